"""The likelihood of a survey at any reweighting, from its rates, and the Monte-Carlo error of that."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import coo_array, csr_array

from mcsample.analyses.population.rates import BinnedRate
from mcsample.base.constants import Array

_DENSE = 0.15  # of a matrix's entries: if more are filled, a plain product is the faster
_SHARED = 1.5  # a draw is shared between two nodes in tE, so a sum of several varies by up to this much more


@dataclass(frozen=True, eq=False)
class LikelihoodTerm:
    """ln L = counts · ln(response @ sums @ reweighting), where ``sums`` is the total of the ``rates``."""

    counts: Array
    response: csr_array
    sums: Array | csr_array
    rates: Sequence[BinnedRate]

    @classmethod
    def of(cls, counts: Array, response: csr_array, rates: Sequence[BinnedRate], columns: int) -> "LikelihoodTerm":
        entries = [
            (np.full(len(own.cells), row, np.int32), own.cells, rate.scale * own.batches.sum(axis=0, dtype=float))
            for rate in rates
            for row, own in rate.rows.items()
        ]
        rows, cells, values = map(np.concatenate, zip(*entries, strict=True)) if entries else np.empty((3, 0), int)
        sums = coo_array((values, (rows, cells)), shape=(response.shape[1], columns)).tocsr()
        dense = sums.nnz > _DENSE * response.shape[1] * columns
        return cls(counts, response, sums.toarray() if dense else sums, [rate for rate in rates if rate.rows])

    def joined(self, earlier: "LikelihoodTerm", share: float) -> "LikelihoodTerm":
        """The mean of two estimates of one term, in which the ``earlier`` has this share."""
        pairs = (self, 1 - share), (earlier, share)
        rates = [replace(rate, scale=rate.scale * weight) for term, weight in pairs for rate in term.rates]
        return self.of(self.counts, self.response, rates, self.sums.shape[1])

    def integrals(self, reweightings: Array) -> Array:
        return self.response @ (self.sums @ reweightings)

    def log_likelihood(self, reweightings: Array) -> Array:
        integrals = self.integrals(reweightings)
        return self.counts @ np.log(integrals, out=integrals)

    def variances(self, reweightings: Array) -> Array:
        """The Monte-Carlo variance of ln L, and that of ln L less its mean over a posterior's reweightings.

        An error that is the same at all values moves no result. So the second is what matters: its root is about the
        shift of the posterior, in standard deviations. It includes the bias of the logarithm of an estimate.
        """
        integrals = self.integrals(reweightings)
        slopes = self.response.T @ (self.counts[:, None] / integrals)  # ∂ ln L / ∂ (each row of sums @ reweighting)
        noise, whole, relative = np.zeros_like(slopes), 0.0, 0.0
        for rate in self.rates:  # rows that share draws err together, so each batch's errors are summed first
            batches, rows = rate.at(reweightings), list(rate.rows)
            errors = (batches - batches.mean(axis=1, keepdims=True)) / math.sqrt(1 - 1 / batches.shape[1])
            noise[rows] += (errors**2).sum(axis=1)
            errors = np.einsum("rbn,rn->bn", errors, slopes[rows])
            whole += (errors**2).mean(axis=1).sum()
            relative += errors.var(axis=1, ddof=min(1, reweightings.shape[1] - 1)).sum()
        counts = self.counts * np.where(np.diff(self.response.indptr) > 1, _SHARED, 1)
        bias = counts @ (self.response.power(2) @ noise / integrals**2) / 2
        return np.array([whole, relative + bias.var()])
