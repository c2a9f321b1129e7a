"""What a survey should find, from its events' efficiencies and an abundance of companions."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mcsample.analyses.efficiency.convolution import Interpolation
from mcsample.analyses.efficiency.maps import SmearedMap, numbers
from mcsample.analyses.efficiency.smearing import grid
from mcsample.base.errors import InputError, located

_CELLS = 400  # of the midpoint rule, along each axis
_WIDEST_STEP = 0.25  # dex


@dataclass(frozen=True, eq=False)
class SurveyYield:
    """What a survey should find, for an abundance f and efficiencies ε. ``survey_yield`` makes these.

    The methods take each star's number of companions as a Poisson variable. With ``at_most_one`` they take a star to
    have one companion in the range or none, as Dominik (2006) does.

    Attributes:
        companions: the number per star within the range, ∫ f.
        efficiencies: an array of each map's mean over the range, weighted by the abundance, ∫ f ε / ∫ f.
        outside: the same mean of each map's ``outside``.
        warnings: those of the maps, and one for any grid with steps above 0.25 dex.
    """

    companions: float
    efficiencies: np.ndarray
    outside: np.ndarray
    survey_sum: bool  # whether any map is a sum over events
    warnings: list[str]

    @property
    def expected(self) -> float:
        """The expected number of detections, H = Σ ∫ f ε."""
        return self.companions * float(self.efficiencies.sum())

    def chance_of_any(self, *, at_most_one: bool = False) -> float:
        """The chance of at least one detection: 1 − exp(−H), or 1 − Π (1 − ∫ f ε) with ``at_most_one``."""
        if not at_most_one:
            return -math.expm1(-self.expected)
        if self.companions > 1 + 1e-9:
            raise InputError(
                f"the abundance gives {self.companions:.3g} companions per star; lower it or drop at_most_one"
            )
        return 1 - self._chance_of_none(self.companions)

    def upper_limit(self, confidence: float = 0.95, *, at_most_one: bool = False) -> float:
        """The most companions per star in the range that finding none allows, for an abundance of this shape.

        It is the number at which a detection would have had the chance ``confidence``. If the survey rules nothing
        out, it is infinite, or 1 with ``at_most_one``. The limit on f itself is f times this, over ``companions``.
        """
        if not 0 < confidence < 1:
            raise InputError(f"confidence = {confidence} must lie between 0 and 1, as in 0.95")
        if not at_most_one:
            total = float(self.efficiencies.sum())
            return -math.log1p(-confidence) / total if total else math.inf
        if self._chance_of_none(1) >= 1 - confidence:
            return 1.0
        from scipy.optimize import brentq

        return float(brentq(lambda share: self._chance_of_none(share) - (1 - confidence), 0, 1))

    def _chance_of_none(self, share: float) -> float:
        if self.survey_sum:
            raise InputError("at_most_one needs each event's own map, and a survey sum was given; drop at_most_one")
        return float(np.prod(np.maximum(1 - share * self.efficiencies, 0)))


Abundance = float | Callable[[np.ndarray, np.ndarray], ArrayLike]


def survey_yield(
    maps: Iterable[tuple[str, SmearedMap]], abundance: Abundance, separations: ArrayLike, masses: ArrayLike
) -> SurveyYield:
    """∫ f ε over each map, between two ``separations`` and two ``masses``. Each map comes with a name for messages."""
    bounds = _range(separations, "separations", "AU"), _range(masses, "masses", "solMass")
    middles = [low + (high - low) * (np.arange(_CELLS) + 0.5) / _CELLS for low, high in bounds]
    area = math.prod(high - low for low, high in bounds)
    density = _density(abundance, *np.meshgrid(10 ** middles[0], 10 ** middles[1], indexing="ij"))
    share = density / density.sum()

    means, warnings, kinds, survey_sum = [], [], set(), False
    for place, smeared in maps:
        with located(place):
            if not isinstance(smeared, SmearedMap):
                raise InputError(f"this is a {type(smeared).__name__}; give what smear() returns, or its file")
            kinds.add(smeared.orbits)
            if len(kinds) > 1:
                raise InputError(f"the maps mix orbits ({' and '.join(sorted(kinds))}); smear them all alike")
            rows, row_step = _weights(smeared.separations, middles[0], bounds[0], "separations")
            columns, column_step = _weights(smeared.masses, middles[1], bounds[1], "masses")
        on_grid = rows.T @ share @ columns
        means.append([np.sum(on_grid * smeared.efficiency), np.sum(on_grid * smeared.outside)])
        survey_sum |= smeared.survey_sum
        warnings += [f"{place}: {warning}" for warning in smeared.warnings]
        if (step := max(row_step, column_step)) > 1.001 * _WIDEST_STEP:
            warnings.append(f"{place}: steps of {step:.2g} dex are coarse to integrate over; smear onto a finer grid")
    if not means:
        raise InputError("there are no maps; give one smeared map for each event")
    efficiencies, outside = np.maximum(means, 0).T
    return SurveyYield(float(density.mean() * area), efficiencies, outside, survey_sum, warnings)


def _range(given: ArrayLike, what: str, unit: str) -> np.ndarray:
    ends = grid(given, what, unit)
    if len(ends) != 2 or ends[0] > ends[1]:
        raise InputError(f"{what} must be the range to count companions in: (lowest, highest), in {unit}")
    return np.log10(ends)


def _density(abundance: object, a: np.ndarray, M2: np.ndarray) -> np.ndarray:
    density = numbers(abundance(a, M2) if callable(abundance) else abundance, "the abundance")
    if density.shape not in ([(), a.shape] if callable(abundance) else [()]):
        raise InputError("the abundance must be a number, or a function f(a, M2) that returns an array of a's shape")
    if density.min() < 0 or density.max() == 0:
        raise InputError("the abundance must be above 0 somewhere in the range, and below 0 nowhere")
    return np.broadcast_to(density, a.shape)


def _weights(axis: np.ndarray, middles: np.ndarray, bounds: np.ndarray, what: str) -> tuple[np.ndarray, float]:
    """The weights (middles, axis) that interpolate along an axis in any order, and its widest step in the range."""
    order = np.argsort(axis)
    lg = np.log10(axis[order])
    if bounds[0] < lg[0] - 1e-9 or bounds[1] > lg[-1] + 1e-9:
        raise InputError(
            f"its {what} run from {axis.min():g} to {axis.max():g}, short of the range {10 ** bounds[0]:g} to "
            f"{10 ** bounds[1]:g}; smear it onto a wider grid, or narrow the range"
        )
    steps = np.diff(lg)[(lg[1:] > middles[0]) & (lg[:-1] < middles[-1])]
    return Interpolation(lg).weights(middles)[:, np.argsort(order)], float(steps.max(initial=0))
