"""The likelihood of a blend, for lenses whose magnitudes are Gaussian. docs/evidence/light.md gives the method.

In the first band the sum over all other light is exact. It is split into *cases*, within each of which the colours of
the blend are nearly Gaussian: the other light is slight; or it is not, without or with a star of the foreground; or
the sky's level took up light that matters.
"""

import math
from collections.abc import Sequence
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from mcsample.base.constants import Array
from mcsample.likelihoods.measurements import Limits, Measurement
from mcsample.likelihoods.other_light import NODES, Light, SingleStars
from mcsample.likelihoods.photometry import Prediction
from mcsample.likelihoods.unrelated import SLIGHT, Crowding, Neighbours, Unrelated, unrelated

_MAGNITUDE = -2.5 / math.log(10)  # for each unit of ln flux
WITH_SKY = 3  # the case in which the lens can be brighter than its blend
_MUCH_SKY = 0.3  # of the blend
_LEAST_ERROR = 0.02  # mag, which the grids resolve, and which is below the model's own error
_REACH, _BRIGHTEST = 4.5, 2.5  # standard deviations, and magnitudes at most, that the grid reaches above the blend
_TINY = 1e-150
_FAINTEST = 1e-6  # one band's flux over another's
_GRAIN = 2e-5  # mag²: the variance within one step of the grid, at its finest
# A lens's magnitude less the blend's: finely where the two are alike, and out to where the lens adds nothing.
_KNEE, _FARTHEST, _OFFSETS = 0.3, 8.0, 161
_SPAN = math.asinh(_FARTHEST / _KNEE)
OFFSET = _KNEE * np.sinh(np.linspace(-_SPAN, _SPAN, _OFFSETS))
_FLUX = np.exp(OFFSET / _MAGNITUDE)
_NARROWEST, _WIDEST, _WIDTHS = 0.02, 1.6, 16  # mag, the scatter of a lens
_PRECISION = np.geomspace(_NARROWEST, _WIDEST, _WIDTHS) ** -2


class _Shares(NamedTuple):
    """By case, width and offset: the Gaussian that stands for the likelihood, and the makeup z of the blend.

    z is its true magnitude, and then the other light's flux in each band over the whole in the first.

    Attributes:
        site: (2, cells): τ and h in exp(h u − τ u²/2), where u is the lens's offset.
        mean, slope: (k + 1, cells): of z, and of z against u.
        covariance: (k + 1, k + 1, cells): of z at a given u.
        sky: (k, cells): the flux that its level took up.
    """

    site: Array
    mean: Array
    slope: Array
    covariance: Array
    sky: Array


class _Part:
    """One grid of the other light, which is the unrelated stars' and that of the source's companion.

    Attributes:
        total, likelihood: (offsets, nodes): the flux with a lens's, and the likelihood of that.
        by_offset: (cases, offsets): the likelihood, summed over the other light.
    """

    def __init__(self, measured: Measurement, stars: Unrelated, companion: Light, cases: int) -> None:
        self.stars, self.companion, flux = stars, companion, stars.flux
        plain, with_foreground = stars.plain.plus(companion), stars.with_foreground.plus(companion)
        clear = (flux >= 0) & (stars.sky[0] < _MUCH_SKY)
        self.cases = [plain.where(clear & (flux < SLIGHT)), plain.where(clear & (flux >= SLIGHT))]
        self.cases.append(with_foreground.where(clear))
        if cases > WITH_SKY:
            self.cases.append(Light(*map(np.add, vars(plain).values(), vars(with_foreground).values())).where(~clear))
        self.total, (magnitude, _, reach) = _FLUX[:, None] + flux, _extent(measured)
        if flux[0] < 0:  # such a grid can be coarser than the blend's error
            half = (flux[1] - flux[0]) / 2
            self.likelihood = _mean_likelihood(measured, np.hstack([self.total - half, self.total[:, -1:] + half]))
            self.total[(self.total < 1 / _top(reach)) | (self.total > _top(reach))] = 1
        else:
            self.likelihood = _floored(_likelihood(measured, magnitude + _MAGNITUDE * np.log(self.total)))
        self.by_offset = _floored(self.likelihood @ np.array([each.chance for each in self.cases]).T).T

    def moments(self) -> Array:
        """(rows, cases, offsets): the likelihood times 1, u, u², z, u z, z z' and the sky."""
        true, k = _MAGNITUDE * np.log(self.total), len(self.companion.first)
        weighted = [self.likelihood * each for each in (true, true**2, 1 / self.total, self.total**-2)]
        rows = []
        for case, number in zip(self.cases, self.by_offset, strict=True):
            first = np.vstack([weighted[0] @ case.chance, case.first @ weighted[2].T])
            second = np.vstack([weighted[1] @ case.chance, case.second.reshape(k * k, -1) @ weighted[3].T])
            sky = np.outer(self.stars.sky, number)
            rows.append(np.vstack([number, number * OFFSET, number * OFFSET**2, first, first * OFFSET, second, sky]))
        return np.stack(rows, axis=1) * (self.by_offset > 0)  # where that was floored, the rest must be

    def others(self, offset: Array, case: Array, uniforms: Sequence[Array]) -> tuple[Array, Array]:
        """The flux of the source's companion and of unrelated stars, drawn beside lenses at these nodes."""
        rows, row = np.unique(case * _OFFSETS + offset, return_inverse=True)
        chances = np.array([each.chance for each in self.cases])
        both = _drawn(self.likelihood[rows % _OFFSETS] * chances[rows // _OFFSETS], row, uniforms[0])
        rows, row = np.unique(case * NODES + both, return_inverse=True)
        flux, plain, with_foreground = self.stars.flux, self.stars.plain.chance, self.stars.with_foreground.chance
        by_case = np.array([plain, plain, with_foreground, plain + with_foreground])
        backwards = np.pad(by_case[:, ::-1], ((0, 0), (0, NODES - 1)))
        rest = np.lib.stride_tricks.sliding_window_view(backwards, NODES, axis=1)[rows // NODES, -1 - rows % NODES]
        own = _drawn(rest * self.companion.chance, row, uniforms[1])
        return flux[own] - flux[0], flux[np.maximum(both - own, 0)] + self.stars.sky[0]


class Blend:
    """The measured light, and tables of the likelihood over a lens's mean magnitude and its scatter.

    Attributes:
        magnitude: the blend's in the first band, which has a flux of 1.
        error: of that magnitude, or half of its range and more.
    """

    def __init__(self, measured: Measurement, stars: Neighbours, crowding: Crowding, companion: Array) -> None:
        """``companion`` is the luminosity function of the source's own."""
        self.magnitude, self.error, brightest = _extent(measured)
        parts, self._parts = unrelated(stars, crowding, self.magnitude, _top(brightest)), []
        self.cases = WITH_SKY + any(each.flux[0] < 0 for each in parts)
        for each in parts:
            own = SingleStars.on(each.flux - each.flux[0], self.magnitude, stars.edges, companion).at_most_one()
            self._parts.append(_Part(measured, each, own, self.cases))
        summed = sum(each.by_offset for each in self._parts) @ _kernel().T
        self._logs = np.log(np.vstack([summed, summed.sum(axis=0)]) + _TINY**2).astype(np.float32)

    @property
    def room(self) -> float:
        """The chance that the other light is no brighter than the blend can be."""
        return float(sum(each.chance.sum() for part in self._parts for each in part.cases))

    @property
    def clear(self) -> float:
        """The part of that chance in which the sky's level does not matter."""
        return float(sum(each.chance.sum() for part in self._parts for each in part.cases[:WITH_SKY]))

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

    def given(self, lens: Prediction, case: Array | int, colours: Array) -> Prediction:
        """The same, but with the blend's own true magnitudes in place of the first k rows.

        With the sky's light put back, each flux is positive, and is taken as log-normal. The magnitudes follow from
        that to first order about the measured ``colours`` (k,), which are each band's magnitude less the first's.
        """
        cell, k = self._cells(lens, case), len(colours)
        z, slope, spread, sky = (table.take(cell, axis=-1) for table in self._shares[1:])
        lens = self._narrowed(lens, cell)
        mean, covariance = lens.mean, lens.covariance

        # Each band's flux over the first's is (1 − z₁) c + z, where c is the lens's own ratio.
        c = np.exp(np.clip((mean[:k] - mean[0]) / _MAGNITUDE, -14, 14))
        of_lens, sky = np.maximum(1 - z[1], 0) * c, sky + np.maximum(-z[1:], 0)
        ratio, measured = of_lens + z[1:] + sky + _FAINTEST, np.exp(colours / _MAGNITUDE, dtype=np.float32)[:, None]
        stretch = np.minimum(1 + sky / measured, 1 / _FAINTEST)
        share = stretch * of_lens / ratio
        lever = slope[0] + _MAGNITUDE * stretch * (slope[1:] - c * slope[1]) / ratio - share
        mixed = spread[1:, 1:] - c[:, None] * spread[1, 1:]
        mixed = _of_logarithms((mixed - c * mixed[:, :1]) / (ratio * ratio[:, None]))
        apart = np.log(ratio / (measured + sky)) - np.einsum("iin->in", mixed) / 2
        mean[:k] = self.magnitude + z[0] + colours[:, None] + _MAGNITUDE * stretch * apart
        covariance[:k] = share[:, None] * covariance[:k] + lever[:, None] * covariance[0]
        covariance[:, :k] = share * covariance[:, :k] + lever * covariance[:, :1]
        covariance[:k, :k] += _MAGNITUDE**2 * stretch * stretch[:, None] * mixed + spread[0, 0]
        return Prediction(mean, covariance)

    def others(self, lens: Array, case: Array, uniforms: tuple[Array, Array]) -> Array:
        """(2, n): the flux of the source's companion and of unrelated stars, drawn beside lenses of these magnitudes.

        Where the other light is slight, both are given as zero.
        """
        found, some = np.zeros((2, len(case))), np.flatnonzero(case)
        offset = np.rint(_positions(lens[some] - self.magnitude, np.ones(1))[0]).astype(np.intp)
        chances = np.array([each.by_offset[case[some], offset] for each in self._parts]) + _TINY**2
        # One uniform number picks the part, and what is left of it serves within the part.
        below = np.cumsum(chances, axis=0)
        wanted = uniforms[0][some] * below[-1]
        picked = (below[:-1] < wanted).sum(axis=0)
        for number, part in enumerate(self._parts):
            if (own := np.flatnonzero(picked == number)).size:
                left = 1 - (below[number, own] - wanted[own]) / chances[number, own]
                found[:, some[own]] = part.others(offset[own], case[some[own]], (left, uniforms[1][some[own]]))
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
        moments, k = np.sum([each.moments() for each in self._parts], axis=0), len(self._parts[0].companion.first)
        sums = (_floored(moments.reshape(-1, _OFFSETS)) @ _kernel().T).reshape(len(moments), -1)
        return _Shares(*(each.astype(np.float32) for each in _makeup(sums[1:] / (sums[0] + _TINY**2), k)))


def on_offsets(lens: Prediction, magnitude: float) -> Array:
    """(n, offsets): the chance that the first of each lens's magnitudes, less this one, is at each of ``OFFSET``."""
    offset, width = map(np.rint, _positions(lens.mean[0] - magnitude, lens.covariance[0, 0]))
    return _kernel()[(width * _OFFSETS + offset).astype(np.intp)]


def by_unrelated_light(measured: Measurement, own: Array, edges: Array, companion: Array, bins: Array) -> Array:
    """(2, m, bins): given unrelated light in each bin, the blend's likelihood, and the chance of a fainter blend.

    Args:
        own: (m, offsets): distributions of the lens's light.
        companion: the number of the source's companions between the magnitudes ``edges``.
        bins: their edges, in units of the blend's flux.
    """
    number = np.diff(np.interp(magnitude_of(measured) + (OFFSET[1:] + OFFSET[:-1]) / 2, edges[1:], companion.cumsum()))
    number = np.concatenate([[0.0], number, [1 - number.sum()]])
    both = own @ np.bincount(_sums(), np.tile(number, _OFFSETS)).reshape(_OFFSETS, _OFFSETS)
    total = _FLUX[:, None] + bins
    return both @ np.array([_mean_likelihood(measured, total), np.clip((1 - total[:, :-1]) / np.diff(bins), 0, 1)])


def magnitude_of(measured: Measurement) -> float:
    """A blend's value, the middle of its range, or its limit."""
    return _extent(measured)[0]


@cache
def _sums() -> Array:
    """(offsets × offsets,): for each pair, the place in such a table of the first and the node nearest to their sum."""
    node = np.rint(_positions(_MAGNITUDE * np.log(_FLUX[:, None] + _FLUX), np.ones(1))[0]).astype(np.intp)
    node[-1, -1] = _OFFSETS - 1  # no light and no light
    return (node + _OFFSETS * np.arange(_OFFSETS)[:, None]).ravel()


def _of_logarithms(relative: Array) -> Array:
    """(k, k, n): the covariance of the logarithms of log-normal fluxes, from that of each flux over its mean.

    No such fluxes have a strong anticorrelation. Where the result would be no covariance, the correlation is kept.
    """
    left = found = np.log1p(np.maximum(relative, -0.5))
    impossible = np.zeros(relative.shape[-1], bool)
    while len(left):  # Gaussian elimination, whose pivots must be positive
        impossible |= left[0, 0] < -_GRAIN
        left = left[1:, 1:] - left[0, 1:] * left[1:, :1] / np.maximum(left[0, 0], _GRAIN) * ~impossible
    own = relative[..., impossible]
    variance = np.maximum(np.einsum("iin->in", own), _GRAIN)
    scale = np.sqrt(np.log1p(variance) / variance)
    found[..., impossible] = own * scale * scale[:, None]
    return found


def _makeup(means: Array, k: int) -> _Shares:
    """From the means of u, u², z, u z and z z', given the blend. At a given u, the first z is independent."""
    (u,), (squared,), z, crossed, (true,), pairs, sky = np.split(means, np.cumsum([1, 1, k + 1, k + 1, 1, k * k]))
    before, width = (np.resize(each, len(u)) for each in _kernel_moments())
    variance = np.maximum(squared - u**2, 0) + _GRAIN
    tau = np.maximum(1 / variance - 1 / width, 0)
    slope = (crossed - u * z) / variance
    covariance = np.zeros((k + 1, k + 1, len(u)))
    covariance[1:, 1:] = pairs.reshape(k, k, -1) - z[1:] * z[1:, None] - slope[1:] * slope[1:, None] * variance
    covariance[0, 0] = np.maximum(true - z[0] ** 2 - slope[0] ** 2 * variance, 0)
    return _Shares(np.array([tau, u * (1 / width + tau) - before / width]), z, slope, covariance, sky)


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
        error = max(measured.sigma, _LEAST_ERROR)
        return measured.value, error, _REACH * error
    half, error = (measured.stated.max - measured.stated.min) / 2, max(measured.error, _LEAST_ERROR)
    half = half if half < math.inf else 0.0
    return measured.stated.min + half, half + error, half + _REACH * error


def _top(brighter: float) -> float:
    return 10 ** (0.4 * min(brighter, _BRIGHTEST))


def _likelihood(measured: Measurement, true: Array) -> Array:
    from scipy.special import ndtr

    centre, error, _ = _extent(measured)
    if not isinstance(measured, Limits):
        return np.exp(np.maximum(-0.5 * ((true - centre) / error) ** 2, -400)) / (math.sqrt(2 * math.pi) * error)
    if measured.max == math.inf:
        return ndtr((true - centre) / error)
    half, apart = centre - measured.stated.min, np.abs(true - centre)
    return ndtr((half - apart) / (error - half)) - ndtr((-half - apart) / (error - half))


def _mean_likelihood(measured: Measurement, flux: Array) -> Array:
    """Between neighbours along the last axis of ``flux``. A blend that was not detected may be negative."""
    centre, _, brighter = _extent(measured)
    fine = np.linspace(0, _top(2 * brighter), 2 * NODES)
    own = _likelihood(measured, centre + _MAGNITUDE * np.log(fine[1:] - fine[1] / 2))
    below = np.interp(flux, fine, np.append(0.0, np.cumsum(own) * fine[1]))
    if isinstance(measured, Limits) and measured.max == math.inf:
        below += np.minimum(flux, 0)
    return np.maximum(np.diff(below), 0) / np.diff(flux)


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
