"""Frozen records of a fit to a survey: of a population, or of the planets' occurrence."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from mcsample.base.constants import Array, Json, Spec
from mcsample.base.errors import InputError
from mcsample.event.survey import Tables, held_values
from mcsample.priors.parameters.declared import declared
from mcsample.priors.parameters.fitted import fitted_model

BAND = (0.025, 0.16, 0.5, 0.84, 0.975)
REJECTED = 0.01  # a p-value below which a survey is said to reject a model
_QUANTILES = ("q025", "q16", "q50", "q84", "q975")


@dataclass(frozen=True)
class FitSettings:
    """The options of ``fit_population`` that decide the draws."""

    ess: int
    seed: int


@dataclass(frozen=True)
class Described:
    """A free parameter: ``symbol`` is LaTeX, and ``model`` is its value before the fit, if it had one."""

    symbol: str
    meaning: str
    model: float | None
    prior: str


@dataclass(frozen=True)
class FitDiagnostics:
    """docs/reference/surveys.md explains each. Those of the chains are None if nothing is free."""

    log_likelihood_variance: float
    log_likelihood_offset_variance: float
    rounds: int
    ess: float | None
    ess_tail: float | None
    r_hat: float | None


@dataclass(frozen=True)
class Verdict:
    """One posterior predictive test, with its mean statistic for the survey and for those drawn from the fit."""

    name: str
    p_value: float
    statistic: float
    expected: float


@dataclass(frozen=True)
class Goodness:
    """``p_value`` is the least of the tests', times their number."""

    p_value: float | None
    tests: tuple[Verdict, ...]


@dataclass(frozen=True)
class Histogram:
    """Counts of timescales, or of ranks. ``band`` has the ``BAND`` quantiles of surveys drawn from the fit."""

    name: str
    edges: list[list[float]]
    observed: list[float]
    band: list[list[float]]
    unfitted: list[float] | None


@dataclass(frozen=True)
class Curve:
    """The ``BAND`` quantiles of dN/dlg M for each object born, or of the relative chance of being a host."""

    name: str
    mass: list[float]
    band: list[list[float]]
    unfitted: list[float]
    hosts: bool = False


@dataclass(frozen=True)
class FoundPlanet:
    """A planet: its 16%, 50% and 84% points in the law's variables, and its chance of lying ``inside`` the range.

    The points are under the ``fitted`` law, unless the planet has no part in the fit, or the fit is of an early format.
    """

    event: str
    place: str
    separation: list[float]
    mass: list[float]
    inside: float
    counts: bool
    fitted: bool = False
    host_mass: list[float] | None = None


@dataclass(frozen=True)
class Occurrence:
    """What only a fit of planets has.

    Attributes:
        variables: by name, the edges of the range or of the bins.
        sensitivity: the efficiency summed over the events, in the cells between ``edges``.
        held: the law's parameters that did not vary, each with its value as ``model``.
        upper_limit: on the planets per star, at 95%, if none was found.
        within: the sum of the planets' chances of lying within the range, if the fit holds it.
    """

    variables: Mapping[str, list[float]]
    edges: list[list[float]]
    sensitivity: list[list[float]]
    planets: list[FoundPlanet]
    held: Mapping[str, Described]
    upper_limit: float | None
    within: float | None = None

    @property
    def counted(self) -> int:
        return sum(each.counts for each in self.planets)


@dataclass(frozen=True)
class FitRun:
    """All of a fit but its draws and inputs. ``problems`` say why it is not to be trusted."""

    name: str
    galaxy: str
    settings: FitSettings
    events: int
    fields: int
    parameters: Mapping[str, Described]
    diagnostics: FitDiagnostics
    goodness: Goodness
    problems: tuple[str, ...]
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    histograms: tuple[Histogram, ...]
    curves: tuple[Curve, ...]
    versions: Mapping[str, str] | None = None
    occurrence: Occurrence | None = None
    crowding: Sequence[Json] = ()


@dataclass(frozen=True, eq=False)
class FitInputs:
    """The survey and the model in full. ``drawn_from`` is the model with the survey's fixed parameters set."""

    survey: Spec
    tables: Tables
    galaxy: Spec
    drawn_from: Spec


@dataclass(frozen=True, eq=False)
class Fit:
    """``draws`` has each free parameter as (chain, draw)."""

    run: FitRun
    draws: Mapping[str, Array]
    inputs: FitInputs

    @property
    def warnings(self) -> list[str]:
        """The reasons for distrust, and then the rest."""
        return [*self.run.problems, *self.run.warnings]

    @property
    def held(self) -> dict[str, float]:
        """The parameters that did not vary, and their values."""
        if self.run.occurrence:
            return {name: about.model or 0.0 for name, about in self.run.occurrence.held.items()}
        return held_values(self.inputs.survey, self.inputs.galaxy)

    def about(self, name: str) -> Described:
        """A parameter, free or held."""
        if self.run.occurrence or name in self.run.parameters:
            return {**self.run.parameters, **(self.run.occurrence.held if self.run.occurrence else {})}[name]
        parameter = declared(self.inputs.galaxy, name)
        return Described(parameter.symbol, parameter.meaning, self.held[name], "held")

    def statistics(self, name: str) -> dict[str, float]:
        values = self.draws[name]
        quantiles = dict(zip(_QUANTILES, np.quantile(values, BAND).tolist(), strict=True))
        return {"mean": float(values.mean()), "sd": float(values.std()), **quantiles}

    def correlations(self) -> dict[str, dict[str, float]]:
        if not self.draws:
            return {}
        matrix = np.atleast_2d(np.corrcoef([values.ravel() for values in self.draws.values()]))
        rows = [dict(zip(self.draws, row, strict=True)) for row in matrix.tolist()]
        return dict(zip(self.draws, rows, strict=True))

    def as_model(self) -> Json:
        """The tables of the model that integrates over this fit."""
        if self.run.occurrence:
            raise InputError(f"{self.run.name} is a fit of planets' occurrence, and no model of the Galaxy")
        return fitted_model(self.inputs.drawn_from, self.run.name, self.draws, self.held, self.run.problems)
