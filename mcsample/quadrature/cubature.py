"""Integrating what the δ-functions leave, on Sobol nodes that are stretched to where the integrand lies.

The rate is a sum of *parts*: one class of lens in one population, in front of one population of sources. A node's first
coordinate chooses its part, which has its own stretching, and two more choose that part's ages and velocity terms.

Unlike a tensor grid, these nodes reach ten dimensions and give smooth densities of any quantity. The rule is applied in
``REPLICATES`` differently scrambled copies, whose scatter is its error. Nothing in it depends on the run's seed.
"""

import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.stats import qmc

from mcsample.base.constants import AU_PER_YEAR, Array, Numeric
from mcsample.base.errors import InputError
from mcsample.base.lenses import Lenses
from mcsample.factors.problem import Problem
from mcsample.likelihoods.joint import SOURCE_PRIORS
from mcsample.priors.galaxy.model import Members
from mcsample.quadrature.elimination import Elimination, crowded, obstacle
from mcsample.quadrature.integrand import Encounters, Integrand
from mcsample.quadrature.stretching import CENTRES, Columns, Stretching
from mcsample.results.diagnostics import REPLICATES, kish_ess, replicate_error
from mcsample.results.draws import Draws
from mcsample.results.records import Diagnostics

_TERMS = ("lens_term", "source_term")  # from which the stars' own motions are drawn
_KEPT = ("along_l", "along_b", "q", *_TERMS)
_ROUNDS, _ROUND = 5, 2**14  # of stretching, and the nodes in each
_NODES = (2**13, 2**14, 2**15)  # in each replicate: the first of these that promises the ESS below
_WANTED_ESS, _LEAST_ESS = 60_000, 1000  # by Kish's formula, which takes no credit for the nodes' evenness
_SPARE = 5  # for the companion's separation and orbit; the last gives its mass ratio
_BLOCKS = (64, 128, 256, 512)  # nodes that share their observables, by the number of other variables
_LEAST_BLOCKS = 64  # in each replicate
_LEAST_BLOCK_ESS = 20  # a block's normalisation biases it by up to 1 / this, in units of the spread


def integrate(problem: Problem, uncertainty: str) -> Draws:
    if reason := obstacle(problem, uncertainty):
        raise InputError(f"the quadrature has no closed form for {reason}; use --method importance or emcee")
    rule = _Rule(problem, uncertainty)
    size = _ROUND * (2 if rule.many_parts else 1)
    for step in range(_ROUNDS):
        # A small first round can see only a lesser mode, which the stretching would then never leave.
        nodes = rule.evaluate(REPLICATES + step, size * (1 if step else 2))
        if not nodes.weights.any() and not (nodes := rule.evaluate(REPLICATES + step, 32 * _ROUND)).weights.any():
            raise problem.no_lens()
        rule.stretching.follow(nodes.part, nodes.cube, nodes.weights)
    needed = _WANTED_ESS / REPLICATES * size / kish_ess(nodes.weights / nodes.weights.max())
    size = next((n for n in _NODES if n >= needed and not rule.outer), _NODES[-1])
    size = max(size, _LEAST_BLOCKS * rule.block)
    return _gather(rule, [rule.evaluate(seed, size) for seed in range(REPLICATES)])


@dataclass
class _Nodes:
    """Those at which the integrand is not zero. ``weights`` are their shares of the integral."""

    part: Array
    cube: Array
    spare: Array
    logs: dict[str, Numeric]
    given: dict[str, Numeric]
    members: Members
    weights: Array
    block_ess: float


class _Groups:
    """Indices, grouped by their labels."""

    def __init__(self, labels: Iterable[Hashable]) -> None:
        found: dict[Hashable, list[int]] = {}
        for index, label in enumerate(labels):
            found.setdefault(label, []).append(index)
        self.members = [np.array(indices) for indices in found.values()]
        self._all, self._sizes = np.concatenate(self.members), np.array([len(each) for each in self.members])

    def choose(self, group: Array, along: Array) -> tuple[Array, Array]:
        """A member of each group, by a number in (0, 1), and the group's size."""
        size, first = self._sizes.take(group), (self._sizes.cumsum() - self._sizes).take(group)
        return self._all.take(first + np.minimum((along * size).astype(np.intp), size - 1)), size


class _Rule:
    """The cube's axes are the elimination's ``variables``, then the choice of the lens and that of the source."""

    def __init__(self, problem: Problem, uncertainty: str) -> None:
        self.problem, self.integrand = problem, Integrand(problem)
        self.elimination, galaxy = Elimination(problem, uncertainty), problem.galaxy
        kinds = [galaxy.kinds[kind] for kind in self.integrand.lens_kind]
        # Young stars give the lens's light at masses of their own.
        young = np.isin(self.integrand.lens_kind, problem.young)
        classes = [(galaxy.population_of[kind.entry], kind.family.lens_class) for kind in kinds]
        self.lenses = _Groups(zip(classes, young, strict=True))
        self.sources = _Groups(galaxy.population_of[self.integrand.source_entry])
        self.ln_masses = np.array([self.integrand.mass_range(group) for group in self.lenses.members]).T
        entries = [sorted({kinds[lens].entry for lens in group}) for group in self.lenses.members]
        numbers = np.array([self.integrand.number[own].sum(axis=0) for own in entries])
        self.columns = Columns(self.integrand.distance, numbers)
        variables = self.elimination.variables
        self.outer = [axis for axis, name in enumerate(variables) if name in self.elimination.averaged]
        of_lens, of_source = np.indices((len(self.lenses.members), len(self.sources.members))).reshape(2, -1)
        kin = [*(of_source if name in SOURCE_PRIORS else of_lens for name in variables), of_lens, of_source]
        self.stretching, self.many_parts = Stretching(self._guess(), np.array(kin), self.outer), len(of_lens) > 8
        inner = len(set(variables) - {*self.elimination.averaged, "direction"})
        self.block = _BLOCKS[min(inner, len(_BLOCKS) - 1)] * (2 if self.many_parts else 1) if self.outer else 1

    def _guess(self) -> Array:
        """(axes, parts, bins). A source lies where its population does, which for the nuclear disk is a thin sheet."""
        variables, integrand = self.elimination.variables, self.integrand
        guess = np.ones((len(variables) + 2, len(self.lenses.members), len(self.sources.members), len(CENTRES)))
        for own, name in zip(guess, variables, strict=False):
            own *= self.elimination.guess(name, CENTRES)
            if name == "DS":
                DS = np.interp(CENTRES, [0, 1], [self.problem.sources.nearest, self.elimination.reach])
                numbers = [integrand.source_number[group].sum(axis=0) for group in self.sources.members]
                own *= DS * np.sqrt([np.interp(DS, integrand.distance, number) for number in numbers])
        return guess.reshape(len(guess), -1, len(CENTRES))

    def evaluate(self, seed: int, n: int) -> _Nodes:
        solution, d = self.problem.solution, len(self.elimination.variables) + 2
        uniforms = qmc.Sobol(1 + d + _SPARE, seed=seed).random(n).T + 2.0**-31
        pick, uniforms, of_q, spare = uniforms[0], uniforms[1 : 1 + d], uniforms[-1], uniforms[1 + d : -1]
        # Under the paper's reading, a block of nodes shares its observables and is normalised on its own.
        if self.outer:
            shared = qmc.Sobol(len(self.outer), seed=seed + 100).random(n // self.block).T + 2.0**-31
            uniforms[self.outer] = np.repeat(shared, self.block, axis=1)
        part, cube, stretch = self.stretching(pick, uniforms)
        along = dict(zip(self.elimination.variables, cube, strict=False))
        lens_group, source_group = np.divmod(part, len(self.sources.members))
        lens, lens_choices = self.lenses.choose(lens_group, cube[-2])
        source, source_choices = self.sources.choose(source_group, cube[-1])

        # At the cube's far corners the arithmetic overflows. The integrand there is zero.
        with np.errstate(all="ignore"):
            placed = self.elimination(along, self.ln_masses[:, lens_group], partial(self.columns, lens_group))
            M, x, v, DS, theta_star, heading, volume, psi = placed
            pairs = self.integrand.pairs(lens, source, x, np.asarray(DS))
            if heading is None:
                heading, angle = _aimed(along["direction"], v, pairs)
                volume = volume * angle
            base = {"M": M, "pi_rel": (1 - x) / (x * DS), "mu_rel": v / (AU_PER_YEAR * x * DS), "DS": DS}
            logs = {name: np.log(value) for name, value in {**base, "theta_star": theta_star}.items()}
            given = {"M": M, "x": x, "v": v, "DS": DS, "along_l": heading[0], "along_b": heading[1]}
            given |= dict(zip(_TERMS, self.integrand.terms(lens, source), strict=True))
            if solution.orbits:
                given["q"] = solution.mass_ratio.for_rate(Lenses(solution.sky, logs, given), of_q)
            lenses = Lenses(solution.sky, logs, given)
            if solution.sources.tie:
                pairs = self.integrand.pairs(lens, source, x, np.asarray(DS), solution.sources.tie(lenses))
            weights = self.integrand.rate(pairs, lenses) * volume * stretch * lens_choices * source_choices / n
            weights *= np.exp(solution.likelihood.log_density(lenses))
            if self.problem.factors and (live := np.flatnonzero(weights > 0)).size:  # some factors are costly
                some = Lenses(lenses.sky, _taken(logs, live), _taken(given, live))
                weights[live] *= np.exp(self.problem.log_factors(some, pairs.members.take(live)), dtype=float)
        weights[~np.isfinite(weights)] = 0.0
        block_ess = math.inf
        if self.outer and weights.any():
            blocks = weights.reshape(-1, self.block)
            blocks /= blocks.sum(axis=1, keepdims=True) + 1e-300
            block_ess = 1 / np.average((blocks**2).sum(axis=1), weights=psi[:: self.block])
            weights *= psi / len(blocks)
        kept = np.flatnonzero(weights)
        return _Nodes(
            part[kept],
            cube.take(kept, axis=1),
            spare.take(kept, axis=1),
            _taken(logs, kept),
            _taken({name: given[name] for name in _KEPT if name in given}, kept),
            pairs.members.take(kept),
            weights[kept],
            block_ess,
        )


def _aimed(along: Array, v: Array, pairs: Encounters) -> tuple[Array, Array]:
    """Directions (2, n) that crowd about the mean velocity's; and dφ / d along."""
    (l, b), (ll, lb, bb) = pairs.mean, pairs.covariance
    l = l + 1e-12  # a mean of exactly zero needs a direction too
    drift = np.sqrt(l * l + b * b)
    l, b = l / drift, b / drift
    return crowded(along, l, b, 1 / np.sqrt(1 + 2 * v * drift / (ll * b * b - 2 * lb * l * b + bb * l * l)))


def _taken(columns: dict[str, Numeric], index: Array) -> dict[str, Numeric]:
    return {name: np.take(column, index) if np.ndim(column) else column for name, column in columns.items()}


def _gather(rule: _Rule, replicates: list[_Nodes]) -> Draws:
    totals = np.array([nodes.weights.sum() for nodes in replicates])
    if not totals.any():
        raise rule.problem.no_lens()
    weights = np.concatenate([nodes.weights for nodes in replicates]) / totals.sum()
    # Nodes too light to matter are dropped, but each part keeps enough of its own to give a small probability.
    part = np.concatenate([nodes.part for nodes in replicates])
    kept = np.flatnonzero(weights > 1e-7 / len(weights) * np.bincount(part, weights).take(part))

    def joined(columns: Iterable[Numeric]) -> Array:
        return np.concatenate(list(columns), axis=-1).take(kept, axis=-1)

    def by_name(tables: list[dict[str, Numeric]]) -> dict[str, Numeric]:
        return {name: joined(each[name] for each in tables) if np.ndim(one) else one for name, one in tables[0].items()}

    logs, given = by_name([nodes.logs for nodes in replicates]), by_name([nodes.given for nodes in replicates])
    members = Members(*joined(np.array(nodes.members[:2], np.int16) for nodes in replicates))
    replicate = joined(np.full(len(nodes.weights), index, np.int8) for index, nodes in enumerate(replicates))
    weights = weights[kept] / weights[kept].sum()
    ess = _equivalent_draws(logs.values(), weights, replicate)
    block_ess = 1 / np.mean([1 / nodes.block_ess + 1e-300 for nodes in replicates])
    coarse = min(ess, kish_ess(weights)) < _LEAST_ESS or block_ess < _LEAST_BLOCK_ESS
    return Draws(
        logs,
        {**rule.elimination.exact, **given},
        members,
        weights,
        log_rate=math.log(totals.mean()),
        log_rate_error=float((totals / totals.mean()).std(ddof=1)) / math.sqrt(REPLICATES),
        diagnostics=Diagnostics(ess, draws=len(weights)),
        problems=("the quadrature cannot resolve so narrow a posterior; use --method importance",) if coarse else (),
        replicate=replicate,
        spare=joined(nodes.spare for nodes in replicates),
    )


def _equivalent_draws(columns: Iterable[Numeric], weights: Array, replicate: Array) -> float:
    """How many independent draws would have the rule's error in the mean, for the column where that is fewest."""
    sizes = [1e12]
    for values in (np.broadcast_to(column, len(weights)) for column in columns):
        variance = weights @ (values - weights @ values) ** 2
        if variance > 1e-20:
            sizes.append(variance / (replicate_error(values, weights, replicate) ** 2 + 1e-300))
    return float(min(sizes))
