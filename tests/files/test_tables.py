import numpy as np
import pytest

from mcsample.base.errors import InputError
from mcsample.files.surveys.efficiency import read_efficiency
from mcsample.files.tables.reading import read_table

FORMS = {
    "clean": "name,b,t_E\nev 1,-3.9,20.125\nev2,2,\n",
    "semicolons": "name;b;t_E\nev 1;−3,9;20,125\nev2;2;--\n",
    "tabs": "name\tb\tt_E\nev 1\t-3.9\t20.125\nev2\t2\t\n",
    "spaces": 'My three events\n\nname b t_E [d]\n\n"ev 1"  -3,9  20,125\nev2 2 -  # unfitted\n',
    "spreadsheet": "Season,2016,,\n,,,\n Name , B , T E ,\nev 1,-3.9,20.125,\n,,,\nev2,2,None,\n",
    "quoted": '"name","b","t_E"\n"ev 1","-3,9","20,125"\n"ev2","2",""\n',
    "commented header": "# made today\n# name, b, t_E\n# tE is in days\nev 1, -3.9, 20.125\n# old\nev2, 2, nan\n",
    "units row": "name,b,t_E\n,deg,days\nev 1,-3.9,20.125\nev2,2,\n",
    "two files joined": "name,b,t_E\nev 1,-3.9,20.125\n\ufeffname,b,t_E\nev2,2,\n",
    "markdown": "name | b | t_E\n-----|---|---\nev 1 | -3.9 | 20.125\nev2 | 2 | -\n",
    "boxed": "# Fits\n\n| **name** | b | `t_E` |\n|:-|-:|:-:|\n| ev 1 | -3.9 | **20.125** |\n| ev2 | 2 | |\n",
}


@pytest.fixture
def table(tmp_path):
    def read(content, **options):
        (tmp_path / "table").write_text(content, encoding="utf-8")
        return read_table(tmp_path / "table", **options)

    return read


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_result(table, form):
    found = table(FORMS[form])
    assert found.cells[:, found.index("name")].tolist() == ["ev 1", "ev2"]
    assert found.column("b").tolist() == [-3.9, 2]
    np.testing.assert_equal(found.column("tE", blanks=True), [20.125, np.nan])


@pytest.mark.parametrize(
    "content",
    [
        "q\\s,0.5,2\n0.001,0.1,0.2\n0.01,0.3,0.4\n",
        "A map\n;0,5;2\n0,001;0,1;0,2\n0,01;0,3;0,4\n",
        "     0.5 2\n0.001 0.1 0.2\n0.01 0.3 0.4\n",
    ],
)
def test_a_matrix_with_any_corner(table, content):
    found = table(content)
    assert found.names is None
    assert found.column(0, start=1).tolist() == [0.001, 0.01]
    assert [found.column(i).tolist() for i in (1, 2)] == [[0.5, 0.1, 0.3], [2, 0.2, 0.4]]


def test_a_long_headerless_chain_is_read_exactly(tmp_path):
    draws = np.random.default_rng(1).normal(size=(2500, 3))
    np.savetxt(tmp_path / "chain", draws)
    found = read_table(tmp_path / "chain")
    np.testing.assert_array_equal(np.transpose([found.column(i) for i in range(3)]), draws)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("a,b\n1,2\n\n3,x\n", "line 4, column b: 'x' is not a number"),
        ("a,b\n1,2\n3,\n", "line 3, column b: there is no value"),
        ("b,a\n1,2\n#DIV/0!,4\n", "line 3, column b: '#DIV/0!' is not a number"),
        ("a,b\n1,2\n3,1_0\n", "not a number"),
        ("a,b\n1,2\n3,inf\n", "not a number"),
        ("a,b\n1,2\n3,4\n5\n", "line 4: .*cut short"),
        ("a,b\n1,5,2,5\n3,5,4,5\n", "line 2: .*decimal points"),
        ("a;b\n1,5;1.234\n", "ambiguous"),
        ("a\tb\n1\t1,234\n", "ambiguous"),
        ("a,b,b\n1,2,3\n", "columns 2 and 3"),
        ("1,2\n3,4\n", "no header"),
        ("a,b\n", "no rows"),
        ("<!DOCTYPE html><html>", "web page"),
        ('{\n "a": {"b": 1.5}\n}', "JSON"),
        ('[{"b": 1}, {"b": 2}]', "JSON"),
        ('[["a", "b"], [1, 2]]', "JSON"),
        ("# %ECSV 1.0\n# ---\na b\n", "ECSV"),
    ],
)
def test_faults_are_named(table, content, cause):
    with pytest.raises(InputError, match=cause):
        table(content).column("b")


def test_quotes_hold_a_line_break_but_a_stray_one_swallows_no_row(table):
    found = table('name,a\n"two\nlines, too",1\n"stray,2\nlast,3\n')
    assert found.column("a").tolist() == [1, 2, 3]
    assert found.lines.tolist() == [2, 4, 5]


def test_brackets_that_belong_to_a_name_are_no_unit(table):
    found = table("flux[0],RA(J2000),log(d),tE(d)\n1,2,3,4\n")
    assert (found.names, found.units) == (("flux[0]", "RA(J2000)", "log(d)", "tE"), (None, None, None, "d"))


@pytest.mark.parametrize("head", ["name s q", "# name s q", "name,s,q", "# Planets\n# name, s, q"])
def test_a_header_alone_is_told_from_one_row(table, head):
    row = "OB-92 5.26+-0.11 2.41e-4+-0.45e-4".replace(" ", "," if "," in head else " ")
    found = [table(content, may_be_empty=True) for content in (head, f"{head}\n{row}")]
    assert [(each.names, len(each)) for each in found] == [(("name", "s", "q"), rows) for rows in (0, 1)]
    with pytest.raises(InputError, match="no rows"):
        table("", may_be_empty=True)


def test_the_limit_on_rows(table):
    assert len(table("a,b\n" + "1,2\n\n" * 5, max_rows=5)) == 5
    with pytest.raises(InputError, match="6 rows, and the limit is 5"):
        table("a,b\n" + "1,2\n" * 6, max_rows=5)


@pytest.mark.parametrize("head", ["name,a,b,c", "# name,a,b,c", "Table 1: events of 2016\n# name,a,b,c", "A title"])
@pytest.mark.parametrize("separator", [",", ", ", "\t", ";"])
def test_a_sparse_first_row_is_not_taken_for_a_title(table, head, separator):
    found = table(f"{head}\nev 7,1,,\nev 8,2,3,4\nev 9,5,6,7\n".replace(",", separator))
    assert found.column(1).tolist() == [1, 2, 5]


@pytest.mark.parametrize(
    "content",
    [
        "tE,efficiency\n0.5,0.005\n10,0.01\n",
        "Efficiency [%];t_E [h]\n0,5;12\n1;240\n",
        "tE efficiency\ndays -\n0.5 0.005\n10 0.01\n",
        "log10(tE/d),efficiency\n-0.30103,0.005\n1,0.01\n",
        "log10(tE [h]),efficiency\n1.07918125,0.005\n2.38021124,0.01\n",
    ],
)
def test_a_surveys_efficiency_is_read_in_its_units(tmp_path, content):
    (tmp_path / "survey").write_text(content)
    found = read_efficiency(tmp_path / "survey")
    np.testing.assert_allclose([found.tE, found.chance], [[0.5, 10], [0.005, 0.01]])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("tE [dex],efficiency\n1,0.1\n2,0.2\n", "column tE is in 'dex'"),
        ("days,efficiency\n1,0.1\n2,0.2\n", "no column gives tE, .* The columns are: days, efficiency"),
        ("tE,efficiency\n-1,0.1\n2,0.2\n", "line 2: tE must be above 0"),
        ("tE,efficiency\n2,0.1\n2,0.2\n", "line 3: this tE occurs twice"),
        ("tE,efficiency\n1,0.1\n2,-0.2\n", "line 3: efficiency must be 0 or more"),
        ("tE,efficiency\n1,0.1\n", "line 2: the table needs an efficiency at two or more"),
    ],
)
def test_a_bad_survey_efficiency_is_named(tmp_path, content, cause):
    (tmp_path / "survey").write_text(content)
    with pytest.raises(InputError, match=f"survey: {cause}"):
        read_efficiency(tmp_path / "survey")
