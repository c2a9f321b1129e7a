"""Each band against something outside."""

import numpy as np
import pytest
from support import gauss

import mcsample
from mcsample.base.bands import BANDS
from mcsample.files.catalogues.reading import Catalogue
from mcsample.priors.dust import extinction as dust
from mcsample.priors.stars import dwarfs
from mcsample.priors.stars.photometry import AB_MINUS_VEGA, FIT_ERROR, IN_AB, from_2mass


def test_G_of_the_mean_dwarfs():
    """M_G from M4.5 to A0, as measured with Gaia (Mamajek's table of 2024)."""
    masses = [
        0.18,
        0.24,
        0.29,
        0.36,
        0.42,
        0.45,
        0.51,
        0.585,
        0.64,
        0.7,
        0.76,
        0.86,
        0.93,
        1,
        1.16,
        1.32,
        1.6,
        1.86,
        2.33,
    ]
    red = [12.04, 11.21, 10.82, 10.05, 9.67, 9.29, 8.82, 8.10, 7.57, 6.85]
    blue = [6.22, 5.553, 5.098, 4.635, 3.90, 3.26, 2.51, 1.98, 1.00]
    errors = dwarfs.dwarf(np.array(masses))[:, BANDS.index("G")] - [*red, *blue]
    assert np.sqrt(np.mean(errors**2)) < np.hypot(0.03, FIT_ERROR[BANDS.index("G")])  # what the model allows a band


def test_the_sun_in_romans_bands():
    """Its AB magnitude in each lies near that of the 2MASS and Cousins bands around it (Willmer 2018)."""
    sun = dict(zip(BANDS, dwarfs.dwarf(np.array(1.0)), strict=False))
    expected = np.interp([1050, 1280, 1570], [806, 1240, 1664], [4.51, 4.54, 4.66])
    assert [sun[band] for band in ("F106", "F129", "F158")] == pytest.approx(expected, abs=0.06)


def test_extinction_falls_with_wavelength():
    in_order = ["V", "F062", "G", "I", "F087", "F106", "J", "F129", "F158", "H", "F184", "K"]
    for A_I in (1, 8):
        assert np.all(np.diff(dust.law(A_I)[[BANDS.index(band) for band in in_order]]) < 0)


@pytest.mark.parametrize(("band", "neighbour"), [("F106", "J"), ("F129", "J"), ("F158", "H"), ("G", "I")])
def test_a_band_weighs_a_lens_as_its_neighbour_does(band, neighbour):
    def run(**light):
        observed = {"tE": gauss(25, 1), "thetaE": gauss(0.5, 0.02)}
        event = mcsample.Event(l=1, b=-3.9, observed=observed, dust={"I": 1.2, band: dust_in_band}, lens=light)
        return mcsample.infer(event, "koshimoto2021", method="importance", ess=3000, seed=1)

    dust_in_band = 1.2 * dust.law(1.2)[BANDS.index(band)]
    first = run(**{neighbour: gauss({"I": 23.0, "J": 21.0, "H": 20.0}[neighbour], 0.05)})
    second = run(**{band: gauss(first.statistics(f"{band}_lens")["q50"], 0.05)})
    assert second.statistics("M")["q50"] == pytest.approx(first.statistics("M")["q50"], rel=0.04)


def test_older_names_are_read_and_sloans_g_is_not_gaias(tmp_path):
    (tmp_path / "rows.csv").write_text("l,b,tE,lens_Y106,lens_J129,lens_H158,lens_G,source_g\n1,-3,20,21,22,23,24,19\n")
    row = Catalogue(tmp_path / "rows.csv").row(0)
    assert row.keys["lens"] == {"F106": 21, "F129": 22, "F158": 23, "G": 24}
    assert "source" not in row.keys
    assert any("source_g" in message for message in row.messages)


SUN = {
    **{"F555W": 4.861, "F606W": 4.729, "F814W": 4.526, "F110W": 4.542, "F125W": 4.562, "F160W": 4.648},
    **{"F090W": 4.511, "F115W": 4.542, "F150W": 4.634, "F200W": 4.989, "G": 4.787, "BP": 5.013, "RP": 4.542},
    **{"sdss_u": 6.381, "sdss_g": 5.125, "sdss_r": 4.648, "sdss_i": 4.536, "sdss_z": 4.514, "lsst_u": 6.276},
    **{"lsst_g": 5.083, "lsst_r": 4.647, "lsst_i": 4.534, "lsst_z": 4.515, "lsst_y": 4.508},
    **{"euclid_VIS": 4.585, "euclid_Y": 4.528, "euclid_J": 4.591, "euclid_H": 4.802},
}


@pytest.mark.parametrize("band", SUN)
def test_a_band_gives_the_suns_magnitude_within_its_error(band):
    """In AB, from Kurucz's spectrum of the Sun through each passband, which no relation was fitted to."""
    five = np.array([4.807, 4.522, 4.559, 4.707, 5.135]) - AB_MINUS_VEGA[:5]
    at = BANDS.index(band)
    assert from_2mass(five)[at] + AB_MINUS_VEGA[at] * (not IN_AB[at]) == pytest.approx(SUN[band], abs=FIT_ERROR[at])


@pytest.mark.parametrize(
    ("blue", "red", "colours"),
    [
        ("BP", "RP", {1.33: 0.587, 1.0: 0.823, 0.88: 0.983, 0.7: 1.43, 0.57: 1.84, 0.44: 2.23, 0.23: 2.94}),
        ("G", "RP", {1.33: 0.329, 1.0: 0.459, 0.88: 0.56, 0.7: 0.74, 0.57: 0.92, 0.44: 1.06, 0.23: 1.24}),
        ("sdss_g", "sdss_r", {1.33: 0.28, 1.0: 0.476, 0.88: 0.62, 0.7: 1.04}),
        ("sdss_i", "sdss_z", {0.57: 0.33, 0.44: 0.53, 0.23: 0.71}),
    ],
)
def test_the_measured_colours_of_dwarfs(blue, red, colours):
    """By mass, from Mamajek's table of 2024."""
    stars, pair = dwarfs.dwarf(np.array(list(colours))), [BANDS.index(blue), BANDS.index(red)]
    errors = stars[:, pair] @ [1, -1] - list(colours.values())
    assert np.sqrt(np.mean(errors**2)) < np.hypot(*FIT_ERROR[pair])


def test_the_disks_law_in_rubins_bands():
    """Schlafly & Finkbeiner (2011), whose law is neither of those that ours is the mean of."""
    law = dust.law(0.5, True)
    ratios = [law[BANDS.index(f"lsst_{band}")] / law[BANDS.index("V")] for band in "ugrizy"]
    assert ratios == pytest.approx(np.array([4.145, 3.237, 2.273, 1.684, 1.323, 1.088]) / 2.742, rel=0.06)


@pytest.mark.parametrize(
    ("band", "words"),
    [("i", "say whose band i is, as sdss_i or lsst_i or I"), ("F444W", "F444W"), ("lsst_w", "lsst_w")],
)
def test_an_unknown_band_is_refused(band, words):
    with pytest.raises(mcsample.InputError, match=words):
        mcsample.Event(l=1, b=-3, observed={"tE": 20}, dust={"I": 1}, source={band: 19})
