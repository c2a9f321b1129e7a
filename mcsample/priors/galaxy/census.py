"""The stars that can be sources, counted along their isochrones and gathered into cells of like appearance."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mcsample.base.constants import Array
from mcsample.priors.galaxy.model import Galaxy, Population
from mcsample.priors.stars.ages import Stars
from mcsample.priors.stars.isochrones import isochrones
from mcsample.priors.stars.masses import Family, Piece, Piecewise
from mcsample.priors.stars.photometry import COOLER, FIT_ERROR, GREY, RADIUS
from mcsample.priors.stars.surface_brightness import ln_radius, with_radius_error

# How far a real star lies from the model's on a colour–magnitude diagram: 0.1 mag in brightness, 0.07 in I − Ks, 0.02
# in each band, and 4% in its radius at a given brightness and colour.
SOURCE_ERROR = (
    0.1**2 * np.outer(GREY, GREY) + 0.07**2 * np.outer(COOLER, COOLER) + np.diag([*(0.02**2 + FIT_ERROR**2), 0.04**2])
)
SOURCE_ERROR_BY_COLOUR = with_radius_error(SOURCE_ERROR)
SIZE_EDGES = np.log([0.7, 1.5, 5.0])  # R☉: small dwarfs, large ones, subgiants and hot stars, and giants

# The sources of a population that has no ages: an old mixture, born with the mass function of Kroupa (2001).
STAND_IN = Stars((2.0, 12.0), (1.0, 4.0), (-0.5, -0.25, 0.0, 0.25))
_STAND_IN_BIRTHS = Piecewise(0.01, (Piece(0.08, -0.7), Piece(0.5, 0.3), Piece(120.0, 1.3)))
_SPLIT = 3  # parts of each step along an isochrone, so that none spans much more than 0.1 mag
_MAGNITUDE_STEP, _COLOUR_STEP = 0.16, 0.1  # of cells: fine enough for SOURCE_ERROR to smooth over


class Counted(NamedTuple):
    """Rows (n, bands + 1) of magnitudes and ln R, the share of the living objects that each stands for, and its M☉.

    Brown dwarfs are among the living and have no row, so the shares sum to less than 1.
    """

    rows: Array
    share: Array
    mass: Array


def steps_along(stars: Stars, born: Family) -> tuple[Array, Array, Array, Array]:
    """As ``Counted``, but (isochrones, steps, …) and with the empty ones; and then each step's width in M☉."""
    found = isochrones(stars)
    along = (np.arange(_SPLIT)[:, None] + 0.5) / _SPLIT
    rows = np.diff(found.rows, axis=1)[:, :, None] * along
    rows += found.rows[:, :-1, None]
    mass = found.mass[:, :-1, None] + np.diff(found.mass)[:, :, None] * along[:, 0]
    below = np.interp(np.log(found.mass), born.grid, born.cumulative)
    number = found.share[:, None] * np.diff(below) / (_SPLIT * found.share @ below[:, -1])
    number, width = (np.repeat(each, _SPLIT, axis=1) for each in (number, np.diff(found.mass) / _SPLIT))
    return rows.reshape(*number.shape, -1), number, mass.reshape(number.shape), width


def count(stars: Stars, born: Family) -> Counted:
    rows, share, mass, _ = steps_along(stars, born)
    return Counted(rows[share > 0], share[share > 0], mass[share > 0])


def births(population: Population) -> tuple[Stars, Family]:
    """The ages of a population's sources, and the masses that they were born with."""
    if population.stars is None:
        return STAND_IN, _STAND_IN_BIRTHS.families()[0]
    return population.stars, getattr(population.mass_function, "initial", population.mass_function).families()[0]


@lru_cache(maxsize=32)
def count_population(population: Population) -> Counted:
    return count(*births(population))


def appearance(rows: Array, seen: tuple[tuple[float, ...], ...], by_colour: bool) -> Array:
    """(k + 1, n): the stars' magnitudes and colours ``seen``, and then their ln R/R☉."""
    return np.vstack([np.array(seen) @ rows[:, :RADIUS].T, ln_radius(rows) if by_colour else rows[:, RADIUS]])


def cell_keys(values: Array, seen: tuple[tuple[float, ...], ...], coarseness: float = 1.0) -> Array:
    """A number for each star, from its ``appearance``. Those of one cell share it, and it rises with their class."""
    # One magnitude and two colours tell stars apart. Further colours follow from those.
    is_magnitude = np.sum(seen, axis=1)
    anchor = int(is_magnitude.argmax())
    colours = np.delete(values[:-1] - np.outer(is_magnitude, values[anchor]), anchor, axis=0)
    widest = colours[np.argsort(-colours.std(axis=1))[:2]]
    key = np.searchsorted(SIZE_EDGES, values[-1]).astype(np.int64)
    for steps in (values[anchor] / _MAGNITUDE_STEP, *widest / _COLOUR_STEP):
        key = 1024 * key + ((steps - steps.min()) / coarseness).astype(np.int64)
    return key


def cell_means(values: Array, number: Array, cell: Array) -> tuple[Array, Array, Array]:
    """The mean ``appearance`` in each cell, each star's departure from its cell's, and those departures' covariance."""
    mean = np.array([np.bincount(cell, number * row) for row in values]) / np.bincount(cell, number)
    within = values - mean[:, cell]
    return mean, within, (within * number) @ within.T / number.sum()


@dataclass(frozen=True, eq=False)
class StarCells:
    """Cells of stars that look alike in some magnitudes and colours, and are alike in size.

    Attributes:
        mean: (k + 1, cells): those magnitudes and colours, with no dust and at 10 pc, and then ln R/R☉.
        blur: (k + 1, k + 1), their covariance within a typical cell.
        moments: (3, cells, populations): the share of each population's living objects, and the same weighted by the
            first and second powers of what ``mean`` and ``blur`` miss of a star's ln R.
        size: (cells,) the class of radius, between ``SIZE_EDGES``. Cells are in order of it.
    """

    mean: Array
    blur: Array
    moments: Array
    size: Array


@lru_cache(maxsize=32)
def census(galaxy: Galaxy, seen: tuple[tuple[float, ...], ...], by_colour: bool = False) -> StarCells:
    """The model's sources, as told apart by the magnitudes and colours ``seen`` @ (the absolute magnitudes).

    With ``by_colour``, their radii are those of measured stars of the same V and I.
    """
    counted = [count_population(population) for population in galaxy.populations]
    values = np.hstack([appearance(each.rows, seen, by_colour) for each in counted])
    number = np.concatenate([each.share for each in counted])
    owner = np.repeat(np.arange(len(counted)), [len(each.share) for each in counted])
    _, first, cell = np.unique(cell_keys(values, seen), return_index=True, return_inverse=True)
    mean, within, blur = cell_means(values, number, cell)
    # What a cell's magnitudes do not explain of a star's radius depends on its population.
    slopes = np.linalg.lstsq(blur[:-1, :-1], blur[:-1, -1], rcond=1e-4)[0]
    excess = within[-1] - slopes @ within[:-1]
    blur[-1, -1] = slopes @ blur[:-1, -1]
    sums = [np.bincount(cell * len(counted) + owner, number * excess**p, len(first) * len(counted)) for p in range(3)]
    return StarCells(mean, blur, np.reshape(sums, (3, len(first), -1)), np.searchsorted(SIZE_EDGES, values[-1, first]))
