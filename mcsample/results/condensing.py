"""Millions of weighted values as a fine histogram, made in one pass with no sort.

A value's bin is the leading bits of its single-precision form. So no range need be known beforehand, and each bin is
1/512 or less of its distance from the origin. Moments and quantiles then err by far less than their Monte-Carlo error.
"""

import numpy as np

from mcsample.base.constants import Array

_DROPPED_BITS = 14  # of the 23 in a mantissa: with more bins, the histograms would not fit in the cache
_CLEAR_OF_ZERO = 0.2  # of a typical value: values that stay above this are binned by their distance from that one


class FineHistogram:
    """Call ``add`` with one block after another. ``some`` values, from all over, choose the origin."""

    def __init__(self, some: Array) -> None:
        typical = float(np.sort(some)[len(some) // 2])
        clear = 0 < abs(typical) < np.inf and (some / typical).min() > _CLEAR_OF_ZERO
        self._origin = typical if clear else 0.0
        self._weights = np.zeros(1 << (32 - _DROPPED_BITS))
        self._least = np.inf

    def add(self, values: Array, weights: Array) -> None:
        if self._origin:  # about another origin, a bin's centre could cross zero where no value does
            self._least = min(self._least, values.min())
        bits = (values - self._origin if self._origin else values).astype(np.float32).view(np.uint32)
        bits >>= _DROPPED_BITS
        np.add.at(self._weights, bits.astype(np.intp), weights)

    def finish(self) -> tuple[Array, Array]:
        """The centres of the bins of finite values that have weight, and those weights."""
        occupied = np.flatnonzero(self._weights)
        bits = occupied.astype(np.uint32) << _DROPPED_BITS
        finite = np.isfinite(bits.view(np.float32))
        centres = (bits[finite] | (1 << (_DROPPED_BITS - 1))).view(np.float32).astype(float)
        values = np.maximum(self._origin + centres, self._least) if self._origin else centres
        return values, self._weights[occupied[finite]]
