"""An event's ``[source2]``, and which of the two sources' sizes the methods follow."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from mcsample.base.constants import Spec
from mcsample.base.errors import InputError, located
from mcsample.base.lenses import independent
from mcsample.event.keys import Source2Keys, SourceKeys
from mcsample.event.photometry import SECOND, with_light
from mcsample.event.source import Source, parse_size, parse_source_light, unit_doubts
from mcsample.likelihoods.joint import Likelihood
from mcsample.likelihoods.measurements import Exact, Limits

_RELATIVE_SIZES = (("rho", "tstar"), ("rho2",))  # of the first source, and of the second
_EXCHANGED = {"rho": "rho2", "rho2": "rho"}
_FROM_LIGHT, _ONE_LIMIT = 0.08, 10.0  # rough errors in a logarithm: of a size from magnitudes, and of ρ with one limit


def parse_second_source(spec: Spec) -> tuple[Source, ...]:
    """The second source, if there is one. It has light and a size; all else is the first's."""
    if SECOND not in spec:
        return ()
    table = spec[SECOND]
    for key in SourceKeys.model_fields if isinstance(table, Mapping) else ():
        if key in table and key not in Source2Keys.model_fields:
            raise InputError(
                f"{SECOND}.{key}: the second source is the first's companion, and shares its distance, motion and "
                f"population; give source.{key}"
            )
    light = with_light(Source2Keys, table, SECOND)[1]
    if light and "gamma" in spec.get("source", {}):
        raise InputError(f"source.gamma stands in for the brightness, which {SECOND}.{light[0]} gives; leave it out")
    return (Source(size=parse_size(table, SECOND), readings=parse_source_light(table, light, SECOND)),)


def check_second_source(psi: Likelihood, sources: Sequence[Source]) -> list[str]:
    """Refuse a ``rho2`` that cannot be used, and return the warnings."""
    if "rho2" in psi.known and not (sources[1:] and (sources[1].size or sources[1].readings)):
        raise InputError(
            f"observed.rho2 needs the second source's size: give {SECOND}.radius or {SECOND}.angular_radius, or its "
            f"magnitudes in [{SECOND}]"
        )
    if not sources[1:]:
        return []
    roles(psi, sources)
    found = unit_doubts(sources[1], SECOND)
    others = [name for name in psi.valued if name in ("tE", "thetaE", "mu_rel") and name not in psi.redundant]
    if "rho2" in psi.valued and not independent([*others, "thetaE"]):
        found.append(
            "rho2 and the second source's size give the Einstein radius, as the other observables do. If thetaE or "
            "mu_rel was worked out from them, this counts one measurement twice: leave out what was derived"
        )
    return found


class Roles(NamedTuple):
    """The methods know of one source, whose size is their ``theta_star`` and whose ρ is their ``rho``.

    That one *leads*. It is the one that measures θE better, so that an exact or a precise value is a coordinate
    whichever source it belongs to. A factor integrates over the *other* one's size.

    Attributes:
        lead: 0 for the first source, and 1 for the second.
        whole: Ψ, with the lead's size and ρ under the first source's names, and the other's ρ as ``rho2``.
        other: the name there of what is measured of the other source, ``rho2`` or ``tstar``, if anything is.
    """

    lead: int
    whole: Likelihood
    other: str | None

    @property
    def sampled(self) -> Likelihood:
        """Ψ without the other source. A chain keeps its order, so that its draws can be looked up."""
        rest = self.whole.without([self.other] if self.other else [])
        if not rest.chain:
            return rest
        draws = {name: column for name, column in rest.chain.draws.items() if name != self.other}
        return replace(rest, chain=replace(rest.chain, draws=draws))

    @property
    def keys(self) -> dict[str, str]:
        """What the event calls the quantities that the methods know by other names."""
        if not self.lead:
            return {}
        return {"rho": "rho2", "theta_star": f"{SECOND}.angular_radius", "R_star": f"{SECOND}.radius"}


def roles(psi: Likelihood, sources: Sequence[Source]) -> Roles:
    known = [[name for name in names if name in psi.known] for names in _RELATIVE_SIZES]
    first, second = (_vagueness(psi, names, source) for names, source in zip(known, sources, strict=True))
    lead = int(second < first and len(known[0]) < 2)
    if _pins(psi, known[1 - lead], sources[1 - lead]):
        raise InputError(
            f"{' and '.join(known[0])} and rho2 each fix the Einstein radius, which cannot have two exact values: give "
            "the sources' sizes errors, or leave one out"
        )
    if not lead:
        return Roles(0, psi, "rho2" if known[1] else None)
    own = {_EXCHANGED.get(name, name): each for name, each in psi.measurements.items() if name not in sources[0].size}
    chain = psi.chain and replace(psi.chain, draws={_EXCHANGED.get(n, n): d for n, d in psi.chain.draws.items()})
    with located("rho2, as the second source's rho"):
        whole = Likelihood({**sources[1].size, **own}, psi.correlation.renamed(_EXCHANGED), chain)
        found = Roles(1, whole, next((_EXCHANGED.get(name, name) for name in known[0]), None))
        surplus = set(found.sampled.measurements) - set(found.sampled.require_consistent_exact_values().measurements)
    return found._replace(whole=whole.without(surplus))


def require_one_einstein_radius(psi: Likelihood) -> None:
    """For the reading of errors in which each observable in turn is exact."""
    if "rho2" in psi.valued and (first := [name for name in _RELATIVE_SIZES[0] if name in psi.valued]):
        raise InputError(
            f"--uncertainty mixture needs observables that can all be exact at once, and {first[0]} and rho2 each give "
            "the Einstein radius; leave one out, or use likelihood"
        )


def _pins(psi: Likelihood, names: Sequence[str], source: Source) -> bool:
    """Whether the source gives θE with no error, as it does in each draw of a chain."""
    exact = any(name in psi.chained or isinstance(psi.measurements[name], Exact) for name in names)
    return exact and any(isinstance(size, Exact) for size in source.size.values())


def _vagueness(psi: Likelihood, names: Sequence[str], source: Source) -> tuple[bool, bool, bool, float]:
    """What orders the sources by how well they measure θE."""
    errors = [math.inf]
    for name in names:
        known = psi.measurements.get(name)
        if not isinstance(known, Limits):
            errors.append(getattr(known, "sigma", 0.0) / psi.size(name))
        else:
            errors.append(min(math.log(known.max / known.min), _ONE_LIMIT) if known.min else _ONE_LIMIT)
    error = math.hypot(min(errors), size_error(source))
    return not _pins(psi, names, source), set(names).isdisjoint(psi.chained), set(names).isdisjoint(psi.valued), error


def size_error(source: Source) -> float:
    """Roughly that of the logarithm of its size."""
    for size in source.size.values():
        assert not isinstance(size, Limits)
        return size.sigma / math.hypot(size.value, size.sigma / 2)
    return _FROM_LIGHT
