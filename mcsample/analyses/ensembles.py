"""All the events on a line of sight. This is a population of events, not what is known of any one of them."""

import logging
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from mcsample.analyses.counts import Exposure, sources_per_deg2
from mcsample.analyses.inference import solve
from mcsample.analyses.settings import checked_settings
from mcsample.base.constants import YEAR, Array
from mcsample.base.errors import InputError
from mcsample.base.geometry import Sky
from mcsample.base.lenses import Lenses
from mcsample.event.efficiency import EfficiencyLike, checked_efficiency
from mcsample.event.observation import Observation
from mcsample.factors.factor import Detection
from mcsample.factors.problem import Problem, pose
from mcsample.likelihoods.measurements import Limits
from mcsample.priors.galaxy.model import Galaxy
from mcsample.results.distribution import Distribution, Quantity, Statistics
from mcsample.results.records import Settings
from mcsample.results.result import Result

_SOURCE_NODES = 256
_WIDEST_U0 = 3.0  # that surveys count. A typical efficiency above this is more likely in per cent


@dataclass(frozen=True, eq=False)
class Census:
    """Lenses weighted by how often they cause events (and, with an efficiency, by how often those are detected).

    Attributes:
        event_rate: events with u < 1, per source per year.
        optical_depth: the chance that a source lies within some lens's Einstein radius. No efficiency enters it.
        depths: each population's part of that.
        why_no_rates: if those three are NaN, the reason.
        why_no_counts: likewise for the events per square degree.
    """

    result: Result
    sightline: Observation
    galaxy: Galaxy
    efficiency: Callable[[Lenses], Array] | None
    event_rate: float
    optical_depth: float
    depths: Mapping[str, float]
    why_no_rates: str | None
    sources_per_deg2: float
    why_no_counts: str | None
    exposure: Exposure | None

    @property
    def events_per_deg2(self) -> float:
        """In a year."""
        return self.sources_per_deg2 * self.event_rate

    @property
    def expected_events(self) -> float:
        return self.events_per_deg2 * self.exposure.area * self.exposure.years if self.exposure else math.nan


@dataclass(frozen=True)
class AtTimescale:
    """The events of exactly one timescale: dΓ/d lg tE, the paper's κ(tE), and the quantities."""

    rate_per_dex: float
    populations: Mapping[str, float]
    quantities: Mapping[str, Statistics]


def take_census(
    sightline: Observation,
    galaxy: Galaxy,
    settings: Settings,
    efficiency: EfficiencyLike | None,
    exposure: Exposure | None = None,
) -> Census:
    solution, chance = sightline.solutions[0], None if efficiency is None else checked_efficiency(efficiency)
    everything = pose(solution, galaxy)
    (sources, cause), why = sources_per_deg2(everything), _why_no_rates(everything)
    why_no_counts = why or (cause and f"the sources are not counted, since {cause}")
    if exposure and why_no_counts:
        raise InputError(f"area and years give no expected events: {why_no_counts}")
    result = _draw(sightline, pose(solution, galaxy, [Detection(chance)]) if chance else everything, settings)
    kind = "all events" if efficiency is None else "detected events"
    name = f"{kind} towards l = {solution.sky.l:g}, b = {solution.sky.b:g} (an ensemble, not one event)"
    run = replace(result.run, name=name, warnings=(*sightline.warnings, *result.run.warnings))
    if chance and (typical := result.draws.weights @ _chances(chance, result.draws, solution.sky)) > _WIDEST_U0:
        doubt = f"the efficiency is typically {typical:.3g}. If that is in per cent, the rates are 100 times too high"
        run = replace(run, warnings=(*run.warnings, doubt))
    if why:
        rate, depths = math.nan, dict.fromkeys(galaxy.population_names, math.nan)
        run = replace(run, notes=(*run.notes, why))
    else:
        rate = _rate_per_source(everything, result)
        if not any(factor.weighs for factor in everything.factors):
            depths = _depths_of_mass(everything)
        elif not chance:
            depths = _depths_of_events(everything, result)
        else:
            depths = _depths_of_events(everything, every := _draw(sightline, everything, settings))
            failures = (f"for the optical depth, {text}" for text in every.run.problems)
            run = replace(run, problems=(*run.problems, *failures))
    rates = rate, sum(depths.values()), depths, why
    return Census(replace(result, run=run), sightline, galaxy, chance, *rates, sources, why_no_counts, exposure)


def _chances(chance: Callable[[Lenses], Array], draws: Distribution, sky: Sky) -> Array:
    lenses = Lenses(sky, {name: np.log(draws[name]) for name in ("tE", "thetaE")}, {})
    return np.broadcast_to(chance(lenses), len(draws.weights))


def _draw(sightline: Observation, problem: Problem, settings: Settings, progress: bool = True) -> Result:
    return solve(sightline, problem, settings, np.random.default_rng(settings.seed), progress)


def _why_no_rates(problem: Problem) -> str | None:
    """A factor that is no probability gives the events' shares, but not their number."""
    lens = problem.solution.lens
    valued = [f"lens.{each.name}" for each in lens.readings if not isinstance(each.measurement, Limits)]
    valued += [f"blend.{each.name}" for each in problem.solution.blend_readings]
    if problem.hosts:
        cause = "these lenses are hosts, and nothing says what share of all lenses is one"
    elif valued:
        cause = f"{valued[0]} is a measured value, which weighs lenses and does not count them; limits would"
    else:
        return None
    return f"there is no event rate or optical depth: {cause}"


def _depths_of_mass(problem: Problem) -> dict[str, float]:
    """Each population's τ, by quadrature over the model's mass as it stands."""
    line, names = problem.sightline, problem.galaxy.population_names
    distance, weight = line.source_nodes(_SOURCE_NODES)
    by_row = line.optical_depth(distance) @ weight / weight.sum()
    by_population = np.bincount(line.ellipsoid_population[line.lens_ellipsoid], by_row, len(names))
    return dict(zip(names, by_population.tolist(), strict=True))


def _depths_of_events(problem: Problem, result: Result) -> dict[str, float]:
    """Each population's τ = (π/2) Γ ⟨tE⟩, which holds under any factor on the rate."""
    draws = result.draws
    by_draw = math.pi / 2 * _rate_per_source(problem, result) * draws.weights * draws["tE"] / YEAR
    return {name: float(by_draw[draws["population"] == name].sum()) for name in problem.galaxy.population_names}


def _rate_per_source(problem: Problem, result: Result) -> float:
    return _rate(result) / float(problem.sightline.source_nodes(_SOURCE_NODES)[1].sum())


def against_timescale(census: Census, timescales: Array, ess: int = 20_000) -> list[AtTimescale]:
    """What the detected events of exactly each timescale, in days, are like. Where none is, all events stand in."""
    found = []
    for index, tE in enumerate(timescales):
        seed = ((census.result.run.settings.seed or 0) + index + 1) % 2**64
        event = census.sightline.at_timescale(tE)
        settings = checked_settings("importance", "likelihood", ess, seed)
        solution, chance = event.solutions[0], census.efficiency
        result = _draw(event, pose(solution, census.galaxy), settings, progress=False)
        detected = not chance or _chances(chance, result.draws, solution.sky).any()
        if chance and detected:
            result = _draw(event, pose(solution, census.galaxy, [Detection(chance)]), settings, progress=False)
        for text in result.run.problems:
            logging.getLogger("mcsample").warning("warning: do not rely on the events of tE = %.3g d: %s", tE, text)
        per_day = census.event_rate * _rate(result) / _rate(census.result) * detected
        found.append(AtTimescale(per_day * tE * math.log(10), result.draws.shares("population"), result.draws.measured))
    return found


def population_map(
    census: Census, first: Quantity, second: Quantity, population: str, bins: int
) -> tuple[Array, Array, Array]:
    """The paper's κ maps: one population's share of ``joint_density`` in each bin; NaN where draws are too few."""
    draws = census.result.draws
    x, y, whole = draws.joint_density(first, second, per_dex=True, bins=bins)
    part = draws.joint_density(first, second, population=population, per_dex=True, bins=bins)[2]
    enough = whole / whole.sum() * census.result.run.diagnostics.ess >= 10
    return x, y, np.divide(part, whole, out=np.full_like(whole, np.nan), where=enough)


def _rate(result: Result) -> float:
    assert result.run.log_rate is not None
    return math.exp(result.run.log_rate)
