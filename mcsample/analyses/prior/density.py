"""The density of events in the parameters that a light curve measures."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from threadpoolctl import threadpool_limits

from mcsample.analyses.prior import marginals
from mcsample.analyses.prior.joint import Joint
from mcsample.analyses.prior.slicing import slice_rate
from mcsample.base.constants import KAPPA, YEAR, Array
from mcsample.base.errors import InputError
from mcsample.base.lenses import Lenses
from mcsample.factors.problem import Problem

_LN_YEAR, _LN_KAPPA = math.log(YEAR), math.log(KAPPA)
_LN_TIMESCALES = np.linspace(math.log(1e-4), math.log(1e6), 2**15)  # days: where an efficiency is read
_BLOCK = 2048  # points at a time, whose work stays in the cache


class EventDensity:
    """All events of a problem that has no observables. It holds arrays alone, so it can be pickled.

    Args:
        efficiency: the chance of detection, which depends on tE alone.
    """

    def __init__(self, problem: Problem, efficiency: Callable[[Lenses], Array] | None = None) -> None:
        # These products are too small to share out, and one thread gives the same tables on any number of cores.
        with threadpool_limits(1, "blas"):
            slices = slice_rate(problem)
            self._joint, self._with_parallax = Joint(slices), marginals.with_parallax(slices)
            self._with_angle, self._alone = marginals.with_angle(slices)
        self._efficiency: Array | None = None
        self.detected = 1.0  # the share of all events
        if efficiency:
            lenses = Lenses(problem.solution.sky, {"tE": _LN_TIMESCALES}, {})
            chance = np.broadcast_to(efficiency(lenses), _LN_TIMESCALES.shape)
            detected = np.trapezoid(chance * np.exp(self._alone(_LN_TIMESCALES)), _LN_TIMESCALES)
            if not detected > 0:
                raise InputError("efficiency is zero at every timescale; check that its timescales are in days")
            self._efficiency, self.detected = chance / detected, float(detected)

    def log_density(self, columns: Mapping[str, Array]) -> Array:
        """Per unit of each column, of shape (n,): ``tE``, and optionally ``thetaE``, and ``piEN`` with ``piEE``."""
        if len(columns["tE"]) > _BLOCK:
            starts = range(0, len(columns["tE"]), _BLOCK)
            blocks = ({name: column[at : at + _BLOCK] for name, column in columns.items()} for at in starts)
            return np.concatenate([self.log_density(block) for block in blocks])
        scalars, angle = [columns[name] for name in ("tE", "thetaE") if name in columns], None
        if "piEN" in columns:
            scalars.append(np.hypot(columns["piEN"], columns["piEE"]))
            angle = np.fmax(np.arctan2(columns["piEE"], columns["piEN"]) % (2 * math.pi), 0)  # fmax drops a NaN
        sizes = np.array(scalars)
        possible = ((sizes > 0) & (sizes < math.inf)).all(axis=0)
        logs = np.log(np.where(possible, sizes, 1.0))
        found = self._per_logarithm(logs, angle) - logs.sum(axis=0) - (0.0 if angle is None else logs[-1])
        if self._efficiency is not None:
            with np.errstate(divide="ignore"):
                found += np.log(self._chance(logs[0]))
        return np.where(possible, found, -np.inf)

    def draw(self, size: int, rng: np.random.Generator) -> dict[str, Array]:
        """Events, as arrays by the parameters' names."""
        kept = np.empty((4, 0))
        while kept.shape[1] < size:  # a cell can straddle the end of an efficiency
            ln_mass, ln_pi_rel, ln_mu, angle = self._joint.draw(size + 100, rng, self._chance)
            ln_thetaE = (_LN_KAPPA + ln_mass + ln_pi_rel) / 2
            ln_tE, piE = _LN_YEAR + ln_thetaE - ln_mu, np.exp(ln_pi_rel - ln_thetaE)
            drawn = np.array([np.exp(ln_tE), np.exp(ln_thetaE), piE * np.cos(angle), piE * np.sin(angle)])
            kept = np.hstack([kept, drawn[:, self._chance(ln_tE) > 0]])
        return dict(zip(("tE", "thetaE", "piEN", "piEE"), kept[:, :size], strict=True))

    def _per_logarithm(self, logs: Array, angle: Array | None) -> Array:
        """Per unit of the angle and of each of ``logs``: ln tE, then ln θE and ln πE if they are given."""
        ln_years = logs[0] - _LN_YEAR
        if angle is None:
            return self._alone(logs[0]) if len(logs) == 1 else self._with_angle(logs[1], logs[1] - ln_years)
        if len(logs) == 2:
            return self._with_parallax(logs[1], -logs[1] - ln_years, angle)
        ln_mass, ln_pi_rel = logs[1] - logs[2] - _LN_KAPPA, logs[1] + logs[2]
        return self._joint(ln_mass, ln_pi_rel, logs[1] - ln_years, angle) + math.log(2)

    def _chance(self, ln_tE: Array) -> Array:
        """The efficiency over its mean."""
        if self._efficiency is None:
            return np.ones_like(ln_tE)
        return np.interp(ln_tE, _LN_TIMESCALES, self._efficiency)


class Mixture:
    """Several models' densities, each with the same share of all events. Its methods are ``EventDensity``'s."""

    def __init__(self, parts: Sequence[EventDensity]) -> None:
        self._parts, detected = parts, np.array([part.detected for part in parts])
        self._shares = detected / detected.sum()

    def log_density(self, columns: Mapping[str, Array]) -> Array:
        logs = np.array([part.log_density(columns) for part in self._parts])
        return np.logaddexp.reduce(logs + np.log(self._shares)[:, None], axis=0)

    def draw(self, size: int, rng: np.random.Generator) -> dict[str, Array]:
        sizes, order = rng.multinomial(size, self._shares).tolist(), rng.permutation(size)
        drawn = [part.draw(n, rng) for part, n in zip(self._parts, sizes, strict=True)]
        return {name: np.concatenate([each[name] for each in drawn])[order] for name in drawn[0]}
