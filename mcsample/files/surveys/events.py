"""A survey's catalogue, as one member for each event."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from mcsample.base.constants import Array, Spec
from mcsample.base.errors import InputError, located
from mcsample.base.overwriting import protect
from mcsample.base.schema import Text, checked, one_of
from mcsample.event.keys import FRAMES
from mcsample.event.source import gives_size
from mcsample.event.survey import ANY_FIELD, OR_EXCLUDE, Member, Tables, listed, refuse
from mcsample.files.catalogues.columns import position_of
from mcsample.files.catalogues.hosts import host_of
from mcsample.files.catalogues.origins import ARCHIVE, OWN
from mcsample.files.catalogues.reading import Catalogue
from mcsample.files.glossary.mapper import Column, skipped_rows, spellings
from mcsample.files.glossary.terms import LOGARITHMS, TERMS, canonical
from mcsample.files.surveys.fields import field_of, require_few_fields
from mcsample.files.surveys.repeats import Listed, distinct_events
from mcsample.files.surveys.timescales import require_rows
from mcsample.files.tables.cells import is_blank

_WEIGHT_LIKE = re.compile(r"(?i)weight|(?<![a-z])(?:wg?t[js]?|wght)(?![a-z])|^(?:(?:log10|log|lg|ln)_?)?w$")
_LOGARITHM_LIKE = re.compile(r"(?i)^(?:log|lg|ln)|[\W_](?:log|lg|ln)(?![a-z])")
_OPTIONS = {
    "--column KEY=COLUMN": 'columns = { KEY = "COLUMN" }',
    "--tool NAME": 'tool = "NAME"',
    "--frame NAME": 'frame = "NAME"',
}


def read_events(path: Path, spec: Spec, *, needs_position: bool, with_maps: bool = False) -> Tables:
    """The events, with notes and warnings. ``spec`` has the survey's keys on how to read them."""
    tool, frame = (checked(Text, spec[key], key) if key in spec else None for key in ("tool", "frame"))
    if frame is not None:
        checked(one_of(*FRAMES), frame, "frame")
    mapping = _columns(spec.get("columns", {}))
    of_weights = mapping.pop("weight", None)
    source = spec.get("source")
    sized = isinstance(source, Mapping) and gives_size(source)
    try:
        catalogue = Catalogue(
            path, mapping, tool=tool, frame=frame, needs_position=needs_position, sized=sized, mapped=with_maps
        )
    except InputError as error:
        raise InputError(_for_a_survey(str(error))) from None
    with located(path):
        of_fields = catalogue.mapper.place("field")
        of_maps = catalogue.mapper.place("map") if with_maps else None
        if with_maps and of_maps is None:
            raise catalogue.mapper.lacking("map, the file of each event's efficiency")
        if of_fields is not None and "given" not in spec and not with_maps:
            require_few_fields({field_of(name) for name in catalogue.table.cells[:, of_fields].tolist()})
        column = _weight_column(catalogue, of_weights)
        weights = column.values(catalogue.table) if column else np.ones(len(catalogue))
        require_rows(catalogue.table, weights < 0, "a weight cannot be negative; head a logarithm ln_weight")
        if with_maps and np.ptp(weights):
            raise InputError("a fit of planets takes no weights; draw events by their weights, and give those")
    rows, left_out = _rows(catalogue, of_fields, of_maps, excluded_names(spec.get("exclude", [])), weights)
    distinct = distinct_events(rows, names_are_unique=catalogue.origin is not OWN)
    also_used = [at for at in (of_fields, of_maps, column.index if column else None) if at is not None]
    notes = catalogue.describe(also_used).replace("--frame", "frame").split("\n")
    if distinct.notes:
        notes.append(listed(distinct.notes))
    if left_out:
        notes.append(f"exclude leaves out {left_out:,} of the rows.")
    kinds = [distinct.warnings, _once_each(distinct.kept)]
    warnings = [*skipped_rows(catalogue.table), *(_for_a_survey(listed(kind)) for kind in kinds if kind)]
    return Tables(events=tuple(row.event for row in distinct.kept), notes=tuple(notes), warnings=tuple(warnings))


def _weight_column(catalogue: Catalogue, named: str | None) -> Column | None:
    """That which the survey names, or else `weight`. Any other that may hold weights must be settled."""
    mapper, table = catalogue.mapper, catalogue.table
    if named is not None:
        if not named:
            return None
        at = position_of(table, mapper.headings, named)
        prefix = spellings(TERMS["weight"]).get(canonical(table.label(at)), "")
        base = LOGARITHMS.get(prefix)
        if base is None and _LOGARITHM_LIKE.search(table.label(at)):
            raise InputError(f"{named} looks like a logarithm; head it ln_weight or log10_weight")
        return mapper.take(at, TERMS["weight"], base or 0.0)
    own = mapper.place("weight")
    for at, name in enumerate(mapper.headings.names):
        if at not in {own, *mapper.used, *mapper.ignored} and _WEIGHT_LIKE.search(name):
            raise InputError(
                f'the column {name} may hold the events\' weights. If so, write columns = {{ weight = "{name}" }}; '
                f'if not, {{ weight = "{"" if own is None else table.label(own)}" }}'
            )
    return None if own is None or own in mapper.ignored else mapper.column("weight")


def _for_a_survey(message: str) -> str:
    """A catalogue's advice names the options of ``batch``, which a survey has as keys."""
    said = [f"{option} is written {key}" for option, key in _OPTIONS.items() if option.split()[0] in message]
    return f"{message}\n  In a survey file, {', and '.join(said)}." if said else message


def _columns(given: object) -> dict[str, str]:
    if not isinstance(given, Mapping):
        raise InputError('columns must be a table, such as { tE = "timescale" }')
    return {key: checked(Text, column, f"columns.{key}") for key, column in given.items()}


def excluded_names(given: object) -> set[str]:
    return {checked(Text, name, "exclude") for name in (given if isinstance(given, list) else [given])}


def _rows(
    catalogue: Catalogue, of_fields: int | None, of_maps: int | None, excluded: set[str], weights: Array
) -> tuple[list[Listed], int]:
    """The rows that can be used, and how many are excluded."""
    path, is_archive = catalogue.table.path, catalogue.origin is ARCHIVE
    every = [catalogue.row(index) for index in range(len(catalogue))]
    for name in sorted(excluded - {row.name for row in every}):
        raise InputError(f"exclude: {path} has no event named {name!r}")
    wanted = [row for row in every if row.name not in excluded and weights[row.index]]
    # Many of the archive's solutions hold only results. Their host is not lost if another of its rows serves.
    served = {host_of(row.name) for row in wanted if row.keys and is_archive}
    faults = (row for row in wanted if row.keys is None and host_of(row.name) not in served)
    refuse([_for_a_survey(f"{path}: {'; '.join(row.messages)}") for row in faults], OR_EXCLUDE)
    rows = []
    for row in wanted:
        if row.keys is not None:
            line = catalogue.place(row.index)
            field, its_map = (
                "" if at is None else str(catalogue.table.cells[row.index, at]) for at in (of_fields, of_maps)
            )
            its_map = "" if is_blank(its_map) else str(Path(path).parent / its_map)
            if its_map:
                protect(its_map)  # which a worker reads
            field = ANY_FIELD if is_blank(field) else field
            event = Member(row.name, f"{path}: {line}", field, row.keys, its_map, float(weights[row.index]))
            rows.append(
                Listed(event, line, row.messages, is_archive and catalogue.cell(row.index, "ml_modeldef") == "1")
            )
    if not rows:
        raise InputError(f"{path}: there is no event to fit")
    return rows, sum(row.name in excluded for row in every)


def _once_each(rows: Iterable[Listed]) -> list[str]:
    """The rows' warnings. One that every row has must not crowd out the others."""
    places: dict[str, list[str]] = defaultdict(list)
    for row in rows:
        for text in row.doubts:
            places[text].append(row.event.place)
    return [
        f"{first} and {len(others):,} more: {text}" if others else f"{first}: {text}"
        for text, (first, *others) in places.items()
    ]
