"""The event rate, the optical depth and the lenses of all the events on a line of sight."""

import argparse
from typing import Any

from mcsample.base.errors import InputError
from mcsample.cli import options, results
from mcsample.cli.question import add_light, measurement, number_or_text, with_light


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--l", type=float, help="Galactic longitude, degrees")
    parser.add_argument("--b", type=float, help="Galactic latitude, degrees")
    parser.add_argument("--ra", type=number_or_text, help="degrees or 17:54:19.2; with --dec, in place of --l and --b")
    parser.add_argument("--dec", type=number_or_text, help="degrees or -30:22:38")
    parser.add_argument("--source-distance", metavar="D", help="kpc, as 8.5 or 8.5+-1; default: the model's sources")
    parser.add_argument("--source-population", metavar="P", help="default: all of the model's")
    parser.add_argument("--source-radius", metavar="R", help="solar radii; adds rho and tstar")
    parser.add_argument(
        "--efficiency", metavar="TABLE", help="a survey's efficiency: columns tE, perhaps thetaE, and efficiency"
    )
    parser.add_argument("--area", type=float, help="square degrees; with --years, gives the events to expect")
    parser.add_argument("--years", type=float, help="the time for which the area is watched")
    parser.add_argument("--fields", metavar="TABLE", help="count the events in each row of a table field,l,b")
    add_light(parser)
    options.add_galaxy(parser)
    options.add_effort(parser, "effective sample size: 4e5 by default, 1e7 at most")
    results.add_views(parser)


def run(args: argparse.Namespace) -> int:
    from mcsample.api.ensemble import ensemble
    from mcsample.display.report import describe_census

    results.require_outputs(args)
    source = {"population": args.source_population}
    for key in ("distance", "radius"):
        if (text := getattr(args, f"source_{key}")) is not None:
            source[key] = measurement(text, f"source-{key}")
    place = {key: value for key in ("l", "b", "ra", "dec") if (value := getattr(args, key)) is not None}
    keys, exposure = with_light({**place, "source": source}, args), {"area": args.area, "years": args.years}
    if args.fields:
        return _of_fields(args, keys, exposure)
    events = ensemble(
        **keys,
        **exposure,
        galaxy=options.galaxy_from(args),
        efficiency=args.efficiency,
        seed=args.seed,
        **({} if args.ess is None else {"ess": args.ess}),
    )
    summary = events.summary()
    results.print_summary(args, lambda: summary, lambda: describe_census(events.census))
    options.warn(summary["warnings"])
    if args.plot:
        events.plot(args.plot)
    return 0 if summary["diagnostics"]["converged"] else 3


def _of_fields(args: argparse.Namespace, keys: dict[str, Any], exposure: dict[str, Any]) -> int:
    from mcsample.api.fields import FIELD_ESS, field_counts
    from mcsample.display.report import describe_fields

    if args.plot:
        raise InputError("--plot draws one field, so it does not go with --fields")
    galaxy, ess = options.galaxy_from(args), FIELD_ESS if args.ess is None else args.ess
    rows, warnings = field_counts(args.fields, galaxy, args.efficiency, exposure, ess, args.seed, keys)
    total = {"expected_events": sum(row["expected_events"] for row in rows)} if "expected_events" in rows[0] else {}
    summary = {"galaxy": galaxy.name, "fields": rows, **total, "warnings": warnings}
    results.print_summary(args, lambda: summary, lambda: describe_fields(rows))
    options.warn(warnings)
    return 0 if all(row["trusted"] for row in rows) else 3
