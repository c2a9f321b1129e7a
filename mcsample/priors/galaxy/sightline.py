"""The event rate along one line of sight, from tables of the model's densities and velocities.

For lens row i and source row j, events with u < 1 occur at the rate

    dΓ = S_j(DS) · n_i(DL) ξ_i(M) · 2 DL² θE μ · p_ij(μ⃗ | DL, DS)  dM d²μ dDL dDS

This is equation (3) of Dominik (2006), with w₀ = 2, r_E = DL θE and v = DL μ, for sources that are spread as S.
For a binary, θE is that of the total mass, and ξ is read at the mass of ``Galaxy.ln_mass``.

An *ellipsoid* is one Gaussian velocity term of one population. A source row is an ellipsoid, and a lens row is an
ellipsoid and a family.
"""

import copy
import math
from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np

from mcsample.base.constants import AU_PER_YEAR, KAPPA, MAS, Array, Numeric
from mcsample.base.geometry import Sky
from mcsample.base.lenses import Lenses
from mcsample.priors.galaxy.distances import CELLS, densities_along
from mcsample.priors.galaxy.ellipsoids import Ellipsoids, determinant, ellipsoids, log_gaussian, log_velocity_density
from mcsample.priors.galaxy.lookup import Lookup
from mcsample.priors.galaxy.model import Galaxy, Members
from mcsample.priors.galaxy.sources import Sources
from mcsample.priors.stars.masses import MASS_NODES, Family

SKY_DENSITY = 1e9 * MAS**2  # takes pc⁻³ kpc³ mas² to a number
_LN_2 = math.log(2 * SKY_DENSITY)  # the paper's w₀, with the units
# A population with less than this share at every distance is left out. It could matter only to an event so rare that
# its result is not to be trusted anyway.
_ABSENT = 1e-16
_MASS_SLACK = 1e-3  # of a node: rounding must not put a family's own least or greatest mass outside it
_ROUGH_STEP = 4  # nodes: a rough rate needs no finer sum
# Sources get a group of their own if they make this share of the events, within this part of the others' depth.
_NOTABLE, _COMPACT = 0.02, 0.3


def solar_einstein_radius(DL: Array, DS: Array) -> Array:
    """r_E in AU of one M☉, and zero behind the source. A lens's rate goes as r_E v, and its optical depth as r_E²."""
    return DL * np.sqrt(KAPPA * (1 / DL - 1 / DS).clip(0))


class Sightline:
    """Tables with a row for each lens or source row, and a column for each ``distance`` of the ``grid``.

    ``kinds`` says which of ``galaxy.kinds`` can be the lens. Each population's lens rows lie together, and so do the
    source rows of each group.

    Attributes:
        ln_mass: the model's own ``Galaxy.ln_mass``.
        ellipsoid_number: (ellipsoids, nodes): objects per pc³.
        ellipsoid_motion, source_motion: (5, rows, nodes): as in ``Ellipsoids``.
        lens_ellipsoid, lens_kind, families, mass_moments: for each lens row. The last is its family's ``moments``.
        kick_variance: (lens rows,): what a natal kick adds to each component of the velocity.
        source_weight: (source rows, nodes): S.
        source_group: for each source row. The commonest population is one group, any compact one such as the nuclear
            disk is another, and the rest are the last.
    """

    def __init__(self, galaxy: Galaxy, sky: Sky, sources: Sources, kinds: Sequence[int]) -> None:
        self.sky, self.sources, self.reach = sky, sources, sources.reach(galaxy)
        self.ln_mass = galaxy.ln_mass
        self.grid, number = densities_along(galaxy, sky, self.reach)
        self.distance = self.grid.distance
        weight = sources.weights(galaxy, sky, self.distance, number)
        allowed = np.zeros(len(number), bool)
        allowed[[galaxy.kinds[index].entry for index in kinds]] = True
        lensing, shining = _present(number * allowed[:, None]), _present(weight)
        lensing = lensing if lensing.any() else allowed

        self._entries = np.flatnonzero(lensing | shining).tolist()
        found = ellipsoids(galaxy, sky, galaxy.sun.position(sky, self.distance), self._entries)
        self._set_ellipsoids(galaxy, number, found)
        self.ellipsoid_population = galaxy.population_of[found.entry]
        self._tabulate_lenses(galaxy, [index for index in kinds if lensing[galaxy.kinds[index].entry]], found)
        chosen = np.flatnonzero(shining[found.entry])
        weight, motion = self._source_tables(chosen, weight, found)
        group = self._source_groups(self.ellipsoid_population[chosen], weight)
        order = np.argsort(group, kind="stable")
        self._source_ellipsoid, self.source_group = chosen[order], group[order]
        self._source_entry = found.entry[self._source_ellipsoid].astype(np.int16)
        self.source_weight, self.source_motion = weight[order], motion.take(order, axis=1)

    def varied(self, galaxy: Galaxy) -> "Sightline":
        """The same rows, in a model that differs in its densities and velocities alone."""
        other = copy.copy(self)
        other.retabulate(galaxy)
        return other

    def retabulate(self, galaxy: Galaxy) -> None:
        """A parameter moves few populations, so only those are redone."""
        position, number = galaxy.sun.position(self.sky, self.distance), self._number.copy()
        pairs = list(zip(galaxy.populations, self._galaxy.populations, strict=True))
        for row, (new, old) in zip(number, pairs, strict=True):
            if (new.mass_density, new.number_density) != (old.mass_density, old.number_density):
                row[:] = new.number(*position)
        found, sun_moves = Ellipsoids(*(table.copy() for table in self._ellipsoids)), galaxy.sun != self._galaxy.sun
        if moved := [at for at in self._entries if sun_moves or pairs[at][0].kinematics != pairs[at][1].kinematics]:
            rows = np.isin(found.entry, moved)
            _, found.share[rows], found.motion[:, rows] = ellipsoids(galaxy, self.sky, position, moved)
        self._set_ellipsoids(galaxy, number, found)
        weight = self.sources.weights(galaxy, self.sky, self.distance, number)
        self.source_weight, self.source_motion = self._source_tables(self._source_ellipsoid, weight, found)
        for name in ("_lookups", "_any_motion"):
            vars(self).pop(name, None)

    def _set_ellipsoids(self, galaxy: Galaxy, number: Array, found: Ellipsoids) -> None:
        self._galaxy, self._number, self._ellipsoids = galaxy, number, found
        self.ellipsoid_number, self.ellipsoid_motion = number[found.entry] * found.share, found.motion

    @cached_property
    def _lookups(self) -> tuple[Lookup, Lookup]:
        """Of the ellipsoids, and of the source rows."""
        return _lookup(self.ellipsoid_number, self.ellipsoid_motion), _lookup(self.source_weight, self.source_motion)

    @cached_property
    def _any_motion(self) -> Lookup:
        """Of the source rows, before their motion was measured."""
        weight = self.sources.weights(self._galaxy, self.sky, self.distance, self._number)
        return _lookup(*self._source_tables(self._source_ellipsoid, weight, self._ellipsoids, measured=False))

    def _tabulate_lenses(self, galaxy: Galaxy, kinds: list[int], found: Ellipsoids) -> None:
        of_entry: dict[int, list[int]] = {}
        for index in kinds:
            of_entry.setdefault(galaxy.kinds[index].entry, []).append(index)
        order, entries = np.argsort(self.ellipsoid_population, kind="stable").tolist(), found.entry.tolist()
        rows = [(ellipsoid, index) for ellipsoid in order for index in of_entry.get(entries[ellipsoid], ())]
        self.lens_ellipsoid = np.array([ellipsoid for ellipsoid, _ in rows])
        self._lens_first = (CELLS * self.lens_ellipsoid).astype(np.int32)
        self.lens_kind = np.array([index for _, index in rows], np.int16)
        self.families = [galaxy.kinds[index].family for _, index in rows]
        self._masses = _mass_tables(tuple(self.families))
        self.mass_moments, self.kick_variance = self._masses.moments, self._masses.kick_variance

    def _source_tables(
        self, chosen: Array, weight: Array, found: Ellipsoids, measured: bool = True
    ) -> tuple[Array, Array]:
        sources, entry = self.sources, found.entry[chosen]
        weight, motion = weight[entry] * found.share[chosen], found.motion.take(chosen, axis=1)
        if sources.gamma is not None:
            distance, step = self.source_steps(CELLS)
            weight /= step @ np.interp(distance, self.distance, weight.sum(axis=0))
        if sources.motion is not None and measured:
            motion, ln_likelihood = self._given_motion(motion, self.distance, 0.0, sources.motion[1])
            weight = weight * np.exp(ln_likelihood)
        if sources.nearest == self.reach:  # one distance, which then needs no interpolation
            weight[:, :-1], motion[:, :, :-1] = weight[:, -1:], motion[:, :, -1:]
        return weight, motion

    def _source_groups(self, population: Array, weight: Array) -> Array:
        distance, step = self.source_steps(CELLS // 8)
        names = np.flatnonzero(np.bincount(population))
        counts = (names[:, None] == population) @ weight[:, self.grid.node(distance).astype(np.intp).clip(0, CELLS)]
        total, first, second = np.array([step, step * distance, step * distance**2]) @ counts.T + 1e-300
        variance = second / total - (first / total) ** 2
        commonest = total.argmax()
        apart = (total > _NOTABLE * total.sum()) & (variance < _COMPACT**2 * variance[commonest] - 1e-9)
        apart[commonest] = False
        group = np.where(apart, np.cumsum(apart), apart.sum() + 1)
        group[commonest] = 0
        return group[np.searchsorted(names, population)]

    def members(self, lens: Array, source: Array) -> Members:
        """What the draws in these lens and source rows are."""
        # Not ``take``, which would copy a long run's rows into wider integers.
        return Members(self.lens_kind[lens], self._source_entry[source], (lens, source))

    def rows_of(self, members: Members, lens_term: Array, source_term: Array) -> tuple[Array, Array]:
        """The reverse, given which of its population's velocity terms each star has."""
        return _row(self.lens_kind, members.lens, lens_term), _row(self._source_entry, members.source, source_term)

    def source_nodes(self, n: int) -> tuple[Array, Array]:
        """Source distances and weights for integrating over S, with any measured motion's likelihood in the weights."""
        distance, step = self.source_steps(n)
        return distance, step * np.interp(distance, self.distance, self.source_weight.sum(axis=0))

    def source_steps(self, n: int) -> tuple[Array, Array]:
        """As ``Sources.nodes``, but the ``n`` steps crowd as the grid's nodes do."""
        sources = self.sources
        if sources.nearest == self.reach:
            return np.array([self.reach]), np.ones(1)
        first = float(self.grid.node(np.array(sources.nearest)))
        edges = np.interp(first + (CELLS - first) / n * np.arange(n + 1), np.arange(CELLS + 1), self.distance)
        distance, step = (edges[1:] + edges[:-1]) / 2, edges[1:] - edges[:-1]
        return distance, step * sources.density(distance) if sources.density else step

    def lenses_at(self, distance: Array) -> tuple[Array, Array]:
        """``ellipsoid_number`` (n, k) and ``ellipsoid_motion`` (5, n, k), as ``log_rate`` reads them."""
        return self._read(self._lookups[0], len(self.ellipsoid_number), distance)

    def sources_at(self, distance: Array) -> tuple[Array, Array]:
        """Likewise ``source_weight`` and ``source_motion``."""
        return self._read(self._lookups[1], len(self.source_weight), distance)

    def _read(self, lookup: Lookup, rows: int, distance: Array) -> tuple[Array, Array]:
        with np.errstate(invalid="ignore"):  # as in ``Lookup``, NaN means zero
            ln_number, *motion = lookup(CELLS * np.arange(rows)[:, None], self.grid.node(distance)[None])
        return np.fmax(np.exp(ln_number), 0), np.array(motion)

    def log_rate(self, lenses: Lenses, lens: Array, source: Array) -> Array:
        """ln dΓ / (d ln M d ln π_rel d ln μ dφ dDS), per year, for the given rows; φ is the direction of motion.

        Since d²μ = μ² d ln μ dφ and dDL = DL² π_rel d ln π_rel, this is ln of 2 S n (M ξ) DL⁴ π_rel θE μ³ p(μ⃗).
        A given source distance has S_j summing to 1. Where the rate is zero the result is −∞ or NaN. Single precision
        serves, since only logarithms can be extreme.
        """
        DL, DS, mu, along_l, along_b = (_single(lenses[name]) for name in ("DL", "DS", "mu_rel", "along_l", "along_b"))
        ln_pi_rel, ln_thetaE, ln_mu = (_single(lenses.ln(name)) for name in ("pi_rel", "thetaE", "mu_rel"))
        ln_DL, x, v, kick = np.log(DL), DL / DS, mu * DL, self.kick_variance.take(lens)

        ln_mass_function = self._masses(_single(self.ln_mass(lenses)), lens)
        ln_lenses, *lens_motion = self._lookups[0](self._lens_first.take(lens), self.grid.node(np.atleast_1d(DL)))
        ln_sources, *source_motion = self.sources_of(lenses, source, DS)
        ln_sources[lenses["DS"] > self.reach * (1 + 1e-12)] = -np.inf
        ln_p_mu = 2 * ln_DL + log_velocity_density([v * along_l, v * along_b], x, lens_motion, source_motion, kick)

        return (
            _LN_2 + ln_sources + ln_lenses + ln_mass_function + 4 * ln_DL + ln_pi_rel + ln_thetaE + 3 * ln_mu + ln_p_mu
        )

    def sources_of(self, lenses: Lenses, source: Array, DS: Array) -> list[Array]:
        """ln S, and the five of ``Ellipsoids.motion``, in each lens's row of sources."""
        place = source * CELLS, self.grid.node(np.atleast_1d(DS))
        if not self.sources.tie:
            return self._lookups[1](*place)
        ln_sources, *motion = self._any_motion(*place)
        given, ln_likelihood = self._given_motion(np.array(motion)[:, None], DS, *self.sources.tie(lenses))
        return [_single(each[0]) for each in (ln_sources + ln_likelihood, *given)]

    def _given_motion(self, motion: Array, DS: Array, shift: Numeric, error: Array) -> tuple[Array, Array]:
        """The sources' motions (5, rows, n) once theirs is measured, and ln of that measurement's density."""
        assert self.sources.motion
        seen = self.sources.motion[0][:, None] + shift - self.sky.earth_velocity[:, None] / (AU_PER_YEAR * DS)
        powers, upper = np.atleast_1d(DS) ** np.array([1, 1, 2, 2, 2])[:, None, None], ([0, 0, 1], [0, 1, 1])
        proper, noise = motion / powers, error[upper][:, None, None]
        (ll, lb, bb), offset = proper[2:] + noise, seen[:, None] - proper[:2]
        gain = np.einsum("ij,jk...->ik...", error, np.array([[bb, -lb], [-lb, ll]]) / determinant(ll, lb, bb))
        mean = seen[:, None] - np.einsum("ij...,j...->i...", gain, offset)
        narrowed = noise - np.einsum("ij...,jk->ik...", gain, error)[upper]
        return np.concatenate([mean, narrowed]) * powers, log_gaussian(ll, lb, bb, *offset)

    def optical_depth(self, DS: Array) -> Array:
        """(lens rows, n): τ = ∫ n π ⟨r_E²⟩ dDL, for sources at each of ``DS``."""
        return math.pi * self.mass_moments[:, 2:] * self._column(DS, power=2, step=1)

    def rough_rate(self, DS: Array) -> Array:
        """(n,): Γ = ∫ 2 n ⟨r_E⟩ v dDL per year, to a factor of about 2, taking every lens to cross at 200 km/s."""
        return 2 * 200 / AU_PER_YEAR * self.mass_moments[:, 1] @ self._column(DS, power=1, step=_ROUGH_STEP)

    def _column(self, DS: Array, power: int, step: int) -> Array:
        """(lens rows, n): ∫ n r_E^power dDL for one M☉, by the trapezoid rule over every ``step``-th node."""
        DL = self.distance[::step]
        number = self.ellipsoid_number[:, ::step] * np.convolve(DL[1:] - DL[:-1], [0.5, 0.5])
        return SKY_DENSITY * (number @ solar_einstein_radius(DL[:, None], DS) ** power)[self.lens_ellipsoid]


def sightline(galaxy: Galaxy, sky: Sky, sources: Sources, kinds: Sequence[int]) -> Sightline:
    """Events in one place share their tables, if they have the same sources."""
    if not (sources.motion or sources.density or sources.likeness):
        sources = _plain_sources(sources.population, sources.nearest, sources.farthest, sources.gamma)
    return _shared(galaxy, sky, sources, tuple(kinds))


_plain_sources, _shared = lru_cache(maxsize=4)(Sources), lru_cache(maxsize=4)(Sightline)


def _row(owners: Array, owner: Array, term: Array) -> Array:
    """Of the rows that have an owner, the ``term``-th. One too rare to have any rows takes a neighbour's."""
    order = np.argsort(owners, kind="stable")
    return order.take(np.searchsorted(owners[order], owner) + term, mode="clip")


def _single(values: Array) -> Array:
    return np.asarray(values, np.float32)


def _present(table: Array) -> Array:
    return (table > _ABSENT * table.sum(axis=0)).any(axis=1)


def _lookup(number: Array, motion: Array) -> Lookup:
    """ln of the number, and the motion. Of that, only the mean along l changes quickly, with the rotation."""
    return Lookup([_log(number), motion[0]], list(motion[1:]))


def _log(table: Array) -> Array:
    with np.errstate(divide="ignore"):
        return np.log(table)


class _MassTables:
    """What the lens rows' families say, which is the same on every line of sight."""

    def __init__(self, families: tuple[Family, ...]) -> None:
        distinct = list(dict.fromkeys(families))
        self._number = Lookup([_log(np.array([family.number for family in distinct]))])
        self._first = np.array([distinct.index(family) * self._number.cells for family in families], np.int32)
        self._start = np.array([family.ln_min for family in families], np.float32)
        self._scale = np.array([(MASS_NODES - 1) / (f.ln_max - f.ln_min) for f in families], np.float32)
        self.kick_variance = np.array([(family.kick / AU_PER_YEAR) ** 2 for family in families], np.float32)
        self.moments = np.array([family.moments for family in families])

    def __call__(self, ln_mass: Array, lens: Array) -> Array:
        """ln of the number per ln M."""
        position = (ln_mass - self._start.take(lens)) * self._scale.take(lens)
        (ln_number,) = self._number(self._first.take(lens), position)
        ln_number[(position < -_MASS_SLACK) | (position > MASS_NODES - 1 + _MASS_SLACK)] = -np.inf
        return ln_number


_mass_tables = lru_cache(maxsize=8)(_MassTables)
