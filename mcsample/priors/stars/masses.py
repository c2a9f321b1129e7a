"""Mass functions, and the tables of number per ln M that the rest of the package reads."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Annotated

import numpy as np

from mcsample.base.constants import Array
from mcsample.base.errors import InputError
from mcsample.base.schema import About, Positive
from mcsample.priors.components import Component

MASS_NODES = 2049
REMNANT_CLASSES = ("white_dwarf", "neutron_star", "black_hole")
PLANET = "planet"  # free-floating
LENS_CLASSES = ("brown_dwarf", "star", *REMNANT_CLASSES)


@dataclass(frozen=True, eq=False)
class Family:
    """The objects of one population that are alike but for their mass.

    Attributes:
        number: (MASS_NODES,) objects per ln M per object born, on an even grid from ``ln_min`` to ``ln_max``.
        lens_class: one of ``LENS_CLASSES`` or ``PLANET``, or None in a model that does not tell them apart.
        brown_dwarfs_below: M☉. Stars lighter than this are reported as brown dwarfs.
        kick: km/s. The dispersion, along each axis, that is added to the population's velocities.
        extrapolated: these are lighter than any that were counted. One event's lens can be one, but no total has them.
    """

    ln_min: float
    ln_max: float
    number: Array
    lens_class: str | None = None
    brown_dwarfs_below: float = 0.0
    kick: float = 0.0
    extrapolated: bool = False

    @cached_property
    def living(self) -> bool:
        """Whether these are stars and brown dwarfs, which alone can shine or be sources."""
        return self.lens_class not in (*REMNANT_CLASSES, PLANET)

    @cached_property
    def grid(self) -> Array:
        return np.linspace(self.ln_min, self.ln_max, MASS_NODES)

    @cached_property
    def cumulative(self) -> Array:
        """The number below each node of the grid."""
        steps = (self.number[1:] + self.number[:-1]) * (self.grid[1] - self.grid[0]) / 2
        return np.concatenate([[0.0], np.cumsum(steps)])

    @cached_property
    def moments(self) -> Array:
        """∫ M^p dN for p = 0, ½ and 1: the number, the weight in the event rate, and the mass."""
        return np.trapezoid(self.number * np.exp(np.outer([0, 0.5, 1], self.grid)), self.grid)

    def __call__(self, ln_mass: Array) -> Array:
        return np.interp(ln_mass, self.grid, self.number, left=0.0, right=0.0)


class MassFunction(Component):
    """A distribution of masses. A subclass is a frozen dataclass with a ``kind``, whose fields are its keys.

    It overrides ``limits`` and ``__call__``.
    """

    def limits(self) -> tuple[float, float]:
        """The least and the greatest mass, in M☉."""
        raise NotImplementedError

    def __call__(self, mass: Array) -> Array:
        """The number per logarithm of mass at each ``mass`` (n,) in M☉, up to a constant factor."""
        raise NotImplementedError

    def families(self) -> list[Family]:
        """The present-day objects, one in all."""
        low, high = self.limits()
        if not 0 < low < high < math.inf:
            raise InputError(f"the mass limits must be positive and increase; got {low} and {high}")
        number = np.broadcast_to(self(np.geomspace(low, high, MASS_NODES)), MASS_NODES)
        if not (np.all(np.isfinite(number)) and np.all(number >= 0) and number.any()):
            raise InputError("the mass function must be finite, nowhere negative and somewhere positive")
        unscaled = Family(math.log(low), math.log(high), number)
        return [Family(unscaled.ln_min, unscaled.ln_max, number / unscaled.moments[0])]

    def extrapolated(self) -> list[Family]:
        """Further objects, which no total has."""
        return []


@dataclass(frozen=True)
class Planets:
    """Free-floating planets: dN/dlg M = number · (M / pivot)^−alpha for each star or brown dwarf born, in M☉.

    The last two ``limits`` are the range that was counted. The law is extrapolated down to a third, if one comes first.
    """

    number: Positive
    alpha: float
    pivot: Annotated[Positive, About("the mass at which number holds", "M☉")]
    limits: Annotated[tuple[Positive, ...], About("of the masses", "M☉")]

    def __post_init__(self) -> None:
        if len(self.limits) not in (2, 3) or any(upper <= lower for lower, upper in pairwise(self.limits)):
            raise InputError(
                "limits must be the least and the greatest mass, in that order, after any mass to extrapolate down to"
            )

    def __call__(self, mass: Array) -> Array:
        """The number per ln M."""
        return self.number / math.log(10) * (mass / self.pivot) ** -self.alpha

    def part(self, extrapolated: bool) -> "Planets":
        return replace(self, limits=self.limits[:2] if extrapolated else self.limits[-2:])

    def family(self, extrapolated: bool = False) -> Family:
        low, high = map(math.log, self.part(extrapolated).limits)
        return Family(low, high, self(np.exp(np.linspace(low, high, MASS_NODES))), PLANET, extrapolated=extrapolated)


@dataclass(frozen=True)
class Piece:
    """Number per lg M up to the mass ``to``: ∝ M^−alpha, or a Gaussian in lg M about ``lg_centre``."""

    to: Annotated[Positive, About("the mass at which it ends", "M☉")]
    alpha: float | None = None
    lg_centre: float | None = None
    lg_width: Positive | None = None

    def __post_init__(self) -> None:
        if not (self.alpha is None) == (self.lg_centre is not None) == (self.lg_width is not None):
            raise InputError("give either alpha, or lg_centre and lg_width")

    def log_number(self, mass: Array | float) -> Array:
        if self.lg_centre is not None and self.lg_width is not None:
            return -0.5 * ((np.log10(mass) - self.lg_centre) / self.lg_width) ** 2
        return -(self.alpha or 0.0) * np.log(mass)


@dataclass(frozen=True)
class Piecewise(MassFunction):
    """Pieces joined continuously, upward from the mass ``minimum``."""

    kind = "piecewise"
    minimum: Annotated[Positive, About("the least mass", "M☉")]
    pieces: tuple[Piece, ...]

    def __post_init__(self) -> None:
        if any(upper <= lower for lower, upper in pairwise([self.minimum, *(piece.to for piece in self.pieces)])):
            raise InputError("each piece's `to` must be above the last, and the first above `minimum`")

    def limits(self) -> tuple[float, float]:
        return self.minimum, self.pieces[-1].to

    def __call__(self, mass: Array) -> Array:
        log_number, offset = self.pieces[0].log_number(mass), 0.0
        for lower, upper in pairwise(self.pieces):
            offset += float(lower.log_number(lower.to) - upper.log_number(lower.to))
            log_number = np.where(mass > lower.to, upper.log_number(mass) + offset, log_number)
        return np.exp(log_number)
