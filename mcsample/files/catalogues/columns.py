"""Which column of a catalogue holds what, and how its numbers become ours."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import permutations

from mcsample.base.errors import InputError, unknown
from mcsample.files.catalogues.conventions import Conventions, Named
from mcsample.files.catalogues.entries import is_nines, system_of
from mcsample.files.catalogues.gaia import NOTE, gaia_columns, idle_columns
from mcsample.files.catalogues.keys import (
    CHECKS,
    LIGHT,
    MAGNITUDES,
    MEASURED,
    MOTIONS,
    NUMBERS,
    PARTS,
    QUANTITY_OF,
    SETTINGS,
    SEXAGESIMAL,
    TEXT,
)
from mcsample.files.catalogues.origins import Origin
from mcsample.files.fitters.tools import Meaning
from mcsample.files.glossary.headings import Headings
from mcsample.files.glossary.mapper import ERRORS, Column, Mapper
from mcsample.files.glossary.terms import TERMS
from mcsample.files.tables.grid import Table
from mcsample.files.tables.units import date_shift, unit_factor
from mcsample.files.text import is_number

_LIMITS = {"_min", "_max"}
_VELOCITY = "{0} is taken for a velocity, and not used. If it is a magnitude, name it with --column."
_MAGNITUDES = (-5, 40)  # beyond which no star was seen
_IGNORE = "ignore"  # the key of --column that names columns to pass over
_CORRELATION = "source_proper_motion_correlation"
_ADDED = LIGHT | {*SETTINGS, "mag_system"}  # what a user may add to a public catalogue


@dataclass(frozen=True)
class Choice:
    columns: dict[str, Column]  # by key
    doubts: dict[str, list[int]]  # for a measurement, the unused columns that look like its errors
    unknown_bases: list[int]  # the unused logarithms of measurements that no other column gives
    settled: set[str]  # the keys that the user gave a column, or none
    notes: list[str]  # of what columns were taken for


@dataclass(frozen=True)
class _Found:
    index: int
    named: Named
    unit: str | None = None  # where it is not the table's
    numbered: bool = False


def choose_columns(mapper: Mapper, origin: Origin, conventions: Conventions, mapping: Mapping[str, str]) -> Choice:
    """``mapping`` has the last word on a key: "COLUMN", "COLUMN [UNIT]", a position, or "" for none."""
    table, headings = mapper.table, mapper.headings
    mapper.ignored = _ignored(table, headings, mapping.get(_IGNORE, ""))
    found, settled = _mapped(table, headings, conventions, {k: v for k, v in mapping.items() if k != _IGNORE})
    if both := mapper.ignored & _places(found):
        raise InputError(f"--column both uses and ignores {table.label(min(both))}; choose one")
    velocities = _velocities(mapper) - _places(found)
    mapper.ignored |= velocities
    logarithms = [] if origin.columns else _add_by_meaning(found, settled, mapper, conventions)
    _add_by_name(found, settled, mapper, origin, conventions)
    of_gaia = {key: at for key, at in gaia_columns(headings).items() if at not in _places(found) | mapper.ignored}
    of_gaia = {key: at for key, at in of_gaia.items() if key not in {*found, *settled}}
    found |= {key: _Found(at, Named(Meaning(key))) for key, at in of_gaia.items()}
    mapper.ignored |= idle_columns(headings) - _places(found) if of_gaia else set()
    if not found.keys() >= {"l", "b"} or (mapping.get("ra") and not mapping.get("l")):
        # Forget half of a position, such as a B magnitude, and one that the mapping replaces.
        found = {key: column for key, column in found.items() if key not in ("l", "b")}
    mapper.used = _places(found)
    for key, column in found.items():
        name, taken = table.label(column.index), mapper.used | mapper.ignored
        conventions.require_clear(key, name, headings, chosen=key in settled, used=taken)

    motions = [name for name, sigma in MOTIONS.items() if name in found and sigma not in found]
    for name in (*MEASURED, *motions):
        if name in found or (name not in settled and (not origin.columns or name in _ADDED)):  # as limits alone
            _add_parts(name, found, settled, mapper, origin)
    if _CORRELATION not in {*found, *settled}:
        _add_correlation(found, mapper)
    doubts = {name: mapper.doubts(TERMS[name], found[name].index) for name in MEASURED if name in found}
    columns = {key: _column(table, key, found) for key in QUANTITY_OF if key in found}
    notes = [NOTE] * bool(of_gaia) + [_VELOCITY.format(table.label(at)) for at in sorted(velocities)]
    return Choice(columns, doubts, [at for at in logarithms if at not in mapper.used], settled, notes)


def _places(found: Mapping[str, _Found]) -> set[int]:
    return {column.index for column in found.values()}


def _velocities(mapper: Mapper) -> set[int]:
    """A simulator's Source_V is one of U, V and W. Those stand beside it, or else its unit or its values tell."""
    found, table = set(), mapper.table
    for owner in ("source", "source2", "lens"):
        for at in mapper.headings.places(f"{owner}_V"):
            values = []
            for cell in filter(is_number, table.cells[:1000, at].tolist()):
                with suppress(InputError):  # a bad cell fails only its row
                    values.append(table.parse(cell))
            wild = sum(not (_MAGNITUDES[0] < x < _MAGNITUDES[1] or is_nines(x)) for x in values)
            in_km = unit_factor(table.units[at] or "mag", "km/s") is not None
            if mapper.headings.has(f"{owner}_W") or in_km or wild > max(len(values) / 4, 1):
                found.add(at)
    return found


def _ignored(table: Table, headings: Headings, given: str) -> set[int]:
    """The columns in a list with commas. A name may have a comma of its own."""
    names = [given] if given in headings.names else [name.strip() for name in given.split(",")]
    return {position_of(table, headings, name) for name in names if name}


def position_of(table: Table, headings: Headings, column: str) -> int:
    """Where a column is, by its name or its place counted from 1."""
    if re.fullmatch(r"[1-9]\d{0,5}", column):
        return table.index(int(column) - 1)
    return table.index(column) if (at := headings.find(column)) is None else at


def _mapped(
    table: Table, headings: Headings, conventions: Conventions, mapping: Mapping[str, str]
) -> tuple[dict[str, _Found], set[str]]:
    """The columns that the user named, and the keys that the user has settled."""
    found, settled = {}, set()
    for given, text in mapping.items():
        logarithm = re.fullmatch(r"(?:log10|lg|ln)_\w+", given) and conventions.named(given, headings)
        key = logarithm.meaning.quantity if logarithm else given
        if key not in QUANTITY_OF:
            unlisted = LIGHT.union(*SEXAGESIMAL.values(), (key for key in SETTINGS if "proper_motion" in key))
            error = unknown(
                "key for --column", given, [key for key in (*TEXT, *NUMBERS, _IGNORE) if key not in unlisted]
            )
            raise InputError(
                f"{error}, source_BAND, source_BAND0, lens_BAND, blend_BAND, clump_BAND, dust_BAND. "
                f"A measured one may end in {', '.join(PARTS)}"
            )
        if key in settled:
            raise InputError(f"--column gives {key} twice; give it once")
        settled.add(key)
        if text:
            name, unit = _name_and_unit(text)
            index = position_of(table, headings, name)
            names = [given] if logarithm else [table.label(index), key]
            found[key] = _Found(index, _named_as(key, names, headings, conventions), unit)
            if found[key].named.log is None:
                raise InputError(
                    f"the base of {name} is not known; give --column log10_{key}={name} or ln_{key}={name}"
                )
    return found, settled


def _named_as(key: str, names: list[str], headings: Headings, conventions: Conventions) -> Named:
    """The tool's sign, zero of dates and logarithm for a column that is known to hold ``key``."""
    quantity = "t0" if key == "t0_par" else key
    candidates = (conventions.named(name, headings) for name in [*names, quantity])
    return next((named for named in candidates if named and named.meaning.quantity == quantity), Named(Meaning(key)))


def _add_by_meaning(found: dict[str, _Found], settled: set[str], mapper: Mapper, conventions: Conventions) -> list[int]:
    """Add the columns that the fit reader would know, and return those that are logarithms of an unknown base."""
    headings, claimed = mapper.headings, _places(found) | mapper.ignored
    candidates: dict[str, list[_Found]] = {}
    for at, name in enumerate(headings.names):
        if at not in claimed and (named := conventions.named(name, headings)):
            candidates.setdefault(named.meaning.quantity, []).append(_Found(at, named))
    logarithms = []
    for key, columns in candidates.items():
        if key in settled:
            continue
        fitting = [c for c in columns if conventions.frame_of(c.named.meaning) in (None, conventions.frame)]
        if not fitting:
            raise InputError(
                f"{headings.names[columns[0].index]} is {conventions.frame_of(columns[0].named.meaning)}, but the "
                f"table is read as {conventions.frame}; choose with --frame, or leave it out with --column {key}="
            )
        # A plain column comes before a logarithm, and the key's exact spelling before another.
        ranks = [(c.named.log is None, c.named.log != 0, headings.names[c.index] != key) for c in fitting]
        best = [column for column, rank in zip(fitting, ranks, strict=True) if rank == min(ranks)]
        if best[0].named.log is None:
            logarithms.append(best[0].index)
        elif len(best) > 1 and key not in CHECKS:
            first, second = (column.index + 1 for column in best[:2])
            raise InputError(
                f"columns {first} and {second} are both {key!r}; rename one, or give --column {key}={first}"
            )
        else:
            found[key] = best[0]
    return logarithms


def _add_by_name(
    found: dict[str, _Found], settled: set[str], mapper: Mapper, origin: Origin, conventions: Conventions
) -> None:
    headings, claimed = mapper.headings, _places(found) | mapper.ignored
    for key in (key for key in (*TEXT, *NUMBERS) if key not in settled and key not in found):
        names, unit = [key, *TERMS[key].names], None
        if key in origin.columns:
            name, unit = _name_and_unit(origin.columns[key])
            names = [name, origin.other_names.get(key, name)]
        elif origin.columns and key not in _ADDED:
            continue
        # What is only checked may stand twice.
        places = (
            at for name in names for at in (headings.places(name) if key in CHECKS else [headings.find(name, claimed)])
        )
        if (index := next((at for at in places if at is not None and at not in claimed), None)) is not None:
            found[key] = _Found(index, _named_as(key, [], headings, conventions), unit)


def _add_parts(name: str, found: dict[str, _Found], settled: set[str], mapper: Mapper, origin: Origin) -> None:
    """Add the columns of a measurement's errors and limits. Errors that the user names are the only ones."""
    at, named = (found[name].index, found[name].named) if name in found else (None, Named(Meaning(name)))
    given = {part for part in ERRORS if name + part in found}
    parts = mapper.parts(TERMS[name], at, log=bool(named.log), other_side=bool(given))
    if at is None and not parts.keys() & _LIMITS:
        return
    for part, index in parts.items():
        if name + part not in settled and not (part in ERRORS and "_err" in given):
            numbered = mapper.headings.is_numbered(index) and not origin.columns  # which says which side each is
            found[name + part] = _Found(index, named, numbered=numbered)
            mapper.used.add(index)


def _add_correlation(found: dict[str, _Found], mapper: Mapper) -> None:
    """It follows the two columns of a motion, as Gaia's pmra_pmdec_corr does."""
    for first, second in permutations([mapper.table.label(found[name].index) for name in MOTIONS if name in found], 2):
        if (at := mapper.headings.find(f"{first}_{second}_corr", mapper.used | mapper.ignored)) is not None:
            found[_CORRELATION] = _Found(at, Named(Meaning(_CORRELATION)))
            mapper.used.add(at)


def _name_and_unit(text: str) -> tuple[str, str | None]:
    parts = re.fullmatch(r"(.*?)\s*\[([^\]]+)\]", text.strip())
    return (parts[1], parts[2].strip()) if parts else (text.strip(), None)


def _column(table: Table, key: str, found: Mapping[str, _Found]) -> Column:
    own, value = found[key], found.get(QUANTITY_OF[key], found[key])
    if key in TEXT or key.endswith("_lim"):
        return Column(own.index, 1.0)
    unit = own.unit or table.units[own.index] or value.unit or table.units[value.index]
    column = Column(
        own.index, value.named.meaning.scale, value.named.meaning.shift, value.named.log or 0.0, numbered=own.numbered
    )
    if unit is None or (column.log and unit == "dex") or (key in SEXAGESIMAL and _is_sexagesimal(unit)):
        return column
    if key in ("t0", "t0_par") and (shift := date_shift(unit)) is not None:
        return replace(column, shift=shift or column.shift)
    if QUANTITY_OF[key] in MAGNITUDES and (system := system_of(unit)):
        return replace(column, system=system)
    ours = TERMS[QUANTITY_OF[key]].unit
    factor = unit_factor("hourangle" if key == "ra" and unit.lower() in ("h", "hours") else unit, ours)
    if factor is None and key not in CHECKS:  # which are seldom needed
        name = table.label(own.index).removeprefix("column ")
        raise InputError(
            f"column {name} is in {unit!r}, which is not a multiple of {key}'s unit ({ours or 'none'}); convert it, "
            f"state its unit with --column '{key}={name} [UNIT]', or leave it out with --column {key}="
        )
    return replace(column, scale=value.named.meaning.scale_with(factor or 1.0))


def _is_sexagesimal(unit: str) -> bool:
    return re.search(r":|J2000|ICRS|h+ ?m+ ?s|d+ ?m+ ?s|°.*'", unit) is not None
