"""Chains that were saved as arrays: .npy, .npz, emcee's HDF5 backend and ArviZ's netCDF."""

import math
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np

from mcsample.base.constants import Array
from mcsample.base.errors import InputError
from mcsample.files.fitters.contents import FitDraws, as_draws, require_small
from mcsample.files.fitters.pylima import read_distribution
from mcsample.files.fitters.tools import is_weight_like, key

# As samplers and their users name the arrays of an archive.
_DRAWS = ("samples", "points", "draws", "chain", "posterior")
_UNIT_CUBE = ("samplesu", "upoints")  # dynesty's and UltraNest's points, before the prior's transform
_LABELS = ("names", "labels", "columns", "paramnames", "parameternames")
_PICKLED = "this holds pickled objects, which are never loaded; save arrays of numbers"


def read_npy(path: Path) -> FitDraws:
    with _loading():
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    if array.dtype.names:
        return _from_named({name: array[name] for name in array.dtype.names}, "a numpy array")
    draws = _from_unnamed(array, "a numpy array")
    steps_first = array.ndim == 3 and _repeats(array)  # the script puts the walkers first
    return replace(draws, as_script_saves=array.ndim == 3 and not steps_first)


def read_npz(path: Path) -> FitDraws:
    with _loading(), path.open("rb") as stream, np.load(stream, allow_pickle=False) as archive:
        members = archive.zip.infolist()
        if not all(member.filename.endswith(".npy") for member in members):
            raise InputError("this is a zip archive, but not numpy's or Excel's; unpack it, or save it as CSV")
        require_small(sum(member.file_size for member in members))
        arrays = {name: array for name in archive if (array := _unless_pickled(archive, name)) is not None}
        pickled = [name for name in archive if name not in arrays]
    main = _draws_among(arrays)
    if pickled and (main is None or key(main) not in _DRAWS or any(map(is_weight_like, pickled))):
        raise InputError(_PICKLED)
    if {"pyLIMA_distribution", "header"} <= set(arrays):
        return read_distribution(arrays["pyLIMA_distribution"], arrays["header"])
    evidence = [array for name, array in arrays.items() if key(name) == "logz" and array.size and _is_real(array)]
    arrays = {name: array for name, array in arrays.items() if array.ndim}
    draws = _from_named(arrays, "a numpy archive") if main is None else _with_companions(main, arrays)
    log_evidence = float(evidence[0].ravel()[-1]) if evidence else None  # dynesty's grows draw by draw
    return replace(draws, unread=[*draws.unread, *pickled], log_evidence=log_evidence)


def _unless_pickled(archive: Mapping[str, Array], name: str) -> Array | None:
    """dynesty's results have a few objects beside their arrays."""
    try:
        return archive[name]
    except ValueError as error:
        if "object" in str(error).lower():
            return None
        raise


def _draws_among(arrays: Mapping[str, Array]) -> str | None:
    """The one array that holds all the parameters, if they do not have one each."""
    wide = [name for name, array in arrays.items() if array.ndim > 1 or array.dtype.names]
    named = [name for name in wide if key(name) in _DRAWS]
    if len(named) > 1:
        raise InputError(f"{' and '.join(named)} could each be the draws; save only one, with its own weights")
    if named:
        return named[0]
    if cube := [name for name in wide if key(name) in _UNIT_CUBE]:
        raise InputError(f'{cube[0]} has points in the unit cube; save the parameters themselves, as "samples"')
    if len(wide) != 1:
        return None
    # Under another name, it must stand alone or have a row for each number of the rest, as a covariance does not.
    longest = max((array.size for name, array in arrays.items() if name != wide[0]), default=None)
    return wide[0] if longest in (None, math.prod(arrays[wide[0]].shape[:-1])) else None


def _with_companions(main: str, arrays: Mapping[str, Array]) -> FitDraws:
    """The array ``main``, and as further columns every other that has one number for each draw."""
    array, names = arrays[main], None
    if array.dtype.names:
        names = list(array.dtype.names)
        array = np.stack([array[name] for name in names], axis=-1)
    each, columns, unread = array.shape[:-1], {}, []
    for name, other in arrays.items():
        if name == main:
            continue
        if key(name) in _LABELS and other.dtype.kind in "US" and other.shape == array.shape[-1:]:
            names = other.astype(str).tolist()
        elif other.shape in (each, (*each, 1)) and _is_real(other):
            columns[name] = other.reshape(*each, 1)
        else:
            unread.append(name)
    for name in filter(is_weight_like, unread):
        # UltraNest's bootstrapped weights are a further set for each draw.
        if not (arrays[name].shape[:-1] == each and any(map(is_weight_like, columns))):
            raise InputError(
                f"{name} {arrays[name].shape} looks like weights, but is not one number for each draw of {main} "
                f"{array.shape}; save the draws as (draws, parameters), with the weights that belong to them"
            )
    whole = np.concatenate([array, *columns.values()], axis=-1) if columns else array
    draws = _from_unnamed(whole, "a numpy archive", [*names, *columns] if names else None)
    return replace(draws, beside=list(columns), unread=unread)


def _is_real(array: Array) -> bool:
    return array.dtype.kind in "fiu"


@contextmanager
def _loading() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (ValueError, OSError, EOFError, RuntimeError, SyntaxError, TokenError, zipfile.BadZipFile, zlib.error) as e:
        if "object" in str(e).lower():
            raise InputError(_PICKLED) from None
        raise InputError(f"this numpy file is damaged or cut short ({e}); save or copy it again") from None


def _from_named(arrays: Mapping[str, Array], kind: str) -> FitDraws:
    shapes = {array.shape for array in arrays.values()}
    if len(shapes) != 1 or len(next(iter(shapes))) not in (1, 2):
        found = ", ".join(f"{name} {array.shape}" for name, array in arrays.items()) or "none"
        raise InputError(f"save one array for each parameter, all of one shape; the arrays here are: {found}")
    numeric = {name: array for name, array in arrays.items() if _is_real(array)}
    if not numeric:
        raise InputError("none of its arrays holds real numbers; save the draws as floats")
    return _from_unnamed(np.stack(list(numeric.values()), axis=-1), kind, list(numeric))


def _from_unnamed(array: Array, kind: str, names: list[str] | None = None) -> FitDraws:
    if array.ndim not in (1, 2, 3):
        raise InputError(f"the shape is {array.shape}; save (draws, parameters) or (steps, walkers, parameters)")
    if array.ndim < 3:
        return as_draws(array[:, None, None] if array.ndim == 1 else array[:, None], kind, names)
    first, second = _repeats(array), _repeats(array.swapaxes(0, 1))  # both orders are common
    if 1 in array.shape[:2]:
        first, second = array.shape[1] == 1, array.shape[1] != 1
    return as_draws(array.swapaxes(0, 1) if second else array, kind, names, ordered=first != second)


def _repeats(array: Array) -> bool:
    """Whether the first axis is steps: a walker keeps its place when a step is rejected, and no two share one."""
    corner = array[-200:, -200:]
    return bool((corner[1:] == corner[:-1]).all(axis=-1).any())


def read_hdf5(path: Path) -> FitDraws:
    import h5py

    from mcsample.files.hdf5 import open_hdf5

    try:
        with open_hdf5(path) as file:
            if "mcsample_format" in file.attrs:
                raise InputError("this is an mcsample result, which has the Galaxy's prior in it; give the fit's file")
            groups = {name: group for name, group in file.items() if isinstance(group, h5py.Group)}
            runs = [name for name, group in groups.items() if "chain" in group and "iteration" in group.attrs]
            if len(runs) > 1:
                raise InputError(f"it holds several emcee runs ({', '.join(runs)}); save one of them with numpy.save")
            if runs:
                return _from_emcee(groups[runs[0]])
            if "posterior" in groups:
                weights = {name: each for name, each in groups.get("sample_stats", {}).items() if is_weight_like(name)}
                variables = {**weights, **groups["posterior"]}
                return _from_arviz({name: each for name, each in variables.items() if isinstance(each, h5py.Dataset)})
    except InputError:
        raise
    except (OSError, KeyError, RuntimeError, ValueError, TypeError, OverflowError) as error:
        raise InputError(f"this HDF5 file is damaged or still being written ({error}); copy it again") from None
    raise InputError("this HDF5 file has neither an emcee run nor ArviZ's group 'posterior'; save the draws as .npy")


def _from_emcee(run: Any) -> FitDraws:
    # emcee makes room for all the steps in advance: a run that was stopped ends in zeros.
    chain, steps = run["chain"], int(run.attrs["iteration"])
    require_small(steps * chain.nbytes // max(len(chain), 1))
    return as_draws(chain[:steps], "an emcee backend")


def _from_arviz(variables: dict[str, Any]) -> FitDraws:
    require_small(sum(variable.nbytes for variable in variables.values()))
    columns: dict[str, Any] = {}
    units = {}
    for name, variable in variables.items():
        axes = [axis[0].name.rpartition("/")[2] if len(axis) else "" for axis in variable.dims]
        if not {"chain", "draw"} <= set(axes) or not _is_real(variable):
            continue
        values = np.moveaxis(variable[()], [axes.index("draw"), axes.index("chain")], [0, 1])
        attributes = variable.attrs
        values = np.where(values == attributes.get("_FillValue", np.nan), np.nan, values)
        values = values * attributes.get("scale_factor", 1) + attributes.get("add_offset", 0)  # netCDF's packing
        unit = attributes.get("units", attributes.get("unit"))
        for index in np.ndindex(values.shape[2:]):
            if isinstance(unit, str | bytes):
                units[len(columns)] = unit.decode() if isinstance(unit, bytes) else unit
            columns[f"{name}{list(index)}" if index else name] = values[:, :, *index]
    if not columns:
        raise InputError("its group 'posterior' has no variable with the dimensions chain and draw; save it with ArviZ")
    draws = as_draws(np.stack(list(columns.values()), axis=-1), "an ArviZ file", list(columns))
    return replace(draws, units=units)
