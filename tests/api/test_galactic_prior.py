"""The Galactic prior against the samplers, which share none of its integration."""

import pickle
from functools import cache

import astropy.units as u
import numpy as np
import pytest
from prior import CASES, FORMS, errors
from support import BAADE, DATE

import mcsample
from mcsample.analyses.prior.density import EventDensity
from mcsample.factors.factor import Factor
from mcsample.factors.problem import pose

pytestmark = pytest.mark.filterwarnings("ignore:dominik2006 gives its stars no ages")

SURVEY = ([2.0, 10.0, 100.0, 300.0], [0.05, 0.4, 0.6, 0.1])
SETTINGS = {
    "geocentric": {**BAADE, "t0_par": DATE, "galaxy": "dominik2006"},
    "heliocentric": {"l": -4, "b": 3, "frame": "heliocentric", "efficiency": SURVEY, "lens": {"host_exponent": 1}},
    "lit": {
        **CASES["source-light"],
        "galaxy": "dominik2006",
        "lens": {"I": {"min": 20.5}},
        "parameters": {"host_exponent": {"value": 0.5, "sigma": 0.3}},
    },
    "planets": {**CASES["koshimoto"], "galaxy": "koshimoto2021-extended"},
}


@cache
def prior(name="geocentric"):
    return mcsample.galactic_prior(**SETTINGS[name])


@cache
def events(name):
    return mcsample.ensemble(**SETTINGS[name], ess=100_000, seed=1)


def integral(density, box):
    """Gauss–Legendre in the logarithm of each side's size."""
    nodes, weights = np.polynomial.legendre.leggauss(14)
    sides, volume = {}, np.ones(())
    for axis, (name, ends) in enumerate(box.items()):
        low, high = np.sort(np.log(np.abs(ends)))
        size = np.exp(low + (high - low) * (nodes + 1) / 2)
        sides[name] = np.sign(ends[0]) * size.reshape(-1, *[1] * (len(box) - axis - 1))
        volume = np.multiply.outer(volume, weights * size * (high - low) / 2)
    return np.sum(volume * np.exp(density.log_density(**sides)))


def inside(draws, box):
    return np.all([(draws[name] > min(ends)) & (draws[name] < max(ends)) for name, ends in box.items()], axis=0)


QUADRANTS = [{"piEN": (n * 0.02, n * 0.4), "piEE": (e * 0.02, e * 0.4)} for n in (1, -1) for e in (1, -1)]
BOXES = [
    *({"tE": ends} for ends in [(2, 8), (8, 30), (60, 300)]),
    *({"tE": (5, 50), "thetaE": ends} for ends in [(0.03, 0.2), (0.5, 3)]),
    *({"tE": (10, 100), **quadrant} for quadrant in QUADRANTS),
    *({"tE": (10, 100), "thetaE": (0.2, 1.5), **quadrant} for quadrant in QUADRANTS),
]


@pytest.mark.slow
@pytest.mark.parametrize("name", SETTINGS)
def test_integrals_over_boxes_are_the_ensembles_shares(name):
    weights, shares = events(name).weights, []
    for box in BOXES:
        flags = inside(events(name), box)
        shares.append(share := weights @ flags)
        error = np.linalg.norm(weights * (flags - share))
        assert error < 0.03 * share, box
        assert abs(integral(prior(name), box) - share) < 4 * error + 0.005 * share, box
    assert max(shares[-4:]) > 1.3 * min(shares[-4:])  # so a mirrored or turned prior would fail


@pytest.mark.parametrize("name", SETTINGS)
def test_draws_fall_in_boxes_as_the_ensembles_do(name):
    draws = prior(name).sample(40_000, seed=2)
    for box in BOXES:
        share = events(name).weights @ inside(events(name), box)
        assert abs(inside(draws, box).mean() - share) < 4 * np.sqrt(share * (1 / 40_000 + 1 / 100_000)), box
    assert np.isfinite(prior(name).log_density(**draws)).all()


def test_free_floating_planets_make_the_shortest_events():
    box, weights = {"tE": (0.02, 0.3), "thetaE": (3e-4, 0.01)}, events("planets").weights
    flags = inside(events("planets"), box)
    share, error = weights @ flags, np.linalg.norm(weights * flags)
    assert error < 0.1 * share
    assert abs(integral(prior("planets"), box) - share) < 4 * error


def test_each_form_is_the_rate_density_that_infer_finds():
    for found in errors(CASES["fixed-source"], FORMS, points=4, ess=20_000).values():
        assert np.abs(found).max() < 0.05


def test_each_form_is_the_integral_of_a_fuller_one():
    thetaE = np.geomspace(1e-3, 100, 2000)
    for rest in ({}, {"piEN": 0.1, "piEE": -0.05}, {"piEN": -0.02, "piEE": 0.01}):
        summed = np.trapezoid(np.exp(prior().log_density(tE=25, thetaE=thetaE, **rest)), thetaE)
        assert np.log(summed) == pytest.approx(prior().log_density(tE=25, **rest), abs=0.01)
    tE = np.geomspace(1e-3, 1e5, 20_000)
    for name in SETTINGS:
        assert np.trapezoid(np.exp(prior(name).log_density(tE=tE)), tE) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("columns", FORMS.values())
def test_it_is_finite_and_small_in_the_tails(columns):
    rng, typical = np.random.default_rng(3), {"tE": 20, "thetaE": 0.3, "piEN": 0.1, "piEE": 0.1}
    for dex in (4, 300):
        values = {name: 10 ** rng.uniform(-dex, dex, 5000) for name in columns}
        values |= {name: values[name] * rng.choice([-1, 1], 5000) for name in columns if "piE" in name}
        assert np.isfinite(prior().log_density(**values)).all()
    centre = {name: typical[name] for name in columns}
    for names in (["tE"], ["thetaE"], ["piEN", "piEE"]):
        for sign in (1, -1) if names[0] in columns else ():
            scales = 10.0 ** (sign * np.array([0, 4, 8, 16]))
            assert np.all(np.diff(prior().log_density(**centre | {n: centre[n] * scales for n in names})) < 0)


@pytest.mark.parametrize("columns", FORMS.values())
def test_it_has_no_steps(columns):
    along = np.linspace(0, 1, 20_001)
    angle = 4 * np.pi * along
    path = {"tE": 8 * 10**along, "thetaE": 0.1 * 10**along, "piEN": 0.1 * np.cos(angle), "piEE": 0.1 * np.sin(angle)}
    assert np.abs(np.diff(prior().log_density(**{name: path[name] for name in columns}), 2)).max() < 1e-3


def test_only_impossible_values_have_no_density():
    assert np.all(prior().log_density(tE=[0, -1, np.inf, np.nan]) == -np.inf)
    assert np.all(prior().log_density(tE=20, thetaE=[0, -1], piEN=0.1, piEE=0) == -np.inf)
    assert np.all(prior().log_density(tE=20, thetaE=1, piEN=[0, np.nan, np.inf], piEE=0) == -np.inf)
    assert np.isfinite(prior().log_density(tE=20, thetaE=1, piEN=[0, 0.1, 0.1], piEE=[0.1, 0, -1e-30])).all()
    assert np.isfinite(prior("heliocentric").log_density(tE=[1.9, 2.1, 290, 310])).tolist() == [0, 1, 1, 0]


def test_numbers_arrays_quantities_and_pickles_agree():
    draws = prior().sample(3000, seed=1)
    together = pickle.loads(pickle.dumps(prior())).log_density(**{k: v.reshape(3, -1) for k, v in draws.items()})
    alone = prior().log_density(**{name: float(values[-1]) for name, values in draws.items()})
    assert together.shape == (3, 1000)
    assert isinstance(alone, float)
    assert alone == pytest.approx(together[-1, -1], abs=1e-5)
    assert prior().log_density(tE=1 * u.yr, thetaE=500 * u.uas) == pytest.approx(
        prior().log_density(tE=365.25, thetaE=0.5)
    )
    assert prior().log_density(tE=[], thetaE=[], piEN=[], piEE=[]).shape == (0,)
    assert np.array_equal(prior().sample(3000, seed=1)["tE"], draws["tE"])


def test_a_function_as_efficiency_is_pickled_and_an_open_frame_is_warned_of():
    made = mcsample.galactic_prior(**BAADE, source={"distance": 8.0}, efficiency=lambda tE: tE / (tE + 10))
    with pytest.warns(UserWarning, match="t0_par"):
        assert np.isfinite(pickle.loads(pickle.dumps(made)).log_density(tE=20, piEN=0.1, piEE=0))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"thetaE": 1}, "takes tE"),
        ({"tE": 20, "piEN": 0.1}, "both piEN and piEE"),
        ({"tE": 20, "rho": 0.1}, "thetaE"),
        ({"tE": [1, 2], "thetaE": [1, 2, 3]}, "shapes"),
        ({"tE": "20"}, "must be a number"),
        ({"tE": 20 * u.kg}, "in d or the like"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(mcsample.InputError, match=message):
        prior().log_density(**arguments)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"observed": {"tE": 20}}, "takes no observed"),
        ({"frame": "geocentric"}, "needs t0_par"),
        ({"galaxy": "koshimoto"}, "koshimoto2021"),
        ({"efficiency": 0.5}, "function of tE"),
        ({"efficiency": ([1, 10], [-0.2, 0.5])}, "0 or more"),
        ({"efficiency": lambda tE, thetaE: thetaE}, "tE alone"),
        ({"efficiency": ([1, 10], [0, 0])}, "zero at every timescale"),
    ],
)
def test_bad_settings(keys, message):
    with pytest.raises(mcsample.InputError, match=message):
        mcsample.galactic_prior(**BAADE, **keys)


def test_a_factor_that_the_tables_cannot_hold_is_refused():
    class Fast(Factor):
        def log_weight(self, lenses, members):
            return lenses.ln("mu_rel")

    problem = pose(mcsample.Event(**BAADE).solutions[0], mcsample.Galaxy.load("dominik2006"), [Fast()])
    with pytest.raises(NotImplementedError, match="motion"):
        EventDensity(problem)
