"""Choosing a reader by what a file holds, not by its name."""

import re
from pathlib import Path

from mcsample.base.errors import InputError
from mcsample.base.overwriting import protect
from mcsample.files.fitters.arrays import read_hdf5, read_npy, read_npz
from mcsample.files.fitters.contents import FitDraws, Summary
from mcsample.files.fitters.mulensmodel import HEADING, read_results
from mcsample.files.fitters.pylima import POPULATION
from mcsample.files.fitters.rtmodel import read_model
from mcsample.files.fitters.tools import Tool
from mcsample.files.tables.reading import read_table
from mcsample.files.tables.workbooks import is_workbook
from mcsample.files.text import read_bytes, read_text

_BINARY = {b"\x93NUMPY": read_npy, b"PK\x03\x04": read_npz, b"\x89HDF": read_hdf5}
_REFUSED = {
    rb"\x80[\x02-\x05]": "this is a pickle, which can run code and is never loaded; save the draws with numpy.save",
    rb"CDF[\x01\x02\x05]": "this is netCDF-3, which has no groups; save it with ArviZ's to_netcdf",
}
# Nothing inside these files need tell them from a chain.
_NOT_A_POSTERIOR = {
    r"(post_separate\.dat|live\.points|(?<![A-Za-z])ev\.dat)$": (
        "this has MultiNest's separate modes or raw points; give its [root].txt"
    ),
    r"weighted_post_untransformed": "this has UltraNest's points in the unit cube; give its weighted_post.txt",
    r"(?<![A-Za-z])(DE|GRIDS)_population\.\w+$": POPULATION,
}
_LONGEST_RESULTS = 5_000_000  # bytes; what a sampler printed may stand above them


def read_fit(path: Path, tool: Tool) -> FitDraws | Summary:
    protect(path)
    contents = _read(path, tool)
    if contents.tool not in (None, tool.name):
        raise InputError(f'this is {contents.kind}, but fit.tool is "{tool.name}"; set it to "{contents.tool}"')
    return contents


def _read(path: Path, tool: Tool) -> FitDraws | Summary:
    try:
        with path.open("rb") as stream:
            start = stream.read(16)
    except OSError:
        start = read_bytes(path)  # which says what is wrong
    for name, reason in _NOT_A_POSTERIOR.items():
        if re.search(name, path.name):
            raise InputError(f"by its name, {reason}")
    if path.suffix.lower() != ".npz" and start.startswith(b"PK") and is_workbook(read_bytes(path)):
        return _from_table(path)
    for sign, reader in _BINARY.items():
        if start.startswith(sign):
            return reader(path)
    for sign, reason in _REFUSED.items():
        if re.match(sign, start):
            raise InputError(reason)
    if tool.name == "RTModel":
        return read_model(read_text(path))
    if path.suffix.lower() in (".yaml", ".yml") or (path.stat().st_size < _LONGEST_RESULTS and _is_results(path)):
        return read_results(read_text(path))
    return _from_table(path)


def _from_table(path: Path) -> FitDraws:
    table = read_table(path)
    return FitDraws(
        kind="a table",
        width=table.width,
        names=table.names,
        units={at: unit for at, unit in enumerate(table.units) if unit},
        read=lambda at, first: table.column(at, start=first)[:, None],
        steps=len(table),
    )


def _is_results(path: Path) -> bool:
    # Without its zero bytes, UTF-16 can be searched as ASCII.
    return bool(re.search(rf"{HEADING}( and fluxes.*)?:".encode(), read_bytes(path).replace(b"\0", b"")))
