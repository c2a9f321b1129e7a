"""A survey: its events or its histogram, its fields and efficiencies, and what is to be fitted."""

import copy
import hashlib
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Self

import numpy as np

from mcsample.base.constants import Spec
from mcsample.base.errors import InputError
from mcsample.base.schema import checked
from mcsample.event.efficiency import Efficiency
from mcsample.event.keys import BlendKeys
from mcsample.event.marks import part_of
from mcsample.event.parameters import HOST_EXPONENT, Prior, frees_shape, parse_prior, parse_priors, with_shape
from mcsample.event.survey_keys import ReadingKeys, SampleKeys, SharedKeys, SurveyKeys
from mcsample.event.units import plain
from mcsample.likelihoods.measurements import Exact, Limits, parse_measurement
from mcsample.priors.parameters.fitted import fitted_draws

SHARED, READING, SURVEY_KEYS = (tuple(table.model_fields) for table in (SharedKeys, ReadingKeys, SurveyKeys))
ANY_FIELD = ""
MAX_FIELDS, MAX_BINS = 2000, 50_000  # OGLE-IV has 121 fields, and 25 bins in each
OR_EXCLUDE = 'No row is dropped unasked, since that biases the fit. To leave one out, write exclude = ["NAME"]'
_LISTED = 8  # rows in one message


@dataclass(frozen=True)
class Member:
    """One event. ``place`` names its file and row, and ``keys`` are those of an event file.

    In a search for planets, ``map`` is the path of its efficiency map. A simulated event has a ``weight``.
    """

    name: str
    place: str
    field: str
    keys: Spec
    map: str = ""
    weight: float = 1.0


@dataclass(frozen=True)
class Planet:
    """``event`` is its event's name. Each degenerate solution has the keys of a ``[companion]``, and a Δχ².

    Its ``s`` and ``q`` stand for the ``variables`` of the survey's tables.
    """

    event: str
    place: str
    solutions: Sequence[Spec]
    delta_chi2: Sequence[float]


@dataclass(frozen=True)
class Bin:
    """One bar of a histogram of timescales, in days."""

    place: str
    field: str
    tE_min: float
    tE_max: float
    count: int


@dataclass(frozen=True, eq=False)
class Tables:
    """What a survey's files hold. A field is named ``ANY_FIELD`` where a table has no column for it.

    Attributes:
        fields: each one's keys as in an event file: ``l``, ``b`` and perhaps ``dust``.
    """

    events: tuple[Member, ...] = ()
    bins: tuple[Bin, ...] = ()
    fields: Mapping[str, Spec] = field(default_factory=dict)
    efficiency: Mapping[str, Efficiency] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    planets: tuple[Planet, ...] = ()
    summed_map: str = ""  # the path of a sensitivity to planets, summed over the events
    variables: tuple[str, str] = ("s", "q")  # of the maps and the planets


FILES = ("events", "counts", "fields", "efficiency")


def checked_keys(keys: Spec) -> Spec:
    """The keys of a survey file, which must name the tables that go together."""
    if "parameters" in keys:
        raise InputError("a survey's parameters go under [free]: a number holds one fixed, and a table lets it vary")
    spec: Spec = plain(keys)
    checked(SurveyKeys, spec)
    if ("events" in spec) == ("counts" in spec):
        raise InputError("give either events, a catalogue, or counts, a histogram of timescales")
    if "given" in spec and "counts" in spec:
        raise InputError('given = "tE" uses what is measured besides tE, and counts hold nothing else; give events')
    if ("efficiency" in spec) == ("given" in spec):
        raise InputError('give either efficiency, a table against tE, or given = "tE", which needs none')
    if "counts" in spec and (stray := [key for key in READING if key in spec]):
        raise InputError(f"{stray[0]} is about a catalogue of events, and this survey has counts; leave it out")
    if len(position := {"l", "b"} & set(spec)) == 1 or (position and "fields" in spec):
        raise InputError("give both l and b for a survey of one field, or else fields")
    if "counts" in spec and not position and "fields" not in spec:
        raise InputError("counts need a position: give fields, a table of field,l,b, or l and b for a single field")
    return spec


def parameter_priors(spec: Spec) -> dict[str, Prior | Exact]:
    """A survey's ``[free]``, and a law of hosts under ``[lens]``, which is a parameter held like any other."""
    priors = parse_priors(spec.get("free", {}), "free")
    exponent = spec.get("lens", {}).get(HOST_EXPONENT)
    if isinstance(exponent, Mapping) or (exponent is not None and HOST_EXPONENT in priors):
        raise InputError(f"give {HOST_EXPONENT} once: under [free] if it is to vary, or as a number under [lens]")
    if exponent:
        priors[HOST_EXPONENT] = parse_prior(exponent, f"lens.{HOST_EXPONENT}")
    return priors


def held_values(spec: Spec, model: Spec) -> dict[str, float]:
    """The parameters that a fit holds: the survey's fixed ones, and an earlier fit's medians for those not named."""
    priors = parameter_priors(spec)
    priors = with_shape(priors, model) if frees_shape(spec.get("free", {})) else priors
    named = {*priors, *({HOST_EXPONENT} & set(spec.get("lens", {})))}
    earlier = {name: float(np.median(draws)) for name, draws in fitted_draws(model).items() if name not in named}
    return earlier | {name: prior.value for name, prior in priors.items() if isinstance(prior, Exact)}


class Sample:
    """A survey, checked as far as it can be without a model.

    Attributes:
        spec, tables: all that is needed to make it again.
        free: each parameter's prior, or the value at which it is held.
        limits: the range of tE that is used, in days.
    """

    schema: ClassVar[type[SampleKeys]] = SurveyKeys

    def __init__(self, spec: Spec, tables: Tables, origin: str | None = None) -> None:
        self.spec, self.tables, self.origin = spec, tables, origin
        given = part_of(self.schema, spec)
        self.name, self.galaxy = "survey" if given.name is None else given.name, given.galaxy
        self.given_tE = "given" in spec
        self.shared = {key: spec[key] for key in SHARED if key in spec}
        for key, table in self.shared.items():
            if not isinstance(table, Mapping):
                raise InputError(f"{key} must be a table, headed [{key}]")
        if own := [key for key in self.shared.get("blend", {}) if key not in BlendKeys.model_fields]:
            raise InputError(
                f"blend.{own[0]} is one event's own: give it in a column, and only radius, u0 and crowding here"
            )
        if "blend" in self.shared and not any("blend" in row.keys for row in tables.events):
            raise InputError(f"no event has a blend, so there is no use for [blend] ({', '.join(spec['blend'])})")
        self.free = parameter_priors(spec)
        if HOST_EXPONENT in self.free and "lens" in self.shared:
            self.shared["lens"] = {key: entry for key, entry in spec["lens"].items() if key != HOST_EXPONENT}
        limits = parse_measurement(spec["tE"], "tE") if "tE" in spec else Limits(0.0, math.inf)
        if not isinstance(limits, Limits):
            raise InputError("tE is the range to use, in days: write it as { min, max }, with either or both")
        self.limits = limits
        self._require_fields(tables.events or tables.bins)

    def efficiency(self, field: str) -> Efficiency | None:
        return self.tables.efficiency.get(field) or self.tables.efficiency.get(ANY_FIELD)

    def centre(self, field: str) -> Spec | None:
        """The keys of a field, if the survey says where it is."""
        if "l" in self.spec:
            return {"l": self.spec["l"], "b": self.spec["b"]}
        fields = self.tables.fields
        return next(iter(fields.values())) if field == ANY_FIELD and len(fields) == 1 else fields.get(field)

    def without_tables(self) -> Self:
        """A copy that is small enough to send to each worker."""
        bare = copy.copy(self)
        bare.tables = Tables()
        return bare

    def digest(self) -> str:
        """Equal for two surveys only if they hold the same."""
        return hashlib.sha256(json.dumps([self.spec, self.tables], default=vars).encode()).hexdigest()

    def _require_fields(self, rows: Sequence[Member | Bin]) -> None:
        tables, faults = self.tables, {}
        for name in dict.fromkeys(row.field for row in rows):
            if name == ANY_FIELD and (len(tables.fields) > 1 or (tables.efficiency and not self.efficiency(name))):
                faults[name] = "no field is given, and the survey's tables go by field; name it in a column `field`"
            elif tables.efficiency and not self.efficiency(name):
                faults[name] = f"{self.spec['efficiency']} has no row for the field {name!r}; add its efficiency"
        refuse([f"{row.place}: {faults[row.field]}" for row in rows if row.field in faults])

    def __repr__(self) -> str:
        events = len(self.tables.events) or sum(each.count for each in self.tables.bins)
        return f"<Survey {self.name}: {events:,} events>"


def listed(messages: Sequence[str]) -> str:
    """The first few of many messages, one to a line."""
    more = [f"and {len(messages) - _LISTED:,} more"] if len(messages) > _LISTED else []
    return "\n  ".join([*messages[:_LISTED], *more])


def refuse(faults: Sequence[str], remedy: str = "") -> None:
    """Raise if any row is at fault. To go on without it would bias the fit."""
    if faults:
        raise InputError(listed(faults) + (f"\n{remedy}" if remedy else ""))
