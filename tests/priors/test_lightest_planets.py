"""Below the planets that were counted, the law serves one event and enters no total."""

import numpy as np
import pytest
from support import BAADE, gauss, sample

import mcsample
from mcsample.base.constants import EARTH_MASS

MODEL = mcsample.Galaxy.load("koshimoto2021-extended")
MARS = {"tE": gauss(0.013, 0.0005), "thetaE": gauss(2.5e-4, 1.2e-5)}


def with_limits(*limits):
    spec = mcsample.Galaxy.load("koshimoto2021-extended").spec
    stars = spec["shared"]["stars"] | {"planets": spec["shared"]["stars"]["planets"] | {"limits": list(limits)}}
    return mcsample.Galaxy(spec | {"shared": spec["shared"] | {"stars": stars}})


@pytest.mark.parametrize(
    ("method", "keys"), [("importance", {}), ("emcee", {}), ("importance", {"parameters": {"planet_alpha": 1.4}})]
)
def test_a_light_planet_is_weighed_as_under_one_whole_law(method, keys):
    event = mcsample.Event(**BAADE, observed=MARS, **keys)
    found, whole = sample(event, MODEL, method=method, ess=3000), sample(event, with_limits(3e-8, 0.02), ess=10_000)
    assert found.statistics("M")["lg_mean"] == pytest.approx(whole.statistics("M")["lg_mean"], abs=0.035)
    assert found.statistics("M")["q50"] < 0.15 * EARTH_MASS
    assert "extrapolated" in found.summary()["notes"][-1]


def test_a_model_with_two_limits_ends_at_the_first():
    assert sample(mcsample.Event(**BAADE, observed=MARS), with_limits(1e-6, 0.02), ess=1000)["M"].min() > 0.999e-6


def test_totals_and_ordinary_events_are_those_of_the_counted_planets():
    def numbers(model):
        field = mcsample.ensemble(**BAADE, galaxy=model, ess=2000, seed=1, parameters={"planet_alpha": gauss(1, 0.3)})
        return [
            field.event_rate,
            field.optical_depth,
            *field.against_timescale([0.02], ess=500)["rate_per_dex"],
            mcsample.draw_lenses(1000, **BAADE, galaxy=model, seed=1)["M"].mean(),
            sample(mcsample.Event(**BAADE, observed={"tE": gauss(20, 1)}), model, ess=500)["M"].mean(),
        ]

    np.testing.assert_allclose(numbers(MODEL), numbers(with_limits(1e-6, 0.02)), rtol=1e-5)


@pytest.mark.parametrize("limits", [(1e-6,), (1e-6, 3e-8, 0.02), (1e-9, 1e-8, 1e-7, 0.02)])
def test_limits_are_two_or_three_in_order(limits):
    with pytest.raises(mcsample.InputError, match="limits must be"):
        with_limits(*limits)
