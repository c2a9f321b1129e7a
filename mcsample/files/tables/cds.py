"""Finding the byte-by-byte description of a CDS data file among the files beside it."""

import re
from fnmatch import fnmatch
from itertools import islice
from pathlib import Path

from mcsample.base.errors import InputError
from mcsample.base.overwriting import protect
from mcsample.files.text import decode

_LARGEST = 1_000_000  # bytes; the CDS's longest descriptions are a tenth of this
_MOST_FILES = 200
_RULE = r"[-=]{6,}[ \t]*\n"
_SECTION = re.compile(
    rf"(?im)^Byte-(?:by|per)-byte Description of files?:(?P<files>.*(?:\n[ \t]+\S.*)*)\n"
    rf"(?P<columns>{_RULE}.*\n{_RULE}(?:(?!{_RULE}).*\n)+)"
)


def description_of(path: Path, *, search_all: bool) -> list[str] | None:
    """The lines that astropy needs above the data of ``path``, if a file beside it describes them.

    Files named like a ReadMe are always looked into, and the others only with ``search_all``.
    """
    try:
        others = sorted(other for other in path.absolute().parent.iterdir() if other.name != path.name)
    except OSError:
        return None
    likely = [other for other in others if re.search(r"read.?me|descr", other.name, re.I)]
    others.sort(key=lambda other: not other.name.startswith(path.stem))
    for group in (likely, others if search_all else []):
        found = {columns: other for other in islice(group, _MOST_FILES) if (columns := _columns(other, path.name))}
        if len(found) > 1:
            names = " and ".join(other.name for other in found.values())
            raise InputError(f"{names} describe its columns differently; keep only the right one beside it")
        for columns, readme in found.items():
            protect(readme)
            return [f"Byte-by-byte Description of file: {path.name}", *columns.splitlines(), "-" * 80]
    return None


def _columns(readme: Path, name: str) -> str | None:
    try:
        data = readme.read_bytes() if readme.is_file() and readme.stat().st_size <= _LARGEST else b""
        # Without its zero bytes, UTF-16 can be searched as ASCII.
        text = decode(data, readme) if b"-byte description of file" in data.replace(b"\0", b"").lower() else ""
    except (OSError, InputError):
        return None
    for section in _SECTION.finditer(text + "\n"):
        if any(fnmatch(name.lower(), listed.lower()) for listed in re.split(r"[,\s]+", section["files"])):
            return section["columns"]
    return None
