"""From ε(s, q) to ε(separation, M2), by averaging over an event's posterior and over orbits."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from mcsample._version import __version__
from mcsample.analyses.efficiency.convolution import Interpolation, convolve
from mcsample.analyses.efficiency.maps import EfficiencyMap, SmearedMap, beyond_sizes, layer_shares, layers, numbers
from mcsample.base.errors import InputError, unknown
from mcsample.priors.stars.orbits import Orbits
from mcsample.results.quantiles import quantiles
from mcsample.results.result import Result

ORBITS = ("projected", "circular", "elliptic")
GRID_POINTS = 60
MAX_GRID_POINTS = 2000
FEW_BEYOND = 0.05  # of a posterior, beyond a map's range of ρ

_ACCURACY = 0.005
_CENTRAL = (0.025, 0.975)
_SMALL_Q = 0.1
_PROJECTIONS = 20_000  # equally likely values of χ


def smear(
    result: Result, source: EfficiencyMap, orbits: object, separations: ArrayLike | None, masses: ArrayLike | None
) -> SmearedMap:
    """ε(a, M2) = ⟨ε(s = χ a / rE, q = M2 / M)⟩, over the posterior's (rE, M) and the projection factor χ."""
    posterior, run = result.draws, result.run
    law = _law(orbits)
    counted = posterior.weights > 0
    weights, rE, M = posterior.weights[counted], posterior["rE"][counted], posterior["M"][counted]
    s_range = source.s[[0, -1]] / (1 if law is None else law.quantile(_CENTRAL[::-1]))
    separations = _reach(s_range, rE, weights) if separations is None else grid(separations, "separations", "AU")
    masses = _reach(source.q[[0, -1]], M, weights) if masses is None else grid(masses, "masses", "solMass")

    lg_chi = None if law is None else np.log10(law.quantile((np.arange(_PROJECTIONS) + 0.5) / _PROJECTIONS))
    along = Interpolation(np.log10(source.s), lg_chi), np.log10(source.q)
    points, found = (np.log10(separations), np.log10(masses)), np.zeros((2, len(separations), len(masses)))
    for layer, shares in zip(np.moveaxis(layers(source), -1, 0), layer_shares(source, posterior), strict=True):
        own = weights * shares[counted]
        if (some := own > 0).any():
            draws = np.log10(rE[some]), np.log10(M[some])
            found += own.sum() / weights.sum() * np.array(convolve(layer, along, draws, own[some], points))
    efficiency, outside = np.minimum(found[0], source.efficiency.max()), found[1].round(11)
    settings = {key: str(getattr(run.settings, key)) for key in ("method", "uncertainty", "seed")}
    origin = {"name": run.name, "galaxy": run.galaxy, **settings, "mcsample": __version__}
    if law is not None and law.name == "custom":
        origin["eccentricities"] = str(law.spec)
    warnings = [*result.warnings, *_doubts(result, source, outside)]
    if assumed := list(_assumptions(result, source)):
        origin["note"] = "; ".join(assumed)
    return SmearedMap(
        separations,
        masses,
        efficiency,
        outside,
        orbits="projected" if law is None else law.name,
        survey_sum=source.survey_sum,
        trusted=result.trusted,
        warnings=warnings,
        origin=origin,
    )


def grid(given: ArrayLike, what: str, unit: str) -> np.ndarray:
    """Separations or masses, in the order given."""
    values = np.atleast_1d(numbers(given, what, unit))
    if values.ndim != 1 or not 1 <= len(values) <= MAX_GRID_POINTS:
        raise InputError(f"{what} must be a flat list of 1 to {MAX_GRID_POINTS} numbers")
    if values.min() <= 0:
        raise InputError(f"{what} must be above 0, in {unit} and not as logarithms; {values.min():g} is not")
    if len(np.unique(values)) < len(values):
        raise InputError(f"{what} has a value twice; give each once")
    return values


def _law(orbits: object) -> Orbits | None:
    if isinstance(orbits, str) and orbits not in ORBITS:
        raise unknown("orbits", orbits, ORBITS)
    return None if isinstance(orbits, str) and orbits == "projected" else Orbits.from_spec(orbits)


def _reach(ends: np.ndarray, scale: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The map's range times the central 95% of the posterior's scale, rounded so that it is short to write."""
    low, high = ends * quantiles(scale, weights, _CENTRAL)
    return np.unique([float(f"{point:.4g}") for point in np.geomspace(low, high, GRID_POINTS)])


def _assumptions(result: Result, source: EfficiencyMap) -> Iterator[str]:
    if source.q[-1] > _SMALL_Q:
        yield f"the lens's mass is taken as the primary's, which is rough above q = {_SMALL_Q}"
    if "M2" in result.draws:
        yield "the event has a companion already, so the map is read as that of a further one, with q = M2 / total mass"
    if source.survey_sum:
        yield "the map is a sum over events, so this one posterior stands in for every one of them"


def _doubts(result: Result, source: EfficiencyMap, outside: np.ndarray) -> Iterator[str]:
    values, ess = source.efficiency, result.run.diagnostics.ess
    if (error := 0.5 / np.sqrt(ess)) > _ACCURACY:
        yield (
            f"the posterior has {ess:.0f} effective draws, so an efficiency has a standard error of up to {error:.2g} "
            "of the map's peak; run the event with --method importance --ess 200000"
        )
    edges = {
        f"s = {source.s[0]:.3g}": values[0].max(),
        f"s = {source.s[-1]:.3g}": values[-1].max(),
        f"q = {source.q[0]:.3g}": values[:, 0].max(),
        f"q = {source.q[-1]:.3g}": values[:, -1].max() if source.q[-1] < 1 else 0,  # no companion lies beyond 1
    }
    cut = [f"{peak:.3g} at {edge}" for edge, peak in edges.items() if peak * outside.max() > _ACCURACY * values.max()]
    if outside.min() == 1:
        yield "every point lies outside the map, so all efficiencies are 0; give separations in AU and masses in Msun"
    elif cut:
        yield (
            f"the map has not fallen to 0 at its edges (it reaches {', '.join(cut)}), "
            "so an efficiency is a lower limit wherever `outside` is above 0; a wider map would settle it"
        )
    if (beyond := beyond_sizes(source, result.draws)) > FEW_BEYOND:
        yield f"{beyond:.0%} of the posterior lies beyond the map's rho, where its nearest layer was used"
