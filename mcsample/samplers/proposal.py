"""The proposal: a pair, then a point from that pair's own mixture, then the rows within it."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from mcsample.base.constants import Array
from mcsample.samplers.mixture import (
    StudentMixture,
    features,
    quadratic_forms,
    root_densities,
    standard_points,
    uniforms,
    with_heights,
)
from mcsample.samplers.target import Evaluation, Target

# Single precision rounds to 1e-7 of the terms that cancel in a quadratic form. These bound their mean and maximum.
_MEAN_CANCELLING, _MOST_CANCELLING = 300, 1e4
_HEIGHTS = (1e-15, 1e15)  # of a pair's peak, which leave single precision room for the tails
# Points whose densities are summed at a time. Their features and forms stay in the cache, and OpenBLAS multiplies them
# without a copy. A power of two would be much slower, since the rows would then compete for the same cache lines.
_PIECE = 2960
_BELOW_ONE = 1 - 4e-6  # a pick is at most this, so that adding its group cannot round up to the next
_TINY = 1e-37


def pair_of(picks: Array, groups: tuple[int, int]) -> Array:
    """The number of each pair of a group of lenses and a group of sources."""
    lens, source = picks.astype(np.int32)
    return lens * groups[1] + source


@dataclass
class WeighedPoints:
    """Points (d, n) and picks (2, n) from a proposal, the target there, and ln (target / proposal)."""

    points: Array
    picks: Array
    at: Evaluation
    log_weights: Array


class Proposal:
    """A density over what ``Target`` takes: points (d, n), and picks (2, n) whose whole parts give the pair.

    A pair's posterior is nearly one blob, while the pairs may lie far apart: a rare population of sources that
    moves faster than the rest has a mode of its own. So each has its own components. It works in single precision,
    which is twice as fast, unless that could make its density wrong by 0.01% on average.

    Args:
        parts: each pair's components, whose shares are of the whole.
    """

    def __init__(self, parts: Sequence[StudentMixture], groups: tuple[int, int]) -> None:
        self.parts, self.groups, sizes = parts, groups, [len(part.shares) for part in parts]
        shares, means, scales = map(np.concatenate, zip(*parts, strict=True))
        self.shares = shares = shares / shares.sum()
        self._edges = np.cumsum([0, *sizes])
        first = self._edges[:-1]
        self._origins = np.add.reduceat(shares[:, None] * means, first) / np.add.reduceat(shares, first)[:, None]
        centres = means - self._origins.repeat(sizes, axis=0)
        roots = np.linalg.cholesky(scales)
        forms, heights = quadratic_forms(centres, roots)
        heights *= shares
        reach = np.abs(centres) + np.sqrt(scales.diagonal(axis1=1, axis2=2))
        cancelling = (np.abs(forms) * features(reach.T).T).sum(axis=1)
        peaks = np.maximum.reduceat(heights, first)
        single = shares @ cancelling < _MEAN_CANCELLING and cancelling.max() < _MOST_CANCELLING
        precision = np.float32 if single and _HEIGHTS[0] < peaks.min() <= peaks.max() < _HEIGHTS[1] else np.float64
        forms = with_heights(forms, heights).astype(precision)
        self.slices = [slice(*ends) for ends in pairwise(self._edges.tolist())]
        self._forms = [forms[own] for own in self.slices]
        self._ones = np.ones(max(sizes), precision)  # a product with it is the quickest sum
        self._maps = np.concatenate([roots, centres[:, :, None]], axis=2).astype(precision)

    def weigh(self, target: Target, rng: np.random.Generator, n: int, precision: type = np.float64) -> WeighedPoints:
        points, picks, log_density = self.draw(rng, n, precision)
        at = target(points, picks)
        return WeighedPoints(points, picks, at, at.log_density - log_density)

    def draw(self, rng: np.random.Generator, n: int, precision: type = np.float64) -> tuple[Array, Array, Array]:
        """Independent points and picks, grouped by pair, and ln of their density.

        ``precision`` is the least that the points are to have.
        """
        d = self._origins.shape[1]
        standard, offsets = standard_points(rng, d, n), np.empty((d, n), self._maps.dtype)
        ends = np.cumsum([0, *rng.multinomial(n, self.shares).tolist()])
        for (start, end), affine in zip(pairwise(ends.tolist()), self._maps, strict=True):
            if end > start:
                np.matmul(affine, standard[:, start:end], out=offsets[:, start:end])
        pair_ends = ends[self._edges].tolist()
        log_density = self._log_density(offsets, pair_ends)
        points, picks = offsets.astype(np.result_type(offsets, precision), copy=False), uniforms(rng, 2, n)
        picks *= _BELOW_ONE
        counts = np.diff(pair_ends)
        points += self._origins.T.astype(points.dtype).repeat(counts, axis=1)
        picks += np.array(np.divmod(np.arange(len(counts)), self.groups[1]), np.float32).repeat(counts, axis=1)
        return points, picks, log_density

    def log_density(self, points: Array, picks: Array) -> Array:
        pairs = pair_of(picks, self.groups)
        order = pairs.argsort()
        offsets = (points - self._origins.T[:, pairs])[:, order].astype(self._maps.dtype)
        found = np.empty(len(order))
        found[order] = self._log_density(offsets, pairs[order].searchsorted(range(len(self.parts) + 1)).tolist())
        return found

    def densest(self, points: Array, picks: Array) -> Array:
        """Which of all the components is so at each point. The points are grouped by pair, as they were drawn."""
        pairs = pair_of(picks, self.groups)
        terms = features((points - self._origins.T[:, pairs]).astype(self._maps.dtype)).T
        ends = pairwise(pairs.searchsorted(range(len(self.parts) + 1)).tolist())
        own = zip(self.slices, self._forms, ends, strict=True)
        return np.concatenate([at.start + (terms[a:b] @ forms.T).argmin(axis=1) for at, forms, (a, b) in own])

    def _log_density(self, offsets: Array, ends: list[int]) -> Array:
        """At points that are grouped by pair, each given from its pair's origin."""
        density = np.empty(ends[-1], offsets.dtype)
        for first in range(0, ends[-1], _PIECE):
            piece = features(offsets[:, first : first + _PIECE])
            for forms, (start, end) in zip(self._forms, pairwise(ends), strict=True):
                start, end = max(start, first), min(end, first + _PIECE)
                if end > start:
                    root = root_densities(forms, piece[:, start - first : end - first])[1]
                    root *= root
                    np.matmul(self._ones[: len(root)], root, out=density[start:end])
        density += _TINY
        return np.log(density, out=density)
