"""The events that a survey's likelihood needs simulated, and the terms that their rates make.

Where a line of sight has many events with θE or πE, the draws of its table of timescales give both of their integrals,
whose noise then largely cancels. An event that gets too few of those draws is drawn by itself.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress, pairwise
from typing import Protocol, overload

import numpy as np
from scipy.sparse import block_diag, csr_array, eye_array

from mcsample.analyses.crowding.evidence import Evidence, Probe, Probing
from mcsample.analyses.population.event_sample import EventSample
from mcsample.analyses.population.likelihood import LikelihoodTerm
from mcsample.analyses.population.rates import BinnedRate, Fiducial, RateIntegral, Sums
from mcsample.analyses.population.sightlines import Characterised
from mcsample.analyses.population.subfields import Subfield
from mcsample.analyses.population.timescales import span, timescale
from mcsample.base.constants import Array
from mcsample.base.errors import InputError
from mcsample.event.survey import OR_EXCLUDE, listed, refuse
from mcsample.event.survey_events import Clue, SurveyEvent
from mcsample.likelihoods.joint import OBSERVABLES, Likelihood
from mcsample.likelihoods.measurements import Exact, Gaussian, Limits, Measurement

_INTERVAL = 28  # nodes, or 0.6 dex in tE, that are sampled by themselves, so that rare timescales get their draws too
_ESS_PER_EVENT, _LEAST_ESS = 300, 4000  # in each interval
_LARGEST_ESS = 300_000  # of one integral: more would cost memory, and leave workers idle
_EVENT_ESS, _PROBE_ESS = 1000, 300
_PROBED = 1000  # events, which is ample for a test of their other observables
_LINE_EFFORT = 4.8  # of a common line's table, whose noise adds up over its events, over that of their own integrals
_LEAST_TABLE = 1 / 8  # of that effort, however few draws its events need
_TYPICAL_ESS, _LEAST_SHARE = 1250, 0.2  # the least that a table gives a typical event; and the share of that for any
_WIDTHS = 1.5  # times a relative error: about the share of a line's draws that lie within it, for a typical event
_ORDINARY = 0.01  # of that share. An event with less is drawn by itself, so that it is judged
_OF_THE_DRAWS = {*OBSERVABLES, "DS"} - {"rho", "tstar", "rho2"}  # what needs no size of the source

_Doer = Callable[[Sequence[RateIntegral]], list[BinnedRate]]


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
    tables, row = list[RateIntegral](), 0
    for subfield in sample.subfields:
        tables += _intervals(subfield, row, effort, effort)
        row += subfield.nodes
    return _assembled((), sample.subfields, _done(fiducial, seed, integrate, tables), fiducial)


def clues(
    sample: EventSample, fiducial: Fiducial, effort: float, seed: tuple[int, ...], integrate: Integrator
) -> Simulated:
    """What each event's other measurements add to its timescale."""
    events, ess = sample.characterised, int(effort * _EVENT_ESS)
    probed = set(np.linspace(0, len(events) - 1, _PROBED).round().astype(int).tolist()) if sample.tested else set()
    own = [
        RateIntegral(0, each.event.whole, each.efficiency, ess, row=row, judged=True, probed=row in probed)
        for row, each in enumerate(events)
    ]
    # The rows are each event's whole integral, then those over tE alone, then the common lines' nodes.
    owners, lower, alike = [(each, each.event.weight) for each in events], {}, dict[Hashable, int]()
    for number, each in enumerate(events):
        if each.line is None or number in probed:
            key = number if each.line is None else (each.line, _roughly(each.event.tE))
            lower[number] = alike.setdefault(key, row := len(own))
            if lower[number] == row:
                size, count = (ess, -each.event.weight) if each.line is None else (_PROBE_ESS, 0.0)
                own.append(replace(own[number], event=each.event.timescale_alone(), ess=size, row=row, judged=False))
                owners.append((each, count))
    rows = [(each.event.place, count) for each, count in owners]

    pairs = [(each, integral) for (each, _), integral in zip(owners, own, strict=True)]
    rates = _common_lines(sample, pairs, effort, partial(_done, fiducial, (*seed, 0), integrate))
    served = _by_row(rates)
    own = [each for each in own if each.row not in served]
    found, places = _done(fiducial, (*seed, 1), integrate, own), [rows[each.row][0] for each in own]
    faults: dict[str, str] = {}  # each event's first
    for place, rate in zip(places, found, strict=True):
        faults[place] = faults.get(place) or rate.error
    refuse([f"{place}: {error}" for place, error in faults.items() if error], OR_EXCLUDE)
    rare = [place for place, rate in zip(places, found, strict=True) if rate.rare]
    warning = "these events lie far out in the model's tails, where each can pull the fit; check their units:\n  "
    sums = _by_row(rates + found)
    probes = {number: (_probes(sums[number]), _probes(sums[lower[number]])) for number in sorted(probed)}
    simulated = _assembled(rows, sample.common_lines, rates + found, fiducial)
    return replace(simulated, probes=probes, warnings=(warning + listed(rare),) if rare else ())


def _common_lines(
    sample: EventSample, own: Sequence[tuple[Characterised, RateIntegral]], effort: float, do: _Doer
) -> list[BinnedRate]:
    """The tables, with each of the events' ``own`` integrals that they stand in for well enough."""
    tables, typical, row = list[RateIntegral](), dict[int, float](), len(own)
    for number, line in enumerate(sample.common_lines):
        shares = [(each, _share(of.event, each.event.likelihood, line)) for of, each in own if of.line == number]
        tables += _shared_table(line, row, effort, shares)
        typical, row = typical | {each.row: share for each, share in shares}, row + line.nodes
    rates, least = do(tables), _LEAST_SHARE * max(effort * _EVENT_ESS, _TYPICAL_ESS)
    moments = {at: np.sum([each.moments for each in sums], 0) for at, sums in _by_row(rates).items() if at in typical}
    poor = {at for at, (w, w2) in moments.items() if not (w * w > least * w2 and w > _ORDINARY * typical[at])}
    return [replace(each, rows={at: sums for at, sums in each.rows.items() if at not in poor}) for each in rates]


def _intervals(subfield: Subfield, row: int, effort: float, sparse_effort: float) -> Iterator[RateIntegral]:
    """A table's integrals. The second effort is for timescales that few events have."""
    own, nodes = subfield.response[:-1], range(subfield.first, subfield.first + subfield.nodes)
    events = (np.abs(subfield.counts[:-1]) / own.sum(axis=1)) @ own
    # One node more at each end, so that every node that is used gathers from both sides.
    ends = np.linspace(-1, subfield.nodes, math.ceil((subfield.nodes + 1) / _INTERVAL) + 1).round().astype(int)
    for low, high in pairwise(ends.tolist()):
        below = np.cumsum([0, *np.append(events, 0)[np.arange(low, high)] + 1e-9])
        ess = max(sparse_effort * _LEAST_ESS, effort * _ESS_PER_EVENT * below[-1])
        parts = math.ceil(ess / _LARGEST_ESS)  # which have equal numbers of events
        cuts = np.interp(np.linspace(0, below[-1], parts + 1), below, np.arange(low, high + 1))
        for limits in pairwise(timescale(subfield.first + cuts).tolist()):
            interval = subfield.sightline.with_timescale(Limits(*limits))
            yield RateIntegral(0, interval, subfield.efficiency, int(ess / parts), row=row, nodes=nodes)


def _share(event: SurveyEvent, psi: Likelihood, line: Subfield) -> float:
    """Roughly the share of a line's draws that would count for an event's Ψ; 0 if they cannot stand for its own."""
    table = line.sightline
    plain = {*psi.measurements, *table.likelihood.measurements} <= _OF_THE_DRAWS and event.clues <= {"thetaE", "piE"}
    if not plain or event.whole.sky != table.sky or isinstance(event.tE, Limits) or set(psi.having(Exact)) - {"DS"}:
        return 0.0
    errors = (known.sigma / psi.size(name) for name, known in psi.having(Gaussian).items() if name != "DS")
    return math.prod(min(_WIDTHS * error, 1.0) for error in errors)


def _shared_table(
    line: Subfield, row: int, effort: float, events: Sequence[tuple[RateIntegral, float]]
) -> Iterator[RateIntegral]:
    """A common line's table. Its noise matters as the square of the share of ``events`` that it does not serve."""
    wanted, full = max(effort * _EVENT_ESS, _TYPICAL_ESS), _LINE_EFFORT * effort
    # The effort at which each would get the ESS that is wanted, if it were typical.
    needs = [(each, wanted / (_ESS_PER_EVENT * len(line.places) * share)) for each, share in events if share]
    needs = [(each, need) for each, need in needs if 2 * _LEAST_SHARE * need < full]
    whole = [need for each, need in needs if each.judged]  # the others are only probes
    least = full * max((1 - len(whole) / len(line.places)) ** 2, _LEAST_TABLE)
    chosen = float(np.clip(np.median(whole or full), least, full))
    served = [replace(each, stride=max(1, int(chosen / need / 2))) for each, need in needs]
    low, high = np.reshape([span(each.tE) for each in served], (-1, 2)).T
    for table in _intervals(line, row, chosen, full):
        shortest, longest = span(table.tE)
        yield replace(table, events=tuple(compress(served, (low < longest) & (high > shortest))))


def _done(
    fiducial: Fiducial, seed: tuple[int, ...], integrate: Integrator, integrals: Sequence[RateIntegral]
) -> list[BinnedRate]:
    numbered = [replace(each, index=index, seed=(*seed, index)) for index, each in enumerate(integrals)]
    rates = integrate(numbered, fiducial) if numbered else []
    for integral, rate in zip(integrals, rates, strict=True):
        if rate.error and integral.nodes:
            raise InputError(f"towards l = {integral.event.sky.l}, b = {integral.event.sky.b}: {rate.error}")
    return rates


def _by_row(rates: Sequence[BinnedRate]) -> dict[int, list[Sums]]:
    found = defaultdict(list)
    for rate in rates:
        for row, sums in rate.rows.items():
            found[row].append(sums)
    return found


def _probes(parts: Sequence[Sums]) -> Array:
    """An event's, from each interval that it reaches into."""
    found, totals = np.hstack([each.probes for each in parts]), np.array([each.moments[0] for each in parts])
    found[1] *= np.repeat(totals / totals.sum(), [each.probes.shape[1] for each in parts])
    return found


def _assembled(
    rows: Sequence[tuple[str, float]], tables: Sequence[Subfield], rates: Sequence[BinnedRate], fiducial: Fiducial
) -> Simulated:
    """``rows`` has the event and the count of each row that is an integral by itself. The tables' nodes follow them."""
    used = [at for at, (_, count) in enumerate(rows) if count]
    response = csr_array(block_diag([eye_array(len(rows), format="csr")[used], *(each.response for each in tables)]))
    counts = np.concatenate([[rows[at][1] for at in used], *(each.counts for each in tables)])
    places = [rows[at][0] for at in used] + [place for each in tables for place in (*each.places, "")]
    term = LikelihoodTerm.of(counts, response, rates, fiducial.columns)
    impossible = np.flatnonzero(term.integrals(fiducial.weights)[:, 0] <= 0)
    remedy = "no lens in the model is detected with this tE; check that it is in days, or narrow the range of tE"
    refuse([f"{places[row]}: {remedy}" for row in impossible if places[row] and row >= len(used)])
    return Simulated(term, {}, places)


def _roughly(tE: Measurement) -> Hashable:
    """Equal for timescales so alike that the same few draws serve to rank their events."""
    if isinstance(tE, Gaussian) and tE.sigma < 0.2 * tE.value:
        return round(math.log(tE.value) / 0.04), round(tE.sigma / tE.value / 0.03)
    return id(tE)


def without_clue(
    clue: Clue, sample: EventSample, whole: Simulated, fiducial: Fiducial, seed: tuple[int, ...], integrate: Integrator
) -> list[LikelihoodTerm]:
    """The terms of ``clues`` if no event had this one. An event with others too is drawn again."""
    having = [each for each in sample.characterised if clue in each.event.clues]
    alone = {each.event.place for each in having if each.event.clues == {clue}}
    redrawn = [each for each in having if each.event.place not in alone]
    replaced, pairs = {each.event.place for each in redrawn}, zip(whole.places, whole.term.counts, strict=True)
    counts = [0.0 if place in alone or (place in replaced and count > 0) else count for place, count in pairs]
    terms = [replace(whole.term, counts=np.array(counts))]
    integrals = [
        RateIntegral(0, each.event.without([clue]), each.efficiency, _EVENT_ESS, row=row)
        for row, each in enumerate(redrawn)
    ]
    if rates := _done(fiducial, seed, integrate, integrals):
        terms.append(_assembled([(each.event.place, each.event.weight) for each in redrawn], (), rates, fiducial).term)
    return terms
