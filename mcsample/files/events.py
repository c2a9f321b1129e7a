"""Event files, and the fits' files and dust maps that they name."""

import os
from pathlib import Path

from mcsample.base.constants import Spec
from mcsample.base.errors import located
from mcsample.base.overwriting import protect
from mcsample.base.schema import Text, checked, table_of
from mcsample.event.resolved import Resolved
from mcsample.files.paths import beside, names_a_file
from mcsample.files.text import read_toml


def read_event(path: str | os.PathLike[str]) -> Spec:
    """The file's keys. An event with no name takes the file's, and a model's path starts from the file."""
    keys = {"name": Path(path).stem, **read_toml(Path(path))}
    if isinstance(model := keys.get("galaxy"), str):
        keys["galaxy"] = beside(model, Path(path).absolute().parent)
        if names_a_file(model, Path(path).parent):
            protect(keys["galaxy"])  # even if --galaxy stands in for it
    entries = keys.get("solutions")
    with located(path):
        for part in [keys, *(entries if isinstance(entries, list) else ())]:
            if isinstance(part, dict) and isinstance(observed := part.get("observed"), dict):
                part["observed"] = {
                    name: _with_table(name, entry, Path(path).parent) for name, entry in observed.items()
                }
    return keys


def _with_table(name: str, entry: object, folder: Path) -> object:
    """An observable, with any file of Δχ² that it names read in."""
    if not isinstance(entry, dict) or "file" not in entry:
        return entry
    from mcsample.files.profiles import read_profile  # slow: every format's reader

    key = f"observed.{name}"
    return read_profile(folder / checked(Text, checked(table_of(("file",)), entry, key)["file"], f"{key}.file"), name)


def read_fit(spec: Spec, folder: Path) -> Resolved:
    from mcsample.files.fitters import read_event_fit  # slow: every format's reader

    return read_event_fit(spec, folder)


def read_map(spec: Spec, folder: Path) -> Resolved:
    from mcsample.files.dust_maps.reading import read_dust_map  # slow, and few events need it

    return read_dust_map(spec, folder)
