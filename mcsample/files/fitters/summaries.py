"""A file's values and errors as an event's ``observed``, ``companion`` and ``correlation``."""

from collections.abc import Mapping

import numpy as np

from mcsample.base.constants import Array, Json
from mcsample.base.errors import InputError
from mcsample.base.lenses import COMPANION, SIGNED
from mcsample.event.correlations import IN_A_MATRIX
from mcsample.files.fitters.contents import FitKeys, Summary
from mcsample.files.fitters.naming import ChosenColumns, FitColumn
from mcsample.files.fitters.options import FitOptions
from mcsample.files.fitters.priors import read_prior
from mcsample.likelihoods.covariance import parse_correlation
from mcsample.likelihoods.joint import OF_COMPANION
from mcsample.likelihoods.measurements import parse_measurement

_WIDEST_LOG_ERROR = 0.5  # beyond it, the curvature at the best fit says little about the likelihood
_WIDEST_JACOBIAN = 0.25  # the change of its logarithm over one sigma, and so about the bias in sigmas


def summary_keys(summary: Summary, selection: ChosenColumns, options: FitOptions) -> FitKeys:
    _require_flat_prior(summary, selection, options)
    sampled = {name: column.convert(summary.values[column.at]) for name, column in selection.used.items()}
    centres = {name: float(selection.quantity(name, sampled)) for name in sampled}
    used = {name: column for name, column in selection.used.items() if name not in ("t0", "u0")}
    entries = {}
    for name, column in used.items():
        if column.meaning.powers or column.meaning.fraction:
            entries[name] = _propagated(name, summary, selection, sampled)
        if own := selection.derived.get(name):  # its errors have the correlations in them
            centres[name] = float(own.convert(summary.values[own.at]))
        if own or name not in entries:
            entries[name] = _entry(summary, own or column, centres[name])
    keys = _in_tables(entries)
    if summary.correlation is None:
        note = (
            "each median and its errors are taken as two half-Gaussians. The file has no correlations, so the "
            "parameters count as independent: the fit's chain would keep them"
        )
        return FitKeys(keys, [note], medians=centres)
    places = [column.at for column in used.values()]
    signs = np.sign([column.meaning.scale for column in used.values()])
    matrix = summary.correlation[np.ix_(places, places)] * np.outer(signs, signs)
    keys["correlation"] = {"names": [IN_A_MATRIX.get(name, name) for name in used], "matrix": matrix.tolist()}
    try:
        parse_correlation(keys, {IN_A_MATRIX.get(name, name): entry for name, entry in entries.items()})
    except InputError:
        raise InputError(
            f"its covariance of {', '.join(used)} is not symmetric and positive definite; "
            "put what the fit did not constrain in fit.ignore"
        ) from None
    logs = ", ".join(column.name for column in used.values() if column.at in summary.linearised)
    note = "correlated Gaussians" + (f", with the covariance turned from the logarithms of {logs}" if logs else "")
    return FitKeys(keys, [note], medians=centres)


def _in_tables(entries: Mapping[str, dict[str, float]]) -> dict[str, Json]:
    keys: dict[str, Json] = {}
    for name, entry in entries.items():
        usual = f"companion.{name}" if name in OF_COMPANION else f"observed.{name}"
        table, *inner = IN_A_MATRIX.get(name, usual).split(".")
        if inner[1:]:  # a component of the source's motion
            sigma = entry.get("sigma") or (entry["plus"] + entry["minus"]) / 2
            entry = keys.get(table, {}).get(inner[0], {}) | {inner[1]: entry["value"], f"sigma_{inner[1]}": sigma}
        keys.setdefault(table, {})[inner[0]] = entry
    return keys


def _require_flat_prior(summary: Summary, selection: ChosenColumns, options: FitOptions) -> None:
    if options.burn_in is not None:
        raise InputError(f"fit.burn_in is for chains, and this is {summary.kind}; leave it out")
    if options.prior is None and not summary.has_prior:
        return
    prior = None if options.prior is None else read_prior(options, selection.used)
    if prior and prior.galactic:
        raise InputError(f"the Galactic prior is for chains, and this is {summary.kind}; give the fit's chain")
    if not (prior and prior.says_flat):
        raise InputError(
            'fit.prior must be "uniform" here, to confirm that the fit\'s prior was flat. Any other cannot be divided '
            "out of values and errors: give the fit's chain instead"
        )


def _propagated(
    name: str, summary: Summary, selection: ChosenColumns, sampled: Mapping[str, Array]
) -> dict[str, float]:
    """A quantity that follows from other columns. Each one's percentiles carry over, and they add in quadrature."""
    value, shifts, stretches = float(selection.quantity(name, sampled)), [], []
    for parent in selection.parents({name: 1}):
        column = selection.used[parent]
        errors = np.array([summary.plus[column.at], -summary.minus[column.at]])
        for end in column.convert(summary.values[column.at] + errors):
            moved = {**sampled, parent: end}
            found = selection.quantity(name, moved)
            shifts.append(found - value)
            with np.errstate(all="ignore"):
                stretches.append(
                    np.log(moved[name] / found * value / sampled[name]) if found > 0 or name in SIGNED else np.inf
                )
    # A prior that is flat in the columns is not flat in the quantity, and cannot be divided out of a summary.
    if summary.correlation is not None or not np.all(np.abs(stretches) < _WIDEST_JACOBIAN):
        raise InputError(
            f"{selection.describe(name)} is too loosely known to follow from values and errors; give the fit's chain"
        )
    plus, minus = (float(np.linalg.norm(np.maximum(side * np.array(shifts), 0))) for side in (1, -1))
    return {"value": value, "plus": plus, "minus": minus}


def _entry(summary: Summary, column: FitColumn, value: float) -> dict[str, float]:
    plus, minus = float(summary.plus[column.at]), float(summary.minus[column.at])
    remedy = f"put it in fit.ignore, and give what is known of {column.quantity} in the event file"
    if column.log and not column.sampled_linearly and column.quantity not in COMPANION:
        raise InputError(f"{column.name} is a logarithm, whose errors are not Gaussian; give the chain, or {remedy}")
    if min(plus, minus) <= 0:
        raise InputError(f"{column.name} has an error of {min(plus, minus):g}, perhaps by rounding; {remedy}")
    if column.at in summary.linearised and plus > _WIDEST_LOG_ERROR * value:
        raise InputError(f"{column.name} = {value:.3g} ± {plus:.3g} is too loosely known for a Gaussian; {remedy}")
    scale = column.meaning.scale
    if column.log:  # percentiles carry over from the logarithm, so these are what a linear summary would have
        with np.errstate(over="ignore"):
            plus, minus = value * float(np.expm1(column.log * plus)), -value * float(np.expm1(-column.log * minus))
    else:
        plus, minus = (plus * scale, minus * scale) if scale > 0 else (minus * -scale, plus * -scale)
    entry = {"value": value, "sigma": plus} if plus == minus else {"value": value, "plus": plus, "minus": minus}
    parse_measurement(entry, column.name, signed=column.signed)
    return entry
