"""How many sources a field has, and how many events a survey of it should see."""

import math
from dataclasses import dataclass

from mcsample.base.errors import InputError
from mcsample.base.schema import between, checked
from mcsample.factors.problem import Problem
from mcsample.likelihoods.measurements import Limits

_WHOLE_SKY = 41_253.0  # deg²


@dataclass(frozen=True)
class Exposure:
    """``area`` is in deg², and ``years`` is the time for which it is watched."""

    area: float
    years: float

    @classmethod
    def of(cls, area: object, years: object) -> "Exposure | None":
        if area is None and years is None:
            return None
        if area is None or years is None:
            raise InputError("the events to expect need both area, in square degrees, and years")
        return cls(
            checked(between(1e-9, _WHOLE_SKY, "square degrees"), _in(area, "deg2", "area"), "area"),
            checked(between(1e-9, 1e3), _in(years, "yr", "years"), "years"),
        )


def _in(value: object, unit: str, name: str) -> object:
    try:
        return value.to_value(unit) if hasattr(value, "to_value") else value
    except (ValueError, TypeError):
        raise InputError(f"{name} must be in {unit} or the like; got {value}") from None


def sources_per_deg2(problem: Problem) -> tuple[float, str | None]:
    """The model's stars that can be the source, ∫ n S D² dD; or NaN, and why they cannot be counted."""
    source = problem.solution.source
    measured = [f"source.{each.name}" for each in source.readings if not isinstance(each.measurement, Limits)]
    stated = {"distance": source.stars.gamma is None, "parallax": source.parallax, "proper_motion": source.motion}
    measured += [f"source.{key}" for key, known in stated.items() if known]
    if measured:
        return math.nan, f"{measured[0]} is a measured value, which weighs sources and does not count them"
    if not source.readings:
        return math.nan, "nothing says which stars are bright enough: give a limit, such as --source 'I<21'"
    from mcsample.factors.source_light import SourceLight  # slow: the isochrones

    light = next(each for each in problem.factors if isinstance(each, SourceLight))
    return (light.per_deg2, None) if light.slack == 1 else (math.nan, "hardly any star has the source's light")
