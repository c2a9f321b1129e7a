"""Lenses whose heliocentric motion and light were measured."""

import math

import hard_cases
import numpy as np
import pytest
from support import BAADE, DATE, assert_same_means, gauss, mean_and_error, sample

import mcsample
from mcsample.base.constants import AU_PER_YEAR
from mcsample.base.lenses import Lenses
from mcsample.factors.problem import pose
from mcsample.samplers.axes import Direction
from mcsample.samplers.imaged_motion import AimedDirection, EarthFrame
from mcsample.samplers.target import Target

EXTENDED = "koshimoto2021-extended"
MOA_2008_BLG_379 = {
    "ra": "17:58:49.44",
    "dec": "-30:11:48.95",
    "t0_par": 2454687.9,
    "dust": {"I": 1.800, "V": 3.315, "K": 0.182},
    "source": {"I": gauss(21.557, 0.149)},
    "observed": {"tE": gauss(55.8, 5.5), "mu_hel_E": gauss(5.430, 0.063), "mu_hel_N": gauss(1.926, 0.038)},
    "lens": {"K": gauss(18.815, 0.056), "I": gauss(22.742, 0.488)},
}


def target_of(keys, galaxy):
    return Target(pose(mcsample.Event(**keys).solutions[0], mcsample.Galaxy.load(galaxy)))


def bulge_share(posterior):
    return posterior.weights @ (posterior["population"] == "bulge")


@pytest.fixture(scope="module")
def direct():
    return mcsample.draw_lenses(400_000, galaxy="dominik2006", seed=1, **BAADE, t0_par=DATE)


MOTION = {"mu_hel_N": gauss(6, 1.2), "mu_hel_E": gauss(3, 1.5)}


@pytest.mark.parametrize(
    ("observed", "axes"),
    [
        (MOTION, {EarthFrame}),
        (MOTION | {"tE": gauss(25, 8)}, {EarthFrame}),
        (MOTION | {"tE": gauss(25, 8), "piEN": gauss(0.2, 0.05), "piEE": gauss(0.1, 0.05)}, {EarthFrame}),
        ({"mu_hel_N": gauss(0, 1), "mu_hel_E": gauss(0, 1)}, {EarthFrame}),
        ({"mu_hel": gauss(3, 1), "tE": gauss(40, 15)}, {EarthFrame, Direction}),
        (MOTION | {"mu_rel": gauss(6, 0.6)}, {AimedDirection}),
        (MOTION | {"mu_hel_E": {"min": 2}}, {Direction}),
    ],
)
def test_each_chart_of_a_motion_gives_the_lenses_that_are_drawn_directly(observed, axes, direct):
    keys = BAADE | {"t0_par": DATE, "observed": observed}
    assert {type(axis) for axis in target_of(keys, "dominik2006").chart.axes} & {
        EarthFrame,
        AimedDirection,
        Direction,
    } == axes
    psi = np.prod(
        [
            direct[name] > known["min"]
            if "min" in known
            else np.exp(-0.5 * ((direct[name] - known["value"]) / known["sigma"]) ** 2)
            for name, known in observed.items()
        ],
        axis=0,
    )
    posterior = sample(mcsample.Event(**keys), ess=30_000)
    assert_same_means(posterior, posterior.weights, direct, direct["weight"] * psi)
    everything = sample(mcsample.Event(**BAADE, t0_par=DATE, observed={"tE": {"min": 1e-3}}), ess=30_000)
    share, error = mean_and_error(psi, direct["weight"])
    found = math.exp(posterior.result.run.log_rate - everything.result.run.log_rate)
    assert found == pytest.approx(share, abs=4 * math.hypot(error, 0.007 * share))


def plain_integral(keys, galaxy, n):
    """Draws and weights with no chart and no fit: even in ln M, ln π_rel, DS and the rows, and Gaussian in μ⃗_geo."""
    target, rng = target_of(keys, galaxy), np.random.default_rng(1)
    sky, line = target.chart.sky, target.sightline
    ln_M, ln_pi, DS = rng.uniform([-1.6, -4.0, 3.0], [0.4, -0.5, 16.0], (n, 3)).T
    offset = rng.standard_normal((2, n))
    seen = [keys["observed"][name] for name in ("mu_hel_N", "mu_hel_E")]
    motion = sky.to_north_east.T @ [each["value"] + each["sigma"] * z for each, z in zip(seen, offset, strict=True)]
    motion -= np.outer(sky.earth_velocity / AU_PER_YEAR, np.exp(ln_pi))
    mu = np.hypot(*motion)
    logs = {"M": ln_M, "pi_rel": ln_pi, "mu_rel": np.log(mu), "theta_star": 0.0, "DS": np.log(DS)}
    lenses = Lenses(sky, logs, {"along_l": motion[0] / mu, "along_b": motion[1] / mu})
    # The bulge has few rows and most of the sources, so each group of rows gets an equal chance.
    rows, log_chance = [], 0.0
    for group in (target.lens_group, line.source_group):
        chance = 1 / np.bincount(group)[group] / (group.max() + 1)
        rows.append(rng.choice(len(group), n, p=chance))
        log_chance += np.log(chance[rows[-1]])
    with np.errstate(all="ignore"):
        weights = np.exp(target.log_density(lenses, *rows) - log_chance + 0.5 * (offset**2).sum(axis=0)) / (mu**2 * DS)
    bulge = line.ellipsoid_population[line.lens_ellipsoid[rows[0]]] == target.problem.galaxy.population_names.index(
        "bulge"
    )
    return np.exp(ln_M), bulge, np.nan_to_num(weights)


def test_a_resolved_lens_keeps_its_small_mode_in_the_bulge():
    mass, bulge, weights = plain_integral(MOA_2008_BLG_379, "koshimoto2021", 1_500_000)
    (mean, mean_error), (share, share_error) = mean_and_error(mass, weights), mean_and_error(bulge, weights)
    assert mean == pytest.approx(0.46, abs=0.01)
    assert share > 8 * share_error
    for seed in range(6):
        posterior = sample(mcsample.Event(**MOA_2008_BLG_379), "koshimoto2021", ess=10_000, seed=seed)
        assert posterior.trusted
        assert bulge_share(posterior) == pytest.approx(share, abs=4 * math.hypot(share_error, math.sqrt(share / 1e4)))
        assert posterior.statistics("M")["mean"] == pytest.approx(mean, abs=4 * math.hypot(mean_error, 8e-4))


@pytest.mark.parametrize("seed", [2, 3])
def test_the_default_run_of_a_resolved_lens_passes_its_check(seed):
    posterior = mcsample.infer(mcsample.Event(**MOA_2008_BLG_379), "koshimoto2021", seed=seed)
    assert posterior.trusted
    assert posterior.check()["passed"]
    assert bulge_share(posterior) == pytest.approx(0.02, abs=0.006)


@pytest.mark.parametrize("seed", range(3))
def test_romans_standard_event_has_no_heavy_tail(seed):
    posterior = sample(mcsample.Event(**hard_cases.EXTENDED_CASES["Roman's standard event"]), EXTENDED, seed=seed)
    assert posterior.trusted
    assert posterior.summary()["diagnostics"]["pareto_k"] <= 0.7
