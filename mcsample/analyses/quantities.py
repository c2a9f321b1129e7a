"""From a method's draws to the named quantities of a result."""

from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from mcsample.base.constants import Array, Numeric
from mcsample.base.lenses import ENDINGS, OWN_MOTIONS, SEPARATIONS, Lenses
from mcsample.event.mass_ratio import draw_value
from mcsample.factors.factor import uniform_arrays
from mcsample.factors.orbital_motion import OrbitalMotion
from mcsample.factors.own_motion import own_motions
from mcsample.factors.problem import Problem
from mcsample.likelihoods.chain import Chain
from mcsample.priors.stars.stability import Moving, draw_stable
from mcsample.results.distribution import Distribution
from mcsample.results.draws import Draws

_ALWAYS = ("M", "DL", "DS", "x", "v", "rE", "tE", "thetaE", "piE", "mu_rel", "pi_rel", "kappa_pi", "v_proj")
_DIRECTED = ("piEN", "piEE", "mu_hel", "mu_hel_N", "mu_hel_E", "mu_hel_l", "mu_hel_b")
_PROJECTED = ("v_proj_hel", "v_proj_hel_N", "v_proj_hel_E")


def distribution(draws: Draws, problem: Problem, chain: Chain | None, rng: np.random.Generator) -> Distribution:
    """The draws with their quantities and labels, most of which are computed when asked for and not kept."""
    solution, galaxy = problem.solution, problem.galaxy
    n, given, names = len(draws.weights), dict(draws.given), [*_ALWAYS, *_DIRECTED, *_PROJECTED, *OWN_MOTIONS]
    uniforms = _uniforms(draws, rng)

    def lenses() -> Lenses:
        return Lenses(solution.sky, draws.logs, given)

    if "direction" in solution.likelihood.measurements:
        names.append("direction")
    if solution.years:
        given["years"] = solution.years
        names.append("separation")
    if (solution.has_source_size or problem.source_size) and not solution.stated_sources[1:]:
        names += ["theta_star", "rho", "tstar"]
    if solution.orbits:
        names += _add_companions(given, draws, problem, chain, uniforms, rng)
    deferred: dict[str, Callable[[], Array]] = {}
    weighed = Lenses(solution.sky, draws.logs, given, draws.precision)
    # Each factor has its own stream, so that the order in which quantities are asked for does not matter.
    *streams, of_motions = rng.spawn(len(problem.factors) + 1)
    for factor, stream in zip(problem.factors, streams, strict=True):
        added = factor.quantities(weighed, draws.members, uniform_arrays(stream, n))
        deferred |= {name: cache(values) for name, values in added.items()}
        names += [name for name in added if name not in names and name not in factor.categories]
    if solution.follow_up:
        from mcsample.factors.follow_up import predictions  # here, so that other events pay nothing for it

        added = predictions(solution, galaxy, lenses(), draws.members, dict(deferred), rng)
        deferred |= added
        names += added
    if draws.replicate is not None:
        given["replicate"] = draws.replicate

    motions = cache(lambda: own_motions(problem, lenses(), draws.members, of_motions))

    def column(name: str) -> Array:
        return np.array(rows(slice(None))(name))

    def rows(part: slice) -> Callable[[str], Array]:
        block, size = lenses().rows(part), len(draws.weights[part])

        def in_block(name: str) -> Array:
            if name in galaxy.categories:
                return galaxy.label(name, draws.members.take(part), block)
            if name in OWN_MOTIONS:
                block.values |= {each: values[part].astype(float) for each, values in motions().items()}
            values = deferred[name]()[part] if name in deferred else block[name]
            return values if np.shape(values) == (size,) else np.broadcast_to(values, size)

        return in_block

    labels = {label: own for factor in problem.factors for label, own in factor.categories.items()}
    return Distribution(column, names, draws.weights, {**galaxy.categories, **labels}, rows)


def _uniforms(draws: Draws, rng: np.random.Generator) -> Iterator[Array]:
    """A quadrature's own spare coordinates while they last, and then random ones."""
    yield from () if draws.spare is None else draws.spare
    yield from uniform_arrays(rng, len(draws.weights))


def _add_companions(
    given: dict[str, Numeric],
    draws: Draws,
    problem: Problem,
    chain: Chain | None,
    uniforms: Iterator[Array],
    rng: np.random.Generator,
) -> list[str]:
    """Add each companion's q, s and χ to ``given``, and return the names of their quantities."""
    solution, n = problem.solution, len(draws.weights)
    laws, motion = [each.orbits for each in solution.companions], None
    endings, separations = ENDINGS[: len(laws)], SEPARATIONS[: len(laws)]
    lenses = Lenses(solution.sky, draws.logs, given)
    drawn = solution.mass_ratio.completed(lenses, uniforms)
    for factor in problem.factors:
        if isinstance(factor, OrbitalMotion):  # it has a say on the first companion's s and orbit
            drawn |= (motion := factor.draw(Lenses(solution.sky, draws.logs, given | drawn), uniforms))
    for name in separations[bool(motion) :]:  # the Galaxy has none
        drawn[name] = draw_value(solution.likelihood, name, lenses, drawn, next(uniforms), chain)
    if len(laws) > 1:
        first = Moving(*(motion[name] for name in Moving._fields)) if motion else None
        s, q = ([drawn[name + ending] for ending in endings] for name in "sq")
        drawn |= zip([f"chi{ending}" for ending in endings], draw_stable(s, q, laws, n, rng, first), strict=True)
    elif not motion:
        drawn["chi"] = laws[0].draw(rng, n) if draws.spare is None else laws[0].quantile(next(uniforms))
    given |= drawn
    names = ["s", "q", "M1", "M2", "r_perp", "a", "P", "r_perp_over_snow", "a_over_snow", *(["beta"] if motion else [])]
    return names + [name + ending for ending in endings[1:] for name in ("s", "q", "M", "r_perp", "a", "P")]
