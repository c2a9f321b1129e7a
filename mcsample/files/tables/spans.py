"""Rows whose cells may span others, as LaTeX's \\multirow and \\multicolumn and a workbook's merged cells do."""

from dataclasses import dataclass, field

from mcsample.files.tables.delimited import Record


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


def fill_down(sheet: SplitRows, start: int) -> None:
    """Give each row from ``start`` on the text of the cells that span it.

    Text is not repeated sideways, where a value would become its own error. A row that is too short stays so.
    """
    for span in sheet.spans:
        top, column = span.rows.start, span.columns.start
        if top >= start:
            for _, cells in sheet.rows[top + 1 : span.rows.stop]:
                if column < len(cells) and any(cells):
                    cells[column] = sheet.text(top, column)
