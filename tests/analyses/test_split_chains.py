"""Degenerate solutions as chains: an evidence includes the fit's prior."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import BAADE, DATE, gauss, sample

import mcsample

PLACE = {**BAADE, "t0_par": DATE, "source": {"angular_radius": 1.0}}
POSITIVE = st.sampled_from(["uniform", "log-uniform", {"power": 1.5}, {"power": -2}])
PRIORS = st.fixed_dictionaries(
    {},
    optional={
        "tE": POSITIVE | st.sampled_from([gauss(25, 10), {"value": 20, "plus": 20, "minus": 5}]),
        "rho": POSITIVE | st.sampled_from([gauss(0, 0.003), {"log10_value": -3, "log10_sigma": 0.5}]),
        "piE": POSITIVE | st.just(gauss(0.1, 0.1)),
        "piEN": st.just(gauss(0, 0.2)),
    },
)


def modes(rng, sizes, parallax):
    def mode(n, tE, lg_rho, north):
        vector = {"piEN": rng.normal(north, 0.01, n), "piEE": rng.normal(0.05, 0.01, n)} if parallax else {}
        return {"tE": rng.normal(tE, 2, n), "rho": 10 ** rng.normal(lg_rho, 0.04, n), **vector}

    return [mode(sizes[0], 30, -2.9, 0.1), mode(sizes[1], 36, -2.6, 0.16)]


def split(chains, evidences):
    solutions = [{"delta_chi2": -2 * np.log(z), "chain": chain} for chain, z in zip(chains, evidences, strict=True)]
    return mcsample.Event(**PLACE, normalisation="area", solutions=solutions)


def first_probability(posterior):
    return posterior.summary()["solutions"]["solution 1"]["probability"]


@pytest.mark.slow
@settings(max_examples=12, deadline=None, derandomize=True)
@given(PRIORS, st.integers(100, 400), st.booleans())
def test_splitting_a_chain_into_solutions_changes_nothing(prior, size, weighted):
    rng = np.random.default_rng(size)
    parts = modes(rng, (size, 500 - size), parallax=bool({"piE", "piEN"} & set(prior)))
    weights = [rng.uniform(0.2, 1, len(part["tE"])) if weighted else np.ones(len(part["tE"])) for part in parts]
    chains = [{"draws": part, "weights": w, "prior": prior} for part, w in zip(parts, weights, strict=True)]
    joined = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    chain = {"draws": joined, "weights": np.concatenate(weights), "prior": prior}
    whole = sample(mcsample.Event(**PLACE, chain=chain), ess=20_000)
    apart = sample(split(chains, [w.sum() for w in weights]), ess=20_000)
    expected = whole.probability("rho", below=10**-2.75)
    assert first_probability(apart) == pytest.approx(expected, abs=5 * np.sqrt(expected * (1 - expected) / 20_000))


def test_two_chains_with_a_log_uniform_rho_have_the_independent_answer():
    rng = np.random.default_rng(1)
    draws = [{"tE": rng.normal(30, 2, 20_000), "rho": 10 ** rng.normal(lg, 0.04, 20_000)} for lg in (-3.0, -2.4)]
    event = split([{"draws": each, "prior": {"rho": "log-uniform"}} for each in draws], [1, 1])
    assert first_probability(sample(event, ess=30_000)) == pytest.approx(0.097, abs=0.004)


def test_different_gaussian_priors_are_each_normalised():
    """One likelihood, fitted under two priors, is as likely under the Galaxy either way."""
    rng, chains, evidences = np.random.default_rng(1), [], []
    for mean, sigma in [(20, 8), (40, 30)]:
        variance = 1 / (1 / 2**2 + 1 / sigma**2)
        tE = rng.normal((30 / 2**2 + mean / sigma**2) * variance, np.sqrt(variance), 20_000)
        chains.append({"draws": {"tE": tE}, "prior": {"tE": gauss(mean, sigma)}})
        evidences.append(np.exp(-0.5 * (30 - mean) ** 2 / (2**2 + sigma**2)) / np.hypot(2, sigma))
    assert first_probability(sample(split(chains, evidences), ess=30_000)) == pytest.approx(0.5, abs=0.01)


def test_priors_whose_constants_differ_are_refused():
    parts = modes(np.random.default_rng(1), (50, 50), parallax=False)
    chains = [{"draws": parts[0], "prior": "uniform"}, {"draws": parts[1], "prior": {"rho": "log-uniform"}}]
    with pytest.raises(mcsample.InputError, match="only one has a prior ∝ rho"):
        split(chains, [1, 1])
