"""Fits of planets' occurrence: are their intervals honest?

    python benchmarks/occurrence.py ranks [SURVEYS]
    python benchmarks/occurrence.py beyond [SURVEYS]
    python benchmarks/occurrence.py edges [SURVEYS]

Lenses are drawn by rate, and planets one by one, so that nothing is shared with the fit's tables.
"""

import csv
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from scipy.interpolate import RegularGridInterpolator
from scipy.stats import kstest

import mcsample
from mcsample.base.geometry import Sky

MODEL, PLACE = "koshimoto2021", {"l": 1.0, "b": -2.4}
SUN = mcsample.Galaxy.load(MODEL).sun
S, Q = np.geomspace(0.05, 30, 34), np.geomspace(1e-6, 1, 30)
RANGE = {"a": {"min": 0.5, "max": 20, "pivot": 3}, "M2": {"min": 1e-5, "max": 1e-2, "pivot": 3e-4}}
WIDER = {"a": {"min": 0.01, "max": 500, "pivot": 3}, "M2": {"min": 1e-8, "max": 10, "pivot": 3e-4}}
PRIORS = {"number": (0.1, 0.8), "separation_slope": (-1, 1), "mass_slope": (-1.0, -0.2), "host_exponent": (-1, 1.5)}
PRIORS["host_radius_exponent"] = (-1, 1)
GENTLER = {"separation_slope": (-0.5, 0.5), "mass_slope": (-0.55, -0.2)}  # or one event has hundreds of planets


def efficiency(depth: float) -> np.ndarray:
    """An invented map, which widens and deepens with q."""
    reach = depth * np.sqrt(Q / 1e-3)
    return 0.9 * np.tanh(reach) * np.exp(-0.5 * (np.log10(S)[:, None] / (0.15 + 0.2 * np.tanh(reach / 3))) ** 2)


def power_law(span: dict[str, float], slope: float, n: int, rng: np.random.Generator) -> tuple[float, np.ndarray]:
    """The integral over the range, in dex, and n draws."""
    low, high = ((span[end] / span["pivot"]) ** slope for end in ("min", "max"))
    return (high - low) / (slope * np.log(10)), span["pivot"] * rng.uniform(*sorted([low, high]), n) ** (1 / slope)


def simulate(
    folder: Path, events: int, law: dict[str, float], depth: float, rng: np.random.Generator, within: dict = RANGE
) -> dict:
    """Write a survey in which each event has its own map, and a third have θE. Returns its keys."""
    keys = {**PLACE, "lens": {"remnants": False}}
    pool = mcsample.draw_lenses(max(40 * events, 50_000), galaxy=MODEL, seed=int(rng.integers(2**32)), **keys)
    rows = [["name", "l", "b", "tE", "tE_err", "thetaE", "thetaE_err", "map"]]
    planets = [["name", "s", "s_err", "q", "q_err"]]
    points = [f"{s:.5g},{q:.5g}," for s in S for q in Q]
    for number, index in enumerate(rng.choice(len(pool["M"]), events, p=pool["weight"] / pool["weight"].sum())):
        M, rE, tE, thetaE = (pool[name][index] for name in ("M", "rE", "tE", "thetaE"))
        values = efficiency(depth * rng.lognormal(0, 1)).round(5)
        lines = (f"{point}{value}\n" for point, value in zip(points, values.ravel().tolist(), strict=True))
        (folder / f"{number}.csv").write_text("s,q,efficiency\n" + "".join(lines))
        sized = ["", ""] if number % 3 else [thetaE * rng.lognormal(0, 0.05), 0.05 * thetaE]
        rows.append([f"e{number}", *PLACE.values(), tE * rng.lognormal(0, 0.02), 0.02 * tE, *sized, f"{number}.csv"])
        slopes = [(within["a"], law["separation_slope"]), (within["M2"], law["mass_slope"])]
        mean = law["number"] * (M / 0.5) ** law["host_exponent"] * np.prod([power_law(*x, 0, rng)[0] for x in slopes])
        R = np.hypot(*SUN.position(Sky(**PLACE), pool["DL"][[index]])[:2]).item()
        n = rng.poisson(mean * (R / 4) ** law.get("host_radius_exponent", 0))
        a, M2 = (power_law(*each, n, rng)[1] for each in slopes)
        s, q = a * np.sqrt(1 - rng.random(n) ** 2) / rE, M2 / M
        chance = RegularGridInterpolator((np.log(S), np.log(Q)), values, bounds_error=False, fill_value=0)
        for at in np.flatnonzero(rng.random(n) < chance(np.log([s, q]).T)):
            measured = s[at] * rng.lognormal(0, 0.01), q[at] * rng.lognormal(0, 0.03)
            planets.append([f"e{number}", measured[0], 0.01 * measured[0], measured[1], 0.03 * measured[1]])
    for name, table in [("events.csv", rows), ("planets.csv", planets)]:
        with (folder / name).open("w", newline="") as file:
            csv.writer(file).writerows(table)
    files = {"events": str(folder / "events.csv"), "planets": str(folder / "planets.csv")}
    fitted = {"range": RANGE, "planets_beyond": within != RANGE}
    return {"galaxy": MODEL, **files, "orbits": "circular", "lens": keys["lens"], **fitted}


def ranks(surveys: int = 100, within: dict = RANGE, priors: dict = PRIORS) -> None:
    found, rejected, distrusted, planets = [], 0, 0, []
    for seed in range(surveys):
        rng = np.random.default_rng(seed)
        law = {name: rng.uniform(*ends) for name, ends in priors.items()}
        with tempfile.TemporaryDirectory() as folder:
            keys = simulate(Path(folder), 120, law, 0.1, rng, within)
            keys["free"] = {name: {"min": low, "max": high} for name, (low, high) in priors.items()}
            survey = mcsample.PlanetSurvey(**keys)
            fit = mcsample.fit_occurrence(survey, seed=seed, ess=400)
        found.append([np.mean(fit[name] < value) for name, value in law.items()])
        rejected, distrusted = rejected + (fit.summary()["goodness"]["p_value"] < 0.01), distrusted + (not fit.trusted)
        planets.append(fit.summary()["planets"])
    print("| parameter | in the 68% and 95% intervals | Kolmogorov–Smirnov p |\n|---|---|---|")
    for name, values in zip(PRIORS, np.transpose(found), strict=True):
        within = ", ".join(f"{np.mean(np.abs(values - 0.5) < share / 2):.0%}" for share in (0.68, 0.95))
        print(f"| {name} | {within} | {kstest(values, 'uniform').pvalue:.2f} |")
    print(f"{surveys} surveys, with a median of {np.median(planets):.0f} planets")
    print(f"{rejected} rejected the law, and {distrusted} were not to be trusted")


def edges(surveys: int = 30) -> None:
    """A range of one dex in q, of a law that goes on. q has an error of 0.3 dex, and is selected as measured."""
    lg_q, error, stars, found = np.linspace(-7, 0, 71), 0.3, 40, []
    width = np.hypot(0.6, error)
    mean = stars * 0.6 / width * np.exp(-0.5 * ((lg_q + 3) / width) ** 2)
    summed = "".join(f"{s},{10**x},{value}\n" for s in (10**-0.5, 10**0.5) for x, value in zip(lg_q, mean, strict=True))
    within = {"s": {"min": 10**-0.5, "max": 10**0.5}, "q": {"min": 1e-4, "max": 1e-3}}
    for seed in range(surveys):
        rng = np.random.default_rng(seed)
        number = rng.uniform(0.3, 2)
        true = rng.uniform(-7, 0, rng.poisson(stars * number * 7 * 10**2.45))  # at the law's highest, and then thinned
        measured = true + error * rng.standard_normal(len(true))
        chance = 10 ** (-0.7 * (true + 7)) * np.exp(-0.5 * ((measured + 3) / 0.6) ** 2)
        rows = "".join(f"e{i},1,{x},{error}\n" for i, x in enumerate(measured[rng.random(len(true)) < chance]))
        with tempfile.TemporaryDirectory() as folder:
            (planets := Path(folder, "planets.csv")).write_text("name,s,log10_q,log10_q_err\n" + rows)
            (sensitivity := Path(folder, "sum.csv")).write_text("s,q,efficiency\n" + summed)
            free = {"number": {"min": 0.3, "max": 2}, "mass_slope": -0.7}
            survey = mcsample.PlanetSurvey(planets=planets, sensitivity=sensitivity, range=within, free=free)
            draws = mcsample.fit_occurrence(survey, seed=seed, ess=200)["number"]
        found.append((np.mean(draws < number), draws.mean() / number))
    shares, ratios = np.transpose(found)
    held = ", ".join(f"{np.sum(np.abs(shares - 0.5) < share / 2)}" for share in (0.68, 0.95))
    print(f"of {surveys} true values, the 68% and 95% intervals held {held}; mean rank {shares.mean():.2f}")
    print(f"the median fit is {np.median(ratios):.2f} times the truth")


if __name__ == "__main__":
    runs = {"ranks": ranks, "beyond": partial(ranks, within=WIDER, priors=PRIORS | GENTLER), "edges": edges}
    if not sys.argv[1:] or sys.argv[1] not in runs:
        raise SystemExit(__doc__)
    runs[sys.argv[1]](*map(int, sys.argv[2:]))
