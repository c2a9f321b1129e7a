"""Input that is legal, and probably not what was meant."""

import pytest
from support import BAADE, gauss, sample

import mcsample


def warnings_of(galaxy="koshimoto2021", **keys):
    return " ".join(sample(mcsample.Event(**keys), galaxy, ess=5000).warnings)


@pytest.mark.parametrize(
    ("north", "east", "expected"), [(5.5, 3.0, "both signs"), (-5.5, -3.0, None), (9.0, -3.0, "the sign of north")]
)
def test_a_mirrored_source_motion_is_named(north, east, expected):
    """The bulge moves at about 5.5 mas/yr south and 3 west."""
    motion = {"north": north, "east": east, "sigma_north": 0.3, "sigma_east": 0.3}
    source = {"population": "bulge", "proper_motion": motion}
    found = warnings_of(ra=268.0, dec=-29.0, source=source, observed={"tE": gauss(30, 1)})
    assert f"{expected} reversed: check its signs and axes" in found if expected else not found


@pytest.mark.parametrize("keys", [{**BAADE, "observed": {"tE": 0.3}}, {"l": 0, "b": -0.125, "observed": {"tE": 20}}])
def test_what_a_model_lacks_points_to_the_one_that_has_it(keys):
    assert "Use --galaxy koshimoto2021-extended" in warnings_of(**keys)
    assert not warnings_of("koshimoto2021-extended", **keys)


@pytest.mark.parametrize("galaxy", ["koshimoto2021", "koshimoto2021-extended"])
@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"dust": {"F146": 0.8}, "lens": {"F146": gauss(25, 0.05)}}, "the lens's light (lens.F146)"),
        ({"dust": {"F146": 0.8}, "lens": {"F146": {"max": 25}}}, "the lens's light (lens.F146)"),
        ({"companion": {"s": 1, "q": 1e-3}}, "the lens's companion"),
        ({"lens": {"host_exponent": 1}}, "the law of hosts"),
        ({"parameters": {"host_exponent": gauss(1, 0.3)}}, "the law of hosts"),
    ],
)
def test_what_rules_out_a_planet_is_named_and_the_model_is_not_blamed(galaxy, keys, cause):
    found = warnings_of(galaxy, **BAADE, **keys, observed={"tE": gauss(0.35, 0.01), "thetaE": gauss(0.007, 0.0004)})
    assert f"free-floating planet, which is ruled out by {cause}." in found
    assert "nothing lighter" not in found
    assert "Use --galaxy" not in found


def test_a_limit_on_the_light_rules_out_no_planet():
    keys = {"dust": {"F146": 0.8}, "lens": {"F146": {"min": 25}}, "observed": {"tE": 0.3}}
    assert "Use --galaxy koshimoto2021-extended" in warnings_of(**BAADE, **keys)


@pytest.mark.parametrize(
    ("keys", "thetaE", "piE", "cause"),
    [
        ({"lens": {"remnants": False}}, 5.0, 0.08, "remnants are ruled out by remnants = false"),
        ({"companion": {"s": 1, "q": 1e-3}}, 0.008, 10, "planets are ruled out by the lens's companion"),
    ],
)
def test_a_refusal_names_the_key_that_rules_out_the_lens(keys, thetaE, piE, cause):
    """Lenses of 8 and of 0.0001 solar masses, which the model has."""
    observed = {"tE": 50 * thetaE, "thetaE": thetaE, "piE": piE}
    assert "ruled out" not in warnings_of("koshimoto2021-extended", **BAADE, observed=observed)
    with pytest.raises(mcsample.InputError, match=cause):
        warnings_of("koshimoto2021-extended", **BAADE, **keys, observed=observed)


@pytest.mark.parametrize(("thetaE", "warned"), [(0.00014, True), (0.0008, False)])
def test_a_posterior_against_the_least_mass_is_named(thetaE, warned):
    found = warnings_of("koshimoto2021-extended", **BAADE, observed={"tE": 50 * thetaE, "thetaE": thetaE})
    assert ("cut off at 3e-08 Msun" in found) == warned
