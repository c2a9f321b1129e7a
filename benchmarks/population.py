"""Time and memory of `mcsample population`: python benchmarks/population.py

Each figure is for the whole command, start-up and workers included. Needs Linux.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from mock_surveys import write_survey

COMMAND = [sys.executable, "-c", "from mcsample.cli import start; start()", "population"]
OGLE = Path(__file__).parents[1] / "likelihoods" / "ogle4-2017"
TRUTH = {"alpha_bd": 0.9, "alpha_ms": 1.5}
FREE = "[free]\nalpha_bd = { min = -2, max = 2 }\nalpha_ms = { min = 0, max = 2.5 }\nshape = false\n"


def resident(pid: int) -> float:
    """MB, of a process and its descendants together."""
    try:
        own = int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6
        return own + sum(map(resident, map(int, Path(f"/proc/{pid}/task/{pid}/children").read_text().split())))
    except OSError:
        return 0.0


def measure(label: str, survey: Path, folder: Path, jobs: int) -> None:
    options = ["--json", "--jobs", str(jobs), "-o", str(folder / "fit.h5")]
    start, peak = time.perf_counter(), 0.0
    with (folder / "out").open("w") as output, (folder / "log").open("w") as log:
        process = subprocess.Popen([*COMMAND, str(survey), *options], stdout=output, stderr=log)
        while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
            peak = max(peak, resident(process.pid))
            time.sleep(0.1)
    seconds, (_, status, usage) = time.perf_counter() - start, ended
    if status:
        sys.exit((folder / "log").read_text())
    summary = json.loads((folder / "out").read_text())
    found = ", ".join(f"{name} {each['q50']:.3f} ± {each['sd']:.3f}" for name, each in summary["parameters"].items())
    print(
        f"| {label} | {seconds:.0f} | {usage.ru_utime + usage.ru_stime:.0f} | {peak:.0f} "
        f"| {summary['diagnostics']['log_likelihood_variance']:.3f} | {summary['goodness']['p_value']:.2g} | {found} |",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, nargs="*", default=[5000, 50_000])
    parser.add_argument("--thetaE", type=float, default=0.1, help="the share of the events in which it is measured")
    parser.add_argument("--jobs", type=int, default=2)
    args = parser.parse_args()

    print(f"{args.jobs} jobs. The simulated surveys have {TRUTH}\n")
    print("| survey | s | CPU s | peak MB, all processes | variance of ln L | p | found |\n" + "|---" * 7 + "|")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        measure("OGLE-IV", OGLE / "survey.toml", folder, args.jobs)
        for events in args.events:
            keys = write_survey(folder, "koshimoto2021", TRUTH, events, np.random.default_rng(1), thetaE=args.thetaE)
            (folder / "survey.toml").write_text("".join(f"{key} = '{value}'\n" for key, value in keys.items()) + FREE)
            measure(f"{events:,} events", folder / "survey.toml", folder, args.jobs)


if __name__ == "__main__":
    main()
