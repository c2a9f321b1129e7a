"""What an event's ``[correlation]`` or ``[covariance]`` says of the source: its parallax, its motion and its light."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mcsample.base.constants import Json, Spec
from mcsample.base.errors import InputError
from mcsample.base.geometry import Sky
from mcsample.base.lenses import SOURCE_MOTION
from mcsample.event.keys import SourceKeys
from mcsample.event.photometry import DEREDDENED, Reading
from mcsample.event.source import Source
from mcsample.likelihoods.covariance import Correlation
from mcsample.likelihoods.joint import ASTROMETRY, OF_COMPANION

_SOURCE, _PARALLAX, _MOTION = "source.", "source.parallax", "source.proper_motion."
_AXES = ("north", "east", "l", "b")
IN_A_MATRIX = dict(zip(ASTROMETRY, (_PARALLAX, f"{_MOTION}north", f"{_MOTION}east"), strict=True))


def source_entries(source: object) -> Json:
    """The measurements of a ``[source]`` that can be correlated, under the names that a matrix gives them."""
    if not isinstance(source, Mapping):
        return {}
    found = {_SOURCE + key: source[key] for key in source if key == "parallax" or key not in SourceKeys.model_fields}
    if isinstance(motion := source.get("proper_motion"), Mapping):
        for axis in (axis for axis in _AXES if axis in motion):
            error = {"sigma": motion[f"sigma_{axis}"]} if f"sigma_{axis}" in motion else {}
            found[_MOTION + axis] = {"value": motion[axis], **error}
    return found


def with_errors(source: Spec, entries: Spec, correlation: Correlation) -> Json:
    """The ``[source]``, with the errors and the motion's own correlation that the matrix supplies."""
    found, of_motion = dict(source), [name for name in correlation.names if name.startswith(_MOTION)]
    for name in (name for name in correlation.names if name.startswith(_SOURCE) and name not in of_motion):
        found[name.removeprefix(_SOURCE)] = entries[name]
    if of_motion:
        motion = found["proper_motion"] = dict(source["proper_motion"])
        motion |= {f"sigma_{name.removeprefix(_MOTION)}": entries[name]["sigma"] for name in of_motion}
        if of_motion[1:]:
            own = float(correlation.among(of_motion)[0, 1])
            if isinstance(stated := motion.get("correlation"), float | int) and abs(stated - own) > 0.01:
                raise InputError(f"{_MOTION}correlation is {stated:g}, but the matrix makes it {own:.3g}; drop one")
            motion["correlation"] = own
    return found


def in_our_names(correlation: Correlation, source: Source, sky: Sky) -> Correlation:
    """With the source's parallax as Ψ calls it, and its motion as north and east, if anything else is tied to that."""
    if _PARALLAX in correlation.names and not source.parallax:  # which an exact distance has replaced
        correlation = correlation.of([name for name in correlation.names if name != _PARALLAX])
    axes = [name for name in correlation.names if name.startswith(_MOTION)]
    rest = [name for name in correlation.names if name not in axes]
    names = tuple("source_parallax" if name == _PARALLAX else name for name in rest)
    matrix = correlation.among([*rest, *axes])
    if not (source.motion and (links := matrix[len(rest) :, : len(rest)]).any()):
        return Correlation(names, matrix[: len(rest), : len(rest)])
    covariance, turn = source.motion[1], sky.to_north_east
    directions = dict(zip(_AXES, [*turn, *np.eye(2)], strict=True))
    along = np.array([directions[name.removeprefix(_MOTION)] for name in axes])
    own, wanted = along @ covariance @ along.T, turn @ covariance @ turn.T
    # A component that is not named is tied to the rest through the one that is.
    links = turn @ covariance @ along.T @ np.linalg.solve(own, np.sqrt(own.diagonal())[:, None] * links)
    sigmas = np.sqrt(wanted.diagonal())
    links, wanted = links / sigmas[:, None], wanted / np.outer(sigmas, sigmas)
    return Correlation((*names, *SOURCE_MOTION), np.block([[correlation.among(rest), links.T], [links, wanted]]))


def with_correlated_light(source: Source, correlation: Correlation, entries: Spec) -> tuple[Source, Correlation]:
    """The source with each reading's ``correlated``, and what is left of the correlation for Ψ."""
    light = [name for name in correlation.names if name.startswith(_SOURCE)]
    rest = [name for name in correlation.names if name not in light]
    if not light:
        return source, correlation
    linked = [name for name in rest if name not in OF_COMPANION]
    rows = np.linalg.cholesky(correlation.among([*linked, *light]))[len(linked) :]
    readings = {each.name: each for each in source.readings}
    for name, row in zip(light, rows, strict=True):
        reading = _reading_of(name.removeprefix(_SOURCE), readings)
        sigma = min(entries[name]["sigma"], getattr(reading.measurement, "sigma", 0.0))
        readings[reading.name] = replace(reading, correlated=tuple((sigma * row).tolist()))
    tied = tuple(linked) if rows[:, : len(linked)].any() else ()
    return replace(source, readings=tuple(readings.values()), light_follows=tied), correlation.of(rest)


def _reading_of(key: str, readings: Mapping[str, Reading]) -> Reading:
    """A clump may have dereddened it, and a magnitude beside its dereddened form has the same error."""
    found = readings.get(key) or readings.get(key + DEREDDENED)
    if found is None or found.correlated:
        raise InputError(f"source.{key} follows from the source's other light, so it has no correlation of its own")
    return found
