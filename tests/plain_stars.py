"""Single stars, drawn one by one with their errors and their dust.

Only the isochrones, the dwarf sequence and the sizes of the errors come from the package. Its counts of stars, cells of
sources, Gaussians of lenses, dust layer and likelihood of magnitudes play no part. A star is a row of absolute
magnitudes and ln R/R☉.
"""

import numpy as np
from scipy.integrate import cumulative_trapezoid

from mcsample.base.bands import BANDS
from mcsample.priors.dust.extinction import PATCHINESS
from mcsample.priors.dust.profiles import CLOUDS
from mcsample.priors.galaxy.census import SOURCE_ERROR
from mcsample.priors.stars import dwarfs, mass_luminosity
from mcsample.priors.stars.ages import Stars
from mcsample.priors.stars.isochrones import isochrones
from mcsample.priors.stars.photometry import COOLER, GREY

STAND_IN = Stars((2.0, 12.0), (1.0, 4.0), (-0.5, -0.25, 0.0, 0.25))  # the sources of a population with no ages


def kroupa(mass):
    """Stars born per ln M, for the stand-in."""
    return (mass >= 0.01) * np.minimum((mass / 0.08) ** 0.7, (mass / 0.08) ** -0.3 * np.minimum(1, 0.5 / mass))


def sources(population, n, rng):
    """Rows (n, bands + 1), and weights whose mean over any kind of star is that kind's share of the living objects.

    Every step along an isochrone is drawn equally often, since a draw by mass would find hardly any giants.
    """
    found = isochrones(population.stars or STAND_IN)
    born = population.mass_function.initial if population.stars else kroupa
    ln_mass, steps = np.log(found.mass), found.mass.shape[1] - 1
    grid = np.linspace(np.log(born.limits()[0] if population.stars else 0.01), ln_mass.max(), 5000)
    living = found.share @ np.interp(ln_mass[:, -1], grid, cumulative_trapezoid(born(np.exp(grid)), grid, initial=0))
    which, step, along = rng.choice(len(found.share), n, p=found.share), rng.integers(steps, size=n), rng.random(n)
    width = ln_mass[which, step + 1] - ln_mass[which, step]
    weights = born(np.exp(ln_mass[which, step] + along * width)) * width * steps / living
    rows = found.rows[which, step] * (1 - along[:, None]) + found.rows[which, step + 1] * along[:, None]
    return rows + rng.multivariate_normal(np.zeros(len(GREY)), SOURCE_ERROR, n, method="cholesky"), weights


def lenses(population, mass, rng):
    """Rows (n, bands + 1) of living lenses of these masses. A brown dwarf's magnitudes are infinite."""
    n = len(mass)
    if population.stars:
        rows, grey, colour = (
            _on_isochrones(population.stars, mass, rng),
            mass_luminosity.grey_error(mass),
            mass_luminosity.COLOUR_ERROR,
        )
    else:
        rows, (in_I, grey) = dwarfs.dwarf(mass), dwarfs.scatter(mass)
        colour = np.sqrt(np.maximum(in_I**2 - grey**2, mass_luminosity.COLOUR_ERROR**2))
    rows += np.outer(grey * rng.normal(size=n), GREY) + np.outer(colour * rng.normal(size=n), COOLER)
    rows += mass_luminosity.BAND_ERROR * rng.normal(size=rows.shape)
    return np.where(mass[:, None] < dwarfs.LIGHTEST, np.inf, rows)


def _on_isochrones(stars, mass, rng):
    """Each star lies on one of the isochrones on which its mass is still alive. With none, it is dark."""
    found, rows = isochrones(stars), np.full((len(mass), len(GREY)), np.inf)
    order = np.argsort(-found.mass[:, -1])
    below = np.concatenate([[0], np.cumsum(found.share[order])])
    alive = below[np.searchsorted(-found.mass[order, -1], -mass, side="right")]
    place = np.searchsorted(below, alive * rng.random(len(mass))) - 1
    for index in np.unique(place[place >= 0]):
        own, which = np.flatnonzero(place == index), order[index]
        along = np.log(mass[own]), np.log(found.mass[which])
        rows[own] = np.column_stack([np.interp(*along, column) for column in found.rows[which].T])
    return rows


def apparent(rows, distance, b, dust, rng):
    """Magnitudes by band, behind an exponential layer with clouds. ``dust`` is an event's table, with its distance."""
    path = 0.164 / abs(np.sin(np.radians(b)))  # kpc (Nataf et al. 2013)
    smooth = (1 - np.exp(-distance / path)) / (1 - np.exp(-dust["distance"] / path))
    patchy, cloudy = rng.normal(size=(2, len(distance)))
    share = smooth * (1 + PATCHINESS * patchy) + np.sqrt(np.abs(smooth * (1 - smooth)) / CLOUDS) * cloudy
    modulus = 5 * np.log10(distance / 0.01)
    return {band: rows[:, BANDS.index(band)] + modulus + dust[band] * share for band in dust if band in BANDS}
