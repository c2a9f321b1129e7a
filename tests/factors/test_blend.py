"""Blends, against sums of stars that are drawn one by one."""

import csv
from functools import cache

import numpy as np
import plain_stars
import pytest
from support import assert_same_means, gauss, sample

import mcsample
from mcsample.base.constants import KAPPA, MAS
from mcsample.base.lenses import Lenses
from mcsample.cli import main
from mcsample.factors.problem import pose
from mcsample.likelihoods.blend import Blend
from mcsample.likelihoods.measurements import Gaussian
from mcsample.likelihoods.other_light import NODES, Light, SingleStars
from mcsample.likelihoods.photometry import Prediction
from mcsample.likelihoods.unrelated import LearntCrowding, Neighbours
from mcsample.priors.galaxy.model import Galaxy, Members
from mcsample.priors.stars.companions import Companions, Unseen

MODEL = "koshimoto2021"
PLACE = {"l": 0.5, "b": -1.4}
DUST = {"F146": 1.1, "F087": 2.5, "distance": 8.0}
KEYS = PLACE | {
    "dust": DUST,
    "observed": {"tE": gauss(20, 0.5), "thetaE": gauss(0.4, 0.02)},
    "source": {"F146": gauss(21.0, 0.05)},
}
BLEND = {"F146": gauss(22.6, 0.05), "radius": 60}
N = 400_000


@cache
def model():
    return Galaxy(mcsample.Galaxy.load(MODEL).spec)


def infer(blend=BLEND, galaxy=MODEL, ess=20_000, **keys):
    return sample(mcsample.Event(**KEYS | {"blend": blend} | keys), galaxy, ess=ess)


def companions(mass, n, rng):
    """q, and the projected AU, which is infinite for a star with no companion."""
    lg, z = np.log10(mass), rng.normal(size=n)
    a = 10 ** (np.clip(0.57 + 1.02 * mass, 0.6, 1.7) + z * np.clip(1.61 + 1.15 * lg, 0.3, 1.8))
    power = 1 + np.clip(np.where(z < 0, 1.16 - 2.79 * lg, -3.09 - 6.67 * lg), 0, 4)
    q = rng.uniform(0.1**power, 1) ** (1 / power)
    return q, np.where(rng.random(n) < 0.196 + 0.255 * mass, a * np.sqrt(1 - rng.random(n) ** 2), np.inf)


def fluxes(population, mass, distance, seed):
    """(2, n) in F146 and F087. Stars of one seed have the same isochrone, errors and dust."""
    rng = np.random.default_rng(seed)
    rows = plain_stars.lenses(population, mass, rng)
    seen = plain_stars.apparent(rows, np.broadcast_to(distance, len(mass)), PLACE["b"], DUST, rng)
    return 10 ** (-0.4 * np.array([seen["F146"], seen["F087"]]))


@cache
def neighbours(radius):
    rng, distance, total = np.random.default_rng(1), (np.arange(800) + 0.5) / 50, np.zeros((2, N))
    position = model().sun.position(mcsample.Event(**PLACE).solutions[0].sky, distance)
    for seed, population in enumerate(model().populations):
        number = (
            population.number(*position) * population.source_share * distance**2 * 2e7 * np.pi * (radius * MAS) ** 2
        )
        n, (family,) = rng.poisson(N * number.sum()), (each for each in population.families if each.living)
        mass = np.exp(np.interp(rng.random(n) * family.cumulative[-1], family.cumulative, family.grid))
        found = (
            fluxes(population, mass, rng.choice(distance, n, p=number / number.sum()), seed) if n else np.zeros((2, 0))
        )
        owner = rng.integers(N, size=n)
        total += [np.bincount(owner, each, N) for each in found]
    return total


@cache
def drawn_blends(mass, DL, radius):
    """(origins, 2, n) for a lens of the bulge, and a source of 0.75 M☉ in the bulge at 9 kpc."""
    rng, bulge = np.random.default_rng(2), next(each for each in model().populations if each.name == "bulge")
    thetaE = np.sqrt(KAPPA * mass * (1 / DL - 1 / 9))
    q, apart = companions(mass, N, rng)
    s, w = apart / (DL * thetaE), np.sqrt(1 + q / 0.3) + np.sqrt(q / 0.3)
    heavier = np.where(s < 1, mass / (1 + q), mass)
    first, second = (fluxes(bulge, each, DL, 3) for each in (heavier, q * heavier))
    q, beside = companions(0.75, N, rng)
    parts = [
        first + second * (s < 1),
        second * ((s > 1) & (apart < radius * DL)),
        fluxes(bulge, 0.75 * q, 9.0, 4) * (beside < 9 * radius),
        neighbours(radius),
    ]
    return np.array(parts)[..., (np.abs(np.log(s)) > np.log(w)) & (beside > 9 * 0.4 / 4)]


@cache
def source_magnitude():
    bulge = next(each for each in model().populations if each.name == "bulge")
    return float(np.median(-2.5 * np.log10(fluxes(bulge, np.full(20_000, 0.75), 9.0, 5)[0])))


@pytest.mark.slow
@pytest.mark.parametrize("redder_than", [None, 0.16, 0.5, 0.84])
@pytest.mark.parametrize(
    ("mass", "DL", "magnitude", "radius"),
    [(0.5, 7.0, 22.6, 60), (0.5, 7.0, 21.8, 60), (0.4, 7.0, 23.9, 60), (0.03, 7.0, 23.5, 60), (0.5, 7.0, 21.6, 200)],
)
def test_the_factor_is_the_density_of_sums_of_single_stars(mass, DL, magnitude, radius, redder_than):
    parts = drawn_blends(mass, DL, radius)
    seen = -2.5 * np.log10(parts.sum(axis=0) + 1e-30)
    blend, density = {"F146": gauss(magnitude, 0.05), "radius": radius}, _normal(seen[0] - magnitude, 0.05)
    blend["crowding"] = "exact"
    if redder_than:
        colour = float(np.quantile(seen[1] - seen[0], redder_than, weights=density, method="inverted_cdf"))
        blend["F087"], density = gauss(magnitude + colour, 0.1), density * _normal(seen[1] - magnitude - colour, 0.1)
    source = {"population": "bulge", "distance": 9.0, "F146": gauss(source_magnitude(), 0.02)}
    solution = mcsample.Event(**KEYS | {"source": source, "blend": blend}).solutions[0]
    factor, n = pose(solution, model()).factors[-1], 20_000
    kind = next(
        i for i, k in enumerate(model().kinds) if k.family.living and model().populations[k.entry].name == "bulge"
    )
    logs = {"M": np.full(n, np.log(mass)), "pi_rel": np.log(1 / DL - 1 / 9), "DS": np.log(9.0), "mu_rel": 1.0}
    lenses, members = Lenses(solution.sky, logs | {"theta_star": 0.0}, {}), Members(np.full(n, kind), np.zeros(n))
    # Gaussians stand for a lens's magnitudes and for the colours, which is good to about a fifth.
    assert np.exp(factor.log_weight(lenses, members)[0]) == pytest.approx(density.mean(), rel=0.25)
    uniforms = iter(np.random.default_rng(6).random((30, n)))
    origins = np.bincount(factor.quantities(lenses, members, uniforms)["blend_origin"](), minlength=4) / n
    assert origins == pytest.approx(np.bincount(parts[:, 0].argmax(axis=0), density, 4) / density.sum(), abs=0.07)


def _normal(offset, sigma):
    return np.exp(-0.5 * (offset / sigma) ** 2) / (sigma * np.sqrt(2 * np.pi))


def test_the_sum_of_a_poisson_number_of_stars_has_campbells_moments():
    flux, number = np.arange(NODES) / 100, np.zeros(NODES)
    number[[3, 10]] = 2.0, 0.5
    total = SingleStars(Light(number, (number * flux)[None], (number * flux**2)[None, None]), 0.0).poisson()
    assert total.chance[[0, 3, 6]] == pytest.approx(np.exp(-2.5) * np.array([1, 2, 2]))
    assert total.first.sum() == pytest.approx(number @ flux)
    assert total.second.sum() == pytest.approx(number @ flux**2 + (number @ flux) ** 2)
    assert total.plus(total).first[0] == pytest.approx(total.plus(total).chance * flux)


@pytest.mark.parametrize(("mass", "u0"), [(0.2, 0.3), (0.8, 0.01)])
def test_companions_that_would_have_shown_are_left_out(mass, u0):
    q, apart = companions(mass, N, np.random.default_rng(1))
    s, w = apart / 2.5, np.sqrt(1 + q / u0) + np.sqrt(q / u0)
    unseen = (s < 1 / w) | (s > w)
    found = Unseen(Companions(), u0).chances(np.log([mass]), np.array([2.5]), np.array([400.0]), may_be_split=True)
    assert found.inner == pytest.approx(np.mean(s[unseen] < 1), abs=0.004)
    assert found.outer == pytest.approx(np.mean((s > 1)[unseen] & (apart < 400)[unseen]), abs=0.004)


def test_the_model_files_hold_the_usual_law_and_a_variant_changes_it():
    for name in ("dominik2006", MODEL):
        assert Galaxy(mcsample.Galaxy.load(name).spec).model.companions == Companions()
    single = mcsample.Galaxy(model().spec | {"companions": {"frequency": {"constant": 0.0}}})
    alone = infer({"F146": gauss(22.6, 0.05), "radius": 0}, single)
    assert alone.shares("blend_origin")["lens"] == 1
    own = sample(mcsample.Event(**KEYS, lens={"F146": gauss(22.6, 0.05)}), MODEL, ess=20_000)
    assert_same_means(alone, alone.weights, own, own.weights, ("M", "DL", "DS", "F146_lens"))
    with pytest.raises(mcsample.InputError, match="frequency must lie between 0 and 1"):
        mcsample.Galaxy(model().spec | {"companions": {"frequency": {"per_mass": 1.0}}})


def test_a_resolved_lens_settles_the_origin():
    same, fainter = (infer(lens={"F146": gauss(value, 0.03)}) for value in (22.62, 24.6))
    assert same.shares("blend_origin")["lens"] > 0.99
    assert fainter.shares("blend_origin")["lens"] < 0.01
    assert fainter.statistics("F146_lens")["q50"] == pytest.approx(24.6, abs=0.03)


def test_with_no_sky_the_lens_is_no_brighter_than_its_blend():
    posterior = infer(BLEND | {"crowding": "exact", "F087": {"min": 24.0, "sigma": 0.2}}, lens={"F213": {"min": 20.0}})
    assert posterior["F146_lens"].min() > 22.6 - 4 * 0.05
    assert posterior["F213_lens"].min() >= 20


def test_a_colour_is_the_same_as_its_two_magnitudes():
    first = BLEND | {"F146": gauss(22.6, 0.02)}
    two, coloured = (infer(first | more) for more in ({"F087": gauss(23.9, 0.1)}, {"F087-F146": gauss(1.3, 0.1)}))
    assert coloured.shares("blend_origin") == pytest.approx(two.shares("blend_origin"), abs=0.03)
    assert two.statistics("DL")["q50"] < infer().statistics("DL")["q50"] - 1  # so blue a blend is in front of the dust


def test_a_blend_that_was_not_detected_is_a_limit():
    limited = infer({"F146": {"min": 24.0}, "radius": 60})
    assert "blend_origin" not in limited
    assert limited["F146_lens"].min() >= 24
    assert any("No blend was detected" in note for note in limited.summary()["notes"])


@pytest.mark.parametrize(("blend", "lens"), [(25.0, 22.0), (22.0, 25.0)])
def test_of_two_limits_the_tighter_holds(blend, lens):
    posterior = infer({"F146": {"min": blend}, "radius": 60}, ess=2000, lens={"F146": {"min": lens, "max": 27}})
    assert 25 <= posterior["F146_lens"].min() < 25.1
    assert posterior["F146_lens"].max() <= 27
    assert not posterior.warnings


def test_a_lens_that_is_brighter_than_an_undetected_blend_is_refused():
    with pytest.raises(mcsample.InputError, match=r"lens.F146 is brighter than blend.F146"):
        infer({"F146": {"min": 25}, "radius": 60}, lens={"F146": gauss(22, 0.1)})


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    "light",
    [{"F146": gauss(22.9, 0.05)}, {"F146": gauss(22.9, 0.05), "F087": gauss(24.9, 0.05)}, {"F146": {"min": 25}}],
)
def test_a_blend_far_fainter_than_its_neighbours_says_nothing(light):
    # With no companions, since only a blend's lens can be a close pair, which is fainter than one star of its mass.
    single = mcsample.Galaxy(model().spec | {"companions": {"frequency": {"constant": 0.0}}})
    crowded, none = infer(light | {"radius": 3000}, single, 5000), sample(mcsample.Event(**KEYS), single, ess=5000)
    for name, error in [("M", 0.03), ("F146_lens", 0.2)]:
        for quantile in ("q16", "q50"):
            assert crowded.statistics(name)[quantile] == pytest.approx(none.statistics(name)[quantile], abs=error)
    assert crowded.shares("blend_origin").get("unrelated", 1) > 0.95
    assert not crowded.warnings


def test_an_exact_radius_that_leaves_no_room_for_the_blend_is_refused():
    with pytest.raises(mcsample.InputError, match="fainter than the unrelated stars"):
        infer({"F146": gauss(22.9, 0.05), "radius": 3000, "crowding": "exact"})


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("crowding", ["exact", "uncertain"])
@pytest.mark.parametrize(("magnitude", "radius"), [(12, 600), (17, 600), (17, 0), (29, 60)])
def test_numpy_has_nothing_to_warn_of(magnitude, radius, crowding):
    blend = {"F146": gauss(magnitude, 0.02), "F087": gauss(magnitude + 2, 0.02), "radius": radius, "crowding": crowding}
    assert sum(infer(blend, ess=300).summary()["blend_origins"].values()) == pytest.approx(1)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_bright_star_of_the_foreground_can_be_the_blend_in_three_bands():
    """Such stars' colours are anticorrelated more strongly than log-normal fluxes can be."""
    light = {"F146": gauss(14.06, 0.05), "F087": gauss(14.49, 0.05), "F213": gauss(14.61, 0.05), "radius": 60}
    assert infer(light, ess=300, dust={"F146": gauss(1.1, 0.08)}).shares("blend_origin")["unrelated"] > 0.5


@pytest.mark.parametrize("lens", [-2.5, -1.0, 0.0, 1.0, 20.0])
@pytest.mark.parametrize("crowding", ["uncertain", LearntCrowding((-4, -0.5, -0.01, 0.01, 1), (0.2, 0.3, 0.2, 0.3))])
def test_the_likelihood_with_a_sky_is_the_density_of_drawn_sums(crowding, lens):
    """Three stars within the radius, each about as bright as the blend, beside a lens at some offset."""
    rng, stars = np.random.default_rng(1), np.zeros((1, 1, 600))
    edges = 0.1 * np.arange(-100, 501)
    stars[..., 293:315] = 3 / 22
    fluxes = 10 ** (0.4 * (20 - rng.uniform(19.3, 21.5, (N // 4, 80))))
    if crowding == "uncertain":
        number = 3 * rng.choice([0.5, 1, 2, 4], N // 4, p=[0.15, 0.55, 0.22, 0.08]) ** 2
        ordered, level = np.sort(fluxes[:, 0]), rng.normal(size=N)
        faint = number * (ordered.cumsum() / len(ordered))[((1 - 0.5 / number) * len(ordered)).astype(int)]
        other = (fluxes * (np.arange(80) < rng.poisson(number)[:, None])).sum(axis=1)
        other -= faint * (0.8 + 0.5 * level[np.abs(level) < 2.5][: N // 4])
    else:
        other = 3 * fluxes.mean() * np.interp(rng.random(N // 4), [0, 0.2, 0.5, 0.7, 1], crowding.light)
    total = np.maximum(other + 10 ** (-0.4 * rng.normal(lens, 0.2, N // 4)), 1e-9)
    blend = Blend(Gaussian(20, 0.1, 0.1, signed=True), Neighbours(edges, 0 * stars, stars), crowding, 0 * stars)
    found = blend.log_density(Prediction(np.array([[20.0 + lens]]), np.full((1, 1, 1), 0.04)), by_case=False)
    expected = _normal(2.5 * np.log10(total), 0.1)
    assert np.exp(found[0, 0]) == pytest.approx(expected.mean(), abs=0.05 * expected.mean() + 3 * expected.std() / 316)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"blend": {"F146": 22.6}}, "60 for Roman, 50 for Keck.*600 from the ground"),
        ({"blend": BLEND | {"radius": 0.06}}, "looks like arcseconds"),
        ({"blend": {"V-I": 2.0, "radius": 60}}, "needs a measured magnitude"),
        ({"blend": {"I": {"max": 20}, "radius": 60}}, "needs a measured magnitude"),
        ({"blend": {"I0": 20, "radius": 60}}, "only the source's light can be dereddened"),
        ({"blend": BLEND | {"crowding": "learnt"}}, "blend.crowding"),
        ({"blend": BLEND | {"crowding": {"light": [0, 1], "share": [0.5, 0.5]}}}, "one longer than share"),
        ({"blend": BLEND | {"crowding": {"light": [0, 1], "share": [0.5]}}}, "must sum to 1"),
        ({"blend": BLEND | {"crowding": {"light": 1, "share": 1}}}, "lists of numbers"),
        ({"blend": BLEND, "dust": {}, "source": {}}, "blend.F146 needs the extinction"),
    ],
)
def test_what_cannot_be_used_is_refused(keys, message):
    with pytest.raises(mcsample.InputError, match=message):
        mcsample.Event(**KEYS | keys)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"blend": {"F146": gauss(24.0, 0.1), "radius": 800, "crowding": "exact"}}, "fainter than the unrelated stars"),
        ({"blend": BLEND | {"F087": gauss(20.0, 0.05)}}, "no stars of koshimoto2021"),
        ({"blend": BLEND, "lens": {"F146": gauss(21.5, 0.05)}}, "no stars of koshimoto2021"),
        ({"blend": BLEND, "source": {}}, "give the source's magnitude"),
    ],
)
def test_what_is_doubtful_is_warned_of(keys, message):
    assert any(message in text for text in infer(ess=2000, **keys).warnings)
    assert not infer(ess=2000).warnings


@pytest.mark.slow
def test_a_planets_solutions_keep_their_blends_through_the_check_the_file_and_the_paper(tmp_path):
    solutions = [{"delta_chi2": 0, "blend": {"F146": gauss(value, 0.05)}} for value in (22.6, 20.0)]
    companion = {"s": gauss(1.2, 0.01), "q": gauss(1e-3, 1e-4)}
    event = mcsample.Event(**KEYS, blend={"radius": 60}, solutions=solutions, companion=companion)
    posterior = mcsample.infer(event, MODEL, ess=3000, seed=1)
    assert posterior.check()["passed"]
    posterior.save(tmp_path / "blend.h5")
    summary = mcsample.load(tmp_path / "blend.h5").summary()
    assert summary["blend_origins"] == posterior.shares("blend_origin")
    faint, bright = summary["solutions"].values()
    assert faint["quantities"]["F146_lens"]["q16"] > 22.4 > bright["quantities"]["F146_lens"]["q50"] + 2
    alone = [infer(BLEND | each["blend"], companion=companion).result.run.log_rate for each in solutions]
    assert np.log(faint["probability"] / bright["probability"]) == pytest.approx(alone[0] - alone[1], abs=0.08)
    outputs = {flag: tmp_path / name for flag, name in [("methods", "m.tex"), ("latex", "t.tex"), ("plot", "p.png")]}
    assert main(["show", str(tmp_path / "blend.h5"), *(f"--{flag}={path}" for flag, path in outputs.items())]) == 0
    assert "Koshimoto2020" in outputs["methods"].read_text()
    assert "blend: source companion" in outputs["latex"].read_text()


def test_a_catalogue_has_the_origins_and_takes_u0(tmp_path):
    header = "name,l,b,tE,thetaE,dust_F146,source_F146,blend_F146,blend_F146_err,blend_radius,u0\n"
    blends = {"a": "22.6,0.05,60,-0.1", "b": ",,60,0.1", "c": "22,0.1,,1"}
    rows = "".join(f"{name},0.5,-1.4,20,0.4,1.1,21,{cells}\n" for name, cells in blends.items())
    (tmp_path / "events.csv").write_text(header + rows)
    main(["batch", str(tmp_path / "events.csv"), "-o", str(tmp_path), "--galaxy", MODEL, "--jobs", "1", "--seed", "1"])
    a, b, c = csv.DictReader((tmp_path / "summary.csv").read_text().splitlines())
    keys = {"observed": {"tE": 20, "thetaE": 0.4}, "dust": {"F146": 1.1}, "source": {"F146": 21}}
    expected = infer(BLEND | {"u0": 0.1}, **keys).shares("blend_origin")
    assert {name: float(a[f"p_blend_{name}"]) for name in expected} == pytest.approx(expected, abs=0.03)
    assert (a["status"], b["status"], b["p_blend_lens"], c["status"]) == ("ok", "ok", "", "failed")
    assert "blend.radius must be given" in c["message"]
