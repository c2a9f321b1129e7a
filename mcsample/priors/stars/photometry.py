"""How the bands relate. Each band's magnitudes are in its own system, AB or Vega."""

from collections.abc import Mapping

import numpy as np

from mcsample.base.bands import BAND_DATA, BANDS
from mcsample.base.constants import Array

RADIUS = len(BANDS)  # a star is a row of its absolute magnitudes and then ln R/R☉
AB_MINUS_VEGA, IN_AB, FIT_ERROR = (
    np.array([getattr(band, column) for band in BAND_DATA.values()]) for column in ("ab_minus_vega", "ab", "error")
)
_BESSELL = ("V", "I", "Jb", "Hb", "Kb")
_CURVED = (-0.4, 5.0)  # the V − I over which a relation with higher powers holds. Beyond, it adds what it does there


def from_bessell(magnitudes: Array, known: Mapping[str, Array] = {}) -> Array:
    """(…, bands) absolute magnitudes, from (…, 5) in V, I and Bessell J, H, K, and any that are ``known`` (…,)."""
    found = {**dict(zip(_BESSELL, np.moveaxis(magnitudes, -1, 0), strict=True)), **known}
    for name, band in BAND_DATA.items():
        if name in found:
            continue
        total = found[band.base] + band.zero
        for colour, slopes in band.colours.items():
            blue, red = colour.split("-")
            x = found[blue] - found[red]
            total = total + (np.polyval([*slopes[::-1], 0], np.clip(x, *_CURVED)) if slopes[1:] else slopes[0] * x)
        found[name] = total + np.interp(found["V"] - found["I"], band.curve[0], band.curve[1]) if band.curve else total
    return np.stack([found[name] for name in BANDS], axis=-1)


def from_2mass(magnitudes: Array) -> Array:
    """The same, from (…, 5) in V, I and 2MASS J, H, Ks, which are linear in Bessell's."""
    zeros = from_bessell(np.zeros(5))[:5]
    return from_bessell((magnitudes - zeros) @ np.linalg.inv(from_bessell(np.eye(5))[:, :5] - zeros))


def _response(change: Array) -> Array:
    """Of every band to a change in the five, for a late K dwarf."""
    star, step = np.array([1.5, 0.0, -0.9, -1.5, -1.7]), 1e-4
    return (from_bessell(star + step * change) - from_bessell(star - step * change)) / (2 * step)


# The two ways in which a real star departs from a model's, as changes to its row.
# A magnitude fainter in every band, and so smaller:
GREY = np.append(np.ones(len(BANDS)), -0.2 * np.log(10))
# A magnitude redder in I − Ks at the same Ks, and so larger. It lies between the run of the dwarf sequence from G to K,
# and the response of an M dwarf to its metallicity.
COOLER = np.append(_response(np.array([2.0, 1.0, 0.35, 0.07, 0.0])), 0.11 * np.log(10))
