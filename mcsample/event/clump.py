"""An event's ``[clump]``, and the source's light as papers give it: less the extinction of the clump."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mcsample.base.bands import BANDS
from mcsample.base.constants import Array, Spec
from mcsample.base.errors import InputError
from mcsample.base.geometry import Sky
from mcsample.event.keys import ClumpKeys
from mcsample.event.photometry import DEREDDENED, Offset, Reading, parse_readings, with_light
from mcsample.likelihoods.measurements import Limits
from mcsample.priors.dust import clump
from mcsample.priors.dust import extinction as dust
from mcsample.priors.stars import dwarfs
from mcsample.priors.stars.photometry import RADIUS

DISAGREE = 4.0  # standard deviations
_BLUEST = 1.3  # M☉: the bulge has hardly any star as blue as this dwarf


def combination(wanted: Sequence[float] | Array, known: Sequence[Reading] | Sequence[Offset]) -> Array | None:
    """The multiples of some magnitudes and colours that add up to the weights ``wanted``, if there are any."""
    if not known:
        return None
    rows = np.array([each.weights for each in known])
    multiples = np.linalg.lstsq(rows.T, np.asarray(wanted), rcond=None)[0].round(9)
    return multiples if np.allclose(multiples @ rows, wanted, atol=1e-6) else None


def parse_clump(spec: Spec, sky: Sky) -> list[Offset]:
    readings = parse_readings(spec, with_light(ClumpKeys, spec, "clump")[1], "clump")
    if readings and not dust.meets_the_clump(sky):
        raise InputError(
            f"clump: l = {sky.l:.1f}, b = {sky.b:.1f} misses the bulge, so the clump's distance is not known. Give the "
            'source\'s dereddened I0 and "V-I0", or [dust] with its distance'
        )
    found = []
    for reading, own in zip(readings, np.eye(len(readings)), strict=True):
        value, sigma = _value(reading, "clump")
        weights = np.array(reading.weights)
        errors = np.concatenate([clump.ERRORS @ weights, sigma * own])
        found.append(_offset(f"clump.{reading.name}", weights, value - weights @ clump.dereddened(sky), errors))
    return found


def against_the_clump(reading: Reading, offsets: Sequence[Offset]) -> Reading:
    """The dereddened reading, if the clump has its bands; or else the reading as it is."""
    if reading.dereddened or (multiples := combination(reading.weights, offsets)) is None:
        return reading
    shift, known = float(multiples @ [each.value for each in offsets]), reading.measurement
    known = known.shifted(-shift) if isinstance(known, Limits) else replace(known, value=known.value - shift)
    errors = multiples @ np.array([each.errors for each in offsets])
    return Reading(reading.name + DEREDDENED, reading.weights, known, tuple(errors.tolist()), reading.table)


def sort_out(
    stated: Sequence[Reading], of_clump: Sequence[Offset]
) -> tuple[tuple[Reading, ...], list[Offset], list[str]]:
    """The readings of which none follows from the others, dereddened where the clump allows; offsets; and warnings.

    A reading that follows from others, as I does beside I0, gives an offset.
    """
    values: list[Reading] = []
    limits: list[Reading] = []
    warnings = []
    count = len(of_clump[0].errors) if of_clump else 0
    offsets = [replace(each, errors=np.append(each.errors, np.zeros(len(stated)))) for each in of_clump]
    pairs = [(each, against_the_clump(each, of_clump)) for each in stated]
    pairs.sort(key=lambda pair: (pair[0].is_limit, not pair[0].dereddened, not pair[1].dereddened))
    for number, (given, reading) in enumerate(pairs):
        multiples = combination(reading.weights, values)
        if multiples is None:
            (limits if reading.is_limit else values).append(reading)
            continue
        if reading.is_limit:
            if given.dereddened:
                raise InputError(f"{given.key} is a limit on what the other magnitudes give; leave it out")
            continue  # a survey's selection, which a measured source has met
        used = [(multiple, each) for multiple, each in zip(multiples, values, strict=True) if multiple]
        terms = [(1.0, reading), *((-multiple, each) for multiple, each in used)]
        value, sigmas = (np.array([times * _value(each, "source")[i] for times, each in terms]) for i in (0, 1))
        sigma = math.hypot(*sigmas, *reading.shared_errors)
        origin = " beside ".join(each.key for each in (given, *(each for _, each in used)))
        if not reading.dereddened:
            weights = np.sum([times * np.array(each.weights) for times, each in terms if not each.dereddened], axis=0)
            offsets.append(_offset(origin, weights, value.sum(), sigma * np.eye(count + len(stated))[count + number]))
        elif abs(value.sum()) > DISAGREE * sigma:
            warnings.append(
                f"{origin}: the clump makes the first {value.sum():+.2f} mag off the dereddened light, which was used"
            )
    return (*values, *limits), offsets, warnings + _too_blue(values)


def _value(reading: Reading, section: str) -> tuple[float, float]:
    if isinstance(reading.measurement, Limits):
        raise InputError(f"{section}.{reading.name} takes a number or {{ value, sigma }}, not limits")
    return reading.measurement.value, reading.measurement.sigma


def _offset(origin: str, weights: Array, value: float, errors: Array) -> Offset:
    sign = math.copysign(1, weights @ dust.law(1.0))
    weights = sign * weights.round()
    first, second = ([band for band, weight in zip(BANDS, weights, strict=True) if weight == w] for w in (1, -1))
    if len(first) != 1 or np.abs(weights).sum() > 1 + len(second[:1]):
        raise InputError(f"{origin}: give the observed and the dereddened light in the same bands and colours")
    return Offset("-".join([*first, *second]), origin, weights, sign * float(value), sign * errors)


def _too_blue(values: Sequence[Reading]) -> list[str]:
    """A star in front of the dust comes out too blue, once all of it is taken off."""
    dereddened = [each for each in values if each.dereddened]
    ratios, hot = dust.law(1.0), dwarfs.dwarf(np.array(_BLUEST))[:RADIUS]
    named = sorted({BANDS.index(band) for each in dereddened for band in each.bands}, key=lambda band: -ratios[band])
    if len(named) < 2:
        return []
    colour = np.eye(len(BANDS))[named[0]] - np.eye(len(BANDS))[named[-1]]
    if (multiples := combination(colour, dereddened)) is None:
        return []
    value, sigma = np.array([_value(each, "source") for each in dereddened]).T * multiples
    if value.sum() + math.hypot(*sigma, 0.02) > colour @ hot:
        return []
    return [
        f"the {values[0].table}'s dereddened {BANDS[named[0]]}-{BANDS[named[-1]]} of {value.sum():.2f} is bluer than "
        "the bulge's stars, so its size rests on how much of the clump's dust lies behind it. Check the colour and the "
        "dust"
    ]
