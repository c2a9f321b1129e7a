"""The tables of a model file that concern fits: ``[parameters]``, which offers numbers to one, and ``[fit]``."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator

from mcsample.base.constants import Array
from mcsample.base.errors import InputError
from mcsample.base.schema import About, Keys, Positive, Rule, Text, must


def _powers(value: object) -> dict[str, float]:
    if not isinstance(value, Mapping):
        raise must('be a table of keys and powers, such as { "sun.velocity" = 1 }')
    for key, power in value.items():
        if isinstance(power, Mapping):
            raise must(f"give each key a number, and {key} has a table: a key with dots goes in quotes")
    return dict(value)


@dataclass(frozen=True)
class Parameter:
    """An entry of a model file's ``[parameters]``."""

    sets: Annotated[
        tuple[str, ...],
        About(
            "a number's key, or a list of keys that move together; `[2]` counts in a list from 1, and "
            "`populations.bulge` means every entry of that name"
        ),
    ] = ()
    offset: Annotated[
        float, About("is added to the parameter to give that number; −1 for a slope, since `pieces` count per lg M")
    ] = 0.0
    scales: Annotated[
        dict[str, float], BeforeValidator(_powers), About("for a factor instead: quoted keys, each with its power")
    ] = field(default_factory=dict)
    value: Annotated[Positive, About("the factor already in the file, by default 1")] = 1.0
    hosts: Annotated[
        Literal["M", "R"] | None, About('instead, `"M"` or `"R"`, for an exponent in the chance of hosting')
    ] = None
    sigma: Annotated[Positive | None, About("the width of the prior under `shape = true`")] = None
    symbol: Annotated[str, About("plain mathematics in LaTeX (or else the name is shown)")] = ""
    meaning: Annotated[str, About("text for tables and figures")] = ""

    def __post_init__(self) -> None:
        if [bool(self.sets), bool(self.scales), bool(self.hosts)].count(True) != 1:
            raise InputError('give one of sets, the key of a number in this file; scales; or hosts = "M" or "R"')

    @property
    def keys(self) -> tuple[str, ...]:
        """Those that it changes in the file."""
        return self.sets or tuple(self.scales)


def _columns(stored: Any) -> dict[str, Array]:
    try:
        table = np.array(list(stored.values()), dtype=float)
    except (AttributeError, TypeError, ValueError):
        table = np.empty(0)
    if table.ndim != 2 or not table.size or not np.isfinite(table).all():
        raise must("give each parameter an equally long list of numbers")
    return dict(zip(stored, table, strict=True))


class FitRecordKeys(Keys):
    """What a model keeps of its fit to a survey."""

    survey: Annotated[Text, About("the survey's name")] = ""
    draws: Annotated[
        dict[str, Array],
        Rule(_columns, type="object", additionalProperties={"type": "array", "items": {"type": "number"}}),
        About("equally many draws of each parameter"),
    ]
    problems: Annotated[tuple[Text, ...], About("why the fit is not to be relied on")] = ()
