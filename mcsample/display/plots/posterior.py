"""Figures of one event's posterior."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.ndimage import gaussian_filter

from mcsample.analyses.portraits import Portrait
from mcsample.base.escaping import plot_text
from mcsample.display.intervals import interval, shown_unit
from mcsample.display.plots import light
from mcsample.display.plots.saving import new_figure
from mcsample.display.plots.style import LINEAR, colour, enclosing, label, log_scale
from mcsample.results.distribution import Distribution, is_fixed
from mcsample.results.quantiles import quantiles
from mcsample.results.result import Result

_FAINT = 0.002  # a population less likely than this is left out of the legend


def densities(result: Result, quadrature: Result | None, portrait: Portrait | None = None) -> Figure:
    """Six panels, and below them what the ``portrait`` of an event with light holds."""
    figure, posterior, run = new_figure(11, 11 if portrait else 6.4), result.draws, result.run
    rows = figure.add_gridspec(2, height_ratios=[6.4, 4.6]) if portrait else figure.add_gridspec(1)
    *panels, plane = np.asarray(rows[0].subgridspec(2, 3).subplots()).ravel()
    if portrait:
        blended = "blend_origin" in posterior
        below = rows[1].subgridspec(1, 1 + bool(portrait.diagram) + blended)
        light.bands(figure.add_subplot(below[0]), portrait.plane, posterior, run.diagnostics.ess)
        if portrait.diagram:
            light.colour_magnitude(figure.add_subplot(below[1]), portrait.diagram)
        if blended:
            _mass_by_origin(figure.add_subplot(below[-1]), posterior)
    reference = quadrature.solutions.get(run.solution, quadrature).draws if quadrature else None
    shares = posterior.shares("population")
    for axes, name in zip(panels, _chosen([posterior], len(panels)), strict=True):
        scale = _scale(axes, posterior, name)
        if _curve(axes, posterior, name, scale, fill=True, color="0.85", label="all lenses"):
            for index, (population, share) in enumerate(shares.items()):
                if share > _FAINT:
                    text = f"{plot_text(population)} ({share:.1%})"
                    _curve(axes, posterior, name, scale, population, color=colour(index), label=text)
            if reference and name in reference:
                _curve(axes, reference, name, scale, color="black", dashed=True, label="quadrature")
        value = interval(name, posterior.measured[name])
        axes.set_title(
            f"${value.median}^{{+{value.plus}}}_{{-{value.minus}}}$" if value.plus else value.median, size=11
        )
    _mass_distance(plane, posterior, run.diagnostics.ess)
    _legend(figure, panels)
    verdict = "" if result.trusted else "  NOT TO BE TRUSTED: see the warnings"
    figure.suptitle(plot_text(f"{run.name}: {run.galaxy}, {run.settings.method}{verdict}"))
    return figure


def comparison(results: Sequence[Result]) -> Figure:
    posteriors = {result.run.galaxy: result.draws for result in results}
    figure, first = new_figure(11, 6.4), next(iter(posteriors.values()))
    panels = figure.subplots(2, 3).ravel()
    for axes, name in zip(panels, _chosen(list(posteriors.values()), len(panels)), strict=True):
        scale = _scale(axes, first, name)
        for index, (model, posterior) in enumerate(posteriors.items()):
            _curve(axes, posterior, name, scale, color=colour(index), label=plot_text(model))
    _legend(figure, panels)
    figure.suptitle(plot_text(results[0].run.name))
    return figure


def _chosen(posteriors: Sequence[Distribution], count: int) -> list[str]:
    """Mass and distance, then the most useful of the quantities that vary."""
    others = [n for n in ("mu_rel", "M2", "a", "DS", "thetaE", "piE", "v", "rE") if all(n in p for p in posteriors)]
    return ["M", "DL", *sorted(others, key=lambda name: is_fixed(posteriors[0][name]))][:count]


def _scale(axes: Axes, posterior: Distribution, name: str) -> tuple[float, bool]:
    """Set up a panel's x axis. Returns the size of its unit, and whether it is logarithmic."""
    unit, size = shown_unit(name, posterior.measured[name])
    axes.set_xlabel(label(name, unit))
    if name in LINEAR:
        return size, False
    return size, log_scale(axes, "x", quantiles(posterior[name], posterior.weights, [0.001, 0.999]))


def _curve(
    axes: Axes,
    source: Distribution,
    name: str,
    scale: tuple[float, bool],
    population: str | None = None,
    *,
    color: str,
    label: str,
    fill: bool = False,
    dashed: bool = False,
) -> bool:
    """Draw a density, or a line where the quantity is fixed; whether it was a density."""
    size, per_dex = scale  # the density follows the axis, so that areas are probabilities
    if is_fixed(source[name]):
        axes.axvline(source[name][0] / size, color="black" if fill else color)
        return False
    grid, density = source.density(name, population=population, per_dex=per_dex, bins=60)
    density = density if per_dex else density * size
    if fill:
        axes.fill_between(grid / size, density, color=color, label=label)
    else:
        axes.plot(grid / size, density, color=color, label=label, ls="--" if dashed else "-", lw=1 if dashed else None)
    axes.set_ylabel("probability per dex" if per_dex else "probability density")
    axes.set_ylim(0, max(axes.get_ylim()[1], 1.06 * density.max()))
    return True


def _mass_distance(axes: Axes, posterior: Distribution, ess: float) -> None:
    shares = posterior.shares("population")
    unit, size = shown_unit("M", posterior.measured["M"])
    axes.set(xlabel=label("DL"), ylabel=label("M", unit))
    if is_fixed(posterior["M"]) or is_fixed(posterior["DL"]):
        ends = [quantiles(posterior[name], posterior.weights, [0.16, 0.5, 0.84]) for name in ("DL", "M")]
        axes.plot(ends[0], ends[1] / size, "k-o", markevery=[1])
        return
    axes.set_title("68% and 95% of each population", size=11)
    bins = int(np.clip(math.sqrt(ess) / 2, 30, 90))
    for index, population in enumerate(shares):
        if shares[population] > 10 * _FAINT:
            DL, M, density = posterior.joint_density("DL", "M", population=population, bins=bins)
            density, M = gaussian_filter(density * M, 1.0), M / size
            levels = enclosing(density, (0.683, 0.954))
            for level in levels:
                axes.contourf(DL, M, density.T, [level, np.inf], colors=colour(index), alpha=0.22)
            axes.contour(DL, M, density.T, levels, colors=colour(index), linewidths=0.8)
            log_scale(axes, "y", M)


def _mass_by_origin(axes: Axes, posterior: Distribution) -> None:
    """The density of the mass, split by whatever gives the most of the blend's light."""
    scale = _scale(axes, posterior, "M")
    axes.set_title("the mass, by the blend's origin", size=11)
    if not _curve(axes, posterior, "M", scale, fill=True, color="0.85", label="all origins"):
        return
    mass, origin, (size, per_dex) = posterior["M"], posterior.column("blend_origin"), scale
    low, high = quantiles(mass, posterior.weights, [2e-4, 1 - 2e-4]) / size
    edges = np.geomspace(low, high, 58)
    widths = np.diff(np.log10(edges) if per_dex else edges)
    for index, (name, share) in enumerate(posterior.shares("blend_origin").items()):
        density = np.histogram(mass / size, edges, weights=posterior.weights * (origin == index))[0] / widths
        text = f"{plot_text(name.replace('_', ' '))} ({share:.1%})"
        axes.plot(np.sqrt(edges[1:] * edges[:-1]), density, color=colour(index), label=text)
    axes.legend(fontsize=9, loc="upper left")


def _legend(figure: Figure, panels: Sequence[Axes]) -> None:
    entries = {text: handle for axes in panels for handle, text in zip(*axes.get_legend_handles_labels(), strict=True)}
    if entries:
        figure.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=6, frameon=False)
