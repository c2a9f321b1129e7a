"""The command line, the figures and the public names."""

import csv
import json
import subprocess
import sys

import numpy as np
import pytest
from support import BAADE, ROOT, event, gauss, sample

import mcsample
from mcsample.cli import main
from mcsample.cli.question import measurement

EXAMPLE = str(ROOT / "likelihoods" / "ogle-2005-blg-390.toml")
QUICK = ["--method", "importance", "--ess", "5000", "--seed", "1"]
PNG = b"\x89PNG"


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def printed(capsys, *words):
    assert main(words) == 0
    return capsys.readouterr().out


def test_run_and_show_print_the_same_table_and_summary(capsys, tmp_path):
    table = printed(capsys, "run", EXAMPLE, "--seed", "1", "-o", "out.h5", "--plot", "out.png")
    for text in (
        "model koshimoto2021-extended, emcee",
        "lens mass",
        "MEarth",
        "thin_disk 0.1",
        "check passed against quadrature",
    ):
        assert text in table
    assert (tmp_path / "out.png").read_bytes().startswith(PNG)
    assert printed(capsys, "show", "out.h5") == table
    summary = json.loads(printed(capsys, "show", "out.h5", "--json"))
    assert summary == mcsample.load("out.h5").summary()
    assert {
        "name",
        "galaxy",
        "method",
        "uncertainty",
        "seed",
        "populations",
        "diagnostics",
        "check",
        "warnings",
    } <= set(summary)
    names = "M DL DS x v rE tE thetaE piE mu_rel rho tstar M1 M2 r_perp a P"
    assert set(names.split()) <= set(summary["quantities"])
    assert list(summary["quantities"]["M"]) == [
        "unit",
        "mean",
        "sd",
        "lg_mean",
        "lg_sd",
        "q025",
        "q16",
        "q50",
        "q84",
        "q975",
    ]


def test_flags_give_the_same_result_as_python(capsys):
    words = "run --l 1 --b -3.9 --tE 20+-1 --thetaE 0.5+-0.05 --json --no-check --above piE=0.1"
    summary = json.loads(printed(capsys, *words.split(), *QUICK))
    posterior = sample(
        mcsample.Event(**BAADE, observed={"tE": gauss(20, 1), "thetaE": gauss(0.5, 0.05)}), None, ess=5000
    )
    assert summary == posterior.summary() | {"forecast": {"piE > 0.1": posterior.probability("piE", above=0.1)}}
    assert summary["check"] is None


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("20", 20),
        ("−0.05 ± 1e-2", gauss(-0.05, 0.01)),
        ("1e-3+/-2e-4", gauss(1e-3, 2e-4)),
        ("20+2-1", {"value": 20, "plus": 2, "minus": 1}),
        ("10..30.5", {"min": 10, "max": 30.5}),
        ("<0.3", {"max": 0.3}),
        (">= 5", {"min": 5}),
    ],
)
def test_forms_of_a_flags_value(text, expected):
    assert measurement(text, "tE") == expected


def test_init_writes_a_file_that_runs_and_never_overwrites(capsys):
    printed(capsys, "init")
    assert "my event" in printed(capsys, "run", "event.toml", *QUICK)
    assert main(["init"]) == 2


def test_exports_hold_the_summary_and_keep_names_as_text(capsys, tmp_path):
    words = ["run", "--name", "=1+$x_{&", "--l", "1", "--b", "-4", "--tE", "20", "--json", "--no-check", *QUICK]
    summary = json.loads(printed(capsys, *words, "--csv", "s.csv", "--latex", "s.tex", "--plot", "s.svg"))
    rows = {row["quantity"]: row for row in csv.DictReader((tmp_path / "s.csv").read_text().splitlines())}
    assert float(rows["M"]["q50"]) == summary["quantities"]["M"]["q50"]
    assert float(rows["p_bulge"]["mean"]) == summary["populations"]["bulge"]
    assert rows["M"]["name"].startswith("'=")
    latex = (tmp_path / "s.tex").read_text()
    assert r"=1+\$x\_\{\&" in latex
    assert f"${summary['quantities']['M']['q50']:.2f}^{{+" in latex


def test_compare_shows_the_models_side_by_side(capsys, tmp_path):
    lines = printed(capsys, "compare", EXAMPLE, *QUICK, "--no-check", "--plot", "both.png").splitlines()
    assert lines[2].split() == ["dominik2006", "koshimoto2021", "koshimoto2021-extended"]
    assert any("P(brown_dwarf)" in line for line in lines)
    assert not any("P(white_dwarf)" in line for line in lines)  # the event rules them out
    assert (tmp_path / "both.png").read_bytes().startswith(PNG)


def test_the_bare_command_lists_the_subcommands(capsys):
    with pytest.raises(SystemExit, match="2"):
        main([])
    assert "analyse every row of a catalogue" in capsys.readouterr().err


def test_ensemble_command(capsys, tmp_path):
    words = "ensemble --l 1 --b -3.9 --source-distance 8.5 --source-population bulge --ess 50000 --seed 1"
    words += " --galaxy dominik2006"
    summary = json.loads(printed(capsys, *words.split(), "--json", "--plot", "all.png"))
    assert [summary["event_rate"], summary["optical_depth"]] == pytest.approx([1.440e-5, 1.742e-6], rel=0.01)
    assert (tmp_path / "all.png").read_bytes().startswith(PNG)
    (tmp_path / "survey.csv").write_text("tE,efficiency\n0.001,0.5\n100000,0.5\n")
    table = printed(capsys, *words.split(), "--efficiency", "survey.csv")
    assert float(table.split("\n  all")[1].split()[1]) == pytest.approx(0.720e-5, rel=0.01)


def test_figure_draws_the_populations_and_the_quadrature():
    posterior = sample(event(tE=gauss(20, 1)), ess=50_000)
    curves = {line.get_label().split()[0]: line.get_data() for line in posterior.plot().axes[0].lines}
    mass, disk = curves["disk"]
    assert disk + curves["bulge"][1] == pytest.approx(np.interp(mass, *curves["quadrature"]), abs=0.06)


@pytest.mark.parametrize("observed", [{"piE": {"max": 1}}, {"thetaE": gauss(0.5, 0.02), "piE": gauss(0.2, 0.01)}])
def test_areas_in_the_figure_are_probabilities(observed):
    companion = {"s": 1.2, "q": 1e-3}
    posterior = sample(mcsample.Event(**BAADE, companion=companion, observed={"tE": gauss(20, 1), **observed}))
    for axes in posterior.plot().axes[:5]:
        x, density = next(line for line in axes.lines if line.get_label() == "quadrature").get_data()
        assert np.trapezoid(density, np.log10(x) if axes.get_xscale() == "log" else x) == pytest.approx(1, abs=0.02)


def test_trace_and_corner_plots():
    posterior = sample(event(tE=gauss(20, 1)), method="emcee", ess=1000)
    assert len(posterior.plot_trace().axes) == 2 * 3  # DS is fixed
    assert len(posterior.plot_corner(names=["M", "DL"]).axes) == 4
    with pytest.raises(mcsample.InputError, match="only an emcee run"):
        sample(event(tE=20), ess=100).plot_trace()


def test_a_fixed_point_can_be_plotted():
    mass_axes = sample(event(tE=20, piE=0.2, thetaE=0.5), ess=100).plot().axes[0]
    assert mass_axes.lines[0].get_xdata()[0] == pytest.approx(0.5 / 0.2 / 8.1439, rel=1e-4)


@pytest.mark.parametrize(
    ("words", "unwanted"),
    [
        (["--help"], {"numpy", "pydantic"}),
        (["run", "--help"], {"numpy"}),
        (["run", EXAMPLE, *QUICK, "--no-check"], {"arviz", "emcee", "astropy", "matplotlib", "scipy.stats"}),
    ],
)
def test_slow_libraries_are_imported_only_where_used(words, unwanted):
    script = "import sys, atexit, mcsample.cli; atexit.register(lambda: print(*sys.modules)); mcsample.cli.main()"
    done = subprocess.run([sys.executable, "-c", script, *words], capture_output=True, text=True, check=True)
    assert not unwanted & set(done.stdout.splitlines()[-1].split())


@pytest.mark.parametrize(
    ("kind", "key"), [("event", "observed"), ("survey", "counts"), ("planets", "bins"), ("model", "extends")]
)
def test_schema_command(kind, key, capsys):
    assert main(["schema", kind]) == 0
    assert key in json.loads(capsys.readouterr().out)["properties"]


def test_every_public_name_exists_and_is_in_the_docs():
    manual = (ROOT / "docs/reference/python.md").read_text(encoding="utf-8")
    generated = (ROOT / "docs/reference/api.rst").read_text(encoding="utf-8").replace("()", "")
    for name in mcsample.__all__:
        assert getattr(mcsample, name)
        assert f"`{name}`" in manual
        assert f":: {name}\n" in generated or name == "__version__"
