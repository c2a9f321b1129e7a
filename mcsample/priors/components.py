"""Named building blocks of a Galaxy model: plain frozen dataclasses, which pydantic fills from a model file."""

import dataclasses
import types
import typing
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Annotated, Any, ClassVar, Literal, TypeVar

from pydantic import BeforeValidator, Discriminator, Tag
from pydantic_core import core_schema

from mcsample.base.errors import InputError, unknown
from mcsample.base.schema import Flag, Keys, Number, Refusal, Rule, Text, adapter, checked, known_keys, must, within

T = TypeVar("T")


class Component:
    """A frozen dataclass whose fields are the keys of its table. Setting ``kind`` makes it known to model files."""

    kind: ClassVar[str]
    registry: ClassVar[list[type["Component"]]] = []

    def __init_subclass__(cls) -> None:
        if "kind" in vars(cls):
            Component.registry.append(cls)


def kinds_of(base: type) -> dict[str, type[Component]]:
    return {cls.kind: cls for cls in Component.registry if issubclass(cls, base)}


def build(expected: type[T], value: object, key: str, shared: Mapping[str, Any]) -> T:
    """``value`` from a model file as the dataclass ``expected``, checked against its annotations.

    A table with ``use = "NAME"`` starts from ``shared[NAME]``, and its other keys are laid over that.
    """
    return checked(ComponentTable(expected), value, key, shared)


def changed(whole: Any, path: Sequence[str | int], value: float) -> Any:
    """A built component with the number at ``path`` replaced, and checked as one from a file would be."""
    key, *rest = path
    if isinstance(key, int):
        return (*whole[:key], changed(whole[key], rest, value) if rest else value, *whole[key + 1 :])
    new = changed(getattr(whole, key), rest, value) if rest else checked(_field(whole.__class__, key), value, key)
    return dataclasses.replace(whole, **{key: new})


@dataclasses.dataclass(frozen=True)
class ComponentTable:
    """The type of a table that becomes a ``cls``, or the subclass that its ``kind`` names.

    The kind is looked up for each table, since a plugin may add one at any time. pydantic's context is ``[shared]``.
    """

    cls: type

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> core_schema.CoreSchema:
        return core_schema.with_info_plain_validator_function(self._built)

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> dict[str, Any]:
        return {"table": self}  # for files/models/json_schema.py to refer to

    def _built(self, value: object, info: core_schema.ValidationInfo) -> object:
        if not isinstance(value, Mapping):
            raise must(f"be a table; got {value!r}")
        given, shared = _with_shared(dict(value), info.context or {})
        cls = _of_kind(kinds_of(self.cls), given.pop("kind", None)) if issubclass(self.cls, Component) else self.cls
        keys = keys_of(cls)
        values = adapter(keys).validate_python(known_keys(given, keys.hints, keys.required), context=shared)
        try:
            return cls(**values)
        except InputError as error:
            problem = str(error)
            raise Refusal(lambda key: f"{key or 'model'}: {problem}") from None


def _with_shared(given: dict[str, Any], shared: Mapping[str, Any]) -> tuple[dict[str, Any], Mapping[str, Any]]:
    """The whole table, and the shared tables that those inside it may still use, so that a loop ends."""
    if "use" not in given:
        return given, shared
    name = given.pop("use")
    if not isinstance(name, str) or name not in shared:
        raise Refusal(lambda key: unknown(f"shared table in {key}.use", name, shared))
    return _with_shared({**shared[name], **given}, {other: table for other, table in shared.items() if other != name})


def _of_kind(kinds: Mapping[str, type], kind: object) -> type:
    if kind is None:
        raise Refusal(lambda key: f"{key} needs a kind: one of {', '.join(kinds)}")
    if not isinstance(kind, str):
        raise Refusal(lambda key: f"{key}.kind must be text in quotes; got {kind!r}")
    if kind not in kinds:
        raise within(f"{unknown('kind', kind, kinds)}. A kind of your own needs --plugin FILE.py")
    return kinds[kind]


class Fields:
    """The type of a table that holds a dataclass's fields."""

    def __init__(self, cls: type) -> None:
        fields = [field for field in dataclasses.fields(cls) if field.init] if dataclasses.is_dataclass(cls) else []
        hints = typing.get_type_hints(cls, include_extras=True)
        self.hints = {field.name: hints[field.name] for field in fields}
        self.required = [
            field.name for field in fields if field.default is field.default_factory is dataclasses.MISSING
        ]

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> core_schema.CoreSchema:
        schemas = {name: handler.generate_schema(_strict(hint)) for name, hint in self.hints.items()}
        fields = {name: core_schema.typed_dict_field(schema, required=False) for name, schema in schemas.items()}
        return core_schema.typed_dict_schema(fields, extra_behavior="forbid")


keys_of = cache(Fields)


@cache
def _field(owner: type, key: str) -> Any:
    """Looked up once, since a fit changes the same number many thousands of times."""
    return _strict(keys_of(owner).hints[key])


def _strict(hint: Any) -> Any:
    """A field's annotation as a type that is as strict as a file needs. What no file can hold is left unchecked."""
    origin, inner = typing.get_origin(hint), typing.get_args(hint)
    if origin is Annotated:
        return hint if any(isinstance(mark, Rule) for mark in inner) else Annotated[_strict(inner[0]), *inner[1:]]
    if origin in (typing.Union, types.UnionType):
        return _either([option for option in inner if option is not type(None)])
    if origin in (tuple, list) and inner:
        items = inner if origin is tuple else (*inner, ...)
        strict = tuple(item if item is ... else _strict(item) for item in items)
        return Annotated[types.GenericAlias(tuple, strict), _OneOrMore() if items[-1] is ... else _exactly(len(items))]
    if origin is dict and inner:
        return types.GenericAlias(dict, tuple(map(_strict, inner)))
    if origin is Literal or (isinstance(hint, type) and issubclass(hint, Keys)):
        return hint
    if isinstance(hint, type) and (dataclasses.is_dataclass(hint) or issubclass(hint, Component)):
        return Annotated[Any, ComponentTable(hint)]
    return {float: Number, str: Text, bool: Flag}.get(hint, Any)


def _either(options: list[Any]) -> Any:
    """A value or a list, told apart by what is given, so that a refusal speaks only of the form that was meant."""
    lists = [option for option in options if typing.get_origin(option) is tuple]
    others = [option for option in options if option not in lists]
    if not lists or not others:
        return _strict(options[0])
    forms: Any = Annotated[_strict(lists[0]), Tag("<list>")] | Annotated[_strict(others[0]), Tag("<one>")]
    return Annotated[forms, Discriminator(lambda value: "<list>" if isinstance(value, list) else "<one>")]


def _exactly(length: int) -> BeforeValidator:
    def listed(value: object) -> object:
        if not isinstance(value, list) or len(value) != length:
            raise must(f"be a list of {length}; got {value!r}")
        return value

    return BeforeValidator(listed)


class _OneOrMore:
    """Marks a list of one or more, of which a lone entry needs no brackets."""

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> core_schema.CoreSchema:
        return core_schema.no_info_before_validator_function(self._listed, handler(source))

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> dict[str, Any]:
        several = handler(schema)
        return {"anyOf": [several | {"minItems": 1}, several.get("items", {})]}

    @staticmethod
    def _listed(value: object) -> object:
        if isinstance(value, list) and not value:
            raise must("be a list of 1 or more; got []")
        return value if isinstance(value, list) else [value]
