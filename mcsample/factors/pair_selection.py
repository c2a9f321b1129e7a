"""Which of the model's pairs of stars look like a double source, at each distance, and how large the two are."""

from dataclasses import dataclass

import numpy as np

from mcsample.base.constants import Array
from mcsample.base.geometry import Sky
from mcsample.event.photometry import Reading, misfit_limit
from mcsample.factors.selection import (
    ANY_WIDTH,
    BEYOND,
    FLOOR,
    SIZES,
    Selection,
    Sizes,
    compare,
    flattened,
    model_error,
    sized_by_optical_colour,
)
from mcsample.likelihoods.measurements import Limits
from mcsample.priors.dust.extinction import Dust
from mcsample.priors.galaxy.model import Galaxy
from mcsample.priors.galaxy.pairs import count_pairs, segments

# The correlation of the two stars' departures from the model. It is our own allowance: they share an isochrone's
# error and a relation of surface brightness, but not their own oddities.
KINSHIP = 0.5


@dataclass(frozen=True, eq=False)
class PairSelection(Selection):
    """``sizes`` are one star's, and ``other`` its companion's, with a class for each pair of classes.

    Attributes:
        correlation: of the two ln θ★, within each class.
    """

    other: Sizes
    correlation: Array

    def other_given(self, cell: Array, ln_theta: Array) -> Sizes:
        """(classes, n): the companion's size, once that of the one star is known."""
        weight, mean, width = (table.take(cell, axis=1) for table in self.sizes)
        deviation, link = (np.asarray(ln_theta, np.float32) - mean) / width, self.correlation.take(cell, axis=1)
        terms = np.log(weight / width) - 0.5 * deviation**2
        weight = np.exp(np.maximum(terms - terms.max(axis=0), -60))
        mean, width = (table.take(cell, axis=1) for table in self.other[1:])
        return Sizes(weight / weight.sum(axis=0), mean + link * width * deviation, width * np.sqrt(1 - link**2))


def select_pairs(
    table: str, galaxy: Galaxy, sky: Sky, readings: tuple[Reading, ...], dust: Dust, reach: float, slack: float = 1.0
) -> PairSelection:
    """As ``select``, for the ``readings`` of two stars behind one dust. ``sizes`` are those of the one in ``table``."""
    from scipy.sparse import csr_array

    seen = tuple(dict.fromkeys(each.weights for each in readings))
    by_colour = sized_by_optical_colour(readings)
    valued = {each.table for each in readings if not isinstance(each.measurement, Limits)}
    stars = segments(galaxy, seen, by_colour, slack * (1 if len(valued) > 1 else 2))  # limits leave very many pairs
    # For each reading and then each radius: whose it is, and its row among the cells' means.
    star = np.array([*(each.table != table for each in readings), 0, 1], np.intp)
    row = np.array([*(seen.index(each.weights) for each in readings), len(seen), len(seen)])
    own, among = star == star[:, None], np.ix_(row, row)
    error = slack**2 * model_error(seen, by_colour)[among] * np.where(own, 1, KINSHIP) + stars.blur[among] * own

    nearest, farthest = np.full((2, len(stars.size)), 2**14, np.int16), np.full((2, len(stars.size)), -1, np.int16)
    for which in (0, 1):
        at = np.flatnonzero(star == which)
        alone = tuple(readings[index] for index in at[:-1])
        _, node, cell, _ = compare(sky, alone, dust, reach, stars.mean[row[at]], error[np.ix_(at, at)])
        np.minimum.at(nearest[which], cell, node.astype(np.int16))
        np.maximum.at(farthest[which], cell, node.astype(np.int16))
    cells, shares = count_pairs(galaxy, stars, nearest, farthest)
    kind = stars.size[cells[0]] * SIZES + stars.size[cells[1]]
    order = np.argsort(kind, kind="stable")
    distance, node, pair, found = compare(
        sky, readings, dust, reach, stars.mean[row[:, None], cells[star][:, order]], error
    )

    # Matches come in order of distance and then of class, so each sum is one row of a sparse matrix.
    classes, shares = SIZES**2, shares[order]
    ends = np.searchsorted(node * classes + kind[order].take(pair), np.arange(len(distance) * classes + 1))
    likelihood = np.exp(found.log_likelihood, dtype=float)

    def summed(values: Array | float, floor: float) -> Array:
        matrix = csr_array((likelihood * values, pair, ends), (len(distance) * classes, len(order)))
        return (matrix @ shares).reshape(len(distance), classes, -1).transpose(1, 2, 0) + floor * FLOOR / classes

    number, ln_size = summed(1.0, 1.0), found.rest.mean.astype(float)
    mean = [summed(each, 0.0) / number for each in ln_size]
    variance, of_other, covariance = (
        summed(ln_size[i] * ln_size[j] + found.rest.covariance[i, j], (i == j) * ANY_WIDTH**2) / number
        - mean[i] * mean[j]
        for i, j in [(0, 0), (1, 1), (0, 1)]
    )
    total = number.sum(axis=0)
    sizes = Sizes(*map(flattened, (number / total, mean[0], variance**0.5)))
    other = Sizes(sizes.weight, flattened(mean[1]), flattened(of_other**0.5))
    misfit = summed(found.misfit, misfit_limit(readings) + BEYOND).sum(axis=0) / total
    correlation = flattened(covariance) / (sizes.width * other.width)
    return PairSelection(distance, np.log(total), misfit, sizes, other, correlation)
