"""The outputs that the commands share."""

import argparse
import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from mcsample.base.atomic import replacing, require_writable
from mcsample.base.errors import InputError
from mcsample.base.overwriting import reserve
from mcsample.cli.options import warn

if TYPE_CHECKING:
    from mcsample.api.posterior import Posterior
    from mcsample.base.constants import Json
    from mcsample.results.result import Result

_FIGURES = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps")
_PRINT = "-"  # what a bare --json holds


def add_views(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--json",
        nargs="?",
        const=_PRINT,
        metavar="OUT.json",
        help="write the summary as JSON; with no file, print it instead of the table",
    )
    parser.add_argument("--plot", metavar="OUT.png", help="write a figure (png, pdf or svg)")


def add_tables(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--csv", metavar="OUT.csv", help="write the summary as CSV")
    parser.add_argument("--latex", metavar="OUT.tex", help="write the summary as a LaTeX table")


def add_outputs(parser: argparse.ArgumentParser) -> None:
    add_views(parser)
    add_tables(parser)
    parser.add_argument("--plot-follow-up", metavar="OUT.png", help="draw separation and contrast against the date")
    parser.add_argument("--methods", metavar="OUT.tex", help="write a methods paragraph, with BibTeX for what it cites")
    parser.add_argument(
        "--above",
        action="append",
        default=[],
        type=_threshold,
        metavar="NAME=VALUE",
        help="give the chance that a quantity exceeds a value, such as piE=0.1; may be repeated",
    )


def _threshold(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    try:
        return name.strip(), float(value)
    except ValueError:
        raise argparse.ArgumentTypeError(f"write it as NAME=VALUE, such as piE=0.1; got {text!r}") from None


def take_input(args: argparse.Namespace, name: str) -> str | None:
    """The command's input, which in ``--json event.toml`` argparse has given to the flag."""
    if getattr(args, name) is None and args.json not in (None, _PRINT):
        setattr(args, name, args.json)
        args.json = _PRINT
    return getattr(args, name)


def require_outputs(args: argparse.Namespace) -> None:
    """Refuse, before any work, an output that cannot be written or that would replace an input or another output."""
    flags = vars(args)  # no command has them all
    summary = None if flags.get("json") == _PRINT else flags.get("json")
    paths = [*map(flags.get, ("output", "plot", "plot_follow_up", "csv", "latex", "methods")), summary]
    for path in filter(None, paths):
        require_writable(path)
        reserve(path)
    if summary and _holds_other_than_json(Path(summary)):  # as in `show --json *.h5`
        raise InputError(f"{summary}: --json would replace this, which is not JSON; give it a name that ends in .json")
    for flag, path in (("--plot", args.plot), ("--plot-follow-up", flags.get("plot_follow_up"))):
        if path and Path(path).suffix.lower() not in _FIGURES:
            raise InputError(f"{path}: {flag} must end in one of {', '.join(_FIGURES)}")


def _holds_other_than_json(path: Path) -> bool:
    if path.suffix.lower() == ".json" or not path.is_file():
        return False
    try:
        with path.open("rb") as stream:
            return stream.read(1) not in (b"{", b"")
    except OSError:
        return True


def export(path: str | None, writer: Callable[..., str], *results: object) -> None:
    if path:
        with replacing(path) as scratch:
            scratch.write_text(writer(*results), encoding="utf-8")


def print_summary(args: argparse.Namespace, summary: Callable[[], "Json"], table: Callable[[], str]) -> None:
    """Print the table or the JSON, and write any file of JSON."""

    def as_json() -> str:
        return json.dumps(summary(), indent=1, allow_nan=False) + "\n"

    print(as_json() if args.json == _PRINT else table() + "\n", end="", flush=True)
    export(None if args.json == _PRINT else args.json, as_json)


def _methods(result: "Result") -> str:
    from mcsample.base.references import parse_references
    from mcsample.display.methods import as_methods
    from mcsample.files.models.reading import built_in_names, read_model

    name = result.run.galaxy
    current = read_model(name).get("references", {}) if name in built_in_names() else {}
    stored = result.inputs.galaxy.get("references", current)  # a result of format 1 holds none
    # A built-in model's entries may be fuller than those that an earlier release stored.
    return as_methods(result, parse_references({key: entry | current.get(key, {}) for key, entry in stored.items()}))


def present(posterior: "Posterior", args: argparse.Namespace) -> int:
    """Print and export a result, and give the exit status."""
    from mcsample.display import exports, report

    result = posterior.result
    forecast = {f"{name} > {value:g}": posterior.probability(name, above=value) for name, value in args.above}
    for note in result.run.notes:
        print(f"note: {note}", file=sys.stderr)
    extra = {"forecast": forecast} if forecast else {}
    print_summary(args, lambda: posterior.summary() | extra, lambda: report.describe(result, forecast))
    warn(result.warnings)
    for path, writer in ((args.csv, exports.as_csv), (args.latex, exports.as_latex), (args.methods, _methods)):
        export(path, writer, result)
    if args.plot:
        posterior.plot(args.plot)
    if args.plot_follow_up:
        posterior.plot_follow_up(args.plot_follow_up)
    return 0 if posterior.trusted else 3
