"""Physical constants (IAU 2015 nominal values) in the package's units, and the names of common types."""

import math
from collections.abc import Mapping
from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
Numeric = Array | float  # one value for each draw, or one that they all share
Spec = Mapping[str, Any]  # tables as a file or a user gave them, not yet checked
Json = dict[str, Any]  # what goes out to a user's program, under public keys

GM_SUN = 1.3271244e11  # km³/s²
LIGHT_SPEED = 299_792.458  # km/s
AU = 149_597_870.7  # km
R_SUN = 695_700.0  # km
DAY = 86_400.0  # s
YEAR = 365.25  # d
MJD_ZERO = 2_400_000.5  # the Julian date from which modified ones are counted
MAS = math.radians(1 / 3.6e6)  # rad
KPC = AU / MAS  # km

KAPPA = 4 * GM_SUN / (LIGHT_SPEED**2 * AU * MAS)  # mas/M☉, in θE² = κ M π_rel
AU_PER_YEAR = AU / (YEAR * DAY)  # km/s: the speed of 1 mas/yr at 1 kpc
SUN_AT_1_KPC = 1e3 * R_SUN / AU  # µas: the angular radius of 1 R☉ at 1 kpc
EARTH_MASS = 3.986004e5 / GM_SUN  # M☉
JUPITER_MASS = 1.2668653e8 / GM_SUN  # M☉
