"""The clump and dereddened light, against papers' arithmetic, measured stars and the same event with plain dust."""

import math
from pathlib import Path

import numpy as np
import pytest
from support import gauss

import mcsample
from mcsample.base.bands import BANDS
from mcsample.base.geometry import Sky
from mcsample.event.photometry import band_weights
from mcsample.priors.dust.clump import dereddened

MODEL = "koshimoto2021-extended"
PLACE = {"l": 1.0, "b": -3.0}
CLUMP_I0 = 14.5235 - 0.0239 + 3 * 0.0122 - 0.12
DEREDDENED = {"I0": gauss(18.1, 0.03), "V-I0": gauss(0.71, 0.03)}
OBSERVED = {"tE": gauss(25, 1), "thetaE": gauss(0.6, 0.03)}


def event(**keys):
    return mcsample.Event(**{**PLACE, "observed": OBSERVED, **keys})


def run(**keys):
    return mcsample.infer(event(**keys), MODEL, method="importance", ess=5000, seed=1)


def median(posterior, name):
    return posterior.statistics(name)["q50"]


def extinction(found, key):
    return found.solutions[0].dust.dust.extinction @ band_weights(key)


@pytest.mark.parametrize(("method", "ess"), [("importance", 5000), ("emcee", 1500)])
@pytest.mark.parametrize(("name", "size", "within"), [("dereddened", 0.70, 0.06), ("instrumental", 0.77, 0.07)])
def test_a_papers_table_gives_its_size(name, size, within, method, ess):
    found = mcsample.Event.from_file(Path(__file__).with_name("papers") / f"{name}.toml")
    posterior = mcsample.infer(found, method=method, ess=ess, seed=1)
    assert median(posterior, "theta_star") == pytest.approx(size, rel=within)
    assert not posterior.warnings
    assert "same dust as the red clump" in posterior.summary()["notes"][0]


@pytest.mark.parametrize("kpc", [4.0, 6.3, 8.3])
@pytest.mark.parametrize(
    ("M_V", "colour", "radius"), [(4.05, 0.599, 1.221), (5.78, 0.853, 0.813), (6.53, 1.03, 0.755), (8.2, 1.519, 0.63)]
)
def test_a_mean_dwarf_has_its_size_at_any_distance(M_V, colour, radius, kpc):
    source = {"I": gauss(M_V - colour + 5 * math.log10(100 * kpc), 0.01), "V-I": gauss(colour, 0.01)}
    found = run(source=source, dust={"I": 0}, observed={"tE": gauss(25, 1)})
    assert 0.96 < median(found, "theta_star") / (4.6505 * radius / kpc) < 1.08


def test_the_errors_of_dereddened_light_widen_the_size_and_do_not_move_it():
    sharp, rough = (
        run(source={"I0": 19.1, "V-I0": gauss(1.1, sigma)}).statistics("theta_star") for sigma in (0.01, 0.12)
    )
    assert rough["q50"] == pytest.approx(sharp["q50"], rel=0.03)
    widths = [math.log(each["q84"] / each["q16"]) / 2 for each in (sharp, rough)]
    assert widths[1] == pytest.approx(math.hypot(widths[0], 0.391 * math.log(10) * 0.12), rel=0.15)


@pytest.mark.parametrize("zero", [0.0, -6.0])
def test_a_zero_point_common_to_the_clump_the_source_and_the_lens_changes_nothing(zero):
    dust = {"I": 1.5, "V-I": 1.2}
    plain = run(dust=dust, source=DEREDDENED, lens={"I": gauss(20.5, 0.05)})
    found = run(
        dust=dust,
        clump={"I": CLUMP_I0 + 1.5 + zero, "V-I": 1.06 + 1.2 + zero / 3},
        source={"I": gauss(19.6 + zero, 0.03), "V-I": gauss(1.91 + zero / 3, 0.03)},
        lens={"I": gauss(20.5 + zero, 0.05), "zero_point": "source"},
    )
    assert not found.warnings
    for name in ("M", "DL", "DS", "theta_star"):
        assert median(found, name) == pytest.approx(median(plain, name), rel=0.02)
    assert median(found, "I_lens") == pytest.approx(median(plain, "I_lens") + zero, abs=0.02)


@pytest.mark.parametrize(("band", "magnitude", "dust"), [("I", 21.0, 1.5), ("V", 24.0, 2.7), ("H", 18.0, 0.35)])
@pytest.mark.parametrize(("zero", "stated"), [(0.25, {}), (-2.0, {"zero_point": "calibrated"})])
def test_a_lens_does_not_get_the_clumps_zero_point(band, magnitude, dust, zero, stated):
    keys = {"dust": {band: gauss(dust, 0.1)}, "lens": {band: gauss(magnitude, 0.05)}}
    centroid = dereddened(Sky(**PLACE)) @ band_weights(band) + dust + zero
    plain, found = run(**keys), run(**keys | {"lens": keys["lens"] | stated}, clump={band: centroid})
    assert not found.warnings
    for name in ("M", f"{band}_lens"):
        assert median(found, name) == pytest.approx(median(plain, name), rel=1e-3)


def test_a_lenss_predicted_magnitude_is_calibrated():
    found = run(dust={"I": 1.5}, clump={"I": 10.0})
    assert median(found, "I_lens") == pytest.approx(median(run(dust={"I": 1.5}), "I_lens"), abs=1e-3)


@pytest.mark.parametrize("lens", [{}, {"zero_point": "source"}, {"I": {"min": 19.0}, "zero_point": "calibrated"}])
def test_a_blend_from_the_light_curve_shares_the_clumps_zero_point(lens):
    keys = {"dust": {"I": 1.5}, "lens": lens}
    plain = run(**keys, blend={"I": gauss(20.5, 0.05), "radius": 250})
    found = run(**keys, blend={"I": gauss(17.5, 0.05), "radius": 250}, clump={"I": CLUMP_I0 + 1.5 - 3})
    assert median(found, "M") == pytest.approx(median(plain, "M"), rel=0.04)


def test_a_blend_in_sharp_images_does_not():
    keys = {"dust": {"I": gauss(1.5, 0.1)}, "blend": {"I": gauss(21.0, 0.05), "radius": 60}}
    assert median(run(**keys, clump={"I": CLUMP_I0 + 1.9}), "M") == pytest.approx(median(run(**keys), "M"), rel=1e-3)


@pytest.mark.parametrize(
    "keys",
    [
        {"lens": {"I": 20.0}},
        {"lens": {"V": {"min": 20.0}}},
        {"lens": {"I": 20.0}, "dust": {}},
        {"blend": {"I": 20.0, "radius": 60}},
        {"lens": {"I": 20.0}, "clump": {}, "source": DEREDDENED | {"I": 15.0}},
    ],
)
def test_beside_instrumental_light_the_scale_must_be_stated(keys):
    with pytest.raises(mcsample.InputError, match='zero_point = "calibrated"'):
        event(**{"dust": {"I": 1.5}, "clump": {"I": 13.0, "V-I": 2.2}} | keys)


def test_the_clump_has_the_colours_of_nataf_et_al():
    colours = [dereddened(Sky(**PLACE)) @ band_weights(name) for name in ("V-I", "J-K")]
    assert colours == pytest.approx([1.06, 0.66], abs=1e-3)


def test_the_dusts_error_cancels_for_a_lens_at_the_clump():
    lens = {"I": 15.0, "zero_point": "source"}
    dust = event(dust={"I": gauss(1.5, 0.4)}, clump={"I": 10.0}, lens=lens).solutions[0].dust.dust
    variance = dust.seen_in(band_weights("I")[None]).behind(np.array([0.0, 1.0]))[1][0, 0]
    assert variance == pytest.approx(0.04**2 + np.array([0.4, 0.05 * 1.5]) ** 2, rel=1e-3)


@pytest.mark.parametrize(
    "keys",
    [
        {"source": DEREDDENED | {"I": 19.6, "V-I": 1.91}},
        {"source": DEREDDENED | {"I": 19.6, "V": 21.51}},
        {"source": {"I": 19.6, "V": 21.51}, "clump": {"I": CLUMP_I0 + 1.5, "V-I": 2.26}},
    ],
)
def test_calibrated_light_gives_the_dust(keys):
    found = event(**keys, lens={"I": {"min": 20}, "zero_point": "source"})
    assert [extinction(found, key) for key in ("I", "V-I")] == pytest.approx([1.5, 1.2], abs=1e-3)
    assert all(each.dereddened for each in found.solutions[0].source_readings)
    assert not found.warnings


def test_a_stated_band_wins_and_a_quarrel_is_warned_of():
    found = event(source=DEREDDENED | {"I": 19.6}, dust={"I": 3.0})
    assert extinction(found, "I") == pytest.approx(3.0)
    assert "source.I beside source.I0 is unlike [dust]" in found.warnings[0]


def test_observed_and_dereddened_bands_mix():
    """A solar twin has I − H = 0.78."""
    found = run(source={"I0": gauss(18.6, 0.02), "H": gauss(18.6 - 0.78 + 0.4, 0.02)}, dust={"H": 0.4})
    assert median(found, "theta_star") == pytest.approx(4.6505 * 1.012 / 10 ** ((18.6 - 4.087) / 5 - 2), rel=0.05)


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ({"source": DEREDDENED, "lens": {"I": {"min": 20}}}, "lens.I rests on an assumed dust"),
        ({"clump": {"I": 9.0}, "lens": {"I": 14.0, "zero_point": "source"}}, "lens.I rests on an assumed dust"),
        ({"clump": {"I": 15.9}, "lens": {"I": 20.0}}, "lens.I rests on the dust from [clump]"),
        ({"dust": {"I": 1.5}, "lens": {"I": 20.0, "zero_point": "source"}}, "changes nothing"),
        ({"clump": {"I": 9.0}, "dust": {"K": 0.2}, "lens": {"K": 18.0}}, "lens.K was taken as calibrated"),
        ({"source": DEREDDENED | {"I": 15.0}}, "taken as instrumental"),
        ({"source": DEREDDENED | {"I": 21.0}, "clump": {"I": 15.9}}, "source.I beside source.I0: the clump makes"),
        ({"source": {"I0": 15.0, "V-I0": 0.2}}, "bluer than the bulge's stars"),
    ],
)
def test_what_is_doubtful_is_warned_of(keys, warning):
    assert any(warning in text for text in event(**keys).warnings)


@pytest.mark.parametrize(("I0", "colour"), [(17.0, 0.7), (18.5, 0.8)])
def test_a_source_in_front_of_the_bulge_has_the_size_that_its_observed_light_gives(I0, colour):
    keys = {"dust": {"I": gauss(2, 0.05), "V-I": gauss(1.64, 0.03)}}
    near, far = (
        run(**keys, source={"distance": DS, "I0": gauss(I0, 0.03), "V-I0": gauss(colour, 0.03)}) for DS in (3, 8)
    )
    observed = run(**keys, source={"distance": 3, "I": gauss(I0 + 2, 0.03), "V-I": gauss(colour + 1.64, 0.03)})
    assert median(near, "theta_star") == pytest.approx(median(observed, "theta_star"), rel=0.03)
    assert median(near, "theta_star") > 1.08 * median(far, "theta_star")
    assert not near.warnings


def test_away_from_the_bulge_dereddened_light_is_the_stars_own():
    source = DEREDDENED | {"distance": 2.5, "I0": 16.1}
    thin, thick = (run(l=60, b=-1, source=source, dust={"I": A_I, "distance": 8}) for A_I in (0, 3))
    assert median(thick, "theta_star") == pytest.approx(median(thin, "theta_star"), rel=0.005)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"source": DEREDDENED | {"H": 18.0}}, "source.H needs the extinction"),
        ({"source": {"I": 19.0, "V-I0": 0.7}}, "source.I needs the extinction"),
        ({"clump": {"I": 9.0}, "lens": {"K": 18.0}}, "lens.K needs the extinction"),
        ({"source": {"V-I0": 0.7}}, "a colour with no magnitude"),
        ({"source": DEREDDENED | {"V0": 18.8}}, "follows from the others"),
        ({"source": {"I_0": 18.0}}, 'written "I0"'),
        ({"source": {"I0": 18.0, "(V-I)0": 0.7}}, 'written "V-I0"'),
        ({"lens": {"I0": 18.0}}, "only the source's light"),
        ({"clump": {"I": {"max": 16}}}, "clump.I takes a number"),
        ({"clump": {"I": 16}, "l": 60}, "misses the bulge"),
        ({"clump": {"I": 16}, "dust": {"I": 1, "distance": 3}}, "dust.distance"),
        ({"clump": {"I": 16}, "lens": {"I": 20, "extinction": {"I": 1}}}, "lens.extinction"),
    ],
)
def test_what_cannot_be_known_is_refused(keys, message):
    with pytest.raises(mcsample.InputError, match=message):
        event(**keys)


@pytest.mark.parametrize("band", BANDS)
def test_a_source_at_the_clump_is_a_clump_giant_in_any_band(band):
    found = run(clump={band: 11.0}, source={band: gauss(11.0, 0.02)})
    assert median(found, "theta_star") == pytest.approx(6.0, rel=0.1)  # µas, as papers take it


def test_the_figure_and_the_methods_know_of_the_clump(tmp_path):
    from mcsample.cli import main

    flags = "--galaxy koshimoto2021 --l 1 --b -3 --tE 40+-1 --clump I=15.9 --clump V-I=-0.2 --source I0=18.1+-0.05"
    more = f"--source V-I=-0.55 --method importance --ess 2000 --no-check --seed 1 --plot {tmp_path}/a.png"
    assert main(["run", *flags.split(), *more.split(), "--methods", f"{tmp_path}/m.tex"]) == 0
    assert "Adams2018" in (tmp_path / "m.tex").read_text()
    assert "against the red clump" in " ".join((tmp_path / "m.tex").read_text().split())
