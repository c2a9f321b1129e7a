"""Chains in HDF5 files: emcee's backend, and ArviZ's netCDF."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mcsample.base.errors import InputError
from mcsample.files.fitters.contents import FitDraws, as_draws, require_small
from mcsample.files.fitters.tools import is_weight_like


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
        if not {"chain", "draw"} <= set(axes) or variable.dtype.kind not in "fiu":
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
