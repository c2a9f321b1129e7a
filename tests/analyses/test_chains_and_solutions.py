"""A fit's draws as Ψ, and degenerate solutions."""

import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from scipy.stats import norm, qmc
from support import BAADE, BULGE_SOURCE, DATE, gauss, integrate, sample

import mcsample

PLACE = BAADE | {"source": BULGE_SOURCE}
EVEN = qmc.Sobol(3, seed=1).random(4096).T  # so that the chain's own noise does not blur a comparison


def with_chain(draws, prior="uniform", weights=None, **keys):
    return mcsample.Event(**PLACE, chain={"draws": draws, "prior": prior, "weights": weights}, **keys)


def lg_means(posterior):
    return [posterior.statistics(name)["lg_mean"] for name in ("M", "DL", "tE")]


@pytest.fixture(scope="module")
def gaussian():
    return lg_means(integrate(mcsample.Event(**PLACE, observed={"tE": gauss(30, 6)})))


@pytest.mark.parametrize("method", ["emcee", "importance"])
def test_gaussian_draws_give_the_gaussians_posterior(method, gaussian):
    posterior = sample(with_chain({"tE": norm(30, 6).ppf(EVEN[0])}), method=method, ess=30_000)
    assert lg_means(posterior) == pytest.approx(gaussian, abs=0.01)


@pytest.mark.parametrize(
    ("prior", "tE"),
    [
        ("uniform", 3 + 60 * EVEN[0]),
        ("log-uniform", 3 * 21 ** EVEN[0]),
        ({"power": 1}, 63 * np.sqrt(EVEN[0])),
        (gauss(32, 8), norm(32, 8).ppf(EVEN[0]).clip(1)),
    ],
    ids=["uniform", "log-uniform", "power", "gaussian"],
)
def test_the_fits_prior_is_divided_out_of_weighted_draws(prior, tE, gaussian):
    posterior = sample(with_chain({"tE": tE}, {"tE": prior}, norm(30, 6).pdf(tE)))
    assert lg_means(posterior) == pytest.approx(gaussian, abs=0.005)


def test_a_parallax_fitted_in_size_and_direction():
    size, angle = 0.35 * EVEN[0], 2 * np.pi * EVEN[1]
    draws = {"piEN": size * np.cos(angle), "piEE": size * np.sin(angle)}
    weights = norm(0.1, 0.06).pdf(draws["piEN"]) * norm(-0.05, 0.06).pdf(draws["piEE"])
    chained = sample(with_chain(draws, {"piE": "uniform"}, weights, t0_par=DATE, observed={"tE": 40}))
    observed = {"tE": 40, "piEN": gauss(0.1, 0.06), "piEE": gauss(-0.05, 0.06)}
    assert lg_means(chained) == pytest.approx(
        lg_means(sample(mcsample.Event(**PLACE, t0_par=DATE, observed=observed))), abs=0.01
    )


@pytest.mark.slow
@pytest.mark.parametrize("method", ["emcee", "importance"])
def test_the_count_of_a_chain_that_is_longer_than_the_run(method):
    """Under a flat prior, each draw weighs as the rate of events at its timescale."""
    nodes, tE = np.geomspace(3, 150, 12), np.linspace(3, 150, 20_000)
    rates = [integrate(mcsample.Event(**PLACE, observed={"tE": each})).result.run.log_rate for each in nodes]
    shares = np.exp(CubicSpline(np.log(nodes), rates)(np.log(tE)))
    posterior = mcsample.infer(with_chain({"tE": tE}), "dominik2006", method=method, ess=5000, seed=1)
    expected = shares.sum() ** 2 / (shares @ shares)
    assert posterior.summary()["diagnostics"]["chain_ess"] == pytest.approx(expected, rel=0.1)


def test_each_draw_is_weighted_by_its_event_rate_and_few_draws_are_reported():
    rates = np.exp([integrate(mcsample.Event(**PLACE, observed={"tE": tE})).result.run.log_rate for tE in (10, 60)])
    shares = rates * [1, 3] / (rates @ [1, 3])
    posterior = sample(with_chain({"tE": [10, 60, 60, 60]}))
    assert posterior.probability("tE", below=30) == pytest.approx(shares[0], abs=0.006)
    assert posterior.summary()["diagnostics"]["chain_ess"] == pytest.approx(1 / (shares @ shares), rel=0.02)
    assert not posterior.trusted
    assert "draws effectively count" in posterior.warnings[0]


def test_the_mixture_reading_leaves_a_chains_weights_alone():
    posterior = sample(with_chain({"tE": [10, 60, 60, 60]}), uncertainty="mixture", ess=30_000)
    assert posterior.probability("tE", below=30) == pytest.approx(0.25, abs=0.012)


def solutions(normalisation="peak"):
    entries = [
        {"name": "short", "delta_chi2": 2, "observed": {"tE": gauss(10, 0.1)}},
        {"name": "long", "delta_chi2": 0, "observed": {"tE": gauss(60, 0.3)}},
    ]
    return mcsample.Event(**PLACE, solutions=entries, normalisation=normalisation)


@pytest.mark.slow
@pytest.mark.parametrize(("normalisation", "widths"), [("peak", [0.1, 0.3]), ("area", [1, 1])])
@pytest.mark.parametrize("method", ["emcee", "importance", "quadrature"])
def test_solutions_are_weighed_by_rate_width_and_chi2(method, normalisation, widths):
    rates = np.exp([integrate(mcsample.Event(**PLACE, observed={"tE": tE})).result.run.log_rate for tE in (10, 60)])
    galaxy, both = rates * widths, rates * widths * np.exp([-1, 0])
    posterior = sample(solutions(normalisation), method=method, ess=3000)
    short = posterior.summary()["solutions"]["short"]
    for key, expected in [("galaxy_weight", galaxy), ("probability", both)]:
        assert short[key] == pytest.approx(expected[0] / expected.sum(), abs=4 * short[f"{key}_error"] + 2e-4)
        assert short[f"{key}_error"] < 0.005
    assert posterior.probability("tE", below=30) == pytest.approx(short["probability"])
    assert posterior.solutions["long"].statistics("tE")["q50"] == pytest.approx(60, abs=0.1)


def test_the_error_of_a_solutions_weight_matches_its_scatter():
    found = [sample(solutions(), ess=1000, seed=seed).summary()["solutions"]["short"] for seed in range(40)]
    scatter = np.std([entry["probability"] for entry in found], ddof=1)
    assert scatter / np.mean([entry["probability_error"] for entry in found]) == pytest.approx(1, abs=0.35)


def test_the_check_covers_each_solution():
    check = sample(solutions(), ess=5000).check()
    assert check["passed"]
    assert {"short", "long"} <= {comparison["what"].split(":")[0] for comparison in check["compared"]}
