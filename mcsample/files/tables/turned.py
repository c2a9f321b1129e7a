"""Tables with parameters down and solutions or events across, as papers print their fits."""

import re
from collections.abc import Callable, Iterable

from mcsample.base.errors import InputError
from mcsample.files.tables.cells import is_blank, is_numeric, is_unit
from mcsample.files.tables.delimited import Record
from mcsample.files.tables.grid import Table, check_size, spelling
from mcsample.files.tables.spans import SplitRows
from mcsample.files.tables.text_tables import name_and_unit
from mcsample.files.tables.tiers import ERROR, ONE_SIDE, VALUE

_CORNER = re.compile(r"|(?:\w+ )?(?:param(?:eter)?s?\.?|quantity|solutions?|models?|events?|name)(?: ?[/\\].*)?", re.I)
_UNITS = re.compile(r"\(?units?\)?", re.I)
_OF_ERRORS = re.compile(rf"(?:.+[ _])?(?:{ERROR.pattern})|(?:{ERROR.pattern})[ _(].+", re.I)  # error, Close_err
_OF_BOUNDS = re.compile(rf"{ONE_SIDE.pattern}|.+[ _](?=\w)(?:{ONE_SIDE.pattern}|err[12])|.*\d ?(?:%|th\b).*", re.I)
_LONGITUDES = ("l", "glon", "ra", "r.a.")
_REMEDY = "name each solution above its column, and write its errors in the value's cell, as 20.1 ± 0.5"


def is_turned(rows: Iterable[list[str]], is_observable: Callable[[str], bool]) -> bool:
    """Whether an observable's name starts a row of numbers, before any header has named one in a later column."""
    for cells in filter(None, rows):
        label, *rest = cells
        if is_observable(name_and_unit(label)[0]) and any(map(is_numeric, rest)):
            return True
        if not any(map(is_numeric, cells)) and any(is_observable(name_and_unit(cell)[0]) for cell in rest):
            return False
    return False


def turn(sheet: SplitRows) -> list[Record]:
    """A header of the parameters, and a row for each solution, numbered by its column. The sheet is used up."""
    _share_across(sheet)
    head, body = _head_and_body([(line, cells) for line, cells in sheet.rows if any(cells[1:])])
    check_size(0, len(body) + 1)
    width = max(len(cells) for _, cells in (*head, *body))
    for line, cells in (*head, *body):
        if len(cells) < width:
            raise InputError(
                f"this table has parameters down, but line {line} has {len(cells)} cells where another has {width}; "
                "write - for each blank, and put quotes around text that has the separator in it"
            )
    parameters = [cells[0] for _, cells in body]
    solutions: list[Record] = []
    for at in range(1, width):
        labels = [cells[at] for _, cells in head if cells[at]]
        values = [cells[at] for _, cells in body]
        if not any(values):
            continue
        if _are_units(labels, values):
            parameters = [_with_unit(name, unit) for name, unit in zip(parameters, values, strict=True)]
        elif labels and _OF_BOUNDS.fullmatch(labels[-1]):
            raise InputError(f"this table has parameters down, and column {at + 1} is {labels[-1]!r}; {_REMEDY}")
        elif labels and solutions and _OF_ERRORS.fullmatch(labels[-1]):
            before = solutions[-1][1]
            before[1:] = [_with_error(value, error) for value, error in zip(before[1:], values, strict=True)]
        else:
            name = " ".join(dict.fromkeys(label for label in labels if not VALUE.fullmatch(label)))
            solutions.append((at + 1, [name, *values]))
    names = [cells[0] for _, cells in solutions]
    if len(names) > 1 and len(set(names) - {""}) < len(names):
        raise InputError(f"this table has parameters down, but not every column has a name of its own; {_REMEDY}")
    return [(1, ["name", *parameters]), *solutions]


def solution_warnings(table: Table) -> list[str]:
    """Columns are taken for one event's solutions, unless each has a position of its own."""
    places = [at for at, name in enumerate(table.names or ()) if spelling(name) in _LONGITUDES]
    if len(table) == 1 or any(len(set(table.cells[:, at].tolist())) == len(table) for at in places):
        return []
    return [
        "this table has parameters down, and each column was taken as an event of its own. If they are one event's "
        "degenerate solutions, they are neither weighed nor combined here: give them as [[solutions]] in an event file"
    ]


def _share_across(sheet: SplitRows) -> None:
    """A value or a name that spans solutions belongs to each."""
    for span in sheet.spans:
        text, cells = sheet.text(span.rows.start, span.columns.start), sheet.rows[span.rows.start][1]
        if span.columns.start > 0:
            cells[span.columns.start : span.columns.stop] = [text] * len(span.columns)


def _head_and_body(rows: list[Record]) -> tuple[list[Record], list[Record]]:
    """The head is the first run of rows whose label names no parameter, or else a first row of words."""
    for start, (_, cells) in enumerate(rows):
        runs_on = start > 0 and not cells[0] and any(map(is_numeric, cells))  # as errors under their values do
        if _CORNER.fullmatch(cells[0]) and not runs_on:
            end = next((at for at in range(start, len(rows)) if not _CORNER.fullmatch(rows[at][1][0])), len(rows))
            return rows[start:end], rows[:start] + rows[end:]
    return ([], rows) if any(map(is_numeric, rows[0][1])) else (rows[:1], rows[1:])


def _are_units(labels: list[str], values: list[str]) -> bool:
    if labels:
        return _UNITS.fullmatch(labels[-1]) is not None
    return any(map(is_unit, values)) and not any(map(is_numeric, values))


def _with_unit(name: str, unit: str) -> str:
    return name if is_blank(unit) else f"{name} [{unit.strip('[]()')}]"


def _with_error(value: str, error: str) -> str:
    """A value that spans both columns stands in each."""
    return value if is_blank(error) or error == value else f"{value} ± {error.removeprefix('±').strip()}"
