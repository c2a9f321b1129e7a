"""An event's ``[dust]``: how much there is, and where along the line of sight."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated

import numpy as np

from mcsample.base.bands import BANDS
from mcsample.base.constants import Array, Json, Spec
from mcsample.base.defaults import SKY_MAP
from mcsample.base.errors import InputError, located
from mcsample.base.geometry import Sky
from mcsample.base.schema import between, checked, table_of
from mcsample.event.keys import DustKeys
from mcsample.event.photometry import (
    Offset,
    band_weights,
    bands_of,
    light_keys,
    mean_and_sigma,
    require_independent,
    with_light,
)
from mcsample.likelihoods.measurements import Exact, Gaussian, Limits, parse_measurement
from mcsample.priors.dust.clump import usual_extinction
from mcsample.priors.dust.extinction import Dust, clump_distance, complete, law, meets_the_clump
from mcsample.priors.dust.profiles import DustProfile, ProfileErrors, SmoothLayer, amores_lepine

DUST_KEYS = tuple(DustKeys.model_fields)
ERROR = "_err"  # ends the name of a profile's errors

_THICKEST = 100.0  # magnitudes of dust
_FARTHEST = 100.0  # kpc
_ODD_LAW = 4.0  # standard deviations of the law's own error
# What Amôres & Lépine's model misses (docs/evidence/light.md): shares of A_V in the disk and in the bulge, and mag.
_DISK_ERROR, _BULGE_ERROR, _A_CLOUD = 0.4, 0.8, 0.35
_USUAL_SOURCE = 4.0  # kpc: where the source's dust is taken to end for the unrelated stars in a blend


@dataclass(frozen=True, eq=False)
class StatedDust:
    """The dust, the bands in which the event states it, and what looks doubtful in that.

    Attributes:
        notes: what was assumed of it.
        assumed: in words, what stands in for it, if the event does not give its amount.
        clump: what the event's ``[clump]`` takes off the source's readings.
    """

    dust: Dust
    bands: list[str]
    warnings: list[str]
    reference: str = ""  # the map or the paper that the values came from
    notes: list[str] = field(default_factory=list)
    assumed: str = ""
    clump: list[Offset] = field(default_factory=list)


def parse_dust(spec: Spec, sky: Sky) -> StatedDust:
    """Extinctions and colour excesses: to a stated distance, or else to the bulge's red clump, or else to the source.

    A profile says where that dust lies. With no amount beside it, it gives the amount too.
    """
    given, keys = with_light(DustKeys, spec, "dust")
    in_bulge = meets_the_clump(sky)
    disk = given.law == "disk" if given.law else not in_bulge
    distance = given.distance or (clump_distance(sky) if in_bulge else _USUAL_SOURCE)
    to_source, notes, errors = not (in_bulge or given.distance), [], None
    along: SmoothLayer | DustProfile = SmoothLayer.towards(sky, given.scale_height)
    if "profile" in spec:
        band, along, sigmas = _parse_profile(given.profile)
        if idle := [key for key in ("scale_height", *(() if keys else ("distance",))) if key in spec]:
            raise InputError(
                f"dust.{idle[0]} changes nothing, since the profile says where the dust lies; leave it out"
            )
        if keys:
            if not (to_source or along.column(np.array(distance)) > 0):
                raise InputError(
                    f"dust.profile has no dust within {distance:.3g} kpc, so dust.{keys[0]} cannot scale it"
                )
            notes.append(f"The dust's profile is scaled to {', '.join(f'dust.{key}' for key in keys)}.")
        else:
            distance = distance if in_bulge and along.column(np.array(distance)) > 0 else max(along.distance[-1], 1e-3)
            whole = float(along.column(np.array(distance)))
            keys, spec, to_source = [band], {band: whole}, False
            errors = _profile_errors(np.array(along.extinction), sigmas, whole)
    elif not keys:
        raise InputError(f"dust needs the extinction {how_to_state(sky)}")
    if to_source:
        notes.append("Outside the bulge, the stated dust is taken to be the source's own.")
    extinction, covariance, warnings = _amounts(spec, keys, disk)
    dust = Dust(extinction, covariance, along, distance, errors=errors, to_source=to_source, disk_law=disk)
    bands = [band for band in BANDS if any(band in bands_of(key) for key in keys)]
    return StatedDust(dust, bands, warnings, given.reference, notes)


def how_to_state(sky: Sky, band: str = "I") -> str:
    """For messages that ask for the extinction."""
    if meets_the_clump(sky):
        return f"to the red clump in one band at least, such as {band} = …, or a map"
    return f'to the source in one band at least, such as {band} = …, or a profile, or map = "{SKY_MAP}"'


def usual_dust(spec: Spec, sky: Sky) -> StatedDust:
    """For an event that gives no amount: its profile, or in the bulge the latitude's dust, or else the whole sky's."""
    if "profile" in spec:
        return parse_dust(spec, sky)
    if meets_the_clump(sky):
        value, sigma = usual_extinction(sky)
        found = parse_dust({**spec, "I": {"value": value, "sigma": sigma}}, sky)
        return StatedDust(found.dust, [], [], assumed=f"I = {value:.1f} ± {sigma:.1f}, as is usual at this latitude")
    found = parse_dust({"profile": modelled_profile(sky.l, sky.b), **{k: spec[k] for k in ("law",) if k in spec}}, sky)
    unused = [f"dust.{key} was not used, for want of an amount" for key in ("scale_height", "distance") if key in spec]
    return StatedDust(found.dust, [], unused, assumed="the model of Amôres & Lépine (2005)")


def modelled_profile(l: float, b: float) -> Json:
    """``dust.profile`` in the model of Amôres & Lépine."""
    (distance, A_V), share = amores_lepine(l, b), _BULGE_ERROR if meets_the_clump(Sky(l, b)) else _DISK_ERROR
    error = np.hypot(share * A_V, np.minimum(_A_CLOUD, 2 * A_V))
    columns = (each.round(4).tolist() for each in (distance, A_V, error))
    return dict(zip(("distance", "V", f"V{ERROR}"), columns, strict=True))


def parse_extinction(spec: object, sky: Sky, source: Spec) -> StatedDust | None:
    """``[lens] extinction`` is a ``[dust]`` that ends at the source's distance, if that is stated."""
    given = checked(table_of((*BANDS, "scale_height")), spec, "lens.extinction")
    bands = {band: checked(between(0), given[band], f"lens.extinction.{band}") for band in BANDS if band in given}
    height = checked(between(1e-3, 5), given.get("scale_height", 0.1), "lens.extinction.scale_height, in kpc,")
    known = parse_measurement(source["distance"], "source.distance") if "distance" in source else None
    end = {"distance": min(known.value, _FARTHEST)} if isinstance(known, Exact | Gaussian) else {}
    with located("lens.extinction"):
        return parse_dust({**bands, "scale_height": height, **end}, sky) if bands else None


def _parse_profile(spec: object) -> tuple[str, DustProfile, Array]:
    """Its band or colour excess, its run from the Sun on, and its error at each point."""
    key, form = "dust.profile", "{ distance = [ … ], I = [ … ], I_err = [ … ] }, in kpc and in any one band"
    if not isinstance(spec, Mapping) or "distance" not in spec:
        raise InputError(f"{key} must be {form}")
    others = ("distance", *(name for name in spec if name.endswith(ERROR) and name.removesuffix(ERROR) in spec))
    bands = light_keys(spec, key, others, colours=True)
    if len(bands) != 1 or f"distance{ERROR}" in spec:
        raise InputError(f"{key} must be {form}; got {', '.join(spec)}")
    band, magnitudes = bands[0], list[Annotated[float, between(0, _THICKEST)]]
    distance = checked(list[Annotated[float, between(0, _FARTHEST, "kpc")]], spec["distance"], f"{key}.distance")
    values, sigmas = checked(magnitudes, spec[band], f"{key}.{band}"), spec.get(band + ERROR, 0.0)
    sigmas = checked(magnitudes, sigmas if isinstance(sigmas, list) else [sigmas] * len(values), f"{key}.{band}{ERROR}")
    if not distance or not len(distance) == len(values) == len(sigmas):
        raise InputError(f"{key} needs a value of {band}, and of any {band}{ERROR}, for each of its distances")
    if (back := np.flatnonzero(np.diff(distance) <= 0)).size:
        raise InputError(f"{key}.distance must rise, but has {distance[back[0] + 1]:g} after {distance[back[0]]:g}")
    if (fall := np.flatnonzero(np.diff(values) < -1e-9)).size:
        at = fall[0]
        raise InputError(
            f"{key}.{band} falls with distance, from {values[at]:g} at {distance[at]:g} kpc to {values[at + 1]:g} at "
            f"{distance[at + 1]:g}. Give all the dust out to each distance; if this is noise, take the running maximum"
        )
    sun = [0.0] * (distance[0] > 0)
    return band, DustProfile((*sun, *distance), (*sun, *values)), np.array([*sun, *sigmas])


def _profile_errors(values: Array, sigmas: Array, whole: float) -> ProfileErrors:
    """Where the profile is level, its largest error holds."""
    levels, first = np.unique(np.maximum.accumulate(values), return_index=True)
    return ProfileErrors(levels / (whole or 1.0), np.maximum.reduceat(sigmas, first) / (whole or 1.0))


def _amounts(spec: Spec, keys: list[str], disk: bool) -> tuple[Array, Array, list[str]]:
    """The extinction in every band, its covariance, and warnings."""
    require_independent(tuple(keys), "dust")
    values, sigmas = np.array([_extinction(spec[key], f"dust.{key}") for key in keys]).T
    weights = np.array([band_weights(key) for key in keys])
    extinction, covariance = complete(weights, values, sigmas, disk)
    if backward := [key for key, row in zip(keys, weights, strict=True) if row @ law(1.0) < 0]:
        raise InputError(f'dust.{backward[0]}: a colour excess has the bluer band first, like "V-I"')
    if extinction.min() < -1e-9:
        raise InputError(
            f"dust: {', '.join(keys)} make the extinction in {BANDS[extinction.argmin()]} negative; check their values"
        )
    if {"V", "I"} <= set(keys) and values[keys.index("V")] < values[keys.index("I")]:
        raise InputError('dust: V has less extinction than I, which no dust gives. If it is the excess, write "V-I"')
    return extinction, covariance, _law_doubts(keys, weights, values, sigmas, disk)


def _extinction(entry: object, key: str) -> tuple[float, float]:
    stated = parse_measurement(entry, key, signed=True)
    if isinstance(stated, Limits):
        raise InputError(f"{key} takes a number or {{ value, sigma }}, not limits")
    checked(between(0, _THICKEST), stated.value, f"{key}, in magnitudes,")
    return mean_and_sigma(stated)


def _law_doubts(keys: list[str], weights: Array, values: Array, sigmas: Array, disk: bool) -> list[str]:
    """Entries far from what the first one and the law imply, as when E(V − I) is given for A_V."""
    if len(keys) == 1:
        return []
    extinction, covariance = complete(weights[:1], values[:1], sigmas[:1], disk)
    expected = weights @ extinction
    errors = np.sqrt(np.abs(np.einsum("ki,ij,kj->k", weights, covariance, weights)) + sigmas**2 + 0.02**2)
    return [
        f"dust.{key} is {value:g}, where dust.{keys[0]} and the usual law give {usual:.2g}: check that a band holds "
        'an extinction, and a colour like "V-I" an excess'
        for key, value, usual, error in zip(keys, values, expected, errors, strict=True)
        if abs(value - usual) > _ODD_LAW * error
    ]
