"""Which numbers of which functions at birth a parameter sets, and those functions at other values."""

import dataclasses
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from mcsample.base.constants import Array
from mcsample.base.errors import InputError, located
from mcsample.priors.components import changed
from mcsample.priors.galaxy.model import Galaxy, Kind, Model, parse_model
from mcsample.priors.parameters.declared import declared, value_in, with_values
from mcsample.priors.stars.masses import PLANET, MassFunction, Planets
from mcsample.priors.stars.remnants import Evolved

Route = tuple[str | int, ...]
Abundances = tuple[tuple[str, float, float], ...]
_STEP = 0.02  # in ln of the mass at birth
_NUDGE = 1e-6  # of a value: enough to find where it goes, and too little to pass a neighbouring break


@dataclass(frozen=True)
class Birth:
    """A mass function at birth, or a law of planets, with the parameters that set its numbers.

    Attributes:
        moves: the name of a parameter, where it acts in ``law``, and the offset to add to it there.
    """

    law: MassFunction | Planets
    moves: tuple[tuple[str, Route, float], ...]

    def __hash__(self) -> int:
        return hash(self.moves)  # a user's mass function need not have a hash

    @cached_property
    def grid(self) -> Array:
        """Even nodes in ln M, from the least mass to the greatest."""
        low, high = map(math.log, _limits(self.law))
        return np.linspace(low, high, max(math.ceil((high - low) / _STEP), 32) + 1)

    def numbers(self, values: Mapping[str, Array], n: int) -> Array:
        """(n, nodes): the number per ln M for each object born, at n sets of values. NaN where they make no law."""
        mass = np.exp(self.grid)
        rows = np.empty((n if self.moves else 1, len(mass)))
        with np.errstate(all="ignore"):
            for index, row in enumerate(rows):
                law = self.law
                try:
                    for name, path, offset in self.moves:
                        law = changed(law, path, float(values[name][index]) + offset)
                    row[:] = law(mass)
                except InputError:
                    row[:] = math.nan
            rows[~(rows >= 0).all(axis=1)] = math.nan
            if not isinstance(self.law, Planets):
                rows /= np.reshape(np.trapezoid(rows, self.grid), (-1, 1))
        return np.broadcast_to(rows, (n, len(mass)))

    @cached_property
    def as_it_stands(self) -> Array:
        return Birth(self.law, ()).numbers({}, 1)[0]


def birth_of(galaxy: Galaxy, kind: Kind, names: tuple[str, ...]) -> Birth:
    """What this kind of lens was born as, and what the parameters ``names`` do to that."""
    law: Any = galaxy.populations[kind.entry].mass_function
    home: Route = ("populations", kind.entry, "mass_function")
    if isinstance(law, Evolved):
        part = "planets" if kind.family.lens_class == PLANET else "initial"
        law, home = getattr(law, part), (*home, part)
    if isinstance(law, Planets):
        law = law.part(kind.family.extrapolated)
    moves = [
        (name, path[len(home) :], declared(galaxy.spec, name).offset)
        for name in names
        for path in _effects(galaxy, name)
        if path[: len(home)] == home
    ]
    return Birth(law, tuple(moves))


def abundances_of(galaxy: Galaxy, kind: Kind, names: tuple[str, ...]) -> Abundances:
    """The parameters that set this kind's abundance: each name, its offset, and the abundance as it stands."""
    own = (galaxy.populations[kind.entry].name, kind.family.lens_class)
    return tuple(
        (name, declared(galaxy.spec, name).offset, galaxy.abundances[str(path[1])])
        for name in names
        for path in _effects(galaxy, name)
        if path[0] == "abundances" and path[1] in own
    )


def require_allowed(galaxy: Galaxy, name: str, value: float) -> None:
    """Refuse a value that the model file itself could not hold."""
    if declared(galaxy.spec, name).keys:
        with located(f"{name} cannot be {value:.6g}"):
            parse_model(with_values(galaxy.spec, {name: value}))


@lru_cache(maxsize=64)
def _effects(galaxy: Galaxy, name: str) -> tuple[Route, ...]:
    """Where the parameter ends up in the built model, which a shared table makes several places."""
    if not (key := ", ".join(declared(galaxy.spec, name).keys)):
        return ()
    value = value_in(galaxy.spec, name)
    with located(f"{galaxy.name}: parameters.{name}"):
        nudged = parse_model(with_values(galaxy.spec, {name: value + _NUDGE * (abs(value) or 1)}))
        paths = tuple(_differences(galaxy.model, nudged, ()))
        if not paths:
            raise InputError(f"no population uses {key}; set a key that one does")
        if not (all(map(_is_of_shape, paths)) or all(_can_be_reweighted(p, galaxy.model, nudged) for p in paths)):
            raise InputError(
                f"{key} cannot be a parameter. One can set numbers of densities and velocities; or else an entry of "
                "[abundances], or numbers of a mass function at birth or of the planets, except their least and "
                "greatest mass"
            )
    return paths


def moves_the_shape(galaxy: Galaxy, name: str) -> bool:
    """Whether the parameter is one of the densities or the velocities."""
    return any(map(_is_of_shape, _effects(galaxy, name)))


def _is_of_shape(path: Route) -> bool:
    own = path[0] == "populations" and path[2] in ("mass_density", "number_density", "kinematics")
    return own or path[:2] == ("sun", "velocity")


def _can_be_reweighted(path: Route, model: Model, nudged: Model) -> bool:
    if path[0] != "populations" or path[2] != "mass_function":
        return path[0] == "abundances"
    laws: list[Any] = [each.populations[int(path[1])].mass_function for each in (model, nudged)]
    if isinstance(laws[0], Evolved):
        if path[3] not in ("initial", "planets"):
            return False
        laws = [getattr(law, str(path[3])) for law in laws]
    return _limits(laws[0]) == _limits(laws[1])


def _limits(law: MassFunction | Planets) -> tuple[float, ...]:
    return law.limits if isinstance(law, Planets) else law.limits()


def _differences(old: Any, new: Any, path: Route) -> Iterator[Route]:
    if dataclasses.is_dataclass(old):
        ignored = ("shared", "parameters", "fit") if isinstance(old, Model) else ()
        for name in (field.name for field in dataclasses.fields(old) if field.name not in ignored):
            yield from _differences(getattr(old, name), getattr(new, name), (*path, name))
    elif isinstance(old, tuple | dict):
        for key in old if isinstance(old, dict) else range(len(old)):
            yield from _differences(old[key], new[key], (*path, key))
    elif old != new:
        yield path
