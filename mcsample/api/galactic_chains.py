"""Chains that were run under the Galactic prior, which is divided out so that the Galaxy counts once."""

import copy
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from mcsample.api.inputs import Event, Galaxy
from mcsample.base.bands import BANDS
from mcsample.base.constants import Spec
from mcsample.base.errors import InputError, located
from mcsample.base.geometry import signed_longitude
from mcsample.event.observation import Observation
from mcsample.event.solution import Solution
from mcsample.event.units import plain
from mcsample.likelihoods.fit_prior import FRAME, POSITION, SHAPING, FitPrior
from mcsample.likelihoods.galactic import Galactic

if TYPE_CHECKING:
    from mcsample.api.prior import GalacticPrior

_IDLE = ("radius", "angular_radius", "separation_at")  # keys of [source] and [lens] that leave the prior as it is
_HOW = 'prior = { galactic = { galaxy = "koshimoto2021" } }, with any source, dust and lens that it had'
_FAR = 0.5  # degrees, and a sixtieth of the days, between a prior's line of sight and an event's


def without_galactic_prior(event: Event, model: Galaxy | None) -> Event:
    """The event, with the Galactic prior's value at each draw in its keys. So a stored result needs no prior again.

    ``model`` is the one that the event is to be run under; None if there are several.
    """
    chains = [solution.likelihood.chain for solution in event.solutions]
    if not any(chain and (chain.undivided or chain.prior.doubts) for chain in chains):
        return event
    several, divider = len(event.solutions) > 1, _Divider(event, model)
    entries = []
    for solution, chain, own in zip(event.solutions, chains, event.spec.get("solutions", [event.spec]), strict=True):
        entries.append(dict(own))
        divider.warnings += chain.prior.doubts if chain else ()
        if chain and chain.undivided:
            with located(event.origin), located(f"solution {solution.name!r}" if several else None):
                entries[-1]["chain"] = divider.chain({**event.spec, **own}, solution, chain.prior)
    if several:
        divider.warnings.append(
            "under the Galactic prior, delta_chi2 must be −2 ln of each fit's evidence, with that prior in it. The "
            "best fits' Δχ² would leave the Galaxy out of the odds; without evidences, fit all solutions in one chain"
        )
    divided = Observation({**event.spec, "solutions": entries} if several else entries[0], origin=event.origin)
    result = copy.copy(event)
    result.spec, result.solutions = divided.spec, divided.solutions
    result.notes = list(dict.fromkeys([*event.notes, *divider.notes]))
    result.warnings = list(dict.fromkeys([*event.warnings, *divider.warnings]))
    return result


class _Divider:
    """Works out one event's priors, each once, and keeps what there is to say of them."""

    def __init__(self, event: Event, model: Galaxy | None) -> None:
        self.event, self.model = event, model
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self._built: dict[object, GalacticPrior] = {}

    def chain(self, spec: Spec, solution: Solution, fit_prior: FitPrior) -> Spec:
        """The key ``chain`` of one solution, whose keys are ``spec``."""
        galactic = fit_prior.galactic
        assert galactic
        prior, chain = self._prior(spec, galactic), spec["chain"]
        weights = np.asarray(chain.get("weights", 1), float)
        columns = {name: np.asarray(chain["draws"][name], float) for name in galactic.columns}
        with np.errstate(all="ignore"):  # a draw without weight may hold anything
            logs = np.where(weights > 0, galactic.log_density(prior, columns), 0.0)
        if impossible := int(np.sum(~np.isfinite(logs))):
            raise InputError(
                f"the Galactic prior is zero at {impossible} of the chain's draws, so the fit was not run under it. "
                "Check the prior's efficiency, and drop the burn-in"
            )
        self.notes.append(f"divided out of {', '.join(galactic.columns)}: {repr(prior).strip('<>')}")
        self._compare_skies(prior, solution)
        return {**chain, "prior": replace(fit_prior, galactic=Galactic(galactic.columns, at_draws=logs)).as_keys()}

    def _prior(self, spec: Spec, galactic: Galactic) -> "GalacticPrior":
        from mcsample.api.prior import GalacticPrior  # here, so that other events pay nothing for it

        if isinstance(galactic.density, GalacticPrior):
            return galactic.density
        if galactic.density:
            raise InputError(f"prior.galactic must be a table, or come from galactic_prior; got {galactic.density!r}")
        settings = self._assumed(spec) if galactic.settings is None else _arguments(galactic.settings)
        for keys in (POSITION, FRAME):
            if not set(keys) & set(settings):
                settings |= {key: spec[key] for key in keys if key in spec}
        if not set(FRAME) & set(settings):  # as the event is, which then has no direction to mistake
            settings["frame"] = "heliocentric"
        if "galaxy" not in settings:
            settings["galaxy"] = self._assumed_model()
        own = settings["galaxy"] if isinstance(settings["galaxy"], Galaxy) else None  # two can share a name
        if (key := (repr(settings), own)) not in self._built:
            with located("prior.galactic"):
                self._built[key] = GalacticPrior(**settings)
        return self._built[key]

    def _assumed(self, spec: Spec) -> dict[str, Any]:
        """The event's own keys, for a prior whose settings are not stated."""
        if light := [f"{table}.{band}" for table in ("lens", "blend") for band in BANDS if band in spec.get(table, {})]:
            raise InputError(f"say whether the fit's Galactic prior had {light[0]} in it: {_HOW}")
        settings = {key: spec[key] for key in SHAPING if key in spec}
        if shaping := [f"{key}.{name}" for key, table in settings.items() for name in table if name not in _IDLE]:
            self.warnings.append(
                f"the fit's Galactic prior was taken to have the event's {', '.join(shaping)} in it. State it: {_HOW}"
            )
        return settings

    def _assumed_model(self) -> Galaxy:
        named = None
        if self.event.galaxy is not None:
            with located("galaxy"):
                named = Galaxy.load(self.event.galaxy)
        model = named or self.model
        if model is None:
            raise InputError(f"to compare models, say which one the fit's Galactic prior had: {_HOW}")
        if not (named and self.model and named.name == self.model.name):
            self.warnings.append(f"the fit's Galactic prior was taken to be that of {model.name}. State it: {_HOW}")
        return model

    def _compare_skies(self, prior: "GalacticPrior", solution: Solution) -> None:
        ours, theirs = solution.sky, prior.sky
        apart = math.hypot(signed_longitude(ours.l - theirs.l), ours.b - theirs.b)
        if max(apart, abs((ours.date or 0) - (theirs.date or 0)) / 60) > _FAR:
            self.warnings.append(
                "the fit's Galactic prior was for another position or frame than the event's. It was divided out as it "
                "stands; check that the event's own are right"
            )


def _arguments(settings: Spec) -> dict[str, Any]:
    """The settings as ``galactic_prior`` takes them."""
    arguments = plain(settings)
    if isinstance(table := arguments.get("efficiency"), Mapping):
        arguments["efficiency"] = table["tE"], table["efficiency"]
    return arguments
