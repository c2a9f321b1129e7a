"""Posteriors of a microlens's mass and distance. Only the names in ``__all__`` are public."""

from importlib import import_module
from typing import TYPE_CHECKING

from mcsample._version import __version__

if TYPE_CHECKING:
    from mcsample.analyses.efficiency.yields import SurveyYield
    from mcsample.api.efficiency import EfficiencyMap, SmearedMap, smear, survey_yield
    from mcsample.api.ensemble import Ensemble, draw_lenses, ensemble
    from mcsample.api.fields import count_events
    from mcsample.api.inference import compare, infer
    from mcsample.api.inputs import Event, Galaxy
    from mcsample.api.occurrence import OccurrenceFit, PlanetSurvey, fit_occurrence
    from mcsample.api.population import PopulationFit, Survey, fit_population
    from mcsample.api.posterior import Posterior, load
    from mcsample.api.prior import GalacticPrior, galactic_prior
    from mcsample.base.errors import InputError
    from mcsample.batch.catalogue import infer_catalogue
    from mcsample.priors.galaxy.densities import Density
    from mcsample.priors.galaxy.kinematics import Kinematics
    from mcsample.priors.stars.masses import MassFunction
    from mcsample.priors.stars.orbits import Orbits

__all__ = [
    "Density",
    "EfficiencyMap",
    "Ensemble",
    "Event",
    "GalacticPrior",
    "Galaxy",
    "InputError",
    "Kinematics",
    "MassFunction",
    "OccurrenceFit",
    "Orbits",
    "PlanetSurvey",
    "PopulationFit",
    "Posterior",
    "SmearedMap",
    "Survey",
    "SurveyYield",
    "__version__",
    "compare",
    "count_events",
    "draw_lenses",
    "ensemble",
    "fit_occurrence",
    "fit_population",
    "galactic_prior",
    "infer",
    "infer_catalogue",
    "load",
    "smear",
    "survey_yield",
]

# Each name is imported when first used, so that the command starts at once.
_HOMES = {
    "analyses.efficiency.yields": ["SurveyYield"],
    "api.efficiency": ["EfficiencyMap", "SmearedMap", "smear", "survey_yield"],
    "api.ensemble": ["Ensemble", "draw_lenses", "ensemble"],
    "api.fields": ["count_events"],
    "api.inference": ["compare", "infer"],
    "api.inputs": ["Event", "Galaxy"],
    "api.occurrence": ["OccurrenceFit", "PlanetSurvey", "fit_occurrence"],
    "api.population": ["PopulationFit", "Survey", "fit_population"],
    "api.posterior": ["Posterior", "load"],
    "api.prior": ["GalacticPrior", "galactic_prior"],
    "base.errors": ["InputError"],
    "batch.catalogue": ["infer_catalogue"],
    "priors.galaxy.densities": ["Density"],
    "priors.galaxy.kinematics": ["Kinematics"],
    "priors.stars.masses": ["MassFunction"],
    "priors.stars.orbits": ["Orbits"],
}


def __getattr__(name: str) -> object:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"mcsample.{module}"), name)
    raise AttributeError(f"module 'mcsample' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
