"""A survey's summed sensitivity to planets, in s and q or in AU and M☉."""

import math
import os
from dataclasses import replace

import numpy as np

from mcsample.analyses.efficiency.maps import EfficiencyMap, SmearedMap
from mcsample.base.constants import Array
from mcsample.base.errors import InputError, located
from mcsample.files.glossary.mapper import Column, Mapper
from mcsample.files.glossary.terms import TERMS, Term, canonical
from mcsample.files.maps import read_map, read_smeared
from mcsample.files.tables.grid import on_a_grid
from mcsample.files.tables.reading import read_table
from mcsample.files.text import read_bytes

_SENSITIVITY = replace(TERMS["efficiency"], names=("sensitivity", *TERMS["efficiency"].names), signed=False)
_HEAVIEST = 2.0  # M☉. A greater number is in the masses of a planet


def variables_of(mapper: Mapper) -> tuple[str, str]:
    """The separation and the mass in which a table is written. If it has s and q, it is in those."""
    has = [name for name in ("s", "a", "r_perp", "q", "M2") if mapper.place(_named(name)) is not None]
    separations, masses = ([name for name in own if name in has] for own in (("s", "a", "r_perp"), ("q", "M2")))
    if has[:1] != ["s"] and separations[1:]:
        raise InputError("there are both a and r_perp; keep the one that the sensitivity is against")
    if masses[:1] == ["M2"] and not separations:
        raise mapper.lacking("a or r_perp, in AU")
    return (*separations, "s")[0], (*masses, "q")[0]


def _named(name: str) -> Term:
    """By its own name alone, if it is s: a `separation` beside M2 may as well be in AU."""
    return replace(TERMS[name], names=(), loose=()) if name == "s" else TERMS[name]


def column_of(mapper: Mapper, name: str) -> Column:
    column = mapper.column(_named(name), log=math.log(10))
    label = mapper.table.label(column.index)
    if name == "M2" and not (mapper.table.units[column.index] or canonical(label).endswith(canonical(name))):
        raise InputError(f"the unit of {label} is not known; head it `M2 [Mearth]`, `M2 [Mjup]` or `M2 [Msun]`")
    return column


def require_solar_masses(name: str, values: Array | float) -> None:
    if name == "M2" and (most := float(np.max(values))) > _HEAVIEST:
        raise InputError(f"M2 reaches {most:.3g} Msun; if it is in another unit, head it `M2 [Mearth]` or `M2 [Mjup]`")


def read_sensitivity(path: str | os.PathLike[str]) -> tuple[tuple[str, str], EfficiencyMap]:
    """Its variables, and the map, whose ``s`` and ``q`` then stand for those."""
    mapper = Mapper(read_table(path))
    with located(path):
        if (variables := variables_of(mapper)) != ("s", "q"):
            axes = [column_of(mapper, name).values(mapper.table) for name in variables]
            require_solar_masses(variables[1], axes[1])
            if min(axis.min() for axis in axes) <= 0:
                raise InputError(f"{' and '.join(variables)} must be above 0; head logarithms like lg_{variables[0]}")
            (first, second), rows = on_a_grid(axes, mapper.table.place)
            values = mapper.column(_SENSITIVITY, log=math.log(10)).values(mapper.table)
            if values.min() < 0:
                raise InputError(f"the efficiency is {values.min():g}; if that is a logarithm, head it lg_efficiency")
            mapper.warn(f"a sensitivity is read against {' and '.join(variables)} alone")
            return variables, EfficiencyMap(first, second, values[rows], survey_sum=True)
    return variables, read_map(path, survey_sum=True)


def read_for_search(path: str, *, survey_sum: bool) -> EfficiencyMap:
    return read_sensitivity(path)[1] if survey_sum else read_map(path)


def read_for_yield(path: str | os.PathLike[str]) -> SmearedMap:
    """What ``smear`` wrote, or else a summed sensitivity in AU and M☉."""
    smeared = b"# orbits:" in read_bytes(path).replace(b"\0", b"")  # the zeros are those of UTF-16
    if smeared or variables_of(Mapper(read_table(path)))[1] != "M2":
        return read_smeared(path)
    (separation, _), found = read_sensitivity(path)
    if separation == "s":
        raise InputError(f"{path}: a yield needs separations in AU, as a or r_perp")
    orbits = "projected" if separation == "r_perp" else "as published"
    return SmearedMap(found.s, found.q, found.efficiency, 0 * found.efficiency, orbits, survey_sum=True)
