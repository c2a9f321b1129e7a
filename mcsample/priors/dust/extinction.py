"""Extinction by band. docs/evidence/light.md gives the sources."""

from dataclasses import KW_ONLY, dataclass
from functools import cached_property, lru_cache

import numpy as np

from mcsample.base.bands import BAND_DATA, BANDS
from mcsample.base.constants import Array
from mcsample.base.geometry import Sky, signed_longitude
from mcsample.base.nodes import node_shares, position_on
from mcsample.priors.dust.profiles import Clouds, DustRun, ProfileErrors

# One star's dust differs from the mean about it by about half of the 9% that Nataf et al. (2013) find across 6 arcmin.
PATCHINESS = 0.05
BULGE_REACH = 15.0  # degrees in l and in b, within which a line of sight meets the bulge's red clump

# The bulge's A_band / A_I, after Nataf et al. (2013) for V and Nishiyama et al. (2009) in the infrared, at each A_I.
_LAW_AT = np.array([1.0, 2.0, 4.0, 8.0])
_LAW, _BY_STAR, _NM = (
    np.array([getattr(band, column) for band in BAND_DATA.values()]).T for column in ("dust", "by_star", "nm")
)
_LN_WAVELENGTH = np.log(_NM)
# The disk's law over the bulge's, at u, V, I, J, H and Ks: the mean of Gordon et al. (2023) and Wang & Chen (2019).
_DISK = np.interp(_LN_WAVELENGTH, np.log([372, 549, 806, 1240, 1664, 2164]), [0.96, 0.96, 1, 1.11, 1.17, 1.14])
# The true law departs from this one by a random walk in ln λ. Its step gives 10% between I and Ks, which is how far
# published laws differ.
_WALK = -0.5 * 0.10**2 * np.abs(_LN_WAVELENGTH - _LN_WAVELENGTH[:, None])


@dataclass(frozen=True, eq=False)
class Dust:
    """The dust of one line of sight: how much there is, and where.

    Attributes:
        extinction: (bands,) magnitudes in each band, at the ``distance``.
        covariance: (bands, bands) of ``extinction``.
        distance: kpc.
        errors: those of a profile that gives the amount at every distance; None if only ``extinction`` was stated.
        to_source: whether ``extinction`` is the source's own, wherever that is. ``distance`` then serves other stars.
        disk_law: whether the disk's law relates the bands, and not the bulge's.
    """

    extinction: Array
    covariance: Array
    along: DustRun
    distance: float
    _: KW_ONLY
    errors: ProfileErrors | None = None
    to_source: bool = False
    disk_law: bool = False

    def fraction(self, distance: Array, DS: Array | None = None) -> Array:
        """A(D) / ``extinction``, on the way to sources at ``DS``."""
        if self.to_source and DS is not None:
            return (self.along.column(distance) + 1e-30) / (self.along.column(DS) + 1e-30)
        return self.along.column(distance) / self._column

    @cached_property
    def _column(self) -> float:
        return float(self.along.column(np.asarray(self.distance))) or 1.0

    @property
    def scatter(self) -> Clouds | ProfileErrors:
        """Of ``fraction``, for one star."""
        return self.errors or Clouds()

    def seen_in(self, seen: Array) -> "Dimming":
        """The dust's effect on the magnitudes and colours ``seen`` (k, bands) @ (the magnitudes)."""
        mean, stated = seen @ self.extinction, seen @ self.covariance @ seen.T
        by_star = seen @ (_BY_STAR * self.extinction)
        along = np.outer(mean, mean)
        terms = np.stack([stated + np.outer(by_star, by_star) + PATCHINESS**2 * along, along], axis=-1).reshape(-1, 2)
        return Dimming(mean.astype(np.float32), terms.astype(np.float32), self.scatter)


@dataclass(frozen=True, eq=False)
class Dimming:
    """``whole`` (k,) is behind all the stated dust. ``terms`` (k², 2) multiply f² and f's variance."""

    whole: Array
    terms: Array
    scatter: Clouds | ProfileErrors

    def behind(self, fraction: Array) -> tuple[Array, Array]:
        """The mean (k, n) and the covariance (k, k, n) for stars behind each ``fraction`` f of the dust."""
        covariance = self.terms[:, :1] * (fraction * fraction) + self.terms[:, 1:] * self.scatter.variance(fraction)
        return self.whole[:, None] * fraction, covariance.reshape(len(self.whole), len(self.whole), len(fraction))


def clump_distance(sky: Sky) -> float:
    """kpc to the bulge's red clump, by equations 2 and 3 of Nataf et al. (2016). Outside the bulge, its edge's."""
    l, b = np.clip([signed_longitude(sky.l), sky.b], -BULGE_REACH, BULGE_REACH).tolist()
    return 10 ** ((14.5235 - 0.0239 * l + 0.0122 * abs(b)) / 5 - 2)


def meets_the_clump(sky: Sky) -> bool:
    return max(abs(signed_longitude(sky.l)), abs(sky.b)) <= BULGE_REACH


@lru_cache(maxsize=16)
def law(A_I: float, disk: bool = False) -> Array:
    """(bands,) A_band / A_I, in the bulge or in the ``disk``."""
    ratios = node_shares(position_on(_LAW_AT, np.asarray(A_I)), len(_LAW)) @ _LAW * (_DISK if disk else 1)
    ratios.flags.writeable = False  # since callers share it
    return ratios


def complete(stated: Array, values: Array, sigmas: Array, disk: bool = False) -> tuple[Array, Array]:
    """The extinction in every band and its covariance, from independent measurements of ``stated`` @ extinction.

    What is stated is kept as it is. A / law is linear in ln λ between stated bands and level beyond them, with the
    error of a random walk that is tied down at each (ordinary kriging).

    Args:
        stated: (k, bands), a row for each band or colour excess. The rows must be independent.
    """
    k, A_I = len(stated), _LAW_AT[1]
    system, known = np.zeros((k + 1, k + 1)), np.ones((k + 1, len(BANDS)))
    for _ in range(3):  # the law depends a little on the answer
        ratios = law(A_I, disk)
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
