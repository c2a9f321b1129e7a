"""Events with light: are their intervals honest, how good are their masses, and what do they cost?

    pip install ".[benchmark]"
    python benchmarks/light.py [calibration] [offsets] [roman] [genulens] [catalogue]

With no argument, all parts run.
"""

import csv
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from batch import COMMAND
from scipy.stats import kstest
from simulated_light import MODEL, ROMAN_BANDS, SURVEYS, Sky, Survey, off_by, simulate

import mcsample
from mcsample.base.bands import BANDS
from mcsample.priors.stars.photometry import AB_MINUS_VEGA
from mcsample.results.diagnostics import kish_ess

RANKED = ("M", "DL", "DS", "theta_star")
ESS = 2000
_TABLES = ("observed", "dust", "source", "lens")
_SUFFIXES = {"value": "", "sigma": "_err", "min": "_min"}


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells: str) -> None:
    print("\n| " + " | ".join(cells) + " |\n" + "|---" * len(cells) + "|")


def infer(keys: dict[str, Any], seed: int, ess: int = ESS, galaxy: Any = MODEL) -> mcsample.Posterior:
    return mcsample.infer(mcsample.Event(**keys), galaxy, method="importance", ess=ess, seed=seed)


def ranks(surveys: list[Survey], sky: Sky, events: int, seed: int) -> tuple[np.ndarray, int, int]:
    """(events, RANKED) posterior probabilities below the truth; how many results had a warning, and were distrusted."""
    rng, found, warned, doubted = np.random.default_rng(seed), [], 0, 0
    for survey, share in zip(surveys, np.array_split(np.arange(events), len(surveys)), strict=True):
        for keys, truth in simulate(survey, sky, len(share), rng):
            posterior = infer(keys, int(rng.integers(2**32)))
            warned, doubted = warned + bool(posterior.warnings), doubted + (not posterior.trusted)
            found.append([posterior.weights @ (posterior[name] < truth[name]) for name in RANKED])
    return np.array(found), warned, doubted


def coverage(values: np.ndarray) -> str:
    return ", ".join(f"{np.mean(np.abs(values - 0.5) < share / 2):.0%}" for share in (0.68, 0.95))


def calibration(events: int = 1000) -> None:
    found, warned, doubted = ranks(list(SURVEYS.values()), Sky(), events, 1)
    header("quantity", "in the 68% and 95% intervals", "Kolmogorov–Smirnov p")
    for name, values in zip(RANKED, found.T, strict=True):
        row(name, coverage(values), f"{kstest(values, 'uniform').pvalue:.2f}")
    print(f"\n{events} events; {warned} had a warning, and {doubted} were not to be trusted")


def offsets(events: int = 500) -> None:
    header("true stars", *RANKED, "warned")
    for seed, (scatter, sign) in enumerate([(True, 1), (True, -1), (False, 1), (False, -1)], start=2):
        found, warned, _ = ranks(list(SURVEYS.values()), Sky(scatter, off_by(sign)), events, seed)
        name = ("fainter" if sign > 0 else "brighter") + ("" if scatter else ", with no scatter about the isochrones")
        row(name, *map(coverage, found.T), f"{warned / events:.1%}")


def _peer_star(entry: int, mass: float, rng: np.random.Generator) -> np.ndarray:
    """A lens as genulens makes its Roman sources: pure PARSEC in Roman's own passbands, up to [M/H] = +0.25."""
    import genulens

    stars = mcsample.Galaxy.load(MODEL).populations[entry].stars
    query = genulens.StellarPopulationQuery()
    query.component_index, query.initial_mass_msun, query.use_default_metallicity = min(entry, 8), mass, False
    query.metallicity_mh = rng.choice(stars.metallicities, p=stars.metallicity_shares())
    found = _peer_star.model.lookup(query).absolute_magnitudes
    row = np.array([found.get(f"{band}mag", np.inf) for band in BANDS]) + AB_MINUS_VEGA
    return np.where(row < 25, row, np.inf)  # it gives a dead star 30


def roman(events: int = 300) -> None:
    """Masses of the lenses that Roman sees, from more and more of what it measures."""
    import genulens

    _peer_star.model = genulens.StellarPopulationModel.load_default_for_bands([f"{band}mag" for band in ROMAN_BANDS])
    header("true lenses", "measured", "error in lg M: rms", "median size", "mean", "in the 68% and 95% intervals")
    for name, sky in {"the model's": Sky(), "genulens's isochrones": Sky(lens_star=_peer_star)}.items():
        drawn = simulate(SURVEYS["Roman"], sky, 3 * events, np.random.default_rng(6))
        seen = [(keys, truth) for keys, truth in drawn if len(keys["lens"]) > 1][:events]
        for measured, bands in {"tE, θE": (), "and F213": ("F213",), "and F087, F146, F213": ROMAN_BANDS}.items():
            errors, found = [], []
            for seed, (keys, truth) in enumerate(seen):
                posterior = infer(keys | {"lens": {band: keys["lens"][band] for band in bands}}, seed)
                errors.append(np.log10(posterior.statistics("M")["q50"] / truth["M"]))
                found.append(posterior.weights @ (posterior["M"] < truth["M"]))
            rms = np.sqrt(np.mean(np.square(errors)))
            row(
                name,
                measured,
                f"{rms:.3f}",
                f"{np.median(np.abs(errors)):.3f}",
                f"{np.mean(errors):+.3f}",
                coverage(np.array(found)),
            )


SELECTED = {
    "l": 1.0,
    "b": -3.9,
    "lens": {"remnants": False},
    "dust": {"I": 1.2, "V": 2.2},
    "observed": {"tE": {"value": 20.0, "sigma": 1.0}, "thetaE": {"value": 0.4, "sigma": 0.04}},
}
SOURCES = {
    "clump giant": {"I": {"min": 15.3, "max": 15.7}, "V-I": {"min": 2.0, "max": 2.3}},
    "I from 14 to 21": {"I": {"min": 14.0, "max": 21.0}},
}


def _peer_run(
    keys: dict[str, Any], mode: str, tuned: bool, seconds: float = 16.0
) -> tuple[np.ndarray, np.ndarray, float]:
    """Weights, masses and CPU seconds of a run long enough for its set-up to count for little.

    It draws within ±3σ. If ``tuned``, the Gaussians are applied afterwards as weights, as in peer.py, and else it
    rejects by them itself. Its isochrone mode cuts on I alone.
    """
    import genulens

    size, dust, source = 5000, keys["dust"], keys["source"]
    while True:
        config = genulens.Config(l=keys["l"], b=keys["b"], n_simu=size, seed=1)
        config.sampling.uniform_likelihood, config.observation.IL_err = int(tuned), 0
        config.sampling.v_earth_l = config.sampling.v_earth_b = 0
        config.use_manual_extinction(dm_rc=14.547, av_rc=dust["V"], ai_rc=dust["I"])
        config.source.evi_rc = dust["V"] - dust["I"]
        if mode == "classic":
            config.use_classic_source(*source["I"].values(), *source.get("V-I", {}).values())
        else:
            config.use_isochrone_source(*source["I"].values(), max_mass=2.0)
        for name, entry in keys["observed"].items():
            value, width = entry["value"], 3 * entry["sigma"]
            error = width if tuned else entry["sigma"]
            for part, number in {"obs": value, "err": error, "min": value - width, "max": value + width}.items():
                setattr(config.observation, f"{name}_{part}", number)
        start = time.process_time()
        result = genulens.simulate(config)
        if (spent := time.process_time() - start) > seconds / 2 and size > 5000:
            break
        size = int(size * max(seconds / spent, 2))
    table = dict(zip(result.columns, result.to_numpy().T, strict=True))
    pairs = zip(("t_E", "theta_E"), keys["observed"].values(), strict=True)
    chi2 = sum(((table[column] - entry["value"]) / entry["sigma"]) ** 2 for column, entry in pairs)
    return table["wtj"] * np.exp(-chi2 * tuned / 2), table["M_L"], spent


def against_genulens() -> None:
    """Effective samples per CPU second, with set-up included: ours from the model file up, to an ESS of a million."""
    from speed import MODEL_FILE

    def ours(keys: dict[str, Any], seed: int) -> tuple[float, float]:
        start = time.process_time()
        posterior = infer(keys, seed, 10**6, MODEL_FILE)
        mass = posterior["M"]
        rate = posterior.result.run.diagnostics.ess / (time.process_time() - start)
        return rate, posterior.weights @ np.log10(mass)

    settings = {"isochrones": ("isochrones", False), "classic": ("classic", False), "classic, tuned": ("classic", True)}
    header("source", "mcsample", *(f"genulens, {name} (ratio)" for name in settings), "mean lg M: ours, theirs")
    for name, source in SOURCES.items():
        keys = SELECTED | {"source": source}
        runs = [ours(keys, seed) for seed in range(3)]  # on both sides of theirs, since the machine's speed drifts
        theirs = [_peer_run(keys, *setting) for setting in settings.values()]
        runs += [ours(keys, seed) for seed in range(3, 6)]
        rate, rates = statistics.median(r for r, _ in runs), [kish_ess(w) / seconds for w, _, seconds in theirs]
        weights, masses, _ = theirs[-1]
        means = f"{runs[0][1]:.3f}, {np.average(np.log10(masses), weights=weights):.3f}"
        row(name, f"{rate:,.0f}", *(f"{each:,.0f} ({rate / each:,.0f}×)" for each in rates), means)


def _cells(keys: dict[str, Any], tables: tuple[str, ...]) -> dict[str, float]:
    """An event as a catalogue's row."""
    cells = {"l": keys["l"], "b": keys["b"]}
    for table in tables:
        for name, entry in keys[table].items():
            column = name if table == "observed" else f"{table}_{name}"
            cells |= {column + _SUFFIXES[part]: value for part, value in entry.items()}
    return cells


def _batch(rows: list[dict[str, float]]) -> tuple[float, int]:
    """The CPU seconds of the whole command, and how many of its rows were ok."""
    with tempfile.TemporaryDirectory() as scratch:
        with (table := Path(scratch, "events.csv")).open("w", newline="") as file:
            writer = csv.DictWriter(file, dict.fromkeys(column for each in rows for column in each))
            writer.writeheader()
            writer.writerows(rows)
        start = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        words = [str(table), "-o", scratch, "--galaxy", MODEL, "--ess", "5000", "--jobs", "1", "--seed", "1"]
        subprocess.run([*COMMAND, *words], capture_output=True, check=True)
        seconds = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - start
        with Path(scratch, "summary.csv").open(encoding="utf-8") as file:
            return seconds, sum(each["status"] == "ok" for each in csv.DictReader(file))


def catalogue(rows: int = 300) -> None:
    """`mcsample batch` on the same events, each on its own line of sight, with and without their light."""
    header("rows", "ms with no light", "with the source's", "and the lens's", "fewest ok")
    rng = np.random.default_rng(7)
    for name, survey in SURVEYS.items():
        events = [keys for keys, _ in simulate(replace(survey, errors={"tE": 1.0, "thetaE": 0.03}), Sky(), rows, rng)]
        events = [keys | {key: keys[key] + rng.uniform(-0.1, 0.1) for key in "lb"} for keys in events]
        # With no light on both sides of the others, since the machine's speed drifts.
        runs = [_batch([_cells(keys, _TABLES[:count]) for keys in events]) for count in (1, 4, 3, 1)]
        without = (runs[0][0] + runs[3][0]) / 2
        lit = (f"{1e3 * seconds / rows:.0f} ({seconds / without:.2f}×)" for seconds, _ in (runs[2], runs[1]))
        row(name, f"{1e3 * without / rows:.0f}", *lit, f"{min(ok for _, ok in runs)} of {rows}")


PARTS = {
    "calibration": calibration,
    "offsets": offsets,
    "roman": roman,
    "genulens": against_genulens,
    "catalogue": catalogue,
}

if __name__ == "__main__":
    if set(sys.argv[1:]) - set(PARTS):
        raise SystemExit(__doc__)
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
