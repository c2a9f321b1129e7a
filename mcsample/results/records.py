"""Frozen records of a run: what was asked, how it went, and how it compares with another method."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from mcsample.base.constants import Array, Spec


@dataclass(frozen=True)
class Settings:
    """The options of ``infer`` that decide the draws. Only a quadrature can lack a seed."""

    method: str
    uncertainty: str
    ess: int
    seed: int | None


@dataclass(frozen=True)
class Diagnostics:
    """docs/reference/results.md explains each. None: it does not apply to this method or this event."""

    ess: float
    draws: int | None = None
    pareto_k: float | None = None
    ess_tail: float | None = None
    r_hat: float | None = None
    walkers: int | None = None
    acceptance: float | None = None
    chain_draws: int | None = None
    chain_ess: float | None = None


@dataclass(frozen=True)
class Errors:
    """Numerical errors: of some quantities' mean lg, and of each population's probability."""

    mcse: Mapping[str, float]
    population_mcse: Mapping[str, float]


@dataclass(frozen=True)
class Comparison:
    """One figure by two methods. ``z`` is their difference over its numerical ``error``."""

    what: str
    value: float
    reference: float
    error: float
    z: float


@dataclass(frozen=True)
class Check:
    """The verdict of a second method."""

    against: str
    passed: bool
    threshold: float
    worst: str
    note: str
    compared: tuple[Comparison, ...]


@dataclass(frozen=True)
class Odds:
    """A solution's share: by the model alone (``galaxy_weight``), and with its Δχ² and prior ``odds`` too."""

    delta_chi2: float
    galaxy_weight: float
    galaxy_weight_error: float
    probability: float
    probability_error: float
    odds: float = 1.0


@dataclass(frozen=True)
class Inputs:
    """The event and the model in full. A stored result opens without building either, and so needs no plugin."""

    event: Spec
    galaxy: Spec


@dataclass(frozen=True)
class Run:
    """All of a result but its draws.

    Attributes:
        log_rate: ln ∫ Ψ dΓ per source per year. None for several solutions together, and for a ``mixture``.
        chains: the number of equally long emcee ensembles, one after another in the draws; otherwise 0.
        problems: why the result is not to be trusted.
        solution: the name of the degenerate solution that this is, if it is one.
        rare: the event lies in the model's far tails, where a sampler can miss a mode.
        odds: by name, if this combines several solutions.
        model_share: of the variance of lg M, from the model's uncertain parameters, if it has any.
        model_moments: what that was worked out from, by which solutions are combined. A file does not hold it.
        errors, versions: as a file holds them. A fresh result works them out when they are needed.
    """

    name: str
    galaxy: str
    settings: Settings
    diagnostics: Diagnostics
    log_rate: float | None
    log_rate_error: float
    chains: int = 0
    problems: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    solution: str = ""
    rare: bool = False
    odds: Mapping[str, Odds] = field(default_factory=dict)
    model_share: float | None = None
    model_moments: Array | None = field(default=None, compare=False)
    check: Check | None = None
    errors: Errors | None = None
    versions: Mapping[str, str] | None = None
