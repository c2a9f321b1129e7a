"""Integrals over the timescale, as weights on even nodes in ln tE between which the rate is taken to be linear.

A survey's range of tE selects on the measured timescale and not on the true one. An event's chance is then divided by
∫ P(measured within the range | tE) ε dΓ (Mandel, Farr & Gair 2019).
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.special import ndtr

from mcsample.base.constants import Array, Numeric
from mcsample.event.efficiency import Efficiency
from mcsample.likelihoods.measurements import Exact, Gaussian, Limits, LogGaussian, Measurement, central

STEP = 0.05  # in ln tE. It widens the distribution of timescales by 0.05%
SHORTEST, LONGEST = 1e-4, 1e5  # d
NODES = math.ceil(math.log(LONGEST / SHORTEST) / STEP) + 1
_POINTS = 64  # across one measurement
_REACH = 5.0  # standard deviations
_TIMESCALES = np.geomspace(SHORTEST, LONGEST, 2**15)
_NEAREST = (0.05, 10, 200)  # the share of the events, and the least and most of them, whose errors stand for a limit's
_NEGLIGIBLE = 1e-6


def position(tE: Array | float) -> Array:
    """Where timescales lie, counted in nodes."""
    return np.clip(np.log(np.divide(tE, SHORTEST)) / STEP, 0, NODES - 1.001)


def timescale(node: Array | int) -> Array:
    return SHORTEST * np.exp(STEP * np.asarray(node))


def response(
    measurements: Sequence[Measurement],
    efficiency: Efficiency,
    points: int = _POINTS,
    cut: Callable[[Array], Array] | None = None,
) -> csr_array:
    """(measurements, ``NODES``): its product with dΓ/d ln tE at the nodes is each ∫ Ψ ε dΓ, up to a constant of Ψ.

    Any ``cut``, a function of tE, multiplies the efficiency.
    """
    low, high, value, plus, minus, in_log = np.array([_described(known) for known in measurements]).T[..., None]
    shortest, longest = np.clip(efficiency.span(), SHORTEST, LONGEST)
    exact = low == high
    low, high = np.where(exact, low, np.maximum(low, shortest)), np.where(exact, high, np.minimum(high, longest))
    width = np.log(np.maximum(np.divide(high, low), 1))
    tE = low * np.exp(width * (np.arange(points) + 0.5) / points)
    offset = np.where(in_log, np.log(tE), tE) - value
    weight = np.exp(-0.5 * (offset / np.where(offset > 0, plus, minus)) ** 2) * efficiency(tE)
    weight *= np.where(exact, 1.0, width) / points * (cut(tE) if cut else 1.0)
    upper, below = np.modf(position(tE))
    rows = np.tile(np.arange(len(tE)).repeat(points), 2)
    entries = np.ravel([weight * (1 - upper), weight * upper]), (rows, np.ravel([below, below + 1]).astype(np.intp))
    found = coo_array(entries, shape=(len(tE), NODES)).tocsr()
    found.eliminate_zeros()
    return found


def span(known: Measurement) -> tuple[float, ...]:
    """The range in which Ψ matters."""
    return tuple(map(float, _described(known)[:2]))


def _described(known: Measurement) -> tuple[Numeric, ...]:
    """The range in which Ψ matters; the centre and widths of its Gaussian there; whether that is in ln tE."""
    if isinstance(known, LogGaussian):
        return *known.span(_REACH), known.ln_centre, known.plus / known.value, known.minus / known.value, True
    if isinstance(known, Gaussian):
        return *known.span(_REACH), known.value, known.plus, known.minus, False
    low, high = (known.value, known.value) if isinstance(known, Exact) else (known.min, known.max)
    return low, high, 0.0, math.inf, math.inf, False


@dataclass(frozen=True, eq=False)
class TimescaleCut:
    """``chance`` is that of being measured within the range, at each of ``_TIMESCALES``."""

    chance: Array

    def __call__(self, tE: Array) -> Array:
        return np.interp(tE, _TIMESCALES, self.chance)

    def span(self) -> Limits:
        """The true timescales, in days, that can be measured within the range."""
        first, last = np.flatnonzero(self.chance >= _NEGLIGIBLE * self.chance.max())[[0, -1]]
        return Limits(float(_TIMESCALES[first]), float(_TIMESCALES[last]))


def timescale_cut(limits: Limits, timescales: Sequence[Measurement]) -> TimescaleCut:
    """``timescales`` are all the catalogue's, within the range or not."""
    above_min = _chance_above(limits.min, timescales) if limits.min > 0 else np.ones_like(_TIMESCALES)
    above_max = _chance_above(limits.max, timescales) if limits.max < math.inf else 0.0
    return TimescaleCut(np.maximum(above_min - above_max, 0))


def _chance_above(limit: float, timescales: Sequence[Measurement]) -> Array:
    """Errors grow with the timescale, so those at a limit are taken from the events measured nearest to it."""
    share, least, most = _NEAREST
    apart = np.abs(np.log([max(central(known), SHORTEST) / limit for known in timescales]))
    nearest = np.argsort(apart, kind="stable")[: int(np.clip(share * len(apart), least, most))]
    return sum((_measured_above(limit, timescales[index]) for index in nearest), np.zeros(1)) / len(nearest)


def _measured_above(limit: float, like: Measurement) -> Array:
    """The chance that each true timescale is measured above ``limit``, with the errors of ``like``."""
    if not isinstance(like, Gaussian):
        return (limit <= _TIMESCALES).astype(float)
    scale = limit / like.value if isinstance(like, LogGaussian) else 1.0
    sigmas = replace(like, value=limit, plus=scale * like.plus, minus=scale * like.minus).deviation(_TIMESCALES)
    tail = ndtr(-np.abs(sigmas)) / like.sigma
    return np.where(sigmas < 0, like.minus * tail, 1 - like.plus * tail)
