"""The bulge's red clump without its dust, and magnitudes that are measured against it."""

import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from mcsample.base.constants import Array
from mcsample.base.geometry import Sky
from mcsample.priors.dust.extinction import Dimming, Dust, clump_distance
from mcsample.priors.stars.photometry import COOLER, GREY, RADIUS, from_2mass

# M_I = −0.12, V − I = 1.06 and J − Ks = 0.66 (Nataf et al. 2013). I − J and H − Ks are those of PARSEC's clump at 9 Gyr
# and solar metallicity, moved along COOLER to that V − I.
_ABSOLUTE = from_2mass(np.array([0.94, -0.12, -0.86, -1.42, -1.52]))
# Our own allowances for the centroid, as two independent errors in every band: its brightness, and its colour.
ERRORS = np.array([0.04 * GREY[:RADIUS], 0.03 * (COOLER[:RADIUS] - 1)])


def dereddened(sky: Sky) -> Array:
    """(bands,): the clump's magnitudes with no dust in front of it."""
    return _ABSOLUTE + 5 * math.log10(clump_distance(sky)) + 10


def usual_extinction(sky: Sky) -> tuple[float, float]:
    """A_I to the clump from the latitude alone, and its error. Nataf et al.'s fields scatter about it by 0.41 mag."""
    A_I = 4.2 / max(abs(sky.b), 1.0)
    return A_I, min(max(0.41, 0.3 * A_I), 0.5 * A_I)


@dataclass(frozen=True, eq=False)
class DustOnScale(Dust):
    """Dust, for magnitudes whose zero points may be instrumental, and are known only through the clump.

    In a ``tied`` band, a star behind a share f of the dust is dimmed by ``offset`` + (f − 1) ``extinction``.

    Attributes:
        tied: (bands,) 1 or 0. The other bands are calibrated.
        offset: (bands,) the clump's magnitudes less its dereddened ones.
        offset_covariance: (bands, bands).
    """

    tied: Array
    offset: Array
    offset_covariance: Array

    @classmethod
    def of(cls, dust: Dust, tied: Array, offset: Array, offset_covariance: Array) -> "DustOnScale":
        return cls(**_fields(dust), tied=tied, offset=offset, offset_covariance=offset_covariance)

    @property
    def calibrated(self) -> Dust:
        return Dust(**_fields(self))

    def seen_in(self, seen: Array) -> Dimming:
        layer, tied = super().seen_in(seen), seen * self.tied
        cross = tied @ self.covariance @ seen.T
        parts = tied @ (self.offset - self.extinction), tied @ (self.covariance + self.offset_covariance) @ tied.T
        zero, constant, linear = (part.astype(np.float32)[..., None] for part in (*parts, -cross - cross.T))
        return _Shifted(layer.whole, layer.terms, layer.scatter, zero, constant, linear)


def _fields(dust: Dust) -> dict[str, Any]:
    return {each.name: getattr(dust, each.name) for each in fields(Dust)}


@dataclass(frozen=True, eq=False)
class _Shifted(Dimming):
    """``zero`` (k, 1) adds to the mean, and ``constant`` + f ``linear`` (k, k, 1) to the covariance."""

    zero: Array
    constant: Array
    linear: Array

    def behind(self, fraction: Array) -> tuple[Array, Array]:
        mean, covariance = super().behind(fraction)
        return mean + self.zero, covariance + self.constant + self.linear * fraction
