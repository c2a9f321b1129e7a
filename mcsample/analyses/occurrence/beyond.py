"""The planets beyond the range, whose rate is a nuisance: it decides how likely a planet on the edge is to be inside.

Beyond each side of the range are a near and a far *zone*. In each, the rate is the law's continuation times a factor g.
The zones' factors scatter about a common one, by as much as their counts ask. With n planets found beyond, and E
expected of the continuation, that one's mean is (½ + n)/(½ + E). Each planet takes the mean g that the *other* planets
give, which integrates over g for that planet. What g's error does to pairs is added to second order. So the law's
chains gain no dimension, and a planet that is clearly outside has no say on the law.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, softmax

from mcsample.analyses.occurrence.cells import Cells
from mcsample.analyses.occurrence.hosts import NEVER, Hosts
from mcsample.base.constants import Array

JEFFREYS = 0.5  # the planets that the prior of a Poisson rate is worth
_NEAR, _CONTINUED = 1.5, 3.0  # dex: the width of a near zone, and how far the law is continued before it is level
_ZONES = 8
_ALIKE = np.geomspace(2, 200, 21)[:, None]  # shapes of g's gamma law, equally likely: scatters of 70% to 7%
_LINEAR = 20.0  # in ln L. The second order serves near the posterior, and beyond this it is damped


@dataclass(frozen=True, eq=False)
class Beyond:
    """
    Attributes:
        ln_rates: (draws,): the sum of ln of the rate, over the planets that this draw puts outside.
        chances: (planets,): of lying outside, when g was learnt.
        errors: (planets, zones): rows whose products are the covariances of the planets' ln g.
        factors: (zones,): g, from all the planets.
    """

    ln_rates: Array
    chances: Array
    errors: Array
    factors: Array

    @classmethod
    def empty(cls, hosts: Hosts) -> "Beyond":
        """No planets lie beyond the range."""
        planets = len(hosts.owner)
        return cls(hosts.by_draw(-NEVER * ~hosts.inside), np.zeros(planets), np.zeros((planets, 0)), np.zeros(_ZONES))

    def correction(self, chances: Array) -> Array:
        """(n,): what ln L gains as g follows the law, where the planets have these chances (n, planets) outside."""
        change = chances - self.chances
        pairs = (((change @ self.errors) ** 2).sum(axis=1) - change**2 @ (self.errors**2).sum(axis=1)) / 2
        return _LINEAR * np.arcsinh(pairs / _LINEAR)


class Zones:
    """
    Attributes:
        of_cells: (outer cells,): each one's zone.
        outside: (outer cells,): whether it lies beyond the range.
        continued_at: a column and a row: where the law is taken for each outer cell.
    """

    def __init__(self, cells: Cells) -> None:
        pairs = list(zip(np.ix_(*cells.outer_middles), cells.edges, strict=True))
        past = np.array(np.broadcast_arrays(*(gap for x, e in pairs for gap in (e[0] - x, x - e[-1])))).reshape(4, -1)
        self.of_cells, self.outside = 2 * past.argmax(axis=0) + (past.max(axis=0) > _NEAR), past.max(axis=0) > 0
        self.continued_at = [np.clip(x, e[0] - _CONTINUED, e[-1] + _CONTINUED) for x, e in pairs]

    def sums(self, values: Array) -> Array:
        """(…, zones), of values (…, outer cells)."""
        return (values * self.outside) @ np.equal.outer(self.of_cells, np.arange(_ZONES))

    def shares(self, hosts: Hosts, weights: Array) -> Array:
        """(planets, zones): each one's chance of lying in each, from the weights (places,) of its places.

        Where its map is zero or ends, the exposure is not known, so such places do not measure g.
        """
        index, known = hosts.planet * _ZONES + self.of_cells[hosts.outer], ~hosts.inside & hosts.on_map
        return np.bincount(index, weights * known, len(hosts.owner) * _ZONES).reshape(-1, _ZONES)

    def learnt(self, hosts: Hosts, weights: Array, expected: Array, ln_continued: Array) -> Beyond:
        """The continued law gives ``expected`` (zones,), and is ``ln_continued`` (places,) at the planets."""
        shares, outside = self.shares(hosts, weights), ~hosts.inside
        counts = shares.sum(axis=0)
        alike, trust = _likeness(counts, expected)
        common = (JEFFREYS + (counts - shares) @ trust) / (JEFFREYS + expected @ trust)
        of_others = (alike + counts - shares) / (alike / common[:, None] + expected)
        # A wide search beyond that found little must not claim a doubtful planet for the range, since the law's shape
        # out there is a guess. So g is at least what one planet would give in a zone like the range itself.
        of_others = np.maximum(of_others, 1 / (1 + (weights * hosts.inside).sum()))
        ln_g = hosts.on_map * np.log(of_others)[hosts.planet, self.of_cells[hosts.outer]]
        chances = hosts.by_planet(weights * outside)
        curvature = np.linalg.inv(1 / JEFFREYS + np.diag(1 / alike)) + shares.T @ shares  # of ln p in ln g
        errors = shares / (chances[:, None] + 1e-300) @ np.linalg.cholesky(np.linalg.inv(curvature))
        factors = (alike + counts) / (alike * (JEFFREYS + expected @ trust) / (JEFFREYS + counts @ trust) + expected)
        return Beyond(hosts.by_draw(outside * (ln_g + ln_continued)), chances, errors, factors)


def _likeness(counts: Array, expected: Array) -> tuple[Array, Array]:
    """(zones,) twice: the shape of each one's gamma law, and how much its planets then tell of the common factor.

    The law's continuation is a poor guide far out, so only the near zones can be much alike.
    """
    near = np.arange(_ZONES) % 2 == 0
    mean = expected * (JEFFREYS + counts[near].sum()) / (JEFFREYS + expected[near].sum())
    ln_chances = gammaln(_ALIKE + counts) - gammaln(_ALIKE) - counts * np.log(_ALIKE + mean)
    ln_chances -= _ALIKE * np.log1p(mean / _ALIKE)  # the negative binomial's
    alike = np.where(near, np.exp(softmax(ln_chances @ near) @ np.log(_ALIKE[:, 0])), JEFFREYS)
    return alike, alike / (alike + mean)
