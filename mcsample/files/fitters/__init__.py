"""An event's ``[fit]`` table: the output of a fitting code, turned into plain keys (docs/reference/fits.md)."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import permutations
from pathlib import Path
from typing import Any

from mcsample.base.errors import InputError, located
from mcsample.base.lenses import COMPANION, ENDINGS, ORBITAL_RATES, SOURCE_MOTION
from mcsample.base.schema import checked
from mcsample.event.marks import LOG
from mcsample.event.resolved import Resolved
from mcsample.event.source import gives_size
from mcsample.files.fitters.chains import chain_keys
from mcsample.files.fitters.contents import Contents, FitDraws
from mcsample.files.fitters.files import read_fit
from mcsample.files.fitters.frames import Stated, column_frame, frame_keys, recorded_frame, renaming_advice
from mcsample.files.fitters.naming import ChosenColumns, FitColumn, ignoring, select, unused_doubts
from mcsample.files.fitters.options import FitOptions, parse_options
from mcsample.files.fitters.summaries import summary_keys
from mcsample.files.fitters.tools import Tool, key
from mcsample.files.paths import home_expanded
from mcsample.likelihoods.joint import ASTROMETRY, OF_COMPANION

# The quantity without which each is of no use, and those that leave a fit with it.
_COMPONENTS = {one: other for pair in (("piEN", "piEE"), SOURCE_MOTION) for one, other in permutations(pair)}
_PAIRS = _COMPONENTS | {"direction": "piE"}
_PAIRS |= {first + ending: second + ending for ending in ENDINGS for first, second in ("sq", "qs")}
_TOGETHER = _COMPONENTS | {"rho": "tstar", "tstar": "rho", "piE": "direction"}
_TIMESCALES = ({"tE"}, {"rho", "tstar"}, {"thetaE", "mu_rel"})
_MOST_LISTED = 20


def read_event_fit(spec: Mapping[str, Any], folder: Path) -> Resolved:
    """The event's keys with ``fit`` replaced by what its file holds."""
    options, stated = parse_options(spec["fit"]), Stated.of(spec)
    path = folder / home_expanded(options.file)
    with located(path):
        contents = read_fit(path, options.tool)
        recorded, of_model = recorded_frame(path) if options.tool.geocentric_names else (None, [])
        tool = options.tool.in_frame(recorded)
        selection, of_pair = _with_its_sources(spec, contents, tool, options)
        if not ({"s", "q"} & set(selection.used) or _table(spec, "companion")):  # nothing is in orbit
            selection = selection.without(ORBITAL_RATES)
        selection, of_source = _with_its_astrometry(spec, selection)
        _require_timescale(spec, selection)
        doubts = unused_doubts(contents, selection, tool)
        _require_usable(spec, selection)
        if isinstance(contents, FitDraws):
            values = chain_keys(contents, selection, options, folder)
        else:
            values = summary_keys(contents, selection, options)
        frame = frame_keys(stated, tool, contents, selection, values.medians.get("t0"))
        resolved = {**_merged(spec, values.keys), **frame.keys}
    conventions = "mcsample's" if tool.name == "other" else f"{tool.name}'s"
    notes = [f"read as {contents.kind}, in {conventions} conventions", *of_model]
    notes += [*_account(contents, selection, values.medians), *values.notes, *frame.notes]
    if names := selection.names_of(ORBITAL_RATES):
        notes.append(f"the orbital motion weighs the lens. To leave it out, {ignoring(names)}")
    if SOURCE_MOTION[0] in selection.used:
        names = selection.names_of(SOURCE_MOTION)
        notes.append(f"the source's motion is taken as absolute. If it is against field stars, {ignoring(names)}")
    warnings = [*contents.warnings, *doubts, *of_pair, *of_source, *values.warnings, *frame.warnings]
    if tool.geocentric_names and not (recorded or stated.frame) and column_frame(tool, selection) == "heliocentric":
        warnings.append(
            f'it was read as barycentric; confirm that with frame = "heliocentric". {renaming_advice(tool, selection)}'
        )
    notes, warnings = ([f"{options.file}: {text}" for text in texts] for texts in (notes, warnings))
    products = frozenset(column.quantity for column in selection.used.values() if column.meaning.powers)
    return Resolved(resolved, tuple(notes), tuple(warnings), products)


def _with_its_sources(
    spec: Mapping[str, Any], contents: Contents, tool: Tool, options: FitOptions
) -> tuple[ChosenColumns, list[str]]:
    """The sizes of a double source are used only in an event that has one, and are named otherwise."""
    selection = select(contents, tool, options)
    columns = (*selection.used.values(), *selection.derived.values())
    names = [each.name for each in columns if re.search(r"(?:rho|tstar)[12]$", key(each.name))]
    if "source2" in spec or not names:
        return selection, []
    rest = select(contents, tool, replace(options, ignore=[*names, *(selection.names[at] for at in selection.ignored)]))
    return replace(rest, ignored=selection.ignored), [
        f"not used, for want of a second source: {', '.join(names)}. Give its size or light in [source2], or "
        f"{ignoring(names)}"
    ]


def _with_its_astrometry(spec: Mapping[str, Any], selection: ChosenColumns) -> tuple[ChosenColumns, list[str]]:
    """What the event itself says of the source's distance or motion comes before the fit's."""
    source = _table(spec, "source")
    distance = source.get("distance", {})
    placed = "parallax" in source or not isinstance(distance, Mapping) or "value" in distance
    stated = [*(["source_parallax"] if placed else ()), *(SOURCE_MOTION if "proper_motion" in source else ())]
    if not (names := selection.names_of(stated)):
        return selection, []
    warning = f"not used, since [source] has its own: {', '.join(names)}. Remove it there, or {ignoring(names)}"
    return selection.without(stated), [warning]


def _stated(spec: Mapping[str, Any]) -> dict[str, str]:
    """The table of each quantity that the event gives itself."""
    return {key.removeprefix(LOG): table for table in ("observed", "companion") for key in _table(spec, table)}


def _has_timescale(spec: Mapping[str, Any], used: Iterable[str]) -> bool:
    observables = set(used) - {"t0", "u0", "weight", *OF_COMPANION, *ASTROMETRY}
    return bool(observables) and any(names <= {*observables, *_stated(spec)} for names in _TIMESCALES)


def _require_timescale(spec: Mapping[str, Any], selection: ChosenColumns) -> None:
    if not _has_timescale(spec, selection.used):
        raise InputError(
            f"none of the columns in use is tE. The file has {_listing(selection.names)}; "
            "name it in fit.columns, and keep it out of fit.ignore"
        )


def _require_usable(spec: Mapping[str, Any], selection: ChosenColumns) -> None:
    """The event would refuse most of these too, but without the remedy that a fit has."""
    used, stated = selection.used, _stated(spec)
    known = {*used, *stated}
    for name, column in used.items():
        leaving = _leaving_with(name, selection)
        ignore = ignoring(each.name for each in leaving)
        staying = [each for each, other in (*used.items(), *selection.derived.items()) if other not in leaving]
        otherwise = f", or {ignore}" if _has_timescale(spec, staying) else ""
        if name in stated:
            raise InputError(f"{name} is in both the fit and [{stated[name]}]; remove it there{otherwise}")
        if name in ("rho", "tstar") and not gives_size(_table(spec, "source")):
            raise InputError(f"{column.name} needs the source's size or light; give source.angular_radius{otherwise}")
        if name == "rho2" and not gives_size(_table(spec, "source2")):
            raise InputError(f"{column.name} needs the second source's size or light in [source2]{otherwise}")
        if name in _PAIRS and _PAIRS[name] not in (known if name in COMPANION else used):
            raise InputError(f"{column.name} is of no use without {_PAIRS[name]}; supply that too, or {ignore}")
        if name == "piE" and "piEN" in used:
            raise InputError(f"{column.name} follows from the parallax's components; {ignore}")


def _leaving_with(name: str, selection: ChosenColumns) -> list[FitColumn]:
    """The columns to ignore, to be rid of a quantity: those that need what it needs, and any that would replace it."""
    lost = {name, _TOGETHER.get(name)} & set(selection.used)
    heirs = [
        column
        for quantity, column in selection.derived.items()
        if lost & set(selection.parents(column.meaning.factors)) and (quantity != "tE" or name == "tE")
    ]
    return [*(column for each, column in selection.used.items() if each in lost), *heirs]


def _table(spec: Mapping[str, Any], name: str) -> Mapping[str, Any]:
    return checked(dict[str, Any], spec.get(name, {}), name)


def _merged(spec: Mapping[str, Any], keys: Mapping[str, Any]) -> dict[str, Any]:
    whole = {name: value for name, value in spec.items() if name != "fit"}
    for name, ours in {"chain": "chain", "correlation": "correlation", "covariance": "correlation"}.items():
        if name in whole and ours in keys:
            raise InputError(f"the fit brings its own {ours}; remove [{name}] from the event")
    return whole | {name: {**_table(whole, name), **table} for name, table in keys.items()}


def _account(contents: Contents, selection: ChosenColumns, centres: Mapping[str, float]) -> list[str]:
    """Every column, under what became of it. The values let a wrong order of columns be seen."""
    used = [
        selection.describe(name) + (f" ({centres[name]:{'.2f' if name == 't0' else '.4g'}})" if name in centres else "")
        for name in selection.used
    ]
    groups = {
        "worked out from those, so not sampled": [column.name for column in selection.derived.values()],
        "ignored as asked": [selection.names[at] for at in selection.ignored],
        "not used": [*(selection.names[at] for at in selection.unused()), *contents.unread],
        "fixed in the fit, so not used": list(contents.fixed),
    }
    return [f"used {', '.join(used)}", *(f"{title}: {_listing(names)}" for title, names in groups.items() if names)]


def _listing(names: list[str]) -> str:
    more = len(names) - _MOST_LISTED
    return ", ".join(names[:_MOST_LISTED]) + (f" and {more} more" if more > 0 else "")
