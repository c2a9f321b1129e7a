"""Laws of the user's own, powers of the host's radius, and sensitivities in AU and M☉."""

import json

import numpy as np
import pytest
from scipy.stats import norm
from support import BAADE, gauss, sample
from test_occurrence import (
    EVENTS,
    IN_S_AND_Q,
    NUMBER,
    PEAKED,
    PHYSICAL,
    Q,
    S,
    assert_gamma,
    fit,
    likelihood_of,
    survey,  # noqa: F401
)

import mcsample
from mcsample.analyses.occurrence import fitting
from mcsample.base.constants import EARTH_MASS
from mcsample.base.geometry import Sky
from mcsample.cli import main
from mcsample.event.own_law import OwnLaw
from mcsample.files.surveys.planets import read_planet_tables
from mcsample.samplers.parameters import sample_parameters

# ruff: noqa: F811
POWER = {"min": -3, "max": 3}
IN_AU = {"a": {"min": 1, "max": 10}, "M2": {"min": EARTH_MASS, "max": 100 * EARTH_MASS}}
PLANETS = "name,a,a_err,M2 [Mearth],M2_err\na,2,0.1,5,0.2\nb,3,0.1,20,1\nc,30,1,20,1\n"


def write_sensitivity(path, header="lg_a,lg_M2 [Mearth],lg_efficiency"):
    """As Penny et al. (2019) lay theirs out, here 100 everywhere."""
    path.write_text(
        "\n".join([header, *(f"{x},{y},2" for y in np.arange(-2, 4.1, 0.25) for x in np.arange(-2, 2.1, 0.25))])
    )


def heavier_about_heavy_stars(separation, mass, host_mass, number, tilt):
    """No product of a law of planets and one of hosts."""
    return number * (mass / 1e-3) ** (tilt * np.log10(host_mass / 0.5))


@pytest.mark.parametrize("own", [False, True])
def test_the_likelihood_is_a_mean_over_each_events_lenses(survey, monkeypatch, own):
    for name in ("_LENSES", "_HOST_LENSES", "_SAMPLED_LENSES"):  # so that the fit's own noise is well within the limit
        monkeypatch.setattr(fitting, name, (0, 8000, 8000))
    free = NUMBER | {"tilt" if own else "host_exponent": POWER, "host_radius_exponent": POWER}
    keys = {"galaxy": "dominik2006", "range": IN_S_AND_Q, "law": heavier_about_heavy_stars if own else None}
    ours = likelihood_of(survey("name,s,q\na,1.2,5e-3\n", EVENTS, free=free, **keys), monkeypatch)
    lg_q = np.linspace(-5, -2, 61)[1::2]
    reach = 0.1 * np.interp(lg_q, np.log10(Q), np.trapezoid(PEAKED, np.log10(S), axis=0))
    events = [sample(mcsample.Event(**BAADE, observed={"tE": gauss(*tE)})) for tE in [(10, 0.5), (30, 1), (60, 2)]]

    def theirs(number, power, radial):
        total = 0.0
        for at, lenses in enumerate(events):
            M, R = lenses["M"][:, None], np.hypot(*events[0].galaxy.sun.position(Sky(**BAADE), lenses["DL"])[:2])
            q = np.append(10**lg_q, 5e-3)
            rate = heavier_about_heavy_stars(1, q, M, number, power) if own else number * (M / 0.5) ** power + 0 * q
            rate *= (R.clip(0.05, 20)[:, None] / 4) ** radial
            total += np.log(lenses.weights @ (np.exp(-rate[:, :-1] @ reach) * (1 if at else rate[:, -1])))
        return total

    tried = [(0.5, 0, 0), (2, 0.7, 0), (2, 0, 1), (1, -0.5, -0.6)]
    gaps = [ours(**dict(zip(free, values, strict=True))) - theirs(*values) for values in tried]
    assert gaps == pytest.approx([gaps[0]] * 4, abs=0.05)


@pytest.mark.slow
def test_bins_take_both_powers(survey, monkeypatch):
    """Against plain chains on the same likelihood."""
    free = {"host_exponent": {"min": -1, "max": 1}, "host_radius_exponent": {"min": -0.5, "max": 1}}
    keys = {"galaxy": "dominik2006", "range": None, "bins": {"s": [0.3, 3], "q": [1e-4, 1e-3, 1e-2]}, "free": free}
    searched = survey("name,s,q\nc,1.2,5e-3\nb,0.9,3e-4\n", EVENTS, **keys)
    ours = fit(searched, ess=1000)
    monkeypatch.setattr(fitting, "sample_bins", lambda own, *rest: sample_parameters(own, 4, *rest))
    theirs = fit(searched, ess=1000)
    for name in ("rate_1_2", *free):
        assert np.mean(ours[name] < np.median(theirs[name])) == pytest.approx(0.5, abs=0.07)  # three errors


def test_a_power_law_of_ones_own_is_the_built_in_one(survey, tmp_path, capsys):
    free = NUMBER | {"mass_slope": {"min": -2, "max": 1}}
    built_in = fit(survey("name,s,q\na,1.2,1e-3\nb,2,3e-5\nc,1,1e-4\n", free=free))
    (tmp_path / "mine.py").write_text(
        "def power(s, q, M, number, mass_slope):\n    return number * (q / 10**-3.5) ** mass_slope\n"
    )
    (tmp_path / "survey.toml").write_text(
        'planets = "planets.csv"\nsensitivity = "sum.csv"\nlaw = "power"\n'
        "range = { s = { min = 0.1, max = 10 }, q = { min = 1e-5, max = 1e-2 } }\n"
        "free = { number = { min = 0, max = 5 }, mass_slope = { min = -2, max = 1 } }\n"
    )
    assert main(["occurrence", "survey.toml"]) == 2
    assert "no plugin defines 'power'" in capsys.readouterr().err
    outputs = ["-o", "fit.h5", "--plot", "fit.png", "--latex", "fit.tex", "--json"]
    assert main(["occurrence", "survey.toml", "--plugin", "mine.py", "--jobs", "1", *outputs]) == 0
    found = json.loads(capsys.readouterr().out)["parameters"]
    for name in (*free, "planets_per_star"):
        assert np.mean(built_in[name] < found[name]["q50"]) == pytest.approx(0.5, abs=0.05)
    assert mcsample.load("fit.h5").survey.spec["law"] == "power"


@pytest.mark.parametrize(
    ("law", "words"),
    [
        (lambda s, q, M, number: number * np.log10(s), r"gives -.* at separation = 0\..*finite, and 0 or more"),
        (lambda s, q, M, number: number * np.sqrt(s - 1), "gives nan"),
        (lambda s, q, M, number: 0 * s, "zero in all of the range"),
        (lambda s, q, M, number: 1 if q > 1e-4 else 2, "np.where"),
        (lambda s, q, M, height: height, "number"),
        (lambda s, q, M, number, width: number, "width"),
        (lambda s, q, M, number: number * M, "a summed map says nothing of the lenses"),
    ],
)
def test_a_law_that_is_no_rate_is_refused(survey, law, words):
    with pytest.raises(mcsample.InputError, match=words):
        survey(law=law)


def test_a_law_may_fill_its_array_by_masks(survey):
    def step(s, q, M, number):
        rate = np.zeros_like(q)
        rate[q > 10**-3.5] = number[q > 10**-3.5]
        return rate

    assert_gamma(fit(survey(law=step, free={"number": {"min": 0, "max": 1}}))["number"], 2, 20 * 2 * 1.5)


def test_a_sensitivity_in_logarithms_and_earth_masses(survey, tmp_path):
    write_sensitivity(tmp_path / "sum.csv")
    found = fit(survey(PLANETS, range=IN_AU, free={"number": {"min": 0, "max": 0.2}}))
    assert_gamma(found["number"], 3, 200)
    planets = found.planets()
    assert list(planets["inside"].round(2)) == [1, 1, 0]
    assert planets["M2_q50"].to("Mearth").value == pytest.approx([5, 20, 20], rel=0.01)
    assert (planets["a_q84"] - planets["a_q16"]) / 2 == pytest.approx([0.1, 0.1, 1], rel=0.1)

    found.sensitivity().write("again.ecsv")
    ends = {"separations": (1, 10), "masses": (EARTH_MASS, 100 * EARTH_MASS)}
    assert [mcsample.survey_yield(path, 0.3, **ends).expected for path in ("sum.csv", "again.ecsv")] == pytest.approx(
        [60] * 2
    )


def test_a_planet_moves_up_the_fitted_law(survey):
    """A log-normal times q^n is one whose centre has moved by n σ²."""
    planets = "name,s,log10_q,log10_q_err\na,1.2,-3.5,0.2\n"
    row = fit(survey(planets, free=NUMBER | {"mass_slope": -2})).planets()[0]
    expected = norm(-3.5 - 2 * np.log(10) * 0.2**2, 0.2).ppf([0.16, 0.5, 0.84])
    assert np.log10([row[f"q_{point}"] for point in ("q16", "q50", "q84")]) == pytest.approx(expected, abs=0.015)


def test_a_fit_in_physical_units_gives_each_hosts_mass(survey):
    row = fit(survey(events=EVENTS, galaxy="dominik2006"), ess=200).planets()[0]
    assert row["M2_q50"] == pytest.approx(1e-3 * row["M_q50"], rel=0.02)


@pytest.mark.parametrize(
    ("header", "planets", "keys", "words"),
    [
        ("lg_a,lg_M2,lg_efficiency", PLANETS, {}, "Mearth"),
        ("lg_a,lg_M2 [Mearth],lg_efficiency", PLANETS.replace(" [Mearth]", ""), {}, "Mearth"),
        ("lg_a,lg_M2 [Mearth],lg_efficiency", "name,a,M_p\na,1,1.5\n", {}, "the unit of M_p is not known"),
        ("lg_a,lg_M2 [Mearth],lg_efficiency", "name,a,a_err,M2\na,,1,1e-4\n", {}, ": a has an error but no value"),
        ("lg_a,lg_M2 [Mearth],lg_efficiency", "name,s,q\na,1,1e-3\n", {}, "no column gives a"),
        ("lg_a,lg_M2 [Mearth],lg_efficiency", PLANETS, {"range": IN_S_AND_Q}, "the sensitivity is against a"),
        ("lg_separation,lg_M2 [Mearth],lg_efficiency", PLANETS, {}, "a or r_perp"),
    ],
)
def test_a_sensitivity_and_planets_that_do_not_agree_are_refused(survey, tmp_path, header, planets, keys, words):
    write_sensitivity(tmp_path / "sum.csv", header)
    with pytest.raises(mcsample.InputError, match=words):
        survey(planets, **{"range": PHYSICAL} | keys)


@pytest.mark.parametrize("unused", ["a_low, a_high", "da, dM2", "a3, M3"])
def test_a_planets_unread_errors_and_fellows_are_named(tmp_path, unused):
    write_sensitivity(tmp_path / "sensitivity.csv")
    (tmp_path / "planets.csv").write_text(f"name,a,M2,{unused.replace(' ', '')}\ne,2,1e-4,1,3e-5\n")
    tables = read_planet_tables({"sensitivity": "sensitivity.csv", "planets": "planets.csv"}, tmp_path)
    assert f"went unused: {unused};" in tables.warnings[0]


def test_only_s_is_like_its_inverse(tmp_path):
    write_sensitivity(tmp_path / "sensitivity.csv")
    (tmp_path / "planets.csv").write_text("name,a,M2\ne,2,1e-4\ne,0.5,1e-4\n")
    assert not read_planet_tables({"sensitivity": "sensitivity.csv", "planets": "planets.csv"}, tmp_path).warnings


def test_weighted_events_are_refused(survey):
    with pytest.raises(mcsample.InputError, match="takes no weights"):
        survey(events="name,l,b,tE,map,weight\na,1,-3,20,map.csv,1\nb,1,-3,30,map.csv,2\n")


@pytest.mark.parametrize("name", ["separation", "mass", "host_mass"])
def test_a_parameter_never_stands_in_for_a_variable_of_the_law(name):
    law = OwnLaw.of(lambda a, m, M, **own: a + 10 * m + 100 * M + 1000 * own[name])
    assert law.takes([name], ()) == [name]
    assert law.rate(np.array([1.0]), np.array([2.0]), np.array([3.0]), {name: np.array([4.0])}) == 4321
