"""The dust of an event with a ``[clump]`` or dereddened light: what it states, what follows, and what is assumed."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mcsample.base.bands import BANDS
from mcsample.base.constants import Json, Spec
from mcsample.base.errors import InputError
from mcsample.base.geometry import Sky
from mcsample.event.clump import DISAGREE, combination, parse_clump, sort_out
from mcsample.event.dust import StatedDust, how_to_state, parse_dust, usual_dust
from mcsample.event.keys import DustKeys
from mcsample.event.lens import parse_dust_for
from mcsample.event.photometry import SECOND, Offset, Reading, band_weights, with_light
from mcsample.likelihoods.measurements import Limits
from mcsample.priors.dust.clump import DustOnScale, usual_extinction
from mcsample.priors.dust.extinction import Dust, meets_the_clump

_SOURCES = ("source", SECOND)
_ROUNDING = 0.01  # mag, of a printed table
_PLAUSIBLE = 2.5  # the factor from the latitude's usual extinction within which a clump looks calibrated


def parse_light(
    spec: Spec, sky: Sky, source: tuple[Reading, ...], others: tuple[Reading, ...]
) -> tuple[tuple[Reading, ...], StatedDust | None]:
    """The sources' readings as the model predicts them, and the dust that serves those and the lens's and blend's."""
    of_clump = parse_clump(spec.get("clump", {}), sky)
    if not of_clump and not any(each.dereddened for each in source):
        return source, parse_dust_for(spec, sky, source, others)
    readings, offsets, warnings = sort_out([each for each in source if each.table != SECOND], of_clump)
    if of_second := [each for each in source if each.table == SECOND]:  # what dereddens the first serves it too
        second, offsets, doubts = sort_out(of_second, offsets)
        readings, warnings = readings + second, warnings + doubts
    observed = [each for each in readings if not each.dereddened]
    if "extinction" in spec.get("lens", {}):
        if offsets:
            raise InputError(f"{offsets[0].origin} tells of the dust, so give [dust] in place of lens.extinction")
        found = parse_dust_for(spec, sky, observed, others)
        if found is None:
            raise InputError("lens.extinction names no band; give one, or leave it out")
    else:
        found = _dust(spec.get("dust", {}), sky, offsets, bool(of_clump), [*observed, *others])
    notes = [*(_source_note(readings) if meets_the_clump(sky) else ()), *found.notes]
    return readings, replace(found, warnings=warnings + found.warnings, notes=notes, clump=of_clump)


def _dust(table: Spec, sky: Sky, offsets: list[Offset], has_clump: bool, observed: list[Reading]) -> StatedDust:
    """``[dust]`` has the first word, then offsets that look like dust, and then any profile, or the usual dust."""
    keys = with_light(DustKeys, table, "dust")[1]
    if has_clump and "distance" in table:
        raise InputError("dust.distance puts the dust's end elsewhere than at the [clump]; give one of them")
    stated = parse_dust(table, sky) if keys else None
    calibrated = _agree(offsets, stated.dust) if stated else _look_like_dust(offsets, sky, has_clump)
    origins = ", ".join(each.origin for each in offsets)
    # Only the observed light whose zero point no offset gives must be calibrated.
    loose = [each for each in observed if combination(each.weights, offsets) is None]
    notes, warnings = [], []
    if calibrated and (added := _entries(offsets, keys)):
        found = parse_dust({**table, **added}, sky)
        amounts = ", ".join(f"{name} = {entry['value']:.2f}" for name, entry in added.items())
        end = "clump" if meets_the_clump(sky) else "source"
        notes.append(f"The dust to the {end} is {amounts}, from {origins}, taken as calibrated.")
    elif not (found := stated or usual_dust(table, sky)).assumed:
        stated = found
    else:
        _refuse_light([each for each in loose if offsets or each.table in _SOURCES], sky)
        notes.append(f"The dust is not known. For the lens's magnitudes it is taken as {found.assumed}.")
        if observed:
            warnings.append(f"{_names(observed)} rests on an assumed dust, {found.assumed}: give [dust]")
    if offsets and not calibrated:
        unlike = "[dust]" if stated else "any usual dust"
        remark = f"the reddening from {origins} is unlike {unlike}, so those bands are taken as instrumental"
        if has_clump:
            notes.append(f"{remark[0].upper()}{remark[1:]}.")
        else:
            warnings.append(f"{remark}. If they are calibrated, check their values")
    if loose and offsets and (not calibrated or (has_clump and not stated)):
        warnings.append(
            f"{_names(loose)} was taken as calibrated, with the dust from {'[dust]' if stated else origins}, since "
            "[clump] lacks its bands. If it is instrumental, give the clump in those bands"
        )
    dust = _on_scale(found.dust, offsets) if offsets else found.dust
    named = {*(found.bands if stated else ()), *(band for each in offsets for band in each.name.split("-"))}
    bands = [band for band in BANDS if band in named]
    return replace(found, dust=dust, bands=bands, warnings=found.warnings + warnings, notes=notes + found.notes)


def _refuse_light(needy: list[Reading], sky: Sky) -> None:
    """The usual dust is too rough for these readings."""
    for reading in needy:
        clump = ", or the [clump] in its bands" if meets_the_clump(sky) else ""
        dereddened = f", or give {reading.key}0" if reading.table in _SOURCES else ""
        raise InputError(
            f"{reading.key} needs the extinction {how_to_state(sky, reading.bands[-1])}: add [dust]{clump}{dereddened}"
        )


def _names(observed: list[Reading]) -> str:
    return f"the light in {', '.join(each.key for each in observed)}"


def _entries(offsets: Sequence[Offset], stated: Sequence[str]) -> Json:
    """The offsets as entries of ``[dust]``, but for those that follow from the ``stated`` ones."""
    found: Json = {}
    for each in offsets:
        rows = [band_weights(name) for name in (*stated, *found, each.name)]
        if np.linalg.matrix_rank(rows) == len(rows):
            found[each.name] = {"value": max(each.value, 0.0), "sigma": max(each.sigma, _ROUNDING)}
    return found


def _agree(offsets: Sequence[Offset], dust: Dust) -> bool:
    """Whether each offset is this dust's extinction, within the errors and a tenth."""
    for each in offsets:
        expected, variance = each.weights @ dust.extinction, max(each.weights @ dust.covariance @ each.weights, 0)
        if abs(each.value - expected) > DISAGREE * math.sqrt(variance + each.sigma**2) + 0.1 * expected:
            return False
    return True


def _look_like_dust(offsets: Sequence[Offset], sky: Sky, has_clump: bool) -> bool:
    """Whether offsets can be extinctions alone. A clump is often instrumental, so it must also suit the latitude."""
    if not offsets or any(each.value < -2 * each.sigma - 1e-6 for each in offsets):
        return False
    try:
        found = parse_dust(_entries(offsets, ()) | {"distance": 8.0}, sky)
    except InputError:
        return False
    ratio = found.dust.extinction[BANDS.index("I")] / usual_extinction(sky)[0]
    in_plane = abs(sky.b) < 1  # where the dust has no usual bound
    return not found.warnings and (not has_clump or (ratio > 1 / _PLAUSIBLE and (ratio < _PLAUSIBLE or in_plane)))


def _on_scale(dust: Dust, offsets: Sequence[Offset]) -> DustOnScale:
    found = [combination(band, offsets) for band in np.eye(len(BANDS))]
    multiples = np.array([np.zeros(len(offsets)) if each is None else each for each in found])
    tied, errors = multiples.any(axis=1).astype(float), multiples @ np.array([each.errors for each in offsets])
    offset = multiples @ [each.value for each in offsets]
    return DustOnScale.of(dust, tied, offset, errors @ errors.T)


def _source_note(readings: Sequence[Reading]) -> list[str]:
    if not any(each.dereddened for each in readings):
        return []
    derived = [
        f"{f'{SECOND}.' * (each.table == SECOND)}{each.name} = {each.measurement.value:.2f}"
        for each in readings
        if each.shared_errors and not isinstance(each.measurement, Limits)
    ]
    values = f" Against the clump, it has {', '.join(derived)}." if derived else ""
    return [f"A source in the bulge is taken to lie behind the same dust as the red clump, as papers assume.{values}"]
