"""The sizes of a double source. The methods follow one source's, and this factor integrates over the other's."""

import math
from collections.abc import Iterator
from functools import cache, partial
from typing import cast

import numpy as np

from mcsample.base.constants import SUN_AT_1_KPC, Array, Numeric
from mcsample.base.lenses import Lenses
from mcsample.event.second_source import Roles, size_error
from mcsample.event.solution import Solution
from mcsample.factors.factor import TYPICAL_DENSITY, Added, Factor
from mcsample.factors.pair_selection import PairSelection
from mcsample.factors.selection import Sizes
from mcsample.factors.source_light import SourceLight, size_doubts
from mcsample.likelihoods.joint import OBSERVABLES
from mcsample.likelihoods.measurements import Exact, Gaussian, Limits, Measurement, central
from mcsample.likelihoods.sizes import UncertainSize
from mcsample.priors.galaxy.model import Members

_NEGLIGIBLE = 1e-7  # the chance of a class of size that is not followed
_BLOCK = 8192  # lenses at a time, to bound the memory
_STRAINED = 4.0  # standard deviations between the two sources' Einstein radii
_NAMES = (("theta_star", "rho", "tstar"), ("theta_star2", "rho2"))


class SecondSource(Factor):
    """∫ p(θ★) Ψ(θ★/θE) dθ★ of the source that does not lead (see ``Roles``), and the sizes of both as quantities."""

    def __init__(self, solution: Solution, roles: Roles, light: SourceLight | None) -> None:
        self.roles, self.light, self.psi, self.name = roles, light, roles.whole, roles.other
        self.sources = solution.stated_sources
        self.lead, self.other = self.sources[roles.lead], self.sources[1 - roles.lead]
        self.weighs = self.precise = self.name is not None
        self._stated = next(iter(self.other.size.values()), None)

    def log_weight(self, lenses: Lenses, members: Members) -> Numeric:
        if not self.name:
            return 0.0
        n = len(members.source)
        if isinstance(self._stated, Exact):
            known = self._measurement(lenses)
            assert not isinstance(known, Exact)
            return known.log_density(self._stated.value * self._scale(lenses, n))
        index, chance, size = self._classes(lenses, members, lenses.ln("theta_star"))
        each = size.likelihood(self._measurement(lenses.rows(index)), self._scale(lenses, n)[index])
        return np.log(np.bincount(index, chance * each, n))

    def log_typical(self) -> float:
        """As ``Problem`` takes it for the observables of its own."""
        if self.name not in self.psi.valued:
            return 0.0
        known = self.psi.measurements.get(self.name)
        area = known.area() if isinstance(known, Gaussian) else 1
        return math.log(TYPICAL_DENSITY * area / self.psi.size(self.name))

    def quantities(self, lenses: Lenses, members: Members, uniforms: Iterator[Array]) -> Added:
        n = len(members.source)

        @cache
        def sizes() -> tuple[Array, ...]:
            from scipy.special import ndtri

            numbers, ln_lead = np.array([next(uniforms) for _ in range(4)]), lenses.ln("theta_star")
            if self.light and self.lead.readings and not (self.lead.size or self.light.size):
                ln_lead = self.light.selection.ln_size(self.light.cells(lenses, members), numbers[2], ndtri(numbers[3]))
            ln_lead, other = np.broadcast_to(ln_lead, n), np.full(n, np.nan)
            for start in range(0, n if self.other.size or self.other.readings else 0, _BLOCK):
                part = slice(start, start + _BLOCK)
                other[part] = self._draw(lenses.rows(part), members.take(part), ln_lead[part], *numbers[:2, part])
            return (np.exp(ln_lead, dtype=float), other)[:: -1 if self.roles.lead else 1]

        def quantity(source: int, name: str) -> Array:
            return sizes()[source] * _per_size(lenses, name)

        sized = [index for index, source in enumerate(self.sources) if source.size or source.readings]
        return {name: partial(quantity, index, name) for index in sized for name in _NAMES[index]}

    def doubts(self, lenses: Lenses, members: Members, weights: Array) -> list[str]:
        found = []
        if self.light and self.other.readings:
            moments = self._by_light().moments(self.light.cells(lenses, members), weights)
        if self._stated:
            ln_theta = np.log(central(self._stated) * self._in_microarcseconds(lenses) + 1e-300)
            stated = float(np.sum(weights * ln_theta)), size_error(self.other) ** 2
            if self.light and self.other.readings:
                found += size_doubts(1 - self.roles.lead, moments, *stated, stated=True)
            moments = stated
        return found + (self._conflict(lenses, weights, *moments) if self.name else [])

    def _conflict(self, lenses: Lenses, weights: Array, mean: float, variance: float) -> list[str]:
        """Whether this source's ρ is far from what its size, of this ln θ★, makes it at the posterior's θE."""
        assert self.name
        logs = np.log(np.broadcast_to(_per_size(lenses, self.name), len(weights)))
        expected, known = math.exp(mean + weights @ logs), self._measurement(lenses)
        if isinstance(known, Limits):
            measured, error = min(max(expected, known.min), known.max), 0.0
        else:
            measured, error = float(np.sum(weights * known.value)), getattr(known, "sigma", 0.0)
        # This source has drawn θE towards its own value, and narrowed it. So the spread is taken off, and not added.
        own = variance + (error / max(measured, expected)) ** 2
        spread = max(own - float(weights @ (logs - weights @ logs) ** 2), own / 4)
        if abs(math.log(max(measured, error) / max(expected, error))) <= _STRAINED * math.sqrt(spread) + 1e-6:
            return []
        key = "rho" if self.roles.lead and self.name == "rho2" else self.name
        return [
            f"the two sources disagree on the Einstein radius: with the other observables, the size of the "
            f"{'first' if self.roles.lead else 'second'} makes {key} {expected:.2g}, and not {measured:.2g}. Check "
            "that rho is of [source], and rho2 of [source2]"
        ]

    def _measurement(self, lenses: Lenses) -> Measurement:
        """Of the other source's ρ: a chain's draw, or given the observables that it is correlated with."""
        if not self.name:
            return Limits(0.0, math.inf)
        if self.psi.chain and self.name in self.psi.chained:
            return Exact(cast(float, self.psi.chain.draws[self.name][lenses["chain_draw"]]))
        if self.name not in self.psi.correlation.names:
            return self.psi.measurements[self.name]
        others = [name for name in self.psi.correlation.names if name in OBSERVABLES and name != self.name]
        return self.psi.conditional(self.name, {name: lenses[name] for name in others})

    def _in_microarcseconds(self, lenses: Lenses) -> Numeric:
        """The unit of the other source's size."""
        return SUN_AT_1_KPC / lenses["DS"] if "R_star" in self.other.size else 1.0

    def _scale(self, lenses: Lenses, n: int) -> Array:
        """What is measured of the other source, over its size."""
        return np.broadcast_to(_per_size(lenses, self.name or "rho2") * self._in_microarcseconds(lenses), n)

    def _by_light(self) -> Sizes:
        assert self.light
        selection = self.light.selection
        return selection.other if isinstance(selection, PairSelection) else selection.sizes

    def _classes(self, lenses: Lenses, members: Members, ln_lead: Array) -> tuple[Array, Array, UncertainSize]:
        """The other source's size as a mixture. For each term: the lens that it is of, its chance, and the size."""
        if isinstance(self._stated, Gaussian):
            return np.arange(len(members.source)), np.ones(len(members.source)), UncertainSize.stated(self._stated)
        assert self.light
        cells, selection = self.light.cells(lenses, members), self.light.selection
        if isinstance(selection, PairSelection) and not self.lead.size:
            weight, mean, width = selection.other_given(cells, ln_lead)
        else:
            weight, mean, width = (table.take(cells, axis=1) for table in self._by_light())
        index, kind = np.nonzero(weight.T > _NEGLIGIBLE)
        return index, weight[kind, index], UncertainSize.lognormal(mean[kind, index], width[kind, index])

    def _draw(self, lenses: Lenses, members: Members, ln_lead: Array, pick: Array, uniform: Array) -> Numeric:
        """The other source's θ★ in µas, given each lens."""
        if isinstance(self._stated, Exact):
            return self._stated.value * self._in_microarcseconds(lenses)
        index, chance, size = self._classes(lenses, members, ln_lead)
        scale = self._scale(lenses, len(pick))
        if len(index) > len(pick):
            chance = chance * size.likelihood(self._measurement(lenses.rows(index)), scale[index]) + 1e-300
            below = np.cumsum(chance / np.bincount(index, chance)[index])  # each lens's terms add up to 1
            terms = np.searchsorted(index, np.arange(len(pick) + 1))
            size = size.take(np.searchsorted(below, np.arange(len(pick)) + pick).clip(terms[:-1], terms[1:] - 1))
        return size.draw(self._measurement(lenses), scale, uniform) * self._in_microarcseconds(lenses)


def _per_size(lenses: Lenses, name: str) -> Numeric:
    """A source's θ★, ρ or t★, for each µas of its θ★."""
    if name.startswith("theta_star"):
        return 1.0
    return 1e-3 * (lenses["tE"] if name == "tstar" else 1.0) / np.asarray(lenses["thetaE"], float)
