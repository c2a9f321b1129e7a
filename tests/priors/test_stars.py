"""Isochrones, the counts along them, and the light of a lens of given mass."""

from pathlib import Path

import numpy as np
import pytest
from weighed_dwarfs import WEIGHED_DWARFS

from mcsample import Galaxy, InputError
from mcsample.base.bands import BANDS
from mcsample.priors.galaxy.census import count
from mcsample.priors.stars import dwarfs, isochrones
from mcsample.priors.stars.ages import Stars
from mcsample.priors.stars.mass_luminosity import BAND_ERROR, COLOUR_ERROR, MassLuminosity, grey_error
from mcsample.priors.stars.photometry import AB_MINUS_VEGA, RADIUS

V, I, J, H, K = range(5)
BAR_AGES = (6, 7, 8, 9, 10, 11, 12), (0.011, 0.135, 0.607, 1, 0.607, 0.135, 0.011)
BAR = Stars(*BAR_AGES, (-0.5, -0.25, 0, 0.25), (0.2, 0.25, 0.3, 0.25))
LOCAL = Stars((1, 10), (1, 3), (-0.5, -0.25, 0, 0.25), (0.2, 0.32, 0.32, 0.16))


def births():
    return Galaxy.load("koshimoto2021").populations[0].mass_function.initial.families()[0]


def test_the_table_is_small():
    assert Path(isochrones.__file__).with_name("parsec.npz").stat().st_size < 1e6


def test_an_isochrone_has_parsecs_own_magnitudes():
    found = isochrones.isochrones(Stars((10**0.95,)))
    mass, rows = found.mass[found.share.argmax()], found.rows[found.share.argmax()]
    # At lg age 9.95 and solar metallicity: V, I and Bessell J, H, K, which 2MASS's lie a little below.
    printed = {0.7: (7.22, 5.92, 5.16, 4.52, 4.43), 0.9: (5.09, 4.30, 3.84, 3.47, 3.42)}
    printed |= {1.0: (4.14, 3.43, 3.02, 2.69, 2.65), 1.0685: (0.97, -0.13, -0.85, -1.42, -1.51)}
    for at, expected in printed.items():
        ours = [np.interp(at, mass, band) for band in rows.T[:5]]
        assert ours + np.array([0, 0, 0.053, 0.028, 0.036]) == pytest.approx(expected, abs=0.02)


def test_the_model_has_a_sun():
    found = isochrones.isochrones(Stars((4.57,)))
    sun = found.share @ [[np.interp(1, m, c) for c in rows.T] for m, rows in zip(found.mass, found.rows, strict=True)]
    # Willmer (2018): M_V, M_I and M_Ks. In F213, which is near Ks, AB magnitudes are 1.83 more.
    assert sun[[V, I, K, BANDS.index("F213")]] == pytest.approx([4.81, 4.10, 3.27, 3.27 + 1.83], abs=0.11)
    assert np.exp(sun[RADIUS]) == pytest.approx(1, abs=0.04)


def test_counts_reach_the_giants():
    """Against a separate integration of the unthinned isochrones."""
    rows, share, _ = count(Stars(*BAR_AGES), births())
    expected = {-1: 2.13e-4, 0: 9.19e-4, 1: 1.39e-3, 3: 5.26e-3, 4: 0.0236, 6: 0.089}
    assert [share[rows[:, I] < limit].sum() for limit in expected] == pytest.approx(list(expected.values()), rel=0.02)


def test_the_bulges_clump_is_where_nataf_found_it():
    rows, share, _ = count(BAR, births())
    clump = np.abs(rows[:, I] + 0.15) < 0.3
    means = np.average(rows[clump], axis=0, weights=share[clump])
    assert means[I] == pytest.approx(-0.12, abs=0.09)
    assert [means[V] - means[I], means[J] - means[K]] == pytest.approx([1.06, 0.66], abs=0.05)


def test_the_dwarf_sequence_has_the_infrared_of_its_source():
    mass, M_J = np.array([0.105, 0.36, 0.585, 1.0]), [10.18, 7.38, 5.97, 3.60]  # a column that our table leaves out
    rows = dwarfs.dwarf(mass)
    assert rows[:, J] == pytest.approx(M_J, abs=0.01)
    wide = rows[:, BANDS.index("F146")] - AB_MINUS_VEGA[BANDS.index("F146")]
    assert np.all((rows[:, H] < wide) & (wide < rows[:, J]))


def glow(stars, bands, mass):
    mass_luminosity = MassLuminosity((stars,), bands)
    mean, covariance = mass_luminosity.single(mass_luminosity.locate(0, np.log(mass)))
    return mean, np.moveaxis(covariance, -1, 0)


def test_the_models_error_is_that_of_stars_with_dynamical_masses():
    mass, *observed = WEIGHED_DWARFS[np.isfinite(WEIGHED_DWARFS[:, 2])].T
    mean, covariance = glow(LOCAL, ("V", "K"), mass)
    offset = observed - mean
    chi2 = np.einsum("in,nij,jn->", offset, np.linalg.inv(covariance), offset)
    assert chi2 / offset.size == pytest.approx(1, abs=np.sqrt(2 / offset.size))
    assert np.all(np.abs(offset.mean(axis=1)) < 2 * offset.std(axis=1) / np.sqrt(len(mass)))


def test_the_empirical_sequence_is_truer_than_parsec_for_the_lightest_stars():
    mass, _, observed = WEIGHED_DWARFS[(WEIGHED_DWARFS[:, 0] > 0.1) & (WEIGHED_DWARFS[:, 0] < 0.2)].T
    (own_mass,), (rows,) = isochrones.parsec(0.0, np.array([28]))
    assert np.mean(observed - np.interp(mass, own_mass, rows[:, K])) < -0.3
    assert abs(np.mean(observed - glow(LOCAL, ("K",), mass)[0])) < 0.05


@pytest.mark.parametrize("mass", [0.2, 0.6, 0.85])
def test_a_lenss_bands_are_correlated_as_its_isochrones_are(mass):
    bands = ("I", "F146", "K")
    found, columns = isochrones.isochrones(BAR), [BANDS.index(band) for band in bands]
    pairs = zip(found.mass, found.rows, strict=True)
    stars = np.array([[np.interp(mass, m, rows[:, column]) for column in columns] for m, rows in pairs])
    cooler = COLOUR_ERROR * np.array([1, 0.33, 0])
    errors = grey_error(mass) ** 2 + np.outer(cooler, cooler) + BAND_ERROR**2 * np.eye(3)
    mean, (covariance,) = glow(BAR, bands, np.array([mass]))
    unevolved = found.share * (mass < found.mass[:, found.turnoff])
    assert mean[:, 0] == pytest.approx(np.average(stars, axis=0, weights=unevolved), abs=0.005)
    assert covariance == pytest.approx(np.cov(stars.T, aweights=unevolved, ddof=0) + errors, rel=0.03)


def test_a_lens_brightens_smoothly_with_its_mass():
    steps = np.diff(glow(BAR, ("I",), np.geomspace(0.3, 0.85, 5000))[0])
    assert np.abs(steps).max() < 0.005  # a table read at its nearest node would jump by 0.04


def test_lenses_are_giants_as_often_as_the_counts_say():
    mass_luminosity, born = MassLuminosity((BAR,), ("I",)), births()
    found, ln_mass = isochrones.isochrones(BAR), np.linspace(np.log(0.7), np.log(1.4), 2000)
    alive = found.share @ (ln_mass < np.log(found.mass[:, -1:]))
    ours = np.trapezoid(
        born(ln_mass)
        * alive
        * mass_luminosity.share[mass_luminosity.locate(0, ln_mass).cell + 2 * mass_luminosity.stride],
        ln_mass,
    )
    below = np.interp(np.log(found.mass[:, [found.giants, -1]]), born.grid, born.cumulative)
    assert ours == pytest.approx(found.share @ np.diff(below)[:, 0], rel=0.05)
    assert mass_luminosity.lit[mass_luminosity.locate(0, np.log([0.0749, 0.0751, 1.0, 2.0])).cell].tolist() == [
        False,
        True,
        True,
        False,
    ]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"ages": (9e9,)}, "ages, in Gyr"),
        ({"ages": (9, 7)}, "must increase"),
        ({"ages": (7, 9), "age_weights": (1,)}, "one of age_weights for each"),
        ({"ages": (9,), "metallicities": (-3,)}, r"as \[M/H\]"),
        ({"ages": (9,), "metallicity_weights": (1, 2)}, "one of metallicity_weights for each"),
    ],
)
def test_bad_stars_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        Stars(**keys)
