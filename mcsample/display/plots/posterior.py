"""Figures of one event's posterior."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from mcsample.analyses.portraits import Portrait
from mcsample.base.constants import Json
from mcsample.base.errors import InputError, unknown
from mcsample.base.escaping import plot_text
from mcsample.display.intervals import interval, words
from mcsample.display.plots import light
from mcsample.display.plots.panels import Cloud, Scale, curve, draw, enclose, fixed, mark, scale, split
from mcsample.display.plots.saving import new_figure
from mcsample.display.plots.style import COLUMN, PAGE, heading, label, legend, pen, percent
from mcsample.results.result import Result

_FAINT = 0.005  # a population less likely than this is not drawn
_CONTOURED = 0.1  # nor has it contours
_WHOLE: Json = {"color": "0.87", "lw": 0}
_PRIOR: Json = {"color": "0.55", "lw": 0.5}
_QUADRATURE: Json = {"color": "black", "ls": ":", "lw": 0.8}
# Paul Tol's colours, since solutions share a figure with the source's populations. Only so many can be told apart.
_SOLUTIONS = ("#332288", "#CC6677", "#999933", "#882255", "#44AA99", "#AA4499", "#117733", "#88CCEE")
_ROW, _MARGINS = 1.85, 0.6  # inches: of a row of densities, and of the heading and legend


def densities(
    result: Result,
    quadrature: Result | None,
    portrait: Portrait | None = None,
    prior: Result | None = None,
    names: Sequence[str] | None = None,
) -> Figure:
    """Densities by population, or by solution if there are several, and the planes.

    Args:
        portrait: of an event with light.
        prior: the Galaxy's events of this timescale, for the parallax plane.
        names: quantities to draw alone, one above the other in a column.
    """
    cloud, run = Cloud(result), result.run
    # The likeliest come first. Beyond those that can be told apart, solutions are only part of the whole.
    order = sorted(result.solutions, key=lambda name: -run.odds[name].probability)
    every, shares = [Cloud(result.solutions[name]) for name in order], [run.odds[name].probability for name in order]
    texts = [f"{plot_text(name)} ({percent(share)})" for name, share in zip(order, shares, strict=True)]
    parts = dict(zip(texts[: len(_SOLUTIONS)], every, strict=False))
    reference = Cloud(quadrature.solutions.get(run.solution, quadrature)) if quadrature and not parts else None
    if names is None:
        blended = bool(portrait and "blend_origin" in result.draws)
        wide = bool(prior) + blended + (1 + bool(portrait.diagram) if portrait else 0)
        planes = 1 - wide % 2  # the mass–distance plane joins the densities, unless a wide panel needs a neighbour
        chosen = _chosen([*parts.values(), cloud], planes)
        figure, panels = _page(len(chosen) + planes, wide + 1 - planes)
    else:
        chosen = _named(names, [*parts.values(), cloud])
        figure = new_figure(COLUMN, _ROW * len(chosen) + _MARGINS + 0.3)
        panels = iter(figure.subplots(len(chosen), squeeze=False).ravel())
    for name in chosen:
        axes, whole = next(panels), name in result.draws
        if parts and name != "DS":
            _apart(axes, name, every, [_solution_pen(n) for n in range(len(parts))], cloud if whole else None, shares)
        else:
            _by_population(axes, name, cloud, reference)
        if whole:
            value = interval(name, result.draws.measured[name])
            axes.set_title(f"{label(name, '')} = {value.latex}{'' if value.plus else ' (fixed)'}")
    if names is None:
        _mass_distance(next(panels), cloud, parts)
        if prior:
            _parallax(next(panels), Cloud(prior), list(parts.values()) or [cloud])
        if portrait:
            light.bands(next(panels), portrait.plane, cloud)
            if blended:
                _mass_by_origin(next(panels), cloud)
            if portrait.diagram:
                light.colour_magnitude(next(panels), portrait.diagram)
    legend(figure, _entries(cloud, parts, chosen, bool(reference)))
    heading(figure, f"{run.name}{run.solution and ', ' + run.solution} (model {run.galaxy})", result.trusted)
    return figure


def comparison(results: Sequence[Result]) -> Figure:
    clouds = {plot_text(result.run.galaxy): Cloud(result) for result in results}
    chosen, pens = _chosen(list(clouds.values()), 0), [pen(n) for n in range(len(clouds))]
    figure, panels = _page(len(chosen), 0)
    for name, axes in zip(chosen, panels, strict=True):
        _apart(axes, name, list(clouds.values()), pens, None)
    legend(figure, {text: Line2D([], [], **ink) for text, ink in zip(clouds, pens, strict=True)})
    heading(figure, results[0].run.name, all(result.trusted for result in results))
    return figure


def _page(small: int, wide: int) -> tuple[Figure, Iterator[Axes]]:
    """Rows of three ``small`` panels, over rows of two ``wide`` ones."""
    rows, heights = [3] * (small // 3) + [2] * (wide // 2), [_ROW] * (small // 3) + [2.5] * (wide // 2)
    figure = new_figure(PAGE, sum(heights) + _MARGINS)
    grid = figure.add_gridspec(len(rows), 6, height_ratios=heights)
    cells = [grid[row, left : left + 6 // n] for row, n in enumerate(rows) for left in range(0, 6, 6 // n)]
    return figure, iter([figure.add_subplot(cell) for cell in cells])


def _chosen(clouds: Sequence[Cloud], planes: int) -> list[str]:
    """Mass, both distances and each companion's mass and orbit; then what best fills the rows, beside the planes."""
    bodies = [name for body in ("2", "3", "4") for name in (f"M{body}", f"a{body}".replace("2", ""))]
    chosen = ["M", "DL", "DS", *(name for name in bodies if any(name in cloud.draws for cloud in clouds))]
    others = sorted(("mu_rel", "thetaE", "piE", "v", "rE"), key=lambda name: fixed(clouds[-1], name))
    panels = max(6, 3 * math.ceil((len(chosen) + planes) / 3))
    return chosen + others[: panels - len(chosen) - planes]


def _named(names: Sequence[str], clouds: Sequence[Cloud]) -> list[str]:
    names, known = [names] if isinstance(names, str) else list(names), [n for each in clouds for n in each.draws.names]
    if not names:
        raise InputError("names is empty: give some quantities, such as ['M', 'DL'], or leave it out")
    for name in names:
        if name not in known:
            raise unknown("quantity", name, known)
        if not any(name in cloud.draws and cloud.among(name).any() for cloud in clouds):
            raise InputError(f"the lens is dark, so there is no {name} to plot")
    return names


def _solution_pen(index: int) -> Json:
    return pen((2, 0, 1, 3, 4)[index % 5]) | {"color": _SOLUTIONS[index]}


def _by_population(axes: Axes, name: str, cloud: Cloud, reference: Cloud | None) -> None:
    """The source's distance is split by the source's population, and all else by the lens's."""
    along, by = scale(axes, name, [cloud]), "source_population" if name == "DS" else "population"
    if fixed(cloud, name):
        shares = list(cloud.draws.shares(by).values())
        mark(axes, along, cloud, **(pen(int(np.argmax(shares))) if name == "DS" else {"color": "black"}))
        return
    _stack(axes, along, cloud, by)
    if reference and name in reference.draws:
        draw(axes, along, np.sum(split(reference, along, by), axis=0), label="quadrature", **_QUADRATURE)


def _stack(axes: Axes, along: Scale, cloud: Cloud, by: str) -> None:
    curves = split(cloud, along, by)
    draw(axes, along, np.sum(curves, axis=0), fill=True, **_WHOLE)
    for index, (name, share) in enumerate(cloud.draws.shares(by).items()):
        if share > _FAINT:
            draw(axes, along, curves[index], label=f"{plot_text(words(name))} ({percent(share)})", **pen(index))


def _apart(
    axes: Axes,
    name: str,
    clouds: Sequence[Cloud],
    pens: Sequence[Json],
    whole: Cloud | None,
    shares: Sequence[float] = (),
) -> None:
    """Each cloud that has a pen, with an area of 1, over the ``whole`` in which they have these ``shares``."""
    having = [index for index, cloud in enumerate(clouds) if name in cloud.draws and cloud.among(name).any()]
    along = scale(axes, name, [*([whole] if whole else []), *(clouds[n] for n in having if n < len(pens) or not whole)])
    curves = {index: curve(clouds[index], along) for index in having if not fixed(clouds[index], name)}
    if whole and curves:
        draw(axes, along, np.sum([shares[index] * curves[index] for index in curves], axis=0), fill=True, **_WHOLE)
    for index, ink in enumerate(pens):
        if index in curves:
            draw(axes, along, curves[index], **ink)
        elif index in having:
            mark(axes, along, clouds[index], **ink)


def _mass_distance(axes: Axes, cloud: Cloud, parts: Mapping[str, Cloud]) -> None:
    x, y = (scale(axes, name, [cloud, *parts.values()], which, 3e-4) for name, which in (("DL", "x"), ("M", "y")))
    for index, part in enumerate(parts.values()):
        enclose(axes, part, x, y, _solution_pen(index))
    shares = [] if parts else list(cloud.draws.shares("population").values())
    for index, share in enumerate(shares):
        if share >= min(_CONTOURED, max(shares)):
            enclose(axes, cloud, x, y, pen(index), cloud["population"] == index)
    axes.set_title(plot_text("68% and 95% regions"))


def _parallax(axes: Axes, prior: Cloud, clouds: Sequence[Cloud]) -> None:
    x, y = (scale(axes, name, [prior, *clouds], which, 0.005) for name, which in (("piEE", "x"), ("piEN", "y")))
    enclose(axes, prior, x, y, _PRIOR, fill=0.25)
    for index, cloud in enumerate(clouds):
        enclose(axes, cloud, x, y, _solution_pen(index))
    for line in (axes.axhline, axes.axvline):
        line(0, color="0.7", lw=0.4, zorder=0)
    limits, shape = np.array([axes.get_xlim(), axes.get_ylim()]), np.array([1.6, 1])  # about the panel's
    wide = limits.mean(axis=1)[:, None] + (np.ptp(limits, axis=1) / shape).max() * np.outer(shape, [-0.5, 0.5])
    axes.set(xlim=wide[0], ylim=wide[1], aspect="equal")
    axes.set_title(rf"over the Galaxy's prior (grey) at $t_\mathrm{{E}}$ = {prior['tE'][0]:.3g} d")


def _mass_by_origin(axes: Axes, cloud: Cloud) -> None:
    """The density of the mass, split by whatever gives the most of the blend's light."""
    along = scale(axes, "M", [cloud])
    axes.set_title("by the blend's origin")
    if fixed(cloud, "M"):
        mark(axes, along, cloud, color="black")
        return
    _stack(axes, along, cloud, "blend_origin")
    axes.set_ylim(0, axes.get_ylim()[1] * (1 + 0.12 * len(axes.lines)))
    legend(axes, loc="upper left")


def _entries(cloud: Cloud, parts: Mapping[str, Cloud], names: Sequence[str], quadrature: bool) -> dict[str, Artist]:
    entries: dict[str, Artist] = {"combined" if parts else "all": Patch(**_WHOLE)}
    entries |= {text: Line2D([], [], **_solution_pen(index)) for index, text in enumerate(parts)}
    drawn = {"lens": "population"} if not parts and set(names) != {"DS"} else {}
    drawn |= {"source": "source_population"} if "DS" in names else {}
    for index, name in enumerate(cloud.draws.categories["population"]):
        shares = {whose: cloud.draws.shares(by)[name] for whose, by in drawn.items()}
        if listed := [f"{whose} {percent(share)}" for whose, share in shares.items() if share > _FAINT]:
            entries[f"{plot_text(words(name))} ({', '.join(listed)})"] = Line2D([], [], **pen(index))
    return entries | ({"all, by quadrature": Line2D([], [], **_QUADRATURE)} if quadrature else {})
