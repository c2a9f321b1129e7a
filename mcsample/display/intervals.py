"""How each quantity is named, and rounded, wherever people read it."""

import math
from typing import NamedTuple

from mcsample.base.bands import BANDS
from mcsample.base.constants import EARTH_MASS, JUPITER_MASS
from mcsample.base.lenses import SNOW_LINE
from mcsample.results.chances import PLANETARY_MASS
from mcsample.results.distribution import Statistics

# name: (meaning, symbol), in the order shown
SHOWN = {
    "M": ("lens mass", "M"),
    "DL": ("lens distance", r"D_\mathrm{L}"),
    "DS": ("source distance", r"D_\mathrm{S}"),
    "v": ("rel. speed, DL x mu_rel", r"D_\mathrm{L}\,\mu_\mathrm{rel}"),
    "rE": ("Einstein radius", r"r_\mathrm{E}"),
    "tE": ("timescale", r"t_\mathrm{E}"),
    "thetaE": ("angular Einstein radius", r"\theta_\mathrm{E}"),
    "piE": ("microlens parallax", r"\pi_\mathrm{E}"),
    "mu_rel": ("relative proper motion", r"\mu_\mathrm{rel}"),
    "mu_hel_l": ("heliocentric motion, l", r"\mu_{\mathrm{hel},l}"),
    "mu_hel_b": ("heliocentric motion, b", r"\mu_{\mathrm{hel},b}"),
    "v_proj": ("projected speed", r"\tilde{v}"),
    "theta_star": ("source's angular radius", r"\theta_\star"),
    "rho": ("source size over thetaE", r"\rho"),
    "M1": ("host mass", "M_1"),
    "M2": ("companion mass", "M_2"),
    "r_perp": ("projected separation", r"r_\perp"),
    "r_perp_over_snow": (
        f"over {SNOW_LINE:g} AU x M1/Msun",
        rf"r_\perp/({SNOW_LINE:g}\,\mathrm{{AU}}\,M_1/M_\odot)",
    ),
    "a": ("semi-major axis", "a"),
    "P": ("period", "P"),
    "beta": ("kinetic/potential energy", r"\beta"),
    **{
        f"{band}_lens": (
            f"lens magnitude, {band}",
            rf"{band}_\mathrm{{L}}" if len(band) == 1 else rf"\mathrm{{{band}_L}}",
        )
        for band in BANDS
    },
    "separation": ("later separation", r"\Delta\theta"),
}
TEX_UNITS = {
    **{"Msun": r"$M_\odot$", "MJup": r"$M_\mathrm{Jup}$", "MEarth": r"$M_\oplus$", "uas": r"$\mu$as"},
    **{"km/s": r"km s$^{-1}$", "mas/yr": r"mas yr$^{-1}$"},
}
# The medians below which a mass is shown as a planet's. A lens is one only if it is too light to burn deuterium.
_PLANETARY = {"M": PLANETARY_MASS, "M1": PLANETARY_MASS, "M2": 30 * JUPITER_MASS}
_DARK = 0.0005  # a smaller chance of shining is printed as 0.000, and its magnitude rests on a handful of draws


class Interval(NamedTuple):
    """A median and its 68% interval, rounded to what the interval supports. Fixed values have no plus or minus."""

    median: str
    plus: str
    minus: str
    unit: str

    def __str__(self) -> str:
        return f"{self.median} +{self.plus} -{self.minus}" if self.plus else self.median


def shown_unit(name: str, statistics: Statistics) -> tuple[str, float]:
    """The unit that suits a quantity's median, and its size in the package's own unit."""
    if name not in _PLANETARY or statistics.q50 is None or statistics.q50 >= _PLANETARY[name]:
        return statistics.unit, 1.0
    return ("MEarth", EARTH_MASS) if statistics.q50 < 0.2 * JUPITER_MASS else ("MJup", JUPITER_MASS)


def interval(name: str, statistics: Statistics, like: Statistics | None = None) -> Interval:
    """``like`` holds the statistics that choose the unit, where several results must share one."""
    if statistics.q16 is None or statistics.q50 is None or statistics.q84 is None or (statistics.luminous or 1) < _DARK:
        return Interval("dark", "", "", "")
    unit, size = shown_unit(name, like or statistics)
    low, median, high = statistics.q16 / size, statistics.q50 / size, statistics.q84 / size
    if not statistics.sd:
        return Interval(f"{median:.5g}", "", "", unit)
    step = min(gap for gap in (high - median, median - low, statistics.sd / size) if gap > 0)
    places = max(0, 1 - math.floor(math.log10(step)))
    return Interval(f"{median:z.{places}f}", f"{high - median:.{places}f}", f"{median - low:.{places}f}", unit)
