"""A result: a run's record with its draws, and what follows from the two."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from mcsample.base.constants import Array
from mcsample.results import diagnostics
from mcsample.results.distribution import Distribution, Statistics, is_fixed
from mcsample.results.records import Errors, Inputs, Run

_WITH_ERRORS = ("M", "DL", "DS", "v", "mu_rel")
_RESAMPLED = (100, 100_000)  # the least and the most equally weighted draws that stand for weighted ones
_RESAMPLED_CHAINS = 4


@dataclass(frozen=True, eq=False)
class Result:
    """``solutions`` has each degenerate solution's own result, if this one combines several."""

    run: Run
    draws: Distribution
    inputs: Inputs
    solutions: Mapping[str, "Result"] = field(default_factory=dict)

    @classmethod
    def combining(
        cls, parts: Mapping[str, "Result"], run: Run, stored: Mapping[str, Statistics] | None = None
    ) -> "Result":
        """The solutions together, with the probabilities in ``run.odds``.

        They have the quantities that all of them have. A planet's mass, beside a solution with no planet, is its own
        solution's alone.
        """
        first = next(iter(parts.values()))
        weights = [part.draws.weights * run.odds[name].probability for name, part in parts.items()]

        def column(name: str) -> Array:
            return np.concatenate([part.draws.column(name) for part in parts.values()])

        names = [name for name in first.draws.names if all(name in part.draws for part in parts.values())]
        draws = Distribution(column, names, np.concatenate(weights), first.draws.categories, stored=stored)
        return cls(run, draws, first.inputs, dict(parts))

    @property
    def trusted(self) -> bool:
        return not self.run.problems and (self.run.check is None or self.run.check.passed)

    @property
    def warnings(self) -> list[str]:
        """The reasons for distrust, and then the rest."""
        check = self.run.check
        failure = [f"the check against {check.against} failed: {check.worst}"] if check and not check.passed else []
        return [*self.run.problems, *failure, *self.run.warnings]

    @cached_property
    def errors(self) -> Errors:
        if self.run.errors:  # stored, so that showing a result needs no ArviZ
            return self.run.errors
        if self.draws.is_long and self.run.settings.method == "importance" and not self.solutions:
            return _errors_of_a_long_run(self.draws)
        columns = ((name, self.draws[name]) for name in _WITH_ERRORS)
        labels, populations = self.draws.column("population"), self.draws.categories["population"]
        return Errors(
            {name: 0.0 if is_fixed(values) else self.error(np.log10(values)) for name, values in columns},
            {name: self.error(1.0 * (labels == index)) for index, name in enumerate(populations)},
        )

    def error(self, values: Array) -> float:
        """The numerical error of the mean of ``values``, in the way that this method's draws call for."""
        weights = self.draws.weights
        if self.solutions:
            pieces = np.split(values, np.cumsum([len(part.draws.weights) for part in self.solutions.values()])[:-1])
            variance = 0.0
            for (name, part), piece in zip(self.solutions.items(), pieces, strict=True):
                lever = (part.draws.weights @ piece - weights @ values) * part.run.log_rate_error
                variance += self.run.odds[name].probability ** 2 * (part.error(piece) ** 2 + lever**2)
            return math.sqrt(variance)
        if self.run.chains:
            return diagnostics.chain_error(values.reshape(self.run.chains, -1))
        if self.run.settings.method == "quadrature":
            return diagnostics.replicate_error(values, weights, self.draws.column("replicate"))
        return diagnostics.weighted_error(values, weights)

    def equally_weighted(self) -> dict[str, Array]:
        """Each quantity as (chain, draw): emcee's own chains, or else no more resampled draws than are effective."""
        draws = self.draws
        if self.run.chains:
            return {name: draws.column(name).reshape(self.run.chains, -1) for name in draws.names}
        length = int(np.clip(self.run.diagnostics.ess, *_RESAMPLED)) // _RESAMPLED_CHAINS
        rng = np.random.default_rng(self.run.settings.seed or 0)
        picked = diagnostics.resample(draws.weights, length * _RESAMPLED_CHAINS, rng).reshape(-1, length)
        return {name: draws.column(name)[picked] for name in draws.names}


def _errors_of_a_long_run(draws: Distribution) -> Errors:
    """``weighted_error`` from histograms of the squared weights, which takes one pass over the draws."""

    def error(values: Array, squares: Array, mean: float) -> float:
        return math.sqrt(squares @ (values - mean) ** 2)

    squares, shares = draws.weights**2, draws.shares("population")
    by_population = draws.totals("population", squares)
    return Errors(
        {
            name: 0.0 if is_fixed(values) else error(np.log10(values), summed, draws.measured[name].lg_mean or 0.0)
            for name, (values, summed) in draws.condensed(_WITH_ERRORS, squares).items()
        },
        {name: error(np.eye(len(shares))[i], by_population, shares[name]) for i, name in enumerate(shares)},
    )
