import numpy as np
import pytest

from mcsample.samplers import parameters


def test_a_narrow_correlated_gaussian_far_from_the_prior_s_centre():
    centre, precision = np.array([1.5, -1.0]), np.linalg.inv(1e-4 * np.array([[1, 0.95], [0.95, 1]]))

    def log_likelihood(points):
        offset = points.T - centre
        return -0.5 * (offset @ precision * offset).sum(axis=1)

    chains = parameters.sample_parameters(log_likelihood, 2, 3000, np.random.default_rng(1), False)
    covariance, points = np.linalg.inv(precision + np.eye(2)), chains.points.reshape(2, -1)
    assert not chains.problems
    np.testing.assert_allclose(points.mean(axis=1), covariance @ precision @ centre, atol=4 * 0.01 / 3000**0.5)
    np.testing.assert_allclose(np.cov(points), covariance, rtol=4 * (2 / 3000) ** 0.5)


@pytest.mark.parametrize("stretch", [False, True])
def test_a_local_move_keeps_a_gaussian_in_many_dimensions(stretch):
    rng, squares = np.random.default_rng(1), []
    ensembles = parameters.Ensembles(lambda x: -1.5 * (x**2).sum(axis=0), rng.standard_normal((6, 4, 64)), rng)
    for _ in range(800):
        ensembles.step(stretch)
        squares.append(np.mean(ensembles.points**2))
    assert np.mean(squares[200:]) == pytest.approx(1 / 4, rel=0.05)


def test_chains_that_cannot_mix_are_not_trusted(monkeypatch):
    monkeypatch.setattr(parameters, "_MOST_STEPS", 100)

    def thin_ring(points):
        return -0.5 * ((np.hypot(*points) - 1) / 1e-4) ** 2

    assert (
        "did not converge"
        in parameters.sample_parameters(thin_ring, 2, 400, np.random.default_rng(1), False).problems[0]
    )
