"""The frame and the dates of a fit, from its tool, its file and the event's own keys."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mcsample.base.constants import MJD_ZERO
from mcsample.base.errors import InputError
from mcsample.base.schema import checked, one_of
from mcsample.event.keys import FRAMES
from mcsample.event.units import EITHER_DATE, julian_date
from mcsample.files.fitters.contents import Contents, FitKeys
from mcsample.files.fitters.naming import ChosenColumns
from mcsample.files.fitters.tools import Tool, key
from mcsample.files.text import read_text

_PARALLAX = {"piE", "piEN", "piEE"}
_SAME_DAY = 1.0  # Earth's velocity changes by 0.5 km/s in this time
_FAR = 30.0  # and by 15 km/s in this
_BAGLE_ENDING = r"(?:post_equal_weights|mode\d+)?\.\w+$"  # what follows [root] in the name of a fit's file


@dataclass(frozen=True)
class Stated:
    """What the event itself says."""

    frame: str | None
    t0_par: float | None  # JD
    t0: float | None
    needs_t0: bool  # whether a result is counted from the peak

    @classmethod
    def of(cls, spec: Mapping[str, Any]) -> "Stated":
        frame = checked(one_of(*FRAMES), spec["frame"], "frame") if "frame" in spec else None
        t0_par, t0 = (julian_date(spec[name], name)[0] if name in spec else None for name in ("t0_par", "t0"))
        needs_t0 = isinstance(spec.get("lens"), Mapping) and "separation_at" in spec["lens"]
        needs_t0 |= isinstance(spec.get("follow_up"), Mapping) and "separation" in spec["follow_up"]
        return cls("geocentric" if t0_par else frame, t0_par, t0, needs_t0)


def frame_keys(stated: Stated, tool: Tool, contents: Contents, selection: ChosenColumns, t0: float | None) -> FitKeys:
    """The keys ``t0``, and ``t0_par`` or ``frame``, where the event lacks them. ``t0`` is the fit's, as it has it."""
    recorded, remarks = (None, []) if contents.t0_par is None else julian_date(contents.t0_par, "t_0_par")
    peak = place_peak(t0, stated.t0 or stated.t0_par or recorded)
    keys: dict[str, object] = {"t0": peak.date} if peak.date and not stated.t0 else {}
    notes, warnings = [*peak.notes, *remarks], list(peak.warnings)
    if peak.date and stated.t0 and abs(peak.date - stated.t0) > _FAR:
        warnings.append(f"the event's t0 is {_apart(stated.t0, peak.date)}. Is this the right event's fit?")
    known = peak.date or stated.t0
    hint = f" (the fit's t0 is {peak.date:.2f})" if peak.date else "".join(f"; {note}" for note in (*notes, *warnings))
    if _agreed_frame(stated, tool, selection, hint) == "heliocentric":
        return FitKeys(keys | {"frame": "heliocentric"}, [*notes, "heliocentric"], warnings)

    if contents.frame_at_t0:
        recorded = peak.date
    if stated.t0_par:
        if recorded and abs(stated.t0_par - recorded) > _SAME_DAY:
            raise InputError(
                f"the fit is geocentric at {recorded:.2f}, but the event's t0_par is {stated.t0_par:.2f}; remove t0_par"
            )
        date, origin = stated.t0_par, "the event's t0_par"
    elif recorded:
        date, origin = recorded, "the fit's t0" if contents.frame_at_t0 else "as the file says"
    elif known and not _has_parallax(contents, selection):
        date, origin = known, f"the {'fit' if peak.date else 'event'}'s t0, since the fit has no parallax"
    else:
        raise InputError(
            "the fit is geocentric, but the file does not say at which date. Above the first [table] of the event "
            f"file, put the t0_par that the fit used, or its t0 if it set none{hint}"
        )
    if known and abs(date - known) > _FAR:
        warnings.append(
            f"t0_par is {_apart(date, known)}. It sets the velocity of Earth that is taken out of tE and the parallax, "
            "so it must be the date that the fit used, or t0 for a fit without parallax"
        )
    if not known and stated.needs_t0:
        warnings.append("the fit gives no date of the peak, so the separation is counted from t0_par; or else give t0")
    if not stated.t0_par:
        keys["t0_par"] = date
    return FitKeys(keys, [*notes, f"geocentric at JD {date:.2f}, {origin}"], warnings)


def _apart(date: float, t0: float) -> str:
    return f"{date:.2f}, {abs(date - t0):,.0f} days {'after' if date > t0 else 'before'} the fit's t0 of {t0:.2f}"


def _agreed_frame(stated: Stated, tool: Tool, selection: ChosenColumns, hint: str) -> str:
    frame = column_frame(tool, selection) or stated.frame
    if frame is None:
        raise InputError(
            "the file does not give its frame. Above the first [table] of the event file, put t0_par if the fit was "
            f'geocentric, which one without parallax is at its t0{hint}, or else frame = "heliocentric"'
        )
    if stated.frame and frame != stated.frame:
        remedy = "remove t0_par and frame" if frame == "heliocentric" else "remove frame, and give the fit's t0_par"
        if tool.geocentric_names and frame == "heliocentric":
            remedy = f"if they are, {remedy}. {renaming_advice(tool, selection)}"
        raise InputError(f"the event is {stated.frame}, but these columns of {tool.name} are {frame}; {remedy}")
    return frame


def renaming_advice(tool: Tool, selection: ChosenColumns) -> str:
    """How to say that a fit is of the tool's geocentric models."""
    renamed = {key(old): new for old, new in tool.geocentric_names.items()}
    names = [column.name for column in selection.used.values() if key(column.name) in renamed]
    entries = ", ".join(f'{name} = "{renamed[key(name)]}"' for name in names)
    return (
        f"{tool.name}'s _geoproj models write the same names, but are geocentric, with the opposite parallax: for one "
        f"of those, give t0_par, and keep [root]params.yaml beside the file or rename in fit.columns {{ {entries} }}"
    )


def column_frame(tool: Tool, selection: ChosenColumns) -> str | None:
    """The frame that the names of the columns imply."""
    moving = [column for name, column in selection.used.items() if name in {*_PARALLAX, "tE", "tstar", "mu_rel"}]
    frames = {column.meaning.frame or tool.frame: column.name for column in moving}
    if len(frames) > 1:
        mixed = " and ".join(f"{name} is {frame}" for frame, name in frames.items())
        raise InputError(f"{mixed}; put the columns of one frame in fit.ignore")
    return next(iter(frames), tool.frame)


def _has_parallax(contents: Contents, selection: ChosenColumns) -> bool:
    """Whether the fit may have had one: left out, fixed or unnamed, it still ties tE to the date t0_par."""
    ignored = {meaning.quantity for meaning in selection.ignored.values() if meaning}
    names = [*contents.fixed, *selection.names]
    last = contents.width - len(contents.beside)
    unnamed = selection.names[last - 1] == f"column {last}"
    return bool(_PARALLAX & {*selection.used, *ignored}) or unnamed or any(key(n).startswith("pie") for n in names)


def recorded_frame(path: Path) -> tuple[str | None, list[str]]:
    """The frame of the fitted model, and a note, if BAGLE's record of it lies beside the fit's file.

    Its geocentric models write the barycentric models' column names.
    """
    record = path.with_name(re.sub(_BAGLE_ENDING, "", path.name, count=1) + "params.yaml")
    if not record.is_file() or not (model := re.search(r"(?m)^model\s*:\s*['\"]?(\w+)", read_text(record))):
        return None, []
    frame = "geocentric" if "geoproj" in model[1].lower() else "heliocentric"
    return frame, [f"the model is {model[1]}, as {record.name} says"]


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
