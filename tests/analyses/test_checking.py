"""The check passes what is right and fails what is wrong."""

import numpy as np
import pytest
from support import BAADE, BULGE_SOURCE, DATE, event, gauss, integrate, sample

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


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("method", ["emcee", "importance"])
def test_a_wrong_density_fails(method, fault, monkeypatch):
    spoil(monkeypatch, FAULTS[fault])
    posterior = mcsample.infer(event(tE=gauss(20, 1)), method=method, seed=1)
    assert posterior.trusted
    assert not posterior.check()["passed"]
    assert not posterior.trusted
    assert "the check against quadrature failed" in posterior.warnings[0]


def test_a_failed_check_still_writes_the_result_and_exits_3(monkeypatch, tmp_path, capsys):
    spoil(monkeypatch, FAULTS["the factor v dropped from the rate"])
    words = ["run", "--l", "1", "--b", "-3.9", "--tE", "20", "--method", "importance", "--seed", "1"]
    assert main([*words, "-o", str(tmp_path / "out.h5")]) == 3
    assert "FAILED" in capsys.readouterr().out
    assert main(["show", str(tmp_path / "out.h5")]) == 3


def test_correct_runs_differ_from_the_quadrature_by_their_stated_errors():
    subject = event({"radius": gauss(5, 1)}, tE=gauss(20, 2), rho={"max": 0.01})
    reference = integrate(subject)
    z = np.array(
        [
            [c.z for c in comparisons(sample(subject, ess=3000, seed=seed).result, reference.result)]
            for seed in range(25)
        ]
    )
    assert np.abs(z).max() < THRESHOLD
    assert 0.7 < z.std() < 1.2


@pytest.mark.parametrize(("method", "against"), [("importance", "emcee"), ("emcee", "importance")])
def test_without_a_closed_form_the_samplers_are_compared_and_it_says_so(method, against):
    observed = {"tE": gauss(50, 8), "piEN": gauss(0.12, 0.04), "piEE": gauss(-0.06, 0.025)}
    subject = mcsample.Event(**BAADE, t0_par=DATE, source=BULGE_SOURCE, observed=observed)
    check = sample(subject, method=method, ess=2000).check()
    assert (check["against"], check["passed"]) == (against, True)
    assert "no closed form for a measured direction" in check["note"]
    assert len(check["compared"]) > 10
    with pytest.raises(mcsample.InputError, match="no closed form"):
        integrate(subject)


def test_the_quadrature_is_checked_against_sampling():
    check = integrate(event({"distance": gauss(8.5, 1)}, tE=20)).check()
    assert (check["against"], check["passed"]) == ("importance", True)
