"""The tables of a search for planets: its events with their maps, and the planets that were found."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from itertools import combinations
from pathlib import Path

from mcsample.base.constants import Json, Spec
from mcsample.base.errors import InputError, located
from mcsample.base.lenses import COMPANION, ENDINGS
from mcsample.base.schema import Text, checked
from mcsample.event.marks import LOG
from mcsample.event.planet_survey import FILES, s_and_q
from mcsample.event.survey import OR_EXCLUDE, Planet, Tables, listed, refuse
from mcsample.files.catalogues.columns import choose_columns
from mcsample.files.catalogues.conventions import find_conventions
from mcsample.files.catalogues.entries import RowReader
from mcsample.files.catalogues.hosts import host_of
from mcsample.files.catalogues.keys import QUANTITY_OF
from mcsample.files.catalogues.origins import OWN
from mcsample.files.glossary.mapper import Column, Mapper, skipped_rows, unused_warning
from mcsample.files.glossary.terms import TERMS
from mcsample.files.sensitivity import column_of, read_sensitivity, require_solar_masses
from mcsample.files.surveys.events import excluded_names, read_events
from mcsample.files.tables.cells import is_blank
from mcsample.files.tables.reading import Table, read_table
from mcsample.likelihoods.measurements import central

_NOT_OF_PLANETS = {key: "" for key, quantity in QUANTITY_OF.items() if quantity not in ("name", *COMPANION)}
_ALIKE_S, _ALIKE_Q = 1.05, 1.2  # the factors in s, or in 1/s, and in q, within which two rows look like one planet


@dataclass(frozen=True)
class _Row:
    event: str
    planet: str
    place: str
    keys: Spec
    delta_chi2: float | None


def read_planet_tables(spec: Spec, folder: Path) -> Tables:
    paths = {key: folder / checked(Text, spec[key], key) for key in FILES if key in spec}
    excluded = excluded_names(spec.get("exclude", []))
    variables = read_sensitivity(paths["sensitivity"])[0] if "sensitivity" in paths else ("s", "q")
    planets, warnings = _read_planets(paths["planets"], variables)
    if "events" in paths:
        tables = read_events(paths["events"], spec, needs_position="l" not in spec, with_maps=True)
        refuse(list(_missing_maps(tables)), OR_EXCLUDE)
    else:
        for name in sorted(excluded - {planet.event for planet in planets}):
            raise InputError(f"exclude: {paths['planets']} has no planet of an event named {name!r}")
        tables = Tables(summed_map=str(paths["sensitivity"]), variables=variables)
    left_out = {host_of(name) for name in excluded} - {host_of(event.name) for event in tables.events}
    kept = [planet for planet in planets if host_of(planet.event) not in left_out]
    notes = [f"exclude leaves out {len(planets) - len(kept):,} of the planets."] if len(kept) < len(planets) else []
    if tables.events:
        kept = _with_their_events(kept, tables, paths["events"])
        hosts = {planet.event for planet in kept}
        if unlisted := [each.place for each in tables.events if "companion" in each.keys and each.name not in hosts]:
            warnings.append(f"these events have s and q, but no planet in {paths['planets']}:\n  {listed(unlisted)}")
    return replace(tables, planets=tuple(kept), notes=(*tables.notes, *notes), warnings=(*tables.warnings, *warnings))


def _missing_maps(tables: Tables) -> Iterator[str]:
    present = {path for path in {event.map for event in tables.events} if Path(path).is_file()}
    for event in (each for each in tables.events if each.map not in present):
        yield f"{event.place}: {event.name} has no map" + (f", since there is no file {event.map}" if event.map else "")


def _with_their_events(planets: Collection[Planet], tables: Tables, path: Path) -> list[Planet]:
    """Under the names that the catalogue has for their events."""
    names = {host_of(each.name): each.name for each in tables.events}
    counts = Counter(host_of(each.name) for each in tables.events)
    faults = [
        f"{planet.place}: {path} has {counts[host_of(planet.event)] or 'no'} events named {planet.event!r}"
        for planet in planets
        if counts[host_of(planet.event)] != 1
    ]
    refuse(faults, "Each planet needs its one event, with its map, among those that were searched")
    return [replace(planet, event=names[host_of(planet.event)]) for planet in planets]


def _read_planets(path: Path, variables: tuple[str, str]) -> tuple[list[Planet], list[str]]:
    """A file with a header alone says that none was found."""
    table = read_table(path, may_be_empty=True)
    with located(path):
        rows, warnings = _rows(table, variables)
    solutions: dict[tuple[str, str], list[_Row]] = defaultdict(list)
    for row in rows:
        solutions[host_of(row.event), row.planet or row.place].append(row)
    planets = []
    for own in solutions.values():
        if len(own) > 1 and None in (row.delta_chi2 for row in own):
            raise InputError(f"{own[0].place}: this planet has {len(own)} solutions, and each needs its delta_chi2")
        if len(own) == 1 and own[0].delta_chi2:
            warnings.append(f"{own[0].place}: delta_chi2 changes nothing, since no other row has this name and planet")
        planets.append(Planet(own[0].event, own[0].place, [r.keys for r in own], [r.delta_chi2 or 0.0 for r in own]))
    warnings += _look_alike([own[0] for own in solutions.values()], mirrored=variables[0] == "s")
    return planets, [*skipped_rows(table), *([listed(warnings)] if warnings else [])]


def _rows(table: Table, variables: tuple[str, str]) -> tuple[list[_Row], list[str]]:
    mapper = Mapper(table)
    table = mapper.table
    physical = {key: name for key, name in zip("sq", variables, strict=True) if key != name}
    unread = _NOT_OF_PLANETS | {key + ending: "" for key in physical for ending in ENDINGS}
    columns = choose_columns(mapper, OWN, find_conventions(mapper.headings, "other", None, ()), unread).columns
    for key, name in physical.items():
        columns |= _with_errors(mapper, key, name)
    for key in ("name", "s", "q"):
        if not {key, f"{key}_min"} & set(columns):
            raise mapper.lacking(key)
    (x, y), of_planet, of_chi2 = variables, mapper.place("planet"), mapper.place("delta_chi2")
    if of_planet is None and of_chi2 is not None:
        raise InputError("delta_chi2 needs a column `planet`, such as b or c, to say which rows are of one planet")
    unused, remedy = _unused(mapper, columns, variables), f"only {x} and {y} are read of a planet"
    warnings = [f"{table.path}: {unused_warning(unused, remedy)}"] if unused else []
    rows, faults = [], []
    for index in range(len(table)):
        reader, place = RowReader(table, columns, index), f"{table.path}: {table.place(index)}"
        planet, chi2 = (None if at is None or is_blank(table.cells[index, at]) else at for at in (of_planet, of_chi2))
        try:
            if index in table.faults or not reader.text("name"):
                raise InputError(table.faults.get(index, "there is no name, which says whose planet this is"))
            label = "" if planet is None else str(table.cells[index, planet])
            delta_chi2 = None if chi2 is None else table.number(index, chi2)
            for ending in ENDINGS:  # a triple lens's row holds two planets
                if not ending or reader.entry(f"s{ending}") or reader.entry(f"q{ending}"):
                    own = f" (s{ending} and q{ending})" if ending else ""
                    keys = _companion(reader, ending, variables)
                    rows.append(_Row(reader.text("name"), label and label + own, place + own, keys, delta_chi2))
        except InputError as error:
            first, space, rest = str(error).partition(" ")  # the reader knows the variables as s and q
            faults.append(f"{table.place(index)}: {physical.get(first, first)}{space}{rest}")
        warnings += [f"{place}: {text}" for text in reader.all_warnings()]
    refuse(faults)
    return rows, warnings


def _unused(mapper: Mapper, columns: dict[str, Column], variables: tuple[str, str]) -> list[str]:
    """The unused columns that look like measurements, like the variables' errors, or like a further planet's."""
    places = {at for at, has_errors, suggestive in mapper.unused() if has_errors or suggestive}
    for key, name in zip("sq", variables, strict=True):
        if key in columns:
            places.update(mapper.doubts(TERMS[name], columns[key].index))
        for ending in ENDINGS[1:]:  # a3 and M3, beside a and M2
            places.update(mapper.headings.places(name.removesuffix("2") + ending))
    return [mapper.table.label(at) for at in sorted(places - mapper.used)]


def _with_errors(mapper: Mapper, key: str, name: str) -> dict[str, Column]:
    """The columns of the variable ``name``, under the ``key`` that stands for it."""
    value = column_of(mapper, name)
    found, unit = {key: value}, mapper.table.units[value.index]
    for part, at in mapper.parts(TERMS[name], value.index, log=bool(value.log)).items():
        own = Column(at, 1.0) if part == "_lim" else mapper.take(at, TERMS[name], value.log, unit)
        found[key + part] = replace(own, numbered=mapper.headings.is_numbered(at))
    return found


def _companion(reader: RowReader, ending: str, variables: tuple[str, str]) -> Json:
    keys: Json = {}
    for name, meant in zip("sq", variables, strict=True):
        if (entry := reader.entry(name + ending)) is None or entry.sign:
            raise InputError(f"a planet needs {meant}{ending}: a value, or limits on both sides")
        keys |= {LOG + name: entry.in_logarithm().written()} if entry.dex else {name: entry.written()}
    require_solar_masses(variables[1], central(s_and_q(keys)[1]))
    return keys


def _look_alike(rows: Collection[_Row], *, mirrored: bool) -> Iterator[str]:
    """Degenerate solutions that are not marked would count as two planets. If ``mirrored``, s is like 1/s."""
    by_event: dict[str, list[_Row]] = defaultdict(list)
    for row in rows:
        by_event[host_of(row.event)].append(row)
    for first, second in (pair for own in by_event.values() for pair in combinations(own, 2)):
        (s, q), (other_s, other_q) = (map(central, s_and_q(row.keys)) for row in (first, second))
        ratios = (s / other_s, s * other_s) if mirrored else (s / other_s,)
        near = min(max(ratio, 1 / ratio) for ratio in ratios) < _ALIKE_S
        if near and max(q / other_q, other_q / q) < _ALIKE_Q and not (first.planet and second.planet):
            yield (
                f"{second.place}: this is much like another planet of {first.event}, and both count. If they are "
                "solutions of one, give them the same `planet`, and each a `delta_chi2`"
            )
