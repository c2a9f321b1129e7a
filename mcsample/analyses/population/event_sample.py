"""The events of a survey that enter its likelihood, and the integrals of the rate that each needs.

An event counts as the chance of its timescale in its field, times the chance of all else given that timescale:

    ∫ Ψ_tE ε dΓ / ∫ P(in range | tE) ε dΓ  ·  ∫ Ψ ε dΓ / ∫ Ψ_tE ε dΓ

The first needs only a table of the rate against tE, which a subfield's events share. The second is 1 for most events.
For a *characterised* one, which has more than a timescale, it is taken along its own sightline, with its own source.
Its lower integral comes from a table too, where many such events lie together.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from mcsample.analyses.population.sightlines import Characterised, on_common_lines, share_sightlines
from mcsample.analyses.population.subfields import Subfield, of_bins, of_events
from mcsample.analyses.population.timescales import span, timescale_cut
from mcsample.base.errors import InputError
from mcsample.base.geometry import signed_longitude
from mcsample.event.efficiency import Efficiency
from mcsample.event.solution import Solution, idle_keys, no_effect
from mcsample.event.survey import MAX_BINS, MAX_FIELDS, OR_EXCLUDE, Bin, Sample, listed, refuse
from mcsample.event.survey_events import SurveyEvent, field_centre, field_sightline, parse_rows

_FAR = 3.0  # degrees from its field's centre, which is more than any camera covers
_EDGE = 0.01  # of a limit on tE: a bin that passes it by less was meant to be inside
_TOO_FINE = (
    f"a fit takes at most {MAX_FIELDS:,} fields (or squares of 1°, if there are none) and {MAX_BINS:,} bins, "
    "since each field needs its own table of the rate; merge neighbouring ones"
)


@dataclass(frozen=True, eq=False)
class EventSample:
    """``events`` and ``fields`` count what is used, and ``hosts`` says that every lens has a companion."""

    subfields: tuple[Subfield, ...]
    characterised: tuple[Characterised, ...]
    events: int
    fields: int
    hosts: bool
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    common_lines: tuple[Subfield, ...] = ()
    tested: bool = True  # False for a pilot, whose goodness is not asked
    weighted: bool = False

    def with_fewer_clues(self, count: int) -> "EventSample":
        """The same survey, in which only so many events have more than their timescale."""
        characterised, lines = on_common_lines(self.characterised[:: -(-len(self.characterised) // count) or 1])
        return replace(self, characterised=characterised, common_lines=lines, tested=False)

    @property
    def sightlines(self) -> list[Solution]:
        """Every line of sight along which the rate is taken."""
        return [each.sightline for each in self.subfields] + [each.event.whole for each in self.characterised]


def choose_events(survey: Sample) -> EventSample:
    return _from_events(survey) if survey.tables.events else _from_bins(survey)


def _from_bins(survey: Sample) -> EventSample:
    low, high = survey.limits.min, survey.limits.max
    by_field: dict[str, list[Bin]] = {}
    outside, cut = 0, []
    for each in survey.tables.bins:
        if each.tE_min >= low * (1 - _EDGE) and each.tE_max <= high * (1 + _EDGE):
            by_field.setdefault(each.field, []).append(each)
            continue
        outside += each.count
        if each.tE_max > low * (1 + _EDGE) and each.tE_min < high * (1 - _EDGE):
            cut.append(f"{each.place}: {each.tE_min:g} to {each.tE_max:g} d, with {each.count:,} events")
    used = {name: bins for name, bins in by_field.items() if any(each.count for each in bins)}
    if not used:
        raise InputError("no bin with an event in it lies within the range of tE; widen it")
    if len(used) > MAX_FIELDS or sum(map(len, used.values())) > MAX_BINS:
        raise InputError(_TOO_FINE)
    subfields = [of_bins(field_sightline(survey, name), _curve(survey, name), used[name]) for name in used]
    events = sum(each.count for bins in used.values() for each in bins)
    warnings = [f"the range of tE ends inside these bins, which are left out whole:\n  {listed(cut)}"] if cut else []
    warnings += dict.fromkeys(text for each in subfields for text in each.sightline.warnings)
    warnings += no_effect(idle_keys(each.sightline for each in subfields), "a population fit")
    return EventSample(tuple(subfields), (), events, len(used), False, _outside(outside), tuple(warnings))


def _from_events(survey: Sample) -> EventSample:
    rows = parse_rows(survey)
    used, notes = rows.within, _outside(len(rows.outside))
    if not used:
        raise InputError("no event lies within the range of tE; widen it")
    characterised = [Characterised(event, survey.efficiency(event.field)) for event in used if event.clues]
    if survey.given_tE and not characterised:
        raise InputError('given = "tE" uses what is measured besides tE, and no event has more; give an efficiency')
    if survey.given_tE and (idle := len(used) - len(characterised)):
        notes += (f'{idle:,} events have tE alone, so with given = "tE" they add nothing.',)
    refuse([fault for each in characterised for fault in _beyond_the_radii(each)], OR_EXCLUDE)
    groups, warnings = share_sightlines(survey, [] if survey.given_tE else used)
    if len(groups) > MAX_FIELDS:
        raise InputError(_TOO_FINE)
    cut = timescale_cut(survey.limits, [*(event.tE for event in used), *rows.outside])
    subfields = [of_events(sightline, _curve(survey, group[0].field), group, cut) for sightline, group in groups]
    doubts = [f"{event.place}: {text}" for event in used for text in event.whole.warnings]
    if doubts := doubts + _far_from_field(survey, used):
        warnings.append(listed(doubts))
    warnings += no_effect(idle_keys(event.whole for event in used), "a population fit")
    fields, hosts = len({event.field for event in used}), all(event.whole.is_host for event in used)
    (placed, lines), weighted = on_common_lines(characterised), any(event.weight != 1 for event in used)
    if weighted:
        notes += (f"The weighted events count as {sum(event.weight for event in used):,.0f}, and no test is made.",)
    found = tuple(subfields), placed, len(used), fields, hosts, notes, tuple(warnings), lines
    return EventSample(*found, weighted=weighted)


def _beyond_the_radii(own: Characterised) -> list[str]:
    known, efficiency = own.event.whole.likelihood.measurements.get("thetaE"), own.efficiency
    if not (known and efficiency and efficiency.thetaE):
        return []
    (low, high), (first, *_, last) = span(known), efficiency.thetaE
    fault = f"{own.event.place}: thetaE lies beyond the efficiency's, from {first:g} to {last:g} mas; extend that"
    return [fault] if high < first or low > last else []


def _outside(count: int) -> tuple[str, ...]:
    return (f"{count:,} events lie outside the range of tE, and are left out.",) if count else ()


def _far_from_field(survey: Sample, events: Sequence[SurveyEvent]) -> list[str]:
    centres, found = {name: field_centre(survey, name) for name in {event.field for event in events}}, []
    for event in events:
        if centre := centres[event.field]:
            sky = event.whole.sky
            apart = math.hypot(signed_longitude(sky.l - centre.l) * math.cos(math.radians(sky.b)), sky.b - centre.b)
            if apart > _FAR:
                found.append(f"{event.place}: this event lies {apart:.1f}° from its field's centre; check both")
    return found


def _curve(survey: Sample, field: str) -> Efficiency:
    found = survey.efficiency(field)
    assert found
    return found
