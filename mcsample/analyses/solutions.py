"""Weighing an event's degenerate solutions against each other."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mcsample.analyses.model_share import model_share
from mcsample.base.constants import Array
from mcsample.event.observation import Observation
from mcsample.likelihoods.joint import Likelihood
from mcsample.results.diagnostics import normalised
from mcsample.results.records import Diagnostics, Odds, Run
from mcsample.results.result import Result


def weigh_solutions(event: Observation, parts: Mapping[str, Result]) -> Result:
    """Each solution counts odds × exp(−Δχ²/2) ∫ Ψ dΓ, with Ψ scaled as the event's ``normalisation`` says."""
    runs = [part.run for part in parts.values()]
    scales = [_log_scale(solution.likelihood) if event.normalisation == "area" else 0.0 for solution in event.solutions]
    log_rates = np.array([run.log_rate for run in runs]) + scales
    variances = np.array([_log_rate_variance(run) for run in runs])
    delta_chi2 = np.array([solution.delta_chi2 for solution in event.solutions])
    odds = np.array([solution.odds for solution in event.solutions])
    by_galaxy, overall = _shares(log_rates, variances), _shares(log_rates + np.log(odds) - delta_chi2 / 2, variances)
    rows = np.vstack([delta_chi2, by_galaxy, overall, odds]).T.tolist()
    found = [run.diagnostics for run in runs]
    combined = Diagnostics(
        ess=float(1 / np.sum(overall[0] ** 2 / [each.ess for each in found])),
        r_hat=max((each.r_hat for each in found if each.r_hat is not None), default=None),
        pareto_k=max((each.pareto_k for each in found if each.pareto_k is not None), default=None),
    )
    moments = None
    same_parameters = len({frozenset(solution.parameters) for solution in event.solutions}) == 1
    if same_parameters and all(run.model_moments is not None for run in runs):
        moments = np.tensordot(overall[0], np.array([run.model_moments for run in runs]), axes=1)
    whole = replace(
        runs[0],
        chains=0,
        log_rate=None,
        solution="",
        rare=any(run.rare for run in runs),
        odds={name: Odds(*row) for name, row in zip(parts, rows, strict=True)},
        diagnostics=combined,
        model_share=None if moments is None else model_share(moments),
        problems=tuple(f"solution {run.solution!r}: {text}" for run in runs for text in run.problems),
        warnings=tuple(f"solution {run.solution!r}: {text}" for run in runs for text in run.warnings),
    )
    return Result.combining(parts, whole)


def _log_scale(psi: Likelihood) -> float:
    """ln of what makes Ψ the likelihood over the fit's evidence. An evidence includes the fit's prior."""
    return (psi.chain.log_scale if psi.chain else 0.0) - psi.log_area()


def _shares(log_weights: Array, variances: Array) -> Array:
    """(2, solutions): the shares and their errors, from the variances of the logarithms."""
    shares = normalised(log_weights)
    return np.array([shares, shares * np.sqrt((np.eye(len(shares)) - shares) ** 2 @ variances)])


def _log_rate_variance(run: Run) -> float:
    """A chain's own graininess limits its weight just as the sampler's noise does."""
    effective, distinct = run.diagnostics.chain_ess, run.diagnostics.chain_draws
    return run.log_rate_error**2 + (max(1 / effective - 1 / distinct, 0.0) if effective and distinct else 0.0)
