"""The distribution of all the light in a blend that is not the lens's, on an even grid of flux in the first band."""

from dataclasses import dataclass

import numpy as np

from mcsample.base.constants import Array, Numeric

NODES = 256


@dataclass(frozen=True, eq=False)
class Light:
    """At each node: a chance, and that times the mean flux f in each of k bands, and times the mean of f f'.

    Chances sum to less than 1, since what is brighter than the last node is left out.
    """

    chance: Array  # (nodes,)
    first: Array  # (k, nodes)
    second: Array  # (k, k, nodes)

    def plus(self, other: "Light") -> "Light":
        """The sum of two independent lights."""
        ours, theirs = _convolving(self.chance), _convolving(other.chance)
        crossed = np.array([other.first @ _convolving(row) for row in self.first])
        second = self.second @ theirs + other.second @ ours + crossed + crossed.swapaxes(0, 1)
        return Light(self.chance @ theirs, self.first @ theirs + other.first @ ours, second)

    def where(self, nodes: Numeric) -> "Light":
        return Light(self.chance * nodes, self.first * nodes, self.second * nodes)


@dataclass(frozen=True, eq=False)
class SingleStars:
    """Single stars: their ``light``, in which a chance is an expected number, and how many are off the grid."""

    light: Light
    brighter: float

    @classmethod
    def on(cls, flux: Array, magnitude: float, edges: Array, function: Array) -> "SingleStars":
        """From a luminosity function, as in ``priors/galaxy/crowding.py``. A flux of 1 has this ``magnitude``."""
        step, k = flux[1], len(function)
        bounds = magnitude - 2.5 * np.log10(flux + step / 2)
        rows = np.cumsum(np.pad(function.reshape(k * k, -1), ((0, 0), (1, 0))), axis=1)
        brighter = np.reshape([np.interp(bounds, edges, row) for row in rows], (k, k, NODES))
        moments = np.maximum(-np.diff(brighter, prepend=0.0), 0)
        # Stars too faint for a node count by their flux, as fewer stars of the first.
        middles = (edges[1:] + edges[:-1]) / 2
        moments[..., 1] += function @ np.where(middles > bounds[0], 10 ** (0.4 * (magnitude - middles)) / step, 0)
        return cls(Light(moments[0, 0], moments[0] * flux, moments * flux**2), float(brighter[0, 0, -1]))

    def at_most_one(self) -> Light:
        chance = self.light.chance.copy()
        chance[0] = max(1 - chance.sum() - self.brighter, 0)
        return Light(chance, self.light.first, self.light.second)

    def poisson(self) -> Light:
        """Their sum, by Panjer's recursion n p(n) = Σ j λ(j) p(n − j), which keeps the smallest chances precise."""
        from scipy.linalg import solve_triangular

        own, order = self.light, np.arange(NODES)
        system = np.diag(np.maximum(order, 1)) - _convolving(order * own.chance).T
        none = np.exp(-min(own.chance.sum() + self.brighter, 600))
        chance = solve_triangular(system, none * (order == 0), lower=True, check_finite=False)
        crossed, with_rest = np.array([own.first @ _convolving(row) for row in own.first]), _convolving(chance)
        return Light(chance, own.first @ with_rest, (own.second + crossed) @ with_rest)


def _convolving(values: Array) -> Array:
    """The matrix that convolves the rows on its left with ``values``."""
    padded = np.concatenate([np.zeros(NODES - 1), values])
    return np.lib.stride_tricks.sliding_window_view(padded, NODES)[::-1].copy()
