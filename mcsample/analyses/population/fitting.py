"""The fit: integrals and chains in turn, until the integrals' noise no longer matters."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from mcsample.analyses.crowding.surveys import reported
from mcsample.analyses.hierarchical import GOOD_VARIANCE, TESTED, diagnosed, goodness_of, prior_doubts, thinned
from mcsample.analyses.population import goodness, reporting, simulation
from mcsample.analyses.population.crowding import Crowded, has_crowding_to_learn, learn_crowding
from mcsample.analyses.population.event_sample import EventSample, choose_events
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
_CHUNK = 64  # sets of values at a time
_SAME_SOURCES, _PASSES = 0.02, 4  # the share of the sources that may move, and how often the fit may start afresh
_GROWTH = (2.0, 6.0)  # of the draws from one round to the next, which are also better placed
_DEAR = 0.9  # of the variance allowed may go to the clues before they, which cost the most, are drawn again
_PILOT, _PILOTS = 300, 4  # characterised events in a pilot, and how many pilots there may be
_PILOT_EFFORT = 0.25
_FAR = 1.5  # steps of the shape from the model, beyond which a pilot or a fit is redone
_MISSED = 0.01  # of the posterior's reweightings: a fit is also redone if the expansion misses more
_SHIFT_ESS = 400  # of a fit without a clue, whose medians are then good to a sixteenth of their errors

_Stage = Callable[[EventSample, Fiducial, float, tuple[int, ...], Integrator], Simulated]
# The efforts with which a large survey's stages start, with the shape held and with it free. These share the variance
# out at about the least cost.
_EFFORTS: dict[_Stage, tuple[float, float]] = {simulation.timescales: (1.0, 2.0), simulation.clues: (0.5, 2.5)}


def fit_survey(
    survey: Sample,
    parameters: FreeParameters,
    settings: FitSettings,
    integrator: Callable[[Galaxy], Integrator],
    progress: bool,
) -> Fit:
    """Reweighting changes only the lenses, and follows the shape only nearby. A fit that goes further is redone."""
    sample, rng = choose_events(survey), np.random.default_rng(settings.seed)
    with threadpool_limits(1):  # so that the fit is the same on any number of cores
        start = partial(_Attempt, seed=settings.seed, integrator=integrator, rng=rng)
        points, broad = rng.standard_normal((len(parameters.free), TESTED)), True
        many = len(sample.characterised) > 2 * _PILOT
        if parameters.shaping or (parameters.free and (many or has_crowding_to_learn(sample))):
            (parameters, points), broad = _scout(sample, parameters, points, start), False
        for passes_left in reversed(range(_PASSES)):
            last = start(sample, parameters, points, broad=broad)
            rounds = last.converge()
            chains = last.chains(last.terms, last.crowded, settings.ess, progress)
            variance = sum(last.variances(thinned(chains.points, rng)).values(), np.zeros(2))
            change = parameters.source_change(parameters.centred(chains.points, shape=False), sample.sightlines[0])
            if (change < _SAME_SOURCES and not last.strayed) or not passes_left:
                break
            parameters, points, broad = parameters.centred(chains.points), last.points, False
        tests, histograms = last.judge()
        some_only = last.partial_clues(chains)
    draws, verdict = parameters.values(chains.points), goodness_of(tests)
    diagnostics, problems = diagnosed(chains, variance, rounds)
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
        problems=(*problems, *([adrift] if last.strayed else [])),
        warnings=(
            *survey.tables.warnings,
            *sample.warnings,
            *(text for each in last.simulated.values() for text in each.warnings),
            *([unsettled] if change >= _SAME_SOURCES else []),
            *some_only,
            *reporting.of_model(parameters, sample),
            *prior_doubts(parameters.free, chains.points, survey.free),
            *([] if sample.weighted else reporting.of_goodness(verdict, parameters)),
        ),
        notes=(*survey.tables.notes, *sample.notes, *parameters.notes),
        histograms=tuple(histograms),
        curves=reporting.curves(parameters, thinned(chains.points, rng)),
    )
    inputs = FitInputs(parameters.spec, survey.tables, *parameters.models)
    return Fit(reported(run, last.crowded.learnt), {name: draws[name] for name in parameters.free}, inputs)


def _scout(
    sample: EventSample, parameters: FreeParameters, points: Array, start: Callable[..., "_Attempt"]
) -> tuple[FreeParameters, Array]:
    """The model near the posterior's peak, and points about it, from cheap fits to a part of the survey."""
    count = _PILOT if parameters.shaping else _PILOT // 2  # with the shape held, the peak only says where to draw
    if not has_crowding_to_learn(sample):  # which needs all the blends that it can get
        count = min(count, len(sample.characterised) // 3 + 1)
    for number in range(_PILOTS):
        pilot = start(sample.with_fewer_clues(count), parameters, points, broad=not number)
        for stage in pilot.stages:
            pilot.draw(stage, _PILOT_EFFORT, (0, number, 0))
        points = pilot.climb()
        parameters = parameters.centred(points)
        if not pilot.strayed:
            break
    return parameters, points


class _Attempt:
    """The likelihood from draws of one model, by the stages that make its terms, and ``points`` of its posterior."""

    def __init__(
        self,
        sample: EventSample,
        parameters: FreeParameters,
        points: Array,
        *,
        broad: bool,
        seed: int,
        integrator: Callable[[Galaxy], Integrator],
        rng: np.random.Generator,
    ) -> None:
        self.parameters, self.points, self._seed, self._rng = parameters, points, seed, rng
        self._fiducial = parameters.fiducial_for(points, sample.hosts, broad=broad)
        self._integrate = integrator(parameters.galaxy)
        # A pilot's points are not yet a posterior's, so its crowding is that under the model as it stands.
        self.crowded = learn_crowding(sample, parameters, points if sample.tested else None, seed, self._integrate)
        needs = {simulation.timescales: sample.subfields, simulation.clues: sample.characterised}
        self.stages: list[_Stage] = [stage for stage in needs if needs[stage]]
        self.simulated: dict[_Stage, Simulated] = {}

    @property
    def terms(self) -> list[LikelihoodTerm]:
        return [each.term for each in self.simulated.values()]

    @property
    def strayed(self) -> bool:
        """Whether the points lie beyond what the draws can follow."""
        if not (expansion := self._fiducial.expansion):
            return False
        steps = np.nanmedian(expansion.shape.offsets(self.parameters.values(self.points)), axis=1)
        return bool(np.abs(steps).max() > _FAR or expansion.missed(self.parameters.on_cells(self.points)) > _MISSED)

    def draw(self, stage: _Stage, effort: float, seed: tuple[int, ...], kept: float = 0.0) -> None:
        """The stage's earlier draws stand for the share ``kept`` of the effort."""
        seed = self._seed, *seed, self.stages.index(stage)
        new = stage(self.crowded.sample, self._fiducial, effort * (1 - kept), seed, self._integrate)
        self.simulated[stage] = replace(new, term=new.term.joined(self.simulated[stage].term, kept)) if kept else new

    def climb(self) -> Array:
        """Move the points to the peak."""
        if self.parameters.free:
            self.points = around_peak(self._log_likelihood(self.terms, self.crowded), self.points, self._rng)
        return self.points

    def converge(self) -> int:
        """Draw until the noise no longer matters, and count the rounds. It is judged at the peak, before any chain."""
        sample, expanded = self.crowded.sample, bool(self._fiducial.expansion)
        least = 1.0 if len(sample.characterised) <= 2 * _PILOT else 0.0
        efforts = {stage: max(_EFFORTS[stage][expanded], least) for stage in self.stages}
        wanted = dict.fromkeys(efforts, 0.0)  # and the share of each one's effort that is already spent
        for number in range(1, _ROUNDS + 1):
            for stage, kept in wanted.items():
                self.draw(stage, efforts[stage], (number,), kept)
            variances = {stage: own[1] for stage, own in self.variances(self.climb()).items()}
            if sum(variances.values()) <= GOOD_VARIANCE or self.strayed or number == _ROUNDS:
                break
            wanted, allowed = {}, dict.fromkeys(efforts, GOOD_VARIANCE / len(efforts))
            if (spent := variances.get(simulation.clues, 0.0)) < _DEAR * GOOD_VARIANCE:
                allowed = {simulation.timescales: GOOD_VARIANCE - spent, simulation.clues: GOOD_VARIANCE}
            for stage, variance in variances.items():
                if not (excess := variance / allowed[stage]) <= 1:
                    efforts[stage] *= (growth := float(np.clip(np.nan_to_num(excess), *_GROWTH)))
                    wanted[stage] = 1 / growth if excess < _GROWTH[1] else 0.0  # noisier draws were badly placed
            if not expanded:  # whose columns all stages must share
                self._fiducial = self.parameters.fiducial_for(self.points, sample.hosts, broad=False)
        return number

    def variances(self, points: Array) -> dict[_Stage, Array]:
        """Each stage's two, across these points. They become the attempt's, less any at which there is no model."""
        weights = self.parameters.weights(self._fiducial, points)
        possible = np.all([(each.integrals(weights) > 0).all(axis=0) for each in self.terms], axis=0)
        if not possible.any():
            raise InputError("free: the model cannot make this survey at nearly any value within the priors; move them")
        self.points = points[:, possible]
        return {stage: each.term.variances(weights[:, possible]) for stage, each in self.simulated.items()}

    def _log_likelihood(self, terms: Sequence[LikelihoodTerm], crowded: Crowded) -> Callable[[Array], Array]:
        def of_few(points: Array) -> Array:
            weights = self.parameters.weights(self._fiducial, points)
            return sum((term.log_likelihood(weights) for term in terms), crowded.log_likelihood(points))

        return lambda points: np.hstack([*map(of_few, np.array_split(points, -(-points.shape[1] // _CHUNK), axis=1))])

    def chains(self, terms: Sequence[LikelihoodTerm], crowded: Crowded, ess: int, shown: bool) -> Chains:
        near = self.points if self._fiducial.expansion else None
        return sample_parameters(self._log_likelihood(terms, crowded), len(self.points), ess, self._rng, shown, near)

    def partial_clues(self, chains: Chains) -> list[str]:
        """A warning for each observable that only some events have, with the fit's shift when it is left out."""
        found, sample, parameters = [], self.crowded.sample, self.parameters
        for number, clue in enumerate(CLUES):
            count, points = sum(clue in each.event.clues for each in sample.characterised), chains.points
            if count in (0, sample.events):
                continue
            if parameters.free:
                whole, seed = self.simulated[simulation.clues], (self._seed, 0, number)
                terms = [term for term in self.terms if term is not whole.term]
                terms += simulation.without_clue(clue, sample, whole, self._fiducial, seed, self._integrate)
                crowded = Crowded(sample) if clue == "blend" else self.crowded
                points = self.chains(terms, crowded, _SHIFT_ESS, False).points
            found.append(reporting.of_partial_clue(clue, count, sample.events, parameters, (chains.points, points)))
        return found

    def judge(self) -> tuple[list[Verdict], list[Histogram]]:
        sample, parameters, expansion = self.crowded.sample, self.parameters, self._fiducial.expansion
        tests, histograms = list[Verdict](), list[Histogram]()
        if sample.subfields:
            term, weights = self.simulated[simulation.timescales].term, parameters.weights(self._fiducial, self.points)
            # An expansion does not reach as far as the model before the fit.
            unfitted = None if expansion else parameters.reweightings.on_cells(parameters.unfitted, 1)
            tests, histograms = goodness.judge_timescales(sample.subfields, term, weights, unfitted, self._rng)
        if sample.characterised:
            probes, reweightings = self.simulated[simulation.clues].probes, parameters.on_cells(self.points)
            powers = expansion.shape.powers(parameters.values(self.points)) if expansion else None
            more, ranks = goodness.judge_clues(sample, probes, reweightings, powers, self._rng)
            tests, histograms = tests + more, histograms + ranks
        if sample.weighted:
            return [], [each for each in histograms if each.name == "tE"]
        return tests, histograms
