"""The source's magnitudes in bands that were not measured, from the model's stars that look like it."""

import math
from collections.abc import Iterator
from functools import cache, lru_cache
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from mcsample.base.bands import BANDS
from mcsample.base.constants import Array
from mcsample.event.photometry import Reading, band_weights
from mcsample.event.solution import Solution
from mcsample.factors.selection import at_face_value, model_error, shift_to, sized_by_optical_colour
from mcsample.likelihoods.measurements import Gaussian, Limits
from mcsample.likelihoods.photometry import Prediction, draw, match
from mcsample.priors.dust.extinction import meets_the_clump
from mcsample.priors.galaxy.census import count_population
from mcsample.priors.galaxy.model import Galaxy, Population
from mcsample.priors.stars.photometry import RADIUS
from mcsample.priors.stars.surface_brightness import ln_radius

_STEP = 0.03  # in ln DS and ln θ★, within which draws choose among the same stars: less than the model's error
_UNLIKE = 20.0  # in ln of the likelihood, below the best star's
_CELL = np.array([0.1, 0.06, 0.06, 0.03])  # in I, V − I, I − K and ln R: the model's error smooths over these


class DrawnSources(NamedTuple):
    """Sources, each array (n,): an index into the model's populations, kpc, and ln θ★/µas."""

    population: Array
    DS: Array
    ln_theta: Array


class LensInFront(NamedTuple):
    """Lenses at ``DL`` kpc (n,), with their magnitudes' covariance (k, k, n) and standard normal departures (k, n).

    ``shines`` (n,) is False for a lens that tells nothing of the dust.
    """

    DL: Array
    covariance: Array
    departures: Array
    shines: Array


class SourceMagnitudes:
    """Each draw takes one cell of the model's stars, in proportion to its numbers and its likelihood.

    Given that cell, the readings, the bands of ``[follow_up]``, ln θ★ and the lens's magnitudes are jointly Gaussian,
    through the errors of the model and of the dust. A prediction's rows are in that order.

    Args:
        size_error: in ln θ★, of the values that ``DrawnSources`` will hold.
    """

    def __init__(self, solution: Solution, galaxy: Galaxy, size_error: float) -> None:
        assert solution.follow_up and solution.follow_up.dust
        self.sky, self.dust, bands = solution.sky, solution.follow_up.dust.dust, solution.follow_up.bands
        self.readings, self.size_error, self.k = solution.source_readings, size_error, len(bands)
        wanted = (Reading(band, tuple(band_weights(band)), Limits(-math.inf, math.inf)) for band in bands)
        self.rows = (*self.readings, *solution.follow_up.observed, *wanted)
        self.seen = np.array([each.weights for each in self.rows])
        by_colour = sized_by_optical_colour(self.readings)
        error = model_error(tuple(each.weights for each in self.rows), by_colour)
        self.error = error + at_face_value(self.rows, error)

        @cache
        def cells(population: int) -> tuple[Array, Array]:
            rows, share = _cells(galaxy.populations[population], by_colour)
            return np.vstack([self.seen @ rows[:RADIUS], rows[RADIUS]]), np.log(share)

        self.cells = cells

    def stars(self, sources: DrawnSources, uniform: Array) -> Array:
        """(rows + 1, n): a cell's absolute values and ln R, for each source."""
        node, size = (np.rint(each / _STEP).astype(np.intp) for each in (np.log(sources.DS), sources.ln_theta))
        place = node * (sources.population.max() + 1) + sources.population
        order, found = np.argsort(place), np.empty((len(self.rows) + 1, len(place)))
        for here in np.split(order, np.flatnonzero(np.diff(place[order])) + 1):
            cells, log_share = self.cells(int(sources.population[here[0]]))
            there = self._predicted(cells, sources.DS[here].mean(keepdims=True))
            fit = match(there.rows([*range(len(self.readings)), -1]), [each.measurement for each in self.readings])
            near = np.flatnonzero(fit.log_likelihood >= fit.log_likelihood.max() - _UNLIKE)
            kind = np.unique(size[here], return_inverse=True)[1]
            ln_theta = np.bincount(kind, sources.ln_theta[here]) / np.bincount(kind)
            variance = np.broadcast_to(fit.rest.covariance[0, 0], len(log_share))[near] + self.size_error**2
            terms = (log_share + fit.log_likelihood)[near] - 0.5 * np.log(variance)
            terms = terms - 0.5 * (fit.rest.mean[0, near] - ln_theta[:, None]) ** 2 / variance
            below = np.exp(np.maximum(terms - terms.max(axis=1, keepdims=True), -50)).cumsum(axis=1)
            # Each size has the next unit of one rising scale, so that one search serves them all.
            scale = below / below[:, -1:] + np.arange(len(below))[:, None]
            chosen = np.searchsorted(scale.ravel(), kind + uniform[here], side="right") % len(near)
            found[:, here] = cells[:, near[chosen]]
        return found

    def draw(self, sources: DrawnSources, stars: Array, lens: LensInFront, uniforms: Iterator[Array]) -> Array:
        """(bands, n): the true magnitudes, given all that was measured and the dust that the lens has too."""
        from scipy.special import ndtr

        own, size, k = self._predicted(stars, sources.DS), len(self.rows), self.k
        own.mean[size] -= sources.ln_theta
        shared = np.pad(self._shared_dust(lens.DL, sources.DS) * lens.shines, [(0, 1), (0, 0), (0, 0)])
        covariance = np.vstack(
            [np.hstack([own.covariance, shared]), np.hstack([shared.swapaxes(0, 1), lens.covariance])]
        )
        joint = Prediction(np.vstack([own.mean, np.zeros_like(lens.departures)]), covariance)

        known = {row: each.measurement for row, each in enumerate(self.rows[:-k])}
        known = {size: Gaussian(0.0, self.size_error, self.size_error, signed=True)} | known
        first = sorted(known, key=lambda row: isinstance(known[row], Limits))
        in_order = joint.rows([*first, *range(size + 1, size + 1 + k), *range(size - k, size)])
        # The lens's rows are drawn as the lens itself was, so the two are dimmed alike and neither's spread changes.
        alike = chain(islice(uniforms, len(first)), ndtr(lens.departures), uniforms)
        return draw(in_order, [known[row] for row in first], alike)[-k:]

    def _predicted(self, stars: Array, distance: Array) -> Prediction:
        shift, covariance = shift_to(self.sky, self.rows, self.dust, distance)
        return Prediction(stars + shift, covariance + self.error[..., None])

    def _shared_dust(self, DL: Array, DS: Array) -> Array:
        """(rows, bands, n): the covariance of the source's dust and the lens's.

        It is half of the two variances less that of their difference. Dereddened light puts the source where the dust
        was stated, unless a profile knows better.
        """
        observed, scatter = np.array([not each.dereddened for each in self.rows]), self.dust.scatter
        placed = observed.all() or (self.dust.errors and not meets_the_clump(self.sky))
        near, far = self.dust.fraction(DL, DS), self.dust.fraction(DS, DS) if placed else np.ones(len(DS))
        low, high = np.minimum(near, far), np.maximum(near, far)
        clouds = scatter.variance(low) + scatter.variance(high) - 2 * scatter.covariance(low, high)
        dimming = self.dust.seen_in(self.seen * observed[:, None])
        both = dimming.behind(near)[1] + dimming.behind(far)[1]
        apart = (dimming.terms @ np.array([(high - low) ** 2, clouds])).reshape(both.shape)
        return (both - apart)[:, -self.k :] / 2


@lru_cache(maxsize=32)
def _cells(population: Population, by_colour: bool) -> tuple[Array, Array]:
    """The mean row (bands + 1, cells) of stars that are alike, and their share of the population.

    A ``census`` is too coarse here: it pools the populations, and at a given size 1% in R can be 0.06 mag.
    """
    rows, share, _ = count_population(population)
    columns = [*rows.T[:RADIUS], ln_radius(rows) if by_colour else rows[:, RADIUS]]
    V, I, K = (columns[BANDS.index(band)] for band in "VIK")
    steps = np.floor(np.array([I, V - I, I - K, columns[-1]]) / _CELL[:, None]).astype(np.int64)
    cell = np.unique(1024 ** np.arange(len(steps)) @ steps, return_inverse=True)[1]
    number = np.bincount(cell, share)
    return np.array([np.bincount(cell, share * column) for column in columns]) / number, number
