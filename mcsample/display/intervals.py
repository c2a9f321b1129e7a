"""How each quantity is named, and rounded, wherever people read it."""

import math
from collections.abc import Collection
from typing import NamedTuple

from mcsample.base.bands import BANDS
from mcsample.base.constants import EARTH_MASS, JUPITER_MASS
from mcsample.base.escaping import latex_text
from mcsample.base.lenses import SNOW_LINE
from mcsample.priors.stars.masses import PLANET
from mcsample.results.chances import PLANETARY_MASS
from mcsample.results.distribution import Statistics

_LATER_BODIES = (3, 4)  # the first companion is body 2, and only its mass bears that number
_OF_A_BODY = {
    "M": ("mass", "M_%d"),
    "r_perp": ("projected separation", r"r_{\perp,%d}"),
    "a": ("semi-major axis", "a_%d"),
    "P": ("period", "P_%d"),
}
_OF_A_BAND = {
    "lens": ("lens magnitude", r"%s_\mathrm{L}"),
    "source": ("source magnitude", r"%s_\mathrm{S}"),
    "contrast": ("lens less source", r"\Delta %s"),
}


def band_symbol(band: str) -> str:
    """In LaTeX's mathematics: a letter is italic, and a longer name upright."""
    return band if len(band) == 1 else r"\mathrm{" + band.replace("_", r"\,") + "}"


# What a fit gives. Tables list these only where they tell solutions, or companions, apart.
_OF_THE_PARALLAX = {
    "piEN": ("parallax, north", r"\pi_\mathrm{E,N}"),
    "piEE": ("parallax, east", r"\pi_\mathrm{E,E}"),
}
_OF_THE_COMPANIONS = {
    "s": ("separation over thetaE", "s"),
    "q": ("mass ratio", "q"),
    **{
        f"{name}{body}": (f"body {body}: {meaning}", f"{name}_{body}")
        for body in _LATER_BODIES
        for name, meaning in (("s", "separation over thetaE"), ("q", "mass ratio"))
    },
}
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
    **_OF_THE_PARALLAX,
    "mu_rel": ("relative proper motion", r"\mu_\mathrm{rel}"),
    "mu_hel_l": ("heliocentric motion, l", r"\mu_{\mathrm{hel},l}"),
    "mu_hel_b": ("heliocentric motion, b", r"\mu_{\mathrm{hel},b}"),
    "direction": ("direction, east of north", r"\phi"),
    "v_proj": ("projected speed", r"\tilde{v}"),
    "v_lens": ("lens's own speed", r"v_\mathrm{L}"),
    "v_peculiar": ("against its population", r"v_\mathrm{pec}"),
    "theta_star": ("source's angular radius", r"\theta_\star"),
    "rho": ("source size over thetaE", r"\rho"),
    "theta_star2": ("source 2: angular radius", r"\theta_{\star,2}"),
    "rho2": ("source 2: size over thetaE", r"\rho_2"),
    **_OF_THE_COMPANIONS,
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
        f"{name}{body}": (f"body {body}: {meaning}", symbol % body)
        for body in _LATER_BODIES
        for name, (meaning, symbol) in _OF_A_BODY.items()
    },
    **{
        f"{band}_{whose}": (f"{meaning}, {band}", symbol % band_symbol(band))
        for band in BANDS
        for whose, (meaning, symbol) in _OF_A_BAND.items()
    },
    "separation": ("later separation", r"\Delta\theta"),
    "resolved_in": ("year in which they part", r"t_\mathrm{resolved}"),
}
DATES = ("resolved_in",)  # decimal years
TEX_UNITS = {
    **{"Msun": r"$M_\odot$", "MJup": r"$M_\mathrm{Jup}$", "MEarth": r"$M_\oplus$", "uas": r"$\mu$as"},
    **{"km/s": r"km s$^{-1}$", "mas/yr": r"mas yr$^{-1}$"},
}
# The medians below which a mass is shown as a planet's. A lens is one only if it is too light to burn deuterium.
_PLANETARY = {"M": PLANETARY_MASS, "M1": PLANETARY_MASS} | {f"M{n}": 30 * JUPITER_MASS for n in (2, *_LATER_BODIES)}
_DARK = 0.0005  # a smaller chance of shining is printed as 0.000, and its magnitude rests on a handful of draws


class Interval(NamedTuple):
    """A median and its 68% interval, rounded to what the interval supports. Fixed values have no plus or minus."""

    median: str
    plus: str
    minus: str
    unit: str

    def __str__(self) -> str:
        return f"{self.median} +{self.plus} -{self.minus}" if self.plus else self.median

    @property
    def latex(self) -> str:
        if self.plus:
            return f"${self.median}^{{+{self.plus}}}_{{-{self.minus}}}$"
        return f"${latex_number(self.median)}$" if "e" in self.median else self.median.replace("-", "$-$")

    @classmethod
    def to_places(cls, places: int, low: float, median: float, high: float, unit: str = "") -> "Interval":
        return cls(f"{median:z.{places}f}", f"{high - median:.{places}f}", f"{median - low:.{places}f}", unit)


def latex_number(text: str) -> str:
    """In LaTeX's mathematics, with any exponent as a power of ten."""
    digits, _, power = text.partition("e")
    return rf"{digits} \times 10^{{{int(power)}}}" if power else digits


def shown(names: Collection[str], solutions: bool = False) -> list[str]:
    """Those of ``names`` that a table lists, in its order; more of them if it sets ``solutions`` side by side."""
    several = any(f"M{body}" in names for body in _LATER_BODIES)
    left_out = () if solutions else (*_OF_THE_PARALLAX, *(() if several else _OF_THE_COMPANIONS))
    return [name for name in SHOWN if name in names and name not in left_out]


def words(name: str) -> str:
    """A population, a class of lens or a blend's origin, of any model, as a paper writes it. It is not yet escaped."""
    return "free-floating planet" if name == PLANET else name.replace("blend_", "blend: ").replace("_", " ")


def with_unit(symbol: str, unit: str) -> str:
    """In LaTeX, which matplotlib also reads."""
    return f"{symbol} ({TEX_UNITS.get(unit) or latex_text(unit)})" if unit else symbol


def shown_unit(name: str, statistics: Statistics) -> tuple[str, float]:
    """The unit that suits a quantity's median, and its size in the package's own unit."""
    if name not in _PLANETARY or statistics.q50 is None or statistics.q50 >= _PLANETARY[name]:
        return statistics.unit, 1.0
    return planet_unit(statistics.q50)


def planet_unit(mass: float) -> tuple[str, float]:
    """The unit for a planet of about this mass (M☉), and its size."""
    return ("MEarth", EARTH_MASS) if mass < 0.2 * JUPITER_MASS else ("MJup", JUPITER_MASS)


def interval(name: str, statistics: Statistics, like: Statistics | None = None) -> Interval:
    """``like`` holds the statistics that choose the unit, where several results must share one."""
    if statistics.q16 is None or statistics.q50 is None or statistics.q84 is None or (statistics.luminous or 1) < _DARK:
        return Interval("dark", "", "", "")
    unit, size = shown_unit(name, like or statistics)
    low, median, high = statistics.q16 / size, statistics.q50 / size, statistics.q84 / size
    if not statistics.sd:
        return Interval(f"{median:.2f}" if name in DATES else f"{median:.5g}", "", "", unit)
    step = min(gap for gap in (high - median, median - low, statistics.sd / size) if gap > 0)
    places = max(int(name in DATES), 1 - math.floor(math.log10(step)))
    return Interval.to_places(places, low, median, high, unit)
