"""The kinds of lens that an event's own keys rule out, so that no message blames the model for their absence."""

import math

from mcsample.event.solution import Solution
from mcsample.likelihoods.measurements import Limits
from mcsample.priors.galaxy.model import Galaxy
from mcsample.priors.stars.masses import PLANET, REMNANT_CLASSES

MOTION_UNITS = (
    "Is the motion in the right unit? ds_dt is per year, and dalpha_dt in radians per year, not degrees, unless you "
    'add unit = "deg/yr"'
)

_HEAVIEST_PLANET = 0.013  # M☉, above which deuterium burns


def against_planets(solution: Solution, hosts: bool) -> list[str]:
    """Each reason why the lens is no free-floating planet, whatever the model. ``hosts`` is as in ``Problem``."""
    mass = solution.lens.mass
    causes = against_darkness(solution) + (["lens.mass"] if mass and mass.stated.min > _HEAVIEST_PLANET else [])
    if not hosts:
        return causes
    return [*causes, "the lens's companion" if solution.orbits else "the law of hosts"]


def ruled_out(solution: Solution, galaxy: Galaxy, hosts: bool) -> str:
    """A sentence on those of the model's kinds that cannot be the lens, to follow a message; or else nothing."""
    classes, found = {kind.family.lens_class for kind in galaxy.kinds}, []
    if PLANET in classes and (causes := against_planets(solution, hosts)):
        found.append(f"free-floating planets are ruled out by {' and '.join(causes)}")
    # A remnant can have a companion that shines.
    causes = [] if solution.orbits else against_darkness(solution)
    causes += [] if solution.lens.remnants else ["remnants = false"]
    if classes & set(REMNANT_CLASSES) and causes:
        found.append(f"remnants are ruled out by {' and '.join(causes)}")
    sentence = f". Here {', and '.join(found)}" if found else ""
    if solution.likelihood.motion:
        return f"{sentence}. The lens must also hold its companion in a bound orbit. {MOTION_UNITS}"
    return sentence


def against_darkness(solution: Solution) -> list[str]:
    """Any reading but a limit on how bright the lens can be."""
    seen = [
        f"lens.{reading.name}"
        for reading in solution.lens.readings
        if not (isinstance(reading.measurement, Limits) and reading.measurement.max == math.inf)
    ]
    return [f"the lens's light ({', '.join(seen)})"] if seen else []
