"""A file's draws as an event's ``chain``: burn-in, weights and the fit's prior."""

import math

import numpy as np

from mcsample.base import validation
from mcsample.base.constants import Array
from mcsample.base.errors import InputError
from mcsample.base.lenses import SIGNED
from mcsample.files.fitters.contents import FitDraws, FitKeys
from mcsample.files.fitters.mulensmodel import proposal_doubts
from mcsample.files.fitters.naming import ChosenColumns, FitColumn
from mcsample.files.fitters.optimisers import population_doubts
from mcsample.files.fitters.options import FitOptions
from mcsample.files.fitters.priors import prior_keys, read_prior
from mcsample.files.fitters.pylima import loss_doubts
from mcsample.files.fitters.weights import read_weights, require_unweighted

MAX_DRAWS = 1_000_000
_TOOL_DOUBTS = {"pyLIMA": loss_doubts, "MulensModel": proposal_doubts}


def chain_keys(draws: FitDraws, selection: ChosenColumns, options: FitOptions) -> FitKeys:
    used = dict(selection.used)
    weight = used.pop("weight", None)
    if weight is None:
        require_unweighted(draws, selection)
    burn_in = _burn_in(draws, options.burn_in)
    # Near steps of a Markov chain say the same, but a weighted draw may be one of few that count.
    stride = 1 if weight else math.ceil((draws.steps - burn_in) * draws.walkers / MAX_DRAWS)
    raw = {name: draws.read(column.at, burn_in)[::stride].ravel() for name, column in used.items()}
    weights, warnings = read_weights(draws, selection, burn_in) if weight else (None, [])
    if weights is not None:
        raw, weights = {name: values[weights > 0] for name, values in raw.items()}, weights[weights > 0]
    values = {name: _checked(used[name], raw[name]) for name in used}
    if weight is None:
        warnings += population_doubts(draws, selection, burn_in)
        if doubts := _TOOL_DOUBTS.get(options.tool.name):
            warnings += doubts(draws, selection)
    medians = {
        name: float(np.quantile(column, 0.5, weights=weights, method="inverted_cdf")) for name, column in values.items()
    }
    values.pop("t0", None)
    size = len(next(iter(values.values())))
    notes = [_describe(draws, burn_in, stride, size, weights)]

    prior = prior_keys(read_prior(options, used), used)
    if "direction" in values:
        length, angle = values.pop("piE"), np.radians(values.pop("direction"))
        values |= {"piEN": length * np.cos(angle), "piEE": length * np.sin(angle)}
    chain = {"draws": values, **prior.keys} | ({} if weights is None else {"weights": weights})
    return FitKeys({"chain": chain}, [*notes, *prior.notes], [*warnings, *prior.warnings], medians)


def _burn_in(draws: FitDraws, given: object) -> int:
    unit = "steps of each walker" if draws.walkers > 1 else "rows"
    if given is None:
        raise InputError(
            f"fit.burn_in must say how many of the first {unit} to drop; 0 if they are gone, or for nested sampling"
        )
    if given != 0 and not draws.ordered:
        raise InputError(
            "fit.burn_in cannot be applied, since the array does not show which axis is steps and which is walkers; "
            "drop the burn-in before saving it, and set burn_in = 0"
        )
    return validation.whole(given, f"fit.burn_in, in {unit},", 0, draws.steps - 1)


def _checked(column: FitColumn, raw: Array) -> Array:
    values = column.convert(raw)
    if bad := np.count_nonzero(~(np.abs(values) < 1e100)):
        raise InputError(
            f"column {column.name} has no finite {column.quantity} in {bad:,} of its draws; "
            "check fit.columns and fit.burn_in, or remove those draws"
        )
    if column.quantity not in {*SIGNED, "t0", "direction"} and values.min() <= 0:
        raise InputError(
            f"column {column.name} goes down to {values.min():g}, but {column.quantity} is positive; check the order "
            f'in fit.columns or, if it is a logarithm, call it "log10_{column.quantity}" or "ln_{column.quantity}"'
        )
    if column.quantity != "t0" and values.min() == values.max():
        raise InputError(
            f"column {column.name} is {raw[0]:g} in every draw, so it was not measured; put it in fit.ignore"
        )
    return values


def _describe(draws: FitDraws, burn_in: int, stride: int, size: int, weights: Array | None) -> str:
    unit = "steps" if draws.walkers > 1 else "rows"
    shape = f"{draws.steps:,} {unit}" + (f" of {draws.walkers:,} walkers" if draws.walkers > 1 else "")
    parts = [shape if draws.ordered else f"{draws.steps:,} × {draws.walkers:,} draws"]
    parts.append(f"the first {burn_in:,} {unit} dropped as burn-in" if burn_in else "no burn-in dropped")
    parts += [f"thinned to one in {stride}"] if stride > 1 else []
    worth = (
        "" if weights is None else f", whose weights make them worth {weights.sum() ** 2 / (weights @ weights):,.0f}"
    )
    return f"{', '.join(parts)}: {size:,} draws{worth}"
