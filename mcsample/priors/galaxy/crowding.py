"""The stars that can lie unresolved beside a source, by apparent magnitude: the field's, and its own companion.

A *luminosity function* is an array (k, k, bins) on ``EDGES`` in the first of k bands. It sums c c' over the stars of
each bin, where c is a star's flux in each band over that in the first. So ``[0, 0]`` is their number.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mcsample.base.bands import BANDS
from mcsample.base.constants import Array
from mcsample.base.geometry import Sky
from mcsample.priors.dust.extinction import Dust
from mcsample.priors.galaxy.census import STAND_IN, count_population
from mcsample.priors.galaxy.model import Galaxy
from mcsample.priors.galaxy.sightline import SKY_DENSITY
from mcsample.priors.stars.companions import CLOSE, WIDE
from mcsample.priors.stars.mass_luminosity import BAND_ERROR, COLOUR_ERROR, PER_MAGNITUDE, mass_luminosity
from mcsample.priors.stars.photometry import COOLER, FIT_ERROR

STEP = 0.1  # mag
EDGES = STEP * np.arange(-100, 501)
ABSOLUTE = STEP * (np.arange(-100, 220) + 0.5)  # the middles of the bins of absolute magnitude
_DISTANCES = 600  # even in √D, and so 0.04 kpc apart in the bulge, which resolves the nuclear disk
_NEAR = 0.6  # of the way to the clump, in distance or in dust: stars in front of that have other colours
_SCATTER = 0.2  # mag: of a star about the model's, with its dust
_KERNEL = np.exp(-0.5 * (STEP * np.arange(-8, 9) / _SCATTER) ** 2)
_COMPANIONS = 32  # mass ratios for each source and each half of the law
_SOURCE_REACH = 0.25  # of θE: a source's companion goes unseen beyond it


class SourceStars(NamedTuple):
    """Equally likely sources: each one's entry in the model, its M☉, its kpc, and the share of the dust before it."""

    entry: Array
    mass: Array
    distance: Array
    dust: Array


def field_stars(galaxy: Galaxy, sky: Sky, dust: Dust, bands: tuple[str, ...]) -> Array:
    """Two luminosity functions per square mas: of the stars in the foreground, and of the rest."""
    edges = galaxy.max_source_distance * (np.arange(_DISTANCES + 1) / _DISTANCES) ** 2
    distance, volume = (edges[1:] + edges[:-1]) / 2, SKY_DENSITY * np.diff(edges**3) / 3
    position, fraction = galaxy.sun.position(sky, distance), dust.fraction(distance)
    living = np.zeros(len(galaxy.populations))
    for kind in galaxy.kinds:
        population = galaxy.populations[kind.entry]
        if kind.family.living and (population.sources or population.stars):  # or else they are no stars
            living[kind.entry] += kind.family.moments[0]
    number = galaxy.numbers(position) * living[:, None]

    # Distances are gathered into shells that are one bin of magnitude apart.
    dimming = dust.seen_in(_rows(bands)).behind(fraction)[0][0]
    steps = np.rint((5 * np.log10(distance) + 10 + dimming) / STEP).astype(np.intp)
    shifts, first, counts = np.unique(steps, return_index=True, return_counts=True)
    middle, number = first + counts // 2, np.add.reduceat(number * volume, first, axis=1)
    reddened = _reddening(dust, bands, fraction[middle])
    is_near = (distance[middle] < _NEAR * dust.distance) | (fraction[middle] < _NEAR)
    shells = np.tensordot(number, _absolute(galaxy, bands), axes=(0, 0)) * np.moveaxis(reddened, -1, 0)[..., None]
    found = np.zeros((2, len(bands), len(bands), len(EDGES) - 1 + len(ABSOLUTE)))
    for shell, shift, near in zip(shells, shifts.clip(0, len(EDGES) - 1).tolist(), is_near.tolist(), strict=True):
        found[0 if near else 1, ..., shift : shift + len(ABSOLUTE)] += shell
    return _blurred(found[..., : len(EDGES) - 1])


def source_companions(
    galaxy: Galaxy, sources: SourceStars, dust: Dust, bands: tuple[str, ...], thetaE: float, radius: float
) -> Array:
    """The luminosity function of one source's companion, between θE/4 and the radius, both in mas.

    Closer ones would have shown, so the chances are those given that there is none.
    """
    law, n = galaxy.model.companions, len(sources.mass)
    inside, within = (
        law.within(sources.mass, np.log10(angle * sources.distance))
        for angle in (_SOURCE_REACH * thetaE, max(radius, _SOURCE_REACH * thetaE))
    )
    chance = (within - inside) / (1 - inside.sum(axis=0) + 1e-9) / (n * _COMPANIONS)
    # Each source has other ratios, so that together they leave no gaps.
    probability = (np.arange(_COMPANIONS)[:, None] + (0.5 + 0.618034 * np.arange(n)) % 1) / _COMPANIONS
    q = np.array([law.ratio(half, sources.mass, probability) for half in (CLOSE, WIDE)])
    light = mass_luminosity(tuple(each.stars or STAND_IN for each in galaxy.populations), bands)
    owner = np.tile(np.arange(n), 2 * _COMPANIONS)
    place = light.locate(sources.entry[owner], np.log(q * sources.mass).ravel())
    absolute, covariance = light.single(place)
    weight = np.broadcast_to(chance[:, None], q.shape).ravel() * light.lit.take(place.cell)
    colours = np.exp(PER_MAGNITUDE * (absolute - absolute[0]), dtype=float)
    moments = weight * colours * colours[:, None] * _scattered(covariance)
    moments *= _reddening(dust, bands, sources.dust, own_error=False)[..., owner]
    dimmed = 5 * np.log10(sources.distance) + 10 + dust.seen_in(_rows(bands)).behind(sources.dust)[0][0]
    return _blurred(_binned(moments, (absolute[0] + dimmed[owner] - EDGES[0]) / STEP, len(EDGES) - 1))


@lru_cache(maxsize=16)
def masses_by_magnitude(galaxy: Galaxy, band: str) -> tuple[Array, Array]:
    """(populations, bins) on ``ABSOLUTE``: the share of the living objects, and their mean mass."""
    sums = []
    for population in galaxy.populations:
        rows, share, mass = count_population(population)
        sums.append(_binned(np.array([share, share * mass]), _bin(rows[:, BANDS.index(band)])))
    share, mass = np.stack(sums, axis=1)
    return share, mass / (share + 1e-300)


@lru_cache(maxsize=16)
def _absolute(galaxy: Galaxy, bands: tuple[str, ...]) -> Array:
    """(populations, k, k, bins): luminosity functions on ``ABSOLUTE``, for one living object."""
    found = []
    for population in galaxy.populations:
        stars = count_population(population)
        magnitudes = stars.rows[:, [BANDS.index(band) for band in bands]].T
        colours = np.exp(PER_MAGNITUDE * (magnitudes - magnitudes[0]))
        found.append(_binned(stars.share * colours * colours[:, None], _bin(magnitudes[0])))
    return np.array(found)


def _bin(absolute: Array) -> Array:
    return (absolute - ABSOLUTE[0]) / STEP + 0.5


def _binned(values: Array, position: Array, bins: int = len(ABSOLUTE)) -> Array:
    """Sums over the last axis."""
    index = position.clip(0, bins - 1).astype(np.intp)
    sums = [np.bincount(index, row, bins) for row in values.reshape(-1, len(index))]
    return np.reshape(sums, (*values.shape[:-1], bins))


def _blurred(function: Array) -> Array:
    return np.apply_along_axis(np.convolve, -1, function, _KERNEL / _KERNEL.sum(), "same")


def _rows(bands: tuple[str, ...]) -> Array:
    return np.eye(len(BANDS))[[BANDS.index(band) for band in bands]]


def _reddening(dust: Dust, bands: tuple[str, ...], fraction: Array, *, own_error: bool = True) -> Array:
    """(k, k, n): the factor on c c' from the dust and its scatter, and perhaps from the model's error in colour."""
    rows = _rows(bands)
    mean, covariance = (each.astype(float) for each in dust.seen_in(rows).behind(fraction))
    if own_error:
        cooler = COLOUR_ERROR * rows @ COOLER[: len(BANDS)]
        covariance += (np.outer(cooler, cooler) + np.diag(BAND_ERROR**2 + rows @ FIT_ERROR**2))[..., None]
    colours = np.exp(PER_MAGNITUDE * (mean - mean[0]))
    return colours * colours[:, None] * _scattered(covariance)


def _scattered(covariance: Array) -> Array:
    """The mean of c c' over that with no scatter, if magnitudes are Gaussian with this covariance (k, k, n)."""
    of_colours = covariance - covariance[0] - covariance[:, :1] + covariance[0, 0]
    own = np.einsum("iin->in", of_colours)
    return np.exp(PER_MAGNITUDE**2 * (of_colours + (own + own[:, None]) / 2), dtype=float)
