"""What follow-up papers draw: each measurement's band in mass and distance, and the source among the field's stars."""

import math
from dataclasses import dataclass, replace

import numpy as np

from mcsample.base.bands import BANDS
from mcsample.base.constants import KAPPA, Array
from mcsample.base.lenses import POWERS, independent
from mcsample.event.observation import Observation
from mcsample.event.photometry import DEREDDENED, Reading, band_weights
from mcsample.event.solution import Solution
from mcsample.factors.lens_stars import LensStars
from mcsample.likelihoods.measurements import Gaussian, Limits, Measurement
from mcsample.priors.dust.extinction import law
from mcsample.priors.galaxy.census import census
from mcsample.priors.galaxy.model import Galaxy
from mcsample.priors.galaxy.sources import Sources
from mcsample.results.distribution import Distribution
from mcsample.results.quantiles import quantiles
from mcsample.results.result import Result

_GRID = 240
# What each measures, or nearly.
_PRODUCTS = {"piEN": "piE", "piE_parallel": "piE", "mu_hel_N": "mu_rel", "mu_hel": "mu_rel", "rho2": "thetaE"}
_USUAL_COLOURS = {"V": "V-I", "I": "V-I", "J": "J-K", "H": "H-K", "K": "H-K", "F062": "F062-F087"}
_BINS = 160
Ends = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Constraint:
    """What one measurement allows: where ``values`` (distances, masses) lies within ``span``."""

    name: str
    values: Array
    span: Ends


@dataclass(frozen=True, eq=False)
class Plane:
    """The constraints on a grid of ``DL`` (kpc) and ``M`` (M☉), for a source at ``DS``."""

    DL: Array
    M: Array
    DS: float
    bands: list[Constraint]


@dataclass(frozen=True, eq=False)
class Diagram:
    """The model's stars by colour and magnitude, dust included, and the source. ``number`` is (colours, magnitudes)."""

    names: tuple[str, str]
    edges: tuple[Array, Array]
    number: Array
    source: tuple[Ends, Ends]


@dataclass(frozen=True, eq=False)
class Portrait:
    plane: Plane
    diagram: Diagram | None


def portray(event: Observation, galaxy: Galaxy, result: Result) -> Portrait | None:
    """None for an event that gives no light. Of several solutions together, the likeliest is drawn."""
    if result.solutions:
        result = result.solutions[max(result.solutions, key=lambda name: result.run.odds[name].probability)]
    solution, draws = next(each for each in event.solutions if each.name == result.run.solution), result.draws
    if not any(solution.readings.values()):
        return None
    return Portrait(mass_distance(solution, galaxy, draws), _diagram(solution, galaxy))


def mass_distance(solution: Solution, galaxy: Galaxy, draws: Distribution) -> Plane:
    """Each band is 1σ wide, or is what a limit allows. A lens's light includes the model's scatter."""
    (DS,) = quantiles(draws["DS"], draws.weights, [0.5])
    light, heavy = quantiles(draws["M"], draws.weights, [0.005, 0.995])
    DL = DS * (np.arange(_GRID) + 0.5) / _GRID
    M = np.geomspace(min(light / 2, 0.07), max(2 * heavy, 1.5), _GRID)
    pi_rel = (1 / DL - 1 / DS)[:, None]
    values = {"thetaE": np.sqrt(KAPPA * M * pi_rel), "piE": np.sqrt(pi_rel / (KAPPA * M))}
    bands = [Constraint(name, values[name], span) for name in values if (span := _allowed(name, solution, draws))]
    # The blend is drawn where the lens would lie if all of that light were its own.
    readings = [("lens", each) for each in solution.lens.readings]
    readings += [("blend", each) for each in solution.blend_readings[:1]]
    if readings:
        mass, distance = (each.ravel() for each in np.meshgrid(M, DL))
        stars, entry = LensStars(solution, galaxy), _typical_entry(galaxy, draws)
        for table, reading in readings:
            (own,), (spread,) = stars.dwarfs((reading.name,), entry, mass, distance, DS)
            observed, name = reading.measurement, f"{reading.name}_{table}"
            if isinstance(observed, Limits):
                bands.append(Constraint(name, own.reshape(_GRID, -1), (observed.stated.min, observed.stated.max)))
            else:
                pull = (own - observed.value) / np.hypot(spread, getattr(observed, "sigma", 0.0))
                pull[np.isinf(pull)] = np.nan  # no band runs between the heaviest star and the dark lenses above it
                bands.append(Constraint(name, pull.reshape(_GRID, -1), (-1.0, 1.0)))
    return Plane(DL, M, float(DS), bands)


def _allowed(name: str, solution: Solution, draws: Distribution) -> Ends | None:
    """The stated range of θE or πE; or the posterior's, if the other observables measure it."""
    psi = solution.likelihood
    measured = [_PRODUCTS.get(each, each) for each in psi.valued if each != psi.lone_component]
    if "R_star" in measured:
        measured.append("DS")
    if solution.source_readings:
        measured.append("theta_star")
    basis: list[str] = []
    for each in measured:
        basis += [each] if each in POWERS and independent([*basis, each]) else []
    if name in psi.measurements:
        return _span(psi.measurements[name])
    if independent([*basis, name]):
        return None
    low, high = quantiles(draws[name], draws.weights, [0.16, 0.84])
    return float(low), float(high)


def _span(known: Measurement) -> Ends:
    if isinstance(known, Limits):
        return known.stated.min, known.stated.max
    low, high = known.span(1) if isinstance(known, Gaussian) else (known.value, known.value)
    return float(low), float(high)


def _typical_entry(galaxy: Galaxy, draws: Distribution) -> int:
    """Of the likeliest population's entries, the one whose stars end nearest above twice the median mass."""
    shares, wanted = draws.shares("population"), math.log(2 * quantiles(draws["M"], draws.weights, [0.5])[0])
    name = max(shares, key=lambda each: shares[each])
    living = [kind for kind in galaxy.kinds if kind.family.living and galaxy.populations[kind.entry].name == name]
    return min(living or galaxy.kinds, key=lambda kind: abs(kind.family.ln_max - wanted)).entry


def _diagram(solution: Solution, galaxy: Galaxy) -> Diagram | None:
    if not solution.source_readings or not solution.dust:
        return None
    # Dereddened light is drawn among stars with no dust.
    dereddened = tuple(each for each in solution.source_readings if each.dereddened)
    if not any(len(each.bands) == 1 for each in dereddened):
        dereddened = ()
    readings = dereddened or tuple(each for each in solution.source_readings if not each.dereddened)
    names, source = _axes(tuple(replace(each, name="-".join(each.bands)) for each in readings))
    names = (names[0] + DEREDDENED, names[1] + DEREDDENED) if dereddened else names
    weights, dust = np.array([band_weights(name) for name in names]), solution.dust.dust
    stars = census(galaxy, tuple(map(tuple, weights[::-1])))
    every = Sources(None, 0.0, math.inf, 2.0)
    distance, step = every.nodes(max(galaxy.max_source_distance, solution.sources.reach(galaxy)), 200)
    number = stars.moments[0] @ (every.weights(galaxy, solution.sky, distance) * step)
    dusty = dust.seen_in(np.zeros_like(weights) if dereddened else weights)
    dimming = dusty.behind(dust.fraction(distance, distance))[0]
    colour = stars.mean[1, :, None] + dimming[0]
    magnitude = stars.mean[0, :, None] + dimming[1] + 5 * np.log10(distance) + 10

    clump = float(dusty.behind(np.ones(1))[0][1, 0]) + 14.5
    limits = [min(clump - 4, *(end - 1 for end in source[1] if end > -math.inf), math.inf), clump + 9]
    limits[1] = max(limits[1], *(end + 1 for end in source[1] if end < math.inf), -math.inf)
    shown = (magnitude > limits[0]) & (magnitude < limits[1])
    # Each magnitude has an equal say in the range of colours, or the countless red dwarfs would set it.
    say = number[shown] * 10 ** (-0.35 * (magnitude[shown] - limits[0]))
    ends = [*quantiles(colour[shown], say / say.sum(), [0.001, 0.999]), *(e for e in source[0] if abs(e) < math.inf)]
    edges = np.linspace(min(ends) - 0.3, max(ends) + 0.3, _BINS + 1), np.linspace(limits[0], limits[1], _BINS + 1)
    counts = np.histogram2d(colour[shown], magnitude[shown], edges, weights=number[shown])[0]
    return Diagram(names, edges, counts, source)


def _axes(readings: tuple[Reading, ...]) -> tuple[tuple[str, str], tuple[Ends, Ends]]:
    """The names of a colour and a magnitude, and the source's range in each."""
    magnitudes = [each for each in readings if each.name in BANDS]
    magnitudes.sort(key=lambda each: each.name not in ("I", "F146"))
    first, colours = magnitudes[0], [each for each in readings if each.name not in BANDS]
    if colours:
        name, span = colours[0].name, _span(colours[0].measurement)
    elif len(magnitudes) > 1:
        blue, red = sorted(magnitudes[:2], key=lambda each: -law(1.0) @ each.weights)
        name, span = f"{blue.name}-{red.name}", _difference(blue.measurement, red.measurement)
    else:
        name, span = _USUAL_COLOURS.get(first.name, "F087-F146"), (-math.inf, math.inf)
    return (name, first.name), (span, _span(first.measurement))


def _difference(first: Measurement, second: Measurement) -> Ends:
    if isinstance(first, Limits) or isinstance(second, Limits):
        return _span(first)[0] - _span(second)[1], _span(first)[1] - _span(second)[0]
    error = math.hypot(getattr(first, "sigma", 0.0), getattr(second, "sigma", 0.0))
    return first.value - second.value - error, first.value - second.value + error
