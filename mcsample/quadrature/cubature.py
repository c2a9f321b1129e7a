"""Integrating what the δ-functions leave, on Sobol nodes that are stretched to where the integrand lies.

Unlike a tensor grid, these nodes reach six dimensions and give smooth densities of any quantity. The rule is applied in
``REPLICATES`` differently scrambled copies, whose scatter is its error. Nothing in it depends on the run's seed.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.stats import qmc

from mcsample.base.constants import Array, Numeric
from mcsample.base.errors import InputError
from mcsample.base.lenses import Lenses
from mcsample.event.problem import Problem
from mcsample.likelihoods.averaging import averaged_names
from mcsample.priors.galaxy.model import Members
from mcsample.quadrature.elimination import Elimination
from mcsample.quadrature.integrand import Channel, Integrand
from mcsample.quadrature.scope import obstacle
from mcsample.results.diagnostics import REPLICATES, kish_ess, replicate_error
from mcsample.results.draws import Draws
from mcsample.results.records import Diagnostics

_NODES = 2**14  # in each replicate
_BINS = 1024  # of an axis, for measuring where the integrand lies
_CELLS = 8192  # of the stretched axis: so many that none spans more than a few of those bins
_SPARE = 5  # s, q, the projection factor and two magnitudes
_LEAST_ESS = 1000


def integrate(problem: Problem, uncertainty: str) -> Draws:
    if reason := obstacle(problem):
        raise InputError(f"the quadrature has no closed form for {reason}; use --method importance or emcee")
    rule = _Rule(problem, averaged_names(problem.solution.likelihood) if uncertainty == "mixture" else [])
    for step in range(6):
        # A small first round can see only a lesser mode, which the stretching would then never leave.
        nodes = rule.evaluate(REPLICATES + step, _NODES * (1 if step else 8))
        if not nodes.weights.any() and not (nodes := rule.evaluate(REPLICATES + step, 32 * _NODES)).weights.any():
            raise problem.no_lens()
        rule.stretch(nodes)
    return _gather(rule, [rule.evaluate(seed, _NODES * (2 if rule.outer else 1)) for seed in range(REPLICATES)])


@dataclass
class _Nodes:
    cube: Array
    spare: Array
    lenses: Lenses
    channels: list[Channel]
    weights: Array  # (channels, n), each node's part of the integral


class _Rule:
    def __init__(self, problem: Problem, averaged: list[str]) -> None:
        self.problem, self.integrand = problem, Integrand(problem)
        self.elimination = Elimination(problem.solution, problem.galaxy)
        self.outer = [axis for axis, name in enumerate(self.elimination.variables) if name in averaged]
        # Along each axis, the edges of equally likely cells.
        self.edges = np.tile(np.linspace(0, 1, _CELLS + 1), (len(self.elimination.variables), 1))

    def evaluate(self, seed: int, n: int) -> _Nodes:
        d = len(self.edges)
        uniforms = qmc.Sobol(d + _SPARE, seed=seed).random(n).T.copy() + 2.0**-31
        # Under the paper's reading, a block of nodes shares its observables and is normalised on its own.
        block = (1, 64, 256, 512)[min(d - len(self.outer), 3)]
        if self.outer:
            shared = qmc.Sobol(len(self.outer), seed=seed + 100).random(n // block).T + 2.0**-31
            uniforms[self.outer] = np.repeat(shared, block, axis=1)
        cube, stretch = np.empty((d, n)), np.empty((d, n))
        for axis, edges in enumerate(self.edges):
            position = uniforms[axis] * _CELLS
            cell = position.astype(np.intp)
            width = np.diff(edges).take(cell)
            cube[axis], stretch[axis] = edges.take(cell) + width * (position - cell), width * _CELLS
        lenses, volume, psi_volume = self.elimination(cube)
        found = list(self.integrand.channels(lenses["M"], lenses["x"], lenses["v"], lenses["DS"]))
        log_psi = self.problem.solution.likelihood.log_density(lenses)
        factors = [np.exp(log_psi + self.problem.log_factors(lenses, c.repeated(n))) for c in found]
        weights = np.array([c.rate * factor for c, factor in zip(found, factors, strict=True)])
        weights *= volume * stretch.prod(axis=0) / n
        if self.outer:
            gamma = np.repeat(weights.reshape(len(found), -1, block).sum(axis=(0, 2)), block)
            weights = np.divide(weights, gamma, out=np.zeros_like(weights), where=gamma > 0)
            weights *= psi_volume * stretch[self.outer].prod(axis=0)
        return _Nodes(cube, uniforms[d:], lenses, found, weights)

    def stretch(self, nodes: _Nodes) -> None:
        """Make each axis's node density follow the integrand's marginal, with wide skirts."""
        weights = nodes.weights.sum(axis=0) / nodes.weights.sum()
        if kish_ess(weights) < 100:
            weights = weights**0.25 / (weights**0.25).sum()
        for axis, along in enumerate(nodes.cube):
            histogram = np.histogram(along, _BINS, (0, 1), weights=weights)[0] * _BINS
            width = max(_BINS * math.sqrt(weights @ (along - weights @ along) ** 2), 2.0)
            near, far = (gaussian_filter1d(histogram, scale * width) for scale in (0.25, 1.5))
            cumulative = np.concatenate([[0], np.cumsum(0.78 * near + 0.2 * far + 0.02)])
            levels = np.linspace(0, cumulative[-1], _CELLS + 1)
            self.edges[axis] = np.interp(levels, cumulative, np.linspace(0, 1, _BINS + 1))


def _gather(rule: _Rule, replicates: list[_Nodes]) -> Draws:
    found = replicates[0].channels
    totals = np.array([nodes.weights.sum() for nodes in replicates])
    # Nodes too light to matter are dropped, but each channel keeps enough of its own to give a small probability.
    faint = 1e-7 * np.mean([nodes.weights.mean(axis=1) for nodes in replicates], axis=0)[:, None]
    picks = [np.nonzero(nodes.weights > faint) for nodes in replicates]

    def joined(columns: list[Array]) -> Array:
        return np.concatenate(
            [column.take(node, axis=-1) for column, (_, node) in zip(columns, picks, strict=True)], axis=-1
        )

    logs = {
        name: joined([nodes.lenses.logs[name] for nodes in replicates]) if np.ndim(first) else first
        for name in ("M", "pi_rel", "mu_rel", "theta_star", "DS")
        for first in [replicates[0].lenses.logs[name]]
    }
    channel = np.concatenate([channel for channel, _ in picks])
    weights = np.concatenate([nodes.weights[pick] for nodes, pick in zip(replicates, picks, strict=True)])
    weights /= weights.sum()
    members = Members(*np.array([channel.members for channel in found], np.int16).T[:, channel])
    replicate = np.repeat(np.arange(REPLICATES, dtype=np.int8), [len(node) for _, node in picks])
    ess = _equivalent_draws(logs.values(), weights, replicate)
    coarse = ess < _LEAST_ESS or (rule.elimination.variables and kish_ess(weights) < _LEAST_ESS)
    return Draws(
        logs,
        dict(rule.elimination.exact),
        members,
        weights,
        log_rate=math.log(totals.mean()),
        log_rate_error=float((totals / totals.mean()).std(ddof=1)) / math.sqrt(REPLICATES),
        diagnostics=Diagnostics(ess, draws=len(weights)),
        problems=("the quadrature cannot resolve so narrow a posterior; use --method importance",) if coarse else (),
        replicate=replicate,
        spare=joined([nodes.spare for nodes in replicates]),
    )


def _equivalent_draws(columns: Iterable[Numeric], weights: Array, replicate: Array) -> float:
    """How many independent draws would have the rule's error in the mean, for the column where that is fewest."""
    sizes = [1e12]
    for values in (np.broadcast_to(column, len(weights)) for column in columns):
        variance = weights @ (values - weights @ values) ** 2
        if variance > 1e-20:
            sizes.append(variance / (replicate_error(values, weights, replicate) ** 2 + 1e-300))
    return float(min(sizes))
