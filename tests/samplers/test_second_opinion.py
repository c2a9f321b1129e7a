"""The samplers' density, with light, against lenses and stars drawn directly, under every built-in model.

The samplers share one density, so their agreement cannot show a fault in it. Here `draw_lenses` draws from a model with
no light, each lens and source is given a star of its own, and what was measured is a weight written out by hand.
"""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
import plain_stars
import pytest
from scipy.stats import norm
from support import BAADE, ROOT, gauss, mean_and_error, sample

import mcsample
from mcsample.base.bands import BANDS
from mcsample.factors.lens_light import LensLight
from mcsample.factors.selection import Selection
from mcsample.priors.dust.extinction import Dust
from mcsample.priors.galaxy.sightline import Sightline

MODELS = sorted(path.stem for path in (ROOT / "priors").glob("*.toml"))
EXTENDED = "koshimoto2021-extended"
PLACES = {
    "Baade's window": BAADE | {"dust": {"V": 2.2, "I": 1.2, "K": 0.17, "distance": 8.1}},
    "the centre": {"l": 0.1, "b": -0.08, "dust": {"F146": 5.5, "F213": 2.3, "distance": 8.2}},
}
POOL, STARS = 300_000, 100_000
FEWER_PLANETS = 0.05  # in the pool, where they would leave room for few stars. The weights make up for it
LIMIT = 4.0  # standard errors


def bell(values, value, sigma):
    return np.exp(-0.5 * ((values - value) / sigma) ** 2)


def between(values, low, high):
    return (low < values) & (values < high)


@dataclass(frozen=True)
class Case:
    """An event's keys, and the same as weights: on the light curve, the source's magnitudes, and all that is left."""

    place: str
    keys: dict
    curve: Callable
    source: Callable
    rest: Callable


CASES = {
    "a blend's limit": Case(
        "Baade's window",
        {"observed": {"tE": gauss(25, 8)}, "source": {"I": {"max": 21}}, "lens": {"I": {"min": 22}}},
        lambda p: bell(p["tE"], 25, 8),
        lambda source: source["I"] < 21,
        lambda p, lens: lens["I"] > 22,
    ),
    "a lens seen in two bands": Case(
        "Baade's window",
        {
            "observed": {"thetaE": gauss(0.6, 0.25)},
            "source": {"I": gauss(19.5, 0.4), "V-I": gauss(1.8, 0.15)},
            "lens": {"I": gauss(22.0, 0.4), "K": gauss(19.3, 0.3)},
        },
        lambda p: bell(p["thetaE"], 0.6, 0.25),
        lambda source: norm.pdf(source["I"], 19.5, 0.4) * norm.pdf(source["V"] - source["I"], 1.8, 0.15),
        lambda p, lens: norm.pdf(lens["I"], 22.0, 0.4) * norm.pdf(lens["K"], 19.3, 0.3),
    ),
    "a source sized by its light": Case(
        "Baade's window",
        {
            "observed": {"tE": gauss(18, 4), "tstar": gauss(0.25, 0.06)},
            "source": {"I": gauss(16, 0.7), "V-I": gauss(2.1, 0.2)},
        },
        lambda p: bell(p["tE"], 18, 4),
        lambda source: norm.pdf(source["I"], 16, 0.7) * norm.pdf(source["V"] - source["I"], 2.1, 0.2),
        lambda p, lens: bell(365.25e-3 * p["theta_star"] / p["mu_rel"], 0.25, 0.06),
    ),
    "the planets' range": Case(
        "Baade's window",
        {"observed": {"tE": {"min": 0.03, "max": 3}}, "source": {"I": {"max": 21}}, "lens": {"K": {"min": 22}}},
        lambda p: between(p["tE"], 0.03, 3),
        lambda source: source["I"] < 21,
        lambda p, lens: lens["K"] > 22,
    ),
    "through the nuclear disk": Case(
        "the centre",
        {"observed": {"tE": gauss(10, 2.5)}, "source": {"F146": {"max": 25}}, "lens": {"F213": {"min": 23.5}}},
        lambda p: bell(p["tE"], 10, 2.5),
        lambda source: source["F146"] < 25,
        lambda p, lens: lens["F213"] > 23.5,
    ),
    "a close pair at the centre": Case(
        "the centre",
        {"observed": {"thetaE": {"min": 0.002, "max": 0.06}}, "source": {"F213": gauss(21, 0.7)}},
        lambda p: between(p["thetaE"], 0.002, 0.06),
        lambda source: norm.pdf(source["F213"], 21, 0.7),
        lambda p, lens: 1.0,
    ),
}


@cache
def pool(model, place):
    """Lenses behind which every living object is a source. ``entry`` and ``source_entry`` index the populations."""
    galaxy, keys = mcsample.Galaxy.load(model), PLACES[place]
    numbered = [entry | {"name": str(index)} for index, entry in enumerate(galaxy.spec["populations"])]
    drawn = mcsample.Galaxy(galaxy.spec | {"populations": numbered, "abundances": {"planet": FEWER_PLANETS}})
    found = mcsample.draw_lenses(POOL, galaxy=drawn, l=keys["l"], b=keys["b"], source={"gamma": 2}, seed=1)
    classes = found.get("lens_class", np.full(POOL, "star"))
    kept = {name: found[name] for name in ("M", "DL", "DS", "mu_rel", "tE", "thetaE")}
    return kept | {
        "weight": found["weight"] / np.where(classes == "planet", FEWER_PLANETS, 1),
        "entry": found["population"].astype(int),
        "source_entry": found["source_population"].astype(int),
        "living": np.isin(classes, ["star", "brown_dwarf"]),
        "lens_class": classes,
    }


def source_weights(galaxy, case, p, rng):
    """The chance of the source's magnitudes, for a star drawn for each source; and that star's θ★ in µas."""
    keys, rows, weights = PLACES[case.place], np.empty((len(p["DS"]), len(BANDS) + 1)), np.empty(len(p["DS"]))
    for entry in np.unique(p["source_entry"]):
        own = p["source_entry"] == entry
        rows[own], weights[own] = plain_stars.sources(galaxy.populations[entry], own.sum(), rng)
    seen = plain_stars.apparent(rows, p["DS"], keys["b"], keys["dust"], rng)
    return weights * case.source(seen), 4.6505 * np.exp(rows[:, -1]) / p["DS"]


def lens_magnitudes(galaxy, case, p, rng):
    keys, rows = PLACES[case.place], np.full((len(p["M"]), len(BANDS) + 1), np.inf)
    for entry in np.unique(p["entry"]):
        own = (p["entry"] == entry) & p["living"]
        rows[own] = plain_stars.lenses(galaxy.populations[entry], p["M"][own], rng)
    return plain_stars.apparent(rows, p["DL"], keys["b"], keys["dust"], rng)


@cache
def direct_weights(model, name):
    """Independent weights on the pool, whose mean is the rate per source like ours; and that mean's relative error."""
    galaxy, case, rng = mcsample.Galaxy.load(model), CASES[name], np.random.default_rng(2)
    lenses = pool(model, case.place)
    # A lens is tried with more stars the more it weighs, which wastes none on lenses that the light curve rules out.
    weights = lenses["weight"] * case.curve(lenses)
    each = weights.sum() / STARS
    tried = np.repeat(np.arange(POOL), (weights / each + rng.random(POOL)).astype(int))
    p = {key: column[tried] for key, column in lenses.items()}
    chance, p["theta_star"] = source_weights(galaxy, case, p, rng)
    weights = each * np.bincount(tried, chance * case.rest(p, lens_magnitudes(galaxy, case, p, rng)), POOL)
    alike, _ = source_weights(galaxy, case, {key: column[:STARS] for key, column in lenses.items()}, rng)
    return weights / alike.mean(), np.hypot(*(w.std() / w.mean() / np.sqrt(len(w)) for w in (weights, alike)))


@cache
def published(model):
    """Without the extrapolated planets, which direct draws lack."""
    spec = copy.deepcopy(mcsample.Galaxy.load(model).spec)
    if planets := spec.get("shared", {}).get("stars", {}).get("planets"):
        planets["limits"] = planets["limits"][-2:]
    return mcsample.Galaxy(spec)


def differences(model, name, sampled=None):
    """Ours minus the direct draws', with its standard error: for ln Γ, means of logarithms, and labels' shares."""
    case, galaxy = CASES[name], mcsample.Galaxy.load(model)
    posterior = sample(mcsample.Event(**PLACES[case.place], **case.keys), sampled or published(model), ess=20_000)
    (weights, rate_error), run = direct_weights(model, name), posterior.result.run
    used = np.flatnonzero(weights)
    lenses = {key: column[used] for key, column in pool(model, case.place).items()}
    names = np.array([entry.name for entry in galaxy.populations])
    lenses |= {"population": names[lenses["entry"]], "source_population": names[lenses["source_entry"]]}

    found = {"rate": (run.log_rate - np.log(weights.mean()), np.hypot(rate_error, run.log_rate_error))}
    sides = (posterior, posterior.weights), (lenses, weights[used])
    for key in ("M", "DL", "DS", "mu_rel", "thetaE"):
        (ours, our_error), (theirs, their_error) = (mean_and_error(np.log(d[key]), w) for d, w in sides)
        found[key] = ours - theirs, np.hypot(our_error, their_error)
    for label, values in galaxy.categories.items():
        for value in values:
            (ours, our_error), (theirs, their_error) = (mean_and_error(d[label] == value, w) for d, w in sides)
            # A sample that happens to hold few of a label understates its own error, so the expected one is the least.
            their_error = max(their_error, np.sqrt(abs(ours * (1 - ours)) * (weights @ weights)) / weights.sum())
            if max(ours, theirs) > 0.02:  # a rarer kind has too few draws to give its own error
                found[f"{label} {value}"] = ours - theirs, np.hypot(our_error, their_error) + 1e-9
    return found


def disagreements(found):
    return {key: round(value / error, 1) for key, (value, error) in found.items() if abs(value) > LIMIT * error}


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("model", MODELS)
def test_the_density_with_light_is_that_of_direct_draws(model, name):
    found = differences(model, name)
    assert not disagreements(found)
    assert max(error for _, error in found.values()) < 0.06


@pytest.mark.parametrize(
    ("name", "label", "value"),
    [
        ("the planets' range", "lens_class", "planet"),
        ("through the nuclear disk", "population", "nuclear_disk"),
        ("a close pair at the centre", "source_population", "nuclear_disk"),
    ],
)
def test_the_cases_reach_what_the_extended_model_adds(name, label, value):
    event = mcsample.Event(**PLACES[CASES[name].place], **CASES[name].keys)
    assert sample(event, EXTENDED, ess=1000).shares(label)[value] > 0.2


def test_planets_are_found_where_the_timescale_may_be_zero():
    lenses, place = pool(EXTENDED, "the centre"), {key: PLACES["the centre"][key] for key in ("l", "b")}
    theirs = mean_and_error(lenses["lens_class"] == "planet", lenses["weight"] * bell(lenses["tE"], 10, 5))
    event = mcsample.Event(**place, source={"gamma": 2}, observed={"tE": gauss(10, 5)})
    for seed in range(1, 5):
        posterior = sample(event, EXTENDED, ess=20_000, seed=seed)
        ours = mean_and_error(posterior["lens_class"] == "planet", posterior.weights)
        assert ours[1] < 0.2 * theirs[0]
        assert ours[0] == pytest.approx(theirs[0], abs=LIMIT * np.hypot(ours[1], theirs[1]))


def _planets_too_common(right):
    return lambda line, p, *rows: right(line, p, *rows) + 0.25 * (p["M"] < 1e-3)


def _close_lenses_too_rare(right):
    return lambda line, p, *rows: right(line, p, *rows) - 0.25 * (p["DS"] - p["DL"] < 0.1)


FAULTS = {
    "planets are 28% too common": ("the planets' range", Sightline, "log_rate", _planets_too_common),
    "the last 100 pc are too thin": ("a close pair at the centre", Sightline, "log_rate", _close_lenses_too_rare),
    "sources lose a power of their distance": (
        "a blend's limit",
        Selection,
        "share",
        lambda right: lambda selection, distance: right(selection, distance) / distance,
    ),
    "the dust is a fifth too thin": (
        "through the nuclear disk",  # Baade's window has too little for these draws to tell
        Dust,
        "fraction",
        lambda right: lambda dust, *distances: 0.8 * right(dust, *distances),
    ),
    "faint lenses escape a limit": (
        "a blend's limit",
        LensLight,
        "log_weight",
        lambda right: lambda light, p, members: np.where(p["M"] < 0.7, 0.0, right(light, p, members)),
    ),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_planted_fault_shows(fault, monkeypatch):
    name, owner, method, spoil = FAULTS[fault]
    direct_weights(EXTENDED, name)
    monkeypatch.setattr(owner, method, spoil(getattr(owner, method)))
    # A model of its own keeps the spoiled tables out of what is remembered for the other tests.
    assert disagreements(differences(EXTENDED, name, published.__wrapped__(EXTENDED)))
