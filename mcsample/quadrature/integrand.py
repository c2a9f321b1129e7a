"""The paper's event rate in its own variables: mass M, fractional distance x and transverse speed v.

    dΓ = 2 n(x) ξ(M) · v Φ_v(v, x) · rE(M, x) · DS  dM dv dx,    Φ_v = (v/σ²) exp(−(v² + v₀²)/2σ²) I₀(v v₀/σ²)

It shares no table with the samplers, and works in km and s.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import i0e

from mcsample.base.constants import DAY, KPC, YEAR, Array
from mcsample.event.problem import Problem
from mcsample.priors.galaxy.kinematics import VelocityTerm
from mcsample.priors.galaxy.model import Members
from mcsample.quadrature.elimination import einstein_radius

_VELOCITY_NODES = 8193  # about 1 pc apart


@dataclass
class Channel:
    """Lenses of one family of one population, in front of sources of one population."""

    members: tuple[int, int]  # the lens's kind, and the source's entry among the populations
    rate: Array  # dΓ / (d ln M d ln v dx dDS) per year; with a given distance, S sums to 1 instead of being per kpc

    def repeated(self, n: int) -> Members:
        return Members(np.full(n, self.members[0]), np.full(n, self.members[1]))


class Integrand:
    """The rate of one problem. Densities are read at each node; velocities, which are smooth, from a fine table."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.galaxy, self.sky = problem, problem.galaxy, problem.solution.sky
        self.reach = problem.sources.reach(self.galaxy)
        position = self.galaxy.sun.position(self.sky, np.linspace(0, self.reach, _VELOCITY_NODES))
        self.motions = [
            [self._motion(term) for term in population.kinematics.terms(*position)]
            for population in self.galaxy.populations
        ]
        self.all_sources = 1.0
        if problem.sources.gamma is not None:
            grid, step = problem.sources.nodes(self.reach, 4096)
            self.all_sources = problem.sources.weights(self.galaxy, self.sky, grid).sum(axis=0) @ step

    def _motion(self, term: VelocityTerm) -> Array:
        """(4, nodes): the term's share, its mean along l and b relative to the Sun, and its variance along one axis."""
        mean, covariance = self.galaxy.sun.across(self.sky, term)
        return np.vstack([term.share, mean, covariance[0]])

    def channels(self, M: Array, x: Array, v: Array, DS: Array) -> Iterator[Channel]:
        DS = np.atleast_1d(DS)
        weights = self.problem.sources.weights(self.galaxy, self.sky, DS) / self.all_sources
        at_source, at_lens = (_Between(D / self.reach, _VELOCITY_NODES) for D in (DS, x * DS))
        behind = [
            (source, [at_source(term) for term in self.motions[source]], weight)
            for source, weight in enumerate(weights)
            if weight.any()
        ]
        sweep = 2 * v * YEAR * DAY * einstein_radius(M, x, DS) * DS * KPC * 1e9 / KPC**3
        observer, ln_mass = (1 - x) * self.sky.earth_velocity[:, None], np.log(M)
        position = self.galaxy.sun.position(self.sky, x * DS)
        for entry, lens in enumerate(self.galaxy.populations):
            number, own = lens.number(*position), [at_lens(term) for term in self.motions[entry]]
            for kind in (kind for kind in self.problem.kinds if self.galaxy.kinds[kind].entry == entry):
                family = self.galaxy.kinds[kind].family
                along = (ln_mass - family.ln_min) / (family.ln_max - family.ln_min)
                masses = _Between(along, len(family.number))(family.number) * ((along >= 0) & (along <= 1))
                for source, theirs, weight in behind:
                    speed_density = sum(
                        a[0] * b[0] * _rice(v, a[1:3] - x * b[1:3] - observer, a[3] + family.kick**2 + x * x * b[3])
                        for a in own
                        for b in theirs
                    )
                    yield Channel((kind, source), weight * number * masses * sweep * v * speed_density)


class _Between:
    """Linear interpolation along a table's last axis, whose nodes lie evenly from 0 to 1. It needs no search."""

    def __init__(self, along: Array, nodes: int) -> None:
        position = np.clip(along, 0, 1) * (nodes - 1)
        self.below = np.minimum(position.astype(np.intp), nodes - 2)
        self.fraction = position - self.below

    def __call__(self, table: Array) -> Array:
        return table.take(self.below, axis=-1) + np.diff(table).take(self.below, axis=-1) * self.fraction


def _rice(v: Array, mean: Array, variance: Array) -> Array:
    drift = np.sqrt(mean[0] ** 2 + mean[1] ** 2)
    return v / variance * np.exp(-((v - drift) ** 2) / (2 * variance)) * i0e(v * drift / variance)
