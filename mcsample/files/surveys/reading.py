"""A survey file, and the catalogue or histogram that it names."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import groupby, pairwise
from pathlib import Path

from mcsample.base.constants import Spec
from mcsample.base.errors import InputError, located
from mcsample.base.schema import Text, checked
from mcsample.event.survey import FILES, MAX_BINS, Bin, Member, Tables, listed
from mcsample.files.glossary.mapper import Mapper
from mcsample.files.surveys.efficiency import read_efficiencies
from mcsample.files.surveys.events import read_events
from mcsample.files.surveys.fields import (
    read_fields,
    require_few_fields,
    require_known_fields,
    resolve_chips,
    with_fields_of,
)
from mcsample.files.surveys.timescales import ROUNDING, read_series, require_rows
from mcsample.files.tables.reading import read_table


def read_tables(spec: Spec, folder: Path) -> Tables:
    """The tables that a survey's keys name. The path of the efficiency may be a folder or a pattern."""
    paths = {key: folder / checked(Text, spec[key], key) for key in FILES if key in spec}
    fields, warnings = read_fields(paths["fields"]) if "fields" in paths else ({}, [])
    if "counts" in paths:
        tables = _read_counts(paths["counts"], fields.keys())
    else:
        tables = read_events(paths["events"], spec, needs_position=not fields and "l" not in spec)
    rows: tuple[Member | Bin, ...] = tables.events or tables.bins
    names = {row.field for row in rows}
    if "efficiency" in paths:
        efficiency, doubts = read_efficiencies(paths["efficiency"], with_fields_of(names) or fields.keys())
        tables, warnings = replace(tables, efficiency=efficiency), warnings + doubts
    tables = resolve_chips(replace(tables, fields=fields, warnings=(*warnings, *tables.warnings)))
    require_known_fields(tables, spec.get("fields"))
    if tables.bins:
        require_few_fields(names)
    return tables


def _read_counts(path: Path, fields: Collection[str]) -> Tables:
    mapper = Mapper(read_table(path))
    table = mapper.table
    remedy = "count must be a whole number of detected events, 0 or more, not corrected for the efficiency"
    bins: list[Bin] = []
    with located(path):
        _require_few_bins(len(table))
        by_field = read_series(mapper, "count", fields, needs_bins=True)
        _require_few_bins(sum(len(series.rows) for series in by_field.values()))
        for name, series in by_field.items():
            count = series.values
            require_rows(table, (count < 0) | (count % 1 != 0) | (count > 1e9), remedy, series.rows)
            assert series.high is not None
            for row, low, high, events in zip(series.rows, series.low, series.high, count, strict=True):
                bins.append(Bin(f"{path}: {table.place(row)}", name, float(low), float(high), int(events)))
    return Tables(bins=tuple(bins), warnings=(*mapper.all_warnings("events are counted in tE alone"), *_gaps(bins)))


def _require_few_bins(count: int) -> None:
    if count > MAX_BINS:
        raise InputError(f"there are {count:,} bins, and the limit is {MAX_BINS:,}; join neighbouring bins or fields")


def _gaps(bins: list[Bin]) -> Iterator[str]:
    """A bin that is missing may have been empty, or not searched."""
    ordered = sorted(bins, key=lambda each: (each.field, each.tE_min))
    gaps = [
        f"{later.place}: no bin covers tE from {earlier.tE_max:g} to {later.tE_min:g} d"
        for _, own in groupby(ordered, key=lambda each: each.field)
        for earlier, later in pairwise(own)
        if later.tE_min > earlier.tE_max * (1 + ROUNDING)
    ]
    if gaps:
        yield f"a gap is taken as not searched; if it had no event, give it a count of 0:\n  {listed(gaps)}"
