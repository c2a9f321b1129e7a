"""What a batch makes of its rows, with the work done in this process."""

import csv
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from mcsample import Event, infer
from mcsample.analyses import checking
from mcsample.api import inference
from mcsample.cli import main
from mcsample.workers import local

TABLE = (
    "name,l,b,tE,tE_err,thetaE\nplain,1,-3.9,20,1,\nzero,1,-3.9,25,1,0\nother,1,-3.9,30,1,0.5\nrare,1,-3.9,3,0.1,3\n"
)
PLAIN = "name,l,b,tE\na,1,-3.9,20\n"


@pytest.fixture
def batch(tmp_path, monkeypatch):
    def here(rows, job, jobs):
        for row in rows:
            run.answered.append(row.name)
            yield job.answer(row)

    def run(table, *words, status=0):
        run.answered = []
        Path("table").write_text(table)
        words = words if "table" in words else ("table", *words)
        assert main(["batch", *words, "-o", "out", "--ess", "500"]) == status
        with Path("out/summary.csv").open(encoding="utf-8") as file:
            return list(csv.DictReader(file))

    monkeypatch.setattr(local, "answers", here)
    monkeypatch.setattr("threadpoolctl.threadpool_limits", lambda threads: None)
    monkeypatch.chdir(tmp_path)
    return run


def test_a_rare_row_is_checked_and_every_row_on_request(batch):
    assert [row["check"] for row in batch(TABLE)] == ["", "", "", "passed"]
    assert [row["check"] for row in batch(TABLE, "--check")] == ["passed"] * 4
    assert batch.answered == ["plain", "zero", "other"]


def test_a_sampler_that_is_wrong_fails_its_check(batch, monkeypatch):
    def wrong(event, *args, real=checking.infer):
        return real(Event(l=1, b=-3.9, observed={"tE": 40}), *args)

    monkeypatch.setattr(checking, "infer", wrong)
    (row,) = batch(PLAIN, "--check")
    assert (row["status"], row["check"]) == ("warning", "failed")
    assert row["message"].startswith("do not rely on this result; the check against quadrature failed")


def test_a_poorly_sampled_row_is_checked(batch, monkeypatch):
    def poor(*args, real=inference.infer, **options):
        found = real(*args, **options)
        found.result = replace(found.result, run=replace(found.result.run, problems=("too few draws",)))
        return found

    monkeypatch.setattr(inference, "infer", poor)
    (row,) = batch(PLAIN)
    assert (row["check"], row["message"]) == ("passed", "do not rely on this result; too few draws")


@pytest.mark.parametrize(
    ("module", "status", "check"), [(inference, "failed", ""), (checking, "warning", "incomplete")]
)
def test_running_out_of_memory_is_named(batch, monkeypatch, module, status, check):
    def exhausted(*args, **options):
        raise MemoryError

    monkeypatch.setattr(module, "infer", exhausted)
    (row,) = batch(PLAIN, "--check", status=2 * (status == "failed"))
    assert (row["status"], row["check"]) == (status, check)
    assert "not enough memory" in row["message"]


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0", "0.3.0"])
def test_a_folder_of_another_release_is_refused_and_left_whole(batch, capsys, release):
    Path("out").mkdir()
    shutil.copy(Path(__file__).with_name(f"journal-{release}.jsonl"), "out/journal.jsonl")
    Path("out/summary.csv").write_text("as it was")
    before = {path: path.read_bytes() for path in Path("out").iterdir()}
    Path("table").write_text(PLAIN)
    assert main(["batch", "table", "-o", "out", "--ess", "500", "--galaxy", "dominik2006"]) == 2
    assert f"another release of mcsample ({release})" in capsys.readouterr().err
    assert {path: path.read_bytes() for path in Path("out").iterdir()} == before


def test_the_summary_names_its_model(batch):
    assert [row["galaxy"] for row in batch(PLAIN + "b,1,-3.9,-5\n", "--galaxy", "hangould2003")] == ["hangould2003"] * 2


def test_a_batch_whose_rows_all_fail_is_an_error(batch, capsys):
    for _ in range(2):  # and so is its resumption
        assert [row["status"] for row in batch("name,l,b,tE\na,1,-3,-5\nb,1,200,20\n", status=2)] == ["failed"] * 2
        assert "every row failed" in capsys.readouterr().err


@pytest.mark.parametrize(
    "words",
    [
        "table --column l=2 b=3 tE=4",
        "--column l=2 b=3 tE=4 table",
        "--column l=2 --column b=3 table --column tE=4",
        "--column l=2 --column b=3 --column tE=4 table",
    ],
)
def test_the_forms_of_column(batch, words):
    assert [row["inputs"] for row in batch("a 1 -3.9 20\n", *words.split())] == ["tE"]


def test_bagles_signs_give_the_mass_of_the_turned_parallax(batch):
    table = "ra,dec,tE,tE_err,piE_E,piE_E_err,piE_N,piE_N_err\n268,-29,90,3,-0.1,0.01,-0.2,0.02\n"
    (row,) = batch(table, "--tool", "BAGLE")
    observed = {"tE": (90, 3), "piEN": (0.2, 0.02), "piEE": (0.1, 0.01)}
    observed = {name: {"value": value, "sigma": sigma} for name, (value, sigma) in observed.items()}
    alone = infer(
        Event(ra=268, dec=-29, frame="heliocentric", observed=observed), method="importance", ess=5000, seed=1
    )
    assert float(row["M_q50"]) == pytest.approx(alone.statistics("M")["q50"], rel=0.15)  # the other sign gives half


def test_light_adds_its_quantiles(batch):
    table = "l,b,tE,source_I,source_I_err,lens_H,dust_I\n1,-3.9,20,19.5,0.05,>18,1.5\n1,-3.9,20,99,99,,\n"
    lit, dark = batch(table, "--galaxy", "koshimoto2021")
    keys = {"source": {"I": {"value": 19.5, "sigma": 0.05}}, "lens": {"H": {"min": 18}}, "dust": {"I": 1.5}}
    event = Event(l=1, b=-3.9, observed={"tE": 20}, **keys)
    alone = infer(event, "koshimoto2021", method="importance", ess=500, seed=int(lit["seed"]), progress=False)
    for name in ("theta_star", "I_lens", "H_lens"):
        assert float(lit[f"{name}_q50"]) == pytest.approx(alone.statistics(name)["q50"], rel=1e-5)
        assert dark[f"{name}_q50"] == ""
    assert float(lit["H_lens_luminous"]) == pytest.approx(alone.statistics("H_lens")["luminous"], rel=1e-5)
