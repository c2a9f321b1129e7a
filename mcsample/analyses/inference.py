"""Bayes' theorem for one event."""

import os
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from mcsample.analyses.model_share import model_share, variant_moments
from mcsample.analyses.motion_units import mistaken_units
from mcsample.analyses.plausibility import doubts
from mcsample.analyses.quantities import distribution
from mcsample.analyses.solutions import weigh_solutions
from mcsample.base.errors import InputError, located
from mcsample.base.progress import progress_bar
from mcsample.event.observation import Observation
from mcsample.event.second_source import require_one_einstein_radius
from mcsample.factors.problem import Problem, pose
from mcsample.likelihoods.chain import Chain
from mcsample.priors.galaxy.model import Galaxy
from mcsample.results.draws import Draws
from mcsample.results.records import Inputs, Run, Settings
from mcsample.results.result import Result
from mcsample.samplers.importance import adapt_and_draw
from mcsample.samplers.preparation import prepare, weighted_lenses

_MOST_DRAWS = 50_000_000  # effective ones, over all solutions: about 5 GB
_PILOT_ESS = 1000  # enough for the warnings, which need means good to a few per cent
_FEW_CHAIN_DRAWS, _TOO_FEW_CHAIN_DRAWS = 400, 20  # means then good to 5% and 22% of their spread


def infer(event: Observation, galaxy: Galaxy, settings: Settings, progress: bool = False) -> Result:
    """The posterior of each of the event's solutions, and of all together."""
    with located(event.origin):
        if not all(solution.constrained() for solution in event.solutions):
            raise InputError("observed is empty: give tE at least. For all events on a line of sight, use ensemble")
        several = len(event.solutions) > 1
        if several and settings.uncertainty == "mixture":
            raise InputError("solutions are weighed by their likelihoods, so they need --uncertainty likelihood")
        if settings.uncertainty == "mixture":
            require_one_einstein_radius(event.solutions[0].likelihood)
            if event.solutions[0].source.follows:
                raise InputError("--uncertainty mixture cannot correlate the source with the observables")
        if len(event.solutions) * settings.ess > _MOST_DRAWS:
            raise InputError(
                f"{len(event.solutions)} solutions at an ESS of {settings.ess:,} each are more than the limit of "
                f"{_MOST_DRAWS:,} in all; ask for a smaller ESS"
            )
        parts = {}
        with progress_bar(len(event.solutions), "solutions", shown=progress and several) as bar:
            for solution, rng in zip(event.solutions, _streams(settings.seed, len(event.solutions)), strict=True):
                with located(f"solution {solution.name!r}" if several else None):
                    problem = pose(solution, galaxy, extrapolated=solution.may_be_brief)
                    parts[solution.name] = solve(event, problem, settings, rng, progress)
                bar.update()
    result = weigh_solutions(event, parts) if several else parts[solution.name]
    return replace(result, run=replace(result.run, warnings=(*event.warnings, *result.run.warnings)))


def solve(event: Observation, problem: Problem, settings: Settings, rng: np.random.Generator, progress: bool) -> Result:
    """The posterior of one solution."""
    as_likelihood = settings.uncertainty == "likelihood"
    with _one_thread():
        # A mixture divides the rate out, so the model's doubts need a run of their own.
        found = None if as_likelihood else doubts(problem, weighted_lenses(problem, rng, _PILOT_ESS))
        draws, chain = _draw(problem, settings, rng, progress)
        found = found or doubts(problem, draws)
        lenses = distribution(draws, problem, chain, rng)
        moments = variant_moments(problem, draws)
        warnings = (*mistaken_units(problem), *found.warnings)
    run = Run(
        name=event.name,
        galaxy=problem.galaxy.name,
        settings=settings,
        diagnostics=draws.diagnostics,
        log_rate=draws.log_rate if as_likelihood else None,
        log_rate_error=draws.log_rate_error,
        chains=draws.chains,
        problems=(*draws.problems, *found.problems),
        warnings=warnings,
        notes=(*event.notes, *_extrapolation(problem, draws)),
        solution=problem.solution.name,
        rare=found.rare,
        model_moments=moments,
        model_share=None if moments is None else model_share(moments),
    )
    if fitted := problem.solution.likelihood.chain:
        run = _with_chain_count(run, draws, len(fitted.weights))
    return Result(run, lenses, Inputs(event.spec, problem.galaxy.spec))


def _extrapolation(problem: Problem, draws: Draws) -> list[str]:
    lighter = np.array([kind.family.extrapolated for kind in problem.galaxy.kinds])
    if not problem.extrapolated or draws.weights @ lighter.take(draws.members.lens) < 0.025:
        return []
    return ["The lens may be lighter than any free-floating planet that was counted. There, their law is extrapolated."]


def _draw(problem: Problem, settings: Settings, rng: np.random.Generator, progress: bool) -> tuple[Draws, Chain | None]:
    """The method's draws, and the chain that their ``chain_draw`` indexes."""
    if settings.method == "quadrature":
        from mcsample.quadrature.cubature import integrate  # slow: scipy.stats

        return integrate(problem, settings.uncertainty), None
    target = prepare(problem, settings.uncertainty, rng, settings.ess)
    if settings.method == "importance":
        return adapt_and_draw(target, rng, settings.ess, progress)[0], target.likelihood.chain
    from mcsample.samplers import chains  # slow: emcee

    return chains.sample(target, rng, settings.ess, progress), target.likelihood.chain


def _streams(seed: int | None, count: int) -> list[np.random.Generator]:
    return [np.random.Generator(np.random.SFC64(child)) for child in np.random.SeedSequence(seed or 0).spawn(count)]


def _one_thread() -> AbstractContextManager[object]:
    """These matrix products are too small to share out, and one thread gives the same draws on any number of cores."""
    if os.environ.get("OPENBLAS_NUM_THREADS") == "1" and "openblas" in _blas():
        return nullcontext()  # which spares a search through every loaded library
    return _threads().limit(limits=1, user_api="blas")


@cache
def _blas() -> str:
    return str(np.show_config(mode="dicts")["Build Dependencies"]["blas"]["name"])


@cache
def _threads() -> ThreadpoolController:
    return ThreadpoolController()


def _with_chain_count(run: Run, draws: Draws, distinct: int) -> Run:
    """Record Kish's number of the fit's draws, less the part of Σ mass² that is this run's own noise."""
    index, weights = np.asarray(draws.given["chain_draw"]), draws.weights
    # That noise comes from pairs of our draws that are not independent: within one ensemble, or each with itself.
    if draws.chains:
        ensembles = map(np.bincount, np.split(index, draws.chains), np.split(weights, draws.chains))
        within, share = sum(float(each @ each) for each in ensembles), 1 / draws.chains
    else:
        within = share = float(weights @ weights)
    masses = np.bincount(index, weights)
    count = min((1 - share) / max(float(masses @ masses) - within, 1e-300), float(distinct))
    run = replace(run, diagnostics=replace(run.diagnostics, chain_draws=distinct, chain_ess=count))
    message = f"only {count:.0f} of the chain's {distinct} distinct draws effectively count: run the fit for longer"
    if count < _TOO_FEW_CHAIN_DRAWS:
        return replace(run, problems=(*run.problems, message))
    return replace(run, warnings=(*run.warnings, message)) if count < _FEW_CHAIN_DRAWS else run
