"""Each command, as a function from an event's keys to a few numbers and what the user is told."""

import csv
import json
import warnings
from functools import cache, partial
from typing import NamedTuple
from unittest import mock

import numpy as np
from support import ROOT

import mcsample
from mcsample.analyses.occurrence import fitting
from mcsample.analyses.population import simulation
from mcsample.analyses.population.event_sample import choose_events
from mcsample.analyses.population.free_parameters import FreeParameters
from mcsample.analyses.population.rates import bin_rate
from mcsample.api.inputs import model_of
from mcsample.batch.rows import Analysis
from mcsample.cli import main
from mcsample.files.catalogues.reading import Catalogue
from mcsample.workers.jobs import PortableModel

ESS = 2000
_QUANTITIES = ("M", "DL", "DS", "tE", "mu_rel", "thetaE", "a", "a3", "a4", "separation", "theta_star")
_QUANTITIES += ("K_source", "resolved_in")
_SUFFIXES = {"value": "", "sigma": "_err"}


class Answer(NamedTuple):
    """``numbers`` has, by name, a value and the least change in it that is well above the Monte-Carlo noise."""

    numbers: dict
    said: list


def nested(flat):
    keys = {}
    for key, value in flat.items():
        table, _, inner = key.rpartition(".")
        (keys.setdefault(table, {}) if table else keys)[inner] = value
    return keys


def columns(flat):
    """The keys as a catalogue's row."""
    row = {}
    for key, value in flat.items():
        name = key.removeprefix("observed.").replace(".", "_")
        name = name if key == "companion.orbits" else name.removeprefix("companion_")
        if isinstance(value, dict) and all(np.isscalar(part) for part in value.values()):
            row |= {name + _SUFFIXES.get(part, f"_{part}"): entry for part, entry in value.items()}
        else:
            row[name] = value if np.isscalar(value) else "see the paper"
    return row


def _write_row(path, row):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([row, row.values()])


def _quantiles(found):
    """The median and the upper end, each with about six times the noise of a difference at this ESS."""
    numbers = {}
    for name, (q16, q50, q84) in found.items():
        sigma = np.log(q84 / q16) / 2 + 4e-3
        numbers |= {name: (np.log(q50), sigma / 4), f"{name}, upper": (np.log(q84), sigma / 3)}
    return numbers


def _of_draws(draws, said):
    found = {name: draws.statistics(name) for name in _QUANTITIES if name in draws}
    numbers = _quantiles({name: (s["q16"], s["q50"], s["q84"]) for name, s in found.items()})
    if "piEE" in draws:
        numbers["eastward"] = (draws.probability("piEE", above=0), 0.1)
    return Answer(numbers, said)


def run(method, flat, folder, galaxy=None):
    posterior = mcsample.infer(mcsample.Event(**nested(flat)), galaxy, method=method, ess=ESS, seed=1)
    return _of_draws(posterior, posterior.warnings)


@cache
def _fit():
    return mcsample.load(ROOT / "tests" / "results" / "population-format-1.h5")


def under_a_fit(flat, folder):
    """A fit of koshimoto2021, which has no planets, unless the event needs another model."""
    if flat["galaxy"] == "koshimoto2021-extended":
        fit = _fit().model.spec["fit"]
        return run(
            "importance", flat, folder, mcsample.Galaxy(mcsample.Galaxy.load(flat["galaxy"]).spec | {"fit": fit})
        )
    return run("importance", flat, folder, _fit())


def _sightline(flat):
    return nested({key: value for key, value in flat.items() if key != "observed.tE" or value["value"] == 60})


def ensemble(flat, folder):
    events = mcsample.ensemble(**_sightline(flat), ess=10 * ESS, seed=1)
    tails = {"heavy": events.weights @ (events["M"] > 3), "light": events.weights @ (events["M"] < 0.005)}
    found = _of_draws(events, events.summary()["warnings"])
    return found._replace(numbers=found.numbers | {name: (share, 0.005) for name, share in tails.items()})


def galactic_prior(flat, folder):
    with warnings.catch_warnings(action="ignore"):
        prior = mcsample.galactic_prior(**_sightline(flat))
    density = prior.log_density(tE=np.array([0.5, 3, 20, 150]))  # nothing in it is random
    return Answer({index: (value, 0.05) for index, value in enumerate(density)}, prior.warnings)


def _toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f'"{key}" = {_toml(entry)}' for key, entry in value.items()) + "}"
    return f"[{', '.join(map(_toml, value))}]" if isinstance(value, list | np.ndarray) else json.dumps(value)


def _write_map(path):
    rows = (f"{s},{q},{float(s == 1 and q == 1e-3)}" for s in (0.5, 1, 2) for q in (1e-4, 1e-3, 1e-2))
    path.write_text("\n".join(["s,q,efficiency", *rows]))


def smear(flat, folder, capsys):
    (folder / "event.toml").write_text("".join(f"{key} = {_toml(value)}\n" for key, value in nested(flat).items()))
    _write_map(folder / "map.csv")
    out = folder / "out.csv"
    words = [str(folder / "event.toml"), str(folder / "map.csv"), "-o", str(out), "--orbits", "projected"]
    status = main(["smear", *words, "--ess", str(10 * ESS), "--seed", "1", "--no-check"])
    said = capsys.readouterr().err
    if status == 2:
        raise mcsample.InputError(said)
    found = mcsample.SmearedMap.from_file(out)
    ends = [*found.separations[[0, -1]], *found.masses[[0, -1]]]  # the map's reach times the posterior's 95% interval
    return Answer({index: (np.log(end), 0.12) for index, end in enumerate(ends)}, said.split("\n"))


def batch(flat, folder):
    _write_row(folder / "rows.csv", columns({key: value for key, value in flat.items() if key != "galaxy"}))
    row = Catalogue(folder / "rows.csv").row(0)
    if row.keys is None:
        raise mcsample.InputError(*row.messages)
    answer = Analysis(
        PortableModel.of(mcsample.Galaxy.load(flat["galaxy"]), []), "importance", "likelihood", ESS, 1
    ).answer(row)
    if answer.status == "failed":
        raise mcsample.InputError(*answer.messages)
    names = [name for name in _QUANTITIES if f"{name}_q50" in answer.numbers]
    found = {name: [answer.numbers[f"{name}_{q}"] for q in ("q16", "q50", "q84")] for name in names}
    return Answer(_quantiles(found), answer.messages)


def population(in_row, flat, folder):
    """The likelihood of a survey of one event, as the fit's chains would see it."""
    own = {key: value for key, value in flat.items() if key != "galaxy" and in_row(key)}
    _write_row(folder / "rows.csv", columns(own))
    (folder / "efficiency.csv").write_text("tE,efficiency\n0.1,1\n500,1\n")
    parameter = "host_exponent" if flat["galaxy"] == "dominik2006" else "alpha_ms"
    if flat["galaxy"] == "koshimoto2021-extended":
        parameter = "alpha_bd"
    keys = {
        "events": folder / "rows.csv",
        "efficiency": folder / "efficiency.csv",
        "free": {parameter: {"min": -2, "max": 2}, "shape": False},
    }
    survey = mcsample.Survey(**keys | nested({key: value for key, value in flat.items() if key not in own}))
    return likelihood_of(survey)


def likelihood_of(survey):
    parameters, sample = FreeParameters(survey, model_of(survey)), choose_events(survey)
    reweightings = parameters.on_cells(np.linspace(-1, 1, 3)[None])
    fiducial = parameters.fiducial(reweightings, sample.hosts, broad=False)

    def integrate(integrals, fiducial):
        return [bin_rate(integral, fiducial, parameters.galaxy) for integral in integrals]

    stages = [(simulation.timescales, sample.subfields, 4), (simulation.clues, sample.characterised, 8)]
    terms = [stage(sample, fiducial, effort, (1,), integrate).term for stage, needed, effort in stages if needed]
    ln_L = sum(term.log_likelihood(reweightings) for term in terms)
    numbers = {"level": (ln_L[1], 0.15), "below": (ln_L[0] - ln_L[1], 0.12), "above": (ln_L[2] - ln_L[1], 0.12)}
    return Answer(numbers, [*survey.tables.warnings, *sample.warnings])


def occurrence(flat, folder):
    """Where a survey of one event is sensitive, if its map has a single peak."""
    _write_row(
        folder / "rows.csv", columns({key: value for key, value in flat.items() if key != "galaxy"}) | {"map": "m"}
    )
    _write_map(folder / "m")
    (folder / "planets.csv").write_text("name,s,q\n")
    files = {"events": folder / "rows.csv", "planets": folder / "planets.csv", "galaxy": flat["galaxy"]}
    wide = {"r_perp": {"min": 1e-3, "max": 1e3}, "M2": {"min": 1e-10, "max": 1}}
    with mock.patch.object(fitting, "_LENSES", (2048,) * 3):  # or their noise would hide a small effect
        fit = mcsample.fit_occurrence(mcsample.PlanetSurvey(**files, range=wide, free={"number": 1e-3}), seed=1)
    found, numbers = fit.result.run.occurrence, {}
    for axis, edges in enumerate(np.log(each) for each in found.edges):
        middles, weights = (edges[1:] + edges[:-1]) / 2, np.sum(found.sensitivity, axis=1 - axis)
        mean = np.average(middles, weights=weights)
        numbers |= {
            axis: (mean, 0.05),
            f"{axis}, width": (np.average((middles - mean) ** 2, weights=weights) ** 0.5, 0.08),
        }
    return Answer(numbers, fit.warnings)


def _of_the_light_curve(key):
    return key.partition(".")[0] in ("observed", "l", "b", "ra", "dec")


COMMANDS = {
    **{method: partial(run, method) for method in ("importance", "emcee", "quadrature")},
    "under a fit": under_a_fit,
    "batch": batch,
    "population, in a row": partial(population, lambda key: True),
    "population, in the survey file": partial(population, _of_the_light_curve),
    "occurrence": occurrence,
    "ensemble": ensemble,
    "smear": smear,
    "galactic_prior": galactic_prior,
}
