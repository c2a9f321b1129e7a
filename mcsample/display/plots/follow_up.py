"""When the lens can be seen: its separation from the source and its contrast, against the date."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mcsample.base.bands import BANDS
from mcsample.base.constants import Array
from mcsample.display.plots.saving import new_figure
from mcsample.display.plots.style import COLUMN, colour, legend, pen, percent
from mcsample.event.solution import Solution
from mcsample.results.distribution import Distribution
from mcsample.results.quantiles import quantiles

_PANEL = 1.5  # inches
_SHARES = (0.025, 0.158655, 0.5, 0.841345, 0.975)
_YEARS, _LONGEST = 15.0, 60.0  # shown with no separation to reach, and at most
_FEW = 0.03  # a share of the shining lenses whose contrast is too noisy to draw
_TIGHT = {"handlelength": 1.6, "handletextpad": 0.4, "columnspacing": 0.8, "borderpad": 0.1}


def forecast(draws: Distribution, solution: Solution) -> Figure:
    """The panels that the event allows. Without a date, time counts from the event."""
    asked, speeds = solution.follow_up, quantiles(draws["mu_hel"], draws.weights, _SHARES)
    peak, separation = (asked.peak, asked.separation) if asked else (None, None)
    span = max(min(1.15 * separation / speeds[1], _LONGEST), 1.15 * separation / speeds[2]) if separation else _YEARS
    years = np.linspace(0, max(span, 1.1 * (solution.years or 0)), 80)
    dates = (peak or 0) + years
    wait = draws["resolved_in"] - dates[0] if separation else np.zeros(len(draws.weights))
    shines = next((np.isfinite(draws[f"{band}_lens"]) for band in BANDS if f"{band}_lens" in draws), None)
    bands = [band for band in BANDS if f"{band}_contrast" in draws and np.isfinite(draws[f"{band}_contrast"]).any()]

    count = 1 + bool(bands) + bool(separation or shines is not None)
    figure = new_figure(COLUMN, 0.4 + _PANEL * count)
    panels = list(figure.subplots(count, sharex=True, squeeze=False)[:, 0])
    _separation(panels[0], dates, np.outer(speeds, years), separation)
    for index, band in enumerate(bands):
        _contrast(panels[1], dates, _of_the_parted(draws[f"{band}_contrast"], draws.weights, wait, years), band, index)
    if bands:
        panels[1].set_ylabel(f"contrast{', once resolved' if separation else ''}\n(lens − source, mag)")
        panels[1].invert_yaxis()
    if count > 1 + bool(bands):
        _chances(panels[-1], dates, draws.weights, wait if separation else None, shines)
    panels[-1].set(xlabel="year" if peak else "years after the event", xlim=dates[[0, -1]])
    panels[-1].xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    panels[-1].ticklabel_format(axis="x", useOffset=False)
    for axes in panels:  # above the panel, where it hides no curve
        legend(axes, None, loc="lower left", bbox_to_anchor=(0, 1), ncols=4, borderaxespad=0, **_TIGHT)
    figure.align_ylabels()
    return figure


def _separation(axes: Axes, dates: Array, apart: Array, wanted: float | None) -> None:
    axes.plot(dates, apart[2], color="black", lw=1.2, label="median")
    axes.fill_between(dates, apart[1], apart[3], color="0.7", lw=0, label="68%")
    axes.fill_between(dates, apart[0], apart[4], color="0.88", lw=0, label="95%", zorder=0)
    if wanted:
        axes.axhline(wanted, color="black", lw=0.8, ls="--", label=f"{wanted:g} mas")
    axes.set(ylabel="separation (mas)", ylim=(0, 1.1 * apart[3, -1]))


def _of_the_parted(contrast: Array, weights: Array, wait: Array, years: Array) -> Array:
    """(3, years): the median and 68% range among the shining lenses that are resolved by then; NaN while few are."""
    order = np.argsort(contrast)[: np.isfinite(contrast).sum()]
    contrast, weights, wait, found = contrast[order], weights[order], wait[order], np.full((3, len(years)), np.nan)
    for at, elapsed in enumerate(years):
        below = np.cumsum(weights * (wait <= elapsed))
        if below[-1] > _FEW * weights.sum():
            found[:, at] = contrast[np.searchsorted(below, below[-1] * np.array(_SHARES[1:4]))]
    return found


def _contrast(axes: Axes, dates: Array, contrast: Array, band: str, index: int) -> None:
    axes.fill_between(dates, contrast[0], contrast[2], color=colour(index), alpha=0.1, lw=0)
    axes.plot(dates, contrast[[0, 2]].T, color=colour(index), lw=0.4)
    axes.plot(dates, contrast[1], label=band, **pen(index))


def _chances(axes: Axes, dates: Array, weights: Array, wait: Array | None, shines: Array | None) -> None:
    if wait is not None:
        parted = np.array([(weights * (True if shines is None else shines)) @ (wait <= t) for t in dates - dates[0]])
        axes.plot(dates, parted, color="black", lw=1.2, label="resolved" if shines is None else "resolved and shining")
    if shines is not None:
        dark = float(weights @ ~shines)
        axes.axhline(dark, color="black", lw=1.0, ls=":", label=f"lens is dark, {percent(dark)}")
    axes.set(ylabel="probability", ylim=(-0.03, 1.03))
