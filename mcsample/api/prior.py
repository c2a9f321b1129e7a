"""The Galaxy as a prior inside any light-curve fitter."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mcsample.analyses.ensembles import take_census
from mcsample.analyses.prior.density import EventDensity, Mixture
from mcsample.analyses.settings import checked_settings
from mcsample.api.inputs import Galaxy, GalaxyLike, line_of_sight
from mcsample.base.constants import Array
from mcsample.base.defaults import DEFAULT_MODEL
from mcsample.base.errors import InputError
from mcsample.base.schema import checked, whole
from mcsample.event.efficiency import EfficiencyLike, checked_efficiency, needs_radius
from mcsample.event.solution import no_effect
from mcsample.factors.problem import of_one_shape_each

_PILOT_ESS = 1000
_SIZE = "source.angular_radius"  # which the prior holds for a fitter that samples ρ
_UNITS = {"tE": "d", "thetaE": "mas", "piEN": "", "piEE": ""}


class GalacticPrior:
    """The density of a light curve's parameters among the events on one line of sight. ``galactic_prior`` makes these.

    It can be pickled, and given as the ``prior`` of an event's chain.

    Attributes:
        galaxy: the model's name.
        sky: the position (``l``, ``b``) and the ``date`` at which the frame moves with Earth; None if heliocentric.
        angular_radius: the source's, in µas, if it was given. It does not change the density.
        warnings: what looks doubtful in the input.
    """

    def __init__(
        self, *, galaxy: GalaxyLike = DEFAULT_MODEL, efficiency: EfficiencyLike | None = None, **keys: Any
    ) -> None:
        sightline = line_of_sight(keys, "a prior comes before the light curve, so it takes no {}; leave that out")
        if efficiency is not None and needs_radius(efficiency):
            raise InputError("a prior's efficiency is a function of tE alone, or a pair (timescales, efficiencies)")
        model = Galaxy.load(galaxy)
        solution = sightline.solutions[0]
        # A small ensemble refuses, and doubts, what a large one would.
        pilot = take_census(sightline, model, checked_settings("importance", "likelihood", _PILOT_ESS, 0), None)
        self.galaxy, self.sky, self.warnings = model.name, solution.sky, list(pilot.result.run.warnings)
        self.warnings += no_effect([key for key in solution.descriptive_keys() if key != _SIZE], "the Galactic prior")
        self._frame_open = not solution.states_frame
        self.angular_radius = getattr(solution.likelihood.measurements.get("theta_star"), "value", None)
        chance = None if efficiency is None else checked_efficiency(efficiency)
        parts = [EventDensity(problem, chance) for problem in of_one_shape_each(solution, model)]
        self._density = Mixture(parts) if parts[1:] else parts[0]

    def log_density(
        self,
        *,
        tE: ArrayLike | None = None,
        thetaE: ArrayLike | None = None,
        piEN: ArrayLike | None = None,
        piEE: ArrayLike | None = None,
        **others: object,
    ) -> Any:
        """The natural logarithm of the density of events per unit of each argument, normalised to 1.

        It takes ``tE`` (days) alone, with ``thetaE`` (mas), with ``piEN`` and ``piEE``, or with all three. Numbers give
        a float, and arrays an array of their broadcast shape. It is −inf for a value that no event can have.
        """
        if tE is None or (piEN is None) != (piEE is None) or others:
            raise InputError(
                "log_density takes tE alone, or with thetaE, with both piEN and piEE, or with all three"
                + (f"; leave out {', '.join(others)} (for rho, see docs/reference/galactic-prior.md)" if others else "")
            )
        if piEN is not None and self._frame_open:
            self._frame_open = False
            warnings.warn(
                "piEN and piEE are taken as heliocentric. Most fitters' are geocentric: give galactic_prior their "
                't0_par, or else frame="heliocentric"',
                stacklevel=2,
            )
        given = {"tE": tE, "thetaE": thetaE, "piEN": piEN, "piEE": piEE}
        columns = {name: _numbers(value, name) for name, value in given.items() if value is not None}
        shape = columns["tE"].shape
        if any(column.shape != shape for column in columns.values()):
            try:
                shape = np.broadcast_shapes(*(column.shape for column in columns.values()))
            except ValueError:
                shapes = ", ".join(f"{name} {column.shape}" for name, column in columns.items())
                raise InputError(f"the arguments' shapes must match or broadcast; got {shapes}") from None
            columns = {name: np.broadcast_to(column, shape) for name, column in columns.items()}
        found = self._density.log_density({name: column.ravel() for name, column in columns.items()})
        return found.reshape(shape) if shape else float(found[0])

    def sample(self, size: int, *, seed: int | None = None) -> dict[str, Array]:
        """A dict of ``size`` draws of ``tE`` (days), ``thetaE`` (mas), ``piEN`` and ``piEE``, to start a fit from."""
        size = checked(whole(1, 10_000_000), size, "size")
        seed = None if seed is None else checked(whole(0, 2**64), seed, "seed")
        return self._density.draw(size, np.random.default_rng(seed))

    def __repr__(self) -> str:
        frame = "heliocentric" if self.sky.date is None else f"geocentric at JD {self.sky.date:.1f}"
        return f"<GalacticPrior: {self.galaxy} at l = {self.sky.l:.3f}, b = {self.sky.b:.3f}, {frame}>"


def galactic_prior(
    *, galaxy: GalaxyLike = DEFAULT_MODEL, efficiency: EfficiencyLike | None = None, **sightline: Any
) -> GalacticPrior:
    """The prior that the Galaxy puts on tE, θE and the parallax, as a :class:`GalacticPrior`.

    It takes what ``ensemble`` takes. With ``t0_par`` the parameters are geocentric, and otherwise heliocentric. Nothing
    in it is random, so ``ess`` and ``seed`` have no effect. What ``ensemble`` would warn of comes as a Python warning.
    See :doc:`/docs/reference/galactic-prior`.
    """
    keys = {key: value for key, value in sightline.items() if key not in ("ess", "seed")}
    prior = GalacticPrior(galaxy=galaxy, efficiency=efficiency, **keys)
    for text in prior.warnings:  # a prior has no report in which they would be seen
        warnings.warn(text, stacklevel=2)
    return prior


def _numbers(value: Any, name: str) -> Array:
    try:
        numbers = np.asarray(value.to_value(_UNITS[name]) if hasattr(value, "to_value") else value)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers in {_UNITS[name] or 'no unit'} or the like; got {value!r}") from None
    if numbers.dtype.kind not in "fiu":
        raise InputError(f"{name} must be a number or an array of numbers; got {value!r}")
    return numbers.astype(float, copy=False)
