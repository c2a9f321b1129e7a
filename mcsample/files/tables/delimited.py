"""Splitting the lines of delimited text into cells."""

import csv
import re
from collections.abc import Iterator

SEPARATORS = ("\t", ";", "|", ",", " ")  # " " is any run of white space
_LINES_IN_A_CELL = 20
# A spreadsheet's error, such as #DIV/0! or #NAME?, may start a row of data.
_COMMENT = re.compile(r'\s*(?:#(?!N/A\b|[A-Z/0]+[!?])|"# )')
_RULE = r"(?=[+|:\s]*[-=_]{4}|[-:\s]*\|)[-=_+|:\s,;]*|```\w*"
COLUMN_NUMBERS = re.compile(r"(?:[|:\s,;]*[\[(]\d+[\])]){2,}[|:\s,;]*")  # a journal's (1) (2) (3) are no factors
_NO_ROW = re.compile(rf"{_COMMENT.pattern}|(?:{_RULE}|{COLUMN_NUMBERS.pattern})$")
# Between spaces, the parts of 20.5 ± 1.0 and of < 0.002 stay together. "40 +3 -2" could be three columns.
_WORD = re.compile(
    r'"([^"]*)"|((?:[<>≤≥≲≳]=?\s+(?=[+-]?\.?\d))?\S+(?:\s*(?:±|\+/?-)\s+[\d.]\S*|\s+(?:±|\+/?-)[\d.]\S*)?)'
)

Record = tuple[int, list[str]]


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


def records(lines: list[str], separator: str) -> Iterator[Record]:
    """The line number and cells of each row that is not empty, a comment, a ruled line or the columns' numbers."""
    done = 0
    for number, line in enumerate(lines, 1):
        if number <= done or _NO_ROW.match(line):
            continue
        if separator == " " or '"' not in line:
            cells = split_line(line, separator)
        else:
            following = (part.rstrip(" ") + "\n" for part in lines[number - 1 : number + _LINES_IN_A_CELL])
            reader = csv.reader(following, delimiter=separator, skipinitialspace=True, strict=True)
            try:
                cells = [cell.strip() for cell in next(reader)]
                done = number + reader.line_num - 1
            except csv.Error:  # a stray quote must not swallow the rows below it
                cells = split_line(line, separator)
        if any(cells):
            yield number, cells


def split_line(line: str, separator: str) -> list[str]:
    if "#" in line and separator not in line.partition(" # ")[2].replace(" ", ""):
        line = line.partition(" # ")[0]
    if separator == " ":
        return _words(line)
    if separator == "|" and (boxed := re.fullmatch(r"\s*\|(.*)\|\s*", line)):
        line = re.sub(r"\*\*|`", "", boxed[1])  # Markdown's outer bars, bold and code
    cells = [cell.strip() for cell in line.split(separator)]
    return [cell[1:-1] if cell[:1] == '"' == cell[1:][-1:] else cell for cell in cells] if '"' in line else cells


def _words(line: str) -> list[str]:
    """The cells of a line in which white space separates them."""
    if line.isascii() and not ('"' in line or "<" in line or ">" in line or "+-" in line or "+/" in line):
        return line.split()  # a chain has millions of such lines
    return [quoted or bare for quoted, bare in _WORD.findall(line)]


def with_units(words: list[str]) -> list[str]:
    """Cells that were split at spaces, with "tE [d]" made whole again."""
    cells: list[str] = []
    for word in words:
        if cells and word[:1] in "[(":
            cells[-1] += f" {word}"
        else:
            cells.append(word)
    return cells
