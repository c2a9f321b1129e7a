"""Dereddened light and the clump in catalogues and surveys, and the archive's own light."""

import csv

import pytest

import mcsample
from mcsample.analyses.population.event_sample import choose_events
from mcsample.files.catalogues.reading import Catalogue

ARCHIVE = {"glon": 1, "glat": -3, "ml_tsepmin": 2456100.5, "ml_xtimeein": 30}
LIGHT = {"ml_magis": 19.6, "ml_magiso": 18.1, "ml_colviso": 0.7, "ml_magibl": 20, "ml_magiblerr1": 0.1}
LIGHT |= {"ml_magiblerr2": -0.1}


def write(path, *rows):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([rows[0], *(row.values() for row in rows)])
    return path


def test_the_archives_light_is_read_only_when_asked_for(tmp_path):
    path = write(tmp_path / "a.csv", ARCHIVE | LIGHT)
    assert not {"source", "lens"} & set(Catalogue(path).row(0).keys)
    keys = Catalogue(path, light=True).row(0).keys
    assert (keys["source"], keys["lens"]) == ({"I": 19.6, "I0": 18.1, "V-I0": 0.7}, {"I": {"min": 19.8}})


@pytest.mark.parametrize(
    ("cells", "source", "said"),
    [({"ml_magis": 0.85}, {"I0", "V-I0"}, "no calibrated magnitude"), ({"ml_magiso": ""}, set(), None)],
)
def test_light_that_cannot_serve_does_not_fail_the_row(cells, source, said, tmp_path):
    row = Catalogue(write(tmp_path / "a.csv", ARCHIVE | LIGHT | cells), light=True).row(0)
    assert set(row.keys.get("source", {})) == source
    assert said in row.messages[0] if said else not row.messages
    assert "lens" not in row.keys
    mcsample.Event(**row.keys)


def test_only_the_archives_observables_are_doubted_for_lacking_errors(tmp_path):
    blanks = {f"ml_{name}err{side}": "" for name in ("xtimeein", "magiso") for side in (1, 2)}
    catalogue = Catalogue(write(tmp_path / "a.csv", ARCHIVE | LIGHT | blanks), light=True)
    assert catalogue.row(0).messages == ("taken as exact, having no error: tE",)
    assert "with no error is taken as exact" in catalogue.describe()


def test_the_flag_is_refused_for_another_table(tmp_path):
    with pytest.raises(mcsample.InputError, match="--light"):
        Catalogue(write(tmp_path / "a.csv", {"l": 1, "b": -3, "tE": 20}), light=True)


def test_columns_of_dereddened_light_size_the_source(tmp_path):
    cells = {"l": 1, "b": -3, "tE": 20, "rho": 1e-3, "source_I_0": 18, "source_(V-I)0": 0.7, "source_V0": 18.7}
    row = Catalogue(write(tmp_path / "a.csv", cells | {"clump_V-I": -0.2})).row(0)
    assert (row.keys["source"], row.keys["clump"]) == ({"I0": 18, "V-I0": 0.7}, {"V-I": -0.2})
    assert "rho" in row.keys["observed"]


def test_a_fields_clump_serves_its_rows_and_the_surveys_limit(tmp_path):
    survey = mcsample.Survey(
        events=write(tmp_path / "events.csv", {"field": "a", "tE": 20}, {"field": "b", "tE": 30}),
        fields=write(
            tmp_path / "fields.csv",
            *({"field": name, "l": 0, "b": -3, "clump_I": I} for name, I in [("a", 16.0), ("b", 10.0)]),
        ),
        efficiency=write(tmp_path / "efficiency.csv", *({"tE": tE, "efficiency": 1} for tE in (1, 300))),
        source={"I": {"max": 21}},
        free={"alpha_ms": {"min": -2, "max": 2}},
    )
    readings = [each.sightline.source.readings for each in choose_events(survey).subfields]
    assert [[each.name for each in own] for own in readings] == [["I0"], ["I0"]]
    assert sorted(own[0].measurement.max for own in readings) == pytest.approx([19.44, 25.44], abs=0.01)
