"""What a fit's file holds, still in its tool's own terms: draws, or values with errors."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from mcsample.base.constants import Array
from mcsample.base.errors import InputError

MAX_ARRAY_BYTES = 2_000_000_000


@dataclass(frozen=True, eq=False)
class FitKeys:
    """Keys for the event, and what the user is told of them."""

    keys: Mapping[str, object] = field(default_factory=dict)
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()
    medians: Mapping[str, float] = field(default_factory=dict)  # by quantity


@dataclass(frozen=True, eq=False, kw_only=True)
class Contents:
    kind: str  # for the notes: "an emcee backend"
    width: int
    names: Sequence[str] | None = None
    beside: Sequence[str] = ()  # the names of the last columns, which the file has apart from an unnamed array
    units: Mapping[int, str] = field(default_factory=dict)
    tool: str | None = None  # if only one tool writes such files
    t0_par: float | None = None
    frame_at_t0: bool = False  # whether t0_par is the fitted t0
    fixed: Sequence[str] = ()  # parameters that were not fitted
    derived: Sequence[int] = ()  # the columns that the file says were worked out from the rest
    unread: Sequence[str] = ()  # arrays in the file that are no columns
    as_script_saves: bool = False  # whether MulensModel's script may have written it
    warnings: Sequence[str] = ()


@dataclass(frozen=True, eq=False, kw_only=True)
class FitDraws(Contents):
    read: Callable[[int, int], Array]  # (column, first step) → (steps, walkers)
    steps: int
    walkers: int = 1
    ordered: bool = True  # False if steps and walkers could not be told apart
    log_evidence: float | None = None  # a nested sampler's ln Z

    def numbers(self, at: int) -> Array:
        """A whole column, or an empty array if it holds something else."""
        try:
            return self.read(at, 0)
        except InputError:
            return np.zeros((0, self.walkers))


@dataclass(frozen=True, eq=False, kw_only=True)
class Summary(Contents):
    values: Array
    plus: Array
    minus: Array
    correlation: Array | None = None
    has_prior: bool  # False for least squares
    linearised: Sequence[int] = ()  # the columns whose errors were worked out for their logarithms


def as_draws(array: Array, kind: str, names: Sequence[str] | None = None, *, ordered: bool = True) -> FitDraws:
    """From an array of shape (steps, walkers, parameters)."""
    if not array.size:
        raise InputError("the file has no draws")
    if array.dtype.kind not in "fiu":
        raise InputError("the array does not hold real numbers; save the draws as floats")
    steps, walkers, width = array.shape

    def read(at: int, start: int) -> Array:
        return np.array(array[start:, :, at], dtype=float)

    return FitDraws(kind=kind, width=width, names=names, read=read, steps=steps, walkers=walkers, ordered=ordered)


def require_small(size: int) -> None:
    if size > MAX_ARRAY_BYTES:
        raise InputError(f"the chain is larger than {MAX_ARRAY_BYTES // 10**9} GB; thin it, or save it as .npy")
