"""Which events share a table of timescales, and along which line of sight it is made.

A group's total is free, so a split into groups assumes nothing of how the events fall among them.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mcsample.analyses.population.subfields import Subfield, of_events
from mcsample.analyses.population.timescales import LONGEST, SHORTEST, span, timescale_cut
from mcsample.base.bands import BANDS
from mcsample.base.constants import YEAR
from mcsample.base.geometry import Sky, signed_longitude
from mcsample.event.clump import against_the_clump
from mcsample.event.efficiency import Efficiency
from mcsample.event.photometry import DEREDDENED
from mcsample.event.solution import Solution
from mcsample.event.survey import Sample
from mcsample.event.survey_events import SurveyEvent, field_centre, shared_source
from mcsample.likelihoods.measurements import Exact, Limits
from mcsample.priors.dust.profiles import DustProfile

_SQUARE = 1.0  # degrees: the side of the squares that stand for fields in a survey that has none
_SEASONS = 6  # of a year, within which Earth's velocity is taken to be the same
_MOST_GROUPS = 250  # each costs about as much as ten events that have θE
_LINE = 0.1  # degrees: the side of the squares within which events are taken to lie on one line of sight
_LEAST_EVENTS = 25  # for which a table is cheaper than an integral for each

_Traits = tuple[tuple[str, Hashable], ...]  # some of ``Source.rounded``


def share_sightlines(
    survey: Sample, events: Sequence[SurveyEvent]
) -> tuple[list[tuple[Solution, list[SurveyEvent]]], list[str]]:
    """Each group's line of sight and its events; and a warning, if there would be too many to tell all apart."""
    centres = {name: field_centre(survey, name) for name in {event.field for event in events}}
    places = [_place(event, centres[event.field]) for event in events]
    sources = [tuple(event.whole.source.rounded().items()) for event in events]
    for by_season, kept in _FROM_FINE_TO_COARSE:
        groups: dict[tuple[Hashable, int | None, _Traits], list[SurveyEvent]] = {}
        for event, place, source in zip(events, places, sources, strict=True):
            groups.setdefault((place, _season(event.whole.sky) if by_season else None, kept(source)), []).append(event)
        if len(groups) <= _MOST_GROUPS:
            break
    found = [
        (_sightline(survey, group, centres[group[0].field], traits), group) for (_, _, traits), group in groups.items()
    ]
    shared = shared_source(survey, events[0].whole.sky).rounded() if events else {}
    lost = {key for source in set(sources) for key, own in set(source) - set(kept(source)) if own != shared.get(key)}
    if not lost:
        return found, []
    return found, [
        "there are too many fields to split each by its sources, so timescales are predicted without the rows' "
        f"{', '.join(f'source.{key}' for key in sorted(lost))}. The survey's [source] can say what all are like, such "
        "as I = { max = 21 }"
    ]


def _main_traits(source: _Traits) -> _Traits:
    """The source's population, its distance, and its brightness in one band."""
    bands = [key for key, _ in source if key.removesuffix(DEREDDENED) in BANDS]
    main = ["population", "distance", "parallax", *bands[:1]]
    return tuple(trait for trait in source if trait[0] in main)


# Whether seasons are told apart, and what is kept of the source.
_FROM_FINE_TO_COARSE: list[tuple[bool, Callable[[_Traits], _Traits]]] = [
    (True, tuple),
    (False, tuple),
    (False, _main_traits),
    (False, lambda _: ()),
]


def _place(event: SurveyEvent, centre: Sky | None) -> Hashable:
    """What is never merged: the field, the frame, and which kinds of lens there can be."""
    sky = event.whole.sky
    square = None if centre else (round(signed_longitude(sky.l) / _SQUARE), round(sky.b / _SQUARE))
    return event.field, square, sky.date is None, event.whole.kind_of_lens


def _season(sky: Sky) -> int | None:
    return None if sky.date is None else int(sky.date / YEAR % 1 * _SEASONS)


def _sightline(survey: Sample, group: Sequence[SurveyEvent], centre: Sky | None, traits: _Traits) -> Solution:
    """The event with the median dust, moved to the group's middle, with the group's source and nothing measured."""
    skies = [event.whole.sky for event in group]
    l, b = np.mean([(signed_longitude(sky.l), sky.b) for sky in skies], axis=0).round(3).tolist()
    dates = sorted((sky.date for sky in skies if sky.date), key=lambda date: date % YEAR)
    sky = replace(centre or Sky(l, b), date=dates[len(dates) // 2] if dates else None)
    typical = sorted(group, key=_thickness)[len(group) // 2].timescale_alone()
    shared = shared_source(survey, sky)
    if typical.dust:  # the survey's magnitudes are read as that event's were
        readings = (against_the_clump(each, typical.dust.clump) for each in shared.readings)
        shared = replace(
            shared, readings=tuple(each for each in readings if each.dereddened or not typical.dust.assumed)
        )
    source = shared.standing_for([event.whole.source for event in group], dict(traits))
    dust = typical.dust if source.readings or typical.lens.readings else None
    return replace(typical.without(["tE"]).with_source(source), sky=sky, dust=dust)


def _thickness(event: SurveyEvent) -> float:
    return float(event.whole.dust.dust.extinction.sum()) if event.whole.dust else 0.0


@dataclass(frozen=True, eq=False)
class Characterised:
    """An event with more than a timescale, and its field's efficiency. ``line`` numbers any common line of its."""

    event: SurveyEvent
    efficiency: Efficiency | None
    line: int | None = None


def on_common_lines(events: Sequence[Characterised]) -> tuple[tuple[Characterised, ...], tuple[Subfield, ...]]:
    """The events, each on any line that it shares; and for each such line the term −Σ ln ∫ Ψ_tE ε dΓ."""
    groups: dict[Hashable, list[Characterised]] = defaultdict(list)
    for each in events:
        groups[_setting(each.event)].append(each)
    found, lines = list[Characterised](), list[Subfield]()
    for group in groups.values():
        if len(group) < _LEAST_EVENTS:
            found += [replace(each, line=None) for each in group]
            continue
        skies = [each.event.whole.sky for each in group]
        l, b = np.mean([(signed_longitude(sky.l), sky.b) for sky in skies], axis=0).round(4).tolist()
        moved = [
            replace(each.event, whole=replace(each.event.whole, sky=replace(sky, l=l, b=b)))
            for each, sky in zip(group, skies, strict=True)
        ]
        efficiency = group[0].efficiency
        found += [Characterised(event, efficiency, len(lines)) for event in moved]
        ends = [end for event in moved for end in span(event.tE)]
        reach = timescale_cut(Limits(0.9 * min(ends), 1.1 * max(ends)), [Exact(1.0)])  # the table need go no further
        curve = efficiency or Efficiency((SHORTEST, LONGEST), (1.0, 1.0))
        table = of_events(moved[0].timescale_alone().without(["tE"]), curve, moved, reach)
        lines.append(replace(table, counts=np.append(-table.counts[:-1], 0.0)))
    return tuple(found), tuple(lines)


def _setting(event: SurveyEvent) -> Hashable:
    """All that its rate at a given timescale depends on."""
    whole, source = event.whole, event.whole.source
    if source.motion or source.parallax or (event.selection.readings and whole.orbits):
        return event
    lit = whole.dust if source.readings or event.selection.readings else None
    dust = lit and (lit.dust.extinction.tobytes(), lit.dust.covariance.tobytes(), round(lit.dust.distance, 1))
    profile = lit and isinstance(lit.dust.along, DustProfile) and lit.dust.along
    square = round(signed_longitude(whole.sky.l) / _LINE), round(whole.sky.b / _LINE)
    of_source = source.population, source.distance, source.gamma, source.readings, dust, profile
    return event.field, square, whole.sky.date, whole.kind_of_lens, of_source
