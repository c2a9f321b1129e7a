"""Which of the model's stars look like the source, at each distance, and how large those are."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mcsample.base.bands import BANDS
from mcsample.base.constants import SUN_AT_1_KPC, Array
from mcsample.base.geometry import Sky
from mcsample.base.nodes import bracket
from mcsample.event.photometry import Reading, misfit_limit
from mcsample.likelihoods.measurements import Limits
from mcsample.likelihoods.photometry import Match, Prediction, match
from mcsample.priors.dust.extinction import Dust, law, meets_the_clump
from mcsample.priors.galaxy.census import SIZE_EDGES, SOURCE_ERROR, SOURCE_ERROR_BY_COLOUR, StarCells, census
from mcsample.priors.galaxy.model import Galaxy
from mcsample.priors.stars.photometry import RADIUS

_NODES = 96  # even in √D, out to 16 kpc: 0.06 mag apart in the bulge. Dust parts them further, but also blurs the stars
BEYOND = 8.0  # in χ², past the limit of resemblance: a star further than this from the readings does not count
_LIMIT_REACH = 4.5  # standard deviations: nor does one further than this outside a limit
FLOOR = 1e-30  # of the living objects, so that every logarithm is finite: a star far from the readings
ANY_WIDTH = 2.0  # in ln θ★, of that star
_OPTICAL = {band for band, ratio in zip(BANDS, law(1.0), strict=True) if ratio > 0.8}  # out to F087
_ROUGH = 0.2  # mag: an infrared magnitude with a larger error tells less of the size than an optical colour does
_NEAR_SIDE = 0.75  # of the clump's distance, where the bulge begins
SIZES = len(SIZE_EDGES) + 1


class Sizes(NamedTuple):
    """Gaussians in ln θ★/µas, one for each class of size: each array is (classes, populations × nodes)."""

    weight: Array
    mean: Array
    width: Array

    def moments(self, cell: Array, weights: Array) -> tuple[float, float]:
        """The mean and variance of ln θ★/µas, over sources with ``weights`` that sum to 1."""
        weight, mean, width = (table.astype(float) for table in self)
        share = weight * np.bincount(cell, weights, weight.shape[1])
        centre = float((share * mean).sum())
        return centre, float((share * ((mean - centre) ** 2 + width**2)).sum())


@dataclass(frozen=True, eq=False)
class Selection:
    """Tables on ``distance``, for each population. Where no star looks like the source, θ★ is all but unknown.

    Attributes:
        distance: (nodes,) kpc, the middles of steps that are even in √D.
        log_share: (populations, nodes): ln S_j(D), the mean over living objects of the readings' likelihood.
        misfit: (populations, nodes): the mean χ² of the stars that count.
    """

    distance: Array
    log_share: Array
    misfit: Array
    sizes: Sizes

    @classmethod
    def stacked(cls, tables: Sequence["Selection"]) -> "Selection":
        """As one, in which each table's populations follow those of the one before."""
        log_share, misfit = np.vstack([each.log_share for each in tables]), np.vstack([each.misfit for each in tables])
        sizes = Sizes(*map(np.hstack, zip(*(each.sizes for each in tables), strict=True)))
        return cls(tables[0].distance, log_share, misfit, sizes)

    def log_share_at(self, population: Array, distance: Array) -> Array:
        below, upper = bracket(self._position(distance), len(self.distance))
        return self.log_share[population, below] * (1 - upper) + self.log_share[population, below + 1] * upper

    def share(self, distance: Array) -> Array:
        """(populations, n): S_j(D)."""
        below, upper = bracket(self._position(distance), len(self.distance))
        return np.exp(self.log_share.take(below, axis=1) + upper * np.diff(self.log_share).take(below, axis=1))

    def cell(self, population: Array, distance: Array) -> Array:
        """Where a source is in the tables, once they are flattened."""
        return population * len(self.distance) + (self._position(distance) + 0.5).astype(np.intp)

    def log_size_density(self, cell: Array, ln_theta: Array) -> Array:
        """Per unit of ln θ★."""
        weight, mean, width = (table.take(cell, axis=1) for table in self.sizes)
        terms = np.log(weight / width) - 0.5 * ((np.asarray(ln_theta, np.float32) - mean) / width) ** 2
        top = terms.max(axis=0)
        return top + np.log(np.exp(np.maximum(terms - top, -30)).sum(axis=0)) - 0.5 * math.log(2 * math.pi)

    def ln_size(self, cell: Array, pick: Array, normal: Array) -> Array:
        """ln θ★/µas, drawn with a uniform and a standard normal number."""
        weight, mean, width = self.sizes
        chosen = (np.cumsum(weight[:-1], axis=0).take(cell, axis=1) < pick).sum(axis=0) * weight.shape[1] + cell
        return mean.take(chosen) + width.take(chosen) * normal

    def _position(self, distance: Array) -> Array:
        position = np.sqrt(distance / self.distance[0]) / 2 - 0.5
        return np.fmin(np.fmax(position, 0), len(self.distance) - 1)


def select(
    galaxy: Galaxy, sky: Sky, readings: tuple[Reading, ...], dust: Dust, reach: float, slack: float = 1.0
) -> Selection:
    """The selection out to ``reach`` kpc, with the model's error multiplied by ``slack``.

    Given a star and a distance, the readings and ln R are jointly Gaussian, through the errors of the model and of the
    dust. So both are integrated over exactly, and a source that is redder than the model's star is also larger.
    """
    by_colour = sized_by_optical_colour(readings)
    seen = tuple(reading.weights for reading in readings)
    stars = census(galaxy, seen, by_colour)
    error = slack**2 * model_error(seen, by_colour) + stars.blur
    distance, node, cell, found = compare(sky, readings, dust, reach, stars.mean, error)
    sums = _sum_by_population(found, node, cell, len(distance), stars)
    floor = FLOOR / SIZES * np.array([1, 0, ANY_WIDTH**2, misfit_limit(readings) + BEYOND])
    number, ln_size, ln_size_squared, misfit = map(np.add, sums, floor)
    total, mean = number.sum(axis=0), ln_size / number
    sizes = number / total, mean, np.sqrt(ln_size_squared / number - mean**2)
    return Selection(distance, np.log(total), misfit.sum(axis=0) / total, Sizes(*map(flattened, sizes)))


def flattened(table: Array) -> Array:
    """(classes, populations, nodes) as one of the arrays of ``Sizes``."""
    return table.astype(np.float32, order="C").reshape(len(table), -1)


def model_error(seen: tuple[tuple[float, ...], ...], by_colour: bool) -> Array:
    """(k + 1, k + 1): the covariance of a real star's magnitudes and colours ``seen``, and ln R, about the model's."""
    rows = np.zeros((len(seen) + 1, RADIUS + 1))
    rows[:-1, :RADIUS], rows[-1, RADIUS] = seen, 1
    return rows @ (SOURCE_ERROR_BY_COLOUR if by_colour else SOURCE_ERROR) @ rows.T


def compare(
    sky: Sky, readings: tuple[Reading, ...], dust: Dust, reach: float, stars: Array, error: Array
) -> tuple[Array, Array, Array, Match]:
    """The nodes' distances; and for the stars that come near the readings there, the node, the cell and the match.

    Args:
        stars: (k + radii, cells): the k readings with no dust and at 10 pc, and then one or more ln R/R☉.
        error: the covariance of those rows.
    """
    k, nodes = len(readings), int(_NODES * math.sqrt(max(reach / 16, 1)))
    distance = reach * ((np.arange(nodes) + 0.5) / nodes) ** 2
    shift, covariance = shift_to(sky, readings, dust, distance)
    rows = np.minimum(np.arange(len(stars)), k)
    shift, covariance = shift[rows], covariance[np.ix_(rows, rows)]
    covariance += (error + at_face_value(readings, error))[..., None]

    node, cell = _candidates(readings, stars, shift, covariance)
    mean = stars.astype(np.float32).take(cell, axis=1) + shift.astype(np.float32).take(node, axis=1)
    predicted = Prediction(mean, covariance.astype(np.float32).take(node, axis=2))
    return distance, node, cell, match(predicted, [reading.measurement for reading in readings])


def sized_by_optical_colour(readings: tuple[Reading, ...]) -> bool:
    """Whether the source's size rests on an optical colour, for want of a good infrared magnitude."""
    optical = {band for reading in readings for band in reading.bands} & _OPTICAL
    infrared = [reading.measurement for reading in readings if not _OPTICAL.issuperset(reading.bands)]
    return len(optical) > 1 and all(isinstance(each, Limits) or getattr(each, "sigma", 0) > _ROUGH for each in infrared)


def shift_to(sky: Sky, readings: tuple[Reading, ...], dust: Dust, distance: Array) -> tuple[Array, Array]:
    """The mean (k + 1, n) and covariance of what takes a star at 10 pc to the readings, and its ln R to ln θ★/µas."""
    shift, covariance = _dimming(sky, readings, dust, distance)
    shift[:-1] += np.outer([sum(reading.weights) for reading in readings], 5 * np.log10(distance) + 10)
    shift[-1] = np.log(SUN_AT_1_KPC / distance)
    return shift, covariance


def _dimming(sky: Sky, readings: tuple[Reading, ...], dust: Dust, distance: Array) -> tuple[Array, Array]:
    """The mean (k + 1, nodes) and covariance of what the dust adds to the readings, and to ln R, which is nothing.

    Dereddened light puts a star of the bulge behind the clump's dust, as the paper that gave it assumed. A star in
    front of the bulge lacks some of the dust that was taken off, and so seems bluer and brighter.
    """
    seen = np.array([*(reading.weights for reading in readings), np.zeros(RADIUS)])
    observed = np.array([*(not each.dereddened for each in readings), True])
    fraction, in_bulge = dust.fraction(distance, distance), meets_the_clump(sky)
    if observed.all():
        return dust.seen_in(seen).behind(fraction)
    own = fraction if dust.errors and not in_bulge else np.ones(len(distance))
    mean, covariance = dust.seen_in(seen * observed[:, None]).behind(own)
    if not in_bulge:
        return mean, covariance
    near_side = np.array(_NEAR_SIDE * dust.distance)
    lacking = (dust.fraction(near_side) - fraction).clip(0)
    excess, spread = Dust.seen_in(dust, seen).behind(lacking)  # with no zero point
    return mean - excess, covariance + spread


def at_face_value(readings: tuple[Reading, ...], error: Array) -> Array:
    """What the errors of dereddened light add to ``error``, the covariance of the readings and of each ln R.

    The clump's errors are shared. And as in a paper, θ★ follows the light as it was measured, whose errors only widen
    it: they count as the star's own departure from the model, so the model's commoner stars do not pull the colour.
    """
    k = len(readings)
    added = _products([each.shared_errors for each in readings], len(error))
    if any(each.correlated for each in readings):  # their variances are the measurements' own
        added += _products([each.correlated for each in readings], len(error)) * (1 - np.eye(len(error)))
    rows = [row for row, each in enumerate(readings) if each.dereddened and not isinstance(each.measurement, Limits)]
    if rows:
        own = np.ix_(rows, rows)
        noise = added[own] + np.diag([getattr(readings[row].measurement, "sigma", 0.0) ** 2 for row in rows])
        slopes = np.linalg.solve(error[own], error[rows, k:])
        added[rows, k:] = noise @ slopes
        added[k:, rows] = added[rows, k:].T
        added[k:, k:] = 2 * slopes.T @ noise @ slopes  # once with the readings, and once as the width that remains
    return added


def _products(parts: Sequence[tuple[float, ...]], size: int) -> Array:
    """(size, size): the covariance of the first rows, from what each of some independent errors adds to each."""
    table = np.zeros((size, max(map(len, parts))))
    for row, own in zip(table, parts, strict=False):
        row[: len(own)] = own
    return table @ table.T


def _candidates(readings: tuple[Reading, ...], stars: Array, shift: Array, covariance: Array) -> tuple[Array, Array]:
    """The pairs of a distance and a cell of stars that come near the values together, and near each limit."""
    valued = [reading.measurement for reading in readings if not isinstance(reading.measurement, Limits)]
    k = len(valued)
    noise = np.diag([getattr(each, "sigma", 0.0) ** 2 for each in valued]).reshape(k, k)
    precision = np.linalg.inv(covariance[:k, :k].T + noise)
    wanted, own = np.array([each.value for each in valued]) - shift[:k].T, stars[:k]
    # χ² = (wanted − own) · precision · (wanted − own), multiplied out, so that all pairs are one matrix product.
    pull = np.einsum("nij,nj->ni", precision, wanted)
    by_distance = np.hstack([precision.reshape(len(pull), k * k), -2 * pull]).astype(np.float32)
    by_star = np.vstack([(own * own[:, None]).reshape(k * k, own.shape[1]), own]).astype(np.float32)
    room = misfit_limit(readings) + BEYOND - (pull * wanted).sum(axis=1, keepdims=True)
    near = by_distance @ by_star < room.astype(np.float32)
    for row, reading in enumerate(readings):
        if isinstance(limits := reading.measurement, Limits):
            margin, own = _LIMIT_REACH * np.sqrt(covariance[row, row]), stars[row].astype(np.float32)
            near &= own >= (limits.min - margin - shift[row]).astype(np.float32)[:, None]
            near &= own <= (limits.max + margin - shift[row]).astype(np.float32)[:, None]
    return np.divmod(np.flatnonzero(near), stars.shape[1])


def _sum_by_population(found: Match, node: Array, cell: Array, nodes: int, stars: StarCells) -> tuple[Array, ...]:
    """The stars' summed likelihood, and the same times ln θ★, its square and χ²: (classes, populations, nodes).

    ``found`` is for the mean star of each ``cell`` at each ``node``. A population's stars depart from that one.
    """
    from scipy.sparse import csr_array

    # Pairs come in order of distance and then of size, so each sum is one row of a sparse matrix.
    ends = np.searchsorted(node * SIZES + stars.size.take(cell), np.arange(nodes * SIZES + 1))
    matrix = csr_array((np.empty(len(cell)), cell, ends), (nodes * SIZES, len(stars.size)))

    def summed(values: Array, by_population: Array) -> Array:
        matrix.data = values
        return (matrix @ by_population).reshape(nodes, SIZES, -1).transpose(1, 2, 0)

    likelihood, ln_size = np.exp(found.log_likelihood, dtype=float), found.rest.mean[0].astype(float)
    weighted, squared = likelihood * ln_size, likelihood * (ln_size**2 + found.rest.covariance[0, 0])
    share, excess, excess_squared = stars.moments
    return (
        summed(likelihood, share),
        summed(weighted, share) + summed(likelihood, excess),
        summed(squared, share) + 2 * summed(weighted, excess) + summed(likelihood, excess_squared),
        summed(likelihood * found.misfit, share),
    )
