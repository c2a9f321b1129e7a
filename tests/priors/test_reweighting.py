"""A reweighting must do what building the model afresh at the same values does."""

import numpy as np
import pytest

import mcsample
from mcsample.priors.parameters.declared import value_in, with_values
from mcsample.priors.parameters.exposure import rate_on_cells
from mcsample.priors.parameters.reweighting import Reweightings

HOLES = {
    "name": "holes",
    "sources": False,
    "mass_density": {"kind": "spheroid", "value": 0.001, "at_radius": 8.5, "slope": 2, "core": 1},
    "mass_function": {"kind": "piecewise", "minimum": 5, "pieces": [{"to": 50, "alpha": 1}]},
    "kinematics": {"kind": "gaussian", "sigma": 120},
}


def variant(base, **tables):
    spec = mcsample.Galaxy.load(base).spec
    parameters = spec["parameters"] | {name: {"sets": key} for name, key in tables.pop("sets", {}).items()}
    return mcsample.Galaxy(spec | tables | {"parameters": parameters})


def rate_of_each_kind(galaxy):
    """Σ √M per pc³ at one place."""
    place = np.array([[2.0], [0.1], [0.2]])
    return np.array([galaxy.populations[k.entry].number(*place)[0] * k.family.moments[1] for k in galaxy.kinds])


@pytest.mark.parametrize(
    ("galaxy", "values"),
    [
        (
            lambda: mcsample.Galaxy.load("koshimoto2021-extended"),
            {"alpha_bd": 0.9, "alpha_ms": 1.6, "alpha_hm": 1.9, "planet_number": 5.0, "planet_alpha": 1.3},
        ),
        (
            lambda: variant(
                "koshimoto2021",
                abundances={"black_hole": 1.5},
                sets={"knee": "shared.stars.initial.pieces[2].to", "holes": "abundances.black_hole"},
            ),
            {"knee": 0.5, "holes": 4.0},
        ),
        (  # its mass densities are fixed, so heavier stars are fewer
            lambda: variant(
                "dominik2006",
                populations=[*mcsample.Galaxy.load("dominik2006").spec["populations"], HOLES],
                abundances={"holes": 2.0},
                sets={
                    "width": "populations.bulge.mass_function.pieces[1].lg_width",
                    "slope": "populations.holes.mass_function.pieces[1].alpha",
                    "holes": "abundances.holes",
                },
            ),
            {"width": 0.45, "slope": 0.2, "holes": 0.5},
        ),
    ],
)
def test_a_reweighting_gives_the_rates_of_the_rebuilt_model(galaxy, values):
    galaxy = galaxy()
    reweightings = Reweightings(galaxy, tuple(values), 0.04, extrapolated=True)
    (by_mass,), _ = reweightings({name: np.array([value]) for name, value in values.items()}, 1)
    weights = reweightings.numbers * np.exp(reweightings.ln_mass / 2)
    expected = rate_of_each_kind(mcsample.Galaxy(with_values(galaxy.spec, values))) / rate_of_each_kind(galaxy)
    assert np.ptp(np.log(expected)) > 0.5
    np.testing.assert_allclose(weights @ by_mass / weights.sum(axis=1), expected, rtol=0.005)


def test_the_slopes_are_those_of_dN_by_dM():
    spec = mcsample.Galaxy.load("koshimoto2021").spec
    slopes = [value_in(spec, name) for name in ("alpha_bd", "alpha_ms", "alpha_hm")]
    np.testing.assert_allclose(slopes, [0.176, 1.134, 2.323], atol=1e-3)


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("sun.distance", "cannot be a parameter"),
        ("shared.stars.kicks[2]", "cannot be a parameter"),
        ("shared.stars.initial.minimum", "cannot be a parameter"),
        ("shared.stars.initial.pieces[4].alpha", r"has no .* for lack of \[4\]"),
        ("shared.stars.kind", "must be a number"),
        ("shared.spare.value", "no population uses"),
    ],
)
def test_what_cannot_be_reweighted_is_refused(key, message):
    shared = mcsample.Galaxy.load("koshimoto2021").spec["shared"] | {"spare": {"value": 1}}
    with pytest.raises(mcsample.InputError, match=rf"parameters\.mine: .*{message}"):
        Reweightings(variant("koshimoto2021", shared=shared, sets={"mine": key}), ("mine",), 0.1)


def test_the_mean_of_a_reweighting_over_all_events_is_that_of_lenses_drawn_one_by_one():
    galaxy = mcsample.Galaxy.load("koshimoto2021")
    solution = mcsample.Event(l=1.0, b=-3.9).solutions[0]
    reweightings = Reweightings(galaxy, ("host_exponent", "host_radius_exponent"), 0.04)
    rate = rate_on_cells(reweightings, solution.sky, solution.sources, dict.fromkeys(range(len(galaxy.kinds)), 1.0))
    lenses = mcsample.draw_lenses(100_000, galaxy=galaxy, l=1.0, b=-3.9, seed=1)
    x, y, _ = galaxy.sun.position(solution.sky, lenses["DL"])
    for m, r in [(0.5, 0.0), (0.0, 1.0), (0.0, -1.0)]:
        reweighting = reweightings.on_cells({"host_exponent": np.array([m]), "host_radius_exponent": np.array([r])}, 1)
        plain = np.average(lenses["M"] ** m * np.hypot(x, y) ** r, weights=lenses["weight"])
        assert (rate.ravel() @ reweighting)[0] / rate.sum() == pytest.approx(plain, rel=0.02)


def test_a_value_that_no_file_could_hold_makes_no_reweighting():
    galaxy = variant("dominik2006", sets={"width": "populations.bulge.mass_function.pieces[1].lg_width"})
    by_mass, _ = Reweightings(galaxy, ("width",), 0.1)({"width": np.array([0.3, -0.3])}, 2)
    assert np.isfinite(by_mass).all(axis=1).tolist() == [True, False]
