"""Roughly how much each kind of lens, at each distance, adds to the rate of a line of sight."""

import math
from collections.abc import Mapping

import numpy as np

from mcsample.base.constants import Array
from mcsample.base.geometry import Sky
from mcsample.base.nodes import node_shares, position_on
from mcsample.priors.galaxy.model import Galaxy
from mcsample.priors.galaxy.sources import Sources
from mcsample.priors.parameters.tilts import Tilts

_LENS_NODES, _SOURCE_NODES = 160, 48


def rate_on_cells(
    tilts: Tilts, sky: Sky, sources: Sources, kinds: Mapping[int, float], shaped: Galaxy | None = None
) -> Array:
    """(masses, radii): each cell's rate for one source, up to a constant. It gives the mean of a tilt to about 1%.

    The rate is Σ S(DS) n(DL) DL √(M π_rel) ⟨v⟩, and the one approximation is ⟨v⟩² = |⟨v⃗⟩|² + (π/4) tr Cov v⃗.
    ``kinds`` weighs each kind that can be the lens. ``shaped`` is the tilts' model with other densities and velocities.
    """
    galaxy = shaped or tilts.galaxy
    kinds = {index: weight for index, weight in kinds.items() if not galaxy.kinds[index].family.extrapolated}
    reach = sources.reach(galaxy)
    DS, step = sources.nodes(reach, _SOURCE_NODES)
    behind = sources.weights(galaxy, sky, DS) * step
    DL = reach * ((np.arange(_LENS_NODES) + 0.5) / _LENS_NODES) ** 2
    distance = np.concatenate([DL, DS])
    number, mean, square = _motions(galaxy, sky, distance)
    lens, source = slice(_LENS_NODES), slice(_LENS_NODES, None)

    weight = np.sqrt(np.maximum(1 / DL[:, None] - 1 / DS, 0)) * (DL**1.5)[:, None]
    total = weight @ behind.sum(axis=0) + 1e-300
    source_mean = (behind[:, None] * mean[..., source]).sum(axis=0) / DS @ weight.T * DL / total
    source_square = (behind * square[:, source]).sum(axis=0) / DS**2 @ weight.T * DL**2 / total
    drift = ((mean[..., lens] - source_mean) ** 2).sum(axis=1)
    spread = square[:, lens] - (mean[..., lens] ** 2).sum(axis=1) + source_square - (source_mean**2).sum(axis=0)
    entries = [galaxy.kinds[index].entry for index in kinds]
    kicks = np.array([[2 * galaxy.kinds[index].family.kick ** 2] for index in kinds])
    rate = np.array([*kinds.values()])[:, None] * number[entries, lens] * total
    rate *= np.sqrt(drift[entries] + math.pi / 4 * (spread[entries] + kicks))

    at_radius = node_shares(position_on(tilts.ln_radius, tilts.ln_radius_at(sky, DL)), len(tilts.ln_radius))
    on_cells = (tilts.numbers[list(kinds)] * np.exp(tilts.ln_mass / 2)).T @ (rate @ at_radius)
    return on_cells / behind.sum()


def _motions(galaxy: Galaxy, sky: Sky, distance: Array) -> tuple[Array, Array, Array]:
    """Each population's number (p, n), and its mean velocity (p, 2, n) and mean square (p, n) across the line."""
    position = galaxy.sun.position(sky, distance)
    mean, square = np.zeros((len(galaxy.populations), 2, len(distance))), []
    for own, population in zip(mean, galaxy.populations, strict=True):
        square.append(np.zeros(len(distance)))
        for term in population.kinematics.terms(*position):
            centre, covariance = galaxy.sun.across(sky, term)
            centre = centre - sky.earth_velocity[:, None]
            own += term.share * centre
            square[-1] += term.share * ((centre**2).sum(axis=0) + covariance[0] + covariance[2])
    return np.array([population.number(*position) for population in galaxy.populations]), mean, np.array(square)
