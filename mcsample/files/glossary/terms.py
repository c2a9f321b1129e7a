"""What a column can hold. A new key is a row of ``TERMS``, and a new spelling is a word in its row."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto
from functools import lru_cache
from itertools import permutations, product

from mcsample.base.bands import BANDS, OTHER_BAND_NAMES
from mcsample.files.tables.grid import MAX_COLUMNS, spelling
from mcsample.files.tables.tex import plain_text

# What stands before a name to make it a logarithm, and ln of the base. What a bare log means depends on the table.
LOGARITHMS = {"log10": math.log(10), "lg": math.log(10), "ln": 1.0, "log": None}


class TermKind(Enum):
    TEXT = auto()  # a word about an event
    MEASURED = auto()  # a number that may have errors or limits
    EXACT = auto()  # a position or a date
    SETTING = auto()  # a word, a truth or a plain number, which goes to its place in the event as it stands
    CHECK = auto()  # a parameter of the fit that is no input, but can show that one is wrong
    TABULATED = auto()  # a column of a survey's other tables, of a map or of a profile


@dataclass(frozen=True)
class Term:
    """One thing that a column can hold.

    Attributes:
        unit: ours. A column in any multiple of it is converted.
        names: its other names, which mean it in any table.
        loose: names that mean it only in a table that must have it. In a catalogue they draw a warning.
        place: of a measurement or a setting, the tables of an event file that take it, and its key there.
        signed: whether it can be zero or negative, and so has no logarithm.
    """

    key: str
    kind: TermKind
    unit: str = ""
    names: tuple[str, ...] = ()
    loose: tuple[str, ...] = ()
    place: tuple[str, ...] = ("", "")
    signed: bool = False


def _term(key: str, kind: TermKind, unit: str = "", names: str = "", loose: str = "", *, signed: bool = False) -> Term:
    return Term(key, kind, unit, tuple(names.split()), tuple(loose.split()), signed=signed)


def _measured(key: str, place: str, unit: str = "", names: str = "", loose: str = "", *, signed: bool = False) -> Term:
    table, _, inner = place.partition(".")
    return Term(key, TermKind.MEASURED, unit, tuple(names.split()), tuple(loose.split()), (table, inner or key), signed)


def _setting(place: str, unit: str = "", names: str = "") -> Term:
    """Its key is its place, with underscores. One with no unit can be a word."""
    return Term(
        place.replace(".", "_"), TermKind.SETTING, unit, tuple(names.split()), (), tuple(place.split(".")), True
    )


def _light(table: str, *, colours: bool, end: str = "") -> Iterator[Term]:
    """A term for each band, and perhaps each colour, under every name of its bands. ``end`` closes each name."""
    called = {band: [band, *(name for name, ours in OTHER_BAND_NAMES.items() if ours == band)] for band in BANDS}
    for bands in [*zip(BANDS), *(permutations(BANDS, 2) if colours else ())]:
        key, *names = (f"{table}_{'-'.join(spelt)}{end}" for spelt in product(*(called[band] for band in bands)))
        yield _measured(key, f"{table}.{'-'.join(bands)}{end}", "mag", " ".join(names), signed=True)


_ROWS = (
    _term("name", TermKind.TEXT, names="event event_name id"),
    _term("frame", TermKind.TEXT),
    _setting("source.population"),
    _setting("lens.remnants"),
    _setting("source.gamma"),
    *(_setting(f"source.proper_motion.{axis}", "mas/yr") for axis in ("north", "east", "l", "b")),
    *(_setting(f"source.proper_motion.sigma_{axis}", "mas/yr") for axis in ("north", "east", "l", "b")),
    _setting("source.proper_motion.correlation"),
    _setting("source.proper_motion.relative_to"),
    Term("piE_angle", TermKind.SETTING, "deg", place=("observed", "piE_angle"), signed=True),
    _setting("lens.host_exponent", names="host_exponent"),
    _setting("lens.separation_at", names="separation_at"),
    _setting("companion.orbits", names="orbits"),
    _setting("dust.scale_height", "kpc"),
    _setting("dust.distance", "kpc"),
    _setting("dust.map"),
    _setting("blend.radius", "mas"),
    _setting("blend.u0"),
    _setting("lens.zero_point"),
    _setting("blend.zero_point"),
    _setting("blend.crowding"),
    _term("mag_system", TermKind.TEXT, names="magnitude_system mag_sys phot_system photometric_system zpsys"),
    *(_term(part, TermKind.TEXT) for part in ("RAh", "RAm", "RAs", "DE-", "DEd", "DEm", "DEs")),
    _measured("tE", "observed", "d", "tE_med tE_median", "timescale t_Ein Einstein_time"),
    _measured("piE", "observed", loose="parallax"),
    _measured("piEN", "observed", signed=True),
    _measured("piEE", "observed", signed=True),
    _measured("piE_parallel", "observed", names="piE_par piE_para", signed=True),
    _measured("piE_perp", "observed", names="piE_perpendicular", signed=True),
    _measured("thetaE", "observed", "mas", loose="Einstein_radius"),
    _measured("rho", "observed", names="rho_star"),
    _measured("tstar", "observed", "d"),
    _measured("mu_rel", "observed", "mas/yr", "mu_rel_geo mu_geo", "mu proper_motion"),
    _measured("mu_hel_N", "observed", "mas/yr", signed=True),
    _measured("mu_hel_E", "observed", "mas/yr", signed=True),
    _measured("mu_hel", "observed", "mas/yr"),
    _measured("s", "companion", loose="d separation"),
    _measured("q", "companion", loose="mass_ratio"),
    _measured("ds_dt", "companion", "1/yr", "ds/dt sdot", signed=True),
    _measured("gamma_parallel", "companion", "1/yr", "gamma_par gamma_para", signed=True),
    _measured("dalpha_dt", "companion", "rad/yr", "dalpha/dt dα/dt alphadot gamma_perp", signed=True),
    _measured("source_distance", "source.distance", "kpc", loose="D_S D_source"),
    _measured("source_radius", "source.radius", "solRad", loose="R_S R_star"),
    _measured("theta_star", "source.angular_radius", "uas", "source_angular_radius"),
    _measured("lens_mass", "lens.mass", "solMass"),
    *_light("source", colours=True),
    *_light("source", colours=True, end="0"),
    *_light("clump", colours=True),
    *_light("lens", colours=False),
    *_light("blend", colours=True),
    *_light("dust", colours=True),
    _term("l", TermKind.EXACT, "deg", "glon", "lon longitude l_deg gal_l", signed=True),
    _term("b", TermKind.EXACT, "deg", "glat", "lat latitude b_deg gal_b", signed=True),
    _term("ra", TermKind.EXACT, "deg", "RAJ2000 RAdeg", signed=True),
    _term("dec", TermKind.EXACT, "deg", "DEJ2000 DEdeg DecJ2000 Decdeg Decl DeclJ2000", signed=True),
    _term("t0_par", TermKind.EXACT, "d", signed=True),
    _term("t0", TermKind.CHECK, "d", signed=True),
    _term("u0", TermKind.CHECK, names="u_min u0_amp u0_med u0_best impact_parameter", signed=True),
    _term("field", TermKind.TABULATED, names="field_name field_id subfield", signed=True),
    _term("map", TermKind.TABULATED, names="map_file efficiency_map", signed=True),
    _term("planet", TermKind.TABULATED, names="planet_name planet_id", signed=True),
    _term("bin", TermKind.TABULATED, names="bin_no bin_number", signed=True),
    _term("tE_min", TermKind.TABULATED, "d", "tE_low tE_lo tE_lower min_tE"),
    _term("tE_max", TermKind.TABULATED, "d", "tE_high tE_hi tE_upper max_tE"),
    _term("efficiency", TermKind.TABULATED, names="detection_efficiency", loose="eff epsilon ε", signed=True),
    _term("count", TermKind.TABULATED, names="counts", loose="N_events N_ev N", signed=True),
    _term("delta_chi2", TermKind.TABULATED, names="dchi2 Δχ2 Δχ²", signed=True),
)
TERMS = {term.key: term for term in _ROWS}


@lru_cache(maxsize=MAX_COLUMNS)
def canonical(name: str) -> str:
    """What is left of a name without its typography. A sign at either end stays, as in tE_err+ and tE_err-."""
    text = plain_text(name) if re.search(r"[$\\{]", name) else name
    text = re.sub(r"(?<=[_ -])g(?![A-Za-z])", "g′", text)  # Sloan's band, which must not pass for Gaia's G
    text = re.sub(r"^\+|\+$", "plus", re.sub(r"^-|-$", "minus", text.replace("+/-", "±").replace("+-", "±")))
    return spelling(re.sub(r"[,.()^]", "", re.sub(r"[*∗⋆]", "star", text)))


def keys_of(*kinds: TermKind) -> list[str]:
    return [key for key, term in TERMS.items() if term.kind in kinds]
