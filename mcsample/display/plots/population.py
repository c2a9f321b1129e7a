"""Figures of a population fit: the data over what it predicts, its mass function, and its parameters."""

from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from mcsample.base.constants import Json
from mcsample.base.errors import InputError
from mcsample.base.escaping import plot_text
from mcsample.base.lenses import UNITS
from mcsample.display.plots.saving import new_figure
from mcsample.display.plots.style import colour, enclosing, label, log_scale
from mcsample.display.population import interval, symbol
from mcsample.results.fits import Curve, Fit, Histogram

_BEFORE: Json = {"color": "0.35", "ls": "--", "lw": 1.0}
_DEPTH = 1e-5  # of its peak, below which a mass function is not shown


def overview(fit: Fit) -> Figure:
    """Every panel: the predictions and the mass function on the left, and the corner plot on the right."""
    run = fit.run
    hosts = [curve for curve in run.curves if curve.hosts]
    count = len(run.histograms) + 1 + len(hosts)
    columns = 1 if count <= 2 else 2
    rows = -(-count // columns)
    height = max(3.6 * rows, 1.7 * len(fit.draws))
    widths = [5.4 * columns, height] if fit.draws else [5.4 * columns]
    figure = new_figure(sum(widths), height)
    parts = np.ravel(np.array(figure.subfigures(1, len(widths), width_ratios=widths)))
    panels = (parts[0].add_subplot(rows, columns, number + 1) for number in range(count))
    for histogram in run.histograms:
        draw_histogram(next(panels), histogram, bool(fit.draws))
    _mass_function(next(panels), [curve for curve in run.curves if not curve.hosts])
    if hosts:
        _curves(axes := next(panels), hosts)
        axes.set_ylabel(r"chance of hosting, over that at 1 $M_\odot$")
    if fit.draws:
        draw_corner(parts[1], fit)
    verdict = "" if run.goodness.p_value is None else f", p = {run.goodness.p_value:.2g}"
    figure.suptitle(plot_text(f"{run.name}: {run.galaxy}{verdict}"))
    return figure


def corner(fit: Fit) -> Figure:
    if not fit.draws:
        raise InputError("nothing is free in this fit, so there is no corner plot")
    draw_corner(figure := new_figure(2 * len(fit.draws) + 1.5, 2 * len(fit.draws) + 1.5), fit)
    return figure


def mass_function(fit: Fit) -> Figure:
    figure = new_figure(6.5, 4.4)
    _mass_function(figure.add_subplot(), [curve for curve in fit.run.curves if not curve.hosts])
    return figure


def timescales(fit: Fit) -> Figure:
    if not (found := [each for each in fit.run.histograms if each.name == "tE"]):
        raise InputError('a fit with given = "tE" predicts no timescales; plot() shows what it does predict')
    figure = new_figure(6.5, 4.4)
    draw_histogram(figure.add_subplot(), found[0], bool(fit.draws))
    return figure


def draw_histogram(axes: Axes, histogram: Histogram, fitted: bool, what: str = "events") -> None:
    edges, band, observed = np.array(histogram.edges), np.array(histogram.band), np.array(histogram.observed)
    counted = histogram.name in UNITS  # or else it holds ranks
    gaps = [index + 1 for index, (one, other) in enumerate(pairwise(edges)) if abs(other[0] / one[1] - 1) > 0.01]
    for own in np.split(np.arange(len(edges)), gaps):
        x, steps = edges[own].ravel(), band[:, own].repeat(2, axis=1)
        for low, high in [(0, 4), (1, 3)]:
            axes.fill_between(x, steps[low], steps[high], color=colour(0), alpha=0.2, lw=0)
        (predicted,) = axes.plot(x, steps[2], color=colour(0))
    predicted.set_label("predicted, with 68% and 95%")
    centres = np.sqrt(edges.prod(axis=1)) if counted else edges.mean(axis=1)
    if fitted and histogram.unfitted:
        axes.plot(centres, histogram.unfitted, label="before the fit", **_BEFORE)
    axes.plot(centres[observed > 0], observed[observed > 0], "o", color="k", ms=4, label="observed")
    if counted:
        axes.set(
            xlabel=label(histogram.name),
            ylabel=f"{what} in each bin",
            ylim=(0.5, 6 * max(band.max(), observed.max(), 1)),
        )
        log_scale(axes, "x", edges)
        log_scale(axes, "y", np.array(axes.get_ylim()))
    else:
        top = 1.5 * max(band.max(), observed.max())
        axes.set(
            xlabel=f"rank among the model's events: {plot_text(histogram.name)}",
            ylabel="events",
            xlim=(0, 1),
            ylim=(0, top),
        )
    axes.legend(frameon=False, fontsize="small", loc="upper left")


def _mass_function(axes: Axes, curves: list[Curve]) -> None:
    _curves(axes, curves)
    peaks = [max(curve.band[2]) for curve in curves]
    axes.set_ylim(max(axes.get_ylim()[0], _DEPTH * min(peaks)), None)
    axes.set_ylabel(r"d$N$ / d lg $M$, for each object born")


def _curves(axes: Axes, curves: list[Curve]) -> None:
    moved = False
    for index, curve in enumerate(curves):
        for low, high in [(0, 4), (1, 3)]:
            axes.fill_between(curve.mass, curve.band[low], curve.band[high], color=colour(index), alpha=0.2, lw=0)
        axes.plot(curve.mass, curve.band[2], color=colour(index), label=plot_text(curve.name))
        if not np.allclose(curve.unfitted, curve.band[2], rtol=1e-6, atol=0):
            axes.plot(curve.mass, curve.unfitted, label=None if moved else "before the fit", **_BEFORE)
            moved = True
    axes.set(xscale="log", yscale="log", xlabel=label("M"))
    axes.legend(frameon=False, fontsize="small")


def draw_corner(figure: Figure | SubFigure, fit: Fit) -> None:
    """Drawn here, since the corner library cannot share a figure with other panels."""
    from scipy.ndimage import gaussian_filter

    names = list(fit.draws)
    draws = [fit.draws[name].ravel() for name in names]
    edges = [np.linspace(np.quantile(values, 0.0005), np.quantile(values, 0.9995), 41) for values in draws]
    titles = [_title(fit, name) for name in names]
    grid = figure.subplots(len(names), len(names), squeeze=False, sharex="col")
    for (row, column), axes in np.ndenumerate(grid):
        if column > row:
            axes.set_visible(False)
        elif column == row:
            axes.hist(draws[row], edges[row], histtype="step", color=colour(0))
            value = interval(fit, names[row])
            axes.set_title(f"{titles[row]} = ${value.median}^{{+{value.plus}}}_{{-{value.minus}}}$", fontsize="medium")
            axes.set(yticks=[], xlim=edges[row][[0, -1]])
        else:
            density = gaussian_filter(np.histogram2d(draws[row], draws[column], (edges[row], edges[column]))[0], 1.2)
            levels = [*enclosing(density, (0.683, 0.954)), 2 * density.max()]
            x, y = ((each[1:] + each[:-1]) / 2 for each in (edges[column], edges[row]))
            axes.contourf(x, y, density, levels, colors=[(colour(0), 0.3), (colour(0), 0.7)])
            axes.set_ylabel(titles[row] if column == 0 else "")
            axes.tick_params(labelleft=column == 0)
        axes.set_xlabel(titles[column] if row == len(names) - 1 else "")
        axes.locator_params(axis="x", nbins=4)


def _title(fit: Fit, name: str) -> str:
    """The model's symbol, unless matplotlib cannot set it."""
    from matplotlib.mathtext import MathTextParser

    try:
        if given := symbol(fit, name):
            MathTextParser("path").parse(given)
            return given
    except ValueError:
        pass
    return plot_text(name)
