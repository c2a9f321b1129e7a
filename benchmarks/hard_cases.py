"""Events at the edge of what the models and samplers can do. Each must be right, or say that it is not to be trusted.

    python benchmarks/hard_cases.py [--method importance|emcee] [--galaxies MODEL ...] [--random 300 | --seeds 20]

Each runs under each model with its check, which is the quadrature where there is one. `--random` instead runs events
whose values and errors are drawn over the same extreme ranges, under dominik2006 unless another model is named.
`--seeds` compares that many runs to an ESS of 5,000 with one to 300,000.
"""

import argparse
from collections import Counter
from typing import Any

import numpy as np

import mcsample
from mcsample.analyses.checking import THRESHOLD, comparisons

BULGE = {"l": 1.0, "b": -3.9, "source": {"population": "bulge", "distance": 8.5}}
OPEN = {"l": 1.0, "b": -3.9}


def within(value: float, share: float) -> dict[str, float]:
    return {"value": value, "sigma": abs(value) * share}


def correlated(r: float, **observed: Any) -> dict[str, Any]:
    return {"observed": observed, "correlation": {"names": list(observed)[-2:], "matrix": [[1, r], [r, 1]]}}


def seen(**observed: Any) -> dict[str, Any]:
    return {"observed": observed}


ZERO = {"value": 0, "sigma": 0.1}
CASES = {
    "tE = 0.05 d": BULGE | seen(tE=within(0.05, 0.1)),
    "tE = 0.05 d, any source": OPEN | seen(tE=within(0.05, 0.1)),
    "tE = 0.5 d": BULGE | seen(tE=within(0.5, 0.1)),
    "tE = 1000 d": BULGE | seen(tE=within(1000, 0.05)),
    "tE = 1000 d, any source": OPEN | seen(tE=within(1000, 0.05)),
    "errors of 0.01%": OPEN | seen(tE=within(20, 1e-4), thetaE=within(0.5, 1e-4), piE=within(0.2, 1e-4)),
    "errors of 100%": OPEN | seen(tE=within(20, 1), thetaE=within(0.5, 1), piE=within(0.2, 1)),
    "piE consistent with zero": BULGE | seen(tE=within(40, 0.02), piE=ZERO),
    "piE vector consistent with zero": OPEN | {"t0_par": 2458290.0} | seen(tE=within(40, 0.02), piEN=ZERO, piEE=ZERO),
    "piE vector within 0.01 of zero": OPEN
    | {"t0_par": 2458290.0}
    | seen(tE=within(40, 0.02), piEN={"value": 0.003, "sigma": 0.01}, piEE={"value": 0, "sigma": 0.005}),
    "correlation 0.999": BULGE | correlated(0.999, tE=within(30, 0.3), piE=within(0.15, 0.3)),
    "correlation -0.999": OPEN | correlated(-0.999, tE=within(30, 0.3), thetaE=within(0.4, 0.3)),
    "parallax correlation 0.999": OPEN
    | {"t0_par": 2458290.0}
    | correlated(0.999, tE=within(60, 0.02), piEN={"value": 0.1, "sigma": 0.2}, piEE={"value": 0.1, "sigma": 0.1}),
    "fast lens, 5 sigma out": BULGE | seen(tE=within(20, 0.02), mu_rel=within(650, 0.02)),
    "slow lens, 5 sigma out": BULGE | seen(tE=within(20, 0.02), mu_rel=within(0.3, 0.05)),
    "piE limit 5 sigma out": BULGE | seen(tE=within(20, 0.02), piE={"min": 10}),
    "Psi and prior in tension": BULGE | seen(tE=within(5, 0.05), thetaE=within(3, 0.25), piE=within(0.05, 0.25)),
    "a second mode near zero": {"l": -10.0, "b": -3.4, "source": {"distance": 0.5}}
    | seen(tE=within(913, 0.14), thetaE=0.023),
    "a rare, fast source population": {"l": -2.0, "b": 4.7, "source": {"distance": 4.4}}
    | seen(tE=within(10, 0.32), thetaE={"max": 0.055}),
    "counter-rotating near lens": OPEN
    | {"t0_par": 2458290.0}
    | seen(tE=within(30, 0.02), thetaE=within(1.5, 0.03), piEN=within(-0.3, 0.03), piEE=within(-0.2, 0.03)),
    "anticentre": {"l": 180.0, "b": 0.5} | seen(tE=within(60, 0.05)),
    "high latitude": {"l": 60.0, "b": 70.0} | seen(tE=within(30, 0.05)),
    "pole": {"l": 0.0, "b": -90.0, "source": {"distance": 2.0}} | seen(tE=within(30, 0.05)),
    "source at 500 pc": {"l": 178.8, "b": -9.3, "source": {"distance": 0.5}} | seen(tE=within(28, 0.02)),
    "source at 50 kpc": {"l": 280.5, "b": -32.9, "source": {"distance": 50.0}} | seen(tE=within(40, 0.05)),
}
CENTRE = {"l": -0.056, "b": -0.046}


def resolved(magnitude: float, place: dict[str, float] = OPEN, **observed: Any) -> dict[str, Any]:
    """As Roman sees a lens that has parted from its source: in F146, and with the vector of its motion."""
    usual = {"tE": within(25, 0.02), "mu_hel_N": within(5, 0.01), "mu_hel_E": within(3, 0.015)}
    light = {"source": {"F146": within(21.5, 1e-3)}, "lens": {"F146": within(magnitude, 1e-3)}}
    return {"t0_par": 2461850.0, "dust": {"F146": within(1.1, 0.07)}} | place | light | seen(**usual | observed)


ROMAN = {"l": 0.5, "b": -1.4}
# For the extended model: its free-floating planets, its remnants, its nuclear disk, and resolved lenses.
EXTENDED_CASES = {
    "the lightest planets": OPEN | seen(tE=within(0.03, 0.1), thetaE=within(0.001, 0.15)),
    "tE = 0.01 d": OPEN | seen(tE=within(0.01, 0.1)),
    "a planet or a brown dwarf": OPEN | seen(tE=within(0.8, 0.05)),
    "a star, or a planet if tE is near zero": OPEN | seen(tE=within(10, 0.5)),
    "a short event towards a disk source": {"l": -5.8, "b": 4.9, "source": {"distance": 2.0}} | seen(tE={"max": 7}),
    "a black hole": OPEN | seen(tE=within(270, 0.04), thetaE=within(5.2, 0.1), piE=within(0.09, 0.1)),
    "through the very centre": CENTRE | seen(tE=within(15, 0.05)),
    "both in the nuclear disk": CENTRE | seen(tE=within(6, 0.05), thetaE=within(0.05, 0.1), piE=within(0.02, 0.2)),
    "a source in the nuclear disk": CENTRE | {"source": {"population": "nuclear_disk"}} | seen(tE=within(10, 0.05)),
    "a source just behind the centre": CENTRE | {"source": {"distance": 8.2}} | seen(tE=within(5, 0.05)),
    "the nuclear disk's edge": {"l": 1.2, "b": 0.1} | seen(tE=within(20, 0.05)),
    "a planet in the nuclear disk": CENTRE | seen(tE=within(0.05, 0.1)),
    "Roman's standard event": resolved(23, ROMAN),
    "a faint resolved lens": resolved(25.5, ROMAN),
    "a resolved lens with a precise motion": resolved(22, mu_hel_N=within(5, 2e-4), mu_hel_E=within(3, 2e-4)),
    "a resolved lens with a precise thetaE": resolved(23, ROMAN, tE=within(25, 0.002), thetaE=within(0.39, 0.005)),
    "a resolved lens in the nuclear disk": resolved(22, CENTRE),
    "a near dwarf or a far giant": resolved(
        14.5, ROMAN, tE=within(131, 0.004), mu_hel_N=within(0.44, 0.1), mu_hel_E=within(0.53, 0.13)
    )
    | {"t0_par": 2461967.0},
}
MODELS = ("dominik2006", "koshimoto2021", "koshimoto2021-extended")


def random_event(rng: np.random.Generator) -> dict[str, Any]:
    def spread(low: float, high: float) -> float:
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    def measured(value: float) -> Any:
        error = value * spread(1e-4, 1)
        forms = [value, {"value": value, "sigma": error}, {"value": value, "plus": error, "minus": error / 3}]
        return [*forms, forms[1], {"max": value}, {"min": value}][rng.integers(6)]

    ranges = {"tE": (0.05, 1000), "thetaE": (0.01, 10), "piE": (0.005, 5), "rho": (1e-4, 0.1)}
    names = ["tE", *rng.choice(list(ranges)[1:], rng.integers(3), replace=False)]
    field = {"l": rng.uniform(-10, 10), "b": rng.uniform(-6, 6)}
    if rng.random() < 0.3:
        field = {"l": rng.uniform(0, 360), "b": rng.normal(0, 20)}
    distance = spread(0.5, 12)
    source = [{}, {"distance": distance}, {"distance": within(distance, 0.15)}][rng.integers(3)]
    observed = {str(name): measured(spread(*ranges[name])) for name in names}
    return field | {"source": source | {"radius": within(2, 0.1)}, "observed": observed}


def outcome(keys: dict[str, Any], galaxy: str, method: str, seed: int) -> tuple[str, str]:
    """What happened, and the details."""
    try:
        posterior = mcsample.infer(mcsample.Event(**keys), galaxy, method=method, seed=seed)
        if not posterior.trusted:
            return "says not to trust it", posterior.warnings[0]
        check = posterior.check()
    except mcsample.InputError as error:
        return "refused", str(error)
    if not check["passed"]:
        return f"FAILS against {check['against']}", check["worst"]
    return f"agrees with {check['against']}" + (", warns" if posterior.warnings else ""), ""


def against_a_long_run(keys: dict[str, Any], galaxy: str, seeds: int) -> tuple[str, str]:
    """By the comparisons of the check."""
    event, options = mcsample.Event(**keys), {"galaxy": galaxy, "method": "importance"}
    long = mcsample.infer(event, ess=300_000, seed=seeds, **options)
    if not long.trusted:
        return "says not to trust it", ""
    runs = [mcsample.infer(event, ess=5000, seed=seed, **options) for seed in range(seeds)]
    worst = max((each for run in runs for each in comparisons(run.result, long.result)), key=lambda each: abs(each.z))
    if abs(worst.z) > THRESHOLD or not all(run.trusted for run in runs):
        return "FAILS", f"{worst.what} is {worst.value:.4g} against {worst.reference:.4g}, {abs(worst.z):.1f}σ apart"
    return f"within {abs(worst.z):.1f}σ", ""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--method", default="importance")
    parser.add_argument("--random", type=int, default=0, metavar="N")
    parser.add_argument("--galaxies", nargs="+", default=MODELS, metavar="MODEL")
    parser.add_argument("--seeds", type=int, default=0, metavar="N")
    args = parser.parse_args()

    def judge(keys: dict[str, Any], model: str) -> tuple[str, str]:
        return against_a_long_run(keys, model, args.seeds) if args.seeds else outcome(keys, model, args.method, 1)

    if not args.random:
        print(f"| case | {' | '.join(args.galaxies)} |\n" + "|---" * (1 + len(args.galaxies)) + "|")
        for name, keys in (CASES | EXTENDED_CASES).items():
            needless = MODELS[:-1] if name in EXTENDED_CASES else ()
            results = [("", "") if model in needless else judge(keys, model) for model in args.galaxies]
            cells = [what + (f": {details}" if "FAILS" in what else "") for what, details in results]
            print(f"| {name} | {' | '.join(cells)} |", flush=True)
    tally: Counter[str] = Counter()
    for seed in range(args.random):
        keys = random_event(np.random.default_rng(seed))
        what, details = outcome(keys, args.galaxies[0], args.method, seed)
        tally[what.removesuffix(", warns")] += 1
        if details and what != "refused":
            print(f"{seed}: {what}: {details}\n    {keys}", flush=True)
    for what, count in tally.most_common():
        print(f"{count} {what}")


if __name__ == "__main__":
    main()
