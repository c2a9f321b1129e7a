"""What is wrong with a survey is named with its file and row, before any sampling."""

import numpy as np
import pytest

import mcsample
from mcsample.analyses.population.event_sample import choose_events

TABLES = {
    "events": "name,field,tE,tE_err\ne1,a,10,1\ne2,b,20,1\ne3,a,30,2\n",
    "counts": "field,tE_min,tE_max,count\na,1,10,5\na,10,100,9\nb,1,10,0\nb,10,100,4\n",
    "fields": "field,l,b\na,1,-3\nb,2,-4\n",
    "efficiency": "field,tE,efficiency\na,1,0.1\na,100,0.5\nb,1,0.2\nb,100,0.4\n",
}


@pytest.fixture
def survey(tmp_path):
    def write(kind="events", keys="", **changes):
        names = [kind, "fields", "efficiency"]
        for name in names:
            old, new = changes.get(name, ("", ""))
            assert old in TABLES[name]
            (tmp_path / f"{name}.csv").write_text(TABLES[name].replace(old, new))
        (tmp_path / "survey.toml").write_text("".join(f'{name} = "{name}.csv"\n' for name in names) + keys)
        return mcsample.Survey.from_file(tmp_path / "survey.toml")

    return write


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"events": ("e2,b", "e2,c")}, r"events.csv: line 3: unknown field 'c'"),
        ({"events": ("e2,b", "e2,")}, r"events.csv: line 3: no field is given"),
        ({"events": ("20,1", "2000,1")}, r"events.csv: line 3: the efficiency is zero at tE = 2000"),
        ({"events": ("20,1", "101,5")}, r"events.csv: line 3: the efficiency is zero"),
        ({"events": ("20,1", "soon,1")}, r"events.csv: line 3: .*exclude"),
        ({"events": ("20,1", ",")}, r"events.csv: line 3: .*no tE"),
        ({"fields": ("b,2", "a,2")}, r"fields.csv: line 3: this field occurs twice"),
        ({"efficiency": ("0.4", "-0.4")}, r"efficiency.csv: line 5: efficiency must be 0 or more"),
        ({"efficiency": ("b,1,0.2", "b,100,0.2")}, r"efficiency.csv: line 5: this tE occurs twice"),
        ({"efficiency": ("b,1,0.2\nb,100,0.4\n", "")}, r"events.csv: line 3: efficiency.csv has no row for .*'b'"),
        ({"kind": "counts", "counts": ("a,10,", "a,8,")}, r"counts.csv: line 3: .* overlaps that of line 2"),
        ({"kind": "counts", "counts": ("100,9", "100,9.5")}, r"counts.csv: line 3: count must be a whole number"),
        ({"kind": "counts", "counts": ("b,1,10", "z,1,10")}, r"counts.csv: line 4: unknown field 'z'"),
        ({"kind": "counts", "counts": ("b,10,100", "b,200,300")}, r"counts.csv: line 5: .* efficiency is zero"),
        ({"kind": "counts", "counts": ("a,1,", "a,-1,")}, r"counts.csv: line 2: tE_min must be above 0"),
        ({"keys": "[free]\nalpha = { min = 0, max = 2 }"}, r"free: unknown parameter 'alpha'"),
        ({"keys": "[free]\nhost_exponent = { min = 0 }"}, r"free.host_exponent needs both"),
        ({"keys": 'galaxy = "koshimoto2021-extended"\n[free]\nplanet_number = { min = -1, max = 2 }'}, "cannot be -1"),
        ({"keys": 'given = "tE"'}, "either efficiency"),
        ({"keys": "tE = { min = 500 }"}, "no event lies within"),
        ({"keys": 'exclude = ["e9"]'}, "no event named 'e9'"),
        ({"keys": "[lens]\nremnant = false"}, "Did you mean 'remnants'"),
        ({"keys": "[lens]\nhost_exponent = { value = 1, sigma = 1 }"}, r"under \[free\]"),
    ],
)
def test_a_fault_is_named(survey, arguments, message):
    with pytest.raises(mcsample.InputError, match=rf"(?s)survey.toml: .*{message}"):
        mcsample.fit_population(survey(**arguments))


def test_what_is_left_out_is_counted(survey):
    read = survey(keys='tE = { max = 25 }\nexclude = ["e1"]')
    sample = choose_events(read)
    assert sample.events == 1
    assert "1 events lie outside" in sample.notes[0]
    assert "exclude leaves out 1" in read.tables.notes[-1]


def test_what_could_mean_two_things_is_warned_of(survey):
    assert "line 3: no bin covers tE from 10 to 20" in survey("counts", counts=("a,10,", "a,20,")).tables.warnings[0]
    assert "e1 is also on line 2" in survey(events=("e3", "e1")).tables.warnings[0]
    assert "skipped as comments" in survey(events=("e2", "# e2")).tables.warnings[0]
    assert "line 2: 1 to 10 d, with 5 events" in choose_events(survey("counts", "tE = { min = 3 }")).warnings[0]


def test_an_efficiency_in_bins_is_a_staircase_with_zeros_in_its_gaps(survey):
    bins = "tE_min,tE_max,efficiency\n10.01,20,0.3\n1,10,0.1\n40,100,0.5\n"
    curve = survey(efficiency=(TABLES["efficiency"], bins)).efficiency("a")
    np.testing.assert_allclose(
        curve(np.array([0.9, 2, 10.005, 15, 30, 41, 99, 101])), [0, 0.1, 0.1, 0.3, 0, 0.5, 0.5, 0]
    )


def test_events_share_a_table_only_with_sources_like_their_own(survey):
    rows = "name,field,tE,source_I,dust_I\ne1,a,10,20.1,1.5\ne2,a,20,21.3,1.7\ne3,a,30,15.5,1.5\n"
    faint, bright = choose_events(survey(events=(TABLES["events"], rows))).subfields
    limits = faint.sightline.source.readings[0].measurement
    assert (limits.min, limits.max) == pytest.approx((20.0, 21.4))
    assert faint.sightline.dust.dust.extinction[1] == pytest.approx(1.7)
    assert bright.counts.tolist() == [1, -1]
