"""What each method hands back: weighted lenses, before their quantities are worked out."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mcsample.base.constants import Array, Numeric
from mcsample.priors.galaxy.model import Members
from mcsample.results.records import Diagnostics


@dataclass(frozen=True, eq=False)
class Draws:
    """
    Attributes:
        logs, given: the arguments of ``Lenses``.
        weights: (n,), summing to 1.
        log_rate: ln ∫ Ψ dΓ per source per year, and ``log_rate_error`` its error.
        chains: the number of equally long emcee ensembles, one after another; 0 for the other methods.
        problems: why the result is not to be trusted.
        replicate: (n,): the copy of a quadrature's rule that each node belongs to.
        spare: (k, n) numbers in (0, 1) from a quadrature's own rule, for whatever is independent of the lens.
    """

    logs: Mapping[str, Numeric]
    given: Mapping[str, Numeric]
    members: Members
    weights: Array
    log_rate: float
    log_rate_error: float
    diagnostics: Diagnostics
    chains: int = 0
    problems: tuple[str, ...] = ()
    replicate: Array | None = None
    spare: Array | None = None

    @property
    def precision(self) -> type:
        """That in which the method weighed the lenses. It serves a factor as well afterwards, and single is faster."""
        return np.result_type(np.float32, *(each for each in self.logs.values() if np.ndim(each))).type
