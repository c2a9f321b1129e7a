"""The probabilities that tables list: of each population, each class of lens, a planet's mass and a blend's origin."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from mcsample.base.constants import JUPITER_MASS
from mcsample.base.lenses import MASSES
from mcsample.results.distribution import Distribution

_PREFIXES = {"population": "", "lens_class": "", "blend_origin": "blend_"}
PLANETARY, PLANETARY_MASS = "planetary_mass", 13 * JUPITER_MASS


def planetary_chance(draws: Distribution) -> float:
    """That the lens is too light to burn deuterium, whatever its class: a model's brown dwarfs can be as light."""
    heaviest = reduce(np.maximum, [draws[name] for name in MASSES if name in draws] or [draws["M"]])
    return float((draws.weights * (heaviest < PLANETARY_MASS)).sum() / draws.weights.sum())


def chances(draws: Distribution) -> dict[str, float]:
    found = {prefix + name: share for label, prefix in _PREFIXES.items() for name, share in draws.shares(label).items()}
    return found | {PLANETARY: planetary_chance(draws)}


def chances_side_by_side(columns: Sequence[Distribution]) -> dict[str, list[float | None]]:
    """None where a column's model lacks that name."""
    found: dict[str, list[float | None]] = {}
    for label, prefix in _PREFIXES.items():
        shares = [draws.shares(label) for draws in columns]
        found |= {prefix + name: [each.get(name) for each in shares] for own in shares for name in own}
    return found | {PLANETARY: [planetary_chance(draws) for draws in columns]}
