"""What a fit's numbers mean: dates, logarithms, weights, losses and frames that the file does not spell out."""

from pathlib import Path

import numpy as np
import pytest
from astropy.table import Table

import mcsample
from mcsample.base.errors import InputError
from mcsample.files.fitters import read_event_fit
from mcsample.files.text import read_toml

FITS = Path(__file__).parent / "fits"
DATE = 2458290.4
AT_DATE = {"t0_par": DATE}


def read(path, tool, event=AT_DATE, **fit):
    fit = {"file": path.name, "tool": tool, "burn_in": 0, "prior": "uniform"} | fit
    return read_event_fit({"l": 1.0, "b": -3.9, **event, "fit": fit}, path.parent)


def table(folder, name="chain.csv", **columns):
    Table(columns).write(folder / name)
    return folder / name


def stored(name, **fit):
    spec = read_toml(FITS / f"{name}.toml")
    return read_event_fit(spec | {"fit": spec["fit"] | fit}, FITS)


def infer(spec):
    return mcsample.infer(mcsample.Event(**spec), "dominik2006", method="importance", ess=3000, seed=1).summary()[
        "quantities"
    ]


def said(found):
    return " ".join(found.warnings)


def test_a_separation_is_not_counted_from_a_shifted_t0():
    found = stored("shifted")
    result = infer(found.spec)
    assert "t0" not in found.spec
    assert result["separation"]["q50"] / result["mu_hel"]["q50"] == pytest.approx(12.03, abs=0.01)  # years
    assert "counted from t0_par" in said(found)


def test_a_shifted_t0_never_sets_the_frame():
    path, columns = FITS / "shifted.npy", ["t_0", "u_0", "t_E"]
    with pytest.raises(InputError, match=r"put the t0_par.*trace plot"):
        read(path, "MulensModel", {}, columns=columns)
    assert read(path, "MulensModel", {"t0": DATE}, columns=columns).spec["t0_par"] == DATE


@pytest.mark.parametrize(
    ("t0", "t0_par", "expected", "warning"),
    [
        (8290.4, None, DATE, ""),
        (58289.9, DATE, DATE, ""),
        (450.25, 2460450.0, 2460450.25, ""),
        (450.25, 2450450.0, 2450450.25, ""),
        (2050.25, 2462050.0, 2462050.25, ""),
        (450.25, None, 2450450.25, "such as 2460000"),
        (290.4, DATE, None, "no clear date"),
        (-0.2, DATE, None, ""),
        (0.4, 2460200.0, None, ""),
        (DATE, DATE + 20, DATE, ""),
        (DATE, DATE + 365, DATE, "t0_par is 2458655.40, 365 days after the fit's t0"),
        (8290.4, DATE - 3000, DATE, "3,000 days before the fit's t0"),
    ],
)
def test_t0_is_placed_by_the_events_own_date(tmp_path, t0, t0_par, expected, warning):
    found = read(table(tmp_path, t0=[t0, t0], tE=[20, 21]), "pyLIMA", {"t0_par": t0_par} if t0_par else {})
    assert found.spec.get("t0") == pytest.approx(expected, abs=1e-6)
    assert warning in said(found)
    assert bool(warning) == bool(found.warnings)


def test_the_fit_of_another_event_is_doubted(tmp_path):
    found = read(table(tmp_path, t0=[DATE, DATE], tE=[20, 21]), "pyLIMA", {"t0": DATE + 400})
    assert "right event's fit" in said(found)


def test_the_scripts_logarithm_was_sampled_flat():
    found = stored("log")
    assert infer(found.spec)["tE"]["q50"] == pytest.approx(34.1, abs=1.5)  # 41.5 if flat in the logarithm
    assert "taken as uniform in t_E" in said(found)


@pytest.mark.parametrize(
    ("name", "prior", "expected"),
    [
        ("log(t_E)", "uniform", "uniform"),
        ("log10_t_E", {"t_E": "uniform"}, "uniform"),
        ("log10_t_E", {"log10_t_E": "uniform"}, "log-uniform"),
        ("log(t_E)", {"t_E": {"value": 40, "sigma": 9}}, {"value": 40, "sigma": 9}),
    ],
)
def test_what_was_sampled_can_be_said(name, prior, expected):
    found = stored("log", columns=["t_0", "|u_0|", name], prior=prior)
    assert found.spec["chain"]["prior"] == {"tE": expected}
    assert np.median(found.spec["chain"]["draws"]["tE"]) == pytest.approx(53, abs=2)
    assert not found.warnings


def test_a_logarithm_in_another_layout_was_sampled_as_it_stands(tmp_path):
    np.save(path := tmp_path / "own.npy", np.load(FITS / "log.npy").swapaxes(0, 1))
    found = read(path, "MulensModel", columns=["t_0", "u_0", "log10_t_E"])
    assert found.spec["chain"]["prior"] == {"tE": "log-uniform"}
    assert "taken as uniform in log10_t_E" in said(found)
    assert not read(path, "pyLIMA", columns=["t0", "u0", "log_tE"]).warnings


def test_a_prior_is_kept_apart_from_the_weights(tmp_path):
    path = table(tmp_path, **{"tE [yr]": [0.1, 0.2], "piE_E": [0.1, 0.2], "piE_N": [0.1, 0.3]})
    prior = {"tE": {"value": 2, "sigma": 1}, "piE_E": {"value": 0.4, "sigma": 0.5}}
    chain = read(path, "BAGLE", {}, prior=prior).spec["chain"]
    assert "weights" not in chain
    assert chain["prior"]["tE"] == pytest.approx({"value": 730.5, "sigma": 365.25})
    assert chain["prior"]["piEE"] == {"value": -0.4, "sigma": 0.5}


def test_the_galactic_prior_is_for_chains():
    assert stored("log", prior="galactic").spec["chain"]["prior"] == {"tE": "galactic"}
    with pytest.raises(InputError, match="is for chains"):
        stored("abs", prior="galactic")
    with pytest.raises(InputError, match="is for chains"):
        stored("abs", prior={"galactic": {}})


def test_a_galactic_prior_on_some_columns_is_passed_on(tmp_path):
    path = table(tmp_path, log10_t_E=[1, 2], theta_E=[1, 2], log10_rho=[-3, -2])
    event = AT_DATE | {"source": {"angular_radius": 1}}
    found = read(path, "MulensModel", event, prior={"log10_t_E": "galactic", "log10_rho": "uniform"})
    assert found.spec["chain"]["prior"] == {"tE": "galactic", "thetaE": "uniform", "rho": "log-uniform"}
    assert not found.warnings
    found = read(path, "pyLIMA", event, prior={"galactic": {"galaxy": "own.toml", "lens": {}}})
    settings = {"galaxy": str(tmp_path / "own.toml"), "lens": {}}
    entries = {"tE": "galactic", "thetaE": "galactic", "rho": "log-uniform"}
    assert found.spec["chain"]["prior"] == {"galactic": settings, **entries}
    assert not found.warnings


@pytest.mark.parametrize(
    ("tool", "name", "base", "warned"),
    [
        ("pyLIMA", "log_weight", np.e, True),
        ("BAGLE", "log_weights", np.e, True),
        ("MulensModel", "ln_weight", np.e, False),
        ("pyLIMA", "log10_weight", 10, False),
    ],
)
def test_the_base_of_a_weight_is_the_samplers(tmp_path, tool, name, base, warned):
    tE = np.linspace(10, 50, 201)
    path = table(tmp_path, tE=tE, **{name: -0.5 * ((tE - 30) / 3) ** 2 / np.log(base)})
    found = read(path, tool, {"frame": "heliocentric"} if tool == "BAGLE" else AT_DATE)
    assert np.average((tE - 30) ** 2, weights=found.spec["chain"]["weights"]) == pytest.approx(9)
    assert ("natural logarithm" in said(found)) == warned


SHARES = np.geomspace(1e-6, 1, 50) / np.geomspace(1e-6, 1, 50).sum()


@pytest.mark.parametrize(
    ("name", "values"), [("log_wgt", SHARES - 9), ("multiplicity", 1 + SHARES), ("p", SHARES), ("x", np.log(SHARES))]
)
def test_weights_under_another_name_are_asked_about(tmp_path, name, values):
    path = table(tmp_path, tE=np.linspace(20, 30, 50), **{name: values})
    with pytest.raises(InputError, match=rf"\({name}\) looks like the draws' weights"):
        read(path, "other")
    assert "weights" not in read(path, "other", ignore=[name]).spec["chain"]


@pytest.mark.parametrize("loss", ["chi2", "soft_l1"])
@pytest.mark.parametrize("fluxes", [False, True])
def test_a_loss_that_is_no_likelihood_is_refused(tmp_path, loss, fluxes):
    cube = np.load(FITS / "chi2_MCMC_chains.npz")["pyLIMA_distribution"]
    header = ["t0", "u0", "tE", *(["priors", loss] if fluxes else []), loss, "priors"]
    np.savez(path := tmp_path / "fit.npz", pyLIMA_distribution=cube, header=header)
    with pytest.raises(InputError, match=f'the loss "{loss}".*loss_function="likelihood"'):
        read(path, "pyLIMA", ignore=[loss])


def test_the_loss_shows_in_a_chain_saved_by_hand(tmp_path):
    with pytest.raises(InputError, match='the loss "chi2"'):
        stored("chi2")
    np.save(path := tmp_path / "fit.npy", np.load(FITS / "chi2_MCMC_chains.npz")["pyLIMA_distribution"])
    with pytest.raises(InputError, match='the loss "chi2"'):
        read(path, "pyLIMA", columns=["t0", "u0", "tE", "chi2", "priors"])
    assert "too narrow" in said(read(path, "pyLIMA", columns=["t0", "u0", "tE", "..."]))
    assert not read(path, "pyLIMA", columns=["t0", "u0", "tE", "likelihood", "priors"]).warnings


@pytest.mark.parametrize("name", ["run_.fits", "run_mode0.fits", "run_post_equal_weights.csv"])
def test_bagles_record_of_the_model_sets_the_frame_and_the_signs(tmp_path, name):
    path = table(tmp_path, name, t0=[58290, 58290], u0_amp=[0.1, 0.2], tE=[20, 21], piE_E=[0.1, 0.2], piE_N=[0.3, 0.4])
    assert "_geoproj models" in said(read(path, "BAGLE", {}))
    assert not read(path, "BAGLE", {"frame": "heliocentric"}).warnings
    with pytest.raises(InputError, match='piE_N = "piE_N_geotr"'):
        read(path, "BAGLE")
    renamed = read(path, "BAGLE", columns={column: f"{column}_geotr" for column in ("t0", "tE", "piE_E", "piE_N")})

    (record := tmp_path / "run_params.yaml").write_text("astrom_data: []\nmodel: PSPL_Phot_Par_Param1_geoproj\n")
    for found in (renamed, read(path, "BAGLE")):
        assert found.spec["chain"]["draws"]["piEN"].tolist() == [0.3, 0.4]
        assert (found.spec["t0"], found.spec["t0_par"], found.warnings) == (2458290.5, DATE, ())
    with pytest.raises(InputError, match="does not say at which date"):
        read(path, "BAGLE", {})
    with pytest.raises(InputError, match="are geocentric"):
        read(path, "BAGLE", {"frame": "heliocentric"})

    record.write_text("model: PSPL_Phot_Par_Param1\n")
    found = read(path, "BAGLE", {})
    assert found.spec["chain"]["draws"]["piEN"].tolist() == [-0.3, -0.4]
    assert (found.spec["frame"], found.warnings) == ("heliocentric", ())


def test_a_warning_reaches_the_event_and_the_summary(tmp_path):
    fit = {"file": table(tmp_path, t0=[DATE] * 3, tE=[20, 21, 22]), "tool": "pyLIMA", "burn_in": 0, "prior": "uniform"}
    event = mcsample.Event(l=1.0, b=-3.9, t0_par=DATE + 180, fit=fit)
    for warnings in (event.warnings, mcsample.infer(event, method="importance", ess=200, seed=1).summary()["warnings"]):
        assert any("180 days after the fit's t0" in text for text in warnings)


def test_a_chain_in_a_workbook(tmp_path):
    import openpyxl

    book = openpyxl.Workbook()
    for row in [["u0", "tE"], [0.1, 20.5], [0.2, 21]]:
        book.active.append(row)
    book.save(path := tmp_path / "chain.xlsx")
    assert read(path, "other").spec["chain"]["draws"]["tE"].tolist() == [20.5, 21]


def test_a_chains_rho_takes_the_sources_size_from_its_magnitudes(tmp_path):
    rng = np.random.default_rng(1)
    draws = np.column_stack([rng.normal(20, 0.5, 2000), rng.normal(2e-3, 1e-4, 2000)])
    np.savetxt(tmp_path / "chain.csv", draws, delimiter=",", header="tE,rho", comments="")
    keys = {"l": 1, "b": -3.9, "frame": "heliocentric", "source": {"I": 19.5}, "dust": {"I": 1.0}}
    fit = {"file": tmp_path / "chain.csv", "tool": "other", "burn_in": 0, "prior": "uniform"}
    observed = {"tE": {"value": 20, "sigma": 0.5}, "rho": {"value": 2e-3, "sigma": 1e-4}}
    events = mcsample.Event(**keys, fit=fit), mcsample.Event(**keys, observed=observed)
    first, second = (
        mcsample.infer(each, method="importance", ess=5000, seed=1).statistics("thetaE") for each in events
    )
    assert first["q50"] == pytest.approx(second["q50"], rel=0.03)
