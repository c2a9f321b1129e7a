"""What a population fit and a fit of planets' occurrence share: priors, diagnostics, predictive tests and journals."""

import base64
import io
import math
from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np
from scipy.special import ndtr, xlogy

from mcsample.base.constants import Array
from mcsample.event.parameters import Flat, Prior
from mcsample.results.fits import FitDiagnostics, Goodness, Verdict
from mcsample.samplers.parameters import Chains

GOOD_VARIANCE = 0.04  # of ln L across the posterior: noise then moves it by about a fifth of its width, or less
TESTED = 200  # draws of the posterior at which it is tested
COPIES = 25  # surveys drawn at each of those
_WORST_VARIANCE = 0.25  # half of its width
_UNCONSTRAINED = 0.8  # of the prior's width
_NEAR_LIMIT, _AT_LIMIT = 0.25, 0.02  # so much of the posterior within so many standard deviations of it: about 1.7σ


def values_at(priors: Mapping[str, Prior], points: Array) -> dict[str, Array]:
    """From coordinates (parameters, ...) in which the prior is a standard normal."""
    return {name: prior.quantile(ndtr(z)) for (name, prior), z in zip(priors.items(), points, strict=True)}


def thinned(points: Array, rng: np.random.Generator) -> Array:
    """(dimensions, ``TESTED``) of the chains' points."""
    _, chains, length = points.shape
    return points[:, rng.integers(chains, size=TESTED), rng.integers(length, size=TESTED)]


def diagnosed(chains: Chains, variances: Array, rounds: int) -> tuple[FitDiagnostics, tuple[str, ...]]:
    """With the reasons for distrust. ``variances`` are those of ln L, and of ln L less its mean."""
    whole, relative = variances.tolist()
    noisy = (
        f"the Monte-Carlo variance of the log-likelihood is still {relative:.2g} across the posterior after "
        f"{rounds} rounds, so a few draws decide the fit; look for events that the model can hardly make"
    )
    found = FitDiagnostics(relative, whole, rounds, chains.ess, chains.ess_tail, chains.r_hat)
    return found, (*chains.problems, *([] if relative <= _WORST_VARIANCE else [noisy]))


def prior_text(prior: Prior) -> str:
    if isinstance(prior, Flat):
        scale = ", flat in the logarithm" if prior.log else ", flat in the root" if prior.root else ""
        return f"{prior.min:g} to {prior.max:g}{scale}"
    errors = f"+-{prior.plus:g}" if prior.plus == prior.minus else f"+{prior.plus:g} -{prior.minus:g}"
    return f"{prior.value:g} {errors}"


def prior_doubts(
    priors: Mapping[str, Prior], points: Array, asked: Collection[str] | None = None, rates: Collection[str] = ()
) -> list[str]:
    """Warnings of each parameter whose posterior is shaped by its prior; or of those alone that were ``asked`` for.

    ``rates`` end at zero by their nature, and not by a choice of prior.
    """
    found = []
    for (name, prior), z in zip(priors.items(), points, strict=True):
        if asked is not None and name not in asked:
            continue
        share = ndtr(z)  # of the prior below each draw
        width, middle = (share.std() * math.sqrt(12), share.mean() - 0.5) if isinstance(prior, Flat) else (z.std(), 0)
        if width > _UNCONSTRAINED:
            found.append(f"the data hardly constrain {name}: its posterior is {min(width, 1):.0%} as wide as its prior")
        if isinstance(prior, Flat) and (width <= _UNCONSTRAINED or abs(middle) > 0.1):
            for side, limit, gap in [("lower", prior.min, share), ("upper", prior.max, 1 - share)]:
                if limit == 0 and name in rates:
                    continue
                if np.mean(gap < _NEAR_LIMIT * share.std()) > _AT_LIMIT and gap.mean() < 0.5:
                    found.append(
                        f"the posterior of {name} lies against its {side} limit, {limit:g}, which so shapes the "
                        "result: quote a bound, or widen the range if the parameter can go further"
                    )
    return found


def deviance(counts: Array, expected: Array) -> Array:
    """Poisson's, over the last axis."""
    return 2 * (xlogy(counts, counts / (expected + 1e-300)) - counts + expected).sum(axis=-1)


def verdict(name: str, statistics: Array) -> Verdict:
    """``statistics`` is (1 + copies, n), with the survey's own first."""
    own, drawn = statistics[0], statistics[1:]
    return Verdict(name, float((1 + (drawn >= own).sum()) / (1 + drawn.size)), float(own.mean()), float(drawn.mean()))


def goodness_of(tests: Sequence[Verdict]) -> Goodness:
    return Goodness(min(1.0, len(tests) * min(test.p_value for test in tests)) if tests else None, tuple(tests))


def packed(arrays: Iterable[Array]) -> str:
    """As text, for a journal."""
    stream = io.BytesIO()
    for array in arrays:
        np.save(stream, array)
    return base64.b64encode(stream.getvalue()).decode()


def unpacked(text: str) -> list[Array]:
    stream, found = io.BytesIO(data := base64.b64decode(text)), []
    while stream.tell() < len(data):
        found.append(np.load(stream))
    return found
