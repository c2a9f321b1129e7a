"""Throughput and scaling of `mcsample batch`, on a synthetic catalogue: python benchmarks/batch.py

Each figure is for the whole command, start-up and workers included. Needs Linux or macOS.
"""

import argparse
import csv
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np

COMMAND = [sys.executable, "-c", "from mcsample.cli import start; start()", "batch"]


def write_catalogue(path: Path, rows: int) -> None:
    """Bulge events, each on its own line of sight: all with tE, a third with θE and a tenth with πE."""
    rng = np.random.default_rng(1)
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["name", "l", "b", "tE", "tE_err", "thetaE", "thetaE_err", "piE", "piE_err"])
        for row in range(rows):
            l, b = rng.uniform(-6, 6), rng.uniform(-6, -1.5)
            tE, mu, pi_rel = rng.lognormal(np.log([22, 5.5, 0.04]), [0.7, 0.35, 0.7])
            thetaE = mu * tE / 365.25
            cells = [l, b, tE, tE * rng.uniform(0.01, 0.2)]
            for value, share, error in [(thetaE, 1 / 3, 0.1), (pi_rel / thetaE, 0.1, 0.15)]:
                cells += [value, error * value] if rng.random() < share else ["", ""]
            writer.writerow([f"event-{row}", *(cell and f"{cell:.5g}" for cell in cells)])


def write_roman_catalogue(path: Path, rows: int) -> None:
    """Events within 1° of (0.5, -1.4), each with tE, θE, its own dust, and the source's and the lens's F146.

    The lenses are main-sequence stars, by a rough mass-luminosity law, so that each row is one that could be seen.
    """
    rng = np.random.default_rng(1)
    measured = ["tE", "thetaE", "dust_F146", "source_F146", "lens_F146"]
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["name", "l", "b", *(f"{name}{end}" for name in measured for end in ("", "_err"))])
        for row in range(rows):
            offset, angle = np.sqrt(rng.random()), rng.uniform(0, 2 * np.pi)
            mass, distance, mu = rng.uniform(0.15, 0.9), rng.triangular(1.5, 6.5, 7.7), rng.lognormal(np.log(6), 0.3)
            thetaE = np.sqrt(8.144 * mass * (1 / distance - 1 / 8.6))
            tE, dust = 365.25 * thetaE / mu, rng.uniform(0.5, 1.6)
            absolute = np.interp(mass, [0.15, 0.3, 0.5, 0.7, 0.9], [9.1, 7.5, 6.0, 4.8, 3.9])
            lens = absolute + 5 * np.log10(100 * distance) + dust * min(distance / 6, 1)
            cells = [0.5 + offset * np.cos(angle), -1.4 + offset * np.sin(angle), tE, tE * rng.uniform(0.01, 0.1)]
            cells += [thetaE, thetaE * rng.uniform(0.03, 0.15), dust, 0.08, rng.uniform(19, 23) + dust, 0.05, lens, 0.1]
            writer.writerow([f"event-{row}", *(f"{cell:.5g}" for cell in cells)])


def measure(rows: int, galaxy: str, ess: int, jobs: int) -> tuple[float, float]:
    """Run one batch and print its line. Returns the seconds that it took and the MB of its largest process."""
    with tempfile.TemporaryDirectory() as scratch:
        table, log = Path(scratch, "events.csv"), Path(scratch, "log")
        write_catalogue(table, rows)
        options = ["-o", scratch, "--galaxy", galaxy, "--ess", str(ess), "--jobs", str(jobs)]
        start = time.perf_counter()
        with log.open("w") as output:
            process = subprocess.Popen([*COMMAND, str(table), *options], stdout=output, stderr=output)
            _, status, usage = os.wait4(process.pid, 0)  # its usage includes that of its workers
        seconds = time.perf_counter() - start
        if status:
            sys.exit(log.read_text())
        with Path(scratch, "summary.csv").open(encoding="utf-8") as file:
            results = [(row["status"], float(row["ess"] or 0)) for row in csv.DictReader(file)]
    statuses = Counter(status for status, _ in results)
    megabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    print(
        f"| {galaxy} | {rows} | {seconds:.1f} | {rows / (usage.ru_utime + usage.ru_stime):.1f} "
        f"| {rows / seconds / jobs:.1f} | {megabytes:.0f} | {sum(reached >= ess for _, reached in results)} "
        f"| {statuses['ok']} / {statuses['warning']} / {statuses['failed']} |",
        flush=True,
    )
    return seconds, megabytes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=2000)
    parser.add_argument("--scaling", action="store_true", help="run the first model alone, also on ten times the rows")
    parser.add_argument("--galaxies", nargs="+", default=["dominik2006", "koshimoto2021", "koshimoto2021-extended"])
    parser.add_argument("--ess", type=int, default=5000)
    parser.add_argument("--jobs", type=int, default=2, help="at most the number of idle cores")
    args = parser.parse_args()

    print(f"ESS {args.ess}, {args.jobs} jobs\n")
    print("| model | events | s | per CPU s | per s per core | peak MB | reached the ESS | ok / warning / failed |")
    print("|---" * 8 + "|")
    if not args.scaling:
        for galaxy in args.galaxies:
            measure(args.rows, galaxy, args.ess, args.jobs)
        return
    small, large = (measure(rows, args.galaxies[0], args.ess, args.jobs) for rows in (args.rows, 10 * args.rows))
    print(f"\nTen times the events: {large[0] / small[0]:.2f} × the time, {large[1] / small[1]:.2f} × the memory")


if __name__ == "__main__":
    main()
