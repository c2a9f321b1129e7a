"""Measurements of a logarithm, against the plain ensemble weighted by their definition."""

import numpy as np
import pytest
from support import BAADE, BULGE_SOURCE, assert_same_means, event, gauss, integrate, sample

import mcsample

PAIR = {"log10_tE": gauss(1.4, 0.15), "log10_thetaE": gauss(-0.2, 0.3)}


@pytest.fixture(scope="module")
def every_event():
    return mcsample.ensemble(**BAADE, galaxy="dominik2006", source=BULGE_SOURCE, ess=400_000, seed=3)


def deviations(lenses):
    return (np.log10(lenses["tE"]) - 1.4) / 0.15, (np.log10(lenses["thetaE"]) + 0.2) / 0.3


@pytest.mark.parametrize("correlation", [0, -0.7])
@pytest.mark.parametrize("method", ["importance", "emcee", "quadrature"])
def test_gaussians_in_the_logarithm(every_event, method, correlation):
    matrix = {"names": list(PAIR), "matrix": [[1, correlation], [correlation, 1]]}
    stated = mcsample.Event(**BAADE, source=BULGE_SOURCE, observed=PAIR, correlation=matrix)
    found = integrate(stated) if method == "quadrature" else sample(stated, method=method, ess=10_000)
    x, y = deviations(every_event)
    weights = every_event.weights * np.exp(-0.5 * (x * x - 2 * correlation * x * y + y * y) / (1 - correlation**2))
    for name in ("M", "tE", "thetaE"):
        right = np.average(np.log(every_event[name]), weights=weights)
        assert found.weights @ np.log(found[name]) == pytest.approx(right, abs=0.03)


@pytest.mark.parametrize(
    ("form", "psi"),
    [
        ({"min": -0.3}, lambda lg: lg > -0.3),
        (
            {"value": -0.3, "plus": 0.1, "minus": 0.4},
            lambda lg: np.exp(-0.5 * ((lg + 0.3) / np.where(lg > -0.3, 0.1, 0.4)) ** 2),
        ),
        (
            {"values": [-2, 0, 0.5], "delta_chi2": [20, 0, 10]},
            lambda lg: np.exp(-0.5 * np.where(lg < 0, -10 * lg, 20 * lg)),
        ),
    ],
)
def test_the_other_forms(every_event, form, psi):
    found = sample(event(tE={"min": 10, "max": 40}, log10_thetaE=form))
    weights = every_event.weights * (abs(every_event["tE"] - 25) < 15) * psi(np.log10(every_event["thetaE"]))
    assert_same_means(found, found.weights, every_event, weights)


def test_a_companion_and_a_mixture_keep_their_logarithms():
    planet = {"log10_s": 0.1, "log10_q": gauss(-4, 0.5)}
    found = sample(
        mcsample.Event(**BAADE, observed={"log10_tE": gauss(1.4, 0.2)}, companion=planet),
        uncertainty="mixture",
        ess=10_000,
    )
    for name, mean, width in [("q", -4, 0.5), ("tE", 1.4, 0.2), ("s", 0.1, 0)]:
        lg = np.log10(found[name])
        assert [found.weights @ lg, (found.weights @ (lg - mean) ** 2) ** 0.5] == pytest.approx(
            [mean, width], abs=0.015
        )


@pytest.mark.parametrize(
    ("observed", "message"),
    [
        ({"tE": 20, "log10_tE": 1.3}, "one measurement"),
        ({"log10_tE": 20}, "a logarithm"),
        ({"log10_piEN": -1}, "unknown key"),
    ],
)
def test_bad_input(observed, message):
    with pytest.raises(mcsample.InputError, match=message):
        event(**observed)
