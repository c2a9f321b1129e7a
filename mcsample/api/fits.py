"""What the fits to a survey share: their results, their settings, and their way to the workers and the file."""

import os
import secrets
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

from mcsample.api.inputs import Galaxy, GalaxyLike, model_of
from mcsample.base.constants import Array, Json
from mcsample.base.errors import InputError, located, unknown
from mcsample.base.schema import checked, whole
from mcsample.display import population as display
from mcsample.event.survey import Sample
from mcsample.results import diagnostics
from mcsample.results.fits import Fit, FitSettings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from mcsample.workers.integrals import Integrals
    from mcsample.workers.jobs import Workers

DEFAULT_ESS = 4000


class SurveyFit:
    """``fit[name]`` is a parameter's equally weighted draws."""

    _figures: ClassVar[str]  # the module that draws them

    def __init__(self, result: Fit) -> None:
        self.result = result

    def __getitem__(self, name: str) -> Array:
        if name not in self.result.draws:
            raise unknown("parameter", name, self.result.draws)
        return self.result.draws[name].flatten()

    def __contains__(self, name: str) -> bool:
        return name in self.result.draws

    @cached_property
    def galaxy(self) -> Galaxy:
        """The model that the fit was given."""
        return Galaxy(self.result.inputs.galaxy)

    @property
    def settings(self) -> Json:
        """The options that repeat the fit, as in ``fit_population(fit.survey, fit.galaxy, **fit.settings)``."""
        return asdict(self.result.run.settings)

    @property
    def trusted(self) -> bool:
        """False if the chains did not converge, or the likelihood is too noisy."""
        return not self.result.run.problems

    @property
    def warnings(self) -> list[str]:
        """What is in doubt about the survey or the fit, as a list of sentences."""
        return self.result.warnings

    def summary(self) -> Json:
        """The dict that the command prints with ``--json``. :doc:`/docs/reference/surveys` lists its keys."""
        return display.summary(self.result)

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """The main figures in one, with the tests of the fit."""
        return self._plot("overview", path)

    def plot_corner(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """Each pair of parameters."""
        return self._plot("corner", path)

    def plot_mass_function(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """The stars' mass function at birth, or the planets' beside published laws, with its 68% and 95% bands."""
        return self._plot("mass_function", path)

    def _plot(self, name: str, path: str | os.PathLike[str] | None) -> "Figure":
        from mcsample.display.plots import saving

        return saving.finish(getattr(import_module(self._figures), name)(self.result), path)

    def to_arviz(self) -> object:
        """The chains as ArviZ's own container: InferenceData in 0.23, DataTree in 1.x."""
        if not self.result.draws:
            raise InputError("nothing is free in this fit, so it has no draws")
        return diagnostics.to_arviz(self.result.draws)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit's file, which ``load`` reads back."""
        from mcsample.files.stored.population_fits import save  # slow: h5py

        save(self.result, path)

    def __repr__(self) -> str:
        return display.describe(self.result)


@dataclass(frozen=True)
class Fitting:
    """How to run a fit. Until it is saved to any ``output``, a folder beside that keeps the finished integrals."""

    model: Galaxy
    settings: FitSettings
    workers: "Workers | None"
    progress: bool
    plugins: Sequence[str] = ()
    output: str | None = None

    def run(self, survey: Sample, fit: Callable[["Integrals"], Fit]) -> Fit:
        from mcsample.files.stored.population_fits import save  # slow: h5py
        from mcsample.workers.integrals import Integrals

        digest, folder = (survey.digest(), Path(f"{self.output}.work")) if self.output else ("", None)
        integrals = Integrals(digest, self.plugins, self.workers, folder, self.progress)
        with located(survey.origin):
            result = fit(integrals)
        if self.output:
            save(result, self.output)
            integrals.discard_journals()
        return result


def fitting_from(
    survey: Sample,
    galaxy: GalaxyLike | None,
    ess: int | None,
    seed: int | None,
    jobs: int,
    scheduler: str | None,
    progress: bool,
) -> Fitting:
    """From the arguments of a public function."""
    from mcsample.workers.choosing import choose_workers

    settings = checked_fit_settings(ess, seed)
    local = checked(whole(1, 10_000), jobs, "jobs") == 1 and scheduler is None
    model = Galaxy.load(galaxy) if galaxy is not None else model_of(survey)
    return Fitting(model, settings, None if local else choose_workers(jobs, scheduler), progress)


def checked_fit_settings(ess: int | None, seed: int | None) -> FitSettings:
    seed = secrets.randbelow(2**32) if seed is None else checked(whole(0, 2**64), seed, "seed")
    return FitSettings(checked(whole(100, 200_000), DEFAULT_ESS if ess is None else ess, "ess"), seed)
