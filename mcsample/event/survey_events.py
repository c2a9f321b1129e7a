"""A survey's rows and fields, each parsed once, with the survey's own tables beneath them."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np

from mcsample.base.constants import Json, Spec
from mcsample.base.errors import InputError, located
from mcsample.base.geometry import Sky
from mcsample.base.lenses import ORBITAL_RATES
from mcsample.event.keys import SourceKeys
from mcsample.event.lens import LensOptions, parse_lens
from mcsample.event.observation import Observation
from mcsample.event.observed import measurement_of
from mcsample.event.parameters import HOST_EXPONENT
from mcsample.event.parsing import position
from mcsample.event.photometry import is_dereddened
from mcsample.event.solution import Solution
from mcsample.event.source import SIZES, Source, parse_source
from mcsample.event.survey import OR_EXCLUDE, SHARED, Member, Sample, refuse
from mcsample.likelihoods.joint import OBSERVABLES
from mcsample.likelihoods.measurements import Measurement, SoftLimits, central

# What an event can tell of its lens besides the timescale. At a given tE, a proper motion is an Einstein radius.
Clue = Literal["thetaE", "piE", "direction", "lens light", "blend", "lens.mass", "orbital motion"]
CLUES: tuple[Clue, ...] = get_args(Clue)
_CLUE_IN: dict[str, Clue] = {
    name: "piE" if name.startswith("piE") else "thetaE" for name in OBSERVABLES if name != "tE"
}
_CLUE_IN |= dict.fromkeys(ORBITAL_RATES, "orbital motion")
_CLUE_IN["direction"] = "direction"


@dataclass(frozen=True, eq=False)
class SurveyEvent:
    """One row. ``place`` names its file and line.

    Attributes:
        whole: all that the row, its field and the survey say of it.
        selection: what the survey asks of every lens, and which so is no clue.
        weight: how many events it counts as. Simulated ones together count as their effective number.
    """

    name: str
    place: str
    field: str
    whole: Solution
    selection: LensOptions
    weight: float

    @property
    def tE(self) -> Measurement:
        return self.whole.likelihood.measurements["tE"]

    @property
    def clues(self) -> set[Clue]:
        found = {_CLUE_IN[name] for name in self.whole.likelihood.measurements if name in _CLUE_IN}
        if self.whole.lens.readings != self.selection.readings:
            found.add("lens light")
        if self.whole.blend:
            found.add("blend")
        if self.whole.lens.mass != self.selection.mass:
            found.add("lens.mass")
        return found

    def without(self, clues: Collection[Clue]) -> Solution:
        rest = self.whole.without([name for name, clue in _CLUE_IN.items() if clue in clues])
        if "lens light" in clues:
            rest = replace(rest, lens=replace(rest.lens, readings=self.selection.readings))
        if "blend" in clues:
            rest = replace(rest, blend=None)
        if "lens.mass" in clues:
            rest = replace(rest, lens=replace(rest.lens, mass=self.selection.mass))
        return rest

    def timescale_alone(self) -> Solution:
        return self.without(CLUES)


@dataclass(frozen=True, eq=False)
class SurveyRows:
    """The events whose measured timescales lie within the survey's range, and the timescales of the others."""

    within: tuple[SurveyEvent, ...]
    outside: tuple[Measurement, ...]


def parse_rows(survey: Sample) -> SurveyRows:
    within, outside, faults = [], [], []
    selection = parse_lens(survey.shared.get("lens", {}))
    for row in survey.tables.events:
        try:
            if (tE := measurement_of("tE", row.keys.get("observed", {}))) is None:
                raise InputError("there is no tE, which every event of a survey needs")
            if isinstance(tE, SoftLimits):
                raise InputError("a survey's limits on tE take no error")
            if survey.limits.min <= central(tE) <= survey.limits.max:
                whole = whole_event(survey, row)
                within.append(SurveyEvent(row.name, row.place, row.field, whole, selection, row.weight))
            else:
                outside.append(tE)
        except InputError as error:
            faults.append(f"{row.place}: {error}")
    refuse(faults, OR_EXCLUDE)
    if any(each.weight != 1 for each in within):
        weights = np.array([each.weight for each in within]) / max(each.weight for each in within)
        weights *= weights.sum() / (weights @ weights)
        within = [replace(each, weight=weight) for each, weight in zip(within, weights.tolist(), strict=True)]
    return SurveyRows(tuple(within), tuple(outside))


def field_centre(survey: Sample, field: str) -> Sky | None:
    centre = survey.centre(field)
    return Sky(*position(centre)) if centre else None


def field_sightline(survey: Sample, field: str) -> Solution:
    """Any event at the centre of a field, with what the survey says of all of them."""
    keys = layered(survey.shared, survey.centre(field) or {})
    with located(f"towards l = {keys['l']}, b = {keys['b']}"):
        return Observation(keys).solutions[0]


def shared_source(survey: Sample, sky: Sky) -> Source:
    return parse_source(survey.shared.get("source", {}), sky)


def whole_event(survey: Sample, row: Member) -> Solution:
    """The row's own keys, laid over its field's, laid over the survey's."""
    if "parameters" in row.keys or HOST_EXPONENT in row.keys.get("lens", {}):
        raise InputError(f"parameters, {HOST_EXPONENT} among them, are the whole survey's; give them under [free]")
    centre = survey.centre(row.field) or {}
    if {"l", "ra"} & set(row.keys):
        centre = {key: centre[key] for key in SHARED if key in centre}
    elif not centre:
        raise InputError("there is no position; give l and b, or a field that has them")
    keys = layered(survey.shared, centre, row.keys)
    if "source2" in keys:  # a survey's efficiency and its rates are those of single sources
        observed = {key: entry for key, entry in row.keys["observed"].items() if not key.endswith("rho2")}
        unused = [*(f"source2.{key}" for key in keys["source2"]), *(row.keys["observed"].keys() - observed.keys())]
        single = {key: table for key, table in row.keys.items() if key != "source2"} | {"observed": observed}
        whole = whole_event(survey, replace(row, keys=single))
        warning = f"not used, since a survey's sources are taken as single: {', '.join(unused)}"
        return replace(whole, warnings=(*whole.warnings, warning))
    if "blend" not in row.keys:  # the survey's radius is for the rows that have a blend
        keys.pop("blend", None)
    if own_size := SIZES.keys() & row.keys.get("source", {}):  # in either form, it replaces the survey's
        keys["source"] = {key: entry for key, entry in keys["source"].items() if key in own_size or key not in SIZES}
    light = [key for key in row.keys.get("source", {}) if key not in SourceKeys.model_fields]
    usable = {"dust", "clump"} & set(keys) or any(
        is_dereddened(key) and "-" not in key for key in keys.get("source", {})
    )
    if not light or usable or len(keys["observed"]) > 1:
        return Observation(keys).solutions[0]
    # A timescale alone is still of use, and survey files that lack the dust have always run.
    keys["source"] = {key: entry for key, entry in keys["source"].items() if key not in light}
    whole = Observation(keys).solutions[0]
    return replace(whole, warnings=(*whole.warnings, f"source.{light[0]} was not used, for want of the dust"))


def layered(*layers: Spec) -> Json:
    """The later ones' keys laid over the earlier ones', within the shared tables too."""
    whole: Json = {}
    for layer in layers:
        whole |= {key: whole.get(key, {}) | dict(value) if key in SHARED else value for key, value in layer.items()}
    return whole
