"""A survey's detection efficiency against timescale and perhaps θE, from one table or from a file for each field."""

import glob
import logging
import math
import os
import re
from collections.abc import Collection
from pathlib import Path

import numpy as np

from mcsample.base.constants import Array
from mcsample.base.errors import InputError, located
from mcsample.event.efficiency import Efficiency
from mcsample.event.survey import ANY_FIELD
from mcsample.files.glossary.mapper import Mapper
from mcsample.files.surveys.timescales import (
    ROUNDING,
    Series,
    days_of,
    field_names,
    read_series,
    require_rows,
    rows_by_field,
)
from mcsample.files.tables.grid import on_a_grid
from mcsample.files.tables.reading import Table, read_table

_WILD = re.compile(r"(?:\{field\}|\*)+")


def read_efficiency(path: str | os.PathLike[str]) -> Efficiency:
    """From a table that has one curve."""
    curves, doubts = _curves(path, ())
    if len(curves) > 1:
        raise InputError(f"{path}: there are {len(curves):,} fields; keep the rows of one")
    for text in doubts:
        logging.getLogger("mcsample").warning("warning: %s", text)
    (curve,) = curves.values()
    return curve


def read_efficiencies(path: Path, fields: Collection[str]) -> tuple[dict[str, Efficiency], list[str]]:
    """Each field's curve, and warnings. ``fields`` has every name by which the survey's fields may go."""
    if _is_one_file(path):
        curves, warnings = _curves(path, fields)
        if ANY_FIELD in curves and path.stem in fields and len({name.split(".")[0] for name in fields}) > 1:
            pattern = f"{{field}}{path.suffix}"
            warnings.append(f"{path} is named after one field, but serves all; for a file each, write {pattern}")
        return curves, warnings
    curves, warnings = {}, []
    for name, file in _files_by_field(path, fields).items():
        own, doubts = _curves(file, [name])
        if not own.keys() & {name, ANY_FIELD}:
            raise InputError(f"{file}: this file is named after the field {name!r}, but has no row for it")
        curves[name] = own.get(name) or own[ANY_FIELD]
        warnings += doubts
    return curves, warnings


def _is_one_file(path: Path) -> bool:
    """Or else it is a folder, or a pattern with {field} or * in it."""
    return not path.is_dir() and (path.exists() or not _WILD.search(str(path)))


def _matching_files(path: Path) -> dict[Path, list[str]]:
    """The files of a folder or a pattern, each with the names that may be its field's."""
    path = (path / "*" if path.is_dir() else path).absolute()
    literals = _WILD.split(str(path.relative_to(path.anchor)))
    pattern = re.compile(re.escape(path.anchor) + "(.*)".join(map(re.escape, literals)))
    files = sorted(Path(path.anchor).glob("*".join(map(glob.escape, literals))))
    return {
        file: [*(wild.groups() if (wild := pattern.fullmatch(str(file))) else ()), file.stem]
        for file in files
        if file.is_file()
    }


def _files_by_field(path: Path, fields: Collection[str]) -> dict[str, Path]:
    found: dict[str, Path] = {}
    files = _matching_files(path)
    for file, names in files.items():
        name = next((name for name in names if name in fields), None)
        if name is not None and found.setdefault(name, file) != file:
            raise InputError(f"{found[name]} and {file} are both named after the field {name!r}; narrow the pattern")
    if not found:
        cause = f"none of its {len(files):,} files is named after a field of the survey" if files else "it has no file"
        raise InputError(f'{path}: {cause}; write efficiency as a pattern, like "eff/{{field}}.eff"')
    return found


def _curves(path: str | os.PathLike[str], fields: Collection[str]) -> tuple[dict[str, Efficiency], list[str]]:
    mapper = Mapper(read_table(path))
    with located(path):
        if mapper.place("thetaE") is None:
            series = read_series(mapper, "efficiency", fields)
            curves = {name: _curve(mapper.table, name, own) for name, own in series.items()}
        else:
            curves = _grids(mapper)
    return curves, mapper.all_warnings("an efficiency is read against tE and thetaE alone")


def _grids(mapper: Mapper) -> dict[str, Efficiency]:
    table, tE = mapper.table, days_of(mapper, "tE")
    thetaE = mapper.column("thetaE", log=math.log(10)).values(table)
    require_rows(table, thetaE <= 0, "thetaE must be above 0; head a logarithm log10_thetaE")
    chance = mapper.values("efficiency")

    def grid(name: str, rows: Array) -> Efficiency:
        (timescales, radii), order = on_a_grid([tE[rows], thetaE[rows]], lambda at: table.place(rows[at]))
        _require_detections(table, name, chance[rows], rows, min(order.shape) > 1, "of tE and of thetaE")
        return Efficiency.on_grid(timescales, radii, chance[rows][order])

    return {name: grid(name, rows) for name, rows in rows_by_field(field_names(mapper), tE).items()}


def _curve(table: Table, name: str, series: Series) -> Efficiency:
    chance = series.values
    _require_detections(table, name, chance, series.rows, series.high is not None or len(chance) > 1, "of tE")
    tE, values = (series.low, chance) if series.high is None else _steps(series.low, series.high, chance)
    return Efficiency(tuple(tE.tolist()), tuple(values.tolist()))


def _require_detections(table: Table, name: str, chance: Array, rows: Array, spans: bool, axes: str) -> None:
    require_rows(table, chance < 0, "efficiency must be 0 or more", rows)
    if not (chance.any() and spans):
        raise InputError(
            f"{table.place(rows[0])}: {f'field {name!r}' if name else 'the table'} needs an efficiency at two "
            f"or more values {axes}, which is somewhere above zero"
        )


def _steps(low: Array, high: Array, chance: Array) -> tuple[Array, Array]:
    """Bins as points: a bin reaches the next one if they all but touch, and the efficiency is zero in a gap."""
    following = np.append(low[1:], np.inf)
    touching = following <= high * (1 + ROUNDING)
    high = np.where(touching, following, high)
    tE = np.column_stack([low, high, high, following]).ravel()
    kept = np.column_stack([np.ones((len(low), 2), bool), ~touching, ~touching]).ravel()
    return tE[kept][:-2], np.outer(chance, [1, 1, 0, 0]).ravel()[kept][:-2]
