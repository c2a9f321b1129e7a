"""A table's cells as text, whatever file they came from, and the limits on its size."""

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

from mcsample.base.errors import InputError, located, unknown
from mcsample.files.tables.cells import is_blank
from mcsample.files.text import parse_number

MAX_ROWS = 5_000_000
MAX_COLUMNS = 10_000
MAX_CELLS = 100_000_000

_SYMBOLS = str.maketrans({"θ": "theta", "π": "pi", "ρ": "rho", "μ": "mu", "µ": "mu", "σ": "sigma", "★": "star"})


def check_size(rows: int, columns: int, max_rows: int = MAX_ROWS) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(
            f"the table has {columns:,} columns, and the limit is {MAX_COLUMNS:,}; give a row to each event or draw, "
            "and keep only the columns that are needed"
        )
    if rows > max_rows:
        raise InputError(f"the table has {rows:,} rows, and the limit is {max_rows:,}; split it")
    if rows * columns > MAX_CELLS:
        raise InputError(f"the table has {rows * columns:,} cells, and the limit is {MAX_CELLS:,}; split it")


def spelling(name: str) -> str:
    """What is left of a column's name without case, spaces, hyphens and underscores, and with Greek spelt out."""
    return re.sub(r"[\s_-]", "", name).lower().translate(_SYMBOLS)


@dataclass(frozen=True, eq=False)
class Table:
    """A table's cells as text, with the means to read them as numbers. A column is given by name or position."""

    path: str
    names: tuple[str, ...] | None  # as written, less any "[unit]"; None without a header
    units: tuple[str | None, ...]
    cells: np.ndarray  # (rows, columns) of str
    lines: np.ndarray | None = None  # each row's line in a text file
    faults: dict[int, str] = field(default_factory=dict)  # the rows whose cells do not fit the columns, and why
    mark: str | None = "."  # the decimal mark; None if the file mixes them
    comments: tuple[int, ...] = ()  # the lines below the header that were skipped as comments
    totals: tuple[int, ...] = ()  # the lines that were skipped as totals or averages
    thousands: str | None = None  # the separator that the file's numbers prove
    line_word: str = "line"  # a spreadsheet calls its lines rows
    warnings: tuple[str, ...] = ()  # what had to be assumed of the layout, which bears on every row

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def width(self) -> int:
        return int(self.cells.shape[1])

    def place(self, row: int) -> str:
        """Where a row is, for messages."""
        return f"row {row + 1}" if self.lines is None else f"{self.line_word} {self.lines[row]}"

    def label(self, column: int) -> str:
        """What a column is called, for messages."""
        return (self.names and self.names[column]) or f"column {column + 1}"

    def find(self, name: str) -> int | None:
        """The position of a column, however its name is cased and spaced. An exact spelling comes first."""
        names = self.names or ()
        found = [i for i, given in enumerate(names) if given == name]
        found = found or [i for i, given in enumerate(names) if spelling(given) == spelling(name)]
        if len(found) > 1:
            raise InputError(f"{self.path}: columns {found[0] + 1} and {found[1] + 1} are both {name!r}; rename one")
        return found[0] if found else None

    def index(self, column: str | int) -> int:
        """The position of a column that must be there."""
        with located(self.path):
            if isinstance(column, int):
                if not -self.width <= column < self.width:
                    raise InputError(f"there is no column {column + 1}: the table has {self.width}")
                return column % self.width
            if self.names is None:
                raise InputError(f"no header names the {self.width} columns; add a first line that names {column!r}")
            if (found := self.find(column)) is None:
                raise unknown("column", column, self.names)
            return found

    def parse(self, text: str) -> float:
        """A number as this file writes them. 5% is 0.05."""
        if text.endswith("%") and text != "%":
            return float(f"{parse_number(text[:-1], self.mark, self.thousands) / 100:.15g}")
        return parse_number(text, self.mark, self.thousands)

    def number(self, row: int, column: int) -> float:
        """One cell, NaN if it is blank."""
        cell = self.cells[row, column]
        try:
            return math.nan if is_blank(cell) else self.parse(cell)
        except InputError as error:
            raise InputError(f"{self._cell(row, column)}: {error}") from None

    def column(self, column: str | int, *, start: int = 0, blanks: bool = False) -> np.ndarray:
        """A column's finite numbers, from row ``start`` on. A blank is an error, or NaN if ``blanks`` are allowed."""
        at = self.index(column)
        with located(self.path):
            for row, fault in self.faults.items():
                if row >= start:
                    raise InputError(f"{self.place(row)}: {fault}")
            cells = self.cells[start:, at]
            try:
                values = cells.astype(float)
                doubtful = ~np.isfinite(values) | (np.strings.find(cells, "_") >= 0) | (self.mark != ".")
            except ValueError:
                values, doubtful = np.empty(len(cells)), np.ones(len(cells), bool)
            for row in np.flatnonzero(doubtful).tolist():
                values[row] = self.number(start + row, at)
                if math.isnan(values[row]) and not blanks:
                    raise InputError(f"{self._cell(start + row, at)}: there is no value; give one or remove the row")
        return values

    def _cell(self, row: int, column: int) -> str:
        return f"{self.place(row)}, column {self.names[column] if self.names else column + 1}"


def on_a_grid(columns: Iterable[np.ndarray], place: Callable[[int], str]) -> tuple[list[np.ndarray], np.ndarray]:
    """The distinct values of some columns, and the table's row for each point of their grid."""
    axes, indices = zip(*(np.unique(column, return_inverse=True) for column in columns), strict=True)
    shape = tuple(map(len, axes))
    cells = np.asarray(np.ravel_multi_index(indices, shape))
    rows = np.argsort(cells, kind="stable")
    if (repeats := np.flatnonzero(np.diff(cells[rows]) == 0)).size:
        earlier, later = rows[repeats[0] : repeats[0] + 2]
        raise InputError(f"{place(later)} repeats the point of {place(earlier)}; give each point once")
    if len(cells) < math.prod(shape):
        gap = np.unravel_index(np.argmax(np.append(cells[rows], -1) != np.arange(len(cells) + 1)), shape)
        point = ", ".join(f"{axis[at]:.10g}" for axis, at in zip(axes, gap, strict=True))
        raise InputError(
            f"the {len(cells)} rows do not fill a grid of {' by '.join(map(str, shape))}: there is none for "
            f"({point}). Give every pair, and write each value alike in every row"
        )
    return list(axes), rows.reshape(shape)
