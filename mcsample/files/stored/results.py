"""The result file: netCDF-4, which is HDF5. docs/reference/results.md gives its layout."""

import json
import math
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import h5netcdf
import h5py
import numpy as np

from mcsample.base.constants import Array, Spec
from mcsample.base.errors import InputError
from mcsample.base.lenses import UNITS
from mcsample.base.overwriting import protect
from mcsample.files.paths import with_model_reached, with_way_to_model, without_folders
from mcsample.files.stored import hdf5, upgrading
from mcsample.results import layout
from mcsample.results.distribution import Distribution, Statistics
from mcsample.results.records import Inputs
from mcsample.results.result import Result

FORMAT = 7
_DEFAULTS = 5  # the first format that was written under the present defaults
_DISK_DUST = 7  # and the first in which dust outside the bulge is the disk's
_KIND = "a result written by `mcsample run -o`"
_MODEL_BESIDE = 4  # the first format in which the path of an event's model starts from the result's folder
# Rounding moves a value by a millionth of itself at most, and by less than this share of its quantity's spread.
_LEAST_BITS, _SINGLE_BITS, _OF_SPREAD = 19, 23, 1e-4


def save(result: Result, path: str | os.PathLike[str]) -> None:
    parts = list(result.solutions.values()) or [result]
    inputs: dict[str, Array] = {}

    def set_aside(array: Array) -> dict[str, str]:
        inputs[name := f"array_{len(inputs)}"] = np.asarray(array, dtype=float)
        return {"array": name}

    with hdf5.writing(path, _KIND) as file:
        file.attrs["mcsample_format"] = FORMAT
        file.attrs["seed"] = str(result.run.settings.seed)
        file.attrs["versions"] = json.dumps(result.run.versions or hdf5.versions())
        event = without_folders(with_way_to_model(result.inputs.event, path))
        file.attrs["event"] = json.dumps(event, default=set_aside)
        file.attrs["galaxy"] = json.dumps(without_folders(result.inputs.galaxy))
        file.attrs["run"] = json.dumps(without_folders(layout.run_as_json(result)))
        file.attrs["statistics"] = _statistics_of(result)
        repeats = any(part.run.chains for part in parts)  # a walker that stays put repeats its draw
        _write_group(file, "posterior", ("chain", "draw"), result.equally_weighted(), repeats)
        for number, part in enumerate(parts, start=1):
            labels = [*part.draws.categories, *(["replicate"] if part.run.settings.method == "quadrature" else [])]
            columns = {name: part.draws.column(name) for name in [*part.draws.names, *labels]}
            name = f"solution_{number}" if result.solutions else "weighted"
            group = _write_group(file, name, ("sample",), {**columns, "weight": part.draws.weights}, repeats)
            group.attrs["quantities"] = json.dumps(part.draws.names)
            group.attrs["run"] = json.dumps(without_folders(layout.run_as_json(part)))
            group.attrs["statistics"] = _statistics_of(part)
            for label, names in part.draws.categories.items():
                group[label].attrs["names"] = json.dumps(names)
        if inputs:
            group = file.create_group("inputs")
            for name, array in inputs.items():
                group.dimensions[f"{name}_draw"] = len(array)
                group.create_variable(name, (f"{name}_draw",), data=array, fletcher32=True)


def _statistics_of(result: Result) -> str:
    """With them a stored result's summary is the run's own, to the last digit."""
    return json.dumps({name: vars(each) for name, each in result.draws.measured.items()})


def _write_group(
    file: h5netcdf.File, name: str, dimensions: tuple[str, ...], columns: Mapping[str, Array], repeats: bool
) -> h5netcdf.Group:
    group = file.create_group(name)
    for dimension, size in zip(dimensions, next(iter(columns.values())).shape, strict=True):
        group.dimensions[dimension] = size
        if dimension != "sample":
            group.create_variable(dimension, (dimension,), data=np.arange(size))
    for key, values in columns.items():
        chunks = tuple(min(size, 2**16) for size in values.shape)
        squeeze = repeats or np.all(values == values.flat[0])  # other draws would hardly shrink, and take long
        filters = {"compression": "gzip", "compression_opts": 1, "shuffle": True} if squeeze else {}
        stored = _rounded(values, _LEAST_BITS if squeeze else _SINGLE_BITS) if key in UNITS else values
        variable = group.create_variable(key, dimensions, data=stored, chunks=chunks, fletcher32=True, **filters)
        if key in UNITS:
            variable.attrs["unit"] = UNITS[key] or "1"
    return group


def _rounded(values: Array, least_bits: int) -> Array:
    """A quantity in single precision, with the bits that it does not need set to zero so that they compress.

    One that is exact, or too well known for that, stays as it is.
    """
    some = values.ravel()[:: values.size // 1000 + 1]
    low, high = np.quantile(some[np.isfinite(some)], [0.25, 0.75]) if np.isfinite(some).any() else (0.0, 0.0)
    size, step = max(abs(low), abs(high)), _OF_SPREAD * (high - low)
    if size >= step * 2**_SINGLE_BITS:
        return values
    bits = max(math.ceil(math.log2(size / step)), least_bits)
    mantissa, exponent = np.frexp(values)
    return np.ldexp(np.rint(mantissa * 2 ** (bits + 1)), exponent - bits - 1).astype(np.float32)


def load(path: str | os.PathLike[str]) -> Result:
    if not Path(path).is_file():
        raise InputError(f"{path}: no such file")
    with hdf5.reading(path, _KIND) as file:
        if "mcsample_format" not in file.attrs:
            raise InputError(f"{path}: this HDF5 file is not an mcsample result")
        protect(path, _KIND)
        return _read(file, path, hdf5.format_of(file, "mcsample_format", FORMAT, path))


def _read(file: h5py.File, path: str | os.PathLike[str], version: int) -> Result:
    def bring_back(table: Spec) -> Array | Spec:
        return file["inputs"][table["array"]][()] if set(table) == {"array"} else table

    event = json.loads(file.attrs["event"], object_hook=bring_back)
    inputs = Inputs(
        with_model_reached(event, path) if version >= _MODEL_BESIDE else event, json.loads(file.attrs["galaxy"])
    )
    inputs = inputs if version >= _DEFAULTS else upgrading.of_result(inputs)
    inputs = inputs if version >= _DISK_DUST else replace(inputs, event=upgrading.with_bulge_dust(inputs.event))
    whole = json.loads(file.attrs["run"])
    run = replace(layout.run_from_json(whole), versions=json.loads(file.attrs["versions"]))

    def statistics(holder: h5py.Group) -> dict[str, Statistics]:
        return {name: Statistics(**each) for name, each in json.loads(holder.attrs.get("statistics", "{}")).items()}

    def draws(group: h5py.Group) -> Distribution:
        columns = {name: dataset[()] for name, dataset in group.items() if name != "sample"}
        names = json.loads(group.attrs["quantities"])

        def column(name: str) -> Array:
            return columns[name].astype(float if name in names else columns[name].dtype)

        return Distribution(column, names, columns["weight"], whole["categories"], stored=statistics(group))

    if not run.odds:
        return Result(run, draws(file["weighted"]), inputs)
    groups = {name: file[f"solution_{number}"] for number, name in enumerate(run.odds, start=1)}
    parts = {
        name: Result(layout.run_from_json(json.loads(group.attrs["run"])), draws(group), inputs)
        for name, group in groups.items()
    }
    return Result.combining(parts, run, statistics(file))
