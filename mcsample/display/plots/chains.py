"""Figures of a result's draws: emcee's paths, and each pair of quantities."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mcsample.base.constants import Json
from mcsample.base.errors import InputError
from mcsample.display.intervals import interval
from mcsample.display.plots import pairs
from mcsample.display.plots.panels import Cloud, curve, draw, enclose, scale
from mcsample.display.plots.saving import new_figure
from mcsample.display.plots.smoothing import density
from mcsample.display.plots.style import PAGE, colour, heading, pen
from mcsample.results.distribution import Distribution, is_fixed
from mcsample.results.result import Result


def trace(result: Result) -> Figure:
    posterior, chains, walkers = result.draws, result.run.chains, result.run.diagnostics.walkers
    if not chains or not walkers:
        raise InputError("only an emcee run has a trace; with several solutions, use posterior.solutions[name]")
    names = _varying(posterior, ("M", "DL", "DS", "mu_rel"))
    figure, cloud = new_figure(PAGE, 1.15 * len(names) + 0.6), Cloud(result)
    rows = figure.subplots(len(names), 2, squeeze=False, width_ratios=[5, 1], sharey="row")
    for (path, margin), name in zip(rows, names, strict=True):
        along = scale(path, name, [cloud], "y", tail=2e-4)
        for index, ensemble in enumerate(posterior[name].reshape(chains, walkers, -1) / along.size):
            path.plot(ensemble[:3].T, color=colour(index), lw=0.4, alpha=0.7)
            values = (np.log10(ensemble) if along.log else ensemble).ravel()
            margin.plot(density(values, np.ones(len(values)), along.grid, cloud.efficiency), along.points, **pen(index))
        margin.set(xticks=[], xlim=0)
        path.margins(x=0)
        path.tick_params(labelbottom=name == names[-1])
    rows[-1][0].set_xlabel("step")
    rows[-1][1].set_xlabel("density")
    figure.align_labels()
    heading(figure, f"{result.run.name}: three walkers from each of {chains} ensembles", result.trusted)
    return figure


def corner(result: Result, names: Sequence[str] | None) -> Figure:
    cloud, chosen = Cloud(result), _varying(result.draws, names or ("M", "DL", "DS", "mu_rel", "tE"))
    ink: Json = {"color": colour(0), "lw": 1.0}

    def single(axes: Axes, index: int) -> None:
        along = scale(axes, chosen[index], [cloud])
        draw(axes, along, curve(cloud, along), **ink)

    def pair(axes: Axes, column: int, row: int) -> None:
        x, y = scale(axes, chosen[column], [cloud]), scale(axes, chosen[row], [cloud], "y")
        enclose(axes, cloud, x, y, ink, fill=0.25)

    figure = new_figure(pairs.side(len(chosen)), pairs.side(len(chosen)))
    pairs.draw_pairs(figure, [interval(name, result.draws.measured[name]).latex for name in chosen], single, pair)
    return figure


def _varying(posterior: Distribution, names: Sequence[str]) -> list[str]:
    if varying := [name for name in names if len(values := posterior.finite(name)[0]) and not is_fixed(values)]:
        return varying
    raise InputError(f"the observables fix {', '.join(names)}, so there is nothing to plot")
