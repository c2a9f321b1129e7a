"""What other values of a model's parameters do to the rate: they multiply it by t(class, M) · R^r, its *reweighting*.

The reweighting is linear between nodes in ln M and in ln R, and a *cell* is a pair of such nodes. So a sum over
weighted draws, at any values, is the product of the reweighting with the draws' histogram on the cells.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mcsample.base.constants import Array
from mcsample.base.geometry import Sky
from mcsample.base.lenses import Lenses
from mcsample.base.nodes import bracket, gathered
from mcsample.priors.galaxy.model import Galaxy, Kind
from mcsample.priors.parameters.births import Abundances, Birth, abundances_of, birth_of
from mcsample.priors.parameters.declared import declared
from mcsample.priors.stars.masses import PLANET, REMNANT_CLASSES
from mcsample.priors.stars.remnants import Evolved

_LN_RADII = (math.log(0.05), math.log(50.0))  # kpc. R^r is held beyond them, since it has no limit on the axis
_RADIUS_STEPS = 2.0  # of the step in ln M, which keeps the error about the same for the usual exponents


@dataclass(frozen=True, eq=False)
class _Group:
    """Kinds of lens that have one reweighting.

    Attributes:
        descent: (nodes, the birth's nodes): how much of each mass at birth the objects at each node stand for.
        weighed: the population, if its mass density is fixed and so the number falls as the mean mass grows.
    """

    birth: Birth
    abundances: Abundances
    kinds: list[Kind]
    ln_mass: Array
    descent: Array
    weighed: int | None


class Reweightings:
    """The reweighting as a function of the parameters ``names``, on nodes about ``step`` apart in ln M.

    Only one event's posterior needs nodes for the ``extrapolated`` planets.

    Attributes:
        ln_mass, ln_radius: (masses,) and (radii,), the nodes. Cell ``radii · i + j`` is at mass i and radius j.
        numbers: (kinds, masses): each kind's objects at each node, for each object born.
        hosts: whether the law of hosts is among the parameters, so that no lens is a free-floating planet.
    """

    def __init__(self, galaxy: Galaxy, names: tuple[str, ...], step: float, extrapolated: bool = False) -> None:
        self.galaxy, self.names = galaxy, names
        self._powers = {of: [name for name in names if declared(galaxy.spec, name).hosts == of] for of in "MR"}
        self.hosts = any(self._powers.values())
        radii = math.ceil(np.ptp(_LN_RADII) / (_RADIUS_STEPS * step)) + 1 if self._powers["R"] else 1
        self.ln_radius = np.linspace(*_LN_RADII, radii)
        self._groups = _groups(galaxy, names, step, extrapolated)
        self.births = list(dict.fromkeys(group.birth for group in self._groups))
        self.ln_mass = np.concatenate([group.ln_mass for group in self._groups])
        self.size = len(self.ln_mass) * radii
        self.numbers = np.zeros((len(galaxy.kinds), len(self.ln_mass)))
        self._axes = np.empty((4, len(galaxy.kinds)))  # each kind's first node, how many, the least ln M, 1 / step
        first = 0
        for group in self._groups:
            nodes = group.ln_mass
            for kind in group.kinds:
                index = galaxy.kinds.index(kind)
                self._axes[:, index] = first, len(nodes), nodes[0], 1 / (nodes[1] - nodes[0])
                number = np.gradient(kind.family.cumulative)
                number[[0, -1]] /= 2
                self.numbers[index, first : first + len(nodes)] = _gathered(kind.family.grid, number, nodes)
            first += len(nodes)
        self.planets = self.numbers[[kind.family.lens_class == PLANET for kind in galaxy.kinds]].any(axis=0)

    def __call__(self, values: Mapping[str, Array], n: int) -> tuple[Array, Array]:
        """(n, masses) and (n, radii), whose outer products are the reweightings at n values; NaN for no model."""
        ratios = {
            birth: birth.numbers(values, n) / np.where(birth.as_it_stands > 0, birth.as_it_stands, np.inf)
            for birth in self.births
        }
        by_mass = np.hstack([ratios[group.birth] @ group.descent.T for group in self._groups])
        masses = {entry: self._masses(entry) for entry in {group.weighed for group in self._groups} - {None}}
        thinning = {entry: mass.sum() / (by_mass @ mass) for entry, mass in masses.items()}
        first = 0
        for group in self._groups:
            own = by_mass[:, first : first + len(group.ln_mass)]
            own *= np.reshape(thinning.get(group.weighed, 1.0), (-1, 1))
            for name, offset, abundance in group.abundances:
                own *= np.where(values[name] + offset >= 0, values[name] + offset, np.nan)[:, None] / abundance
            first += len(group.ln_mass)
        m, r = (sum((values[name] for name in self._powers[of]), np.zeros(n)) for of in "MR")
        return by_mass * np.exp(np.outer(m, self.ln_mass)), np.exp(np.outer(r, self.ln_radius))

    def _masses(self, entry: int | None) -> Array:
        """(masses,): what each node holds of a population's mass, before any abundance."""
        galaxy = self.galaxy
        shares = [(kind.entry == entry) / galaxy.abundance(kind) for kind in galaxy.kinds]
        return shares @ self.numbers * np.exp(self.ln_mass)

    def on_cells(self, values: Mapping[str, Array], n: int) -> Array:
        """(cells, n)."""
        by_mass, by_radius = self(values, n)
        return (by_mass.T[:, None] * by_radius.T).reshape(-1, n)

    def ln_radius_at(self, sky: Sky, distance: Array) -> Array:
        x, y, _ = self.galaxy.sun.position(sky, distance)
        return np.clip(0.5 * np.log(x * x + y * y + 1e-30), *_LN_RADII)

    def locate(self, lenses: Lenses, kinds: Array) -> tuple[Array, Array]:
        """The cells around each of n lenses and its share in each: (2, n), or (4, n) if the radius matters."""
        first, nodes, least, scale = self._axes.take(np.atleast_1d(kinds), axis=1)
        below, upper = bracket((self.galaxy.ln_mass(lenses) - least) * scale, nodes)
        below += first.astype(np.intp)
        cells, shares = np.array([below, below + 1]), np.array([1 - upper, upper])
        if (radii := len(self.ln_radius)) == 1:
            return cells, shares
        ln_radius = self.ln_radius_at(lenses.sky, np.broadcast_to(lenses["DL"], len(below)))
        inner, outer = bracket((ln_radius - _LN_RADII[0]) * (radii - 1) / np.ptp(_LN_RADII), radii)
        cells = cells * radii + inner
        return np.vstack([cells, cells + 1]), np.vstack([shares * (1 - outer), shares * outer])


reweightings = lru_cache(maxsize=8)(Reweightings)


def _groups(galaxy: Galaxy, names: tuple[str, ...], step: float, extrapolated: bool) -> list[_Group]:
    alike: dict[tuple[Birth, Abundances, int | None, str | None, object], list[Kind]] = {}
    for kind in (kind for kind in galaxy.kinds if extrapolated or not kind.family.extrapolated):
        population, lens_class = galaxy.populations[kind.entry], kind.family.lens_class
        fates = getattr(population.mass_function, "fates", ()) if lens_class in REMNANT_CLASSES else ()
        weighed = kind.entry if population.mass_density else None
        key = (birth_of(galaxy, kind, names), abundances_of(galaxy, kind, names), weighed, lens_class, fates)
        alike.setdefault(key, []).append(kind)
    groups = []
    for (birth, abundances, weighed, lens_class, _), kinds in alike.items():
        low, high = min(kind.family.ln_min for kind in kinds), max(kind.family.ln_max for kind in kinds)
        nodes = np.linspace(low, high, math.ceil((high - low) / step) + 1)
        if lens_class in REMNANT_CLASSES:
            descent = _descent(galaxy, kinds, nodes, birth.grid)
        else:
            descent = np.array([_gathered(node[None], np.ones(1), birth.grid) for node in nodes])
        groups.append(_Group(birth, abundances, kinds, nodes, descent, weighed))
    return groups


def _descent(galaxy: Galaxy, kinds: list[Kind], nodes: Array, births: Array) -> Array:
    """For remnants, whose reweighting at a mass is the mean of that of the stars which they were."""
    total = np.zeros((len(nodes), len(births)))
    for kind in kinds:
        law = galaxy.populations[kind.entry].mass_function
        assert isinstance(law, Evolved)
        for ln_initial, number, ln_final, spread in law.progenitors(str(kind.family.lens_class)):
            if spread is not None:
                total += np.outer(_gathered(ln_final, spread, nodes), _gathered(ln_initial, number, births))
                continue
            for row, share in zip(*_around(ln_final, nodes), strict=True):
                for column, part in zip(*_around(ln_initial, births), strict=True):
                    flat = np.bincount(row * len(births) + column, number * share * part, total.size)
                    total += flat.reshape(total.shape)
    total += 1e-12 * total.mean(axis=0)  # for a node in a gap between the remnants' masses
    return total / total.sum(axis=1, keepdims=True)


def _around(values: Array, nodes: Array) -> tuple[Array, Array]:
    below, upper = bracket((values - nodes[0]) / (nodes[1] - nodes[0]), len(nodes))
    return np.array([below, below + 1]), np.array([1 - upper, upper])


def _gathered(values: Array, weights: Array, nodes: Array) -> Array:
    """Each weight shared between the two even nodes around its value."""
    return gathered((values - nodes[0]) / (nodes[1] - nodes[0]), weights, len(nodes))
