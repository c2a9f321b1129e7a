"""A file's draws as an event's ``chain``: burn-in, weights and the fit's prior."""

import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from mcsample.base.constants import Array
from mcsample.base.errors import InputError
from mcsample.base.schema import checked, whole
from mcsample.files.fitters.contents import FitDraws, FitKeys
from mcsample.files.fitters.mulensmodel import proposal_doubts
from mcsample.files.fitters.naming import ChosenColumns, FitColumn, has_entry, ignoring
from mcsample.files.fitters.optimisers import population_doubts
from mcsample.files.fitters.options import FitOptions
from mcsample.files.fitters.priors import prior_keys, read_prior
from mcsample.files.fitters.products import solved
from mcsample.files.fitters.pylima import loss_doubts
from mcsample.files.fitters.weights import read_weights, require_unweighted

MAX_DRAWS = 1_000_000
_MISMATCH = 0.05  # in the logarithm of a derived column, which rounding does not reach
_MATTERS = 0.1  # a Jacobian whose logarithm has this spread moves a mean by up to as many sigma
_BAGLES_PARALLAX = (0.1126, 0.0213)  # mas: its default prior on piS
_TOOL_DOUBTS = {"pyLIMA": loss_doubts, "MulensModel": proposal_doubts}


def chain_keys(draws: FitDraws, selection: ChosenColumns, options: FitOptions, folder: Path) -> FitKeys:
    used = dict(selection.used)
    weight = used.pop("weight", None)
    if weight is None:
        require_unweighted(draws, selection)
    burn_in = _burn_in(draws, options.burn_in)
    # Near steps of a Markov chain say the same, but a weighted draw may be one of few that count.
    stride = 1 if weight else math.ceil((draws.steps - burn_in) * draws.walkers / MAX_DRAWS)
    weights, warnings = read_weights(draws, selection, burn_in) if weight else (None, [])
    kept = slice(None) if weights is None else weights > 0
    weights = None if weights is None else weights[kept]

    def read(column: FitColumn) -> Array:
        return _checked(column, draws.read(column.at, burn_in)[::stride].ravel()[kept])

    sampled = {name: read(column) for name, column in used.items()}
    derived = {name: read(column) for name, column in selection.derived.items()}
    warnings += _derived_doubts(selection, sampled, derived, options.prior)
    values = {name: derived[name] if name in derived else _solved(name, selection, sampled) for name in used}
    if weight is None:
        warnings += population_doubts(draws, selection, burn_in)
        if doubts := _TOOL_DOUBTS.get(options.tool.name):
            warnings += doubts(draws, selection)
    if "source_parallax" in used and not has_entry(used["source_parallax"], options.prior):
        warnings += _parallax_prior_doubts(used["source_parallax"], values["source_parallax"], weights)
    medians = {
        name: float(np.quantile(column, 0.5, weights=weights, method="inverted_cdf")) for name, column in values.items()
    }
    prior = prior_keys(read_prior(options, used, folder), selection, sampled, values)
    values = {name: column for name, column in values.items() if name not in ("t0", "u0")}
    size = len(next(iter(values.values())))
    notes = [_describe(draws, burn_in, stride, size, weights)]
    if "direction" in values:
        length, angle = values.pop("piE"), np.radians(values.pop("direction"))
        values |= {"piEN": length * np.cos(angle), "piEE": length * np.sin(angle)}
    chain = {"draws": values, **prior.keys} | ({} if weights is None else {"weights": weights})
    return FitKeys({"chain": chain}, [*notes, *prior.notes], [*warnings, *prior.warnings], medians)


def _parallax_prior_doubts(column: FitColumn, values: Array, weights: Array | None) -> list[str]:
    """A bulge source's parallax is seldom measured, so its draws often show nothing but the fit's prior."""
    usual, sigma = _BAGLES_PARALLAX
    mean = np.average(values, weights=weights)
    spread = math.sqrt(np.average((values - mean) ** 2, weights=weights))
    if abs(mean - usual) > sigma or not 0.6 < spread / sigma < 1.2:
        return []
    return [
        f"{column.name} was taken to have a flat prior, but looks like BAGLE's default one. If so, write "
        f'prior = {{ {column.name} = {{ value = {usual}, sigma = {sigma} }} }}; if not, {column.name} = "uniform"'
    ]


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
    return checked(whole(0, draws.steps - 1), given, f"fit.burn_in, in {unit},")


def _checked(column: FitColumn, raw: Array) -> Array:
    values = column.convert(raw)
    if bad := np.count_nonzero(~(np.abs(values) < 1e100)):
        raise InputError(
            f"column {column.name} has no finite {column.quantity} in {bad:,} of its draws; "
            "check fit.columns and fit.burn_in, or remove those draws"
        )
    if column.meaning.fraction and values.min() <= 0:
        raise InputError(f"column {column.name} is a mass fraction, but is not between 0 and 1; check fit.columns")
    if column.meaning.powers and column.signed and (bad := np.count_nonzero(values == 0)):
        raise InputError(f"column {column.name} is 0 in {bad:,} of its draws; save more digits, or remove those draws")
    if not column.signed and values.min() <= 0:
        inner = f"({column.quantity})" if column.meaning.powers else f"_{column.quantity}"
        raise InputError(
            f"column {column.name} goes down to {values.min():g}, but {column.quantity} is positive; check the order "
            f'in fit.columns or, if it is a logarithm, call it "log10{inner}" or "ln{inner}"'
        )
    if column.quantity not in ("t0", "u0") and values.min() == values.max():
        raise InputError(
            f"column {column.name} is {raw[0]:g} in every draw, so it was not measured; put it in fit.ignore"
        )
    return values


def _solved(name: str, selection: ChosenColumns, sampled: Mapping[str, Array]) -> Array:
    values = selection.quantity(name, sampled)
    if selection.used[name].meaning.powers and (bad := np.count_nonzero(~np.isfinite(values) | (values == 0))):
        raise InputError(
            f"{selection.describe(name)} is zero or infinite in {bad:,} of the draws; save more digits, or remove them"
        )
    return values


def _derived_doubts(
    selection: ChosenColumns, sampled: Mapping[str, Array], derived: Mapping[str, Array], prior: object
) -> list[str]:
    """Refuse a column that is not what the others make it. Warn if it matters which of them the fit sampled."""
    warnings = []
    for name, column in selection.derived.items():
        wanted, values = column.meaning.factors, derived[name]
        if not np.median(np.abs(_log_ratio(values, solved(wanted, selection.sampled, sampled)))) < _MISMATCH:
            raise InputError(
                f"{column.name} should follow from {selection.formula(wanted)}, but does not; check the names and "
                f"units of these columns, or {ignoring([column.name])}"
            )
        rivals = [each for each in selection.parents(wanted) if each != "u0"]
        unsure = [each for each in rivals if not has_entry(selection.used[each], prior)]
        if prior != "galactic" and any(_log_ratio(values, sampled[each]).std() > _MATTERS for each in unsure):
            names = [selection.used[each].name for each in unsure]
            warnings.append(
                f"the fit was taken to have sampled {' and '.join(names)}, and {column.name} to be worked out "
                f"afterwards, as their order suggests. That sets the prior. To confirm it, {ignoring([column.name])}; "
                f"if {column.name} was sampled, {' or '.join(ignoring([each]) for each in names)}"
            )
    # Nearly every fit samples u0, so in a file without it, t_eff may have been worked out afterwards.
    stand_in = selection.used.get("u0")
    if (
        stand_in
        and stand_in.meaning.powers
        and not has_entry(stand_in, prior)
        and _log_ratio(sampled["u0"], selection.quantity("u0", sampled)).std() > _MATTERS
    ):
        warnings.append(
            f"the fit was taken to have sampled {stand_in.name} in place of u0. That sets the prior. "
            f'To confirm it, write prior = {{ "{stand_in.name}" = "uniform" }}; if not, {ignoring([stand_in.name])}'
        )
    return warnings


def _log_ratio(first: Array, second: Array) -> Array:
    with np.errstate(all="ignore"):
        logs = np.log(np.abs(first / second))
    return logs[np.isfinite(logs)]


def _describe(draws: FitDraws, burn_in: int, stride: int, size: int, weights: Array | None) -> str:
    unit = "steps" if draws.walkers > 1 else "rows"
    shape = f"{draws.steps:,} {unit}" + (f" of {draws.walkers:,} walkers" if draws.walkers > 1 else "")
    parts = [shape if draws.ordered else f"{draws.steps:,} × {draws.walkers:,} draws"]
    parts.append(f"the first {burn_in:,} {unit} dropped as burn-in" if burn_in else "no burn-in dropped")
    parts += [f"thinned to one in {stride}"] if stride > 1 else []
    text = f"{', '.join(parts)}: {size:,} draws"
    if weights is not None:
        text += f", whose weights make them worth {weights.sum() ** 2 / (weights @ weights):,.0f}"
    return text
