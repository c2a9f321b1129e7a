"""A model's velocities across one line of sight: a velocity ellipsoid for each Gaussian term of each population."""

import math
from typing import NamedTuple

import numpy as np

from mcsample.base.constants import AU_PER_YEAR, Array
from mcsample.base.errors import InputError
from mcsample.base.geometry import Sky
from mcsample.priors.galaxy.kinematics import Axisymmetric, Meridian, azimuth
from mcsample.priors.galaxy.model import Galaxy


class Ellipsoids(NamedTuple):
    """At n positions. Velocities are in the event's frame, in AU/yr (kpc × mas/yr), and in single precision.

    Attributes:
        entry: (ellipsoids,): the index of each one's population in the model.
        share: (ellipsoids, n): of that population's objects.
        motion: (5, ellipsoids, n): the mean along l and b, then the covariance as (ll, lb, bb).
    """

    entry: Array
    share: Array
    motion: Array


def ellipsoids(galaxy: Galaxy, sky: Sky, position: tuple[Array, Array, Array], entries: list[int]) -> Ellipsoids:
    """Those of the populations with these indices."""
    x, y, z = position
    meridian = Meridian(np.sqrt(x * x + y * y), z)
    round_terms, owners, others = [], [], []
    for entry in entries:
        kinematics = galaxy.populations[entry].kinematics
        if isinstance(kinematics, Axisymmetric):
            round_terms.append(kinematics.cylindrical(meridian))
            owners += [entry] * len(round_terms[-1])
        else:
            others += [(entry, term) for term in kinematics.terms(x, y, z)]
    table = np.empty((6, len(owners) + len(others), len(x)), np.float32)
    if owners:
        terms = np.concatenate(round_terms, dtype=np.float32)
        table[0, : len(owners)] = terms[:, 0]
        _project(galaxy, sky, azimuth(x, y), terms, out=table[1:, : len(owners)])
    for entry, term in others:
        mean, covariance = galaxy.sun.across(sky, term)
        row = table[:, len(owners)]
        row[0], row[1:3], row[3:] = term.share, mean / AU_PER_YEAR, covariance / AU_PER_YEAR**2
        owners.append(entry)
    motion = table[1:]
    motion[:2] -= (sky.earth_velocity / AU_PER_YEAR).astype(np.float32)[:, None, None]
    sound = np.isfinite(motion[0] + motion[1]) & (motion[2] > 0) & (determinant(*motion[2:]) > 0)
    if not sound.all():
        name = galaxy.populations[owners[sound.all(axis=1).argmin()]].name
        raise InputError(f"the velocities of {name!r} need a positive definite covariance")
    return Ellipsoids(np.array(owners), table[0], motion)


def _project(galaxy: Galaxy, sky: Sky, turn: tuple[Array, Array], terms: Array, out: Array) -> None:
    """``Sun.across`` for terms (k, 5, n) in cylindrical form, as ``Ellipsoids.motion`` but relative to the Sun."""
    cos, sin = turn
    axes = sky.axes * [-1, 1, 1] / AU_PER_YEAR  # the model's x points away from the centre
    # The parts along l and b of the unit vectors along R, φ and z.
    parts = np.array([axes[:, :2] @ [cos, sin], axes[:, :2] @ [-sin, cos], axes[:, 2:] + 0 * cos], np.float32)
    np.multiply(terms[:, 1], parts[1, :, None], out=out[:2])
    out[:2] -= (sky.axes @ galaxy.sun.velocity / AU_PER_YEAR).astype(np.float32)[:, None, None]
    variances, l, b = np.square(terms[:, 2:]), parts[:, 0], parts[:, 1]
    for covariance, pair in zip(out[2:], (l * l, l * b, b * b), strict=True):
        np.einsum("sin,in->sn", variances, pair, out=covariance)


def log_velocity_density(v: list[Array], x: Array, lens: list[Array], source: list[Array], kick: Array) -> Array:
    """ln p(v⃗) per (AU/yr)², for v⃗ = v⃗_lens − x v⃗_source, each as in ``Ellipsoids.motion``. ``kick`` is a variance."""
    l, b, x_squared = v[0] + x * source[0] - lens[0], v[1] + x * source[1] - lens[1], x * x
    ll, lb, bb = x_squared * source[2] + lens[2], x_squared * source[3] + lens[3], x_squared * source[4] + lens[4]
    ll += kick
    bb += kick
    return log_gaussian(ll, lb, bb, l, b)


def log_gaussian(ll: Array, lb: Array, bb: Array, l: Array, b: Array) -> Array:
    """ln of the density at an offset (l, b) from the mean."""
    area = determinant(ll, lb, bb)
    across = lb * b
    chi_squared = (l * (bb * l - across - across) + ll * b * b) / area
    return -0.5 * (np.log(area) + chi_squared) - math.log(2 * math.pi)


def determinant(ll: Array, lb: Array, bb: Array) -> Array:
    return ll * bb - lb * lb
