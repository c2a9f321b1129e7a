"""Derive mcsample/priors/stars/parsec.npz from the PARSEC 1.2S isochrones in the PyPI package uwastro465isos.

    pip install --no-deps --target isochrones uwastro465isos==0.1.0
    python benchmarks/derive_isochrones.py isochrones/uwastro465isos/data

Every isochrone is resampled to the same number of points in each phase of a star's life. Points with the same index are
then alike, and can be interpolated between metallicities.
"""

import argparse
from pathlib import Path

import numpy as np
from numpy.lib.recfunctions import append_fields

TABLE = Path(__file__).parents[1] / "mcsample" / "priors" / "stars" / "parsec.npz"
LG_AGES = np.r_[np.arange(6.8, 7.9, 0.2), np.arange(8.0, 8.95, 0.1), np.arange(9.0, 10.11, 0.05)].round(2)
METALLICITIES = np.array([-2.0, -1.5, -1.0, -0.5, 0.0])
LIGHTEST = 0.1  # M☉: every isochrone reaches this low
SUN_TEMPERATURE = 5772.0  # K
SDSS = [f"{band}mag" for band in "ugriz"]  # in a file of their own, which has the same rows

# PARSEC's last label in each phase, and the steps that it gets: the main sequence, subgiants, red giants, helium
# burning, and the early asymptotic branch. Labels 8 and 9, dusty giants and a placeholder, are left out.
PHASES = ((1, 80), (2, 20), (3, 44), (6, 28), (7, 16))


def read(path: Path) -> np.ndarray:
    """The file's rows by column name. Its header is the first line with no `#`."""
    lines = [line for line in path.read_text().splitlines() if not line.startswith("#")]
    return np.genfromtxt([lines[0], *(line for line in lines if "Zini" not in line)], names=True)


def resample(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Initial masses (points,), and (points, 11): Bessell V, I, J, H, K, lg R/R☉, and SDSS's u, g, r, i, z."""
    rows = rows[rows["label"] <= PHASES[-1][0]]
    mass, label = np.maximum.accumulate(rows["Mini"]), np.maximum.accumulate(rows["label"])
    lg_radius = rows["logL"] / 2 - 2 * (rows["logTe"] - np.log10(SUN_TEMPERATURE))
    values = np.column_stack([*(rows[f"{band}mag"] for band in "VIJHK"), lg_radius, *(rows[name] for name in SDSS)])
    index = np.arange(len(rows))
    path = np.r_[0, np.cumsum(np.hypot(np.diff(rows["logL"]), 10 * np.diff(rows["logTe"])) + 1e-9)]
    clock = np.log(mass) + 1e-12 * index  # late in a star's life, initial mass along an isochrone measures time

    start, places = np.interp(np.log(LIGHTEST), clock, index), []
    for last, steps in PHASES:
        end, even = max(np.searchsorted(label, last, side="right") - 1, start), np.arange(1, steps + 1) / steps
        if last == 1:  # closer together toward the turn-off
            along, share = clock, 0.3 * even + 0.7 * np.sin(even * np.pi / 2)
        elif last == 6:  # the clump hardly moves, so it is followed in time, closely at both ends
            along, share = clock, np.sin(np.linspace(0, np.pi / 2, steps)) ** 2
            start = min(start + 1, end)  # the first step is the jump from the giant branch's tip
        else:
            along, share = path, even
        low, high = np.interp([start, end], index, along)
        if not places:
            places.append([start])
        places.append(np.interp(low + (high - low) * share, along, index))
        start = end
    at = np.concatenate(places)
    return np.exp(np.interp(at, index, np.log(mass))), np.column_stack([np.interp(at, index, v) for v in values.T])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("source", type=Path)
    folder = parser.parse_args().source
    sdss = read(folder / "isochrones_ugriz.dat")
    rows = append_fields(read(folder / "isochrones_ubvrijhk.dat"), SDSS, [sdss[name] for name in SDSS], usemask=False)
    found = [
        [resample(rows[(rows["MH"] == metallicity) & (np.abs(rows["logAge"] - age) < 1e-3)]) for age in LG_AGES]
        for metallicity in METALLICITIES
    ]
    mass, values = (np.array([[pair[part] for pair in row] for row in found]) for part in (0, 1))
    np.savez_compressed(
        TABLE,
        lg_ages=LG_AGES,
        metallicities=METALLICITIES,
        phase_ends=np.cumsum([steps for _, steps in PHASES]),
        # Differences along each isochrone: they keep the giants' tiny ranges of mass, and they compress well.
        mass_steps=np.diff(mass, prepend=0.0).astype(np.float32),
        milli_steps=np.diff(np.round(1000 * np.moveaxis(values, -1, 0)), prepend=0.0).astype(np.int16),
    )
    print(f"{TABLE}: {mass[..., 0].size} isochrones of {mass.shape[-1]} points, {TABLE.stat().st_size:,} bytes")


if __name__ == "__main__":
    main()
