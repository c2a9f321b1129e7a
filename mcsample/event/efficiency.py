"""A survey's chance of detecting an event, against its timescale in days and perhaps its θE in mas."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from mcsample.base.constants import Array
from mcsample.base.errors import InputError
from mcsample.base.lenses import Lenses
from mcsample.base.nodes import bracket, position_on
from mcsample.likelihoods.measurements import Measurement, central

EfficiencyLike = Callable[..., Array] | tuple[ArrayLike, ...]
_FORMS = "a function of tE or of tE and thetaE, (timescales, efficiencies), or (timescales, thetaE, efficiencies)"


@dataclass(frozen=True)
class Efficiency:
    """Linear in ln tE between the points, and zero outside. A step has two points. It exceeds 1 if u0 > 1 counts.

    With ``thetaE``, it is linear in ln θE too. ``by_radius`` then has a row for each tE, and ``chance`` is the most in
    each row, so that what needs only the timescale can take that and leave the rest to ``share``.
    """

    tE: tuple[float, ...]
    chance: tuple[float, ...]
    thetaE: tuple[float, ...] = ()
    by_radius: tuple[tuple[float, ...], ...] = ()

    @classmethod
    def on_grid(cls, tE: Array, thetaE: Array, chance: Array) -> "Efficiency":
        """From axes that rise, and values (tE, thetaE)."""
        rows = tuple(map(tuple, chance.tolist()))
        return cls(tuple(tE.tolist()), tuple(map(max, rows)), tuple(thetaE.tolist()), rows)

    def __call__(self, tE: Array) -> Array:
        return np.interp(np.log(tE), np.log(self.tE), self.chance, left=0.0, right=0.0)

    def of(self, lenses: Lenses) -> Array:
        """Each one's chance of detection."""
        chance = self(np.clip(lenses["tE"], 1e-30, 1e30))
        return chance * self.share(lenses) if self.thetaE else chance

    def share(self, lenses: Lenses) -> Array:
        """Each one's chance over the most at its timescale."""
        ln_tE, ln_thetaE = np.broadcast_arrays(*(np.nan_to_num(lenses.ln(name)) for name in ("tE", "thetaE")))
        axis, width = np.log(self.thetaE), len(self.thetaE)
        table, most = np.ravel(self.by_radius), np.array(self.chance)
        row, later = bracket(position_on(np.log(self.tE), ln_tE), len(self.tE))
        column, wider = bracket(position_on(axis, ln_thetaE), width)
        first = (row * width + column).astype(np.intp)
        short, long = (table.take(at) * (1 - wider) + table.take(at + 1) * wider for at in (first, first + width))
        within = (ln_thetaE >= axis[0]) & (ln_thetaE <= axis[-1])
        return within * (short + later * (long - short)) / (most[row] + later * (most[row + 1] - most[row]) + 1e-300)

    def at(self, tE: Measurement) -> float:
        """At the measured value, as a scale: 1 if it is zero there."""
        return float(self(np.array(max(central(tE), 1e-30)))) or 1.0

    def span(self) -> tuple[float, float]:
        """The timescales, in days, outside which nothing is detected."""
        seen = np.flatnonzero(self.chance)
        return self.tE[max(seen[0] - 1, 0)], self.tE[min(seen[-1] + 1, len(self.tE) - 1)]


def needs_radius(given: EfficiencyLike) -> bool:
    """Whether an efficiency depends on θE."""
    if isinstance(given, Efficiency):
        return bool(given.thetaE)
    if not callable(given):
        if not hasattr(given, "__len__") or len(given) not in (2, 3):
            raise InputError(f"efficiency must be {_FORMS}; got {given!r}")
        return len(given) == 3
    own = () if isinstance(given, np.ufunc) else inspect.signature(given).parameters.values()
    return sum(each.default is each.empty and each.kind <= each.POSITIONAL_OR_KEYWORD for each in own) == 2


def checked_efficiency(given: EfficiencyLike) -> Callable[[Lenses], Array]:
    """Each lens's chance of detection, from any of ``_FORMS``."""
    names = ("tE", "thetaE")[: 1 + needs_radius(given)]
    if isinstance(given, Efficiency):
        return given.of
    if callable(given):
        return partial(_called, given, names)
    *axes, chance = (np.asarray(column, dtype=float) for column in given)
    if chance.shape != tuple(axis.size for axis in axes) or not all(map(_is_axis, axes)):
        raise InputError(
            f"efficiency needs two or more different, positive {' and '.join(names)}, and a value for each"
        )
    chance, axes = _counts(chance)[np.ix_(*map(np.argsort, axes))], list(map(np.sort, axes))
    if axes[1:]:
        return Efficiency.on_grid(axes[0], axes[1], chance).of
    return Efficiency(tuple(axes[0].tolist()), tuple(chance.tolist())).of


def _is_axis(values: Array) -> bool:
    return values.ndim == 1 and len(np.unique(values)) >= max(len(values), 2) and bool(values.min() > 0)


def _called(function: Callable[..., Array], names: tuple[str, ...], lenses: Lenses) -> Array:
    values = np.broadcast_arrays(*(np.nan_to_num(lenses[name], nan=1.0).clip(1e-30, 1e30) for name in names))
    return _counts(np.asarray(function(*values), dtype=float))


def _counts(values: Array) -> Array:
    if not np.all((values >= 0) & np.isfinite(values)):
        raise InputError("efficiency must be a finite number, 0 or more, for every event")
    return values
