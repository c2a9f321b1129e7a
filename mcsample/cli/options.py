"""Options that several subcommands share."""

import argparse
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING

from mcsample.base.defaults import DEFAULT_MODEL

if TYPE_CHECKING:
    from mcsample.api.inputs import Event, Galaxy
    from mcsample.event.survey import Sample


def add_galaxy(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--galaxy",
        metavar="NAME|FILE",
        help=f"{DEFAULT_MODEL} (default), koshimoto2021, huston2025, hangould2003, dominik2006, "
        "a model file, or a population fit. It overrides an event file's own",
    )
    add_plugin(parser)


def add_plugin(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--plugin",
        action="append",
        default=[],
        metavar="FILE.py",
        help="run this Python file first, for the model components that it defines",
    )


def add_effort(parser: argparse.ArgumentParser, ess_help: str) -> None:
    parser.add_argument("--ess", type=whole_number, metavar="N", help=ess_help)
    parser.add_argument("--seed", type=int, metavar="N", help="the same seed gives the same draws")


def add_method(parser: argparse.ArgumentParser, default: str) -> None:
    parser.add_argument(
        "--method", choices=["emcee", "importance", "quadrature"], default=default, help=f"default: {default}"
    )
    parser.add_argument(
        "--uncertainty",
        choices=["likelihood", "mixture"],
        default="likelihood",
        help="how errors are read: as a likelihood (default), or as in Dominik (2006)",
    )


def add_workers(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--jobs", type=whole_number, metavar="N", help="local processes (default: one for each core)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="use this Dask scheduler: its address or scheduler file")


def whole_number(text: str) -> int:
    """An integer, which may be written as 1e5."""
    try:
        return int(float(text))
    except (ValueError, OverflowError):
        raise argparse.ArgumentTypeError(f"{text!r} is not a number; write it as 100000 or 1e5") from None


def galaxy_from(args: argparse.Namespace, subject: "Event | Sample | None" = None) -> "Galaxy":
    """The model of ``--galaxy``, or else the event's or the survey's own, or else the default."""
    from mcsample.api.inputs import Galaxy, model_of
    from mcsample.files.models.plugins import load_plugins

    load_plugins(args.plugin)
    if args.galaxy is not None:
        return Galaxy.load(args.galaxy)
    return model_of(subject) if subject else Galaxy.load(DEFAULT_MODEL)


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        print(f"warning: {message}", file=sys.stderr)
