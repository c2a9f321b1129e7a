"""What a column can hold. The keys of an event, with their spellings, come from event/keys.py; the rest are here."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto
from functools import lru_cache
from itertools import permutations, product

from mcsample.base.bands import BAND_DATA, BANDS, OTHER_BAND_NAMES
from mcsample.event.keys import EventKeys
from mcsample.event.marks import Date, Declared, Measured, Photometry, declared, photometry_of
from mcsample.files.tables.grid import MAX_COLUMNS, spelling
from mcsample.files.tables.tex import plain_text

# What stands before a name to make it a logarithm, and ln of the base. What a bare log means depends on the table.
LOGARITHMS = {"log10": math.log(10), "lg": math.log(10), "ln": 1.0, "log": None}
# A g or an i of no stated survey, which must not pass for Gaia's G or Cousins's I. Only v-i is plainly V − I.
_BARE_BAND = re.compile(r"(?<=[_ -])(?<!(?i:sdss|lsst).)(?<![_ (-][vV].)[gi](?![A-Za-z])")


class TermKind(Enum):
    TEXT = auto()  # a word about an event
    SETTING = auto()  # a word, a truth or a plain number, which goes to its place in the event as it stands
    MEASURED = auto()  # a number that may have errors or limits
    EXACT = auto()  # a position or a date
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


def _of_key(declaration: Declared) -> Term:
    place, key, column = declaration.place, declaration.key, declaration.column
    if len(place) == 1:
        kind = TermKind.CHECK if column == "t0" else TermKind.EXACT if key.unit else TermKind.TEXT
        return Term(column, kind, key.unit, key.spellings, key.loose, signed=bool(key.unit))
    kind = TermKind.MEASURED if isinstance(key, Measured) else TermKind.SETTING
    unit = "" if isinstance(key, Date) else key.unit  # only a setting with no unit can be a word, such as 2030-07-01
    return Term(column, kind, unit, key.spellings, key.loose, place, key.signed)


# A column's colour is within one telescope's bands, or among those that reach the bulge in every paper.
_MIXED = ("Johnson", "Cousins", "2MASS", "Roman", "Gaia")
_COLOURS = [
    pair
    for pair in permutations(BANDS, 2)
    if len(makers := {BAND_DATA[band].of for band in pair}) == 1 or makers.issubset(_MIXED)
]


def _light(table: str, light: Photometry) -> Iterator[Term]:
    """A term for each band, and perhaps each colour, under every name of its bands."""
    called = {band: [band, *(name for name, ours in OTHER_BAND_NAMES.items() if ours == band)] for band in BANDS}
    for end, bands in product(light.ends, [*zip(BANDS), *(_COLOURS if light.colours else ())]):
        key, *names = (f"{table}_{'-'.join(spelt)}{end}" for spelt in product(*(called[band] for band in bands)))
        yield Term(key, TermKind.MEASURED, "mag", tuple(names), (), (table, "-".join(bands) + end), signed=True)


_ROWS = (
    *(_of_key(each) for each in declared(EventKeys) if each.key.column),
    *(term for table, light in photometry_of(EventKeys) for term in _light(table, light)),
    _term("mag_system", TermKind.TEXT, names="magnitude_system mag_sys phot_system photometric_system zpsys"),
    *(_term(part, TermKind.TEXT) for part in ("RAh", "RAm", "RAs", "DE-", "DEd", "DEm", "DEs")),
    _term("u0", TermKind.CHECK, names="u_min u0_amp u0_med u0_best impact_parameter", signed=True),
    _term("ruwe", TermKind.CHECK, signed=True),
    _term("parallax_pmra_corr", TermKind.CHECK, names="PlxpmRAcor", signed=True),
    _term("parallax_pmdec_corr", TermKind.CHECK, names="PlxpmDEcor", signed=True),
    _term("field", TermKind.TABULATED, names="field_name field_id subfield", signed=True),
    _term("map", TermKind.TABULATED, names="map_file efficiency_map", signed=True),
    _term("planet", TermKind.TABULATED, names="planet_name planet_id", signed=True),
    _term("bin", TermKind.TABULATED, names="bin_no bin_number", signed=True),
    _term("tE_min", TermKind.TABULATED, "d", "tE_low tE_lo tE_lower min_tE"),
    _term("tE_max", TermKind.TABULATED, "d", "tE_high tE_hi tE_upper max_tE"),
    _term("efficiency", TermKind.TABULATED, names="detection_efficiency", loose="eff epsilon ε", signed=True),
    _term("count", TermKind.TABULATED, names="counts", loose="N_events N_ev N", signed=True),
    _term("weight", TermKind.TABULATED, names="weights"),
    _term("area", TermKind.TABULATED, "deg2", "area_deg2"),
    _term("years", TermKind.TABULATED, "yr"),
    _term("a", TermKind.TABULATED, "AU", "sma semi_major_axis"),
    _term("r_perp", TermKind.TABULATED, "AU", "a_perp"),
    _term("M2", TermKind.TABULATED, "solMass", "M_p M_planet planet_mass"),
    _term("delta_chi2", TermKind.TABULATED, names="dchi2 Δχ2 Δχ²", signed=True),
)
TERMS = {term.key: term for term in sorted(_ROWS, key=lambda term: term.kind.value)}


@lru_cache(maxsize=MAX_COLUMNS)
def canonical(name: str) -> str:
    """What is left of a name without its typography. A sign at either end stays, as in tE_err+ and tE_err-."""
    text = plain_text(name) if re.search(r"[$\\{]", name) else name
    text = _BARE_BAND.sub(r"\g<0>′", text)
    text = re.sub(r"^\+|\+$", "plus", re.sub(r"^-|-$", "minus", text.replace("+/-", "±").replace("+-", "±")))
    return spelling(re.sub(r"[,.()^]", "", re.sub(r"[*∗⋆]", "star", text)))


def keys_of(*kinds: TermKind) -> list[str]:
    return [key for key, term in TERMS.items() if term.kind in kinds]
