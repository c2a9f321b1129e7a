"""The terms that a catalogue's columns can hold, in the groups that its readers ask for."""

from mcsample.base.bands import BANDS
from mcsample.base.lenses import MOTION, PARALLAXES
from mcsample.files.glossary.terms import TERMS, TermKind, keys_of

SETTINGS = keys_of(TermKind.SETTING)
TEXT = [key for key in keys_of(TermKind.TEXT, TermKind.SETTING) if not TERMS[key].unit]
MEASURED = keys_of(TermKind.MEASURED)
NUMBERS = [
    key for key in keys_of(TermKind.MEASURED, TermKind.EXACT, TermKind.CHECK, TermKind.SETTING) if key not in TEXT
]
CHECKS = keys_of(TermKind.CHECK)
OBSERVABLES = [key for key in MEASURED if TERMS[key].place[0] == "observed"]
LIGHT = frozenset(key for key in MEASURED if TERMS[key].unit == "mag")
MAGNITUDES = frozenset(key for key in LIGHT if TERMS[key].place[0] != "dust")  # an extinction has no system
SOURCE_MAGNITUDES = tuple(f"source_{band}{end}" for band in BANDS for end in ("", "0"))
VECTORS = (*PARALLAXES, MOTION)
COMPONENTS = frozenset(name for pair in PARALLAXES for name in pair)  # of the parallax
PARTS = ("_err", "_plus", "_minus", "_min", "_max", "_lim")
# CDS tables split a position over these columns.
SEXAGESIMAL = {"ra": ("RAh", "RAm", "RAs"), "dec": ("DE-", "DEd", "DEm", "DEs")}
# The components of the source's motion, each with the key of its error: settings that are read as measurements.
MOTIONS = {f"source_proper_motion_{axis}": f"source_proper_motion_sigma_{axis}" for axis in ("north", "east", "l", "b")}
# Each key, and the quantity whose unit it has.
QUANTITY_OF = {key: key for key in (*TEXT, *NUMBERS)}
QUANTITY_OF |= {name + part: name for name in (*MEASURED, *MOTIONS) for part in PARTS}
