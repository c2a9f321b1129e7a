"""Lens–source pairs, and every quantity that follows from their few basic properties."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache, partial, reduce
from typing import cast

import numpy as np

from mcsample.base.bands import BANDS
from mcsample.base.constants import AU_PER_YEAR, KAPPA, SUN_AT_1_KPC, YEAR, Array, Numeric
from mcsample.base.geometry import Sky, signed_longitude

BASE = ("M", "pi_rel", "mu_rel", "theta_star", "DS")
SNOW_LINE = 2.7  # AU for each M☉ of the heavier body: the convention of microlensing papers
PLANETARY = 0.03  # the usual bound in q between planets and brown dwarfs
ENDINGS = ("", "3", "4")  # of each companion's names, as in s, s3 and s4
SEPARATIONS, RATIOS = (tuple(name + ending for ending in ENDINGS) for name in "sq")
COMPANION = tuple(name + ending for ending in ENDINGS for name in "sq")
MASSES = ("M1", "M2", "M3", "M4")

# name: (factor, powers of BASE). Every scalar observable is such a product, so it is linear in the logarithms.
POWERS: dict[str, tuple[float, tuple[float, ...]]] = {
    "M": (1, (1, 0, 0, 0, 0)),
    "pi_rel": (1, (0, 1, 0, 0, 0)),
    "mu_rel": (1, (0, 0, 1, 0, 0)),
    "theta_star": (1, (0, 0, 0, 1, 0)),
    "DS": (1, (0, 0, 0, 0, 1)),
    "source_parallax": (1, (0, 0, 0, 0, -1)),
    "thetaE": (KAPPA**0.5, (0.5, 0.5, 0, 0, 0)),
    "piE": (KAPPA**-0.5, (-0.5, 0.5, 0, 0, 0)),
    "tE": (YEAR * KAPPA**0.5, (0.5, 0.5, -1, 0, 0)),
    "rho": (1e-3 * KAPPA**-0.5, (-0.5, -0.5, 0, 1, 0)),
    "tstar": (1e-3 * YEAR, (0, 0, -1, 1, 0)),
    "R_star": (1 / SUN_AT_1_KPC, (0, 0, 0, 1, 1)),
}

_MAGNITUDES = [f"{band}_lens" for band in BANDS]
FOLLOW_UP = (*(f"{band}_{what}" for band in BANDS for what in ("source", "contrast")), "resolved_in")
SOURCE_MOTION, _LENS_MOTION, POPULATION_MOTION = (
    (f"mu_{whose}_N", f"mu_{whose}_E") for whose in ("source", "lens", "population")
)
OWN_MOTIONS = (*_LENS_MOTION, *SOURCE_MOTION, "v_lens", "v_peculiar")
UNITS = {
    **{"M": "Msun", "DL": "kpc", "DS": "kpc", "x": "", "v": "km/s", "rE": "AU", "tE": "d", "thetaE": "mas"},
    **{"piE": "", "mu_rel": "mas/yr", "pi_rel": "mas", "kappa_pi": "", "piEN": "", "piEE": ""},
    **{"piE_parallel": "", "piE_perp": ""},
    **{"mu_hel": "mas/yr", "mu_hel_N": "mas/yr", "mu_hel_E": "mas/yr", "separation": "mas"},
    **{"mu_hel_l": "mas/yr", "mu_hel_b": "mas/yr", "r_perp_over_snow": "", "a_over_snow": ""},
    **dict.fromkeys(["v_proj", "v_proj_hel", "v_proj_hel_N", "v_proj_hel_E"], "km/s"),
    **dict.fromkeys([*_LENS_MOTION, *SOURCE_MOTION], "mas/yr"),
    **{"v_lens": "km/s", "v_peculiar": "km/s", "direction": "deg", "source_parallax": "mas"},
    **{"theta_star": "uas", "rho": "", "tstar": "d", "theta_star2": "uas", "rho2": ""},
    **dict.fromkeys(_MAGNITUDES, "mag"),
    **{name: "yr" if name == "resolved_in" else "mag" for name in FOLLOW_UP},
    **{"s": "", "q": "", "M1": "Msun", "M2": "Msun", "r_perp": "AU", "a": "AU", "P": "yr"},
    **{"s3": "", "q3": "", "M3": "Msun", "r_perp3": "AU", "a3": "AU", "P3": "yr"},
    **{"s4": "", "q4": "", "M4": "Msun", "r_perp4": "AU", "a4": "AU", "P4": "yr"},
    **{"ds_dt": "1/yr", "gamma_parallel": "1/yr", "dalpha_dt": "rad/yr", "beta": ""},
}
ORBITAL_RATES = ("ds_dt", "gamma_parallel", "dalpha_dt")  # of a companion: ṡ, or else ṡ/s, and α̇
# The observables that are the two components of a vector.
PARALLAXES, MOTION = (("piEN", "piEE"), ("piE_parallel", "piE_perp")), ("mu_hel_N", "mu_hel_E")
_COMPONENTS = (*PARALLAXES[0], *PARALLAXES[1], *MOTION, "mu_hel_l", "mu_hel_b", "v_proj_hel_N", "v_proj_hel_E")
SIGNED = frozenset({*_COMPONENTS, *_LENS_MOTION, *SOURCE_MOTION, *ORBITAL_RATES, "direction", *_MAGNITUDES, *FOLLOW_UP})


def independent(names: list[str]) -> bool:
    """Whether none of these products of the basic properties follows from the others."""
    return _independent(tuple(names))


@cache
def _independent(names: tuple[str, ...]) -> bool:
    return not names or bool(np.linalg.matrix_rank([POWERS[name][1] for name in names]) == len(names))


class Lenses:
    """Quantities by name, in the units of ``UNITS``, each computed when first asked for.

    Args:
        logs: natural logarithms, of all of ``BASE`` at least. A number stands for a value that all lenses share.
        given: what does not follow from those. ``along_l`` and ``along_b`` are the unit vector of the relative motion,
            ``chi`` is r_perp / a, and ``years`` is the time over which ``separation`` grows. ``q`` may be ``packed``.
        precision: of the work on the logarithms, which may be stored in less.
    """

    def __init__(
        self, sky: Sky, logs: Mapping[str, Numeric], given: Mapping[str, Numeric], precision: type = np.float64
    ) -> None:
        self.sky, self._precision = sky, precision
        # A shared number broadcasts, so it serves wherever an array does.
        self.logs = cast(dict[str, Array], dict(logs))
        self.values = cast(dict[str, Array], dict(given))

    def ln(self, name: str) -> Array:
        if name not in self.logs:
            factor, powers = POWERS[name]
            terms = [self.ln(base) if power else 0.0 for base, power in zip(BASE, powers, strict=True)]
            self.logs[name] = combine(math.log(factor), powers, terms)
        elif isinstance(self.logs[name], np.ndarray):
            self.logs[name] = self.logs[name].astype(self._precision, copy=False)
        return self.logs[name]

    def __getitem__(self, name: str) -> Array:
        if name not in self.values:
            self.values[name] = np.exp(self.ln(name)) if name in POWERS else _DERIVED[name](self)
        return self.values[name]

    def rows(self, part: slice | Array) -> "Lenses":
        """Some of the lenses; for a slice, as views. What they all share stays a number."""
        logs, given = ({n: v[part] if np.ndim(v) else v for n, v in each.items()} for each in (self.logs, self.values))
        return Lenses(self.sky, logs, given, self._precision)

    @property
    def ratios(self) -> dict[str, Array]:
        """Each companion's mass over body 1's, by name."""
        q = self.values.get("q")
        if isinstance(q, np.ndarray) and q.dtype.names:
            return {name: q[name] for name in q.dtype.names}
        return {name: self.values[name] for name in RATIOS if name in self.values}

    def period(self, ending: str) -> Array:
        """Years, of a companion about body 1 and all that lies within its orbit."""
        a, others = self[f"a{ending}"], [other for other in ENDINGS[: len(self.ratios)] if other != ending]
        beyond = sum(self[f"q{other}"] * (self[f"a{other}"] > a) for other in others)
        return np.sqrt(a**3 / (self["M"] - self["M1"] * beyond if others else self["M"]))

    def heading(self, axis: int) -> Array:
        """The north (0) or east (1) component of the unit vector of motion."""
        from_l, from_b = self.sky.to_north_east[axis]
        return from_l * self["along_l"] + from_b * self["along_b"]

    def direction(self) -> Array:
        """Degrees from north through east, within 180° of the line of sight's ``direction_near``."""
        near = self.sky.direction_near
        return near + signed_longitude(np.degrees(np.arctan2(self.heading(1), self.heading(0))) - near)

    def lens_speed(self, north: Numeric = 0.0, east: Numeric = 0.0) -> Array:
        """km/s across the line of sight, against a heliocentric motion in mas/yr at the lens's distance."""
        return AU_PER_YEAR * self["DL"] * np.sqrt((self["mu_lens_N"] - north) ** 2 + (self["mu_lens_E"] - east) ** 2)

    def parallax_along(self, axis: int) -> Array:
        """The component along the line of sight's ``parallax_axis`` (0), or across it (1)."""
        from_l, from_b = self.sky.to_parallax_axes[axis]
        return self["piE"] * (from_l * self["along_l"] + from_b * self["along_b"])

    def heliocentric_motion(self, axis: int) -> Array:
        """mas/yr, north (0) or east (1): μ_hel = μ_geo + π_rel v_Earth / AU."""
        earth = self.sky.to_north_east[axis] @ self.sky.earth_velocity / AU_PER_YEAR
        return self["mu_rel"] * self.heading(axis) + earth * self["pi_rel"]

    def galactic_motion(self, axis: int) -> Array:
        """mas/yr, heliocentric, along l (0) or b (1)."""
        from_north, from_east = self.sky.to_north_east[:, axis]
        return from_north * self["mu_hel_N"] + from_east * self["mu_hel_E"]

    def projected(self, motion: str) -> Array:
        """km/s: a proper motion as a velocity on the observer's plane, ṽ = AU μ / π_rel."""
        return AU_PER_YEAR * self[motion] / self["pi_rel"]


def packed(ratios: Mapping[str, Numeric]) -> Numeric:
    """The value ``q`` that the methods carry along with a lens: one companion's ratio, or a record of several."""
    if len(ratios) == 1:
        return ratios["q"]
    record = np.empty(np.broadcast(*ratios.values()).shape, [(name, float) for name in ratios])
    for name, values in ratios.items():
        record[name] = values
    return record


def lighter_bodies(ratios: Mapping[str, Numeric]) -> list[Array]:
    """The mass of each body but the heaviest, over the heaviest's. A single lens has one of no mass."""
    heaviest: Numeric = 1.0
    lighter = []
    for q in ratios.values():
        lighter.append(np.minimum(heaviest, q))
        heaviest = np.maximum(heaviest, q)
    return [mass / heaviest for mass in lighter] or [np.zeros(())]


def _of_companion(mass: str, ending: str) -> dict[str, Callable[[Lenses], Array]]:
    return {
        mass: lambda p: p["M1"] * p.ratios[f"q{ending}"],
        f"r_perp{ending}": lambda p: p[f"s{ending}"] * p["rE"],
        f"a{ending}": lambda p: p[f"r_perp{ending}"] / p[f"chi{ending}"],
        f"P{ending}": partial(Lenses.period, ending=ending),
    }


def combine(constant: float, weights: Iterable[float], terms: Sequence[Numeric]) -> Array:
    """constant + Σ weight × term, with no pass over an array that is not needed."""
    total: Numeric = constant
    arrays = []
    for weight, term in zip(weights, terms, strict=True):
        if weight and isinstance(term, np.ndarray):
            arrays.append(term if weight == 1 else weight * term)
        elif weight:
            total = total + weight * term
    for array in arrays:
        total = total + array
    return cast(Array, total)


_DERIVED: dict[str, Callable[[Lenses], Array]] = {
    "DL": lambda p: 1 / (p["pi_rel"] + 1 / p["DS"]),
    "x": lambda p: p["DL"] / p["DS"],
    "v": lambda p: AU_PER_YEAR * p["DL"] * p["mu_rel"],
    "rE": lambda p: p["DL"] * p["thetaE"],
    "kappa_pi": lambda p: 2 * math.pi**2 * p["piE"] * (p["tE"] / YEAR) ** 2,
    "piEN": lambda p: p["piE"] * p.heading(0),
    "piEE": lambda p: p["piE"] * p.heading(1),
    "piE_parallel": lambda p: p.parallax_along(0),
    "piE_perp": lambda p: p.parallax_along(1),
    "mu_hel_N": lambda p: p.heliocentric_motion(0),
    "mu_hel_E": lambda p: p.heliocentric_motion(1),
    "mu_hel": lambda p: np.sqrt(p["mu_hel_N"] ** 2 + p["mu_hel_E"] ** 2),  # np.hypot is much slower
    "mu_hel_l": lambda p: p.galactic_motion(0),
    "mu_hel_b": lambda p: p.galactic_motion(1),
    "direction": Lenses.direction,
    "mu_lens_N": lambda p: p["mu_source_N"] + p["mu_hel_N"],
    "mu_lens_E": lambda p: p["mu_source_E"] + p["mu_hel_E"],
    "v_lens": Lenses.lens_speed,
    "v_peculiar": lambda p: p.lens_speed(*(p[name] for name in POPULATION_MOTION)),
    "v_proj": lambda p: p.projected("mu_rel"),
    "v_proj_hel": lambda p: p.projected("mu_hel"),
    "v_proj_hel_N": lambda p: p.projected("mu_hel_N"),
    "v_proj_hel_E": lambda p: p.projected("mu_hel_E"),
    "separation": lambda p: p["mu_hel"] * p["years"],
    "ratio": lambda p: reduce(np.add, lighter_bodies(p.ratios)),
    "least_ratio": lambda p: reduce(np.minimum, lighter_bodies(p.ratios)),
    "snow_line": lambda p: SNOW_LINE * np.maximum(p["M1"], p["M2"]),
    "M1": lambda p: p["M"] / sum(p.ratios.values(), 1.0),
    **{name: rule for pair in zip(MASSES[1:], ENDINGS, strict=True) for name, rule in _of_companion(*pair).items()},
    "r_perp_over_snow": lambda p: p["r_perp"] / p["snow_line"],
    "a_over_snow": lambda p: p["a"] / p["snow_line"],
}
