"""What one blend says of the unrelated light: its likelihood in each bin, over the lenses that suit all else."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from mcsample.analyses.hierarchical import packed, unpacked
from mcsample.base.constants import Array, Json, Spec
from mcsample.base.errors import InputError
from mcsample.base.lenses import Lenses
from mcsample.event.solution import Solution
from mcsample.factors.blend_light import BlendLight
from mcsample.factors.lens_stars import LensStars
from mcsample.factors.neighbours import neighbours
from mcsample.factors.problem import pose
from mcsample.likelihoods.blend import OFFSET, by_unrelated_light, magnitude_of
from mcsample.likelihoods.measurements import Limits
from mcsample.priors.galaxy.crowding import EDGES
from mcsample.priors.galaxy.model import Galaxy
from mcsample.priors.parameters.reweighting import reweightings
from mcsample.samplers.preparation import weighted_lenses

# Half a magnitude wide on each side of zero, in units of the model's mean light within the event's stated radius.
BINS = np.concatenate([-np.logspace(4, -7, 56), np.logspace(-7, 6, 66)])
_ESS = 200


@dataclass(frozen=True)
class Probe:
    """The ``band`` is its group's. To take the event's best one would pick the band in which it came out bright."""

    index: int
    event: Solution
    band: str
    seed: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Evidence:
    """Its arrays are empty for an event that the model cannot make.

    Attributes:
        likelihood: (reweightings, bins), each row with a scale of its own.
        fainter: (bins,): the chance of a fainter blend than this one.
        light: the blend's flux, the lens's median flux before the blend is known, and the source's or NaN.
        detected: False if the blend's flux is a limit.
    """

    index: int
    likelihood: Array = field(default_factory=lambda: np.empty(0))
    fainter: Array = field(default_factory=lambda: np.empty(0))
    light: Array = field(default_factory=lambda: np.empty(0))
    detected: bool = True

    def as_json(self) -> Json:
        return {"arrays": packed([self.likelihood, self.fainter, self.light]), "detected": self.detected}


@dataclass(frozen=True, eq=False)
class Probing:
    """The workers' task. A population fit asks for the likelihood under k reweightings, ``on_cells`` (cells, k).

    ``names`` and ``step`` are the arguments of its ``reweightings``.
    """

    hosts: bool = False
    names: tuple[str, ...] = ()
    step: float = 0.0
    on_cells: Array = field(default_factory=lambda: np.empty(0))

    def identity(self, probes: Sequence[Probe]) -> bytes:
        asked = ["blends", self.hosts, self.names, [each.seed for each in probes]]
        return repr(asked).encode() + self.on_cells.tobytes()

    def restore(self, index: int, stored: Spec) -> Evidence:
        likelihood, fainter, light = unpacked(stored["arrays"])
        return Evidence(index, likelihood, fainter, light, stored["detected"])

    def __call__(self, probe: Probe, galaxy: Galaxy) -> Evidence:
        try:
            return self._evidence(probe, galaxy)
        except InputError:  # which the event's own analysis reports
            return Evidence(probe.index)

    def _evidence(self, probe: Probe, galaxy: Galaxy) -> Evidence:
        assert probe.event.blend
        blend = probe.event.blend.in_band(probe.band)
        assert blend
        first, rng = blend.readings[0], np.random.Generator(np.random.SFC64(probe.seed))
        problem = pose(replace(probe.event, blend=None), galaxy, hosts=self.hosts)
        draws = weighted_lenses(problem, rng, _ESS)
        lenses, weights = Lenses(probe.event.sky, draws.logs, draws.given), draws.weights[None]
        if self.names:
            cells, shares = reweightings(galaxy, self.names, self.step).locate(lenses, draws.members.lens)
            weights = weights * np.einsum("cnt,cn->tn", self.on_cells[cells], shares)

        event = replace(problem.solution, blend=blend)
        factor = BlendLight(event, problem.galaxy, LensStars(event, problem.galaxy), problem.sources)
        magnitude = magnitude_of(first.measurement)
        own = weights @ factor.own_light(lenses, draws.members, magnitude)
        if not ((unit := neighbours(event, problem.galaxy, (first.name,)).mean_light(magnitude)[0]) and own.any()):
            return Evidence(probe.index)
        own /= own.sum(axis=1, keepdims=True)
        likelihood, fainter = by_unrelated_light(first.measurement, own, EDGES, factor.companion[0, 0], unit * BINS)
        sources = [each.measurement for each in event.source_readings if each.name == first.name]
        source = sources[0].value if sources and not isinstance(sources[0], Limits) else math.nan
        light = 10 ** (-0.4 * np.array([0, np.interp(0.5, own[0].cumsum(), OFFSET), source - magnitude])) / unit
        likelihood /= likelihood.max(axis=1, keepdims=True) + 1e-300
        return Evidence(probe.index, likelihood.astype(np.float32), fainter[0], light, blend.detected)
