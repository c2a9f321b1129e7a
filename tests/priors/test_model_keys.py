"""What comes from the declarations of a model file's keys: their checks, the manual's tables and the JSON Schema."""

import pickle
import re
import tomllib
import typing
from dataclasses import dataclass, is_dataclass

import numpy as np
import pytest
from support import ROOT

import mcsample
from mcsample.base.schema import About
from mcsample.files.models.json_schema import model_json_schema
from mcsample.priors.components import Component, build, changed, keys_of, kinds_of
from mcsample.priors.fit_tables import Parameter
from mcsample.priors.galaxy.kinematics import RotationCurve
from mcsample.priors.galaxy.model import Model, parse_model
from mcsample.priors.parameters.declared import declared
from mcsample.priors.stars.companions import Companions, Trend

PAGE = (ROOT / "docs" / "reference" / "models.md").read_text(encoding="utf-8")
MODELS = {path.stem: tomllib.loads(path.read_text(encoding="utf-8")) for path in (ROOT / "priors").glob("*.toml")}
SORTS = {
    "density": mcsample.Density,
    "masses": mcsample.MassFunction,
    "kinematics": mcsample.Kinematics,
    "rotation": RotationCurve,
}


def meanings(cls):
    marks = ((name, mark) for name, hint in keys_of(cls).hints.items() for mark in typing.get_args(hint))
    return [[f"`{name}`", mark.meaning] for name, mark in marks if isinstance(mark, About)]


def listed(cls):
    keys = keys_of(cls)
    named = {name: f"`{name}`" + (f" ({more})" if (more := inside(hint)) else "") for name, hint in keys.hints.items()}
    required = [named.pop(name) for name in keys.required]
    return ", ".join([*required, f"[{', '.join(named.values())}]"] if named else required)


def inside(hint):
    if typing.get_origin(hint) is typing.Literal:
        return " or ".join(f'`"{choice}"`' for choice in typing.get_args(hint))
    if isinstance(hint, type) and is_dataclass(hint):
        return listed(hint)
    return next(filter(None, map(inside, typing.get_args(hint))), "")


def in_words(law):
    if not isinstance(law, Trend):
        return f"{law:g}"
    slope, of = (law.per_mass, "M") if law.per_mass else (law.per_dex, "lg M")
    span = f"from {law.min:g} to {law.max:g}" if np.isfinite(law.min) else f"at most {law.max:g}"
    return f"{law.constant:g} {'+' if slope > 0 else '-'} {abs(slope):g} {of}, {span}".replace("-", "−")


def tables():
    kinds = [
        [f"`{kind}` {sort}", listed(cls)]
        for sort, base in SORTS.items()
        for kind, cls in sorted(kinds_of(base).items())
        if cls.__module__.startswith("mcsample.")
    ]
    laws = [[key, text, in_words(getattr(Companions, key.strip("`")))] for key, text in meanings(Companions)]
    found = [
        (["Key", "Meaning"], meanings(Model)),
        (["`kind`", "Keys"], kinds),
        (["Key", "Meaning", "Default"], laws),
        (["Key", "Meaning"], meanings(Parameter)),
    ]
    lines = ([f"| {' | '.join(row)} |" for row in (head, *rows)] for head, rows in found)
    return ["\n".join([head, re.sub(r"[^|]+", "---", head), *rows]) + "\n" for head, *rows in lines]


def test_the_manuals_tables_are_those_of_the_declarations():
    """To bring them up to date, run this file with python and paste what it prints."""
    assert re.findall(r"(?:^\|.*\n)+", PAGE, re.MULTILINE)[1:] == tables()


def test_the_json_schema_takes_whole_models_and_variants_and_finds_their_faults():
    jsonschema = pytest.importorskip("jsonschema")
    jsonschema.Draft202012Validator.check_schema(schema := model_json_schema())
    editor = jsonschema.Draft202012Validator(schema)
    for spec in [*MODELS.values(), tomllib.loads(re.search(r"```toml\n(.*?)```", PAGE, re.DOTALL)[1])]:
        editor.validate(spec)
    for fault in [
        "sun.distanse = 8",
        "sun.velocity = [1, 2]",
        "abundances.bulge = -1",
        "parameters.knee.set = 'a'",
        "references.a.jurnal = 'ApJ'",
        "fit.draws.a = 'many'",
        "populations = [{ kinematics = { kind = 'gaussian', pattern_speed = 40 } }]",
    ]:
        assert not editor.is_valid(tomllib.loads(fault)), fault
    assert schema["$defs"]["Sun"]["properties"]["velocity"]["unit"] == "km/s"


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"abundances": {"bulje": 2}}, "abundances: unknown key 'bulje'. Did you mean 'bulge'"),
        ({"abundances": {"bulge": 0}}, "abundances.bulge must be positive"),
        ({"fit": {"draws": {"a": [1], "b": [1, 2]}}}, "fit.draws must give each parameter an equally long list"),
        ({"fit": {"survey": "OGLE"}}, "fit: draws must be given"),
        ({"references": {"a": {"year": 1}}}, "references.a: author must be given"),
        ({"shared": {"a": 1}}, "shared must hold tables"),
        ({"sun": {"use": "a"}, "shared": {"a": {"use": "a"}}}, "unknown shared table in sun.use 'a'"),
        ({"sun": {"distance": 0, "velocity": [0, 0, 0]}}, "sun.distance must be positive"),
        ({"sun": {"distance": 8, "velocity": [0, True, 0]}}, "sun.velocity[2] must be a number"),
        ({"populations": []}, "populations must be a list of 1 or more"),
        ({"companions": {"lg_a": {"min": 2, "max": 1}}}, "companions.lg_a: min is above max"),
    ],
)
def test_a_fault_is_named_by_its_whole_key(tables, message):
    with pytest.raises(mcsample.InputError, match=f"^{re.escape(message)}"):
        parse_model(MODELS["dominik2006"] | tables)


def test_a_faulty_parameter_is_refused_only_when_it_is_used():
    spec = MODELS["dominik2006"] | {"parameters": {"a": {"scales": {"sun": {"velocity": 1}}}}}
    assert parse_model(spec).name == "dominik2006"
    with pytest.raises(mcsample.InputError, match=r"parameters\.a\.scales .* a key with dots goes in quotes"):
        declared(spec, "a")


def test_a_model_can_be_sent_to_another_process():
    model = parse_model(MODELS["koshimoto2021"])
    assert pickle.loads(pickle.dumps(model)) == model


def test_a_component_may_have_fields_of_any_name_and_type(monkeypatch):
    monkeypatch.setattr(Component, "registry", [])

    @dataclass(frozen=True)
    class Grid(mcsample.Density):
        kind = "grid"
        table: np.ndarray
        copy: int
        schema: list[float]
        inner: mcsample.Density | None = None
        scale: float | None = None

    keys = {"kind": "grid", "table": [[1]], "copy": 2, "schema": 3}
    grid = build(mcsample.Density, {"use": "a", "inner": keys}, "d", {"a": keys})
    assert grid == Grid([[1]], 2, (3.0,), Grid([[1]], 2, (3.0,)))
    assert changed(grid, ("inner", "scale"), 2).inner.scale == 2
    with pytest.raises(mcsample.InputError, match="scale must be finite"):
        changed(grid, ("scale",), np.inf)
    assert list(model_json_schema()["$defs"]["Grid.grid"]["properties"])[:3] == ["table", "copy", "schema"]


if __name__ == "__main__":
    print(*tables(), sep="\n")
