"""Comparing a posterior with another method's, in units of their numerical errors."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from mcsample.analyses.inference import infer
from mcsample.analyses.settings import checked_settings
from mcsample.base.constants import Array
from mcsample.base.errors import InputError
from mcsample.base.lenses import SIGNED
from mcsample.event.observation import Observation
from mcsample.factors.problem import pose
from mcsample.priors.galaxy.model import Galaxy
from mcsample.quadrature.elimination import obstacle
from mcsample.results.diagnostics import kish_ess
from mcsample.results.quantiles import quantiles
from mcsample.results.records import Check, Comparison, Settings
from mcsample.results.result import Result
from mcsample.samplers.preparation import mixture_size

# With up to 50 comparisons, Gaussian errors would fail a correct run 3 times in 10,000. That leaves room for errors
# that are themselves estimated.
THRESHOLD = 4.5
_QUANTITIES = ("M", "DL", "DS", "v", "tE", "thetaE", "piE", "a", "P", "a3", "a4", "beta", "mu_hel_l", "mu_hel_b")
_SHAPED = ("M", "DL", "v")
_TABLE_ERROR = 5e-4  # relative, of the samplers' interpolated tables
_LEAST_SIZE = 10_000  # emcee's own ESS: a coarser quadrature would be the weaker check
# A quadrature's error comes from 16 replicates, so it follows Student's t, which at the threshold is this much wider.
_STUDENT = 1.5
_RARE = 5e-4  # a probability: a kind of lens this rare has too few of the quadrature's nodes to give its own error


def quadrature_of(event: Observation, galaxy: Galaxy, settings: Settings) -> Result | None:
    """A sampled event by quadrature, if that applies and is no coarser than a sampler would be."""
    if settings.method == "quadrature" or _obstacle(event, galaxy, settings):
        return None
    try:
        result = _again(event, galaxy, settings, "quadrature")
    except InputError:  # its nodes missed the lenses that the sampler found
        return None
    return result if result.trusted and min(map(_size, result.solutions.values() or [result])) >= _LEAST_SIZE else None


def check(result: Result, event: Observation, galaxy: Galaxy, quadrature: Result | None) -> Check:
    """Against ``quadrature``, which ``quadrature_of`` gives; where there is none, against a sampler."""
    settings, note, reference = result.run.settings, "", quadrature
    method = settings.method
    if reference is None:
        reference = _again(event, galaxy, settings, "emcee" if method == "importance" else "importance")
        if method != "quadrature":
            reason = _obstacle(event, galaxy, settings)
            why = f"has no closed form for {reason}" if reason else "does not converge for this event"
            note = f"the quadrature {why}. The two samplers share one density, so this tests only the sampling"
    reference = reference.solutions.get(result.run.solution, reference)  # one solution is checked against the same one
    compared = list(comparisons(result, reference))
    for name, part in result.solutions.items():
        compared += [replace(c, what=f"{name}: {c.what}") for c in comparisons(part, reference.solutions[name])]
    worst = max(compared, key=lambda comparison: np.nan_to_num(abs(comparison.z), nan=np.inf))
    return Check(
        against=reference.run.settings.method,
        passed=abs(worst.z) <= THRESHOLD,
        threshold=THRESHOLD,
        worst=f"{worst.what} is {worst.value:.4g} against {worst.reference:.4g}, {abs(worst.z):.1f}σ apart",
        note=note,
        compared=tuple(compared),
    )


def _size(result: Result) -> float:
    """How many independent draws a result is worth. Even nodes are no guard against a few heavy weights."""
    ess = result.run.diagnostics.ess
    return min(ess, kish_ess(result.draws.weights)) if result.run.settings.method == "quadrature" else ess


def _obstacle(event: Observation, galaxy: Galaxy, settings: Settings) -> str | None:
    return next(filter(None, (obstacle(pose(each, galaxy), settings.uncertainty) for each in event.solutions)), None)


def _again(event: Observation, galaxy: Galaxy, settings: Settings, method: str) -> Result:
    """By another method, at its default ESS, with a seed that follows from the first."""
    seed = None if method == "quadrature" else ((settings.seed or 0) + 2**63) % 2**64
    return infer(event, galaxy, checked_settings(method, settings.uncertainty, None, seed))


def comparisons(ours: Result, theirs: Result) -> Iterator[Comparison]:
    """Means, of logarithms where they exist; shares in each tail, label probabilities and the event rate density."""
    pair = ours, theirs
    for name in (name for name in _QUANTITIES if name in ours.draws and name in theirs.draws):
        values = [result.draws[name] for result in pair]
        if name in SIGNED or min(column.min() for column in values) <= 0:  # beta is 0 if the orbit is seen at rest
            yield _compare(f"mean {name}", pair, values)
            continue
        values = [np.log10(column) for column in values]
        yield _compare(f"mean lg {name}", pair, values)
        if name in _SHAPED and np.ptp(values[1]) > 1e-12:
            step = len(values[1]) // 20_000 | 1  # any edge near these serves, and sorting all would be slow
            for edge in quantiles(values[1][::step], theirs.draws.weights[::step], [0.16, 0.84]):
                yield _compare(f"P({name} < {10**edge:.4g})", pair, [v <= edge + 1e-10 for v in values])
    for label, names in ours.draws.categories.items():
        labels = [result.draws.column(label) for result in pair]
        for index, name in enumerate(names[: 1 if len(names) == 2 else None]):
            flags = [column == index for column in labels]
            if any(flag.any() for flag in flags) and not all(flag.all() for flag in flags):
                yield _compare(f"P({label} = {name})", pair, flags)
    if ours.run.log_rate is not None and theirs.run.log_rate is not None:
        error = math.hypot(*(_widening(each) * each.run.log_rate_error for each in pair), 4 * _TABLE_ERROR)
        yield _comparison("ln of the event rate density", [ours.run.log_rate, theirs.run.log_rate], error)


def _compare(what: str, pair: tuple[Result, Result], values: list[Array]) -> Comparison:
    means = [float(result.draws.weights @ column) for result, column in zip(pair, values, strict=True)]
    spread = math.sqrt(pair[1].draws.weights @ (values[1] - means[1]) ** 2)
    variance = (_TABLE_ERROR * spread) ** 2 + 1e-14
    for result, column in zip(pair, values, strict=True):
        settings, ess = result.run.settings, result.run.diagnostics.ess
        numbers = column.astype(float, copy=False)
        error = _widening(result) * result.error(numbers) if np.ptp(numbers) > 1e-12 else 0.0
        if settings.method == "quadrature":
            error = max(error, _RARE) if column.dtype == bool else error
        else:
            if column.dtype == bool:  # a rare label may not have been drawn at all, and then shows no scatter
                error = max(error, math.sqrt(max(abs(p * (1 - p)) for p in means) / ess), 2 / ess)
            if settings.uncertainty == "mixture":  # Ψ is a finite set of values, each weighted by a measured γ
                variance += (spread * 2 * mixture_size(settings.ess) ** -0.75) ** 2 + error**2 / 4
        variance += error**2
    return _comparison(what, means, math.sqrt(variance))


def _widening(result: Result) -> float:
    return _STUDENT if result.run.settings.method == "quadrature" else 1.0


def _comparison(what: str, values: Sequence[float], error: float) -> Comparison:
    ours, theirs = map(float, values)
    return Comparison(what, ours, theirs, error, (ours - theirs) / error)
