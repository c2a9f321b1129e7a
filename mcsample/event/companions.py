"""An event's companions. ``[[companion]]`` becomes one table, in which the later ones' keys end in 3 and 4."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mcsample.base.constants import Spec
from mcsample.base.errors import InputError, located
from mcsample.base.lenses import COMPANION, ENDINGS, ORBITAL_RATES, PLANETARY, RATIOS, SEPARATIONS
from mcsample.base.schema import checked, table_of
from mcsample.event.correlations import IN_A_MATRIX
from mcsample.event.keys import TABLES, CompanionKeys
from mcsample.event.observed import rates_with_units
from mcsample.likelihoods.joint import Likelihood
from mcsample.likelihoods.measurements import Limits
from mcsample.priors.stars.orbits import Orbits
from mcsample.priors.stars.stability import Hierarchy, least_ratio

SEVERAL = (
    "Each companion is taken to circle body 1, from which its s is measured, and whatever lies within its own orbit. "
    "Only orbits that can be stable together are drawn."
)
_OF_ONE = tuple(key for key in TABLES["companion"] if not key.endswith(ENDINGS[1:]))
_SELDOM_STABLE, _TRIALS = 0.01, 4096
_WIDE = 2.0  # a star at a greater s lenses by itself, and can show a planet of its own


@dataclass(frozen=True, eq=False)
class StatedCompanion:
    """A companion's law of orbits, and those of its rates that came with a unit. Ψ holds what was measured of it."""

    orbits: Orbits
    units_stated: tuple[str, ...] = ()


def as_one_table(tables: list[Spec]) -> Spec:
    """The keys of two or more ``[[companion]]``."""
    if len(tables) > len(ENDINGS):
        raise InputError(f"companion: a lens can have at most {len(ENDINGS)}, and {len(tables)} are given")
    if not tables[-1]:
        raise InputError(f"companion[{len(tables)}] is empty; give its s and q, or leave it out")
    keys: dict[str, Any] = {}
    for number, (ending, table) in enumerate(zip(ENDINGS, tables, strict=False), start=1):
        checked(table_of(_OF_ONE), table, f"companion[{number}]")
        if ending and (rates := [name for name in ORBITAL_RATES if name in table]):
            raise InputError(
                f"companion[{number}].{rates[0]}: only the first companion can have orbital motion; list first the one "
                "whose motion is best measured"
            )
        keys |= {key + ending: entry for key, entry in table.items()}
    return keys


def with_our_names(chain: Any) -> Any:
    """Beside s3 or q3, a chain's s2 and q2 are the first companion's. Its source may be named as in a matrix."""
    draws = chain.get("draws") if isinstance(chain, Mapping) else None
    if not isinstance(draws, Mapping):
        return chain
    tables = {key: chain[key] for key in ("draws", "prior") if isinstance(chain.get(key), Mapping)}
    ours = {theirs: name for name, theirs in IN_A_MATRIX.items()}
    ours |= {"s2": "s", "q2": "q"} if {"s3", "q3"} & set(draws) and not {"s", "q"} & set(draws) else {}
    return {**chain, **{key: {ours.get(name, name): own[name] for name in own} for key, own in tables.items()}}


def parse_companions(spec: Spec, given: CompanionKeys, likelihood: Likelihood) -> tuple[StatedCompanion, ...]:
    known = likelihood.known & set(COMPANION)
    if "companion" not in spec and not known and not likelihood.motion:
        return ()
    if {"ds_dt", "gamma_parallel"} <= set(likelihood.motion):
        raise InputError("companion: gamma_parallel is ds_dt over s, so they are one measurement; keep one")
    named = known | given.model_fields_set
    count = 1 + max(at for at, ending in enumerate(ENDINGS) if any(key.endswith(ending) for key in (*named, "")))
    for ending, whose in zip(ENDINGS[:count], ("", "second", "third"), strict=False):
        if not {f"s{ending}", f"q{ending}"} <= known:
            meaning = f", the s and q of the {whose} companion" if whose else ""
            raise InputError(f"companion needs both s{ending} and q{ending}{meaning}")
    for name in sorted(known, key=COMPANION.index):
        limits = likelihood.measurements.get(name)
        if isinstance(limits, Limits) and not 0 < limits.min < limits.max < math.inf:
            raise InputError(f"companion.{name}: no model bounds it, so limits need both min and max, above zero")
    found = [StatedCompanion(Orbits.from_spec(given.orbits), rates_with_units(spec))]
    for key in (f"orbits{ending}" for ending in ENDINGS[1:count]):
        with located(f"companion.{key}"):
            found.append(StatedCompanion(Orbits.from_spec(getattr(given, key))))
    return tuple(found)


def hierarchy_doubts(companions: tuple[StatedCompanion, ...], likelihood: Likelihood) -> list[str]:
    """Warnings that several companions may not all circle body 1. None of them bears on the masses."""
    s, q = ([likelihood.typical(name) for name in names[: len(companions)]] for names in (SEPARATIONS, RATIOS))
    remedy = "measure every s and q from the planet's own star, which may be the lighter one"
    if PLANETARY * max(q) > 1:
        return [f"body 1 is as light as a planet, yet the orbits are drawn about it. Unless that is meant, {remedy}"]
    found = [
        f"the planet at {SEPARATIONS[planet]} = {s[planet]:.3g} may circle the star at {SEPARATIONS[star]} = "
        f"{s[star]:.3g}, but its separation and orbit are given about body 1. If it does, {remedy}"
        for star in range(len(s))
        for planet in range(len(s))
        if s[star] > _WIDE
        and q[star] > max(PLANETARY, q[planet] / PLANETARY)
        and abs(s[planet] - s[star]) * least_ratio(q[star], 0.0, 1.0) < s[star]
    ]
    systems = Hierarchy(s, q, [each.orbits for each in companions], _TRIALS)
    if systems.chances(np.random.default_rng(0)).sum() < _SELDOM_STABLE * _TRIALS:
        found.append(
            f"under {_SELDOM_STABLE:.0%} of random orbits with the companions' s and q are stable together, so the "
            "semi-major axes and periods rest on a rare alignment. Check that each s is measured from body 1"
        )
    return found
