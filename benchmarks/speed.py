"""Speed and memory, beside genulens and stock emcee.

    pip install ".[benchmark]"
    python benchmarks/speed.py [genulens] [profile] [extended] [emcee] [errors] [scaling] [commands]

Rates are effective samples per CPU second, with set-up included and imports not. Each part prints one table, and
takes under three minutes. With no argument, all parts run.
"""

import cProfile
import importlib
import pstats
import statistics
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import emcee
import numpy as np

import mcsample
from mcsample.base.lenses import BASE
from mcsample.factors.problem import pose
from mcsample.results.diagnostics import chain_ess, kish_ess, normalised, resample
from mcsample.samplers.adaptation import adapt, draw
from mcsample.samplers.preparation import prepare
from mcsample.samplers.target import Target

MODEL = "koshimoto2021"
MODEL_FILE = Path(__file__).parents[1] / "priors" / f"{MODEL}.toml"


def event(t0_par: float | None = None, **observed: tuple[float, float]) -> dict[str, Any]:
    entries = {name: {"value": value, "sigma": sigma} for name, (value, sigma) in observed.items()}
    return {"l": 1.0, "b": -3.9, "t0_par": t0_par, "lens": {"remnants": False}, "observed": entries}


EVENTS = {
    "tE": event(tE=(20, 1)),
    "tE, thetaE": event(tE=(20, 1), thetaE=(0.5, 0.05)),
    "tE, thetaE, piEN, piEE": event(2458290.0, tE=(60, 2), thetaE=(0.8, 0.04), piEN=(0.1, 0.01), piEE=(-0.05, 0.01)),
}


def ours(keys: dict[str, Any], method: str = "importance", ess: int = 5 * 10**6, runs: int = 3) -> tuple[float, float]:
    """The median rate over several seeds, each from the model file up; and the mean of lg M."""
    rates = []
    for seed in range(runs):
        start = time.process_time()
        posterior = mcsample.infer(mcsample.Event(**keys), MODEL_FILE, method=method, ess=ess, seed=seed)
        mass = posterior["M"]
        rates.append(posterior.result.run.diagnostics.ess / (time.process_time() - start))
    return statistics.median(rates), float(posterior.weights @ np.log10(mass))


def row(*cells: object) -> None:
    print(
        "| " + " | ".join(f"{cell:,.0f}" if isinstance(cell, float) else str(cell) for cell in cells) + " |", flush=True
    )


def header(*cells: str) -> None:
    print("\n| " + " | ".join(cells) + " |\n" + "|---" * len(cells) + "|")


def against_genulens() -> None:
    import peer

    header("measured", "mcsample", *(f"genulens: {s}" for s in peer.SETTINGS), "ratio", "mean lg M: ours, theirs")
    for name, keys in EVENTS.items():
        before = ours(keys)[0]  # on both sides of theirs, since a shared machine's speed drifts
        results = [peer.run_for(setting, keys, 12) for setting in peer.SETTINGS]
        rates = [kish_ess(weights) / seconds for weights, _, seconds in results]
        after, mean = ours(keys)
        weights, masses, _ = results[int(np.argmax(rates))]
        means = f"{mean:.3f}, {np.average(np.log10(masses), weights=weights):.3f}"
        row(name, (before + after) / 2, *rates, f"{(before + after) / 2 / max(rates):,.0f}×", means)


def profile() -> None:
    """Where the time goes for the event with tE alone. A stage inside the proposal's fit counts with that fit."""
    stages = {
        "reading the model": ("inputs.py", "load"),
        "tables along the line of sight": ("target.py", "__init__"),
        "fitting the proposal": ("adaptation.py", "adapt"),
        "drawing from the proposal": ("proposal.py", "draw"),
        "coordinates to lenses": ("chart.py", "lenses"),
        "choosing age groups and classes": ("rows.py", "cells", "rows.py", "choose"),
        "the rate and the likelihood": ("target.py", "log_density"),
        "keeping the draws": ("collection.py", "add", "importance.py", "finish"),
    }
    whole, fitting = cProfile.Profile(), cProfile.Profile()
    whole.runcall(ours, EVENTS["tE"])
    for seed in range(3):
        target = Target(pose(mcsample.Event(**EVENTS["tE"]).solutions[0], mcsample.Galaxy.load(MODEL)))
        fitting.runcall(adapt, target, np.random.default_rng(seed), 5 * 10**6)

    def seconds(run: cProfile.Profile, places: tuple[str, ...]) -> float:
        wanted = set(zip(places[::2], places[1::2], strict=True))
        return sum(t[3] for (file, _, name), t in pstats.Stats(run).stats.items() if (Path(file).name, name) in wanted)

    total = seconds(whole, ("speed.py", "ours"))
    shares = {
        stage: (seconds(whole, places) - ("adapt" not in places) * seconds(fitting, places)) / total
        for stage, places in stages.items()
    }
    header("stage", "share")
    for stage, share in [*shares.items(), ("the rest", 1 - sum(shares.values()))]:
        row(stage, f"{share:.0%}")


def extended() -> None:
    """The cost of an effective sample under the extended model, over that under koshimoto2021."""
    models = [mcsample.Galaxy.load(name) for name in (MODEL, f"{MODEL}-extended")]
    events = {name: keys | {"lens": {}} for name, keys in EVENTS.items()}
    events["tE, through the nuclear disk"] = events["tE"] | {"l": 0.1, "b": -0.08}
    events["tE = 1 d, a planet or a brown dwarf"] = event(tE=(1, 0.05)) | {"lens": {}}
    sizes = {5000: 20, 100_000: 8, 10**6: 3}  # the runs at each ESS
    header("measured", *(f"ESS {ess:,}" for ess in sizes))
    for name, keys in events.items():
        ratios = []
        for ess, runs in sizes.items():
            costs = np.zeros((runs + 1, len(models)))
            for seed, at in np.ndindex(costs.shape):
                start = time.process_time()
                found = mcsample.infer(mcsample.Event(**keys), models[at], method="importance", ess=ess, seed=seed)
                costs[seed, at] = (time.process_time() - start) / found.result.run.diagnostics.ess
            plain, fuller = costs[1:].sum(axis=0)  # the first also fills the models' own tables
            ratios.append(f"{fuller / plain:.2f}×")
        row(name, *ratios)


def stock_emcee(keys: dict[str, Any], walkers: int = 256, steps: int = 12_000) -> float:
    """The stretch move on our own vectorised density, from a converged start whose cost is not counted."""
    rng = np.random.default_rng(0)
    target, proposal = prepare(
        pose(mcsample.Event(**keys).solutions[0], mcsample.Galaxy.load(MODEL)), "likelihood", rng, 10**5
    )
    pool = draw(target, proposal, rng, 100_000)
    first = np.vstack([pool.points, pool.picks]).T[resample(normalised(pool.log_weights), walkers, rng)]
    limits = np.array(target.groups)

    def log_probability(state: np.ndarray) -> np.ndarray:
        picks = np.clip(state[:, -2:], 0, limits - 1e-5)
        return np.where(np.all(picks == state[:, -2:], axis=1), target(state[:, :-2].T, picks.T).log_density, -np.inf)

    sampler = emcee.EnsembleSampler(walkers, first.shape[1], log_probability, vectorize=True)
    start = time.process_time()
    sampler.run_mcmc(emcee.State(first, random_state=np.random.RandomState(0).get_state()), steps)
    seconds = time.process_time() - start
    states = sampler.get_chain(thin=10).transpose(2, 1, 0).reshape(first.shape[1], -1)
    lenses = target(states[:-2], states[-2:]).lenses
    series = [*(lenses.ln(name) for name in BASE if np.ndim(lenses.ln(name))), lenses["along_l"]]
    return min(chain_ess(values.reshape(walkers, -1))[0] for values in series) / seconds


def against_stock_emcee() -> None:
    header("measured", "mcsample's emcee", "stretch move", "ratio")
    for name, keys in EVENTS.items():
        tuned, stock = ours(keys, "emcee", 100_000, 3)[0], stock_emcee(keys)
        row(name, tuned, stock, f"{tuned / stock:.0f}×")


def smaller_errors() -> None:
    header("measured", "errors as given", "100 times smaller", "cost")
    for name, keys in EVENTS.items():
        sharp = keys | {"observed": {n: e | {"sigma": e["sigma"] / 100} for n, e in keys["observed"].items()}}
        wide, narrow = ours(keys, ess=10**6)[0], ours(sharp, ess=10**6)[0]
        row(name, wide, narrow, f"{wide / narrow:.2f}×")


def _child(*words: str) -> tuple[float, str]:
    """Wall-clock seconds and output of a fresh process."""
    start = time.perf_counter()
    output = subprocess.run(words, capture_output=True, text=True, check=True).stdout
    return time.perf_counter() - start, output


def scaling() -> None:
    header("ESS", "CPU seconds", "peak MB")
    for ess in (10**5, 10**6, 10**7):
        script = f"""if True:
            import time, mcsample.api.inference
            start = time.process_time()
            event = mcsample.Event(**{EVENTS["tE"]})
            posterior = mcsample.infer(event, "{MODEL}", method="importance", ess={ess}, seed=1)
            posterior["M"]
            print(time.process_time() - start, [l for l in open("/proc/self/status") if "VmHWM" in l][0].split()[1])"""
        seconds, kilobytes = map(float, _child(sys.executable, "-c", script)[1].split())
        row(f"{ess:,}", f"{seconds:.2f}", kilobytes / 1024)


def commands() -> None:
    program = sys.executable, "-c", "from mcsample.cli import start; start()"  # what the installed command does
    example = str(MODEL_FILE.parents[1] / "likelihoods" / "ogle-2005-blg-390.toml")
    header("command", "wall-clock seconds")
    for words in (["--help"], ["run", example], ["run", example, "--method", "importance", "--no-check"]):
        seconds = statistics.median(_child(*program, *words)[0] for _ in range(5))
        row(f"`mcsample {' '.join(words).replace(example, 'EVENT')}`", f"{seconds:.2f}")


PARTS = {
    "genulens": against_genulens,
    "profile": profile,
    "extended": extended,
    "emcee": against_stock_emcee,
    "errors": smaller_errors,
    "scaling": scaling,
    "commands": commands,
}

if __name__ == "__main__":
    if set(sys.argv[1:]) - set(PARTS):
        raise SystemExit(__doc__)
    for module in ("mcsample.api.inference", "mcsample.samplers.chains"):
        importlib.import_module(module)
    chain_ess(np.arange(40.0).reshape(2, -1))  # imports ArviZ
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
