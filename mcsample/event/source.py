"""An event's ``[source]``: what is known of it, and one source that stands for several alike."""

import math
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from mcsample.base.constants import Array, Spec
from mcsample.base.errors import InputError
from mcsample.base.geometry import Sky
from mcsample.base.lenses import SOURCE_MOTION, Lenses
from mcsample.base.schema import checked
from mcsample.event.keys import ProperMotionKeys, SourceKeys
from mcsample.event.other_galaxies import galaxy_behind
from mcsample.event.photometry import Reading, parse_readings, with_light
from mcsample.likelihoods.chain import Chain
from mcsample.likelihoods.measurements import Exact, Gaussian, Limits, Measurement, parse_measurement
from mcsample.priors.galaxy.sources import Sources

SIZES = {"radius": "R_star", "angular_radius": "theta_star"}
_FARTHEST = 100.0  # kpc. Unless a farther galaxy lies that way, a larger number was meant in parsecs
_MAS_NOT_MICROARCSECONDS = 0.03  # a red dwarf in the bulge already spans 0.1 µas
_REACH = 8.0  # standard deviations of a source's distance or parallax that are followed
_NEAREST_STAR, _NEARBY = 770.0, 30.0  # mas: parallaxes that no star has, and that hardly any source has
# Within which two sources count as alike. Limits are held closer, since a pool keeps only their median.
_KILOPARSECS, _MAGNITUDES, _COLOUR, _MOTION, _LIMIT = 1.5, 2.0, 1.0, 2.0, 0.5
_DETECTED = 3.0  # standard deviations, beyond which a parallax tells a distance
_MARGIN = 0.1  # mag, about the range of a pool's magnitudes


@dataclass(frozen=True, eq=False)
class Tie:
    """The source's measured motion, given the true values of what was ``measured`` with it.

    Attributes:
        slopes: (2, measured) mas/yr along l and b, for each standard deviation.
        covariance: (2, 2), what is left of the motion's.
    """

    measured: Mapping[str, Gaussian]
    slopes: Array
    covariance: Array

    def __call__(self, lenses: Lenses) -> tuple[Array, Array]:
        deviations = np.broadcast_arrays(*(known.deviation(lenses[name]) for name, known in self.measured.items()))
        return self.slopes @ np.reshape(deviations, (len(deviations), -1)), self.covariance


@dataclass(frozen=True, eq=False)
class Source:
    """What is stated of the source.

    Attributes:
        distance: kpc.
        size: ``theta_star`` in µas or ``R_star`` in R☉, if either is given.
        motion: along (l, b), with its covariance, in mas/yr. It is heliocentric, unless ``against_bulge``.
        parallax: mas.
        light_follows: the measurements of Ψ with whose errors those of the ``readings`` are correlated.
    """

    population: str | None = None
    distance: Measurement | None = None
    gamma: float = SourceKeys.model_fields["gamma"].default
    size: Mapping[str, Measurement] = field(default_factory=dict)
    motion: tuple[Array, Array] | None = None
    readings: tuple[Reading, ...] = ()
    against_bulge: bool = False
    parallax: Gaussian | None = None
    light_follows: tuple[str, ...] = ()
    tie: Tie | None = None

    @property
    def priors(self) -> dict[str, Measurement]:
        """Those on its distance and its size, by their names in ``Lenses``."""
        placed = {"DS": self.distance, "source_parallax": self.parallax}
        return {**{name: known for name, known in placed.items() if known}, **self.size}

    @property
    def follows(self) -> set[str]:
        """The observables with which its light or its motion is correlated."""
        return {*self.light_follows, *(self.tie.measured if self.tie else ())} - set(SOURCE_MOTION)

    @cached_property
    def stars(self) -> Sources:
        """Which stars can be the source, before its light is counted."""
        if not (parallax := self.parallax):
            return self.stars_at_any_parallax
        stars, (least, most) = self.stars_at_any_parallax, map(float, parallax.span(_REACH))
        density = partial(_of_parallax, parallax, stars.density)
        within = 1 / least if least > 0 else math.inf
        return replace(stars, nearest=max(stars.nearest, 1 / most), within=within, density=density)

    @cached_property
    def stars_at_any_parallax(self) -> Sources:
        known = self.distance or Limits(0.0, math.inf)
        nearest, farthest = map(float, known.span(_REACH))
        gamma = self.gamma if isinstance(known, Limits) else None
        density = known.density if isinstance(known, Gaussian) else None
        return Sources(self.population, max(nearest, 0.0), farthest, gamma, self.motion, density, tie=self.tie)

    def rounded(self) -> dict[str, Hashable]:
        """By key, roughly, all that bears on the timescales of its events. The size does not."""
        found: dict[str, Hashable] = {"population": self.population, "gamma": self.gamma}
        if self.distance:
            found["distance"] = _rounded(self.distance, _KILOPARSECS)
        if self.parallax:
            measured = self.parallax.value > _DETECTED * self.parallax.sigma
            found["parallax"] = math.floor(1 / (self.parallax.value * _KILOPARSECS)) if measured else "far"
        if self.motion:
            found["proper_motion"] = (*np.floor(self.motion[0] / _MOTION).tolist(), self.against_bulge)
        for each in self.readings:
            found[each.name] = _rounded(each.measurement, _MAGNITUDES if len(each.bands) == 1 else _COLOUR)
        return found

    def standing_for(self, alike: Sequence["Source"], keys: Collection[str]) -> "Source":
        """This source with no size, and with these keys pooled from sources that agree in them once rounded."""
        first, pooled = alike[0], replace(self, size={})
        if "population" in keys:
            pooled = replace(pooled, population=first.population)
        if "gamma" in keys:
            pooled = replace(pooled, gamma=first.gamma)
        if "distance" in keys:
            pooled = replace(pooled, distance=_pooled_distance([each.distance for each in alike if each.distance]))
        if "parallax" in keys:
            mean, width = _mean_and_width([each.parallax for each in alike if each.parallax])
            pooled = replace(pooled, parallax=Gaussian(mean, width, width, signed=True))
        if "proper_motion" in keys:
            means, covariances = map(np.array, zip(*(each.motion for each in alike if each.motion), strict=True))
            motion = means.mean(axis=0), covariances.mean(axis=0) + np.cov(means.T, ddof=0)
            pooled = replace(pooled, motion=motion, against_bulge=first.against_bulge)
        readings = {each.name: each for each in self.readings}
        for own in (each for each in first.readings if each.name in keys):
            known = [each.measurement for source in alike for each in source.readings if each.name == own.name]
            readings[own.name] = replace(own, measurement=_pooled_magnitude(known))
        in_order = sorted(readings.values(), key=lambda each: each.is_limit)
        return replace(pooled, readings=tuple(in_order))


def _rounded(known: Measurement, step: float) -> Hashable:
    if isinstance(known, Limits):
        return tuple(np.round(np.array([known.stated.min, known.stated.max]) / _LIMIT).tolist())
    return math.floor(known.value / step)


def _median_limits(known: Sequence[Measurement]) -> Limits:
    ends = [(each.stated.min, each.stated.max) for each in known if isinstance(each, Limits)]
    return Limits(*np.median(ends, axis=0).tolist())


def _pooled_magnitude(known: Sequence[Measurement]) -> Measurement:
    if len(set(known)) == 1:
        return known[0]
    values = [each.value for each in known if not isinstance(each, Limits)]
    return Limits(min(values) - _MARGIN, max(values) + _MARGIN) if values else _median_limits(known)


def _pooled_distance(known: Sequence[Measurement]) -> Measurement:
    if len(set(known)) == 1:
        return known[0]
    if not (valued := [each for each in known if not isinstance(each, Limits)]):
        return _median_limits(known)
    mean, width = _mean_and_width(valued)
    return Gaussian(mean, width, width) if width > 1e-3 else Exact(mean)


def _mean_and_width(known: Sequence[Exact | Gaussian]) -> tuple[float, float]:
    values = np.array([each.value for each in known])
    return float(values.mean()), math.sqrt(values.var() + np.mean([each.sigma**2 for each in known]))


def _of_parallax(parallax: Gaussian, besides: Callable[[Array], Array] | None, distance: Array) -> Array:
    return np.exp(parallax.log_density(1 / distance)) * (besides(distance) if besides else 1)


def gives_size(spec: Spec) -> bool:
    """Whether these keys of a ``[source]`` give θ★, as stated or from its light."""
    return any(key in SIZES or key not in SourceKeys.model_fields for key in spec)


def parse_source(spec: Spec, sky: Sky) -> Source:
    given, light = with_light(SourceKeys, spec, "source")
    distance = _parse_distance(given.distance, sky) if "distance" in spec else None
    distance, parallax = _parse_parallax(given.parallax, distance) if "parallax" in spec else (distance, None)
    if "gamma" in spec and isinstance(distance, Exact | Gaussian):
        raise InputError("source.gamma shapes the model's prior, which source.distance replaces; give one of them")
    motion, against_bulge = _parse_motion(given.proper_motion, sky) if "proper_motion" in spec else (None, False)
    size, readings = parse_size(spec, "source"), parse_source_light(spec, light, "source")
    return Source(given.population, distance, given.gamma, size, motion, readings, against_bulge, parallax)


def _parse_parallax(entry: object, distance: Measurement | None) -> tuple[Measurement | None, Gaussian | None]:
    """The distance and the parallax. One that is exact, or has limits, is a distance."""
    known = parse_measurement(entry, "source.parallax", signed=True)
    least, most = map(float, known.span(_REACH))
    if most <= 0 or least > _NEAREST_STAR:
        raise InputError("source.parallax: no star has such a parallax; check its sign and its error, which are in mas")
    if isinstance(known, Gaussian):
        return distance, None if isinstance(distance, Exact) else known
    if distance:
        raise InputError("source.parallax has no error, so it gives a distance, as source.distance does; keep one")
    return Exact(1 / least) if least == most else Limits(1 / most, 1 / least if least > 0 else math.inf), None


def with_chain(source: Source, chain: Chain | None, sky: Sky) -> Source:
    """With the mean and the spread of a chain's astrometry. They guide the tables, while its draws are the Ψ."""
    if chain and "source_parallax" in chain.draws:
        if source.parallax or isinstance(source.distance, Exact):
            raise InputError("source.parallax, or an exact source.distance, is given beside the chain's; keep one")
        (mean,), variance = _moments(chain, ["source_parallax"])
        width = math.sqrt(variance.item())
        source = replace(source, parallax=Gaussian(mean, width, width, signed=True))
    if chain and SOURCE_MOTION[0] in chain.draws:
        if source.motion:
            raise InputError("source.proper_motion is given both in the chain and apart from it; keep one")
        (mean, covariance), turn = _moments(chain, SOURCE_MOTION), sky.to_north_east.T
        own = {name: Gaussian(mu, 1.0, 1.0, signed=True) for name, mu in zip(SOURCE_MOTION, mean, strict=True)}
        tie = Tie(own, turn, np.zeros((2, 2)))  # each draw's is exact
        source = replace(source, motion=(turn @ mean, turn @ covariance @ turn.T), tie=tie)
    return source


def _moments(chain: Chain, names: Sequence[str]) -> tuple[Array, Array]:
    columns = np.array([chain.draws[name] for name in names])
    apart = columns - (mean := columns @ chain.weights)[:, None]
    return mean, (apart * chain.weights) @ apart.T + 1e-6 * np.eye(len(names))


def parallax_doubts(spec: Spec, source: Source) -> list[str]:
    found = []
    if "parallax" in spec and "distance" in spec and not isinstance(source.distance, Limits):
        found.append(
            "source.distance is used beside source.parallax. If it was worked out from that, this counts it twice"
            if source.parallax
            else "source.parallax changes nothing, since source.distance is exact"
        )
    if source.parallax and source.parallax.span(_DETECTED)[0] > _NEARBY:
        found.append(f"source.parallax puts the source {1000 / source.parallax.value:.2g} pc away. Its unit is mas")
    return found


def _parse_distance(entry: Any, sky: Sky) -> Measurement:
    distance, other = parse_measurement(entry, "source.distance"), galaxy_behind(sky)
    for kpc in entry.values() if isinstance(entry, Mapping) else [entry]:
        if kpc > max(_FARTHEST, 1.5 * other.distance if other else 0):
            raise InputError(f"source.distance: {kpc:g} looks like parsecs; give kpc, {kpc / 1000:g}")
    return distance


def parse_size(given: Spec, table: str) -> dict[str, Measurement]:
    size = {name: parse_measurement(given[key], f"{table}.{key}") for key, name in SIZES.items() if key in given}
    if len(size) > 1:
        raise InputError(f"{table}: give radius or angular_radius, not both")
    if any(isinstance(known, Limits) for known in size.values()):
        raise InputError(f"{table}.radius and {table}.angular_radius take a number or {{ value, sigma }}, not limits")
    return size


def unit_doubts(source: Source, table: str) -> list[str]:
    if getattr(source.size.get("theta_star"), "value", math.inf) < _MAS_NOT_MICROARCSECONDS:
        return [f"{table}.angular_radius is smaller than any star's in the bulge. Its unit is µas"]
    return []


def _parse_motion(spec: object, sky: Sky) -> tuple[tuple[Array, Array], bool]:
    """Its mean and covariance along (l, b), and whether it is against the bulge."""
    key = "source.proper_motion"
    galactic = isinstance(spec, Mapping) and bool({"l", "b"} & set(spec))
    axes = ("l", "b") if galactic else ("north", "east")
    needed = (*axes, *(f"sigma_{axis}" for axis in axes))
    given: ProperMotionKeys = checked(ProperMotionKeys, spec, key)
    if odd := given.model_fields_set.symmetric_difference(needed) - {"correlation", "relative_to"}:
        lacking = [name for name in needed if name in odd]
        raise InputError(
            f"{key}: {' and '.join(lacking)} must be given"
            if lacking
            else f"{key}: {min(odd)} does not go with l and b; give the motion along one pair of axes"
        )
    mean, sigma = np.reshape([getattr(given, name) for name in needed], (2, 2))
    covariance = np.outer(sigma, sigma) * [[1, given.correlation], [given.correlation, 1]]
    turn = np.eye(2) if galactic else sky.to_north_east.T
    return (turn @ mean, turn @ covariance @ turn.T), given.relative_to == "bulge"


def parse_source_light(given: Spec, keys: Sequence[str], table: str) -> tuple[Reading, ...]:
    if keys and all("-" in key for key in keys):
        band = keys[0].split("-")[-1]
        raise InputError(f"{table}.{keys[0]} is a colour with no magnitude: add the source's brightness, as {band} = …")
    if keys and "gamma" in given:
        raise InputError(
            f"source.gamma stands in for the source's brightness, which source.{keys[0]} gives; leave it out"
        )
    return parse_readings(given, keys, table)
