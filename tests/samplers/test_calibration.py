"""Small, seeded runs of the calibration benchmarks."""

from dataclasses import replace

import calibration
import double_sources
import errors
import hard_cases
import numpy as np
import pytest
import simulated_blends
from support import ROOT, gauss, integrate, sample

import mcsample
from mcsample.analyses.checking import THRESHOLD, comparisons
from mcsample.priors.galaxy.sightline import Sightline

EXTENDED = "koshimoto2021-extended"
# A sample, the lenses that it is there for, and ln of a wrong factor on the rate of those.
ADDED = {
    "planets": (calibration.SHORT, ("lens_class", "planet"), lambda p: -p.ln("M") * (p["M"] < 1e-3)),
    "nuclear disk": (calibration.NUCLEAR, ("population", "nuclear_disk"), lambda p: -2.0 * (abs(p["DL"] - 8.16) < 0.2)),
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("galaxy", "method", "events"),
    [("dominik2006", "importance", 144), ("koshimoto2021", "importance", 72), ("dominik2006", "emcee", 24)],
)
def test_true_values_are_uniformly_ranked(galaxy, method, events):
    found = calibration.ranks(galaxy, method, events, seed=1, ess=300)
    assert calibration.uniformity(found.every).min() > 1e-3
    assert found.doubted <= 1


def test_the_ranks_show_a_wrong_density(monkeypatch):
    right = Sightline.log_rate
    monkeypatch.setattr(Sightline, "log_rate", lambda line, p, *rows: right(line, p, *rows) - p.ln("M"))
    found = calibration.ranks("dominik2006", "importance", 72, seed=1, ess=300)
    assert calibration.uniformity(found.every).min() < 1e-3


def test_every_built_in_model_is_calibrated():
    assert set(calibration.SAMPLES) == set(errors.GALAXIES) == {path.stem for path in (ROOT / "priors").glob("*.toml")}


@pytest.mark.parametrize("wrong", [False, True])
@pytest.mark.parametrize("added", ADDED)
def test_the_ranks_show_whether_the_extended_models_lenses_are_right(added, wrong, monkeypatch):
    whole, lenses, fault = ADDED[added]
    if wrong:
        right = Sightline.log_rate
        monkeypatch.setattr(Sightline, "log_rate", lambda line, p, *rows: right(line, p, *rows) + fault(p))
    kinds = {kind: whole.kinds[kind] for kind in ("exact tE", "tE, thetaE correlated")}
    found = calibration.ranks(EXTENDED, "importance", 36, seed=1, ess=300, sample=replace(whole, kinds=kinds))
    assert found.count(*lenses) > 15
    assert (calibration.uniformity(found.every).min() < 1e-3) == wrong


def test_binaries_are_uniformly_ranked():
    found = calibration.ranks(EXTENDED, "importance", 48, seed=1, ess=300, sample=calibration.BINARIES)
    assert calibration.uniformity(found.every).min() > 1e-3
    assert not found.doubted


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "method", "seeds"), [("tE, any source", "importance", 100), ("far modes", "emcee", 30)]
)
def test_reported_errors_match_the_scatter(case, method, seeds):
    found = errors.scatter(case, method, seeds, ess=1000, checked=5)
    assert found["ratios"] == pytest.approx(1, abs=3.5 / np.sqrt(2 * seeds))
    assert found["failed"] == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    "case",
    [
        "tE = 0.05 d",
        "tE = 0.5 d",
        "tE = 1000 d, any source",
        "errors of 0.01%",
        "errors of 100%",
        "piE consistent with zero",
        "correlation 0.999",
        "fast lens, 5 sigma out",
        "anticentre",
        "high latitude",
        "source at 500 pc",
        "source at 50 kpc",
    ],
)
def test_hard_cases_agree_with_the_quadrature(case):
    what, details = hard_cases.outcome(hard_cases.CASES[case], "dominik2006", "importance", seed=1)
    assert what.startswith("agrees with quadrature"), details


def test_a_second_mode_near_zero_is_found():
    """The event is too rare to be trusted, so its check would not use the quadrature."""
    event = mcsample.Event(**hard_cases.CASES["a second mode near zero"])
    ours, exact = sample(event), integrate(event, seed=1)
    assert max(abs(comparison.z) for comparison in comparisons(ours.result, exact.result)) < THRESHOLD


@pytest.mark.parametrize(
    "keys",
    [
        hard_cases.CASES["a rare, fast source population"],
        {"l": 339.0, "b": -31.4, "observed": {"tE": hard_cases.within(0.077, 1e-3)}},
    ],
)
def test_the_mode_of_a_rare_source_population_is_never_lost(keys):
    event = mcsample.Event(**keys)
    exact = integrate(event).summary()["source_populations"]["bulge"]
    assert 0.005 < exact < 0.05
    for seed in range(10):
        posterior = sample(event, ess=5000, seed=seed)
        found = posterior.summary()["source_populations"]["bulge"]
        assert found == pytest.approx(exact, abs=4 * np.sqrt(exact / 5000))


@pytest.mark.parametrize("options", [{"method": "quadrature"}, {}, {"uncertainty": "mixture"}])
def test_an_event_too_rare_to_search_for_is_not_trusted(options):
    observed = {"tE": 0.083, "rho": hard_cases.within(0.086, 0.002)}
    event = mcsample.Event(l=-8.6, b=2.1, source={"distance": 4.3, "radius": 2}, observed=observed)
    posterior = sample(event, ess=1000, **options)
    assert not posterior.trusted
    assert any("may have been missed" in warning for warning in posterior.warnings)


def test_planets_are_found_where_two_observables_are_near_zero_together():
    """At a measured μ_rel, neither tE nor θE can be small alone. A run to an ESS of a million gives 0.0139."""
    observed = {"tE": gauss(4.655, 2), "thetaE": gauss(0.0853, 0.08), "mu_rel": gauss(6.33, 1)}
    correlation = {"names": list(observed), "matrix": [[1, 0.3, 0.09], [0.3, 1, 0.3], [0.09, 0.3, 1]]}
    event = mcsample.Event(l=0.1, b=-0.08, observed=observed, correlation=correlation)
    for seed in range(4):
        found = sample(event, EXTENDED, ess=10_000, seed=seed).probability("tE", below=10**-0.5)
        assert found == pytest.approx(0.0139, abs=4 * np.sqrt(0.0139 / 10_000))


def test_simulated_resolved_lenses_are_trusted_with_the_defaults():
    kinds = {"Roman, F146": calibration.RESOLVED.kinds["Roman, F146"]}
    found = calibration.ranks(EXTENDED, "emcee", 2, seed=1, ess=None, sample=replace(calibration.RESOLVED, kinds=kinds))
    assert found.every.shape == (2, len(calibration.RANKED))
    assert found.doubted == 0


@pytest.mark.parametrize(
    ("simulate", "kind"),
    [
        (simulated_blends.simulate, simulated_blends.ROMAN),
        (double_sources.simulate, double_sources.KINDS["V and I of both"]),
    ],
    ids=["blends", "double sources"],
)
def test_simulated_stars_lie_within_their_posteriors(simulate, kind):
    for seed, (keys, truth) in enumerate(simulate(kind, 4, np.random.default_rng(1))):
        posterior = sample(mcsample.Event(**keys), "koshimoto2021", ess=2000, seed=seed)
        assert 0.001 < posterior.probability("M", below=truth["M"]) < 0.999
