"""The sets of values that stand for a model's uncertain parameters: a fit's draws, and the event's own priors."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mcsample.base.constants import Array
from mcsample.base.errors import InputError, located
from mcsample.event.parameters import HOST_EXPONENT, STEEPEST_HOST, Prior, spread_over, with_shape
from mcsample.event.solution import Solution
from mcsample.likelihoods.measurements import Exact
from mcsample.priors.galaxy.model import Galaxy
from mcsample.priors.parameters.births import moves_the_shape, require_allowed
from mcsample.priors.parameters.declared import declared, with_values
from mcsample.priors.parameters.fitted import KEPT, fitted_draws
from mcsample.priors.parameters.shape import Shape


@dataclass(frozen=True, eq=False)
class Spread:
    """
    Attributes:
        galaxy: the model, with the shape at the middle of the event's own priors.
        values: (n,) of each parameter.
        reweighted: those of them that are no part of the shape.
        shape: those of the shape that vary.
        stated: those that the event gives.
    """

    galaxy: Galaxy
    values: Mapping[str, Array]
    reweighted: tuple[str, ...]
    shape: Shape | None
    stated: tuple[str, ...]
    warnings: tuple[str, ...]


def spread_of(solution: Solution, galaxy: Galaxy) -> Spread | None:
    """The event's own parameters come before the fit's. None if there are neither."""
    if not (solution.parameters or solution.frees_shape or "fit" in galaxy.spec):
        return None
    return _spread(galaxy, tuple(solution.parameters.items()), solution.frees_shape, solution.lens.host_exponent_stated)


@lru_cache(maxsize=8)
def _spread(
    galaxy: Galaxy, stated: tuple[tuple[str, Prior | Exact], ...], frees_shape: bool, own_host_law: bool
) -> Spread | None:
    fitted = fitted_draws(galaxy.spec)
    with located("parameters"):
        priors = with_shape(dict(stated), galaxy.spec) if frees_shape else dict(stated)
        replaced = [name for name in fitted if name in priors or (own_host_law and name == HOST_EXPONENT)]
        n = max([*map(len, fitted.values()), 1])
        if n == 1 and not all(isinstance(prior, Exact) for prior in priors.values()):
            n = KEPT
        values = {name: np.resize(draws, n) for name, draws in fitted.items() if name not in replaced}
        values |= spread_over(priors, n)
        if not values:
            return None
        middles = {name: float(np.median(values[name])) for name in priors}
        for name, middle in middles.items():
            require_usable(galaxy, name, middle)
        reweighted = tuple(name for name in values if not moves_the_shape(galaxy, name))
        spec = with_values(galaxy.spec, {name: round(x, 9) for name, x in middles.items() if name not in reweighted})
        centred = galaxy if spec == galaxy.spec else Galaxy(spec)
    warnings = [f"the event's own {name} is used in place of the fit's" for name in replaced]
    warnings += [f"the fit is not to be relied on: {text}" for text in galaxy.spec.get("fit", {}).get("problems", [])]
    return Spread(centred, values, reweighted, Shape.of(centred, values), tuple(priors), tuple(warnings))


def require_usable(galaxy: Galaxy, name: str, value: float) -> None:
    """Refuse a parameter that the model lacks, or a value that it cannot have."""
    if declared(galaxy.spec, name).hosts and abs(value) > STEEPEST_HOST:
        raise InputError(f"{name} must lie between {-STEEPEST_HOST:g} and {STEEPEST_HOST:g}; got {value:g}")
    require_allowed(galaxy, name, value)


def models_of_one_shape(spread: Spread) -> list[Galaxy]:
    """A few models, each of a certain shape, that together have the spread's mean and covariance.

    They lie at the corners of a simplex. In each, the other parameters keep what is left of their uncertainty.
    """
    assert spread.shape
    shape, k = spread.shape, len(spread.shape.names)
    offsets = shape.offsets(spread.values)
    kept = np.isfinite(offsets).all(axis=0)
    offsets, others = offsets[:, kept], {name: spread.values[name][kept] for name in spread.reweighted}
    mean = offsets.mean(axis=1, keepdims=True)
    variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(offsets)))
    # Cosines of k + 1 even phases are orthogonal, and take no value far from zero.
    corners = np.sqrt(2) * np.cos(np.pi * np.outer(np.arange(1, k + 1), np.arange(k + 1) + 0.5) / (k + 1))
    slopes = {name: np.linalg.lstsq((offsets - mean).T, x - x.mean())[0] for name, x in others.items()}
    found = []
    for corner in (mean + axes * np.sqrt(variances.clip(0)) @ axes.T @ corners).T:
        spec = with_values({key: x for key, x in spread.galaxy.spec.items() if key != "fit"}, shape.values(corner))
        draws = {name: (x + slopes[name] @ (corner[:, None] - offsets)).tolist() for name, x in others.items()}
        found.append(Galaxy(spec | ({"fit": {"draws": draws}} if draws else {})))
    return found
