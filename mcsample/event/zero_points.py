"""Whether the lens's and the blend's magnitudes are calibrated, or share the zero points of the source's.

The source and the clump come from the light curve's images, which are often instrumental. So does a blend that the fit
gives. A lens that was resolved, or a blend in sharper images, does not.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from mcsample.base.bands import BAND_DATA
from mcsample.base.constants import Json, Spec
from mcsample.base.errors import InputError
from mcsample.event.clump import DISAGREE
from mcsample.event.dust import StatedDust
from mcsample.event.photometry import Reading, bands_of, parse_readings
from mcsample.likelihoods.measurements import Limits
from mcsample.priors.dust.clump import DustOnScale
from mcsample.priors.dust.extinction import Dust

CALIBRATED, SOURCE = "calibrated", "source"
_SHARP = 200.0  # mas. Of the light curves, only Roman's resolve stars that are closer


def on_one_scale(
    spec: Spec, dust: StatedDust, source: tuple[Reading, ...], others: Mapping[str, Sequence[Reading]]
) -> tuple[tuple[Reading, ...], Json, StatedDust]:
    """All light on the scale of the lens's, which is calibrated unless the event says otherwise.

    Args:
        dust: on the source's scale.
        others: the readings of ``lens`` and ``blend``.

    Returns:
        The sources' readings, entries to lay over ``[blend]``, and the dust that serves those and the lens's.
    """
    stated = {table: spec[table]["zero_point"] for table in others if "zero_point" in spec.get(table, {})}
    layer = dust.dust
    tied = {table: [each for each in own if _is_tied(each, layer)] for table, own in others.items()}
    if not isinstance(layer, DustOnScale):
        idle = [
            f'{table}.zero_point = "{SOURCE}" changes nothing, since no [clump] gives that zero point'
            for table in stated
            if stated[table] == SOURCE and others[table]
        ]
        return source, {}, replace(dust, warnings=dust.warnings + idle)
    scale = {table: stated.get(table) or _usual(table, own, spec) for table, own in tied.items()}
    notes, warnings = [], []
    for table, own in ((table, own) for table, own in tied.items() if own):
        names = ", ".join(each.key for each in own)
        if scale[table] == CALIBRATED:
            if table not in stated and (dust.assumed or any(_is_instrumental(each, layer) for each in own)):
                raise InputError(
                    f"{names}: the source's magnitudes look instrumental. If the {table}'s are calibrated, write "
                    f'{table}.zero_point = "{CALIBRATED}"; if they are on the source\'s scale, "{SOURCE}"'
                )
            warnings += _dust_of_the_clump(table, own, spec, layer) if dust.clump else []
        if table not in stated:
            taken = CALIBRATED if scale[table] == CALIBRATED else "on the scale of the source's magnitudes"
            notes.append(f"The light in {names} is taken as {taken}.")
    dust = replace(dust, warnings=dust.warnings + warnings, notes=dust.notes + notes)
    if scale["lens"] == SOURCE:
        blend = {each.name: _moved(each, layer, 1) for each in tied["blend"] if scale["blend"] == CALIBRATED}
        return source, blend, dust
    # For a blend alone, the error of the zero point stays with the dust's, which cancels it at the clump's distance.
    alone = bool(tied["blend"] and scale["blend"] == SOURCE and not tied["lens"])
    blend = {each.name: _moved(each, layer, -1, exact=alone) for each in tied["blend"] if scale["blend"] == SOURCE}
    source = tuple(
        parse_readings({each.name: _moved(each, layer, -1, exact=alone)}, [each.name], each.table)[0]
        if _is_tied(each, layer)
        else each
        for each in source
    )
    on_scale = replace(layer, offset=layer.extinction) if alone else layer.calibrated
    return source, blend, replace(dust, dust=on_scale)


def _is_tied(reading: Reading, layer: Dust) -> bool:
    return isinstance(layer, DustOnScale) and not reading.dereddened and bool(np.any(layer.tied * reading.weights))


def _usual(table: str, readings: Sequence[Reading], spec: Spec) -> str:
    if table == "blend":
        romans = all(BAND_DATA[band].of == "Roman" for each in readings for band in each.bands)
        return SOURCE if romans or spec["blend"].get("radius", math.inf) >= _SHARP else CALIBRATED
    # A paper that gives I beside I0, and only a limit on the lens, has that limit from its fit's blend.
    from_the_fit = readings and not spec.get("clump") and all(each.is_limit for each in readings)
    return SOURCE if from_the_fit else CALIBRATED


def _zero_point(reading: Reading, layer: DustOnScale) -> tuple[float, float]:
    """What the source's scale adds to a reading, and the error of that."""
    weights = layer.tied * reading.weights
    variance = weights @ (layer.covariance + layer.offset_covariance) @ weights
    return float(weights @ (layer.offset - layer.extinction)), math.sqrt(max(variance, 0))


def _is_instrumental(reading: Reading, layer: DustOnScale) -> bool:
    value, sigma = _zero_point(reading, layer)
    return abs(value) > DISAGREE * sigma + 0.1 * abs(float(layer.extinction @ reading.weights))


def _dust_of_the_clump(table: str, readings: Sequence[Reading], spec: Spec, layer: DustOnScale) -> list[str]:
    """A clump that passes for calibrated gives the dust, and with it any zero point that it has."""
    stated = {band for key in spec.get("dust", {}) for band in bands_of(key)}
    return [
        f"{table}.{each.name} rests on the dust from [clump], which is off by any zero point that the clump has: give "
        f'dust.{each.name}, or {table}.zero_point = "{SOURCE}" if the two are on one scale'
        for each in readings
        if not stated >= set(each.bands) and abs(_zero_point(each, layer)[0]) < 1e-6
    ]


def _moved(reading: Reading, layer: DustOnScale, sign: int, *, exact: bool = False) -> Json | float:
    """The reading's entry with the zero point added or taken off, and with its error too unless that is ``exact``."""
    (shift, error), known = _zero_point(reading, layer), reading.measurement
    if isinstance(known, Limits):
        values, own = {"min": known.stated.min, "max": known.stated.max}, known.error
    else:
        values, own = {"value": known.value}, known.sigma
    entry = {part: value + sign * shift for part, value in values.items() if math.isfinite(value)}
    sigma = own if exact else math.hypot(own, error)
    return entry | {"sigma": sigma} if sigma else entry.get("value", entry)
