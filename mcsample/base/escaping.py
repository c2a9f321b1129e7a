"""Keeping a name that a user gave as plain text, wherever it is written."""

import re
import unicodedata

_LATEX = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # After the \\ that ends a table's row, these would be read as its options.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
}
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.I)


def _one_line(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]+", " ", text)


def csv_text(text: str) -> str:
    """Text for a CSV cell, with an apostrophe before what a spreadsheet would run. The csv module does the quoting."""
    text = _one_line(text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def latex_text(text: str) -> str:
    """Text that LaTeX prints as it stands."""
    return _one_line(text).translate(str.maketrans(_LATEX))


def plot_text(text: str) -> str:
    """Text that matplotlib draws as it stands, even where the user's settings hand it to LaTeX."""
    from matplotlib import rcParams  # slow

    return latex_text(text) if rcParams["text.usetex"] else _one_line(text).replace("$", r"\$")


def file_name(text: str) -> str:
    """A file name, without its suffix, that is valid on any system and stays in its folder. It need not be unique."""
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()  # a cluster's locale may be ASCII
    name = re.sub(r"[^\w.+-]+", "_", plain)[:120].strip("._-") or "event"
    return f"_{name}" if _WINDOWS_DEVICE.match(name) else name
