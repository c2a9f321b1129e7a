"""CPU time and peak memory of every feature, from the command and from Python, on a small input and on a large one.

    python benchmarks/everything.py [FEATURE ...] [--seed N] [--small] [--python PATH]

Each figure is for a fresh process, with its imports and its workers. The inputs are drawn afresh, from a seed that is
printed. Rows that have both sizes are written into docs/evidence/performance.md. Needs Linux.
"""

import argparse
import csv
import json
import os
import secrets
import shlex
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator
from pages import ROOT, table, write_row

import mcsample

PAGE = ROOT / "docs" / "evidence" / "performance.md"
KAPPA = 8.144  # mas/M☉
Keys = dict[str, Any]


# The inputs. Each function writes one of size n into a folder.


def write_csv(path: Path, rows: Iterable[Iterable[object]]) -> None:
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([f"{x:.5g}" if isinstance(x, float) else x for x in row] for row in rows)


def write_toml(path: Path, keys: Keys) -> None:
    text = "".join(f"{key} = {json.dumps(value, separators=(', ', ' = '))}\n" for key, value in keys.items())
    path.write_text(text)


def measured(value: float, sigma: float) -> Keys:
    return {"value": float(value), "sigma": float(sigma)}


def roman_event(rng: Generator) -> Keys:
    """An event within 1° of (0.5, −1.4), whose lens is a main-sequence star by a rough mass–luminosity law."""
    offset, angle = np.sqrt(rng.random()), rng.uniform(0, 2 * np.pi)
    mass, distance, mu = rng.uniform(0.15, 0.9), rng.triangular(1.5, 6.5, 7.7), rng.lognormal(np.log(6), 0.3)
    thetaE = np.sqrt(KAPPA * mass * (1 / distance - 1 / 8.6))
    tE, dust = 365.25 * thetaE / mu, rng.uniform(0.5, 1.6)
    absolute = np.interp(mass, [0.15, 0.3, 0.5, 0.7, 0.9], [9.1, 7.5, 6.0, 4.8, 3.9])
    return {
        "l": 0.5 + offset * np.cos(angle),
        "b": -1.4 + offset * np.sin(angle),
        "observed.tE": measured(tE, tE * rng.uniform(0.01, 0.1)),
        "observed.thetaE": measured(thetaE, thetaE * rng.uniform(0.03, 0.15)),
        "dust.F146": measured(dust, 0.08),
        "source.F146": measured(rng.uniform(19, 23) + dust, 0.05),
        "lens.F146": measured(absolute + 5 * np.log10(100 * distance) + dust * min(distance / 6, 1), 0.1),
    }


def blended_event(rng: Generator) -> Keys:
    keys = roman_event(rng)
    keys["blend.F146"] = keys.pop("lens.F146")
    return keys | {"blend.radius": 60}


def plain_event(rng: Generator) -> Keys:
    """With tE and θE, anywhere in the southern bulge."""
    observed = {key: entry for key, entry in roman_event(rng).items() if key.startswith("observed")}
    return {"l": rng.uniform(-6, 6), "b": rng.uniform(-6, -1.5)} | observed


def orbiting_planet(rng: Generator) -> Keys:
    s, q = rng.lognormal(0, 0.2), 10 ** rng.uniform(-4.5, -2.5)
    rates = {f"companion.{name}": measured(rng.normal(0, 0.25), 0.1) for name in ("ds_dt", "dalpha_dt")}
    return plain_event(rng) | {"companion.s": measured(s, 0.01 * s), "companion.q": measured(q, 0.1 * q)} | rates


def two_planets(rng: Generator) -> Keys:
    planets = [
        {"s": measured(s, 0.01 * s), "q": 10 ** rng.uniform(-4.5, -2.5)} for s in rng.lognormal([-0.4, 0.4], 0.1)
    ]
    return plain_event(rng) | {"companion": planets}


def double_source(rng: Generator) -> Keys:
    keys = roman_event(rng)
    return keys | {"source2.F146": measured(keys["source.F146"]["value"] + rng.uniform(0.5, 2), 0.1)}


def followed_up(rng: Generator) -> Keys:
    return roman_event(rng) | {"t0_par": 2461850.0, "follow_up.bands": ["K", "F087"], "follow_up.separation": 60}


def disk_event(rng: Generator) -> Keys:
    """Along the plane, with Gaia's astrometry and light, behind the whole sky's dust."""
    motion = {"north": rng.normal(-3, 1), "east": rng.normal(-2, 1), "sigma_north": 0.1, "sigma_east": 0.1}
    source = {"source.parallax": measured(rng.uniform(0, 0.3), 0.1), "source.proper_motion": motion}
    correlation = {"names": ["thetaE", "source.proper_motion.north"], "matrix": [[1, 0.5], [0.5, 1]]}
    place = {"l": rng.uniform(20, 60), "b": rng.uniform(-3, 3), "dust.map": "amores2005", "correlation": correlation}
    return plain_event(rng) | place | source | {"source.G": measured(rng.uniform(17, 19), 0.05)}


def write_event(folder: Path, n: int, rng: Generator, event: Callable[[Generator], Keys] = plain_event) -> None:
    write_toml(folder / "event.toml", event(rng))


def write_solutions(folder: Path, n: int, rng: Generator) -> None:
    """Each has its own parallax."""
    solutions = [
        {
            "name": f"fit {number}",
            "delta_chi2": rng.uniform(0, 6),
            "observed": {name: measured(rng.normal(0, 0.1), 0.04) for name in ("piEN", "piEE")},
        }
        for number in range(n)
    ]
    alone = {f"observed.{name}": entry for name, entry in solutions[0]["observed"].items()}
    keys = {"solutions": solutions} if n > 1 else alone
    write_toml(folder / "event.toml", plain_event(rng) | {"t0_par": 2458290.0} | keys)


def write_chain(folder: Path, n: int, rng: Generator) -> None:
    keys, parallax = plain_event(rng), rng.normal(0, 0.08, 2)
    tE = keys.pop("observed.tE")["value"]
    np.save(folder / "chain.npy", rng.normal([tE, *parallax], [0.03 * tE, 0.04, 0.02], (n, 3)))
    fit = {"file": "chain.npy", "tool": "MulensModel", "columns": ["t_E", "pi_E_N", "pi_E_E"], "prior": "uniform"}
    write_toml(folder / "event.toml", keys | {"t0_par": 2458290.0, "fit": fit | {"burn_in": 0}})


def write_catalogue(folder: Path, n: int, rng: Generator, event: Callable[[Generator], Keys] = plain_event) -> None:
    def cells(keys: Keys) -> Keys:
        found = {}
        for key, entry in keys.items():
            column = key.removeprefix("observed.").replace(".", "_")
            parts = (entry["value"], entry["sigma"]) if isinstance(entry, dict) else (entry,)
            found |= zip((column, f"{column}_err"), parts, strict=False)
        return found

    rows = [{"name": f"event-{number}"} | cells(event(rng)) for number in range(n)]
    write_csv(folder / "events.csv", [rows[0], *(row.values() for row in rows)])


write_roman_catalogue = partial(write_catalogue, event=roman_event)


def chance_of_detection(s: Any, q: Any, depth: float) -> Any:
    """An invented map, which widens and deepens with q."""
    reach = depth * np.sqrt(q / 1e-3)
    return 0.9 * np.tanh(reach) * np.exp(-0.5 * (np.log10(s) / (0.15 + 0.2 * np.tanh(reach / 3))) ** 2)


def write_map(path: Path, points: int, depth: float, stars: float = 1.0) -> None:
    side = round(points**0.5)
    s, q = (each.ravel() for each in np.meshgrid(np.geomspace(0.05, 20, side), np.geomspace(1e-7, 1, side)))
    write_csv(path, [("s", "q", "efficiency"), *zip(s, q, stars * chance_of_detection(s, q, depth), strict=True)])


def write_event_and_map(folder: Path, n: int, rng: Generator) -> None:
    write_event(folder, n, rng)
    write_map(folder / "map.csv", n, rng.lognormal(0, 0.5))


def write_smeared_maps(folder: Path, n: int, rng: Generator) -> None:
    write_event_and_map(folder, 1000, rng)
    posterior = mcsample.infer(mcsample.Event.from_file(folder / "event.toml"), method="importance", seed=1)
    smeared = mcsample.smear(posterior, folder / "map.csv", orbits="elliptic")
    for number in range(n):
        smeared.save(folder / f"smeared-{number}.csv")


def draw_events(n: int, rng: Generator, efficiency: Callable[..., Any] = lambda *_: 1) -> tuple[Keys, Keys]:
    """A field's position, and n of the default model's events there, as arrays by quantity."""
    field = {"l": rng.uniform(-3, 3), "b": rng.uniform(-4.5, -2)}
    pool = mcsample.draw_lenses(100 * n + 50_000, seed=int(rng.integers(2**32)), **field)
    weights = pool["weight"] * efficiency(pool["tE"], pool["thetaE"])
    chosen = rng.choice(len(weights), n, p=weights / weights.sum())
    return field, {name: pool[name][chosen] for name in ("M", "rE", "tE", "thetaE")}


def event_rows(field: Keys, events: Keys, rng: Generator) -> list[list[object]]:
    """All have tE, and a tenth have θE."""
    rows: list[list[object]] = [["name", "l", "b", "tE", "tE_err", "thetaE", "thetaE_err"]]
    for number, (tE, thetaE) in enumerate(zip(events["tE"], events["thetaE"], strict=True)):
        sized = ["", ""] if number % 10 else [thetaE * rng.lognormal(0, 0.05), 0.05 * thetaE]
        rows.append([f"e{number}", *field.values(), tE * rng.lognormal(0, 0.03), 0.03 * tE, *sized])
    return rows


def write_survey(folder: Path, n: int, rng: Generator, by_radius: bool = False) -> None:
    timescales = np.geomspace(0.1, 3000, 46)
    chances = 0.5 / (1 + (5 / timescales) ** 2) / (1 + (timescales / 300) ** 4)
    radii = np.geomspace(1e-4, 100, 25)
    shares = 1 / (1 + (0.02 / radii) ** 2) if by_radius else np.ones(len(radii))

    def efficiency(tE: Any, thetaE: Any) -> Any:
        by_timescale = np.interp(np.log(tE), np.log(timescales), chances, 0, 0)
        return by_timescale * np.interp(np.log(thetaE), np.log(radii), shares)

    field, events = draw_events(n, rng, efficiency)
    write_csv(folder / "events.csv", event_rows(field, events, rng))
    write_csv(folder / "efficiency.csv", [("tE", "efficiency"), *zip(timescales, chances, strict=True)])
    if by_radius:
        grid = ((timescales[i], radii[j], x) for (i, j), x in np.ndenumerate(np.outer(chances, shares)))
        write_csv(folder / "efficiency.csv", [("tE", "thetaE", "efficiency"), *grid])
    free = {"alpha_bd": {"min": -2, "max": 2}, "alpha_ms": {"min": 0, "max": 2.5}}
    write_toml(folder / "survey.toml", {"events": "events.csv", "efficiency": "efficiency.csv", "free": free})


LAW = {"number": {"min": 0, "max": 5}, "separation_slope": {"min": -3, "max": 3}, "mass_slope": {"min": -3, "max": 1}}
BREAK = {"mass_break": {"min": 2e-5, "max": 2e-3, "log": True}, "mass_slope_below": {"min": -3, "max": 3}}


def write_summed_survey(folder: Path, n: int, rng: Generator) -> None:
    """n planets, of a law that breaks near q = 2e-4, and one map that is summed over the stars."""
    depth, q_break = rng.lognormal(0, 0.3), rng.lognormal(np.log(2e-4), 0.3)
    s, q = 10 ** rng.uniform(-0.7, 0.7, 100 * n), 10 ** rng.uniform(-5.5, -1.5, 100 * n)
    detected = 0.6 * (q / q_break) ** np.where(q < q_break, 0.6, -0.9) * chance_of_detection(s, q, depth)
    chosen = rng.choice(len(s), n, p=detected / detected.sum())
    write_csv(folder / "planets.csv", [("name", "s", "q"), *((f"e{i}", s[at], q[at]) for i, at in enumerate(chosen))])
    write_map(folder / "map.csv", 2500, depth, stars=n / (1.4 * 4 * detected.mean()))
    within = {"s": {"min": 10**-0.7, "max": 10**0.7}, "q": {"min": 10**-5.5, "max": 10**-1.5}}
    keys = {"planets": "planets.csv", "sensitivity": "map.csv", "range": within, "free": LAW | BREAK}
    write_toml(folder / "survey.toml", keys)


def write_planet_survey(folder: Path, n: int, rng: Generator, bins: int = 0, more: Keys | None = None) -> None:
    """n events with a map each, for a power law in AU and M☉, or else for so many bins along each axis."""
    field, events = draw_events(n, rng)
    planets: list[Sequence[object]] = [("name", "s", "s_err", "q", "q_err")]
    for number, depth in enumerate(rng.lognormal(-1, 1, n)):
        write_map(folder / f"{number}.csv", 900, depth)
        count = rng.poisson(3)
        a, M2 = 10 ** rng.uniform(-0.5, 1.5, count), 10 ** rng.uniform(-5.5, -1.8, count)
        s, q = a * np.sqrt(1 - rng.random(count) ** 2) / events["rE"][number], M2 / events["M"][number]
        found = np.flatnonzero((rng.random(count) < chance_of_detection(s, q, depth)) & (q < 0.5))
        planets += [(f"e{number}", s[at], 0.01 * s[at], q[at], 0.03 * q[at]) for at in found]
    maps = ["map", *(f"{number}.csv" for number in range(n))]
    write_csv(folder / "events.csv", ([*row, x] for row, x in zip(event_rows(field, events, rng), maps, strict=True)))
    write_csv(folder / "planets.csv", planets)
    ends = {"a": (0.5, 20), "M2": (1e-5, 1e-2)}
    if bins:
        law = {"bins": {name: np.geomspace(*pair, bins + 1).tolist() for name, pair in ends.items()}}
    else:
        law = {"range": {name: {"min": low, "max": high} for name, (low, high) in ends.items()}, "free": LAW}
    write_toml(folder / "survey.toml", {"events": "events.csv", "planets": "planets.csv"} | law | (more or {}))


def write_fields(folder: Path, n: int, rng: Generator) -> None:
    rows = ((f"f{i}", rng.uniform(-3, 3), rng.uniform(-4, -1), rng.uniform(0.5, 1.5)) for i in range(n))
    write_csv(folder / "fields.csv", [("field", "l", "b", "dust_F146"), *rows])


def write_own_law(folder: Path, n: int, rng: Generator) -> None:
    """A summed survey whose s and q are read as AU and M☉, and a law of two peaks."""
    write_summed_survey(folder, n, rng)
    for path in (folder / "planets.csv", folder / "map.csv"):
        path.write_text(path.read_text().replace("s,q", "a,M2", 1))
    (folder / "law.py").write_text(TWO_PEAKS)
    within = {"a": {"min": 10**-0.7, "max": 10**0.7}, "M2": {"min": 10**-5.5, "max": 10**-1.5}}
    free = {"light": LAW["number"], "heavy": LAW["number"], "width": {"min": 0.2, "max": 2}}
    keys = {"planets": "planets.csv", "sensitivity": "map.csv", "range": within, "law": "peaks", "free": free}
    write_toml(folder / "survey.toml", keys)


TWO_PEAKS = """import numpy as np
def peaks(a, M2, host_mass, light, heavy, width):
    return sum(height * np.exp(-0.5 * ((np.log10(M2) + at) / width) ** 2) for height, at in [(light, 4), (heavy, 2.5)])
"""
BY_RADIUS = {"free": LAW | {"host_radius_exponent": {"min": -2, "max": 2}}}

# The features


@dataclass(frozen=True)
class Feature:
    """In every text, {n} stands for the size and {seed} for the seed.

    Attributes:
        size: n of the small input. The large one has ten times that.
        command: the words after `mcsample`; empty if there is no such command.
        python: a script, in which the public names are at hand as ``m.NAME``.
        before: a command that is run first, and not timed.
    """

    work: str
    size: int
    write: Callable[[Path, int, Generator], None]
    command: str
    python: str
    before: str = ""


EVENT, SEED = "m.Event.from_file('event.toml')", "seed={seed}"
RUN = "run event.toml --seed {seed} --method importance"
INFER = f"m.infer({EVENT}, {SEED}, method='importance'"
STORE = RUN + " --ess {n} --no-check -o lens.h5"
MODELS = ["dominik2006", "koshimoto2021", "koshimoto2021-extended"]
FIELD = "import tomllib; keys = tomllib.load(open('event.toml', 'rb')); field = dict(l=keys['l'], b=keys['b'])\n"


def one_event(
    work: str, size: int, event: Callable = plain_event, method: str = "importance", check: bool = True
) -> Feature:
    return Feature(
        work + "; ESS {n:,}",
        size,
        partial(write_event, event=event),
        "run event.toml --seed {seed} --ess {n} --method " + method + ("" if check else " --no-check"),
        f"p = m.infer({EVENT}, {SEED}, ess={{n}}, method='{method}'); {'p.check(); ' * check}p.summary()",
    )


def catalogue(work: str, size: int, write: Callable[[Path, int, Generator], None]) -> Feature:
    command = "batch events.csv -o results --jobs 1 --seed {seed}"
    return Feature(work, size, write, command, f"m.infer_catalogue('events.csv', {SEED})")


def occurrence(work: str, size: int, write: Callable[[Path, int, Generator], None]) -> Feature:
    script = f"m.fit_occurrence(m.PlanetSurvey.from_file('survey.toml'), {SEED}).summary()"
    return Feature(work, size, write, "occurrence survey.toml --jobs 1 --seed {seed}", script)


FEATURES = {
    "importance": one_event("an event by importance sampling, unchecked", 100_000, check=False),
    "emcee": one_event("the same by emcee", 10_000, method="emcee", check=False),
    "quadrature": Feature(
        "{n} solution by quadrature",
        1,
        write_solutions,
        "run event.toml --method quadrature --no-check",
        f"m.infer({EVENT}, method='quadrature').summary()",
    ),
    "check": one_event("emcee with its check, which is the default", 10_000, method="emcee"),
    "light": one_event("the source's and the lens's light, checked", 20_000, roman_event),
    "blend": one_event("a blend, checked", 20_000, blended_event),
    "orbit": one_event("a planet with orbital motion, checked", 20_000, orbiting_planet),
    "triple": one_event("two planets, checked", 20_000, two_planets),
    "second-source": one_event("a double source's light, checked", 20_000, double_source),
    "follow-up": one_event("two bands and a separation, checked", 20_000, followed_up),
    "disk": one_event("correlated astrometry and a dust profile, checked", 20_000, disk_event),
    "chain": Feature("a fit's chain of {n:,} draws", 20_000, write_chain, RUN + " --no-check", INFER + ").summary()"),
    "solutions": Feature("{n} solutions", 2, write_solutions, RUN + " --no-check", INFER + ").summary()"),
    "store": Feature("an event, stored; ESS {n:,}", 100_000, write_event, STORE, INFER + ", ess={n}).save('new.h5')"),
    "open": Feature("opening that file", 100_000, write_event, "show lens.h5", "m.load('lens.h5').summary()", STORE),
    "figure": Feature(
        "its figure", 100_000, write_event, "show lens.h5 --plot lens.png", "m.load('lens.h5').plot('lens.png')", STORE
    ),
    "compare": Feature(
        "three models; ESS {n:,}",
        20_000,
        write_event,
        "compare event.toml --seed {seed} --method importance --ess {n} --no-check",
        f"[p.summary() for p in m.compare({EVENT}, {MODELS}, {SEED}, method='importance', ess={{n}}).values()]",
    ),
    "ensemble": Feature(
        "all events in Baade's window; ESS {n:,}",
        100_000,
        write_event,
        "ensemble --l 1 --b -3.9 --seed {seed} --ess {n}",
        f"m.ensemble(l=1, b=-3.9, {SEED}, ess={{n}}).summary()",
    ),
    "smear": Feature(
        "a map of {n:,} points",
        10_000,
        write_event_and_map,
        "smear lens.h5 map.csv --orbits elliptic -o smeared.csv",
        "m.smear(m.load('lens.h5'), 'map.csv', orbits='elliptic').save('smeared.csv')",
        RUN + " --no-check -o lens.h5",
    ),
    "yield": Feature(
        "{n} smeared maps",
        100,
        write_smeared_maps,
        "",
        "maps = ['smeared-%d.csv' % number for number in range({n})]\n"
        "m.survey_yield(maps, lambda a, M2: (M2 / 3e-4) ** -0.7, separations=(1, 10), masses=(1e-5, 1e-3))",
    ),
    "prior": Feature(
        "{n:,} calls with tE, θE and πE",
        1000,
        write_event,
        "",
        FIELD + "prior = m.galactic_prior(**field, t0_par=2458290.0); draws = prior.sample({n}, seed={seed})\n"
        "for values in zip(*draws.values()): prior.log_density(**dict(zip(draws, values)))",
    ),
    "catalogue": catalogue("{n} rows with tE and θE, across the bulge", 20, write_catalogue),
    "roman": catalogue("{n:,} of Roman's rows", 200, write_roman_catalogue),
    "crowding": catalogue("{n} rows with blends", 10, partial(write_catalogue, event=blended_event)),
    "population": Feature(
        "two slopes and the Galaxy's shape, from {n:,} events",
        100,
        write_survey,
        "population survey.toml --jobs 1 --seed {seed}",
        f"m.fit_population(m.Survey.from_file('survey.toml'), {SEED}).summary()",
    ),
    "thetaE": Feature(
        "the same, with an efficiency in θE",
        100,
        partial(write_survey, by_radius=True),
        "population survey.toml --jobs 1 --seed {seed}",
        f"m.fit_population(m.Survey.from_file('survey.toml'), {SEED}).summary()",
    ),
    "counts": Feature(
        "the events in {n} fields",
        7,
        write_fields,
        "ensemble --fields fields.csv --source F146<25 --area 0.28 --years 1.2 --seed {seed}",
        f"m.count_events('fields.csv', source=dict(F146=dict(max=25)), area=0.28, years=1.2, {SEED})",
    ),
    "power-law": occurrence("planets' occurrence, from {n} events with a map each", 10, write_planet_survey),
    "radius": occurrence("the same, with a power of the radius", 10, partial(write_planet_survey, more=BY_RADIUS)),
    "bins": occurrence("64 bins, from {n} such events", 40, partial(write_planet_survey, bins=8)),
    "broken-law": occurrence("{n:,} planets and a summed map", 166, write_summed_survey),
    "own-law": Feature(
        "two peaks of one's own, for {n:,} planets in AU",
        166,
        write_own_law,
        "occurrence survey.toml --plugin law.py --jobs 1 --seed {seed}",
        "import law, tomllib; keys = tomllib.load(open('survey.toml', 'rb')) | dict(law=law.peaks)\n"
        f"m.fit_occurrence(m.PlanetSurvey(**keys), {SEED}).planets()",
    ),
}


# The timing

COMMAND = "from mcsample.cli import start; start()"  # what the installed command does
COMPILE = "import compileall, mcsample; compileall.compile_dir(mcsample.__path__[0], quiet=2)"  # as an installer does
# A process's peak starts from that of its parent, so a small one stands between this script and the work.
LAUNCHER = """import os, sys
_, status, used = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)
print(os.waitstatus_to_exitcode(status), used.ru_utime + used.ru_stime, used.ru_maxrss, file=open("used", "w"))"""


def megabytes_below(pid: int) -> float:
    """Held by all that process's descendants together."""
    total = 0.0
    with suppress(OSError):  # one has just ended
        for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split():
            pages = int(Path(f"/proc/{child}/statm").read_text().split()[1])
            total += pages * os.sysconf("SC_PAGE_SIZE") / 1e6 + megabytes_below(int(child))
    return total


def run(python: str, folder: Path, script: str, words: str = "") -> str:
    """A cell of the table. What a failed run printed goes to standard error."""
    environment = {key: x for key, x in os.environ.items() if python == sys.executable or key != "PYTHONPATH"}
    command, peak = [sys.executable, "-IS", "-c", LAUNCHER, python, "-c", script, *shlex.split(words)], 0.0
    with (folder / "log").open("w") as log:
        launcher = subprocess.Popen(command, cwd=folder, env=environment, stdout=log, stderr=log)
        while launcher.poll() is None:
            peak = max(peak, megabytes_below(launcher.pid))
            time.sleep(0.05)
    status, seconds, kilobytes = map(float, (folder / "used").read_text().split())
    cell = f"{seconds:.1f} s, {max(peak, kilobytes * 1024 / 1e6):,.0f} MB"
    if status:
        print(f"{words or script}\n{(folder / 'log').read_text()[-800:]}", file=sys.stderr)
    return {0: cell, 3: f"{cell}, not trusted"}.get(int(status), "failed")


def time_feature(feature: Feature, n: int, seed: int, python: str) -> list[str]:
    """From the command, and from Python. Each feature draws from the seed anew, whichever others are run."""
    command, script, before = (
        text.format(n=n, seed=seed) for text in (feature.command, feature.python, feature.before)
    )
    with tempfile.TemporaryDirectory() as scratch:
        feature.write(folder := Path(scratch), n, np.random.default_rng(seed))
        if before:
            run(python, folder, COMMAND, before)
        by_command = run(python, folder, COMMAND, command) if command else ""
        return [by_command, run(python, folder, f"import mcsample as m\n{script}")]


def keep(row: list[str]) -> None:
    """For each size, the page gets the slower of the command and Python."""
    name, work, *cells = row
    slower = (max(filter(None, pair), key=lambda cell: float(cell.split()[0])) for pair in (cells[:2], cells[2:]))
    write_row(PAGE, "everything", ["Feature", "Input", "Small", "×10"], [name, work, *slower])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("features", nargs="*", metavar="FEATURE", help=f"by default all: {', '.join(FEATURES)}")
    parser.add_argument("--seed", type=int, default=secrets.randbelow(10**6))
    parser.add_argument("--small", action="store_true", help="leave out the large inputs")
    parser.add_argument("--python", type=os.path.abspath, help="another install's interpreter, to time in turn")
    args = parser.parse_args()
    if unknown := set(args.features) - set(FEATURES):
        parser.error(f"no feature is called {unknown.pop()}; there are {', '.join(FEATURES)}")
    if args.python and not os.access(args.python, os.X_OK):
        parser.error(f"{args.python} cannot be run")
    pythons = [sys.executable, *filter(None, [args.python])]
    for python in pythons:
        with tempfile.TemporaryDirectory() as scratch:
            run(python, Path(scratch), COMPILE)

    header = ["Feature", "Small input", "Command", "Python", *([] if args.small else ["Command, ×10", "Python, ×10"])]
    print(f"--seed {args.seed}\n\n{table(header, [])}", flush=True)
    for name in args.features or FEATURES:
        feature = FEATURES[name]
        rows = [[f"`{name}`", feature.work.format(n=feature.size)], ["", "the other install"]][: len(pythons)]
        for n in [feature.size] if args.small else [feature.size, 10 * feature.size]:
            for python, row in zip(pythons, rows, strict=True):  # in turn, since a shared machine's speed drifts
                row += time_feature(feature, n, args.seed, python)
        print(*(f"| {' | '.join(row)} |" for row in rows), sep="\n", flush=True)
        if not args.small and "failed" not in rows[0]:
            keep(rows[0])


if __name__ == "__main__":
    main()
