"""The paper's event rate in its own variables: mass M, fractional distance x, and transverse velocity v⃗ = (v, φ).

    dΓ = 2 S(DS) n(x) ξ(M) · v Φ(v⃗; x, DS) · rE(M, x) · DS  dM v dv dφ dx dDS

It is a sum over the kinds of lens, the populations of sources, and the Gaussian terms of both their velocities. For one
pair of terms Φ is the Gaussian of v⃗ = v⃗_lens − x v⃗_source − (1 − x) v⃗_observer, which the paper takes as isotropic.

It shares no table with the samplers, and works in km and s.
"""

import math
from typing import NamedTuple

import numpy as np

from mcsample.base.constants import AU_PER_YEAR, DAY, KPC, YEAR, Array
from mcsample.base.lenses import Lenses
from mcsample.factors.problem import Problem
from mcsample.priors.galaxy.model import Members
from mcsample.quadrature.elimination import einstein_radius

_STEP, _LEAST_NODES = 0.004, 1025  # kpc between the tables' nodes, at most: the nuclear disk's scale is twenty of them


class Encounters(NamedTuple):
    """Lenses in front of sources, each with one term of its velocities.

    Attributes:
        number: S n, in lenses per pc³. With a given distance, S sums to 1 instead of being per kpc.
        mean, covariance: of v⃗, in km/s: (2, n) along l and b, and (3, n) as (ll, lb, bb).
    """

    members: Members
    number: Array
    mean: Array
    covariance: Array


class Integrand:
    """The rate of one problem. A *lens* is a kind with one term of its velocities; a *source* is a population with one.

    Attributes:
        lens_kind: each lens's index into ``galaxy.kinds``.
        source_entry: each source's index into ``galaxy.populations``.
        number, source_number: n (populations, nodes) and S (sources, nodes), at each of ``distance``.
    """

    def __init__(self, problem: Problem) -> None:
        galaxy, sources, sky = problem.galaxy, problem.sources, problem.solution.sky
        self._ln_mass = galaxy.ln_mass
        self._reach, self._observer = sources.reach(galaxy), sky.earth_velocity[:, None]
        self.distance = np.linspace(0, self._reach, _LEAST_NODES + int(self._reach / _STEP))
        position = galaxy.sun.position(sky, self.distance)
        terms = [
            (entry, np.vstack([term.share, *galaxy.sun.across(sky, term)]))
            for entry, population in enumerate(galaxy.populations)
            for term in population.kinematics.terms(*position)
        ]
        # (6, terms, nodes): the term's share, its mean relative to the Sun, and its covariance.
        entries, table = np.array([entry for entry, _ in terms]), np.stack([own for _, own in terms], axis=1)

        weights = sources.weights(galaxy, sky, self.distance)
        if sources.gamma is not None:
            grid, step = sources.nodes(self._reach, 4096)
            weights /= sources.weights(galaxy, sky, grid).sum(axis=0) @ step
        shining = np.flatnonzero(weights[entries].any(axis=1))
        self.source_entry, self._sources = entries[shining], table.take(shining, axis=1)
        self._sources[0] *= weights[self.source_entry]
        self._any_motion, self._seen = self._sources, sources.motion[0][:, None] if sources.motion else np.zeros(0)
        self._term = (np.arange(len(entries)) - np.searchsorted(entries, entries)).astype(np.int8)
        self._source_term = self._term[shining]
        if sources.motion:
            self._sources = _given_motion(self._sources, AU_PER_YEAR * self.distance, self._seen, sources.motion[1])
        self.source_number = self._sources[0]

        self.number = np.array([population.number(*position) for population in galaxy.populations])
        table[0] *= self.number[entries]
        self._lenses = table
        self.lens_kind, self._lens_term = np.array(
            [(kind, term) for kind in problem.kinds for term in np.flatnonzero(entries == galaxy.kinds[kind].entry)]
        ).T
        families = [kind.family for kind in galaxy.kinds]
        self._masses = np.array([[family.number for family in families]])
        self._ln_min, self._ln_max, self._kick = np.array([(f.ln_min, f.ln_max, f.kick) for f in families]).T
        q = problem.solution.mass_ratio
        ends = (0, len(q.lighter)) if q.varies else (q.typical, q.typical)
        self._ln_heavier = [galaxy.ln_total_over_mass(ratio) for ratio in ends]

    def mass_range(self, lenses: Array) -> tuple[float, float]:
        """The least and the greatest ln M of any of these lenses, with its companions."""
        kinds = self.lens_kind[lenses]
        return self._ln_min[kinds].min() + self._ln_heavier[0], self._ln_max[kinds].max() + self._ln_heavier[1]

    def mass_function(self, kind: Array, ln_mass: Array) -> Array:
        """M ξ(M): the number per ln M, for each object of the population."""
        along = (ln_mass - self._ln_min.take(kind)) / (self._ln_max - self._ln_min).take(kind)
        return _interpolate(self._masses, kind, along)[0] * ((along >= 0) & (along <= 1))

    def terms(self, lens: Array, source: Array) -> tuple[Array, Array]:
        """Which of its population's velocity terms each has."""
        return self._term.take(self._lens_term.take(lens)), self._source_term.take(source)

    def pairs(self, lens: Array, source: Array, x: Array, DS: Array, tie: tuple[Array, ...] = ()) -> Encounters:
        """``tie`` is what ``Sources.tie`` gives for these lenses."""
        kind = self.lens_kind.take(lens)
        near = _interpolate(self._lenses, self._lens_term.take(lens), x * DS / self._reach)
        far = _interpolate(self._any_motion if tie else self._sources, source, DS / self._reach)
        if tie:
            far = _given_motion(far[:, None], AU_PER_YEAR * DS, self._seen + tie[0], tie[1])[:, 0]
        covariance = near[3:] + x * x * far[3:]
        covariance[::2] += self._kick.take(kind) ** 2
        mean = near[1:3] - x * far[1:3] - (1 - x) * self._observer
        return Encounters(Members(kind, self.source_entry.take(source)), near[0] * far[0], mean, covariance)

    def rate(self, pairs: Encounters, lenses: Lenses) -> Array:
        """dΓ / (d ln M d ln v dφ dx dDS) per year."""
        M, x, v, DS = (lenses[name] for name in ("M", "x", "v", "DS"))
        heading = np.array([lenses["along_l"], lenses["along_b"]])
        sweep = 2 * v * YEAR * DAY * einstein_radius(M, x, DS) * DS * KPC * 1e9 / KPC**3
        velocities = v * v * _gaussian(v * heading - pairs.mean, pairs.covariance)
        return pairs.number * self.mass_function(pairs.members.lens, self._ln_mass(lenses)) * sweep * velocities


def _interpolate(table: Array, row: Array, along: Array) -> Array:
    """(k, n), linearly from a table (k, rows, nodes) whose nodes lie evenly from 0 to 1. It needs no search."""
    nodes, flat = table.shape[-1], table.reshape(len(table), -1)
    position = np.clip(along, 0, 1) * (nodes - 1)
    below = np.minimum(position.astype(np.intp), nodes - 2)
    index = row * nodes + below
    lower = flat.take(index, axis=1)
    return lower + (flat.take(index + 1, axis=1) - lower) * (position - below)


def _gaussian(offset: Array, covariance: Array) -> Array:
    (l, b), (ll, lb, bb) = offset, covariance
    area = ll * bb - lb * lb
    return np.exp(-0.5 * (bb * l * l - 2 * lb * l * b + ll * b * b) / area) / (2 * math.pi * np.sqrt(area))


def _given_motion(table: Array, speed: Array, measured: Array, error: Array) -> Array:
    """The sources' table after a measurement of their proper motion, whose density per (mas/yr)² joins their number.

    ``speed`` (nodes,) is the km/s that 1 mas/yr amounts to.
    """
    upper, square = ([0, 0, 1], [0, 1, 1]), np.array([[0, 1], [1, 2]])
    mean, prior = table[1:3], table[3:]
    offset, noise = measured[:, None] * speed - mean, error[upper][:, None, None] * speed**2
    ll, lb, bb = total = prior + noise
    gain = np.einsum("ij...,jk...->ik...", prior[square], np.array([[bb, -lb], [-lb, ll]]) / (ll * bb - lb * lb))
    number = table[:1] * _gaussian(offset, total) * speed**2
    narrowed = np.einsum("ij...,jk...->ik...", gain, noise[square])[upper]
    return np.concatenate([number, mean + np.einsum("ij...,j...->i...", gain, offset), narrowed])
