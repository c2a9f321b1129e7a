import pytest
from astropy import units as u
from astropy.table import MaskedColumn, Table

from mcsample.base.errors import InputError
from mcsample.files.catalogues.reading import Catalogue

ARCHIVE = {
    "pl_name": "A b",
    "glon": 1,
    "glat": -3,
    "st_mass": 0.5,
    "ml_dists": 9000,
    "ml_pmrells": 4,
    "ml_tsepmin": 2458290,
    **{"ml_xtimeein": 30, "ml_xtimeeinerr1": 2, "ml_xtimeeinerr2": -1, "ml_xtimeeinlim": 0},
    **{"ml_radsnorm": 2, "ml_radsnormerr1": 0.1, "ml_radsnormerr2": -0.1, "ml_radsnormlim": 0},
    **{"ml_radeinang": 0.5, "ml_radeinangerr1": 0.05, "ml_radeinangerr2": -0.05, "ml_radeinanglim": 0},
    **{"ml_radsang": 1, "ml_sepinsnorp": 1.2, "ml_massratio": 3, "ml_plxmicron": "", "ml_plxmicroe": ""},
}
TE = {"value": 30, "plus": 2, "minus": 1}
THETA_E = {"value": 0.5, "sigma": 0.05}


@pytest.fixture
def catalogue(tmp_path):
    def read(content, **mapping):
        (tmp_path / "table").write_text(content, encoding="utf-8")
        return Catalogue(tmp_path / "table", mapping)

    return read


@pytest.fixture
def row(catalogue):
    def read(cells):
        return catalogue(f"{','.join(cells)}\n{','.join(map(str, cells.values()))}\n").row(0)

    return read


def test_own_layout(row):
    found = row(
        {"Name": "a", "RA": "17:54:19.19", "Dec": "-30:22:38.3", "t0_par": 2458290, "tE": 30, "tE_plus": 2}
        | {"tE_minus": 1, "rho": "<0.002", "piE_min": 0.1, "piE_max": 0.3, "theta_star": 5, "theta_star_err": 0.7}
        | {"source_distance": 8.5, "source_population": "Bulge", "s": 1.6, "q": 1e-4}
    )
    assert (found.name, found.messages) == ("a", ())
    assert found.keys == {
        "ra": "17:54:19.19",
        "dec": "-30:22:38.3",
        "t0_par": 2458290,
        "observed": {"tE": TE, "rho": {"max": 0.002}, "piE": {"min": 0.1, "max": 0.3}},
        "source": {"angular_radius": {"value": 5, "sigma": 0.7}, "distance": 8.5, "population": "bulge"},
        "companion": {"s": 1.6, "q": 1e-4},
    }


@pytest.mark.parametrize(
    ("cells", "inputs"),
    [
        ({"tE": 30, "thetaE": 0.5, "rho": 0.002, "theta_star": 1, "tstar": 0.06, "mu_rel": 6.1}, "tE thetaE"),
        ({"tE": 30, "thetaE": ">0.4", "rho": 0.002, "theta_star": 1}, "tE rho theta_star"),
        ({"thetaE": 0.5, "mu_rel": 6.1}, "thetaE mu_rel"),
        ({"t0_par": 2458290, "piE": 0.5, "piEN": 0.3, "piEE": 0.4}, "piEN piEE"),
    ],
)
def test_no_measurement_counts_twice(row, cells, inputs):
    found = row({"l": 1, "b": -3} | cells)
    assert (" ".join(found.inputs), found.messages) == (inputs, ())


@pytest.mark.parametrize(
    ("cells", "usable", "message"),
    [
        ({"tE": "-"}, False, "line 2: this row has no tE"),
        ({"tE": "long"}, False, "column tE: 'long' is not a number"),
        ({"b": ""}, False, "no position"),
        ({"thetaE": "", "thetaE_err": 0.1}, False, "error but no value"),
        ({"tE_plus": 1}, False, "one side only"),
        ({"tE_max": 40}, False, "both a value and"),
        ({"tE_lim": 2}, False, "limit flag"),
        ({"thetaE": 91000}, False, "no lens in the Galaxy"),
        ({"tE": 9443}, True, "tE of 9443 d is outside"),
        ({"tE": 1, "thetaE": 5}, True, "implied mu_rel of 1826"),
        ({"tE_err": ""}, True, "taken as exact"),
        ({"rho": 0.002}, True, "source's size is not given"),
        ({"thetaE": 0.5, "rho": 0.02, "theta_star": 1}, True, "disagree on the Einstein radius (0.5 and 0.05"),
        ({"s": 1, "q": "<0.01"}, True, "companion was left out"),
    ],
)
def test_a_doubtful_row_says_why(row, cells, usable, message):
    found = row({"l": 1, "b": -3, "tE": 30} | cells)
    assert (found.keys is not None) == usable
    assert message in "; ".join(found.messages)


def test_a_broken_row_leaves_the_others(catalogue):
    found = catalogue("name,l,b,tE\nempty,,,\na,1,-3,20\nb,1,-3,20,5\nc,1,-3,7\n")
    assert [found.row(i).keys is not None for i in range(len(found))] == [False, True, False, True]


def test_no_row_vanishes_as_a_comment(catalogue):
    found = catalogue("# made today\nname,l,b,tE\n#NAME?,1,-3,20\n#12,1,-3,20\n#N/A,1,-3,20\nc,1,-3,7\n")
    assert [found.row(i).name for i in range(len(found))] == ["#NAME?", "row 2", "c"]
    assert "start with #: lines 4." in found.describe()


def test_archive_units_and_no_published_result(row):
    assert row(ARCHIVE).keys == {
        "l": 1,
        "b": -3,
        "t0_par": 2458290,
        "observed": {"tE": TE, "thetaE": THETA_E},
        "companion": {"s": 1.2, "q": 3e-4},
    }


@pytest.mark.parametrize(
    ("change", "observed", "warned"),
    [
        ({"ml_radsnormlim": 1, "ml_radeinanglim": -1}, {"thetaE": {"min": 0.5}}, False),
        ({"ml_radsnormlim": 1}, {"rho": {"max": 0.002}}, False),
        ({"ml_radsnormlim": 1, "ml_radeinangerr1": "", "ml_radeinangerr2": ""}, {"thetaE": {"min": 0.5}}, False),
        ({"ml_radsnorm": "", "ml_radsnormerr1": "", "ml_radsnormerr2": ""}, {"thetaE": THETA_E}, False),
        ({"ml_radeinang": 91000}, {"rho": {"value": 0.002, "sigma": 0.0001}}, True),
        ({"ml_plxmicron": 0.1, "ml_plxmicroe": -0.2}, {"thetaE": THETA_E, "piEN": 0.1, "piEE": -0.2}, False),
        ({"ml_plxmicron": 0.1, "ml_plxmicroe": -0.2, "ml_tsepmin": 2510149}, {"thetaE": THETA_E}, True),
    ],
)
def test_archive_limits_and_slips(row, change, observed, warned):
    found = row(ARCHIVE | change)
    assert found.keys["observed"] == {"tE": TE} | observed
    assert bool(found.messages) == warned


def test_archive_row_without_a_fit(row):
    assert row(ARCHIVE | {"ml_xtimeein": "", "ml_xtimeeinerr1": "", "ml_xtimeeinerr2": ""}).keys is None


def test_ogle(catalogue):
    found = catalogue(
        "    Event     Field   RA(J2000)   Dec(J2000)   Tmax(HJD)   Tmax(UT)      tau   umin\n\n"
        "2030-BLG-0001 BLG1.01 17:50:00.00 -29:00:00.0 2462600.500 2030-04-09.00 19.5  0.2\n"
        "2030-BLG-0002 BLG1.01 17:50:00.00 -29:00:00.0 2462600.500 2030-04-09.00   -   0.2\n"
    )
    expected = {"ra": "17:50:00.00", "dec": "-29:00:00.0", "t0_par": 2462600.5, "observed": {"tE": 19.5}}
    assert [found.row(i).keys for i in (0, 1)] == [expected, None]
    assert "Ignored: Field, Tmax(UT)" in found.describe()


@pytest.mark.parametrize("form", ["ascii.ecsv", "fits", "ascii.mrt", "ascii.ipac", "votable"])
def test_units_of_astropy_tables(tmp_path, form):
    columns = {"name": ["a", "b"], "GLON": [1.0, 2] * u.deg, "GLAT": [-180.0, 60] * u.arcmin, "tE": [48.0, 12] * u.h}
    columns |= {"e_tE": [0.5, 0.1] * u.d, "thetaE": MaskedColumn([500.0, 1], mask=[False, True], unit="uas")}
    Table(columns).write(tmp_path / "table", format=form)
    found = Catalogue(tmp_path / "table")
    assert [(found.row(i).name, found.row(i).keys) for i in (0, 1)] == [
        ("a", {"l": 1, "b": -3, "observed": {"tE": {"value": 2, "sigma": 0.5}, "thetaE": 0.5}}),
        ("b", {"l": 2, "b": 1, "observed": {"tE": {"value": 0.5, "sigma": 0.1}}}),
    ]


def test_a_cds_table_beside_its_readme(tmp_path):
    fields = ["1-  2 I2 h RAh", "4-  5 I2 min RAm", "7- 10 F4.1 s RAs", "12 A1 --- DE-", "13- 14 I2 deg DEd"]
    fields += ["16- 17 I2 arcmin DEm", "19- 20 I2 arcsec DEs", "22- 23 I2 d tE", "25 I1 d E_tE", "27 I1 d e_tE"]
    fields += ["29 A1 --- l_thetaE", "30- 32 F3.1 mas thetaE"]
    rule = "-" * 80
    head = ["Byte-by-byte Description of file: t.dat", rule, " Bytes Format Units Label Explanations", rule]
    (tmp_path / "ReadMe").write_text("\n".join([*head, *(f"  {field}  Text" for field in fields), rule, ""]))
    (tmp_path / "t.dat").write_text("17 54 19.2 -00 22 38 30 2 1 >0.5\n")
    observed = {"tE": TE, "thetaE": {"min": 0.5}}
    assert Catalogue(tmp_path / "t.dat").row(0).keys == {"ra": "17:54:19.2", "dec": "-0:22:38", "observed": observed}


@pytest.mark.parametrize(
    "head",
    [
        "l,b,tE(h),rho [1e-3],theta_star[mas]",
        "l/deg,b/deg,tE/h,rho (×10^-3),theta_star / mas",
        "l,b,t_E (hours),ρ [10^-3],θ★ [mas]",
        "l,b,tE,rho,theta_star\n°,°,h,1e-3,mas",
        "l b tE rho theta_star\n(1) (2) (3) (4) (5)\ndeg deg h 1e-3 mas",
        "l (1),b (2),tE [h],rho [1e-3],theta_star [mas]",
    ],
)
def test_units_of_text_tables(catalogue, head):
    keys = catalogue(f"{head}\n1,-3,480,2,0.001\n".replace(",", "," if "," in head else " ")).row(0).keys
    assert keys == {"l": 1, "b": -3, "observed": {"tE": 20, "rho": 0.002}, "source": {"angular_radius": 1}}


def test_mapping(catalogue):
    content = "x,y,scale,e_scale,Ds,thetaE\n1,-3,48,12,8000,9\n"
    found = catalogue(content, l="x", b="2", tE="scale [h]", source_distance="ds [pc]", thetaE="")
    assert found.row(0).keys == {
        "l": 1,
        "b": -3,
        "observed": {"tE": {"value": 2, "sigma": 0.5}},
        "source": {"distance": 8},
    }


@pytest.mark.parametrize(
    ("content", "mapping", "cause"),
    [
        ("x,y,tE\n1,2,3\n", {}, "no column gives the position"),
        ("l,b,time\n1,2,3\n", {}, "--column tE=COLUMN"),
        ("l,b,time\n1,2,3\n", {"tE": "tim"}, "Did you mean 'time'"),
        ("l,b,time\n1,2,3\n", {"t_e": "time"}, "Did you mean 'tE'"),
        ("l,b,tE\ndeg,,fortnights\n1,2,3\n", {}, "column tE is in 'fortnights'"),
        ("l,b,tE\n1,2,3\nb,l,tE\n2,1,3\n", {}, "line 3 is a second header"),
        ("l,b,tE [kg]\n1,2,3\n", {}, "column tE is in 'kg'"),
        ("l,b,tE [dex(d)]\n1,2,3\n", {}, "not a multiple"),
    ],
)
def test_a_table_that_cannot_be_used(catalogue, content, mapping, cause):
    with pytest.raises(InputError, match=cause):
        catalogue(content, **mapping)
