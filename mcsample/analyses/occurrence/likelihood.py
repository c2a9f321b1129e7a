"""ln L = Σ over events of ln ⟨e^−H Π f⟩, with the mean over its lenses and the product over its planets.

f is the law within the range, and the rate of beyond.py outside it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcsample.analyses.occurrence.beyond import NEVER, Beyond
from mcsample.analyses.occurrence.cells import LN_HOSTS, index_between
from mcsample.analyses.occurrence.law import Law
from mcsample.analyses.occurrence.searching import Detailed, Searched
from mcsample.base.constants import Array
from mcsample.event.parameters import HOST_EXPONENT

_CHUNK = 16  # sets of values at a time


@dataclass(frozen=True, eq=False)
class Rates:
    """The law at n sets of ``values``: ``ln_cells`` is (n, rows, columns), and ``blocks`` (n, blocks)."""

    values: Mapping[str, Array]
    ln_cells: Array
    blocks: Array

    @property
    def exponent(self) -> Array:
        return self.values[HOST_EXPONENT]


class SearchLikelihood:
    """
    Attributes:
        sensitivity: (nodes, rows, columns): summed over all events, on the nodes ``ln_host``.
        outer_sensitivity: (``LN_HOSTS``, outer cells): the same.
        law, beyond: nuisances.py replaces these as it learns. At first bins are level, and no planet lies beyond.
    """

    def __init__(self, law: Law, groups: Sequence[Searched], lenses: int) -> None:
        self._lenses = lenses
        sensitivity, of_hosts = np.zeros((2, len(LN_HOSTS), *law.cells.shape))
        self.outer_sensitivity = np.zeros((len(LN_HOSTS), groups[0].outer.shape[1]))
        for group in groups:
            self.outer_sensitivity[group.nodes] += group.outer
            sensitivity[group.nodes] += group.sensitivity
            of_hosts[group.nodes] += group.of_hosts
        used = sensitivity.any(axis=(1, 2))
        self.ln_host, self.sensitivity = LN_HOSTS[used], sensitivity[used]
        self._of_others = np.maximum(sensitivity - of_hosts, 0)[used]
        self.others = Detailed.joined([group.others for group in groups if group.others])
        self.hosts = Detailed.joined([group.hosts for group in groups if group.hosts])
        self.beyond = Beyond.empty(self.hosts) if self.hosts else None
        self.use(law)

    def use(self, law: Law) -> None:
        """This law, which is made ready at each host's first planet, at each one's second, and so on."""
        self.law, self._in_turn = law, []
        if hosts := self.hosts:
            for turn in range(hosts.planets.max()):
                own = np.flatnonzero(hosts.planets > turn)
                planets = hosts.first[own] + turn
                at = law.log_rate_at(*hosts.points[planets].swapaxes(0, 1))
                self._in_turn.append((own, at, hosts.inside[planets].astype(np.float32)))

    @cached_property
    def cell_of_draws(self) -> Array:
        """(planets, lenses): the flat index of each one's cell."""
        assert self.hosts
        return index_between(self.law.cells.edges, *self.hosts.points.swapaxes(0, 1))

    def rates(self, points: Array) -> Rates:
        values = self.law.values(points)
        ln_cells = self.law.log_rate(values)
        # In a block the law counts where the survey is sensitive, so that blocks and cells give the same total.
        weights = np.tensordot(self._by_host(values[HOST_EXPONENT]), self.sensitivity, axes=1) + 1e-200
        blocks = self.law.cells.by_block(weights * np.exp(ln_cells)) / self.law.cells.by_block(weights)
        return Rates(values, ln_cells, blocks.reshape(len(blocks), -1))

    def __call__(self, points: Array) -> Array:
        """(n,), at points (free parameters, n)."""
        return np.concatenate([self._at(self.rates(some)) for some in _chunks(points)])

    def expected(self, rates: Rates) -> Array:
        """(n, nodes, rows, columns): the planets that should be found."""
        return self._by_host(rates.exponent)[..., None, None] * self.sensitivity * np.exp(rates.ln_cells)[:, None]

    def host_weights(self, points: Array) -> Array:
        """(n, hosts, lenses): each host's lenses, weighted by its planets."""
        return np.concatenate([_normalised(self._host_terms(self.rates(some)))[0] for some in _chunks(points)])

    def chances_inside(self, points: Array) -> Array:
        """(planets,): of lying within the range, averaged over these points."""
        assert self.hosts
        weights = self.host_weights(points).mean(axis=0, dtype=float)[self.hosts.owner]
        return (weights * self.hosts.inside).sum(axis=1) / weights.sum(axis=1)

    def variances(self, points: Array) -> Array:
        """The Monte-Carlo variance of ln L, and that of ln L less its mean over these points, as for a population."""
        found = np.zeros(2)
        if self.hosts:
            weights = self.host_weights(points)
            found += [_noise(each).sum() * weights.shape[-1] for each in (weights, weights - weights.mean(axis=0))]
        if self.others:
            H = np.concatenate([_detections(self.others, self.rates(some)) for some in _chunks(points)])
            found += [_noise(each) @ self.others.weight / self._lenses for each in (H, H - H.mean(axis=0))]
        return found

    def _by_host(self, exponent: Array) -> Array:
        return np.exp(np.outer(exponent, self.ln_host))

    def _at(self, rates: Rates) -> Array:
        pooled = np.tensordot(self._by_host(rates.exponent), self._of_others, axes=1)
        total = -(pooled * np.exp(rates.ln_cells)).sum(axis=(1, 2))
        if self.others:
            H = _detections(self.others, rates)
            equal = np.full(H.shape[-1], 1 / H.shape[-1], np.float32)  # a product is faster than so short a mean
            mean = H @ equal
            excess = np.clip(np.log(np.exp(-np.minimum(H, NEVER)) @ equal) + mean, 0, mean)
            total *= 1 - excess @ self.others.weight / (mean @ self.others.weight + 1e-300)
        if self.hosts and self.beyond:
            weights, ln_sums = _normalised(self._host_terms(rates))
            total += ln_sums.sum(axis=1, dtype=float)
            if self.beyond.errors.size:
                outside = (~self.hosts.inside).astype(np.float32)
                total += self.beyond.correction(np.einsum("npl,pl->np", weights[:, self.hosts.owner], outside))
        return total

    def _host_terms(self, rates: Rates) -> Array:
        """(n, hosts, lenses): ln(e^−H Π f), with each lens's weight."""
        hosts, beyond = self.hosts, self.beyond
        assert hosts
        assert beyond
        (_, at, inside), *further = self._in_turn
        terms, within = at(rates.values), inside.copy()
        terms *= inside
        for own, at, inside in further:
            terms[:, own] += at(rates.values) * inside
            within[own] += inside
        terms += hosts.ln_weight + beyond.ln_rates
        if rates.exponent.any():
            terms += np.multiply.outer(rates.exponent, within * hosts.ln_host, dtype=np.float32)
        terms -= _detections(hosts, rates)
        return terms


def _detections(events: Detailed, rates: Rates) -> Array:
    """(n, events, lenses): H."""
    found = np.tensordot(rates.blocks.astype(np.float32), events.reach, axes=(1, 2))
    if rates.exponent.any():
        found *= np.exp(np.multiply.outer(rates.exponent.astype(np.float32), events.ln_host))
    return found


def _noise(values: Array) -> Array:
    """(events,): the variance among lenses, of values (n, events, lenses) that were taken evenly in order of mass."""
    return np.mean(np.diff(values) ** 2, axis=(0, 2)) / 2


def _normalised(terms: Array) -> tuple[Array, Array]:
    """exp(terms) over its sum along the last axis, and ln of that sum."""
    top = terms.max(axis=-1, keepdims=True)
    weights = np.exp(np.maximum(terms - top, -NEVER / 2))
    sums = weights.sum(axis=-1, keepdims=True)
    weights /= sums
    return weights, (top + np.log(sums))[..., 0]


def _chunks(points: Array) -> list[Array]:
    return np.array_split(points, -(-points.shape[1] // _CHUNK), axis=1)
