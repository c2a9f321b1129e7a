"""Correlation and covariance matrices as an event file gives them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mcsample.base.constants import Array, Spec
from mcsample.base.errors import InputError, unknown
from mcsample.base.schema import Number, Positive, checked


@dataclass(frozen=True, eq=False)
class Correlation:
    names: tuple[str, ...]
    matrix: Array

    def among(self, names: list[str]) -> Array:
        index = np.array([self.names.index(name) for name in names], np.intp)
        return self.matrix[np.ix_(index, index)]

    def of(self, names: list[str]) -> "Correlation":
        return Correlation(tuple(names), self.among(names))

    def renamed(self, names: Mapping[str, str]) -> "Correlation":
        return Correlation(tuple(names.get(name, name) for name in self.names), self.matrix)


def parse_correlation(spec: Spec, entries: Spec) -> tuple[Correlation, Spec]:
    """The event's correlation, and its raw ``entries`` with the sigmas that a covariance supplies filled in."""
    keys = [key for key in ("correlation", "covariance") if key in spec]
    if not keys:
        return Correlation((), np.empty((0, 0))), dict(entries)
    if len(keys) > 1:
        raise InputError("give correlation or covariance, not both")
    key = keys[0]
    names = spec[key]["names"]
    if not isinstance(names, list) or not names or len(set(map(str, names))) != len(names):
        raise InputError(f"{key}.names must be a list of different observables; got {names!r}")
    for name in names:
        if not isinstance(name, str) or name not in entries:
            raise InputError(f"{key}.names: {unknown('measured quantity', name, entries)}")
    matrix, sigmas = _parse_matrix(spec[key]["matrix"], f"{key}.matrix", len(names))
    if key == "correlation" and not np.allclose(sigmas, 1, rtol=0, atol=1e-6):
        raise InputError("correlation.matrix must have ones on its diagonal; for variances, call it [covariance]")
    filled = dict(entries)
    for name, sigma in zip(names, sigmas, strict=True):
        entry = dict(entries[name]) if isinstance(entries[name], Mapping) else {"value": entries[name]}
        if key == "covariance":
            stated = checked(Positive, entry.get("sigma", sigma), f"{name}.sigma")
            if abs(stated / sigma - 1) > 0.02:
                raise InputError(f"{name}.sigma is {stated:g}, but covariance.matrix makes it {sigma:g}; drop one")
            entry["sigma"] = float(sigma)
        if set(entry) - {"system"} != {"value", "sigma"}:
            raise InputError(f"{name} is in {key}.names, so it takes value and sigma, not plus, minus or limits")
        filled[name] = entry
    return Correlation(tuple(names), matrix), filled


def _parse_matrix(rows: object, key: str, size: int) -> tuple[Array, Array]:
    """The matrix scaled to a unit diagonal, and the square roots of its diagonal."""
    if not isinstance(rows, list) or len(rows) != size or any(not isinstance(r, list) or len(r) != size for r in rows):
        raise InputError(f"{key} must have {size} rows of {size} numbers, in the order of names")
    matrix = np.array([[checked(Number, value, f"each entry of {key}") for value in row] for row in rows])
    if np.any(np.diag(matrix) <= 0):
        raise InputError(f"{key} is not positive definite: its diagonal must be positive")
    sigmas = np.sqrt(np.diag(matrix))
    matrix = matrix / np.outer(sigmas, sigmas)
    row, column = np.unravel_index(np.argmax(np.abs(matrix - matrix.T)), matrix.shape)
    if abs(matrix[row, column] - matrix[column, row]) > 1e-6:
        raise InputError(f"{key} is not symmetric: row {row + 1}, column {column + 1} differs from its mirror image")
    if np.linalg.eigvalsh(matrix)[0] < 1e-10:
        raise InputError(f"{key} is not positive definite: check its signs, and copy it with more digits")
    return (matrix + matrix.T) / 2, sigmas
