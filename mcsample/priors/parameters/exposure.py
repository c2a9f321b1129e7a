"""Roughly how much each kind of lens, at each distance, adds to the rate of a line of sight."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mcsample.base.constants import Array
from mcsample.base.geometry import Sky
from mcsample.base.nodes import node_shares, position_on
from mcsample.priors.galaxy.model import Galaxy
from mcsample.priors.galaxy.sightline import sightline, solar_einstein_radius
from mcsample.priors.galaxy.sources import Sources
from mcsample.priors.parameters.reweighting import Reweightings

_LENS_STEP, _SOURCE_STEPS = 4, 48  # nodes to each lens distance, and source distances


def rate_on_cells(
    reweightings: Reweightings, sky: Sky, sources: Sources, kinds: Mapping[int, float], shaped: Galaxy | None = None
) -> Array:
    """(masses, radii): each cell's rate for one source, up to a constant. It gives a mean reweighting to about 1%.

    The rate is Σ S(DS) n(DL) r_E ⟨v⟩ dDL, and the one approximation is ⟨v⟩² = |⟨v⃗⟩|² + (π/4) tr Cov v⃗.
    ``kinds`` weighs each kind that can be the lens. ``shaped`` is the reweightings' model with other densities and
    velocities.
    """
    counted = [index for index in kinds if not reweightings.galaxy.kinds[index].family.extrapolated]
    # A source's measured motion is evidence on the parameters, so the total is over sources of any motion.
    line = sightline(reweightings.galaxy, sky, replace(sources, motion=None) if sources.motion else sources, counted)
    line = line.varied(shaped) if shaped else line
    DL, depth = line.distance[_LENS_STEP // 2 :: _LENS_STEP], np.diff(line.distance[::_LENS_STEP])
    DS, step = line.source_steps(_SOURCE_STEPS)
    (number, lens), (behind, source) = line.lenses_at(DL), line.sources_at(DS)

    weight = solar_einstein_radius(DL, DS[:, None]) * step[:, None] * depth
    total, x = behind.sum(axis=1) @ weight + 1e-300, DL / DS[:, None]
    # The sources' mean velocity and mean square, as projected on each lens's distance.
    mean = (behind * source[:2]).sum(axis=2) @ (weight * x) / total
    square = (behind * (source[0] ** 2 + source[1] ** 2 + source[2] + source[4])).sum(axis=1) @ (weight * x**2) / total
    l, b, ll, _, bb = lens.T[line.lens_ellipsoid].transpose(2, 0, 1)
    spread = ll + bb + 2 * line.kick_variance[:, None] + square - (mean**2).sum(axis=0)
    speed = np.sqrt((l - mean[0]) ** 2 + (b - mean[1]) ** 2 + math.pi / 4 * spread)
    rate = np.array([[kinds[index]] for index in line.lens_kind]) * number.T[line.lens_ellipsoid] * total * speed

    radii = reweightings.ln_radius
    at_radius = node_shares(position_on(radii, reweightings.ln_radius_at(sky, DL)), len(radii))
    on_cells = (reweightings.numbers[line.lens_kind] * np.exp(reweightings.ln_mass / 2)).T @ (rate @ at_radius)
    return on_cells / (step @ behind).sum()
