"""Fits in other variables than ours, against closed forms; and columns that would be dropped."""

import re
import tomllib

import numpy as np
import pytest
from astropy.table import Table
from scipy.stats import norm

import mcsample
from mcsample.base.errors import InputError
from mcsample.files.fitters import read_event_fit

EVENT = {"l": 1.0, "b": -2.5, "t0_par": 2459000.0, "source": {"angular_radius": 0.6}}
TE, U0, RHO, Q, S, THETA, NORTH, EAST = np.array([20, 0.1, 2e-3, 0.2, 1.1, 0.5, 0.1, 0.2])[
    :, None
] * np.random.default_rng(1).lognormal(0, 0.3, (8, 30))
TE = np.sort(TE)
EITHER = np.resize([1, -1], 30)


def read(folder, columns, event=EVENT, /, **fit):
    Table(columns).write(folder / "chain.csv", overwrite=True)
    fit = {"file": "chain.csv", "tool": "other", "burn_in": 0, "prior": "uniform"} | fit
    return read_event_fit(event | {"fit": fit}, folder)


def divided(found):
    """The draws, and the density that was divided out of each, in the order of TE."""
    chain = mcsample.Event(**found.spec).solutions[0].likelihood.chain
    order = np.argsort(chain.draws["tE"] if "tE" in chain.draws else chain.draws["tstar"] / chain.draws["rho"])
    return {name: each[order] for name, each in chain.draws.items()}, np.exp(-chain.log_scale) / chain.weights[
        order
    ] / 30


BINARY = {"q": Q, "s": S}


@pytest.mark.parametrize(
    ("columns", "prior", "others", "density"),
    [
        ({"u_0": U0, "t_eff": U0 * TE}, "uniform", {}, U0),
        ({"u_0": EITHER * U0, "t_eff": U0 * TE}, "uniform", {}, U0),
        ({"umin": EITHER * U0, r"$t_{\rm eff}$": EITHER * U0 * TE}, "uniform", {}, U0),
        ({"u0": U0, "teff": U0 * TE, "tE": TE}, "uniform", {}, U0),
        ({"u0": U0, "tE": TE, "teff": U0 * TE}, "uniform", {}, 1),
        ({"u0": U0, "tE": TE, "teff": U0 * TE}, {"teff": "uniform"}, {}, U0),
        ({"tE": TE, "teff": U0 * TE}, "uniform", {}, TE),
        ({"u0": U0, "teff [h]": 24 * U0 * TE}, "uniform", {}, U0),
        ({"ln_u0": np.log(U0), "log10_teff": np.log10(U0 * TE)}, "uniform", {}, 1 / (U0 * TE)),
        ({"u0": U0, "teff": U0 * TE}, {"teff": {"value": 2, "sigma": 3}}, {}, norm.pdf(U0 * TE, 2, 3) * U0),
        ({"u0": U0, "teff": U0 * TE}, {"u0": "log-uniform"}, {}, 1),
        ({"u0": U0, "teff": U0 * TE, "t_star": RHO * TE, "rho": RHO}, "uniform", {"tstar": RHO * TE}, U0),
        ({"teff": U0 * TE, "t_star": RHO * TE, "rho": RHO}, "uniform", {"tE": None, "rho": RHO, "tstar": RHO * TE}, TE),
        ({"t_star": RHO * TE, "rho": RHO, "tE": TE}, "uniform", {"tE": None, "rho": RHO, "tstar": RHO * TE}, 1),
        ({"1/t_E": 1 / TE}, "uniform", {}, TE**-2),
        ({"inv_tE": 1 / TE, "tE": TE}, "uniform", {}, TE**-2),
        ({"tE^-1 [1/yr]": 365.25 / TE}, {"tE^-1": "log-uniform"}, {}, 1 / TE),
        ({"100/tE": 100 / TE}, {"100/tE": {"value": 5, "sigma": 2}}, {}, norm.pdf(100 / TE, 5, 2) * 100 / TE**2),
        ({"sqrt(tE)": TE**0.5}, "uniform", {}, 0.5 * TE**-0.5),
        ({"log10(1/tE)": -np.log10(TE)}, "uniform", {}, 1 / TE),
        ({"tE": TE, "q·tE": Q * TE, "s": S}, "uniform", BINARY, TE),
        ({"q": Q, "q*tE": Q * TE, "s": S}, "uniform", BINARY, Q),
        ({"tE": TE, "log10_t_q": np.log10(Q * TE), "s": S}, "uniform", BINARY, 1),  # 1/q stays in the draws
        ({"u0": U0, "teff": U0 * TE, "t_q": Q * TE, "s": S}, "uniform", BINARY, U0 * TE),
        ({"tE": TE, "sep": S, "eps1": Q / (1 + Q)}, "uniform", BINARY, 1),
        ({"tE": TE, "d": S, "log10_eps": np.log10(Q / (1 + Q)), "q": Q}, "uniform", BINARY, 1),
        ({"tE*thetaE": TE * THETA, "tE/thetaE": TE / THETA}, "uniform", {"thetaE": THETA}, 2 * TE / THETA),
        ({"mu_rel": 365.25 * THETA / TE, "1/thetaE": 1 / THETA}, "uniform", {"mu_rel": 365.25 * THETA / TE}, None),
        ({"tE": TE, "piEN*tE": -NORTH * TE, "piEE*tE": EAST * TE}, "uniform", {"piEN": -NORTH, "piEE": EAST}, TE**2),
    ],
)
def test_the_prior_is_in_the_variables_that_were_sampled(tmp_path, columns, prior, others, density):
    draws, found = divided(read(tmp_path, columns, prior=prior))
    expected = {name: values for name, values in ({"tE": TE} | others).items() if values is not None}
    assert set(draws) == set(expected)
    for name, values in expected.items():
        np.testing.assert_allclose(draws[name], values)
    # Flat in mu_rel and 1/θE is 1/θE² in (mu_rel, θE), and so 1/(θE tE) in (mu_rel, tE).
    np.testing.assert_allclose(found, 1 / (THETA * TE) if density is None else density)


def test_a_chain_in_teff_gives_the_likelihoods_own_mean(tmp_path):
    """Under a flat prior on u0 and t_eff, a log-normal likelihood in u0 and tE is reweighted by u0."""
    covariance = 0.2**2 * np.array([[1, -0.9], [-0.9, 1]])
    centre = np.log([0.05, 20])
    u0, tE = np.exp(np.random.default_rng(2).multivariate_normal(centre + covariance[0], covariance, 4000)).T
    chain = mcsample.Event(**read(tmp_path, {"u0": u0, "teff": u0 * tE}).spec).solutions[0].likelihood.chain
    assert chain.weights @ np.log(chain.draws["tE"]) == pytest.approx(np.log(20), abs=0.01)  # 0.036 lower unweighted


@pytest.mark.parametrize(
    ("columns", "prior", "covered", "density"),
    [
        ({"u0": U0, "teff": U0 * TE}, "galactic", ["tE"], 1),
        ({"u0": U0, "teff": U0 * TE, "tE": TE}, {"tE": "galactic"}, ["tE"], 1),
        ({"1/tE": 1 / TE, "thetaE": THETA}, "galactic", ["tE", "thetaE"], 1),
        ({"tE": TE, "teff": U0 * TE}, "galactic", ["tE"], TE),
        ({"1/tE": 1 / TE, "t_q": Q * TE, "s": S}, "galactic", ["tE"], TE),
        ({"1/tE": 1 / TE, "1/thetaE": 1 / THETA}, {"1/tE": "galactic"}, ["tE"], THETA**-2),
    ],
)
def test_the_galactic_prior_has_its_own_jacobian(tmp_path, columns, prior, covered, density):
    found = read(tmp_path, columns, prior=prior)
    assert [name for name, entry in found.spec["chain"]["prior"].items() if str(entry) == "galactic"] == covered
    np.testing.assert_allclose(divided(found)[1], density)


@pytest.mark.parametrize("prior", ["uniform", "galactic"])
def test_a_stored_result_repeats(tmp_path, prior):
    event = mcsample.Event(**read(tmp_path, {"tE": TE, "teff": U0 * TE}, prior=prior).spec)
    first = mcsample.infer(event, "dominik2006", method="importance", ess=100, seed=1)
    first.save(tmp_path / "result.h5")
    again = mcsample.infer(
        mcsample.load(tmp_path / "result.h5").event, "dominik2006", method="importance", ess=100, seed=1
    )
    np.testing.assert_allclose(again["M"], first["M"])


def test_a_density_at_each_draw_skips_those_without_weight():
    chain = {"draws": {"tE": [10, 20, 30]}, "weights": [1, 0, 1], "prior": {"log_density": np.log([1, 2, 3])}}
    assert mcsample.Event(**EVENT, chain=chain).solutions[0].likelihood.chain.weights == pytest.approx([0.75, 0.25])
    with pytest.raises(InputError, match="one number for each of the 3 draws"):
        mcsample.Event(**EVENT, chain=chain | {"prior": {"log_density": [0, 0]}})


def followed(message):
    """Each piece of advice in a message, as keys of [fit]."""
    for names in re.findall(r"add (\"[^;]*?\") to fit\.ignore", message):
        yield {"ignore": re.findall(r'"(.*?)"', names)}
    for key, table in re.findall(r"(?:fit\.)?(columns|prior) (?:= )?(\{.*?\})", message):
        yield tomllib.loads(f"{key} = {table}")


NO_SIZE = {name: value for name, value in EVENT.items() if name != "source"}
PREFIXED = {"tE": TE, "lens.theta_E": THETA, "lens.pi_E_N": NORTH, "lens.pi_E_E": EAST}


@pytest.mark.parametrize(
    ("columns", "event", "fit", "message", "ways"),
    [
        (PREFIXED, EVENT, {}, "lens.theta_E, lens.pi_E_N, lens.pi_E_E would not be used", 2),
        ({"tE": TE, "fit_log10_rho": np.log10(RHO)}, EVENT, {}, "fit_log10_rho would not", 2),
        ({"tE": TE, "u0": U0, "teff": 2 * U0 * TE}, EVENT, {}, "teff should follow from", 1),
        ({"tE": TE, "thetaE*piE": THETA}, EVENT, {}, "no use without piE or thetaE", 1),
        ({"teff": U0 * TE}, EVENT, {}, "no use without tE or u0", 0),
        ({"tE": TE, "t_q": Q * TE}, EVENT, {}, "t_q is of no use without s", 1),
        ({"tE": TE, "t_q": Q * TE, "q": Q}, EVENT, {}, "t_q is of no use without s", 1),
        ({"tE": TE, "eps1": Q / (1 + Q), "q": Q}, EVENT, {}, "eps1 is of no use without s", 1),
        ({"tE": TE, "rho": RHO, "tstar": RHO * TE}, NO_SIZE, {}, "needs the source's size", 1),
        ({"rho": RHO, "tstar": RHO * TE}, NO_SIZE, {}, "needs the source's size", 0),
        ({"rho": RHO, "tstar": RHO * TE, "tE": TE}, NO_SIZE, {}, "needs the source's size", 1),
        ({"tE": TE, "piEN": NORTH, "piEE": EAST, "piE": np.hypot(NORTH, EAST)}, EVENT, {}, "follows from", 1),
        ({"1/tE": 1 / TE, "rho": RHO, "ds_dt": EAST} | BINARY, EVENT, {"prior": "galactic"}, "which prior rho had", 1),
    ],
)
def test_advice_works_when_it_is_followed(tmp_path, columns, event, fit, message, ways):
    with pytest.raises(InputError, match=re.escape(message)) as refusal:
        read(tmp_path, columns, event, **fit)
    advice = list(followed(str(refusal.value)))
    assert len(advice) == ways
    for keys in advice:
        found = read(tmp_path, columns, event, **fit | keys)
        assert not found.warnings
        np.testing.assert_allclose(np.sort(mcsample.Event(**found.spec).solutions[0].likelihood.chain.draws["tE"]), TE)


def test_the_advice_on_a_logarithms_base_works(tmp_path):
    for name, columns in {
        "log(1/tE)": {"log(1/tE)": -np.log(TE)},
        "log_teff": {"u0": U0, "log_teff": np.log(U0 * TE)},
    }.items():
        with pytest.raises(InputError, match="base of") as refusal:
            read(tmp_path, columns)
        found = read(tmp_path, columns, columns={name: re.findall(r'"(.*?)"', str(refusal.value))[-1]})
        np.testing.assert_allclose(found.spec["chain"]["draws"]["tE"], TE)


def test_which_column_was_sampled_is_asked_only_where_it_matters(tmp_path):
    columns = {"u0": U0, "teff": U0 * TE, "tE": TE}
    (warning,) = read(tmp_path, columns).warnings
    for keys, density in zip(followed(warning), (U0, 1), strict=True):
        found = read(tmp_path, columns, **keys)
        assert not found.warnings
        np.testing.assert_allclose(divided(found)[1], density)
    assert not read(tmp_path, columns, prior={"teff": "uniform"}).warnings
    assert not read(tmp_path, {"u0": U0**0.01, "teff": U0**0.01 * TE, "tE": TE}).warnings
    with pytest.raises(InputError, match="did not sample them all"):
        read(tmp_path, columns, prior=dict.fromkeys(columns, "uniform"))


def test_teff_without_u0_is_asked_about(tmp_path):
    columns = {"tE": TE, "teff": U0 * TE}
    (warning,) = read(tmp_path, columns).warnings
    for keys, density in zip(followed(warning), (1, TE), strict=True):
        found = read(tmp_path, columns, **keys)
        assert not found.warnings
        np.testing.assert_allclose(divided(found)[1], density)
    np.testing.assert_allclose(divided(read(tmp_path, columns | {"u0": U0}, ignore=["u0"]))[1], 1)


@pytest.mark.parametrize(
    ("name", "warned"),
    [
        *((name, True) for name in ("thetaE_best", "parallax", "lens_mass", "pi_rel", "sep", "tE+thetaE")),
        *((name, False) for name in ("chi2", "alpha", "flux_s_1", "f_s", "lnprob", "u_0", "walker")),
    ],
)
def test_a_column_like_a_measurement_is_named(tmp_path, name, warned):
    warnings = read(tmp_path, {"tE": TE, name: THETA}).warnings
    assert [name in text for text in warnings] == [True] * warned
    assert not read(tmp_path, {"tE": TE, name: THETA}, ignore=[name]).warnings


def printed(folder, *lines):
    (folder / "fit.txt").write_text("\n".join(["Fitted parameters:", *lines]))
    return read_event_fit(EVENT | {"fit": {"file": "fit.txt", "tool": "MulensModel", "prior": "uniform"}}, folder).spec


def test_a_summary_in_other_variables(tmp_path):
    fitted = "u_0 : -0.5 +0.02 -0.02", "t_eff : 10.0 +0.2 -0.2"
    found = printed(tmp_path, *fitted, "Extra parameters:", "t_E : 20.1 +0.5 -0.5", "theta_E : 1.0 +0.1 -0.1")
    assert found["observed"] == {"tE": {"value": 20.1, "sigma": 0.5}}
    errors = {"plus": np.hypot(10 / 0.48 - 20, 0.4), "minus": np.hypot(20 - 10 / 0.52, 0.4)}
    assert printed(tmp_path, *fitted)["observed"] == {"tE": pytest.approx({"value": 20, **errors})}
    found = printed(tmp_path, "t_E : 20.0 +0.5 -0.5", "s : 1.1 +0.1 -0.1", "eps1 : 0.2 +0.05 -0.1")
    assert found["companion"]["q"] == pytest.approx({"value": 1 / 4, "plus": 1 / 3 - 1 / 4, "minus": 1 / 4 - 1 / 9})
    with pytest.raises(InputError, match="too loosely known"):
        printed(tmp_path, "u_0 : 0.1 +0.05 -0.05", "t_eff : 2.0 +0.1 -0.1")


def test_solutions_sampled_in_different_products_are_not_weighed(tmp_path):
    def event(*chains):
        solutions = []
        for number, columns in enumerate(chains):
            Table(columns).write(path := tmp_path / f"{number}.csv", overwrite=True)
            fit = {"file": path, "tool": "other", "burn_in": 0, "prior": "uniform"}
            solutions.append({"delta_chi2": 0, "fit": fit})
        return mcsample.Event(**EVENT, normalisation="area", solutions=solutions)

    assert len(event({"1/tE": 1 / TE}, {"1/tE": 2 / TE}).solutions) == 2
    with pytest.raises(InputError, match="sampled in different variables"):
        event({"1/tE": 1 / TE}, {"u0": U0, "teff": U0 * TE})
