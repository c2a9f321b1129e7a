"""Efficiency maps from files: a long table or a matrix, with or without a header."""

import os
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mcsample.analyses.efficiency.maps import EfficiencyMap, SmearedMap, numbers
from mcsample.base.errors import InputError, located
from mcsample.base.overwriting import protect
from mcsample.files.glossary.mapper import Mapper, spellings
from mcsample.files.glossary.terms import LOGARITHMS, TERMS, canonical
from mcsample.files.tables.cells import is_blank
from mcsample.files.tables.grid import on_a_grid
from mcsample.files.tables.reading import Table, read_table
from mcsample.files.tables.units import unit_factor
from mcsample.files.text import is_number, read_bytes, read_text

SMEARED = "a smeared map"
_FORMS = "give the columns s,q,efficiency, or a matrix with s\\q in its corner, q beside that and s below it"


class _Label(NamedTuple):
    """What an axis holds."""

    name: str  # "s", "q" or "rho"
    base: float | None = None  # of its logarithm

    def values(self, written: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            return written if self.base is None else self.base**written


class _Grid(NamedTuple):
    """A map as it is written, with the labels of its two axes if the file has them."""

    first: np.ndarray
    second: np.ndarray
    values: np.ndarray
    labels: list[_Label] | None
    rho: np.ndarray | None = None


def read_map(
    path: str | os.PathLike[str],
    *,
    column: str | int | None = None,
    axes: Sequence[str] | Mapping[str, ArrayLike] | None = None,
    survey_sum: bool = False,
) -> EfficiencyMap:
    """See ``EfficiencyMap.from_file``."""
    stated = None if axes is None else _pair(list(axes))
    if axes is not None and stated is None:
        raise InputError(f"axes must name s and q, each as it is or as a logarithm (lg_s, ln_q), not {list(axes)}")
    if axes is None and column is None and (plain := _plain_map(path, survey_sum)):
        return plain
    mapper = Mapper(read_table(path))
    table = mapper.table
    with located(path):
        long = not isinstance(axes, Mapping) and _is_long(table)
        if column is not None and not long:
            raise InputError("--column is for a long table, and this is a matrix; leave it out")
        if isinstance(axes, Mapping):
            grid = _bare_matrix(table, axes)
        else:
            grid = _long(mapper, column, stated is not None) if long else _matrix(table)
        if grid.labels and stated and [label.name for label in grid.labels] != [label.name for label in stated]:
            raise InputError("--axes has s and q in another order than the file's own labels; correct one of them")
        first, second = stated or grid.labels or _labels_from_ranges(grid, long)
        found = {first.name: first.values(grid.first), second.name: second.values(grid.second)}
        values = grid.values if first.name == "s" else grid.values.swapaxes(0, 1)
        return EfficiencyMap(found["s"], found["q"], values, survey_sum=survey_sum, rho=grid.rho)


def _bare_columns(body: str, names: Sequence[str], separator: str | None) -> dict[str, np.ndarray]:
    """Rows of finite numbers, read many times as fast as any table can be. Anything else raises a ValueError."""
    rows = np.loadtxt(body.strip().splitlines() or ["?"], delimiter=separator, comments=None, ndmin=2)
    return dict(zip(names, np.asarray_chkfinite(rows).T, strict=True))


def _plain_map(path: str | os.PathLike[str], survey_sum: bool) -> EfficiencyMap | None:
    """A faultless long table of bare numbers under our own header."""
    try:
        header, _, body = read_bytes(path).decode("ascii").partition("\n")
        separator = "," if "," in header else None
        names = [name.strip() for name in header.split(separator)]
        axes = ["s", "q", "rho"] if "rho" in names else ["s", "q"]
        if sorted(names) != sorted([*axes, "efficiency"]) or not body.endswith("\n"):
            return None
        columns = _bare_columns(body, names, separator)
        (s, q, *rho), order = on_a_grid([columns[name] for name in axes], str)
        return EfficiencyMap(s, q, columns["efficiency"][order], survey_sum=survey_sum, rho=rho[0] if rho else None)
    except ValueError:  # the general reader says what is wrong, and where
        return None


def _smeared_columns(path: str | os.PathLike[str], text: str) -> list[np.ndarray]:
    """A survey has thousands of these files, so one that is as we wrote it skips the general reader."""
    names = ["separation", "mass", "efficiency", "outside"]
    with suppress(ValueError):
        return list(_bare_columns(text.partition(f"\n{','.join(names)}\n")[2], names, ",").values())
    return list(map(read_table(path).column, names))


def read_smeared(path: str | os.PathLike[str]) -> SmearedMap:
    """See ``SmearedMap.from_file``."""
    notes = re.findall(r'(?m)^\s*"?# (\w+): (.*?)[",;\t ]*$', text := read_text(path))
    origin = {key: value for key, value in notes if key != "warning"}
    with located(path):
        if not {"orbits", "survey_sum", "trusted"} <= origin.keys():
            raise InputError("the comments that `mcsample smear` writes are missing; give its output as it is")
        columns = _smeared_columns(path, text)
        (separations, masses), rows = on_a_grid(columns[:2], lambda row: read_table(path).place(row))
        efficiency, outside = columns[2][rows], columns[3][rows]
        survey_sum, trusted = (origin.pop(key).lower() == "true" for key in ("survey_sum", "trusted"))
        if min(separations[0], masses[0]) <= 0 or efficiency.min() < 0 or (efficiency.max() > 1 and not survey_sum):
            raise InputError("a separation, mass or efficiency is out of range; run `mcsample smear` again")
    protect(path, SMEARED)
    warnings = [value for key, value in notes if key == "warning"]
    orbits = origin.pop("orbits")
    return SmearedMap(separations, masses, efficiency, outside, orbits, survey_sum, trusted, warnings, origin)


def _label(text: str, names: Sequence[str] = ("s", "q")) -> _Label | None:
    spelt = canonical(re.sub(r"[\W_]", "", str(text)))
    for name in names:
        if (prefix := spellings(TERMS[name]).get(spelt)) is not None:
            return _Label(name, (np.e if LOGARITHMS[prefix] == 1 else 10.0) if prefix else None)
    return None


def _pair(texts: Sequence[str]) -> list[_Label] | None:
    """The labels of two axes, if these are one of s and one of q."""
    labels = [label for text in texts if (label := _label(text))]
    return labels if len(texts) == 2 and sorted(label.name for label in labels) == ["q", "s"] else None


def _is_long(table: Table) -> bool:
    """A long table repeats the values in its first column; a matrix does not."""
    if table.width < 3:
        raise InputError(f"a map needs three columns or more, and this has {table.width}; {_FORMS}")
    if not is_number(table.cells[0, 0]) and table.names is None:
        return False
    return table.width == 3 or any(map(_label, table.names or ())) or len(set(table.cells[1:, 0])) < len(table) - 1


def _long(mapper: Mapper, column: str | int | None, axes_stated: bool) -> _Grid:
    table, names = mapper.table, mapper.headings.names
    at = [i for i, name in enumerate(names) if _label(name)]
    labels = _pair([names[i] for i in at])
    if labels is None:
        if names and not axes_stated:
            raise InputError(
                f"the header ({', '.join(names)}) must name one column s and one q; rename them, "
                "or say what the first two columns are with --axes s q"
            )
        at = [0, 1]
    for i in at:
        if (table.units[i] or "").lower() not in ("", "1", "-", "re", "r_e", "thetae", "theta_e"):
            raise InputError(
                f"column {i + 1} has the unit {table.units[i]!r}; give s in Einstein radii and q as a plain ratio, "
                "without a unit, and name logarithms lg_s and lg_q"
            )
    axes = [table.column(i) for i in at]
    sizes = {i: label for i, name in enumerate(names) if (label := _label(name, ["rho"]))}
    if len(sizes) == 1 and len(set(zip(*axes, strict=True))) < len(table):  # with one row for each point, it is no axis
        axes += [label.values(table.column(i)) for i, label in sizes.items()]
    others = [i for i in range(table.width) if i not in at]
    if column is None and others == list(sizes):
        raise InputError(f"the columns ({', '.join(names)}) are all axes; add a column efficiency")
    chosen = _value_column(mapper, column, [i for i in others if i not in sizes] or others)
    (first, second, *rho), rows = on_a_grid(axes, table.place)
    if column is None:  # or else the user has passed over the others
        mapper.used |= {*at, *sizes, chosen}
        mapper.warn("a map is read against s, q and rho alone")
    # A survey's sum may be counted in anything, so a unit that is no plain factor is left alone.
    scale = unit_factor(table.units[chosen] or "", "") or 1
    return _Grid(first, second, table.column(chosen)[rows] * scale, labels, rho[0] if rho else None)


def _value_column(mapper: Mapper, column: str | int | None, others: list[int]) -> int:
    table = mapper.table
    choices = " or ".join(table.names[i] if table.names else str(i + 1) for i in others)
    if column is None:
        chosen = others[0] if len(others) == 1 else mapper.place("efficiency")
        if chosen is None:
            raise InputError(f"{len(others)} columns could hold the efficiency; choose one with --column {choices}")
        return chosen
    chosen = mapper.headings.find(str(column))
    if chosen is None and str(column).isdecimal():
        chosen = int(column) - 1
    if chosen is None or chosen not in others:
        raise InputError(f"column {column!r} is not one of the map's columns of values; use --column {choices}")
    return chosen


def _matrix(table: Table) -> _Grid:
    corner = str(table.cells[0, 0])
    # numpy users put 0 in the corner, and gnuplot the number of columns. Any other number is data.
    if is_number(corner) and table.number(0, 0) not in (0, table.width - 1):
        raise _not_a_matrix(f"its corner holds {corner}")
    first = table.column(0, start=1)
    body = np.column_stack([table.column(i) for i in range(1, table.width)])
    for where, axis in (("column", first), ("row", body[0])):
        if not (np.all(np.diff(axis) > 0) or np.all(np.diff(axis) < 0)):
            raise _not_a_matrix(f"its first {where} does not rise or fall steadily")
    labels = _pair(re.split(r"[\\/]", corner))
    if labels is None and (only := _label(corner)) and only.base is None:  # as pandas names its index
        labels = [only, _Label("q" if only.name == "s" else "s")]
    if labels is None and not (is_blank(corner) or is_number(corner)) and re.search("log|lg|ln", corner.lower()):
        raise InputError(f"the corner {corner!r} must name both axes, as in lg_s\\lg_q: first column, then first row")
    return _Grid(first, body[0], body[1:], labels)


def _not_a_matrix(cause: str) -> InputError:
    return InputError(
        f"this is neither a long table nor a matrix with its axes, since {cause}; {_FORMS}. "
        "For a matrix of values alone, give its rows and then its columns: --axes s=0.1:10:100 q=1e-6:1e-2:50"
    )


def _bare_matrix(table: Table, axes: Mapping[str, ArrayLike]) -> _Grid:
    first, second = (np.atleast_1d(numbers(values, name)) for name, values in axes.items())
    if (len(table), table.width) != (len(first), len(second)):
        raise InputError(
            f"the matrix has {len(table)} rows and {table.width} columns, but --axes gives {len(first)} and "
            f"{len(second)} values; give the rows' axis first, and keep only efficiencies in the file"
        )
    return _Grid(first, second, np.column_stack([table.column(i) for i in range(table.width)]), None)


def _labels_from_ranges(grid: _Grid, long: bool) -> list[_Label]:
    """Unnamed axes, where there is no doubt: q stays from 0 to 1, s does not, and a long table has s first."""
    s, q = _Label("s"), _Label("q")
    if min(grid.first.min(), grid.second.min()) >= 0:
        if grid.second.max() <= 1 < grid.first.max():
            return [s, q]
        if grid.first.max() <= 1 < grid.second.max() and not long:
            return [q, s]
    where = "first two columns" if long else "first column and first row"
    raise InputError(
        f"the {where} run from {grid.first.min():g} to {grid.first.max():g} and from {grid.second.min():g} to "
        f"{grid.second.max():g}; say what they are, in that order, as in --axes s q, --axes q s or --axes lg_s lg_q"
    )
