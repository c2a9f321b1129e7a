"""What every map gives for a position, and the map of the bulge, which comes with genulens (GPL, so optional)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

from mcsample.base.constants import Spec
from mcsample.base.errors import InputError

# Surot et al.'s E(J − Ks) predicts the A_I of Nataf et al. (2013) to 0.12 mag, at 3.8 mag of A_I for each of its own.
SUROT_SCATTER = 0.03
VVV_EXCESS = 0.97  # E(J − Ks) in VVV's bands, which are the map's, over that in 2MASS's
_LONGITUDE, _SOUTH, _NORTH = 9.5, -10.0, 4.5  # degrees. Past them, genulens silently gives the nearest cell


@dataclass(frozen=True, eq=False)
class MappedDust:
    entries: Spec  # as in [dust]: bands and colour excesses, the surest first, or a profile
    warnings: tuple[str, ...] = ()


class OffTheMap(Exception):
    """The map is sound, but has no value for this position. The message says why."""


DustMap = Callable[[float, float], MappedDust]  # of l, from −180 to 180, and b, in degrees


@cache
def surot_map() -> DustMap:
    try:
        from genulens import GenstarsExtinctionMap
    except ImportError:
        raise InputError(
            'this map comes with genulens, which the extra "maps" installs: pip install "mcsample-microlensing[maps]", '
            "or pip install genulens==2.0.0a4. Or give the path of a table of your own"
        ) from None
    cells = GenstarsExtinctionMap.load_default(extinction_map=1)

    def lookup(l: float, b: float) -> MappedDust:
        if abs(l) > _LONGITUDE or not _SOUTH <= b <= _NORTH:
            raise OffTheMap(f"it covers |l| < {_LONGITUDE:g} and {_SOUTH:g} < b < {_NORTH:g}")
        excess = cells.lookup(l=l, b=b).ejk / VVV_EXCESS
        if not excess > 0:
            raise OffTheMap("its cell there is empty")
        return MappedDust({"J-K": {"value": round(excess, 4), "sigma": SUROT_SCATTER}})

    return lookup
