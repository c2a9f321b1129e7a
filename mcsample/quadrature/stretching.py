"""Moving a rule's nodes to where the integrand lies, one axis at a time, as in Lepage's VEGAS."""

import numpy as np
from scipy.fft import dct, idct

from mcsample.base.constants import Array

BINS = 512
CENTRES = (np.arange(BINS) + 0.5) / BINS
_MEMORY = 20.0  # nodes that a density counts as, against new ones: a few cannot undo what is known
_FEW = 100.0  # effective nodes. With fewer, the weights are flattened, so that the nodes close in by steps
_SKIRTS = ((0.85, 0.25), (0.15, 1.5))  # shares of the nodes, and their blur in the integrand's standard deviations
_EVEN, _EVEN_PARTS = 0.02, 0.08  # of the nodes lie evenly along each axis, and among the parts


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
        # Part k's cumulative share runs from k to k + 1, so that one search serves all parts.
        self._shares, self._below = shares, shares.cumsum(axis=1) - shares

    def __call__(self, pick: Array, uniforms: Array) -> tuple[Array, Array, Array]:
        """From even numbers (n,) and (axes, n): each node's part, its place in the cube, and 1 / the nodes' density."""
        part = np.searchsorted(self._chances.cumsum()[:-1], pick)
        cube, volume = uniforms.copy(), 1 / self._chances.take(part)
        for axis in (axis for axis in range(len(cube)) if axis not in self._shared):
            level = part + uniforms[axis]
            cell = np.searchsorted(self._below[axis], level) - 1
            share = self._shares[axis].take(cell)
            cube[axis] = (cell - part * BINS + (level - self._below[axis].take(cell)) / share) / BINS
            volume /= share * BINS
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
