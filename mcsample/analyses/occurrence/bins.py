"""Chains for rates in bins, whose cost hardly grows with their number.

Were each host's draw known, a bin with n planets and the exposure E would have the posterior Gamma(½ + n, E). So draws
and rates are sampled in turn (Tanner & Wong 1987). That needs a *Poisson model*, in which each draw's e^−H is held
fixed and the planets expected are linear in the rates. Many cheap sweeps under it make one jump, which the whole
likelihood takes or refuses. The model so decides only how fast the chains mix, and not where they go.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from mcsample.analyses.occurrence.beyond import JEFFREYS
from mcsample.analyses.occurrence.cells import index_between
from mcsample.analyses.occurrence.likelihood import SearchLikelihood
from mcsample.base.constants import Array
from mcsample.base.progress import progress_bar
from mcsample.event.planet_survey import RATE
from mcsample.results.diagnostics import ENSEMBLES
from mcsample.samplers.parameters import Chains, Ensembles

_WALKERS = 16  # of each ensemble
_STEPS = 0.25  # over the parameters: the share of moves that are local, for tails that the model lacks
_SWEEPS = 16  # in a jump, and one more for every two bins. They then cost about as much as the whole likelihood does
_TRIAL, _TRIALS = 6, 2  # jumps under the model alone, after which it is held anew or fitted; so often each
_LEAST_SHARE = 0.1  # of the parameters, that a jump moves
_MERGED = 0.6  # in ln M and ln R
_DEPARTURE, _LEAST_EXPOSURE = 0.3, 0.1  # of a bin's fitted exposure from its own: the usual, and the least ratio


def sample_bins(likelihood: SearchLikelihood, ess: int, rng: np.random.Generator, progress: bool) -> Chains:
    """Each walker starts from its own draw of the prior."""
    points = rng.standard_normal((len(likelihood.law.free), ENSEMBLES * _WALKERS))
    model = _PoissonModel(likelihood, points, rng)
    with progress_bar(0, "steps", shown=progress) as bar:
        for adjust in [model.hold_at] * _TRIALS + [model.fit] * _TRIALS:
            walkers, path = model.walkers_at(points), []
            for _ in range(_TRIAL):
                walkers = model.swept(walkers)
                path.append(points := walkers.points)
                bar.update()
            adjust(np.hstack(path))
        ensembles = Ensembles(likelihood, points.reshape(-1, ENSEMBLES, _WALKERS), rng)
        return ensembles.run(model.jump, 1 - _STEPS / len(points), ess, bar)


def points_of(rates: Array) -> Array:
    """In the coordinates in which the prior is a standard normal."""
    return ndtri(np.sqrt(rates / RATE.max).clip(1e-12, 1 - 1e-12))


def _on_few_nodes(likelihood: SearchLikelihood) -> tuple[Array, Array]:
    """The hosts (nodes, 2) and the exposures (nodes, bins). With radii they are many, so neighbours are merged."""
    nodes, exposures = likelihood.ln_host, likelihood.bin_exposures()
    if len(likelihood.law.cells.radii) == 1:
        return nodes, exposures
    label = np.unique(np.floor(nodes / _MERGED), axis=0, return_inverse=True)[1].ravel()
    member, weights = np.equal.outer(np.arange(label.max() + 1), label), exposures.sum(axis=1, keepdims=True)
    return member @ (weights * nodes) / (member @ weights), member @ exposures


@dataclass(frozen=True, eq=False)
class _Walkers:
    """``points`` is (parameters, n), ``draws`` (n, hosts) the one that each host is at, and ``ln_L`` the model's."""

    points: Array
    draws: Array
    ln_L: Array


@dataclass(eq=False)
class _Sweep:
    """``rates`` is (n, bins), ``score`` (free exponents, n), and ``moving`` (n, parameters) what may change."""

    rates: Array
    score: Array
    draws: Array
    moving: Array


class _PoissonModel:
    """ln L = Σ over hosts of ln Σ over draws of (weight × Π rate × M^h) − Σ over bins of rate × E(h) + lean × h.

    M^h stands for both powers of the host. The weights are those at some middle values,
    and the rates and h in the first sum count from there.
    """

    def __init__(self, likelihood: SearchLikelihood, start: Array, rng: np.random.Generator) -> None:
        self._likelihood, self._hosts, self._rng = likelihood, likelihood.hosts, rng
        (self._nodes, self._exposures), self._lean, self._share = _on_few_nodes(likelihood), np.zeros(2), 1.0
        self._bins, self._last = self._exposures.shape[1], list[_Walkers]()
        self._scales, self._moves = np.ones(self._bins), [self._draw_rates]
        if len(start) > self._bins:
            self._moves.append(self._move_exponent)
        if hosts := self._hosts:
            # (turns, draws): each planet's bin. One more, whose rate is 1, is for those outside or absent.
            self._bin_of = np.full((hosts.planets.max(), len(hosts.host)), self._bins)
            found = index_between(likelihood.law.cells.bin_edges, *hosts.points.T)
            self._bin_of[hosts.turn, hosts.draw] = np.where(hosts.inside, found, self._bins)
            self._moves += [self._move_hosts] * bool(hosts.sizes.max() > 1)
        level = (JEFFREYS + (len(hosts.owner) if hosts else 0)) / self._exposures.sum()
        self.hold_at(np.vstack([np.full(start[: self._bins].shape, points_of(level)), start[self._bins :]]))

    def hold_at(self, points: Array) -> None:
        """Take the draws' weights, and each bin's mean host, at the middle of these points."""
        likelihood, middle = self._likelihood, np.median(points, axis=1, keepdims=True)
        self._middle, self._step = self._values(middle), points[self._bins :].std(axis=1, keepdims=True)
        by_node = np.exp(self._nodes @ self._middle[1].T) * self._exposures
        # Where the data say little of a rate, it need not follow the exponent.
        self._mean_hosts = self._nodes.T @ by_node / (by_node.sum(axis=0) + 10 / RATE.max)
        if hosts := self._hosts:
            weights = likelihood.host_weights(middle)[0]
            # A host tries draws from a list, in which each stands about as often as it weighs, and at least once.
            times = np.ceil(4 * weights * hosts.sizes[hosts.host]).astype(np.intp)
            self._ln_weights, self._ln_shares = np.log(weights), np.log(weights / times, dtype=np.float32)
            self._list, self._lengths = np.repeat(np.arange(len(times)), times), np.add.reduceat(times, hosts.first)

    def fit(self, points: Array) -> None:
        """Follow the whole likelihood at these points. Where that fails, a jump moves only some of the parameters."""
        rates, exponent = self._values(points)
        terms = np.column_stack([-rates * self._exposure(exponent), exponent])
        modelled = [self._weighed(some)[1] for some in np.hsplit(points, _TRIAL)]
        gap = self._likelihood(points) - np.concatenate(modelled)
        terms, gap = terms - terms.mean(axis=0), gap - gap.mean()
        ridge = np.eye(terms.shape[1]) * (gap.var() + 1e-3) / _DEPARTURE**2
        change = np.linalg.solve(terms.T @ terms + ridge, terms.T @ gap)
        self._scales = np.maximum(self._scales * (1 + change[:-2]), _LEAST_EXPOSURE)
        self._lean += change[-2:]
        self._share = max(1 / max(float(np.var(gap - terms @ change)), 1), _LEAST_SHARE)

    def walkers_at(self, points: Array) -> _Walkers:
        weights, ln_L = self._weighed(points)
        draws = [self._hosts.picked(own, self._rng) if self._hosts else own for own in weights]
        return _Walkers(points.copy(), np.array(draws, np.intp), ln_L)

    def jump(self, points: Array) -> tuple[Array, Array]:
        """The sweeps are reversible under the model's posterior, so the odds of the way back are the ratio of that."""
        at = [(each.points == points).all(axis=0) for each in self._last]
        if at and np.any(at, axis=0).all():  # each took the last jump or refused it, and keeps the draws of that end
            (old, new), took = self._last, at[1]
            here = _Walkers(
                points.copy(), np.where(took[:, None], new.draws, old.draws), np.where(took, new.ln_L, old.ln_L)
            )
        else:
            here = self.walkers_at(points)
        there = self.swept(here)
        self._last = [here, there := replace(there, ln_L=self._weighed(there.points)[1])]
        return there.points, here.ln_L - there.ln_L + 0.5 * (there.points**2 - points**2).sum(axis=0)

    def swept(self, walkers: _Walkers) -> _Walkers:
        """Their ``ln_L`` is left as it was."""
        points, moves = walkers.points, self._moves * (_SWEEPS + self._bins // 2 if len(self._moves) > 1 else 1)
        moving = self._rng.random(points.T.shape) < self._share
        sweep = _Sweep(self._values(points)[0], points[self._bins :], walkers.draws, moving)
        for move in moves[:: self._rng.choice([1, -1])]:  # either way round, or the whole would not be reversible
            move(sweep)
        there = np.vstack([points_of(sweep.rates.T), sweep.score])
        return replace(walkers, points=np.where(moving.T, there, points), draws=sweep.draws)

    def _weighed(self, points: Array) -> tuple[Array, Array]:
        """The draws' shares (n, draws), and ln L (n,)."""
        rates, exponent = self._values(points)
        total = exponent @ self._lean - (rates * self._exposure(exponent)).sum(axis=1)
        if not self._hosts:
            return np.zeros((len(rates), 0)), total
        weights, ln_sums = self._hosts.weighed(self._ln_law(rates, exponent) + self._ln_weights)
        return weights, total + ln_sums.sum(axis=1, dtype=float)

    def _values(self, points: Array) -> tuple[Array, Array]:
        """The rates (n, bins) and the exponents (n, 2)."""
        return RATE.quantile(ndtr(points[: self._bins].T)) + 1e-30, self._exponent(points[self._bins :])

    def _exponent(self, score: Array) -> Array:
        law = self._likelihood.law
        found, scores = np.zeros((score.shape[1], 2)), iter(score)
        for name, at in law.multiplying.items():
            found[:, at] = law.free[name].quantile(ndtr(next(scores))) if name in law.free else law.held[name]
        return found

    def _exposure(self, exponent: Array) -> Array:
        return np.exp(exponent @ self._nodes.T) @ self._exposures * self._scales

    def _ln_law(self, rates: Array, exponent: Array, draws: Array | None = None) -> Array:
        """ln(Π rate × M^h) at every draw, or at each walker's own (n, hosts)."""
        ln_rates = np.log(np.column_stack([rates / self._middle[0], np.ones(len(rates))]), dtype=np.float32)
        by_exponent, change = self._likelihood.by_exponent, (exponent - self._middle[1]).astype(np.float32)
        if draws is None:
            return sum((ln_rates.take(bins, axis=1, mode="clip") for bins in self._bin_of), change @ by_exponent)
        of_hosts = (
            change[:, at, None] * by_exponent[at].take(draws) for at in self._likelihood.law.multiplying.values()
        )
        return sum(of_hosts, ln_rates.take(self._slots(draws), mode="clip").sum(axis=0))

    def _slots(self, draws: Array) -> Array:
        """(turns, n, hosts): each planet's place in an array (n, bins + 1)."""
        return self._bin_of.take(draws, axis=1, mode="clip") + (self._bins + 1) * np.arange(len(draws))[:, None]

    def _shapes(self, sweep: _Sweep) -> Array:
        """(n, bins): ½ + the planets in each."""
        n = len(sweep.rates)
        slots = self._slots(sweep.draws).ravel() if self._hosts else np.zeros(0, np.intp)
        return JEFFREYS + np.bincount(slots, minlength=n * (self._bins + 1)).reshape(n, -1)[:, :-1]

    def _taken(self, gain: Array) -> Array:
        return gain > -self._rng.standard_exponential(gain.shape)

    def _draw_rates(self, sweep: _Sweep) -> None:
        """A rate that is drawn above the prior's limit makes a Metropolis step instead, to a power law below that."""
        shapes, exposure = self._shapes(sweep), self._exposure(self._exponent(sweep.score))
        drawn, moving = self._rng.standard_gamma(shapes) / exposure + 1e-30, sweep.moving[:, : self._bins]
        over = drawn > RATE.max
        shape, exposure, rate = shapes[over], exposure[over], sweep.rates[over]
        power = np.maximum(shape - RATE.max * exposure, JEFFREYS)
        tried = RATE.max * (1 - self._rng.random(len(rate))) ** (1 / power)
        gain = (shape - power) * np.log(tried / rate) - exposure * (tried - rate)
        drawn[over] = np.where(self._taken(gain), tried, rate)
        sweep.rates = np.where(moving, drawn, sweep.rates)

    def _move_exponent(self, sweep: _Sweep) -> None:
        """The rates go with it, so that each bin expects about as many planets as it did."""
        of_rates, own = np.hsplit(sweep.moving, [self._bins])
        score = sweep.score + self._step * self._rng.standard_normal(sweep.score.shape) * own.T
        before, after = self._exponent(sweep.score), self._exponent(score)
        ln_factors = (before - after) @ self._mean_hosts * of_rates
        rates = sweep.rates * np.exp(ln_factors)
        by_bin = self._shapes(sweep) * ln_factors - rates * self._exposure(after) + sweep.rates * self._exposure(before)
        placed = self._likelihood.by_exponent.take(sweep.draws, axis=1).sum(axis=2, dtype=float).T if self._hosts else 0
        gain = by_bin.sum(axis=1) + ((self._lean + placed) * (after - before)).sum(axis=1)
        gain += 0.5 * (sweep.score**2 - score**2).sum(axis=0)
        taken = self._taken(gain) & (rates.max(axis=1) <= RATE.max)
        sweep.rates, sweep.score = np.where(taken[:, None], rates, sweep.rates), np.where(taken, score, sweep.score)

    def _move_hosts(self, sweep: _Sweep) -> None:
        at = np.cumsum(self._lengths) - 1 - self._rng.integers(self._lengths, size=sweep.draws.shape)
        tried, exponent = self._list[at], self._exponent(sweep.score)
        here, there = (self._ln_law(sweep.rates, exponent, own) + self._ln_shares[own] for own in (sweep.draws, tried))
        sweep.draws = np.where(self._taken(there - here), tried, sweep.draws)
