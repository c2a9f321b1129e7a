"""The rough rate that normalises a model's variants, against the samplers' events."""

import numpy as np
import pytest

import mcsample
from mcsample.factors.problem import pose
from mcsample.priors.parameters.exposure import rate_on_cells
from mcsample.priors.parameters.reweighting import Reweightings

EXTENDED = "koshimoto2021-extended"


def rate(reweightings, **keys):
    problem = pose(mcsample.Event(**keys).solutions[0], reweightings.galaxy)
    return rate_on_cells(reweightings, problem.solution.sky, problem.sources, dict.fromkeys(problem.kinds, 1.0))


@pytest.mark.parametrize("place", [{"l": -0.056, "b": -0.046}, {"l": 0.1, "b": -0.1}], ids=str)
def test_it_counts_the_nuclear_disks_sources(place):
    """Source distances that are evenly spread step over them, and put the lenses' mean radius 30% too high."""
    reweightings = Reweightings(mcsample.Galaxy.load(EXTENDED), ("host_radius_exponent",), 0.1)
    by_radius = rate(reweightings, **place).sum(axis=0)
    events = mcsample.ensemble(galaxy=EXTENDED, **place, ess=100_000, seed=1)
    ln_radius = reweightings.ln_radius_at(mcsample.Event(**place).solutions[0].sky, events["DL"])
    for power in (1, -1):
        mean = np.average(np.exp(power * reweightings.ln_radius), weights=by_radius)
        assert mean == pytest.approx(events.weights @ np.exp(power * ln_radius), rel=0.03)


def test_a_measured_source_motion_is_left_to_weigh_the_parameters():
    reweightings, place = Reweightings(mcsample.Galaxy.load(EXTENDED), ("alpha_ms",), 0.1), {"l": 1.0, "b": -3.9}
    motion = {"l": 2.0, "b": 3.0, "sigma_l": 0.2, "sigma_b": 0.2}
    np.testing.assert_allclose(
        rate(reweightings, **place, source={"proper_motion": motion}), rate(reweightings, **place)
    )
