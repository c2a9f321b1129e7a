"""What every map gives for a position."""

from collections.abc import Callable
from dataclasses import dataclass

from mcsample.base.constants import Spec

# Surot et al.'s E(J − Ks) predicts the A_I of Nataf et al. (2013) to 0.12 mag, at 3.8 mag of A_I for each of its own.
SUROT_SCATTER = 0.03
VVV_EXCESS = 0.97  # E(J − Ks) in VVV's bands, which are the map's, over that in 2MASS's


@dataclass(frozen=True, eq=False)
class MappedDust:
    entries: Spec  # bands and colour excesses as in [dust], the surest first
    warnings: tuple[str, ...] = ()


class OffTheMap(Exception):
    """The map is sound, but has no value for this position. The message says why."""


DustMap = Callable[[float, float], MappedDust]  # of l, from −180 to 180, and b, in degrees
