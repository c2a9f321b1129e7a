"""Names, signs, frames, errors and blanks of a catalogue's columns."""

import pytest

import mcsample
from mcsample.base.errors import InputError
from mcsample.files.catalogues.reading import Catalogue

BAGLE = {"t0": 58700.5, "tE": 90, "u0_amp": 0.2, "piE_E": -0.1, "piE_E_err": 0.01, "piE_N": -0.2}
BAGLE |= {"piE_N_plus": 0.02, "piE_N_minus": 0.03}
TURNED = {"tE": 90, "piEN": {"value": 0.2, "plus": 0.03, "minus": 0.02}, "piEE": {"value": 0.1, "sigma": 0.01}}
AS_WRITTEN = {"tE": 90, "piEN": {"value": -0.2, "plus": 0.02, "minus": 0.03}, "piEE": {"value": -0.1, "sigma": 0.01}}
UNEQUAL = {"value": 100, "plus": 30, "minus": 20}


@pytest.fixture
def row(tmp_path):
    def read(cells, mapping=None, **options):
        cells = {"l": "1.0000", "b": "-3.0000"} | cells
        (tmp_path / "table").write_text("\t".join(cells) + "\n" + "\t".join(map(str, cells.values())), encoding="utf-8")
        return Catalogue(tmp_path / "table", mapping, **options).row(0)

    return read


def without(cells, name):
    return {key: value for key, value in cells.items() if key != name}


@pytest.mark.parametrize(
    ("cells", "mapping", "options"),
    [
        (BAGLE, {}, {}),
        (BAGLE | {"frame": "heliocentric"}, {}, {}),
        (without(BAGLE, "u0_amp"), {}, {"tool": "bagle"}),
        ({key.replace("piE_N", "north"): value for key, value in BAGLE.items()}, {"piEN": "north"}, {}),
        (BAGLE | {"tE_geotr": 80, "piE_E_geotr": 0.3, "piE_N_geotr": 0.4}, {}, {}),
    ],
)
def test_bagles_parallax_is_turned_with_its_errors(row, cells, mapping, options):
    found = row(cells, mapping, **options)
    assert found.keys == {"l": 1, "b": -3, "frame": "heliocentric", "observed": TURNED}
    assert found.messages == ()


def test_bagles_geocentric_models_are_not_turned(row):
    for found in [
        row(BAGLE | {"t0par": 58700}, frame="geocentric"),
        row(BAGLE | {"t0par": 58700, "frame": "geocentric"}),
    ]:
        assert (found.keys["observed"], found.keys["t0_par"]) == (AS_WRITTEN, 2458700.5)
    converted = row(
        BAGLE | {"t0par": 58700, "tE_geotr": 80, "piE_E_geotr": 0.3, "piE_N_geotr": 0.4}, frame="geocentric"
    )
    assert converted.keys["observed"] == {"tE": 80, "piEN": 0.4, "piEE": 0.3}
    assert "--frame geocentric" in row(BAGLE | {"t0par": 58700}).messages[0]


def test_bagles_spelling_alone_is_questioned(row):
    found = row(without(BAGLE, "u0_amp"), frame="heliocentric")
    assert found.keys["observed"] == AS_WRITTEN
    assert "--tool BAGLE" in found.messages[0]
    assert row(without(BAGLE, "u0_amp"), frame="heliocentric", tool="other").messages == ()


def test_a_limit_turns_with_its_sign(row):
    found = row({"u0_amp": 1, "piE_N": "<0.1", "piE_E_min": -0.3, "piE_E_max": 0.2, "piE_E": ""})
    assert found.keys["observed"] == {"piEN": {"min": -0.1}, "piEE": {"min": -0.2, "max": 0.3}}


def test_rtmodels_pie_is_the_east_component(row):
    found = row({"t0": 8300.5, "tE": 90, "piN": 0.2, "piE": -0.1})
    assert (found.keys["t0_par"], found.keys["observed"]) == (2458300.5, {"tE": 90, "piEN": 0.2, "piEE": -0.1})
    assert found.messages == ()


@pytest.mark.parametrize(
    ("tool", "cells"),
    [
        ("pyLIMA", {"t0": 2458300.5, "log_tE": 2, "separation": 1.1, "log_mass_ratio": -3}),
        ("MulensModel", {"t_0": 2458300.5, "t_E": 100, "s": 1.1, "log10_q": -3}),
        ("RTModel", {"t0": 8300.5, "tE": 100, "s": 1.1, "q": 0.001}),
    ],
)
def test_each_tools_names_logarithms_and_dates(row, tool, cells):
    expected = {"l": 1, "b": -3, "t0_par": 2458300.5, "observed": {"tE": 100}, "companion": {"s": 1.1, "q": 0.001}}
    assert row(cells, tool=tool).keys == expected


def test_logarithms(row):
    found = row({"tE": 30, "s": 1, "lg_q": -3, "lg_q_err": 0.05}).keys["companion"]["log10_q"]
    assert found == pytest.approx({"value": -3, "sigma": 0.05})
    found = row({"ln_tE [h]": 4, "ln_tE_err": 0.23}).keys["observed"]["log10_tE"]
    assert found == pytest.approx({"value": 0.35697, "sigma": 0.09989}, abs=1e-5)
    assert row({"x": 2}, {"log10_tE": "x"}).keys["observed"] == {"tE": 100}
    assert "log_rho went unused" in row({"tE": 30, "log_rho": -3}).messages[0]
    with pytest.raises(InputError, match="base of log_tE"):
        row({"log_tE": 2}, {"tE": "log_tE"})


@pytest.mark.parametrize(
    ("cells", "options", "date", "message"),
    [
        ({"t0": 2458300.5}, {}, None, ""),
        ({"t0": 2458300.5}, {"frame": "geocentric"}, 2458300.5, ""),
        ({"t0 [HJD - 2450000]": 8300.5}, {"frame": "geocentric"}, 2458300.5, ""),
        ({"t0": 2458300.5, "piEN": 0.1, "piEE": 0.1}, {"tool": "pyLIMA"}, 2458300.5, ""),
        ({"t0": 8300.5}, {"frame": "geocentric"}, 2458300.5, ""),
        ({"t0": 300.5}, {"frame": "geocentric"}, 2450300.5, "another day"),
        ({"t0": 2458300.5, "t0_par": 2458000}, {}, 2458000, "300 days from t0"),
        ({"t0": "June", "t0_par": 2458000}, {}, 2458000, ""),
    ],
)
def test_the_date_of_the_frame(row, cells, options, date, message):
    found = row({"tE": 30} | cells, **options)
    assert found.keys.get("t0_par") == date
    assert message in found.messages[0] if message else not found.messages


@pytest.mark.parametrize(
    ("cells", "options", "cause"),
    [
        ({"piEN": 0.1, "piEE": 0.1}, {}, "--frame"),
        ({}, {"frame": "geocentric"}, "has no date"),
        ({"frame": "geocentric"}, {"frame": "heliocentric"}, "this row is geocentric"),
        ({"t0_par": 2458000}, {"frame": "heliocentric"}, "--column t0_par="),
    ],
)
def test_a_frame_in_doubt_fails_the_row(row, cells, options, cause):
    found = row({"tE": 30} | cells, **options)
    assert found.keys is None
    assert cause in found.messages[0]


def test_a_tool_that_the_names_contradict_is_refused(row):
    with pytest.raises(InputError, match="u0_amp is BAGLE's name"):
        row(BAGLE, tool="MulensModel")


@pytest.mark.parametrize(
    "pair",
    [
        "err_@_pl err_@_mn",
        "@_err_hi @_err_lo",
        "@_err+ @_err-",
        "@_upper_error @_lower_error",
        "@err1 @err2",
        "E_@ e_@",
        "sigma_plus_@ sigma_minus_@",
    ],
)
@pytest.mark.parametrize(("name", "mapping"), [("t_E", {}), ("tau", {"tE": "tau"})])
def test_errors_follow_their_value(row, pair, name, mapping):
    plus, minus = pair.replace("@", name).split()
    found = row({name: 100, plus: 30, minus: -20}, mapping)
    assert (found.keys["observed"], found.messages) == ({"tE": UNEQUAL}, ())


def test_a_replaced_value_keeps_its_errors_to_itself(row):
    assert row({"tE": 50, "tE_err": 5, "tau": 100}, {"tE": "tau"}).keys["observed"] == {"tE": 100}
    assert row({"tau": 100, "tE_err": 5}, {"tE": "tau"}).keys["observed"] == {"tE": {"value": 100, "sigma": 5}}
    found = row({"tE": 100, "tE_plus": 30, "tE_minus": 20, "w": 5}, {"tE_err": "w"})
    assert found.keys["observed"] == {"tE": {"value": 100, "sigma": 5}}


@pytest.mark.parametrize("name", ["tE_hi", "dtE", "tE_q84", "tE_err_stat", "tE_e", "delta_tE", "err", "tE_fit_error"])
def test_what_looks_like_an_error_is_named(row, name):
    found = row({"tE": 100, name: 3})
    assert found.keys["observed"] == {"tE": 100}
    assert found.messages[0].startswith(f"{name} may hold errors of tE")


@pytest.mark.parametrize(
    "cells",
    [
        dict.fromkeys(["field", "chi2", "Δχ²", "N_I", "n_lens", "quality", "year", "S/N", "Amax", "source_id", "x"], 1),
        {"u0": "0.1 ± 0.01", "t0 [HJD]": 2458000, "t0_err": 1, "alpha [deg]": 20, "f_s": 1, "f_s_err": 0.1},
        {"I_base": 18, "cadence [h]": 1, "has_parallax": 0, "multiplicity": 2, "ra_err [mas]": 3},
        {"tE_best": 98, "tE_helio": 103, "lg_q": -1, "tE_unit": "days"},
        {"notes": "mu = 3 ± 1", "system": "Vega", "lens_mass": "", "filter": "I"},
    ],
)
def test_other_columns_draw_no_warning(row, cells):
    assert row({"tE": 100, "s": 1, "q": 0.1} | cells).messages == ()


@pytest.mark.parametrize(
    "cells",
    [
        {"x": 1, "x_err": 0.1},
        {"x": "1 ± 0.1"},
        {"x": "<1"},
        {"x [mas/yr]": 1},
        {"x [AB]": 21},
        {"tE_unit": "h"},
        {"tE_2": 50},
        {"tE_fit": "100 ± 5"},
        *[{name: 1} for name in ("Ds", "D_S_max", "theta_E_mas", r"$\pi_{\rm E,1}$", "mu_rel_hel", "M_L", "pirel")],
        *[
            {name: 1}
            for name in (
                "F146_lens",
                "lens_F444W",
                "lens_g",
                "I_s",
                "Imag",
                "lensMag",
                "A_I",
                "E(V-I)",
                "(V-I)_0",
                "Ks",
            )
        ],
    ],
    ids=str,
)
def test_what_looks_like_a_measurement_is_named_until_it_is_ignored(row, cells):
    name = next(iter(cells)).split(" [")[0]
    found = row({"tE": 100} | cells)
    assert found.keys["observed"] == {"tE": 100}
    assert name in found.messages[0]
    assert row({"tE": 100} | cells, {"ignore": name}).messages == ()


def test_a_key_that_is_left_out_draws_no_warning(row):
    cells = {"tE": 100, "thetaE": 1, "thetaE_err": 0.1}
    for mapping in ({"thetaE": ""}, {"ignore": "thetaE"}, {"ignore": "thetaE, 5"}):
        found = row(cells, mapping)
        assert (found.inputs, found.messages) == (("tE",), ())
    with pytest.raises(InputError, match="both uses and ignores thetaE"):
        row(cells, {"thetaE": "thetaE", "ignore": "thetaE"})


def test_a_public_catalogue_is_warned_only_of_added_columns(row):
    cells = {"glon": 1, "glat": -3, "ml_tsepmin": 2456100.5, "ml_xtimeein": 30, "st_mass": 0.5, "st_masserr1": 0.1}
    cells = {"l": "", "b": ""} | cells | {"ml_magis": 19}
    assert row(cells).messages == ()
    assert "went unused: mu_rel;" in row(cells | {"mu_rel": 5}).messages[0]


def test_a_bands_older_name(row):
    found = row({"tE": 25, "dust_W149": 0.7, "lens_W149": 24, "lens_W149_err": 0.05, "source_Z087-W149_min": 1})
    assert (found.keys["lens"], found.keys["dust"]) == ({"F146": {"value": 24, "sigma": 0.05}}, {"F146": 0.7})
    assert (found.keys["source"], found.messages) == ({"F087-F146": {"min": 1}}, ())


def test_a_column_of_systems(row):
    cells = {"tE": 25, "dust_F146": 0.7, "lens_F146": 23}
    found = row(cells | {"mag_system": "Vega"})
    assert (found.keys["lens"], found.keys["dust"]) == ({"F146": {"value": 23, "system": "vega"}}, {"F146": 0.7})
    assert found.messages == ()
    assert row(cells | {"scale": "Vega"}).messages[0].startswith("scale looks like a system")
    assert row(cells | {"scale": "Vega"}, {"mag_system": "scale"}).keys == found.keys
    assert "write Vega or AB" in row(cells | {"mag_system": "ST"}).messages[0]
    assert "system of its heading" in row(cells | {"source_I [AB]": 20, "mag_system": "Vega"}).messages[0]


def test_a_geocentric_motion_is_used_and_needs_its_date(row):
    cells = {"tE": 20, r"$\mu_{\rm rel,geo}$ (mas/yr)": r"$1.8\pm0.15$"}
    assert row(cells).keys["observed"]["mu_rel"] == {"value": 1.8, "sigma": 0.15}
    assert "has no t0_par" in row(cells).messages[0]
    assert row(cells | {"t0_par": 2458000}).messages == ()


@pytest.mark.parametrize(
    ("cells", "warned"),
    [
        ({"u0": 14}, True),
        ({"u_0": "-3 ± 1"}, True),
        ({"umin": 5}, True),
        ({"u0": 1.5}, False),
        ({"u0": "unknown"}, False),
        ({"u0": 3, "rho": 3, "theta_star": 10}, False),
    ],
)
def test_a_fit_far_from_the_lens_does_not_measure_its_timescale(row, cells, warned):
    assert ["does not measure tE" in text for text in row({"tE": 0.31} | cells).messages] == [True] * warned


@pytest.mark.parametrize(("first", "second", "warned"), [(-20, 30, False), (30, -20, False), (30, 20, True)])
def test_the_signs_of_numbered_errors_give_their_sides(row, first, second, warned):
    found = row({"tE_med": 100, "tE_err1": first, "tE_err2": second})
    assert (found.keys["observed"], bool(found.messages)) == ({"tE": UNEQUAL}, warned)


@pytest.mark.parametrize(
    "cell", ["2.0±0.1e-4", "2.41 ± 0.5E-2", "2±1e-4", "2.0 +0.1 -0.2e-4", "2.0e-4±0.1", "2.0±0.1×10^-4"]
)
def test_a_power_of_ten_on_one_part_fails_the_row(row, cell):
    assert "power of ten may be on" in row({"tE": 20, "s": 1, "q": cell}).messages[0]


@pytest.mark.parametrize("cell", ["(2.0±0.1)e-4", "2.0e-4±0.1e-4", "0.00020±1e-5", "0.0002±1e-05", "2e-4±0.00001"])
def test_a_power_of_ten_of_one_meaning(row, cell):
    assert row({"tE": 20, "s": 1, "q": cell}).keys["companion"]["q"] == pytest.approx({"value": 2e-4, "sigma": 1e-5})


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        *[(cell, {"value": 20.5, "sigma": 1}) for cell in ("20.5 ± 1.0", "20.5+-1.0", "20.5 +/- 1", r"$20.5\pm1.0$")],
        *[(cell, {"value": 20.5, "sigma": 1}) for cell in ("20.5(10)", "20.5 (1.0)", "20,5 ± 1,0", "(2.05±0.1)e1")],
        *[
            (cell, UNEQUAL)
            for cell in ("100^{+30}_{-20}", "100_{-20}^{+30}", "100 +30 −20", "100⁺³⁰₋₂₀", "100 (+30, -20)")
        ],
        *[
            (cell, UNEQUAL)
            for cell in ("100+30/-20", r"1^{+0.3}_{-0.2}\times10^{2}", r"$1,000.0^{+300}_{-200}\times10^{-1}$")
        ],
        (r"$\lesssim 2\times10^{1}$", {"max": 20}),
    ],
)
def test_errors_in_the_cell(row, cell, expected):
    assert row({"tE": cell}).keys["observed"] == {"tE": expected}


@pytest.mark.parametrize("cell", ["20.5 (3)", "20-30", "2.05 ± 0.1 × 10^1", "20 ± ", "20^{+3}", "~20"])
def test_a_cell_of_two_meanings_fails_the_row(row, cell):
    assert row({"tE": cell}).keys is None


def test_errors_in_the_cell_take_the_columns_unit(row):
    assert row({"tE [h]": "48 ± 12"}).keys["observed"] == {"tE": {"value": 2, "sigma": 0.5}}
    assert "another beside it" in row({"tE": "48 ± 12", "tE_err": 1}).messages[0]


@pytest.mark.parametrize("blank", [0, "0.000", -99, -99.99, "-999.0", -9999])
def test_numbers_that_stand_for_blanks(row, blank):
    names = ["piEN", "piEN_err", "piEE", "piEE_err", "t0par", "thetaE", "thetaE_plus", "thetaE_minus", "s", "q"]
    found = row({"tE": 25} | dict.fromkeys(names, blank))
    assert found.keys == {"l": 1, "b": -3, "observed": {"tE": 25}}
    assert "taken as blanks" in found.messages[0]


@pytest.mark.parametrize(
    ("cells", "observed"),
    [
        ({"piEN": 0, "piEE": 0.1}, {"piEN": 0, "piEE": 0.1}),
        ({"piEN": "0 ± 0.1", "piEE": "0 ± 0.1"}, {key: {"value": 0, "sigma": 0.1} for key in ["piEN", "piEE"]}),
        ({"tE": 300, "tE_plus": 120, "tE_minus": -99}, {"tE": {"value": 300, "plus": 120, "minus": 99}}),
        ({"tE": 99}, {"tE": 99}),
    ],
)
def test_numbers_that_only_look_like_blanks(row, cells, observed):
    found = row(cells, frame="heliocentric")
    assert (found.keys["observed"], found.messages) == (observed, ())


def test_light(row):
    cells = {"tE": 30, "rho": 0.002, "source_I": 19.5, "source_I_err": 0.05, "source_V-I": "-0.1 ± 0.1", "dust_I": 0}
    found = row(cells | {"lens_F213": ">21", "lens_H": 99, "lens_H_err": 99, "source_J": -99, "lens_Ks": 99.999})
    assert found.keys == {
        "l": 1,
        "b": -3,
        "observed": {"tE": 30, "rho": 0.002},
        "source": {"I": {"value": 19.5, "sigma": 0.05}, "V-I": {"value": -0.1, "sigma": 0.1}},
        "lens": {"F213": {"min": 21}},
        "dust": {"I": 0},
    }


def test_a_magnitudes_system_is_its_unit(row):
    found = row({"tE": 30, "lens_F213 [Vega]": 21, "source_K [AB mag]": "<19", "dust_V-I": 1.2})
    assert found.keys["lens"] == {"F213": {"value": 21, "system": "vega"}}
    assert (found.keys["source"], found.keys["dust"]) == ({"K": {"max": 19, "system": "ab"}}, {"V-I": 1.2})


@pytest.mark.parametrize(("V", "warned"), [(21.5, False), (21.51, False), (21.8, True), (17.5, True)])
def test_a_derived_magnitude_counts_once(row, V, warned):
    found = row({"tE": 30, "source_V": V, "source_I": 19.5, "source_V-I": 2, "source_H": 17})
    assert found.keys["source"] == {"I": 19.5, "H": 17, "V-I": 2}
    assert found.messages == ("source_V was left out: the other magnitudes and colours make it 21.50",) * warned


@pytest.mark.parametrize(
    ("cells", "inputs", "message"),
    [
        ({"t0_par": 2458290}, "tE mu_hel", "mu_hel was used"),
        ({}, "tE", "mu_hel was not used"),
        ({"t0_par": 2458290, "mu_hel_N": "3 ± 1", "mu_hel_E": "4 ± 1"}, "tE mu_hel_N mu_hel_E", ""),
    ],
)
def test_a_heliocentric_motion_may_be_a_result(row, cells, inputs, message):
    found = row({"tE": 30, "mu_hel": "5 ± 1"} | cells)
    assert (" ".join(found.inputs), "".join(found.messages)[: len(message) or None]) == (inputs, message)


def test_remnants_by_the_row_or_for_all(row):
    assert row({"tE": 30}, remnants=False).keys["lens"] == {"remnants": False}
    assert row({"tE": 30, "lens_remnants": "TRUE"}, remnants=False).keys["lens"] == {"remnants": True}
    assert row({"tE": 30, "lens_remnants": "maybe"}).keys is None


def test_the_archives_older_names(row):
    cells = {"plntname": "A b", "glon": 1, "glat": -3, "mltsepmin": 2456100.5, "mlxtimeein": 30, "mlxtimeeinerr1": 1}
    cells |= {"mlxtimeeinerr2": -1, "mlradsnorm": 1.2, "mlradeinang": 0.5, "mlmassratio": 5}
    for separation in ("mlsepinsnorp", "mlsmaxpnorm"):
        found = row(cells | {separation: 1.2})
        assert (found.name, found.keys["companion"]) == ("A b", {"s": 1.2, "q": 5e-4})
        assert found.keys["observed"] == {"tE": {"value": 30, "sigma": 1}, "thetaE": 0.5}


def test_a_survey_needs_no_position(row, tmp_path):
    assert row({"l": "", "b": "", "tE": 20, "field": 1}, needs_position=False).keys == {"observed": {"tE": 20}}
    assert row({"b": "", "tE": 20}, needs_position=False).keys is None
    (tmp_path / "table").write_text("field,tE\nBLG500,20\n")
    assert Catalogue(tmp_path / "table", needs_position=False).row(0).keys == {"observed": {"tE": 20}}


def test_any_other_cell_can_be_had(tmp_path):
    (tmp_path / "table").write_text("l,b,tE,Field\n1,-3,20,BLG500\n\n1,-3,20,-\n")
    found = Catalogue(tmp_path / "table")
    assert [found.cell(0, "field"), found.cell(1, "field"), found.cell(0, "other")] == ["BLG500", "", None]
    assert found.place(1) == "line 4"


def test_the_forms_that_papers_print(row):
    cells = {"tE": 30, "t0_par": 2458300, "piE_perp": "0.1±0.02", "piE_angle [rad]": 1, "lens_mass_max": 0.3}
    found = row(cells | {"dust_I": 1, "lens_I_min": 20, "lens_I_err": 0.3})
    assert found.keys["observed"]["piE_angle"] == pytest.approx(57.2958)
    assert (found.keys["lens"], found.messages) == ({"mass": {"max": 0.3}, "I": {"min": 20, "sigma": 0.3}}, ())
    found = row({"tE": 30, "piE_perp": 0.1, "lens_mass": 0.4, "lens_mass_min": 0.3})
    assert found.keys["observed"] == {"tE": 30}
    assert "lens" not in found.keys
    assert [text.split()[0] for text in found.messages] == ["lens_mass", "piE_perp"]


@pytest.mark.parametrize(("date", "warned"), [(8290.5, False), (58290, False), (290.5, True)])
def test_a_short_date_is_doubted_only_if_it_may_count_from_2460000(row, date, warned):
    event = mcsample.Event(**row({"tE": 30, "t0_par": date}).keys)
    assert (bool(event.warnings), bool(event.notes)) == (warned, not warned)
