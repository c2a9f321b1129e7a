"""Simulated events whose sources and lenses are single stars of the isochrones.

Nothing here uses the tables that inference reads (cells of sources, or Gaussians of lenses). Each event has one dust,
which dims both its stars.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np

import mcsample
from mcsample.base.bands import BANDS
from mcsample.base.constants import SUN_AT_1_KPC
from mcsample.base.lenses import SIGNED
from mcsample.priors.dust.extinction import PATCHINESS, Dust
from mcsample.priors.galaxy.census import SOURCE_ERROR, count
from mcsample.priors.galaxy.model import Population
from mcsample.priors.stars import mass_luminosity, surface_brightness
from mcsample.priors.stars.isochrones import isochrones
from mcsample.priors.stars.photometry import COOLER, GREY, RADIUS

MODEL = "koshimoto2021"
Truth = dict[str, Any]


@dataclass(frozen=True)
class Survey:
    """Where events are found, and what is measured of them. The first band selects the sources."""

    place: dict[str, float]
    dust: dict[str, Any]
    source_bands: tuple[str, ...]
    source_range: tuple[float, float]
    lens_bands: tuple[str, ...]
    lens_limit: float  # a lens fainter than this in the first of its bands gets a limit
    errors: dict[str, float]  # of the observables, in their own units
    sigma: float = 0.05  # of every magnitude
    model: str = MODEL


def _about(value: float, sigma: float) -> dict[str, float]:
    return {"value": value, "sigma": sigma}


ROMAN_BANDS = ("F146", "F087", "F213")
SURVEYS = {
    "Roman": Survey(
        {"l": 0.5, "b": -1.4},
        {"F146": _about(1.1, 0.08)},
        ROMAN_BANDS,
        (16, 24),
        ROMAN_BANDS,
        26.0,
        {"tE": 0.5, "thetaE": 0.02},
    ),
    "follow-up": Survey(
        {"l": 1.0, "b": -3.9},
        {"I": _about(1.3, 0.1), "V-I": _about(1.05, 0.07)},
        ("I", "V"),
        (13, 21),
        ("K", "I"),
        22.5,
        {"tE": 1.0, "tstar": 0.001},
    ),
    "giants": Survey(
        {"l": -3.0, "b": 2.5}, {"I": _about(2.2, 0.15)}, ("I", "V"), (12, 18), ("K",), 21.0, {"tE": 1.0, "rho": 0.001}
    ),
}
_ROMAN = replace(SURVEYS["Roman"], place={"l": 0.5, "b": -1.4, "t0_par": 2461850.0})
_ONE_BAND = replace(_ROMAN, source_bands=("F146",), lens_bands=("F146",))


def _motion(sigma: float) -> dict[str, float]:
    return {"mu_hel_N": sigma, "mu_hel_E": sigma}


# Surveys that see the lens part from the source, and so measure the vector of its proper motion.
RESOLVING = {
    "Roman, F146": replace(_ONE_BAND, errors={"tE": 0.5, **_motion(0.1)}),
    "Roman, thetaE": replace(_ROMAN, errors={"tE": 0.5, "thetaE": 0.02, **_motion(0.2)}),
    "Roman, precise, at the centre": replace(
        _ONE_BAND,
        place={"l": 0.1, "b": -0.08, "t0_par": 2462030.0},
        dust={"F146": _about(4.0, 0.3)},
        errors={"tE": 0.1, "piEN": 0.03, "piEE": 0.01, **_motion(0.01)},
        sigma=0.02,
    ),
    "follow-up": replace(
        SURVEYS["follow-up"], place={"l": 1.0, "b": -3.9, "t0_par": 2454690.0}, errors={"tE": 3.0, **_motion(0.05)}
    ),
}


_GAIA = Survey(
    {"l": 60.0, "b": 0.5},
    {"map": "amores2005"},
    ("G", "BP", "RP"),
    (12, 19),
    ("F200W",),
    26.0,
    {"tE": 2.0, "thetaE": 0.05},
)
IN_THE_DISK = {
    "Gaia, in the plane": _GAIA,
    "Gaia, the source's own dust": replace(_GAIA, place={"l": 300.0, "b": -3.0}, dust={"V": _about(1.5, 0.1)}),
    "Rubin, at high latitude": replace(
        _GAIA, place={"l": 230.0, "b": -35.0}, source_bands=("lsst_i", "lsst_g", "lsst_y"), source_range=(15, 23)
    ),
}


@dataclass(frozen=True)
class Sky:
    """How the true stars differ from the model's isochrones."""

    scatter: bool = True  # by the model's own stated errors
    offset: np.ndarray = field(default_factory=lambda: np.zeros(RADIUS + 1))
    lens_star: Callable[[int, float, np.random.Generator], np.ndarray] | None = None  # in place of the isochrones


def off_by(sign: float) -> np.ndarray:
    """0.1 mag in Ks and 0.25 in I."""
    return sign * (0.1 * GREY + 0.15 * COOLER)


@cache
def _numbered(model: str) -> mcsample.Galaxy:
    """The model with each entry named by its index, so that a draw says which ages it has."""
    spec = mcsample.Galaxy.load(model).spec
    return mcsample.Galaxy({**spec, "populations": [e | {"name": str(i)} for i, e in enumerate(spec["populations"])]})


def _sources(galaxy: mcsample.Galaxy, entries: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A star's row for each draw; NaN for a brown dwarf."""
    rows = np.full((len(entries), RADIUS + 1), np.nan)
    for index, population in enumerate(galaxy.populations):
        stars, share, _ = count(population.stars, population.mass_function.initial.families()[0])
        own = np.flatnonzero(entries == index)
        picked = np.searchsorted(np.cumsum(share), rng.random(len(own)))
        rows[own[picked < len(share)]] = stars[picked[picked < len(share)]]
    return rows


def isochrone_star(population: Population, mass: float, rng: np.random.Generator) -> np.ndarray:
    """The row of a star of this mass, on one of the isochrones on which it is still alive."""
    found = isochrones(population.stars)
    alive = found.share * (mass <= found.mass[:, -1])
    pick = rng.choice(len(alive), p=alive / alive.sum())
    return np.array([np.interp(np.log(mass), np.log(found.mass[pick]), column) for column in found.rows[pick].T])


def _lens(galaxy: mcsample.Galaxy, truth: Truth, sky: Sky, rng: np.random.Generator) -> np.ndarray:
    entry, mass = int(truth["population"]), truth["M"]
    if truth["lens_class"] not in ("star", "brown_dwarf") or mass < 0.075:
        return np.full(RADIUS, np.inf)
    if sky.lens_star:
        return sky.lens_star(entry, mass, rng)
    row = isochrone_star(galaxy.populations[entry], mass, rng) + sky.offset
    error = (
        mass_luminosity.grey_error(mass) * rng.normal() * GREY + mass_luminosity.COLOUR_ERROR * rng.normal() * COOLER
    )
    return (row + sky.scatter * (error + mass_luminosity.BAND_ERROR * rng.normal(size=len(row))))[:RADIUS]


def _cloudy(dust: Dust, fraction: np.ndarray, rng: np.random.Generator, wrong: np.ndarray | float = 0.0) -> np.ndarray:
    """A profile is ``wrong`` by as many of its errors for the lens as for the source."""
    normal = wrong if dust.errors else rng.normal(size=np.shape(fraction))
    return fraction + np.sqrt(dust.scatter.variance(fraction)) * normal


def simulate(survey: Survey, sky: Sky, events: int, rng: np.random.Generator) -> Iterator[tuple[dict, Truth]]:
    """The keys of events drawn by rate, each with its truth. Every cut is on the data alone."""
    dust = mcsample.Event(**survey.place, dust=survey.dust).solutions[0].dust.dust
    galaxy = _numbered(survey.model)
    while events:
        size = min(2500 * events + 20_000, 400_000)
        pool = mcsample.draw_lenses(
            size, galaxy=galaxy, seed=int(rng.integers(2**32)), **survey.place, source={"gamma": 2}
        )
        stars = _sources(galaxy, pool["source_population"].astype(int), rng) + sky.offset
        stars += sky.scatter * rng.multivariate_normal(np.zeros(RADIUS + 1), SOURCE_ERROR, size)
        if set(survey.source_bands) == {"V", "I"}:  # such a source is sized as measured stars are
            stars[:, RADIUS] = surface_brightness.ln_radius(stars) + sky.scatter * 0.05 * rng.normal(size=size)
        extinction = rng.multivariate_normal(dust.extinction, dust.covariance, size, method="eigh")
        extinction *= 1 + PATCHINESS * rng.normal(size=(size, 1))
        DS, wrong = pool["DS"][:, None], rng.normal(size=(size, 1)) if dust.errors else np.zeros(size)
        seen = stars[:, :RADIUS] + 5 * np.log10(DS) + 10 + extinction * _cloudy(dust, dust.fraction(DS, DS), rng, wrong)
        seen += survey.sigma * rng.normal(size=seen.shape)
        first = seen[:, BANDS.index(survey.source_bands[0])]
        weight = pool["weight"] * ((first > survey.source_range[0]) & (first < survey.source_range[1]))
        # Few enough from one pool that hardly any is drawn twice.
        for index in rng.choice(size, max(int(weight.sum() ** 2 / (weight @ weight) / 8), 1), p=weight / weight.sum()):
            truth = {name: column[index] for name, column in pool.items()}
            theta = truth["theta_star"] = SUN_AT_1_KPC * np.exp(stars[index, RADIUS]) / truth["DS"]
            truth["rho"] = 1e-3 * theta / truth["thetaE"]
            truth["tstar"] = truth["rho"] * truth["tE"]
            observed = {name: _about(truth[name] + s * rng.normal(), s) for name, s in survey.errors.items()}
            lens = _lens(galaxy, truth, sky, rng) + 5 * np.log10(truth["DL"]) + 10
            lens += extinction[index] * _cloudy(dust, dust.fraction(truth["DL"], truth["DS"]), rng, wrong[index])
            if events and all(entry["value"] > 0 or name in SIGNED for name, entry in observed.items()):
                events -= 1
                source = {band: _about(seen[index, BANDS.index(band)], survey.sigma) for band in survey.source_bands}
                light = {"dust": survey.dust, "source": source, "lens": _measured_lens(lens, survey, rng)}
                yield {**survey.place, "observed": observed, **light}, truth


def _measured_lens(lens: np.ndarray, survey: Survey, rng: np.random.Generator) -> dict[str, Any]:
    """Values in every band if the lens is bright enough, and else a limit. The noise hardly blurs that limit."""
    found = {band: lens[BANDS.index(band)] + survey.sigma * rng.normal() for band in survey.lens_bands}
    if found[survey.lens_bands[0]] > survey.lens_limit:
        return {survey.lens_bands[0]: {"min": survey.lens_limit}}
    return {band: _about(value, survey.sigma) for band, value in found.items()}
