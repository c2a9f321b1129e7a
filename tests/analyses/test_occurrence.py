"""Planets' occurrence, against closed forms, a published fit, and sums over draws of each lens."""

import csv
import json

import numpy as np
import occurrence
import pytest
from scipy.interpolate import RegularGridInterpolator
from scipy.special import ndtr, ndtri
from scipy.stats import gamma
from support import ROOT, gauss, sample

import mcsample
from mcsample.analyses.occurrence import fitting
from mcsample.analyses.occurrence.hosts import Hosts, stratified
from mcsample.analyses.occurrence.searching import Search
from mcsample.cli import main
from mcsample.display.population import as_csv, as_latex
from mcsample.event.planet_survey import LAW, PLANET_SURVEY_KEYS
from mcsample.event.survey import READING, SHARED

POLESKI = ROOT / "likelihoods/poleski2021/survey.toml"
S, Q = np.geomspace(0.1, 10, 21), np.geomspace(1e-6, 0.1, 21)
PEAKED = 0.9 * np.outer(np.exp(-0.5 * (np.log10(S) / 0.3) ** 2), np.tanh(np.sqrt(Q / 1e-3)))
IN_S_AND_Q = {"s": {"min": 0.1, "max": 10}, "q": {"min": 1e-5, "max": 1e-2}}
PHYSICAL = {"a": {"min": 0.5, "max": 20, "pivot": 3}, "M2": {"min": 1e-5, "max": 1e-2, "pivot": 3e-4}}
NUMBER = {"number": {"min": 0, "max": 5}}
EVENTS = "name,l,b,tE,tE_err,map\na,1,-3.9,10,0.5,map.csv\nb,1,-3.9,30,1,map.csv\nc,1,-3.9,60,2,map.csv\n"


def write_map(path, values, rho=None):
    if rho is None:
        rows = [f"{s},{q},{values[i, j]}" for i, s in enumerate(S) for j, q in enumerate(Q)]
    else:
        rows = [f"{S[i]},{Q[j]},{rho[k]},{value}" for (i, j, k), value in np.ndenumerate(values)]
    path.write_text("\n".join(["s,q,efficiency" if rho is None else "s,q,rho,efficiency", *rows, ""]))


@pytest.fixture
def survey(tmp_path, monkeypatch):
    """A summed map of 20 everywhere, or with ``events`` a peaked map for each."""
    monkeypatch.chdir(tmp_path)
    write_map(tmp_path / "sum.csv", np.full(PEAKED.shape, 20.0))
    write_map(tmp_path / "map.csv", PEAKED)

    def make(planets="name,s,q\na,1.2,1e-3\n", events=None, **keys):
        (tmp_path / "planets.csv").write_text(planets)
        (tmp_path / "events.csv").write_text(events or "")
        searched = (
            {"events": "events.csv", "range": PHYSICAL} if events else {"sensitivity": "sum.csv", "range": IN_S_AND_Q}
        )
        keys = {"planets": "planets.csv", "free": NUMBER} | searched | keys
        return mcsample.PlanetSurvey(**{key: value for key, value in keys.items() if value is not None})

    return make


@pytest.fixture
def few_draws(monkeypatch):
    """For each planet, since a survey of many averages their noise."""
    monkeypatch.setattr(fitting, "_HOST_LENSES", (0, 32, 32))


def fit(survey, ess=2000):
    return mcsample.fit_occurrence(survey, seed=1, ess=ess)


def assert_gamma(draws, shape, exposure):
    """Its quantiles hold the right shares, within four errors at an ESS of 2,000."""
    shares = np.array([0.16, 0.5, 0.84])
    assert gamma(shape, scale=1 / exposure).cdf(np.quantile(draws, shares)) == pytest.approx(shares, abs=0.045)


def likelihood_of(survey, monkeypatch):
    """ln L as the chains see it, as a function of the values of parameters whose priors are flat."""
    found = []

    def stop(likelihood, *_):
        found.append(likelihood)
        raise InterruptedError

    monkeypatch.setattr(fitting, "sample_parameters", stop)
    with pytest.raises(InterruptedError):
        fit(survey)
    priors = found[0].law.free
    return lambda **at: found[0](np.array([[ndtri((at[n] - p.min) / (p.max - p.min))] for n, p in priors.items()]))[0]


@pytest.mark.slow
def test_the_published_fit_comes_from_one_command(tmp_path, capsys):
    outputs = [
        f"--{flag}={tmp_path / name}" for flag, name in [("plot", "p.png"), ("csv", "p.csv"), ("latex", "p.tex")]
    ]
    assert main(["occurrence", str(POLESKI), "--json", "-o", str(tmp_path / "fit.h5"), *outputs]) == 0
    printed = capsys.readouterr()
    summary = json.loads(printed.out)
    paper = {"number": (1.04, 0.68), "mass_slope": (-1.15, 0.25), "separation_slope": (1.09, 0.64)}
    for name, (median, sigma) in (paper | {"planets_per_star": (1.39, 0.76)}).items():
        found = summary["parameters"][name]
        assert found["q50"] == pytest.approx(median, abs=sigma / 4)
        assert (found["q84"] - found["q16"]) / 2 == pytest.approx(sigma, rel=0.2)
    assert "no model was named" not in printed.err
    stored = mcsample.load(tmp_path / "fit.h5")
    assert stored.summary() == summary
    assert mcsample.fit_occurrence(stored.survey, **stored.settings).summary() == summary
    assert main(["show", str(tmp_path / "fit.h5")]) == 0
    assert "planets_per_star" in (tmp_path / "p.csv").read_text()
    with pytest.raises(mcsample.InputError, match="no model of the Galaxy"):
        mcsample.Galaxy.load(tmp_path / "fit.h5")


def test_a_stored_fit_opens():
    stored = mcsample.load(ROOT / "tests/results/occurrence-format-2.h5")
    assert stored.summary() == json.loads((ROOT / "tests/results/occurrence-format-2.json").read_text())
    assert len(stored.plot_sensitivity().axes) == 2


@pytest.mark.parametrize("planets", [0, 3])
def test_a_level_law_has_poissons_posterior_and_with_no_planet_a_limit(survey, planets):
    found = fit(survey("name,s,q\n" + "".join(f"e{i},1.2,1e-3\n" for i in range(planets))))
    assert_gamma(found["number"], planets + 1, 20 * 6)
    assert found["planets_per_star"] == pytest.approx(6 * found["number"])
    assert found.summary()["upper_limit"] == (None if planets else pytest.approx(-np.log(0.05) / 20, rel=0.12))
    assert found.plot().axes


@pytest.mark.slow
def test_each_bin_has_its_own_poisson_posterior(survey, tmp_path):
    write_map(tmp_path / "sum.csv", 20.0 * np.outer(np.ones(len(S)), Q > 1.5e-5))
    bins = {"s": [0.1, 1, 10], "q": [1e-6, 1e-5, 1e-4, 1e-3, 1e-2]}
    planets = "name,s,q\na,2,2e-3\nb,3,3e-3\nc,0.5,2e-4\n"
    found = fit(survey(planets, bins=bins, free=None, range=None))
    for name, count in [("rate_2_4", 2), ("rate_1_3", 1), ("rate_1_4", 0)]:
        assert_gamma(found[name], count + 0.5, 20)
    assert any("no sensitivity in rate_1_1, rate_2_1 " in text for text in found.warnings)
    assert not any("lower limit" in text for text in found.warnings)
    row = next(row for row in csv.DictReader(as_csv(found.result).splitlines()) if row["parameter"] == "rate_2_3")
    assert [float(row[key]) for key in ("s_min", "s_max", "q_min", "q_max")] == [1, 10, 1e-4, 1e-3]
    assert r"$1$ to $10$ & $1 \times 10^{-5}$ to $0.0001$ \\" in as_latex(found.result)


@pytest.mark.slow
def test_many_bins_have_their_closed_forms(survey, tmp_path):
    """One planet may be in either of two bins. One row of bins is blind, and one so nearly that the prior cuts it."""
    write_map(tmp_path / "sum.csv", np.outer(np.ones(len(S)), np.select([Q > 1.5e-4, Q > 1.5e-5], [40, 0.2])))
    bins = {"s": np.logspace(-1, 1, 9).tolist(), "q": np.logspace(-5.25, -3.25, 9).tolist()}
    rows = ["a,b,0.8,4e-4,0", "a,b,1.25,4e-4,2", *(f"e{i},b,1.3,{4 + i / 10}e-4," for i in range(3)), "f,b,2,4e-5,"]
    planets = "\n".join(["name,planet,s,q,delta_chi2", *rows, ""])
    found = fit(survey(planets, bins=bins, free=None, range=None, sloped_bins=False), 1000)
    assert found.trusted
    wide = 3.5 / np.e / (0.5 + 3.5 / np.e)  # each solution counts by its bin's mean rate without it
    for name, shape, chance in [("rate_4_8", 0.5, 1 - wide), ("rate_5_8", 3.5, wide), ("rate_1_7", 0.5, 0)]:
        shares = gamma([shape, shape + 1], scale=16 / 40).cdf(found[name][:, None]) @ [1 - chance, chance]
        assert np.quantile(shares, [0.16, 0.5, 0.84]) == pytest.approx([0.16, 0.5, 0.84], abs=0.045)
    assert_gamma(-np.log(found["rate_3_1"] / 100), 1, 0.5)
    cut = gamma(1.5, scale=16 / 0.2)
    assert_gamma(-np.log(cut.cdf(found["rate_6_4"]) / cut.cdf(100)), 1, 1)


@pytest.mark.slow
def test_the_chains_of_bins_follow_the_whole_likelihood(survey, monkeypatch, few_draws):
    """So few events, each expecting several planets, are far from Poisson's. The answer is a sum over a grid."""
    seen, sample_bins = [], fitting.sample_bins
    monkeypatch.setattr(fitting, "sample_bins", lambda *given: seen.append(given[0]) or sample_bins(*given))
    keys = {"bins": {"a": [0.5, 3, 20], "M2": [1e-4, 1e-2]}, "free": {"host_exponent": {"min": -1, "max": 2}}}
    planets = "name,s,q\nb,1.2,1e-3\nc,0.7,2e-3\nc,2,3e-4\n"
    monkeypatch.setattr("mcsample.analyses.occurrence.slopes.Slopes.errors", lambda *_: [1, 1])
    found = fit(survey(planets, EVENTS, range=None, **keys))
    edges = np.linspace(0, 1, 25) ** np.array([[2], [2], [1]])  # of the share of each prior
    middles, widths = (edges[:, 1:] + edges[:, :-1]) / 2, np.diff(edges)
    grid = np.reshape(np.meshgrid(*middles, indexing="ij"), (3, -1))
    weights = np.exp(seen[-1](ndtri(grid))) * np.einsum("i,j,k->ijk", *widths).ravel()
    drawn = np.array(
        [(found["rate_1_1"] / 100) ** 0.5, (found["rate_2_1"] / 100) ** 0.5, (found["host_exponent"] + 1) / 3]
    )
    mean, covariance = np.average(grid, 1, weights), np.cov(grid, aweights=weights, ddof=0)
    sigma = np.diag(covariance) ** 0.5
    assert (drawn.mean(axis=1) - mean) / sigma == pytest.approx(0, abs=4 / 2000**0.5)
    assert (np.cov(drawn) - covariance) / np.outer(sigma, sigma) == pytest.approx(0, abs=0.15)


def test_the_variance_of_a_hosts_draws_is_that_of_repeating_them():
    rng, rates, sums, stated = np.random.default_rng(1), np.array([1.0, 3.0, 0.5, 40.0]), [], []
    for _ in range(400):
        label, scatter = rng.choice(4, 2000, p=[0.6, 0.3, 0.09, 0.01]), rng.lognormal(0, 0.2, 2000)
        kept, weights, strata = stratified(label[None], 40, rng)
        weights *= (rates[label] * scatter)[kept] / 2000
        sums.append(weights.sum())
        stated.append(Hosts([1], np.array([len(kept)]), None, None, strata, *[None] * 8).variance(weights[None]))
    assert np.mean(sums) == pytest.approx(1.945 * np.exp(0.02), rel=0.012)
    assert np.mean(stated) == pytest.approx(np.var(sums), rel=0.25)


@pytest.mark.parametrize("error", [0.01, 0.05, 0.2])
def test_a_planets_errors_are_integrated_over(survey, monkeypatch, error):
    """The mean of q^n over a lognormal is exp(n² σ²/2) times its value in the middle."""
    keys = {"free": NUMBER | {"mass_slope": {"min": -2, "max": 2}}}
    exact = likelihood_of(survey("name,s,log10_q\na,1.2,-3.42\n", **keys), monkeypatch)
    blurred = likelihood_of(survey(f"name,s,log10_q,log10_q_err\na,1.2,-3.42,{error}\n", **keys), monkeypatch)
    gains = [blurred(number=0.01, mass_slope=n) - exact(number=0.01, mass_slope=n) for n in (0, -1, 1)]
    assert np.subtract(gains[1:], gains[0]) == pytest.approx((error * np.log(10)) ** 2 / 2, abs=0.002)


@pytest.mark.slow
@pytest.mark.parametrize(("axis", "slope", "edges"), [("q", -0.73, [-5, -4, -3, -2]), ("s", 1.2, [-1, -0.5, 1])])
def test_a_wide_bin_has_the_mean_of_a_sloping_law(survey, tmp_path, few_draws, axis, slope, edges):
    """The planets lie at the law's quantiles, and are commonest where the survey is least sensitive."""
    x, across, tilt = np.linspace(edges[0], edges[-1], 3001), {"q": (0, 1), "s": (-4, -3)}[axis], -0.8 * slope
    law, stars = 10 ** (slope * (x - np.mean(edges))), lambda x: 60 * 10 ** (tilt * (x - np.mean(edges)))
    below = np.cumsum(law * stars(x)) * (x[1] - x[0])
    along = np.interp(np.arange(round(below[-1])) + 0.5, below, x)
    other = {"q": "s", "s": "q"}[axis]
    rows = "".join(f"e{i},{each},{across[0] + (0.3 + 0.618 * i) % 1}\n" for i, each in enumerate(along))
    efficiency = stars(np.log10(Q))[None] if axis == "q" else stars(np.log10(S))[:, None]
    write_map(tmp_path / "sum.csv", np.broadcast_to(efficiency, PEAKED.shape))
    bins = {axis: [10.0**each for each in edges], other: [10.0**each for each in across]}
    keys = {"planets": f"name,log10_{axis},log10_{other}\n{rows}", "bins": bins, "free": None, "range": None}
    right = np.trapezoid(law, x)
    assert fit(survey(**keys), 500)["planets_per_star"].mean() == pytest.approx(right, rel=0.05)
    assert fit(survey(**keys, sloped_bins=False), 200)["planets_per_star"].mean() < 0.88 * right


def test_a_broken_law_is_continuous_at_its_break(survey):
    held = {"mass_slope": -1.0, "mass_break": 1e-4, "mass_slope_below": 1.0, "separation_slope": 0.5}
    pivots = {"s": IN_S_AND_Q["s"] | {"pivot": 1}, "q": IN_S_AND_Q["q"] | {"pivot": 1e-3}}
    found = fit(survey(free=NUMBER | held, range=pivots), 500)
    integral = 10 * (0.9 + 0.99) * (10**0.5 - 10**-0.5) / 0.5 / np.log(10) ** 2
    assert found["planets_per_star"] == pytest.approx(integral * found["number"], rel=0.005)
    assert found.summary()["held"] == held


@pytest.mark.parametrize("pivot", [1e-5, 1e-3])
def test_number_is_the_rate_at_the_pivot_on_either_side_of_the_break(survey, pivot):
    held = {"mass_slope": -1.0, "mass_break": 1e-4, "mass_slope_below": 0.5}
    found = fit(survey(free=NUMBER | held, range=IN_S_AND_Q | {"q": IN_S_AND_Q["q"] | {"pivot": pivot}}), 200)
    at_break = found["number"] * {1e-5: 10**0.5, 1e-3: 10}[pivot]
    integral = 2 * ((1 - 10**-0.5) / 0.5 + 0.99) / np.log(10)
    assert found["planets_per_star"] == pytest.approx(integral * at_break, rel=0.005)


WIDE = {"s": {"min": 2, "max": 10}, "q": {"min": 1e-4, "max": 1e-2}}


@pytest.mark.parametrize("close", [0.25, 0.05], ids=["on the map", "off it"])
def test_a_solution_across_the_edge_fades_smoothly(survey, monkeypatch, close):
    """A level law's likelihood is e^(−number × exposure) (number + c), and c goes as exp(Δχ²/2)."""
    exposure, odds = 20 * 2 * np.log10(5), []
    for delta_chi2 in (5, 9, 30):
        rows = f"name,planet,s,q,delta_chi2\na,b,4,1e-3,{delta_chi2}\na,b,{close},1e-3,0\n"
        ln_L = likelihood_of(survey(rows, range=WIDE), monkeypatch)
        odds.append(np.expm1(ln_L(number=1 / exposure) + 1 - ln_L(number=1e-9)))  # of lying inside
    assert odds[0] < 0.25  # its solution is 0.08 times as likely
    assert odds[0] / odds[1] == pytest.approx(np.exp(2), rel=0.15)
    assert odds[2] == pytest.approx(0, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("ends", [(-6, -1), (-4, -1), (-4, -3)], ids=["both sides", "one side", "neither"])
def test_planets_that_scatter_into_the_range_do_not_raise_the_rate(survey, tmp_path, few_draws, ends):
    """The law is 1 between these ends. q has an error of 0.3 dex, and the survey selects on its measured value."""
    lg_q, stars = np.linspace(-6, -1, 2001), 100
    measured = ndtr((lg_q - ends[0]) / 0.3) - ndtr((lg_q - ends[1]) / 0.3)
    below = np.cumsum(stars * measured * (np.abs(lg_q + 3.5) < 1.5)) * (lg_q[1] - lg_q[0])
    rows = "".join(f"e{i},1,{x},0.3\n" for i, x in enumerate(np.interp(np.arange(below[-1] - 0.5) + 0.5, below, lg_q)))
    efficiency = stars * (ndtr((np.log10(Q) + 5) / 0.3) - ndtr((np.log10(Q) + 2) / 0.3))
    write_map(tmp_path / "sum.csv", np.outer(np.abs(np.log10(S)) < 0.45, efficiency) / 0.9)
    within = {"s": {"min": 0.1, "max": 10}, "q": {"min": 1e-4, "max": 1e-3}}
    found = fit(survey("name,s,log10_q,log10_q_err\n" + rows, range=within), 500)["number"]
    assert found.mean() == pytest.approx(1, abs=0.06)
    assert found.std() > 0.09  # that of counting 100 planets


def test_solutions_count_once_by_their_chi2(survey, monkeypatch):
    rows = "name,planet,s,q,delta_chi2\na,b,0.5,1e-3,0\na,b,2,1e-3,2\na,c,4,1e-4,\n"
    ln_L = likelihood_of(survey(rows, free=NUMBER | {"separation_slope": {"min": -2, "max": 2}}), monkeypatch)

    def exact(number, m):
        exposure = 20 * 3 * (10**m - 10**-m) / (m * np.log(10))
        return np.log(number**2 * (0.5**m + 2**m / np.e) * 4**m) - number * exposure

    found = [
        ln_L(number=number, separation_slope=m) - exact(number, m) for number, m in [(0.01, -1), (0.03, 0.5), (0.02, 1)]
    ]
    assert np.ptp(found) < 0.02


@pytest.mark.slow
@pytest.mark.parametrize(("separation", "orbits"), [("a", "circular"), ("a", "elliptic"), ("r_perp", None)])
def test_the_likelihood_is_the_mean_over_each_events_lenses(survey, monkeypatch, separation, orbits):
    free = {"number": (0, 5), "separation_slope": (-2, 2), "mass_slope": (-2, 1), "host_exponent": (-2, 2)}
    planets = {"b": [(1.2, 1e-3)], "c": [(0.7, 2e-4), (2.0, 3e-3)]}
    rows = "name,s,q\n" + "".join(f"{name},{s},{q}\n" for name in planets for s, q in planets[name])
    keys = {"range": {separation: PHYSICAL["a"], "M2": PHYSICAL["M2"]}, "orbits": orbits, "planets_beyond": False}
    keys["galaxy"] = "dominik2006"
    priors = {name: {"min": low, "max": high} for name, (low, high) in free.items()}
    ln_L = likelihood_of(survey(rows, EVENTS, free=priors, **keys), monkeypatch)

    rng, efficiency = (
        np.random.default_rng(1),
        RegularGridInterpolator((np.log(S), np.log(Q)), PEAKED, "linear", False, 0),
    )
    laws = [(1.0, 0, 0, 0), (2.0, 0.8, -0.7, 1.0), (0.3, -0.3, 0.2, -0.3)]  # steeper ones make the sums below noisy
    direct = np.zeros(len(laws))

    def chi(*shape):
        return mcsample.Orbits.from_spec(orbits).draw(rng, np.prod(shape)).reshape(shape) if orbits else np.ones(shape)

    def law(at, a, M2, M):
        inside = (a > 0.5) & (a < 20) & (M2 > 1e-5) & (M2 < 1e-2)
        return inside * at[0] * (a / 3) ** at[1] * (M2 / 3e-4) ** at[2] * (M / 0.5) ** at[3]

    for name, tE, error in [("a", 10, 0.5), ("b", 30, 1), ("c", 60, 2)]:
        lenses = sample(mcsample.Event(l=1, b=-3.9, observed={"tE": gauss(tE, error)}), ess=20_000)
        order = np.argsort(lenses["M"])
        picked = order[np.searchsorted(np.cumsum(lenses.weights[order]), (np.arange(1500)[:, None] + 0.5) / 1500)]
        M, rE = lenses["M"][picked], lenses["rE"][picked]
        a, M2 = 0.5 * 40 ** rng.random((1500, 1000)), 1e-5 * 1000 ** rng.random((1500, 1000))
        seen = efficiency((np.log(a * chi(1500, 1000) / rE), np.log(M2 / M))) * np.log10(40) * 3
        orbit = [s * rE / chi(1500, 200) for s, _ in planets.get(name, [])]
        for index, at in enumerate(laws):
            found = [law(at, x, q * M, M).mean(axis=1) for x, (_, q) in zip(orbit, planets.get(name, []), strict=True)]
            direct[index] += np.log(np.mean(np.exp(-(law(at, a, M2, M) * seen).mean(axis=1)) * np.prod(found, axis=0)))
    assert np.ptp(direct) > 1
    assert np.ptp([ln_L(**dict(zip(free, at, strict=True))) for at in laws] - direct) < 0.15


@pytest.mark.slow
def test_a_map_is_averaged_over_the_events_own_rho(survey, tmp_path):
    """Its efficiency falls from 1 to 0 between two sizes, and the event's lies a quarter of the way."""
    write_map(tmp_path / "sized.csv", np.ones((len(S), len(Q), 1)) * [1.0, 0.0], [1e-3, 1e-1])
    events = "name,l,b,tE,rho,theta_star,map\na,1,-3.9,20,0.00316228,1.5,sized.csv\n"
    assert_gamma(fit(survey("name,s,q\n", events, range=IN_S_AND_Q))["number"], 1, 0.75 * 6)
    with pytest.raises(mcsample.InputError, match=r"line 2: .*source's size"):
        fit(survey("name,s,q\n", "name,l,b,tE,map\na,1,-3.9,20,sized.csv\n"))
    lenses = sample(mcsample.Event(l=1, b=-3.9, observed={"tE": 20}, source={"angular_radius": 1.5}), ess=20_000)
    smeared = mcsample.smear(lenses, tmp_path / "sized.csv", orbits="projected", separations=[2], masses=[1e-4])
    on_map = (lenses["rE"] > 0.2) & (lenses["rE"] < 20)
    expected = lenses.weights @ (on_map * np.clip(np.log10(0.1 / lenses["rho"]) / 2, 0, 1))
    assert smeared.efficiency[0, 0] == pytest.approx(expected, abs=0.003)
    assert mcsample.EfficiencyMap.from_file(tmp_path / "sized.csv", column="efficiency").plot(lenses).axes


@pytest.mark.parametrize(
    ("columns", "cells"),
    [
        ("rho", "0.00316228"),
        ("log10_rho,log10_rho_err", "-2.5,0.1"),
        ("tstar", "0.0632456"),
        ("rho,thetaE", "0.00316228,0.5"),
        ("theta_star,thetaE", "1.58114,0.5"),
        ("rho,theta_star,thetaE", "0.00316228,1.58114,0.5"),
    ],
)
def test_any_column_that_gives_the_sources_size_serves_the_map(survey, tmp_path, monkeypatch, columns, cells):
    write_map(tmp_path / "sized.csv", np.ones((len(S), len(Q), 1)) * [1.0, 0.0], [1e-3, 1e-1])
    events = f"name,l,b,tE,{columns},map\na,1,-3.9,20,{cells},sized.csv\n"
    ln_L = likelihood_of(survey("name,s,q\n", events, range=IN_S_AND_Q), monkeypatch)
    assert ln_L(number=0.01) == pytest.approx(-0.01 * 0.75 * 6, rel=0.01)


def test_a_free_floating_planet_hosts_none(survey, monkeypatch):
    """An event this short is mostly of one, and so says little of the stars' planets."""
    keys = {"planets": "name,s,q\n", "events": "name,l,b,tE,map\na,1,-3.9,0.5,map.csv\n", "range": IN_S_AND_Q}
    every, hosts = (
        likelihood_of(survey(**keys, free=NUMBER | {"host_exponent": h}), monkeypatch)(number=0.01) for h in (0, 1e-6)
    )
    lenses = sample(mcsample.Event(l=1, b=-3.9, observed={"tE": 0.5}), "koshimoto2021-extended", ess=5000)
    assert hosts / every == pytest.approx(1 - lenses.summary()["lens_classes"]["planet"], abs=0.04)


@pytest.mark.slow
def test_planets_unlike_the_law_reject_it(survey):
    alike = "name,s,q\n" + "".join(f"e{i},{1 + i / 100},3e-4\n" for i in range(25))
    assert any("rejects the law" in text for text in fit(survey(alike), 500).warnings)
    s, q = np.random.default_rng(1).uniform([-1, -5], [1, -2], (25, 2)).T
    even = "name,log10_s,log10_q\n" + "".join(f"e{i},{s[i]},{q[i]}\n" for i in range(25))
    assert fit(survey(even), 500).summary()["goodness"]["p_value"] > 0.05


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "planets", "message"),
    [
        ({"planets": "name,s,q\na,0.8,1e-3\na,1.25,1.1e-3\n"}, 2, "much like another planet of a"),
        ({"planets": "name,s,q,tE\na,0.8,1e-3,20\n"}, 1, "went unused: tE"),
        ({"range": IN_S_AND_Q | {"s": {"min": 0.1, "max": 100}}}, 1, "do not cover 33% of the range"),
        ({"sloped_bins": False}, 1, "sloped_bins changes nothing"),
        ({"events": "name,l,b,tE,rho,map\na,1,-3.9,10,0.001,map.csv\n"}, 1, "weigh no lens here: observed.rho"),
        ({"orbits": "elliptic"}, 1, "orbits changes nothing"),
        ({"events": EVENTS, "range": IN_S_AND_Q, "galaxy": "koshimoto2021"}, 1, "needs no lens: galaxy"),
        ({"events": EVENTS, "exclude": ["a"]}, 0, "only an upper limit"),
        ({"events": EVENTS, "dust": {"I": 1.5}}, 1, "no effect on a fit of occurrence"),
    ],
)
def test_what_is_doubtful_is_warned_of(survey, keys, planets, message):
    found = fit(survey(**keys), 200)
    assert found.summary()["planets"] == planets
    assert any(message in text for text in found.warnings), found.warnings


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"events": EVENTS.replace("1,map.csv", "1,gone.csv")}, "events.csv: line 3: b has no map, since .*gone.csv"),
        ({"events": EVENTS.replace("1,map.csv", "1,")}, "events.csv: line 3: b has no map"),
        ({"events": EVENTS.replace("1,map.csv", "1,sum.csv")}, "events.csv: line 3: sum.csv: .*cannot exceed 1"),
        ({"events": EVENTS.replace(",map\n", ",file\n")}, "no column gives map"),
        ({"events": EVENTS, "planets": "name,s,q\nz,1,1e-3\n"}, "planets.csv: line 2: .* no events named 'z'"),
        (
            {"events": EVENTS, "planets": "name,s,q\na,0.05,1e-3\n", "galaxy": "dominik2006"},
            "planets.csv: line 2: the map is zero",
        ),
        ({"planets": "name,s,q\na,,1e-3\n"}, "planets.csv: line 2: a planet needs s"),
        ({"planets": "name,s,q,delta_chi2\na,1,1e-3,0\n"}, "needs a column `planet`"),
        ({"planets": "name,planet,s,q\na,b,1,1e-3\na,b,2,1e-3\n"}, "each needs its delta_chi2"),
        ({"range": PHYSICAL}, "must be in s and q"),
        ({"range": {"s": IN_S_AND_Q["s"], "a": PHYSICAL["a"]}}, "one separation"),
        ({"events": EVENTS, "range": PHYSICAL | {"M2": {"min": 1, "max": 300}}}, "in Msun"),
        ({"free": NUMBER | {"mass_break": 1e-4}}, "go together"),
        ({"free": NUMBER | {"alpha_ms": 1}}, "alpha_ms"),
        ({"bins": {"s": [0.1, 10], "q": [1e-5, 1e-2]}}, "takes its place"),
        ({"lens": {"remnants": False}}, "lens is about a catalogue"),
    ],
)
def test_what_cannot_be_used_stops_the_fit(survey, keys, message):
    with pytest.raises(mcsample.InputError, match=message):
        fit(survey(**keys), 200)


_CHANGES = {
    "galaxy": "koshimoto2021",
    "orbits": {"eccentricity": [0.9, 0.99], "density": [1, 1]},
    "lens": {"mass": {"max": 0.1}},
    "source": {"distance": {"min": 1, "max": 2}},
    "exclude": ["c"],
    "range": PHYSICAL,
    "planets_beyond": True,
}


def test_every_key_of_a_planet_survey_is_tried():
    """The events' own keys are read as a population's are, whose tests try them."""
    elsewhere = {"name", "reference", "events", "sensitivity", "planets", "free", "bins", "sloped_bins", "l", "b"}
    elsewhere |= {"law", *READING, *SHARED}
    assert set(_CHANGES) | elsewhere == set(PLANET_SURVEY_KEYS)


@pytest.mark.parametrize("key", [*_CHANGES, *LAW[1:]])
def test_a_key_of_a_planet_survey_is_never_lost(survey, monkeypatch, key):
    free = NUMBER | {"mass_slope": -0.5, "mass_break": 1e-3, "mass_slope_below": -1.0}
    narrow = PHYSICAL | {"a": {"min": 1.8, "max": 4, "pivot": 1}}
    usual = {"galaxy": "dominik2006", "free": free, "range": narrow, "planets_beyond": False}
    change = {key: _CHANGES[key]} if key in _CHANGES else {"free": free | {key: 1e-4 if key == "mass_break" else 1.5}}
    before, after = (likelihood_of(survey(events=EVENTS, **usual | keys), monkeypatch) for keys in ({}, change))
    assert max(abs(after(number=number) - before(number=number)) for number in (0.1, 4)) > 0.2


@pytest.mark.slow
def test_a_fit_is_the_same_on_workers_and_resumes(survey, tmp_path, monkeypatch, capsys):
    rows = "".join(f"e{i},1,-3.9,{10 + i},1,map.csv,1.5,19,20.5,0.1,60\n" for i in range(12))
    survey(
        "name,s,q\ne9,1.2,1e-3\n", "name,l,b,tE,tE_err,map,dust_I,source_I,blend_I,blend_I_err,blend_radius\n" + rows
    )
    (tmp_path / "survey.toml").write_text(
        'events = "events.csv"\nplanets = "planets.csv"\nfree.number = { min = 0, max = 5 }\n'
        "range = { a = { min = 0.5, max = 20 }, M2 = { min = 1e-5, max = 1e-2 } }\n"
    )
    command, work, done = ["occurrence", "survey.toml", "--json", "--ess", "200"], Search.__call__, []

    def once(task, group, galaxy):
        if done:
            raise KeyboardInterrupt
        done.append(group.index)
        return work(task, group, galaxy)

    assert main([*command, "--jobs", "2"]) == 0
    whole = capsys.readouterr().out
    monkeypatch.setattr(Search, "__call__", once)
    assert main([*command, "--jobs", "1", "-o", "fit.h5"]) == 130
    done.clear()
    assert main([*command, "--jobs", "1", "-o", "fit.h5"]) == 0
    assert done == [1]
    assert capsys.readouterr().out == whole
    assert not (tmp_path / "fit.h5.work").exists()


def test_a_column_of_rho_is_never_taken_for_the_efficiency(tmp_path):
    (tmp_path / "map.csv").write_text("s,q,rho\n0.5,1e-4,0.01\n0.5,1e-2,0.01\n2,1e-4,0.01\n2,1e-2,0.01\n")
    with pytest.raises(mcsample.InputError, match="add a column efficiency"):
        mcsample.EfficiencyMap.from_file(tmp_path / "map.csv")


def test_a_users_law_follows_the_host_beyond_the_range_too(survey):
    """So a planet on the edge is as likely to be inside as under the same law, written with ``host_exponent``."""

    def by_mass(separation, mass, host_mass):
        return host_mass / 0.5

    planets, keys = "name,s,q\na,1.2,3e-5\nb,1,2e-5\nc,0.8,2e-5\n", {"galaxy": "dominik2006"}
    built_in = fit(survey(planets, EVENTS, free={"number": 1, "host_exponent": 1}, **keys))
    own = fit(survey(planets, EVENTS, free=None, law=by_mass, **keys))
    assert list(own.planets()["inside"]) == pytest.approx(list(built_in.planets()["inside"]), abs=0.02)


@pytest.mark.slow
def test_planets_that_were_not_found_beyond_the_range_weigh_the_lenses(tmp_path):
    """Light lenses see most out there, so they would have shown more. If that is forgotten, the exponent is 0."""
    law = {"number": 0.4, "separation_slope": 0.1, "mass_slope": -0.5, "host_exponent": -0.5}
    keys = occurrence.simulate(tmp_path, 200, law, 0.3, np.random.default_rng(1), occurrence.WIDER)
    keys["free"] = law | {"number": {"min": 0, "max": 3}, "host_exponent": {"min": -2, "max": 2}}
    found = fit(mcsample.PlanetSurvey(**keys), ess=300)
    for name in ("number", "host_exponent"):
        assert found[name].mean() == pytest.approx(law[name], abs=3 * found[name].std())
