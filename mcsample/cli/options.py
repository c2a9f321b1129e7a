"""Options that several subcommands share."""

import argparse
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING

from mcsample.base.defaults import DEFAULT_MODEL, RECOMMENDED_MODEL

if TYPE_CHECKING:
    from mcsample.api.inputs import Event, Galaxy
    from mcsample.event.survey import Sample


def add_galaxy(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--galaxy",
        metavar="NAME|FILE",
        help=f"{RECOMMENDED_MODEL} (recommended), koshimoto2021, huston2025, hangould2003, {DEFAULT_MODEL} (default), "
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


def note_default_model(args: argparse.Namespace, subject: "Event | Sample | None" = None) -> None:
    """Say so if ``galaxy_from`` fell back on the default. Call it late, so that an error stands alone."""
    if args.galaxy is None and not (subject and subject.galaxy is not None):
        print(
            f"note: no model was named, so this uses {DEFAULT_MODEL}, which predicts twice the optical depth that "
            f"OGLE-IV measured. To publish a result, use --galaxy {RECOMMENDED_MODEL}",
            file=sys.stderr,
        )


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        print(f"warning: {message}", file=sys.stderr)
