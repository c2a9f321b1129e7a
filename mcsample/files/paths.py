"""Paths as one file gives another's. A result is made to be shared, so it holds none that is absolute."""

import os
import re
from collections.abc import Mapping
from dataclasses import is_dataclass
from pathlib import Path
from typing import Any

from mcsample.base.constants import Spec

_ROOT = re.compile(r"""(?<![^\s"'(=])(?:/|[A-Za-z]:[\\/])""")
_SEPARATOR = re.compile(r"[\\/]")


def beside(model: str, folder: Path) -> str:
    """A model that a file in ``folder`` names: a built-in one, or a path from there."""
    return str(folder / model) if names_a_file(model, folder) else model


def names_a_file(model: str, folder: Path) -> bool:
    return bool(Path(model).suffix) or (folder / model).is_file()


def without_folders(value: Any) -> Any:
    """Tables, lists and records as JSON takes them, with each absolute path in their text cut to the file's name."""
    if isinstance(value, str):
        return _shortened(value)
    if isinstance(value, Mapping) or is_dataclass(value):
        items = value.items() if isinstance(value, Mapping) else vars(value).items()
        return {key: without_folders(each) for key, each in items}
    return [without_folders(each) for each in value] if isinstance(value, list | tuple) else value


def _shortened(text: str) -> str:
    """A folder's name may hold spaces, and not every slash starts a path. So only folders that exist are cut."""
    for root in reversed(list(_ROOT.finditer(text))):
        end = root.start()
        for separator in _SEPARATOR.finditer(text, root.end() + 1):
            if not os.path.isdir(text[root.start() : separator.end()]):  # noqa: PTH112 (Path raises for a long name)
                break
            end = separator.end()
        text = text[: root.start()] + text[end:]
    return text


def way_to(path: str, result: str | os.PathLike[str]) -> str:
    """A file as seen from the result's folder, so that both can be moved together.

    The way from outside into the user's home would spell its name, so that one starts from ``~``.
    """
    if not path:
        return ""
    file, folder, home = Path(path).resolve(), Path(result).resolve().parent, Path(home_expanded("~")).resolve()
    if file.is_relative_to(home) and not folder.is_relative_to(home):
        return Path("~", file.relative_to(home)).as_posix()
    if file.drive != folder.drive:  # Windows has no way from one drive to another
        return file.name
    return Path(os.path.relpath(file, folder)).as_posix()


def reached_by(way: str, result: str | os.PathLike[str]) -> str:
    """The inverse of ``way_to``."""
    return way and os.path.normpath(Path(result).resolve().parent / home_expanded(way))


def home_expanded(path: str) -> str:
    return os.path.expanduser(path)  # noqa: PTH111 (Path.expanduser raises for an unknown user)


def with_way_to_model(spec: Spec, result: str | os.PathLike[str]) -> Spec:
    """The keys of an event or a survey, to be stored."""
    model = spec.get("galaxy")
    return {**spec, "galaxy": way_to(model, result)} if model and names_a_file(model, Path()) else spec


def with_model_reached(spec: Spec, result: str | os.PathLike[str]) -> Spec:
    """The same keys, once they are read."""
    model = reached_by(spec.get("galaxy", ""), result)
    return {**spec, "galaxy": model} if model and names_a_file(model, Path()) else spec
