"""What papers print: derived quantities, tables of several models, and the methods paragraph."""

import csv
import re
from dataclasses import replace

import astropy.units as u
import numpy as np
import pytest
import yaml
from astropy.coordinates import SkyCoord, get_body_barycentric_posvel
from astropy.time import Time
from support import ROOT

import mcsample
from mcsample.base.errors import InputError
from mcsample.base.references import parse_references
from mcsample.cli import main
from mcsample.display import bibliography
from mcsample.display.bibliography import as_bibtex
from mcsample.display.exports import as_csv, as_latex
from mcsample.display.methods import as_methods
from mcsample.files.models.reading import built_in_names, read_model

SKY = {"l": 1.0, "b": -3.9}
DATE = 2458200.0
QUICK = ["--method", "importance", "--ess", "500", "--seed", "1", "--no-check"]
EXAMPLE = str(ROOT / "likelihoods" / "ogle-2005-blg-390.toml")


def infer(galaxy="dominik2006", **keys):
    event = mcsample.Event(**{**SKY, "observed": {"tE": 20}} | keys)
    return mcsample.infer(event, galaxy, method="importance", ess=500, seed=1)


@pytest.fixture(scope="module")
def planet():
    return infer(t0_par=DATE, companion={"s": 1.2, "q": 0.25})


def test_galactic_motion_agrees_with_astropy(planet):
    place = SkyCoord(**SKY, unit="deg", frame="galactic").icrs
    east, north = (planet[name][:20] * u.mas / u.yr for name in ("mu_hel_E", "mu_hel_N"))
    moving = SkyCoord(place.ra * np.ones(20), place.dec * np.ones(20), pm_ra_cosdec=east, pm_dec=north).galactic
    np.testing.assert_allclose(planet["mu_hel_l"][:20], moving.pm_l_cosb.value, atol=1e-4)
    np.testing.assert_allclose(planet["mu_hel_b"][:20], moving.pm_b.value, atol=1e-4)


def test_the_projected_velocity_is_the_parallaxs_plus_earths(planet):
    speed = (u.au / (planet["piE"] * 20 * u.day)).to_value("km/s")
    np.testing.assert_allclose(planet["v_proj"], speed)
    place, time = SkyCoord(**SKY, unit="deg", frame="galactic").icrs, Time(DATE, format="jd", scale="tdb")
    earth, sun = (get_body_barycentric_posvel(body, time)[1] for body in ("earth", "sun"))
    axes = place.represent_as("unitspherical").unit_vectors()
    for side, axis in (("N", "lat"), ("E", "lon")):
        own = (earth - sun).dot(axes[axis]).to_value("km/s")
        geocentric = speed * planet[f"piE{side}"] / planet["piE"]
        np.testing.assert_allclose(planet[f"v_proj_hel_{side}"], geocentric + own, atol=0.01)
    np.testing.assert_allclose(planet["v_proj_hel"], np.hypot(planet["v_proj_hel_N"], planet["v_proj_hel_E"]))


def test_the_snow_line_is_the_hosts(planet):
    snow = 2.7 * 0.8 * planet["M"]
    np.testing.assert_allclose(planet["r_perp_over_snow"], 1.2 * planet["DL"] * planet["thetaE"] / snow)
    np.testing.assert_allclose(planet["a_over_snow"], planet["a"] / snow)
    assert "2.7 AU x M1/Msun" in repr(planet)


def test_compare_writes_each_model_to_its_tables(tmp_path):
    table, sheet = tmp_path / "models.tex", tmp_path / "models.csv"
    assert main(["compare", EXAMPLE, *QUICK, "--latex", str(table), "--csv", str(sheet)]) == 0
    masses = {row["galaxy"]: float(row["q50"]) for row in csv.DictReader(sheet.open()) if row["quantity"] == "M"}
    lines = [line.removesuffix(r" \\").split(" & ") for line in table.read_text().splitlines() if " & " in line]
    rows = {name: cells for name, *cells in lines}
    assert rows["OGLE-2005-BLG-390"] == list(masses) == ["dominik2006", "koshimoto2021", "koshimoto2021-extended"]
    printed = [float(cell[1:].split("^")[0]) for cell in rows[r"$M$ ($M_\odot$)"]]
    assert printed == pytest.approx(list(masses.values()), abs=0.005)
    assert [bool(cell) for cell in rows["$P$(thin disk)"]] == [False, True, True]
    assert main(["compare", EXAMPLE, *QUICK, "--latex", str(table), "--csv", str(table)]) == 2


def cited(text):
    """The keys that the paragraph cites, which must be those of the entries."""
    keys = {key for group in re.findall(r"\\cite[pt]\{(.*?)\}", text) for key in group.split(",")}
    assert sorted(re.findall(r"^@\w+\{(.*),$", text, re.MULTILINE)) == sorted(keys)
    return keys - {"mcsample", "Dominik2006"}


DWARFS = {"Pecaut2013", "Benedict2016"}
STARS = {"Bressan2012", "Chen2014", "Tang2014", "Chen2015", "Marigo2017", "Chen2019", *DWARFS}
LAYER = {"scale_height": 0.1, "distance": 8}
SOURCE = {"source": {"I": {"value": 19, "sigma": 0.1}}}


@pytest.mark.parametrize(
    ("galaxy", "keys", "expected"),
    [
        ("dominik2006", {}, set()),
        ("dominik2006", {"lens": {"I": {"min": 19}, "extinction": {"I": 1.5}}}, DWARFS),
        ("dominik2006", {"dust": {"I": 1.5, **LAYER}, **SOURCE}, {*STARS, "Kroupa2001"}),
        ("koshimoto2021", {"dust": {"I": 1.5, **LAYER}}, STARS),
        ("koshimoto2021", {"dust": {"I": 1.5}}, {*STARS, "Nataf2013", "Nataf2016"}),
    ],
)
def test_only_what_was_used_is_cited(galaxy, keys, expected):
    assert cited(as_methods(infer(galaxy, **keys).result, ())) == expected


@pytest.mark.parametrize(
    ("dust", "band", "laws"),
    [
        ({"I": 1.5}, "V", {"Nataf2013"}),
        ({"V-I": 1.2}, "I", {"Nataf2013"}),
        ({"I": 1.5, "V-I": 1.2}, "V", set()),
        ({"I": 1.5, "V-I": 1.2}, "K", {"Nishiyama2009"}),
        ({"I": 1.5, "K": 0.2}, "F062", {"Nataf2013"}),
        ({"V": 2.7}, "F146", {"Nataf2013", "Nishiyama2009"}),
    ],
)
def test_each_law_of_extinction_is_cited_for_its_own_bands(dust, band, laws):
    result = infer(dust=dust | LAYER, lens={band: {"min": 17}}).result
    assert cited(as_methods(result, ())) - DWARFS == laws


def test_every_entry_is_complete():
    references = list(bibliography.WORKS.values())
    references += [entry for name in built_in_names() for entry in parse_references(read_model(name)["references"])]
    assert {entry.key for entry in references} >= {*STARS, "Nataf2016", "Koshimoto2021", "Sumi2023"}
    for entry in references:
        assert entry.title, entry.key
        assert all(re.fullmatch(r"others|.+,( [A-Z]\.)+", name) for name in entry.author.split(" and ")), entry.key
        assert (entry.journal and entry.volume and entry.pages) or "zenodo" in entry.doi or entry.eprint, entry.key


def test_an_older_result_gets_the_full_entries(tmp_path):
    stored = ROOT / "tests" / "results" / "format-2-light.h5"
    assert main(["show", str(stored), "--methods", str(tmp_path / "m.tex")]) in (0, 3)
    text = (tmp_path / "m.tex").read_text()
    assert "Koshimoto2021" in cited(text)
    assert text.count("  title = ") == text.count("\n@")


def test_the_paragraph_follows_the_run(planet):
    text = " ".join(as_methods(planet.result, ()).split())
    for words in (r"constraints on $t_\mathrm{E}$", "importance sampling", "circular orbits", r"$2.7\,"):
        assert words in text
    assert "agrees with" not in text
    assert "should not be published" not in text
    doubtful = replace(planet.result, run=replace(planet.result.run, problems=("too few",), name="a_b 5% @x"))
    text = " ".join(as_methods(doubtful, ()).split())
    assert "should not be published" in text
    assert r"a\_b 5\% \symbol{64}x" in text


def test_a_paper_tells_a_limit_from_a_value_and_names_what_was_seen():
    source = {"I0": 18.0, "V-I0": 0.8}
    posterior = infer("koshimoto2021-extended", observed={"tE": 20, "piE": {"max": 0.5}}, source=source)
    text = " ".join(as_methods(posterior.result, ()).split())
    assert r"$t_\mathrm{E}$, $\pi_\mathrm{E}$ (as a limit) and the source's brightness and colour" in text
    assert "free-floating planet" not in as_latex(posterior.result)  # it would be a row of zeros


def test_a_part_that_the_model_lacks_is_not_cited(planet):
    entry = {"author": "A. N. Author", "year": 2001}
    references = {"Base": entry, "Bar": entry | {"part": "the bar", "needs": "bulge"}, "Gone": entry | {"needs": "x"}}
    text = as_methods(planet.result, parse_references(references))
    assert cited(text) == {"Base", "Bar"}
    assert r"based on \citet{Base}, with the bar of \citet{Bar}." in " ".join(text.split())


@pytest.mark.parametrize(("name", "emcee"), [("emcee", True), ("importance", False), ("solutions", None)])
def test_a_result_of_format_1_has_its_methods(tmp_path, name, emcee):
    stored = ROOT / "tests" / "results" / f"format-1-{name}.h5"
    assert main(["show", str(stored), "--methods", str(tmp_path / "m.tex")]) in (0, 3)
    text = (tmp_path / "m.tex").read_text()
    assert "0.1.0" in text
    assert ("degenerate" in text) if emcee is None else ("ForemanMackey2013" in cited(text)) == emcee


@pytest.mark.parametrize(
    ("references", "message"),
    [
        ([], "must hold tables"),
        ({"a b": {"author": "A", "year": 1}}, "BibTeX key"),
        ({"a": {"year": 1}}, "author"),
        ({"a": {"author": "}A{", "year": 1}}, "braces"),
        ({"a": {"author": "A", "year": 1, "jurnal": "ApJ"}}, "Did you mean 'journal'"),
    ],
)
def test_a_bad_reference_is_refused(references, message):
    with pytest.raises(InputError, match=message):
        parse_references(references)


def test_bibtex_escapes_what_latex_would_trip_on():
    text = as_bibtex(parse_references({"a": {"author": r"A \& B", "year": 2001, "journal": "A&A", "url": "x?a&b"}}))
    assert text == "@article{a,\n  author = {A \\& B},\n  journal = {A\\&A},\n  year = {2001},\n  url = {x?a&b},\n}\n"


def test_the_citation_file_describes_this_package(planet):
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text())
    assert citation["title"] in as_methods(planet.result, ())
    assert citation["authors"][0]["name"] in (ROOT / "LICENSE").read_text()


def test_a_block_of_draws_has_the_quantities_of_the_whole(planet):
    draws, part = planet.result.draws, slice(3, 90, 7)
    for name in draws.names:
        np.testing.assert_array_equal(draws.rows(part)(name), draws[name][part])


def test_a_variant_cites_its_base_and_the_additions_that_it_keeps(tmp_path):
    (model := tmp_path / "own.toml").write_text(
        'extends = "koshimoto2021-extended"\n[[populations]]\nname = "nuclear_disk"\nremove = true\n'
    )
    words = ["run", "--l", "1", "--b", "-3.9", "--tE", "20", *QUICK, "--methods", str(out := tmp_path / "m.tex")]
    base = {"Koshimoto2021", "genulens", "Sumi2023"}
    for galaxy, expected in [("koshimoto2021-extended", {*base, "Sormani2022"}), (str(model), base)]:
        assert main([*words, "--galaxy", galaxy]) == 0
        assert cited(out.read_text()) == expected


@pytest.mark.parametrize(
    ("mass", "shown", "tex"),
    [(3.0035e-5, "10 fixed MEarth", r"\oplus"), (4.773e-3, "5 fixed MJup", "Jup"), (0.05, "0.05 fixed Msun", "odot")],
)
def test_a_small_lens_is_shown_as_a_planet_and_stored_in_suns(mass, shown, tex):
    observed = {"tE": 0.5, "thetaE": 0.02, "piE": 0.02 / (8.14385 * mass)}
    posterior = infer("koshimoto2021-extended", observed=observed)
    value, *rest = next(line for line in repr(posterior).splitlines() if "lens mass" in line).split()[3:]
    assert (float(value), rest) == (pytest.approx(float(shown.split()[0]), rel=1e-3), shown.split()[1:])
    assert tex in next(line for line in as_latex(posterior.result).splitlines() if line.startswith("$M$"))
    row = next(row for row in csv.DictReader(as_csv(posterior.result).splitlines()) if row["quantity"] == "M")
    assert (float(row["q50"]), row["unit"]) == (pytest.approx(mass, rel=1e-3), "Msun")


def test_a_table_of_magnitudes_says_how_often_the_lens_shines(planet):
    posterior = infer(lens={"extinction": {"I": 1.5}})
    share = posterior.weights @ np.isfinite(posterior["I_lens"])
    assert f"$P$(lens shines) & {share:.3f}" in as_latex(posterior.result)
    assert "shines" not in as_latex(planet.result)
