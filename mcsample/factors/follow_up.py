"""What later images will show. It follows from a posterior's draws, and no method sees it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np

from mcsample.base.constants import SUN_AT_1_KPC, Array
from mcsample.base.lenses import Lenses
from mcsample.event.solution import Solution
from mcsample.factors.factor import Added, uniform_arrays
from mcsample.factors.lens_light import LensLight
from mcsample.factors.lens_stars import LensStars, Systems, pick
from mcsample.factors.source_magnitudes import DrawnSources, LensInFront, SourceMagnitudes
from mcsample.likelihoods.measurements import Exact
from mcsample.likelihoods.photometry import Prediction, match
from mcsample.priors.galaxy.model import Galaxy, Members
from mcsample.priors.stars.mass_luminosity import PHASES

_BLOCK = 4096  # draws whose covariances are held at once
_FURTHEST = 5.0  # standard deviations


def predictions(
    solution: Solution, galaxy: Galaxy, lenses: Lenses, members: Members, known: Added, rng: np.random.Generator
) -> Added:
    """The quantities of ``[follow_up]``, like those of ``Factor.quantities``. ``known`` has the factors' own."""
    assert solution.follow_up
    asked, n, (for_lens, for_source) = solution.follow_up, len(members.lens), rng.spawn(2)
    added: dict[str, Callable[[], Array]] = {}
    if (peak := asked.peak) and (separation := asked.separation):
        added["resolved_in"] = lambda: peak + separation / np.broadcast_to(lenses["mu_hel"], n)
    if not asked.bands:
        return added
    stars = LensStars(dusty := replace(solution, dust=asked.dust), galaxy)
    if not solution.dust:  # or else a factor gives the lens's magnitudes, in all of ``Solution.bands``
        added |= LensLight(dusty, stars).quantities(lenses, members, uniform_arrays(for_lens, n))
    if not asked.of_source:
        return added
    of_lens = {band: {**known, **added}[f"{band}_lens"] for band in asked.bands}

    @cache
    def of_source() -> dict[str, Array]:
        sources, error = _placed(solution, lenses, members, known)
        model, systems = SourceMagnitudes(solution, galaxy, error), stars.systems(lenses, members)
        chosen, lens = model.stars(sources, for_source.random(n)), np.array([each() for each in of_lens.values()])
        found = np.empty_like(lens)
        for block in (slice(start, start + _BLOCK) for start in range(0, n, _BLOCK)):
            uniforms = uniform_arrays(for_source, len(sources.DS[block]))
            in_front = _in_front(stars, asked.bands, systems.take(block), lens[:, block], uniforms)
            some = DrawnSources(*(each[block] for each in sources))
            found[:, block] = model.draw(some, chosen[:, block], in_front, uniforms)
        return dict(zip(asked.bands, found, strict=True))

    for band in asked.bands:
        added[f"{band}_source"] = partial(lambda band: of_source()[band], band)
        added[f"{band}_contrast"] = partial(lambda band: of_lens[band]() - of_source()[band], band)
    return added


def _placed(solution: Solution, lenses: Lenses, members: Members, known: Added) -> tuple[DrawnSources, float]:
    """The sources, and the error of their ln θ★.

    A size that is stated beside the light is drawn with no regard to that light, so it counts as one more measurement.
    """
    DS, error = np.broadcast_to(lenses["DS"], len(members.source)), 0.0
    if solution.source_readings and solution.has_source_size:
        ((name, size),) = solution.source.size.items()
        value = getattr(size, "value", math.nan)
        ln_theta = np.log(value * (SUN_AT_1_KPC / DS if name == "R_star" else 1.0))
        error = getattr(size, "sigma", 0.0) / value
    else:
        ln_theta = np.log(known["theta_star"]()) if "theta_star" in known else lenses.ln("theta_star")
    return DrawnSources(members.source.astype(np.intp), DS, np.broadcast_to(ln_theta, len(DS))), error


def _in_front(
    stars: LensStars, bands: tuple[str, ...], systems: Systems, magnitudes: Array, uniforms: Iterator[Array]
) -> LensInFront:
    """How each lens's ``magnitudes`` (bands, n) depart from those of its phase of life, which they also decide."""
    from scipy.special import ndtri

    shines, bodies = np.isfinite(magnitudes[0]), stars.bodies(systems)
    lit, light = np.flatnonzero(shines), stars.light

    def missed(phase: Array | int) -> Prediction:
        found = stars.predict(bands, systems, bodies, lit, phase)
        return Prediction(magnitudes[:, lit] - found.mean, found.covariance.astype(float))

    terms = [
        np.log(light.share.take(bodies.places[0].cell[lit] + light.stride * phase) + 1e-30)
        + match(missed(phase), [Exact(0.0)] * len(bands)).log_likelihood
        for phase in range(PHASES)
    ]
    own = missed(pick(np.array(terms), next(uniforms)[lit]))
    covariance = np.repeat(np.eye(len(bands))[..., None], len(shines), axis=2)
    departures = ndtri([next(uniforms) for _ in bands])
    covariance[..., lit] = own.covariance
    departures[:, lit] = np.linalg.solve(np.linalg.cholesky(own.covariance.T), own.mean.T[..., None])[..., 0].T
    return LensInFront(systems.DL.astype(float), covariance, departures.clip(-_FURTHEST, _FURTHEST), shines)
