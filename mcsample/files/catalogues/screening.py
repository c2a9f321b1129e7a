"""Choosing among a catalogue row's measurements, so that none counts twice and none is absurd unnoticed."""

import math

from mcsample.base.bands import BANDS
from mcsample.base.constants import YEAR
from mcsample.base.errors import InputError
from mcsample.base.lenses import COMPANION, ORBITAL_RATES, RATIOS, SEPARATIONS
from mcsample.event.photometry import bands_of, is_dereddened
from mcsample.files.catalogues.entries import Entry
from mcsample.files.catalogues.keys import COMPONENTS, LIGHT, SOURCE_MAGNITUDES

# Known events lie well inside these ranges, so a value outside one is more often a failed fit or a wrong unit.
_USUAL = {
    "tE": (0.02, 1000, " d"),
    "thetaE": (1e-4, 30, " mas"),
    "piE": (1e-4, 20, ""),
    "piEN": (-20, 20, ""),
    "piEE": (-20, 20, ""),
    "mu_rel": (0.02, 200, " mas/yr"),
    "theta_star": (0.01, 500, " µas"),
    "theta_star2": (0.01, 500, " µas"),
    "source_distance": (0.1, 1000, " kpc"),
    **dict.fromkeys(RATIOS, (1e-8, 100, "")),
    **dict.fromkeys(SEPARATIONS, (0.005, 200, "")),
    "dalpha_dt": (-30, 30, " rad/yr"),
}
_TABLES_OF_LIGHT = [  # each with whether its light is dereddened
    *((name, True) for name in ("source_", "source2_")),
    *((name, False) for name in ("source_", "source2_", "blend_", "clump_", "dust_")),
]
_LARGEST_THETA_E = 1000.0  # mas: ten solar masses at 80 pc
_WIDEST_U0 = 2.0  # at which the source brightens by 6%
_ROUNDING = 0.02  # mag, between three printed values
_THICKEST = 10.0  # mag of dust in I, behind which no source is measured in that band


def screen(values: dict[str, Entry], *, has_frame: bool, sized: bool, mapped: bool, followed: bool) -> list[str]:
    """Remove from ``values`` what cannot be used or repeats something else, and return the warnings.

    A row that is ``mapped``, having a map of efficiency, keeps whatever gives ρ. One that is ``followed`` up in some
    bands keeps the source's size, if it has no light to go by.
    """
    warnings, unusable = [], dict[str, Entry]()
    if "theta_star" in values:
        values.pop("source_radius", None)
    elif not (sized or values.keys() & {"source_radius", *SOURCE_MAGNITUDES}):
        unusable = {name: values.pop(name) for name in ("rho", "tstar") if name in values}
        only_limits = all(size.sign == "<" for size in unusable.values())
        if not (only_limits or mapped or values.keys() & {"thetaE", "mu_rel"}):
            warnings.append(
                f"{' and '.join(unusable)} not used: the source's size is not given, so the Einstein radius is not "
                "measured. Give theta_star, or the source's magnitude and its dust"
            )

    timed = "tE" in values and not values["tE"].is_limit
    for group in [("thetaE", "rho", "tstar", "mu_rel")] if timed else [("thetaE", "rho"), ("mu_rel", "tstar")]:
        warnings += _keep_one([name for name in group if name in values], values, timed)
    warnings += _second_source(values, timed)
    if mapped:
        values |= unusable
    elif not values.keys() & {"rho", "tstar"} and (not followed or values.keys() & SOURCE_MAGNITUDES):
        _remove(values, "theta_star", "source_radius")

    if values.keys() >= {"piEN", "piEE"}:
        _remove(values, "piE_parallel", "piE_perp")
    if "piE" in values and (components := values.keys() & COMPONENTS):
        if has_frame and len(components) == 2:
            del values["piE"]
        else:
            _remove(values, *components)
            warnings.append("only the size of the parallax was used: its direction needs piEN, piEE and t0_par")

    if values.keys() >= {"mu_hel_N", "mu_hel_E"}:
        _remove(values, "mu_hel")
    elif "mu_hel" in values and not has_frame:
        del values["mu_hel"]
        warnings.append("mu_hel was not used: it needs the frame of the other measurements, from t0_par or --frame")
    elif "mu_hel" in values:  # tables list it as often among their results as among their measurements
        warnings.append("mu_hel was used as a measurement of its own; if it was derived, give --column mu_hel=")

    if "direction" in values and not has_frame:
        del values["direction"]
        warnings.append("direction was not used: it needs its frame, from t0_par or --frame")
    elif values.keys() >= {"direction", "piEN", "piEE"}:
        warnings.append("direction was used as a measurement of its own; if it was derived, give --column direction=")

    if not values.keys().isdisjoint(COMPANION):
        warnings += _whole_companions(values)
    if "ds_dt" in values:
        _remove(values, "gamma_parallel")
    if "s" not in values and values.keys() & set(ORBITAL_RATES):
        _remove(values, *ORBITAL_RATES)
        warnings.append("the orbital motion was left out: it needs the companion's s and q")
    return warnings + _without_derived_light(values) + _unusual(values)


def _whole_companions(values: dict[str, Entry]) -> list[str]:
    warnings, before = [], ""
    for which, s, q in zip(("", "second ", "third "), SEPARATIONS, RATIOS, strict=True):
        entries = [values[name] for name in (s, q) if name in values]
        if len(entries) == 1 or any(entry.sign for entry in entries):
            _remove(values, s, q)
            warnings.append(
                f"the {which}companion was left out: it needs both {s} and {q}, and a limit on either needs both ends"
            )
        elif entries and before and before not in values:
            _remove(values, s, q)
            warnings.append(f"{s} and {q} were left out, since the companion before theirs ({before}) is missing")
        before = s
    return warnings


def _second_source(values: dict[str, Entry], timed: bool) -> list[str]:
    """Its ρ is a measurement apart from the first source's. But a table's θE or μ was worked out from those."""
    if "theta_star2" in values:
        values.pop("source2_radius", None)
    if "rho2" not in values:
        return []
    if not any(name.startswith(("source2_", "theta_star2")) for name in values):
        del values["rho2"]
        return [
            "rho2 not used: the second source's size is not given. Give theta_star2, or its magnitude, as source2_I"
        ]
    forms = ("thetaE", "rho2", "mu_rel") if timed else ("thetaE", "rho2")
    return _keep_one([name for name in forms if name in values], values, timed)


def _without_derived_light(values: dict[str, Entry]) -> list[str]:
    """Of V, I and V − I, any two give the third. Colours are kept first, since a fit measures them best."""
    warnings = []
    for table, dereddened in () if LIGHT.isdisjoint(values) else _TABLES_OF_LIGHT:
        keys = {name: name.removeprefix(table) for name in values if name in LIGHT and name.startswith(table)}
        bands = {name: bands_of(key) for name, key in keys.items() if is_dereddened(key) == dereddened}
        names = sorted(
            bands,
            key=lambda name: (values[name].is_limit, values[name].is_exact, "-" not in name, bands[name][-1] == "V"),
        )
        # Each band against those from which its difference is known. "" is magnitude zero.
        tied = {band: {band: 0.0} for band in ("", *BANDS)}
        for name in names:
            first, second = (*bands[name], "")[:2]
            if second in tied[first]:
                implied, (low, _, high) = tied[first][first] - tied[first][second], values.pop(name).span()
                if not low - _ROUNDING <= implied <= high + _ROUNDING:
                    warnings.append(f"{name} was left out: the other magnitudes and colours make it {implied:.2f}")
            elif not values[name].is_limit:
                shift = tied[first][first] - values[name].central - tied[second][second]
                group = tied[first] | {band: level + shift for band, level in tied[second].items()}
                tied |= dict.fromkeys(group, group)
    return warnings


def _remove(values: dict[str, Entry], *names: str) -> None:
    for name in names:
        values.pop(name, None)


def _keep_one(names: list[str], values: dict[str, Entry], timed: bool) -> list[str]:
    """Of several forms of one measurement keep the first with errors, else the first exact one, else the first."""
    names.sort(key=lambda name: (values[name].is_limit, values[name].is_exact))
    implied = {name: _theta_e(name, values) if timed or name in ("thetaE", "rho", "rho2") else None for name in names}
    absurd = {
        name: f"{name} puts the Einstein radius at {span[1]:.3g} mas, which no lens in the Galaxy has"
        for name, span in implied.items()
        if span and span[0 if values[name].is_limit else 1] > _LARGEST_THETA_E
    }
    usable = [name for name in names if name not in absurd]
    if names and not usable:
        raise InputError(f"{absurd[names[0]]}; check its unit")
    warnings = [f"{reason}, so {usable[0]} was used" for reason in absurd.values()]
    for other in usable[1:]:
        kept, dropped = implied[usable[0]], implied[other]
        if kept and dropped and (kept[0] > 1.3 * dropped[2] or dropped[0] > 1.3 * kept[2]):
            warnings.append(
                f"{usable[0]} and {other} disagree on the Einstein radius ({kept[1]:.3g} and {dropped[1]:.3g} mas); "
                f"{usable[0]} was used, but check both"
            )
    _remove(values, *(name for name in names if name != usable[0]))
    return warnings


def _theta_e(name: str, values: dict[str, Entry]) -> tuple[float, float, float] | None:
    """The θE in mas that one measurement implies, as (low, central, high); None if that takes a model."""
    low, middle, high = values[name].span()
    if middle <= 0:
        return None
    if name in ("thetaE", "mu_rel"):
        factor = 1.0 if name == "thetaE" else values["tE"].central / YEAR
        return low * factor, middle * factor, high * factor
    if (size := values.get("theta_star2" if name == "rho2" else "theta_star")) is None:
        return None
    factor = size.central / 1000 * (values["tE"].central if name == "tstar" else 1.0)
    return factor / high, factor / middle, factor / low if low > 0 else math.inf


def _unusual(values: dict[str, Entry]) -> list[str]:
    found = {}
    for name, measurement in values.items():
        low, middle, high = measurement.span()
        found[name] = (low, high) if measurement.is_limit else (middle, middle)
    for name in values.keys() & {"rho", "thetaE"}:
        if span := _theta_e(name, values):
            low, high = found["thetaE"] = (span[0], span[2]) if values[name].is_limit else (span[1], span[1])
            if "tE" in values and not values["tE"].is_limit and (years := values["tE"].central / YEAR) > 0:
                found["mu_rel"] = (low / years, high / years)
    return [
        f"{'' if name in values else 'the implied '}{name} of {low if low > most else high:.4g}{unit} is outside "
        f"the usual {least:g} to {most:g}; check the fit and the unit"
        for name, (least, most, unit) in _USUAL.items()
        if name in found
        for low, high in [found[name]]
        if low > most or high < least
    ]


def unmeasured_timescale(u0: float | None, values: dict[str, Entry]) -> list[str]:
    """Far from the lens the light curve fixes only a product of tE, u0 and the source's flux.

    A large source or a wide companion can be magnified there, so the distance counts from their reach.
    """
    reach = max((values[name].central for name in ("rho", *SEPARATIONS) if name in values), default=0.0)
    if u0 is None or "tE" not in values or abs(u0) <= _WIDEST_U0 + reach:
        return []
    return [f"u0 = {u0:g}: a fit that passes so far from the lens does not measure tE; check the fit"]


def without_results(values: dict[str, Entry], *, dated: bool) -> list[str]:
    """Remove from a row of the archive what did not come from the light curve, and return the warnings."""
    if "tE" not in values:
        raise InputError("this row has no tE (ml_xtimeein); look for a solution of this planet that has one")
    warnings = []
    sizes = [values[name] for name in ("rho", "tstar") if name in values]
    if sizes and all(size.is_limit for size in sizes) and "thetaE" in values and not values["thetaE"].is_limit:
        if values["thetaE"].is_exact:
            values["thetaE"] = Entry(min=values["thetaE"].value)
        else:  # a Galaxy model gave it
            del values["thetaE"]
    components = values.keys() & {"piEN", "piEE"}
    if components and "piE" not in values and not (dated and len(components) == 2):
        _remove(values, *components)
        warnings.append("the parallax was not used: its direction needs both components and the time of the peak")
    return warnings


def usable_light(values: dict[str, Entry], *, blend: bool, mapped: bool) -> list[str]:
    """Keep what can be used of the archive's light, and return the warnings.

    With ``blend``, lens_I is the blend's. ``mapped`` says that a map gives the row's dust.
    """
    if blend and (entry := values.pop("lens_I", None)) and entry.sign != "<":
        values["lens_I"] = Entry(min=round(entry.span()[0], 6))
    if "source_I0" in values:
        if "source_I" in values and not 0 <= values["source_I"].central - values["source_I0"].central < _THICKEST:
            _remove(values, "source_I", *(["lens_I"] if blend else []))  # the blend is on the source's scale
            return ["source_I was not used: beside source_I0, it is no calibrated magnitude. Check both"]
    elif not mapped and not any(name.startswith(("dust_", "clump_")) for name in values):
        _remove(values, "source_I", "source_V-I0", "lens_I")
    elif not values.keys() & SOURCE_MAGNITUDES:
        _remove(values, "source_V-I0")
    return []
