"""The result file: netCDF-4, which is HDF5. docs/reference/results.md gives its layout."""

import io
import json
import os
import platform
from collections.abc import Mapping
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

import h5netcdf
import h5py
import numpy as np

from mcsample._version import __version__
from mcsample.base.atomic import replacing
from mcsample.base.constants import Array, Spec
from mcsample.base.errors import InputError
from mcsample.base.lenses import UNITS
from mcsample.results import layout
from mcsample.results.distribution import Distribution
from mcsample.results.records import Inputs
from mcsample.results.result import Result

FORMAT = 3
_HDF5 = ("v110", "v110")  # the layout of HDF5 1.10, whose index of a small dataset takes a tenth of the room
_LIBRARIES = ("numpy", "scipy", "emcee", "arviz", "arviz-stats", "h5py", "h5netcdf", "pyerfa")


def save(result: Result, path: str | os.PathLike[str]) -> None:
    # Built in memory, since HDF5 can crash on a full disk where a plain write only fails.
    image = io.BytesIO()
    _write(result, image)
    with replacing(path) as scratch:
        scratch.write_bytes(image.getvalue())  # a getbuffer() view, kept by a traceback, crashes Python 3.12


def _write(result: Result, image: io.BytesIO) -> None:
    parts = list(result.solutions.values()) or [result]
    versions = {"mcsample": __version__, "python": platform.python_version(), **{n: version(n) for n in _LIBRARIES}}
    inputs: dict[str, Array] = {}

    def set_aside(array: Array) -> dict[str, str]:
        inputs[name := f"array_{len(inputs)}"] = np.asarray(array, dtype=float)
        return {"array": name}

    with h5netcdf.File(image, "w", libver=_HDF5) as file:
        file.attrs["mcsample_format"] = FORMAT
        file.attrs["seed"] = str(result.run.settings.seed)
        file.attrs["versions"] = json.dumps(result.run.versions or versions)
        file.attrs["event"] = json.dumps(result.inputs.event, default=set_aside)
        file.attrs["galaxy"] = json.dumps(result.inputs.galaxy)
        file.attrs["run"] = json.dumps(layout.run_as_json(result))
        _write_group(file, "posterior", ("chain", "draw"), result.equally_weighted())
        for number, part in enumerate(parts, start=1):
            labels = [*part.draws.categories, *(["replicate"] if part.run.settings.method == "quadrature" else [])]
            columns = {name: part.draws.column(name) for name in [*part.draws.names, *labels]} | {
                "weight": part.draws.weights
            }
            group = _write_group(file, f"solution_{number}" if result.solutions else "weighted", ("sample",), columns)
            group.attrs["quantities"] = json.dumps(part.draws.names)
            group.attrs["run"] = json.dumps(layout.run_as_json(part))
            for label, names in part.draws.categories.items():
                group[label].attrs["names"] = json.dumps(names)
        if inputs:
            group = file.create_group("inputs")
            for name, array in inputs.items():
                group.dimensions[f"{name}_draw"] = len(array)
                group.create_variable(name, (f"{name}_draw",), data=array, fletcher32=True)


def _write_group(
    file: h5netcdf.File, name: str, dimensions: tuple[str, ...], columns: Mapping[str, Array]
) -> h5netcdf.Group:
    group = file.create_group(name)
    for dimension, size in zip(dimensions, next(iter(columns.values())).shape, strict=True):
        group.dimensions[dimension] = size
        if dimension != "sample":
            group.create_variable(dimension, (dimension,), data=np.arange(size))
    for key, values in columns.items():
        chunks = tuple(min(size, 2**16) for size in values.shape)
        squeeze = {"compression": "gzip", "compression_opts": 1} if np.all(values == values.flat[0]) else {}
        variable = group.create_variable(key, dimensions, data=values, chunks=chunks, fletcher32=True, **squeeze)
        if key in UNITS:
            variable.attrs["unit"] = UNITS[key] or "1"
    return group


def load(path: str | os.PathLike[str]) -> Result:
    if not Path(path).is_file():
        raise InputError(f"{path}: no such file")
    try:
        # Given a path, HDF5 would refuse a file that ArviZ or xarray still has open with other lock settings.
        with Path(path).open("rb") as stream, h5py.File(stream, "r") as file:
            if "mcsample_format" not in file.attrs:
                raise InputError(f"{path}: this HDF5 file is not an mcsample result")
            if (found := int(np.asarray(file.attrs["mcsample_format"]).item())) > FORMAT:
                raise InputError(
                    f"{path}: format {found} is newer than this mcsample reads ({FORMAT}); upgrade mcsample"
                )
            return _read(file)
    except InputError:
        raise
    except (OSError, KeyError, RuntimeError, ValueError, TypeError, OverflowError) as error:
        raise InputError(f"{path}: not a result written by `mcsample run -o`, or damaged ({error})") from None


def _read(file: h5py.File) -> Result:
    def bring_back(table: Spec) -> Array | Spec:
        return file["inputs"][table["array"]][()] if set(table) == {"array"} else table

    inputs = Inputs(json.loads(file.attrs["event"], object_hook=bring_back), json.loads(file.attrs["galaxy"]))
    whole = json.loads(file.attrs["run"])
    run = replace(layout.run_from_json(whole), versions=json.loads(file.attrs["versions"]))

    def draws(group: h5py.Group) -> Distribution:
        columns = {name: dataset[()] for name, dataset in group.items() if name != "sample"}
        names = json.loads(group.attrs["quantities"])
        return Distribution(lambda name: columns[name].copy(), names, columns["weight"], whole["categories"])

    if not run.odds:
        return Result(run, draws(file["weighted"]), inputs)
    groups = {name: file[f"solution_{number}"] for number, name in enumerate(run.odds, start=1)}
    parts = {
        name: Result(layout.run_from_json(json.loads(group.attrs["run"])), draws(group), inputs)
        for name, group in groups.items()
    }
    return Result.combining(parts, run)
