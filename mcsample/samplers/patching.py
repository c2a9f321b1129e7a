"""Drawing more often where a run found its proposal too thin.

A fit follows the bulk of the target. Beside that can lie a long, low shelf, or a row that is seldom chosen and counts
in one corner. These hold too little for a round of fitting to see. A run is longer, and its heaviest draws trace them,
whichever factor on the rate made them.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mcsample.base.constants import Array
from mcsample.results.diagnostics import tail_size
from mcsample.samplers.adaptation import WeighedPoints
from mcsample.samplers.fitting import FitTask, fit_mixtures
from mcsample.samplers.mixture import StudentMixture, blend
from mcsample.samplers.proposal import Proposal, channel
from mcsample.samplers.target import Target

_SHARE = 0.2  # of the draws go to the patches, and as many of the choices to the rows in need
_LEVELLED = 10  # so many of a channel's largest needs are cut to one level, so that no fit rests on a single draw
_LEAST_EFFORT = 0.05  # of the greatest: a channel that needs less gets no patch
_COMPONENTS, _STEPS = 4, 6
_WIDENING = 1.2  # a shelf goes on beyond the draws that happened to fall on it


class Needy(NamedTuple):
    """Draws at which a proposal is too thin: points (d, n), picks and rows (2, n), and ln of how much each matters."""

    points: Array
    picks: Array
    rows: Array
    log_needs: Array

    @classmethod
    def among(cls, sample: WeighedPoints, chosen: Array, log_needs: Array) -> "Needy":
        rows = np.array([row.take(chosen) for row in sample.at.rows])
        return cls(sample.points.take(chosen, axis=1), sample.picks.take(chosen, axis=1), rows, log_needs)

    @classmethod
    def heaviest(cls, sample: WeighedPoints) -> "Needy":
        """Each matters as the square of its weight, which is what a run's variance sums."""
        size = tail_size(len(sample.log_weights))
        tail = sample.log_weights.argpartition(-size)[-size:]
        tail = tail[sample.log_weights[tail] > -np.inf]
        return cls.among(sample, tail, 2 * sample.log_weights[tail].astype(float))


def patched(target: Target, proposal: Proposal, needy: Sequence[Needy], rng: np.random.Generator) -> Proposal:
    """The proposal with components fitted to these draws. It also tunes the target's choosers to them."""
    points, picks, rows, log_needs = (np.concatenate(each, axis=-1) for each in zip(*needy, strict=True))
    needs = np.exp((log_needs - log_needs.max()).clip(-200, 0))
    for chooser, row in zip(target.choosers, rows, strict=True):
        chooser.favour(np.sqrt(np.bincount(row, needs, chooser.rows)), _SHARE)

    parts, channels = proposal.by_channel(), channel(picks, proposal.groups)
    effort = np.sqrt(np.bincount(channels, needs, len(parts)))
    effort[effort < _LEAST_EFFORT * effort.max()] = 0
    tasks = {}
    for index in np.flatnonzero(effort).tolist():
        own, part = channels == index, parts[index]
        weights = needs[own].clip(0, np.sort(needs[own])[-_LEVELLED:][0])
        start = part._replace(shares=part.shares / part.shares.sum()).widened(1.0)
        tasks[index] = FitTask(points[:, own].astype(float), weights / weights.sum(), _COMPONENTS, start)
    for index, fit in zip(tasks, fit_mixtures(list(tasks.values()), rng, _STEPS), strict=True):
        patch = StudentMixture(fit.shares, fit.means, _WIDENING**2 * fit.scales)
        parts[index] = blend([parts[index], patch], [1, _SHARE / (1 - _SHARE) * effort[index] / effort.sum()])
    sizes = [len(part.shares) for part in parts]
    return Proposal(blend(parts, [1] * len(parts)), sizes, proposal.groups, proposal.fitted)
