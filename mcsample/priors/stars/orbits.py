"""The projection factor χ = r_perp / a of a Kepler orbit seen at a random time from a random direction.

The closed forms are those of Dominik (2006), Appendix C. Sampling does not use them, so each checks the other.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from mcsample.base.errors import InputError, unknown
from mcsample.base.schema import Number, checked, table_of

_EXAMPLE = "{ eccentricity = [0, 0.3, 0.9], density = [1, 1, 0] }"
_TABLE_TOLERANCE = 2e-8  # the probability that one interval of the table may misplace


@dataclass(frozen=True, repr=False)
class Orbits:
    """A law of eccentricities, and that of χ = r_perp / a which follows from it. Make one with ``from_spec``."""

    name: str  # "circular", "elliptic" or "custom"
    _points: tuple[tuple[float, ...], tuple[float, ...]] | None  # eccentricities and their density; None if circular

    @classmethod
    def from_spec(cls, spec: object) -> "Orbits":
        """From "circular", "elliptic" (density (4/π) √(1 − e²)) or ``{"eccentricity": [...], "density": [...]}``.

        A table's density is linear between its points and zero beyond them. It need not be normalised.
        """
        if isinstance(spec, cls):
            return spec
        if isinstance(spec, Mapping):
            return cls("custom", _checked_points(spec))
        if not isinstance(spec, str):
            raise InputError(f'orbits must be "circular", "elliptic" or a table like {_EXAMPLE}, not {spec!r}')
        if spec == "circular":
            return cls(spec, None)
        if spec == "elliptic":  # these chords follow the quarter circle to 2e-5
            angle = np.linspace(0, np.pi / 2, 129)
            return cls(spec, (tuple(np.sin(angle).tolist()), tuple(np.cos(angle).tolist())))
        raise unknown("orbits", spec, ["circular", "elliptic"])

    @property
    def spec(self) -> str | dict[str, list[float]]:
        """What ``from_spec`` needs to make this again."""
        if self._points is None or self.name != "custom":
            return self.name
        return {"eccentricity": list(self._points[0]), "density": list(self._points[1])}

    def __repr__(self) -> str:
        return f"Orbits.from_spec({self.spec!r})"

    def draw(self, rng: np.random.Generator, n: int) -> np.ndarray:
        """n values of χ, each from an eccentricity, a phase and an orientation that the numpy Generator draws."""
        projection = np.sqrt(1 - rng.random(n) ** 2)
        return projection * self.phases(rng, n)[1]

    def phases(self, rng: np.random.Generator, n: int) -> tuple[np.ndarray | float, np.ndarray | float]:
        """The eccentricities of n orbits, and their r / a at random times. Circles share one number for each."""
        if self._points is None:
            return 0.0, 1.0
        e = self.eccentricity(rng.random(n))
        # Uniform time gives the eccentric anomaly E the density (1 − e cos E) / π. Keeping a uniform E with
        # probability (1 − e cos E) / 2, and otherwise taking π − E, gives just that without Kepler's equation.
        offset = e * np.cos(np.pi * rng.random(n))
        return e, np.where(2 * rng.random(n) < 1 - offset, 1 - offset, 1 + offset)

    def eccentricity(self, u: np.ndarray) -> np.ndarray:
        """The eccentricity below which lies a share u of the orbits."""
        return np.zeros_like(u) if self._points is None else _Polyline(*self._points).quantile(u)

    def density(self, chi: ArrayLike) -> np.ndarray:
        """The probability per unit χ."""
        return self._law.density(np.asarray(chi, float))

    def cdf(self, chi: ArrayLike) -> np.ndarray:
        """The probability of a projection factor below ``chi``."""
        return self._law.cdf(np.asarray(chi, float))

    def quantile(self, u: ArrayLike) -> np.ndarray:
        """The inverse of ``cdf``, for u from 0 to 1."""
        return self._law.quantile(np.asarray(u, float))

    @property
    def _law(self) -> "_Circular | _Polyline":
        return _Circular() if self._points is None else _tabulate(*self._points)


def density_at_eccentricity(chi: ArrayLike, e: ArrayLike) -> np.ndarray:
    """Φ(χ; e) = 2χ K(m) / (π √max(A, B)) for χ < 1 + e, where A = 1 − (e − χ)², B = 4eχ, m = min(A, B) / max(A, B).

    This joins the paper's two branches, which meet in a logarithmic spike at χ = 1 − e.
    """
    from scipy.special import ellipkm1

    chi, e = np.asarray(chi, float), np.asarray(e, float)
    possible = (chi > 0) & (chi < 1 + e)
    larger = np.where(possible, np.maximum((1 - chi + e) * (1 + chi - e), 4 * e * chi), 1)
    complement = np.maximum(np.abs((1 - chi - e) * (1 + chi + e)) / larger, 1e-17)
    return np.where(possible, 2 / np.pi * chi * ellipkm1(complement) / np.sqrt(larger), 0)


class _Circular:
    """Φ(χ) = χ / √(1 − χ²)."""

    def density(self, chi: np.ndarray) -> np.ndarray:
        chi = np.where((chi <= 0) | (chi >= 1), 0, chi)
        return chi / np.sqrt(1 - chi**2)

    def cdf(self, chi: np.ndarray) -> np.ndarray:
        square = np.clip(chi, 0, 1) ** 2
        return square / (1 + np.sqrt(1 - square))

    def quantile(self, u: np.ndarray) -> np.ndarray:
        return np.sqrt(u * (2 - u))


class _Polyline:
    """A density that is linear between its points and zero beyond them, with its exact integral and inverse."""

    def __init__(self, points: ArrayLike, heights: ArrayLike) -> None:
        self.points, heights = np.asarray(points, float), np.asarray(heights, float)
        heights = heights / heights.max()
        areas = np.append(0, np.cumsum(np.diff(self.points) * (heights[1:] + heights[:-1]) / 2))
        self.heights, self.below = heights / areas[-1], areas / areas[-1]
        self.slopes = np.diff(self.heights) / np.diff(self.points)

    def density(self, x: np.ndarray) -> np.ndarray:
        return np.interp(x, self.points, self.heights, left=0, right=0)

    def cdf(self, x: np.ndarray) -> np.ndarray:
        piece = np.searchsorted(self.points[1:-1], x)
        step = np.clip(x, self.points[0], self.points[-1]) - self.points[piece]
        return np.minimum(self.below[piece] + step * (self.heights[piece] + step * self.slopes[piece] / 2), 1)

    def quantile(self, u: np.ndarray) -> np.ndarray:
        piece = np.searchsorted(self.below[1:-1], u)
        area, start = u - self.below[piece], self.heights[piece]
        end = np.sqrt(np.maximum(start**2 + 2 * self.slopes[piece] * area, 0))
        return np.minimum(self.points[piece] + 2 * area / np.maximum(start + end, 1e-300), self.points[-1])


@lru_cache(maxsize=16)
def _tabulate(eccentricity: tuple[float, ...], density: tuple[float, ...]) -> _Polyline:
    """Φ(χ) on a grid that is halved wherever a straight line does not follow it."""
    law = _Polyline(eccentricity, density)
    typical = law.quantile(np.linspace(0, 1, 17))
    top = 1 + typical[-1]
    chi = np.concatenate([np.geomspace(1e-4, 0.2, 50), np.linspace(0, top, 64), 1 - typical, 1 + typical])
    chi = np.unique(chi)
    value = _average_over(law, chi)
    rough = np.arange(len(chi) - 1)
    while len(rough := rough[np.diff(chi)[rough] > 1e-14]):
        middle = (chi[rough] + chi[rough + 1]) / 2
        found = _average_over(law, middle)
        error = np.abs(found - (value[rough] + value[rough + 1]) / 2) * np.diff(chi)[rough]
        chi, value = np.insert(chi, rough + 1, middle), np.insert(value, rough + 1, found)
        first_halves = (rough + np.arange(len(rough)))[error > _TABLE_TOLERANCE]
        rough = np.union1d(first_halves, first_halves + 1)
    return _Polyline(chi, value)


def _average_over(law: _Polyline, chi: np.ndarray) -> np.ndarray:
    """∫ Φ(e) Φ(χ; e) de, in pieces that end at the law's corners and at the singular e = |1 − χ|."""
    nodes, weights = np.polynomial.legendre.leggauss(int(np.clip(1024 // len(law.points), 4, 48)))
    place = (2 + 3 * nodes - nodes**3) / 4  # crowds the nodes towards both ends of a piece
    weights = weights * 3 * (1 - nodes**2) / 4
    corners = np.broadcast_to(law.points, (len(chi), len(law.points)))
    ends = np.sort(np.column_stack([corners, np.abs(1 - chi)]), axis=1)
    widths = np.diff(ends, axis=1)
    total = np.zeros(len(chi))
    for fraction, weight in zip(place, weights, strict=True):
        e = ends[:, :-1] + fraction * widths
        total += weight * np.sum(widths * law.density(e) * density_at_eccentricity(chi[:, None], e), axis=1)
    return total


def _checked_points(spec: object) -> tuple[tuple[float, ...], tuple[float, ...]]:
    keys = ("eccentricity", "density")
    given = checked(table_of(keys, required=keys), spec, "orbits")
    e, density = (_numbers(given[key], f"orbits.{key}") for key in keys)
    if len(e) != len(density):
        raise InputError(f"orbits has {len(e)} eccentricities and {len(density)} densities; give one density for each")
    if e[0] < 0 or e[-1] > 1 or np.any(np.diff(e) < 1e-9):
        raise InputError(f"orbits.eccentricity must rise from point to point, and stay from 0 to 1, as in {_EXAMPLE}")
    if min(density) < 0 or max(density) == 0:
        raise InputError(f"orbits.density must be above 0 somewhere and below 0 nowhere, as in {_EXAMPLE}")
    return e, density


def _numbers(given: object, key: str) -> tuple[float, ...]:
    values = given.tolist() if isinstance(given, np.ndarray) else given
    if not isinstance(values, list | tuple) or len(values) < 2:
        raise InputError(f"{key} must be a list of two or more numbers, as in {_EXAMPLE}")
    return tuple(checked(Number, value, key) for value in values)
