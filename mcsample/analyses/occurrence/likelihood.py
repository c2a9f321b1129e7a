"""ln L = Σ over events of ln ⟨e^−H Π f⟩, with the mean over its lenses and the product over its planets.

f is the law within the range, and the rate of beyond.py outside it.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial

import numpy as np
from scipy.sparse import csr_array

from mcsample.analyses.occurrence.beyond import Beyond
from mcsample.analyses.occurrence.cells import LN_HOSTS, index_between
from mcsample.analyses.occurrence.hosts import NEVER, noise
from mcsample.analyses.occurrence.law import Law
from mcsample.analyses.occurrence.searching import Searched, joined
from mcsample.base.constants import Array
from mcsample.event.parameters import HOST_EXPONENT

_CHUNK, _LEAST_SETS = 2**17, 16  # numbers at a time, so that they stay in the cache; and sets of values


@dataclass(frozen=True, eq=False)
class Rates:
    """The law at n sets of ``values``: ``ln_cells`` is (n, rows, columns), and ``blocks()`` (n, blocks).

    Only events with lenses need the blocks, so they are worked out when first asked for.
    """

    values: Mapping[str, Array]
    ln_cells: Array
    blocks: Callable[[], Array]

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
        self.others = joined([group.others for group in groups if group.others])
        self.hosts = joined([group.hosts for group in groups if group.hosts])
        self.beyond = Beyond.empty(self.hosts) if self.hosts else None
        self.use(law)

    def use(self, law: Law) -> None:
        """This law, which is made ready at each host's first planet, at each one's second, and so on."""
        self.law, self._in_turn = law, []
        if hosts := self.hosts:
            for turn in range(hosts.planets.max()):
                own = hosts.turn == turn
                at = law.log_rate_at(*hosts.points[own].T.copy())
                self._in_turn.append((hosts.draw[own], at, hosts.inside[own].astype(np.float32)))

    @cached_property
    def cell_of_places(self) -> Array:
        """(places,): the flat index of each one's cell."""
        assert self.hosts
        return index_between(self.law.cells.edges, *self.hosts.points.T)

    @cached_property
    def by_exponent(self) -> Array:
        """(draws,): what each one's term gains for a unit of host_exponent, through its planets within the range."""
        assert self.hosts
        return self.hosts.by_draw(self.hosts.inside) * self.hosts.ln_host

    @cached_property
    def _outside(self) -> csr_array:
        """(planets, draws): 1 where a draw puts a planet beyond the range."""
        assert self.hosts
        at = self.hosts.planet[~self.hosts.inside], self.hosts.draw[~self.hosts.inside]
        return csr_array((np.ones(len(at[0]), np.float32), at), (len(self.hosts.owner), len(self.hosts.host)))

    def rates(self, points: Array) -> Rates:
        values = self.law.values(points)
        ln_cells = self.law.log_rate(values)
        return Rates(values, ln_cells, cache(partial(self._blocks, values[HOST_EXPONENT], ln_cells)))

    def __call__(self, points: Array) -> Array:
        """(n,), at points (free parameters, n)."""
        return np.concatenate([self._at(rates) for rates in self._in_chunks(points)])

    def expected(self, rates: Rates) -> Array:
        """(n, nodes, rows, columns): the planets that should be found."""
        return self._by_host(rates.exponent)[..., None, None] * self.sensitivity * np.exp(rates.ln_cells)[:, None]

    def bin_exposures(self) -> Array:
        """(nodes, bins): the planets that should be found for a mean rate of 1."""
        cells = self.law.cells
        return cells.by_bin(self.sensitivity * np.exp(self.law.within_bins(*np.ix_(*cells.middles)))) + 1e-30

    def host_weights(self, points: Array) -> Array:
        """(n, draws): each host's, weighted by its planets."""
        assert self.hosts
        return np.concatenate([self.hosts.weighed(self.host_terms(rates))[0] for rates in self._in_chunks(points)])

    def chances_inside(self, points: Array) -> Array:
        """(planets,): of lying within the range, averaged over these points."""
        assert self.hosts
        weights = self.host_weights(points).mean(axis=0, dtype=float)[self.hosts.draw]
        return self.hosts.by_planet(weights * self.hosts.inside) / self.hosts.by_planet(weights)

    def variances(self, points: Array) -> Array:
        """The Monte-Carlo variance of ln L, and that of ln L less its mean over these points, as for a population."""
        found = np.zeros(2)
        if hosts := self.hosts:
            weights = self.host_weights(points)
            found[0] += hosts.variance(weights)
            weights -= weights.mean(axis=0)
            found[1] += hosts.variance(weights)
        if others := self.others:
            H = np.concatenate([_detections(others.reach, others.ln_host, r) for r in self._in_chunks(points)])
            found += [noise(each).mean(axis=1) @ others.weight / self._lenses for each in (H, H - H.mean(axis=0))]
        return found

    def _by_host(self, exponent: Array) -> Array:
        return np.exp(np.outer(exponent, self.ln_host))

    def _at(self, rates: Rates) -> Array:
        pooled = np.tensordot(self._by_host(rates.exponent), self._of_others, axes=1)
        total = -(pooled * np.exp(rates.ln_cells)).sum(axis=(1, 2))
        if self.others:
            H = _detections(self.others.reach, self.others.ln_host, rates)
            equal = np.full(H.shape[-1], 1 / H.shape[-1], np.float32)  # a product is faster than so short a mean
            mean = H @ equal
            excess = np.clip(np.log(np.exp(-np.minimum(H, NEVER)) @ equal) + mean, 0, mean)
            total *= 1 - excess @ self.others.weight / (mean @ self.others.weight + 1e-300)
        if self.hosts and self.beyond:
            weights, ln_sums = self.hosts.weighed(self.host_terms(rates))
            total += ln_sums.sum(axis=1, dtype=float)
            if self.beyond.errors.size and len(self.hosts.host) > len(self.hosts.sizes):  # or none can change sides
                total += self.beyond.correction((self._outside @ weights.T).T)
        return total

    def host_terms(self, rates: Rates) -> Array:
        """(n, draws): ln(e^−H Π f), with each one's weight."""
        hosts, beyond = self.hosts, self.beyond
        assert hosts
        assert beyond
        (_, at, inside), *further = self._in_turn
        terms = at(rates.values)
        terms *= inside
        for own, at, inside in further:
            terms[:, own] += at(rates.values) * inside
        terms += hosts.ln_weight + beyond.ln_rates
        if rates.exponent.any():
            terms += np.multiply.outer(rates.exponent.astype(np.float32), self.by_exponent)
        if hosts.reach.size:
            some = np.s_[:] if hosts.has_lens.all() else hosts.has_lens
            terms[:, some] -= _detections(hosts.reach, hosts.ln_host[some], rates)
        return terms

    def _blocks(self, exponent: Array, ln_cells: Array) -> Array:
        """In a block the law counts where the survey is sensitive, so that blocks and cells give the same total."""
        weights = np.tensordot(self._by_host(exponent), self.sensitivity, axes=1) + 1e-200
        blocks = self.law.cells.by_block(weights * np.exp(ln_cells)) / self.law.cells.by_block(weights)
        return blocks.reshape(len(blocks), -1).astype(np.float32)

    def _in_chunks(self, points: Array) -> Iterator[Rates]:
        numbers = self.law.cells.areas.size + sum(each.ln_host.size for each in (self.hosts, self.others) if each)
        size = max(_CHUNK // numbers, _LEAST_SETS)
        return (self.rates(points[:, start : start + size]) for start in range(0, points.shape[1], size))


def _detections(reach: Array, ln_host: Array, rates: Rates) -> Array:
    """(n, …): H, of lenses (…)."""
    found = np.tensordot(rates.blocks(), reach, axes=(1, -1))
    if rates.exponent.any():
        found *= np.exp(np.multiply.outer(rates.exponent.astype(np.float32), ln_host))
    return found
