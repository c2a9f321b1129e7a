"""Weighted lenses, and the statistics that an event's posterior and the ensemble of all events have in common."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mcsample.base.constants import Array, Json
from mcsample.base.errors import InputError, unknown
from mcsample.base.lenses import SIGNED, UNITS
from mcsample.results.condensing import FineHistogram
from mcsample.results.quantiles import quantiles

Quantity = str | Callable[["Distribution"], Array]
_LONG = 2**20  # draws
_BLOCK = 32_768  # draws whose every quantity fits in the cache
_QUANTILES = (0.025, 0.158655, 0.5, 0.841345, 0.975)


@dataclass(frozen=True)
class Statistics:
    """Of one quantity. All are None if no lens has a value, and the moments of lg unless every value is positive.

    A magnitude's statistics are those of the lenses that shine, whose share is ``luminous``.
    """

    unit: str
    mean: float | None = None
    sd: float | None = None
    lg_mean: float | None = None
    lg_sd: float | None = None
    q025: float | None = None
    q16: float | None = None
    q50: float | None = None
    q84: float | None = None
    q975: float | None = None
    luminous: float | None = None

    def as_json(self) -> Json:
        return {key: value for key, value in vars(self).items() if key != "luminous" or value is not None}


class Distribution:
    """Weighted draws. ``d["M"]`` is an array as long as ``d.weights``, which sum to 1; ``d.names`` has the quantities.

    A method that takes a quantity takes its name, or a function of the draws such as ``lambda d: d["M"] / d["DL"]``.
    ``d["population"]``, ``d["source_population"]`` and ``d["lens_class"]`` are arrays of names.

    Args:
        column: gives a quantity's values, or a label's indices into its entry in ``categories``.
        rows: gives such a function for a slice of the draws. It lets a long run's quantities be worked out a block at a
            time, which is several times as fast.
        stored: the quantities' statistics from before a file rounded the draws.
    """

    def __init__(
        self,
        column: Callable[[str], Array],
        names: Sequence[str],
        weights: Array,
        categories: Mapping[str, Sequence[str]],
        rows: Callable[[slice], Callable[[str], Array]] | None = None,
        stored: Mapping[str, Statistics] | None = None,
    ) -> None:
        self.column, self.names, self.weights, self.categories = column, list(names), weights, categories
        self.rows, self.stored = rows, stored or {}
        self._shares: dict[str, list[float]] = {}

    def __getitem__(self, name: str) -> Array:
        if name in self.categories:
            return np.array(self.categories[name])[self.column(name)]
        if name not in self.names:
            raise unknown("quantity", name, [*self.names, *self.categories])
        return self.column(name)

    def __contains__(self, name: object) -> bool:
        return name in self.names or name in self.categories

    def statistics(self, quantity: Quantity, *, population: str | None = None) -> Json:
        """``mean``, ``sd``, ``lg_mean``, ``lg_sd`` and the quantiles, among the lenses of one population or of all.

        Moments of the logarithm are None unless every value is positive. A magnitude's statistics are those of the
        lenses that shine, whose share is ``luminous``.
        """
        return self.measure(quantity, population).as_json()

    def measure(self, quantity: Quantity, population: str | None = None) -> Statistics:
        if population is None and isinstance(quantity, str) and quantity in self.stored:
            return self.stored[quantity]
        weights = self._weights_of(population)
        if self.is_long and isinstance(quantity, str) and quantity in self.names:
            return _statistics(quantity, *self.condensed([quantity], weights)[quantity], weights)
        return _statistics(quantity, *self.finite(quantity, population), weights)

    @property
    def is_long(self) -> bool:
        """Whether statistics come from fine histograms, not from sorting the draws."""
        return len(self.weights) > _LONG

    def condensed(self, names: Sequence[str], weights: Array) -> dict[str, tuple[Array, Array]]:
        """For each quantity, some thousands of values and their summed ``weights``, which stand for all the draws."""
        rows = self.rows or _slices_of({name: self.column(name) for name in names})
        scattered = rows(slice(None, None, len(weights) // _BLOCK + 1))
        histograms = {name: FineHistogram(scattered(name)) for name in names}
        for block in _blocks(len(weights)):
            column = rows(block)
            for name, histogram in histograms.items():
                histogram.add(column(name), weights[block])
        return {name: histogram.finish() for name, histogram in histograms.items()}

    def held(self) -> "Distribution":
        """The same draws, but keeping what is worked out, so that their quantities share their arithmetic."""
        if self.is_long or not self.rows:
            return self
        return Distribution(self.rows(slice(None)), self.names, self.weights, self.categories)

    def interval(self, name: str) -> Statistics:
        """The quantiles alone, which take half as long as all the statistics."""
        return self.measure(name) if self.is_long else _interval(name, *self.finite(name), self.weights)

    @cached_property
    def measured(self) -> Mapping[str, Statistics]:
        """Every quantity's statistics, kept since a report, a table and a figure each need them."""
        if self.stored or not self.is_long:
            return {name: self.measure(name) for name in self.names}
        condensed = self.condensed(self.names, self.weights)
        return {name: _statistics(name, *condensed[name], self.weights) for name in self.names}

    def probability(self, quantity: Quantity, *, above: float = -np.inf, below: float = np.inf) -> float:
        """The chance that a quantity lies above one value, below another, or both."""
        values = self._evaluate(quantity)
        return min(float(self.weights @ ((values > above) & ((values < below) | (below == np.inf)))), 1.0)

    def density(
        self, quantity: Quantity, *, population: str | None = None, per_dex: bool = False, bins: int = 80
    ) -> tuple[Array, Array]:
        """Values of the quantity, and the probability per unit of it (or per dex) at each.

        One population's density is its part of the whole, so that it integrates to that population's probability.
        """
        axis = _Bins(*self.finite(quantity), bins, per_dex, quantity)
        values, weights = self.finite(quantity, population)
        return axis.centres, np.histogram(values, axis.edges, weights=weights)[0] / axis.widths

    def joint_density(
        self, first: Quantity, second: Quantity, *, population: str | None = None, per_dex: bool = False, bins: int = 50
    ) -> tuple[Array, Array, Array]:
        """Values of two quantities, (m,) and (n,), and their density (m, n), in the way of ``density``."""
        x, y = (_Bins(*self.finite(quantity), bins, per_dex, quantity) for quantity in (first, second))
        pair = self._evaluate(first), self._evaluate(second)
        counts = np.histogram2d(*pair, [x.edges, y.edges], weights=self._weights_of(population))[0]
        return x.centres, y.centres, counts / np.outer(x.widths, y.widths)

    def shares(self, label: str) -> dict[str, float]:
        """The probability of each name that a label can take; none if the draws lack that label."""
        if label not in self.categories:
            return {}
        if label not in self._shares:
            totals = self.totals(label, self.weights)
            self._shares[label] = (totals / totals.sum()).tolist()
        return dict(zip(self.categories[label], self._shares[label], strict=True))

    def totals(self, label: str, weights: Array) -> Array:
        """The sum of ``weights`` for each name that a label can take."""
        rows, count = self.rows or _slices_of({label: self.column(label)}), len(self.categories[label])
        blocks = _blocks(len(weights)) if self.is_long else [slice(None)]
        return np.sum([np.bincount(rows(block)(label), weights[block], count) for block in blocks], axis=0)

    def _evaluate(self, quantity: Quantity) -> Array:
        values = np.asarray(self[quantity] if isinstance(quantity, str) else quantity(self))
        if values.shape != self.weights.shape or values.dtype.kind not in "biuf":
            raise InputError(f"a quantity must give one number for each of the {len(self.weights)} draws")
        if not isinstance(quantity, str) and not np.all(np.isfinite(values)):
            raise InputError("the function is infinite or undefined for some of the draws")
        return values.astype(float, copy=False)

    def _weights_of(self, population: str | None) -> Array:
        names = self.categories["population"]
        if population is None:
            return self.weights
        if population not in names:
            raise unknown("population", population, names)
        return self.weights * (self.column("population") == names.index(population))

    def finite(self, quantity: Quantity, population: str | None = None) -> tuple[Array, Array]:
        """The finite values that have weight, and those weights."""
        values, weights = self._evaluate(quantity), self._weights_of(population)
        kept = np.isfinite(values) & (weights > 0)
        return (values, weights) if kept.all() else (values[kept], weights[kept])


class _Bins:
    """Even in the logarithm for a positive quantity, with an empty bin or so at each end."""

    def __init__(self, values: Array, weights: Array, bins: int, per_dex: bool, quantity: Quantity) -> None:
        if not len(values) or is_fixed(values):
            raise InputError(f"{quantity} has one value only, so it has no density")
        positive = values.min() > 0 and quantity not in SIGNED
        if per_dex and not positive:
            raise InputError(f"{quantity} is not always positive, so it has no density per dex")
        logarithmic = positive and (per_dex or quantity not in ("x", "DL", "DS"))
        low, high = quantiles(np.log10(values) if logarithmic else values, weights, [2e-4, 1 - 2e-4])
        steps = low + max(high - low, 1e-12) * (np.arange(bins + 1) - 1.001) / (bins - 2.002)
        middles = (steps[1:] + steps[:-1]) / 2
        self.edges, self.centres = (10**steps, 10**middles) if logarithmic else (steps, middles)
        self.widths = np.diff(steps if per_dex else self.edges)


def _blocks(size: int) -> list[slice]:
    return [slice(start, start + _BLOCK) for start in range(0, size, _BLOCK)]


def _slices_of(columns: Mapping[str, Array]) -> Callable[[slice], Callable[[str], Array]]:
    return lambda part: lambda name: columns[name][part]


def is_fixed(values: Array) -> bool:
    """Whether the values differ by rounding alone."""
    rounding = 1e-12 * abs(values[0])
    return bool(abs(values[-1] - values[0]) <= rounding and np.ptp(values) <= rounding)  # the first test is quick


def _interval(quantity: Quantity, values: Array, weights: Array, every_weight: Array) -> Statistics:
    unit, luminous = UNITS.get(quantity, "") if isinstance(quantity, str) else "", None
    if unit == "mag":
        luminous = min(float(weights.sum() / every_weight.sum()), 1.0) if len(values) else 0.0
    if not len(values):
        return Statistics(unit, luminous=luminous)
    q025, q16, q50, q84, q975 = quantiles(*_without_rounding(values, weights), _QUANTILES).tolist()
    return Statistics(unit, q025=q025, q16=q16, q50=q50, q84=q84, q975=q975, luminous=luminous)


def _statistics(quantity: Quantity, values: Array, weights: Array, every_weight: Array) -> Statistics:
    found = _interval(quantity, values, weights, every_weight)
    if not len(values):
        return found
    values, weights = _without_rounding(values, weights / weights.sum())
    mean, sd = _moments(values, weights)
    positive = quantity not in SIGNED and values.min() > 0
    lg_mean, lg_sd = _moments(np.log10(values), weights) if positive else (None, None)
    return replace(found, mean=mean, sd=sd, lg_mean=lg_mean, lg_sd=lg_sd)


def _without_rounding(values: Array, weights: Array) -> tuple[Array, Array]:
    """Values that differ by rounding alone become the one number that they stand for."""
    return (np.array([float(f"{values[0]:.12g}")]), np.ones(1)) if is_fixed(values) else (values, weights)


def _moments(values: Array, weights: Array) -> tuple[float, float]:
    # Not a dot product, whose rounding depends on the number of threads: a stored result must give the same summary.
    mean = (weights * values).sum()
    return float(mean), float(np.sqrt((weights * (values - mean) ** 2).sum()))
