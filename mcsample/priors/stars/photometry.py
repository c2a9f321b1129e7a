"""How the bands relate. A band's own system is AB for Roman's, and Vega for the others."""

import numpy as np

from mcsample.base.bands import BANDS
from mcsample.base.constants import Array

RADIUS = len(BANDS)  # a star is a row of its absolute magnitudes and then ln R/R☉

# m_AB − m_Vega, integrated over the CALSPEC spectrum of Vega, with Roman's effective areas of March 2024.
# F106, F129 and F158 have those of June 2021, and are raised by 0.01 to 0.02 mag to the scale of their neighbours.
# G's is the difference of Gaia's two zero points.
AB_MINUS_VEGA = np.array(
    [0.002, 0.445, 0.908, 1.388, 1.860, 0.145, 0.498, 1.030, 1.571, 1.832, 0.661, 0.970, 1.304, 0.114]
)
IN_AB = np.array([band.startswith("F") for band in BANDS])

# Least-squares fits to PARSEC's magnitudes in both systems, good to 0.02 mag rms. In Vega magnitudes,
# band = base + c0 + c1 (V − I) + c2 (I − J) + c3 (J − H) + c4 (H − K), from Johnson V, Cousins I and Bessell J, H, K.
_FITS = {
    "V": ("V", 0, 0, 0, 0, 0),
    "I": ("I", 0, 0, 0, 0, 0),
    "J": ("J", -0.050, 0, 0, -0.004, -0.004),
    "H": ("H", -0.021, 0, 0, -0.012, -0.012),
    "K": ("K", -0.029, 0, 0, -0.013, -0.013),
    "F062": ("I", -0.021, 0.563, 0.087, -0.091, 0.159),
    "F087": ("I", -0.028, 0.013, -0.366, 0.238, 0.051),
    "F146": ("J", -0.022, 0.040, 0.069, -0.354, -0.403),
    "F184": ("H", -0.026, 0.063, 0.023, -0.192, -0.618),
    "F213": ("K", -0.027, 0.039, -0.018, -0.082, 0.047),
    # These three come from a spectrum that runs through the five bands, with PARSEC's zero points.
    "F106": ("J", 0.019, -0.027, 0.363, 0.051, -0.003),
    "F129": ("J", -0.024, 0.001, -0.015, -0.126, 0.011),
    "F158": ("H", -0.026, 0.001, -0.011, 0.157, 0.004),
    "G": ("V", 0, 0, 0, 0, 0),  # and _G_MINUS_V
}
_TERMS = np.array([_FITS[band][1:] for band in BANDS])
_SLOPES = np.eye(5)[[BANDS.index(_FITS[band][0]) for band in BANDS]] - _TERMS[:, 1:] @ np.diff(np.eye(5), axis=0)
_ZEROS = _TERMS[:, 0] + AB_MINUS_VEGA * IN_AB
_G = BANDS.index("G")
_G_MINUS_V = np.polynomial.Polynomial([-0.01597, -0.02809, -0.2483, 0.03656, -0.002939])  # Riello et al. (2021)
_G_COLOURS = (-0.4, 5.0)  # the V − I over which that holds. Beyond, G − I stays as it is at the end

# Magnitudes: the error of the two bands that follow least well from the five, besides that which every band has.
FIT_ERROR = np.array([{"F106": 0.04, "G": 0.05}.get(band, 0.0) for band in BANDS])


def from_bessell(magnitudes: Array) -> Array:
    """(…, bands) absolute magnitudes in each band's own system, from (…, 5) in V, I and Bessell J, H, K."""
    found = magnitudes @ _SLOPES.T + _ZEROS
    colour = np.clip(magnitudes[..., 0] - magnitudes[..., 1], *_G_COLOURS)
    found[..., _G] = magnitudes[..., 1] + colour + _G_MINUS_V(colour)
    return found


def from_2mass(magnitudes: Array) -> Array:
    """The same, from (…, 5) in V, I and 2MASS J, H, Ks."""
    return from_bessell((magnitudes - _ZEROS[:5]) @ np.linalg.inv(_SLOPES[:5]).T)


# The two ways in which a real star departs from a model's, as changes to its row.
# A magnitude fainter in every band, and so smaller:
GREY = np.append(np.ones(len(BANDS)), -0.2 * np.log(10))
# A magnitude redder in I − Ks at the same Ks, and so larger. It lies between the run of the dwarf sequence from G to K,
# and the response of an M dwarf to its metallicity.
COOLER = np.append(_SLOPES @ [2.0, 1.0, 0.35, 0.07, 0.0], 0.11 * np.log(10))
COOLER[_G] += _G_MINUS_V.deriv()(1.5)  # V − I reddens by 1, and this is the slope for a late K dwarf
