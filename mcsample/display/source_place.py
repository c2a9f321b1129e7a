"""Whether the source is in the bulge, as most papers assume, and what the lens is like if so."""

import re

import numpy as np

from mcsample.base.constants import Array
from mcsample.base.geometry import signed_longitude
from mcsample.display.intervals import interval
from mcsample.event.observation import Observation
from mcsample.results.diagnostics import kish_ess
from mcsample.results.distribution import Distribution
from mcsample.results.result import Result

_BULGE = re.compile(r"(?<![a-z])(bulge|bar|nuclear|nsd)(?![a-z])", re.I)  # what models call it, and what lies within it
_REACH = (20.0, 15.0)  # degrees in l and b, beyond which nobody expects a source in the bulge
_ENOUGH = 100  # effective draws, for a median good to an eighth of the spread


def bulge_chance(draws: Distribution) -> float | None:
    """That the source is in the bulge. None if the model has no bulge."""
    shares = [share for name, share in draws.shares("source_population").items() if _BULGE.search(name)]
    return sum(shares) if shares else None


def remark(result: Result) -> list[str]:
    """The report's sentences, if the source is probably elsewhere and that is news."""
    chance = bulge_chance(result.draws)
    if chance is None or chance >= 0.5 or not _expected_there(result):
        return []
    draws = result.draws
    elsewhere = f"The source is probably not in the bulge: the chance that it is there is {chance:.2g}."
    weights = draws.weights * _in_bulge(draws)
    if not chance or kish_ess(weights) * result.run.diagnostics.ess / kish_ess(draws.weights) < _ENOUGH:
        name = next(name for name in draws.categories["source_population"] if _BULGE.search(name))
        return [elsewhere, f'Too few draws put it there to give that lens\'s mass; set source.population = "{name}".']
    there = Distribution(draws.column, draws.names, weights / weights.sum(), draws.categories)
    M, DL = (interval(name, there.measure(name)) for name in ("M", "DL"))
    return [elsewhere, f"If it is in the bulge, the lens has M = {M} {M.unit}, at DL = {DL} {DL.unit}."]


def _in_bulge(draws: Distribution) -> Array:
    of_population = np.array([bool(_BULGE.search(name)) for name in draws.categories["source_population"]])
    return of_population[draws.column("source_population")]


def _expected_there(result: Result) -> bool:
    """The line of sight crosses the bulge, and the event does not itself say what the source is."""
    solution = Observation(result.inputs.event).solutions[0]
    towards = abs(signed_longitude(solution.sky.l)) < _REACH[0] and abs(solution.sky.b) < _REACH[1]
    return towards and "source.population" not in solution.keys
