"""The fit: integrals and chains in turn, until the integrals' noise no longer matters."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from mcsample.analyses.crowding.surveys import reported
from mcsample.analyses.hierarchical import GOOD_VARIANCE, TESTED, diagnosed, goodness_of, prior_doubts, thinned
from mcsample.analyses.population import goodness, likelihood, reporting, simulation
from mcsample.analyses.population.crowding import Crowded, has_crowding_to_learn, learn_crowding
from mcsample.analyses.population.event_sample import EventSample, choose_events
from mcsample.analyses.population.expansion import Expansion
from mcsample.analyses.population.free_parameters import FreeParameters
from mcsample.analyses.population.likelihood import LikelihoodTerm
from mcsample.analyses.population.rates import Fiducial
from mcsample.analyses.population.simulation import Integrator, Simulated
from mcsample.base.constants import Array
from mcsample.base.errors import InputError
from mcsample.event.survey import Sample
from mcsample.event.survey_events import CLUES
from mcsample.priors.galaxy.model import Galaxy
from mcsample.results.fits import Fit, FitInputs, FitRun, FitSettings, Histogram, Verdict
from mcsample.samplers.parameters import Chains, sample_parameters
from mcsample.samplers.peak import around_peak

_ROUNDS = 4
_SAME_SOURCES, _PASSES = 0.02, 4  # the share of the sources that may move, and how often the fit may start afresh
_GROWTH = (2.0, 6.0)  # of the draws from one round to the next, which are also better placed
_PILOT, _PILOTS = 300, 4  # characterised events in a pilot, and how many pilots there may be
_NEAR, _FAR = 1.0, 1.5  # steps of the shape from the model, beyond which a pilot is redone, and a fit
_MISSED = 0.01  # of the posterior's tilts: a fit is also redone if the expansion misses more
_SHIFT_ESS = 400  # of a fit without a clue, whose medians are then good to a sixteenth of their errors

_Stage = Callable[[EventSample, Fiducial, float, tuple[int, ...], Integrator], Simulated]
# The efforts with which a large survey's stages start, with the shape held and with it free. These share the variance
# out at about the least cost.
_EFFORTS: dict[_Stage, tuple[float, float]] = {simulation.timescales: (1.0, 2.0), simulation.clues: (0.5, 2.5)}


@dataclass(frozen=True, eq=False)
class _Round:
    """The terms by the stage that made them, some points of the posterior under their sum, and their two variances."""

    simulated: Mapping[_Stage, Simulated]
    points: Array
    variances: Mapping[_Stage, Array]
    number: int
    fiducial: Fiducial

    @property
    def variance(self) -> Array:
        return np.sum(list(self.variances.values()), axis=0)


def fit_survey(
    survey: Sample,
    parameters: FreeParameters,
    settings: FitSettings,
    integrator: Callable[[Galaxy], Integrator],
    progress: bool,
) -> Fit:
    """A tilt changes the lenses alone, and the shape is followed only nearby. A fit that goes further is redone."""
    sample, rng = choose_events(survey), np.random.default_rng(settings.seed)
    with threadpool_limits(1):  # so that the fit is the same on any number of cores
        typical, points, broad = sample.sightlines[0], rng.standard_normal((len(parameters.free), TESTED)), True
        many = len(sample.characterised) > 2 * _PILOT
        if parameters.shaping or (parameters.free and (many or has_crowding_to_learn(sample))):
            (parameters, points), broad = _scout(sample, parameters, points, settings.seed, integrator, rng), False
        for passes_left in reversed(range(_PASSES)):
            fiducial, integrate = (
                parameters.fiducial_for(points, sample.hosts, broad=broad),
                integrator(parameters.galaxy),
            )
            crowded = learn_crowding(sample, parameters, points, settings.seed, integrate)
            last = _converge(crowded, parameters, fiducial, points, settings.seed, integrate, rng)
            chains = _sample(last, _terms(last.simulated), crowded, parameters, settings.ess, rng, progress)
            last = _at(last, parameters, points := thinned(chains.points, rng))
            change = parameters.source_change(parameters.centred(chains.points, shape=False), typical)
            strayed = _has_strayed(parameters, last)
            if (change < _SAME_SOURCES and not strayed) or not passes_left:
                break
            parameters, broad = parameters.centred(chains.points), False
        tests, histograms = _judge(sample, parameters, last, rng)
        some_only = _partial_clues(crowded, parameters, last, chains, settings.seed, integrate, rng)
    draws, verdict = parameters.values(chains.points), goodness_of(tests)
    diagnostics, problems = diagnosed(chains, last.variance, last.number)
    unsettled = f"the fit moves {change:.0%} of the sources from where it took them to be; name source.population"
    adrift = f"the fit still moves far from the model that it is drawn from after {_PASSES} tries; narrow the priors"
    run = FitRun(
        name=survey.name,
        galaxy=parameters.galaxy.name,
        settings=settings,
        events=sample.events,
        fields=sample.fields,
        parameters=parameters.described(),
        diagnostics=diagnostics,
        goodness=verdict,
        problems=(*problems, *([adrift] if strayed else [])),
        warnings=(
            *survey.tables.warnings,
            *sample.warnings,
            *(text for each in last.simulated.values() for text in each.warnings),
            *([unsettled] if change >= _SAME_SOURCES else []),
            *some_only,
            *reporting.of_model(parameters, sample),
            *prior_doubts(parameters.free, chains.points, survey.free),
            *reporting.of_goodness(verdict, parameters),
        ),
        notes=(*survey.tables.notes, *sample.notes, *parameters.notes),
        histograms=tuple(histograms),
        curves=reporting.curves(parameters, thinned(chains.points, rng)),
    )
    inputs = FitInputs(parameters.spec, survey.tables, *parameters.models)
    return Fit(reported(run, crowded.learnt), {name: draws[name] for name in parameters.free}, inputs)


def _stages(sample: EventSample) -> list[_Stage]:
    return [simulation.timescales] * bool(sample.subfields) + [simulation.clues] * bool(sample.characterised)


def _terms(simulated: Mapping[_Stage, Simulated]) -> list[LikelihoodTerm]:
    return [each.term for each in simulated.values()]


def _scout(
    sample: EventSample,
    parameters: FreeParameters,
    points: Array,
    seed: int,
    integrator: Callable[[Galaxy], Integrator],
    rng: np.random.Generator,
) -> tuple[FreeParameters, Array]:
    """The model near the posterior's peak, and points about it, from cheap fits to a part of the survey."""
    # With the shape held, the peak only says where to draw, so a rougher one serves.
    count, effort = (_PILOT, 0.5) if parameters.shaping else (_PILOT // 2, 0.25)
    for number in range(_PILOTS):
        rough = parameters.shaping and not number  # so does the first of several, which starts from the whole prior
        fewer = sample.with_fewer_clues(min(count, len(sample.characterised)) // 3 + 1 if rough else count)
        fiducial, integrate = (
            parameters.fiducial_for(points, sample.hosts, broad=not number),
            integrator(parameters.galaxy),
        )
        pilot = learn_crowding(fewer, parameters, None, seed, integrate).sample  # in units of this model's light
        terms = [
            stage(pilot, fiducial, 0.25 if rough else effort, (seed, 0, number, 0, at), integrate).term
            for at, stage in enumerate(_stages(pilot))
        ]
        points = around_peak(likelihood.joint(terms, partial(parameters.weights, fiducial)), points, rng)
        moved = fiducial.expansion and (not number or _distance(parameters, fiducial.expansion, points) > _NEAR)
        parameters = parameters.centred(points)
        if not moved:
            break
    return parameters, points


def _distance(parameters: FreeParameters, expansion: Expansion, points: Array) -> float:
    """In steps, from the model's shape to the middle of these points."""
    return float(np.abs(np.nanmedian(expansion.shape.offsets(parameters.values(points)), axis=1)).max())


def _has_strayed(parameters: FreeParameters, last: _Round) -> bool:
    if not (expansion := last.fiducial.expansion):
        return False
    far = _distance(parameters, expansion, last.points) > _FAR
    return far or expansion.missed(parameters.on_cells(last.points)) > _MISSED


def _converge(
    crowded: Crowded,
    parameters: FreeParameters,
    fiducial: Fiducial,
    points: Array,
    seed: int,
    integrate: Integrator,
    rng: np.random.Generator,
) -> _Round:
    """Draw the integrals until their noise no longer matters. It is judged about the peak, before any chain is run."""
    sample = crowded.sample
    efforts = {stage: _EFFORTS[stage][bool(fiducial.expansion)] for stage in _stages(sample)}
    if len(sample.characterised) <= 2 * _PILOT:
        efforts = {stage: max(effort, 1.0) for stage, effort in efforts.items()}
    simulated: dict[_Stage, Simulated] = {}
    wanted, kept = list(efforts), dict.fromkeys(efforts, 0.0)  # the share of each effort that was already spent
    for number in range(1, _ROUNDS + 1):
        for stage in wanted:
            own_seed = seed, number, list(efforts).index(stage)
            new = stage(sample, fiducial, efforts[stage] * (1 - kept[stage]), own_seed, integrate)
            simulated[stage] = (
                replace(new, term=new.term.joined(simulated[stage].term, kept[stage])) if kept[stage] else new
            )
        if parameters.free:
            points = around_peak(_log_likelihood(_terms(simulated), crowded, parameters, fiducial), points, rng)
        found = _at(_Round(simulated, points, {}, number, fiducial), parameters, points)
        if found.variance[1] <= GOOD_VARIANCE or _has_strayed(parameters, found):
            break
        excess = {stage: own[1] / (GOOD_VARIANCE / len(efforts)) for stage, own in found.variances.items()}
        wanted = [stage for stage in efforts if not excess[stage] <= 1]
        for stage in wanted:  # draws that are very noisy were badly placed, and are not worth keeping
            growth = float(np.clip(np.nan_to_num(excess[stage]), *_GROWTH))
            efforts[stage], kept[stage] = efforts[stage] * growth, 1 / growth if excess[stage] < _GROWTH[1] else 0.0
        if not fiducial.expansion:  # whose columns all stages must share
            fiducial = parameters.fiducial_for(points, sample.hosts, broad=False)
    return found


def _at(found: _Round, parameters: FreeParameters, points: Array) -> _Round:
    """With the variances across these points, less any at which there is no model."""
    weights = parameters.weights(found.fiducial, points)
    possible = np.all([(each.integrals(weights) > 0).all(axis=0) for each in _terms(found.simulated)], axis=0)
    if not possible.any():
        raise InputError("free: the model cannot make this survey at nearly any value within the priors; move them")
    variances = {stage: each.term.variances(weights[:, possible]) for stage, each in found.simulated.items()}
    return replace(found, points=points[:, possible], variances=variances)


def _log_likelihood(
    terms: list[LikelihoodTerm], crowded: Crowded, parameters: FreeParameters, fiducial: Fiducial
) -> Callable[[Array], Array]:
    of_events = likelihood.joint(terms, partial(parameters.weights, fiducial))
    return lambda points: of_events(points) + crowded.log_likelihood(points)


def _sample(
    last: _Round,
    terms: list[LikelihoodTerm],
    crowded: Crowded,
    parameters: FreeParameters,
    ess: int,
    rng: np.random.Generator,
    shown: bool,
) -> Chains:
    log_likelihood = _log_likelihood(terms, crowded, parameters, last.fiducial)
    near = last.points if last.fiducial.expansion else None
    return sample_parameters(log_likelihood, len(parameters.free), ess, rng, shown, near)


def _partial_clues(
    crowded: Crowded,
    parameters: FreeParameters,
    last: _Round,
    chains: Chains,
    seed: int,
    integrate: Integrator,
    rng: np.random.Generator,
) -> list[str]:
    """A warning for each observable that only some events have, with the fit's shift when it is left out."""
    found, sample = [], crowded.sample
    for number, clue in enumerate(CLUES):
        count = sum(clue in each.event.clues for each in sample.characterised)
        if count in (0, sample.events):
            continue
        points = chains.points
        if parameters.free:
            terms = [each.term for stage, each in last.simulated.items() if stage is simulation.timescales]
            whole = last.simulated[simulation.clues]
            terms += simulation.without_clue(clue, sample, whole, last.fiducial, (seed, 0, number), integrate)
            rest = Crowded(sample) if clue == "blend" else crowded
            points = _sample(last, terms, rest, parameters, _SHIFT_ESS, rng, False).points
        found.append(reporting.of_partial_clue(clue, count, sample.events, parameters, (chains.points, points)))
    return found


def _judge(
    sample: EventSample, parameters: FreeParameters, last: _Round, rng: np.random.Generator
) -> tuple[list[Verdict], list[Histogram]]:
    tests, histograms, expansion = list[Verdict](), list[Histogram](), last.fiducial.expansion
    if sample.subfields:
        term, unfitted = last.simulated[simulation.timescales].term, parameters.tilts.on_cells(parameters.unfitted, 1)
        unfitted = expansion.weights(unfitted, parameters.unfitted) if expansion else unfitted
        weights = parameters.weights(last.fiducial, last.points)
        tests, first = goodness.judge_timescales(sample.subfields, term, weights, unfitted, rng)
        histograms = [replace(first, unfitted=None) if expansion else first]  # which does not reach so far
    if sample.characterised:
        probes, tilts = last.simulated[simulation.clues].probes, parameters.on_cells(last.points)
        powers = expansion.shape.powers(parameters.values(last.points)) if expansion else None
        more, ranks = goodness.judge_clues(sample, probes, tilts, powers, rng)
        tests, histograms = tests + more, histograms + ranks
    return tests, histograms
