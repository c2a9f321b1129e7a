"""All the events on a line of sight, and lenses straight from the model."""

import os
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from mcsample.analyses import ensembles
from mcsample.analyses.counts import Exposure
from mcsample.analyses.direct import draw_directly
from mcsample.analyses.settings import checked_settings
from mcsample.api.inputs import Event, Galaxy, GalaxyLike, line_of_sight
from mcsample.base.constants import Array, Json
from mcsample.base.defaults import DEFAULT_MODEL
from mcsample.base.schema import checked, one_of, whole
from mcsample.display import summaries
from mcsample.event.efficiency import EfficiencyLike
from mcsample.results.distribution import Distribution, Quantity

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Ensemble(Distribution):
    """Lenses weighted by how often they cause events (and, with an efficiency, by how often those are detected).

    ``ensemble`` makes these. They are weighted draws, with the same indexing, ``weights``, ``names``, ``statistics``,
    ``probability``, ``density`` and ``joint_density`` as a :class:`Posterior`.

    Attributes:
        event_rate: events with u < 1, per source per year.
        optical_depth: the chance that a source lies within some lens's Einstein radius. No efficiency enters it.
            Both are NaN for hosts, or for lenses of a measured brightness; the summary's ``notes`` then say why.
        sources_per_deg2, events_per_deg2: the stars within the source's limits in magnitude, and their events in a
            year. They are NaN if ``source`` has no such limits, or has a measured value.
        expected_events: in the ``area`` and the ``years``, if those were given.
    """

    def __init__(self, census: ensembles.Census) -> None:
        draws = census.result.draws
        super().__init__(draws.column, draws.names, draws.weights, draws.categories, draws.rows)
        self.census, self.event_rate, self.optical_depth = census, census.event_rate, census.optical_depth
        self.sources_per_deg2, self.events_per_deg2 = census.sources_per_deg2, census.events_per_deg2
        self.expected_events = census.expected_events

    def summary(self) -> Json:
        """The keys of a posterior's summary, with those attributes and ``by_population``."""
        return summaries.of_census(self.census)

    def against_timescale(self, timescales: ArrayLike, *, ess: int = 20_000) -> Json:
        """What events of exactly each timescale (days) are like. Every entry is an array along ``tE``.

        ``rate_per_dex`` is dΓ/d lg tE, ``populations[name]`` is a population's share of the events, and
        ``quantities[name][statistic]`` holds the mean and spread of M, x, v and the rest. Where an efficiency is zero,
        so is the rate, and the rest describes the events that are missed.
        """
        tE = np.atleast_1d(np.asarray(timescales, dtype=float))
        return summaries.of_timescales(tE, ensembles.against_timescale(self.census, tE, ess))

    def population_map(
        self, first: Quantity, second: Quantity, population: str, *, bins: int = 50
    ) -> tuple[Array, Array, Array]:
        """Two axes, (m,) and (n,), and one population's share (m, n) of ``joint_density`` in each bin.

        The share is NaN where the draws are too few.
        """
        return ensembles.population_map(self.census, first, second, population, bins)

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """A figure of tE and M, the populations and typical lens against tE, and the rate in (tE, πE) and (tE, ρ)."""
        from mcsample.display.plots import ensemble, saving

        return saving.finish(ensemble.overview(self.census), path)

    def __repr__(self) -> str:
        return f"<Ensemble: {self.census.result.run.name}, {self.census.galaxy.name}>"


def ensemble(
    *,
    galaxy: GalaxyLike = DEFAULT_MODEL,
    efficiency: EfficiencyLike | str | os.PathLike[str] | None = None,
    area: float | None = None,
    years: float | None = None,
    ess: int = 400_000,
    seed: int | None = None,
    **sightline: Any,
) -> Ensemble:
    """All the events on a line of sight, as an :class:`Ensemble`.

    Args:
        galaxy: the model, as for ``infer``.
        ess: the effective sample size to reach.
        seed: the same seed gives the same draws.
        sightline: the keys of an ``Event`` that say where to look: ``l`` and ``b`` (or ``ra`` and ``dec``, or
            ``coord``), and optionally ``source``, ``dust``, ``lens``, ``parameters`` and ``t0_par``. With magnitudes in
            ``source``, the rate and the optical depth are per source of that brightness.
        efficiency: a survey's chance of detection: a function of tE in days, or of tE and θE in mas; the path of a
            table; (timescales, efficiencies); or (timescales, θE, efficiencies), with a row for each timescale. A table
            is linear in the logarithms between its points, and zero beyond them.
        area, years: square degrees, and the time for which they are watched, for ``expected_events``.
    """
    event = line_of_sight(sightline, "an ensemble is all events, so it takes no {}; for one event, use infer")
    settings = checked_settings("importance", "likelihood", ess, seed)
    if isinstance(efficiency, str | os.PathLike):
        from mcsample.files.surveys.efficiency import read_efficiency  # slow: every format's reader

        efficiency = read_efficiency(efficiency)
    return Ensemble(ensembles.take_census(event, Galaxy.load(galaxy), settings, efficiency, Exposure.of(area, years)))


def draw_lenses(
    size: int,
    *,
    galaxy: GalaxyLike = DEFAULT_MODEL,
    population: str | None = None,
    seed: int | None = None,
    **sightline: Any,
) -> dict[str, Array]:
    """Draw ``size`` lenses of one ``population`` or of all, each with a source, as a dict of arrays by name.

    ``weight`` is Ω: its mean is the event rate per source per year, and weighting by it gives the lenses of events.
    Unweighted, masses follow the mass function, velocities the kinematics, and distances the density along the line of
    sight. ``sightline`` is as for ``ensemble``.
    """
    size, model = checked(whole(1, 10_000_000), size, "size"), Galaxy.load(galaxy)
    if population is not None:
        checked(one_of(*model.population_names), population, "population")
    return draw_directly(Event(**sightline).solutions[0], model, population, size, seed)
