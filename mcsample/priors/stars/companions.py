"""The law of stellar companions, and the chance that a light curve would not show one (docs/evidence/light.md)."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated, NamedTuple

import numpy as np

from mcsample.base.constants import Array
from mcsample.base.errors import InputError
from mcsample.base.schema import About, between, checked

CLOSE, WIDE = range(2)  # the halves of the law of separations
_PROJECTIONS = 0.5 * np.log10(1 - ((np.arange(24) + 0.5) / 24) ** 2)  # equally likely values of lg √(1 − U²)
_RATIOS = 16  # equally likely mass ratios that stand for all
_LG_MASS, _LG_AU = np.linspace(-2, 1, 61), np.linspace(-3, 6, 181)  # of the tables


@dataclass(frozen=True)
class Trend:
    """``constant`` + ``per_mass`` M + ``per_dex`` lg M, with M in M☉, held between ``min`` and ``max``."""

    constant: float = 0.0
    per_mass: float = 0.0
    per_dex: float = 0.0
    min: float = -math.inf
    max: float = math.inf

    def __post_init__(self) -> None:
        if self.min > self.max:
            raise InputError(f"min is above max: {self.min:g} and {self.max:g}")

    def __call__(self, mass: Array) -> Array:
        return np.clip(self.constant + self.per_mass * mass + self.per_dex * np.log10(mass), self.min, self.max)


@dataclass(frozen=True)
class Companions:
    """A model file's ``[companions]``. The defaults are the law of Koshimoto, Bennett & Suzuki (2020)."""

    frequency: Annotated[Trend, About("the chance of a companion")] = Trend(0.196, 0.255, max=1.0)
    lg_a: Annotated[Trend, About("the median of lg(a/AU)")] = Trend(0.57, 1.02, min=0.6, max=1.7)
    lg_a_width: Annotated[Trend, About("its standard deviation")] = Trend(1.61, per_dex=1.15, min=0.3, max=1.8)
    close_slope: Annotated[Trend, About("γ in p(q) ∝ q^γ, below that median")] = Trend(
        1.16, per_dex=-2.79, min=0.0, max=4.0
    )
    wide_slope: Annotated[Trend, About("γ above it")] = Trend(-3.09, per_dex=-6.67, min=0.0, max=4.0)
    least_ratio: Annotated[float, About("the least q")] = 0.1

    def __post_init__(self) -> None:
        mass = 10**_LG_MASS
        checked(between(1e-3, 0.99), self.least_ratio, "least_ratio")
        ranges = {"frequency": (0, 1), "lg_a_width": (0.01, 10), "close_slope": (-9, 9), "wide_slope": (-9, 9)}
        for name, (low, high) in ranges.items():
            values = getattr(self, name)(mass)
            if values.min() < low or values.max() > high:
                raise InputError(f"{name} must lie between {low:g} and {high:g} at every mass; give its min and max")

    def ratio(self, half: int, mass: Array, probability: Array) -> Array:
        """The quantile of q, for primaries of this mass."""
        power = 1 + (self.close_slope if half == CLOSE else self.wide_slope)(mass)
        power = np.where(np.abs(power) < 1e-6, 1e-6, power)
        least = self.least_ratio**power
        return (least + (1 - least) * probability) ** (1 / power)

    def ratios(self, half: int, mass: Array) -> Array:
        """(ratios, masses): equally likely values of q."""
        return self.ratio(half, mass, (np.arange(_RATIOS)[:, None] + 0.5) / _RATIOS)

    def within(self, mass: Array, lg_AU: Array) -> Array:
        """(halves, …): the chance of a companion of each half, within a projected separation."""
        from scipy.special import ndtr

        standard = ((lg_AU - self.lg_a(mass))[..., None] - _PROJECTIONS) / self.lg_a_width(mass)[..., None]
        below = ndtr(standard)
        halves = np.minimum(below, 0.5).mean(axis=-1), np.maximum(below - 0.5, 0).mean(axis=-1)
        return self.frequency(mass) * np.array(halves)


class Chances(NamedTuple):
    """That a lens is alone within the radius, has a companion inside the zone that shows one, or has one outside it."""

    alone: Array
    inner: Array
    outer: Array


class Unseen:
    """A lens's companion shows between s = 1/w and w, with w = √(1 + q/u0) + √(q/u0). This tabulates the others."""

    def __init__(self, law: Companions, u0: float) -> None:
        mass, within = 10**_LG_MASS, _within(law)
        edges = np.zeros((2, *within.shape[1:]))
        for half in (CLOSE, WIDE):
            for q in law.ratios(half, mass):
                lg_w = np.arcsinh(np.sqrt(q / u0)) / math.log(10)
                edges += [_shifted(within[half], sign * lg_w) / _RATIOS for sign in (-1, 1)]
        self._inside, self._not_outside, self._within = (
            table.astype(np.float32).ravel() for table in (*edges, within.sum(axis=0))
        )

    def chances(self, ln_mass: Array, rE: Array, radius: Array, *, may_be_split: bool) -> Chances:
        """Given that none showed. ``rE`` and ``radius`` are in AU. Unless ``may_be_split``, there is no inner one."""
        row = _nearest(ln_mass / math.log(10), _LG_MASS) * len(_LG_AU)
        at_rE, at_radius = (row + _nearest(np.log10(length), _LG_AU) for length in (rE, radius))
        inner, not_outside = self._inside.take(at_rE) * may_be_split, self._not_outside.take(at_rE)
        outer = np.maximum(self._within.take(at_radius) - not_outside, 0)
        unseen = 1 - not_outside + inner + 1e-9
        inner, outer = inner / unseen, outer / unseen
        return Chances(np.maximum(1 - inner - outer, 0), inner, outer)


unseen = lru_cache(maxsize=16)(Unseen)


@lru_cache(maxsize=4)
def _within(law: Companions) -> Array:
    return law.within(10 ** _LG_MASS[:, None], _LG_AU)


def _shifted(table: Array, lg_factor: Array) -> Array:
    """Each row at its own multiple of the separations."""
    position = np.clip(np.arange(len(_LG_AU)) + lg_factor[:, None] / (_LG_AU[1] - _LG_AU[0]), 0, len(_LG_AU) - 1.001)
    below = position.astype(np.intp)
    low, high = (np.take_along_axis(table, below + step, axis=1) for step in (0, 1))
    return low + (position - below) * (high - low)


def _nearest(values: Array, grid: Array) -> Array:
    position = (values - float(grid[0])) * float(1 / (grid[1] - grid[0])) + 0.5
    return np.fmin(np.fmax(position, 0), len(grid) - 1).astype(np.intp)
