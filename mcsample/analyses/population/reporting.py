"""What a person is told of a fit: its warnings, and the mass functions that it stands for."""

import math

import numpy as np

from mcsample.analyses.population.event_sample import EventSample
from mcsample.analyses.population.free_parameters import FreeParameters
from mcsample.base.constants import Array
from mcsample.event.survey_events import Clue
from mcsample.priors.parameters.births import birth_of
from mcsample.priors.parameters.declared import declared
from mcsample.priors.stars.masses import Planets
from mcsample.results.fits import BAND, REJECTED, Curve, Goodness

_CURVE_NODES = 200


def of_goodness(goodness: Goodness, parameters: FreeParameters) -> list[str]:
    if goodness.p_value is None:
        return ["too few events have the same kind of measurement for a test of the fit"]
    if goodness.p_value >= REJECTED:
        return []
    worst = min(goodness.tests, key=lambda test: test.p_value)
    what = f"the fit of {parameters.galaxy.name}" if parameters.free else parameters.galaxy.name
    if parameters.fixed:
        what += f" with {', '.join(f'{name} = {value:.4g}' for name, value in parameters.fixed.items())}"
    consequence = ", so the parameters' errors may be too small" if parameters.free else ""
    return [f"the survey rejects {what} (p = {goodness.p_value:.2g}, worst in the {worst.name}){consequence}"]


def of_model(parameters: FreeParameters, sample: EventSample) -> list[str]:
    """Regions in which the model is known to lack something."""
    skies = [each.sky for each in sample.sightlines]
    remedy = f". Use {parameters.galaxy.fuller_model}" if parameters.galaxy.fuller_model else ""
    return [
        f"{parameters.galaxy.name} lacks {region.lacks}, and part of the survey lies within |l| < {region.l:g}°, "
        f"|b| < {region.b:g}°{remedy}"
        for region in parameters.galaxy.blind
        if any(map(region.covers, skies))
    ]


def of_partial_clue(clue: Clue, count: int, events: int, parameters: FreeParameters, fits: tuple[Array, Array]) -> str:
    """``fits`` are the points of the posterior with the clue, and without it."""
    whole, without = (parameters.values(points) for points in fits)
    moves = [
        f"{name} moves by {abs(np.median(without[name]) - np.median(whole[name])) / whole[name].std():.1f}σ, from "
        f"{_rough(whole[name])} to {_rough(without[name])}"
        for name in parameters.free
    ]
    return (
        f"only {count:,} of the {events:,} events have {clue}. If it was quoted because it was large, that biases the "
        "fit: give the other events their limits, or leave it out"
        + (f". Without it, {'; '.join(moves)}" if moves else "")
    )


def _rough(values: Array) -> str:
    places = max(0, 1 - math.floor(math.log10(values.std())))
    return f"{np.median(values):z.{places}f} ± {values.std():.{places}f}"


def curves(parameters: FreeParameters, points: Array) -> tuple[Curve, ...]:
    """Each mass function at birth, at these points of the posterior; and the chance of hosting, if that is free."""
    galaxy, values, n, found = parameters.galaxy, parameters.values(points), points.shape[1], []
    owners = [
        (birth_of(galaxy, kind, parameters.reweightings.names), galaxy.populations[kind.entry].name)
        for kind in galaxy.kinds
    ]
    for birth in parameters.reweightings.births:
        planets = isinstance(birth.law, Planets)
        if planets and parameters.reweightings.hosts:
            continue
        names = list(dict.fromkeys(name for other, name in owners if other == birth))
        label = "free-floating planets" if planets else "at birth"
        label += "" if names == galaxy.population_names else f": {', '.join(names)}"
        kept = np.unique(np.linspace(0, len(birth.grid) - 1, _CURVE_NODES).round().astype(int))
        band = math.log(10) * np.quantile(birth.numbers(values, n)[:, kept], BAND, axis=0)
        unfitted = math.log(10) * birth.numbers(parameters.unfitted, 1)[0, kept]
        found.append(Curve(label, np.exp(birth.grid[kept]).tolist(), band.tolist(), unfitted.tolist()))
    if powers := [values[name] for name in parameters.free if declared(galaxy.spec, name).hosts == "M"]:
        mass = np.geomspace(0.03, 3, 41)
        band = np.quantile(mass ** np.sum(powers, axis=0)[:, None], BAND, axis=0)
        found.append(Curve("hosts", mass.tolist(), band.tolist(), np.ones(len(mass)).tolist(), hosts=True))
    return tuple(found)
