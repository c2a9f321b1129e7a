"""A result as people read it in a terminal."""

from collections.abc import Collection, Mapping, Sequence

from mcsample.analyses.ensembles import Census
from mcsample.base.constants import Json
from mcsample.display import columns, source_place
from mcsample.display.intervals import SHOWN, interval, shown, shown_unit
from mcsample.results.chances import planetary_chance
from mcsample.results.records import Errors, Run
from mcsample.results.result import Result

_LABELS = {
    "population": "lens population",
    "lens_class": "lens class",
    "source_population": "source population",
    "blend_origin": "blend's origin",
}
_ABREAST = 5  # columns of solutions that fit a terminal


def describe(result: Result, forecast: Mapping[str, float] | None = None) -> str:
    """The table that ``run`` and ``show`` print. ``forecast`` has further chances to list, by what they are of."""
    run, settings, measured = result.run, result.run.settings, result.draws.measured
    seed = "" if settings.seed is None else f", seed {settings.seed}"
    reading = ", errors read as a mixture" if settings.uncertainty == "mixture" else ""
    lines = [run.name, f"model {run.galaxy}, {settings.method}{seed}{reading}", ""]
    rows = [["", "", "median", "68% interval", ""]]
    is_swapped = "q" in measured and (measured["q"].q50 or 0) > 1  # the host is the heavier
    swapped = {"M1": "M2", "M2": "M1"} if is_swapped else {}
    for name in shown(measured):
        value, luminous = interval(name, measured[name]), measured[name].luminous
        partly = luminous and luminous < 0.995 and value.median != "dark"
        note = f"  (if it shines: {luminous:.{int(luminous < 0.01)}%})" if luminous and partly else ""
        spread = f"+{value.plus} -{value.minus}" if value.plus else "" if value.median == "dark" else "fixed"
        rows.append([name, SHOWN[swapped.get(name, name)][0], value.median, spread, value.unit + note])
    lines += [*aligned(rows, right={2}), ""]
    groups = []
    for label, meaning in _LABELS.items():
        shares = result.draws.shares(label)
        if shares and (label != "source_population" or max(shares.values()) < 1):
            groups.append([meaning, _odds(shares)])
    if (planetary := planetary_chance(result.draws)) >= columns.NEGLIGIBLE:
        groups.append(["P(below 13 MJup)", _chance(planetary)])
    groups += [[f"P({what})", _chance(chance)] for what, chance in (forecast or {}).items()]
    lines += [*aligned(groups), ""]
    if remark := source_place.remark(result):
        lines += [*(f"  {sentence}" for sentence in remark), ""]
    if run.model_share is not None:
        lines += [f"  the model's uncertain parameters give {run.model_share:.1%} of the variance of lg M", ""]
    if result.solutions:
        lines += _solutions(result)
    return "\n".join(lines + verdict(result))


def describe_census(census: Census) -> str:
    run, draws = census.result.run, census.result.draws
    whole = {name: draws.measure(name) for name in ("tE", "M")}
    mass = f"M ({shown_unit('M', whole['M'])[0]})"
    rows = [["lenses", "share", "rate (/source/yr)", "optical depth", "tE (d)", mass]]
    parts = [(name, share, census.depths[name]) for name, share in draws.shares("population").items() if share]
    for name, share, depth in [*parts, (None, 1.0, census.optical_depth)]:
        spreads = [str(interval(q, draws.measure(q, name), whole[q])) for q in whole]
        rows.append([name or "all", _chance(share), f"{share * census.event_rate:.3g}", f"{depth:.3g}", *spreads])
    if census.why_no_rates:
        rows = [row[:2] + row[4:] for row in rows]
    classes = ["", f"  lens class  {_odds(draws.shares('lens_class'))}"] if "lens_class" in draws else []
    heading = f"model {run.galaxy}, seed {run.settings.seed}; tE and M are medians with the range of 68% of events"
    counts = f"{census.sources_per_deg2:.3g} sources and {census.events_per_deg2:.3g} events a year per square degree"
    if exposure := census.exposure:
        counts += f"; {_count(census.expected_events)} events in {exposure.area:g} deg2 and {exposure.years:g} yr"
    lines = [run.name, heading, "", *aligned(rows), *classes, "", census.why_no_counts or counts]
    return "\n".join([*lines, "", _convergence(run, None)])


def describe_fields(fields: Sequence[Json]) -> str:
    """From the rows of ``count_events``."""
    names = [name for name in fields[0] if name not in ("trusted", "seed") and not name.startswith("p_")]
    rows = [names, *([row["field"], *(f"{row[name]:.4g}" for name in names[1:])] for row in fields)]
    total = sum(row.get("expected_events", 0) for row in fields)
    return "\n".join([*aligned(rows), *(["", f"{_count(total)} events in all"] if "expected_events" in names else [])])


def _count(number: float) -> str:
    return f"{float(f'{number:.3g}'):,.10g}"


def side_by_side(results: Sequence[Result]) -> str:
    """One event under several models."""
    rows = [["", *(result.run.galaxy for result in results), ""], *_cells(columns.quantities(results), results)]
    from_model = [result.run.model_share for result in results]
    if any(share is not None for share in from_model):
        cells = ["" if share is None else f"{share:.1%}" for share in from_model]
        rows.append(["variance of lg M from the model", *cells, ""])
    verdicts = [f"{result.run.galaxy}: {line}" for result in results for line in verdict(result)]
    return "\n".join([f"{results[0].run.name}: medians and 68% intervals", "", *aligned(rows), "", *verdicts])


def verdict(result: Result) -> list[str]:
    """Whether the run converged, and what its check found."""
    convergence, check = _convergence(result.run, result.errors), result.run.check
    if check is None:
        return [convergence, "not checked against another method"]
    worst = max(abs(comparison.z) for comparison in check.compared)
    outcome = (
        f"check {'passed' if check.passed else 'FAILED'} against {check.against}: {len(check.compared)} comparisons of "
        f"means, tails, populations and rate; the worst is {worst:.1f} errors apart (limit {check.threshold})"
    )
    return [convergence, outcome, *([f"({check.note})"] if check.note else [])]


def aligned(rows: Sequence[Sequence[str]], right: Collection[int] = ()) -> list[str]:
    """Rows of cells as indented lines. The columns numbered in ``right`` are set flush right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    cells = [[(cell.rjust if i in right else cell.ljust)(widths[i]) for i, cell in enumerate(row)] for row in rows]
    return [("  " + "  ".join(row)).rstrip() for row in cells]


def _convergence(run: Run, errors: Errors | None) -> str:
    found = run.diagnostics
    figures = [] if run.settings.method == "quadrature" else [f"ESS {found.ess:,.0f}"]
    figures += [f"R-hat {found.r_hat:.4f}"] if found.r_hat is not None else []
    figures += [f"Pareto k {found.pareto_k:.2f}"] if found.pareto_k is not None else []
    figures += [f"error of mean lg M {errors.mcse['M']:.1g}"] if errors else []
    if found.chain_ess is not None:
        figures.append(f"{found.chain_ess:,.0f} of the fit's {found.chain_draws:,} distinct draws count")
    return f"{'NOT CONVERGED' if run.problems else 'converged'}: {', '.join(figures)}"


def _cells(quantities: Sequence[columns.TableRow], results: Sequence[Result]) -> list[list[str]]:
    """Each row's name, a cell for each result, and its unit."""
    rows = [[row.name, *(str(cell or "") for cell in row.cells), row.unit] for row in quantities]
    for name, shares in columns.chances(results).items():
        rows.append([f"P({name})", *("" if share is None else _chance(share) for share in shares), ""])
    return rows


def _solutions(result: Result) -> list[str]:
    """A column for each, in blocks that each end in a blank line."""
    odds = result.run.odds.values()
    rows = [["solution", *result.solutions], ["dchi2", *(f"{each.delta_chi2:g}" for each in odds)]]
    if stated := columns.prior_odds(result):
        rows.append(["prior odds", *(f"{each:g}" for each in stated)])
    rows.append(["Galaxy's weight", *(f"{_chance(o.galaxy_weight)} +- {o.galaxy_weight_error:.1g}" for o in odds)])
    rows.append(["probability", *(f"{_chance(o.probability)} +- {o.probability_error:.1g}" for o in odds)])
    for name, *cells, _, unit in _cells(columns.of_solutions(result), [*result.solutions.values(), result]):
        rows.append([f"{name} ({unit})" if unit else name, *cells])  # the main table has the combined column
    blocks = ([[row[0], *row[first : first + _ABREAST]] for row in rows] for first in range(1, len(odds) + 1, _ABREAST))
    return [line for block in blocks for line in [*aligned(block), ""]]


def _odds(chances: Mapping[str, float]) -> str:
    return ", ".join(f"{name} {_chance(chance)}" for name, chance in chances.items() if chance >= columns.NEGLIGIBLE)


def _chance(chance: float) -> str:
    return f"{chance:.3f}" if chance >= 0.001 else f"{chance:.1g}"
