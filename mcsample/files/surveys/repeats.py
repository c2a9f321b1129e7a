"""One lens is one event, however many rows a catalogue gives to its planets, its solutions or its names."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from mcsample.base.errors import InputError
from mcsample.base.geometry import direction, galactic_from_equatorial
from mcsample.event.observed import measurement_of
from mcsample.event.survey import Member
from mcsample.event.units import degrees
from mcsample.files.catalogues.hosts import host_of
from mcsample.files.surveys.fields import field_of
from mcsample.likelihoods.measurements import Exact, Gaussian

_SAME_PLACE = math.radians(2 / 3600)  # to which two surveys agree on a star's position
_NEIGHBOURHOOD = 50 * _SAME_PLACE  # in which the chance of such a match is counted
_MOST_NAMES = 5  # of one event. More rows at one position have their field's, and not their own
_AGREE_BY_CHANCE = 0.2  # the share of pairs of unrelated events whose timescales agree


@dataclass(frozen=True)
class Listed:
    """A row of the catalogue. ``line`` is its place in the file, and ``default`` marks the solution to prefer."""

    event: Member
    line: str
    doubts: tuple[str, ...] = ()
    default: bool = False

    @cached_property
    def direction(self) -> tuple[float, ...] | None:
        """The unit vector of the row's own position."""
        keys = self.event.keys
        if "l" in keys:
            l, b = keys["l"], keys["b"]
        elif "ra" in keys:
            try:
                l, b = galactic_from_equatorial(*(degrees(keys[k], k) for k in ("ra", "dec")))
            except InputError:  # which the event itself raises, with its row
                return None
        else:
            return None
        return tuple(direction(l, b).tolist())

    @cached_property
    def timescale(self) -> tuple[float, float] | None:
        """tE and its larger error, in days."""
        try:
            known = measurement_of("tE", self.event.keys["observed"])
        except InputError:  # which the event itself raises, with its row
            return None
        if isinstance(known, Gaussian):
            return known.value, max(known.plus, known.minus)
        return (known.value, 0.0) if isinstance(known, Exact) else None


@dataclass
class Distinct:
    """The rows that count, and what is to be said of the others."""

    kept: list[Listed] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def distinct_events(rows: Sequence[Listed], *, names_are_unique: bool) -> Distinct:
    """``names_are_unique`` holds in a public catalogue. Elsewhere one name may serve two events by a slip."""
    found = Distinct()
    by_host: dict[str, list[Listed]] = defaultdict(list)
    for row in rows:
        by_host[host_of(row.event.name)].append(row)
    for same_name in by_host.values():
        _add_host(same_name, found, names_are_unique)
    order = {id(row): at for at, row in enumerate(rows)}
    found.kept.sort(key=lambda row: order[id(row)])
    _compare_positions(found)
    return found


def _add_host(rows: list[Listed], found: Distinct, names_are_unique: bool) -> None:
    chosen = next((row for row in rows if row.default), rows[0])
    found.kept.append(chosen)
    for row in (row for row in rows if row is not chosen):
        which = f"{row.event.place}: {row.event.name} is also on {chosen.line}"
        if not (names_are_unique or _confirms_name(row, chosen)):
            found.kept.append(row)
            found.warnings.append(f"{which}, but is unlike it, and counts as another event; keep one row for each")
        elif _measurements(row) == _measurements(chosen) or (chosen.default and not row.default):
            found.notes.append(f"{which}, and counts once.")
        else:
            found.warnings.append(f"{which} with other values, and only those count; keep the row that is meant")


def _confirms_name(row: Listed, other: Listed) -> bool:
    """Two rows of one name are one event if they lie together or, lacking positions, agree in field and tE."""
    if row.direction and other.direction:
        return math.dist(row.direction, other.direction) < _NEIGHBOURHOOD
    return field_of(row.event.field) == field_of(other.event.field) and _agree(row, other)


def _measurements(row: Listed) -> dict[str, object]:
    """All that a row says but of its planet."""
    keys = {key: value for key, value in row.event.keys.items() if key != "companion"}
    return keys | {"map": row.event.map, "weight": row.event.weight}


def _agree(row: Listed, other: Listed) -> bool:
    """Whether the timescales agree, and the dates allow one event."""
    if not (row.timescale and other.timescale):
        return _measurements(row) == _measurements(other)
    (first, first_error), (second, second_error) = row.timescale, other.timescale
    dates = [each.event.keys["t0_par"] for each in (row, other) if "t0_par" in each.event.keys]
    at_one_time = len(dates) < 2 or abs(dates[0] - dates[1]) < max(first, 30)
    return at_one_time and abs(first - second) <= max(2 * math.hypot(first_error, second_error), 0.01 * first)


def _compare_positions(found: Distinct) -> None:
    """Rows of different names at one place: a copy counts once, and a likeness beyond chance is warned of."""
    placed = _with_own_positions(found.kept)
    pairs, by_chance = _close_pairs(placed)
    copies, alike = dict[int, str](), []
    for earlier, row in pairs:
        if host_of(row.event.name) == host_of(earlier.event.name) or not _agree(row, earlier):
            continue
        which = (
            f"{row.event.place}: {row.event.name} has the position and the tE of {earlier.event.name} ({earlier.line})"
        )
        has_errors = bool(row.timescale and row.timescale[1])
        if has_errors and by_chance < 1 and _measurements(row) == _measurements(earlier):
            copies.setdefault(id(row), f"{which}, with the same errors, and counts once; check that they are one event")
        else:
            alike.append(f"{which}, and both count; if they are one event, leave one out with exclude")
    found.kept = [row for row in found.kept if id(row) not in copies]
    found.warnings += [*copies.values(), *(alike if _is_beyond_chance(len(alike), by_chance) else ())]


def _with_own_positions(rows: Sequence[Listed]) -> list[Listed]:
    at_position: dict[object, list[Listed]] = defaultdict(list)
    for row in rows:
        at_position[row.direction].append(row)
    return [row for row in rows if row.direction and len(at_position[row.direction]) <= _MOST_NAMES]


def _close_pairs(rows: Sequence[Listed]) -> tuple[list[tuple[Listed, Listed]], float]:
    """The pairs at one place, and how many of them would agree in tE if all events were different."""
    if len(rows) < 2:
        return [], 0.0
    from scipy.spatial import KDTree  # slow

    tree = KDTree(np.array([row.direction for row in rows]))
    close, around = (tree.count_neighbors(tree, [_SAME_PLACE, _NEIGHBOURHOOD]) - len(rows)) / 2
    if close > _MOST_NAMES * len(rows):  # a simulation of one line of sight
        return [], 0.0
    by_chance = (around - close) * (_SAME_PLACE / _NEIGHBOURHOOD) ** 2 * _AGREE_BY_CHANCE
    return [(rows[i], rows[j]) for i, j in sorted(tree.query_pairs(_SAME_PLACE))], float(by_chance)


def _is_beyond_chance(count: int, expected: float) -> bool:
    """Whether Poisson's law gives so many less than once in twenty times."""
    from scipy.special import pdtrc

    return count > 0 and bool(pdtrc(count - 1, expected) < 0.05)
