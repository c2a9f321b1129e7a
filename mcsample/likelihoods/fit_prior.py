"""The prior that a light-curve fit used, which must be divided out of its draws.

``fit.prior`` and ``chain.prior`` have one grammar, which is read here and nowhere else. They differ in their variables:
a fit's are its file's columns, and a chain's are our own quantities.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from mcsample.base.constants import Array, Numeric, Spec
from mcsample.base.errors import InputError, unknown
from mcsample.base.lenses import COMPANION
from mcsample.base.schema import checked, table_of
from mcsample.likelihoods.galactic import COMPONENTS, COVERABLE, GALACTIC, SIZES, Galactic, PriorDensity, is_coverable
from mcsample.likelihoods.prior_forms import FORMS, Form, Power, Variable, parse_form

# The Galaxy says nothing of these, so the fit's prior stays in the draws.
KEPT = COMPANION
POSITION, FRAME = ("l", "b", "ra", "dec", "coord"), ("t0_par", "frame")
SHAPING = ("source", "dust", "clump", "lens", "blend", "parameters")
AT_DRAWS = "log_density"
_GALAXYS = {*COVERABLE, "direction"}
_SETTINGS = ("galaxy", *POSITION, *FRAME, *SHAPING, "companion", "efficiency")


@dataclass(frozen=True)
class PriorEntry:
    """The prior on one variable. One that is not ``stated`` is flat."""

    variable: Variable
    form: Form = field(default_factory=Power)
    stated: bool = False

    @property
    def of_quantity(self) -> Form:
        """The same density, for our quantity with our sign and unit."""
        return self.form.of_quantity(self.variable)


@dataclass(frozen=True, eq=False)
class FitPrior:
    """The product of ``entries``, ``galactic`` and ``at_draws``.

    Attributes:
        entries: by quantity.
        polar: whether the entry for ``piE`` is that of a fit in the parallax's size and direction.
        doubts: warnings on what the statement leaves open.
        at_draws: ln of a further factor at each draw, such as the Jacobian of a fit in other variables.
    """

    entries: Mapping[str, PriorEntry] = field(default_factory=dict)
    galactic: Galactic | None = None
    polar: bool = False
    doubts: tuple[str, ...] = ()
    at_draws: Array | None = None

    @property
    def says_flat(self) -> bool:
        """Whether all that is stated is flat in our quantities."""
        flat = all(entry.of_quantity == Power() for entry in self.entries.values() if entry.stated)
        return flat and not (self.polar or self.galactic)

    @property
    def departures(self) -> frozenset[str]:
        """How it departs from flat, in words. Two fits lack the same constant only if these are the same."""
        found = {"a prior on the parallax's size"} if self.polar else set()
        if self.at_draws is not None:
            found.add("a prior in other variables")
        if self.galactic:
            found.add(f"the Galactic prior on {', '.join(self.galactic.columns)}")
        for name, entry in self.entries.items():
            if not isinstance(form := entry.of_quantity, Power):
                found.add(f"a Gaussian prior on {name}")
            elif form.power:
                found.add(f"a prior ∝ {name}^{form.power:g}")
        return frozenset(found)

    def log_density(self, draws: Mapping[str, Array], kept: Array | None = None) -> Numeric:
        """At each draw, per unit of each column, and without the Galactic part. ``kept`` marks them among all draws."""
        total: Numeric = 0.0
        if self.polar:
            draws = {**draws, "piE": np.hypot(draws["piEN"], draws["piEE"])}
            total = -np.log(draws["piE"])  # a density in size and direction, spread over the (north, east) plane
        for name, entry in self.entries.items():
            total = total + entry.of_quantity.log_density(draws[name])
        if self.at_draws is None:
            return total
        kept = np.ones(len(next(iter(draws.values()))), bool) if kept is None else kept
        if len(self.at_draws) != len(kept):
            demand = f"must have one number for each of the {len(kept)} draws"
            raise InputError(f"chain.prior.{AT_DRAWS} {demand}; it has {len(self.at_draws)}")
        return total + self.at_draws[kept]

    def as_keys(self) -> dict[str, object]:
        """As a ``chain.prior`` that leaves nothing unsaid, which is how an event and its result keep it."""
        keys = {name: entry.of_quantity.as_keys() for name, entry in self.entries.items()}
        keys |= {} if self.at_draws is None else {AT_DRAWS: self.at_draws}
        return keys | (self.galactic.as_keys() if self.galactic else {})


def parse_chain_prior(spec: object, columns: Iterable[str]) -> FitPrior:
    """``chain.prior``, for draws with these columns."""
    at_draws = None
    if isinstance(spec, Mapping) and AT_DRAWS in spec:
        at_draws = finite_column(spec[AT_DRAWS], f"chain.prior.{AT_DRAWS}")
        spec = {name: entry for name, entry in spec.items() if name != AT_DRAWS}
    variables = [Variable(name, name) for name in dict.fromkeys([*columns, *KEPT])]
    return replace(parse_fit_prior(spec, "chain.prior", variables), at_draws=at_draws)


def parse_fit_prior(
    spec: object, key: str, variables: Sequence[Variable], spelling: Callable[[str], str] = str
) -> FitPrior:
    """
    Args:
        variables: all that an entry can be for. A quantity that has no entry was flat in the first of its own.
        spelling: what their names are compared by.
    """
    sampled: dict[str, Variable] = {}
    for variable in variables:
        if variable.quantity not in KEPT:
            sampled.setdefault(variable.quantity, variable)
    table = _as_table(spec, key, sampled)
    if "piEN" in sampled:
        variables = [*variables, Variable("piE", "piE")]
    entries, marked = _read_entries(table, key, variables, spelling)

    galactic: Galactic | None = None
    covered: set[str] = set()
    doubts: list[str] = []
    if marked or GALACTIC in table:
        covered = _whole_parallax(marked or _left_to_the_galaxy(sampled, entries), sampled)
        galactic, doubts = _galactic(table.get(GALACTIC), key, _covered_columns(covered, entries, key, sampled))
        doubts += [] if marked else _size_doubts(galactic, key, sampled, entries)
    entries |= {name: PriorEntry(variable) for name, variable in sampled.items() if name not in {*entries, *covered}}
    if (direction := entries.pop("direction", None)) and direction.form != Power():
        raise InputError(f'{key}.{direction.variable.name}: the prior on a direction is "uniform" or "{GALACTIC}"')
    polar = "piE" in entries and ("direction" in sampled or "piE" not in sampled)
    return FitPrior(entries, galactic, polar, tuple(doubts))


def _as_table(spec: object, key: str, sampled: Mapping[str, Variable]) -> Spec:
    """One word, or the Galactic prior itself, speaks for all the columns."""
    if isinstance(spec, Mapping):
        return spec
    if _says(spec, "uniform"):
        return {}
    if not _says(spec, GALACTIC) and not isinstance(spec, PriorDensity):
        raise InputError(
            f'{key} must say which prior the fit used: "uniform" if it was flat in each column as it stands, '
            f'"{GALACTIC}", or a table for those of {_names(sampled, sampled)} where it was not flat, whose entries '
            f"are {FORMS}" + ("" if spec is None else f"; got {spec!r}")
        )
    if sizes := [sampled[name].name for name in SIZES if name in sampled]:
        entries = ", ".join(f'{_as_key(sampled[name].name)} = "{GALACTIC}"' for name in sampled if name in _GALAXYS)
        raise InputError(
            f"a fit can leave the source's size out of the Galactic prior, so say which prior {sizes[0]} had: "
            f'prior = {{ {entries} }}, or with "uniform" or the like for {sizes[0]} (docs/reference/galactic-prior.md)'
        )
    return {GALACTIC: None if isinstance(spec, str) else spec}


def _read_entries(
    table: Spec, key: str, variables: Sequence[Variable], spelling: Callable[[str], str]
) -> tuple[dict[str, PriorEntry], set[str]]:
    """The entries by quantity, and the quantities that say "galactic"."""
    by_name = {spelling(variable.name): variable for variable in reversed(variables)}
    entries: dict[str, PriorEntry] = {}
    marked: set[str] = set()
    for name, given in table.items():
        if name == GALACTIC:
            continue
        if (variable := by_name.get(spelling(name))) is None:
            choices = [*(variable.name for variable in variables), GALACTIC]
            raise InputError(f"{key} is only for the columns in use: {unknown('column', name, choices)}")
        if variable.quantity in {*entries, *marked}:
            raise InputError(f"{key} gives {variable.quantity} twice; keep one")
        if variable.quantity in KEPT:
            continue
        if _says(given, GALACTIC):
            marked.add(variable.quantity)
        else:
            entries[variable.quantity] = PriorEntry(variable, parse_form(given, f"{key}.{name}", variable), stated=True)
    return entries, marked


def _left_to_the_galaxy(sampled: Iterable[str], entries: Mapping[str, PriorEntry]) -> set[str]:
    """Where no column says "galactic": all that have no entry, but for the source's size and the orbital motion."""
    own = {*entries, *SIZES, *((*COMPONENTS, "direction") if "piE" in entries else ())}
    return set(sampled) & _GALAXYS - own


def _whole_parallax(covered: set[str], sampled: Iterable[str]) -> set[str]:
    """Where a chain has the parallax's direction, the Galactic prior on its size is on that too."""
    return covered | ({*COMPONENTS, "direction"} & set(sampled)) if "piE" in covered else covered


def _covered_columns(
    covered: set[str], entries: Mapping[str, PriorEntry], key: str, sampled: Mapping[str, Variable]
) -> tuple[str, ...]:
    """As the draws have them: a parallax that has a direction is its two components."""
    columns = set(covered)
    if "piE" in covered and covered & {"direction", *COMPONENTS}:
        columns = covered - {"piE", "direction"} | set(COMPONENTS)
    twice = covered & set(entries) or ("piEN" in covered and "piE" in entries)
    if twice or "direction" in columns or not is_coverable(columns):
        raise InputError(
            f"{key}: the Galactic prior covers tE, or two columns that fix tE and θE (of tE, thetaE, mu_rel, rho and "
            "tstar), with or without the parallax: both piEN and piEE, its size and direction, or its size in a chain "
            f"that has no direction. Here it is on {_names(covered, sampled) or 'no column'}"
            + (f", beside a prior on {_names(entries, sampled)}" if twice else "")
            + ". Give each column one prior"
        )
    return tuple(name for name in COVERABLE if name in columns)


def _galactic(stated: object, key: str, columns: tuple[str, ...]) -> tuple[Galactic, list[str]]:
    """From the entry ``galactic``, with warnings."""
    if stated is None or isinstance(stated, PriorDensity):
        return Galactic(columns, density=stated), []
    key = f"{key}.{GALACTIC}"
    settings = checked(table_of((*_SETTINGS, AT_DRAWS)), stated, key)
    if AT_DRAWS in settings:
        idle = [f"{key}.{name} is not used, since {AT_DRAWS} is given" for name in settings if name != AT_DRAWS]
        return Galactic(columns, at_draws=finite_column(settings[AT_DRAWS], f"{key}.{AT_DRAWS}")), idle
    if isinstance(efficiency := settings.get("efficiency"), Mapping):
        checked(table_of(("tE", "efficiency"), ("tE", "efficiency")), efficiency, f"{key}.efficiency")
    elif efficiency is not None and not callable(efficiency):
        raise InputError(f"{key}.efficiency must be a table: {{ tE = [ … ], efficiency = [ … ] }}")
    return Galactic(columns, settings), []


def _size_doubts(
    galactic: Galactic, key: str, sampled: Mapping[str, Variable], entries: Mapping[str, PriorEntry]
) -> list[str]:
    """For ρ or t★ without an entry, where the Galactic prior might have been on it."""
    return [
        f"the prior was taken as uniform in {variable.name}. If the Galactic prior was on it, that now counts twice. "
        f'Say which in {key}: {variable.name} = "uniform", or "{GALACTIC}" for it and for each other column under it'
        for name, variable in sampled.items()
        if name in SIZES and name not in entries and is_coverable([*galactic.columns, name])
    ]


def finite_column(values: object, key: str) -> Array:
    """One number for each draw."""
    try:
        column = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{key} must be a list of numbers") from None
    if column.ndim != 1 or not column.size or not np.all(np.isfinite(column)):
        raise InputError(f"{key} must be a flat list of finite numbers")
    return column


def _names(quantities: Iterable[str], sampled: Mapping[str, Variable]) -> str:
    return ", ".join(sampled[name].name if name in sampled else name for name in sorted(quantities))


def _as_key(name: str) -> str:
    """As TOML needs it."""
    return name if name.isascii() and name.isidentifier() else f'"{name}"'


def _says(given: object, word: str) -> bool:
    return isinstance(given, str) and given == word
