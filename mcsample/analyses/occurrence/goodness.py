"""Posterior predictive tests: whether the planets that were found look like those that the law would give."""

import numpy as np

from mcsample.analyses.hierarchical import COPIES, deviance, verdict
from mcsample.analyses.occurrence.cells import HOST_STEP, TYPICAL_HOST
from mcsample.analyses.occurrence.likelihood import SearchLikelihood
from mcsample.base.constants import Array
from mcsample.results.fits import BAND, Histogram, Verdict

_HOST_EDGES = np.array([1e-2, 0.08, 0.2, 0.45, 0.8, 10.0])  # M☉. The first bin and the last are open


def judge(
    likelihood: SearchLikelihood, points: Array, has_lenses: bool, rng: np.random.Generator
) -> tuple[list[Verdict], list[Histogram]]:
    """The deviance of the counts in separation, in mass, in both together, and in the host's mass."""
    cells, host_edges = likelihood.law.cells, np.log(_HOST_EDGES[1:-1] / TYPICAL_HOST)
    # A node stands for a range of masses, which an edge can divide.
    below = np.clip((host_edges[:, None] - likelihood.ln_host[:, 0]) / HOST_STEP + 0.5, 0, 1)
    in_bin = np.diff(below, axis=0, prepend=0, append=1)
    by_node = [cells.by_block(likelihood.expected(likelihood.rates(point[:, None]))[0]) for point in points.T]
    expected = np.einsum("hm,nmij->nhij", in_bin, np.array(by_node))
    observed = np.zeros(expected.shape)
    if hosts := likelihood.hosts:  # each planet is where a draw of its own posterior puts it
        at = zip(cells.block_edges, hosts.points.T, strict=True)
        row, column = (np.searchsorted(edges[1:-1], x) for edges, x in at)
        host = np.searchsorted(host_edges, hosts.ln_host[hosts.draw, 0])
        for own, weights in zip(observed, likelihood.host_weights(points), strict=True):
            places = hosts.inside & (hosts.picked(weights, rng)[hosts.owner][hosts.planet] == hosts.draw)
            np.add.at(own, (host[places], row[places], column[places]), 1)

    x, y = (each.name for each in cells.variables)
    views = [(x, (1, 3), 10 ** cells.block_edges[0]), (y, (1, 2), 10 ** cells.block_edges[1])]
    tests, histograms = [], []
    for name, axes, edges in [*views, *([("M", (2, 3), _HOST_EDGES)] if has_lenses else [])]:
        counts, mean = observed.sum(axis=axes), expected.sum(axis=axes)
        drawn = rng.poisson(mean, (COPIES, *mean.shape))
        tests.append(verdict(f"planets by {name}", deviance(np.concatenate([counts[None], drawn]), mean)))
        band = np.quantile(drawn.reshape(-1, mean.shape[1]), BAND, axis=0)
        band[2] = np.median(mean, axis=0)
        bins = np.column_stack([edges[:-1], edges[1:]]).tolist()
        histograms.append(Histogram(name, bins, counts.mean(axis=0).tolist(), band.tolist(), None))
    counts, mean = (each.sum(axis=1).reshape(len(each), -1) for each in (observed, expected))
    statistics = deviance(np.concatenate([counts[None], rng.poisson(mean, (COPIES, *mean.shape))]), mean)
    return [*tests, verdict(f"planets by {x} and {y}", statistics)], histograms
