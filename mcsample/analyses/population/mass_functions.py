"""The mass functions that a fit stands for, as curves for its figure."""

import math

import numpy as np

from mcsample.analyses.population.free_parameters import FreeParameters
from mcsample.base.constants import Array
from mcsample.priors.parameters.births import birth_of
from mcsample.priors.parameters.declared import declared
from mcsample.priors.stars.masses import Planets
from mcsample.results.fits import BAND, Curve

_CURVE_NODES = 200


def curves(parameters: FreeParameters, points: Array) -> tuple[Curve, ...]:
    """Each mass function at birth, at these points of the posterior; and the chance of hosting, if that is free."""
    galaxy, values, n, found = parameters.galaxy, parameters.values(points), points.shape[1], []
    owners = [
        (birth_of(galaxy, kind, parameters.tilts.names), galaxy.populations[kind.entry].name) for kind in galaxy.kinds
    ]
    for birth in parameters.tilts.births:
        planets = isinstance(birth.law, Planets)
        if planets and parameters.tilts.hosts:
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
