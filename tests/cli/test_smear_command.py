import csv

import numpy as np
import pytest

from mcsample import EfficiencyMap, Event, Galaxy, SmearedMap, infer
from mcsample.cli import main
from mcsample.factors.factor import HostLaw
from mcsample.factors.problem import pose
from mcsample.results.result import Result

EVENT = 'name = "$x^$"\nl = 0.5\nb = -5.18\n[source]\npopulation = "bulge"\ndistance = 11.0\n[observed]\ntE = 97.4\n'
BOX = "s,q,efficiency\n0.6,1e-4,1\n0.6,1e-2,1\n1.6,1e-4,1\n1.6,1e-2,1\n"
POINT = "--orbits projected --separations 4 --masses 1e-3"


@pytest.fixture(scope="module")
def posterior(tmp_path_factory):
    path = tmp_path_factory.mktemp("event") / "event.toml"
    path.write_text(EVENT)
    return infer(Event.from_file(path), method="importance", ess=50_000, seed=1, progress=False)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "event.toml").write_text(EVENT)
    (tmp_path / "map.csv").write_text(BOX)
    return tmp_path


def command(text):
    return main(["smear", *text.split()])


def in_box(posterior):
    s, q = 4 / posterior["rE"], 1e-3 / posterior["M"]
    return ((s > 0.6) & (s < 1.6) & (q > 1e-4) & (q < 1e-2)) @ posterior.weights


def test_a_fresh_posterior(folder, posterior, capsys):
    assert command(f"event.toml map.csv {POINT} --seed 2 -o out.csv") == 0
    (row,) = csv.DictReader(line for line in (folder / "out.csv").read_text().splitlines() if line[0] != "#")
    assert (float(row["separation"]), float(row["mass"])) == (4, 1e-3)
    assert float(row["efficiency"]) == pytest.approx(in_box(posterior), abs=0.008)  # three standard errors
    assert float(row["outside"]) == pytest.approx(1 - float(row["efficiency"]), abs=1e-5)
    printed = capsys.readouterr()
    assert f"{float(row['outside']):.1%} of the posterior" in printed.out
    assert "lower limit" in printed.err


def test_a_stored_posterior_and_a_matrix_of_survey_sums(folder, posterior, capsys):
    posterior.save("result.h5")
    (folder / "sums.dat").write_text("50 50\n50 50\n50 50\n")
    axes = "--axes q=1e-4:1e-2:3 s=0.6,1.6"
    assert command(f"result.h5 sums.dat {axes} --survey-sum {POINT} -o out.csv") == 0
    smeared = SmearedMap.from_file("out.csv")
    assert smeared.efficiency.item() / 50 == pytest.approx(in_box(posterior), abs=0.001)
    assert (smeared.survey_sum, smeared.origin["seed"]) == (True, "1")
    assert command(f"result.h5 map.csv {POINT} --galaxy dominik2006 -o out.csv") == 2
    assert "cannot change a stored result" in capsys.readouterr().err


def test_an_untrusted_posterior_is_written_and_drawn_but_exits_3(folder, monkeypatch):
    monkeypatch.setattr(Result, "trusted", False)
    assert command("event.toml map.csv --orbits circular --ess 2000 --seed 1 -o out.csv --plot out.png") == 3
    smeared = SmearedMap.from_file("out.csv")
    assert (smeared.trusted, smeared.efficiency.shape) == (False, (60, 60))
    assert (folder / "out.png").read_bytes().startswith(b"\x89PNG")


def test_the_figure_has_the_papers_panels_and_levels(posterior):
    source = EfficiencyMap([0.3, 1, 3], [1e-5, 1e-2], [[0, 0], [0, 1], [0, 0]])
    figure = source.plot(posterior, separations=[30, 1], masses=[1e-5, 1e-2])
    titles = [ax.get_title() for ax in figure.axes[:4]]
    assert titles == ["as given", "projected separation", "circular orbits", "elliptic orbits"]
    assert list(figure.axes[0].collections[1].levels) == [0.1, 0.2, 0.33, 0.5, 0.67, 0.8, 0.9, 0.95, 0.98]
    assert np.array([ax.get_xlim() for ax in figure.axes[1:4]]) == pytest.approx(np.array([[1, 30]] * 3))


def test_a_map_that_smearing_makes_faint_still_has_contours(posterior):
    spike = EfficiencyMap([0.95, 1, 1.05], [1e-4, 1e-2], [[0, 0], [346, 346], [0, 0]], survey_sum=True)
    given, *smeared = (ax.collections for ax in spike.plot(posterior).axes[:4])
    assert given[0].levels[-1] == 500
    assert all(filled.levels[-1] < 100 and len(lines.levels) >= 2 for filled, lines, _ in smeared)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("-o map.csv", "another name"),
        ("-o none/out.csv", "does not exist"),
        ("-o out.csv --plot out.txt", ".png"),
        ("-o out.csv --masses 1,x", "--masses: 'x' is not a number"),
        ("-o out.csv --masses 0,1", "--masses must be above 0"),
        ("-o out.csv --separations 1:10", "LOW:HIGH:N"),
        ("-o out.csv --separations 1:10:2.5", "LOW:HIGH:N"),
        ("-o out.csv --axes s s", "must name s and q"),
    ],
)
def test_bad_options_write_nothing(folder, capsys, options, message):
    assert command(f"event.toml map.csv --orbits circular {options}") == 2
    assert message in capsys.readouterr().err
    assert (folder / "map.csv").read_text() == BOX
    assert not (folder / "out.csv").exists()


@pytest.mark.parametrize(("flags", "status"), [([], 3), (["--no-check"], 0)])
def test_an_event_is_checked_by_a_second_method(flags, status, tmp_path, monkeypatch, capsys):
    faults = iter([[HostLaw(0.3, Galaxy.load("koshimoto2021"))]])  # in the first run alone
    monkeypatch.setattr(
        "mcsample.analyses.inference.pose", lambda *given, **more: pose(*given, next(faults, []), **more)
    )
    (event := tmp_path / "event.toml").write_text("l = 1\nb = -3.9\nsource.distance = 8.5\nobserved.tE = 20")
    (table := tmp_path / "map.csv").write_text("s,q,efficiency\n0.5,1e-4,0\n0.5,1e-2,0\n2,1e-4,0\n2,1e-2,1\n")
    words = ["smear", event, table, "--orbits", "projected", "-o", tmp_path / "out.csv", "--ess", 20_000, "--seed", 1]
    assert main([*map(str, words), *flags]) == status
    assert ("check FAILED against quadrature" in capsys.readouterr().out) == (status == 3)
