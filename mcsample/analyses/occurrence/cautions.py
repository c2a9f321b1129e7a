"""What a person should be told of a fit of planets' occurrence."""

from collections.abc import Iterator, Sequence

import numpy as np

from mcsample.analyses.occurrence.law import TOTAL, Law
from mcsample.analyses.occurrence.searching import Remarks
from mcsample.base.constants import Array
from mcsample.event.planet_survey import PlanetSample, bin_names
from mcsample.event.survey import SHARED, listed
from mcsample.results.fits import REJECTED, FoundPlanet, Goodness

_BLIND = 1.0  # events' worth of efficiency, below which the survey has no sensitivity
_UNCOVERED = 0.02  # of the range
_CLEARLY = 0.025  # a planet's chance of lying on the other side of the range's edge


def of_events(survey: PlanetSample, said: Remarks) -> Iterator[str]:
    if said.rare:
        yield f"these events lie far out in the model's tails; check their units:\n  {listed(said.rare)}"
    if said.unsettled:
        yield f"the posteriors of these events are poorly sampled:\n  {listed(said.unsettled)}"
    if said.beyond_sizes:
        yield f"rho lies beyond the map's, whose nearest layer was used, in:\n  {listed(said.beyond_sizes)}"
    if (uncovered := 1 - float(np.mean(said.covered))) > _UNCOVERED:
        yield (
            f"the maps do not cover {uncovered:.0%} of the range. The efficiency counts as 0 there, which makes the "
            "rate too high if planets could be found there; narrow the range, or widen the maps"
        )
    if not any(said.has_lens) and (idle := [key for key in ("galaxy", *SHARED) if key in survey.spec]):
        yield f"no effect on a law that needs no lens: {', '.join(idle)}"


def notes(survey: PlanetSample, found: Sequence[FoundPlanet]) -> Iterator[str]:
    if survey.orbits and "orbits" not in survey.spec:
        yield 'Orbits are taken as circular; or give orbits = "elliptic".'
    if outside := [each.event for each in found if not each.counts]:
        yield f"The planets of these events lie outside the range:\n  {listed(outside)}"
    edge = sorted((each for each in found if each.counts and each.inside < 1 - _CLEARLY), key=lambda each: each.inside)
    if edge:
        chances = listed([f"{each.event}: {each.inside:.0%}" for each in edge])
        yield f"The planets of these events count by their chance of lying within the range:\n  {chances}"


def of_sensitivity(law: Law, sensitivity: Array, ln_rates: Array) -> Iterator[str]:
    """``sensitivity`` is on the cells, and ``ln_rates`` is the law there at some of the posterior's draws."""
    cells = law.cells
    if law.binned:
        mean = cells.by_bin(sensitivity) / cells.by_bin(cells.areas)
        if blind := [name for name, each in zip(bin_names(law.variables), mean, strict=True) if each < _BLIND]:
            yield (
                f"the survey has no sensitivity in {', '.join(blind)} (less than one event's worth), so the prior sets "
                f"those rates, and with them {TOTAL}"
            )
        return
    blind_cells, planets = sensitivity < _BLIND * cells.areas, np.exp(ln_rates) * cells.areas
    if blind_cells.any():
        share = np.median(planets[:, blind_cells].sum(axis=1) / planets.sum(axis=(1, 2)))
        yield (
            f"the survey has no sensitivity (less than one event's worth) in "
            f"{cells.areas[blind_cells].sum() / cells.areas.sum():.1%} of the range. The law is extrapolated there, "
            f"which gives {share:.1%} of {TOTAL}"
        )


def of_goodness(goodness: Goodness) -> Iterator[str]:
    if goodness.p_value is not None and goodness.p_value < REJECTED:
        worst = min(goodness.tests, key=lambda test: test.p_value)
        yield (
            f"the survey rejects the law (p = {goodness.p_value:.2g}, worst in the {worst.name}), so the errors may be "
            "too small; try a break, a host_exponent or [bins]"
        )
