"""``fit.prior``, whose variables are a file's columns."""

from collections.abc import Mapping
from dataclasses import replace

from mcsample.files.fitters.contents import FitKeys
from mcsample.files.fitters.naming import FitColumn
from mcsample.files.fitters.options import FitOptions
from mcsample.files.fitters.tools import key
from mcsample.files.paths import beside
from mcsample.likelihoods.fit_prior import KEPT, FitPrior, parse_fit_prior
from mcsample.likelihoods.prior_forms import Variable


def read_prior(options: FitOptions, used: Mapping[str, FitColumn]) -> FitPrior:
    """The Galactic prior's settings may name a model file, from the event file's folder."""
    columns = [column for name, column in used.items() if name not in ("t0", "weight")]
    prior = parse_fit_prior(options.prior, "fit.prior", [each for one in columns for each in _variables(one)], key)
    galactic = prior.galactic
    if galactic and galactic.settings and isinstance(model := galactic.settings.get("galaxy"), str):
        settings = {**galactic.settings, "galaxy": beside(model, options.folder.absolute())}
        return replace(prior, galactic=replace(galactic, settings=settings))
    return prior


def _variables(column: FitColumn) -> list[Variable]:
    """A logarithmic column has two: itself and its parameter. The one that the fit sampled comes first."""
    parameter = Variable(column.parameter, column.quantity, column.meaning.scale)
    if not column.log:
        return [parameter]
    logarithm = replace(parameter, name=column.name, log=column.log)
    return [parameter, logarithm] if column.sampled_linearly else [logarithm, parameter]


def prior_keys(prior: FitPrior, used: Mapping[str, FitColumn]) -> FitKeys:
    """The key ``prior`` of a chain, and an account of it."""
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
    return FitKeys({"prior": prior.as_keys()}, [note], warnings)
