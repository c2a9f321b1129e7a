"""Drawing lenses straight from the model, each with its weight Ω in the event rate.

This is the plain form of the rate: real velocity vectors, with no tables of motion and no change of variables.
"""

import numpy as np

from mcsample.analyses.quantities import distribution
from mcsample.base.constants import AU_PER_YEAR, KAPPA, SUN_AT_1_KPC, Array
from mcsample.base.errors import InputError
from mcsample.base.lenses import SOURCE_MOTION, Lenses
from mcsample.event.solution import Solution
from mcsample.factors.factor import HostClasses
from mcsample.factors.problem import Problem, of_one_shape_each
from mcsample.likelihoods.measurements import Exact, Gaussian
from mcsample.priors.galaxy.model import Galaxy, Members, Population
from mcsample.priors.galaxy.sightline import SKY_DENSITY
from mcsample.results.diagnostics import kish_ess
from mcsample.results.draws import Draws
from mcsample.results.records import Diagnostics

_GRID = 4096


def draw_directly(
    solution: Solution, galaxy: Galaxy, population: str | None, size: int, seed: int | None
) -> dict[str, Array]:
    """Lenses of one population or of all, as arrays by quantity and label. ``weight`` is Ω."""
    if solution.stated_sources[1:]:
        raise InputError("draw_lenses draws single sources, so it takes no source2; use infer")
    measured = solution.constrained() or solution.sources.motion or solution.source.light_follows
    if measured or solution.lens.host_exponent:
        raise InputError("draw_lenses draws from the model alone, with no measurement or hosting law; use infer")
    problems, rng = of_one_shape_each(solution, galaxy)[:size], np.random.default_rng(seed)
    sizes = np.diff(np.arange(len(problems) + 1) * size // len(problems)).tolist()
    parts = [_columns(problem, population, n, rng) for problem, n in zip(problems, sizes, strict=True)]
    if len(parts) == 1:
        return parts[0]
    rates = np.array([part["weight"].mean() for part in parts])  # each shape has the same share of the events
    for part, rate in zip(parts, rates, strict=True):
        part["weight"] *= rates.mean() / rate
    order = rng.permutation(size)
    return {name: np.concatenate([part[name] for part in parts])[order] for name in parts[0]}


def _columns(problem: Problem, population: str | None, size: int, rng: np.random.Generator) -> dict[str, Array]:
    draws = _draw(problem, population, size, rng)
    lenses = distribution(draws, problem, None, rng)
    columns = {name: lenses.column(name) for name in lenses.names}
    return columns | {label: lenses[label] for label in lenses.categories} | {"weight": draws.weights}


def _draw(problem: Problem, population: str | None, n: int, rng: np.random.Generator) -> Draws:
    solution, galaxy = problem.solution, problem.galaxy
    sky, sources = solution.sky, problem.sources
    reach = sources.reach(galaxy)
    nodes, step = sources.nodes(reach, _GRID)
    table = sources.weights(galaxy, sky, nodes) * step
    source, node = np.unravel_index(rng.choice(table.size, n, p=table.ravel() / table.sum()), table.shape)
    DS = nodes[node] + (rng.random(n) - 0.5) * (reach - sources.nearest) / len(nodes)

    # Lenses are drawn in front of their own source, and the column in front of it goes into the weight.
    edges = reach * np.linspace(0, 1, _GRID + 1) ** 2
    position = galaxy.sun.position(sky, (edges[1:] + edges[:-1]) / 2)
    allowed = [k for k in problem.kinds if population in (None, galaxy.populations[galaxy.kinds[k].entry].name)]
    kinds = [galaxy.kinds[number] for number in allowed]
    numbers = [entry.number(*position) * np.diff(edges) for entry in galaxy.populations]
    in_cell = np.array([numbers[index] * family.moments[0] for index, family in kinds]).T  # (cells, kinds)
    cumulative = np.concatenate([[0.0], np.cumsum(in_cell.sum(axis=1))])
    column = np.interp(DS, edges, cumulative)
    DL = np.clip(np.interp(rng.random(n) * column, cumulative, edges), 1e-9, DS * (1 - 1e-12))
    cell = np.searchsorted(edges, DL) - 1
    flat = np.cumsum(in_cell.ravel())
    kind = np.searchsorted(flat, cumulative[cell] + rng.random(n) * np.diff(cumulative)[cell]) - cell * len(kinds)
    kind = np.clip(kind, 0, len(kinds) - 1)

    ln_mass, lens_motion, source_motion = np.empty(n), np.empty((2, n)), np.empty((2, n))
    for number, (index, family) in enumerate(kinds):
        own = np.flatnonzero(kind == number)
        ln_mass[own] = np.interp(rng.random(len(own)) * family.cumulative[-1], family.cumulative, family.grid)
        lens_motion[:, own] = _proper_motion(galaxy, solution, galaxy.populations[index], DL[own], family.kick, rng)
    for index, entry in enumerate(galaxy.populations):
        own = np.flatnonzero(source == index)
        source_motion[:, own] = _proper_motion(galaxy, solution, entry, DS[own], 0.0, rng)
    pi_rel = 1 / DL - 1 / DS
    relative = lens_motion - source_motion - sky.earth_velocity[:, None] / AU_PER_YEAR * pi_rel
    mu = np.hypot(*relative)

    of_companion = {}
    if solution.orbits:
        of_companion["q"] = solution.mass_ratio.for_rate(Lenses(sky, {}, {}), rng.random(n))
        ln_mass += galaxy.ln_total_over_mass(Lenses(sky, {}, of_companion)["ratio"])
    logs = {"M": ln_mass, "pi_rel": np.log(pi_rel), "mu_rel": np.log(mu), "DS": np.log(DS)}
    logs["theta_star"] = _ln_source_size(solution, DS, rng)
    omega = 2 * SKY_DENSITY * column * DL**2 * np.sqrt(KAPPA * np.exp(ln_mass) * pi_rel) * mu
    given = dict(zip(("along_l", "along_b"), relative / mu, strict=True))
    given |= zip(SOURCE_MOTION, sky.to_north_east @ source_motion, strict=True)
    members = Members(np.take(allowed, kind), source)
    for factor in problem.factors:
        if factor is problem.uncertain or isinstance(factor, HostClasses):  # the source's light is in ``sources``
            omega *= np.exp(factor.log_weight(Lenses(sky, logs, of_companion), members))
    return Draws(logs, given | of_companion, members, omega, 0.0, 0.0, Diagnostics(kish_ess(omega)))


def _proper_motion(
    galaxy: Galaxy, solution: Solution, population: Population, distance: Array, kick: float, rng: np.random.Generator
) -> Array:
    """(2, n) mas/yr along (l, b), heliocentric."""
    n = len(distance)
    velocity, pick = np.zeros((n, 3)), rng.random(n)
    for share, mean, covariance in population.kinematics.terms(*galaxy.sun.position(solution.sky, distance)):
        own = pick >= 0  # a later term overwrites those that lie past this one's share
        scatter = np.linalg.cholesky(covariance[own]) @ rng.standard_normal((own.sum(), 3, 1))
        velocity[own] = mean[own] + scatter[..., 0]
        pick = pick - share
    velocity += kick * rng.standard_normal((n, 3))
    return solution.sky.axes @ (velocity * [-1, 1, 1] - galaxy.sun.velocity).T / (AU_PER_YEAR * distance)


def _ln_source_size(solution: Solution, DS: Array, rng: np.random.Generator) -> Array | float:
    for name, scale in (("theta_star", 1.0), ("R_star", SUN_AT_1_KPC / DS)):
        known = solution.likelihood.measurements.get(name)
        if isinstance(known, Exact | Gaussian):
            return np.log(scale * (known.quantile(rng.random(len(DS))) if isinstance(known, Gaussian) else known.value))
    return 0.0
