"""Light in event files, in flags, in stored results and in figures; and its bad input."""

import json
import re

import astropy.units as u
import pytest

import mcsample
from mcsample.cli import main

EVENT = 'galaxy = "koshimoto2021"\nl = 1\nb = -3.9\nobserved.tE = 20\n'
DUSTY = EVENT + "dust.I = 1.2\n"
QUICK = ["--method", "importance", "--ess", "500", "--no-check", "--seed", "1"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (DUSTY + "source.R = 19", "source: unknown key 'R'.*F146"),
        (DUSTY + "lens.F444W = 19", "lens: unknown key 'F444W'.*F146"),
        (DUSTY + "dust.B = 3", "dust: unknown key 'B'"),
        (DUSTY + "lens.Ks = 19", "write K for Ks"),
        (DUSTY + "source.W149 = 19", "write F146 for W149"),
        (DUSTY + "source.I = 19\nsource.B-V = 1", "source.B-V: unknown band 'B'"),
        (DUSTY + "source.I = 19\nsource.I-I = 0", "two different bands"),
        (DUSTY + "source.I = 19\nsource.color = 1.9", 'names no band: write "V-I"'),
        (DUSTY + "source.V-I = 1.9", "a colour with no magnitude: add .* I = "),
        (DUSTY + "lens.V-I = 1.9", "a magnitude in each band"),
        (DUSTY + "source = { I = 19, V = 21, V-I = 2 }", "follows from the others"),
        (DUSTY + "source = { I = 19, gamma = 1 }", "source.gamma stands in"),
        (DUSTY + "source.I = 99.9", "no magnitude"),
        (DUSTY + 'source.I = { min = 19, system = "st" }', "source.I.system.*vega, ab"),
        (DUSTY + "lens.extinction.I = 1", "not both"),
        (DUSTY + "dust.scale_height = 164", "in kpc"),
        (DUSTY + "dust.I-V = 1", "bluer band first"),
        (DUSTY + "dust.V = 1.0", "dust: V has less extinction than I.*V-I"),
        (EVENT + "source.I = 19", r"source.I needs the extinction.*\[dust\]"),
        (EVENT + "source.I = 19\nlens.extinction.I = 1", "in place of lens.extinction"),
        (EVENT + "lens.F146 = 23", r"lens.F146 needs the extinction: give \[dust\]"),
        (EVENT + "dust.I = { max = 2 }", "not limits"),
        (EVENT + "dust.I = -1", "dust.I, in magnitudes, must lie between 0"),
        (EVENT + "dust.scale_height = 0.1", "one band at least"),
        (EVENT + "dust = 1.2", "dust must be a table"),
        (DUSTY + "observed.rho = 0.001", "needs the source's size.*magnitudes"),
    ],
)
def test_bad_light_is_refused_with_a_remedy(text, message, tmp_path, capsys):
    (path := tmp_path / "bad.toml").write_text(text)
    assert main(["run", str(path), *QUICK]) == 2
    assert re.fullmatch(f"mcsample: error: .*bad.toml.*{message}.*\n", capsys.readouterr().err)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"dust": {"I": 2.0, "K": 1.2}}, "the usual law"),
        ({"source": {"I": 19}, "observed": {"thetaE": 0.4, "rho": 0.002}}, "counts one measurement twice"),
    ],
)
def test_doubtful_light_gets_a_warning(keys, message):
    (warning,) = mcsample.Event(**{"l": 1, "b": -3.9, "dust": {"I": 1.2}} | keys).warnings
    assert message in warning


def test_flags_a_file_and_python_agree_and_the_result_repeats(tmp_path, capsys):
    text = DUSTY + "source = { I = { value = 19, sigma = 0.1 }, V-I = { min = 1.6, max = 2 } }\nlens.F146.min = 21"
    (path := tmp_path / "event.toml").write_text(text)
    flags = ["--galaxy", "koshimoto2021", "--l", "1", "--b", "-3.9", "--tE", "20", "--dust", "I=1.2"]
    flags += ["--source", "I=19+-0.1", "--source", "V-I=1.6..2", "--lens", "F146>21"]
    found = []
    for words in ([str(path), "-o", str(tmp_path / "out.h5")], flags):
        assert main(["run", *words, *QUICK, "--json"]) == 0
        found.append(json.loads(capsys.readouterr().out)["quantities"])
    stored = mcsample.load(tmp_path / "out.h5")
    source = {"I": {"value": 19 * u.mag, "sigma": 100 * u.mmag}, "V-I": {"min": 1.6 * u.mag, "max": 2 * u.mag}}
    for event in (stored.event, mcsample.Event(**{**stored.event.spec, "source": source})):
        found.append(mcsample.infer(event, stored.galaxy, **stored.settings).summary()["quantities"])
    assert found[0]["theta_star"]["unit"] == "uas"
    assert all(each == found[0] for each in found)


def test_an_ensemble_takes_a_selection_and_equatorial_coordinates(capsys):
    words = ["ensemble", "--galaxy", "koshimoto2021", "--ess", "500", "--seed", "1", "--json"]
    assert main([*words, "--ra", "17:54:19.2", "--dec", "-30:22:38", "--source", "I<21", "--dust", "I=1.5"]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert "l = 359.7" in summary["name"]
    assert "theta_star" in summary["quantities"]
    assert main([*words, "--l", "1", "--b", "-3", "--source", "21"]) == 2
    assert "--source: cannot read '21'" in capsys.readouterr().err


def test_the_figure_has_each_band_where_the_lens_is():
    from mcsample.analyses.portraits import portray

    observed = {"tE": 30, "thetaE": {"value": 0.6, "sigma": 0.03}, "piE": {"value": 0.15, "sigma": 0.01}}
    light = {"source": {"I": 15.5, "V": 17.6}, "lens": {"K": {"value": 19.3, "sigma": 0.1}, "I": {"min": 20}}}
    event = mcsample.Event(l=1, b=-3.9, observed=observed, dust={"I": 1.2}, **light)
    posterior = mcsample.infer(event, "koshimoto2021", method="importance", ess=2000, seed=1)
    portrait = portray(event, posterior.galaxy, posterior.result)
    plane, diagram = portrait.plane, portrait.diagram
    at = tuple(getattr(plane, name).searchsorted(posterior.statistics(name)["q50"]) for name in ("DL", "M"))
    assert [band.name for band in plane.bands] == ["thetaE", "piE", "K_lens", "I_lens"]
    assert all(band.span[0] < band.values[at] < band.span[1] for band in plane.bands)

    giants = diagram.number[:, : diagram.edges[1].searchsorted(16.2)]
    peak = divmod(giants.argmax(), giants.shape[1])  # the red clump, where this source is
    assert [edges[index] for edges, index in zip(diagram.edges, peak, strict=True)] == pytest.approx(
        [2.1, 15.5], abs=0.2
    )
    assert diagram.source[0] == pytest.approx((2.1, 2.1))
    assert [axes.get_xlabel() for axes in posterior.plot().axes][-1] == "V − I"
