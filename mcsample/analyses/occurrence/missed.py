"""What each event could have found beyond the range, lens by lens.

A planet out there weighs its host's possible lenses, and so must the planets that were not found there: by e^−H, with
H the detections that a lens expects. Without that, hosts come out too light wherever light lenses are more sensitive.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from mcsample.analyses.occurrence.cells import index_between
from mcsample.analyses.occurrence.likelihood import SearchLikelihood
from mcsample.base.constants import Array


class Missed:
    """Its *lenses* are the hosts' draws, and then those of the other events. Each has its reach in coarse blocks."""

    def __init__(self, likelihood: SearchLikelihood) -> None:
        cells, events = likelihood.law.cells, [each for each in (likelihood.hosts, likelihood.others) if each]
        self._ln_host = np.vstack([each.ln_host.reshape(-1, 2) for each in events])
        self._reach = np.vstack([each.outer_reach.reshape(-1, each.outer_reach.shape[-1]) for each in events])
        self._node = KDTree(likelihood.ln_host).query(self._ln_host)[1]
        self._block = index_between(cells.outer_block_edges, *np.ix_(*cells.outer_middles)).ravel()
        self._in_block = np.equal.outer(self._block, np.arange(self._reach.shape[1]))
        # Within a block, a lens is taken to be sensitive where the survey's lenses of its mass are.
        pooled = likelihood.outer_sensitivity + 1e-9 * likelihood.outer_sensitivity.sum(axis=0) + 1e-100
        self._shares = pooled / (pooled @ self._in_block)[:, self._block]

    def sensitivity(self, weights: Array) -> Array:
        """(nodes, outer cells): summed over the lenses, with these weights."""
        by_node = csr_array((weights, (self._node, np.arange(len(weights)))), (len(self._shares), len(weights)))
        return (by_node @ self._reach)[:, self._block] * self._shares

    def detections(self, rates: Array, exponent: Array) -> Array:
        """(lenses,): H, for ``rates`` (nodes, outer cells) times those powers of the host."""
        by_block = (self._shares * rates) @ self._in_block
        return (self._reach * by_block[self._node]).sum(axis=1) * np.exp(self._ln_host @ exponent)
