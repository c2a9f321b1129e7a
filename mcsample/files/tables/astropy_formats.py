"""The formats that astropy reads, with their units: ECSV, FITS, CDS, IPAC and VOTable."""

import os
import re
import warnings
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

import numpy as np
from numpy.dtypes import StringDType

from mcsample.base.errors import InputError
from mcsample.files.tables.grid import Table, check_size
from mcsample.files.tables.units import name_and_unit
from mcsample.files.text import decode, read_bytes

_SIGNS = {
    r"\A\s*# %ECSV": "ascii.ecsv",
    r"(?m)^Byte-by-byte Description": "ascii.cds",
    r"(?m)^[ \t]*<VOTABLE|\?>\s*<VOTABLE": "votable",
    r"(?m)\A(?:\\.*\n|[ \t]*\n)*\|.*\|\s*\n\|\s*(?:char|int|long|double|float|real)": "ascii.ipac",
}
# How a format that gives a line or a tag to each column declares one.
_DECLARATIONS = {"votable": r"<FIELD\b", "ascii.ecsv": r"\n# - ", "ascii.cds": r"\n[ \d-]{2,20} [AIFE]\d[\d.]* "}
_RULE = r"[-=]{6,}[ \t]*\n"
_SECTION = re.compile(
    rf"(?im)^Byte-(?:by|per)-byte Description of files?:(?P<files>.*(?:\n[ \t]+\S.*)*)\n"
    rf"(?P<columns>{_RULE}.*\n{_RULE}(?:(?!{_RULE}).*\n)+)"
)


def astropy_format(text: str) -> str | None:
    """astropy's name for the format of ``text``. Too many columns are refused before astropy spends minutes on them."""
    form = next((form for sign, form in _SIGNS.items() if re.search(sign, text[:100_000])), None)
    if form in _DECLARATIONS:
        header = text[: text.rfind("\n------")] if form == "ascii.cds" else text
        check_size(0, sum(1 for _ in re.finditer(_DECLARATIONS[form], header)))
    return form


def cds_description(path: Path) -> list[str]:
    """The lines that astropy needs above the data of ``path``, if the ReadMe beside it describes them."""
    for readme in (path.with_name(name + end) for name in ("ReadMe", "README", "readme") for end in ("", ".txt")):
        if readme.name == path.name or not (readme.is_file() and os.access(readme, os.R_OK)):
            continue
        data = read_bytes(readme)
        if b"-byte description of file" not in data.replace(b"\0", b"").lower():  # the zeros are those of UTF-16
            continue
        for section in _SECTION.finditer(decode(data, readme) + "\n"):
            if any(fnmatch(path.name.lower(), listed.lower()) for listed in re.split(r"[,\s]+", section["files"])):
                return [f"Byte-by-byte Description of file: {path.name}", *section["columns"].splitlines(), "-" * 80]
    return []


def through_astropy(path: object, source: Any, form: str, max_rows: int) -> Table:
    """``source`` and ``form`` are as astropy's readers take them."""
    from astropy.io import ascii
    from astropy.table import Table as AstropyTable

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # an unknown unit matters only in a column that is used
            if form.startswith("ascii."):
                table = ascii.read(source, format=form.removeprefix("ascii."), guess=False)
            else:
                options = {"use_names_over_ids": True} if form == "votable" else {}
                table = AstropyTable.read(source, format=form, **options)
    except MemoryError:
        raise
    except Exception as error:  # astropy raises many kinds for a damaged file
        kind = form.removeprefix("ascii.").upper()
        raise InputError(f"this could not be read as a {kind} table ({error}); write or download it again") from None
    return from_astropy(path, table, max_rows)


def from_astropy(path: object, table: Any, max_rows: int) -> Table:
    """An astropy table's cells as text, in which a float keeps all its digits and a masked cell is blank."""
    check_size(len(table), len(table.columns), max_rows)
    columns: dict[str, Any] = {}
    for name, column in table.columns.items():
        if hasattr(column, "icrs"):
            columns |= {"ra": column.icrs.ra.to("deg"), "dec": column.icrs.dec.to("deg")}
        else:
            columns[name] = column.jd if hasattr(column, "jd") else column
    cells = np.empty((len(table), len(columns)), dtype=StringDType())
    for at, column in enumerate(columns.values()):
        values = np.asarray(getattr(column, "unmasked", column))
        if values.ndim > 1:
            cells[:, at] = "(an array)"
            continue
        text = np.strings.decode(values, "utf-8", "replace") if values.dtype.kind == "S" else values.astype(str)
        cells[:, at] = np.where(getattr(column, "mask", False), "", np.strings.strip(text))
    stated = [str(getattr(column, "unit", None) or "") for column in columns.values()]
    headings = [(name, unit) if unit else name_and_unit(name) for name, unit in zip(columns, stated, strict=True)]
    return Table(str(path), tuple(name for name, _ in headings), tuple(unit for _, unit in headings), cells)
