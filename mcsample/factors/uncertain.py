"""A model whose parameters are uncertain, as one factor on the rate.

Each set of values θ gives a density of events t(θ) dΓ / Z(θ), with Z(θ) = ∫ t(θ) dΓ on the line of sight. The event's
prior is the mean of those over θ. Where θ includes the shape, t has the polynomial of ``parameters/shape.py`` in it.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, lru_cache, partial

import numpy as np

from mcsample.base.constants import Array, Numeric
from mcsample.base.errors import InputError, located
from mcsample.base.lenses import Lenses
from mcsample.event.solution import Solution
from mcsample.factors.factor import Factor
from mcsample.factors.spread import Spread
from mcsample.priors.galaxy.model import Members
from mcsample.priors.galaxy.sightline import Sightline
from mcsample.priors.galaxy.sources import Sources
from mcsample.priors.parameters.exposure import rate_on_cells
from mcsample.priors.parameters.reweighting import Reweightings, reweightings
from mcsample.priors.parameters.shape import derivatives, neighbours, response, terms_of

_STEP = 0.04  # in ln M: a power of 2 is then interpolated to 0.1%
_FEW_DRAWS = 0.1  # of the parameters' draws: if fewer count, the event has pulled them about two standard deviations
_STEEP = 0.8  # the rms change of ln dΓ over the shape's spread, at which the polynomial is off by a tenth
_LEAST = 0.05  # of the mean reweighting: the polynomial can fall below zero in a draw's far tails


@dataclass(frozen=True, eq=False)
class Variants:
    """The model at k sets of values: reweightings by mass (k, masses) and radius (k, radii), and the shape's powers."""

    spread: Spread
    reweightings: Reweightings
    by_mass: Array
    by_radius: Array
    powers: Array  # (terms, k)
    central: tuple[Array, Array]


@lru_cache(maxsize=8)
def variants(spread: Spread) -> Variants:
    galaxy, values = spread.galaxy, spread.values
    n = len(next(iter(values.values())))
    with located("parameters"):
        own = reweightings(galaxy, spread.reweighted, _STEP, extrapolated=True)
        by_mass, by_radius = own(values, n)
        central = own({name: np.median(draws, keepdims=True) for name, draws in values.items()}, 1)
    powers = spread.shape.powers(values) if spread.shape else np.ones((1, n))
    possible = np.isfinite(np.hstack([by_mass, by_radius, powers.T])).all(axis=1)  # which cuts a number off at zero
    if possible.mean() < 0.25 or not np.isfinite(central[0]).all():
        names = ", ".join(spread.stated)
        raise InputError(f"parameters: {galaxy.name} has no mass function at these values of {names}")
    middle = central[0][0], central[1][0]
    return Variants(spread, own, by_mass[possible], by_radius[possible], powers[:, possible], middle)


class Reweighted(Factor):
    """A function that is given on the cells of ``reweightings``."""

    def __init__(self, reweightings: Reweightings, on_cells: Array) -> None:
        self.reweightings, self.on_cells = reweightings, on_cells

    def log_weight(self, lenses: Lenses, members: Members) -> Numeric:
        cells, shares = self.reweightings.locate(lenses, members.lens)
        return np.log((self.on_cells.take(cells) * shares).sum(axis=0))


class Uncertain(Factor):
    """The mean of the normalised reweightings, scaled so that all events have the rate of the central values."""

    def __init__(
        self,
        found: Variants,
        solution: Solution,
        sources: Sources,
        kinds: Mapping[int, float],
        line: Callable[[], Sightline],
    ) -> None:
        self.found, self.reweightings, self.shape = found, found.reweightings, found.spread.shape
        self._line = cache(line)
        of_hosts = np.exp(solution.lens.host_exponent * self.reweightings.ln_mass)[:, None]
        rate_in = partial(rate_on_cells, self.reweightings, solution.sky, sources, kinds)
        rate = rate_in() * of_hosts
        if self.shape:  # each shape's events are normalised by taking the response of their total from each draw's
            rates = [rate_in(each) * of_hosts for each in neighbours(self.reweightings.galaxy, self.shape)]
            self._of_total = derivatives(np.log(np.sum(rates, axis=(1, 2)) / rate.sum())[:, None])
        rate /= rate.sum()
        self._scale = float(found.central[0] @ rate @ found.central[1])
        totals = ((found.by_mass @ rate) * found.by_radius).sum(axis=1)
        self._by_radius = found.by_radius * (self._scale / totals / len(totals))[:, None]
        self._on_cells = np.array([(found.by_mass.T * each @ self._by_radius).ravel() for each in found.powers])

    def log_weight(self, lenses: Lenses, members: Members) -> Numeric:
        return np.log(self._mean(*self.reweightings.locate(lenses, members.lens), self._terms(lenses, members)))

    def log_typical(self) -> float:
        return math.log(self._scale)

    def moments(self, lenses: Lenses, members: Members, weights: Array) -> Array:
        """(3, k): the posterior's integrals of 1, ln M and ln² M, split among the sets of values."""
        (cells, shares), terms = self.reweightings.locate(lenses, members.lens), self._terms(lenses, members)
        part = shares * (weights / (self._mean(cells, shares, terms) + 1e-300))
        sums = np.zeros((3, len(self._by_radius)))
        for own in sums:
            for term, power in zip(terms, self.found.powers, strict=True):
                tally = np.bincount(cells.ravel(), (part * term).ravel(), self.reweightings.size)
                by_radius = self.found.by_mass @ tally.reshape(len(self.reweightings.ln_mass), -1)
                own += power * (by_radius * self._by_radius).sum(axis=1)
            part *= lenses.ln("M")
        sums *= sums[0] > 0
        return sums / sums[0].sum()

    def doubts(self, lenses: Lenses, members: Members, weights: Array) -> list[str]:
        chances, found = self.moments(lenses, members, weights)[0], list(self.found.spread.warnings)
        if (count := 1 / (chances @ chances)) < _FEW_DRAWS * len(chances):
            found.append(
                f"only {count:.0f} of {len(chances)} sets of values of {', '.join(self.found.spread.values)} "
                "effectively count: the event suits only their extremes, so the result rests on how far those reach"
            )
        if self.shape:
            linear = slice(1, 1 + len(self.shape.names))
            slopes, offsets = self._terms(lenses, members)[linear], self.found.powers[linear]
            if np.sum((slopes * weights) @ slopes.T * (offsets @ offsets.T)) / offsets.shape[1] > _STEEP**2:
                found.append(
                    f"this event's rate changes so much with {', '.join(self.shape.names)} that their effect is only "
                    "roughly followed: run it at a few fixed values too"
                )
        return found

    def _terms(self, lenses: Lenses, members: Members) -> Array:
        """(terms, n or 1)."""
        if not self.shape:
            return np.ones((1, 1))
        assert members.rows
        own = response(self._line(), self.reweightings.galaxy, self.shape, lenses, members.rows)
        return terms_of(own[0] - self._of_total[0], own[1] - self._of_total[1])

    def _mean(self, cells: Array, shares: Array, terms: Array) -> Array:
        by_term = (self._on_cells.take(cells, axis=1) * shares).sum(axis=1)
        return np.maximum((by_term * terms).sum(axis=0), _LEAST * by_term[0])
