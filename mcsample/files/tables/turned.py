"""Tables with parameters down and solutions or events across, as papers print their fits."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from mcsample.base.errors import InputError
from mcsample.files.tables.cells import is_blank, is_numeric, is_unit
from mcsample.files.tables.delimited import Record
from mcsample.files.tables.grid import Table, check_size, spelling
from mcsample.files.tables.spans import ERROR, ONE_SIDE, VALUE, SplitRows
from mcsample.files.tables.units import name_and_unit

_CORNER = re.compile(r"|(?:\w+ )?(?:param(?:eter)?s?\.?|quantity|solutions?|models?|events?|name)(?: ?[/\\].*)?", re.I)
_UNITS = re.compile(r"\(?units?\)?", re.I)
# error, Close_err, sig+ [Close], e_Close
_OF_ERRORS = re.compile(rf"(?<![^\W_])(?:{ERROR.pattern}|uncertainties)(?![^\W_])|^e_|^[δΔ]$", re.I)
_OF_BOUNDS = re.compile(rf"{ONE_SIDE.pattern}|.+[ _](?=\w)(?:{ONE_SIDE.pattern}|err[12])|.*\d ?(?:%|th\b).*", re.I)
_SIGN = re.compile(r"^(?:±|\+/?-|[+-])\s*")
_LONGITUDES = ("l", "glon", "ra", "r.a.")


@dataclass
class _Solution:
    column: int  # counted from 1
    name: str
    values: list[str]
    errors: dict[str, list[str]] = field(default_factory=dict)  # by their sign: ±, + or -

    def cell(self, row: int) -> str:
        """A value with its errors."""
        errors = (sign + _SIGN.sub("", cells[row]) for sign, cells in self.errors.items() if not is_blank(cells[row]))
        return " ".join([self.values[row], *errors])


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
    head, body = _head_and_body([(line, cells) for line, cells in sheet.rows if any(cells[1:])])
    check_size(0, len(body) + 1)
    width = max(len(cells) for _, cells in (*head, *body))
    for line, cells in (*head, *body):
        if len(cells) < width:
            raise InputError(
                f"this table has parameters down, but line {line} has {len(cells)} cells where another has {width}; "
                "write - for each blank, and put quotes around text that has the separator in it"
            )
    body = _with_errors_below(body)
    # Taken before the spans are shared, so that a value which spans the column of its errors is not its own error.
    parameters, *written = map(list, zip(*(cells for _, cells in body), strict=True))
    _share_across(sheet)
    solutions: list[_Solution] = []
    for at, own in enumerate(written, 1):
        labels = list(dict.fromkeys(cells[at] for _, cells in head if cells[at]))
        label, name = labels[-1] if labels else "", " ".join(each for each in labels if not VALUE.fullmatch(each))
        if not any(values := [cells[at] for _, cells in body]):
            continue
        sign = _sign_of_errors(label, own)
        if _are_units(label, values):
            parameters = [_with_unit(parameter, unit) for parameter, unit in zip(parameters, values, strict=True)]
        elif sign and solutions and sign not in (owner := _owner(name, solutions)).errors:
            owner.errors[sign] = own
        elif sign or _OF_BOUNDS.fullmatch(label):
            raise _unclear(f"column {at + 1} is {label!r}")
        else:
            solutions.append(_Solution(at + 1, name, values))
    _check(solutions, parameters)
    rows = [(each.column, [each.name, *map(each.cell, range(len(body)))]) for each in solutions]
    return [(1, ["name", *parameters]), *rows]


def _unclear(cause: str) -> InputError:
    return InputError(
        f"this table has parameters down, but {cause}; "
        "name each solution above its column, and write its errors in the value's cell, as 20.1 ± 0.5"
    )


def _sign_of_errors(label: str, cells: list[str]) -> str | None:
    """±, + or - if a column holds errors, as its cells' signs show, whatever it is called, or else its label."""
    signs = {"±" if cell.startswith(("+-", "+/-")) else cell[0] for cell in cells if not is_blank(cell)}
    if signs in ({"±"}, {"+"}, {"-"}):
        return signs.pop()
    if sided := re.search(rf"(?:{ERROR.pattern})[ _^]*([+-])|(?<!\S)([+-]) ?(?:{ERROR.pattern})", label, re.I):
        return sided[1] or sided[2]
    return "±" if _OF_ERRORS.search(label) and not _OF_BOUNDS.fullmatch(label) else None


def _owner(label: str, solutions: list[_Solution]) -> _Solution:
    """The solution that a column of errors names, or else the one before it."""
    named = [
        each for each in solutions if each.name and re.search(rf"(?<![^\W_]){re.escape(each.name)}(?![^\W_])", label)
    ]
    return max(named, key=lambda each: len(each.name), default=solutions[-1])


def _check(solutions: list[_Solution], parameters: list[str]) -> None:
    """Refuse what may be a column of errors that was taken for a solution, which would leave its values exact."""
    if len(solutions) > 1 and len({each.name for each in solutions} - {""}) < len(solutions):
        raise _unclear("not every column has a name of its own")
    places = [at for at, name in enumerate(parameters) if spelling(name_and_unit(name)[0]) in _LONGITUDES]
    for each in solutions:
        if set(each.errors) not in (set(), {"±"}, {"+", "-"}):
            raise _unclear(f"column {each.column} has an upper or a lower error without the other")
        if any(is_blank(each.values[at]) and not is_blank(solutions[0].values[at]) for at in places):
            raise _unclear(f"column {each.column} is {each.name!r}, which has no position and may hold errors")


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


def _with_errors_below(body: list[Record]) -> list[Record]:
    """A row with no label and only signed numbers holds the errors of the row above."""
    rows: list[Record] = []
    for line, cells in body:
        if rows and not cells[0] and all(is_blank(cell) or _SIGN.match(cell) for cell in cells):
            above = rows[-1][1]
            above[:] = [
                value if is_blank(cell) else f"{value} {cell}" for value, cell in zip(above, cells, strict=True)
            ]
        else:
            rows.append((line, cells))
    return rows


def _are_units(label: str, values: list[str]) -> bool:
    if label:
        return _UNITS.fullmatch(label) is not None
    return any(map(is_unit, values)) and not any(map(is_numeric, values))


def _with_unit(name: str, unit: str) -> str:
    return name if is_blank(unit) else f"{name} [{unit.strip('[]()')}]"
