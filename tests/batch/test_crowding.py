"""Catalogues and surveys that learn their crowding, from blends whose other light is known."""

import csv
import json
import tomllib
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import mcsample
from mcsample.analyses.crowding.evidence import BINS, Evidence
from mcsample.analyses.crowding.groups import BlendGroup, groups_of
from mcsample.analyses.crowding.learning import doubts, learn
from mcsample.cli import main
from mcsample.event.blend import parse_blend

MODEL, PLACE, ROWS = "koshimoto2021", {"l": 0.5, "b": -1.4}, 48
HEADER = "name,l,b,tE,tE_err,thetaE,thetaE_err,dust_F146,source_F146,blend_F146,blend_F146_err,blend_radius,map\n"


@cache
def drawn():
    """The model's lenses with 21.5 ± 0.4 mag of other light, far more than a radius of 60 mas holds."""
    rng = np.random.default_rng(1)
    events = mcsample.ensemble(**PLACE, dust={"F146": 1.1}, source={"F146": 21.5}, galaxy=MODEL, seed=1)
    chosen = rng.choice(len(events.weights), ROWS, p=events.weights / events.weights.sum())
    M, tE, thetaE, own = (events[name][chosen] for name in ("M", "tE", "thetaE", "F146_lens"))
    blend = -2.5 * np.log10(10 ** (-0.4 * own) + 10 ** (-0.4 * rng.normal(21.5, 0.4, ROWS)))
    rows = zip(tE.tolist(), thetaE.tolist(), blend.tolist(), strict=True)
    return M, [
        f"e{i},0.5,-1.4,{t},{t / 50},{a},{a / 20},1.1,21.5,{m},0.05,60,map.csv\n" for i, (t, a, m) in enumerate(rows)
    ]


def batch(folder, rows, *words):
    (folder / "events.csv").write_text(HEADER + "".join(rows))
    options = ["--galaxy", MODEL, "--ess", "200", "--jobs", "1", "--column", "ignore=map", *words]
    assert main(["batch", str(folder / "events.csv"), "-o", str(folder / "out"), *options]) == 0
    return list(csv.DictReader((folder / "out/summary.csv").read_text().splitlines()))


@pytest.fixture(scope="module")
def learnt(tmp_path_factory):
    folder = tmp_path_factory.mktemp("crowding")
    return folder, batch(folder, drawn()[1])


@pytest.mark.slow
def test_masses_are_unbiased_though_the_radius_is_wrong(learnt):
    errors = np.log10([float(row["M_q50"]) for row in learnt[1]] / drawn()[0])
    assert abs(errors.mean()) < 2.5 * errors.std() / np.sqrt(ROWS)
    assert np.mean([float(row["p_blend_unrelated"]) for row in learnt[1]]) > 0.6
    assert {row["status"] for row in learnt[1]} == {"ok"}


def test_a_row_repeats_alone_with_what_was_learnt(learnt):
    row, cells = learnt[1][0], drawn()[1][0].split(",")
    tE, tE_err, thetaE, thetaE_err, dust, source, light, error, radius = map(float, cells[3:-1])
    crowding = tomllib.loads((learnt[0] / "out/crowding.toml").read_text())[row["crowding"]]["crowding"]
    event = mcsample.Event(
        **PLACE,
        observed={"tE": {"value": tE, "sigma": tE_err}, "thetaE": {"value": thetaE, "sigma": thetaE_err}},
        dust={"F146": dust},
        source={"F146": source},
        blend={"F146": {"value": light, "sigma": error}, "radius": radius, "crowding": crowding},
    )
    alone = mcsample.infer(event, MODEL, method="importance", ess=200, seed=int(row["seed"]))
    assert alone.statistics("M")["q50"] == pytest.approx(float(row["M_q50"]), rel=1e-5)


@pytest.mark.slow
def test_order_workers_and_a_restart_do_not_matter(learnt, tmp_path):
    rows = batch(tmp_path, drawn()[1][::-1], "--jobs", "2")
    assert [row | {"row": 0} for row in rows[::-1]] == [row | {"row": 0} for row in learnt[1]]
    journal = tmp_path / "out/journal.jsonl"
    journal.write_text("".join(journal.read_text().splitlines(keepends=True)[:-2]))
    assert batch(tmp_path, drawn()[1][::-1]) == rows
    assert sum("shared" in json.loads(line) for line in journal.read_text().splitlines()) == 1


def test_a_few_rows_learn_nothing(tmp_path):
    assert "crowding" not in batch(tmp_path, drawn()[1][:3])[0]
    assert not (tmp_path / "out/crowding.toml").exists()


def test_each_instrument_is_a_group_and_a_stated_crowding_is_in_none():
    specs = [{"F146": 22, "F087": 24, "F213": 22, "radius": 60}] * 40 + [{"F146": {"min": 26}, "radius": 60}] * 5
    specs += [{"I": 20, "radius": 500 + 5 * step} for step in range(45)] + [{"F146": 22, "radius": 200}] * 39
    specs += [{"K": 18, "radius": 50, "crowding": "uncertain"}] * 50
    groups = groups_of((number, parse_blend(spec).blend) for number, spec in enumerate(specs))
    assert {each.name: len(each.members) for each in groups} == {"F146 at 60 mas": 45, "I at 500 to 720 mas": 45}


@pytest.mark.parametrize("of_source", [0.0, 0.5])
def test_the_histogram_is_recovered_and_a_blend_that_holds_the_source_is_noticed(of_source):
    """Lenses of known light, with other light that is as often below zero as above."""
    rng, n = np.random.default_rng(1), 400
    lens, source, other = rng.uniform(5, 8, n), rng.lognormal(0, 1, n), rng.normal(0, 1, n)
    evidence = []
    for index, (own, star, rest) in enumerate(zip(lens, source, other + of_source * source, strict=True)):
        within = np.diff(BINS.clip(rest - 0.05, rest + 0.05)) / np.diff(BINS)
        fainter = ((rest - BINS[:-1]) / np.diff(BINS)).clip(0, 1)
        evidence.append(Evidence(index, within[None], fainter, np.array([own + rest, own, star])))
    record = learn(BlendGroup("I", (600, 600), tuple(range(n))), evidence).record
    assert ["source's light" in text.split(":")[0] for text in doubts(record)] == [True] * bool(of_source)
    if not of_source:
        assert list(record["light"].values()) == pytest.approx([-1, 0, 1], abs=0.2)


@pytest.mark.slow
def test_a_population_fit_learns_stores_and_is_unbiased(tmp_path):
    (tmp_path / "events.csv").write_text(HEADER + "".join(drawn()[1]))
    free = {"alpha_ms": {"min": -2, "max": 3}, "shape": False}
    survey = mcsample.Survey(events=tmp_path / "events.csv", given="tE", free=free, columns={"ignore": "map"})
    fit = mcsample.fit_population(survey, MODEL, seed=1, ess=200)
    assert abs(fit["alpha_ms"].mean() - 1.1345) < 2.5 * fit["alpha_ms"].std()
    fit.save(tmp_path / "fit.h5")
    (record,) = mcsample.load(tmp_path / "fit.h5").summary()["crowding"]
    assert (record["learnt_from"], [record]) == (ROWS, fit.summary()["crowding"])


@pytest.mark.slow
def test_a_fit_of_occurrence_learns_what_a_batch_does(learnt, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("events.csv").write_text(HEADER + "".join(drawn()[1]))
    Path("map.csv").write_text("s,q,efficiency\n" + "".join(f"{s},{q},0.5\n" for s in (0.01, 100) for q in (1e-8, 1)))
    Path("planets.csv").write_text("name,s,q\ne1,1.2,1e-3\n")
    ranges = {"a": {"min": 0.1, "max": 30}, "M2": {"min": 1e-6, "max": 1e-2}}
    survey = mcsample.PlanetSurvey(
        events="events.csv", planets="planets.csv", range=ranges, free={"number": {"min": 0, "max": 2}}
    )
    fit = mcsample.fit_occurrence(survey, MODEL, seed=1, ess=200)
    (record,) = fit.summary()["crowding"]
    (ours,) = tomllib.loads((learnt[0] / "out/crowding.toml").read_text()).values()
    assert record["crowding"]["share"] == pytest.approx(ours["crowding"]["share"], abs=0.03)
    assert fit.survey.digest() == survey.digest()
