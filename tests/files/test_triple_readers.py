"""Several companions in catalogues, in the Exoplanet Archive's rows, in a fit's output and in a survey's planets."""

import numpy as np
import pytest

import mcsample
from mcsample.base.errors import InputError
from mcsample.files.catalogues.reading import Catalogue
from mcsample.files.surveys.planets import read_planet_tables

TRIPLE = {"s": 0.6, "q": 1e-3, "s3": {"value": 1.5, "sigma": 0.1}, "q3": 0.01}


def written(folder, *lines, name="table.csv"):
    (folder / name).write_text("\n".join(lines) + "\n")
    return folder / name


@pytest.mark.parametrize(
    ("names", "tool"),
    [
        ("s,q,s3,s3_err,q3", None),
        ("s2,q2,s3,s3_err,q3", None),
        ("$s_2$,$q_2$,$s_3$,e_s3,$q_3$", None),
        ("s_21,q_21,s_31,s_31_err,q_31", None),
        ("s,q,s2,s2_err,q2", "RTModel"),
    ],
)
def test_a_catalogue_names_a_triple_in_several_ways(tmp_path, names, tool):
    path = written(tmp_path, f"l,b,t0_par,tE,{names}", "1,-3,2458290,30,0.6,1e-3,1.5,0.1,0.01")
    row = Catalogue(path, tool=tool).row(0)
    assert (row.keys["companion"], row.messages) == (TRIPLE, ())


@pytest.mark.parametrize(
    ("names", "kept", "words"),
    [
        ("s,q,s2,q2", {"s", "q"}, "went unused: s2, q2"),
        ("s,q,s3,x", {"s", "q"}, "second companion was left out"),
        ("s,q,s4,q4", {"s", "q"}, "s4 and q4 were left out"),
        ("s,q,s5,q5", {"s", "q"}, "went unused: s5, q5"),
        ("x,y,s3,q3", set(), "s3 and q3 were left out"),
    ],
)
def test_a_companion_that_cannot_be_placed_is_warned_of(tmp_path, names, kept, words):
    row = Catalogue(written(tmp_path, f"l,b,tE,{names}", "1,-3,30,0.6,1e-3,1.5,0.01")).row(0)
    assert set(row.keys.get("companion", ())) == kept
    assert words in row.messages[0]


ARCHIVE = (
    "pl_name,glon,glat,ml_tsepmin,ml_xtimeein,ml_sepinsnorp,ml_massratio,ml_modelchisq,htmllink",
    "X-1L c,1,-3,2458290,30,1.5,100,10,one",
    "X-1L b,1,-3,2458290,30,0.6,10,10,one",
    "X-1L b,1,-3,2458290,30,1.7,10,12,one",
    "X-2L b,1,-3,2458290,30,0.9,5,10,one",
    "X-1L b,1,-3,2458290,30,0.7,10,10,another",
    "X-1L c,1,-3,2458290,30,1.6,100,12,one",
)


def test_the_archives_planets_of_one_solution_are_one_event(tmp_path):
    path = written(tmp_path, *ARCHIVE)
    catalogue = Catalogue(path)
    assert catalogue.event(1).keys["companion"] == TRIPLE | {"s3": 1.5}
    assert (catalogue.row(0).name, catalogue.row(0).keys) == ("X-1L c", catalogue.row(1).keys)
    for _ in range(2):  # the second call resumes
        found = mcsample.infer_catalogue(path, "dominik2006", ess=500, output=tmp_path / "out")
        assert list(found["name"]) == ["X-1L b+c", "X-1L b+c", "X-2L b", "X-1L b"]
    assert list(found["row"]) == [2, 3, 4, 5]
    assert (found["M3_q50"] / found["M2_q50"]).tolist() == [pytest.approx(10, rel=1e-3)] * 2 + [None] * 2
    apart = Catalogue(path, {"s3": ""})
    assert (len(apart.events), apart.event(0).keys["companion"]) == (6, {"s": 1.5, "q": 0.01})
    assert apart.digest() != catalogue.digest()


def test_solutions_that_nothing_tells_apart_are_not_joined(tmp_path):
    assert len(Catalogue(written(tmp_path, *(line.rsplit(",", 2)[0] for line in ARCHIVE))).events) == 6


def test_a_fourth_planet_fails_its_event(tmp_path):
    rows = (f"X-1L {letter},1,-3,2458290,30,1.5,100,10,one" for letter in "bcde")
    assert "at most 3 companions" in Catalogue(written(tmp_path, ARCHIVE[0], *rows)).event(0).messages[0]


@pytest.mark.parametrize(
    ("names", "tool"),
    [("s_21,q_21,s_31,q_31", "MulensModel"), ("s2,q2,s3,q3", "other")],
)
def test_a_fits_chain_gives_each_body_its_own_draws(tmp_path, names, tool):
    draws = np.random.default_rng(1).normal(1, 0.01, (500, 5)) * [30, 0.6, 1e-3, 1.5, 0.01]
    path = written(tmp_path, f"tE,{names}", *(",".join(map(str, row)) for row in draws))
    fit = {"file": path, "tool": tool, "prior": "uniform", "burn_in": 0}
    event = mcsample.Event(l=1, b=-3, t0_par=2458290, fit=fit)
    assert not event.warnings
    found = mcsample.infer(event, "dominik2006", method="importance", ess=1000, seed=1)
    columns = np.column_stack([found[name] for name in ("s", "q", "s3", "q3")])
    assert set(map(tuple, columns)) <= set(map(tuple, draws[:, 1:]))
    with pytest.raises(InputError, match="of no use without q3"):
        mcsample.Event(l=1, b=-3, t0_par=2458290, fit=fit | {"ignore": [names.split(",")[-1]]})


def test_mulensmodels_results_give_a_triple(tmp_path):
    values = {"t_E": 30, "s_21": 0.6, "q_21": 1e-3, "s_31": 1.5, "q_31": 0.01, "psi": 40}
    lines = (f"{name} : {value} +{value / 100} -{value / 100}" for name, value in values.items())
    fit = {"file": written(tmp_path, "Fitted parameters:", *lines, name="fit.txt"), "tool": "MulensModel"}
    event = mcsample.Event(l=1, b=-3, t0_par=2458290, fit=fit | {"prior": "uniform"})
    assert {name: entry["value"] for name, entry in event.spec["companion"].items()} == TRIPLE | {"s3": 1.5}
    assert not event.warnings


def test_a_row_of_a_surveys_planets_may_hold_two(tmp_path):
    written(tmp_path, "name,s2,q2,s3,q3", "A,0.6,1e-3,1.5,0.01", "B,1.1,2e-3,,")
    written(tmp_path, "s,q,efficiency", "0.5,1e-4,1", "2,1e-4,1", "0.5,0.1,1", "2,0.1,1", name="map.csv")
    tables = read_planet_tables({"planets": "table.csv", "sensitivity": "map.csv"}, tmp_path)
    found = [(planet.event, *planet.solutions[0].values()) for planet in tables.planets]
    assert (found, tables.warnings) == ([("A", 0.6, 1e-3), ("A", 1.5, 0.01), ("B", 1.1, 2e-3)], ())
