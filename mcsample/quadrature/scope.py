"""Which problems the closed forms apply to. This is apart from them, since asking should not import scipy."""

import numpy as np

from mcsample.base.lenses import ORBITAL_RATES, SIGNED
from mcsample.event.problem import Problem
from mcsample.event.solution import Solution
from mcsample.priors.galaxy.model import Galaxy
from mcsample.quadrature.elimination import Elimination


def obstacle(problem: Problem) -> str | None:
    """Why the paper's closed forms do not apply, or None if they do."""
    solution, galaxy = problem.solution, problem.galaxy
    if solution.likelihood.chain:
        return "a chain"
    directed = [name for name in solution.likelihood.measurements if name in SIGNED and name not in ORBITAL_RATES]
    if directed or solution.sources.motion:
        return f"a measured direction of motion ({', '.join(directed) or 'source.proper_motion'})"
    if "mu_hel" in solution.likelihood.measurements:
        return "a heliocentric motion (mu_hel)"
    if problem.uncertain and problem.uncertain.shape:
        return "a model whose shape is uncertain"
    if problem.source_size:
        return "a source size that comes from the model"
    if not _is_isotropic(solution, galaxy):
        return f"the anisotropic velocities of {galaxy.name}"
    return None if Elimination(solution, galaxy).solvable else "exact values that fix the source's distance"


def _is_isotropic(solution: Solution, galaxy: Galaxy) -> bool:
    """Whether every velocity dispersion is the same in all directions across this line of sight, as Φ_v needs."""
    position = galaxy.sun.position(solution.sky, solution.sources.reach(galaxy) * np.linspace(0.01, 1, 50))
    for population in galaxy.populations:
        for term in population.kinematics.terms(*position):
            ll, lb, bb = galaxy.sun.across(solution.sky, term)[1]
            if np.any(np.hypot(ll - bb, lb) > 1e-9 * ll):
                return False
    return True
