"""What makes a run quick must leave its answer alone: guessed proposals, thinning and single precision."""

import hard_cases
import numpy as np
import pytest
from support import BAADE, gauss, integrate, mean_and_error, sample

import mcsample
from mcsample.base.constants import KAPPA, YEAR
from mcsample.factors.problem import pose
from mcsample.samplers import adaptation
from mcsample.samplers.guesses import first_guesses
from mcsample.samplers.target import Target

ORDINARY = mcsample.Event(**BAADE, observed={"tE": gauss(20, 2)})


@pytest.mark.parametrize(
    ("subject", "ess", "fitted"),
    [
        (ORDINARY, 5000, False),
        (ORDINARY, 100_000, True),
        (mcsample.Event(**hard_cases.CASES["fast lens, 5 sigma out"]), 5000, True),
    ],
)
def test_only_a_short_run_of_an_ordinary_event_is_guessed(subject, ess, fitted, monkeypatch):
    fits, fit = [], adaptation.fit_mixtures
    monkeypatch.setattr(adaptation, "fit_mixtures", lambda *args, **more: fits.append(1) or fit(*args, **more))
    sample(subject, ess=ess)
    assert bool(fits) == fitted


def test_guessed_and_thinned_runs_scatter_about_the_quadrature_by_their_errors():
    exact, scores = integrate(ORDINARY), []
    truth = exact.weights @ np.log(exact["M"]), exact.result.run.log_rate
    for seed in range(60):
        posterior = sample(ORDINARY, ess=2000, seed=seed)
        run, weights = posterior.result.run, posterior.weights
        assert len(weights) < 0.8 * run.diagnostics.draws
        assert weights.sum() ** 2 / (weights @ weights) == pytest.approx(run.diagnostics.ess)
        mean, error = mean_and_error(np.log(posterior["M"]), weights)
        scores.append([(mean - truth[0]) / error, (run.log_rate - truth[1]) / run.log_rate_error])
    assert np.mean(scores, axis=0) == pytest.approx(0, abs=3.5 / np.sqrt(60))
    assert np.std(scores, axis=0) == pytest.approx(1, abs=3.5 / np.sqrt(120))


def test_a_guess_that_does_not_serve_is_replaced_by_a_fit(monkeypatch):
    def astray(target):
        guesses = first_guesses(target)
        return guesses._replace(close={at: own._replace(means=own.means + 1.5) for at, own in guesses.close.items()})

    monkeypatch.setattr(adaptation, "first_guesses", astray)
    posterior = sample(ORDINARY, ess=5000)
    assert posterior.trusted
    assert posterior.result.run.diagnostics.draws < 20_000


def test_quantities_of_single_precision_draws_agree_with_each_other_in_full():
    assert Target(pose(ORDINARY.solutions[0], mcsample.Galaxy.load("dominik2006"))).precision is np.float32
    posterior = sample(ORDINARY, ess=500)
    np.testing.assert_allclose(posterior["thetaE"] / posterior["mu_rel"] * YEAR, posterior["tE"], rtol=1e-13)
    np.testing.assert_allclose(posterior["thetaE"] / posterior["piE"] / KAPPA, posterior["M"], rtol=1e-13)


@pytest.mark.parametrize("share", [1e-8, 1e-5, 1e-3])
def test_a_precise_value_keeps_its_error(share):
    posterior = sample(mcsample.Event(**BAADE, observed={"tE": gauss(20, 20 * share)}), ess=5000)
    assert posterior.statistics("tE")["sd"] == pytest.approx(20 * share, rel=0.05)


def test_short_runs_find_the_fast_neutron_stars_of_the_disk():
    keys = hard_cases.EXTENDED_CASES["a short event towards a disk source"]
    place = {key: value for key, value in keys.items() if key != "observed"}
    lenses = mcsample.draw_lenses(1_000_000, galaxy="koshimoto2021", **place, seed=1)
    truth, error = mean_and_error(lenses["lens_class"] == "neutron_star", lenses["weight"] * (lenses["tE"] < 7))
    assert truth > 8 * error
    for seed in range(5):
        posterior = sample(mcsample.Event(**keys), "koshimoto2021", ess=5000, seed=seed)
        found, own = mean_and_error(posterior["lens_class"] == "neutron_star", posterior.weights)
        assert found == pytest.approx(truth, abs=4 * np.hypot(error, own))


def test_short_runs_find_the_young_and_light_stars_that_are_as_bright_as_the_lens():
    light = gauss(21.5, 0.1)
    keys = {"l": -0.2, "b": -1.2, "dust": {"F146": 0.6}, "observed": {"tE": gauss(14, 1), "thetaE": gauss(0.42, 0.02)}}
    every = mcsample.Event(**keys, lens={"F146": light})
    lightest = mcsample.Event(**keys, lens={"F146": light, "mass": {"max": 0.25}})
    rates = [sample(each, "koshimoto2021", ess=20_000).result.run.log_rate for each in (every, lightest)]
    truth = np.exp(rates[1] - rates[0])
    assert 0.002 < truth < 0.02
    runs = [sample(every, "koshimoto2021", ess=5000, seed=seed) for seed in range(20)]
    ratios = np.array([run.probability("M", below=0.25) for run in runs]) / truth
    assert ratios.mean() == pytest.approx(1, abs=0.2)
    assert ratios.std() < 0.45  # 5,000 independent draws would give 0.16


@pytest.mark.parametrize("case", ["through the very centre", "a planet or a brown dwarf", "the lightest planets"])
def test_the_proposal_fits_the_nuclear_disk_and_the_planets(case):
    posterior = sample(mcsample.Event(**hard_cases.EXTENDED_CASES[case]), "koshimoto2021-extended", ess=100_000)
    assert posterior.trusted
    assert posterior.result.run.diagnostics.draws < 400_000
