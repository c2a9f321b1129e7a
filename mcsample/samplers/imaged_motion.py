"""Axes for a relative proper motion that was measured in images, and so is heliocentric.

The light curve's motion is μ⃗_rel = μ⃗_hel − π_rel v⃗_Earth / AU. So a precise μ⃗_hel confines the lens to a thin tube in
(ln π_rel, ln μ_rel, φ), which bends as the lens comes nearer. No few blobs cover it: a fit settles on one stretch, and
loses the rest. These axes follow the tube.
"""

from dataclasses import dataclass

import numpy as np

from mcsample.base.constants import AU_PER_YEAR, Array, Numeric
from mcsample.base.geometry import Sky
from mcsample.samplers.axes import Axis, Point

_LEAST_MOTION = 1e-12  # mas/yr along l, so that a motion of exactly zero has a direction


@dataclass
class EarthFrame(Axis):
    """Turns the heliocentric motion, and π_rel, into μ_rel and its direction: d ln μ dφ = d²μ_hel / μ².

    That motion is (mu_hel_N, mu_hel_E), or else the size mu_hel with the direction that has been placed.
    """

    takes_coordinate = False
    sky: Sky

    def place(self, z: Array, point: Point) -> Array:
        values = point.values
        if "mu_hel" in values:
            l, b = values["mu_hel"] * values["along_l"], values["mu_hel"] * values["along_b"]
        else:
            l, b = _along_l_and_b(self.sky, values["mu_hel_N"], values["mu_hel_E"])
        l, b, size = _geocentric(self.sky, l, b, point)
        values["along_l"], values["along_b"] = l / size, b / size
        point.logs["mu_rel"] = ln_size = np.log(size)
        return 2 * (point.logs.get("mu_hel", 0.0) - ln_size)


@dataclass
class AimedDirection(Axis):
    """The direction, where better measurements have set μ_rel: an angle Δφ from that which μ⃗_hel implies at this π_rel.

    tan(Δφ/2) = s sinh z, where s is about the error of that direction, and at most 1. All arguments are in mas/yr.
    """

    first_width = 0.7  # Ψ alone would give about 0.5
    sky: Sky
    north: float
    east: float
    error: float

    def place(self, z: Array, point: Point) -> Array:
        l, b, size = _geocentric(self.sky, *_along_l_and_b(self.sky, self.north, self.east), point)
        scale = self.error / np.sqrt(self.error**2 + size * size)
        tangent = scale * np.sinh(z)
        closeness = 2 / (1 + tangent * tangent)
        cos, sin = closeness - 1, closeness * tangent
        point.values["along_l"], point.values["along_b"] = (cos * l - sin * b) / size, (sin * l + cos * b) / size
        return np.log(closeness * scale * np.cosh(z))


def _along_l_and_b(sky: Sky, north: Numeric, east: Numeric) -> tuple[Array, Array]:
    l, b = (from_north * north + from_east * east for from_north, from_east in sky.to_north_east.T.tolist())
    return l, b


def _geocentric(sky: Sky, l: Numeric, b: Numeric, point: Point) -> tuple[Array, Array, Array]:
    """A heliocentric motion along l and b, as seen from Earth at the point's π_rel: its components, and its size."""
    pi_rel, (earth_l, earth_b) = np.exp(point.logs["pi_rel"]), (sky.earth_velocity / AU_PER_YEAR).tolist()
    seen_l, seen_b = l - earth_l * pi_rel + _LEAST_MOTION, b - earth_b * pi_rel
    return seen_l, seen_b, np.sqrt(seen_l * seen_l + seen_b * seen_b)
