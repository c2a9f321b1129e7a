"""What a person should be told of a fit of planets' occurrence."""

from collections.abc import Iterator, Sequence

import numpy as np

from mcsample.analyses.occurrence.cells import Cells
from mcsample.analyses.occurrence.law import TOTAL, Law
from mcsample.analyses.occurrence.searching import Remarks
from mcsample.base.constants import Array
from mcsample.event.planet_survey import PlanetSample, bin_names
from mcsample.event.survey import SHARED, listed
from mcsample.priors.galaxy.model import Galaxy
from mcsample.priors.stars.masses import REMNANT_CLASSES
from mcsample.results.fits import REJECTED, FoundPlanet, Goodness

_BLIND = 1.0  # events' worth of efficiency, below which the survey has no sensitivity
_UNCOVERED = 0.02  # of the range
_CLEARLY = 0.025  # of a planet's posterior, on the other side of the range's edge
_MANY_OUTSIDE = 0.05  # of the planets


def of_events(survey: PlanetSample, galaxy: Galaxy, said: Remarks) -> Iterator[str]:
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
    if not any(said.has_lens):
        if idle := [key for key in ("galaxy", *SHARED) if key in survey.spec]:
            yield f"no effect on a law in s and q, which needs no lens: {', '.join(idle)}"
    elif any(kind.family.lens_class in REMNANT_CLASSES for kind in galaxy.kinds):
        stated = [survey.shared, *(event.keys for event in survey.tables.events)]
        if not any("remnants" in keys.get("lens", {}) for keys in stated):
            yield (
                "stellar remnants count as hosts just as stars do. Most papers leave them out: set remnants = false "
                "under [lens], or remnants = true to keep them"
            )


def of_planets(found: Sequence[FoundPlanet], cells: Cells) -> Iterator[str]:
    if left_out := [f"{each.place}: {each.inside:.0%} of its posterior is within" for each in found if not each.counts]:
        yield f"these planets lie outside the range, and are left out:\n  {listed(left_out)}"
    counted = sorted((each for each in found if each.counts), key=lambda each: each.inside)
    edge = [f"{each.place}: {each.inside:.0%} is within" for each in counted if each.inside < 1 - _CLEARLY]
    outside = sum(1 - each.inside for each in counted)
    if edge and (outside > _MANY_OUTSIDE * len(counted) or not any(each.is_physical for each in cells.variables)):
        yield (
            f"planets on the edge of the range count as lying within it. If there are planets beyond it, about "
            f"{outside:.1f} of the {len(counted):,} are such, and the rate is too high by that share:\n  {listed(edge)}"
        )


def of_sensitivity(law: Law, sensitivity: Array, ln_rates: Array) -> Iterator[str]:
    """``sensitivity`` is on the cells, and ``ln_rates`` is the law there at some of the posterior's draws."""
    cells = law.cells
    if law.binned:
        index = (cells.bins[0][:, None] * (cells.bins[1][-1] + 1) + cells.bins[1]).ravel()
        mean = np.bincount(index, sensitivity.ravel()) / np.bincount(index, cells.areas.ravel())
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
