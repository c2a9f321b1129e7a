"""Which columns of a dust map hold its extinctions, their errors and its flags."""

from dataclasses import dataclass, replace

import numpy as np

from mcsample.base.bands import BANDS
from mcsample.base.constants import Array
from mcsample.base.geometry import galactic_from_equatorial, signed_longitude
from mcsample.files.dust_maps.lookup import SUROT_SCATTER, VVV_EXCESS
from mcsample.files.glossary.columns import column_of, lacking, place_of
from mcsample.files.glossary.terms import TERMS, Term, TermKind
from mcsample.files.tables.grid import Table

_NATAF = ("l", "b", "RA", "Dec", "A_I", "E(V-I)", "S_E(V-I)", "mu", "S_mu", "RJKVI", "Quality")
_SCATTER = ("S_{}", "sigma_{}", "{}_sigma", "{}_err", "{}_error", "err_{}", "error_{}", "e_{}")
_UP, _DOWN = ("{}_err_up", "{}_plus"), ("{}_err_low", "{}_minus")
# Arcminutes within which a published map's point serves, by a column that only it has: Nataf's and Zelakiewicz's.
_REACH = {"S_E(V-I)": 10.0, "aks_err_up": 1.5}


@dataclass(frozen=True, eq=False)
class Extinction:
    """One band or colour excess, in magnitudes, by row. A blank is NaN."""

    values: Array
    errors: Array


def with_names(table: Table) -> Table:
    """The table, with its whole names. Nataf's has none, and is known by an ra and dec that are its l and b."""
    if table.names is None:
        if table.width != len(_NATAF):
            return table
        l, b, hours, dec = (table.number(0, at) for at in range(4))
        there = galactic_from_equatorial(15 * hours, dec) if 0 <= hours <= 24 and abs(dec) <= 90 else (l, np.inf)
        is_natafs = np.hypot(signed_longitude(there[0] - l), there[1] - b) < 0.05
        return replace(table, names=_NATAF) if is_natafs else table
    # A header's E(V-I) can be read as a column E, in the unit V-I.
    split = [bool(unit and "-" in unit and unit.partition("-")[0].strip() in BANDS) for unit in table.units]
    parts = list(zip(table.names, table.units, split, strict=True))
    names = tuple(f"{name}({unit})" if whole else name for name, unit, whole in parts)
    return replace(table, names=names, units=tuple(None if whole else unit for _, unit, whole in parts))


def extinctions(table: Table) -> dict[str, Extinction]:
    """By the key of ``[dust]``: the bands, and then the colour excesses."""
    found = {}
    for term in TERMS.values():
        if term.place[0] != "dust" or term.kind is not TermKind.MEASURED:
            continue
        key, names = term.place[1], [term.key, *term.names]
        names += [name.replace("dust", "E" if "-" in key else "A") for name in names]
        if (values := _column(table, ("{}",), names, "mag")) is not None:
            found[key] = Extinction(values, _errors(table, names))
    if not found:
        raise lacking(table, "an extinction or a colour excess, such as A_I, A_Ks, E(V-I), E(J-Ks) or dust_F146")
    if "J-K" in found and _has(table, "ext_law"):  # BEAM's A_K is only its excess times a law
        found.pop("K", None)
    if "J-K" in found and _has(table, "e_E(J-Ks)"):  # Surot's error is that of a mean
        excess = (found["J-K"].values / VVV_EXCESS).round(4)
        found["J-K"] = Extinction(excess, np.fmax(found["J-K"].errors, SUROT_SCATTER))
    return found


def flagged(table: Table) -> Array:
    """Whether each row has a flag other than 0."""
    flags = [_column(table, ("{}",), names, "") for names in (["Quality", "QualityFlag", "QF"], ["Flag", "Flags"])]
    return np.any([np.zeros(len(table)), *(np.nan_to_num(each) for each in flags if each is not None)], axis=0)


def stated_reach(table: Table) -> float | None:
    """Arcminutes from a point within which it serves, if the map is one that says."""
    return next((reach for name, reach in _REACH.items() if _has(table, name)), None)


def _errors(table: Table, names: list[str]) -> Array:
    sides = [side for forms in (_UP, _DOWN) if (side := _column(table, forms, names, "mag")) is not None]
    if sides:
        return np.abs(sides).mean(axis=0)
    errors = _column(table, _SCATTER, names, "mag")
    return np.broadcast_to(np.nan, len(table)) if errors is None else errors


def _has(table: Table, name: str) -> bool:
    return place_of(table, Term(name, TermKind.TABULATED, signed=True)) is not None


def _column(table: Table, forms: tuple[str, ...], names: list[str], unit: str) -> Array | None:
    first, *others = (form.format(name) for form in forms for name in names)
    term = Term(first, TermKind.TABULATED, unit, tuple(others), signed=True)
    if place_of(table, term) is None:
        return None
    column = column_of(table, term)
    return column.scale * table.column(column.index, blanks=True)
