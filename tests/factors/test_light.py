"""The lens's light under a model with no ages, its chance of hosting a planet, and its later separation."""

import math
from functools import cache

import numpy as np
import pytest
from scipy import stats
from weighed_dwarfs import WEIGHED_DWARFS

import mcsample
from mcsample.priors.stars import dwarfs
from mcsample.priors.stars.mass_luminosity import BAND_ERROR, COLOUR_ERROR, COOLER, FIT_ERROR, GREY

BANDS = ("I", "K")


def absolute_magnitude(band, mass):
    mean = dwarfs.dwarf(mass)[:, {"I": 1, "K": 4}[band]]
    return np.where(mass < 0.075, np.inf, mean), dwarfs.scatter(mass)[BANDS.index(band)]


@cache
def ageless():
    """koshimoto2021 as a model file from before it had ages holds it."""
    spec = mcsample.Galaxy.load("koshimoto2021").spec
    entries = [{key: value for key, value in entry.items() if key != "stars"} for entry in spec["populations"]]
    return mcsample.Galaxy({**spec, "populations": entries})


# Mamajek's table, version 2024.05.15: M/M☉, M_V, V − I_C, M_Ks. The relation leaves out the rows of the second list.
ROWS_USED = {"M5V": (0.155, 14.15, 3.278, 8.20), "M1V": (0.51, 9.64, 2.005, 5.64), "G2V": (1.00, 4.80, 0.713, 3.236)}
ROWS_BETWEEN = {
    "M6.5V": (0.096, 17.10, 4.26, 9.50),
    "M1.5V": (0.485, 9.85, 2.089, 5.75),
    "K8V": (0.61, 8.43, 1.632, 4.95),
    "K4V": (0.72, 6.99, 1.182, 4.247),
    "K2V": (0.82, 6.07, 0.920, 3.938),
    "G0V": (1.07, 4.48, 0.673, 3.043),
    "F2V": (1.43, 2.97, 0.432, 2.045),
    "B5V": (4.7, -0.85, -0.165, -0.376),
}


@pytest.mark.parametrize(("rows", "tolerance"), [(ROWS_USED, 1e-9), (ROWS_BETWEEN, 0.1)])
def test_relation_follows_the_table(rows, tolerance):
    mass, V, colour, K = np.array(list(rows.values())).T
    assert absolute_magnitude("I", mass)[0] == pytest.approx(V - colour, abs=tolerance)
    assert absolute_magnitude("K", mass)[0] == pytest.approx(K, abs=tolerance)


@pytest.mark.parametrize("band", BANDS)
def test_heavier_is_brighter(band):
    assert np.all(np.diff(absolute_magnitude(band, np.geomspace(0.0751, 20, 500))[0]) < 0)


def test_scatter_is_that_of_stars_with_dynamical_masses():
    mass, V, K = WEIGHED_DWARFS.T
    sequence = dwarfs.dwarf(np.geomspace(1, 0.075, 2000))
    colour = np.interp(
        V, sequence[:, 0], sequence[:, 0] - sequence[:, 1]
    )  # they have no I: each takes the mean colour for its M_V
    for band, observed in {"I": V - colour, "K": K}.items():
        mean, scatter = absolute_magnitude(band, mass)
        assert np.sqrt(np.nanmean((observed - mean) ** 2)) == pytest.approx(np.median(scatter), abs=0.005)


LATITUDE, EXTINCTION, DUST_HEIGHT = -2.5, {"I": 1.8, "K": 0.3}, 0.15
START, YEARS = 2458290.0, 12.0


def event(**lens):
    return mcsample.Event(
        l=1.0,
        b=LATITUDE,
        t0_par=START,
        source={"population": "bulge", "distance": {"value": 8.5, "sigma": 0.5}},
        observed={"tE": {"value": 30, "sigma": 2}, "thetaE": {"value": 0.5, "sigma": 0.05}},
        lens=lens,
    )


@cache
def unconstrained():
    return mcsample.infer(event(), ageless(), method="importance", ess=100_000, seed=1)


def magnitudes_by_hand(band):
    """One true magnitude for each unconstrained lens: the scatter is drawn, where the package integrates it out."""
    lenses = unconstrained()
    (mean, _), (in_I, in_K) = absolute_magnitude(band, lenses["M"]), dwarfs.scatter(lenses["M"])
    DL, at = lenses["DL"], {"I": 1, "K": 4}[band]
    grey, cooler = np.random.default_rng(7).normal(size=(2, len(DL)))  # which both bands share
    own, cloudy = np.random.default_rng(BANDS.index(band)).normal(size=(2, len(DL)))
    noise = GREY[at] * in_K * grey + COOLER[at] * np.sqrt(np.maximum(in_I**2 - in_K**2, COLOUR_ERROR**2)) * cooler
    noise += math.hypot(BAND_ERROR, FIT_ERROR[at]) * own
    path = DUST_HEIGHT / math.sin(math.radians(-LATITUDE))
    share = (1 - np.exp(-DL / path)) / (1 - np.exp(-8.5 / path))
    dust = EXTINCTION[band] * (share + np.sqrt((0.05 * share) ** 2 + np.abs(share - share**2) / 25) * cloudy)
    dark = np.isin(lenses["lens_class"], ["white_dwarf", "neutron_star", "black_hole"])
    return np.where(dark, np.inf, mean + noise + 5 * np.log10(DL * 1000 / 10) + dust)


def assert_same_mean(name, ours, our_weights, our_ess, theirs, their_weights):
    """Within 4.5 standard errors of the two runs together."""
    their_weights = their_weights / their_weights.sum()
    expected = their_weights @ theirs
    squares = (theirs - expected) ** 2
    error = math.sqrt(their_weights**2 @ squares + their_weights @ squares / our_ess)
    assert np.average(ours, weights=our_weights) == pytest.approx(expected, abs=4.5 * error + 1e-12), name


CASES = {
    "blend limit": ({"I": {"min": 22.0}}, lambda I, K, M: I > 22),
    "range": ({"K": {"min": 18.0, "max": 19.5}}, lambda I, K, M: (K > 18) & (K < 19.5)),
    "measurement": ({"K": {"value": 19.5, "sigma": 0.2}}, lambda I, K, M: stats.norm.pdf(K, 19.5, 0.2)),
    "hosts": ({"host_exponent": 1.0, "remnants": True}, lambda I, K, M: M),
}


@pytest.mark.parametrize(("method", "ess"), [("importance", 20_000), ("emcee", 2000)])
@pytest.mark.parametrize("case", CASES)
def test_posterior_is_the_unconstrained_one_reweighted(case, method, ess):
    lens, factor = CASES[case]
    asked = event(extinction=EXTINCTION | {"scale_height": DUST_HEIGHT}, separation_at=START + 365.25 * YEARS, **lens)
    ours, plain = mcsample.infer(asked, ageless(), method=method, ess=ess, seed=2), unconstrained()
    assert ours.trusted
    by_hand = {band: magnitudes_by_hand(band) for band in BANDS}
    weights = plain.weights * factor(by_hand["I"], by_hand["K"], plain["M"])
    # The factor must matter, or leaving it out would pass.
    assert np.abs(weights / weights.sum() - plain.weights).sum() > 0.4

    pairs = {name: (np.log(ours[name]), np.log(plain[name])) for name in ("M", "DL")}
    pairs["separation"] = ours["separation"], YEARS * np.hypot(plain["mu_hel_N"], plain["mu_hel_E"])
    pairs["white dwarfs"] = (1.0 * (each["lens_class"] == "white_dwarf") for each in (ours, plain))
    for name, (found, expected) in pairs.items():
        assert_same_mean(name, found, ours.weights, ess, expected, weights)
    for band, expected in by_hand.items():
        found = ours[f"{band}_lens"]
        lit, lit_by_hand = np.isfinite(found), np.isfinite(expected)
        assert_same_mean(f"{band} share", 1.0 * lit, ours.weights, ess, 1.0 * lit_by_hand, weights)
        centre, lit_ess = np.average(expected[lit_by_hand], weights=weights[lit_by_hand]), ess * (ours.weights @ lit)
        for power in (1, 2):
            moments = (found[lit] - centre) ** power, (expected[lit_by_hand] - centre) ** power
            assert_same_mean(band, moments[0], ours.weights[lit], lit_ess, moments[1], weights[lit_by_hand])


def test_separation_uses_the_heliocentric_motion():
    """At opposition, Earth moves east across a line of sight in the ecliptic, at 29.3 km/s in June."""
    nearby = mcsample.Event(
        ra=270.0,
        dec=-23.44,
        t0_par=2458290.9,  # the June solstice of 2018
        source={"population": "bulge", "distance": 8.0},
        observed={"tE": 36.525, "thetaE": 1.0, "piEN": 0.0, "piEE": 0.5},
        lens={"separation_at": 2458290.9 + 3652.5},
    )
    found = mcsample.infer(nearby, method="importance", ess=200, seed=1)["separation"]
    assert found == pytest.approx(10 * (10.0 + 0.5 * 29.3 / 4.74), rel=2e-3)
