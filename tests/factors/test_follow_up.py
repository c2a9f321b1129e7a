"""``[follow_up]``, against stars that are drawn one by one."""

from dataclasses import replace
from functools import cache

import numpy as np
import plain_stars
import pytest
from support import gauss

import mcsample
from mcsample.base.bands import BANDS
from mcsample.base.constants import KAPPA, SUN_AT_1_KPC
from mcsample.cli import main
from mcsample.event.follow_up_parsing import with_follow_up
from mcsample.priors.dust.extinction import PATCHINESS
from mcsample.priors.dust.profiles import CLOUDS
from mcsample.results.quantiles import quantiles

MODEL, SHARES = "koshimoto2021", (0.158655, 0.5, 0.841345)
EVENT = {"l": 1.0, "b": -3.9, "t0_par": 2459000.0, "observed": {"tE": gauss(30, 1), "thetaE": gauss(0.5, 0.04)}}
DUST = {"V": 2.2, "I": 1.2, "H": 0.28, "K": 0.17, "distance": 8.0}
SUNLIKE = {"I0": gauss(18.6, 0.05), "V-I0": gauss(0.75, 0.05)}
ASKED = {"bands": ["V", "K"], "separation": 60}


def run(ess=3000, method="importance", **keys):
    return mcsample.infer(mcsample.Event(**EVENT | keys), MODEL, method=method, ess=ess, seed=1)


def middle(posterior, name, population=None):
    found = posterior.statistics(name, population=population)
    return np.array([found["q16"], found["q50"], found["q84"]])


def bulge():
    return next(each for each in mcsample.Galaxy.load(MODEL).populations if each.name == "bulge")


@cache
def bulge_stars():
    return plain_stars.sources(bulge(), 600_000, np.random.default_rng(1))


def near(values, centre, sigma):
    return np.exp(-0.5 * ((values - centre) / sigma) ** 2)


@pytest.mark.parametrize(
    ("distance", "source"),
    [
        (8.0, {"I": gauss(20.5, 0.05)}),
        (8.0, {"I": gauss(15.6, 0.05), "V-I": gauss(2.1, 0.05)}),
        (5.0, {"I": gauss(21.0, 0.05), "H": gauss(18.4, 0.05)}),
        (8.0, {"I": {"min": 17.0, "max": 19.0}}),
        (9.0, {"angular_radius": 0.5}),
        (8.0, {"angular_radius": 5.0}),
        (8.0, {"H": gauss(13.5, 0.05), "angular_radius": gauss(6.0, 0.3)}),
    ],
)
def test_the_source_is_like_single_stars_with_its_light_and_size(distance, source):
    rows, weights = bulge_stars()
    seen = plain_stars.apparent(rows, np.full(len(rows), distance), EVENT["b"], DUST, np.random.default_rng(2))
    seen |= {"V-I": seen["V"] - seen["I"], "angular_radius": np.exp(rows[:, -1]) * SUN_AT_1_KPC / distance}
    for key, known in source.items():
        known = known if isinstance(known, dict) else gauss(known, 0.01 * known)
        within = "min" in known and (seen[key] > known["min"]) & (seen[key] < known["max"])
        weights = weights * (within if "min" in known else near(seen[key], known["value"], known["sigma"]))
    found = run(dust=DUST, source=source | {"population": "bulge", "distance": distance}, follow_up=ASKED)
    for band in ASKED["bands"]:
        expected = quantiles(seen[band], weights, SHARES)
        assert middle(found, f"{band}_source") == pytest.approx(expected, abs=0.02 + 0.08 * np.ptp(expected))


def test_the_contrast_is_that_of_two_stars_behind_the_same_clouds():
    """Were each star's dust drawn by itself, the contrast's range would be half as wide again."""
    rng, mass, DL, DS, dust = np.random.default_rng(3), 0.5, 7.0, 8.0, gauss(4.0, 0.6)
    rows, weights = bulge_stars()
    weights = weights * near(np.exp(rows[:, -1]) * SUN_AT_1_KPC / DS, 0.4, 0.004)
    sources = rows[rng.choice(len(rows), 20_000, p=weights / weights.sum()), BANDS.index("I")]
    lenses = plain_stars.lenses(bulge(), np.full(len(sources), mass), rng)[:, BANDS.index("I")]
    column = 1 - np.exp(-np.array([DL, DS]) * np.sin(np.radians(3.9)) / 0.164)
    behind = 1 - rng.binomial(CLOUDS, column[0] / column[1], len(sources)) / CLOUDS
    whole = rng.normal(dust["value"], np.hypot(dust["sigma"], PATCHINESS * dust["value"]), len(sources))
    contrast = lenses - sources + 5 * np.log10(DL / DS) - whole * behind

    pi_rel = 1 / DL - 1 / DS
    found = run(
        observed={"thetaE": (KAPPA * mass * pi_rel) ** 0.5, "piE": (pi_rel / KAPPA / mass) ** 0.5},
        dust={"I": dust, "distance": DS},
        source={"population": "bulge", "distance": DS, "angular_radius": 0.4},
        lens={"remnants": False},
        follow_up={"bands": ["I"]},
    )
    assert middle(found, "I_contrast", "bulge") == pytest.approx(np.quantile(contrast, SHARES), abs=0.06)
    assert middle(found, "I_source") == pytest.approx(np.quantile(sources + 14.515 + whole, SHARES), abs=0.06)


@pytest.mark.parametrize(
    "keys",
    [
        {"source": {"I": gauss(20.0, 0.02)}, "dust": {"I": gauss(1.3, 0.2)}},
        {"source": {"I": gauss(20.0, 0.02)}, "clump": {"I": gauss(15.7, 0.05)}},
        {"source": {"I": gauss(20.0, 0.02), "I0": gauss(18.7, 0.1)}},
    ],
)
def test_a_measured_band_gives_what_was_measured(keys):
    assert middle(run(**keys, follow_up={"bands": ["I"]}), "I_source") == pytest.approx([19.98, 20, 20.02], abs=0.005)


def test_an_instrumental_magnitude_is_not_the_calibrated_one():
    keys = {"source": {"I": gauss(16.0, 0.02)}, "clump": {"I": gauss(11.7, 0.05)}, "dust": {"I": 1.3}}
    assert middle(run(**keys, follow_up={"bands": ["I"]}), "I_source")[1] == pytest.approx(20.0, abs=0.1)


@pytest.mark.parametrize(
    "keys",
    [
        {"source": {"angular_radius": gauss(0.6, 0.05)}},
        {"source": SUNLIKE, "dust": {"I": 1.2}, "companion": {"s": 1.1, "q": 0.5}},
        {"source": SUNLIKE, "dust": {"I": 1.2}, "observed": {"tE": gauss(30, 1), "rho": gauss(1e-3, 1e-4)}},
        {"source": SUNLIKE, "dust": {"I": 1.2}, "blend": {"I": gauss(21, 0.1), "radius": 60}},
        {"source": SUNLIKE, "dust": {"I": 1.2}, "lens": {"K": gauss(19, 0.05), "separation_at": 2463000.0}},
    ],
)
def test_it_changes_no_draw(keys):
    plain, found = run(1000, **keys), run(1000, **keys, follow_up=ASKED)
    assert np.array_equal(plain.weights, found.weights)
    for name in plain.names:
        assert found[name] == pytest.approx(plain[name], rel=1e-6), name
    assert np.isfinite(found["V_source"]).all()
    assert np.array_equal(found["V_contrast"], found["V_lens"] - found["V_source"])
    assert found.statistics("V_contrast")["luminous"] == found.statistics("V_lens")["luminous"]


def test_the_year_is_when_the_separation_is_reached():
    found = run(t0=2451544.5, lens={"separation_at": 2451544.5 + 3652.5}, follow_up={"separation": 60})
    assert found["resolved_in"] == pytest.approx(2000 + 10 * 60 / found["separation"])


def test_what_is_missing_is_said():
    found = run(1000, follow_up=ASKED)
    assert "K_lens" in found and "K_source" not in found and "I_lens" not in found
    assert any("source.angular_radius" in text for text in found.warnings)
    assert any("as is usual at this latitude" in text for text in found.summary()["notes"])
    assert any("Amôres" in text for text in run(1000, follow_up=ASKED, l=60.0).summary()["notes"])


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"follow_up": {}}, "needs bands"),
        ({"follow_up": {"bands": ["Ks"]}}, "write K for Ks"),
        ({"follow_up": {"bands": ["k"]}}, "band"),
        ({"follow_up": {"bands": 3}}, "a list of bands"),
        ({"follow_up": {"separation": 0.06}}, "follow_up.separation"),
        ({"follow_up": {"separation": 60}, "t0_par": None}, "give t0 or t0_par"),
    ],
)
def test_bad_input_is_refused(keys, words):
    with pytest.raises(mcsample.InputError, match=words):
        mcsample.Event(**EVENT | keys)


def test_two_sources_are_refused():
    solution = mcsample.Event(**EVENT, source=SUNLIKE).solutions[0]
    with pytest.raises(mcsample.InputError, match="two sources"):
        with_follow_up(replace(solution, stated_sources=solution.stated_sources * 2), {"follow_up": ASKED})


def test_solutions_are_stored_shown_and_drawn(tmp_path, capsys):
    later = {"delta_chi2": 1, "t0": 2459000.0 + 730.5, "source": {"I0": gauss(19.6, 0.05)}}
    found = run(1000, source={"I0": gauss(18.6, 0.05)}, follow_up=ASKED, solutions=[{"delta_chi2": 0}, later])
    first, second = found.solutions.values()
    assert middle(second, "resolved_in")[1] - middle(first, "resolved_in")[1] == pytest.approx(2, abs=0.2)
    assert 0.5 < middle(second, "K_source")[1] - middle(first, "K_source")[1] < 1
    found.save(tmp_path / "out.h5")
    stored = mcsample.load(tmp_path / "out.h5")
    for name in ("resolved_in", "K_contrast"):
        assert stored[name] == pytest.approx(found[name], abs=1e-3)
    _, contrast, chances = stored.plot_follow_up().axes
    assert chances.lines[1].get_ydata()[0] == pytest.approx(1 - found.statistics("K_lens")["luminous"])
    year, resolved = chances.lines[0].get_xydata()[50]
    assert resolved == pytest.approx(found.weights @ ((found["resolved_in"] <= year) & (found["K_lens"] < np.inf)))
    assert [text.get_text() for text in contrast.get_legend().get_texts()] == ["V", "K"]
    outputs = f"--plot-follow-up {tmp_path}/a.pdf --methods {tmp_path}/a.tex"
    assert main(f"show {tmp_path}/out.h5 {outputs}".split()) == 0
    assert "K_contrast" in capsys.readouterr().out and (tmp_path / "a.pdf").is_file()
    assert "60 mas" in " ".join((tmp_path / "a.tex").read_text().split())


def test_each_row_of_a_catalogue_asks_for_its_own(tmp_path):
    cells = {"a": "18.6,,K,60", "b": '18.6,,"V, F146",', "c": "18.6,,,", "d": ",0.6,K,"}
    heading = "name,l,b,tE,tE_err,t0,source_I0,theta_star,follow_up_bands,follow_up_separation"
    rows = [f"{name},1,-3.9,30,1,2459000,{own}" for name, own in cells.items()]
    (tmp_path / "events.csv").write_text("\n".join([heading, *rows]))
    table = mcsample.infer_catalogue(tmp_path / "events.csv", MODEL, ess=1000, jobs=1)
    assert len(set(table["M_q50"][:3])) == 1
    filled = {name: "".join(table["name"][~table[name].mask]) for name in table.colnames if name.endswith("_q50")}
    assert [filled[f"{name}_q50"] for name in ("K_contrast", "F146_source", "V_lens")] == ["ad", "b", "b"]
    assert filled["resolved_in_q50"] == "a" and 2025 < table["resolved_in_q50"][0] < 2040
