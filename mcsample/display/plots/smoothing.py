"""Smooth densities of weighted draws, which stop at hard edges and keep the narrow peaks that the draws support."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.linalg import solveh_banded

from mcsample.base.constants import Array
from mcsample.results.diagnostics import kish_ess
from mcsample.results.distribution import is_fixed
from mcsample.results.quantiles import quantiles

SHARES = (0.954, 0.683)  # that contours enclose
_TAIL = 1e-4  # of the weight, which is left out at each end
_BINS, _CELLS = 240, 128  # along a curve, and along each side of a plane
_THIRD = np.array([-1.0, 3.0, -3.0, 1.0])  # a third difference
_BEND_COST = 0.17  # in log-likelihood, times ln of the number of draws, as in Schwarz's criterion
_ROUNDS = 40
_WIDTHS = (0.8, 1.6, 3.2)  # of a plane's kernels, from its peak to its tails, over Scott's width
_CROWDED = 8  # effective draws near an end, which show that the density does not fade there
_STRAY = 0.02, 15  # a share and a number of effective draws, below either of which an island or a hole is noise


def density(values: Array, weights: Array, grid: Array, efficiency: float = 1.0) -> Array:
    """The weight per unit of ``values`` on an even ``grid``, whose ends the density does not pass.

    Each point has the mean over its own cell, so a peak that is narrower than the grid keeps its area.

    Args:
        efficiency: the effective number of draws over what their weights alone imply; below 1 for a Markov chain.
    """
    step, total = grid[1] - grid[0], weights.sum()
    cells = np.concatenate([grid[:1], grid[1:] - step / 2, grid[-1:]])
    ends = quantiles(values, weights, [_TAIL, 1 - _TAIL])
    count = efficiency * kish_ess(weights)
    if ends[1] - ends[0] < 1e-3 * step:  # one value, as a model may give all of its neutron stars
        fine, height = ends[0] + 2 * step * np.array([-1.0, 1.0]), np.ones(1)
        fine = fine.clip(grid[0], grid[-1]) if grid[0] <= ends[0] <= grid[-1] else fine
    else:
        low, high = _support(values, weights, count, ends)
        # What lies off the grid is left out, and an end within a cell of the grid's own is that one.
        low = grid[0] if low < grid[0] + step else low
        high = grid[-1] if high > grid[-1] - step else high
        total = weights[(values >= low) & (values <= high)].sum()
        if not total:
            return np.zeros_like(grid)
        ln_height = _log_spline(values, weights * (count / weights.sum()), (low, high), efficiency)
        fine = np.linspace(low, high, 8 * _BINS + 1)
        height = np.exp(np.interp((np.arange(8 * _BINS) + 0.5) / 8 - 0.5, np.arange(_BINS), ln_height))
    below = np.concatenate([[0], np.cumsum(height)]) * (total / height.sum())
    return np.diff(np.interp(cells, fine, below)) / np.diff(cells)


def _support(values: Array, weights: Array, count: float, ends: Array) -> Array:
    """The ``ends`` where draws crowd against them, and otherwise room for the tail that too few draws fall in."""
    spread = np.sqrt(np.cov(values, aweights=weights, ddof=0))
    near = [weights[np.abs(values - end) < 0.1 * spread].sum() / weights.sum() for end in ends]
    hard = np.array([share * count > _CROWDED and share > 0.004 for share in near])
    return ends + np.where(hard, 0, spread) * [-1, 1]


def _log_spline(values: Array, counts: Array, span: tuple[float, float], efficiency: float) -> Array:
    """ln of the effective ``counts`` expected in each bin: parabolas, joined only where the draws call for a bend.

    This maximises the Poisson likelihood less Σ d²/⟨d²⟩ over the third differences d, where ⟨d²⟩ is the last round's
    around each. That is the adaptive ridge of Frommlet & Nuel (2016, PLoS ONE 11, e0148620), which in effect counts the
    bends. No bin lies outside the ``span``, so nothing leaks past a hard edge.
    """
    # The outermost draws set the span. Counted as well, they would lift its ends.
    outermost = (values == values.min()) | (values == values.max())
    if counts[outermost].sum() < min(_CROWDED, 0.2 * counts.sum()):
        counts = counts * ~outermost
    seen, squares = (np.histogram(values, _BINS, span, weights=each)[0] for each in (counts, counts**2 / efficiency))
    # Where a few heavy draws make up a bin, it says less than its count suggests.
    noise = np.divide(*(ndimage.gaussian_filter1d(each, 2.0) + 1e-9 for each in (squares, seen)))
    trust = 1 / np.maximum(noise, 1)
    ln_mean = np.log(ndimage.gaussian_filter1d(seen, 1.5) + 0.05 * seen.mean() ** 0.5 + 1e-30)
    stiffness = 10 + 30 * np.exp(ln_mean[1:-2])  # at first, too stiff to follow one bin's noise
    for number in range(_ROUNDS):
        mean, bands = np.exp(ln_mean), np.zeros((4, _BINS))
        for offset in range(4):
            bands[offset, : _BINS - offset] = np.convolve(stiffness, _THIRD[offset:] * _THIRD[: 4 - offset])
        bands[0] += trust * np.maximum(mean, (mean + seen) / 2) + 1e-4  # Newton's step, damped where it would overshoot
        slope = trust * (seen - mean) - np.convolve(stiffness * np.diff(ln_mean, 3), _THIRD)
        ln_mean = np.minimum(ln_mean + solveh_banded(bands, slope, lower=True), np.log(seen.sum() + 1))
        if 2 < number < _ROUNDS - 6:
            bends = np.convolve(np.diff(ln_mean, 3) ** 2, [0.5, 1, 0.5], "same")
            stiffness = _BEND_COST * np.log(max(seen.sum(), 500)) / (bends + 1e-9)
    return ln_mean


@dataclass(frozen=True, eq=False)
class Regions:
    """A ``density`` at the points (``x``, ``y``), all of one shape, and the ``levels`` that enclose ``SHARES``."""

    x: Array
    y: Array
    density: Array
    levels: Array


def regions(x: Array, y: Array, weights: Array, efficiency: float = 1.0) -> Regions | None:
    """The likeliest parts of a plane. None if the draws lie on a line.

    The draws are smoothed about their own trend, so that a thin, curved ridge stays thin. The result is scaled to each
    axis's own ``density``, which gives it their edges. Levels are set by the draws that they enclose, so smoothing does
    not widen the regions.
    """
    if is_fixed(x) or is_fixed(y):
        return None
    weights, count = weights / weights.sum(), efficiency * kish_ess(weights)
    trend = _trend(y, x, weights)
    across = x - trend(y)
    spreads = np.sqrt([np.cov(each, aweights=weights, ddof=0) for each in (across, y, x)])
    if spreads[0] < 1e-4 * spreads[2]:
        return None
    widths = [1.1 * count ** (-1 / 6) * _spread(each, weights) for each in (across, y)]
    ends = [quantiles(each, weights, [0.002, 0.998]) for each in (across, y)]
    edges = [np.linspace(low - 3 * w, high + 3 * w, _CELLS + 1) for (low, high), w in zip(ends, widths, strict=True)]
    seen = np.histogram2d(across, y, edges, weights=weights)[0]
    at_x, at_y = np.meshgrid(*((each[1:] + each[:-1]) / 2 for each in edges), indexing="ij")
    at_x = at_x + trend(at_y)
    smooth = _blurred(seen, np.array([width / (each[1] - each[0]) for width, each in zip(widths, edges, strict=True)]))
    inside = (at_x >= x.min()) & (at_x <= x.max()) & (at_y >= y.min()) & (at_y <= y.max())
    for values, at in ((x, at_x), (y, at_y)):
        smooth *= _correction(values, weights, efficiency, at, smooth * inside)
    order = np.argsort(-smooth, axis=None)
    # A few far draws would lower a level without end, so it encloses no more than the smooth density asks.
    enclosed = np.maximum(
        *(np.cumsum(each.ravel()[order]) for each in (seen, smooth * inside / (smooth * inside).sum()))
    )
    levels = smooth.ravel()[order[np.searchsorted(enclosed, SHARES)]]
    levels[1] = max(levels[1], levels[0] * 1.001)
    remove_strays(smooth, levels, seen, max(_STRAY[0], min(_STRAY[1] / count, 0.1)))
    return Regions(at_x.clip(x.min(), x.max()), at_y.clip(y.min(), y.max()), smooth, levels)


def _blurred(seen: Array, sigmas: Array) -> Array:
    """Each cell is spread by a width that goes as density^−½ (Abramson 1982, Ann. Stat. 10, 1217)."""
    pilot = np.log(ndimage.gaussian_filter(seen, 1.5 * sigmas, mode="constant") + 1e-30)
    wanted, total = 0.5 * ((seen * pilot).sum() / seen.sum() - pilot), np.zeros_like(seen)
    for width, own in zip(_WIDTHS, np.eye(len(_WIDTHS)), strict=True):
        share = np.interp(wanted, np.log(_WIDTHS), own)
        total += ndimage.gaussian_filter(seen * share, np.maximum(width * sigmas, 1), mode="constant")
    return total


def _correction(values: Array, weights: Array, efficiency: float, at: Array, smooth: Array) -> Array:
    """At each cell, the ``density`` of ``values`` over the one that the ``smooth`` plane implies."""
    nodes = np.linspace(max(values.min(), at.min()), min(values.max(), at.max()), 32 * _CELLS + 1)
    # Both are seen through one narrow kernel, which hides the cells' own pattern.
    step = max(np.ptp(nodes) / _CELLS, *(np.median(np.abs(np.diff(at, axis=axis))) for axis in (0, 1)))
    implied = np.histogram(at, nodes, weights=smooth)[0]
    middles = (nodes[1:] + nodes[:-1]) / 2
    wanted, implied = (
        ndimage.gaussian_filter1d(each / each.sum(), min(1.2 * step / (nodes[1] - nodes[0]), 4 * _CELLS))
        for each in (density(values, weights, middles, efficiency), implied)
    )
    return np.interp(at, middles, wanted / np.maximum(implied, wanted / 2 + 1e-30))  # an edge halves it at most


def remove_strays(smooth: Array, levels: Iterable[float], shares: Array, least: float) -> None:
    """Sink each level's islands that hold less than the ``least`` of the ``shares``, and fill holes that small."""
    for level in levels:
        above = smooth >= level
        areas = np.full(above.shape, 1 / (above.sum() + 1))
        for where, sizes, value in [(above, shares, 0.9999), (~above, areas, 1.0001)]:
            parts = ndimage.label(where)[0]
            held = np.bincount(parts.ravel(), (sizes * where).ravel())
            smooth[where & (held < min(least, held.max()))[parts]] = value * level


def _spread(values: Array, weights: Array) -> float:
    """The standard deviation, or less if that comes from far tails."""
    low, high = quantiles(values, weights, [0.1, 0.9])
    deviation = np.sqrt(np.cov(values, aweights=weights, ddof=0))
    return float(np.clip((high - low) / 2.563, 0.2 * deviation, deviation))


def _trend(x: Array, y: Array, weights: Array) -> np.polynomial.Polynomial:
    """y against x: a straight line, unless a curve leaves much less scatter."""
    some = slice(None, None, len(x) // 20_000 + 1)
    x, y, weights = x[some], y[some], weights[some]
    fits = [np.polynomial.Polynomial.fit(x, y, degree, w=np.sqrt(weights), full=True)[0] for degree in (1, 5)]
    straight, curved = (weights @ (y - fit(x)) ** 2 for fit in fits)
    return fits[bool(curved < 0.7 * straight and kish_ess(weights) > 100)]
