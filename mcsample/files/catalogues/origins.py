"""The public catalogues that are recognised as downloaded."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from mcsample.base.errors import InputError
from mcsample.files.glossary.headings import Headings


@dataclass(frozen=True)
class Origin:
    """A kind of catalogue: the columns that show it, and what they hold."""

    title: str
    signature: tuple[str, ...] = ()
    columns: Mapping[str, str] = field(default_factory=dict)  # by key; none if it has our own names
    notes: tuple[str, ...] = ()
    other_names: Mapping[str, str] = field(default_factory=dict)  # by key, in other years or choices of columns
    own: str | None = None  # a pattern for the canonical names of all its columns, used or not

    def owns(self, spelt: str) -> bool:
        """Whether a column is the catalogue's own, and not one that a user has added."""
        return self.own is not None and re.fullmatch(self.own, spelt) is not None


OWN = Origin("mcsample's column names")
ARCHIVE = Origin(
    "the NASA Exoplanet Archive's microlensing table",
    ("ml_xtimeein",),
    {
        "name": "pl_name",
        "l": "glon",
        "b": "glat",
        "ra": "ra",
        "dec": "dec",
        "t0_par": "ml_tsepmin [d]",
        "tE": "ml_xtimeein [d]",
        "piE": "ml_plxmicro [1]",
        "piEN": "ml_plxmicron [1]",
        "piEE": "ml_plxmicroe [1]",
        "thetaE": "ml_radeinang [mas]",
        "rho": "ml_radsnorm [1e-3]",
        "tstar": "ml_xtimesrc [d]",
        "theta_star": "ml_radsang [uas]",
        "s": "ml_sepinsnorp [1]",
        "q": "ml_massratio [1e-4]",
        "u0": "ml_sepminnorm",
    },
    (
        "The archive has no t0_par, so tE and the parallax are taken as geocentric at the peak, ml_tsepmin.",
        "It has no correlations, so errors are taken as independent.",
        "Its masses, distances, ml_pmrells and ml_plxrel are published results, and are not inputs.",
        "thetaE is taken as the light curve's, unless rho is only a limit. It is then left out if it has errors, and "
        "is otherwise a lower limit.",
    ),
    {"name": "plntname", "s": "mlsmaxpnorm", "ra": "ra_str", "dec": "dec_str"},
    r"(ml|pl|st|sy|disc|row).*|(ra|dec|[ge]lon|[ge]lat)(str|err[12]?)?",
)
BLEND = "ml_magibl"
_LIGHT = {
    "source_I": "ml_magis",
    "source_I0": "ml_magiso",
    "source_V-I0": "ml_colviso",
    "dust_I": "ml_extifld",
    "lens_I": BLEND,
}
ARCHIVE_WITH_LIGHT = replace(
    ARCHIVE,
    columns={**ARCHIVE.columns, **{key: f"{name} [mag]" for key, name in _LIGHT.items()}},
    notes=(
        *ARCHIVE.notes,
        f"The lens is taken to be no brighter than the blend, {BLEND}, less twice its error.",
        "A magnitude, colour or extinction with no error is taken as exact.",
        "A row's light needs ml_magiso, ml_extifld or --dust-map, and its colour needs a magnitude. The summary's "
        "column `inputs` says what each row used.",
    ),
    other_names={**ARCHIVE.other_names, **{key: key for key in _LIGHT}},
)
OGLE = Origin(
    "OGLE's lenses.par",
    ("Event", "RA(J2000)", "Dec(J2000)", "Tmax(HJD)", "tau"),
    {"name": "Event", "ra": "RA(J2000)", "dec": "Dec(J2000)", "t0_par": "Tmax(HJD)", "tE": "tau", "u0": "umin"},
    ("tau is taken as tE, geocentric at Tmax.",),
    own="field|starno|tmaxut|amax|dmag|fbl|ibl|i0",
)


def origin_of(headings: Headings, *, light: bool = False) -> Origin:
    """``light`` asks for the archive's magnitudes too."""
    found = next((known for known in (ARCHIVE, OGLE) if None not in map(headings.find, known.signature)), OWN)
    if light and found is not ARCHIVE:
        raise InputError(
            f"--light is for {ARCHIVE.title}, which this is not. Columns such as source_I0 are read without it"
        )
    return ARCHIVE_WITH_LIGHT if light else found
