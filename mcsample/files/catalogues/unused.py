"""The unused columns that look like measurements. A row that fills one is warned of, so none is lost unnoticed."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass

from mcsample.files.catalogues.columns import Choice
from mcsample.files.catalogues.conventions import Conventions
from mcsample.files.catalogues.entries import Entry, system_of
from mcsample.files.catalogues.keys import LIGHT, MAGNITUDES
from mcsample.files.catalogues.origins import Origin
from mcsample.files.glossary.likeness import form_of, words_of
from mcsample.files.glossary.mapper import Mapper, unused_warning
from mcsample.files.glossary.terms import LOGARITHMS, TERMS, canonical
from mcsample.files.tables.cells import is_blank, split_cell
from mcsample.files.tables.units import unit_factor
from mcsample.files.text import is_number, parse_number

# The keys that one cell cannot hold, or that are the whole batch's.
_OF_EVENT_FILES = re.compile(
    r"galaxy|solutions|normalisation|correlation|covariance|chain|fit|(?:parameters|fit_file|lens_extinction|dust_profile).*"
)
_ALIKE = 0.2  # two forms of one quantity that differ by less than this share are one measurement


@dataclass(frozen=True)
class _Unused:
    """A column, and what its heading shows."""

    at: int
    has_errors: bool
    suggestive: bool  # by its name or its unit
    form_of: str | None  # the measurement of which it is another form
    states_unit: bool  # as tE_unit does


class UnusedColumns:
    def __init__(self, mapper: Mapper, origin: Origin, conventions: Conventions, choice: Choice) -> None:
        self._table, self._columns, self._unused = mapper.table, choice.columns, []
        # Other warnings name the doubtful errors and the logarithms of unknown base.
        passed = {*choice.unknown_bases, *(at for places in choice.doubts.values() for at in places)}
        for at, has_errors, suggestive in mapper.unused():
            name = self._table.label(at)
            if at in passed or origin.owns(canonical(name)) or conventions.in_other_frame(name, mapper.headings):
                continue
            of_unit = re.fullmatch(r"(.*?)[\W_]*units?", name, re.I)
            form = form_of(of_unit[1] if of_unit else name)
            if of_unit or form not in choice.settled:  # or else the user left its key out, or gave it another column
                is_magnitude = system_of(self._table.units[at] or "") is not None
                self._unused.append(_Unused(at, has_errors, suggestive or is_magnitude, form, of_unit is not None))

    def warnings(self, row: int, measured: Mapping[str, Entry]) -> list[str]:
        """``measured`` is all that the row's used columns hold."""
        numbers, warnings = [], []
        for column in self._unused:
            cell, label = str(self._table.cells[row, column.at]), self._table.label(column.at)
            if is_blank(cell):
                continue
            if system_of(cell) and not MAGNITUDES.isdisjoint(measured):
                warnings.append(
                    f"{label} looks like a system of magnitudes, but went unused; name it with --column "
                    f"mag_system=COLUMN, or head each magnitude with its own, as in lens_F146 [{cell}]"
                )
            elif column.states_unit and not self._is_our_unit(column, cell):
                warnings.append(f"{label} ({cell}) went unused; state a unit in its column's heading, as in tE [h]")
            elif _OF_EVENT_FILES.fullmatch(label):
                warnings.append(f"{label} went unused: it is a key of an event file, and no column of a catalogue")
            elif self._is_measurement(column, row, cell, measured):
                numbers.append(label)
        if numbers:
            remedy = "name each with --column KEY=COLUMN, or pass over them with --column ignore=COLUMN,COLUMN"
            warnings.append(unused_warning(numbers, remedy))
        return warnings

    def _is_our_unit(self, column: _Unused, cell: str) -> bool:
        return column.form_of is not None and unit_factor(cell, TERMS[column.form_of].unit) == 1

    def _is_measurement(self, column: _Unused, row: int, cell: str, measured: Mapping[str, Entry]) -> bool:
        written = split_cell(cell)
        if not re.match(r"[^A-Za-z]*\d", written.value):
            return False
        has_errors = column.has_errors or bool(written.plus) or written.ambiguous
        if column.form_of in measured and column.form_of in self._columns and column.form_of not in LIGHT:
            loses_errors = has_errors and measured[column.form_of].is_exact
            return loses_errors or not self._repeats(column.at, self._columns[column.form_of].index, row)
        return has_errors or written.limit is not None or column.suggestive

    def _repeats(self, at: int, used: int, row: int) -> bool:
        """Whether a cell says what the used one does, as tE_best beside tE or lg_q beside q."""
        if any(word.lower().startswith(tuple(LOGARITHMS)) for word in words_of(self._table.label(at))[:1]):
            return True
        own, other = (split_cell(str(self._table.cells[row, place])).value.replace(",", ".") for place in (at, used))
        return is_number(own) and is_number(other) and math.isclose(*map(parse_number, (own, other)), rel_tol=_ALIKE)
