"""The summary: a row's cells as the journal holds them, and the table that they make."""

import csv
import io
from collections.abc import Collection, Iterable, Iterator
from itertools import chain
from pathlib import Path

import numpy as np
from astropy.table import MaskedColumn, Table

from mcsample.base.atomic import replacing
from mcsample.base.bands import BANDS
from mcsample.base.constants import Json
from mcsample.base.escaping import csv_text
from mcsample.base.lenses import FOLLOW_UP, ORBITAL_RATES, UNITS
from mcsample.batch.rows import (
    COMPANION_QUANTITIES,
    LATER_COMPANIONS,
    MOTION_QUANTITIES,
    QUANTILES,
    QUANTITIES,
    SECOND_SOURCE_QUANTITIES,
    Answer,
)
from mcsample.event.photometry import bands_of
from mcsample.files.catalogues.keys import LIGHT, QUANTITY_OF
from mcsample.workers.journal import Journal

_TEXTS = ("name", "status", "message", "inputs", "posterior", "check", "crowding", "galaxy")
_WHOLE = ("seed", "row")
_BLOCK = 4096  # rows at a time, to bound the memory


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
    shares = dict.fromkeys(f"p_{name}" for name in populations)
    given, asked = set[str](), any(key.startswith("follow_up_") for key in measured)  # each row names its own bands
    for record in journal.records():  # the lens classes that this model tells apart, and what only some batches have
        given |= record.keys()
        shares |= dict.fromkeys(key for key in record if key.startswith("p_"))
        measured |= LATER_COMPANIONS.keys() & record.get("inputs", "").split()  # which the archive has in other rows
    quantities = [*QUANTITIES, *(COMPANION_QUANTITIES if "q" in measured else ())]
    quantities += [name for q, names in LATER_COMPANIONS.items() if q in measured for name in names]
    quantities += ["beta"] if measured.intersection(ORBITAL_RATES) else []
    quantities += ["separation"] if "lens_separation_at" in measured else []
    magnitudes = [f"{band}_lens" for band in BANDS if band in bands or (asked and f"{band}_lens_q50" in given)]
    quantities += ["theta_star", *magnitudes] if light else magnitudes
    quantities += [name for name in (*FOLLOW_UP, *MOTION_QUANTITIES) if f"{name}_q50" in given]
    quantities += SECOND_SOURCE_QUANTITIES * any(key.startswith(("source2", "theta_star2")) for key in measured)
    return [
        *("name", "status", "message"),
        *(f"{name}_{quantile}" for name in quantities for quantile in QUANTILES),
        *(f"{name}_luminous" for name in magnitudes),
        *shares,
        *("ess", "seed", "inputs", "row"),
        *(["posterior"] if posteriors else []),
        "check",
        *(name for name in ("model_share", "crowding") if name in given),
        "galaxy",
    ]


def as_table(journal: Journal, columns: list[str], galaxy: str) -> Table:
    """With units. A number that a row lacks is masked."""
    numeric = [name for name in columns if name not in _TEXTS]
    numbers, texts = np.empty((len(journal), len(numeric))), {name: list[str]() for name in columns if name in _TEXTS}
    for row, record in zip(numbers, journal.records(), strict=True):
        row[:] = np.array([record.get(name) for name in numeric], float)
        for name, cells in texts.items():
            cells.append(record.get(name, galaxy if name == "galaxy" else ""))
    found: dict[str, object] = {name: np.array(cells, str) for name, cells in texts.items()}
    for name, values in zip(numeric, numbers.T, strict=True):
        quantity, _, statistic = name.rpartition("_")
        unit = UNITS[quantity] or None if statistic in QUANTILES else None
        kind = np.int64 if name in _WHOLE else float
        found[name] = MaskedColumn(np.nan_to_num(values).astype(kind), mask=np.isnan(values), unit=unit)
    return Table({name: found[name] for name in columns}, copy=False)


def write_csv(path: Path, table: Table) -> None:
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        rows = ([csv_text(cell) if isinstance(cell, str) else cell for cell in row] for row in _rows(table))
        csv.writer(file, lineterminator="\n").writerows(chain([table.colnames], rows))


def write_ecsv(path: Path, table: Table) -> None:
    """astropy writes the header. Its own rows would leave a name that starts with # unquoted, and so lose the row."""
    header = io.StringIO()
    table[:0].write(header, format="ascii.ecsv", delimiter=",")
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        file.write(header.getvalue())
        csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC).writerows(_rows(table))


def _rows(table: Table) -> Iterator[tuple[object, ...]]:
    for start in range(0, len(table), _BLOCK):
        yield from zip(*(each.tolist() for each in table[start : start + _BLOCK].itercols()), strict=True)
