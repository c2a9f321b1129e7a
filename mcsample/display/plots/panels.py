"""One quantity's axis, and the curves and contours of a result's draws along such axes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from mcsample.base.constants import Array, Json
from mcsample.base.lenses import SIGNED, UNITS
from mcsample.display.intervals import shown_unit
from mcsample.display.plots.smoothing import density
from mcsample.display.plots.style import LINEAR, contours, label, log_scale
from mcsample.priors.stars.masses import REMNANT_CLASSES
from mcsample.results.diagnostics import kish_ess
from mcsample.results.distribution import Distribution, is_fixed
from mcsample.results.quantiles import quantiles
from mcsample.results.result import Result

_POINTS = 500
_MOST = 300_000  # draws; more would not change a figure


class Cloud:
    """The draws of a result that a figure uses. ``efficiency`` is as ``smoothing.density`` takes it."""

    def __init__(self, result: Result) -> None:
        self.draws: Distribution = result.draws
        # At random, since every nth of a quadrature's points would cover only part of its space.
        size, rng = len(self.draws.weights), np.random.default_rng(0)
        self._some = slice(None) if size <= _MOST else np.sort(rng.choice(size, _MOST, replace=False))
        self._columns: dict[str, Array] = {}
        self.weights = self.draws.weights[self._some] / self.draws.weights[self._some].sum()
        self.efficiency = min(_effective(result) / kish_ess(self.weights), 1.0)

    def __getitem__(self, name: str) -> Array:
        if name not in self._columns:
            self._columns[name] = self.draws.column(name)[self._some]
        return self._columns[name]

    def among(self, *names: str, where: Array | bool = True) -> Array:
        """Which draws have weight and a value of each quantity."""
        return (self.weights > 0) & where & np.all([np.isfinite(self[name]) for name in names], axis=0)


def _effective(result: Result) -> float:
    """No more draws count than those of the fit's chain from which they were made."""
    if result.solutions:
        odds = result.run.odds
        return 1 / sum(odds[name].probability ** 2 / _effective(part) for name, part in result.solutions.items())
    return min(result.run.diagnostics.ess, result.run.diagnostics.chain_ess or np.inf)


@dataclass(frozen=True, eq=False)
class Scale:
    """A quantity along an axis: in a unit of this ``size``, from end to end of ``grid``, which is of lg if ``log``."""

    name: str
    size: float
    log: bool
    grid: Array

    @property
    def points(self) -> Array:
        return 10**self.grid if self.log else self.grid


def scale(axes: Axes, name: str, clouds: Sequence[Cloud], which: str = "x", tail: float = 0.002) -> Scale:
    """Set up an axis that shows all but a ``tail`` at each end of every cloud. The first chooses the unit."""
    unit, size = shown_unit(name, clouds[0].draws.measured[name])
    kept = [(cloud[name][own] / size, cloud.weights[own]) for cloud in clouds if (own := cloud.among(name)).any()]
    found = np.array([quantiles(*each, [1e-4, tail, 1 - tail, 1 - 1e-4]) for each in kept])
    ends = np.array([*found[:, :2].min(axis=0), *found[:, 2:].max(axis=0)])
    linear = name in LINEAR or name in SIGNED or unit == "mag" or min(values.min() for values, _ in kept) <= 0
    log = log_scale(axes, which, np.array([0, np.abs(ends).max()]) if linear else ends[1:3])
    first, low, high, last = np.log10(ends) if log else ends
    margin = 0.05 * (high - low) if not is_fixed(ends[1:3]) else 0.1 * abs(high) or 1.0
    limits = np.array([low - margin, high + margin])
    limits = 10**limits if log else limits if first < 0 else limits.clip(0)
    axes.set(**{f"{which}label": label(name, unit), f"{which}lim": limits})
    if not log:
        axes.ticklabel_format(axis="x" if which == "x" else "y", useOffset=False)
    return Scale(name, size, log, np.linspace(max(first, low - 8 * margin), min(last, high + 8 * margin), _POINTS))


def curve(cloud: Cloud, along: Scale, where: Array | bool = True) -> Array:
    """The probability per unit of the axis, or per dex, that the draws ``where`` hold at its points.

    Each class of remnant has a mass function of its own, with its own ends and width, and so is smoothed apart.
    """
    own, total = cloud.among(along.name, where=where), np.zeros(_POINTS)
    values, weights = cloud[along.name][own] / along.size, cloud.weights[own]
    values, kinds = np.log10(values) if along.log else values, np.zeros(len(values), int)
    if UNITS.get(along.name) == "Msun" and "lens_class" in cloud.draws:
        classes = cloud.draws.categories["lens_class"]
        of_class = np.array([(n + 1) * (name in REMNANT_CLASSES) for n, name in enumerate(classes)])
        kinds = of_class[cloud["lens_class"][own]]
    for kind in np.flatnonzero(np.bincount(kinds, weights) > 1e-6 * weights.sum()):
        total += density(values[kinds == kind], weights[kinds == kind], along.grid, cloud.efficiency)
    return total


def split(cloud: Cloud, along: Scale, by: str) -> list[Array]:
    """The ``curve`` of each name that a label can take."""
    return [curve(cloud, along, cloud[by] == index) for index in range(len(cloud.draws.categories[by]))]


def fixed(cloud: Cloud, name: str) -> bool:
    return is_fixed(cloud[name][cloud.among(name)])


def draw(axes: Axes, along: Scale, heights: Array, *, fill: bool = False, **ink: Any) -> None:
    """A ``curve``, which drops to nothing at its ends. Its area is a probability."""
    points, closed = np.pad(along.points, 1, "edge"), np.pad(heights, 1)
    (axes.fill_between if fill else axes.plot)(points, closed, **ink)
    top = max(axes.get_ylim()[1] if axes.get_ylabel() else 0, 1.07 * heights.max())
    axes.set(ylabel="probability per dex" if along.log else "probability density", ylim=(0, top or 1))
    axes.tick_params(left=True, labelleft=True)
    axes.locator_params(axis="y", nbins=4, steps=[1, 2, 5, 10])


def mark(axes: Axes, along: Scale, cloud: Cloud, **ink: Any) -> None:
    """A line for a quantity that is fixed."""
    axes.axvline(cloud[along.name][cloud.among(along.name)][0] / along.size, **ink)
    axes.tick_params(left=bool(axes.get_ylabel()), labelleft=bool(axes.get_ylabel()))


def enclose(
    axes: Axes, cloud: Cloud, x: Scale, y: Scale, ink: Json, where: Array | bool = True, fill: float = 0.15
) -> None:
    """The contours of the draws ``where``."""
    if (own := cloud.among(x.name, y.name, where=where)).any():
        nearer = {("DL", "DS"): 0, ("DS", "DL"): 1}.get((x.name, y.name))
        across, up = (cloud[each.name][own] / each.size for each in (x, y))
        contours(axes, across, up, cloud.weights[own], cloud.efficiency, ink, fill, nearer)
