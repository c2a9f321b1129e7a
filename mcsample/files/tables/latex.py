"""The rows of a LaTeX table: tabular, longtable, deluxetable, or rows with nothing around them.

astropy's readers need each row on one line and a header of one row, which few papers' tables have.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from mcsample.base.errors import InputError
from mcsample.files.tables.grid import check_size
from mcsample.files.tables.spans import Span, SplitRows
from mcsample.files.tables.tex import GROUP, plain_text

_KINDS = r"(?:tabular[xy]?|longtable|supertabular|(?:split)?deluxetable)\*?"
_BEGIN = re.compile(rf"\\begin\s*\{{{_KINDS}\}}(?:\s*(?:\[[^\]\[]*\]|{GROUP}(?=[ \t]*[{{\[])))*\s*({GROUP})")
_END = re.compile(rf"\\end\s*\{{{_KINDS}\}}|\\enddata")
_BARE_ROW = re.compile(r"(?m)^[^#\n][^&\n]*&.*\\\\\s*$")
_NO_CELLS = re.compile(
    r"\\(?:hline|hdashline|tableline|(?:top|mid|bottom)rule|addlinespace|end(?:first)?head|end(?:last)?foot|rotate"
    r"|colnumbers|decimals|decimalcolnumbers)\b(?:\[[^\]\[]*\])?"
    r"|\\(?:cline|cmidrule|noalign|rowcolor|cutinhead|sidehead|caption|label|table(?:caption|width|typesize|columns|num))"
    rf"\*?(?:\([lr]+\)|\[[^\]\[]*\])*\s*{GROUP}"
)
_ROW_END = re.compile(r"\\\\\*?(?:\[-?[\d.]+\s*[a-z]{2}\])?|\\tabularnewline|\\startdata|\\cr\b")
_COLUMN_SPAN = re.compile(rf"\\multicolumn\s*\{{?\s*(\d{{1,3}})\s*\}}?\s*{GROUP}|\\twocolhead")
_OPTION = r"(?:\s*\[[^\]]{0,20}\])?"
# The count may have a fraction, which only centres the text.
_ROW_SPAN = re.compile(
    rf"\\multirow(?P<makecell>cell|thead)?{_OPTION}\s*\{{?\s*(?P<count>[+-]?\d{{1,7}})(?:\.\d*)?\s*\}}?{_OPTION}"
    rf"(?(makecell)|\s*(?:[*=]|{GROUP})){_OPTION}"
)
_STACK = re.compile(rf"(?:\\(?:makecell|thead|shortstack|substack|colhead)(?:\[\w*\])?|{_ROW_SPAN.pattern})\s*{GROUP}")
_REPEATED_COLUMNS = re.compile(rf"\*\s*\{{(\d{{1,3}})\}}\s*({GROUP})")
_IN_PREAMBLE = re.compile(rf"[@!]\s*(?P<between>{GROUP})|(?P<column>[A-Za-z])|\[[^\]\[]*\]|{GROUP}")


@dataclass(frozen=True)
class _Cell:
    text: str
    width: int
    height: int  # negative if it reaches upward


def is_latex(text: str) -> bool:
    return re.search(rf"(?m)^[^#%\n]*\\begin\s*\{{{_KINDS}\}}", text) is not None or bool(_BARE_ROW.search(text))


def latex_sheet(text: str) -> SplitRows:
    """The line on which each row starts, its cells as plain text, and those that span others."""
    text = re.sub(r"(?<!\\)%.*", "", text)
    sheet = SplitRows([])
    line, counted = 1, 0
    header = None
    for preamble, start, end in _bodies(text):
        line, counted = line + text.count("\n", counted, start), start
        top = len(sheet.rows)
        _add_table(sheet, text[start:end], line, _joints(preamble))
        first = next((row for row in sheet.rows[top:] if any(row[1])), None)
        header = header or first
        if first and header and first[1] != header[1]:
            raise InputError(f"line {first[0]} starts a second table, with other columns; give each its own file")
    return sheet


def _bodies(text: str) -> Iterator[tuple[str, int, int]]:
    """Each table's preamble, and where its rows start and end."""
    if not _BEGIN.search(text):
        end = _END.search(text)
        yield "", 0, end.start() if end else len(text)
    for begin in _BEGIN.finditer(text):
        if not (end := _END.search(text, begin.end())):
            raise InputError("the LaTeX table has no \\end; check that the file is not cut short")
        if _BEGIN.search(text, begin.end(), end.start()):
            raise InputError("a cell of the LaTeX table holds another table; write that cell on one line")
        yield begin[1][1:-1], begin.end(), end.start()


def _joints(preamble: str) -> dict[int, str]:
    """The ± or decimal point that a preamble such as ``r@{$\\pm$}l`` prints before a column."""
    joints, columns = {}, 0
    for part in _IN_PREAMBLE.finditer(_REPEATED_COLUMNS.sub(lambda found: int(found[1]) * found[2][1:-1], preamble)):
        columns += bool(part["column"])
        if columns and part["between"] and (printed := plain_text(part["between"])) in ("±", "."):
            joints[columns] = printed
    return joints


def _add_table(sheet: SplitRows, body: str, line: int, joints: dict[int, str]) -> None:
    first = len(sheet.rows)
    tall = []
    for start, written in _rows(body, line):
        row, cells = len(sheet.rows), list[str]()
        for cell in written:
            columns = range(len(cells), len(cells) + cell.width)
            cells += [cell.text, *[""] * (cell.width - 1)]
            if abs(cell.height) > 1 and cell.text:
                tall.append((row, columns, cell.height))
            elif cell.width > 1 and len(written) > 1:
                sheet.spans.append(Span(range(row, row + 1), columns))
        # One cell across the table heads a section. Its row stays, empty, since \multirow counts it.
        sheet.rows.append((start, _joined(cells, joints) if len(written) > 1 or len(cells) == 1 else []))
    sheet.spans.extend(_reach(sheet, first, *cell) for cell in tall if sheet.rows[cell[0]][1])


def _reach(sheet: SplitRows, first: int, row: int, columns: range, height: int) -> Span:
    """The rows that a \\multirow covers, with its text moved to the top one. It ends at a cell with text of its own."""
    step, end, at = (1 if height > 0 else -1), row, columns.start
    for other in range(row + step, row + height, step):
        if not first <= other < len(sheet.rows) or sheet.text(other, at):
            break
        if columns.stop <= len(sheet.rows[other][1]):
            end = other
    if end < row:
        sheet.rows[end][1][at], sheet.rows[row][1][at] = sheet.text(row, at), ""
    return Span(range(min(row, end), max(row, end) + 1), columns)


def _joined(cells: list[str], joints: dict[int, str]) -> list[str]:
    for at, joint in joints.items():
        if at < len(cells) and cells[at][:1].isdecimal():
            left, right = cells[at - 1 : at + 1]
            cells[at - 1 : at + 1] = [f"{left}.{right}", ""] if joint == "." else [left, f"± {right}"]
    return cells


def _rows(body: str, line: int) -> Iterator[tuple[int, list[_Cell]]]:
    body = _NO_CELLS.sub(lambda found: "\n" * found[0].count("\n"), body).replace("\\tablehead", "")
    body = _STACK.sub(lambda found: found[0].replace("\\\\", " "), body)
    for row in _ROW_END.split(body):
        start = line + row.count("\n", 0, len(row) - len(row.lstrip()))
        line += row.count("\n")
        written = re.split(r"(?<!\\)&", row)
        check_size(0, len(written))
        cells = [_cell(tex) for tex in written]
        check_size(0, sum(cell.width for cell in cells))
        yield start, cells


def _cell(tex: str) -> _Cell:
    wide, tall = _COLUMN_SPAN.search(tex), _ROW_SPAN.search(tex)
    text = plain_text(_ROW_SPAN.sub("", _COLUMN_SPAN.sub("", tex)))
    return _Cell(text, max(int(wide[1] or 2), 1) if wide else 1, int(tall["count"]) if tall else 1)
