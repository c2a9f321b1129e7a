"""All that is measured of one event, as one function Ψ."""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeVar

import numpy as np

from mcsample.base.constants import Array, Numeric
from mcsample.base.errors import InputError
from mcsample.base.lenses import (
    COMPANION,
    MOTION,
    ORBITAL_RATES,
    PARALLAXES,
    POWERS,
    SOURCE_MOTION,
    Lenses,
    combine,
    independent,
)
from mcsample.likelihoods.chain import Chain
from mcsample.likelihoods.covariance import Correlation
from mcsample.likelihoods.measurements import Exact, Gaussian, Limits, Measurement

_PARALLAX = ("piE", *PARALLAXES[0], *PARALLAXES[1])
OBSERVABLES = ("tE", *_PARALLAX, "thetaE", "rho", "tstar", "rho2", "mu_rel", *MOTION, "mu_hel", "direction")
SOURCE_PRIORS = ("DS", "theta_star", "R_star")
ASTROMETRY = ("source_parallax", *SOURCE_MOTION)  # the source's. Its motion is here only in a chain
OF_COMPANION = (*COMPANION, *ORBITAL_RATES)
_TYPICAL_COMPONENT = 0.08  # of a parallax
_TYPICAL_ANGLE = 144.0  # degrees: directions are then as sparse as a typical logarithm

_Form = TypeVar("_Form", Exact, Gaussian, Limits)


@dataclass(frozen=True, eq=False)
class Likelihood:
    """Ψ, with each Gaussian at height 1, each exact value a δ-function, and a chain at unit area.

    ``measurements`` also holds what is known of the source (``SOURCE_PRIORS``, ``ASTROMETRY``) and the companion.
    """

    measurements: Mapping[str, Measurement]
    correlation: Correlation
    chain: Chain | None = None
    _regressions: dict[tuple[str, ...], tuple[Array, float]] = field(default_factory=dict, init=False, repr=False)

    def having(self, form: type[_Form]) -> dict[str, _Form]:
        """The measurements of one form, the companion's aside."""
        return {name: m for name, m in self.measurements.items() if isinstance(m, form) and name not in OF_COMPANION}

    @property
    def draws(self) -> Mapping[str, Array]:
        """The chain's columns, if there is one."""
        return self.chain.draws if self.chain else {}

    @cached_property
    def known(self) -> frozenset[str]:
        """The names of all that is measured, in the chain or apart from it."""
        return frozenset({*self.measurements, *self.draws})

    @cached_property
    def chained(self) -> list[str]:
        return [name for name in self.draws if name not in OF_COMPANION]

    @cached_property
    def motion(self) -> list[str]:
        """What is measured of the companion's orbital motion. A factor weighs it, and ``log_density`` does not."""
        return [name for name in ORBITAL_RATES if name in self.known]

    @cached_property
    def valued(self) -> list[str]:
        """What has a value rather than a limit: the exact, then the chain's columns, then the most precise first.

        A Gaussian of the source's parallax is left out, since the line of sight's tables follow that.
        """
        gaussians = {name: known for name, known in self.having(Gaussian).items() if name not in ASTROMETRY}
        by_precision = sorted(gaussians, key=lambda name: gaussians[name].sigma / self.size(name))
        return [*self.having(Exact), *self.chained, *by_precision]

    @cached_property
    def parallax(self) -> tuple[str, str]:
        """The names of the two components, of which one or both may be measured."""
        return PARALLAXES[any(name in self.known for name in PARALLAXES[1])]

    @cached_property
    def lone_component(self) -> str | None:
        """A component of the parallax that has a value when the other has none."""
        known = {*self.having(Exact), *self.having(Gaussian), *self.chained}.intersection(self.parallax)
        return known.pop() if len(known) == 1 else None

    @cached_property
    def redundant(self) -> list[str]:
        """The values that follow from those before them in ``valued``."""
        kept: list[str] = []
        redundant = []
        for name in self.valued:
            if name in POWERS or (name == self.parallax[0] and not self.lone_component):
                product = name if name in POWERS else "piE"
                if independent([*kept, product]):
                    kept.append(product)
                else:
                    redundant.append(name)
        return redundant

    def size(self, name: str) -> float:
        """A typical, positive value: for a component, that of its vector."""
        if name == "direction":
            return _TYPICAL_ANGLE
        if name == self.lone_component:
            return math.hypot(self._rms(name), _TYPICAL_COMPONENT)
        parts = next((vector for vector in (self.parallax, MOTION) if name in vector), [name])
        return math.hypot(*map(self._rms, parts))

    def typical(self, name: str) -> float:
        """As ``size``, but the geometric mean of two limits."""
        known = self.measurements.get(name)
        return math.sqrt(known.min * known.max) if isinstance(known, Limits) else self.size(name)

    def _rms(self, name: str) -> float:
        if self.chain and name in self.chain.draws:
            return math.sqrt(self.chain.weights @ self.chain.draws[name] ** 2)
        known = self.measurements[name]
        return 0.0 if isinstance(known, Limits) else math.hypot(known.value, known.sigma / 2)

    def conditional(self, name: str, given: Mapping[str, Numeric]) -> Gaussian:
        """The Gaussian of ``name``, once the quantities that it is correlated with have the ``given`` values."""
        own = self.measurements[name]
        assert isinstance(own, Gaussian)
        others = [other for other in self.correlation.names if other in given and other != name]
        if name not in self.correlation.names or not others:
            return own
        if (key := (name, *others)) not in self._regressions:
            matrix = self.correlation.among(list(key))
            slopes = np.linalg.solve(matrix[1:, 1:], matrix[0, 1:])
            self._regressions[key] = slopes, math.sqrt(1 - slopes @ matrix[0, 1:])
        slopes, narrowing = self._regressions[key]
        deviations = [self.conditional(other, {}).deviation(given[other]) for other in others]
        return own.moved(combine(0.0, slopes, deviations), narrowing)

    def without(self, names: Collection[str]) -> "Likelihood":
        """Ψ of the other measurements. A chain stays whole."""
        kept = [name for name in self.correlation.names if name not in names]
        measurements = {name: known for name, known in self.measurements.items() if name not in names}
        return Likelihood(measurements, self.correlation.of(kept), self.chain)

    def with_measurements(self, measurements: Mapping[str, Measurement]) -> "Likelihood":
        """Ψ with these, uncorrelated, in place of any of the same names."""
        rest = self.without(measurements)
        return Likelihood({**rest.measurements, **measurements}, rest.correlation, self.chain)

    def log_density(self, lenses: Lenses, satisfied: Iterable[str] = ()) -> Numeric:
        """ln Ψ of the Gaussians and the limits. The lenses are known to lie within the limits named in ``satisfied``.

        A Gaussian on the source is a prior, so it comes as a density in the logarithm of its quantity.
        """
        total: Numeric = 0.0
        seen: dict[str, Array] = {}
        for name in self.having(Gaussian):
            total = total + self.conditional(name, seen).log_density(lenses[name])
            seen[name] = lenses[name]
            if name in SOURCE_PRIORS:
                total = total + lenses.ln(name) - math.log(self.conditional(name, {}).area())
        for name, limits in self.having(Limits).items():
            total = total + (limits.log_shape if name in satisfied else limits.log_density)(lenses[name])
        return total

    def log_area(self) -> float:
        """ln ∫ Ψ over the observables, the source's parallax and the orbital motion, that have Gaussians."""
        names = [name for name in self.having(Gaussian) if name in (*OBSERVABLES, "source_parallax")]
        names += [name for name in ORBITAL_RATES if isinstance(self.measurements.get(name), Gaussian)]
        correlated = self.correlation.among([name for name in names if name in self.correlation.names])
        return sum(math.log(self.conditional(name, {}).area()) for name in names) + np.linalg.slogdet(correlated)[1] / 2

    def require_consistent_exact_values(self) -> "Likelihood":
        """Ψ without the exact values that follow from other exact ones, which they must agree with."""
        exact = self.having(Exact)
        pinned = [*exact, *self.chained]
        surplus = [name for name in self.redundant if name in pinned]
        logs = {name: math.log(known.value) for name, known in exact.items() if name in POWERS and name not in surplus}
        for name in surplus:
            if name not in exact or name not in POWERS or set(self.parallax) & set(pinned):
                raise InputError(f"{name} follows from the others among {', '.join(pinned)}; leave one out")
            slopes = np.linalg.lstsq(np.array([POWERS[other][1] for other in logs]).T, POWERS[name][1])[0]
            implied = POWERS[name][0] * math.exp(slopes @ [ln - math.log(POWERS[n][0]) for n, ln in logs.items()])
            if abs(implied / exact[name].value - 1) > 0.005:
                raise InputError(
                    f"observed.{name} is exactly {exact[name].value:g}, but the other exact values make it "
                    f"{implied:.5g}; leave one out, or give them errors"
                )
        return self.without(surplus) if surplus else self
