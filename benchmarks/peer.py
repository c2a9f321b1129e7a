"""Effective samples per CPU second beside genulens, with set-up included and imports not. genulens is only ever run.

    pip install ".[benchmark]"
    python benchmarks/peer.py [SECONDS]

Each of genulens's runs takes at least half of SECONDS, by default 12, so that its set-up counts for little.
"""

import io
import math
import resource
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from importlib.metadata import distribution
from typing import Any

import genulens
import numpy as np
from pages import ROOT, table

import mcsample

MODEL_FILE = ROOT / "priors" / "koshimoto2021.toml"
DATE, EARTH = 2458290.0, (14.5666, -25.4090)  # Earth's velocity then, in km/s along l and b of the events below
_COLUMNS = {"tE": "t_E", "thetaE": "theta_E", "piEN": "pi_EN", "piEE": "pi_EE"}
Keys = dict[str, Any]
Run = tuple[np.ndarray, np.ndarray, float]  # weights, masses, CPU seconds


def event(**observed: tuple[float, float]) -> Keys:
    entries = {name: {"value": value, "sigma": sigma} for name, (value, sigma) in observed.items()}
    return {"l": 1.0, "b": -3.9, "lens": {"remnants": False}, "observed": entries}


LIT = event(tE=(20, 1), thetaE=(0.4, 0.04)) | {"dust": {"I": 1.2, "V": 2.2}}
EVENTS = {
    "tE": event(tE=(20, 1)),
    "tE, θE": event(tE=(20, 1), thetaE=(0.5, 0.05)),
    "tE, θE, πE": event(tE=(60, 2), thetaE=(0.8, 0.04), piEN=(0.1, 0.01), piEE=(-0.05, 0.01)) | {"t0_par": DATE},
    "a clump giant": LIT | {"source": {"I": {"min": 15.3, "max": 15.7}, "V-I": {"min": 2.0, "max": 2.3}}},
    "I from 14 to 21": LIT | {"source": {"I": {"min": 14.0, "max": 21.0}}},
}


def ours(keys: Keys, seed: int) -> Run:
    """From the model file up."""
    start, ess = time.process_time(), 10**6 if "source" in keys else 5 * 10**6
    posterior = mcsample.infer(mcsample.Event(**keys), MODEL_FILE, method="importance", ess=ess, seed=seed)
    return posterior.weights, posterior["M"], time.process_time() - start


def _earth(keys: Keys) -> tuple[float, float]:
    return EARTH if "t0_par" in keys else (0.0, 0.0)


def windows(keys: Keys, size: int, *, tuned: bool = True, power: float | None = None, isochrones: bool = False) -> Run:
    """Drawn within ±3σ. If ``tuned``, the Gaussians are applied afterwards as weights; else it rejects by them."""
    config = genulens.Config(l=keys["l"], b=keys["b"], n_simu=size, seed=1)
    config.sampling.uniform_likelihood = int(tuned)
    config.sampling.v_earth_l, config.sampling.v_earth_b = _earth(keys)
    if power is not None:
        config.sampling.weight_lens_distance = power
    if source := keys.get("source"):
        dust, config.observation.IL_err = keys["dust"], 0
        config.use_manual_extinction(dm_rc=14.547, av_rc=dust["V"], ai_rc=dust["I"])
        config.source.evi_rc = dust["V"] - dust["I"]
        if isochrones:  # this mode cuts on I alone
            config.use_isochrone_source(*source["I"].values(), max_mass=2.0)
        else:
            config.use_classic_source(*source["I"].values(), *source.get("V-I", {}).values())
    observed = {name: (entry["value"], entry["sigma"]) for name, entry in keys["observed"].items()}
    ranges = {name: observed[name] for name in ("tE", "thetaE") if name in observed}
    if "piEN" in observed:
        ranges["piE"] = math.hypot(observed["piEN"][0], observed["piEE"][0]), observed["piEN"][1]
    for name, (value, sigma) in observed.items():
        setattr(config.observation, f"{name}_obs", value)
        setattr(config.observation, f"{name}_err", 3 * sigma if tuned else sigma)
    for name, (value, sigma) in ranges.items():
        setattr(config.observation, f"{name}_min", value - 3 * sigma)
        setattr(config.observation, f"{name}_max", value + 3 * sigma)
    start = time.process_time()
    result = genulens.simulate(config)
    seconds = time.process_time() - start
    found = dict(zip(result.columns, result.to_numpy().T, strict=True))
    chi2 = sum(((found[_COLUMNS[name]] - value) / sigma) ** 2 for name, (value, sigma) in observed.items())
    return found["wtj"] * np.exp(-chi2 * tuned / 2), found["M_L"], seconds


def command_line(keys: Keys, size: int) -> Run:
    """Its own Gaussian likelihood and windows."""
    program = distribution("genulens").locate_file("bin/genulens")
    words = ["l", keys["l"], "b", keys["b"], "vEarthlb", *_earth(keys), "Nsimu", size, "VERBOSITY", 3]
    for name, entry in keys["observed"].items():
        words += [name, entry["value"], entry["sigma"]]
    start = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    output = subprocess.run(list(map(str, [program, *words])), capture_output=True, text=True, check=True).stdout
    seconds = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - start
    weights, masses = np.loadtxt(io.StringIO(output), usecols=(0, 1), ndmin=2).T
    return weights, masses, seconds


SETTINGS = {
    "tuned": partial(windows, power=0.0),
    "tuned, weight_lens_distance = -1": partial(windows, power=-1.0),
    "defaults": command_line,
}
WITH_LIGHT = {
    "classic, tuned": windows,
    "classic": partial(windows, tuned=False),
    "isochrones": partial(windows, tuned=False, isochrones=True),
}


def theirs(setting: Callable[[Keys, int], Run], keys: Keys, seconds: float) -> Run:
    size = 5000
    while (run := setting(keys, size))[2] < seconds / 2 or size == 5000:  # the first can be all set-up
        size = int(size * max(seconds / run[2], 2))
    return run


def rate_and_mass(run: Run) -> tuple[float, float]:
    """Effective samples per second, and the mean of lg M."""
    weights, masses, seconds = run
    return weights.sum() ** 2 / (weights @ weights) / seconds, np.average(np.log10(masses), weights=weights)


def main(seconds: float = 12.0) -> None:
    mcsample.infer(mcsample.Event(**EVENTS["a clump giant"]), "dominik2006", method="importance", ess=1000)  # imports
    print(table(["measured", "genulens's setting", "mcsample", "genulens", "ratio", "mean lg M: ours, theirs"], []))
    for name, keys in EVENTS.items():
        settings = WITH_LIGHT if "source" in keys else SETTINGS
        own = [rate_and_mass(ours(keys, seed)) for seed in range(3)]
        found = {title: rate_and_mass(theirs(setting, keys, seconds)) for title, setting in settings.items()}
        own += [rate_and_mass(ours(keys, seed)) for seed in range(3, 6)]  # on both sides, since the speed drifts
        rate, mean = map(statistics.median, zip(*own, strict=True))
        for title, (other, other_mean) in found.items():
            figures = f"{rate:,.0f} | {other:,.0f} | {rate / other:,.0f}× | {mean:.3f}, {other_mean:.3f}"
            print(f"| {name} | {title} | {figures} |", flush=True)


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
