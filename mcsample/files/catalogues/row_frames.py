"""Where a catalogue's row lies on the sky, and the frame of its measurements."""

from contextlib import suppress

from mcsample.base.errors import InputError
from mcsample.event.units import julian_date
from mcsample.files.catalogues.conventions import Conventions
from mcsample.files.catalogues.entries import RowReader
from mcsample.files.catalogues.keys import SEXAGESIMAL
from mcsample.files.fitters.frames import place_peak
from mcsample.files.tables.cells import is_numeric

_PEAK_DATES = (2447892.5, 2488069.5)  # the years 1990 to 2100
_FAR = 30.0  # days, in which Earth's velocity changes by 15 km/s


def position(row: RowReader, *, required: bool) -> dict[str, float | str]:
    """The event's keys l and b, or ra and dec. Half of a position is an error even if none is ``required``."""
    l, b = row.number("l"), row.number("b")
    if l is not None and b is not None:
        return {"l": l, "b": b}
    equatorial: dict[str, float | str] = {}
    for key, parts in SEXAGESIMAL.items():
        if is_numeric(text := row.text(key)):
            if (degrees := row.number(key)) is not None:
                equatorial[key] = degrees
        elif text:
            equatorial[key] = text.replace(",", ".")
        elif all(pieces := [row.text(part) for part in parts[-3:]]):
            equatorial[key] = "".join(row.text(sign) for sign in parts[:-3]) + ":".join(pieces)
    if not (required or equatorial) and l is None and b is None:
        return {}
    if len(equatorial) < 2 or not any(equatorial.values()):  # two zeros stand for blanks
        raise InputError("this row has no position; give l and b, or ra and dec")
    return equatorial


def frame_at_peak(row: RowReader, conventions: Conventions) -> dict[str, float | str]:
    """The event's keys for a public catalogue, whose t0_par is the time of the peak."""
    if conventions.frame == "heliocentric":
        return {"frame": "heliocentric"}
    date = row.number("t0_par")
    stated: dict[str, float | str] = {"frame": row.text("frame").lower()} if row.text("frame") else {}
    if date is not None and _PEAK_DATES[0] < date < _PEAK_DATES[1]:
        return {"t0_par": date} | stated
    cause = "is not given" if date is None else f"({date}) is not a credible Julian date"
    row.warnings.append(f"the time of the peak {cause}, so tE was taken as heliocentric")
    return stated


def frame(row: RowReader, conventions: Conventions) -> dict[str, float | str]:
    """The event's keys t0_par and frame."""
    tool, own, date = conventions.tool, row.text("frame").lower(), row.number("t0_par")
    if own and conventions.frame and own != conventions.frame:
        raise InputError(
            f"this row is {own}, but the table is read as {conventions.frame}; split it by frame, and give --frame"
        )
    stated: dict[str, float | str] = {"frame": own} if own else {}
    name = own or conventions.frame or tool.frame
    if date is not None:
        if name == "heliocentric":
            remedy = "if they are, leave it out with --column t0_par="
            if not (own or conventions.frame_stated):
                remedy += (
                    f"; for {tool.name}'s geocentric models, whose parallax is the opposite, give --frame geocentric"
                )
            raise InputError(f"this row has t0_par, but its measurements are read as heliocentric; {remedy}")
        _compare_with_peak(row, date)
        return {"t0_par": date} | stated
    if name != "geocentric":
        return {"frame": name} if name else {}
    peak = place_peak(row.number("t0"), None)
    if peak.date is None:
        remedy = "give t0_par or t0 as a Julian date, or else --frame heliocentric"
        raise InputError("; ".join(["this row is geocentric, but has no date", *peak.notes, *peak.warnings, remedy]))
    row.warnings += peak.warnings
    return {"t0_par": peak.date} | stated


def _compare_with_peak(row: RowReader, date: float) -> None:
    with suppress(InputError):  # t0 is of no other use here, so it may be anything
        date = julian_date(date, "t0_par")[0]
        peak = place_peak(row.number("t0", quietly=True), date).date
        if peak and (days := abs(date - peak)) > _FAR:
            row.warnings.append(f"t0_par is {days:,.0f} days from t0; check that it is the date that the fit used")
