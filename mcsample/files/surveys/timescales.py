"""What a survey's efficiencies and counts share: a number for each field, at points or in bins of tE."""

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mcsample.base.constants import Array
from mcsample.base.errors import InputError
from mcsample.event.survey import ANY_FIELD
from mcsample.files.glossary.mapper import Column, Mapper
from mcsample.files.glossary.terms import TERMS, canonical
from mcsample.files.tables.cells import is_blank, is_numeric
from mcsample.files.tables.reading import Table

ROUNDING = 0.005  # of a timescale: two edges that differ by less are one edge, printed with different digits

_LONGEST = 1e4  # days. Natural logarithms that are taken for decimal ones pass it, if the table reaches 55 d
_NO_FIELDS = ("", "n", "no", "index", "total", "sum", "all", "mean")  # beside a column for each field


@dataclass(frozen=True, eq=False)
class Series:
    """One field's numbers, in order of timescale. ``low`` and ``high`` are in days, and points have no ``high``."""

    rows: Array  # of the table
    low: Array
    high: Array | None
    values: Array


def read_series(
    mapper: Mapper, key: str, fields: Collection[str] = (), *, needs_bins: bool = False
) -> dict[str, Series]:
    """The term ``key`` by field, from a column of that name or from a column for each of the survey's ``fields``."""
    table, (low, high) = mapper.table, _edges(mapper)
    wide = _field_columns(mapper, key, fields)
    if not wide and mapper.place(key) is None:
        raise mapper.lacking(f"{key}, nor is one named after a field" if fields and table.names else key)
    values = (next(iter(wide.values())) if wide else mapper.column(key)).values(table)
    centres = high is None and (needs_bins or _numbers_its_bins(mapper))
    series = {}
    for name, rows in rows_by_field(field_names(mapper), low).items():
        edges = _around(table, rows, low[rows]) if centres else (low[rows], None if high is None else high[rows])
        _require_apart(table, rows, *edges)
        series[name] = Series(rows, *edges, values[rows])
    if not wide:
        return series
    (shared,) = series.values()
    return {name: replace(shared, values=column.values(table)[shared.rows]) for name, column in wide.items()}


def field_names(mapper: Mapper, at: int | None = None) -> list[str]:
    """Each row's field, from the column of that name or else from the column ``at``."""
    table = mapper.table
    if (own := mapper.place("field")) is None and at is None:
        return [ANY_FIELD] * len(table)
    names: list[str] = table.cells[:, at if own is None else own].tolist()
    require_rows(table, [is_blank(name) for name in names], "there is no field; name it")
    return names


def require_rows(table: Table, wrong: Array | Sequence[bool], remedy: str, rows: Array | None = None) -> None:
    """Refuse the first row that is ``wrong``, among ``rows`` or among all."""
    if np.any(wrong):
        first = int(np.argmax(wrong))
        raise InputError(f"{table.place(first if rows is None else int(rows[first]))}: {remedy}")


def _edges(mapper: Mapper) -> tuple[Array, Array | None]:
    """Each row's tE, or its tE_min and tE_max."""
    has_points = mapper.place("tE") is not None
    if mapper.place("tE_min") is None and mapper.place("tE_max") is None:
        if not has_points:
            raise mapper.lacking("tE, or tE_min and tE_max, in days or as logarithms (log_tE)")
        return days_of(mapper, "tE"), None
    low, high = days_of(mapper, "tE_min"), days_of(mapper, "tE_max")
    require_rows(mapper.table, high <= low, "tE_max must be above tE_min")
    if has_points and not np.all((low < (centre := days_of(mapper, "tE"))) & (centre < high)):
        raise InputError("there are both points (tE) and bins (tE_min, tE_max); keep the columns that are meant")
    return low, high


def days_of(mapper: Mapper, key: str) -> Array:
    """A column of timescales, which may be logarithms."""
    table, column = mapper.table, _timescale_column(mapper, key)
    days, label = column.values(table), table.label(column.index)
    require_rows(table, days <= 0, f"{key} must be above 0; give days, or head a logarithm log10_{key}")
    if re.match("log(?!10)", canonical(label)) and days.max() > _LONGEST * (1 + ROUNDING):
        raise InputError(
            f"{label} reaches {days.max():.3g} d if its base is 10; say which it is, as log10_{key} or ln_{key}"
        )
    return days


def _timescale_column(mapper: Mapper, key: str) -> Column:
    return mapper.column(key, log=math.log(10))  # as OGLE means it


def _numbers_its_bins(mapper: Mapper) -> bool:
    """Whether the logarithms are centres of bins, as in Mróz et al. (2017)."""
    return mapper.place("bin") is not None and bool(_timescale_column(mapper, "tE").log)


def _field_columns(mapper: Mapper, key: str, fields: Collection[str]) -> dict[str, Column]:
    """If one column is named after a field, all numbers but the bins' are fields, so a misspelt one is not lost."""
    table = mapper.table
    by_case = {name.casefold(): name for name in fields}
    names = [name if name in fields else by_case.get(name.casefold(), name) for name in table.names or ()]
    if mapper.place("field") is not None or not any(name in fields for name in names):
        return {}
    of_bins = {mapper.place(own) for own in ("bin", "tE", "tE_min", "tE_max")}
    columns: dict[str, Column] = {}
    for at, name in enumerate(names):
        if name in columns:
            raise InputError(f"columns {columns[name].index + 1} and {at + 1} are both {name!r}; rename one")
        may_be_field = canonical(name) not in _NO_FIELDS and is_numeric(table.cells[0, at])
        if at not in of_bins and (name in fields or may_be_field):
            columns[name] = mapper.take(at, TERMS[key])
    return columns


def rows_by_field(names: Sequence[str], tE: Array) -> dict[str, Array]:
    """Each field's rows, in order of timescale."""
    rows: dict[str, list[int]] = {name: [] for name in names}
    for row in np.argsort(tE, kind="stable").tolist():
        rows[names[row]].append(row)
    return {name: np.array(own) for name, own in rows.items()}


def _around(table: Table, rows: Array, centres: Array) -> tuple[Array, Array]:
    """The edges of bins from their centres, which must step evenly in the logarithm, within their rounding."""
    logs = np.log(centres)
    step = (logs[-1] - logs[0]) / max(len(logs) - 1, 1)
    remedy = "bins that are given by their centres must be evenly spaced in log tE; give tE_min and tE_max"
    require_rows(table, np.append(step == 0, abs(np.diff(logs) - step) > 0.15 * step), remedy, rows)
    edges = np.exp(logs[0] + step * (np.arange(len(logs) + 1) - 0.5))
    return edges[:-1], edges[1:]


def _require_apart(table: Table, rows: Array, low: Array, high: Array | None) -> None:
    if len(rows) < 2:
        return
    if high is None:
        require_rows(table, np.diff(low) == 0, "this tE occurs twice; give each once", rows[1:])
        return
    slack = np.minimum(ROUNDING * low[1:], 0.1 * (high - low)[:-1])
    for at in np.flatnonzero(low[1:] < high[:-1] - slack)[:1]:
        raise InputError(
            f"{table.place(rows[at + 1])}: the bin from {low[at + 1]:g} to {high[at + 1]:g} d overlaps that of "
            f"{table.place(rows[at])}, from {low[at]:g} to {high[at]:g} d; correct one of them"
        )
