"""Heavy tails and hidden modes, whichever factor on the rate makes them."""

import math
from dataclasses import dataclass

import hard_cases
import numpy as np
import pytest
from support import event, gauss

import mcsample
from mcsample.factors.factor import Factor
from mcsample.factors.problem import pose
from mcsample.samplers import importance
from mcsample.samplers.adaptation import Adaptation
from mcsample.samplers.preparation import weighted_lenses

EVENT = event(tE=gauss(20, 1))


@dataclass(frozen=True)
class Peaks(Factor):
    """Narrow Gaussians in ln M, as (mass, width, height)."""

    peaks: tuple

    def log_weight(self, lenses, members):
        terms = [math.log(h) - 0.5 * ((lenses.ln("M") - math.log(m)) / w) ** 2 for m, w, h in self.peaks]
        return np.logaddexp.reduce(terms)


def run(peaks, seed):
    problem = pose(EVENT.solutions[0], mcsample.Galaxy.load("dominik2006"), [Peaks(peaks)])
    return weighted_lenses(problem, np.random.default_rng(seed), 20_000)


def test_a_narrow_mode_that_no_guess_knows_is_found():
    main, hidden = (0.5, 0.05, 1.0), (0.02, 0.01, 2.0)
    odds = math.exp(run((hidden,), 0).log_rate - run((main,), 0).log_rate)
    assert 0.003 < odds < 0.03
    runs = [run((main, hidden), seed) for seed in range(20)]
    assert not any(draws.problems for draws in runs)
    ratios = np.array([draws.weights @ (draws.logs["M"] < -3) for draws in runs]) * (1 + odds) / odds
    assert ratios.mean() == pytest.approx(1, abs=0.2)  # one run scatters by 0.19
    assert np.mean(abs(ratios - 1) < 0.4) > 0.75


@pytest.mark.parametrize("method", ["importance", "emcee"])
@pytest.mark.parametrize(("k", "converged"), [(0.69, True), (0.71, False)])
def test_a_heavy_tail_that_no_fit_mends_is_not_called_converged(method, k, converged, monkeypatch):
    monkeypatch.setattr(importance, "pareto_k", lambda weights: k)
    posterior = mcsample.infer(EVENT, "dominik2006", method=method, ess=500, seed=1)
    assert posterior.summary()["diagnostics"]["converged"] == posterior.trusted == converged
    assert any("Pareto k is 0.71" in warning for warning in posterior.warnings) != converged


def test_short_runs_share_the_posterior_between_a_near_dwarf_and_a_far_giant():
    """Runs to an ESS of 300,000 give the giant 0.52."""
    subject = mcsample.Event(**hard_cases.EXTENDED_CASES["a near dwarf or a far giant"])
    for seed in range(6):
        posterior = mcsample.infer(subject, method="importance", ess=5000, seed=seed)
        assert posterior.trusted
        assert posterior.probability("DL", above=5) == pytest.approx(0.52, abs=0.035)


@pytest.mark.parametrize("method", ["importance", "emcee"])
def test_a_run_whose_search_was_cut_short_is_not_trusted(method, monkeypatch):
    monkeypatch.setattr(Adaptation, "unsearched", 1e5)
    monkeypatch.setattr(Adaptation, "judge", lambda *_: math.inf)
    monkeypatch.setattr(importance, "_MOST_DRAWS", 100_000)
    posterior = mcsample.infer(EVENT, "dominik2006", method=method, ess=500, seed=1)
    assert not posterior.trusted
    assert "search for other modes" in posterior.warnings[0]
