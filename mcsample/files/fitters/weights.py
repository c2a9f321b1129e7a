"""The weights of a file's draws. They come from the sampler, so no convention of the fitting code applies."""

import numpy as np

from mcsample.base.constants import Array
from mcsample.base.errors import InputError
from mcsample.files.fitters.contents import FitDraws
from mcsample.files.fitters.naming import ChosenColumns
from mcsample.files.fitters.tools import is_weight_like, key

_MOST_SEARCHED = 50  # columns
_FEWEST = 20  # draws; fewer may sum to 1 by chance


def read_weights(draws: FitDraws, selection: ChosenColumns, burn_in: int) -> tuple[Array, list[str]]:
    """Weights whose largest is 1, and warnings."""
    column = selection.used["weight"]
    with np.errstate(invalid="ignore"):
        weights = column.convert(draws.read(column.at, burn_in).ravel())
    if not np.all(np.isfinite(weights) & (weights >= 0)) or not weights.any():
        raise InputError(
            f"column {column.name} must hold finite weights, none negative and not all zero; "
            'if they are logarithms, call it "ln_weight" in fit.columns'
        )
    weights, spelt = weights / weights.max(), key(column.name)
    warnings = [*_rivals(draws, selection, burn_in, weights), *_resampling_doubts(draws, selection, burn_in, weights)]
    if column.log and _like_volumes(weights):
        doubt = f"{column.name} falls from the start, like UltraNest's logw: the prior's volume without the likelihood"
        if spelt == "logw":
            raise InputError(f'{doubt}. Save its "weights"; or if these are the posterior\'s, name them "ln_weight"')
        if not spelt.startswith("ln"):
            warnings.append(f'{doubt}. If it is that, save UltraNest\'s "weights"; if not, name it "ln_weight"')
    if spelt in ("logweight", "logweights") and not _sum_to_evidence(draws, draws.numbers(column.at)):
        warnings.append(
            f"{column.name} was read as a natural logarithm, which is what samplers write. To say which it is, name it "
            '"ln_weight" or "log10_weight", in the file or in fit.columns'
        )
    return weights, warnings


def _like_volumes(weights: Array) -> bool:
    """Whether the very first draws weigh most, and the last nothing. A nested run's posterior starts from nothing."""
    first, *_, last = (part.sum() for part in np.array_split(weights, 4))
    return len(weights) >= _FEWEST and bool(weights.argmax() <= len(weights) / 100 and first > 10 * last)


def _sum_to_evidence(draws: FitDraws, logs: Array) -> bool:
    """Whether, as natural logarithms, they add up to the file's ln Z. That shows their base."""
    return draws.log_evidence is not None and abs(np.logaddexp.reduce(logs.ravel()) - draws.log_evidence) < 0.01


def _rivals(draws: FitDraws, selection: ChosenColumns, burn_in: int, weights: Array) -> list[str]:
    """Warnings on other columns that look like weights, and are not the same ones."""
    unused = {selection.names[at]: at for at in selection.unused()}
    likelihood = [draws.numbers(at)[burn_in:].ravel() for name, at in unused.items() if key(name) == "logl"]
    found = []
    for name in filter(is_weight_like, unused):
        values = draws.numbers(unused[name])[burn_in:].ravel()
        # As they stand, as logarithms, and as UltraNest's volumes.
        with np.errstate(all="ignore"):
            logs = [np.log(values), values, *(values + each for each in likelihood if each.shape == values.shape)]
            same = values.size and any(np.allclose(np.exp(each - each.max()), weights, atol=1e-3) for each in logs)
        if not same:
            found.append(
                f"the draws were weighted by {selection.used['weight'].name}, but {name} looks like weights too, and "
                "differs. Put the one that does not apply in fit.ignore"
            )
    return found


def _resampling_doubts(draws: FitDraws, selection: ChosenColumns, burn_in: int, weights: Array) -> list[str]:
    """Resampled draws repeat. Given the weights of the draws that they came from, their copies then weigh unlike."""
    parameters = [column.at for name, column in selection.used.items() if name != "weight"]
    rows = np.array([draws.read(at, burn_in).ravel() for at in parameters])
    order = np.lexsort(rows)
    copies = (rows[:, order[1:]] == rows[:, order[:-1]]).all(axis=0)
    unlike = ~np.isclose(weights[order][1:], weights[order][:-1], rtol=0.5, atol=0)
    if np.count_nonzero(copies & unlike) < max(_FEWEST, len(weights) / 4):
        return []
    return [
        "many draws repeat, with other weights each time. If they were resampled already, as UltraNest's "
        '"samples" are, the weights do not belong to them: put those in fit.ignore, or save the weighted points'
    ]


def require_unweighted(draws: FitDraws, selection: ChosenColumns) -> None:
    """Nested samples without their weights look like a chain, but are much wider than the posterior."""
    unused = selection.unused()
    suspects = [at for at in unused if is_weight_like(selection.names[at])]
    # MultiNest's weights come first, so a list of columns that forgets them gives them a parameter's name.
    if 0 not in selection.ignored and _sum_to_one(draws.numbers(0)):
        suspects.append(0)
    if draws.walkers == 1 and not suspects:
        suspects = [at for at in unused[:_MOST_SEARCHED] if _like_nested_weights(draws.numbers(at))]
    if not suspects:
        return
    name = selection.names[suspects[0]]
    if name in draws.beside:
        raise InputError(
            f'{name} looks like the draws\' weights; save it as "weights" or "ln_weights", or else put it in fit.ignore'
        )
    raise InputError(
        f'column {suspects[0] + 1} ({name}) looks like the draws\' weights; in fit.columns, call it "weight" or '
        '"ln_weight", or else put it in fit.ignore. MultiNest\'s [root].txt begins with "weight", "chi2"'
    )


def _sum_to_one(values: Array) -> bool:
    return bool(np.all((values >= 0) & (values <= 1)) and abs(values.sum() - 1) < 1e-3)


def _like_nested_weights(values: Array) -> bool:
    """Uneven, and of sum 1, as they stand or as logarithms."""
    weights = np.exp(values) if np.all(values <= 0) else values
    return values.size >= _FEWEST and _sum_to_one(weights) and bool(weights.max() > 10 * weights.min())
