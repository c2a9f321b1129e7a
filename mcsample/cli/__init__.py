"""The ``mcsample`` command. Each subcommand is a module with ``configure(parser)`` and ``run(args) -> int``.

These modules import numpy and the rest inside ``run``, so that ``--help`` answers at once.
"""

import argparse
import gc
import io
import os
import re
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from mcsample._version import __version__
from mcsample.base.errors import InputError
from mcsample.base.memory import keep_freed_memory
from mcsample.base.overwriting import one_command

# New objects between searches for cycles. At the usual 700, searching takes a fifth of the time of importing scipy.
_YOUNG_OBJECTS = 500_000

COMMANDS = {
    "run": "infer the lens's properties for one event",
    "show": "print or plot a stored result",
    "init": "write a commented event file to fill in",
    "schema": "print a JSON Schema of the input files, for an editor",
    "compare": "run one event under several Galaxy models, side by side",
    "ensemble": "describe all the events on a line of sight",
    "smear": "turn a detection-efficiency map in (s, q) into physical units",
    "batch": "analyse every row of a catalogue",
    "population": "fit the Galaxy's parameters to a survey's events",
    "occurrence": "fit how common planets are, in masses and AU",
}


def build_parser(words: Sequence[str]) -> argparse.ArgumentParser:
    """With the flags of only the command that ``words`` name, since some take an import of pydantic."""
    parser = argparse.ArgumentParser(
        prog="mcsample",
        description="What caused a microlensing event: the lens's mass, distance and population.",
        epilog="Exit status: 0 done; 2 bad input; 3 a result that did not converge or failed its check.",
    )
    parser.add_argument("--version", action="version", version=f"mcsample {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, purpose in COMMANDS.items():
        module = import_module(f"mcsample.cli.{name}")
        command = commands.add_parser(name, help=purpose, description=module.__doc__, allow_abbrev=False)
        if name in words:
            module.configure(command)
        command.set_defaults(run=module.run)
    return parser


def _attach_negatives(words: Sequence[str]) -> list[str]:
    """argparse takes -0.05+-0.01 and -30:22:38 for flags, unless they are joined to their own flag."""
    joined: list[str] = []
    for word in words:
        if joined and re.fullmatch(r"--[\w-]+", joined[-1]) and re.match(r"-\.?\d", word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def start() -> NoReturn:
    """The installed command: ``main``, in a process that is set up for one short job."""
    # The matrices are too small to share out, and idle threads spin. This must come before numpy is imported.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(_YOUNG_OBJECTS)
    keep_freed_memory()
    status = main()
    gc.freeze()  # or Python would search every library's objects for cycles as it ends
    sys.exit(status)


def main(argv: Sequence[str] | None = None) -> int:
    words = sys.argv[1:] if argv is None else argv
    parser = build_parser(words[:1])
    if not words:
        parser.exit(2, parser.format_help())
    args = parser.parse_args(_attach_negatives(words))
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a name that the terminal cannot show must not lose the result
    try:
        with one_command():
            return int(args.run(args))
    except InputError as error:
        print(f"mcsample: error: {error}", file=sys.stderr)
        return 2
    except MemoryError:
        print("mcsample: error: out of memory; ask for a smaller --ess, or give a smaller input", file=sys.stderr)
        return 2
    except BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        print("mcsample: interrupted", file=sys.stderr)
        return 130
