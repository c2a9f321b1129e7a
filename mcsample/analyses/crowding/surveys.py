"""Learning the crowding of a survey's events."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from mcsample.analyses.crowding.evidence import Evidence, Probe, Probing
from mcsample.analyses.crowding.groups import BlendGroup, groups_of
from mcsample.analyses.crowding.learning import Learnt, described, doubts, learn
from mcsample.base.errors import InputError
from mcsample.event.blend import StatedBlend
from mcsample.event.solution import Solution
from mcsample.event.survey import Sample
from mcsample.event.survey_events import whole_event
from mcsample.results.fits import Fit, FitRun

# Does the probes, here or on workers, and gives their evidence in the same order.
Prober = Callable[[Sequence[Probe], Probing], list[Evidence]]
_Survey = TypeVar("_Survey", bound=Sample)


def learn_groups(
    events: Mapping[BlendGroup, Sequence[Solution]], task: Probing, seed: tuple[int, ...], prober: Prober
) -> list[Learnt]:
    """From these events of each group."""
    every = ((event, group.band) for group, own in events.items() for event in own)
    probes = [Probe(index, event, band, (*seed, index)) for index, (event, band) in enumerate(every)]
    evidence = iter(prober(probes, task) if probes else ())
    return [found for group, own in events.items() if (found := learn(group, [next(evidence) for _ in own]))]


def reported(run: FitRun, learnt: Sequence[Learnt]) -> FitRun:
    records = tuple(each.record for each in learnt)
    warnings = (*run.warnings, *(text for each in records for text in doubts(each)))
    return replace(run, crowding=records, notes=(*run.notes, *map(described, records)), warnings=warnings)


def with_learnt_crowding(survey: _Survey, seed: int, prober: Prober, fit: Callable[[_Survey], Fit]) -> Fit:
    """A ``fit`` that leaves the lenses as the model has them, with what was learnt stated in the survey's rows."""
    rows = list(survey.tables.events)

    def blend_of(number: int) -> StatedBlend | None:
        try:
            return whole_event(survey, rows[number]).blend
        except InputError:  # which the fit refuses
            return None

    groups = groups_of((number, blend_of(number)) for number, row in enumerate(rows) if "blend" in row.keys)
    lots = np.random.default_rng(seed).permutation(len(rows)).tolist()
    events = {group: [whole_event(survey, rows[at]) for at in group.sample(lots.__getitem__)] for group in groups}
    learnt, stated = learn_groups(events, Probing(), (seed,), prober), survey.without_tables()
    for each in learnt:
        for number in each.group.members:
            keys = rows[number].keys
            blend = {**keys["blend"], "crowding": each.record["crowding"]}
            rows[number] = replace(rows[number], keys={**keys, "blend": blend})
    stated.tables = replace(survey.tables, events=tuple(rows))
    found = fit(stated)
    return replace(found, run=reported(found.run, learnt), inputs=replace(found.inputs, tables=survey.tables))
