"""What a companion that the light curve did not show does to a lens's magnitudes."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mcsample.base.constants import Array
from mcsample.priors.stars.ages import Stars
from mcsample.priors.stars.companions import CLOSE, WIDE, Companions
from mcsample.priors.stars.mass_luminosity import BAND_ERROR, LN_MASS, PER_MAGNITUDE, mass_luminosity

ALONE, INNER, OUTER = range(3)


@dataclass(frozen=True, eq=False)
class Binaries:
    """Tables by the cell, in a ``MassLuminosity``, of a dwarf that has the lens's whole mass.

    An *inner* pair lenses as one body, so the two stars share that mass. An *outer* companion adds light and no mass.

    Attributes:
        mean, covariance: (rows, 3 × cells) and (rows, rows, 3 × cells): what is added to that dwarf's magnitudes, for
            the cells that are ``ALONE``, then ``INNER`` and then ``OUTER``.
        lit: the share of the inner pairs that shine.
        outshone: the chance that an outer companion is the brighter in the first band, as only a near twin can be.
    """

    mean: Array
    covariance: Array
    lit: Array
    outshone: Array


@lru_cache(maxsize=8)
def binaries(
    stars: tuple[Stars | None, ...], law: Companions, bands: tuple[str, ...], blended: tuple[bool, ...]
) -> Binaries:
    """For a row in each of ``bands``, which may repeat. An outer companion adds to the ``blended`` ones alone."""
    light = mass_luminosity(stars, bands)
    entry, ln_mass = np.repeat(np.arange(len(stars)), len(LN_MASS)), np.tile(LN_MASS, len(stars))

    def flux(ln_mass: Array) -> Array:
        place = light.locate(entry, ln_mass)
        return np.exp(PER_MAGNITUDE * light.magnitudes(place), dtype=float) * light.lit.take(place.cell)

    whole, mass = flux(ln_mass) + 1e-30, np.exp(ln_mass)
    inner = np.array([flux(ln_mass - np.log1p(q)) + flux(ln_mass - np.log1p(1 / q)) for q in law.ratios(CLOSE, mass)])
    outer = np.array([flux(ln_mass + np.log(q)) for q in law.ratios(WIDE, mass)]) / whole
    lit = inner[:, 0] > 0
    moments = [
        _moments(np.zeros_like(outer[:1]), np.ones_like(lit[:1])),
        _moments(np.log(inner / whole + 1e-30) / PER_MAGNITUDE, lit),
        _moments(np.log1p(outer) / PER_MAGNITUDE * np.array(blended)[:, None], np.ones_like(lit)),
    ]
    mean, covariance = (np.concatenate(each, axis=-1).astype(np.float32) for each in zip(*moments, strict=True))
    # Twins differ by each band's own error, within which the companions' magnitudes are spread evenly.
    fainter = np.log(outer[-1, blended.index(True)] + 1e-30) / PER_MAGNITUDE
    outshone = BAND_ERROR / np.sqrt(np.pi) / (2 * len(outer) * np.maximum(fainter, BAND_ERROR / 8))
    return Binaries(mean, covariance, lit.mean(axis=0).astype(np.float32), outshone)


def _moments(values: Array, counted: Array) -> tuple[Array, Array]:
    """Over the first axis of ``values`` (ratios, rows, cells)."""
    weights = (counted / np.maximum(counted.sum(axis=0), 1))[:, None]
    mean = (weights * values).sum(axis=0)
    return mean, np.einsum("qin,qjn->ijn", weights * (values - mean), values - mean)
