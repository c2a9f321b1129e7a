"""The forms that one measured number can take."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated, cast

import numpy as np

from mcsample.base.constants import Array, Numeric
from mcsample.base.errors import InputError
from mcsample.base.schema import Keys, Number, Positive, between, checked

_FORMS = "a number, { value, sigma }, { value, plus, minus }, or { min, max } with either or both"
_LARGEST_LOG, _WIDEST_LOG = 15.0, 3.0  # dex: of a value, and of an error
_SOFT_REACH = 6.0  # standard deviations beyond a limit, where Ψ is 1e-9
_FINEST = 1e-9  # of the value: a smaller error would be lost in rounding


@dataclass(frozen=True)
class Exact:
    value: float
    sigma = 0.0

    def span(self, sigmas: float) -> tuple[float, float]:
        return self.value, self.value


@dataclass(frozen=True)
class Gaussian:
    """Two half-Gaussians of height 1 that meet at ``value``, cut off below zero unless ``signed``."""

    value: float  # an array stands in for it when it is conditional on other observables
    plus: float
    minus: float
    signed: bool = False

    @property
    def sigma(self) -> float:
        return (self.plus + self.minus) / 2

    def deviation(self, values: Numeric) -> Array:
        """In units of the width on that side."""
        offset = self._offset(values)
        return offset / (self.plus if self.plus == self.minus else np.where(offset > 0, self.plus, self.minus))

    def _offset(self, values: Numeric) -> Array:
        return np.subtract(values, self.value)

    def log_density(self, values: Numeric) -> Array:
        return -0.5 * self.deviation(values) ** 2

    def span(self, sigmas: float) -> tuple[Numeric, Numeric]:
        """The values that lie so many standard deviations below and above."""
        return self.value - sigmas * self.minus, self.value + sigmas * self.plus

    def moved(self, sigmas: Numeric, narrowing: float) -> "Gaussian":
        """With its centre moved by so many standard deviations, and its one width multiplied by ``narrowing``."""
        width = self.sigma * narrowing
        return Gaussian(cast(float, self.value + self.sigma * sigmas), width, width, self.signed)

    def density(self, values: Array) -> Array:
        """With unit area."""
        return np.exp(self.log_density(values)) / self.area()

    def area(self) -> float:
        return math.sqrt(2 * math.pi) * self.sigma * (1 - self._share_cut_off())

    def quantile(self, probability: Array) -> Array:
        from scipy.special import ndtri

        # Counted down from the top, which stays precise when nearly all of the Gaussian is cut off.
        above = np.maximum((1 - probability) * (1 - self._share_cut_off()) * self.sigma, 1e-300)
        upper = above < self.plus / 2
        tail = np.where(upper, above / self.plus, np.maximum(self.sigma - above, 1e-300) / self.minus)
        values = self.value + np.where(upper, -self.plus, self.minus) * ndtri(tail)
        return values if self.signed else np.maximum(values, 1e-12 * self.sigma)

    def _share_cut_off(self) -> float:
        if self.signed:
            return 0.0
        if np.ndim(self.value):
            from scipy.special import erfc
        else:
            erfc = math.erfc  # spares the samplers an import of scipy
        return erfc(self.value / (math.sqrt(2) * self.minus)) * self.minus / (2 * self.sigma)


@dataclass(frozen=True)
class LogGaussian(Gaussian):
    """A Gaussian in the logarithm. ``plus`` and ``minus`` are ``value`` times its widths in the natural logarithm.

    Attributes:
        shift: of the centre from ``value``, in the natural logarithm, when it is conditional on other observables.
    """

    shift: Numeric = 0.0

    @property
    def ln_centre(self) -> Numeric:
        return math.log(self.value) + self.shift

    def _offset(self, values: Numeric) -> Array:
        return (np.log(values) - self.ln_centre) * self.value

    def span(self, sigmas: float) -> tuple[Numeric, Numeric]:
        reach = sigmas / self.value
        return np.exp(self.ln_centre - reach * self.minus), np.exp(self.ln_centre + reach * self.plus)

    def moved(self, sigmas: Numeric, narrowing: float) -> "LogGaussian":
        width = self.sigma * narrowing
        return LogGaussian(self.value, width, width, shift=self.shift + sigmas * self.sigma / self.value)

    def quantile(self, probability: Array) -> Array:
        in_logarithm = Gaussian(0.0, self.plus / self.value, self.minus / self.value, signed=True)
        return np.exp(self.ln_centre + in_logarithm.quantile(probability))

    def _share_cut_off(self) -> float:
        return 0.0


@dataclass(frozen=True)
class Limits:
    min: float
    max: float
    error = 0.0  # of each end

    def span(self, sigmas: float) -> tuple[float, float]:
        return self.min, self.max

    def log_density(self, values: Array) -> Array:
        # The slack keeps an exact value that sits on a limit inside it.
        low, high = self.min - 1e-12 * abs(self.min), self.max + 1e-12 * abs(self.max)
        return np.where((values >= low) & (values <= high), self.log_shape(values), -np.inf)

    def log_shape(self, values: Array) -> Numeric:
        """``log_density`` of values that are known to lie within the limits."""
        return 0.0

    @property
    def stated(self) -> "Limits":
        """The ends as they were written."""
        return self

    def shifted(self, by: float) -> "Limits":
        return Limits(self.min + by, self.max + by)


@dataclass(frozen=True)
class SoftLimits(Limits):
    """Limits with an error: Ψ = Φ((x − low)/σ) − Φ((x − high)/σ). ``min`` and ``max`` are where that has died away.

    Attributes:
        logarithmic: x, ``low``, ``high`` and ``error`` are logarithms to base 10.
    """

    low: float
    high: float
    error: float
    logarithmic: bool = False

    @classmethod
    def around(cls, stated: Limits, error: float, least: float = -math.inf) -> "SoftLimits":
        """A limit at ``least``, below which the quantity cannot lie, is no limit."""
        low = stated.min if stated.min > least else -math.inf
        return cls(max(low - _SOFT_REACH * error, least), stated.max + _SOFT_REACH * error, low, stated.max, error)

    def log_shape(self, values: Array) -> Numeric:
        from scipy.special import ndtr

        x = np.log10(values) if self.logarithmic else values
        return np.log(np.maximum(ndtr((x - self.low) / self.error) - ndtr((x - self.high) / self.error), 1e-30))

    @property
    def stated(self) -> Limits:
        return Limits(10**self.low, 10**self.high) if self.logarithmic else Limits(max(self.low, self.min), self.high)

    def shifted(self, by: float) -> "SoftLimits":
        return SoftLimits.around(self.stated.shifted(by), self.error)


Measurement = Exact | Gaussian | Limits


class _SignedParts(Keys):
    value: Number = math.nan
    sigma: Positive = math.nan
    plus: Positive = math.nan
    minus: Positive = math.nan
    min: Number = -math.inf
    max: Number = math.inf


class _PositiveParts(_SignedParts):
    value: Annotated[float, between(0)] = math.nan
    min: Annotated[float, between(0)] = 0.0
    max: Annotated[float, between(0)] = math.inf


def parse_measurement(spec: object, key: str, *, signed: bool = False, soft: bool = False) -> Measurement:
    """From its form in an event file. Unless ``signed``, the quantity is positive. If ``soft``, limits take a sigma."""
    if isinstance(spec, list):
        raise InputError(f"{key} must be {_FORMS}; got {spec!r}")
    if not isinstance(spec, Mapping):
        return Exact(checked(Number if signed else Positive, spec, key))
    parts: _SignedParts = checked(_SignedParts if signed else _PositiveParts, spec, key)
    given = set(spec)
    if given - {"sigma"} and given <= {"min", "max", "sigma"}:
        if "sigma" in given and not soft:
            raise InputError(
                f"{key}: these limits take no sigma; only those of an observable, a magnitude or a mass do"
            )
        low, high = parts.min, parts.max
        if low >= high:
            raise InputError(f"{key}: the range from {low:g} to {high:g} is empty; max must be above min")
        if "sigma" in given:
            return SoftLimits.around(Limits(low, high), parts.sigma, -math.inf if signed else 0.0)
        return Limits(low, high)
    if given == {"value"}:
        raise InputError(f"{key} has a value and no error: add sigma, or write a bare number if it is exact")
    if given not in ({"value", "sigma"}, {"value", "plus", "minus"}):
        raise InputError(f"{key} must be {_FORMS}; got the keys {', '.join(spec) or '(none)'}")
    value, (plus, minus) = parts.value, (parts.sigma, parts.sigma) if "sigma" in given else (parts.plus, parts.minus)
    if min(plus, minus) < _FINEST * abs(value):
        raise InputError(f"{key}: an error below {_FINEST:g} of the value is lost in rounding; write a bare number")
    return Gaussian(value, plus, minus, signed)


def parse_logarithm(spec: object, key: str, *, soft: bool = False) -> Measurement:
    """The measurement of a positive quantity, from any form of that of its logarithm to base 10."""
    stated = parse_measurement(spec, key, signed=True, soft=soft)

    def power(lg: float) -> float:
        return 10 ** (
            lg if math.isinf(lg) else checked(between(-_LARGEST_LOG, _LARGEST_LOG), lg, f"{key}, a logarithm,")
        )

    if isinstance(stated, SoftLimits):
        return replace(stated, min=power(stated.min), max=power(stated.max), logarithmic=True)
    if isinstance(stated, Limits):
        return Limits(power(stated.min), power(stated.max))
    value = power(stated.value)
    if isinstance(stated, Exact):
        return Exact(value)
    checked(between(0, _WIDEST_LOG), max(stated.plus, stated.minus), f"the error of {key}, in dex,")
    return LogGaussian(value, value * math.log(10) * stated.plus, value * math.log(10) * stated.minus)


def scaled(known: Measurement, factor: float) -> Measurement:
    """A value, a plain Gaussian or hard limits, times a positive factor."""
    if isinstance(known, Limits):
        return Limits(factor * known.min, factor * known.max)
    if isinstance(known, Exact):
        return Exact(factor * known.value)
    return Gaussian(factor * known.value, factor * known.plus, factor * known.minus, known.signed)


def central(known: Measurement) -> float:
    """The value of a positive quantity, or for limits their geometric middle or only end."""
    if not isinstance(known, Limits):
        return known.value
    ends = [end for end in (known.stated.min, known.stated.max) if 0 < end < math.inf] or [1.0]
    return math.prod(ends) ** (1 / len(ends))


def spread(known: Measurement) -> float:
    """The error of a value, or a third of the range between two limits."""
    return (known.max - known.min) / 3 if isinstance(known, Limits) else known.sigma


def quantile_of(known: Measurement, probability: Array) -> Array:
    """Of a positive quantity on which no model has a say. Between limits it is even in its logarithm."""
    if isinstance(known, Limits):
        return known.min * (known.max / known.min) ** probability
    return known.quantile(probability) if isinstance(known, Gaussian) else np.full(len(probability), known.value)
