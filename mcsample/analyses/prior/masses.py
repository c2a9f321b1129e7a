"""The lenses' masses on one grid, weighted by the problem's factors."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from mcsample.base.constants import Array
from mcsample.base.lenses import Lenses
from mcsample.factors.problem import Problem
from mcsample.priors.galaxy.model import Members
from mcsample.priors.stars.masses import Family

_FINEST_STEP = 0.001  # in ln M
_WIDEST, _PROBED = 30, 5  # such steps between nodes at most, and between the masses at which factors are tried
_NARROW = 0.25  # a family that spans less in ln M brings its own nodes
_TOLERANCE = 0.015  # of a logarithm, in linear interpolation
_NOTHING = -200.0  # stands for the logarithm of zero
_PROBES = 48


class Masses:
    """Attributes are ``grid``, the nodes in ln M/M☉, and ``varies``: whether any factor tells lenses apart.

    Factors cost far more than all else, so each kind of lens has its own few masses at which they are worked out.
    A binary is taken at its median mass ratio.
    """

    def __init__(self, problem: Problem, group_of: Mapping[int, int]) -> None:
        self._problem, self._kinds, self._group_of = problem, list(group_of), list(group_of.values())
        shift, bodies = problem.ln_total_over_mass, [problem.galaxy.kinds[index].family for index in self._kinds]
        families = [replace(each, ln_min=each.ln_min + shift, ln_max=each.ln_max + shift) for each in bodies]
        low, high = min(family.ln_min for family in families), max(family.ln_max for family in families)
        fine = np.arange(low - 2 * _FINEST_STEP, high + 3 * _FINEST_STEP, _FINEST_STEP)
        narrow = [family for family in families if family.ln_max - family.ln_min < _NARROW]
        for family in narrow:
            fine = np.union1d(fine, [*family.grid[::64], family.ln_min - 1e-9, family.ln_max + 1e-9])
        # An edge in one population matters only as far as it shows in that population's total.
        totals = np.zeros((len(problem.galaxy.populations), len(fine)))
        for index, family in zip(self._kinds, families, strict=True):
            totals[problem.galaxy.kinds[index].entry] += family(fine)
        logs = np.log(totals + 1e-4 * totals.mean(axis=0) + 1e-30)
        self.grid = fine[_knots(fine, logs, _WIDEST, _log_misfit)]
        self._top, self.varies = 0.0, False
        knots = self._probe(np.union1d(self.grid, fine[::_PROBED]), families) if problem.factors else []
        self.grid, self._knots = np.unique(np.concatenate([self.grid, *knots])), knots

        self._spans = [_span(self.grid, family) for family in families]
        grids = [self.grid[span] for span in self._spans]
        self._rates = [
            np.float32(family(grid) * np.exp(grid / 2)) for family, grid in zip(families, grids, strict=True)
        ]
        self._spreaders = [
            np.array([np.interp(grid, own, row) for row in np.eye(len(own))], np.float32)
            for grid, own in zip(grids, knots, strict=False)
        ]

    def rates(self, pi_rel: float, DS: Array, wanted: Array) -> Array:
        """(groups, intervals, masses): Σ √M × the number per ln M × the factors, over each group's kinds.

        ``DS`` and ``wanted`` are (groups, intervals). Unless a factor ``varies``, one interval stands for all.
        """
        total = np.zeros((len(DS), DS.shape[1] if self.varies else 1, len(self.grid)), np.float32)
        if not self.varies:
            for group, span, rate in zip(self._group_of, self._spans, self._rates, strict=True):
                total[group, 0, span] += rate
            return total
        rows = [np.flatnonzero(wanted[group]) for group in self._group_of]
        sizes = [len(own) * len(knots) for own, knots in zip(rows, self._knots, strict=True)]
        ln_mass = np.concatenate([np.tile(knots, len(own)) for own, knots in zip(rows, self._knots, strict=True)])
        far = [DS[g, own].repeat(len(knots)) for g, own, knots in zip(self._group_of, rows, self._knots, strict=True)]
        logs = self._log_factors(np.repeat(self._kinds, sizes), ln_mass, pi_rel, np.concatenate(far))
        logs = np.clip(logs - self._top, -60, 60).astype(np.float32)
        for kind, own in enumerate(np.split(logs, np.cumsum(sizes)[:-1])):
            if own.max(initial=-60) > -60:
                spread = own.reshape(len(rows[kind]), -1) @ self._spreaders[kind]
                total[self._group_of[kind], rows[kind], self._spans[kind]] += self._rates[kind] * np.exp(spread)
        return total

    def _probe(self, grid: Array, families: list[Family]) -> list[Array]:
        """The nodes of ``grid`` that each kind's factors need, from pairs all along the line of sight."""
        problem = self._problem
        distance, counts = problem.sources.counts(problem.galaxy, problem.solution.sky, 256)
        weight = np.cumsum(counts.sum(axis=0))
        DS = distance[np.searchsorted(weight, weight[-1] * (np.arange(_PROBES) * 0.618034 + 0.5) % weight[-1])]
        pi_rel = (np.linspace(0.15, 0.99, _PROBES) ** -2 - 1) / DS
        tables, grids = [], [grid[_span(grid, family)] for family in families]
        for index, own in zip(self._kinds, grids, strict=True):
            kind, *pair = (each.ravel() for each in np.broadcast_arrays(index, own, pi_rel[:, None], DS[:, None]))
            found = self._log_factors(kind, pair[0], pair[1], pair[2])
            again = self._log_factors(kind[::17], pair[0][::17], pair[1][::17], pair[2][::17], other=True)
            tables.append(found.reshape(_PROBES, -1))
            if not np.allclose(again, found[::17], atol=1e-3):
                raise NotImplementedError("a factor depends on the motion or the source's population")
        self._top = max(table.max() for table in tables)
        if self._top <= _NOTHING:
            raise problem.no_lens()
        self.varies = bool(min(table.min() for table in tables) < self._top - 1e-6)
        best = np.max([table.max(axis=1, keepdims=True) for table in tables], axis=0)
        relative = (table - np.maximum(best, self._top - 10) for table in tables)
        return [own[_knots(own, table, len(own), _factor_misfit)] for own, table in zip(grids, relative, strict=True)]

    def _log_factors(self, kind: Array, ln_mass: Array, pi_rel: Array | float, DS: Array, other: bool = False) -> Array:
        """``other`` changes all that the factors are taken not to depend on."""
        problem, ones = self._problem, np.ones(len(kind))
        entries = [index for index, entry in enumerate(problem.galaxy.populations) if entry.source_share]
        logs = {"M": ln_mass, "pi_rel": np.log(pi_rel) * ones, "DS": np.log(DS), "mu_rel": ones + other}
        heading = {"along_l": ones * other, "along_b": ones - other}
        q = {"q": problem.solution.mass_ratio.median} if problem.solution.orbits else {}
        lenses = Lenses(problem.solution.sky, logs | {"theta_star": ones * other}, {**heading, **q})
        with np.errstate(all="ignore"):
            found = problem.log_factors(lenses, Members(kind, np.full(len(kind), entries[-1 if other else 0])))
        return np.fmax(found * ones, _NOTHING)


def _span(grid: Array, family: Family) -> slice:
    """The nodes within a family's masses; one at least."""
    first = int(np.searchsorted(grid, family.ln_min))
    return slice(first, max(int(np.searchsorted(grid, family.ln_max, "right")), first + 1))


def _log_misfit(exact: Array, line: Array) -> Array:
    return np.abs(exact - line).max(axis=0)


def _factor_misfit(exact: Array, line: Array) -> Array:
    """An error counts for less where the factor, relative to its greatest, is small."""
    return (np.minimum(np.abs(exact - line), 3) * np.exp(np.minimum(np.maximum(exact, line), 0) / 2)).max(axis=0) / 2


def _knots(x: Array, table: Array, widest: int, misfit: Callable[[Array, Array], Array]) -> Array:
    """The indices, at most ``widest`` apart, between which each row of ``table`` is straight in ``x``."""
    knots = np.unique([*range(0, len(x), widest), len(x) - 1])
    while True:
        line = np.array([np.interp(x, x[knots], row[knots]) for row in table])
        bad = np.maximum.reduceat(misfit(table, line), knots)[:-1] > _TOLERANCE
        if not bad.any():
            return knots
        knots = np.union1d(knots, (knots[:-1] + knots[1:])[bad] // 2)
