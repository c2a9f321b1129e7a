"""The histogram of unrelated light that makes a group's blends most likely, and the tests of its fit to them.

Blend i has the likelihood Σ_b Λ_ib w_b. The shares are w ∝ exp(a + R ε), where a is a broad first guess, and R makes
of standard normal ε a departure from it that is smooth on each side of zero. We take the most probable ε.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.optimize import minimize
from scipy.special import chdtrc, softmax

from mcsample.analyses.crowding.evidence import BINS, Evidence
from mcsample.analyses.crowding.groups import LEAST_BLENDS, BlendGroup
from mcsample.base.constants import Array, Json
from mcsample.results.fits import REJECTED

_NOTHING = 0.1  # of the faintest tenth of the blends: light within that of zero has one bin
_BEYOND = (30.0, 1000.0)  # times the brightest tenth of the blends, that the bins reach below zero and above it
_DEPARTURE, _SMOOTHNESS = 1.5, 1.0  # of ln w from the first guess; and the dex in light over which that holds
_LEVEL = 2.0  # the error of ln w that all bins on one side share, and that of the bin at zero
_OUTLIER = 1e-6  # the least likelihood of a blend, over its greatest in any bin
_SHAPES = 3  # Legendre polynomials in Neyman's smooth test


@dataclass(frozen=True, eq=False)
class Learnt:
    """
    Attributes:
        record: what is reported and stored. Its ``crowding`` is that key of an event's ``[blend]``.
        pulls: (ε, reweightings): by how many of its errors each reweighting would move the histogram from that under
            the first.
    """

    group: BlendGroup
    record: Json
    pulls: Array


def learn(group: BlendGroup, evidence: Sequence[Evidence]) -> Learnt | None:
    """None if too few of the events could be used."""
    if len(usable := [each for each in evidence if each.likelihood.size]) < LEAST_BLENDS:
        return None
    light = np.array([each.light for each in usable])
    edges, merging = _bins(light[:, 0])
    likelihood = np.array([each.likelihood @ merging for each in usable]).swapaxes(0, 1) + _OUTLIER
    guess, root = _prior(edges, float(np.median(light[:, 0])))

    def scores(own: Array, share: Array) -> Array:
        """(blends, ε): the gradient of each one's ln likelihood."""
        return (own * share / (own @ share)[:, None] - share) @ root

    def cost(departure: Array) -> tuple[float, Array]:
        share = softmax(guess + root @ departure)
        value = departure @ departure / 2 - np.log(likelihood[0] @ share).sum()
        return value, departure - scores(likelihood[0], share).sum(axis=0)

    share = softmax(guess + root @ minimize(cost, np.zeros(len(guess)), jac=True, method="L-BFGS-B").x)
    own = scores(likelihood[0], share)
    moved = np.array([(scores(each, share) - own).sum(axis=0) for each in likelihood]).T
    pulls = np.linalg.solve(np.linalg.cholesky(own.T @ own + np.eye(len(share))), moved)

    ranks = np.array([each.fainter for each in usable]) @ merging @ share
    below_limit = np.random.default_rng(0).random(len(ranks))
    tests = _tests(np.where([each.detected for each in usable], ranks, ranks * below_limit), light)
    quantiles = np.interp([0.16, 0.5, 0.84], np.append(0, share.cumsum()), edges)
    record = {
        "name": group.name,
        "events": len(group.members),
        "learnt_from": len(usable),
        "light": dict(zip(("q16", "q50", "q84"), _rounded(quantiles), strict=True)),
        "p_value": min(1.0, len(tests) * min(tests.values())),
        "tests": tests,
        "crowding": {"light": _rounded(edges), "share": _rounded(share)},
    }
    return Learnt(group, record, pulls)


def described(record: Json) -> str:
    light = {key: f"{float(f'{value:.2g}'):g}" for key, value in record["light"].items()}
    return (
        f"The crowding in {record['name']} was learnt from {record['learnt_from']:,} blends: their unrelated light is "
        f"{light['q50']} ({light['q16']} to {light['q84']}) times the model's mean light "
        f"within the radius. Its fit to the blends has p = {record['p_value']:.2g}."
    )


def doubts(record: Json) -> list[str]:
    if record["p_value"] >= REJECTED:
        return []
    return [
        f"no crowding explains the blends in {record['name']} (p = {record['p_value']:.2g}, worst in the "
        f"{min(record['tests'], key=record['tests'].get)}): check their band and system, that they leave out the "
        "source's light, and that those too faint to measure are given as limits"
    ]


def _bins(blends: Array) -> tuple[Array, Array]:
    """The edges that these blends can tell apart, and the matrix that averages ``BINS`` between them."""
    faint, bright = np.quantile(blends, [0.1, 0.9])
    nothing = np.clip(_NOTHING * faint, 1e-7, 1e3)
    low, high = (max(each * bright, 10 * nothing) for each in _BEYOND)
    edges = BINS[(np.abs(BINS) >= nothing) & (-low <= BINS) & (max(high, 3 * blends.max()) >= BINS)]
    inside = (BINS[:-1, None] >= edges[:-1]) & (BINS[1:, None] <= edges[1:])
    return edges, inside * np.diff(BINS)[:, None] / np.diff(edges)


def _prior(edges: Array, typical: float) -> tuple[Array, Array]:
    """a and R. Far above the ``typical`` blend the guess falls as star counts do, and below zero much faster."""
    side = np.sign(edges[:-1]) + np.sign(edges[1:])
    size = np.sqrt(np.abs(edges[:-1] * edges[1:])) / typical
    guess = np.where(side > 0, 0.1 / (size**-0.3 + size**0.8), 0.02 / (size**-0.5 + size**2))
    apart = math.sqrt(3) * np.abs(np.log10(size[:, None] / size)) / _SMOOTHNESS
    covariance = (side[:, None] == side) * (_LEVEL**2 + _DEPARTURE**2 * (1 + apart) * np.exp(-apart))
    return np.log(np.where(side, guess, 0.2)), np.linalg.cholesky(covariance)


def _tests(ranks: Array, light: Array) -> dict[str, float]:
    """p-values. Each blend's rank among those that its event could have is uniform, whatever else is known of it."""
    sums = legvander(2 * ranks - 1, _SHAPES)[:, 1:].sum(axis=0)
    found = {"spread of the blends": chdtrc(_SHAPES, sums**2 @ (2 * np.arange(1, _SHAPES + 1) + 1) / len(ranks))}
    for name, flux in [("lens", light[:, 1]), ("source", light[:, 2])]:
        known = np.isfinite(flux)
        if known.sum() >= LEAST_BLENDS and np.ptp(flux[known]) and np.ptp(ranks[known]):
            order = np.searchsorted(np.sort(flux[known]), flux[known])
            chi2 = known.sum() * np.corrcoef(order, ranks[known])[0, 1] ** 2
            found[f"trend with the {name}'s light"] = chdtrc(1, chi2)
    return dict(zip(found, _rounded(np.array(list(found.values()))), strict=True))


def _rounded(values: Array) -> list[float]:
    return [float(f"{each:.3g}") for each in values]
