"""huston2025 and hangould2003, against their formulas written out again."""

import json
from functools import cache

import numpy as np
import pytest
from scipy.special import k0

import mcsample
from mcsample.cli import main

X, Y, Z = np.array([[0.3, 0.9, 2.8, 5.0, 8.178], [0.1, -0.2, 0.5, 0.0, 0.0], [0.05, 0.3, -0.1, 0.2, 0.0]])
R = np.hypot(X, Y)


def density(model, name):
    entries = [each for each in mcsample.Galaxy.load(model).populations if each.name == name]
    return sum(part(X, Y, Z) for each in entries for part in each.mass_density)


def boxy(degrees, a, b, c):
    turned = (X + 1j * Y) * np.exp(-1j * np.radians(degrees))
    return (((turned.real / a) ** 2 + (turned.imag / b) ** 2) ** 2 + (Z / c) ** 4) ** 0.25


def test_hustons_bar_and_flaring_disk():
    assert density("huston2025", "bulge") == pytest.approx(13.2585 * k0(boxy(29.4, 0.67, 0.29, 0.27)))
    central = np.array([5.2, 5.2, 4.1, 3.5, 6.7, 7.3, 15])[:, None] / 1000
    here, inner = np.array([[61, 141, 224, 292, 372, 440, 445], [36, 85, 134, 175, 223, 264, 267]])[..., None] / 1000
    height = inner + (here - inner) * (np.maximum(R, 4.5) - 4.5) / (8.178 - 4.5)
    radial = np.exp(-(np.maximum(R, 5.3) - 8.178) / np.array([5.0] + [2.6] * 6)[:, None])
    expected = (central * here / height * radial / np.cosh(Z / height) ** 2).sum(axis=0)
    assert density("huston2025", "thin_disk") == pytest.approx(expected)
    assert "planet" not in mcsample.Galaxy.load("huston2025").lens_classes


def test_han_and_goulds_bar_and_hollow_disk():
    cut = np.exp(-0.5 * (np.maximum(R - 2.4, 0) / 0.5) ** 2)
    assert density("hangould2003", "bulge") == pytest.approx(
        1.23 * np.exp(-(boxy(20, 1.58, 0.62, 0.43) ** 2) / 2) * cut
    )
    layers = 0.619 * np.exp(-abs(Z) / 0.156) + 0.381 * np.exp(-abs(Z) / 0.439)
    assert density("hangould2003", "disk") == pytest.approx(1.07 * np.exp(-R / 2.75) * layers * (R > 1))


@pytest.mark.parametrize("model", ["huston2025", "hangould2003"])
def test_an_event_with_light_passes_its_check(model):
    keys = {
        "observed": {"tE": 20, "thetaE": {"value": 0.3, "sigma": 0.02}},
        "dust": {"I": 2.0},
        "lens": {"I": {"min": 20}},
    }
    assert mcsample.infer(mcsample.Event(l=0.5, b=-1.4, **keys), model, ess=2000, seed=1).check()["passed"]


def test_compare_keeps_its_columns_and_can_show_all(capsys):
    words = ["compare", "--l", "1", "--b", "-3.9", "--tE", "20", "--method", "importance", "--ess", "500", "--no-check"]
    for more, count in [([], 3), (["--all"], 5)]:
        assert main([*words, "--json", *more]) == 0
        assert len(json.loads(capsys.readouterr().out)) == count


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8, 16))
def test_lenses_on_both_sides_of_the_disks_hole_are_found(seed):
    """A proposal that is fitted to one side misses 5% of this posterior, which the plain draws hold."""
    found = mcsample.infer(ACROSS_THE_HOLE, "hangould2003", seed=seed, ess=5000)
    assert found.shares("population")["bulge"] == pytest.approx(plain_bulge_share(), abs=0.025)


ACROSS_THE_HOLE = mcsample.Event(
    l=1.0, b=-3.9, observed={"tE": {"value": 30, "sigma": 1.5}, "piE": {"value": 0.15, "sigma": 0.03}}
)


@cache
def plain_bulge_share():
    lenses = mcsample.draw_lenses(1_000_000, galaxy="hangould2003", l=1.0, b=-3.9, seed=1)
    chi2 = ((lenses["tE"] - 30) / 1.5) ** 2 + ((lenses["piE"] - 0.15) / 0.03) ** 2
    return np.average(lenses["population"] == "bulge", weights=lenses["weight"] * np.exp(-chi2 / 2))
