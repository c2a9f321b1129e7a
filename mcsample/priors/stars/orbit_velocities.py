"""How a Kepler orbit moves across the sky, seen at a random time from a random direction.

In units of the escape speed at the projected separation, the velocity along the binary's axis and across it is

    u = (ṡ/s, α̇) / ω,    ω² = 8π² M / r_perp³,    β = |u|².

Neither u nor χ = r_perp / a depends on the orbit's size. So if a is log-uniform, as the draws of χ already assume,
knowing r_perp leaves their distribution as it is.

Among several companions, M is the mass of body 1 and the first. That one's orbits count by their chance of being stable
with the others', and move faster for any mass that lies within them.
"""

from functools import lru_cache

import numpy as np

from mcsample.base.constants import Array
from mcsample.priors.stars.orbits import Orbits
from mcsample.priors.stars.stability import Hierarchy, Moving

_ORBITS, _CELLS = 1 << 19, 128
_STEPS = 1.1347241384015194 ** -np.arange(1.0, 6.0)  # powers of the root of x⁶ = x + 1 fill five dimensions evenly


class OrbitVelocities:
    """The density of u, which is even in both components, as a histogram of evenly spread orbits.

    Args:
        others: the laws of any further companions.
        s, q: then the typical values of all.

    Attributes:
        most_across: the greatest |α̇| / ω.
    """

    def __init__(self, orbits: Orbits, others: tuple[Orbits, ...], s: tuple[float, ...], q: tuple[float, ...]) -> None:
        along, across, chi, e = _spread(orbits)
        columns = {"chi": chi}
        if others:
            systems = Hierarchy(s, q, (orbits, *others), _ORBITS, Moving(chi.astype(np.float32), e))
            below = np.cumsum(systems.chances(np.random.default_rng(0)))
            order, kept = np.divmod(np.searchsorted(below, (np.arange(_ORBITS) + 0.5) * (below[-1] / _ORBITS)), _ORBITS)
            heavier = np.array([(each.centres[0] + q[0]) / (1 + q[0]) for each in systems.nestings])[order]
            along, across = along[kept] * np.sqrt(heavier), across[kept] * np.sqrt(heavier)
            columns = {"chi": chi[kept], "eccentricity": e[kept], "order": order.astype(np.int8), "heavier": heavier}
        self._most_along, self.most_across = float(along.max()), float(across.max())
        cells = self._cell(along, across)
        self._counts = np.bincount(cells, minlength=_CELLS**2)
        by_cell = np.argsort(cells.astype(np.uint16), kind="stable")
        self._columns = {name: column[by_cell] for name, column in columns.items()}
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

    def orbit(self, along: Array, across: Array, uniform: Array) -> dict[str, Array]:
        """``chi`` and ``beta`` of one of the orbits that move so; among several companions, all of ``Moving``."""
        cells = self._cell(along, across)
        index = (np.cumsum(self._counts)[cells] - self._counts[cells] * uniform).astype(int)
        found = {name: column.take(index, mode="clip") for name, column in self._columns.items()}
        found["beta"] = (along**2 + across**2) / found.pop("heavier", 1.0)
        return found

    def _cell(self, along: Array, across: Array) -> Array:
        return _step(across, self.most_across) * _CELLS + _step(along, self._most_along)


velocities = lru_cache(maxsize=4)(OrbitVelocities)


def _step(component: Array, most: float) -> Array:
    return np.fmin(np.abs(component) * (_CELLS / most), _CELLS - 1).astype(np.intp)


def _spread(orbits: Orbits) -> tuple[Array, Array, Array, Array]:
    """|u| along the axis and across it, χ, and the eccentricity."""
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
    return np.abs(along) * slower, np.abs(across) * slower, radius * slower**2, e
