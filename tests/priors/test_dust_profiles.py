"""Dust with distance, and dust outside the bulge."""

import numpy as np
import pytest
from support import gauss, sample

import mcsample
from mcsample.base.bands import BANDS
from mcsample.files.stored.upgrading import with_bulge_dust
from mcsample.priors.dust.profiles import amores_lepine

DISK = {"l": 60.0, "b": 0.0}
AT_2_KPC = {"tE": gauss(60, 1), "thetaE": gauss(1.25, 0.02), "piE": gauss(0.3, 0.005)}  # before a source at 8
STEPS = {"distance": [1, 3, 8], "V": [0.5, 2.5, 3.0]}


def dust_of(place=DISK, **dust):
    return mcsample.Event(**place, observed={"tE": 20}, source={"V": 20}, dust=dust).solutions[0].dust.dust


def A_V(dust, distance, DS=None):
    return dust.extinction[BANDS.index("V")] * dust.fraction(np.array(distance, float), DS and np.array(DS))


def lens_V(dust):
    event = mcsample.Event(**DISK, observed=AT_2_KPC, source={"distance": 8}, lens={"V": {"max": 40}}, dust=dust)
    return sample(event, "koshimoto2021", ess=20_000).statistics("V_lens")


@pytest.mark.parametrize(
    ("l", "b", "expected"),
    [
        (23.2, 0.93, [0.88, 2.28, 7.01, 13.70]),
        (60, 0, [0.77, 1.70, 3.85, 7.48]),
        (301.5, -3.3, [0.65, 1.06, 1.30, 1.33]),
        (1, -3.9, [0.69, 1.07, 1.19, 1.19]),
    ],
)
def test_amores_and_lepine_as_a_port_of_their_program_gives_it(l, b, expected):
    assert np.interp([1, 2, 4, 8], *amores_lepine(l, b)) == pytest.approx(expected, rel=0.01)
    assert A_V(dust_of({"l": l, "b": b}, map="amores2005"), [1, 2, 4, 8]) == pytest.approx(expected, rel=0.01)


def test_a_profile_runs_straight_from_the_sun_and_ends_level():
    assert A_V(dust_of(profile=STEPS), [0.5, 2, 8, 12]) == pytest.approx([0.25, 1.5, 3, 3])


def test_beside_an_amount_it_gives_the_shape():
    assert A_V(dust_of(profile=STEPS, V=6.0, distance=8), [2, 8]) == pytest.approx([3, 6])
    assert A_V(dust_of(profile=STEPS, V=5.0), [2, 3], DS=3.0) == pytest.approx([3, 5])  # the source's own


def test_a_lens_is_dimmed_by_the_dust_in_front_of_it_with_that_error():
    clear, dimmed = lens_V({"V": 0}), lens_V({"profile": STEPS | {"V_err": [0.1, 1.5, 1.5]}})
    assert dimmed["mean"] - clear["mean"] == pytest.approx(1.5, abs=0.05)
    assert np.sqrt(dimmed["sd"] ** 2 - clear["sd"] ** 2) == pytest.approx(0.8, abs=0.08)


def test_outside_the_bulge_nothing_is_the_clumps():
    dust = dust_of(V=1.0)
    assert [A_V(dust, DS, DS) for DS in (0.7, 12.0)] == pytest.approx([1, 1])
    assert 0.08 < dust.extinction[BANDS.index("K")] < 0.107  # between two laws of the disk
    assert dust_of(V=1.0, law="bulge").extinction[BANDS.index("K")] == pytest.approx(0.141 / 1.82)


def test_an_earlier_result_outside_the_bulge_keeps_its_dust():
    keys = {**DISK, "dust": {"V": 1.0}}
    dust = dust_of(**with_bulge_dust(keys)["dust"])
    assert not dust.disk_law
    assert A_V(dust, 1.0, DS=1.0) == pytest.approx(1 / dust.distance)
    assert with_bulge_dust(keys | {"l": 1.0}) == keys | {"l": 1.0}


def test_a_table_and_a_function_give_the_profile(tmp_path):
    rows = [f"{l},0,{d},{A * (l - 59)}" for d, A in zip(*STEPS.values(), strict=True) for l in (60, 60.5)]
    (path := tmp_path / "map.csv").write_text("\n".join(["l,b,distance,A_V", *reversed(rows)]))
    function = lambda l, b: {"profile": {"distance": np.array([1, 3, 8, 9]), "V": np.array([0.5, 2.5, 3, np.nan])}}  # noqa: E731
    for given in (str(path), function):
        assert A_V(dust_of(map=given), [2, 9]) == pytest.approx([1.5, 3])


def test_a_source_beyond_the_profile_is_warned_of():
    dust = {"profile": {"distance": [0.5, 1.2], "V": [0.3, 1.0]}}
    event = mcsample.Event(**DISK, observed={"tE": 60}, source={"V": 19, "distance": 6}, dust=dust)
    assert any("well beyond the 1.2 kpc" in text for text in sample(event, "koshimoto2021", ess=2000).warnings)


@pytest.mark.parametrize(
    ("profile", "words"),
    [
        ({"distance": [1, 2], "V": [2, 1]}, "falls with distance, from 2 at 1 kpc to 1 at 2"),
        ({"distance": [2, 1], "V": [1, 2]}, "must rise"),
        ({"distance": [500, 1000], "V": [1, 2]}, "kpc"),
        ({"distance": [1, 2], "V": [1]}, "for each of its distances"),
        ({"distance": [1], "V": [1], "I": [0.5]}, "any one band"),
        ({"distance": [1], "U": [1]}, "U"),
    ],
)
def test_a_faulty_profile_is_refused(profile, words):
    with pytest.raises(mcsample.InputError, match=words):
        dust_of(profile=profile)
