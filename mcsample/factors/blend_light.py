"""A blend, with any resolved light of the lens, as a factor on the rate. It also says whose light the blend is."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mcsample.base.bands import BANDS
from mcsample.base.constants import KAPPA, Array, Numeric
from mcsample.base.errors import InputError
from mcsample.base.lenses import Lenses
from mcsample.event.photometry import ADVICE, misfit_limit
from mcsample.event.solution import Solution
from mcsample.factors.factor import Added, Factor, drawn_together
from mcsample.factors.lens_stars import BLOCK, LN_TYPICAL_DENSITY, Bodies, LensStars, Systems, log_sum, pick, shares
from mcsample.factors.neighbours import neighbours, source_companion
from mcsample.likelihoods.blend import OFFSET, WITH_SKY, Blend, on_offsets
from mcsample.likelihoods.measurements import Limits, Measurement, SoftLimits
from mcsample.likelihoods.photometry import Match, Prediction, draw, match
from mcsample.priors.galaxy.model import Galaxy, Members
from mcsample.priors.galaxy.sources import Sources
from mcsample.priors.stars.binaries import ALONE, INNER, OUTER, Binaries, binaries
from mcsample.priors.stars.companions import unseen

ORIGIN, ORIGINS = "blend_origin", ("lens", "lens_companion", "source_companion", "unrelated")

# The ways in which a lens can shine: a dwarf alone, an inner pair, a dwarf with an outer companion, a subgiant and a
# giant, which outshine any companion. Or else it is dark.
_PHASE, _PAIRING = np.array([0, 0, 0, 1, 2]), np.array([ALONE, INNER, OUTER, ALONE, ALONE])
_DARK, _WAYS = 5, 6
_NO_LIGHT = 60.0  # mag, which stands for a dark lens
_UNLIKELY = 1e-9  # the chance of a way that is not worked out
_NEGLIGIBLE = -12.0  # ln of a case's term over the largest, below which its colours are not worked out
_CROWDED = 1e-3  # a chance of so little other light, below which the blend is not all that is there
_NO_ROOM = 1e-100  # and one below which the tables hold nothing
_OFTEN, _HARDLY = 0.3, 1e-3  # chances that the sky's level does not matter: before the blend is known, and after
_SELDOM = math.log(1e-6)  # per magnitude


class _Terms(NamedTuple):
    """ln of a chance times the likelihood, and the χ² of all but the first band."""

    log: Array
    misfit: Array


class BlendLight(Factor):
    """The blend is the sum of the lens, a companion of the lens, a companion of the source and unrelated stars.

    A prediction's rows are the lens's own measured values, then the blend's bands, and then the lens's own limits.
    """

    categories = {ORIGIN: ORIGINS}  # noqa: RUF012

    def __init__(self, solution: Solution, galaxy: Galaxy, stars: LensStars, sources: Sources) -> None:
        assert solution.blend
        self.solution, self.stated, self.galaxy, self.stars = solution, solution.blend, galaxy, stars
        self.companion = source_companion(solution, galaxy, sources)
        self._unseen = unseen(galaxy.model.companions, self.stated.u0)
        self._values = [each for each in solution.lens.readings if not isinstance(each.measurement, Limits)]
        self._limits = [each for each in solution.lens.readings if isinstance(each.measurement, Limits)]
        self._later = [each.measurement for each in (*self.stated.readings[1:], *self._limits)]
        chosen = [BANDS.index(band) for band in self.stated.bands]
        self._weights = np.array([each.weights for each in self.stated.readings])[1:, chosen]
        self._named = tuple(dict.fromkeys([self.stated.bands[0], *stars.named]))

    @cached_property
    def blend(self) -> Blend:
        first, stars = self.stated.readings[0], neighbours(self.solution, self.galaxy, self.stated.bands)
        found = Blend(first.measurement, stars, self.stated.crowding or "uncertain", self.companion)
        if found.room < _NO_ROOM:
            raise InputError(self._too_faint())
        return found

    @cached_property
    def _colours(self) -> Array:
        """Each band's measured magnitude less the first's. A limit counts as a value."""
        later = [_nearest(each.measurement) for each in self.stated.readings[1:]]
        apart = later - self.blend.magnitude * self._weights.sum(axis=1)
        return np.append(0.0, np.linalg.lstsq(self._weights[:, 1:], apart, rcond=None)[0]).clip(-15, 15)

    @cached_property
    def _dark(self) -> _Terms:
        return self._summed(self._no_light())

    def _too_faint(self) -> str:
        return (
            f"blend.{self.stated.readings[0].name} is fainter than the unrelated stars that blend.radius and "
            "blend.crowding put there; check the radius, or leave crowding out to allow for the sky's level"
        )

    def own_light(self, lenses: Lenses, members: Members, magnitude: float) -> Array:
        """(n, offsets): the chances of each lens's light in the first band, before the blend is known."""
        systems, k, limits = self.stars.systems(lenses, members), len(self.stated.bands), len(self._limits)
        found = np.zeros((len(systems.ln_mass), len(OFFSET)))
        chances, lens, way, resolved = self._shining(systems)
        limited = match(resolved.rest.rows([*range(k, k + limits), 0]), [each.measurement for each in self._limits])
        chance = chances[way, lens] * np.exp(resolved.log_likelihood + limited.log_likelihood, dtype=float)
        light = chance[:, None] * on_offsets(limited.rest, magnitude)
        for own in (way == each for each in range(_DARK)):
            found[lens[own]] += light[own]
        found[:, -1] += chances[_DARK] * self.stars.may_be_dark
        return found / (found.sum(axis=1, keepdims=True) + 1e-300)

    def log_weight(self, lenses: Lenses, members: Members) -> Numeric:
        return log_sum(self._terms(self.stars.systems(lenses, members)).log)

    def log_typical(self) -> float:
        """A blend that only the lens could give is no sign of a rare event."""
        return min(LN_TYPICAL_DENSITY, self._with_no_lens()) + LN_TYPICAL_DENSITY * bool(self._values)

    def _with_no_lens(self) -> float:
        """ln of the density of the blend's first band."""
        return float(self.blend.log_density(self._no_light(), by_case=False)[0, 0])

    def quantities(self, lenses: Lenses, members: Members, uniforms: Iterator[Array]) -> Added:
        names = [*(f"{band}_lens" for band in self.stars.named), ORIGIN]
        return drawn_together(names, lambda: self._draw(self.stars.systems(lenses, members), uniforms))

    def doubts(self, lenses: Lenses, members: Members, weights: Array) -> list[str]:
        step, name, found = len(weights) // 1000 + 1, self.galaxy.name, []
        systems, weights = self.stars.systems(lenses, members).take(slice(None, None, step)), weights[::step]
        terms, readings = self._terms(systems), (*self.stated.readings, *self.solution.lens.readings)
        keys = ", ".join(key for key in self.solution.constrained() if key.startswith(("lens.", "blend.")))
        misfit = np.average((shares(terms.log) * terms.misfit).sum(axis=0), weights=weights)
        # Without the misfit, and the other bands' spread in a noisy sky, this is about the first band's density.
        density = np.average(log_sum(terms.log + terms.misfit / 2).clip(-1e3), weights=weights)
        density -= min(float((self._dark.log + self._dark.misfit / 2)[0]) - self._with_no_lens(), 0)
        if self.blend.room < _CROWDED:
            found.append(self._too_faint())
        elif misfit > misfit_limit(readings) or density < _SELDOM or self._needs_the_sky(systems, terms, weights):
            found.append(f"no stars of {name} that suit the other observables have this light ({keys}). {ADVICE}")
        if not self.solution.source_readings:
            found.append(
                "the blend may be a companion of the source, whose own light is not given, so it was taken as a star "
                "above 0.5 Msun: give the source's magnitude"
            )
        return found

    def _needs_the_sky(self, systems: Systems, terms: _Terms, weights: Array) -> bool:
        """Whether only an error in the sky's level explains the light, in a place where that should seldom matter."""
        if self.blend.cases == WITH_SKY or self.blend.clear < _OFTEN:
            return False
        some = slice(None, None, 4)
        clear = log_sum(self._terms(systems.take(some), WITH_SKY).log) - log_sum(terms.log[:, some]).clip(-1e3)
        return bool(np.exp(clear.clip(max=0)) @ weights[some] < _HARDLY * weights[some].sum())

    def _terms(self, systems: Systems, cases: int | None = None) -> _Terms:
        """(ways, n), perhaps over only the first so many ``cases`` of the other light."""
        dark = self._summed(self._no_light(), cases) if cases else self._dark
        stars, n = self.stars, len(systems.ln_mass)
        terms, misfits = np.full(_WAYS * n, -np.inf, np.float32), np.zeros(_WAYS * n, np.float32)
        chances, lens, way, resolved = self._shining(systems)
        found, ways = self._summed(resolved.rest, cases), lens + n * way
        terms[ways] = found.log + resolved.log_likelihood + np.log(chances.take(ways))
        if self._values or self._later:
            misfits[ways], misfits[_DARK * n :] = found.misfit + resolved.misfit, dark.misfit
        if stars.may_be_dark:
            with np.errstate(divide="ignore"):
                terms[_DARK * n :] = dark.log + np.log(chances[_DARK])
        return _Terms(terms.reshape(-1, n), misfits.reshape(-1, n))

    def _shining(self, systems: Systems) -> tuple[Array, Array, Array, Match]:
        """The chances (ways, n); each lens and way with light; and their match with the lens's own measured values."""
        bodies = self.stars.bodies(systems)
        chances = self._chances(systems, bodies)
        shining = [np.flatnonzero(each > _UNLIKELY) for each in chances[:_DARK]]
        lens, way = np.concatenate(shining), np.repeat(np.arange(_DARK), [len(each) for each in shining])
        predicted = self._predict((), systems, bodies, lens, way)
        return chances, lens, way, match(predicted, [each.measurement for each in self._values])

    def _chances(self, systems: Systems, bodies: Bodies) -> Array:
        """(ways, n)."""
        light, cell, (first, second) = self.stars.light, bodies.places[0].cell, bodies.lit
        DL, pi_rel = systems.DL, np.maximum(1 / systems.DL - 1 / systems.DS, 1e-12)
        rE = DL * np.sqrt(KAPPA * pi_rel * np.exp(systems.ln_mass))
        radius = DL * max(self.stated.radius, 1e-9)
        alone, inner, outer = self._unseen.chances(systems.ln_mass, rE, radius, may_be_split=not self.stars.is_binary)
        dwarf, subgiant, giant = (first * light.share.take(cell + light.stride * phase) for phase in range(3))
        lit, whole = self._binaries(()).lit.take(cell), alone + outer
        alone = np.where(first, alone * dwarf, second)  # a remnant's companion can shine
        dark = np.where(first, inner * (1 - lit), ~second)
        return np.array([alone, first * inner * lit, outer * dwarf, whole * subgiant, whole * giant, dark])

    def _rows(self, more: tuple[str, ...]) -> tuple[tuple[str, ...], tuple[bool, ...]]:
        """Each row's band, and whether it is the blend's. With ``more``, the blend's first and those follow."""
        values, limits = ([(each.name, False) for each in part] for part in (self._values, self._limits))
        drawn = [(self.stated.bands[0], True), *((band, False) for band in more)] if more else []
        bands, blended = zip(*values, *((band, True) for band in self.stated.bands), *limits, *drawn, strict=True)
        return bands, blended

    def _binaries(self, more: tuple[str, ...]) -> Binaries:
        return binaries(self.stars.populations, self.galaxy.model.companions, *self._rows(more))

    def _predict(self, more: tuple[str, ...], systems: Systems, bodies: Bodies, lens: Array, way: Array) -> Prediction:
        bands, pairs = self._rows(more)[0], self._binaries(more)
        distinct = tuple(dict.fromkeys(bands))
        found = self.stars.predict(distinct, systems, bodies, lens, _PHASE.take(way))
        if len(distinct) < len(bands):
            found = found.rows([distinct.index(band) for band in bands])
        cell = bodies.places[0].cell.take(lens) + (self.stars.light.stride * _PAIRING).take(way)
        return Prediction(found.mean + pairs.mean.take(cell, axis=1), found.covariance + pairs.covariance.take(cell, 2))

    def _no_light(self) -> Prediction:
        """One dark lens, without the rows of measured values."""
        rows = len(self.stated.bands) + len(self._limits)
        return Prediction(np.full((rows, 1), _NO_LIGHT, np.float32), 0.01 * np.eye(rows, dtype=np.float32)[..., None])

    def _summed(self, lens: Prediction, cases: int | None = None) -> _Terms:
        """(n,): the likelihood of the blend, and then of the lens's own limits."""
        if not (self._later or cases):
            return _Terms(self.blend.log_density(lens, by_case=False)[0], np.zeros(1))
        terms, misfits = (each[:cases] for each in self._by_case(lens))
        return _Terms(log_sum(terms), (shares(terms) * misfits).sum(axis=0))

    def _by_case(self, lens: Prediction) -> _Terms:
        """(cases, n): the same, for each case of the other light."""
        terms = self.blend.log_density(lens, by_case=True)
        misfits = np.zeros_like(terms)
        least = terms.max(axis=0) + _NEGLIGIBLE
        for case in range(self.blend.cases if self._later else 0):
            index = np.flatnonzero(terms[case] > least)
            matched = match(self._given(lens.take(index), case), self._later)
            found = np.full(terms.shape[1], -np.inf, np.float32)
            found[index], misfits[case, index] = terms[case, index] + matched.log_likelihood, matched.misfit
            terms[case] = found
        return _Terms(terms, misfits)

    def _given(self, lens: Prediction, case: Array | int) -> Prediction:
        """What the blend's other readings and any further rows should be, given its first."""
        k, rows = len(self.stated.bands), len(lens.mean)
        if not len(self._weights):  # the blend has no more to predict, and only narrows the rest
            return self.blend.narrowed(lens, case).rows(range(1, rows))
        weights = np.vstack([self._weights @ np.eye(k, rows), np.eye(rows)[k:]])
        return self.blend.given(lens, case, self._colours).combined(weights)

    def _draw(self, systems: Systems, uniforms: Iterator[Array]) -> dict[str, Array]:
        """Each lens's own true magnitudes, and the origin of its blend."""
        n, named = len(systems.ln_mass), self._named
        soft = sum(isinstance(each, SoftLimits) for each in self._later)
        randoms = [next(uniforms) for _ in range(6 + len(self._later) + len(named) + soft)]
        blocks = [slice(start, start + BLOCK) for start in range(0, n, BLOCK)]
        parts = [self._draw_block(systems.take(block), (each[block] for each in randoms)) for block in blocks]
        magnitudes, origin = (np.concatenate(each, axis=-1) for each in zip(*parts, strict=True))
        return {f"{band}_lens": row for band, row in zip(named, magnitudes, strict=True)} | {ORIGIN: origin}

    def _draw_block(self, systems: Systems, uniforms: Iterator[Array]) -> tuple[Array, Array]:
        stars, blend, named = self.stars, self.blend, self._named
        way = pick(self._terms(systems).log, next(uniforms))
        bodies, lit = stars.bodies(systems), np.flatnonzero(way < _DARK)
        for_case, twin, for_others = next(uniforms), next(uniforms), (next(uniforms), next(uniforms))

        predicted = self._predict(named, systems, bodies, lit, way[lit])
        predicted = match(predicted, [each.measurement for each in self._values]).rest
        dark = self._no_light()
        case = pick(self._by_case(dark).log, for_case)
        case[lit] = pick(self._by_case(predicted.rows(range(len(dark.mean)))).log, for_case[lit])
        predicted = self._given(predicted, case[lit])
        drawn, rest = np.full((1 + len(named), len(way)), np.inf), list(uniforms)
        # With its companion or alone, the lens is no brighter than the blend, which Gaussians do not ensure. Only what
        # the sky's level took up lets it be.
        with_sky = case[lit] == WITH_SKY
        for some, brightest in [(~with_sky, blend.magnitude - 3 * blend.error), (with_sky, -_NO_LIGHT)]:
            observed, index = [*self._later, *[Limits(brightest, math.inf)] * 2], np.flatnonzero(some)
            found = draw(predicted.take(index), observed, (each[lit[index]] for each in rest))
            drawn[:, lit[index]] = found[len(self._later) :]

        both, own = blend.flux(drawn[:2])
        brighter = np.clip(own, both / 2, both)
        origin = np.array([brighter, np.zeros_like(own), *blend.others(drawn[0], case, for_others)]).argmax(axis=0)
        outshone = (way == OUTER) & (twin < self._binaries(()).outshone.take(bodies.places[0].cell))
        origin[(origin == 0) & outshone] = ORIGINS.index("lens_companion")
        return drawn[1:], origin.astype(np.int8)


def _nearest(known: Measurement) -> float:
    if not isinstance(known, Limits):
        return known.value
    return float(np.mean([end for end in (known.stated.min, known.stated.max) if math.isfinite(end)]))
