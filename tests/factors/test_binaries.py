"""A binary's mass function, class, chance of hosting and snow line are those of its heavier body."""

import re

import numpy as np
import pytest
from support import gauss, sample

import mcsample

MODEL = "koshimoto2021-extended"
WHERE = {"l": 1.5, "b": -2.5, "t0_par": 2459000.0}
STARS, BROWN_DWARFS = {"tE": 45, "thetaE": 0.6, "piE": 0.045}, {"tE": 20, "thetaE": 0.4, "piE": 0.41}


def infer(galaxy=MODEL, method="importance", ess=30_000, **keys):
    return sample(mcsample.Event(**WHERE, **keys), galaxy, method=method, ess=ess)


def seen(values, scale=1.0):
    """With 5% errors, as a lens that is ``scale``² times lighter would show them."""
    scaled = {name: value * scale ** (1 if name == "piE" else -1) for name, value in values.items()}
    return {name: gauss(value, 0.05 * value) for name, value in scaled.items()}


def mean_ln(posterior, name):
    return posterior.weights @ np.log(posterior[name])


def classes(posterior):
    return posterior.summary()["lens_classes"]


@pytest.mark.parametrize("method", ["importance", "quadrature"])
@pytest.mark.parametrize(
    ("values", "q", "likeliest"),
    [(STARS, 0.9, "star"), (STARS, 2.0, "star"), (BROWN_DWARFS, 0.9, "brown_dwarf")],
)
def test_the_heavier_body_is_a_single_lens_with_a_smaller_einstein_radius(values, q, likeliest, method):
    scale = np.sqrt(1 + min(q, 1 / q))
    pair = infer(method=method, observed=seen(values), companion={"s": 0.9, "q": q})
    single = infer(observed=seen(values, scale), lens={"mass": {"min": 1e-3}})
    assert mean_ln(pair, "M1" if q < 1 else "M2") == pytest.approx(mean_ln(single, "M"), abs=0.004)
    assert classes(pair) == pytest.approx(classes(single), abs=0.015)
    assert classes(pair)[likeliest] > 0.5
    assert pair.result.run.log_rate - single.result.run.log_rate == pytest.approx(np.log(scale), abs=0.03)


def test_a_model_can_keep_the_total_mass():
    total = mcsample.Galaxy(mcsample.Galaxy.load(MODEL).spec | {"binary_mass": "total"})
    for galaxy in (total, "dominik2006"):
        pair, single = (infer(galaxy, observed=seen(STARS), **more) for more in ({"companion": {"s": 1, "q": 0.9}}, {}))
        assert mean_ln(pair, "M") == pytest.approx(mean_ln(single, "M"), abs=0.003)
        assert pair.probability("M", above=1.5) == pytest.approx(single.probability("M", above=1.5), abs=0.015)
    assert classes(infer(total, observed=seen(STARS), companion={"s": 1, "q": 0.9}))["neutron_star"] > 0.5


@pytest.mark.parametrize("method", ["importance", "emcee", "quadrature"])
def test_an_uncertain_ratio_is_the_sum_over_exact_ones(method):
    """Only a pair of like stars can be this heavy and alive, so the mass function has a say on q."""
    ratios = np.geomspace(0.1, 1, 25)[1::2]
    exact = [infer(observed=seen(STARS), companion={"s": 1, "q": q}, ess=5000) for q in ratios]
    odds = np.exp([each.result.run.log_rate for each in exact])
    odds /= odds.sum()
    found = infer(method=method, observed=seen(STARS), companion={"s": 1, "q": {"min": 0.1, "max": 1}}, ess=10_000)
    assert odds @ np.log(ratios) > np.log(ratios).mean() + 0.3
    assert mean_ln(found, "q") == pytest.approx(odds @ np.log(ratios), abs=0.03)
    assert classes(found)["star"] == pytest.approx(odds @ [classes(each)["star"] for each in exact], abs=0.03)


def test_a_ratio_that_is_correlated_with_the_timescale_is_like_the_same_in_a_chain():
    tE, q = np.random.default_rng(1).multivariate_normal([30, 0.6], [[16, 0.48], [0.48, 0.0225]], 20_000).T
    thetaE = {"thetaE": gauss(0.6, 0.03), "piE": gauss(0.05, 0.004)}
    chain = infer(
        observed=thetaE, chain={"draws": {"tE": tE[q > 0], "q": q[q > 0]}, "prior": "uniform"}, companion={"s": 1}
    )
    stated = infer(
        observed={"tE": gauss(30, 4), **thetaE},
        companion={"s": 1, "q": gauss(0.6, 0.15)},
        correlation={"names": ["tE", "q"], "matrix": [[1, 0.8], [0.8, 1]]},
    )
    assert mean_ln(stated, "q") > np.log(q[q > 0]).mean() + 0.05
    for name in ("q", "tE", "M1"):
        assert mean_ln(stated, name) == pytest.approx(mean_ln(chain, name), abs=0.012)


@pytest.mark.parametrize("galaxy", [MODEL, "dominik2006"])
def test_it_does_not_matter_which_body_is_listed_first(galaxy):
    keys = {"observed": {"tE": gauss(25, 1), "thetaE": gauss(0.5, 0.05)}, "lens": {"host_exponent": 1}}
    first, second = (infer(galaxy, **keys, companion={"s": 1.2, "q": q}) for q in (1e-3, 1e3))
    assert second["M2"] == pytest.approx(first["M1"])
    assert second["r_perp_over_snow"] == pytest.approx(second["r_perp"] / (2.7 * second["M2"]))
    assert re.search(r"M2 +host mass", repr(second))
    assert second["a_over_snow"] == pytest.approx(first["a_over_snow"])


def test_the_law_of_hosts_is_in_the_heavier_bodys_mass():
    keys = {"observed": {"tE": gauss(25, 1)}, "companion": {"s": 1, "q": {"min": 0.1, "max": 1}}, "ess": 100_000}
    plain, weighed = (
        infer(**keys, lens={"remnants": False}),
        infer(**keys, lens={"remnants": False, "host_exponent": 2}),
    )
    expected = np.log(plain.weights @ plain["M1"] ** 2)
    assert weighed.result.run.log_rate - plain.result.run.log_rate == pytest.approx(expected, abs=0.02)


LONG = {"tE": gauss(90, 2), "piE": {"max": 0.05}}


@pytest.mark.parametrize(
    ("keys", "chance"),
    [
        ({"companion": {"s": 1.1, "q": 1e-3}}, 0.01),
        ({"companion": {"s": 1.1, "q": 1e3}}, 0.01),
        ({"lens": {"host_exponent": 0.5}}, 0.01),
        ({"lens": {"host_exponent": gauss(0.5, 0.01)}}, 0.01),
        ({"companion": {"s": 1.1, "q": 0.2}}, 1.0),
    ],
)
def test_neutron_stars_and_black_holes_seldom_host_planets(keys, chance):
    found = infer(observed=LONG, **keys)
    alike = classes(infer(observed=LONG, **keys | {"lens": keys.get("lens", {}) | {"remnants": True}}))
    odds = {name: share * (chance if name in ("neutron_star", "black_hole") else 1) for name, share in alike.items()}
    assert alike["black_hole"] > 0.5
    assert classes(found) == pytest.approx({name: each / sum(odds.values()) for name, each in odds.items()}, abs=0.02)
    assert not found.warnings


@pytest.mark.slow
@pytest.mark.parametrize("q", [1e-3, 0.8])
def test_direct_draws_an_ensemble_and_the_prior_have_the_same_binaries(q):
    keys = {**WHERE, "galaxy": MODEL, "companion": {"s": 1, "q": q}}
    direct, events = mcsample.draw_lenses(100_000, seed=1, **keys), mcsample.ensemble(ess=20_000, seed=1, **keys)
    expected = np.average(np.log(direct["tE"]), weights=direct["weight"])
    assert mean_ln(events, "tE") == pytest.approx(expected, abs=0.025)
    prior = mcsample.GalacticPrior(**keys).sample(20_000, seed=1)
    assert np.log(prior["tE"]).mean() == pytest.approx(expected, abs=0.025)
