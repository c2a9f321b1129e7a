"""A round's draws, sorted by the component of the proposal that is densest at each: into its *basin*."""

import math

import numpy as np

from mcsample.base.constants import Array

RESOLVED = 8  # effective draws. With fewer, a weight may yet rise, by about as much as among so many of the heaviest
_LEVELLED = (20, 0.04)  # of a basin's heaviest draws, by count and by share: a fit may rest on no fewer
_LIGHT = 0.25  # of a typical weight. Thinning the draws below it costs few effective ones, and saves most of the work


class Basins:
    """``basin`` and ``log_weights`` have one entry for each draw, and some weight is above zero.

    Attributes:
        sizes: (count,): the draws in each that have any weight.
        shares, variances: each one's part of the sum of the weights, and of that of their squares.
        promises: ln of the share that each may come to hold; −∞ once its weights have stopped rising steeply.
        reached: the effective sample size of all together.
    """

    def __init__(self, basin: Array, log_weights: Array, count: int) -> None:
        order = np.flatnonzero(log_weights > -np.inf)
        order = order[np.argsort(-log_weights[order])]
        self._order = order = order[basin[order].astype(np.int16).argsort(kind="stable")]  # which takes one pass
        self._basin, self._logs = basin[order], log_weights[order].astype(float)
        self.sizes = np.bincount(self._basin, minlength=count)
        self._first = np.cumsum(self.sizes) - self.sizes
        top = self._ranked(1)
        weights = self._below(top)
        totals = self._sums(weights)
        self._reached = np.maximum(totals**2 / self._sums(weights**2), 1)
        log_shares = np.where(self.sizes > 0, top + np.log(totals), -np.inf)
        log_shares -= np.logaddexp.reduce(log_shares)
        self.shares = np.exp(log_shares)
        self.reached = 1 / float(self.shares**2 @ (1 / self._reached))
        self.variances = self.reached * self.shares**2 / self._reached
        steep = self._reached < np.minimum(RESOLVED, self.sizes / 4)
        self.promises = np.where(steep, log_shares + top - self._ranked(RESOLVED), -math.inf)

    def lesson(self, effort: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """The indices of the draws to learn from, and their weights, which sum to each basin's ``effort``.

        Where too few draws are effective, the largest weights are cut to one level. A fit then takes a safe step
        towards the target, and cannot collapse onto a few draws. Of the light draws, a random few stand for the rest.
        """
        wanted = np.ceil(np.maximum(_LEVELLED[1] * self.sizes, np.minimum(_LEVELLED[0], self.sizes / 4))).astype(int)
        weights = self._below(self._ranked(np.where(self._reached < 2 * wanted, wanted, 1)))
        light = (_LIGHT * self._sums(weights**2) / self._sums(weights))[self._basin]
        weights = np.where(weights > light * rng.random(len(weights)), np.maximum(weights, light), 0)
        weights *= (effort / self._sums(weights))[self._basin]
        return self._order[weights > 0], weights[weights > 0]

    def _ranked(self, rank: Array | int) -> Array:
        """Each basin's ln weight of this rank, or its last."""
        return self._logs.take(self._first + np.minimum(rank, self.sizes) - 1, mode="clip")

    def _below(self, log_level: Array) -> Array:
        """The weights over each basin's level, and cut to it."""
        return np.exp((self._logs - log_level[self._basin]).clip(-300, 0))

    def _sums(self, values: Array) -> Array:
        return np.bincount(self._basin, values, len(self.sizes)) + 1e-300
