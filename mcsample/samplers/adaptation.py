"""Fitting the proposal to the target, in rounds of importance sampling.

The first proposal is made of the two ``guesses``. A round draws from the proposal, weighs the draws by the target, and
fits the next proposal to the weighted draws. The target's ``regions``, the places where it can have a mode, are fitted
apart, and each settles in its own time. The rounds end when all have settled.

If the first round bears out the close guess, that guess counts as an earlier round, and one more may not be
needed. If it does not, or the event is unusual, every region has to find its own way.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mcsample.base.constants import Array
from mcsample.samplers.axes import Direction
from mcsample.samplers.fitting import FitTask, fit_mixtures
from mcsample.samplers.guesses import Guesses, first_guesses
from mcsample.samplers.mixture import StudentMixture, blend
from mcsample.samplers.proposal import Proposal
from mcsample.samplers.regions import MINOR, Plan, Region, plan_for
from mcsample.samplers.rounds import Round
from mcsample.samplers.target import REGIONS, Evaluation, Target

_ROUNDS = 40  # a backstop: only a target far out in the model's tails comes near it
_ROUND_PER_CHANNEL, _LARGEST_FIRST_ROUND = 1000, 8000  # draws: enough to find each region, and cheap beside a run
_LARGEST_ROUND = 32_000  # a fit gains little from more draws than this
_SEARCH = 400_000  # draws after which a target that is zero everywhere is given up
_SEARCH_STEP, _WIDEST_SEARCH = 1.4, 4.0  # each try is so much wider than the last, up to so many times the broad guess

_ORDINARY = 1e-3  # the close guess's evidence for an event some 3.5σ out, beyond which its Gaussians say little
_BORNE_OUT = 0.08  # the first round's efficiency, which the broad guess alone falls far short of
_BROAD_FIRST, _BROAD_UNUSUAL = 0.5, 3.0  # the first round's draws from the broad guess, for each from the close one
FIRST_POWER = 0.6  # the close guess's draws follow this power of its shares, so that the lesser regions get enough

# Wide parts of the proposal bound the weights where the fit falls short. Each costs its share of the efficiency.
_DEFENCE = 0.03  # of the draws come from the broad guess, as many choose rows evenly, twice as many a wider fit
_WIDENING = 1.5  # of that wider fit: it covers the fit's tails, yet most of its draws still count
_EVERY_DIRECTION = 1.4  # the width of the direction's coordinate that reaches those against the rotation
LEAST_SHARE = 0.005  # of the draws go to each channel, however unlikely it seems
_MISSED_SHARE, _MISSED_SCALE = 0.4, 0.2  # a point that was missed gets this much of the broad guess, at this variance
_WAITING_EFFORT = 0.15  # is added to √share for an unsettled region, so that a small one has draws to learn from
_SMALL_EFFORT = 0.1  # times √share is added to a final share, since a small region's share is the least certain


class Caution(NamedTuple):
    """Shares of a proposal's draws.

    Attributes:
        defence: from the broad guess. Twice as many come from wider copies of the fits.
        least: from the broad guess, in each channel.
        negligible: a component that would get fewer is not worth its cost in the density.
    """

    defence: float
    least: float
    negligible: float = 1e-5


@dataclass
class WeighedPoints:
    """Points (d, n) and picks (2, n) from a proposal, the target there, and ln (target / proposal)."""

    points: Array
    picks: Array
    at: Evaluation
    log_weights: Array


def draw(
    target: Target, proposal: Proposal, rng: np.random.Generator, n: int, precision: type = np.float64
) -> WeighedPoints:
    points, picks, log_density = proposal.draw(rng, n, precision)
    at = target(points, picks)
    return WeighedPoints(points, picks, at, at.log_density - log_density)


def adapt(target: Target, rng: np.random.Generator, ess: float, missed: Sequence[Array] = ()) -> Proposal:
    """A proposal good enough for a run to ``ess``: the longer the run, the more fitting pays. It tunes the choosers.

    ``missed`` holds points at which earlier proposals fell far short of the target.
    """
    guesses, plan, channels = first_guesses(target), plan_for(ess), math.prod(target.groups)
    broad, ordinary = _patched(guesses.broad, missed), guesses.evidence > _ORDINARY and not missed
    regions = [Region(close, broad, plan) for close in guesses.close]
    searching = (_BROAD_FIRST if ordinary else _BROAD_UNUSUAL) / channels
    proposal = assemble(target, regions, guesses.shares**FIRST_POWER, broad, Caution(0.0, searching))
    n = min(_ROUND_PER_CHANNEL * (channels + 1), _LARGEST_FIRST_ROUND)
    for index in range(_ROUNDS):
        sample = _first_hits(target, proposal, broad, rng, n)
        found = Round(target.region(sample.at, sample.picks), sample.log_weights, len(regions))
        if index == 0:
            _weigh_guess(regions, guesses, found, ordinary, ess)
        for region, tally in zip(regions, found.tallies, strict=True):
            region.judge(tally, found.drawn)
        waiting = [not region.settled(share, ess / n) for region, share in zip(regions, found.shares, strict=True)]
        done = not any(waiting) or index == _ROUNDS - 1

        caution, shares = plan.caution if done else 1.0, np.array(found.shares)
        defence = _DEFENCE * (caution if done else 2)
        wanted = [
            waits or each.worth_improving(share)
            for each, waits, share in zip(regions, waiting, found.shares, strict=True)
        ]
        learn(target, regions, wanted, sample, found, plan, defence, rng)
        if done:
            effort = shares + caution * _SMALL_EFFORT * np.sqrt(shares)
        else:
            effort = np.sqrt(shares) + _WAITING_EFFORT * np.array(waiting)
        proposal = assemble(target, regions, effort, broad, Caution(defence, caution * LEAST_SHARE))
        if done:
            break
        if any(regions[at].needs_more_draws for at in np.flatnonzero(waiting & (shares >= MINOR))):
            n = min(2 * n, _LARGEST_ROUND)
    return proposal


def _patched(broad: StudentMixture, missed: Sequence[Array]) -> StudentMixture:
    for point in missed:
        patch = StudentMixture(np.ones(1), point[None], _MISSED_SCALE * broad.scales[1:2])
        broad = blend([broad, patch], [1 - _MISSED_SHARE, _MISSED_SHARE])
    return broad


def _weigh_guess(regions: list[Region], guesses: Guesses, first: Round, ordinary: bool, ess: float) -> None:
    borne_out = ordinary and first.efficiency > _BORNE_OUT
    for region, share in zip(regions, guesses.shares.tolist(), strict=True):
        if borne_out:
            region.trust_guess(share, first.log_total - math.log(first.drawn), ess)
        else:
            region.doubt_guess()


def learn(
    target: Target,
    regions: list[Region],
    wanted: Sequence[bool],
    sample: WeighedPoints,
    found: Round,
    plan: Plan,
    explored: float,
    rng: np.random.Generator,
) -> None:
    """Fit the regions that are ``wanted``, and tune the choosers to those and to the major ones."""
    lessons, tasks = [], {}
    for index, (region, share, is_wanted) in enumerate(zip(regions, found.shares, wanted, strict=True)):
        if (is_wanted or share >= MINOR) and found.tallies[index].possible:
            draws, weights = found.lesson(index, rng)
            lessons.append((draws, weights * (share + 1e-6)))
            if is_wanted:
                points = sample.points.take(draws, axis=1)
                tasks[region] = FitTask(points, weights, region.components(weights, share), region.mixture)
    if tasks:
        for region, mixture in zip(tasks, fit_mixtures(list(tasks.values()), rng, plan.steps), strict=True):
            region.mixture, region.fitted = mixture, True
    if lessons:
        draws, weights = map(np.concatenate, zip(*lessons, strict=True))
        for chooser, cell, row in zip(target.choosers, sample.at.cells, sample.at.rows, strict=True):
            chooser.learn(cell.take(draws), row.take(draws), weights, explored)


def assemble(target: Target, regions: list[Region], effort: Array, broad: StudentMixture, caution: Caution) -> Proposal:
    """The fits, in proportion to their ``effort``, with wider parts that bound the weights where they fall short."""
    defence, least, negligible = caution
    parts, sizes, direction = [], [], target.chart.coordinate(Direction)
    for channel, efforts in enumerate((effort / effort.sum()).reshape(-1, REGIONS).tolist()):
        own = [(broad, defence * sum(efforts) + least)]
        for region, share in zip(regions[REGIONS * channel :], efforts, strict=False):
            if region.fitted and share > negligible:
                own.append((region.mixture, share))
                if defence * share > negligible:
                    own.append((_wider(region.mixture, direction), 2 * defence * share))
        parts += own
        sizes.append(sum(len(mixture.shares) for mixture, _ in own))
    return Proposal(blend(*zip(*parts, strict=True)), sizes, target.groups)


def _wider(fit: StudentMixture, direction: int | None) -> StudentMixture:
    """It covers every direction: most of a disk's lenses move one way, but a few move any way at all."""
    wider = fit.widened(_WIDENING)
    if direction is not None:
        wider.scales[0, direction, direction] = max(wider.scales[0, direction, direction], _EVERY_DIRECTION**2)
    return wider


def _first_hits(
    target: Target, proposal: Proposal, broad: StudentMixture, rng: np.random.Generator, n: int
) -> WeighedPoints:
    """A sample in which some weight is above zero, from an ever wider search if need be."""
    searched, widening, channels = 0, 1.0, len(proposal.sizes)
    while searched < _SEARCH:
        sample = draw(target, proposal, rng, n, target.precision)
        if sample.log_weights.max() > -np.inf:
            return sample
        searched, n, widening = searched + n, _LARGEST_ROUND, min(_SEARCH_STEP * widening, _WIDEST_SEARCH)
        wider = broad.widened(widening)
        parts = [part for own in proposal.by_channel() for part in (own, wider)]
        sizes = [size + 1 for size in proposal.sizes]
        proposal = Proposal(blend(parts, [1, 1 / channels] * channels), sizes, target.groups)
    raise target.problem.no_lens()
