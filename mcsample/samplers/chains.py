"""emcee ensembles, started apart and run until ArviZ finds that they have the effective sample size asked for."""

import math
from dataclasses import replace

import emcee
import numpy as np

from mcsample.base.constants import Array
from mcsample.base.lenses import BASE
from mcsample.base.progress import progress_bar
from mcsample.priors.galaxy.model import Galaxy
from mcsample.results.diagnostics import ENSEMBLES, GOOD_R_HAT, chain_ess, normalised, r_hat, resample
from mcsample.results.draws import Draws
from mcsample.results.records import Diagnostics
from mcsample.samplers.collection import Collection
from mcsample.samplers.importance import BLOCK, adapt_and_draw
from mcsample.samplers.moves import Jump, LocalMove
from mcsample.samplers.proposal import Proposal
from mcsample.samplers.target import Target

_TAIL_SHARE = 0.5  # of the ESS asked for: the tail's own estimate is noisier, and would set the length of most runs
_FEW_VALUES = 40  # a label, or a short chain's column, has too few different values for a tail
_JUMPS = 0.9  # of the moves come from the importance proposal; local ones only free a walker where that is too thin
_GROWTH = (1.3, 8.0)  # of the chains between diagnoses: ArviZ is not called for a few steps, nor an early ESS believed
_POOL = 64  # importance draws for each walker to start from, so that few walkers start together
_SURPLUS = 2  # times the ESS asked for: the shortest run can far overshoot a small one, and is thinned to this
_BURN_IN = 20  # short, since the walkers start from resampled importance draws
_FIRST_STEPS = 100  # enough for most events, since the walkers are as many as the ESS calls for
_LEAST_KEPT = 4  # steps of each walker
_MOST_DRAWS = 12_000_000  # about 1 GB in emcee's own store


def _seeded_state(start: Array, rng: np.random.Generator) -> emcee.State:
    """emcee silently ignores any other form of seed."""
    return emcee.State(start, random_state=np.random.RandomState(np.random.MT19937(rng.integers(2**63))).get_state())


class _Ensemble:
    """One emcee sampler. A walker's state is the chart's coordinates, and then the two picks."""

    def __init__(self, target: Target, proposal: Proposal, rng: np.random.Generator, walkers: int) -> None:
        def log_probability(state: Array) -> Array:
            return target(state[:, :-2].T, state[:, -2:].T).log_density

        pool = proposal.weigh(target, rng, _POOL * walkers)
        start = np.vstack([pool.points, pool.picks]).T[resample(normalised(pool.log_weights), walkers, rng)]
        moves = [(Jump(target, proposal, rng), _JUMPS), (LocalMove(), 1 - _JUMPS)]
        self.sampler = emcee.EnsembleSampler(walkers, start.shape[1], log_probability, moves=moves, vectorize=True)
        self.state = _seeded_state(start, rng)

    def advance(self, steps: int) -> None:
        self.state = self.sampler.run_mcmc(self.state, steps, skip_initial_state_check=True)

    def states(self, thin: int) -> Array:
        """(coordinates, walkers × steps): each walker's path in one piece, so that its autocorrelation shows."""
        chain = self.sampler.get_chain(discard=_BURN_IN, thin=thin)
        return chain.transpose(2, 1, 0).reshape(chain.shape[2], -1)


def sample(target: Target, rng: np.random.Generator, ess: int, progress: bool) -> Draws:
    # Chains cannot measure the event rate, which weighs solutions. This run does, and also fits the proposal.
    pilot, proposal = adapt_and_draw(target, rng, int(np.clip(4 * ess, 10_000, 400_000)), reused=True)
    walkers = 2 * int(np.clip(ess / 200, 16, 256))
    ensembles = [_Ensemble(target, proposal, stream, walkers) for stream in rng.spawn(ENSEMBLES)]
    most_steps = 2 * (min(300 * ess + 500_000, _MOST_DRAWS) // (2 * ENSEMBLES * walkers))
    done, wanted = -_BURN_IN, _FIRST_STEPS
    with progress_bar(0, "steps", shown=progress) as bar:
        while True:
            bar.total = ENSEMBLES * (wanted + _BURN_IN)
            for ensemble in ensembles:
                for start in range(done, wanted, 200):
                    ensemble.advance(steps := min(200, wanted - start))
                    bar.update(steps)
            done = wanted
            draws = _collect(target, ensembles, pilot)
            bulk, tail, worst = _convergence(draws, target.problem.galaxy, walkers)
            shortfall = max(ess / bulk, _TAIL_SHARE * ess / tail)
            converged = shortfall <= 1 and worst < GOOD_R_HAT
            if converged or done >= most_steps:
                break
            wanted = min(2 * math.ceil(done * float(np.clip(1.1 * shortfall, *_GROWTH)) / 2), most_steps)
    if converged and bulk > 2 * _SURPLUS * ess:
        thin = min(len(draws.weights) // (_SURPLUS * ess), done // _LEAST_KEPT)
        thinned = _collect(target, ensembles, pilot, thin)
        sizes = _convergence(thinned, target.problem.galaxy, walkers)[:2]
        if min(sizes) >= ess:
            draws, (bulk, tail) = thinned, sizes
    acceptance = float(np.mean([ensemble.sampler.acceptance_fraction for ensemble in ensembles]))
    found = Diagnostics(bulk, len(draws.weights), ess_tail=tail, r_hat=worst, walkers=walkers, acceptance=acceptance)
    problem = (
        f"the chains did not converge in {done} steps: bulk ESS {bulk:.0f} of {ess}, tail ESS {tail:.0f}, "
        f"R-hat {worst:.3f}. Try --method importance"
    )
    # The chains jump by the pilot's proposal, so they can look converged and yet miss what it does.
    problems = pilot.problems if converged else (problem,)
    return replace(draws, diagnostics=found, chains=ENSEMBLES, problems=problems)


def _collect(target: Target, ensembles: list[_Ensemble], pilot: Draws, thin: int = 1) -> Draws:
    n = sum((ensemble.sampler.iteration - _BURN_IN) // thin * ensemble.sampler.nwalkers for ensemble in ensembles)
    collection = Collection(target, n)
    for ensemble in ensembles:
        states = ensemble.states(thin)
        for block in np.array_split(states, math.ceil(states.shape[1] / BLOCK), axis=1):
            collection.add(target(block[:-2], block[-2:]), np.arange(block.shape[1]))
    return collection.finish(np.full(n, 1 / n), pilot.log_rate, pilot.log_rate_error, Diagnostics(0.0))


def _convergence(draws: Draws, galaxy: Galaxy, walkers: int) -> tuple[float, float, float]:
    """The worst bulk ESS, tail ESS and R-hat, over the basic properties, the direction and the commonest population."""
    columns = [*(draws.logs[name] for name in BASE), draws.given["along_l"]]
    population = galaxy.lens_population(draws.members)
    commonest = population == np.bincount(population).argmax()
    n = len(draws.weights)
    bulk, tail, worst = float(n), float(n), 1.0
    for values in [*map(np.asarray, columns), commonest.astype(float)]:
        if np.ptp(values) < 1e-12:
            continue
        sizes = chain_ess(values.reshape(ENSEMBLES, -1))
        bulk = min(bulk, sizes[0])
        if len(np.unique(values[:: max(n // 500, 1)])) > _FEW_VALUES:
            tail = min(tail, sizes[1])
        # Walkers are not independent chains, so R-hat compares ensembles, in time order so that it splits them in time.
        worst = max(worst, r_hat(values.reshape(ENSEMBLES, walkers, -1).transpose(0, 2, 1).reshape(ENSEMBLES, -1)))
    return bulk, tail, worst
