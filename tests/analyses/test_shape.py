"""The Galaxy's shape as parameters, against models that are built afresh at other values."""

import pickle

import numpy as np
import pytest
from population_ranks import SHAPE as PRIORS
from scipy.special import ndtri
from support import gauss, sample

import mcsample
from mcsample.analyses.population import simulation
from mcsample.analyses.population.event_sample import choose_events
from mcsample.analyses.population.free_parameters import FreeParameters
from mcsample.analyses.population.rates import RateIntegral, bin_rate
from mcsample.cli import main
from mcsample.factors.spread import models_of_one_shape, spread_of
from mcsample.priors.parameters.declared import usual_priors, value_in, with_values

MODEL, PLACE = "koshimoto2021", {"l": 0.5, "b": -1.6}
OBSERVED = {"tE": gauss(20, 0.5), "thetaE": gauss(0.3, 0.01)}


def rebuilt(model=MODEL, **values):
    return mcsample.Galaxy(with_values(mcsample.Galaxy.load(model).spec, values))


def survey_of(folder, rows, **keys):
    (folder / "events.csv").write_text("\n".join(["tE,tE_err,thetaE,thetaE_err", *rows, ""]))
    (folder / "efficiency.csv").write_text("tE,efficiency\n0.5,1\n400,1\n")
    return mcsample.Survey(events=folder / "events.csv", efficiency=folder / "efficiency.csv", **PLACE | keys)


def true_rows(galaxy, n, seed):
    pool = mcsample.draw_lenses(200_000, galaxy=galaxy, seed=seed, **PLACE)
    weight, rng = pool["weight"] * (pool["tE"] > 0.6) * (pool["tE"] < 300), np.random.default_rng(seed)
    picked = rng.choice(len(weight), n, p=weight / weight.sum())
    tE, thetaE = (pool[name][picked] * rng.lognormal(0, 0.03, n) for name in ("tE", "thetaE"))
    return [f"{t},{0.03 * t},{x},{0.03 * x}" for t, x in zip(tE, thetaE, strict=True)]


@pytest.mark.parametrize("model", [MODEL, "koshimoto2021-extended", "huston2025", "hangould2003"])
def test_each_model_offers_the_five_and_they_do_what_they_say(model):
    spec = mcsample.Galaxy.load(model).spec
    angle = {"huston2025": 29.4, "hangould2003": 20}.get(model, 27)
    assert usual_priors(spec) == PRIORS | {"bar_angle": (angle, 5)}
    assert with_values(spec, {name: value_in(spec, name) for name in PRIORS}) == spec
    before, at = mcsample.Galaxy.load(model), np.array([[0.5, 3.0], [0.2, 1.0], [0.1, 0.1]])
    after = rebuilt(model, bar_size=0.8, bar_dispersion=1.1, disk_density=1.3, disk_dispersion=0.9)
    for old, new in zip(before.populations, after.populations, strict=True):
        is_bar, is_disk = old.name == "bulge", old.name in ("disk", "thin_disk", "thick_disk")
        number = old.number(*at / 0.8)[0] / 0.8**3 if is_bar else old.number(*at)[0] * (1.3 if is_disk else 1)
        assert new.number(*at)[0] == pytest.approx(number)
        ratio = np.sqrt(new.kinematics(*at)[1][:, 2, 2] / old.kinematics(*at)[1][:, 2, 2])
        assert ratio == pytest.approx(1.1 if is_bar else 0.9 if is_disk else 1)
    twice = with_values(after.spec, {"bar_size": 1.0, "bar_angle": angle + 10})
    (bar,) = (each for each in mcsample.Galaxy(twice).populations if each.name == "bulge")
    (first,) = (each for each in before.populations if each.name == "bulge")
    turn = np.radians(10)
    turned = np.array([[np.cos(turn), -np.sin(turn), 0], [np.sin(turn), np.cos(turn), 0], [0, 0, 1]]) @ at
    assert bar.number(*turned) == pytest.approx(first.number(*at))


@pytest.mark.parametrize("name", PRIORS)
def test_the_rate_two_deviations_out_is_that_of_the_rebuilt_model(tmp_path, name):
    """With another mass function too, and with the sources moved."""
    free = {"alpha_ms": gauss(1.1, 0.1), "shape": True}
    parameters = FreeParameters(survey_of(tmp_path, ["20,1,,"], free=free), mcsample.Galaxy.load(MODEL))
    fiducial = parameters.fiducial_for(np.random.default_rng(1).normal(size=(6, 200)), False, broad=False)
    event = mcsample.Event(**PLACE, observed=OBSERVED)
    rate = bin_rate(RateIntegral(0, event.solutions[0], None, 100_000, (1,)), fiducial, parameters.galaxy)
    for sign in (-2, 2):
        point = np.array([[1.0 if each == "alpha_ms" else sign * (each == name)] for each in parameters.free])
        values = {each: float(value[0]) for each, value in parameters.values(point).items()}
        expected = sample(event, rebuilt(**values), ess=40_000).result.run.log_rate
        assert np.log(rate.at(parameters.weights(fiducial, point)).sum()) == pytest.approx(expected, abs=0.04)


def _log_likelihood(survey, galaxy, points, effort):
    parameters, events = FreeParameters(survey, galaxy), choose_events(survey)
    fiducial = parameters.fiducial_for(np.random.default_rng(1).normal(size=(len(points), 50)), False, broad=False)

    def integrate(integrals, fiducial):
        return [bin_rate(each, fiducial, parameters.galaxy) for each in integrals]

    stages = [simulation.timescales, simulation.clues]
    terms = [stage(events, fiducial, effort, (at,), integrate).term for at, stage in enumerate(stages)]
    return sum(term.log_likelihood(parameters.weights(fiducial, points)) for term in terms)


@pytest.mark.slow
@pytest.mark.parametrize(("moved", "by"), [("bar_dispersion", 2), ("bar_size", -2)])
def test_a_surveys_likelihood_is_the_rebuilt_models_with_or_without_a_common_line(tmp_path, monkeypatch, moved, by):
    rows, values = true_rows(MODEL, 30, 1), {moved: 1 + by * PRIORS[moved][1]}
    points = np.array([[0, by * (name == moved)] for name in PRIORS], float)
    free = survey_of(tmp_path, rows, free={"shape": True})
    assert len(choose_events(free).common_lines) == 1
    expanded = _log_likelihood(free, mcsample.Galaxy.load(MODEL), points, 10)
    monkeypatch.setattr("mcsample.analyses.population.sightlines._LEAST_EVENTS", 100)
    held = survey_of(tmp_path, rows)
    exact = [_log_likelihood(held, galaxy, np.empty((0, 1)), 10)[0] for galaxy in (rebuilt(), rebuilt(**values))]
    assert np.diff(expanded) == pytest.approx(np.diff(exact), abs=0.35)


@pytest.mark.slow
def test_a_fit_finds_a_hot_bar_and_carries_it_into_an_event(tmp_path):
    rows = true_rows(rebuilt(bar_dispersion=1.3), 200, 2)
    survey = survey_of(tmp_path, rows, galaxy=MODEL, free={"bar_dispersion": {"min": 0.7, "max": 1.6}, "shape": False})
    fit = mcsample.fit_population(survey, seed=1, ess=500)
    assert fit.trusted
    assert fit["bar_dispersion"].std() < 0.08
    assert fit["bar_dispersion"].mean() == pytest.approx(1.3, abs=3 * fit["bar_dispersion"].std())
    fit.save(tmp_path / "fit.h5")
    event = mcsample.Event(**PLACE, observed={"tE": gauss(20, 1)})
    under_fit = sample(event, tmp_path / "fit.h5", ess=20_000)
    at_median = sample(event, rebuilt(bar_dispersion=np.median(fit["bar_dispersion"])), ess=20_000)
    assert under_fit.statistics("mu_rel")["lg_mean"] == pytest.approx(
        at_median.statistics("mu_rel")["lg_mean"], abs=0.01
    )
    assert 0 < under_fit.summary()["model_share"] < 0.05


SLOPE = {"alpha_ms": gauss(1.1, 0.1)}


@pytest.mark.parametrize(
    ("free", "shaping"),
    [
        (SLOPE, set(PRIORS)),
        ({"host_exponent": gauss(0, 1)}, set(PRIORS)),
        ({"bar_size": gauss(1, 0.05)}, set(PRIORS)),
        (SLOPE | {"bar_size": 1.1}, set(PRIORS) - {"bar_size"}),
        (SLOPE | {"shape": False}, set()),
        ({"alpha_ms": 1.2}, set()),
        ({}, set()),
    ],
)
def test_a_fit_that_frees_anything_frees_the_shape(tmp_path, free, shaping):
    parameters = FreeParameters(survey_of(tmp_path, ["20,1,,"], free=free), mcsample.Galaxy.load(MODEL))
    assert set(parameters.shaping) == shaping
    assert parameters.spec["free"] == free | ({"shape": True} if shaping else {})
    assert not parameters.notes


def test_a_model_with_no_shape_is_fitted_without_it(tmp_path):
    model, free = mcsample.Galaxy.load("dominik2006"), {"host_exponent": gauss(0, 1)}
    parameters = FreeParameters(survey_of(tmp_path, ["20,1,,"], free=free), model)
    assert list(parameters.free) == ["host_exponent"]
    assert "leave out the Galaxy's shape" in parameters.notes[0]
    with pytest.raises(mcsample.InputError, match="frees nothing in dominik2006"):
        FreeParameters(survey_of(tmp_path, ["20,1,,"], free={"shape": True}), model)


def test_a_variant_frees_what_it_has_of_the_shape(tmp_path):
    """It has no thick disk, which two inherited parameters move, and has its own name for the bar's angle."""
    (tmp_path / "variant.toml").write_text(
        f'extends = "{MODEL}"\nparameters.turn.sets = "populations.bulge.number_density.angle"\n'
        '[[populations]]\nname = "thick_disk"\nremove = true\n'
    )
    model = mcsample.Galaxy.load(tmp_path / "variant.toml")
    first = FreeParameters(survey_of(tmp_path, ["20,1,,"], free={"turn": gauss(27, 3)}), model)
    assert list(first.free) == ["turn", "bar_dispersion", "bar_size"]
    assert "leave out disk_dispersion, disk_density" in first.notes[0]
    assert FreeParameters(survey_of(tmp_path, ["20,1,,"], free=first.spec["free"]), model).free == first.free


def test_an_events_own_prior_on_the_shape_is_the_mixture_of_rebuilt_models():
    nodes, weights = np.polynomial.hermite_e.hermegauss(5)
    event, parts = mcsample.Event(**PLACE, observed=OBSERVED), []
    for node, weight in zip(nodes, weights, strict=True):
        galaxy = rebuilt(bar_size=0.9 + 0.15 * node)
        own, every = sample(event, galaxy), mcsample.ensemble(galaxy=galaxy, ess=100_000, seed=1, **PLACE)
        found = own.statistics("M")
        parts.append([weight * np.exp(own.result.run.log_rate) / every.event_rate, found["lg_mean"], found["lg_sd"]])
    chance, means, widths = np.transpose(parts)
    mean = np.average(means, weights=chance)
    between = np.average((means - mean) ** 2, weights=chance)
    variance = between + np.average(widths**2, weights=chance)
    uncertain = mcsample.Event(**PLACE, observed=OBSERVED, parameters={"bar_size": gauss(0.9, 0.15)})
    found = sample(uncertain, MODEL)
    assert found.statistics("M")["lg_mean"] == pytest.approx(mean, abs=0.005)
    assert found.statistics("M")["lg_sd"] == pytest.approx(np.sqrt(variance), abs=0.005)
    assert found.summary()["model_share"] == pytest.approx(between / variance, rel=0.25)


def test_both_samplers_agree_under_the_whole_shape_and_the_methods_say_it(tmp_path):
    event = mcsample.Event(**PLACE, observed=OBSERVED, parameters={"shape": True, "disk_density": 1.2})
    posterior = mcsample.infer(event, MODEL, ess=2000, seed=1)
    assert posterior.check()["passed"]
    assert not posterior.warnings
    posterior.save(tmp_path / "result.h5")
    assert main(["show", str(tmp_path / "result.h5"), "--methods", str(tmp_path / "methods.tex")]) == 0
    assert r"bar\_size" in (tmp_path / "methods.tex").read_text()


def test_a_few_models_of_one_shape_each_have_the_spreads_moments():
    even = ndtri((np.arange(512) + 0.5) / 512)
    other = np.random.default_rng(1).permutation(even)
    draws = {"bar_angle": 27 + 4 * even, "bar_dispersion": np.exp(0.05 * other), "alpha_ms": 1.1 + 0.1 * other}
    galaxy = mcsample.Galaxy(rebuilt().spec | {"fit": {"draws": {name: x.tolist() for name, x in draws.items()}}})
    models = models_of_one_shape(spread_of(mcsample.Event(**PLACE).solutions[0], galaxy))
    angles, factors = (
        np.array([value_in(each.spec, name) for each in models]) for name in ("bar_angle", "bar_dispersion")
    )
    assert [angles.mean(), angles.std(), np.log(factors).std()] == pytest.approx([27, 4, 0.05], rel=0.01)
    assert [np.mean(each.spec["fit"]["draws"]["alpha_ms"]) for each in models] == pytest.approx(
        1.1 + 2 * np.log(factors)
    )


@pytest.mark.slow
def test_the_galactic_prior_and_direct_draws_are_widened_as_the_ensemble_is():
    keys = PLACE | {"galaxy": "hangould2003", "parameters": {"bar_dispersion": gauss(1, 0.2)}}
    fast = {}
    for name, own in {"certain": PLACE | {"galaxy": "hangould2003"}, "uncertain": keys}.items():
        events = mcsample.ensemble(ess=200_000, seed=1, **own)
        fast[name] = events.probability("mu_rel", above=14)
    assert fast["uncertain"] > 1.15 * fast["certain"]
    drawn = pickle.loads(pickle.dumps(mcsample.galactic_prior(**keys))).sample(200_000, seed=1)
    assert np.mean(drawn["thetaE"] / drawn["tE"] * 365.25 > 14) == pytest.approx(fast["uncertain"], rel=0.07)
    pool = mcsample.draw_lenses(600_000, seed=1, **keys)
    assert np.average(pool["mu_rel"] > 14, weights=pool["weight"]) == pytest.approx(fast["uncertain"], rel=0.07)


def test_a_model_file_can_offer_any_other_number_of_a_density():
    spec = mcsample.Galaxy.load("dominik2006").spec
    offered = spec | {"parameters": {"turn": {"sets": "populations.bulge.mass_density.angle", "sigma": 10.0}}}
    event = mcsample.Event(l=5, b=-3, observed=OBSERVED, parameters={"shape": True})
    assert sample(event, mcsample.Galaxy(offered), ess=20_000).summary()["model_share"] > 1e-4
    with pytest.raises(mcsample.InputError, match="shape is uncertain"):
        mcsample.infer(event, mcsample.Galaxy(offered), method="quadrature")
