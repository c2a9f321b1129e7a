"""One orbital motion, as each tool and each table writes it."""

import numpy as np
import pytest
from astropy.table import Table
from support import BAADE, DATE

from mcsample.base.errors import InputError
from mcsample.files.catalogues.reading import Catalogue
from mcsample.files.fitters import read_event_fit

STRETCH, TURN = np.array([0.2, -0.4]), np.array([1.0, -0.5])
BINARY = {"tE": [50.0, 60.0], "s": [1.2, 1.3], "q": [1e-3, 2e-3]}


def read(folder, tool, columns, units=None):
    Table(columns, units=units).write(folder / "chain.ecsv", overwrite=True)
    fit = {"file": "chain.ecsv", "tool": tool, "burn_in": 0, "prior": "uniform"}
    frame = {"frame": "heliocentric"} if tool == "BAGLE" else {"t0_par": DATE}
    return read_event_fit({**BAADE, **frame, "fit": fit}, folder)


@pytest.mark.parametrize(
    ("tool", "columns", "units", "stretch"),
    [
        ("MulensModel", {"ds_dt": STRETCH, "dalpha_dt": np.degrees(TURN)}, None, "ds_dt"),
        ("MulensModel", {"ds_dt": STRETCH, "dalpha_dt": np.degrees(TURN)}, {"dalpha_dt": "deg/yr"}, "ds_dt"),
        ("MulensModel", {"gamma_parallel": STRETCH, "gamma_perp": -TURN}, None, "gamma_parallel"),
        ("pyLIMA", {"v_para": STRETCH, "v_perp": TURN}, None, "gamma_parallel"),
        ("BAGLE", {"v_para": STRETCH, "v_perp": TURN}, None, "gamma_parallel"),
        ("other", {"ds_dt": STRETCH / 365.25, "dalpha_dt": TURN}, {"ds_dt": "1/d"}, "ds_dt"),
    ],
)
def test_each_tools_chain(tmp_path, tool, columns, units, stretch):
    found = read(tmp_path, tool, BINARY | columns, units)
    assert found.spec["chain"]["draws"][stretch] == pytest.approx(STRETCH)
    assert found.spec["chain"]["draws"]["dalpha_dt"] == pytest.approx(TURN)
    assert "the orbital motion weighs the lens" in " ".join(found.notes)


def test_motion_without_a_companion_is_not_used(tmp_path):
    found = read(tmp_path, "pyLIMA", {"tE": BINARY["tE"], "v_para": STRETCH})
    assert list(found.spec["chain"]["draws"]) == ["tE"]
    assert "chain.ecsv: not used: v_para" in found.notes


def companion(folder, cells, mapping=None, **options):
    (folder / "table").write_text("\t".join(cells) + "\n" + "\t".join(map(str, cells.values())), encoding="utf-8")
    return Catalogue(folder / "table", mapping, **options).row(0).keys["companion"]


ROW = {"l": "1.0000", "b": "-3.0000", "t0_par": DATE, "tE": 50, "s": 1.2, "q": 1e-3}


@pytest.mark.parametrize(
    ("heading", "tool", "key", "expected"),
    [
        ("dalpha_dt", None, "dalpha_dt", 2),
        ("dalpha_dt [deg/yr]", None, "dalpha_dt", np.radians(2)),
        ("dalpha_dt [deg/day]", None, "dalpha_dt", np.radians(2) * 365.25),
        ("dalpha/dt [yr^-1]", None, "dalpha_dt", 2),
        ("dalpha_dt", "MulensModel", "dalpha_dt", np.radians(2)),
        ("dalpha_dt [rad/yr]", "MulensModel", "dalpha_dt", 2),
        ("ds_dt [per day]", None, "ds_dt", 730.5),
        ("ds/dt (1/yr)", None, "ds_dt", 2),
        ("gamma1", "RTModel", "gamma_parallel", 730.5),
    ],
)
def test_a_catalogues_units(tmp_path, heading, tool, key, expected):
    cells = ROW | {heading: -2, heading.split()[0] + "_err": 0.2}
    assert companion(tmp_path, cells, tool=tool)[key] == pytest.approx({"value": -expected, "sigma": expected / 10})


def test_a_separation_does_not_change_in_degrees(tmp_path):
    with pytest.raises(InputError, match="not a multiple"):
        companion(tmp_path, ROW | {"ds_dt [deg/yr]": 1})


def test_the_archives_motion_is_read_only_when_asked_for(tmp_path):
    cells = {"pl_name": "b", "glon": "1.0000", "glat": "-3.0000", "ml_xtimeein": 50, "ml_sepinsnorp": 1.2}
    cells |= {"ml_massratio": 10, "ml_dsdt": 0.5, "ml_dsdterr1": 0.1, "ml_dsdterr2": -0.2}
    assert set(companion(tmp_path, cells)) == {"s", "q"}
    assert companion(tmp_path, cells, {"ds_dt": "ml_dsdt"})["ds_dt"] == {"value": 0.5, "plus": 0.1, "minus": 0.2}


def only_row(folder, header, cells, **options):
    (folder / "t.csv").write_text(f"l,b,tE,{header}\n1,-3,40,{cells}\n")
    return Catalogue(folder / "t.csv", **options).row(0)


def test_mulensmodels_gamma_perp_is_in_radians_and_reversed(tmp_path):
    row = only_row(
        tmp_path,
        "t0_par,s,q,gamma_perp,gamma_perp_plus,gamma_perp_minus",
        f"{DATE},1.2,1e-3,0.5,0.2,0.1",
        tool="MulensModel",
    )
    assert row.keys["companion"]["dalpha_dt"] == pytest.approx({"value": -0.5, "plus": 0.1, "minus": 0.2})
    assert not only_row(tmp_path, "s,q,gamma_perp", "1.2,1e-3,0.5").messages


@pytest.mark.parametrize("others", [{}, {"mag_src_pri1": 19.0}, {"fratio_bin1": 0.3}])
def test_the_separation_of_bagles_sources_is_not_the_lenss(tmp_path, others):
    columns = {"tE": BINARY["tE"], "sep": BINARY["s"]} | {name: [value, value + 1] for name, value in others.items()}
    assert list(read(tmp_path, "BAGLE", columns).spec["chain"]["draws"]) == ["tE"]
    columns = {"sep": 1.2, **others, **({"q": 0.5} if others else {})}
    row = only_row(tmp_path, ",".join(columns), ",".join(map(str, columns.values())), tool="BAGLE")
    assert "companion" not in row.keys
    assert only_row(tmp_path, "sep,q", "1.2,0.5", tool="BAGLE").keys["companion"] == {"s": 1.2, "q": 0.5}
