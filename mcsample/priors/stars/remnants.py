"""An initial mass function after stellar evolution: the stars still alive, and what the rest became."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Annotated, Literal

import numpy as np

from mcsample.base.constants import Array
from mcsample.base.errors import InputError
from mcsample.base.nodes import gathered
from mcsample.base.schema import About, Positive
from mcsample.priors.stars.masses import MASS_NODES, REMNANT_CLASSES, Family, MassFunction, Planets

_STEPS = 4096  # initial masses followed through each fate
_RESOLUTION = 129  # nodes across a remnant class: about 1% in mass, which keeps the density finite at turning points


@dataclass(frozen=True)
class Fate:
    """What a dead star with an ``initial`` mass m in a range becomes.

    Its mass is Σ c (m − about)^p over the pairs (c, p) of ``terms``, or is drawn from ``gaussian`` = (mean, sigma,
    least, greatest). With no ``probability``, a fate takes the stars that the other fates leave.
    """

    becomes: Literal["white_dwarf", "neutron_star", "black_hole"]
    initial: Annotated[tuple[float, Positive], About("the range of masses at birth", "M☉")]
    probability: Positive | None = None
    terms: tuple[tuple[float, float], ...] = ()
    about: float = 0.0
    gaussian: tuple[Positive, Positive, Positive, Positive] | None = None

    def __post_init__(self) -> None:
        if bool(self.terms) == bool(self.gaussian):
            raise InputError("give either terms or gaussian for the remnant's mass")
        if self.initial[0] >= self.initial[1] or (self.probability or 0) > 1:
            raise InputError("initial must be an increasing pair, and probability at most 1")


@dataclass(frozen=True)
class Evolved(MassFunction):
    """Stars born with the mass function ``initial``, of which those above the ``turnoff`` mass have died.

    Several turn-off masses, with ``turnoff_weights``, stand for a spread of ages. ``kicks`` are the mean speeds (km/s)
    of the Maxwellian kicks of white dwarfs, neutron stars and black holes.

    Any ``planets`` come on top of the number born.
    """

    kind = "evolved"
    initial: MassFunction
    turnoff: Annotated[tuple[Positive, ...], About("heavier stars have died", "M☉")]
    fates: tuple[Fate, ...]
    turnoff_weights: tuple[Positive, ...] = (1.0,)
    kicks: Annotated[tuple[float, float, float], About("the remnants' mean kicks", "km/s")] = (0.0, 0.0, 0.0)
    brown_dwarfs_below: Annotated[float, About("the mass of the lightest star", "M☉")] = 0.08
    planets: Planets | None = None

    def __post_init__(self) -> None:
        if len(self.turnoff) != len(self.turnoff_weights):
            raise InputError("give one of turnoff_weights for each turnoff")
        if min(self.turnoff) <= self.initial.limits()[0]:
            raise InputError("turnoff must be above the least initial mass")

    def families(self) -> list[Family]:
        born = self._born
        top = min(born.ln_max, math.log(max(self.turnoff)))
        grid = np.linspace(born.ln_min, top, MASS_NODES)
        alive = born(grid) * (1 - self._dead_share(np.exp(grid - 1e-12)))
        families = [Family(born.ln_min, top, alive, "star", self.brown_dwarfs_below)]
        for name, kick in zip(REMNANT_CLASSES, self.kicks, strict=True):
            outcomes = [
                np.stack([ln_final, number if spread is None else number.sum() * spread])
                for _, number, ln_final, spread in self.progenitors(name)
            ]
            if outcomes and (pairs := np.hstack(outcomes))[1].any():
                families.append(Family(*_tabulate(*pairs[:, pairs[1] > 0]), name, kick=kick * math.sqrt(math.pi / 8)))
        return families + ([self.planets.family()] if self.planets else [])

    def extrapolated(self) -> list[Family]:
        return [self.planets.family(extrapolated=True)] if self.planets and len(self.planets.limits) > 2 else []

    def _dead_share(self, mass: Array) -> Array:
        order = np.argsort(self.turnoff)
        dead = np.concatenate([[0.0], np.cumsum(np.take(self.turnoff_weights, order))])
        return dead[np.searchsorted(np.take(self.turnoff, order), mass)] / dead[-1]

    def progenitors(self, lens_class: str) -> Iterator[tuple[Array, Array, Array, Array | None]]:
        """For each fate that makes this class: ln of initial masses, the number that die at each per object born, ln of
        the final masses, and their shares if these are random."""
        for fate in self.fates:
            if fate.becomes == lens_class and (low := max(fate.initial[0], min(self.turnoff))) < fate.initial[1]:
                ln_initial, chance, ln_final, spread = _follow(fate, self.fates, low)
                number = self._born(ln_initial) * chance * self._dead_share(np.exp(ln_initial))
                yield ln_initial, number, ln_final, spread

    @cached_property
    def _born(self) -> Family:
        return self.initial.families()[0]


@lru_cache(maxsize=64)
def _follow(fate: Fate, fates: tuple[Fate, ...], low: float) -> tuple[Array, Array, Array, Array | None]:
    """ln m, the fate's probability times d ln m, ln of the final masses, and their shares if these are random."""
    step = math.log(fate.initial[1] / low) / _STEPS
    ln_initial = math.log(low) + step * (np.arange(_STEPS) + 0.5)
    m = np.exp(ln_initial)
    taken = sum((other.probability or 0) * ((other.initial[0] <= m) & (m < other.initial[1])) for other in fates)
    chance = step * np.broadcast_to(fate.probability or np.maximum(1 - taken, 0), _STEPS)
    if fate.gaussian:
        mean, sigma, least, greatest = fate.gaussian
        final = np.linspace(least, greatest, _STEPS)
        spread = np.exp(-0.5 * ((final - mean) / sigma) ** 2)
        return ln_initial, chance, np.log(final), spread / spread.sum()
    with np.errstate(invalid="ignore"):
        final = np.sum([c * (m - fate.about) ** p for c, p in fate.terms], axis=0)
    if not np.all(final > 0):
        raise InputError(f"the {fate.becomes} masses for initial = {list(fate.initial)} must be positive")
    return ln_initial, chance, np.log(final), None


def _tabulate(ln_mass: Array, number: Array) -> tuple[float, float, Array]:
    """Share each mass between its two nearest nodes, which keeps the number and the mean."""
    low, high = float(ln_mass.min()) - 1e-4, float(ln_mass.max()) + 1e-4
    step = (high - low) / (_RESOLUTION - 1)
    nodes = gathered((ln_mass - low) / step, number, _RESOLUTION)
    nodes[[0, -1]] *= 2  # the end nodes gather from one side only
    return low, high, np.interp(np.linspace(0, _RESOLUTION - 1, MASS_NODES), np.arange(_RESOLUTION), nodes / step)
