"""Choosing one lens row and one source row for each draw.

The rate is a sum over the sightline's rows: one for each age group, velocity term and class of lens, and the like for
the source. A model can have a thousand pairs of them. So each draw takes one pair at random, and its density is divided
by the chance of that choice, which leaves the sum right on average.

The choice is best made in proportion to each row's part in the sum. That depends mostly on the kind of motion, the
distance and the mass. So these are cut into *cells*, and each cell has its own table of chances.
"""

import copy
from functools import lru_cache

import numpy as np

from mcsample.base.constants import AU_PER_YEAR, Array
from mcsample.base.lenses import Lenses
from mcsample.priors.galaxy.distances import CELLS
from mcsample.priors.galaxy.sightline import Sightline
from mcsample.priors.stars.masses import Family

# Cells of distance, even in √D. The lens has fewer because its cells are also split by mass.
_LENS_CELLS, _SOURCE_CELLS = 6, 96
_MASS_BINS = 4096  # even in ln M, and fine enough to follow the edges of the narrowest class of remnant
_MASS_CELLS = 32  # at most: every cell adds to the cost of each round of fitting
_LEAST_CHANGE = 0.1  # in the fourth root of a family's share, across one cell. The root lets rare families count
_ALIGNED = 0.5  # cosine of the angle from the rotation. A disk lens that moves farther off is likely of a hot ellipsoid
# A disk lens that is faster than this is seldom anything but a kicked neutron star. The first part is a speed, and the
# second a proper motion, since the source's own motion counts for more at a greater distance.
_FAST_SPEED, _FAST_MOTION = 140 / AU_PER_YEAR, 7.0  # kpc × mas/yr, and mas/yr
_FAST_WIDTHS = 4  # that is about so many times the spread which the source and the Sun add to the speed
_FIRST_EXPLORED = 0.1  # of the choices are made evenly before anything is learnt of the velocities
_LEAST_BOOST = 1e-8  # so that a row which lost early can win again
_LEAST_AFFINITY = 1e-20  # times the least boost, this is still a normal number in single precision


class RowChooser:
    """Picks a row in a cell with probability ∝ affinity × boost, and now and then any row that is present there.

    Rows come in consecutive groups, and a pick from g to g + 1 chooses within group g. Any such choice leaves the
    target exact, since the target is divided by its probability. The boosts learn what the affinities miss: how
    well each row's velocities suit the event, for each kind of motion.

    Args:
        affinity: (motions, ..., rows). All axes but the last make up the cells.
    """

    def __init__(self, affinity: Array, group: Array) -> None:
        self._motions = len(affinity)
        affinity = affinity.reshape(-1, len(group))
        self.rows, self.groups, self._group = len(group), int(group[-1]) + 1, group
        self._member = (group[:, None] == np.arange(self.groups)).astype(np.float32)  # (rows, groups)
        totals = (affinity @ self._member)[:, group]
        empty = totals < 1e-290
        present = ((affinity > 0) | empty).astype(np.float32)
        self._affinity = (affinity / (totals + 1e-290)).clip(_LEAST_AFFINITY).astype(np.float32) * present
        self._even = self._shares(present)
        self._boost = np.ones((self._motions, self.rows))
        # A search starts at its group's first row, and spans a power of two. Most groups need only the least span.
        sizes = np.bincount(group)
        spans = np.array([1 << (size - 1).bit_length() for size in sizes.tolist()])
        self._first, self._long = (np.cumsum(sizes) - sizes), spans > spans.min()
        self._least_span, self._most_span = int(spans.min()), int(spans.max())
        self._width = int((self._first + np.where(self._long, self._most_span, spans)).max())
        self._below = np.full((len(affinity), self._width), np.inf, np.float32)
        self._probability = np.zeros(self._below.shape, np.float32)
        index = np.arange(self.rows)
        self._before = ((group[:, None] == group) & (index[:, None] < index)).astype(np.float32)
        self._tabulate(_FIRST_EXPLORED)

    def fresh(self) -> "RowChooser":
        """A copy that learns by itself."""
        other = copy.copy(self)
        other._below, other._probability = self._below.copy(), self._probability.copy()  # noqa: SLF001
        return other

    def _shares(self, table: Array) -> Array:
        """Each row's share of its group."""
        return table / (table @ self._member @ self._member.T)

    def _tabulate(self, explored: float) -> None:
        boosted = self._affinity.reshape(self._motions, -1, self.rows) * self._boost[:, None].astype(np.float32)
        self._favoured = self._shares(boosted.reshape(-1, self.rows))
        probability = (1 - explored) * self._favoured + explored * self._even
        self._below[:, : self.rows] = probability @ self._before + self._group.astype(np.float32)
        self._probability[:, : self.rows] = probability

    def choose(self, cell: Array, pick: Array) -> tuple[Array, Array]:
        """The rows and their probabilities, by a binary search that runs on all draws at once."""
        pick, start = pick.astype(np.float32, copy=False), cell * np.intp(self._width)
        group = pick.astype(np.int32).astype(np.intp)
        at = start + self._first.take(group, mode="clip")
        if self._most_span > self._least_span:
            long = self._long.take(group, mode="clip").nonzero()[0]
            at[long] = self._search(at.take(long), pick.take(long), self._most_span, self._least_span)
        at = self._search(at, pick, self._least_span, 1)
        return at - start, self._probability.ravel().take(at, mode="wrap")

    def _search(self, at: Array, pick: Array, span: int, last_span: int) -> Array:
        below = self._below.ravel()
        while (span := span // 2) >= last_span:
            at += span * (below[span:].take(at, mode="wrap") <= pick)
        return at

    def learn(self, cell: Array, row: Array, weights: Array, explored: float) -> None:
        """Scale each boost by the weight that its row won over the weight that it would have won unexplored.

        From then on a share ``explored`` of the choices is made evenly.
        """
        if self.rows == self.groups:
            return
        shape, cells = self._boost.shape, len(self._even) // self._motions
        at = cell // cells * self.rows + row
        won, squares = (np.bincount(at, power, self._boost.size).reshape(shape) for power in (weights, weights**2))
        by_cell = np.bincount(cell * self.groups + self._group.take(row), weights, len(self._even) * self.groups)
        by_cell = by_cell.reshape(self._motions, cells, self.groups).swapaxes(1, 2)
        expected = (by_cell @ self._favoured.reshape(-1, cells, self.rows))[:, self._group, np.arange(self.rows)]
        # Each row's own noise, and a little of its group's, hold back a change that one draw could cause.
        group_noise = (squares @ self._member) / (won @ self._member + 1e-300)
        doubt = 2 * squares / (won + 1e-300) + 0.1 * group_noise[:, self._group] + 1e-300
        self._boost = np.maximum(self._shares(self._boost * (won + doubt) / (expected + doubt)), _LEAST_BOOST)
        self._tabulate(explored)


class RowChoosers:
    """The choosers of one line of sight, the lens's and then the source's, and the cells that they choose in.

    Attributes:
        lens_group: for each lens row. Each population is a group, and any ``young`` kinds of it are another.
        young_groups: which of the groups those are.
    """

    def __init__(self, line: Sightline, young: tuple[int, ...]) -> None:
        self._reach, self._mass_cells = line.reach, _mass_cells(tuple(line.families))
        self._ln_mass = line.ln_mass
        population = line.ellipsoid_population[line.lens_ellipsoid]
        is_young = np.isin(line.lens_kind, young)
        starts = np.append(True, (population[1:] != population[:-1]) | (is_young[1:] != is_young[:-1]))
        self.lens_group, self.young_groups = np.cumsum(starts) - 1, is_young[starts]
        near = _by_distance(line, line.ellipsoid_number, _LENS_CELLS)[:, line.lens_ellipsoid]
        self._kicks = any(family.kick for family in line.families)
        near = near * _by_motion(line, self._kicks)
        far = _by_distance(line, line.source_weight, _SOURCE_CELLS)
        self.choosers = (
            RowChooser(near[:, :, None] * self._mass_cells.affinity, self.lens_group),
            RowChooser(np.array([far] * len(near)), line.source_group),
        )

    def cells(self, lenses: Lenses, n: int) -> tuple[Array, Array]:
        motion = np.asarray(lenses["along_l"] < _ALIGNED).astype(np.int32)
        if self._kicks:
            fast = (lenses["mu_rel"] - _FAST_MOTION) * lenses["DL"] > _FAST_SPEED
            motion = np.maximum(motion, fast * np.int32(2))
        lens = motion * _LENS_CELLS + self._cell(lenses["DL"], _LENS_CELLS)
        lens = lens * len(self._mass_cells.affinity) + self._mass_cells(np.asarray(self._ln_mass(lenses)))
        source = motion * _SOURCE_CELLS + self._cell(lenses["DS"], _SOURCE_CELLS)
        return lens if lens.ndim else np.full(n, lens), source if source.ndim else np.full(n, source)

    def _cell(self, distance: Array, cells: int) -> Array:
        position = np.sqrt(np.asarray(distance, np.float32) * (cells**2 / self._reach))
        return np.fmin(position, cells - 1).astype(np.int32)


def rows_of(line: Sightline, young: tuple[int, ...]) -> RowChoosers:
    """With choosers of its own, though a survey's events may share the line."""
    rows = copy.copy(_unlearnt(line, young))
    rows.choosers = rows.choosers[0].fresh(), rows.choosers[1].fresh()
    return rows


_unlearnt = lru_cache(maxsize=2)(RowChoosers)


def _by_distance(line: Sightline, table: Array, cells: int) -> Array:
    """(cells, rows): a table of the line of sight, summed over every node that has a say in each cell."""
    below = line.grid.node(line.reach * (np.arange(cells + 1) / cells) ** 2).astype(np.intp).clip(0, CELLS - 1)
    return (np.add.reduceat(table, below[:-1], axis=1) + table[:, below[1:]] + table[:, below[1:] + 1]).T


def _by_motion(line: Sightline, kicked: bool) -> Array:
    """(motions, cells, lens rows): roughly how well each row suits each kind of motion.

    The kinds are: along the rotation, off it, and, if any lens is kicked, fast.
    """
    middles = line.grid.node(line.reach * ((np.arange(_LENS_CELLS) + 0.5) / _LENS_CELLS) ** 2).astype(np.intp)
    _, _, ll, _, bb = line.ellipsoid_motion[:, :, middles]
    kicks = np.array([family.kick for family in line.families]) / AU_PER_YEAR
    speed = _FAST_SPEED + _FAST_MOTION * line.distance[middles, None]
    variance = (ll + bb).T[:, line.lens_ellipsoid] / 2 + (speed / _FAST_WIDTHS) ** 2 + kicks**2
    fast = np.exp(-0.5 * speed**2 / variance)
    slow = [1 - fast, (1 - fast) * ll.T[:, line.lens_ellipsoid]]
    return np.array([*slow, fast] if kicked else slow)


class _MassCells:
    """Ranges of mass, each narrow enough that the families' shares hardly change within it."""

    def __init__(self, families: tuple[Family, ...]) -> None:
        self.start = min(family.ln_min for family in families)
        edges = np.linspace(self.start, max(family.ln_max for family in families), _MASS_BINS + 1)
        self.scale = 1 / float(edges[1] - edges[0])
        distinct = list(dict.fromkeys(families))
        number = np.array([np.diff(np.interp(edges, family.grid, family.cumulative)) for family in distinct])
        # Rounding in the cumulative sums must not hide a family where it has objects.
        number += 1e-30 * np.array([(edges[1:] >= f.ln_min) & (edges[:-1] <= f.ln_max) for f in distinct])
        shares = number / (number.sum(axis=0) + 1e-300)
        classes = dict.fromkeys(family.lens_class for family in distinct)
        by_class = np.array([[family.lens_class == name for family in distinct] for name in classes]) @ shares
        roots = np.vstack([shares, by_class]) ** 0.25
        path = np.cumsum(np.abs(np.diff(roots, prepend=roots[:, :1])).max(axis=0))
        cell = path // max(path[-1] / _MASS_CELLS, _LEAST_CHANGE)
        _, first, self.cell_of_bin = np.unique(cell, return_index=True, return_inverse=True)
        self.cell_of_bin = self.cell_of_bin.astype(np.int32)
        # Every mass in a cell counts alike. By number, its lightest planets would outweigh all else.
        self.affinity = np.add.reduceat(shares, first, axis=1)[[distinct.index(family) for family in families]].T

    def __call__(self, ln_mass: Array) -> Array:
        return self.cell_of_bin.take(((ln_mass - self.start) * self.scale).astype(np.int32), mode="clip")


_mass_cells = lru_cache(maxsize=8)(_MassCells)
