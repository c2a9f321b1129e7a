"""ln L = Σ over events of ln ⟨e^−H Π f⟩, with the mean over its lenses and the product over its planets.

f is the law within the range, and the rate of beyond.py outside it. H counts both.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial

import numpy as np
from scipy.sparse import csr_array
from scipy.special import softmax

from mcsample.analyses.occurrence.beyond import Beyond
from mcsample.analyses.occurrence.cells import index_between
from mcsample.analyses.occurrence.hosts import NEVER, noise
from mcsample.analyses.occurrence.law import Law
from mcsample.analyses.occurrence.searching import Searched, joined
from mcsample.base.constants import Array
from mcsample.base.nodes import bracket, position_on

_CHUNK, _LEAST_SETS = 2**17, 16  # numbers at a time, so that they stay in the cache; and sets of values


@dataclass(frozen=True, eq=False)
class Rates:
    """The law at n sets of ``values``, in *layers*: one for each host's mass if it uses that, and else a single one.

    Attributes:
        exponents: (n, 2), of the host.
        ln_cells: (n, layers, rows, columns).
        blocks: gives (n, layers × blocks). Only events with lenses need those, so they are worked out when asked for.
    """

    values: Mapping[str, Array]
    exponents: Array
    ln_cells: Array
    blocks: Callable[[], Array]


class SearchLikelihood:
    """
    Attributes:
        sensitivity: (nodes, rows, columns): summed over all events, on the nodes ``ln_host`` (nodes, 2).
        outer_sensitivity: (nodes, outer cells): the same.
        layers: ln of the host's mass, over the typical one, in each layer of the law.
        law, beyond: nuisances.py replaces these as it learns. At first bins are level, and no planet lies beyond.
    """

    def __init__(self, law: Law, groups: Sequence[Searched], lenses: int) -> None:
        self._lenses = lenses
        nodes, radii = law.cells.nodes, len(law.cells.radii)
        sensitivity, of_hosts = np.zeros((2, len(nodes), *law.cells.shape))
        outer = np.zeros((len(nodes), groups[0].outer.shape[1]))
        for group in groups:
            outer[group.nodes] += group.outer
            sensitivity[group.nodes] += group.sensitivity
            of_hosts[group.nodes] += group.of_hosts
        used = outer.any(axis=1)
        if law.uses_host_mass:  # each layer then has every radius
            used = used.reshape(-1, radii).any(axis=1).repeat(radii)
        self.ln_host, self.sensitivity, self.outer_sensitivity = nodes[used], sensitivity[used], outer[used]
        self.layers = self.ln_host[::radii, 0] if law.uses_host_mass else np.zeros(1)
        self._of_others = np.maximum(sensitivity - of_hosts, 0)[used]
        self.others = joined([group.others for group in groups if group.others])
        self.hosts = joined([group.hosts for group in groups if group.hosts])
        self.beyond = Beyond.empty(self.hosts) if self.hosts else None
        self._missed = np.zeros(len(self.hosts.host) if self.hosts else 0, np.float32)
        if others := self.others:
            self._others_shares = np.full(others.reach.shape[:2], 1 / others.reach.shape[1], np.float32)
            self._others_reach = self._in_layers(others.reach, others.ln_host)
        if hosts := self.hosts:
            self._hosts_reach = self._in_layers(hosts.reach, hosts.ln_host[hosts.has_lens])
        self.use(law)

    def _in_layers(self, reach: Array, ln_host: Array) -> Array | csr_array:
        """(layers × blocks, lenses): each lens's reach, shared between the two layers about its mass."""
        reach = reach.reshape(-1, reach.shape[-1])
        if len(self.layers) == 1:
            return reach.T
        below, upper = bracket(position_on(self.layers, ln_host[..., 0].ravel()), len(self.layers))
        (lenses, blocks), upper = reach.shape, upper[:, None].astype(np.float32)
        columns, starts = (below[:, None] * blocks + np.arange(2 * blocks)).ravel(), 2 * blocks * np.arange(lenses + 1)
        values = np.hstack([reach * (1 - upper), reach * upper]).ravel()
        return csr_array((values, columns, starts), (lenses, len(self.layers) * blocks)).T

    def use(self, law: Law) -> None:
        """This law, which is made ready at each host's first planet, at each one's second, and so on."""
        self.law, self._in_turn = law, []
        layers, x, y = np.ix_(self.layers, *law.cells.middles)
        self._on_cells = law.log_rate_at(x, y, layers)
        if hosts := self.hosts:
            for turn in range(hosts.planets.max()):
                own = hosts.turn == turn
                x, y = hosts.points[own].T.copy()
                at = law.log_rate_at(x, y, hosts.ln_host[hosts.draw[own], 0])
                self._in_turn.append((hosts.draw[own], at, hosts.inside[own].astype(np.float32)))

    def miss(self, H: Array) -> None:
        """Take the part of H that lies beyond the range, for the hosts' draws and then the other events' lenses."""
        self._missed, of_others = np.split(H.astype(np.float32), [len(self._missed)])
        if self.others:
            self._others_shares = softmax(-of_others.reshape(self._others_shares.shape), axis=1)

    @cached_property
    def cell_of_places(self) -> Array:
        """(places,): the flat index of each one's cell."""
        assert self.hosts
        return index_between(self.law.cells.edges, *self.hosts.points.T)

    @cached_property
    def by_exponent(self) -> Array:
        """(2, draws): what each one's term gains for a unit of each exponent, through its planets within the range."""
        assert self.hosts
        return self.hosts.by_draw(self.hosts.inside) * self.hosts.ln_host.T.copy()

    @cached_property
    def _outside(self) -> csr_array:
        """(planets, draws): 1 where a draw puts a planet beyond the range."""
        assert self.hosts
        at = self.hosts.planet[~self.hosts.inside], self.hosts.draw[~self.hosts.inside]
        return csr_array((np.ones(len(at[0]), np.float32), at), (len(self.hosts.owner), len(self.hosts.host)))

    def rates(self, points: Array) -> Rates:
        values = self.law.values(points)
        exponents, ln_cells = self.law.exponents(values), self._on_cells(values)
        return Rates(values, exponents, ln_cells, cache(partial(self._blocks, exponents, ln_cells)))

    def __call__(self, points: Array) -> Array:
        """(n,), at points (free parameters, n)."""
        return np.concatenate([self._at(rates) for rates in self._in_chunks(points)])

    def expected(self, rates: Rates) -> Array:
        """(n, nodes, rows, columns): the planets that should be found."""
        law = np.exp(rates.ln_cells).repeat(len(self.ln_host) // len(self.layers), axis=1)
        return self.by_host(rates.exponents)[..., None, None] * self.sensitivity * law

    def bin_exposures(self) -> Array:
        """(nodes, bins): the planets that should be found for a mean rate of 1."""
        cells = self.law.cells
        return cells.by_bin(self.sensitivity * np.exp(self.law.within_bins(*np.ix_(*cells.middles)))) + 1e-30

    def host_weights(self, points: Array) -> Array:
        """(n, draws): each host's, weighted by its planets."""
        assert self.hosts
        return np.concatenate([self.hosts.weighed(self.host_terms(rates))[0] for rates in self._in_chunks(points)])

    def others_weights(self, points: Array) -> Array:
        """(other events × lenses,): how many events each lens stands for, given that it showed no planet."""
        if not (others := self.others):
            return np.zeros(0)
        H = _detections(self._others_reach, others.ln_host, self.rates(points))
        weights = np.exp(-np.minimum(H, NEVER), dtype=float) * self._others_shares
        return ((weights / weights.sum(axis=2, keepdims=True)).mean(axis=0) * others.weight[:, None]).ravel()

    def variances(self, points: Array) -> Array:
        """The Monte-Carlo variance of ln L, and that of ln L less its mean over these points, as for a population."""
        found = np.zeros(2)
        if hosts := self.hosts:
            weights = self.host_weights(points)
            found[0] += hosts.variance(weights)
            weights -= weights.mean(axis=0)
            found[1] += hosts.variance(weights)
        if others := self.others:
            H = np.concatenate([_detections(self._others_reach, others.ln_host, r) for r in self._in_chunks(points)])
            found += [noise(each).mean(axis=1) @ others.weight / self._lenses for each in (H, H - H.mean(axis=0))]
        return found

    def by_host(self, exponents: Array) -> Array:
        """(…, nodes): the factor on the law."""
        return np.exp(exponents @ self.ln_host.T)

    def _pooled(self, exponents: Array, sensitivity: Array) -> Array:
        """(n, layers, rows, columns): the sum over each layer's nodes, with that factor."""
        layers, cells = len(self.layers), self.law.cells
        factors = self.by_host(exponents).reshape(len(exponents), layers, -1).swapaxes(0, 1)
        found = factors @ sensitivity.reshape(layers, -1, cells.areas.size)
        return found.swapaxes(0, 1).reshape(-1, layers, *cells.shape)

    def _at(self, rates: Rates) -> Array:
        total = -(self._pooled(rates.exponents, self._of_others) * np.exp(rates.ln_cells)).sum(axis=(1, 2, 3))
        if self.others:
            H = _detections(self._others_reach, self.others.ln_host, rates)
            equal = np.full(H.shape[-1], 1 / H.shape[-1], np.float32)  # a product is faster than so short a mean
            mean = H @ equal
            excess = np.log(np.einsum("nel,el->ne", np.exp(-np.minimum(H, NEVER)), self._others_shares)) + mean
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
        terms += hosts.ln_weight + beyond.ln_rates - self._missed
        if rates.exponents.any():
            terms += rates.exponents.astype(np.float32) @ self.by_exponent
        if hosts.reach.size:
            some = np.s_[:] if hosts.has_lens.all() else hosts.has_lens
            terms[:, some] -= _detections(self._hosts_reach, hosts.ln_host[some], rates)
        return terms

    def _blocks(self, exponents: Array, ln_cells: Array) -> Array:
        """In a block the law counts where the survey is sensitive, so that blocks and cells give the same total."""
        weights = self._pooled(exponents, self.sensitivity) + 1e-200
        blocks = self.law.cells.by_block(weights * np.exp(ln_cells)) / self.law.cells.by_block(weights)
        return blocks.reshape(len(blocks), -1).astype(np.float32)

    def _in_chunks(self, points: Array) -> Iterator[Rates]:
        numbers = self.law.cells.areas.size * len(self.layers)
        numbers += sum(each.ln_host.size // 2 for each in (self.hosts, self.others) if each)
        size = max(_CHUNK // numbers, _LEAST_SETS)
        return (self.rates(points[:, start : start + size]) for start in range(0, points.shape[1], size))


def _detections(reach: Array | csr_array, ln_host: Array, rates: Rates) -> Array:
    """(n, …): H, of lenses (…, 2)."""
    found = rates.blocks() @ reach
    if rates.exponents.any():
        found *= np.exp(rates.exponents.astype(np.float32) @ ln_host.reshape(-1, 2).T)
    return found.reshape(-1, *ln_host.shape[:-1])
