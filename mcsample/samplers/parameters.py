"""Ensembles of walkers over parameters whose prior is a standard normal. Points are (dimensions, n).

All the ensembles step together, in one call of the likelihood: emcee's own cost for a step exceeds many a survey's.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr
from scipy.stats import gaussian_kde, multivariate_t

from mcsample.base.constants import Array
from mcsample.base.errors import InputError
from mcsample.base.progress import ProgressBar, progress_bar
from mcsample.results.diagnostics import ENSEMBLES, GOOD_R_HAT, chain_ess, r_hat

_LEAST_WALKERS, _WALKERS_PER_DIMENSION = 32, 8
_CANDIDATES = 8  # draws from the prior for each walker
_WIDER = 1.5
_WARM_UP, _MOST_WARM_UPS = 20, 25  # steps at a time, until the walkers have stopped climbing
_STRAGGLER = 8.0  # in ln p below the ensemble's median, beyond the one unit that each dimension may cost
_STRETCHES = 0.3  # of the moves of the climb; the rest are differential evolution
_JUMPS = 0.75  # of the later moves
_CENTRES = 400  # kernels, of a density fitted to all the ensembles
_FEW = 5  # dimensions. In more, so few kernels leave gaps
_SCORES = np.linspace(-2.4, 2.4, 13)  # the normal scores at which a copula follows each marginal
_TAILS = 12  # degrees of freedom, which make its tails heavier than the posterior's
_BURN_IN, _LEAST_STEPS, _MOST_STEPS = 10, 30, 4000
_STEPS_PER_DRAW = 3  # about what one effective draw takes of a walker
_GROWTH = (1.3, 4.0)
_TAIL_SHARE = 0.5  # of the ESS asked for

LogDensity = Callable[[Array], Array]
# From points, where each might go, and ln of the chance of proposing the way back over that of the way there.
Jump = Callable[[Array], tuple[Array, Array]]


@dataclass(frozen=True, eq=False)
class Chains:
    """``points`` is (dimensions, ensembles, walkers × steps), with each walker's path in one piece."""

    points: Array
    ess: float | None = None
    ess_tail: float | None = None
    r_hat: float | None = None
    problems: tuple[str, ...] = ()


def with_prior(log_likelihood: LogDensity, points: Array) -> Array:
    """ln of the posterior at points (dimensions, n), under a standard normal prior; −∞ where there is no model."""
    with np.errstate(all="ignore"):
        total = log_likelihood(points) - 0.5 * (points**2).sum(axis=0)
    return np.where(np.isfinite(total), total, -np.inf)


class Ensembles:
    """Walkers at ``points`` (dimensions, ensembles, walkers), where ln of the posterior is ``heights``."""

    def __init__(self, log_likelihood: LogDensity, points: Array, rng: np.random.Generator) -> None:
        self._log_likelihood, self._rng = log_likelihood, rng
        self.points, self.heights = points, self._height(points)

    def jump(self, propose: Jump) -> float:
        """Gives the share of the walkers that moved."""
        there, ln_odds = propose(self.points.reshape(len(self.points), -1))
        every = np.arange(self.heights.shape[1])
        return self._offer(every, there.reshape(self.points.shape), ln_odds.reshape(self.heights.shape))

    def step(self, stretch: bool = False) -> None:
        """Differential evolution (ter Braak 2006), or a stretch (Goodman & Weare 2010), of each half by the other."""
        rng, dimensions = self._rng, len(self.points)
        halves = rng.permutation(self.heights.shape[1]).reshape(2, -1)
        for own, others in (halves, halves[::-1]):
            here, size = self.points[..., own], (ENSEMBLES, len(own))
            first = rng.integers(len(others), size=size)
            second = (first + rng.integers(1, len(others), size)) % len(others)
            a, b = (self.points[:, np.arange(ENSEMBLES)[:, None], others[each]] for each in (first, second))
            if stretch:
                factor = (1 + rng.random(size)) ** 2 / 2
                self._offer(own, a + factor * (here - a), (dimensions - 1) * np.log(factor))
            else:
                factor = 2.38 / math.sqrt(2 * dimensions) * (1 + 1e-5 * rng.standard_normal(size))
                self._offer(own, here + factor * (a - b), np.zeros(size))

    def run(self, jump: Jump, share: float, ess: int, bar: ProgressBar) -> Chains:
        """Until ArviZ finds that the ensembles agree and have this sample size. A ``share`` of the moves jump."""
        dimensions, path, most = len(self.points), list[Array](), max(_MOST_STEPS, ess // 4)
        wanted = max(_LEAST_STEPS, 2 * math.ceil(_STEPS_PER_DRAW * ess / (2 * self.heights.size)))
        while True:
            bar.total = bar.n + (steps := _BURN_IN + wanted - len(path))
            for _ in range(steps):
                self.jump(jump) if self._rng.random() < share else self.step()
                path.append(self.points.copy())
                bar.update()
            paths = np.stack(path[_BURN_IN:], axis=-1)
            points = paths.reshape(dimensions, ENSEMBLES, -1)
            bulk, tail = np.min([chain_ess(values) for values in points], axis=0).tolist()
            # Walkers are not independent chains, so R-hat compares ensembles, in time order so that it splits them so.
            worst = max(r_hat(values.swapaxes(1, 2).reshape(ENSEMBLES, -1)) for values in paths)
            shortfall = max(ess / bulk, _TAIL_SHARE * ess / tail)
            if shortfall <= 1 and worst < GOOD_R_HAT:
                return Chains(points, bulk, tail, worst)
            if wanted >= most:
                break
            wanted = min(2 * math.ceil(wanted * np.clip(1.1 * shortfall, *_GROWTH) / 2), most)
        problem = (
            f"the chains did not converge in {wanted} steps: bulk ESS {bulk:.0f} of {ess}, tail ESS {tail:.0f}, R-hat "
            f"{worst:.3f}. Narrow the priors, or hold fixed a parameter that another can mimic"
        )
        return Chains(points, bulk, tail, worst, (problem,))

    def _height(self, points: Array) -> Array:
        return with_prior(self._log_likelihood, points.reshape(len(points), -1)).reshape(points.shape[1:])

    def _offer(self, walkers: Array, there: Array, ln_odds: Array) -> float:
        """Metropolis and Hastings's rule, for these walkers of each ensemble."""
        heights, before = self._height(there), self.heights[:, walkers]
        taken = heights + ln_odds > before - self._rng.standard_exponential(heights.shape)
        self.points[..., walkers] = np.where(taken, there, self.points[..., walkers])
        self.heights[:, walkers] = np.where(taken, heights, before)
        return float(taken.mean())


def sample_parameters(
    log_likelihood: LogDensity,
    dimensions: int,
    ess: int,
    rng: np.random.Generator,
    progress: bool,
    near: Array | None = None,
) -> Chains:
    """Ensembles that start apart in the prior, and then jump by independent draws from a density fitted to them all.

    For a likelihood that holds only ``near`` some points (dimensions, n), they start in a wider cloud about those.
    """
    if not dimensions:
        return Chains(np.empty((0, 1, 1)))
    with progress_bar(0, "steps", shown=progress) as bar:
        starts = np.stack([_start(log_likelihood, dimensions, rng, near) for _ in range(ENSEMBLES)], axis=1)
        ensembles, pool = _climbed(log_likelihood, starts, rng, bar)
        jump = _copula_jump(pool, rng)
        if dimensions <= _FEW:  # kernels follow a curved posterior better, and a plain one worse
            kernels = _kernel_jump(rng.choice(pool, _CENTRES, replace=False), rng)
            jump = max(jump, kernels, key=lambda each: ensembles.jump(each) + ensembles.jump(each))
        return ensembles.run(jump, _JUMPS, ess, bar)


def _start(log_likelihood: LogDensity, dimensions: int, rng: np.random.Generator, near: Array | None) -> Array:
    """(dimensions, walkers): the best of some candidates."""
    walkers = max(_LEAST_WALKERS, _WALKERS_PER_DIMENSION * dimensions)
    if near is None:
        candidates = rng.standard_normal((_CANDIDATES * walkers, dimensions))
    else:
        candidates = rng.multivariate_normal(near.mean(axis=1), _WIDER**2 * np.atleast_2d(np.cov(near)), 2 * walkers)
    heights = with_prior(log_likelihood, candidates.T)
    if np.isfinite(heights).sum() < walkers:
        raise InputError("free: the model cannot make this survey at nearly any value within the priors; move them")
    return candidates[np.argsort(heights)[-walkers:]].T


def _climbed(
    log_likelihood: LogDensity, points: Array, rng: np.random.Generator, bar: ProgressBar
) -> tuple[Ensembles, Array]:
    """Each ensemble climbs by itself. With them come the points (n, dimensions) of their last steps."""
    dimensions, level, climbing = len(points), np.full(ENSEMBLES, -np.inf), np.ones(ENSEMBLES, bool)
    for _ in range(_MOST_WARM_UPS):
        ensembles, path = Ensembles(log_likelihood, points, rng), []
        for _ in range(_WARM_UP):
            ensembles.step(stretch=rng.random() < _STRETCHES)
            path.append(ensembles.points.reshape(dimensions, -1).T.copy())
            bar.update()
        points, earlier, level = ensembles.points.copy(), level, np.median(ensembles.heights, axis=1)
        behind = ensembles.heights < level[:, None] - _STRAGGLER - dimensions
        climbing &= behind.any(axis=1) | (level >= earlier + 0.3 * math.sqrt(dimensions))
        if not climbing.any():
            break
        for own, late in zip(points.transpose(1, 2, 0), behind, strict=True):
            scatter = 0.1 * own[~late].std(axis=0) * rng.standard_normal(own[late].shape)
            own[late] = rng.choice(own[~late], late.sum()) + scatter
    return ensembles, np.concatenate(path)


def _kernel_jump(centres: Array, rng: np.random.Generator) -> Jump:
    density = gaussian_kde(centres.T)

    def propose(points: Array) -> tuple[Array, Array]:
        there = density.resample(points.shape[1], seed=rng)
        here_and_there = np.log(density(np.hstack([points, there])) + 1e-300).reshape(2, -1)
        return there, here_and_there[0] - here_and_there[1]

    return propose


def _copula_jump(pool: Array, rng: np.random.Generator) -> Jump:
    """Each coordinate is stretched until it is Gaussian, and the jump is a Student's t in those."""
    knots, scores = np.quantile(pool, ndtr(_SCORES), axis=0), np.concatenate([[-1e3], _SCORES, [1e3]])
    knots += 1e-9 * _SCORES[:, None]  # so that they increase
    reach = (1e3 - _SCORES[-1]) / (_SCORES[2] - _SCORES[0])
    knots = np.vstack([knots[0] - reach * (knots[2] - knots[0]), knots, knots[-1] + reach * (knots[-1] - knots[-3])]).T
    stretch = np.log(np.diff(scores) / np.diff(knots))

    def standard(points: Array) -> Array:
        return np.array([np.interp(x, own, scores) for x, own in zip(points, knots, strict=True)]).T

    density = multivariate_t(shape=np.corrcoef(standard(pool.T).T), df=_TAILS, allow_singular=True)

    def log_density(z: Array) -> Array:
        return density.logpdf(z) + np.take_along_axis(stretch.T, np.searchsorted(_SCORES, z), axis=0).sum(axis=1)

    def propose(points: Array) -> tuple[Array, Array]:
        z = density.rvs(points.shape[1], random_state=rng).reshape(points.T.shape)
        there = np.array([np.interp(score, scores, own) for score, own in zip(z.T, knots, strict=True)])
        return there, log_density(standard(points)) - log_density(z)

    return propose
