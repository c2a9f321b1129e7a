"""Blends: are the intervals and the origins honest, and does a catalogue learn its crowding?

    python benchmarks/blends.py [calibration] [crowding]

With no argument, all parts run.
"""

import csv
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from everything import COMMAND
from light import MODEL, coverage, header, infer, row
from simulated_blends import GROUND, ORIGINS, ROMAN, simulate

_SUFFIXES = {"value": "", "sigma": "_err", "min": "_min"}


def readings(keys: dict, bands: tuple[str, ...], taken_as: str) -> dict:
    """The event with its blend in these bands: as a blend, as the lens's own light, or as a limit on that."""
    blend = {band: keys["blend"][band] for band in bands}
    rest = {key: entry for key, entry in keys.items() if key != "blend"}
    if taken_as == "blend":
        return rest | {"blend": blend | {key: keys["blend"][key] for key in ("radius", "u0")}}
    if taken_as == "lens":
        return rest | {"lens": blend}
    limits = {band: {"min": each.get("value", each.get("min")), "sigma": each["sigma"]} for band, each in blend.items()}
    return rest | {"lens": limits}


def calibration(events: int = 400, imaging=ROMAN) -> None:
    drawn, one, every = list(simulate(imaging, events, np.random.default_rng(1))), imaging.bands[:1], imaging.bands
    names = ("M", "DL", f"{one[0]}_lens")
    header("the light taken as", *(f"{name} in 68%, 95%" for name in names), "median error in lg M", "warned")
    origins = {}
    for bands, taken_as in [(one, "blend"), (every, "blend"), (one, "limit"), (one, "lens")]:
        ranks, errors, warned, chances = [], [], 0, []
        for seed, (keys, truth) in enumerate(drawn):
            posterior = infer(readings(keys, bands, taken_as), seed)
            found = [posterior.weights @ (posterior[name] < min(truth[name], 99)) for name in names]
            if truth[names[2]] > 99:  # a dark lens lies anywhere among the dark ones
                found[2] += np.random.default_rng(seed).random() * (1 - found[2])
            ranks.append(found)
            errors.append(abs(np.log10(posterior.statistics("M")["q50"] / truth["M"])))
            warned += bool(posterior.warnings)
            chances.append(list(posterior.shares("blend_origin").values()) or [np.nan] * len(ORIGINS))
        title = f"{taken_as}, in {', '.join(bands)}"
        row(title, *map(coverage, np.transpose(ranks)), f"{np.median(errors):.3f}", f"{warned / events:.1%}")
        if taken_as == "blend":
            origins[title] = np.array(chances)
    true = np.array([[truth["origin"] == name for name in ORIGINS] for _, truth in drawn])
    header("", "P(lens)", "events", "stated", "true", "apart, in standard errors")
    for title, chances in origins.items():
        fifth = np.floor(np.minimum(5 * chances[:, 0], 4))  # NaN for a blend that was not detected
        for index in range(5):
            stated, found = chances[fifth == index, 0], true[fifth == index, 0]
            apart = (found.sum() - stated.sum()) / np.sqrt(stated @ (1 - stated))
            span = f"{index / 5:g} to {(index + 1) / 5:g}"
            row(title, span, len(stated), f"{stated.mean():.3f}", f"{found.mean():.3f}", f"{apart:+.1f}")


def _cells(keys: dict) -> dict[str, float]:
    cells = {"l": keys["l"], "b": keys["b"]}
    for table in ("observed", "dust", "source", "lens", "blend"):
        for name, entry in keys.get(table, {}).items():
            column = name if table == "observed" else f"{table}_{name}"
            parts = entry if isinstance(entry, dict) else {"value": entry}
            parts = {"min": parts["min"]} if "min" in parts else parts
            cells |= {column + _SUFFIXES[part]: value for part, value in parts.items()}
    return cells


def _masses(events: list[dict], crowding: str) -> np.ndarray:
    """(5, events): the quantiles that `mcsample batch` gives."""
    rows = [_cells(keys) for keys in events]
    with tempfile.TemporaryDirectory() as scratch:
        with (table := Path(scratch, "events.csv")).open("w", newline="") as file:
            writer = csv.DictWriter(file, dict.fromkeys(column for each in rows for column in each))
            writer.writeheader()
            writer.writerows(rows)
        words = [str(table), "-o", scratch, "--galaxy", MODEL, "--ess", "500", "--jobs", "1", "--crowding", crowding]
        subprocess.run([sys.executable, "-c", COMMAND, "batch", *words], capture_output=True, check=True)
        with Path(scratch, "summary.csv").open(encoding="utf-8") as file:
            found = [[each[f"M_q{q}"] for q in ("025", "16", "50", "84", "975")] for each in csv.DictReader(file)]
    return np.array([[float(cell or "nan") for cell in each] for each in found]).T


def crowding(events: int = 200) -> None:
    """Catalogues whose stated radius is right or wrong, under each ``--crowding``."""
    header("blends", "true radius", "stated", "crowding", "M over the truth", "median error in lg M", "in 68%, 95%")
    for title, imaging, stated in [
        ("Roman", ROMAN, 60),
        ("Roman", replace(ROMAN, radius=200), 60),
        ("ground, less the sky", GROUND, 600),
    ]:
        drawn = list(simulate(imaging, events, np.random.default_rng(1)))
        true, band = np.array([truth["M"] for _, truth in drawn]), imaging.bands[0]
        rows = [keys | {"blend": {band: keys["blend"][band], "radius": stated}} for keys, _ in drawn]
        for way in ("exact", "uncertain", "learn"):
            found = _masses(rows, way)
            errors = np.log10(found[2] / true)
            covered = ", ".join(f"{np.mean((found[at] < true) & (true < found[4 - at])):.0%}" for at in (1, 0))
            figures = f"{10 ** np.nanmedian(errors):.2f}", f"{np.nanmedian(np.abs(errors)):.3f}", covered
            row(title, imaging.radius, stated, way, *figures)


PARTS = {"calibration": calibration, "crowding": crowding}

if __name__ == "__main__":
    if set(sys.argv[1:]) - set(PARTS):
        raise SystemExit(__doc__)
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
