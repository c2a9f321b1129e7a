"""An event's ``[lens]``, and the dust that its magnitudes and the source's need."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from mcsample.base.constants import Array, Spec
from mcsample.base.errors import InputError
from mcsample.base.geometry import Sky
from mcsample.base.schema import between, checked
from mcsample.event.dust import StatedDust, how_to_state, parse_dust, parse_extinction
from mcsample.event.keys import LensKeys
from mcsample.event.photometry import Reading, parse_readings, with_light
from mcsample.likelihoods.measurements import Limits, parse_measurement
from mcsample.priors.dust.extinction import meets_the_clump
from mcsample.priors.galaxy.model import Galaxy
from mcsample.priors.stars.masses import PLANET, REMNANT_CLASSES

AFTER_A_SUPERNOVA = 0.01  # the chance of having a planet, against a star's or a white dwarf's


@dataclass(frozen=True)
class LensOptions:
    """What is known or asked of the lens beyond the light curve."""

    remnants: bool
    remnants_stated: bool
    host_exponent: float
    host_exponent_stated: bool
    readings: tuple[Reading, ...]
    mass: Limits | None

    def chances_of_hosting(self, galaxy: Galaxy) -> Array:
        """For each of ``galaxy.kinds``, the chance of having a planet, against a star's of the same mass."""
        by_class = {PLANET: 0.0, **dict.fromkeys(REMNANT_CLASSES, float(self.remnants))}
        if not self.remnants_stated:
            by_class |= {"neutron_star": AFTER_A_SUPERNOVA, "black_hole": AFTER_A_SUPERNOVA}
        return np.array([by_class.get(kind.family.lens_class or "", 1.0) for kind in galaxy.kinds])


def parse_lens(spec: Spec) -> LensOptions:
    given, bands = with_light(LensKeys, spec, "lens")
    exponent = 0 if isinstance(given.host_exponent, Mapping) else given.host_exponent  # which is then a parameter
    return LensOptions(
        remnants=given.remnants is not False,
        remnants_stated=given.remnants is not None,
        host_exponent=checked(between(-5, 5), exponent, "lens.host_exponent"),
        host_exponent_stated="host_exponent" in spec,
        readings=parse_readings(spec, bands, "lens"),
        mass=_parse_mass(spec["mass"]) if "mass" in spec else None,
    )


def _parse_mass(entry: object) -> Limits:
    limits = parse_measurement(entry, "lens.mass", soft=True)
    if not isinstance(limits, Limits):
        raise InputError(
            "lens.mass is a range in Msun, { min, max }, with either or both. For a mass that was worked out, give "
            "what it came from: thetaE, the parallax or the lens's light"
        )
    return limits


def parse_dust_for(spec: Spec, sky: Sky, source: Sequence[Reading], others: Sequence[Reading]) -> StatedDust | None:
    """The event's ``[dust]`` or ``[lens] extinction``, which must serve all of its readings."""
    to_source = spec.get("lens", {}).get("extinction")
    if spec.get("dust", {}) != {}:
        if to_source is not None:
            raise InputError(
                "give [dust], which is to the red clump, or lens.extinction, which is to the source; not both"
            )
        return parse_dust(spec["dust"], sky)
    for reading in (*source, *others):
        if reading.table != "lens":
            instead = "" if to_source is None else ", in place of lens.extinction"
            raise InputError(
                f"{reading.key} needs the extinction {how_to_state(sky, reading.bands[-1])}: add [dust]"
                f"{instead} (as a flag, --dust {reading.bands[-1]}=…)"
                + (", or the [clump]" if meets_the_clump(sky) else "")
                + (", or give dereddened light such as I0" if source else "")
            )
    stated = parse_extinction({} if to_source is None else to_source, sky, spec.get("source", {}))
    if others and not stated:
        band = others[0].name
        raise InputError(
            f"lens.{band} needs the extinction: give [dust] with that {how_to_state(sky, band)}; or "
            f"extinction = {{ {band} = … }} in [lens], to the source"
        )
    return stated
