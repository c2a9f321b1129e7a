"""Directions on the sky, and Earth's velocity across them."""

import math
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import TypeVar

import erfa
import numpy as np

from mcsample.base.constants import AU, DAY, Array, Numeric

_Angle = TypeVar("_Angle", float, Array)


def galactic_from_equatorial(ra: float, dec: float) -> tuple[float, float]:
    """(l, b) of an ICRS position, all in degrees."""
    l, b = erfa.icrs2g(math.radians(ra), math.radians(dec))
    return math.degrees(l), math.degrees(b)


def direction(l: Numeric, b: Numeric) -> Array:
    """(…, 3) unit vectors toward longitudes and latitudes in degrees."""
    return np.asarray(erfa.s2c(np.radians(l), np.radians(b)))


def signed_longitude(l: _Angle) -> _Angle:
    """From −180° to 180°."""
    return (l + 180) % 360 - 180


@dataclass(frozen=True)
class Sky:
    """A line of sight, and the Julian date at which motions are geocentric (None: heliocentric).

    Vectors across the line of sight have components along (l, b) unless their name says north and east.
    ``parallax_axis`` is the direction along which ``piE_parallel`` is taken, in degrees from north through east.
    ``direction_near`` is the middle of the 360° in which the direction of motion is counted.
    """

    l: float
    b: float
    date: float | None = None
    parallax_axis: float = field(default=0.0, repr=False)
    direction_near: float = field(default=180.0, repr=False)

    @cached_property
    def axes(self) -> Array:
        """(2, 3): unit vectors along l and b, on axes pointing to the Galactic centre, to l = 90° and north."""
        return _tangent_axes(math.radians(self.l), math.radians(self.b))

    @cached_property
    def to_north_east(self) -> Array:
        """(2, 2): takes (l, b) components to (north, east). It is orthogonal, so its transpose takes them back."""
        east, north = _tangent_axes(*erfa.g2icrs(math.radians(self.l), math.radians(self.b)))
        return np.array([north, east]) @ _galactic_to_icrs() @ self.axes.T

    @cached_property
    def to_parallax_axes(self) -> Array:
        """(2, 2): takes (l, b) components to those along ``parallax_axis`` and 90° on from it."""
        cos, sin = math.cos(math.radians(self.parallax_axis)), math.sin(math.radians(self.parallax_axis))
        return np.array([[cos, sin], [-sin, cos]]) @ self.to_north_east

    @cached_property
    def earth_velocity(self) -> Array:
        """(2,) km/s: Earth's velocity about the Sun at the date; zero in the heliocentric frame."""
        if self.date is None:
            return np.zeros(2)
        heliocentric, _ = erfa.epv00(self.date, 0.0)
        return self.axes @ _galactic_to_icrs().T @ heliocentric["v"] * AU / DAY


def _tangent_axes(longitude: float, latitude: float) -> Array:
    sin, cos = math.sin(longitude), math.cos(longitude)
    rise = math.sin(latitude)
    return np.array([[-sin, cos, 0.0], [-cos * rise, -sin * rise, math.cos(latitude)]])


@cache
def _galactic_to_icrs() -> Array:
    return erfa.s2c(*erfa.g2icrs(np.radians([0, 90, 0]), np.radians([0, 0, 90]))).T
