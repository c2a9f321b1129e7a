"""Tables laid out for many random look-ups: all that one draw needs lies side by side, in single precision."""

from collections.abc import Sequence

import numpy as np

from mcsample.base.constants import Array


class Lookup:
    """Functions of a row and of a position counted in nodes, from tables of shape (rows, nodes).

    The ``linear`` ones are interpolated, and take two numbers for each cell. The ``slow`` ones take one, the mean of
    the cell's two ends. numpy fetches 2, 4 or 8 numbers at a time several times as fast as any other count.
    """

    def __init__(self, linear: Sequence[Array], slow: Sequence[Array] = ()) -> None:
        rows, nodes = linear[0].shape
        self._linear, self.cells = len(linear), nodes - 1
        packed = np.empty((2 * len(linear) + len(slow), rows, self.cells), np.float32)
        with np.errstate(invalid="ignore"):  # between two logarithms of zero, the NaN that results also means zero
            for index, table in enumerate(linear):
                packed[len(linear) + index] = table[:, :-1]
                np.subtract(table[:, 1:], table[:, :-1], out=packed[index])
        for index, table in enumerate(slow, 2 * len(linear)):
            np.add(table[:, :-1], table[:, 1:], out=packed[index])
        packed[2 * len(linear) :] *= 0.5
        self._packed = packed.reshape(len(packed), -1).T.copy()

    def __call__(self, first: Array, position: Array) -> list[Array]:
        """Each function's values, the linear ones first. ``first`` is the row times ``cells``.

        With more than one axis, the values are transposed. A position beyond either end counts as that end.
        One that is NaN gives NaN in the linear functions.
        """
        position = position.clip(0, self.cells)
        below = np.floor(position).clip(0, self.cells - 1)
        position -= below
        found = list(self._packed.take(first + below.astype(np.int32), axis=0, mode="clip").T)
        for index in range(self._linear):
            value = found[index] * position.T
            value += found[self._linear + index]
            found[self._linear + index] = value
        return found[self._linear :]
