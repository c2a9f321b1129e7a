import numpy as np
import openpyxl
import pytest
from astropy.table import Table

from mcsample import EfficiencyMap, SmearedMap, survey_yield
from mcsample.base.errors import InputError

S, Q = np.array([0.5, 1, 1.5, 2]), np.array([1e-4, 1e-3, 1e-2])
VALUES = np.arange(1, 13).reshape(4, 3) / 20
s, q = (axis.ravel() for axis in np.meshgrid(S, Q, indexing="ij"))
e = VALUES.ravel()


def long(header, *columns, between=","):
    rows = [between.join(f"{value:.12g}" for value in row) for row in zip(*columns, strict=True)]
    return "\n".join([header, *rows]).lstrip("\n") + "\n"


def matrix(corner, down, across, values, between=","):
    return long(between.join([corner, *map(str, across)]), down, *values.T, between=between)


def read(tmp_path, text, **options):
    (tmp_path / "map.txt").write_text(text)
    return EfficiencyMap.from_file(tmp_path / "map.txt", **options)


FORMS = {
    "long": (long("s,q,efficiency", s, q, e), {}),
    "reordered": (long("Efficiency,n,q,d", e[::-1], 3 * e, q[::-1], s[::-1]), {}),
    "commented header": (long("# q s eps", q, s, e, between=" "), {}),
    "logarithms": (long("log10(s),ln_q,eff", np.log10(s), np.log(q), e), {}),
    "per cent": (long("s,q,efficiency [%]", s, q, 100 * e), {}),
    "decimal commas": (long("s;q;efficiency", s, q, e, between=";").replace(".", ","), {}),
    "headerless": (long("", s, q, e, between=" "), {}),
    "headerless, stated": (long("", np.log10(q), s, e), {"axes": ("lg_q", "s")}),
    "other names": (long("x,y,z", s, q, e), {"axes": ("s", "q")}),
    "column by number": (long("", s, q, 0 * e, e, between=" "), {"column": 4}),
    "column by name": (long("s,q,default,extended", s, q, 0 * e, e), {"column": "extended"}),
    "matrix": (matrix("s\\q", S, Q, VALUES), {}),
    "matrix, turned": (matrix("q/s", Q, S, VALUES.T, " "), {}),
    "matrix of logarithms": (matrix("lg_s\\lg_q", np.log10(S), np.log10(Q), VALUES), {}),
    "matrix from pandas": (matrix("q", Q, S, VALUES.T), {}),
    "matrix, empty corner": (matrix("", Q, S, VALUES.T), {}),
    "matrix, spaces, empty corner": (matrix("", S, Q, VALUES, " "), {}),
    "matrix from numpy": (matrix("0", S, Q, VALUES, " "), {}),
    "matrix, nan corner": (matrix("nan", S, Q, VALUES, " "), {}),
    "matrix for gnuplot": (matrix("3", S, Q, VALUES, " "), {}),
    "values alone": (long("", *VALUES), {"axes": {"q": Q, "s": S}}),
}


@pytest.mark.parametrize(("text", "options"), FORMS.values(), ids=FORMS)
def test_every_form_gives_the_same_map(tmp_path, text, options):
    found = read(tmp_path, text, **options)
    assert found.s == pytest.approx(S)
    assert found.q == pytest.approx(Q)
    assert found.efficiency == pytest.approx(VALUES)


@pytest.mark.parametrize("name", ["map.fits", "map.ecsv"])
def test_astropy_formats(tmp_path, name):
    Table({"s": s, "q": q, "efficiency": e}).write(tmp_path / name)
    assert EfficiencyMap.from_file(tmp_path / name).efficiency == pytest.approx(VALUES)


def test_survey_sums_need_both_a_column_and_the_flag(tmp_path):
    text = long("", s, q, 300 * e, 400 * e, between=" ")
    with pytest.raises(InputError, match="--column 3 or 4"):
        read(tmp_path, text, survey_sum=True)
    with pytest.raises(InputError, match="--survey-sum"):
        read(tmp_path, text, column=3)
    assert read(tmp_path, text, column=3, survey_sum=True).efficiency == pytest.approx(300 * VALUES)


FAULTS = {
    "missing point": (long("s,q,efficiency", s[:-1], q[:-1], e[:-1]), {}, r"none for \(2, 0.01\)"),
    "repeated point": (long("s,q,efficiency", s, q, e) + "0.5,0.001,0\n", {}, "line 14 repeats the point of line 3"),
    "blank": (long("s,q,efficiency", s, q, e).replace("0.35", "nan"), {}, "line 8"),
    "swapped": (long("", q, s, e), {}, "--axes q s"),
    "unnamed logarithms": (long("", np.log10(s), np.log10(q), e), {}, "lg_s lg_q"),
    "misnamed logarithms": (long("s,q,efficiency", s, np.log10(q), e), {}, "lg_q"),
    "physical units": (long("s [AU],q,efficiency", s, q, e), {}, "Einstein radii"),
    "other names": (long("x,y,z", s, q, e), {}, "must name one column s and one q"),
    "contradiction": (long("s,q,efficiency", s, q, e), {"axes": ("q", "s")}, "another order"),
    "axis as values": (long("", s, q, e), {"column": 2}, "--column 3"),
    "two columns": (long("", s, e), {}, "three columns"),
    "one q": (long("s,q,efficiency", S, 0 * S + 1e-3, S / 4), {}, "two or more values of q"),
    "either way round": (matrix("", S / 4, Q, VALUES), {}, "--axes s q"),
    "half-named logarithms": (matrix("log s", S, Q, VALUES), {}, "both axes"),
    "no row of q": (long("", S, *VALUES.T), {}, "corner holds 0.5"),
    "values alone": (long("", *VALUES), {}, "values alone"),
    "values alone, turned": (long("", *VALUES), {"axes": {"s": S, "q": Q}}, "3 rows and 4 columns"),
    "column of a matrix": (matrix("s\\q", S, Q, VALUES), {"column": 3}, "long table"),
}


@pytest.mark.parametrize(("text", "options", "message"), FAULTS.values(), ids=FAULTS)
def test_doubtful_files_are_refused(tmp_path, text, options, message):
    with pytest.raises(InputError, match=f"map.txt: .*{message}"):
        read(tmp_path, text, **options)


def test_a_smeared_map_needs_its_comments(tmp_path):
    (tmp_path / "out.csv").write_text(long("separation,mass,efficiency", s, q, e))
    with pytest.raises(InputError, match="comments"):
        SmearedMap.from_file(tmp_path / "out.csv")


@pytest.mark.parametrize("name", ["sum.csv", "sum.fits", "sum.xlsx"])
def test_a_yield_takes_a_sensitivity_in_any_format(tmp_path, name):
    table = Table({"a": [1.0, 1, 10, 10], "M2": [1e-5, 1e-3] * 2, "efficiency": [100.0] * 4})
    if name.endswith(".xlsx"):
        book = openpyxl.Workbook()
        for row in (table.colnames, *table.as_array().tolist()):
            book.active.append(row)
        book.save(tmp_path / name)
    else:
        table.write(tmp_path / name)
    found = survey_yield(tmp_path / name, 0.3, separations=(1, 10), masses=(1e-5, 1e-3))
    assert found.expected == pytest.approx(0.3 * 100 * 2)  # over 2 dex²
