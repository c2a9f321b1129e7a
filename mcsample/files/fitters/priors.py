"""``fit.prior``, whose variables are a file's columns."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mcsample.base.constants import Array
from mcsample.files.fitters.contents import FitKeys
from mcsample.files.fitters.naming import ChosenColumns, FitColumn, has_entry
from mcsample.files.fitters.options import FitOptions
from mcsample.files.fitters.products import log_determinant
from mcsample.files.fitters.tools import key
from mcsample.files.paths import beside
from mcsample.likelihoods.fit_prior import KEPT, FitPrior, PriorEntry, parse_fit_prior
from mcsample.likelihoods.prior_forms import LogNormal, Normal, Power, Variable


def read_prior(options: FitOptions, used: Mapping[str, FitColumn]) -> FitPrior:
    """The Galactic prior's settings may name a model file, from the event file's folder."""
    variables = [
        each for name, column in used.items() if name not in ("t0", "weight") for each in _variables(name, column)
    ]
    if (
        not any("u0" in dict(column.meaning.powers) for column in used.values())
        and "u0" in used
        and not has_entry(used["u0"], options.prior)
    ):
        variables = [each for each in variables if each.quantity != "u0"]  # like any unused column
    prior = parse_fit_prior(options.prior, "fit.prior", variables, key)
    galactic = prior.galactic
    if galactic and galactic.settings and isinstance(model := galactic.settings.get("galaxy"), str):
        settings = {**galactic.settings, "galaxy": beside(model, options.folder.absolute())}
        return replace(prior, galactic=replace(galactic, settings=settings))
    return prior


def _label(name: str, column: FitColumn) -> str:
    """What the prior calls the column that gives ``name``. One that mixes s or q with the rest does not stay as it is."""
    return column.quantity if name in KEPT and set(column.meaning.factors) - set(KEPT) else name


def _variables(name: str, column: FitColumn) -> list[Variable]:
    """A logarithmic column has two: itself and its parameter. The one that the fit sampled comes first."""
    parameter = Variable(column.parameter, _label(name, column), column.meaning.scale)
    if not column.log:
        return [parameter]
    logarithm = replace(parameter, name=column.name, log=column.log)
    return [parameter, logarithm] if column.sampled_linearly else [logarithm, parameter]


def _in_our_quantities(
    prior: FitPrior, selection: ChosenColumns, sampled: Mapping[str, Array], ours: Mapping[str, Array]
) -> FitPrior:
    """The prior on each column x that is no quantity of a chain, as a density in the quantity y that it gives.

    That is π(x) |x / y|, times a determinant of the powers. Dividing it out leaves u0 uniform, as it is in nature. The
    part that is a power of s or q stays in the draws. The Galactic prior is a density in our quantities already.
    """
    entries, logs, changed = dict(prior.entries), [], []
    for name, column in selection.used.items():
        if not (column.meaning.powers or name == "u0") or not (entry := entries.pop(_label(name, column), None)):
            continue
        form, x, y = entry.of_quantity, sampled[name], np.abs(ours[name])
        logs.append(
            form.log_density(x if isinstance(form, Normal) else np.abs(x))
            + (np.log(np.abs(x) / y) if column.meaning.powers else np.zeros(len(x)))
        )
        changed.append(name)
        if name in KEPT:
            power = form.power if isinstance(form, Power) else -1 if isinstance(form, LogNormal) else 0
            logs.append((1 - column.meaning.factors[name] * (power + 1)) * np.log(y))
        elif name != "u0":
            entries[name] = PriorEntry(Variable(name, name))
    if not logs:
        return prior
    return replace(prior, entries=entries, at_draws=np.sum(logs, axis=0) + log_determinant(selection.sampled, changed))


def prior_keys(
    prior: FitPrior, selection: ChosenColumns, sampled: Mapping[str, Array], ours: Mapping[str, Array]
) -> FitKeys:
    """The key ``prior`` of a chain, and an account of it. ``sampled`` has the columns' draws, and ``ours`` what they give."""
    used = {_label(name, column): column for name, column in selection.used.items()}
    told = [f"galactic in {', '.join(prior.galactic.columns)}"] if prior.galactic else []
    warnings = list(prior.doubts)
    for quantity, entry in prior.entries.items():
        column = used.get(quantity)
        told.append(f"{entry.form} in {entry.variable.name if column else 'the size of the parallax'}")
        if column and column.sampling_assumed and not entry.stated:
            warnings.append(
                f"the prior was taken as uniform in {entry.variable.name}. MulensModel's script saves the logarithm of "
                "what it sampled flat ('posterior parsing'), but other fits sample the logarithm. Say which: "
                f'fit.prior = {{ {column.parameter} = "uniform" }} or {{ "{column.name}" = "uniform" }}'
            )
    kept = [used[name].name for name in KEPT if name in used]
    note = f"prior divided out: {', '.join(told)}" + (f"; the fit's own stays on {', '.join(kept)}" if kept else "")
    return FitKeys({"prior": _in_our_quantities(prior, selection, sampled, ours).as_keys()}, [note], warnings)
