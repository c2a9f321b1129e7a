"""The proposal as it learns from rounds of importance sampling, and its search for modes.

A proposal is a fit, which starts as the close guess, and a search. The search draws from the broad guess, and tries the
fit's own modes in every pair. After a round, a new fit is made to every basin that holds any of the posterior. So
whatever the search, or a tail of the fit, came upon gets a component of its own.

The search must be long enough to have found the known modes several times over by itself, and longer the rarer the
event is. Where no search of a bearable length would do, basins whose weights still rise steeply keep their draws too,
and climb until they are on a mode. Any proposal gives the right answer in the end, so the constants here decide only
the cost, and the chance that a short run overlooks a mode.
"""

import math

import numpy as np

from mcsample.base.constants import Array
from mcsample.results.diagnostics import resample
from mcsample.samplers.axes import Direction
from mcsample.samplers.basins import RESOLVED, Basins
from mcsample.samplers.fitting import FitTask, fit_mixtures
from mcsample.samplers.guesses import first_guesses
from mcsample.samplers.mixture import StudentMixture, blend
from mcsample.samplers.proposal import Proposal, WeighedPoints, pair_of
from mcsample.samplers.target import Target

# The search.
_FINDS, _MOST_FINDS = 3.0, 125.0  # times over that it must find the posterior
_SHORT, _THOROUGH = 4000, 60_000  # beyond this ESS, slighter modes matter: the finds grow as its cube, to so many draws
_USUAL_FIND = 100.0  # draws for each of those, until a round has measured it
_RARE_FIND = 20.0  # the same at least, over how likely the event is beside a typical one
_LONGEST_SEARCH, _NOWHERE = 300_000, 400_000  # draws; and those after which a target that is all zero is given up
_SEARCHING = (0.05, 0.3, 0.8)  # of the draws: the least, the most in a proposal that a run may keep, and the most
_PATIENCE = 6  # rounds for which basins climb, after the last that found twice as much of the posterior as any before
_CLIMBING = 0.2  # a climbing basin's effort, beside 1 for the whole posterior; ten such share what ten would get
_REAL = 15_000  # over the ESS: the effective draws from which on a basin is more than one heavy draw
_THIN = (850.0, 4.0)  # over √ESS, and at least: a basin climbs if its draws would weigh so many times the mean
# Parts of the proposal that bound the weights where the fit falls short. Each costs its share of the efficiency.
_WIDE, _LENT = 0.06, 0.06  # of the draws: from one wide copy of a pair's fit, and from the other pairs' modes
_KINDS = 0.15  # and from the close guess, in which every pair and kind of lens then counts nearly alike
_WIDENING = (1.15, 1.8)  # of both: along what was measured, which is much alike in every mode, and along the rest
_MODES = 5  # components that stand for those modes
_EVERY_DIRECTION = 1.4  # the width of the direction's coordinate that reaches those against the rotation
_EXPLORED = 0.2  # of the choices of rows are made evenly
_LONG, _MOST_CAUTION = 200_000, 3.0  # beyond this ESS a run bears larger weights; a heavy tail raises the shares so far
# A basin's effort, which is its part of the next fit.
_UNSEEN = 0.01  # Monte-Carlo errors: one that holds less of the posterior is left to the search
_LESSER, _TAIL = 3.0, 0.1  # so many errors are added to its share, and this much of its part of the run's variance
_MEMORY = 0.2  # of its last effort is the least, since one round can miss what another saw
_HEAVIEST = 0.3  # of its share of the weight goes to a component at the heaviest draw
_PER_DIMENSION = 10  # effective draws for each component and dimension, so that a covariance is more than noise
_COMPONENTS = (4, 16)  # at most, in a pair that holds nothing of the posterior, and in one that holds all
# When to fit again.
_ROUND, _GROWTH = 45, 1.3  # a round has so many draws for each √ESS, and grows so with each fit
_ROUNDS = 40  # a backstop: only a target far out in the model's tails comes near it
_PRICE = 5000  # of a fit, in draws, and as many more as it is made to
_HOPE = 0.45  # a fit turns the draws per effective one, c, into about c^(1 − this). Each that fails halves the hope


class Adaptation:
    """For a run to ``ess``. It also tunes the target's choosers.

    Attributes:
        proposal: the latest.
        searching: the share of its draws that come from the broad guess.
    """

    def __init__(self, target: Target, rng: np.random.Generator, ess: int, must_fit: bool) -> None:
        self.target, self._rng, self._ess = target, rng, ess
        self._broad, self._fit, self._kinds = first_guesses(target)
        self._least_share = _UNSEEN / math.sqrt(ess)
        self._searched, self._per_find, self._in_vain, self._thin_rounds = 0.0, _USUAL_FIND, 0, 0
        self._caution = self._least_caution = min(_LONG / ess, 1.0) ** 0.25
        self._hope, self._least_cost, self._log_totals = _HOPE, math.inf, list[float]()
        self._provisional, self._last_round = must_fit, 0
        self._assemble(most_searching=0.8 * _SEARCHING[1])

    @property
    def unsearched(self) -> float:
        """The draws that the search has yet to make."""
        thorough = min(min((self._ess / _SHORT) ** 3, _MOST_FINDS) * self._per_find, _THOROUGH)
        return max(min(max(_FINDS * self._per_find, thorough), _LONGEST_SEARCH) - self._searched, 0.0)

    @property
    def round_size(self) -> float:
        usual = min(_ROUND * math.sqrt(self._ess), 2.5 * self._ess) * _GROWTH ** len(self._log_totals)
        search = min(self.unsearched / self.searching, 5 * self._last_round)
        return max(usual, search) if self.searching > _SEARCHING[1] else usual

    def draw(self, n: int) -> WeighedPoints:
        self._last_round = n
        self._searched += n * self.searching
        return self.proposal.weigh(self.target, self._rng, n, self.target.precision)

    def widen(self, drawn: int) -> None:
        """After a round that found no lens."""
        self._in_vain += drawn
        if self._in_vain > _NOWHERE:
            raise self.target.problem.no_lens()
        self._broad = blend([self._broad, self._broad.widened(_WIDENING[1])], [0.5, 0.5])
        self._per_find, self._searched = math.inf, 0.0
        self._assemble(least_searching=_SEARCHING[2])

    def judge(self, sample: WeighedPoints) -> float:
        """From a proposal's first round: how many more draws a run may need, before a new fit is the cheaper way."""
        weights = np.exp(sample.log_weights - sample.log_weights.max(), dtype=float)
        self._log_totals.append(float(sample.log_weights.max()) + math.log(weights.mean()))
        cost = len(weights) * float(weights @ weights) / weights.sum() ** 2
        self._per_find = self._find(sample, weights) if RESOLVED * cost < len(weights) else math.inf
        if len(self._log_totals) > _ROUNDS:
            return math.inf
        if self.searching > _SEARCHING[1] or self._provisional:
            return -math.inf
        if self._may_climb and self._climbing(self._basins(sample)).any():
            return -math.inf
        self._hope /= 1 if cost < 0.9 * self._least_cost else 2
        self._least_cost = min(self._least_cost, cost)
        hoped = min(cost ** (1 - self._hope), 1.5 * self._least_cost)
        return _PRICE + len(weights) + self._ess * hoped + self.unsearched

    def refit(self, sample: WeighedPoints, heavy_tail: bool) -> None:
        """To some of the latest proposal's draws."""
        self._caution = min(max(self._caution * (2 if heavy_tail else 0.8), self._least_caution), _MOST_CAUTION)
        basins = self._basins(sample)
        effort = self._effort(basins)
        draws, weights = basins.lesson(effort, self._rng)
        pairs, tasks, shares = pair_of(sample.picks[:, draws], self.target.groups), {}, []
        for at, (part, own) in enumerate(zip(self.proposal.parts, self.proposal.slices, strict=True)):
            if (kept := effort[own] > 0).any():
                shares.append(share := effort[own].sum())
                points, its = sample.points[:, draws[pairs == at]], weights[pairs == at] / share
                supported = 1 / (its @ its) / (_PER_DIMENSION * max(len(points), 1))
                size = min(max(supported, kept.sum()), float(np.interp(math.sqrt(share), (0, 1), _COMPONENTS)))
                start = StudentMixture(effort[own][kept] / share, part.means[kept], part.scales[kept])
                tasks[at] = FitTask(points, its, round(size), start)
        fits = fit_mixtures(list(tasks.values()), self._rng, steps=3 if self._ess < 20_000 else 6)
        self._fit = {at: blend([fit], [share]) for at, fit, share in zip(tasks, fits, shares, strict=True)}
        self._keep_heaviest(sample, fits[int(np.argmax(shares))])
        self._assemble()
        for chooser, cell, row in zip(self.target.choosers, sample.at.cells, sample.at.rows, strict=True):
            chooser.learn(cell[draws], row[draws], weights, _EXPLORED * self._caution)

    def _find(self, sample: WeighedPoints, weights: Array) -> float:
        """The draws of the search for each effective one: ∫ p²/q, for the posterior p and the search's density q."""
        some, log_total = resample(weights, 100, self._rng), self._log_totals[-1]
        spread = self._spread[pair_of(sample.picks[:, some], self.target.groups)]
        search = spread * self._broad.densities(sample.points[:, some]).sum(axis=0)
        ratios = sample.at.log_density[some] - np.log(search + 1e-300)
        # A median of means, since a few draws far from the search would otherwise set its length.
        typical = np.median(np.logaddexp.reduce(ratios.reshape(-1, 5), axis=0)) - math.log(len(some) / 5) - log_total
        return math.exp(min(max(typical, math.log(_RARE_FIND) - self.target.problem.log_likeliness(log_total)), 50))

    @property
    def _may_climb(self) -> bool:
        recent, earlier = self._log_totals[-_PATIENCE:], self._log_totals[:-_PATIENCE]
        return _FINDS * self._per_find > _LONGEST_SEARCH and max(recent) > max(earlier, default=-math.inf) + math.log(2)

    def _basins(self, sample: WeighedPoints) -> Basins:
        return Basins(self.proposal.densest(sample.points, sample.picks), sample.log_weights, len(self._last_effort))

    def _climbing(self, basins: Basins) -> Array:
        return basins.promises > math.log(self._least_share / _UNSEEN)

    def _effort(self, basins: Basins) -> Array:
        """Each basin's part of the next fit."""
        doubt = _LESSER * np.sqrt(basins.shares / basins.reached) + _TAIL * basins.variances
        effort = (basins.shares + self._caution * doubt) * (basins.shares > self._least_share)
        remembered = _MEMORY * self._last_effort * (basins.sizes > 0)
        effort = np.maximum(effort, remembered * (remembered > self._least_share))
        # One that is real, but so thin that a run would seldom hit it, needs a round of its own.
        real = (basins.shares > 10 * self._least_share) & (basins.sizes > _REAL / self._ess * basins.costs)
        wanted = real * basins.shares * basins.costs / max(_THIN[0] / math.sqrt(self._ess), _THIN[1])
        more = np.minimum(2 * wanted, _CLIMBING) * (wanted > effort) * (self._thin_rounds < _PATIENCE)
        self._provisional = more.max() > _CLIMBING / 4
        self._thin_rounds += self._provisional
        if self._may_climb:
            more = np.maximum(more, _CLIMBING * self._climbing(basins))
        effort += more / max(more.sum() / (10 * _CLIMBING), 1)
        return effort / effort.sum()

    def _keep_heaviest(self, sample: WeighedPoints, main: StudentMixture) -> None:
        """One draw is too little to fit to, but may be all that was seen of a mode. So it gets a component."""
        at = sample.log_weights.argmax(axis=0, keepdims=True)
        share = _HEAVIEST / np.exp(sample.log_weights - sample.log_weights[at]).sum(keepdims=True, dtype=float)
        scale = main.scales[main.shares.argmax(axis=0, keepdims=True)]
        rounder = scale * (1 + np.eye(scale.shape[1])) / 2  # since another mode's ridge may run another way
        own = int(pair_of(sample.picks[:, at], self.target.groups)[0])
        self._fit[own] = blend([self._fit[own], StudentMixture(share, sample.points[:, at].T, rounder)], [1, 1])

    def _assemble(self, least_searching: float = 0.0, most_searching: float = _SEARCHING[2]) -> None:
        count, direction = math.prod(self.target.groups), self.target.chart.coordinate(Direction)
        least = max(self._caution * _SEARCHING[0], least_searching)
        self.searching = min(max(self.unsearched / (2 * self._ess), least), most_searching)
        every = blend(list(self._fit.values()), [1] * len(self._fit))
        total, some = every.shares.sum(), resample(every.shares, _MODES, self._rng)
        widths = np.where(self.target.chart.measured, *_WIDENING)
        wider_by = np.outer(widths, widths)
        modes = StudentMixture(np.full(_MODES, 1 / _MODES), every.means[some], wider_by * every.scales[some])
        shares = [self._fit[at].shares.sum() / total if at in self._fit else 0.0 for at in range(count)]
        self._spread = (np.array(shares) + 1 / count) / 2
        wide, lent, kinds = (self._caution * each for each in (_WIDE, _LENT, _KINDS))
        fitted = max(1 - self.searching - wide - lent - kinds, 0.1)
        total_share = self.searching + wide + lent + kinds + fitted
        more = self.searching / 4 * (self.searching > _SEARCHING[1])  # a round that mostly searches does so in all ways
        parts, efforts = [], []
        for at, (share, spread) in enumerate(zip(shares, self._spread.tolist(), strict=True)):
            own = [(self._broad, (self.searching - 2 * more) * spread)]
            own += [(modes, (lent + more) / count), (self._kinds[at], kinds + more)]
            efforts.append(np.zeros(sum(len(each.shares) for each, _ in own) + (at in self._fit)))
            if fit := self._fit.get(at):
                wider = fit.widened(1.0)
                wider.scales[0] *= wider_by
                if direction is not None:  # most of a disk's lenses move one way, but a few move any way at all
                    scale = wider.scales[0]
                    scale[direction, direction] = max(scale[direction, direction], _EVERY_DIRECTION**2)
                own += [(wider, wide * share), (fit, fitted / total)]
                efforts.append(fit.shares / total)
            parts.append(blend(*zip(*own, strict=True)))
        self.proposal, self._last_effort = Proposal(parts, self.target.groups), np.concatenate(efforts)
        self.searching /= total_share
