"""A user's own map: a table of points on the sky, of which the nearest serves."""

from functools import lru_cache
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from mcsample.base.constants import Json
from mcsample.base.errors import InputError, located
from mcsample.base.geometry import direction
from mcsample.base.overwriting import protect
from mcsample.files.dust_maps import columns
from mcsample.files.dust_maps.lookup import DustMap, MappedDust, OffTheMap
from mcsample.files.glossary.columns import column_of
from mcsample.files.tables.reading import Table, read_table

_ARCMINUTES = 180 * 60 / np.pi
_NEIGHBOURS = 8  # a point serves as far as these lie, which leaves no holes among scattered points
_LEAST_REACH, _MOST_REACH, _FAR = 1.0, 60.0, 10.0  # arcminutes
_PLACEHOLDER = 99.0  # magnitudes: from here up, a cell stands for no value


def table_map(path: Path) -> DustMap:
    """The file is read once, for as long as it does not change, even if it cannot be used."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        raise InputError(f'there is no file {path}; give the path of a table, or "surot2020"') from None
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
            return _Points(columns.with_names(table))
    except InputError as error:
        return str(error)


class _Points:
    def __init__(self, table: Table) -> None:
        l, b = (column_of(table, key).values(table) for key in ("l", "b"))
        if not len(table) or np.abs(l).max() > 360 or np.abs(b).max() > 90:
            raise InputError("a map needs rows whose l and b are Galactic coordinates, in degrees")
        self._extinctions, self._reach = columns.extinctions(table), columns.stated_reach(table)
        self._flagged = columns.flagged(table)
        self._tree = KDTree(direction(l, b), balanced_tree=False)

    def __call__(self, l: float, b: float) -> MappedDust:
        here = direction(l, b)
        chords, rows = self._tree.query(here, k=range(1, min(self._tree.n, 200) + 1))
        apart, reach = _ARCMINUTES * chords, self._reach or self._spacing(rows[0])
        if apart[0] > reach:
            raise OffTheMap(f"its nearest point is {apart[0]:.1f}′ away, and serves within {reach:.1f}′")
        fault = "flagged as unreliable or as a limit" if self._flagged[rows[0]] else "blank or zero"
        for row, distance in zip(rows[apart <= reach], apart, strict=False):
            if not self._flagged[row] and (entries := self._entries(row)):
                if row != rows[0]:
                    return MappedDust(entries, (f"the nearest point is {fault}, so one {distance:.1f}′ away was used",))
                far = f"the nearest point is {distance:.0f}′ away, and dust varies by 9% within 6′"
                return MappedDust(entries, (far,) if distance > _FAR else ())
        raise OffTheMap(f"its nearest point is {fault}, and no sound one lies within {reach:.1f}′")

    def _spacing(self, row: int) -> float:
        chords, _ = self._tree.query(self._tree.data[row], k=[min(self._tree.n, _NEIGHBOURS + 1)])
        return float(np.clip(_ARCMINUTES * chords[0], _LEAST_REACH, _MOST_REACH))

    def _entries(self, row: int) -> Json:
        """A value with no error of its own takes the fractional error of one that has."""
        cells = {key: (float(each.values[row]), float(each.errors[row])) for key, each in self._extinctions.items()}
        cells = {key: cell for key, cell in cells.items() if 0 < cell[0] < _PLACEHOLDER}
        errors = {key: error for key, (_, error) in cells.items() if 0 < error < _PLACEHOLDER}
        share = next((error / cells[key][0] for key, error in errors.items()), 0.0)
        return {
            key: {"value": value, "sigma": errors.get(key, float(f"{share * value:.4g}"))} if errors else value
            for key, (value, _) in cells.items()
        }
