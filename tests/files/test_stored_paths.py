"""A result holds no absolute path, and still finds the files that it names once their folder has moved."""

import json
import shutil
import zlib

import h5py
import pytest
from support import ROOT

import mcsample
from mcsample.cli import main
from mcsample.files.paths import reached_by, way_to, without_folders


@pytest.fixture
def project(tmp_path):
    shutil.copytree(ROOT / "tests" / "files" / "fits", folder := tmp_path / "my project")
    for survey in ("poleski2021", "ogle4-2017"):
        shutil.copytree(ROOT / "likelihoods" / survey, folder / survey)
    shutil.copy(ROOT / "tests" / "files" / "dust-map.csv", folder)
    (folder / "results").mkdir()
    (folder / "mine.toml").write_text('extends = "dominik2006"\n')
    return folder


def text_of(path):
    with h5py.File(path) as file:
        texts = [str(value) for group in (file, *file.values()) for value in group.attrs.values()]
        if "inputs/tables" in file:
            texts.append(zlib.decompress(file["inputs/tables"][()].tobytes()).decode())
    return " ".join(texts)


def stored_and_moved(project, command, name, *options):
    assert main([command, str(project / name), "-o", str(project / "results" / "out.h5"), *options]) == 0
    text = text_of(project / "results" / "out.h5")
    assert project.name not in text
    assert project.parent.name not in text
    return mcsample.load(project.rename(project.with_name("elsewhere")) / "results" / "out.h5")


def test_an_event_with_its_own_model_fit_and_dust_map(project):
    dust = f"[dust]\nmap = {json.dumps(str(project / 'dust-map.csv'))}\n"
    (project / "event.toml").write_text(f'galaxy = "mine.toml"\n{(project / "log.toml").read_text()}\n{dust}')
    loaded = stored_and_moved(project, "run", "event.toml", "--method", "importance", "--ess", "500", "--no-check")
    assert "log.npy" in " ".join(loaded.summary()["notes"])
    assert mcsample.infer(loaded.event, method="importance", ess=200).galaxy.name == "mine"


def test_a_fit_of_planets_finds_its_map_again(project):
    loaded = stored_and_moved(project, "occurrence", "poleski2021/survey.toml", "--ess", "200", "--jobs", "1")
    again = mcsample.fit_occurrence(loaded.survey, **loaded.settings)
    assert again.summary()["parameters"] == loaded.summary()["parameters"]


def test_a_population_fit_finds_its_model_again(project):
    (project / "counts.csv").write_text("tE_min,tE_max,count\n5,20,40\n20,80,50\n")
    (project / "efficiency.csv").write_text("tE,efficiency\n1,0.5\n300,0.5\n")
    counts = json.dumps(str(project / "counts.csv"))
    keys = f'galaxy = "mine.toml"\nl = 1\nb = -3\ncounts = {counts}\nefficiency = "efficiency.csv"\n'
    (project / "survey.toml").write_text(keys)
    loaded = stored_and_moved(project, "population", "survey.toml", "--jobs", "1")
    assert mcsample.fit_population(loaded.survey).galaxy.name == "mine"


@pytest.mark.parametrize(
    ("file", "result", "way"),
    [
        ("/data/roman/maps/a.csv", "/data/roman/fits/out.h5", "../maps/a.csv"),
        ("/data/roman/maps/a.csv", "/scratch/fits/out.h5", "../../data/roman/maps/a.csv"),
        ("/users/me/maps/a.csv", "/users/me/fits/out.h5", "../maps/a.csv"),
        ("/users/me/maps/a.csv", "/scratch/fits/out.h5", "~/maps/a.csv"),
        ("/data/a.csv", "/users/me/out.h5", "../../data/a.csv"),
    ],
)
def test_a_file_is_found_again_wherever_the_result_lies(file, result, way, monkeypatch):
    monkeypatch.setenv("HOME", "/users/me")
    assert way_to(file, result) == way
    assert reached_by(way, result) == file


def test_a_file_of_the_same_name_beside_the_result_is_not_taken(project, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(project))
    event = mcsample.Event(l=1, b=-3, galaxy=str(project / "mine.toml"), observed={"tE": 20})
    mcsample.infer(event, method="importance", ess=200).save(tmp_path / "out.h5")
    (tmp_path / "mine.toml").write_text('extends = "koshimoto2021"\n')
    assert project.name not in text_of(tmp_path / "out.h5")
    assert mcsample.load(tmp_path / "out.h5").event.galaxy == str(project / "mine.toml")


@pytest.mark.parametrize(
    "text", ["km/s", "A / B", "https://example.org/tmp/x", "see /no/such/folder/", "/" + "x" * 5000 + "/"]
)
def test_other_slashes_stay(text):
    assert without_folders(text) == text
