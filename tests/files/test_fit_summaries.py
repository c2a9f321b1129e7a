"""Files of values and errors: MulensModel's results and RTModel's models."""

from pathlib import Path

import numpy as np
import pytest

import mcsample
from mcsample.base.errors import InputError
from mcsample.event.correlations import source_entries
from mcsample.files.fitters import read_event_fit

EVENT = {"l": 1.0, "b": -3.9, "source": {"angular_radius": 1.0}}
RESULTS = """\
Mean autocorrelation time [steps]: nan
Fixed parameters:
    t_0_par : 2458290.0
    rho : 0.001
Fitted parameters:
# [median, sigma+, sigma-]
    t_0 : [2458295.25, +0.2, -0.1]
    t_E : [30.500, +0.8, -0.6]
    pi_E_N : [0.2, +0.01, -0.01]
    pi_E_E : [-0.1, +0.02, -0.03]
    s : [1.1, +0.007, -0.006]
    q : [3e-4, +4e-5, -2e-5]
Best model:
  Parameters:
    t_E: 99.0
"""


def read(folder, text, tool, event=None, encoding="utf-8", **fit):
    (folder / "fit.txt").write_bytes(text.encode(encoding))
    found = read_event_fit(EVENT | (event or {}) | {"fit": {"file": "fit.txt", "tool": tool, **fit}}, folder)
    return found.spec, found.notes


@pytest.mark.parametrize(
    ("text", "encoding"), [(RESULTS, "utf-8"), (RESULTS.replace("\n", "\r\n").replace(" -0", " −0"), "utf-16")]
)
def test_mulensmodel_results(tmp_path, text, encoding):
    spec, notes = read(tmp_path, text, "MulensModel", {"companion": {"orbits": "elliptic"}}, encoding, prior="uniform")
    assert spec == EVENT | {
        "t0": 2458295.25,
        "t0_par": 2458290.0,
        "observed": {
            "tE": {"value": 30.5, "plus": 0.8, "minus": 0.6},
            "piEN": {"value": 0.2, "sigma": 0.01},
            "piEE": {"value": -0.1, "plus": 0.02, "minus": 0.03},
        },
        "companion": {
            "orbits": "elliptic",
            "s": {"value": 1.1, "plus": 0.007, "minus": 0.006},
            "q": {"value": 3e-4, "plus": 4e-5, "minus": 2e-5},
        },
    }
    assert "fit.txt: fixed in the fit, so not used: rho" in notes


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("    t_0_par : 2458290.0\n", "", "does not say at which date"),
        ("30.500, +0.8, -0.6", "30,5, +0,8, -0,6", "line 8, t_E: .*decimal points"),
        ("30.500", "nan", "line 8, t_E: 'nan' is not a number"),
        ("+0.007, -0.006", "+0.00000, -0.00000", "s has an error of 0"),
        ("Best model", "Fitted parameters", "line 13: .*a second time"),
        ("-0.6]", "-0.6", "not valid YAML"),
    ],
)
def test_doubtful_results_are_refused(tmp_path, old, new, message):
    with pytest.raises(InputError, match=rf"fit\.txt: .*{message}"):
        read(tmp_path, RESULTS.replace(old, new), "MulensModel", prior="uniform")


@pytest.mark.parametrize(
    ("tool", "event", "fit", "message"),
    [
        ("MulensModel", {}, {}, "fit.prior must be"),
        ("MulensModel", {}, {"prior": {"t_E": "log-uniform"}}, "give the fit's chain"),
        ("MulensModel", {}, {"prior": {"piE": "uniform"}}, "give the fit's chain"),
        ("MulensModel", {}, {"prior": "uniform", "burn_in": 10}, "is for chains"),
        ("MulensModel", {"t0_par": 2458300.0}, {"prior": "uniform"}, "geocentric at 2458290.00"),
        ("BAGLE", {}, {"prior": "uniform"}, 'set it to "MulensModel"'),
    ],
)
def test_results_that_the_event_contradicts_are_refused(tmp_path, tool, event, fit, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, RESULTS, tool, event, **fit)


VALUES = {"s": 1.3, "q": 0.11, "rho": 0.004, "tE": 6.8, "t0": 8551.25, "piN": -0.5, "piE": 0.25, "thetaE": 0.7}
OURS = {"s": "s", "q": "q", "rho": "rho", "tE": "tE", "piN": "piEN", "piE": "piEE", "thetaE": "thetaE"}
OURS |= {"s2": "s3", "q2": "q3", "piS": "source.parallax"}
OURS |= {"muS_Dec": "source.proper_motion.north", "muS_RA": "source.proper_motion.east"}
PER_DAY = {"gamma1": "gamma_parallel", "gamma2": "dalpha_dt"}
LX = "s q u0 alpha rho tE t0 piN piE", (0, 1, 4, 5)


def model(order, logs, width=1e-3):
    """A model file, and draws of the parameters themselves from the Gaussian that it describes."""
    rng = np.random.default_rng(1)
    values = np.array([VALUES.get(name, 0.3) for name in order.split()])
    in_log = np.isin(np.arange(len(values)), logs)
    root = width * (np.eye(len(values)) + rng.uniform(-0.4, 0.4, (len(values),) * 2))
    covariance = root @ root.T
    errors = np.sqrt(np.diag(covariance)) * np.where(in_log, values, 1)
    rows = [[*values, 2e-8, 6e-8, 5864.8], [*errors, 8e-4, 2e-5], *covariance]
    steps = rng.normal(size=(100_000, len(values))) @ root.T
    draws = np.where(in_log, values * np.exp(steps), values + steps)
    text = "".join(" ".join(f"{x:e}" for x in row) + "\n" for row in rows)
    return text, dict(zip(order.split(), draws.T, strict=True))


@pytest.mark.parametrize(
    ("category", "order", "logs"),
    [
        ("PS", "u0 tE t0 rho", (0, 1, 3)),
        ("PX", "u0 tE t0 rho piN piE", (1, 3)),
        ("PX with astrometry", "u0 tE t0 rho piN piE muS_Dec muS_RA piS thetaE", (1, 3)),
        ("BS", "tE FR u01 u02 t0 t02 rho", (0, 1, 6)),
        ("LS", "s q u0 alpha rho tE t0", (0, 1, 4, 5)),
        ("LX", *LX),
        ("LO", "s q u0 alpha rho tE t0 piN piE gamma1 gamma2 gz", (0, 1, 4, 5)),
        ("BO", "tE FR u01 u02 t0 t02 rho piN piE g1 g2 gz", (0, 1, 6)),
        ("TX", "s q u0 alpha rho tE t0 s2 q2 beta piN piE", (0, 1, 4, 5, 7, 8)),
    ],
)
def test_rtmodel_gives_the_covariance_of_the_parameters_themselves(tmp_path, category, order, logs):
    text, draws = model(order, logs)
    spec, notes = read(tmp_path, text, "RTModel")
    expected = {OURS[name]: values for name, values in draws.items() if name in OURS}
    expected |= {ours: 365.25 * draws[name] for name, ours in PER_DAY.items() if name in draws}
    entries = spec["observed"] | spec.get("companion", {}) | source_entries(spec.get("source"))
    assert list(expected) == spec["correlation"]["names"]
    for name, values in expected.items():
        assert entries[name]["value"] == pytest.approx(values.mean(), rel=1e-4)
        assert entries[name]["sigma"] == pytest.approx(values.std(), rel=0.01)
    np.testing.assert_allclose(spec["correlation"]["matrix"], np.corrcoef(list(expected.values())), atol=0.015)
    assert mcsample.Event(**spec).solutions[0].sky.date == spec["t0"] == 2458551.25
    assert f"category {category}," in notes[0]


def test_rtmodel_as_a_spreadsheet_saves_it(tmp_path):
    text, _ = model(*LX)
    saved = "My model;;\r\n" + text.replace(" ", ";").replace(".", ",").replace("\n", ";;\r\n")
    assert read(tmp_path, saved, "RTModel", encoding="utf-16") == read(tmp_path, text, "RTModel")


def test_an_unconstrained_source_size_must_be_left_out(tmp_path):
    text = "0.1 20 8551 0.001 1 1 99\n0.001 0.2 0.01 0.03 1 1\n1e-4 0 0 0\n0 1e-4 0 0.15\n0 0 1e-4 0\n0 0.15 0 900\n"
    with pytest.raises(InputError, match=r"rho = 0.001 ± 0.03 is too loosely known.*fit.ignore"):
        read(tmp_path, text, "RTModel")
    spec, _ = read(tmp_path, text, "RTModel", ignore=["rho"])
    assert spec["observed"] == {"tE": {"value": 20, "sigma": 0.2}}  # marginalised over rho, not held at its value


@pytest.mark.parametrize(
    ("change", "event", "message"),
    [
        (lambda text: text[: text.rindex("\n", 0, -1)], {}, "a square covariance"),
        (lambda text: text.split("\n")[0], {}, "a square covariance"),
        (lambda text: text.replace("6.800000e+00", "7.800000e+00"), {}, "do not single out"),
        (lambda text: text.replace("6.800000e+00", "nan"), {}, "line 1: 'nan' is not a number"),
        (str, {"covariance": {}}, r"remove \[covariance\]"),
        (str, {"t0_par": 2458500.0}, "geocentric at 2458551.25"),
    ],
)
def test_doubtful_models_are_refused(tmp_path, change, event, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, change(model(*LX)[0]), "RTModel", event)


def test_each_solution_reads_its_own_fit(tmp_path):
    solutions = []
    for name, north in [("plus", "0.2"), ("minus", "-0.3")]:
        (path := tmp_path / f"{name}.yaml").write_text(RESULTS.replace("[0.2,", f"[{north},"))
        solutions.append({"delta_chi2": 0, "fit": {"file": path, "tool": "MulensModel", "prior": "uniform"}})
    event = mcsample.Event(**mcsample.Event(**EVENT, solutions=solutions).spec)
    assert [solution.likelihood.measurements["piEN"].value for solution in event.solutions] == [0.2, -0.3]


FITS = Path(__file__).parent / "fits"
PRINTED = (FITS / "printed.txt").read_text()
AT_DATE = {"t0_par": 2458300.0}


@pytest.mark.parametrize(
    "text",
    [
        PRINTED,
        "100%|####| 400/400 [00:02<00:00]\nWarning: a file will be overwritten\n" + PRINTED.replace("\n", "\r\n\r\n"),
        PRINTED.replace("Fitted fluxes", "Extra parameters:\ntheta_E : 0.5 +0.1 -0.1\nFitted fluxes"),
        PRINTED.replace("u_0 : -", "|u_0| : "),
        PRINTED.replace(
            "Fitted parameters:",
            "Number of modes found: 1\nFitted parameters and fluxes (source and blending) plus best model info:\n"
            " MODE 1 probability: 1.00 +- 0.20",
        ),
    ],
)
def test_what_the_script_prints(tmp_path, text):
    spec, _ = read(tmp_path, text, "MulensModel", AT_DATE, prior="uniform")
    assert spec["observed"] == {
        "tE": {"value": 80, "plus": 2.5, "minus": 2.0},
        "piEN": {"value": -0.2, "plus": 0.03, "minus": 0.025},
        "piEE": {"value": 0.12, "plus": 0.009, "minus": 0.008},
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PRINTED * 2, "comes 2 times"),
        ("Number of modes found: 2\n" + PRINTED, "has 2 modes"),
        (PRINTED.replace("+0.03000 -0.02500", "+0.03"), "line 7: write name : median"),
        (PRINTED.replace("pi_E_N : -", "|pi_E_N| : "), "lost its sign"),
    ],
)
def test_doubtful_print_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text, "MulensModel", AT_DATE, prior="uniform")


def test_absolute_values_and_logarithms_in_results(tmp_path):
    event = mcsample.Event.from_file(FITS / "abs.toml")
    assert event.spec["observed"] == {"tE": {"value": 40.53346, "plus": 0.43222, "minus": 0.47962}}
    text = RESULTS.replace("q : [3e-4, +4e-5, -2e-5]", "log(q) : [-3, +1, -1]")
    text = text.replace("t_E : [30.500, +0.8, -0.6]", "log(t_E) : [1, +0.30103, -0.30103]")
    spec, _ = read(tmp_path, text, "MulensModel", prior="uniform")
    assert spec["companion"]["q"] == pytest.approx({"value": 1e-3, "plus": 9e-3, "minus": 9e-4})
    assert spec["observed"]["tE"] == pytest.approx({"value": 10, "plus": 10, "minus": 5})
    with pytest.raises(InputError, match="log10_t_E is a logarithm"):  # not the script's name, so it was sampled
        read(tmp_path, text.replace("log(t_E)", "log10_t_E"), "MulensModel", prior="uniform")


@pytest.mark.parametrize(("value", "count"), [("0.0000", 0), ("-3.1000", 1)])
def test_a_prior_that_the_results_record_is_pointed_out(tmp_path, value, count):
    (tmp_path / "fit.yaml").write_text(f"{RESULTS}  ln_prior: {value}\n")
    found = read_event_fit(EVENT | {"fit": {"file": "fit.yaml", "tool": "MulensModel", "prior": "uniform"}}, tmp_path)
    assert sum("ln_prior is not zero" in text for text in found.warnings) == count
