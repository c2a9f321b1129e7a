"""Events with more than a timescale that lie together, and so need only one table of the rate against tE."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mcsample.analyses.population.subfields import Subfield, of_events
from mcsample.analyses.population.timescale_cut import timescale_cut
from mcsample.analyses.population.timescale_grid import LONGEST, SHORTEST
from mcsample.base.geometry import signed_longitude
from mcsample.event.efficiency import Efficiency
from mcsample.event.survey_events import SurveyEvent
from mcsample.likelihoods.measurements import Gaussian, Limits

_SQUARE = 0.1  # degrees: the side of the squares within which events are taken to lie on one line of sight
_LEAST_EVENTS = 25  # for which a table is cheaper than an integral for each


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
        ends = [end for event in moved for end in _reach(event)]
        curve = efficiency or Efficiency((max(min(ends), SHORTEST), min(max(ends), LONGEST)), (1.0, 1.0))
        whole = timescale_cut(Limits(0.0, np.inf), [event.tE for event in moved])
        table = of_events(moved[0].timescale_alone().without(["tE"]), curve, moved, whole)
        lines.append(replace(table, counts=np.append(-np.ones(len(moved)), 0.0)))
    return tuple(found), tuple(lines)


def _reach(event: SurveyEvent) -> tuple[float, float]:
    known = event.tE
    if isinstance(known, Limits):
        return known.min, known.max
    low, high = known.span(6) if isinstance(known, Gaussian) else (0.9 * known.value, 1.1 * known.value)
    return float(low), float(high)


def _setting(event: SurveyEvent) -> Hashable:
    """All that its rate at a given timescale depends on."""
    whole, source = event.whole, event.whole.source
    if source.motion or (event.selection.readings and whole.orbits):
        return event
    lit = whole.dust if source.readings or event.selection.readings else None
    dust = lit and (lit.dust.extinction.tobytes(), lit.dust.covariance.tobytes(), round(lit.dust.distance, 1))
    square = round(signed_longitude(whole.sky.l) / _SQUARE), round(whole.sky.b / _SQUARE)
    of_source = source.population, source.distance, source.gamma, source.readings, dust
    return event.field, square, whole.sky.date, whole.kind_of_lens, of_source
