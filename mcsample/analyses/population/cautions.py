"""What a person should be told of a fit."""

import math

import numpy as np

from mcsample.analyses.population.event_sample import EventSample
from mcsample.analyses.population.free_parameters import FreeParameters
from mcsample.base.constants import Array
from mcsample.event.survey_events import Clue
from mcsample.results.fits import REJECTED, Goodness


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
