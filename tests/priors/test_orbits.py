import pickle

import numpy as np
import pytest
from scipy import integrate, special, stats

from mcsample.base.errors import InputError
from mcsample.priors.stars.orbits import Orbits, density_at_eccentricity

LAWS = {
    "circular": "circular",
    "elliptic": "elliptic",
    "ramp": {"eccentricity": [0, 0.3, 0.9], "density": [1, 1, 0]},
    "thermal": {"eccentricity": [0, 1], "density": [0, 2]},
    "nearly circular": {"eccentricity": [0, 1e-6], "density": [1, 1]},
    "narrow": {"eccentricity": [0.6, 0.6001], "density": [1, 1]},
    "gaps": {"eccentricity": [0, 0.1, 0.2, 0.3, 0.7, 0.8, 0.9, 1], "density": [0, 0, 5, 0, 0, 1, 0, 0]},
}
every_law = pytest.mark.parametrize("spec", LAWS.values(), ids=LAWS)


def lg_moments(orbits):
    lg = np.log10(orbits.quantile((np.arange(400_000) + 0.5) / 400_000))
    return lg.mean(), lg.std()


def lg_moments_over_the_orbit(spec):
    """lg χ is lg(r/a) plus an independent lg sin i, whose mean and variance are ln 2 − 1 and 1 − π²/12 in ln."""
    if spec == "circular":
        e, weight = np.zeros(1), np.ones(1)
    elif spec == "elliptic":
        e = (np.arange(4000) + 0.5) / 4000
        weight = np.sqrt(1 - e**2)
    else:
        edges = np.linspace(spec["eccentricity"][0], spec["eccentricity"][-1], 4001)
        e = (edges[1:] + edges[:-1]) / 2
        weight = np.interp(e, spec["eccentricity"], spec["density"])
    r = 1 - e[:, None] * np.cos(np.pi * (np.arange(200) + 0.5) / 200)
    mean, square = (np.average((r * np.log(r) ** n).mean(axis=1), weights=weight) for n in (1, 2))
    return np.array([mean + np.log(2) - 1, np.sqrt(square - mean**2 + 1 - np.pi**2 / 12)]) / np.log(10)


@pytest.mark.parametrize(("name", "expected"), [("circular", (-0.133, 0.183)), ("elliptic", (-0.104, 0.234))])
def test_moments_of_the_paper(name, expected):
    assert lg_moments(Orbits.from_spec(name)) == pytest.approx(expected, abs=5e-4)


@every_law
def test_moments_agree_with_an_average_over_the_orbit(spec):
    assert lg_moments(Orbits.from_spec(spec)) == pytest.approx(lg_moments_over_the_orbit(spec), abs=2e-5)


@every_law
def test_draws_follow_the_closed_form(spec):
    orbits = Orbits.from_spec(spec)
    assert stats.kstest(orbits.draw(np.random.default_rng(1), 200_000), orbits.cdf).pvalue > 1e-3


def test_draws_match_orbits_solved_from_keplers_equation():
    rng, n = np.random.default_rng(2), 200_000
    e = np.sqrt(rng.random(n)) * np.cos(np.pi / 2 * rng.random(n))  # one coordinate of a point in a quarter disc
    mean_anomaly, anomaly = 2 * np.pi * rng.random(n), np.full(n, np.pi)
    for _ in range(20):
        anomaly -= (anomaly - e * np.sin(anomaly) - mean_anomaly) / (1 - e * np.cos(anomaly))
    position = np.stack([np.cos(anomaly) - e, np.sqrt(1 - e**2) * np.sin(anomaly), np.zeros(n)], axis=1)
    sight = rng.normal(size=(n, 3))
    chi = np.linalg.norm(np.cross(position, sight), axis=1) / np.linalg.norm(sight, axis=1)
    assert stats.ks_2samp(chi, Orbits.from_spec("elliptic").draw(rng, n)).pvalue > 1e-3


@every_law
def test_density_cdf_and_quantile_are_one_distribution(spec):
    orbits = Orbits.from_spec(spec)
    u = np.linspace(0, 1, 101)
    assert orbits.cdf(orbits.quantile(u)) == pytest.approx(u, abs=1e-9)
    chi = orbits.quantile(u[5:-5])
    assert (orbits.cdf(chi + 1e-8) - orbits.cdf(chi - 1e-8)) / 2e-8 == pytest.approx(orbits.density(chi), rel=1e-4)
    assert orbits.cdf([-1, 0, 2, np.inf]) == pytest.approx([0, 0, 1, 1])
    assert orbits.density([-1, 0, 2.1, np.inf]) == pytest.approx(0)


@pytest.mark.parametrize(("chi", "e"), [(0.1, 0.5), (0.45, 0.5), (0.55, 0.5), (1.4, 0.5), (0.9, 0.05), (0.3, 0.95)])
def test_elliptic_integral_equals_the_integral_that_it_stands_for(chi, e):
    start, other = max(chi, 1 - e), min(chi, 1 - e)
    direct, _ = integrate.quad(
        lambda r: chi / np.pi / np.sqrt((r + chi) * (r - other)), start, 1 + e, weight="alg", wvar=(-0.5, -0.5)
    )
    assert density_at_eccentricity(chi, e) == pytest.approx(direct, rel=1e-8)


def test_the_papers_inner_branch_holds_only_with_its_sign_corrected():
    chi, e = 0.1, 0.3

    def inner_branch(sign):
        modulus = 2 * np.sqrt(e * chi / ((1 + e - chi) * (1 - e + sign * chi)))
        return 2 * chi / (np.pi * np.sqrt((1 + e - chi) * (1 - e + chi))) * special.ellipk(modulus**2)

    assert density_at_eccentricity(chi, e) == pytest.approx(inner_branch(+1), rel=1e-12)
    assert density_at_eccentricity(chi, e) != pytest.approx(inner_branch(-1), rel=1e-2)


@pytest.mark.parametrize("chi", [0.01, 0.2, 0.7, 0.97, 1.0, 1.03, 1.5, 1.9])
def test_tabulated_density_equals_the_integral_over_eccentricity(chi):
    direct, _ = integrate.quad(
        lambda e: 4 / np.pi * np.sqrt(1 - e**2) * density_at_eccentricity(chi, e), 0, 1, points=[abs(1 - chi)]
    )
    assert Orbits.from_spec("elliptic").density(chi) == pytest.approx(direct, rel=3e-4)


@every_law
def test_survives_its_spec_and_pickling(spec):
    orbits = Orbits.from_spec(spec)
    assert orbits.spec == spec
    assert pickle.loads(pickle.dumps(orbits)) == orbits == Orbits.from_spec(orbits)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("elliptical", "Did you mean 'elliptic'"),
        (0.3, "or a table"),
        ({"eccentricity": [0, 1]}, "density must be given"),
        ({"eccentricities": [0, 1], "density": [1, 1]}, "Did you mean 'eccentricity'"),
        ({"eccentricity": [0.3], "density": [1]}, "two or more"),
        ({"eccentricity": [0, "1"], "density": [1, 1]}, "must be a number"),
        ({"eccentricity": [0, 1], "density": [1, np.nan]}, "must be finite"),
        ({"eccentricity": [0, 1], "density": [1, 1, 1]}, "one density for each"),
        ({"eccentricity": [0, 1.2], "density": [1, 1]}, "from 0 to 1"),
        ({"eccentricity": [0, 0.5, 0.5], "density": [1, 1, 0]}, "must rise"),
        ({"eccentricity": [0, 1], "density": [1, -1]}, "below 0 nowhere"),
        ({"eccentricity": [0, 1], "density": [0, 0]}, "above 0 somewhere"),
    ],
)
def test_bad_laws_are_refused(spec, message):
    with pytest.raises(InputError, match=message):
        Orbits.from_spec(spec)
