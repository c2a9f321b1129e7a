"""Fits to simulated surveys, against a grid of the likelihood on one large pool of events."""

from dataclasses import replace

import numpy as np
import pytest
from mock_surveys import efficiency, write_survey
from scipy.special import ndtr, ndtri
from support import ROOT

import mcsample
from mcsample.analyses.hierarchical import prior_doubts
from mcsample.analyses.population import fitting, simulation
from mcsample.analyses.population.event_sample import choose_events
from mcsample.analyses.population.free_parameters import FreeParameters
from mcsample.analyses.population.rates import bin_rate

FIELD = {"a": (1.0, -3.9)}
OGLE = {name: ROOT / "likelihoods" / "ogle4-2017" / f"{name}.csv" for name in ("counts", "fields", "efficiency")}
EXPONENT = {"host_exponent": {"min": -3, "max": 4}, "shape": False}


def simulated(folder, events, thetaE, exponent=0.5):
    rng = np.random.default_rng(1)
    truth = {"host_exponent": exponent}
    return write_survey(folder, "dominik2006", truth, events, rng, fields=FIELD, thetaE=thetaE, piE=thetaE)


def on_a_grid(survey):
    """The mean and width of the exponent's posterior, from the definition of the likelihood."""
    every_event = mcsample.ensemble(
        galaxy="dominik2006", l=1.0, b=-3.9, lens={"host_exponent": 0.5}, ess=600_000, seed=2
    )
    lenses = {name: every_event[name] for name in ("M", "tE", "thetaE", "piE")}
    exponents, edges = np.linspace(-3, 4, 281), np.linspace(-5, 4.5, 191)
    column = np.digitize(np.log(lenses["M"]), edges) - 1
    powers = np.exp(np.outer(exponents - 0.5, (edges[1:] + edges[:-1]) / 2))
    weight = every_event.weights * (1 if survey.given_tE else efficiency(lenses["tE"]))
    every, total = powers @ np.bincount(column, weight, 190), 0.0
    order = np.argsort(lenses["tE"])
    timescales = lenses["tE"][order]
    for event in survey.tables.events:
        observed = event.keys["observed"]
        near = order[slice(*np.searchsorted(timescales, observed["tE"]["value"] * np.array([0.8, 1.2])))]
        psi = {
            name: np.exp(-0.5 * ((lenses[name][near] - m["value"]) / m["sigma"]) ** 2) for name, m in observed.items()
        }
        own = powers @ np.bincount(column[near], weight[near] * np.prod(list(psi.values()), axis=0), 190)
        total += np.log(
            own / (powers @ np.bincount(column[near], weight[near] * psi["tE"], 190) if survey.given_tE else every)
        )
    posterior = np.exp(total - total.max())
    mean = np.average(exponents, weights=posterior)
    return mean, np.average((exponents - mean) ** 2, weights=posterior) ** 0.5


@pytest.mark.slow
@pytest.mark.parametrize("given", [False, True])
def test_a_catalogue_gives_the_posterior_of_the_plain_likelihood(tmp_path, given):
    keys = simulated(tmp_path, *((14, 0.9) if given else (300, 0.02)))
    if given:
        keys = {key: value for key, value in keys.items() if key != "efficiency"} | {"given": "tE"}
    survey = mcsample.Survey(**keys | {"galaxy": "dominik2006"}, free=EXPONENT)
    fit, (mean, width) = mcsample.fit_population(survey, seed=1, ess=2000), on_a_grid(survey)
    assert fit.trusted
    assert fit.summary()["goodness"]["p_value"] > 0.01
    assert fit["host_exponent"].mean() == pytest.approx(mean, abs=0.3 * width)
    assert fit["host_exponent"].std() == pytest.approx(width, rel=0.1)


@pytest.mark.slow
def test_ogle_gives_the_known_slope_and_rejects_the_older_model():
    slopes = {"alpha_bd": {"min": -2, "max": 2}, "alpha_ms": {"min": 0, "max": 2.5}}
    survey = mcsample.Survey(**OGLE, tE={"min": 0.95}, free=slopes | {"shape": False})
    fit = mcsample.fit_population(survey, "koshimoto2021", seed=1, ess=1000)
    assert fit["alpha_ms"].mean() == pytest.approx(1.12, abs=0.025)  # from reweighted draws of genulens
    assert fit["alpha_ms"].std() == pytest.approx(0.071, rel=0.15)
    assert fit.summary()["goodness"]["p_value"] > 0.05
    assert not fit.warnings
    older = mcsample.fit_population(mcsample.Survey(**OGLE, tE={"min": 0.95}), "dominik2006", seed=1)
    assert older.summary()["goodness"]["p_value"] < 0.001
    assert "rejects dominik2006" in older.warnings[0]


def test_other_observables_can_reject_a_model(tmp_path):
    """θE is twice what these timescales call for."""
    rows = "".join(f"{tE},1,{2 * 6.5 * tE / 365:.3f},0.02\n" for tE in range(12, 24))
    (tmp_path / "events.csv").write_text("tE,tE_err,thetaE,thetaE_err\n" + rows)
    fit = mcsample.fit_population(mcsample.Survey(events=tmp_path / "events.csv", l=1, b=-3.9, given="tE"), seed=1)
    assert "worst in the thetaE" in fit.warnings[-1]


def test_the_stated_monte_carlo_variance_is_that_of_repeated_runs(tmp_path):
    survey, galaxy = mcsample.Survey(**simulated(tmp_path, 60, 0), free=EXPONENT), mcsample.Galaxy.load("dominik2006")
    sample, parameters = choose_events(survey), FreeParameters(survey, galaxy)
    reweightings = parameters.on_cells(np.linspace(-0.1, 0.1, 2)[None])
    fiducial = parameters.fiducial(reweightings, False, broad=False)

    def integrate(integrals, fiducial):
        return [bin_rate(integral, fiducial, galaxy) for integral in integrals]

    terms = [simulation.timescales(sample, fiducial, 0.1, (seed,), integrate).term for seed in range(16)]
    differences = [np.diff(term.log_likelihood(reweightings)).item() for term in terms]
    stated = np.mean([term.variances(reweightings)[1] for term in terms])
    # Sixteen runs give a variance to a factor of 3, at 99%. That of a difference is twice that about the mean.
    assert 1 / 3.5 < np.var(differences, ddof=1) / 2 / stated < 2.5


def on_one_line(folder, rows, shortest=8):
    """``clues`` at any effort and seed, for events with wide errors; the reweightings; and its integrals."""
    header = "tE,tE_err,thetaE,thetaE_err,piEN,piEN_err,piEE,piEE_err,piE_max"
    (folder / "events.csv").write_text("\n".join([header, *rows, ""]))
    (folder / "efficiency.csv").write_text(f"tE,efficiency\n{shortest},0.1\n60,1\n")
    tables = {name: folder / f"{name}.csv" for name in ("events", "efficiency")}
    survey = mcsample.Survey(**tables, l=1, b=-3.9, frame="heliocentric", free=EXPONENT)
    galaxy = mcsample.Galaxy.load("dominik2006")
    sample, parameters, asked = choose_events(survey), FreeParameters(survey, galaxy), []
    reweightings = parameters.on_cells(np.linspace(-0.1, 0.1, 2)[None])
    fiducial = parameters.fiducial(reweightings, False, broad=False)

    def integrate(integrals, fiducial):
        asked.extend(integrals)
        return [bin_rate(integral, fiducial, galaxy) for integral in integrals]

    def clues(effort, seed, tested=False):
        return simulation.clues(replace(sample, tested=tested), fiducial, effort, (seed,), integrate)

    return clues, reweightings, asked


def crowd(count):
    """With θE, with the parallax's vector, and with θE and a limit on πE, in turn."""
    rng, rows = np.random.default_rng(1), []
    for index, (tE, mu) in enumerate(rng.lognormal(np.log([22, 6]), 0.25, (count, 2))):
        thetaE = f"{mu * tE / 365},{0.2 * mu * tE / 365}"
        rows.append(f"{tE},{0.1 * tE}," + [f"{thetaE},,,,,", ",,0.05,0.06,-0.02,0.08,", f"{thetaE},,,,,0.2"][index % 3])
    return rows


@pytest.mark.slow
def test_a_tables_draws_give_each_event_the_integral_and_the_probes_that_its_own_do(tmp_path, monkeypatch):
    clues, reweightings, asked = on_one_line(tmp_path, [*crowd(30), "20,2,30,2,,,,,", "0.2,0.02,0.004,0.001,,,,,"], 0.1)
    monkeypatch.setattr(simulation, "_LARGEST_ESS", 30_000)  # so that each event reaches into several stretches
    shared = clues(5, 1, tested=True)
    assert [each.row for each in asked if each.judged] == [30, 31]  # the last gets draws enough, but is rare
    assert "line 32" in shared.warnings[0] and "line 33" in shared.warnings[0]
    monkeypatch.setattr(simulation, "_share", lambda *_: 0.0)
    own = clues(5, 2, tested=True)
    assert own.warnings == shared.warnings
    logs = np.log(shared.term.integrals(reweightings) / own.term.integrals(reweightings))[:30]
    assert np.abs(logs).max() < 0.1
    assert np.abs(logs.mean(axis=0)).max() < 0.015
    means = [[[np.average(p[2:], 1, p[1]) for p in each.probes[at]] for at in range(30)] for each in (shared, own)]
    assert np.abs(np.subtract(*means).mean(axis=0)).max() < 0.04


def test_the_stated_variance_allows_for_events_that_share_their_draws(tmp_path):
    clues, reweightings, asked = on_one_line(tmp_path, crowd(60))
    runs = [clues(1, seed).term for seed in range(16)]
    assert not any(each.judged for each in asked)
    stated = np.mean([term.variances(reweightings)[1] for term in runs])
    assert 1 / 3.5 < np.var([np.diff(term.log_likelihood(reweightings)) for term in runs], ddof=1) / 2 / stated < 2.5
    joined = runs[0].joined(runs[1], 0.25)
    assert joined.integrals(reweightings) == pytest.approx(
        0.75 * runs[0].integrals(reweightings) + 0.25 * runs[1].integrals(reweightings)
    )
    parts = np.array([9, 1]) / 16 @ [term.variances(reweightings) for term in runs[:2]]
    assert joined.variances(reweightings) == pytest.approx(parts, rel=0.2)


def test_a_noisy_likelihood_gets_more_draws(tmp_path, monkeypatch):
    survey = mcsample.Survey(**simulated(tmp_path, 300, 0), free=EXPONENT)
    monkeypatch.setattr(simulation, "_ESS_PER_EVENT", 0)
    monkeypatch.setattr(simulation, "_LEAST_ESS", 500)
    found = mcsample.fit_population(survey, seed=1, ess=100).summary()["diagnostics"]
    assert found["rounds"] > 1
    assert found["log_likelihood_variance"] <= fitting.GOOD_VARIANCE


def test_a_limit_and_an_idle_parameter_are_warned_of():
    free = {name: {"min": 0, "max": 2} for name in ("alpha_bd", "alpha_ms", "alpha_hm")} | {"shape": False}
    parameters = FreeParameters(mcsample.Survey(**OGLE, free=free), mcsample.Galaxy.load("koshimoto2021"))
    normal = np.random.default_rng(1).standard_normal((3, 4000))
    shares = np.array([1 - 0.1 * abs(normal[0]), ndtr(normal[1]), 0.3 + 0.05 * normal[2]])
    at_limit, idle = prior_doubts(parameters.free, ndtri(shares))
    assert "alpha_bd lies against its upper limit, 2" in at_limit
    assert "hardly constrain alpha_ms" in idle


@pytest.mark.slow
def test_a_parameter_that_also_changes_the_sources_is_recovered(tmp_path):
    """At a fixed mass density, heavier stars in the bulge are fewer, and so more of the sources are in the disk."""
    spec = mcsample.Galaxy.load("dominik2006").spec
    model = mcsample.Galaxy(
        spec | {"parameters": {"peak": {"sets": "populations.bulge.mass_function.pieces[1].lg_centre"}}}
    )
    keys = write_survey(tmp_path, model, {"peak": -0.3}, 3000, np.random.default_rng(1), fields=FIELD, thetaE=0, piE=0)
    survey = mcsample.Survey(**keys | {"galaxy": "dominik2006"}, free={"peak": {"min": -1.2, "max": 0.2}})
    fit = mcsample.fit_population(survey, model, seed=1, ess=400)
    assert fit["peak"].std() < 0.05  # against 0.36 from the model's own value
    assert fit["peak"].mean() == pytest.approx(-0.3, abs=3 * fit["peak"].std())
    assert fit.result.run.parameters["peak"].model == -0.658
