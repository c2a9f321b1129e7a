"""Whether a companion's orbital motion looks as if it were given in another unit.

Any motion is that of a bound orbit round some near and light lens, so the posterior itself shows no strain. The motion
is therefore compared with that of the lenses which suit everything else that was measured.
"""

from dataclasses import replace

import numpy as np

from mcsample.base.constants import YEAR, Array
from mcsample.base.lenses import UNITS, Lenses
from mcsample.factors.orbital_motion import OrbitalMotion
from mcsample.factors.problem import Problem
from mcsample.likelihoods.joint import Likelihood
from mcsample.likelihoods.measurements import Gaussian, Limits
from mcsample.results.diagnostics import resample
from mcsample.samplers.preparation import weighted_lenses

_TOO_FAST = 0.005  # a rightly given motion is so fast this seldom
_TOO_SLOW = 0.02  # or so slow. That also takes an error far below any light curve's, so it is rarer still
_ESS, _ORBITS, _VALUES = 1000, 20_000, 2000


def mistaken_units(problem: Problem) -> list[str]:
    """Warnings of rates that are extreme as they were read, and ordinary in degrees or per day."""
    solution = problem.solution
    names = [name for name in solution.likelihood.motion if name not in solution.units_stated]
    orbits = next((each for each in problem.factors if isinstance(each, OrbitalMotion)), None)
    if not (names and orbits):
        return []
    rng, found = np.random.default_rng(0), []
    without = replace(problem, factors=tuple(each for each in problem.factors if each is not orbits))
    draws = weighted_lenses(without, rng, _ESS)
    lenses, picked = Lenses(solution.sky, draws.logs, draws.given), resample(draws.weights, _ORBITS, rng)
    for name in names:
        usual = np.sort(orbits.usual(name, lenses, picked, rng))
        slowest, fastest = _sizes(solution.likelihood, name, rng)
        if name == "dalpha_dt" and _faster(usual, slowest) < _TOO_FAST < _faster(usual, np.radians(slowest)):
            extreme, meant, unit = "fast", "in degrees", "deg/yr"
        elif fastest.any() and _faster(usual, fastest) > 1 - _TOO_SLOW and _faster(usual, YEAR * slowest) > 0:
            extreme, meant, unit = "slow", "per day", UNITS[name].replace("yr", "d")
        else:
            continue
        found.append(
            f"companion.{name} was read in {UNITS[name]}, and hardly any lens that suits the other observables has so "
            f'{extreme} an orbit, and it may be meant {meant}: state unit = "{unit}", or "{UNITS[name]}"'
        )
    return found


def _faster(usual: Array, sizes: Array) -> float:
    """The chance that one of the sorted ``usual`` rates exceeds one of the ``sizes``."""
    return 1 - float(np.searchsorted(usual, sizes).mean()) / len(usual)


def _sizes(likelihood: Likelihood, name: str, rng: np.random.Generator) -> tuple[Array, Array]:
    """Equally likely sizes of the measured rate, twice; but of limits, the least size and the greatest."""
    known = likelihood.measurements.get(name)
    if isinstance(known, Limits):
        return np.array([max(known.min, -known.max, 0)]), np.array([max(known.max, -known.min)])
    if known is None:
        assert likelihood.chain
        values = likelihood.chain.draws[name][resample(likelihood.chain.weights, _VALUES, rng)]
    else:
        even = (np.arange(_VALUES) + 0.5) / _VALUES
        values = known.quantile(even) if isinstance(known, Gaussian) else np.array([known.value])
    return np.abs(values), np.abs(values)
