"""The lens–source pairs that have one relative parallax: how many there are, and how they move."""

from dataclasses import dataclass

import numpy as np

from mcsample.base.constants import AU_PER_YEAR, Array
from mcsample.factors.problem import Problem
from mcsample.priors.galaxy.streams import streams

_DISTANCES = 4097  # even in √D
_SOURCE_NODES = 768  # 20 pc apart, which resolves the nuclear disk
_FIRST, _SECOND = [0, 0, 1], [0, 1, 1]  # a covariance is held as (ll, lb, bb)


@dataclass(frozen=True, eq=False)
class MotionTerms:
    """Terms of the density of the relative proper motion along (l, b), in mas/yr and in the event's frame.

    Attributes:
        weight: (stretches, n): what each term has of the pairs in each stretch.
        mean, covariance: (2, n) and (3, n).
        group: (n,): the lenses' index in ``Pairs.groups``, which ascends.
    """

    weight: Array
    mean: Array
    covariance: Array
    group: Array

    def sharpness(self) -> Array:
        """(n,): the mean speed over the least dispersion, which is one over the angle that a term spans."""
        ll, lb, bb = self.covariance
        return np.hypot(*self.mean) / np.sqrt((ll + bb) / 2 - np.hypot((ll - bb) / 2, lb))


@dataclass(frozen=True, eq=False)
class Moments:
    """Integrals over the pairs, weighted by S n DL⁴ dDS, in each stretch of the sources' distances.

    Attributes:
        sums: (6, pairs of streams, stretches): of 1, of the relative proper motion, and of its products.
        group: (pairs of streams,).
        number, DS: (groups, stretches): the integral of 1, and the mean source distance in kpc.
    """

    sums: Array
    group: Array
    number: Array
    DS: Array

    def gaussians(self, worth: Array, detail: float) -> MotionTerms:
        """Each pair of streams as one Gaussian for each run of stretches over which its motion changes little.

        Args:
            worth: (groups, stretches): the share of events that a unit of weight makes.
            detail: the runs for each standard deviation of change, if one stretch of one pair had all the events.
        """
        share = self.sums[0] * worth[self.group]
        kept = share.sum(axis=1) >= 1e-9 * share.sum(axis=1).max()
        sums, share = self.sums[:, kept], share[kept]
        mean = sums[1:3] / (sums[0] + 1e-300)
        variance = np.maximum(sums[[3, 5]] / (sums[0] + 1e-300) - mean**2, 1e-12)
        change = (np.diff(mean) ** 2 + np.diff(np.sqrt(variance)) ** 2 * 4) / (variance[..., 1:] + variance[..., :-1])
        path = np.minimum(detail * np.sqrt(2 * change.sum(axis=0)) * (share[:, 1:] + share[:, :-1]) ** 0.2, 1)
        opens = np.diff(np.cumsum(path, axis=1).astype(np.intp), prepend=0) > 0
        term = np.cumsum(np.column_stack([np.ones(len(share), bool), opens])).reshape(share.shape) - 1
        total, *rest = (np.bincount(term.ravel(), each.ravel()) for each in sums)
        weight, group = np.zeros((share.shape[1], len(total))), np.zeros(len(total), np.intp)
        weight[np.arange(share.shape[1]), term], group[term] = sums[0], self.group[kept, None]
        kept = total > 1e-14 * total.max()
        mean, second = np.split(np.array(rest)[:, kept] / total[kept], [2])
        return MotionTerms(weight[:, kept], mean, second - mean[_FIRST] * mean[_SECOND], group[kept])


class Pairs:
    """A *stream* is one Gaussian velocity term of a population, and a *group* is the kinds of lens that move alike.

    Attributes:
        groups: each group's entry in the Galaxy's populations, and its kick in km/s.
        group_of: the group of each of the problem's kinds.
    """

    def __init__(self, problem: Problem) -> None:
        galaxy, sources = problem.galaxy, problem.sources
        kinds = [galaxy.kinds[index] for index in problem.kinds]
        self.groups = sorted({(kind.entry, kind.family.kick) for kind in kinds})
        self.group_of = np.array([self.groups.index((kind.entry, kind.family.kick)) for kind in kinds])

        self._reach = sources.reach(galaxy)
        distance = self._reach * np.maximum(np.linspace(0, 1, _DISTANCES), 0.25 / _DISTANCES) ** 2
        owner, share, motion = _streams(problem, distance)
        position = galaxy.sun.position(problem.solution.sky, distance)
        number = np.array([population.number(*position) for population in galaxy.populations])[owner] * share
        motion[:2] -= (problem.solution.sky.earth_velocity / AU_PER_YEAR)[:, None, None]
        self._lenses = np.concatenate([np.log(number + 1e-200)[None], motion]).transpose(2, 0, 1).copy()
        rows = [(g, stream) for g, (entry, _) in enumerate(self.groups) for stream in np.flatnonzero(owner == entry)]
        self._group, self._stream = np.array(rows).T
        self._kick = np.array([(self.groups[group][1] / AU_PER_YEAR) ** 2 for group in self._group])
        self._DS, step = sources.nodes(self._reach, _SOURCE_NODES)
        self._sources = _source_moments(problem, self._DS, step)

    def at(self, pi_rel: float, stretches: int) -> Moments:
        """The pairs whose relative parallax is ``pi_rel`` mas, with the sources' distances in some ``stretches``."""
        DL = 1 / (pi_rel + 1 / self._DS)
        node = np.minimum(np.sqrt(DL / self._reach) * (_DISTANCES - 1), _DISTANCES - 1.001)
        below = node.astype(np.intp)
        table = self._lenses[below] + (node - below)[:, None, None] * (self._lenses[below + 1] - self._lenses[below])
        table, near = table.transpose(1, 0, 2), DL[:, None]  # (6, sources, streams)
        number, mean = np.exp(table[0]) * near**4, table[1:3] / near
        second = table[3:] / near**2 + mean[_FIRST] * mean[_SECOND]
        lenses = np.concatenate(
            [[number], number * mean, number * second, [number / near**2, number * self._DS[:, None]]]
        )

        # Stretches are shortest where pairs are commonest.
        tempered = np.cumsum((number.sum(axis=1) * self._sources[0].sum(axis=1)) ** 0.3)
        edges = np.unique(np.searchsorted(tempered, tempered[-1] * np.arange(stretches) / stretches))
        ends = zip(edges, [*edges[1:], len(DL)], strict=True)
        own, other = (each.swapaxes(0, 1).reshape(len(DL), -1) for each in (lenses, self._sources))
        sums = np.array([own[a:b].T @ other[a:b] for a, b in ends]).reshape(len(edges), 8, number.shape[1], 6, -1)
        sums = sums.transpose(1, 3, 2, 4, 0)  # (lens moment, source moment, lens stream, source stream, stretch)
        crossed = sums[1:3, 1:3][_FIRST, _SECOND] + sums[1:3, 1:3][_SECOND, _FIRST]
        moments = [sums[:1, 0], sums[1:3, 0] - sums[0, 1:3], sums[3:6, 0] + sums[0, 3:6] - crossed, sums[6:, 0]]
        rows = np.concatenate(moments)[:, self._stream]  # of 1, μ, μμ, DL⁻² and DS
        rows[[3, 5]] += self._kick[:, None, None] * rows[6]
        starts = np.unique(self._group, return_index=True)[1]
        number, DS = np.add.reduceat(rows[[0, 7]].sum(axis=2), starts, axis=1)
        DS = np.clip(DS / (number + 1e-300), self._DS[0], self._DS[-1])
        return Moments(rows[:6].reshape(6, -1, len(edges)), self._group.repeat(rows.shape[2]), number, DS)


def _streams(problem: Problem, distance: Array) -> tuple[Array, Array, Array]:
    """The ``Streams`` of every population, in double precision, since variances are taken as differences here."""
    galaxy, sky = problem.galaxy, problem.solution.sky
    found = streams(galaxy, sky, galaxy.sun.position(sky, distance), list(range(len(galaxy.populations))))
    return found.entry, found.share.astype(float), found.motion.astype(float)


def _source_moments(problem: Problem, DS: Array, step: Array) -> Array:
    """(6, n, streams): the sources' weight S dDS, and that times their proper motion and its products."""
    sky = problem.solution.sky
    owner, share, motion = _streams(problem, DS)
    weight = problem.sources.weights(problem.galaxy, sky, DS)[owner] * share * step
    mean, covariance = motion[:2] / DS, motion[2:] / DS**2
    if problem.sources.motion is not None:
        measured, error = problem.sources.motion
        spread, offset = np.moveaxis(covariance[[[0, 1], [1, 2]]], (0, 1), (2, 3)), measured - np.moveaxis(mean, 0, 2)
        inverse = np.linalg.inv(spread + error)
        chi2 = np.einsum("...i,...ij,...j", offset, inverse, offset)
        weight = weight * np.sqrt(np.linalg.det(inverse)) * np.exp(-0.5 * np.minimum(chi2 - chi2.min(), 400))
        mean = mean + np.einsum("...ij,...j->i...", spread @ inverse, offset)
        covariance = np.moveaxis((spread @ inverse @ error)[..., _FIRST, _SECOND], 2, 0)
    mean = mean - (sky.earth_velocity / AU_PER_YEAR)[:, None, None] / DS
    moments = np.concatenate([[np.ones_like(weight)], mean, covariance + mean[_FIRST] * mean[_SECOND]])
    return (moments * weight / weight.sum())[:, weight.any(axis=1)].transpose(0, 2, 1).copy()
