"""The planets per lens and per dex², at any values of the parameters."""

import math
from collections.abc import Mapping
from itertools import pairwise, product

import numpy as np

from mcsample.analyses.hierarchical import prior_text, values_at
from mcsample.analyses.occurrence.cells import TYPICAL_HOST, Cells
from mcsample.base.constants import Array
from mcsample.event.parameters import HOST_EXPONENT, Prior
from mcsample.event.planet_survey import PlanetSample, bin_names
from mcsample.likelihoods.measurements import Exact
from mcsample.results.fits import Described

TOTAL = "planets_per_star"


class Law:
    """number · (x/pivot)^separation_slope · (y/pivot)^mass_slope, or each bin's rate; times (M/0.5 M☉)^host_exponent.

    Below any ``mass_break`` the slope in mass is ``mass_slope_below``, and the law is continuous there.
    """

    def __init__(self, survey: PlanetSample) -> None:
        self.binned, self.variables = survey.binned, survey.variables
        self.cells = Cells(survey.variables, survey.orbits)
        self.free: dict[str, Prior] = {name: p for name, p in survey.free.items() if not isinstance(p, Exact)}
        self.held = {name: prior.value for name, prior in survey.free.items() if isinstance(prior, Exact)}

    def values(self, points: Array) -> dict[str, Array]:
        """Of all parameters, from points (free parameters, n). A slope that is not named is zero."""
        held = dict.fromkeys(("separation_slope", "mass_slope", HOST_EXPONENT), 0.0) | self.held
        return {name: np.full(points.shape[1], value) for name, value in held.items()} | values_at(self.free, points)

    def log_rate(self, values: Mapping[str, Array]) -> Array:
        """(n, rows, columns): ln of the law in the middle of each cell, for the typical host."""
        return self.log_rate_at(values, self.cells.middles[0][:, None], self.cells.middles[1][None])

    def log_rate_at(self, values: Mapping[str, Array], lg_x: Array, lg_y: Array) -> Array:
        """(n, …): the same at points within the range, given as arrays of two dimensions, and in their precision."""
        first, second = self.variables
        if self.binned:
            rates = np.log(np.stack([values[name] for name in bin_names(self.variables)], axis=-1) + 1e-30)
            row, column = (
                np.searchsorted(np.log10(v.edges[1:-1]), x, "right") for v, x in [(first, lg_x), (second, lg_y)]
            )
            return rates.astype(lg_x.dtype).take(row * (len(second.edges) - 1) + column, axis=1)
        own = {name: each.astype(lg_x.dtype)[:, None, None] for name, each in values.items()}
        x, y = (math.log(10) * lg - math.log(v.pivot) for v, lg in [(first, lg_x), (second, lg_y)])
        by_mass = own["mass_slope"] * y + np.log(own["number"] + 1e-30)
        if "mass_break" in own:
            below = np.minimum(y - np.log(own["mass_break"] / second.pivot + 1e-30), 0)
            by_mass += (own["mass_slope_below"] - own["mass_slope"]) * below
        return own["separation_slope"] * x + by_mass

    def planets_per_star(self, points: Array) -> Array:
        """(n,): the integral over the range, for the typical host."""
        blocks = np.array_split(points, points.shape[1] // 4096 + 1, axis=1)
        return np.concatenate([np.tensordot(np.exp(self.log_rate(self.values(b))), self.cells.areas) for b in blocks])

    def described(self) -> dict[str, Described]:
        """The free parameters, the total that follows from them, and those that are held."""
        x, y = self.variables
        pivots = ", ".join(v.with_unit(f"{v.name} = {v.pivot:.3g}") for v in (x, y))
        about = {
            "number": ("A", f"per lens and dex^2, at {pivots}"),
            "separation_slope": ("m", f"the rate goes as {x.name}^m"),
            "mass_slope": ("n", f"the rate goes as {y.name}^n"),
            "mass_break": (rf"{'q_{' if y.name == 'q' else 'M_{2,'}\mathrm{{br}}}}", f"the {y.name} of the break"),
            "mass_slope_below": ("p", "the slope below the break"),
            HOST_EXPONENT: ("h", "the rate goes as the host's M^h"),
            TOTAL: (r"N_\mathrm{p}", f"within the range, for a host of {TYPICAL_HOST:g} Msun"),
        }
        spans = [[v.with_unit(f"{v.name} {low:g} to {high:g}") for low, high in pairwise(v.edges)] for v in (x, y)]
        for name, span in zip(bin_names(self.variables), product(*spans), strict=True):
            about[name] = (f"f_{{{name.removeprefix('rate_').replace('_', ',')}}}", f"per dex^2, {', '.join(span)}")
        priors = {name: prior_text(prior) for name, prior in self.free.items()} | {TOTAL: "derived"}
        found = {name: Described(*about[name], None, prior) for name, prior in priors.items()}
        return found | {name: Described(*about[name], value, "held") for name, value in self.held.items()}
