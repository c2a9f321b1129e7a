"""A catalogue of events: each row becomes the keys of an Event, or a reason why it cannot."""

import hashlib
import math
import os
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import astuple, replace
from functools import reduce
from pathlib import Path
from typing import Any

from mcsample.base.constants import MJD_ZERO
from mcsample.base.errors import InputError, located
from mcsample.base.lenses import PARALLAXES
from mcsample.event.keys import WIDEST_U0
from mcsample.event.marks import LOG
from mcsample.files.catalogues import gaia, row_frames
from mcsample.files.catalogues.columns import choose_columns, position_of
from mcsample.files.catalogues.conventions import find_conventions
from mcsample.files.catalogues.entries import Entry, RowReader
from mcsample.files.catalogues.hosts import add_planets, joint_name, rows_of_one_lens
from mcsample.files.catalogues.keys import (
    COMPONENTS,
    LIGHT,
    MAGNITUDES,
    MEASURED,
    MOTIONS,
    OBSERVABLES,
    PARTS,
    SETTINGS,
    VECTORS,
)
from mcsample.files.catalogues.origins import ARCHIVE, ARCHIVE_WITH_LIGHT, BLEND, OWN, origin_of
from mcsample.files.catalogues.row import Row
from mcsample.files.catalogues.screening import screen, unmeasured_timescale, usable_light, without_results
from mcsample.files.catalogues.unused import UnusedColumns
from mcsample.files.dust_maps.reading import located_map, map_digest
from mcsample.files.glossary.headings import is_observable
from mcsample.files.glossary.mapper import Column, Mapper, listed_columns
from mcsample.files.glossary.terms import TERMS, canonical
from mcsample.files.tables.cells import is_blank, split_cell
from mcsample.files.tables.reading import read_events
from mcsample.files.text import is_number

MAX_EVENTS = 1_000_000
_MOTION = "source_proper_motion_"


class Catalogue:
    """The rows of a table, made one at a time. The arguments are ``batch``'s options; ``mapping`` is --column.

    Without ``needs_position``, a row may leave its position wholly blank, and its keys then have none. ``sized`` says
    that the source's size is known from elsewhere, so that a row's ρ serves without it. ``mapped`` says that each
    row has a map of efficiency, which may need its ρ.

    Attributes:
        events: the indices of the rows, less those that only add a planet to another row's lens.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        mapping: Mapping[str, str] | None = None,
        *,
        tool: str | None = None,
        frame: str | None = None,
        remnants: bool | None = None,
        dust_map: str | None = None,
        needs_position: bool = True,
        sized: bool = False,
        mapped: bool = False,
        light: bool = False,
    ) -> None:
        self._remnants, self._needs_position, self._sized, self._mapped = remnants, needs_position, sized, mapped
        self._dust_map = located_map(dust_map, Path()) if dust_map else None
        mapping = mapping or {}
        self.mapper = Mapper(read_events(path, is_observable, max_rows=MAX_EVENTS))
        self.table, self._headings = self.mapper.table, self.mapper.headings
        with located(self.table.path):
            self.origin = origin_of(self._headings, light=light)
            self._conventions = find_conventions(self._headings, tool, frame, self._frames(mapping))
            if self.origin is not OWN and self._conventions.tool.name != "other":
                raise InputError(f"this is {self.origin.title}, which has its own conventions; leave out --tool")
            self._choice = choose_columns(self.mapper, self.origin, self._conventions, mapping)
            self.columns = self._choice.columns
            self._measured = [name for name in MEASURED if self._has(name, f"{name}_min", f"{name}_max")]
            self._settings = [key for key in SETTINGS if key in self.columns and not key.startswith(_MOTION)]
            self._of_motion = [key for key in SETTINGS if key in self.columns and key.startswith(_MOTION)]
            self._require_columns()
            self._unused = UnusedColumns(self.mapper, self.origin, self._conventions, self._choice)
        joins = self.origin in (ARCHIVE, ARCHIVE_WITH_LIGHT) and "s3" not in self._choice.settled
        self._lenses = rows_of_one_lens(self.mapper, self.columns) if joins else {}
        self.events: Sequence[int] = range(len(self))
        if self._lenses:
            self.events = [index for index in self.events if self._lenses.get(index, [index])[0] == index]

    def __len__(self) -> int:
        return len(self.table)

    def place(self, index: int) -> str:
        """Where a row is in the file, for messages."""
        return self.table.place(index)

    def cell(self, index: int, column: str) -> str | None:
        """A row's text in any column: "" if it is blank, and None if the table has no such column."""
        with located(self.table.path):
            at = self._headings.find(column)
        text = None if at is None else str(self.table.cells[index, at])
        return "" if text and is_blank(text) else text

    def digest(self) -> str:
        """Equal for two catalogues only if they hold the same cells and read them in the same way."""
        conventions, faults = self._conventions, sorted(self.table.faults)
        columns = {key: astuple(column) for key, column in self.columns.items()}
        reading: list[object]
        reading = [self.origin.title, conventions.tool.name, conventions.tool_stated, conventions.frame, self._remnants]
        reading += [self._lenses] if self._lenses else []
        maps = [map_digest(name) for name in self._dust_maps()]
        digest = hashlib.sha256(repr([columns, sorted(self.mapper.ignored), faults, reading, maps]).encode())
        for cells in self.table.cells:
            digest.update(repr(cells.tolist()).encode())
        return digest.hexdigest()

    def describe(self, also_used: Collection[int] = ()) -> str:
        """How the table was understood: the columns used and ignored, and what was assumed."""
        table = self.table
        forms = {key: column.describe(table.label(column.index)) for key, column in self.columns.items()}
        used = [key if key == form else f"{key} = {form}" for key, form in forms.items()]
        used += map(table.label, also_used)
        taken = {column.index for column in self.columns.values()}.union(also_used)
        ignored = [table.label(index) for index in range(table.width) if index not in taken]
        lines = [f"{table.path}: {len(self):,} rows, read as {self.origin.title}."]
        lines += [*self.origin.notes, *self._conventions.notes(), *self._choice.notes]
        if self._lenses:
            lines.append(
                f"The planets of one host and solution are one event, so there are {len(self.events):,} events. For a "
                "result for each planet by itself, give --column s3="
            )
        for kind, skipped in [("comments, since they start with #", table.comments), ("totals", table.totals)]:
            if skipped:
                lines.append(f"Skipped as {kind}: {table.line_word}s {', '.join(map(str, skipped))}.")
        if not self._has("t0_par", "frame") and not self._conventions.frame:
            lines.append("No column gives t0_par, so every measurement is taken as heliocentric; or give --frame.")
        if self._has("t0") and self._conventions.frame != "heliocentric":
            lines.append("A geocentric row with no t0_par takes its t0; if the fit used another date, give it.")
        if any(self._is_shortened(key) for key in ("t0_par", "t0")):
            lines.append("A short date is read as HJD − 2450000, or from 40,000 up as an MJD.")
        if self._has("rho", "rho_max", "tstar", "tstar_max") and not self._sized:
            lines.append("A limit on rho or tstar is used only with the source's size or magnitude.")
        if self._dust_map:
            lines.append(f"Rows that have magnitudes, and no dust_map of their own, take {self._dust_map}.")
        if exact := [name for name in self._measured if not self._has_errors(name)]:
            lines.append(f"Taken as exact, having no column of errors: {', '.join(exact)}.")
        return "\n".join([*lines, f"Used: {', '.join(used)}", f"Ignored: {', '.join(ignored) or 'none'}"])

    def row(self, index: int) -> Row:
        """Under its own name, with all the planets of its lens."""
        first, *others = self._lenses.get(index, [index])
        row = self._row(first, others)
        return row if first == index else replace(row, index=index, name=self._reader(index).text("name"))

    def event(self, index: int) -> Row:
        """One of ``events``, under a name that lists its planets."""
        if index not in self._lenses:
            return self.row(index)
        return replace(self.row(index), name=joint_name([self._reader(each) for each in self._lenses[index]]))

    def _reader(self, index: int) -> RowReader:
        return RowReader(self.table, self.columns, index)

    def _row(self, index: int, others: list[int]) -> Row:
        reader = self._reader(index)
        name = reader.text("name") or f"row {index + 1}"
        try:
            if index in self.table.faults:
                raise InputError(self.table.faults[index])
            self._refuse_sums(index, reader)
            keys: dict[str, Any] = dict(row_frames.position(reader, required=self._needs_position))
            values = self._values(reader)
            if self.origin is not OWN and self._has("t0_par"):
                keys |= row_frames.frame_at_peak(reader, self._conventions)
            else:
                keys |= row_frames.frame(reader, self._conventions)
            systems = {key: reader.system(key, self._column(key).system) for key in values if key in MAGNITUDES}
            motion = self._source_motion(reader)
            unused = self._unused.warnings(index, values)
            warnings = [*self.table.warnings, *reader.all_warnings()]
            warnings += add_planets(values, [self._reader(each) for each in others])
            warnings += unmeasured_timescale(reader.check("u0"), values)
            has_frame = bool(keys.keys() & {"t0_par", "frame"})
            if self.origin in (ARCHIVE, ARCHIVE_WITH_LIGHT):
                warnings += without_results(values, dated=has_frame)
            if self.origin is ARCHIVE_WITH_LIGHT:
                blend = self._has("lens_I") and self.columns["lens_I"].index == self._headings.find(BLEND)
                warnings += usable_light(values, blend=blend, mapped=bool(self._dust_map or reader.text("dust_map")))
            followed = bool(reader.text("follow_up_bands"))
            warnings += screen(values, has_frame=has_frame, sized=self._sized, mapped=self._mapped, followed=followed)
            if not values.keys() & OBSERVABLES:
                raise InputError("; ".join([*warnings, *unused, "this row has no tE, nor any other observable"]))
            if values.keys() & COMPONENTS and not has_frame:
                names = " and ".join(PARALLAXES[values.keys().isdisjoint(PARALLAXES[0])])
                raise InputError(f"{names} need their frame: give t0_par, or --frame, or the fit's --tool")
            self._add_settings(keys, reader, values)
            if motion:
                keys.setdefault("source", {})["proper_motion"] = motion
                keys |= gaia.correlation(reader, values.get("source_parallax"), motion)
            warnings += gaia.doubts(reader) if motion or "source_parallax" in values else []
        except InputError as error:
            return Row(index, name, None, messages=(f"{self.place(index)}: {error}",))

        for key, entry in values.items():
            table, inner = TERMS[key].place
            name_there, stated = (LOG + inner, entry.in_logarithm()) if entry.dex else (inner, entry)
            keys.setdefault(table, {})[name_there] = stated.written(systems.get(key, ""))
        if "map" in keys.get("dust", {}):
            keys["dust"]["map"] = located_map(keys["dust"]["map"], Path(self.table.path).parent)
        elif self._dust_map and (followed or not MAGNITUDES.isdisjoint(values)):
            keys.setdefault("dust", {})["map"] = self._dust_map
        inputs = tuple(key + entry.sign for key, entry in values.items())
        warnings += self._doubts(index, values, geocentric="t0_par" in keys) + unused
        return Row(index, name, keys, inputs, tuple(warnings), not LIGHT.isdisjoint(values))

    def _dust_maps(self) -> list[str]:
        """Every map that a row may take."""
        cells = self.table.cells[:, self.columns["dust_map"].index].tolist() if self._has("dust_map") else []
        own = [located_map(cell, Path(self.table.path).parent) for cell in sorted(set(cells)) if not is_blank(cell)]
        return own + ([self._dust_map] if self._dust_map else [])

    def _column(self, name: str) -> Column:
        """That of a measurement's value, or else of a limit."""
        return next(self.columns[name + end] for end in ("", "_min", "_max") if self._has(name + end))

    def _values(self, reader: RowReader) -> dict[str, Entry]:
        unusable = {}
        if (mass := reader.text("lens_mass")) and not split_cell(mass).limit:
            unusable["lens_mass"] = "a mass with a value is a result, and only a range is an input"
        if not reader.text("piE_angle"):
            unusable |= {key: "it needs its direction, piE_angle" for key in PARALLAXES[1] if reader.text(key)}
        reader.warnings += [f"{key} went unused: {reason}" for key, reason in unusable.items()]
        usable = (key for key in self._measured if key not in unusable)
        values = {key: entry for key in usable if (entry := reader.entry(key)) is not None}
        for pair in VECTORS:  # one component may well be zero, but not both
            if all(values.get(key) == Entry(0.0) for key in pair):
                reader.blanked |= {key: values.pop(key).central + 0.0 for key in pair}
        return values

    def _source_motion(self, reader: RowReader) -> dict[str, Any]:
        """The entries of ``source.proper_motion``, or none if its components are blank, or zeros with no errors."""
        if not self._of_motion:
            return {}
        found = {key: reader.setting(key) for key in self._of_motion if key not in MOTIONS}
        entries = {key: entry for key in self._of_motion if key in MOTIONS and (entry := reader.entry(key))}
        for key, entry in entries.items():
            if entry.is_limit:
                raise InputError(f"{key} is a limit; give a value with its error, or leave it blank")
            found[key] = entry.value
            if entry.plus and entry.minus and not found.get(MOTIONS[key]):
                found[MOTIONS[key]] = (entry.plus + entry.minus) / 2
        if not any(found[key] or found.get(MOTIONS[key]) for key in entries):
            reader.blanked |= dict.fromkeys(entries, 0.0)
            return {}
        return {key.removeprefix(_MOTION): value for key, value in found.items() if value is not None}

    def _add_settings(self, keys: dict[str, Any], reader: RowReader, values: Collection[str]) -> None:
        if self._remnants is not None:
            keys["lens"] = {"remnants": self._remnants}
        for key in self._settings:
            if (value := reader.setting(key)) is not None:
                *tables, inner = TERMS[key].place
                reduce(lambda outer, table: outer.setdefault(table, {}), tables, keys)[inner] = value
        if set(PARALLAXES[1]).isdisjoint(values):  # a table may give the angle in every row
            keys.get("observed", {}).pop("piE_angle", None)
        if not any(key.startswith("blend_") for key in values):  # and likewise a radius
            keys.pop("blend", None)
        elif (u0 := reader.check("u0")) is not None:
            keys.setdefault("blend", {}).setdefault("u0", min(abs(u0), WIDEST_U0))
        dated = "separation_at" in keys.get("lens", {}) or "separation" in keys.get("follow_up", {})
        if dated and (peak := reader.number("t0")):
            keys["t0"] = peak

    def _doubts(self, index: int, values: Mapping[str, Entry], *, geocentric: bool) -> list[str]:
        """Warnings on how the columns were matched to the measurements that a row uses."""

        def filled(places: list[int]) -> list[str]:
            return [self.table.label(at) for at in places if not is_blank(self.table.cells[index, at])]

        warnings = []
        doubted = [key for key in values if self.origin is OWN or key not in LIGHT]  # the archive's notes say so
        if exact := [key for key in doubted if values[key].is_exact and self._has(f"{key}_err", f"{key}_plus")]:
            warnings.append(f"taken as exact, having no error: {', '.join(exact)}")
        for key in (key for key in values if key in self.columns):
            if unused := filled(self._choice.doubts[key]):
                warnings.append(
                    f"{' and '.join(unused)} may hold errors of {key}, but went unused"
                    f"{f', so {key} is exact' if values[key].is_exact else ''}; to use errors, name them with "
                    f"--column {key}_err=COLUMN, or {key}_plus= and {key}_minus="
                )
            label = self.table.label(self.columns[key].index)
            if doubt := self._conventions.doubts(label):
                warnings.append(doubt)
            if not geocentric and canonical(label).endswith("geo"):
                warnings.append(f"{label} was taken as heliocentric, since the row has no t0_par; give it")
        warnings += [
            f"{name} went unused, since its base is not known; name it with --column log10_KEY={name} or ln_KEY={name}"
            for name in filled(self._choice.unknown_bases)
        ]
        return list(dict.fromkeys(warnings))

    def _refuse_sums(self, index: int, reader: RowReader) -> None:
        """A spreadsheet's totals may close the table without a label."""
        if index < 2 or index < len(self) - 1 or not self._has("name") or reader.text("name"):
            return
        try:
            places = [at for at in range(self.table.width) if is_number(self.table.cells[index, at])]
            columns = [self.table.column(at, blanks=True) for at in places]
        except InputError:
            return
        sums = [math.fsum(x for x in column[:-1] if not math.isnan(x)) for column in columns]
        if any(sums) and all(math.isclose(c[-1], total, rel_tol=1e-4) for c, total in zip(columns, sums, strict=True)):
            raise InputError("this row has no name, and holds the totals of the others; if it is an event, name it")

    def _frames(self, mapping: Mapping[str, str]) -> set[str]:
        """The frames that the rows state."""
        given = mapping.get("frame")
        at = position_of(self.table, self._headings, given) if given else self._headings.find("frame")
        if at is None or given == "":
            return set()
        return {cell.lower() for cell in set(self.table.cells[:, at].tolist()) if not is_blank(cell)}

    def _has(self, *keys: str) -> bool:
        return any(key in self.columns for key in keys)

    def _is_shortened(self, key: str) -> bool:
        for index in range(min(len(self), 1000) if self._has(key) else 0):
            with suppress(InputError):
                if 0 < (self._reader(index).number(key, quietly=True) or 0) < MJD_ZERO:
                    return True
        return False

    def _has_errors(self, name: str) -> bool:
        if self._has(*(name + part for part in PARTS)):
            return True
        cells = map(split_cell, self.table.cells[:1000, self.columns[name].index].tolist())
        return any(cell.plus or cell.limit for cell in cells)

    def _require_columns(self) -> None:
        if self._needs_position and not (self._has("l") or (self._has("ra", "RAh") and self._has("dec", "DEd"))):
            lacking, example = "the position (l and b, or ra and dec)", "--column l=COLUMN --column b=COLUMN"
        elif set(OBSERVABLES).isdisjoint(self._measured):
            lacking = f"an observable ({', '.join(OBSERVABLES)})"
            example = "--column tE=COLUMN, or name the fit's code with --tool"
        else:
            return
        if self.table.names is None:
            present = f"No header line fits the {self.table.width} columns: add one, or give each COLUMN as a number"
        else:
            present = listed_columns(self.table.names)
        raise InputError(f"no column gives {lacking}; say which does, with {example}. {present}")
