"""Importance sampling: one loop that draws, and fits the proposal again for as long as that pays."""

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
from mcsample.samplers.adaptation import Adaptation
from mcsample.samplers.collection import Collection
from mcsample.samplers.mixture import uniforms
from mcsample.samplers.proposal import Proposal, WeighedPoints, pair_of
from mcsample.samplers.target import Target

BLOCK = 48_000  # draws at a time: a few dozen such arrays stay in the cache
_LEAST_BLOCK = 1000  # below this, numpy's cost for each call outweighs that of the draws
_WEIGHTLESS = -80.0  # ln of a weight over its block's largest. Below this it would be lost in single precision
_MOST_DRAWS = 40_000_000  # about 2 GB of kept columns
_DRAWS_PER_ESS, _SPARE_DRAWS = 100, 1_000_000  # a run gives up at an efficiency of 1%, unless it is still short
_JUDGING_STEP = 4  # a run grows by this factor between looks at its tail
# No draw may hold more of the weight than this many Monte-Carlo errors, or the error itself is poorly known.
_LARGEST_PULL = 0.5
_LIGHT = 0.7  # of the mean weight. Thinning the draws below it drops up to half, for 1 or 2% of the ESS
_OVERSHOOT = 1.05  # on the draws that seem to be needed, so that a run seldom needs one more small block


def adapt_and_draw(
    target: Target, rng: np.random.Generator, ess: int, progress: bool = False, *, reused: bool = False
) -> tuple[Draws, Proposal]:
    """Draws with this effective sample size, and the proposal that made them. One to be ``reused`` is always fitted."""
    keep_freed_memory()
    adaptation = Adaptation(target, rng, ess, reused)
    with progress_bar(ess, "effective draws", shown=progress) as bar:
        while True:
            run = _Run(adaptation, ess)
            run.extend(rng, adaptation.round_size)
            if not run.total:
                adaptation.widen(run.drawn)
                continue
            bearable = adaptation.judge(run.heaviest)
            while run.to_come <= bearable:
                bar.update(int(min(run.reached, ess)) - bar.n)
                if run.ended:
                    return run.finish(), adaptation.proposal
                run.extend(rng, run.drawn * (_OVERSHOOT * run.shortfall - 1))
            adaptation.refit(run.heaviest, heavy_tail=bearable > 0 and run.has_heavy_tail)


class _Run:
    """Draws from one proposal. Weights are summed in units of the largest so far.

    Attributes:
        heaviest: the block that holds that largest weight.
    """

    heaviest: WeighedPoints

    def __init__(self, adaptation: Adaptation, ess: int) -> None:
        self.adaptation, self.target, self.ess = adaptation, adaptation.target, ess
        self.collection = Collection(self.target, 2 * ess + BLOCK)
        self.top, self.total, self.squares, self.drawn = -math.inf, 0.0, 1e-300, 0
        self._pareto_k: float | None = None
        self._judged = 0  # the draws that had been made when that was found
        self._blocks: list[tuple[slice, float]] = []  # each with ln of its largest weight, the unit that it is kept in

    @property
    def reached(self) -> float:
        return self.total**2 / self.squares

    @property
    def shortfall(self) -> float:
        """The factor by which the run must grow: for its ESS, to dilute its heaviest draw, and to end the search."""
        search = 1 + self.adaptation.unsearched / self.adaptation.searching / self.drawn
        return max(self.ess / self.reached, math.sqrt(self.ess) / _LARGEST_PULL / self.total, search)

    @property
    def to_come(self) -> float:
        """The draws that seem to be needed still. No number of them mends a heavy tail."""
        return math.inf if self.has_heavy_tail else self.drawn * (self.shortfall - 1)

    @property
    def ended(self) -> bool:
        return self.shortfall <= 1 or self.drawn >= min(_DRAWS_PER_ESS * self.ess + _SPARE_DRAWS, _MOST_DRAWS)

    @property
    def has_heavy_tail(self) -> bool:
        """Pareto k is found at the end, and on the way often enough that a poor run is not carried far."""
        if self.drawn > self._judged and (self.ended or self.drawn >= max(_JUDGING_STEP * self._judged, BLOCK)):
            self._pareto_k, self._judged = pareto_k(self._weights()), self.drawn
        return self._pareto_k is not None and self._pareto_k > GOOD_PARETO_K

    def extend(self, rng: np.random.Generator, wanted: float) -> None:
        size = int(min(max(wanted, min(_LEAST_BLOCK, self.ess)), BLOCK))
        block = self.adaptation.draw(size)
        self.drawn += size
        if (top := float(block.log_weights.max())) == -math.inf:
            return
        if top > self.top:
            shrink = math.exp(self.top - top)
            self.top, self.total, self.squares = top, self.total * shrink, self.squares * shrink**2
            self.heaviest = block
        log_weights = block.log_weights - top
        weights = np.exp(log_weights.clip(_WEIGHTLESS, 0))
        counts = (log_weights > _WEIGHTLESS) & _thin(weights, pair_of(block.picks, self.target.groups), rng)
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
        problems = self._problems()
        found = Diagnostics(float(self.reached), draws=self.drawn, pareto_k=self._pareto_k)
        return replace(self.collection.finish(self._weights(), log_rate, error, found), problems=problems)

    def _problems(self) -> tuple[str, ...]:
        heavy = self.has_heavy_tail
        if self.reached < self.ess:
            return (f"the effective sample size reached only {self.reached:.0f} of {self.ess} in {self.drawn} draws",)
        if self.adaptation.unsearched:
            return ("the search for other modes was not finished",)
        if self.shortfall > 1:
            return ("a few draws carry very large weights, so the proposal misses part of the posterior",)
        k = f"the weights' Pareto k is {self._pareto_k or 0:.2f}, above {GOOD_PARETO_K}"
        return (f"{k}, so the proposal may miss part of the posterior",) if heavy else ()


def _thin(weights: Array, pairs: Array, rng: np.random.Generator) -> Array:
    """Which draws to keep. A light one is kept with a chance in proportion to its weight, which is raised to match.

    A proposal makes many light draws, each as costly to summarise and to store as any other. A draw is light
    only beside those of its own pair, so a rare population keeps its draws. Each pair's lie together.
    """
    first = np.flatnonzero(np.diff(pairs, prepend=-1))
    sizes = np.diff(first, append=len(weights))
    means = np.add.reduceat(weights, first) / sizes
    light = (_LIGHT * np.minimum(means, means @ sizes / len(weights))).astype(weights.dtype).repeat(sizes)
    kept = weights >= light * uniforms(rng, 1, len(weights))[0]
    np.maximum(weights, light, out=weights)
    return kept


@lru_cache(maxsize=4)
def _shuffle(size: int) -> Array:
    return np.random.default_rng(size).permutation(size)
