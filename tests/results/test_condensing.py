"""The statistics of a long run, against those from sorting its draws."""

import numpy as np
import pytest
from support import event, gauss, sample

import mcsample
from mcsample.results import distribution
from mcsample.results.distribution import Distribution
from mcsample.results.quantiles import quantiles

RNG = np.random.default_rng(1)
N = 200_000
COLUMNS = {
    "M": np.exp(3 * RNG.normal(size=N)),
    "tE": 20 + 1e-5 * RNG.normal(size=N),
    "DS": np.full(N, 8.5),
    "piEN": RNG.standard_t(5, N),
    "I_lens": np.where(RNG.random(N) < 0.3, np.inf, RNG.normal(22, 2, N)),
    "DL": np.concatenate([RNG.normal(7, 0.01, N // 2), RNG.normal(1e-4, 1e-6, N // 2)]),  # as of two solutions
}


@pytest.mark.parametrize("name", COLUMNS)
def test_histograms_give_what_sorting_gives(monkeypatch, name):
    weights = np.random.default_rng(2).random(N) * np.linspace(1, 2, N)
    draws = Distribution(COLUMNS.get, list(COLUMNS), weights / weights.sum(), {"population": ["disk"]})
    exact = draws.statistics(name)
    monkeypatch.setattr(distribution, "_LONG", 1000)
    condensed = draws.statistics(name)
    assert condensed == draws.measured[name].as_json()
    for key, value in exact.items():
        close = pytest.approx(value, rel=1e-3, abs=1e-4 * (name == "piEN")) if isinstance(value, float) else value
        assert condensed[key] == close, key
    if name == "tE":
        assert condensed["q84"] - 20 == pytest.approx(exact["q84"] - 20, rel=1e-3)


def test_a_long_run_has_the_same_errors_and_is_stored_with_the_same_summary(monkeypatch, tmp_path):
    short = sample(event(tE=gauss(20, 1)), ess=50_000).summary()
    monkeypatch.setattr(distribution, "_LONG", 1000)
    posterior = sample(event(tE=gauss(20, 1)), ess=50_000)
    for key in ("mcse", "population_mcse"):
        assert posterior.summary()["diagnostics"][key] == pytest.approx(short["diagnostics"][key], rel=1e-3)
    posterior.save(tmp_path / "long.h5")
    assert mcsample.load(tmp_path / "long.h5").summary() == posterior.summary()


@pytest.mark.parametrize("name", ["M", "piEN"])
def test_quantiles_are_numpys(name):
    weights, levels = np.random.default_rng(2).random(N), [0.025, 0.5, 0.975]
    expected = np.quantile(COLUMNS[name], levels, weights=weights, method="inverted_cdf")
    assert quantiles(COLUMNS[name], weights, levels) == pytest.approx(expected, rel=1e-3, abs=1e-4)
