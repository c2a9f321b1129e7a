"""What other values of a model's densities and velocities do to the rate: each draw's *response*, to second order.

Each parameter is counted in steps d from the model's own value, in its logarithm if it is a factor. Models that are one
step to either side give each draw's first and second derivative of ln dΓ, a and b, and the rate is multiplied by

    1 + Σ aᵢ dᵢ + ½ (Σ aᵢ dᵢ)² + ½ Σ bᵢ dᵢ²

This is a sum of *terms*, each a number of the draw times a power of the steps. So any integral is a short polynomial.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mcsample.base.constants import Array
from mcsample.base.errors import located
from mcsample.base.lenses import Lenses
from mcsample.priors.galaxy.ellipsoids import log_velocity_density
from mcsample.priors.galaxy.model import Galaxy
from mcsample.priors.galaxy.sightline import Sightline
from mcsample.priors.parameters.births import moves_the_shape
from mcsample.priors.parameters.declared import declared, value_in, with_values

BLOCK = 4096  # draws, whose velocities in all the neighbours stay in the cache
_STEEPEST = 3.0  # in ln dΓ for one step. Only a draw at the edge of a density, which weighs nothing, has more
_LEAST_STEP = 0.01  # of a factor, or of a number's own size: single precision would lose a smaller one


@dataclass(frozen=True)
class Shape:
    """Some parameters of the densities and velocities: each one's value in the model, and its step."""

    names: tuple[str, ...]
    centres: tuple[float, ...]
    steps: tuple[float, ...]
    factors: tuple[bool, ...]

    @classmethod
    def of(cls, galaxy: Galaxy, values: Mapping[str, Array]) -> "Shape | None":
        """Those among ``values`` that vary, each with about its own spread as the step. None if there is none."""
        found = []
        for name, own in values.items():
            if np.ptp(own) > 0 and moves_the_shape(galaxy, name):
                parameter, centre = declared(galaxy.spec, name), value_in(galaxy.spec, name)
                spread = float(np.ptp(np.quantile(own, [0.16, 0.84]))) / 2
                if parameter.scales:
                    found.append((name, centre, float(np.clip(spread / centre, _LEAST_STEP, 0.5)), True))
                else:
                    found.append((name, centre, max(spread, _LEAST_STEP * abs(centre), 1e-3 * np.ptp(own)), False))
        return cls(*zip(*found, strict=True)) if found else None

    @property
    def terms(self) -> int:
        return (len(self.names) + 1) * (len(self.names) + 2) // 2

    def offsets(self, values: Mapping[str, Array]) -> Array:
        """(parameters, n), in steps; NaN for a factor that is not positive."""
        found = []
        for name, centre, step, is_factor in zip(self.names, self.centres, self.steps, self.factors, strict=True):
            own = values[name]
            found.append((np.log(np.where(own > 0, own, np.nan) / centre) if is_factor else own - centre) / step)
        return np.array(found)

    def values(self, offsets: Array) -> dict[str, float]:
        """At one set of offsets (parameters,)."""
        changes = zip(self.names, self.centres, np.multiply(self.steps, offsets).tolist(), self.factors, strict=True)
        return {name: centre * math.exp(x) if is_factor else centre + x for name, centre, x, is_factor in changes}

    def powers(self, values: Mapping[str, Array]) -> Array:
        """(terms, n): 1, each dᵢ, and each dᵢ dⱼ."""
        return _products(self.offsets(values))


def terms_of(logs: Array, curvature: Array) -> Array:
    """(terms, n), from a and b, each (parameters, n)."""
    found = _products(logs)
    squares = len(found) - np.cumsum(np.arange(len(logs)) + 1)[::-1]
    found[squares] = (found[squares] + curvature) / 2
    return found


def _products(rows: Array) -> Array:
    return np.vstack([np.ones_like(rows[:1]), rows, *(row * rows[at:] for at, row in enumerate(rows))])


def derivatives(below_and_above: Array) -> tuple[Array, Array]:
    """a and b, from ln of the ratio to the model's at one step down and one up, for each parameter in turn."""
    ratios = np.fmin(np.fmax(below_and_above, -_STEEPEST), _STEEPEST)
    return (ratios[1::2] - ratios[::2]) / 2, ratios[1::2] + ratios[::2]


@lru_cache(maxsize=2)
def neighbours(galaxy: Galaxy, shape: Shape) -> list[Galaxy]:
    """The model at one step down and one up, for each parameter in turn."""
    found = []
    for name, step in zip(shape.names, np.eye(len(shape.names)), strict=True):
        for value in (shape.values(-step)[name], shape.values(step)[name]):
            with located(f"{name} at {value:.4g}, which is within its prior"):
                found.append(Galaxy(with_values(galaxy.spec, {name: value})))
    return found


class _Tables:
    """A line of sight's densities and velocities, in the model itself and then in each of its neighbours."""

    def __init__(self, line: Sightline, galaxy: Galaxy, shape: Shape) -> None:
        lines = [line, *(line.varied(each) for each in neighbours(galaxy, shape))]
        self._line, self._nodes, self._neighbours = line, len(line.distance), len(lines) - 1
        numbers = map(_log_ratios, ([each.ellipsoid_number for each in lines], [each.source_weight for each in lines]))
        motions = [
            np.array([each.ellipsoid_motion for each in lines]),
            np.array([each.source_motion for each in lines]),
        ]
        changed = np.any([np.abs(each - each[0]).max(axis=(1, 2, 3)) > 1e-3 for each in motions], axis=0)
        self._moving = np.flatnonzero(changed)  # a change of density alone needs no velocities
        kept = [0, *self._moving]
        # All that a draw needs of its lens lies together, as does that of its source, since fetching is the cost.
        self._lenses, self._sources = (
            np.vstack([number, motion[kept].swapaxes(0, 1).reshape(5 * len(kept), -1)], dtype=np.float32).T.copy()
            for number, motion in zip(numbers, motions, strict=True)
        )

    def log_ratios(self, lenses: Lenses, lens: Array, source: Array) -> Array:
        """(neighbours, n): ln of the rate over the model's. Ratios change slowly, so the nearest node serves."""
        DL, DS, mu, along_l, along_b = (
            np.broadcast_to(np.asarray(lenses[name], np.float32), len(lens))
            for name in ("DL", "DS", "mu_rel", "along_l", "along_b")
        )
        near, far = (
            row * self._nodes
            + np.fmin(np.fmax(self._line.grid.node(distance) + 0.5, 0), self._nodes - 1).astype(np.intp)
            for row, distance in [(self._line.lens_ellipsoid.take(lens), DL), (source.astype(np.intp), DS)]
        )
        own, behind = self._lenses.take(near, axis=0).T.copy(), self._sources.take(far, axis=0).T.copy()
        found = own[: self._neighbours] + behind[: self._neighbours]
        if self._moving.size:
            of_lens, of_source = (list(each[self._neighbours :].reshape(5, -1, len(lens))) for each in (own, behind))
            v, kick = [mu * DL * along_l, mu * DL * along_b], self._line.kick_variance.take(lens)
            ln_p = log_velocity_density(v, DL / DS, of_lens, of_source, kick)
            found[self._moving - 1] += ln_p[1:] - ln_p[0]
        return found


_tables = lru_cache(maxsize=3)(_Tables)


def _log_ratios(tables: list[Array]) -> Array:
    numbers = np.reshape(tables, (len(tables), -1)) + 1e-300
    return np.log(np.clip(numbers[1:] / numbers[0], 1e-30, 1e30), dtype=np.float32)


def response(
    line: Sightline, galaxy: Galaxy, shape: Shape, lenses: Lenses, rows: tuple[Array, Array]
) -> tuple[Array, Array]:
    """a and b, each (parameters, n), of draws in these rows of the model's own ``line``."""
    tables, blocks = _tables(line, galaxy, shape), [slice(at, at + BLOCK) for at in range(0, len(rows[0]), BLOCK)]
    with np.errstate(all="ignore"):
        return derivatives(np.hstack([tables.log_ratios(lenses.rows(b), rows[0][b], rows[1][b]) for b in blocks]))
