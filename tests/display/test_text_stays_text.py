"""Of the LaTeX in a model, only accents and plain mathematics pass."""

import re
from dataclasses import replace

import matplotlib as mpl
import pytest
from support import ROOT, event, sample

import mcsample
from mcsample.base.escaping import plot_text
from mcsample.base.markup import is_plain_mathematics, latex_markup
from mcsample.base.references import FIELDS, Reference
from mcsample.display import population
from mcsample.display.methods import as_methods
from mcsample.files.models.reading import built_in_names, read_model

COMMANDS = [
    *(r"\input{x}", r"$\input{x}$", r"^^5cinput{x}", r"$^^5cinput{x}$", r"\^^5cinput{x}", r"\\input{x}"),
    *(r"\'\input{x}", r"\'{\input{x}}", r"\csname input\endcsname", r"$\mathrm{\input{x}}$", r"x$\input{x}$x"),
    *(r"\fi\input x", r"}\input{x}{", r"\{ } \input x", r"$\alpha\\input x$", "%\n\\input x", r"$}$ \input x ${$"),
]


def assert_inert(latex):
    assert not re.search(r"\\(input|csname|endcsname)|\^\^", latex)
    assert latex.count("{") == latex.count("}")


@pytest.fixture(scope="module")
def result():
    return sample(event(tE=20), ess=200).result


@pytest.mark.parametrize("text", COMMANDS)
def test_a_reference_stays_text(text, result):
    named = replace(result, run=replace(result.run, name=text, galaxy=text, versions={"mcsample": text}))
    latex = as_methods(named, [Reference("Key", part=text, **dict.fromkeys(FIELDS, text))])
    assert_inert(latex)
    assert len(re.findall(r"\\fi\b", latex)) == 1


@pytest.mark.parametrize("text", COMMANDS)
def test_a_symbol_or_a_label_stays_text(text):
    fit = mcsample.load(ROOT / "tests/results/population-format-3.h5").result
    described = {name: replace(each, symbol=text, prior=text) for name, each in fit.run.parameters.items()}
    latex = population.as_latex(replace(fit, run=replace(fit.run, parameters=described, name=text)))
    assert not re.search(r"\\(input|csname)|\^\^", latex)
    with mpl.rc_context({"text.usetex": True}):
        assert not re.search(r"\\(input|csname)|\^\^", plot_text(text))


@pytest.mark.parametrize(
    "text",
    [
        r"Fouqu{\'e}, P. and Mr\'{o}z, P. and Wyrzykowski, {\L}. and Dvo\v{r}\'ak, A. and Garc{\'\i}a, J.~M.",
        r"Stars up to 350 $M_\odot$ at $0.0001 \leq Z \lesssim 10^{-2}$, in {OGLE} \& 5\% of K2",
    ],
)
def test_accents_and_mathematics_pass_even_beside_a_command(text):
    assert latex_markup(text) == text
    assert latex_markup(rf"{text} \foo a_b & 5$") == rf"{text} \textbackslash{{}}foo a\_b \& 5\$"


def test_an_entry_from_ads_keeps_its_journal_and_addresses(result):
    entry = Reference("K", "A", "2020", journal=r"\aap", doi=r"10.1007/978\_3", url="https://a.org/~b/2020A%26A?c=d#e")
    latex = as_methods(result, [entry])
    assert all(f"{{{text}}}" in latex for text in (r"A\&A", "10.1007/978_3", entry.url))


@pytest.mark.parametrize("name", built_in_names())
def test_the_built_in_symbols_pass(name):
    assert all(is_plain_mathematics(each["symbol"]) for each in read_model(name)["parameters"].values())
