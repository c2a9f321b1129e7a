"""A survey, and the fit of a model's parameters to it."""

import os
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING

from mcsample.api.fits import Fitting, SurveyFit, fitting_from
from mcsample.api.inputs import Galaxy, GalaxyLike, Modelled
from mcsample.api.surveys import Readable, survey_of
from mcsample.base.constants import Spec
from mcsample.base.errors import InputError
from mcsample.event.survey import Tables, checked_keys
from mcsample.results.fits import Fit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from mcsample.workers.integrals import Integrals


class Survey(Readable):
    """A survey's events or histogram. The keywords are the keys of a :doc:`survey file </docs/reference/surveys>`.

    Attributes:
        name: the survey's name.
    """

    @staticmethod
    def _read(keys: Spec, folder: Path) -> tuple[Spec, Tables]:
        from mcsample.files.surveys.reading import read_tables  # slow: every format's reader

        spec = checked_keys(keys)
        return spec, read_tables(spec, folder)


class PopulationFit(SurveyFit, Modelled):
    """The posterior of a model's parameters. ``fit_population`` and ``load`` make these.

    ``fit[name]`` is a parameter's equally weighted draws. As a ``galaxy``, the fit is integrated over. Each plot
    returns a matplotlib figure, and saves it if given a path.
    """

    _figures = "mcsample.display.plots.population"

    @cached_property
    def model(self) -> Galaxy:
        """The model that integrates over this fit."""
        return Galaxy(self.result.as_model())

    @cached_property
    def survey(self) -> Survey:
        """The survey that was fitted."""
        return survey_of(Survey, self.result.inputs.survey, self.result.inputs.tables)

    def plot_timescales(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """The observed timescales over those of surveys drawn from the fit."""
        return self._plot("timescales", path)


def fit_population(
    survey: Survey,
    galaxy: GalaxyLike | None = None,
    *,
    ess: int | None = None,
    seed: int | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
) -> PopulationFit:
    """The posterior of the survey's ``[free]`` parameters. With none, a test of the model as it stands.

    Args:
        survey: a ``Survey``.
        galaxy: as for ``infer``. By default the survey's own, or koshimoto2021-extended.
        ess: the effective sample size to reach, by default 4,000.
        seed: the same seed gives the same fit, on any number of workers.
        jobs: local processes for the integrals. With more than one, a script needs ``if __name__ == "__main__":``.
        scheduler: the address or the file of a Dask scheduler, whose workers then do the integrals.
        progress: show a bar on long work.

    Returns:
        A :class:`PopulationFit`.
    """
    if not isinstance(survey, Survey):
        raise InputError(f"survey must be a Survey, such as Survey.from_file('survey.toml'); got {survey!r}")
    return fit_with(survey, fitting_from(survey, galaxy, ess, seed, jobs, scheduler, progress))


def fit_with(survey: Survey, how: Fitting) -> PopulationFit:
    from mcsample.analyses.population.fitting import fit_survey  # slow: scipy
    from mcsample.analyses.population.free_parameters import FreeParameters

    def fit(integrals: "Integrals") -> Fit:
        parameters = FreeParameters(survey, how.model)
        return fit_survey(survey, parameters, how.settings, lambda galaxy: partial(integrals, galaxy), how.progress)

    return PopulationFit(how.run(survey, fit))
