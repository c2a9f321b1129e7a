"""Orbits of several companions that can be stable together, given their separations and mass ratios.

Each companion circles body 1 and all that lies within its own orbit, with its own random orientation and phase. Only
ratios of masses and of lengths enter, so stability says nothing of the lens's mass or distance. Here masses are in
units of body 1's, and lengths in Einstein radii.
"""

import math
from collections.abc import Sequence
from functools import lru_cache, reduce
from itertools import permutations
from typing import Any, NamedTuple

import numpy as np

from mcsample.base.constants import Array, Numeric
from mcsample.base.errors import InputError
from mcsample.base.lenses import PLANETARY
from mcsample.priors.stars.orbits import Orbits

_BLOCK, _LEAST_TRIALS = 1 << 15, 1 << 10  # systems at a time, and trials in a round
_PHASES = 1 << 16
_MOST_TRIALS = 1000  # for each stable system that is found
_ROUNDS_IN_ORDER = 30  # after which a ``Moving`` companion's order is taken to be impossible at its own s and q


def _two_planets(centre: Numeric, inner: Numeric, outer: Numeric, e_in: Numeric, e_out: Numeric) -> Numeric:
    """2√3 mutual Hill radii apart (Gladman 1993)."""
    half_gap = math.sqrt(3) * np.cbrt((inner + outer) / (3 * centre))
    return (1 + half_gap) / (1 - half_gap)


def _planet_of_one(centre: Numeric, inner: Numeric, outer: Numeric, e_in: Numeric, e: Numeric) -> Numeric:
    """Holman & Wiegert (1999). Their fit ends at μ = 0.9, beyond which it shrinks here as the host's Hill radius."""
    own = centre / (centre + outer)
    mu = np.minimum(1 - own, 0.9)
    widest = 0.464 - 0.380 * mu + e * (-0.631 + 0.586 * mu + e * (0.150 - 0.198 * mu))
    return 1 / np.maximum(widest * np.cbrt(own / (1 - mu)), 1e-12)


def _planet_of_both(centre: Numeric, inner: Numeric, outer: Numeric, e: Numeric, e_out: Numeric) -> Numeric:
    """Holman & Wiegert (1999)."""
    mu = np.minimum(centre, inner) / (centre + inner)
    return 1.60 + mu * (4.12 - 5.09 * mu) + e * (5.10 - 4.27 * mu + e * (4.61 * mu * mu - 2.22))


def _three_stars(centre: Numeric, inner: Numeric, outer: Numeric, e_in: Numeric, e: Numeric) -> Numeric:
    """Mardling & Aarseth (2001), for orbits in one plane."""
    return 2.8 * ((1 + outer / (centre + inner)) * (1 + e)) ** 0.4 / (1 - e) ** 1.2


def least_ratio(centre: Numeric, inner: Numeric, outer: Numeric, e_in: Numeric = 0.0, e_out: Numeric = 0.0) -> Numeric:
    """Of the outer semi-major axis to the inner, for two bodies of these masses about a ``centre``."""
    rules, given = (_two_planets, _planet_of_one, _planet_of_both, _three_stars), (centre, inner, outer, e_in, e_out)
    kind = np.int8(2) * (inner >= PLANETARY * centre) + (outer >= PLANETARY * (centre + inner))
    with np.errstate(divide="ignore"):
        if kind.size and kind.min() == kind.max():
            return rules[kind.min()](*given)
        return np.choose(kind, [rule(*given) for rule in rules])


class Moving(NamedTuple):
    """The first companion's orbits, where its motion has settled them. ``order`` indexes ``Hierarchy.nestings``."""

    chi: Array
    eccentricity: Array
    order: Array | None = None


class Nesting:
    """The companions in one ``order``, from the innermost.

    A companion that must lie far beyond its projected separation has to be near the line of sight. Only such directions
    are tried, so a rare alignment costs little more than a common one.

    Attributes:
        centres: by companion, the mass within its orbit.
        share: the chance that all lie in directions that are tried.
    """

    def __init__(self, order: Sequence[int], bodies: "Hierarchy") -> None:
        self._bodies, s, q, first = bodies, bodies.s, bodies.q, bodies.first
        self.centres: dict[int, Numeric] = {}
        self._limits: dict[tuple[int, int], Numeric] = {}
        self._shares: dict[int, Numeric] = {}
        reach: dict[int, Numeric] = {}  # the least apocentre
        for body in order:
            limits = {inner: least_ratio(self.centres[inner], q[inner], q[body]) for inner in reach}
            self._limits |= {(inner, body): limit for inner, limit in limits.items()}
            self.centres[body] = sum((q[inner] for inner in reach), 1.0)
            needed = [limit * reach[inner] for inner, limit in limits.items()]
            if first and body == 0:
                a, e = s[0] / first.chi, first.eccentricity
                self._shares[0], reach[0] = a * (1 - e) > reduce(np.maximum, needed, np.zeros(())), a * (1 + e)
            else:
                reach[body] = reduce(np.maximum, needed, s[body])
                square = (s[body] / reach[body]) ** 2
                self._shares[body] = square / (1 + np.sqrt(1 - square)) if needed else 1.0
        self.share = np.broadcast_to(math.prod(self._shares.values()), bodies.size)

    def attempt(self, index: Array, rng: np.random.Generator) -> tuple[list[Numeric], Array]:
        """Each companion's χ = r_perp / a in one trial of these systems, and whether the trial is stable."""
        bodies, chi, e = self._bodies, list[Numeric](), list[Numeric]()
        for body, law in enumerate(bodies.laws):
            if bodies.first and body == 0:
                own, eccentricity = (_at(each, index) for each in bodies.first[:2])
            else:
                below = _at(self._shares[body], index) * (1 - rng.random(len(index), np.float32))
                eccentricity, radius = _phases(law, rng, len(index))
                own = np.sqrt(below * (2 - below)) * radius
            chi.append(own)
            e.append(eccentricity)
        a, stable = [_at(s, index) / own for s, own in zip(bodies.s, chi, strict=True)], np.ones(len(index), bool)
        # Each rule lacks one eccentricity or both, so the limit for circles must also hold at closest approach.
        for (inner, outer), limit in self._limits.items():
            stable &= a[outer] * (1 - e[outer]) > _at(limit, index) * a[inner] * (1 + e[inner])
        for inner, outer in self._limits if any(map(np.any, e)) else ():
            left = np.flatnonzero(stable)
            masses = (_at(mass, index[left]) for mass in (self.centres[inner], bodies.q[inner], bodies.q[outer]))
            least = least_ratio(*masses, *(_at(e[body], left) for body in (inner, outer)))
            stable[left] = _at(a[outer], left) > least * _at(a[inner], left)
        return chi, stable


class Hierarchy:
    """``size`` systems. For each companion, ``s`` and ``q`` have an array of that length or one number."""

    def __init__(
        self, s: Sequence[Numeric], q: Sequence[Numeric], laws: Sequence[Orbits], size: int, first: Moving | None = None
    ) -> None:
        self.s, self.q = ([np.asarray(each, np.float32) for each in values] for values in (s, q))
        self.laws, self.size, self.first = laws, size, first
        self.nestings = [Nesting(order, self) for order in permutations(range(len(laws)))]

    def chances(self, rng: np.random.Generator) -> Array:
        """(nestings, size): unbiased estimates of the chance that random orbits lie in each order, and are stable."""
        found = np.array([each.share for each in self.nestings], float)
        for row, nesting in zip(found, self.nestings, strict=True):
            possible = np.flatnonzero(row)
            row[possible] *= nesting.attempt(possible, rng)[1]
        return found

    def draw(self, rng: np.random.Generator) -> Array:
        """(companions, size): χ of stable orbits, by rejection."""
        shares = np.array([each.share for each in self.nestings], np.float32)
        below = any_order = np.cumsum(shares, axis=0)
        if self.first and self.first.order is not None:
            below = np.cumsum(shares * (np.arange(len(shares))[:, None] == self.first.order), axis=0)
            below = np.where(below[-1] > 0, below, any_order)
        found, pending, trials, rounds = np.zeros((len(self.laws), self.size)), np.arange(self.size), 0, 0
        while pending.size:
            if trials > _MOST_TRIALS * (self.size - len(pending) + 100):
                raise InputError("companion: hardly any orbits this eccentric are stable together; check each `orbits`")
            tried = np.tile(pending, -(-_LEAST_TRIALS // len(pending)))
            edges = (below if rounds < _ROUNDS_IN_ORDER else any_order).take(tried, axis=1)
            chosen = (edges[:-1] <= rng.random(len(tried), np.float32) * edges[-1]).sum(axis=0)
            chi, stable = np.empty((len(self.laws), len(tried))), np.empty(len(tried), bool)
            for number, nesting in enumerate(self.nestings):
                own = np.flatnonzero(chosen == number)
                values, stable[own] = nesting.attempt(tried[own], rng)
                for row, value in zip(chi, values, strict=True):
                    row[own] = value
            # Of several stable trials of one system the last counts, whichever order it has.
            kept = np.flatnonzero(stable)
            for row, value in zip(found, chi, strict=True):
                row[tried[kept]] = value[kept]
            pending, trials, rounds = pending[found[0, pending] == 0], trials + len(tried), rounds + 1
        return found


def draw_stable(
    s: Sequence[Numeric],
    q: Sequence[Numeric],
    laws: Sequence[Orbits],
    size: int,
    rng: np.random.Generator,
    first: Moving | None = None,
) -> Array:
    """``Hierarchy.draw``, a block at a time."""
    parts = []
    for start in range(0, size, _BLOCK):
        part = slice(start, start + _BLOCK)
        own_s, own_q = ([_at(each, part) for each in values] for values in (s, q))
        moving = first and Moving(first.chi[part], first.eccentricity[part], _at(first.order, part))
        parts.append(Hierarchy(own_s, own_q, laws, min(_BLOCK, size - start), moving).draw(rng))
    return np.concatenate(parts, axis=1)


def _phases(law: Orbits, rng: np.random.Generator, size: int) -> Array:
    """``Orbits.phases``, picked from a table, which is several times as fast."""
    table = _phase_table(law)
    return table.take(rng.integers(_PHASES, size=size, dtype=np.uint32), axis=1) if table.ndim > 1 else table


@lru_cache(maxsize=8)
def _phase_table(law: Orbits) -> Array:
    return np.array(law.phases(np.random.default_rng(0), _PHASES), np.float32)


def _at(values: Any, index: Array | slice) -> Any:
    return values[index] if np.ndim(values) else values
