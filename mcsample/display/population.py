"""A fit to a survey as text, as a summary, and as a table for a paper."""

import csv
import io
import math
import re
from dataclasses import asdict
from itertools import pairwise, product

from mcsample.base.constants import Json
from mcsample.base.escaping import csv_text, latex_text
from mcsample.base.lenses import UNITS
from mcsample.base.markup import is_plain_mathematics
from mcsample.display.exports import tabular
from mcsample.display.intervals import SHOWN, Interval, latex_number, with_unit
from mcsample.display.report import aligned
from mcsample.results.fits import REJECTED, Fit, Occurrence


def summary(fit: Fit) -> Json:
    run = fit.run
    return {
        "name": run.name,
        "galaxy": run.galaxy or None,
        **asdict(run.settings),
        **(_of_planets(run.events, run.occurrence) if run.occurrence else {"events": run.events, "fields": run.fields}),
        "parameters": {name: fit.statistics(name) for name in fit.draws},
        "held": fit.held,
        "correlations": fit.correlations(),
        "diagnostics": {key: value for key, value in asdict(run.diagnostics).items() if value is not None},
        "goodness": {"p_value": run.goodness.p_value, "tests": [asdict(test) for test in run.goodness.tests]},
        **({"crowding": list(run.crowding)} if run.crowding else {}),
        "trusted": not run.problems,
        "warnings": fit.warnings,
        "notes": list(run.notes),
    }


def _of_planets(events: int, found: Occurrence) -> Json:
    counts: Json = {"events": events or None, "planets": found.counted}
    counts |= {} if found.within is None else {"planets_within": found.within}
    return counts | {"variables": dict(found.variables), "upper_limit": found.upper_limit}


def interval(fit: Fit, name: str) -> Interval:
    found = fit.statistics(name)
    low, median, high = found["q16"], found["q50"], found["q84"]
    places = max(0, 1 - math.floor(math.log10(min(high - median, median - low) or 1e-6)))
    return Interval.to_places(places, low, median, high)


def describe(fit: Fit) -> str:
    """The table that ``population``, ``occurrence`` and ``show`` print."""
    run, found, planets = fit.run, fit.run.diagnostics, fit.run.occurrence
    fields = f" in {run.fields:,} fields" if run.fields > 1 else ""
    facts = [f"model {run.galaxy}"] if run.galaxy else []
    facts += [f"{run.events:,} events{fields}" if run.events else "a summed map"]
    facts += [f"{planets.counted:,} planets"] if planets else []
    if planets and planets.within is not None and round(planets.within, 1) != planets.counted:
        facts[-1] += f" ({planets.within:,.1f} within the range)"
    lines = [run.name, ", ".join([*facts, f"seed {run.settings.seed}"]), ""]
    rows = [["", "", "median", "68% interval", "" if planets else "before", "prior"]]
    for name, about in run.parameters.items():
        value, before = interval(fit, name), "" if about.model is None else f"{about.model:.3g}"
        rows.append([name, about.meaning, value.median, f"+{value.plus} -{value.minus}", before, about.prior])
    for name, held in fit.held.items():
        rows.append([name, fit.about(name).meaning, f"{held:.4g}", "held", "", ""])
    if len(rows) > 1:
        lines += aligned(rows, right={2})
    if planets and planets.upper_limit is not None:
        limit = f"planets_per_star is below {planets.upper_limit:.3g}, at 95%"
        lines += ["", f"  No planet was found in the range: {limit}."]
    if not fit.draws:
        lines.append(f"  Nothing is free, so this tests the model {'at these values' if fit.held else 'as it stands'}.")
    if (p := run.goodness.p_value) is not None:
        tests = [[f"  {test.name}", f"p = {test.p_value:.2g}"] for test in run.goodness.tests]
        verdict = "the survey rejects the model" if p < REJECTED else "surveys drawn from the model look like this one"
        lines += ["", *aligned([["goodness", f"p = {p:.2g}: {verdict}"], *(tests if len(tests) > 1 else [])])]
    figures = [f"ESS {found.ess:,.0f}", f"R-hat {found.r_hat:.4f}"] if found.ess else []
    figures += [f"Monte-Carlo variance of ln L {found.log_likelihood_variance:.2g}"] if fit.draws else []
    lines += ["", "  " + ", ".join(figures)] if figures else []
    return "\n".join([*lines, *(["  DO NOT RELY ON THIS FIT: see the warnings."] if run.problems else [])])


def symbol(fit: Fit, name: str) -> str | None:
    """In LaTeX, if the model gives one in plain mathematics."""
    return f"${given}$" if (given := fit.about(name).symbol) and is_plain_mathematics(given) else None


def _bin_edges(fit: Fit) -> tuple[list[str], dict[str, tuple[tuple[float, float], ...]]]:
    """The names of the variables, and by its rate's name each bin's edges in them. Both are empty without bins."""
    if not (fit.run.occurrence and (rates := [name for name in fit.draws if re.fullmatch(r"rate_\d+_\d+", name)])):
        return [], {}
    variables = fit.run.occurrence.variables
    return list(variables), dict(zip(rates, product(*map(pairwise, variables.values())), strict=True))


def as_latex(fit: Fit) -> str:
    """A ``tabular`` that needs no package."""
    run, rows, (variables, edges) = fit.run, [], _bin_edges(fit)
    for name, about in run.parameters.items():
        value, prior = interval(fit, name), latex_text(about.prior).replace("+-", r"$\pm$").replace("-", "$-$")
        rows.append([symbol(fit, name) or latex_text(name), value.latex, prior])
        rows[-1] += [" to ".join(f"${latex_number(f'{end:.4g}')}$" for end in ends) for ends in edges.get(name, ())]
    rows += [[symbol(fit, name) or latex_text(name), f"${value:.4g}$", "held"] for name, value in fit.held.items()]
    rows += [["events", latex_text(str(run.events)), ""]] if run.events else []
    rows += [["planets", latex_text(str(run.occurrence.counted)), ""]] if run.occurrence else []
    if run.goodness.p_value is not None:
        rows.append(["predictive $p$", f"{run.goodness.p_value:.2g}", ""])
    header = [f"Model: {latex_text(run.galaxy)}" if run.galaxy else "", latex_text(run.name), "prior"]
    header += [with_unit(f"${SHOWN[name][1]}$", UNITS[name]) for name in variables]
    return tabular(header, [row + [""] * (len(header) - len(row)) for row in rows])


def as_csv(fit: Fit) -> str:
    keys, (variables, edges) = ("mean", "sd", "q025", "q16", "q50", "q84", "q975"), _bin_edges(fit)
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    ends = [f"{name}_{end}" for name in variables for end in ("min", "max")]
    writer.writerow(["name", "galaxy", "parameter", *keys, *ends])
    rows = {name: fit.statistics(name) for name in fit.draws}
    rows |= {name: dict.fromkeys(keys, value) | {"sd": 0.0} for name, value in fit.held.items()}
    for name, found in rows.items():
        own = [end for pair in edges[name] for end in pair] if name in edges else [""] * len(ends)
        writer.writerow([*map(csv_text, (fit.run.name, fit.run.galaxy, name)), *map(found.get, keys), *own])
    return text.getvalue()
