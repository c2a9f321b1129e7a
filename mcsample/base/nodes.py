"""Linear interpolation between a table's nodes. A *position* is counted in nodes, and is held within the table."""

import numpy as np

from mcsample.base.constants import Array


def position_on(nodes: Array, values: Array) -> Array:
    """The positions of ``values`` among ``nodes`` that increase, evenly or not."""
    return np.interp(values, nodes, np.arange(len(nodes)))


def bracket(position: Array, nodes: int | Array) -> tuple[Array, Array]:
    """The node below each position, and the share of the one above."""
    position = np.fmin(np.fmax(position, 0), nodes - 1)
    below = np.minimum(position, nodes - 2).astype(np.intp)
    return below, position - below


def node_shares(position: Array, nodes: int) -> Array:
    """(…, nodes): each node's share of each position."""
    return np.maximum(1 - np.abs(np.clip(position, 0, nodes - 1)[..., None] - np.arange(nodes)), 0)


def gathered(position: Array, weights: Array, nodes: int) -> Array:
    """(nodes,): each weight shared between the two nodes around its position, which keeps the sum and the mean."""
    below, upper = bracket(position, nodes)
    return np.bincount(below, weights * (1 - upper), nodes) + np.bincount(below + 1, weights * upper, nodes)
