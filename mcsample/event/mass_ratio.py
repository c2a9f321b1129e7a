"""A companion's mass ratio, as a few equally likely values."""

import math

import numpy as np

from mcsample.base.constants import Array
from mcsample.likelihoods.joint import Likelihood
from mcsample.likelihoods.measurements import Exact, quantile_of

_STEP = 0.03  # in ln(1 + q), which moves a lens's light by about 0.1 mag
_MOST = 12


class MassRatio:
    """What Ψ says of q by itself. A lens with no companion has q = 0.

    Attributes:
        nodes: the lighter body's mass over the heavier's, at the middles of equally likely ranges of q.
        stands_alone: whether q is tied to nothing else that was measured.
    """

    def __init__(self, likelihood: Likelihood) -> None:
        self._known = likelihood.measurements.get("q")
        self._chain = likelihood.chain if likelihood.chain and "q" in likelihood.chain.draws else None
        self.stands_alone = not self._chain and "q" not in likelihood.correlation.names
        spread = float(np.ptp(np.log1p(self.quantile(np.array([0.05, 0.95])))))
        count = min(max(math.ceil(spread / _STEP), 1), _MOST)
        q = self.quantile((np.arange(count) + 0.5) / count)
        self.nodes = q / np.maximum(q, 1) ** 2

    def quantile(self, probability: Array) -> Array:
        if self._chain:
            q, weights = self._chain.draws["q"], self._chain.guide
            return np.quantile(q, probability, weights=weights, method="inverted_cdf")
        return quantile_of(self._known or Exact(0.0), probability)
