"""A second source: its size and ρ against plain reweighting, and its light against pairs drawn one by one."""

import numpy as np
import pytest
from plain_pairs import pairs
from scipy.integrate import quad
from support import BAADE, assert_same_means, gauss

import mcsample
from mcsample import InputError
from mcsample.base.bands import BANDS
from mcsample.base.constants import SUN_AT_1_KPC
from mcsample.factors.pair_selection import select_pairs
from mcsample.files.catalogues.reading import Catalogue
from mcsample.likelihoods.measurements import Exact, Gaussian, Limits, LogGaussian, SoftLimits
from mcsample.likelihoods.sizes import UncertainSize

TE = {"tE": gauss(30, 1)}
RHOS = TE | {"rho": gauss(1.5e-3, 1e-4), "rho2": gauss(1e-3, 1e-4)}
SIZES = {"source": {"angular_radius": gauss(0.75, 0.05)}, "source2": {"angular_radius": gauss(0.55, 0.05)}}
BRIGHT, FAINT = {"I0": gauss(18, 0.05), "V-I0": gauss(0.72, 0.05)}, {"I0": gauss(19.4, 0.1), "V-I0": gauss(0.85, 0.1)}


def run(galaxy="dominik2006", method="importance", ess=5000, uncertainty="likelihood", **keys):
    event = mcsample.Event(**BAADE, **keys)
    return mcsample.infer(event, galaxy, method=method, ess=ess, seed=1, uncertainty=uncertainty)


def lg(posterior, name):
    found = posterior.statistics(name)
    return np.array([found["lg_mean"], found["lg_sd"]])


@pytest.mark.parametrize("logarithmic", [False, True])
@pytest.mark.parametrize(
    "measured",
    [
        Gaussian(2.2, 0.01, 0.01),
        Gaussian(2.6, 0.3, 0.15),
        Gaussian(1.0, 3.0, 3.0),
        LogGaussian(1.7, 0.2, 0.2),
        Limits(0.0, 1.5),
        SoftLimits.around(Limits(2.1, np.inf), 0.05, 0.0),
    ],
    ids=repr,
)
def test_the_integral_over_a_size(measured, logarithmic):
    stated = LogGaussian(1.0, 0.15, 0.15) if logarithmic else Gaussian(1.0, 0.2, 0.1)
    size = UncertainSize.lognormal(np.zeros(1), np.full(1, 0.15)) if logarithmic else UncertainSize.stated(stated)

    def product(x, power=0):
        return x ** (power - logarithmic) * stated.density(x) * np.exp(measured.log_density(np.array(2 * x)))

    total, first = (quad(product, 0.2, 3, (power,), points=[0.75, 1, 1.05, 1.1, 1.3], limit=200)[0] for power in (0, 1))
    assert size.likelihood(measured, np.full(1, 2.0)) == pytest.approx(total, rel=0.01)
    drawn = size.draw(measured, np.full(1000, 2.0), (np.arange(1000) + 0.5) / 1000)
    assert drawn.mean() == pytest.approx(first / total, rel=0.002)
    assert size.likelihood(Exact(2.2), np.full(1, 2.0)) == pytest.approx(stated.density(1.1) / 1.1**logarithmic / 2)


@pytest.fixture(scope="module")
def plain():
    """Lenses of this timescale, and sizes drawn from ``SIZES``."""
    found, rng = run(observed=TE, ess=200_000), np.random.default_rng(0)
    draws = {name: found[name] for name in ("M", "DL", "DS", "tE", "thetaE", "mu_rel")}
    first, second = rng.normal([[0.75], [0.55]], 0.05, (2, len(found.weights)))
    draws |= {"theta_star": first, "theta_star2": second}
    return draws | {"rho": 1e-3 * first / found["thetaE"], "rho2": 1e-3 * second / found["thetaE"]}, found


def bell(x, value, sigma):
    return np.exp(-0.5 * ((x - value) / sigma) ** 2)


def correlated(d):
    x, y = (d["rho"] - 1.5e-3) / 1e-4, (d["rho2"] - 1e-3) / 1e-4
    return np.exp(-0.5 * (x * x + 1.6 * x * y + y * y) / 0.36)


CASES = {
    "both": ({"observed": RHOS}, lambda d: bell(d["rho"], 1.5e-3, 1e-4) * bell(d["rho2"], 1e-3, 1e-4)),
    "the second leads": (
        {"observed": RHOS | {"rho": {"max": 1.3e-3}}},
        lambda d: (d["rho"] < 1.3e-3) * bell(d["rho2"], 1e-3, 1e-4),
    ),
    "beside t★": (
        {"observed": TE | {"tstar": gauss(0.05, 0.012), "rho2": RHOS["rho2"]}},
        lambda d: bell(d["rho"] * d["tE"], 0.05, 0.012) * bell(d["rho2"], 1e-3, 1e-4),
    ),
    "correlated": (
        {"observed": RHOS, "correlation": {"names": ["rho2", "rho"], "matrix": [[1, -0.8], [-0.8, 1]]}},
        correlated,
    ),
}


@pytest.mark.parametrize(
    ("case", "method"),
    [*((case, "importance") for case in CASES), ("the second leads", "quadrature"), ("both", "emcee")],
)
def test_rho2_reweights_the_lenses(plain, case, method):
    (keys, psi), (draws, before) = CASES[case], plain
    found, weights = (
        run(method=method, ess=2000 if method == "emcee" else 5000, **keys, **SIZES),
        before.weights * psi(draws),
    )
    assert not found.warnings
    assert found.result.run.log_rate == pytest.approx(before.result.run.log_rate + np.log(weights.sum()), abs=0.08)
    for name in ("thetaE", "theta_star", "theta_star2", "rho", "rho2"):
        logs = np.log10(draws[name])
        mean = np.average(logs, weights=weights)
        assert lg(found, name) == pytest.approx(
            [mean, np.average((logs - mean) ** 2, weights=weights) ** 0.5], abs=0.004
        )


def test_a_chain_with_both_sizes_is_its_gaussians():
    rng = np.random.default_rng(0)
    draws = {name: rng.normal(each["value"], each["sigma"], 4000) for name, each in RHOS.items()}
    for exact in ("source", "source2"):  # either may lead
        sizes = SIZES | {exact: {"angular_radius": gauss(SIZES[exact]["angular_radius"]["value"], 0.01)}}
        found, stated = run(chain={"draws": draws, "prior": "uniform"}, **sizes), run(observed=RHOS, **sizes)
        for name in ("thetaE", "rho2", "theta_star2"):
            assert lg(found, name) == pytest.approx(lg(stated, name), abs=0.003)


@pytest.mark.parametrize(
    "size", [{"angular_radius": 0.6}, {"radius": 1.0}, {"radius": gauss(1.0, 0.1)}, FAINT], ids=str
)
@pytest.mark.parametrize("rho", [1e-3, gauss(1e-3, 1e-6)], ids=str)
def test_the_second_source_alone_is_as_the_first_alone(size, rho):
    second = run(observed=TE | {"rho2": rho}, source2=size, ess=1000)
    first = run(observed=TE | {"rho": rho}, source=size, ess=1000)
    assert "theta_star" not in second and second.trusted
    assert second["M"] == pytest.approx(first["M"]) and second["theta_star2"] == pytest.approx(first["theta_star"])
    assert second["rho2"] == pytest.approx(first["rho"], rel=1e-5)


def test_exact_values():
    pinned = {"observed": TE | {"rho": 1.5e-3, "rho2": 1e-3}, "source": {"angular_radius": 0.75}}
    found = run(**pinned, source2=SIZES["source2"], ess=1000)
    assert found["thetaE"] == pytest.approx(0.5) and found["theta_star2"] == pytest.approx(0.5)
    alone = run(observed=TE | {"rho": 1.5e-3}, source=pinned["source"], ess=1000)
    density = bell(0.5, 0.55, 0.05) / (0.05 * np.sqrt(2 * np.pi)) * 500  # per unit of rho2
    assert found.result.run.log_rate - alone.result.run.log_rate == pytest.approx(np.log(density), abs=0.05)
    with pytest.raises(InputError, match="rho and rho2 each fix the Einstein radius"):
        mcsample.Event(**BAADE, **pinned, source2={"angular_radius": 0.5})


@pytest.mark.parametrize(
    ("first", "second"),
    [((18.0, 0.72), 19.4), ((14.5, 1.05), 20.0), ((14.5, 1.05), 15.5)],
    ids=["dwarfs", "mixed", "giants"],
)
def test_the_tables_of_pairs_against_pairs_drawn_one_by_one(first, second):
    galaxy, sigma, at = mcsample.Galaxy.load("koshimoto2021"), 0.15, 70
    light = {
        "source": {"I": gauss(first[0], sigma), "V-I": gauss(first[1], sigma)},
        "source2": {"I": gauss(second, sigma)},
    }
    solution = mcsample.Event(**BAADE, **light, dust={"I": 0}).solutions[0]
    readings = tuple(each for source in solution.stated_sources for each in source.readings)
    tables = select_pairs("source", galaxy, solution.sky, readings, solution.dust.dust, 16.0)
    entry, distance = [each.name for each in galaxy.populations].index("bulge"), tables.distance[at]
    rng, n = np.random.default_rng(1), 500_000 if second < 16 else 150_000
    rows, weights = pairs(galaxy, np.full(n, entry), rng, by_colour=True, twins=0.9 * (second < 16))
    V, I = (rows[..., BANDS.index(band)] + 5 * np.log10(distance) + 10 for band in "VI")
    weights *= bell(I[0], first[0], sigma) * bell(V[0] - I[0], first[1], sigma) * bell(I[1], second, sigma)
    error = np.linalg.norm(weights) / weights.sum()
    assert error < 0.1
    share = weights.mean() / (sigma * np.sqrt(2 * np.pi)) ** 3
    assert tables.log_share[entry, at] == pytest.approx(np.log(share), abs=0.03 + 3 * error)
    cell, ln_theta = np.array([entry * len(tables.distance) + at]), rows[..., -1] + np.log(SUN_AT_1_KPC / distance)
    for sizes, logs in zip((tables.sizes, tables.other), ln_theta, strict=True):
        mean, variance = sizes.moments(cell, np.ones(1))
        assert mean == pytest.approx(np.average(logs, weights=weights), abs=0.03)
        assert variance**0.5 == pytest.approx(np.cov(logs, aweights=weights) ** 0.5, rel=0.2)


def test_the_two_sources_can_change_places():
    one = run("koshimoto2021", observed=RHOS, source=BRIGHT, source2=FAINT)
    other = run("koshimoto2021", observed=TE | {"rho": RHOS["rho2"], "rho2": RHOS["rho"]}, source=FAINT, source2=BRIGHT)
    assert not one.warnings and not other.warnings
    assert_same_means(one, one.weights, other, other.weights)
    assert lg(one, "theta_star2") == pytest.approx(lg(other, "theta_star"), abs=0.003)


def test_the_clump_and_the_first_sources_dust_serve_the_second():
    def second(**keys):
        (reading,) = (
            mcsample.Event(**BAADE, observed=TE, source2={"I": 21.0}, **keys).solutions[0].stated_sources[1].readings
        )
        return reading.name, reading.measurement.value

    assert second(source={"I": 19.5, "I0": 18.0}) == ("I0", pytest.approx(19.5))
    assert second(clump={"I": 16.0})[1] - second(clump={"I": 16.4})[1] == pytest.approx(0.4)
    assert second(dust={"I": 1.5}) == ("I", 21.0)


def test_sources_at_odds_are_warned_of():
    found = run(observed=RHOS | {"rho2": gauss(2.4e-3, 1e-4)}, **SIZES, ess=1000)
    assert any("the two sources disagree on the Einstein radius" in text for text in found.warnings)
    found = run(observed=TE, source=BRIGHT, source2={"I0": 15.0, "V-I0": gauss(4.5, 0.05)}, ess=1000)
    assert any("hardly any pair of stars of one age" in text for text in found.warnings)
    found = run(observed=TE, source2=FAINT | {"angular_radius": 3.0}, ess=1000)
    assert any("second source's magnitudes give theta_star2" in text for text in found.warnings)
    event = mcsample.Event(**BAADE, observed=TE | {"thetaE": gauss(0.5, 0.05), "rho2": RHOS["rho2"]}, **SIZES)
    assert "counts one measurement twice" in event.warnings[0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"observed": RHOS, "source": SIZES["source"]}, "observed.rho2 needs the second source's size"),
        ({"observed": TE | {"rho2": 1e-3}, "source2": {}}, "observed.rho2 needs the second source's size"),
        *(
            ({"source2": {key: 8}}, f"source2.{key}: .* give source.{key}")
            for key in ("distance", "population", "proper_motion")
        ),
        ({"source2": {"I": 20}}, "source2.I needs the extinction"),
        ({"source2": {"V-I0": 1}}, "source2.V-I0 is a colour with no magnitude"),
        ({"source2": {"radius": {"max": 1}}}, "source2.radius and .* not limits"),
        ({"source2": FAINT, "source": {"gamma": 1}}, "source.gamma stands in"),
        ({"source2": 3}, "source2 must be a table"),
        ({"observed": RHOS, **SIZES, "uncertainty": "mixture"}, "rho and rho2 each give the Einstein radius"),
    ],
)
def test_impossible_input(keys, message):
    with pytest.raises(InputError, match=message):
        run(**{"observed": TE} | keys)


def test_a_catalogue_has_its_columns(tmp_path):
    path = tmp_path / "events.csv"
    path.write_text(
        "l,b,tE,thetaE,thetaE_err,rho2,rho2_err,theta_star2,source2_I0\n"
        "1,-3,30,,,0.001,1e-5,0.5,\n1,-3,30,,,0.001,1e-5,,19.4\n1,-3,30,,,0.001,1e-5,,\n1,-3,30,0.5,0.05,0.001,1e-5,0.5,\n"
    )
    assert "rho2" not in Catalogue(path).row(3).keys["observed"]  # which gave that thetaE
    found = mcsample.infer_catalogue(path, "dominik2006", ess=1000, jobs=1)
    assert found["thetaE_q50"][0] == pytest.approx(0.5, rel=0.01) and found["theta_star2_q50"].unit == "uas"
    assert found["theta_star2_q50"][1] == pytest.approx(0.45, rel=0.15)
    assert "rho2 not used" in found["message"][2] and found["rho2_q50"].mask[2]


@pytest.mark.parametrize("second", ["rho_2", "t_star_2"])
def test_a_fits_sizes_are_used_with_a_second_source_and_named_without(tmp_path, second):
    tE, rho, rho2 = np.random.default_rng(0).normal([[30], [1.5e-3], [1e-3]], [[1], [1e-4], [1e-4]], (3, 500))
    columns = np.transpose([tE, rho, rho2 if second == "rho_2" else rho2 * tE])
    np.savetxt(path := tmp_path / "fit.csv", columns, delimiter=",", header=f"t_E,rho_1,{second}", comments="")
    keys = BAADE | {
        "t0_par": 2458300.0,
        "fit": {"file": str(path), "tool": "MulensModel", "prior": "uniform", "burn_in": 0},
    }
    draws = mcsample.Event(**keys, **SIZES).spec["chain"]["draws"]
    assert draws["rho"] == pytest.approx(rho) and draws["rho2"] == pytest.approx(rho2)
    single = mcsample.Event(**keys, source=SIZES["source"])
    assert list(single.spec["chain"]["draws"]) == ["tE"]
    assert any(f"for want of a second source: rho_1, {second}" in text for text in single.warnings)
