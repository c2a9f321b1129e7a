"""The empirical main sequence of the solar neighbourhood. docs/evidence/light.md gives its sources and its limits."""

import numpy as np

from mcsample.base.constants import Array
from mcsample.priors.stars.photometry import from_2mass

# Mean dwarfs of Pecaut & Mamajek (2013), in Mamajek's version 2024.05.15.
# M/M☉, M_V, V − I_C, M_Ks, J − H, H − Ks, R/R☉
_TABLE = np.array(
    [
        (0.075, 20.90, 5.05, 11.00, 0.890, 0.580, 0.097),
        (0.077, 20.00, 4.85, 10.55, 0.760, 0.510, 0.102),
        (0.080, 19.20, 4.63, 10.30, 0.690, 0.465, 0.104),
        (0.086, 18.60, 4.62, 9.92, 0.677, 0.450, 0.114),
        (0.090, 17.70, 4.50, 9.70, 0.613, 0.390, 0.120),
        (0.105, 16.32, 4.10, 9.22, 0.605, 0.352, 0.137),
        (0.122, 15.30, 3.664, 8.80, 0.588, 0.329, 0.156),
        (0.155, 14.15, 3.278, 8.20, 0.580, 0.312, 0.196),
        (0.18, 13.58, 3.073, 7.93, 0.564, 0.301, 0.217),
        (0.24, 12.61, 2.831, 7.36, 0.557, 0.280, 0.274),
        (0.29, 12.10, 2.680, 7.10, 0.558, 0.269, 0.300),
        (0.36, 11.15, 2.420, 6.55, 0.579, 0.252, 0.361),
        (0.42, 10.61, 2.306, 6.18, 0.589, 0.244, 0.421),
        (0.45, 10.21, 2.173, 5.98, 0.600, 0.234, 0.446),
        (0.51, 9.64, 2.005, 5.64, 0.614, 0.222, 0.501),
        (0.585, 8.80, 1.766, 5.15, 0.627, 0.190, 0.588),
        (0.64, 8.20, 1.519, 4.81, 0.619, 0.164, 0.630),
        (0.70, 7.28, 1.272, 4.397, 0.568, 0.132, 0.701),
        (0.76, 6.53, 1.030, 4.100, 0.490, 0.110, 0.755),
        (0.86, 5.78, 0.853, 3.827, 0.387, 0.091, 0.813),
        (0.93, 5.30, 0.786, 3.532, 0.342, 0.082, 0.914),
        (1.00, 4.80, 0.713, 3.236, 0.293, 0.073, 1.012),
        (1.16, 4.05, 0.599, 2.76, 0.225, 0.061, 1.221),
        (1.32, 3.37, 0.506, 2.291, 0.173, 0.054, 1.473),
        (1.60, 2.57, 0.339, 1.836, 0.096, 0.045, 1.728),
        (1.86, 2.01, 0.186, 1.607, 0.031, 0.038, 1.785),
        (2.33, 0.99, 0.004, 0.949, -0.032, 0.028, 2.193),
        (3.38, 0.00, -0.108, 0.254, -0.067, 0.003, 2.86),
        (5.4, -1.20, -0.192, -0.708, -0.098, -0.021, 3.61),
        (9.9, -2.60, -0.281, -1.848, -0.132, -0.047, 5.02),
        (20.2, -4.20, -0.369, -3.20, -0.164, -0.071, 7.72),
    ]
)
_MASS, _V, _V_I, _K, _J_H, _H_K, _RADIUS = _TABLE.T
_ROWS = np.vstack([from_2mass(np.column_stack([_V, _V - _V_I, _K + _H_K + _J_H, _K + _H_K, _K])).T, np.log(_RADIUS)])

LIGHTEST = float(_MASS[0])  # M☉: anything lighter is dark


def dwarf(mass: Array) -> Array:
    """(…, bands + 1): the absolute magnitudes and ln R/R☉ at ``mass`` M☉. Past either end of the table, the end's."""
    return np.stack([np.interp(np.log(mass), np.log(_MASS), row) for row in _ROWS], axis=-1)


def scatter(mass: Array) -> tuple[Array, Array]:
    """Magnitudes, in I and in Ks.

    Up to 0.6 M☉ it is the rms about this sequence of the M dwarfs weighed by Benedict et al. (2016). From 1 M☉ it is
    our own allowance for stars that brighten as they age.
    """
    ageing = np.interp(np.log(mass), np.log([0.6, 1.0]), [0.0, 1.0])
    return 0.44 + 0.06 * ageing, 0.25 + 0.25 * ageing
