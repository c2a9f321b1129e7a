import csv
import json
import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

from mcsample import Event, infer, load
from mcsample.cli import main

HEADER = "name,l,b,tE,tE_err,thetaE,thetaE_err\n"
ROWS = [f"ev{i},1,-3.9,{15 + i},1,{'0.5,0.05' if i % 2 else ','}\n" for i in range(10)]

# Every worker runs this plugin. It logs the rows that start, and lets a test disturb one of them through a file.
PLUGIN = """
import os, pathlib, signal, time
import mcsample.api.inference

def disturbed(event, *, real=mcsample.api.inference.infer, here=pathlib.Path({folder!r}), **options):
    with (here / "started").open("a") as log:
        print(event.name, os.getpid(), file=log)
    while (here / ("hold-" + event.name)).exists():
        time.sleep(0.01)
    if (here / ("fatal-" + event.name)).exists():
        os.kill(os.getpid(), signal.SIGKILL)
    if (here / ("raise-" + event.name)).exists():
        raise ZeroDivisionError("boom")
    return real(event, **options)

if {parent} != os.getpid():
    mcsample.api.inference.infer = disturbed
"""


def arguments(folder, *options, rows=ROWS):
    (folder / "table.csv").write_text(HEADER + "".join(rows))
    return ["batch", str(folder / "table.csv"), "-o", str(folder / "out"), "--ess", "500", "--seed", "1", *options]


def plugin(folder):
    (folder / "plugin.py").write_text(PLUGIN.format(folder=str(folder), parent=os.getpid()))
    (folder / "started").touch()
    return "--plugin", str(folder / "plugin.py")


def summary(folder):
    with (folder / "out/summary.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def started(folder):
    return [line.split() for line in (folder / "started").read_text().splitlines()]


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return result


def worker_on(folder, name):
    return wait_for(lambda: next((int(pid) for row, pid in started(folder) if row == name), None))


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.fixture
def launch():
    processes = []

    def start(argv):
        code = "import sys; from mcsample.cli import main; sys.exit(main())"
        processes.append(subprocess.Popen([sys.executable, "-c", code, *argv], start_new_session=True))
        return processes[-1]

    yield start
    for process in processes:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
            process.wait()


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("batch")
    assert main(arguments(folder, "--jobs", "1")) == 0
    return folder


def test_a_row_is_the_single_event_with_its_seed(undisturbed):
    rows = summary(undisturbed)
    assert [(row["name"], row["status"]) for row in rows] == [(f"ev{i}", "ok") for i in range(10)]
    event = Event(l=1, b=-3.9, observed={"tE": {"value": 16, "sigma": 1}, "thetaE": {"value": 0.5, "sigma": 0.05}})
    alone = infer(event, method="importance", ess=500, seed=int(rows[1]["seed"]), progress=False).summary()
    assert float(rows[1]["M_q50"]) == pytest.approx(alone["quantities"]["M"]["q50"], rel=1e-5)
    assert float(rows[1]["p_bulge"]) == pytest.approx(alone["populations"]["bulge"], rel=1e-5)


def test_order_and_workers_do_not_matter(undisturbed, tmp_path):
    assert main(arguments(tmp_path, "--jobs", "2", rows=ROWS[::-1])) == 0
    assert [row | {"row": 0} for row in summary(tmp_path)[::-1]] == [row | {"row": 0} for row in summary(undisturbed)]


def test_bad_rows_fail_alone_and_names_stay_text(tmp_path):
    rows = [*ROWS[:2], "negative,1,-3.9,-5,,,\n", "blank,1,-3.9,,,,\n", "=../a(),1,-3.9,20,1,,\n"]
    (tmp_path / "raise-ev0").touch()
    (tmp_path / "fatal-ev1").touch()
    assert main(arguments(tmp_path, "--jobs", "1", "--keep-posteriors", *plugin(tmp_path), rows=rows)) == 0
    *failed, good = summary(tmp_path)
    for row, cause in zip(failed, ["ZeroDivisionError: boom", "workers in turn died", "tE", "no tE"], strict=True):
        assert (row["status"], row["M_q50"]) == ("failed", "")
        assert cause in row["message"]
    assert (good["name"], good["status"], good["posterior"]) == ("'=../a()", "ok", "posteriors/000005-a.h5")
    kept = load(tmp_path / "out" / good["posterior"]).summary()
    assert float(good["M_q50"]) == pytest.approx(kept["quantities"]["M"]["q50"], rel=1e-5)


def test_a_killed_batch_resumes(undisturbed, tmp_path, launch, capsys):
    argv = arguments(tmp_path, "--jobs", "1", *plugin(tmp_path))
    (tmp_path / "hold-ev4").touch()
    batch = launch(argv)
    orphan = psutil.Process(worker_on(tmp_path, "ev4"))
    assert main(argv) == 2
    assert "another batch is running" in capsys.readouterr().err
    batch.kill()
    batch.wait()
    with (tmp_path / "out/journal.jsonl").open("a") as journal:
        journal.write(json.dumps({"row": 5, "status": "ok"})[:-3])  # as if killed while writing
    (tmp_path / "hold-ev4").unlink()
    wait_for(lambda: has_ended(orphan))
    assert main(argv) == 0
    assert [name for name, _ in started(tmp_path)] == [f"ev{i}" for i in [0, 1, 2, 3, 4, 4, 5, 6, 7, 8, 9]]
    assert summary(tmp_path) == summary(undisturbed)


@pytest.mark.parametrize(
    ("options", "rows", "cause"),
    [
        (["--seed", "2"], ROWS, "seed 1 (not 2)"),
        (["--ess", "600"], ROWS, "ess 500 (not 600)"),
        (["--uncertainty", "mixture"], ROWS, "uncertainty likelihood"),
        (["--galaxy", "koshimoto2021"], ROWS, "a different galaxy"),
        (["--column", "thetaE="], ROWS, "a different table"),
        ([], [ROWS[0].replace("15", "16"), *ROWS[1:]], "a different table"),
    ],
)
def test_no_resuming_into_something_else(undisturbed, capsys, options, rows, cause):
    before = summary(undisturbed)
    assert main(arguments(undisturbed, *options, rows=rows)) == 2
    assert cause in capsys.readouterr().err
    assert summary(undisturbed) == before


@pytest.mark.parametrize("option", ["--ess=5", "--ess=1e9", "--seed=-1", "--jobs=0"])
def test_a_bad_setting_is_refused_before_any_row(tmp_path, capsys, option):
    assert main(arguments(tmp_path, option)) == 2
    assert option[2:].partition("=")[0] in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_file_that_is_not_ours_is_not_overwritten(tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/summary.csv").write_text("mine")
    assert main(arguments(tmp_path)) == 2
    assert (tmp_path / "out/summary.csv").read_text() == "mine"


def survives_a_lost_worker(folder, launch, *options):
    (folder / "hold-ev3").touch()
    batch = launch(arguments(folder, *options, *plugin(folder)))
    os.kill(worker_on(folder, "ev3"), signal.SIGKILL)
    (folder / "hold-ev3").unlink()
    assert batch.wait(120) == 0
    assert [name for name, _ in started(folder)].count("ev3") == 2
    return summary(folder)


def test_a_lost_local_worker_costs_only_time(undisturbed, tmp_path, launch):
    assert survives_a_lost_worker(tmp_path, launch, "--jobs", "2") == summary(undisturbed)


@pytest.fixture(scope="module")
def scheduler():
    from distributed import LocalCluster

    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        yield "--scheduler", cluster.scheduler_address


def test_a_lost_dask_worker_costs_only_time(undisturbed, tmp_path, launch, scheduler):
    found = survives_a_lost_worker(tmp_path, launch, *scheduler)
    assert found == summary(undisturbed)
