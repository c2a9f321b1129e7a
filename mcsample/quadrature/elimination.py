"""Integrating out the δ-functions of the paper's Appendix A: each observable with a value fixes one of M, x and v.

A measured vector, of parallax or of heliocentric motion, fixes the direction of motion as well.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mcsample.base.constants import (
    AU,
    AU_PER_YEAR,
    DAY,
    GM_SUN,
    KAPPA,
    KPC,
    LIGHT_SPEED,
    MAS,
    R_SUN,
    YEAR,
    Array,
    Numeric,
)
from mcsample.base.lenses import MOTION, POWERS, independent
from mcsample.factors.problem import Problem
from mcsample.likelihoods.averaging import averaged_names
from mcsample.likelihoods.joint import SOURCE_PRIORS
from mcsample.likelihoods.measurements import Exact, Gaussian, Limits, LogGaussian, spread

_SIGMAS = 12.0
_LOGIT_X, _USUAL_LOGIT_X = 18.0, 3.0
_LN_SPEEDS = (math.log(1e-2), math.log(5e3))
_LN_SIZES = 5.0  # on either side of the model's mean ln θ★
_LOOSE = 0.15  # a relative error as wide as the neutron stars' masses
_USUAL = {"tE": 20.0, "thetaE": 0.3, "piE": 0.1, "mu_rel": 6.0}
_LN_BEYOND = 18.0  # how far a lone limit is followed, on the side that it allows
_LARGEST_PARALLAX = 1e4
_WIDE_PARALLAX, _WIDE_SHARE = 0.03, 0.25  # errors beyond both this and this share of πE are wider than the prior

Depth = Callable[[Array, Numeric], tuple[Array, Array]]  # from a number in (0, 1) and DS: x, and its slope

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


class Solved(NamedTuple):
    """Lenses, in M☉, km/s, kpc and µas.

    Attributes:
        heading: (2, n) along l and b, or None where what is measured leaves the direction of motion to the model.
        volume: in (ln M, ln v, x, DS, ln θ★), and in φ if there is a ``heading``, per unit volume of the cube. It holds
            the 1/f that each exact observable leaves.
        psi: under the paper's reading, the weight of the ``averaged`` values.
    """

    M: Array
    x: Array
    v: Array
    DS: Numeric
    theta_star: Numeric
    heading: Array | None
    volume: Array
    psi: Array


class Elimination:
    """Maps the unit cube to lenses.

    Attributes:
        variables: the cube's axes: uncertain values, what is left of x, M and v, and any ``direction``.
        averaged: those that the paper's reading of an uncertainty averages over. Their axes are their quantiles.
        unplaced: what needs to be exact or an axis, and cannot be.
    """

    def __init__(self, problem: Problem, uncertainty: str) -> None:
        self.problem, self.psi = problem, problem.solution.likelihood
        psi, self.reach = self.psi, problem.sources.reach(problem.galaxy)
        self.exact = {name: known.value for name, known in psi.having(Exact).items()}
        self.averaged = averaged_names(psi) if uncertainty == "mixture" else []
        self._ranges = {name: ends for name, known in psi.having(Limits).items() if (ends := _range(name, known))}
        wanted = [*self.exact, "DS", *(name for name in psi.valued if name in SOURCE_PRIORS), *self.averaged]
        vectors = self._vectors()
        chosen: list[str] = []
        fixed: list[str] = []
        self.vector: tuple[str, ...] = ()
        for name in [*wanted, *psi.valued, *self._ranges, *(["theta_star"] if problem.source_size else [])]:
            if name not in wanted and self._yields_to_mass(name, chosen, fixed):
                continue
            if name in POWERS and independent([*fixed, name]):
                chosen.append(name)
                fixed.append(name)
            elif name in vectors and not self.vector:
                # A heliocentric motion gives μ_rel only once π_rel is known, so that has to stay free.
                products = ["piE"] if name in psi.parallax else ["mu_rel", "pi_rel"]
                if independent([*fixed, *products]):
                    self.vector = vectors[name]
                    chosen += [name, *(other for other in self.vector if other != name)]
                    fixed += products
        self.unplaced = [name for name in wanted if name not in chosen]
        self.uncertain = [name for name in chosen if name not in self.exact]
        known = set(_closure(dict.fromkeys(fixed, 1.0)))
        # Of M and x, M is left free, since a class of remnants spans so little of it. But μ_hel needs x to give θE.
        imaged = "pi_rel" in fixed and "piE" not in known
        scales = len({"thetaE", "piE"} & known)
        free = {
            "x": not scales or imaged,
            "M": not scales or (scales == 1 and not imaged),
            "v": not {"mu_rel", "tE"} & known,
            "direction": len(self.vector) < 2,
        }
        self.variables = [*self.uncertain, *(name for name, is_free in free.items() if is_free)]
        self._directed = bool(self.vector or psi.measurements.keys() & {*psi.parallax, *MOTION, "direction"})

    def _yields_to_mass(self, name: str, chosen: list[str], fixed: list[str]) -> bool:
        """Whether this value would fix M, and so loosely that M is the better axis. It then counts through Ψ alone."""
        product = "piE" if name in self.psi.parallax else name
        if product not in POWERS or independent([*fixed, product, "M"]):
            return False
        known = self.psi.measurements.get(name)
        if isinstance(known, Gaussian):
            others = [other for other in [*chosen, *self.psi.parallax] if other in self.psi.valued]
            given = {other: self.psi.typical(other) for other in others}
            return self.psi.conditional(name, given).sigma > _LOOSE * self.psi.size(name)
        return name in self._ranges and self._ranges[name][1] - self._ranges[name][0] > 4 * _LOOSE

    def _vectors(self) -> dict[str, tuple[str, ...]]:
        """The values that can serve as parts of a vector, each with all that vector's parts."""
        psi, gaussians = self.psi, self.psi.having(Gaussian)
        parts = [name for name in psi.parallax if name in psi.valued]
        errors = [psi.conditional(name, dict.fromkeys(parts, 0.0)).sigma if name in gaussians else 0 for name in parts]
        wide = parts and min(errors) > max(_WIDE_PARALLAX, _WIDE_SHARE * psi.size(parts[0])) and not self.averaged
        imaged = [vector for vector in (MOTION, ("mu_hel",)) if set(vector) <= set(gaussians)]
        return dict.fromkeys([] if wide else parts, psi.parallax) | {name: each for each in imaged for name in each}

    def __call__(self, along: dict[str, Array], ln_masses: Array, depth: Depth) -> Solved:
        """From each of ``variables``, in (0, 1). A free M spans ``ln_masses`` (2, n); a free x follows ``depth``."""
        n, sky = ln_masses.shape[1], self.problem.solution.sky
        values, volume, psi = self._measured(along, n)
        DS, heading = values["DS"], None
        if "direction" in along and self._directed:
            heading, span = self._heading(along["direction"])
            volume = volume * span
        if self.vector == self.psi.parallax:  # d ln πE dφ = dπ₁ dπ₂ / πE²
            values["piE"], heading = _polar(sky.to_parallax_axes.T @ self._components(values, n))
            volume = volume / values["piE"] ** 2
        known = _closure(values)

        if "M" in along:
            M, span = _logarithmic(along["M"], *ln_masses)
            volume = volume * span
        if "x" in along:
            share = 1 / (1 + np.exp(_LOGIT_X * (1 - 2 * along["x"])))
            x, slope = depth(share, DS)
            volume = volume * slope * share * (1 - share) * 2 * _LOGIT_X
        else:
            if "M" in along:  # each of θE² and πE² is ∝ π_rel at a given mass
                pi_rel = known["thetaE"] ** 2 / (KAPPA * M) if "thetaE" in known else KAPPA * M * known["piE"] ** 2
                volume = volume * 2
            else:
                pi_rel = known["thetaE"] * known["piE"]
            x = np.broadcast_to(1 / (1 + pi_rel * DS), n)
            volume = volume * x * (1 - x)
        DL = x * DS * KPC

        if self.vector and self.vector != self.psi.parallax:  # d ln μ dφ = d²μ_hel / μ²
            if heading is None:
                motion = sky.to_north_east.T @ self._components(values, n)
            else:
                motion, volume = values["mu_hel"] * heading, volume * values["mu_hel"] ** 2
            values["mu_rel"], heading = _polar(motion - sky.earth_velocity[:, None] / AU_PER_YEAR * (1 - x) / (x * DS))
            known, volume = _closure(values), volume / values["mu_rel"] ** 2

        if "M" in along:
            rE = einstein_radius(M, x, DS)
        else:
            rE = known["thetaE"] * MAS * DL if "thetaE" in known else AU * (1 - x) / known["piE"]
            M, volume = (rE / einstein_radius(1.0, x, DS)) ** 2, volume * 2

        if "v" in along:
            v, span = _logarithmic(along["v"], *_LN_SPEEDS)
            volume = volume * span
        else:
            v = known["mu_rel"] * MAS * DL / (YEAR * DAY) if "mu_rel" in known else rE / (known["tE"] * DAY)
        return Solved(M, x, v, DS, known.get("theta_star", 1.0), heading, volume, psi)

    def _heading(self, along: Array) -> tuple[Array, Numeric]:
        """Unit vectors along l and b, which crowd about any measured direction; and dφ / d along."""
        if not (known := self.psi.measurements.get("direction")):
            return np.array([np.cos(2 * math.pi * along), np.sin(2 * math.pi * along)]), 2 * math.pi
        sky = self.problem.solution.sky
        near = math.radians(sky.direction_near)
        l, b = sky.to_north_east.T @ [math.cos(near), math.sin(near)]
        return crowded(along, l, b, min(math.radians(spread(known)), 1))

    def guess(self, name: str, along: Array) -> Array:
        """Roughly where on one of ``variables`` the integrand lies, erring on the wide side."""
        if name == "x":
            return 1 / np.cosh(_LOGIT_X * (1 - 2 * along) / _USUAL_LOGIT_X) ** 2
        known = self.psi.measurements.get(name)
        if name in (*self.averaged, "direction") or not isinstance(known, Gaussian):
            return np.ones(len(along))
        return np.exp(known.log_density(self._uncertain(name, along, {})[0]) / 2)

    def _components(self, values: dict[str, Numeric], n: int) -> Array:
        return np.array([np.broadcast_to(values[name], n) for name in self.vector])

    def _measured(self, along: dict[str, Array], n: int) -> tuple[dict[str, Numeric], Array, Array]:
        values: dict[str, Numeric] = dict(self.exact)
        psi = np.ones(n)
        volume = psi / math.prod(f for name, f in self.exact.items() if name not in (*SOURCE_PRIORS, *self.vector))
        for name in self.uncertain:
            if name in self.averaged:
                gaussian = self.psi.conditional(name, values)
                values[name], psi = gaussian.quantile(along[name]), psi * gaussian.area()
            else:
                values[name], span = self._uncertain(name, along[name], values)
                volume = volume * span
        return values, volume, psi

    def _uncertain(self, name: str, along: Array, earlier: dict[str, Numeric]) -> tuple[Array, Numeric]:
        """The values, and the length per unit of the axis: in the logarithm, except for DS and a component."""
        known, sources = self.psi.measurements.get(name), self.problem.sources
        if name == "DS":
            DS = sources.nearest + (self.reach - sources.nearest) * along
            # A Gaussian on the source comes from Ψ as a density in the logarithm.
            return DS, (self.reach - sources.nearest) / (DS if isinstance(known, Gaussian) else 1)
        if isinstance(known, Gaussian):
            gaussian = self.psi.conditional(name, earlier)
            low, high = gaussian.span(_SIGMAS)
            if gaussian.signed:
                return low + (high - low) * along, high - low
            if isinstance(gaussian, LogGaussian):
                return _logarithmic(along, np.log(low), np.log(high))
            # Even in the value, which keeps the peak in one place; but logarithmic towards zero, where a mode can hide.
            scale = gaussian.minus / 2
            even = low - np.minimum(gaussian.value, 0) + (high - low) * along
            values = scale * np.logaddexp(0, even / scale)
            return values, -(high - low) * np.expm1(-values / scale) / values
        if name in self.vector:  # the component with no value: even near zero, and logarithmic far from it
            scale = self.psi.size(self.psi.lone_component or name) / 4
            end = math.asinh(_LARGEST_PARALLAX / scale)
            return scale * np.sinh(end * (2 * along - 1)), 2 * end * scale * np.cosh(end * (2 * along - 1))
        if name in self._ranges:
            return _logarithmic(along, *self._ranges[name])
        assert self.problem.source_size
        return _logarithmic(along, self.problem.source_size[0] - _LN_SIZES, self.problem.source_size[0] + _LN_SIZES)


def obstacle(problem: Problem, uncertainty: str) -> str | None:
    """What the quadrature has no closed form for, or None if it applies. Asking should not import scipy."""
    if problem.solution.likelihood.chain:
        return "a chain"
    if problem.uncertain and problem.uncertain.shape:
        return "a model whose shape is uncertain"
    if unplaced := Elimination(problem, uncertainty).unplaced:
        return f"values that fix {' and '.join(unplaced)}"
    return None


def _range(name: str, limits: Limits) -> tuple[float, float] | None:
    """In the logarithm, if the limits deserve an axis: they have two ends, or leave only a corner of the prior."""
    if limits.min > 0 and limits.max < math.inf:
        return math.log(limits.min), math.log(limits.max)
    if name in _USUAL and limits.min > _USUAL[name]:
        return math.log(limits.min), math.log(limits.min) + _LN_BEYOND
    if name in _USUAL and limits.max < _USUAL[name]:
        return math.log(limits.max) - _LN_BEYOND, math.log(limits.max)
    return None


def crowded(along: Array, l: Numeric, b: Numeric, width: Numeric) -> tuple[Array, Array]:
    """Directions (2, n) in a wrapped Cauchy distribution about the unit vector (l, b); and dφ / d along."""
    tangent = width * np.tan(math.pi * (along - 0.5))  # of half the angle from that vector
    closeness = 2 / (1 + tangent * tangent)
    cos, sin = closeness - 1, closeness * tangent
    return np.array([cos * l - sin * b, sin * l + cos * b]), math.pi * closeness * (width + tangent * tangent / width)


def _polar(vector: Array) -> tuple[Array, Array]:
    size = np.sqrt(vector[0] ** 2 + vector[1] ** 2)
    return size, vector / size


def _logarithmic(share: Array, ln_low: Numeric, ln_high: Numeric) -> tuple[Array, Numeric]:
    return np.exp(ln_low + (ln_high - ln_low) * share), ln_high - ln_low


def _closure(values: dict[str, Numeric]) -> dict[str, Numeric]:
    known = dict(values)
    for _ in range(3):
        for name, (first, second), rule in _RULES:
            if name not in known and first in known and second in known:
                known[name] = rule(known[first], known[second])
    return known
