"""From a table's columns to our keys, with the one rule for their errors and the one for those that go unused."""

import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from mcsample.base.constants import Array
from mcsample.base.errors import InputError
from mcsample.files.glossary.headings import Headings, with_whole_names
from mcsample.files.glossary.likeness import is_idle, is_like_measurement
from mcsample.files.glossary.terms import LOGARITHMS, TERMS, Term, canonical
from mcsample.files.tables.grid import Table
from mcsample.files.tables.units import is_physical, unit_factor

_LISTED = 300  # columns in a message
_SIDES = {"_plus", "_minus"}
ERRORS = {"_err", *_SIDES}


@dataclass(frozen=True)
class Column:
    """Where a key is in a table. Our number is ``scale`` × the cell (or × e^(``log`` × the cell)) + ``shift``."""

    index: int
    scale: float
    shift: float = 0.0
    log: float = 0.0
    system: str = ""  # of a magnitude, if the table states one: "vega" or "ab"
    numbered: bool = field(default=False, repr=False, compare=False)  # an error whose name gives no side, as err1

    def describe(self, name: str) -> str:
        text = f"{math.exp(self.log):.3g}^{name}".replace("2.72^", "e^") if self.log else name
        text = ("−" if self.scale < 0 else "") + text + (f" × {abs(self.scale):.6g}" if abs(self.scale) != 1 else "")
        return text + (f" + {self.shift:.10g}" if self.shift else "") + (f" ({self.system})" if self.system else "")

    def values(self, table: Table, *, blanks: bool = False) -> Array:
        """The whole column, in our unit. A blank is an error, or NaN if ``blanks`` are allowed."""
        written = table.column(self.index, blanks=blanks)
        with np.errstate(over="ignore"):
            values = self.scale * (np.exp(self.log * written) if self.log else written) + self.shift
        if self.log and np.isinf(values).any():
            raise InputError(f"{table.label(self.index)} reaches {written.max():g}, which is too large for a logarithm")
        return values


@cache
def spellings(term: Term) -> dict[str, str]:
    """Each canonical name of a term, the surest first, with the prefix that makes it a logarithm."""
    prefixes = ["", *([] if term.signed else LOGARITHMS)]
    names = (term.key, *term.names, *term.loose)
    return {prefix + canonical(name): prefix for prefix in prefixes for name in names}


class Mapper:
    """Finds the columns of one table, and remembers which it has given out."""

    def __init__(self, table: Table) -> None:
        self.table = with_whole_names(table)
        self.headings = Headings(self.table.names)
        self.used: set[int] = set()
        self.ignored: set[int] = set()  # by the user, or as a published table's own

    def place(self, term: Term | str) -> int | None:
        """The position of a term's column, under the surest name that the table has."""
        term = TERMS[term] if isinstance(term, str) else term
        best = next((name for name in spellings(term) if self.headings.has(name)), None)
        if best is None:
            return None
        places = self.headings.places(best)
        places = [at for at in places if self.table.label(at) in (term.key, *term.names, *term.loose)] or places
        if len(places) > 1:
            raise InputError(f"columns {places[0] + 1} and {places[1] + 1} are both {term.key!r}; rename one")
        self.used.add(places[0])
        return places[0]

    def column(self, term: Term | str, *, log: float | None = None) -> Column:
        """A term's column, which must be there. ``log`` is ln of the base that a bare "log" has in such a table."""
        term = TERMS[term] if isinstance(term, str) else term
        if (at := self.place(term)) is None:
            raise self.lacking(term.key)
        prefix = spellings(term)[self.headings.spelt[at]]
        base = (LOGARITHMS[prefix] or log) if prefix else 0.0
        if base is None:
            name = self.table.label(at)
            raise InputError(f"the base of {name} is not known; head it log10_{term.key} or ln_{term.key}")
        return self.take(at, term, base)

    def values(self, term: Term | str) -> Array:
        return self.column(term).values(self.table)

    def take(self, at: int, term: Term, log: float = 0.0, unit: str | None = None) -> Column:
        """A column that is known to hold ``term``, with the factor of the unit that it states, or else of ``unit``."""
        unit = self.table.units[at] or unit
        factor = 1.0 if not unit or (log and unit == "dex") else unit_factor(unit, term.unit)
        if factor is None:
            raise InputError(
                f"column {self.table.label(at)} is in {unit!r}, which is no multiple of its unit "
                f"({term.unit or 'none'}); convert it"
            )
        self.used.add(at)
        return Column(at, factor, log=log)

    def parts(self, term: Term, at: int | None, *, log: bool = False, other_side: bool = False) -> dict[str, int]:
        """The free columns with the errors and limits of ``term``, whose values are ``at``, by their keys' endings.

        They are named after the column of values, and else after the term; but q_err is no error of log10_q. The
        errors are those under the first name that has any, and one side alone yields to a Gaussian error.
        With ``other_side``, one side is known already, and only sides are sought, under the column's own name.
        """
        free = self._free() if self.headings.names else []
        by_name = [self.headings.parts_of(name, at, free) for name in self._names(term, at)[: 1 if log else None]]
        limits = {part: place for parts in reversed(by_name) for part, place in parts.items() if part not in ERRORS}
        if other_side:
            return limits | {part: place for part, place in by_name[0].items() if part in _SIDES}
        errors = next((own for parts in by_name if (own := {p: parts[p] for p in parts if p in ERRORS})), {})
        return limits | ({"_err": errors["_err"]} if "_err" in errors and not errors.keys() >= _SIDES else errors)

    def errors(self, term: Term, column: Column) -> Array:
        """A column's Gaussian errors in our unit, NaN where it has none. Unequal ones are averaged."""
        found, unit = self.parts(term, column.index), self.table.units[column.index]
        errors = {
            part: self.take(at, term, unit=unit).values(self.table, blanks=True)
            for part, at in found.items()
            if part in ERRORS
        }
        if sides := [errors[part] for part in errors if part in _SIDES]:
            return np.abs(sides).mean(axis=0)
        return errors.get("_err", np.broadcast_to(np.nan, len(self.table)))

    def doubts(self, term: Term, at: int) -> list[int]:
        """The unused columns that look like errors of ``term``, whose values are ``at``, but may be anything."""
        return sorted(self.headings.like_errors(self._names(term, at), at, self.used | self.ignored))

    def unused(self) -> Iterator[tuple[int, bool, bool]]:
        """The unused columns but for bookkeeping: where each is, whether it has errors, and whether it is suggestive.

        That is said by its name or its unit. The errors of an unused column go with it, and are not listed.
        """
        owners, names = self.headings.errors(), self.headings.names
        with_errors = {value for values in owners.values() for value in values}
        for at in self._free():
            name = names[at] if names else ""
            if not is_idle(name) and not (at in owners and self.used.isdisjoint(owners[at])):
                yield at, at in with_errors, is_like_measurement(name) or is_physical(self.table.units[at] or "")

    def unused_warnings(self, remedy: str) -> list[str]:
        """Names every unused column that looks like a measurement."""
        names = [self.table.label(at) for at, has_errors, suggestive in self.unused() if has_errors or suggestive]
        return [unused_warning(names, remedy)] if names else []

    def all_warnings(self, remedy: str) -> list[str]:
        """Of the lines and the columns that were not read, once the table has been."""
        return skipped_rows(self.table) + [f"{self.table.path}: {text}" for text in self.unused_warnings(remedy)]

    def warn(self, remedy: str) -> None:
        """Name the unused columns in the log, as the table's own doubts are, where a result has no place for them."""
        for text in self.unused_warnings(remedy):
            logging.getLogger("mcsample").warning("warning: %s: %s", self.table.path, text)

    def lacking(self, what: str) -> InputError:
        """The error for a table in which no column holds ``what``."""
        if self.table.names is None:
            return InputError(f"no header names the {self.table.width} columns; add a first line that names {what}")
        return InputError(f"no column gives {what}. {listed_columns(self.table.names)}")

    def _free(self) -> list[int]:
        return [at for at in range(self.table.width) if at not in self.used and at not in self.ignored]

    def _names(self, term: Term, at: int | None) -> list[str]:
        """Those under which a term's errors may stand. One that another column has is that column's."""
        if at is None:
            return [term.key, *term.names]
        others = [name for name in (term.key, *term.names) if self.headings.places(name) in ([], [at])]
        return [*self.headings.names[at : at + 1], *others] or [term.key]


def unused_warning(names: list[str], remedy: str) -> str:
    return f"these look like measurements, but went unused: {', '.join(names)}; {remedy}"


def skipped_rows(table: Table) -> list[str]:
    """Warnings of lines among the rows that were not read as rows."""
    return [
        f"{table.path}: {table.line_word}s {', '.join(map(str, lines))} were skipped as {kind}, and do not count"
        for kind, lines in [("comments", table.comments), ("totals", table.totals)]
        if lines
    ]


def listed_columns(names: tuple[str, ...]) -> str:
    more = f" and {len(names) - _LISTED:,} more" if len(names) > _LISTED else ""
    return f"The columns are: {', '.join(names[:_LISTED])}{more}"
