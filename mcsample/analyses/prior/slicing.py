"""Working out a problem's slices."""

import math

import numpy as np

from mcsample.analyses.prior.masses import Masses
from mcsample.analyses.prior.pairs import Moments, MotionTerms, Pairs
from mcsample.analyses.prior.slices import Slice, Slices, widths
from mcsample.base.constants import Array
from mcsample.factors.problem import Problem

# In ln π_rel/mas, closest where most events are. Those within the nuclear disk reach down to −11.
_SPACINGS = ((-13, -11, 0.5), (-11, -8, 0.2), (-8, -5, 0.15), (-5, 1, 0.1), (1, 4, 0.2), (4, 8.1, 0.5))
_FIRST_NODES = np.concatenate([np.arange(*spacing) for spacing in _SPACINGS])
_MOST_NODES = 230
_BLOCK = 96  # terms at a time, whose work stays in the cache
_SLOWEST = -3.0  # ln μ, less that of the root mean square at that π_rel
_UNRESOLVED = 0.003  # the share of the fullest slice that may be sharper than its nodes show
_STEPS = (30, 72, 116)  # in a full turn: the least, and the most for many terms and for few. ln μ has the same step
_WORK = 2e7  # terms × steps², which says what few terms are
_INTERVALS = 40  # of the sources' distances
# The rank of a slice, and the ``detail`` of ``Moments.gaussians``. A factor that varies, such as the lens's light, can
# tie each mass to its own few source distances.
_PLAIN, _WITH_FACTORS = (8, 14), (14, 20)


def slice_rate(problem: Problem) -> Slices:
    """Slices that lie closer wherever the rate changes quickly with π_rel."""
    slicer, parts = _Slicer(problem), list[Slice]()
    wanted = _FIRST_NODES
    while len(wanted):
        parts += map(slicer, wanted.tolist())
        slices = Slices(sorted(parts, key=lambda part: part.ln_pi_rel), slicer.masses.grid)
        wanted = _wanted(slices)[: _MOST_NODES - len(parts)]
    return slices


class _Slicer:
    """Makes one problem's slices, after a rough look at where its events are."""

    def __init__(self, problem: Problem) -> None:
        self.pairs = Pairs(problem)
        self.masses = Masses(problem, self.pairs.group_of)
        self.rank, self.detail = _WITH_FACTORS if self.masses.varies else _PLAIN
        self.to_galactic, self.peak = problem.solution.sky.to_north_east.T, 0.0
        for node in _FIRST_NODES[::4].tolist():
            moments = self.pairs.at(math.exp(node), 10)
            self.peak = max(self.peak, (self._worth(node, moments)[1] * moments.number).sum())
        if not self.peak > 0:
            raise problem.no_lens()

    def __call__(self, ln_pi_rel: float) -> Slice:
        moments = self.pairs.at(math.exp(ln_pi_rel), _INTERVALS)
        rates, worth = self._worth(ln_pi_rel, moments)
        # What is rare, be it a slice or a group, counts for more than its share: it may be alone at its values.
        by_group = (worth * moments.number).sum(axis=1, keepdims=True) + 1e-300
        terms = moments.gaussians(worth / np.sqrt(by_group) / math.sqrt(self.peak), self.detail)
        events = (terms.weight * worth[terms.group].T).sum(axis=0) / self.peak + 1e-300
        mu, heading = self._nodes(terms, events)

        rows = {group: _rows(rates[group], moments.number[group]) for group in np.unique(terms.group).tolist()}
        motions = _motions(terms, mu, heading, [pooling for pooling, _ in rows.values()])
        totals = motions.sum(axis=1)
        used = totals > 1e-12 * totals.max()
        rates = np.concatenate([own for _, own in rows.values()])[used] * totals[used, None].astype(float)
        amount = rates.sum(axis=0)
        mixes = (rates / (amount + 1e-300)).astype(np.float32)
        mixes[:, amount == 0] = (totals[used] / totals.sum())[:, None]
        mixes[mixes < 1e-12] = 0  # subnormal numbers are slow
        by_cell = (amount + 1e-300) * widths(self.masses.grid)
        shape, by_mass, by_motion = _factorise(mixes.T, motions[used] / totals[used, None], by_cell, self.rank)
        amount *= terms.weight.sum() / heading.shape[1] ** 2
        grid = len(mu), heading.shape[1]
        return Slice(ln_pi_rel, math.log(mu[0]), amount, shape.reshape(grid), by_mass, by_motion.reshape(*grid, -1))

    def _nodes(self, terms: MotionTerms, events: Array) -> tuple[Array, Array]:
        """Speeds, and unit vectors (2, n) along (l, b): enough to resolve the ellipsoids that are fast and cold."""
        unresolved = min(_UNRESOLVED / math.sqrt(events.sum()), 0.5)
        sharp = np.quantile(terms.sharpness(), 1 - unresolved, weights=events, method="inverted_cdf")
        turn = int(np.clip(10 * sharp, _STEPS[0], np.clip(math.sqrt(_WORK / len(events)), *_STEPS[1:])))
        square = np.average((terms.mean**2).sum(axis=0) + terms.covariance[[0, 2]].sum(axis=0), weights=events)
        angle = 2 * math.pi * np.arange(turn) / turn
        reach = np.hypot(*terms.mean) + 4.5 * np.sqrt(terms.covariance[[0, 2]].max(axis=0))
        fastest = np.quantile(reach, 1 - 1e-4, weights=events, method="inverted_cdf")
        mu = np.exp(np.arange(math.log(square) / 2 + _SLOWEST, math.log(fastest) + angle[1], angle[1]))
        return mu, self.to_galactic @ [np.cos(angle), np.sin(angle)]

    def _worth(self, ln_pi_rel: float, moments: Moments) -> tuple[Array, Array]:
        """``Masses.rates``, and roughly the rate for each unit of a group's number in each interval."""
        rates = self.masses.rates(math.exp(ln_pi_rel), moments.DS, moments.number > 1e-7 * moments.number.sum())
        speed = math.sqrt(moments.sums[[3, 5]].sum() / moments.sums[0].sum())
        by_mass = (rates @ np.float32(widths(self.masses.grid))).astype(float) + 1e-60
        return rates, np.broadcast_to(by_mass * speed, moments.number.shape)


def _wanted(slices: Slices) -> Array:
    """The middles of the intervals around each slice that its neighbours do not predict, the worst first."""
    nodes, amounts, shares = slices.ln_pi_rel, slices.amounts, slices.shares
    logs = np.log(amounts + 1e-12 * amounts.max())
    inner, around = np.arange(2, len(nodes) - 2), (-2, -1, 1, 2)
    predicted = np.zeros_like(logs[inner])
    for own in around:
        others = [nodes[inner + k] for k in around if k != own]
        ratios = [(nodes[inner] - other) / (nodes[inner + own] - other) for other in others]
        predicted += np.prod(ratios, axis=0)[:, None] * logs[inner + own]
    # A cubic that skips a node errs about six times as much as one that does not.
    missed = np.zeros(len(nodes))
    missed[inner] = (np.maximum(shares[inner - 1], shares[inner + 1]) * (np.abs(predicted - logs[inner]) > 0.1)).sum(1)
    worst = np.maximum(missed[1:], missed[:-1]) * (np.diff(nodes) > 0.02)
    order = np.argsort(-worst, kind="stable")
    return ((nodes[1:] + nodes[:-1]) / 2)[order[worst[order] > 3e-5]]


def _rows(rates: Array, number: Array) -> tuple[Array, Array]:
    """A group's ``rates`` as (intervals, rows) @ (rows, masses): one row if all intervals have the same masses."""
    scale = rates.sum(axis=1).astype(float)
    if len(rates) > 1 and scale.any():
        profiles = rates[scale > 0] / scale[scale > 0, None]
        mean = np.average(profiles, axis=0, weights=(number * scale)[scale > 0] + 1e-300)
        if np.any(np.abs(profiles - mean) > 0.01 * mean + 1e-7 * mean.max()):
            return np.eye(len(rates)), rates
        return (scale / scale.max())[:, None], mean[None] * scale.max()
    return np.ones((len(number), 1)), rates[:1]


def _motions(terms: MotionTerms, mu: Array, heading: Array, poolings: list[Array]) -> Array:
    """(rows, speeds × directions): μ³ p(μ⃗), with weights that sum to 1. ``poolings`` come from ``_rows``."""
    weight = terms.weight.sum(axis=0)
    l, b = (np.outer(mu, along).ravel() for along in heading)
    powers = np.array([np.ones_like(l), l, b, l * l, l * b, b * b, 1.5 * np.log(l * l + b * b)], np.float32)
    (ll, lb, bb), (mean_l, mean_b) = terms.covariance, terms.mean
    determinant = ll * bb - lb * lb
    pull_l, pull_b = (bb * mean_l - lb * mean_b) / determinant, (ll * mean_b - lb * mean_l) / determinant
    height = np.log(weight / weight.sum()) - (np.log(determinant) + pull_l * mean_l + pull_b * mean_b) / 2
    curvature = np.array([-bb / 2, lb, -ll / 2]) / determinant
    coefficients = np.column_stack([height, pull_l, pull_b, *curvature, np.ones(len(ll))]).astype(np.float32)
    starts, total = np.unique(terms.group, return_index=True)[1], []
    for pooling, start, end in zip(poolings, starts, [*starts[1:], len(weight)], strict=True):
        total.append(sums := np.zeros((pooling.shape[1], len(l)), np.float32))
        for own in (slice(at, min(at + _BLOCK, end)) for at in range(start, end, _BLOCK)):
            into, logs = pooling.T @ (terms.weight[:, own] / weight[own]), coefficients[own] @ powers
            into[into < 1e-12] = 0
            sums += into.astype(np.float32) @ np.exp(np.maximum(logs, -50, out=logs), out=logs)
    return np.concatenate(total)


def _factorise(mixes: Array, motions: Array, amount: Array, rank: int) -> tuple[Array, Array, Array]:
    """``mixes`` (masses, k) @ ``motions`` (k, n) as its mean row (n,), times factors (masses, rank) and (n, rank).

    This is a singular value decomposition by subspace iteration. Its weights favour what is common only mildly, since
    the aim is a small relative error everywhere.
    """
    by_row = ((amount / amount.max()) ** 0.2 + 1e-3).astype(np.float32)
    shape = np.maximum(by_row**2 @ mixes @ motions / (by_row @ by_row), 1e-25)
    ratios = motions / shape
    weighted = ratios * (shape / shape.max() + 1e-12) ** 0.2
    weighted[weighted < 1e-12] = 0
    rows = mixes * by_row[:, None]
    trial = np.random.default_rng(0).standard_normal((len(rows), rank + 6), np.float32)
    left = np.linalg.qr(rows @ (weighted @ (weighted.T @ (rows.T @ trial))))[0]
    small = (left.T @ rows) @ weighted
    left = left @ np.linalg.eigh(small.astype(float) @ small.T)[1][:, : -rank - 1 : -1].astype(np.float32)
    return shape, left / by_row[:, None], ((left.T @ rows) @ ratios).T
