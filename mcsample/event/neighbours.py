"""The light in a blend besides the lens's: unrelated stars, and a companion of a source like this event's."""

import math

import numpy as np

from mcsample.base.constants import Array
from mcsample.event.solution import Solution
from mcsample.likelihoods.blend import Blend
from mcsample.likelihoods.measurements import Limits
from mcsample.likelihoods.photometry import Prediction, match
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


def measured_blend(solution: Solution, galaxy: Galaxy, sources: Sources) -> Blend:
    """``sources`` has the weight of any light of the source in it."""
    assert solution.blend
    assert solution.dust
    stated, dust = solution.blend, solution.dust.dust
    near, far = (math.pi * stated.radius**2 * each for each in field_stars(galaxy, solution.sky, dust, stated.bands))
    known = solution.likelihood.measurements.get("thetaE")
    thetaE = _USUAL_THETA_E if known is None or isinstance(known, Limits) else known.value
    stars = _source_stars(solution, galaxy, sources)
    companion = source_companions(galaxy, stars, dust, stated.bands, thetaE, stated.radius)
    return Blend(stated.readings[0].measurement, EDGES, near, far, companion)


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
