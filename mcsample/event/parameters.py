"""What an event or a survey says of a model's parameters."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mcsample.base.constants import Array, Spec
from mcsample.base.defaults import DEFAULT_MODEL
from mcsample.base.errors import InputError
from mcsample.base.schema import Flag, checked
from mcsample.likelihoods.measurements import Exact, Gaussian, Limits, parse_measurement
from mcsample.priors.parameters.declared import usual_priors

HOST_EXPONENT, SHAPE = "host_exponent", "shape"
STEEPEST_HOST = 5.0


@dataclass(frozen=True)
class Flat:
    """Even between two limits, in the parameter, in its logarithm or in its square root."""

    min: float
    max: float
    log: bool = False
    root: bool = False

    def quantile(self, probability: Array) -> Array:
        if self.log:
            return self.min * (self.max / self.min) ** probability
        if self.root:
            return (self.min**0.5 + (self.max**0.5 - self.min**0.5) * probability) ** 2
        return self.min + (self.max - self.min) * probability


Prior = Flat | Gaussian


def parse_prior(entry: object, key: str) -> Prior | Exact:
    """A number, ``{ value, sigma }``, ``{ value, plus, minus }``, or ``{ min, max }`` with an optional ``log``."""
    log = False
    if isinstance(entry, Mapping) and "log" in entry:
        log = checked(Flag, entry["log"], f"{key}.log")
        entry = {part: value for part, value in entry.items() if part != "log"}
    stated = parse_measurement(entry, key, signed=True)
    if log and not (isinstance(stated, Limits) and stated.min > 0):
        raise InputError(f"{key}: log = true needs min and max, both above zero")
    if not isinstance(stated, Limits):
        return stated
    if not math.isfinite(stated.max - stated.min):
        raise InputError(f"{key} needs both min and max, since a flat prior must end")
    return Flat(stated.min, stated.max, log)


def parse_priors(table: object, section: str) -> dict[str, Prior | Exact]:
    """Whether the model has these parameters is seen once the model is known."""
    if not isinstance(table, Mapping):
        raise InputError(f"{section} must be a table, with an entry such as alpha_ms = {{ value = 1.1, sigma = 0.1 }}")
    stated = {name: entry for name, entry in table.items() if not (name == SHAPE and isinstance(entry, bool))}
    return {name: parse_prior(entry, f"{section}.{name}") for name, entry in stated.items()}


def frees_shape(table: Spec) -> bool:
    return table.get(SHAPE) is True


def with_shape(priors: Mapping[str, Prior | Exact], model: Spec) -> dict[str, Prior | Exact]:
    """With the model's usual priors for its shape, beneath any that are stated."""
    if not (usual := usual_priors(model)):
        raise InputError(f"shape = true frees nothing in {model['name']}; use a model such as {DEFAULT_MODEL}")
    added = {name: Gaussian(centre, sigma, sigma, signed=True) for name, (centre, sigma) in usual.items()}
    return {**priors, **{name: prior for name, prior in added.items() if name not in priors}}


def parse_event_parameters(spec: Spec) -> dict[str, Prior | Exact]:
    """``[parameters]``, and a ``[lens] host_exponent`` that is uncertain."""
    priors = parse_priors(spec.get("parameters", {}), "parameters")
    exponent = spec.get("lens", {}).get(HOST_EXPONENT)
    if exponent is not None and HOST_EXPONENT in priors:
        raise InputError(f"{HOST_EXPONENT} is in both [lens] and [parameters]; keep one")
    if isinstance(exponent, Mapping):
        priors[HOST_EXPONENT] = parse_prior(exponent, f"lens.{HOST_EXPONENT}")
    return priors


def spread_over(priors: Mapping[str, Prior | Exact], n: int) -> dict[str, Array]:
    """n values of each, which cover the priors more evenly than random ones, and are always the same."""
    rng = np.random.default_rng(0)
    middles = (np.arange(n) + 0.5) / n
    return {
        name: np.full(n, prior.value) if isinstance(prior, Exact) else prior.quantile(rng.permutation(middles))
        for name, prior in sorted(priors.items())
    }
