"""Smooth densities and contours, against closed forms."""

import numpy as np
import pytest
from contourpy import contour_generator
from scipy import signal, stats

from mcsample.display.plots.smoothing import SHARES, density, regions

SIZE = 20_000


def smoothed(values, weights=None, efficiency=1.0):
    grid, weights = np.linspace(values.min(), values.max(), 500), np.ones(len(values)) if weights is None else weights
    return grid, density(values, weights / weights.sum(), grid, efficiency)


def peaks(heights):
    return len(signal.find_peaks(heights, prominence=0.02 * heights.max())[0])


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.mark.parametrize(
    "law", [stats.norm(), stats.expon(), stats.uniform(), stats.truncnorm(-0.5, 1.5), stats.gumbel_r()], ids=range(5)
)
def test_a_density_is_right_up_to_its_edges(law, rng):
    grid, found = smoothed(law.rvs(SIZE, random_state=rng))
    right = law.pdf(grid)
    assert found == pytest.approx(right, abs=0.06 * right.max())  # a plain kernel is half too low at an edge
    assert np.trapezoid(found, grid) == pytest.approx(1, abs=0.001)
    assert peaks(found) <= 1


def test_nothing_leaks_past_an_edge_within_the_grid(rng):
    grid = np.linspace(-1, 2, 301)
    found = density(rng.random(SIZE), np.full(SIZE, 0.3 / SIZE), grid)
    assert not found[np.abs(grid - 0.5) > 0.511].any()
    assert found[np.abs(grid - 0.5) < 0.489] == pytest.approx(0.3, rel=0.06)


def test_a_step_stays_sharp(rng):
    grid, found = smoothed(rng.random(SIZE) * np.where(rng.random(SIZE) < 0.2, 2, 1))
    away = np.abs(grid - 1) > 0.03
    assert found[away] == pytest.approx(np.where(grid < 1, 0.9, 0.1)[away], abs=0.06)


def test_a_narrow_peak_keeps_its_height(rng):
    grid, found = smoothed(np.where(rng.random(SIZE) < 0.1, rng.normal(1, 0.05, SIZE), rng.normal(0, 1, SIZE)))
    assert found.max() == pytest.approx(0.1 * stats.norm.pdf(0, 0, 0.05) + 0.9 * stats.norm.pdf(1), rel=0.12)
    assert grid[found.argmax()] == pytest.approx(1, abs=0.03)
    assert peaks(found) == 2


def test_weights_and_repeated_draws_add_no_peaks(rng):
    values = rng.normal(0, 2, SIZE)
    grid, found = smoothed(values, stats.norm.pdf(values, 1) / stats.norm.pdf(values, 0, 2) * rng.lognormal(size=SIZE))
    assert found == pytest.approx(stats.norm.pdf(grid, 1), abs=0.02)
    assert peaks(found) == 1
    assert peaks(smoothed(rng.normal(size=500).repeat(40), efficiency=1 / 40)[1]) == 1


@pytest.mark.parametrize("values", [[0.5], [0.5] * 50, [0.2, 0.7], [0.0], [0.3, 0.3, 0.9]])
def test_a_few_values_keep_their_weight(values):
    grid = np.linspace(0, 1, 500)
    found = density(np.array(values), np.full(len(values), 0.1 / len(values)), grid)
    assert np.trapezoid(found, grid) == pytest.approx(0.1, rel=1e-3)


def outlines(found):
    """For each level, its closed curves."""
    return [contour_generator(found.x, found.y, found.density).lines(level) for level in found.levels]


def area(line):
    x, y = line.T
    return abs(x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2


@pytest.mark.parametrize(("bend", "thickness"), [(0, 1), (0, 0.01), (1, 0.05)])
def test_contours_of_a_gaussian_have_its_areas_however_it_is_bent(bend, thickness, rng):
    y = rng.normal(size=SIZE)
    found = regions(y + bend * y**2 + thickness * rng.normal(size=SIZE), y, np.ones(SIZE))
    for (line,), share in zip(outlines(found), SHARES, strict=True):
        assert area(line) == pytest.approx(-2 * np.pi * thickness * np.log(1 - share), rel=0.05)


def test_contours_reach_a_hard_edge_and_stop(rng):
    found = regions(rng.normal(size=SIZE), np.abs(rng.normal(size=SIZE)), np.ones(SIZE))
    for (line,), share in zip(outlines(found), SHARES, strict=True):
        assert 0 <= line[:, 1].min() < 0.01
        assert area(line) == pytest.approx(-np.pi * np.log(1 - share), rel=0.05)


def test_long_tails_leave_no_islands_and_a_second_mode_stays(rng):
    assert [len(each) for each in outlines(regions(*rng.standard_t(3, (2, 1500)), np.ones(1500)))] == [1, 1]
    x, y = rng.normal(size=(2, SIZE))
    assert len(outlines(regions(x + 12 * (rng.random(SIZE) < 0.15), y, np.ones(SIZE)))[0]) == 2


def test_draws_on_a_line_have_no_regions(rng):
    x = rng.random(100)
    assert regions(x, 2 * x, np.ones(100)) is None
    assert regions(x, np.ones(100), np.ones(100)) is None
