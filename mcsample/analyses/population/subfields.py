"""Events that share a table of the rate against tE: those of one field, with like sources, in one season."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, vstack

from mcsample.analyses.population.timescales import TimescaleCut, position, response, timescale
from mcsample.base.constants import Array
from mcsample.event.efficiency import Efficiency
from mcsample.event.solution import Solution
from mcsample.event.survey import Bin, refuse
from mcsample.event.survey_events import SurveyEvent
from mcsample.likelihoods.measurements import Limits, Measurement, central

_BIN = 6  # nodes in each bin of a catalogue's histogram: 0.13 dex
_FINE = 16_384  # points across all timescales, so that the edges of an efficiency's bins hardly matter
_BLOCK = 4096  # events at a time, to bound the memory
_REMEDY = "extend the efficiency, or narrow the survey's range of tE"


@dataclass(frozen=True, eq=False)
class Subfield:
    """ln L = counts · ln(response @ rate), with the rate at the nodes from ``first`` on.

    Attributes:
        sightline: an event of the subfield of which nothing is measured.
        response: (rows, nodes): a row for each event or filled bin, and a last one for all that could be detected.
        counts: (rows,), of which the last is minus the sum of the others.
        edges, observed, bins: a histogram's (bins, 2) limits in days, its counts, and its (bins, nodes) response.
        bin_of_node: (nodes,) for a catalogue, whose timescales are uncertain; None for a published histogram.
    """

    sightline: Solution
    efficiency: Efficiency
    first: int
    response: csr_array
    counts: Array
    places: tuple[str, ...]
    edges: Array
    observed: Array
    bins: Array
    bin_of_node: Array | None

    @property
    def nodes(self) -> int:
        return self.response.shape[1]


def of_bins(sightline: Solution, efficiency: Efficiency, bins: Sequence[Bin]) -> Subfield:
    """A multinomial."""
    edges, observed = np.array([(each.tE_min, each.tE_max) for each in bins]), np.array([each.count for each in bins])
    ranges = [Limits(*ends) for ends in edges]
    whole = np.vstack([response(block, efficiency, _FINE // 16).toarray() for block in _blocks(ranges, _BLOCK // 16)])
    unseen = [
        f"{each.place}: {each.count:,} events were found from {each.tE_min:g} to {each.tE_max:g} d, where the "
        f"efficiency is zero; {_REMEDY}"
        for each, row in zip(bins, whole, strict=True)
        if each.count and not row.any()
    ]
    refuse(unseen)
    first, last = np.flatnonzero(whole.any(axis=0))[[0, -1]]
    whole, filled = whole[:, first : last + 1], observed > 0
    rows = csr_array(np.vstack([whole[filled], whole.sum(axis=0)]))
    counts, places = np.append(observed[filled], -observed.sum()), tuple(each.place for each in bins if each.count)
    return Subfield(sightline, efficiency, int(first), rows, counts, places, edges, observed, whole, None)


def of_events(
    sightline: Solution, efficiency: Efficiency, events: Sequence[SurveyEvent], cut: TimescaleCut
) -> Subfield:
    """Each event over all that pass the ``cut``. Its own integral is not cut, as its true tE may lie beyond."""
    known = [each.tE for each in events]
    values = np.array([central(each) for each in known])
    own = vstack([response(block, efficiency) for block in _blocks(known, _BLOCK)], "csr")
    zero_at_value = (efficiency(np.maximum(values, 1e-30)) == 0) & [not isinstance(each, Limits) for each in known]
    shortest, longest = efficiency.span()
    unseen = [
        f"{events[index].place}: the efficiency is zero at tE = {values[index]:g} d (its table reaches from "
        f"{shortest:g} to {longest:g} d), so this event cannot have been found; {_REMEDY}"
        for index in np.flatnonzero((own.sum(axis=1) == 0) | zero_at_value).tolist()
    ]
    refuse(unseen)
    rows = vstack([own, response([cut.span()], efficiency, _FINE, cut)], "csr")
    first, last = int(rows.indices.min()), int(rows.indices.max())
    rows = rows[:, first : last + 1]

    exposure = rows[[-1]].toarray()[0]
    ends = (first + np.flatnonzero(exposure)[[0, -1]]) // _BIN
    bin_of_node = np.clip(np.arange(first, last + 1) // _BIN, *ends) - ends[0]
    starts = _BIN * np.arange(ends[0], ends[1] + 1) - 0.5
    nearest = np.clip(position(np.maximum(values, 1e-30)).round().astype(np.intp) - first, 0, last - first)
    weights = np.array([each.weight for each in events])
    counts, places = np.append(weights, -weights.sum()), tuple(each.place for each in events)
    edges = timescale(np.column_stack([starts, starts + _BIN]))
    observed = np.bincount(bin_of_node[nearest], weights, minlength=len(starts))
    bins = (bin_of_node == np.arange(len(starts))[:, None]) * exposure
    return Subfield(sightline, efficiency, first, rows, counts, places, edges, observed, bins, bin_of_node)


def _blocks(known: Sequence[Measurement], size: int) -> list[Sequence[Measurement]]:
    return [known[start : start + size] for start in range(0, len(known), size)]
