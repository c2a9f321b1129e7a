"""An orbital motion in another unit: stated, or mistaken."""

import json
import math

import numpy as np
import pytest
from support import BAADE, gauss

import mcsample
from mcsample.cli import main

FAR = {"tE": gauss(40, 1), "thetaE": gauss(0.6, 0.04)}
CHAIN = {"draws": {"tE": np.linspace(39, 41, 500), "dalpha_dt": np.linspace(2.5, 3.5, 500)}, "prior": "uniform"}
NEAR = {"tE": gauss(77, 1), "thetaE": gauss(3, 0.1), "piE": gauss(0.3, 0.02)}


def event(observed=FAR, s=1.2, keys=None, **motion):
    return mcsample.Event(**BAADE, observed=observed, companion={"s": s, "q": 1e-3, **motion}, **keys or {})


def warnings_of(found):
    return " ".join(mcsample.infer(found, "koshimoto2021", method="importance", ess=1000, seed=1).warnings)


@pytest.mark.parametrize(
    ("motion", "suspected"),
    [
        ({"dalpha_dt": gauss(3, 0.3)}, "in degrees"),
        ({"dalpha_dt": gauss(-20, 3)}, "in degrees"),
        ({"dalpha_dt": {"min": 2, "max": 4}}, "in degrees"),
        ({"keys": {"chain": CHAIN}, "observed": {"thetaE": FAR["thetaE"]}}, "in degrees"),
        ({"ds_dt": gauss(1e-3, 2e-4)}, "per day"),
        ({"dalpha_dt": gauss(2e-3, 5e-4)}, "per day"),
    ],
)
def test_a_mistaken_unit_is_warned_of(motion, suspected):
    assert f"may be meant {suspected}" in warnings_of(event(**motion))


@pytest.mark.parametrize(
    "motion",
    [
        {"dalpha_dt": gauss(0.8, 0.1), "ds_dt": gauss(0.0, 0.05)},
        {"dalpha_dt": gauss(15, 10)},
        {"dalpha_dt": {"max": 4}, "ds_dt": 0.0},
        {"dalpha_dt": gauss(2.3, 0.1), "observed": NEAR, "s": 0.42},
        {"dalpha_dt": gauss(3, 0.3) | {"unit": "rad/yr"}},
    ],
)
def test_an_ordinary_or_a_confirmed_motion_is_not(motion):
    assert "may be meant" not in warnings_of(event(**motion))


@pytest.mark.parametrize(
    ("name", "entry", "expected"),
    [
        ("dalpha_dt", gauss(180, 18) | {"unit": "deg/yr"}, {"value": math.pi, "plus": math.pi / 10}),
        ("dalpha_dt", {"value": 1, "unit": "degrees per day"}, {"value": math.radians(365.25)}),
        ("ds_dt", {"max": 0.01, "unit": "1/d"}, {"min": -math.inf, "max": 3.6525}),
    ],
)
def test_a_stated_unit_is_converted(name, entry, expected):
    known = event(**{name: entry}).solutions[0].likelihood.measurements[name]
    assert {key: getattr(known, key) for key in expected} == pytest.approx(expected)


def test_a_covariance_is_in_the_stated_unit():
    covariance = {"names": ["ds_dt", "dalpha_dt"], "matrix": [[0.01, 0.9], [0.9, 18**2]]}
    found = event(ds_dt=0.1, dalpha_dt={"value": 30, "unit": "deg/yr"}, keys={"covariance": covariance})
    assert found.solutions[0].likelihood.measurements["dalpha_dt"].sigma == pytest.approx(math.pi / 10)


def test_a_unit_of_another_kind_is_refused():
    with pytest.raises(mcsample.InputError, match=r"companion\.ds_dt\.unit"):
        event(ds_dt={"value": 1, "unit": "deg/yr"})


def test_a_flag_takes_a_unit(capsys):
    flags = "run --l 1 --b -3 --tE 40 --s 1.2 --q 1e-3 --method importance --ess 500 --seed 1 --no-check --json"
    found = []
    for rate in ("-180+-90 deg/yr", f"{-math.pi}+-{math.pi / 2}"):
        assert main([*flags.split(), "--dalpha-dt", rate]) == 0
        found.append(json.loads(capsys.readouterr().out)["quantities"]["beta"]["q50"])
    assert found[0] == pytest.approx(found[1])
