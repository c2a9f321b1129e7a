"""A fit's own draws as Ψ: a weighted set of exact values."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from mcsample.base.constants import Array, Spec
from mcsample.base.errors import InputError
from mcsample.base.lenses import ORBITAL_RATES, PARALLAXES, SIGNED, SOURCE_MOTION
from mcsample.base.schema import checked, table_of
from mcsample.likelihoods.fit_prior import KEPT, FitPrior, finite_column, parse_chain_prior
from mcsample.likelihoods.galactic import Galactic

COLUMNS = ("tE", "piE", "piEN", "piEE", "thetaE", "rho", "tstar", "rho2", "mu_rel", *KEPT, *ORBITAL_RATES)
COLUMNS += ("source_parallax", *SOURCE_MOTION)
_SOURCE_SPREAD = 3.0  # mas/yr, of the sources' motions
_LEAST_PARALLAX = 1e-3  # mas. No source is farther, though noise can put a draw there


@dataclass(frozen=True, eq=False)
class Chain:
    """Distinct draws, in an order that keeps near ones together, and weights that sum to 1.

    The fit's prior π is divided out of the weights. The likelihood is then Z ⟨1/π⟩ times this set of draws, where Z is
    the fit's evidence and the mean is over its posterior.

    Attributes:
        log_scale: ln ⟨1/π⟩.
        prior: π.
        fitted: the weights as the fit gave them, if it was run under the Galactic prior.
    """

    draws: dict[str, Array]
    weights: Array
    log_scale: float = 0.0
    prior: FitPrior = field(default_factory=FitPrior)
    fitted: Array | None = None

    @property
    def undivided(self) -> Galactic | None:
        """The Galactic prior, while it is still in the weights. It takes a model to work it out."""
        galactic = self.prior.galactic
        return galactic if galactic and galactic.at_draws is None else None

    @property
    def guide(self) -> Array:
        """A first guess at each draw's share of the posterior. The event rate puts a Galactic prior back."""
        return self.weights if self.fitted is None else self.fitted

    @classmethod
    def of(cls, draws: Mapping[str, Array], weights: Array, fitted: Array | None = None) -> "Chain":
        # A Metropolis chain repeats a draw at each rejection: merged, it is not counted as several.
        kept = weights > 0
        rows, inverse = np.unique(np.column_stack(list(draws.values()))[kept], axis=0, return_inverse=True)
        columns = dict(zip(draws, rows.T, strict=True))
        order = _tree_order(np.column_stack(_features(columns)), max(8, len(rows) // 1024))

        def merged(values: Array) -> Array:
            sums = np.bincount(inverse.ravel(), values[kept])
            return sums[order] / sums.sum()

        ordered = {name: column[order] for name, column in columns.items()}
        return cls(ordered, merged(weights), fitted=None if fitted is None else merged(fitted))


def parse_chain(given: Spec) -> Chain:
    """The chain of an event, with the fit's prior divided out of its weights."""
    raw = checked(table_of(COLUMNS), given["draws"], "chain.draws")
    draws = {name: finite_column(values, f"chain.draws.{name}") for name, values in raw.items()}
    if not set(draws) - {*KEPT, *ORBITAL_RATES} or len({len(column) for column in draws.values()}) > 1:
        raise InputError("chain.draws needs at least one observable, and columns of equal length")
    size = len(next(iter(draws.values())))
    weights = np.ones(size) if given.get("weights") is None else finite_column(given["weights"], "chain.weights")
    if len(weights) != size or np.any(weights < 0) or not weights.any():
        raise InputError(f"chain.weights must be {size} numbers, none negative and not all zero")
    total, kept = weights.sum(), (weights > 0) & (draws.get("source_parallax", 1.0) > _LEAST_PARALLAX)
    if not kept.any():
        raise InputError("chain.draws.source_parallax is never positive, so no star has it; check its sign, in mas")
    draws, weights = {name: column[kept] for name, column in draws.items()}, weights[kept]
    for name, column in draws.items():
        if name not in SIGNED and np.any(column <= 0):
            raise InputError(f"chain.draws.{name} must be positive, and has {column.min():g}. Is it a logarithm?")
    for first, second in (PARALLAXES[0], SOURCE_MOTION):
        if (first in draws) != (second in draws):
            raise InputError(f"chain.draws needs both {first} and {second}, or neither")
    if "piEN" in draws and not np.all(np.hypot(draws["piEN"], draws["piEE"]) > 0):
        raise InputError("chain.draws has piEN = piEE = 0, which no lens gives; if the fit fixed them, leave them out")
    prior = parse_chain_prior(given.get("prior"), draws)
    # Not the logarithm of their ratio, which underflows for a nested sampler's first draws.
    log_weights, fitted = np.log(weights) - np.log(total) - prior.log_density(draws, kept), None
    if prior.galactic and (logs := prior.galactic.at_draws) is not None:
        if len(logs) != size:
            key = "chain.prior.galactic.log_density"
            raise InputError(f"{key} must have one number for each of the {size} draws; it has {len(logs)}")
        fitted, log_weights = np.exp(log_weights - log_weights.max()), log_weights - logs[kept]
    relative = np.exp(log_weights - log_weights.max())
    log_scale = float(log_weights.max() + np.log(relative.sum()))
    return replace(Chain.of(draws, relative, fitted), log_scale=log_scale, prior=prior)


def _features(columns: Mapping[str, Array]) -> list[Array]:
    """Coordinates in which a step of 1 changes the event rate about as much in each."""
    features = [np.log(column) for name, column in columns.items() if name not in {*SIGNED, *KEPT}]
    signed = [name for name in columns if name in SIGNED and name not in SOURCE_MOTION]
    features += [columns[name] for name in signed if not set(PARALLAXES[0]) <= set(columns)]
    features += [columns[name] / _SOURCE_SPREAD for name in SOURCE_MOTION if name in columns]
    if set(PARALLAXES[0]) <= set(columns):
        size = np.hypot(columns["piEN"], columns["piEE"])
        features += [np.log(size), columns["piEN"] / size, columns["piEE"] / size]
    return features


def _tree_order(points: Array, leaf: int) -> Array:
    """The order of the leaves of a k-d tree that always halves its widest side."""
    order = np.argsort(points[:, np.argmax(points.std(axis=0))], kind="stable")
    if len(points) <= leaf:
        return order
    return np.concatenate([half[_tree_order(points[half], leaf)] for half in np.array_split(order, 2)])
