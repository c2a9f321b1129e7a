"""How delimited text is laid out, as judged from its first rows.

1. The separator is the one that reads the most text as numbers in regular columns.
2. The header is the fullest row of words above the data, or else a comment that names each column.
3. Rows may be ragged: they may end in any amount of text, as long as their numbers end in the same column.
"""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice
from statistics import median_low

from mcsample.files.tables.cells import is_blank, is_numeric, is_unit
from mcsample.files.tables.delimited import SEPARATORS, Record, is_comment, records, split_line, with_units
from mcsample.files.text import is_number

SAMPLE = 200  # rows, from which a layout is judged
_POWER_OF_TEN = re.compile(r"1[eE][+-]?\d+")
_SEXAGESIMAL = re.compile(r"[+-]?\d+[:hd°]\d+[:m'′][\d.,]+\S{0,2}")


@dataclass(frozen=True)
class Core:
    """The columns up to the last one of numbers."""

    width: int
    numeric: tuple[int, ...] = ()  # the columns that hold numbers
    may_end_blank: bool = False  # only where a blank cannot have slid in from the text beyond
    may_go_on: bool = True  # whether text may follow it

    def holds(self, cells: list[str]) -> bool:
        """Whether a row's numbers end where the core does, which they do not if a cell is missing or split."""
        if not 0 < self.width <= len(cells):
            return False
        last, rest = cells[self.width - 1], cells[self.width :]
        if not (_is_value(last) or (self.may_end_blank and is_blank(last))):
            return False
        if not rest or not self.may_go_on:
            return not rest
        return not (_is_value(rest[0]) or is_unit(rest[0].strip("[]()")) or is_blank(rest[0]))

    def matches(self, cells: list[str]) -> bool:
        """Whether a row has every number of a row of data, however many words follow."""
        return len(self.numeric) > 1 and self.holds(cells) and all(_is_value(cells[at]) for at in self.numeric)


@dataclass(frozen=True)
class Layout:
    separator: str
    header: list[str]  # empty if there is none
    units: list[str]  # from a row of units under the header
    width: int
    start: int  # rows of data are on this line and after it
    core: Core


def find_layout(lines: list[str], separators: tuple[str, ...] = SEPARATORS) -> Layout:
    samples = {separator: list(islice(records(lines, separator), SAMPLE)) for separator in separators}
    if layouts := [_layout(lines, separator, sample) for separator, sample in samples.items() if sample]:
        return max(layouts, key=lambda layout: (_score(lines, layout, samples[layout.separator]), layout.width))
    _, header = _commented_header(lines, ",", range(2, SAMPLE))
    return Layout(",", header, [], len(header), len(lines) + 1, Core(0))


def _layout(lines: list[str], separator: str, sample: list[Record]) -> Layout:
    first, body, length = _body(sample)
    core = _find_core(body, separator)
    # Between spaces, rows that end in different numbers of words leave the number of names open.
    lengths = {length} | {len(cells) for cells in body if separator == " " and core.holds(cells)}
    filled = max(_reach(cells[:length]) for cells in body)  # less than the length if a separator ends each line
    widths = range(min(filled, core.width) if len(lengths) > 1 else filled, max(lengths) + 1)

    at, header = _worded_header(lines, separator, sample[:first], widths)
    line, commented = _commented_header(lines[: sample[min(first, len(sample) - 1)][0] - 1], separator, widths)
    units: list[str] = []
    if len(header) not in widths and _filled(header) < len(commented):
        header = commented
    elif header:
        has_units = at + 1 < len(sample) and gives_units(sample[at + 1][1])
        line, units = sample[at + 1] if has_units else (sample[at][0], [])
    else:
        data = (line for line, cells in sample[: first + 1] if core.matches(cells) or not _is_title(cells, length))
        width = max([filled, *(_reach(cells) for cells in body if core.holds(cells))])
        return Layout(separator, [], [], width, next(data, sample[-1][0]), core)
    below = [cells for number, cells in sample if number > line]
    return Layout(separator, header, units, len(header), line + 1, _find_core(below or body, separator, len(header)))


def _body(sample: list[Record]) -> tuple[int, list[list[str]], int]:
    """Where the sure data start, their rows, and their commonest number of cells."""
    rows = [cells for _, cells in sample]
    first = first_sure_row(rows)
    body = rows[first:] or rows
    return first, body, Counter(map(len, body)).most_common(1)[0][0]


def _score(lines: list[str], layout: Layout, sample: list[Record]) -> float:
    """The characters that are read as numbers, weighed by the share of regular rows."""
    _, body, length = _body(sample)
    regular = sum(len(cells) == length or layout.core.holds(cells) for cells in body) / len(body)
    score = sum(len(cell) for cells in body for cell in _numbers(cells)) * (1 + regular)
    # Spaces also occur inside names, and commas inside numbers. Any other separator can be nothing else.
    deliberate = length > 1 and layout.separator != " "
    if layout.separator == ",":
        named = len(layout.header) >= max(layout.core.width, 2)
        deliberate &= bool(named and re.search(r"\D,|,\D", lines[layout.start - 2])) or ", " in lines[sample[-1][0] - 1]
    return score * (1 + 3 * regular) if deliberate else score


def _worded_header(lines: list[str], separator: str, above: list[Record], widths: range) -> tuple[int, list[str]]:
    """The place and names of the fullest row of words. A row of units is the last resort."""
    spaced = separator == " "

    def may_be_header(names: list[str]) -> bool:
        # Between spaces any title has several words, so only a fit to the rows counts.
        return (not spaced or len(names) in widths) and _filled(names) >= max(widths[0] / 2, min(widths[0], 2))

    def rank(candidate: tuple[int, list[str]]) -> tuple[bool, int, bool, int]:
        """Of equally full rows the first wins, unless an empty line sets it off. Between spaces the last does."""
        at, names = candidate
        set_off = not spaced and not lines[above[at][0] % len(lines)].strip(" \t,;")
        return not _are_units(names), _filled(names), not set_off, at if spaced else -at

    worded = [(at, _names(cells, separator)) for at, (_, cells) in enumerate(above) if not _numbers(cells)]
    return max(((at, names) for at, names in worded if may_be_header(names)), key=rank, default=(0, []))


def _commented_header(preamble: list[str], separator: str, widths: range) -> tuple[int, list[str]]:
    """The line number and names of the last comment above the data that has one name for each column."""
    for number, line in reversed(list(enumerate(preamble, 1))):
        if is_comment(line):
            comment = re.sub(r"^[# ]*(columns?\s*:)?", "", line.lstrip(), flags=re.I)
            for between in (separator, ",", " "):
                names = _names([name.rstrip(",") for name in split_line(comment, between)], between)
                if len(names) in widths and not _numbers(names) and not _are_units(names):
                    return number, names
    return 0, []


def _find_core(rows: list[list[str]], separator: str, named: int | None = None) -> Core:
    """The core of some rows of data, under a header of ``named`` columns if there is one."""
    numeric, last = [], -1
    for at in range(named or max(map(len, rows))):
        reached = [cells[at] for cells in rows if at < len(cells)]
        values = sum(map(_is_value, reached))
        texts = len(reached) - values - sum(map(is_blank, reached))
        # A number that few rows reach is the excess of a split cell, unless a header gives it a column of its own.
        if values >= texts and (2 * (len(reached) - texts) >= len(rows) or (named and not texts)):
            numeric += [at] if values else []
            last = at  # an empty column may be one of numbers
    beyond = (cells[last + 1] for cells in rows if len(cells) > last + 1)
    # Text beyond the header's last column may have been pushed out of it, unless whole rows show that it has numbers.
    ends = [_is_value(cells[-1]) for cells in rows if len(cells) == named]
    may_go_on = last + 1 != named or 2 * sum(ends) > len(ends)
    return Core(last + 1, tuple(numeric), separator == " " and not any(map(is_blank, beyond)), may_go_on)


def _is_value(cell: str) -> bool:
    return is_numeric(cell) or _SEXAGESIMAL.fullmatch(cell) is not None


def first_sure_row(rows: list[list[str]]) -> int:
    """The first row that is data beyond doubt, having numbers and no more words than the later rows."""
    numbers = [len(_numbers(cells)) for cells in rows]
    texts = [_filled(cells) - count for cells, count in zip(rows, numbers, strict=True)]
    usual = median_low([count for count, found in zip(texts, numbers, strict=True) if found] or [0])
    # Rows above a fuller row of words are titles, even if they hold a date or a version number.
    fullest = max(range(len(rows)), key=lambda at: _filled(rows[at]))
    titled = not numbers[fullest] and all(numbers[at] <= 1 and texts[at] for at in range(fullest))
    later = range(fullest if titled else 0, len(rows))
    return next((at for at in later if numbers[at] and (texts[at] <= usual or numbers[at] > texts[at])), len(rows))


def _numbers(cells: list[str]) -> list[str]:
    # A whole line such as 10,200.5 is two numbers, not one with a thousands separator.
    return [cell for cell in cells if is_number(cell) or (len(cells) > 1 and is_numeric(cell))]


def _filled(cells: list[str]) -> int:
    return sum(not is_blank(cell) for cell in cells)


def _is_title(cells: list[str], length: int) -> bool:
    numbers = len(_numbers(cells))
    return not numbers or (len(cells) != length and _filled(cells) > 2 * numbers)


def _are_units(cells: list[str]) -> bool:
    return 2 * sum(map(is_unit, cells)) > _filled(cells) and not any(map(is_number, cells))


def gives_units(cells: list[str]) -> bool:
    """For the row under a header. One known unit is enough, so that an unknown one beside it is refused, not lost."""
    factors_only = all(map(_POWER_OF_TEN.fullmatch, _numbers(cells)))
    return (factors_only and any(map(is_unit, cells))) or not "".join(cells).strip("-")


def _names(cells: list[str], separator: str) -> list[str]:
    """A header's cells, without the empty ones at its end."""
    names = with_units(cells) if separator == " " and not _are_units(cells) else cells
    return names[: _reach(names)]


def _reach(cells: list[str]) -> int:
    """The number of cells up to the last that is not empty."""
    return next((at for at in range(len(cells), 0, -1) if cells[at - 1]), 0)
