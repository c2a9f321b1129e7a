"""An event's ``[blend]``: all the light at the source's position but the source's own."""

import math
from dataclasses import dataclass, replace

from mcsample.base import validation
from mcsample.base.constants import Spec
from mcsample.base.errors import InputError
from mcsample.event.lens import LensOptions
from mcsample.event.photometry import Reading, light_keys, parse_readings
from mcsample.likelihoods.measurements import Limits
from mcsample.priors.dust.extinction import law

BLEND_KEYS = ("radius", "u0", "zero_point")
USUAL_U0, WIDEST_U0 = 0.3, 3.0
_RADII = "Usual values are 60 for Roman, 50 for Keck's adaptive optics, and 600 from the ground: about half the FWHM"
_WIDEST, _ARCSECONDS = 3000.0, 3.0  # mas. A radius below the second was more likely meant in arcseconds
_LEAST_U0, _WIDEST_RANGE = 1e-3, 3.0


@dataclass(frozen=True)
class StatedBlend:
    """
    Attributes:
        readings: the first is a magnitude, in whose band the sum of the light is exact; then values before limits.
        radius: mas, within which another star is not resolved.
        u0: the impact parameter, which says what companions of the lens the light curve would have shown.
    """

    readings: tuple[Reading, ...]
    radius: float
    u0: float

    @property
    def bands(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(band for reading in self.readings for band in reading.bands))


@dataclass(frozen=True)
class ParsedBlend:
    """``lens`` has any limits of a blend that was not detected, and ``blend`` is then None."""

    blend: StatedBlend | None
    lens: LensOptions
    readings: tuple[Reading, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def parse_blend(spec: Spec, lens: LensOptions) -> ParsedBlend:
    keys = light_keys(spec, "blend", BLEND_KEYS, colours=True)
    readings = parse_readings(spec, keys, "blend")
    u0 = max(abs(validation.number(spec.get("u0", USUAL_U0), "blend.u0", -WIDEST_U0, WIDEST_U0)), _LEAST_U0)
    if keys and "radius" not in spec:
        raise InputError(f"blend.radius must be given, in mas: within it another star is not resolved. {_RADII}")
    radius = validation.number(spec.get("radius", _WIDEST), "blend.radius, in mas,", 0, _WIDEST)
    if not keys:
        idle = tuple(f"blend.{key} changes nothing, since the blend has no magnitude" for key in spec)
        return ParsedBlend(None, lens, warnings=idle)
    if 0 < radius < _ARCSECONDS:
        raise InputError(f"blend.radius: {radius:g} looks like arcseconds; give mas, {1000 * radius:g}. {_RADII}")
    if all(_is_faint_limit(each) for each in readings):
        return _as_limits(readings, lens)
    first = _first(readings)
    blend = StatedBlend((first, *(each for each in readings if each is not first)), radius, u0)
    assumed = "" if "u0" in spec else ", which is assumed: give blend.u0"
    notes = (
        f"The blend's origin is whatever gives the most light in {first.name}. A companion of the lens is left out "
        f"if the light curve would have shown it at u0 = {u0:g}{assumed}.",
    )
    return ParsedBlend(blend, lens, readings, notes)


def _is_faint_limit(reading: Reading) -> bool:
    return len(reading.bands) == 1 and isinstance(reading.measurement, Limits) and reading.measurement.max == math.inf


def _as_limits(readings: tuple[Reading, ...], lens: LensOptions) -> ParsedBlend:
    """With no light there is no origin to name, and the lens is no brighter than the limits."""
    own = {each.name for each in lens.readings}
    added = tuple(each for each in readings if each.name not in own)
    note = "No blend was detected, so its limits count as the lens's, and its radius and u0 play no part."
    unused = (f"blend.{each.name} is not used: it is a limit, and lens.{each.name} is given" for each in readings)
    warnings = tuple(text for text, each in zip(unused, readings, strict=True) if each.name in own)
    return ParsedBlend(None, replace(lens, readings=(*lens.readings, *added)), readings, (note,), warnings)


def _first(readings: tuple[Reading, ...]) -> Reading:
    """The best measured magnitude. Among equals it is the middle one in wavelength, which is nearest to the rest."""

    def error(reading: Reading) -> float:
        known = reading.measurement
        return known.stated.max - known.stated.min if isinstance(known, Limits) else getattr(known, "sigma", 0.0)

    magnitudes = [each for each in readings if len(each.bands) == 1 and error(each) <= _WIDEST_RANGE]
    if not magnitudes:
        raise InputError(
            f"blend.{readings[0].name} needs a measured magnitude beside it: a value, or a range of at most "
            f"{_WIDEST_RANGE:g} mag, in one band"
        )
    best = min(map(error, magnitudes))
    equals = sorted((each for each in magnitudes if error(each) <= best), key=lambda each: law(1.0) @ each.weights)
    return equals[(len(equals) - 1) // 2]
