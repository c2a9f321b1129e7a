"""What an event's ``[correlation]`` or ``[covariance]`` says of the source: its parallax, its motion and its light."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mcsample.base.constants import Json, Spec
from mcsample.base.errors import InputError
from mcsample.base.geometry import Sky
from mcsample.event.keys import SourceKeys
from mcsample.event.photometry import DEREDDENED, Reading
from mcsample.event.source import Source, Tie
from mcsample.likelihoods.covariance import Correlation
from mcsample.likelihoods.joint import ASTROMETRY
from mcsample.likelihoods.measurements import Gaussian, Measurement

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


def with_correlations(
    source: Source, stated: Correlation, entries: Spec, measured: Mapping[str, Measurement], sky: Sky
) -> tuple[Source, Correlation]:
    """The source, whose motion and light follow what else is ``measured``; and what is left of the correlation for Ψ.

    The two are taken to be independent of each other once that is known.
    """
    ours = "source_parallax" if source.parallax else _PARALLAX  # which an exact distance may have replaced
    whole = stated.renamed({_PARALLAX: ours})
    linked = {name: known for name in whole.names if isinstance(known := measured.get(name), Gaussian)}
    motion = [name for name in whole.names if name.startswith(_MOTION)]
    light = [name for name in whole.names if name.startswith(_SOURCE) and name not in (_PARALLAX, *motion)]
    source = _with_light(_with_motion(source, whole, linked, motion, sky), whole, list(linked), light, entries)
    return source, whole.of([name for name in whole.names if not name.startswith(_SOURCE)])


def _with_motion(source: Source, whole: Correlation, linked: dict[str, Gaussian], axes: list[str], sky: Sky) -> Source:
    if not (source.motion and (links := whole.among([*linked, *axes])[len(linked) :, : len(linked)]).any()):
        return source
    directions, covariance = dict(zip(_AXES, [*sky.to_north_east, *np.eye(2)], strict=True)), source.motion[1]
    along = np.array([directions[name.removeprefix(_MOTION)] for name in axes])
    own = along @ covariance @ along.T
    # A component that is not named is tied to the rest through the one that is.
    links = covariance @ along.T @ np.linalg.solve(own, np.sqrt(own.diagonal())[:, None] * links)
    slopes = np.linalg.solve(whole.among(list(linked)), links.T).T
    return replace(source, tie=Tie(linked, slopes, covariance - slopes @ links.T))


def _with_light(source: Source, whole: Correlation, linked: list[str], light: list[str], entries: Spec) -> Source:
    rows = np.linalg.cholesky(whole.among([*linked, *light]))[len(linked) :]
    readings = {each.name: each for each in source.readings}
    for name, row in zip(light, rows, strict=True):
        reading = _reading_of(name.removeprefix(_SOURCE), readings)
        sigma = min(entries[name]["sigma"], getattr(reading.measurement, "sigma", 0.0))
        readings[reading.name] = replace(reading, correlated=tuple((sigma * row).tolist()))
    tied = tuple(linked) if rows[:, : len(linked)].any() else ()
    return replace(source, readings=tuple(readings.values()), light_follows=tied)


def _reading_of(key: str, readings: Mapping[str, Reading]) -> Reading:
    """A clump may have dereddened it, and a magnitude beside its dereddened form has the same error."""
    found = readings.get(key) or readings.get(key + DEREDDENED)
    if found is None or found.correlated:
        raise InputError(f"source.{key} follows from the source's other light, so it has no correlation of its own")
    return found
