"""The file of a fit to a survey: netCDF-4, which is HDF5. docs/reference/results.md gives its layout."""

import io
import json
import os
import platform
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from importlib.metadata import version
from pathlib import Path

import h5netcdf
import h5py
import numpy as np

from mcsample._version import __version__
from mcsample.base.atomic import replacing
from mcsample.base.constants import Spec
from mcsample.base.errors import InputError
from mcsample.event.efficiency import Efficiency
from mcsample.event.survey import Bin, Member, Planet, Tables
from mcsample.results import fits

FORMAT = 2
_MARK = "mcsample_population_format"
_LIBRARIES = ("numpy", "scipy", "emcee", "arviz", "h5py", "h5netcdf", "pyerfa")


def save(fit: fits.Fit, path: str | os.PathLike[str]) -> None:
    image = io.BytesIO()  # HDF5 can crash on a full disk, where a plain write only fails
    versions = {"mcsample": __version__, "python": platform.python_version(), **{n: version(n) for n in _LIBRARIES}}
    inputs = fit.inputs
    with h5netcdf.File(image, "w") as file:
        file.attrs[_MARK] = FORMAT
        file.attrs["run"] = json.dumps(asdict(replace(fit.run, versions=fit.run.versions or versions)))
        for name, spec in [("survey", inputs.survey), ("galaxy", inputs.galaxy), ("drawn_from", inputs.drawn_from)]:
            file.attrs[name] = json.dumps(spec)
        if fit.draws:
            group = file.create_group("posterior")
            for dimension, size in zip(("chain", "draw"), next(iter(fit.draws.values())).shape, strict=True):
                group.dimensions[dimension] = size
                group.create_variable(dimension, (dimension,), data=np.arange(size))
            for name, values in fit.draws.items():
                group.create_variable(name, ("chain", "draw"), data=values, fletcher32=True)
        packed = np.frombuffer(zlib.compress(json.dumps(inputs.tables, default=vars).encode()), np.uint8)
        group = file.create_group("inputs")
        group.dimensions["byte"] = len(packed)
        group.create_variable("tables", ("byte",), data=packed, fletcher32=True)
    with replacing(path) as scratch:
        scratch.write_bytes(image.getvalue())


def holds_fit(path: str | os.PathLike[str]) -> bool:
    """False for any other file, and for one that cannot be opened."""
    try:
        with _opened(path) as file:
            return _MARK in file.attrs
    except InputError:
        return False


def load(path: str | os.PathLike[str], *, tables: bool = True) -> fits.Fit:
    """The survey's ``tables`` can be left out, for a fit that is only to be used as a model."""
    with _opened(path) as file:
        if _MARK not in file.attrs:
            what = "the result for one event" if "mcsample_format" in file.attrs else "some other HDF5 file"
            raise InputError(f"{path}: this is {what}, not a fit that `mcsample population -o` wrote")
        if (found := int(np.asarray(file.attrs[_MARK]).item())) > FORMAT:
            raise InputError(f"{path}: format {found} is newer than this mcsample reads ({FORMAT}); upgrade mcsample")
        run = _run(json.loads(file.attrs["run"]))
        survey, galaxy, drawn_from = (json.loads(file.attrs[name]) for name in ("survey", "galaxy", "drawn_from"))
        held = _tables(json.loads(zlib.decompress(file["inputs/tables"][()].tobytes()))) if tables else Tables()
        draws = {name: file["posterior"][name][()] for name in run.parameters}
        return fits.Fit(run, draws, fits.FitInputs(survey, held, galaxy, drawn_from))


@contextmanager
def _opened(path: str | os.PathLike[str]) -> Iterator[h5py.File]:
    try:
        # Given a path, HDF5 would refuse a file that ArviZ or xarray still has open with other lock settings.
        with Path(path).open("rb") as stream, h5py.File(stream, "r") as file:
            yield file
    except InputError:
        raise
    except (OSError, KeyError, RuntimeError, ValueError, TypeError, OverflowError, zlib.error) as error:
        raise InputError(f"{path}: not a fit written by `mcsample population -o`, or damaged ({error})") from None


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
        {name: Efficiency(tuple(each["tE"]), tuple(each["chance"])) for name, each in stored["efficiency"].items()},
        tuple(stored["notes"]),
        tuple(stored["warnings"]),
        tuple(Planet(**each) for each in stored.get("planets", ())),
        stored.get("summed_map", ""),
    )
