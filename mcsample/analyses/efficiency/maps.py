"""Efficiency maps, before and after smearing."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from mcsample.base.errors import InputError
from mcsample.base.nodes import node_shares, position_on
from mcsample.results.distribution import Distribution

_SIZE_SLACK = 1.2  # the factor in ρ by which a map's last layer may fairly be held
_ROUNDING = 1e-6  # a sum of single-precision weights may pass 1 by this much


class EfficiencyMap:
    """The chance ε(s, q) of detecting a companion: bilinear in (lg s, lg q) between its points, and 0 outside them.

    ``efficiency`` has the shape (len(s), len(q)). The axes may have any spacing and order, and are kept sorted.
    ``survey_sum`` says that the values are sums over several events, which may exceed 1. With ``rho``, the source's
    size, the efficiency has a third axis, and is linear in lg ρ between its points and level beyond them.
    """

    def __init__(
        self,
        s: ArrayLike,
        q: ArrayLike,
        efficiency: ArrayLike,
        *,
        survey_sum: bool = False,
        rho: ArrayLike | None = None,
    ) -> None:
        axes = {name: _axis(axis, name) for name, axis in [("s", s), ("q", q), ("rho", rho)] if axis is not None}
        values, shape = numbers(efficiency, "the efficiency"), tuple(map(len, axes.values()))
        if values.shape != shape:
            raise InputError(
                f"the efficiency has the shape {values.shape}, not {shape}; give a row for each s and a column for "
                f"each q{'' if rho is None else ', and then an axis for rho'}"
            )

        def entry(flat: np.intp) -> str:
            place = np.unravel_index(flat, shape)
            point = ", ".join(f"{name} = {axis[at]:g}" for (name, axis), at in zip(axes.items(), place, strict=True))
            return f"the efficiency is {values[place]:.7g} at {point}"

        if values.min() < 0:
            raise InputError(f"{entry(values.argmin())}; give a probability from 0 to 1")
        if values.max() > 1 + _ROUNDING and not survey_sum:
            raise InputError(
                f"{entry(values.argmax())}, and a probability cannot exceed 1. Divide percentages by 100; "
                "if the values are sums over a survey's events, say so with --survey-sum (survey_sum=True in Python)"
            )
        if survey_sum and rho is not None:
            raise InputError(
                "a sum over events has no one source, so it can have no axis in rho; give each event's map"
            )
        values = values if survey_sum else np.minimum(values, 1)
        for name in axes:
            axes[name], values = _for_logarithms(axes[name], values)
            values = np.moveaxis(values, 0, -1)
        self.s, self.q, self.rho = axes["s"], axes["q"], axes.get("rho")
        self.efficiency = np.ascontiguousarray(values)
        self.survey_sum = survey_sum

    def __repr__(self) -> str:
        sizes = "" if self.rho is None else f", {extent('rho', self.rho)}"
        return f"<EfficiencyMap: {extent('s', self.s)}, {extent('q', self.q)}{sizes}>"


def layers(source: EfficiencyMap) -> np.ndarray:
    """(s, q, sizes), with one size for a map that has no axis in ρ."""
    return np.atleast_3d(source.efficiency)


def layer_shares(source: EfficiencyMap, lenses: Distribution) -> np.ndarray:
    """(sizes, draws): each layer's share in each draw's efficiency."""
    if source.rho is None:
        return np.ones((1, len(lenses.weights)))
    if "rho" not in lenses:
        raise InputError(
            "the map has an axis in rho, and the event does not give the source's size: give source.angular_radius, "
            "or the source's magnitudes"
        )
    return node_shares(position_on(np.log(source.rho), np.log(lenses["rho"])), len(source.rho)).T


def beyond_sizes(source: EfficiencyMap, lenses: Distribution) -> float:
    """The share of the draws whose ρ lies well beyond the map's."""
    if source.rho is None:
        return 0.0
    return 1 - lenses.probability("rho", above=source.rho[0] / _SIZE_SLACK, below=source.rho[-1] * _SIZE_SLACK)


@dataclass(frozen=True, eq=False)
class SmearedMap:
    """An efficiency in physical units. ``efficiency`` and ``outside`` have the shape (separations, masses)."""

    separations: np.ndarray  # AU: the projected separation if ``orbits`` is "projected", else the semi-major axis
    masses: np.ndarray  # M☉, of the companion
    efficiency: np.ndarray
    outside: np.ndarray  # the share of the posterior that fell outside the (s, q) map, and so counted as 0
    orbits: str  # "projected", "circular", "elliptic" or "custom"
    survey_sum: bool = False
    trusted: bool = True  # False if the posterior did not converge or failed its check
    warnings: list[str] = field(default_factory=list)
    origin: dict[str, str] = field(default_factory=dict)  # the event's name, the Galaxy model, the seed and so on

    def __repr__(self) -> str:
        return f"<SmearedMap, {self.orbits}: {extent('AU', self.separations)}, {extent('Msun', self.masses)}>"


def extent(name: str, axis: np.ndarray) -> str:
    """An axis in a few words."""
    return f"{name} {axis.min():.3g} to {axis.max():.3g} ({len(axis)} {'point' if len(axis) == 1 else 'points'})"


def numbers(given: object, what: str, unit: str = "") -> np.ndarray:
    """A new array of finite floats. An astropy quantity is converted to ``unit``."""
    try:
        if getattr(given, "unit", None) is not None:
            given = given.to(unit).value  # type: ignore[attr-defined]
        values: np.ndarray = np.ma.array(given, dtype=float, copy=True).filled(np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be an array of numbers ({error})") from None
    if not np.isfinite(values).all():
        raise InputError(f"{what} must be finite everywhere; replace each NaN, infinite or masked value")
    return values


def _axis(given: ArrayLike, name: str) -> np.ndarray:
    axis = numbers(given, name)
    if axis.ndim != 1 or len(axis) < 2:
        raise InputError(f"a map needs a list of two or more values of {name}")
    if axis.min() < 0:
        raise InputError(
            f"{name} = {axis.min():g} is negative; give {name} itself, or name a file's logarithms lg_{name}, "
            "in its header or with --axes"
        )
    ordered = np.sort(axis)
    if (repeats := np.diff(ordered) <= 1e-9 * ordered[1:]).any():
        raise InputError(f"{name} = {ordered[repeats.argmax()]:g} occurs twice; give each value once")
    return axis


def _for_logarithms(axis: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Sort an axis and its rows. A cell that starts at 0 is taken as linear, and cut into points over four decades."""
    order = np.argsort(axis)
    axis, rows = axis[order], rows[order]
    if axis[0] > 0:
        return axis, rows
    steps = np.concatenate([np.geomspace(1e-4, 0.1, 12, endpoint=False), np.geomspace(0.1, 1, 16, endpoint=False)])
    added = rows[0] + np.multiply.outer(steps, rows[1] - rows[0])
    return np.append(steps * axis[1], axis[1:]), np.concatenate([added, rows[1:]])
