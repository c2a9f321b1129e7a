"""All the events on a line of sight, summed up as a few Gaussians in the logarithms of ``BASE``.

These are coarse sums over the sightline's tables. They only guide the proposal, so their errors cost only time.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mcsample.base.constants import AU_PER_YEAR, Array
from mcsample.priors.galaxy.distances import CELLS
from mcsample.priors.galaxy.sightline import Sightline, solar_einstein_radius
from mcsample.priors.stars.masses import Family
from mcsample.samplers.axes import Direction
from mcsample.samplers.target import Target

ANY_SIZE = (0.0, 10.0)  # the mean and width of ln θ★ where a measurement will settle it
HARD_KICK = 150.0  # km/s along each axis. Lenses kicked harder, the neutron stars, far outrun the others of a disk
LN_LIGHT = math.log(1e-3)  # M☉. Below it are the free-floating planets, whose events part from the brown dwarfs' here
_PARTS = np.array([0, 0.1, 0.3, 0.5, 0.65, 0.8, 0.92, np.inf])  # of DL over the typical DS
_SOURCE_STEPS, _LENS_STEP = 48, 8  # source distances, and nodes to each lens distance: enough for the nuclear disk
_MASS_RANGE = 2.3  # in ln M. A mass function becomes one Gaussian for each such range, so it may have several peaks
_MASS_OVERLAP = 1.2  # on their widths, which fills the dips between them
_LEAST_WIDTHS = np.array([0.3, 0.003])  # in ln π_rel and ln DS, where the sums above have too few terms to tell
_VELOCITIES = 48  # points of a spiral, which stand for a Gaussian velocity


class Events(NamedTuple):
    """One Gaussian for each group of lenses, group of sources, part of the line of sight and range of masses.

    Attributes:
        shares: (lens groups, source groups, parts, ranges): of all events.
        mean, covariance: of ln ``BASE``, with those four axes first.
        direction: the mean and the variance of the direction's coordinate, with those four axes last.
        kinds: the ranges that hold the ordinary lenses, any below ``LN_LIGHT``, and any hard-kicked ones.
        ln_DS, DS_width: the mean and the standard deviation of ln DS over all events.
    """

    shares: Array
    mean: Array
    covariance: Array
    direction: Array
    kinds: list[slice]
    ln_DS: float
    DS_width: float


class _Masses(NamedTuple):
    """``moments`` is (3, lens groups, ranges): each range's share of the events, and its mean and variance of ln M.

    ``kinds`` is as in ``Events``. If there is a hard ``kick``, the last range holds the lenses that had it.
    """

    moments: Array
    kinds: list[slice]
    kick: float


def all_events(target: Target) -> Events:
    return _all_events(target.sightline, tuple(target.lens_group.tolist()), target.problem.source_size)


@lru_cache(maxsize=2)  # a survey's events can share a line of sight
def _all_events(line: Sightline, groups: tuple[int, ...], size: tuple[float, float] | None) -> Events:
    distance, step = line.source_steps(_SOURCE_STEPS)
    nodes = line.grid.node(distance).round().astype(np.intp).clip(0, CELLS)
    number = line.source_weight[:, nodes] * step
    number = number / (number.max() + 1e-300) + 1e-30
    weight = number.sum(axis=0) * line.rough_rate(distance) + 1e-300
    ln_DS = float(weight @ np.log(distance) / weight.sum())
    DS_width = math.sqrt(weight @ (np.log(distance) - ln_DS) ** 2 / weight.sum())
    sources = _by_group(line.source_group, np.ones(len(number)), number, line.source_motion[:, :, nodes])
    masses = _mass_ranges(tuple(line.families), groups)
    arrays = _with_lenses(line, groups, size, masses, sources, distance, ln_DS)
    return Events(*arrays, masses.kinds, ln_DS, DS_width)


def _by_group(group: Array, factor: Array, number: Array, motion: Array) -> Array:
    """(5, groups, n): sums over each group's rows of the number, and of that times v_l, v_b, v_l² and v_b²."""
    l, b, ll, _, bb = motion
    member = (np.arange(group.max() + 1)[:, None] == group) * factor
    return member @ (number * np.array([np.ones_like(l), l, b, ll + l * l, bb + b * b]))


def _with_lenses(
    line: Sightline,
    groups: tuple[int, ...],
    size: tuple[float, float] | None,
    masses: _Masses,
    sources: Array,
    DS: Array,
    ln_DS: float,
) -> tuple[Array, Array, Array, Array]:
    """The arrays of ``Events``, from the sums of ``_by_group`` over the sources at the distances ``DS``."""
    middle = slice(_LENS_STEP // 2, None, _LENS_STEP)
    DL, ellipsoids = line.distance[middle], len(line.ellipsoid_number)
    number = line.ellipsoid_number[:, middle] * np.diff(line.distance[::_LENS_STEP])
    group = np.zeros(ellipsoids, np.intp)
    group[line.lens_ellipsoid] = groups
    root_mass = np.bincount(line.lens_ellipsoid, line.mass_moments[:, 1], ellipsoids)
    lenses = _by_group(group, root_mass, number / (number.max() + 1e-300) + 1e-30, line.ellipsoid_motion[:, :, middle])
    part = np.searchsorted(_PARTS, DL * math.exp(-ln_DS)) - 1
    lenses = lenses[:, :, None] * (part == np.arange(len(_PARTS) - 1)[:, None])
    pi_rel = 1 / DL[:, None] - 1 / DS
    # A source before the first lens distance, or a part with none, still gets a guess.
    pairs, ln_pi = solar_einstein_radius(DL[:, None], DS) + 1e-15, np.log(pi_rel.clip(1e-4 / DS))
    farther = np.log(DS) - ln_DS
    # Every sum that is needed is a product of a term for the lens, a power of ln π_rel and a term for the source.
    sources = np.concatenate([sources, [sources[0] * farther, sources[0] * farther**2]])
    kernel = np.array([pairs, pairs * ln_pi, pairs * ln_pi**2]) @ sources.reshape(-1, len(DS)).T
    sums = (lenses.reshape(-1, len(DL)) @ kernel).reshape(3, *lenses.shape[:3], *sources.shape[:2])
    sums = sums.transpose(0, 1, 4, 2, 5, 3)  # the power of ln π_rel, the lens's term, the source's term, the rest
    total = sums[0, 0, 0] + 1e-300
    mean = (sums / total)[..., None]  # for the ranges

    pi, far = mean[1, 0, 0], mean[0, 0, 5]
    x = 1 / (1 + np.exp(pi + far + ln_DS))
    lens, source = mean[0, 1:5, 0], mean[0, 0, 1:5]
    variance = lens[2:] - lens[:2] ** 2 + x * x * (source[2:] - source[:2] ** 2)
    width = np.sqrt(variance.clip(0.01) + np.array([0, masses.kick / AU_PER_YEAR]) ** 2)
    kicked = np.zeros(masses.moments.shape[-1], np.intp)
    kicked[-1] = masses.kick > 0
    motion = _motion(lens[:2] - x * source[:2], width)
    speed, ln_speed, speed_variance, direction = (values.take(kicked, axis=-1) for values in motion)
    variances = np.array([mean[2, 0, 0] - pi**2, mean[0, 0, 6] - far**2]).clip(0)
    pi_width, far_width = np.hypot(np.sqrt(variances).T, _LEAST_WIDTHS).T
    together = ((mean[1, 0, 5] - pi * far) / far_width).clip(-0.95 * pi_width, 0.95 * pi_width)

    ln_size, size_width = size or ANY_SIZE
    centre, root = np.zeros((*speed.shape, 5)), np.zeros((*speed.shape, 5, 5))
    share, centre[..., 0], mass_variance = masses.moments[:, :, None, None]
    root[..., 0, 0] = np.sqrt(mass_variance)
    centre[..., 1], centre[..., 3], centre[..., 4] = pi, ln_size, far + ln_DS
    centre[..., 2] = ln_speed - np.log(x) - far - ln_DS
    root[..., 1, 1], root[..., 1, 4] = np.sqrt(pi_width**2 - together**2), together
    root[..., 3, 3], root[..., 4, 4] = size_width, far_width
    root[..., 2, :] = (1 - x)[..., None] * root[..., 1, :] - x[..., None] * root[..., 4, :]  # μ goes as 1/DL
    root[..., 2, 2] = np.sqrt(speed_variance)
    rate = total[..., None] * speed * share
    return rate / rate.sum(), centre, root @ root.swapaxes(-1, -2), direction


def _motion(mean: Array, width: Array) -> tuple[Array, Array, Array, Array]:
    """For Gaussian velocities along (l, b): the mean speed, the mean and variance of ln speed, and those of direction.

    The logarithm and the direction are weighted by the speed, as the rate is.
    """
    l, b = mean[..., None] + width[..., None] * _spiral()
    speed = np.sqrt(l * l + b * b)
    values = np.array([np.log(speed), Direction.locate(l / speed, b / speed)])
    total = speed.sum(axis=-1)
    first, second = (np.array([values, values * values]) * speed).sum(axis=-1) / total
    variance = second - first**2 + 1e-4
    return total / _VELOCITIES, first[0], variance[0], np.array([first[1], variance[1]])


@lru_cache(maxsize=1)
def _spiral() -> Array:
    """(2, 1, 1, 1, 1, n): points that cover a standard normal evenly, each a golden angle from the last."""
    index = np.arange(_VELOCITIES) + 0.5
    radius, angle = np.sqrt(-2 * np.log(index / _VELOCITIES)), math.pi * (3 - math.sqrt(5)) * index
    return (radius * np.array([np.cos(angle), np.sin(angle)]))[:, None, None, None, None]


@lru_cache(maxsize=8)
def _mass_ranges(families: tuple[Family, ...], groups: tuple[int, ...]) -> _Masses:
    low, high = min(family.ln_min for family in families), max(family.ln_max for family in families)
    light = math.ceil((LN_LIGHT - low) / _MASS_RANGE - 1e-9)
    low = LN_LIGHT - light * _MASS_RANGE
    ranges = math.ceil((high - low) / _MASS_RANGE)
    kick = max((family.kick for family in families if family.kick > HARD_KICK), default=0.0)
    sums = np.zeros((3, groups[-1] + 1, ranges + bool(kick)))
    for family, group in dict.fromkeys(zip(families, groups, strict=True)):
        ln_mass = (family.grid[1:] + family.grid[:-1]) / 2
        weight, index = np.diff(family.cumulative) * np.exp(ln_mass / 2), ((ln_mass - low) / _MASS_RANGE).astype(int)
        if family.kick > HARD_KICK:
            index[:] = ranges
        sums[:, group] += [np.bincount(index, weight * ln_mass**power, sums.shape[-1]) for power in range(3)]
    mean, square = sums[1:] / (sums[0] + 1e-300)
    variance = _MASS_OVERLAP**2 * (square - mean**2).clip(1e-4)
    light = min(max(light, 0), ranges)
    moments = np.array([sums[0] / sums[0].sum(axis=1, keepdims=True), mean, variance])
    kinds = slice(light, ranges), slice(0, light), slice(ranges, sums.shape[-1])
    return _Masses(moments, [own for own in kinds if own.stop > own.start], kick)
