"""Double sources: two stars of one isochrone, gathered into pairs of cells.

The heavier is a star of the field, and the lighter its companion, with the mass ratios of the model's close binaries.
Either can be the first. So the mass function counts once, and a giant mostly comes with a dwarf.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mcsample.base.constants import Array
from mcsample.priors.galaxy.census import SIZE_EDGES, appearance, births, cell_keys, cell_means, steps_along
from mcsample.priors.galaxy.model import Galaxy

_RADIUS_STEP = 0.08  # of cells, in ln R: about what one step in magnitude makes


@dataclass(frozen=True, eq=False)
class Segments:
    """The parts of each isochrone that lie in one cell.

    Attributes:
        mean, blur, size: of the cells, as in ``StarCells``.
        starts: where the segments of each isochrone but the first begin.
        cell, population, mass: of each segment, with its mean mass in M☉.
        as_heavier, as_lighter, slope: a pair's share of the living objects is the heavier star's ``as_heavier``, times
            the lighter's ``as_lighter``, times q to the heavier's ``slope``.
    """

    mean: Array
    blur: Array
    size: Array
    starts: Array
    cell: Array
    population: Array
    mass: Array
    as_heavier: Array
    as_lighter: Array
    slope: Array


@lru_cache(maxsize=8)
def segments(galaxy: Galaxy, seen: tuple[tuple[float, ...], ...], by_colour: bool, coarseness: float) -> Segments:
    """For the arguments of ``census``, with cells that are ``coarseness`` times as wide."""
    rows, shares, masses, widths = zip(*(steps_along(*births(each)) for each in galaxy.populations), strict=True)
    number, mass, width = np.vstack(shares), np.vstack(masses), np.vstack(widths)
    population = np.repeat(np.arange(len(shares)), [len(share) for share in shares])
    isochrone, kept = np.nonzero(number)[0], number > 0
    values = np.hstack([appearance(own[share > 0], seen, by_colour) for own, share in zip(rows, shares, strict=True)])
    number, mass, width = number[kept], mass[kept], width[kept]

    radius = ((values[-1] - values[-1].min()) / (coarseness * _RADIUS_STEP)).astype(np.int64)
    _, first, cell = np.unique(1024 * cell_keys(values, seen, coarseness) + radius, True, True)
    mean, _, blur = cell_means(values, number, cell)
    _, leading, segment = np.unique(isochrone * len(first) + cell, True, True)
    count = np.bincount(segment, number)
    mass, law = np.bincount(segment, number * mass) / count, galaxy.model.companions
    power = 1 + law.close_slope(mass)
    power[np.abs(power) < 1e-6] = 1e-6
    return Segments(
        mean=mean,
        blur=blur,
        size=np.searchsorted(SIZE_EDGES, values[-1, first]),
        starts=np.searchsorted(isochrone[leading], np.arange(1, len(population))),
        cell=cell[leading],
        population=population[isochrone[leading]],
        mass=mass,
        as_heavier=count * power / (1 - law.least_ratio**power) / mass,
        as_lighter=np.bincount(segment, width),
        slope=power - 1,
    )


def count_pairs(galaxy: Galaxy, stars: Segments, nearest: Array, farthest: Array) -> tuple[Array, Array]:
    """The cells (2, pairs) of the first star and of the second, and those pairs' shares (pairs, populations).

    ``nearest`` and ``farthest`` (2, cells) are where a cell can be each star. Pairs that share no place are left out.
    """
    low, high, found = nearest.take(stars.cell, axis=1), farthest.take(stars.cell, axis=1), []
    ones, others = (np.split(at, np.searchsorted(at, stars.starts)) for at in map(np.flatnonzero, low <= high))
    for one, other in zip(ones, others, strict=True):
        meet = (low[0, one, None] <= high[1, other]) & (high[0, one, None] >= low[1, other])
        i, j = np.divmod(np.flatnonzero(meet), len(other))
        found.append([one[i], other[j]])
    first, second = np.hstack(found)
    heavier = np.where(stars.mass[first] < stars.mass[second], second, first)
    lighter = first + second - heavier
    q = stars.mass[lighter] / stars.mass[heavier]
    share = stars.as_heavier[heavier] * stars.as_lighter[lighter] * q ** stars.slope[heavier] / 2
    share *= q >= galaxy.model.companions.least_ratio
    cells, pair = np.unique(stars.cell[first] * len(stars.size) + stars.cell[second], return_inverse=True)
    populations = len(galaxy.populations)
    shares = np.bincount(pair * populations + stars.population[first], share, len(cells) * populations)
    return np.array(np.divmod(cells, len(stars.size))), shares.reshape(-1, populations)
