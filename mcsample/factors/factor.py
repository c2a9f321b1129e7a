"""Factors on the event rate: whatever weighs a lens besides the Galaxy and the light curve."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from mcsample.base.constants import Array, Numeric
from mcsample.base.lenses import PLANETARY, Lenses
from mcsample.likelihoods.measurements import Limits
from mcsample.priors.galaxy.model import Galaxy, Members

_TYPICAL_MASS = 0.5  # M☉
_MASS_SPREAD = 3.0  # in ln M, which holds most lenses
TYPICAL_DENSITY = 0.4  # per unit of the logarithm of one observable
Added = Mapping[str, Callable[[], Array]]


def uniform_arrays(rng: np.random.Generator, size: int) -> Iterator[Array]:
    """The ``uniforms`` of ``Factor.quantities``."""
    while True:
        yield np.maximum(rng.random(size), 1e-17)


def drawn_together(names: Iterable[str], draw: Callable[[], Mapping[str, Array] | Lenses]) -> Added:
    """Quantities that all come from one call of ``draw``, which waits until the first is asked for."""
    drawn = cache(draw)
    return {name: partial(lambda name: drawn()[name], name) for name in names}


class Factor:
    """A function of each lens–source pair that multiplies the rate. ``problem.pose`` lists an event's factors.

    Every method multiplies that list and knows none of its members. A subclass overrides only what it needs.
    """

    weighs = True  # False for one that is the same for every pair, and is there for its quantities or its doubts
    precise = True  # False for one that draws in single precision serve, as they do the rate itself
    categories: Mapping[str, Sequence[str]] = {}  # labels among its quantities, and the names that they index

    def log_weight(self, lenses: Lenses, members: Members) -> Numeric:
        """ln of the factor: −∞ where the pair is ruled out. A proposal's far tails give it infinite and NaN values."""
        return 0.0

    def log_typical(self) -> float:
        """Roughly ``log_weight`` of an ordinary event, so that the factor's scale does not make an event look rare."""
        return 0.0

    def quantities(self, lenses: Lenses, members: Members, uniforms: Iterator[Array]) -> Added:
        """What the factor adds to a result, by name: functions, each called when its quantity is first asked for.

        ``uniforms`` gives arrays (n,) in (0, 1), for what is random.
        """
        return {}

    def doubts(self, lenses: Lenses, members: Members, weights: Array) -> list[str]:
        """Warnings, from some thousands of the posterior's draws. The weights sum to 1."""
        return []


@dataclass(frozen=True)
class Constant(Factor):
    """The same for every pair, and so of use only between solutions."""

    log: float
    precise = False

    def log_weight(self, lenses: Lenses, members: Members) -> Numeric:
        return self.log

    def log_typical(self) -> float:
        return self.log


@dataclass(frozen=True)
class HostLaw(Factor):
    """The chance of hosting the planet, ∝ (M/M☉)^exponent."""

    exponent: float
    galaxy: Galaxy

    def log_weight(self, lenses: Lenses, members: Members) -> Numeric:
        return self.exponent * self.galaxy.ln_mass(lenses)

    def log_typical(self) -> float:
        return self.exponent * math.log(_TYPICAL_MASS)


@dataclass(frozen=True, eq=False)
class HostClasses(Factor):
    """Each of ``Galaxy.kinds``'s chance of hosting a planet, against a star's. It counts once for any number."""

    chances: Array
    precise = False

    def log_weight(self, lenses: Lenses, members: Members) -> Numeric:
        has_planet = lenses["least_ratio"] < PLANETARY
        return np.log(np.where(has_planet, self.chances.take(members.lens), 1.0), dtype=np.float32)


@dataclass(frozen=True)
class MassRange(Factor):
    """Only lenses whose whole mass, in M☉, lies within the limits."""

    limits: Limits

    def log_weight(self, lenses: Lenses, members: Members) -> Numeric:
        return self.limits.log_density(lenses["M"])

    def log_typical(self) -> float:
        """So that a narrow range does not make an event look rare."""
        low, high = self.limits.stated.min, self.limits.stated.max
        return min(math.log(math.log(high / low) / _MASS_SPREAD), 0.0) if low > 0 else 0.0

    def mass_guide(self) -> Callable[[Array], Array] | None:
        """``Problem.mass_guide``, if the range has two ends."""
        if not 0 < self.limits.min < self.limits.max < math.inf:
            return None
        low, high = math.log(self.limits.min), math.log(self.limits.max)
        return lambda ln_DL: np.outer([(low + high) / 2, 0.0, (high - low) / 2], np.ones_like(ln_DL))


@dataclass(frozen=True)
class Detection(Factor):
    """A survey's chance of detecting each event."""

    chance: Callable[[Lenses], Array]

    def log_weight(self, lenses: Lenses, members: Members) -> Numeric:
        return np.log(self.chance(lenses))
