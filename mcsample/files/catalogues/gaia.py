"""Gaia's astrometry in a catalogue, under the archive's names or VizieR's. It is taken to be the source's."""

import re

from mcsample.base.constants import Json
from mcsample.event.correlations import IN_A_MATRIX
from mcsample.files.catalogues.entries import RowReader
from mcsample.files.glossary.headings import Headings

NOTE = (
    "Gaia's parallax and proper motion are taken as the source's. They are not if the lens or a blend is bright: "
    "then give --column source_parallax= source_proper_motion_east= source_proper_motion_north="
)
_COLUMNS = {
    "source_parallax": ("parallax", "Plx"),
    "source_proper_motion_east": ("pmra",),
    "source_proper_motion_north": ("pmdec", "pmDE"),
    "source_proper_motion_correlation": ("pmRApmDEcor",),
}
_SIGNS = ("source_id", "ruwe", "phot_g_mean_mag", "pmra_error", "e_pmRA")  # without one, a parallax may be πE
_OF_THE_POSITION = re.compile(r"(?:e?(?:ra|dec?)(?:icrs)?(?:error|\w+corr?)|e(?:ra|de)icrs|parallaxovererror|rplx|pm)")
_POOR_FIT = 1.4  # the usual bound in RUWE


def gaia_columns(headings: Headings) -> dict[str, int]:
    """By key, where they are."""
    if not any(map(headings.has, _SIGNS)):
        return {}
    found = {key: [at for name in names for at in headings.places(name)] for key, names in _COLUMNS.items()}
    return {key: places[0] for key, places in found.items() if places}


def idle_columns(headings: Headings) -> set[int]:
    """The rest of Gaia's solution, which says nothing of the lens."""
    return {at for at, spelt in enumerate(headings.spelt) if _OF_THE_POSITION.fullmatch(spelt)}


def correlation(reader: RowReader, parallax: object, motion: Json) -> Json:
    """The row's ``correlation``, if its source's parallax is tied to its motion."""
    east, north = (reader.number(f"parallax_{axis}_corr") or 0.0 for axis in ("pmra", "pmdec"))
    if not ((east or north) and parallax and {"east", "north"} <= set(motion)):
        return {}
    own = motion.get("correlation", 0.0)
    matrix = [[1, north, east], [north, 1, own], [east, own, 1]]
    return {"correlation": {"names": list(IN_A_MATRIX.values()), "matrix": matrix}}


def doubts(reader: RowReader) -> list[str]:
    if (ruwe := reader.check("ruwe") or 0.0) <= _POOR_FIT:
        return []
    return [f"ruwe is {ruwe:g}, so Gaia's fit of one star is poor, and its parallax and motion may be wrong"]
