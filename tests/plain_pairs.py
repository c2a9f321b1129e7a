"""Double sources, drawn one by one with their errors. The package's cells of stars and of pairs play no part."""

import numpy as np

from mcsample.factors.pair_selection import KINSHIP
from mcsample.priors.galaxy.census import SOURCE_ERROR
from mcsample.priors.stars import surface_brightness
from mcsample.priors.stars.companions import CLOSE
from mcsample.priors.stars.isochrones import isochrones
from mcsample.priors.stars.photometry import RADIUS


def pairs(galaxy, entries, rng, *, by_colour=False, twins=0.0):
    """Rows (2, n, bands + 1) in random order, for sources of these entries of the model, and their weights (n,).

    The heavier star takes every step along its isochrone equally often, or there would be hardly any giants. For two
    giants, a share ``twins`` of the companions is drawn from the highest 3% of the mass ratios.
    """
    rows, weights = np.zeros((2, len(entries), RADIUS + 1)), np.zeros(len(entries))
    for entry, population in enumerate(galaxy.populations):
        found, born = isochrones(population.stars), population.mass_function.initial.families()[0]
        below = np.interp(np.log(found.mass), born.grid, born.cumulative)
        own, steps = np.flatnonzero(entries == entry), found.mass.shape[1] - 1
        which = rng.choice(len(found.share), len(own), p=found.share)
        for index in np.unique(which):
            at, masses = own[which == index], found.mass[index]
            place, points = steps * rng.random(len(at)), np.arange(steps + 1)
            mass = np.interp(place, points, masses)
            pick = rng.random(len(at))
            rank = np.interp(pick, [0, 0.97 * (1 - twins), 1], [0, 0.97, 1])
            lighter = mass * galaxy.model.companions.ratio(CLOSE, mass, rank)
            for star, along in enumerate([place, np.interp(lighter, masses, points)]):
                step = np.minimum(along.astype(int), steps - 1)
                rows[star, at] = (
                    found.rows[index, step] + np.diff(found.rows[index], axis=0)[step] * (along - step)[:, None]
                )
            share = np.diff(below[index])[place.astype(int)] * steps / (found.share @ below[:, -1])
            weights[at] = share * (lighter > masses[0]) / (1 - twins + twins / 0.03 * (rank > 0.97))

    def kindred(*shape):
        return np.sqrt(KINSHIP) * rng.normal(size=shape) + np.sqrt(1 - KINSHIP) * rng.normal(size=(2, *shape))

    rows += kindred(len(entries), RADIUS + 1) @ np.linalg.cholesky(SOURCE_ERROR).T
    if by_colour:  # sized as measured stars of the same V and I are
        rows[..., RADIUS] = [surface_brightness.ln_radius(each) for each in rows] + 0.05 * kindred(len(entries))
    return np.where(rng.random((len(entries), 1)) < 0.5, rows, rows[::-1]), weights
