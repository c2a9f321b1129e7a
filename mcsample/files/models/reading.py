"""Model files: the built-in ones, and users' own."""

import os
from functools import cache
from pathlib import Path

from mcsample.base.constants import Spec
from mcsample.base.errors import InputError, located, unknown
from mcsample.files.models.variants import extended
from mcsample.files.text import read_toml
from mcsample.priors.components import build
from mcsample.priors.stars.companions import Companions


def built_in_names() -> list[str]:
    return list(_built_in_files())


def read_model(model: str | os.PathLike[str]) -> Spec:
    """The tables of a built-in model, by its name, or of a model file or a fit, with any base laid in."""
    spec = _read(_find(model, Path()), ())
    borrowed = model not in built_in_names() and spec["name"] in built_in_names()
    if borrowed and _physics(spec) != _physics(read_model(spec["name"])):
        return {**spec, "name": f"{spec['name']} (edited)"}  # so that no result claims the published model
    return spec


def _physics(spec: Spec) -> Spec:
    """A copy that has no law of companions has the usual one."""
    law = build(Companions, spec.get("companions", {}), "companions", spec.get("shared", {}))
    own = {key: value for key, value in spec.items() if key not in ("references", "parameters", "fuller_model")}
    return own | {"companions": law}


def _find(model: object, folder: Path) -> Path:
    if model in built_in_names():
        return _built_in_files()[str(model)]
    if not isinstance(model, str | os.PathLike) or not (Path(model).suffix or (folder / model).exists()):
        raise InputError(f"{unknown('galaxy', model, built_in_names())}, or the path of a model file")
    return folder / model


def _read(path: Path, variants: tuple[Path, ...]) -> Spec:
    """``variants`` are the files that led here."""
    if path.resolve() in variants:
        raise InputError(f"{path.name} extends itself, through {' → '.join(p.name for p in variants)}; break the loop")
    if _is_hdf5(path):
        from mcsample.files.stored.population_fits import load  # slow: h5py

        return load(path, tables=False).as_model()
    spec = {"name": path.stem, **read_toml(path)}
    if "extends" not in spec:
        return spec
    with located(path):
        with located("extends"):
            base = _read(_find(spec.pop("extends"), path.parent), (*variants, path.resolve()))
        return extended(base, spec)


def _is_hdf5(path: Path) -> bool:
    if not path.is_file() or not os.access(path, os.R_OK):  # the reader of text says what is wrong with it
        return False
    with path.open("rb") as stream:
        return stream.read(4) == b"\x89HDF"


@cache
def _built_in_files() -> dict[str, Path]:
    package = Path(__file__).parents[2]
    folder = package / "priors" / "models"  # where a wheel has them
    return {
        path.stem: path for path in sorted((folder if folder.is_dir() else package.parent / "priors").glob("*.toml"))
    }
