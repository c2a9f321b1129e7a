"""The axes of a chart. Each turns one unbounded coordinate z into one quantity of the lens.

An axis is shaped so that the posterior is close to a Gaussian in z, and so that every z gives an allowed value. Its
``place`` writes the quantity f into a ``Point``, where later axes can read it, and returns ln of the Jacobian:
ln |d ln f / dz|, or ln |df/dz| if f is signed. ``start`` serves only the proposal's first guesses.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

import numpy as np

from mcsample.base.constants import Array, Numeric
from mcsample.base.geometry import Sky
from mcsample.base.lenses import BASE, POWERS, SIGNED, Lenses, combine
from mcsample.event.mass_ratio import MassRatio
from mcsample.likelihoods.chain import Chain
from mcsample.likelihoods.joint import SOURCE_PRIORS, Likelihood
from mcsample.likelihoods.measurements import Limits, LogGaussian

# First guesses at the width of z. Each is on the wide side, since a fit narrows more readily than it widens.
_LOGISTIC_WIDTH = 1.6  # an even share has a standard deviation of 1.8 in z, and a Student's tails supply the rest
_LIMITED_WIDTH = 1.8  # the prior may crowd against either limit
_MEASURED_WIDTH = 1.2  # Ψ alone would give 1
_LEAST_SPREAD = 0.02  # keeps some width in a guess that lies wholly beyond a ``Tabulated``'s table
_DIRECTION_WIDTH = 1.2  # about that of even directions

LEAST_ERROR = 0.02  # in a logarithm, for the first guess: it keeps the covariance well conditioned
_KNEE = 2.0  # standard deviations from zero, below which a measured value's axis is logarithmic
_WIDE_LOG = 0.3  # an error of a natural logarithm, above which the prior narrows it
_ON_RAMP = 1.5  # standard deviations: a guess below this lies well within the logarithmic part
_SPREAD_REACH, _SPREAD_PIECES = 4, 16  # a ``Tabulated`` is tabulated to this |z|, with so many pieces in each unit
_BEND = 15  # gentle enough to leave the middle of the directions almost linear in z


@dataclass
class Point:
    """What the axes have placed so far, by name. ``lens_group`` is the whole part of each point's first pick."""

    lens_group: Array
    logs: dict[str, Numeric] = field(default_factory=dict)
    values: dict[str, Numeric] = field(default_factory=dict)


Guess = Mapping[str, tuple[Array, Array]]  # the means and widths of the basis's logarithms, in each of k Gaussians


class Start(NamedTuple):
    """z in each Gaussian of a ``Guess``: a centre, plus ``slopes`` on the logarithms, plus noise of a ``width``."""

    centre: Numeric
    width: Numeric = 0.0
    slopes: Mapping[str, Numeric] = {}


class Axis:
    """One that takes no coordinate only sets a value, or works one out from those already placed."""

    takes_coordinate = True
    first_width = _LOGISTIC_WIDTH  # of z, for an axis whose ``start`` needs no guess

    def place(self, z: Array, point: Point) -> Numeric:
        raise NotImplementedError

    def start(self, guess: Guess) -> Start:
        return Start(0.0, self.first_width)


@dataclass
class Fixed(Axis):
    """An exact value. For an observable, δ(f − f₀) leaves a factor 1/f₀."""

    takes_coordinate = False
    name: str
    value: float

    def place(self, z: Array, point: Point) -> Numeric:
        point.values[self.name] = self.value
        if self.name in SIGNED:
            return 0.0
        point.logs[self.name] = math.log(self.value)
        return 0.0 if self.name in SOURCE_PRIORS else -point.logs[self.name]


@dataclass
class Free(Axis):
    """z is the logarithm itself."""

    name: str

    def place(self, z: Array, point: Point) -> float:
        point.logs[self.name] = z
        return 0.0

    def start(self, guess: Guess) -> Start:
        return Start(guess[self.name][0], slopes={self.name: 1.0})


@dataclass
class Sheet(Axis):
    """ln π_rel, on a line of sight with a thin sheet of lenses such as the nuclear disk.

    Those lenses have one distance whatever the source's, so in (DS, ln π_rel) they lie on a thin, curved ridge. For
    them z counts across the ridge, from ``CENTRE`` in steps of ``WIDTH``. For any other lens z is the logarithm itself.

    Args:
        sheets: the mean and the standard deviation of the distance, in kpc, of each such group of lenses.
    """

    CENTRE, WIDTH = -4.5, 1.5  # about those of the bulge's ln π_rel, so that one broad guess serves every pair
    sheets: Mapping[int, tuple[float, float]]

    def place(self, z: Array, point: Point) -> Array:
        ln_pi, log_slope = z.copy(), np.zeros_like(z)
        for group, (distance, depth) in self.sheets.items():
            own = np.flatnonzero(point.lens_group == group)
            DS = np.exp(np.take(point.logs["DS"], own))
            # The typical DS − DL, which levels off for a source within the sheet or in front of it.
            gap = (DS - distance + np.sqrt((DS - distance) ** 2 + depth**2) + depth) / 2
            slope = (DS / distance).clip(1, np.inf) * (depth / self.WIDTH) / (gap + depth / 2)
            ln_pi[own] = np.log(gap / (DS * distance)) + slope * (z.take(own) - self.CENTRE)
            log_slope[own] = np.log(slope)
        point.logs["pi_rel"] = ln_pi
        return log_slope

    def start(self, guess: Guess) -> Start:
        return Start(guess["pi_rel"][0], slopes={"pi_rel": 1.0})


class Speed(Axis):
    """z is ln (μ DL). Unlike μ or M at a given timescale, the speed is much the same for near lenses and far ones."""

    def place(self, z: Array, point: Point) -> float:
        for name in ("pi_rel", "DS"):
            if name not in point.values:
                point.values[name] = np.exp(point.logs[name])
        point.values["DL"] = 1 / (point.values["pi_rel"] + 1 / point.values["DS"])
        point.logs["mu_rel"] = z - np.log(point.values["DL"])
        return 0.0

    def start(self, guess: Guess) -> Start:
        x = logistic(-guess["pi_rel"][0] - guess["DS"][0])[0]
        ln_DL = -np.logaddexp(guess["pi_rel"][0], -guess["DS"][0])
        return Start(guess["mu_rel"][0] + ln_DL, slopes={"mu_rel": 1.0, "pi_rel": x - 1, "DS": x})


@dataclass
class Observed(Axis):
    """z counts standard deviations, given the earlier axes, and turns logarithmic within two of them from zero."""

    name: str
    likelihood: Likelihood
    earlier: list[str]

    def place(self, z: Array, point: Point) -> Numeric:
        given = {name: point.values[name] for name in self.earlier if name in self.likelihood.correlation.names}
        gaussian = self.likelihood.conditional(self.name, given)
        if isinstance(gaussian, LogGaussian):
            width = gaussian.sigma / gaussian.value
            point.logs[self.name] = gaussian.ln_centre + width * z
            point.values[self.name] = np.exp(point.logs[self.name])
            return math.log(width)
        if gaussian.signed:
            point.values[self.name] = gaussian.value + gaussian.sigma * z
            return math.log(gaussian.sigma)
        steps = z + gaussian.value / gaussian.sigma
        if steps.min() >= _KNEE:  # as it is for any precise value, which is then spared the ramp
            point.values[self.name] = gaussian.sigma * steps
            point.logs[self.name] = np.log(point.values[self.name])
            return math.log(gaussian.sigma) - point.logs[self.name]
        log_steps, log_slope = _log_ramp(steps, _KNEE)
        point.logs[self.name] = log_steps + math.log(gaussian.sigma)
        point.values[self.name] = gaussian.sigma * np.maximum(steps, np.exp(log_steps.clip(-np.inf, math.log(_KNEE))))
        return log_slope

    def start(self, guess: Guess) -> Start:
        gaussian = self.likelihood.conditional(self.name, {})
        width = _MEASURED_WIDTH * max(gaussian.plus, gaussian.minus) / gaussian.sigma
        if isinstance(gaussian, LogGaussian):  # a wide one leaves much to the prior
            ln_width = gaussian.sigma / gaussian.value
            centre = (guess[self.name][0] - gaussian.ln_centre) / ln_width
            return Start(centre, width * (ln_width < _WIDE_LOG), {self.name: (ln_width >= _WIDE_LOG) / ln_width})
        if gaussian.signed:
            return Start(0.0, width)
        if self.name not in self.likelihood.correlation.names and gaussian.sigma < _WIDE_LOG * gaussian.value:
            relative = gaussian.sigma / gaussian.value  # the guess had this error, with the least one added
            slope = relative / (relative**2 + LEAST_ERROR**2)
            centre = slope * (guess[self.name][0] - math.log(gaussian.value))
            return Start(centre.clip(-3, 3), width * math.sqrt(1.1 - slope * relative), {self.name: slope})
        if not (low := guess[self.name][0] < math.log(_ON_RAMP * gaussian.sigma)).any():
            return Start(0.0, width)
        steps = _KNEE + _KNEE * (guess[self.name][0] - math.log(_KNEE * gaussian.sigma))
        return Start(low * (steps - gaussian.value / gaussian.sigma), ~low * width, {self.name: low * _KNEE})


@dataclass
class Limited(Axis):
    """A logarithm that z keeps within its limits, so that no draw is wasted on them."""

    name: str
    limits: Limits

    def __post_init__(self) -> None:
        self.low = math.log(self.limits.min) if self.limits.min else -math.inf
        self.high = math.log(self.limits.max)
        self.edge, self.inward = (self.low, 1) if self.limits.min else (self.high, -1)

    def place(self, z: Array, point: Point) -> Array:
        if self.high - self.low < math.inf:
            share, log_slope = logistic(z)
            point.logs[self.name] = self.low + (self.high - self.low) * share
            return log_slope + math.log(self.high - self.low)
        log_depth, log_slope = _log_ramp(z, 1.0)
        point.logs[self.name] = self.edge + self.inward * np.exp(log_depth)
        return log_depth + log_slope

    def start(self, guess: Guess) -> Start:
        centre, width = guess[self.name]
        if self.high - self.low < math.inf:
            return Start(0.0, _LIMITED_WIDTH)
        return Start(np.maximum(self.inward * (centre - self.edge), 0.0), np.maximum(width, _LIMITED_WIDTH))


class Tabulated(Axis):
    """A logarithm with a given density when z is a standard normal: a piecewise linear map, extended at its ends."""

    _NODES = np.linspace(-_SPREAD_REACH, _SPREAD_REACH, 2 * _SPREAD_REACH * _SPREAD_PIECES + 1)
    _BELOW = np.array([0.5 * math.erfc(-z / math.sqrt(2)) for z in _NODES])

    def __init__(self, name: str, logs: Array, density: Array) -> None:
        self.name = name
        cumulative = np.concatenate([[0], np.cumsum((density[1:] + density[:-1]) * np.diff(logs))])
        self.logs = np.interp(self._BELOW * cumulative[-1], cumulative, logs)
        self.logs[[0, -1]] = logs[[0, -1]]
        rises = np.diff(self.logs)
        # Four numbers to a piece, which numpy fetches faster than three.
        self._pieces = np.column_stack([self.logs[:-1], rises, np.log(rises * _SPREAD_PIECES), rises])

    def place(self, z: Array, point: Point) -> Array:
        position = _SPREAD_PIECES * z + _SPREAD_PIECES * _SPREAD_REACH
        below = np.floor(position).clip(0, len(self._pieces) - 1)
        start, rise, log_slope, _ = self._pieces.astype(z.dtype).take(below.astype(np.int32), axis=0, mode="clip").T
        point.logs[self.name] = rise * (position - below) + start
        return log_slope

    def start(self, guess: Guess) -> Start:
        centre, width = guess[self.name]
        low, high = np.interp([centre - width, centre + width], self.logs, self._NODES)
        return Start((low + high) / 2, _LEAST_SPREAD, {self.name: (high - low) / (2 * width)})


class Direction(Axis):
    """φ = 2 arctan(sinh t) from the direction of Galactic rotation, which puts the seam where lenses are fewest.

    t = z + z³/``_BEND``, so that even directions at the seam have a tail in z that any proposal covers.
    """

    first_width = _DIRECTION_WIDTH

    def place(self, z: Array, point: Point) -> Array:
        z = z.astype(np.float32, copy=False)  # ample for an angle, and several times as fast
        bend = z * z / _BEND
        growth = np.exp(z * (1 + bend))
        twice_sech = 4 / (growth + 1 / growth)
        point.values["along_l"] = 0.5 * twice_sech * twice_sech - 1
        point.values["along_b"] = (0.5 * growth * twice_sech - 1) * twice_sech
        return np.log(twice_sech * (1 + 3 * bend))

    @staticmethod
    def locate(along_l: Array, along_b: Array) -> Array:
        """z of each unit vector."""
        t = np.arcsinh(along_b / (1 + 1e-9 + along_l))
        scale = 2 * math.sqrt(_BEND / 3)
        return scale * np.sinh(np.arcsinh(3 * t / scale) / 3)  # the cubic's one real root


@dataclass
class FreeComponent(Axis):
    """The component of the parallax that has no value: ``scale`` sinh z, which follows its long tails."""

    first_width = _DIRECTION_WIDTH
    name: str
    scale: float

    def place(self, z: Array, point: Point) -> Array:
        point.values[self.name] = self.scale * np.sinh(z)
        return np.log(self.scale * np.cosh(z))


@dataclass
class ParallaxVector(Axis):
    """Turns the two components ``names`` into a size and a direction: d ln πE dφ = dπ₁ dπ₂ / πE²."""

    takes_coordinate = False
    sky: Sky
    names: tuple[str, str]

    def place(self, z: Array, point: Point) -> Numeric:
        first, second = (point.values[name] for name in self.names)
        size = np.sqrt(first * first + second * second)
        for name, (from_first, from_second) in zip(("along_l", "along_b"), self.sky.to_parallax_axes.T, strict=True):
            point.values[name] = (from_first * first + from_second * second) / size
        point.logs["piE"] = np.log(size)
        return -2 * point.logs["piE"]


@dataclass
class Base(Axis):
    """Works out the logarithms of ``BASE`` from those of a chart's ``basis``."""

    takes_coordinate = False
    basis: tuple[str, ...]

    def place(self, z: Array, point: Point) -> float:
        matrix, offsets, log_volume = _inverse(*self.basis)
        logs = [point.logs[name] for name in self.basis]
        for name, offset, powers in zip(BASE, offsets, matrix, strict=True):
            if name not in point.logs:
                point.logs[name] = combine(offset, powers, logs)
        return log_volume


class Companion(Axis):
    """The mass ratio. z gives its quantile in Ψ, unless a chain gives q, or one value stands for all."""

    def __init__(self, mass_ratio: MassRatio, sky: Sky, chain: Chain | None) -> None:
        self.mass_ratio, self.sky, self.chain = mass_ratio, sky, chain
        self.takes_coordinate = mass_ratio.varies and not mass_ratio.chained

    def place(self, z: Array, point: Point) -> Numeric:
        share, log_slope = logistic(z.astype(float)) if self.takes_coordinate else (z, 0.0)
        point.values["q"] = self.mass_ratio.for_rate(Lenses(self.sky, point.logs, point.values), share, self.chain)
        return log_slope


class ChainDraw(Axis):
    """z picks one of a chain's draws, each of which owns an interval. The target gives it the mass weight × γ(draw).

    ``reweighting`` multiplies the weights, and so changes the target. ``widths`` only decides how often each draw is
    visited.
    """

    def __init__(self, chain: Chain, names: list[str]) -> None:
        self.chain = chain
        self.logs = {name: np.log(chain.draws[name]) for name in names if name not in SIGNED}
        self.signed = [name for name in names if name in SIGNED]
        assert chain.undivided is None, "api.infer divides the Galactic prior out"
        self.reweigh(chain.guide, np.zeros(len(chain.weights)))

    def reweigh(self, widths: Array, log_reweighting: Array) -> None:
        widths = widths / widths.sum() + 1e-3 / len(widths)  # none so thin that rounding hides it
        widths /= widths.sum()
        self.log_reweighting = log_reweighting
        self.edges = np.cumsum(widths)[:-1]
        self.log_mass = np.log(self.chain.weights / widths) + log_reweighting - sum(self.logs.values())

    def place(self, z: Array, point: Point) -> Array:
        share, log_slope = logistic(z)
        point.values["chain_draw"] = index = np.searchsorted(self.edges, share)
        point.logs |= {name: column.take(index) for name, column in self.logs.items()}
        point.values |= {name: self.chain.draws[name].take(index) for name in self.signed}
        return log_slope + self.log_mass.take(index)


def logistic(z: Array) -> tuple[Array, Array]:
    """1/(1 + e^−z), and ln of its derivative."""
    tail = np.exp(-np.abs(z))
    return np.where(z > 0, 1, tail) / (1 + tail), -np.abs(z) - 2 * np.log1p(tail)


def _log_ramp(t: Array, knee: float) -> tuple[Array, Array]:
    """ln f and ln (d ln f / dt), for f = t above the knee and the exponential that joins it smoothly below."""
    log_linear = np.log(t.clip(knee, np.inf))
    return log_linear + (t / knee - 1).clip(-np.inf, 0), -log_linear


@cache
def _inverse(*basis: str) -> tuple[list[list[float]], list[float], float]:
    """ln ``BASE`` from the logarithms of the basis, as a matrix and offsets, and ln of the matrix's determinant."""
    matrix = np.linalg.inv([POWERS[name][1] for name in basis]).round(12)
    offsets = -matrix @ [math.log(POWERS[name][0]) for name in basis]
    return matrix.tolist(), offsets.tolist(), float(np.linalg.slogdet(matrix)[1])
