"""The ages and metallicities of a population, as a model file states them."""

from dataclasses import dataclass

import numpy as np

from mcsample.base import validation
from mcsample.base.constants import Array
from mcsample.base.errors import InputError
from mcsample.base.nodes import gathered, position_on
from mcsample.priors.components import Positive

_STEPS = 512  # ages followed across a range


@dataclass(frozen=True)
class Stars:
    """When a population's stars were born, and of what. Age and metallicity are independent.

    Attributes:
        ages: Gyr. One age is a burst. Several span a range, in which the birth rate runs linearly between the
            ``age_weights``, or is even without them.
        metallicities: [M/H], in the shares ``metallicity_weights``, or in equal shares without them.
    """

    ages: tuple[float, ...]
    age_weights: tuple[Positive, ...] = ()
    metallicities: tuple[float, ...] = (0.0,)
    metallicity_weights: tuple[Positive, ...] = ()

    def __post_init__(self) -> None:
        for age in self.ages:
            validation.number(age, "ages, in Gyr,", 0, 15)
        for metallicity in self.metallicities:
            validation.number(metallicity, "metallicities, as [M/H],", -2, 0.5)
        if np.any(np.diff(self.ages) <= 0):
            raise InputError(f"ages must increase; got {list(self.ages)}")
        if len(self.age_weights) not in (0, len(self.ages)):
            raise InputError("give one of age_weights for each of ages")
        if len(self.metallicity_weights) not in (0, len(self.metallicities)):
            raise InputError("give one of metallicity_weights for each of metallicities")

    def age_shares(self, lg_ages: Array) -> Array:
        """The share of the stars at each of a grid of lg(age / yr). Each goes to its two nearest, or to an end."""
        ages = self.ages[0] + (self.ages[-1] - self.ages[0]) * (np.arange(_STEPS) + 0.5) / _STEPS
        born = np.interp(ages, self.ages, self.age_weights or np.ones(len(self.ages)))
        return gathered(position_on(lg_ages, 9 + np.log10(ages + 1e-9)), born, len(lg_ages)) / born.sum()

    def metallicity_shares(self) -> Array:
        weights = np.array(self.metallicity_weights or np.ones(len(self.metallicities)))
        return weights / weights.sum()
