"""The convolution of a map with a posterior, in logarithms, evaluated only at the points asked for.

    ε(lg a, lg M2) = ⟨ ε(lg a + lg χ − lg rE, lg M2 − lg M) ⟩

The draws are binned on nodes that follow the posterior, however narrow it is. The map is never resampled, so its
sharp features and its edges stay where they are.
"""

from typing import Any

import numpy as np

from mcsample.base.nodes import bracket, position_on
from mcsample.results.quantiles import quantiles

_QUANTILE_NODES = 1024  # each step in the map then misplaces at most half a cell, 1/2000 of the posterior
_EVEN_NODES = 128  # for the tails
_BLOCK = 1_000_000  # numbers in one array


class Interpolation:
    """The weights that interpolate linearly along ``axis``, averaged over equally likely ``shifts`` of the point."""

    def __init__(self, axis: np.ndarray, shifts: np.ndarray | None = None) -> None:
        self.axis = axis
        self.shifts = np.zeros(1) if shifts is None else np.sort(shifts)
        # The integral of the shifts' distribution function, which is linear between these knots.
        self.knots = np.append(self.shifts, self.shifts[-1] + 1000)
        self.integral = np.append(0, np.cumsum(np.diff(self.knots) * np.linspace(0, 1, len(self.knots))[1:]))

    def weights(self, points: np.ndarray) -> np.ndarray:
        """Shape (points, axis). A row sums to the chance that the shifted point lies on the axis.

        By parts, a node's weight is the mean of the distribution function over the cell above it less that below it.
        """
        gaps = self.axis - points[:, None]
        in_cells = np.diff(np.interp(gaps, self.knots, self.integral), axis=1) / np.diff(self.axis)
        first = np.searchsorted(self.shifts, gaps[:, :1] - 1e-12) / len(self.shifts)
        last = np.searchsorted(self.shifts, gaps[:, -1:] + 1e-12) / len(self.shifts)
        return np.diff(np.hstack([first, in_cells, last]), axis=1)


def convolve(
    values: np.ndarray,
    along: tuple[Interpolation, np.ndarray],
    draws: tuple[np.ndarray, np.ndarray],
    weights: np.ndarray,
    points: tuple[np.ndarray, np.ndarray],
) -> tuple[np.ndarray, np.ndarray]:
    """The weighted mean over draws (u, v) of values(x − u, y − v), and the weight that fell off the map.

    Both have the shape (x, y), for ``points`` = (x, y). The second of the axes ``along`` has no shifts.
    """
    (u, v), histogram = _binned(draws, weights)
    x, y = points
    mean, inside = np.zeros((2, len(x), len(y)))
    down, step = _linear_weights(along[1], y[:, None] - v), _BLOCK // (max(len(x), len(y)) * max(values.shape)) + 1
    for start in range(0, len(u), step):
        block = slice(start, start + step)
        across = along[0].weights((x[:, None] - u[block]).ravel())
        rows = (across @ values).reshape(len(x), -1, values.shape[1]).swapaxes(1, 2)  # (x, map's columns, u)
        shares = (down @ histogram[block].T).reshape(len(y), values.shape[1], -1)  # (y, map's columns, u)
        mean += np.tensordot(rows, shares, ([1, 2], [1, 2]))
        inside += across.sum(axis=1).reshape(len(x), -1) @ shares.sum(axis=1).T
    # The differences in the weights leave rounding errors where the answer is 0.
    return np.where(mean > 1e-11 * values.max(), np.minimum(mean, values.max()), 0), (1 - inside).round(11).clip(0) + 0


def _linear_weights(axis: np.ndarray, points: np.ndarray) -> Any:
    """A sparse matrix (m × axis, n) that shares each of ``points`` (m, n) that is on the axis between two nodes."""
    from scipy.sparse import csr_array

    row, column = np.nonzero((points >= axis[0] - 1e-12) & (points <= axis[-1] + 1e-12))
    below, upper = bracket(position_on(axis, points[row, column]), len(axis))
    below += row * len(axis)
    places = np.concatenate([below, below + 1]), np.tile(column, 2)
    return csr_array((np.concatenate([1 - upper, upper]), places), (len(points) * len(axis), points.shape[1]))


def _binned(draws: tuple[np.ndarray, np.ndarray], weights: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
    """Nodes along each axis, and the weight on each pair. A draw is shared among its four nodes, keeping its mean."""
    nodes, sides = [], []
    for values in draws:
        even = np.linspace(values.min(), values.max() + 1e-13, _EVEN_NODES)
        axis = np.union1d(even, quantiles(values, weights, np.linspace(0, 1, _QUANTILE_NODES).tolist()))
        cell = np.searchsorted(axis[1:-1], values)
        fraction = (values - axis[cell]) / np.diff(axis)[cell]
        nodes.append(axis)
        sides.append([(cell, 1 - fraction), (cell + 1, fraction)])
    rows, columns = map(len, nodes)
    histogram = np.zeros(rows * columns)
    for row, row_share in sides[0]:
        for column, column_share in sides[1]:
            histogram += np.bincount(row * columns + column, weights * row_share * column_share, rows * columns)
    return nodes, histogram.reshape(rows, columns) / histogram.sum()
