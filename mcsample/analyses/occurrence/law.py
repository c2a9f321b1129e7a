"""The planets per lens and per dex², at any values of the parameters."""

import copy
import math
from collections.abc import Callable, Mapping
from itertools import pairwise, product

import numpy as np
from scipy.special import exprel

from mcsample.analyses.hierarchical import prior_text, values_at
from mcsample.analyses.occurrence.cells import TYPICAL_HOST, TYPICAL_RADIUS, Cells, index_between
from mcsample.base.constants import Array, Numeric
from mcsample.event.own_law import OwnLaw
from mcsample.event.parameters import Prior
from mcsample.event.planet_survey import OF_HOSTS, PlanetSample, bin_names
from mcsample.likelihoods.measurements import Exact
from mcsample.results.fits import Described

TOTAL = "planets_per_star"
_BLOCK = 256  # sets of values at a time

LogRate = Callable[[Mapping[str, Array]], Array]


class Law:
    """A power law, a rate in each bin or the user's function; times (M/0.5 M☉)^h (R/4 kpc)^r of the host.

    The power law is number · (x/pivot)^separation_slope · (y/pivot)^mass_slope. Below any ``mass_break`` the slope in
    mass is ``mass_slope_below``, and the law is continuous there. ``number`` is the rate at the pivots, on whichever
    side of the break they lie. A bin's rate is the mean over it. The user's law is level beyond the range.

    Attributes:
        multiplying: by name, the place among ``OF_HOSTS`` of each exponent that is not zero.
    """

    def __init__(self, survey: PlanetSample) -> None:
        self.binned, self.variables = survey.binned, survey.variables
        self.uses_host_mass, self._own, self._of_own = survey.uses_host_mass, survey.law, survey.of_law
        self.multiplying = {name: OF_HOSTS.index(name) for name in survey.exponents}
        self.cells = Cells(survey.variables, survey.orbits, by_radius=OF_HOSTS[1] in self.multiplying)
        self.free: dict[str, Prior] = {name: p for name, p in survey.free.items() if not isinstance(p, Exact)}
        self.held = {name: prior.value for name, prior in survey.free.items() if isinstance(prior, Exact)}
        self.slopes = np.zeros((2, len(bin_names(self.variables))))

    def with_slopes(self, slopes: Array) -> "Law":
        """The same, with a power law within each bin. ``slopes`` is (axes, bins)."""
        law = copy.copy(self)
        law.slopes = slopes
        return law

    def within_bins(self, lg_x: Array, lg_y: Array, axis: int | None = None) -> Array:
        """ln of the rate at these points over its bin's mean; perhaps from the slope along one ``axis`` alone."""
        index, total = index_between(self.cells.bin_edges, lg_x, lg_y), 0.0
        lows, highs = (np.meshgrid(*(e[part] for e in self.cells.bin_edges), indexing="ij") for part in np.s_[:-1, 1:])
        for at in (0, 1) if axis is None else (axis,):
            slope, low, high = math.log(10) * self.slopes[at], lows[at].ravel(), highs[at].ravel()
            start = slope * low + np.log(exprel(slope * (high - low)))
            total = total + slope[index] * (lg_x, lg_y)[at] - start[index]
        return np.asarray(total, lg_x.dtype)

    def values(self, points: Array) -> dict[str, Array]:
        """Of all parameters, from points (free parameters, n). A slope that is not named is zero."""
        held = {"separation_slope": 0.0, "mass_slope": 0.0} | self.held
        return {name: np.full(points.shape[1], value) for name, value in held.items()} | values_at(self.free, points)

    def exponents(self, values: Mapping[str, Array]) -> Array:
        """(n, 2): of the host's mass and radius."""
        found = np.zeros((len(values["mass_slope"]), 2))
        for name, at in self.multiplying.items():
            found[:, at] = values[name]
        return found

    def log_rate(self, values: Mapping[str, Array]) -> Array:
        """(n, rows, columns): ln of the law in the middle of each cell, for the typical host."""
        return self.log_rate_at(*np.ix_(*self.cells.middles))(values)

    def log_rate_at(self, lg_x: Array, lg_y: Array, ln_mass: Numeric = 0.0) -> LogRate:
        """The same at points whose arrays have equally many axes, in their precision, as a function of the values.

        ``ln_mass`` is the host's, over the typical one. It counts only if the law itself ``uses_host_mass``.
        """
        if self._own:
            return self._of_the_user(self._own, lg_x, lg_y, ln_mass)
        return self._in_bins(lg_x, lg_y) if self.binned else self._power_law(lg_x, lg_y)

    def _of_the_user(self, law: OwnLaw, lg_x: Array, lg_y: Array, ln_mass: Numeric) -> LogRate:
        pairs = zip((lg_x, lg_y), self.variables, strict=True)
        x, y = (np.clip(10 ** lg.astype(float), own.edges[0], own.edges[-1]) for lg, own in pairs)
        host = TYPICAL_HOST * np.exp(ln_mass, dtype=float)

        def own_law(values: Mapping[str, Array]) -> Array:
            shape = len(values["mass_slope"]), *[1] * x.ndim
            rate = law.rate(x, y, host * np.ones(shape), {name: values[name].reshape(shape) for name in self._of_own})
            return np.log(rate.astype(np.float32).clip(1e-30, 1e30))

        return own_law

    def _in_bins(self, lg_x: Array, lg_y: Array) -> LogRate:
        names, index = bin_names(self.variables), index_between(self.cells.bin_edges, lg_x, lg_y)
        reweighting = self.within_bins(lg_x, lg_y)

        def in_bins(values: Mapping[str, Array]) -> Array:
            rates = np.log(np.stack([values[name] for name in names], axis=-1) + 1e-30)
            return rates.astype(lg_x.dtype).take(index, axis=1, mode="clip") + reweighting  # the quickest mode

        return in_bins

    def _power_law(self, lg_x: Array, lg_y: Array) -> LogRate:
        first, second = self.variables
        x, y = (math.log(10) * lg - math.log(v.pivot) for v, lg in [(first, lg_x), (second, lg_y)])

        def power_law(values: Mapping[str, Array]) -> Array:
            own = {name: each.astype(lg_x.dtype).reshape(-1, *[1] * x.ndim) for name, each in values.items()}
            slope, level = own["mass_slope"], np.log(own["number"] + 1e-30)
            by_mass = slope * y
            if "mass_break" in own:
                ln_break, bend = np.log(own["mass_break"] / second.pivot + 1e-30), own["mass_slope_below"] - slope
                by_mass += bend * np.minimum(y, ln_break)
                level -= bend * np.minimum(0, ln_break)
            by_mass += level
            return own["separation_slope"] * x + by_mass

        return power_law

    def planets_per_star(self, values: Mapping[str, Array]) -> Array:
        """(n,): the integral over the range, for the typical host."""
        starts = range(0, len(values["mass_slope"]), _BLOCK)
        blocks = ({name: each[start : start + _BLOCK] for name, each in values.items()} for start in starts)
        return np.concatenate([np.tensordot(np.exp(self.log_rate(block)), self.cells.areas) for block in blocks])

    def described(self) -> dict[str, Described]:
        """The free parameters, the total that follows from them, and those that are held."""
        (x, y), where = self.variables, f" at {TYPICAL_RADIUS:g} kpc" * (OF_HOSTS[1] in self.multiplying)
        pivots = ", ".join(v.with_unit(f"{v.name} = {v.pivot:.3g}") for v in (x, y))
        about = {
            "number": ("A", f"per lens and dex^2, at {pivots}"),
            "separation_slope": ("m", f"the rate goes as {x.name}^m"),
            "mass_slope": ("n", f"the rate goes as {y.name}^n"),
            "mass_break": (rf"{'q_{' if y.name == 'q' else 'M_{2,'}\mathrm{{br}}}}", f"the {y.name} of the break"),
            "mass_slope_below": ("p", "the slope below the break"),
            OF_HOSTS[0]: ("h", "the rate goes as the host's M^h"),
            OF_HOSTS[1]: ("r", "the rate goes as the host's R^r, from the axis"),
            TOTAL: (r"N_\mathrm{p}", f"within the range, for a host of {TYPICAL_HOST:g} Msun{where}"),
        }
        about |= dict.fromkeys(self._of_own, ("", f"of {self._own}"))
        spans = [[v.with_unit(f"{v.name} {low:g} to {high:g}") for low, high in pairwise(v.edges)] for v in (x, y)]
        for name, span in zip(bin_names(self.variables), product(*spans), strict=True):
            about[name] = (f"f_{{{name.removeprefix('rate_').replace('_', ',')}}}", f"per dex^2, {', '.join(span)}")
        priors = {name: prior_text(prior) for name, prior in self.free.items()} | {TOTAL: "derived"}
        found = {name: Described(*about[name], None, prior) for name, prior in priors.items()}
        return found | {name: Described(*about[name], value, "held") for name, value in self.held.items()}
