"""A table of Δχ² against one observable, which is how papers state a ρ that the light curve only bounds."""

import math
from dataclasses import dataclass

import numpy as np

from mcsample.base.constants import Array, Numeric, Spec
from mcsample.base.errors import InputError
from mcsample.base.schema import Number, checked, table_of
from mcsample.likelihoods.measurements import Limits

KEYS = ("values", "delta_chi2")
_RULED_OUT = 200.0  # Δχ², or 14σ: no prior outweighs it short of an event that is refused as too rare
_LEVEL_TO_ZERO = ("rho", "tstar", "rho2")  # a source too small to see fits as well as a point


@dataclass(frozen=True, eq=False)
class Profile(Limits):
    """Ψ = exp(−Δχ²/2), with height 1: limits with a shape between them.

    Δχ² is linear between the nodes. Beyond an end at which it is rising, it goes on rising; otherwise it stays level.

    Attributes:
        values, delta_chi2: the table, with one more node where each rising end is ruled out.
        known: the range in which Δχ² is not a guess.
        logarithmic: ``values`` are logarithms to base 10, and Δχ² is linear in those.
    """

    values: Array
    delta_chi2: Array
    known: Limits
    logarithmic: bool = False

    __eq__, __hash__ = object.__eq__, object.__hash__  # not those of Limits, which see only the ends

    def log_shape(self, values: Array) -> Numeric:
        return -0.5 * np.interp(np.log10(values) if self.logarithmic else values, self.values, self.delta_chi2)


def parse_profile(spec: Spec, name: str, *, signed: bool, logarithmic: bool = False) -> Profile:
    key = f"observed.log10_{name}" if logarithmic else f"observed.{name}"
    least = -math.inf if signed or logarithmic else 0.0
    given = checked(table_of(KEYS, KEYS), spec, key)
    if not all(isinstance(given[column], list) for column in KEYS) or len(given["values"]) != len(given["delta_chi2"]):
        raise InputError(f"{key}: values and delta_chi2 must be lists of the same length")
    values = np.array([checked(Number, value, f"each of {key}.values") for value in given["values"]])
    chi2 = np.array([checked(Number, value, f"each of {key}.delta_chi2") for value in given["delta_chi2"]])
    if len(np.unique(values)) < max(len(values), 2):
        raise InputError(f"{key}.values must be two or more different numbers; for each, give the least Δχ²")
    if values.min() < least:
        raise InputError(
            f"{key}.values has {values.min():g}; give {name} itself, not its logarithm, or call it log10_{name}"
        )
    if logarithmic and np.abs(values).max() > 15:
        raise InputError(f"{key}.values has {values.max():g}, which is no logarithm; for {name} itself, write {name}")
    order = np.argsort(values)
    values, chi2 = values[order], chi2[order] - chi2.min()
    known = Limits(least if name in _LEVEL_TO_ZERO else float(values[0]), float(values[-1]))
    if name not in _LEVEL_TO_ZERO:
        values, chi2 = (column[::-1] for column in _continued(values[::-1], chi2[::-1]))
    values, chi2 = _continued(values, chi2)
    allowed = np.flatnonzero(chi2 < _RULED_OUT)
    low = max(float(values[allowed[0] - 1]), least) if allowed[0] else least
    high = float(values[allowed[-1] + 1]) if allowed[-1] + 1 < len(values) else math.inf
    if not logarithmic:
        return Profile(low, high, values, chi2, known)
    low, high, *ends = (10**end if end < 100 else math.inf for end in (low, high, known.min, known.max))
    return Profile(low, high, values, chi2, Limits(*ends), logarithmic=True)


def _continued(values: Array, chi2: Array) -> tuple[Array, Array]:
    """The table with its last step carried on until it is ruled out, if that step rises."""
    if not chi2[-2] < chi2[-1] < _RULED_OUT:
        return values, chi2
    reach = (values[-1] - values[-2]) * (_RULED_OUT - chi2[-1]) / (chi2[-1] - chi2[-2])
    return np.append(values, values[-1] + reach), np.append(chi2, _RULED_OUT)
