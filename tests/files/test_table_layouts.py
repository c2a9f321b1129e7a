"""Cells that span others, headers in tiers, a workbook's formats, and parameters down the side."""

import datetime
import logging

import openpyxl
import pytest
from astropy.table import Table

from mcsample.base.errors import InputError
from mcsample.files.catalogues.reading import Catalogue
from mcsample.files.surveys.efficiency import read_efficiency
from mcsample.files.tables.reading import read_table

HEAD = r"name & $l$ & $b$ & $t_{\rm E}$ (d) & $\theta_{\rm E}$ (mas)"
MEASURED = {"tE": {"value": 20, "sigma": 1}, "thetaE": {"value": 0.3, "sigma": 0.03}}
EVENT = {"l": 1, "b": -3, "observed": MEASURED}


def tabular(*rows, columns="lcccc"):
    return "\\begin{tabular}{" + columns + "}\n" + "".join(f"{row} \\\\\n" for row in rows) + "\\end{tabular}\n"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "table"


@pytest.fixture
def rows(path):
    def read(content=None):
        if content is not None:
            path.write_text(content, encoding="utf-8")
        catalogue = Catalogue(path)
        return [catalogue.row(index) for index in range(len(catalogue))]

    return read


@pytest.fixture
def save(path):
    def write(*cells, merged=(), **formats):
        book = openpyxl.Workbook()
        for row in cells:
            book.active.append(row)
        for span in merged:
            book.active.merge_cells(span)
        for cell, form in formats.items():
            book.active[cell].number_format = form
        book.save(path)

    return write


def observed(rows, key):
    return [row.keys["observed"].get(key) for row in rows]


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (r"\multirow{2}{*}{$1.5$}", ""),
        ("", r"\multirow{-2}{*}{1.5}"),
        (r"\multirow[t]{2}[3]{2cm}[1ex]{1.5}", ""),
        (r"\multirow2*{1.5}", ""),
        (r"\multirow{2.5}{=}{1.5}", ""),
        (r"\multirowcell{2}{1.5}", ""),
        (r"\multicolumn{1}{c|}{\multirow{2}{*}{1.5}}", r"\multicolumn{1}{c|}{}"),
    ],
)
def test_a_cell_serves_every_row_that_it_spans(rows, first, second):
    cells = ["", first, second, ""]
    found = rows(tabular(HEAD, *(f"ev{at} & 1 & -3 & 20 & {cell}" for at, cell in enumerate(cells))))
    assert observed(found, "thetaE") == [None, 1.5, 1.5, None]


def test_a_span_ends_at_text_and_with_its_table_and_counts_an_empty_row(rows):
    cells = [r"\multirow{9}{*}{1}", "", "2", "", r"\multirow{2}{*}{3} \\", "", r"\multirow{9}{*}{4}"]
    found = rows(tabular(HEAD, *(f"a & 1 & -3 & 20 & {cell}" for cell in cells)) + tabular(HEAD, "a & 1 & -3 & 20 &"))
    assert observed(found, "thetaE") == [1, 1, 2, None, 3, None, 4, None]


def test_a_limit_across_a_value_and_its_error_is_not_its_own_error(rows):
    both = r"\multicolumn{2}{c}{\multirow{2}{*}{$<0.1$}}"
    found = rows(tabular("l & b & tE & piE & piE\\_err", f"1 & -3 & 20 & {both}", "1 & -3 & 30 & &"))
    assert observed(found, "piE") == [{"max": 0.1}] * 2


TWO = r"\multicolumn{2}{c}"
SPLIT = "ev & 1 & -3 & 480 & 24 & 0.3 & 0.03"
WHOLE = r"ev & 1 & -3 & $480\pm24$ & $0.3\pm0.03$"
PAIRS = rf"name & l & b & {TWO}{{$t_E$ (h)}} & {TWO}{{$\theta_E$}}"


@pytest.mark.parametrize("pages", [1, 2])
@pytest.mark.parametrize(
    ("lines", "columns"),
    [
        ([PAIRS, r"& & & value & error & value & $\sigma$", SPLIT], "l*{6}{c}"),
        ([PAIRS.replace(" (h)", ""), r"& & & best & $\pm$ & best & $\pm$", rf"& & & {TWO}{{(h)}} & &", SPLIT], "l"),
        ([PAIRS, SPLIT], r"l*{2}{c}*{2}{r@{$\,\pm\,$}l}"),
        ([PAIRS, r"ev & 1 & -3 & 480 & $\pm24$ & 0.3 & $^{+0.03}_{-0.03}$"], "l"),
        ([PAIRS, r"ev & 1 & -3 & 480 & $0\pm24$ & 0 & $3\pm0.03$"], r"|l|p{1cm}|>{$}c<{$}r@{.}lr@{.}l"),
        ([PAIRS.replace("{2}", "{3}"), r"ev & 1 & -3 & 480 & $\pm$ & 24 & 0.3 & +0.03 & $-0.03$"], "l"),
        ([rf"\multirow{{2}}{{*}}{{name}} & {TWO}{{Position}} & tE & thetaE", "& l & b & (h) & (mas)", WHOLE], "l"),
        ([r"name & \multirow{2}{*}{l} & b & tE & \multirow{2}{*}{thetaE}", "& & (deg) & (h) &", WHOLE], "l"),
        ([r"& & & tE &", r"\multirow{-2}{*}{name} & l & b & (h) & \multirow{-2}{*}{thetaE}", WHOLE], "l"),
    ],
)
def test_a_header_in_tiers(rows, lines, columns, pages):
    found = rows(tabular(*lines, columns=columns) * pages)
    assert [(row.name, row.keys, row.messages) for row in found] == [("ev", EVENT, ())] * pages


def test_a_label_that_means_nothing_alone_keeps_its_heading(path):
    groups = " & ".join(f"{TWO}{{{name}}}" for name in ("piE", "Source", "tE", "rho"))
    path.write_text(tabular(groups, "N & E & I & H & A & B & A & B", " & ".join("12345678")))
    assert read_table(path).names == ("piE N", "piE E", "Source I", "Source H", "tE A", "tE B", "rho A", "rho B")


def test_a_heading_merged_over_a_value_and_its_error(save, rows, path, caplog):
    save(["name", "l", "b", "tE", None, "thetaE"], ["ev", 1, -3, 20, 1, 0.3, 0.03], merged=["D1:E1", "F1:G1"])
    (found,) = rows()
    assert found.keys == EVENT
    assert "'tE' spans 2 columns, which were read as a value and its error" in found.messages[0]
    with caplog.at_level(logging.WARNING):
        read_table(path)
    assert "'thetaE' spans 2 columns" in caplog.text


def test_a_heading_over_three_bare_numbers_is_not_guessed_at(save, rows):
    save(["l", "b", "tE"], [1, -3, 20, 1, 2], merged=["C1:E1"])
    (found,) = rows()
    assert found.keys["observed"] == {"tE": 20}
    assert "'tE' spans 3 columns, of which only the first was read" in found.messages[0]


def test_merged_cells_of_a_workbook(save, rows):
    save(
        [None, "Our events"],
        [],
        [None, "name", "l", "b", "tE", None, "thetaE", None],
        [None, None, None, None, "value", "error", "value", "error"],
        [None, "close", 1, -3, 20, 1, 0.3, 0.03],
        [None, "wide", None, None, 20, 1],
        [None, "other", 1, -3, 20, 1],
        merged=["B1:H1", "B3:B4", "C3:C4", "D3:D4", "E3:F3", "G3:H3", "C5:C6", "D5:D6", "G5:G6", "H5:H6", "J9:K12"],
    )
    assert [(row.keys, row.messages) for row in rows()] == [
        (keys, ()) for keys in (EVENT, EVENT, EVENT | {"observed": {"tE": MEASURED["tE"]}})
    ]


@pytest.mark.parametrize("unit", ["", " [%]"])
@pytest.mark.parametrize(("stored", "form"), [(0.1, "0%"), (0.1, "±0.0%"), (10, '0"%"'), (10, r"0\%"), ("10%", "@")])
def test_an_error_in_per_cent_is_a_share_of_the_value(save, rows, unit, stored, form):
    names = ["l", "b", "tE [h]", f"tE_err{unit}", "piE", f"piE_err{unit}"]
    save(names, [1, -3, 480, stored, 0.12, stored], D2=form, F2=form)
    assert rows()[0].keys["observed"] == {"tE": {"value": 20, "sigma": 2}, "piE": {"value": 0.12, "sigma": 0.012}}


@pytest.mark.parametrize(
    ("names", "cells"),
    [
        ("q,q_err [%]", "0.005,20"),
        ("q,q_err", "0.5%,0.1%"),
        ("q [%],q_err [%]", "0.5,0.1"),
        ("q [%],q_err", "0.5,0.1%"),
        ("q [1e-3],q_err", "5,20%"),
    ],
)
def test_per_cent_is_relative_unless_the_value_is_in_per_cent_too(rows, names, cells):
    (found,) = rows(f"l,b,tE,s,{names}\n1,-3,20,1.2,{cells}\n")
    assert found.keys["companion"]["q"] == {"value": 0.005, "sigma": 0.001}


def test_per_cent_in_text(rows, path):
    found = rows("l,b,tE,tE_plus,tE_minus,s,q\n1,-3,20,10%,-5%,1.2,0.5%\n1,-3,20,3,1,1.2,0.01\n")
    assert observed(found, "tE") == [{"value": 20, "plus": plus, "minus": 1} for plus in (2, 3)]
    assert found[0].keys["companion"]["q"] == 0.005
    assert "no clear size" in rows("l,b,tE,lens_I,lens_I_err\n1,-3,20,21,5%\n")[0].messages[0]
    path.write_text("tE,efficiency [%]\n1,5%\n10,20\n")
    assert read_efficiency(path).chance == (0.05, 0.2)


@pytest.mark.parametrize(
    ("heading", "form", "expected"),
    [
        ("tE", "0.00E+00", 48),
        ("tE", "#,##0.0_);[Red](#,##0.0)", 48),
        ("tE", '0.0" h"', 2),
        ("tE [d]", '0.0 "days"', 48),
        ("tE", '"<"0.0', {"max": 48}),
        ("tE [d]", '0.0" h"', "'48 h' is not a number"),
        ("tE", "0.0,", "shows in thousands"),
        ("tE", "yyyy-mm-dd", "'1900-02-17 00:00:00' is not a number"),
    ],
)
def test_a_format_that_changes_what_a_cell_says(save, rows, heading, form, expected):
    save(["l", "b", heading], [1, -3, 48], C2=form)
    (found,) = rows()
    assert expected in found.messages[0] if isinstance(expected, str) else found.keys["observed"]["tE"] == expected


@pytest.mark.parametrize(
    ("date", "julian"),
    [
        (datetime.date(2019, 6, 20), 2458654.5),
        (datetime.datetime(2000, 1, 1, 12), 2451545),
        ("2000-01-01T14:00+02:00", 2451545),
    ],
)
def test_a_calendar_date(save, rows, date, julian):
    save(["name", "l", "b", "tE", "t0_par"], ["ev", 1, -3, 20, date])
    assert [(row.keys["t0_par"], row.messages) for row in rows()] == [(julian, ())]


DOWN = [["Parameter", "Close", "Wide"], ["l", 1, 1], ["b", -3, -3], ["tE (h)", "480 ± 24", "504 ± 12"]]
SOLUTIONS = [("Close", {"value": 20, "sigma": 1}), ("Wide", {"value": 21, "sigma": 0.5})]


def joined(separator, table=DOWN):
    return [separator.join(map(str, cells)) for cells in table]


def assert_solutions(found):
    assert [(row.name, row.keys["observed"]["tE"]) for row in found] == SOLUTIONS
    assert all((row.keys["l"], row.keys["b"]) == (1, -3) and "degenerate solutions" in row.messages[0] for row in found)


@pytest.mark.parametrize(
    "content",
    [
        *("\n".join(joined(separator)) for separator in ",;\t| "),
        "Table 2: the fits of 2019\n" + "\n".join(joined(",")).removeprefix("Parameter"),
        "Season,2019,\n" + "\n".join(joined(",")),
        tabular(*joined(" & ")),
        tabular("& Close & Wide", rf"$l$ & {TWO}{{1}}", rf"$b$ & {TWO}{{$-3$}}", *joined(" & ")[3:]),
        tabular(*joined(" & ")[:3], r"\multicolumn{3}{c}{Fitted}", *joined(" & ")[3:], r"$\chi^2$ & 10 & 12"),
        "Parameter,Unit,Close,Wide\nl,deg,1,1\nb,deg,-3,-3\ntE,h,480±24,504±12",
        "Parameter,Close,error,Wide,Wide_err\nl,1,,1,\nb,-3,,-3,\ntE [h],480,24,504,12",
        "Parameter,Close,Wide\nl,1,1\nb,-3,-3\ntE,20,21\ntE_err,1,0.5",
        "Parameter,Close,Wide,e_Close,sig [Wide]\nl,1,1,,\nb,-3,-3,,\ntE,20,21,1,0.5",
        "Parameter,Close,x,Wide,y\nl,1,,1,\nb,-3,,-3,\ntE,20,±1,21,+/- 0.5",
        "Parameter,Close,Wide\nl,1,1\nb,-3,-3\ntE,20,21\n,±1,±0.5",
        "| Parameter | Close | Wide |\n| --- | --: | --: |\n" + "".join(f"| {row} |\n" for row in joined(" | ")[1:]),
    ],
)
def test_parameters_down_and_solutions_across(rows, content):
    assert_solutions(rows(content))


def test_solutions_across_in_other_formats(save, rows, path):
    save(*DOWN, merged=["B2:C2"])
    assert_solutions(rows())
    Table(rows=[[str(cell).replace("±", "+-") for cell in cells] for cells in DOWN[1:]], names=DOWN[0]).write(
        path, format="fits", overwrite=True
    )
    assert_solutions(rows())


@pytest.mark.parametrize(
    ("labels", "errors"),
    [
        ("sig- [A] & sig+ [A]", "- 5 & + 9"),
        ("err+ & err-", "9 & 5"),
        ("upper & lower", "+9 & -5"),
        ("&", "+9 & -5"),
        ("error +/- &", "+9 -5 &"),
    ],
)
def test_two_columns_of_errors(rows, labels, errors):
    found = rows(tabular(f"parameter & A & {labels}", "l & 1 & &", "b & -3 & &", f"$t_E$ & 21 & {errors}"))
    assert observed(found, "tE") == [{"value": 21, "plus": 9, "minus": 5}]


def test_the_signs_that_name_a_solution_head_no_errors(rows):
    assert observed(rows("Parameter;(++);(+-)\nl;1;1\nb;-3;-3\ntE;20;21"), "tE") == [20, 21]


def test_solutions_in_tiers(rows):
    found = rows(tabular(rf"Parameter & {TWO}{{Close}}", "& $u_0>0$ & $u_0<0$", *joined(" & ")[1:]))
    assert [row.name for row in found] == ["Close u_0>0", "Close u_0<0"]


@pytest.mark.parametrize(
    ("content", "count"),
    [
        ("Parameter,Median,σ\nl,1,\nb,-3,\ntE,20,1", 1),
        ("l 1\nb -3\ntE 20±1", 1),
        ("Event,A,B\nl,1,2\nb,-3,-3\ntE,20±1,30", 2),
    ],
)
def test_columns_that_are_no_degenerate_solutions_need_no_warning(rows, content, count):
    found = rows(content)
    assert (observed(found, "tE")[0], [row.messages for row in found]) == (MEASURED["tE"], [()] * count)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("l,1,0.1\nb,-3,0.1\ntE,20,1", "not every column has a name"),
        (tabular(rf"& {TWO}{{Close}}", "l & 1 &", "b & -3 &", "tE & 20 & 1"), "not every column has a name"),
        ("Parameter,Value,upper,lower\nl,1,,\nb,-3,,\ntE,20,22,19", "column 3 is 'upper'"),
        ("Parameter,Close,Close upper error\nl,1,\nb,-3,\ntE,20,2", "column 3 is 'Close upper error'"),
        ("Parameter,Close,err+\nl,1,\nb,-3,\ntE,20,2", "without the other"),
        ("Parameter,Close,spread\nl,1,\nb,-3,\ntE,20,2", "column 3 is 'spread'"),
        ("Parameter,Close,err,err\nl,1,,\nb,-3,,\ntE,20,2,1", "column 4 is 'err'"),
        ("Parameter,Close,Wide ±\nl,1,1\nb,-3,-3\ntE,20,21", "repeats its position"),
        ("Parameter,Close,84%\nl,1,\nb,-3,\ntE,20,22", "column 3 is '84%'"),
        ("Parameter,Close,Wide\nl,1,1\nb,-3\ntE,20,21", "line 3 has 2 cells"),
    ],
)
def test_columns_that_could_mean_two_things_are_refused(rows, content, cause):
    with pytest.raises(InputError, match=f"parameters down.*{cause}"):
        rows(content)


def test_many_tabulars_are_one_table_whose_lines_are_counted(path):
    path.write_text(tabular("l & b & tE", "1 & -3 & 20") * 300)
    assert read_table(path).lines.tolist() == list(range(3, 1200, 4))
