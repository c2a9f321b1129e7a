"""The rows of an Excel workbook (.xlsx), through openpyxl."""

import datetime
import io
import logging
import re
import warnings
import zipfile
from bisect import bisect_left
from decimal import Decimal
from functools import lru_cache
from typing import Any
from xml.etree import ElementTree

from mcsample.base.errors import InputError
from mcsample.files.tables.cells import is_numeric
from mcsample.files.tables.delimited import Record
from mcsample.files.tables.grid import check_size
from mcsample.files.tables.spans import Span, SplitRows
from mcsample.files.text import MAX_BYTES, plain_characters

_UNCOMPUTED = "(a formula with no saved result: open the workbook and save it)"
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)""")
# A format's parts: quoted and escaped text, what only colours or pads, and single characters.
_PARTS = re.compile(r'"(?P<quoted>[^"]*)"|\\(?P<escaped>.)|\[[^\]]*\]|[_*].|(?P<code>General|[eE][+-]|.)', re.I)
_DIGITS = ("0", "#", "?", "general")


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04") and b"xl/workbook.xml" in data


def workbook_sheet(data: bytes, path: object, max_rows: int) -> SplitRows:
    """The number and cells of each row of the first visible sheet that holds a table, and its merged cells."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise InputError(
                    f"unpacked, the workbook is larger than the limit of {MAX_BYTES // 10**6} MB; split it"
                )
            sheets = _visible_sheets(data, max_rows)
            title = _chosen(sheets, path)
            return _with_spans(sheets[title], _merged(archive, title)) if title else SplitRows([])
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl raises many kinds for a damaged file
        raise InputError(f"this could not be read as an Excel workbook ({error}); save it again, or as CSV") from None


def _visible_sheets(data: bytes, max_rows: int) -> dict[str, list[Record]]:
    import openpyxl

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
        # A cell gives its saved result or its formula, but not both.
        results, formulas = (
            openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=saved) for saved in (True, False)
        )
        return {
            sheet.title: _rows(sheet, typed, max_rows)
            for sheet, typed in zip(results.worksheets, formulas.worksheets, strict=True)
            if sheet.sheet_state == "visible"
        }


def _chosen(sheets: dict[str, list[Record]], path: object) -> str | None:
    """The title of the first sheet that has a row of two numbers, or else of the first that has anything."""

    def holds_numbers(cells: list[str]) -> bool:
        return sum(is_numeric(cell.removesuffix("%").partition(" ")[0]) for cell in cells) > 1

    tables = [title for title, rows in sheets.items() if any(holds_numbers(cells) for _, cells in rows)]
    if len(tables) > 1:
        logging.getLogger("mcsample").warning(
            "warning: %s: only the sheet %r was read, and not %s; to read another, move it to the front",
            *(path, tables[0], ", ".join(map(repr, tables[1:]))),
        )
    return tables[0] if tables else next((title for title, rows in sheets.items() if rows), None)


def _rows(sheet: Any, formulas: Any, max_rows: int) -> list[Record]:
    sheet.reset_dimensions()  # some programs state a wrong size
    formulas.reset_dimensions()
    rows: list[Record] = []
    width = 0
    for number, (row, typed) in enumerate(zip(sheet.iter_rows(), formulas.iter_rows(), strict=True), 1):
        cells = [_text(cell, source) for cell, source in zip(row, typed, strict=True)]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append((number, cells))
            width = max(width, len(cells))
            check_size(len(rows) - 1, width, max_rows)
    return rows


def _text(cell: Any, typed: Any) -> str:
    """A cell's number in full, with whatever its format adds to the meaning."""
    if (value := cell.value) is None:
        return _UNCOMPUTED if cell.data_type == "n" and typed.data_type == "f" else ""
    if isinstance(value, datetime.time):  # as a right ascension that is typed 17:54:19.2 is stored
        value = datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(abs(value.total_seconds()), 60)
        return f"{'-' if value.days < 0 else ''}{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(value, int | float) and not isinstance(value, bool):
        before, power, after = _additions(cell.number_format or "")
        if power < 0:  # the column's unit may be meant for either
            return f"({value}, which its format shows in thousands: clear the format)"
        return f"{before}{format(Decimal(str(value)).scaleb(power), 'f') if power else value}{after}"
    return plain_characters(str(value)).strip()


@lru_cache(maxsize=1000)
def _additions(number_format: str) -> tuple[str, int, str]:
    """The text before a positive number, the power of ten by which it is scaled, and the text after it."""
    before, after, codes = "", "", ""
    for part in _PARTS.finditer(number_format):
        code = (part["code"] or "").lower()
        if code == ";":
            break
        text = part["quoted"] or part["escaped"] or (code if code in "%<>≤≥°-" else "")
        if "0" in codes:
            after += text
        else:
            before += text
        codes += "0" if code in _DIGITS else code
    power = 2 * codes.count("%") - 3 * bool(re.search(r"0,+(?![,0])", codes))
    before, after = plain_characters(before).strip(" +±"), plain_characters(after).strip()
    return before, power, after if after in ("", "%") else f" {after}"


def _merged(archive: zipfile.ZipFile, title: str) -> list[tuple[int, int, int, int]]:
    """The left, top, right and bottom of each merged cell, counted from 1.

    openpyxl gives them only when it holds the whole workbook in memory, with an object for each covered cell.
    """
    from openpyxl.utils import range_boundaries

    listed = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    sheet = next(sheet for sheet in listed if sheet.get("name") == title)
    link = next(value for name, value in sheet.items() if name.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(other.attrib["Target"] for other in links if other.get("Id") == link)
    content = archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
    return [range_boundaries(cells.decode()) for cells in _MERGED.findall(content)]


def _with_spans(rows: list[Record], merged: list[tuple[int, int, int, int]]) -> SplitRows:
    """The rows at one width, without the empty columns on their left."""
    margin = min(next(at for at, cell in enumerate(cells) if cell) for _, cells in rows)
    width = max(len(cells) for _, cells in rows)
    sheet = SplitRows([(number, cells[margin:] + [""] * (width - len(cells))) for number, cells in rows])
    numbers = [number for number, _ in rows]
    for left, top, right, bottom in merged:
        covered = range(bisect_left(numbers, top), bisect_left(numbers, bottom + 1))
        columns = range(left - 1 - margin, min(right, width) - margin)
        if covered and numbers[covered.start] == top and columns and columns.start >= 0:
            text = sheet.text(covered.start, columns.start)
            for row in covered:  # some programs keep what a merge hides
                sheet.rows[row][1][columns.start : columns.stop] = [""] * len(columns)
            sheet.rows[covered.start][1][columns.start] = text
            sheet.spans.append(Span(covered, columns))
    return sheet
