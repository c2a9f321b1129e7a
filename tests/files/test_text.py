import logging

import pytest

from mcsample.base.errors import InputError
from mcsample.base.escaping import csv_text, file_name, latex_text, plot_text
from mcsample.files import text
from mcsample.files.text import parse_number, read_text, read_toml

TOML = 'name = "Müller"\nb = -3.9\nq = 1e-4\n'


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-32"])
def test_any_encoding_and_line_end_gives_the_same_text(tmp_path, encoding, end):
    (tmp_path / "a").write_bytes(TOML.replace("\n", end).encode(encoding))
    assert read_text(tmp_path / "a") == TOML


def test_a_guessed_code_page_is_reported(tmp_path, caplog):
    (tmp_path / "a").write_bytes(TOML.encode("cp1252"))
    with caplog.at_level(logging.WARNING):
        read_text(tmp_path / "a")
    assert "Windows-1252" in caplog.text


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_wide_text_without_its_mark_is_refused(tmp_path, encoding):
    (tmp_path / "a").write_bytes(TOML.encode(encoding))
    with pytest.raises(InputError, match="save it as UTF-8"):
        read_text(tmp_path / "a")


@pytest.mark.parametrize("form", ["{}", "name,l,b,tE\nev,1,-3,20{}1\n", "a & $20{}1$ & $\\pi_E$ \\\\\n"])
@pytest.mark.parametrize(
    ("symbol", "encoding"), [*((symbol, "utf-8") for symbol in "θπσ≤☉±"), *((symbol, "cp1252") for symbol in "±°µ")]
)
def test_symbols_among_numbers_do_not_mislead(tmp_path, form, symbol, encoding):
    (tmp_path / "a").write_bytes(form.format(symbol).encode(encoding))
    assert read_text(tmp_path / "a") == form.format(symbol)


def test_a_stray_byte_in_utf_8_is_reported_and_changes_no_number(tmp_path, caplog):
    (tmp_path / "a").write_bytes("b = \u22123.9\n".encode() + b"# 5\xb0\n")
    with caplog.at_level(logging.WARNING), pytest.raises(InputError, match="line 1"):
        read_toml(tmp_path / "a")
    assert "save the file as UTF-8" in caplog.text


@pytest.mark.parametrize("minus", ["\u2212", "\u2013"])
def test_typography_in_numbers(tmp_path, minus):
    (tmp_path / "a").write_text(TOML.replace("-", minus).replace(" ", "\u00a0"), encoding="utf-8")
    assert read_toml(tmp_path / "a") == {"name": "Müller", "b": -3.9, "q": 1e-4}


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"PK\x03\x04abc", "spreadsheet"), (b"\x80\x04\x95\x00\x01abcdefg", "binary"), (b"\xff\xfea\x00b", "encoding")],
)
def test_what_is_not_text_is_named(tmp_path, content, cause):
    (tmp_path / "a").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path / "a")


def test_missing_file_folder_and_oversize(tmp_path):
    with (tmp_path / "big").open("wb") as file:
        file.truncate(text.MAX_BYTES + 1)
    for name, cause in [("absent", "no such file"), (".", "folder"), ("big", "limit of 500 MB")]:
        with pytest.raises(InputError, match=cause):
            read_text(tmp_path / name)


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("b = -3,9", "point, not a comma"),
        ("tE = { value = 20,5, sigma = 1 }", "point, not a comma"),
        ("name = “a”", "straight quotes"),
        ("tE = 20 ± 1", "sigma"),
        ("b = .5", "both sides"),
        ("ra = 17:54:61.2", "double quotes"),
        ("population = bulge", "double quotes"),
        ("tE = 20 days", "Leave out the unit"),
        ("tE = None", "no value"),
        ("l = 2", "once"),
    ],
)
def test_toml_errors_give_the_line_and_the_cause(tmp_path, line, hint):
    (tmp_path / "a").write_text(f"l = 1\n{line}\n", encoding="utf-8")
    with pytest.raises(InputError, match=f"line 2 .*{hint}"):
        read_toml(tmp_path / "a")


@pytest.mark.parametrize(
    ("written", "value"),
    [("−1,5", -1.5), ("0,123", 0.123), ("1.234", 1.234), ("2D-3", 2e-3), ("0.1234567-101", 0.1234567e-101)]
    + [(written, 2458290.5) for written in ("2,458,290.5", "2.458.290,5", "2\u202f458\u202f290,5", "2'458'290.5")]
    + [
        ("1,234.5", 1234.5),
        ("2,458,290", 2458290),
        ("1 234", 1234),
        ("10^-4", 1e-4),
        ("1.5×10⁻³", 1.5e-3),
        ("1.5 x 10^{-3}", 1.5e-3),
    ],
)
def test_numbers(written, value):
    assert parse_number(written) == value


@pytest.mark.parametrize(
    "written", ["1,234", "1,23.5", "1,234,56", "12 34", "1_000", "nan", "inf", "1e999", "", "20-100", "２０"]
)
def test_doubtful_numbers_are_refused(written):
    with pytest.raises(InputError):
        parse_number(written)


def test_names_stay_text():
    assert [csv_text(name) for name in ("=1+1", "\t@x", "-a", "OGLE-1")] == ["'=1+1", "' @x", "'-a", "OGLE-1"]
    assert latex_text("a_b & 5% \\x") == r"a\_b \& 5\% \textbackslash{}x"
    assert [file_name(name) for name in ("../a b/c", "..", "NUL", "é" * 200)] == ["a_b_c", "event", "_NUL", "e" * 120]


@pytest.mark.parametrize("name", [r"$\nosuch$", r"a \$ b $", "5$ and 6$"])
def test_matplotlib_draws_a_name_as_written(name):
    from matplotlib.text import Text

    assert Text()._preprocess_math(plot_text(name)) == (name, False)
