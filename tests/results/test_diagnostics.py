"""Diagnostics against closed forms and ArviZ, and emcee's chains. These run under ArviZ 0.23 and 1.x."""

import numpy as np
import pytest
from support import event, gauss, sample

import mcsample
from mcsample.factors.problem import pose
from mcsample.results import diagnostics
from mcsample.samplers import adaptation, chains, importance
from mcsample.samplers.guesses import first_guesses
from mcsample.samplers.preparation import weighted_lenses


def autoregressive(rho, shape, seed=1):
    from scipy.signal import lfilter

    return lfilter([np.sqrt(1 - rho**2)], [1, -rho], np.random.default_rng(seed).normal(size=shape))


def test_ess_and_error_of_an_autoregressive_chain():
    values, expected = autoregressive(0.8, (4, 20_000)), 80_000 * 0.2 / 1.8
    bulk, tail = diagnostics.chain_ess(values)
    assert bulk == pytest.approx(expected, rel=0.1)
    assert expected < tail < 80_000
    assert diagnostics.chain_error(values) == pytest.approx(expected**-0.5, rel=0.1)


def test_r_hat_sees_a_chain_that_lies_apart():
    values = autoregressive(0.0, (4, 2000))
    assert diagnostics.r_hat(values) < 1.005
    assert diagnostics.r_hat(values + np.array([[0], [0], [0], [1]])) > 1.05


def test_kish_ess():
    assert diagnostics.kish_ess(np.array([1.0, 1.0, 2.0, 0.0])) == pytest.approx(16 / 6)


@pytest.mark.filterwarnings("ignore:overflow:RuntimeWarning:arviz")
@pytest.mark.parametrize("shape", [-0.3, 0.3, 0.9])
def test_pareto_k_recovers_the_shape_and_equals_arviz(shape):
    from scipy.stats import genpareto

    weights = genpareto(shape).rvs(400_000, random_state=1)
    assert diagnostics.pareto_k(weights) == pytest.approx(shape, abs=0.15)
    arviz = diagnostics.arviz()
    if arviz.__version__.startswith("0."):
        theirs = arviz.psislw(np.log(weights))[1]
    else:
        from arviz_stats.base import array_stats

        theirs = array_stats.psislw(-np.log(weights))[1]
    assert diagnostics.pareto_k(weights) == pytest.approx(float(theirs), abs=0.005)


@pytest.fixture(scope="module")
def far_modes():
    """Disk lenses near x = 0.1 and bulge lenses near x = 0.55."""
    return mcsample.infer(event({"radius": 1}, tE=20, rho=0.0005), "dominik2006", ess=20_000, seed=1)


def test_chains_weigh_far_modes_rightly(far_modes):
    summary = far_modes.summary()
    assert summary["populations"]["disk"] == pytest.approx(
        0.8166, abs=4 * summary["diagnostics"]["population_mcse"]["disk"]
    )
    assert summary["diagnostics"]["ess"] >= 20_000
    assert summary["diagnostics"]["r_hat"] < 1.01


def test_arviz_finds_the_reported_sample_size(far_modes):
    arviz = diagnostics.arviz()
    data = far_modes.to_arviz()
    assert data.posterior["M"].dims == ("chain", "draw")
    assert (
        float(arviz.ess(data, var_names=["M"], method="bulk")["M"]) >= far_modes.summary()["diagnostics"]["ess"] * 0.999
    )
    assert len(set(data.posterior["M"].values[:, 0])) == chains.ENSEMBLES


@pytest.mark.parametrize("method", ["emcee", "importance"])
def test_the_seed_alone_decides_the_draws(method):
    first, again, other = (sample(event(tE=gauss(20, 1)), method=method, ess=500, seed=seed) for seed in (5, 5, 6))
    assert np.array_equal(first["M"], again["M"])
    assert np.array_equal(first.weights, again.weights)
    assert first["M"][0] != other["M"][0]


def test_an_unseeded_run_reports_a_seed_that_repeats_it():
    first = sample(event(tE=20), ess=500, seed=None)
    assert np.array_equal(first["M"], sample(event(tE=20), ess=500, seed=first.summary()["seed"])["M"])


@pytest.mark.parametrize(("method", "module"), [("emcee", chains), ("importance", importance)])
def test_a_run_that_stops_short_says_so(method, module, monkeypatch):
    monkeypatch.setattr(module, "_MOST_DRAWS", 50_000)
    posterior = sample(event(tE=20), method=method, ess=300_000)
    assert not posterior.trusted
    assert not posterior.summary()["diagnostics"]["converged"]
    assert "300000" in posterior.warnings[0]


def test_a_proposal_with_a_hole_is_fitted_afresh(monkeypatch):
    def with_no_disk(target):
        guesses = first_guesses(target)
        return guesses._replace(close={1: guesses.close[1]})

    monkeypatch.setattr(adaptation, "first_guesses", with_no_disk)
    problem = pose(event(tE=20).solutions[0], mcsample.Galaxy.load("dominik2006"))
    draws = weighted_lenses(problem, np.random.default_rng(1), 50_000)
    assert not draws.problems
    assert draws.weights @ (draws.members.lens == 0) == pytest.approx(0.3468, abs=0.01)
