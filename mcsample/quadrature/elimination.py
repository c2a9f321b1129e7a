"""Integrating out the δ-functions of the paper's Appendix A: each observable with a value fixes one of M, x and v."""

import math
from collections.abc import Callable

import numpy as np

from mcsample.base.constants import AU, DAY, GM_SUN, KPC, LIGHT_SPEED, MAS, R_SUN, YEAR, Array, Numeric
from mcsample.base.lenses import POWERS, Lenses, independent
from mcsample.event.solution import Solution
from mcsample.likelihoods.joint import SOURCE_PRIORS
from mcsample.likelihoods.measurements import Exact, Limits, LogGaussian
from mcsample.priors.galaxy.model import Galaxy

_SIGMAS = 12.0
_LOGIT_X = 18.0
_LN_SPEEDS = (math.log(1e-2), math.log(5e3))

# What follows from what, each with a unit Jacobian in the logarithms. θ★ is in µas.
_RULES: list[tuple[str, tuple[str, str], Callable[[Numeric, Numeric], Numeric]]] = [
    ("theta_star", ("R_star", "DS"), lambda radius, DS: 1e3 * radius * R_SUN / (DS * KPC * MAS)),
    ("tE", ("tstar", "rho"), lambda tstar, rho: tstar / rho),
    ("thetaE", ("theta_star", "rho"), lambda size, rho: 1e-3 * size / rho),
    ("mu_rel", ("theta_star", "tstar"), lambda size, tstar: 1e-3 * size / tstar * YEAR),
    ("thetaE", ("tE", "mu_rel"), lambda tE, mu: tE * mu / YEAR),
    ("mu_rel", ("thetaE", "tE"), lambda thetaE, tE: thetaE / tE * YEAR),
    ("theta_star", ("rho", "thetaE"), lambda rho, thetaE: 1e3 * rho * thetaE),
    ("theta_star", ("tstar", "mu_rel"), lambda tstar, mu: 1e3 * tstar * mu / YEAR),
]


def einstein_radius(M: Numeric, x: Array, DS: Numeric) -> Array:
    """km, for M in M☉ and DS in kpc."""
    return np.sqrt(4 * GM_SUN / LIGHT_SPEED**2 * M * DS * KPC * x * (1 - x))


class Elimination:
    """Maps the unit cube to lenses. ``variables`` names its axes: uncertain values, then what is left of x, M, v."""

    def __init__(self, solution: Solution, galaxy: Galaxy) -> None:
        self.solution, psi = solution, solution.likelihood
        self.reach = solution.sources.reach(galaxy)
        families = [family for population in galaxy.populations for family in population.families]
        self.ln_masses = min(family.ln_min for family in families), max(family.ln_max for family in families)
        self.exact = {name: known.value for name, known in psi.having(Exact).items()}
        ranges = [name for name, known in psi.having(Limits).items() if known.min > 0 and known.max < math.inf]
        chosen: list[str] = []
        for name in [*self.exact, "DS", *(name for name in psi.valued if name in SOURCE_PRIORS), *psi.valued, *ranges]:
            if name in POWERS and independent([*chosen, name]):
                chosen.append(name)
        self.solvable = "DS" in chosen
        self.uncertain = [name for name in chosen if name not in self.exact]
        known = set(_closure(dict.fromkeys(chosen, 1.0)))
        free = {
            "x": not {"thetaE", "piE"} <= known,
            "M": not {"thetaE", "piE"} & known,
            "v": not {"mu_rel", "tE"} & known,
        }
        self.variables = [*self.uncertain, *(name for name, is_free in free.items() if is_free)]

    def __call__(self, cube: Array) -> tuple[Lenses, Array, Array]:
        """The lenses; the volume in (ln M, ln v, x, DS, ln θ★) per unit volume of the cube, times the 1/f that each
        exact observable leaves; and the part of that volume which comes from the uncertain observables and size."""
        along = dict(zip(self.variables, cube, strict=True))
        values, volume, outer = self._measured(along, cube.shape[1])
        known = _closure(values)
        DS = known["DS"]

        if "x" in along:
            x = 1 / (1 + np.exp(_LOGIT_X * (1 - 2 * along["x"])))
            volume = volume * x * (1 - x) * 2 * _LOGIT_X
        else:
            x = np.broadcast_to(1 / (1 + known["thetaE"] * known["piE"] * DS), cube.shape[1])
            volume = volume * x * (1 - x)
        DL = x * DS * KPC

        if "M" in along:
            M, span = _logarithmic(along["M"], *self.ln_masses)
            rE, volume = einstein_radius(M, x, DS), volume * span
        else:
            rE = known["thetaE"] * MAS * DL if "thetaE" in known else AU * (1 - x) / known["piE"]
            M, volume = (rE / einstein_radius(1.0, x, DS)) ** 2, volume * 2

        if "v" in along:
            v, span = _logarithmic(along["v"], *_LN_SPEEDS)
            volume = volume * span
        else:
            v = known["mu_rel"] * MAS * DL / (YEAR * DAY) if "mu_rel" in known else rE / (known["tE"] * DAY)

        base = {"M": M, "pi_rel": (1 - x) / (x * DS), "mu_rel": v * YEAR * DAY / (DL * MAS), "DS": DS}
        logs = {name: np.log(value) for name, value in {**base, "theta_star": known.get("theta_star", 1.0)}.items()}
        return Lenses(self.solution.sky, logs, {"M": M, "x": x, "v": v, "DS": DS}), volume, outer

    def _measured(self, along: dict[str, Array], n: int) -> tuple[dict[str, Numeric], Array, Array]:
        psi, sources = self.solution.likelihood, self.solution.sources
        values: dict[str, Numeric] = dict(self.exact)
        outer = np.ones(n)
        volume = outer / math.prod(value for name, value in self.exact.items() if name not in SOURCE_PRIORS)
        for name in self.uncertain:
            known = psi.measurements.get(name)
            if name == "DS":
                values[name] = sources.nearest + (self.reach - sources.nearest) * along[name]
                # A Gaussian on the source comes from Ψ as a density in the logarithm.
                volume = volume * (self.reach - sources.nearest) / (values[name] if sources.density else 1)
            elif isinstance(known, Limits):
                values[name], span = _logarithmic(along[name], math.log(known.min), math.log(known.max))
                volume = volume * span
            else:
                gaussian = psi.conditional(name, values)
                low, high = gaussian.span(_SIGMAS)
                if not isinstance(gaussian, LogGaussian):  # which alone keeps clear of zero
                    low, high = np.maximum(low, 1e-5 * gaussian.sigma), np.maximum(high, _SIGMAS * gaussian.plus)
                values[name], span = _logarithmic(along[name], np.log(low), np.log(high))
                volume, outer = volume * span, outer * span * values[name] * np.exp(gaussian.log_density(values[name]))
        return values, volume, outer


def _logarithmic(share: Array, ln_low: Numeric, ln_high: Numeric) -> tuple[Array, Numeric]:
    return np.exp(ln_low + (ln_high - ln_low) * share), ln_high - ln_low


def _closure(values: dict[str, Numeric]) -> dict[str, Numeric]:
    known = dict(values)
    for _ in range(3):
        for name, (first, second), rule in _RULES:
            if name not in known and first in known and second in known:
                known[name] = rule(known[first], known[second])
    return known
