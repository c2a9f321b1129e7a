"""The lens–source pairs that have one relative parallax: how many there are, and how they move."""

from dataclasses import dataclass

import numpy as np

from mcsample.base.constants import Array
from mcsample.factors.problem import Problem
from mcsample.priors.galaxy.sightline import solar_einstein_radius

_SOURCE_NODES = 768  # 20 pc apart, which resolves the nuclear disk
_FIRST, _SECOND = [0, 0, 1], [0, 1, 1]  # a covariance is held as (ll, lb, bb)


@dataclass(frozen=True, eq=False)
class MotionTerms:
    """Terms of the density of the relative proper motion along (l, b), in mas/yr and in the event's frame.

    Attributes:
        weight: (intervals, n): what each term has of the pairs in each interval.
        mean, covariance: (2, n) and (3, n).
        group: (n,): the lenses' group in ``Pairs``, which ascends.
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
    """Integrals over the pairs, weighted by S n r_E DL (dDL / d ln π_rel) dDS, in each interval of source distance.

    Attributes:
        sums: (6, pairs of ellipsoids, intervals): of 1, of the relative proper motion, and of its products.
        group: (pairs of ellipsoids,).
        number, DS: (groups, intervals): the integral of 1, and the mean source distance in kpc.
    """

    sums: Array
    group: Array
    number: Array
    DS: Array

    def gaussians(self, worth: Array, detail: float) -> MotionTerms:
        """Each pair of ellipsoids as one Gaussian for each run of intervals over which its motion changes little.

        Args:
            worth: (groups, intervals): the share of events that a unit of weight makes.
            detail: the runs for each standard deviation of change, if one interval of one pair had all the events.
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
    """The pairs of a problem's ``Sightline``. A *group* is the kinds of lens that move alike.

    Attributes:
        group_of: the group of each kind that can be the lens, by its index in the Galaxy's kinds.
    """

    def __init__(self, problem: Problem) -> None:
        self._line = line = problem.sightline
        keys = [(kind.entry, kind.family.kick) for kind in map(problem.galaxy.kinds.__getitem__, line.lens_kind)]
        group = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
        self.group_of = dict(zip(line.lens_kind.tolist(), group.tolist(), strict=True))
        (self._group, self._ellipsoid), row = np.unique([group, line.lens_ellipsoid], axis=1, return_index=True)
        self._kick = line.kick_variance[row]
        self._DS, step = line.sources.nodes(line.reach, _SOURCE_NODES)
        weight, motion = line.sources_at(self._DS)
        self._sources = _moments(weight * step[:, None] / (step @ weight).sum(), motion, self._DS[:, None])

    def at(self, pi_rel: float, intervals: int) -> Moments:
        """The pairs whose relative parallax is ``pi_rel`` mas, with the sources' distances in some ``intervals``."""
        DL = 1 / (pi_rel + 1 / self._DS)
        number, motion = self._line.lenses_at(DL)
        # The rate goes as r_E v dDL, where v = DL μ and dDL = DL² π_rel d ln π_rel.
        number = (number + 1e-200) * (solar_einstein_radius(DL, self._DS) * DL**3 * pi_rel)[:, None]
        near, far = DL[:, None], self._DS[:, None]
        lenses = np.concatenate([_moments(number, motion, near), [number / near**2, number * far]])

        # Intervals are shortest where pairs are commonest.
        tempered = np.cumsum((number.sum(axis=1) * self._sources[0].sum(axis=1)) ** 0.3)
        edges = np.unique(np.searchsorted(tempered, tempered[-1] * np.arange(intervals) / intervals))
        ends = zip(edges, [*edges[1:], len(DL)], strict=True)
        own, other = (each.swapaxes(0, 1).reshape(len(DL), -1) for each in (lenses, self._sources))
        sums = np.array([own[a:b].T @ other[a:b] for a, b in ends]).reshape(len(edges), 8, number.shape[1], 6, -1)
        sums = sums.transpose(1, 3, 2, 4, 0)  # (lens moment, source moment, lens ellipsoid, source ellipsoid, interval)
        crossed = sums[1:3, 1:3][_FIRST, _SECOND] + sums[1:3, 1:3][_SECOND, _FIRST]
        moments = [sums[:1, 0], sums[1:3, 0] - sums[0, 1:3], sums[3:6, 0] + sums[0, 3:6] - crossed, sums[6:, 0]]
        rows = np.concatenate(moments)[:, self._ellipsoid]  # of 1, μ, μμ, DL⁻² and DS
        rows[[3, 5]] += self._kick[:, None, None] * rows[6]
        starts = np.unique(self._group, return_index=True)[1]
        number, DS = np.add.reduceat(rows[[0, 7]].sum(axis=2), starts, axis=1)
        DS = np.clip(DS / (number + 1e-300), self._DS[0], self._DS[-1])
        return Moments(rows[:6].reshape(6, -1, len(edges)), self._group.repeat(rows.shape[2]), number, DS)


def _moments(weight: Array, motion: Array, distance: Array) -> Array:
    """(6, n, rows): the weight, and that times the proper motion and its products."""
    mean = motion[:2] / distance
    return np.concatenate([[weight], weight * mean, weight * (motion[2:] / distance**2 + mean[_FIRST] * mean[_SECOND])])
