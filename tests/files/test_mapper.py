"""The rules that every reader of columns shares: whose error a column is, units in names, and unused columns."""

import re
import shlex

import numpy as np
import pytest
from support import gauss

import mcsample
from mcsample.base.errors import InputError
from mcsample.files.catalogues.reading import Catalogue
from mcsample.files.maps import read_map
from mcsample.files.profiles import read_profile
from mcsample.files.surveys.efficiency import read_efficiency
from mcsample.files.surveys.fields import read_fields
from mcsample.files.surveys.reading import read_tables

COMPONENTS = {"piEN": "pi_n", "piEE": "pi_e"}
GAIA = {"source_proper_motion_east": "pmra", "source_proper_motion_north": "pmdec"}


@pytest.fixture
def table(tmp_path):
    def write(header, *rows, name="table.csv"):
        (tmp_path / name).write_text("\n".join([header, *rows, ""]), encoding="utf-8")
        return tmp_path / name

    return write


@pytest.fixture
def row(table):
    def read(cells, mapping=None, **options):
        cells = {"l": 1, "b": -3} | cells
        return Catalogue(table(",".join(cells), ",".join(map(str, cells.values()))), mapping, **options).row(0)

    return read


def event_with(path, l=1):
    return mcsample.Event(l=l, b=-3, dust={"map": path})


@pytest.mark.parametrize("tool", [None, "other"])
@pytest.mark.parametrize("error", ["e_@", "@_err", "sigma_@", "@_STD"])
@pytest.mark.parametrize("size", [{}, {"piE": "pie"}])
def test_an_error_goes_to_the_column_that_it_spells(row, tool, error, size):
    errors = {error.replace("@", "pi_n"): 0.02, error.replace("@", "pi_e"): 0.005}
    cells = {"t0_par": 2460800, "tE": 95, "pie": 0.28, "pi_n": -0.28, "pi_e": 0.02} | errors
    found = row(cells, COMPONENTS | size, tool=tool)
    assert found.keys["observed"] == {"tE": 95, "piEN": gauss(-0.28, 0.02), "piEE": gauss(0.02, 0.005)}
    assert found.messages == ()


@pytest.mark.parametrize("mapping", [{}, {"ignore": "Q"}])
def test_the_error_of_a_lookalike_is_not_taken(row, mapping):
    assert row({"tE": 9, "s": 1, "q": 0.1, "Q": 3, "Q_err": 1}, mapping).keys["companion"] == {"s": 1, "q": 0.1}


def test_a_limit_goes_to_the_column_that_it_spells(row):
    cells = {"t0_par": 2460800, "pie": 0.3, "pi_n": 0.2, "pi_e": "", "pi_e_max": 0.1}
    assert row(cells, COMPONENTS).keys["observed"] == {"piEN": 0.2, "piEE": {"max": 0.1}}


def test_the_north_components_error_is_no_lower_error_of_the_size(row):
    found = row({"t0_par": 2460800, "piE": 0.3, "piEN": 0.2, "piEN_err": 0.01, "piEE": 0.2, "piEE_err": 0.02})
    assert found.keys["observed"] == {"piEN": gauss(0.2, 0.01), "piEE": gauss(0.2, 0.02)}


def test_an_error_that_spells_neither_column_is_named(row):
    found = row({"t0_par": 2460800, "pie": 0.3, "pi_n": 0.2, "pi_e": 0.2, "p_ie_err": 0.1}, COMPONENTS)
    assert found.keys["observed"] == {"piEN": 0.2, "piEE": 0.2}
    assert "p_ie_err may hold errors" in found.messages[0]


@pytest.mark.parametrize(("north", "east", "mapping"), [("pi_n", "pi_e", COMPONENTS), ("piN", "piE", {})])
@pytest.mark.parametrize(("t0", "date"), [(2460800.5, 2460800.5), (60800, 2460800.5), (10800.5, 2460800.5), (800.5, 0)])
def test_only_a_stated_tool_says_how_dates_are_shortened(row, north, east, mapping, t0, date):
    cells = {"t0": t0, "tE": 95, north: 0.1, east: 0.15}
    found = row(cells, mapping, frame="geocentric")
    if date:
        assert (found.keys["t0_par"], found.messages) == (date, ())
    else:
        assert "another day" in found.messages[0]
        assert row(cells, tool="RTModel").keys["t0_par"] == 2450800.5


@pytest.mark.parametrize(
    ("cells", "mapping", "answers"),
    [
        ({"pi_n": 0.1, "pi_e": 0.2}, {}, [{"piEN": 0.1, "piEE": 0.2}, {"piE": 0.2}]),
        ({"u0_amp": 1, "piEN": 0.1, "piEE": 0.2}, {}, [{"piEN": -0.1, "piEE": -0.2}, {"piEN": 0.1, "piEE": 0.2}]),
        (
            {"u0_amp": 1, "y": 0.1, "x": 0.2},
            {"piEN": "y", "piEE": "x"},
            [{"piEN": -0.1, "piEE": -0.2}, {"piEN": 0.1, "piEE": 0.2}],
        ),
        ({"theta_E": 1, "ThetaE": 2}, {}, [{"thetaE": 1}]),
        ({"log_rho": -3, "theta_star": 1}, {"rho": "log_rho"}, [{"rho": 1e-3}]),
        ({"thetaE [kg]": 1}, {}, [{}]),
    ],
)
def test_advice_in_a_refusal_works_when_followed(row, cells, mapping, answers):
    cells = {"tE": 20} | cells
    with pytest.raises(InputError) as refusal:
        row(cells, mapping, frame="heliocentric")
    found = []
    for option, words in re.findall(r"--(tool|column) (\w+(?:=\w*(?: \w+=\w+)*)?)", str(refusal.value)):
        said = dict(word.split("=") for word in shlex.split(words)) if option == "column" else {}
        kept = {key: column for key, column in mapping.items() if column not in said.values()}
        keys = row(cells, kept | said, frame="heliocentric", tool=words if option == "tool" else None).keys
        found.append(keys["observed"])
    assert found == [{"tE": 20} | answer for answer in answers]


def test_a_survey_is_told_how_to_follow_the_advice(table, tmp_path):
    spec = {"events": table("l,b,t0_par,tE,pi_n,pi_e", "1,-3,2460800,20,0.1,0.2").name}
    with pytest.raises(InputError, match=r'(?s)--column piEN=pi_n piEE=pi_e.*columns = { KEY = "COLUMN" }'):
        read_tables(spec, tmp_path)
    (event,) = read_tables(spec | {"columns": COMPONENTS}, tmp_path).events
    assert event.keys["observed"] == {"tE": 20, "piEN": 0.1, "piEE": 0.2}


@pytest.mark.parametrize(
    "cells",
    [
        {"pmra": -4.4, "pmra_error": 0.1, "pmdec": 0, "pmdec_error": 0.2},
        {"pmra": "-4.4 ± 0.1", "pmdec": "0 ± 0.2"},
        {"pmra [arcsec/yr]": -0.0044, "e_pmra": 0.0001, "pmdec": 0, "pmdec_plus": 0.3, "pmdec_minus": 0.1},
        {"pmra": -4.4, "source_proper_motion_sigma_east": 0.1, "pmdec": 0, "source_proper_motion_north_err": 0.2},
    ],
)
def test_the_errors_of_the_sources_motion_follow_its_columns(row, cells):
    found = row({"tE": 100, "pmra_pmdec_corr": 0.3} | cells, GAIA)
    expected = {"east": -4.4, "sigma_east": 0.1, "north": 0, "sigma_north": 0.2, "correlation": 0.3}
    assert (found.keys["source"]["proper_motion"], found.messages) == (pytest.approx(expected), ())


@pytest.mark.parametrize("blank", [0, -99, -999.9, ""])
def test_a_blank_motion(row, blank):
    cells = dict.fromkeys(["pmra", "pmra_error", "pmdec", "pmdec_error"], blank)
    found = row({"tE": 100, "source_proper_motion_relative_to": "sun"} | cells, GAIA)
    assert "source" not in found.keys
    assert ["as blanks" in text for text in found.messages] == [True] * (blank != "")


@pytest.mark.parametrize(
    ("name", "days"),
    [
        *[(name, 100) for name in ("log10(tE/d)", "lg(t_E / days)", "log10(tE)", "log10(tE [d])", "log10 (tE/day)")],
        (r"$\log_{10}(t_{\rm E}/{\rm d})$", 100),
        ("log10(tE/h)", 100 / 24),
        ("ln(tE/yr)", 365.25 * np.e**2),
        ("tE/h", 2 / 24),
    ],
)
def test_a_unit_inside_a_name(table, row, name, days):
    assert row({name: 2}).keys["observed"]["tE"] == pytest.approx(days)
    assert read_efficiency(table(f"{name},efficiency", "1,0.1", "2,0.5")).tE[1] == pytest.approx(days)


@pytest.mark.parametrize(
    "name", ["@_err", "@_std", "@_unc", "@_sd", "e_@", "sigma_@", "@_uncertainty", "@_err_hi @_err_lo"]
)
def test_every_reader_knows_the_same_errors(table, row, name):
    names = ["dust_I", *name.replace("@", "dust_I").split()]
    header, cells = ",".join(names), ",".join(["1.5", "0.4", "0.4"][: len(names)])
    expected = gauss(1.5, 0.4)
    assert row({"tE": 20} | dict(zip(names, cells.split(","), strict=True))).keys["dust"]["I"] == expected
    fields, warnings = read_fields(table(f"field,l,b,{header}", f"A,1,-3,{cells}"))
    assert (fields["A"]["dust"]["I"], warnings) == (expected, [])
    event = event_with(table(f"l,b,{header.replace('dust', 'A')}", f"1,-3,{cells}", name="dust.csv"))
    assert (event.spec["dust"]["I"], list(event.warnings)) == (expected, [])


def test_every_reader_names_an_unused_measurement(table, tmp_path, caplog):
    named = "went unused: piE;"
    assert named in event_with(table("l,b,A_I,piE,id", "1,-3,1.5,1,7", name="dust.csv")).warnings[0]
    assert named in read_fields(table("field,l,b,piE", "A,1,-3,1"))[1][0]
    counts, efficiency = (
        table("tE_min,tE_max,count,piE", "1,2,3,1"),
        table("tE,eff,piE", "1,1,1", "2,1,1", name="e"),
    )
    found = read_tables({"counts": counts.name, "efficiency": efficiency.name}, tmp_path).warnings
    assert [named in text for text in found] == [True, True]
    read_efficiency(efficiency)
    read_profile(table("rho,delta_chi2,piE", "0.1,0,1", "0.2,4,1"), "rho")
    read_map(table("s,q,efficiency,piE", *(f"{s},{q},0.5,1" for s in (1, 2) for q in (0.01, 0.1))))
    assert [named in text for text in caplog.messages] == [True] * 3


@pytest.mark.parametrize("name", ["A_I_lo", "dA_I", "A_I_rms", "E(B-V)", "D_kpc"])
def test_what_a_dust_map_does_not_use_is_named(table, name):
    assert f"went unused: {name};" in event_with(table(f"l,b,A_I,{name}", "1,-3,1.5,0.4")).warnings[0]


def test_a_dust_map_does_not_depend_on_the_order_of_its_rows(table):
    rows = ["0.9,-3,1", "1.1,-3,2", "1.1,-3,2", "1.3,-3,0", "1.3,-3,4"]
    paths = [table("l,b,A_I", *order, name=f"{at}.csv") for at, order in enumerate([rows, rows[::-1]])]
    found = {tuple(event_with(path, l).spec["dust"]["I"] for l in (1, 1.1, 1.3)) for path in paths}
    assert found in ({(1, 2, 4)}, {(2, 2, 4)})  # the first position lies midway
    with pytest.raises(InputError, match="2 rows give different dust"):
        event_with(table("l,b,D_kpc,A_I", "1,-3,2,0.7", "1,-3,8,1.5"))


def test_the_digest_follows_the_cells_and_how_they_are_read(table):
    path = table("l,b,tE,u0,x", "1,-3,20,0.1,30")
    ways = [({}, {}), ({"tE": "x"}, {}), ({"u0": ""}, {}), ({"ignore": "x"}, {}), ({}, {"frame": "heliocentric"})]
    digests = [Catalogue(path, mapping, **options).digest() for mapping, options in ways]
    assert len(set(digests)) == len(ways)
    assert Catalogue(table("l;b;tE;u0;x", "1;-3;20;0.1;30")).digest() == digests[0]
    assert Catalogue(table("l,b,tE,u0,x", "1,-3,21,0.1,30")).digest() != digests[0]
