"""A Galaxy model: the Sun's place in it, and its populations."""

import copy
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import AfterValidator, SkipValidation

from mcsample.base.constants import Array, Numeric, Spec
from mcsample.base.errors import InputError, located
from mcsample.base.geometry import Sky, signed_longitude
from mcsample.base.lenses import Lenses
from mcsample.base.references import References
from mcsample.base.schema import About, Positive, Rule, between, checked, must, table_of
from mcsample.priors.components import build
from mcsample.priors.fit_tables import FitRecordKeys, Parameter
from mcsample.priors.galaxy import shu  # noqa: F401 (importing it registers its kind)
from mcsample.priors.galaxy.densities import Density
from mcsample.priors.galaxy.kinematics import Kinematics, VelocityTerm
from mcsample.priors.stars import remnants  # noqa: F401 (likewise)
from mcsample.priors.stars.ages import Stars
from mcsample.priors.stars.companions import Companions
from mcsample.priors.stars.masses import LENS_CLASSES, PLANET, REMNANT_CLASSES, Family, MassFunction

Distance = Annotated[Positive, AfterValidator(between(0, 100, "kpc").check)]


@dataclass(frozen=True)
class Sun:
    """Where the Sun is, and how it moves."""

    distance: Annotated[Distance, About("from the Galactic centre", "kpc")]
    velocity: Annotated[tuple[float, float, float], About("to the centre, along l = 90°, and north", "km/s")]
    height: Annotated[float, About("above the plane", "kpc")] = 0.0
    centre: Annotated[tuple[float, float], About("the (l, b) of the Galactic centre", "degrees")] = (0.0, 0.0)

    def ray(self, l: float, b: float) -> tuple[Array, Array]:
        """The Sun's Galactocentric (x, y, z), and their change for each kpc toward (l, b), in degrees."""
        tilt = self.height / self.distance

        def toward(l: float, b: float) -> Array:
            l, b = math.radians(l), math.radians(b)
            x = -math.cos(b) * math.cos(l)
            return np.array([x, math.cos(b) * math.sin(l), math.sin(b) * math.cos(tilt) + x * math.sin(tilt)])

        return -self.distance * toward(*self.centre), toward(l, b)

    def position(self, sky: Sky, distance: Array) -> tuple[Array, Array, Array]:
        """Galactocentric (x, y, z) of points ``distance`` kpc along a line of sight."""
        x, y, z = (start + step * distance for start, step in zip(*self.ray(sky.l, sky.b), strict=True))
        return x, y, z

    def across(self, sky: Sky, term: VelocityTerm) -> tuple[Array, Array]:
        """The mean (2, n) relative to the Sun along (l, b), and the covariance (3, n) as (ll, lb, bb)."""
        axes = sky.axes * [-1, 1, 1]  # the model's x points away from the centre
        pairs = (axes[:, None, :, None] * axes[:, None]).reshape(4, 9)[[0, 1, 3]]
        return axes @ term.mean.T - (sky.axes @ self.velocity)[:, None], pairs @ term.covariance.reshape(-1, 9).T


@dataclass(frozen=True)
class Population:
    """Objects with one mass function and one velocity distribution. Entries with the same name are reported as one."""

    name: str
    mass_function: MassFunction
    kinematics: Kinematics
    mass_density: Annotated[tuple[Density, ...], About("of all its objects, remnants included", "M☉/pc³")] = ()
    number_density: Annotated[tuple[Density, ...], About("of all its objects, remnants included", "1/pc³")] = ()
    sources: Annotated[bool, About("whether its stars can be sources")] = True
    stars: Annotated[Stars | None, About("its ages and metallicities, by which it shines")] = None

    def __post_init__(self) -> None:
        if bool(self.mass_density) == bool(self.number_density):
            raise InputError("give either mass_density or number_density")

    @cached_property
    def families(self) -> list[Family]:
        return self.mass_function.families()

    @cached_property
    def source_share(self) -> float:
        """The share of the objects that can be sources."""
        return sum(family.moments[0] for family in self.families if family.living) if self.sources else 0.0

    @cached_property
    def ln_mass_width(self) -> float:
        """The standard deviation of ln M."""
        grid = np.concatenate([family.grid[1:] for family in self.families])
        number = np.concatenate([np.diff(family.cumulative) for family in self.families])
        return math.sqrt(np.cov(grid, aweights=number, ddof=0))

    def number(self, x: Array, y: Array, z: Array) -> Array:
        """Objects per pc³, remnants included."""
        total = sum((density(x, y, z) for density in self.mass_density + self.number_density), np.zeros(len(x)))
        if not 0 <= total.min(initial=0) <= total.max(initial=0) < math.inf:
            raise InputError(f"the density of population {self.name!r} is negative or not finite on this line of sight")
        return total / sum(family.moments[2] for family in self.families) if self.mass_density else total


class Kind(NamedTuple):
    """Lenses that differ in mass alone: one family of ``Galaxy.populations[entry]``."""

    entry: int
    family: Family


class Members(NamedTuple):
    """What each draw is: ``lens`` indexes ``Galaxy.kinds``, and ``source`` indexes ``Galaxy.populations``.

    ``rows`` are the lens's and the source's in a ``Sightline``, for draws that a sampler made along one.
    """

    lens: Array
    source: Array
    rows: tuple[Array, Array] | None = None

    def take(self, index: Array | slice) -> "Members":
        return Members(self.lens[index], self.source[index], self.rows and (self.rows[0][index], self.rows[1][index]))


@dataclass(frozen=True)
class Blind:
    """A region |l| < l, |b| < b (degrees) in which the model is known to lack something."""

    l: Annotated[Positive, About("the half-width in longitude", "degrees")]
    b: Annotated[Positive, About("the half-width in latitude", "degrees")]
    lacks: Annotated[str, About("what the model lacks there")]

    def covers(self, sky: Sky) -> bool:
        return abs(signed_longitude(sky.l)) < self.l and abs(sky.b) < self.b


def _shared(value: object) -> Spec:
    if not isinstance(value, Mapping) or not all(isinstance(entry, Mapping) for entry in value.values()):
        raise must("hold tables, written as [shared.NAME]")
    return value


Shared = Annotated[Spec, Rule(_shared, type="object", additionalProperties={"type": "object"})]


@dataclass(frozen=True)
class Model:
    """A model file's tables, checked. Each of ``parameters`` is checked when it is used, and is a plain table here."""

    name: Annotated[str, About("an altered model with a built-in name is reported as `NAME (edited)`")]
    sun: Annotated[
        Sun, About("`distance` and `velocity`; optionally `height`, and `centre`, the (l, b) of the Galactic centre")
    ]
    populations: Annotated[
        tuple[Population, ...],
        About(
            "`name`, `mass_function`, `kinematics`, and `mass_density` or `number_density` (one component, or a list "
            "to add up)"
        ),
    ]
    reference: Annotated[str, About("its source, as text")] = ""
    max_source_distance: Annotated[Distance, About("where the prior on the source's distance ends", "kpc")] = 16.0
    blind: Annotated[
        tuple[Blind, ...], About("`{ l, b, lacks }`, half-widths within which an event is warned of what is lacking")
    ] = ()
    fuller_model: Annotated[str, About("the model to suggest there")] = ""
    binary_mass: Annotated[
        Literal["heaviest", "total"],
        About(
            'what the mass functions describe in a binary: the `"heaviest"` body (the default), or the `"total"`, as '
            "in `dominik2006`"
        ),
    ] = "heaviest"
    abundances: Annotated[
        dict[str, Positive], About("factors on the number of lenses of a population, a class of remnants, or `planet`")
    ] = field(default_factory=dict)
    shared: Annotated[Shared, About('tables `[shared.NAME]` that others start from, with `use = "NAME"`')] = field(
        default_factory=dict
    )
    companions: Companions = field(default_factory=Companions)
    parameters: SkipValidation[dict[str, Parameter]] = field(default_factory=dict)
    fit: FitRecordKeys | None = None
    references: References = field(default_factory=dict)


def parse_model(spec: Spec) -> Model:
    model = build(Model, spec, "", checked(Shared, spec.get("shared", {}), "shared"))
    scalable = dict.fromkeys([*(population.name for population in model.populations), *REMNANT_CLASSES, PLANET])
    checked(table_of(tuple(scalable)), model.abundances, "abundances")
    return model


class Galaxy:
    """A Galaxy model, from the tables of a model file.

    Attributes:
        populations: the file's entries, several of which may share one of ``population_names``.
        fuller_model: the name of a model that has what this one is known to lack, if there is one.
        kinds: every family of every entry.
    """

    def __init__(self, spec: Spec) -> None:
        self.spec = copy.deepcopy(dict(spec))
        self.model = model = parse_model(self.spec)
        self.abundances = model.abundances
        self.name, self.sun, self.populations, self.blind = model.name, model.sun, model.populations, model.blind
        self.max_source_distance, self.fuller_model = model.max_source_distance, model.fuller_model
        self.population_names = list(dict.fromkeys(population.name for population in self.populations))
        self.kinds: list[Kind] = []
        for entry, population in enumerate(self.populations):
            with located(f"the mass function of {population.name!r}"):
                families = [*population.families, *population.mass_function.extrapolated()]
                self.kinds += [self._scaled(Kind(entry, family)) for family in families]
        classes = {kind.family.lens_class for kind in self.kinds}
        optional = [name or "unclassified" for name in (PLANET, None) if name in classes]
        self.lens_classes = [] if classes == {None} else [*LENS_CLASSES, *optional]

    def numbers(self, position: tuple[Array, Array, Array]) -> Array:
        """(populations, n): objects per pc³."""
        return np.array([population.number(*position) for population in self.populations])

    def abundance(self, kind: Kind) -> float:
        """The factor on the number of these lenses, from ``[abundances]``."""
        names = {self.populations[kind.entry].name, kind.family.lens_class or ""}
        return math.prod(self.abundances.get(name, 1.0) for name in names)

    def _scaled(self, kind: Kind) -> Kind:
        factor = self.abundance(kind)
        return kind if factor == 1 else Kind(kind.entry, replace(kind.family, number=factor * kind.family.number))

    @property
    def categories(self) -> dict[str, list[str]]:
        """The labels that a draw has, and the names that each can take."""
        classes = {"lens_class": self.lens_classes} if self.lens_classes else {}
        return {"population": self.population_names, "source_population": self.population_names, **classes}

    def ln_mass(self, lenses: Lenses) -> Array:
        """ln of the mass that the mass functions describe. It gives a lens its class and its chance of hosting."""
        if "q" not in lenses.values:
            return lenses.ln("M")
        return lenses.ln("M") - np.asarray(self.ln_total_over_mass(lenses["ratio"]), np.result_type(lenses.ln("M")))

    def ln_total_over_mass(self, ratio: Numeric) -> Numeric:
        """ln of a lens's total mass over that one, where its lighter bodies have ``ratio`` times the heaviest's."""
        return np.log1p(ratio) if self.model.binary_mass == "heaviest" else 0.0

    def label(self, label: str, members: Members, lenses: Lenses) -> Array:
        """Each draw's index into ``categories[label]``."""
        if label == "source_population":
            return self.population_of.take(members.source)
        if label == "population":
            return self.lens_population(members)
        own, ln_limit = self._classes
        brown_dwarf = self.ln_mass(lenses) < ln_limit.take(members.lens)
        return own.take(members.lens) - brown_dwarf  # they come just before stars

    def lens_population(self, members: Members) -> Array:
        return self.population_of[[kind.entry for kind in self.kinds]].take(members.lens)

    @cached_property
    def population_of(self) -> Array:
        """Each entry's index into ``population_names``."""
        return np.array([self.population_names.index(entry.name) for entry in self.populations], np.int16)

    @cached_property
    def _classes(self) -> tuple[Array, Array]:
        """Each kind's index into ``lens_classes``, and ln of the mass below which it is a brown dwarf."""
        families = [kind.family for kind in self.kinds]
        own = np.array([self.lens_classes.index(family.lens_class or "unclassified") for family in families], np.int8)
        return own, np.log([family.brown_dwarfs_below + 1e-300 for family in families])

    def __repr__(self) -> str:
        return f"<Galaxy {self.name}: {', '.join(self.population_names)}>"
