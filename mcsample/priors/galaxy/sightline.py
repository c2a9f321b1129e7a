"""The event rate along one line of sight, from tables of the model's densities and velocities.

For lens row i and source row j, events with u < 1 occur at the rate

    dΓ = S_j(DS) · n_i(DL) ξ_i(M) · 2 DL² θE μ · p_ij(μ⃗ | DL, DS)  dM d²μ dDL dDS

For a binary, θE is that of the total mass, and ξ is read at the mass of ``Galaxy.ln_mass``.

A *stream* is one Gaussian velocity term of one population. A source row is a stream, and a lens row is a stream and a
family.
"""

import copy
import math
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from mcsample.base.constants import AU_PER_YEAR, KAPPA, MAS, Array
from mcsample.base.geometry import Sky
from mcsample.base.lenses import Lenses
from mcsample.priors.galaxy.lookup import Lookup
from mcsample.priors.galaxy.model import Galaxy, Members
from mcsample.priors.galaxy.ruler import CELLS, Ruler
from mcsample.priors.galaxy.sources import Sources
from mcsample.priors.galaxy.streams import Streams, determinant, quadratic, streams
from mcsample.priors.stars.masses import MASS_NODES, Family

SKY_DENSITY = 1e9 * MAS**2  # takes pc⁻³ kpc³ mas² to a number
_LN_CONSTANT = math.log(SKY_DENSITY * math.sqrt(KAPPA) / math.pi)
_LINEAR = ("DL", "DS", "mu_rel", "along_l", "along_b")
# A population with less than this share at every distance is left out. It could matter only to an event so rare that
# its result is not to be trusted anyway.
_ABSENT = 1e-16
_MASS_SLACK = 1e-3  # of a node: rounding must not put a family's own least or greatest mass outside it
_GAP = 0.01  # of a population's density on either side, which in turn must be this much of the line's greatest
_ROUGH_STEP = 4  # nodes: a rough rate needs no finer sum
# Sources get a group of their own if they make this share of the events, within this part of the others' depth.
_NOTABLE, _COMPACT = 0.02, 0.3


class Sightline:
    """Tables with a row for each lens or source row, and a column for each ``distance`` of the ``ruler``.

    ``kinds`` says which of ``galaxy.kinds`` can be the lens. Each population's lens rows lie together, and so do the
    source rows of each group.

    Attributes:
        ln_mass: the model's own ``Galaxy.ln_mass``.
        stream_number: (streams, nodes): objects per pc³.
        stream_motion, source_motion: (5, rows, nodes): as in ``Streams``, but relative to the event's frame.
        lens_stream, lens_kind, families, mass_moments: for each lens row. The last is its family's ``moments``.
        source_weight: (source rows, nodes): S.
        has_gap: some population lies in two separate stretches of the line, as a disk with a hole does.
        source_group: for each source row. The commonest population is one group, any compact one such as the nuclear
            disk is another, and the rest are the last.
    """

    def __init__(self, galaxy: Galaxy, sky: Sky, sources: Sources, kinds: Sequence[int]) -> None:
        self.sky, self.sources, self.reach = sky, sources, sources.reach(galaxy)
        self.ln_mass = galaxy.ln_mass
        self.ruler = _ruler(galaxy, sky, self.reach)
        self.distance = self.ruler.distance
        position = galaxy.sun.position(sky, self.distance)
        number, weight = self._densities(galaxy, position)
        allowed = np.zeros(len(number), bool)
        allowed[[galaxy.kinds[index].entry for index in kinds]] = True
        lensing, shining = _present(number * allowed[:, None]), _present(weight)
        lensing = lensing if lensing.any() else allowed

        self._entries = np.flatnonzero(lensing | shining).tolist()
        self.has_gap = _has_gap(number[self._entries])
        found = self._tabulate_streams(galaxy, position, number)
        self.stream_population = galaxy.population_of[found.entry]
        self._tabulate_lenses(galaxy, [index for index in kinds if lensing[galaxy.kinds[index].entry]], found)
        chosen = np.flatnonzero(shining[found.entry])
        weight, motion = self._source_tables(chosen, weight, found)
        group = self._source_groups(self.stream_population[chosen], weight)
        order = np.argsort(group, kind="stable")
        self._source_stream, self.source_group = chosen[order], group[order]
        self._source_entry = found.entry[self._source_stream].astype(np.int16)
        self._set_sources(weight[order], motion[:, order])

    def varied(self, galaxy: Galaxy) -> "Sightline":
        """The same rows, in a model that differs in its densities and velocities alone."""
        other = copy.copy(self)
        other.retabulate(galaxy)
        return other

    def retabulate(self, galaxy: Galaxy) -> None:
        position = galaxy.sun.position(self.sky, self.distance)
        number, weight = self._densities(galaxy, position)
        found = self._tabulate_streams(galaxy, position, number)
        self._set_sources(*self._source_tables(self._source_stream, weight, found))

    def _densities(self, galaxy: Galaxy, position: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        """(populations, nodes): the number, and the weight as sources."""
        number = np.array([population.number(*position) for population in galaxy.populations])
        return number, self.sources.weights(galaxy, self.sky, self.distance, number)

    def _in_frame(self, motion: Array) -> Array:
        return motion - np.array([*self.sky.earth_velocity / AU_PER_YEAR, 0, 0, 0], np.float32)[:, None, None]

    def _tabulate_streams(self, galaxy: Galaxy, position: tuple[Array, Array, Array], number: Array) -> Streams:
        found = streams(galaxy, self.sky, position, self._entries)
        self.stream_number, self.stream_motion = number[found.entry] * found.share, self._in_frame(found.motion)
        self._streams = _lookup(self.stream_number, self.stream_motion)
        return found

    def _set_sources(self, weight: Array, motion: Array) -> None:
        self.source_weight, self.source_motion = weight, self._in_frame(motion)
        self._sources = _lookup(self.source_weight, self.source_motion)

    def _tabulate_lenses(self, galaxy: Galaxy, kinds: list[int], found: Streams) -> None:
        of_entry: dict[int, list[int]] = {}
        for index in kinds:
            of_entry.setdefault(galaxy.kinds[index].entry, []).append(index)
        order, entries = np.argsort(self.stream_population, kind="stable").tolist(), found.entry.tolist()
        rows = [(stream, index) for stream in order for index in of_entry.get(entries[stream], ())]
        self.lens_stream = np.array([stream for stream, _ in rows])
        self._lens_first = (CELLS * self.lens_stream).astype(np.int32)
        self.lens_kind = np.array([index for _, index in rows], np.int16)
        self.families = [galaxy.kinds[index].family for _, index in rows]
        self._masses = _mass_tables(tuple(self.families))
        self.mass_moments = self._masses.moments

    def _source_tables(self, chosen: Array, weight: Array, found: Streams) -> tuple[Array, Array]:
        sources, entry = self.sources, found.entry[chosen]
        weight, motion = weight[entry] * found.share[chosen], found.motion[:, chosen]
        if sources.motion is not None:
            powers = self.distance ** np.array([1, 1, 2, 2, 2])[:, None, None]
            proper, likelihood = _given_motion(motion / powers, *sources.motion)
            motion = proper * powers
        if sources.gamma is not None:
            distance, step = self.source_steps(CELLS)
            weight /= step @ np.interp(distance, self.distance, weight.sum(axis=0))
        if sources.motion is not None:
            weight *= likelihood
        if sources.nearest == self.reach:  # one distance, which then needs no interpolation
            weight[:, :-1], motion[:, :, :-1] = weight[:, -1:], motion[:, :, -1:]
        return weight, motion

    def _source_groups(self, population: Array, weight: Array) -> Array:
        distance, step = self.source_steps(CELLS // 8)
        names = np.flatnonzero(np.bincount(population))
        counts = (names[:, None] == population) @ weight[:, self.ruler.node(distance).astype(np.intp).clip(0, CELLS)]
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

    def source_nodes(self, n: int) -> tuple[Array, Array]:
        """Source distances and weights for integrating over S, with any measured motion's likelihood in the weights."""
        distance, step = self.source_steps(n)
        return distance, step * np.interp(distance, self.distance, self.source_weight.sum(axis=0))

    def source_steps(self, n: int) -> tuple[Array, Array]:
        """As ``Sources.nodes``, but the ``n`` steps crowd as the ruler's nodes do."""
        sources = self.sources
        if sources.nearest == self.reach:
            return np.array([self.reach]), np.ones(1)
        first = float(self.ruler.node(np.array(sources.nearest)))
        edges = np.interp(first + (CELLS - first) / n * np.arange(n + 1), np.arange(CELLS + 1), self.distance)
        distance, step = (edges[1:] + edges[:-1]) / 2, edges[1:] - edges[:-1]
        return distance, step * sources.density(distance) if sources.density else step

    def log_rate(self, lenses: Lenses, lens: Array, source: Array) -> Array:
        """ln dΓ / (d ln M d ln π_rel d ln μ dφ dDS), per year, for the given rows; φ is the direction of motion.

        In these variables dΓ is 2 S n (M ξ) DL⁴ π_rel θE μ³ p(μ⃗). A given source distance has S_j summing to 1. Where
        the rate is zero the result is −∞ or NaN. Single precision serves, since only logarithms can be extreme.
        """
        DL, DS, mu, along_l, along_b, ln_mass, ln_pi = (
            np.asarray(values, np.float32)
            for values in (*map(lenses.__getitem__, _LINEAR), lenses.ln("M"), lenses.ln("pi_rel"))
        )
        total, kick = self._masses(np.asarray(self.ln_mass(lenses), np.float32), lens)
        total[lenses["DS"] > self.reach * (1 + 1e-12)] = -np.inf
        ln_n, lens_l, lens_b, *spread = self._streams(self._lens_first.take(lens), self.ruler.node(np.atleast_1d(DL)))
        ln_S, source_l, source_b, *behind = self._sources(source * CELLS, self.ruler.node(np.atleast_1d(DS)))

        # Velocities are in kpc × mas/yr, at the lens's distance.
        x, speed = DL / DS, mu * DL
        offset_l = speed * along_l + source_l * x - lens_l
        offset_b = speed * along_b + source_b * x - lens_b
        x_squared = x * x
        ll, lb, bb = (of_source * x_squared + of_lens for of_lens, of_source in zip(spread, behind, strict=True))
        if kick is not None:
            ll += kick
            bb += kick
        area = determinant(ll, lb, bb)
        total += ln_n
        total += ln_S
        total += 3 * np.log(speed * DL) + 1.5 * ln_pi + _LN_CONSTANT
        total += 0.5 * (ln_mass - np.log(area) - quadratic(ll, lb, bb, offset_l, offset_b) / area)
        return total

    def optical_depth(self, DS: Array) -> Array:
        """(lens rows, n): τ = ∫ n ⟨M⟩ π κ π_rel DL² dDL, for sources at each of ``DS``."""
        by_stream = self._column(DS, lambda DL, pi_rel: DL**2 * pi_rel, 1)
        return math.pi * KAPPA * self.mass_moments[:, 2:] * by_stream[self.lens_stream]

    def rough_rate(self, DS: Array) -> Array:
        """(n,): Γ per year to a factor of about 2, taking every lens to cross at 200 km/s."""
        by_stream = self._column(DS, lambda DL, pi_rel: DL * np.sqrt(KAPPA * pi_rel), _ROUGH_STEP)
        return 2 * 200 / AU_PER_YEAR * self.mass_moments[:, 1] @ by_stream[self.lens_stream]

    def _column(self, DS: Array, integrand: Callable[[Array, Array], Array], step: int) -> Array:
        """(streams, n): ∫ n × integrand dDL by the trapezoid rule, over every ``step``-th node."""
        DL = self.distance[::step, None]
        widths = np.convolve(DL[1:, 0] - DL[:-1, 0], [0.5, 0.5])
        return SKY_DENSITY * (self.stream_number[:, ::step] * widths) @ integrand(DL, (1 / DL - 1 / DS).clip(0))


def sightline(galaxy: Galaxy, sky: Sky, sources: Sources, kinds: Sequence[int]) -> Sightline:
    """Events in one place share their tables, if little is known of their sources."""
    if sources.motion or sources.density or sources.likeness:
        return Sightline(galaxy, sky, sources, kinds)
    return _shared(galaxy, sky, tuple(kinds), sources.population, sources.nearest, sources.farthest, sources.gamma)


@lru_cache(maxsize=4)
def _shared(
    galaxy: Galaxy,
    sky: Sky,
    kinds: tuple[int, ...],
    population: str | None,
    near: float,
    far: float,
    gamma: float | None,
) -> Sightline:
    return Sightline(galaxy, sky, Sources(population, near, far, gamma), kinds)


def _ruler(galaxy: Galaxy, sky: Sky, reach: float) -> Ruler:
    here, ahead = np.array(galaxy.sun.position(sky, np.array([0.0, 1.0]))).T
    closest = float(here @ (here - ahead))
    return Ruler(reach, closest, math.hypot(*(here + closest * (ahead - here))))


def _has_gap(number: Array) -> bool:
    nearer, farther = np.maximum.accumulate(number, axis=1), np.maximum.accumulate(number[:, ::-1], axis=1)[:, ::-1]
    lesser = np.minimum(nearer, farther)
    return bool(((number < _GAP * lesser) & (lesser > _GAP * number.max())).any())


def _present(table: Array) -> Array:
    return (table > _ABSENT * table.sum(axis=0)).any(axis=1)


def _lookup(number: Array, motion: Array) -> Lookup:
    """ln of the number, and the motion. Of that, only the mean along l changes quickly, with the rotation."""
    return Lookup([_log(number), motion[0]], list(motion[1:]))


def _given_motion(motion: Array, measured: Array, error: Array) -> tuple[Array, Array]:
    """A Gaussian proper motion (two means, three covariances) after a measurement, and the measurement's density."""
    mean, covariance = motion[:2], motion[2:]
    noise = error[[0, 0, 1], [0, 1, 1]][:, None, None]
    total, offset = covariance + noise, measured[:, None, None] - mean
    area = determinant(*total)
    gain = np.einsum("ij,jk...->ik...", error, np.array([[total[2], -total[1]], [-total[1], total[0]]]) / area)
    narrowed = noise - np.einsum("ij...,jk->ik...", gain, error)[[0, 0, 1], [0, 1, 1]]
    likelihood = np.exp(-0.5 * quadratic(*total, *offset) / area) / (2 * math.pi * np.sqrt(area))
    mean = measured[:, None, None] - np.einsum("ij...,j...->i...", gain, offset)
    return np.concatenate([mean, narrowed]), likelihood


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
        kick = np.array([(family.kick / AU_PER_YEAR) ** 2 for family in families], np.float32)
        self._kick = kick if kick.any() else None
        self.moments = np.array([family.moments for family in families])

    def __call__(self, ln_mass: Array, lens: Array) -> tuple[Array, Array | None]:
        """ln of the number per ln M, and the variance that any kicks add to each component of the velocity."""
        position = (ln_mass - self._start.take(lens)) * self._scale.take(lens)
        (ln_number,) = self._number(self._first.take(lens), position)
        ln_number[(position < -_MASS_SLACK) | (position > MASS_NODES - 1 + _MASS_SLACK)] = -np.inf
        return ln_number, None if self._kick is None else self._kick.take(lens)


_mass_tables = lru_cache(maxsize=8)(_MassTables)
