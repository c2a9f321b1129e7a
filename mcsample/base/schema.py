"""The types that the keys of event, survey and model files are declared with, and pydantic's errors in our words."""

import ast
import math
import numbers
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, TypeAdapter, ValidationError, model_validator
from pydantic_core import ErrorDetails, core_schema

from mcsample.base.errors import InputError, unknown


class Refusal(ValueError):
    """Raised by a validator, which cannot know where its value stands: ``checked`` calls ``words`` with the key."""

    def __init__(self, words: Callable[[str], object]) -> None:
        self.words = words


def must(demand: str) -> Refusal:
    """The refusal "KEY must ``demand``"."""
    return Refusal(lambda key: f"{key} must {demand}".lstrip())


def within(problem: object) -> Refusal:
    """The refusal "KEY: ``problem``"."""
    return Refusal(lambda key: f"{key}: {problem}" if key else problem)


def checked(expected: Any, value: object, key: str = "", context: object = None) -> Any:
    """``value`` as the type ``expected``, or an InputError for its first fault. ``key`` is "" at the top level.

    An InputError from a validator passes unchanged. A union's tags stay out of the key if they are written "<tag>".
    """
    try:
        return adapter(expected).validate_python(value, context=context)
    except ValidationError as error:
        raise _translated(error.errors(include_url=False)[0], key) from None


@lru_cache(maxsize=1024)
def adapter(expected: Any) -> TypeAdapter[Any]:
    return TypeAdapter(expected)


def _translated(fault: ErrorDetails, key: str) -> Exception:
    for step in fault["loc"]:
        if isinstance(step, int):
            key += f"[{step + 1}]"
        elif not re.fullmatch(r"<.*>|\[key\]", step):
            key += f".{step}" if key else step
    kind, given, details = fault["type"], fault["input"], fault.get("ctx", {})
    if isinstance(cause := details.get("error"), Exception):
        return InputError(str(cause.words(key))) if isinstance(cause, Refusal) else cause
    if kind == "literal_error":
        choices = ast.literal_eval(f"[{', '.join(details['expected'].rsplit(' or ', 1))}]")
        return unknown(key, given, map(str, choices))
    if kind == "missing":
        return InputError(f"{key} must be given")
    demand = _DEMANDS.get(kind) or fault["msg"].removeprefix("Input should ")
    return InputError(f"{key} must {demand.format(**details) if kind in _DEMANDS else demand}; got {given!r}")


_DEMANDS = {
    "string_type": "be text in quotes",
    "bool_type": "be true or false",
    "dict_type": "be a table",
    "list_type": "be a list",
    "tuple_type": "be a list",
    "too_short": "be a list of at least {min_length}",
    "too_long": "be a list of at most {max_length}",
}


def known_keys(value: object, allowed: Collection[str], required: Iterable[str] = ()) -> dict[str, Any]:
    """For a validator: ``value`` as a table with only ``allowed`` keys and all ``required`` ones."""
    if not isinstance(value, Mapping):
        raise must(f"be a table with keys among {', '.join(allowed)}; got {value!r}")
    for name in value:
        if name not in allowed:
            raise within(unknown("key", name, allowed))
    if missing := [name for name in required if name not in value]:
        raise within(f"{' and '.join(missing)} must be given")
    return dict(value)


class Keys(BaseModel):
    """A table, whose fields are its keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True, arbitrary_types_allowed=True)

    @model_validator(mode="before")
    @classmethod
    def _known(cls, value: object) -> object:
        return value if isinstance(value, cls) else known_keys(value, *_names(cls))


@cache
def _names(model: type[Keys]) -> tuple[dict[str, bool], list[str]]:
    names = {field.alias or name: field.is_required() for name, field in model.model_fields.items()}
    return names, [name for name, required in names.items() if required]


@dataclass(frozen=True)
class About:
    """What a key is, as in ``tE: Annotated[Positive, About("the timescale", "days", ("t_E",))]``.

    Attributes:
        spellings: what others call it, in a table's columns or a fitter's output.
    """

    meaning: str
    unit: str = ""
    spellings: tuple[str, ...] = ()

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> dict[str, Any]:
        more = {"description": self.meaning, "unit": self.unit, "spellings": list(self.spellings)}
        return {**handler(schema), **{name: value for name, value in more.items() if value}}


def about(model: type[BaseModel]) -> dict[str, About]:
    """The keys of ``model`` that are marked with ``About``, and their marks."""
    fields = model.model_fields.items()
    return {field.alias or name: mark for name, field in fields for mark in field.metadata if isinstance(mark, About)}


class Rule:
    """A type, or a mark in ``Annotated``: ``check`` turns what is given into the value; ``json`` is its JSON Schema."""

    def __init__(self, check: Callable[[Any], Any], **json: object) -> None:
        self.check, self.json = check, json

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> core_schema.CoreSchema:
        return core_schema.no_info_plain_validator_function(self.check)

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> dict[str, Any]:
        return dict(self.json)

    def __or__(self, other: object) -> Any:
        return Annotated[Any, self] | other


def _number(value: Any) -> float:
    if type(value) is not float and (isinstance(value, bool) or not isinstance(value, numbers.Real)):
        raise must(f"be a number{', with no quotes or unit' if isinstance(value, str) else ''}; got {value!r}")
    if value <= -1e100 or not value < 1e100:  # not float(value), which a huge integer overflows
        raise must(f"be finite; got {value}")
    return float(value)


def _positive(value: object) -> float:
    if (number := _number(value)) < 1e-100:
        raise must(f"be positive; got {value}")
    return number


def _of_type(kind: type, demand: str) -> Callable[[object], object]:
    def check(value: object) -> object:
        if not isinstance(value, kind):
            raise must(f"{demand}; got {value!r}")
        return value

    return check


Number = Annotated[float, Rule(_number, type="number")]
Positive = Annotated[float, Rule(_positive, type="number", exclusiveMinimum=0)]
Text = Annotated[str, Rule(_of_type(str, _DEMANDS["string_type"]), type="string")]
Flag = Annotated[bool, Rule(_of_type(bool, _DEMANDS["bool_type"]), type="boolean")]


@cache
def between(low: float, high: float = math.inf, unit: str = "") -> Rule:
    """The type of a finite number from ``low`` to ``high``. With a ``unit``, the refusal reads "KEY, in UNIT, must".

    Type checkers take no call as a type, so a field is written ``Annotated[float, between(0, 1)]``.
    """
    span = f"be at least {low:g}" if high == math.inf else f"lie between {low:g} and {high:g}"

    def check(value: object) -> float:
        if not low <= (number := _number(value)) <= high:
            raise Refusal(lambda key: f"{key}{f', in {unit},' if unit else ''} must {span}; got {value}")
        return number

    ends = {name: end for name, end in (("minimum", low), ("maximum", high)) if math.isfinite(end)}
    return Rule(check, type="number", **ends)


@cache
def whole(low: int, high: int) -> Rule:
    """The type of an integer from ``low`` to ``high``."""

    def check(value: Any) -> int:
        is_real = isinstance(value, numbers.Real) and not isinstance(value, bool)
        if not is_real or value < low or not value <= high or value % 1:
            raise must(f"be a whole number from {low:,} to {high:,}; got {value!r}")
        return int(value)

    return Rule(check, type="integer", minimum=low, maximum=high)


@cache
def one_of(*choices: str) -> Rule:
    """The type of a name among ``choices``: a ``Literal`` whose names are known only when the program runs."""

    def check(value: object) -> str:
        if not isinstance(value, str) or value not in choices:
            raise Refusal(lambda key: unknown(key, value, choices))
        return value

    return Rule(check, enum=list(choices))


@cache
def table_of(allowed: tuple[str, ...], required: tuple[str, ...] = ()) -> Rule:
    """The type of a table whose keys are known only when the program runs. Its values are left as they are."""
    json = {"properties": {name: {} for name in allowed}, "required": list(required), "additionalProperties": False}
    return Rule(lambda value: known_keys(value, allowed, required), type="object", **json)
