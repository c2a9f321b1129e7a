"""A companion's mass ratio, which says how the lens's mass is shared between its bodies."""

import numpy as np

from mcsample.base.constants import Array, Numeric
from mcsample.base.lenses import Lenses, lighter_over_heavier
from mcsample.likelihoods.chain import Chain
from mcsample.likelihoods.joint import OF_COMPANION, Likelihood
from mcsample.likelihoods.measurements import Exact, Gaussian, quantile_of

PLANETARY = 0.03  # the usual bound in q between planets and brown dwarfs
_NEGLIGIBLE = 0.01  # a range in ln of the heavier body's mass, which moves its light by a few hundredths of a magnitude


class MassRatio:
    """What Ψ says of q. A lens with no companion has q = 0.

    Attributes:
        median: of q.
        typical: the lighter body's mass over the heavier's, at that median.
        varies: whether the rate changes within the error of q. If not, as for most planets, the median stands for all.
    """

    def __init__(self, likelihood: Likelihood) -> None:
        self._psi, self._known = likelihood, likelihood.measurements.get("q", Exact(0.0))
        self.chained = bool(likelihood.chain and "q" in likelihood.chain.draws)
        levels = np.array([0.05, 0.5, 0.95])
        if likelihood.chain and self.chained:
            q = np.quantile(likelihood.chain.draws["q"], levels, weights=likelihood.chain.guide, method="inverted_cdf")
        else:
            q = quantile_of(self._known, levels)
        ratios = lighter_over_heavier(q)
        self.median, self.typical = float(q[1]), float(ratios[1])
        tied = bool(likelihood.motion) and "q" in likelihood.correlation.names  # the orbit's factor then needs it
        self.varies = self.chained or tied or bool(np.ptp(np.log1p(ratios)) > _NEGLIGIBLE)

    def for_rate(self, lenses: Lenses, uniform: Array, chain: Chain | None = None) -> Numeric:
        """The q at which each lens's rate is taken."""
        return self.draw(lenses, uniform, chain) if self.varies else self.median

    def draw(self, lenses: Lenses, uniform: Array, chain: Chain | None = None) -> Numeric:
        """q from Ψ, given the observables that it is correlated with. ``chain`` is what ``chain_draw`` indexes."""
        if chain and self.chained:
            return chain.draws["q"][lenses["chain_draw"]]
        if isinstance(self._known, Gaussian):
            given = {name: lenses[name] for name in self._psi.correlation.names if name not in OF_COMPANION}
            return self._psi.conditional("q", given).quantile(uniform)
        return self._known.value if isinstance(self._known, Exact) else quantile_of(self._known, uniform)
