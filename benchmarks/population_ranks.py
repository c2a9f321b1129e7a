"""Whether a population fit's errors are right: python benchmarks/population_ranks.py [--shape]

Each survey is simulated at values drawn from the prior. The true values' ranks in the posteriors must be uniform.
"""

import argparse
import tempfile
import time

import numpy as np
from mock_surveys import FIELDS, write_survey
from scipy import stats

import mcsample

PRIORS = {"alpha_bd": (-1.0, 1.5), "alpha_ms": (0.3, 2.2), "host_radius_exponent": (-1.0, 1.0)}


SHAPE = {
    "bar_dispersion": (1.0, 0.07),
    "bar_size": (1.0, 0.15),
    "bar_angle": (27.0, 5.0),
    "disk_dispersion": (1.0, 0.07),
    "disk_density": (1.0, 0.2),
}


def one_survey(seed: int, events: int, shape: bool) -> tuple[dict[str, float], list[float], float, bool]:
    """The ranks, the posterior's widths over the prior's, the fit's p-value, and whether it is trusted."""
    rng = np.random.default_rng(seed)
    flat = {name: limits for name, limits in PRIORS.items() if not (shape and name.startswith("host"))}
    truth = {name: rng.uniform(*limits) for name, limits in flat.items()}
    widths = {name: np.ptp(limits) / 12**0.5 for name, limits in flat.items()}
    free = {name: {"min": low, "max": high} for name, (low, high) in flat.items()} | {"shape": shape}
    shares = {"thetaE": 0.06, "piE": 0.05}
    if shape:
        truth |= {name: rng.normal(*prior) for name, prior in SHAPE.items()}
        widths |= {name: sigma for name, (_, sigma) in SHAPE.items()}
        shares = {"thetaE": 1.0, "piE": 0.0}
    fields = dict([list(FIELDS.items())[seed % len(FIELDS)]])
    with tempfile.TemporaryDirectory() as folder:
        keys = write_survey(folder, "koshimoto2021", truth, events, rng, fields=fields, **shares)
        fit = mcsample.fit_population(mcsample.Survey(**keys, free=free), seed=seed, ess=500)
    ranks = {name: float(np.mean(fit[name] < value)) for name, value in truth.items()}
    return ranks, [fit[name].std() / widths[name] for name in truth], fit.summary()["goodness"]["p_value"], fit.trusted


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--surveys", type=int, default=100)
    parser.add_argument("--events", type=int, default=250)
    parser.add_argument("--shape", action="store_true", help="draw and fit the shape too, with thetaE in every event")
    args = parser.parse_args()

    found = [one_survey(seed, args.events, args.shape) for seed in range(args.surveys)]
    ranks, widths, p_values, trusted = map(np.array, zip(*found, strict=True))
    print(f"{args.surveys} surveys of {args.events} events, in {time.process_time():.0f} CPU s\n")
    print("| parameter | width over the prior's | ranks in each fifth | in 68% | in 95% | KS p |\n" + "|---" * 6 + "|")
    for name, width in zip(ranks[0], widths.T, strict=True):
        own = np.array([each[name] for each in ranks])
        fifths = ", ".join(map(str, np.histogram(own, 5, (0, 1))[0]))
        inside = " | ".join(str(int((abs(own - 0.5) < share / 2).sum())) for share in (0.68, 0.95))
        print(f"| `{name}` | {width.mean():.2f} | {fifths} | {inside} | {stats.kstest(own, 'uniform').pvalue:.2f} |")
    print(f"\n{trusted.sum()} trusted; p below 0.05 in {sum(p_values < 0.05)}, below 0.01 in {sum(p_values < 0.01)}")


if __name__ == "__main__":
    main()
