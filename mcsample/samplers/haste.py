"""Proposals for short runs of ordinary events, where drawing a little more is cheaper than fitting well.

The close guess serves as it is, unless a factor that it does not know weighs the lenses. Then one small round corrects
it. No round tests the outcome: the run itself does, and has the proposal patched or fitted if it does not serve.
"""

import math

import numpy as np

from mcsample.base.lenses import SIGNED
from mcsample.samplers.adaptation import FIRST_POWER, LEAST_SHARE, Caution, assemble, draw, learn
from mcsample.samplers.guesses import first_guesses
from mcsample.samplers.proposal import Proposal
from mcsample.samplers.regions import Region, plan_for
from mcsample.samplers.rounds import Round
from mcsample.samplers.target import Target

SHORT = 12_000  # an ESS. For about this many, the draws that a fit saves cost as much as the fit
_TYPICAL = 0.03  # the close guess's evidence for an event some 2.5σ out, beyond which it seldom serves as it is
_POWER = 0.8  # draws follow this power of the regions' shares, so that the lesser ones get enough
_CAUTION = Caution(defence=0.04, least=LEAST_SHARE, negligible=2e-4)
_ROUND = 5000  # draws
_SEARCHING = 0.2  # a round's draws from the broad guess, for each from the close one
_TEACHING = 40  # effective draws of the round, which give a fit that serves
_EXPLORED = 0.1  # of the choices of rows stay even, since so small a round says little of the rare ones
_GUESS_COST, _CORRECTED_COST = 2.9, 2.1  # draws for each effective one, at best
_NOTABLE = 0.005  # of the posterior: a region with less keeps its guess
_GUESS_WEIGHT = 0.03  # of the guess's shares beside a round's, which may have missed a small region


def hasty_proposal(target: Target, rng: np.random.Generator, ess: float) -> Proposal | None:
    """None if the run is too long for one, or the event too unusual."""
    if ess >= SHORT or not _foreseen(target) or (guesses := first_guesses(target)).evidence <= _TYPICAL:
        return None
    plan, broad, shares = plan_for(ess), guesses.broad, guesses.shares
    regions = [Region(close, broad, plan) for close in guesses.close]
    if not any(factor.weighs for factor in target.problem.factors):
        return assemble(target, regions, shares**_POWER, broad, _CAUTION).untested(_GUESS_COST)
    searching = _CAUTION._replace(defence=0.0, least=_SEARCHING / math.prod(target.groups))
    sample = draw(
        target, assemble(target, regions, shares**FIRST_POWER, broad, searching), rng, _ROUND, target.precision
    )
    if sample.log_weights.max() == -np.inf:
        return None
    found = Round(target.region(sample.at, sample.picks), sample.log_weights, len(regions))
    if found.efficiency * _ROUND < _TEACHING:
        return None
    learn(target, regions, [share > _NOTABLE for share in found.shares], sample, found, plan, _EXPLORED, rng)
    shares = found.shares + _GUESS_WEIGHT * shares
    return assemble(target, regions, shares**_POWER, broad, _CAUTION).untested(_CORRECTED_COST)


def _foreseen(target: Target) -> bool:
    """Whether the close guess knows of all the measurements. It knows no chain or measured direction.

    With no observable at all, a factor such as a survey's efficiency alone decides where the events lie.
    """
    psi = target.likelihood
    return bool(target.problem.solution.constrained()) and not (psi.chain or SIGNED & set(psi.measurements))
