"""How a lens of a given mass shines, in any set of bands. docs/evidence/light.md gives the method and its limits."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, lru_cache, reduce
from typing import NamedTuple

import numpy as np

from mcsample.base.bands import BANDS
from mcsample.base.constants import Array
from mcsample.priors.stars import dwarfs
from mcsample.priors.stars.ages import Stars
from mcsample.priors.stars.isochrones import Isochrones, isochrones
from mcsample.priors.stars.photometry import COOLER, FIT_ERROR, GREY

PHASES = 3  # dwarfs, subgiants and giants
_CAUSES = 4  # metallicity, age, and the model's error in brightness and in colour
_STEP = 0.005  # in ln M, which is about 0.015 mag
LN_MASS = math.log(dwarfs.LIGHTEST) + _STEP * (np.arange(1200) - 0.5)  # cells' middles, to 30 M☉. The first is dark
_ROUGH_MASSES = np.log(np.geomspace(1.05, dwarfs.LIGHTEST, 16))
_BLUR = 0.025  # in ln M: about the step in turn-off mass from one isochrone to the next
_I, _K = BANDS.index("I"), BANDS.index("K")
PER_MAGNITUDE = -0.4 * math.log(10)  # ln flux

# The model's error, in magnitudes. In brightness it is set by the dwarfs weighed by Benedict et al. (2016), which reach
# 0.6 M☉. For heavier stars it is how far PARSEC lies from the empirical sequence.
_GREY_MASSES, _GREY_ERRORS = np.log([0.6, 0.8]), (0.2, 0.12)
COLOUR_ERROR = 0.1  # in I − Ks
BAND_ERROR = 0.03  # in each band by itself: zero points, and the fits between bands


def grey_error(mass: Array) -> Array:
    return np.interp(np.log(mass), _GREY_MASSES, _GREY_ERRORS)


def rough_mass(band: str, absolute: Array) -> tuple[Array, Array]:
    """ln M of a typical lens of this absolute magnitude, and a width for it. Any brighter than the Sun is near 1 M☉."""
    magnitudes = _rough_sequence()[:, BANDS.index(band)]
    return np.interp(absolute, magnitudes, _ROUGH_MASSES), np.interp(absolute, magnitudes[0] - [2, -1], [0.25, 0.12])


@cache
def _rough_sequence() -> Array:
    return dwarfs.dwarf(np.exp(_ROUGH_MASSES)) - 0.1  # most lenses are older and poorer in metals than local stars


@dataclass(frozen=True, eq=False)
class _Sequence:
    """One population on the grid of masses, in some bands."""

    share: Array  # (PHASES, masses) of the stars alive; zero where none shines
    mean: Array  # (bands, PHASES, masses)
    spread: Array  # (causes, bands, PHASES, masses)

    @classmethod
    def of(cls, share: Array, mean: Array, spread: Array) -> "_Sequence":
        """From tables with the phase first."""
        mean, spread = (np.moveaxis(table, 0, -2).astype(np.float32) for table in (mean, spread))
        return cls(share * (np.exp(LN_MASS) > dwarfs.LIGHTEST), mean, spread)


class Place(NamedTuple):
    """Stars in a ``MassLuminosity``: each one's cell, and how far above its middle the mass lies, in cells."""

    cell: Array
    offset: Array

    def take(self, index: Array | slice, shift: Array | int = 0) -> "Place":
        return Place(self.cell[index] + shift, self.offset[index])


class MassLuminosity:
    """The lenses of several populations in some bands. Within a phase of life, their magnitudes are jointly Gaussian.

    A *cell* is a population, a narrow range of mass and a phase. Absolute magnitudes are the cell's mean plus, for each
    cause, a standard normal number times the cell's spread.

    Args:
        stars: each population's, or None for the empirical dwarf sequence.

    Attributes:
        stride: from a dwarf's cell to that of the next phase.
        share: by cell, the chance of its phase at that mass.
        lit: by a dwarf's cell, whether the population has stars of that mass that shine.
        evolving: by a dwarf's cell, whether some of those have left the main sequence.
    """

    def __init__(self, stars: tuple[Stars | None, ...], bands: tuple[str, ...]) -> None:
        chosen, k = [BANDS.index(band) for band in bands], len(bands)
        sequences = [_evolving(each, chosen) if each else _empirical(chosen) for each in stars]
        share = np.hstack([sequence.share for sequence in sequences])
        self.stride, self.share = share.shape[1], share.astype(np.float32).ravel()
        self.lit, self.evolving = share.any(axis=0), share[1:].any(axis=0)
        self._mean = np.concatenate([each.mean for each in sequences], axis=-1).reshape(k, -1)
        self._spread = np.concatenate([each.spread for each in sequences], axis=-1).reshape(_CAUSES, k, -1)
        self._slope = np.reshape(np.gradient(self._mean.reshape(-1, len(LN_MASS)), axis=1), (k, -1))
        variance = BAND_ERROR**2 + FIT_ERROR[chosen] ** 2
        self._noise = np.diag(variance).astype(np.float32)[..., None]
        self._single = self._covariance(self._spread)

    def locate(self, population: Array, ln_mass: Array) -> Place:
        """As dwarfs."""
        position = (np.asarray(ln_mass, np.float32) - (math.log(dwarfs.LIGHTEST) - _STEP)) / _STEP
        position = np.fmin(np.fmax(position, 0), len(LN_MASS) - 0.5)
        below = np.floor(position)
        return Place(population * len(LN_MASS) + below.astype(np.intp), position - below - 0.5)

    def single(self, star: Place) -> tuple[Array, Array]:
        """The mean (k, n) and the covariance (k, k, n) of one star's absolute magnitudes."""
        return self.magnitudes(star), self._single.take(star.cell, axis=2)

    def together(self, stars: Sequence[Place], lit: Sequence[Array]) -> tuple[Array, Array]:
        """The same for stars that were born together, so that each cause moves all. One at least must be lit."""
        fluxes = [np.exp(PER_MAGNITUDE * self.magnitudes(star)) * own for star, own in zip(stars, lit, strict=True)]
        total = reduce(np.add, fluxes)
        *spreads, last = (self._spread.take(star.cell, axis=2) for star in stars)
        shifts = (flux / total * (own - last) for flux, own in zip(fluxes, spreads, strict=False))
        return np.log(total) / PER_MAGNITUDE, self._covariance(sum(shifts, last))

    def magnitudes(self, star: Place) -> Array:
        """(k, n): the mean alone."""
        return self._mean.take(star.cell, axis=1) + self._slope.take(star.cell, axis=1) * star.offset

    def _covariance(self, spread: Array) -> Array:
        return np.einsum("cin,cjn->ijn", spread, spread) + self._noise


mass_luminosity = lru_cache(maxsize=32)(MassLuminosity)


def _empirical(bands: list[int]) -> _Sequence:
    in_I, in_K = dwarfs.scatter(np.exp(LN_MASS))
    spread = np.zeros((PHASES, _CAUSES, len(bands), len(LN_MASS)))
    spread[:, 0] = np.outer(GREY[bands], in_K)
    spread[:, 1] = np.outer(COOLER[bands], np.sqrt(np.maximum(in_I**2 - in_K**2, COLOUR_ERROR**2)))
    mean = np.broadcast_to(dwarfs.dwarf(np.exp(LN_MASS))[:, bands].T, spread[:, 0].shape)
    return _Sequence.of(np.outer(np.arange(PHASES) == 0, np.ones(len(LN_MASS))), mean, spread)


def _evolving(stars: Stars, bands: list[int]) -> _Sequence:
    found = isochrones(stars)
    rows = found.rows[..., [*bands, _I, _K]]
    ends = [found.turnoff, found.giants, found.mass.shape[1] - 1]
    below = [np.clip((np.log(found.mass[:, [end]]) - LN_MASS) / (2 * _BLUR) + 0.5, 0, 1) for end in ends]
    alive = np.diff([found.share @ part for part in below], axis=0, prepend=0.0)
    share = alive / np.maximum(alive.sum(axis=0), 1e-300) * (np.exp(LN_MASS) <= found.mass.max())

    moments = [
        _dwarf_moments(found, rows),
        *(_evolved_moments(found, rows, *ends[i : i + 2]) for i in range(PHASES - 1)),
    ]
    table = np.array([np.broadcast_to(each, (3, len(bands), len(LN_MASS))) for each in moments])
    errors = np.outer(GREY[bands], grey_error(np.exp(LN_MASS))), COLOUR_ERROR * COOLER[bands, None]
    spread = np.concatenate([table[:, 1:], np.array([np.broadcast_arrays(*errors)] * PHASES)], axis=1)
    return _Sequence.of(share, table[:, 0], spread)


def _dwarf_moments(found: Isochrones, rows: Array) -> Array:
    ln_mass, rows = np.log(found.mass[:, : found.turnoff + 1]), rows[:, : found.turnoff + 1]
    grid = LN_MASS[ln_mass.max() >= LN_MASS]
    values = np.array(
        [[np.interp(grid, own, band) for band in each.T] for own, each in zip(ln_mass, rows, strict=True)]
    )
    moments = _moments(values, found.metallicity, found.share[:, None] * (grid <= ln_mass[:, -1:]))
    return moments[..., np.minimum(np.arange(len(LN_MASS)), len(grid) - 1)]


def _evolved_moments(found: Isochrones, rows: Array, first: int, last: int) -> Array:
    """Stars in a late phase span so little mass that it says nothing more of their light."""
    rows = rows[:, first : last + 1]
    number = found.share[:, None] * np.diff(np.log(found.mass[:, first : last + 1])) + 1e-30
    middles = (rows[:, 1:] + rows[:, :-1]).reshape(-1, rows.shape[-1], 1) / 2
    return _moments(middles, np.repeat(found.metallicity, last - first), number.reshape(-1, 1))


def _moments(values: Array, metallicity: Array, weights: Array) -> Array:
    """(3, bands, m): the mean, what a standard deviation of metallicity adds to it, and what one of all else adds.

    Args:
        values: (stars, bands + 2, m) magnitudes, of which the last two are I and K.
        weights: (stars, m).
    """
    weights = weights / weights.sum(axis=0)
    mean = np.einsum("sm,sbm->bm", weights, values)
    left = values - mean

    def explained(cause: Array) -> Array:
        cause = cause - (weights * cause).sum(axis=0)
        cause /= np.sqrt((weights * cause**2).sum(axis=0) + 1e-12)
        slope = np.einsum("sm,sbm->bm", weights * cause, left)
        left[...] -= cause[:, None] * slope
        return slope

    return np.array([mean, explained(metallicity[:, None]), explained(left[:, -2] + left[:, -1])])[:, :-2]
