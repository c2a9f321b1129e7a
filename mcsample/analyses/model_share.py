"""How much of a mass's variance comes from the model's uncertain parameters θ.

Var ln M = ⟨Var(ln M | θ)⟩ + Var ⟨ln M | θ⟩, over θ given the event. The share is the second term over the sum.
"""

import numpy as np

from mcsample.base.constants import Array
from mcsample.base.lenses import Lenses
from mcsample.factors.problem import Problem
from mcsample.results.draws import Draws


def variant_moments(problem: Problem, draws: Draws) -> Array | None:
    """(3, k): the posterior's integrals of 1, ln M and ln² M at each θ; None if the model is certain.

    Those of several solutions add up, each times its probability.
    """
    if problem.uncertain is None:
        return None
    lenses = Lenses(problem.solution.sky, draws.logs, draws.given)
    moments = problem.uncertain.moments(lenses, draws.members, draws.weights)
    return moments if moments.shape[1] > 1 else None


def model_share(moments: Array) -> float:
    chance, first, second = moments
    variance = second.sum() - first.sum() ** 2
    between = (first**2 / (chance + 1e-300)).sum() - first.sum() ** 2
    return float(np.clip(between / variance, 0, 1)) if variance > 1e-12 else 0.0
