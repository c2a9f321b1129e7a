"""Whether the model is a fair place to look for this event's lens."""

import math
from dataclasses import dataclass, replace

import numpy as np

from mcsample.base.constants import Array
from mcsample.base.errors import InputError
from mcsample.base.lenses import Lenses
from mcsample.event.keys import DustKeys
from mcsample.event.solution import Solution
from mcsample.factors.exclusions import against_planets, ruled_out
from mcsample.factors.problem import Problem
from mcsample.likelihoods.measurements import Gaussian, Limits
from mcsample.likelihoods.profile import Profile
from mcsample.priors.dust.profiles import DustProfile, SmoothLayer
from mcsample.priors.galaxy.model import Galaxy
from mcsample.priors.galaxy.sightline import Sightline
from mcsample.priors.stars.masses import PLANET
from mcsample.results.draws import Draws

_RARE = 1e-4  # of a typical event's rate density: about 4σ for one observable
_UNSEARCHABLE = 1e-12  # of the same: the rate is then a set of narrow spikes, and no search is sure to find the highest
_SHORT = 15.0  # d per √M☉: less than half of the typical timescale
_NEAR_LIGHTEST, _CUT_OFF = 1.5, 0.05  # with this share within that factor, the density ends at a third of a usual peak
_STRAINED, _IMPOSSIBLE = 3.0, 10.0  # standard deviations by which the model moves a measured value
_DISTANCE_FOLLOWED = 6.0  # the tables end a little beyond this many standard deviations of the source's distance
_BEYOND_TABLE = 0.025  # of the posterior: more than that reaches into the 95% interval
_MIRRORED = 50.0  # a rightly given motion looks so much likelier mirrored less than once in this many
_TYPICAL_MOTION = 1 / (2 * math.pi * 10)  # per (mas/yr)²: the bulge's density of proper motions
_KEYS = {"DS": "source.distance", "theta_star": "source.angular_radius", "R_star": "source.radius"}
_KEYS["source_parallax"] = "source.parallax"
_MORE_DUST = 1.15  # the factor by which a smooth layer may thicken beyond a profile's end, unremarked


@dataclass(frozen=True)
class Doubts:
    """Warnings, and reasons not to trust the result."""

    warnings: tuple[str, ...]
    problems: tuple[str, ...]
    rare: bool


def doubts(problem: Problem, draws: Draws) -> Doubts:
    """From draws under the ``likelihood`` reading. Raises if the model cannot produce the event at all."""
    solution, galaxy = problem.solution, problem.galaxy
    step = max(len(draws.weights) // 20_000, 1) | 1
    lenses = Lenses(solution.sky, draws.logs, draws.given, draws.precision).rows(slice(None, None, step))
    members = draws.members.take(slice(None, None, step))
    weights = draws.weights[::step] / draws.weights[::step].sum()
    found = []
    for name, gaussian in solution.likelihood.having(Gaussian).items():
        pull = abs(float(np.sum(weights * gaussian.deviation(lenses[name]))))
        moved = f"{(_KEYS | dict(problem.keys)).get(name, name)} would have to lie {pull:.1f}σ from its measured value"
        if pull > (_DISTANCE_FOLLOWED if name in ("DS", "source_parallax") else _IMPOSSIBLE):
            raise InputError(f"{moved}, so {problem.no_lens()}")
        if pull > _STRAINED:
            found.append(f"{moved} to suit {galaxy.name} and the other observables{_ruled_out(problem)}")
    for name, table in solution.likelihood.having(Limits).items():
        beyond = np.sum(weights * np.isinf(table.known.log_density(lenses[name]))) if isinstance(table, Profile) else 0
        if beyond > _BEYOND_TABLE:
            found.append(f"{beyond:.0%} of the posterior lies beyond the table of observed.{name}: extend the table")
    found += _too_light(problem, lenses, weights) + _beyond_the_dust(solution, lenses, weights)
    found += [text for factor in problem.factors for text in factor.doubts(lenses, members, weights)]
    found += _source_motion(problem)
    log_density = problem.log_likeliness(draws.log_rate)
    if rare := log_density < math.log(_RARE):
        found.append(
            f"this event lies far out in the tails of {galaxy.name}: it is about 1e{log_density / math.log(10):.0f} "
            "times as likely as a typical one. Check the units; if they are right, the result rests on the model's "
            f"least certain parts{_ruled_out(problem)}"
        )
    found += _setting(solution, galaxy, float(np.sum(weights * lenses["DS"])))
    hopeless = f"{galaxy.name} makes this event so seldom that a likelier kind of lens may have been missed"
    return Doubts(tuple(found), (hopeless,) if log_density < math.log(_UNSEARCHABLE) else (), bool(rare))


def _too_light(problem: Problem, lenses: Lenses, weights: Array) -> list[str]:
    """For an event that asks for a lighter lens than it is allowed, with what forbids one."""
    galaxy, causes = problem.galaxy, against_planets(problem.solution, problem.hosts)
    families = [family for family in problem.sightline.families if not (causes and family.lens_class == PLANET)]
    least = min(families or problem.sightline.families, key=lambda family: family.ln_min)
    lightest = math.exp(least.ln_min)
    if np.sum(weights * (lenses["tE"] < _SHORT * math.sqrt(lightest))) > 0.5:
        if not causes:
            return [
                f"so short an event may come from a free-floating planet, and {galaxy.name} has nothing lighter than "
                f"{lightest:.2g} Msun: the mass may be far too high{_remedy(galaxy)}"
            ]
        return [
            f"so short an event suggests a free-floating planet, which is ruled out by {' and '.join(causes)}. Unless "
            "that truly applies to this lens, the mass may be far too high"
        ]
    if least.lens_class == PLANET and np.sum(weights * (lenses["M"] < _NEAR_LIGHTEST * lightest)) > _CUT_OFF:
        return [
            f"the posterior is cut off at {lightest:.2g} Msun, the lightest planet in {galaxy.name}, so the lens may "
            "be lighter than it shows"
        ]
    return []


def _beyond_the_dust(solution: Solution, lenses: Lenses, weights: Array) -> list[str]:
    """Many maps end within a kiloparsec or two, and a profile stays level from there."""
    if not solution.dust or not isinstance(profile := solution.dust.dust.along, DustProfile):
        return []
    star, name = ("source", "DS") if any(not each.dereddened for each in solution.source_readings) else ("lens", "DL")
    layer, end = SmoothLayer.towards(solution.sky, DustKeys().scale_height), np.array(profile.distance[-1])
    if (beyond := np.sum(weights * (layer.column(lenses[name]) > _MORE_DUST * layer.column(end)))) < 0.25:
        return []
    return [f"the {star} lies well beyond the {end:g} kpc of dust.profile ({beyond:.0%}), and gets no further dust"]


def _ruled_out(problem: Problem) -> str:
    return ruled_out(problem.solution, problem.galaxy, problem.hosts)


def _remedy(galaxy: Galaxy) -> str:
    return f". Use --galaxy {galaxy.fuller_model}" if galaxy.fuller_model else ""


def _source_motion(problem: Problem) -> list[str]:
    """A catalogue's sign or axis is easily mistaken, and the model then finds some rare source that fits."""
    if problem.sources.motion is None:
        return []
    (mean, covariance), galaxy, sky = problem.sources.motion, problem.galaxy, problem.solution.sky

    def density(mirror: Array) -> float:
        sources = replace(problem.sources, motion=(mirror @ mean, mirror @ covariance @ mirror.T))
        return float(Sightline(galaxy, sky, sources, problem.kinds).source_nodes(256)[1].sum())

    given = density(np.eye(2))
    mirrors = {"both signs": (-1, -1), "the sign of north": (-1, 1), "the sign of east": (1, -1)}
    others = {what: density(sky.to_north_east.T * signs @ sky.to_north_east) for what, signs in mirrors.items()}
    likeliest = max(others, key=others.__getitem__)
    if others[likeliest] > _MIRRORED * given and others[likeliest] > _RARE * _TYPICAL_MOTION:
        return [
            f"source.proper_motion would be over {min(others[likeliest] / (given + 1e-300), 1e6):,.0f} times as likely "
            f"in {galaxy.name} with {likeliest} reversed: check its signs and axes"
        ]
    if given < _RARE / (2 * math.pi * (10 + np.trace(covariance))):
        return [f"source.proper_motion is far from that of any source in {galaxy.name}: check its signs and axes"]
    return []


def _setting(solution: Solution, galaxy: Galaxy, DS: float) -> list[str]:
    sky, named = solution.sky, solution.sources.population
    found = [
        f"{galaxy.name} lacks {region.lacks}, which matters within |l| < {region.l:g}°, |b| < {region.b:g}°"
        + _remedy(galaxy)
        for region in galaxy.blind
        if region.covers(sky)
    ]
    if named:
        every = replace(solution.sources, population=None, gamma=None)
        shares = every.weights(galaxy, sky, np.array([DS]))[:, 0]
        if sum(share for p, share in zip(galaxy.populations, shares, strict=True) if p.name == named) < 1e-4:
            found.append(f"source.population: {galaxy.name} has almost no {named} stars {DS:.3g} kpc this way")
    return found
