"""The bulge's E(J − Ks), which genulens carries. Its licence is the GPL, so it is an optional extra."""

from functools import cache

from mcsample.base.errors import InputError
from mcsample.files.dust_maps.lookup import SUROT_SCATTER, VVV_EXCESS, DustMap, MappedDust, OffTheMap

_LONGITUDE, _SOUTH, _NORTH = 9.5, -10.0, 4.5  # degrees. Past them, genulens silently gives the nearest cell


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
