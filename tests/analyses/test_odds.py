"""Solutions with prior odds, and with different bodies."""

import numpy as np
import pytest
from support import BAADE, gauss

import mcsample
from mcsample.display.exports import as_latex
from mcsample.display.methods import as_methods
from mcsample.display.report import describe

PLANET = {"name": "planet", "delta_chi2": 0, "odds": 1, "companion": {"s": 1.2, "q": 1e-4}}
SOURCE = {"I0": gauss(18, 0.05), "V-I0": gauss(0.72, 0.05)}
DOUBLE = {"name": "double", "delta_chi2": 2, "odds": 3, "source2": {"I0": gauss(21, 0.1)}}


def run(*solutions, **keys):
    keys = {"observed": {"tE": gauss(30, 1)}, "lens": {"remnants": False}} | keys
    event = mcsample.Event(**BAADE, **keys, solutions=list(solutions))
    return mcsample.infer(event, "koshimoto2021", method="importance", ess=4000, seed=1)


def weight(posterior, name):
    return posterior.summary()["solutions"][name]["galaxy_weight"]


@pytest.fixture(scope="module")
def rivals():
    return run(PLANET, DOUBLE, source=SOURCE)


def test_a_faint_companion_of_the_source_leaves_the_weight_to_the_odds(rivals):
    """Its magnitude has a density of about 0.05 per magnitude among companions, which must not count."""
    share, found = weight(rivals, "double"), rivals.summary()["solutions"]["double"]
    assert share == pytest.approx(0.5, abs=0.03) and found["odds"] == 3
    assert found["probability"] == pytest.approx(1 / (1 + (1 - share) / (share * 3 * np.exp(-1))))


def test_a_pair_weighs_the_same_whichever_star_is_first():
    giant, dwarf = {"I0": gauss(14.5, 0.05)}, {"I0": gauss(19, 0.05)}
    one, other = {"source": giant, "source2": dwarf}, {"source": dwarf, "source2": giant}
    found = run({"name": "a", "delta_chi2": 0, **one}, {"name": "b", "delta_chi2": 0, **other})
    assert weight(found, "a") == pytest.approx(0.5, abs=0.02)


def test_a_law_of_hosts_weighs_the_host_alone():
    double = DOUBLE | {"source2": {}}
    plain, tilted = (run(PLANET, double, lens={"remnants": False, "host_exponent": n}) for n in (0, 1))
    assert weight(plain, "planet") == pytest.approx(0.5, abs=0.015)
    mass = plain.solutions["planet"].statistics("M")["mean"]
    assert weight(tilted, "planet") == pytest.approx(mass / (1 + mass), abs=0.015)
    assert tilted.solutions["double"]["M"] == pytest.approx(plain.solutions["double"]["M"])


def test_what_only_some_solutions_have_stays_with_them(rivals, tmp_path):
    rivals.save(tmp_path / "rivals.h5")
    stored = mcsample.load(tmp_path / "rivals.h5")
    assert stored.summary() == rivals.summary()
    assert [each.odds for each in stored.event.solutions] == [1, 3]
    assert "theta_star" in stored and "M2" not in stored and "theta_star2" not in stored
    assert "M2" in stored.solutions["planet"] and "theta_star2" in stored.solutions["double"]
    assert {"theta_star2", "rho2"} == set(stored.solutions["double"].names) - set(stored.names)
    assert "M2" in describe(stored.result) and "theta_star2" in describe(stored.result)
    assert "M_2" in as_latex(stored.result) and r"\rho_2" in as_latex(stored.result)
    methods = " ".join(as_methods(stored.result, []).split())
    assert "odds were taken as 1 : 3" in methods and "second source's light" in methods and "semi-major" in methods


@pytest.mark.parametrize(
    ("solutions", "message"),
    [
        ([PLANET, {"name": "double", "delta_chi2": 0, "source2": {}}], "prior odds, which 'double' lack"),
        ([{"delta_chi2": 0}, {"delta_chi2": 0, "companion": PLANET["companion"]}], "differ in their number of"),
        ([PLANET, DOUBLE | {"odds": 0}], "odds"),
        ([PLANET, DOUBLE | {"observed": {"rho2": 1e-3}}], "only one has an exact rho2"),
    ],
)
def test_solutions_that_cannot_be_weighed(solutions, message):
    with pytest.raises(mcsample.InputError, match=message):
        run(*solutions)
