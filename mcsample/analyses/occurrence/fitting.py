"""The fit: the events are reduced and the law's chains are run, again with more lenses if their noise matters."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields, replace

import numpy as np
from threadpoolctl import threadpool_limits

from mcsample.analyses.efficiency.maps import EfficiencyMap
from mcsample.analyses.hierarchical import GOOD_VARIANCE, diagnosed, goodness_of, prior_doubts, thinned
from mcsample.analyses.occurrence import cautions
from mcsample.analyses.occurrence.bins import sample_bins
from mcsample.analyses.occurrence.goodness import judge
from mcsample.analyses.occurrence.law import TOTAL, Law
from mcsample.analyses.occurrence.likelihood import SearchLikelihood
from mcsample.analyses.occurrence.nuisances import learn
from mcsample.analyses.occurrence.planets import LEAST_INSIDE, under_the_law
from mcsample.analyses.occurrence.searching import SAMPLED, Group, Remarks, Search, Searched, searched_event
from mcsample.base.constants import Array
from mcsample.base.errors import InputError
from mcsample.event.planet_survey import PlanetSample, bin_names
from mcsample.event.solution import Solution, idle_keys, no_effect
from mcsample.event.survey import OR_EXCLUDE, Member, Planet, Tables, listed, refuse
from mcsample.priors.galaxy.model import Galaxy
from mcsample.priors.parameters.declared import declared
from mcsample.priors.parameters.fitted import fitted_draws
from mcsample.results.fits import BAND, Curve, Fit, FitInputs, FitRun, FitSettings, FoundPlanet, Occurrence
from mcsample.samplers.parameters import sample_parameters

Searcher = Callable[[Galaxy, Sequence[Group], Search], list[Searched]]

_SIZES = ("source.radius", "source.angular_radius", "observed.rho", "observed.tstar")  # of use to a map in ρ
_GROUPS = 256  # at most, each of which is one item of work. There are fewer if each has sums at many radii
_NONE = 0.5  # planets within the range, below which the fit gives an upper limit
_MANY = 8  # parameters. More, as bins are, nearly always need the last round
_ROUNDS, _GROWTH = 2, 3
# The lenses that stand for all events' posteriors, and for all hosts'; with the least and the most for each.
_LENSES, _HOST_LENSES = (100_000, 32, 512), (6000, 192, 2000)
_SAMPLED_LENSES = (1024, 16, 256)  # likewise, for the mean of e^−H


def fit_planets(
    survey: PlanetSample,
    galaxy: Galaxy,
    settings: FitSettings,
    read_map: Callable[..., EfficiencyMap],
    searcher: Searcher,
    progress: bool,
) -> Fit:
    law, rng = Law(survey), np.random.default_rng(settings.seed)
    groups = _groups(survey.tables, round(_GROUPS / math.sqrt(len(law.cells.radii))))
    if of_hosts := [name for name in fitted_draws(galaxy.spec) if declared(galaxy.spec, name).hosts]:
        raise InputError(f"{galaxy.name} weighs every lens as a host, by {of_hosts[0]}; use a fit to all events")
    (of_rows, idle), shared = _checked_rows(survey), survey.without_tables()
    events, hosts = len(survey.tables.events), len({planet.event for planet in survey.tables.planets})
    with threadpool_limits(1):  # so that the fit is the same on any number of cores
        rounds = range(_ROUNDS if len(law.free) > _MANY else 1, _ROUNDS + 1)
        for number in rounds:
            effort = _GROWTH ** (number - 1)
            sizes = effort * _each(_LENSES, events), effort * _each(_HOST_LENSES, hosts), _each(_SAMPLED_LENSES, events)
            task = Search(shared, law.cells, read_map, *sizes, (settings.seed, number))
            searched = searcher(galaxy, groups, task)
            said = _joined([each.remarks for each in searched])
            refuse(said.errors, OR_EXCLUDE)
            likelihood = SearchLikelihood(law, searched, task.lenses)
            if not likelihood.sensitivity.any():
                raise InputError("the maps are zero in all of the range; check its variables and their units")
            slopes = learn(likelihood, survey, rng)
            if law.binned:
                chains = sample_bins(likelihood, settings.ess, rng, progress)
            else:
                chains = sample_parameters(likelihood, len(law.free), settings.ess, rng, progress)
            tested = thinned(chains.points, rng)
            if (variances := likelihood.variances(tested))[1] <= GOOD_VARIANCE:
                break
        tests, histograms = judge(likelihood, tested, any(said.has_lens), rng)
    shape = chains.points.shape[1:]
    flat = chains.points.reshape(len(law.free), math.prod(shape))
    values = law.values(flat)
    if slopes:
        for name, factors in zip(bin_names(law.variables), slopes.errors(flat.shape[1], rng), strict=True):
            values[name] = values[name] * factors
    values[TOTAL] = law.planets_per_star(values)
    draws = {name: values[name].reshape(shape) for name in ([*law.free, TOTAL] if law.free else [])}
    described, ln_rates = law.described(), law.log_rate(law.values(tested))
    (diagnostics, problems), verdict = diagnosed(chains, variances, rounds.index(number) + 1), goodness_of(tests)
    sensitivity, found = likelihood.sensitivity.sum(axis=0), _weighed(said.found, survey, likelihood, tested)
    within = sum(each.inside for each in found if each.counts)
    limit = float(np.quantile(draws[TOTAL], 0.95)) if draws and within < _NONE else None
    some = {name: each[:: flat.shape[1] // 2000 + 1] for name, each in values.items()}
    run = FitRun(
        name=survey.name,
        galaxy=galaxy.name if any(said.has_lens) else "",
        settings=settings,
        events=events,
        fields=0,
        parameters={name: described[name] for name in draws},
        diagnostics=diagnostics,
        goodness=verdict,
        problems=problems,
        warnings=(
            *survey.tables.warnings,
            *survey.idle,
            *(of_rows if any(said.has_lens) else ()),
            *no_effect([key for key in idle if not (key in _SIZES and any(said.has_sizes))], "a fit of occurrence"),
            *cautions.of_events(survey, said),
            *cautions.of_sensitivity(law, sensitivity, ln_rates),
            *([] if limit is None else [f"no planet lies within the range, so {TOTAL} has only an upper limit"]),
            *prior_doubts(law.free, chains.points, rates=["number", *bin_names(law.variables)]),
            *cautions.of_goodness(verdict),
        ),
        notes=(*survey.tables.notes, *cautions.notes(survey, found)),
        histograms=tuple(histograms),
        curves=(_mass_function(law, law.log_rate(some)),),
        occurrence=Occurrence(
            variables={each.name: list(each.edges) for each in law.variables},
            edges=[(10**each).tolist() for each in law.cells.edges],
            sensitivity=(sensitivity / law.cells.areas).tolist(),
            planets=found,
            held={name: described[name] for name in law.held},
            upper_limit=limit,
            within=within,
        ),
    )
    return Fit(run, draws, FitInputs(survey.spec, survey.tables, galaxy.spec, galaxy.spec))


def _each(budget: tuple[int, int, int], count: int) -> int:
    total, least, most = budget
    return min(max(total // max(count, 1), least), most)


def _groups(tables: Tables, most: int) -> list[Group]:
    if tables.summed_map:
        return [Group(0, ((Member("", "sensitivity", "", {}, tables.summed_map), tables.planets),))]
    planets: dict[str, list[Planet]] = defaultdict(list)
    for planet in tables.planets:
        planets[planet.event].append(planet)
    events = [(event, tuple(planets.get(event.name, ()))) for event in tables.events]
    size = max(math.ceil(len(events) / most), SAMPLED)
    return [Group(start // size, tuple(events[start : start + size])) for start in range(0, len(events), size)]


def _checked_rows(survey: PlanetSample) -> tuple[list[str], list[str]]:
    """Refuse any row that is no event, before the long work. Gives their warnings, and the keys that weigh no lens."""
    faults, doubts, for_maps = list[str](), list[str](), dict[str, None]()

    def events() -> Iterator[Solution]:  # one at a time, since there may be very many
        for row in survey.tables.events:
            try:
                event, sizes = searched_event(survey, row)
                yield event
                for_maps.update(dict.fromkeys(f"observed.{name}" for name in sizes))
                doubts.extend(f"{row.place}: {text}" for text in event.warnings)
            except InputError as error:
                faults.append(f"{row.place}: {error}")

    idle = idle_keys(events())
    refuse(faults, OR_EXCLUDE)
    return [listed(doubts)] if doubts else [], [*idle, *for_maps]


def _joined(parts: Sequence[Remarks]) -> Remarks:
    return Remarks(**{f.name: [entry for part in parts for entry in getattr(part, f.name)] for f in fields(Remarks)})


def _weighed(
    found: Sequence[FoundPlanet], survey: PlanetSample, likelihood: SearchLikelihood, points: Array
) -> list[FoundPlanet]:
    """With each one's place under the fit, and its chance of lying within the range."""
    if not (hosts := likelihood.hosts):
        return [replace(each, inside=0.0) for each in found]
    weights, ends = likelihood.host_weights(points).mean(axis=0, dtype=float), np.cumsum(np.bincount(hosts.planet))
    chances = hosts.by_planet(weights[hosts.draw] * hosts.inside) / hosts.by_planet(weights[hosts.draw])
    fitted, weighed = zip(map(slice, [0, *ends], ends), chances.tolist(), strict=True), []
    for each in found:
        if each.counts or survey.planets_beyond:
            places, chance = next(fitted)
            placed, inside = under_the_law(each, hosts, places, weights), chance if survey.planets_beyond else 1.0
            weighed.append(replace(placed, inside=inside, counts=inside >= LEAST_INSIDE))
        else:
            weighed.append(replace(each, inside=0.0))
    return weighed


def _mass_function(law: Law, ln_rates: Array) -> Curve:
    """The law against mass, averaged over the range of separations."""
    widths = np.diff(law.cells.edges[0])
    band = np.quantile(np.exp(ln_rates).swapaxes(1, 2) @ widths / widths.sum(), BAND, axis=0)
    masses = 10 ** law.cells.middles[1]
    if law.binned:  # as steps
        masses, band = (10 ** law.cells.edges[1]).repeat(2)[1:-1], band.repeat(2, axis=1)
    return Curve("planets", masses.tolist(), band.tolist(), [])
