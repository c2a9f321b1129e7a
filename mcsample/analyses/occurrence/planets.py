"""Where an event's planets lie in the law's variables, drawn together with its lens."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import map_coordinates
from scipy.special import ndtri

from mcsample.analyses.efficiency.maps import EfficiencyMap, layers
from mcsample.analyses.occurrence.cells import TYPICAL_HOST, Cells, LensSample
from mcsample.analyses.occurrence.hosts import Hosts
from mcsample.base.constants import Array
from mcsample.base.errors import InputError
from mcsample.event.planet_survey import s_and_q
from mcsample.event.survey import Planet
from mcsample.likelihoods.measurements import Exact, central, quantile_of
from mcsample.results.fits import FoundPlanet
from mcsample.results.quantiles import quantiles

LEAST_INSIDE = 0.01  # the chance of lying within the range, below which a planet is not listed as counting
_ON_ZERO = 0.975  # of its draws in s and q, for a solution to lie where its map is zero
_SHOWN = (0.16, 0.5, 0.84)
_SCORES = ndtri((np.arange(25) + 0.5) / 25)
_CHECKED = 64  # draws of each solution that are looked up in the map
_GOLDEN = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True, eq=False)
class Placed:
    """One planet, at each of its event's lenses.

    Attributes:
        found: as it is before any law has weighed it.
        points: (2, lenses): lg of the law's separation and mass.
        inside, on_map: (lenses,): whether it lies within the range, and where its map is above zero.
    """

    found: FoundPlanet
    points: Array
    inside: Array
    on_map: Array


def place(
    planet: Planet, source: EfficiencyMap, lenses: LensSample, cells: Cells, n: int, rng: np.random.Generator
) -> Placed:
    """At n lenses, or n times at a single one; but once, if nothing is in doubt. Each solution counts exp(−Δχ²/2)."""
    solutions = [s_and_q(keys) for keys in planet.solutions]
    if len(lenses.M) == len(solutions) == 1 and all(isinstance(known, Exact) for known in solutions[0]):
        n = 1

    def draws(index: int, size: int) -> Array:
        """On a lattice, which covers the plane of s and q more evenly than random pairs do."""
        order, (s, q) = rng.permutation(size), solutions[index]
        paired = np.argsort(np.arange(size) * _GOLDEN % 1)[order]
        return np.log10([quantile_of(s, (order + 0.5) / size), quantile_of(q, (paired + 0.5) / size)])

    chances = np.cumsum(np.exp((min(planet.delta_chi2) - np.array(planet.delta_chi2)) / 2))
    solution, drawn = np.searchsorted(chances, evenly(n, rng) * chances[-1]), np.empty((2, n))
    for index in range(len(solutions)):
        drawn[:, solution == index] = draws(index, int(np.sum(solution == index)))
    points = drawn + cells.shifts(lenses)
    if cells.orbits:
        points[0] -= np.log10(cells.orbits.quantile(evenly(n, rng)))
    within = cells.contain(points)
    inside = float(within.mean())
    looked_up = np.array([_on_map(source, draws(index, _CHECKED)) for index in range(len(solutions))])
    covered, detectable = looked_up.swapaxes(0, 1)
    may_count = inside >= LEAST_INSIDE / 2  # with room for its noise, so that no seed lets such a planet through
    if np.mean(~detectable & (covered | may_count), axis=1).min() >= _ON_ZERO:
        s, q = map(central, solutions[int(np.argmin(planet.delta_chi2))])
        first, second = cells.variables
        s_name = "s" if first.scaled else "r_perp" if cells.orbits else first.name
        raise InputError(
            f"{planet.place}: the map is zero at this planet's {s_name} = {s:.4g} and "
            f"{'q' if second.scaled else second.name} = {q:.3g}, so it could not have been found; check both"
        )
    x, y = (10 ** np.quantile(points, _SHOWN, axis=1)).T.tolist()
    # For a survey with no planets beyond, a range in s or q selects on the measured values.
    measured = np.array([[math.log10(central(known)) for known in own] for own in solutions]).T[:, solution]
    selected = np.mean(cells.contain(np.where([[each.scaled] for each in cells.variables], points, measured)))
    counts = min(inside, float(selected)) >= LEAST_INSIDE
    found = FoundPlanet(planet.event, planet.place, x, y, inside, counts)
    return Placed(found, points, within, _on_map(source, drawn)[1])


def under_the_law(found: FoundPlanet, hosts: Hosts, places: slice, weights: Array) -> FoundPlanet:
    """With the points of its ``places``, whose draws have these ``weights``."""
    draws = hosts.draw[places]
    own, scattered = weights[draws], hosts.points[places, :, None] + hosts.spread[places, :, None] * _SCORES
    x, y = (10 ** quantiles(scattered[:, at].ravel(), own.repeat(len(_SCORES)), _SHOWN) for at in (0, 1))
    M = TYPICAL_HOST * np.exp(quantiles(hosts.ln_host[draws, 0], own, _SHOWN))
    host_mass = M.tolist() if hosts.has_lens[draws[0]] else None
    return replace(found, separation=x.tolist(), mass=y.tolist(), fitted=True, host_mass=host_mass)


def evenly(n: int, rng: np.random.Generator) -> Array:
    """Probabilities in random order."""
    return (rng.permutation(n) + 0.5) / max(n, 1)


def _on_map(source: EfficiencyMap, lg_values: Array) -> tuple[Array, Array]:
    """Whether each point (2, n) is on the map, and whether the map is above zero there for a source of some size."""
    pairs = list(zip(lg_values, map(np.log10, (source.s, source.q)), strict=True))
    covered = np.all([(x > axis[0] - 1e-12) & (x < axis[-1] + 1e-12) for x, axis in pairs], axis=0)
    values, at = layers(source).max(axis=-1), [np.interp(x, axis, np.arange(len(axis))) for x, axis in pairs]
    return covered, covered & (map_coordinates(values, at, float, order=1, mode="nearest") > 1e-10 * values.max())
