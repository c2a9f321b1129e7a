"""Reading ``[follow_up]``, which comes last since it depends on what else the event knows."""

import math
import re
from dataclasses import replace

import numpy as np

from mcsample.base.bands import BANDS
from mcsample.base.constants import YEAR, Spec
from mcsample.base.errors import InputError, unknown
from mcsample.base.schema import checked
from mcsample.event.clump import DISAGREE, combination
from mcsample.event.dust import StatedDust, usual_dust
from mcsample.event.keys import FollowUpKeys
from mcsample.event.photometry import Reading, require_one_name
from mcsample.event.solution import FollowUp, Solution
from mcsample.event.source import parse_source
from mcsample.event.units import julian_date
from mcsample.likelihoods.measurements import Gaussian, Limits

_START_OF_2000 = 2451544.5  # JD
_LEAST_ERROR = 0.003  # mag, since a magnitude and its dereddened value cannot both be exact


def with_follow_up(solution: Solution, spec: Spec) -> Solution:
    """The solution that the other keys of ``spec`` gave, with what its ``[follow_up]`` asks for."""
    given: FollowUpKeys = checked(FollowUpKeys, spec["follow_up"], "follow_up")
    date = julian_date(spec["t0"], "t0")[0] if "t0" in spec else solution.sky.date
    asked = FollowUp(_bands(given.bands), given.separation, date and 2000 + (date - _START_OF_2000) / YEAR)
    if not (asked.bands or asked.separation):
        raise InputError('follow_up needs bands, such as ["K"], or a separation in mas, or both')
    if asked.separation and not date:
        raise InputError("follow_up.separation needs the event's own date: give t0 or t0_par")
    if not asked.bands:
        return replace(solution, follow_up=asked)
    if len(solution.stated_sources) > 1:
        raise InputError("follow_up.bands cannot predict the light of two sources; keep follow_up.separation alone")

    warnings, dust = [], solution.dust or usual_dust({}, solution.sky)
    notes = [f"follow_up.bands rests on an assumed dust, {dust.assumed}."] if dust.assumed else []
    if not (of_source := bool(solution.source_readings) or solution.has_source_size):
        warnings.append(
            "follow_up.bands gives the lens's magnitudes alone. For the source's and the contrast, give a magnitude "
            "of the source, such as source.I0, or else source.angular_radius"
        )
    observed = _observed(solution, spec, dust)
    return replace(
        solution,
        follow_up=replace(asked, dust=dust, of_source=of_source, observed=observed),
        notes=(*solution.notes, *notes),
        warnings=(*solution.warnings, *warnings),
    )


def _bands(entry: object) -> tuple[str, ...]:
    """A flag or a catalogue's cell has them in one text."""
    names = re.findall(r"""[^\s,;\[\]"']+""", entry) if isinstance(entry, str) else entry
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise InputError(f'follow_up.bands must be a list of bands, such as ["K", "F146"]; got {entry!r}')
    for name in names:
        require_one_name(name, "follow_up.bands")
        if name not in BANDS:
            raise InputError(f"follow_up.bands: {unknown('band', name, BANDS)}")
    return tuple(band for band in BANDS if band in names)


def _observed(solution: Solution, spec: Spec, dust: StatedDust) -> tuple[Reading, ...]:
    """``FollowUp.observed``. A magnitude that is not the dereddened one behind this dust is instrumental."""
    used = [each for each in solution.source_readings if not each.is_limit]
    if dust.assumed or not any(each.dereddened for each in used):
        return ()
    values, found = np.array([getattr(each.measurement, "value", 0.0) for each in used]), []
    taken_off = np.array([np.multiply(each.weights, each.dereddened) for each in used])
    for stated in parse_source(spec["source"], solution.sky).readings:
        known, multiples = stated.measurement, combination(stated.weights, used)
        if stated.dereddened or isinstance(known, Limits) or multiples is None or not np.any(multiples @ taken_off):
            continue
        dimming, variance = dust.dust.seen_in((multiples @ taken_off)[None]).behind(np.ones(1))
        sigma = max(known.sigma, _LEAST_ERROR)
        if abs(known.value - multiples @ values - dimming.item()) < DISAGREE * math.sqrt(variance.item() + sigma**2):
            found.append(replace(stated, measurement=Gaussian(known.value, sigma, sigma, signed=True)))
    return tuple(found)
