"""The grid on which the law is summed, and a map's integral over each of its cells, for lenses of given M and rE."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import lru_cache
from itertools import pairwise

import numpy as np

from mcsample.analyses.efficiency.convolution import Interpolation
from mcsample.analyses.efficiency.maps import EfficiencyMap, layers
from mcsample.base.constants import Array
from mcsample.base.nodes import bracket, position_on
from mcsample.event.planet_survey import LawVariable
from mcsample.priors.stars.orbits import Orbits

SPLIT = 4  # cells along each side of a block
TYPICAL_HOST, TYPICAL_RADIUS = 0.5, 4.0  # M☉, and kpc from the Galaxy's axis. A *host* is ln of both over those
HOST_STEP = 0.15  # in ln M. Between nodes, M² is off by 0.7%, and so is R
_LN_MASSES, _LN_RADII = HOST_STEP * np.arange(-140, 50), np.linspace(math.log(0.05 / 4), math.log(20 / 4), 21)
_BLOCK, _LEAST_BLOCKS = 0.4, 4  # dex, and along each axis
_STEP = 0.01  # dex, of a map's running integrals
_PROJECTIONS = 2000
# Outer cells: their ends in dex from the range, narrow where its planets scatter; and their greatest length along it.
_OUTWARD, _ALONG = np.array([0.2, 0.45, 0.7, 1.0, 1.5, 2.2, 3.5, 30.0]), 0.6
_OUTER_BLOCKS = [0, 3, 6, 8, -9, -7, -4, -1]  # of their edges: 0, 0.45 and 1.5 dex from the range, and the last


@dataclass(frozen=True, eq=False)
class LensSample:
    """Equally likely lenses of one event.

    Attributes:
        M, rE, R: M☉, AU, and kpc from the Galaxy's axis.
        hosting: how many planets each has, for each that a star of its mass would have.
        layer_shares: (sizes, n): the share of each of its map's layers.
    """

    M: Array
    rE: Array
    R: Array
    hosting: Array
    layer_shares: Array

    def take(self, index: Array) -> "LensSample":
        return LensSample(*(getattr(self, each.name)[..., index] for each in fields(self)))

    @property
    def hosts(self) -> Array:
        """(n, 2). R is held at the ends of its nodes, since its powers have no limit on the axis."""
        ln_radius = np.log(self.R / TYPICAL_RADIUS + 1e-30).clip(*_LN_RADII[[0, -1]])
        return np.column_stack([np.log(self.M / TYPICAL_HOST), ln_radius]).astype(np.float32)


class Cells:
    """*Cells* are narrow enough for the law to be level in each. *Blocks* of them serve where less precision will do.

    No block crosses the edge of a bin. Coarse *outer* cells tile the whole plane, for the planets beyond the range.

    Attributes:
        edges, halved_edges, block_edges, bin_edges, outer_edges, outer_block_edges: lg of separation and of mass.
        bins: along each axis, the bin that each cell is in.
        nodes: (masses × radii, 2): the hosts on which sums are kept. They have one radius, unless ``by_radius``.
    """

    def __init__(self, variables: tuple[LawVariable, LawVariable], orbits: Orbits | None, by_radius: bool) -> None:
        self.variables, self.orbits = variables, orbits
        self.radii = _LN_RADII if by_radius else np.zeros(1)
        self.nodes = np.column_stack([_LN_MASSES.repeat(len(self.radii)), np.tile(self.radii, len(_LN_MASSES))])
        self.bin_edges = [np.log10(each.edges) for each in variables]
        self.edges = [_edges(each) for each in self.bin_edges]
        self.block_edges = [each[::SPLIT] for each in self.edges]
        self.middles = [(each[1:] + each[:-1]) / 2 for each in self.edges]
        self.halved_edges = [np.union1d(*each) for each in zip(self.edges, self.middles, strict=True)]
        self.bins = [np.searchsorted(edges, x) - 1 for edges, x in zip(self.bin_edges, self.middles, strict=True)]
        self.areas = np.outer(*map(np.diff, self.edges))
        self.shape = self.areas.shape
        self.outer_edges = [_outer_edges(each[0], each[-1]) for each in self.edges]
        self.outer_middles = [(each[1:] + each[:-1]) / 2 for each in self.outer_edges]
        self.outer_block_edges = [each[_OUTER_BLOCKS] for each in self.outer_edges]

    def by_bin(self, values: Array) -> Array:
        """(…, bins): sums over each, of values whose last two axes are the cells'."""
        for axis, bins in zip((-2, -1), self.bins, strict=True):
            values = np.add.reduceat(values, np.flatnonzero(np.diff(bins, prepend=-1)), axis=axis)
        return values.reshape(*values.shape[:-2], -1)

    def by_block(self, values: Array) -> Array:
        """Sums over each block, of values whose last two axes are the cells'."""
        rows, columns = self.shape
        by_row = values.reshape(*values.shape[:-2], rows // SPLIT, SPLIT, columns).sum(axis=-2)
        return by_row.reshape(*by_row.shape[:-1], columns // SPLIT, SPLIT) @ np.ones(SPLIT)

    def on_nodes(self, hosts: Array) -> tuple[Array, Array]:
        """The nodes that these hosts (n, 2) reach, and (nodes, n) their shares in each."""
        below, upper = bracket(position_on(_LN_MASSES, hosts[:, 0]), len(_LN_MASSES))
        nodes, shares = np.array([below, below + 1]) * len(self.radii), np.array([1 - upper, upper])
        if len(self.radii) > 1:
            inner, outer = bracket(position_on(self.radii, hosts[:, 1]), len(self.radii))
            nodes = np.vstack([nodes + inner, nodes + inner + 1])
            shares = np.vstack([shares * (1 - outer), shares * outer])
        reached, rows = np.unique(nodes, return_inverse=True)
        found = np.zeros((len(reached), len(hosts)))
        found[rows.reshape(nodes.shape), np.arange(len(hosts))] = shares
        return reached, found

    def shifts(self, lenses: LensSample) -> list[Array]:
        """What takes lg s and lg q to the law's variables, but for the projection."""
        scales = zip(self.variables, (lenses.rE, lenses.M), strict=True)
        return [np.log10(scale) if variable.scaled else np.zeros(len(scale)) for variable, scale in scales]

    def contain(self, lg_values: Array) -> Array:
        """Whether each point (2, …) lies within the range, or on its edge."""
        pairs = zip(self.edges, lg_values, strict=True)
        return np.all([(x > edges[0] - 1e-12) & (x < edges[-1] + 1e-12) for edges, x in pairs], axis=0)

    def integrals(self, source: EfficiencyMap, lenses: LensSample, between: Sequence[Array]) -> tuple[Array, float]:
        """(n, rows, columns): hosting × ∫ ε d lg x d lg y between these edges; and the dex² that the map covers."""
        (x_edges, y_edges), (x_shift, y_shift) = between, self.shifts(lenses)
        along_s = _running(source.s.tobytes(), self.orbits).over(x_edges - x_shift[:, None])
        along_q = _running(source.q.tobytes(), None).over(y_edges - y_shift[:, None])
        values = layers(source)
        own = values[..., 0] if source.rho is None else np.tensordot(lenses.layer_shares.T, values, axes=(1, 2))
        covered = float(np.mean(along_s.sum(axis=(1, 2)) * along_q.sum(axis=(1, 2))))
        return np.maximum(along_s @ own @ along_q.swapaxes(1, 2), 0) * lenses.hosting[:, None, None], covered


def index_between(edges: Sequence[Array], lg_x: Array, lg_y: Array) -> Array:
    """The flat index of the cell between these edges that holds each point, or else is nearest to it."""
    row, column = (np.searchsorted(own[1:-1], x, "right") for own, x in zip(edges, (lg_x, lg_y), strict=True))
    return row * (len(edges[1]) - 1) + column


def _edges(bins: Array) -> Array:
    widest = min(_BLOCK, np.ptp(bins) / _LEAST_BLOCKS)
    steps = [
        np.linspace(low, high, SPLIT * math.ceil((high - low) / widest - 1e-6) + 1) for low, high in pairwise(bins)
    ]
    return np.concatenate([bins[:1], *(each[1:] for each in steps)])


def _outer_edges(low: float, high: float) -> Array:
    along = np.linspace(low, high, math.ceil((high - low) / _ALONG) + 1)
    return np.concatenate([low - _OUTWARD[::-1], along, high + _OUTWARD])


class _Running:
    """Along one axis of a map, the running integral of each point's weight, averaged over any orbits' projections."""

    def __init__(self, axis: bytes, orbits: Orbits | None) -> None:
        nodes = np.log10(np.frombuffer(axis))
        lg_chi = np.log10(orbits.quantile((np.arange(_PROJECTIONS) + 0.5) / _PROJECTIONS)) if orbits else np.zeros(1)
        # The steps meet the map's two ends, where it is cut off.
        self._step = np.ptp(nodes) / math.ceil(np.ptp(nodes) / _STEP)
        below, above = math.ceil(max(lg_chi[-1], 0) / self._step), math.ceil((np.ptp(nodes) - lg_chi[0]) / self._step)
        self._start = nodes[0] - below * self._step
        weights = Interpolation(nodes, lg_chi).weights(self._start + self._step * (np.arange(below + above) + 0.5))
        self._slopes = np.vstack([self._step * weights.clip(0), np.zeros(len(nodes))])
        self._sums = np.cumsum(self._slopes, axis=0) - self._slopes

    def over(self, edges: Array) -> Array:
        """(n, cells, points): the integral of each point's weight between neighbouring ``edges`` (n, cells + 1)."""
        position = np.clip((edges - self._start) / self._step, 0, len(self._sums) - 1)
        below = position.astype(np.intp)
        return np.diff(self._sums[below] + (position - below)[..., None] * self._slopes[below], axis=1)


_running = lru_cache(maxsize=8)(_Running)
