"""Bad input ends with status 2 and one message that names the file and the key. Doubtful input draws a warning."""

import re

import astropy.units as u
import pytest
from support import BAADE, DATE, event, gauss, sample

import mcsample
from mcsample.cli import main

PLACE = "l = 1\nb = -3.9\n"
PAIR = PLACE + "observed.tE = { value = 20, sigma = 1 }\nobserved.piE = { value = 0.2, sigma = 0.1 }\n"
NAMES = 'correlation.names = ["tE", "piE"]\n'
TIMESCALE = PLACE + "observed.tE = 20\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLACE + "observed.t_E = 20", "observed: unknown key 't_E'. Did you mean 'tE'"),
        (PLACE + "obsreved.tE = 20", "Did you mean 'observed'"),
        (PLACE + "observed.tE = { value = 20, sigam = 1 }", "observed.tE: .*Did you mean 'sigma'"),
        (PLACE + "observed.tE = -20", "observed.tE must be positive"),
        (PLACE + "observed.tE = { value = -20, sigma = 1 }", "observed.tE.value must be at least 0"),
        (PLACE + "observed.tE = { value = 20, sigma = 0 }", "observed.tE.sigma must be positive"),
        (PLACE + "observed.tE = { value = 20, plus = 1, minus = -1 }", "observed.tE.minus must be positive"),
        (PLACE + "observed.tE = nan", "observed.tE must be finite"),
        (PLACE + "observed.tE = { value = inf, sigma = 1 }", "observed.tE.value must be finite"),
        (PLACE + 'observed.tE = "20 d"', "observed.tE must be a number"),
        (PLACE + "observed.tE = true", "observed.tE must be a number"),
        (PLACE + "observed.tE = { value = 20 }", "observed.tE has a value and no error"),
        (PLACE + "observed.tE = { min = 30, max = 10 }", "observed.tE: the range .* is empty"),
        (PLACE, "observed is empty"),
        (PAIR + NAMES + "correlation.matrix = [[1, 0.5], [0.4, 1]]", "correlation.matrix is not symmetric"),
        (PAIR + NAMES + "correlation.matrix = [[1, 1.2], [1.2, 1]]", "correlation.matrix is not positive definite"),
        (PAIR + NAMES + "correlation.matrix = [[1, 0.5]]", "correlation.matrix must have 2 rows"),
        (PAIR + NAMES + "correlation.matrix = [[2, 0], [0, 1]]", "ones on its diagonal"),
        (PAIR + 'covariance = { names = ["tE"], matrix = [[4]] }', "tE.sigma is 1, but covariance.matrix makes it 2"),
        (TIMESCALE + "observed.rho = 0.01", "observed.rho needs the source's size"),
        (TIMESCALE + "source.distance = 8500", "source.distance: 8500 looks like parsecs"),
        (TIMESCALE + "source.distance = { value = 8500, sigma = 500 }", "source.distance: .*parsecs"),
        (TIMESCALE + 'source.population = "bluge"', "source.population: .*Did you mean 'bulge'"),
        ("l = 1\nb = -95\nobserved.tE = 20", "b must lie between -90 and 90"),
        ('ra = "17:54:19"\ndec = "-95:00:00"\nobserved.tE = 20', "dec, in degrees, must lie between"),
        ("l = 1\nobserved.tE = 20", "give the position as l and b"),
        (TIMESCALE + "observed.piEN = 0.1\nobserved.piEE = 0.1", "piEN and piEE need their frame"),
        (TIMESCALE + "t0_par = 2458290\nobserved.mu_hel_N = 0.1", "both mu_hel_N and mu_hel_E"),
        (TIMESCALE + "t0_par = 2018", "t0_par = 2018 could be a year"),
        (TIMESCALE + "observed.thetaE = 0.5\nobserved.mu_rel = 2", "observed.mu_rel is exactly 2, but"),
        (
            TIMESCALE + "observed.thetaE = 50\nobserved.piE = 0.001",
            "no lens in koshimoto2021-extended can produce .*thetaE",
        ),
        (
            TIMESCALE + "observed.thetaE = { value = 500, sigma = 5 }\nobserved.piE = { value = 0.1, sigma = 0.001 }",
            "no lens",
        ),
        (TIMESCALE + "observed.thetaE = { max = 0.1 }\nobserved.mu_rel = { min = 10 }", "no lens"),
        (TIMESCALE + "companion.s = 1.2", "companion needs both s and q"),
        (TIMESCALE + "lens.I = { min = 20 }", "lens.I needs the extinction"),
        (TIMESCALE + "observed.tE = 30", "line 4"),
    ],
)
@pytest.mark.parametrize("method", ["importance", "quadrature"])
def test_bad_event_files(text, message, method, tmp_path, capsys):
    (path := tmp_path / "bad.toml").write_text(text)
    assert main(["run", str(path), "--method", method, "-o", str(tmp_path / "out.h5")]) == 2
    out, error = capsys.readouterr()
    assert re.fullmatch(f"mcsample: error: .*bad.toml.*{message}.*\n", error)
    assert not out
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--ess 1e9", "ess for emcee must be a whole number from 100 to 1,000,000"),
        ("--ess 1e8 --method importance", "10,000,000"),
        ("--seed -1", "seed must be"),
        ("--galaxy koshimoto", "Did you mean 'koshimoto2021'"),
        ("--galaxy missing.toml", "missing.toml"),
        ("-o missing/out.h5", "does not exist"),
        ("--plot out.txt", "--plot must end in"),
        ("--piE 0.2+-", "--piE: cannot read"),
        ("--above pie=0.1 --method importance --ess 100 --no-check", "Did you mean 'piE'"),
        ("event.toml", "not both"),
    ],
)
def test_bad_flags(words, message, capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    assert main(["run", "--l", "1", "--b", "-4", "--tE", "20", *words.split()]) == 2
    assert message in capsys.readouterr().err


def test_an_output_cannot_replace_the_event_file(tmp_path):
    (path := tmp_path / "event.toml").write_text(TIMESCALE)
    assert main(["run", str(path), "-o", str(path)]) == 2
    assert path.read_text() == TIMESCALE


def test_a_quantity_in_the_wrong_kind_of_unit_is_refused():
    with pytest.raises(mcsample.InputError, match=r"observed\.tE must be in d"):
        event(tE=20 * u.km)


@pytest.mark.parametrize(
    ("subject", "message"),
    [
        (event(tE=gauss(20, 1), thetaE=gauss(0.5, 0.05), mu_rel=gauss(9, 1)), "counts one measurement twice"),
        (event(tE=gauss(20, 1), mu_rel=gauss(0.1, 0.005)), "far out in the tails"),
        (event(tE=20, thetaE=gauss(4, 0.4), piE=gauss(0.005, 0.0005)), "from its measured value"),
        (event(tE=0.5), "free-floating planet"),
        (event({"angular_radius": 0.005}, tE=20), "Its unit is µas"),
        (event({"distance": 1}, tE=20), "almost no bulge stars"),
        (mcsample.Event(ra=17.9, dec=-30.1, observed={"tE": 20}), "multiply by 15"),
    ],
)
def test_doubtful_events_warn(subject, message):
    assert any(message in text for text in sample(subject, ess=2000).warnings)


@pytest.mark.parametrize("galaxy", ["dominik2006", "koshimoto2021"])
@pytest.mark.parametrize(
    "observed",
    [
        {"tE": 3},
        {"tE": gauss(150, 10)},
        {"tE": gauss(60, 2), "thetaE": gauss(0.8, 0.04), "piEN": gauss(0.1, 0.01), "piEE": 0.05},
    ],
    ids=str,
)
def test_ordinary_events_do_not_warn(observed, galaxy):
    assert sample(mcsample.Event(**BAADE, t0_par=DATE, observed=observed), galaxy, ess=2000).warnings == []
