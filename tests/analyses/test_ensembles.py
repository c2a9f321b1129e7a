"""All events on a line of sight. The paper's own figures for them are in test_paper.py."""

from dataclasses import replace

import astropy.units as u
import numpy as np
import pytest
from support import BAADE, BULGE_SOURCE, assert_same_means, event, gauss, sample

import mcsample
from mcsample.analyses.inference import solve
from mcsample.cli import main
from mcsample.factors.factor import Detection
from mcsample.priors.parameters.declared import with_values


@pytest.fixture(scope="module")
def events():
    return mcsample.ensemble(**BAADE, galaxy="dominik2006", source=BULGE_SOURCE, seed=1)


@pytest.mark.parametrize("galaxy", ["dominik2006", "koshimoto2021"])
@pytest.mark.parametrize("source", [{}, {"distance": gauss(8, 1)}], ids=str)
def test_optical_depth_is_rate_times_mean_duration(galaxy, source):
    events = mcsample.ensemble(**BAADE, galaxy=galaxy, source=source, seed=1)
    duration = np.pi / 2 * events.statistics("tE")["mean"] / 365.25
    assert events.event_rate * duration == pytest.approx(events.optical_depth, rel=0.01)


def small(galaxy="koshimoto2021", **keys):
    return mcsample.ensemble(**BAADE, galaxy=galaxy, ess=100_000, seed=1, **keys)


def test_optical_depth_under_parameters_is_that_of_the_model_rebuilt_with_them():
    """The rebuilt model's comes from its mass, by quadrature."""
    values = {"alpha_ms": 2.2}
    rebuilt = small(mcsample.Galaxy(with_values(mcsample.Galaxy.load("koshimoto2021").spec, values))).summary()
    events = small(parameters=values)
    assert events.optical_depth == pytest.approx(rebuilt["optical_depth"], rel=0.02)
    bulge = events.summary()["by_population"]["bulge"]
    assert bulge["optical_depth"] == pytest.approx(rebuilt["by_population"]["bulge"]["optical_depth"], rel=0.03)
    assert small(parameters=values, efficiency=([5, 20], [1, 1])).optical_depth == events.optical_depth


def test_faint_and_bright_lenses_share_the_optical_depth():
    faint, bright = (small(dust={"I": 1.5}, lens={"I": {side: 21}}).optical_depth for side in ("min", "max"))
    assert faint + bright == pytest.approx(small().optical_depth, rel=0.02)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"lens": {"host_exponent": 1}}, "hosts"),
        ({"parameters": {"host_radius_exponent": gauss(0, 0.5)}}, "hosts"),
        ({"companion": {"s": 1, "q": 1e-3}}, "hosts"),
        ({"dust": {"I": 1.5}, "lens": {"I": gauss(21, 0.1)}}, "lens.I"),
    ],
)
def test_lenses_that_cannot_be_counted_have_no_rate(keys, cause):
    events = mcsample.ensemble(**BAADE, **keys, ess=2000, seed=1)
    assert np.isnan([events.optical_depth, events.event_rate]).all()
    summary = events.summary()
    for part in (summary, *summary["by_population"].values()):
        assert part["optical_depth"] is part["event_rate"] is None
    assert summary["event_rate_error"] is None
    assert cause in summary["notes"][-1]


def test_the_report_says_why_there_is_no_rate(capsys):
    command = ["ensemble", "--l=1", "--b=-3.9", "--dust=I=1.5", "--lens=I=21+-0.1", "--ess=2000", "--seed=1"]
    assert main(command) == 0
    printed = capsys.readouterr().out
    assert "no event rate or optical depth: lens.I" in printed
    assert "nan" not in printed
    assert main([*command, "--json"]) == 0
    assert '"optical_depth": null' in capsys.readouterr().out


@pytest.mark.parametrize(
    "efficiency",
    [([1, 100], [0.0, 0.8]), lambda tE: np.where(tE <= 100, 0.4 * np.log10(tE).clip(0, 2), 0)],
    ids=["table", "function"],
)
def test_a_survey_efficiency_enters_the_weight(efficiency, events):
    detected = mcsample.ensemble(
        **BAADE, galaxy="dominik2006", source=BULGE_SOURCE, efficiency=efficiency, ess=100_000, seed=2
    )
    weights = events.weights * 0.4 * np.log10(events["tE"]).clip(0) * (events["tE"] <= 100)
    assert_same_means(detected, detected.weights, events, weights, ("M", "tE"))
    assert detected.event_rate == pytest.approx(events.event_rate * weights.sum(), rel=0.008)
    assert detected.optical_depth == events.optical_depth


def test_rate_density_at_exact_timescales_equals_the_histogram(events):
    tE, density = events.density("tE", per_dex=True)
    exact = events.against_timescale(tE[30:51:10])["rate_per_dex"]
    assert exact == pytest.approx(events.event_rate * density[30:51:10], rel=0.04)


def test_exact_timescales_keep_their_precision_where_few_events_are_detected():
    def efficiency(tE, thetaE):
        return 1.0 * (thetaE > 2) * (tE < 100)

    sightline = BAADE | {"galaxy": "dominik2006", "source": BULGE_SOURCE}
    events = mcsample.ensemble(**sightline, efficiency=efficiency, ess=2000, seed=1)
    found = events.against_timescale([20] * 5 + [200])
    rates, lg_M = found["rate_per_dex"], found["quantities"]["M"]["lg_mean"]
    same = mcsample.infer(event(tE=20, thetaE={"min": 2}), "dominik2006", method="quadrature")
    assert lg_M[:5] == pytest.approx(same.statistics("M")["lg_mean"], abs=0.015)
    assert np.ptp(rates[:5]) < 0.04 * rates[0] and rates[5] == 0


def test_a_timescale_that_cannot_be_trusted_is_warned_of(events, caplog):
    events.against_timescale([20], ess=500)
    assert not caplog.text
    events.against_timescale([1e-5], ess=500)
    assert "do not rely on the events of tE = 1e-05 d" in caplog.text


def test_the_map_of_shares_equals_the_posterior_of_an_event_there(events):
    tE, piE, disk = events.population_map("tE", "piE", "disk")
    i, j = np.searchsorted(tE, 20), np.searchsorted(piE, 0.15)
    assert disk[i, j] == pytest.approx(sample(event(tE=tE[i], piE=piE[j])).summary()["populations"]["disk"], abs=0.04)
    assert np.isnan(disk[0, 0])


def test_an_ensemble_is_kept_apart_from_a_posterior(events):
    assert not isinstance(events, mcsample.Posterior)
    assert "not one event" in events.summary()["name"]
    with pytest.raises(mcsample.InputError, match="use infer"):
        mcsample.ensemble(**BAADE, observed={"tE": 20})
    with pytest.raises(mcsample.InputError, match="use ensemble"):
        mcsample.infer(mcsample.Event(**BAADE))


def test_a_negative_efficiency_is_refused():
    with pytest.raises(mcsample.InputError, match="0 or more"):
        mcsample.ensemble(**BAADE, efficiency=([1, 100], [-0.5, 0.8]))


@pytest.mark.parametrize("key", ["area", "years"])
def test_an_exposure_in_a_wrong_unit_is_refused_by_name(key):
    with pytest.raises(mcsample.InputError, match=f"{key} must be in"):
        mcsample.ensemble(**BAADE, **{"area": 1, "years": 1, key: 2 * u.m})


def test_the_optical_depths_own_run_must_converge_too(monkeypatch):
    def failing_without_efficiency(sightline, problem, *options):
        result = solve(sightline, problem, *options)
        if any(isinstance(factor, Detection) for factor in problem.factors):
            return result
        return replace(result, run=replace(result.run, problems=("it failed",)))

    monkeypatch.setattr("mcsample.analyses.ensembles.solve", failing_without_efficiency)
    keys = {"lens": {"I": {"min": 21}}, "dust": {"I": 1.0}, "efficiency": ([1, 300], [0.1, 0.5])}
    summary = mcsample.ensemble(**BAADE, **keys, ess=1000, seed=1).summary()
    assert "for the optical depth, it failed" in summary["warnings"]
    assert not summary["diagnostics"]["converged"]
