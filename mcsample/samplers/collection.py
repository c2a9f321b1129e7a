"""Gathering evaluated points into ``Draws``."""

import numpy as np

from mcsample.base.constants import Array, Numeric
from mcsample.base.lenses import BASE, SOURCE_MOTION
from mcsample.likelihoods.measurements import Exact
from mcsample.results.draws import Draws
from mcsample.results.records import Diagnostics
from mcsample.samplers.target import Evaluation, Target

_GIVEN = ("along_l", "along_b", "chain_draw", "q", *SOURCE_MOTION)


class Collection:
    """Keeps the few columns from which all the quantities follow. Room for ``expected`` points costs nothing unused."""

    def __init__(self, target: Target, expected: int) -> None:
        self.target, self._room, self.size = target, expected, 0
        self._columns: dict[str, Array] = {}
        self._shared: dict[str, Numeric] = {}
        self._row_type = np.min_scalar_type(max(chooser.rows for chooser in target.choosers))

    def add(self, at: Evaluation, kept: Array, **more: Array) -> None:
        """Keep the points with these indices, in this order, and the same of any ``more`` columns."""
        columns = {name: at.lenses.ln(name) for name in BASE} | more
        columns |= {name: at.lenses[name] for name in _GIVEN if name in at.lenses.values}
        columns["lens"], columns["source"] = (row.astype(self._row_type) for row in at.rows)
        start, self.size = self.size, self.size + len(kept)
        self._room = self._room if self.size <= self._room else 2 * self.size
        for name, column in columns.items():
            if not np.ndim(column):
                self._shared[name] = column
                continue
            if len(earlier := self._columns.get(name, column[:0])) < self._room:
                self._columns[name] = np.empty(self._room, column.dtype)
                self._columns[name][:start] = earlier[:start]
            stored = self._columns[name]
            column.astype(stored.dtype, copy=False).take(kept, out=stored[start : self.size], mode="wrap")

    def __getitem__(self, name: str) -> Array:
        return self._columns[name][: self.size]

    def finish(self, weights: Array, log_rate: float, log_rate_error: float, diagnostics: Diagnostics) -> Draws:
        columns = self._shared | {name: self[name] for name in self._columns}
        given = {name: columns[name] for name in _GIVEN if name in columns}
        given |= {name: known.value for name, known in self.target.likelihood.having(Exact).items()}
        logs = {name: columns[name] for name in BASE}
        members = self.target.sightline.members(self["lens"], self["source"])
        return Draws(logs, given, members, weights, log_rate, log_rate_error, diagnostics)
