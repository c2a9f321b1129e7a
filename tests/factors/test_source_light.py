"""The source's magnitudes: its population, its distance and its size."""

import math
import subprocess
import sys
from functools import cache

import numpy as np
import pytest
from scipy import stats

import mcsample
from mcsample.base.bands import BANDS
from mcsample.base.constants import SUN_AT_1_KPC
from mcsample.factors.selection import select
from mcsample.priors.dust.extinction import PATCHINESS
from mcsample.priors.dust.profiles import CLOUDS
from mcsample.priors.galaxy.census import SOURCE_ERROR, count
from mcsample.priors.stars import surface_brightness

MODEL, PLACE, DUST = "koshimoto2021", {"l": 1.0, "b": -3.9}, {"I": 1.2, "V": 2.2}
CLUMP = {"I": {"min": 15.3, "max": 15.7}, "V-I": {"min": 2.0, "max": 2.3}}
FOREGROUND = {"I": {"min": 16.0, "max": 16.5}, "V-I": {"min": 1.0, "max": 1.4}}


def about(value, sigma=0.03):
    return {"value": value, "sigma": sigma}


def run(source, dust=DUST, galaxy=MODEL, method="importance", ess=4000, **observed):
    event = mcsample.Event(**PLACE, dust=dust, source=source, observed={"tE": about(20, 1), **observed})
    return mcsample.infer(event, galaxy, method=method, ess=ess, seed=1)


def median(posterior, name):
    return posterior.statistics(name)["q50"]


def width(posterior, name):
    found = posterior.statistics(name)
    return math.log(found["q84"] / found["q16"]) / 2


@cache
def bulge_stars():
    bulge = mcsample.Galaxy.load(MODEL).populations[8]
    return count(bulge.stars, bulge.mass_function.initial.families()[0])[:2]


@pytest.mark.parametrize(
    "source",
    [
        CLUMP,
        {"I": {"max": 21}},
        {"I": about(19.0, 0.05)},
        {"I": about(19.0, 0.05), "V": about(20.8, 0.05)},
        {"F146": about(22), "I-K": {"min": 2}},
    ],
)
def test_the_selection_is_that_of_single_stars_with_drawn_errors(source):
    """The package gathers stars into cells, and integrates over the errors."""
    solution = mcsample.Event(**PLACE, source=source, dust={"I": about(1.2, 0.15)}).solutions[0]
    dust, rng, (rows, share), n = solution.dust.dust, np.random.default_rng(1), bulge_stars(), 150_000
    selection = select(mcsample.Galaxy.load(MODEL), solution.sky, solution.source_readings, dust, 16.0)
    picked = rng.integers(len(share), size=n)
    stars = rows[picked] + rng.multivariate_normal(np.zeros(len(SOURCE_ERROR)), SOURCE_ERROR, n)
    if {"V", "V-I"} & set(source):  # each star's radius then follows its own colour
        stars[:, -1] = surface_brightness.ln_radius(stars) + 0.05 * rng.normal(size=n)
    extinction = rng.multivariate_normal(dust.extinction, dust.covariance, n, method="eigh")
    for distance in selection.distance[selection.distance.searchsorted([7.0, 9.0])]:
        f = dust.fraction(distance)
        part = f * (1 + PATCHINESS * rng.normal(size=n)) + math.sqrt(abs(f - f * f) / CLOUDS) * rng.normal(size=n)
        seen = dict(
            zip(BANDS, stars.T[: len(BANDS)] + 5 * math.log10(100 * distance) + extinction.T * part, strict=True)
        )
        weights = share[picked] * len(share)
        for key, entry in source.items():
            value = seen[key.split("-")[0]] - (seen[key.split("-")[1]] if "-" in key else 0)
            inside = (value > entry.get("min", -99)) & (value < entry.get("max", 99))
            weights = weights * (stats.norm.pdf(value, entry["value"], entry["sigma"]) if "value" in entry else inside)
        error = weights.std() / math.sqrt(n)
        assert selection.share(np.array([distance]))[8] == pytest.approx(
            weights.mean(), abs=4 * error + 0.04 * weights.mean()
        )
        ln_theta = stars[:, -1] + math.log(SUN_AT_1_KPC / distance)
        mean, variance = selection.sizes.moments(selection.cell(8, np.array([distance])), np.ones(1))
        expected = np.average(ln_theta, weights=weights)
        error = np.linalg.norm(weights * (ln_theta - expected)) / weights.sum()
        assert mean == pytest.approx(expected, abs=4 * error + 0.005)
        assert math.sqrt(variance) == pytest.approx(math.sqrt(np.cov(ln_theta, aweights=weights)), rel=0.08)


@pytest.mark.parametrize(("method", "ess"), [("importance", 10_000), ("emcee", 2000)])
@pytest.mark.parametrize(
    ("source", "more", "expected", "within"),
    [
        (CLUMP, {"thetaE": about(0.4, 0.04)}, {"M": 0.586, "DL": 6.516, "DS": 8.195, "theta_star": 6.257}, 0.06),
        (FOREGROUND, {}, {"M": 0.33, "DL": 2.224, "DS": 3.446, "theta_star": 2.165}, 0.25),
    ],
)
def test_medians_are_those_of_genulens(source, more, expected, within, method, ess):
    """Version 2.0.0a4. Its own two modes differ by 9% in the foreground star's distance."""
    observed = {"tE": about(20, 1), **more}
    event = mcsample.Event(**PLACE, dust=DUST, source=source, observed=observed)
    found = mcsample.infer(event, MODEL, method=method, ess=ess, seed=1)
    assert not found.warnings
    assert {name: median(found, name) for name in expected} == pytest.approx(expected, rel=within)


def test_the_size_of_a_source_whose_lens_was_later_seen_to_move():
    """OGLE-2005-BLG-169: t★ = 0.0228 d at 7.29 mas/yr (Bennett et al. 2015) is a size that owes nothing to colour."""
    dust = {"V": about(2.132, 0.09), "I": about(1.256, 0.05), "H": about(0.374, 0.02)}
    found = run({"V": about(22.24, 0.04), "I": about(20.58, 0.04), "H": about(18.84, 0.04)}, dust)
    assert median(found, "theta_star") == pytest.approx(1e3 * 7.29 * 0.0228 / 365.25, rel=0.06)
    assert 0.04 < width(found, "theta_star") < 0.08


@pytest.mark.parametrize(("method", "ess"), [("importance", 20_000), ("emcee", 3000)])
def test_a_measured_rho_reweights_the_predicted_one(method, ess):
    """θ★ is a coordinate of the sampler in one run, and is drawn afterwards in the other."""
    source = {"I": about(18.0)}  # a subgiant or a nearer dwarf, so that the size is far from Gaussian
    plain, ours = run(source, ess=100_000), run(source, method=method, ess=ess, rho=about(0.002, 0.0004))
    weights = plain.weights * stats.norm.pdf(plain["rho"], 0.002, 0.0004)
    assert ours.trusted
    for name in ("M", "DS", "theta_star"):
        mean, spread = np.average(np.log(plain[name]), weights=weights), np.cov(np.log(plain[name]), aweights=weights)
        error = math.sqrt(spread * (1 / ess + weights @ weights / weights.sum() ** 2))
        assert ours.weights @ np.log(ours[name]) == pytest.approx(mean, abs=4.5 * error), name


def test_a_stated_size_wins_and_a_conflict_is_told():
    agreeing, conflicting = (run(CLUMP | {"angular_radius": size}, rho=about(0.02, 0.001)) for size in (6.0, 2.0))
    assert np.all(conflicting["theta_star"] == 2.0)
    assert not agreeing.warnings
    assert any("its stated size, which is used" in warning for warning in conflicting.warnings)


def test_errors_of_the_dust_widen_the_size():
    source = {"I": about(15.5)}
    exact, uncertain = run(source, {"I": 1.2}), run(source, {"I": about(1.2, 0.5)})
    assert width(uncertain, "theta_star") > 1.3 * width(exact, "theta_star")


def test_a_stated_distance_is_narrowed_by_the_light():
    vague = run({"I": about(15.5), "V-I": about(2.1), "distance": about(8, 2), "population": "bulge"})
    fixed = run({"I": about(19.0), "distance": 8.0})
    assert vague.statistics("DS")["sd"] < 1.8
    assert np.all(fixed["DS"] == pytest.approx(8.0))
    assert not vague.warnings + fixed.warnings


@pytest.mark.parametrize(
    "source",
    [
        {"I": about(19.5), "V-I": about(0.2)},
        {"I": about(15.5), "V": about(14.0)},
        {"I": about(45)},
        {"I": about(-2)},
        {"I": about(16.2), "V-I": about(1.1), "population": "bulge", "distance": 8.0},
        {"F146": about(20), "F087": about(17)},
    ],
)
def test_a_source_like_no_star_gets_a_warning(source):
    assert any("hardly any star of koshimoto2021 resembles" in warning for warning in run(source, ess=500).warnings)


def test_a_model_with_no_ages_says_whose_sources_it_uses():
    found = run(CLUMP, galaxy="dominik2006", method="quadrature", ess=None)
    assert any("stand-in" in warning for warning in found.warnings)
    assert median(found, "theta_star") == pytest.approx(6.26, rel=0.1)
    assert median(found, "DS") == pytest.approx(median(run(CLUMP, galaxy="dominik2006", ess=20_000), "DS"), rel=0.01)


def test_an_ensemble_is_per_selected_source():
    keys = {**PLACE, "galaxy": MODEL, "dust": DUST, "seed": 1}
    giants, near = (mcsample.ensemble(**keys, source=source, ess=20_000) for source in (CLUMP, FOREGROUND))
    direct = mcsample.draw_lenses(200_000, **keys, source=CLUMP)
    at_the_clump = mcsample.ensemble(**PLACE, galaxy=MODEL, seed=1, source={"distance": about(7.85, 0.65)}, ess=2000)
    assert giants.event_rate == pytest.approx(direct["weight"].mean(), rel=0.02)
    assert giants.optical_depth == pytest.approx(at_the_clump.optical_depth, rel=0.1)
    assert near.optical_depth < 0.3 * giants.optical_depth


def test_a_solution_with_a_rarer_source_is_less_likely():
    solutions = [{"name": str(I), "delta_chi2": 0, "source": {"I": about(I)}} for I in (17.5, 20.0)]
    source = {"population": "bulge", "distance": 8.0}
    event = mcsample.Event(**PLACE, dust={"I": 0}, source=source, observed={"tE": 20}, solutions=solutions)
    odds = mcsample.infer(event, MODEL, method="importance", ess=5000, seed=1).summary()["solutions"]
    rows, share = bulge_stars()
    numbers = [share @ stats.norm.pdf(rows[:, 1] + 14.515, I, 0.127) for I in (17.5, 20.0)]
    assert odds["17.5"]["probability"] / odds["20.0"]["probability"] == pytest.approx(numbers[0] / numbers[1], rel=0.08)


def test_an_event_with_no_light_loads_no_stars():
    script = """if True:
        import sys, mcsample
        mcsample.infer(mcsample.Event(l=1, b=-3, observed={"tE": 20}), "koshimoto2021", method="importance", ess=100)
        sys.exit("mcsample.priors.stars.isochrones" in sys.modules)"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
