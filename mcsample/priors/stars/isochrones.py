"""PARSEC's isochrones at any metallicity, with the lightest stars moved onto the empirical sequence.

parsec.txt, beside this file, has the table's credit and layout.
"""

import math
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path

import numpy as np

from mcsample.base.constants import Array
from mcsample.priors.stars import dwarfs
from mcsample.priors.stars.ages import Stars
from mcsample.priors.stars.photometry import from_bessell

# M☉. The empirical sequence holds as far as weighed dwarfs show it to be truer, and PARSEC from the second mass on.
_EMPIRICAL = (0.62, 0.7)
_LOCAL_METALLICITY, _LOCAL_LG_AGE = -0.1, 9.6  # the isochrone that stands for the solar neighbourhood
_BELOW_PARSEC = np.array([dwarfs.LIGHTEST, 0.077, 0.080, 0.083, 0.086, 0.090, 0.095])  # M☉


@dataclass(frozen=True, eq=False)
class Isochrones:
    """Isochrones whose points correspond.

    Attributes:
        share: (isochrones,) of the stars born.
        metallicity: (isochrones,) [M/H].
        mass: (isochrones, points) initial masses in M☉, which never fall along a row.
        rows: (isochrones, points, bands + 1): the absolute magnitudes, and ln R/R☉.
        turnoff: the last point of the main sequence.
        giants: the point at which subgiants become giants.
    """

    share: Array
    metallicity: Array
    mass: Array
    rows: Array
    turnoff: int
    giants: int


@dataclass(frozen=True, eq=False)
class _Table:
    lg_ages: Array
    metallicities: Array
    phase_ends: Array
    mass_steps: Array  # (metallicities, ages, points)
    values: Array  # (metallicities, ages, points, 11): Bessell V, I, J, H, K, lg R/R☉, and SDSS's five


@cache
def _table() -> _Table:
    with np.load(Path(__file__).with_name("parsec.npz")) as file:
        values = np.moveaxis(np.cumsum(file["milli_steps"], axis=-1) / 1000, 0, -1)
        steps = file["mass_steps"].astype(float)
        return _Table(file["lg_ages"], file["metallicities"], file["phase_ends"], steps, values)


def parsec(metallicity: float, ages: Array) -> tuple[Array, Array]:
    """PARSEC's own masses (ages, points) and rows (ages, points, bands + 1), for indices into the table's ages.

    Each point moves linearly with [M/H], also past the table's last, solar, value. There the numbers of evolved stars
    stay the solar ones, since a difference of two small steps in mass could turn negative.
    """
    table = _table()
    low = min(int(np.searchsorted(table.metallicities, metallicity, side="right")), len(table.metallicities) - 1) - 1
    share = (metallicity - table.metallicities[low]) / (table.metallicities[low + 1] - table.metallicities[low])
    poor, rich = table.values[low, ages], table.values[low + 1, ages]
    values = poor + share * (rich - poor)
    poor, rich = table.mass_steps[low, ages], table.mass_steps[low + 1, ages]
    steps, unevolved = poor + min(share, 1) * (rich - poor), np.s_[:, : table.phase_ends[0] + 1]
    steps[unevolved] = poor[unevolved] * (rich[unevolved] / poor[unevolved]) ** share
    sdss = {f"sdss_{band}": values[..., at] for at, band in enumerate("ugriz", start=6)}
    rows = np.concatenate([from_bessell(values[..., :5], sdss), math.log(10) * values[..., 5:6]], axis=-1)
    return np.cumsum(steps, axis=1), rows


@cache
def _correction() -> tuple[Array, Array]:
    """ln M, and (bands + 1, masses): what takes the local isochrone to the empirical sequence."""
    (mass,), (rows,) = parsec(_LOCAL_METALLICITY, np.flatnonzero(_table().lg_ages == _LOCAL_LG_AGE))
    grid = np.union1d(_BELOW_PARSEC, np.geomspace(mass[0], _EMPIRICAL[1], 100))
    local = np.array([np.interp(np.log(grid), np.log(mass), column) for column in rows.T])
    return np.log(grid), (dwarfs.dwarf(grid).T - local) * np.interp(grid, _EMPIRICAL, [1, 0])


@lru_cache(maxsize=64)
def isochrones(stars: Stars) -> Isochrones:
    """A population's isochrones. A star's response to age and metallicity is PARSEC's at every mass."""
    table, by_age = _table(), stars.age_shares(_table().lg_ages)
    ages = np.flatnonzero(by_age > 1e-9)
    parts = [parsec(metallicity, ages) for metallicity in stars.metallicities]
    mass, rows = (np.concatenate(part) for part in zip(*parts, strict=True))
    added = len(_BELOW_PARSEC)
    mass = np.hstack([np.broadcast_to(_BELOW_PARSEC, (len(mass), added)), mass])
    rows = np.hstack([np.repeat(rows[:, :1], added, axis=1), rows])
    grid, shifts = _correction()
    light = mass < _EMPIRICAL[1]
    rows[light] += np.column_stack([np.interp(np.log(mass[light]), grid, shift) for shift in shifts])
    share = np.outer(stars.metallicity_shares(), by_age[ages]).ravel()
    turnoff, giants = (added + table.phase_ends[:2]).tolist()
    return Isochrones(share, np.repeat(stars.metallicities, len(ages)), mass, rows, turnoff, giants)
