"""A search for planets: its range, its law's priors, and its events and planets."""

import hashlib
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise, product

import numpy as np

from mcsample.base.constants import Spec
from mcsample.base.errors import InputError, unknown
from mcsample.base.lenses import UNITS
from mcsample.base.schema import between, checked, table_of
from mcsample.event.marks import part_of
from mcsample.event.observed import measurement_of
from mcsample.event.own_law import OwnLaw
from mcsample.event.parameters import HOST_EXPONENT, Flat, Prior, frees_shape
from mcsample.event.survey import READING, SHARED, Sample, Tables
from mcsample.event.survey_keys import MASSES, SEPARATIONS, PlanetSurveyKeys
from mcsample.event.units import plain
from mcsample.likelihoods.measurements import Exact, Gaussian, Limits, Measurement
from mcsample.priors.stars.orbits import Orbits

FILES = ("events", "sensitivity", "planets")
_OF_EVENTS = ("galaxy", *(key for key in READING if key != "exclude"), "l", "b", *SHARED)
PLANET_SURVEY_KEYS = tuple(PlanetSurveyKeys.model_fields)
LAW = ("number", "separation_slope", "mass_slope", "mass_break", "mass_slope_below")
OF_HOSTS = (HOST_EXPONENT, "host_radius_exponent")  # powers that multiply any law
_TRIED_HOSTS = (0.02, 0.1, 0.3, 0.5, 0.8, 1.3, 5.0)  # M☉
_ENDS = {"a": (1e-4, 1e5), "r_perp": (1e-4, 1e5), "s": (1e-4, 1e4), "M2": (1e-12, 1.0), "q": (1e-12, 1.0)}
_MOST_BINS = 64
RATE = Flat(0.0, 100.0, root=True)  # planets per lens and dex²: Jeffreys's prior for a Poisson rate


@dataclass(frozen=True)
class LawVariable:
    """The separation or the mass, in the form ``name``. ``edges`` are those of its bins, or else of its range.

    It is ``scaled`` if it takes the lens's rE or M to get it from what the maps and the planets give.
    """

    name: str
    edges: tuple[float, ...]
    pivot: float
    scaled: bool = False

    def with_unit(self, text: str) -> str:
        return f"{text} {UNITS[self.name]}".rstrip()


def checked_planet_keys(keys: Spec) -> Spec:
    spec: Spec = plain(keys)
    checked(PlanetSurveyKeys, spec)
    if "law" in spec and "bins" in spec:
        raise InputError("[bins] takes the place of a law; give one of them")
    if ("events" in spec) == ("sensitivity" in spec):
        raise InputError(
            "give either events, a catalogue with a column `map`, or sensitivity, one map summed over them"
        )
    if "sensitivity" in spec and (stray := [key for key in _OF_EVENTS if key in spec]):
        raise InputError(f"{stray[0]} is about a catalogue of events, and this survey has a summed map; leave it out")
    if len({"l", "b"} & set(spec)) == 1:
        raise InputError("give both l and b for a survey of one field")
    _variables(spec)  # before any large table is read
    return spec


class PlanetSample(Sample):
    """A search for planets, checked as far as it can be without a model.

    Attributes:
        variables: the separation and the mass.
        free: each parameter's prior, or the value at which it is held. With ``binned``, each bin's rate is one.
        law, of_law: the user's own, and which of ``free`` it takes. Any other ``OF_HOSTS`` multiply it.
        uses_host_mass: whether that law does.
        orbits: the law of eccentricities, if the separation is the semi-major axis and the maps' is projected.
        planets_beyond: whether planets exist beyond the range.
        sloped_bins: whether there are bins, within which the rate slopes.
    """

    schema = PlanetSurveyKeys

    def __init__(self, spec: Spec, tables: Tables, origin: str | None = None) -> None:
        super().__init__(spec, tables, origin)
        if frees_shape(spec.get("free", {})):
            raise InputError("free.shape is for a population fit; give that fit as the galaxy of this survey")
        self.variables, self.binned = _against(_variables(spec), tables.variables), "bins" in spec
        self.law: OwnLaw | None = spec["law"] if isinstance(spec.get("law"), OwnLaw) else None
        self.of_law = self.law.takes(list(self.free), OF_HOSTS) if self.law else []
        if "law" not in spec:
            self.free = (_with_bins if self.binned else _checked_law)(self.free, self.variables)
        self.uses_host_mass = self._tries_host_masses()
        given = part_of(PlanetSurveyKeys, spec)
        self.planets_beyond, self.sloped_bins = given.planets_beyond, given.sloped_bins and self.binned
        orbits = Orbits.from_spec(given.orbits)
        self.orbits = orbits if self.variables[0].name == "a" and tables.variables[0] != "a" else None
        if tables.summed_map and self.needs_lenses:
            raise InputError(
                f"a summed map says nothing of the lenses, so the range must be in {' and '.join(tables.variables)}, "
                f"with no host_mass, {' or '.join(OF_HOSTS)}. For those, give events, each with its map"
            )

    @property
    def exponents(self) -> list[str]:
        """Those ``OF_HOSTS`` that multiply the law."""
        return [name for name in OF_HOSTS if self.free.get(name, Exact(0)) != Exact(0) and name not in self.of_law]

    @property
    def needs_lenses(self) -> bool:
        """Whether the law depends on an event's lens."""
        return any(each.scaled for each in self.variables) or self.uses_host_mass or bool(self.exponents)

    def _tries_host_masses(self) -> bool:
        """Whether the user's law changes with the host, within the range and the priors. It must be a rate there."""
        if not self.law:
            return False
        shares = iter(np.random.default_rng(0).random((2 + len(self.of_law), 4096)))
        x, y = (each.edges[0] * (each.edges[-1] / each.edges[0]) ** next(shares) for each in self.variables)
        priors = {name: self.free[name] for name in self.of_law}
        values = {k: np.array(p.value) if isinstance(p, Exact) else p.quantile(next(shares)) for k, p in priors.items()}
        rates = self.law.rate(x, y, np.array(_TRIED_HOSTS)[:, None], values)
        if not rates.any():
            raise InputError(f"law: {self.law} is zero in all of the range; it gets AU and Msun, and no logarithms")
        return not np.allclose(rates, rates[0], rtol=1e-9, atol=0)

    @property
    def idle(self) -> list[str]:
        """Warnings of keys that change nothing."""
        found = []
        if "orbits" in self.spec and not self.orbits:
            found.append("orbits changes nothing, since no projected separation is turned into a semi-major axis, a")
        if "sloped_bins" in self.spec and not self.binned:
            found.append("sloped_bins changes nothing, since there are no bins")
        if self.binned and "range" in self.spec:
            for stated, binned in zip(_ranges(self.spec["range"]), self.variables, strict=True):
                if stated.edges != (binned.edges[0], binned.edges[-1]):
                    found.append(f"bins.{binned.name} ends elsewhere than range.{binned.name}, and the bins count")
        return found

    def digest(self) -> str:
        """Its maps are known by their sizes and times, since there may be too many to read."""
        maps = sorted({self.tables.summed_map, *(event.map for event in self.tables.events)} - {""})
        stamps = [(each.st_size, each.st_mtime_ns) for each in map(os.stat, maps)]
        return hashlib.sha256(f"{super().digest()}{stamps}".encode()).hexdigest()

    def __repr__(self) -> str:
        events = f"{len(self.tables.events):,} events" if self.tables.events else "a summed map"
        return f"<PlanetSurvey {self.name}: {events}, {len(self.tables.planets):,} planets>"


def s_and_q(keys: Spec) -> tuple[Measurement, Measurement]:
    """Of one solution of a planet."""
    s, q = measurement_of("s", keys), measurement_of("q", keys)
    assert s is not None
    assert q is not None
    if any(isinstance(each, Limits) and each.min <= 0 for each in (s, q)):
        raise InputError("limits on s or q need a min above zero")
    return s, q


def bin_names(variables: tuple[LawVariable, LawVariable]) -> list[str]:
    """``rate_I_J`` is in the I-th bin of separation and the J-th of mass."""
    return [f"rate_{i}_{j}" for i, j in product(*(range(1, len(each.edges)) for each in variables))]


def _variables(spec: Spec) -> tuple[LawVariable, LawVariable]:
    if "bins" not in spec:
        if "range" not in spec:
            raise InputError("give [range], such as s = { min = 0.1, max = 10 } and q = { min = 1e-5, max = 0.03 }")
        return _ranges(spec["range"])
    names = _names(spec["bins"], "bins")
    if "range" in spec and tuple(each.name for each in _ranges(spec["range"])) != names:
        raise InputError(f"bins are in {' and '.join(names)}, and range is not; give both in the same variables")
    return _bins(spec["bins"][names[0]], names[0]), _bins(spec["bins"][names[1]], names[1])


def _against(variables: tuple[LawVariable, LawVariable], maps: tuple[str, str]) -> tuple[LawVariable, LawVariable]:
    """Each says whether it is ``scaled``. Nothing leads back from AU and M☉ to s and q, nor from a to r_perp."""
    for own, given in zip(variables, maps, strict=True):
        if UNITS[given] and own.name not in (given, "a" if given == "r_perp" else given):
            raise InputError(
                f"the sensitivity is against {given}, and the range is in {own.name}; give that in {given}"
            )
    x, y = (replace(own, scaled=UNITS[own.name] != UNITS[given]) for own, given in zip(variables, maps, strict=True))
    return x, y


def _names(given: Spec, section: str) -> tuple[str, str]:
    separations, masses = ([name for name in names if name in given] for names in (SEPARATIONS, MASSES))
    if len(separations) != 1 or len(masses) != 1:
        raise InputError(f"{section} needs one separation (a, r_perp or s) and one mass (M2 or q)")
    return separations[0], masses[0]


def _ranges(table: Spec) -> tuple[LawVariable, LawVariable]:
    found = []
    for name in _names(table, "range"):
        given = checked(table_of(("min", "max", "pivot"), ("min", "max")), table[name], f"range.{name}")
        values = {key: _value(value, f"range.{name}.{key}", name) for key, value in given.items()}
        if values["min"] >= values["max"]:
            raise InputError(f"range.{name}: min must be below max")
        edges = values["min"], values["max"]
        found.append(LawVariable(name, edges, values.get("pivot", math.sqrt(math.prod(edges)))))
    return found[0], found[1]


def _bins(given: object, name: str) -> LawVariable:
    edges = tuple(_value(edge, f"bins.{name}", name) for edge in given) if isinstance(given, list) else ()
    if len(edges) < 2 or any(low >= high for low, high in pairwise(edges)):
        raise InputError(f"bins.{name} must be a list of two or more edges that increase; got {given!r}")
    return LawVariable(name, edges, math.sqrt(edges[0] * edges[-1]))


def _value(value: object, key: str, name: str) -> float:
    return float(checked(between(*_ENDS[name], UNITS[name]), value, key))


def _checked_law(
    stated: Mapping[str, Prior | Exact], variables: tuple[LawVariable, LawVariable]
) -> dict[str, Prior | Exact]:
    known, mass = (*LAW, *OF_HOSTS), variables[1]
    for name in stated:
        if name not in known:
            raise InputError(f"free: {unknown('parameter of the law', name, known)}")
    if "number" not in stated:
        raise InputError("free needs number, such as { min = 0, max = 5 }; or give [bins] for a rate in each")
    if ("mass_break" in stated) != ("mass_slope_below" in stated):
        raise InputError("free: mass_break and mass_slope_below go together; give both, or neither")
    found = {name: stated[name] for name in known if name in stated}
    for name in {"number", "mass_break"} & set(found):
        prior = found[name]
        low, high = (prior.min, prior.max) if isinstance(prior, Flat) else (prior.value, prior.value)
        if low < 0 or (high <= 0 and not isinstance(prior, Gaussian)):
            raise InputError(f"free.{name} must be above zero, and is no logarithm")
        if name == "mass_break" and not (low < mass.edges[-1] and high > mass.edges[0]):
            raise InputError(f"free.mass_break lies outside range.{mass.name}; give it in the same unit")
        if isinstance(prior, Gaussian):
            found[name] = replace(prior, signed=False)
    return found


def _with_bins(
    stated: Mapping[str, Prior | Exact], variables: tuple[LawVariable, LawVariable]
) -> dict[str, Prior | Exact]:
    if others := [name for name in stated if name not in OF_HOSTS]:
        raise InputError(
            f"free.{others[0]} is of a law, and [bins] takes its place; only {' and '.join(OF_HOSTS)} go with bins"
        )
    if len(names := bin_names(variables)) > _MOST_BINS:
        raise InputError(f"bins: there are {len(names)} cells, and the limit is {_MOST_BINS}; join some")
    return dict.fromkeys(names, RATE) | {name: stated[name] for name in OF_HOSTS if name in stated}
