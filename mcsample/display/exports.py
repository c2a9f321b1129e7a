"""A result as a spreadsheet or a paper takes it."""

import csv
import io
from collections.abc import Sequence

from mcsample.base.escaping import csv_text, latex_text
from mcsample.display import columns
from mcsample.display.intervals import SHOWN, latex_number, with_unit, words
from mcsample.results.chances import PLANETARY, chances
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
    odds = list(result.run.odds.values())
    weighing = [[r"$\Delta\chi^2$", *(f"${each.delta_chi2:g}$" for each in odds), ""]]
    if stated := columns.prior_odds(result):
        weighing.append(["prior odds", *(f"{each:g}" for each in stated), ""])
    weighing.append(["Galaxy's weight", *(_chance(each.galaxy_weight) for each in odds), ""])
    weighing.append(["$P$(solution)", *(_chance(each.probability) for each in odds), "1.000"])
    header = [f"Model: {latex_text(result.run.galaxy)}", *map(latex_text, parts)]
    quantities = columns.of_solutions(result) if odds else columns.quantities([result])
    return tabular(header, weighing if odds else [], _intervals(quantities), _chances(list(parts.values())))


def comparison_as_latex(*results: Result) -> str:
    """One event, with a column for each model."""
    weighing = [
        [f"$P$({latex_text(name)})", *(_chance(result.run.odds[name].probability) for result in results)]
        for name in results[0].run.odds
    ]
    header = [latex_text(text) for text in (results[0].run.name, *(each.run.galaxy for each in results))]
    return tabular(header, weighing, _intervals(columns.quantities(results)), _chances(results))


def _intervals(rows: Sequence[columns.TableRow]) -> list[list[str]]:
    return [
        [with_unit(f"${SHOWN[row.name][1]}$", row.unit), *(cell.latex if cell else "" for cell in row.cells)]
        for row in rows
    ]


def _chances(results: Sequence[Result]) -> list[list[str]]:
    """A population that a model lacks leaves a blank."""
    # Magnitudes are those of the lenses that shine, and mislead without their share.
    lit = [[q.luminous for q in each.draws.measured.values() if q.luminous is not None] for each in results]
    shining = [min(each, default=1.0) for each in lit]
    rows = [["$P$(lens shines)", *map(_chance, shining)]] if min(shining) < 1 - columns.NEGLIGIBLE else []
    for name, shares in columns.chances(results).items():
        what = r"below $13\,M_\mathrm{Jup}$" if name == PLANETARY else latex_text(words(name))
        rows.append([f"$P$({what})", *("" if share is None else f"{share:.3f}" for share in shares)])
    return rows


def _chance(chance: float) -> str:
    """One that would round to nothing keeps its order of magnitude."""
    return f"${latex_number(f'{chance:.0e}')}$" if 0 < chance < columns.NEGLIGIBLE else f"{chance:.3f}"


def tabular(header: Sequence[str], *blocks: Sequence[Sequence[str]]) -> str:
    """A table of medians and intervals, from cells that are LaTeX already. A rule follows each block of rows."""
    lines = ["% Medians and 68 per cent intervals", r"{\renewcommand{\arraystretch}{1.3}"]  # or the errors touch
    lines += [rf"\begin{{tabular}}{{l{'c' * (len(header) - 1)}}}", r"\hline"]
    for block in filter(None, [[header], *blocks]):
        lines += [*(" & ".join(row) + r" \\" for row in block), r"\hline"]
    return "\n".join([*lines, r"\end{tabular}}", ""])
