"""The one way in for HDF5 files. The format can point at other files, which are never opened."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py
from h5py import h5d, h5l, h5o, h5z

from mcsample.base.errors import InputError

# For any other filter, HDF5 looks for a library to load.
_BUILT_IN = {
    *(h5z.FILTER_DEFLATE, h5z.FILTER_SHUFFLE, h5z.FILTER_FLETCHER32, h5z.FILTER_LZF),
    *(h5z.FILTER_SZIP, h5z.FILTER_NBIT, h5z.FILTER_SCALEOFFSET),
}


@contextmanager
def open_hdf5(path: str | os.PathLike[str]) -> Iterator[h5py.File]:
    """The file, if it holds all of its own data."""
    # Given a path, HDF5 would refuse a file that ArviZ or xarray still has open with other lock settings.
    with Path(path).open("rb") as stream, h5py.File(stream, "r") as file:
        links: list[tuple[bytes, int]] = []
        file.id.links.visit(lambda name, link: links.append((name, link.type)), info=True)
        for name, kind in links:
            if reason := _reach(file, name, kind):
                raise InputError(
                    f"{path}: its {name.decode(errors='replace')!r} {reason}, and nothing outside the file is read; "
                    "save a copy that holds its own data, plain or under gzip"
                )
        yield file


def _reach(file: h5py.File, name: bytes, kind: int) -> str | None:
    """How an entry reaches outside its file. A soft link can do so only through another entry."""
    if kind != h5l.TYPE_HARD:
        return None if kind == h5l.TYPE_SOFT else "is a link to another file"
    if not isinstance(entry := h5o.open(file.id, name), h5d.DatasetID):
        return None
    storage = entry.get_create_plist()
    if storage.get_layout() == h5d.VIRTUAL or storage.get_external_count():
        return "takes its values from another file"
    if any(storage.get_filter(at)[0] not in _BUILT_IN for at in range(storage.get_nfilters())):
        return "needs a filter from a plugin"
    return None
