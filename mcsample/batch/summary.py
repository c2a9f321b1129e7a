"""summary.csv: a row's cells as the journal holds them, and the table that they make."""

import csv
from collections import Counter
from collections.abc import Collection, Iterable
from pathlib import Path

from mcsample.base.atomic import replacing
from mcsample.base.bands import BANDS
from mcsample.base.constants import Json
from mcsample.base.escaping import csv_text
from mcsample.base.lenses import ORBITAL_RATES
from mcsample.batch.rows import COMPANION_QUANTITIES, QUANTILES, QUANTITIES, Answer
from mcsample.event.photometry import bands_of
from mcsample.files.catalogues.keys import LIGHT, QUANTITY_OF
from mcsample.workers.journal import Journal


def cells_of(answer: Answer) -> Json:
    row = answer.row
    cells = {
        "row": row.index + 1,
        "name": row.name,
        "status": answer.status,
        "message": "; ".join(message.rstrip(".") for message in answer.messages),
        "inputs": " ".join(row.inputs),
        "check": answer.check,
    }
    return cells | {key: float(f"{x:.6g}") if isinstance(x, float) else x for key, x in answer.numbers.items()}


def header(keys: Collection[str], journal: Journal, populations: Iterable[str], *, posteriors: bool) -> list[str]:
    """The columns for a catalogue that gives ``keys``."""
    measured = {QUANTITY_OF[key] for key in keys}
    light = measured & LIGHT
    bands = {band for key in light for band in bands_of(key.partition("_")[2])}
    quantities = [*QUANTITIES, *(COMPANION_QUANTITIES if "q" in measured else ())]
    quantities += ["beta"] if measured.intersection(ORBITAL_RATES) else []
    quantities += ["separation"] if "lens_separation_at" in measured else []
    magnitudes = [f"{band}_lens" for band in BANDS if band in bands]
    quantities += ["theta_star", *magnitudes] if light else []
    shares = dict.fromkeys(f"p_{name}" for name in populations)
    optional = set[str]()
    for record in journal.records():  # the lens classes that this model tells apart, and what only some batches have
        optional |= record.keys() & {"model_share", "crowding"}
        shares |= dict.fromkeys(key for key in record if key.startswith("p_"))
    return [
        *("name", "status", "message"),
        *(f"{name}_{quantile}" for name in quantities for quantile in QUANTILES),
        *(f"{name}_luminous" for name in magnitudes),
        *shares,
        *("ess", "seed", "inputs", "row"),
        *(["posterior"] if posteriors else []),
        "check",
        *sorted(optional, reverse=True),
        "galaxy",
    ]


def write_summary(path: Path, journal: Journal, columns: list[str], galaxy: str) -> Counter[str]:
    """Returns the number of rows of each status."""
    statuses: Counter[str] = Counter()
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        for record in journal.records():
            statuses[record["status"]] += 1
            cells = map((record | {"galaxy": galaxy}).get, columns)
            writer.writerow(csv_text(cell) if isinstance(cell, str) else cell for cell in cells)
    return statuses
