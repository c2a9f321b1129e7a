"""The crowding of a survey's blends, which is a nuisance of the fit: brighter lenses would need less other light.

It is learnt at the middle of the posterior, and the integrals hold it there. Elsewhere it would move by some of its
errors, ``pulls``, and so raise ln L by half the sum of their squares. That term makes the parameters' errors whole.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import ndtr

from mcsample.analyses.crowding.evidence import Probing
from mcsample.analyses.crowding.groups import groups_of
from mcsample.analyses.crowding.learning import Learnt
from mcsample.analyses.crowding.surveys import Prober, learn_groups
from mcsample.analyses.population.event_sample import EventSample
from mcsample.analyses.population.free_parameters import FreeParameters
from mcsample.analyses.population.rates import STEP
from mcsample.base.constants import Array
from mcsample.base.errors import InputError
from mcsample.event.blend import parse_crowding

_REWEIGHTINGS = 32  # points of the posterior from which the slopes of the pulls are found


@dataclass(frozen=True, eq=False)
class Crowded:
    """
    Attributes:
        sample: with what was learnt stated in its blends.
        slopes: (pulls, parameters), against each parameter's place within its prior, which is ``middle`` at no pull.
    """

    sample: EventSample
    learnt: Sequence[Learnt] = ()
    slopes: Array = field(default_factory=lambda: np.empty(0))
    middle: Array = field(default_factory=lambda: np.empty(0))

    def log_likelihood(self, points: Array) -> Array:
        if not self.slopes.size:
            return np.zeros(points.shape[1])
        return ((self.slopes @ (ndtr(points) - self.middle)) ** 2).sum(axis=0) / 2


def has_crowding_to_learn(sample: EventSample) -> bool:
    return bool(groups_of(enumerate(each.event.whole.blend for each in sample.characterised)))


def learn_crowding(
    sample: EventSample, parameters: FreeParameters, points: Array | None, seed: int, prober: Prober
) -> Crowded:
    """About these ``points`` of the posterior; or with none, for the model as it stands."""
    events, task = list(sample.characterised), Probing(sample.hosts or parameters.reweightings.hosts)
    if not (groups := groups_of(enumerate(each.event.whole.blend for each in events))):
        return Crowded(sample)
    if sample.weighted:
        raise InputError('the crowding cannot be learnt from weighted events; state it, as [blend] crowding = "exact"')
    if points is not None and parameters.reweightings.names:
        points = np.hstack([np.median(points, axis=1, keepdims=True), points[:, :_REWEIGHTINGS]])
        points = points[:, np.isfinite(parameters.on_cells(points)).all(axis=0)]
        task = replace(task, names=parameters.reweightings.names, step=STEP, on_cells=parameters.on_cells(points))
    members = {group: [events[at].event.whole for at in group.members] for group in groups}
    for each in (learnt := learn_groups(members, task, (seed,), prober)):
        crowding = parse_crowding(each.record["crowding"])
        for at, whole in zip(each.group.members, members[each.group], strict=True):
            assert whole.blend
            stated = replace(whole, blend=replace(whole.blend, crowding=crowding))
            events[at] = replace(events[at], event=replace(events[at].event, whole=stated))
    found = Crowded(replace(sample, characterised=tuple(events)), learnt)
    if points is None or not (learnt and task.names):
        return found
    middle = ndtr(points[:, :1])
    reweighted = np.array([name in task.names for name in parameters.free], bool)[:, None]
    slopes = np.vstack([each.pulls for each in learnt]) @ np.linalg.pinv(reweighted * (ndtr(points) - middle))
    return replace(found, slopes=slopes, middle=middle)
