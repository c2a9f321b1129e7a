"""What the files of results and of fits share. They are netCDF-4, which is HDF5."""

import io
import os
import platform
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version

import h5netcdf
import h5py
import numpy as np

from mcsample._version import __version__
from mcsample.base.atomic import replacing
from mcsample.base.errors import InputError
from mcsample.files.hdf5 import open_hdf5

_LAYOUT = ("v110", "v110")  # that of HDF5 1.10, whose index of a small dataset takes a tenth of the room
_LIBRARIES = ("numpy", "scipy", "emcee", "arviz", "arviz-stats", "h5py", "h5netcdf", "pyerfa")


def versions() -> dict[str, str]:
    return {"mcsample": __version__, "python": platform.python_version(), **{n: version(n) for n in _LIBRARIES}}


@contextmanager
def writing(path: str | os.PathLike[str], kind: str) -> Iterator[h5netcdf.File]:
    """The file is built in memory, since HDF5 can crash on a full disk where a plain write only fails."""
    image = io.BytesIO()
    with h5netcdf.File(image, "w", libver=_LAYOUT) as file:
        yield file
    with replacing(path, kind) as scratch:
        scratch.write_bytes(image.getvalue())  # a getbuffer() view, kept by a traceback, crashes Python 3.12


@contextmanager
def reading(path: str | os.PathLike[str], kind: str) -> Iterator[h5py.File]:
    """Whatever goes wrong inside is blamed on the file, which is then not that ``kind`` of thing."""
    try:
        with open_hdf5(path) as file:
            yield file
    except InputError:
        raise
    except (OSError, KeyError, RuntimeError, ValueError, TypeError, OverflowError, zlib.error) as error:
        raise InputError(f"{path}: not {kind}, or damaged ({error})") from None


def format_of(file: h5py.File, mark: str, newest: int, path: str | os.PathLike[str]) -> int:
    if (found := int(np.asarray(file.attrs[mark]).item())) > newest:
        raise InputError(f"{path}: format {found} is newer than this mcsample reads ({newest}); upgrade mcsample")
    return found
