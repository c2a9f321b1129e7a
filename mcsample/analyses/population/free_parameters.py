"""The parameters that a survey leaves free, in coordinates in which their prior is a standard normal."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from mcsample.analyses.hierarchical import prior_text, values_at
from mcsample.analyses.population.expansion import Expansion
from mcsample.analyses.population.rates import STEP, Fiducial
from mcsample.base.constants import Array, Spec
from mcsample.base.errors import InputError, located
from mcsample.event.parameters import SHAPE, Flat, Prior, frees_shape, with_shape
from mcsample.event.solution import Solution
from mcsample.event.survey import Sample, held_values, parameter_priors
from mcsample.factors.problem import pose
from mcsample.factors.spread import require_usable
from mcsample.likelihoods.measurements import Exact
from mcsample.priors.galaxy.model import Galaxy
from mcsample.priors.parameters.births import moves_the_shape
from mcsample.priors.parameters.declared import declared, usual_priors, value_in, with_values
from mcsample.priors.parameters.reweighting import reweightings
from mcsample.priors.parameters.shape import Shape
from mcsample.results.fits import Described

_WIDER = 1.5
_PIVOT = 4.0  # kpc: a typical lens's distance from the axis
_INSIDE = 1e-9  # of a flat prior's width: a limit itself may be a value that the model cannot have, such as 0


class FreeParameters:
    """Points are (free parameters, ...).

    Attributes:
        spec: the survey's keys, which say what is free even where the survey left that to the default.
        galaxy: what the integrals are drawn from: the model with the parameters that the survey holds fixed, and with
            the free ones at ``centre``.
        before: the free parameters as the model has them.
        shaping: those of them that move its densities and velocities.
        fixed: the parameters that are held.
        held: those of them that are the hosts', and so no part of a model.
        models: the tables of the model as it was given, and those of ``galaxy``.
    """

    def __init__(self, survey: Sample, model: Galaxy, centre: Mapping[str, float] | None = None) -> None:
        self._given = survey, model
        with located("free"):
            self.spec, unmoved = _with_default_shape(survey, model)
            priors = parameter_priors(self.spec)
            priors = with_shape(priors, model.spec) if frees_shape(self.spec.get("free", {})) else priors
        self.free: dict[str, Prior] = {name: p for name, p in priors.items() if not isinstance(p, Exact)}
        self.fixed = fixed = held_values(self.spec, model.spec)
        kept = [name for name in fixed if name not in priors]
        self.notes = [f"{', '.join(kept)}: held at the medians of {model.name}."] if kept else []
        with located("free"):
            for name, prior in priors.items():
                for value in _extremes(prior):
                    require_usable(model, name, value)
            _require_distinct(model.spec, list(priors))
            without_fit = {key: value for key, value in model.spec.items() if key != "fit"}
            spec = with_values(without_fit, {**fixed, **(centre or {})})
            self.galaxy = model if spec == model.spec else Galaxy(spec)
            self.held = {name: value for name, value in fixed.items() if declared(spec, name).hosts}
            self.shaping = [name for name in self.free if moves_the_shape(model, name)]
            reweighted = [name for name in self.free if name not in self.shaping]
            self.reweightings = reweightings(self.galaxy, (*reweighted, *self.held), STEP)
        if unmoved:
            self.notes.append(f"The errors leave out {unmoved}, which {model.name} cannot vary.")
        self.models = model.spec, self.galaxy.spec
        self.before = {name: value_in(model.spec, name) for name in self.free}
        self.unfitted = {name: np.array([value]) for name, value in (self.before | self.held).items()}

    def centred(self, points: Array, *, shape: bool = True) -> "FreeParameters":
        """The same, drawn from the model at the medians of these points; perhaps with its ``shape`` as it is here."""
        values = self.values(points)
        centre = {name: float(np.median(values[name])) for name in self.free}
        centre |= {} if shape else {name: value_in(self.galaxy.spec, name) for name in self.shaping}
        return FreeParameters(*self._given, centre)

    def source_change(self, other: "FreeParameters", solution: Solution) -> float:
        """The share of an event's sources that the other's model puts in another population or at another distance."""
        shares = []
        for galaxy in (self.galaxy, other.galaxy):
            sources = pose(solution, galaxy).sources
            distance, step = sources.nodes(sources.reach(galaxy), 64)
            number = sources.weights(galaxy, solution.sky, distance) * step
            shares.append(number / number.sum())
        return float(np.abs(shares[0] - shares[1]).sum() / 2)

    def values(self, points: Array) -> dict[str, Array]:
        found = values_at(self.free, points)
        return found | {name: np.full(points.shape[1:], value) for name, value in self.held.items()}

    def on_cells(self, points: Array) -> Array:
        """(cells, n): the reweightings at n points."""
        return self.reweightings.on_cells(self.values(points), points.shape[1])

    def weights(self, fiducial: Fiducial, points: Array) -> Array:
        """(columns, n): what multiplies the sums of the draws that were made under this fiducial."""
        values, expansion = self.values(points), fiducial.expansion
        on_cells = self.reweightings.on_cells(values, points.shape[1])
        return expansion.weights(on_cells, expansion.shape.powers(values)) if expansion else on_cells

    def fiducial_for(self, points: Array, hosts: bool, *, broad: bool) -> Fiducial:
        """One that serves these points, and with the shape free a wider cloud about them."""
        found = self.fiducial(self.on_cells(points), hosts, broad=broad)
        if not self.shaping:
            return found
        even = ndtri((np.arange(99) + 0.5) / 99)
        shape = Shape.of(self.galaxy, self.values(np.tile(even, (len(self.free), 1))))
        assert shape
        middle = points.mean(axis=1, keepdims=True)
        wider = self.on_cells(points if broad else middle + _WIDER * (points - middle))
        return replace(found, expansion=Expansion.spanning(shape, found.on_cells, wider))

    def fiducial(self, on_cells: Array, hosts: bool, *, broad: bool) -> Fiducial:
        """A reweighting under which the draws serve all of these: their mean, each for about the same number of events.

        A prior reaches to extremes that few data leave standing, so a ``broad`` fiducial goes only half way to them.
        """
        grid, hosts = self.reweightings, hosts or self.reweightings.hosts
        rate = grid.numbers.sum(axis=0) * np.exp(grid.ln_mass / 2) * ~(grid.planets & hosts)
        rate = np.outer(rate, np.exp(-0.5 * (grid.ln_radius - np.log(_PIVOT)) ** 2)).ravel()
        usable = on_cells[:, np.isfinite(on_cells).all(axis=0)]
        if not usable.size:
            raise InputError(f"free: {self.galaxy.name} has no mass function within these priors")
        mean = (usable * (rate.sum() / (rate @ usable))).mean(axis=1)
        return Fiducial(grid.names, np.maximum(np.sqrt(mean) if broad else mean, 1e-30), hosts)

    def described(self) -> dict[str, Described]:
        found = {}
        for name, prior in self.free.items():
            parameter = declared(self.galaxy.spec, name)
            found[name] = Described(parameter.symbol, parameter.meaning, self.before[name], prior_text(prior))
        return found


def _with_default_shape(survey: Sample, model: Galaxy) -> tuple[Spec, str]:
    """A fit that frees anything frees the shape, unless it says otherwise. Also gives what of that the model lacks.

    A variant may have removed what one of its inherited parameters moves, and the survey may set that by another name.
    """
    free, offered = survey.spec.get("free", {}), model.spec.get("parameters", {})
    if SHAPE in free or all(isinstance(prior, Exact) for prior in survey.free.values()):
        return survey.spec, ""
    usual = [name for name in offered if declared(model.spec, name).sigma]
    if not usual:
        return survey.spec, "the Galaxy's shape"
    usable, lacking = dict[str, tuple[float, float]](), []
    for name in usual:
        try:
            moves_the_shape(model, name)  # which raises if it moves nothing
        except InputError:
            lacking.append(name)
            continue
        with suppress(InputError):
            _require_distinct(model.spec, [*survey.free, name])
            usable |= usual_priors({**model.spec, "parameters": {name: offered[name]}})
    if len(usable) == len(usual):
        return {**survey.spec, "free": {**free, SHAPE: True}}, ""
    stated = {name: {"value": value, "sigma": sigma} for name, (value, sigma) in usable.items() if name not in free}
    return {**survey.spec, "free": {**free, **stated, SHAPE: False}}, ", ".join(lacking)


def _require_distinct(model: Spec, names: list[str]) -> None:
    seen: dict[str, str] = {}
    for name in names:
        parameter = declared(model, name)
        for key in parameter.keys:
            other = seen.setdefault(key, name)
            if other != name and (parameter.sets or declared(model, other).sets):  # two factors multiply
                raise InputError(f"{other} and {name} both set {key}; keep one")


def _extremes(prior: Prior | Exact) -> list[float]:
    return prior.quantile(np.array([_INSIDE, 1 - _INSIDE])).tolist() if isinstance(prior, Flat) else [prior.value]
