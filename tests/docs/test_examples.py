"""The manual's examples, run as a reader would run them: each page in its own folder, from top to bottom.

A fenced block is treated by its language:

- one whose first line is ``# NAME.ext`` is saved under that name;
- ``sh`` is run by bash, and ``python`` in a namespace that the page's blocks share;
- ``text`` holds lines that the block before it printed. A line may end in "…". Every warning must be among them.

The only blocks that are not run say so after their language: ``not-run``, or ``fragment`` for part of a TOML file.
"""

import contextlib
import io
import os
import re
import shutil
import subprocess
import sysconfig
import tomllib
import warnings
from decimal import Decimal
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

import pytest
from support import ROOT

import mcsample
from mcsample.priors.components import Component

GUIDES = sorted((ROOT / "docs/guides").glob("*.md"))
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
NUMBER = re.compile(r"(?<![\w.])(-?\d+(?:\.\d+)?(?:e[-+]?\d+)?)")


class Block(NamedTuple):
    language: str
    mark: str
    text: str


def blocks(page):
    found = re.findall(r"(?ms)^```(\w*) ?([\w-]*)\n(.*?)^```$", page.read_text(encoding="utf-8"))
    return [Block(*parts) for parts in found]


def page_id(page):
    return page.relative_to(ROOT).as_posix()


def run_shell(script):
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    done = subprocess.run(
        ["bash", "-e", "-c", script], capture_output=True, encoding="utf-8", env=os.environ | {"PATH": path}
    )
    assert done.returncode == 0, f"{script}\n{done.stdout}{done.stderr}"
    return done.stdout + done.stderr


def run_python(script, namespace):
    with contextlib.redirect_stdout(io.StringIO()) as printed, warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        exec(script, namespace)
    return printed.getvalue()


def close(shown, real):
    """Another processor gives other draws, so allow 5%, or 3 in the last decimal place shown."""
    last_place = 10 ** Decimal(shown).as_tuple().exponent
    return float(real) == pytest.approx(float(shown), rel=0.05, abs=3 * last_place if "." in shown else 0)


def matches(shown, real):
    """Whether a line has the words shown, however spaced, and nearly the numbers."""
    words, real_words = shown.split(), real.split()
    if words[-1] == "…":
        words, real_words = words[:-1], real_words[: len(words) - 1]
    parts, real_parts = NUMBER.split(" ".join(words)), NUMBER.split(" ".join(real_words))
    return parts[::2] == real_parts[::2] and all(map(close, parts[1::2], real_parts[1::2]))


def run_page(page):
    """Run the page's blocks in the current folder."""
    namespace, printed, shown = {"__name__": "__main__"}, [], []
    for language, mark, text in blocks(page):
        if mark in ("not-run", "fragment"):
            continue
        if name := re.match(r"# ([\w-]+\.\w+)\n", text):
            Path(name[1]).write_text(text, encoding="utf-8")
        elif language == "sh":
            printed.append(run_shell(text))
        elif language == "python":
            printed.append(run_python(text, namespace))
        else:
            assert language == "text", f"name this block's file, or mark it as not-run:\n{text}"
            for line in filter(str.strip, text.splitlines()):
                assert any(matches(line, real) for real in printed[-1].splitlines()), f"{line}\n\n{printed[-1]}"
                shown.append(line)
    for real in "\n".join(printed).splitlines():
        assert not real.startswith("warning") or any(matches(line, real) for line in shown), f"not on the page: {real}"


def first_event_agrees_with_its_paper():
    assert mcsample.load("result.h5").statistics("theta_star")["q50"] == pytest.approx(0.66, rel=0.05)
    assert r"\begin{tabular}" in Path("table.tex").read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=page_id)
def test_the_examples_run_and_print_what_the_page_shows(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "likelihoods", tmp_path / "likelihoods")
    monkeypatch.chdir(tmp_path)
    import_module("mcsample.api.inference")  # which registers the built-in kinds
    monkeypatch.setattr(Component, "registry", list(Component.registry))  # a page may define a kind
    run_page(page)
    if page.stem == "first-event":
        first_event_agrees_with_its_paper()


@pytest.mark.parametrize("page", GUIDES, ids=page_id)
def test_a_guide_opens_with_an_example_that_is_run(page):
    assert not blocks(page)[0].mark


def test_every_piece_of_toml_is_valid():
    for block in (block for page in PAGES for block in blocks(page) if block.language == "toml"):
        tomllib.loads(block.text)


@pytest.mark.parametrize(
    ("script", "shown"),
    [
        ("false\ntrue", ""),
        ("echo M 0.60 Msun", "M 0.50 Msun"),
        ("echo M -0.50 Msun", "M 0.50 Msun"),
        ("echo M 0.50 MJup", "M 0.50 Msun"),
        ("echo rate 2.0e-06", "rate 1.0e-06"),
        ("echo 2 ok", "3 ok"),
        ("echo check failed", "check passed …"),
        ("echo warning: too faint >&2", ""),
    ],
)
def test_a_wrong_page_fails(script, shown, tmp_path):
    page = tmp_path / "page.md"
    page.write_text(f"```sh\n{script}\n```\n\n```text\n{shown}\n```\n", encoding="utf-8")
    with pytest.raises(AssertionError):
        run_page(page)
