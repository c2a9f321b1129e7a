"""How a Kepler orbit moves across the sky, seen at a random time from a random direction.

In units of the escape speed at the projected separation, the velocity along the binary's axis and across it is

    u = (ṡ/s, α̇) / ω,    ω² = 8π² M / r_perp³,    β = |u|².

Neither u nor χ = r_perp / a depends on the orbit's size. So if a is log-uniform, as the draws of χ already assume,
knowing r_perp leaves their distribution as it is.
"""

from functools import lru_cache

import numpy as np

from mcsample.base.constants import Array
from mcsample.priors.stars.orbits import Orbits

_ORBITS, _CELLS = 1 << 19, 128
_STEPS = 1.1347241384015194 ** -np.arange(1.0, 6.0)  # powers of the root of x⁶ = x + 1 fill five dimensions evenly


class OrbitVelocities:
    """The density of u, which is even in both components, as a histogram of evenly spread orbits.

    Attributes:
        most_across: the greatest |α̇| / ω.
    """

    def __init__(self, orbits: Orbits) -> None:
        along, across, chi = _spread(orbits)
        self._most_along, self.most_across = float(along.max()), float(across.max())
        cells = self._cell(along, across)
        self._counts = np.bincount(cells, minlength=_CELLS**2)
        self._chi = chi[np.argsort(cells.astype(np.uint16), kind="stable")]
        self._density = self._counts * (_CELLS**2 / (4 * _ORBITS * self._most_along * self.most_across))
        filled = self._counts.reshape(_CELLS, _CELLS) > 0
        self._reach = (filled * np.arange(1, _CELLS + 1)).max(axis=1).clip(1) * (self._most_along / _CELLS)

    def most_along(self, across: Array) -> Array:
        """The greatest |ṡ/s| / ω of the orbits that have this α̇ / ω."""
        return self._reach.take(_step(across, self.most_across))

    def density(self, along: Array, across: Array) -> Array:
        """Per unit of both components."""
        inside = (np.abs(along) <= self._most_along) & (np.abs(across) <= self.most_across)
        return self._density.take(self._cell(along, across)) * inside

    def chi(self, along: Array, across: Array, uniform: Array) -> Array:
        """χ of one of the orbits that move so."""
        cells = self._cell(along, across)
        return self._chi.take((np.cumsum(self._counts)[cells] - self._counts[cells] * uniform).astype(int), mode="clip")

    def _cell(self, along: Array, across: Array) -> Array:
        return _step(across, self.most_across) * _CELLS + _step(along, self._most_along)


@lru_cache(maxsize=4)
def velocities(orbits: Orbits) -> OrbitVelocities:
    return OrbitVelocities(orbits)


def _step(component: Array, most: float) -> Array:
    return np.fmin(np.abs(component) * (_CELLS / most), _CELLS - 1).astype(np.intp)


def _spread(orbits: Orbits) -> tuple[Array, Array, Array]:
    """|u| along the axis and across it, and χ."""
    cube = 0.5 + _STEPS[:, None] * np.arange(_ORBITS)
    depth, turn, phase, rank, mirror = (cube - np.floor(cube)).astype(np.float32).clip(1e-7, 1 - 1e-7)
    e = orbits.eccentricity(rank).astype(np.float32)
    # As in Orbits.draw, the eccentric anomaly E is uniform, or else mirrored, so that time is uniform.
    offset = e * np.cos(np.pi * phase)
    radius = np.where(2 * mirror < 1 - offset, 1 - offset, 1 + offset)  # r / a
    # In units of the escape speed at r. The radial motion's sign is lost in that of the turn.
    radial, tangential = e * np.sin(np.pi * phase) / np.sqrt(2 * radius), np.sqrt((1 - e**2) / (2 * radius))
    projection = np.sqrt(1 - depth**2)
    along = radial * projection + tangential * np.cos(np.pi * turn) * depth
    across = tangential * np.sin(np.pi * turn)
    slower = np.sqrt(projection, dtype=float)  # than the escape speed at r_perp is that at r
    return np.abs(along) * slower, np.abs(across) * slower, radius * slower**2
