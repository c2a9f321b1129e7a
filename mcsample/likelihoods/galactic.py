"""The Galactic prior that a chain was drawn under, as a density in whichever columns the chain has.

The prior is tabulated in tE, θE and the parallax. At a given size of the source, every positive column is a product of
powers of tE, θE and πE, so one linear map between the logarithms takes any set of columns to the prior's arguments.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, Protocol, runtime_checkable

import numpy as np

from mcsample.base.constants import Array, Spec
from mcsample.base.errors import InputError
from mcsample.base.lenses import POWERS

GALACTIC = "galactic"
COMPONENTS = ("piEN", "piEE")
SIZES = ("rho", "tstar")  # either gives θE, at a stated size of the source
COVERABLE = ("tE", "thetaE", "mu_rel", "piE", *COMPONENTS, *SIZES)
_ARGUMENTS = ("tE", "thetaE", "piE")
_DIRECTIONS = 48  # in the integral over the parallax's direction


@runtime_checkable
class PriorDensity(Protocol):
    """What ``galactic_prior`` returns."""

    angular_radius: float | None

    def log_density(self, **arguments: Any) -> Any: ...


@dataclass(frozen=True, eq=False)
class Galactic:
    """The part of a fit's prior that is the Galaxy's. At most one of the last three is given.

    Attributes:
        columns: those that it was on, in the order of ``COVERABLE``.
        settings: the arguments of ``galactic_prior``.
        density: the prior itself.
        at_draws: its logarithm at each draw, per unit of each column.
    """

    columns: tuple[str, ...]
    settings: Spec | None = None
    density: PriorDensity | None = None
    at_draws: Array | None = None

    def as_keys(self) -> dict[str, object]:
        stated = (self.density or self.settings) if self.at_draws is None else {"log_density": self.at_draws}
        return dict.fromkeys(self.columns, GALACTIC) | ({} if stated is None else {GALACTIC: stated})

    def log_density(self, prior: PriorDensity, draws: Mapping[str, Array]) -> Array:
        """ln ``prior`` at each draw, per unit of each column and integrated over all that the columns leave open."""
        vector = {name: draws[name] for name in COMPONENTS if name in self.columns}
        scalars = {name: draws[name] for name in self.columns if name not in COMPONENTS}
        names, powers = _change_of_variables(scalars)
        reduced = np.array([values / _constant(name, prior.angular_radius) for name, values in scalars.items()])
        inverse = np.linalg.inv(powers)
        arguments = {name: (reduced ** row[:, None]).prod(axis=0) for name, row in zip(names, inverse, strict=True)}
        # |∂ arguments / ∂ columns|, by way of the logarithms of both.
        stretch = np.prod(list(arguments.values()), axis=0) / np.prod(list(scalars.values()), axis=0)
        jacobian = np.log(stretch / abs(np.linalg.det(powers)))
        if "piE" in arguments:
            return _over_directions(prior, **arguments) + jacobian
        return prior.log_density(**arguments, **vector) + jacobian


def is_coverable(columns: Collection[str]) -> bool:
    """Whether these columns, none to spare, fix tE, or that and θE, with or without the parallax or its size."""
    components = sum(name in columns for name in COMPONENTS)
    if components == 1:
        return False
    scalars = [name for name in columns if name not in COMPONENTS] + (["piE"] if components else [])
    names, powers = _change_of_variables(scalars)
    return "tE" in names and len(names) == len(scalars) == np.linalg.matrix_rank(powers)


def _change_of_variables(columns: Collection[str]) -> tuple[list[str], Array]:
    """The arguments that the columns depend on, and the power (columns, arguments) of each in each."""
    powers = np.array([_powers(name)[:-1] for name in columns]).reshape(-1, len(_ARGUMENTS))
    needed = np.flatnonzero(powers.any(axis=0))
    return [_ARGUMENTS[at] for at in needed], powers[:, needed]


@cache
def _powers(column: str) -> Array:
    """Of tE, θE, πE and θ★."""
    basis = np.array([POWERS[name][1] for name in (*_ARGUMENTS, "theta_star")])
    return np.linalg.lstsq(basis.T, np.array(POWERS[column][1], float))[0].round(9)


def _constant(column: str, angular_radius: float | None) -> float:
    """A column's value where tE, θE and πE are all 1."""
    *powers, of_source = _powers(column)
    if of_source and angular_radius is None:
        raise InputError(
            f'prior.{column} = "{GALACTIC}" needs the size by which the fit turned {column} into θE: give the prior '
            "source = { angular_radius = … }, in µas"
        )
    factors = math.prod(POWERS[name][0] ** power for name, power in zip(_ARGUMENTS, powers, strict=True))
    return POWERS[column][0] / factors * (angular_radius or 1.0) ** of_source


def _over_directions(prior: PriorDensity, piE: Array, **others: Array) -> Array:
    """Per unit of the parallax's size: ∫ p πE dφ, by the trapezium rule, which suits a smooth periodic function."""
    step, total = 2 * math.pi / _DIRECTIONS, np.full(len(piE), -np.inf)
    for angle in step * np.arange(_DIRECTIONS):
        total = np.logaddexp(total, prior.log_density(**others, piEN=piE * np.cos(angle), piEE=piE * np.sin(angle)))
    return total + np.log(piE * step)
