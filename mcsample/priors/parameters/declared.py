"""The parameters that a model offers to a fit, and the model at other values of them."""

import copy
import re
from collections.abc import Mapping
from typing import Any

from mcsample.base.constants import Json, Spec
from mcsample.base.errors import InputError, located, unknown
from mcsample.base.schema import Number, Positive, checked
from mcsample.priors.components import build
from mcsample.priors.fit_tables import Parameter

# The law of hosts is no part of the Galaxy, so a model that says nothing of it has the usual one.
_USUAL = {
    "host_exponent": {"hosts": "M", "symbol": "m", "meaning": "the chance of a planet goes as M^m"},
    "host_radius_exponent": {"hosts": "R", "symbol": "r", "meaning": "the chance of a planet goes as R^r"},
}
_STEP = re.compile(r"([^.\[\]]+)|\[(\d+)\]")


def _offered(model: Spec) -> Spec:
    own = model.get("parameters", {})
    if not isinstance(own, Mapping):
        raise InputError(f"{model['name']}: parameters must be a table, headed [parameters]")
    return {**own, **{key: entry for key, entry in _USUAL.items() if key not in own}}


def declared(model: Spec, name: str) -> Parameter:
    """The parameter of this name, from the tables of a model file."""
    if name not in (offered := _offered(model)):
        fuller = f", or use {model['fuller_model']} if that has it" if model.get("fuller_model") else ""
        raise InputError(
            f"{unknown('parameter', name, offered)}. {model['name']} offers no other: declare it under [parameters] "
            f"in a model file (docs/reference/models.md){fuller}"
        )
    with located(model["name"]):
        return build(Parameter, offered[name], f"parameters.{name}", {})


def usual_priors(model: Spec) -> dict[str, tuple[float, float]]:
    """The centre and the width of each parameter that ``shape = true`` frees."""
    found = {name: declared(model, name) for name in _offered(model)}
    return {name: (1.0 if p.scales else value_in(model, name), p.sigma) for name, p in found.items() if p.sigma}


def value_in(model: Spec, name: str) -> float:
    """The value that the model has as it stands."""
    parameter = declared(model, name)
    if parameter.hosts:
        return 0.0
    if parameter.scales:
        return parameter.value
    with located(f"{model['name']}: parameters.{name}"):
        holder, key = _places(model, parameter.sets[0])[0]
        return checked(Number, holder[key], parameter.sets[0]) - parameter.offset


def with_values(model: Spec, values: Mapping[str, float]) -> Json:
    """The model's tables with these parameters set. Those of the hosts set nothing."""
    changed = copy.deepcopy(dict(model))
    for name, value in values.items():
        parameter = declared(model, name)
        change = float(value) - value_in(model, name) if parameter.sets[1:] else 0.0
        with located(f"{model['name']}: parameters.{name}"):
            for index, path in enumerate(parameter.sets):
                for holder, key in _places(changed, path):
                    if index:  # the later keys move by as much as the first
                        holder[key] = checked(Number, holder[key], path) + change
                    else:
                        holder[key] = float(value) + parameter.offset
            if parameter.scales and value != parameter.value:
                for path, power in parameter.scales.items():
                    _scale(changed, path, (checked(Positive, value, name) / parameter.value) ** power)
                changed["parameters"][name]["value"] = float(value)
    return changed


def _scale(model: Spec, path: str, factor: float) -> None:
    for holder, key in _places(model, path):
        is_list = isinstance(holder[key], list)
        scaled = [factor * checked(Number, each, path) for each in (holder[key] if is_list else [holder[key]])]
        holder[key] = scaled if is_list else scaled[0]


def _places(model: Spec, path: str) -> list[tuple[Any, Any]]:
    """Each table or list that holds the number, and its key there.

    In a list, a word picks entries by their name, or else means that key in every entry.
    """
    places: list[tuple[Any, Any]] = [([model], 0)]
    for word, number in _STEP.findall(path):
        holders = [holder[key] for holder, key in places]
        if not any(_keys(holder, word, number) for holder in holders):
            holders = [entry for holder in holders if isinstance(holder, list) for entry in holder]
        places = [(holder, inner) for holder in holders for inner in _keys(holder, word, number)]
        if not places:
            raise InputError(f"the model has no {path}, for lack of {word or f'[{number}]'}; correct the key")
    return places


def _keys(holder: object, word: str, number: str) -> list[str | int]:
    if isinstance(holder, Mapping):
        return [word] if word in holder else []
    if not isinstance(holder, list):
        return []
    if number:
        return [int(number) - 1] if 1 <= int(number) <= len(holder) else []
    return [index for index, entry in enumerate(holder) if isinstance(entry, Mapping) and entry.get("name") == word]
