"""The one way in for text files, however an editor or a spreadsheet saved them."""

import logging
import math
import os
import re
import tomllib
from pathlib import Path
from typing import Any

from charset_normalizer import from_bytes

from mcsample.base.errors import InputError, located
from mcsample.base.overwriting import protect

MAX_BYTES = 500_000_000

_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252"]  # the second and third only with their mark
_NOT_TEXT = {
    b"PK\x03\x04": "a spreadsheet or a zip archive; save it as CSV or plain text, or unpack it",
    b"\xd0\xcf\x11\xe0": "an old or locked Excel or Word file; save it as CSV or plain text",
    b"\x1f\x8b": "compressed; unpack it with gunzip",
    b"{\\rtf": "rich text; save it as plain text",
    b"%PDF": "a PDF; give the data as plain text",
    b"\x89HDF": "an HDF5 file, where a text file is needed",
}
_PLAIN = {"\u2212": "-", "\ufeff": "", "\u200b": ""} | dict.fromkeys("\u00a0\u2007\u2009\u202f\u3000", " ")
_DASH_AS_MINUS = re.compile(r"(?:(?<!\w)|(?<=\d[eE]))[\u2010-\u2014](?=\.?\d)")

_NUMBER = re.compile(r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eEdD][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
# Digits in groups of three. The decimal mark, if any, is another character than the separator.
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(?P<between>[,. '’])\d{3}(?:(?P=between)\d{3})*(?:(?!(?P=between))[.,]\d*)?")
_TIMES_TEN = re.compile(r"(?<=[\d.)])\s*[×x*·]\s*10(?:\s*(?:\^|\*\*)\s*[{(]?([+-]?\d+)[})]?|([⁺⁻]?[⁰¹²³⁴-⁹]+))$")
_SUPERSCRIPTS = str.maketrans("⁺⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "+-0123456789")
_FORTRAN_EXPONENT = re.compile(r"(?<=\d{6})(?=[+-]\d{3}$)")  # Fortran drops the E of a three-digit exponent

_TOML_HINTS = {
    r"^```": "Remove the lines of backticks",
    r"[“”‘’„«»]": 'Use straight quotes (") in place of curly ones',
    r"=\s*[+-]?\d+,\d": "Write decimals with a point, not a comma",
    r"±|\+/?-": "Write an uncertain value as { value = 20, sigma = 1 }",
    r'"[^"]*\\': "Write a path with forward slashes, or between single quotes",
    r"(?<![\w.])\.\d|\d\.(?!\d)": "Put a digit on both sides of a decimal point, as in 0.5",
    r"=\s*(True|False|TRUE|FALSE)\b": "Write true and false in lower case",
    r"=\s*(-+|None|null)?\s*$": "Leave out a key that has no value",
    r"=\s*(?!true|false)([^\W\d]|[+-]?\d+:\d)": "Put text between double quotes",
    r"=\s*[+-]?[\d.]+\s*[^\W\deE]": "Leave out the unit: each key's unit is fixed",
    r"^\s*\w+\s*:": "Write key = value",
    r"^[^=\[]*$": "Start a title or a comment with #",
}


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """The content of a file of at most MAX_BYTES."""
    protect(file := Path(path))
    try:
        if file.is_dir():
            raise InputError(f"{path}: this is a folder; give a file")
        size = file.stat().st_size
        if size <= MAX_BYTES:
            with file.open("rb") as stream:
                data = stream.read((size or MAX_BYTES) + 1)  # a pipe has no size
            if len(data) <= MAX_BYTES:
                return data
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file; check the name and the folder") from None
    except OSError as error:
        raise InputError(f"{path}: could not be read ({error.strerror})") from None
    raise InputError(f"{path}: the file is larger than the limit of {MAX_BYTES // 10**6} MB; split or thin it")


def read_text(path: str | os.PathLike[str]) -> str:
    """A file's text, with plain line ends, spaces and minus signs."""
    return decode(read_bytes(path), path)


def decode(data: bytes, path: object) -> str:
    """What ``read_text`` gives for the bytes of the file at ``path``."""
    for start, what in _NOT_TEXT.items():
        if data.startswith(start):
            raise InputError(f"{path}: this is {what}")
    # The first that fits. Judged by how much it looks like prose, UTF-8 with a θ or a − would often lose.
    fitting = from_bytes(data, cp_isolation=_ENCODINGS, threshold=math.inf, preemptive_behaviour=False)
    match = min(fitting, key=lambda match: _ENCODINGS.index(match.encoding), default=None)
    text = str(match).removesuffix("\x1a")  # the end-of-file mark of DOS
    if match is None or "\0" in text or re.search(r"[\x01-\x08\x0e-\x1a]", text[:4096]):
        raise InputError(f"{path}: this is a binary file, or text in an unknown encoding; save it as UTF-8 text")
    if match.encoding == "cp1252":
        logging.getLogger("mcsample").warning(
            "warning: %s: not UTF-8, so read as Windows-1252; if names look wrong, save the file as UTF-8", path
        )
    return plain_characters(re.sub(r"\r+\n?", "\n", text) if "\r" in text else text)


def plain_characters(text: str) -> str:
    """``text`` with plain spaces and minus signs."""
    if text.isascii():
        return text
    for typographic, plain in _PLAIN.items():
        text = text.replace(typographic, plain)
    return _DASH_AS_MINUS.sub("-", text)


def read_toml(path: str | os.PathLike[str]) -> dict[str, Any]:
    """A TOML file's content. A syntax error is reported with its line and its likely cause."""
    text = read_text(path)
    with located(path):
        try:
            return tomllib.loads(text)
        except RecursionError:
            raise InputError("the brackets are nested too deeply") from None
        except ValueError as error:
            place = re.search(r"at line (\d+)", str(error))
            number = int(place[1]) if place else len(text.rstrip().split("\n"))
            line = text.split("\n")[number - 1].strip()[:200]
            cause = str(error).split(" (at ")[0]
            hints = (hint for sign, hint in _TOML_HINTS.items() if re.search(sign, line.split(" #")[0]))
            hint = "Give each key and table once" if re.search("twice|overwrite", cause) else next(hints, "")
            raise InputError(f"line {number} is not valid TOML ({cause}): {line!r}. {hint}".strip()) from None


def is_number(text: str) -> bool:
    """Whether ``text`` is written as a number, with either decimal mark."""
    return _NUMBER.fullmatch(text) is not None


def thousands_separator(text: str) -> str | None:
    """The separator that a number proves, as 1,234.5 and 1,234,567 do and 1,234 does not."""
    grouped = _THOUSANDS.fullmatch(text)
    return grouped["between"] if grouped and not _GROUPED.fullmatch(text) else None


def decimal_mark(text: str) -> str | None:
    """The decimal mark that a number proves. 1,234 and 1.234 prove none, since either may group thousands."""
    if between := thousands_separator(text):
        return {",": ".", ".": ","}.get(between) or next((mark for mark in ".," if mark in text), None)
    if not is_number(text) or _GROUPED.fullmatch(text):
        return None
    return next((mark for mark in ".," if mark in text), None)


def with_exponent(text: str) -> str:
    """``text`` with a closing × 10^-3 written as e-3."""
    whole = f"1×{text}" if text.startswith(("10^", "10⁻")) else text
    return _TIMES_TEN.sub(lambda power: "e" + (power[1] or power[2].translate(_SUPERSCRIPTS)), whole)


def parse_number(text: str, mark: str | None = ".", thousands: str | None = None) -> float:
    """A finite number, with a decimal point or comma.

    ``mark`` is the decimal mark of the file (None if it mixes them), and ``thousands`` the separator that its other
    numbers prove. They settle only forms like 1,234.
    """
    plain = plain_characters(text).strip()
    if not is_number(plain):
        plain = with_exponent(_FORTRAN_EXPONENT.sub("e", plain))
    if (grouped := _GROUPED.fullmatch(plain)) and grouped[1] != mark:
        if grouped[1] != thousands:
            raise InputError(
                f"{text!r} is ambiguous: {grouped[1]!r} may mark decimals or thousands; "
                "use decimal points throughout, and no thousands separator"
            )
        plain = plain.replace(grouped[1], "")
    elif between := thousands_separator(plain):
        plain = plain.replace(between, "")
    if not is_number(plain):
        raise InputError(f"{text[:60]!r} is not a number; write it like 1234.5 or 1.2e-3")
    value = float(plain.replace(",", ".").lower().replace("d", "e"))
    if not math.isfinite(value):
        raise InputError(f"{text[:60]!r} is too large a number")
    return value
