"""Efficiencies in θE, weighted events and counts, against sums over all of a field's events."""

import json
from functools import cache

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.interpolate import RegularGridInterpolator
from support import BAADE, assert_same_means, gauss

import mcsample
from mcsample.base.geometry import Sky
from mcsample.cli import main
from mcsample.files.catalogues.reading import Catalogue
from mcsample.priors.galaxy.census import count_population

MODEL = "dominik2006"
TIMESCALES, RADII = np.geomspace(1, 500, 12), np.geomspace(0.02, 5, 9)
CHANCE = 2.5 / (1 + 8 / TIMESCALES[:, None]) / (1 + (0.5 / RADII) ** 3)
GRID = "tE,thetaE,efficiency\n" + "".join(f"{TIMESCALES[i]},{RADII[j]},{x}\n" for (i, j), x in np.ndenumerate(CHANCE))
BRIGHT = {"galaxy": "koshimoto2021", "dust": {"I": 1.2}, "source": {"I": {"max": 21}}}


@cache
def detected():
    """All events, each with its rate of detection."""
    events = mcsample.ensemble(galaxy=MODEL, seed=1, **BAADE)
    pool = {name: events[name] for name in ("M", "DL", "tE", "thetaE")}
    pool["weight"] = events.event_rate * len(events.weights) * events.weights
    table = RegularGridInterpolator((np.log(TIMESCALES), np.log(RADII)), CHANCE, bounds_error=False, fill_value=0)
    return pool, pool["weight"] * table(np.log([pool["tE"], pool["thetaE"]]).T)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "efficiency.csv").write_text(GRID)
    return tmp_path


def survey(folder, events, **keys):
    (folder / "events.csv").write_text(events)
    free = {"host_exponent": {"min": -3, "max": 3}}
    return mcsample.Survey(galaxy=MODEL, **BAADE, events="events.csv", efficiency="efficiency.csv", free=free, **keys)


@pytest.mark.parametrize(("sized", "weighted"), [(0, False), (10, True), (40, False), (40, True)])
def test_a_fit_is_that_of_sums_over_lenses(folder, sized, weighted):
    """With 40 Einstein radii, the events share a line's draws. With 10, each has its own."""
    (pool, rate), rng = detected(), np.random.default_rng(2)
    tE, thetaE = (pool[name][rng.choice(len(rate), 60, p=rate / rate.sum())] for name in ("tE", "thetaE"))
    thetaE = (thetaE + 0.02 * tE) / 2  # so that the two go together
    weights = 7 * tE if weighted else np.ones(60)
    rows = [
        f"e{i},{tE[i]},{0.1 * tE[i]},{f'{x},{0.15 * x}' if i < sized else ','},{weights[i]}"
        for i, x in enumerate(thetaE)
    ]
    fit = mcsample.fit_population(survey(folder, "\n".join(["name,tE,tE_err,thetaE,thetaE_err,weight", *rows])), seed=1)

    exponents, counts = np.linspace(-3, 3, 61), weights * weights.sum() / (weights @ weights)
    rates = rate[:, None] * pool["M"][:, None] ** exponents
    psi = np.exp(-50 * (pool["tE"] / tE[:, None] - 1) ** 2)
    psi[:sized] *= np.exp(-0.5 * ((pool["thetaE"] / thetaE[:sized, None] - 1) / 0.15) ** 2)
    ln_L = counts @ np.log(psi @ rates / rates.sum(axis=0))
    posterior = np.exp(ln_L - ln_L.max()) / np.exp(ln_L - ln_L.max()).sum()
    mean = posterior @ exponents
    sd = np.sqrt(posterior @ (exponents - mean) ** 2)
    assert fit["host_exponent"].mean() == pytest.approx(mean, abs=0.3 * sd)  # the fit allows its noise a fifth
    assert fit["host_exponent"].std() == pytest.approx(sd, rel=0.1)
    assert (fit.summary()["goodness"]["p_value"] is None) == weighted
    fit.plot("fit.png"), fit.save("fit.h5")
    assert mcsample.load("fit.h5").survey.tables.efficiency == fit.survey.tables.efficiency
    assert [row.weight for row in mcsample.load("fit.h5").survey.tables.events] == pytest.approx(weights)


@pytest.mark.parametrize(
    ("events", "keys", "words"),
    [
        ("tE,final_weight\n20,2\n30,1", {}, 'weight = "final_weight"'),
        ("tE,weight,final_weight\n20,2,1\n30,1,1", {}, 'if not, { weight = "weight" }'),
        ("tE,weight\n20,-2\n30,1", {}, "line 2: a weight cannot be negative"),
        ("tE,weight\n20,\n30,1", {}, "no value"),
        ("tE,thetaE,thetaE_err\n20,9,0.1", {}, "thetaE lies beyond the efficiency's"),
    ],
)
def test_what_would_bias_a_fit_is_refused(folder, events, keys, words):
    with pytest.raises(mcsample.InputError, match=words):
        mcsample.fit_population(survey(folder, events, **keys))


def test_a_column_of_weights_can_be_named_or_passed_over(folder):
    events = "name,tE,w\na,20,2\nb,30,0\nc,40,1\n"
    for columns, weights in [({"weight": "w"}, [2, 1]), ({"weight": ""}, [1, 1, 1]), ({"ignore": "w"}, [1, 1, 1])]:
        assert [row.weight for row in survey(folder, events, columns=columns).tables.events] == weights


def test_a_named_column_of_weights_may_be_a_logarithm(folder):
    found = survey(folder, "name,tE,lg_weight\na,20,0\nb,30,1\n", columns={"weight": "lg_weight"})
    assert [row.weight for row in found.tables.events] == pytest.approx([1, 10])
    for name in ("weight_ln", "log_weight", "lnw"):
        with pytest.raises(mcsample.InputError, match="looks like a logarithm"):
            survey(folder, f"name,tE,{name}\na,20,2\nb,30,1\n", columns={"weight": name})


def test_a_grid_in_natural_logarithms_is_not_read_in_decimal_ones(folder):
    (folder / "efficiency.csv").write_text("log_tE,thetaE,efficiency\n0,0.1,1\n0,1,1\n5,0.1,1\n5,1,1\n")
    with pytest.raises(mcsample.InputError, match="if its base is 10"):
        survey(folder, "tE\n20")


def test_an_efficiency_must_fill_its_grid(folder):
    (folder / "efficiency.csv").write_text(GRID[: GRID.rindex("500")])
    with pytest.raises(mcsample.InputError, match=r"do not fill a grid of 12 by 9: there is none for \(500, 5\)"):
        survey(folder, "tE\n20")


@pytest.mark.parametrize(
    ("table", "source"),
    [
        ("Source_U,Source_V,Source_W\n1,-3,20,-40,21.5,12", None),
        ("Source_V [km/s]\n1,-3,20,21.5", None),
        ("Source_V\n1,-3,20,21.5\n1,-3,20,-120\n1,-3,20,230", None),
        ("Source_V\n1,-3,20,21.5\n1,-3,20,1e999", {"V": 21.5}),
        ("Source_V\n1,-3,20,21.5\n1,-3,20,-99\n1,-3,20,99.99", {"V": 21.5}),
    ],
)
def test_a_simulators_velocity_is_no_magnitude(folder, table, source):
    (folder / "rows.csv").write_text(f"l,b,tE,{table}\n")
    assert Catalogue("rows.csv").row(0).keys.get("source") == source
    assert ("taken for a velocity" in Catalogue("rows.csv").describe()) == (source is None)


@pytest.mark.parametrize("form", ["file", "arrays", "function"])
def test_an_ensemble_takes_an_efficiency_in_thetaE(folder, form):
    table = RegularGridInterpolator((np.log(TIMESCALES), np.log(RADII)), CHANCE, bounds_error=False, fill_value=0)
    forms = {"file": "efficiency.csv", "arrays": (TIMESCALES[::-1], RADII, CHANCE[::-1])}
    efficiency = forms.get(form, lambda tE, thetaE: table(np.log([tE, thetaE]).T))
    events = mcsample.ensemble(galaxy=MODEL, **BAADE, efficiency=efficiency, ess=50_000, seed=1)
    pool, rate = detected()
    assert events.event_rate == pytest.approx(rate.mean(), rel=0.02)
    assert_same_means(events, events.weights, pool, rate, ("M", "DL", "tE", "thetaE"))
    near, at = np.abs(np.log10(pool["tE"] / 20)) < 0.025, events.against_timescale([20])
    assert at["rate_per_dex"][0] == pytest.approx(rate @ near / len(rate) / 0.05, rel=0.06)
    assert at["quantities"]["M"]["mean"][0] == pytest.approx(np.average(pool["M"], weights=rate * near), rel=0.05)


def test_an_efficiency_in_per_cent_is_warned_of():
    events = mcsample.ensemble(galaxy=MODEL, **BAADE, efficiency=([1, 500], [20, 60]), ess=2000, seed=1)
    assert any("per cent" in text for text in events.summary()["warnings"])


def test_all_sources_are_the_integral_of_the_density():
    galaxy, sky = mcsample.Galaxy.load("koshimoto2021"), Sky(**BAADE)
    sources = [each for each in galaxy.populations if each.source_share]

    def in_shell(kpc):
        place = galaxy.sun.position(sky, np.array([kpc]))
        stars = (count_population(each).share.sum() * each.source_share for each in sources)  # and no brown dwarf
        return (
            sum(share * each.number(*place)[0] for share, each in zip(stars, sources, strict=True)) * (1e3 * kpc) ** 2
        )

    expected = 1000 * np.radians(1) ** 2 * quad(in_shell, 0, 16, points=[8], epsrel=1e-4)[0]
    counts = [
        mcsample.ensemble(**BAADE, **BRIGHT | {"source": source}, ess=1000, seed=1).sources_per_deg2
        for source in ({"I": {"max": 24}}, {"I": {"min": 24}})
    ]
    assert sum(counts) == pytest.approx(expected, rel=0.01)


def test_a_table_of_fields_is_each_fields_ensemble(folder, capsys):
    (folder / "fields.csv").write_text("field,l,b,area,dust_I\nbaade,1,-3.9,1.4,1.2\nnear,1,-2,0.5,2.5\n")
    flags = ["--galaxy", "koshimoto2021", "--source", "I<21", "--years", "2", "--efficiency", "efficiency.csv"]
    assert main(["ensemble", "--fields", "fields.csv", *flags, "--seed", "1", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    one = mcsample.ensemble(**BAADE, **BRIGHT, efficiency="efficiency.csv", area=1.4, years=2, ess=20_000, seed=2)
    assert one.summary()["expected_events"] == pytest.approx(2.8 * one.sources_per_deg2 * one.event_rate)
    assert found["fields"][0]["expected_events"] == pytest.approx(one.expected_events, rel=0.02)
    table = mcsample.count_events("fields.csv", **BRIGHT, efficiency="efficiency.csv", years=2, seed=1)
    assert table["expected_events"].sum() == pytest.approx(found["expected_events"])
    assert table["sources_per_deg2"].unit == "deg-2"
    assert main(["ensemble", "--fields", "fields.csv", *flags, "--ess", "1000"]) == 0
    assert "events in all" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"area": 1}, "both area"),
        ({"area": -1, "years": 1}, "area"),
        ({"area": 1, "years": 1, "source": {}, "dust": None}, "which stars are bright enough"),
        ({"area": 1, "years": 1, "source": {"I": gauss(19, 0.1)}}, "source.I is a measured value"),
    ],
)
def test_counts_that_mean_nothing_are_refused(keys, words):
    with pytest.raises(mcsample.InputError, match=words):
        mcsample.ensemble(**BAADE, **BRIGHT | keys, ess=1000)


@pytest.mark.parametrize("seed", [-1, 1.5])
def test_a_table_of_fields_refuses_a_bad_seed(folder, seed):
    (folder / "fields.csv").write_text("field,l,b\nbaade,1,-3.9\n")
    with pytest.raises(mcsample.InputError, match="seed"):
        mcsample.count_events("fields.csv", **BRIGHT, seed=seed)
