"""Mixtures of multivariate Student distributions, and the arithmetic that drawing from them and fitting them share.

A component's density is a power of a quadratic form. With the points' coordinates and their products as *features*, the
forms of all components at all points are one matrix product.
"""

import math
from collections.abc import Iterable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from mcsample.base.constants import Array

POWER = 6  # each density falls as (1 + r²/ν)⁻⁶, which takes three products and no exponential; ν = 12 − dimensions


class StudentMixture(NamedTuple):
    """Shares (k,), means (k, d) and scale matrices (k, d, d). Points have shape (d, n)."""

    shares: Array
    means: Array
    scales: Array

    def widened(self, factor: float) -> "StudentMixture":
        """One component with this mixture's centre, and ``factor`` times its spread."""
        shares = self.shares / self.shares.sum()
        centre = shares @ self.means
        apart = self.means - centre
        scale = (self.scales + apart[:, :, None] * apart[:, None, :]).T @ shares
        return StudentMixture(np.ones(1), centre[None], factor**2 * scale[None])

    def density(self, points: Array) -> Array:
        forms, heights = quadratic_forms(self.means, np.linalg.cholesky(self.scales))
        return heights * self.shares @ root_densities(forms, features(points.astype(float)))[1] ** 2


def blend(mixtures: Sequence[StudentMixture], shares: Iterable[float]) -> StudentMixture:
    """All the components in turn, with each mixture's shares multiplied by its own."""
    own, means, scales = map(np.concatenate, zip(*mixtures, strict=True))
    return StudentMixture(own * np.repeat(list(shares), [len(mixture.shares) for mixture in mixtures]), means, scales)


def uniforms(rng: np.random.Generator, rows: int, n: int) -> Array:
    """(rows, n) in (0, 1], in single precision. Taking two from each of the generator's words halves their cost."""
    words = rng.bit_generator.random_raw((rows, (n + 1) // 2)).view(np.int32)
    words |= 1
    found = words[:, :n].astype(np.float32)
    found *= 2**-31
    return np.abs(found, out=found)


def standard_points(rng: np.random.Generator, d: int, n: int) -> Array:
    """(d + 1, n): standard Student points, by Box and Muller's method, over a row of ones."""
    pairs, freedom = (d + 1) // 2, 2 * POWER - d
    radius = uniforms(rng, pairs, n)
    np.log(radius, out=radius)  # −r²/2
    # Sixteen bits are ample for an angle, and for each of the several factors that make up χ².
    words = rng.bit_generator.random_raw((pairs + freedom // 2, (n + 3) // 4)).view(np.uint16)[:, :n]
    coarse = words.astype(np.float32)
    coarse += 0.5
    angle = coarse[:pairs]
    angle *= 2 * math.pi / 2**16
    chi_square = np.log(coarse[pairs:].prod(axis=0) * 2.0 ** (-16 * (freedom // 2)))  # −χ²/2
    points = np.empty((2 * pairs + 1, n), np.float32)
    np.cos(angle, out=points[:pairs])
    np.sin(angle, out=points[pairs:-1])
    if d % 2:  # the normal that is left over supplies the odd degree of freedom
        chi_square += radius[-1] * points[d] ** 2
    radius *= freedom / (chi_square - 1e-7)
    np.sqrt(radius, out=radius)
    points[:pairs] *= radius
    points[pairs:d] *= radius[: d - pairs]
    points[d] = 1
    return points[: d + 1]


def features(points: Array) -> Array:
    """1, each coordinate, and each product of two."""
    d, n = points.shape
    found = np.empty((1 + d + d * (d + 1) // 2, n), points.dtype)
    found[0], found[1 : d + 1] = 1, points
    at = d + 1
    for i in range(d):
        np.multiply(points[i], points[i:], out=found[at : at + d - i])
        at += d - i
    return found


@cache
def product_index(d: int) -> Array:
    """(d, d): where each product is among the features."""
    index = np.zeros((d, d), dtype=np.intp)
    index[np.triu_indices(d)] = d + 1 + np.arange(d * (d + 1) // 2)
    return np.maximum(index, index.T)


@cache
def _product_sums(d: int) -> Array:
    """(d², features): adds each entry of a symmetric matrix to the coefficient of its product."""
    return np.eye(1 + d + d * (d + 1) // 2)[product_index(d).ravel()]


def quadratic_forms(means: Array, roots: Array) -> tuple[Array, Array]:
    """The coefficients of 1 + r²/ν on the features, and each component's own density at its centre.

    ``roots`` are the Cholesky factors of the scale matrices.
    """
    k, d = means.shape
    freedom = 2 * POWER - d
    inverse = np.linalg.inv(roots)
    precision = inverse.swapaxes(1, 2) @ inverse / freedom
    pull = (precision @ means[:, :, None])[:, :, 0]
    forms = precision.reshape(k, d * d) @ _product_sums(d)
    forms[:, 0], forms[:, 1 : d + 1] = 1 + (pull * means).sum(axis=1), -2 * pull
    constant = math.lgamma(POWER) - math.lgamma(freedom / 2) - d / 2 * math.log(freedom * math.pi)
    return forms, math.exp(constant) * inverse.diagonal(axis1=1, axis2=2).prod(axis=1)


def with_heights(forms: Array, heights: Array) -> Array:
    """The forms scaled so that each, to the power −``POWER``, peaks at its height."""
    return forms * (heights[:, None] + 1e-200) ** (-1 / POWER)


def root_densities(forms: Array, points: Array) -> tuple[Array, Array]:
    """(k, n) each: 1/form at the features ``points``, and its cube, which is the square root of a density."""
    closeness = forms @ points
    np.divide(1, closeness, out=closeness)
    root = closeness * closeness
    root *= closeness
    return closeness, root
