"""For each key of an event, a value that matters, and the other keys that it needs in order to matter."""

from typing import NamedTuple

import numpy as np
from support import DATE, ROOT, gauss

from mcsample.base.bands import BANDS

EVENT = {"galaxy": "dominik2006", "l": 1.0, "b": -3.9, "observed.tE": gauss(20, 1)}


class Example(NamedTuple):
    """``value`` is set after ``context``, together with ``partners``, which cannot stand alone. None removes a key."""

    value: object
    context: dict = {}  # noqa: RUF012
    partners: dict = {}  # noqa: RUF012


SIZED = {"source.angular_radius": 1.0}
SECOND = {"observed.rho2": gauss(1.5e-3, 1e-4)}
FRAMED = {"frame": "heliocentric"}
EQUATORIAL = {"l": None, "b": None, "ra": 270.8, "dec": -30.0}
PLANET = {"companion.s": gauss(1.2, 0.01), "companion.q": gauss(1e-3, 1e-4)}
SHORT = {"galaxy": "koshimoto2021-extended", "observed.tE": gauss(0.7, 0.02), "lens.remnants": False}
HOSTS = {"galaxy": "koshimoto2021", "lens.remnants": False}
DUSTY = {"dust.I": 1.5}
INSTRUMENTAL = DUSTY | {"clump.I": 11.0}
SEEN = {"dust.I": 4.0, "lens.I": gauss(20.0, 0.05)}
BLENDED = DUSTY | {"blend.I": gauss(19.5, 0.05), "blend.radius": 20}
EXACT = {"blend.crowding": "exact"}
BINARY = PLANET | {"companion.q": 0.9}
PAIR = {"observed.tE": gauss(20, 5), "observed.thetaE": gauss(0.9, 0.3)}
TWO_SOLUTIONS = [
    {"delta_chi2": 0, "observed": {"tE": gauss(8, 0.05)}},
    {"delta_chi2": 0, "observed": {"tE": gauss(60, 8)}},
]
FIT = {"file": str(ROOT / "tests/files/fits/printed.txt"), "tool": "MulensModel", "prior": "uniform"}
CHAIN = {"draws": {"thetaE": np.linspace(1.4, 1.6, 500)}, "prior": "uniform"}

_OBSERVED = {
    "tE": Example(gauss(60, 2)),
    "piE": Example(gauss(0.5, 0.03)),
    "thetaE": Example(gauss(1.2, 0.05)),
    "rho": Example(gauss(8e-4, 5e-5), SIZED),
    "tstar": Example(gauss(0.02, 0.001), SIZED),
    "rho2": Example(gauss(8e-4, 5e-5), {"source2.angular_radius": 1.0}),
    "mu_rel": Example(gauss(18, 1)),
    "mu_hel": Example(gauss(18, 1), FRAMED),
}


def _in_logarithm(key, example):
    known = example.value
    value = gauss(np.log10(known["value"]), known["sigma"] / known["value"] / np.log(10))
    return Example(value, example.context, {**example.partners, key: None})


def _later_companion(ending):
    """A star beside the planets makes the lens heavier."""
    s, q, before = f"companion.s{ending}", f"companion.q{ending}", PLANET
    before = before | ({"companion.s3": 0.5, "companion.q3": 1e-3} if ending == "4" else {})
    star = {s: gauss(6, 0.1), q: 0.9}
    weighed = {"observed.thetaE": 0.5, "observed.piE": 0.1, "source.distance": 8.0}
    return {
        s: Example(star[s], HOSTS | before, star),
        q: Example(star[q], HOSTS | before, star),
        f"companion.log10_s{ending}": Example(gauss(0.8, 0.01), HOSTS | before, star | {s: None}),
        f"companion.log10_q{ending}": Example(gauss(-0.05, 0.01), HOSTS | before, star | {q: None}),
        # The planet's orbit must then lie outside the star's.
        f"companion.orbits{ending}": Example({"eccentricity": [0.8, 0.9], "density": [1, 1]}, before | star | weighed),
    }


EXAMPLES = {
    "galaxy": Example("koshimoto2021"),
    "l": Example(40.0),
    "b": Example(-25.0),
    "ra": Example(240.0, EQUATORIAL),
    "dec": Example(10.0, EQUATORIAL),
    "t0": Example(DATE + 3000, {"t0_par": DATE, "lens.separation_at": DATE + 3650}),
    # Earth's velocity matters to a near lens, and most in December.
    "t0_par": Example(DATE + 182, {"dust.I": 0.0, "lens.I": {"max": 8.0}}),
    "frame": Example("geocentric"),
    "parameters": Example({"host_exponent": 2.0}),
    "solutions": Example(TWO_SOLUTIONS[1:] * 2, partners={"observed.tE": None}),
    "normalisation": Example("area", {"solutions": TWO_SOLUTIONS, "observed.tE": None}),
    "correlation": Example({"names": ["tE", "thetaE"], "matrix": [[1, -0.95], [-0.95, 1]]}, PAIR),
    "covariance": Example({"names": ["tE", "thetaE"], "matrix": [[25, -1.425], [-1.425, 0.09]]}, PAIR),
    "chain": Example(CHAIN),
    "fit": Example(FIT, {"t0_par": 2458300.0}, {"observed.tE": None}),
    **{f"observed.{name}": example for name, example in _OBSERVED.items()},
    **{f"observed.log10_{name}": _in_logarithm(f"observed.{name}", each) for name, each in _OBSERVED.items()},
    "observed.piEN": Example(
        gauss(0.5, 0.03), FRAMED | {"observed.piEN": gauss(0.05, 0.03), "observed.piEE": gauss(0.05, 0.03)}
    ),
    "observed.piEE": Example(
        gauss(0.5, 0.03), FRAMED | {"observed.piEN": gauss(0.05, 0.03), "observed.piEE": gauss(0.05, 0.03)}
    ),
    "observed.piE_parallel": Example(gauss(0.5, 0.03), FRAMED, {"observed.piE_angle": 30.0}),
    "observed.piE_perp": Example(gauss(0.5, 0.03), FRAMED, {"observed.piE_angle": 30.0}),
    # Disk lenses move towards 30° from north, and few the other way.
    "observed.piE_angle": Example(
        210.0, FRAMED | {"observed.piE_parallel": gauss(0.3, 0.02), "observed.piE_angle": 30.0}
    ),
    "observed.direction": Example(gauss(210, 3), FRAMED | {"observed.thetaE": gauss(0.7, 0.05)}),
    "observed.mu_hel_N": Example(gauss(16, 1), {"observed.mu_hel_N": gauss(2, 1), "observed.mu_hel_E": gauss(2, 1)}),
    "observed.mu_hel_E": Example(gauss(16, 1), {"observed.mu_hel_N": gauss(2, 1), "observed.mu_hel_E": gauss(2, 1)}),
    # A companion makes the lens heavier, and no free-floating planet.
    "companion.s": Example(BINARY["companion.s"], SHORT, BINARY),
    "companion.q": Example(BINARY["companion.q"], SHORT, BINARY),
    "companion.log10_s": Example(gauss(0.1, 0.01), SHORT, BINARY | {"companion.s": None}),
    "companion.log10_q": Example(gauss(-0.05, 0.01), SHORT, BINARY | {"companion.q": None}),
    "companion.ds_dt": Example(gauss(1.5, 0.1), PLANET),
    "companion.gamma_parallel": Example(gauss(1.2, 0.1), PLANET),
    "companion.dalpha_dt": Example(gauss(2.0, 0.1), PLANET),
    "companion.orbits": Example(
        {"eccentricity": [0.9, 0.99], "density": [1, 1]},
        PLANET | {"observed.thetaE": 0.5, "observed.piE": 0.1, "source.distance": 8.0},
    ),
    **{key: example for ending in "34" for key, example in _later_companion(ending).items()},
    "source.population": Example("bulge", {"l": 12.0}),
    "source.distance": Example({"min": 1.0, "max": 3.0}),
    "source.parallax": Example(gauss(0.5, 0.02)),
    "source.gamma": Example(4.0, {"l": 40.0, "source.gamma": 0.0}),
    "source.radius": Example(3.0, {"source.radius": 1.0, "observed.rho": gauss(1.5e-3, 1e-4)}),
    "source.angular_radius": Example(1.8, {"source.angular_radius": 0.6, "observed.rho": gauss(1.5e-3, 1e-4)}),
    "source.proper_motion": Example({"l": -14.0, "b": 0.0, "sigma_l": 0.3, "sigma_b": 0.3}),
    **{f"source.{band}": Example({"max": 5.0 if band in "JHK" else 8.0}, DUSTY) for band in BANDS},
    "source.V-I": Example(gauss(1.2, 0.05), {"dust.I": 3.0, "source.I": gauss(17.5, 0.05)}),
    **{f"source.{band}0": Example({"max": 5.0 if band in "JHK" else 8.0}) for band in BANDS},
    "source.V-I0": Example(gauss(0.0, 0.05), {"source.I0": gauss(12.0, 0.05)}),
    "source2.radius": Example(3.0, SECOND | {"source2.radius": 1.0}),
    "source2.angular_radius": Example(1.8, SECOND | {"source2.angular_radius": 0.6}),
    **{f"source2.{band}": Example({"max": 5.0 if band in "JHK" else 8.0}, DUSTY) for band in BANDS},
    "source2.V-I": Example(gauss(1.2, 0.05), {"dust.I": 3.0, "source2.I": gauss(17.5, 0.05)}),
    **{f"source2.{band}0": Example({"max": 5.0 if band in "JHK" else 8.0}) for band in BANDS},
    "source2.V-I0": Example(gauss(0.0, 0.05), {"source2.I0": gauss(12.0, 0.05)}),
    **{f"clump.{band}": Example(26.0, {f"clump.{band}": 15.0, f"source.{band}": {"max": 19.0}}) for band in BANDS},
    "clump.V-I": Example(3.1, {"clump.I": 16.0, "clump.V-I": 2.0, "source.I": 13.6, "source.V-I": 2.1}),
    "lens.remnants": Example(False, {"galaxy": "koshimoto2021", "observed.tE": gauss(150, 5), "lens.remnants": True}),
    "lens.zero_point": Example("source", INSTRUMENTAL | {"lens.I": gauss(18.0, 0.05), "lens.zero_point": "calibrated"}),
    "blend.zero_point": Example("calibrated", INSTRUMENTAL | {"blend.I": gauss(18.0, 0.05), "blend.radius": 200}),
    "lens.mass": Example({"min": 0.03, "max": 0.1}),
    "lens.host_exponent": Example(2.0),
    "lens.extinction": Example({"I": 0.0}, {"lens.extinction": {"I": 6.0}, "lens.I": gauss(20.0, 0.05)}),
    "lens.separation_at": Example(DATE + 3650, {"t0_par": DATE}),
    **{f"lens.{band}": Example(gauss(17.0, 0.05), DUSTY) for band in BANDS},
    **{f"blend.{band}": Example(gauss(17.0, 0.05), DUSTY, {"blend.radius": 60}) for band in BANDS},
    "blend.V-I": Example(gauss(1.9, 0.03), BLENDED | {"blend.I": gauss(20.0, 0.05), "dust.I": 3.0} | EXACT),
    "blend.radius": Example(700, BLENDED),
    "blend.crowding": Example(
        "exact", BLENDED | {"blend.I": gauss(25.0, 0.05), "blend.radius": 500, "lens.remnants": False}
    ),
    # Only the lens's companion can give the rest of this blend, and a small u0 would have shown it.
    "blend.u0": Example(
        3.0, BLENDED | {"blend.u0": 0.001, "blend.radius": 10, "lens.I": 20.0, "source.I": 23.0} | EXACT
    ),
    "follow_up.bands": Example("K", DUSTY | SIZED),
    "follow_up.separation": Example(60.0, {"t0_par": DATE}),
    "dust.scale_height": Example(2.0, SEEN | {"dust.scale_height": 0.02}),
    "dust.distance": Example(0.3, SEEN | {"dust.scale_height": 1.0}),
    **{f"dust.{band}": Example(4.0, {f"dust.{band}": 0.0, f"lens.{band}": gauss(20.0, 0.05)}) for band in BANDS},
    "dust.profile": Example(
        {"distance": [7.9, 8.0], "I": [0.0, 4.0]}, SEEN | {"dust.scale_height": 0.02}, {"dust.scale_height": None}
    ),
    "dust.law": Example("disk", {"dust.K": 2.5, "lens.I": gauss(36.0, 0.05), "dust.distance": 8.0}),
    "dust.map": Example(
        str(ROOT / "tests/files/dust-map.csv"), {"dust.I": 0.0, "lens.I": gauss(20.0, 0.05)}, {"dust.I": None}
    ),
    "dust.V-I": Example(4.0, {"dust.V-I": 0.0, "lens.I": gauss(20.0, 0.05)}),
}
LABELS = ("name", "reference", "dust.reference")  # free text, which a result keeps
