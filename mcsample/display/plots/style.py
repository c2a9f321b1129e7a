"""Sizes, labels, colours and contours that the figures share."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from mcsample.base.constants import Array, Json
from mcsample.base.escaping import plot_text
from mcsample.base.lenses import UNITS
from mcsample.display.intervals import DATES, SHOWN, with_unit
from mcsample.display.plots.smoothing import regions

COLUMN, PAGE = 3.4, 7.1  # inches: the width of one of a journal's columns, and of both
TYPE, SMALL_TYPE = 8.5, 7.5  # points, as printed at those widths
# Okabe and Ito's colours, which stay apart under colour blindness. Dashes keep them apart in grey.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_DASHES = ((0, (4, 1.5)), (0, (5, 1.2, 1, 1.2)), "-", (0, (2, 1)), (0, (4, 1, 1, 1, 1, 1)))
LINEAR = ("DL", "DS", *DATES)  # quantities that are never drawn on a logarithmic axis


def colour(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]


def pen(index: int) -> Json:
    """The colour and dashes of one of several lines."""
    return {"color": colour(index), "ls": _DASHES[index % len(_DASHES)], "lw": 1.2}


def label(name: str, unit: str | None = None) -> str:
    symbol = f"${SHOWN[name][1]}$" if name in SHOWN else plot_text(name)
    return with_unit(symbol, UNITS.get(name, "") if unit is None else unit)


def percent(share: float) -> str:
    """Never 0% or 100% for what is not."""
    text = f"{share:.0%}" if 0.0095 <= share < 0.995 or share in (0, 1) else f"{share:.1%}"
    return plot_text({"0.0%": "<0.1%", "100.0%": ">99.9%"}.get(text, text))


def heading(figure: Figure, text: str, trusted: bool = True) -> None:
    """What the figure is of. A result in doubt says so where it cannot be missed."""
    doubt = "" if trusted else ". NOT TO BE TRUSTED: see the warnings"
    figure.suptitle(plot_text(text + doubt), size=TYPE, color="black" if trusted else colour(1), wrap=True)


def legend(holder: Axes | Figure, entries: Mapping[str, Artist] | None = None, **options: Any) -> Legend:
    """Of ``entries`` by their text, or else of the labelled artists. A figure's goes below its panels."""
    if entries is None:
        panels = [holder] if isinstance(holder, Axes) else holder.axes
        entries = {t: h for axes in panels for h, t in zip(*axes.get_legend_handles_labels(), strict=True)}
    if isinstance(holder, Figure):
        room = int(holder.get_figwidth() / (0.5 + 0.058 * max(map(len, entries), default=0)))
        rows = -(-len(entries) // max(room, 1))
        options = {"loc": "outside lower center", "ncols": -(-len(entries) // max(rows, 1)) or 1} | options
    options = {"frameon": False, "fontsize": SMALL_TYPE, "handlelength": 2.4, "columnspacing": 1.4} | options
    made = holder.legend(list(entries.values()), ["entry"] * len(entries), labelspacing=0.3, **options)
    for text, given in zip(made.get_texts(), entries, strict=True):
        text.set_text(given)  # matplotlib would drop one that starts with an underscore
    return made


def log_scale(axes: Axes, which: str, values: Array) -> bool:
    """Use a logarithmic axis with plain numbers, and say so, unless the values span less than a factor of 4."""
    decades = np.log10(values.max() / values.min()) if values.min() > 0 else 0.0
    axis = axes.xaxis if which == "x" else axes.yaxis
    if decades > 0.6:
        axes.set(**{f"{which}scale": "log"})
        subs = (1, 2, 5) if decades < 1.7 else (1, 3) if decades < 2.2 else (1,)
        axis.set_major_locator(LogLocator(subs=subs, numticks=6 if decades > 2.2 else 12))
        plain = values.min() > 2e-4 and values.max() < 5e4
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}" if plain else _power(value)))
        axis.set_minor_formatter(NullFormatter())
    else:
        axis.set_major_locator(MaxNLocator(6 if 1 < np.abs(values).max() < 100 else 4, steps=[1, 2, 5, 10]))
    return bool(decades > 0.6)


def _power(value: float) -> str:
    digit, power = f"{value:.0e}".split("e")
    return f"$10^{{{int(power)}}}$" if digit == "1" else rf"${digit}{{\times}}10^{{{int(power)}}}$"


def contours(
    axes: Axes,
    x: Array,
    y: Array,
    weights: Array,
    efficiency: float,
    ink: Json,
    fill: float = 0.15,
    nearer: int | None = None,
) -> None:
    """The regions that hold 68% and 95% of the draws, as the axes' scales show them; or the line or point that does.

    ``nearer`` is the axis (0 for x) whose values never exceed the other's.
    """
    logs = [axes.get_xscale() == "log", axes.get_yscale() == "log"]
    found = regions(np.log10(x) if logs[0] else x, np.log10(y) if logs[1] else y, weights, efficiency)
    if found is None:
        along = x if np.ptp(x) / np.abs(x).max() > np.ptp(y) / np.abs(y).max() else y
        order = np.argsort(along)
        picked = order[np.searchsorted(np.cumsum(weights[order]) / weights.sum(), np.linspace(0.023, 0.977, 41))]
        axes.plot(x[picked], y[picked], marker="o", ms=3.5, markevery=[20], **ink)
        return
    at = [10**v if log else v for v, log in zip((found.x, found.y), logs, strict=True)]
    if nearer is not None:
        at[nearer] = np.minimum(*at)
    for level in found.levels if fill else ():
        axes.contourf(*at, found.density, [level, np.inf], colors=[ink["color"]], alpha=fill)
    widths = np.array([0.6, 1]) * ink.get("lw", 1.2)
    axes.contour(
        *at, found.density, found.levels, colors=[ink["color"]], linewidths=widths, linestyles=[ink.get("ls", "-")]
    )
