"""A result as a spreadsheet or a paper takes it."""

import csv
import io
from collections.abc import Mapping, Sequence

from mcsample.base.escaping import csv_text, latex_text
from mcsample.display.intervals import SHOWN, TEX_UNITS, interval
from mcsample.priors.stars.masses import PLANET
from mcsample.results.chances import PLANETARY, chances, chances_side_by_side
from mcsample.results.distribution import Statistics
from mcsample.results.result import Result

_STATISTICS = ("mean", "sd", "lg_mean", "lg_sd", "q025", "q16", "q50", "q84", "q975")


def as_csv(*results: Result) -> str:
    """A row for each quantity, and one for each probability, whose value is under ``mean``."""
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerow(["name", "galaxy", "solution", "quantity", "unit", *_STATISTICS])
    parts = [(result, *part) for result in results for part in [("", result), *result.solutions.items()]]
    for result, solution, part in parts:
        start = [csv_text(label) for label in (result.run.name, result.run.galaxy, solution)]
        for name, statistics in part.draws.measured.items():
            writer.writerow([*start, name, statistics.unit, *(getattr(statistics, key) for key in _STATISTICS)])
        listed = chances(part.draws) | ({"solution": result.run.odds[solution].probability} if solution else {})
        listed |= {f"{name}_luminous": q.luminous for name, q in part.draws.measured.items() if q.luminous is not None}
        for name, chance in listed.items():
            writer.writerow([*start, f"p_{name}", "", chance, *[""] * (len(_STATISTICS) - 1)])
    return text.getvalue()


def as_latex(result: Result) -> str:
    """A ``tabular`` that needs no package, with a column for each solution if there are several."""
    parts = {**result.solutions, "combined" if result.solutions else result.run.name: result}
    rows = _rows(list(parts.values()), result.draws.measured)
    if result.solutions:
        rows.append(["$P$(solution)", *(f"{odds.probability:.3f}" for odds in result.run.odds.values()), "1.000"])
    return tabular([f"Model: {latex_text(result.run.galaxy)}", *map(latex_text, parts)], rows)


def comparison_as_latex(*results: Result) -> str:
    """One event, with a column for each model."""
    rows = _rows(results, results[0].draws.measured)
    for name in results[0].run.odds:
        odds = (f"{result.run.odds[name].probability:.3f}" for result in results)
        rows.append([f"$P$({latex_text(name)})", *odds])
    return tabular([latex_text(text) for text in (results[0].run.name, *(each.run.galaxy for each in results))], rows)


def _rows(columns: Sequence[Result], like: Mapping[str, Statistics]) -> list[list[str]]:
    """``like`` chooses each row's unit. A population that a model lacks leaves a blank."""
    rows = []
    for name in (name for name in SHOWN if all(name in each.draws.measured for each in columns)):
        values = [interval(name, each.draws.measured[name], like[name]) for each in columns]
        unit = max(value.unit for value in values)
        cells = [f"${v.median}^{{+{v.plus}}}_{{-{v.minus}}}$" if v.plus else v.median for v in values]
        rows.append([f"${SHOWN[name][1]}$" + (f" ({TEX_UNITS.get(unit) or latex_text(unit)})" if unit else ""), *cells])
    # Magnitudes are those of the lenses that shine, and mislead without their share.
    lit = [next((q.luminous for q in each.draws.measured.values() if q.luminous is not None), 1.0) for each in columns]
    if min(lit) < 0.9995:
        rows.append(["$P$(lens shines)", *(f"{share:.3f}" for share in lit)])
    for name, shares in chances_side_by_side([each.draws for each in columns]).items():
        cells = ["" if share is None else f"{share:.3f}" for share in shares]
        label = "free-floating planet" if name == PLANET else name.replace("blend_", "blend: ").replace("_", " ")
        rows.append([r"$P$(below $13\,M_\mathrm{Jup}$)" if name == PLANETARY else f"$P$({latex_text(label)})", *cells])
    return rows


def tabular(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """A table of medians and intervals, from cells that are LaTeX already."""
    head, *body = (" & ".join(row) + r" \\" for row in [header, *rows])
    opening = ["% Medians and 68 per cent intervals", rf"\begin{{tabular}}{{l{'c' * (len(header) - 1)}}}"]
    return "\n".join([*opening, r"\hline", head, r"\hline", *body, r"\hline", r"\end{tabular}", ""])
