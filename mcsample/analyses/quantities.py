"""From a method's draws to the named quantities of a result."""

from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from mcsample.base.constants import Array
from mcsample.base.lenses import Lenses
from mcsample.event.solution import Solution
from mcsample.factors.orbital_motion import OrbitalMotion
from mcsample.factors.problem import Problem
from mcsample.likelihoods.chain import Chain
from mcsample.likelihoods.joint import COMPANION, OF_COMPANION
from mcsample.likelihoods.measurements import Gaussian, Limits, quantile_of
from mcsample.results.distribution import Distribution
from mcsample.results.draws import Draws

_ALWAYS = ("M", "DL", "DS", "x", "v", "rE", "tE", "thetaE", "piE", "mu_rel", "pi_rel", "kappa_pi", "v_proj")
_DIRECTED = ("piEN", "piEE", "mu_hel", "mu_hel_N", "mu_hel_E", "mu_hel_l", "mu_hel_b")
_PROJECTED = ("v_proj_hel", "v_proj_hel_N", "v_proj_hel_E")


def distribution(draws: Draws, problem: Problem, chain: Chain | None, rng: np.random.Generator) -> Distribution:
    """The draws with their quantities and labels, most of which are computed when asked for and not kept."""
    solution, galaxy = problem.solution, problem.galaxy
    n, given, names = len(draws.weights), dict(draws.given), [*_ALWAYS, *_DIRECTED, *_PROJECTED]
    uniforms = _uniforms(draws, rng)

    def lenses() -> Lenses:
        return Lenses(solution.sky, draws.logs, given)

    if solution.years:
        given["years"] = solution.years
        names.append("separation")
    if solution.has_source_size or problem.source_size:
        names += ["theta_star", "rho", "tstar"]
    if solution.orbits:
        orbits, motion = solution.orbits, next((f for f in problem.factors if isinstance(f, OrbitalMotion)), None)
        if not solution.mass_ratio.varies:  # the rate was taken at its median
            given["q"] = solution.mass_ratio.draw(lenses(), next(uniforms))
        if motion:  # it has a say on s and on the orbit
            given |= motion.draw(lenses(), uniforms)
        else:
            given["s"] = _separation(solution, chain, lenses(), next(uniforms))
            given["chi"] = orbits.draw(rng, n) if draws.spare is None else orbits.quantile(next(uniforms))
        names += [*COMPANION, "M1", "M2", "r_perp", "a", "P", "r_perp_over_snow", "a_over_snow"]
        names += ["beta"] if motion else []
    deferred: dict[str, Callable[[], Array]] = {}
    weighed = Lenses(solution.sky, draws.logs, given, draws.precision)
    # Each factor has its own stream, so that the order in which quantities are asked for does not matter.
    for factor, stream in zip(problem.factors, rng.spawn(len(problem.factors)), strict=True):
        added = factor.quantities(weighed, draws.members, _random(stream, n))
        deferred |= {name: cache(values) for name, values in added.items()}
        names += [name for name in added if name not in names and name not in factor.categories]
    if draws.replicate is not None:
        given["replicate"] = draws.replicate

    def column(name: str) -> Array:
        return np.array(rows(slice(None))(name))

    def rows(part: slice) -> Callable[[str], Array]:
        block, size = lenses().rows(part), len(draws.weights[part])

        def in_block(name: str) -> Array:
            if name in galaxy.categories:
                return galaxy.label(name, draws.members.take(part), block)
            values = deferred[name]()[part] if name in deferred else block[name]
            return values if np.shape(values) == (size,) else np.broadcast_to(values, size)

        return in_block

    labels = {label: own for factor in problem.factors for label, own in factor.categories.items()}
    return Distribution(column, names, draws.weights, {**galaxy.categories, **labels}, rows)


def _uniforms(draws: Draws, rng: np.random.Generator) -> Iterator[Array]:
    """A quadrature's own spare coordinates while they last, and then random ones."""
    yield from () if draws.spare is None else draws.spare
    yield from _random(rng, len(draws.weights))


def _random(rng: np.random.Generator, size: int) -> Iterator[Array]:
    while True:
        yield np.maximum(rng.random(size), 1e-17)


def _separation(solution: Solution, chain: Chain | None, lenses: Lenses, uniform: Array) -> Array | float:
    """The Galaxy has no say on s, so it follows from Ψ given the values that it is correlated with."""
    psi = solution.likelihood
    if chain and "s" in chain.draws:
        return chain.draws["s"][lenses["chain_draw"]]
    known = psi.measurements["s"]
    if isinstance(known, Gaussian):
        settled = [other for other in psi.correlation.names if other not in OF_COMPANION or other in lenses.values]
        return psi.conditional("s", {other: lenses[other] for other in settled}).quantile(uniform)
    return quantile_of(known, uniform) if isinstance(known, Limits) else known.value
