"""Tables as astronomers pass them round: ragged lists, LaTeX, workbooks and CDS files."""

import datetime
import logging

import openpyxl
import pytest
from astropy import units as u
from astropy.coordinates import SkyCoord
from astropy.table import MaskedColumn, QTable, Table
from astropy.time import Time

from mcsample.base.errors import InputError
from mcsample.files.catalogues.reading import Catalogue
from mcsample.files.tables.reading import read_events, read_table

LIST = [
    "KMT-1 BLG01 1 17:50:00.00 -30:00:00.00 8540.5 24.0 0.10 2.5 OB990001",
    "KMT-2 BLG02 1 17:52:00.00 -29:30:00.00 8560.5 33.0 0.20 2.0",
    "KMT-3 BLG03 2 17:54:00.00 -29:00:00.00 8580.5 12.0 0.30 1.5",
    "KMT-4 BLG04 1 17:56:00.00 -28:30:00.00 8600.5 45.0 0.05 1.8 OB990002 MB99003",
    "KMT-5 BLG01 1 17:58:00.00 -28:00:00.00 8620.5 8.0 0.40 1.2",
]
PLACES = {"name": "1", "ra": "4", "dec": "5", "t0_par": "6", "tE": "7"}
TIMESCALES = [{"value": 20.5, "sigma": 1}, {"value": 40, "plus": 3, "minus": 2}]
TABULAR = r"""\begin{tabular}{lccc}
\hline
Event & $l$ & $b$ & $t_{\rm E}$ (days) \\
\hline
ev-1 & 1.0 & $-3.0$ & $20.5\pm1.0$ \\
ev-2 & 2.0 & $-2.0$ & $40.0^{+3.0}_{-2.0}$ \\
\hline
\end{tabular}
"""
DELUXE = r"""\documentclass{aastex631}
\begin{deluxetable*}{l@{\quad}cccc}
\tablecaption{Events \& their fits, 2016\label{tab:1}}
\tablehead{\colhead{Event} & \colhead{$\ell$} & \colhead{$b$} &
  \colhead{$t_\mathrm{E}$\tablenotemark{a}} & \colhead{$\theta_{\rm E}$} \\
  \colhead{} & \colhead{($^\circ$)} & \colhead{(deg)} & \colhead{(hours)} & \colhead{(mas)}}
\startdata
ev-1 & \phn1.0 & $-$3.0 & 492 $\pm$ 24 & \nodata \\ % ev-9 & 1 & 1 & 1 \\
\cutinhead{Planets}
ev-2\tablenotemark{b} & 2.0 & --2.0 &
  $960_{-48}^{+72}$ & \ldots
\enddata
\tablenotetext{a}{Of 3 fits}
\end{deluxetable*}
"""
BOOKTABS = r"""\begin{table}\caption{Events}\begin{tabular*}{\textwidth}{lS[table-format=1.1]cc}\toprule
 & \multicolumn{2}{c}{Position} & \\ \cmidrule(lr){2-3}
\textbf{Name} & $l$ [deg] & $b$ [deg] & \multicolumn{1}{c}{$t_E$ [d]} \\ \midrule
\multicolumn{4}{c}{Season 2016} \\
ev-1$^{a}$ & 1.0 & -3.0 & $20.5 \pm 1.0$$^\dagger$ \\[2pt] ev-2 & 2.0 & -2.0 & 40.0$^{+3.0}_{-2.0}$ \\
\bottomrule\end{tabular*}\end{table}
"""


@pytest.fixture
def rows(tmp_path):
    def read(content=None, mapping=None):
        if content is not None:
            (tmp_path / "events.dat").write_text(content, encoding="utf-8")
        catalogue = Catalogue(tmp_path / "events.dat", mapping)
        return [catalogue.row(index) for index in range(len(catalogue))]

    return read


def timescales(rows):
    return [row.keys and row.keys["observed"]["tE"] for row in rows]


@pytest.mark.parametrize("head", ["", "name field n ra dec t0_par tE u0 A related\n", "# name f n ra dec t tE u0 A\n"])
@pytest.mark.parametrize("separator", [" ", ",", "\t"])
@pytest.mark.parametrize("turn", range(5))
def test_rows_may_end_in_any_number_of_words(rows, head, separator, turn):
    lines, expected = LIST[turn:] + LIST[:turn], [24, 33, 12, 45, 8]
    content = head.replace(" ", separator).replace(f"#{separator}", "# ") + "\n".join(lines).replace(" ", separator)
    assert timescales(rows(content, PLACES)) == expected[turn:] + expected[:turn]


@pytest.mark.parametrize("head", ["", "name field n ra dec t0_par tE u0 A related\n"])
@pytest.mark.parametrize("spoilt", range(5))
@pytest.mark.parametrize("change", [("BLG", "BLG "), (".5 ", "")], ids=["split", "lacking"])
def test_a_ragged_row_with_a_cell_too_few_or_many_fails(rows, head, spoilt, change):
    cells = LIST[spoilt].split()
    line = LIST[spoilt].replace(*change) if change[1] else " ".join(cells[:5] + cells[6:])
    expected = [24, 33, 12, 45, 8]
    expected[spoilt] = None
    assert timescales(rows(head + "\n".join([*LIST[:spoilt], line, *LIST[spoilt + 1 :]]), PLACES)) == expected


def test_a_decimal_comma_makes_no_ragged_end(rows):
    assert timescales(rows("name,l,b,tE,note\na,1,-3,20,5,good\nb,1,-3,7,poor\n")) == [None, 7]
    assert timescales(rows("name,l,b,tE,note\na,1,-3,20,5,good\nb,1,-3,7,5,poor\n")) == [None, None]
    assert timescales(rows("name,l,b,tE,note\na,1,-3,20,good, mostly\nb,1,-3,7\n")) == [20, 7]


def test_a_unit_after_a_number_is_no_ragged_end(rows):
    assert timescales(rows("l b tE\n1 -3 20\n1 -3 48 h\n1 -3 7\n")) == [20, None, 7]


def test_errors_between_spaces_stay_with_their_value(rows):
    found = rows("name l b tE piE\na 1 -3 20.5 ± 1.0 < 0.1\nb 1 -3 40^{+3}_{-2} -\n")
    assert (timescales(found), found[0].keys["observed"]["piE"]) == (TIMESCALES, {"max": 0.1})


@pytest.mark.parametrize(
    "content",
    [
        TABULAR,
        TABULAR.replace("^{+3.0}_{-2.0}", r"\substack{+3 \\ -2}"),
        DELUXE,
        BOOKTABS,
        "\n".join(TABULAR.split("\n")[2:6]),
    ],
)
def test_latex(rows, content):
    found = rows(content)
    assert timescales(found) == TIMESCALES
    assert [(row.name, row.keys["l"], row.keys["b"], row.messages) for row in found] == [
        ("ev-1", 1, -3, ()),
        ("ev-2", 2, -2, ()),
    ]


def test_latex_names_units_and_positions(rows):
    (found,) = rows(
        r"R.A. & Decl. & $t_{0,\rm par}$ & $\pi_{{\rm E},N}$ & $\pi_{\mathrm{E,E}}$ & $\rho$ ($10^{-3}$) & "
        r"$\theta_\star$ ($\mu$as) & $\mu_{\rm rel}$ (mas yr$^{-1}$) \\" + "\n"
        r"$17^{\rm h}54^{\rm m}19\fs2$ & $-30^\circ22'38''$ & 2458290 & 0.1 & $-0.2$ & $<2$ & 0.6 & 5 \\"
    )
    assert found.keys == {
        **{"ra": "17h54m19.2", "dec": "-30°22'38''", "t0_par": 2458290, "source": {"angular_radius": 0.6}},
        "observed": {"piEN": 0.1, "piEE": -0.2, "rho": {"max": 0.002}, "mu_rel": 5},
    }


@pytest.mark.parametrize("form", ["ascii.latex", "ascii.aastex"])
def test_latex_as_astropy_writes_it(rows, tmp_path, form):
    columns = {"name": ["a", "b"], "l": [1.0, 2] * u.deg, "b": [-3.0, 1] * u.deg, "tE": [48.0, 12] * u.h}
    Table(columns | {"mu_rel": [5.0, 6] * u.mas / u.yr, "thetaE": [500.0, 9] * u.uas}).write(
        tmp_path / "events.dat", format=form
    )
    assert rows()[0].keys == {"l": 1, "b": -3, "observed": {"tE": 2, "thetaE": 0.5}}


def test_latex_faults_are_placed(rows):
    assert rows(TABULAR.replace("2.0 & $-2", "$-2"))[1].messages[0].startswith("line 6: this row has 3 cells")
    with pytest.raises(InputError, match="line 11 starts a second table"):
        rows(TABULAR + TABULAR.replace("t_{", "x_{"))
    with pytest.raises(InputError, match="cut short"):
        rows(TABULAR[:-20])


def test_a_workbook(rows, tmp_path, caplog):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the 2016 season"])
    sheet = book.create_sheet("fits")
    for cells in [
        ["Our events"],
        [],
        ["name", "ra", "dec", "tE (d)", "thetaE", "remark"],
        ["ev-1", datetime.time(17, 54, 19, 200_000), "−30:22:38", "20.5 ± 1.0", 0.5, 'a "good"\nfit'],
        ["ev-2", 268.0, -29, 40],
        ["ev-3", 268.0, -29, 40, "=E4*2"],
        ["Total", None, None, 100.5],
    ]:
        sheet.append([None, *cells])
    book.create_sheet("old").append([1, 2])
    book.save(tmp_path / "events.dat")
    with caplog.at_level(logging.WARNING):
        found = rows()
    assert "only the sheet 'fits' was read, and not 'old'" in caplog.text
    assert timescales(found) == [TIMESCALES[0], 40, None]
    assert (found[0].keys["ra"], found[0].keys["dec"]) == ("17:54:19.200", "-30:22:38")
    assert found[2].messages[0].startswith("sheet row 6: column thetaE: '(a formula with no saved result")


def test_a_workbooks_percentage_is_scaled_once(tmp_path):
    book = openpyxl.Workbook()
    for cells in [["tE", "efficiency [%]"], [1, 0.05]]:
        book.active.append(cells)
    book.active["B2"].number_format = "0%"
    book.save(tmp_path / "book")
    found = read_table(tmp_path / "book")
    assert (found.units, found.column("efficiency").tolist()) == ((None, None), [0.05])
    (tmp_path / "book").write_bytes((tmp_path / "book").read_bytes()[:-30])
    with pytest.raises(InputError, match="Excel workbook"):
        read_table(tmp_path / "book")


@pytest.mark.parametrize(("name", "listed"), [("README.txt", "events.dat"), ("ReadMe", "a.dat, ev*.dat")])
def test_a_cds_description_in_a_readme(rows, tmp_path, name, listed):
    def section(files, unit):
        fields = ["1-  4 A4 --- Name", "6-  9 F4.1 deg GLON", "10- 14 F5.1 deg GLAT", f"16- 19 F4.1 {unit} tE"]
        rule, head = "-" * 80, " Bytes Format Units Label Explanations"
        return [f"Byte-by-byte Description of file: {files}", rule, head, rule, *(f"  {f}  Text" for f in fields), rule]

    (tmp_path / name).write_text("\n".join([*section("other.dat", "d"), "", *section(listed, "h")]), encoding="utf-16")
    assert timescales(rows("ev-1  1.0-13.0 48.0\nev-2  2.0 -2.0 12.0\n")) == [2, 0.5]
    (tmp_path / name).rename(tmp_path / "about")
    (tmp_path / name).write_bytes(b"\x00\x81 no text")
    with pytest.raises(InputError, match="header"):
        rows()


def test_thousands_that_the_file_proves(rows):
    found = rows('l,b,t0_par,tE\n1,-3,"2,458,290.5","1,234"\n')[0].keys
    assert (found["t0_par"], found["observed"]) == (2458290.5, {"tE": 1234})
    assert timescales(rows("l;b;t0_par;tE\n1;-3;2.458.290,5;1,234\n1;-3;;1.234\n")) == [1.234, 1234]
    assert "ambiguous" in rows('l,b,tE\n1.5,-3,"1,234"\n')[0].messages[0]


@pytest.mark.parametrize("label", ["Total", "TOTALS:", "Mean", "Sum (2 events)"])
def test_a_row_of_totals_is_no_event(rows, tmp_path, label):
    assert timescales(rows(f"name,l,b,tE\na,1,-3,20\nb,2,-1,5\n{label},3,-4,25\n")) == [20, 5]
    assert "Skipped as totals: lines 4." in Catalogue(tmp_path / "events.dat").describe()


def test_totals_without_a_label(rows):
    assert timescales(rows("name,l,b,tE\na,1,-3,20\nb,2,-1,5\n,3,-4,25\n")) == [20, 5, None]
    assert timescales(rows("name,l,b,tE\na,1,-3,20\nb,2,-1,5\n,3,-4,26\n")) == [20, 5, 26]


@pytest.mark.parametrize(
    "form",
    ["{},{}", "{} {}", "{}&{}\\\\", "<VOTABLE>{}<FIELD/>{}"],
    ids=["commas", "spaces", "LaTeX", "VOTable"],
)
def test_the_limit_on_columns(rows, form):
    before, between, after = form.split("{}")
    with pytest.raises(InputError, match="columns, and the limit is 10,000"):
        rows((before + between.join(["1"] * 200_000) + after + "\n") * 2)


def test_the_limit_on_cells(rows):
    with pytest.raises(InputError, match="cells, and the limit is"):
        rows(",".join(f"c{i}" for i in range(9000)) + "\n" + ",".join(["1"] * 9000) + "\n" + "1,2\n" * 20_000)


@pytest.mark.parametrize("kind", [Table, QTable])
def test_an_astropy_table_in_place_of_a_file(kind):
    given = kind({"tE": MaskedColumn([0.1 + 0.2, 1], mask=[False, True], unit="h"), "note": ["a", None]})
    given["place"] = SkyCoord([268, 269] * u.deg, [-29, -30] * u.deg)
    given["t0_par"] = Time([58000.5, 58001], format="mjd")
    found = read_events(given, bool, max_rows=2)
    assert (found.path, found.names) == ("table", ("tE", "note", "ra", "dec", "t0_par"))
    assert found.units == ("h", None, "deg", "deg", None)
    assert found.cells[0].tolist() == ["0.30000000000000004", "a", "268.0", "-29.0", "2458001.0"]
    assert found.cells[1, 0] == ""
    headed = read_events(kind({"tE [h]": [48]}), bool, max_rows=2)
    assert (headed.names, headed.units) == (("tE",), ("h",))
