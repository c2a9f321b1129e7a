"""One integral of the rate: sampled once, and reduced to sums on the cells that the parameters act on."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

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
from mcsample.factors.problem import pose
from mcsample.factors.uncertain import Tilted
from mcsample.likelihoods.measurements import Exact, Gaussian
from mcsample.priors.galaxy.model import Galaxy
from mcsample.priors.parameters.shape import response, terms_of
from mcsample.priors.parameters.tilts import Tilts, tilts
from mcsample.results.diagnostics import resample
from mcsample.samplers import importance
from mcsample.samplers.preparation import prepare

STEP = 0.1  # in ln M. Between nodes a power of 2 is off by up to 0.5%, and by nearly as much in what it is divided by
PROBED = ("mu_rel", "piE", "M")
_PROBES = 256
_LEVEL = 1.0  # the range of ln of a factor, within which it costs the draws little of their ESS


@dataclass(frozen=True)
class RateIntegral:
    """∫ Ψ ε dΓ for one event, or for a stretch of the timescales on a line of sight.

    Attributes:
        by_timescale: split it among the nodes in tE. It may then be zero.
        judged: look for signs that the model cannot make this event.
        probed: also keep a few of the draws.
    """

    index: int
    event: Solution
    efficiency: Efficiency | None
    ess: int
    seed: tuple[int, ...]
    by_timescale: bool = False
    judged: bool = False
    probed: bool = False


@dataclass(frozen=True, eq=False)
class BinnedRate:
    """The integral at any tilt is Σ sums · tilt[cells], and its variance is about Σ squares · tilt[cells]².

    Attributes:
        cells: for an integral by timescale, cell + node × the number of cells.
        probes: (2 + ``PROBED`` + any terms of the shape, n): the cell, the weight, the logarithms and the terms of some
            of the draws.

    Under an ``Expansion`` the cells are its columns, and ``squares`` is one half of the draws' sums less the other's.
    """

    index: int
    cells: Array = field(default_factory=lambda: np.empty(0, np.int32))
    sums: Array = field(default_factory=lambda: np.empty(0))
    squares: Array = field(default_factory=lambda: np.empty(0))
    probes: Array = field(default_factory=lambda: np.empty(0))
    error: str = ""
    rare: bool = False

    def as_json(self) -> Json:
        arrays = packed([self.cells, self.sums, self.squares, self.probes])
        return {"arrays": arrays, "error": self.error, "rare": self.rare}

    @classmethod
    def from_json(cls, index: int, stored: Spec) -> "BinnedRate":
        cells, sums, squares, probes = unpacked(stored["arrays"])
        return cls(index, cells, sums, squares, probes, stored["error"], stored["rare"])


@dataclass(frozen=True, eq=False)
class Fiducial:
    """The mass function and law of hosts that the draws are made under: a tilt, which is then divided out.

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
        if not (expansion := self.expansion):
            return self.on_cells[:, None]
        centres = {name: np.array([x]) for name, x in zip(expansion.shape.names, expansion.shape.centres, strict=True)}
        return expansion.weights(self.on_cells[:, None], centres)

    def __call__(self, integral: RateIntegral, galaxy: Galaxy) -> BinnedRate:
        return bin_rate(integral, self, galaxy)

    def identity(self, integrals: Sequence[RateIntegral]) -> bytes:
        """All that the rates depend on, but the survey and the model."""
        shape, basis = (self.expansion.shape, self.expansion.basis.tobytes()) if self.expansion else (None, b"")
        text = repr([self.names, self.hosts, shape, [(each.ess, each.seed) for each in integrals]])
        return text.encode() + self.on_cells.tobytes() + basis

    def restore(self, index: int, stored: Spec) -> BinnedRate:
        return BinnedRate.from_json(index, stored)


def bin_rate(integral: RateIntegral, fiducial: Fiducial, galaxy: Galaxy) -> BinnedRate:
    """What is wrong with the event is in the result's ``error``."""
    try:
        return _bin_rate(integral, fiducial, tilts(galaxy, fiducial.names, STEP))
    except InputError as error:
        return BinnedRate(integral.index, error=str(error))


def _bin_rate(integral: RateIntegral, fiducial: Fiducial, grid: Tilts) -> BinnedRate:
    """A factor that hardly varies among the draws weighs them afterwards, which spares the sampler a fit."""
    solution, detection = integral.event, _detection(integral)
    tilted = [Tilted(grid, fiducial.on_cells)] if np.ptp(np.log(fiducial.on_cells)) > _LEVEL else []
    afterwards = detection if detection and _is_level(detection, solution) else None
    factors = [*tilted, *([detection] if detection and not afterwards else [])]
    problem = pose(solution, grid.galaxy, factors, hosts=fiducial.hosts)
    rng = np.random.Generator(np.random.SFC64(integral.seed))
    try:
        draws = importance.sample(*prepare(problem, "likelihood", rng, integral.ess), rng, integral.ess, False)
    except InputError as error:
        if integral.by_timescale and str(error) == str(problem.no_lens()):
            return BinnedRate(integral.index)
        raise
    rare = integral.judged and doubts(problem, draws).rare

    logs = {name: np.asarray(values, float) for name, values in draws.logs.items()}
    lenses, expansion = Lenses(solution.sky, logs, draws.given), fiducial.expansion
    cells, shares = grid.locate(lenses, draws.members.lens)
    undone = 1 / (fiducial.on_cells.take(cells) * shares).sum(axis=0) if tilted else np.ones(len(draws.weights))
    undone *= afterwards.efficiency(lenses["tE"]) if afterwards else 1.0
    weights, terms = draws.weights * undone * math.exp(draws.log_rate), np.empty((0, len(undone)))
    if expansion:
        assert draws.members.rows
        terms = terms_of(*response(problem.sightline, grid.galaxy, expansion.shape, lenses, draws.members.rows))
    probes = np.empty(0)
    if integral.probed:
        picked = resample(draws.weights, _PROBES, rng)
        own = [np.broadcast_to(lenses.ln(name), len(weights))[picked] for name in PROBED]
        nearest = cells[shares[:, picked].argmax(axis=0), picked]
        probes = np.array([nearest, undone[picked], *own, *terms[:, picked]], np.float32)
    nodes, parts = np.zeros((1, len(weights)), np.intp), np.ones((1, 1))
    if integral.by_timescale:
        upper, below = np.modf(timescales.position(lenses["tE"]))
        nodes, parts = below.astype(np.intp) + np.arange(2)[:, None], np.array([1 - upper, upper])
        weights /= timescales.STEP
    if expansion:
        columns, sums, squares = _on_columns(expansion, nodes, parts * weights, cells, shares, terms)
    else:
        columns, sums, squares = _on_cells(cells + grid.size * nodes[:, None], shares * parts[:, None], weights)
    return BinnedRate(integral.index, columns.astype(np.int32), sums, squares, probes, rare=rare)


def _on_cells(cells: Array, shares: Array, weights: Array) -> tuple[Array, Array, Array]:
    least = int(cells.min())
    sums, squares = (np.bincount(cells.ravel() - least, (shares * each).ravel()) for each in (weights, weights**2))
    used = np.flatnonzero(sums)
    return used + least, sums[used], squares[used]


def _on_columns(
    expansion: Expansion, nodes: Array, weights: Array, cells: Array, shares: Array, terms: Array
) -> tuple[Array, Array, Array]:
    """``nodes`` and ``weights`` are (1 or 2, n): each draw's neighbouring nodes in tE, and its weight at each."""
    least = int(nodes.min())
    halves = np.zeros((2, nodes.max() + 1 - least, expansion.columns))
    group = 2 * (nodes[0] - least) + np.arange(nodes.shape[1]) % 2
    order, ends = np.argsort(group.astype(np.int16), kind="stable"), np.cumsum(np.bincount(group)).tolist()
    cells, shares, weights, terms = (each.take(order, axis=1) for each in (cells, shares, weights, terms))
    for index, own in enumerate(map(slice, [0, *ends], ends)):
        node, half = divmod(index, 2)
        halves[half, node : node + len(nodes)] += expansion.sums(
            cells[:, own], shares[:, own], weights[:, own], terms[:, own]
        )
    columns = expansion.columns * least + np.arange(halves[0].size)
    return columns, (halves[0] + halves[1]).ravel(), (halves[0] - halves[1]).ravel()


def _detection(integral: RateIntegral) -> Detection | None:
    """The efficiency over its value at the event, so that a low one does not make the event look rare."""
    if (efficiency := integral.efficiency) is None:
        return None
    scale = efficiency.at(integral.event.likelihood.measurements["tE"])
    return Detection(lambda tE: efficiency(tE) / scale)


def _is_level(detection: Detection, event: Solution) -> bool:
    """Whether the efficiency hardly changes within the error of the timescale."""
    known = event.likelihood.measurements["tE"]
    if not isinstance(known, Gaussian):
        return isinstance(known, Exact)
    ends = np.array(known.span(4), float)
    return bool(ends[0] > 0 and np.ptp(detection.efficiency(np.geomspace(ends[0], ends[1], 9))) < _LEVEL / 2)
