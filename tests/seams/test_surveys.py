"""What a survey says reaches its fit: the range of tE, the rows' sources, held parameters and partial observables."""

import numpy as np
import pytest
from commands import likelihood_of
from scipy.special import ndtr
from support import BAADE, gauss, sample

import mcsample
from mcsample.analyses.population.event_sample import choose_events
from mcsample.analyses.population.timescales import timescale_cut
from mcsample.display.population import as_csv, as_latex
from mcsample.event.survey import SHARED, SURVEY_KEYS
from mcsample.likelihoods.measurements import Exact, Gaussian, Limits, parse_logarithm

EXPONENT = {"host_exponent": {"min": -2, "max": 2}, "shape": False}
TRUTH = 0.0


def true_events(size, seed, **keys):
    events = mcsample.ensemble(**BAADE, **keys, galaxy="dominik2006", ess=200_000, seed=seed)
    weights = events.weights * (events["tE"] > 0.5) * (events["tE"] < 500)
    picked = np.random.default_rng(seed).choice(len(weights), size, p=weights / weights.sum())
    return {name: events[name][picked] for name in ("tE", "thetaE", "piE")}


@pytest.fixture
def survey(tmp_path):
    def write(header, rows, free=EXPONENT, **keys):
        (tmp_path / "events.csv").write_text("\n".join([header, *rows]) + "\n")
        (tmp_path / "efficiency.csv").write_text("tE,efficiency\n0.5,1\n500,1\n")
        keys = keys if "given" in keys else {"efficiency": tmp_path / "efficiency.csv", **keys}
        return mcsample.Survey(**BAADE | {"galaxy": "dominik2006"} | keys, events=tmp_path / "events.csv", free=free)

    return write


def assert_recovered(survey, precision):
    found = mcsample.fit_population(survey, seed=1, ess=400)["host_exponent"]
    assert found.std() < precision
    assert found.mean() == pytest.approx(TRUTH, abs=3 * found.std())


@pytest.mark.slow
@pytest.mark.parametrize("limits", [{"min": 12}, {"min": 8, "max": 40}])
def test_a_range_selects_on_the_measured_timescale(survey, limits):
    measured = true_events(8000, 1)["tE"] + 4 * np.random.default_rng(2).standard_normal(8000)
    assert_recovered(survey("tE,tE_err", [f"{tE:.4g},4" for tE in measured if 0.6 < tE < 490], tE=limits), 0.05)


def test_the_chance_of_passing_has_the_errors_at_the_limit():
    """Errors of a tenth, so 1 d at the lower limit and 10 d at the upper."""
    timescales = [Gaussian(tE, tE / 10, tE / 10) for tE in np.geomspace(1, 1000, 2000)]
    true = np.array([8, 10, 11, 50, 90, 115.0])
    found = timescale_cut(Limits(10, 100), timescales)(true)
    np.testing.assert_allclose(found, ndtr(true - 10) - ndtr((true - 100) / 10), atol=0.01)
    in_logarithm = [parse_logarithm(gauss(lg, 0.1), "tE") for lg in (0.5, 2)]
    np.testing.assert_allclose(
        timescale_cut(Limits(10, np.inf), in_logarithm)(true), ndtr(np.log10(true / 10) / 0.1), atol=1e-3
    )
    assert timescale_cut(Limits(10, 100), [Exact(20)])(true[[0, 2, 5]]).tolist() == [0, 1, 0]


@pytest.mark.slow
def test_errors_in_the_logarithm_are_taken_as_that(survey):
    measured = np.log10(true_events(10_000, 3)["tE"]) + 0.15 * np.random.default_rng(4).standard_normal(10_000)
    rows = [f"{lg:.4f},0.15" for lg in measured if 0.6 < 10**lg < 490]
    assert_recovered(survey("log10_tE,log10_tE_err", rows, tE={"min": 3, "max": 200}), 0.03)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "header", "cells"),
    [
        ({"source": {"distance": {"min": 3, "max": 5}}}, "source_distance_min,source_distance_max", "3,5"),
        ({"source": {"I": {"max": 12}}, "dust": {"I": 1.0}}, "source_I_max,dust_I", "12,1"),
    ],
)
def test_a_rows_limits_on_its_source_reach_its_timescales(survey, keys, header, cells):
    assert_recovered(survey(f"tE,{header}", [f"{tE:.5g},{cells}" for tE in true_events(1500, 5, **keys)["tE"]]), 0.05)


@pytest.mark.parametrize("keys", [{"free": {"host_exponent": 2}}, {"free": {}, "lens": {"host_exponent": 2}}])
def test_a_held_parameter_is_kept_and_printed(survey, keys, tmp_path):
    mcsample.fit_population(survey("tE", ["5", "6", "7", "8"] * 10, **keys), seed=1).save(tmp_path / "fit.h5")
    fit = mcsample.load(tmp_path / "fit.h5")
    assert fit.summary()["held"] == {"host_exponent": 2}
    assert "rejects dominik2006 with host_exponent = 2" in " ".join(fit.warnings)
    assert all(
        word in text
        for word, text in [("held", repr(fit)), ("held", as_latex(fit.result)), ("host_exponent", as_csv(fit.result))]
    )

    def median(galaxy, **keys):
        return sample(mcsample.Event(**BAADE, observed={"tE": 20}, **keys), galaxy).statistics("M")["q50"]

    assert median(fit) == pytest.approx(median("dominik2006", lens={"host_exponent": 2}), rel=0.02)
    assert median(fit, lens={"host_exponent": 0}) == pytest.approx(median("dominik2006"), rel=0.02)
    assert mcsample.fit_population(survey("tE", ["20"], free={}), fit, seed=1).summary()["held"] == {"host_exponent": 2}


def test_an_observable_that_some_rows_lack_is_warned_of_with_the_fits_shift(survey):
    true = true_events(24, 6)
    large = true["piE"] > np.median(true["piE"])
    both = [f"{tE:.4g},{thetaE:.4g},{thetaE / 20:.2g}," for tE, thetaE in zip(true["tE"], true["thetaE"], strict=True)]
    rows = [
        row + (f"{piE:.3g},{piE / 20:.2g}" if quoted else ",")
        for row, piE, quoted in zip(both, true["piE"], large, strict=True)
    ]
    header = "tE,thetaE,thetaE_err,piE,piE_err"
    fit = mcsample.fit_population(survey(header, rows, given="tE"), seed=1, ess=1000)
    without = mcsample.fit_population(survey(header, [row + "," for row in both], given="tE"), seed=1, ess=1000)
    (warning,) = (text for text in fit.warnings if text.startswith("only"))
    assert warning.startswith("only 12 of the 24 events have piE")
    stated = float(warning.rpartition(" to ")[2].split()[0])
    assert stated == pytest.approx(np.median(without["host_exponent"]), abs=0.3 * without["host_exponent"].std())
    assert not any(text.startswith("only") for text in without.warnings)


def test_what_the_survey_gives_for_every_event_completes_a_row(survey):
    sized = survey("tE,rho,rho_err", ["20,0.002,0.0001"], source={"angular_radius": 0.6})
    lit = survey("tE,rho,rho_err", ["20,0.002,0.0001"], source={"I": {"max": 21}}, dust={"I": 1.5})
    for each in (sized, lit):
        assert not each.tables.warnings
        assert choose_events(each).characterised[0].event.clues == {"thetaE"}
    by_row = survey("tE,theta_star,rho,rho_err", ["20,0.9,0.002,0.0001"], source={"radius": 1.0})
    assert list(choose_events(by_row).characterised[0].event.whole.source.size) == ["theta_star"]


def test_a_source_with_no_dust_is_warned_of(survey):
    assert "source.I was not used" in choose_events(survey("tE,source_I", ["20,19"])).warnings[0]


ROWS = ("name,tE,timescale,thetaE,thetaE_err,t0,field", ["a,20,60,0.9,0.05,2458290,x", "b,45,8,0.2,0.02,2458290,x"])
# The tables of an event are in test_every_key.py. Without `events`, `efficiency` or `free` there is no likelihood here.
SURVEY_EXAMPLES = {
    "galaxy": "koshimoto2021",
    "columns": {"tE": "timescale"},
    "exclude": ["a"],
    "l": 30.0,
    "b": -20.0,
    "tE": {"min": 15},
    "given": "tE",
    "counts": "counts.csv",
    "fields": "fields.csv",
    "frame": "geocentric",
    "tool": "MulensModel",
}


def test_every_key_of_a_survey_has_an_example():
    elsewhere = ["name", "reference", *SHARED, "events", "efficiency", "free"]
    assert sorted([*SURVEY_EXAMPLES, *elsewhere]) == sorted(SURVEY_KEYS)


@pytest.mark.parametrize("key", SURVEY_EXAMPLES)
def test_a_key_of_a_survey_is_never_lost(survey, key):
    before = survey(*ROWS)
    if key in ("counts", "fields"):
        with pytest.raises(mcsample.InputError, match=key):
            survey(*ROWS, **{key: SURVEY_EXAMPLES[key]})
        return
    after = survey(*ROWS, **{key: SURVEY_EXAMPLES[key]})
    if key in ("frame", "tool"):
        assert [choose_events(each).sightlines[0].sky.date for each in (before, after)] == [None, 2458290]
        return
    first, second = (likelihood_of(each).numbers for each in (before, after))
    assert any(abs(second[name][0] - value) > least for name, (value, least) in first.items())
