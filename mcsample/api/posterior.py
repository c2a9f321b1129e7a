"""The answer for one event."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from functools import cached_property
from typing import TYPE_CHECKING

from mcsample.analyses import checking
from mcsample.analyses.inference import infer
from mcsample.analyses.settings import checked_settings
from mcsample.api.inputs import Event, Galaxy, stored_event
from mcsample.base.constants import Json
from mcsample.base.errors import InputError
from mcsample.base.lenses import PARALLAXES
from mcsample.display import report, summaries
from mcsample.results import diagnostics, layout
from mcsample.results.distribution import Distribution
from mcsample.results.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from mcsample.api.occurrence import OccurrenceFit
    from mcsample.api.population import PopulationFit

_OF_THE_SIGHTLINE = ("l", "b", "ra", "dec", "t0_par", "frame", "t0", "source", "dust", "clump", "parameters")
_PRIOR_ESS = 20_000


class Posterior(Distribution):
    """The lens of one event, as weighted draws. ``infer`` and ``load`` make these.

    ``posterior["M"]`` is an array of draws, in the package's units. The labels ``"population"``,
    ``"source_population"``, ``"lens_class"`` and ``"blend_origin"`` give arrays of names. Always use the weights, since
    only emcee's are equal. A method's ``quantity`` is a :doc:`name </docs/reference/results>`, or a function of the
    draws such as ``lambda p: p["M"] / p["DL"]``. Each plot returns a matplotlib figure, and saves it if given a path.

    Attributes:
        weights: an array with one weight for each draw. They sum to 1.
        names: the names of the quantities.
        solutions: the posterior of each degenerate solution by name, if the event has several. This one combines them.
    """

    def __init__(self, result: Result, event: Event | None = None, galaxy: Galaxy | None = None) -> None:
        draws = result.draws
        super().__init__(draws.column, draws.names, draws.weights, draws.categories, draws.rows, draws.stored)
        self.result, self._event, self._galaxy = result, event, galaxy
        self.solutions = {name: Posterior(part, event, galaxy) for name, part in result.solutions.items()}

    @cached_property
    def event(self) -> Event:
        """The event that was analysed."""
        return self._event or stored_event(self.result.inputs.event)

    @cached_property
    def galaxy(self) -> Galaxy:
        """The model that was used."""
        return self._galaxy or Galaxy(self.result.inputs.galaxy)

    @property
    def settings(self) -> Json:
        """The options with which ``infer(posterior.event, posterior.galaxy, **posterior.settings)`` repeats the run."""
        return asdict(self.result.run.settings)

    @property
    def trusted(self) -> bool:
        """False if the run did not converge or failed its check."""
        return self.result.trusted

    @property
    def warnings(self) -> list[str]:
        """What is in doubt about the input, the model or the run, as a list of sentences."""
        return self.result.warnings

    def summary(self) -> Json:
        """The dict that ``mcsample run --json`` prints. :doc:`/docs/reference/results` lists its keys."""
        return summaries.of_result(self.result)

    def check(self) -> Json:
        """Compare with a second method. The verdict is returned as a dict, and kept as the summary's ``check``."""
        verdict = checking.check(self.result, self.event, self.galaxy, self._quadrature)
        self.result = replace(self.result, run=replace(self.result.run, check=verdict))
        return layout.check_as_json(verdict)

    def plot(self, path: str | os.PathLike[str] | None = None, names: Sequence[str] | None = None) -> "Figure":
        """Densities by population, under the quadrature where it applies, and the mass–distance plane, a page wide.

        Several solutions are drawn apart. They, or a measured parallax vector, add the parallax plane over the Galaxy's
        prior. An event with light gets each measurement's band, and the source's colour–magnitude diagram. With
        ``names``, only those quantities' densities are drawn, one column wide.
        """
        from mcsample.analyses.portraits import portray
        from mcsample.display.plots import posterior, saving

        quadrature = portrait = prior = None
        with suppress(InputError):  # a stored result whose model needs a plugin
            quadrature = None if self.solutions else self._quadrature
            if names is None:
                portrait = portray(self.event, self.galaxy, self.result)
                prior = self._parallax_prior
        return saving.finish(posterior.densities(self.result, quadrature, portrait, prior, names), path)

    def plot_trace(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """The paths of the walkers, for a run by emcee."""
        from mcsample.display.plots import chains, saving

        return saving.finish(chains.trace(self.result), path)

    def plot_corner(self, path: str | os.PathLike[str] | None = None, names: Sequence[str] | None = None) -> "Figure":
        """Each pair of the quantities ``names``; by default mass, distances and proper motion."""
        from mcsample.display.plots import chains, saving

        return saving.finish(chains.corner(self.result, names), path)

    def plot_follow_up(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """Separation and contrast against the date, with the chance that the lens is dark."""
        from mcsample.display.plots import follow_up, saving

        return saving.finish(follow_up.forecast(self.result.draws, self.event.solutions[0]), path)

    def to_arviz(self) -> object:
        """Equally weighted draws as ArviZ's own container: InferenceData in 0.23, DataTree in 1.x."""
        return diagnostics.to_arviz(self.result.equally_weighted())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a result file, which ``load`` reads back.

        An interrupted write leaves any earlier file whole. A file that was read as an input is never replaced.
        """
        from mcsample.files.stored.results import save  # slow: h5py

        save(replace(self.result, solutions={name: part.result for name, part in self.solutions.items()}), path)

    def __repr__(self) -> str:
        return report.describe(self.result)

    @cached_property
    def _quadrature(self) -> Result | None:
        return checking.quadrature_of(self.event, self.galaxy, self.result.run.settings)

    @cached_property
    def _parallax_prior(self) -> Result | None:
        """The Galaxy's events with the source and the timescale of the likeliest solution, if the figure shows them."""
        run, spec = self.result.run, self.event.spec
        name = max(run.odds, key=lambda each: run.odds[each].probability, default=run.solution)
        measured = {key for each in self.event.solutions for key in each.likelihood.valued}
        if not (self.solutions or any(key in measured for pair in PARALLAXES for key in pair)):
            return None
        own: Json = next((entry for entry in spec.get("solutions", ()) if entry["name"] == name), {})
        keys = {key: value for key, value in {**spec, **own}.items() if key in _OF_THE_SIGHTLINE}
        tE = self.result.solutions.get(name, self.result).draws.measured["tE"].q50
        settings = checked_settings("importance", "likelihood", _PRIOR_ESS, 0)
        return infer(stored_event(keys | {"observed": {"tE": tE}}), self.galaxy, settings)


def load(path: str | os.PathLike[str]) -> "Posterior | PopulationFit | OccurrenceFit":
    """What ``save`` or a command's ``-o`` wrote: one event's posterior, or a fit to a survey."""
    from mcsample.files.stored import population_fits, results  # slow: h5py

    if population_fits.holds_fit(path):
        from mcsample.api.occurrence import OccurrenceFit
        from mcsample.api.population import PopulationFit

        fit = population_fits.load(path)
        return OccurrenceFit(fit) if fit.run.occurrence else PopulationFit(fit)
    return Posterior(results.load(path))
