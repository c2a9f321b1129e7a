"""Posterior predictive tests: whether data drawn from the fit look like the survey's.

At each of some hundred draws of the parameters, a statistic of the survey is set against that of surveys drawn at those
values. What is uncertain of an event is drawn from its posterior first, so that errors and limits need no model.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.polynomial.legendre import legvander

from mcsample.analyses.hierarchical import COPIES, deviance, verdict
from mcsample.analyses.population.event_sample import EventSample
from mcsample.analyses.population.likelihood import LikelihoodTerm
from mcsample.analyses.population.rates import PROBED
from mcsample.analyses.population.subfields import Subfield
from mcsample.base.constants import Array
from mcsample.event.survey_events import Clue
from mcsample.results.fits import BAND, Histogram, Verdict

_SHAPES = 3  # Legendre polynomials in Neyman's smooth test: a shift, a change of width, and a skew
_RANK_BINS = 10
_LEAST_EVENTS = 5  # for a test of their ranks
_PROBED_BY: dict[str, Clue] = {"mu_rel": "thetaE", "piE": "piE", "M": "lens light"}  # at a given tE


def judge_timescales(
    subfields: Sequence[Subfield],
    term: LikelihoodTerm,
    reweightings: Array,
    unfitted: Array | None,
    rng: np.random.Generator,
) -> tuple[list[Verdict], list[Histogram]]:
    """The deviance of the histogram of all fields together, and that of the fields one by one.

    ``reweightings`` (cells, n) are those of the posterior's draws, and any ``unfitted`` (cells, 1) of the model as it
    stands.
    """
    n = reweightings.shape[1]
    edges, where = np.unique(np.vstack([each.edges for each in subfields]).round(9), axis=0, return_inverse=True)
    every = np.maximum(term.sums @ (reweightings if unfitted is None else np.hstack([reweightings, unfitted])), 1e-300)
    rates = np.split(every, np.cumsum([subfield.nodes for subfield in subfields])[:-1])
    columns = np.split(where.ravel(), np.cumsum([len(subfield.edges) for subfield in subfields])[:-1])
    pooled, expected = np.zeros((1 + COPIES, n, len(edges))), np.zeros((every.shape[1], len(edges)))
    by_field, measured = np.zeros((1 + COPIES, n)), np.zeros(len(edges))
    for subfield, rate, own in zip(subfields, rates, columns, strict=True):
        chances = (subfield.bins @ rate).T
        chances /= chances.sum(axis=1, keepdims=True)
        total = round(subfield.observed.sum())
        drawn = rng.multinomial(total, chances[:n], (COPIES, n))
        counts = np.concatenate([_true_histograms(subfield, rate[:, :n], rng)[None], drawn])
        by_field += deviance(counts, total * chances[:n])
        pooled[..., own] += counts
        expected[:, own] += total * chances
        measured[own] += subfield.observed
    tests = [verdict("timescales", deviance(pooled, expected[:n]))]
    tests += [verdict("timescales by field", by_field)] if len(subfields) > 1 else []
    band = np.quantile(pooled[1:].reshape(-1, len(edges)), BAND, axis=0)
    band[2] = np.median(expected[:n], axis=0)
    before = None if unfitted is None else expected[n].tolist()
    return tests, [Histogram("tE", edges.tolist(), measured.tolist(), band.tolist(), before)]


def _true_histograms(subfield: Subfield, rate: Array, rng: np.random.Generator) -> Array:
    """(n, bins): the events' true timescales, each drawn from its posterior under each of n rates."""
    if subfield.bin_of_node is None:
        return np.broadcast_to(subfield.observed, (rate.shape[1], len(subfield.observed)))
    own = subfield.response[:-1]
    starts, lengths, found = own.indptr[:-1], np.diff(own.indptr), []
    for column in rate.T:
        weights = own.data * column[own.indices]
        cumulative = np.cumsum(weights / np.repeat(np.add.reduceat(weights, starts), lengths))
        picked = np.searchsorted(cumulative, np.arange(len(starts)) + rng.random(len(starts)))
        nodes = own.indices[np.clip(picked, starts, starts + lengths - 1)]
        found.append(np.bincount(subfield.bin_of_node[nodes], minlength=len(subfield.observed)))
    return np.array(found)


def judge_clues(
    sample: EventSample,
    probes: Mapping[int, tuple[Array, Array]],
    reweightings: Array,
    powers: Array | None,
    rng: np.random.Generator,
) -> tuple[list[Verdict], list[Histogram]]:
    """Whether each event's rank among the model's events of its timescale is uniform, for each thing measured.

    ``reweightings`` (cells, n) and any ``powers`` of the shape (terms, n) are those of the posterior's draws.
    """
    tests, histograms = [], []
    for row, name in enumerate(PROBED, start=2):
        clue = _PROBED_BY[name]
        title = f"{clue} at each tE"
        chosen = [pair for index, pair in probes.items() if clue in sample.characterised[index].event.clues]
        if len(chosen) < _LEAST_EVENTS:
            continue
        ranks = np.array([_ranks(*pair, row, reweightings, powers, rng) for pair in chosen]).T
        drawn = (_neyman(rng.random(ranks.shape)) for _ in range(COPIES))
        tests.append(verdict(title, np.array([_neyman(ranks), *drawn])))
        edges = np.linspace(0, 1, _RANK_BINS + 1)
        observed = np.histogram(ranks, edges)[0] / len(ranks)
        band = np.quantile(rng.binomial(len(chosen), 1 / _RANK_BINS, 4000), BAND)[:, None] * np.ones(_RANK_BINS)
        bins = np.column_stack([edges[:-1], edges[1:]])
        histograms.append(Histogram(title, bins.tolist(), observed.tolist(), band.tolist(), None))
    return tests, histograms


def _ranks(
    whole: Array, timescale: Array, row: int, reweightings: Array, powers: Array | None, rng: np.random.Generator
) -> Array:
    """(n,): where a draw of the event's own posterior lies among the draws that have its timescale alone."""

    def weights(probes: Array) -> Array:
        found = reweightings[probes[0].astype(np.intp)] * probes[1, :, None]
        return found if powers is None else found * np.maximum(probes[2 + len(PROBED) :].T @ powers, 0)

    own, others = weights(whole), weights(timescale)
    cumulative = np.cumsum(own, axis=0)
    value = whole[row, (cumulative < rng.random(reweightings.shape[1]) * cumulative[-1]).sum(axis=0)]
    others /= others.sum(axis=0)
    below = np.minimum((others * (timescale[row, :, None] < value)).sum(axis=0), 1)
    size = 1 / (others**2).sum(axis=0)
    return rng.beta(1 + size * below, 1 + size * (1 - below))  # which is uniform for any number of equal weights


def _neyman(ranks: Array) -> Array:
    """(n,) from (n, events): χ² with ``_SHAPES`` degrees of freedom if the ranks are uniform."""
    sums = legvander(2 * ranks - 1, _SHAPES)[..., 1:].sum(axis=1)
    return sums**2 @ (2 * np.arange(1, _SHAPES + 1) + 1) / ranks.shape[1]
