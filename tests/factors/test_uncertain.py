"""An event under uncertain parameters, against a mixture of posteriors at fixed ones."""

import numpy as np
import pytest
from support import BAADE, assert_same_means, gauss, sample

import mcsample
from mcsample.priors.parameters.declared import with_values


def timed(tE=40.0, **keys):
    return mcsample.Event(**BAADE, observed={"tE": tE}, **keys)


def test_an_uncertain_exponent_is_the_mixture_of_normalised_posteriors():
    """The plain way: reweight the event's draws, and all events' draws, by M^m at each m."""
    plain = sample(timed(lens={"remnants": False}), "koshimoto2021")
    every = mcsample.draw_lenses(100_000, galaxy="koshimoto2021", **BAADE, lens={"remnants": False}, seed=2)
    nodes, chances = np.polynomial.hermite_e.hermegauss(15)
    exponents, ln_mass = 0.5 + 0.6 * nodes, np.log(plain["M"])
    totals = np.array([every["weight"] @ every["M"] ** m for m in exponents])
    weights = plain.weights * np.exp(np.outer(exponents, ln_mass)) * (chances / totals)[:, None]
    weights /= weights.sum()

    found = sample(timed(lens={"remnants": False, "host_exponent": gauss(0.5, 0.6)}), "koshimoto2021", seed=3)
    assert_same_means(found, found.weights, plain, weights.sum(axis=0))
    mean = weights.sum(axis=0) @ ln_mass
    between = weights.sum(axis=1) @ (weights @ ln_mass / weights.sum(axis=1) - mean) ** 2
    share = between / (weights.sum(axis=0) @ (ln_mass - mean) ** 2)
    assert found.summary()["model_share"] == pytest.approx(share, rel=0.1)


def test_fixed_parameters_give_the_posterior_of_the_rebuilt_model():
    values = {"alpha_ms": 1.8, "alpha_hm": 1.9}
    rebuilt = mcsample.Galaxy(with_values(mcsample.Galaxy.load("koshimoto2021").spec, values))
    ours, theirs = sample(timed(parameters=values), "koshimoto2021"), sample(timed(), rebuilt, seed=2)
    assert_same_means(ours, ours.weights, theirs, theirs.weights)
    assert "model_share" not in ours.summary()


def test_the_radius_exponent_weighs_the_distance_from_the_axis():
    plain, found = sample(timed()), sample(timed(parameters={"host_radius_exponent": 1.5}), seed=2)
    along = plain["DL"] * np.cos(np.radians(BAADE["b"]))
    radius = np.sqrt(8.5**2 + along**2 - 2 * 8.5 * along * np.cos(np.radians(BAADE["l"])))
    assert_same_means(found, found.weights, plain, plain.weights * radius**1.5)


def test_a_free_floating_planet_is_no_host_when_the_law_of_hosts_is_uncertain():
    def planets(**keys):
        return sample(timed(0.2, **keys), "koshimoto2021-extended", ess=500).shares("lens_class")["planet"]

    assert planets(parameters={"planet_number": gauss(2, 1.5)}) > 0.9
    assert planets(lens={"host_exponent": gauss(0, 0.5)}) == 0
    assert planets(parameters={"host_radius_exponent": gauss(0, 0.5)}) == 0


def test_a_model_that_declares_nothing_still_has_the_law_of_hosts():
    spec = {key: value for key, value in mcsample.Galaxy.load("dominik2006").spec.items() if key != "parameters"}
    event = timed(parameters={"host_exponent": gauss(1, 0.5)})
    assert np.array_equal(sample(event, mcsample.Galaxy(spec), ess=500)["M"], sample(event, ess=500)["M"])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"parameters": {"alpha_mss": 1}}, "Did you mean 'alpha_ms'"),
        ({"parameters": {"planet_number": 1}}, "unknown parameter 'planet_number'.*koshimoto2021-extended"),
        ({"parameters": {"alpha_ms": {"min": 0}}}, "needs both min and max"),
        ({"parameters": {"host_exponent": gauss(9, 1)}}, "between -5 and 5"),
        ({"parameters": {"host_exponent": 1}, "lens": {"host_exponent": 1}}, "keep one"),
        ({"parameters": 3}, "parameters must be a table"),
    ],
)
def test_bad_parameters_are_refused(keys, message):
    with pytest.raises(mcsample.InputError, match=message):
        sample(timed(**keys), "koshimoto2021", ess=500)
