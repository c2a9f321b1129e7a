"""Figures of a population fit: the data over what it predicts, its mass function, and its parameters."""

from contextlib import suppress
from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.mathtext import MathTextParser
from numpy.typing import ArrayLike

from mcsample.base.constants import EARTH_MASS, Array, Json
from mcsample.base.errors import InputError
from mcsample.base.escaping import plot_text
from mcsample.base.lenses import UNITS
from mcsample.display.intervals import planet_unit, words
from mcsample.display.plots import pairs
from mcsample.display.plots.saving import new_figure
from mcsample.display.plots.smoothing import density
from mcsample.display.plots.style import COLUMN, PAGE, colour, contours, heading, label, legend, log_scale, pen
from mcsample.display.population import interval, symbol
from mcsample.results.chances import PLANETARY_MASS
from mcsample.results.fits import Curve, Fit, Histogram

_BEFORE: Json = {"color": "0.35", "ls": ":", "lw": 1.0}
_DEPTH = 1e-5  # of its peak, below which a mass function is not shown


def overview(fit: Fit) -> Figure:
    """Every panel: the predictions and the mass function, over the corner plot."""
    run = fit.run
    hosts = [curve for curve in run.curves if curve.hosts]
    count = len(run.histograms) + 1 + len(hosts)
    rows, width = -(-count // 2), max(PAGE, pairs.side(len(fit.draws)))
    heights = [2.5 * rows, *([min(1.1 * len(fit.draws) + 0.6, width)] if fit.draws else [])]
    figure = new_figure(width, sum(heights) + 0.2)
    parts = np.ravel(np.array(figure.subfigures(len(heights), height_ratios=heights)))
    panels = (parts[0].add_subplot(rows, min(count, 2), number + 1) for number in range(count))
    for histogram in run.histograms:
        draw_histogram(next(panels), histogram, bool(fit.draws))
    _mass_function(next(panels), fit)
    if hosts:
        _curves(axes := next(panels), hosts)
        axes.set_ylabel(r"chance of hosting, over that at 1 $M_\odot$")
    if fit.draws:
        margin = max(width - 1.15 * heights[1], 0.01) / 2  # keeps its panels about square
        draw_corner(parts[1].subfigures(1, 3, width_ratios=[margin, width - 2 * margin, margin])[1], fit)
    verdict = "" if run.goodness.p_value is None else f", p = {run.goodness.p_value:.2g}"
    heading(figure, f"{run.name} (model {run.galaxy}{verdict})", not run.problems)
    return figure


def corner(fit: Fit) -> Figure:
    if not fit.draws:
        raise InputError("nothing is free in this fit, so there is no corner plot")
    draw_corner(figure := new_figure(pairs.side(len(fit.draws)), pairs.side(len(fit.draws))), fit)
    return figure


def mass_function(fit: Fit) -> Figure:
    figure = new_figure(COLUMN, 2.7)
    _mass_function(figure.add_subplot(), fit)
    return figure


def timescales(fit: Fit) -> Figure:
    if not (found := [each for each in fit.run.histograms if each.name == "tE"]):
        raise InputError('a fit with given = "tE" predicts no timescales; plot() shows what it does predict')
    figure = new_figure(COLUMN, 2.7)
    draw_histogram(figure.add_subplot(), found[0], bool(fit.draws))
    return figure


def draw_histogram(axes: Axes, histogram: Histogram, fitted: bool, what: str = "events") -> None:
    edges, band, observed = np.array(histogram.edges), np.array(histogram.band), np.array(histogram.observed)
    counted = histogram.name in UNITS  # or else it holds ranks
    unit, size = planet_unit(np.sqrt(edges.min() * edges.max())) if histogram.name == "M2" else (None, 1.0)
    edges = edges / size
    gaps = [index + 1 for index, (one, other) in enumerate(pairwise(edges)) if abs(other[0] / one[1] - 1) > 0.01]
    for own in np.split(np.arange(len(edges)), gaps):
        x, steps = edges[own].ravel(), band[:, own].repeat(2, axis=1)
        shade(axes, x, steps, 0)
        (predicted,) = axes.plot(x, steps[2], color=colour(0), lw=1.2)
    predicted.set_label(plot_text("predicted (68%, 95%)"))
    centres = np.sqrt(edges.prod(axis=1)) if counted else edges.mean(axis=1)
    if fitted and histogram.unfitted:
        axes.plot(centres, histogram.unfitted, label="before the fit", **_BEFORE)
    axes.plot(centres[observed > 0], observed[observed > 0], "o", color="k", ms=2.5, label="observed")
    if counted:
        top = 0.5 * (2 * max(band.max(), observed.max(), 2)) ** 1.4
        axes.set(xlabel=label(histogram.name, unit), ylabel=f"{what} in each bin", ylim=(0.5, top))
        log_scale(axes, "x", edges)
        log_scale(axes, "y", np.array(axes.get_ylim()))
    else:
        top = 1.5 * max(band.max(), observed.max())
        axes.set(xlabel=f"rank in the model: {_ranked(histogram.name)}", ylabel=what, xlim=(0, 1), ylim=(0, top))
    legend(axes, loc="upper left", handlelength=1.6)


def shade(axes: Axes, x: ArrayLike, band: Array | list[list[float]], index: int) -> None:
    """The 95% and 68% ranges, from the ``BAND`` quantiles."""
    for low, high in [(0, 4), (1, 3)]:
        axes.fill_between(x, band[low], band[high], color=colour(index), alpha=0.2, lw=0)


def _ranked(name: str) -> str:
    """A test's name, with symbols for the quantities in it."""
    return " ".join(label(word, "") if word in UNITS else plot_text(word) for word in name.split())


def _mass_function(axes: Axes, fit: Fit) -> None:
    curves = [curve for curve in fit.run.curves if not curve.hosts]
    _curves(axes, curves)
    peaks = [max(curve.band[2]) for curve in curves]
    axes.set_ylim(max(axes.get_ylim()[0], _DEPTH * min(peaks)), None)
    axes.set_ylabel(r"d$N$ / d lg $M$, per object born")
    if min(curve.mass[0] for curve in curves) < PLANETARY_MASS / 13:
        planets = axes.secondary_xaxis(
            "top", (lambda M: np.divide(M, EARTH_MASS), lambda M: np.multiply(M, EARTH_MASS))
        )
        planets.set_xlabel(label("M", "MEarth"))


def _curves(axes: Axes, curves: list[Curve]) -> None:
    moved = False
    for index, curve in enumerate(curves):
        shade(axes, curve.mass, curve.band, index)
        ink = pen(index) if index else pen(0) | {"ls": "-"}
        axes.plot(curve.mass, curve.band[2], label=plot_text(words(curve.name)), **ink)
        if not np.allclose(curve.unfitted, curve.band[2], rtol=1e-6, atol=0):
            axes.plot(curve.mass, curve.unfitted, label=None if moved else "before the fit", **_BEFORE)
            moved = True
    axes.set(xscale="log", yscale="log", xlabel=label("M"))
    legend(axes)


def draw_corner(figure: Figure | SubFigure, fit: Fit) -> None:
    names = list(fit.draws)
    draws, titles = [fit.draws[name].ravel() for name in names], [_title(fit, name) for name in names]
    weights = np.ones(len(draws[0]))
    ink: Json = {"color": colour(0), "lw": 1.0}
    efficiency = min((fit.run.diagnostics.ess or np.inf) / len(weights), 1.0)

    def along(axes: Axes, which: str, index: int) -> None:
        axes.set(**{f"{which}label": titles[index], f"{which}lim": np.quantile(draws[index], [0.0005, 0.9995])})
        axes.locator_params(axis=which, nbins=4, steps=[1, 2, 5, 10])  # type: ignore[arg-type]

    def single(axes: Axes, index: int) -> None:
        grid = np.linspace(draws[index].min(), draws[index].max(), 300)
        axes.plot(grid, density(draws[index], weights, grid, efficiency), **ink)
        axes.set_ylim(0)
        along(axes, "x", index)

    def pair(axes: Axes, column: int, row: int) -> None:
        contours(axes, draws[column], draws[row], weights, efficiency, ink, fill=0.25)
        along(axes, "x", column)
        along(axes, "y", row)

    pairs.draw_pairs(figure, [interval(fit, name).latex for name in names], single, pair)


def _title(fit: Fit, name: str) -> str:
    """The model's symbol, unless matplotlib cannot set it."""
    with suppress(ValueError):
        if given := symbol(fit, name):
            MathTextParser("path").parse(given)
            return given
    return plot_text(words(name))
