"""The distances at which a line of sight is tabulated, and the model's densities there."""

import math
from functools import lru_cache

import numpy as np

from mcsample.base.constants import Array
from mcsample.base.geometry import Sky
from mcsample.priors.galaxy.model import Galaxy

CELLS = 768  # the rate then differs from that of far finer tables by under 0.1%, summed over any broad range of events
_CROWDING = 0.15  # the centre draws up to twice this many nodes for each one that is spread in √D
_LEAST_DEPTH = 0.3  # kpc, over which they crowd on a line through the very centre: a few times the nuclear disk's size
_REFINEMENTS = 4  # each places the nodes some thirty times better than the last


class DistanceGrid:
    """``CELLS`` + 1 nodes from the Sun to ``reach`` kpc.

    They are even in √D, which resolves the nearest lenses, and crowd where the line passes the Galactic centre. The
    nearer it passes, the finer are the structures there, and the more tightly the nodes crowd.

    Args:
        closest: the distance along the line, in kpc, at which it is nearest to the centre.
        miss: how far from the centre it then is.
    """

    def __init__(self, reach: float, closest: float, miss: float) -> None:
        self.reach, self._closest, self._depth = reach, closest, miss + _LEAST_DEPTH
        self._start, end = self._crowded(np.array([0.0, reach])).tolist()
        self._scale = CELLS / (1 + _CROWDING * (end - self._start))
        nodes = np.arange(CELLS + 1.0)
        root = nodes * (math.sqrt(reach) / CELLS)
        for _ in range(_REFINEMENTS):
            root = np.interp(nodes, self.node(root * root), root)
        self.distance = root * root
        self.distance[[0, -1]] = self.distance[1] / 16, reach  # at zero, the logarithm of D² would be infinite
        self.widths = np.convolve(self.distance[1:] - self.distance[:-1], [0.5, 0.5])  # for the trapezoid rule

    def _crowded(self, distance: Array) -> Array:
        beyond = distance - self._closest
        return beyond / (np.abs(beyond) + self._depth)

    def node(self, distance: Array) -> Array:
        """The fractional node of each distance, in its own precision."""
        node = np.sqrt(distance)
        node *= self._scale / math.sqrt(self.reach)
        node += (self._crowded(distance) - self._start) * (self._scale * _CROWDING)
        return node


@lru_cache(maxsize=4)  # an event asks for them to weigh its source's light, and again for each ``Sightline``
def densities_along(galaxy: Galaxy, sky: Sky, reach: float) -> tuple[DistanceGrid, Array]:
    """The nodes out to ``reach`` kpc, and the objects per pc³ at each, (populations, nodes)."""
    start, step = galaxy.sun.ray(sky.l, sky.b)
    closest = -float(start @ step)
    grid = DistanceGrid(reach, closest, math.hypot(*(start + closest * step)))
    return grid, galaxy.numbers(galaxy.sun.position(sky, grid.distance))
