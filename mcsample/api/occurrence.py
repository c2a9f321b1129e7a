"""A search for planets, and the fit of how common they are."""

import os
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING

from mcsample.api.fits import Fitting, SurveyFit, fitting_from
from mcsample.api.inputs import GalaxyLike
from mcsample.api.surveys import Readable, survey_of
from mcsample.base.constants import Spec
from mcsample.base.errors import InputError
from mcsample.base.schema import Text, checked
from mcsample.display import planet_tables
from mcsample.event.own_law import OwnLaw
from mcsample.event.planet_survey import PlanetSample, checked_planet_keys
from mcsample.event.survey import Tables
from mcsample.files.models.plugins import plugin_function
from mcsample.results.fits import Fit

if TYPE_CHECKING:
    from astropy.table import Table
    from matplotlib.figure import Figure

    from mcsample.workers.integrals import Integrals


class PlanetSurvey(Readable, PlanetSample):
    """The events that were searched, and the planets found. The keywords are the keys of a planet survey's file.

    See :doc:`/docs/reference/surveys`.

    Attributes:
        name: the survey's name.
    """

    @staticmethod
    def _read(keys: Spec, folder: Path) -> tuple[Spec, Tables]:
        from mcsample.files.surveys.planets import read_planet_tables  # slow: every format's reader

        spec = checked_planet_keys(keys)
        return _with_law(spec), read_planet_tables(spec, folder)


def _with_law(spec: Spec) -> Spec:
    """With the function that its ``law`` is, or names. If no plugin has that, the name stays, for the fit to refuse."""
    law = spec.get("law")
    if law is None or isinstance(law, OwnLaw):
        return spec
    function = law if callable(law) else plugin_function(checked(Text, law, "law"))
    return {**spec, "law": OwnLaw.of(function)} if function else spec


class OccurrenceFit(SurveyFit):
    """The posterior of the planets' law. ``fit_occurrence`` and ``load`` make these.

    ``fit[name]`` is the equally weighted draws of a parameter, or of ``planets_per_star``.
    """

    _figures = "mcsample.display.plots.occurrence"

    @cached_property
    def survey(self) -> PlanetSurvey:
        """The survey that was fitted. It holds the paths of its maps, and not the maps themselves."""
        return survey_of(PlanetSurvey, _with_law(self.result.inputs.survey), self.result.inputs.tables)

    def planets(self) -> "Table":
        """Each planet's separation and mass under the fitted law, in the law's variables, as an astropy table.

        Its columns are ``name``, ``inside`` (the chance of lying within the range), and such as ``a_q16``, ``a_q50``
        and ``a_q84``. If the law needs the lenses, ``M_q50`` and so on are the host's mass. ``fitted`` is false for a
        planet that had no part in the fit, whose values are then as measured.
        """
        return planet_tables.of_planets(self.result)

    def sensitivity(self) -> "Table":
        """The efficiency summed over the events, on a grid across the range in the law's variables.

        It is an astropy table. Written to a file, it serves as a survey's ``sensitivity``, or for ``survey_yield``.
        """
        return planet_tables.of_sensitivity(self.result)

    def plot_sensitivity(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """The planets over the efficiency, summed over the events, in the law's variables."""
        return self._plot("sensitivity", path)


def fit_occurrence(
    survey: PlanetSurvey,
    galaxy: GalaxyLike | None = None,
    *,
    ess: int | None = None,
    seed: int | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
) -> OccurrenceFit:
    """Fit the survey's law, or its rates in bins, as an :class:`OccurrenceFit`. See ``fit_population``'s options."""
    if not isinstance(survey, PlanetSurvey):
        raise InputError(
            f"survey must be a PlanetSurvey, such as PlanetSurvey.from_file('survey.toml'); got {survey!r}"
        )
    return fit_with(survey, fitting_from(survey, galaxy, ess, seed, jobs, scheduler, progress))


def fit_with(survey: PlanetSurvey, how: Fitting) -> OccurrenceFit:
    from mcsample.analyses.crowding.surveys import with_learnt_crowding
    from mcsample.analyses.occurrence.fitting import fit_planets  # slow: scipy
    from mcsample.files.sensitivity import read_for_search

    if "law" in survey.spec and not survey.law:
        raise InputError(
            f"law: no plugin defines {survey.spec['law']!r}; give its file as --plugin, or in Python the function"
        )

    def fit(integrals: "Integrals") -> Fit:
        def given(stated: PlanetSurvey) -> Fit:
            return fit_planets(stated, how.model, how.settings, read_for_search, integrals, how.progress)

        if not survey.needs_lenses:
            return given(survey)
        return with_learnt_crowding(survey, how.settings.seed, partial(integrals, how.model), given)

    return OccurrenceFit(how.run(survey, fit))
