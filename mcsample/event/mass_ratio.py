"""The companions' mass ratios, which say how the lens's mass is shared between its bodies."""

from collections.abc import Iterator, Mapping

import numpy as np

from mcsample.base.constants import Array, Numeric
from mcsample.base.lenses import PLANETARY, RATIOS, Lenses, lighter_bodies, packed
from mcsample.likelihoods.chain import Chain
from mcsample.likelihoods.joint import OF_COMPANION, Likelihood
from mcsample.likelihoods.measurements import Exact, Gaussian, quantile_of

_NEGLIGIBLE = 0.01  # a range in ln of the heaviest body's mass, which moves its light by hundredths of a magnitude
_LEVELS = np.array([0.05, 0.5, 0.95])
_LATER_DIGITS = 40503.475  # this many times a uniform number, modulo 1, is as good as independent of it


class MassRatio:
    """What Ψ says of each companion's q. A lens with no companion has q = 0.

    Attributes:
        median: of each q, ``packed``.
        lighter: at those medians, the mass of each body but the heaviest, over the heaviest's.
        typical: their sum.
        has_planet: whether one of them is a planet's.
        varies: whether the rate changes within the error of a q. If not, as for most planets, medians stand for all.
        chained: whether a chain gives each q for which it does.
    """

    def __init__(self, likelihood: Likelihood) -> None:
        self._psi, chained = likelihood, likelihood.draws
        known = [name for name in RATIOS if name in likelihood.known]
        spans = {name: _span(likelihood, name) for name in known} or {"q": np.zeros(3)}
        self._medians = {name: float(span[1]) for name, span in spans.items()}
        self.median = packed(self._medians)
        self.lighter = [float(each) for each in lighter_bodies(self._medians)]
        self.typical, self.has_planet = sum(self.lighter), min(self.lighter) < PLANETARY
        effect = {name: np.ptp(np.log1p(sum(lighter_bodies(self._medians | {name: spans[name]})))) for name in known}
        tied = likelihood.correlation.names if likelihood.motion else ()  # the orbit's factor then needs them
        varying = [name for name in known if name in chained or name in tied or effect[name] > _NEGLIGIBLE]
        self._varying = sorted(varying, key=lambda name: (name in chained, -effect[name]))
        self.varies, self.chained = bool(varying), bool(varying) and all(name in chained for name in varying)

    def for_rate(self, lenses: Lenses, uniform: Array, chain: Chain | None = None) -> Numeric:
        """The ratios at which each lens's rate is taken, ``packed``.

        ``uniform`` is the quantile of the one that matters most, and its later digits are those of any others.
        """
        drawn: dict[str, Numeric] = {}
        for name in self._varying:
            uniform = uniform * _LATER_DIGITS % 1 if drawn else uniform
            drawn[name] = draw_value(self._psi, name, lenses, drawn, uniform, chain)
        return packed({**self._medians, **drawn}) if drawn else self.median

    def completed(self, lenses: Lenses, uniforms: Iterator[Array]) -> dict[str, Numeric]:
        """Each ratio by name, with those drawn for which a median stood in the rate."""
        drawn: dict[str, Numeric] = {name: lenses.ratios[name] for name in self._varying}
        for name in self._medians:
            if name not in drawn:
                drawn[name] = draw_value(self._psi, name, lenses, drawn, next(uniforms), None)
        return drawn


def _span(psi: Likelihood, name: str) -> Array:
    if psi.chain and name in psi.chain.draws:
        return np.quantile(psi.chain.draws[name], _LEVELS, weights=psi.chain.guide, method="inverted_cdf")
    return quantile_of(psi.measurements[name], _LEVELS)


def draw_value(
    psi: Likelihood, name: str, lenses: Lenses, settled: Mapping[str, Numeric], uniform: Array, chain: Chain | None
) -> Numeric:
    """An s or a q from Ψ, given the observables and the companions' ``settled`` values that it is correlated with.

    ``chain`` is what ``chain_draw`` indexes.
    """
    if chain and name in chain.draws:
        return chain.draws[name][lenses["chain_draw"]]
    known = psi.measurements[name]
    if isinstance(known, Gaussian):
        observed = {other: lenses[other] for other in psi.correlation.names if other not in OF_COMPANION}
        return psi.conditional(name, {**observed, **settled}).quantile(uniform)
    return known.value if isinstance(known, Exact) else quantile_of(known, uniform)
