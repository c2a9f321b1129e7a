"""Catalogues from tables in memory, against the command on the same rows."""

import csv

import astropy.units as u
import pandas as pd
import pytest
from astropy.table import QTable, Table

import mcsample
from mcsample.cli import main

TEXT = "name,l,b,tE,tE_err,thetaE,thetaE_err\n=a,1,-3,20,1,0.5,0.05\nb,2,-2,45,2,,\nc,2,-2,-1,2,,\n"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("catalogue")
    (folder / "events.csv").write_text(TEXT)
    assert main(["batch", str(folder / "events.csv"), "-o", str(folder / "out"), "--ess", "500", "--jobs", "2"]) == 0
    return folder


def test_the_ecsv_is_the_csv_with_units(folder):
    rows, table = list(csv.DictReader((folder / "out/summary.csv").open())), Table.read(folder / "out/summary.ecsv")
    assert table.colnames == list(rows[0])
    assert table["M_q50"].tolist() == [float(row["M_q50"]) if row["M_q50"] else None for row in rows]
    assert table["seed"][0] == int(rows[0]["seed"])
    assert list(table["name"]) == ["=a", "b", "c"]
    assert [table[f"{name}_q50"].unit for name in ("M", "DL", "piE", "mu_rel")] == [u.Msun, u.kpc, None, u.mas / u.yr]


@pytest.mark.parametrize("read", [str, pd.read_csv, lambda path: pd.read_csv(path, index_col="name"), Table.read])
def test_every_kind_of_table_gives_the_commands_rows(folder, read, capsys):
    found, right = (
        mcsample.infer_catalogue(read(folder / "events.csv"), ess=500),
        Table.read(folder / "out/summary.ecsv"),
    )
    assert found.colnames == right.colnames
    assert all(found[name].tolist() == right[name].tolist() for name in ("name", "status", "M_q50", "p_bulge"))
    assert any(note.startswith("Used: name, tE") for note in found.meta["notes"])
    assert capsys.readouterr() == ("", "")


def test_units_and_columns_are_followed(folder):
    table = QTable({"l": [2] * u.deg, "b": [-2] * u.deg, "time": [45 * 24] * u.hour, "dt": [48] * u.hour})
    found = mcsample.infer_catalogue(table, column={"tE": "time", "tE_err": "dt"})
    assert found["M_q50"][0] == pytest.approx(Table.read(folder / "out/summary.ecsv")["M_q50"][1], rel=0.1)


def test_a_folder_resumes_and_keeps_any_name(tmp_path):
    table = pd.DataFrame({"name": ["#1", 'a "b", c'], "l": [1, 2], "b": [-3, -3], "tE": [20.0, 30.0]})
    first, again = (mcsample.infer_catalogue(table, output=tmp_path, ess=200, keep_posteriors=True) for _ in range(2))
    assert "Resuming: 2 of 2 rows are finished." in again.meta["notes"]
    assert list(again["M_q50"]) == list(first["M_q50"])
    assert list(Table.read(tmp_path / "summary.ecsv")["name"]) == list(table["name"])
    assert mcsample.load(tmp_path / first["posterior"][0]).event.name == "#1"
    with pytest.raises(mcsample.InputError, match="table"):
        mcsample.infer_catalogue(table.assign(tE=[20.0, 31.0]), output=tmp_path, ess=200, keep_posteriors=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"table": [1, 2]}, "a pandas DataFrame"),
        ({"keep_posteriors": True}, "give output"),
        ({"crowding": "learnt"}, "Did you mean 'learn'"),
        ({"column": ["tE=time"]}, "must be a dict"),
        ({"frame": "lunar"}, "frame"),
        ({"jobs": 0}, "jobs"),
    ],
)
def test_bad_options_are_named(folder, options, message):
    with pytest.raises(mcsample.InputError, match=message):
        mcsample.infer_catalogue(**{"table": folder / "events.csv"} | options)
