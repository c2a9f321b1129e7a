"""The figure of all events on a line of sight. Its heading says that it is not one event's."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from scipy.ndimage import gaussian_filter

from mcsample.analyses.ensembles import Census, against_timescale
from mcsample.base.constants import SUN_AT_1_KPC
from mcsample.base.escaping import plot_text
from mcsample.display.intervals import words
from mcsample.display.plots.panels import Cloud, draw, scale, split
from mcsample.display.plots.saving import new_figure
from mcsample.display.plots.smoothing import remove_strays
from mcsample.display.plots.style import PAGE, heading, label, legend, log_scale, pen, percent
from mcsample.results.distribution import Quantity

_LEVELS = (0.025, 0.05, 0.1, 0.2, 0.4, 0.8, 1.6)  # the paper's, per dex²


def overview(census: Census) -> Figure:
    events, run, cloud = census.result.draws, census.result.run, Cloud(census.result)
    figure = new_figure(PAGE, 7.0)
    grid = figure.add_gridspec(3, height_ratios=[1, 1.25, 0.85])
    curves, maps, trends = (list(np.asarray(grid[row].subgridspec(1, n).subplots())) for row, n in enumerate((2, 2, 4)))
    shares = events.shares("population")
    shown = {name: index for index, name in enumerate(shares) if shares[name] > 1e-3}
    for axes, name in zip(curves, ("tE", "M"), strict=True):
        along = scale(axes, name, [cloud])
        parts = split(cloud, along, "population")
        draw(axes, along, np.sum(parts, axis=0), fill=True, color="0.87", lw=0, label="all")
        for population, index in shown.items():
            text = f"{plot_text(words(population))} ({percent(shares[population])})"
            draw(axes, along, parts[index], label=text, **pen(index))
        axes.set_ylabel("share of events per dex" if along.log else "density of events")
    legend(figure)

    main = max(shares, key=shares.__getitem__)
    solar: Quantity = lambda e: 1e-3 * SUN_AT_1_KPC / (e["DS"] * e["thetaE"])  # noqa: E731
    rho = ("rho", label("rho")) if "rho" in events else (solar, r"$\rho$ of a $1\,R_\odot$ source")
    for axes, (quantity, text) in zip(maps, [("piE", label("piE")), rho], strict=True):
        image = _rate_map(axes, census, quantity, main)
        axes.set_ylabel(text)
    figure.colorbar(image, ax=maps[1], label=f"share of {plot_text(words(main))} lenses")
    _trends(trends, census, shown)
    heading(figure, f"{run.name}, model {run.galaxy}", census.result.trusted)
    return figure


def _rate_map(axes: Axes, census: Census, quantity: Quantity, population: str) -> QuadMesh:
    events, width = census.result.draws, max(1.2, 12 * census.result.run.diagnostics.ess ** (-1 / 6))
    tE, other, whole = events.joint_density("tE", quantity, per_dex=True, bins=120)
    part = events.joint_density("tE", quantity, population=population, per_dex=True, bins=120)[2]
    whole, part = gaussian_filter(whole, width), gaussian_filter(part, width)
    levels = np.array(_LEVELS) * min(1.0, whole.max() / _LEVELS[2])
    share = np.clip(part / np.maximum(whole, 1e-30), 0, 1)
    remove_strays(whole, levels, whole / whole.sum(), 0.003)
    # The lighter part of a scale that darkens steadily, which reads in grey and lets black contours show.
    shades = ListedColormap(colormaps["viridis"](np.linspace(1, 0.3, 128)))
    image = axes.pcolormesh(tE, other, share.T, vmin=0, vmax=1, cmap=shades, shading="gouraud", rasterized=True)
    axes.contourf(tE, other, whole.T, [-1, levels[0]], colors="white", zorder=1.2)
    axes.contour(tE, other, whole.T, levels, colors="black", linewidths=0.6, zorder=1.3)
    x, y = (values[(whole > levels[0] / 2).any(axis=1 - n)][[0, -1]] for n, values in enumerate((tE, other)))
    log_scale(axes, "x", x)
    log_scale(axes, "y", y)
    axes.set(xlabel=label("tE"), xlim=x, ylim=y, title="contours: event rate, by factors of 2")
    return image


def _trends(panels: Sequence[Axes], census: Census, shown: dict[str, int]) -> None:
    shortest, longest = census.result.draws.density("tE")[0][[6, -7]]
    tE = np.geomspace(shortest, longest, 21)
    trends = against_timescale(census, tE)
    for population, index in shown.items():
        panels[0].plot(tE, [at.populations[population] for at in trends], **pen(index))
    panels[0].set(ylabel="share of events", ylim=(0, 1))
    for axes, name in zip(panels[1:], ("M", "x", "v"), strict=True):
        prefix = "" if name == "x" else "lg_"
        mean, sd = (np.array([getattr(at.quantities[name], prefix + key) for at in trends]) for key in ("mean", "sd"))
        band = np.array([mean - sd, mean, mean + sd])
        band = 10**band if prefix else band.clip(0, 1)
        axes.fill_between(tE, band[0], band[2], color="0.87", lw=0)
        axes.plot(tE, band[1], color="black", lw=1.2)
        axes.set_ylabel(label(name) if prefix else r"$x = D_\mathrm{L}/D_\mathrm{S}$")
        axes.set_title("mean and spread")
        if prefix:
            log_scale(axes, "y", band)
    for axes in panels:
        log_scale(axes, "x", tE)
        axes.set(xlabel=label("tE"), xlim=tE[[0, -1]])
