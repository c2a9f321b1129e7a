"""A few weighted quantiles of many values, without sorting them all."""

from collections.abc import Sequence

import numpy as np

from mcsample.base.constants import Array

_BIN_BITS = 10  # up to 1,024 bins: few values fall in each, and sums over the bins cost less than one over the values
_AROUND = np.arange(-2, 2)  # the two values between which a quantile lies, and their neighbours


def quantiles(values: Array, weights: Array, probabilities: Sequence[float]) -> Array:
    """Each value stands at the middle of its own weight, and the quantiles are linear between those.

    A histogram shows which bins hold the quantiles, and only the values in those and in their neighbours are sorted.
    """
    bins = _bins(values)
    masses = np.bincount(bins, weights)
    filled = masses.nonzero()[0]
    below = masses.take(filled).cumsum()
    wanted = np.multiply(probabilities, below[-1])
    needed = np.zeros(len(masses), bool)
    needed[filled.take(below.searchsorted(wanted)[:, None] + _AROUND[1:], mode="clip")] = True
    chosen = needed.take(bins).nonzero()[0]
    chosen = chosen.take(values.take(chosen).argsort())

    def interpolated(chosen: Array) -> tuple[Array, Array]:
        own, passed_over = weights.take(chosen), (masses * ~needed).cumsum().take(bins.take(chosen))
        middles, ordered = passed_over + own.cumsum() - own / 2, values.take(chosen)
        around = ordered.take(middles.searchsorted(wanted)[:, None] + _AROUND, mode="clip")
        return np.interp(wanted, middles, ordered), around

    found, around = interpolated(chosen)
    if (around[:, 1:] == around[:, :-1]).any() and np.ptp(weights.take(chosen)):
        # The order of equal values then counts. That of a full sort keeps the quantiles of stored results.
        order = values.argsort()
        return interpolated(order.compress(needed.take(bins.take(order))))[0]
    return found


def _bins(values: Array) -> Array:
    """They rise with the values, about as their logarithms do, and so suit any range."""
    bits = np.ascontiguousarray(values, float).view(np.int64)
    if (low := bits.min()) < 0:  # the bits of a negative number rise with its size. Halved, their range cannot overflow
        bits = np.where(bits < 0, ~bits ^ np.iinfo(np.int64).min, bits) >> 1
        low = bits.min()
    bins = bits - low
    bins >>= max(int(bits.max() - low).bit_length() - _BIN_BITS, 0)
    return bins
