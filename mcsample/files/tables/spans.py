"""Cells that span others, as in LaTeX and workbooks, and the headers in tiers that they make.

Under a heading that spans columns, a column is named by the first of these that holds:

1. a label of its own that means something alone, as ``l`` under ``Position``;
2. the heading with a label that does not, as ``tE error`` or ``piE N``;
3. with no label, the heading if it is the first column. The others are then its errors, if they look so.
"""

import re
from collections import Counter
from dataclasses import dataclass, field

from mcsample.base.bands import BANDS
from mcsample.files.tables.cells import is_blank, is_numeric, is_unit, split_cell
from mcsample.files.tables.delimited import COLUMN_NUMBERS, Record
from mcsample.files.tables.layout import SAMPLE, first_sure_row, gives_units
from mcsample.files.tables.units import name_and_unit

VALUE = re.compile(r"values?|val\.?|best(?:[ -]fit)?|fit|mean|median|estimate", re.I)
ERROR = re.compile(r"±|\+/?-|(?:1[ -]?)?(?:σ|sig(?:ma)?)|err(?:ors?|\.)?|unc(?:ertainty|\.)?|sd|std|stddev", re.I)
ONE_SIDE = re.compile(
    rf"[+-]|[+-] ?(?:{ERROR.pattern})|(?:{ERROR.pattern})[ _^]*[+-]"
    rf"|(?:upper|lower|up|low|high|plus|minus|min|max)(?: (?:{ERROR.pattern}))?",
    re.I,
)
_COMPONENTS = ("N", "E", *BANDS)


@dataclass(frozen=True)
class Span:
    """A cell that covers several. Its text is in the first of them."""

    rows: range  # places among a sheet's rows
    columns: range


@dataclass(frozen=True)
class SplitRows:
    """Rows that are already split into cells, each with its line in the file."""

    rows: list[Record]
    spans: list[Span] = field(default_factory=list)
    line_word: str = "line"  # a spreadsheet calls its lines rows

    def text(self, row: int, column: int) -> str:
        cells = self.rows[row][1]
        return cells[column] if column < len(cells) else ""


@dataclass(frozen=True)
class _Column:
    """What the tiers say of one column."""

    group: range | None  # the columns of the lowest heading that spans it
    heading: str  # that heading
    label: str  # its own
    unit: str | None


def flatten(sheet: SplitRows) -> tuple[list[Record], list[str]]:
    """The rows with nothing that spans, and warnings of what had to be assumed. The sheet is used up."""
    if not sheet.spans:
        return sheet.rows, []
    start = _start_of_data(sheet)
    tiers = _tiers(sheet, start)
    if not any(span.rows.start in tiers for span in sheet.spans):
        _fill_down(sheet, start)
        return sheet.rows, []
    columns = _columns(sheet, tiers)
    head = {tuple(cells) for _, cells in sheet.rows[:start]}
    body = [(line, cells) for line, cells in sheet.rows[start:] if tuple(cells) not in head]  # each page repeats it
    _fill_down(sheet, start)
    names, warnings = _names(columns, [cells for _, cells in body])
    return [(sheet.rows[tiers[-1]][0], names), *body], warnings


def _fill_down(sheet: SplitRows, start: int) -> None:
    """Give each row from ``start`` on the text of the cells that span it.

    Text is not repeated sideways, where a value would become its own error. A row that is too short stays so.
    """
    for span in sheet.spans:
        top, column = span.rows.start, span.columns.start
        if top >= start:
            for _, cells in sheet.rows[top + 1 : span.rows.stop]:
                if column < len(cells) and any(cells):
                    cells[column] = sheet.text(top, column)


def _start_of_data(sheet: SplitRows) -> int:
    """The first row of sure data, or of those with numbers that lead up to it."""
    rows = [cells for _, cells in sheet.rows[:SAMPLE]]
    start = first_sure_row(rows)
    while start and any(map(is_numeric, rows[start - 1])) and not gives_units(rows[start - 1]):
        start -= 1
    return start


def _tiers(sheet: SplitRows, start: int) -> list[int]:
    """The rows above the data, less titles, the columns' numbers, and the copy that a longtable keeps."""
    found: dict[tuple[str, ...], int] = {}
    for at, (_, cells) in enumerate(sheet.rows[:start]):
        if any(cells[1:]) and not COLUMN_NUMBERS.fullmatch(" ".join(cells)):
            found.setdefault(tuple(cells), at)
    return list(found.values())


def _columns(sheet: SplitRows, tiers: list[int]) -> list[_Column]:
    wide = [span for span in sheet.spans if span.rows.start in tiers and len(span.columns) > 1]
    groups = {(span.rows.start, at): span.columns for span in wide for at in span.columns}
    worded = [tier for tier in tiers if not all(map(is_unit, filter(None, sheet.rows[tier][1])))]
    fullest = max(worded or tiers, key=lambda tier: sum(map(bool, sheet.rows[tier][1])))
    of_units = {tier for tier in tiers if tier != fullest and gives_units(sheet.rows[tier][1])}

    def column(at: int) -> _Column:
        group, heading, unit = None, "", None
        labels: dict[int, str] = {}
        for tier in tiers:
            spanned = groups.get((tier, at))
            text = sheet.text(tier, spanned.start if spanned else at)
            if not text or (is_blank(text) and not group):
                continue
            if (labels or heading) and text not in _COMPONENTS and (is_unit(text) or (labels and tier in of_units)):
                unit = text.strip("[]()")
            elif spanned:
                group, heading, labels = spanned, text, {}
            else:
                labels[tier] = text
        return _Column(group, heading, labels.get(fullest) or next(reversed(labels.values()), ""), unit)

    return [column(at) for at in range(max(len(sheet.rows[tier][1]) for tier in tiers))]


def _names(columns: list[_Column], body: list[list[str]]) -> tuple[list[str], list[str]]:
    repeated = {label for label, count in Counter(column.label for column in columns).items() if count > 1}
    names = [_name(column, column.label in repeated) for column in columns]
    warnings = []
    for at, column in enumerate(columns):
        if not (group := column.group) or at != group.start or any(columns[other].label for other in group):
            continue
        rows = [
            cells for cells in body if len(cells) >= group.stop and not all(map(is_blank, cells[at + 1 : group.stop]))
        ]
        names[at + 1 : group.stop] = [""] * (len(group) - 1)
        if _join_errors(rows, group):
            continue
        beside = [cells[at + 1].removesuffix("%") for cells in rows]
        if len(group) == 2 and any(is_numeric(cell) and not cell.startswith("-") for cell in beside):
            names[at + 1] = _name(_Column(group, column.heading, "err", column.unit), repeated=False)
            reading = "which were read as a value and its error"
        else:
            names[at + 1 : group.stop] = [f"column {other + 1}" for other in group[1:]]
            reading = "of which only the first was read"
        if any(is_numeric(cell.removesuffix("%")) for cells in rows for cell in cells[at + 1 : group.stop]):
            warnings.append(
                f"the heading {column.heading!r} spans {len(group)} columns, {reading}; give each its own heading"
            )
    return names, warnings


def _name(column: _Column, repeated: bool) -> str:
    heading, shared_unit = name_and_unit(column.heading)
    label, own_unit = name_and_unit(column.label)
    if not heading:
        name = label
    elif not label or VALUE.fullmatch(label):
        name = heading
    elif ERROR.fullmatch(label):
        name = f"{heading}_err"
    elif repeated or label in _COMPONENTS or ONE_SIDE.fullmatch(label):
        name = f"{heading} {label}"
    else:
        name = label
    unit = own_unit or column.unit or shared_unit
    return f"{name} [{unit}]" if name and unit else name


def _join_errors(rows: list[list[str]], group: range) -> bool:
    """Bring ``20 | ± | 1`` or ``20 | +3 | -2`` into one cell, if the signs in every row show what the cells are."""
    joined = [" ".join(filter(None, cells[group.start : group.stop])) for cells in rows]
    if not all(split_cell(text).plus for text in joined):
        return False
    for cells, text in zip(rows, joined, strict=True):
        cells[group.start : group.stop] = [text, *[""] * (len(group) - 1)]
    return True
