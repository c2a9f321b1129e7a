"""A target, under either reading of an uncertainty.

The paper's ``mixture`` averages normalised posteriors over Ψ, so its density is Ψ(f) dΓ / γ(f). No formula gives γ in
general. So Ψ becomes a chain of evenly spread values, γ is measured at each, and each is reweighted by its inverse.
"""

import numpy as np

from mcsample.base.constants import Array
from mcsample.factors.problem import Problem
from mcsample.likelihoods.averaging import as_chain
from mcsample.results.draws import Draws
from mcsample.samplers.axes import ChainDraw
from mcsample.samplers.importance import BLOCK, adapt_and_draw
from mcsample.samplers.target import Target

# A chain's draws are measured in groups, from coarse to fine, so that no estimate rests on a handful of points.
_MIXTURE_GROUPS = (16, 128, 1024)  # and then twice one by one, since γ is part of the answer
_POINTS_PER_GROUP = 64  # which gives each group's γ to about a sixth
_MOST_GAIN = 20.0  # in a round. A γ that was measured far too low would otherwise give its value all the weight
_CHAIN_GROUPS = (32, 512)  # a fit's chain needs less: its groups only decide how often each draw is visited
_CHAIN_ESS = 5000  # the proposals for that are fitted as for a short run
_LEAST_VISITS = 0.1  # of a draw's even share, however little the model seems to favour it


def prepare(problem: Problem, uncertainty: str, rng: np.random.Generator, ess: int) -> Target:
    averaged = as_chain(problem.solution.likelihood, mixture_size(ess), rng) if uncertainty == "mixture" else None
    target = Target(problem, averaged)
    if axis := target.chart.chain:
        weights = axis.chain.guide
        if averaged:
            for groups in (*_MIXTURE_GROUPS, len(weights), len(weights)):
                masses = _masses(target, axis, rng, ess, max(_POINTS_PER_GROUP * min(groups, len(weights)), BLOCK))
                excess = _by_group(masses, weights, groups, empty=1.0)
                axis.reweigh(weights, axis.log_reweighting - np.log(np.maximum(excess, np.median(excess) / _MOST_GAIN)))
        else:
            for groups in _CHAIN_GROUPS:
                gain = _by_group(_masses(target, axis, rng, _CHAIN_ESS, 2 * BLOCK), weights, groups, empty=0.0)
                axis.reweigh(weights * (gain + _LEAST_VISITS), axis.log_reweighting)
    return target


def weighted_lenses(problem: Problem, rng: np.random.Generator, ess: int) -> Draws:
    """The posterior by importance sampling, with Ψ as a likelihood."""
    return adapt_and_draw(prepare(problem, "likelihood", rng, ess), rng, ess)[0]


def mixture_size(ess: int) -> int:
    """How many values stand for Ψ: enough that their graininess stays below the Monte-Carlo error."""
    return 1 << int(np.clip(np.ceil(np.log2(ess / 4)), 11, 16))


def _masses(target: Target, axis: ChainDraw, rng: np.random.Generator, ess: int, n: int) -> Array:
    """The share of the target that each of the chain's draws has, from ``n`` importance draws."""
    proposal = adapt_and_draw(target, rng, min(ess, n // 4), reused=True)[1]
    log_weights, indices = [], []
    for _ in range(-(-n // BLOCK)):
        block = proposal.weigh(target, rng, BLOCK)
        log_weights.append(block.log_weights)
        indices.append(block.at.lenses["chain_draw"])
    weights = np.concatenate(log_weights)
    masses = np.bincount(np.concatenate(indices), np.exp(weights - weights.max()), len(axis.log_reweighting))
    return masses / masses.sum()


def _by_group(masses: Array, weights: Array, groups: int, empty: float) -> Array:
    """For each draw, mass over weight within its group of neighbours; ``empty`` where no lens was found."""
    group = np.arange(len(weights)) * min(groups, len(weights)) // len(weights)
    ratio = np.bincount(group, masses) / np.bincount(group, weights)
    return np.where(ratio > 0, ratio, empty)[group]
