"""The file of a fit to a survey: netCDF-4, which is HDF5. docs/reference/results.md gives its layout."""

import json
import os
import zlib
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from mcsample.base.constants import Spec
from mcsample.base.errors import InputError
from mcsample.base.overwriting import protect
from mcsample.event.efficiency import Efficiency
from mcsample.event.survey import Bin, Member, Planet, Tables
from mcsample.files.paths import reached_by, way_to, with_model_reached, with_way_to_model, without_folders
from mcsample.files.stored import hdf5, upgrading
from mcsample.results import fits

FORMAT = 5
_DEFAULTS = 4  # the first format that was written under the present defaults
_FILES_BESIDE = 3  # the first format in which the paths of a model and of maps start from the fit's folder
_MARK = "mcsample_population_format"
_KIND = "a fit written by `mcsample population -o`"


def save(fit: fits.Fit, path: str | os.PathLike[str]) -> None:
    inputs, run = fit.inputs, replace(fit.run, versions=fit.run.versions or hdf5.versions())
    stated = {
        "survey": with_way_to_model(inputs.survey, path),
        "galaxy": inputs.galaxy,
        "drawn_from": inputs.drawn_from,
    }

    def way_to_map(name: str) -> str:
        protect(name)  # a repeated fit's maps may have been read by workers alone
        return way_to(name, path)

    tables = without_folders(_with_maps(inputs.tables, way_to_map))
    with hdf5.writing(path, _kind(inputs.galaxy)) as file:
        file.attrs[_MARK] = FORMAT
        for name, value in {"run": run, **stated}.items():
            file.attrs[name] = json.dumps(without_folders(value))
        if fit.draws:
            group = file.create_group("posterior")
            for dimension, size in zip(("chain", "draw"), next(iter(fit.draws.values())).shape, strict=True):
                group.dimensions[dimension] = size
                group.create_variable(dimension, (dimension,), data=np.arange(size))
            for name, values in fit.draws.items():
                group.create_variable(name, ("chain", "draw"), data=values, fletcher32=True)
        packed = np.frombuffer(zlib.compress(json.dumps(tables).encode()), np.uint8)
        group = file.create_group("inputs")
        group.dimensions["byte"] = len(packed)
        group.create_variable("tables", ("byte",), data=packed, fletcher32=True)


def _kind(galaxy: Spec) -> str:
    """A fit may replace another, but not the one that was its model."""
    return f"{_KIND}, under {json.dumps(without_folders(galaxy.get('fit')))}"


def _with_maps(tables: Tables, moved: Callable[[str], str]) -> Tables:
    moved = cache(moved)  # many events may share a map
    events = tuple(replace(each, map=moved(each.map)) if each.map else each for each in tables.events)
    return replace(tables, events=events, summed_map=moved(tables.summed_map))


def holds_fit(path: str | os.PathLike[str]) -> bool:
    """False for any other file, and for one that cannot be opened."""
    try:
        with hdf5.reading(path, _KIND) as file:
            return _MARK in file.attrs
    except InputError:
        return False


def load(path: str | os.PathLike[str], *, tables: bool = True) -> fits.Fit:
    """The survey's ``tables`` can be left out, for a fit that is only to be used as a model."""
    with hdf5.reading(path, _KIND) as file:
        if _MARK not in file.attrs:
            what = "the result for one event" if "mcsample_format" in file.attrs else "some other HDF5 file"
            raise InputError(f"{path}: this is {what}, not a fit that `mcsample population -o` wrote")
        version = hdf5.format_of(file, _MARK, FORMAT, path)
        run = _run(json.loads(file.attrs["run"]))
        survey, galaxy, drawn_from = (json.loads(file.attrs[name]) for name in ("survey", "galaxy", "drawn_from"))
        protect(path, _kind(galaxy))
        held = _tables(json.loads(zlib.decompress(file["inputs/tables"][()].tobytes()))) if tables else Tables()
        if version >= _FILES_BESIDE:
            survey, held = with_model_reached(survey, path), _with_maps(held, lambda each: reached_by(each, path))
        draws = {name: file["posterior"][name][()] for name in run.parameters}
        inputs = fits.FitInputs(survey, held, galaxy, drawn_from)
        inputs = inputs if version >= _DEFAULTS else upgrading.of_fit(inputs, planets=bool(run.occurrence))
        return fits.Fit(run, draws, inputs)


def _run(stored: Spec) -> fits.FitRun:
    goodness = stored["goodness"]
    records = {
        "settings": fits.FitSettings(**stored["settings"]),
        "parameters": {name: fits.Described(**entry) for name, entry in stored["parameters"].items()},
        "diagnostics": fits.FitDiagnostics(**stored["diagnostics"]),
        "goodness": fits.Goodness(goodness["p_value"], tuple(fits.Verdict(**each) for each in goodness["tests"])),
        "histograms": tuple(fits.Histogram(**each) for each in stored["histograms"]),
        "curves": tuple(fits.Curve(**each) for each in stored["curves"]),
    }
    if own := stored.get("occurrence"):
        held = {name: fits.Described(**entry) for name, entry in own["held"].items()}
        planets = [fits.FoundPlanet(**each) for each in own["planets"]]
        records["occurrence"] = fits.Occurrence(**own | {"held": held, "planets": planets})
    messages = {key: tuple(stored[key]) for key in ("problems", "warnings", "notes")}
    return fits.FitRun(**{**stored, **records, **messages})


def _tables(stored: Spec) -> Tables:
    return Tables(
        tuple(Member(**each) for each in stored["events"]),
        tuple(Bin(**each) for each in stored["bins"]),
        stored["fields"],
        {name: Efficiency(**{key: _frozen(x) for key, x in own.items()}) for name, own in stored["efficiency"].items()},
        tuple(stored["notes"]),
        tuple(stored["warnings"]),
        tuple(Planet(**each) for each in stored.get("planets", ())),
        stored.get("summed_map", ""),
        tuple(stored.get("variables", "sq")),
    )


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value
