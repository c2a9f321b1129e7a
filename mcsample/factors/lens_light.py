"""The lens's own light, as a factor on the rate and as a prediction."""

from collections.abc import Iterator

import numpy as np

from mcsample.base.constants import Array, Numeric
from mcsample.base.lenses import Lenses
from mcsample.event.photometry import ADVICE, misfit_limit
from mcsample.event.solution import Solution
from mcsample.factors.factor import Added, Factor, drawn_together
from mcsample.factors.lens_stars import BLOCK, LN_TYPICAL_DENSITY, Bodies, LensStars, Systems, log_sum, pick, shares
from mcsample.likelihoods.measurements import Limits, SoftLimits
from mcsample.likelihoods.photometry import draw, match
from mcsample.priors.galaxy.model import Members
from mcsample.priors.stars.mass_luminosity import PHASES


class LensLight(Factor):
    """The joint likelihood of the lens's magnitudes. It adds ``BAND_lens`` for each band that the event names.

    A lens can shine in several *ways*, one for each phase of its heaviest star.
    """

    precise = False

    def __init__(self, solution: Solution, stars: LensStars) -> None:
        self.stars, readings = stars, solution.lens.readings
        self.observed = [reading.measurement for reading in readings]
        self.seen = tuple(reading.name for reading in readings)
        self._limit = misfit_limit(readings)
        self.weighs = bool(readings)

    def log_weight(self, lenses: Lenses, members: Members) -> Numeric:
        if not self.observed:
            return 0.0
        bodies = self.stars.bodies(systems := self.stars.systems(lenses, members))
        total = self._in_phase(systems, bodies, slice(None), 0)[0]
        if (late := self._evolving(bodies)).size:
            total[late] = log_sum(self._ways(systems, bodies, late)[0])
        return total

    def log_typical(self) -> float:
        return LN_TYPICAL_DENSITY * any(not isinstance(each, Limits) for each in self.observed)

    def quantities(self, lenses: Lenses, members: Members, uniforms: Iterator[Array]) -> Added:
        names = [f"{band}_lens" for band in self.stars.named]
        return drawn_together(names, lambda: self._draw(self.stars.systems(lenses, members), uniforms))

    def doubts(self, lenses: Lenses, members: Members, weights: Array) -> list[str]:
        if not self.observed:
            return []
        some = slice(None, None, len(weights) // 1000 + 1)
        systems = self.stars.systems(lenses.rows(some), members.take(some))
        terms, misfits = self._ways(systems, self.stars.bodies(systems), np.arange(len(systems.DL)))
        parts = weights[some] * shares(terms)
        if not (parts * misfits).sum() > self._limit * parts.sum():
            return []
        keys = ", ".join(f"lens.{band}" for band in self.seen)
        return [
            f"no star of {self.stars.galaxy.name} that suits the other observables has the lens's light ({keys}). "
            f"{ADVICE}, and that the light is the lens's own"
        ]

    def _draw(self, systems: Systems, uniforms: Iterator[Array]) -> dict[str, Array]:
        """Each lens's true magnitudes, given what was observed."""
        stars = self.stars
        bands = (*self.seen, *(band for band in stars.named if band not in self.seen))
        soft = sum(isinstance(each, SoftLimits) for each in self.observed)
        n, (uniform, *randoms) = len(systems.ln_mass), [next(uniforms) for _ in range(1 + len(bands) + soft)]
        magnitudes = np.full((len(bands), n), np.inf)
        for start in range(0, n, BLOCK):
            block = slice(start, start + BLOCK)
            bodies = stars.bodies(some := systems.take(block))
            way, late = np.zeros(len(some.DL), np.intp), self._evolving(bodies)
            way[late] = pick(self._ways(some, bodies, late)[0], uniform[start + late])
            lit = slice(None) if (shines := bodies.lit[0] | bodies.lit[1]).all() else shines.nonzero()[0]
            predicted = stars.predict(bands, some, bodies, lit, way[lit])
            magnitudes[:, block][:, lit] = draw(predicted, self.observed, (each[block][lit] for each in randoms))
        return {f"{band}_lens": row for band, row in zip(bands, magnitudes, strict=True)}

    def _evolving(self, bodies: Bodies) -> Array:
        """The systems whose heaviest star may have left the main sequence. The others shine in the first way alone."""
        return (bodies.lit[0] & self.stars.light.evolving.take(bodies.places[0].cell)).nonzero()[0]

    def _ways(self, systems: Systems, bodies: Bodies, lens: Array) -> tuple[Array, Array]:
        """(ways, lenses): ``_in_phase`` for every phase."""
        phase = np.arange(PHASES).repeat(len(lens))
        terms, misfits = self._in_phase(systems, bodies, np.concatenate([lens] * PHASES), phase)
        return terms.reshape(PHASES, -1), misfits.reshape(PHASES, -1)

    def _in_phase(
        self, systems: Systems, bodies: Bodies, lens: Array | slice, phase: Array | int
    ) -> tuple[Array, Array]:
        """For the systems ``lens``: ln of a phase's chance times the likelihood of the magnitudes, and their χ²."""
        stars, first, second = self.stars, bodies.lit[0][lens], bodies.lit[1][lens]
        chance = stars.light.share.take(bodies.places[0].cell[lens] + stars.light.stride * phase)
        terms, misfits = np.zeros((2, len(chance)), np.float32)
        with np.errstate(all="ignore"):
            if self.observed:
                matched = match(stars.predict(self.seen, systems, bodies, lens, phase), self.observed)
                terms, misfits = matched.log_likelihood, matched.misfit
            if not first.all():
                chance = np.where(first, chance, phase == 0)  # a dark star has no other phase
                dark = ~(first | second)
                terms[dark], misfits[dark] = 0 if stars.may_be_dark else -np.inf, 0
            return terms + np.log(chance), misfits
