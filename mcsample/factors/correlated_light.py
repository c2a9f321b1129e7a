"""The source's light, where its errors go with those of the observables, as its flux does with tE in a blend."""

import math
from dataclasses import replace
from itertools import product

import numpy as np

from mcsample.base.constants import Array, Numeric
from mcsample.base.lenses import Lenses
from mcsample.event.photometry import Reading
from mcsample.event.solution import Solution
from mcsample.factors.selection import Selection, select
from mcsample.factors.source_light import SourceLight
from mcsample.likelihoods.measurements import Gaussian
from mcsample.priors.galaxy.model import Galaxy, Members

_STEP = 0.04  # mag between tables, which is well within a star's own scatter about the model
_LEAST_STEPS = (0.25, 1.0)  # standard deviations, along the two directions in which the light moves most
_REACH = 4.5


class CorrelatedLight(SourceLight):
    """Each lens's observables move the magnitudes to be expected, and leave them smaller errors.

    So the source's selection is tabulated for a grid of such moves, and each lens takes the nearest. The line of
    sight holds the selection with no regard to the observables, which this factor replaces.
    """

    def __init__(self, solution: Solution, galaxy: Galaxy, lead: int = 0) -> None:
        super().__init__(solution, galaxy, lead)
        assert solution.dust
        psi, self._names, readings = solution.likelihood, solution.source.light_follows, solution.source_readings
        self._measured, n = [psi.conditional(name, {}) for name in self._names], len(self._names)
        slopes = np.array([(each.correlated or (0.0,) * n)[:n] for each in readings])
        _, sizes, directions = np.linalg.svd(slopes, full_matrices=False)
        sizes, directions = sizes[: len(_LEAST_STEPS)], directions[: len(_LEAST_STEPS)]
        self._steps = np.maximum(_STEP / (sizes + 1e-9), _LEAST_STEPS[: len(sizes)])
        self._ends = (_REACH / self._steps).astype(np.intp)
        self._whitened = directions @ np.linalg.inv(np.linalg.cholesky(psi.correlation.among(list(self._names))))
        reach, tables = 1.01 * self.sources.reach(galaxy), []
        for node in product(*(range(-end, end + 1) for end in self._ends.tolist())):
            moved = tuple(_given(each, directions, self._steps * node) for each in readings)
            tables.append(select(galaxy, solution.sky, moved, solution.dust.dust, reach, self.slack))
        self._unmoved, self.selection, self.weighs = self.selection, Selection.stacked(tables), True

    def log_weight(self, lenses: Lenses, members: Members) -> Numeric:
        given = self.selection.log_share_at(self._population(lenses, members), lenses["DS"])
        return super().log_weight(lenses, members) + given - self._unmoved.log_share_at(members.source, lenses["DS"])

    def cells(self, lenses: Lenses, members: Members) -> Array:
        return self.selection.cell(self._population(lenses, members), lenses["DS"])

    def _population(self, lenses: Lenses, members: Members) -> Array:
        """Each source's row in the stacked tables."""
        deviations = (known.deviation(lenses[name]) for name, known in zip(self._names, self._measured, strict=True))
        along = self._whitened @ np.array(np.broadcast_arrays(members.source, *deviations)[1:]) / self._steps[:, None]
        nodes = np.rint(np.nan_to_num(along).clip(-self._ends[:, None], self._ends[:, None])).astype(np.intp)
        table = np.ravel_multi_index(tuple(nodes + self._ends[:, None]), tuple(2 * self._ends + 1))
        return table * len(self.galaxy.populations) + members.source


def _given(reading: Reading, directions: Array, along: Array) -> Reading:
    """The reading, once the observables' errors are known to be ``along`` these directions."""
    if not reading.correlated or not isinstance(known := reading.measurement, Gaussian):
        return reading
    left = np.array(reading.correlated)
    explained = directions @ left[: directions.shape[1]]
    left[: directions.shape[1]] -= explained @ directions
    sigma = math.sqrt(max(known.sigma**2 - explained @ explained, 1e-12))
    moved = Gaussian(known.value + float(explained @ along), sigma, sigma, signed=True)
    return replace(reading, measurement=moved, correlated=tuple(left.tolist()))
