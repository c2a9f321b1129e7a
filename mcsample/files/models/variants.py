"""Laying a variant's tables over those of the model that it extends."""

from collections.abc import Mapping

from mcsample.base.constants import Json, Spec
from mcsample.base.errors import InputError, unknown
from mcsample.base.schema import Text, checked, one_of, whole


def extended(base: Spec, variant: Spec) -> Json:
    """The whole model. docs/reference/models.md gives the rules."""
    model = _merged(base, {key: value for key, value in variant.items() if key != "populations"}, "")
    changes = variant.get("populations", [])
    if not isinstance(changes, list) or not all(isinstance(change, Mapping) for change in changes):
        raise InputError("populations must be tables, each headed [[populations]]")
    inherited = model.get("populations", [])
    kept: list[Spec] = list(inherited) if isinstance(inherited, list) else [inherited]
    added = []
    for number, change in enumerate(changes, start=1):
        key = f"populations[{number}]"
        name = checked(Text, change.get("name"), f"{key}.name")
        own = {field: value for field, value in change.items() if field != "entry"}
        places = [place for place, entry in enumerate(kept) if isinstance(entry, Mapping) and entry.get("name") == name]
        if not places and "mass_function" in change and "entry" not in change:
            added.append(own)
            continue
        if not places:
            names = dict.fromkeys(str(entry.get("name")) for entry in kept if isinstance(entry, Mapping))
            raise InputError(f"{key}: {unknown('population', name, names)}. A new one needs all of its keys")
        if "entry" in change:
            places = [places[checked(whole(1, len(places)), change["entry"], f"{key}.entry") - 1]]
        for place in places:
            # An emptied entry keeps its place until the end, so that `entry` always counts in the base.
            kept[place] = {"name": name} if own.get("remove") is True else _merged(kept[place], own, f"{key}.")
    return model | {"populations": [entry for entry in kept if not _emptied(entry)] + added}


def _emptied(entry: object) -> bool:
    return isinstance(entry, Mapping) and set(entry) == {"name"}


def _merged(base: Spec, changes: Spec, prefix: str) -> Json:
    """Tables merge key by key, unless they name another kind or another shared table. All else is replaced."""
    removed = changes.get("remove", [])
    if not isinstance(removed, list):
        raise InputError(f'{prefix}remove must be a list of keys, such as ["blind"], or true in a population')
    for key in removed:
        checked(one_of(*base), key, f"key in {prefix}remove")
    merged = {key: value for key, value in base.items() if key not in removed}
    for key, value in changes.items():
        old = merged.get(key)
        if isinstance(old, Mapping) and isinstance(value, Mapping) and _same_sort(old, value):
            merged[key] = _merged(old, value, f"{prefix}{key}.")
        elif key != "remove":
            merged[key] = value
    return merged


def _same_sort(old: Spec, new: Spec) -> bool:
    return all(new[key] == old.get(key) for key in ("kind", "use") if key in new)
