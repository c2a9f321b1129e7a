"""Integrals over the timescale, as weights on even nodes in ln tE between which the rate is taken to be linear."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.sparse import coo_array, csr_array

from mcsample.base.constants import Array, Numeric
from mcsample.event.efficiency import Efficiency
from mcsample.likelihoods.measurements import Exact, Gaussian, LogGaussian, Measurement

STEP = 0.05  # in ln tE. It widens the distribution of timescales by 0.05%
SHORTEST, LONGEST = 1e-4, 1e5  # d
NODES = math.ceil(math.log(LONGEST / SHORTEST) / STEP) + 1
_POINTS = 64  # across one measurement
_REACH = 5.0  # standard deviations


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


def _described(known: Measurement) -> tuple[Numeric, ...]:
    """The range in which Ψ matters; the centre and widths of its Gaussian there; whether that is in ln tE."""
    if isinstance(known, LogGaussian):
        return *known.span(_REACH), known.ln_centre, known.plus / known.value, known.minus / known.value, True
    if isinstance(known, Gaussian):
        return *known.span(_REACH), known.value, known.plus, known.minus, False
    low, high = (known.value, known.value) if isinstance(known, Exact) else (known.min, known.max)
    return low, high, 0.0, math.inf, math.inf, False
