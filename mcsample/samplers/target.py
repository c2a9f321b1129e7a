"""The density that both samplers explore: the event rate, times Ψ, times the problem's factors.

A point has two parts. Its coordinates z become a lens through the ``Chart``. Its two *picks* choose what kind of lens
and source these are, through a ``RowChooser`` each. The ``Sightline`` then gives the rate.

For the proposal's sake the target is divided up. Each *pair* of a group of lenses and a group of sources has a
mixture of its own.
"""

from dataclasses import dataclass

import numpy as np

from mcsample.base.constants import Array
from mcsample.base.lenses import Lenses
from mcsample.factors.problem import Problem
from mcsample.likelihoods.joint import Likelihood
from mcsample.priors.galaxy.sightline import Sightline
from mcsample.samplers.axes import Tabulated
from mcsample.samplers.chart import Chart
from mcsample.samplers.rows import rows_of

_SHARP = 0.3  # standard deviation of ln M. A population with less needs M as a coordinate
_NEAREST_SOURCE = 1e-3  # of the greatest distance: the distance axis is tabulated from here, and goes on straight below
_THIN = 0.04  # a population's depth over its distance. The bar's is about 0.1, and the nuclear disk's 0.015
_LEAST_SHEET = 1e-4  # of the lenses on the line: a sheet with fewer is not worth the cost of its own axis
_EVEN_SOURCES = 0.03  # of the distance axis is spread evenly in ln DS, so that it leaves out no distance


@dataclass
class Evaluation:
    """The target at n points. ``cells`` and ``rows`` hold the lens's, then the source's."""

    log_density: Array
    lenses: Lenses
    cells: tuple[Array, Array]
    rows: tuple[Array, Array]


class Target:
    """A density over the chart's coordinates and two numbers that pick the lens's and the source's rows.

    Each pick runs from 0 to its entry in ``groups``. Its whole part is the lens's group, or the source's.
    The density integrates to ∫ Ψ dΓ, per source per year.

    Attributes:
        young_groups: which groups of lenses hold the problem's ``young`` kinds.
        precision: what importance sampling may work in.
    """

    def __init__(self, problem: Problem, likelihood: Likelihood | None = None) -> None:
        self.problem, solution, galaxy = problem, problem.solution, problem.galaxy
        self.likelihood = likelihood or solution.likelihood
        self.sightline = line = problem.sightline
        distance = None if line.sources.gamma is None else _distance_axis(line)
        self._rows = rows_of(line, problem.young)
        self.sheets = _sheets(line, self._rows.lens_group)
        sharp_masses = min(population.ln_mass_width for population in galaxy.populations) < _SHARP
        free_size, q = problem.source_size is not None, solution.mass_ratio if solution.orbits else None
        self.chart = Chart(self.likelihood, solution.sky, distance, sharp_masses, self.sheets, free_size, q)
        self.choosers, self.lens_group = self._rows.choosers, self._rows.lens_group
        self.young_groups = self._rows.young_groups
        self.groups = self.choosers[0].groups, self.choosers[1].groups
        self.precision = np.float32 if self.chart.coarse and not any(f.precise for f in problem.factors) else np.float64

    def __call__(self, z: Array, picks: Array) -> Evaluation:
        # Far out in a proposal's tails the arithmetic overflows. The density there is zero.
        with np.errstate(all="ignore"):
            lenses, log_volume = self.chart.lenses(z, picks[0].astype(np.int32))
            cells = self._rows.cells(lenses, z.shape[1])
            lens, lens_chance = self.choosers[0].choose(cells[0], picks[0])
            source, source_chance = self.choosers[1].choose(cells[1], picks[1])
            log_density = self.log_density(lenses, lens, source).astype(z.dtype, copy=False)
            log_density += log_volume
            log_density -= np.log(lens_chance * source_chance)
        log_density[~np.isfinite(log_density)] = -np.inf
        return Evaluation(log_density, lenses, cells, (lens, source))

    def log_density(self, lenses: Lenses, lens: Array, source: Array) -> Array:
        """For given rows, per unit volume of (ln ``BASE``, φ)."""
        total = self.sightline.log_rate(lenses, lens, source) + self.likelihood.log_density(lenses, self.chart.limited)
        if self.problem.sources.gamma is not None:
            total += lenses.ln("DS")
        if self.problem.factors:
            total += self.problem.log_factors(lenses, self.sightline.members(lens, source))
        return total


def _sheets(line: Sightline, lens_group: Array) -> dict[int, tuple[float, float]]:
    """The mean and spread of the distance of each group of lenses that is a thin sheet across the line of sight."""
    member = np.zeros((lens_group[-1] + 1, len(line.ellipsoid_number)))
    member[lens_group, line.lens_ellipsoid] = 1
    powers = line.grid.widths * line.distance ** np.arange(3)[:, None]
    total, first, second = (member @ (line.ellipsoid_number @ powers.T)).T + 1e-300
    mean = first / total
    depth = np.sqrt((second / total - mean**2).clip(1e-12))
    found = np.flatnonzero((depth < _THIN * mean) & (total > _LEAST_SHEET * total.sum()))
    return {int(group): (float(mean[group]), float(depth[group])) for group in found}


def _distance_axis(line: Sightline) -> Tabulated:
    """The model's lensed sources, flattened, so that the rare near and far ones lie close to the rest."""
    nearest = max(line.sources.nearest, _NEAREST_SOURCE * line.reach)
    distance = np.concatenate([[nearest], line.distance[line.distance > nearest]])
    # The lenses in front of a source go as its rate, roughly.
    in_front = np.cumsum(line.ellipsoid_number.sum(axis=0) * line.distance * line.grid.widths)
    number = np.interp(distance, line.distance, line.source_weight.sum(axis=0) * in_front) * distance + 1e-300
    logs, density = np.log(distance), np.sqrt(number / number.max())
    even = np.diff(logs) @ density[1:] / (logs[-1] - logs[0])
    return Tabulated("DS", logs, density + _EVEN_SOURCES * even)
