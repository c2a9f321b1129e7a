"""An event's ``[observed]``, with its correlations and any chain, as Ψ."""

from collections.abc import Mapping
from itertools import product

from mcsample.base.constants import Spec
from mcsample.base.errors import InputError
from mcsample.base.geometry import Sky
from mcsample.base.lenses import ORBITAL_RATES, SIGNED
from mcsample.event.correlations import source_entries, with_correlations
from mcsample.event.marks import LOG
from mcsample.event.source import Source, with_chain
from mcsample.event.units import rate_factor
from mcsample.likelihoods import profile
from mcsample.likelihoods.chain import parse_chain
from mcsample.likelihoods.covariance import Correlation, parse_correlation
from mcsample.likelihoods.joint import OBSERVABLES, OF_COMPANION, Likelihood
from mcsample.likelihoods.measurements import Exact, Limits, Measurement, parse_logarithm, parse_measurement, scaled

_MEASURED = (*OBSERVABLES, *OF_COMPANION)


def stated_entries(spec: Spec) -> tuple[Correlation, Spec]:
    """The correlation under the event's own names, and the entries of all that it can name, with their errors."""
    tables = {**spec.get("observed", {}), **spec.get("companion", {})}
    stated = {key: entry for key, entry in tables.items() if key.removeprefix(LOG) in _MEASURED}
    for name in rates_with_units(spec):
        entry = {part: value for part, value in stated[name].items() if part != "unit"}
        stated[name] = entry["value"] if set(entry) == {"value"} else entry  # the only way to give a bare number a unit
    if "correlation" in spec or "covariance" in spec:
        stated |= source_entries(spec.get("source"))
    correlation, entries = parse_correlation(spec, stated)
    return Correlation(tuple(key.removeprefix(LOG) for key in correlation.names), correlation.matrix), entries


def parse_likelihood(
    spec: Spec, entries: Spec, correlation: Correlation, source: Source, sky: Sky
) -> tuple[Likelihood, Source]:
    """From ``stated_entries``. The source gains what the correlation, or a chain, says of it."""
    factors = {name: rate_factor(spec["companion"][name]["unit"], name) for name in rates_with_units(spec)}
    measurements = source.priors
    # One order gives one set of draws.
    for name in sorted({key.removeprefix(LOG) for key in entries} & set(_MEASURED), key=_MEASURED.index):
        if known := measurement_of(name, entries):
            measurements[name] = scaled(known, factors[name]) if name in factors else known
    if any(name.startswith("source.") for name in correlation.names):
        linked = {name: known for name, known in measurements.items() if name not in _drawn_later(spec)}
        source, correlation = with_correlations(source, correlation, entries, linked, sky)
    _check_imaged_motion(measurements, spec)
    chain = parse_chain(spec["chain"]) if "chain" in spec else None
    if chain and (twice := sorted(set(chain.draws) & set(measurements))):
        raise InputError(f"{' and '.join(twice)}: given both in the chain and apart from it; keep one")
    return Likelihood(measurements, correlation, chain), with_chain(source, chain, sky)


def _drawn_later(spec: Spec) -> tuple[str, ...]:
    """What no lens has as yet, when its source's light and motion are weighed."""
    return (*OF_COMPANION, *(("rho", "tstar", "rho2") if "source2" in spec else ()))


def unused_correlations(spec: Spec, correlation: Correlation) -> list[str]:
    of_source = [name for name in correlation.names if name.startswith("source.") and name != "source.parallax"]
    later = [name for name in correlation.names if name in _drawn_later(spec)]
    pairs = [" with ".join(pair) for pair in product(of_source, later) if correlation.among([*pair])[0, 1]]
    return [f"these correlations were not used, though each error was: {', '.join(pairs)}"] if pairs else []


def rates_with_units(spec: Spec) -> tuple[str, ...]:
    entries = {name: spec.get("companion", {}).get(name) for name in ORBITAL_RATES}
    return tuple(name for name, entry in entries.items() if isinstance(entry, Mapping) and "unit" in entry)


def measurement_of(name: str, entries: Spec) -> Measurement | None:
    """An observable or a number of the companion, from the entry of its own name or that of its logarithm."""
    table = "companion" if name in OF_COMPANION else "observed"
    keys = [key for key in (name, LOG + name) if key in entries]
    if not keys:
        return None
    if len(keys) > 1:
        raise InputError(f"{table}: {name} and {LOG}{name} are one measurement; keep one")
    entry, logarithmic = entries[keys[0]], keys[0] != name
    if table == "observed" and isinstance(entry, Mapping) and set(entry) & set(profile.KEYS):
        return profile.parse_profile(entry, name, signed=name in SIGNED, logarithmic=logarithmic)
    if logarithmic:
        return parse_logarithm(entry, f"{table}.{keys[0]}", soft=table == "observed")
    return parse_measurement(entry, f"{table}.{name}", signed=name in SIGNED, soft=table == "observed")


def direction_near(entries: Spec) -> float:
    """The middle of a measured direction, in degrees."""
    if (known := measurement_of("direction", entries)) is None:
        return 180.0
    ends = (known.stated.min, known.stated.max) if isinstance(known, Limits) else (known.value, known.value)
    if isinstance(known, Exact) or not -360 <= ends[0] <= ends[1] <= min(ends[0] + 360, 720):
        raise InputError(
            "observed.direction needs an error, as { value, sigma } in degrees, or both limits, such as -20 to 30"
        )
    return sum(ends) / 2


def _check_imaged_motion(measurements: Mapping[str, Measurement], spec: Spec) -> None:
    if "mu_hel" not in measurements:
        return
    if isinstance(measurements["mu_hel"], Exact):
        raise InputError("observed.mu_hel needs an error, as { value, sigma }, or limits")
    if {"mu_hel_N", "mu_hel_E"} & set(measurements):
        raise InputError("observed.mu_hel follows from mu_hel_N and mu_hel_E; give the size or the components")
    if not {"t0_par", "frame"} & set(spec):
        raise InputError(
            "observed.mu_hel needs the frame of tE: give t0_par (the fit's, or else its t0), or "
            'frame = "heliocentric" if tE is heliocentric too'
        )
