"""Simulated blends, whose companions and neighbours are drawn star by star.

Only the isochrones, the model's densities and the sizes of its errors come from the package. The law of companions is
written out here again, and a lens or a source whose companion would have shown is thrown away.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from simulated_light import MODEL, Truth, _about, _cloudy, _numbered

import mcsample
from mcsample.base.bands import BANDS
from mcsample.base.constants import MAS
from mcsample.priors.dust.extinction import PATCHINESS, Dust
from mcsample.priors.galaxy.model import Population
from mcsample.priors.stars import mass_luminosity
from mcsample.priors.stars.isochrones import isochrones
from mcsample.priors.stars.photometry import COOLER, GREY, RADIUS

ORIGINS = ("lens", "lens_companion", "source_companion", "unrelated")
U0 = 0.3


@dataclass(frozen=True)
class Imaging:
    """The first band selects the sources. A blend that is fainter than ``faintest`` in a band has a limit there.

    With ``sky``, the median light of the unrelated stars is subtracted from each blend.
    """

    place: dict[str, float]
    dust: dict[str, dict[str, float]]
    bands: tuple[str, ...]
    radius: float
    source_range: tuple[float, float]
    faintest: float
    sigma: float = 0.05
    sky: bool = False


ROMAN = Imaging({"l": 0.5, "b": -1.4}, {"F146": _about(1.1, 0.08)}, ("F146", "F087", "F213"), 60, (16, 24), 26.0)
GROUND = Imaging({"l": 1.0, "b": -3.0}, {"I": _about(1.8, 0.1)}, ("I", "V"), 600, (14, 22), 23.0, sky=True)


class Born:
    """Stars of one age and metallicity, behind the same dust, and off the isochrones in the same way."""

    def __init__(self, population: Population, mass: float, dimming: np.ndarray, rng: np.random.Generator) -> None:
        found = isochrones(population.stars)
        alive = found.share * (mass <= found.mass[:, -1]) + 1e-300 * (found.mass[:, -1] == found.mass.max())
        pick = rng.choice(len(alive), p=alive / alive.sum())
        self.masses, self.rows, self.dimming, self.rng = found.mass[pick], found.rows[pick], dimming, rng
        self.grey, self.colour = rng.normal(size=2)

    def flux(self, mass: float) -> np.ndarray:
        if mass < 0.075:
            return np.zeros(RADIUS)
        row = np.array([np.interp(math.log(mass), np.log(self.masses), column) for column in self.rows.T])
        row += mass_luminosity.grey_error(mass) * self.grey * GREY + mass_luminosity.COLOUR_ERROR * self.colour * COOLER
        return 10 ** (-0.4 * (row[:RADIUS] + mass_luminosity.BAND_ERROR * self.rng.normal(size=RADIUS) + self.dimming))


def companion(mass: float, rng: np.random.Generator) -> tuple[float, float]:
    """q, which is zero for none, and the projected separation in AU."""
    if rng.random() > 0.196 + 0.255 * mass:
        return 0.0, math.inf
    lg, z = math.log10(mass), rng.normal()
    a = 10 ** (np.clip(0.57 + 1.02 * mass, 0.6, 1.7) + z * np.clip(1.61 + 1.15 * lg, 0.3, 1.8))
    slope = np.clip(1.16 - 2.79 * lg if z < 0 else -3.09 - 6.67 * lg, 0, 4)
    while rng.random() > (q := rng.uniform(0.1, 1)) ** slope:
        pass
    return q, a * math.sqrt(1 - rng.random() ** 2)


def living_mass(population: Population, rng: np.random.Generator) -> float:
    (family,) = (each for each in population.families if each.living)
    return math.exp(np.interp(rng.random() * family.cumulative[-1], family.cumulative, family.grid))


class Line:
    """One line of sight, and the living stars along it."""

    def __init__(self, imaging: Imaging) -> None:
        solution = mcsample.Event(**imaging.place, dust=imaging.dust).solutions[0]
        self.imaging, self.galaxy, self.dust = imaging, _numbered(MODEL), solution.dust.dust
        self.distance = (np.arange(1600) + 0.5) / 100
        position = self.galaxy.sun.position(solution.sky, self.distance)
        density = np.array([each.number(*position) * each.source_share for each in self.galaxy.populations])
        self.number = (density * self.distance**2 * 1e7 * math.pi * (imaging.radius * MAS) ** 2).ravel()

    def stars(self, truth: Truth, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
        """The fluxes (bands,) of the source and of the lens itself, and (origins, bands); None if a companion shows."""
        dust: Dust = self.dust
        extinction = rng.multivariate_normal(dust.extinction, dust.covariance, method="eigh")
        extinction *= 1 + PATCHINESS * rng.normal()

        def born(entry: int, mass: float, distance: float) -> Born:
            dimming = 5 * math.log10(distance) + 10 + extinction * _cloudy(dust, dust.fraction(distance), rng)
            return Born(self.galaxy.populations[entry], mass, dimming, rng)

        parts, entry = np.zeros((len(ORIGINS), RADIUS)), int(truth["source_population"])
        mass = living_mass(self.galaxy.populations[entry], rng)
        pair, (q, apart) = born(entry, mass, truth["DS"]), companion(mass, rng)
        source = pair.flux(mass)
        low, high = (10 ** (-0.4 * end) for end in self.imaging.source_range[::-1])
        if not low / 2 < source[BANDS.index(self.imaging.bands[0])] < 2 * high:  # far outside, whatever the noise
            return None
        if apart / truth["DS"] < truth["thetaE"] / 4:
            return None
        if apart / truth["DS"] < self.imaging.radius:
            parts[2] = pair.flux(q * mass)

        if truth["lens_class"] in ("star", "brown_dwarf"):
            mass = truth["M"]
            pair, (q, apart) = born(int(truth["population"]), mass, truth["DL"]), companion(mass, rng)
            s, w = apart / truth["rE"], math.sqrt(1 + q / U0) + math.sqrt(q / U0)
            if 1 / w < s < w:
                return None
            parts[0] = pair.flux(mass / (1 + q)) + pair.flux(mass * q / (1 + q)) if s < 1 else pair.flux(mass)
            if s > 1 and apart / truth["DL"] < self.imaging.radius:
                parts[1] = pair.flux(q * mass)

        for index in rng.choice(len(self.number), rng.poisson(self.number.sum()), p=self.number / self.number.sum()):
            entry, node = divmod(int(index), len(self.distance))
            mass = living_mass(self.galaxy.populations[entry], rng)
            parts[3] += born(entry, mass, self.distance[node]).flux(mass)
        return source, parts[0], parts


def simulate(imaging: Imaging, events: int, rng: np.random.Generator) -> Iterator[tuple[dict, Truth]]:
    """The keys of events drawn by rate, each with its truth. Every cut is on the data alone."""
    drawn, chosen = list(_events(imaging, events, rng)), [BANDS.index(band) for band in imaging.bands]
    sky = imaging.sky * np.median([parts[3] for *_, parts in drawn], axis=0)
    for keys, truth, parts in drawn:
        blend = _measured((parts.sum(axis=0) - sky)[chosen], imaging, rng)
        limit = {"min": imaging.faintest, "sigma": imaging.sigma}
        light = {band: each if each["value"] < imaging.faintest else limit for band, each in blend.items()}
        yield keys | {"blend": light | {"radius": imaging.radius, "u0": U0}}, truth


def _measured(flux: np.ndarray, imaging: Imaging, rng: np.random.Generator) -> dict[str, dict[str, float]]:
    magnitudes = -2.5 * np.log10(np.maximum(flux, 1e-19)) + imaging.sigma * rng.normal(size=len(flux))
    return {band: _about(value, imaging.sigma) for band, value in zip(imaging.bands, magnitudes, strict=True)}


def _events(imaging: Imaging, events: int, rng: np.random.Generator) -> Iterator[tuple[dict, Truth, np.ndarray]]:
    """Without their blends, but with the fluxes (origins, bands) that make those up."""
    line, chosen = Line(imaging), [BANDS.index(band) for band in imaging.bands]
    while events:
        keys = {**imaging.place, "source": {"gamma": 2}}
        pool = mcsample.draw_lenses(200_000, galaxy=line.galaxy, seed=int(rng.integers(2**32)), **keys)
        weight = pool["weight"] / pool["weight"].sum()
        for index in rng.choice(len(weight), int(1 / (weight @ weight) / 8), p=weight):
            truth = {name: column[index] for name, column in pool.items()}
            if not events or (found := line.stars(truth, rng)) is None:
                continue
            source, errors = _measured(found[0][chosen], imaging, rng), {"tE": 0.5, "thetaE": 0.02}
            observed = {name: _about(truth[name] + s * rng.normal(), s) for name, s in errors.items()}
            selected = imaging.source_range[0] < source[imaging.bands[0]]["value"] < imaging.source_range[1]
            if selected and all(entry["value"] > 0 for entry in observed.values()):
                events -= 1
                truth["origin"] = ORIGINS[found[2][:, chosen[0]].argmax()]
                truth |= {f"{b}_lens": -2.5 * math.log10(found[1][BANDS.index(b)] + 1e-99) for b in imaging.bands}
                yield {**imaging.place, "observed": observed, "dust": imaging.dust, "source": source}, truth, found[2]
