"""A survey's fields, and the chips that its rows may name in their place."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from mcsample.base.constants import Json, Spec
from mcsample.base.errors import InputError, located, unknown
from mcsample.event.resolved import names_map
from mcsample.event.survey import ANY_FIELD, MAX_FIELDS, OR_EXCLUDE, Bin, Member, Sample, Tables, listed, refuse
from mcsample.files.dust_maps.reading import POSITION, open_map, read_dust_map
from mcsample.files.glossary.mapper import Mapper
from mcsample.files.glossary.terms import TERMS, TermKind
from mcsample.files.surveys.timescales import field_names, require_rows
from mcsample.files.tables.reading import read_table

_CHIP = re.compile(r"(.+)\.\d{1,2}")  # OGLE's BLG500.04 is a chip of the field BLG500
_TABLES = ("dust", "clump")  # those of an event that a field can give for its own
_FEW = 200  # names that a message can list

_T = TypeVar("_T")


def read_fields(path: Path, *, with_exposure: bool = False) -> tuple[dict[str, Spec], list[str]]:
    """Each field's keys, perhaps with any ``area`` and ``years``; and warnings."""
    mapper = Mapper(read_table(path))
    table = mapper.table
    with located(path):
        if mapper.place("field") is None and mapper.place("name") is None:
            raise mapper.lacking("field")
        names, first = field_names(mapper, mapper.place("name")), dict[str, int]()
        repeated = [first.setdefault(name, row) != row for row, name in enumerate(names)]
        require_rows(table, repeated, "this field occurs twice")
        l, b = mapper.values("l"), mapper.values("b")
        require_rows(table, (abs(l) > 360) | (abs(b) > 90), "l and b must be Galactic coordinates, in degrees")
        values = {name: _entries(mapper, name) for name in _TABLES}
        plain = {"l": l, "b": b}
        plain |= {
            key: mapper.values(key) for key in ("area", "years") if with_exposure and mapper.place(key) is not None
        }
    fields: dict[str, Spec] = {}
    for row, name in enumerate(names):
        keys: Json = {key: float(column[row]) for key, column in plain.items()}
        fields[name] = keys | {part: {key: own[key][row] for key in own} for part, own in values.items() if own}
    return fields, mapper.all_warnings("dust is dust_BAND, and the clump clump_BAND")


def _entries(mapper: Mapper, name: str) -> dict[str, list[float | Json]]:
    """By key, each row's entry in one table of an event."""
    terms = [term for term in TERMS.values() if term.place[0] == name and term.unit]
    found = {term.place[1]: term for term in terms if mapper.place(term) is not None}
    entries = {}
    for key, term in found.items():
        column = mapper.column(term)
        values = column.values(mapper.table).tolist()
        errors = mapper.errors(term, column).tolist() if term.kind is TermKind.MEASURED else [0.0] * len(values)
        entries[key] = [{"value": x, "sigma": e} if e > 0 else x for x, e in zip(values, errors, strict=True)]
    return {key: own for key, own in entries.items() if not _follows(key, found)}


def _follows(band: str, others: Collection[str]) -> bool:
    """Whether this is the difference of two bands that are both given."""
    return "-" in band and all(part in others for part in band.split("-"))


def field_of(chip: str) -> str:
    """The field that a name would be a chip of; the name itself if it is not like a chip's."""
    return parts[1] if (parts := _CHIP.fullmatch(chip)) else chip


def with_fields_of(names: Iterable[str]) -> set[str]:
    return {each for name in set(names) - {ANY_FIELD} for each in (name, field_of(name))}


def resolve_chips(tables: Tables) -> Tables:
    """The same tables, in which every row names a field.

    An event on a chip belongs to the chip's field. A chip that a table lists, or that has a histogram of its own, is
    a field itself, and takes from the whole field what it lacks.
    """
    known = tables.fields.keys() | tables.efficiency.keys()
    events = tuple(
        replace(event, field=field_of(event.field))
        if event.field not in known and field_of(event.field) in known
        else event
        for event in tables.events
    )
    rows: tuple[Member | Bin, ...] = events or tables.bins
    names = dict.fromkeys(row.field for row in rows)
    fields, efficiency = _inherited(tables.fields, names), _inherited(tables.efficiency, names)
    return replace(tables, events=events, fields=fields, efficiency=efficiency)


def _inherited(by_field: Mapping[str, _T], names: Iterable[str]) -> dict[str, _T]:
    chips = (name for name in names if name not in by_field and field_of(name) in by_field)
    return {**by_field, **{chip: by_field[field_of(chip)] for chip in chips}}


def require_few_fields(names: Collection[str]) -> None:
    if len(names) > MAX_FIELDS:
        raise InputError(f"the survey has {len(names):,} fields, and the limit is {MAX_FIELDS:,}; join neighbours")


def require_known_fields(tables: Tables, path: object) -> None:
    """Refuse the first row whose field is not in the table of fields, which is at ``path``."""
    rows: tuple[Member | Bin, ...] = tables.events or tables.bins
    strays = [row for row in rows if tables.fields and row.field != ANY_FIELD and row.field not in tables.fields]
    if strays:
        name = strays[0].field
        cause = unknown("field", name, tables.fields) if len(tables.fields) <= _FEW else f"unknown field {name!r}"
        more = f". The fields of {len(strays) - 1:,} more rows are not there either" if len(strays) > 1 else ""
        raise InputError(f"{strays[0].place}: {cause}; correct it, or add it to {path}{more}")


def with_mapped_dust(spec: Spec, tables: Tables, folder: Path) -> tuple[Spec, Tables]:
    """Each event, or each field of a histogram, gets all of its dust: the map's, beneath whatever is stated."""
    if not any(map(names_map, [spec, *(event.keys for event in tables.events)])):
        return spec, tables
    survey, faults, warnings = Sample(spec, tables), list[str](), list[str]()
    if names_map(spec):
        open_map(spec["dust"]["map"], folder)  # a fault of the map itself is no row's

    def mapped(place: str, own: Spec, centre: Spec) -> Spec:
        dust = {**spec.get("dust", {}), **centre.get("dust", {}), **own.get("dust", {})}
        position = {key: own[key] for key in POSITION if key in own} or centre
        if "map" not in dust or not position:
            return own
        try:
            resolved = read_dust_map({**position, "dust": dust}, folder)
        except InputError as error:
            faults.append(f"{place}: {error}")
            return own
        warnings.extend(f"{place}: {text}" for text in resolved.warnings)
        return {**own, "dust": resolved.spec["dust"]}

    events = [replace(row, keys=mapped(row.place, row.keys, survey.centre(row.field) or {})) for row in tables.events]
    refuse(faults, OR_EXCLUDE)
    counted = {row.field for row in tables.bins}
    fields = {
        name: mapped(f"field {name}", keys, {}) if counted & {name, ANY_FIELD} else keys
        for name, keys in tables.fields.items()
    }
    if counted and "l" in spec:
        spec = mapped("the survey's field", spec, {})
    refuse(faults)
    if names_map(spec):
        spec = {**spec, "dust": {key: entry for key, entry in spec["dust"].items() if key != "map"}}
    note = f"dust.map was read at {'the centre of each field' if counted else 'the position of each event'}."
    doubts = (*tables.warnings, *([listed(warnings)] if warnings else []))
    return spec, replace(tables, events=tuple(events), fields=fields, notes=(*tables.notes, note), warnings=doubts)
