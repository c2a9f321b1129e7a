"""The source's parallax and motion, from fits and from Gaia's columns."""

import numpy as np
import pytest

import mcsample
from mcsample.files.catalogues.reading import Catalogue

GAIA = "name,l,b,tE,parallax,parallax_error,pmra,pmra_error,pmdec,pmdec_error,parallax_pmra_corr,pmra_pmdec_corr,ruwe"
NORTH_EAST = ("north", "east")
VIZIER = "name,l,b,tE,Plx,e_Plx,pmRA,e_pmRA,pmDE,e_pmDE,PlxpmRAcor,pmRApmDEcor,RUWE"


def bagle(folder, piS=(0.15, 0.1), **keys):
    best, errors = (
        [55763, 0, 270, 5.2, piS[0], 0.04, -0.08, -2.3, -3.6],
        [1, 0.01, 10, 0.4, piS[1], 0.01, 0.01, 0.03, 0.05],
    )
    draws = np.random.default_rng(1).normal(best, errors, size=(5000, 9))
    np.savetxt(folder / "fit.csv", draws, delimiter=",", header="t0,u0_amp,tE,thetaE,piS,piE_E,piE_N,muS_E,muS_N")
    fit = {"file": str(folder / "fit.csv"), "tool": "BAGLE", "burn_in": 0, "prior": "uniform"}
    return mcsample.Event(l=0, b=-1.6, frame="heliocentric", fit=fit, **keys)


def test_bagles_parallax_vector_is_reversed_and_its_sources_motion_is_not(tmp_path):
    draws = bagle(tmp_path).solutions[0].likelihood.chain.draws
    means = [draws[name].mean() for name in ("piEE", "piEN", "mu_source_E", "mu_source_N")]
    assert means == pytest.approx([-0.04, 0.08, -2.3, -3.6], abs=0.003)
    assert draws["source_parallax"].min() > 0


def test_bagles_default_prior_and_a_stated_distance_are_warned_of(tmp_path):
    assert any("BAGLE's default" in text for text in bagle(tmp_path, (0.1126, 0.0213)).warnings)
    event = bagle(tmp_path, source={"distance": 8})
    assert any("[source] has its own: piS" in text for text in event.warnings)
    assert "source_parallax" not in event.solutions[0].likelihood.chain.draws


def test_rtmodels_motion_is_north_first_and_keeps_its_correlations(tmp_path):
    values = np.array([0.1, 80, 9000, 0.01, 0.05, -0.08, -3.6, -2.3, 0.2, 3.0])
    sigmas, logs = np.array([0.01, 0.02, 0.1, 0.1, 0.01, 0.01, 0.05, 0.03, 0.04, 0.1]), np.isin(range(10), [1, 3])
    covariance = np.outer(sigmas, sigmas) * np.eye(10)
    covariance[6, 9] = covariance[9, 6] = 0.6 * sigmas[6] * sigmas[9]
    rows = [[*values, 1, 1, 500], [*(sigmas * np.where(logs, values, 1)), 0.1, 0.1], *covariance]
    (tmp_path / "PX.txt").write_text("\n".join(" ".join(f"{x:e}" for x in row) for row in rows))
    fit = {"file": str(tmp_path / "PX.txt"), "tool": "RTModel", "ignore": ["rho"]}
    solution = mcsample.Event(l=0, b=-1.6, fit=fit).solutions[0]
    source, turn = solution.source, solution.sky.to_north_east
    assert [*turn @ source.motion[0], source.parallax.value] == pytest.approx([-3.6, -2.3, 0.2])
    assert (turn @ source.tie.slopes)[:, list(source.tie.measured).index("thetaE")] == pytest.approx([0.03, 0])


@pytest.mark.parametrize("header", [GAIA, VIZIER])
def test_gaias_columns_are_the_sources(tmp_path, header):
    (tmp_path / "rows.csv").write_text(f"{header}\na,60,1,40,-0.1,0.2,-2,0.1,-4,0.15,0.3,-0.2,2.1\n")
    row = Catalogue(tmp_path / "rows.csv").row(0)
    motion = {"east": -2, "sigma_east": 0.1, "north": -4, "sigma_north": 0.15, "correlation": -0.2}
    assert row.keys["source"] == {"parallax": {"value": -0.1, "sigma": 0.2}, "proper_motion": motion}
    assert row.keys["correlation"]["names"] == ["source.parallax", *(f"source.proper_motion.{x}" for x in NORTH_EAST)]
    assert row.keys["correlation"]["matrix"][0] == [1, 0, 0.3]
    assert mcsample.Event(**row.keys).solutions[0].source.tie
    assert [text[:11] for text in row.messages] == ["ruwe is 2.1"]


def test_a_parallax_with_no_sign_of_gaia_is_not_taken(tmp_path):
    (tmp_path / "rows.csv").write_text("l,b,tE,parallax\n60,1,40,0.2\n")
    row = Catalogue(tmp_path / "rows.csv").row(0)
    assert "source" not in row.keys
    assert any("parallax" in text for text in row.messages)
