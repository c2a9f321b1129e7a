"""A survey's tables in the layouts that OGLE publishes, and one event for each host."""

import numpy as np
import pytest

import mcsample
from mcsample.files.profiles import read_profile
from mcsample.files.surveys import fields, reading
from mcsample.files.surveys.efficiency import read_efficiency

EVENTS = "name,field,tE,tE_err\ne1,F1.07,8,0.5\ne2,F1.12,21,1\ne3,F2,44,2\n"
FIELDS = "field,glon,glat\nF1,1,-3\nF2,2,-4\n"
FLAT = "tE,efficiency\n1,0.5\n100,0.5\n"
IN_LOGS = "# Detection efficiency\n# log_tE_min log_tE_max efficiency\n0.0 1.0 {}\n1.0 2.0 {}\n"
EACH = {"eff/F1.eff": IN_LOGS.format(0.1, 0.3), "eff/F2.eff": IN_LOGS.format(0.2, 0.4), "eff/README": "Words."}
TIMESCALES = np.array([0.9, 1.1, 9, 11, 99, 101])
ARCHIVE = "pl_name,glon,glat,ml_tsepmin,ml_xtimeein,ml_modeldef\n"


@pytest.fixture
def tables(tmp_path):
    def read(files, **keys):
        files = {"events": EVENTS, "fields": FIELDS, "efficiency": FLAT} | files
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_text(text or "")
        return reading.read_tables({key: key for key in files if files[key] and "/" not in key} | keys, tmp_path)

    return read


@pytest.mark.parametrize(
    ("files", "efficiency"),
    [
        *[(EACH, pattern) for pattern in ("eff", "eff/*.eff", "eff/F*", "eff/{field}.eff")],
        ({name.replace("/", "/of_"): text for name, text in EACH.items()}, "eff/of_{field}.eff"),
        ({"efficiency": "bin log_tE F1 F2\n1 0.5 0.1 0.2\n2 1.5 0.3 0.4\n"}, "efficiency"),
        ({"efficiency": "BIN,LOG_TE,f1,f2,remarks\n1,0.5,0.1,0.2,good\n2,1.5,0.3,0.4,\n"}, "efficiency"),
        ({"efficiency": "tE_min [h],tE_max [h],F2 [%],F1\n240,2400,40,0.3\n24,240,20,0.1\n"}, "efficiency"),
    ],
)
def test_each_layout_gives_the_same_steps(tables, files, efficiency):
    found = tables(files, efficiency=efficiency)
    np.testing.assert_allclose(found.efficiency["F1"](TIMESCALES), [0, 0.1, 0.1, 0.3, 0.3, 0])
    np.testing.assert_allclose(found.efficiency["F2"](TIMESCALES), [0, 0.2, 0.2, 0.4, 0.4, 0])
    assert [event.field for event in found.events] == ["F1", "F1", "F2"]
    assert (found.fields["F2"], found.warnings) == ({"l": 2, "b": -4}, ())


def test_an_ensemble_reads_the_same_bins(tmp_path):
    (tmp_path / "eff").write_text(IN_LOGS.format(0.1, 0.3))
    curve = read_efficiency(tmp_path / "eff")
    np.testing.assert_allclose(curve(TIMESCALES), [0, 0.1, 0.1, 0.3, 0.3, 0])


def test_counts_with_a_column_for_each_field(tables):
    found = tables({"events": None, "counts": "bin log_tE F1 F2 total\n1 0.5 3 4 7\n2 1.5 5 0 5\n"})
    assert [(each.field, each.count) for each in found.bins] == [("F1", 3), ("F1", 5), ("F2", 4), ("F2", 0)]
    np.testing.assert_allclose([(each.tE_min, each.tE_max) for each in found.bins], [(1, 10), (10, 100)] * 2)


def test_a_chip_that_is_listed_keeps_its_own_and_takes_the_rest(tables):
    found = tables(EACH | {"fields": FIELDS + "F1.07,1.2,-3.1\n"}, efficiency="eff")
    assert [event.field for event in found.events] == ["F1.07", "F1", "F2"]
    assert (found.fields["F1.07"]["l"], found.efficiency["F1.07"]) == (1.2, found.efficiency["F1"])


@pytest.mark.parametrize(
    ("files", "keys", "message"),
    [
        ({"efficiency": "log_tE,efficiency\n0,0.1\n5.7,0.2\n"}, {}, "log10_tE or ln_tE"),
        ({"efficiency": "bin log_tE F1 F2\n1 0 .1 .1\n2 1 .1 .1\n3 3 .1 .1\n"}, {}, "evenly spaced"),
        ({"efficiency": "tE,chance\n1,0.1\n9,0.2\n"}, {}, "no column gives efficiency.* are: tE, chance"),
        ({"events": None, "counts": "log_tE F1 F3\n0.5 3 4\n1.5 5 0\n"}, {}, "unknown field 'F3'"),
        (EACH, {"efficiency": "eff/R*"}, "none of its 1 files is named after a field"),
        (EACH | {"eff/F1.old": FLAT}, {"efficiency": "eff"}, "both named after the field 'F1'"),
    ],
)
def test_a_layout_in_doubt_is_refused(tables, files, keys, message):
    with pytest.raises(mcsample.InputError, match=message):
        tables(files, **keys)


def test_one_fields_file_for_all_and_unused_dust_are_warned_of(tables):
    assert "named after one field, but serves all" in tables(EACH, efficiency="eff/F1.eff").warnings[0]
    found = tables({"fields": "field,l,b,dust_W149,A_I,N_stars\nF1,1,-3,0.5,1,9\nF2,2,-4,0.4,1,9\n"})
    assert found.fields["F1"]["dust"] == {"F146": 0.5}
    assert "went unused: A_I;" in found.warnings[0]


def test_a_warning_of_every_row_is_given_once(tables):
    events = {"events": "field,tE,Ds\nF1,8,7\nF1,21,8\nF2,44,9\n"}
    (warning,) = tables(events).warnings
    assert "line 2 and 2 more: these look like measurements, but went unused: Ds" in warning
    assert tables(events, columns={"ignore": "Ds"}).warnings == ()


def test_too_many_fields_or_bins_are_refused(tables, monkeypatch):
    monkeypatch.setattr(fields, "MAX_FIELDS", 1)
    monkeypatch.setattr(reading, "MAX_BINS", 3)
    with pytest.raises(mcsample.InputError, match="has 2 fields, and the limit is 1"):
        tables({})
    with pytest.raises(mcsample.InputError, match="are 4 bins, and the limit is 3"):
        tables({"events": None, "counts": "log_tE F1 F2\n0.5 3 4\n1.5 5 0\n"})


@pytest.mark.parametrize(
    ("rows", "kept", "said"),
    [
        (ARCHIVE + "A-1L b,1,-2,2458290,31,1\nA-1L c,1,-2,2458290,31,1\n", [31], "note: counts once"),
        (ARCHIVE + "A-1L b,1,-2,,,0\nA-1L b,1,-2,2458290,40,0\nA-1Lc,1,-2,2458290,31,1\n", [31], "note: counts once"),
        ("name,l,b,tE\nA,1,-2,31\nA,1,-2,40\n", [31], "warning: with other values"),
        ("name,l,b,tE\nA,1,-2,31\nA,3,-2,40\n", [31, 40], "warning: counts as another event"),
        ("name,l,b,tE\nA,1,-2,31±1\nB,1,-2,31±1\n", [31], "warning: counts once"),
        ("name,l,b,tE\nA,1,-2,31±1\nB,1.0002,-2,32±1\n", [31, 32], "warning: both count"),
        ("name,l,b,tE\nA,1,-2,31±1\nB,1,-2,40±1\nC,1.1,-2,31±1\n", [31, 40, 31], ""),
        ("name,l,b,tE,t0_par\nA,1,-2,31±1,2458000\nB,1,-2,31±1,2459000\n", [31, 31], ""),
        ("name,l,b,tE\n" + "".join(f"e1{letter},1,-2,31±1\n" for letter in "abcdef"), [31] * 6, ""),
    ],
)
def test_one_host_is_one_event(tables, rows, kept, said):
    found = tables({"events": rows, "fields": None})
    timescales = [event.keys["observed"]["tE"] for event in found.events]
    assert [tE["value"] if isinstance(tE, dict) else tE for tE in timescales] == kept
    kind, _, text = said.partition(": ")
    assert len(found.warnings) == (kind == "warning")
    assert text in (found.warnings or found.notes)[-1]


def test_a_dense_simulation_has_no_repeats(tables):
    rng = np.random.default_rng(0)
    l, b, tE = rng.uniform(0.9, 1.1, 2000), rng.uniform(-2.1, -1.9, 2000), rng.lognormal(3, 0.8, 2000)
    rows = "".join(f"{l:.3f},{b:.3f},{tE:.4g},{0.05 * tE:.2g}\n" for l, b, tE in zip(l, b, tE, strict=True))
    found = tables({"events": "l,b,tE,tE_err\n" + rows, "fields": None})
    assert (len(found.events), found.warnings) == (2000, ())


def test_a_profile_has_the_same_names(tmp_path):
    (tmp_path / "rho").write_text("lg_rho,Δχ²\n-3,0\n-2,4\n")
    found = read_profile(tmp_path / "rho", "rho")
    assert (found["values"], found["delta_chi2"]) == (pytest.approx([1e-3, 1e-2]), [0, 4])
    (tmp_path / "rho").write_text("log_rho,dchi2\n-3,0\n-2,4\n")
    with pytest.raises(mcsample.InputError, match="base of log_rho is not known"):
        read_profile(tmp_path / "rho", "rho")
