"""How the stars move: Gaussian velocities, in km/s, on the axes of ``densities``."""

import math
from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np

from mcsample.base.constants import Array
from mcsample.base.errors import InputError
from mcsample.base.schema import About, Positive
from mcsample.priors.components import Component
from mcsample.priors.galaxy.densities import bar_frame, boxy_radius


class VelocityTerm(NamedTuple):
    """One Gaussian of a velocity distribution at n positions: its share (n,), mean (n, 3) and covariance (n, 3, 3)."""

    share: Array
    mean: Array
    covariance: Array


class Kinematics(Component):
    """A velocity distribution. A subclass is a frozen dataclass with a ``kind``, whose fields are its keys.

    It overrides ``__call__``. Positions and velocities are on the Galactocentric axes of ``Density``.
    """

    def __call__(self, x: Array, y: Array, z: Array) -> tuple[Array, Array]:
        """The mean (n, 3) in km/s and the covariance (n, 3, 3) at positions in kpc, each of shape (n,)."""
        raise NotImplementedError

    def terms(self, x: Array, y: Array, z: Array) -> list[VelocityTerm]:
        """The distribution as a sum of Gaussians."""
        mean, covariance = self(x, y, z)
        n = len(x)
        return [VelocityTerm(np.ones(n), np.broadcast_to(mean, (n, 3)), np.broadcast_to(covariance, (n, 3, 3)))]


@dataclass(frozen=True, eq=False)
class Meridian:
    """Positions as (R, z), in kpc. Being hashable, it lets the populations on one line of sight share work."""

    radius: Array
    z: Array


class Axisymmetric(Kinematics):
    """Rotation about the z axis, with dispersions along (R, φ, z). A line of sight projects all such at once."""

    def cylindrical(self, at: Meridian) -> Array:
        """(terms, 5, n): each Gaussian's share, its speed of rotation, and its dispersions along R, φ and z."""
        raise NotImplementedError

    def terms(self, x: Array, y: Array, z: Array) -> list[VelocityTerm]:
        terms = self.cylindrical(Meridian(np.hypot(x, y), z))
        return [VelocityTerm(share, *_from_cylindrical(x, y, *motion)) for share, *motion in terms]

    def __call__(self, x: Array, y: Array, z: Array) -> tuple[Array, Array]:
        shares, means, covariances = map(np.array, zip(*self.terms(x, y, z), strict=True))
        mean = np.einsum("tn,tni->ni", shares, means)
        apart = means - mean
        return mean, np.einsum("tn,tnij->nij", shares, covariances + apart[..., None] * apart[..., None, :])


class RotationCurve(Component):
    def __call__(self, radius: Array, z: Array) -> Array:
        """Circular speed in km/s."""
        raise NotImplementedError


@dataclass(frozen=True)
class NfwRotation(RotationCurve):
    """v² ∝ [ln(1 + R/r_s) − R/(R + r_s)] / R, scaled to ``speed`` at ``at_radius``."""

    kind = "nfw"
    speed: Annotated[float, About("at at_radius", "km/s")]
    at_radius: Annotated[Positive, About("the radius of reference", "kpc")]
    scale_radius: Annotated[Positive, About("r_s", "kpc")]

    def __call__(self, radius: Array, z: Array) -> Array:
        def squared(r: Array) -> Array:
            u = np.maximum(r, 1e-6) / self.scale_radius
            return (np.log1p(u) - u / (1 + u)) / u

        return self.speed * np.sqrt(squared(radius) / squared(np.asarray(self.at_radius)))


@dataclass(frozen=True)
class TabulatedRotation(RotationCurve):
    """Linear between the points and flat beyond them; divided by 1 + a |z|^b off the plane, for ``lag`` = (a, b)."""

    kind = "table"
    radius: Annotated[tuple[float, ...], About("of each point", "kpc")]
    speed: Annotated[tuple[float, ...], About("at each point", "km/s")]
    lag: tuple[float, Positive] = (0.0, 1.0)

    def __post_init__(self) -> None:
        if len(self.radius) != len(self.speed) or np.any(np.diff(self.radius) <= 0):
            raise InputError("radius must increase, with one speed for each")

    def __call__(self, radius: Array, z: Array) -> Array:
        return np.interp(radius, self.radius, self.speed) / (1 + self.lag[0] * np.abs(z) ** self.lag[1])


@dataclass(frozen=True)
class GaussianKinematics(Axisymmetric):
    """A constant dispersion, isotropic or along (R, φ, z), about rest or about a rotation curve."""

    kind = "gaussian"
    sigma: Annotated[Positive | tuple[Positive, Positive, Positive], About("the dispersion", "km/s")]
    rotation: RotationCurve | None = None

    def cylindrical(self, at: Meridian) -> Array:
        term = np.ones((1, 5, len(at.z)))
        term[0, 1] = self.rotation(at.radius, at.z) if self.rotation else 0.0
        term[0, 2:] = np.reshape(self.sigma, (-1, 1))
        return term


@dataclass(frozen=True)
class Falloff:
    """value · exp(−R / scale_length − |z| / scale_height), in km/s."""

    value: Annotated[Positive, About("at the centre", "km/s")]
    scale_length: Annotated[Positive, About("of the fall in R", "kpc")]
    scale_height: Annotated[Positive, About("of the fall in z", "kpc")]

    def __call__(self, radius: Array, z: Array) -> Array:
        return self.value * np.exp(-radius / self.scale_length - np.abs(z) / self.scale_height)


@dataclass(frozen=True)
class CompactDisk(Axisymmetric):
    """Rotation at speed · (1 − exp(−R / rise)) and dispersions along (R, φ, z), each of which falls off outward.

    No dispersion falls below ``least_sigma``, which matters only far outside the disk.
    """

    kind = "compact_disk"
    speed: Falloff
    rise: Annotated[Positive, About("the radius over which the rotation sets in", "kpc")]
    sigma: tuple[Falloff, Falloff, Falloff]
    least_sigma: Annotated[Positive, About("the least dispersion", "km/s")] = 10.0

    def cylindrical(self, at: Meridian) -> Array:
        sigmas = (np.maximum(sigma(at.radius, at.z), self.least_sigma) for sigma in self.sigma)
        speed = -np.expm1(-at.radius / self.rise) * self.speed(at.radius, at.z)
        return np.array([[np.ones(len(at.z)), speed, *sigmas]])


@dataclass(frozen=True)
class DispersionBump:
    """exp(−``boxy_radius``): how a bar's dispersion rises towards the centre."""

    axes: Annotated[tuple[Positive, Positive, Positive], About("the scale lengths along the bar's axes", "kpc")]
    exponents: tuple[Positive, Positive]


@dataclass(frozen=True)
class BarKinematics(Kinematics):
    """Rigid rotation at ``pattern_speed`` (km/s/kpc), and streaming along the bar that saturates away from its axis.

    The dispersions along the bar's axes are sigma + sigma_rise × bump. As in Koshimoto et al. (2021), v_x and v_y keep
    their rotated variances but are drawn independently.
    """

    kind = "bar"
    angle: Annotated[float, About("of the long axis from the Sun", "degrees")]
    pattern_speed: Annotated[float, About("of the rigid rotation", "km/s/kpc")]
    streaming: Annotated[float, About("along the bar, far from its axis", "km/s")]
    streaming_scale: Annotated[Positive, About("the distance over which that sets in", "kpc")]
    sigma: Annotated[tuple[Positive, Positive, Positive], About("the dispersions far out", "km/s")]
    sigma_rise: Annotated[tuple[float, float, float], About("what the centre adds to them", "km/s")]
    planar_bump: DispersionBump
    vertical_bump: DispersionBump

    def __call__(self, x: Array, y: Array, z: Array) -> tuple[Array, Array]:
        along, across = bar_frame(x, y, self.angle)
        cos, sin = math.cos(math.radians(self.angle)), math.sin(math.radians(self.angle))
        flow = np.sign(across) * self.streaming * np.expm1(-((across / self.streaming_scale) ** 2))
        mean = np.array([flow * cos - self.pattern_speed * y, flow * sin + self.pattern_speed * x, 0 * z])
        planar, vertical = (
            np.exp(-boxy_radius(along, across, z, bump.axes, bump.exponents))
            for bump in (self.planar_bump, self.vertical_bump)
        )
        variance = (np.array(self.sigma)[:, None] + np.diag(self.sigma_rise) @ [planar, planar, vertical]) ** 2
        turn = np.array([[cos**2, sin**2, 0], [sin**2, cos**2, 0], [0, 0, 1]])
        return mean.T, (turn @ variance * np.eye(3)[..., None]).transpose(2, 0, 1)


def azimuth(x: Array, y: Array) -> tuple[Array, Array]:
    """The cosine and sine of φ. On the axis, φ is 0."""
    radius = np.sqrt(x * x + y * y)
    return np.divide(x, radius, out=np.ones(len(x)), where=radius > 0), y / (radius + 1e-300)


def _from_cylindrical(
    x: Array, y: Array, speed: Array, sigma_r: Array, sigma_phi: Array, sigma_z: Array
) -> tuple[Array, Array]:
    """The Cartesian mean and covariance of rotation at ``speed`` with dispersions along (R, φ, z)."""
    cos, sin = azimuth(x, y)
    mean, covariance = np.zeros((len(x), 3)), np.zeros((len(x), 3, 3))
    mean[:, 0], mean[:, 1] = -speed * sin, speed * cos
    excess = sigma_r**2 - sigma_phi**2
    covariance[:, 0, 0] = sigma_phi**2 + excess * cos * cos
    covariance[:, 1, 1] = sigma_phi**2 + excess * sin * sin
    covariance[:, 0, 1] = covariance[:, 1, 0] = excess * sin * cos
    covariance[:, 2, 2] = sigma_z**2
    return mean, covariance
