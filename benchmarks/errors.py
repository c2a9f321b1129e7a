"""Are the reported Monte-Carlo errors the real scatter, and how often does a correct run fail its check?

python benchmarks/errors.py [--galaxy NAME] [--seeds 40] [--emcee-seeds 16]
"""

import argparse
import time
from typing import Any

import numpy as np
from hard_cases import BULGE, OPEN, correlated, seen, within
from pages import table

import mcsample
from mcsample.analyses.checking import THRESHOLD, comparisons

EXTENDED = "koshimoto2021-extended"
PARALLAX = seen(tE=within(60, 0.03), thetaE=within(0.8, 0.05), piEN=within(0.1, 0.1), piEE=within(-0.05, 0.2))
FAR_MODES = {**OPEN, "source": BULGE["source"] | {"radius": 1}} | seen(tE=20, rho=0.0005)
# name: (event, model, reading)
CASES = {
    "tE, any source": (OPEN | seen(tE=within(20, 0.05)), "dominik2006", "likelihood"),
    "far modes": (FAR_MODES, "dominik2006", "likelihood"),
    "correlated tE, piE": (
        BULGE | correlated(-0.7, tE=within(30, 0.2), piE=within(0.15, 0.3)),
        "dominik2006",
        "likelihood",
    ),
    "tE as a mixture": (BULGE | seen(tE=within(20, 0.2)), "dominik2006", "mixture"),
    "tE": (OPEN | seen(tE=within(20, 0.05)), "koshimoto2021", "likelihood"),
    "vector parallax": (OPEN | {"t0_par": 2458290.0} | PARALLAX, "koshimoto2021", "likelihood"),
    "a planet's tE, thetaE": (OPEN | seen(tE=within(0.1, 0.1), thetaE=within(0.002, 0.1)), EXTENDED, "likelihood"),
    "tE 2σ from zero, at the centre": ({"l": 0.1, "b": -0.08} | seen(tE=within(10, 0.5)), EXTENDED, "likelihood"),
    "tE, thetaE": (OPEN | seen(tE=within(20, 0.05), thetaE=within(0.3, 0.1)), "huston2025", "likelihood"),
    "tE, piE": (OPEN | seen(tE=within(30, 0.05), piE=within(0.15, 0.2)), "hangould2003", "likelihood"),
}
GALAXIES = list(dict.fromkeys(galaxy for _, galaxy, _ in CASES.values()))


def scatter(case: str, method: str, seeds: int, ess: int, checked: int) -> dict[str, Any]:
    """Scatter over reported error, for the means of lg M and lg DL and for P(bulge); and how many checks failed."""
    keys, galaxy, uncertainty = CASES[case]
    event, options = mcsample.Event(**keys), {"galaxy": galaxy, "uncertainty": uncertainty}
    closed = galaxy == "dominik2006"
    reference = mcsample.infer(event, method="quadrature" if closed else "importance", ess=10**5, seed=seeds, **options)
    estimates, errors, failed = [], [], 0
    for seed in range(seeds):
        posterior = mcsample.infer(event, method=method, ess=ess, seed=seed, **options)
        found = posterior.result.errors
        means = [posterior.weights @ np.log10(posterior[name]) for name in ("M", "DL")]
        estimates.append([*means, posterior.shares("population")["bulge"]])
        errors.append([found.mcse["M"], found.mcse["DL"], found.population_mcse["bulge"]])
        compared = comparisons(posterior.result, reference.result) if seed < checked else []
        failed += not posterior.trusted or any(abs(comparison.z) > THRESHOLD for comparison in compared)
    return {"ratios": np.std(estimates, axis=0, ddof=1) / np.sqrt(np.mean(np.square(errors), axis=0)), "failed": failed}


def model_table(galaxy: str, seeds: int, emcee_seeds: int) -> str:
    rows = []
    for case in (case for case, (_, own, _) in CASES.items() if own == galaxy):
        runs = [
            scatter(case, *run, checked=run[1]) for run in [("importance", seeds, 20_000), ("emcee", emcee_seeds, 5000)]
        ]
        ratios = [", ".join(f"{ratio:.2f}" for ratio in found["ratios"]) for found in runs]
        rows.append([case, *ratios, f"{sum(found['failed'] for found in runs)} of {seeds + emcee_seeds}"])
    return table(["event", f"importance, {seeds} seeds", f"emcee, {emcee_seeds} seeds", "failed checks"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--galaxy", choices=GALAXIES, help="this model alone")
    parser.add_argument("--seeds", type=int, default=40, help="for each event, by importance sampling")
    parser.add_argument("--emcee-seeds", type=int, default=16)
    args = parser.parse_args()
    if min(args.seeds, args.emcee_seeds) < 2:
        parser.error("a scatter needs at least 2 seeds")
    for galaxy in [args.galaxy] if args.galaxy else GALAXIES:
        start, text = time.process_time(), model_table(galaxy, args.seeds, args.emcee_seeds)
        print(f"{galaxy}, in {time.process_time() - start:.0f} CPU seconds\n\n{text}\n", flush=True)


if __name__ == "__main__":
    main()
