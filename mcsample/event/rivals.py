"""Degenerate solutions that differ in their bodies, such as a planet and a second source."""

from collections.abc import Sequence
from dataclasses import replace

from mcsample.base.errors import InputError
from mcsample.event.parameters import HOST_EXPONENT
from mcsample.event.solution import Solution


def with_odds(solutions: Sequence[Solution], odds: Sequence[float | None]) -> list[Solution]:
    """The solutions with their prior weights. Where some have a companion, a law of hosts weighs those alone."""
    bodies = [(len(each.companions), len(each.stated_sources)) for each in solutions]
    if len(set(bodies)) > 1 and None in odds:
        other = next(each for each, own in zip(solutions, bodies, strict=True) if own != bodies[0])
        lacking = ", ".join(repr(each.name) for each, own in zip(solutions, odds, strict=True) if own is None)
        raise InputError(
            f"solutions {solutions[0].name!r} and {other.name!r} differ in their number of companions or sources, and "
            f"no Galaxy model says how common each is: give every solution its prior odds, which {lacking} lack"
        )
    found = [replace(each, odds=float(own or 1)) for each, own in zip(solutions, odds, strict=True)]
    if not any(each.companions for each in found):
        return found
    return [each if each.companions else _as_no_host(each) for each in found]


def dimensions(solutions: Sequence[Solution], normalisation: str) -> list[set[str]]:
    """Each one's ``Solution.dimensions``. Only hosts must agree in their law of hosts."""
    kinds = [each.dimensions(normalisation) for each in solutions]
    of_host = next((kind for each, kind in zip(solutions, kinds, strict=True) if each.companions), set())
    law = {name for name in of_host if HOST_EXPONENT in name}
    return [kind if each.companions else kind | law for each, kind in zip(solutions, kinds, strict=True)]


def _as_no_host(solution: Solution) -> Solution:
    parameters = {name: prior for name, prior in solution.parameters.items() if name != HOST_EXPONENT}
    lens = replace(solution.lens, host_exponent=0.0, host_exponent_stated=True)  # which also replaces a fitted one
    return replace(solution, lens=lens, parameters=parameters)
