"""The marks with which keys are declared, and what is read from them. The flags need this, so it imports no numpy."""

import inspect
from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass
from functools import cache
from typing import Annotated, Any, ClassVar, TypeVar, cast

from pydantic import ConfigDict, WithJsonSchema, create_model
from pydantic.json_schema import GenerateJsonSchema

from mcsample.base.bands import BANDS
from mcsample.base.schema import About, Keys, about, checked

LOG = "log10_"
DEREDDENED = "0"  # ends the name of a magnitude or colour that is less the clump's extinction
_UNPREFIXED = ("observed", "companion")  # whose keys go by their bare names, as flags and as columns
_IN_WORDS = {"d": "days", "deg": "degrees", "uas": "µas", "solRad": "Rsun", "solMass": "Msun"}

_NUMBER, _TEXT = {"type": "number"}, {"type": "string"}
_PARTS = {
    **dict.fromkeys(["value", "sigma", "plus", "minus", "min", "max"], _NUMBER),
    **dict.fromkeys(["unit", "system", "file"], _TEXT),
    **{column: {"type": "array", "items": _NUMBER} for column in ("values", "delta_chi2")},
}
_MEASUREMENT = {"type": ["number", "object"], "properties": _PARTS, "additionalProperties": False}
_Table = TypeVar("_Table", bound=Keys)


def parsed_later(*kinds: str) -> WithJsonSchema:
    """Marks a value that its own parser checks. ``kinds`` are its JSON types."""
    return WithJsonSchema({"type": list(kinds)})


_PRIOR = {"type": ["number", "boolean", "object"], "properties": _PARTS | {"log": {"type": "boolean"}}}
Priors = Annotated[Any, WithJsonSchema({"type": "object", "additionalProperties": _PRIOR})]  # named by the model


@dataclass(frozen=True)
class ShapedAs:
    """Marks a table that its reader checks against ``keys``."""

    keys: type[Keys]

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> dict[str, Any]:
        return json_schema(self.keys)


@dataclass(frozen=True)
class Key(About):
    """A word, a truth or a plain number. ``unit`` is ours, as astropy spells it, and ``spellings`` name its column.

    Attributes:
        loose: names that mean it only in a table that must have it. In a catalogue they draw a warning.
        column: whether a catalogue can give it; or the column's name, if that is not the usual one.
        flag: whether ``mcsample run`` has a flag for it.
        signed: whether it can be zero or negative, and so has no logarithm.
    """

    _: KW_ONLY
    loose: tuple[str, ...] = ()
    column: bool | str = True
    flag: bool = False
    signed: bool = True

    @property
    def shown_unit(self) -> str:
        return "JD" if isinstance(self, Date) else _IN_WORDS.get(self.unit, self.unit)


@dataclass(frozen=True)
class Date(Key):
    """A Julian date, or a date of the calendar."""

    unit: str = "d"

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> dict[str, Any]:
        return super().__get_pydantic_json_schema__(schema, lambda _: {"type": ["number", "string"]})


@dataclass(frozen=True, kw_only=True)
class Measured(Key):
    """A number that may have errors or limits, which ``parse_measurement`` reads."""

    flag: bool = True
    signed: bool = False

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> dict[str, Any]:
        return super().__get_pydantic_json_schema__(schema, lambda _: _MEASUREMENT)


@dataclass(frozen=True, kw_only=True)
class Inner(Key):
    """A table, or a list of ``many``. Its parser checks it, once a solution's or a row's entries are laid over it."""

    keys: type[Keys]
    many: bool = False
    column: bool | str = False

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> dict[str, Any]:
        table = json_schema(self.keys)
        return {**({"type": "array", "items": table} if self.many else table), "description": self.meaning}


@dataclass(frozen=True)
class Photometry:
    """What a table's bands hold. ``example`` shows its flag in use, and ``ends`` may close a band's name."""

    meaning: str
    example: str
    colours: bool = True
    ends: tuple[str, ...] = ("",)


def _add_bands(schema: dict[str, Any], table: type["WithBands"]) -> None:
    band, light = f"({'|'.join(BANDS)})", table.light
    pattern = f"^{band}{f'(-{band})?' if light.colours else ''}({'|'.join(light.ends)})$"
    schema["patternProperties"] = {pattern: {**_MEASUREMENT, "description": light.meaning, "unit": "mag"}}


class WithBands(Keys):
    """A table that also takes any band as a key. ``photometry.with_light`` checks it."""

    model_config = ConfigDict(json_schema_extra=_add_bands)
    light: ClassVar[Photometry]


def with_logarithms(table: type[_Table]) -> type[_Table]:
    """The table, with a key ``log10_NAME`` for each measurement that is positive."""
    logarithms: dict[str, Any] = {
        LOG + name: (Annotated[Any, WithJsonSchema({**_MEASUREMENT, "description": f"lg {name}"})], None)
        for name, key in about(table).items()
        if isinstance(key, Measured) and not key.signed
    }
    return create_model(table.__name__, __base__=table, __module__=table.__module__, **logarithms)


@dataclass(frozen=True)
class Declared:
    """A key, and where it stands, such as ("source", "distance")."""

    place: tuple[str, ...]
    key: Key

    @property
    def _name(self) -> str:
        return "_".join(self.place[self.place[0] in _UNPREFIXED :])

    @property
    def column(self) -> str:
        return self.key.column if isinstance(self.key.column, str) else self._name

    @property
    def flag(self) -> str:
        return self._name.replace("_", "-")


@cache
def declared(table: type[Keys], outer: tuple[str, ...] = ()) -> tuple[Declared, ...]:
    """Every marked key of ``table``, and of the single tables within it."""
    found = []
    for name, key in about(table).items():
        assert isinstance(key, Key)
        found.append(Declared((*outer, name), key))
        if isinstance(key, Inner) and not key.many:
            found += declared(key.keys, (*outer, name))
    return tuple(found)


def photometry_of(table: type[Keys]) -> Iterator[tuple[str, Photometry]]:
    """The tables within ``table`` that take bands."""
    for name, key in about(table).items():
        if isinstance(key, Inner) and issubclass(key.keys, WithBands):
            yield name, key.keys.light


def part_of(table: type[_Table], spec: Mapping[str, Any]) -> _Table:
    """Those of the top-level keys ``spec`` that ``table`` declares, checked."""
    return cast(_Table, checked(table, {name: spec[name] for name in table.model_fields if name in spec}))


def signature_of(table: type[Keys], *more: str) -> inspect.Signature:
    """That of a function whose keywords are the keys of ``table``, and ``more``."""
    fields, none = table.model_fields.items(), inspect.Parameter.empty
    defaults = {name: none if field.is_required() else field.default for name, field in fields} | dict.fromkeys(more)
    keyword = inspect.Parameter.KEYWORD_ONLY
    return inspect.Signature([inspect.Parameter(name, keyword, default=value) for name, value in defaults.items()])


class _ForToml(GenerateJsonSchema):
    """TOML has no null, and a key is its own title."""

    def nullable_schema(self, schema: Any) -> dict[str, Any]:
        return self.generate_inner(schema["schema"])

    def default_schema(self, schema: Any) -> dict[str, Any]:
        return {name: value for name, value in super().default_schema(schema).items() if value is not None}

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def json_schema(table: type[Keys]) -> dict[str, Any]:
    return table.model_json_schema(schema_generator=_ForToml)
