"""The result file. These tests run under ArviZ 0.23 and 1.x."""

import json
import signal
import subprocess
import sys

import h5py
import numpy as np
import pytest
import xarray
from support import BAADE, DATE, ROOT, event, gauss, sample

import mcsample
from mcsample.files.stored import results as storage
from mcsample.results import diagnostics


def rich_event():
    """Solutions, a chain, a companion and dark lenses: all that a file can hold."""
    rng = np.random.default_rng(1)
    solutions = [
        {"name": name, "delta_chi2": chi2, "chain": {"draws": {"tE": rng.normal(tE, 1, 500)}, "prior": "uniform"}}
        for name, chi2, tE in [("close", 0, 20), ("wide/ü", 1, 24)]
    ]
    extras = {"companion": {"s": 1.2, "q": gauss(1e-3, 1e-4)}, "lens": {"extinction": {"I": 1}}}
    return mcsample.Event(**BAADE, name="rich", t0_par=DATE, normalisation="area", solutions=solutions, **extras)


def assert_holds(found, wanted, share):
    """Every entry of a summary is there, and each number is within this share."""
    if isinstance(wanted, dict):
        for key in wanted:
            assert_holds(found[key], wanted[key], share)
    else:
        assert found == (pytest.approx(wanted, rel=share) if isinstance(wanted, float) else wanted)


def statistics_of_draws(path, name):
    """Worked out afresh, and not those that the file also holds."""
    return mcsample.load(path).statistics(lambda draws: draws[name])


@pytest.fixture(scope="module", params=["emcee", "importance", "quadrature", "solutions"])
def stored(request, tmp_path_factory):
    if request.param == "solutions":
        posterior = sample(rich_event(), "koshimoto2021", ess=500)
    else:
        posterior = sample(event(tE=gauss(20, 1), piE=0.2), method=request.param, ess=1000)
        posterior.check()
    posterior.save(path := tmp_path_factory.mktemp("results") / "out.h5")
    return posterior, path


def test_load_gives_back_the_same_summary_and_draws(stored):
    posterior, path = stored
    loaded = mcsample.load(path)
    assert loaded.summary() == posterior.summary()
    assert loaded["M"].dtype == float
    np.testing.assert_allclose(loaded["M"], posterior["M"], rtol=1e-6)
    assert np.array_equal(loaded["population"], posterior["population"])
    assert np.array_equal(loaded.weights, posterior.weights)


def test_arviz_xarray_and_h5py_open_it(stored):
    posterior, path = stored
    with xarray.open_dataset(path, group="posterior", engine="h5netcdf") as dataset:
        assert dataset["M"].dims == ("chain", "draw")
        masses = dataset["M"].values
    with h5py.File(path) as file:
        assert np.array_equal(file["posterior/M"], masses)
        assert file.attrs["mcsample_format"] == storage.FORMAT
        assert {"mcsample", "numpy"} <= set(json.loads(file.attrs["versions"]))
    assert np.array_equal(diagnostics.arviz().from_netcdf(str(path)).posterior["M"], masses)
    expected = posterior.statistics("M")
    assert np.log10(masses).mean() == pytest.approx(
        expected["lg_mean"], abs=4 * expected["lg_sd"] / np.sqrt(masses.size)
    )


def test_it_loads_while_another_library_has_it_open(stored):
    posterior, path = stored
    with h5py.File(path):
        assert mcsample.load(path).summary() == posterior.summary()


def test_it_holds_enough_to_repeat_the_run(stored):
    posterior, path = stored
    loaded = mcsample.load(path)
    assert np.array_equal(mcsample.infer(loaded.event, loaded.galaxy, **loaded.settings)["M"], posterior["M"])


def test_a_loaded_result_can_be_saved_over_its_own_file(stored):
    posterior, path = stored
    mcsample.load(path).save(path)
    assert mcsample.load(path).summary() == posterior.summary()


@pytest.mark.parametrize("path", sorted((ROOT / "tests" / "results").glob("format-*.h5")), ids=lambda path: path.name)
def test_files_of_every_format_version_open_whole(path):
    """Each is a real run with few draws, beside the summary that it had when saved. Never rewrite them."""
    posterior, expected = mcsample.load(path), json.loads(path.with_suffix(".json").read_text(encoding="utf-8"))
    assert_holds(posterior.summary(), expected, 1e-9)
    assert posterior.event.name == expected["name"]
    assert posterior.galaxy.name == expected["galaxy"]


@pytest.mark.parametrize(
    "path", sorted((ROOT / "tests" / "results").glob("format-[3-9]*.h5")), ids=lambda path: path.name
)
def test_a_stored_result_repeats_under_the_defaults_that_it_was_run_with(path):
    stored = mcsample.load(path)
    again = mcsample.infer(stored.event, stored.galaxy, method="importance", ess=5000, seed=2)
    before = stored.statistics("M")
    error = before["lg_sd"] / np.sqrt(stored.summary()["diagnostics"]["ess"])
    assert again.statistics("M")["lg_mean"] == pytest.approx(before["lg_mean"], abs=4 * error)


def test_a_file_is_kept_for_each_format_version():
    kept = {path.name.split("-")[1] for path in (ROOT / "tests" / "results").glob("format-*.h5")}
    assert kept == {str(version) for version in range(1, storage.FORMAT + 1)}


@pytest.mark.skipif(sys.platform == "win32", reason="needs file size limits")
@pytest.mark.parametrize("killed", [True, False], ids=["killed", "disk full"])
def test_a_write_that_is_cut_short_leaves_the_earlier_file(killed, tmp_path):
    """A limit on file size stops the write halfway: by a fatal signal, or by the error of a full disk."""
    (path := tmp_path / "out.h5").write_bytes(b"the earlier result")
    script = f"""if True:
        import resource, signal, sys
        from mcsample.cli import main
        signal.signal(signal.SIGXFSZ, signal.{"SIG_DFL" if killed else "SIG_IGN"})
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))
        sys.exit(main("run --l 1 --b -4 --tE 20 --method importance --ess 5000 --no-check -o out.h5".split()))"""
    done = subprocess.run([sys.executable, "-B", "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == (-signal.SIGXFSZ if killed else 2)
    assert path.read_bytes() == b"the earlier result"
    if not killed:
        assert "out.h5: could not be written" in done.stderr
        assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda data: b"name = 1", "not a result"),
        (lambda data: data[: len(data) // 2], "damaged"),
        (lambda data: data[:-30_000] + bytes(3000) + data[-27_000:], "damaged"),
    ],
)
def test_other_and_damaged_files_are_refused(spoil, message, tmp_path):
    sample(event(tE=20), ess=5000).save(path := tmp_path / "out.h5")
    path.write_bytes(spoil(path.read_bytes()))
    with pytest.raises(mcsample.InputError, match=message):
        mcsample.load(path)


def test_a_file_with_a_spoilt_dataset_header_is_refused(tmp_path):
    sample(event(tE=20), ess=100).save(path := tmp_path / "out.h5")
    with h5py.File(path) as file:
        start = h5py.h5o.get_info(file["weighted/M"].id).addr
    data = path.read_bytes()
    path.write_bytes(data[:start] + bytes(8) + data[start + 8 :])
    with pytest.raises(mcsample.InputError, match="damaged"):
        mcsample.load(path)


def test_a_newer_format_is_refused(tmp_path):
    with h5py.File(path := tmp_path / "out.h5", "w") as file:
        file.attrs["mcsample_format"] = storage.FORMAT + 1
    with pytest.raises(mcsample.InputError, match="upgrade mcsample"):
        mcsample.load(path)


@pytest.mark.parametrize("method", ["importance", "emcee"])
def test_a_files_size_follows_the_ess(method, tmp_path):
    sizes = []
    for ess in (200, 2000):
        sample(event(tE=gauss(20, 1)), method=method, ess=ess).save(path := tmp_path / "out.h5")
        sizes.append(path.stat().st_size)
    assert sizes[0] < sizes[1] / 4


def test_the_readme_event_is_small_and_keeps_its_summary(tmp_path):
    subject = mcsample.Event.from_file(ROOT / "likelihoods" / "ogle-2005-blg-390.toml")
    (posterior := mcsample.infer(subject, "koshimoto2021-extended", seed=1)).save(path := tmp_path / "out.h5")
    assert path.stat().st_size < 7.5e6 / 35 * len(posterior.names)
    for name, wanted in posterior.summary()["quantities"].items():
        assert_holds(statistics_of_draws(path, name), {key: x for key, x in wanted.items() if type(x) is float}, 1e-5)
    with h5py.File(path) as file:
        assert all(file[group][name].size == len(posterior.weights) for group in file for name in posterior.names)


@pytest.mark.parametrize("share", [0, 1e-8, 1e-5, 1e-3, 1e-2])
def test_a_precise_value_is_stored_with_its_error(share, tmp_path):
    posterior = sample(event(tE=gauss(20.1, 20 * share) if share else 20.1), ess=500)
    posterior.save(path := tmp_path / "out.h5")
    found, wanted = statistics_of_draws(path, "tE"), posterior.statistics("tE")
    assert found["sd"] == pytest.approx(wanted["sd"], rel=1e-5, abs=0)
    assert found["q50"] == pytest.approx(wanted["q50"], rel=0, abs=1e-3 * wanted["sd"])
