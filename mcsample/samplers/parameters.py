"""emcee ensembles over a few parameters whose prior is a standard normal. Points are (dimensions, n)."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import emcee
import numpy as np
from scipy.special import ndtr
from scipy.stats import gaussian_kde, multivariate_t

from mcsample.base.constants import Array
from mcsample.base.errors import InputError
from mcsample.base.progress import progress_bar
from mcsample.results.diagnostics import chain_ess, r_hat
from mcsample.samplers.chains import ENSEMBLES, GOOD_R_HAT, seeded_state

_LEAST_WALKERS, _WALKERS_PER_DIMENSION = 32, 8
_CANDIDATES = 8  # draws from the prior for each walker
_WIDER = 1.5
_WARM_UP, _MOST_WARM_UPS = 20, 25  # steps at a time, until the walkers have stopped climbing
_STRAGGLER = 8.0  # in ln p below the ensemble's median, beyond the one unit that each dimension may cost
_JUMPS = 0.75  # of the moves are independent draws from a density fitted to all the ensembles
_CENTRES = 400  # of that density's kernels
_FEW = 5  # dimensions. In more, so few kernels leave gaps, and a Gaussian copula serves instead
_SCORES = np.linspace(-2.4, 2.4, 13)  # the normal scores at which that follows each marginal
_TAILS = 12  # degrees of freedom, which make its tails heavier than the posterior's
_BURN_IN, _LEAST_STEPS, _MOST_STEPS = 10, 30, 4000
_STEPS_PER_DRAW = 3  # about what one effective draw takes of a walker
_GROWTH = (1.3, 4.0)
_TAIL_SHARE = 0.5  # of the ESS asked for

LogDensity = Callable[[Array], Array]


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


def sample_parameters(
    log_likelihood: LogDensity,
    dimensions: int,
    ess: int,
    rng: np.random.Generator,
    progress: bool,
    near: Array | None = None,
) -> Chains:
    """Ensembles that start apart in the prior, run until ArviZ finds that they agree and have this sample size.

    For a likelihood that holds only ``near`` some points (dimensions, n), they start in a wider cloud about those.
    """
    if not dimensions:
        return Chains(np.empty((0, 1, 1)))

    def log_posterior(state: Array) -> Array:
        return with_prior(log_likelihood, state.T)

    walkers = max(_LEAST_WALKERS, _WALKERS_PER_DIMENSION * dimensions)
    with progress_bar(0, "steps", shown=progress) as bar:
        warm = [_warm_up(log_posterior, (walkers, dimensions), rng, near) for _ in range(ENSEMBLES)]
        pool = np.concatenate(warm).reshape(-1, dimensions)
        jump = _jump(rng.choice(pool, _CENTRES, replace=False), rng) if dimensions <= _FEW else _copula_jump(pool, rng)
        moves = [(jump, _JUMPS), (emcee.moves.DEMove(), 1 - _JUMPS)]
        samplers = [_started(log_posterior, chain[-1], moves, _BURN_IN, rng) for chain in warm]
        done, wanted = 0, max(_LEAST_STEPS, 2 * math.ceil(_STEPS_PER_DRAW * ess / (2 * ENSEMBLES * walkers)))
        while True:
            bar.total = ENSEMBLES * wanted
            for sampler in samplers:
                sampler.run_mcmc(None, wanted - done, skip_initial_state_check=True)
                bar.update(wanted - done)
            done = wanted
            paths = np.array([sampler.get_chain(discard=_BURN_IN) for sampler in samplers]).transpose(3, 0, 2, 1)
            points = paths.reshape(dimensions, ENSEMBLES, -1)
            bulk, tail = np.min([chain_ess(values) for values in points], axis=0).tolist()
            # Walkers are not independent chains, so R-hat compares ensembles, in time order so that it splits them so.
            worst = max(r_hat(values.swapaxes(1, 2).reshape(ENSEMBLES, -1)) for values in paths)
            shortfall = max(ess / bulk, _TAIL_SHARE * ess / tail)
            if shortfall <= 1 and worst < GOOD_R_HAT:
                return Chains(points, bulk, tail, worst)
            if done >= max(_MOST_STEPS, ess // 4):
                break
            wanted = min(2 * math.ceil(done * np.clip(1.1 * shortfall, *_GROWTH) / 2), max(_MOST_STEPS, ess // 4))
    problem = (
        f"the chains did not converge in {done} steps: bulk ESS {bulk:.0f} of {ess}, tail ESS {tail:.0f}, R-hat "
        f"{worst:.3f}. Narrow the priors, or hold fixed a parameter that another can mimic"
    )
    return Chains(points, bulk, tail, worst, (problem,))


def _started(
    log_posterior: LogDensity, start: Array, moves: list[tuple[object, float]], steps: int, rng: np.random.Generator
) -> emcee.EnsembleSampler:
    sampler = emcee.EnsembleSampler(*start.shape, log_posterior, moves=moves, vectorize=True)
    sampler.run_mcmc(seeded_state(start, rng), steps, skip_initial_state_check=True)
    return sampler


def _warm_up(log_posterior: LogDensity, shape: tuple[int, int], rng: np.random.Generator, near: Array | None) -> Array:
    """(steps, walkers, dimensions): the last stretch of one ensemble's climb from the prior."""
    walkers, dimensions = shape
    if near is None:
        candidates = rng.standard_normal((_CANDIDATES * walkers, dimensions))
    else:
        candidates = rng.multivariate_normal(near.mean(axis=1), _WIDER**2 * np.atleast_2d(np.cov(near)), 2 * walkers)
    heights = log_posterior(candidates)
    if np.isfinite(heights).sum() < walkers:
        raise InputError("free: the model cannot make this survey at nearly any value within the priors; move them")
    state, level = candidates[np.argsort(heights)[-walkers:]], -math.inf
    moves: list[tuple[object, float]] = [(emcee.moves.DEMove(), 0.7), (emcee.moves.StretchMove(), 0.3)]
    for _ in range(_MOST_WARM_UPS):
        sampler = _started(log_posterior, state, moves, _WARM_UP, rng)
        state, heights = sampler.get_chain()[-1].copy(), sampler.get_log_prob()[-1]
        behind = heights < np.median(heights) - _STRAGGLER - dimensions
        earlier, level = level, float(np.median(heights))
        if not behind.any() and level < earlier + 0.3 * math.sqrt(dimensions):
            break
        ahead = state[~behind]
        state[behind] = rng.choice(ahead, behind.sum()) + 0.1 * ahead.std(axis=0) * rng.standard_normal(
            state[behind].shape
        )
    return sampler.get_chain()


def _jump(centres: Array, rng: np.random.Generator) -> emcee.moves.MHMove:
    density = gaussian_kde(centres.T)

    def propose(state: Array, _: object) -> tuple[Array, Array]:
        there = density.resample(len(state), seed=rng)
        here_and_there = np.log(density(np.hstack([state.T, there])) + 1e-300).reshape(2, -1)
        return there.T, here_and_there[0] - here_and_there[1]

    return emcee.moves.MHMove(propose)


def _copula_jump(pool: Array, rng: np.random.Generator) -> emcee.moves.MHMove:
    """Each coordinate is stretched until it is Gaussian, and the jump is a Student's t in those."""
    knots, scores = np.quantile(pool, ndtr(_SCORES), axis=0), np.concatenate([[-1e3], _SCORES, [1e3]])
    knots += 1e-9 * _SCORES[:, None]  # so that they increase
    reach = (1e3 - _SCORES[-1]) / (_SCORES[2] - _SCORES[0])
    knots = np.vstack([knots[0] - reach * (knots[2] - knots[0]), knots, knots[-1] + reach * (knots[-1] - knots[-3])]).T
    stretch = np.log(np.diff(scores) / np.diff(knots))

    def standard(state: Array) -> Array:
        return np.array([np.interp(x, own, scores) for x, own in zip(state.T, knots, strict=True)]).T

    density = multivariate_t(shape=np.corrcoef(standard(pool).T), df=_TAILS, allow_singular=True)

    def log_density(z: Array) -> Array:
        return density.logpdf(z) + np.take_along_axis(stretch.T, np.searchsorted(_SCORES, z), axis=0).sum(axis=1)

    def propose(state: Array, _: object) -> tuple[Array, Array]:
        z = density.rvs(len(state), random_state=rng)
        there = np.array([np.interp(score, scores, own) for score, own in zip(z.T, knots, strict=True)]).T
        return there, log_density(standard(state)) - log_density(z)

    return emcee.moves.MHMove(propose)
