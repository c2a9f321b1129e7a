"""Before the chains run, the rate beyond the range and the slopes within bins are learnt along with a rough law.

This is expectation–maximisation: the planets are placed under the rates, and the rates are fitted to those places.
"""

import numpy as np
from scipy.special import gammaincinv, ndtr, ndtri, softmax

from mcsample.analyses.hierarchical import TESTED
from mcsample.analyses.occurrence.beyond import JEFFREYS, Zones
from mcsample.analyses.occurrence.bins import points_of
from mcsample.analyses.occurrence.likelihood import SearchLikelihood
from mcsample.analyses.occurrence.missed import Missed
from mcsample.analyses.occurrence.slopes import Slopes, fitted_slopes
from mcsample.base.constants import Array
from mcsample.base.nodes import bracket, position_on
from mcsample.event.planet_survey import OF_HOSTS, PlanetSample
from mcsample.samplers.peak import around_peak

_STEPS, _STEPS_PER_CLIMB = 40, 8  # a law's peak costs far more than a step
_PLACING = 16  # of the rough posterior's points, under which the planets are placed
_SCORES = ndtri((np.arange(199) + 0.5) / 199)  # which are equally likely


def learn(likelihood: SearchLikelihood, survey: PlanetSample, rng: np.random.Generator) -> Slopes | None:
    """Set the likelihood's ``beyond``, and the slopes of its ``law``. Gives the posterior of those."""
    hosts, law, slopes = likelihood.hosts, likelihood.law, None
    any_beyond = survey.planets_beyond and hosts is not None and not hosts.inside.all()
    if not (any_beyond or survey.sloped_bins):
        return None
    points = normals = rng.standard_normal((len(law.free), TESTED))
    of_draws = hosts.weighed(hosts.ln_weight[None].astype(float))[0][0] if hosts else np.zeros(0)
    missed = Missed(likelihood) if any_beyond and survey.needs_lenses else None
    searched = likelihood.outer_sensitivity
    exponent = np.array([law.held.get(name, 0.0) * (name in law.multiplying) for name in OF_HOSTS])
    zones = Zones(law.cells)
    for step in range(_STEPS):
        weights = of_draws[hosts.draw] if hosts else of_draws
        counts, ln_host = _placed(likelihood, weights)
        exposure = np.tensordot(likelihood.by_host(exponent), likelihood.sensitivity, axes=1)
        if survey.sloped_bins:
            slopes = fitted_slopes(likelihood.law, counts, exposure)
            likelihood.use(law.with_slopes(slopes.means))
        if law.binned:
            points = _about_bins(likelihood, counts, ln_host, normals)
        elif law.free and step % _STEPS_PER_CLIMB == 1:
            points = around_peak(likelihood, points, rng)
        if not hosts:
            break
        values = law.values(points)
        exponent = np.median(law.exponents(values), axis=0)
        if any_beyond:
            if not step:  # until a law has been fitted, it is level
                level = np.log((JEFFREYS + counts.sum()) / exposure.sum())
                ln_law = np.full((len(likelihood.layers), len(zones.of_cells)), level)
            elif law.binned or step % _STEPS_PER_CLIMB == 1:
                x, y = zones.continued_at
                continued = likelihood.law.log_rate_at(x[None], y[None], likelihood.layers[:, None, None])
                ln_law = np.median(continued(values), axis=0).reshape(len(likelihood.layers), -1)
            rates, own = _learn_beyond(likelihood, zones, weights, searched, ln_law, exponent)
            if missed and step:
                likelihood.miss(missed.detections(rates, own))
        if step:
            of_draws = likelihood.host_weights(points[:, :_PLACING]).mean(axis=0, dtype=float)
            if missed:
                searched = missed.sensitivity(np.append(of_draws, likelihood.others_weights(points[:, :_PLACING])))
    return slopes


def _placed(likelihood: SearchLikelihood, weights: Array) -> tuple[Array, Array]:
    """The planets in each cell of the range, and the sum of ``ln_host`` over them."""
    hosts, cells = likelihood.hosts, likelihood.law.cells
    if not hosts:
        return np.zeros(cells.shape), np.zeros(2)
    inside = weights * hosts.inside
    counts = np.bincount(likelihood.cell_of_places, inside, cells.areas.size).reshape(cells.shape)
    return counts, inside @ hosts.ln_host[hosts.draw]


def _learn_beyond(
    likelihood: SearchLikelihood, zones: Zones, weights: Array, searched: Array, ln_law: Array, exponent: Array
) -> tuple[Array, Array]:
    """Set ``beyond``, and give its rates (nodes, outer cells) and its own exponents, each within about 1 of the law's.

    ``searched`` is the sensitivity (nodes, outer cells), and ``ln_law`` is (layers, outer cells).
    """
    hosts = likelihood.hosts
    assert hosts
    on_nodes = np.exp(ln_law).repeat(len(likelihood.ln_host) // len(ln_law), axis=0)
    by_node, ln_host = zones.sums(searched * on_nodes), hosts.ln_host[hosts.draw]
    for at in (at for name, at in likelihood.law.multiplying.items() if name in likelihood.law.free):
        tried, total = exponent + np.outer(_SCORES, np.eye(2)[at]), (weights * (~hosts.inside & hosts.on_map)) @ ln_host
        expected, counts = likelihood.by_host(tried) @ by_node, zones.shares(hosts, weights).sum(axis=0)
        exponent = softmax(tried @ total - np.log(JEFFREYS + expected) @ counts) @ tried
    expected = likelihood.by_host(exponent) @ by_node
    below, upper = bracket(position_on(likelihood.layers, ln_host[:, 0]), len(ln_law))
    at_places = (1 - upper) * ln_law[below, hosts.outer] + upper * ln_law[below + 1, hosts.outer]
    likelihood.beyond = beyond = zones.learnt(hosts, weights, expected, at_places + ln_host @ exponent)
    return on_nodes * zones.outside * beyond.factors[zones.of_cells], exponent


def _about_bins(likelihood: SearchLikelihood, counts: Array, ln_host: Array, normals: Array) -> Array:
    """Points of the posterior, were the planets' places certain: each bin's rate is then Poisson's."""
    law = likelihood.law
    counts, by_node = law.cells.by_bin(counts), likelihood.bin_exposures()
    points = normals.copy()
    for row in range(len(counts), len(points)):  # the free exponents, each with any other at its middle
        middle = np.tile(np.median(points, axis=1, keepdims=True), len(_SCORES))
        middle[row] = _SCORES
        tried = law.exponents(law.values(middle))
        chances = softmax(tried @ ln_host - np.log(likelihood.by_host(tried) @ by_node) @ counts)
        points[row] = np.interp(ndtr(normals[row]), np.cumsum(chances) - chances / 2, _SCORES)
    exposures = (likelihood.by_host(law.exponents(law.values(points))) @ by_node).T
    rates = gammaincinv(JEFFREYS + counts[:, None], ndtr(normals[: len(counts)])) / exposures
    points[: len(counts)] = points_of(rates)
    return points
