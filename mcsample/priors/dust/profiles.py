"""How the dust is spread along one line of sight, and how far one star's may stray from that."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from mcsample.base.constants import Array
from mcsample.base.geometry import Sky

CLOUDS = 25  # our own allowance for how many clouds hold the dust of a line of sight
_AMORES_DISTANCES = np.geomspace(0.05, 25, 40).round(3)  # kpc
_AMORES_STEPS = np.linspace(0, 5, 1001) ** 2
_SUN = 7.5  # kpc from the centre, as in that model


@dataclass(frozen=True)
class SmoothLayer:
    """One exponential layer about the plane, which thins by e in each ``path`` kpc along the line of sight."""

    path: float

    @classmethod
    def towards(cls, sky: Sky, scale_height: float) -> Self:
        return cls(scale_height / max(abs(math.sin(math.radians(sky.b))), 1e-12))

    def column(self, distance: Array) -> Array:
        """1 − e^(−D/path), by way of tanh, which is as precise as ``expm1`` and several times as fast."""
        half = np.tanh(distance / (2 * self.path))
        return 2 * half / (1 + half)


@dataclass(frozen=True)
class DustProfile:
    """Magnitudes at distances in kpc, from the Sun's on. It is straight between them, and level beyond the last."""

    distance: tuple[float, ...]
    extinction: tuple[float, ...]

    def column(self, distance: Array) -> Array:
        return np.interp(distance, self.distance, self.extinction)


DustRun = SmoothLayer | DustProfile  # its ``column`` is the dust nearer than each distance, in any unit


class Clouds:
    """The error of a share f of the dust, where only the whole is known: a Brownian bridge, with f (1 − f) / 25."""

    def variance(self, fraction: Array) -> Array:
        return np.abs(fraction - fraction * fraction) / CLOUDS

    def covariance(self, near: Array, far: Array) -> Array:
        return np.maximum(near * (1 - far), (near - 1) * far).clip(0) / CLOUDS


@dataclass(frozen=True, eq=False)
class ProfileErrors:
    """The same, for a profile with its own ``errors`` at ``fractions`` that rise. Both are shares of the whole."""

    fractions: Array
    errors: Array

    def variance(self, fraction: Array) -> Array:
        return np.interp(fraction, self.fractions, self.errors) ** 2

    def covariance(self, near: Array, far: Array) -> Array:
        """What is wrong in front of the nearer star is wrong for the farther one too."""
        return np.minimum(self.variance(near), self.variance(far))


def amores_lepine(l: float, b: float) -> tuple[Array, Array]:
    """Distances in kpc, and A_V at each, in the axisymmetric model of Amôres & Lépine (2005).

    The dust follows the atomic and the molecular gas, whose densities are in cm⁻³.
    """
    across = _AMORES_STEPS * math.cos(math.radians(b))
    R = np.sqrt(_SUN**2 + across**2 - 2 * _SUN * across * math.cos(math.radians(l))).clip(1e-3)
    height = (_AMORES_STEPS * math.sin(math.radians(b)) - 0.02) / (0.036 * np.exp(0.08 * R))
    atomic = 0.7 * np.exp(-R / 7 - (1.9 / R) ** 2 - 0.5 * (height / 1.8) ** 2)
    molecular = (58 * np.exp(-R / 1.2 - (3.5 / R) ** 2) + 240 * np.exp(-(R**2) / 0.095)) * np.exp(-0.5 * height**2)
    metals = np.where(R <= 1.2, 9.6, (_SUN / R) ** np.where(R <= 9, 0.5, 0.1))
    per_kpc = 1.759 * (metals * atomic + 2 * molecular) * (2 if 120 <= l % 360 <= 200 else 1)
    column = np.append(0.0, np.cumsum((per_kpc[1:] + per_kpc[:-1]) / 2 * np.diff(_AMORES_STEPS)))
    return _AMORES_DISTANCES, np.interp(_AMORES_DISTANCES, _AMORES_STEPS, column)
