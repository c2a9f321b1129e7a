"""The real events in likelihoods/."""

from functools import cache

import published_events
import pytest
from support import ROOT

import mcsample
from mcsample.base.constants import EARTH_MASS

STEMS = sorted(path.stem for path in (ROOT / "likelihoods").glob("*.toml"))


@cache
def posterior(stem, galaxy="koshimoto2021-extended", ess=10_000):
    event = mcsample.Event.from_file(ROOT / f"likelihoods/{stem}.toml")
    return mcsample.infer(event, galaxy, method="importance", ess=ess, seed=1)


@pytest.mark.parametrize("stem", STEMS)
def test_event_runs_cleanly_and_names_its_reference(stem):
    result = posterior(stem)
    assert result.trusted
    assert result.event.name.lower() == stem
    assert result.event.spec["reference"]
    assert not result.warnings


def test_every_event_is_in_the_comparison():
    assert sorted(published_events.PUBLISHED) == STEMS


def test_ogle_2005_blg_390_has_its_known_mass():
    mass = posterior("ogle-2005-blg-390", "dominik2006", 50_000).statistics("M")
    assert mass["q50"] == pytest.approx(0.24, abs=0.015)
    assert mass["q84"] - mass["q50"] == pytest.approx(0.22, abs=0.015)
    assert mass["q50"] - mass["q16"] == pytest.approx(0.12, abs=0.015)


@pytest.mark.parametrize(
    ("stem", "mass", "distance"), [("ogle-2005-blg-169", 0.69, 4.1), ("ogle-2011-blg-0462", 7.88, 1.49)]
)
def test_directly_weighed_lenses_are_recovered(stem, mass, distance):
    for name, published in {"M": mass, "DL": distance}.items():
        found = posterior(stem).statistics(name)
        assert found["q16"] < published < found["q84"]


def test_the_black_hole_is_classed_as_one():
    assert posterior("ogle-2011-blg-0462").summary()["lens_classes"]["black_hole"] > 0.99


@pytest.mark.parametrize(
    ("stem", "words"),
    [
        ("ukirt-2017-blg-001", "lacks the nuclear stellar disk"),
        ("ogle-2016-blg-1928", "may come from a free-floating planet"),
    ],
)
def test_koshimoto2021_warns_where_it_should(stem, words):
    assert any(words in warning for warning in posterior(stem, "koshimoto2021").warnings)


def test_the_free_floating_planet_has_its_published_size_under_its_own_model():
    """The file gives ρ and θ★. The paper has θE = 0.842 ± 0.064 µas, and a mass of 0.3 or 2 M⊕."""
    found = posterior("ogle-2016-blg-1928", None)
    assert found.shares("lens_class")["planet"] > 0.99
    assert found.statistics("thetaE")["q50"] == pytest.approx(0.842e-3, abs=0.032e-3)
    assert found.statistics("thetaE")["sd"] == pytest.approx(0.064e-3, rel=0.1)
    assert 0.3 < found.statistics("M")["q50"] / EARTH_MASS < 2
