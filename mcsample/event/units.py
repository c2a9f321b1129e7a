"""Astropy objects, numpy values and dates in an event's keys become the plain numbers that a file would hold."""

import datetime
import math
import os
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from mcsample.base.bands import BANDS
from mcsample.base.constants import MJD_ZERO, YEAR
from mcsample.base.errors import InputError
from mcsample.base.schema import Number, Text, between, checked, one_of
from mcsample.event.keys import EventKeys
from mcsample.event.marks import DEREDDENED, declared

_DECLARED = [each for each in declared(EventKeys) if each.key.unit]
# By a key's table and name, and else by its name alone, as in a chain's draws and a survey's range of tE.
_UNITS = {each.place[-n:]: each.key.unit for n in (1, 2) for each in reversed(_DECLARED)}
EITHER_DATE = 4000  # below this, a date may be counted from 2460000 (2023 to 2034) as well as from 2450000
_UNIX_EPOCH = 2440587.5  # JD
_ANGLES = {"rad": 1.0, "deg": math.pi / 180}
_TIMES = {"yr": 1.0, "d": YEAR}


def plain(value: Any, path: tuple[str, ...] = ()) -> Any:
    """A copy of ``value`` in the package's units. Only a chain's columns stay arrays."""
    if type(value) in (float, int, str):  # nearly all of a catalogue's row
        return value
    if isinstance(value, Mapping):
        return {str(key): plain(item, (*path, str(key))) for key, item in value.items() if item is not None}
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, datetime.date):
        moment = value if isinstance(value, datetime.datetime) else datetime.datetime(*value.timetuple()[:3])
        return _UNIX_EPOCH + moment.replace(tzinfo=moment.tzinfo or datetime.UTC).timestamp() / 86_400
    if hasattr(value, "jd"):
        return float(value.jd)
    if hasattr(value, "to_value"):
        unit = _unit_at(path)
        try:
            value = value.to_value(unit)
        except (ValueError, TypeError):
            raise InputError(f"{'.'.join(path)} must be in {unit or 'no unit'} or the like; got {value}") from None
    if "chain" in path and np.ndim(np.asarray(value, dtype=object) if isinstance(value, list) else value):
        return np.array(value, dtype=object if isinstance(value, list) and not _numeric(value) else None)
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    return [plain(item, path) for item in value] if isinstance(value, list | tuple) else value


def _unit_at(path: tuple[str, ...]) -> str:
    """That of the outermost key that has one, which so is also that of its value and its errors."""
    for at, key in enumerate(path if "correlation" not in path[-1:] else ()):
        if all(band in BANDS or band.removesuffix(DEREDDENED) in BANDS for band in key.removesuffix("_err").split("-")):
            return "mag"
        if unit := _UNITS.get(path[max(at - 1, 0) : at + 1]) or _UNITS.get((key,)):
            return unit
    return ""


def _numeric(values: list[Any]) -> bool:
    return all(isinstance(item, int | float) for item in values)


def rate_factor(unit: object, name: str) -> float:
    """What turns one of a companion's rates, in a unit such as "deg/yr" or "1/d", into ours."""
    key, sizes = f"companion.{name}.unit", _ANGLES if name == "dalpha_dt" else {"1": 1.0}
    factors = {f"{size}/{time}": sizes[size] * _TIMES[time] for size in sizes for time in _TIMES}
    text = re.sub(r"^/", "1/", checked(Text, unit, key).lower().replace("per", "/").replace(" ", ""))
    for word, short in {"radian": "rad", "degree": "deg", "year": "yr", "day": "d"}.items():
        text = re.sub(f"{word}s?", short, text)
    return factors[checked(one_of(*factors), text, key)]


def julian_date(value: object, key: str) -> tuple[float, list[str]]:
    """A full Julian date from 1968 to 2099, and a remark if ``value`` was read as a shortened one."""
    date = checked(Number, value, key)
    if 2_440_000 <= date < 2_488_000:
        return date, []
    if 1968 <= date <= 2100:
        raise InputError(f"{key} = {value} could be a year or HJD − 2450000; give the full Julian date, or 2030-07-01")
    if 0 < date < 20_000:
        reading, full = "HJD − 2450000", date + 2_450_000
    elif 40_000 <= date < 88_000:
        reading, full = "an MJD", date + MJD_ZERO
    else:
        raise InputError(f"{key} = {value} is no date from 1968 to 2099; give the full Julian date, like 2458290.5")
    day = datetime.date(1970, 1, 1) + datetime.timedelta(days=full - _UNIX_EPOCH)
    return full, [f"{key} = {value} was read as {reading}: JD {full:.3f}, {day}"]


def degrees(value: object, key: str) -> float:
    """Right ascension or declination, from degrees or sexagesimal text (hours for ``ra``)."""
    low, high = (0, 360) if key == "ra" else (-90, 90)
    if not isinstance(value, str):
        return checked(between(low, high), value, key)
    fields = value.translate(str.maketrans("hdms:°'\"′″−", "          -")).split()
    try:
        parts = [float(part) for part in fields]
    except ValueError:
        parts = []
    if not 1 <= len(parts) <= 3 or not all(0 <= part <= 60 for part in parts[1:]):
        raise InputError(f'{key} must be degrees, or sexagesimal like "17:54:19.2" and "-30:22:38"; got {value!r}')
    in_hours = key == "ra" and ("h" in value or (len(parts) > 1 and not {"d", "°"} & set(value)))
    size = sum(abs(part) / 60**i for i, part in enumerate(parts)) * (15 if in_hours else 1)
    return checked(between(low, high), -size if fields[0].startswith("-") else size, f"{key}, in degrees,")
