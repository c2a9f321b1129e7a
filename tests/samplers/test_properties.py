"""What must hold for any event."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import BAADE, BULGE_SOURCE, assert_same_means, event, gauss, integrate, sample

import mcsample
from mcsample.samplers.mixture import StudentMixture, standard_points
from mcsample.samplers.proposal import Proposal

SEEDED = settings(max_examples=8, derandomize=True, deadline=None, database=None)
timescales, parallaxes = st.floats(3, 200), st.floats(0.03, 0.8)
KAPPA = 8.1439  # mas/M☉


@SEEDED
@given(timescales, st.floats(-8, 8), st.floats(-6, 6), st.sampled_from(["dominik2006", "koshimoto2021"]))
def test_densities_integrate_to_one_and_their_parts_to_the_populations(tE, l, b, galaxy):
    posterior = sample(mcsample.Event(l=l, b=b, observed={"tE": tE}), galaxy, ess=20_000)
    for name in ("M", "DL", "v", "piEN"):
        values, density = posterior.density(name)
        assert np.trapezoid(density, values) == pytest.approx(1, abs=0.01)
    values, density = posterior.density("M", population="bulge", per_dex=True)
    share = posterior.weights @ (posterior["population"] == "bulge")
    assert np.trapezoid(density, np.log10(values)) == pytest.approx(share, abs=0.002)
    x, y, joint = posterior.joint_density("rE", "M", per_dex=True)
    assert np.trapezoid(np.trapezoid(joint, np.log10(y)), np.log10(x)) == pytest.approx(1, abs=0.002)


@SEEDED
@given(timescales, parallaxes)
def test_a_shrinking_error_tends_to_the_exact_case(tE, piE):
    exact = sample(event(tE=tE, piE=piE))
    narrow = sample(event(tE=gauss(tE, 1e-4 * tE), piE=gauss(piE, 1e-4 * piE)), seed=2)
    assert_same_means(narrow, narrow.weights, exact, exact.weights)
    area = 2 * np.pi * 1e-8 * tE * piE
    assert narrow.result.run.log_rate == pytest.approx(exact.result.run.log_rate + np.log(area), abs=0.01)


@SEEDED
@given(timescales, parallaxes, st.floats(0.01, 0.5))
def test_a_diagonal_covariance_equals_separate_errors(tE, piE, share):
    covariance = {"names": ["piE", "tE"], "matrix": np.diag([share * piE, 0.1 * tE]) ** 2}
    joint = sample(mcsample.Event(**BAADE, source=BULGE_SOURCE, observed={"tE": tE, "piE": piE}, covariance=covariance))
    separate = sample(event(tE=gauss(tE, 0.1 * tE), piE=gauss(piE, share * piE)), seed=2)
    assert_same_means(joint, joint.weights, separate, separate.weights, ("M", "DL", "tE", "piE"))


@pytest.mark.parametrize("method", ["emcee", "importance", "quadrature"])
def test_three_exact_observables_fix_a_point(method):
    posterior = mcsample.infer(event({"angular_radius": 5}, tE=20, piE=0.2, tstar=0.2), method=method, ess=500, seed=1)
    thetaE = 5e-3 * 20 / 0.2
    for name, value in [
        ("M", thetaE / (KAPPA * 0.2)),
        ("DL", 1 / (thetaE * 0.2 + 1 / 8.5)),
        ("mu_rel", thetaE * 365.25 / 20),
    ]:
        found = posterior.statistics(name)
        assert [found["q025"], found["q975"], found["sd"]] == pytest.approx([value, value, 0], rel=1e-4)
    assert posterior.check()["passed"]


def test_equivalent_observables_give_one_posterior():
    """t★, ρ, θE and μ_rel each say the same when tE and θ★ are exact."""
    forms = [{"tstar": 0.2}, {"rho": 0.01}, {"thetaE": 0.5}, {"mu_rel": 0.5 * 365.25 / 20}]
    means = [integrate(event({"angular_radius": 5}, tE=20, **form)).statistics("M")["lg_mean"] for form in forms]
    assert np.ptp(means) < 1e-4


def test_functions_of_the_draws_and_forecasts():
    posterior = integrate(event(tE=80))
    indicator = posterior.statistics(lambda p: 2 * np.pi**2 * p["piE"] * (80 / 365.25) ** 2)
    assert indicator["mean"] == pytest.approx(posterior.statistics("kappa_pi")["mean"])
    assert posterior.probability("piE", above=posterior.statistics("piE")["q84"]) == pytest.approx(0.1587, abs=0.001)
    limited = integrate(event(tE=80, piE={"min": 0.1}))
    chance = np.exp(limited.result.run.log_rate - posterior.result.run.log_rate)
    assert posterior.probability("piE", above=0.1) == pytest.approx(chance, abs=0.002)


def test_a_companions_errors_and_correlations_carry_over():
    keys = {"observed": {"tE": gauss(20, 0.2)}, "companion": {"s": gauss(1.5, 0.1), "q": gauss(1e-3, 1e-4)}}
    correlation = {"names": ["tE", "s", "q"], "matrix": [[1, 0.6, 0], [0.6, 1, -0.5], [0, -0.5, 1]]}
    posterior = sample(mcsample.Event(**BAADE, source=BULGE_SOURCE, correlation=correlation, **keys))
    covariance = np.cov([posterior[name] for name in correlation["names"]], aweights=posterior.weights)
    assert covariance / np.outer([0.2, 0.1, 1e-4], [0.2, 0.1, 1e-4]) == pytest.approx(
        np.array(correlation["matrix"]), abs=0.02
    )
    assert posterior["P"] ** 2 * (posterior["M1"] + posterior["M2"]) == pytest.approx(posterior["a"] ** 3)


@pytest.mark.parametrize("d", range(1, 7))
@pytest.mark.parametrize("apart", [1.0, 1e4])
def test_the_proposal_draws_from_the_density_that_it_states(d, apart):
    """Components far apart need double precision."""
    from scipy.stats import f, kstest, multivariate_t

    rng = np.random.default_rng(d)
    roots, means = rng.normal(size=(2, d, d)) + 3 * np.eye(d), apart * rng.normal(size=(2, d))
    scales = roots @ roots.transpose(0, 2, 1)
    standard = standard_points(rng, d, 50_000)
    assert kstest((standard[:d] ** 2).sum(axis=0) / d, f(d, 12 - d).cdf).pvalue > 1e-3
    proposal = Proposal([StudentMixture(np.array([0.3, 0.7]), means, scales)], (1, 1))
    points, picks, log_density = proposal.draw(rng, 50_000)
    plain = sum(
        w * multivariate_t(m, s, 12 - d).pdf(points.T) for w, m, s in zip([0.3, 0.7], means, scales, strict=True)
    )
    np.testing.assert_allclose(np.exp(log_density), plain, rtol=1e-3)
    np.testing.assert_allclose(np.exp(proposal.log_density(points, picks)), plain, rtol=1e-3)
    assert np.abs(points.mean(axis=1) - [0.3, 0.7] @ means).max() < 4 * points.std(axis=1).max() / np.sqrt(50_000)


def test_a_mixture_keeps_its_observables_where_the_model_hardly_makes_them():
    """The rate at a parallax near zero is so low that a poor estimate of it could give one value all the weight."""
    measured = event(tE=gauss(20, 2), piE=gauss(0.05, 0.1))
    found = sample(measured, uncertainty="mixture", ess=5000)
    assert found.statistics("piE")["q50"] == pytest.approx(0.0897, abs=0.008)  # the median of Ψ, cut off at zero
