"""The JSON Schema of a model file, by which an editor completes and checks its keys."""

import inspect
from typing import Any

from mcsample.base.constants import Json
from mcsample.base.schema import adapter
from mcsample.priors.components import Component, ComponentTable, keys_of, kinds_of
from mcsample.priors.galaxy.model import Model

_USE = {"type": "string", "description": "the [shared.NAME] table that this one starts from"}
_REMOVE = {"type": "array", "items": {"type": "string"}, "description": "in a variant, keys of the base to drop"}
_EXTENDS = {"type": "string", "description": "the name or the path of the model that this one changes"}
_OF_A_POPULATION = {
    "entry": {"type": "integer", "minimum": 1, "description": "in a variant, which of the base's entries of this name"},
    "remove": {"anyOf": [_REMOVE, {"const": True}]},
}


def model_json_schema() -> Json:
    """It has the kinds of any loaded plugins, and requires no key, since a base or a shared table may give it."""
    definitions: Json = {}
    _define(Model, definitions)
    whole = definitions.pop("Model")
    whole["properties"]["extends"] = _EXTENDS
    definitions["Population"]["properties"] |= _OF_A_POPULATION
    dialect = "https://json-schema.org/draft/2020-12/schema"
    return {"$schema": dialect, "title": "mcsample model file", **whole, "$defs": definitions}


def _define(cls: type, definitions: Json) -> Json:
    """Add the table of ``cls``, and those inside it, to ``definitions``. Returns the reference to it."""
    kind = cls.kind if issubclass(cls, Component) else None
    name = f"{cls.__name__}.{kind}" if kind else cls.__name__
    if name not in definitions:
        definitions[name] = {}  # first, since a table may hold one of its own sort
        own = adapter(keys_of(cls)).json_schema()
        definitions |= _linked(own.pop("$defs", {}), definitions)
        own["properties"] |= {"use": _USE} | ({"kind": {"const": kind}} if kind else {})
        definitions[name] = _linked(own, definitions) | {"description": inspect.getdoc(cls) or ""}
    return {"$ref": f"#/$defs/{name}"}


def _linked(part: Any, definitions: Json) -> Any:
    """Part of a schema, with a reference for each table inside it, and with what a variant may write."""
    if isinstance(part, list):
        return [_linked(each, definitions) for each in part]
    if not isinstance(part, dict):
        return part
    if isinstance(table := part.get("table"), ComponentTable):
        options = list(kinds_of(table.cls).values()) if issubclass(table.cls, Component) else [table.cls]
        others = {key: value for key, value in part.items() if key != "table"}
        return {"anyOf": [_define(cls, definitions) for cls in options], **others}
    linked = {key: _linked(value, definitions) for key, value in part.items()}
    if linked.get("type") == "object":
        linked.pop("required", None)
        linked["properties"] = linked.get("properties", {}) | {"remove": _REMOVE}
    return linked
