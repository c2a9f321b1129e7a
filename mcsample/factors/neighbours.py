"""The light in a blend besides the lens's: unrelated stars, and a companion of a source like this event's."""

import math
from dataclasses import replace

import numpy as np

from mcsample.base.constants import Array
from mcsample.event.blend import with_limits
from mcsample.event.photometry import Reading
from mcsample.event.solution import Solution
from mcsample.likelihoods.measurements import Limits, SoftLimits
from mcsample.likelihoods.photometry import Prediction, match
from mcsample.likelihoods.unrelated import Neighbours, unrelated
from mcsample.priors.galaxy.crowding import (
    ABSOLUTE,
    EDGES,
    SourceStars,
    field_stars,
    masses_by_magnitude,
    source_companions,
)
from mcsample.priors.galaxy.model import Galaxy
from mcsample.priors.galaxy.sources import Sources

_DISTANCES, _SOURCES = 64, 48
_USUAL_THETA_E = 0.4  # mas
_SCATTER = 0.15  # mag, of a source about the model's
_LIGHTEST_SOURCE = 0.5  # M☉, where its light is not given
_BRIGHTER = np.linspace(-8, 16, 481)  # mag, of a lens than the limit on its blend
_HARDLY = 0.2  # mag: a limit that the sky's level moves by less than a lens's own scatter stays as it is


def neighbours(solution: Solution, galaxy: Galaxy, bands: tuple[str, ...]) -> Neighbours:
    """The model's stars within the blend's radius."""
    assert solution.blend
    assert solution.dust
    area = math.pi * solution.blend.radius**2
    return Neighbours(EDGES, *area * field_stars(galaxy, solution.sky, solution.dust.dust, bands))


def source_companion(solution: Solution, galaxy: Galaxy, sources: Sources) -> Array:
    """Its luminosity function. ``sources`` has the weight of any light of the source in it."""
    assert solution.blend
    assert solution.dust
    known = solution.likelihood.measurements.get("thetaE")
    thetaE = _USUAL_THETA_E if known is None or isinstance(known, Limits) else known.value
    stars = _source_stars(solution, galaxy, sources)
    return source_companions(galaxy, stars, solution.dust.dust, solution.blend.bands, thetaE, solution.blend.radius)


def with_blend_as_limits(solution: Solution, galaxy: Galaxy) -> Solution:
    """For a blend that was not detected. With no light there is no origin to name, and only the lens is limited."""
    assert solution.blend
    limits = [_loosened(each, solution, galaxy) for each in solution.blend.readings]
    lens = replace(solution.lens, readings=with_limits(solution.lens.readings, limits))
    return replace(solution, blend=None, lens=lens)


def _loosened(limit: Reading, solution: Solution, galaxy: Galaxy) -> Reading:
    """A lens can be brighter than the limit by the light that the sky's level took up.

    The chance that it leaves the blend within the limit is matched at its 16% and 84% points.
    """
    assert solution.blend
    assert isinstance(limit.measurement, Limits)
    if (crowding := solution.blend.crowding or "uncertain") == "exact":
        return limit
    magnitude, error = limit.measurement.stated.min, getattr(limit.measurement, "error", 0.0)
    room, chance = 1 - 10 ** (0.4 * _BRIGHTER), np.zeros(len(_BRIGHTER))
    stars = neighbours(solution, galaxy, (limit.name,))
    for flux, plain, with_foreground, _ in unrelated(stars, crowding, magnitude, 1):
        chance += np.interp(room, flux + (flux[1] - flux[0]) / 2, np.cumsum(plain.chance + with_foreground.chance), 0)
    most, least = np.interp(np.array([0.16, 0.84]) * chance[0], chance[::-1], _BRIGHTER[::-1]).tolist()
    if most < _HARDLY:
        return limit
    loosened = Limits(magnitude - (most + least) / 2, math.inf)
    return replace(limit, measurement=SoftLimits.around(loosened, math.hypot(error, (most - least) / 2)))


def _source_stars(solution: Solution, galaxy: Galaxy, sources: Sources) -> SourceStars:
    """Evenly spread over the populations and distances, each with a mass that suits the source's magnitude."""
    assert solution.dust
    distance, step = sources.nodes(sources.reach(galaxy), _DISTANCES)
    # The lenses in front of a source in the bulge go roughly as the square of its distance.
    weights = sources.weights(galaxy, solution.sky, distance) * step * distance**2
    even = (np.arange(_SOURCES) + 0.5) / _SOURCES
    entry, node = np.divmod(_quantiles(weights.reshape(1, -1), even), len(distance))
    distance, dust = distance[node], solution.dust.dust
    fraction = dust.fraction(distance, distance)
    reading = next((each for each in solution.source_readings if len(each.bands) == 1), None)
    share, mass = (table[entry] for table in masses_by_magnitude(galaxy, reading.bands[0] if reading else "I"))
    if reading is None:
        suited = np.where(mass > _LIGHTEST_SOURCE, 0.0, -np.inf)
    else:
        fraction = np.ones(_SOURCES) if reading.dereddened else fraction
        dimming, scatter = dust.seen_in(np.array([reading.weights]) * (not reading.dereddened)).behind(fraction)
        mean = ABSOLUTE + (5 * np.log10(distance) + 10 + dimming[0])[:, None]
        variance = np.repeat(scatter + _SCATTER**2, len(ABSOLUTE), axis=-1)
        suited = match(Prediction(mean.reshape(1, -1), variance), [reading.measurement]).log_likelihood
    suited = np.where(share > 0, suited.reshape(share.shape).clip(-1e6), -np.inf)
    suited = share * np.exp(suited - suited.max(axis=1, keepdims=True))
    chosen = _quantiles(suited, (0.618034 * _SOURCES * even) % 1)
    return SourceStars(entry, mass[np.arange(_SOURCES), chosen], distance, fraction)


def _quantiles(weights: Array, probabilities: Array) -> Array:
    """A column for each probability, from one row of weights or from a row for each."""
    below = np.cumsum(weights, axis=1)
    return (below < probabilities[:, None] * below[:, -1:]).sum(axis=1)
