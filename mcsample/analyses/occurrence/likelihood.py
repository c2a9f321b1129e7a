"""ln L = Σ over events of ln ⟨e^−H Π f⟩, with the mean over its lenses and the product over its planets."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from mcsample.analyses.occurrence.cells import LN_HOSTS
from mcsample.analyses.occurrence.law import Law
from mcsample.analyses.occurrence.searching import Detailed, Searched
from mcsample.base.constants import Array
from mcsample.event.parameters import HOST_EXPONENT

_NEVER = 80.0  # e to minus this is as good as zero, and single precision still holds it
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
    """``sensitivity`` (nodes, rows, columns) is summed over all events, on the nodes ``ln_host``."""

    def __init__(self, law: Law, groups: Sequence[Searched], lenses: int) -> None:
        self.law, self._lenses = law, lenses
        sensitivity, of_hosts = np.zeros((2, len(LN_HOSTS), *law.cells.shape))
        for group in groups:
            sensitivity[group.nodes] += group.sensitivity
            of_hosts[group.nodes] += group.of_hosts
        used = sensitivity.any(axis=(1, 2))
        self.ln_host, self.sensitivity = LN_HOSTS[used], sensitivity[used]
        self._of_others = np.maximum(sensitivity - of_hosts, 0)[used]
        self.others = Detailed.joined([group.others for group in groups if group.others])
        self.hosts = Detailed.joined([group.hosts for group in groups if group.hosts])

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
        terms = np.concatenate([self._host_terms(self.rates(some)) for some in _chunks(points)])
        terms = np.exp(terms - terms.max(axis=-1, keepdims=True))
        return terms / terms.sum(axis=-1, keepdims=True)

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
            excess = np.clip(np.log(np.exp(-np.minimum(H, _NEVER)) @ equal) + mean, 0, mean)
            total *= 1 - excess @ self.others.weight / (mean @ self.others.weight + 1e-300)
        if self.hosts:
            total += _log_mean(self._host_terms(rates)).sum(axis=1, dtype=float)
        return total

    def _host_terms(self, rates: Rates) -> Array:
        """(n, hosts, lenses): ln(e^−H Π f)."""
        assert self.hosts
        hosts = self.hosts
        first = np.cumsum(hosts.planets) - hosts.planets
        terms = self.law.log_rate_at(rates.values, *hosts.points[first].swapaxes(0, 1))
        for further in range(1, hosts.planets.max()):
            own = np.flatnonzero(hosts.planets > further)
            terms[:, own] += self.law.log_rate_at(rates.values, *hosts.points[first[own] + further].swapaxes(0, 1))
        terms += np.multiply.outer(rates.exponent, hosts.planets[:, None] * hosts.ln_host, dtype=np.float32)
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


def _log_mean(terms: Array) -> Array:
    """ln ⟨exp⟩ over the last axis."""
    top = terms.max(axis=-1, keepdims=True)
    return top[..., 0] + np.log(np.exp(np.maximum(terms - top, -_NEVER)).mean(axis=-1))


def _chunks(points: Array) -> list[Array]:
    return np.array_split(points, -(-points.shape[1] // _CHUNK), axis=1)
