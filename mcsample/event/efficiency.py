"""A survey's chance of detecting an event, against its timescale in days."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mcsample.base.constants import Array
from mcsample.base.errors import InputError
from mcsample.likelihoods.measurements import Measurement, central

EfficiencyLike = Callable[[Array], Array] | tuple[ArrayLike, ArrayLike]


@dataclass(frozen=True)
class Efficiency:
    """The chance of detecting an event: linear in ln tE between the points, and zero outside. A step has two points."""

    tE: tuple[float, ...]
    chance: tuple[float, ...]

    def __call__(self, tE: Array) -> Array:
        return np.interp(np.log(tE), np.log(self.tE), self.chance, left=0.0, right=0.0)

    def at(self, tE: Measurement) -> float:
        """At the measured value, as a scale: 1 if it is zero there."""
        return float(self(np.array(max(central(tE), 1e-30)))) or 1.0

    def span(self) -> tuple[float, float]:
        """The timescales, in days, outside which nothing is detected."""
        seen = np.flatnonzero(self.chance)
        return self.tE[max(seen[0] - 1, 0)], self.tE[min(seen[-1] + 1, len(self.tE) - 1)]


def checked_efficiency(given: EfficiencyLike) -> Callable[[Array], Array]:
    """From a function of tE, or from (timescales, efficiencies)."""
    if callable(given):
        return lambda tE: _probabilities(np.asarray(given(tE), dtype=float))
    if not hasattr(given, "__len__") or len(given) != 2:
        raise InputError(f"efficiency must be a function of tE, or (timescales, efficiencies); got {given!r}")
    tE, chance = (np.asarray(column, dtype=float) for column in given)
    if tE.shape != chance.shape or len(np.unique(tE)) < max(len(chance), 2) or not tE.min() > 0:
        raise InputError("efficiency needs two or more different, positive timescales, with one value for each")
    order = np.argsort(tE)
    return Efficiency(tuple(tE[order].tolist()), tuple(_probabilities(chance)[order].tolist()))


def _probabilities(values: Array) -> Array:
    if not np.all((values >= 0) & (values <= 1)):
        raise InputError("efficiency must lie between 0 and 1 at every timescale; divide percentages by 100")
    return values
