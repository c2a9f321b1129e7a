"""The events to expect in each of a survey's fields."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from threadpoolctl import threadpool_limits

from mcsample.api.ensemble import Ensemble, ensemble
from mcsample.api.inputs import Galaxy, GalaxyLike
from mcsample.base.constants import Json
from mcsample.base.defaults import DEFAULT_MODEL
from mcsample.base.errors import InputError, located
from mcsample.base.progress import progress_bar
from mcsample.base.schema import checked, whole
from mcsample.event.efficiency import EfficiencyLike
from mcsample.event.survey import ANY_FIELD
from mcsample.event.survey_events import layered

if TYPE_CHECKING:
    from astropy.table import Table

FIELD_ESS = 20_000
_UNITS = {"l": "deg", "b": "deg", "area": "deg2", "years": "yr", "sources_per_deg2": "deg-2", "event_rate": "yr-1"}
_UNITS["events_per_deg2"] = "deg-2 yr-1"


def count_events(
    fields: str | os.PathLike[str],
    *,
    galaxy: GalaxyLike = DEFAULT_MODEL,
    efficiency: EfficiencyLike | str | os.PathLike[str] | None = None,
    area: float | None = None,
    years: float | None = None,
    ess: int = FIELD_ESS,
    seed: int | None = None,
    **keys: Any,
) -> "Table":
    """``ensemble`` for each row of a table of fields, as an astropy table whose ``meta`` has any ``warnings``.

    ``fields`` has the columns ``field``, ``l`` and ``b``, and perhaps ``area``, ``years`` and ``dust_BAND``, which
    replace the arguments. A file of ``efficiency`` may go by field. ``keys`` are ``source``, ``dust`` and the like.
    Each row has a field's counts, rates and ``seed``, and as ``p_planet`` and so on each class's share of its events.
    """
    from astropy.table import Table

    rows, warnings = field_counts(fields, galaxy, efficiency, {"area": area, "years": years}, ess, seed, keys)
    units = {name: unit for name, unit in _UNITS.items() if name in rows[0]}
    return Table(rows, units=units, meta={"warnings": warnings})


def field_counts(
    fields: str | os.PathLike[str],
    galaxy: GalaxyLike,
    efficiency: EfficiencyLike | str | os.PathLike[str] | None,
    exposure: Json,
    ess: int,
    seed: int | None,
    keys: Json,
) -> tuple[list[Json], list[str]]:
    """A row for each field, and warnings."""
    from mcsample.files.surveys.efficiency import read_efficiencies  # slow: every format's reader
    from mcsample.files.surveys.fields import read_fields

    if placed := {"l", "b", "ra", "dec", "coord"} & set(keys):
        raise InputError(f"the fields give the positions, so leave out {' and '.join(sorted(placed))}")
    (centres, warnings), model, rows = read_fields(Path(fields), with_exposure=True), Galaxy.load(galaxy), []
    curves: dict[str, Any] = {ANY_FIELD: efficiency}
    if isinstance(efficiency, str | os.PathLike):
        curves, doubts = read_efficiencies(Path(efficiency), centres.keys())
        warnings += doubts
    seed = None if seed is None else checked(whole(0, 2**64), seed, "seed")
    seeds = np.random.default_rng(seed).integers(2**32, size=len(centres)).tolist()
    with threadpool_limits(1), progress_bar(len(centres), "fields", shown=True) as bar:  # more threads would only spin
        for (name, centre), own in zip(centres.items(), seeds, strict=True):
            with located(f"{fields}: field {name}"):
                if not {name, ANY_FIELD} & set(curves):
                    raise InputError(f"{efficiency} has no row for it; add its efficiency")
                chance = curves.get(name, curves.get(ANY_FIELD))
                events = ensemble(**layered(keys, exposure, centre), galaxy=model, efficiency=chance, ess=ess, seed=own)
                if events.census.why_no_counts:
                    raise InputError(events.census.why_no_counts)
            rows.append({"field": name, "l": centre["l"], "b": centre["b"], **_counts(events), "seed": own})
            warnings += [f"field {name}: {text}" for text in events.census.result.warnings]
            bar.update()
    return rows, warnings


def _counts(events: Ensemble) -> Json:
    census = events.census
    names = "sources_per_deg2", "optical_depth", "event_rate", "events_per_deg2"
    found = {name: getattr(events, name) for name in names}
    found |= {**vars(census.exposure), "expected_events": events.expected_events} if census.exposure else {}
    shares = {f"p_{name}": share for name, share in events.shares("lens_class").items()}
    return found | shares | {"trusted": not census.result.run.problems}
