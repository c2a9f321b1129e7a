"""Labels, colours and contour levels that the figures share."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from mcsample.base.constants import Array
from mcsample.base.escaping import plot_text
from mcsample.base.lenses import UNITS
from mcsample.display.intervals import SHOWN, TEX_UNITS

# Okabe and Ito's colours, which stay apart under colour blindness.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
LINEAR = ("DL", "DS")  # quantities that are never drawn on a logarithmic axis


def colour(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]


def label(name: str, unit: str | None = None) -> str:
    unit = UNITS[name] if unit is None else unit
    symbol = f"${SHOWN[name][1]}$" if name in SHOWN else name
    return f"{symbol} ({TEX_UNITS.get(unit) or plot_text(unit)})" if unit else symbol


def log_scale(axes: Axes, which: str, values: Array) -> bool:
    """Use a logarithmic axis with plain numbers, and say so, unless the values span less than a factor of 4."""
    decades = np.log10(values.max() / values.min())
    if decades > 0.6:
        axes.set(**{f"{which}scale": "log"})
        axis = axes.xaxis if which == "x" else axes.yaxis
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if decades < 1.8 else (1,)))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_formatter(NullFormatter())
    return bool(decades > 0.6)


def enclosing(density: Array, shares: tuple[float, ...]) -> Array:
    """The increasing levels of a density on equal cells that enclose these shares of it."""
    ordered = np.sort(density.ravel())[::-1]
    return np.unique(ordered[np.searchsorted(np.cumsum(ordered) / ordered.sum(), shares)])
