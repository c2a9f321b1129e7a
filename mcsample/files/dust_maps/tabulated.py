"""A user's own map: a table of points on the sky, of which the nearest serves. A point may have many distances."""

from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from mcsample.base.constants import Array, Json
from mcsample.base.defaults import BULGE_MAP, SKY_MAP
from mcsample.base.errors import InputError, located
from mcsample.base.geometry import direction, galactic_from_equatorial, signed_longitude
from mcsample.base.overwriting import protect
from mcsample.event.dust import ERROR
from mcsample.files.dust_maps.lookup import SUROT_SCATTER, VVV_EXCESS, DustMap, MappedDust, OffTheMap
from mcsample.files.glossary.mapper import Mapper
from mcsample.files.glossary.terms import TERMS, Term, TermKind
from mcsample.files.tables.reading import Table, read_table

_ARCMINUTES = 180 * 60 / np.pi
_NEIGHBOURS = 8  # a point serves as far as these lie, which leaves no holes among scattered points
_LEAST_REACH, _MOST_REACH, _FAR = 1.0, 60.0, 10.0  # arcminutes
_PLACEHOLDER = 99.0  # magnitudes: from here up, a cell stands for no value
_SAME = 1e-6  # arcminutes within which two rows are at one position
_NATAF = ("l", "b", "RA", "Dec", "A_I", "E(V-I)", "S_E(V-I)", "mu", "S_mu", "RJKVI", "Quality")
# Arcminutes within which a published map's point serves, by a column that only it has: Nataf's and Zelakiewicz's.
_REACH = {"S_E(V-I)": 10.0, "aks_err_up": 1.5}
_DISTANCE = Term("distance", TermKind.TABULATED, "kpc", ("dist", "dust_distance"), signed=True)
_FLAGS = (
    Term("Quality", TermKind.TABULATED, names=("QualityFlag", "QF"), signed=True),
    Term("Flag", TermKind.TABULATED, names=("Flags",), signed=True),
)


def table_map(path: Path) -> DustMap:
    """The file is read once, for as long as it does not change, even if it cannot be used."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        raise InputError(f'there is no file {path}; give the path of a table, "{BULGE_MAP}" or "{SKY_MAP}"') from None
    protect(path)
    found = _read(path.resolve(), status.st_mtime_ns, status.st_size)
    if isinstance(found, str):
        raise InputError(found)
    return found


@lru_cache(maxsize=8)
def _read(path: Path, *version: int) -> "_Points | str":
    try:
        table = read_table(path)
        with located(path):
            return _Points(Mapper(_with_names(table)))
    except InputError as error:
        return str(error)


def _with_names(table: Table) -> Table:
    """Nataf's table has no header, and is known by an ra and dec that are its l and b."""
    if table.names is not None or table.width != len(_NATAF):
        return table
    l, b, hours, dec = (table.number(0, at) for at in range(4))
    there = galactic_from_equatorial(15 * hours, dec) if 0 <= hours <= 24 and abs(dec) <= 90 else (l, np.inf)
    return replace(table, names=_NATAF) if np.hypot(signed_longitude(there[0] - l), there[1] - b) < 0.05 else table


def _extinctions(mapper: Mapper) -> dict[str, tuple[Array, Array]]:
    """By the key of ``[dust]``, bands before colour excesses: the rows' magnitudes and their errors. Blanks are NaN."""
    terms = {}
    for term in TERMS.values():
        if term.place[0] == "dust" and term.kind is TermKind.MEASURED:
            letter = "E" if "-" in term.place[1] else "A"
            others = (name.replace("dust", letter) for name in (term.key, *term.names))
            terms[term.place[1]] = replace(term, names=(*term.names, *others))
    found = {}
    for key in [key for key, term in terms.items() if mapper.place(term) is not None]:
        column = mapper.column(terms[key])
        if (at := mapper.headings.find(f"S_{mapper.table.label(column.index)}")) is None:
            errors = mapper.errors(terms[key], column)
        else:  # Nataf's scatter
            errors = mapper.take(at, terms[key]).values(mapper.table, blanks=True)
        found[key] = column.values(mapper.table, blanks=True), errors
    if not found:
        raise mapper.lacking("an extinction or a colour excess, such as A_I, A_Ks, E(V-I), E(J-Ks) or dust_F146")
    if "J-K" in found and mapper.headings.has("ext_law"):  # BEAM's A_K is only its excess times a law
        found.pop("K", None)
    if "J-K" in found and mapper.headings.has("e_E(J-Ks)"):  # Surot's error is that of a mean
        found["J-K"] = (found["J-K"][0] / VVV_EXCESS).round(4), np.fmax(found["J-K"][1], SUROT_SCATTER)
    return found


class _Points:
    def __init__(self, mapper: Mapper) -> None:
        table, l, b = mapper.table, mapper.values("l"), mapper.values("b")
        if not len(table) or np.abs(l).max() > 360 or np.abs(b).max() > 90:
            raise InputError("a map needs rows whose l and b are Galactic coordinates, in degrees")
        self._extinctions = _extinctions(mapper)
        self._distance = mapper.values(_DISTANCE) if mapper.place(_DISTANCE) is not None else None
        self._reach = next((reach for name, reach in _REACH.items() if mapper.headings.has(name)), None)
        flags = [table.column(at, blanks=True) for term in _FLAGS if (at := mapper.place(term)) is not None]
        self._flagged = np.any(np.nan_to_num([np.zeros(len(table)), *flags]), axis=0)
        mapper.ignored = {at for name in _NATAF for at in mapper.headings.places(name) if self._reach}
        self._unused = mapper.unused_warnings("a map has columns like l, b, A_I and A_I_err, and perhaps distance")
        first, self._point = np.arange(len(table)), None
        if self._distance is not None:  # the tree then holds each position once
            _, first, self._point = np.unique(signed_longitude(l).round(7) + 1j * b.round(7), True, True)
        self._tree, self._first = KDTree(direction(l[first], b[first]), balanced_tree=False), first

    def __call__(self, l: float, b: float) -> MappedDust:
        chords, rows = self._tree.query(direction(l, b), k=range(1, min(self._tree.n, 200) + 1))
        order = np.lexsort([*self._tree.data[rows].T, chords.round(12)])  # the order of the rows must not break a tie
        apart, rows = _ARCMINUTES * chords[order], rows[order]
        nearest, reach = self._at_position(rows[0]), self._reach or self._spacing(rows[0])
        if apart[0] > reach:
            raise OffTheMap(f"its nearest point is {apart[0]:.1f}′ away, and serves within {reach:.1f}′")
        if nearest:
            far = [f"the nearest point is {apart[0]:.0f}′ away, and dust varies by 9% within 6′"]
            return MappedDust(nearest, (*(far if apart[0] > _FAR else ()), *self._unused))
        fault = "flagged as unreliable or as a limit" if self._flagged[self._first[rows[0]]] else "blank or zero"
        for row, distance in zip(rows[apart <= reach], apart, strict=False):
            if entries := self._at_position(row):
                instead = f"the nearest point is {fault}, so one {distance:.1f}′ away was used"
                return MappedDust(entries, (instead, *self._unused))
        raise OffTheMap(f"its nearest point is {fault}, and no sound one lies within {reach:.1f}′")

    def _at_position(self, row: int) -> Json:
        """What the sound rows at this row's position give, on which they must agree."""
        if self._point is not None:
            return self._profile(np.flatnonzero((self._point == row) & ~self._flagged))
        rows = self._tree.query_ball_point(self._tree.data[row], _SAME / _ARCMINUTES)
        sound = [entries for each in rows if not self._flagged[each] and (entries := self._entries(each))]
        if any(entries != sound[0] for entries in sound):
            raise InputError(
                f"{len(sound)} rows give different dust at the nearest position; keep one, or if they lie at different "
                "distances, head those `distance`"
            )
        return sound[0] if sound else {}

    def _profile(self, rows: Array) -> Json:
        """In the first band that these rows have. One distance alone says where a smooth layer has that dust."""
        assert self._distance is not None
        rows = rows[np.argsort(self._distance[rows], kind="stable")]
        if len(rows) == 1:
            return (entries := self._entries(rows[0])) and {**entries, "distance": float(self._distance[rows[0]])}
        for key, (values, errors) in self._extinctions.items():
            if (known := rows[(values[rows] >= 0) & (values[rows] < _PLACEHOLDER)]).size:
                sigmas = np.where((errors[known] > 0) & (errors[known] < _PLACEHOLDER), errors[known], 0.0)
                points = np.unique([self._distance[known], values[known], sigmas], axis=1)  # a row may stand twice
                return {"profile": dict(zip(("distance", key, key + ERROR), points.tolist(), strict=True))}
        return {}

    def _spacing(self, row: int) -> float:
        chords, _ = self._tree.query(self._tree.data[row], k=[min(self._tree.n, _NEIGHBOURS + 1)])
        return float(np.clip(_ARCMINUTES * chords[0], _LEAST_REACH, _MOST_REACH))

    def _entries(self, row: int) -> Json:
        """A value with no error of its own takes the fractional error of one that has."""
        cells = {key: (float(values[row]), float(errors[row])) for key, (values, errors) in self._extinctions.items()}
        cells = {key: cell for key, cell in cells.items() if 0 < cell[0] < _PLACEHOLDER}
        errors = {key: error for key, (_, error) in cells.items() if 0 < error < _PLACEHOLDER}
        share = next((error / cells[key][0] for key, error in errors.items()), 0.0)
        return {
            key: {"value": value, "sigma": errors.get(key, float(f"{share * value:.4g}"))} if errors else value
            for key, (value, _) in cells.items()
        }
