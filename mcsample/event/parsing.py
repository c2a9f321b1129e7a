"""From the keys of one solution to a ``Solution``. Nothing above this folder reads those keys again."""

import math
from collections.abc import Mapping
from dataclasses import replace

from mcsample.base.constants import YEAR, Spec
from mcsample.base.errors import InputError
from mcsample.base.geometry import Sky, galactic_from_equatorial, signed_longitude
from mcsample.base.lenses import MOTION, PARALLAXES, POWERS, independent
from mcsample.base.schema import checked
from mcsample.event.blend import parse_blend
from mcsample.event.companions import SEVERAL, hierarchy_doubts, parse_companions
from mcsample.event.correlations import with_errors
from mcsample.event.follow_up_parsing import with_follow_up
from mcsample.event.keys import TABLES, CompanionKeys, ObservedKeys, PositionKeys
from mcsample.event.lens import parse_lens
from mcsample.event.marks import part_of
from mcsample.event.observed import direction_near, parse_likelihood, stated_entries, unused_correlations
from mcsample.event.other_galaxies import distant_source
from mcsample.event.parameters import frees_shape, parse_event_parameters
from mcsample.event.photometry import SECOND
from mcsample.event.reddening import parse_light
from mcsample.event.second_source import check_second_source, parse_second_source
from mcsample.event.solution import Solution
from mcsample.event.source import Source, parallax_doubts, parse_source, unit_doubts
from mcsample.event.units import EITHER_DATE, degrees, julian_date
from mcsample.event.zero_points import on_one_scale
from mcsample.likelihoods.joint import Likelihood
from mcsample.likelihoods.measurements import Exact


def parse_solution(spec: Spec, name: str = "", delta_chi2: float = 0.0) -> Solution:
    warnings: list[str] = []
    notes: list[str] = []
    observed: ObservedKeys = checked(ObservedKeys, spec.get("observed", {}), "observed")
    companion: CompanionKeys = checked(CompanionKeys, spec.get("companion", {}), "companion")
    place, (correlation, entries) = position(spec), stated_entries(spec)
    if correlation.names and "source" in spec:
        spec = {**spec, "source": with_errors(spec["source"], entries, correlation)}
    sky = Sky(*place, _date(spec, "t0_par", warnings, notes), _parallax_axis(observed), direction_near(entries))
    warnings += _position_doubts(spec, sky) + unused_correlations(spec, correlation)
    source, lens = parse_source(spec.get("source", {}), sky), parse_lens(spec.get("lens", {}))
    warnings += distant_source(sky, source.distance) + parallax_doubts(spec.get("source", {}), source)
    parameters = parse_event_parameters(spec)
    blended = parse_blend(spec.get("blend", {}))
    warnings += blended.warnings
    second = parse_second_source(spec)
    readings = sum((each.readings for each in second), source.readings)
    readings, dust = parse_light(spec, sky, readings, lens.readings + blended.readings)
    if dust:
        readings, moved, dust = on_one_scale(spec, dust, readings, {"lens": lens.readings, "blend": blended.readings})
        blended = parse_blend({**spec["blend"], **moved}) if moved else blended
        warnings += dust.warnings
    source = replace(source, readings=tuple(each for each in readings if each.table != SECOND))
    second = tuple(replace(each, readings=readings[len(source.readings) :]) for each in second)
    stated, source = parse_likelihood(spec, entries, correlation, source, sky)
    if second and source.light_follows:
        raise InputError("correlation.names: a double source's light cannot be correlated with the observables")
    _check_combination(stated, source, sky, spec)
    likelihood = stated.require_consistent_exact_values()
    warnings += _measurement_doubts(stated, source) + check_second_source(likelihood, (source, *second))
    companions = parse_companions(spec, companion, likelihood)
    if len(companions) > 1:
        warnings += hierarchy_doubts(companions, likelihood)
        notes.append(SEVERAL)
    solution = Solution(
        sky=sky,
        stated_sources=(source, *second),
        lens=lens,
        blend=blended.blend,
        dust=dust,
        likelihood=likelihood,
        companions=companions,
        years=_years_to_separation(spec, sky, warnings, notes),
        parameters=parameters,
        frees_shape=frees_shape(spec.get("parameters", {})),
        name=name,
        delta_chi2=delta_chi2,
        keys=_keys(spec),
        warnings=tuple(warnings),
        notes=(*notes, *(dust.notes if dust else ()), *blended.notes),
    )
    return with_follow_up(solution, spec) if "follow_up" in spec else solution


def _keys(spec: Spec) -> tuple[str, ...]:
    tables = [key for key in spec if key in TABLES and isinstance(spec[key], Mapping)]
    return (*(key for key in spec if key not in tables), *(f"{table}.{key}" for table in tables for key in spec[table]))


def _parallax_axis(observed: ObservedKeys) -> float:
    if observed.model_fields_set.isdisjoint(PARALLAXES[1]) != (observed.piE_angle is None):
        raise InputError(
            "observed.piE_angle goes with piE_parallel or piE_perp, and they with it: it is the direction of "
            "piE_parallel, in degrees from north through east"
        )
    return observed.piE_angle or 0.0


def _date(table: Spec, key: str, warnings: list[str], notes: list[str]) -> float | None:
    if key not in table:
        return None
    date, remarks = julian_date(table[key], key)
    (warnings if table[key] < EITHER_DATE else notes).extend(remarks)
    return date


def _years_to_separation(spec: Spec, sky: Sky, warnings: list[str], notes: list[str]) -> float | None:
    start = _date(spec, "t0", warnings, notes) or sky.date
    end = _date(spec.get("lens", {}), "separation_at", warnings, notes)
    if end is None:
        if "t0" in spec and sky.date is None and "frame" not in spec and "follow_up" not in spec:
            warnings.append(
                "t0 changes nothing without lens.separation_at. If the observables are geocentric at that date, call "
                "it t0_par"
            )
        return None
    if start is None or start == end:
        raise InputError("lens.separation_at needs the event's own, different date: give t0 or t0_par")
    return abs(end - start) / YEAR


def _measurement_doubts(stated: Likelihood, source: Source) -> list[str]:
    found = unit_doubts(source, "source")
    if stated.redundant:
        found.append(
            f"{' and '.join(stated.redundant)} can be worked out from the other observables. Unless measured "
            "separately, this counts one measurement twice and narrows the result: leave out what was derived"
        )
    if source.readings and not source.size and _fix_source_size(stated):
        found.append(
            "the observables fix the source's size by themselves. If thetaE or mu_rel was worked out from the "
            "source's magnitudes, this counts one measurement twice: leave out what was derived"
        )
    return found


def _check_combination(likelihood: Likelihood, source: Source, sky: Sky, spec: Spec) -> None:
    measured = likelihood.known
    for name in ("rho", "tstar"):
        if name in measured and not (source.size or source.readings):
            raise InputError(
                f"observed.{name} needs the source's size: give source.radius or source.angular_radius, or "
                "the source's magnitudes, dereddened or with [clump] or [dust]"
            )
    if len(measured & set(MOTION)) == 1:
        raise InputError("observed needs both mu_hel_N and mu_hel_E, or neither")
    exact = likelihood.having(Exact)
    if set(MOTION) & set(exact):
        raise InputError("observed.mu_hel_N and mu_hel_E need errors: { value, sigma }")
    if all(measured & set(pair) for pair in PARALLAXES):
        raise InputError("give the parallax as piEN and piEE, or as piE_parallel and piE_perp; not both")
    components = [name for name in likelihood.parallax if name in measured]
    if components and all(name in exact and exact[name].value == 0 for name in components):
        raise InputError(
            f"observed.{' and '.join(components)} {'are' if components[1:] else 'is'} exactly zero, which no lens "
            "gives; give errors, or leave out what the fit held at zero"
        )
    frame = spec.get("frame")
    if frame == "geocentric" and sky.date is None:
        raise InputError('frame = "geocentric" needs t0_par, the date at which the frame moves with Earth')
    if frame == "heliocentric" and sky.date is not None:
        raise InputError('t0_par makes the observables geocentric, but frame = "heliocentric"; give one of them')
    if "direction" in measured and sky.date is None and frame is None:
        raise InputError('observed.direction needs its frame: give t0_par if geocentric, or frame = "heliocentric"')
    if components and sky.date is None and frame is None:
        names = " and ".join(likelihood.parallax)
        raise InputError(f'{names} need their frame: give t0_par if geocentric, or frame = "heliocentric"')


def _fix_source_size(likelihood: Likelihood) -> bool:
    products = [name for name in likelihood.valued if name in POWERS and name not in likelihood.redundant]
    return not independent([*products, "theta_star"])


def position(spec: Spec) -> tuple[float, float]:
    """(l, b) in degrees."""
    given = {"l", "b", "ra", "dec"} & set(spec)
    if given == {"l", "b"}:
        part_of(PositionKeys, spec)
        return float(spec["l"]), float(spec["b"])
    if given == {"ra", "dec"}:
        return galactic_from_equatorial(degrees(spec["ra"], "ra"), degrees(spec["dec"], "dec"))
    raise InputError(f"give the position as l and b, or as ra and dec; got {', '.join(sorted(given)) or 'neither'}")


def _position_doubts(spec: Spec, sky: Sky) -> list[str]:
    """Nearly all events are in the bulge, so a position that would lie there if ra were in hours is suspect."""
    if "ra" not in spec or isinstance(spec["ra"], str) or spec["ra"] >= 24:
        return []
    l, b = galactic_from_equatorial(15 * spec["ra"], degrees(spec["dec"], "dec"))
    if math.hypot(signed_longitude(l), b) > 20:
        return []
    return [
        f"ra = {spec['ra']:g} is in degrees, which gives l = {sky.l:.0f}, b = {sky.b:.0f}. For hours, multiply by 15"
    ]
