"""The columns of a fit whose shape is free: a few reweightings, each times each term of the shape's polynomial.

On all cells, those terms would make the likelihood twenty times as slow. But the reweightings that a posterior reaches
are combinations of a few, so the draws are summed under those few alone.
"""

from dataclasses import dataclass

import numpy as np

from mcsample.base.constants import Array
from mcsample.priors.parameters.shape import Shape

_PRECISION, _MOST_REWEIGHTINGS = 1e-3, 16  # the rms of what they miss of a reweighting, over its own


@dataclass(frozen=True, eq=False)
class Expansion:
    """``basis`` is (k, cells), orthonormal, in units of the ``mean`` reweighting. Columns run through terms first."""

    shape: Shape
    mean: Array
    basis: Array

    @classmethod
    def spanning(cls, shape: Shape, mean: Array, on_cells: Array) -> "Expansion":
        """For reweightings like these, (cells, n)."""
        relative = on_cells[:, np.isfinite(on_cells).all(axis=0)] / mean[:, None]
        axes, sizes, _ = np.linalg.svd(relative / np.linalg.norm(relative, axis=0), full_matrices=False)
        missed = np.sqrt(np.cumsum(sizes[::-1] ** 2)[::-1] / relative.shape[1])
        return cls(shape, mean, axes[:, : min(int((missed > _PRECISION).sum()), _MOST_REWEIGHTINGS)].T.copy())

    @property
    def columns(self) -> int:
        return len(self.basis) * self.shape.terms

    def weights(self, on_cells: Array, powers: Array) -> Array:
        """(columns, n): each column's part, at these reweightings (cells, n) and powers of the shape (terms, n)."""
        amounts = self.basis @ (on_cells / self.mean[:, None])
        return (amounts[:, None] * powers).reshape(self.columns, -1)

    def missed(self, on_cells: Array) -> float:
        """The rms of what the basis misses of these reweightings, over their own."""
        relative = on_cells[:, np.isfinite(on_cells).all(axis=0)] / self.mean[:, None]
        left = relative - self.basis.T @ (self.basis @ relative)
        return float(np.mean(np.linalg.norm(left, axis=0) / np.linalg.norm(relative, axis=0)))

    def amounts(self, cells: Array, shares: Array) -> Array:
        """(n, k): each reweighting of the basis, at n draws that have these ``shares`` in those ``cells``."""
        basis, shares = self.basis.T.astype(np.float32, order="C"), (shares * self.mean.take(cells)).astype(np.float32)
        return np.einsum("cn,cnt->nt", shares, basis.take(cells, axis=0))
