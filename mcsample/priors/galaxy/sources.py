"""The stars that can be the source, and how they lie along the line of sight."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mcsample.base.constants import AU_PER_YEAR, Array
from mcsample.base.errors import InputError, unknown
from mcsample.base.geometry import Sky
from mcsample.base.lenses import Lenses
from mcsample.base.nodes import bracket
from mcsample.priors.dust.extinction import meets_the_clump
from mcsample.priors.galaxy.distances import densities_along
from mcsample.priors.galaxy.model import Galaxy

_NODES = 400


@dataclass(frozen=True, eq=False)
class Sources:
    """Which stars can be the source.

    Attributes:
        gamma: the prior is number density × DS^gamma. None: the distance is given, and only the populations' shares
            come from the model.
        motion: the measured heliocentric proper motion along (l, b), and its covariance, in mas/yr.
        density: that of an uncertain distance, or the likelihood of a parallax.
        within: kpc, the farthest that a parallax allows.
        tie: for each lens, how its observables shift the measured ``motion`` (2, n); and the covariance then left.
        likeness: (populations, n) at each distance: how well their stars suit the source's magnitudes, 1 on average.
    """

    population: str | None
    nearest: float
    farthest: float
    gamma: float | None
    motion: tuple[Array, Array] | None = None
    density: Callable[[Array], Array] | None = None
    likeness: Callable[[Array], Array] | None = None
    within: float = math.inf
    tie: Callable[[Lenses], tuple[Array, Array]] | None = None

    def reach(self, galaxy: Galaxy) -> float:
        """The greatest distance, in kpc."""
        reach = self.farthest if self.farthest < math.inf else galaxy.max_source_distance
        if self.density and min(reach, self.within) <= self.nearest:
            allowed = "source.distance allows" if self.within < reach or self.farthest < math.inf else "the model has"
            raise InputError(f"source.parallax is far from that of any source that {allowed}; check it, in mas")
        if reach <= self.nearest and self.gamma is not None:
            raise InputError(f"source.distance: the model's sources end at {reach:g} kpc; give max too")
        return min(reach, self.within)

    def nodes(self, reach: float, n: int) -> tuple[Array, Array]:
        """Midpoints and weights for integrating over the distance, with any ``density`` in the weights."""
        if self.nearest == reach:
            return np.array([reach]), np.ones(1)
        step = (reach - self.nearest) / n
        distance = self.nearest + step * (np.arange(n) + 0.5)
        return distance, step * (self.density(distance) if self.density else np.ones(n))

    def counts(self, galaxy: Galaxy, sky: Sky, n: int) -> tuple[Array, Array]:
        """The distances of ``nodes``, and S_j dDS (populations, n) there, read from the line of sight's tables."""
        grid, numbers = densities_along(galaxy, sky, reach := self.reach(galaxy))
        distance, step = self.nodes(reach, n)
        below, upper = bracket(grid.node(distance), len(grid.distance))
        numbers = numbers[:, below] * (1 - upper) + numbers[:, below + 1] * upper
        return distance, self.weights(galaxy, sky, distance, numbers) * step

    def weights(self, galaxy: Galaxy, sky: Sky, distance: Array, numbers: Array | None = None) -> Array:
        """(populations, n): S_j at each distance, up to a constant if it is the model's prior.

        ``numbers`` are the populations' number densities there, if the caller has them.
        """
        names = list(dict.fromkeys(p.name for p in galaxy.populations if p.source_share))
        if self.population not in (None, *names) or not names:
            problem = unknown(f"source population of {galaxy.name}", self.population, names)
            raise InputError(f"source.population: {problem}")
        shares = np.array([[p.source_share * (self.population in (None, p.name))] for p in galaxy.populations])
        if numbers is None:
            position, numbers = galaxy.sun.position(sky, distance), np.zeros((len(shares), len(distance)))
            for index in np.flatnonzero(shares):
                numbers[index] = galaxy.populations[index].number(*position)
        # The floor lets a named population stand at a given distance where its density underflows.
        number = numbers * shares + 1e-300 * (shares > 0)
        prior = number / number.sum(axis=0) if self.gamma is None else number * distance**self.gamma
        return prior * self.likeness(distance) if self.likeness else prior


def bulge_motion(galaxy: Galaxy, sky: Sky) -> Array:
    """(2,) mas/yr along (l, b), heliocentric: the mean of the bulge's stars on this line of sight."""
    distance = galaxy.max_source_distance * (np.arange(_NODES) + 0.5) / _NODES
    position, total, stars = galaxy.sun.position(sky, distance), np.zeros(2), 0.0
    for population in (each for each in galaxy.populations if each.name == "bulge"):
        number = population.number(*position) * population.source_share * distance**2
        for term in population.kinematics.terms(*position):
            total += galaxy.sun.across(sky, term)[0] @ (term.share * number / (AU_PER_YEAR * distance))
        stars += number.sum()
    if not stars > 0 or not meets_the_clump(sky):
        raise InputError(
            f"source.proper_motion.relative_to: {galaxy.name} has no bulge this way; give the heliocentric motion"
        )
    return total / stars
