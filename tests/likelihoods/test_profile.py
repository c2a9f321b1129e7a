"""A table of Δχ², and the size of the heliocentric motion."""

import numpy as np
import pytest
from support import BAADE, DATE, assert_same_means, event, gauss, integrate, sample

import mcsample

SIZE = {"angular_radius": 1.0}


def table(values, delta_chi2):
    return {"values": list(values), "delta_chi2": list(delta_chi2)}


@pytest.mark.parametrize("run", [sample, integrate])
@pytest.mark.parametrize(("value", "sigma"), [(0.002, 0.00002), (0.003, 0.001)])
def test_a_parabola_is_a_gaussian(run, value, sigma):
    rho = np.linspace(max(value - 6 * sigma, 0), value + 6 * sigma, 241)
    ours = run(event(SIZE, tE=20, rho=table(rho[::-1], 1234.5 + ((rho[::-1] - value) / sigma) ** 2)))
    theirs = integrate(event(SIZE, tE=20, rho=gauss(value, sigma)))
    assert_same_means(ours, ours.weights, theirs, theirs.weights)
    assert ours.result.run.log_rate == pytest.approx(theirs.result.run.log_rate, abs=0.01)
    assert ours.statistics("rho")["sd"] == pytest.approx(theirs.statistics("rho")["sd"], rel=0.02)


def test_rho_is_level_below_its_table_and_goes_on_rising_above_it():
    free = integrate(event(SIZE, tE=20))
    rho = free["rho"]
    chi2 = np.select([rho < 0.002, rho < 0.003], [1, 1 - (rho - 0.002) / 0.001], (rho - 0.003) / 0.001)
    ours = sample(event(SIZE, tE=20, rho=table([0.002, 0.003, 0.004], [1, 0, 1])))
    assert_same_means(ours, ours.weights, free, free.weights * np.exp(-chi2 / 2))
    assert "beyond the table of observed.rho" in ours.warnings[0]


def test_a_table_that_covers_the_posterior_draws_no_warning_and_can_be_a_file(tmp_path):
    (tmp_path / "rho.csv").write_text("rho [1e-3],delta_chi2\n0.5,0\n2,0.5\n3,4\n5,40\n")
    keys = "l = 1\nb = -3.9\nsource.angular_radius = 1\n[observed]\ntE = 20\nrho.file = 'rho.csv'\n"
    (tmp_path / "event.toml").write_text(keys)
    posterior = sample(mcsample.Event.from_file(tmp_path / "event.toml"), ess=2000)
    assert posterior.event.spec["observed"]["rho"]["values"] == pytest.approx([5e-4, 2e-3, 3e-3, 5e-3])
    assert not posterior.warnings


@pytest.mark.parametrize(
    ("observed", "message"),
    [
        ({"rho": table([-3, -2], [0, 9])}, "not its logarithm"),
        ({"rho": table([1e-3, 1e-3], [0, 9])}, "different numbers"),
        ({"rho": table([1e-3, 2e-3], [0])}, "same length"),
        ({"rho": {"values": [1e-3, 2e-3]}}, "delta_chi2 must be given"),
        ({"mu_hel": 7.0}, "needs an error"),
        ({"mu_hel": gauss(7, 1)}, "needs the frame of tE"),
        ({"mu_hel": gauss(7, 1), "mu_hel_N": gauss(5, 1), "mu_hel_E": gauss(5, 1)}, "the size or the components"),
    ],
)
def test_bad_input_gets_its_remedy(observed, message):
    with pytest.raises(mcsample.InputError, match=message):
        event(SIZE, tE=20, **observed)


@pytest.mark.parametrize("method", ["importance", "emcee"])
def test_the_size_of_the_heliocentric_motion_weighs_lenses_drawn_directly(method):
    place = {**BAADE, "t0_par": DATE, "source": {"distance": 8.5}}
    lenses = mcsample.draw_lenses(1_000_000, galaxy="dominik2006", **place, seed=1)
    size = np.hypot(lenses["mu_hel_N"], lenses["mu_hel_E"])
    psi = np.exp(-0.5 * (((size - 9) / 1) ** 2 + ((lenses["tE"] - 40) / 8) ** 2))
    observed = {"tE": gauss(40, 8), "mu_hel": gauss(9, 1)}
    ours = sample(mcsample.Event(**place, observed=observed), method=method, ess=10_000)
    assert_same_means(ours, ours.weights, lenses, lenses["weight"] * psi)


def test_in_the_heliocentric_frame_that_size_is_mu_rel():
    place = {**BAADE, "frame": "heliocentric", "source": {"distance": 8.5}}
    ours = sample(mcsample.Event(**place, observed={"tE": 20, "mu_hel": gauss(7, 0.07)}))
    theirs = integrate(mcsample.Event(**place, observed={"tE": 20, "mu_rel": gauss(7, 0.07)}))
    assert_same_means(ours, ours.weights, theirs, theirs.weights)


def test_a_table_can_be_of_what_exact_values_fix():
    posterior = sample(event(SIZE, thetaE=0.5, piE=0.1, rho=table([0.001, 0.003], [0, 4])), ess=2000)
    free = sample(event(SIZE, thetaE=0.5, piE=0.1), ess=2000)
    assert posterior.result.run.log_rate == pytest.approx(free.result.run.log_rate - 1, abs=0.06)
