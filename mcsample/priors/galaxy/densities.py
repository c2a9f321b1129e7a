"""Where the stars are.

Positions are Galactocentric, in kpc: x points to the Sun, y along l = 90° and z to the north Galactic pole.
"""

import math
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np

from mcsample.base.constants import Array, Numeric
from mcsample.base.errors import InputError
from mcsample.base.schema import About, Positive
from mcsample.priors.components import Component


class Density(Component):
    """A spatial density. A subclass is a frozen dataclass with a ``kind``, whose fields are its keys in a model file.

    It overrides ``__call__``. Positions are Galactocentric: x points to the Sun, y along l = 90° and z to the north.
    """

    def __call__(self, x: Array, y: Array, z: Array) -> Array:
        """M☉ or objects per pc³ at positions in kpc, each of shape (n,)."""
        raise NotImplementedError


@dataclass(frozen=True)
class Flare:
    """A disk's scale height is this within the ``radius``, and rises linearly beyond it."""

    radius: Annotated[float, About("where the flare starts", "kpc")]
    scale_height: Annotated[Positive, About("within that radius", "kpc")]


@dataclass(frozen=True)
class Disk(Density):
    """value · exp(−(max(R, flat_inside) − at_radius) / scale_length) · V(z / scale_height); V is e^−|·| or sech².

    There is nothing within the radius ``hole``. With a ``flare``, the scale height is that at ``at_radius``, and V is
    scaled so that the surface density stays as it is.
    """

    kind = "disk"
    value: Annotated[Positive, About("the density in the plane, at at_radius", "M☉/pc³ or 1/pc³")]
    at_radius: Annotated[float, About("the radius of reference", "kpc")]
    scale_length: Annotated[Positive, About("of the fall in R", "kpc")]
    scale_height: Annotated[Positive, About("of the fall in z", "kpc")]
    vertical: Literal["exponential", "sech2"] = "exponential"
    flat_inside: Annotated[float, About("the density is level within this radius", "kpc")] = 0.0
    hole: Annotated[float, About("there is nothing within this radius", "kpc")] = 0.0
    flare: Flare | None = None

    def __call__(self, x: Array, y: Array, z: Array) -> Array:
        radius = np.sqrt(x * x + y * y)  # np.hypot is much slower
        found = self.value * np.exp((self.at_radius - np.maximum(radius, self.flat_inside)) / self.scale_length)
        height: Numeric = self.scale_height
        if self.flare:
            outward = np.maximum(radius - self.flare.radius, 0) / (self.at_radius - self.flare.radius)
            height = self.flare.scale_height + (self.scale_height - self.flare.scale_height) * outward
            found *= self.scale_height / height
        if self.hole:
            found *= radius >= self.hole
        fall = np.exp(np.abs(z) / -height)
        return found * (fall if self.vertical == "exponential" else np.square(2 * fall / (1 + fall * fall)))

    def __post_init__(self) -> None:
        if self.flare and not (self.flare.radius < self.at_radius and self.flare.scale_height <= self.scale_height):
            raise InputError("flare needs a radius within at_radius, and a scale_height no greater than the one there")


@dataclass(frozen=True)
class Bar(Density):
    """value · exp(−r), exp(−r²/2) or K₀(r), where r is ``boxy_radius`` in the bar's frame.

    A positive ``angle`` (degrees) puts the near end at positive longitude. ``x_shape`` = k makes this the sum of two
    copies sheared to x' ± k z. Beyond the radius ``cutoff`` it falls as a Gaussian of width ``cutoff_width``.
    """

    kind = "bar"
    value: Annotated[Positive, About("the factor on the profile", "M☉/pc³ or 1/pc³")]
    angle: Annotated[float, About("of the long axis from the Sun", "degrees")]
    axes: Annotated[tuple[Positive, Positive, Positive], About("the scale lengths along the bar's axes", "kpc")]
    exponents: tuple[Positive, Positive]
    profile: Literal["exponential", "gaussian", "bessel"] = "exponential"
    x_shape: float | None = None
    cutoff: Annotated[Positive, About("the radius at which it starts to end", "kpc")] = math.inf
    cutoff_width: Annotated[Positive, About("of the Gaussian beyond that", "kpc")] = 0.5

    def __call__(self, x: Array, y: Array, z: Array) -> Array:
        along, across = bar_frame(x, y, self.angle)
        sheared = along + np.multiply.outer([0.0] if self.x_shape is None else [self.x_shape, -self.x_shape], z)
        total = self._profile(boxy_radius(sheared, across, z, self.axes, self.exponents)).sum(axis=0)
        beyond = np.maximum(np.sqrt(x * x + y * y) - self.cutoff, 0) / self.cutoff_width
        return self.value * total * np.exp(-0.5 * beyond**2)

    def _profile(self, r: Array) -> Array:
        if self.profile == "bessel":
            from scipy.special import k0

            return k0(np.maximum(r, 1e-4))  # which is infinite at the very centre
        return np.exp(-r if self.profile == "exponential" else -0.5 * r * r)


@dataclass(frozen=True)
class Spheroid(Density):
    """value · (at_radius / a)^slope, where a = max(core, √(R² + (z / flattening)²))."""

    kind = "spheroid"
    value: Annotated[Positive, About("the density at at_radius", "M☉/pc³ or 1/pc³")]
    at_radius: Annotated[Positive, About("the radius of reference", "kpc")]
    slope: float
    core: Annotated[Positive, About("the density is level within this radius", "kpc")]
    flattening: Positive = 1.0

    def __call__(self, x: Array, y: Array, z: Array) -> Array:
        a = np.maximum(np.sqrt(x * x + y * y + (z / self.flattening) ** 2), self.core)
        return self.value * (self.at_radius / a) ** self.slope


def bar_frame(x: Array, y: Array, angle: float) -> tuple[Array, Array]:
    """Coordinates along and across a bar that is turned by ``angle`` degrees."""
    cos, sin = math.cos(math.radians(angle)), math.sin(math.radians(angle))
    return x * cos + y * sin, y * cos - x * sin


def boxy_radius(x: Array, y: Array, z: Array, axes: tuple[float, ...], exponents: tuple[float, ...]) -> Array:
    """[(|x/a|^p + |y/b|^p)^(q/p) + |z/c|^q]^(1/q), for axes (a, b, c) and exponents (p, q)."""
    (a, b, c), (p, q) = axes, exponents
    return ((np.abs(x / a) ** p + np.abs(y / b) ** p) ** (q / p) + np.abs(z / c) ** q) ** (1 / q)
