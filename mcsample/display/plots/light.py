"""The panels of an event that gives light."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from scipy.ndimage import gaussian_filter

from mcsample.analyses.portraits import Diagram, Plane
from mcsample.base.constants import Json
from mcsample.display.intervals import shown_unit
from mcsample.display.plots.panels import Cloud
from mcsample.display.plots.style import colour, contours, label, legend, log_scale
from mcsample.event.photometry import DEREDDENED
from mcsample.results.quantiles import quantiles

_FAR = 1e3  # stands for an open end of a range
_HATCHES = ("", "////", "\\\\\\\\", "....", "----", "||||")  # which tell the bands apart in grey


def bands(axes: Axes, plane: Plane, cloud: Cloud) -> None:
    """The mass–distance plane, with what each measurement allows by itself under the posterior."""
    unit, size = shown_unit("M", cloud.draws.measured["M"])
    M, entries = plane.M / size, dict[str, Patch | Line2D]()
    log_scale(axes, "y", M)
    for index, band in enumerate(plane.bands):
        low, high = np.clip(band.span, -_FAR, _FAR)
        values, limit = np.minimum(band.values.T, _FAR / 2), not np.isfinite(band.span).all() or low == 0
        ink, style, hatch = colour(index), "--" if limit else "-", "" if limit else _HATCHES[index % len(_HATCHES)]
        shade: Json = {"facecolor": (ink, 0.1 if limit else 0.3), "edgecolor": (ink, 0.6), "hatch": hatch}
        if low < high:
            filled = axes.contourf(
                plane.DL, M, values, [low, high], colors=[shade["facecolor"]], hatches=[hatch or None]
            )
            filled.set(edgecolor=shade["edgecolor"], linewidth=0)
        edges = [edge for edge in sorted({low, high}) if (values < edge).any() and (values > edge).any()]
        if edges:
            axes.contour(plane.DL, M, values, edges, colors=ink, linewidths=0.8, linestyles=style)
        entries[_measured(band.name) + (", limit" if limit else "")] = Patch(ls=style, lw=0.8, **shade)
    own = cloud.among("M")
    contours(axes, cloud["DL"][own], cloud["M"][own] / size, cloud.weights[own], cloud.efficiency, {"color": "k"}, 0)
    entries["posterior"] = Line2D([], [], color="black", lw=1.2)
    farthest = max(plane.DS, *quantiles(cloud["DL"], cloud.weights, [0.9995]))
    axes.set(xlabel=label("DL"), ylabel=label("M", unit), xlim=(0, farthest), ylim=M[[0, -1]])
    axes.set_title(f"constraints at {label('DS', '')} = {plane.DS:.1f} kpc")
    legend(axes, entries, loc="lower right", frameon=True, framealpha=0.85, edgecolor="none", handlelength=1.6)


def _measured(name: str) -> str:
    """A band's name in the legend. The blend is drawn where the lens would lie if all of that light were its own."""
    light, _, whose = name.rpartition("_")
    if whose == "blend":
        return f"blend's {_band_label(light)}, as the lens"
    return f"lens's {_band_label(light)}" if whose == "lens" else label(name, "")


def colour_magnitude(axes: Axes, diagram: Diagram) -> None:
    """The source on the model's colour–magnitude diagram."""
    step = [edges[1] - edges[0] for edges in diagram.edges]
    number = gaussian_filter(diagram.number, [0.07 / step[0], 0.1 / step[1]])  # the model's error
    least = number.max() * 1e-5
    norm = LogNorm(least, number.max() * 3, clip=True)
    axes.pcolormesh(*diagram.edges, np.maximum(number.T, least), norm=norm, cmap="Greys", rasterized=True)
    spans = zip(diagram.source, diagram.edges, strict=True)
    (left, right), (top, bottom) = (np.clip(span, *edges[[0, -1]]) for span, edges in spans)
    corners = [left, right, right, left], [top, top, bottom, bottom]
    axes.fill(*corners, facecolor=(colour(1), 0.3), edgecolor=colour(1), lw=1.5)
    if np.isfinite(diagram.source).all():
        axes.plot((left + right) / 2, (top + bottom) / 2, "o", color=colour(1), mec="white", mew=0.7, ms=5)
    axes.set(xlabel=_band_label(diagram.names[0]), ylabel=_band_label(diagram.names[1]))
    axes.set_ylim(*diagram.edges[1][[-1, 0]])
    axes.set_title("source and model's stars")


def _band_label(name: str) -> str:
    """V-I0 as (V − I)₀. No band's own name ends in a zero."""
    text = name.removesuffix(DEREDDENED).replace("-", " − ").replace("_", " ")
    if not name.endswith(DEREDDENED):
        return text
    return f"({text})$_0$" if "-" in name else f"{text}$_0$"
