"""The check passes what is right and fails what is wrong."""

import numpy as np
import pytest
from support import BAADE, BULGE_SOURCE, event, gauss, integrate, sample

import mcsample
from mcsample.analyses.checking import THRESHOLD, comparisons
from mcsample.cli import main
from mcsample.priors.galaxy.sightline import Sightline

FAULTS = {
    "the factor v dropped from the rate": lambda lenses, lens: -np.log(lenses["v"]),
    "the Einstein radius dropped from the rate": lambda lenses, lens: -np.log(lenses["rE"]),
    "one population a fifth too dense": lambda lenses, lens: 0.2 * lens,
    "the whole rate 5% too high": lambda lenses, lens: 0.05,
}


def spoil(monkeypatch, fault):
    right = Sightline.log_rate
    monkeypatch.setattr(Sightline, "log_rate", lambda s, p, lens, source: right(s, p, lens, source) + fault(p, lens))


@pytest.mark.slow
@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("method", ["emcee", "importance"])
def test_a_wrong_density_fails(method, fault, monkeypatch):
    spoil(monkeypatch, FAULTS[fault])
    posterior = mcsample.infer(event(tE=gauss(20, 1)), method=method, seed=1)
    assert posterior.trusted
    assert not posterior.check()["passed"]
    assert not posterior.trusted
    assert "the check against quadrature failed" in posterior.warnings[0]


SLIGHT_FAULTS = {
    "the whole rate 3% too high": lambda lenses, lens: 0.03,
    "3% more lenses for each factor e in mass": lambda lenses, lens: 0.03 * np.log(lenses["M"] / 0.35),
    "a dipole of 5% in the direction of motion": lambda lenses, lens: 0.05 * lenses["along_b"],
}


@pytest.mark.parametrize("fault", SLIGHT_FAULTS)
def test_a_slightly_wrong_density_fails_under_the_default_model(fault, monkeypatch):
    subject = mcsample.Event(**BAADE, observed={"tE": gauss(20, 1)})
    spoil(monkeypatch, SLIGHT_FAULTS[fault])
    check = mcsample.infer(subject, method="importance", ess=200_000, seed=1).check()
    assert (check["against"], check["passed"]) == ("quadrature", False)


def test_a_failed_check_still_writes_the_result_and_exits_3(monkeypatch, tmp_path, capsys):
    spoil(monkeypatch, FAULTS["the factor v dropped from the rate"])
    words = ["run", "--l", "1", "--b", "-3.9", "--tE", "20", "--method", "importance", "--seed", "1"]
    assert main([*words, "-o", str(tmp_path / "out.h5")]) == 3
    assert "FAILED" in capsys.readouterr().out
    assert main(["show", str(tmp_path / "out.h5")]) == 3


@pytest.mark.slow
@pytest.mark.parametrize("galaxy", ["dominik2006", "koshimoto2021-extended"])
def test_correct_runs_differ_from_the_quadrature_by_their_stated_errors(galaxy):
    subject = event({"radius": gauss(5, 1)}, tE=gauss(20, 2), rho={"max": 0.01})
    reference = integrate(subject, galaxy)
    z = np.array(
        [
            [c.z for c in comparisons(sample(subject, galaxy, ess=3000, seed=seed).result, reference.result)]
            for seed in range(25)
        ]
    )
    assert np.abs(z).max() < THRESHOLD
    assert 0.7 < z.std() < 1.2


@pytest.mark.parametrize(("method", "against"), [("importance", "emcee"), ("emcee", "importance")])
def test_without_a_closed_form_the_samplers_are_compared_and_it_says_so(method, against):
    subject = mcsample.Event(**BAADE, source={"radius": 1}, observed={"thetaE": 0.5, "rho": 0.0011})
    check = sample(subject, method=method, ess=2000).check()
    assert (check["against"], check["passed"]) == (against, True)
    assert "no closed form for values that fix DS" in check["note"]
    assert len(check["compared"]) > 10
    with pytest.raises(mcsample.InputError, match="no closed form"):
        integrate(subject)


def test_a_coarse_quadrature_leaves_the_check_to_a_sampler(monkeypatch):
    monkeypatch.setattr("mcsample.quadrature.cubature._NODES", (256,))
    check = sample(event(tE=gauss(20, 1)), method="emcee", ess=2000).check()
    assert (check["against"], check["passed"]) == ("importance", True)
    assert "does not converge" in check["note"]


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_quantity_that_is_zero_is_compared_without_its_logarithm():
    still = {"s": 1.1, "q": 0.001, "ds_dt": 0, "dalpha_dt": 0}
    subject = mcsample.Event(**BAADE, source=BULGE_SOURCE, observed={"tE": gauss(20, 1)}, companion=still)
    posterior = sample(subject, ess=2000)
    assert posterior.check()["passed"]
    compared = {each.what: each.z for each in posterior.result.run.check.compared}
    assert "mean beta" in compared
    assert np.isfinite(list(compared.values())).all()


def test_the_quadrature_is_checked_against_sampling():
    check = integrate(event({"distance": gauss(8.5, 1)}, tE=20)).check()
    assert (check["against"], check["passed"]) == ("importance", True)
