"""Measured or limited magnitudes and colours, against predictions whose errors are Gaussian and correlated."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mcsample.base.constants import Array
from mcsample.likelihoods.measurements import Limits, Measurement, SoftLimits

_LN_2PI = math.log(2 * math.pi)
_SURE = 1e-8  # mag²: a variance that is no more than rounding


@dataclass(frozen=True, eq=False)
class Prediction:
    """Jointly Gaussian quantities in each of n cases: ``mean`` (k, n), and ``covariance`` (k, k, n)."""

    mean: Array
    covariance: Array

    def rows(self, rows: Sequence[int]) -> "Prediction":
        return Prediction(self.mean[list(rows)], self.covariance[np.ix_(rows, rows)])

    def take(self, cases: Array) -> "Prediction":
        return Prediction(self.mean.take(cases, axis=-1), self.covariance.take(cases, axis=-1))

    def combined(self, weights: Array) -> "Prediction":
        """The quantities ``weights`` (j, k) @ these."""
        weights = weights.astype(self.mean.dtype)
        return Prediction(weights @ self.mean, weights @ np.tensordot(weights, self.covariance, axes=1))

    def rest(self, pull: Array, narrowing: Array | None) -> "Prediction":
        """The others, once the first's mean has moved by v ``pull`` and its variance, v, by −v² ``narrowing``."""
        link = self.covariance[1:, 0]
        mean, covariance = self.mean[1:] + link * pull, self.covariance[1:, 1:]
        return Prediction(mean, covariance if narrowing is None else covariance - link * (link * narrowing)[:, None])


@dataclass(frozen=True, eq=False)
class Match:
    """How well predictions meet some observations.

    Attributes:
        log_likelihood: (n,) of the density per magnitude of the values, times the probability of the limits.
        misfit: (n,) χ², in which a limit counts by how far outside it the prediction lies.
        rest: the quantities that were not observed, given those that were.
    """

    log_likelihood: Array
    misfit: Array
    rest: Prediction


def match(prediction: Prediction, observations: Iterable[Measurement]) -> Match:
    """Compare the first quantities with ``observations``, one after another, each given those before it.

    List values before limits. That is exact with one limit. After a limit the others are taken to be Gaussian still,
    with the right mean and covariance (Mendell & Elston 1974), which can misjudge the probability by a tenth.
    """
    total = misfit = np.zeros(prediction.mean.shape[1:], prediction.mean.dtype)
    for observed in observations:
        mean, variance = prediction.mean[0], prediction.covariance[0, 0]
        if isinstance(observed, Limits):
            cut = _Cut(observed.stated, mean, variance + observed.error**2)
            total, misfit = total + cut.log_share, misfit + np.minimum(cut.high, 0) ** 2
            pull, narrowing = cut.moments() if len(prediction.mean) > 1 else (mean, None)
        else:
            narrowing = 1 / (variance + observed.sigma**2)
            offset = observed.value - mean
            pull = offset * narrowing
            squared = offset * pull
            total, misfit = total + 0.5 * (np.log(narrowing) - squared - _LN_2PI), misfit + squared
        prediction = prediction.rest(pull, narrowing)
    return Match(total, misfit, prediction)


def draw(prediction: Prediction, observations: Sequence[Measurement], uniforms: Iterator[Array]) -> Array:
    """(k, n) true values of all the quantities, given ``observations`` of the first ones, values before limits.

    It takes one of ``uniforms`` for each quantity, and one more for each limit that has an error.
    """
    from scipy.special import ndtri

    if soft := [(row, each) for row, each in enumerate(observations) if isinstance(each, SoftLimits)]:
        # Such a limit is a hard one on a noisy copy of the quantity.
        k, rows = len(prediction.mean), [row for row, _ in soft]
        noisy = prediction.rows([*range(k), *rows])
        for row, limit in soft:
            noisy.covariance[row, row] += limit.error**2
        drawn = draw(noisy, [each.stated if isinstance(each, Limits) else each for each in observations], uniforms)
        drawn[rows] = drawn[k:]
        return drawn[:k]
    k, valued = len(prediction.mean), sum(not isinstance(observed, Limits) for observed in observations)
    order = [*range(valued, len(observations)), *range(valued), *range(len(observations), k)]
    prediction, limits = prediction.rows(order), [each for each in observations if isinstance(each, Limits)]
    for row, observed in enumerate(observations[:valued], start=len(limits)):
        assert not isinstance(observed, Limits)
        link = prediction.covariance[row].copy()
        gain = link / (link[row] + observed.sigma**2)
        prediction.mean[...] += gain * (observed.value - prediction.mean[row])
        prediction.covariance[...] -= link * gain[:, None]
    drawn = np.empty_like(prediction.mean)
    for step, row in enumerate(order):
        mean, variance = prediction.mean[0], np.maximum(prediction.covariance[0, 0], _SURE)
        if later := limits[step:]:
            own = match(prediction.rows([*range(1, len(later)), 0]), later[1:]).rest
            drawn[row] = _Cut(later[0], own.mean[0], own.covariance[0, 0]).quantile(next(uniforms))
        else:
            drawn[row] = mean + np.sqrt(variance) * (variance > _SURE) * ndtri(next(uniforms))
        prediction = prediction.rest((drawn[row] - mean) / variance, (variance > _SURE) / variance)
    return drawn


def _log_ndtr(x: Array) -> Array:
    from scipy.special import log_ndtr

    result, near = np.zeros_like(x), x < 6  # far inside a limit it is zero to 1e-9, and costly
    result[near] = log_ndtr(x[near])
    return result


class _Cut:
    """A Gaussian between limits, in standard units, and mirrored so that the range lies in the precise lower tail."""

    def __init__(self, limits: Limits, mean: Array, variance: Array) -> None:
        self.limits, self.mean = limits, mean
        self.width = np.sqrt(np.maximum(variance, _SURE)) * np.where(2 * mean < limits.min + limits.max, -1.0, 1.0)
        ends = (limits.min - mean) / self.width, (limits.max - mean) / self.width
        self.low, self.high = np.minimum(*ends), np.maximum(*ends)
        self.log_share, self.log_below = _log_ndtr(self.high), None
        if limits.max - limits.min < math.inf:
            self.log_below = _log_ndtr(self.low)
            self.log_share += np.log(-np.expm1(np.minimum(self.log_below - self.log_share, -1e-300)))

    def moments(self) -> tuple[Array, Array]:
        """The arguments of ``Prediction.rest``."""
        above = np.exp(np.maximum(-0.5 * (self.high**2 + _LN_2PI) - self.log_share, -80))
        shift, loss = -above, self.high * above
        if self.log_below is not None:
            below = np.exp(np.maximum(-0.5 * (self.low**2 + _LN_2PI) - self.log_share, -80))
            shift, loss = shift + below, loss - self.low * below
        return shift / self.width, np.clip(loss + shift**2, 0, 1) / self.width**2

    def quantile(self, probability: Array) -> Array:
        from scipy.special import ndtri_exp

        log_within = self.log_share + np.log(probability)
        standard = ndtri_exp(log_within if self.log_below is None else np.logaddexp(self.log_below, log_within))
        return np.clip(self.mean + self.width * standard, self.limits.min, self.limits.max)
