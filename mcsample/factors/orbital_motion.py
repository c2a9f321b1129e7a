"""The chance that an orbit of the event's law, at the lens's projected separation, shows the measured motion.

    L = ∫ p(s) ds ∫ Ψ(ṡ, α̇) p(u) d²u,    (ṡ/s, α̇) = ω u,    ω² = 8π² M / (s rE)³

p(u) is that of ``orbit_velocities``. L is a sum over nodes that follow Ψ within the motions that a bound orbit
can have, so one rule serves errors that are far wider than those, and far narrower.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcsample.base.constants import Array, Numeric
from mcsample.base.errors import InputError
from mcsample.base.lenses import ORBITAL_RATES, RATIOS, SEPARATIONS, Lenses
from mcsample.factors.exclusions import MOTION_UNITS
from mcsample.factors.factor import Factor
from mcsample.likelihoods.joint import OBSERVABLES, Likelihood
from mcsample.likelihoods.measurements import Exact, Gaussian, Limits, quantile_of
from mcsample.priors.galaxy.model import Members
from mcsample.priors.stars.orbit_velocities import velocities
from mcsample.priors.stars.orbits import Orbits

_LN_OMEGA = np.linspace(-6, 9, 1001)  # per year, at s = 1. Most lenses have about 0
_TABLE_NODES, _OWN_NODES = 987, 55  # Fibonacci numbers, with which the nodes are a lattice
_BLOCK = 1 << 15  # lenses × nodes at a time
_GRID = 128  # steps in each component of u
_TYPICAL_DENSITY = 0.3  # of one component of the motion, in years
_STRAINED, _IMPOSSIBLE = 3.0, 10.0  # standard deviations by which the orbits move a measured value
_NEAR = 0.2  # kpc. Any motion is that of a bound orbit, if only the lens is near enough


@dataclass(frozen=True)
class _Orbits:
    """Each array broadcasts to (lenses, nodes). ``values`` has s and both rates, and ``along`` and ``across`` are u."""

    values: Mapping[str, Numeric]
    along: Array
    across: Array
    weights: Array


class OrbitalMotion(Factor):
    """L, with Ψ scaled as the observables' is. It is a table in ω, unless the motion is tied to other observables."""

    def __init__(self, likelihood: Likelihood, orbits: Orbits, *others: Orbits) -> None:
        count = 1 + len(others) if others else 0  # a lone companion's orbits do not depend on its s and q
        s, q = (tuple(map(likelihood.typical, names[:count])) for names in (SEPARATIONS, RATIOS))
        self._psi, self._velocities, self._alone = likelihood, velocities(orbits, others, s, q), not others
        self._stretch = "gamma_parallel" if "gamma_parallel" in likelihood.motion else "ds_dt"
        own = ("s", "dalpha_dt", self._stretch)
        draws = likelihood.chain.draws if likelihood.chain else {}
        self._chained = chained = {name: draws[name] for name in own if name in draws}
        names = likelihood.correlation.names
        self._correlated = [name for name in names if name in (*OBSERVABLES, *RATIOS)] if set(own) & set(names) else []
        exact = all(name in chained or isinstance(likelihood.measurements.get(name), Exact) for name in own)
        self._tabulated = not (chained or self._correlated or exact)
        self._shares, self._rule = _lattice(_TABLE_NODES if self._tabulated else 1 if exact else _OWN_NODES)
        self._log_area = likelihood.log_area() - likelihood.without(ORBITAL_RATES).log_area()

    def log_weight(self, lenses: Lenses, members: Members) -> Numeric:
        ln_omega, tied = self._inputs(lenses)
        if self._tabulated:
            found = np.interp(ln_omega, _LN_OMEGA, self._log_table, right=-np.inf)
            return np.where(found > -1e3, found, -np.inf) + self._log_area
        sums = [self._nodes(rates, given).weights.sum(axis=1) for _, rates, given in self._blocks(ln_omega, tied)]
        with np.errstate(divide="ignore"):
            return np.log(np.concatenate(sums)) + self._log_area

    def log_typical(self) -> float:
        valued = [name for name in self._psi.motion if not isinstance(self._psi.measurements.get(name), Limits)]
        sigmas = [getattr(self._psi.measurements.get(name), "sigma", 0.0) for name in valued]
        return sum(math.log(_TYPICAL_DENSITY / math.hypot(1, sigma)) for sigma in sigmas)

    def draw(self, lenses: Lenses, uniforms: Iterator[Array]) -> dict[str, Array]:
        """For each lens, an orbit that shows the motion: its s, both rates, and ``OrbitVelocities.orbit``."""
        pick, which = next(uniforms), next(uniforms)
        ln_omega, tied = self._inputs(lenses, len(pick))
        if self._tabulated:
            row = np.rint(np.interp(ln_omega, _LN_OMEGA, np.arange(len(_LN_OMEGA)))).astype(np.intp)
            shares = _cumulative(self._table) + np.arange(len(_LN_OMEGA))[:, None]
            node = (np.searchsorted(shares.ravel(), row + pick) - row * len(self._rule)).clip(0, len(self._rule) - 1)
        else:
            node = np.empty(len(pick), np.intp)
            for part, rates, given in self._blocks(ln_omega, tied):
                node[part] = np.sum(_cumulative(self._nodes(rates, given).weights)[:, :-1] < pick[part, None], axis=1)
        # A lens between two rows of the table takes the orbit from the nearer one.
        chosen = self._nodes(_LN_OMEGA[row] if self._tabulated else ln_omega, tied, node)
        drawn = {**chosen.values, **self._velocities.orbit(chosen.along, chosen.across, which)}
        return {name: np.broadcast_to(values, len(pick)) for name, values in drawn.items()}

    def usual(self, name: str, lenses: Lenses, picked: Array, rng: np.random.Generator) -> Array:
        """The size of one rate, per year, for a random orbit of each ``picked`` lens, whatever motion was measured."""
        along, across = np.meshgrid(*2 * [(np.arange(_GRID) + 0.5) / _GRID])
        density, s = self._velocities.density(along, across).ravel(), self._psi.typical("s")
        omega = np.exp(self._inputs(lenses)[0].take(picked, mode="clip")) * s**-1.5
        u = rng.choice((across if name == "dalpha_dt" else along).ravel(), len(omega), p=density / density.sum())
        return (u + (rng.random(len(u)) - 0.5) / _GRID) * omega * (s if name == "ds_dt" else 1)

    def doubts(self, lenses: Lenses, members: Members, weights: Array) -> list[str]:
        drawn, found = self.draw(lenses, iter(np.random.default_rng(0).random((2, len(weights))))), []
        for name in self._psi.motion:
            known = self._psi.measurements.get(name)
            pull = abs(float(weights @ known.deviation(drawn[name]))) if isinstance(known, Gaussian) else 0.0
            moved = f"companion.{name} would have to lie {pull:.1f}σ from its measured value for a bound orbit"
            if pull > _IMPOSSIBLE:
                raise InputError(f"{moved}. {MOTION_UNITS}")
            if pull > _STRAINED:
                found.append(f"{moved}. {MOTION_UNITS}")
        if np.sum(weights * (lenses["DL"] < _NEAR)) > 0.5:
            found.append(f"a bound orbit with this motion puts the lens within {_NEAR:g} kpc. {MOTION_UNITS}")
        return found

    @cached_property
    def _table(self) -> Array:
        """(ω, nodes): the terms of L."""
        return np.concatenate([self._nodes(rates, given).weights for _, rates, given in self._blocks(_LN_OMEGA, {})])

    @cached_property
    def _log_table(self) -> Array:
        """Where L is zero this is so low that no lens between there and the next row counts."""
        sums = self._table.sum(axis=1)
        return np.where(sums > 0, np.log(np.maximum(sums, 1e-320)), -1e30)

    def _inputs(self, lenses: Lenses, size: int = 1) -> tuple[Array, dict[str, Array]]:
        """ln ω at s = 1, and the values that the motion is tied to, all of one length."""
        ln_mass = lenses.ln("M") if self._alone else np.log(lenses["M1"] + lenses["M2"])
        ln_omega = 0.5 * (math.log(8 * math.pi**2) + ln_mass - 3 * np.log(lenses["rE"]))
        tied = {name: column[lenses["chain_draw"]] for name, column in self._chained.items()}
        tied |= {name: lenses.ratios[name] if name in RATIOS else lenses[name] for name in self._correlated}
        ln_omega, _, *columns = np.broadcast_arrays(ln_omega, np.empty(size), *tied.values())
        return ln_omega, dict(zip(tied, columns, strict=True))

    def _blocks(self, ln_omega: Array, tied: Mapping[str, Array]) -> Iterator[tuple[slice, Array, dict[str, Array]]]:
        step = _BLOCK // len(self._rule)
        for start in range(0, len(ln_omega), step):
            part = slice(start, start + step)
            yield part, ln_omega[part, None], {name: values[part, None] for name, values in tied.items()}

    def _nodes(self, ln_omega: Array, tied: Mapping[str, Array], node: Array | slice = slice(None)) -> _Orbits:
        """s, then α̇ given s, then ṡ given both. All the nodes for a column of lenses, or one ``node`` for each."""
        shares, values = self._shares[:, node], dict[str, Numeric](tied)
        known = self._known("s", values)
        s = quantile_of(known, shares[2]) if isinstance(known, Gaussian | Limits) else known
        assert s is not None
        values["s"], omega = s, np.exp(ln_omega) * s**-1.5

        turn, turn_area = within(self._known("dalpha_dt", values), self._velocities.most_across * omega, shares[0])
        values["dalpha_dt"], across = turn, turn / omega
        scale = omega * s if self._stretch == "ds_dt" else omega
        reach = self._velocities.most_along(across) * scale
        stretch, stretch_area = within(self._known(self._stretch, values), reach, shares[1])
        values[self._stretch], along = stretch, stretch / scale

        weights = self._velocities.density(along, across) * turn_area * stretch_area / (omega * scale)
        own = {name: values[name] for name in ("s", "dalpha_dt", self._stretch)}
        return _Orbits(own, along, across, weights * self._rule[node])

    def _known(self, name: str, given: Mapping[str, Numeric]) -> Gaussian | Limits | Numeric | None:
        known = self._psi.measurements.get(name)
        if isinstance(known, Gaussian):
            return self._psi.conditional(name, given)
        return known.value if isinstance(known, Exact) else given.get(name, known)


def _lattice(size: int) -> tuple[Array, Array]:
    """(3, size) shares of α̇, ṡ and s, and their weights. The first two crowd into the tails, where an orbit may lie."""
    count = np.arange(size)
    even = np.array([count + 0.5, count * round(size * (5**0.5 - 1) / 2) % size + 0.5]) / size
    weights = np.prod(even * (1 - even), axis=0)
    of_s = (np.argsort(np.argsort(count * 2**0.5 % 1)) + 0.5) / size
    return np.vstack([even**2 * (3 - 2 * even), of_s]), weights / weights.sum()


def _cumulative(weights: Array) -> Array:
    sums = np.cumsum(weights, axis=1)
    return sums / np.maximum(sums[:, -1:], 1e-320)


def within(known: Gaussian | Limits | Numeric | None, reach: Array, share: Array) -> tuple[Numeric, Numeric]:
    """The value below which lies a ``share`` of Ψ between ±``reach``, and the integral of Ψ there.

    A Gaussian has unit area here. Plain numbers are exact values, and None is no measurement: Ψ = 1.
    """
    if isinstance(known, Gaussian):
        return _of_gaussian(known, reach, share)
    if known is None:
        return reach * (2 * share - 1), 2 * reach
    if isinstance(known, Limits):
        low, high = np.maximum(known.min, -reach), np.minimum(known.max, reach)
        return low + (high - low) * share, np.maximum(high - low, 0)
    return known, 1.0


def _of_gaussian(known: Gaussian, reach: Array, share: Array) -> tuple[Array, Array]:
    from scipy.special import ndtr, ndtri

    # Mirrored to a positive centre, a range that is far from it lies in the lower tail, where small areas are precise.
    mirrored = np.less(known.value, 0)
    centre, sigma = np.abs(known.value), known.sigma
    below, above = np.where(mirrored, known.plus, known.minus), np.where(mirrored, known.minus, known.plus)

    def area_to(value: Array) -> Array:
        width = np.where(value < centre, below, above)
        return (width * ndtr((value - centre) / width) + (below - width) / 2) / sigma

    start = area_to(-reach)
    area = area_to(reach) - start
    target = (start + share * area) * sigma
    width = np.where(target < below / 2, below, above)
    value = centre + width * ndtri(((target + (width - below) / 2) / width).clip(1e-300, 1 - 1e-16))
    return np.where(mirrored, -value, value), area
