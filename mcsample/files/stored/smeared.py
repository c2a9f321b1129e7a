"""Writing an efficiency map in physical units."""

import os

import numpy as np

from mcsample.analyses.efficiency.maps import SmearedMap
from mcsample.base.atomic import replacing
from mcsample.base.escaping import csv_text
from mcsample.files.maps import SMEARED
from mcsample.files.paths import without_folders


def write_smeared(smeared: SmearedMap, path: str | os.PathLike[str]) -> None:
    """Write the columns separation, mass, efficiency and outside as CSV, below comments that say what they are."""
    separation = "projected separation" if smeared.orbits == "projected" else "semi-major axis"
    notes = [
        f"separation is the {separation} in AU; mass is the companion's in solar masses",
        "outside is the share of the posterior that fell outside the map and counted as efficiency 0",
        *(f"{key}: {value}" for key, value in smeared.origin.items()),
        *(f"{key}: {str(getattr(smeared, key)).lower()}" for key in ("orbits", "survey_sum", "trusted")),
        *(f"warning: {without_folders(warning)}" for warning in smeared.warnings),
    ]
    # A spreadsheet splits even a comment into cells.
    lines = [",".join(map(csv_text, f"# {note}".split(","))) for note in notes]
    lines.append("separation,mass,efficiency,outside")
    lines += [
        f"{float(smeared.separations[i])!r},{float(smeared.masses[j])!r},{value:.6g},{smeared.outside[i, j]:.6g}"
        for (i, j), value in np.ndenumerate(smeared.efficiency)
    ]
    with replacing(path, SMEARED) as scratch:
        scratch.write_text("\n".join(lines) + "\n", encoding="utf-8")
