"""What figures and tables show of solutions, of the source, and of further bodies and bands."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib.text import Text
from support import BAADE, DATE, ROOT, gauss, sample

import mcsample
from mcsample.base.constants import EARTH_MASS, JUPITER_MASS
from mcsample.display.exports import as_latex
from mcsample.display.intervals import SHOWN
from mcsample.display.plots import posterior, saving
from mcsample.display.plots.style import COLUMN, PAGE, colour, label
from mcsample.display.report import describe
from mcsample.results.distribution import Distribution

MODEL = "koshimoto2021"


def texts(figure):
    return [each.get_text() for each in figure.findobj(Text)]


def cells(latex):
    rows = (line.removesuffix(r" \\").split(" & ") for line in latex.splitlines() if " & " in line)
    return {name: rest for name, *rest in rows}


def panel(figure, name):
    return next(axes for axes in figure.axes if axes.get_xlabel().startswith(label(name, "")))


@pytest.fixture(scope="module")
def degenerate(tmp_path_factory):
    """As a stored result."""
    solutions = [
        {"name": name, "delta_chi2": chi2, "observed": {"piEN": gauss(north, 0.02), "piEE": gauss(0.05, 0.02)}}
        for name, chi2, north in [("_north $1", 0, 0.2), ("south", 24.5, -0.1)]
    ]
    event = mcsample.Event(**BAADE, t0_par=DATE, observed={"tE": gauss(40, 1)}, solutions=solutions)
    sample(event, MODEL, ess=3000).save(path := tmp_path_factory.mktemp("figures") / "both.h5")
    return mcsample.load(path)


def test_solutions_are_drawn_apart_over_the_prior(degenerate):
    figure = degenerate.plot()
    assert figure.get_figwidth() == PAGE
    for line, part in zip(panel(figure, "M").lines, degenerate.solutions.values(), strict=True):
        mass, height = line.get_data()
        assert np.trapezoid(height, np.log10(mass)) == pytest.approx(1, abs=0.01)
        assert np.trapezoid(height * np.log10(mass), np.log10(mass)) == pytest.approx(
            part.statistics("M")["lg_mean"], abs=0.01
        )
    prior, north, south = (each.get_paths()[0] for each in panel(figure, "piEE").collections if not each.filled)
    assert [path.contains_point((0.05, 0.2)) for path in (north, south)] == [True, False]
    others = sample(mcsample.Event(**BAADE, t0_par=DATE, observed={"tE": 40}), MODEL, ess=5000, seed=2)
    within = prior.contains_points(np.column_stack([others["piEE"], others["piEN"]]))
    assert others.weights @ within == pytest.approx(0.954, abs=0.02)
    assert {r"_north \$1 (>99.9%)", "south (<0.1%)"} <= set(texts(figure))


def test_the_sources_distance_is_split_by_its_own_population(degenerate):
    figure = degenerate.plot(names=["DS"])
    assert figure.get_figwidth() == COLUMN
    shares = degenerate.shares("source_population")
    thin = next(line for line in figure.axes[0].lines if line.get_label().startswith("thin disk"))
    assert thin.get_color() == colour(list(shares).index("thin_disk"))
    assert np.trapezoid(*thin.get_data()[::-1]) == pytest.approx(shares["thin_disk"], abs=0.002)
    assert not any("thin_disk" in text for text in texts(figure))
    with pytest.raises(mcsample.InputError, match="Did you mean 'DS'"):
        degenerate.plot(names=["Ds"])


def test_the_table_weighs_the_solutions_and_has_no_row_of_zeros(degenerate):
    rows, odds = cells(as_latex(degenerate.result)), degenerate.result.run.odds.values()
    assert rows[r"$\Delta\chi^2$"] == ["$0$", "$24.5$", ""]
    assert rows["Galaxy's weight"][:2] == [f"{each.galaxy_weight:.3f}" for each in odds]
    assert r"\times 10^{-" in rows["$P$(solution)"][1]
    assert rows[r"$\pi_\mathrm{E,N}$"][1].startswith("$-0.0")
    assert "prior odds" not in rows
    assert all(any(cell[0] != "$" and float(cell) for cell in own) for name, own in rows.items() if "$P$(" in name)
    lines = [line.split() for line in repr(degenerate).splitlines()]
    assert ["dchi2", "0", "24.5"] in lines
    assert not any(line[:1] == ["P(below"] for line in lines)


def test_further_quantities_are_shown_and_left_blank_where_a_solution_lacks_them(degenerate):
    result, rng = degenerate.result, np.random.default_rng(1)
    first = next(iter(result.solutions))
    draws = result.solutions[first].draws
    scatter = rng.normal(size=len(draws.weights))
    made_up = {
        **{"M3": 5 * EARTH_MASS, "M4": 2 * JUPITER_MASS, "a3": 3, "a4": 9},
        **{"q3": 1e-4, "P4": 30, "r_perp3": 2, "rho2": 0.003, "theta_star2": 1},
    }
    columns = {name: value * np.exp(0.1 * scatter) for name, value in made_up.items()}
    columns |= {"K_contrast": np.where(rng.random(len(scatter)) < 0.25, np.inf, scatter), "K_source": 18 + scatter}
    columns["resolved_in"] = np.full(len(scatter), 2031.256)
    column = lambda name: columns[name] if name in columns else draws.column(name)  # noqa: E731
    part = replace(
        result.solutions[first], draws=Distribution(column, [*draws.names, *columns], draws.weights, draws.categories)
    )
    odds = {name: replace(each, odds=0.2 if name == first else 1) for name, each in result.run.odds.items()}
    both = replace(result, solutions={**result.solutions, first: part}, run=replace(result.run, odds=odds))

    rows = cells(as_latex(both))
    assert rows["prior odds"] == ["0.2", "1", ""]
    assert rows[r"$t_\mathrm{resolved}$ (yr)"] == ["2031.26", "", ""]
    for name, median in [(r"$M_3$ ($M_\oplus$)", 5), (r"$M_4$ ($M_\mathrm{Jup}$)", 2), (r"$K_\mathrm{S}$ (mag)", 18)]:
        assert (float(rows[name][0][1:].split("^")[0]), *rows[name][1:]) == (pytest.approx(median, rel=0.02), "", "")
    assert float(rows["$P$(lens shines)"][0]) == pytest.approx(0.75, abs=0.04)
    for report in (describe(both), describe(part)):
        assert set(columns) <= {line.split()[0] for line in report.splitlines() if line}
    assert "prior odds" in describe(both)
    assert len(panel(saving.finish(posterior.densities(both, None), None), "M3").lines) == 1
    alone = posterior.densities(part, None, names=["K_contrast", "resolved_in"])
    assert sum(np.trapezoid(*line.get_data()[::-1]) for line in alone.axes[0].lines) == pytest.approx(0.75, abs=0.04)


def test_matplotlib_can_set_every_symbol():
    figure = saving.new_figure(1, 1)
    assert figure.text(0, 0, " ".join(label(name) for name in SHOWN)).get_window_extent().width > 0


def test_a_source_outside_the_bulge_is_reported_with_the_mass_if_it_were_there():
    keys = {**BAADE, "observed": {"tE": 40, "thetaE": gauss(0.6, 0.03)}}
    motion = {"proper_motion": {"l": -0.5, "b": 0, "sigma_l": 0.3, "sigma_b": 0.3}}
    motion |= {"distance": {"max": 6.5}}
    found = sample(mcsample.Event(**keys, source=motion), MODEL, ess=20_000)
    there = sample(mcsample.Event(**keys, source=motion | {"population": "bulge"}), MODEL, ess=5000)
    assert f"not in the bulge: the chance that it is there is {found.shares('source_population')['bulge']:.2g}" in repr(
        found
    )
    mass, distance = (float(repr(found).split(f" {name} = ")[1].split()[0]) for name in ("M", "DL"))
    assert [mass, distance] == pytest.approx([there.statistics(name)["q50"] for name in ("M", "DL")], rel=0.05)
    assert "probably not" not in repr(there)
    for told in [{"source": {"population": "thin_disk"}}, {"l": 60}]:
        assert "probably not" not in repr(sample(mcsample.Event(**keys | told), MODEL, ess=200))
    assert "Too few draws" in repr(sample(mcsample.Event(**keys, source={"distance": {"max": 3}}), MODEL, ess=200))


def test_the_white_dwarfs_peak_and_the_stars_end_survive():
    found = sample(mcsample.Event(**BAADE, observed={"tE": 30}), MODEL, ess=30_000)
    (axes,) = posterior.densities(found.result, None, names=["M"]).axes
    mass, height = next(line for line in axes.lines if line.get_label().startswith("bulge")).get_data()
    for low, high in [(0.45, 0.49), (0.51, 0.55), (0.9, 1.0), (1.15, 1.3)]:
        own = (found["population"] == "bulge") & (found["M"] > low) & (found["M"] < high)
        counted = found.weights @ own / np.log10(high / low)
        assert np.interp(np.geomspace(low, high), mass, height).mean() == pytest.approx(counted, rel=0.1, abs=0.02)


def test_a_doubtful_result_says_so_and_a_pdf_has_no_type_3_font(tmp_path):
    result = mcsample.load(ROOT / "tests/results/format-4-emcee.h5").result
    doubtful = replace(result, run=replace(result.run, problems=("too few",)))
    figure = saving.finish(posterior.densities(doubtful, None, names=["M"]), tmp_path / "mass.pdf")
    assert "NOT TO BE TRUSTED" in figure.get_suptitle()
    assert b"/Type3" not in (tmp_path / "mass.pdf").read_bytes()
