"""The source's magnitudes: they weigh its population and its distance, and give its size."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from mcsample.base.constants import Array, Numeric
from mcsample.base.defaults import DEFAULT_MODEL
from mcsample.base.lenses import BASE, Lenses
from mcsample.event.photometry import ADVICE, Reading, misfit_limit
from mcsample.event.solution import Solution
from mcsample.factors.factor import Added, Factor, drawn_together
from mcsample.factors.pair_selection import PairSelection, select_pairs
from mcsample.factors.selection import Selection, select
from mcsample.likelihoods.measurements import Limits, central
from mcsample.priors.galaxy.model import Galaxy, Members

_SLACKS = (1.0, 3.0, 10.0, 30.0)  # by which the model's error grows, until some star looks like the source
_NODES = 192
_PER_SQUARE_DEGREE = 1e9 * math.radians(1) ** 2  # takes pc⁻³ kpc³ to a number
_SCARCE = 1e-3  # stars per square degree, and per magnitude of each value
_STRAINED = 4.0  # standard deviations between a size and the one that the magnitudes give


class _Alike(NamedTuple):
    """The model's stars that resemble some readings.

    Attributes:
        cells, number: their places in the ``selection``, and how many lie in each.
        chance: their share of all sources, per magnitude of each value.
    """

    selection: Selection
    cells: Array
    number: Array
    chance: float
    slack: float


class SourceLight(Factor):
    """The prior on θ★ where an observable depends on it, and θ★ as a prediction elsewhere.

    Of a double source it has the light of both, and the size of the one that is the ``lead`` (see ``Roles``).

    Attributes:
        sources: the stars that look like the source. Rates are per one of those.
        per_deg2: their number, which is per magnitude of each value.
        size: the rough mean and width of ln θ★/µas, if this factor holds its prior.
    """

    precise = False

    def __init__(self, solution: Solution, galaxy: Galaxy, lead: int = 0) -> None:
        self.solution, self.galaxy, self._lead, stated = solution, galaxy, lead, solution.sources
        self._star = solution.stated_sources[lead]
        self._readings = tuple(reading for source in solution.stated_sources for reading in source.readings)
        self._every = stated if stated.gamma is None else replace(stated, gamma=2.0)  # light replaces its stand-in
        alike = self._alike(self._readings)
        self.selection, self.slack, chance = alike.selection, alike.slack, alike.chance
        self.per_deg2 = float(alike.number.sum()) * _PER_SQUARE_DEGREE
        scarce = stated.gamma is not None and self.per_deg2 < _SCARCE
        self._unlike = alike.slack > 1 or scarce
        self.sources = replace(self._every, likeness=lambda distance: alike.selection.share(distance) / chance)
        # Solutions differ in the source's flux, and so in how common such a source is.
        self._log_chance = 0.0
        if solution.name:
            self._log_chance = self._log_chance_of_pair() if solution.stated_sources[1:] else math.log(chance)
        self.weighs = solution.needs_source_size and not self._star.size
        self.size: tuple[float, float] | None = None
        if self.weighs:
            mean, variance = self.selection.sizes.moments(
                alike.cells.ravel(), alike.number.ravel() / alike.number.sum()
            )
            self.size = mean, math.sqrt(variance)

    def _alike(self, readings: tuple[Reading, ...]) -> _Alike:
        solution, galaxy, choose = self.solution, self.galaxy, cast(Callable[..., Selection], select)
        assert solution.dust
        if len({reading.table for reading in readings}) > 1:
            choose = partial(select_pairs, self._star.readings[0].table)
            readings = tuple(sorted(readings, key=lambda reading: isinstance(reading.measurement, Limits)))
        distance, every = self._every.counts(galaxy, solution.sky, _NODES)
        for slack in _SLACKS:
            found = choose(galaxy, solution.sky, readings, solution.dust.dust, 1.01 * self._every.reach(galaxy), slack)
            number, cells = every * found.share(distance), found.cell(np.arange(len(every))[:, None], distance)
            if np.average(found.misfit.take(cells), weights=number) <= misfit_limit(readings):
                break
        return _Alike(found, cells, number, float(number.sum() / every.sum()), slack)

    def _log_chance_of_pair(self) -> float:
        """A double source is as common as its brighter star: the solution's ``odds`` are those of having the other.

        It is counted in the first source's kinds of reading, so that it has the units of a single source's chance.
        """
        first, second = (source.readings for source in self.solution.stated_sources)
        if not first:
            return 0.0
        valued = {each.name: each for each in second if not isinstance(each.measurement, Limits)}
        ones = tuple(each for each in first if each.name in valued and not isinstance(each.measurement, Limits))
        chance = self._alike(first).chance
        magnitude = next((each for each in ones if len(each.bands) == 1), None)
        if magnitude and central(valued[magnitude.name].measurement) < central(magnitude.measurement):
            chance *= self._alike(tuple(valued[each.name] for each in ones)).chance / self._alike(ones).chance
        return math.log(chance)

    def log_weight(self, lenses: Lenses, members: Members) -> Numeric:
        if not self.size:
            return self._log_chance
        return self._log_chance + self.selection.log_size_density(self.cells(lenses, members), lenses.ln("theta_star"))

    def log_typical(self) -> float:
        return self._log_chance

    def quantities(self, lenses: Lenses, members: Members, uniforms: Iterator[Array]) -> Added:
        if self.size or self._star.size or self.solution.stated_sources[1:]:
            return {}

        def sized() -> Lenses:
            from scipy.special import ndtri

            ln_theta = self.selection.ln_size(self.cells(lenses, members), next(uniforms), ndtri(next(uniforms)))
            return Lenses(lenses.sky, {name: lenses.ln(name) for name in BASE} | {"theta_star": ln_theta}, {})

        return drawn_together(("theta_star", "rho", "tstar"), sized)

    def doubts(self, lenses: Lenses, members: Members, weights: Array) -> list[str]:
        cells, name, found = self.cells(lenses, members), self.galaxy.name, []
        keys = ", ".join(f"{reading.table}.{reading.name}" for reading in self._readings)
        if np.take([population.stars is None for population in self.galaxy.populations], members.source).any():
            found.append(
                f"{name} gives its stars no ages, so sources are taken from a stand-in mixture of old stars: "
                f"use --galaxy {DEFAULT_MODEL}, or give each population `stars`"
            )
        if self._unlike:
            pair = isinstance(self.selection, PairSelection)
            return [
                *found,
                f"hardly any {'pair of stars of one age' if pair else 'star'} of {name} resembles the source ({keys}), "
                f"so its distance and size rest on the nearest that do. {ADVICE}, and that the light is of one star",
            ]
        if weights @ self.selection.misfit.take(cells) > misfit_limit(self._readings):
            found.append(f"the observables put the source where no star of {name} has its {keys}")
        if self.size or (self._star.size and self._star.readings):
            ln_theta = np.broadcast_to(lenses.ln("theta_star"), len(weights))
            used = float(weights @ ln_theta)
            spread = 0.0 if self.size else float(weights @ (ln_theta - used) ** 2)
            moments = self.selection.sizes.moments(cells, weights)
            found += size_doubts(self._lead, moments, used, spread, stated=not self.size)
        return found

    def cells(self, lenses: Lenses, members: Members) -> Array:
        return self.selection.cell(members.source.astype(np.intp), lenses["DS"])


def size_doubts(source: int, by_light: tuple[float, float], used: float, spread: float, *, stated: bool) -> list[str]:
    """Whether the ln θ★ that is ``used``, with its variance ``spread``, suits the mean and variance from the light."""
    if abs(used - by_light[0]) <= _STRAINED * math.sqrt(by_light[1] + spread):
        return []
    whose = "second source's magnitudes give theta_star2" if source else "source's magnitudes give theta_star"
    cause = "its stated size, which is used, gives" if stated else "the observables need"
    return [f"the {whose} = {math.exp(by_light[0]):.2g} µas, but {cause} {math.exp(used):.2g}"]
