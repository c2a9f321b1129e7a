"""The light of unrelated stars in a blend, less the sky's level: as the model has it, or as a catalogue measured it.

The luminosity functions are those of ``priors/galaxy/crowding.py``, for the stars within the stated radius.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from mcsample.base.constants import Array
from mcsample.likelihoods.other_light import NODES, Light, SingleStars

SLIGHT = 0.1  # of the blend
_RADII = {0.5: 0.15, 1.0: 0.55, 2.0: 0.22, 4.0: 0.08}  # the true radius over the stated one, and its chance
_CONFUSED = 0.5  # stars within the radius. The mean light of all but the brightest so many is about the median sky
_SKY, _SKY_ERROR, _SKY_REACH = 0.8, 0.5, 2.5  # the share of that light that the sky takes up; its error; in errors
_SKY_COLOUR = 0.2  # the error of the sky's level in one band against another
_DEPTHS = (0.5, 10.0, math.inf)  # blends: how far below zero each grid of a histogram reaches
_RARE = 1e-6  # the chance of a grid that is not worked out
_DIFFUSE = 0.3  # the chance that measured light has the colour of the whole field, and not of one star


@dataclass(frozen=True)
class LearntCrowding:
    """The chance ``share`` that the light lies between neighbouring edges ``light``, in units of ``mean_light``."""

    light: tuple[float, ...]
    share: tuple[float, ...]


Crowding = Literal["exact", "uncertain"] | LearntCrowding


class Neighbours(NamedTuple):
    """Luminosity functions on ``edges``, of the stars in the foreground and of the rest."""

    edges: Array
    near: Array
    far: Array

    @property
    def magnitudes(self) -> Array:
        return (self.edges[1:] + self.edges[:-1]) / 2

    def at(self, magnitudes: Array, function: Array) -> Array:
        """(k, k, n): one of the functions at these magnitudes."""
        return np.array([[np.interp(magnitudes, self.magnitudes, each) for each in row] for row in function])

    def mean_light(self, magnitude: float, less: float = 0.0) -> Array:
        """(k,): their mean flux in each band, ``less`` so many of the brightest. A flux of 1 has this magnitude."""
        whole = self.near[0] + self.far[0]
        kept = np.clip((np.cumsum(whole[0]) - less) / (whole[0] + 1e-300), 0, 1)
        return whole @ (kept * 10 ** (0.4 * (magnitude - self.magnitudes)))


class Unrelated(NamedTuple):
    """A part of the distribution on an even grid of ``flux``: without a notable star of the foreground, and with one.

    The grid has a node at zero, and starts below it where the sky's level can take up more light than there is.
    ``sky`` (k,) is roughly the flux that it takes up in each band.
    """

    flux: Array
    plain: Light
    with_foreground: Light
    sky: Array


def unrelated(stars: Neighbours, crowding: Crowding, magnitude: float, top: float) -> list[Unrelated]:
    """The parts, up to a flux ``top``, where a flux of 1 has this ``magnitude``."""
    if isinstance(crowding, LearntCrowding):
        return list(_measured(stars, crowding, magnitude, top))
    if crowding == "exact" or not (stars.near.any() or stars.far.any()):
        return [_summed(stars, magnitude, _grid(top, 0.0))]
    return [
        _less_the_sky(Neighbours(stars.edges, ratio**2 * stars.near, ratio**2 * stars.far), chance, magnitude, top)
        for ratio, chance in _RADII.items()
    ]


def _grid(top: float, depth: float) -> Array:
    if not depth:
        return np.linspace(0, top, NODES)
    step = (top + depth) / (NODES - 2)
    return step * (np.arange(NODES) - math.ceil(depth / step))


def _bounds(flux: Array) -> Array:
    """Of the range that each node stands for."""
    step = flux[1] - flux[0]
    return np.append(flux, flux[-1] + step) - step / 2


def _summed(stars: Neighbours, magnitude: float, flux: Array) -> Unrelated:
    """A Poisson number of the stars. Their sum is counted from the first node."""
    notable = stars.magnitudes < magnitude - 2.5 * math.log10(SLIGHT)
    before, behind = (
        SingleStars.on(flux - flux[0], magnitude, stars.edges, each).poisson()
        for each in (stars.near * notable, stars.far + stars.near * ~notable)
    )
    with_foreground = behind.plus(before.where(flux > flux[0]))
    return Unrelated(flux, behind.where(before.chance[0]), with_foreground, np.zeros(len(stars.far)))


def _less_the_sky(stars: Neighbours, chance: float, magnitude: float, top: float) -> Unrelated:
    from scipy.special import ndtr

    confused = stars.mean_light(magnitude, _CONFUSED)
    found = _summed(stars, magnitude, flux := _grid(top, (_SKY + _SKY_REACH * _SKY_ERROR) * confused[0]))
    if not confused[0]:
        return Unrelated(flux, found.plain.where(chance), found.with_foreground.where(chance), confused)
    below = ndtr(np.clip((_bounds(flux) / confused[0] + _SKY) / _SKY_ERROR, -_SKY_REACH, _SKY_REACH))
    levels, colours = chance * np.diff(below) / (below[-1] - below[0]), confused / confused[0]
    moments = np.outer(colours, colours) + _in_other_bands(_SKY_COLOUR * colours)
    sky = Light(levels, colours[:, None] * (levels * flux), moments[..., None] * (levels * flux**2))
    return Unrelated(flux, found.plain.plus(sky), found.with_foreground.plus(sky), _SKY * confused)


def _in_other_bands(errors: Array) -> Array:
    """(k, k): the covariance of independent errors, of which the first band has none."""
    return np.diag(np.append(0.0, errors[1:] ** 2))


def _measured(stars: Neighbours, histogram: LearntCrowding, magnitude: float, top: float) -> Iterator[Unrelated]:
    """The histogram gives the light in the first band, and the model's stars give its colours."""
    mean = stars.mean_light(magnitude)
    edges, share = mean[0] * np.array(histogram.light), np.array(histogram.share)
    below, colours = np.append(0.0, np.cumsum(share)), mean / mean[0]
    # Whatever can take the light below zero in the first band moves it in the others too, and not quite in step.
    sky = 3 * (share @ np.maximum(-edges[:-1], 0)) * colours
    noise = _in_other_bands(_SKY_COLOUR * sky)[..., None]
    diffuse = (np.outer(colours, colours) + _in_other_bands(_SKY_COLOUR * colours))[..., None]
    for high, low in pairwise([math.inf, *(-each for each in _DEPTHS)]):
        low = max(low, edges[0])
        if np.interp(high, edges, below) - np.interp(low, edges, below) < _RARE:
            continue
        flux = _grid(top, max(-low, 0.0))
        chance = np.diff(np.interp(_bounds(flux).clip(low, high), edges, below))
        own = magnitude - 2.5 * np.log10(np.maximum(flux, 1e-30))
        near, far = (stars.at(own, each) * (flux > SLIGHT) for each in (stars.near, stars.far))
        single = (1 - _DIFFUSE) / (near[0, 0] + far[0, 0] + 1e-30)
        near, far = near * single, far * single
        far += (1 - near[0, 0] - far[0, 0]) * diffuse
        plain, with_foreground = (
            Light(each[0, 0], each[0] * flux, each * flux**2 + each[0, 0] * noise).where(chance) for each in (far, near)
        )
        yield Unrelated(flux, plain, with_foreground, sky)
