"""The stars of a lens, and their apparent magnitudes: what the factors on its light and on a blend share."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache, reduce
from typing import NamedTuple

import numpy as np

from mcsample.base.constants import Array
from mcsample.base.lenses import PLANETARY, Lenses, lighter_bodies
from mcsample.event.photometry import Reading, band_weights
from mcsample.event.solution import Solution
from mcsample.factors.exclusions import against_darkness
from mcsample.likelihoods.measurements import Limits
from mcsample.likelihoods.photometry import Prediction
from mcsample.priors.galaxy.model import Galaxy, Members
from mcsample.priors.stars.mass_luminosity import MassLuminosity, Place, mass_luminosity, rough_mass

BLOCK = 16_384  # draws whose covariances are held at once
LN_TYPICAL_DENSITY = math.log(0.1)  # per magnitude in one band; further bands are then known to about one
_GUIDE_DISTANCES = np.linspace(-4, 4, 33)  # ln kpc
_MODULUS = 5 / math.log(10)
_DARK_COMPANION = 1e-3  # a mass ratio below which even a black hole's companion is too light to shine
_CONTRACTING = 0.5  # Gyr: about the time in which a star of 0.1 M☉ settles on the main sequence


@dataclass(frozen=True, eq=False)
class Systems:
    """Lenses, as far as their light goes. ``living`` is False where the heaviest body is a remnant or a planet.

    ``ln_mass`` is of all the bodies, and ``lighter`` (n, companions) has each other one's mass over the heaviest's.
    """

    population: Array
    living: Array
    ln_mass: Array
    lighter: Array
    DL: Array
    DS: Array

    def take(self, index: Array | slice) -> "Systems":
        return Systems(*(column[index] for column in vars(self).values()))


class Bodies(NamedTuple):
    """The heaviest body of each system, and those others that shine in any.

    Attributes:
        places: of each, as a dwarf.
        lit: whether the heaviest shines, and whether any other does.
        others_lit: whether each of the others does.
    """

    places: tuple[Place, ...]
    lit: tuple[Array, Array]
    others_lit: tuple[Array, ...]


class LensStars:
    """One star, and any companions that the light curve shows.

    Attributes:
        ratio: the typical mass of the lighter bodies over the heaviest's; zero for a lens with no companion.
        may_be_dark: whether what was measured of the lens itself allows one with no light.
    """

    def __init__(self, solution: Solution, galaxy: Galaxy) -> None:
        assert solution.dust
        dust, self.named = solution.dust.dust, solution.bands
        self.galaxy, self.dust, self._seen = galaxy, dust, tuple(each.name for each in solution.lens.readings)
        self.populations = tuple(population.stars for population in galaxy.populations)
        self._entry, self._living = _entry_and_life(galaxy)
        q = solution.mass_ratio
        self.ratio, self._lighter, self.is_binary = q.typical, q.lighter, max(q.lighter) > PLANETARY
        self._dimming = cache(lambda bands: dust.seen_in(np.array([band_weights(band) for band in bands])))
        self.may_be_dark = not against_darkness(solution)
        self.needs_a_star = not self.may_be_dark and self.ratio < _DARK_COMPANION and not q.varies

    @cached_property
    def light(self) -> MassLuminosity:
        """For what does not depend on the bands."""
        return _mass_luminosity(self.galaxy, self._seen or self.named)

    def systems(self, lenses: Lenses, members: Members) -> Systems:
        columns = [np.asarray(each, np.float32) for each in (lenses.ln("M"), lenses["DL"], lenses["DS"])]
        kind, ln_mass, DL, DS = np.broadcast_arrays(np.asarray(members.lens, np.intp), *columns)
        ratios = np.array(np.broadcast_arrays(*lighter_bodies(lenses.ratios)) if self.ratio else [0], np.float32)
        lighter = np.broadcast_to(ratios.T, (len(kind), len(ratios)))
        return Systems(self._entry.take(kind), self._living.take(kind), ln_mass, lighter, DL, DS)

    def bodies(self, systems: Systems) -> Bodies:
        ratios = list(systems.lighter.T) if self.ratio else []
        heaviest = systems.ln_mass - np.log1p(reduce(np.add, ratios)) if ratios else systems.ln_mass
        places, others = [self.light.locate(systems.population, heaviest)], []
        lit = systems.living & self.light.lit.take(places[0].cell)
        for ratio in ratios:
            place = self.light.locate(systems.population, heaviest + np.log(ratio))
            if (shines := self.light.lit.take(place.cell)).any():
                places.append(place)
                others.append(shines)
        return Bodies(tuple(places), (lit, reduce(np.logical_or, others, np.zeros_like(lit))), tuple(others))

    def predict(
        self, bands: tuple[str, ...], systems: Systems, bodies: Bodies, lens: Array | slice, phase: Array | int
    ) -> Prediction:
        """The apparent magnitudes of those of the systems ``lens`` that shine, with the heaviest in a ``phase``."""
        light, (first, *others) = _mass_luminosity(self.galaxy, bands), bodies.places
        first = first.take(lens, light.stride * phase)
        if others:
            lit = [each[lens] for each in (bodies.lit[0], *bodies.others_lit)]
            mean, covariance = light.together([first, *(each.take(lens) for each in others)], lit)
        else:
            mean, covariance = light.single(first)
        DL = systems.DL[lens]
        dimming, scatter = self._dimming(bands).behind(self.dust.fraction(DL, systems.DS[lens]))
        mean += dimming
        mean += _MODULUS * np.log(DL) + 10
        covariance += scatter
        return Prediction(mean, covariance)

    def dwarfs(self, bands: tuple[str, ...], entry: int, mass: Array, DL: Array, DS: float) -> tuple[Array, Array]:
        """(bands, n): the mean and scatter of main-sequence lenses of one population entry. Dark is +inf."""
        n = len(mass)
        lighter = np.tile(self._lighter, (n, 1))
        systems = Systems(np.full(n, entry), np.ones(n, bool), np.log(mass), lighter, DL, np.full(n, DS))
        bodies = self.bodies(systems)
        lit = np.flatnonzero(bodies.lit[0])
        found = self.predict(bands, systems, bodies, lit, 0)
        mean, scatter = np.full((len(bands), n), np.inf), np.ones((len(bands), n))
        mean[:, lit], scatter[:, lit] = found.mean, np.sqrt(np.diagonal(found.covariance).T)
        return mean, scatter

    def mass_guide(self, readings: Sequence[Reading]) -> Callable[[Array], Array] | None:
        """``Problem.mass_guide``, from the measured band that the dust dims least."""
        valued = [
            (self.dust.extinction @ each.weights, each.name, each.measurement.value)
            for each in readings
            if not isinstance(each.measurement, Limits) and len(each.bands) == 1
        ]
        if not valued:
            return None
        _, band, value = min(valued)
        DL = np.exp(_GUIDE_DISTANCES)
        dimmed = self._dimming((band,)).behind(self.dust.fraction(DL))[0][0]
        absolute = value - _MODULUS * _GUIDE_DISTANCES - 10 - dimmed
        ln_mass, width = rough_mass(band, absolute)
        table = ln_mass + math.log1p(self.ratio), np.gradient(ln_mass, _GUIDE_DISTANCES), width
        return lambda ln_DL: np.array([np.interp(ln_DL, _GUIDE_DISTANCES, row) for row in table])

    def young_kinds(self) -> tuple[int, ...]:
        """Those of ``Galaxy.kinds`` whose lightest stars still contract, and so outshine older ones by magnitudes."""
        young = np.array([stars is not None and stars.ages[0] < _CONTRACTING for stars in self.populations])
        return tuple(np.flatnonzero(young[self._entry]).tolist())


@lru_cache(maxsize=8)
def _entry_and_life(galaxy: Galaxy) -> tuple[Array, Array]:
    """Of each of its kinds: the index of its population, and whether it is living."""
    return np.array([kind.entry for kind in galaxy.kinds]), np.array([kind.family.living for kind in galaxy.kinds])


@lru_cache(maxsize=32)
def _mass_luminosity(galaxy: Galaxy, bands: tuple[str, ...]) -> MassLuminosity:
    """By model, since hashing its populations is slow."""
    return mass_luminosity(tuple(population.stars for population in galaxy.populations), bands)


def log_sum(terms: Array) -> Array:
    """ln Σ exp over the first axis."""
    top = _highest(terms)
    with np.errstate(divide="ignore"):
        return top + np.log(np.exp(terms - top).sum(axis=0))


def shares(terms: Array) -> Array:
    """Each term's part of that sum."""
    found = np.exp(terms - _highest(terms))
    return found / (found.sum(axis=0) + 1e-30)


def pick(terms: Array, uniform: Array) -> Array:
    """One of the terms for each lens, in proportion to those parts."""
    parts = np.exp(terms - _highest(terms))
    # The margin keeps rounding from reaching a last term that is ruled out.
    left, found = uniform * (1 - 1e-6) * parts.sum(axis=0), np.zeros(len(uniform), np.intp)
    for part in parts[:-1]:  # a cumulative sum along this axis is several times as slow
        left -= part
        found += left > 0
    return found


def _highest(terms: Array) -> Array:
    return np.maximum(terms.max(axis=0), -1e30)  # finite even where every way is ruled out
