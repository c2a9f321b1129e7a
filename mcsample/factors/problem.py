"""One solution of an event under one model: all that a method needs to know."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from mcsample.base.constants import Array, Numeric
from mcsample.base.errors import InputError, no_lens
from mcsample.base.lenses import Lenses
from mcsample.event.second_source import roles
from mcsample.event.solution import Solution
from mcsample.factors.exclusions import ruled_out
from mcsample.factors.factor import TYPICAL_DENSITY, Constant, Factor, HostClasses, HostLaw, MassRange
from mcsample.factors.orbital_motion import OrbitalMotion
from mcsample.factors.spread import Spread, models_of_one_shape, spread_of
from mcsample.likelihoods.joint import OBSERVABLES
from mcsample.likelihoods.measurements import Gaussian
from mcsample.priors.galaxy.model import Galaxy, Members
from mcsample.priors.galaxy.sightline import Sightline, sightline
from mcsample.priors.galaxy.sources import Sources
from mcsample.priors.stars.masses import PLANET, REMNANT_CLASSES

if TYPE_CHECKING:
    from mcsample.factors.uncertain import Uncertain


@dataclass(frozen=True, eq=False)
class Problem:
    """The posterior is dΓ of ``galaxy`` and ``sources``, times the solution's Ψ, times each of ``factors``.

    Attributes:
        source_size: set when a factor holds the prior on θ★, as a density in ln θ★: the rough mean and width of that
            logarithm. θ★ is then a free coordinate of the samplers.
        hosts: whether the lens has a companion, or a law of hosts weighs it.
        uncertain: the factor that integrates over the model's parameters, if there is one.
        luminous: whether a factor rules out every kind of lens that is not living, so that none need be tried.
        mass_guide: for first guesses alone. From ln DL (n,), the ln M that a factor favours, its slope and its width.
        young: which of ``galaxy.kinds`` can give the lens's light with far less mass than the rest.
        keys: the event's names for what ``solution`` calls otherwise, where a second source leads.
        extrapolated: whether the lens can be lighter than the planets that were counted.
    """

    solution: Solution
    galaxy: Galaxy
    sources: Sources
    factors: tuple[Factor, ...]
    source_size: tuple[float, float] | None = None
    hosts: bool = False
    uncertain: "Uncertain | None" = None
    luminous: bool = False
    mass_guide: Callable[[Array], Array] | None = None
    young: tuple[int, ...] = ()
    extrapolated: bool = False
    keys: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def kinds(self) -> list[int]:
        """Which of ``galaxy.kinds`` can be the lens. A free-floating planet is never a host."""
        barred = [] if self.solution.lens.remnants else list(REMNANT_CLASSES)
        if self.hosts:
            barred.append(PLANET)
        return [
            index
            for index, (_, family) in enumerate(self.galaxy.kinds)
            if family.lens_class not in barred and (self.extrapolated or not family.extrapolated)
        ]

    @cached_property
    def sightline(self) -> Sightline:
        living = [index for index in self.kinds if self.luminous and self.galaxy.kinds[index].family.living]
        return sightline(self.galaxy, self.solution.sky, self.sources, living or self.kinds)

    @property
    def ln_total_over_mass(self) -> float:
        """``Galaxy.ln_total_over_mass`` at the typical mass ratio."""
        return float(self.galaxy.ln_total_over_mass(self.solution.mass_ratio.typical)) if self.solution.orbits else 0.0

    def log_factors(self, lenses: Lenses, members: Members) -> Numeric:
        return sum(factor.log_weight(lenses, members) for factor in self.factors)

    def log_likeliness(self, log_rate: float) -> float:
        """ln of how likely the event is beside a typical one, from ln ∫ Ψ dΓ per source per year."""
        return log_rate - self._log_typical_rate

    @cached_property
    def _log_typical_rate(self) -> float:
        psi, (distance, weight) = self.solution.likelihood, self.sightline.source_nodes(32)
        total = math.log(weight @ self.sightline.rough_rate(distance) + 1e-300) + psi.log_area()
        total += sum(factor.log_typical() for factor in self.factors)
        total -= math.log(parallax.area()) if (parallax := self.solution.source.parallax) else 0.0
        total -= sum(math.log(psi.size(name) / TYPICAL_DENSITY) for name in psi.valued if name in OBSERVABLES)
        redundant = set(psi.redundant) & set(psi.having(Gaussian))
        return total - sum(math.log(psi.conditional(name, {}).sigma / psi.size(name)) for name in sorted(redundant))

    def no_lens(self) -> InputError:
        """The error for a posterior that is zero everywhere."""
        error = no_lens(self.galaxy.name, [self.keys.get(name, name) for name in self.solution.constrained()])
        return InputError(f"{error}{ruled_out(self.solution, self.galaxy, self.hosts)}")


def pose(
    solution: Solution, galaxy: Galaxy, more: Sequence[Factor] = (), *, hosts: bool = False, extrapolated: bool = False
) -> Problem:
    """The problem, with the factors that the event's keys call for, and any ``more`` that an analysis adds.

    ``hosts`` says that the lens has a companion, whatever the event says.
    """
    if spread := spread_of(solution, galaxy):
        galaxy = spread.galaxy
    solution = solution.heliocentric(galaxy)
    double = roles(solution.likelihood, solution.stated_sources) if solution.stated_sources[1:] else None
    solution, light = replace(solution, likelihood=double.sampled) if double else solution, None
    factors: list[Factor] = []
    if solution.lens.host_exponent:
        factors.append(HostLaw(solution.lens.host_exponent, galaxy))
    if solution.lens.mass:
        factors.append(MassRange(solution.lens.mass))
    if solution.orbits and solution.likelihood.motion:
        factors.append(OrbitalMotion(solution.likelihood, *(each.orbits for each in solution.companions)))
    sources, size, luminous, guide = solution.sources, None, False, None
    young: tuple[int, ...] = ()
    if solution.dust:
        # Imported here, so that an event with no light pays nothing for it.
        from mcsample.factors.blend_light import BlendLight
        from mcsample.factors.correlated_light import CorrelatedLight
        from mcsample.factors.lens_light import LensLight
        from mcsample.factors.lens_stars import LensStars
        from mcsample.factors.neighbours import with_blend_as_limits
        from mcsample.factors.source_light import SourceLight

        if solution.blend and not solution.blend.detected:
            solution = with_blend_as_limits(solution, galaxy)
        if any(each.readings for each in solution.stated_sources):
            kind = CorrelatedLight if solution.source.light_follows else SourceLight
            light = kind(solution, galaxy, double.lead if double else 0)
            factors.append(light)
            sources, size = light.sources, light.size
        stars = LensStars(solution, galaxy)
        factors.append(BlendLight(solution, galaxy, stars, sources) if solution.blend else LensLight(solution, stars))
        # An ensemble's optical depth counts the dark lenses too.
        luminous = stars.needs_a_star and bool(solution.likelihood.valued)
        guide = stars.mass_guide(solution.lens.readings)
        if not stars.may_be_dark:
            young = stars.young_kinds()
    if solution.source.parallax and solution.name:
        factors.append(_share_of_parallax(solution, galaxy, lit=light is not None))
    if double:
        from mcsample.factors.second_source import SecondSource

        factors.append(SecondSource(solution, double, light))
    if solution.lens.mass and not guide:
        guide = MassRange(solution.lens.mass).mass_guide()
    problem = Problem(
        solution,
        galaxy,
        sources,
        (*factors, *more),
        source_size=size,
        hosts=hosts or solution.is_host,
        luminous=luminous,
        mass_guide=guide,
        young=young,
        extrapolated=extrapolated,
        keys=double.keys if double else {},
    )
    if spread and (spread.reweighted or spread.shape):
        problem = _with_parameters(problem, spread)
    return _with_host_classes(problem) if problem.hosts else problem


def _share_of_parallax(solution: Solution, galaxy: Galaxy, *, lit: bool) -> Factor:
    """Rates are per source of the measured parallax. Solutions differ in how common such a source is."""
    if solution.sources.gamma is None:
        return Constant(0.0)
    sets = (solution.sources, solution.source.stars_at_any_parallax)
    own, every = (replace(each, gamma=2.0 if lit else each.gamma).counts(galaxy, solution.sky, 512)[1] for each in sets)
    return Constant(math.log(own.sum() / every.sum()))


def _with_host_classes(problem: Problem) -> Problem:
    chances, q = problem.solution.lens.chances_of_hosting(problem.galaxy), problem.solution.mass_ratio
    if (q.varies or q.has_planet) and chances[problem.kinds].min(initial=1) < 1:
        return replace(problem, factors=(*problem.factors, HostClasses(chances)))
    return problem


def _with_parameters(problem: Problem, spread: Spread) -> Problem:
    from mcsample.factors.uncertain import Uncertain, variants  # here, so that other events pay nothing for it

    found = variants(spread)
    problem = replace(problem, hosts=problem.hosts or found.reweightings.hosts)
    solution, kinds = problem.solution, problem.kinds
    planetary = problem.hosts and solution.mass_ratio.has_planet
    chances = solution.lens.chances_of_hosting(problem.galaxy)[kinds] if planetary else np.ones(len(kinds))
    weights = dict(zip(kinds, chances, strict=True))
    factor = Uncertain(found, solution, problem.sources, weights, lambda: problem.sightline)
    return replace(problem, factors=(*problem.factors, factor), uncertain=factor)


def of_one_shape_each(solution: Solution, galaxy: Galaxy) -> list[Problem]:
    """Problems whose even mixture is the event's, for methods whose factors cannot depend on the motion."""
    if not ((spread := spread_of(solution, galaxy)) and spread.shape):
        return [pose(solution, galaxy)]
    certain = replace(solution, parameters={}, frees_shape=False)
    return [pose(certain, each) for each in models_of_one_shape(spread)]
