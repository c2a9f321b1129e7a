"""The lens's light under a model with ages: several bands, giants and companions."""

import math
from functools import cache

import numpy as np
import pytest
from scipy import stats
from simulated_light import SURVEYS, Sky, isochrone_star, simulate

import mcsample
from mcsample.base.bands import BANDS
from mcsample.base.constants import KAPPA

MODEL, PLACE = "koshimoto2021", {"l": 1.0, "b": -2.0}
DUST = {"I": 2.0, "F087": 1.7, "F146": 0.74, "F213": 0.29}


def about(value, sigma=0.05):
    return {"value": value, "sigma": sigma}


def run(lens, method="importance", ess=10_000, galaxy=MODEL, **keys):
    keys = {"observed": {"tE": about(30, 1), "thetaE": about(0.5, 0.03)}, "dust": DUST} | keys
    return mcsample.infer(mcsample.Event(**PLACE, lens=lens, **keys), galaxy, method=method, ess=ess, seed=1)


def pinned(mass, DL=4.0):
    """Keys that fix the lens's mass and distance."""
    pi_rel = 1 / DL - 1 / 8
    observed = {"tE": 40, "thetaE": math.sqrt(KAPPA * mass * pi_rel), "piE": math.sqrt(pi_rel / (KAPPA * mass))}
    return {"observed": observed, "source": {"distance": 8.0}}


@cache
def unconstrained():
    return run({}, ess=150_000)


def mean_and_error(values, weights):
    weights = weights / weights.sum()
    mean = weights @ values
    return mean, math.sqrt(weights**2 @ (values - mean) ** 2)


@pytest.mark.parametrize(("method", "ess"), [("importance", 10_000), ("emcee", 1000)])
@pytest.mark.parametrize(
    "lens",
    [
        {"F146": about(22.0, 0.2), "F087": about(23.3, 0.2), "F213": about(22.0, 0.2)},
        {"F146": about(22.0, 0.2), "I": {"min": 23.3}},
        {"F213": {"min": 22.5}},
        {"F213": {"max": 18.5}},
    ],
)
def test_a_posterior_is_the_prediction_reweighted(lens, method, ess):
    plain, ours = unconstrained(), run(lens, method, ess)
    weights = plain.weights
    for band, entry in lens.items():
        drawn = plain[f"{band}_lens"]
        inside = (drawn > entry.get("min", 0)) & (drawn <= entry.get("max", math.inf))
        weights = weights * (stats.norm.pdf(drawn, entry["value"], entry["sigma"]) if "value" in entry else inside)
    assert not ours.warnings
    for name in ("M", "DL", "F087_lens"):
        expected, error = mean_and_error(1 / plain[name], weights)  # a dark lens counts as zero
        found, own_error = mean_and_error(1 / ours[name], ours.weights)
        own_error *= math.sqrt(max(1 / (ours.weights @ ours.weights) / ess, 1))
        assert found == pytest.approx(expected, abs=4.5 * math.hypot(error, own_error)), name


def test_a_lens_is_as_bright_as_the_stars_of_its_population():
    found = run({"remnants": False}, dust={"I": 0, "K": 0}, **pinned(0.8, 7.5))
    bulge, rng = mcsample.Galaxy.load(MODEL).populations[8], np.random.default_rng(1)
    stars = np.array([isochrone_star(bulge, 0.8, rng) for _ in range(500)]) + 5 * math.log10(750)
    weights = found.weights * (found["population"] == "bulge")
    colours = found["I_lens"] - found["K_lens"], stars[:, 1] - stars[:, 4]
    assert np.average(found["K_lens"], weights=weights) == pytest.approx(stars[:, 4].mean(), abs=0.03)
    assert np.average(colours[0], weights=weights) == pytest.approx(colours[1].mean(), abs=0.03)
    assert np.cov(colours[0], aweights=weights) == pytest.approx(colours[1].var() + 0.1**2 + 2 * 0.03**2, rel=0.15)


def test_a_bright_lens_in_the_bulge_is_a_giant():
    found = run({"I": about(16.3), "K": about(13.1)}, observed={"tE": about(10, 1), "thetaE": about(0.15, 0.01)})
    assert found.shares("population")["bulge"] > 0.7
    assert found.statistics("M")["q50"] == pytest.approx(1.05, abs=0.1)
    assert not found.warnings


def test_a_second_band_at_the_same_wavelength_adds_little():
    one = run({"F213": about(22.0)}).statistics("M")["sd"]
    assert run({"F213": about(22.0), "K": about(20.15)}).statistics("M")["sd"] > 0.95 * one


def test_a_system_is_converted():
    vega, own = run({"F146": about(21.0) | {"system": "vega"}}), run({"F146": about(22.03)})
    assert vega["F146_lens"] == pytest.approx(own["F146_lens"], abs=1e-3)
    assert run({"K": {"value": 21.86, "system": "AB"}}, ess=100)["K_lens"] == pytest.approx(20.0, abs=1e-3)


@pytest.mark.parametrize("galaxy", [MODEL, "dominik2006"])
@pytest.mark.parametrize("q", [1.0, 2.0, 1e-3])
def test_a_companion_shines_as_a_second_star(q, galaxy):
    def flux(mass, **keys):
        found = run({"remnants": False}, ess=2000, galaxy=galaxy, **pinned(mass, 2.0), **keys)
        return 10 ** (-0.4 * found.statistics("F146_lens")["q50"]) if mass > 0.075 else 0.0

    parts = sum(flux(mass) for mass in (0.6 / (1 + q), 0.6 * q / (1 + q)) if mass > 0.075)
    assert flux(0.6, companion={"s": 1.0, "q": q}) == pytest.approx(parts, rel=0.04)


def test_the_light_has_a_say_on_a_wide_mass_ratio():
    keys = {"companion": {"s": 1.0, "q": {"min": 0.05, "max": 1.0}}, **pinned(0.7, 2.0)}
    plain = run({"remnants": False}, ess=30_000, **keys)
    faint = plain.statistics("I_lens")["q84"]
    ours = run({"remnants": False, "I": about(faint, 0.1)}, **keys)
    assert np.average(ours["q"], weights=ours.weights) > 1.3 * np.average(plain["q"], weights=plain.weights)
    assert np.all(ours["M2"] == pytest.approx(0.7 * ours["q"] / (1 + ours["q"])))


def test_light_that_no_lens_has_gets_a_warning():
    found = run({"F087": about(21.5), "F146": about(23.0)}, ess=500)
    assert any("has the lens's light" in warning for warning in found.warnings)


def test_every_named_band_is_predicted():
    found = run({"H": {"min": 18}}, ess=200, dust={"V-I": 1.5}, source={"F184": about(21.0)})
    assert [band for band in BANDS if f"{band}_lens" in found] == ["V", "I", "H", "F184"]


def test_simulated_events_are_ranked_evenly():
    """A small run of benchmarks/light.py."""
    rng, ranks = np.random.default_rng(1), []
    for seed, (keys, truth) in enumerate(simulate(SURVEYS["Roman"], Sky(), 40, rng)):
        posterior = mcsample.infer(mcsample.Event(**keys), MODEL, method="importance", ess=500, seed=seed)
        ranks.append([posterior.weights @ (posterior[name] < truth[name]) for name in ("M", "DS", "theta_star")])
    assert min(stats.kstest(column, "uniform").pvalue for column in np.transpose(ranks)) > 0.005
