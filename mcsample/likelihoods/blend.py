"""The likelihood of a blend, for lenses whose magnitudes are Gaussian. docs/evidence/light.md gives the method.

In the first band the sum over all other light is exact. It is split into *cases*, within each of which the colours of
the blend are nearly Gaussian: the other light is slight; or it is not, without or with a star of the foreground.
"""

import math
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from mcsample.base.constants import Array
from mcsample.likelihoods.measurements import Limits, Measurement
from mcsample.likelihoods.other_light import NODES, Light, SingleStars
from mcsample.likelihoods.photometry import Prediction

_MAGNITUDE = -2.5 / math.log(10)  # for each unit of ln flux
_SLIGHT = 0.1  # of the blend
_LEAST_ERROR = 0.02  # mag, which the grids resolve, and which is below the model's own error
_REACH, _BRIGHTEST = 4.5, 2.5  # standard deviations, and magnitudes at most, that the grid reaches above the blend
_TINY = 1e-150
_GRAIN = 2e-5  # mag²: the variance within one step of the grid, at its finest
# A lens's magnitude less the blend's: finely where the two are alike, and out to where the lens adds nothing.
_KNEE, _FARTHEST, _OFFSETS = 0.3, 8.0, 161
_SPAN = math.asinh(_FARTHEST / _KNEE)
OFFSET = _KNEE * np.sinh(np.linspace(-_SPAN, _SPAN, _OFFSETS))
_NARROWEST, _WIDEST, _WIDTHS = 0.02, 1.6, 16  # mag, the scatter of a lens
_PRECISION = np.geomspace(_NARROWEST, _WIDEST, _WIDTHS) ** -2


class _Shares(NamedTuple):
    """By case, width and offset: the Gaussian that stands for the likelihood, and the makeup z of the blend.

    z is its true magnitude, and then the other light's flux in each band over the whole in the first.

    Attributes:
        site: (2, cells): τ and h in exp(h u − τ u²/2), where u is the lens's offset.
        mean, slope: (k + 1, cells): of z, and of z against u.
        covariance: (k + 1, k + 1, cells): of z at a given u.
    """

    site: Array
    mean: Array
    slope: Array
    covariance: Array


class Blend:
    """The measured light, and tables of the likelihood over a lens's mean magnitude and its scatter.

    Attributes:
        magnitude: the blend's in the first band, which has a flux of 1.
        error: of that magnitude, or half of its range and more.
    """

    def __init__(self, measured: Measurement, edges: Array, near: Array, far: Array, companion: Array) -> None:
        """The last three are luminosity functions on ``edges``: of stars within the radius, and of the source's own."""
        self.magnitude, self.error, brightest = _extent(measured)
        self._flux = flux = np.linspace(0, 10 ** (0.4 * min(brightest, _BRIGHTEST)), NODES)
        notable = (edges[1:] + edges[:-1]) / 2 < self.magnitude + _MAGNITUDE * math.log(_SLIGHT)
        foreground, rest, own = (
            SingleStars.on(flux, self.magnitude, edges, each)
            for each in (near * notable, far + near * ~notable, companion)
        )
        self._companion, before, behind = own.at_most_one(), foreground.poisson(), rest.poisson()
        self._unrelated = behind.where(np.full(NODES, before.chance[0])), behind.plus(before.where(flux > 0))
        plain, with_foreground = (each.plus(self._companion) for each in self._unrelated)
        self._cases: list[Light] = [plain.where(flux < _SLIGHT), plain.where(flux >= _SLIGHT), with_foreground]
        self._total = np.exp(OFFSET / _MAGNITUDE)[:, None] + flux
        self._true = _MAGNITUDE * np.log(self._total)
        self._likelihood = _floored(_likelihood(measured, self.magnitude + self._true))
        self._by_offset = _floored(self._likelihood @ np.array([each.chance for each in self._cases]).T).T
        summed = self._by_offset @ _kernel().T
        self._logs = np.log(np.vstack([summed, summed.sum(axis=0)]) + _TINY**2).astype(np.float32)

    @property
    def cases(self) -> int:
        return len(self._cases)

    @property
    def room(self) -> float:
        """The chance that the other light is no brighter than the blend can be."""
        return float(sum(each.chance.sum() for each in self._cases))

    def log_density(self, lens: Prediction, *, by_case: bool) -> Array:
        """(cases or 1, n), per magnitude in the first band, which is the first row of ``lens``."""
        offset, width = _positions(lens.mean[0] - self.magnitude, lens.covariance[0, 0])
        left, narrower = np.minimum(np.floor(offset), _OFFSETS - 2), np.minimum(np.floor(width), _WIDTHS - 2)
        # The logarithm of a Gaussian's tail is linear in the precision.
        along, ratio = offset - left, float(_PRECISION[1] / _PRECISION[0])
        across = (1 - np.exp((width - narrower) * math.log(ratio))) / (1 - ratio)
        cell, logs = (narrower * _OFFSETS + left).astype(np.intp), self._logs[:-1] if by_case else self._logs[-1:]
        a, b, c, d = (logs.take(cell + step, axis=1) for step in (0, 1, _OFFSETS, _OFFSETS + 1))
        a += along * (b - a)
        return a + across * (c + along * (d - c) - a)

    def narrowed(self, lens: Prediction, case: Array | int) -> Prediction:
        """The lens's magnitudes, given the blend in the first band."""
        return self._narrowed(lens, self._cells(lens, case))

    def given(self, lens: Prediction, case: Array | int, k: int) -> Prediction:
        """The same, but with the blend's own true magnitudes in place of the first k rows."""
        cell = self._cells(lens, case)
        z, slope, spread = (table.take(cell, axis=-1) for table in self._shares[1:])
        lens = self._narrowed(lens, cell)
        mean, covariance = lens.mean, lens.covariance

        # Each band's flux over the first's is (1 − z₁) c + z, where c is the lens's own ratio.
        c = np.exp(np.clip((mean[:k] - mean[0]) / _MAGNITUDE, -30, 30))
        of_lens = np.maximum(1 - z[1], 0) * c
        ratio = of_lens + z[1:] + 1e-15
        share = of_lens / ratio
        lever = slope[0] + _MAGNITUDE * (slope[1:] - c * slope[1]) / ratio - share
        mixed = spread[1:, 1:] - c[:, None] * spread[1, 1:]
        mixed = np.log1p(np.maximum((mixed - c * mixed[:, :1]) / (ratio * ratio[:, None]), -0.5))
        mean[:k] = self.magnitude + z[0] + _MAGNITUDE * (np.log(ratio) - np.einsum("iin->in", mixed) / 2)
        covariance[:k] = share[:, None] * covariance[:k] + lever[:, None] * covariance[0]
        covariance[:, :k] = share * covariance[:, :k] + lever * covariance[:, :1]
        covariance[:k, :k] += _MAGNITUDE**2 * mixed + spread[0, 0]
        return Prediction(mean, covariance)

    def others(self, lens: Array, case: Array, uniforms: tuple[Array, Array]) -> Array:
        """(2, n): the flux of the source's companion and of unrelated stars, drawn beside lenses of these magnitudes.

        Where the other light is slight, both are given as zero.
        """
        found, some = np.zeros((2, len(case))), np.flatnonzero(case)
        offset = np.rint(_positions(lens[some] - self.magnitude, np.ones(1))[0]).astype(np.intp)
        rows, row = np.unique(case[some] * _OFFSETS + offset, return_inverse=True)
        chances = np.array([each.chance for each in self._cases])
        both = _drawn(self._likelihood[rows % _OFFSETS] * chances[rows // _OFFSETS], row, uniforms[0][some])
        rows, row = np.unique((case[some] - 1) * NODES + both, return_inverse=True)
        unrelated = np.array([np.append(each.chance[::-1], np.zeros(NODES - 1)) for each in self._unrelated])
        rest = np.lib.stride_tricks.sliding_window_view(unrelated, NODES, axis=1)[rows // NODES, -1 - rows % NODES]
        own = _drawn(rest * self._companion.chance, row, uniforms[1][some])
        found[:, some] = self._flux[own], self._flux[np.maximum(both - own, 0)]
        return found

    def flux(self, magnitude: Array) -> Array:
        return np.exp((magnitude - self.magnitude) / _MAGNITUDE)

    def _cells(self, lens: Prediction, case: Array | int) -> Array:
        offset, width = map(np.rint, _positions(lens.mean[0] - self.magnitude, lens.covariance[0, 0]))
        return (width * _OFFSETS + offset).astype(np.intp) + case * _WIDTHS * _OFFSETS

    def _narrowed(self, lens: Prediction, cell: Array) -> Prediction:
        (tau, h), link = self._shares.site.take(cell, axis=1), lens.covariance[0]
        damping = 1 / (1 + tau * link[0])
        mean = lens.mean + link * ((h - tau * (lens.mean[0] - self.magnitude)) * damping)
        return Prediction(mean, lens.covariance - link * (link * (tau * damping))[:, None])

    @cached_property
    def _shares(self) -> _Shares:
        true, k = self._true, len(self._companion.first)
        weighted = [self._likelihood * each for each in (true, true**2, 1 / self._total, self._total**-2)]
        rows = []
        for case, number in zip(self._cases, self._by_offset, strict=True):
            first = np.vstack([weighted[0] @ case.chance, case.first @ weighted[2].T])
            second = np.vstack([weighted[1] @ case.chance, case.second.reshape(k * k, -1) @ weighted[3].T])
            rows.append(np.vstack([number, number * OFFSET, number * OFFSET**2, first, first * OFFSET, second]))
        sums = (_floored(np.stack(rows, axis=1).reshape(-1, _OFFSETS)) @ _kernel().T).reshape(len(rows[0]), -1)
        return _Shares(*(each.astype(np.float32) for each in _makeup(sums[1:] / (sums[0] + _TINY**2), k)))


def _makeup(means: Array, k: int) -> _Shares:
    """From the means of u, u², z, u z and z z', given the blend. At a given u, the first z is independent."""
    (u,), (squared,), z, crossed, (true,), pairs = np.split(means, np.cumsum([1, 1, k + 1, k + 1, 1]))
    before, width = (np.resize(each, len(u)) for each in _kernel_moments())
    variance = np.maximum(squared - u**2, 0) + _GRAIN
    tau = np.maximum(1 / variance - 1 / width, 0)
    slope = (crossed - u * z) / variance
    covariance = np.zeros((k + 1, k + 1, len(u)))
    covariance[1:, 1:] = pairs.reshape(k, k, -1) - z[1:] * z[1:, None] - slope[1:] * slope[1:, None] * variance
    covariance[0, 0] = np.maximum(true - z[0] ** 2 - slope[0] ** 2 * variance, 0)
    return _Shares(np.array([tau, u * (1 / width + tau) - before / width]), z, slope, covariance)


@cache
def _kernel() -> Array:
    """(widths × offsets, offsets): the chance of each true offset, for a lens of each width and mean."""
    weights = np.exp(-0.5 * _PRECISION[:, None, None] * (OFFSET - OFFSET[:, None]) ** 2) * np.gradient(OFFSET)
    return _floored(weights / weights.sum(axis=-1, keepdims=True)).reshape(-1, _OFFSETS)


@cache
def _kernel_moments() -> tuple[Array, Array]:
    """Its mean and variance."""
    mean = _kernel() @ OFFSET
    return mean, np.maximum(_kernel() @ OFFSET**2 - mean**2, 0) + _GRAIN


def _positions(offset: Array, variance: Array) -> tuple[Array, Array]:
    """In the tables, counted in nodes."""
    along = (np.arcsinh(offset / _KNEE) + _SPAN) * ((_OFFSETS - 1) / (2 * _SPAN))
    across = np.log(np.fmax(variance / _NARROWEST**2, 1)) * ((_WIDTHS - 1) / (2 * math.log(_WIDEST / _NARROWEST)))
    return np.fmin(np.fmax(along, 0), _OFFSETS - 1), np.fmin(across, _WIDTHS - 1)


def _extent(measured: Measurement) -> tuple[float, float, float]:
    """The blend's magnitude, its error, and by how many magnitudes it can be brighter."""
    if not isinstance(measured, Limits):
        error = max(getattr(measured, "sigma", 0.0), _LEAST_ERROR)
        return measured.value, error, _REACH * error
    half, error = (measured.stated.max - measured.stated.min) / 2, max(getattr(measured, "error", 0.0), _LEAST_ERROR)
    return measured.stated.min + half, half + error, half + _REACH * error


def _likelihood(measured: Measurement, true: Array) -> Array:
    from scipy.special import ndtr

    centre, error, _ = _extent(measured)
    if not isinstance(measured, Limits):
        return np.exp(np.maximum(-0.5 * ((true - centre) / error) ** 2, -400)) / (math.sqrt(2 * math.pi) * error)
    half, apart = centre - measured.stated.min, np.abs(true - centre)
    return ndtr((half - apart) / (error - half)) - ndtr((-half - apart) / (error - half))


def _floored(values: Array) -> Array:
    """Products of smaller numbers would leave the normal range, where arithmetic is slow."""
    return np.where(np.abs(values) > _TINY, values, 0.0)


def _drawn(weights: Array, row: Array, uniform: Array) -> Array:
    """A column for each of ``row``, in proportion to that row's weights."""
    below, found = np.cumsum(weights, axis=1).ravel(), row * NODES
    wanted = uniform * below.take(found + NODES - 1)
    for step in NODES >> np.arange(1, NODES.bit_length()):  # bisection, in all rows at once
        found += step * (below.take(found + step - 1) < wanted)
    return found % NODES
