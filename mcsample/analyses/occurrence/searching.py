"""The work on some of a survey's events: each one's posterior and map, reduced to what the likelihood needs.

An event's lens λ expects H(λ) detections. The sum of ⟨H⟩ over events is linear in the law, so it is pooled on the
cells. −ln ⟨e^−H⟩ is a little less. Their ratio is taken on blocks, for a weighted sample of the events.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from functools import lru_cache

import numpy as np
from scipy.special import xlogy

from mcsample.analyses.efficiency.maps import EfficiencyMap, beyond_sizes, layer_shares
from mcsample.analyses.efficiency.smearing import FEW_BEYOND
from mcsample.analyses.hierarchical import packed, unpacked
from mcsample.analyses.occurrence.cells import LN_HOSTS, TYPICAL_HOST, Cells, LensSample, host_shares, index_between
from mcsample.analyses.occurrence.planets import Placed, evenly, on_map, place
from mcsample.analyses.plausibility import doubts
from mcsample.analyses.quantities import distribution
from mcsample.base.constants import Array, Json, Spec
from mcsample.base.errors import InputError, located
from mcsample.event.marks import LOG
from mcsample.event.observed import measurement_of
from mcsample.event.planet_survey import PlanetSample
from mcsample.event.solution import Solution
from mcsample.event.source import gives_size
from mcsample.event.survey import Member, Planet, Sample
from mcsample.event.survey_events import whole_event
from mcsample.factors.problem import pose
from mcsample.likelihoods.measurements import Exact, Gaussian, Limits, Measurement, quantile_of
from mcsample.priors.galaxy.model import Galaxy
from mcsample.results.diagnostics import resample
from mcsample.results.distribution import Distribution
from mcsample.results.fits import FoundPlanet
from mcsample.samplers.preparation import weighted_lenses

SAMPLED = 8  # events of each group, for that ratio
_SAMPLED_LENSES = 16
_POOL = 4  # lenses that are tried with a host's planets, for each that is kept
_LEAST_ESS = 200
_ANY_LENS = LensSample(np.array([TYPICAL_HOST]), np.ones(1), np.ones(1), np.ones((1, 1)))
_RELATIVE_SIZES = ("rho", "tstar")


@dataclass(frozen=True)
class Group:
    """Events with their planets. A summed map is one event with no keys."""

    index: int
    events: tuple[tuple[Member, tuple[Planet, ...]], ...]


@dataclass(frozen=True, eq=False)
class Detailed:
    """Events lens by lens.

    Attributes:
        weight: (events,): how many each stands for.
        ln_host: (events, lenses): ln of the mass over the typical one.
        ln_weight: (events, lenses): how many of the event's lenses each stands for.
        reach: (events, lenses, blocks): ∫ ε over each block.
        planets: (events,): how many each has.
        points: (all planets, 2, lenses): lg of each one's separation and mass.
        inside, on_map: (all planets, lenses): whether it lies within the range, and where its map is above zero.
        outer: (all planets, lenses): its outer cell.
    """

    weight: Array
    ln_host: Array
    ln_weight: Array
    reach: Array
    planets: Array
    points: Array
    inside: Array
    on_map: Array
    outer: Array

    @property
    def first(self) -> Array:
        """(events,): the index of each one's first planet."""
        return np.cumsum(self.planets) - self.planets

    @property
    def owner(self) -> Array:
        """(all planets,): each one's event."""
        return np.repeat(np.arange(len(self.planets)), self.planets)

    @classmethod
    def joined(cls, parts: Sequence["Detailed"]) -> "Detailed | None":
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*map(np.concatenate, columns)) if parts else None


@dataclass(frozen=True, eq=False)
class Remarks:
    """The planets, and each row's place under what is to be said of it."""

    found: list[FoundPlanet] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    rare: list[str] = field(default_factory=list)
    unsettled: list[str] = field(default_factory=list)
    beyond_sizes: list[str] = field(default_factory=list)
    covered: list[float] = field(default_factory=list)  # of the range, by each map
    has_sizes: list[bool] = field(default_factory=list)
    has_lens: list[bool] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Searched:
    """A group, reduced.

    Attributes:
        nodes: those of ``LN_HOSTS`` that its lenses reach.
        sensitivity: (nodes, rows, columns): Σ over events of ⟨∫ ε⟩ over each cell.
        of_hosts: the part of that which ``hosts`` has lens by lens.
        outer: (nodes, outer cells): the same sum over those.
        others, hosts: the sample of the events that have no planet, and all of those that have.
    """

    index: int
    nodes: Array
    sensitivity: Array
    of_hosts: Array
    outer: Array
    others: Detailed | None
    hosts: Detailed | None
    remarks: Remarks

    def as_json(self) -> Json:
        detailed = [each and packed(vars(each).values()) for each in (self.others, self.hosts)]
        sums = packed([self.nodes, self.sensitivity, self.of_hosts, self.outer])
        return {"sums": sums, "detailed": detailed, "remarks": asdict(self.remarks)}


@dataclass(frozen=True, eq=False)
class Search:
    """The workers' task.

    Attributes:
        survey: what the survey says of every event, without its tables.
        lenses, host_lenses: how many stand for each event's posterior, and for a host's with its planets.
    """

    survey: PlanetSample
    cells: Cells
    read_map: Callable[..., EfficiencyMap]
    lenses: int
    host_lenses: int
    seed: tuple[int, ...]

    def identity(self, groups: Sequence[Group]) -> bytes:
        sizes = [len(each.events) for each in groups]
        return repr([self.lenses, self.host_lenses, self.seed, sizes, [f.name for f in fields(Searched)]]).encode()

    def restore(self, index: int, stored: Spec) -> Searched:
        nodes, sensitivity, of_hosts, outer = unpacked(stored["sums"])
        others, hosts = (each and Detailed(*unpacked(each)) for each in stored["detailed"])
        remarks = {each.name: stored["remarks"][each.name] for each in fields(Remarks)}
        remarks["found"] = [FoundPlanet(**each) for each in remarks["found"]]
        return Searched(index, nodes, sensitivity, of_hosts, outer, others, hosts, Remarks(**remarks))

    def __call__(self, group: Group, galaxy: Galaxy) -> Searched:
        rng, cells = np.random.Generator(np.random.SFC64((*self.seed, group.index))), self.cells
        (every, of_hosts), remarks = np.zeros((2, len(LN_HOSTS), cells.areas.size)), Remarks()
        outer = np.zeros((len(LN_HOSTS), math.prod(len(each) - 1 for each in cells.outer_edges)))
        others, hosts = list[Detailed](), list[Detailed]()
        read = lru_cache(maxsize=SAMPLED)(lambda event_map, summed: self.read_map(event_map, survey_sum=summed))
        for event, planets in group.events:
            try:
                with located(event.place):
                    source = read(event.map, not event.keys)
                    pool = self._lenses(event, bool(planets), source, galaxy, rng, remarks)
                own = self._hosts(planets, source, pool, rng, remarks)
            except InputError as error:
                remarks.errors.append(str(error))
                continue
            lenses = _evenly(pool, self.lenses, rng)
            reach, covered = cells.integrals(source, lenses, cells.edges)
            first, shares = host_shares(lenses.M)
            by_host = shares @ reach.reshape(len(reach), -1) / len(reach)
            remarks.covered.append(covered / cells.areas.sum())
            every[first : first + len(shares)] += by_host
            reach = cells.integrals(source, lenses, cells.outer_edges)[0]
            outer[first : first + len(shares)] += shares @ reach.reshape(len(reach), -1) / len(reach)
            if own and len(pool.M) > 1:
                of_hosts[first : first + len(shares)] += by_host
            hosts += own
            if not own and len(pool.M) > 1:
                others.append(self._detailed(source, _evenly(pool, _SAMPLED_LENSES, rng)))
        nodes = np.flatnonzero(outer.any(axis=1))
        pooled, in_hosts = (each[nodes].reshape(-1, *cells.shape).astype(np.float32) for each in (every, of_hosts))
        sampled, hosted = Detailed.joined(_sampled(others, rng)), Detailed.joined(hosts)
        return Searched(group.index, nodes, pooled, in_hosts, outer[nodes].astype(np.float32), sampled, hosted, remarks)

    def _lenses(
        self, event: Member, hosts: bool, source: EfficiencyMap, galaxy: Galaxy, rng: np.random.Generator, said: Remarks
    ) -> LensSample:
        """Equally likely ones in order of mass; or a single one, if nothing depends on the lens."""
        said.has_sizes.append(source.rho is not None)
        said.has_lens.append(self.survey.needs_lenses or source.rho is not None)
        if not said.has_lens[-1]:
            return _ANY_LENS
        solution, sizes = searched_event(self.survey, event)
        problem, size = pose(solution, galaxy, hosts=hosts), _POOL * self.host_lenses if hosts else self.lenses
        ess = max(size, _LEAST_ESS)
        draws = weighted_lenses(problem, rng, ess)
        if doubts(problem, draws).rare:
            said.rare.append(event.place)
        if draws.problems:
            said.unsettled.append(f"{event.place}: {draws.problems[0]}")
        posterior = distribution(draws, problem, None, rng)
        sized = with_rho(posterior, sizes, rng)
        # A law in s and q alone is one of all lenses, whatever they are.
        by_kind = solution.lens.chances_of_hosting(galaxy) if self.survey.needs_lenses else np.ones(len(galaxy.kinds))
        every = LensSample(posterior["M"], posterior["rE"], by_kind[draws.members.lens], layer_shares(source, sized))
        if beyond_sizes(source, sized) > FEW_BEYOND:
            said.beyond_sizes.append(event.place)
        order = np.argsort(every.M)
        return every.take(order[np.sort(resample(draws.weights[order], size, rng))])

    def _hosts(
        self,
        planets: Sequence[Planet],
        source: EfficiencyMap,
        pool: LensSample,
        rng: np.random.Generator,
        said: Remarks,
    ) -> list[Detailed]:
        """The event with its planets. If nothing depends on the lens, each stands alone."""
        alone = len(pool.M) == 1
        tried = pool.take(np.zeros(_POOL * self.host_lenses, np.intp)) if alone and planets else pool
        placed = [place(planet, source, tried, self.cells, rng) for planet in planets]
        said.found.extend(each.found for each in placed)
        placed = [each for each in placed if each.found.counts or self.survey.planets_beyond]
        if not alone:
            return [self._host(placed, source, tried, rng)] if placed else []
        found = [self._host([each], source, tried, rng) for each in placed]
        return [replace(each, reach=np.zeros_like(each.reach)) for each in found]  # e^−H is all in the pooled term

    def _host(
        self, planets: Sequence[Placed], source: EfficiencyMap, tried: LensSample, rng: np.random.Generator
    ) -> Detailed:
        """Lenses that put the planets on a rare side of the range's edge are kept more often, and weigh less."""
        points = np.array([each.points for each in planets])
        inside = self.cells.contain(points.swapaxes(0, 1))
        within = inside.sum(axis=0)
        chance = np.bincount(within)[within] ** -0.5 if self.survey.planets_beyond else 1.0 * (within == within.max())
        order = np.lexsort((*points[0], tried.M, within))
        kept = order[np.sort(resample(chance[order], self.host_lenses, rng))]
        lenses, points = tried.take(kept), points[..., kept]
        # A host's posterior holds the chance of hosting once, and each further planet brings it again.
        ln_weight = xlogy(len(planets) - 1, lenses.hosting) - np.log(chance[kept] / chance.mean())
        return replace(
            self._detailed(source, lenses),
            ln_weight=ln_weight[None].astype(np.float32),
            planets=np.array([len(planets)]),
            points=points.astype(np.float32),
            inside=inside[:, kept],
            on_map=np.array([on_map(source, each.light_curve[:, kept])[1] for each in planets]),
            outer=index_between(self.cells.outer_edges, *points.swapaxes(0, 1)),
        )

    def _detailed(self, source: EfficiencyMap, lenses: LensSample) -> Detailed:
        """With no planet."""
        n, reach = len(lenses.M), self.cells.integrals(source, lenses, self.cells.block_edges)[0]
        ln_host = np.log(lenses.M / TYPICAL_HOST, dtype=np.float32)[None]
        of_lenses = ln_host, np.zeros_like(ln_host), reach.reshape(1, n, -1).astype(np.float32)
        of_planets = np.zeros((0, 2, n), np.float32), *(np.zeros((0, n), kind) for kind in (bool, bool, np.intp))
        return Detailed(np.ones(1), *of_lenses, np.zeros(1, np.intp), *of_planets)


def _spaced(count: int, size: int, rng: np.random.Generator) -> Array:
    return ((np.arange(size) + rng.random()) * count / size).astype(np.intp)


def _evenly(lenses: LensSample, size: int, rng: np.random.Generator) -> LensSample:
    return lenses.take(_spaced(len(lenses.M), size, rng)) if len(lenses.M) > size else lenses


def _sampled(events: Sequence[Detailed], rng: np.random.Generator) -> list[Detailed]:
    """Some of the events, chosen as the square of their sensitivity, which is how the ratio departs from 1."""
    if len(events) <= SAMPLED:
        return list(events)
    chance = np.array([float(each.reach.sum()) ** 2 + 1e-30 for each in events])
    chance = 0.8 * chance / chance.sum() + 0.2 / len(events)
    times = np.bincount(resample(chance, SAMPLED, rng), minlength=len(events))
    return [replace(events[at], weight=times[[at]] / (SAMPLED * chance[at])) for at in np.flatnonzero(times).tolist()]


def searched_event(survey: Sample, row: Member) -> tuple[Solution, dict[str, Measurement]]:
    """The event; and its ρ or t★, if for want of θ★ they say nothing of the lens, and serve only the map."""
    observed = row.keys.get("observed", {})
    if gives_size({**survey.shared.get("source", {}), **row.keys.get("source", {})}):
        return whole_event(survey, row), {}
    sizes = {name: known for name in _RELATIVE_SIZES if (known := measurement_of(name, observed))}
    rest = {key: entry for key, entry in observed.items() if key.removeprefix(LOG) not in sizes}
    return whole_event(survey, replace(row, keys={**row.keys, "observed": rest})), sizes


def with_rho(posterior: Distribution, sizes: dict[str, Measurement], rng: np.random.Generator) -> Distribution:
    """The draws' ρ from these measurements of it. A limit on one side does not say where on the map to look."""
    for name, known in sizes.items():
        if isinstance(known, Exact | Gaussian) or (isinstance(known, Limits) and 0 < known.min < known.max < math.inf):
            drawn = quantile_of(known, evenly(len(posterior.weights), rng))
            rho = drawn / posterior["tE"] if name == "tstar" else drawn
            return Distribution({"rho": rho}.__getitem__, ["rho"], posterior.weights, {})
    return posterior
