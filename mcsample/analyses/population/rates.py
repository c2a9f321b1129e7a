"""One integral of the rate: sampled once, and reduced to sums on the cells that the parameters act on."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mcsample.analyses.hierarchical import packed, unpacked
from mcsample.analyses.plausibility import doubts
from mcsample.analyses.population import timescales
from mcsample.analyses.population.expansion import Expansion
from mcsample.base.constants import Array, Json, Spec
from mcsample.base.errors import InputError
from mcsample.base.lenses import Lenses
from mcsample.event.efficiency import Efficiency
from mcsample.event.solution import Solution
from mcsample.factors.factor import Detection
from mcsample.factors.problem import Problem, pose
from mcsample.factors.uncertain import Reweighted
from mcsample.likelihoods.measurements import Exact, Gaussian, Measurement
from mcsample.priors.galaxy.model import Galaxy
from mcsample.priors.parameters.reweighting import Reweightings, reweightings
from mcsample.priors.parameters.shape import BLOCK, response, terms_of
from mcsample.results.diagnostics import resample
from mcsample.results.draws import Draws
from mcsample.samplers.preparation import weighted_lenses

STEP = 0.1  # in ln M. Between nodes a power of 2 is off by up to 0.5%, and by nearly as much in what it is divided by
PROBED = ("mu_rel", "piE", "M")
_PROBES = 256
_LEVEL = 1.0  # the range of ln of a factor, within which it costs the draws little of their ESS
_BATCHES, _TABLE_BATCHES = 4, 8  # of an integral's draws, whose scatter gives its noise. Tables are fewer than events
_LIGHT = 0.2  # of Ψ's peak. A table's draw with less counts for this much, with a chance in proportion


@dataclass(frozen=True)
class RateIntegral:
    """∫ Ψ ε dΓ for one event, or for an interval of the timescales on a line of sight.

    Attributes:
        efficiency: an interval takes only its ``share``, since the rest is in the table's response.
        row: its place in its term of the likelihood; for an interval, that of the first of its table's ``nodes`` in tE.
        events: those on an interval's line that are summed from its draws too, each from every ``stride``-th.
        judged: look for signs that the model cannot make this event.
        probed: also keep a few of the draws.
    """

    index: int
    event: Solution
    efficiency: Efficiency | None
    ess: int
    seed: tuple[int, ...] = ()
    row: int = 0
    nodes: range = range(0)
    events: tuple["RateIntegral", ...] = ()
    stride: int = 1
    judged: bool = False
    probed: bool = False

    @property
    def tE(self) -> Measurement:
        return self.event.likelihood.measurements["tE"]


class Sums(NamedTuple):
    """Of some draws: the integral at any reweighting is the total of ``batches @ reweighting[cells]``.

    Attributes:
        batches: (batches, cells), each from its own share of the draws. Under an ``Expansion``, cells are its columns.
        moments: Σ w and Σ w² of the weights; for an interval's event, as rough shares of the line's whole rate.
        probes: (2 + ``PROBED`` + any terms of the shape, n): the cell, the weight, the logarithms and the terms of some
            of the draws.
    """

    cells: Array
    batches: Array
    moments: Array
    probes: Array


@dataclass(frozen=True, eq=False)
class BinnedRate:
    """What an integral adds to each of some rows of its term, in units of ``scale``. An interval may add nothing."""

    index: int
    rows: Mapping[int, Sums] = field(default_factory=dict)
    scale: float = 0.0
    error: str = ""
    rare: bool = False

    def at(self, weights: Array) -> Array:
        """(rows, batches, n), for the ``weights`` (columns, n) of n models."""
        return self.scale * np.array([each.batches @ weights[each.cells] for each in self.rows.values()])

    def as_json(self) -> Json:
        rows = {str(row): packed(sums) for row, sums in self.rows.items()}
        return {"rows": rows, "scale": self.scale, "error": self.error, "rare": self.rare}


@dataclass(frozen=True, eq=False)
class Fiducial:
    """The mass function and law of hosts that the draws are made under: a reweighting, which is then divided out.

    With the shape free, the ``expansion`` says what the draws are reduced to.
    """

    names: tuple[str, ...]
    on_cells: Array
    hosts: bool
    expansion: Expansion | None = None

    @property
    def columns(self) -> int:
        return self.expansion.columns if self.expansion else len(self.on_cells)

    @property
    def weights(self) -> Array:
        """(columns, 1): of the model that the draws are made under."""
        own, expansion = self.on_cells[:, None], self.expansion
        return expansion.weights(own, np.eye(expansion.shape.terms, 1)) if expansion else own

    def __call__(self, integral: RateIntegral, galaxy: Galaxy) -> BinnedRate:
        return bin_rate(integral, self, galaxy)

    def identity(self, integrals: Sequence[RateIntegral]) -> bytes:
        """All that the rates depend on, but the survey and the model."""
        shape, basis = (self.expansion.shape, self.expansion.basis.tobytes()) if self.expansion else (None, b"")
        text = repr([self.names, self.hosts, shape, [(each.ess, each.seed, each.row) for each in integrals]])
        return text.encode() + self.on_cells.tobytes() + basis

    def restore(self, index: int, stored: Spec) -> BinnedRate:
        rows = {int(row): Sums(*unpacked(text)) for row, text in stored["rows"].items()}
        return BinnedRate(index, rows, stored["scale"], stored["error"], stored["rare"])


def bin_rate(integral: RateIntegral, fiducial: Fiducial, galaxy: Galaxy) -> BinnedRate:
    """What is wrong with the event is in the result's ``error``."""
    try:
        return _bin_rate(integral, fiducial, reweightings(galaxy, fiducial.names, STEP))
    except InputError as error:
        return BinnedRate(integral.index, error=str(error))


def _bin_rate(integral: RateIntegral, fiducial: Fiducial, grid: Reweightings) -> BinnedRate:
    """A factor that hardly varies among the draws weighs them afterwards, which spares the sampler a fit."""
    solution, detection = integral.event, _detection(integral)
    reweighted = [Reweighted(grid, fiducial.on_cells)] if np.ptp(np.log(fiducial.on_cells)) > _LEVEL else []
    afterwards = detection if _is_level(integral) else None
    factors = [*reweighted, *([detection] if detection and not afterwards else [])]
    problem = pose(solution, grid.galaxy, factors, hosts=fiducial.hosts)
    rng = np.random.Generator(np.random.SFC64(integral.seed))
    try:
        draws = weighted_lenses(problem, rng, integral.ess)
    except InputError as error:
        if integral.nodes and str(error) == str(problem.no_lens()):
            return BinnedRate(integral.index)
        raise
    drawn = _Drawn(draws, problem, grid, fiducial, bool(reweighted), rng)
    if afterwards:
        drawn.weights *= afterwards.chance(drawn.lenses)
    if integral.nodes:
        return BinnedRate(integral.index, dict(drawn.of_table(integral, draws.log_rate)), math.exp(draws.log_rate))
    rows = {integral.row: drawn.sums(np.arange(len(drawn.weights)), 1.0, _BATCHES, _PROBES * integral.probed)}
    rare = integral.judged and doubts(problem, draws).rare
    return BinnedRate(integral.index, rows, math.exp(draws.log_rate), rare=rare)


class _Drawn:
    """An integral's draws in order of tE, with what the parameters do to each."""

    def __init__(
        self,
        draws: Draws,
        problem: Problem,
        grid: Reweightings,
        fiducial: Fiducial,
        reweighted: bool,
        rng: np.random.Generator,
    ) -> None:
        self._line, self._fiducial, self._rng = problem.sightline, fiducial, rng
        lenses, members = Lenses(problem.solution.sky, draws.logs, draws.given, np.float32), draws.members
        order = np.argsort(np.broadcast_to(lenses.ln("tE"), len(draws.weights)))
        self.lenses, self.weights = lenses.rows(order), draws.weights[order]
        every = np.arange(draws.diagnostics.draws or 0).astype(np.int8) % _TABLE_BATCHES  # the discarded draws too
        self._batch = rng.permutation(every)[: len(order)]
        self._cells, shares = grid.locate(self.lenses, members.lens[order])
        self._shares = shares / (fiducial.on_cells.take(self._cells) * shares).sum(axis=0) if reweighted else shares
        expansion = fiducial.expansion
        self._terms = np.empty((len(order), expansion.shape.terms if expansion else 0), np.float32)
        if expansion:
            assert members.rows
            self._amounts = np.empty((len(order), len(expansion.basis)), np.float32)
            for part in (slice(at, at + BLOCK) for at in range(0, len(order), BLOCK)):
                rows = members.rows[0].take(order[part]), members.rows[1].take(order[part])
                found = response(self._line, grid.galaxy, expansion.shape, self.lenses.rows(part), rows)
                self._terms[part] = terms_of(*found).T
                self._amounts[part] = expansion.amounts(self._cells[:, part], self._shares[:, part])

    def sums(self, at: Array, factor: Array | float, batches: int, probes: int = 0) -> Sums:
        """Of the draws ``at`` these places, each weighed by its ``factor``."""
        weights, batch, columns = self.weights[at] * factor, self._batch[at] % batches, self._fiducial.columns
        if self._fiducial.expansion:
            order, ends = np.argsort(batch, kind="stable"), np.bincount(batch, minlength=batches).cumsum()
            amounts, terms = self._amounts.take(at[order], axis=0), self._terms.take(at[order], axis=0)
            amounts *= weights[order, None].astype(np.float32)
            sums = np.array([amounts[own].T @ terms[own] for own in map(slice, [0, *ends], ends)])
        else:
            cells = self._cells.take(at, axis=1) + columns * batch.astype(np.intp)
            sums = np.bincount(cells.ravel(), (self._shares.take(at, axis=1) * weights).ravel(), batches * columns)
        sums, moments = sums.reshape(batches, columns), np.array([weights.sum(), weights @ weights])
        used = np.flatnonzero(sums.any(axis=0)).astype(np.int32)
        kept = self._probes(at[resample(weights, probes, self._rng)]) if probes else np.empty(0)
        return Sums(used, sums[:, used].astype(np.float32), moments, kept)

    def _probes(self, at: Array) -> Array:
        logs = [np.broadcast_to(self.lenses.ln(name), len(self.weights))[at] for name in PROBED]
        shares = self._shares[:, at]
        nearest = self._cells[shares.argmax(axis=0), at]
        return np.array([nearest, shares.sum(axis=0) / len(at), *logs, *self._terms[at].T], np.float32)

    def of_table(self, table: RateIntegral, log_rate: float) -> Iterator[tuple[int, Sums]]:
        """Each row and its sums: dΓ / d ln tE at the nodes, and ∫ Ψ ε dΓ of the ``events``."""
        position = timescales.position(self.lenses["tE"])
        for row, node in enumerate(table.nodes, table.row):
            if len(at := np.arange(*np.searchsorted(position, np.array([node - 1, node + 1], position.dtype)))):
                yield row, self.sums(at, (1 - np.abs(position[at] - node)) / timescales.STEP, _TABLE_BATCHES)
        distance, weight = self._line.source_nodes(32)
        share = math.exp(log_rate) / (weight @ self._line.rough_rate(distance))
        for own in table.events:
            at, psi = self._within_errors(own)
            if len(at):
                probes = own.probed * min(_PROBES, math.ceil(2 * _PROBES * len(at) / own.ess))
                sums = self.sums(at, own.stride * psi, _TABLE_BATCHES, probes)
                yield own.row, sums._replace(moments=sums.moments * [share, share**2])

    def _within_errors(self, own: RateIntegral) -> tuple[Array, Array]:
        """The places of the draws that suit an event, and Ψ ε at each."""
        likelihood = own.event.likelihood.without(["DS"])  # which the draws already follow
        spans = {name: timescales.span(known) for name, known in likelihood.measurements.items()}
        first, last = np.searchsorted(self.lenses["tE"], np.array(spans["tE"], self.lenses["tE"].dtype))
        near = slice(first + self._rng.integers(own.stride), last, own.stride)
        others = [name for name in spans if name != "tE"] or ["tE"]
        inside = [(spans[name][0] <= (x := self.lenses[name][near])) & (x <= spans[name][1]) for name in others]
        at = near.start + own.stride * np.flatnonzero(np.logical_and.reduce(inside))
        lenses = Lenses(self.lenses.sky, {}, {name: self.lenses[name][at] for name in likelihood.measurements})
        psi = np.exp(likelihood.log_density(lenses))
        kept = np.flatnonzero(psi > _LIGHT * self._rng.random(len(at), np.float32))
        chance = own.efficiency(lenses["tE"][kept]) / own.efficiency.at(own.tE) if own.efficiency else 1.0
        return at[kept], np.maximum(psi[kept], _LIGHT) * chance


def _detection(integral: RateIntegral) -> Detection | None:
    """The efficiency over its value at the event, so that a low one does not make the event look rare."""
    if (efficiency := integral.efficiency) is None:
        return None
    if integral.nodes:
        return Detection(efficiency.share) if efficiency.thetaE else None
    scale = efficiency.at(integral.tE)
    return Detection(lambda lenses: efficiency.of(lenses) / scale)


def _is_level(integral: RateIntegral) -> bool:
    """Whether the efficiency hardly changes within the error of the timescale."""
    efficiency, known = integral.efficiency, integral.tE
    if not efficiency or efficiency.thetaE:
        return False
    if not isinstance(known, Gaussian):
        return isinstance(known, Exact)
    ends = np.array(known.span(4), float)
    if ends[0] <= 0:
        return False
    return bool(np.ptp(efficiency(np.geomspace(ends[0], ends[1], 9))) < efficiency.at(known) * _LEVEL / 2)
