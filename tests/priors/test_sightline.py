"""The tables along a line of sight, against the model itself."""

import copy

import numpy as np
import pytest
from support import BAADE, DATE, gauss, sample

import mcsample
from mcsample.base.constants import AU_PER_YEAR
from mcsample.base.geometry import Sky
from mcsample.factors.problem import pose
from mcsample.priors.galaxy.distances import CELLS, DistanceGrid
from mcsample.priors.galaxy.ellipsoids import ellipsoids
from mcsample.priors.galaxy.sightline import Sightline
from mcsample.priors.galaxy.sources import Sources

EXTENDED, CENTRE = "koshimoto2021-extended", {"l": -0.056, "b": -0.046}


@pytest.mark.parametrize("geometry", [(16, 8.16, 0), (16, 8, 0.6), (8.2, 8.16, 0), (0.5, -8, 1), (100, 1, 8)], ids=str)
def test_each_node_is_found_at_its_own_distance(geometry):
    grid = DistanceGrid(*geometry)
    assert np.all(np.diff(grid.distance) > 0)
    assert grid.distance[-1] == geometry[0]
    np.testing.assert_allclose(grid.node(grid.distance)[1:], np.arange(1, CELLS + 1), atol=1e-3)


@pytest.mark.parametrize("sky", [Sky(**CENTRE), Sky(**BAADE), Sky(60.0, 70.0)], ids=str)
def test_ellipsoids_equal_each_term_projected_by_itself(sky):
    galaxy = mcsample.Galaxy.load(EXTENDED)
    position = galaxy.sun.position(sky, np.linspace(0.01, 16, 200))
    found = ellipsoids(galaxy, sky, position, list(range(len(galaxy.populations))))
    for entry, population in enumerate(galaxy.populations):
        terms = population.kinematics.terms(*position)
        for ellipsoid, term in zip(np.flatnonzero(found.entry == entry), terms, strict=True):
            mean, covariance = galaxy.sun.across(sky, term)
            plain = np.vstack([mean / AU_PER_YEAR, covariance / AU_PER_YEAR**2])
            np.testing.assert_allclose(found.motion[:, ellipsoid], plain, rtol=1e-4, atol=1e-3)
            np.testing.assert_allclose(found.share[ellipsoid], term.share, rtol=1e-5)


def test_the_rate_just_behind_the_nuclear_disk_equals_that_of_direct_draws():
    """Most of these lenses lie within 100 pc of the source, where nodes even in √D are 4% off."""
    spec = copy.deepcopy(mcsample.Galaxy.load(EXTENDED).spec)
    del spec["shared"]["stars"]["planets"]  # which would take most of the direct draws
    galaxy = mcsample.Galaxy({key: value for key, value in spec.items() if key != "parameters"})
    place = CENTRE | {"source": {"distance": 8.2}}
    lenses = mcsample.draw_lenses(400_000, galaxy=galaxy, **place, seed=1)
    weights = lenses["weight"] * np.exp(-0.5 * ((lenses["tE"] - 5) / 1) ** 2)
    run = sample(mcsample.Event(**place, observed={"tE": gauss(5, 1)}), galaxy, ess=50_000).result.run
    error = np.hypot(weights.std() / weights.mean() / np.sqrt(len(weights)), run.log_rate_error)
    assert error < 0.007
    assert run.log_rate == pytest.approx(np.log(weights.mean()), abs=4 * error)


def test_a_few_source_nodes_count_the_nuclear_disk():
    line = pose(mcsample.Event(**CENTRE).solutions[0], mcsample.Galaxy.load(EXTENDED)).sightline
    assert line.source_nodes(32)[1].sum() == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("place", [{"l": 5.0, "b": -8.0}, {"l": 180.0, "b": 0.5}], ids=str)
def test_the_nuclear_disk_costs_nothing_where_it_is_absent(place):
    galaxy, subject = mcsample.Galaxy.load(EXTENDED), mcsample.Event(**place, observed={"tE": gauss(20, 1)})
    line = pose(subject.solutions[0], galaxy).sightline
    assert galaxy.population_names.index("nuclear_disk") not in line.ellipsoid_population
    assert sample(subject, galaxy, ess=500).shares("population")["nuclear_disk"] == 0


@pytest.mark.parametrize("source", [{}, {"distance": 8.2}, {"distance": gauss(8, 1)}], ids=str)
@pytest.mark.parametrize("place", [CENTRE, {"l": 359.9, "b": -1.4}, {"l": 180, "b": 0}, {"l": 0, "b": 90}], ids=str)
def test_sources_counted_from_the_tables_are_the_models(place, source):
    galaxy, solution = mcsample.Galaxy.load(EXTENDED), mcsample.Event(**place, source=source).solutions[0]
    sources, sky = solution.sources, solution.sky
    distance, counts = sources.counts(galaxy, sky, 192)
    exact = sources.weights(galaxy, sky, distance) * sources.nodes(sources.reach(galaxy), 192)[1]
    assert np.abs(counts - exact).sum() < 1e-3 * exact.sum()


@pytest.mark.parametrize("sky", [Sky(**CENTRE), Sky(**BAADE, date=DATE), Sky(180.0, 0.0), Sky(0.0, -90.0)], ids=str)
def test_the_tables_are_read_as_the_models_densities_and_mean_motions(sky):
    galaxy, distance = mcsample.Galaxy.load(EXTENDED), np.linspace(0.01, 16, 3000)
    line = Sightline(galaxy, sky, Sources(None, 0.0, 16.0, 2.0), range(len(galaxy.kinds)))
    (number, motion), position = line.lenses_at(distance), galaxy.sun.position(sky, distance)
    exact, momentum = galaxy.numbers(position), 0
    for own, population in zip(exact, galaxy.populations, strict=True):
        for term in population.kinematics.terms(*position):
            momentum += (galaxy.sun.across(sky, term)[0] - sky.earth_velocity[:, None]) @ (own * term.share)
    assert np.abs(number.sum(axis=1) - exact.sum(axis=0)).sum() < 1e-3 * exact.sum()
    mean = AU_PER_YEAR * (number * motion[:2]).sum(axis=(1, 2)) / number.sum()
    np.testing.assert_allclose(mean, momentum / exact.sum(), atol=0.05)  # km/s
