"""Searching for modes that a fitted proposal has missed.

A sharp factor on the rate, such as the lens's light, can make several narrow modes within one region: a dwarf and a
giant, or a lens before a near source and a far one. So can a gap in a population. A fit climbs to one of them, and a
run would draw another too seldom to tell. So some draws are spent far from the fit, and the proposal is patched
wherever they find weight.
"""

import math

import numpy as np

from mcsample.base.constants import Array
from mcsample.samplers.adaptation import draw
from mcsample.samplers.guesses import first_guesses
from mcsample.samplers.haste import SHORT
from mcsample.samplers.mixture import StudentMixture, blend
from mcsample.samplers.patching import Needy, patched
from mcsample.samplers.proposal import Proposal
from mcsample.samplers.target import Target

_SCOUTS, _GAUGE = 48_000, 3000  # draws: those that search, and those that give the fit's own total to a few per cent
_STRETCH = 4.0  # of the fit along one coordinate
_UNCOVERED = 50.0  # times the mean: a weight from which on the proposal does not cover a point
_UNSEEN = 0.1  # Monte-Carlo errors: so little of the posterior may stay uncovered
_SEARCHES = 4


def scouted(target: Target, proposal: Proposal, rng: np.random.Generator, ess: int) -> Proposal:
    """The proposal, patched until a search finds no more. A short run searches only across a gap."""
    sharp = any(factor.weighs and factor.sharp for factor in target.problem.factors)
    if not (target.problem.sightline.has_gap or (sharp and ess >= SHORT)):
        return proposal
    broad = first_guesses(target).broad
    for _ in range(_SEARCHES):
        found = draw(target, _scouts(target, proposal, broad), rng, _SCOUTS)
        log_total = np.logaddexp.reduce(draw(target, proposal, rng, _GAUGE).log_weights) - math.log(_GAUGE)
        some = np.flatnonzero(found.log_weights > log_total - math.log(_SCOUTS))  # the rest are too light to count
        log_weights = found.at.log_density[some] - proposal.log_density(found.points[:, some], found.picks[:, some])
        uncovered = some[log_weights > log_total + math.log(_UNCOVERED)]
        log_shares = found.log_weights[uncovered] - log_total - math.log(_SCOUTS)
        if np.logaddexp.reduce(log_shares) <= math.log(_UNSEEN / math.sqrt(ess)):
            break
        proposal = patched(target, proposal, [Needy.among(found, uncovered, log_shares)], rng)
    return proposal


def _scouts(target: Target, proposal: Proposal, broad: StudentMixture) -> Proposal:
    """Half from the broad guess, and half from the fit, stretched along each coordinate that is not measured."""
    parts = []
    for own in proposal.by_channel():
        main = own.shares.argmax()
        scales = [_stretched(own.scales[main], at) for at in target.chart.unmeasured]
        shares = np.ones(len(scales)) / max(len(scales), 1)
        far = StudentMixture(shares, own.means[[main] * len(scales)], np.reshape(scales, (-1, *own.scales.shape[1:])))
        parts.append(blend([broad, far], [math.sqrt(own.shares.sum())] * 2))
    return Proposal(blend(parts, [1] * len(parts)), [len(part.shares) for part in parts], proposal.groups)


def _stretched(scale: Array, at: int) -> Array:
    """The other coordinates follow this one as they did."""
    return scale + (_STRETCH**2 - 1) * np.outer(scale[at], scale[at]) / scale[at, at]
