"""A fit's t0 as a full Julian date. Fits count their days from wherever their light curves did."""

from dataclasses import dataclass

from mcsample.base.constants import MJD_ZERO
from mcsample.base.errors import InputError
from mcsample.event.units import EITHER_DATE, julian_date

_ZERO_POINTS = {2_450_000: "HJD − 2450000", 2_460_000: "HJD − 2460000", MJD_ZERO: "an MJD"}
_NEAR = 1000  # days. The zero points are ten times further apart
_CENTRED = 30  # days. A t0 this small is counted from the event itself


@dataclass(frozen=True)
class Peak:
    date: float | None = None  # JD; None if the fit does not tell
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def place_peak(t0: float | None, anchor: float | None) -> Peak:
    """``anchor`` is a Julian date that is known to lie near the event."""
    if t0 is None:
        return Peak()
    if abs(t0) < _CENTRED:
        cause = "MulensModel's script saves it so when it draws a trace plot"
        return Peak(notes=(f"t0 = {t0:.2f} is a date less an unknown number of days ({cause}), and was not used",))
    for zero, name in _ZERO_POINTS.items():
        if anchor is not None and abs(t0 + zero - anchor) < _NEAR:
            return Peak(t0 + zero, (f"t0 = {t0:.2f} was read as {name}, which agrees with the event's date",))
    unclear = Peak(warnings=(f"t0 = {t0:.2f} is no clear date, and was not used; check the order of the columns",))
    if t0 < EITHER_DATE and anchor is not None:
        return unclear
    try:
        date, remarks = julian_date(t0, "t0")
    except InputError:
        return unclear
    if t0 < EITHER_DATE:
        remedy = "If it is counted from another day, such as 2460000, give the event's t0 as a full Julian date"
        return Peak(date, warnings=(f"{remarks[0]}. {remedy}",))
    return Peak(date, tuple(remarks))
