"""The nearby galaxies that surveys watch. No model holds their stars, either as sources or as lenses."""

import math
from typing import NamedTuple

from mcsample.base.errors import InputError
from mcsample.base.geometry import Sky
from mcsample.likelihoods.measurements import Measurement


class OtherGalaxy(NamedTuple):
    """Its centre, the radius within which its stars are likely sources (degrees), and its distance (kpc)."""

    name: str
    l: float
    b: float
    radius: float
    distance: float

    def covers(self, sky: Sky) -> bool:
        b, own, apart = map(math.radians, (sky.b, self.b, sky.l - self.l))
        cosine = math.sin(b) * math.sin(own) + math.cos(b) * math.cos(own) * math.cos(apart)
        return cosine > math.cos(math.radians(self.radius))


_GALAXIES = (
    OtherGalaxy("the Large Magellanic Cloud", 280.47, -32.89, 10.0, 50.0),
    OtherGalaxy("the Small Magellanic Cloud", 302.80, -44.30, 5.0, 62.0),
    OtherGalaxy("M31", 121.17, -21.57, 2.5, 780.0),
    OtherGalaxy("M33", 133.61, -31.33, 1.0, 840.0),
)


def galaxy_behind(sky: Sky) -> OtherGalaxy | None:
    return next((each for each in _GALAXIES if each.covers(sky)), None)


def distant_source(sky: Sky, distance: Measurement | None) -> list[str]:
    """A warning for a source in another galaxy. Raises unless its ``distance`` says which galaxy it is in."""
    if not (other := galaxy_behind(sky)):
        return []
    nearest, farthest = distance.span(0) if distance else (0.0, math.inf)
    if farthest < other.distance / 2:
        return []
    if nearest < other.distance / 2 or farthest == math.inf:
        raise InputError(
            f"l = {sky.l:.1f}, b = {sky.b:.1f} lies towards {other.name}, whose stars no model has: give "
            f"source.distance = {other.distance:g}, in kpc. For a star of the Milky Way, give its distance or "
            "{ max = 16 }"
        )
    return [
        f"this holds only if the lens belongs to the Milky Way: no model has the stars of {other.name}, which may "
        "well cause most of its events, nor a dark halo. The source moves as the model's farthest stars do, and not "
        f"with {other.name}"
    ]
