"""Sources in the Magellanic Clouds, M31 and M33."""

import numpy as np
import pytest
from support import gauss, integrate, sample

import mcsample

# Equatorial positions, which are independent of the package's Galactic ones.
PLACES = {
    "the Large Magellanic Cloud": ({"ra": "05:16:41.1", "dec": "-70:29:18"}, 50),
    "the Small Magellanic Cloud": ({"ra": "00:45:35.2", "dec": "-72:52:34"}, 62),
    "M31": ({"ra": "00:42:44.3", "dec": "41:16:09"}, 780),
    "M33": ({"ra": "01:33:50.9", "dec": "30:39:37"}, 840),
}
LMC, M31 = PLACES["the Large Magellanic Cloud"][0], PLACES["M31"][0]
OBSERVED = {"tE": gauss(34, 2)}


@pytest.mark.parametrize("name", PLACES)
def test_the_distance_is_asked_for_and_then_serves(name):
    place, kpc = PLACES[name]
    for command in (mcsample.Event, mcsample.ensemble, mcsample.galactic_prior):
        with pytest.raises(mcsample.InputError, match=f"{name}.*source.distance = {kpc},"):
            command(**place)
    found = sample(mcsample.Event(**place, observed=OBSERVED, source={"distance": kpc}), "koshimoto2021", ess=1000)
    assert found.trusted
    assert found.probability("DL", below=5) > 0.8
    (warning,) = found.warnings
    assert "only if the lens belongs to the Milky Way" in warning


@pytest.mark.parametrize("distance", [{"max": 60}, {"min": 40}])
def test_limits_must_choose_a_galaxy(distance):
    with pytest.raises(mcsample.InputError, match=r"source\.distance = 50"):
        mcsample.Event(**LMC, source={"distance": distance})


def test_a_star_in_front_is_ordinary():
    assert not mcsample.Event(**LMC, source={"distance": {"max": 16}}).warnings


def test_parsecs_are_still_caught():
    with pytest.raises(mcsample.InputError, match="looks like parsecs"):
        mcsample.Event(**M31, source={"distance": 780_000})


def test_the_tables_resolve_the_disk_on_the_way_to_m31():
    event = mcsample.Event(**M31, observed=OBSERVED, source={"distance": 780})
    both = [[each.statistics(n)["lg_mean"] for n in ("M", "DL")] for each in (sample(event), integrate(event))]
    np.testing.assert_allclose(*both, atol=0.006)
