"""An event from a file or from flags, and how to run it."""

import argparse
import re
from functools import reduce
from typing import TYPE_CHECKING

from mcsample.base.errors import InputError
from mcsample.cli import options, results

if TYPE_CHECKING:
    from mcsample.api.inputs import Event
    from mcsample.base.constants import Json
    from mcsample.event.marks import Declared

_UNSIGNED = r"((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)"
_SIGNED = _UNSIGNED.replace("(", "([-+]?", 1)
_FORMS = {
    rf"{_SIGNED}(?:\+-|\+/-|±){_UNSIGNED}": ("value", "sigma"),
    rf"{_SIGNED}\+{_UNSIGNED}/?-{_UNSIGNED}": ("value", "plus", "minus"),
    rf"{_SIGNED}\.\.{_SIGNED}": ("min", "max"),
    rf"(?:<=?|\.\.){_SIGNED}": ("max",),
    rf">=?{_SIGNED}": ("min",),
    rf"<=?{_SIGNED}(?:\+-|\+/-|±){_UNSIGNED}": ("max", "sigma"),
    rf">=?{_SIGNED}(?:\+-|\+/-|±){_UNSIGNED}": ("min", "sigma"),
}


def _flagged() -> "list[Declared]":
    """The keys that have flags. The schema is imported here, so that only the commands that need it wait for it."""
    from mcsample.event.keys import EventKeys
    from mcsample.event.marks import declared

    return [each for each in declared(EventKeys) if each.key.flag]


def _light_help() -> dict[str, str]:
    from mcsample.event.keys import EventKeys
    from mcsample.event.marks import photometry_of

    return {table: f"{light.meaning}, such as {light.example}" for table, light in photometry_of(EventKeys)}


def add_question(parser: argparse.ArgumentParser) -> None:
    from mcsample.event.marks import Measured

    parser.add_argument("event", nargs="?", metavar="EVENT.toml", help="an event file; or give the event by flags")
    options.add_method(parser, "emcee")
    options.add_effort(parser, "effective sample size: emcee 1e4 by default, 1e6 at most; importance 1e5 and 1e7")
    parser.add_argument("--no-check", action="store_true", help="skip the comparison with another method")
    forms = "VALUE is 20, 20+-1, 20+2-1, 10..30, '<30' or '>10'. An orbital rate may have a unit, as in '30+-5 deg/yr'"
    group = parser.add_argument_group("an event without a file", forms)
    for each in _flagged():
        as_in_a_file = [name for name in each.place[-1:] if name.replace("_", "-") == each.flag != name]
        group.add_argument(
            *(f"--{name}" for name in (each.flag, *as_in_a_file)),
            dest=each.flag,
            metavar="VALUE" if isinstance(each.key, Measured) else "X",
            help=each.key.meaning.replace("`", "").replace("%", "%%") + (each.key.unit and f" [{each.key.shown_unit}]"),
        )
    add_light(parser)


def add_light(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("light", "each may be repeated; Gaia's, HST's and V to K are Vega, the rest AB")
    for table, meaning in _light_help().items():
        group.add_argument(f"--{table}", action="append", default=[], metavar="BAND=VALUE", help=meaning)
    group.add_argument("--dust-map", metavar="MAP", help="the dust by position: surot2020, amores2005 or a table")


def with_light(keys: "Json", args: argparse.Namespace) -> "Json":
    """``keys`` with the entries that the flags of ``add_light`` give."""
    from mcsample.event.keys import EventKeys
    from mcsample.event.marks import declared

    settings = {each.place for each in declared(EventKeys) if not each.key.flag}
    for table, meaning in _light_help().items():
        entries: Json = {"map": args.dust_map} if table == "dust" and args.dust_map is not None else {}
        for text in getattr(args, table):
            match = re.fullmatch(r"\s*([\w-]+)\s*(?:=|(?=[<>]))(.+)", text)
            if not match or not ((table, match[1]) in settings or match[1][0].isupper() or "_" in match[1]):
                raise InputError(f"--{table}: cannot read {text!r}; give {meaning}")
            name, value = match[1], match[2].strip()
            if name in entries:
                raise InputError(f"--{table}: {name} is given twice; a range is written {name}=14..21")
            if (table, name) in settings:
                entries[name] = {"true": True, "false": False}.get(value, number_or_text(value))
            else:
                entries[name] = measurement(value, table)
        if entries:
            keys = {**keys, table: {**keys.get(table, {}), **entries}}
    return keys


def event_from(args: argparse.Namespace) -> "Event":
    from mcsample.api.inputs import Event
    from mcsample.event.marks import Measured

    keys: Json = {}
    for each in _flagged():
        if (text := getattr(args, each.flag)) is not None:
            *tables, key = each.place
            table = reduce(lambda outer, inner: outer.setdefault(inner, {}), tables, keys)
            if isinstance(each.key, Measured):
                table[key] = measurement(text, each.flag)
            else:
                table[key] = text if each.flag == "name" else number_or_text(text)
    keys = with_light(keys, args)
    if not keys:
        results.take_input(args, "event")
    if args.event and keys:
        raise InputError(f"{args.event}: give the event as a file or by flags such as --tE, not both")
    if not args.event and not keys:
        raise InputError("give an event file (`mcsample init` writes one), or flags such as --l 1 --b -3.9 --tE 20+-1")
    return Event.from_file(args.event) if args.event else Event(**keys)


def measurement(text: str, flag: str) -> "float | Json":
    """A flag's value in the form that an event file would have."""
    is_rate = any(each.flag == flag and each.place[0] == "companion" and each.key.unit for each in _flagged())
    if is_rate and (parts := re.fullmatch(r"(.*[\d.])\s*((?:\s1|[a-zA-Z]+)\s*/\s*[a-z]+)\s*", text)):
        entry = measurement(parts[1], flag)
        return {**(entry if isinstance(entry, dict) else {"value": entry}), "unit": parts[2].strip()}
    compact = re.sub(r"\s*(\+/?-|±|[-+<>=]|\.\.)\s*", r"\1", text.strip().replace("−", "-"))
    if isinstance(exact := number_or_text(compact), float):
        return exact
    for pattern, names in _FORMS.items():
        if match := re.fullmatch(pattern, compact):
            return dict(zip(names, map(float, match.groups()), strict=True))
    raise InputError(f"--{flag}: cannot read {text!r}; write 20, 20+-1, 20+2-1, 10..30, '<30' or '>10'")


def number_or_text(text: str) -> float | str:
    try:
        return float(text.replace("−", "-"))
    except ValueError:
        return text


def settings(args: argparse.Namespace) -> "Json":
    """The arguments of ``infer`` that the flags give."""
    return {name: getattr(args, name) for name in ("method", "uncertainty", "ess", "seed")} | {"progress": True}
