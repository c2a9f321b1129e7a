"""Importance sampling, in blocks that fit the processor's cache, until the effective sample size is reached."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from mcsample.base.constants import Array
from mcsample.base.memory import keep_freed_memory
from mcsample.base.progress import progress_bar
from mcsample.results.diagnostics import GOOD_PARETO_K, pareto_k
from mcsample.results.draws import Draws
from mcsample.results.records import Diagnostics
from mcsample.samplers.adaptation import adapt, draw
from mcsample.samplers.collection import Collection
from mcsample.samplers.mixture import uniforms
from mcsample.samplers.patching import Needy, patched
from mcsample.samplers.proposal import Proposal, channel
from mcsample.samplers.scouting import scouted
from mcsample.samplers.target import Target

BLOCK = 48_000  # draws at a time: a few dozen such arrays stay in the cache
_LEAST_BLOCK = 2048  # below this, numpy's cost for each call outweighs that of the draws
_LEAST_GROWTH = 0.2  # of the ESS asked for: the least block of a short run, whose draws a file may have to hold
_WEIGHTLESS = -80.0  # ln of a weight over its block's largest. Below this it would be lost in single precision
_MOST_DRAWS = 40_000_000  # about 2 GB of kept columns
_MENDS = 4  # more would cost more than the most draws
_PATCHES = 8  # a backstop: one or two are nearly always enough
_JUDGING_STEP = 4  # a run grows by this factor between looks at its tail
# No draw may hold more of the weight than this many Monte-Carlo errors, or the error itself is poorly known.
_LARGEST_PULL = 0.5
_LIGHT = 0.7  # of the mean weight. Thinning a guess's draws below it drops about half, for 1 or 2% of the ESS
_OVERSHOOT = 1.05  # on the draws that seem to be needed, so that a run seldom needs one more small block
_BLIND_GROWTH = 4.0  # of a run that has found no lens yet
_DRAWS_PER_ESS, _SPARE_DRAWS = 100, 1_000_000  # a run gives up at an efficiency of 1%, unless it is still short
_MEND_PER_ESS, _MEND_DRAWS = 3, 30_000  # about the cost of a fresh start, in draws
_PATCH_PER_ESS, _PATCH_DRAWS = 2.0, 2000  # the same for a start from a patched proposal
_HASTY_PATCHES = 2  # after which a proposal that was never fitted is given up
_MEND_EFFORT = 5  # each mend fits as for a run so many times as long as the last


class _Run:
    """Draws from one proposal. Weights are summed in units of the largest so far."""

    def __init__(self, target: Target, proposal: Proposal, ess: int) -> None:
        self.target, self.proposal, self.ess = target, proposal, ess
        self.collection = Collection(target, 2 * ess + BLOCK)
        self.top, self.total, self.squares, self.drawn = -math.inf, 0.0, 1e-300, 0
        self.heaviest, self.heavy = np.empty(0), list[Needy]()
        self.pareto_k: float | None = None
        self._judged = 0  # the draws that had been made when ``pareto_k`` was found
        self._blocks: list[tuple[slice, float]] = []  # each with ln of its largest weight, the unit that it is kept in

    @property
    def reached(self) -> float:
        return self.total**2 / self.squares

    @property
    def shortfall(self) -> float:
        """The factor by which the run must grow."""
        return max(self.ess / self.reached, self.dilution) if self.total else _BLIND_GROWTH

    @property
    def to_come(self) -> float:
        """The draws that seem to be needed still."""
        return self.drawn * (self.shortfall - 1)

    @property
    def dilution(self) -> float:
        """The factor by which the run must grow for its heaviest draw to hold little enough of the weight."""
        return math.sqrt(self.ess) / _LARGEST_PULL / self.total if self.total else 1.0

    @property
    def ended(self) -> bool:
        return self.shortfall <= 1 or self.drawn >= min(_DRAWS_PER_ESS * self.ess + _SPARE_DRAWS, _MOST_DRAWS)

    @property
    def has_a_hole(self) -> bool:
        """Whether one draw of a fitted proposal is so heavy that diluting it costs more than a fresh start."""
        return self.proposal.fitted and self.drawn * (self.dilution - 1) > _MEND_PER_ESS * self.ess + _MEND_DRAWS

    def needs_a_fit(self, patches: int) -> bool:
        """Whether a hasty proposal has found no lens, or is still slow after its ``patches``."""
        slow = patches >= _HASTY_PATCHES and self.to_come > _MEND_PER_ESS * self.ess + _MEND_DRAWS
        return not self.proposal.fitted and (slow or not self.total)

    def needs_a_patch(self, patches: int) -> bool:
        """Whether the weights have a heavy tail, or a hasty proposal is so slow that starting again pays."""
        slow = not self.proposal.fitted and self.to_come > _PATCH_PER_ESS * self.ess + _PATCH_DRAWS
        return (slow and patches < _HASTY_PATCHES) or (bool(tail_problems(self.pareto_k)) and patches < _PATCHES)

    def judge_tail(self) -> None:
        """Find Pareto k at the end, and on the way often enough that a poor run is not carried far."""
        if self.total and (self.ended or self.drawn >= max(_JUDGING_STEP * self._judged, BLOCK)):
            self.pareto_k, self._judged = pareto_k(self._weights()), self.drawn

    def extend(self, rng: np.random.Generator) -> None:
        wanted = self.drawn * (_OVERSHOOT * self.shortfall - 1) if self.drawn else self.ess * self.proposal.cost
        size = int(min(max(wanted, min(_LEAST_BLOCK, _LEAST_GROWTH * self.ess)), BLOCK))
        block = draw(self.target, self.proposal, rng, size, self.target.precision)
        self.drawn += size
        heaviest = block.log_weights.argmax()
        if (top := float(block.log_weights[heaviest])) == -math.inf:
            return
        if top > self.top:
            shrink = math.exp(self.top - top)
            self.top, self.total, self.squares = top, self.total * shrink, self.squares * shrink**2
            self.heaviest = block.points[:, heaviest].astype(float)
        self.heavy.append(Needy.heaviest(block))
        log_weights = block.log_weights - top
        weights = np.exp(log_weights.clip(_WEIGHTLESS, 0))
        counts = log_weights > _WEIGHTLESS
        if not self.proposal.fitted:
            counts &= _thin(weights, channel(block.picks, self.target.groups), rng)
        # A proposal's draws come grouped by component. Shuffled, any stretch of the result is a fair sample.
        order = _shuffle(size)
        kept = order.compress(counts.take(order, mode="wrap"))
        self.collection.add(block.at, kept, weight=weights.astype(float, copy=False))
        weights, unit = self.collection["weight"][-len(kept) :], math.exp(top - self.top)
        self.total, self.squares = self.total + unit * weights.sum(), self.squares + unit**2 * (weights @ weights)
        self._blocks.append((slice(self.collection.size - len(kept), self.collection.size), top))

    def _weights(self) -> Array:
        """Of the kept draws, summing to 1."""
        weights = self.collection["weight"]
        for block, top in self._blocks:
            weights[block] *= math.exp(top - self.top) / self.total
        self._blocks = [(slice(0, len(weights)), self.top + math.log(self.total))]
        return weights

    def finish(self) -> Draws:
        log_rate = self.top + math.log(self.total / self.drawn)
        error = math.sqrt(max(1 / self.reached - 1 / self.drawn, 0.0))
        found = Diagnostics(float(self.reached), draws=self.drawn, pareto_k=self.pareto_k)
        return replace(self.collection.finish(self._weights(), log_rate, error, found), problems=self._problems())

    def _problems(self) -> tuple[str, ...]:
        if self.reached < self.ess:
            return (f"the effective sample size reached only {self.reached:.0f} of {self.ess} in {self.drawn} draws",)
        if self.shortfall > 1:
            return ("a few draws carry very large weights, so the proposal misses part of the posterior",)
        return tail_problems(self.pareto_k)


def tail_problems(k: float | None) -> tuple[str, ...]:
    """What is to be said of a run with this Pareto k."""
    if k is None or k <= GOOD_PARETO_K:
        return ()
    return (f"the weights' Pareto k is {k:.2f}, above {GOOD_PARETO_K}, so the proposal may miss part of the posterior",)


def sample(target: Target, proposal: Proposal, rng: np.random.Generator, ess: int, progress: bool) -> Draws:
    return sample_and_mend(target, proposal, rng, ess, progress)[0]


def sample_and_mend(
    target: Target, proposal: Proposal, rng: np.random.Generator, ess: int, progress: bool
) -> tuple[Draws, Proposal]:
    """The draws, and the proposal that made them.

    Where one weight shows a hole in the proposal, it is fitted afresh. Where many show a heavy tail, it is patched.
    A hasty one that proves slow is patched too, and then fitted. Each time, the run starts again.
    """
    keep_freed_memory()

    def start(proposal: Proposal) -> _Run:
        return _Run(target, scouted(target, proposal, rng, ess), ess)

    run, missed, patches = start(proposal), list[Array](), 0
    with progress_bar(ess, "effective draws", shown=progress) as bar:
        while not run.ended:
            run.extend(rng)
            run.judge_tail()
            bar.update(int(min(run.reached, ess)) - bar.n)
            if run.needs_a_fit(patches):
                run = start(adapt(target, rng, ess))
            elif run.has_a_hole and len(missed) < _MENDS:
                missed.append(run.heaviest)
                run = start(adapt(target, rng, ess * _MEND_EFFORT ** len(missed), missed))
            elif run.needs_a_patch(patches):
                run, patches = _Run(target, patched(target, run.proposal, run.heavy, rng), ess), patches + 1
    if not run.total:
        raise target.problem.no_lens()
    return run.finish(), run.proposal


def _thin(weights: Array, channels: Array, rng: np.random.Generator) -> Array:
    """Which draws to keep. A light one is kept with a chance in proportion to its weight, which is raised to match.

    A guessed proposal makes many light draws, each as costly to summarise and to store as any other. A draw is light
    only beside those of its own channel, so a rare population keeps its draws. Each channel's lie together.
    """
    first = np.flatnonzero(np.diff(channels, prepend=-1))
    sizes = np.diff(first, append=len(weights))
    means = np.add.reduceat(weights, first) / sizes
    light = (_LIGHT * np.minimum(means, means @ sizes / len(weights))).astype(weights.dtype).repeat(sizes)
    kept = weights >= light * uniforms(rng, 1, len(weights))[0]
    np.maximum(weights, light, out=weights)
    return kept


@lru_cache(maxsize=4)
def _shuffle(size: int) -> Array:
    return np.random.default_rng(size).permutation(size)
