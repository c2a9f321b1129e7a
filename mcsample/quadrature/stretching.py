"""Moving a rule's nodes to where the integrand lies, one axis at a time, as in Lepage's VEGAS."""

import numpy as np
from scipy.fft import dct, idct

from mcsample.base.constants import Array, Numeric

BINS = 512
CENTRES = (np.arange(BINS) + 0.5) / BINS
_MEMORY = 20.0  # nodes that a density counts as, against new ones: a few cannot undo what is known
_FEW = 100.0  # effective nodes. With fewer, the weights are flattened, so that the nodes close in by steps
_SKIRTS = ((0.85, 0.25), (0.15, 1.5))  # shares of the nodes, and their blur in the integrand's standard deviations
_EVEN, _EVEN_PARTS = 0.02, 0.08  # of the nodes lie evenly along each axis, and among the parts
_EVEN_DEPTH = 0.1  # of a column is spread evenly along the line of sight


class Columns:
    """Places a lens by the share of its population's column that lies in front of it, out to the source.

    A thin population, such as the nuclear disk, then has one place on that axis wherever the source is.

    Args:
        number: (populations, nodes), at each of the evenly spaced ``distance``.
    """

    def __init__(self, distance: Array, number: Array) -> None:
        cells = number[:, 1:] + number[:, :-1] + 1e-300
        self._step, self._cells = distance[1], cells.shape[1]
        self._shares = ((1 - _EVEN_DEPTH) * cells / cells.sum(axis=1)[:, None] + _EVEN_DEPTH / self._cells).ravel()
        self._below = self._shares.cumsum() - self._shares

    def __call__(self, population: Array, share: Array, DS: Numeric) -> tuple[Array, Array]:
        """x, and dx / d share."""
        first, position = population * self._cells, np.divide(DS, self._step)
        last = np.minimum(position.astype(np.intp), self._cells - 1)
        start = self._below.take(first)
        column = self._below.take(first + last) - start + (position - last) * self._shares.take(first + last)
        cell, within = _invert(self._below, self._shares, start + share * column)
        return (cell - first + within) / position, column / (position * self._shares.take(cell))


def _invert(below: Array, shares: Array, level: Array) -> tuple[Array, Array]:
    """The cell in which a cumulative share is reached, and how far through it. One search serves many rows of cells."""
    cell = np.searchsorted(below, level) - 1
    return cell, (level - below.take(cell)) / shares.take(cell)


class Stretching:
    """The density of nodes on a sum of integrals, the *parts*, each over its own unit cube.

    Args:
        guess: (axes, parts, BINS), in proportion to the first density along each axis.
        kin: (axes, parts). Parts with the same number lie alike along that axis, so a rare one learns from the others.
        shared: the axes that stay as they are.
    """

    def __init__(self, guess: Array, kin: Array, shared: list[int]) -> None:
        self._density, self._shared = (guess + 1e-300) / (guess + 1e-300).mean(axis=-1, keepdims=True), shared
        self._kin = 1.0 * (kin[:, :, None] == kin[:, None, :])
        self._chances = np.full(guess.shape[1], 1 / guess.shape[1])
        self._tabulate()

    def _tabulate(self) -> None:
        shares = ((1 - _EVEN) * self._density + _EVEN).reshape(len(self._density), -1) / BINS
        self._shares, self._below = shares, shares.cumsum(axis=1) - shares  # part k's runs from k to k + 1

    def __call__(self, pick: Array, uniforms: Array) -> tuple[Array, Array, Array]:
        """From even numbers (n,) and (axes, n): each node's part, its place in the cube, and 1 / the nodes' density."""
        part = np.searchsorted(self._chances.cumsum()[:-1], pick)
        cube, volume = uniforms.copy(), 1 / self._chances.take(part)
        for axis in (axis for axis in range(len(cube)) if axis not in self._shared):
            cell, within = _invert(self._below[axis], self._shares[axis], part + uniforms[axis])
            cube[axis] = (cell - part * BINS + within) / BINS
            volume /= self._shares[axis].take(cell) * BINS
        return part, cube, volume

    def follow(self, part: Array, cube: Array, weights: Array) -> None:
        """Make each part's nodes follow its marginals, with wide skirts, and share the nodes out among the parts."""
        parts, weights = len(self._chances), weights / weights.max()

        def sums(values: Array) -> Array:
            return np.bincount(part, values, parts)

        # The variance is least with nodes in proportion to each part's rms. Its square root looks after the rare parts.
        rms = np.sqrt(self._chances * sums(weights**2))
        wanted = 0.6 * rms / rms.sum() + 0.4 * rms**0.5 / (rms**0.5).sum()
        self._chances = (1 - _EVEN_PARTS) * wanted + _EVEN_PARTS / parts
        for _ in range(3):
            weights = weights / (sums(weights) + 1e-300).take(part)
            few = sums(weights**2) > 1 / _FEW
            weights = np.where(few.take(part), np.sqrt(weights), weights)
        weights = weights / (sums(weights) + 1e-300).take(part)
        count = (sums(weights) / (sums(weights**2) + 1e-300))[:, None]
        waves = np.pi * np.arange(BINS)
        for density, kin, along in zip(self._density, self._kin, cube, strict=True):
            cell = part * BINS + np.minimum((along * BINS).astype(np.intp), BINS - 1)
            histogram = np.bincount(cell, weights, parts * BINS).reshape(parts, BINS)
            variance = np.maximum(histogram @ CENTRES**2 - (histogram @ CENTRES) ** 2, (3 / BINS) ** 2)
            damping = np.outer(variance, -0.5 * waves**2)
            blur = sum(share * np.exp(np.maximum(width**2 * damping, -40)) for share, width in _SKIRTS)
            found = count * np.maximum(idct(dct(histogram) * blur), 0) * BINS
            density[:] = _MEMORY * (density + kin @ found / (kin @ count + _MEMORY)) + found
            density /= density.mean(axis=1, keepdims=True)
        self._tabulate()
