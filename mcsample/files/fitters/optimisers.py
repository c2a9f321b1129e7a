"""Telling an optimiser's record from a chain by how it behaves: a chain keeps its width, and also moves downhill."""

import numpy as np

from mcsample.base.constants import Array
from mcsample.base.errors import InputError
from mcsample.files.fitters.contents import FitDraws
from mcsample.files.fitters.naming import ChosenColumns, FitColumn

# Ratios of the first quarter's width to the last's. Posterior draws in order of likelihood reach about 4.
_DOUBTFUL, _CERTAIN = 10, 50
_STEADILY = 1.2  # from each quarter to the next
_WIDE, _COLLAPSED = 0.1, 1e-6  # in ln tE
_FEWEST_STEPS, _FEWEST_DRAWS = 8, 100
_NO_POSTERIOR = (
    "as in an optimiser's population, nested samples without their weights, or a chain that has not converged"
)
_REMEDY = "give a converged chain less its burn-in, or the draws with their weights"


def population_doubts(draws: FitDraws, selection: ChosenColumns, burn_in: int) -> list[str]:
    """Refuse unweighted draws that are plainly no posterior, and return warnings if they may be none."""
    for at in selection.unused()[-2:] if draws.walkers > 1 else ():
        if any(map(_only_improves, _in_time(draws, draws.numbers(at)))):
            raise InputError(
                f"{selection.names[at]} never turns back from one step to the next, like the loss in an optimiser's "
                "population, which is not a posterior; give a Markov chain"
            )
    if (tE := selection.used.get("tE")) and any(map(_collapses, _in_time(draws, _spread_out(draws, tE, 0)))):
        raise InputError(f"the draws of {tE.name} end in a single point, {_NO_POSTERIOR}; {_REMEDY}")
    narrowing, name = max(
        (_narrowing(values), column.name)
        for column in selection.used.values()
        for values in _in_time(draws, _spread_out(draws, column, burn_in))
    )
    cause = f"the spread of {name} keeps shrinking through the file, {_NO_POSTERIOR}; {_REMEDY}"
    if narrowing > _CERTAIN:
        raise InputError(cause)
    return [cause] if narrowing > _DOUBTFUL else []


def _spread_out(draws: FitDraws, column: FitColumn, start: int) -> Array:
    """A column on the scale on which its width is judged: the logarithm, if it is positive."""
    values = draws.read(column.at, start) if start else draws.numbers(column.at)
    if column.log or column.signed:
        return values
    return np.log(np.maximum(values, 1e-100))


def _in_time(draws: FitDraws, values: Array) -> list[Array]:
    """``values`` with the steps first, in each way that they may be."""
    return [values] if draws.ordered else [values, values.T]


def _only_improves(loss: Array) -> bool:
    if len(loss) < _FEWEST_STEPS or not np.all(np.isfinite(loss)) or not np.ptp(loss[0]):
        return False
    # Sorted, since an optimiser may reorder its members. A counter also never turns back, but it never rests.
    change = np.diff(np.sort(loss, axis=1), axis=0)
    moves = np.count_nonzero(change.any(axis=1))
    return bool(moves >= _FEWEST_STEPS - 1 and not change.all() and (change.max() <= 0 or change.min() >= 0))


def _collapses(values: Array) -> bool:
    return _enough(values) and bool(np.ptp(values) > _WIDE and _widths(values)[-1] < _COLLAPSED)


def _narrowing(values: Array) -> float:
    """The first quarter's width over the last's, if the draws narrow throughout and are not just sorted; else 1."""
    if not _enough(values) or np.all((steps := np.diff(values.ravel())) >= 0) or np.all(steps <= 0):
        return 1.0
    widths = _widths(values)
    return float(widths[0] / widths[-1]) if widths[-1] and np.all(widths[:-1] > _STEADILY * widths[1:]) else 1.0


def _enough(values: Array) -> bool:
    return len(values) >= _FEWEST_STEPS and values.size >= _FEWEST_DRAWS and bool(np.all(np.isfinite(values)))


def _widths(values: Array) -> Array:
    return np.array([np.ptp(np.quantile(part, [0.05, 0.95])) for part in np.array_split(values, 4)])
