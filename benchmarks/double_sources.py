"""Simulated double sources: are their intervals honest?

    pip install ".[benchmark]"
    python benchmarks/double_sources.py [EVENTS]

The stars are drawn one by one (tests/plain_pairs.py), and every cut is on the data alone.
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from light import coverage, header, infer, row
from scipy.stats import kstest
from simulated_light import MODEL, _about, _cloudy, _numbered

import mcsample
from mcsample.base.bands import BANDS
from mcsample.base.constants import SUN_AT_1_KPC
from mcsample.priors.dust.extinction import PATCHINESS
from mcsample.priors.stars.photometry import RADIUS

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from plain_pairs import pairs

RANKED = ("M", "DL", "DS", "thetaE", "theta_star", "theta_star2", "rho2")
PLACE = {"l": 1.0, "b": -2.5}
DUST = {"I": _about(1.6, 0.15), "V-I": _about(1.3, 0.1)}
POOL, SIGMA = 300_000, 0.05  # lenses to choose from, and the error of every magnitude


class Kind(NamedTuple):
    """Each source's bands and the range of its first; or no bands, for stated sizes. ρ's errors are in dex."""

    bands: tuple[tuple[str, ...], tuple[str, ...]]
    ranges: tuple[tuple[float, float], tuple[float, float]]
    errors: tuple[float | None, float]  # None: the first source's ρ is only known to be below 0.003


KINDS = {
    "stated sizes": Kind(((), ()), ((0, 0), (0, 0)), (0.04, 0.03)),
    "V and I of both": Kind((("I", "V"), ("I", "V")), ((16, 21), (16, 22)), (0.02, 0.02)),
    "a giant and a dwarf": Kind((("I", "V"), ("I",)), ((13, 17.5), (19, 23)), (0.01, 0.03)),
    "F146, and the second's ρ": Kind((("F146",), ("F146",)), ((17, 23), (17, 25)), (None, 0.02)),
}


def simulate(kind: Kind, events: int, rng: np.random.Generator) -> Iterator[tuple[dict[str, Any], dict[str, float]]]:
    """The keys of events drawn by rate, each with its truth."""
    galaxy, seed = _numbered(MODEL), int(rng.integers(2**32))
    pool = mcsample.draw_lenses(POOL, galaxy=galaxy, seed=seed, **PLACE, source={"gamma": 2})
    weight, DS = pool["weight"], pool["DS"]
    if kind.bands[0]:
        stars, shares = pairs(galaxy, pool["source_population"].astype(int), rng, by_colour="V" in kind.bands[0])
        dust = mcsample.Event(**PLACE, dust=DUST).solutions[0].dust.dust
        extinction = rng.multivariate_normal(dust.extinction, dust.covariance, POOL, method="eigh")
        extinction *= ((1 + PATCHINESS * rng.normal(size=POOL)) * _cloudy(dust, dust.fraction(DS), rng))[:, None]
        seen = stars[..., :RADIUS] + 5 * np.log10(DS[:, None]) + 10 + extinction
        seen += SIGMA * rng.normal(size=seen.shape)
        theta, weight = SUN_AT_1_KPC * np.exp(stars[..., RADIUS]) / DS, weight * shares
        for own, bands, (low, high) in zip(seen, kind.bands, kind.ranges, strict=True):
            weight = weight * (np.abs(own[:, BANDS.index(bands[0])] - (low + high) / 2) < (high - low) / 2)
    else:  # an angular radius for the first, and a radius for the second
        stated = np.exp(rng.uniform(-1, 1.5, (2, POOL)))
        theta = stated * (1 + 0.08 * rng.normal(size=stated.shape)) * [np.ones(POOL), SUN_AT_1_KPC / DS]
    rho = 1e-3 * theta / pool["thetaE"]
    weight = weight * (rho[0] < 0.003 if kind.errors[0] is None else 1)
    for index in rng.choice(POOL, events, p=weight / weight.sum()):
        lg_tE = np.log10(pool["tE"][index]) + 0.02 * rng.normal()
        keys: dict[str, Any] = {**PLACE, "observed": {"log10_tE": _about(lg_tE, 0.02)}}
        for name, own, error in zip(("rho", "rho2"), rho[:, index], kind.errors, strict=True):
            known = {f"log10_{name}": _about(np.log10(own) + error * rng.normal(), error)} if error else None
            keys["observed"] |= known or {name: {"max": 0.003}}
        if kind.bands[0]:
            for table, own, bands in zip(("source", "source2"), seen[:, index], kind.bands, strict=True):
                keys |= {"dust": DUST, table: {band: _about(own[BANDS.index(band)], SIGMA) for band in bands}}
        else:
            first, second = (_about(size, 0.08 * size) for size in stated[:, index])
            keys |= {"source": {"gamma": 2, "angular_radius": first}, "source2": {"radius": second}}
        truth = {"theta_star": theta[0, index], "theta_star2": theta[1, index], "rho2": rho[1, index]}
        yield keys, truth | {name: pool[name][index] for name in RANKED if name not in truth}


def calibration(events: int = 300) -> None:
    rng, found = np.random.default_rng(1), []
    header("what is known", "warned", "not trusted", *RANKED)
    for name, kind in KINDS.items():
        ranks, warned, doubted = [], 0, 0
        for keys, truth in simulate(kind, events // len(KINDS), rng):
            posterior = infer(keys, int(rng.integers(2**32)), ess=1000)
            warned, doubted = warned + bool(posterior.warnings), doubted + (not posterior.trusted)
            ranks.append([posterior.weights @ (posterior[each] < truth[each]) for each in RANKED])
            for text in posterior.warnings:
                print(f"{name}: {text}", file=sys.stderr)
        row(name, warned, doubted, *map(coverage, np.transpose(ranks)))
        found += ranks
    row(f"all {len(found)}", "", "", *map(coverage, np.transpose(found)))
    row("Kolmogorov–Smirnov p", "", "", *(f"{kstest(each, 'uniform').pvalue:.2f}" for each in np.transpose(found)))


if __name__ == "__main__":
    calibration(*map(int, sys.argv[1:]))
