"""This tree's CPU time against that of release 0.3.0, side by side, imports and worker processes included.

    python benchmarks/ratios.py [roman] [batch] [run] [stored] [importance] [--rows 1000] [--repeats 4]

With no name, all run. Needs git, this repository's history, and Linux or macOS. The two trees take turns, since
a shared machine's speed drifts. Each figure is the median of the repeats.
"""

import argparse
import io
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable
from pathlib import Path

from batch import write_catalogue, write_roman_catalogue

RELEASE = "3189d3d"
HERE = Path(__file__).resolve().parents[1]
TREES = ("release", "this tree")
COMMAND = "from mcsample.cli import start; start()"  # what the installed command does
RUN = "run", HERE / "likelihoods" / "ogle-2005-blg-390.toml", "--galaxy", "koshimoto2021-extended"
TIMESCALE = """
import mcsample
event = mcsample.Event(l=1.0, b=-3.9, lens={"remnants": False}, observed={"tE": {"value": 20, "sigma": 1}})
weights = mcsample.infer(event, "koshimoto2021", method="importance", ess=5_000_000, seed=SEED).weights
assert weights.sum() ** 2 / (weights @ weights) >= 4_999_999
"""
Pairs = list[list[float]]  # for each repeat, the seconds of each tree


class Trees:
    """The two trees, each run from a scratch folder with its bytecode compiled, as an installed package has it."""

    def __init__(self, scratch: Path) -> None:
        self.scratch, self.roots = scratch, {"release": scratch / "release", "this tree": HERE}
        archive = subprocess.run(["git", "-C", HERE, "archive", RELEASE], capture_output=True, check=True).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(self.roots["release"], filter="data")

    def seconds(self, tree: str, script: str, *words: object) -> float:
        environment = os.environ | {"PYTHONPATH": str(self.roots[tree])}
        environment.pop("PYTHONDONTWRITEBYTECODE", None)
        log = self.scratch / "log"
        with log.open("w") as output:
            command = [sys.executable, "-c", script, *map(str, words)]
            process = subprocess.Popen(command, cwd=self.scratch, env=environment, stdout=output, stderr=output)
            _, status, usage = os.wait4(process.pid, 0)  # its usage includes that of its workers
        if status:
            sys.exit(f"{tree} failed:\n{log.read_text()}")
        return usage.ru_utime + usage.ru_stime

    def command(self, tree: str, *words: object) -> float:
        return self.seconds(tree, COMMAND, *words)


def _in_turns(timed: Callable[[str, int], float], repeats: int) -> Pairs:
    """Each tree goes first in every other repeat, since the second finds the machine's memory in another state."""
    for tree in TREES:
        timed(tree, 0)  # compiles
    pairs = []
    for seed in range(1, repeats + 1):
        seconds = {tree: timed(tree, seed) for tree in (reversed(TREES) if seed % 2 else TREES)}
        pairs.append([seconds[tree] for tree in TREES])
    return pairs


def _catalogue(trees: Trees, args: argparse.Namespace, write: Callable[[Path, int], None], galaxy: str) -> Pairs:
    def once(tree: str, repeat: int) -> float:
        write(table := trees.scratch / "events.csv", args.rows if repeat else 2)
        folder = tempfile.mkdtemp(dir=trees.scratch)
        return trees.command(tree, "batch", table, "-o", folder, "--galaxy", galaxy, "--ess", 5000)

    return _in_turns(once, args.repeats)


def roman(trees: Trees, args: argparse.Namespace) -> tuple[str, Pairs]:
    pairs = _catalogue(trees, args, write_roman_catalogue, "koshimoto2021-extended")
    return f"`batch` of {args.rows:,} of Roman's events", pairs


def batch(trees: Trees, args: argparse.Namespace) -> tuple[str, Pairs]:
    return f"`batch` of {args.rows:,} events with no light", _catalogue(trees, args, write_catalogue, "koshimoto2021")


def run(trees: Trees, args: argparse.Namespace) -> tuple[str, Pairs]:
    pairs = _in_turns(lambda tree, seed: trees.command(tree, *RUN, "--seed", seed), args.repeats)
    return "`run` of OGLE-2005-BLG-390, with emcee and its check", pairs


def stored(trees: Trees, args: argparse.Namespace) -> tuple[str, Pairs]:
    pairs = _in_turns(lambda tree, seed: trees.command(tree, *RUN, "--seed", seed, "-o", "result.h5"), args.repeats)
    return "the same, with its result stored", pairs


def importance(trees: Trees, args: argparse.Namespace) -> tuple[str, Pairs]:
    pairs = _in_turns(lambda tree, seed: trees.seconds(tree, TIMESCALE.replace("SEED", str(seed))), args.repeats)
    return "`infer` of the timescale event, to an ESS of 5 million", pairs


PARTS = {"roman": roman, "batch": batch, "run": run, "stored": stored, "importance": importance}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--rows", type=int, default=1000)
    parser.add_argument("--repeats", type=int, default=4)
    args = parser.parse_args()
    if set(args.parts) - set(PARTS):
        parser.error(f"the parts are {', '.join(PARTS)}")
    print("| work | 0.3.0, CPU s | this version, CPU s | ratio |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        trees = Trees(Path(scratch))
        for part in args.parts or PARTS:
            work, pairs = PARTS[part](trees, args)
            old, new = map(statistics.median, zip(*pairs, strict=True))
            print(f"| {work} | {old:.2f} | {new:.2f} | {old / new:.2f}× |", flush=True)


if __name__ == "__main__":
    main()
