"""The tuned density against its plain forms: the paper's integrand, and lenses drawn directly and weighted by Ψ."""

from functools import cache

import numpy as np
import pytest
from scipy.stats import multivariate_normal, norm
from support import BAADE, BULGE_SOURCE, DATE, assert_same_means, gauss, mean_and_error, sample

import mcsample
from mcsample.base.constants import AU_PER_YEAR
from mcsample.base.lenses import Lenses
from mcsample.factors.problem import pose
from mcsample.quadrature.integrand import Integrand

MODELS = ["dominik2006", "koshimoto2021"]


@pytest.mark.parametrize("keys", [BAADE, BAADE | {"t0_par": DATE}, {"l": 290.8, "b": -1.0}], ids=str)
def test_tabulated_rate_equals_the_papers_integrand(keys):
    galaxy, solution = mcsample.Galaxy.load("dominik2006"), mcsample.Event(**keys).solutions[0]
    rng, angle = np.random.default_rng(1), np.linspace(0, 2 * np.pi, 256, endpoint=False)
    M, x, v, DS = (
        np.exp(rng.normal(-1, 1, 200)),
        rng.uniform(0.05, 0.99, 200),
        *rng.uniform([[30], [5]], [[250], [11]], (2, 200)),
    )
    integrand, heading = Integrand(pose(solution, galaxy)), np.array([np.cos(angle), np.sin(angle)])
    pairs = [integrand.pairs(np.full(200, lens), np.full(200, source), x, DS) for lens in (0, 1) for source in (0, 1)]
    given = [
        {"M": M, "x": x, "v": v, "DS": DS, "along_l": np.array([l]), "along_b": np.array([b])} for l, b in heading.T
    ]
    rates = [integrand.rate(pair, Lenses(solution.sky, {"M": np.log(M)}, each)) for pair in pairs for each in given]
    plain = 2 * np.pi / len(angle) * sum(rates) * x * (1 - x)  # per ln π_rel

    base = {"M": M, "pi_rel": (1 / x - 1) / DS, "mu_rel": v / (AU_PER_YEAR * x * DS), "DS": DS, "theta_star": 1 + 0 * M}
    logs = {name: np.repeat(np.log(values), len(angle)) for name, values in base.items()}
    lenses = Lenses(
        solution.sky, logs, {"along_l": np.tile(np.cos(angle), 200), "along_b": np.tile(np.sin(angle), 200)}
    )
    line, rows = pose(solution, galaxy).sightline, [np.full(200 * len(angle), row) for row in (0, 1)]
    tuned = sum(np.exp(line.log_rate(lenses, lens, source)) for lens in rows for source in rows)
    ratio = 2 * np.pi * tuned.reshape(200, -1).mean(axis=1) / plain
    assert np.average(np.abs(ratio - 1), weights=plain) < 1e-3


@cache
def pool(galaxy):
    source = {"radius": gauss(5, 1)}
    return mcsample.draw_lenses(1_000_000, galaxy=galaxy, **BAADE, t0_par=DATE, source=source, seed=1)


def bell(lenses, **observed):
    return np.exp(-0.5 * sum(((lenses[name] - value) / sigma) ** 2 for name, (value, sigma) in observed.items()))


def correlated_bell(lenses, names, mean, covariance):
    shape = multivariate_normal(mean, covariance)
    return shape.pdf(np.column_stack([lenses[name] for name in names])) / shape.pdf(mean)


PARALLAX = ["tE", "piEN", "piEE"], [30, 0.1, 0.05], [[100, 0.3, 0], [0.3, 0.01, -0.001], [0, -0.001, 0.0006]]
MOTION = {"north": -7, "east": -3, "sigma_north": 1, "sigma_east": 1.5, "correlation": 0.6}
# The event's keys, and Ψ written out by hand.
CASES = {
    "asymmetric": (
        {"observed": {"tE": {"value": 20, "plus": 8, "minus": 2}}},
        lambda p: np.where(p["tE"] > 20, bell(p, tE=(20, 8)), bell(p, tE=(20, 2))),
    ),
    "limits": (
        {"observed": {"tE": {"min": 10, "max": 30}, "piE": {"max": 0.1}, "mu_rel": {"min": 5}, "thetaE": {"max": 0.4}}},
        lambda p: (p["tE"] > 10) * (p["tE"] < 30) * (p["piE"] < 0.1) * (p["mu_rel"] > 5) * (p["thetaE"] < 0.4),
    ),
    "finite source": (
        {"observed": {"tE": gauss(15, 4), "tstar": gauss(0.2, 0.04)}},
        lambda p: bell(p, tE=(15, 4), tstar=(0.2, 0.04)),
    ),
    "redundant": (
        {"observed": {"tE": gauss(20, 5), "thetaE": gauss(0.4, 0.1), "mu_rel": gauss(6, 1)}},
        lambda p: bell(p, tE=(20, 5), thetaE=(0.4, 0.1), mu_rel=(6, 1)),
    ),
    "correlated parallax": (
        {
            "observed": dict(zip(*PARALLAX[:2], strict=True)),
            "covariance": {"names": PARALLAX[0], "matrix": PARALLAX[2]},
        },
        lambda p: correlated_bell(p, *PARALLAX),
    ),
    "wide parallax": (
        {"observed": {"piEN": gauss(0, 0.1), "piEE": gauss(-0.05, 0.08)}},
        lambda p: bell(p, piEN=(0, 0.1), piEE=(-0.05, 0.08)),
    ),
    "follow-up motion": (
        {"observed": {"tE": gauss(20, 8), "mu_hel_N": gauss(5, 1), "mu_hel_E": gauss(-2, 1)}},
        lambda p: bell(p, tE=(20, 8), mu_hel_N=(5, 1), mu_hel_E=(-2, 1)),
    ),
    "source motion": (
        {"observed": {"tE": gauss(20, 5)}, "source": {"proper_motion": MOTION}},
        lambda p: (
            bell(p, tE=(20, 5))
            * multivariate_normal([-7, -3], [[1, 0.9], [0.9, 2.25]]).pdf(
                np.column_stack([p["mu_source_N"], p["mu_source_E"]])
            )
        ),
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("galaxy", MODELS)
def test_posterior_and_rate_equal_direct_draws_weighted_by_psi(galaxy, case):
    keys, psi = CASES[case]
    source = {"radius": gauss(5, 1)} | keys.get("source", {})
    posterior = sample(mcsample.Event(**BAADE, t0_par=DATE, **keys | {"source": source}), galaxy, ess=50_000)
    weights = pool(galaxy)["weight"] * psi(pool(galaxy))
    assert_same_means(posterior, posterior.weights, pool(galaxy), weights)
    error = np.hypot(weights.std() / weights.mean() / np.sqrt(len(weights)), posterior.result.run.log_rate_error)
    assert posterior.result.run.log_rate == pytest.approx(np.log(weights.mean()), abs=4 * error)
    for label in ("population", "source_population"):
        ours, theirs = (
            mean_and_error(d[label] == "bulge", w) for d, w in [(posterior, posterior.weights), (pool(galaxy), weights)]
        )
        assert ours[0] == pytest.approx(theirs[0], abs=4 * np.hypot(ours[1], theirs[1]))


@pytest.mark.parametrize("source", [{"gamma": 2}, {"distance": {"min": 5, "max": 9}}, {"population": "bulge"}], ids=str)
def test_other_priors_on_the_source(source):
    lenses = mcsample.draw_lenses(400_000, galaxy="dominik2006", **BAADE, source=source, seed=2)
    posterior = sample(mcsample.Event(**BAADE, source=source, observed={"tE": gauss(20, 5)}))
    assert_same_means(posterior, posterior.weights, lenses, lenses["weight"] * bell(lenses, tE=(20, 5)))


def test_the_lens_column_moves_an_uncertain_source_outward():
    """The posterior of DS is its prior times the event rate density at each fixed distance."""
    distances = np.linspace(4.5, 12.5, 17)

    def run(distance, ess):
        return sample(
            mcsample.Event(**BAADE, source=BULGE_SOURCE | {"distance": distance}, observed={"tE": 20}), ess=ess
        )

    weights = norm(8.5, 1).pdf(distances) * [np.exp(run(d, 20_000).result.run.log_rate) for d in distances]
    mean = run(gauss(8.5, 1), 100_000).statistics("DS")["mean"]
    assert mean == pytest.approx(np.average(distances, weights=weights), abs=0.015)
    assert mean > 8.9


def test_one_population_can_be_drawn_alone():
    lenses = mcsample.draw_lenses(
        400_000, galaxy="dominik2006", **BAADE, source=BULGE_SOURCE, population="disk", seed=1
    )
    assert set(lenses["population"]) == {"disk"}
    assert lenses["weight"].mean() == pytest.approx(0.349 * 1.440e-5, rel=0.015)
