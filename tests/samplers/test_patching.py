"""Heavy tails and hidden modes, whichever factor on the rate makes them."""

import math
from dataclasses import dataclass

import numpy as np
import pytest
from support import event, gauss

import mcsample
from mcsample.factors.factor import Factor
from mcsample.factors.problem import pose
from mcsample.samplers import importance
from mcsample.samplers.preparation import prepare

EVENT = event(tE=gauss(20, 1))


@dataclass(frozen=True)
class Peaks(Factor):
    """Narrow Gaussians in ln M, as (mass, width, height)."""

    peaks: tuple

    def log_weight(self, lenses, members):
        terms = [math.log(h) - 0.5 * ((lenses.ln("M") - math.log(m)) / w) ** 2 for m, w, h in self.peaks]
        return np.logaddexp.reduce(terms)


def run(peaks, seed, fitted_to=None):
    """A run whose proposal may have been fitted to other peaks."""
    rng, solution, galaxy = np.random.default_rng(seed), EVENT.solutions[0], mcsample.Galaxy.load("dominik2006")
    target, proposal = prepare(pose(solution, galaxy, [Peaks(fitted_to or peaks)]), "likelihood", rng, 20_000)
    target.problem = pose(solution, galaxy, [Peaks(peaks)])
    return importance.sample(target, proposal, rng, 20_000, False)


def test_a_narrow_mode_that_the_fit_missed_is_found():
    main, hidden = (0.5, 0.05, 1.0), (0.02, 0.01, 2.0)
    odds = math.exp(run((hidden,), 0).log_rate - run((main,), 0).log_rate)
    assert 0.003 < odds < 0.03
    runs = [run((main, hidden), seed, fitted_to=(main,)) for seed in range(20)]
    assert not any(draws.problems for draws in runs)
    ratios = np.array([draws.weights @ (draws.logs["M"] < -3) for draws in runs]) * (1 + odds) / odds
    assert ratios.mean() == pytest.approx(1, abs=0.2)  # one run scatters by 0.19
    assert np.mean(abs(ratios - 1) < 0.4) > 0.75


@pytest.mark.parametrize("method", ["importance", "emcee"])
@pytest.mark.parametrize(("k", "converged"), [(0.69, True), (0.71, False)])
def test_a_heavy_tail_that_no_patch_mends_is_not_called_converged(method, k, converged, monkeypatch):
    monkeypatch.setattr(importance, "pareto_k", lambda weights: k)
    posterior = mcsample.infer(EVENT, "dominik2006", method=method, ess=500, seed=1)
    assert posterior.summary()["diagnostics"]["converged"] == posterior.trusted == converged
    assert any("Pareto k is 0.71" in warning for warning in posterior.warnings) != converged
