"""Model files that extend another, and an event's choice of model."""

import json

import pytest
from support import event, sample

import mcsample
from mcsample.cli import main

NEW = """
[[populations]]
name = "stream"
number_density = { kind = "spheroid", value = 1e-3, at_radius = 8, slope = 2, core = 1 }
mass_function = { use = "stars", turnoff = 0.8 }
kinematics = { kind = "gaussian", sigma = 90.0 }
"""


def variant(folder, text, base="koshimoto2021", name="mine"):
    (path := folder / f"{name}.toml").write_text(f'extends = "{base}"\n{text}')
    return path


def densities(galaxy, name):
    return [entry["number_density"] for entry in galaxy.spec["populations"] if entry["name"] == name]


def test_a_variant_changes_adds_and_removes(tmp_path):
    changes = """
    sun.distance = 8.3
    remove = ["blind"]
    [[populations]]
    name = "halo"
    remove = true
    [[populations]]
    name = "thin_disk"
    number_density.scale_length = 3.0
    [[populations]]
    name = "thin_disk"
    entry = 2
    number_density.value = 0.5
    """
    base, galaxy = mcsample.Galaxy.load("koshimoto2021"), mcsample.Galaxy.load(variant(tmp_path, changes + NEW))
    assert (galaxy.name, galaxy.population_names) == ("mine", ["thin_disk", "thick_disk", "bulge", "stream"])
    assert galaxy.spec["sun"] == base.spec["sun"] | {"distance": 8.3}
    assert not galaxy.blind
    expected = [density | {"scale_length": 3.0} for density in densities(base, "thin_disk")]
    expected[1]["value"] = 0.5
    assert densities(galaxy, "thin_disk") == expected


def test_a_table_of_another_kind_is_replaced_whole(tmp_path):
    text = '[[populations]]\nname = "bulge"\nkinematics = { kind = "gaussian", sigma = 100.0 }'
    bulge = mcsample.Galaxy.load(variant(tmp_path, text)).spec["populations"][8]
    assert bulge["kinematics"] == {"kind": "gaussian", "sigma": 100.0}


def test_a_result_holds_the_whole_model(tmp_path):
    (tmp_path / "models").mkdir()
    first = variant(tmp_path / "models", "sun.distance = 8.0", "dominik2006", "first")
    second = variant(tmp_path, "max_source_distance = 12", "models/first.toml")
    posterior = sample(event(tE=20), second, ess=500)
    posterior.save(tmp_path / "out.h5")
    first.unlink()
    stored = mcsample.load(tmp_path / "out.h5")
    assert (stored.galaxy.spec["sun"]["distance"], stored.galaxy.spec["max_source_distance"]) == (8, 12)
    assert mcsample.infer(stored.event, stored.galaxy, **stored.settings).statistics("M") == posterior.statistics("M")


@pytest.mark.parametrize(
    ("base", "text", "message"),
    [
        ("other.toml", "", "mine.toml extends itself, through mine.toml → other.toml"),
        ("absent.toml", "", "mine.toml: extends: .*absent.toml"),
        ("koshimoto", "", "Did you mean 'koshimoto2021'"),
        ("koshimoto2021", '[[populations]]\nname = "bulje"\nremove = true', "Did you mean 'bulge'"),
        ("koshimoto2021", '[[populations]]\nname = "halo"\nentry = 2', "entry must be a whole number from 1 to 1"),
        ("koshimoto2021", 'remove = ["blnd"]', "Did you mean 'blind'"),
    ],
)
def test_a_bad_variant_is_refused(tmp_path, base, text, message):
    variant(tmp_path, "", "mine.toml", "other")
    with pytest.raises(mcsample.InputError, match=message):
        mcsample.Galaxy.load(variant(tmp_path, text, base))


@pytest.mark.parametrize(
    ("key", "flags", "expected"),
    [
        ("", [], "koshimoto2021-extended"),
        ("galaxy = 'mine.toml'", [], "mine"),
        ("galaxy = 'dominik2006'", [], "dominik2006"),
        ("galaxy = 'absent.toml'", ["--galaxy", "koshimoto2021"], "koshimoto2021"),
    ],
)
def test_the_flag_wins_over_the_event_and_the_event_over_the_default(tmp_path, capsys, key, flags, expected):
    variant(tmp_path, "", "dominik2006")
    (path := tmp_path / "event.toml").write_text(f"{key}\nl = 1\nb = -3.9\nobserved.tE = 20")
    assert main(["run", str(path), "--json", "--method", "importance", "--ess", "500", "--no-check", *flags]) == 0
    out, err = capsys.readouterr()
    assert json.loads(out)["galaxy"] == expected
    assert not err
    if not flags:
        assert mcsample.infer(mcsample.Event.from_file(path), method="importance", ess=500).galaxy.name == expected
