"""A searched event's lenses: which layer of its map each takes."""

import math
from dataclasses import replace

import numpy as np

from mcsample.analyses.occurrence.planets import evenly
from mcsample.event.observed import LOG, measurement_of
from mcsample.event.solution import Solution
from mcsample.event.source import gives_size
from mcsample.event.survey import Member, Sample
from mcsample.event.survey_events import whole_event
from mcsample.likelihoods.measurements import Exact, Gaussian, Limits, Measurement, quantile_of
from mcsample.results.distribution import Distribution

_RELATIVE_SIZES = ("rho", "tstar")


def searched_event(survey: Sample, row: Member) -> tuple[Solution, dict[str, Measurement]]:
    """The event; and its ρ or t★, if for want of θ★ they say nothing of the lens, and serve only the map."""
    observed = row.keys.get("observed", {})
    if gives_size({**survey.shared.get("source", {}), **row.keys.get("source", {})}):
        return whole_event(survey, row), {}
    sizes = {name: known for name in _RELATIVE_SIZES if (known := measurement_of(name, observed))}
    rest = {key: entry for key, entry in observed.items() if key.removeprefix(LOG) not in sizes}
    return whole_event(survey, replace(row, keys={**row.keys, "observed": rest})), sizes


def with_rho(posterior: Distribution, sizes: dict[str, Measurement], rng: np.random.Generator) -> Distribution:
    """The draws' ρ from these measurements of it. A limit on one side does not say where on the map to look."""
    for name, known in sizes.items():
        if isinstance(known, Exact | Gaussian) or (isinstance(known, Limits) and 0 < known.min < known.max < math.inf):
            drawn = quantile_of(known, evenly(len(posterior.weights), rng))
            rho = drawn / posterior["tE"] if name == "tstar" else drawn
            return Distribution({"rho": rho}.__getitem__, ["rho"], posterior.weights, {})
    return posterior
