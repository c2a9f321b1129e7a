"""Extinction by band and by distance."""

import math

import numpy as np
import pytest
from scipy import integrate

from mcsample.base.bands import BANDS
from mcsample.base.geometry import Sky
from mcsample.event.dust import parse_dust, parse_extinction

SKY = Sky(1.0, -3.9, None)


def by_band(**stated):
    dust = parse_dust(stated, SKY).dust
    errors = np.sqrt(np.abs(np.diag(dust.covariance)))
    return dict(zip(BANDS, dust.extinction, strict=True)), dict(zip(BANDS, errors, strict=True))


def test_the_run_toward_baades_window():
    dust, distance = parse_dust({"I": 1.0}, SKY).dust, np.array([1.0, 2, 4, 8, 12])
    assert dust.distance == pytest.approx(8.118, abs=1e-3)
    assert dust.fraction(distance) == pytest.approx([0.352, 0.584, 0.839, 0.998, 1.028], abs=1e-3)


@pytest.mark.parametrize("b", [-4.0, 0.0, 1.5, 90.0])
def test_dust_is_the_column_through_an_exponential_layer(b):
    def column(distance):
        return integrate.quad(lambda d: math.exp(-abs(d * math.sin(math.radians(b))) / 0.12), 0, distance)[0]

    to_source = parse_extinction({"I": 1, "scale_height": 0.12}, Sky(0, b, None), {"distance": 8}).dust
    to_six_kpc = parse_dust({"I": 1, "scale_height": 0.12, "distance": 6}, Sky(0, b, None)).dust
    assert to_source.fraction(3.0) == pytest.approx(column(3) / column(8))
    assert to_six_kpc.fraction(3.0) == pytest.approx(column(3) / column(6))


def test_other_bands_follow_the_law_from_any_one():
    ratios = {"V": 1.82, "J": 0.408, "H": 0.229, "K": 0.141, "F087": 0.850, "F146": 0.369, "F213": 0.147}
    for band, ratio in ratios.items():
        assert by_band(I=2.0)[0][band] == pytest.approx(2 * ratio)
        assert by_band(**{band: 2 * ratio})[0]["I"] == pytest.approx(2)
    assert by_band(I=8.0)[0]["F146"] == pytest.approx(8 * 0.315)  # so wide a band reddens as it dims


def test_what_is_stated_is_kept_and_rules_its_neighbours():
    extinction, error = by_band(I={"value": 2.0, "sigma": 0.1}, K=0.22, **{"V-I": 1.5})
    assert [extinction[band] for band in "VIK"] == pytest.approx([3.5, 2.0, 0.22])
    assert [error[band] for band in "VIK"] == pytest.approx([0.1, 0.1, 0.0], abs=1e-7)
    assert extinction["F213"] == pytest.approx(0.22 * 0.147 / 0.141, rel=0.01)
    assert 0.229 / 0.141 < extinction["H"] / 0.22 < 0.229 * 2 / 0.22


def test_a_colour_excess_alone_gives_the_ratio_of_nataf():
    assert by_band(**{"V-I": 1.0})[0]["I"] == pytest.approx(1.217, abs=0.005)


def test_the_laws_error_covers_other_published_laws():
    extinction, error = by_band(I=1.0)
    for others in [{"J": 0.380, "H": 0.206, "K": 0.109}, {"J": 0.434, "H": 0.236, "K": 0.137}]:
        assert all(abs(ratio - extinction[band]) < 2.5 * error[band] for band, ratio in others.items())
    assert error["K"] / extinction["K"] == pytest.approx(0.1, abs=0.002)
