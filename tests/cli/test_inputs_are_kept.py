"""No output replaces a file that the run read, and --json tells its file from the command's input."""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import ROOT

import mcsample
from mcsample.cli import main

QUICK = "--method importance --ess 200 --no-check --seed 1"
PLACE = 'l = 1\nb = -3.9\ngalaxy = "mine.toml"\n'
FILES = {
    "base.toml": 'extends = "dominik2006"\n',
    "mine.toml": 'extends = "base.toml"\n',
    "plugin.py": "import numpy\nnumpy.loadtxt('density.txt')\n",
    "density.txt": "1 2\n",
    "dust.csv": "l,b,A_I\n1,-3.9,1.5\n1.1,-3.9,1.6\n",
    "chi2.csv": "piE,delta_chi2\n0.01,9\n0.1,0\n0.5,9\n",
    "plain.toml": PLACE + "observed.tE = 20\n",
    "event.toml": PLACE + 'dust.map = "dust.csv"\nobserved = { tE = 20, piE = { file = "chi2.csv" } }\n',
    "chained.toml": PLACE + 'fit = { tool = "BAGLE", file = "a_.csv", burn_in = 0, prior = "uniform" }\n',
    "a_.csv": "tE\n" + "\n".join(map(str, np.random.default_rng(1).normal(20, 1, 2000))) + "\n",
    "a_params.yaml": "model: PSPL_Phot_Par_Param1\n",
    "efficiency.csv": "tE,efficiency\n1,0.5\n300,0.5\n",
    "counts.csv": "tE_min,tE_max,count\n5,20,40\n20,80,50\n",
    "survey.toml": PLACE + 'counts = "counts.csv"\nefficiency = "efficiency.csv"\n',
    "map.csv": "s,q,efficiency\n0.5,1e-4,0\n0.5,1e-3,0.5\n2,1e-4,0\n2,1e-3,0.5\n",
    "searched.csv": "name,l,b,tE,map\nev,1,-3,20,map.csv\n",
    "planets.csv": "name,s,q\nev,1,5e-4\n",
    "planets.toml": 'events = "searched.csv"\nplanets = "planets.csv"\n'
    "range = { s = { min = 0.5, max = 2 }, q = { min = 1e-4, max = 1e-3 } }\nfree.number = { min = 0, max = 5 }\n",
    "cds.dat": "  1 0.5\n300 0.5\n",
    "ReadMe": "Byte-by-byte Description of file: cds.dat\n{0}\n Bytes Format Units Label Explanations\n{0}\n"
    "  1- 3 I3 d tE Timescale\n  5- 7 F3.1 --- efficiency Chance\n{0}\n".format("-" * 80),
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text)


def run(line):
    return main(line.split())


def quick(path, **options):
    return mcsample.infer(mcsample.Event.from_file(path), method="importance", ess=200, seed=1, **options)


@pytest.mark.parametrize(
    ("command", "names"),
    [
        ("run event.toml --csv", "event.toml dust.csv chi2.csv mine.toml base.toml"),
        ("run event.toml --galaxy dominik2006 -o", "mine.toml"),
        ("run chained.toml --methods", "a_.csv a_params.yaml"),
        ("run plain.toml --plugin plugin.py --latex", "density.txt plugin.py"),
        ("run --l 1 --b -3.9 --tE 20 --dust-map dust.csv --json", "dust.csv"),
        ("compare event.toml --csv", "dust.csv base.toml"),
        ("ensemble --l 1 --b -3.9 --efficiency cds.dat --json", "cds.dat ReadMe"),
        ("smear event.toml map.csv --orbits circular -o", "map.csv chi2.csv base.toml"),
        ("population survey.toml --jobs 1 -o", "survey.toml counts.csv efficiency.csv base.toml"),
        ("occurrence planets.toml --csv", "map.csv searched.csv planets.csv"),
    ],
)
def test_a_command_refuses_before_the_work(command, names, capsys):
    for name in names.split():
        Path(link := f"link-{name}.json").symlink_to(name)
        Path(twin := f"twin-{name}.json").hardlink_to(name)
        for spelling in (link, twin, *([] if "json" in command else [name, f"../{Path.cwd().name}/{name}"])):
            assert run(f"{command} {spelling}") == 2
            printed = capsys.readouterr()
            assert (printed.out, "already an input" in printed.err) == ("", True), (spelling, printed.err)
            assert Path(name).read_text() == FILES[name]


def test_two_outputs_need_two_names(capsys):
    assert run("run plain.toml --csv out --json ./out") == 2
    assert "another output" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["summary.csv", "columns.txt", "journal.jsonl"])
def test_a_batch_keeps_an_input_in_its_folder(name):
    Path("out").mkdir()
    Path("out/journal.jsonl").touch()  # so that the folder is resumed
    (model := Path("out", name)).write_text('extends = "dominik2006"')
    assert run(f"batch searched.csv -o out --jobs 1 --ess 200 --galaxy {model}") == 2
    assert model.read_text() == 'extends = "dominik2006"'


def test_one_commands_input_may_be_the_next_ones_output():
    assert run(f"run plain.toml {QUICK} -o out.h5") == 0
    assert run("show out.h5 --csv out.h5") == 2
    assert run("show out.h5") == 0
    assert run(f"run plain.toml {QUICK} -o out.h5") == 0


def test_python_keeps_inputs_until_the_user_removes_them():
    posterior = quick("chained.toml")
    for name in ("a_.csv", "base.toml", "chained.toml"):
        with pytest.raises(mcsample.InputError, match="already an input"):
            posterior.save(name)
        assert Path(name).read_text() == FILES[name]
    Path("a_.csv").unlink()
    for _ in range(2):
        posterior.save("a_.csv")
    assert h5py.is_hdf5("a_.csv")


def test_python_may_save_again_what_it_loaded_but_not_as_another_kind():
    quick("plain.toml").save("out.h5")
    (loaded := mcsample.load("out.h5")).check()
    loaded.save("out.h5")
    assert mcsample.load("out.h5").summary()["check"]
    smeared = mcsample.smear(loaded, "map.csv", orbits="projected", separations=[1, 2], masses=[1e-4, 2e-4])
    smeared.save("smeared.csv")
    mcsample.SmearedMap.from_file("smeared.csv").save("smeared.csv")
    mcsample.load(shutil.copy(ROOT / "tests/results/population-format-3.h5", "fit.h5")).save("fit.h5")
    for output, name in [(smeared, "map.csv"), (smeared, "out.h5"), (loaded, "smeared.csv"), (loaded, "fit.h5")]:
        with pytest.raises(mcsample.InputError, match="already an input"):
            output.save(name)


def test_a_fit_may_replace_another_but_not_its_own_model():
    shutil.copy(ROOT / "tests/results/population-format-3.h5", "fit.h5")
    survey = mcsample.Survey.from_file("survey.toml")
    with pytest.raises(mcsample.InputError, match="already an input"):
        mcsample.fit_population(survey, "fit.h5", seed=1).save("fit.h5")
    mcsample.fit_population(survey, seed=1).save("fit.h5")
    assert mcsample.load("fit.h5").galaxy.name == "mine"


@pytest.mark.parametrize(
    ("command", "given", "key"),
    [
        (f"run {QUICK}", "plain.toml", "name"),
        (f"compare {QUICK} --galaxy dominik2006 --galaxy mine.toml", "plain.toml", "mine"),
        ("show", "stored.h5", "name"),
        ("population --jobs 1", "survey.toml", "goodness"),
        ("ensemble --l 1 --b -3.9 --galaxy dominik2006 --ess 1000 --seed 1", "", "diagnostics"),
        (f"run {QUICK} --l 1 --b -3.9 --tE 20 --galaxy dominik2006", "", "name"),
    ],
)
def test_json_goes_to_its_file_or_is_printed(command, given, key, capsys):
    shutil.copy(ROOT / "tests/results/format-4-emcee.h5", "stored.h5")
    before = given and Path(given).read_bytes()
    assert run(f"{command} --json {given}") == 0
    assert key in (printed := json.loads(capsys.readouterr().out))
    assert run(f"{command} --json out.json {given}") == 0
    assert json.loads(Path("out.json").read_text()) == printed
    assert not capsys.readouterr().out.startswith("{")
    assert before == (given and Path(given).read_bytes())


@pytest.mark.parametrize("rest", ["event.toml", "--l 1 --b -3.9 --tE 20"])
def test_json_does_not_take_what_was_meant_as_an_input(rest):
    assert run(f"run --json plain.toml {rest}") == 2
    assert Path("plain.toml").read_text() == FILES["plain.toml"]


@pytest.mark.parametrize("command", ["show", "population", "occurrence"])
def test_a_missing_input_is_named(command, capsys):
    assert run(f"{command} --json") == 2
    assert "was given" in capsys.readouterr().err
