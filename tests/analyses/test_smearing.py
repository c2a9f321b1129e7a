"""The convolution and the yields, on draws whose answers are known without a Galaxy model."""

from dataclasses import replace

import numpy as np
import pytest
from astropy import units as u
from scipy import stats
from scipy.interpolate import RegularGridInterpolator

from mcsample import EfficiencyMap, Posterior, SmearedMap, smear, survey_yield
from mcsample.analyses.efficiency import convolution
from mcsample.base.errors import InputError
from mcsample.priors.stars.orbits import Orbits
from mcsample.results.distribution import Distribution
from mcsample.results.records import Diagnostics, Inputs, Run, Settings
from mcsample.results.result import Result

RAMP = {"eccentricity": [0, 0.3, 0.9], "density": [1, 1, 0]}
BOX = EfficiencyMap([0.6, 1.6], [1e-4, 1e-2], np.ones((2, 2)))


def posterior_of(rE, M, weights=None):
    """A posterior with only what smearing reads."""
    columns = {"rE": np.array(rE, float), "M": np.array(M, float)}
    weights = np.ones(len(rE)) / len(rE) if weights is None else weights / weights.sum()
    run = Run("a,=b", "a,=b", Settings(*["a,=b"] * 4), Diagnostics(1 / np.sum(weights**2)), None, 0.0)
    return Posterior(Result(run, Distribution(columns.get, list(columns), weights, {}), Inputs({}, {})))


def lognormal(width, n=200_000):
    rng = np.random.default_rng(3)
    z = rng.normal(size=(2, n))
    return posterior_of(3 * 10 ** (width * z[0]), 0.4 * 10 ** (width * (1.5 * z[0] + z[1])), rng.random(n))


def wedge(s, q):
    """A sharp-edged map that is still 1 where it ends."""
    return EfficiencyMap(s, q, np.abs(np.log10(s))[:, None] < 0.25 * (np.log10(q) + 5.5))


MAPS = {
    "logarithmic": wedge(np.geomspace(0.1, 10, 100), np.geomspace(1e-6, 1e-2, 100)),
    "linear": wedge(np.linspace(0.2, 4, 39), np.linspace(1e-5, 3e-3, 30)),
    "box": BOX,
}


@pytest.mark.parametrize("orbits", ["projected", "circular", RAMP], ids=["projected", "circular", "ramp"])
@pytest.mark.parametrize(
    ("name", "width"), [("logarithmic", 0.3), ("logarithmic", 0.003), ("linear", 0.1), ("box", 0.3)]
)
def test_equals_a_direct_average_over_draws(name, width, orbits):
    source, draws = MAPS[name], lognormal(width)
    separations, masses = [0.7, 4.5, 12], [1e-5, 1e-3]
    chi = 1 if orbits == "projected" else Orbits.from_spec(orbits).draw(np.random.default_rng(4), len(draws.weights))
    at = RegularGridInterpolator((np.log10(source.s), np.log10(source.q)), source.efficiency, bounds_error=False)
    direct = np.array(
        [[at((np.log10(chi * a / draws["rE"]), np.log10(m / draws["M"]))) for m in masses] for a in separations]
    )
    smeared = smear(draws, source, orbits=orbits, separations=separations, masses=masses)
    tolerance = 0.001 if orbits == "projected" else 0.005  # the drawn χ scatter by up to 0.0013
    assert smeared.efficiency.max() > 0.1
    assert smeared.efficiency == pytest.approx(np.nan_to_num(direct) @ draws.weights, abs=tolerance)
    assert smeared.outside == pytest.approx(np.isnan(direct) @ draws.weights, abs=tolerance)


def test_a_lens_known_exactly_only_rescales_the_map():
    source = MAPS["logarithmic"]
    smeared = smear(
        posterior_of([2], [0.5]), source, orbits="projected", separations=2 * source.s, masses=0.5 * source.q
    )
    assert smeared.efficiency == pytest.approx(source.efficiency, abs=1e-9)
    assert not smeared.outside.any()


def test_circular_orbits_around_a_known_lens_follow_the_closed_form():
    a = np.geomspace(0.5, 300, 40)
    smeared = smear(posterior_of([2], [0.5]), BOX, orbits="circular", separations=a, masses=[1e-3])
    beyond = np.sqrt(np.maximum(1 - (2 * BOX.s[:, None] / a) ** 2, 0))
    assert smeared.efficiency[:, 0] == pytest.approx(beyond[0] - beyond[1], abs=1e-4)
    assert smeared.efficiency + smeared.outside == pytest.approx(1)


def test_blocks_and_order_change_nothing(monkeypatch):
    draws, source = lognormal(0.2, 2000), MAPS["linear"]
    whole = smear(draws, source, orbits="circular", separations=[1, 3, 9], masses=[1e-4, 1e-3])
    monkeypatch.setattr(convolution, "_BLOCK", 1)
    turned = EfficiencyMap(source.s[::-1], source.q, source.efficiency[::-1])
    parts = smear(draws, turned, orbits="circular", separations=[9, 3, 1], masses=[1e-3, 1e-4])
    assert parts.efficiency[::-1, ::-1] == pytest.approx(whole.efficiency)


def test_a_linear_grid_may_start_at_zero():
    source = EfficiencyMap([0, 1, 2], [0, 0.01], [[0, 0], [0, 1], [0, 1]])
    smeared = smear(
        posterior_of([1], [1]), source, orbits="projected", separations=[0.03, 0.5, 1.5], masses=[0.004, 0.01]
    )
    assert smeared.efficiency == pytest.approx(np.outer([0.03, 0.5, 1], [0.4, 1]), abs=0.003)


def test_quantities_are_converted():
    smeared = smear(posterior_of([2], [0.5]), BOX, orbits="projected", separations=[3e8] * u.km, masses=[1] * u.Mjup)
    assert [*smeared.separations, *smeared.masses] == pytest.approx([2.005, 9.546e-4], rel=1e-3)


def test_the_default_grid_spans_the_map():
    smeared = smear(posterior_of([2], [0.5]), BOX, orbits="projected")
    assert smeared.efficiency.shape == (60, 60)
    assert [*smeared.separations[[0, -1]], *smeared.masses[[0, -1]]] == pytest.approx([1.2, 3.2, 5e-5, 5e-3])
    assert smear(posterior_of([2], [0.5]), BOX, orbits="circular").efficiency[-1].max() < 0.025


def test_warns_only_of_what_matters():
    def warnings(draws, source, mass=1e-3):
        return " ".join(smear(draws, source, orbits="projected", separations=[3], masses=[mass]).warnings)

    draws, closed = lognormal(0.3), EfficiencyMap([0.5, 1, 2], [1e-4, 1e-3, 1e-2], np.diag([0, 1, 0]))
    assert warnings(draws, closed) == ""
    assert "1 at s = 0.6" in warnings(draws, BOX)
    assert "every point lies outside" in warnings(draws, closed, mass=1e6)
    to_unity = EfficiencyMap([1e-3, 1e3], [1e-8, 1], [[0, 0], [0, 0]])
    assert warnings(draws, to_unity) == ""
    assert warnings(draws, to_unity, mass=0.1) == ""
    assert "primary's" in smear(draws, to_unity, orbits="projected").origin["note"]
    assert "effective draws" in warnings(lognormal(0.3, 1000), closed)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"orbits": "projectd"}, "Did you mean 'projected'"),
        ({"separations": [0, 1]}, "above 0"),
        ({"separations": []}, "flat list"),
        ({"masses": [1e-3, 1e-3]}, "twice"),
        ({"masses": [np.nan]}, "finite"),
        ({"masses": [1] * u.AU}, "not convertible"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        smear(posterior_of([2], [0.5]), BOX, **{"orbits": "circular"} | options)


@pytest.mark.parametrize(
    ("s", "values", "message"),
    [
        ([1, 2], [[0, 0], [0, 1.2]], "1.2 at s = 2, q = 0.01.*survey-sum"),
        ([1, 2], [[0, -0.1], [0, 1]], "from 0 to 1"),
        ([1, 2], np.ma.masked_equal([[0, 1], [0, 1]], 1), "masked"),
        ([1, 2, 3], np.zeros((2, 3)), "a row for each s"),
        ([-1, 1], np.zeros((2, 2)), "lg_s"),
        ([1, 1], np.zeros((2, 2)), "twice"),
    ],
)
def test_bad_maps_are_refused(s, values, message):
    with pytest.raises(InputError, match=message):
        EfficiencyMap(s, [1e-3, 1e-2], values)


def test_a_survey_sum_smears_like_its_parts():
    options = {"orbits": "circular", "separations": [2, 4], "masses": [1e-3]}
    total = smear(lognormal(0.2, 500), EfficiencyMap(BOX.s, BOX.q, 300 * BOX.efficiency, survey_sum=True), **options)
    assert total.efficiency == pytest.approx(300 * smear(lognormal(0.2, 500), BOX, **options).efficiency)
    assert total.survey_sum


def test_a_saved_map_reads_back(tmp_path):
    draws = lognormal(0.2, 500)
    draws.result = replace(draws.result, run=replace(draws.result.run, problems=("it did not converge",)))
    smeared = smear(draws, BOX, orbits=RAMP, separations=[1 / 3, 4, 9], masses=[1e-4, 1e-3])
    smeared.save(tmp_path / "out.csv")
    read = SmearedMap.from_file(tmp_path / "out.csv")
    assert list(read.separations) == [1 / 3, 4, 9]
    assert read.efficiency == pytest.approx(smeared.efficiency, rel=1e-5)
    assert read.outside == pytest.approx(smeared.outside, rel=1e-5)
    assert (read.orbits, read.trusted, read.survey_sum, read.warnings) == ("custom", False, False, smeared.warnings)
    assert ",=" not in (tmp_path / "out.csv").read_text()


A, M2 = np.geomspace(1, 100, 21), np.geomspace(1e-5, 1e-2, 31)
RANGE = {"separations": (1, 10), "masses": (1e-4, 1e-2)}  # 2 dex²


def flat(efficiency, orbits="circular", **options):
    return SmearedMap(A, M2, efficiency * np.ones((21, 31)), np.full((21, 31), 0.1), orbits, **options)


def test_yield_of_flat_maps():
    found = survey_yield([flat(0.5)] * 10, 0.1, **RANGE)
    assert (found.companions, found.expected, *found.outside) == pytest.approx([0.2, 1] + [0.1] * 10)
    assert found.chance_of_any() == pytest.approx(stats.poisson.sf(0, 1))
    assert found.chance_of_any(at_most_one=True) == pytest.approx(stats.binom.sf(0, 10, 0.1))
    assert found.upper_limit() == pytest.approx(2.9957 / 5, rel=1e-4)
    assert found.upper_limit(0.9, at_most_one=True) == pytest.approx(stats.beta.ppf(0.9, 1, 10) / 0.5)
    assert found.warnings == []


def test_yield_of_a_power_law_from_a_file_with_a_reversed_grid(tmp_path):
    rising = SmearedMap(A[::-1], M2, np.log10(A[::-1, None]) / 2 * np.ones(31), np.zeros((21, 31)), "circular")
    rising.save(tmp_path / "rising.csv")
    found = survey_yield([rising, tmp_path / "rising.csv"], lambda a, M2: a * M2**-0.5, **RANGE)
    k = np.log(10)
    assert found.expected == pytest.approx(2 * (10 / k - 9 / k**2) / 2 * 180 / k, rel=1e-4)


def test_a_simulated_survey_finds_the_expected_share():
    rng, n = np.random.default_rng(5), 200_000
    draws = lognormal(0.2, n)
    smeared = smear(
        draws, BOX, orbits="elliptic", separations=np.geomspace(1, 10, 40), masses=np.geomspace(1e-4, 1e-2, 40)
    )
    s = Orbits.from_spec("elliptic").draw(rng, n) * 10 ** rng.uniform(0, 1, n) / draws["rE"]
    q = 10 ** rng.uniform(-4, -2, n) / draws["M"]
    seen = (s > 0.6) & (s < 1.6) & (q > 1e-4) & (q < 1e-2)
    assert survey_yield(smeared, 0.5, **RANGE).expected == pytest.approx(seen @ draws.weights, abs=0.004)


def test_a_blind_survey_sets_no_limit():
    found = survey_yield([flat(0)], 1, **RANGE)
    assert (found.chance_of_any(), found.upper_limit(), found.upper_limit(at_most_one=True)) == (0, np.inf, 1)


def test_yields_pass_on_doubts():
    coarse = SmearedMap(A[::10], M2, np.ones((3, 31)), np.zeros((3, 31)), "circular", warnings=["did not converge"])
    assert survey_yield([flat(1), coarse], 1, **RANGE).warnings == [
        "map 2: did not converge",
        "map 2: steps of 1 dex are coarse to integrate over; smear onto a finer grid",
    ]


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: survey_yield([], 1, **RANGE), "no maps"),
        (lambda: survey_yield([BOX], 1, **RANGE), "what smear"),
        (lambda: survey_yield([flat(1), flat(1, "projected")], 1, **RANGE), "map 2: the maps mix orbits"),
        (lambda: survey_yield([flat(1)], 1, separations=(0.5, 10), masses=(1e-4, 1e-2)), "short of the range"),
        (lambda: survey_yield([flat(1)], 1, separations=(10, 1), masses=(1e-4, 1e-2)), "lowest, highest"),
        (lambda: survey_yield([flat(1)], lambda a, M2: a - 2, **RANGE), "below 0 nowhere"),
        (lambda: survey_yield([flat(1)], [1, 2], **RANGE), "a number, or a function"),
        (lambda: survey_yield([flat(1)], 1, **RANGE).upper_limit(95), "between 0 and 1"),
        (lambda: survey_yield([flat(1)], 1, **RANGE).chance_of_any(at_most_one=True), "2 companions per star"),
        (lambda: survey_yield([flat(9, survey_sum=True)], 1, **RANGE).upper_limit(at_most_one=True), "survey sum"),
    ],
)
def test_bad_surveys_are_refused(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()
