import numpy as np
import pytest

from mcsample.results.quantiles import quantiles

PROBABILITIES = [0, 0.025, 0.16, 0.5, 0.84, 0.975, 1]


@pytest.mark.parametrize("n", [1, 2, 7, 300, 20_000])
@pytest.mark.parametrize("spread", [0, 1e-6, 1, 30])
@pytest.mark.parametrize("signs", [[1], [-1], [-1, 1]])
def test_selected_quantiles_equal_sorted_ones(n, spread, signs):
    rng = np.random.default_rng(n)
    values = rng.lognormal(0, spread, n) * rng.choice([1, 1e3 if spread else 1], n)  # two modes, with a gap between
    values *= rng.choice(signs if spread else signs[:1], n)
    weights = rng.lognormal(0, 2, n)
    order = np.argsort(values)
    middles = np.cumsum(weights[order]) - weights[order] / 2
    plain = np.interp(np.multiply(PROBABILITIES, weights.sum()), middles, values[order])
    assert quantiles(values, weights, PROBABILITIES) == pytest.approx(plain, rel=1e-8)


@pytest.mark.parametrize("decimals", [1, 3, 4, 5])
def test_equal_values_count_in_the_order_of_a_full_sort(decimals):
    """Stored draws are rounded, and must keep their quantiles whether or not one falls among equal values."""
    rng = np.random.default_rng(decimals)
    for _ in range(40):
        values, weights = rng.normal(size=3000).round(decimals), rng.lognormal(0, 1, 3000)
        order = np.argsort(values)
        middles = np.cumsum(weights[order]) - weights[order] / 2
        plain = np.interp(np.multiply(PROBABILITIES[1:-1], weights.sum()), middles, values[order])
        assert quantiles(values, weights, PROBABILITIES[1:-1]) == pytest.approx(plain, abs=1e-9)
