"""Which problems the quadrature applies to. This is apart from it, since asking should not import scipy."""

from mcsample.factors.problem import Problem
from mcsample.quadrature.elimination import Elimination


def obstacle(problem: Problem, uncertainty: str) -> str | None:
    """What the quadrature has no closed form for, or None if it applies."""
    if problem.solution.likelihood.chain:
        return "a chain"
    if problem.uncertain and problem.uncertain.shape:
        return "a model whose shape is uncertain"
    if unplaced := Elimination(problem, uncertainty).unplaced:
        return f"values that fix {' and '.join(unplaced)}"
    return None
