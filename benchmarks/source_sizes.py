"""Compare θ★ from I0 and (V − I)0 with the mean dwarfs', and with those in the Exoplanet Archive's microlensing table.

python benchmarks/source_sizes.py ML.csv
"""

import argparse
import math

import numpy as np
from pages import table

import mcsample
from mcsample.base.bands import BANDS
from mcsample.base.constants import SUN_AT_1_KPC
from mcsample.files.tables.reading import Table, read_table
from mcsample.priors.stars.dwarfs import dwarf

GALAXY = "koshimoto2021-extended"
MASSES = (1.16, 1.0, 0.93, 0.86, 0.76, 0.70, 0.64, 0.585, 0.51)  # M☉, rows of the mean dwarfs
DISTANCES = (2.0, 4.0, 6.3, 8.3, 12.0)  # kpc
USUAL_ERROR = 0.05  # mag, where the archive has none


def our_size(l: float, b: float, I0: tuple[float, float], colour: tuple[float, float]) -> float:
    """The median θ★ in µas, from two values with their errors."""
    source = {key: {"value": value, "sigma": sigma} for key, (value, sigma) in [("I0", I0), ("V-I0", colour)]}
    event = mcsample.Event(l=l, b=b, source=source, observed={"tE": {"value": 25, "sigma": 2}})
    posterior = mcsample.infer(event, GALAXY, method="importance", ess=5000, seed=1, progress=False)
    return posterior.statistics("theta_star")["q50"]


def against_dwarfs() -> str:
    stars = dwarf(np.array(MASSES))
    V, I = (stars[:, BANDS.index(band)] for band in "VI")
    rows = []
    for kpc in DISTANCES:
        true = SUN_AT_1_KPC * np.exp(stars[:, -1]) / kpc
        light = zip(I + 5 * math.log10(100 * kpc), V - I, strict=True)
        ours = [our_size(1.0, -3.0, (I0, 0.01), (colour, 0.01)) for I0, colour in light]
        rows.append([f"at {kpc:g} kpc", *(f"{ratio:.2f}" for ratio in ours / true)])
    return table(["V − I", *(f"{colour:.2f}" for colour in V - I)], rows)


def against_archive(archive: Table) -> str:
    """The default solution of one planet for each host."""
    names = ("glon", "glat", "ml_magiso", "ml_colviso", "ml_radsang")
    values = np.array([archive.column(name, blanks=True) for name in names])
    errors = np.array([archive.column(f"{name}err1", blanks=True) for name in names[2:4]])
    errors = np.where(errors > 0, errors, USUAL_ERROR)
    hosts: dict[str, int] = {}
    for row in np.flatnonzero((archive.column("ml_modeldef", blanks=True) == 1) & np.isfinite(values).all(axis=0)):
        hosts.setdefault(archive.cells[row, archive.index("pl_name")].rpartition(" ")[0], row)
    chosen = list(hosts.values())
    l, b, I0, colour, published = values[:, chosen]
    cases = zip(l, b, zip(I0, errors[0, chosen], strict=True), zip(colour, errors[1, chosen], strict=True), strict=True)
    ratio = np.array([our_size(*case) for case in cases]) / published
    groups = {
        "all": np.ones(len(ratio), bool),
        "giants, I₀ < 16.5": I0 < 16.5,
        "G dwarfs and subgiants, (V − I)₀ < 0.9": (I0 >= 16.5) & (colour < 0.9),
        "red subgiants, I₀ < 18": (I0 >= 16.5) & (I0 < 18) & (colour >= 0.9),
        "red dwarfs, I₀ ≥ 18": (I0 >= 18) & (colour >= 0.9),
    }
    rows = [
        [name, str(own.sum()), f"{np.median(ratio[own]):.3f}", f"{np.mean(abs(ratio[own] - 1) < 0.15):.0%}"]
        for name, own in groups.items()
    ]
    return table(["sources", "hosts", "median of ours over theirs", "within 15%"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("archive", help="the table, with all of its columns")
    print(against_dwarfs(), against_archive(read_table(parser.parse_args().archive)), sep="\n\n")


if __name__ == "__main__":
    main()
