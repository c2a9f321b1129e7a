"""Magnitudes and colours as an event states them."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import TypeVar

import numpy as np

from mcsample.base.bands import BANDS, OTHER_BAND_NAMES
from mcsample.base.constants import Array, Spec
from mcsample.base.errors import InputError, unknown
from mcsample.base.schema import Text, checked, one_of
from mcsample.event.marks import DEREDDENED as DEREDDENED
from mcsample.event.marks import WithBands
from mcsample.likelihoods.measurements import Exact, Gaussian, Limits, Measurement, parse_measurement
from mcsample.priors.stars.photometry import AB_MINUS_VEGA, IN_AB

ADVICE = "Check the bands, their systems (AB or Vega), the dust, that only keys like I0 are dereddened"
SECOND = "source2"  # the table of a second source

_Table = TypeVar("_Table", bound=WithBands)


@dataclass(frozen=True)
class Reading:
    """One magnitude or colour, in its bands' own systems. ``weights`` @ (the magnitudes) predicts it."""

    name: str
    weights: tuple[float, ...]
    measurement: Measurement
    shared_errors: tuple[float, ...] = ()  # what each of the clump's independent errors adds to it
    table: str = field(default="source", compare=False)
    correlated: tuple[float, ...] = ()  # the parts of its own error that independent errors of the fit make up

    @property
    def key(self) -> str:
        return f"{self.table}.{self.name}"

    @property
    def is_limit(self) -> bool:
        return isinstance(self.measurement, Limits)

    @property
    def dereddened(self) -> bool:
        return is_dereddened(self.name)

    @property
    def bands(self) -> list[str]:
        return bands_of(self.name)


@dataclass(frozen=True, eq=False)
class Offset:
    """A magnitude or colour less its dereddened value: the clump's extinction, plus any instrumental zero point.

    Attributes:
        name: its band, or its colour with the bluer band first.
        origin: the keys that give it, for messages.
        errors: what each of some independent errors, which are the same for all offsets, adds to it.
    """

    name: str
    origin: str
    weights: Array
    value: float
    errors: Array

    @property
    def sigma(self) -> float:
        return float(np.linalg.norm(self.errors))


def is_dereddened(key: str) -> bool:
    return key.endswith(DEREDDENED) and key[:-1].rpartition("-")[2] in (*BANDS, *OTHER_BAND_NAMES)


def bands_of(key: str) -> list[str]:
    """Those of a magnitude or a colour, dereddened or not."""
    return (key[:-1] if is_dereddened(key) else key).split("-")


def misfit_limit(readings: Sequence[Reading]) -> float:
    """The χ² above which a star does not resemble the readings: about one true match in 2,000 exceeds it."""
    return 10.0 + 2.5 * len(readings)


def with_light(table: type[_Table], spec: Spec, section: str) -> tuple[_Table, list[str]]:
    """The declared keys of a table, checked, and the names of its bands and colours."""
    if spec == {}:  # as most tables of most rows are
        return table(), []
    light = light_keys(spec, section, tuple(table.model_fields), colours=table.light.colours)
    return checked(table, {key: entry for key, entry in spec.items() if key not in light}, section), light


def light_keys(spec: object, section: str, others: Sequence[str], *, colours: bool) -> list[str]:
    """The keys of a table that are bands or colours. Any that is neither, nor among ``others``, is refused."""
    if not isinstance(spec, Mapping):
        raise InputError(f"{section} must be a table with keys among {', '.join([*others, *BANDS])}; got {spec!r}")
    keys = [key for key in spec if key not in others]
    for key in (key for key in keys if key not in BANDS):
        parts = bands_of(key)
        _check_dereddened(key, section)
        if key.lower() in ("colour", "color", "mag", "magnitude"):
            example = '"V-I" = …' if colours and key.lower().startswith("c") else "I = …"
            raise InputError(f"{section}.{key} names no band: write {example}, with bands among {', '.join(BANDS)}")
        for part in parts:
            require_one_name(part, f"{section}.{key}")
            if part not in BANDS and len(parts) > 1:
                raise InputError(f"{section}.{key}: {unknown('band', part, BANDS)}")
            if part not in BANDS:
                hint = '. A colour is written "V-I"' if colours else ""
                raise InputError(f"{section}: {unknown('key', key, [*others, *BANDS])}{hint}")
        if len(parts) > 1 and not colours:
            raise InputError(f"{section}.{key}: give a magnitude in each band, not a colour")
        if len(parts) > 2 or len(set(parts)) < len(parts):
            raise InputError(f'{section}.{key}: a colour is of two different bands, like "V-I"')
    return sorted(keys, key=lambda key: (key.count("-"), [BANDS.index(band) for band in bands_of(key)]))


def require_one_name(band: str, key: str) -> None:
    """Refuse another name of a band, and a letter that several surveys have, before a hint can guess at it."""
    if band in OTHER_BAND_NAMES:
        raise InputError(f"{key}: write {OTHER_BAND_NAMES[band]} for {band}")
    if band not in BANDS and (surveys := [name for name in BANDS if name.endswith(f"_{band}")]):
        meant = [*surveys, *(name for name in BANDS if name == band.upper())]
        raise InputError(f"{key}: say whose band {band} is, as {' or '.join(meant)}")


def _check_dereddened(key: str, section: str) -> None:
    """Refuse other spellings, such as I_0 and (V-I)0, before a hint can offer the observed magnitude for them."""
    bands = [re.sub(r"_?(?:[sS]_?,?)?[0o₀](?:,?[sS])?$", "", part) for part in re.sub(r"[() ]", "", key).split("-")]
    if not set(bands) <= {*BANDS, *OTHER_BAND_NAMES} or bands == re.sub(r"[() ]", "", key).split("-"):
        return
    name = "-".join(OTHER_BAND_NAMES.get(band, band) for band in bands)
    if section not in ("source", SECOND):
        raise InputError(f"{section}.{key}: only the source's light can be dereddened; give what was observed")
    if key != name + DEREDDENED:
        raise InputError(f'{section}.{key}: dereddened light is written "{name}{DEREDDENED}"')


def parse_readings(given: Mapping[str, object], keys: Sequence[str], section: str) -> tuple[Reading, ...]:
    """The entries ``keys`` of a table, values before limits."""
    readings = [_reading(given[key], key, section) for key in keys]
    valued = [each.name for each in readings if not each.is_limit]
    for key in keys:
        alike = [name for name in valued if is_dereddened(name) == is_dereddened(key)]
        require_independent(tuple(dict.fromkeys([*alike, key])), section)
    return tuple(sorted(readings, key=lambda reading: reading.is_limit))


@lru_cache(maxsize=128)
def band_weights(key: str) -> Array:
    """(bands,): what each band's magnitude counts for in a magnitude or a colour."""
    return np.array([1, -1][: key.count("-") + 1]) @ np.eye(len(BANDS))[[BANDS.index(b) for b in bands_of(key)]]


@lru_cache(maxsize=128)
def require_independent(keys: tuple[str, ...], section: str) -> None:
    if len(keys) > 1 and np.linalg.matrix_rank([band_weights(key) for key in keys]) < len(keys):
        raise InputError(f"{section}: one of {', '.join(keys)} follows from the others; leave out what was derived")


def _reading(entry: object, name: str, section: str) -> Reading:
    key, weights, shift = f"{section}.{name}", band_weights(name), 0.0
    if isinstance(entry, Mapping) and "system" in entry:
        system = checked(Text, entry["system"], f"{key}.system").lower()
        in_ab = checked(one_of("vega", "ab"), system, f"{key}.system") == "ab"
        shift = float(weights @ (AB_MINUS_VEGA * (IN_AB - float(in_ab))))
        entry = {part: value for part, value in entry.items() if part != "system"}
        entry = entry["value"] if set(entry) == {"value"} else entry  # the only way to give a bare number a system
    stated = parse_measurement(entry, key, signed=True, soft=True)
    for value in (stated.stated.min, stated.stated.max) if isinstance(stated, Limits) else [stated.value]:
        if 50 < abs(value) < math.inf:
            raise InputError(f"{key}: {value:g} is no magnitude; leave out what was not measured")
    if isinstance(stated, Limits):
        return Reading(name, tuple(weights), stated.shifted(shift), table=section)
    mean, sigma = mean_and_sigma(stated)
    measurement = Gaussian(mean + shift, sigma, sigma, signed=True) if sigma else Exact(mean + shift)
    return Reading(name, tuple(weights), measurement, table=section)


def mean_and_sigma(stated: Exact | Gaussian) -> tuple[float, float]:
    """Unequal errors count as the Gaussian with the same moments, which the model's own error makes them look like."""
    if isinstance(stated, Exact):
        return stated.value, 0.0
    lean = stated.plus - stated.minus
    variance = stated.plus * stated.minus + (1 - 2 / math.pi) * lean**2
    return stated.value + math.sqrt(2 / math.pi) * lean, math.sqrt(variance)
