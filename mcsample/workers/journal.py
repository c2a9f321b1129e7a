"""The record of a batch's finished rows: one line of JSON each, appended as it finishes."""

import json
import logging
import os
import sys
import time
from array import array
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from mcsample.base.constants import Json
from mcsample.base.errors import InputError
from mcsample.base.overwriting import require_unread

JOURNAL = "journal.jsonl"


class Journal:
    """The first line says what the batch is. Memory holds only where each row's line starts.

    Attributes:
        shared: what was found once for all the rows, if anything was.
    """

    def __init__(self, file: BinaryIO, rows: int) -> None:
        self._file = file
        self._starts = array("q", [0]) * rows
        self._synced = time.monotonic()
        self.shared: Json | None = None
        end = file.tell()
        for line in file:
            if not line.endswith(b"\n"):  # cut short by a kill
                break
            if (record := _parsed(line)) and record.get("row") in range(1, rows + 1):
                self._starts[record["row"] - 1] = end
            self.shared = record.get("shared", self.shared)
            end += len(line)
        file.truncate(end)

    def __contains__(self, index: int) -> bool:
        return self._starts[index] > 0

    def __len__(self) -> int:
        return len(self._starts) - self._starts.count(0)

    def add(self, record: Json) -> None:
        """Record a row, by its number ``record["row"]``. It now survives a kill, and in a second a power cut."""
        self._starts[record["row"] - 1] = _append(self._file, record)
        if time.monotonic() > self._synced + 1:
            os.fsync(self._file.fileno())
            self._synced = time.monotonic()

    def share(self, found: Json) -> None:
        self.shared = found
        _append(self._file, {"shared": found})

    def forget(self, index: int) -> None:
        """Count a row as unfinished. Its line stays in the file, where a later one overrides it."""
        self._starts[index] = 0

    def records(self) -> Iterator[Json]:
        """The finished rows, in the table's order."""
        for start in filter(None, self._starts):
            self._file.seek(start)
            yield json.loads(self._file.readline())


@contextmanager
def open_journal(folder: Path, identity: Json, rows: int) -> Iterator[Journal]:
    """Start or resume the batch in ``folder``, and keep others out of it. ``identity`` must be what it was."""
    require_unread(folder / JOURNAL)
    with (folder / JOURNAL).open("a+b") as file:
        _lock(file, folder)
        file.seek(0)
        first = file.readline()
        if first.endswith(b"\n"):
            earlier = _parsed(first)
            if earlier and (earlier.get("version") != identity["version"] or earlier.keys() != identity.keys()):
                raise InputError(
                    f"{folder}: this folder holds a batch of another release of mcsample ({earlier.get('version')}), "
                    "whose defaults may differ. It is left as it is: finish it with that release, or give another "
                    "folder with -o"
                )
            if changed := [
                _change(key, earlier.get(key), now) for key, now in identity.items() if earlier.get(key) != now
            ]:
                raise InputError(
                    f"{folder}: this folder holds a batch with {' and '.join(changed)}; "
                    "repeat its command to resume it, or give another folder with -o"
                )
        else:
            file.truncate(0)
            _append(file, identity)
        yield Journal(file, rows)


def _change(key: str, earlier: object, now: object) -> str:
    return f"{key} {earlier} (not {now})" if len(str(now)) < 30 and key != "plugins" else f"a different {key}"


def _parsed(line: bytes) -> Json:
    try:
        return dict(json.loads(line))
    except (ValueError, TypeError):  # damaged by a power cut: the row is done again
        return {}


def _append(file: BinaryIO, record: Json) -> int:
    start = file.seek(0, os.SEEK_END)
    file.write(json.dumps(record, separators=(",", ":")).encode() + b"\n")
    file.flush()
    return start


def _lock(file: BinaryIO, folder: Path) -> None:
    """Take a lock that the system releases when this process ends, however it ends."""
    try:
        if sys.platform == "win32":
            import msvcrt

            file.seek(0)
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        raise InputError(f"{folder}: another batch is running here; wait for it, or give another folder") from None
    except OSError:
        logging.getLogger("mcsample").warning("warning: %s: this file system has no locks; run one batch here", folder)
