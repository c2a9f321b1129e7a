"""The tables of Dominik (2006), with its misprints corrected, and further figures from an independent quadrature."""

import numpy as np
import pytest
from support import BAADE, BULGE_SOURCE, event, gauss, integrate, sample

import mcsample
from mcsample.base.geometry import Sky

PRINTED = 0.015  # how closely an independent quadrature meets the printed tables

# κ_disk, then the mean and spread of lg M, of x and of lg (v / 100 km/s)
TABLES = [
    ({"tE": 5}, (0.25, -0.95, 0.39, 0.88, 0.10, 0.42, 0.15)),
    ({"tE": 10}, (0.24, -0.70, 0.37, 0.83, 0.12, 0.33, 0.16)),
    ({"tE": 20}, (0.35, -0.45, 0.39, 0.77, 0.15, 0.21, 0.17)),
    ({"tE": 40}, (0.50, -0.18, 0.46, 0.69, 0.20, 0.07, 0.21)),
    ({"tE": 80}, (0.52, +0.12, 0.58, 0.63, 0.23, -0.07, 0.26)),  # printed as −0.12
    ({"tE": 20, "piE": 0.015}, (0.05, 0.41, 0.20, 0.96, 0.02, 0.34, 0.20)),
    ({"tE": 20, "piE": 0.06}, (0.19, -0.21, 0.18, 0.86, 0.05, 0.28, 0.16)),
    ({"tE": 20, "piE": 0.25}, (0.80, -0.85, 0.18, 0.62, 0.09, 0.11, 0.12)),
    ({"tE": 20, "piE": 1}, (1.0, -1.29, 0.34, 0.25, 0.12, -0.19, 0.08)),  # σ_x is printed as 0.01
    ({"tE": 20, "rho": 0.0005}, (0.83, -0.71, 0.46, 0.18, 0.18, 0.00, 0.33)),
    ({"tE": 20, "rho": 0.00125}, (0.35, -0.26, 0.36, 0.71, 0.16, 0.35, 0.12)),
    ({"tE": 20, "rho": 0.003}, (0.34, -0.67, 0.33, 0.84, 0.11, 0.04, 0.07)),
    ({"tE": 20, "rho": 0.0075}, (0.52, -1.05, 0.43, 0.92, 0.08, -0.31, 0.04)),
]


@pytest.mark.parametrize(("observed", "printed"), TABLES, ids=str)
def test_tables_of_shares_and_moments(observed, printed):
    posterior = integrate(event({"radius": 1}, **observed))
    M, x, v = (posterior.statistics(name) for name in ("M", "x", "v"))
    disk = posterior.weights @ (posterior["population"] == "disk")
    found = disk, M["lg_mean"], M["lg_sd"], x["mean"], x["sd"], v["lg_mean"] - 2, v["lg_sd"]
    assert found == pytest.approx(printed, abs=PRINTED)


@pytest.mark.parametrize(
    ("name", "limit", "printed"),
    [
        ("piE", 0.015, (0.998, 0.997, 0.994, 0.988)),
        ("piE", 0.06, (0.98, 0.95, 0.91, 0.83)),
        ("piE", 0.25, (0.70, 0.54, 0.37, 0.22)),
        ("piE", 1, (0.13, 0.07, 0.03, 0.02)),
        ("rho", 0.0005, (0.07, 0.14, 0.24, 0.39)),
        ("rho", 0.00125, (0.33, 0.50, 0.67, 0.80)),
        ("rho", 0.003, (0.74, 0.85, 0.92, 0.96)),
        ("rho", 0.0075, (0.95, 0.97, 0.986, 0.993)),
    ],
)
def test_table_of_distance_limits(name, limit, printed):
    """At the limit a lens lies at the printed distance, and below the limit only on the allowed side of it."""
    masses = [0.1, 0.2, 0.4, 0.8]
    edge = integrate(event({"radius": 1}, **{name: limit}))
    order = np.argsort(edge["M"])
    assert np.interp(masses, edge["M"][order], edge["x"][order]) == pytest.approx(printed, abs=0.0051)
    limited = sample(event({"radius": 1}, tE=20, **{name: {"max": limit}}), ess=5000)
    inside = (limited["M"] > 0.1) & (limited["M"] < 0.8)
    beyond = limited["x"][inside] - np.interp(limited["M"][inside], edge["M"][order], edge["x"][order])
    assert np.all(beyond * (1 if name == "piE" else -1) > -1e-5)


@pytest.mark.parametrize(
    ("orbits", "a", "P"), [("circular", (6.2, 1.8), (22, 2.0)), ("elliptic", (5.8, 2.0), (20, 2.4))]
)
@pytest.mark.parametrize("method", [integrate, sample])
def test_table_for_ogle_2002_blg_099(orbits, a, P, method):
    """The paper gives no position, and (5, −3) stands in. Each entry is held to one unit of its last digit."""
    companion = {"s": 1.963, "q": 0.25, "orbits": orbits}
    posterior = method(mcsample.Event(l=5, b=-3, source=BULGE_SOURCE, observed={"tE": 34.4}, companion=companion))
    for name, (typical, factor), unit in [("M1", (0.38, 2.7), 0.01), ("a", a, 0.1), ("P", P, 1)]:
        found = posterior.statistics(name)
        assert 10 ** found["lg_mean"] == pytest.approx(typical, abs=unit)
        assert 10 ** found["lg_sd"] == pytest.approx(factor, abs=0.1)
    assert posterior["M2"] == pytest.approx(0.25 * posterior["M1"])
    assert [posterior.statistics("DL")[key] for key in ("mean", "sd")] == pytest.approx([5.7, 1.7], abs=0.1)


@pytest.mark.parametrize(
    ("tE", "name", "typical"),
    [
        (3, "M", 0.087),
        (150, "M", 2.77),
        (20, "piE", 0.101),
        (80, "piE", 0.075),
        (20, "rho", 0.0185),
        (80, "rho", 0.0069),
    ],
)
def test_typical_values_for_ordinary_events(tE, name, typical):
    assert 10 ** integrate(event({"radius": 10}, tE=tE)).statistics(name)["lg_mean"] == pytest.approx(typical, rel=0.01)


@pytest.mark.parametrize(("uncertainty", "lg_mass"), [("mixture", -0.454), ("likelihood", -0.474)])
@pytest.mark.parametrize("method", [integrate, sample])
def test_the_two_readings_of_an_uncertainty(uncertainty, lg_mass, method):
    posterior = method(event(tE=gauss(20, 4)), uncertainty=uncertainty)
    assert posterior.statistics("M")["lg_mean"] == pytest.approx(lg_mass, abs=0.005)


@pytest.mark.parametrize(
    ("sky", "DS", "population", "share"),
    [
        (BAADE, 8.5, 0, pytest.approx(0.326, abs=0.001)),
        ({"l": 290.8, "b": -0.98}, 6.8, 1, pytest.approx(2.7e-5, abs=1e-6)),
    ],
)
def test_shares_of_the_surface_density(sky, DS, population, share):
    galaxy = mcsample.Galaxy.load("dominik2006")
    position = galaxy.sun.position(Sky(**sky), np.linspace(0, DS, 2000))
    columns = [sum(np.trapezoid(part(*position)) for part in p.mass_density) for p in galaxy.populations]
    assert columns[population] / sum(columns) == share


@pytest.fixture(scope="module")
def events():
    return mcsample.ensemble(**BAADE, source=BULGE_SOURCE, galaxy="dominik2006", seed=1)


class TestAllEvents:
    def test_rates_and_optical_depths(self, events):
        summary = events.summary()
        assert summary["event_rate"] == pytest.approx(1.440e-5, rel=0.003)
        assert summary["populations"]["disk"] == pytest.approx(0.349, abs=0.003)
        depths = [part["optical_depth"] for part in summary["by_population"].values()]
        assert depths == pytest.approx([7.35e-7, 1.007e-6], rel=0.002)

    def test_median_timescales(self, events):
        medians = [events.statistics("tE", population=name)["q50"] for name in ("disk", "bulge", None)]
        assert medians == pytest.approx([23.9, 15.3, 17.7], rel=0.01)  # the bulge's is printed as 17

    def test_masses(self, events):
        found = events.statistics("M")["q50"], events.probability("M", above=0.5), events.probability("M", above=0.8)
        assert found == pytest.approx([0.321, 0.334, 0.204], abs=0.003)

    def test_shares_and_moments_against_timescale(self, events):
        trends = events.against_timescale([5, 20, 80], ess=100_000)
        assert trends["populations"]["disk"] == pytest.approx([0.25, 0.35, 0.52], abs=PRINTED)
        exact = [integrate(event(tE=tE)).statistics("M") for tE in (5, 20, 80)]
        assert [each["lg_mean"] for each in exact] == pytest.approx([-0.95, -0.45, 0.12], abs=PRINTED)
        for found, each in zip(trends["quantities"]["M"]["lg_mean"], exact, strict=True):
            assert found == pytest.approx(each["lg_mean"], abs=4 * each["lg_sd"] / 100_000**0.5)
