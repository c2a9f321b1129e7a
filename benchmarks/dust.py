"""Amôres & Lépine's model of the dust, with its stated error, against open clusters and the bulge's reddening.

python benchmarks/dust.py    (the bulge needs the extra "maps")
"""

from contextlib import suppress
from pathlib import Path

import numpy as np
from pages import table

from mcsample.base.bands import BANDS
from mcsample.event.dust import modelled_profile
from mcsample.files.dust_maps.lookup import OffTheMap, surot_map
from mcsample.priors.dust.extinction import law


def clusters() -> np.ndarray:
    """Rows of l, b, kpc and A_V."""
    return np.loadtxt(Path(__file__).with_name("clusters.csv"), delimiter=",", skiprows=3) / [1, 1, 1000, 1]


def bulge() -> np.ndarray:
    V, J, K = (law(1.0)[BANDS.index(band)] for band in "VJK")
    rows = []
    for l, b in np.random.default_rng(0).uniform([-9, -7], [9, 4.4], (400, 2)):
        with suppress(OffTheMap):
            rows.append([l, b, 8.2, surot_map()(l, b).entries["J-K"]["value"] * V / (J - K)])
    return np.array(rows)


def against(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each measured A_V over the model's, and their difference over the model's error."""
    profiles = [(modelled_profile(l, b), kpc) for l, b, kpc, _ in rows]
    model, error = np.array([[np.interp(kpc, p["distance"], p[key]) for p, kpc in profiles] for key in ("V", "V_err")])
    return rows[:, 3] / model, np.abs(rows[:, 3] - model) / error


if __name__ == "__main__":
    cells = []
    for name, rows in {"open clusters": clusters(), "the bulge's clump": bulge()}.items():
        ratio, sigmas = against(rows)
        within = (f"{np.mean(sigmas < limit):.0%}" for limit in (1, 2))
        cells.append(
            [f"{len(rows)}: {name}", "{:.2f}, {:.2f}, {:.2f}".format(*np.percentile(ratio, [16, 50, 84])), *within]
        )
    print(table(["Lines of sight", "Measured over model: 16%, 50%, 84%", "Within 1σ", "Within 2σ"], cells))
