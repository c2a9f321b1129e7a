"""The four efficiency maps of Dominik (2006): as given, and against three kinds of separation."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from numpy.typing import ArrayLike

from mcsample.analyses.efficiency.maps import EfficiencyMap, layer_shares, layers
from mcsample.analyses.efficiency.smearing import GRID_POINTS, grid, smear
from mcsample.display.intervals import planet_unit
from mcsample.display.plots import style
from mcsample.display.plots.saving import new_figure
from mcsample.results.result import Result

_LEVELS = np.array([0.1, 0.2, 0.33, 0.5, 0.67, 0.8, 0.9, 0.95, 0.98])
_PANELS = {
    "projected": ("projected separation", r"$r_\perp$ (AU)"),
    "circular": ("circular orbits", "orbital radius (AU)"),
    "elliptic": ("elliptic orbits", "semi-major axis (AU)"),
    "custom": ("the given eccentricities", "semi-major axis (AU)"),
}


def plot_efficiency(
    posterior: Result, source: EfficiencyMap, orbits: object, separations: ArrayLike | None, masses: ArrayLike | None
) -> Figure:
    """Contours of ε(s, q), and of its smearing for projected separation, circular orbits and ``orbits``.

    ``separations`` (AU) and ``masses`` (M☉) set only the range shown. Hatching marks where most of the posterior
    falls outside the map.
    """
    separations, masses = _span(separations, "separations", "AU"), _span(masses, "masses", "solMass")
    last = smear(posterior, source, orbits=orbits, separations=separations, masses=masses)
    first_two = [smear(posterior, source, kind, last.separations, last.masses) for kind in ("projected", "circular")]
    panels = [*first_two, last]
    given = layers(source) @ (layer_shares(source, posterior.draws) @ posterior.draws.weights)
    given = np.minimum(given, source.efficiency.max())  # which rounding can pass
    given_levels = _levels(given.max())
    levels = _levels(max(panel.efficiency.max() for panel in panels))

    figure = new_figure(style.PAGE, 5.6)
    unit, size = planet_unit(np.sqrt(last.masses[0] * last.masses[-1]))
    first, *others = figure.subplots(2, 2).ravel()
    label = "efficiency, summed over events" if source.survey_sum else "detection efficiency"
    _contours(first, source.s, source.q, given, given_levels, label)
    first.set(title="as given" if source.rho is None else r"averaged over $\rho$", xlabel="$s$", ylabel="$q$")
    for ax, panel in zip(others, panels, strict=True):
        x, y = panel.separations, panel.masses / size
        _contours(ax, x, y, panel.efficiency, levels, label)
        outside = ax.contourf(x, y, panel.outside.T, [0.5, 2], colors="none", hatches=["//"])
        outside.set(edgecolor="0.6", linewidth=0)
        title, separation = _PANELS[panel.orbits]
        ax.set(title=title, xlabel=separation, ylabel=style.label("M2", unit))
    if any((panel.outside > 0.5).any() for panel in panels):
        hatching = Patch(fill=False, hatch="//", color="0.6")
        style.legend(figure, {"most of the posterior is outside the map, and counts 0": hatching})
    style.heading(figure, f"{last.origin['name']} (model {last.origin['galaxy']})", posterior.trusted)
    return figure


def _span(given: ArrayLike | None, what: str, unit: str) -> np.ndarray | None:
    if given is None or len(values := grid(given, what, unit)) < 2:
        return None
    return np.geomspace(values.min(), values.max(), GRID_POINTS)


def _levels(peak: float) -> np.ndarray:
    """The paper's levels, times a round number if they would leave a faint map blank or a survey's sum saturated."""
    top = 1.0
    if peak > 1 or 0 < peak <= 0.2:
        round_numbers = np.array([1, 2, 5, 10]) * 10 ** np.floor(np.log10(peak))
        top = round_numbers[round_numbers >= peak][0]
    return top * np.concatenate([[0], _LEVELS, [1]])


def _contours(ax: Axes, x: np.ndarray, y: np.ndarray, values: np.ndarray, levels: np.ndarray, label: str) -> None:
    ax.set(xscale="log", yscale="log")
    style.log_scale(ax, "x", x)
    style.log_scale(ax, "y", y)
    colours = colormaps["YlGnBu"](np.linspace(0, 0.9, len(levels) - 1))
    colours[0] = 1
    filled = ax.contourf(x, y, values.T, levels, colors=colours)
    if crossed := [level for level in levels[1:-1] if values.min() < level < values.max()]:
        ax.contour(x, y, values.T, crossed, colors="0.15", linewidths=0.5)
    ax.figure.colorbar(filled, ax=ax, ticks=levels, format="%.3g", label=label)
