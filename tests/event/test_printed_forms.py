"""The forms in which papers print their results, against the plain ensemble weighted by each one's definition."""

import numpy as np
import pytest
from scipy.special import ndtr
from support import BAADE, DATE, assert_same_means, gauss, integrate, sample

import mcsample
from mcsample.base.errors import unknown
from mcsample.event.keys import TABLES
from mcsample.likelihoods.measurements import Limits, SoftLimits
from mcsample.likelihoods.photometry import Prediction, draw, match
from mcsample.priors.galaxy.sources import bulge_motion

WHERE = {**BAADE, "t0_par": DATE, "dust": {"I": 1.0}}
LONG = {"tE": {"min": 20, "max": 80}}


@pytest.fixture(scope="module")
def lenses():
    return sample(mcsample.Event(**WHERE, observed=LONG), ess=300_000, seed=5)


def bell(values, value, sigma):
    return np.exp(-0.5 * ((values - value) / sigma) ** 2)


def turned(lenses, degrees):
    return lenses["piEN"] * np.cos(np.radians(degrees)) + lenses["piEE"] * np.sin(np.radians(degrees))


FORMS = {
    "east alone": ({"piEE": gauss(0.1, 0.01)}, {}, lambda p: bell(p["piEE"], 0.1, 0.01)),
    "north near zero": ({"piEN": gauss(0, 0.005)}, {}, lambda p: bell(p["piEN"], 0, 0.005)),
    "a vague component": ({"piEN": gauss(-0.1, 0.1)}, {}, lambda p: bell(p["piEN"], -0.1, 0.1)),
    "a value and a limit": (
        {"piE_parallel": gauss(0.1, 0.01), "piE_perp": {"min": 0.05}, "piE_angle": 70},
        {},
        lambda p: bell(turned(p, 70), 0.1, 0.01) * (turned(p, 160) > 0.05),
    ),
    "two axes": (
        {"piE_parallel": gauss(-0.05, 0.01), "piE_perp": gauss(0.1, 0.08), "piE_angle": 250},
        {},
        lambda p: bell(turned(p, 250), -0.05, 0.01) * bell(turned(p, 340), 0.1, 0.08),
    ),
    "a soft limit": ({"thetaE": {"min": 0.9, "sigma": 0.3}}, {}, lambda p: ndtr((p["thetaE"] - 0.9) / 0.3)),
    "in the logarithm": (
        {"log10_piE": {"max": -1.3, "sigma": 0.2}},
        {},
        lambda p: ndtr((-1.3 - np.log10(p["piE"])) / 0.2),
    ),
    "a soft magnitude": ({}, {"I": {"max": 19, "sigma": 1.0}}, lambda p: ndtr(19 - p["I_lens"])),
    "a range of mass": ({}, {"mass": {"min": 0.08, "max": 0.12}}, lambda p: abs(p["M"] - 0.1) < 0.02),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_form_gives_the_posterior_and_rate_of_its_definition(lenses, form):
    observed, lens, psi = FORMS[form]
    found = sample(mcsample.Event(**WHERE, observed=LONG | observed, lens=lens), ess=20_000)
    weights = lenses.weights * psi(lenses)
    assert found.trusted
    assert_same_means(found, found.weights, lenses, weights)
    error = np.linalg.norm(weights) / weights.sum() + 0.005
    assert found.result.run.log_rate - lenses.result.run.log_rate == pytest.approx(np.log(weights.sum()), abs=4 * error)


@pytest.mark.parametrize("options", [{"method": "emcee"}, {"uncertainty": "mixture"}])
def test_one_component_under_the_other_sampler_and_reading(lenses, options):
    found = sample(mcsample.Event(**WHERE, observed=LONG | {"piEE": gauss(0.1, 0.004)}), ess=4000, **options)
    weights = lenses.weights * bell(lenses["piEE"], 0.1, 0.004)
    assert found.weights @ np.log(found["M"]) == pytest.approx(
        np.average(np.log(lenses["M"]), weights=weights), abs=0.04
    )


def test_the_quadrature_takes_a_range_of_mass():
    event = mcsample.Event(**BAADE, source={"distance": 8.5}, observed={"tE": 20}, lens={"mass": {"max": 0.1}})
    assert integrate(event).statistics("M")["mean"] == pytest.approx(sample(event).statistics("M")["mean"], rel=0.01)


def test_magnitudes_are_drawn_given_a_soft_limit():
    n, rng = 100_000, np.random.default_rng(1)
    covariance = np.array([[1.0, 0.6], [0.6, 1.0]])
    predicted = Prediction(np.zeros((2, n)), covariance[..., None] * np.ones(n))
    limit = SoftLimits.around(Limits(1.0, np.inf), 0.5)
    plain = rng.multivariate_normal([0, 0], covariance, 4 * n).T
    weights = ndtr((plain[0] - 1) / 0.5)
    assert np.exp(match(predicted, [limit]).log_likelihood[0]) == pytest.approx(weights.mean(), rel=0.01)
    drawn = draw(predicted, [limit], iter(rng.random((3, n))))
    np.testing.assert_allclose(drawn.mean(axis=1), np.average(plain, axis=1, weights=weights), atol=0.015)
    np.testing.assert_allclose(np.cov(drawn), np.cov(plain, aweights=weights), atol=0.015)


def test_a_motion_against_the_bulge_picks_the_other_solution():
    def north(**frame):
        solutions = [
            {"name": name, "delta_chi2": chi2, "observed": {"piEN": gauss(piEN, 0.05), "piEE": gauss(0.22, 0.02)}}
            for name, chi2, piEN in [("south", 0, -0.21), ("north", 0.5, 0.19)]
        ]
        motion = {"north": -0.5, "east": -4.8, "sigma_north": 0.4, "sigma_east": 0.4, **frame}
        keys = {"source": {"proper_motion": motion}, "observed": {"tE": gauss(25, 0.6)}, "solutions": solutions}
        event = mcsample.Event(l=5.5, b=3.2, t0_par=2457200.0, **keys)
        sky = event.solutions[0].sky
        assert sky.to_north_east @ bulge_motion(galaxy, sky) == pytest.approx([-5.3, -3.0], abs=0.15)
        return sample(event, galaxy, ess=5000).summary()["solutions"]["north"]["probability"]

    galaxy = mcsample.Galaxy.load("koshimoto2021-extended")
    assert [north(relative_to="bulge"), north()] == pytest.approx([0.97, 0.19], abs=0.02)


def test_each_solution_has_its_own_lens_light(lenses):
    limits = {"faint": {"min": 22}, "bright": {"min": 18}}
    solutions = [{"name": name, "delta_chi2": 0, "lens": {"I": limit}} for name, limit in limits.items()]
    found = sample(mcsample.Event(**WHERE, observed=LONG, solutions=solutions), ess=20_000).summary()["solutions"]
    odds = (lenses.weights @ (lenses["I_lens"] > 22)) / (lenses.weights @ (lenses["I_lens"] > 18))
    assert found["faint"]["probability"] / found["bright"]["probability"] == pytest.approx(odds, rel=0.03)
    solutions[0]["lens"] = {"I": gauss(22, 0.1)}
    with pytest.raises(mcsample.InputError, match=r"only one has a .* lens.I"):
        mcsample.Event(**WHERE, observed=LONG, solutions=solutions)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"observed": {"piE_parallel": gauss(0.1, 0.01)}}, "piE_angle"),
        ({"observed": {"piEN": 0.1, "piE_perp": 0.1, "piE_angle": 10}}, "not both"),
        ({"observed": {"piEN": 0}}, "exactly zero"),
        ({"lens": {"mass": gauss(0.3, 0.1)}}, "is a range"),
        ({"source": {"distance": {"min": 4, "sigma": 1}}}, "take no sigma"),
    ],
)
def test_bad_input(keys, message):
    with pytest.raises(mcsample.InputError, match=message):
        mcsample.Event(**WHERE, **keys)


@pytest.mark.parametrize(
    "given",
    [
        *("I1", "i", "g", "R", "B", "F140", "F814W", "Ms", "theta", "thetaS", "theta_star", "theta_s", "pi_rel", "piS"),
        *("piE_l", "mu_geo", "mu_rel_hel", "mu_hel_l", "mu_rel_N", "t0", "teff", "tstart", "ln_rho", "log_rho", "rho3"),
        *(
            "q2",
            "d",
            "diameter",
            "angular_diameter",
            "alpha",
            "dalpha",
            "dz_dt",
            "separation",
            "host_mass",
            "mass_ratio",
        ),
    ],
)
def test_no_hint_leads_to_another_quantity(given):
    without_it = [keys for keys in TABLES.values() if given not in keys]
    assert not any("Did you mean" in str(unknown("key", given, keys)) for keys in without_it)


@pytest.mark.parametrize(
    ("given", "meant"), [("t_E", "tE"), ("theta_e", "thetaE"), ("distanse", "distance"), ("remnant", "remnants")]
)
def test_a_slip_gets_its_hint(given, meant):
    assert f"Did you mean {meant!r}" in str(unknown("key", given, [key for keys in TABLES.values() for key in keys]))
