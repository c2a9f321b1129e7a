"""The ages and metallicities of a population, as a model file states them."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from mcsample.base.constants import Array
from mcsample.base.errors import InputError
from mcsample.base.nodes import gathered, position_on
from mcsample.base.schema import About, Positive, between, checked

_STEPS = 512  # ages followed across a range


@dataclass(frozen=True)
class Stars:
    """When a population's stars were born, and of what. Age and metallicity are independent."""

    ages: Annotated[tuple[float, ...], About("one for a burst, or several that span a range", "Gyr")]
    age_weights: Annotated[tuple[Positive, ...], About("the birth rate at each age, linear between; or even")] = ()
    metallicities: Annotated[tuple[float, ...], About("[M/H]", "dex")] = (0.0,)
    metallicity_weights: Annotated[tuple[Positive, ...], About("their shares; or equal")] = ()

    def __post_init__(self) -> None:
        for age in self.ages:
            checked(between(0, 15, "Gyr"), age, "ages")
        for metallicity in self.metallicities:
            checked(between(-2, 0.5), metallicity, "metallicities, as [M/H],")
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
