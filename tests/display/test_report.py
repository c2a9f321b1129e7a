"""What the tables call things, and which chances they list."""

import csv
import io

import pytest
from support import BAADE, gauss, sample

import mcsample
from mcsample.display.exports import as_csv, as_latex
from mcsample.display.report import describe
from mcsample.results.distribution import Statistics


def posterior(**keys):
    return sample(mcsample.Event(**BAADE, **keys), "koshimoto2021-extended", ess=5000)


def test_a_planets_mass_is_likelier_than_a_free_floating_planet():
    found = posterior(observed={"tE": gauss(1.0, 0.05)})
    summary, chance = found.summary(), found.probability("M", below=0.01241)
    assert summary["p_planetary_mass"] == pytest.approx(chance, abs=1e-3)
    assert chance > 1.3 * summary["lens_classes"]["planet"]
    printed = f"{summary['p_planetary_mass']:.3f}"
    assert any(line.split() == ["P(below", "13", "MJup)", printed] for line in describe(found.result).splitlines())
    assert rf"$P$(below $13\,M_\mathrm{{Jup}}$) & {printed}" in as_latex(found.result)
    assert "$P$(free-floating planet)" in as_latex(found.result)
    means = {row["quantity"]: row["mean"] for row in csv.DictReader(io.StringIO(as_csv(found.result)))}
    assert float(means["p_planetary_mass"]) == summary["p_planetary_mass"]


def test_v_is_what_its_label_says():
    found = posterior(observed={"tE": 20})
    assert found["v"] == pytest.approx(4.74047 * found["DL"] * found["mu_rel"], rel=1e-4)
    assert "DL x mu_rel" in describe(found.result)


def test_a_lens_that_hardly_ever_shines_has_no_magnitude():
    found = posterior(observed={"tE": 20, "thetaE": 0.5}, dust={"I": 1.5})
    rare = Statistics("mag", sd=1.0, q16=24.0, q50=25.0, q84=26.0, luminous=2e-4)
    found.result.draws.measured["I_lens"] = rare
    (line,) = (line for line in describe(found.result).splitlines() if "I_lens" in line)
    assert line.split()[-1] == "dark"
    assert r"$I_\mathrm{L}$ & dark" in as_latex(found.result)
