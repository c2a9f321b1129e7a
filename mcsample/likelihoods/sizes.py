"""A source's uncertain size, against a measurement of that size times a known scale, as ρ is at a given θE."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from mcsample.base.constants import Array, Numeric
from mcsample.likelihoods.measurements import Exact, Gaussian, Limits, Measurement

_MEASURED_REACH, _PRIOR_REACH = 6.0, 5.0  # standard deviations that are followed
_NODES, _ROUGH_NODES = 16, 64  # of Gauss and Legendre: for a smooth Ψ, and for a table or soft limits
_STEPS = 48  # of the table that a size is drawn from
_rule = cache(np.polynomial.legendre.leggauss)


@dataclass(frozen=True, eq=False)
class UncertainSize:
    """Two half-Gaussians in the size, or in its logarithm. Arrays (n,) give each lens its own."""

    centre: Numeric
    plus: Numeric
    minus: Numeric
    area: Numeric
    logarithmic: bool

    @classmethod
    def stated(cls, known: Gaussian) -> "UncertainSize":
        return cls(known.value, known.plus, known.minus, known.area(), False)

    @classmethod
    def lognormal(cls, mean: Array, width: Array) -> "UncertainSize":
        return cls(mean, width, width, math.sqrt(2 * math.pi) * width, True)

    def take(self, index: Array) -> "UncertainSize":
        return self.lognormal(np.take(self.centre, index), np.take(self.plus, index)) if self.logarithmic else self

    def likelihood(self, measured: Measurement, scale: Array) -> Array:
        """(n,) ∫ p(size) Ψ(scale × size) d size. An exact value is a δ-function, and a Gaussian has height 1."""
        if isinstance(measured, Exact):
            at = self._variable(measured.value / scale)
            jacobian = measured.value if self.logarithmic else scale
            return np.exp(-0.5 * self._deviation(at) ** 2) / (self.area * jacobian)
        nodes, weights = _rule(_NODES if isinstance(measured, Gaussian) or type(measured) is Limits else _ROUGH_NODES)
        low, high = self._range(measured, scale)
        values = np.exp(self._log_product(measured, scale, low + (high - low) * (nodes[:, None] + 1) / 2))
        return weights @ values * (high - low) / (2 * self.area)

    def draw(self, measured: Measurement, scale: Array, uniform: Array) -> Array:
        """(n,) sizes, given the measurement."""
        if isinstance(measured, Exact):
            return measured.value / scale
        low, high = self._range(measured, scale)
        step = (high - low) / _STEPS
        logs = self._log_product(measured, scale, low + step * (np.arange(_STEPS)[:, None] + 0.5))
        chances = np.exp(logs - logs.max(axis=0)) + 1e-12
        below = np.cumsum(chances, axis=0)
        steps = ((uniform * below[-1] - below) / chances + 1).clip(0, 1).sum(axis=0)
        return self._size(low + step * steps)

    def _range(self, measured: Gaussian | Limits, scale: Array) -> tuple[Array, Array]:
        """Where both the prior and Ψ count. If they are at odds, it is the end of Ψ that is nearer to the prior."""
        low, high = (self._variable(np.maximum(end, 1e-100) / scale) for end in measured.span(_MEASURED_REACH))
        reach = np.sqrt(self._deviation(np.clip(self.centre, low, high)) ** 2 + _PRIOR_REACH**2)
        return np.maximum(low, self.centre - reach * self.minus), np.minimum(high, self.centre + reach * self.plus)

    def _log_product(self, measured: Gaussian | Limits, scale: Array, at: Array) -> Array:
        log_psi = measured.log_shape if isinstance(measured, Limits) else measured.log_density
        return log_psi(scale * self._size(at)) - 0.5 * self._deviation(at) ** 2

    def _deviation(self, at: Array) -> Array:
        offset = at - self.centre
        return offset / (self.plus if self.logarithmic else np.where(offset > 0, self.plus, self.minus))

    def _variable(self, size: Array) -> Array:
        return np.log(size) if self.logarithmic else size

    def _size(self, at: Array) -> Array:
        return np.exp(at) if self.logarithmic else at
