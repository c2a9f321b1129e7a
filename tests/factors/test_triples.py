"""Lenses with two and three companions: masses, stable orbits, light, and what is refused."""

import jsonschema
import numpy as np
import pytest
from plain_orbits import is_stable
from support import DATE, gauss, sample

import mcsample
from mcsample.base.errors import InputError
from mcsample.event.keys import EventKeys
from mcsample.event.marks import json_schema

MODEL, WHERE = "koshimoto2021", {"l": 1.5, "b": -2.5, "t0_par": DATE}
SEEN = {"tE": gauss(30, 1), "thetaE": gauss(0.6, 0.03)}
HEAVY = {"tE": gauss(45, 2), "thetaE": gauss(0.8, 0.04), "piE": gauss(0.05, 0.003)}  # 2 Msun
WEIGHED = {"observed": {"tE": 30, "thetaE": 0.5, "piE": 0.1}, "source": {"distance": 8}}
PLANET = {"s": 1.1, "q": 1e-3}
ENDINGS = ("", "3", "4")


def infer(method="importance", ess=10_000, **keys):
    return sample(mcsample.Event(**WHERE, **keys), MODEL, method=method, ess=ess)


def tables(s, q, **more):
    return [{"s": own_s, "q": own_q, **more} for own_s, own_q in zip(s, q, strict=True)]


def mean_ln(posterior, name):
    return posterior.weights @ np.log(posterior[name])


@pytest.mark.parametrize(
    ("q", "heaviest", "method"),
    [((0.4, 2e-3), "M1", "importance"), ((2e-3, 3.0), "M3", "quadrature"), ((0.9, 0.8, 1.2), "M4", "importance")],
)
def test_the_heaviest_body_is_a_single_lens_with_a_smaller_einstein_radius(q, heaviest, method):
    scale, lens = np.sqrt((1 + sum(q)) / max(1, *q)), {"remnants": False}
    found = infer(method, observed=SEEN, lens=lens, companion=tables((6, 0.7, 30)[: len(q)], q))
    single = infer(observed={n: gauss(m["value"] / scale, m["sigma"] / scale) for n, m in SEEN.items()}, lens=lens)
    assert mean_ln(found, heaviest) == pytest.approx(mean_ln(single, "M"), abs=0.02)
    assert mean_ln(found, "r_perp3") == pytest.approx(mean_ln(single, "rE") + np.log(0.7 * scale), abs=0.02)
    assert sum(found[f"M{body}"] for body in range(1, len(q) + 2)) == pytest.approx(found["M"])


@pytest.mark.parametrize(("q", "chance"), [((0.3, 1e-3), 0.01), ((0.02, 0.02), 0.01), ((0.3, 0.2), 1.0)])
def test_any_planet_makes_a_black_hole_unlikely_once(q, chance):
    keys = {"observed": {"tE": gauss(110, 2), "piE": {"max": 0.05}}, "companion": tables((8, 1), q)}
    found, alike = (infer(**keys, lens=lens).shares("lens_class") for lens in ({}, {"remnants": True}))
    odds = found["black_hole"] / found["star"] / (alike["black_hole"] / alike["star"])
    assert odds == pytest.approx(chance, rel=0.25)


@pytest.mark.parametrize("method", ["importance", "quadrature", pytest.param("emcee", marks=pytest.mark.slow)])
def test_two_uncertain_ratios_are_like_the_same_in_a_chain(method):
    """Only three like stars can be this heavy and alive, so the mass function has a say on both."""
    rng, wide, lens = np.random.default_rng(1), {"min": 0.1, "max": 1}, {"remnants": False}
    draws = {"tE": rng.normal(45, 2, 8000), "q2": 0.1 ** rng.random(8000), "q3": 0.1 ** rng.random(8000)}
    rest = {name: known for name, known in HEAVY.items() if name != "tE"}
    chain = infer(observed=rest, lens=lens, chain={"draws": draws, "prior": "uniform"}, companion=[{"s": 1}, {"s": 9}])
    found = infer(method, 5000, observed=HEAVY, lens=lens, companion=tables((1, 9), (wide, wide)))
    assert mean_ln(found, "q3") > np.log(0.1) / 2 + 0.3
    for name in ("q", "q3", "M1"):
        assert mean_ln(found, name) == pytest.approx(mean_ln(chain, name), abs=0.04)
    products = [each.weights @ (np.log(each["q"]) * np.log(each["q3"])) for each in (found, chain)]
    assert products[0] == pytest.approx(products[1], abs=0.04)


def test_errors_and_correlations_of_later_companions_are_kept():
    names, matrix = ["tE", "s", "q3", "s3", "s4"], 0.6 ** np.abs(np.arange(5) - np.arange(5)[:, None])
    companions = [PLANET | {"s": gauss(1.1, 0.01)}, {"s": gauss(3, 0.1), "q": gauss(2e-3, 1e-4)}]
    companions.append({"s": gauss(0.4, 0.02), "log10_q": gauss(-4, 0.2)})
    found = infer(observed=SEEN, companion=companions, correlation={"names": names, "matrix": matrix})
    covariance = np.cov([found[name] for name in names], aweights=found.weights)
    sigmas = np.sqrt(covariance.diagonal())
    assert sigmas == pytest.approx([1, 0.01, 1e-4, 0.1, 0.02], rel=0.04)
    assert covariance / np.outer(sigmas, sigmas) == pytest.approx(matrix, abs=0.04)
    assert found.statistics("q4")["lg_sd"] == pytest.approx(0.2, rel=0.04)


def kepler_orbits(law, shape, rng):
    """χ, e, and the velocity on the sky over √(GM/a), along the separation and across it."""
    e, mean = mcsample.Orbits.from_spec(law).eccentricity(rng.random(shape)), 2 * np.pi * rng.random(shape)
    E = np.full(shape, np.pi) if np.any(e) else mean
    for _ in range(8 * np.any(e)):
        E -= (E - e * np.sin(E) - mean) / (1 - e * np.cos(E))
    turn, tilt, minor = np.exp(2j * np.pi * rng.random(shape)), rng.random(shape), np.sqrt(1 - e**2)
    in_plane = np.cos(E) - e + 1j * minor * np.sin(E), (1j * minor * np.cos(E) - np.sin(E)) / (1 - e * np.cos(E))
    place, velocity = ((z * turn).real + 1j * tilt * (z * turn).imag for z in in_plane)
    return np.abs(place), e, velocity * np.abs(place) / place


@pytest.mark.parametrize(
    ("s", "q", "law"),
    [
        ((0.85, 0.72), (3.5e-3, 1e-2), "circular"),
        ((1.0, 1.3), (1e-3, 1e-3), "elliptic"),
        ((0.8, 4.0), (1e-4, 1.5), "elliptic"),
        ((0.8, 5.0), (1e-3, 20.0), "circular"),
        ((0.3, 0.9), (0.7, 3e-4), "elliptic"),
        ((0.5, 1.0), (0.5, 0.8), "circular"),
        ((1.0, 0.3, 1.2), (1e-3, 0.4, 5e-3), "circular"),
    ],
)
def test_orbits_are_those_that_plain_rejection_keeps(s, q, law):
    found = infer(**WEIGHED, companion=tables(s, q, orbits=law))
    chi, e, _ = kepler_orbits(law, (len(s), 100_000), np.random.default_rng(1))
    a, ratios = np.array(s)[:, None] / chi, np.array(q)[:, None]
    a = a[:, is_stable(a, ratios, e)]
    ours = np.array([found[f"a{ending}"] / found["rE"] for ending in ENDINGS[: len(s)]])
    assert is_stable(ours * (1 + 1e-5 * ours.argsort(axis=0).argsort(axis=0)), ratios, 0.0).all()
    error = np.sqrt(1 / a.shape[1] + 1 / len(found.weights))
    assert np.log(ours).mean(axis=1) == pytest.approx(np.log(a).mean(axis=1), abs=4 * error * np.log(a).std(1).max())
    assert np.mean(ours[0] < ours[1]) == pytest.approx(np.mean(a[0] < a[1]), abs=2 * error)


def test_a_period_counts_the_mass_within_the_orbit():
    found = infer(**WEIGHED, companion=tables((1, 1.2), (1e-3, 0.5)))
    of_both = found["a"] > found["a3"]
    assert 0.2 < of_both.mean() < 0.8
    assert found["a"] ** 3 / found["P"] ** 2 == pytest.approx(found["M"] - found["M3"] * ~of_both)
    assert found["a3"] ** 3 / found["P3"] ** 2 == pytest.approx(found["M"] - found["M2"] * of_both)


@pytest.mark.parametrize(("s3", "q3", "law"), [(0.6, 0.8, "circular"), (4.0, 0.8, "elliptic")])
def test_orbital_motion_weighs_the_stable_orbits(s3, q3, law):
    companions, turning = tables((1, s3), (1e-3, q3), orbits=law), gauss(0.35, 0.1)
    still = infer(**WEIGHED, companion=companions)
    found = infer(**WEIGHED, companion=[companions[0] | {"dalpha_dt": turning}, companions[1]])
    chi, e, velocity = kepler_orbits(law, (2, 200_000), np.random.default_rng(1))
    rE, host = still["rE"][0], still["M1"][0]
    a = np.array([[1], [s3]]) * rE / chi
    kept = is_stable(a, np.array([[1e-3], [q3]]), e)
    mass = host * (1.001 + q3 * (a[1] < a[0]))
    rate = 2 * np.pi * np.sqrt(mass / a[0]) * velocity[0].imag / rE
    weights = kept * sum(np.exp(-0.5 * ((sign * rate - 0.35) / 0.1) ** 2) for sign in (1, -1)) / 2
    odds = found.result.run.log_rate - still.result.run.log_rate
    assert odds == pytest.approx(np.log(weights.sum() / kept.sum()), abs=0.05)
    for name, values in {"a": a[0], "a3": a[1], "beta": np.abs(velocity[0]) ** 2 * chi[0] / 2}.items():
        assert mean_ln(found, name) == pytest.approx(np.average(np.log(values), weights=weights), abs=0.04)


def test_each_star_shines_and_a_planet_does_not():
    def magnitude(mass, q):
        observed = {"tE": 30, "thetaE": 0.5 * np.sqrt(mass), "piE": 0.1228 / np.sqrt(mass) * 0.5}
        companion = {"companion": tables((1, 9, 80)[: len(q)], q)} if q else {}
        keys = {"source": {"distance": 8}, "dust": {"I": 1.0}, "lens": {"remnants": False}, **companion}
        found = infer(observed=observed, **keys)
        return found.statistics("I_lens")["mean"]

    single = magnitude(0.4, ())
    assert magnitude(1.2, (1, 1)) == pytest.approx(single - 2.5 * np.log10(3), abs=0.03)
    assert magnitude(0.8, (1e-3, 1e-4, 1)) == pytest.approx(single - 2.5 * np.log10(2), abs=0.03)


@pytest.mark.parametrize("light", [{"lens": {"I": gauss(20, 0.1)}}, {"blend": {"I": gauss(20, 0.1), "radius": 60}}])
def test_a_planet_changes_nothing_in_a_binarys_light(light):
    keys, star = {"observed": SEEN, "dust": {"I": 1.0}, "ess": 5000, **light}, {"s": 5, "q": gauss(0.8, 0.1)}
    keys["lens"] = keys.get("lens", {}) | {"remnants": False}
    binary, triple = infer(**keys, companion=star), infer(**keys, companion=[PLANET, star])
    assert mean_ln(triple, "M3") == pytest.approx(mean_ln(binary, "M2"), abs=0.02)
    assert triple.statistics("I_lens")["mean"] == pytest.approx(binary.statistics("I_lens")["mean"], abs=0.05)


def test_a_stored_triple_keeps_its_bodies(tmp_path):
    found = infer(observed=SEEN, companion=tables((1, 3, 9), (1e-3, 2e-3, 0.3)), ess=1000)
    found.save(tmp_path / "triple.h5")
    loaded = mcsample.load(tmp_path / "triple.h5")
    assert loaded.summary()["quantities"]["P4"] == found.summary()["quantities"]["P4"]
    assert len(loaded.event.solutions[0].companions) == 3


@pytest.mark.slow
def test_direct_draws_an_ensemble_and_the_prior_have_the_same_triples():
    keys = {**WHERE, "galaxy": MODEL, "companion": tables((1, 9, 0.2), (1e-3, gauss(0.8, 0.05), 0.7))}
    direct, events = mcsample.draw_lenses(100_000, seed=1, **keys), mcsample.ensemble(ess=20_000, seed=1, **keys)
    expected = {name: np.average(np.log(direct[name]), weights=direct["weight"]) for name in ("tE", "a3")}
    assert {name: mean_ln(events, name) for name in expected} == pytest.approx(expected, abs=0.025)
    prior = mcsample.GalacticPrior(**keys).sample(20_000, seed=1)
    assert np.log(prior["tE"]).mean() == pytest.approx(expected["tE"], abs=0.025)


@pytest.mark.parametrize(
    ("companion", "words"),
    [
        ([PLANET] * 4, "at most 3, and 4 are given"),
        ([PLANET, {"s": 2}], "both s3 and q3, the s and q of the second companion"),
        ([PLANET, {}], r"companion\[2\] is empty"),
        (PLANET | {"s4": 2, "q4": 0.1}, "both s3 and q3"),
        ({"s3": 2, "q3": 0.1}, "needs both s and q"),
        ([PLANET, PLANET | {"ds_dt": 0.1}], r"companion\[2\].ds_dt: only the first"),
        ([PLANET, {"s3": 2, "q3": 0.1}], r"companion\[2\].*'s3'"),
        ([PLANET, {"s": 2, "q": -1}], "companion.q3 must be positive"),
        ([PLANET, {"s": {"min": 2}, "q": 0.1}], "companion.s3: no model bounds it"),
        ([PLANET, PLANET | {"orbits": "oval"}], "companion.orbits3"),
        (tables((1, 1), (0.5, 0.5), orbits={"eccentricity": [0.998, 0.999], "density": [1, 1]}), "hardly any orbits"),
    ],
)
def test_impossible_companions_are_refused(companion, words):
    with pytest.raises(InputError, match=words):
        infer(observed=SEEN, companion=companion, ess=1000)


@pytest.mark.parametrize(
    ("s", "q", "words"),
    [
        ((0.85, 0.72), (3.5e-3, 1e-2), None),
        ((0.8, 12), (5e-5, 1.2), None),
        ((1.4, 1.2), (0.05, 3e-3), None),
        ((6, 6.3), (0.4, 1e-3), "the planet at s3 = 6.3 may circle the star at s = 6"),
        ((1, 2), (1e3, 2), "body 1 is as light as a planet"),
        ((1, 1, 1), (0.5, 0.5, 0.5), "under 1% of random orbits"),
    ],
)
def test_a_doubtful_hierarchy_is_warned_of(s, q, words):
    warnings = mcsample.Event(**WHERE, observed=SEEN, companion=tables(s, q)).warnings
    assert [words in text for text in warnings] == ([True] if words else [])


def test_a_solutions_companions_are_laid_over_the_shared_ones_in_order():
    solutions = [{"delta_chi2": 0, "companion": [{"s": 1.1}, {"s": s3}]} for s3 in (0.5, 2)]
    keys = {"observed": SEEN, "companion": [{"q": 1e-3}, {"q": 2e-3}], "solutions": solutions}
    jsonschema.validate(WHERE | keys, json_schema(EventKeys))
    assert infer(**keys, ess=2000).probability("s3", above=1) == pytest.approx(0.5, abs=0.03)
