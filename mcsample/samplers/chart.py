"""Coordinates in which an event's posterior is a plain blob, however small the errors are.

Five numbers (``BASE``) and a direction describe a lens, and the logarithm of every scalar observable is a sum of the
five logarithms. So any five independent observables describe the lens as well, with a constant Jacobian. The chart
takes the measured ones first, the most precise first, and fills up with unmeasured ones. These five are its *basis*,
and each gets an axis from ``axes``.

With tE measured and the source's distance unknown, the coordinates stand for tE, DS, π_rel, the speed and the
direction; M follows from them. An exact value takes no coordinate. A measurement that follows from those in the basis
gets no axis, and counts through Ψ alone.

A heliocentric motion is no such sum, but gives μ_rel once π_rel is known. So it takes both their places in the basis.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from mcsample.base.constants import Array
from mcsample.base.errors import InputError
from mcsample.base.geometry import Sky
from mcsample.base.lenses import BASE, MOTION, PARALLAXES, POWERS, SOURCE_MOTION, Lenses, combine, independent
from mcsample.event.mass_ratio import MassRatio
from mcsample.likelihoods.joint import OBSERVABLES, Likelihood
from mcsample.likelihoods.measurements import Exact, Gaussian, Limits, spread
from mcsample.samplers import axes
from mcsample.samplers.gaussians import Gaussians
from mcsample.samplers.imaged_motion import AimedDirection, EarthFrame

_NEAR_ZERO = 9.5  # standard deviations. Farther from zero, Ψ there is under 1e-19, too little to hide a mode
_FINE = 5e-4  # of a value: single precision rounds a sum of logarithms to about a thousandth of an error this small
_SHARP_PARALLAX = 0.03  # an error in πE below this is finer than the prior's structure about zero
_SHARP_SHARE = 0.25  # an error below this share of |πE| keeps the vector clear of zero
_LIMITS_IN_WIDTHS = 3  # a range counts as about so many standard deviations, when ranked among the Gaussians
# Errors in a logarithm, for the first guess alone. Each leaves room for what that guess ignores.
_CHAIN_ERROR = 0.4  # a chain's column, whatever its shape
_HELIOCENTRIC_ERROR = 0.2  # μ_hel stands for μ_rel, from which it differs by Earth's motion
_LONE_ERROR = 0.6  # one component of the parallax stands for its size
_IMAGED = (*MOTION, "mu_hel")
_NO_PRODUCT = ("direction", *SOURCE_MOTION)
_PRODUCT_OF = {name: "piE" for pair in PARALLAXES for name in pair} | dict.fromkeys(_IMAGED, "mu_rel")


class Chart:
    """Maps coordinates of shape (dimensions, n) to lenses.

    Args:
        distance: the axis for a source of unknown distance.
        sharp_masses: some population's masses span so little that they would lie on a thin, curved sheet unless M is a
            coordinate.
        sheets: as for ``axes.Sheet``.
        free_size: θ★ has a prior that is no part of Ψ, so it needs a coordinate too.
        mass_ratio: of the lens's companion, if it has one.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        sky: Sky,
        distance: axes.Axis | None,
        sharp_masses: bool,
        sheets: Mapping[int, tuple[float, float]],
        free_size: bool,
        mass_ratio: MassRatio | None,
    ) -> None:
        self.likelihood, self.sky = likelihood, sky
        self.chain = axes.ChainDraw(likelihood.chain, likelihood.chained) if likelihood.chain else None
        self.axes: list[axes.Axis] = [self.chain] if self.chain else []
        self.basis: list[str] = []
        self.limited: list[str] = []
        self._placed: list[str] = []
        for name in self._candidates():
            self._add(name)
        if free_size:
            if independent([*self.basis, "theta_star"]):
                self.basis.append("theta_star")
                self.axes.append(axes.Free("theta_star"))
        elif not {"theta_star", "R_star"} & {*likelihood.valued}:
            self.basis.append("theta_star")
            self.axes.append(axes.Fixed("theta_star", 1.0))  # nothing depends on it
        for name in ("DS", "M", "pi_rel", "mu_rel") if sharp_masses else ("DS", "pi_rel", "mu_rel", "M"):
            if independent([*self.basis, name]):
                self.basis.append(name)
            elif not (name == "pi_rel" and self._has(*_IMAGED)):  # which has its place in the basis, but no axis yet
                continue
            if name == "DS" and distance:
                self.axes.append(distance)
            elif name == "pi_rel" and sheets and "DS" in self.basis and "DS" not in likelihood.having(Exact):
                self.axes.append(axes.Sheet(sheets))
            elif name == "mu_rel" and {"DS", "pi_rel"} <= set(self.basis):
                self.axes.append(axes.Speed())
            else:
                self.axes.append(axes.Free(name))
        self.axes += self._last_axes()
        if mass_ratio:
            self.axes.append(axes.Companion(mass_ratio, sky, likelihood.chain))
        self._moving = [axis for axis in self.axes if axis.takes_coordinate]
        self.dimensions = len(self._moving)
        self.measured = np.array([isinstance(axis, axes.Observed) for axis in self._moving], bool)
        self.near_zero = {
            name: gaussian
            for name, gaussian in likelihood.having(Gaussian).items()
            if name in POWERS and name in OBSERVABLES and gaussian.span(_NEAR_ZERO)[0] < 0
        }

    @property
    def coarse(self) -> bool:
        """Whether single precision serves. It would blur an exact value, a very precise one, or a limit's edge."""
        psi = self.likelihood
        if self.chain or psi.having(Exact) or any(map(_bounds, psi.having(Limits).values())):
            return False
        names = list(psi.correlation.names)
        narrowing = math.sqrt(np.linalg.eigvalsh(psi.correlation.among(names))[0]) if names else 1.0
        errors = (min(known.plus, known.minus) / psi.size(name) for name, known in psi.having(Gaussian).items())
        return narrowing * min(errors, default=1.0) > _FINE

    def coordinate(self, kind: type[axes.Axis]) -> int | None:
        """Which coordinate belongs to the axis of this kind, if there is one."""
        return next((at for at, axis in enumerate(self._moving) if isinstance(axis, kind)), None)

    def _has(self, *names: str) -> bool:
        """Whether any of these measurements has an axis."""
        return any(name in self._placed for name in names)

    def _last_axes(self) -> list[axes.Axis]:
        """Those that give the direction of motion and ``BASE``, in the order in which they depend on each other."""
        psi, base = self.likelihood, axes.Base(tuple(self.basis))
        if self._has(*psi.parallax):
            unmeasured = [name for name in psi.parallax if name not in self._placed]
            free = [axes.FreeComponent(name, psi.size(psi.lone_component or name)) for name in unmeasured]
            return [*free, axes.ParallaxVector(self.sky, psi.parallax), base]
        if self._has(*MOTION):
            return [EarthFrame(self.sky), base]
        if self._has("mu_hel"):
            return [axes.Direction(), EarthFrame(self.sky), base]
        if set(MOTION) <= set(gaussians := psi.having(Gaussian)):
            north, east = (gaussians[name] for name in MOTION)
            return [base, AimedDirection(self.sky, north.value, east.value, max(north.sigma, east.sigma))]
        if known := psi.measurements.get("direction"):  # a unit vector, already in the event's frame
            angle, still = math.radians(self.sky.direction_near), replace(self.sky, date=None)
            return [base, AimedDirection(still, math.cos(angle), math.sin(angle), math.radians(spread(known)))]
        return [axes.Direction(), base]

    def _candidates(self) -> list[str]:
        """What could be a coordinate, the most tightly known first."""
        psi, gaussians = self.likelihood, self.likelihood.having(Gaussian)
        widths = dict.fromkeys([*psi.having(Exact), *psi.chained], 0.0)
        widths |= {name: known.sigma / psi.size(name) for name, known in gaussians.items() if name in psi.valued}
        for name, limits in psi.having(Limits).items():
            if name in POWERS and name != "DS" and _bounds(limits):
                widths[name] = math.log(limits.max / limits.min) / _LIMITS_IN_WIDTHS if limits.min else math.inf
        # The source's size has no prior but its measurement, so it is always a coordinate.
        widths |= {name: 0.0 for name in ("theta_star", "R_star") if name in widths}
        if not self._parallax_is_sharp():
            widths = {name: width for name, width in widths.items() if name not in psi.parallax}
        unpaired = () if set(MOTION) <= set(widths) else MOTION  # the other component has only limits
        names = [name for name in widths if _PRODUCT_OF.get(name, name) in POWERS and name not in unpaired]
        return sorted(names, key=lambda name: (name in psi.having(Gaussian) and not widths[name], widths[name]))

    def _parallax_is_sharp(self) -> bool:
        """Whether Ψ is narrower than the prior's own structure near πE = 0, which polar coordinates follow better."""
        psi = self.likelihood
        names = [psi.lone_component] if psi.lone_component else psi.parallax
        if not set(names) <= set(psi.having(Gaussian)):
            return True
        narrowest = min(psi.conditional(name, dict.fromkeys(names, 0.0)).sigma for name in names)
        size = math.hypot(*(psi.conditional(name, {}).value for name in names))
        return narrowest < max(_SHARP_PARALLAX, _SHARP_SHARE * size)

    def _add(self, name: str) -> None:
        """Give a measured quantity its axis, unless it follows from those that have one."""
        known = self.likelihood.measurements.get(name)
        if not any(name in vector and self._has(*vector) for vector in (self.likelihood.parallax, MOTION)):
            products = ["mu_rel", "pi_rel"] if name in _IMAGED else [_PRODUCT_OF.get(name, name)]
            directed = (*self.likelihood.parallax, *_IMAGED)  # only one of these can give the direction
            if (name in directed and self._has(*directed)) or not independent([*self.basis, *products]):
                if not isinstance(known, Gaussian | Limits):
                    raise InputError(f"{name} is exact, but follows from {', '.join(self._placed)}; leave one out")
                return
            self.basis += products
        if isinstance(known, Exact):
            self.axes.append(axes.Fixed(name, known.value))
        elif isinstance(known, Gaussian):
            self.axes.append(axes.Observed(name, self.likelihood, list(self._placed)))
        elif isinstance(known, Limits):
            self.axes.append(axes.Limited(name, known))
            self.limited.append(name)
        self._placed.append(name)

    def lenses(self, z: Array, lens_group: Array) -> tuple[Lenses, Array]:
        """The lenses, and ln of the volume in (ln ``BASE``, φ) per unit volume of z."""
        point, rows = axes.Point(lens_group), iter(z)
        terms = [axis.place(next(rows) if axis.takes_coordinate else z, point) for axis in self.axes]
        return Lenses(self.sky, point.logs, point.values, z.dtype.type), combine(0.0, [1] * len(terms), terms)

    def start(
        self,
        mean: Array,
        covariance: Array,
        margin: float = 1.0,
        faint: tuple[str, ...] = (),
        guide: Callable[[Array], Array] | None = None,
    ) -> tuple[Array, Array, Array]:
        """Rough means and covariances of z, from Gaussian priors on ln ``BASE``: (k, 5) and (k, 5, 5).

        Also ln of each prior's density at the measurements, give or take a factor √(2π) for each. ``margin`` scales
        the widths that the axes choose. Each measurement in ``faint`` is taken as an upper limit at its own error.
        ``guide`` is a ``Problem.mass_guide``.
        """
        psi, prior = self.likelihood, Gaussians(mean, covariance)
        second = () if psi.lone_component else psi.parallax[1:]  # a vector counts once
        for name in (name for name in psi.valued if name not in (*second, "mu_hel_E", *_NO_PRODUCT, *faint)):
            prior.measure(_PRODUCT_OF.get(name, name), math.log(psi.size(name)), self.log_error(name))
        bounds = psi.having(Limits) | {name: Limits(0.0, self.near_zero[name].sigma / 2) for name in faint}
        for name, limits in bounds.items():
            if name in POWERS and _bounds(limits):
                prior.limit(name, limits)
        if guide:
            prior.follow(guide)
        rows = np.array([POWERS[name][1] for name in self.basis], float)
        centres = prior.mean @ rows.T + [math.log(POWERS[name][0]) for name in self.basis]
        scatter = rows @ prior.covariance @ rows.T
        widths = np.sqrt(scatter.diagonal(axis1=1, axis2=2))
        guess = dict(zip(self.basis, zip(centres.T, widths.T, strict=True), strict=True))
        if self._has("mu_hel"):
            guess["mu_hel"] = guess["mu_rel"]
        k, d = len(mean), self.dimensions
        z_mean, slopes, noise = np.empty((k, d)), np.zeros((k, d, len(BASE))), np.zeros((k, d, d))
        for at, axis in enumerate(self._moving):
            start = axis.start(guess)
            z_mean[:, at], noise[:, at, at] = start.centre, (margin * start.width) ** 2
            for name, slope in start.slopes.items():
                slopes[:, at, self.basis.index(_PRODUCT_OF.get(name, name))] = slope
        return z_mean, slopes @ scatter @ slopes.swapaxes(1, 2) + noise, prior.log_evidence

    def log_error(self, name: str) -> float:
        """Roughly the error of a measured value's logarithm."""
        psi = self.likelihood
        if name == psi.lone_component:
            return _LONE_ERROR
        if name in psi.chained:
            return _CHAIN_ERROR
        relative = getattr(psi.measurements[name], "sigma", 0.0) / psi.size(name)
        return math.hypot(relative, _HELIOCENTRIC_ERROR if name.startswith("mu_hel") else axes.LEAST_ERROR)


def _bounds(limits: Limits) -> bool:
    """Whether they rule out any positive value."""
    return limits.min > 0 or limits.max < math.inf
