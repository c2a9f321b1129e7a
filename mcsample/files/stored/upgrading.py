"""A file from before 0.4 left some keys to defaults that have changed. They are stated here, so that it repeats."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from mcsample.base.bands import BANDS
from mcsample.base.constants import Json, Spec
from mcsample.base.geometry import Sky
from mcsample.event.other_galaxies import galaxy_behind
from mcsample.event.parameters import HOST_EXPONENT
from mcsample.event.parsing import position
from mcsample.event.photometry import bands_of, is_dereddened
from mcsample.priors.dust.extinction import clump_distance, meets_the_clump
from mcsample.results.fits import FitInputs
from mcsample.results.records import Inputs

_NEEDING_HOSTS = {"a", "r_perp", "M2", HOST_EXPONENT, "host_radius_exponent"}


def of_result(inputs: Inputs) -> Inputs:
    event, galaxy = inputs.event, inputs.galaxy
    hosts = "fit" in galaxy or not _NEEDING_HOSTS.isdisjoint(event.get("parameters", {}))
    if solutions := event.get("solutions"):
        event = {**event, "solutions": [_event(each, event, galaxy, hosts) for each in solutions]}
    else:
        event = _event(event, {}, galaxy, hosts)
    return Inputs(event, _model(galaxy, solutions or [event]))


def of_fit(inputs: FitInputs, *, planets: bool) -> FitInputs:
    survey, tables, galaxy = inputs.survey, inputs.tables, inputs.galaxy
    hosts = any(not _NEEDING_HOSTS.isdisjoint(survey.get(key, {})) for key in ("free", "range", "bins", "lens"))
    if planets:
        survey = {**survey, "planets_beyond": False} | ({"sloped_bins": False} if "bins" in survey else {})
    else:
        survey = _with(survey, {}, "free", "shape", False)
    if tables.bins and hosts:
        survey = _with(survey, {}, "lens", "remnants", True)
    rows = tuple(
        replace(row, keys=_event(row.keys, {**survey, **tables.fields.get(row.field, {})}, galaxy, hosts))
        for row in tables.events
    )
    models = (_model(each, [row.keys for row in rows]) for each in (galaxy, inputs.drawn_from))
    return FitInputs(survey, replace(tables, events=rows), *models)


def with_bulge_dust(event: Spec) -> Spec:
    """Outside the bulge, a ``[dust]`` had the bulge's law, and reached to the distance of its edge."""
    if "dust" not in event or meets_the_clump(sky := Sky(*position(event))):
        return event
    return {**event, "dust": {"distance": clump_distance(sky), "law": "bulge", **event["dust"]}}


def _model(galaxy: Spec, events: Sequence[Spec]) -> Spec:
    return {**galaxy, "binary_mass": "total"} if galaxy and any("companion" in each for each in events) else galaxy


def _event(own: Spec, shared: Spec, galaxy: Spec, hosts: bool) -> Json:
    """``own`` is laid over ``shared``."""
    keys, whole = dict(own), {**shared, **own}
    source, lens, blend = ({**shared.get(name, {}), **own.get(name, {})} for name in ("source", "lens", "blend"))
    if hosts or "companion" in own or HOST_EXPONENT in lens:
        keys = _with(keys, shared, "lens", "remnants", True)
    light = [key for key in source if set(bands_of(key)) <= set(BANDS)]
    tied = "clump" in whole or len({is_dereddened(key) for key in light}) > 1
    if tied:
        keys = _with(keys, shared, "lens", "zero_point", "source")
    if measured := {key: entry for key, entry in own.get("blend", {}).items() if key not in ("radius", "u0")}:
        if all(isinstance(entry, Mapping) and not {"value", "max"} & set(entry) for entry in measured.values()):
            keys["blend"] = {key: entry for key, entry in blend.items() if key not in lens}  # the lens's own entry held
        keys = _with(keys, shared, "blend", "crowding", "exact")
        keys = _with(keys, shared, "blend", "zero_point", "source") if tied else keys
    place = own if {"l", "ra"} & set(own) else shared
    if {"l", "ra"} & set(place) and galaxy_behind(Sky(*position(place))):
        keys = _with(keys, shared, "source", "distance", {"max": galaxy.get("max_source_distance", 16.0)})
    return keys


def _with(own: Spec, shared: Spec, table: str, key: str, value: object) -> Json:
    """With this entry, unless either has its own."""
    return dict(own) if key in shared.get(table, {}) else {**own, table: {key: value, **own.get(table, {})}}
