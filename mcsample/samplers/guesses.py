"""Two first guesses at a target, from which its proposal is fitted.

Each starts as Gaussians in the logarithms of ``BASE``, which ``Chart.start`` narrows by the measurements and turns into
the chart's coordinates. The *close* guess takes its Gaussians from the line of sight's ``moments``. For an ordinary
event it is nearly a proposal already. The *broad* guess assumes next to nothing, and so finds what the other misses.
Of the problem's factors, the close one knows only their ``mass_guide``.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from mcsample.base.constants import AU_PER_YEAR, Array
from mcsample.priors.stars.masses import Family
from mcsample.samplers.axes import Direction, Sheet, Tabulated
from mcsample.samplers.chart import Chart
from mcsample.samplers.mixture import StudentMixture
from mcsample.samplers.moments import ANY_SIZE, Events, all_events
from mcsample.samplers.target import Target

# The broad guess. DL/DS, the spread of ln π_rel about it, and a typical speed there in km/s: near lenses share the
# Sun's motion.
_INTERVALS = ((0.93, 2.5, 180.0), (0.6, 1.2, 150.0), (0.04, 3.0, 55.0))
_ANYWHERE = (0.8, 3.0, 150.0)  # the same, for a lens with an observable near zero
# Its widths in ln M, ln μ and ln DS. Too wide costs a round, and too narrow can lose a mode.
_LEAST_MASS_WIDTH, _SPEED_WIDTH, _LEAST_DISTANCE_WIDTH = 1.5, 0.8, 0.1
_DISTANCE_MARGIN = 1.3  # on the sources' own spread, since a measurement can favour the near or the far ones

# The close guess.
_TIGHTER = 0.8  # on the axes' own widths, which are meant for the broad guess
_FAINT_LEVEL = 1e-4  # where Ψ near zero is below this, only the broad guess looks there
_YOUNG_LIGHTER, _YOUNG_WIDER = 1.5, 3.0  # times the mass guide's width
_POWER = 0.75  # its draws follow this power of the components' shares, so that the lesser ones get enough
_KINDS, _LEVEL, _FLOOR = 5, 0.15, 0.03  # components for each pair; the power of their shares, and what is added
_LEAST_PART = 3e-4  # of its draws: a component that would get fewer is left out


class Guesses(NamedTuple):
    """
    Attributes:
        broad: the same for every pair.
        close: for each pair in which it expects anything, with shares of the whole.
        kinds: for every pair, the close guess's likeliest lenses of each kind, with nearly level shares of the whole.
    """

    broad: StudentMixture
    close: dict[int, StudentMixture]
    kinds: list[StudentMixture]


def first_guesses(target: Target) -> Guesses:
    events = all_events(target)
    return Guesses(_broad(target, events.ln_DS, events.DS_width), *_close(target, events))


def _broad(target: Target, ln_DS: float, DS_width: float) -> StudentMixture:
    """A component for each interval of the line of sight, and for each observable near zero."""
    chart = target.chart
    ln_mass, mass_width = _mass_span(tuple(target.sightline.families))
    ln_size, size_width = target.problem.source_size or ANY_SIZE
    DS_width = max(_DISTANCE_MARGIN * DS_width, _LEAST_DISTANCE_WIDTH)

    def prior(x: float, width: float, speed: float) -> tuple[Array, Array]:
        mu = speed / (AU_PER_YEAR * x * math.exp(ln_DS))
        root = np.diag([mass_width, width, _SPEED_WIDTH, size_width, DS_width])
        root[2, 1] = (1 - x) * width  # at a given speed, μ goes as 1/DL
        return np.array([ln_mass, math.log(1 / x - 1) - ln_DS, math.log(mu), ln_size, ln_DS]), root @ root.T

    def start(priors: list[tuple[Array, Array]], faint: tuple[str, ...] = ()) -> tuple[Array, Array]:
        means, covariances = map(np.array, zip(*priors, strict=True))
        return chart.start(means, covariances, faint=faint)[:2]

    priors = [prior(*interval) for interval in _INTERVALS]
    readings = dict.fromkeys([*((name,) for name in chart.near_zero), *_faint_readings(chart)])
    parts = [start(priors), *(start([prior(*_ANYWHERE)], faint) for faint in readings)]
    means, scales = map(np.concatenate, zip(*parts, strict=True))
    if (at := chart.coordinate(Tabulated)) is not None:  # that axis makes the model's sources a standard normal
        _set_apart(means, scales, slice(None), at, 0.0, 1.0)
    return StudentMixture(np.full(len(means), 1 / len(means)), means, scales)


def _close(target: Target, events: Events) -> tuple[dict[int, StudentMixture], list[StudentMixture]]:
    """Apply the measurements to the events, and merge the ranges of mass that move alike."""
    chart, pairs = target.chart, math.prod(target.groups)
    parts, ranges = events.shares.shape[2:]
    centre, spread = events.mean.reshape(-1, 5), events.covariance.reshape(-1, 5, 5)
    centre = centre + np.eye(5)[0] * target.problem.ln_total_over_mass
    log_prior = np.log(events.shares + 1e-300).reshape(-1, ranges)

    found, guide = [], _mass_guide(target, len(centre))
    for faint, level in [((), 0.0), *_faint_readings(chart).items()]:
        means, scales, log_evidence = chart.start(centre, spread, _TIGHTER, faint, guide)
        if (at := chart.coordinate(Direction)) is not None:
            means[:, at], scales[:, at, at] = events.direction.reshape(2, -1)
        log_shares = log_prior + log_evidence.reshape(-1, ranges) + level
        means, scales = means.reshape(*log_shares.shape, -1), scales.reshape(*log_shares.shape, -1)
        found += [_merged(log_shares[:, own], means[:, own], scales[:, own]) for own in events.kinds]
    log_shares, means, scales = map(np.concatenate, zip(*found, strict=True))
    owner = np.tile(np.arange(pairs).repeat(parts), len(found))
    if (at := chart.coordinate(Sheet)) is not None:
        in_sheet = np.isin(owner // target.groups[1], list(target.sheets))
        _set_apart(means, scales, in_sheet, at, Sheet.CENTRE, Sheet.WIDTH)
    shares = np.exp(_POWER * (log_shares - log_shares.max()))
    likely = np.where(shares > _LEAST_PART * shares.sum(), owner, -1)
    own = {at: likely == at for at in range(pairs) if at in likely}
    close = {at: StudentMixture(shares[kept], means[kept], scales[kept]) for at, kept in own.items()}
    # Each kind's likeliest part of the line comes first, and then the likeliest of the rest.
    by_kind = log_shares.reshape(len(found), pairs, parts)
    ranks = by_kind + 1e3 * (by_kind == by_kind.max(axis=2, keepdims=True))
    places = np.arange(len(owner)).reshape(ranks.shape).swapaxes(0, 1).reshape(pairs, -1)
    best = np.take_along_axis(places, np.argsort(-ranks.ravel()[places])[:, :_KINDS], axis=1)
    level = np.exp(_LEVEL * (log_shares - log_shares.max())) + _FLOOR
    return close, [StudentMixture(level[at] / level[best].sum(), means[at], scales[at]) for at in best]


def _mass_guide(target: Target, gaussians: int) -> Callable[[Array], Array] | None:
    """The problem's own, for so many Gaussians in the order of their lenses' groups. It is looser for young lenses."""
    guide = target.problem.mass_guide
    if guide is None or not target.young_groups.any():
        return guide
    young = target.young_groups.repeat(gaussians // target.groups[0])
    lighter, wider = np.where(young, _YOUNG_LIGHTER, 0.0), np.where(young, _YOUNG_WIDER, 1.0)

    def loosened(ln_DL: Array) -> Array:
        ln_mass, slope, width = guide(ln_DL)
        return np.array([ln_mass - lighter * width, slope, wider * width])

    return loosened


def _faint_readings(chart: Chart) -> dict[tuple[str, ...], float]:
    """Measurements that can be taken as nearly zero, with ln of what that costs: each alone, and each pair.

    A pair can go to zero together where neither can alone, as tE and θE do at a measured μ_rel.
    """
    levels = {}
    for name, gaussian in chart.near_zero.items():
        if (level := float(gaussian.log_density(gaussian.sigma / 2))) > math.log(_FAINT_LEVEL):
            levels[name] = level - math.log(chart.log_error(name))
    return {names: sum(levels[name] for name in names) for size in (1, 2) for names in combinations(levels, size)}


def _set_apart(means: Array, scales: Array, chosen: Array | slice, at: int, mean: float, width: float) -> None:
    """Make one coordinate of the ``chosen`` components independent of the others, with this mean and width."""
    scales[chosen, at] = scales[chosen, :, at] = 0
    means[chosen, at], scales[chosen, at, at] = mean, width**2


def _merged(log_shares: Array, means: Array, scales: Array) -> tuple[Array, Array, Array]:
    """One Gaussian for each row of several. Their shapes are (rows, n), (rows, n, d) and (rows, n, d²)."""
    rows, _, d = means.shape
    top = log_shares.max(axis=1, keepdims=True)
    weights = np.exp(log_shares - top)[:, None]
    total = weights.sum(axis=2, keepdims=True)
    weights /= total
    mean = weights @ means
    apart = means - mean
    scale = (weights @ scales).reshape(rows, d, d) + apart.swapaxes(1, 2) * weights @ apart
    return top[:, 0] + np.log(total[:, 0, 0]), mean[:, 0], scale


@lru_cache(maxsize=8)
def _mass_span(families: tuple[Family, ...]) -> tuple[float, float]:
    """A centre for ln M, and a width that reaches every family and, within four widths, the least mass."""
    typical = np.log([family.moments[2] / family.moments[0] for family in families])
    centre, least = float(np.median(typical)), min(family.ln_min for family in families)
    return centre, max(_LEAST_MASS_WIDTH, float(np.ptp(typical)) / 3, (centre - least) / 4)
