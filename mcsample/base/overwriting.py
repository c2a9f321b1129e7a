"""The files that have been read, which no output may replace. Readers call ``protect``, and writers ``require_unread``.

A command has a record of its own. Python has one for the whole process, in which something that mcsample stored may
still give way to another of its kind: a result is loaded, checked and saved again.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from mcsample.base.errors import InputError


@dataclass
class _Record:
    of_command: bool = False
    inputs: dict[object, str] = field(default_factory=dict)  # by each of a file's marks, the kind that may replace it
    outputs: set[object] = field(default_factory=set)


_records = [_Record()]


@contextmanager
def one_command() -> Iterator[None]:
    _records.append(_Record(of_command=True))
    try:
        yield
    finally:
        _records.pop()


def protect(path: str | os.PathLike[str], kind: str = "") -> None:
    """Record that a file is read, here or by a worker. ``kind`` says what it is, if mcsample stored it."""
    record, marks = _records[-1], _marks(path)
    if not os.path.isfile(path):  # noqa: PTH113 (Path raises for a long name)
        return
    if record.outputs.intersection(marks):
        raise _clash(path)
    record.inputs |= dict.fromkeys(marks, "" if record.of_command else kind)


def reserve(path: str | os.PathLike[str]) -> None:
    """Name a command's output in advance, so that a clash is refused as the input is read, and not after the work."""
    require_unread(path)
    outputs, marks = _records[-1].outputs, _marks(path)
    if outputs.intersection(marks):
        raise InputError(f"{path}: this is already another output; choose another name")
    outputs.update(marks)


def require_unread(path: str | os.PathLike[str], kind: str = "") -> None:
    """Refuse to write a ``kind`` of file over an input."""
    inputs = _records[-1].inputs
    if not os.path.exists(path):  # noqa: PTH110
        inputs.pop(os.path.realpath(path), None)  # the user has removed it, so the name is free again
    elif any(mark in inputs and not (kind and inputs[mark] == kind) for mark in _marks(path)):
        raise _clash(path)


def _marks(path: str | os.PathLike[str]) -> list[object]:
    """Its true path, and what tells it under any other name. A removed file's inode is reused, but not its time."""
    marks: list[object] = []
    try:
        marks.append(os.path.realpath(path))
        status = os.stat(path)  # noqa: PTH116
    except (OSError, ValueError):
        return marks
    return [*marks, (status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns)]


def _clash(path: str | os.PathLike[str]) -> InputError:
    return InputError(f"{path}: this is already an input, and an output would replace it; give the output another name")
