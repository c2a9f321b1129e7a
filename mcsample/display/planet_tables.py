"""A fit of planets' occurrence as astropy tables."""

from typing import TYPE_CHECKING

import numpy as np

from mcsample.base.lenses import UNITS
from mcsample.results.fits import Fit

if TYPE_CHECKING:
    from astropy.table import Table

_POINTS = ("q16", "q50", "q84")


def of_planets(fit: Fit) -> "Table":
    from astropy.table import Table

    found = fit.run.occurrence
    assert found
    x, y = found.variables
    table = Table({"name": np.array([each.event for each in found.planets], str)})
    table["inside"] = np.array([each.inside for each in found.planets], float)
    values = {x: [each.separation for each in found.planets], y: [each.mass for each in found.planets]}
    if any(each.host_mass for each in found.planets):
        values["M"] = [each.host_mass or [np.nan] * 3 for each in found.planets]
    for name, own in values.items():
        for point, column in zip(_POINTS, np.reshape(own, (-1, 3)).T, strict=True):
            table[f"{name}_{point}"] = table.Column(column, unit=UNITS[name] or None)
    table["fitted"] = np.array([each.fitted for each in found.planets], bool)
    return table


def of_sensitivity(fit: Fit) -> "Table":
    """At the middle of each cell, and continued to the ends of the range."""
    from astropy.table import Table

    found = fit.run.occurrence
    assert found
    values, axes = np.array(found.sensitivity), []
    for edges in map(np.array, found.edges):
        axes.append(np.concatenate([edges[:1], np.sqrt(edges[1:] * edges[:-1]), edges[-1:]]))
        values = np.vstack([1.5 * values[0] - 0.5 * values[1], values, 1.5 * values[-1] - 0.5 * values[-2]]).T
    columns = [*(each.ravel() for each in np.meshgrid(*axes, indexing="ij")), values.clip(0).ravel()]
    units = {name: UNITS[name] for name in found.variables if UNITS[name]}
    return Table(columns, names=[*found.variables, "efficiency"], units=units)
