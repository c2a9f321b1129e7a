"""The quadrature against the sampler, with which it shares no tables, for each model and each form of measurement."""

import numpy as np
import pytest
from support import BAADE, BULGE_SOURCE, DATE, ROOT, event, gauss, integrate, sample

import mcsample

MODELS = sorted(path.stem for path in (ROOT / "priors").glob("*.toml"))
EXTENDED = "koshimoto2021-extended"
EARTH = BAADE | {"t0_par": DATE, "source": BULGE_SOURCE}
DUST = {"dust": {"V": 2.2, "I": 1.2, "K": 0.17, "distance": 8.1}}
MOTION = {"north": -7, "east": -3, "sigma_north": 0.5, "sigma_east": 1.5, "correlation": 0.6}
TE = {"tE": gauss(30, 1)}
CASES = {
    "a correlated parallax": EARTH
    | {
        "observed": TE | {"piEN": gauss(0.1, 0.1), "piEE": gauss(0.05, 0.02)},
        "correlation": {"names": ["piEN", "piEE"], "matrix": [[1, -0.9], [-0.9, 1]]},
    },
    "a parallax near zero": EARTH | {"observed": TE | {"piEN": gauss(0, 0.1), "piEE": gauss(0.03, 0.08)}},
    "an exact parallax": EARTH | {"observed": {"tE": 30, "piEN": 0.1, "piEE": -0.05}},
    "one component of a parallax": EARTH | {"observed": TE | {"piE_parallel": gauss(0.08, 0.01), "piE_angle": 70}},
    "a heliocentric motion": EARTH | {"observed": TE | {"mu_hel_N": gauss(4, 0.1), "mu_hel_E": gauss(-3, 0.2)}},
    "its size alone": EARTH | {"observed": TE | {"mu_hel": gauss(6, 0.1)}},
    "the source's motion": EARTH | {"observed": TE, "source": {"proper_motion": MOTION}},
    "a source sized by its light": BAADE
    | DUST
    | {"source": {"I": gauss(16, 0.05), "V-I": gauss(2.1, 0.05)}, "observed": TE | {"rho": gauss(0.015, 0.001)}},
    "the lens's light": EARTH | DUST | {"observed": TE | {"thetaE": gauss(0.6, 0.06)}, "lens": {"K": gauss(19.3, 0.1)}},
    "a planet in the nuclear disk": {"l": -0.056, "b": -0.046, "observed": {"tE": gauss(0.05, 0.005)}},
    "remnants under loose values": EARTH
    | {"observed": {"tE": gauss(20, 20), "thetaE": gauss(0.5, 0.5), "piE": gauss(0.2, 0.2)}},
    "limits that leave a corner": BAADE
    | {"source": {"distance": 2}, "observed": {"tE": {"min": 1000}, "piE": {"max": 0.02}}},
}


def assert_agreement(keys, model, **options):
    check = sample(mcsample.Event(**keys), model, ess=30_000, **options).check()
    assert (check["against"], check["passed"]) == ("quadrature", True), check["worst"]


@pytest.mark.parametrize("model", MODELS)
def test_every_model(model):
    assert_agreement(BAADE | {"t0_par": DATE, "observed": TE}, model)


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_every_form(case):
    assert_agreement(CASES[case], EXTENDED)


def test_the_papers_reading_of_a_parallax_vector():
    observed = TE | {"piEN": gauss(0.12, 0.04), "piEE": gauss(-0.06, 0.025)}
    assert_agreement(EARTH | {"observed": observed}, "koshimoto2021", uncertainty="mixture")


def test_a_mixture_is_the_mean_of_exact_posteriors():
    values, weights = np.polynomial.hermite_e.hermegauss(3)
    exact = [integrate(event(tE=20 + 2 * value), EXTENDED).statistics("M")["lg_mean"] for value in values]
    mixture = integrate(event(tE=gauss(20, 2)), EXTENDED, uncertainty="mixture")
    assert mixture.statistics("M")["lg_mean"] == pytest.approx(np.average(exact, weights=weights), abs=0.002)


def test_the_direction_gives_the_separation_in_a_geocentric_frame():
    subject = mcsample.Event(**EARTH, observed=TE, lens={"separation_at": DATE + 3652.5})
    ours, sampled = integrate(subject), sample(subject)
    assert not ours.warnings
    for name in ("separation", "mu_hel_N", "piEE"):
        found = sampled.statistics(name)
        assert ours.statistics(name)["mean"] == pytest.approx(found["mean"], abs=0.015 * found["sd"])
