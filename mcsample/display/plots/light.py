"""The panels of an event that gives light."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from scipy.ndimage import gaussian_filter

from mcsample.analyses.portraits import Diagram, Plane
from mcsample.display.plots.style import colour, enclosing, label, log_scale
from mcsample.event.photometry import DEREDDENED
from mcsample.results.distribution import Distribution, is_fixed
from mcsample.results.quantiles import quantiles

_FAR = 1e3  # stands for an open end of a range


def bands(axes: Axes, plane: Plane, posterior: Distribution, ess: float) -> None:
    """The mass–distance plane, with what each measurement allows by itself under the posterior."""
    handles: list[Patch | Line2D] = []
    for index, band in enumerate(plane.bands):
        low, high = np.clip(band.span, -_FAR, _FAR)
        values, limit = np.minimum(band.values.T, _FAR / 2), not np.isfinite(band.span).all() or low == 0
        if low < high:
            axes.contourf(plane.DL, plane.M, values, [low, high], colors=colour(index), alpha=0.12 if limit else 0.3)
        edges = [edge for edge in sorted({low, high}) if (values < edge).any() and (values > edge).any()]
        if edges:
            style = "--" if limit else "-"
            axes.contour(plane.DL, plane.M, values, edges, colors=colour(index), linewidths=0.8, linestyles=style)
        name = label(band.name, "").replace("_blend", ", were the blend the lens's") + (", limit" if limit else "")
        handles.append(Patch(facecolor=colour(index), alpha=0.5, label=name))
    if is_fixed(posterior["M"]) or is_fixed(posterior["DL"]):
        ends = [quantiles(posterior[name], posterior.weights, [0.16, 0.5, 0.84]) for name in ("DL", "M")]
        axes.plot(*ends, "k-o", markevery=[1])
    else:
        DL, M, density = posterior.joint_density("DL", "M", bins=int(np.clip(np.sqrt(ess) / 2, 30, 90)))
        density = gaussian_filter(density * M, 1.0)
        axes.contour(DL, M, density.T, enclosing(density, (0.683, 0.954)), colors="black", linewidths=1.2)
    handles.append(Line2D([], [], color="black", label="posterior, 68% and 95%"))
    log_scale(axes, "y", plane.M)
    farthest = max(plane.DS, *quantiles(posterior["DL"], posterior.weights, [0.998]))
    axes.set(xlabel=label("DL"), ylabel=label("M"), xlim=(0, farthest), ylim=plane.M[[0, -1]])
    axes.set_title(f"each measurement, for a source at {plane.DS:.1f} kpc", size=11)
    axes.legend(handles=handles, fontsize=9, loc="lower right")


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
        axes.plot((left + right) / 2, (top + bottom) / 2, "o", color=colour(1), ms=5)
    axes.set(xlabel=_band_label(diagram.names[0]), ylabel=_band_label(diagram.names[1]))
    axes.set_ylim(*diagram.edges[1][[-1, 0]])
    axes.set_title("the source among the model's stars", size=11)


def _band_label(name: str) -> str:
    """V-I0 as (V − I)₀. No band's own name ends in a zero."""
    text = name.removesuffix(DEREDDENED).replace("-", " − ")
    if not name.endswith(DEREDDENED):
        return text
    return f"({text})$_0$" if "-" in name else f"{text}$_0$"
