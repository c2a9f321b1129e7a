"""Where an event's planets lie in the law's variables, drawn together with its lens."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mcsample.analyses.efficiency.convolution import Interpolation
from mcsample.analyses.efficiency.maps import EfficiencyMap, layers
from mcsample.analyses.occurrence.cells import Cells, LensSample
from mcsample.base.constants import Array
from mcsample.base.errors import InputError
from mcsample.event.planet_survey import s_and_q
from mcsample.event.survey import Planet
from mcsample.likelihoods.measurements import central, quantile_of
from mcsample.results.fits import FoundPlanet

_LEAST_INSIDE = 0.01  # of its posterior, for a planet to count as within the range
_ON_ZERO = 0.975  # of its draws in s and q, for a planet to lie where its map is zero
_SHOWN = (0.16, 0.5, 0.84)
_CHECKED = 256  # draws that are looked up in the map


@dataclass(frozen=True, eq=False)
class Placed:
    """``points`` is (planets that count, 2, lenses): lg of the separation and of the mass."""

    found: list[FoundPlanet]
    points: Array


def place_planets(
    planets: Sequence[Planet], source: EfficiencyMap, lenses: LensSample, cells: Cells, rng: np.random.Generator
) -> Placed:
    """In s and q the range selects on the measured values. In physical units, a planet counts if it can lie within.

    Where no lens puts all of an event's planets within at once, those that are least likely to be there are left out.
    """
    n, found, points = len(lenses.M), list[FoundPlanet](), []
    for planet in planets:
        measured, drawn = _drawn(planet, n, rng)
        shifts = np.array(cells.shifts(lenses))
        if cells.orbits:
            shifts[0] -= np.log10(cells.orbits.quantile(_even(n, rng)))
        inside = float(np.mean(cells.contain(drawn + shifts)))
        as_measured = np.where([[each.is_physical] for each in cells.variables], drawn, measured)
        counts = min(inside, float(np.mean(cells.contain(as_measured + shifts)))) >= _LEAST_INSIDE
        on_map, detectable = _on_map(source, drawn[:, rng.integers(n, size=_CHECKED)])
        if np.mean(~detectable & (on_map | counts)) >= _ON_ZERO:
            s, q = 10 ** np.median(measured, axis=1)
            raise InputError(
                f"{planet.place}: the map is zero at this planet's s = {s:.4g} and q = {q:.3g}, so it could not have "
                "been found; check both"
            )
        x, y = (10 ** np.quantile(drawn + shifts, _SHOWN, axis=1)).T.tolist()
        found.append(FoundPlanet(planet.event, planet.place, x, y, inside, counts))
        points.append(drawn + shifts)
    together = np.ones(n, bool)
    for index in sorted(range(len(found)), key=lambda index: -found[index].inside):
        both = together & cells.contain(points[index])
        if found[index].counts and any(each.is_physical for each in cells.variables):
            found[index], together = replace(found[index], counts=bool(both.any())), both if both.any() else together
    counted = [own for own, each in zip(points, found, strict=True) if each.counts]
    return Placed(found, np.reshape(counted, (-1, 2, n)))


def _drawn(planet: Planet, n: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """(2, n) twice: lg s and lg q as measured, and with their errors. Each solution counts exp(−Δχ²/2)."""
    chances = np.cumsum(np.exp((min(planet.delta_chi2) - np.array(planet.delta_chi2)) / 2))
    solution, found = np.searchsorted(chances, _even(n, rng) * chances[-1]), np.empty((2, 2, n))
    for index, keys in enumerate(planet.solutions):
        own = np.flatnonzero(solution == index)
        for axis, known in enumerate(s_and_q(keys)):
            found[0, axis, own] = math.log10(central(known))
            found[1, axis, own] = np.log10(quantile_of(known, _even(len(own), rng)))
    return found[0], found[1]


def _even(n: int, rng: np.random.Generator) -> Array:
    return (rng.permutation(n) + 0.5) / max(n, 1)


def _on_map(source: EfficiencyMap, lg_values: Array) -> tuple[Array, Array]:
    """Whether each point is on the map, and whether the map is above zero there for a source of some size."""
    by_s, by_q = (
        Interpolation(np.log10(axis)).weights(x) for axis, x in zip((source.s, source.q), lg_values, strict=True)
    )
    values = layers(source).max(axis=-1)
    return by_s.sum(axis=1) * by_q.sum(axis=1) > 0.5, ((by_s @ values) * by_q).sum(axis=1) > 1e-10 * values.max()
