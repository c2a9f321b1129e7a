"""The one way in for tables. The content decides which reader takes a file, not the file's name."""

import io
import logging
import os
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from mcsample.base.errors import InputError, located
from mcsample.files.tables.astropy_formats import astropy_format, cds_description, from_astropy, through_astropy
from mcsample.files.tables.delimited import SEPARATORS, Record, is_comment, records, with_units
from mcsample.files.tables.grid import MAX_COLUMNS, MAX_ROWS, Table, check_size
from mcsample.files.tables.latex import is_latex, latex_sheet
from mcsample.files.tables.layout import SAMPLE, Layout, find_layout
from mcsample.files.tables.spans import SplitRows, flatten
from mcsample.files.tables.text_tables import from_lines
from mcsample.files.tables.turned import is_turned, solution_warnings, turn
from mcsample.files.tables.workbooks import is_workbook, workbook_sheet
from mcsample.files.text import decode, read_bytes

if TYPE_CHECKING:
    from astropy.table import Table as AstropyTable

__all__ = ["Table", "read_events", "read_table"]

_NO_TABLE = {
    r"\s*<(!doctype|html|table)": "a web page, not a table; download the table itself",
    r'[\[\s]*\{\s*"|\s*\[\s*\[[^\]]*,': "JSON; save the table as CSV, with a row to each event or draw",
}


@dataclass(frozen=True)
class _Delimited:
    lines: list[str]
    layout: Layout


def read_table(path: str | os.PathLike[str], *, max_rows: int = MAX_ROWS, may_be_empty: bool = False) -> Table:
    """Read delimited text, LaTeX, an Excel workbook, ECSV, FITS, CDS, IPAC or a VOTable.

    A header with no rows is refused, unless the table ``may_be_empty``.
    """
    table = _read(path, max_rows, is_observable=None)
    if not (may_be_empty and table.names):
        _require_rows(table)
    for warning in table.warnings:
        logging.getLogger("mcsample").warning("warning: %s: %s", path, warning)
    return table


def read_events(
    path: "str | os.PathLike[str] | AstropyTable", is_observable: Callable[[str], bool], *, max_rows: int
) -> Table:
    """A table with a row to each event, even if the file gives each a column. The caller passes on its warnings."""
    if not isinstance(path, str | os.PathLike):
        with located("table"):
            table = from_astropy("table", path, max_rows)
    else:
        table = _read(path, max_rows, is_observable)
    _require_rows(table)
    return table


def _require_rows(table: Table) -> None:
    if not len(table):
        raise InputError(f"{table.path}: the file has no rows of data")


def _read(path: str | os.PathLike[str], max_rows: int, is_observable: Callable[[str], bool] | None) -> Table:
    data = read_bytes(path)
    with located(path):
        content = _content(path, data, max_rows)
        del data
        if is_observable and is_turned((cells for _, cells in islice(_records(content), SAMPLE)), is_observable):
            sheet = content if isinstance(content, SplitRows) else SplitRows(list(_records(content)))
            table = _from_rows(str(path), turn(sheet), max_rows)
            return replace(table, line_word="column", warnings=tuple(solution_warnings(table)))
        if isinstance(content, SplitRows):
            rows, warnings = flatten(content)
            return replace(_from_rows(str(path), rows, max_rows), line_word=content.line_word, warnings=tuple(warnings))
        return content if isinstance(content, Table) else from_lines(str(path), content.lines, content.layout, max_rows)


def _content(path: str | os.PathLike[str], data: bytes, max_rows: int) -> Table | SplitRows | _Delimited:
    if data.startswith(b"SIMPLE  ="):
        return through_astropy(path, io.BytesIO(data), "fits", max_rows)
    if is_workbook(data):
        return replace(workbook_sheet(data, path, max_rows), line_word="sheet row")
    text = decode(data, path)
    form = astropy_format(text)
    if form == "votable":
        if re.search(r"""<(?:[\w.-]+:)?STREAM\b[^<]*\bhref\s*=\s*["']""", text):  # astropy would fetch it
            raise InputError("this VOTable keeps its rows in another file or at an address; give the rows themselves")
        return through_astropy(path, io.BytesIO(data), form, max_rows)
    for sign, what in _NO_TABLE.items():
        if re.match(sign, text[:10_000], re.I):
            raise InputError(f"this is {what}")
    if not form and "&" in text and is_latex(text):
        return latex_sheet(text)
    lines = text.split("\n")
    del text
    while lines and not lines[-1].strip():
        lines.pop()
    _check_width(lines)
    if form:
        return through_astropy(path, lines, form, max_rows)
    if lines and (description := cds_description(Path(path))):
        return through_astropy(path, description + lines, "ascii.cds", max_rows)
    return _Delimited(lines, find_layout(lines))


def _records(content: Table | SplitRows | _Delimited) -> Iterator[Record]:
    """Every row as the file has it, with its header and titles."""
    if isinstance(content, SplitRows):
        yield from content.rows
    elif isinstance(content, Table):
        yield 1, list(content.names or ())
        yield from ((number, cells.tolist()) for number, cells in enumerate(content.cells, 2))
    else:
        separator = content.layout.separator
        for number, cells in records(content.lines, separator):
            yield number, with_units(cells) if separator == " " else cells


def _check_width(lines: list[str]) -> None:
    """Refuse a line of too many cells before each separator is tried on it."""
    for line in lines:
        if len(line) > MAX_COLUMNS and not is_comment(line):
            marked = max(line.count(between) + 1 for between in SEPARATORS if between != " ")
            check_size(0, marked if marked > MAX_COLUMNS else len(line.split(maxsplit=MAX_ROWS)))


def _from_rows(path: str, rows: list[Record], max_rows: int) -> Table:
    """Rows that are already split into cells have titles, headers and units just as delimited text has."""
    rows = [row for row in rows if any(row[1])]
    lines = [""] * (rows[-1][0] if rows else 0)
    numbers = list(range(1, len(lines) + 1))
    at = -1
    for number, cells in rows:
        at = max(at + 1, number - 1)  # LaTeX may have several rows on a line
        lines[at : at + 1] = ["\t".join(" ".join(cell.split()).replace('"', "″") for cell in cells)]
        numbers[at : at + 1] = [number]
    table = from_lines(path, lines, find_layout(lines, ("\t",)), max_rows)
    assert table.lines is not None
    return replace(table, lines=np.array(numbers, int)[table.lines - 1])
