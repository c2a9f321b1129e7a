"""The lens's and the source's own motions. They are drawn given the relative one, so no method has to sample them."""

import numpy as np

from mcsample.base.constants import AU_PER_YEAR, Array
from mcsample.base.lenses import POPULATION_MOTION, SOURCE_MOTION, Lenses
from mcsample.base.nodes import bracket
from mcsample.factors.problem import Problem
from mcsample.priors.galaxy.ellipsoids import determinant
from mcsample.priors.galaxy.model import Members
from mcsample.priors.galaxy.sightline import Sightline

_BLOCK = 32_768  # draws whose velocities fit in the cache


def own_motions(problem: Problem, lenses: Lenses, members: Members, rng: np.random.Generator) -> dict[str, Array]:
    """Heliocentric, in mas/yr: the source's motion, and the mean of the lens's population at its place.

    ``Lenses`` derives the lens's own from those. A source's motion that a chain gave is kept.
    """
    line, n, sky = problem.sightline, len(members.lens), problem.solution.sky
    names = (*POPULATION_MOTION, *(() if SOURCE_MOTION[0] in lenses.values else SOURCE_MOTION))
    found, earth = np.empty((len(names), n), np.float32), sky.earth_velocity[:, None] / AU_PER_YEAR
    means = _population_means(line, len(problem.galaxy.population_names))
    for block in (slice(start, start + _BLOCK) for start in range(0, n, _BLOCK)):
        some, kinds = lenses.rows(block), members.take(block)
        mean = _at(line, means, problem.galaxy.lens_population(kinds), some["DL"])
        found[:2, block] = sky.to_north_east @ (mean + earth) / some["DL"]
        if names[2:]:
            rows = kinds.rows or line.rows_of(kinds, some["lens_term"], some["source_term"])
            found[2:, block] = sky.to_north_east @ (_source_velocity(line, some, *rows, rng) + earth) / some["DS"]
    return dict(zip(names, found, strict=True))


def _source_velocity(line: Sightline, lenses: Lenses, lens: Array, source: Array, rng: np.random.Generator) -> Array:
    """(2, n) AU/yr along l and b. Each star's is Gaussian, and so is the source's given v⃗ = v⃗_lens − x v⃗_source."""
    x, v = lenses["x"], lenses["mu_rel"] * lenses["DL"] * np.array([lenses["along_l"], lenses["along_b"]])
    near = _at(line, line.ellipsoid_motion, line.lens_ellipsoid[lens], lenses["DL"])
    far = np.array(line.sources_of(lenses, source.astype(np.int32), lenses["DS"])[1:], float)
    near[2::2] += line.kick_variance[lens]
    one, other = _scatter(near, rng), _scatter(far, rng)
    # Two free draws, of which the source's then takes its share of what their relative velocity misses.
    (l, b), (ll, lb, bb) = v - (one - x * other), near[2:] + x * x * far[2:]
    l, b = np.array([bb * l - lb * b, ll * b - lb * l]) / determinant(ll, lb, bb)
    return other - x * (far[2:4] * l + far[3:5] * b)


def _scatter(motion: Array, rng: np.random.Generator) -> Array:
    """A draw from each of the Gaussians (5, n) of ``Ellipsoids.motion``."""
    (first, second), width = rng.standard_normal((2, motion.shape[1])), np.sqrt(motion[2])
    across = motion[3] / width
    return motion[:2] + np.array([width * first, across * first + np.sqrt((motion[4] - across**2).clip(0)) * second])


def _at(line: Sightline, table: Array, rows: Array, distance: Array) -> Array:
    """(k, n), from a table (k, rows, nodes)."""
    nodes, flat = table.shape[-1], table.reshape(len(table), -1)
    below, upper = bracket(line.grid.node(np.asarray(distance, float)), nodes)
    index = rows.astype(np.intp) * nodes + below
    return flat.take(index, axis=1) * (1 - upper) + flat.take(index + 1, axis=1) * upper


def _population_means(line: Sightline, populations: int) -> Array:
    """(2, populations, nodes), over all of each one's ages and velocity terms."""
    number, member = line.ellipsoid_number + 1e-300, np.arange(populations)[:, None] == line.ellipsoid_population
    return member @ (number * line.ellipsoid_motion[:2]) / np.maximum(member @ number, 1e-300)
