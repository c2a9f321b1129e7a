"""An event's keys once the files that they point at have been read."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, eq=False)
class Resolved:
    spec: Mapping[str, Any]  # the keys, which stand alone and are yet to be checked
    notes: tuple[str, ...] = ()  # how the files were read
    warnings: tuple[str, ...] = ()  # what is legal in them, but probably not meant
    products: frozenset[str] = frozenset()  # those of the observables in which a fit was sampled, such as u0 × tE


def names_map(spec: Mapping[str, Any]) -> bool:
    """Whether the keys leave their dust to a map that is yet to be read."""
    return isinstance(spec.get("dust"), Mapping) and "map" in spec["dust"]
