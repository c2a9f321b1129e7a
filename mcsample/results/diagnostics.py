"""How far weighted draws and chains can be trusted. ArviZ is imported only for chains, since that takes seconds."""

import math
import warnings
from collections.abc import Mapping
from functools import cache
from itertools import pairwise
from types import ModuleType

import numpy as np

from mcsample.base.constants import Array
from mcsample.base.imports import import_without

REPLICATES = 16
GOOD_PARETO_K = 0.7  # the limit of Vehtari et al. (2024)


def normalised(log_weights: Array) -> Array:
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def kish_ess(weights: Array) -> float:
    """(Σw)² / Σw²."""
    return float(weights.sum() ** 2 / (weights @ weights))


def pareto_k(weights: Array) -> float | None:
    """The shape of the weights' upper tail (Vehtari et al. 2024), by Zhang & Stephens's (2009) estimator.

    Above ``GOOD_PARETO_K`` the largest weights may rule the result. None when the largest weights are all but equal.
    """
    size = min(math.ceil(min(len(weights) / 5, 3 * math.sqrt(len(weights)))), len(weights) - 1)
    if len(some := weights[::16]) > size:  # the tail lies above that of any subset, which is quicker to find
        weights = weights[weights >= np.partition(some, -size - 1)[-size - 1]]
    tail = np.sort(np.partition(weights, -size - 1)[-size - 1 :])
    excess = (tail[1:] - tail[0]) / tail[-1]
    excess = excess[excess > 1e-12]
    if (n := len(excess)) < 5:
        return None
    nodes = 30 + int(math.sqrt(n))
    b = 1 / excess[-1] + (1 - np.sqrt(nodes / (np.arange(nodes) + 0.5))) / (3 * excess[int(n / 4 + 0.5) - 1])
    shapes = np.log1p(-b[:, None] * excess).mean(axis=1)
    best = normalised(n * (np.log(-b / shapes) - shapes - 1)) @ b
    return float((n * np.log1p(-best * excess).mean() + 5) / (n + 10))


def resample(weights: Array, size: int, rng: np.random.Generator) -> Array:
    """Indices of equally weighted draws, picked systematically and then shuffled."""
    cumulative = np.cumsum(weights)
    return rng.permutation(np.searchsorted(cumulative, (np.arange(size) + rng.random()) / size * cumulative[-1]))


def weighted_error(values: Array, weights: Array) -> float:
    """The Monte-Carlo error of a self-normalised importance mean."""
    residual = weights * (values - weights @ values)
    return math.sqrt(residual @ residual)


def replicate_error(values: Array, weights: Array, replicate: Array) -> float:
    """The error of a quadrature's mean, from the scatter among its ``REPLICATES`` copies, which lie in order."""
    ends = np.searchsorted(replicate, np.arange(REPLICATES + 1, dtype=replicate.dtype))
    sums = np.array([[weights[a:b] @ values[a:b], weights[a:b].sum()] for a, b in pairwise(ends)])
    residual = sums[:, 0] - sums[:, 1] * sums[:, 0].sum()
    return math.sqrt(residual @ residual * REPLICATES / (REPLICATES - 1))


def arviz() -> ModuleType:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # 0.23 announces 1.0 on import
        import arviz

    return arviz


def to_arviz(columns: Mapping[str, Array]) -> object:
    """Arrays (chain, draw) as ArviZ's own container: InferenceData in 0.23, DataTree in 1.x."""
    import xarray

    chains, length = next(iter(columns.values())).shape
    dataset = xarray.Dataset(
        {name: (("chain", "draw"), values) for name, values in columns.items()},
        {"chain": np.arange(chains), "draw": np.arange(length)},
    )
    if arviz().__version__.startswith("0."):
        return arviz().InferenceData(posterior=dataset)
    return xarray.DataTree.from_dict({"posterior": dataset})


@cache
def _arviz_stats() -> ModuleType:
    """ArviZ's functions of plain arrays. Its front package takes a second more, for xarray and pyplot."""
    return import_without("arviz_stats.base", optional="xarray")


def chain_error(values: Array) -> float:
    """The Monte-Carlo error of the mean of (chains, draws) values."""
    return float(_arviz_stats().array_stats.mcse(values, method="mean")) if np.ptp(values) else 0.0


def chain_ess(values: Array) -> tuple[float, float]:
    """Bulk and tail effective sample sizes of (chains, draws) values."""
    ess = _arviz_stats().array_stats.ess
    return float(ess(values, method="bulk")), float(ess(values, method="tail", prob=(0.05, 0.95)))


def r_hat(values: Array) -> float:
    return float(_arviz_stats().array_stats.rhat(values, method="rank"))
