"""Writing a file so that a kill or a full disk never harms the one that it replaces."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mcsample.base.errors import InputError
from mcsample.base.overwriting import require_unread


def require_writable(path: str | os.PathLike[str]) -> None:
    """Refuse an output path now, rather than after the work is done."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"{path}: this is a folder; give a file name")
    if not target.parent.is_dir():
        raise InputError(f"{path}: the folder {target.parent} does not exist; create it first")
    if target.exists() and not target.is_file():
        raise InputError(f"{path}: this is not a regular file; give a file name")
    if not os.access(target.parent, os.W_OK):
        raise InputError(f"{path}: the folder {target.parent} is not writable")


@contextmanager
def replacing(path: str | os.PathLike[str], kind: str = "") -> Iterator[Path]:
    """Yield a scratch path beside ``path``, and move it into place once it is whole and on disk.

    A file that has been read is refused, unless it was read as the same ``kind`` of stored file.
    """
    require_writable(path)
    require_unread(path, kind)
    target = Path(path).resolve()
    scratch = target.with_name(f".mcsample-{uuid.uuid4().hex[:12]}{target.suffix}")
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(target)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise InputError(f"{path}: could not be written ({cause}); any earlier file is unchanged") from None
    finally:
        scratch.unlink(missing_ok=True)
