"""The events that a survey's likelihood needs simulated, and the terms that their rates make."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Protocol, overload

import numpy as np

from mcsample.analyses.crowding.evidence import Evidence, Probe, Probing
from mcsample.analyses.population.event_sample import EventSample
from mcsample.analyses.population.likelihood import LikelihoodTerm, product_term, timescale_term
from mcsample.analyses.population.rates import BinnedRate, Fiducial, RateIntegral
from mcsample.analyses.population.subfields import Subfield
from mcsample.analyses.population.timescales import timescale
from mcsample.base.constants import Array
from mcsample.base.errors import InputError
from mcsample.event.solution import Solution
from mcsample.event.survey import OR_EXCLUDE, listed, refuse
from mcsample.event.survey_events import Clue
from mcsample.likelihoods.measurements import Gaussian, Limits, Measurement

_STRETCH = 28  # nodes, or 0.6 dex in tE, that are sampled by themselves, so that rare timescales get their draws too
_ESS_PER_EVENT, _LEAST_ESS = 300, 4000  # in each stretch
_LARGEST_ESS = 300_000  # of one integral: more would cost memory, and leave workers idle
_EVENT_ESS, _PROBE_ESS = 1000, 300
_PROBED = 1000  # events, which is ample for a test of their other observables


class Integrator(Protocol):
    """Does the integrals, here or on workers, and gives their results in the same order."""

    @overload
    def __call__(self, integrals: Sequence[RateIntegral], task: Fiducial, /) -> list[BinnedRate]: ...

    @overload
    def __call__(self, integrals: Sequence[Probe], task: Probing, /) -> list[Evidence]: ...


@dataclass(frozen=True, eq=False)
class Simulated:
    """A term of the likelihood. ``probes`` has, for some characterised events, those of their two integrals.

    ``places`` names the event of each of the term's counts.
    """

    term: LikelihoodTerm
    probes: dict[int, tuple[Array, Array]]
    places: Sequence[str]
    warnings: tuple[str, ...] = ()


def timescales(
    sample: EventSample, fiducial: Fiducial, effort: float, seed: tuple[int, ...], integrate: Integrator
) -> Simulated:
    """Each subfield's table of the rate against tE."""
    return _tables(sample.subfields, fiducial, effort, seed, integrate)


def common_lines(
    sample: EventSample, fiducial: Fiducial, effort: float, seed: tuple[int, ...], integrate: Integrator
) -> Simulated:
    """The integrals over tE alone that ``clues`` leaves out."""
    return _tables(sample.common_lines, fiducial, effort, seed, integrate)


def _tables(
    subfields: Sequence[Subfield], fiducial: Fiducial, effort: float, seed: tuple[int, ...], integrate: Integrator
) -> Simulated:
    integrals, owners = list[RateIntegral](), []
    for number, subfield in enumerate(subfields):
        own = subfield.response[:-1]
        events = (np.abs(subfield.counts[:-1]) / own.sum(axis=1)) @ own
        # One node more at each end, so that every node that is used gathers from both sides.
        ends = np.linspace(-1, subfield.nodes, math.ceil((subfield.nodes + 1) / _STRETCH) + 1).round().astype(int)
        for low, high in zip(ends[:-1].tolist(), ends[1:].tolist(), strict=True):
            ess = effort * max(_LEAST_ESS, _ESS_PER_EVENT * events[max(low, 0) : high].sum())
            stretch = subfield.sightline.with_timescale(
                Limits(*timescale(subfield.first + np.array([low, high])).tolist())
            )
            for _ in range(parts := math.ceil(ess / _LARGEST_ESS)):
                index = len(integrals)
                integrals.append(
                    RateIntegral(index, stretch, None, int(ess / parts), (*seed, index), by_timescale=True)
                )
                owners.append((number, 1 / parts))
    by_subfield: list[list[tuple[BinnedRate, float]]] = [[] for _ in subfields]
    for (number, share), rate in zip(owners, integrate(integrals, fiducial), strict=True):
        if rate.error:
            sky = subfields[number].sightline.sky
            raise InputError(f"towards l = {sky.l}, b = {sky.b}: {rate.error}")
        by_subfield[number].append((rate, share))
    term = timescale_term(subfields, by_subfield, fiducial)
    places = [place for subfield in subfields for place in (*subfield.places, "")]
    impossible = np.flatnonzero(term.integrals(fiducial.weights)[:, 0] <= 0)
    remedy = "no lens in the model gives this tE; check that it is in days, or narrow the survey's range of tE"
    refuse([f"{places[row]}: {remedy}" for row in impossible if places[row]])
    return Simulated(term, {}, places)


def clues(
    sample: EventSample, fiducial: Fiducial, effort: float, seed: tuple[int, ...], integrate: Integrator
) -> Simulated:
    """What each event's other measurements add to its timescale."""
    events, ess = sample.characterised, int(effort * _EVENT_ESS)
    probed = set(np.linspace(0, len(events) - 1, _PROBED).round().astype(int).tolist()) if sample.tested else set()
    integrals, owners, powers = list[RateIntegral](), [], []

    def add(number: int, event: Solution, size: int, power: float) -> None:
        index, efficiency = len(integrals), events[number].efficiency
        integrals.append(
            RateIntegral(index, event, efficiency, size, (*seed, index), judged=power > 0, probed=number in probed)
        )
        owners.append(number)
        powers.append(power)

    pairs, alike = {}, dict[Hashable, int]()
    for number, each in enumerate(events):
        whole, lower = len(integrals), len(integrals) + 1
        add(number, each.event.whole, ess, 1.0)
        if each.line is None:
            add(number, each.event.timescale_alone(), ess, -1.0)
        elif number in probed and (lower := alike.setdefault((each.line, _roughly(each.event.tE)), lower)) > whole:
            add(number, each.event.timescale_alone(), _PROBE_ESS, 0.0)
        pairs[number] = whole, lower
    rates, places = integrate(integrals, fiducial), [events[number].event.place for number in owners]
    faults = {place: rate.error for place, rate in reversed(list(zip(places, rates, strict=True))) if rate.error}
    refuse([f"{place}: {error}" for place, error in reversed(faults.items())], OR_EXCLUDE)
    rare = [place for place, rate in zip(places, rates, strict=True) if rate.rare]
    warning = (
        "these events lie far out in the model's tails, where each can pull the fit; check their units:\n  "
        + listed(rare)
    )
    probes = {number: (rates[pairs[number][0]].probes, rates[pairs[number][1]].probes) for number in sorted(probed)}
    used = np.flatnonzero(powers).tolist()
    term = product_term([rates[index] for index in used], np.take(powers, used), fiducial)
    return Simulated(term, probes, [places[index] for index in used], (warning,) if rare else ())


def _roughly(tE: Measurement) -> Hashable:
    """Equal for timescales so alike that the same few draws serve to rank their events."""
    if isinstance(tE, Gaussian) and tE.sigma < 0.2 * tE.value:
        return round(math.log(tE.value) / 0.04), round(tE.sigma / tE.value / 0.03)
    return id(tE)


def without_clue(
    clue: Clue,
    sample: EventSample,
    parts: Sequence[Simulated],
    fiducial: Fiducial,
    seed: tuple[int, ...],
    integrate: Integrator,
) -> list[LikelihoodTerm]:
    """The terms of ``clues`` and ``common_lines`` if no event had this one. An event with others too is drawn again."""
    having = [each for each in sample.characterised if clue in each.event.clues]
    alone = {each.event.place for each in having if each.event.clues == {clue}}
    redrawn = [each for each in having if each.event.place not in alone]
    replaced, terms = {each.event.place for each in redrawn}, []
    for part in parts:
        pairs = zip(part.places, part.term.counts, strict=True)
        counts = [0.0 if place in alone or (place in replaced and count > 0) else count for place, count in pairs]
        terms.append(replace(part.term, counts=np.array(counts)))
    integrals = [
        RateIntegral(index, each.event.without([clue]), each.efficiency, _EVENT_ESS, (*seed, index))
        for index, each in enumerate(redrawn)
    ]
    if integrals:
        terms.append(product_term(integrate(integrals, fiducial), np.ones(len(integrals)), fiducial))
    return terms
