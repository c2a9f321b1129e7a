"""The forms that a fit's prior on one variable can take, and what each is as a density in our own quantity."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from mcsample.base.constants import Array, Numeric
from mcsample.base.errors import InputError
from mcsample.base.lenses import SIGNED
from mcsample.base.schema import Number, Positive, checked, one_of
from mcsample.likelihoods.galactic import GALACTIC
from mcsample.likelihoods.measurements import Gaussian, parse_measurement

FORMS = '"uniform", "log-uniform", "galactic", { power = p }, { value, sigma } or { log10_value, log10_sigma }'
_NAMED_POWERS = {"uniform": 0.0, "log-uniform": -1.0}
_LN10 = math.log(10)


@dataclass(frozen=True)
class Variable:
    """What a prior can be a density in. Our ``quantity`` is ``scale`` times it, or times exp(``log`` times it)."""

    name: str
    quantity: str
    scale: float = 1.0
    log: float = 0.0


@dataclass(frozen=True)
class Power:
    """∝ x^power. It has no stated ends, so it lacks a constant."""

    power: float = 0.0

    def __str__(self) -> str:
        return next((name for name, power in _NAMED_POWERS.items() if power == self.power), f"power {self.power:g}")

    def as_keys(self) -> object:
        return str(self) if self.power in _NAMED_POWERS.values() else {"power": self.power}

    def log_density(self, values: Array) -> Numeric:
        return self.power * np.log(values) if self.power else 0.0

    def of_quantity(self, variable: Variable) -> "Form":
        return Power(-1.0) if variable.log else self


@dataclass(frozen=True)
class LogNormal:
    """A Gaussian in lg x, of unit area."""

    log10_value: float
    log10_sigma: float

    def __str__(self) -> str:
        return f"log-normal {self.log10_value:g} ± {self.log10_sigma:g} dex"

    def as_keys(self) -> object:
        return {"log10_value": self.log10_value, "log10_sigma": self.log10_sigma}

    def log_density(self, values: Array) -> Numeric:
        logs, width = np.log(values), _LN10 * self.log10_sigma
        return Normal(_LN10 * self.log10_value, width, width).log_density(logs) - logs

    def of_quantity(self, variable: Variable) -> "Form":
        return replace(self, log10_value=self.log10_value + math.log10(variable.scale))


@dataclass(frozen=True)
class Normal:
    """Two half-Gaussians, of unit area."""

    value: float
    plus: float
    minus: float

    def __str__(self) -> str:
        errors = f"± {self.plus:g}" if self.plus == self.minus else f"+{self.plus:g} −{self.minus:g}"
        return f"Gaussian {self.value:g} {errors}"

    def as_keys(self) -> object:
        errors = {"sigma": self.plus} if self.plus == self.minus else {"plus": self.plus, "minus": self.minus}
        return {"value": self.value, **errors}

    def log_density(self, values: Array) -> Numeric:
        gaussian = Gaussian(self.value, self.plus, self.minus, signed=True)
        return gaussian.log_density(values) - math.log(gaussian.area())

    def of_quantity(self, variable: Variable) -> "Form":
        scale, dex = variable.scale, variable.log / _LN10
        if variable.log:
            return LogNormal(self.value * dex, self.plus * dex).of_quantity(variable)
        plus, minus = (self.plus, self.minus) if scale > 0 else (self.minus, self.plus)
        return Normal(self.value * scale, plus * abs(scale), minus * abs(scale))


Form = Power | Normal | LogNormal


def parse_form(given: object, key: str, variable: Variable) -> Form:
    """An entry other than "galactic", as a density in ``variable``."""
    form = _as_written(given, key)
    takes_any_sign = form == Power() or isinstance(form, Normal)
    if not takes_any_sign and (variable.log or variable.quantity in SIGNED):
        what = "is already a logarithm" if variable.log else "can be negative"
        raise InputError(f"{key}: this column {what}, so its prior is uniform or Gaussian")
    if variable.log and isinstance(form, Normal) and form.plus != form.minus:
        raise InputError(f"{key}: a Gaussian in a logarithm has one sigma")
    return form


def _as_written(given: object, key: str) -> Form:
    if isinstance(given, str):
        return Power(_NAMED_POWERS[checked(one_of(*_NAMED_POWERS, GALACTIC), given, key)])
    if isinstance(given, Mapping) and set(given) == {"power"}:
        return Power(checked(Number, given["power"], f"{key}.power"))
    if isinstance(given, Mapping) and set(given) == {"log10_value", "log10_sigma"}:
        centre = checked(Number, given["log10_value"], f"{key}.log10_value")
        return LogNormal(centre, checked(Positive, given["log10_sigma"], f"{key}.log10_sigma"))
    gaussian = parse_measurement(given, key, signed=True) if isinstance(given, Mapping) else None
    if not isinstance(gaussian, Gaussian):
        raise InputError(f"{key} must be {FORMS}")
    return Normal(gaussian.value, gaussian.plus, gaussian.minus)
