"""Events with light: are their intervals honest, and how good are their masses?

    pip install ".[benchmark]"
    python benchmarks/light.py [calibration] [offsets] [roman]

With no argument, all parts run.
"""

import sys
from typing import Any

import numpy as np
from scipy.stats import kstest
from simulated_light import MODEL, ROMAN_BANDS, SURVEYS, Sky, Survey, off_by, simulate

import mcsample
from mcsample.base.bands import BANDS
from mcsample.priors.stars.photometry import AB_MINUS_VEGA

RANKED = ("M", "DL", "DS", "theta_star")
ESS = 2000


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


PARTS = {"calibration": calibration, "offsets": offsets, "roman": roman}

if __name__ == "__main__":
    if set(sys.argv[1:]) - set(PARTS):
        raise SystemExit(__doc__)
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
