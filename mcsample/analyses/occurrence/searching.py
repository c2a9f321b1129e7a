"""The work on some of a survey's events: each one's posterior and map, reduced to what the likelihood needs.

An event's lens λ expects H(λ) detections. The sum of ⟨H⟩ over events is linear in the law, so it is pooled on the
cells. −ln ⟨e^−H⟩ is a little less. Their ratio is taken on blocks, for a weighted sample of the events.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from functools import lru_cache
from typing import TypeVar

import numpy as np
from scipy.special import xlogy

from mcsample.analyses.efficiency.maps import EfficiencyMap, beyond_sizes, layer_shares
from mcsample.analyses.efficiency.smearing import FEW_BEYOND
from mcsample.analyses.hierarchical import packed, unpacked
from mcsample.analyses.occurrence.cells import SPLIT, TYPICAL_HOST, TYPICAL_RADIUS, Cells, LensSample, index_between
from mcsample.analyses.occurrence.hosts import Hosts, stratified
from mcsample.analyses.occurrence.planets import Placed, evenly, place
from mcsample.analyses.plausibility import doubts
from mcsample.analyses.quantities import distribution
from mcsample.base.constants import Array, Json, Spec
from mcsample.base.errors import InputError, located
from mcsample.event.marks import LOG
from mcsample.event.observed import measurement_of
from mcsample.event.planet_survey import PlanetSample, bin_names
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
_POOL = 4  # lenses that are tried with a host's planets, for each that is kept
_POOL_PER_BIN, _KEPT_IN_BINS = 0.75, 1 / 3  # for each planet. Bins are noisier than a law, and better stratified
_LEAST_ESS = 200
_ANY_LENS = LensSample(np.array([TYPICAL_HOST]), np.ones(1), np.array([TYPICAL_RADIUS]), np.ones(1), np.ones((1, 1)))
_RELATIVE_SIZES = ("rho", "tstar")


@dataclass(frozen=True)
class Group:
    """Events with their planets. A summed map is one event with no keys."""

    index: int
    events: tuple[tuple[Member, tuple[Planet, ...]], ...]


@dataclass(frozen=True, eq=False)
class Others:
    """Events that have no planet, lens by lens.

    Attributes:
        weight: (events,): how many each stands for.
        ln_host: (events, lenses, 2): the host, as cells.py has it.
        reach, outer_reach: (events, lenses, blocks): ∫ ε over each block, and over any outer ones.
    """

    weight: Array
    ln_host: Array
    reach: Array
    outer_reach: Array


_Events = TypeVar("_Events", Hosts, Others)


def joined(parts: Sequence[_Events]) -> _Events | None:
    return type(parts[0])(*map(np.concatenate, zip(*map(_arrays, parts), strict=True))) if parts else None


def _arrays(events: Hosts | Others) -> list[Array]:
    return [getattr(events, each.name) for each in fields(events)]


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
        nodes: those of ``Cells.nodes`` that its lenses reach.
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
    others: Others | None
    hosts: Hosts | None
    remarks: Remarks

    def as_json(self) -> Json:
        detailed = [each and packed(_arrays(each)) for each in (self.others, self.hosts)]
        sums = packed([self.nodes, self.sensitivity, self.of_hosts, self.outer])
        return {"sums": sums, "detailed": detailed, "remarks": asdict(self.remarks)}


@dataclass(frozen=True, eq=False)
class Search:
    """The workers' task.

    Attributes:
        survey: what the survey says of every event, without its tables.
        lenses, host_lenses: how many stand for each event's posterior, and for a host's with its planets.
        sampled_lenses: how many give the ratio, for each event that is sampled.
    """

    survey: PlanetSample
    cells: Cells
    read_map: Callable[..., EfficiencyMap]
    lenses: int
    host_lenses: int
    sampled_lenses: int
    seed: tuple[int, ...]

    def identity(self, groups: Sequence[Group]) -> bytes:
        sizes = [len(each.events) for each in groups]
        layout = [each.name for kind in (Searched, Others, Hosts) for each in fields(kind)]
        lenses = self.lenses, self.host_lenses, self.sampled_lenses
        return repr([*lenses, self.seed, sizes, layout, self.survey.needs_lenses]).encode()

    def restore(self, index: int, stored: Spec) -> Searched:
        nodes, sensitivity, of_hosts, outer = unpacked(stored["sums"])
        others, hosts = stored["detailed"]
        others, hosts = others and Others(*unpacked(others)), hosts and Hosts(*unpacked(hosts))
        remarks = {each.name: stored["remarks"][each.name] for each in fields(Remarks)}
        remarks["found"] = [FoundPlanet(**each) for each in remarks["found"]]
        return Searched(index, nodes, sensitivity, of_hosts, outer, others, hosts, Remarks(**remarks))

    def __call__(self, group: Group, galaxy: Galaxy) -> Searched:
        rng, cells = np.random.Generator(np.random.SFC64((*self.seed, group.index))), self.cells
        (every, of_hosts), remarks = np.zeros((2, len(cells.nodes), cells.areas.size)), Remarks()
        outer = np.zeros((len(cells.nodes), math.prod(len(each) - 1 for each in cells.outer_edges)))
        others, hosts = list[Others](), list[Hosts]()
        read = lru_cache(maxsize=SAMPLED)(lambda event_map, summed: self.read_map(event_map, survey_sum=summed))
        for event, planets in group.events:
            try:
                with located(event.place):
                    source = read(event.map, not event.keys)
                    pool = self._lenses(event, len(planets), source, galaxy, rng, remarks)
                own = self._hosts(planets, source, pool, rng, remarks)
            except InputError as error:
                remarks.errors.append(str(error))
                continue
            lenses = _evenly(pool, self.lenses, rng)
            reach, covered = cells.integrals(source, lenses, cells.edges)
            nodes, shares = cells.on_nodes(lenses.hosts)
            by_host = shares @ reach.reshape(len(reach), -1) / len(reach)
            remarks.covered.append(covered / cells.areas.sum())
            every[nodes] += by_host
            reach = cells.integrals(source, lenses, cells.outer_edges)[0]
            outer[nodes] += shares @ reach.reshape(len(reach), -1) / len(reach)
            hosts += own
            if own and len(pool.M) > 1:
                of_hosts[nodes] += by_host
            elif len(pool.M) > 1:
                by_lens = self._by_lens(source, _evenly(pool, self.sampled_lenses, rng))
                others.append(Others(np.ones(1), *(each[None] for each in by_lens)))
        nodes = np.flatnonzero(outer.any(axis=1))
        pooled, in_hosts = (each[nodes].reshape(-1, *cells.shape).astype(np.float32) for each in (every, of_hosts))
        sampled, hosted = joined(_sampled(others, rng)), joined(hosts)
        return Searched(group.index, nodes, pooled, in_hosts, outer[nodes].astype(np.float32), sampled, hosted, remarks)

    def _host_sizes(self, planets: int) -> tuple[int, int]:
        """How many of a host's lenses are tried, and how many are kept."""
        if not self.survey.binned:
            return _POOL * self.host_lenses, self.host_lenses
        usual, bins = planets * self.host_lenses, len(bin_names(self.survey.variables))
        return round(usual * max(_POOL_PER_BIN * bins, _POOL)), round(usual * _KEPT_IN_BINS)

    def _lenses(
        self,
        event: Member,
        planets: int,
        source: EfficiencyMap,
        galaxy: Galaxy,
        rng: np.random.Generator,
        said: Remarks,
    ) -> LensSample:
        """Equally likely ones in order of mass; or a single one, if nothing depends on the lens."""
        said.has_sizes.append(source.rho is not None)
        said.has_lens.append(self.survey.needs_lenses or source.rho is not None)
        if not said.has_lens[-1]:
            return _ANY_LENS
        solution, sizes = searched_event(self.survey, event)
        problem = pose(solution, galaxy, hosts=planets > 0)
        size = self._host_sizes(planets)[0] if planets else self.lenses
        ess = max(size, _LEAST_ESS)
        draws = weighted_lenses(problem, rng, ess)
        if doubts(problem, draws).rare:
            said.rare.append(event.place)
        if draws.problems:
            said.unsettled.append(f"{event.place}: {draws.problems[0]}")
        posterior = distribution(draws, problem, None, rng)
        sized = with_rho(posterior, sizes, rng)
        # A law that needs no lens is one of all lenses, whatever they are.
        by_kind = solution.lens.chances_of_hosting(galaxy) if self.survey.needs_lenses else np.ones(len(galaxy.kinds))
        host = posterior["M1" if "M3" in posterior else "M"]  # a planet's q is against its own star
        R = np.hypot(*galaxy.sun.position(solution.sky, posterior["DL"])[:2])
        every = LensSample(host, posterior["rE"], R, by_kind[draws.members.lens], layer_shares(source, sized))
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
    ) -> list[Hosts]:
        """The event with its planets. If nothing depends on the lens, each stands alone."""
        n = len(pool.M) if len(pool.M) > 1 else _POOL * self.host_lenses
        placed = [place(planet, source, pool, self.cells, n, rng) for planet in planets]
        said.found.extend(each.found for each in placed)
        placed = [each for each in placed if each.found.counts or self.survey.planets_beyond]
        if len(pool.M) == 1:
            return [self._alone(each) for each in placed]
        return [self._host(placed, source, pool, rng)] if placed else []

    def _alone(self, planet: Placed) -> Hosts:
        """Draws that the law can hardly tell apart become one, at their mean."""
        outer = index_between(self.cells.outer_edges, *planet.points)
        within = index_between(self.cells.halved_edges, *planet.points)
        labels = np.where(planet.inside, within, -1 - 2 * outer - planet.on_map)
        _, kept, group, merged = np.unique(labels, return_index=True, return_inverse=True, return_counts=True)
        points = np.array([np.bincount(group, each) / merged for each in planet.points], np.float32).T
        squares = [np.bincount(group, each**2) / merged for each in planet.points - points.T[:, group]]
        spread = np.sqrt(squares, dtype=np.float32).T
        if not self.survey.planets_beyond:
            inside = planet.inside[kept]
            kept, merged, points, spread = kept[inside], merged[inside], points[inside], spread[inside]
        n = len(kept)
        of_draws = np.zeros((n, 2), np.float32), np.log(merged, dtype=np.float32), merged, np.zeros(n, bool)
        no_reach = np.zeros((0, self.cells.areas.size // SPLIT**2), np.float32)
        of_places = points, spread, planet.inside[kept], planet.on_map[kept], outer[kept]
        return Hosts(np.array([1]), np.array([n]), *of_draws, no_reach, no_reach[:, :0], *of_places)

    def _host(
        self, planets: Sequence[Placed], source: EfficiencyMap, tried: LensSample, rng: np.random.Generator
    ) -> Hosts:
        """The strata are the bins that a lens puts the planets in; or for a law, how many it puts within the range."""
        within, n = np.sum([each.inside for each in planets], axis=0), self._host_sizes(len(planets))[1]
        order = np.lexsort((*planets[0].points, tried.M))
        if not self.survey.planets_beyond:
            order = order[within[order] == within.max()]
        bins = [np.where(each.inside, index_between(self.cells.bin_edges, *each.points), -1) for each in planets]
        kept, weights, strata = stratified(np.array(bins if self.survey.binned else [within])[:, order], n, rng)
        kept = order[kept]
        lenses, points = tried.take(kept), np.hstack([each.points[:, kept] for each in planets])
        # A host's posterior holds the chance of hosting once, and each further planet brings it again.
        ln_weight = xlogy(len(planets) - 1, lenses.hosting) + np.log(weights)
        ln_host, reach, outer_reach = self._by_lens(source, lenses)
        inside, on_map = np.hstack([[each.inside[kept], each.on_map[kept]] for each in planets])
        of_draws = ln_host, ln_weight.astype(np.float32), strata, np.ones(len(kept), bool), reach, outer_reach
        places = points.T.astype(np.float32)
        of_places = places, 0 * places, inside, on_map, index_between(self.cells.outer_edges, *points)
        return Hosts(np.array([len(planets)]), np.array([len(kept)]), *of_draws, *of_places)

    def _by_lens(self, source: EfficiencyMap, lenses: LensSample) -> tuple[Array, Array, Array]:
        """``ln_host`` (lenses, 2), and ``reach`` and ``outer_reach`` (lenses, blocks)."""

        def over(edges: Sequence[Array]) -> Array:
            return self.cells.integrals(source, lenses, edges)[0].reshape(len(lenses.M), -1).astype(np.float32)

        reach, beyond = over(self.cells.block_edges), self.survey.planets_beyond and self.survey.needs_lenses
        return lenses.hosts, reach, over(self.cells.outer_block_edges) if beyond else reach[:, :0]


def _evenly(lenses: LensSample, size: int, rng: np.random.Generator) -> LensSample:
    if len(lenses.M) <= size:
        return lenses
    return lenses.take(((np.arange(size) + rng.random()) * len(lenses.M) / size).astype(np.intp))


def _sampled(events: Sequence[Others], rng: np.random.Generator) -> list[Others]:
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
