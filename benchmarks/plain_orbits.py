"""Stable orbits of several companions by plain rejection, one rule at a time, to check the package's against."""

from itertools import combinations

import numpy as np


def is_stable(a: np.ndarray, q: np.ndarray, e: np.ndarray) -> np.ndarray:
    """(n,), from each companion's semi-major axis, mass ratio and eccentricity, which broadcast to (companions, n)."""
    a, q, e = np.broadcast_arrays(a, q, e)
    a, q, e = (np.take_along_axis(each, a.argsort(axis=0), axis=0) for each in (a, q, e))
    stable = np.ones(a.shape[1], bool)
    for i, o in combinations(range(len(a)), 2):
        masses, ratio = (1 + q[:i].sum(axis=0), q[i], q[o]), a[o] / a[i]
        stable &= _holds(ratio, *masses, e[i], e[o]) & _holds(ratio * (1 - e[o]) / (1 + e[i]), *masses, 0, 0)
    return stable


def _holds(ratio, centre, inner, outer, e_in, e_out):
    planets = ratio - 1 > 2 * 3**0.5 * (1 + ratio) / 2 * ((inner + outer) / centre / 3) ** (1 / 3)
    share, e = outer / (centre + outer), e_out
    mu = np.minimum(share, 0.9)
    widest = 0.464 - 0.380 * mu - 0.631 * e + 0.586 * mu * e + 0.150 * e**2 - 0.198 * mu * e**2
    of_one = 1 / ratio < widest * ((1 - share) / (1 - mu)) ** (1 / 3)
    stars = ratio > 2.8 * (1 + outer / (centre + inner)) ** 0.4 * (1 + e) ** 0.4 * (1 - e) ** -1.2
    mu, e = np.minimum(centre, inner) / (centre + inner), e_in
    of_both = ratio > 1.60 + 5.10 * e - 2.22 * e**2 + 4.12 * mu - 4.27 * mu * e - 5.09 * mu**2 + 4.61 * mu**2 * e**2
    light = outer < 0.03 * (centre + inner)
    return np.where(inner < 0.03 * centre, np.where(light, planets, of_one), np.where(light, of_both, stars))


def circular_axes(s: list[float], q: list[float], rng: np.random.Generator) -> np.ndarray:
    """One stable set of semi-major axes, in the unit of ``s``."""
    while True:
        a = np.array(s)[:, None] / np.sin(np.arccos(rng.random((len(s), 256))))
        if (stable := is_stable(a, np.array(q)[:, None], 0.0)).any():
            return a[:, stable.argmax()]
