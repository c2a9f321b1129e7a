"""The Galactic prior is divided out in whatever variables a chain has."""

from functools import cache

import numpy as np
import pytest
from support import BAADE, assert_same_means, gauss, sample

import mcsample

SOURCE = {"distance": 8.5, "angular_radius": 2.0}
PLACE = {**BAADE, "frame": "heliocentric", "source": SOURCE}
STATED = {"galaxy": "dominik2006", "source": SOURCE}
MEASURED = {"tE": gauss(15, 4), "piE": gauss(0.15, 0.1), "thetaE": gauss(0.3, 0.15), "mu_rel": gauss(7, 3)}
MEASURED |= {"rho": gauss(0.008, 0.004), "tstar": gauss(0.1, 0.05), "piEN": gauss(0.1, 0.15), "piEE": gauss(0, 0.15)}


@cache
def events():
    """Events from the rate itself, which shares no table or Jacobian with the prior that is divided out."""
    found = mcsample.ensemble(**PLACE, galaxy="dominik2006", ess=60_000, seed=3)
    return {name: found[name] for name in MEASURED}, found.weights


def posterior_draws(names, size=8000):
    """What a fit under the Galactic prior gives, in any variables, if the light curve measures ``names``."""
    draws, weights = events()
    chi2 = sum(((draws[name] - MEASURED[name]["value"]) / MEASURED[name]["sigma"]) ** 2 for name in names)
    weights = weights * np.exp(-chi2 / 2)
    chosen = np.random.default_rng(1).choice(len(weights), size, p=weights / weights.sum())
    return {name: values[chosen] for name, values in draws.items()}


def assert_plain(event, names):
    """The event's posterior is that of the same likelihood, typed in."""
    ours = sample(event, ess=8000)
    plain = sample(mcsample.Event(**PLACE, observed={name: MEASURED[name] for name in names}), ess=8000, seed=2)
    assert_same_means(ours, ours.weights, plain, plain.weights, ("M", "DL", "tE", "piE", "thetaE"))
    return ours


def from_file(folder, tool, columns, prior):
    np.savetxt(
        folder / "fit.csv", np.column_stack([*columns.values()]), delimiter=",", header=",".join(columns), comments=""
    )
    fit = {"file": folder / "fit.csv", "tool": tool, "burn_in": 0, "prior": prior}
    return mcsample.Event(**PLACE, fit=fit)


@pytest.mark.slow
@pytest.mark.parametrize(
    "names",
    ["tE piE", "tE mu_rel", "thetaE mu_rel", "tE thetaE piE", "tE mu_rel piEN piEE", "rho tstar", "tstar thetaE piE"],
)
def test_any_columns_that_fix_the_priors_arguments(names):
    names = names.split()
    draws = {name: values for name, values in posterior_draws(names).items() if name in names}
    marked = dict.fromkeys(names, "galactic") if {"rho", "tstar"} & set(names) else {}
    assert_plain(mcsample.Event(**PLACE, chain={"draws": draws, "prior": {"galactic": STATED, **marked}}), names)
    with pytest.raises(AssertionError):
        assert_plain(mcsample.Event(**PLACE, chain={"draws": draws, "prior": "uniform"}), names)


@pytest.mark.slow
@pytest.mark.parametrize(
    "marked", [[], ["log_tE", "log_piE", "log10_thetaE"], ["tE", "piE", "phi_muRel", "thetaE"]], ids=str
)
def test_bagles_size_and_direction(tmp_path, marked):
    names = ["tE", "thetaE", "piEN", "piEE"]
    draws = posterior_draws(names)
    columns = {"log_tE": np.log10(draws["tE"]), "log_piE": np.log10(draws["piE"])}
    columns["phi_muRel"] = np.degrees(np.arctan2(-draws["piEE"], -draws["piEN"]))
    columns["log10_thetaE"] = np.log10(draws["thetaE"])
    event = from_file(tmp_path, "BAGLE", columns, {"galactic": STATED} | dict.fromkeys(marked, "galactic"))
    first = assert_plain(event, names)
    first.save(tmp_path / "result.h5")
    stored = mcsample.load(tmp_path / "result.h5")
    assert np.array_equal(mcsample.infer(stored.event, stored.galaxy, **stored.settings)["M"], first["M"])


def test_logarithms_of_the_size_alone_and_of_the_proper_motion(tmp_path):
    names = ["tE", "mu_rel", "piE"]
    draws = posterior_draws(names)
    columns = {f"ln_{name}": np.log(draws[name]) for name in names}
    assert_plain(from_file(tmp_path, "other", columns, {"galactic": STATED}), names)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["rho", "tstar"])
def test_a_source_size_without_an_entry_is_named(tmp_path, name):
    draws = {key: posterior_draws(["tE"], 500)[key] for key in ("tE", name)}
    for entry, warned in [({}, True), ({name: "uniform"}, False)]:
        prior = {"galactic": STATED, **entry}
        typed = mcsample.Event(**PLACE, chain={"draws": draws, "prior": prior})
        for event in (typed, from_file(tmp_path, "other", draws, prior)):
            assert sum(f"taken as uniform in {name}" in text for text in sample(event, ess=200).warnings) == warned


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ({"piE": "galactic", "phi_muRel": "uniform"}, "beside a prior on phi_muRel"),
        ({"piE": "uniform", "phi_muRel": "galactic"}, "Here it is on phi_muRel, tE"),
        ({"phi_muRel": gauss(90, 10)}, "phi_muRel: the prior on a direction"),
    ],
)
def test_half_a_parallax_is_refused(tmp_path, entries, message):
    columns = {"tE": [10, 20], "piE": [0.1, 0.2], "phi_muRel": [10, 20]}
    with pytest.raises(mcsample.InputError, match=message):
        from_file(tmp_path, "BAGLE", columns, {"tE": "galactic", **entries})
