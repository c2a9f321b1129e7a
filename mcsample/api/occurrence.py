"""A search for planets, and the fit of how common they are."""

import os
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING

from mcsample.api.fits import Fitting, SurveyFit, checked_fit_settings, fitting_from
from mcsample.api.inputs import GalaxyLike
from mcsample.api.surveys import Readable, survey_of
from mcsample.base.constants import Spec
from mcsample.base.errors import InputError
from mcsample.event.planet_survey import PlanetSample, checked_planet_keys
from mcsample.event.survey import Tables
from mcsample.results.fits import Fit

if TYPE_CHECKING:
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
        return spec, read_planet_tables(spec, folder)


class OccurrenceFit(SurveyFit):
    """The posterior of the planets' law. ``fit_occurrence`` and ``load`` make these.

    ``fit[name]`` is the equally weighted draws of a parameter, or of ``planets_per_star``.
    """

    _figures = "mcsample.display.plots.occurrence"

    @cached_property
    def survey(self) -> PlanetSurvey:
        """The survey that was fitted. It holds the paths of its maps, and not the maps themselves."""
        return survey_of(PlanetSurvey, self.result.inputs.survey, self.result.inputs.tables)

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
    return fit_with(survey, fitting_from(survey, galaxy, checked_fit_settings(ess, seed), jobs, scheduler, progress))


def fit_with(survey: PlanetSurvey, how: Fitting) -> OccurrenceFit:
    from mcsample.analyses.crowding.surveys import with_learnt_crowding
    from mcsample.analyses.occurrence.fitting import fit_planets  # slow: scipy
    from mcsample.files.maps import read_map

    def fit(integrals: "Integrals") -> Fit:
        def given(stated: PlanetSurvey) -> Fit:
            return fit_planets(stated, how.model, how.settings, read_map, integrals, how.progress)

        if not survey.needs_lenses:
            return given(survey)
        return with_learnt_crowding(survey, how.settings.seed, partial(integrals, how.model), given)

    return OccurrenceFit(how.run(survey, fit))
