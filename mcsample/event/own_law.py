"""A law of planets that the user wrote as a function."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from mcsample.base.constants import Array
from mcsample.base.errors import InputError, unknown

_FORM = "law(separation, mass, host_mass, **parameters)"


class OwnLaw(str):
    """The function's name, which is all that a file or a worker gets of it, and the ``function`` itself."""

    function: Callable[..., ArrayLike]

    @classmethod
    def of(cls, function: Callable[..., ArrayLike]) -> Self:
        law = cls(getattr(function, "__name__", type(function).__name__))
        law.function = function
        return law

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return str, (str(self),)

    def takes(self, names: list[str], besides: tuple[str, ...]) -> list[str]:
        """Those of ``names`` that are its parameters. Any others must be among ``besides``."""
        signature = inspect.signature(self.function)
        own = list(signature.parameters)[3:]
        any_name = any(each.kind is each.VAR_KEYWORD for each in signature.parameters.values())
        taken = [name for name in names if name in own or (any_name and name not in besides)]
        if stray := [name for name in names if name not in (*taken, *besides)]:
            raise InputError(f"free: {unknown(f'parameter of {self}', stray[0], [*own, *besides])}")
        try:
            signature.bind(1, 1, 1, **dict.fromkeys(taken))
        except TypeError as error:
            raise InputError(f"law: {self} must be a {_FORM}, with each of those under [free]: {error}") from None
        return taken

    def rate(self, separation: Array, mass: Array, host_mass: Array, values: Mapping[str, Array]) -> Array:
        """Planets per lens and dex². Arrays of one shape are far slower, so they go only to a law that needs them."""
        given = [separation, mass, host_mass, *values.values()]
        arrays = np.broadcast_arrays(*given)

        def called(with_these: Sequence[Array]) -> Array:
            with np.errstate(all="ignore"):
                found = self.function(*with_these[:3], **dict(zip(values, with_these[3:], strict=True)))
            return np.broadcast_to(np.asarray(found, dtype=float), arrays[0].shape)

        try:
            try:
                rate = called(given)
            except (IndexError, ValueError):
                rate = called(arrays)
        except Exception as error:
            raise InputError(
                f"law: {self} raised {type(error).__name__}: {error}. Its parameters too are arrays, so write "
                "np.where for an if, and return an array of their shape"
            ) from error
        if not (rate.min(initial=0) >= 0 and np.isfinite(rate.max(initial=0))):
            at = np.unravel_index(np.argmin((rate >= 0) & np.isfinite(rate)), rate.shape)
            names = ("separation", "mass", "host_mass", *values)
            place = ", ".join(f"{name} = {each[at]:.3g}" for name, each in zip(names, arrays, strict=True))
            raise InputError(f"law: {self} gives {rate[at]:.3g} at {place}; a rate must be finite, and 0 or more")
        return rate
