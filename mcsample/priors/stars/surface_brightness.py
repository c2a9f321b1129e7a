"""A source's radius from its optical colour and brightness, as measured stars have it.

PARSEC's radii suit its infrared colours to about 2%, but at a given V − I its K dwarfs are a tenth too small.
"""

import math

import numpy as np

from mcsample.base.bands import BANDS
from mcsample.base.constants import SUN_AT_1_KPC, Array
from mcsample.priors.stars import dwarfs
from mcsample.priors.stars.photometry import RADIUS

_V, _I = BANDS.index("V"), BANDS.index("I")
_LN_10 = math.log(10)
_SUN_AT_10_PC = math.log10(2 * 100 * SUN_AT_1_KPC / 1000)  # lg of its diameter in mas
# Adams, Boyajian & von Braun (2018), from interferometry: lg(diameter/mas) + 0.2 I, as a polynomial in V − I.
_INTERFEROMETRY = (0.391, 0.542)
_MEASURED_TO = (1.74, 2.2)  # V − I: that relation ends at the first, and redder giants are PARSEC's from the second on
# By V − I, its share in a dwarf's size. The rest is the mean dwarfs', which alone hold for hot stars and M dwarfs.
_SHARE_FOR_DWARFS = ((-0.2, -0.05, 1.3, 1.7), (0.0, 0.5, 0.5, 0.0))
_EVOLVED = np.log([1.5, 3.0])  # R☉, between which a dwarf's relation gives way to a giant's
_SCATTER = 0.05  # in ln R, at a given colour and brightness


def _brightness(rows: Array) -> Array:
    """lg R/R☉ + 0.2 M_I, which depends on the star's surface alone."""
    return rows[..., RADIUS] / _LN_10 + 0.2 * rows[..., _I]


def ln_radius(rows: Array) -> Array:
    """ln R/R☉ of measured stars that have the V and I of these rows of magnitudes and ln R."""
    colour, own = rows[:, _V] - rows[:, _I], _brightness(rows)
    sequence = dwarfs.dwarf(np.geomspace(20, dwarfs.LIGHTEST, 400))
    dwarf = np.interp(colour, sequence[:, _V] - sequence[:, _I], _brightness(sequence))
    giant = np.polyval(_INTERFEROMETRY, colour) - _SUN_AT_10_PC
    dwarf += (giant - dwarf) * np.interp(colour, *_SHARE_FOR_DWARFS)
    giant += (own - giant) * np.interp(colour, _MEASURED_TO, [0, 1])
    evolved = np.interp(rows[:, RADIUS], _EVOLVED, [0, 1]) * (colour > 0.5)  # a hot dwarf is large too
    return _LN_10 * (dwarf + evolved * (giant - dwarf) - 0.2 * rows[:, _I])


def with_radius_error(error: Array) -> Array:
    """The covariance of a star's row about the model's, once its radius follows its own V and I."""
    follows = np.eye(RADIUS + 1)
    follows[RADIUS] = _LN_10 * (_INTERFEROMETRY[0] * (follows[_V] - follows[_I]) - 0.2 * follows[_I])
    found = follows @ error @ follows.T
    found[RADIUS, RADIUS] += _SCATTER**2
    return found
