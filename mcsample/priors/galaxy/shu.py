"""A disk whose rotation follows a Shu distribution, in the form that Koshimoto et al. (2021) use."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Annotated

import numpy as np

from mcsample.base.constants import Array
from mcsample.base.nodes import bracket, position_on
from mcsample.base.schema import About, Positive
from mcsample.priors.galaxy.kinematics import Axisymmetric, Meridian, RotationCurve

# Sharma & Bland-Hawthorn's (2013) correction to the dispersion profile, constant term first.
_CORRECTION = (
    *(-0.028476, -1.4518, 12.492, -21.842, 19.130, -10.175),
    *(3.5214, -0.81052, 0.12311, -0.011851, 6.5476e-4, -1.5809e-5),
)
# The table's nodes, in kpc. Beyond them its edge values hold. Nearer the centre the formula has no bound orbits left
# and gives speeds far above the circular one, so there the mean falls with the rotation curve.
_RADII = np.concatenate([np.arange(0.5, 2, 0.25), np.arange(2, 10, 0.5), np.arange(10, 26, 2.0)])
_HEIGHTS = np.array([0.0, 0.6, 1.5, 4.0])


@dataclass(frozen=True)
class ShuDisk(Axisymmetric):
    """v_R and v_z are Gaussian, with dispersion sigma · heating · exp(−(R − at_radius) / sigma_length).

    Pairs are for (R, z). The heating is ((age + 0.01) / 10.01)^age_exponents, with the age in Gyr. v_φ is skewed to low
    speeds, and is stood in for by two Gaussians that have its mean and variance and follow its slow tail.
    """

    kind = "shu"
    rotation: RotationCurve
    at_radius: Annotated[Positive, About("the radius of reference", "kpc")]
    scale_length: Annotated[Positive, About("of the disk's surface density", "kpc")]
    sigma: Annotated[tuple[Positive, Positive], About("the dispersions at at_radius and 10 Gyr", "km/s")]
    sigma_length: Annotated[tuple[Positive, Positive], About("of their fall in R", "kpc")]
    age: Annotated[Positive, About("of the stars", "Gyr")] = 10.0
    age_exponents: tuple[float, float] = (0.0, 0.0)

    def dispersion(self, axis: int, radius: Array | float) -> Array:
        """km/s, along R (0) or z (1)."""
        heating = ((self.age + 0.01) / 10.01) ** self.age_exponents[axis]
        return self.sigma[axis] * heating * np.exp((self.at_radius - radius) / self.sigma_length[axis])

    def cylindrical(self, at: Meridian) -> Array:
        nodes, weights = _corners(at)
        terms = (self._table.take(nodes, axis=1) @ weights).reshape(2, 5, -1)
        return terms * _profiles(self.rotation, self.at_radius, self.sigma_length, at)

    def rotation_distribution(self, radius: Array, z: Array, nodes: int = 96) -> tuple[Array, Array]:
        """Values of v_φ and their probabilities, each (n, nodes), on a grid of guiding radii R_g = f R."""
        radius, z = radius[:, None], z[:, None]
        # ln f is as finely spaced as a cold disk needs near f = 1, and reaches as far as the hot centre needs.
        warmth = np.minimum(self.dispersion(0, radius) / self.rotation(radius, z), 1.0)
        low, high = -np.arcsinh(3 / warmth), np.arcsinh(np.log(3 + 3 / radius) / warmth)
        step = low + (high - low) * np.linspace(0, 1, nodes)
        f = np.exp(warmth * np.sinh(step))
        guide = f * radius
        speed = self.rotation(guide, z)
        ratio = self.scale_length / self.sigma_length[0]
        a0 = self.dispersion(0, 0.0) / speed
        correction = np.polynomial.polynomial.polyval(guide / self.sigma_length[0], _CORRECTION)
        a = self.dispersion(0, guide) / speed * (1 - 0.25 * a0**2.04 * ratio**-0.49 * correction)
        u = guide * (1 + ratio / 0.524) / (3.822 * self.scale_length)
        surface = np.exp(-guide / self.scale_length) / (2 * math.pi)
        surface -= 0.00567 * a0**2.13 * 31.53 * np.exp(-u / 0.2743) * ((u / 0.6719) ** 2 - 1)
        bound = (a > 0) & (a < 0.999) & (surface > 0)
        c = 0.5 / np.clip(a, 1e-3, 0.999) ** 2
        exponent = np.where(bound, c * (1 + 2 * np.log(f) - f * f) - _log_normalisation(c), -1e30)
        weight = np.abs(surface) * f * np.cosh(step) * np.exp(exponent - exponent.max(axis=1, keepdims=True))
        return f * speed, weight / weight.sum(axis=1, keepdims=True)

    @cached_property
    def _table(self) -> Array:
        """(10, radii × heights): the two terms of ``cylindrical``, but for the factors of ``_profiles``."""
        radius, z = (grid.ravel() for grid in np.meshgrid(_RADII, _HEIGHTS, indexing="ij"))
        table = np.empty((2, 5, len(z)), np.float32)
        table[:, [0, 1, 3]] = _two_gaussians(*self.rotation_distribution(radius, z))
        table[:, 2], table[:, 4] = self.dispersion(0, self.at_radius), self.dispersion(1, self.at_radius)
        return table.reshape(10, -1)


def _log_normalisation(c: Array) -> Array:
    """ln of e^c Γ(c − ½) / (2 c^(c − ½)), by Stirling's series after two steps of the recurrence."""
    w = c + 1.5
    log_gamma = (w - 0.5) * np.log(w) - w + 0.5 * math.log(2 * math.pi) + 1 / (12 * w) - 1 / (360 * w**3)
    return c + log_gamma - np.log(2 * (c - 0.5) * (c + 0.5)) - (c - 0.5) * np.log(c)


def _two_gaussians(speed: Array, weight: Array) -> Array:
    """(2, 3, n): share, mean and width, by expectation-maximisation, which keeps the overall mean and variance."""
    powers = np.stack([np.ones_like(speed), speed, speed * speed], axis=1)
    total = np.einsum("npk,nk->np", powers, weight)
    spread = np.sqrt(np.maximum(total[:, 2] - total[:, 1] ** 2, 1.0))
    log_odds = 1.5 * (total[:, 1:2] - speed) / spread[:, None] - 0.8
    for _ in range(12):
        slow = np.einsum("npk,nk->np", powers, weight / (1 + np.exp(-np.clip(log_odds, -30, 30))))
        share, first, second = np.stack([slow, total - slow]).transpose(2, 0, 1)
        share = np.maximum(share, 1e-14)
        mean = first / share
        variance = np.maximum(second / share - mean**2, 0.01)
        constant = np.log(share) - 0.5 * np.log(variance) - 0.5 * mean**2 / variance
        quadratic = np.stack([constant, mean / variance, -0.5 / variance], axis=2)
        log_odds = np.einsum("np,npk->nk", quadratic[0] - quadratic[1], powers)
    return np.stack([share, mean, np.sqrt(variance)], axis=1)


@lru_cache(maxsize=1)  # every disk on a line of sight asks for the same
def _corners(at: Meridian) -> tuple[Array, Array]:
    """The table's nodes around the positions, and their weights (nodes, n) in a bilinear interpolation."""
    row, out = bracket(position_on(_RADII, at.radius), len(_RADII))
    column, up = bracket(position_on(_HEIGHTS, np.abs(at.z)), len(_HEIGHTS))
    corners = row * len(_HEIGHTS) + column + np.array([0, 1, len(_HEIGHTS), len(_HEIGHTS) + 1])[:, None]
    used = np.bincount(corners.ravel()) > 0
    weights, shares = np.zeros((used.sum(), len(up)), np.float32), np.array([1 - out, out])[:, None] * [1 - up, up]
    weights.put((np.cumsum(used) - 1).take(corners) * len(up) + np.arange(len(up)), shares)
    return np.flatnonzero(used), weights


@lru_cache(maxsize=1)  # the thin disk's ages ask for the same
def _profiles(rotation: RotationCurve, at_radius: float, sigma_length: tuple[float, float], at: Meridian) -> Array:
    """(5, n): the factors on a term of the table, by which σ_R and σ_z fall outward and the speed falls inward."""
    factors = np.ones((5, len(at.z)), np.float32)
    factors[1] = _slowing(rotation, at)
    radius = np.minimum(at.radius, _RADII[-1])  # as for v_φ. On the way to M31 the dispersions would vanish
    factors[2::2] = np.exp((at_radius - radius) / np.array(sigma_length)[:, None], dtype=np.float32)
    return factors


@lru_cache(maxsize=1)
def _slowing(rotation: RotationCurve, at: Meridian) -> Array:
    """The factor on the mean speed, which is 1 except within the table's first radius."""
    factor, inner = np.ones(len(at.z)), np.flatnonzero(at.radius < _RADII[0])
    if inner.size:
        factor[inner] = rotation(at.radius[inner], at.z[inner]) / rotation(np.full(inner.size, _RADII[0]), at.z[inner])
    return factor
