"""Fitting Student mixtures to weighted points, by expectation-maximisation.

A round of adaptation fits a dozen small mixtures. One at a time, numpy's cost for each call would outweigh the
arithmetic. So their components lie in one stack, and only the sums over points are made for each mixture apart.
"""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from mcsample.base.constants import Array
from mcsample.samplers.mixture import (
    StudentMixture,
    features,
    product_index,
    quadratic_forms,
    root_densities,
    with_heights,
)

_SPLIT = 0.6  # standard deviations by which each half of a split component moves: apart, but with no dip between
_LEAST_POINTS = 0.5  # effective ones: a component that holds fewer is dropped


class FitTask(NamedTuple):
    """Fit ``size`` components to ``points`` (d, n), whose ``weights`` sum to 1, starting from ``last``."""

    points: Array
    weights: Array
    size: int
    last: StudentMixture


def fit_mixtures(tasks: Sequence[FitTask], rng: np.random.Generator, steps: int) -> list[StudentMixture]:
    d = len(tasks[0].points)
    origins = np.array([task.points @ task.weights for task in tasks])
    counts = np.array([1 / (task.weights @ task.weights) for task in tasks])
    centred = np.concatenate([task.points - origin[:, None] for task, origin in zip(tasks, origins, strict=True)], 1)
    stacked = features(centred)
    points = [stacked[:, own] for own in _slices([len(task.weights) for task in tasks])]
    starts = [_split(_pruned(task), task.size, rng) for task in tasks]
    owner = np.repeat(np.arange(len(tasks)), [len(start.shares) for start in starts])
    shares, means, scales = map(np.concatenate, zip(*starts, strict=True))
    means = means - origins[owner]
    for _ in range(steps):
        forms, heights = quadratic_forms(means, np.linalg.cholesky(scales))
        shares, sums = _expect(with_heights(forms, heights * shares), owner, points, tasks)
        alive = (shares * counts[owner] >= _LEAST_POINTS) | (shares * np.bincount(owner)[owner] >= 0.5)
        owner, shares, sums, scales = owner[alive], shares[alive], sums[alive], scales[alive]
        sums /= sums[:, :1]
        means, products = sums[:, 1 : d + 1], sums[:, product_index(d)]
        scatter = products * (1 + 1e-10 * np.eye(d)) - means[:, :, None] * means[:, None, :]
        # A component that few points support keeps some of its last shape, so that it cannot collapse onto them.
        doubt = ((d + 1) / (d + 1 + shares * counts[owner]))[:, None, None]
        scales = scatter + doubt * (scales - scatter)
    scales *= 1 + 2 * d / (d + 1) * doubt  # and it is widened by about the error of its fit
    shares /= np.bincount(owner, shares)[owner]
    means = means + origins[owner]
    return [StudentMixture(shares[own], means[own], scales[own]) for own in _slices(np.bincount(owner).tolist())]


def _expect(forms: Array, owner: Array, points: list[Array], tasks: Sequence[FitTask]) -> tuple[Array, Array]:
    """Each component's share of its task's weight, and its sums of the features, in which far points count less."""
    shares, sums = np.empty(len(forms)), np.empty(forms.shape)
    for own, its_points, task in zip(_slices(np.bincount(owner).tolist()), points, tasks, strict=True):
        closeness, density = root_densities(forms[own], its_points)
        density *= density
        weights = task.weights / (np.add.reduce(density) + 1e-300)
        np.matmul(density, weights, out=shares[own])
        density *= weights
        density *= closeness
        np.matmul(density, its_points.T, out=sums[own])
    return shares, sums


def _pruned(task: FitTask) -> StudentMixture:
    """The components that add most to the likelihood of the heavier ones. A slight one that stands alone adds much."""
    if len(task.last.shares) <= task.size:
        return task.last
    ranked = StudentMixture(*(column[np.argsort(-task.last.shares)] for column in task.last))
    fits = np.log(ranked.densities(task.points).cumsum(axis=0) + 1e-300) @ task.weights - np.log(ranked.shares.cumsum())
    return StudentMixture(*(column[np.argsort(-np.diff(fits, prepend=-np.inf))[: task.size]] for column in ranked))


def _split(mixture: StudentMixture, size: int, rng: np.random.Generator) -> StudentMixture:
    """Halve the heaviest components, each along a random direction, until there are ``size``."""
    shares, means, scales = mixture
    while (missing := min(size - len(shares), len(shares))) > 0 and means.shape[1]:
        chosen = (-shares).argsort()[:missing]
        direction = rng.standard_normal((missing, means.shape[1], 1))
        direction *= _SPLIT / np.sqrt(direction.transpose(0, 2, 1) @ direction)
        step = np.linalg.cholesky(scales[chosen]) @ direction
        halves = shares[chosen] / 2, means[chosen] + step[:, :, 0], scales[chosen] - step @ step.transpose(0, 2, 1)
        shares, means, scales = map(np.concatenate, zip((shares, means, scales), halves, strict=True))
        shares[chosen], means[chosen], scales[chosen] = halves[0], means[chosen] - step[:, :, 0], halves[2]
    return StudentMixture(shares, means, scales)


def _slices(lengths: list[int]) -> list[slice]:
    return [slice(*ends) for ends in pairwise(accumulate(lengths, initial=0))]
