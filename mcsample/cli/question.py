"""An event from a file or from flags, and how to run it."""

import argparse
import re
from typing import TYPE_CHECKING

from mcsample.base.errors import InputError
from mcsample.cli import options, results

if TYPE_CHECKING:
    from mcsample.api.inputs import Event
    from mcsample.base.constants import Json

# flag: (place in the event, help)
_PLAIN = {
    "name": (("name",), "a name for the event"),
    "l": (("l",), "Galactic longitude, degrees"),
    "b": (("b",), "Galactic latitude, degrees"),
    "ra": (("ra",), "degrees or 17:54:19.2"),
    "dec": (("dec",), "degrees or -30:22:38"),
    "t0-par": (("t0_par",), "Julian date at which the observables are geocentric"),
    "frame": (("frame",), "heliocentric, for piEN and piEE without --t0-par"),
    "source-population": (("source", "population"), "such as bulge"),
}
_MEASURED = {
    "tE": (("observed", "tE"), "days"),
    "thetaE": (("observed", "thetaE"), "mas"),
    "piE": (("observed", "piE"), "size of the parallax"),
    "piEN": (("observed", "piEN"), "its north component"),
    "piEE": (("observed", "piEE"), "its east component"),
    "rho": (("observed", "rho"), "source radius over thetaE"),
    "tstar": (("observed", "tstar"), "days"),
    "mu-rel": (("observed", "mu_rel"), "mas/yr"),
    "mu-hel": (("observed", "mu_hel"), "the size of the heliocentric relative motion, mas/yr"),
    "source-distance": (("source", "distance"), "kpc"),
    "source-radius": (("source", "radius"), "solar radii"),
    "source-angular-radius": (("source", "angular_radius"), "microarcseconds"),
    "s": (("companion", "s"), "a companion's separation, in Einstein radii"),
    "q": (("companion", "q"), "its mass ratio"),
    "ds-dt": (("companion", "ds_dt"), "the change of s per year, or with a unit, as in '1e-3+-2e-4 1/d'"),
    "dalpha-dt": (("companion", "dalpha_dt"), "its turning in radians per year, or as in '30+-5 deg/yr'"),
}
_LIGHT = {
    "source": "a magnitude or colour of the source, such as 'I<21' or V-I=2.1+-0.05; dereddened, I0=18.1 or V-I0=0.7",
    "lens": "a magnitude of the lens, such as F146=23.1+-0.05, or 'I>20' for fainter than 20",
    "blend": "all other light at the source's position, such as F146=22.9+-0.05; and radius=60, in mas",
    "clump": "the red clump's centroid on the scale of the other magnitudes, such as I=15.9+-0.05 or V-I=-0.2",
    "dust": "the extinction to the red clump, such as I=1.8, or the excess V-I=1.5; or see --dust-map",
}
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


def add_question(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("event", nargs="?", metavar="EVENT.toml", help="an event file; or give the event by flags")
    parser.add_argument(
        "--method", choices=["emcee", "importance", "quadrature"], default="emcee", help="default: emcee"
    )
    parser.add_argument(
        "--uncertainty",
        choices=["likelihood", "mixture"],
        default="likelihood",
        help="how errors are read: as a likelihood (default), or as in Dominik (2006)",
    )
    options.add_effort(parser, "effective sample size: emcee 1e4 by default, 1e6 at most; importance 1e5 and 1e7")
    parser.add_argument("--no-check", action="store_true", help="skip the comparison with another method")
    group = parser.add_argument_group("an event without a file", "VALUE is 20, 20+-1, 20+2-1, 10..30, '<30' or '>10'")
    for flag, (_, meaning) in (_PLAIN | _MEASURED).items():
        spellings = [f"--{flag}"]
        if flag in ("mu-rel", "mu-hel", "t0-par", "ds-dt", "dalpha-dt"):  # also as an event file spells them
            spellings.append(f"--{flag.replace('-', '_')}")
        group.add_argument(*spellings, dest=flag, metavar="VALUE" if flag in _MEASURED else "X", help=meaning)
    add_light(parser)


def add_light(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("light", "each may be repeated; Roman's bands are AB, and the others Vega")
    for table, meaning in _LIGHT.items():
        group.add_argument(f"--{table}", action="append", default=[], metavar="BAND=VALUE", help=meaning)
    group.add_argument("--dust-map", metavar="MAP", help="take the dust from the position: surot2020, or a table")


def with_light(keys: "Json", args: argparse.Namespace) -> "Json":
    """``keys`` with the entries that the flags of ``add_light`` give."""
    for table in _LIGHT:
        entries: Json = {"map": args.dust_map} if table == "dust" and args.dust_map is not None else {}
        for text in getattr(args, table):
            if not (
                match := re.fullmatch(r"\s*([A-Z][\w-]*|radius|u0|zero_point|crowding)\s*(?:=|(?=[<>]))(.+)", text)
            ):
                raise InputError(f"--{table}: cannot read {text!r}; give {_LIGHT[table]}")
            if match[1] in entries:
                raise InputError(f"--{table}: {match[1]} is given twice; a range is written {match[1]}=14..21")
            entries[match[1]] = (
                match[2].strip() if match[1] in ("zero_point", "crowding") else measurement(match[2], table)
            )
        if entries:
            keys = {**keys, table: {**keys.get(table, {}), **entries}}
    return keys


def event_from(args: argparse.Namespace) -> "Event":
    from mcsample.api.inputs import Event

    keys: Json = {}
    for flag, ((*tables, key), _) in (_PLAIN | _MEASURED).items():
        if (text := getattr(args, flag)) is not None:
            value = measurement(text, flag) if flag in _MEASURED else text if flag == "name" else number_or_text(text)
            (keys.setdefault(tables[0], {}) if tables else keys)[key] = value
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
    if flag.endswith("-dt") and (parts := re.fullmatch(r"(.*[\d.])\s*((?:\s1|[a-zA-Z]+)\s*/\s*[a-z]+)\s*", text)):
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
    return {
        "method": args.method,
        "uncertainty": args.uncertainty,
        "ess": args.ess,
        "seed": args.seed,
        "progress": True,
    }
