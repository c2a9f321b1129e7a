"""A model's velocities across one line of sight, as *streams*: one for each Gaussian term of each population."""

from typing import NamedTuple

import numpy as np

from mcsample.base.constants import AU_PER_YEAR, Array
from mcsample.base.errors import InputError
from mcsample.base.geometry import Sky
from mcsample.priors.galaxy.kinematics import Axisymmetric, Meridian, azimuth
from mcsample.priors.galaxy.model import Galaxy


class Streams(NamedTuple):
    """At n positions. Velocities are relative to the Sun, in kpc × mas/yr, and in single precision.

    Attributes:
        entry: (streams,): the index of each one's population in the model.
        share: (streams, n): of that population's objects.
        motion: (5, streams, n): the mean along l and b, then the covariance as (ll, lb, bb).
    """

    entry: Array
    share: Array
    motion: Array


def streams(galaxy: Galaxy, sky: Sky, position: tuple[Array, Array, Array], entries: list[int]) -> Streams:
    """Those of the populations with these indices."""
    x, y, z = position
    meridian = Meridian(np.hypot(x, y), z)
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
        table[:, : len(owners)] = _across(galaxy, sky, azimuth(x, y), np.concatenate(round_terms, dtype=np.float32))
    for entry, term in others:
        table[:, len(owners)] = np.vstack([term.share, *galaxy.sun.across(sky, term)])
        owners.append(entry)
    motion = table[1:]
    motion[:2] /= AU_PER_YEAR
    motion[2:] /= AU_PER_YEAR**2
    sound = np.isfinite(motion[0] + motion[1]) & (motion[2] > 0) & (determinant(*motion[2:]) > 0)
    if not sound.all():
        name = galaxy.populations[owners[sound.all(axis=1).argmin()]].name
        raise InputError(f"the velocities of {name!r} need a positive definite covariance")
    return Streams(np.array(owners), table[0], motion)


def _across(galaxy: Galaxy, sky: Sky, turn: tuple[Array, Array], terms: Array) -> list[Array]:
    """``Sun.across`` for terms (streams, 5, n) in cylindrical form: the share, two means and three covariances."""
    cos, sin = turn
    axes = sky.axes * [-1, 1, 1]  # the model's x points away from the centre
    # The parts along l and b of the unit vectors along R, φ and z.
    l, b = np.array([axes[:, :2] @ [cos, sin], axes[:, :2] @ [-sin, cos], axes[:, 2:] + 0 * cos], np.float32).swapaxes(
        0, 1
    )
    sun_l, sun_b = (sky.axes @ galaxy.sun.velocity).tolist()
    variances = np.square(terms[:, 2:])
    covariance = [np.einsum("sin,in->sn", variances, pair) for pair in (l * l, l * b, b * b)]
    return [terms[:, 0], terms[:, 1] * l[1] - sun_l, terms[:, 1] * b[1] - sun_b, *covariance]


def determinant(ll: Array, lb: Array, bb: Array) -> Array:
    return ll * bb - lb * lb


def quadratic(ll: Array, lb: Array, bb: Array, l: Array, b: Array) -> Array:
    """χ² of an offset (l, b), times the determinant."""
    across = lb * b
    return l * (bb * l - across - across) + ll * b * b
