"""Detection efficiencies for companions: from (s, q) to physical units, and from there to a survey's yield."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Self

from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from mcsample.analyses.efficiency import maps as plain
from mcsample.analyses.efficiency import smearing, yields
from mcsample.api.posterior import Posterior
from mcsample.base.errors import InputError
from mcsample.files.maps import read_map, read_smeared
from mcsample.files.sensitivity import read_for_yield
from mcsample.files.stored.smeared import write_smeared

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class EfficiencyMap(plain.EfficiencyMap):
    __doc__ = plain.EfficiencyMap.__doc__

    @classmethod
    def from_file(
        cls,
        path: str | os.PathLike[str],
        *,
        column: str | int | None = None,
        axes: Sequence[str] | Mapping[str, ArrayLike] | None = None,
        survey_sum: bool = False,
    ) -> Self:
        """Read a long table (a row for each s and q, and perhaps each rho) or a matrix.

        ``column`` picks a long table's values, by name or by number from 1. ``axes``, such as ("lg_q", "s"), names
        the first two columns of a long table, or the first column and first row of a matrix. For a matrix of values
        alone it gives the axes too, rows first: {"s": [...], "q": [...]}.
        """
        found = read_map(path, column=column, axes=axes, survey_sum=survey_sum)
        return cls(found.s, found.q, found.efficiency, survey_sum=found.survey_sum, rho=found.rho)

    def plot(
        self,
        posterior: Posterior,
        path: str | os.PathLike[str] | None = None,
        *,
        orbits: object = "elliptic",
        separations: ArrayLike | None = None,
        masses: ArrayLike | None = None,
    ) -> "Figure":
        """This map beside its three smearings. ``separations`` (AU) and ``masses`` (M☉) set the range shown."""
        from mcsample.display.plots import efficiency, saving

        return saving.finish(efficiency.plot_efficiency(posterior.result, self, orbits, separations, masses), path)


class SmearedMap(plain.SmearedMap):
    """A detection efficiency in physical units. ``smear`` makes these.

    Attributes:
        separations: in AU, of shape (m,). They are projected if the orbits were, and otherwise semi-major axes.
        masses: the companion's, in M☉, of shape (n,).
        efficiency: the chance of detection, of shape (m, n).
        outside: the share of the posterior that fell outside the (s, q) map and so counted as 0, of shape (m, n).
        warnings: what is in doubt, as a list of sentences.
    """

    @classmethod
    def from_file(cls, path: str | os.PathLike[str]) -> Self:
        """Read what ``save`` or ``mcsample smear`` wrote."""
        return cls(**vars(read_smeared(path)))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the columns separation, mass, efficiency and outside as CSV, below comments that say what they are."""
        write_smeared(self, path)


def smear(
    posterior: Posterior,
    efficiency_map: EfficiencyMap | str | os.PathLike[str],
    *,
    orbits: object,
    separations: ArrayLike | None = None,
    masses: ArrayLike | None = None,
) -> SmearedMap:
    """Average a map in (s, q) over an event's lenses and orbits, to give a :class:`SmearedMap` in AU and M☉.

    The posterior's mass M is taken as the primary's, which is right for q ≪ 1. The map counts as 0 outside its range.

    Args:
        posterior: the event's ``Posterior``. An effective sample size below 10,000 draws a warning.
        efficiency_map: an ``EfficiencyMap``, or the path of its file.
        orbits: "projected", "circular", "elliptic" or ``{"eccentricity": [...], "density": [...]}``.
        separations: in AU, or as an astropy quantity. By default, 60 logarithmic steps over the map's reach.
        masses: the companion's, in M☉, likewise.
    """
    source = read_map(efficiency_map) if isinstance(efficiency_map, str | os.PathLike) else efficiency_map
    if not isinstance(source, plain.EfficiencyMap):
        raise InputError(f"the map is a {type(source).__name__}; give a file's name or EfficiencyMap(s, q, efficiency)")
    return SmearedMap(**vars(smearing.smear(posterior.result, source, orbits, separations, masses)))


def survey_yield(
    maps: Iterable[SmearedMap | str | os.PathLike[str]],
    abundance: yields.Abundance,
    *,
    separations: ArrayLike,
    masses: ArrayLike,
) -> yields.SurveyYield:
    """Integrate an abundance over each smeared map, between two ``separations`` (AU) and two ``masses`` (M☉).

    ``abundance`` is f = d²N / (d lg a d lg M2): companions per lens star per dex², as a number or a function
    f(a, M2) of arrays in AU and M☉. The maps, or their files, may have different grids, but must cover the range.
    A file may also be a survey's summed sensitivity, with the columns ``a`` or ``r_perp``, ``M2`` and ``efficiency``.

    Returns:
        A :class:`SurveyYield`.
    """
    named = (
        (str(given), read_for_yield(given)) if isinstance(given, str | os.PathLike) else (f"map {number}", given)
        for number, given in enumerate([maps] if isinstance(maps, SmearedMap | str | os.PathLike) else maps, 1)
    )
    with threadpool_limits(1):  # more would only spin while the next map is read
        return yields.survey_yield(named, abundance, separations, masses)
