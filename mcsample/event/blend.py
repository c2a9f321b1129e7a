"""An event's ``[blend]``: all the light at the source's position but the source's own."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from mcsample.base.constants import Spec
from mcsample.base.errors import InputError
from mcsample.base.schema import between, checked, one_of, table_of
from mcsample.event.keys import WIDEST_BLEND, BlendKeys
from mcsample.event.photometry import Reading, parse_readings, with_light
from mcsample.likelihoods.measurements import Limits, SoftLimits
from mcsample.likelihoods.unrelated import Crowding, LearntCrowding
from mcsample.priors.dust.extinction import law

_RADII = "Usual values are 60 for Roman, 50 for Keck's adaptive optics, and 600 from the ground: about half the FWHM"
_ARCSECONDS = 3.0  # mas. A radius below this was more likely meant in arcseconds
_LEAST_U0, _WIDEST_RANGE = 1e-3, 3.0


@dataclass(frozen=True)
class StatedBlend:
    """
    Attributes:
        readings: the first is a magnitude, in whose band the sum of the light is exact; then values before limits.
        radius: mas, within which another star is not resolved.
        u0: the impact parameter, which says what companions of the lens the light curve would have shown.
        crowding: what is known of the unrelated light. None leaves it uncertain, and lets a catalogue learn it.
    """

    readings: tuple[Reading, ...]
    radius: float
    u0: float
    crowding: Crowding | None = None

    @property
    def bands(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(band for reading in self.readings for band in reading.bands))

    @property
    def detected(self) -> bool:
        return not all(map(_is_faint_limit, self.readings))

    def in_band(self, band: str) -> "StatedBlend | None":
        """With only its magnitude in this band, if that was measured or is a limit on its brightness."""
        own = [each for each in self.readings if each.bands == [band]]
        usable = tuple(each for each in own if _is_faint_limit(each) or _error(each) <= _WIDEST_RANGE)
        return replace(self, readings=usable) if usable else None


@dataclass(frozen=True)
class ParsedBlend:
    blend: StatedBlend | None
    readings: tuple[Reading, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def parse_blend(spec: Spec) -> ParsedBlend:
    given, keys = with_light(BlendKeys, spec, "blend")
    readings = parse_readings(spec, keys, "blend")
    u0 = max(abs(given.u0), _LEAST_U0)
    if keys and "radius" not in spec:
        raise InputError(f"blend.radius must be given, in mas: within it another star is not resolved. {_RADII}")
    radius = WIDEST_BLEND if given.radius is None else given.radius
    crowding = parse_crowding(spec["crowding"]) if "crowding" in spec else None
    if isinstance(crowding, LearntCrowding) and not radius:
        raise InputError("blend.crowding is in units of the light within blend.radius, which so cannot be 0")
    if not keys:
        idle = tuple(f"blend.{key} changes nothing, since the blend has no magnitude" for key in spec)
        return ParsedBlend(None, warnings=idle)
    if 0 < radius < _ARCSECONDS:
        raise InputError(f"blend.radius: {radius:g} looks like arcseconds; give mas, {1000 * radius:g}. {_RADII}")
    if not (blend := StatedBlend(readings, radius, u0, crowding)).detected:
        less = "" if crowding == "exact" else ", less any light that the sky's level took up"
        return ParsedBlend(blend, readings, (f"No blend was detected, so its limits count as the lens's{less}.",))
    first = _first(readings)
    assumed = "" if "u0" in spec else ", which is assumed: give blend.u0"
    note = (
        f"The blend's origin is whatever gives the most light in {first.name}. A companion of the lens is left out "
        f"if the light curve would have shown it at u0 = {u0:g}{assumed}."
    )
    ordered = (first, *(each for each in readings if each is not first))
    return ParsedBlend(replace(blend, readings=ordered), readings, (note,))


def parse_crowding(entry: object) -> Crowding:
    if not isinstance(entry, Mapping):
        return checked(one_of("exact", "uncertain"), entry, "blend.crowding")
    table = checked(table_of(("light", "share"), ("light", "share")), entry, "blend.crowding")
    if any(not isinstance(each, list | tuple) for each in table.values()):
        raise InputError("blend.crowding: light and share must be lists of numbers, as a catalogue's crowding.toml has")
    light = tuple(checked(between(-1e12, 1e12), each, "blend.crowding.light") for each in table["light"])
    share = [checked(between(0, 1), each, "blend.crowding.share") for each in table["share"]]
    if len(light) != len(share) + 1 or any(low >= high for low, high in pairwise(light)):
        raise InputError("blend.crowding: light must be the rising edges of the bins, and so one longer than share")
    if abs(sum(share) - 1) > 0.01:
        raise InputError(f"blend.crowding: share must sum to 1, and sums to {sum(share):.3g}")
    return LearntCrowding(light, tuple(each / sum(share) for each in share))


def _is_faint_limit(reading: Reading) -> bool:
    return len(reading.bands) == 1 and isinstance(reading.measurement, Limits) and reading.measurement.max == math.inf


def with_limits(own: Sequence[Reading], limits: Sequence[Reading]) -> tuple[Reading, ...]:
    """The lens's ``own`` readings under those of a blend that was not detected. In each band the tighter holds."""
    found = {each.name: each for each in own}
    for limit in limits:
        ours, theirs = found.setdefault(limit.name, limit).measurement, limit.measurement
        assert isinstance(theirs, Limits)
        faintest = ours.stated.max if isinstance(ours, Limits) else ours.value + 5 * ours.sigma
        if faintest <= theirs.min:
            raise InputError(f"lens.{limit.name} is brighter than blend.{limit.name}, which includes it; check both")
        if isinstance(ours, Limits) and theirs.stated.min > ours.stated.min:
            both = Limits(theirs.stated.min if theirs.stated.min < ours.stated.max else theirs.min, ours.stated.max)
            both = SoftLimits.around(both, theirs.error) if theirs.error else both
            found[limit.name] = replace(limit, measurement=both)
    return tuple(found.values())


def _error(reading: Reading) -> float:
    known = reading.measurement
    return known.stated.max - known.stated.min if isinstance(known, Limits) else known.sigma


def _first(readings: tuple[Reading, ...]) -> Reading:
    """The best measured magnitude. Among equals it is the middle one in wavelength, which is nearest to the rest."""
    magnitudes = [each for each in readings if len(each.bands) == 1 and _error(each) <= _WIDEST_RANGE]
    if not magnitudes:
        raise InputError(
            f"blend.{readings[0].name} needs a measured magnitude beside it: a value, or a range of at most "
            f"{_WIDEST_RANGE:g} mag, in one band"
        )
    best = min(map(_error, magnitudes))
    equals = sorted((each for each in magnitudes if _error(each) <= best), key=lambda each: law(1.0) @ each.weights)
    return equals[(len(equals) - 1) // 2]
