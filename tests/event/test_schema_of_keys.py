"""Each key is declared once, and all else that names it comes from there."""

import inspect
import json
import os
import runpy
import shutil
import subprocess
import sys
import tomllib

import astropy.units as u
import jsonschema
import numpy as np
import pytest
from support import BAADE, DATE, ROOT

import mcsample
from mcsample.base.lenses import SIGNED
from mcsample.base.schema import about
from mcsample.cli import main
from mcsample.event.keys import CompanionKeys, EventKeys, ObservedKeys
from mcsample.event.marks import Measured, json_schema
from mcsample.event.survey_keys import PlanetSurveyKeys, SurveyKeys
from mcsample.likelihoods.joint import OBSERVABLES, OF_COMPANION
from mcsample.priors.dust.extinction import Dust

NEW_KEY = '    speed: Annotated[Any, Measured("how fast it recedes", "km/s", ("v_los",))] = None\n'
FINDINGS = """
import argparse, json, runpy, sys
import astropy.units as u
from mcsample.cli import question
from mcsample.event.keys import EventKeys, SourceKeys, every_key
from mcsample.event.marks import json_schema
from mcsample.event.units import plain
from mcsample.files.glossary.terms import TERMS

question.add_question(parser := argparse.ArgumentParser())
event = question.event_from(parser.parse_args("--l 1 --b -4 --tE 20 --source-speed 30+-2".split()))
term = TERMS["source_speed"]
print(json.dumps({
    "flag": event.spec["source"],
    "column": [term.kind.name, term.unit, term.names, term.place],
    "converted": plain({"source": {"speed": {"max": 500 * u.m / u.s}}})["source"],
    "manual": runpy.run_path(sys.argv[1])["table_of_keys"](SourceKeys).splitlines(),
    "schema": json_schema(EventKeys)["properties"]["source"]["properties"]["speed"],
    "tried": every_key(),
}))
"""


def test_a_new_key_takes_one_declaration(tmp_path):
    shutil.copytree(ROOT / "mcsample", tmp_path / "mcsample")
    path, neighbour = tmp_path / "mcsample/event/keys.py", "    population: "
    path.write_text(path.read_text(encoding="utf-8").replace(neighbour, NEW_KEY + neighbour), encoding="utf-8")
    command = [sys.executable, "-c", FINDINGS, str(ROOT / "docs/key_tables.py")]
    env = os.environ | {"PYTHONPATH": str(tmp_path)}
    found = json.loads(subprocess.run(command, cwd=tmp_path, env=env, stdout=subprocess.PIPE, check=True).stdout)
    assert found["flag"] == {"speed": {"value": 30, "sigma": 2}}
    assert found["column"] == ["MEASURED", "km/s", ["v_los"], ["source", "speed"]]
    assert found["converted"] == {"speed": {"max": 0.5}}
    assert "| `speed` | km/s | how fast it recedes |" in found["manual"]
    assert (found["schema"]["description"], found["schema"]["unit"]) == ("how fast it recedes", "km/s")
    assert "source.speed" in found["tried"]


def test_the_manuals_tables_are_current():
    script = runpy.run_path(str(ROOT / "docs/key_tables.py"))
    for path in script["PAGES"]:
        page = path.read_text(encoding="utf-8")
        assert "<!-- keys: " in page
        assert script["current"](page) == page, "run python docs/key_tables.py"


def test_the_likelihood_knows_every_declared_measurement():
    declared = about(ObservedKeys) | about(CompanionKeys)
    signs = {name: key.signed for name, key in declared.items() if isinstance(key, Measured)}
    assert signs == {name: name in SIGNED for name in (*OBSERVABLES, *OF_COMPANION)}


def test_the_json_schemas_accept_the_examples():
    paths = [*ROOT.glob("likelihoods/**/*.toml"), *ROOT.glob("tests/event/papers/*.toml")]
    kinds = {"planets": PlanetSurveyKeys, "free": SurveyKeys, "observed": EventKeys, "solutions": EventKeys}
    checkers = {key: jsonschema.Draft202012Validator(json_schema(table)) for key, table in kinds.items()}
    tried = 0
    for spec in (tomllib.loads(path.read_text(encoding="utf-8")) for path in paths):
        for key in [key for key in kinds if key in spec][:1]:
            checkers[key].validate(json.loads(json.dumps(spec, default=str)))
            tried += 1
    assert tried > 5


@pytest.mark.parametrize(
    "spec",
    [{"b": -95}, {"observed": {"t_E": 20}}, {"lens": {"V-I": 1}}, {"source": {"I": {"sigam": 1}}}, {"solutions": [{}]}],
    ids=str,
)
def test_the_json_schema_refuses_mistakes(spec):
    assert not jsonschema.Draft202012Validator(json_schema(EventKeys)).is_valid(spec)


@pytest.mark.parametrize(
    ("kind", "own", "foreign"),
    [(mcsample.Event, "observed", "free"), (mcsample.Survey, "counts", "bins"), (mcsample.PlanetSurvey, "bins", "tE")],
)
def test_a_signature_shows_the_keys(kind, own, foreign):
    keywords = inspect.signature(kind).parameters
    assert {"name", "l", "dust", own} <= set(keywords)
    assert foreign not in keywords


def test_a_quantity_takes_the_unit_of_its_own_table():
    spec = mcsample.Event(
        **BAADE,
        source={"I0": 18 * u.mag, "radius": 695_700 * u.km},
        blend={"I": 20 * u.mag, "radius": 0.6 * u.arcsec},
        dust={"I": 1},
    ).spec
    assert spec["source"] == pytest.approx({"I0": 18, "radius": 1})
    assert spec["blend"] == pytest.approx({"I": 20, "radius": 600})


def test_every_measurement_has_a_flag(tmp_path):
    flags = f"--l 1 --b -4 --tE 20 --t0-par {DATE} --piE-parallel 0.1+-0.01 --piE-angle 80 --lens-mass 0.3..0.4"
    path = str(tmp_path / "result.h5")
    assert main(["run", *flags.split(), "--method", "importance", "--ess", "500", "--no-check", "-o", path]) == 0
    spec = mcsample.load(path).event.spec
    assert spec["observed"] == {"tE": 20, "piE_parallel": {"value": 0.1, "sigma": 0.01}, "piE_angle": 80}
    assert spec["lens"] == {"mass": {"min": 0.3, "max": 0.4}}


@pytest.mark.parametrize(("name", "table"), [("source", {"distance": 8}), ("companion", {"s": 1.2, "q": 1e-3})])
def test_a_list_may_hold_one_source_or_companion(name, table):
    event = mcsample.Event(**BAADE, **{name: [table]})
    assert event.spec[name] == table
    assert (len(event.solutions[0].stated_sources), len(event.solutions[0].companions)) == (1, name == "companion")
    most, count = {"source": ("an event can have only one", 2), "companion": ("a lens can have at most 3", 4)}[name]
    with pytest.raises(mcsample.InputError, match=f"{name}: {most}, and {count} are given"):
        mcsample.Event(**BAADE, **{name: [table] * count})


def test_dust_takes_any_run_along_the_line_of_sight():
    class TwoClouds:
        def column(self, distance):
            return 1.0 * (distance > 1) + 3.0 * (distance > 4)

    dust = Dust(np.ones(14), np.zeros((14, 14)), TwoClouds(), 8.0)
    assert dust.fraction(np.array([0.5, 2, 6])).tolist() == [0, 0.25, 1]
