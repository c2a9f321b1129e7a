"""What a table holds that sets results side by side, be it text or LaTeX."""

from collections.abc import Sequence
from typing import NamedTuple

from mcsample.display.intervals import Interval, interval, shown
from mcsample.display.source_place import bulge_chance
from mcsample.results.chances import chances_side_by_side
from mcsample.results.result import Result

NEGLIGIBLE = 0.0005  # a smaller chance would be printed as 0.000


class TableRow(NamedTuple):
    """One quantity. A cell is None where that result lacks it."""

    name: str
    unit: str
    cells: list[Interval | None]


def quantities(results: Sequence[Result], solutions: bool = False) -> list[TableRow]:
    """The last result that has a quantity chooses its unit if these are ``solutions``, and otherwise the first."""
    rows = []
    for name in shown({name for each in results for name in each.draws.measured}, solutions):
        found = [each.draws.measured.get(name) for each in results]
        like = next(filter(None, found[::-1] if solutions else found))
        cells = [interval(name, statistics, like) if statistics else None for statistics in found]
        rows.append(TableRow(name, max(cell.unit for cell in cells if cell), cells))
    return rows


def of_solutions(result: Result) -> list[TableRow]:
    """A cell for each solution, and a last one for all together."""
    return quantities([*result.solutions.values(), result], solutions=True)


def chances(results: Sequence[Result]) -> dict[str, list[float | None]]:
    """The probabilities that are not negligible in every result; None where a model lacks that name."""
    found = chances_side_by_side([each.draws for each in results])
    in_bulge = [bulge_chance(each.draws) for each in results]
    if any(chance is not None and chance < 1 - NEGLIGIBLE for chance in in_bulge):
        found["source_in_bulge"] = in_bulge
    return {name: shares for name, shares in found.items() if any((share or 0) >= NEGLIGIBLE for share in shares)}


def prior_odds(result: Result) -> list[float]:
    """Each solution's, if any differs from 1."""
    stated = [each.odds for each in result.run.odds.values()]
    return stated if any(each != 1 for each in stated) else []
