"""Signs and frames, against astropy."""

import datetime

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord, get_body_barycentric_posvel
from astropy.time import Time
from support import BAADE, BULGE_SOURCE, DATE, gauss, sample

import mcsample
from mcsample.base.geometry import Sky

FIELDS = [(1.0, -3.9), (290.8, -1.0), (178.8, -9.3), (60.0, 70.0)]
PER_YEAR = u.mas / u.yr


def to_north_east(l, b, along_l, along_b):
    moving = SkyCoord(l=l * u.deg, b=b * u.deg, pm_l_cosb=along_l * PER_YEAR, pm_b=along_b * PER_YEAR, frame="galactic")
    return [moving.icrs.pm_dec.value, moving.icrs.pm_ra_cosdec.value]


def earth_north_east(l, b, date):
    """km/s."""
    earth, sun = (
        get_body_barycentric_posvel(body, Time(date, format="jd", scale="tdb"))[1] for body in ("earth", "sun")
    )
    axes = SkyCoord(l=l * u.deg, b=b * u.deg, frame="galactic").icrs.spherical.unit_vectors()
    return np.array([(earth - sun).dot(axes[name]).to_value("km/s") for name in ("lat", "lon")])


@pytest.mark.parametrize(("l", "b"), FIELDS)
def test_galactic_components_become_north_and_east(l, b):
    assert Sky(l, b).to_north_east @ [3.0, -1.0] == pytest.approx(to_north_east(l, b, 3.0, -1.0), abs=1e-5)


@pytest.mark.parametrize(("l", "b"), FIELDS)
@pytest.mark.parametrize("date", [DATE, 2453582.7, 2461300.0])
def test_earths_velocity(l, b, date):
    sky = Sky(l, b, date)
    assert sky.to_north_east @ sky.earth_velocity == pytest.approx(earth_north_east(l, b, date), abs=1e-3)


def test_heliocentric_motion_from_a_geocentric_fit():
    """μ_hel = μ_geo + π_rel v_Earth / AU, with μ_geo along πE."""
    tE, thetaE, parallax = 40, 1.2, np.array([0.3, -0.4])
    observed = {"tE": tE, "thetaE": thetaE, "piEN": parallax[0], "piEE": parallax[1]}
    posterior = sample(mcsample.Event(**BAADE, t0_par=DATE, source=BULGE_SOURCE, observed=observed), ess=100)
    earth = (earth_north_east(1.0, -3.9, DATE) * u.km / u.s).to_value("AU/yr")
    expected = thetaE / tE * 365.25 * parallax / 0.5 + thetaE * 0.5 * earth
    assert [posterior["mu_hel_N"][0], posterior["mu_hel_E"][0]] == pytest.approx(expected, abs=1e-4)


def test_disk_lenses_run_ahead_of_bulge_sources_towards_larger_longitude():
    """Vectors are lens minus source, so the commonest parallax points along the Galaxy's rotation."""
    posterior = sample(mcsample.Event(**BAADE, source=BULGE_SOURCE, observed={"tE": 30, "piE": 0.3}))
    mean = np.array([posterior.statistics(name, population="disk")["mean"] for name in ("piEN", "piEE")])
    assert mean @ to_north_east(1.0, -3.9, 1.0, 0.0) / np.linalg.norm(mean) > 0.99


def test_bulge_sources_move_as_the_reflex_of_the_sun():
    lenses = mcsample.draw_lenses(100_000, galaxy="dominik2006", l=0, b=0, source=BULGE_SOURCE, seed=1)
    expected = to_north_east(0, 0, -232 / 4.74047 / 8.5, -7 / 4.74047 / 8.5)
    assert [lenses["mu_source_N"].mean(), lenses["mu_source_E"].mean()] == pytest.approx(expected, abs=0.03)


def test_source_motion_means_the_same_in_either_components():
    north, east = to_north_east(1.0, -3.9, -8.0, 2.0)
    forms = [
        {"l": -8.0, "b": 2.0, "sigma_l": 0.3, "sigma_b": 0.3},
        {"north": north, "east": east, "sigma_north": 0.3, "sigma_east": 0.3},
    ]
    first, second = (mcsample.Event(**BAADE, source={"proper_motion": f}).solutions[0].sources.motion for f in forms)
    assert first[0] == pytest.approx(second[0], abs=1e-4)
    assert first[1] == pytest.approx(second[1])


@pytest.mark.parametrize(
    ("ra", "dec"), [("17:54:19.19", "-30:22:38.3"), ("17h54m19.19s", "−30d22m38.3s"), ("17 54 19.19", "-00 22 38.3")]
)
def test_sexagesimal_positions(ra, dec):
    expected = SkyCoord(ra, dec.replace("−", "-"), unit=(u.hourangle, u.deg)).galactic
    sky = mcsample.Event(ra=ra, dec=dec).solutions[0].sky
    assert [sky.l, sky.b] == pytest.approx([expected.l.deg, expected.b.deg], abs=1e-4)


@pytest.mark.parametrize(("short", "reading"), [(8290.0, "HJD − 2450000"), (58289.5, "MJD")])
def test_shortened_dates_are_recognised_and_the_reading_stated(short, reading):
    event = mcsample.Event(**BAADE, t0_par=short)
    assert event.solutions[0].sky.date == DATE
    assert reading in event.notes[0]


@pytest.mark.parametrize("date", [Time(DATE, format="jd"), datetime.datetime(2018, 6, 20, 12)])
def test_dates_as_objects(date):
    assert mcsample.Event(**BAADE, t0_par=date).solutions[0].sky.date == pytest.approx(DATE, abs=1e-6)


def test_quantities_and_skycoord_give_the_plain_events_draws():
    with_units = mcsample.Event(
        coord=SkyCoord(l=1 * u.deg, b=-3.9 * u.deg, frame="galactic"),
        source={"distance": 8500 * u.pc, "angular_radius": 0.005 * u.mas},
        observed={"tE": gauss(480 * u.hour, 1 * u.day), "thetaE": {"min": 0.0002 * u.arcsec}},
    )
    source, observed = {"distance": 8.5, "angular_radius": 5}, {"tE": gauss(20, 1), "thetaE": {"min": 0.2}}
    plain = mcsample.Event(**BAADE, source=source, observed=observed)
    assert sample(with_units, ess=500)["rho"] == pytest.approx(sample(plain, ess=500)["rho"], rel=1e-4)
