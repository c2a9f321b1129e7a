"""The events that have planets. Each has *draws* of its lens, and each draw gives each of its planets a *place*."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcsample.base.constants import Array

NEVER = 80.0  # e to minus this is as good as zero, and single precision still holds it
_STRATA = 2  # at most, for each draw that is asked for


@dataclass(frozen=True, eq=False)
class Hosts:
    """Draws lie host after host, and places planet after planet, so that a host costs only as many as it needs.

    Attributes:
        planets, sizes: (hosts,): how many planets and draws each has.
        ln_host: (draws, 2): the host, as cells.py has it.
        ln_weight: (draws,): how many of the event's lenses each stands for.
        strata: (draws,): at the first draw of each stratum, how many lenses were tried in it; and 0 at the rest.
        has_lens: (draws,): whether anything depends on the lens. If not, e^−H is all in the pooled term.
        reach, outer_reach: (draws that have a lens, blocks): ∫ ε over each block, and over any outer ones.
        points, spread: (places, 2): lg of the separation and the mass, and their scatter among any merged draws.
        inside, on_map: (places,): whether it lies within the range, and where its map is above zero.
        outer: (places,): its outer cell.
    """

    planets: Array
    sizes: Array
    ln_host: Array
    ln_weight: Array
    strata: Array
    has_lens: Array
    reach: Array
    outer_reach: Array
    points: Array
    spread: Array
    inside: Array
    on_map: Array
    outer: Array

    @cached_property
    def first(self) -> Array:
        """(hosts,): each one's first draw."""
        return np.cumsum(self.sizes) - self.sizes

    @cached_property
    def host(self) -> Array:
        """(draws,): whose each is."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    @cached_property
    def owner(self) -> Array:
        """(planets,): each one's host."""
        return np.repeat(np.arange(len(self.planets)), self.planets)

    @cached_property
    def planet(self) -> Array:
        """(places,): whose each is."""
        return np.repeat(np.arange(len(self.owner)), self.sizes[self.owner])

    @cached_property
    def draw(self) -> Array:
        """(places,): the draw that gives each."""
        return self.first[self.owner][self.planet] + _rank(self.planet)

    @cached_property
    def turn(self) -> Array:
        """(places,): 0 for those of a host's first planet, 1 for those of its second, and so on."""
        return _rank(self.owner)[self.planet]

    def by_draw(self, values: Array) -> Array:
        """(draws,): sums of values (places,)."""
        return np.bincount(self.draw, values).astype(np.float32)

    def by_planet(self, values: Array) -> Array:
        """(planets,): sums of values (places,)."""
        return np.bincount(self.planet, values)

    def weighed(self, terms: Array) -> tuple[Array, Array]:
        """From ln of the draws' weights (n, draws): each one's share of its host's sum, and ln of that (n, hosts)."""
        if len(self.host) == len(self.sizes):
            return np.ones_like(terms), terms
        top = np.maximum.reduceat(terms, self.first, axis=1)
        weights = terms - top.repeat(self.sizes, axis=1)
        np.exp(np.maximum(weights, -NEVER / 2, out=weights), out=weights)
        sums = np.add.reduceat(weights, self.first, axis=1)
        weights /= sums.repeat(self.sizes, axis=1)
        return weights, top + np.log(sums)

    def picked(self, weights: Array, rng: np.random.Generator) -> Array:
        """(hosts,): a draw of each, by these shares (draws,)."""
        below = np.append(0, weights.cumsum(dtype=float))
        start, end = below[self.first], below[self.first + self.sizes]
        return np.searchsorted(below, end - (end - start) * rng.random(len(end))) - 1

    def variance(self, weights: Array) -> float:
        """The Monte-Carlo variance of the sum of weights (n, draws): within the strata, and from their sizes."""
        starts = np.flatnonzero(self.strata)
        kept, tried, host = np.diff(starts, append=len(self.host)), self.strata[starts], self.host[starts]
        pairs = np.repeat(kept / np.maximum(kept - 1, 1), kept) * (self.strata == 0)
        between = np.zeros(len(starts))
        for sums in np.add.reduceat(weights, starts, axis=1):
            between += (sums - tried * (np.bincount(host, sums) / np.bincount(host, tried))[host]) ** 2
        return float(noise(weights) @ pairs[1:] + between @ (1 / tried) / len(weights))


def noise(values: Array) -> Array:
    """(…, draws − 1): the variance between neighbours, of values (n, …, draws) that were taken evenly in order."""
    return np.asarray(sum(np.diff(each) ** 2 for each in values) / (2 * len(values)))


def stratified(labels: Array, n: int, rng: np.random.Generator) -> tuple[Array, Array, Array]:
    """About n of some draws: their indices, how many each stands for, and their ``strata``.

    Draws with equal ``labels`` (kinds, draws) are a stratum, from which they are taken evenly, as the root of its size.
    Each gives two or more, since a law can weigh a rare one heavily. If they are too many, the rarest are joined.
    """
    order = np.lexsort(labels)
    label = np.append(0, np.diff(labels[:, order]).any(axis=0).cumsum())
    label[np.isin(label, np.argsort(np.bincount(label))[: -_STRATA * n])] = -1
    order, (_, sizes) = order[np.argsort(label, kind="stable")], np.unique(label, return_counts=True)
    kept = np.minimum(np.maximum(np.round(n * np.sqrt(sizes) / np.sqrt(sizes).sum()), 2), sizes).astype(np.intp)
    stratum = np.repeat(np.arange(len(sizes)), kept)
    rank, step = _rank(stratum), (sizes / kept)[stratum]
    within = ((rank + rng.random(len(sizes))[stratum]) * step).astype(np.intp)
    return order[(np.cumsum(sizes) - sizes)[stratum] + within], step, sizes[stratum] * (rank == 0)


def _rank(labels: Array) -> Array:
    """How many equal ones come before each of these sorted labels."""
    return np.arange(len(labels)) - np.searchsorted(labels, labels)
