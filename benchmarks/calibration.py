"""Simulation-based calibration: are the true values of simulated events uniformly ranked in their posteriors?

    python benchmarks/calibration.py [--galaxy NAME] [--method NAME] [--events 360] [--emcee-events 48] [--write]
    python benchmarks/calibration.py --defaults 400 [--write]
    python benchmarks/calibration.py --triples 300 [--write]
    python benchmarks/calibration.py --disk 300 [--write]

`--defaults` runs events as `mcsample run` does, by emcee and with the check, under the default model.
Lenses come from `draw_lenses`, which shares neither tables nor coordinates with the samplers.
"""

import argparse
import copy
import math
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import islice
from typing import Any

import numpy as np
import simulated_light
from pages import ROOT, table, write_row
from plain_orbits import circular_axes
from scipy.stats import kstest

import mcsample
from mcsample.base.defaults import DEFAULT_MODEL

Truth = dict[str, Any]
Kinds = dict[str, tuple[dict[str, Any], Callable[[Truth, np.random.Generator], dict[str, Any]]]]
Events = Iterator[tuple[mcsample.Event, Truth]]
PAGE = ROOT / "docs/evidence/calibration.md"
ESS = {"importance": 5000, "emcee": 1000}
RANKED = ("M", "DL", "DS", "mu_rel", "population")
FIELDS = ({"l": 1.0, "b": -3.9}, {"l": -4.0, "b": 2.5}, {"l": 8.0, "b": -2.0})
CENTRE = ({"l": 0.1, "b": -0.08}, {"l": -0.6, "b": -0.15})
FEWER_PLANETS = 0.05  # in a pool of lenses, where they would leave room for few stars. The weights make up for it
COMPONENTS = ("piEN", "piEE", "mu_hel_N", "mu_hel_E", "direction")
DATE = 2458290.0
_HOSTS = {"neutron_star": 0.01, "black_hole": 0.01, "planet": 0.0}  # the chance of hosting a planet
_OF_SCALE = {"M": 2, "thetaE": 1, "tE": 1, "piE": -1}  # as powers of θE
_LEAST_IN_A_FIELD = 10  # events of one kind, since each field needs a pool of lenses


def noisy(truth: Truth, rng: np.random.Generator, correlation: float = 0.0, **sigmas: float) -> dict[str, Any]:
    """Gaussian measurements, with one correlation between neighbours in the list. Errors never depend on the truth."""
    index = np.arange(len(sigmas))
    matrix = correlation ** np.abs(index[:, None] - index)
    noise = rng.multivariate_normal(np.zeros(len(sigmas)), matrix)
    observed = {n: {"value": truth[n] + s * z, "sigma": s} for (n, s), z in zip(sigmas.items(), noise, strict=True)}
    return {"observed": observed, "correlation": {"names": list(sigmas), "matrix": matrix}}


def _skewed_and_limit(truth: Truth, rng: np.random.Generator) -> dict[str, Any]:
    offset = abs(rng.normal()) * rng.choice([4.0, -1.0], p=[0.8, 0.2])
    limit = {"max" if truth["piE"] < 0.12 else "min": 0.12}
    return {"observed": {"tE": {"value": truth["tE"] - offset, "plus": 4, "minus": 1}, "piE": limit}}


def _moving_source(truth: Truth, rng: np.random.Generator) -> dict[str, Any]:
    noise = rng.multivariate_normal([0, 0], [[0.09, 0.06], [0.06, 0.16]])
    motion = {"north": truth["mu_source_N"] + noise[0], "east": truth["mu_source_E"] + noise[1]}
    motion |= {"sigma_north": 0.3, "sigma_east": 0.4, "correlation": 0.5}
    return {"source": {"proper_motion": motion}}


def _chain(truth: Truth, rng: np.random.Generator) -> dict[str, Any]:
    """A fit with Laplace noise in ln tE and a log-uniform prior, and Gaussian noise in the parallax."""
    laplace, gaussian = rng.laplace(0, 0.2, 1501), rng.normal(0, 0.04, (2, 1501))
    draws = {"tE": truth["tE"] * np.exp(laplace[0] + laplace[1:])}
    draws |= {n: truth[n] + noise[0] + noise[1:] for n, noise in zip(("piEN", "piEE"), gaussian, strict=True)}
    return {"chain": {"draws": draws, "prior": {"tE": "log-uniform"}}}


def _light(truth: Truth, rng: np.random.Generator) -> dict[str, Any]:
    seen = truth["I_lens"] if truth["I_lens"] < 24 else {"min": 24}
    return noisy(truth, rng, tE=1) | {"lens": {"extinction": {"I": 1.5}, "I": seen}}


BULGE = {"population": "bulge", "distance": 8.5}
GIANT = {"radius": {"value": 5, "sigma": 1}}
# kind: (what is known beforehand, the measurement)
KINDS: Kinds = {
    "exact tE": ({"source": BULGE}, lambda t, _: {"observed": {"tE": t["tE"]}}),
    "wide tE": ({}, lambda t, rng: noisy(t, rng, tE=8)),
    "tE, thetaE correlated": ({}, lambda t, rng: noisy(t, rng, 0.8, tE=3, thetaE=0.05)),
    "tE, piE correlated": ({"source": BULGE}, lambda t, rng: noisy(t, rng, -0.9, tE=2, piE=0.04)),
    "rho, uncertain radius": (
        {"source": GIANT},
        lambda t, rng: noisy(t, rng, -0.6, tE=1, rho=0.001),
    ),
    "asymmetric tE, piE limit": ({"source": {"distance": {"value": 8, "sigma": 1.2}}}, _skewed_and_limit),
    "vector parallax": ({"t0_par": DATE}, lambda t, rng: noisy(t, rng, 0.7, tE=1, piEN=0.02, piEE=0.01)),
    "source motion": (
        {"t0_par": DATE},
        lambda t, rng: _moving_source(t, rng) | noisy(t, rng, 0.5, tE=1, piEN=0.05, piEE=0.03),
    ),
    "follow-up motion": ({"t0_par": DATE}, lambda t, rng: noisy(t, rng, 0.3, tE=1, mu_hel_N=0.3, mu_hel_E=0.3)),
    "chain": ({"t0_par": DATE}, _chain),
    "lens light": ({"lens": {"extinction": {"I": 1.5}}}, _light),
    "redundant": ({}, lambda t, rng: noisy(t, rng, 0.3, tE=2, thetaE=0.08, mu_rel=1)),
}
SHORT_KINDS: Kinds = {
    "exact tE": KINDS["exact tE"],
    "wide tE": ({}, lambda t, rng: noisy(t, rng, tE=0.05)),
    "tE, thetaE correlated": ({}, lambda t, rng: noisy(t, rng, 0.8, tE=0.005, thetaE=1e-4)),
    "rho, uncertain radius": ({"source": GIANT}, lambda t, rng: noisy(t, rng, -0.6, tE=0.005, rho=0.1)),
    "source motion": (
        {"t0_par": DATE},
        lambda t, rng: _moving_source(t, rng) | noisy(t, rng, tE=0.005, thetaE=1e-4),
    ),
    "vector parallax": ({"t0_par": DATE}, lambda t, rng: noisy(t, rng, 0.7, tE=0.005, piEN=10, piEE=5)),
}


def _binary(truth: Truth, rng: np.random.Generator, dex: float, **sigmas: float) -> dict[str, Any]:
    lg_q = {"value": math.log10(truth["q"]) + dex * rng.normal(), "sigma": dex}
    return noisy(truth, rng, **sigmas) | {"companion": {"s": 1, **({"log10_q": lg_q} if dex else {"q": truth["q"]})}}


def _binary_chain(truth: Truth, rng: np.random.Generator) -> dict[str, Any]:
    """A fit whose errors in ln tE and ln q go together, with log-uniform priors."""
    first, second = rng.normal(0, 1, (2, 1501))
    logs = {"tE": 0.1 * first, "q": 0.4 * first + 0.2 * second}
    draws = {name: truth[name] * np.exp(noise[0] + noise[1:]) for name, noise in logs.items()}
    return {"chain": {"draws": draws, "prior": dict.fromkeys(draws, "log-uniform")}, "companion": {"s": 1}}


BINARY_KINDS: Kinds = {
    "exact q": ({}, lambda t, rng: _binary(t, rng, 0, tE=1)),
    "exact q, thetaE, piE": ({}, lambda t, rng: _binary(t, rng, 0, tE=1, thetaE=0.02, piE=0.01)),
    "wide q, thetaE": ({}, lambda t, rng: _binary(t, rng, 0.3, tE=1, thetaE=0.03)),
    "q in a chain": ({}, _binary_chain),
}


def _triple(truth: Truth, rng: np.random.Generator, dex: float, tie: float = 0.0, **sigmas: float) -> dict[str, Any]:
    """Both ratios have errors of ``dex``. Any ``tie`` correlates the second's with the first observable's."""
    measured = noisy(truth | {"log10_q3": math.log10(truth["q3"])}, rng, tie, log10_q3=dex, **sigmas)
    lg_q = {"value": math.log10(truth["q"]) + dex * rng.normal(), "sigma": dex}
    second = {"s": truth["s3"], "log10_q": measured["observed"].pop("log10_q3")}
    return measured | {"companion": [{"s": truth["s"], "log10_q": lg_q}, second]}


def _triple_chain(truth: Truth, rng: np.random.Generator) -> dict[str, Any]:
    """``_binary_chain`` of the second companion, beside a first whose q has an error of its own."""
    chain = _binary_chain(truth | {"q": truth["q3"]}, rng)["chain"]
    keys = _triple(truth, rng, 0.2, thetaE=0.03)
    draws = {"tE": chain["draws"]["tE"], "q3": chain["draws"]["q"]}
    companions = [keys["companion"][0], {"s": truth["s3"]}]
    return {"observed": keys["observed"], "companion": companions, "chain": {"draws": draws, "prior": _LOG_UNIFORM}}


def _clear_of_the_ends(keys: dict[str, Any]) -> bool:
    """Whether a triple's measured ratios are so far within the range of the true ones that its ends do not matter."""
    seen = [each["log10_q"]["value"] for each in keys["companion"] if "log10_q" in each]
    seen += [np.log10(np.median(keys["chain"]["draws"]["q3"]))] if "chain" in keys else []
    return all(-3 < lg_q < 1 for lg_q in seen)


_LOG_UNIFORM = dict.fromkeys(["tE", "q3"], "log-uniform")
TRIPLE_KINDS: Kinds = {
    "precise q": ({}, lambda t, rng: _triple(t, rng, 0.002, tE=1)),
    "wide q, thetaE, piE": ({}, lambda t, rng: _triple(t, rng, 0.3, tE=1, thetaE=0.02, piE=0.01)),
    "q3 correlated with tE": ({}, lambda t, rng: _triple(t, rng, 0.2, 0.8, tE=3, thetaE=0.03)),
    "q3 in a chain": ({}, _triple_chain),
}


_ASTROMETRY = {"source.parallax": 0.08, "source.proper_motion.north": 0.3, "source.proper_motion.east": 0.3}


def _with_astrometry(truth: Truth) -> Truth:
    own = 1 / truth["DS"], truth["mu_source_N"], truth["mu_source_E"]
    angle = math.degrees(math.atan2(truth["piEE"], truth["piEN"]))
    return truth | dict(zip(_ASTROMETRY, own, strict=True)) | {"direction": angle}


def _astrometric(truth: Truth, rng: np.random.Generator, correlation: float, **sigmas: float) -> dict[str, Any]:
    """The source's parallax and motion come last in the list of ``noisy``."""
    keys = noisy(_with_astrometry(truth), rng, correlation, **sigmas, **_ASTROMETRY)
    parallax, north, east = (keys["observed"].pop(name) for name in _ASTROMETRY)
    motion = {
        "north": north["value"],
        "east": east["value"],
        "sigma_north": north["sigma"],
        "sigma_east": east["sigma"],
    }
    return keys | {"source": {"parallax": parallax, "proper_motion": motion}}


def _astrometric_chain(truth: Truth, rng: np.random.Generator) -> dict[str, Any]:
    truth, sigmas = _with_astrometry(truth), {"tE": 0.3, "thetaE": 0.03, **_ASTROMETRY}
    noise = rng.multivariate_normal(np.zeros(5), 0.7 * np.eye(5) + 0.3, 3001) * list(sigmas.values())
    draws = np.array([truth[name] for name in sigmas]) + noise[0] + noise[1:]
    draws = draws[(draws[:, :2] > 0).all(axis=1)]
    seen = {name: {"value": truth[name] + noise[0, at]} for at, name in enumerate(["tE", "thetaE"])}
    if min(each["value"] for each in seen.values()) <= 0:
        return {"observed": seen}  # which is not reported
    return {"chain": {"draws": dict(zip(sigmas, draws.T, strict=True)), "prior": "uniform"}}


_SEEN_AT = {"t0_par": DATE}
DISK_KINDS: Kinds = {
    "tE": (_SEEN_AT, lambda t, rng: noisy(t, rng, tE=2)),
    "Gaia's astrometry": (_SEEN_AT, lambda t, rng: _astrometric(t, rng, 0.4, tE=2)),
    "an astrometric fit": (_SEEN_AT, lambda t, rng: _astrometric(t, rng, 0.7, tE=1, piEN=0.05, piEE=0.03, thetaE=0.1)),
    "interferometry": (_SEEN_AT, lambda t, rng: noisy(_with_astrometry(t), rng, 0.5, tE=1, thetaE=0.03, direction=2)),
    "an astrometric chain": (_SEEN_AT, _astrometric_chain),
}
NEARBY_KINDS = {
    name: (known | {"source": {"distance": {"max": 2.0}}}, measure) for name, (known, measure) in DISK_KINDS.items()
}


@dataclass(frozen=True)
class Sample:
    """Where events are drawn, and what is measured of them. Those whose measured tE is over ``longest`` days go."""

    name: str
    fields: tuple[dict[str, float], ...]
    kinds: Kinds
    longest: float = math.inf
    binaries: bool = False
    triples: bool = False

    def events(self, galaxy: str, kind: str, count: int, rng: np.random.Generator) -> Events:
        fields = self.fields[: max(count // _LEAST_IN_A_FIELD, 1)]
        for field, share in zip(fields, np.array_split(np.arange(count), len(fields)), strict=True):
            yield from simulate(galaxy, self, kind, field, len(share), rng)


@dataclass(frozen=True)
class ResolvedSample:
    """Lenses whose light and proper motion are measured. Those measured to be fainter than their survey's limit go."""

    name: str
    kinds: dict[str, simulated_light.Survey]

    def events(self, galaxy: str, kind: str, count: int, rng: np.random.Generator) -> Events:
        survey, entries = replace(self.kinds[kind], model=galaxy), mcsample.Galaxy.load(galaxy).populations
        drawn = simulated_light.simulate(survey, simulated_light.Sky(), sys.maxsize, rng)
        seen = ((keys, truth) for keys, truth in drawn if "value" in keys["lens"][survey.lens_bands[0]])
        for keys, truth in islice(seen, count):
            yield mcsample.Event(**keys), truth | {"population": entries[int(truth["population"])].name}


BULGE_FIELDS = Sample("bulge fields", FIELDS, KINDS)
NUCLEAR = Sample("the centre", CENTRE, KINDS)
SHORT = Sample("tE < 1 d", (FIELDS[0], CENTRE[0]), SHORT_KINDS, longest=1.0)
RESOLVED = ResolvedSample("resolved lenses", simulated_light.RESOLVING)
BINARIES = Sample("binaries", FIELDS, BINARY_KINDS, binaries=True)
TRIPLES = Sample("triples", FIELDS, TRIPLE_KINDS, triples=True)
_PLANE = ({"l": 30.0, "b": 0.5}, {"l": 90.0, "b": 0.0}, {"l": 180.0, "b": -1.0}, {"l": 301.5, "b": -3.3})
_HIGH = ({"l": 120.0, "b": 30.0}, {"l": 270.0, "b": -60.0}, {"l": 10.0, "b": 45.0})
DISK = (
    Sample("the plane", _PLANE, DISK_KINDS),
    Sample("high latitude", _HIGH, DISK_KINDS),
    Sample("sources within 2 kpc", ({"l": 179.0, "b": -9.3}, *_PLANE[:2]), NEARBY_KINDS),
    ResolvedSample("with light and dust", simulated_light.IN_THE_DISK),
)
OF_THE_DISK = ("M", "DL", "DS", "mu_source_N", "v_lens", "v_peculiar")
OF_TRIPLES = ("M", "DL", "DS", "M1", "M2", "M3", "a", "a3")
# Whole numbers of 400.
DEFAULT_SHARES = ((BULGE_FIELDS, 0.3), (NUCLEAR, 0.21), (SHORT, 0.12), (RESOLVED, 0.2), (BINARIES, 0.17))
SAMPLES = {
    "dominik2006": [BULGE_FIELDS],
    "koshimoto2021": [BULGE_FIELDS],
    DEFAULT_MODEL: [BULGE_FIELDS, NUCLEAR, SHORT, BINARIES],
    "huston2025": [BULGE_FIELDS],
    "hangould2003": [BULGE_FIELDS],
}


@cache
def _with_fewer_planets(galaxy: str, short: bool) -> mcsample.Galaxy:
    """For ``short`` events they reach down to the mass that their law is extrapolated to."""
    spec = copy.deepcopy(mcsample.Galaxy.load(galaxy).spec)
    if short:
        del spec["shared"]["stars"]["planets"]["limits"][1]
    return mcsample.Galaxy(spec | {"abundances": {"planet": FEWER_PLANETS}})


def _truths(galaxy: mcsample.Galaxy, keys: dict[str, Any], size: int, rng: np.random.Generator) -> Iterator[Truth]:
    """Lenses drawn by rate from one pool, without end."""
    pool = mcsample.draw_lenses(size, galaxy=galaxy, seed=int(rng.integers(2**32)), **keys)
    below = np.cumsum(pool["weight"] / np.where(pool.get("lens_class", "") == "planet", FEWER_PLANETS, 1))
    while True:
        index = np.searchsorted(below, rng.random() * below[-1])
        yield {name: column[index] for name, column in pool.items()}


def _with_companions(singles: Iterator[Truth], rng: np.random.Generator) -> Iterator[Truth]:
    """Each lens as the heavier body of a pair, by rate. q is log-uniform, with ends where its value hardly matters."""
    for truth in singles:
        q = 10 ** rng.uniform(-2.5, 2.5)
        ratio = min(q, 1 / q)
        scale, of_planet = math.sqrt(1 + ratio), _HOSTS.get(truth["lens_class"], 1.0)
        chance = of_planet if ratio < 0.03 or not of_planet else 1.0
        if rng.random() * math.sqrt(2) < scale * chance:
            yield truth | {"q": q} | {name: truth[name] * scale**power for name, power in _OF_SCALE.items()}


def _with_two_companions(singles: Iterator[Truth], rng: np.random.Generator) -> Iterator[Truth]:
    """Each lens as the heaviest of three bodies, by rate, on stable circular orbits. Each s and q is log-uniform."""
    for truth in singles:
        s, q = 10 ** rng.uniform(-0.7, 0.7, 2), 10 ** rng.uniform(-4.2, 2.2, 2)
        masses = np.array([1, *q]) / max(1, *q)
        scale, of_planet = math.sqrt(masses.sum()), _HOSTS.get(truth["lens_class"], 1.0)
        chance = of_planet if masses.min() < 0.03 or not of_planet else 1.0
        if rng.random() * math.sqrt(3) < scale * chance:
            own = [*s, *q, *truth["M"] * masses, *truth["rE"] * scale * circular_axes(s, q, rng)]
            bodies = dict(zip(["s", "s3", "q", "q3", "M1", "M2", "M3", "a", "a3"], own, strict=True))
            yield truth | bodies | {name: truth[name] * scale**power for name, power in _OF_SCALE.items()}


def simulate(galaxy: str, sample: Sample, kind: str, field: dict, count: int, rng: np.random.Generator) -> Events:
    """Events drawn by rate, each with its true lens."""
    known, measure = sample.kinds[kind]
    truths = _truths(_with_fewer_planets(galaxy, sample.longest < math.inf), field | known, 30_000 + 1000 * count, rng)
    truths = _with_companions(truths, rng) if sample.binaries else truths
    truths = _with_two_companions(truths, rng) if sample.triples else truths
    while count:
        truth = next(truths)
        keys = measure(truth, rng)
        if sample.triples and not _clear_of_the_ends(keys):
            continue
        values = {name: _value(entry) for name, entry in keys.get("observed", {}).items()}
        # Nobody reports a negative size. A cut on the data alone leaves the ranks uniform.
        if values.get("tE", 0) < sample.longest and all(v > 0 or name in COMPONENTS for name, v in values.items()):
            count -= 1
            source = {"source": known.get("source", {}) | keys["source"]} if "source" in keys else {}
            yield mcsample.Event(**field, **(known | keys | source)), truth


def _value(entry: Any) -> float:
    return entry.get("value", 1.0) if isinstance(entry, dict) else entry


def rank(posterior: mcsample.Posterior, name: str, truth: Truth, rng: np.random.Generator) -> float:
    """The posterior probability below the truth, with ties (labels, fixed values) broken at random."""
    values = posterior[name]
    tied = values == truth[name] if name == "population" else np.isclose(values, truth[name], rtol=1e-9, atol=0)
    return float(posterior.weights @ ((values < truth[name]) & ~tied) + rng.random() * (posterior.weights @ tied))


@dataclass(frozen=True)
class Ranks:
    """Ranks (events, RANKED) by kind, the true lenses, and how many results were not to be trusted."""

    by_kind: dict[str, np.ndarray]
    truths: list[Truth]
    doubted: int

    @property
    def every(self) -> np.ndarray:
        return np.concatenate(list(self.by_kind.values()))

    def count(self, label: str, value: str) -> int:
        return sum(truth.get(label) == value for truth in self.truths)


Parts = dict[str, Ranks]  # by sample


def ranks(
    galaxy: str,
    method: str,
    events: int,
    seed: int,
    ess: int | None,
    sample: Sample | ResolvedSample = BULGE_FIELDS,
    names: tuple[str, ...] = RANKED,
) -> Ranks:
    """With no ``ess``, each run has its method's own, and must also pass the check."""
    rng, found, truths, doubted = np.random.default_rng(seed), {}, [], 0
    for kind in sample.kinds:
        rows = []
        for event, truth in sample.events(galaxy, kind, events // len(sample.kinds), rng):
            own_seed = int(rng.integers(2**32))
            posterior = mcsample.infer(event, galaxy, method=method, ess=ess, seed=own_seed)
            if doubt := _doubt(posterior, checked=ess is None):
                doubted += 1
                print(f"{kind}, seed {own_seed}: {doubt}\n    {event.spec}", file=sys.stderr, flush=True)
            rows.append([rank(posterior, name, truth, rng) for name in names])
            truths.append(truth)
        found[kind] = np.array(rows)
    return Ranks(found, truths, doubted)


def _doubt(posterior: mcsample.Posterior, checked: bool) -> str | None:
    """Why `mcsample run` would end with status 3, if it would."""
    if not posterior.trusted:
        return posterior.warnings[0]
    return check["worst"] if checked and not (check := posterior.check())["passed"] else None


def uniformity(values: np.ndarray) -> np.ndarray:
    """Kolmogorov–Smirnov p-values, one for each column."""
    return np.array([kstest(column, "uniform").pvalue for column in values.T])


def cells(found: Ranks) -> list[str]:
    counts = len(found.truths), found.count("lens_class", "planet"), found.count("population", "nuclear_disk")
    inside = [f"{np.mean(np.abs(found.every - 0.5) < share / 2):.1%}" for share in (0.68, 0.95)]
    least = min((uniformity(values).min(), kind) for kind, values in found.by_kind.items())
    p_values = [f"{p:.2g}" if p < 0.01 else f"{p:.2f}" for p in uniformity(found.every)]
    return [", ".join(map(str, counts)), *p_values, *inside, "{:.2g} ({})".format(*least), str(found.doubted)]


def pooled(parts: Parts) -> Ranks:
    return Ranks(
        {f"{name}: {kind}": values for name, part in parts.items() for kind, values in part.by_kind.items()},
        [truth for part in parts.values() for truth in part.truths],
        sum(part.doubted for part in parts.values()),
    )


def of_model(galaxy: str, method: str, events: int) -> Parts:
    """A sample's seed does not depend on what else is run."""
    seed = 100 * list(SAMPLES).index(galaxy) + list(ESS).index(method)
    samples = enumerate(SAMPLES[galaxy])
    return {each.name: ranks(galaxy, method, events, seed + 10 * at, ESS[method], each) for at, each in samples}


def of_defaults(events: int) -> Parts:
    return {
        sample.name: ranks(DEFAULT_MODEL, "emcee", round(share * events), 1000 + index, None, sample)
        for index, (sample, share) in enumerate(DEFAULT_SHARES)
    }


def of_triples(events: int) -> Parts:
    return {TRIPLES.name: ranks(DEFAULT_MODEL, "importance", events, 2000, ESS["importance"], TRIPLES, OF_TRIPLES)}


def of_the_disk(events: int) -> Parts:
    return {
        sample.name: ranks(DEFAULT_MODEL, "importance", events, 3000 + at, ESS["importance"], sample, OF_THE_DISK)
        for at, sample in enumerate(DISK)
    }


def _report(name: str, parts: Parts, write: bool, ranked: tuple[str, ...] = RANKED) -> None:
    """Print each sample's figures. The page gets one row for them all."""
    whole = pooled(parts)
    rows = [[sample, *cells(part)] for sample, part in (parts | {"all": whole} if len(parts) > 1 else parts).items()]
    header = [name, "events, planets, nuclear", *ranked, "in 68%", "in 95%", "least p by kind", "untrusted"]
    print(table(header, rows), end="\n\n", flush=True)
    if write:
        row = [name, f"{len(whole.truths):,}", *rows[-1][-4:-2], f"{uniformity(whole.every).min():.2g}", rows[-1][-1]]
        write_row(PAGE, "ranks", ["Sample", "Events", "In 68%", "In 95%", "Least p", "Untrusted"], row)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--galaxy", choices=SAMPLES, help="this model alone")
    parser.add_argument("--method", choices=ESS, help="this sampler alone")
    parser.add_argument("--events", type=int, default=360, help="in each sample, by importance sampling")
    parser.add_argument("--emcee-events", type=int, default=48, help="under each model but the default one")
    parser.add_argument("--defaults", type=int, metavar="N", help="instead, N events in all with the default settings")
    parser.add_argument("--triples", type=int, metavar="N", help="instead, N triple lenses by importance sampling")
    parser.add_argument("--disk", type=int, metavar="N", help="instead, N events in each sample away from the bulge")
    parser.add_argument("--write", action="store_true", help=f"also put each run's row into {PAGE.name}")
    args = parser.parse_args()
    if args.disk is not None:
        _report("away from the bulge", of_the_disk(max(args.disk, len(DISK_KINDS))), args.write, OF_THE_DISK)
        return
    if args.triples is not None:
        if args.triples < len(TRIPLE_KINDS):
            parser.error(f"--triples needs at least {len(TRIPLE_KINDS)} events, one of each kind")
        _report("triple lenses", of_triples(args.triples), args.write, OF_TRIPLES)
        return
    if args.defaults is not None:
        if any(round(share * args.defaults) < len(sample.kinds) for sample, share in DEFAULT_SHARES):
            parser.error("--defaults needs enough events for one of each kind, such as 50")
        _report("the default run", of_defaults(args.defaults), args.write)
        return
    asked = {"importance": args.events, "emcee": args.emcee_events}
    events = {method: count for method, count in asked.items() if count and args.method in (None, method)}
    if min(events.values(), default=0) < len(KINDS):
        parser.error(f"a sample needs at least {len(KINDS)} events, one of each kind")
    for galaxy in [args.galaxy] if args.galaxy else SAMPLES:
        for method, count in events.items():
            if (galaxy, method) != (DEFAULT_MODEL, "emcee"):  # --defaults has far more of these
                _report(f"`{galaxy}`, {method}", of_model(galaxy, method, count), args.write)


if __name__ == "__main__":
    main()
