"""Orbital motion, against Kepler orbits that are solved, turned and projected one by one."""

from functools import cache

import numpy as np
import pytest
from support import BAADE, gauss, integrate, mean_and_error, sample

import mcsample
from mcsample.base.errors import InputError
from mcsample.base.lenses import Lenses
from mcsample.factors.orbital_motion import OrbitalMotion

OBSERVED = {"tE": gauss(60, 1), "thetaE": gauss(1.0, 0.05)}
MOTION = {"ds_dt": gauss(1.2, 0.3), "dalpha_dt": gauss(1.5, 0.3)}
OWN_LAW = {"eccentricity": [0.5, 0.9], "density": [1, 1]}


def planet(observed=OBSERVED, keys=None, **companion):
    companion = {"s": 0.9, "q": 1e-3} | companion
    return mcsample.Event(**BAADE, observed=observed, companion=companion, lens={"remnants": False}, **keys or {})


@cache
def kepler(law, n=600_000):
    """ṡ/s, α̇ and a of orbits about 1 M☉, log-uniform in a, that are seen between 1 and 20 AU; each scaled to 1 AU."""
    rng = np.random.default_rng(1)
    disc = np.sqrt(rng.random(n)) * np.cos(np.pi / 2 * rng.random(n))
    e = {"circular": np.zeros(n), "elliptic": disc, "own": rng.uniform(0.5, 0.9, n)}[law]
    a, mean = np.exp(rng.uniform(np.log(0.5), np.log(400), n)), rng.uniform(0, 2 * np.pi, n)
    E = np.full(n, np.pi)
    for _ in range(10):
        E -= (E - e * np.sin(E) - mean) / (1 - e * np.cos(E))
    turn, tilt = np.exp(2j * np.pi * rng.random(n)), rng.uniform(-1, 1, n)
    place = a * (np.cos(E) - e + 1j * np.sqrt(1 - e**2) * np.sin(E)) * turn
    speed = 2 * np.pi / np.sqrt(a) * (1j * np.sqrt(1 - e**2) * np.cos(E) - np.sin(E)) / (1 - e * np.cos(E)) * turn
    place, speed = (z.real + 1j * tilt * z.imag for z in (place, speed))
    seen = (abs(place) > 1) & (abs(place) < 20)
    rates = (speed / place * abs(place) ** 1.5)[seen]
    return rates.real, rates.imag, (a / abs(place))[seen]


def psi(known, values):
    if "value" not in known:
        return 1.0 * ((values > known.get("min", -np.inf)) & (values < known.get("max", np.inf)))
    widths = np.where(values > known["value"], *(known.get(side, known.get("sigma")) for side in ("plus", "minus")))
    return np.exp(-0.5 * ((values - known["value"]) / widths) ** 2)


def factor_and_lenses(event, M, rE, n=1, **given):
    solution = event.solutions[0]
    lenses = Lenses(solution.sky, {"M": np.full(n, np.log(M))}, {"rE": rE, **given})
    return OrbitalMotion(solution.likelihood, solution.orbits), lenses


def assert_like_kepler(factor, lenses, weights, beta, a_over_r):
    """Within 4 errors of the brute force, and 2% for the factor's own nodes and cells."""
    chance = np.exp(factor.log_weight(lenses, None))[0]
    assert abs(chance - weights.mean()) < 4 * weights.std() / len(weights) ** 0.5 + 0.02 * chance
    drawn = factor.draw(lenses, iter(np.random.default_rng(2).random((2, len(lenses.logs["M"])))))
    for ours, theirs in [(drawn["beta"], beta), (-np.log(drawn["chi"]), np.log(a_over_r))]:
        mean, error = mean_and_error(theirs, weights)
        assert abs(ours.mean() - mean) < 4 * np.hypot(error, ours.std() / len(ours) ** 0.5) + 0.02 * theirs.std()


@pytest.mark.parametrize("law", ["circular", "elliptic", "own"])
@pytest.mark.parametrize(
    "stated",
    [
        MOTION,
        {"ds_dt": {"value": -0.8, "plus": 0.5, "minus": 0.1}},
        {"dalpha_dt": {"min": 1.5}, "gamma_parallel": {"min": -0.2, "max": 0.9}},
        {"ds_dt": gauss(5, 40), "dalpha_dt": gauss(-3.6, 0.5), "s": gauss(0.9, 0.1)},
    ],
)
def test_the_factor_and_its_orbits_are_those_of_kepler(law, stated):
    along, across, a_over_r = kepler(law)
    s = np.random.default_rng(3).normal(0.9, 0.1 if "s" in stated else 0, len(along))
    scale = np.sqrt(0.3 / (s * 1.2) ** 3)
    rates = {"ds_dt": along * scale * s, "gamma_parallel": along * scale, "dalpha_dt": across * scale}
    weights = np.prod([psi(stated[name], rates[name]) for name in rates if name in stated], axis=0)
    event = planet(orbits=OWN_LAW if law == "own" else law, **stated)
    beta = (along**2 + across**2) / (8 * np.pi**2)
    assert_like_kepler(*factor_and_lenses(event, 0.3, 1.2, 20_000), weights, beta, a_over_r)


def test_correlations_with_an_observable_and_between_the_rates():
    matrix = np.array([[1, 0.3, -0.7], [0.3, 1, 0.4], [-0.7, 0.4, 1]])
    correlation = {"names": ["tE", "ds_dt", "dalpha_dt"], "matrix": matrix.tolist()}
    event = planet(keys={"correlation": correlation}, orbits="elliptic", **MOTION)
    along, across, _ = kepler("elliptic")
    for M in (0.25, 0.5):
        scale = np.sqrt(M / 1.08**3)
        z = np.array([np.ones(len(along)), (along * scale * 0.9 - 1.2) / 0.3, (across * scale - 1.5) / 0.3])
        weights = np.exp(-0.5 * (np.sum(z * (np.linalg.inv(matrix) @ z), axis=0) - 1))  # tE's own part is in Ψ
        factor, lenses = factor_and_lenses(event, M, 1.2, tE=61.0)
        assert np.exp(factor.log_weight(lenses, None)) == pytest.approx(weights.mean(), rel=0.1)


@pytest.mark.parametrize(
    ("law", "expected"),
    [("circular", [0.023, 0.114, 0.228, 0.395, 0.483]), ("elliptic", [0.012, 0.067, 0.196, 0.379, 0.563])],
)
def test_beta_where_the_motion_says_nothing(law, expected):
    factor, lenses = factor_and_lenses(planet(orbits=law, ds_dt={"max": 1e3}), 0.3, 2.0, 100_000)
    assert factor.log_weight(lenses, None)[0] == pytest.approx(0, abs=0.01)
    beta = factor.draw(lenses, iter(np.random.default_rng(1).random((2, 100_000))))["beta"]
    assert np.quantile(beta, [0.025, 0.16, 0.5, 0.84, 0.975]) == pytest.approx(expected, abs=0.008)


def means(posterior):
    draws = posterior.result.draws
    return [draws.weights @ values for values in (np.log10(draws["M"]), np.log10(draws["DL"]), draws["beta"])]


@pytest.mark.parametrize("method", ["importance", "emcee"])
def test_a_fast_orbit_makes_the_lens_near_and_light(method):
    """The values, good to 0.002, are a million draws without the motion (lg M = −0.196), reweighted by ``kepler``."""
    posterior = sample(planet(**MOTION), "koshimoto2021", method=method, ess=5000)
    assert means(posterior) == pytest.approx([-0.694, 0.101, 0.239], abs=0.012)


def test_the_quadrature_agrees():
    event = planet({"tE": 60, "thetaE": 1.0}, **MOTION)
    assert means(sample(event, ess=200_000)) == pytest.approx(means(integrate(event)), abs=0.006)


def test_a_chain_gives_what_its_values_and_errors_give():
    from scipy.stats import norm, qmc

    names, matrix = ["thetaE", "gamma_parallel", "dalpha_dt"], [[1, 0, 0.8], [0, 1, 0], [0.8, 0, 1]]
    z = np.linalg.cholesky(matrix) @ norm.ppf(qmc.Sobol(3, seed=1).random(8192)).T
    draws = {"thetaE": 1 + 0.15 * z[0], "gamma_parallel": 0.5 + 0.3 * z[1], "dalpha_dt": 1.5 + 0.4 * z[2]}
    chained = planet({"tE": 60}, {"chain": {"draws": draws, "prior": "uniform"}})
    stated = planet(
        {"tE": 60, "thetaE": gauss(1, 0.15)},
        {"correlation": {"names": names, "matrix": matrix}},
        gamma_parallel=gauss(0.5, 0.3),
        dalpha_dt=gauss(1.5, 0.4),
    )
    first, second = sample(chained, ess=8000), sample(stated, ess=8000)
    assert means(first) == pytest.approx(means(second), abs=0.015)
    per_area = second.result.run.log_rate - stated.solutions[0].likelihood.log_area()
    assert first.result.run.log_rate == pytest.approx(per_area, abs=0.05)


def test_solutions_are_weighed_by_their_own_motions():
    solutions = [
        {"name": f"{rate}", "delta_chi2": 0, "companion": {"dalpha_dt": gauss(rate, 0.1)}} for rate in (0.3, 2)
    ]
    both = sample(planet(keys={"solutions": solutions}), ess=3000)
    assert "beta" in both
    alone = [sample(planet(**each["companion"]), ess=3000).result.run.log_rate for each in solutions]
    slow, fast = (part.result.run.log_rate for part in both.solutions.values())
    assert [slow, fast] == pytest.approx(alone, abs=0.1)
    assert slow > fast + 1
    with pytest.raises(InputError, match="only one has orbital motion"):
        planet(keys={"solutions": [solutions[0], {"delta_chi2": 0}]})


@pytest.mark.parametrize("rate", [86, gauss(86, 2), gauss(86, 17)])
def test_degrees_for_radians_draw_a_question(rate):
    try:
        said = " ".join(sample(planet(OBSERVED | {"piE": gauss(0.3, 0.003)}, dalpha_dt=rate), ess=1000).warnings)
    except InputError as error:
        said = str(error)
    assert "radians per year, not degrees" in said


def test_one_rate_in_two_forms_is_refused():
    with pytest.raises(InputError, match="one measurement"):
        planet(ds_dt=0.1, gamma_parallel=0.1)
