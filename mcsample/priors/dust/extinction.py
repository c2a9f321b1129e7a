"""Extinction by band, and its run along the line of sight. docs/evidence/light.md gives the sources."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Protocol, Self

import numpy as np

from mcsample.base.bands import BANDS
from mcsample.base.constants import Array
from mcsample.base.geometry import Sky, signed_longitude
from mcsample.base.nodes import node_shares, position_on

# One star's dust is not the smooth layer's. The column differs from the clump's mean by about half of the 9% that Nataf
# et al. (2013) find across 6 arcmin. It lies in some 25 clouds (our own allowance), so a share f of it is
# off by √(f (1 − f) / 25).
PATCHINESS, CLOUDS = 0.05, 25
BULGE_REACH = 15.0  # degrees in l and in b, within which a line of sight meets the bulge's red clump

# A_band / A_I after Nataf et al. (2013) for V and Nishiyama et al. (2009) in the infrared, with Roman's bands and G
# integrated over their passbands. A wide band's ratio falls as the dust thickens, so each row is for one A_I.
_LAW_AT = np.array([1.0, 2.0, 4.0, 8.0])
_LAW = np.array(
    [
        (1.82, 1, 0.408, 0.229, 0.141, 1.47, 0.858, 0.381, 0.194, 0.147, 0.581, 0.388, 0.263, 1.345),
        (1.82, 1, 0.408, 0.229, 0.141, 1.44, 0.850, 0.369, 0.193, 0.147, 0.578, 0.386, 0.262, 1.270),
        (1.82, 1, 0.408, 0.229, 0.141, 1.38, 0.836, 0.348, 0.193, 0.147, 0.571, 0.383, 0.261, 1.166),
        (1.82, 1, 0.408, 0.229, 0.141, 1.32, 0.812, 0.315, 0.192, 0.147, 0.558, 0.378, 0.258, 1.043),
    ]
)
_LN_WAVELENGTH = np.log([549, 806, 1240, 1664, 2164, 620, 870, 1350, 1840, 2130, 1050, 1280, 1570, 690])
# G is so wide that its extinction depends on the star. The law's is for 4,700 K: 5% less than the Sun's, and 10% more
# than an M dwarf's.
_BY_STAR = 0.08 * (np.array(BANDS) == "G")
# The true law departs from this one by a random walk in ln λ. Its step gives 10% between I and Ks, which is how far
# published laws differ.
_WALK = -0.5 * 0.10**2 * np.abs(_LN_WAVELENGTH - _LN_WAVELENGTH[:, None])


class DustRun(Protocol):
    """How the dust is spread along one line of sight."""

    def column(self, distance: Array) -> Array:
        """The dust nearer than each ``distance``, in kpc, in any unit. It is 0 at the Sun, and never falls."""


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


@dataclass(frozen=True, eq=False)
class Dust:
    """The dust of one line of sight: how much there is, and where.

    Attributes:
        extinction: (bands,) magnitudes in each band, at the ``distance``.
        covariance: (bands, bands) of ``extinction``.
        distance: kpc.
    """

    extinction: Array
    covariance: Array
    along: DustRun
    distance: float

    def fraction(self, distance: Array) -> Array:
        """A(D) / ``extinction``."""
        return self.along.column(distance) / self._column

    @cached_property
    def _column(self) -> float:
        return float(self.along.column(np.asarray(self.distance)))

    def seen_in(self, seen: Array) -> "Dimming":
        """The dust's effect on the magnitudes and colours ``seen`` (k, bands) @ (the magnitudes)."""
        mean, stated = seen @ self.extinction, seen @ self.covariance @ seen.T
        by_star = seen @ (_BY_STAR * self.extinction)
        along = np.outer(mean, mean)
        terms = np.stack(
            [stated + np.outer(by_star, by_star) + PATCHINESS**2 * along, along / CLOUDS], axis=-1
        ).reshape(-1, 2)
        return Dimming(mean.astype(np.float32), terms.astype(np.float32))


@dataclass(frozen=True, eq=False)
class Dimming:
    """``whole`` (k,) is behind all the stated dust. ``terms`` (k², 2) multiply f² and |f (1 − f)| in the covariance."""

    whole: Array
    terms: Array

    def behind(self, fraction: Array) -> tuple[Array, Array]:
        """The mean (k, n) and the covariance (k, k, n) for stars behind each ``fraction`` f of the dust."""
        squared, k = fraction * fraction, len(self.whole)
        covariance = self.terms[:, :1] * squared + self.terms[:, 1:] * np.abs(fraction - squared)
        return self.whole[:, None] * fraction, covariance.reshape(k, k, len(fraction))


def clump_distance(sky: Sky) -> float:
    """kpc to the bulge's red clump, by equations 2 and 3 of Nataf et al. (2016). Outside the bulge, its edge's."""
    l, b = np.clip([signed_longitude(sky.l), sky.b], -BULGE_REACH, BULGE_REACH).tolist()
    return 10 ** ((14.5235 - 0.0239 * l + 0.0122 * abs(b)) / 5 - 2)


def meets_the_clump(sky: Sky) -> bool:
    return max(abs(signed_longitude(sky.l)), abs(sky.b)) <= BULGE_REACH


@lru_cache(maxsize=16)
def law(A_I: float) -> Array:
    """(bands,) A_band / A_I."""
    ratios = node_shares(position_on(_LAW_AT, np.asarray(A_I)), len(_LAW)) @ _LAW
    ratios.flags.writeable = False  # since callers share it
    return ratios


def complete(stated: Array, values: Array, sigmas: Array) -> tuple[Array, Array]:
    """The extinction in every band and its covariance, from independent measurements of ``stated`` @ extinction.

    What is stated is kept as it is. A / law is linear in ln λ between stated bands and level beyond them, with the
    error of a random walk that is tied down at each (ordinary kriging).

    Args:
        stated: (k, bands), a row for each band or colour excess. The rows must be independent.
    """
    k, A_I = len(stated), _LAW_AT[1]
    system, known = np.zeros((k + 1, k + 1)), np.ones((k + 1, len(BANDS)))
    for _ in range(3):  # the law depends a little on the answer
        ratios = law(A_I)
        rows = stated * ratios
        known[:k] = rows @ _WALK
        system[:, :k] = known @ rows.T
        system[:k, k] = system[k, :k]
        gain = np.linalg.solve(system, known)[:k].T
        scaled = gain @ values
        A_I = float(scaled[BANDS.index("I")])
    missed = (np.eye(len(BANDS)) - gain @ rows) * scaled[:, None]
    covariance = (gain * np.square(sigmas)) @ gain.T + missed @ _WALK @ missed.T
    return scaled * ratios, covariance * np.outer(ratios, ratios)
