"""The source's magnitudes: they weigh its population and its distance, and give its size."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np

from mcsample.base.constants import Array, Numeric
from mcsample.base.defaults import DEFAULT_MODEL
from mcsample.base.lenses import BASE, Lenses
from mcsample.event.photometry import ADVICE, misfit_limit
from mcsample.event.solution import Solution
from mcsample.factors.factor import Added, Factor
from mcsample.factors.selection import select
from mcsample.priors.galaxy.model import Galaxy, Members

_SLACKS = (1.0, 3.0, 10.0, 30.0)  # by which the model's error grows, until some star looks like the source
_NODES = 192
_PER_SQUARE_DEGREE = 1e9 * math.radians(1) ** 2  # takes pc⁻³ kpc³ to a number
_SCARCE = 1e-3  # stars per square degree, and per magnitude of each value
_STRAINED = 4.0  # standard deviations between a size and the one that the magnitudes give


class SourceLight(Factor):
    """The prior on θ★ where an observable depends on it, and θ★ as a prediction elsewhere.

    Attributes:
        sources: the stars that look like the source. Rates are per one of those.
        size: the rough mean and width of ln θ★/µas, if this factor holds its prior.
    """

    precise = False

    def __init__(self, solution: Solution, galaxy: Galaxy) -> None:
        assert solution.dust
        self.solution, self.galaxy, stated = solution, galaxy, solution.sources
        readings, reach = solution.source_readings, stated.reach(galaxy)
        self._limit = misfit_limit(readings)
        every = stated if stated.gamma is None else replace(stated, gamma=2.0)  # the light replaces the stand-in for it
        distance, number = every.counts(galaxy, solution.sky, _NODES)
        for slack in _SLACKS:
            self.selection = select(galaxy, solution.sky, readings, solution.dust.dust, 1.01 * reach, slack)
            alike = number * self.selection.share(distance)
            cells = self.selection.cell(np.arange(len(number))[:, None], distance)
            misfit = np.average(self.selection.misfit.take(cells), weights=alike)
            if misfit <= self._limit:
                break
        chance = float(alike.sum() / number.sum())
        scarce = stated.gamma is not None and alike.sum() * _PER_SQUARE_DEGREE < _SCARCE
        self._unlike = slack > 1 or scarce
        self.sources = replace(every, likeness=lambda distance: self.selection.share(distance) / chance)
        # Solutions differ in the source's flux, and so in how common such a source is.
        self._log_chance = math.log(chance) if solution.name else 0.0
        self.weighs = solution.needs_source_size and not solution.has_source_size
        self.size: tuple[float, float] | None = None
        if self.weighs:
            mean, variance = self.selection.size_moments(cells.ravel(), alike.ravel() / alike.sum())
            self.size = mean, math.sqrt(variance)

    def log_weight(self, lenses: Lenses, members: Members) -> Numeric:
        if not self.size:
            return self._log_chance
        return self._log_chance + self.selection.log_size_density(self._cells(lenses, members), lenses.ln("theta_star"))

    def log_typical(self) -> float:
        return self._log_chance

    def quantities(self, lenses: Lenses, members: Members, uniforms: Iterator[Array]) -> Added:
        if self.size or self.solution.has_source_size:
            return {}

        @cache
        def sized() -> Lenses:
            from scipy.special import ndtri

            ln_theta = self.selection.ln_size(self._cells(lenses, members), next(uniforms), ndtri(next(uniforms)))
            return Lenses(lenses.sky, {name: lenses.ln(name) for name in BASE} | {"theta_star": ln_theta}, {})

        return {name: partial(lambda name: sized()[name], name) for name in ("theta_star", "rho", "tstar")}

    def doubts(self, lenses: Lenses, members: Members, weights: Array) -> list[str]:
        cells, name, found = self._cells(lenses, members), self.galaxy.name, []
        keys = ", ".join(f"source.{reading.name}" for reading in self.solution.source_readings)
        if np.take([population.stars is None for population in self.galaxy.populations], members.source).any():
            found.append(
                f"{name} gives its stars no ages, so sources are taken from a stand-in mixture of old stars: "
                f"use --galaxy {DEFAULT_MODEL}, or give each population `stars`"
            )
        if self._unlike:
            return [
                *found,
                f"hardly any star of {name} resembles the source ({keys}), so its distance and size rest on the "
                f"nearest that do. {ADVICE}, and that the light is of one star",
            ]
        if weights @ self.selection.misfit.take(cells) > self._limit:
            found.append(f"the observables put the source where no star of {name} has its {keys}")
        if self.size or self.solution.has_source_size:
            mean, variance = self.selection.size_moments(cells, weights)
            ln_theta = np.broadcast_to(lenses.ln("theta_star"), len(weights))
            used = float(weights @ ln_theta)
            spread = 0.0 if self.size else float(weights @ (ln_theta - used) ** 2)
            if abs(used - mean) > _STRAINED * math.sqrt(variance + spread):
                cause = "the observables need" if self.size else "its stated size, which is used, gives"
                found.append(
                    f"the source's magnitudes give theta_star = {math.exp(mean):.2g} µas, but {cause} "
                    f"{math.exp(used):.2g}"
                )
        return found

    def _cells(self, lenses: Lenses, members: Members) -> Array:
        return self.selection.cell(members.source.astype(np.intp), lenses["DS"])
