"""The source's parallax and motion, the direction of motion, and each star's own motion."""

from functools import cache

import numpy as np
import pytest
from scipy import stats
from support import DATE, assert_same_means, gauss, integrate, mean_and_error, sample

import mcsample

MODEL = "koshimoto2021"
PLACE = {"l": 40.0, "b": 1.0, "t0_par": DATE}
SEEN = {"tE": gauss(50, 6), "thetaE": gauss(0.9, 0.15)}
MOTION = {"north": -4.5, "east": -2.0, "sigma_north": 1.0, "sigma_east": 0.8}
OWN = ("mu_source_N", "mu_source_E", "mu_lens_N", "mu_lens_E", "v_lens", "v_peculiar")


@cache
def every_event():
    """From `draw_lenses`, which draws each star's velocity itself."""
    return mcsample.draw_lenses(1_000_000, galaxy=MODEL, seed=1, **PLACE)


def weighed(names, values, sigmas, matrix=None):
    pool = every_event() | {"source_parallax": 1 / every_event()["DS"]}
    deviations = (np.array([pool[name] for name in names]).T - values) / sigmas
    return pool["weight"] * stats.multivariate_normal(cov=np.eye(len(names)) if matrix is None else matrix).pdf(
        deviations
    )


def assert_as_the_pool(posterior, weights, names=OWN):
    assert_same_means(posterior, posterior.weights, every_event(), weights)
    for name in names:
        for power in (1, 2):
            a, da = mean_and_error(posterior[name] ** power, posterior.weights)
            b, db = mean_and_error(every_event()[name] ** power, weights)
            assert abs(a - b) < 4 * np.hypot(da, db), (name, power)


@pytest.mark.parametrize("method", [sample, integrate])
@pytest.mark.parametrize("parallax", [0.3, -0.05])
def test_a_parallax_is_a_likelihood_and_the_motions_follow(method, parallax):
    event = mcsample.Event(**PLACE, observed=SEEN, source={"parallax": gauss(parallax, 0.08)})
    weights = weighed(["tE", "thetaE", "source_parallax"], [50, 0.9, parallax], [6, 0.15, 0.08])
    assert_as_the_pool(method(event, MODEL), weights)


@pytest.mark.parametrize("method", [sample, integrate])
def test_the_sources_astrometry_correlates_with_the_observables(method):
    matrix = [[1, 0, 0.3, 0], [0, 1, 0.5, -0.7], [0.3, 0.5, 1, -0.2], [0, -0.7, -0.2, 1]]
    names = ["tE", "thetaE", "source.parallax", "source.proper_motion.north"]
    source = {"parallax": gauss(0.2, 0.1), "proper_motion": MOTION}
    event = mcsample.Event(**PLACE, observed=SEEN, source=source, correlation={"names": names, "matrix": matrix})
    whole = np.eye(5)
    whole[:4, :4] = matrix
    columns = ["tE", "thetaE", "source_parallax", "mu_source_N", "mu_source_E"]
    assert_as_the_pool(method(event, MODEL), weighed(columns, [50, 0.9, 0.2, -4.5, -2], [6, 0.15, 0.1, 1, 0.8], whole))


def test_a_chain_of_astrometry_is_its_gaussian():
    names = ["tE", "thetaE", "source_parallax", "mu_source_N", "mu_source_E"]
    values, sigmas, matrix = [50, 0.9, 0.2, -4.5, -2], np.array([6, 0.15, 0.1, 1, 0.8]), 0.5 + 0.5 * np.eye(5)
    draws = np.random.default_rng(1).multivariate_normal(values, matrix * np.outer(sigmas, sigmas), 200_000)
    event = mcsample.Event(**PLACE, chain={"draws": dict(zip(names, draws.T, strict=True)), "prior": "uniform"})
    assert_as_the_pool(sample(event, MODEL, ess=20_000), weighed(names, values, sigmas, matrix))


@pytest.mark.parametrize("method", [sample, integrate])
@pytest.mark.parametrize("direction", [gauss(355, 15), gauss(-5, 15), {"min": -40, "max": 20}])
def test_a_direction_wraps_about_north(method, direction):
    pool = every_event()
    angle = np.degrees(np.arctan2(pool["piEE"], pool["piEN"]))
    chance = stats.norm(-5, 15).pdf(angle) if "value" in direction else (angle > -40) & (angle < 20)
    posterior = method(mcsample.Event(**PLACE, observed=SEEN | {"direction": direction}), MODEL)
    assert_as_the_pool(posterior, chance * weighed(["tE", "thetaE"], [50, 0.9], [6, 0.15]), ["piEN", "piEE"])


def test_a_sharp_direction_beside_a_loose_parallax():
    observed = SEEN | {"piEN": gauss(0.1, 0.1), "piEE": gauss(0.05, 0.1), "direction": gauss(40, 0.3)}
    posterior = sample(mcsample.Event(**PLACE, observed=observed), MODEL, ess=20_000)
    assert posterior.check()["passed"]
    assert posterior.statistics("direction")["sd"] == pytest.approx(0.3, rel=0.05)


def test_the_speed_against_the_population_is_its_dispersion():
    """In `dominik2006` a disk star's is 30 km/s along each axis. By number, so the rate is divided out."""
    pool = mcsample.draw_lenses(200_000, galaxy="dominik2006", population="disk", seed=1, l=90, b=0)
    assert np.sqrt(np.mean(pool["v_peculiar"] ** 2) / 2) == pytest.approx(30, rel=0.01)


def test_the_sources_light_correlates_with_the_timescale():
    """Against solutions of exact tE, each with the magnitude that follows from it."""
    shared = {"l": 1.0, "b": -3.9, "dust": {"I": 1.0}}
    rho, error = 0.95, 0.5
    correlation = {"names": ["tE", "source.I"], "matrix": [[1, rho], [rho, 1]]}
    event = mcsample.Event(
        **shared, observed={"tE": gauss(30, 5)}, source={"I": gauss(19, error)}, correlation=correlation
    )
    solutions = [
        {
            "name": f"at {z}",
            "delta_chi2": z * z,
            "observed": {"tE": 30 + 5 * z},
            "source": {"I": gauss(19 + rho * error * z, error * np.sqrt(1 - rho**2))},
        }
        for z in np.arange(-3.5, 4.1, 0.5).tolist()
    ]
    ours, grid = sample(event, MODEL), sample(mcsample.Event(**shared, solutions=solutions), MODEL, ess=5000)
    assert_same_means(ours, ours.weights, grid, grid.weights, ("M", "DS", "tE", "theta_star"))


def test_solutions_are_weighed_by_how_common_their_parallax_is():
    solutions = [{"name": str(x), "delta_chi2": 0, "source": {"parallax": gauss(x, 0.05)}} for x in (0.1, 0.35)]
    found = sample(mcsample.Event(**PLACE, observed=SEEN, solutions=solutions), MODEL).summary()["solutions"]
    sums = [weighed(["tE", "thetaE", "source_parallax"], [50, 0.9, x], [6, 0.15, 0.05]).sum() for x in (0.1, 0.35)]
    assert found["0.35"]["probability"] == pytest.approx(sums[1] / sum(sums), rel=0.05)


def test_an_ensemble_and_the_prior_take_a_parallax():
    keys = {**PLACE, "source": {"parallax": gauss(0.4, 0.05)}, "galaxy": MODEL}
    ensemble, weights = mcsample.ensemble(**keys, seed=1), weighed(["source_parallax"], [0.4], [0.05])
    assert_same_means(ensemble, ensemble.weights, every_event(), weights, ("DL", "DS", "tE"))
    drawn = mcsample.galactic_prior(**keys).sample(20_000, seed=1)
    assert_same_means(drawn, np.ones(20_000), every_event(), weights, ("tE", "thetaE"))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"source": {"parallax": gauss(-2, 0.1)}}, "no star has such a parallax"),
        ({"source": {"parallax": gauss(0.005, 0.001)}}, "far from that of any source"),
        ({"source": {"parallax": gauss(2, 0.01), "distance": {"min": 5}}}, "source.distance allows"),
        ({"observed": {"tE": 20, "direction": 30}}, "direction needs an error"),
        ({"observed": {"tE": 20, "direction": gauss(30, 2)}, "t0_par": None}, "direction needs its frame"),
    ],
)
def test_impossible_astrometry_is_refused(keys, words):
    keys = {key: entry for key, entry in (PLACE | {"observed": SEEN} | keys).items() if entry is not None}
    with pytest.raises(mcsample.InputError, match=words):
        sample(mcsample.Event(**keys), MODEL, ess=1000)


def test_what_goes_unused_is_named():
    correlation = {"names": ["q", "source.proper_motion.north"], "matrix": [[1, 0.5], [0.5, 1]]}
    keys = {"companion": {"s": 1, "q": gauss(1e-3, 1e-4)}, "source": {"proper_motion": MOTION}}
    event = mcsample.Event(**PLACE, observed=SEEN, **keys, correlation=correlation)
    assert "source.proper_motion.north with q" in " ".join(event.warnings)
    event = mcsample.Event(**PLACE, observed=SEEN, source={"I0": 17}, dust={"scale_height": 0.2})
    assert "dust.scale_height was not used" in " ".join(event.warnings)
