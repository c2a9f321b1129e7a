"""The lens's own light, as a factor on the rate and as a prediction."""

from collections.abc import Callable, Iterator, Mapping
from functools import cache, partial

import numpy as np

from mcsample.base.constants import Array, Numeric
from mcsample.base.lenses import Lenses
from mcsample.event.photometry import ADVICE, misfit_limit
from mcsample.event.solution import Solution
from mcsample.factors.factor import Factor
from mcsample.factors.lens_stars import BLOCK, LN_TYPICAL_DENSITY, Bodies, LensStars, Systems, log_sum, pick, shares
from mcsample.likelihoods.measurements import Limits, SoftLimits
from mcsample.likelihoods.photometry import draw, match
from mcsample.priors.galaxy.model import Galaxy, Members
from mcsample.priors.stars.shine import PHASES

_LATE = np.arange(1, PHASES)
Added = Array | Callable[[], Array]


class LensLight(Factor):
    """The joint likelihood of the lens's magnitudes. It adds ``BAND_lens`` for each band that the event names.

    A lens can shine in several *ways*, one for each phase of its heavier star.
    """

    precise = False

    def __init__(self, solution: Solution, galaxy: Galaxy, stars: LensStars) -> None:
        self.stars, self.galaxy_name, readings = stars, galaxy.name, solution.lens.readings
        self.observed = [reading.measurement for reading in readings]
        self.seen = tuple(reading.name for reading in readings)
        self._limit = misfit_limit(readings)
        self.weighs = bool(readings)

    def log_weight(self, lenses: Lenses, members: Members) -> Numeric:
        return log_sum(self._ways(self.stars.systems(lenses, members))[0]) if self.observed else 0.0

    def log_typical(self) -> float:
        return LN_TYPICAL_DENSITY * any(not isinstance(each, Limits) for each in self.observed)

    def quantities(self, lenses: Lenses, members: Members, uniforms: Iterator[Array]) -> Mapping[str, Added]:
        stars = self.stars
        drawn = cache(lambda: self._draw(stars.systems(lenses, members), uniforms))
        return {f"{band}_lens": partial(lambda band: drawn()[band], band) for band in stars.named}

    def doubts(self, lenses: Lenses, members: Members, weights: Array) -> list[str]:
        if not self.observed:
            return []
        some = slice(None, None, len(weights) // 1000 + 1)
        terms, misfits = self._ways(self.stars.systems(lenses.rows(some), members.take(some)))
        parts = weights[some] * shares(terms)
        keys, found = ", ".join(f"lens.{band}" for band in self.seen), []
        if (parts * misfits).sum() > self._limit * parts.sum():
            found.append(
                f"no star of {self.galaxy_name} that suits the other observables has the lens's light ({keys}). "
                f"{ADVICE}, and that the light is the lens's own"
            )
        return found

    def _draw(self, systems: Systems, uniforms: Iterator[Array]) -> dict[str, Array]:
        """Each lens's true magnitudes by band, given what was observed."""
        stars = self.stars
        bands = (*self.seen, *(band for band in stars.named if band not in self.seen))
        soft = sum(isinstance(each, SoftLimits) for each in self.observed)
        n, (uniform, *randoms) = len(systems.ln_mass), [next(uniforms) for _ in range(1 + len(bands) + soft)]
        magnitudes, way = np.full((len(bands), n), np.inf), np.zeros(n, np.intp)
        for start in range(0, n, BLOCK):
            block = slice(start, start + BLOCK)
            some = systems.take(block)
            bodies = stars.bodies(some)
            evolving = stars.light.evolving.take(bodies.places[0].cell) & some.living
            undecided = start + np.flatnonzero(evolving)
            way[undecided] = pick(self._ways(systems.take(undecided))[0], uniform[undecided])
            lit = np.flatnonzero(bodies.lit[0] | bodies.lit[1])
            predicted = stars.predict(bands, some, bodies, lit, way[start + lit])
            magnitudes[:, start + lit] = draw(predicted, self.observed, (each[start + lit] for each in randoms))
        return dict(zip(bands, magnitudes, strict=True))

    def _ways(self, systems: Systems) -> tuple[Array, Array]:
        """(ways, n): ln of each way's chance times the likelihood of the magnitudes, and their χ²."""
        stars, n = self.stars, len(systems.ln_mass)
        terms, misfits = np.full((PHASES, n), -np.inf, np.float32), np.zeros((PHASES, n), np.float32)
        bodies = stars.bodies(systems)
        cell, (first, second) = bodies.places[0].cell, bodies.lit
        terms[0], misfits[0] = self._in_phase(systems, bodies, slice(None), 0)
        if (late := np.flatnonzero(first & stars.light.evolving.take(cell))).size:
            found = self._in_phase(systems, bodies, np.tile(late, PHASES - 1), np.repeat(_LATE, len(late)))
            terms[1:, late], misfits[1:, late] = (each.reshape(PHASES - 1, -1) for each in found)
        dark = np.flatnonzero(~(first | second))
        terms[0, dark], misfits[0, dark] = 0 if stars.may_be_dark else -np.inf, 0
        return terms, misfits

    def _in_phase(
        self, systems: Systems, bodies: Bodies, lens: Array | slice, phase: Array | int
    ) -> tuple[Array, Array]:
        """Those two, for the systems ``lens`` with the heavier star in a ``phase``. A dark star has no other phase."""
        light = self.stars.light
        with np.errstate(all="ignore"):
            chance = np.maximum(
                light.share.take(bodies.places[0].cell[lens] + light.stride * phase), ~bodies.lit[0][lens]
            )
            if not self.observed:
                return np.log(chance), np.zeros_like(chance)
            matched = match(self.stars.predict(self.seen, systems, bodies, lens, phase), self.observed)
            return np.log(chance) + matched.log_likelihood, matched.misfit
