"""The units that a table's header states, and calendar dates in its cells."""

import datetime
import re

from mcsample.base.constants import MJD_ZERO
from mcsample.event.units import plain
from mcsample.files.tables.cells import is_unit
from mcsample.files.text import is_number, parse_number

_WORDS = {"days": "d", "hours": "h", "years": "yr", "degrees": "deg", "°": "deg", "microas": "uas", "au": "AU"}
_WORDS |= {"per cent": "%", "---": "", "-": "", "r☉": "solRad", "r_☉": "solRad"}
_WORDS |= dict.fromkeys(["deg^2", "deg²", "sq deg"], "deg2")
_WORDS |= {"msun": "solMass", "m☉": "solMass", "mearth": "earthMass", "m⊕": "earthMass"}
_WORDS |= dict.fromkeys(["mj", "mjup", "m_j"], "jupiterMass")
_NAME_AND_UNIT = re.compile(r"(?P<name>.+?)(?P<gap>\s*)(?:\[(?P<square>[^\]]+)\]|\((?P<round>[^)]+)\))")
_LOGARITHM = re.compile(r"(?P<log>log_?(?:10)?|lg|ln)\s*[(\[](?P<of>.+)[)\]]", re.I)


def name_and_unit(heading: str) -> tuple[str, str | None]:
    """With no space before them, brackets may be part of the name: flux[0], RA(J2000), log(d)."""
    if len(heading) < 200 and (logarithm := _LOGARITHM.fullmatch(heading)):  # log10(tE/d)
        name, unit = name_and_unit(logarithm["of"])
        if unit:
            return f"{logarithm['log']}({name})", unit
    if len(heading) < 200 and (parts := _NAME_AND_UNIT.fullmatch(heading)):
        name, unit = parts["name"], parts["square"] or parts["round"]
        bracketed_unit = not unit.isdecimal() if parts["square"] else is_unit(unit) or "10^" in unit
        if (parts["gap"] or bracketed_unit) and not re.fullmatch(r"log_?(10)?|lg|ln|σ|sigma", name, re.I):
            return name, None if re.fullmatch(r"\d\d?", unit) else unit  # tE (3) has a footnote, not a factor
    name, _, unit = heading.partition("/")
    return (name.strip(), unit.strip()) if name and is_unit(unit.strip()) else (heading, None)  # tE/d


def unit_factor(unit: str, ours: str) -> float | None:
    """What turns a number in ``unit`` into one in ``ours``; None if no factor does. A bare number is the factor."""
    unit = re.sub(r"^[×x] ?(?=10\^?[-⁻]|1e-)", "", unit)  # ×10^4 could be what the numbers were multiplied by
    unit = re.sub(r"\b(?:day|hour|year|degree)s\b", lambda plural: plural[0][:-1], _WORDS.get(unit.lower(), unit))
    unit = re.sub(r"^(?:per |/)", "1/", unit).replace(" per ", "/").replace("°/", "deg/").replace("radians", "rad")
    if unit == ours:
        return 1.0
    if is_number(unit):
        return parse_number(unit)

    from astropy import units

    try:
        given = units.Unit(unit)
        if ours == "rad/yr" and given.is_equivalent("1/yr"):  # radians often go unwritten
            ours = "1/yr"
        return float(given.to(ours)) if isinstance(given, units.UnitBase) else None  # a logarithm is no multiple
    except (ValueError, TypeError):
        return None


def is_physical(unit: str) -> bool:
    """Whether ``unit`` is one of time, angle, length, speed, mass or brightness."""
    if not unit or is_number(unit):
        return False
    return any(unit_factor(unit, ours) for ours in ("d", "mas", "mas/yr", "kpc", "km/s", "solMass", "mag"))


def date_shift(unit: str) -> float | None:
    """What makes a date in ``unit``, such as "HJD - 2450000", a Julian date; None if that is no unit of dates."""
    parts = re.fullmatch(r"([HBM]?)JD(?:_?(?:TDB|UTC))?(['′]|-2\d{6}(?:\.\d*)?)?", unit.replace(" ", ""), re.I)
    if not parts:
        return None
    if parts[2]:
        return 2_450_000.0 if parts[2] in "'′" else -float(parts[2])
    return MJD_ZERO if parts[1].upper() == "M" else 0.0


def with_julian_date(cell: str) -> str:
    """2019-06-20 or 2019-06-20 12:00, in UTC unless it says otherwise, as a Julian date. Anything else is kept."""
    if not re.match(r"\d{4}-\d\d-\d\d", cell):
        return cell
    try:
        return repr(plain(datetime.datetime.fromisoformat(cell)))
    except ValueError:
        return cell
