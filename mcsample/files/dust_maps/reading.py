"""``[dust] map``, turned into the entries that it gives at an event's position."""

import hashlib
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from mcsample.base.constants import Json, Spec
from mcsample.base.defaults import BULGE_MAP, SKY_MAP
from mcsample.base.errors import InputError, located
from mcsample.base.geometry import Sky, signed_longitude
from mcsample.base.overwriting import protect
from mcsample.event.dust import DUST_KEYS, ERROR, modelled_profile
from mcsample.event.parsing import position
from mcsample.event.photometry import band_weights, light_keys
from mcsample.event.resolved import Resolved
from mcsample.event.units import plain
from mcsample.files.dust_maps.lookup import DustMap, MappedDust, OffTheMap, surot_map

POSITION = ("l", "b", "ra", "dec")
_BUILT_IN: dict[str, Callable[[], DustMap]] = {
    BULGE_MAP: surot_map,
    SKY_MAP: lambda: lambda l, b: MappedDust({"profile": modelled_profile(l, b)}),
}


def read_dust_map(spec: Spec, folder: Path) -> Resolved:
    """An event's keys, with the map's values in place of ``dust.map``, and its name as ``dust.reference``."""
    stated = {key: entry for key, entry in spec["dust"].items() if key != "map"}
    own = light_keys(stated, "dust", DUST_KEYS, colours=True)
    sky = Sky(*position(spec))
    l, b = float(signed_longitude(sky.l)), sky.b
    name, lookup = open_map(spec["dust"]["map"], folder)
    try:
        with located("dust.map"):
            found = lookup(l, b)
    except OffTheMap as reason:
        fault = f"dust.map: l = {l:.4f}, b = {b:.4f} is off the map {name}: {reason}"
        if not own and "profile" not in stated:
            raise InputError(f"{fault}. State the dust itself, such as I = 1.8, or give another map") from None
        return Resolved({**spec, "dust": stated}, warnings=(f"{fault}. Only the stated dust was used",))
    added = _independent({key: entry for key, entry in found.entries.items() if key not in stated}, own)
    if not added:
        idle = f"dust.map changes nothing, since all that it gives follows from the stated {', '.join(own or stated)}"
        return Resolved({**spec, "dust": stated}, warnings=(idle,))
    values = ", ".join(f"{key} = {_written(entry)}" for key, entry in added.items())
    return Resolved(
        {**spec, "dust": {**added, "reference": name, **stated}},
        notes=(f"dust.map: {name} gives {values}",),
        warnings=tuple(f"dust.map: in {name}, {text}" for text in found.warnings),
    )


def open_map(given: object, folder: Path) -> tuple[str, DustMap]:
    """The name and the content of what ``dust.map`` holds."""
    with located("dust.map"):
        if callable(given):
            return f"{getattr(given, '__name__', type(given).__name__)}(l, b)", partial(_called, given)
        if not isinstance(given, str) or not given.strip():
            raise InputError(
                f'give "{BULGE_MAP}", "{SKY_MAP}", the path of a table, or in Python a function f(l, b); got {given!r}'
            )
        if given.lower() in _BUILT_IN:
            return given.lower(), _BUILT_IN[given.lower()]()
        from mcsample.files.dust_maps.tabulated import table_map  # slow: every format's reader

        return Path(given).name, table_map(Path(located_map(given, folder)))


def located_map(name: str, folder: Path) -> str:
    """A map's name, in a form that means the same from any folder."""
    return name.lower() if name.lower() in _BUILT_IN else str((folder / name).absolute())


def map_digest(name: str) -> str:
    """Equal for two of ``located_map``'s names only if the maps hold the same."""
    if name in _BUILT_IN:
        return name
    protect(name)
    try:
        with Path(name).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except (OSError, ValueError):
        return "unreadable"  # which each row that needs it will report


def _called(function: Callable[[float, float], object], l: float, b: float) -> MappedDust:
    given = function(l, b)
    if given is None:
        raise OffTheMap("it returned None")
    if not isinstance(given, Mapping) or not given:
        raise InputError(f'the function must return magnitudes by band, such as {{"I": 1.8}}; got {given!r}')
    entries = plain(given)
    keys = light_keys(entries, "f(l, b)", ("profile",), colours=True)
    if "profile" in entries:
        return MappedDust({**entries, "profile": _within_the_map(entries["profile"])})
    if not keys or any(isinstance(entries[key], float) and np.isnan(entries[key]) for key in keys):
        raise OffTheMap("it returned no number")
    return MappedDust({key: entries[key] for key in keys})


def _within_the_map(profile: Any) -> Any:
    """Without the distances at which a map gives NaN. The event checks the rest."""
    try:
        known = np.isfinite([column for key, column in profile.items() if not key.endswith(ERROR)]).all(axis=0)
        kept = {key: np.broadcast_to(column, known.shape)[known].tolist() for key, column in profile.items()}
    except (AttributeError, TypeError, ValueError):
        return profile
    if not known.any():
        raise OffTheMap("it returned no number")
    return kept


def _independent(entries: Spec, stated: list[str]) -> Json:
    """The entries that do not follow from the stated ones, nor from those before them."""
    rows, kept = [band_weights(key) for key in stated], {}
    for key, entry in entries.items():
        if key in DUST_KEYS:
            kept[key] = entry
        elif np.linalg.matrix_rank([*rows, band_weights(key)]) > len(rows):
            rows.append(band_weights(key))
            kept[key] = entry
    return kept


def _written(entry: object) -> str:
    if isinstance(entry, Mapping) and entry.keys() == {"value", "sigma"}:
        return f"{entry['value']} ± {entry['sigma']}"
    if isinstance(entry, Mapping) and isinstance(distances := entry.get("distance"), list) and distances:
        return f"{len(distances)} points out to {distances[-1]} kpc"
    return str(entry)
