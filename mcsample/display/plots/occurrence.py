"""Figures of a fit of planets' occurrence: the rate against mass, and the planets over the survey's sensitivity."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from mcsample.analyses.occurrence.cells import TYPICAL_HOST
from mcsample.base.constants import EARTH_MASS, Array
from mcsample.base.escaping import plot_text
from mcsample.display.intervals import planet_unit
from mcsample.display.plots.population import corner, draw_histogram, shade
from mcsample.display.plots.saving import new_figure
from mcsample.display.plots.style import COLUMN, PAGE, colour, heading, label, legend, log_scale
from mcsample.results.fits import Fit

__all__ = ["corner", "mass_function", "overview", "sensitivity"]


def overview(fit: Fit) -> Figure:
    """The two panels for a paper, over the tests of the fit."""
    run, figure = fit.run, new_figure(PAGE, 5.2)
    rows = figure.add_gridspec(2, height_ratios=[4, 3])
    left, right = np.asarray(rows[0].subgridspec(1, 2).subplots())
    _rate(left, fit)
    _sensitivity(right, fit)
    panels = np.asarray(rows[1].subgridspec(1, len(run.histograms)).subplots())
    for axes, histogram in zip(panels, run.histograms, strict=True):
        draw_histogram(axes, histogram, False, "planets")
    facts = [run.name, run.galaxy, f"p = {run.goodness.p_value:.2g}"]
    heading(figure, ", ".join(filter(None, facts)), not run.problems)
    return figure


def mass_function(fit: Fit) -> Figure:
    _rate((figure := new_figure(COLUMN, 2.8)).add_subplot(), fit)
    return figure


def sensitivity(fit: Fit) -> Figure:
    _sensitivity((figure := new_figure(COLUMN, 2.8)).add_subplot(), fit)
    return figure


def _rate(axes: Axes, fit: Fit) -> None:
    assert fit.run.occurrence
    (curve,), ((x, separations), (y, masses)) = fit.run.curves, fit.run.occurrence.variables.items()
    unit, size = _unit(y, masses)
    mass, grid = np.array(curve.mass) / size, np.geomspace(masses[0], masses[-1], 300)
    shade(axes, mass, curve.band, 0)
    axes.plot(mass, curve.band[2], color=colour(0), lw=1.2, label=plot_text("this fit (68%, 95%)"))
    q = grid if y == "q" else grid / TYPICAL_HOST
    s = np.geomspace(separations[0], separations[-1], 100) if x == "s" else np.ones(1)
    suzuki = "Suzuki et al. (2016)" + ("" if x == "s" else ", $s$ = 1")
    axes.plot(grid / size, _suzuki(q, s), "--", color=colour(1), lw=1.2, label=suzuki)
    axes.plot(grid / size, _cassan(q * TYPICAL_HOST), ":", color=colour(2), lw=1.4, label="Cassan et al. (2012)")
    axes.set(xscale="log", yscale="log", xlabel=label(y, unit), ylabel="planets per star and dex$^2$")
    axes.set_xlim(grid[0] / size, grid[-1] / size)
    axes.set_ylim(max(axes.get_ylim()[0], 1e-3 * min(curve.band[2])), None)
    span = f"{label(x, '')} from {separations[0]:g} to {separations[-1]:g}{'' if x == 's' else ' AU'}"
    axes.set_title(rf"mean over {span}; host of {TYPICAL_HOST:g} $M_\odot$")
    legend(axes)


def _unit(name: str, span: Sequence[float]) -> tuple[str, float]:
    """Of the planets' masses, or of their mass ratios."""
    return planet_unit(np.sqrt(span[0] * span[-1])) if name == "M2" else ("", 1.0)


def _suzuki(q: Array, s: Array) -> Array:
    """0.61 (q/1.7e-4)^n s^0.49, with n = −0.93 above that break and 0.6 below."""
    return 0.61 * np.minimum((q / 1.7e-4) ** -0.93, (q / 1.7e-4) ** 0.6) * np.mean(s**0.49)


def _cassan(mass: Array) -> Array:
    """0.24 (M2/95 M⊕)^−0.73, over the masses that they probed: 5 M⊕ to 10 M_J."""
    earths = mass / EARTH_MASS
    return np.where((earths > 5) & (earths < 3178), 0.24 * (earths / 95) ** -0.73, np.nan)


def _sensitivity(axes: Axes, fit: Fit) -> None:
    found = fit.run.occurrence
    assert found
    names = list(found.variables)
    unit, size = _unit(names[1], found.edges[1])
    edges = np.array(found.edges[0]), np.array(found.edges[1]) / size
    summed = np.array(found.sensitivity).T
    norm = LogNorm(max(summed.min(), 1e-4 * summed.max()), 1.001 * summed.max(), clip=True)
    mesh = axes.pcolormesh(*edges, np.maximum(summed, 1e-30), norm=norm, cmap="YlGnBu", rasterized=True)
    axes.figure.colorbar(mesh, ax=axes, label="efficiency, summed over events")
    if counted := [each for each in found.planets if each.counts]:
        x, y = np.array([each.separation for each in counted]).T, np.array([each.mass for each in counted]).T / size
        errors = {"xerr": np.abs(x[[0, 2]] - x[1]), "yerr": np.abs(y[[0, 2]] - y[1])}
        faint = min(1.0, 20 / len(counted))
        axes.errorbar(x[1], y[1], **errors, fmt="none", ecolor=colour(1), elinewidth=0.8, alpha=faint)
        axes.plot(x[1], y[1], "o", color=colour(1), mec="white", mew=0.4, ms=np.clip(40 / len(counted) ** 0.5, 2, 4.5))
    across, up = (each[[0, -1]] for each in edges)
    log_scale(axes, "x", across)
    log_scale(axes, "y", up)
    axes.set(xlabel=label(names[0]), ylabel=label(names[1], unit), xlim=across, ylim=up)
    axes.set_title(plot_text("planets (68%) over the sensitivity"))
