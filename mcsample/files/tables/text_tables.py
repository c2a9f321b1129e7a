"""From the lines of delimited text, whose layout is known, to a table."""

import re
from collections.abc import Iterator
from itertools import islice

import numpy as np
from numpy.dtypes import StringDType

from mcsample.base.errors import InputError
from mcsample.files.tables.cells import is_blank, is_numeric, is_unit, split_cell
from mcsample.files.tables.delimited import Record, is_comment, records
from mcsample.files.tables.grid import Table, check_size
from mcsample.files.tables.layout import Layout
from mcsample.files.tables.units import name_and_unit, unit_factor
from mcsample.files.text import decimal_mark, is_number, thousands_separator

_BLOCK = 1000
_TOTAL = re.compile(r"((grand |sub-?)?totals?|sum|mean|average|median)\s*([:(].*|\d+ \w+)?", re.I)


def from_lines(path: str, lines: list[str], layout: Layout, max_rows: int) -> Table:
    check_size(0, layout.width)
    if len(lines) > max_rows or len(lines) * layout.width > 1_000_000:  # before any row is split
        below = islice(lines, layout.start - 1, None)
        check_size(sum(line.strip(" \t,;")[:1] not in "#" for line in below), layout.width, max_rows)
    totals: list[int] = []
    faults: dict[int, str] = {}
    numbers: list[int] = []
    blocks = [np.empty((0, layout.width), StringDType())]  # arrays take far less memory than lists of strings
    rows = _fitted(_data_rows(lines, layout, totals), layout, faults)
    while block := list(islice(rows, _BLOCK)):
        numbers += [number for number, _ in block]
        blocks.append(np.array([cells for _, cells in block], dtype=StringDType()))
    grid = np.concatenate(blocks)
    headings = [name_and_unit(heading) for heading in layout.header or [""] * layout.width]
    in_row = {at: unit.strip("[]()") for at, unit in enumerate(layout.units) if not is_blank(unit)}
    units = tuple(_unit_with_cells(grid[:, at], unit or in_row.get(at)) for at, (_, unit) in enumerate(headings))
    mark, thousands = _notation(lines, layout.separator, grid)
    return Table(
        path,
        tuple(name for name, _ in headings) if layout.header else None,
        units,
        grid,
        lines=np.array(numbers, int),
        faults=dict(sorted(faults.items())),
        mark=mark,
        thousands=thousands,
        comments=tuple(n for n in range(layout.start, len(lines) + 1) if is_comment(lines[n - 1])),
        totals=tuple(totals),
    )


def _data_rows(lines: list[str], layout: Layout, totals: list[int]) -> Iterator[Record]:
    """The rows below the header, less those of totals, whose lines are added to ``totals``.

    Joined files may repeat the header, but one with other columns would misplace what follows.
    """
    names = {name for name in layout.header if not is_blank(name)}
    for number, cells in records(lines, layout.separator):
        if number < layout.start or cells[: layout.width] == layout.header or (layout.units and cells == layout.units):
            continue
        if names and len(names.intersection(cells)) > max(len(names) / 2, 1):
            raise InputError(f"line {number} is a second header, with other columns; give each table its own file")
        label = next(filter(None, cells))
        if label[0].isalpha() and _TOTAL.fullmatch(label):
            totals.append(number)
        else:
            yield number, cells


def _fitted(rows: Iterator[Record], layout: Layout, faults: dict[int, str]) -> Iterator[Record]:
    """The rows at the table's width. Those whose cells may be in the wrong columns are added to ``faults``."""
    width, core, spaced = layout.width, layout.core, layout.separator == " "
    doubtful = []  # of the right length, which proves nothing once other rows are ragged
    ragged = False
    for row, (number, cells) in enumerate(rows):
        if row == 0 and spaced and not layout.header and len(cells) + 1 == width == core.width:
            cells.insert(0, "")  # white space cannot show the empty corner of a matrix
        if len(cells) >= width and not any(cells[width:]):
            if spaced and not core.holds(cells[: core.width] if all(map(is_blank, cells[core.width :])) else cells):
                doubtful.append(row)
        elif core.holds(cells):
            ragged = True
            if core.width < width < len(cells):
                cells[width - 1] = " ".join(cells[width - 1 :]).strip()
        else:
            faults[row] = _misfit(len(cells), layout)
        cells[width:] = [""] * (width - len(cells))
        yield number, cells
    if ragged:
        faults |= dict.fromkeys(doubtful, _misfit(width, layout))


def _misfit(count: int, layout: Layout) -> str:
    if count < layout.width:
        remedy = "write - for each blank, and check that the file is not cut short"
    elif count == layout.width:
        remedy = "write - for each blank, and put quotes around text that has a space in it"
    elif layout.separator == ",":
        remedy = "use decimal points, and put quotes around text that has a comma"
    else:
        remedy = "put quotes around text that has the separator in it"
    if layout.core.width <= count <= layout.width:
        return f"this row's numbers do not end in column {layout.core.width}, as the others' do; {remedy}"
    return f"this row has {count} cells where the table has {layout.width} columns; {remedy}"


def _unit_with_cells(cells: np.ndarray, stated: str | None) -> str | None:
    """A column's unit, once that and its cells, which are changed, say it only once between them.

    Per cent stays with the cells, where it tells a relative error. Any other unit that they all share leaves them.
    """
    if stated == "%" and (signed := np.strings.endswith(cells, "%")).any():
        for row in np.flatnonzero(~signed):
            cells[row] += "" if is_blank(cells[row]) else "%"
        return None
    number, _, unit = next((cell for cell in cells if not is_blank(cell)), "").rpartition(" ")
    if not (is_numeric(number) and is_unit(unit)) or unit == "%" or unit.startswith(("(", "[")):
        return stated
    if stated and stated != unit and 1 not in (unit_factor(stated, unit), unit_factor(unit, stated)):
        return stated
    if not all(is_blank(cell) or cell.endswith(f" {unit}") for cell in cells):
        return stated
    cells[:] = [cell.removesuffix(f" {unit}") for cell in cells]
    return unit


def _notation(lines: list[str], separator: str, grid: np.ndarray) -> tuple[str | None, str | None]:
    """The decimal mark (None if the file mixes them) and the thousands separator that a file's numbers prove."""
    sign = '"' if separator == "," else ","  # between commas, only a quoted cell can hold one
    if not any(sign in line for line in lines) or not any("," in cell for cell in grid.flat):
        return ".", None
    values = (split_cell(cell).value for cell in grid.flat if "," in cell or "." in cell)
    proofs = {(decimal_mark(value), thousands_separator(value)) for value in values}
    marks = {mark for mark, _ in proofs if mark}
    thousands = min({between for _, between in proofs if between in (",", ".")} - marks, default=None)
    if marks:
        return marks.pop() if len(marks) == 1 else None, thousands
    # Where no number proves a mark, semicolons tell that 1,234 has a decimal comma.
    has_comma = separator == ";" and any("," in cell and is_number(split_cell(cell).value) for cell in grid.flat)
    return "," if has_comma else ".", thousands
