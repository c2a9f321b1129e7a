"""One solution of an event, parsed and ready for the samplers. Most events have only one."""

import math
from collections.abc import Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from mcsample.base.bands import BANDS
from mcsample.base.geometry import Sky
from mcsample.event.blend import StatedBlend
from mcsample.event.companions import StatedCompanion
from mcsample.event.dust import StatedDust
from mcsample.event.lens import LensOptions
from mcsample.event.mass_ratio import MassRatio
from mcsample.event.parameters import HOST_EXPONENT, Prior
from mcsample.event.photometry import Reading
from mcsample.event.source import Source
from mcsample.likelihoods.joint import ASTROMETRY, OBSERVABLES, SOURCE_PRIORS, Likelihood
from mcsample.likelihoods.measurements import Exact, Limits, Measurement
from mcsample.priors.galaxy.model import Galaxy
from mcsample.priors.galaxy.sources import Sources, bulge_motion
from mcsample.priors.stars.orbits import Orbits

_LIKE_MASSES = 0.05  # in ln (1 + q), within which binaries have about the same timescales
_BRIEF = 5.0  # d: over a hundred times the usual timescale of a third of Earth's mass


@dataclass(frozen=True, eq=False)
class FollowUp:
    """An event's ``[follow_up]``: what is to be predicted for later images.

    Attributes:
        separation: mas.
        peak: the event's date as a decimal year, if it has one.
        dust: the event's, or else the latitude's usual one. None if there are no bands.
        of_source: whether enough is known of the source to predict its light.
        observed: the source's calibrated magnitudes that its readings hold only in their dereddened form.
    """

    bands: tuple[str, ...]
    separation: float | None
    peak: float | None
    dust: StatedDust | None = None
    of_source: bool = False
    observed: tuple[Reading, ...] = ()


@dataclass(frozen=True, eq=False)
class Solution:
    """Everything that an event states. An analysis that needs less, or something else, asks one of the methods.

    Attributes:
        likelihood: Ψ, with the source's distance and size.
        stated_sources, companions: the parser accepts one or two sources, and at most three companions.
        years: from the event to ``lens.separation_at``.
        keys: those that were stated, such as ``source.distance``, for messages.
    """

    sky: Sky
    stated_sources: tuple[Source, ...]
    lens: LensOptions
    dust: StatedDust | None
    likelihood: Likelihood
    companions: tuple[StatedCompanion, ...]
    years: float | None
    parameters: Mapping[str, Prior | Exact]
    name: str
    delta_chi2: float
    keys: tuple[str, ...]
    warnings: tuple[str, ...]
    notes: tuple[str, ...] = ()
    blend: StatedBlend | None = None
    frees_shape: bool = False
    odds: float = 1.0
    follow_up: FollowUp | None = None

    @property
    def source(self) -> Source:
        return self.stated_sources[0]

    @property
    def orbits(self) -> Orbits | None:
        """The first companion's law, if there is a companion."""
        return self.companions[0].orbits if self.companions else None

    @property
    def units_stated(self) -> tuple[str, ...]:
        return tuple(name for each in self.companions for name in each.units_stated)

    @property
    def sources(self) -> Sources:
        return self.source.stars

    @property
    def source_readings(self) -> tuple[Reading, ...]:
        return self.source.readings

    @property
    def blend_readings(self) -> tuple[Reading, ...]:
        return self.blend.readings if self.blend else ()

    @property
    def readings(self) -> dict[str, tuple[Reading, ...]]:
        """All magnitudes and colours, by their table."""
        sources = dict(zip(("source", "source2"), (each.readings for each in self.stated_sources), strict=False))
        return {**sources, "lens": self.lens.readings, "blend": self.blend_readings}

    @property
    def has_source_size(self) -> bool:
        return bool(self.source.size)

    @property
    def states_frame(self) -> bool:
        return self.sky.date is not None or "frame" in self.keys

    @property
    def is_host(self) -> bool:
        """Whether the lens is known to have a companion."""
        return bool(self.orbits or self.lens.host_exponent)

    @cached_property
    def mass_ratio(self) -> MassRatio:
        return MassRatio(self.likelihood)

    @property
    def hosts_planet(self) -> bool:
        return self.is_host and self.mass_ratio.has_planet

    @property
    def kind_of_lens(self) -> Hashable:
        """What decides which lenses there can be. A survey's events share a table of timescales only if it agrees."""
        lens, ratio = self.lens, self.mass_ratio.typical if self.orbits else 0.0
        of_companion = self.is_host, self.hosts_planet, round(math.log1p(ratio) / _LIKE_MASSES)
        return lens.remnants, lens.remnants_stated, of_companion

    @property
    def may_be_brief(self) -> bool:
        """Whether the timescale was measured to be so short that the lens can be lighter than the published planets.

        The tail that a wide error has towards zero does not count: ever lighter planets would gather in it.
        """
        known, draws = self.likelihood.measurements.get("tE"), self.likelihood.draws
        if known is None:
            return not ("tE" in draws and draws["tE"].min() > _BRIEF)
        if isinstance(known, Limits):
            return (known.min or known.max) < _BRIEF
        reaches_zero = known.span(6)[0] <= 0
        return known.value < (_BRIEF / 10 if reaches_zero else _BRIEF)

    @property
    def needs_source_size(self) -> bool:
        """Whether an observable depends on θ★."""
        return bool({"rho", "tstar"} & set(self.constrained()))

    @property
    def bands(self) -> tuple[str, ...]:
        """Every band that the event names. Those of ``[follow_up]`` come last, so the others keep their draws."""
        named = [band for readings in self.readings.values() for reading in readings for band in reading.bands]
        own = (band for band in BANDS if band in named or (self.dust and band in self.dust.bands))
        return tuple(dict.fromkeys([*own, *(self.follow_up.bands if self.follow_up else ())]))

    def constrained(self) -> list[str]:
        """The keys that constrain the lens."""
        of_lens = [*(each.name for each in self.lens.readings), *(["mass"] if self.lens.mass else [])]
        others = [f"lens.{key}" for key in of_lens] + [f"blend.{each.name}" for each in self.blend_readings]
        others += [f"companion.{name}" for name in self.likelihood.motion]
        return [name for name in OBSERVABLES if name in self.likelihood.known] + others

    def dimensions(self, normalisation: str) -> set[str]:
        """What two solutions must share for their weights to be compared. At height 1, a Gaussian is like a limit."""
        if self.stated_sources[1:]:  # a second source's light and size have no units in the weight
            return replace(self, stated_sources=(self.source,)).dimensions(normalisation)
        psi = self.likelihood
        forms = {name: psi.measurements.get(name) for name in (*OBSERVABLES, *psi.motion) if name in psi.known}
        if normalisation == "peak":
            shared = {f"an exact {name}" for name, known in forms.items() if isinstance(known, Exact)}
        else:
            shared = {f"a value of {name}" for name, known in forms.items() if not isinstance(known, Limits)}
            shared |= psi.chain.prior.departures if psi.chain else set()
        for table, readings in self.readings.items():
            for reading in readings:
                kind = "a limit on" if reading.is_limit else "a value of"
                shared.add(f"{kind} {table}.{reading.name}")
        shared |= {f"the band {band}" for band in self.bands}
        optional = {
            "orbital motion": psi.motion,
            "lens.separation_at": self.years,
            f"a host_exponent of {self.lens.host_exponent:g}": self.lens.host_exponent,
            "a host_exponent with an error": HOST_EXPONENT in self.parameters,
            "a source size": self.has_source_size,
            "a source motion": self.sources.motion,
            "a source parallax": self.source.parallax and normalisation != "peak",
        }
        return shared | {name for name, present in optional.items() if present}

    def descriptive_keys(self) -> list[str]:
        """The stated keys that add quantities to a posterior and weigh no lens. What uses the rate alone loses them."""
        idle = {"t0", "lens.separation_at", "follow_up"}
        if not self.likelihood.motion:
            idle |= {"companion.orbits", "companion.orbits3", "companion.orbits4"}
        if not self.needs_source_size:
            idle |= {"source.radius", "source.angular_radius"}
        if "rho2" not in self.constrained():
            idle |= {"source2.radius", "source2.angular_radius"}
        if not self.blend:
            idle |= {"blend.radius", "blend.u0", "blend.crowding"}
        if not (self.lens.readings or self.blend):
            idle |= {"lens.zero_point", "blend.zero_point"}
        if not any(self.readings.values()):
            idle |= {"dust", "clump", "lens.extinction"}
        keys = (key for key in self.keys if key != "dust.reference")  # a label, like the event's name
        return [key for key in keys if key in idle or key.partition(".")[0] in idle]

    def without(self, observables: Collection[str]) -> "Solution":
        first, *second = self.stated_sources
        first = replace(first, light_follows=(), tie=None) if first.follows & set(observables) else first
        return replace(self, likelihood=self.likelihood.without(observables), stated_sources=(first, *second))

    def with_timescale(self, tE: Measurement) -> "Solution":
        return replace(self, likelihood=self.likelihood.with_measurements({"tE": tE}))

    def with_source(self, source: Source) -> "Solution":
        likelihood = self.likelihood.without((*SOURCE_PRIORS, *ASTROMETRY)).with_measurements(source.priors)
        return replace(self, stated_sources=(source, *self.stated_sources[1:]), likelihood=likelihood)

    def heliocentric(self, galaxy: Galaxy) -> "Solution":
        """With a source's motion against the bulge turned into one against the Sun, by the model's own bulge."""
        if not (self.source.motion and self.source.against_bulge):
            return self
        mean, covariance = self.source.motion
        source = replace(self.source, motion=(mean + bulge_motion(galaxy, self.sky), covariance), against_bulge=False)
        return replace(self, stated_sources=(source, *self.stated_sources[1:]))


def no_effect(keys: Collection[str], where: str) -> list[str]:
    """The warning of ``descriptive_keys`` that an analysis loses, if there are any."""
    return [f"no effect on {where}, since they weigh no lens here: {', '.join(keys)}"] if keys else []


def idle_keys(events: Iterable[Solution]) -> list[str]:
    """The stated keys that weigh no lens in any of the events that have them."""
    stated, active = dict[str, None](), set[str]()
    for event in events:
        stated |= dict.fromkeys(event.keys)
        active |= set(event.keys).difference(event.descriptive_keys())
    return [key for key in stated if key not in active]
