"""Each model against OGLE-IV: optical depths, rates and mean timescales, and the histogram of timescales.

python benchmarks/sky.py [--write]
"""

import argparse
import csv
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from pages import ROOT, table, write_tables
from scipy.special import xlogy

import mcsample
from mcsample.display.plots.style import colour
from mcsample.priors.galaxy.crowding import EDGES, STEP, field_stars

PAGE, FIGURE = ROOT / "docs/evidence/sky.md", ROOT / "docs/figures/sky.png"
RATES, HISTOGRAM = ROOT / "benchmarks/ogle4-2019.csv", ROOT / "likelihoods/ogle4-2017"
MEASURES = {"depth": "optical depth", "rate": "event rate", "timescale": "mean tE"}
LEAST_EVENTS = 30  # in a field that is compared
FIELD_AREA = 1.4  # deg²
NEAR_PLANE = 2.0  # degrees
SHORTEST, LONGEST = 1.0, 300.0  # days. The upper limit is the paper's, and the lower is ours
DUST = 4.2  # A_I × |b| in degrees: the median of the 55 bulge events with an A_I in the NASA Exoplanet Archive
RANGES = (0.1, 0.36, 0.95, 3.5, 12.6, 46, 166, 316)  # days, each near an edge of the histogram's bins
SCALED_FROM = 0.95  # days: each field's prediction is scaled to the number of longer events


@dataclass(frozen=True)
class View:
    """A model's sources: those with I < 21 behind ``dust`` times the usual extinction, or with None its default."""

    model: str
    dust: float | None = None

    @property
    def sources(self) -> str:
        if self.dust is None:
            return "no selection"
        return "I < 21" + ("" if self.dust == 1 else f", dust × {self.dust:g}")

    def ensemble(self, l: float, b: float, ess: int, seed: int) -> mcsample.Ensemble:
        light = {} if self.dust is None else {"source": {"I": {"max": 21}}, "dust": {"I": self.dust * DUST / abs(b)}}
        return mcsample.ensemble(galaxy=self.model, l=l, b=b, ess=ess, seed=seed, **light)


DOMINIK, KOSHIMOTO, EXTENDED = View("dominik2006"), View("koshimoto2021", 1), View("koshimoto2021-extended", 1)
MARKERS = "^sxv+"
SHOWN = (DOMINIK, KOSHIMOTO, EXTENDED, HUSTON := View("huston2025", 1), View("hangould2003"))


def read(path: Path) -> dict[str, np.ndarray]:
    """A table's columns, as numbers but for ``field``."""
    rows = list(csv.DictReader(line for line in path.read_text("utf-8").splitlines() if not line.startswith("#")))
    return {name: np.array([row[name] for row in rows], str if name == "field" else float) for name in rows[0]}


@cache
def fields() -> dict[str, np.ndarray]:
    every = read(RATES)
    return {name: column[every["events"] >= LEAST_EVENTS] for name, column in every.items()}


def measures(events: mcsample.Ensemble, shortest: float) -> list[float]:
    """MEASURES of the events from ``shortest`` to LONGEST days, in the table's units. τ = (π/2) Γ ⟨tE⟩."""
    weights = events.weights * (events["tE"] > shortest) * (events["tE"] < LONGEST)
    rate, timescale = 1e6 * events.event_rate * weights.sum(), np.average(events["tE"], weights=weights)
    return [np.pi / 2 * rate * timescale / 365.25, rate, timescale]


@cache
def predicted(view: View) -> dict[float, np.ndarray]:
    """(MEASURES, fields), without a lower limit on tE and with it."""
    places = enumerate(zip(fields()["l"], fields()["b"], strict=True))
    ensembles = (view.ensemble(l, b, 20_000, seed) for seed, (l, b) in places)
    found = np.array([[measures(events, 0.0), measures(events, SHORTEST)] for events in ensembles])
    return dict(zip((0.0, SHORTEST), found.transpose(1, 2, 0), strict=True))


def ratio_row(view: View, shortest: float) -> list[str]:
    ours, near = predicted(view)[shortest], np.abs(fields()["b"]) < NEAR_PLANE
    theirs, sigma = (np.array([fields()[name + suffix] for name in MEASURES]) for suffix in ("", "_sigma"))
    medians = [np.median((ours / theirs)[:, chosen], axis=1) for chosen in (slice(None), near)]
    misfit = np.mean(((ours - theirs) / sigma) ** 2, axis=1)
    cells = [", ".join(f"{ratio:.2f}" for ratio in each) for each in medians] + [", ".join(f"{x:.1f}" for x in misfit)]
    return [f"`{view.model}`", view.sources, f"{shortest:g}–{LONGEST:g} d", *cells]


def ratio_table() -> str:
    plain = [(view, 0.0) for view in SHOWN if view.dust is None]
    selected = [(EXTENDED, SHORTEST), (HUSTON, SHORTEST)]
    dustier = [(replace(EXTENDED, dust=factor), SHORTEST) for factor in (0.5, 2)]
    near = np.sum(np.abs(fields()["b"]) < NEAR_PLANE)
    header = ["model", "sources", "tE", f"all {len(fields()['b'])} fields", f"the {near} within {NEAR_PLANE:g}°"]
    return table([*header, "χ² per field"], [ratio_row(*row) for row in plain + selected + dustier])


def source_table() -> str:
    """With the dust of Surot et al., which needs the extra "maps"."""
    every, rows = fields(), []
    for model in (EXTENDED.model, HUSTON.model):
        ratios = []
        for seed, (l, b) in enumerate(zip(every["l"], every["b"], strict=True)):
            with suppress(mcsample.InputError):  # off the map
                light = {"source": {"I": {"max": 21}}, "dust": {"map": "surot2020"}}
                events = mcsample.ensemble(l=l, b=b, galaxy=model, ess=3000, seed=seed, **light)
                sources = FIELD_AREA * events.sources_per_deg2 / 1e6 / every["sources"][seed]
                ratios.append([sources, sources * measures(events, SHORTEST)[1] / every["rate"][seed]])
        cells = ("{:.2f}, {:.2f}, {:.2f}".format(*each) for each in np.percentile(ratios, [16, 50, 84], axis=0).T)
        rows.append([f"`{model}`", str(len(ratios)), *cells])
    return table(["model", "fields", "sources", "events a year"], rows)


@cache
def histogram() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The bins' edges in days, and (fields, bins) counts and efficiencies."""
    names = read(HISTOGRAM / "fields.csv")["field"]
    counts, efficiency = read(HISTOGRAM / "counts.csv"), read(HISTOGRAM / "efficiency.csv")
    by_field = [
        np.array([each[column][each["field"] == name] for name in names])
        for each, column in [(counts, "count"), (efficiency, "efficiency")]
    ]
    return np.union1d(counts["tE_min"], counts["tE_max"]), *by_field


@cache
def expected(view: View) -> np.ndarray:
    """(bins,) detected events in all fields together."""
    (edges, counts, efficiency), places = histogram(), read(HISTOGRAM / "fields.csv")
    ensembles = (view.ensemble(l, b, 300_000, i) for i, (l, b) in enumerate(zip(places["l"], places["b"], strict=True)))
    shape = efficiency * [np.histogram(events["tE"], edges, weights=events.weights)[0] for events in ensembles]
    scaled = edges[:-1] >= SCALED_FROM
    return (counts[:, scaled].sum(axis=1) / shape[:, scaled].sum(axis=1)) @ shape


def deviance(counts: np.ndarray, means: np.ndarray) -> float:
    """Poisson's counterpart of χ²."""
    return float(2 * np.sum(means - counts + xlogy(counts, counts / means)))


def histogram_table() -> str:
    edges, counts, _ = histogram()
    seen, starts = counts.sum(axis=0), [int(np.abs(edges - days).argmin()) for days in RANGES[:-1]]
    scaled = edges[:-1] >= SCALED_FROM
    rows = [["OGLE-IV", *(f"{n:.0f}" for n in np.add.reduceat(seen, starts)), ""]]
    for view in SHOWN:
        numbers = [f"{n:.{2 if n < 1 else 1 if n < 20 else 0}f}" for n in np.add.reduceat(expected(view), starts)]
        rows.append([f"`{view.model}`", *numbers, f"{deviance(seen[scaled], expected(view)[scaled]):.0f}"])
    ranges = [f"{low:g}–{high:g}" for low, high in pairwise(RANGES)]
    return table(["events with tE in days of", *ranges, f"deviance, {scaled.sum()} bins"], rows)


def plot_measure(axes: Axes, index: int, label: str) -> None:
    name, height = list(MEASURES)[index], np.abs(fields()["b"])
    axes.errorbar(height, fields()[name], fields()[f"{name}_sigma"], fmt="o", ms=3, lw=0.6, color="0.25")
    for number, (view, marker) in enumerate(zip(SHOWN, MARKERS, strict=True)):
        axes.plot(height, predicted(view)[SHORTEST][index], marker, ms=4, mfc="none", mew=0.8, color=colour(number))
    axes.set(xlabel="$|b|$ (degrees)", ylabel=label, ylim=(0, None))


def plot_histogram(axes: Axes) -> None:
    edges, counts, _ = histogram()
    middles, seen = np.sqrt(edges[1:] * edges[:-1]), counts.sum(axis=0)
    some = seen > 0
    axes.errorbar(middles[some], seen[some], np.sqrt(seen[some]), fmt="o", ms=3, lw=0.6, color="0.25", label="OGLE-IV")
    for number, (view, marker) in enumerate(zip(SHOWN, MARKERS, strict=True)):
        label = view.model + ("" if view.dust is None else ", $I < 21$")
        axes.plot(
            middles, expected(view), marker=marker, ms=4, mfc="none", mew=0.8, lw=1, color=colour(number), label=label
        )
    axes.set(
        xscale="log", yscale="log", ylim=(0.01, 1000), xlabel=r"$t_\mathrm{E}$ (d)", ylabel="events in nine fields"
    )
    axes.legend(frameon=False, loc="lower right", fontsize=9)


def moa_table() -> str:
    """Against the fits of Nunota et al. (2025) to MOA-II, for |l| < 5° and tE < 760 d. Each is a mean over l."""
    latitudes, rows = (-2.0, -3.0, -4.0, -5.0), []
    for view in SHOWN:
        cells = []
        for b in latitudes:
            light = {} if view.dust is None else {"source": {"I": {"max": 21.4}}, "dust": {"I": DUST / abs(b)}}
            found = np.zeros(2)
            for l in (-3.75, -1.25, 1.25, 3.75):
                events = mcsample.ensemble(galaxy=view.model, l=l, b=b, ess=20_000, seed=1, **light)
                rates = 1e6 * events.event_rate * events.weights * (events["tE"] < 760)
                found += np.pi / 2 * rates @ events["tE"] / 365.25 / 4, rates.sum() / 4
            theirs = np.array([1.75, 16.08]) * np.exp(np.array([0.34, 0.44]) * (3 - abs(b)))
            cells.append(", ".join(f"{ratio:.2f}" for ratio in found / theirs))
        rows.append([f"`{view.model}`", *cells])
    return table(["at b of", *(f"{b:g}°".replace("-", "−") for b in latitudes)], rows)


def count_table() -> str:
    """The stars that a blend's neighbours are drawn from, against Terry et al. (2020, ApJ 889, 126)."""
    counted = {17.3: 1.94, 19.1: 3.14, 20.9: 3.42, 23.0: 3.74}
    dust = {"J-K": {"value": 0.355, "sigma": 0.03}}  # Surot et al. (2020), at that place
    place = mcsample.Event(l=0.25, b=-2.15, dust=dust).solutions[0]
    rows = [["Terry et al.", *(f"{value:.2f}" for value in counted.values())]]
    for view in SHOWN:
        near, far = field_stars(mcsample.Galaxy.load(view.model), place.sky, place.dust.dust, ("I",))
        number = np.interp(list(counted), EDGES[1:] - STEP / 2, (near + far)[0, 0]) * 60_000**2 / STEP
        rows.append([f"`{view.model}`", *(f"{value:.2f}" for value in np.log10(number))])
    return table(["lg N at I of", *map(str, counted)], rows)


def figure() -> Figure:
    drawing = Figure(figsize=(10, 7.5), layout="constrained")
    *panels, last = drawing.subplots(2, 2).flat
    labels = ("optical depth ($10^{-6}$)", "events per $10^6$ sources per year", r"mean $t_\mathrm{E}$ (d)")
    for index, (axes, label) in enumerate(zip(panels, labels, strict=True)):
        plot_measure(axes, index, label)
    plot_histogram(last)
    return drawing


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--write", action="store_true", help=f"also replace the tables and figure of {PAGE.name}")
    write = parser.parse_args().write
    tables = {"ratios": ratio_table(), "histogram": histogram_table(), "moa": moa_table(), "counts": count_table()}
    tables["sources"] = source_table()
    print("\n\n".join(tables.values()))
    if write:  # the page has the others in words
        write_tables(PAGE, {name: tables[name] for name in ("ratios", "histogram")})
        figure().savefig(FIGURE, dpi=110)


if __name__ == "__main__":
    main()
