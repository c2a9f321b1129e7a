"""The results of MulensModel's fitting script: its YAML file, or what it prints."""

import re
from collections.abc import Mapping, Sequence
from itertools import takewhile
from typing import TYPE_CHECKING

import numpy as np

from mcsample.base.errors import InputError, located
from mcsample.files.fitters.contents import FitDraws, Summary
from mcsample.files.fitters.naming import ChosenColumns
from mcsample.files.fitters.tools import key
from mcsample.files.text import is_number, parse_number

if TYPE_CHECKING:
    from yaml import Node

HEADING, _EXTRA = "Fitted parameters", "Extra parameters"
_PRINTED = re.compile(r"\s*(\S+)\s*:\s+([^\s\[]+)\s+(\+\S+)\s+(-\S+)\s*")  # t_E : 80.0 +2.5 -2.0
_ONE_MODE = "give the results of a single mode, or the chain"


def read_results(text: str) -> Summary:
    lines = [(number, line) for number, line in enumerate(text.split("\n"), start=1) if line.strip()]
    if (modes := re.search(r"Number of modes found:\s*(\d+)", text)) and int(modes[1]) > 1:
        raise InputError(f"it has {modes[1]} modes; {_ONE_MODE}")
    blocks = _blocks(lines, HEADING)
    if not any(blocks):
        return _from_yaml(text)
    if len(blocks) > 1:
        raise InputError(f"'{HEADING}' comes {len(blocks)} times; keep one fit in the file")
    extra = next((_from_print(block, lines) for block in _blocks(lines, _EXTRA) if block), {})
    return _summary("MulensModel's printed results", _from_print(blocks[0], lines), extra, {}, None, text)


def _blocks(lines: Sequence[tuple[int, str]], heading: str) -> list[list[tuple[int, str]]]:
    """The printed parameters under each line that begins with ``heading``."""
    lines = [(number, line) for number, line in lines if not line.strip().startswith(("MODE", "#"))]
    starts = [at + 1 for at, (_, line) in enumerate(lines) if line.strip().startswith(heading)]
    return [list(takewhile(lambda entry: _PRINTED.fullmatch(entry[1]), lines[start:])) for start in starts]


def proposal_doubts(draws: FitDraws, selection: ChosenColumns) -> list[str]:
    """Warnings on what may be the script's list of all the models that it tried: χ², then the parameters."""
    if draws.names is not None or draws.kind != "a table" or key(selection.names[0]) != "chi2":
        return []
    chi2 = draws.numbers(0)
    if len(np.unique(chi2)) < 0.9 * chi2.size:  # a chain repeats a draw at each rejection
        return []
    return [
        "this looks like the file 'models' of MulensModel's script, which has the rejected steps too and is wider than "
        "the posterior. If it is, give the script's 'posterior file'"
    ]


def _summary(
    kind: str,
    fitted: Mapping[str, Sequence[float]],
    extra: Mapping[str, Sequence[float]],
    fixed: Mapping[str, object],
    t0_par: float | None,
    text: str,
) -> Summary:
    values, plus, minus = np.array([*fitted.values(), *extra.values()]).T
    found = re.search(r"^\s*ln_prior\s*:\s*(\S+)", text, re.MULTILINE)
    has_prior = found is not None and is_number(found[1]) and bool(re.search("[1-9]", found[1]))
    doubt = (
        "its ln_prior is not zero, so the fit had a prior or a constraint. One on t_E or the parallax is still in "
        "these errors and would count twice: give the chain then, with that prior"
    )
    return Summary(
        kind=kind,
        tool="MulensModel",
        width=len(values),
        names=[*fitted, *extra],
        derived=range(len(fitted), len(values)),
        t0_par=t0_par,
        fixed=[name for name in fixed if key(name) != "t0par"],
        as_script_saves=True,
        warnings=[doubt] if has_prior else [],
        values=values,
        plus=plus,
        minus=np.abs(minus),
        has_prior=True,
    )


def _from_print(block: Sequence[tuple[int, str]], lines: Sequence[tuple[int, str]]) -> dict[str, list[float]]:
    fitted: dict[str, list[float]] = {}
    for number, line in block:
        name, cells = (part.strip() for part in line.split(":", 1))
        with located(f"line {number}, {name}"):
            if name in fitted:
                raise InputError(f"it comes a second time; {_ONE_MODE}")
            fitted[name] = [parse_number(cell) for cell in cells.split()]
    # A spoilt line would end the list early, and the parameters after it would be lost.
    number, line = next((entry for entry in lines if entry[0] > block[-1][0]), (0, ""))
    if re.match(r"\s*\S+\s+:", line):
        raise InputError(f"line {number}: write name : median +sigma -sigma, as MulensModel prints it")
    return fitted


def _from_yaml(text: str) -> Summary:
    import yaml

    quoted = re.sub(r"^([ \t]*)(\|\w+\|)(?=[ \t]*:)", r'\1"\2"', text, flags=re.MULTILINE)  # |u_0| is not YAML
    try:
        # Composing builds no objects, keeps numbers as text, and shows a key that comes twice.
        document = yaml.compose(quoted, Loader=yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError) as error:
        cause = re.sub(r"\s+", " ", str(error).replace('in "<unicode string>",', "at"))[:300]
        raise InputError(f"this is not valid YAML ({cause}); give the file as MulensModel wrote it") from None
    sections = {key(name): node for name, node in _entries(document).items()}
    fitted, extra, fixed = (_entries(sections.get(key(name))) for name in (HEADING, _EXTRA, "Fixed parameters"))
    if not fitted:
        raise InputError(
            f"there is no '{HEADING}' at its top level; give the results that MulensModel printed, or wrote under "
            "'yaml output', for a single mode, or its chain"
        )
    numbers, extras = ({name: _numbers(name, node, 3) for name, node in each.items()} for each in (fitted, extra))
    date = next((_numbers(name, node, 1)[0] for name, node in fixed.items() if key(name) == "t0par"), None)
    return _summary("a MulensModel results file", numbers, extras, fixed, date, text)


def _kind(node: "Node") -> str:
    return str(getattr(node, "id", ""))


def _entries(node: "Node | None") -> "dict[str, Node]":
    entries = {}
    for name, value in node.value if node and _kind(node) == "mapping" else ():
        if str(name.value) in entries:
            line = name.start_mark.line + 1
            raise InputError(f"line {line}: {name.value!r} comes a second time; keep one fit or mode in the file")
        entries[str(name.value)] = value
    return entries


def _numbers(name: str, node: "Node", count: int) -> list[float]:
    cells = node.value if _kind(node) == "sequence" else [node]
    with located(f"line {node.start_mark.line + 1}, {name}"):
        if len(cells) != count or any(not isinstance(cell.value, str) for cell in cells):
            raise InputError(f"write {'[median, +sigma, -sigma]' if count > 1 else 'one number'}, with decimal points")
        return [parse_number(cell.value) for cell in cells]
