"""Dust from the position. The tables are made up, in the layouts of published maps."""

import csv
import sys

import numpy as np
import pytest
from astropy.table import Table
from support import gauss

import mcsample
from mcsample.base.geometry import galactic_from_equatorial
from mcsample.cli import main
from mcsample.event.survey_events import field_sightline, parse_rows
from mcsample.files.dust_maps import lookup, tabulated

L, B = (round(float(angle), 4) for angle in galactic_from_equatorial(15 * 17.8967, -29.2632))
NATAF = f"{L} {B} 17.8967 -29.2632 1.8 1.5 0.15 14.5 0.2 0.34 0\n{L + 0.1} {B} 17.9 -29.2 9.9 9.9 0.1 14.5 0.2 0.3 1\n"
NATAFS = {"I": gauss(1.8, 0.18), "V-I": gauss(1.5, 0.15)}
UKIRT = (
    f"l,b,aks,aks_err_up,aks_err_low,ehks,ehks_err,Flag\n{L},{B},0.3,0.25,0.75,0.2,0.04,0\n2,1,0.9,0.1,0.1,1,0.1,1\n"
)


def dust_at(source, l=L, b=B, **stated):
    dust = mcsample.Event(l=l, b=b, dust={"map": source, **stated}).spec["dust"]
    return {key: entry for key, entry in dust.items() if key != "reference"}


def written(folder, text, name="map.dat"):
    (folder / name).write_text(text)
    return folder / name


@pytest.fixture
def grid(tmp_path):
    """A_I = 2 + l, on both sides of l = 0."""
    rows = (f"{l % 360:.1f},{b:.1f},{2 + l:.1f}" for l in np.arange(-10, 11) / 10 for b in np.arange(-25, -14) / 10)
    return written(tmp_path, "\n".join(["l,b,A_I", *rows]), "MAP.CSV")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("# Table 3\n# l b RA(h) Dec A_I E(V-I) S_E(V-I) mu S_mu RJKVI Quality\n" + NATAF, NATAFS),
        ("l b RA(h) Dec A_I E(V-I) S_E(V-I) mu S_mu RJKVI Quality\n" + NATAF, NATAFS),
        ("# Column 1: longitude\n# Column 2: latitude\n" + NATAF, NATAFS),
        (f"GLON,GLAT,E(J-Ks),e_E(J-Ks)\n{L},{B},0.5,0.004\n3,3,1,0.01\n", {"J-K": gauss(0.5155, 0.03)}),
        (
            f"# l b boxsize ext_law ejk ak error_ejk\n{L} {B} 2 1 0.5 0.34 0.1\n3 3 2 1 1 1 1\n",
            {"J-K": gauss(0.5, 0.1)},
        ),
        (UKIRT, {"K": gauss(0.3, 0.5), "H-K": gauss(0.2, 0.04)}),
        (f"l,b,dust_W146,dust_W146_err\n{L},{B},0.7,0.1\n", {"F146": gauss(0.7, 0.1)}),
        (f"l,b,A_V,A_I,E(V-I)\n{L},{B},3.3,1.8,1.5\n", {"V": 3.3, "I": 1.8}),
    ],
)
def test_layouts(tmp_path, text, expected):
    assert dust_at(written(tmp_path, text)) == expected


def test_a_fits_table(tmp_path):
    Table({"GLON": [L, 3], "GLAT": [B, 3], "E_J-Ks_": [0.5, 1], "e_E_J-Ks_": [0.1, 0.1]}).write(tmp_path / "map.fits")
    assert dust_at(tmp_path / "map.fits") == {"J-K": gauss(0.5155, 0.1)}


def test_the_nearest_point_serves_and_the_edge_is_kept(grid):
    assert [dust_at(grid, l, -2)["I"] for l in (-0.52, 359.48, 0.04, 0.96)] == [1.5, 1.5, 2.0, 3.0]
    with pytest.raises(mcsample.InputError, match=r"off the map MAP.CSV: its nearest point is 30.0′"):
        dust_at(grid, 1.5, -2)
    assert "Only the stated dust" in mcsample.Event(l=1.5, b=-2, dust={"map": grid, "I": 1}).warnings[0]


def test_flags_and_empty_cells(tmp_path):
    event = mcsample.Event(l=L + 0.1, b=B, dust={"map": written(tmp_path, NATAF)})
    assert event.spec["dust"]["I"]["value"] == 1.8
    assert "flagged" in event.warnings[0]
    with pytest.raises(mcsample.InputError, match="flagged"):
        dust_at(written(tmp_path, UKIRT), 2, 1)
    with pytest.raises(mcsample.InputError, match="blank or zero"):
        dust_at(written(tmp_path, "l,b,A_I\n2,1,0\n"), 2, 1)


def test_a_stated_band_wins(tmp_path):
    path = written(tmp_path, NATAF)
    assert dust_at(path, I=2.0) == {"I": 2.0, "V-I": NATAFS["V-I"]}
    assert dust_at(path, V=3.5) == {"V": 3.5, "I": NATAFS["I"]}
    assert "dust.map changes nothing" in mcsample.Event(l=L, b=B, dust={"map": path, "I": 2, "V": 3.6}).warnings[0]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("surot", 'no file .*surot; .*"surot2020"'),
        (3, "got 3"),
        (lambda l, b: 1.8, "must return magnitudes by band"),
        (lambda l, b: {"I": np.nan}, "off the map"),
        (lambda l, b: {"Ks": 1}, "write K for Ks"),
    ],
)
def test_what_is_no_map(source, message):
    with pytest.raises(mcsample.InputError, match=message):
        dust_at(source)


def test_the_bulges_map(tmp_path):
    genulens = pytest.importorskip("genulens")
    place, in_vvv = {"l": 0.6374, "b": -1.7011}, 0.511
    _, in_I, in_J, _, in_K, *_ = mcsample.Event(**place, dust={"map": "surot2020"}).solutions[0].dust.dust.extinction
    theirs = genulens.genstars_reference_extinction(**place, ejk=in_vvv)
    assert in_J - in_K == pytest.approx(theirs.Jmag - theirs.Kmag, abs=1e-3)
    assert in_I == pytest.approx(3.81 * in_vvv + 0.04, abs=0.03)  # a fit to 1,035 clumps of Nataf et al. (2013)
    assert dust_at("surot2020", 359, -2) == dust_at("surot2020", -1, -2)
    for l, b in [(9.6, -2), (1, 4.6), (1, -10.1), (300, 0)]:
        with pytest.raises(mcsample.InputError, match="off the map surot2020"):
            dust_at("surot2020", l, b)
    words = "run --galaxy dominik2006 --l 1 --b -2 --tE 20 --dust-map surot2020 --method importance --ess 500 --seed 1"
    assert main([*words.split(), "--no-check", "--methods", str(tmp_path / "methods.tex")]) == 0
    assert "@article{Surot2020" in (tmp_path / "methods.tex").read_text()


def test_the_extra_is_named(monkeypatch):
    lookup.surot_map.cache_clear()
    monkeypatch.setitem(sys.modules, "genulens", None)
    with pytest.raises(mcsample.InputError, match=r"pip install .*\[maps\]"):
        dust_at("surot2020")


def test_a_result_repeats_without_its_map(grid, tmp_path):
    solutions = "".join(f"[[solutions]]\ndelta_chi2 = 0\nobserved.tE = {gauss(tE, 1)}\n" for tE in (20, 30))
    text = 'l = 0.5\nb = -2\ndust.map = "MAP.CSV"\nlens.I = { min = 21 }\n' + solutions.replace(":", " =")
    event = mcsample.Event.from_file(written(tmp_path, text, "event.toml"))
    assert event.notes == ["dust.map: MAP.CSV gives I = 2.5"]
    settings = {"galaxy": "dominik2006", "method": "importance", "ess": 500, "seed": 1}
    first = mcsample.infer(event, **settings)
    first.save(tmp_path / "result.h5")
    grid.unlink()
    again = mcsample.infer(mcsample.load(tmp_path / "result.h5").event, **settings)
    assert np.array_equal(first["M"], again["M"])


def test_a_function_gets_the_signed_longitude():
    assert dust_at(lambda l, b: {"I": np.float32(2 + l), "V-I": gauss(-b, 0.1)}, 359.5, -1) == {
        "I": 1.5,
        "V-I": gauss(1, 0.1),
    }


def test_a_catalogue_reads_its_map_once(grid, tmp_path):
    rows = "name,l,b,tE,lens_I_min,dust_map\na,0.5,-2,20,21,MAP.CSV\nb,0.5,-2,20,21,\nc,5,-2,20,21,\nd,5,-2,20,,\n"
    words = ["batch", str(written(tmp_path, rows, "rows.csv")), "-o", str(tmp_path / "out"), "--dust-map", str(grid)]
    words += ["--galaxy", "dominik2006", "--jobs", "1", "--ess", "500"]
    reads = vars(tabulated)["_read"].cache_info
    before = reads().misses
    assert main(words) == 0
    assert reads().misses == before + 1
    a, b, c, d = csv.DictReader((tmp_path / "out/summary.csv").read_text(encoding="utf-8-sig").splitlines())
    assert a["M_q50"] == b["M_q50"] != ""
    assert (c["status"], d["status"]) == ("failed", "ok")
    assert "off the map" in c["message"]
    grid.write_text("l,b,A_I\n0.5,-2,1\n")
    assert main(words) == 2  # the finished rows had another map


def test_surveys_hold_the_values(grid, tmp_path):
    shared = {"dust": {"map": grid}, "source": {"I": {"max": 21}}}
    shared["efficiency"] = written(tmp_path, "tE,efficiency\n1,1\n300,1\n", "efficiency.csv")
    fields = written(tmp_path, "field,l,b\nA,-0.5,-2\nB,0.3,-2\nunused,8,8\n", "fields.csv")
    rows = "name,field,l,b,tE,dust_I\na,A,-0.7,-2,20,\nb,B,,,25,\nc,B,0.4,-2,30,0.9\n"
    survey = mcsample.Survey(events=written(tmp_path, rows, "events.csv"), fields=fields, **shared)
    found = [event.whole.dust.dust.extinction[1] for event in parse_rows(survey).within]
    assert found == pytest.approx([1.3, 2.3, 0.9])
    counts = written(tmp_path, "field,tE_min,tE_max,count\nA,10,20,5\n", "counts.csv")
    for place, expected in [({"fields": fields}, 1.5), ({"l": 0.8, "b": -2}, 2.8)]:
        binned = mcsample.Survey(counts=counts, **place, **shared)
        assert field_sightline(binned, "A").dust.dust.extinction[1] == pytest.approx(expected)
        assert "map" not in survey.spec["dust"] | binned.spec["dust"]
    with pytest.raises(mcsample.InputError, match=r"line 2: dust.map: .* off the map"):
        mcsample.Survey(events=written(tmp_path, "name,l,b,tE\na,5,-2,20\n", "events.csv"), **shared)
