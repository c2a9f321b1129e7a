"""The Exoplanet Archive has a row for each planet of each solution. One solution's planets are one lens."""

import re
from collections import defaultdict
from collections.abc import Mapping

from mcsample.base.errors import InputError
from mcsample.base.lenses import ENDINGS, ORBITAL_RATES
from mcsample.files.catalogues.entries import Entry, RowReader
from mcsample.files.catalogues.keys import QUANTITY_OF
from mcsample.files.glossary.mapper import Column, Mapper

# What follows an event's name in a planet's: OGLE-2006-BLG-109L c, MOA-2007-BLG-192Lb, OGLE-2007-BLG-349L AB c.
_PLANET = re.compile(r"(?<=\d)\s*L\s*(?:\(?[A-C]{1,2}\)?)?\s*[b-h]?$|\s+[b-h]$")
_OF_PLANET = ("name", "s", "q", *ORBITAL_RATES)
_OF_SOLUTION = ("htmllink", "ml_modeldef", "ml_modelchisq")  # the paper, and what marks one of its solutions


def host_of(name: str) -> str:
    return _PLANET.sub("", name).casefold()


def rows_of_one_lens(mapper: Mapper, columns: Mapping[str, Column]) -> dict[int, tuple[int, ...]]:
    """For each row that shares its lens, the rows of all its planets: by letter, and those that lack s or q last.

    They agree in their host, their paper and every input but the planet's own. If a planet comes twice among such
    rows, nothing says which belong together, and they stay apart.
    """
    table, alike = mapper.table, defaultdict(list)
    places = [column.index for key, column in columns.items() if QUANTITY_OF[key] not in _OF_PLANET]
    places += [at for name in _OF_SOLUTION for at in mapper.headings.places(name)]
    for index in range(len(table)):
        reader = RowReader(table, columns, index)
        if (name := reader.text("name")) and index not in table.faults:
            lacking = not (reader.text("s") and reader.text("q"))
            alike[host_of(name), *table.cells[index, places].tolist()].append((lacking, name[-1], index))
    groups = [sorted(rows) for rows in alike.values() if 1 < len(rows) == len({letter for _, letter, _ in rows})]
    return {index: tuple(row[2] for row in rows) for rows in groups for _, _, index in rows}


def joint_name(planets: list[RowReader]) -> str:
    """Such as "OGLE-2006-BLG-109L b+c", in the order of the companions."""
    return "+".join([planets[0].text("name"), *(each.text("name")[-1] for each in planets[1:])])


def add_planets(values: dict[str, Entry], others: list[RowReader]) -> list[str]:
    """Add the s and q of a lens's later planets to its first row's ``values``, and return the warnings."""
    endings, warnings = list(ENDINGS[1:]), []
    for reader in others:
        name, s, q = reader.text("name"), reader.entry("s"), reader.entry("q")
        if s and q and not endings:
            raise InputError(f"a lens can have at most {len(ENDINGS)} companions, and {name} is one more")
        if s and q:
            ending = endings.pop(0)
            values |= {f"s{ending}": s, f"q{ending}": q}
        elif values.keys() >= {"s", "q"}:
            warnings.append(f"{name} was left out: it needs both s and q")
        if any(map(reader.text, ORBITAL_RATES)):
            warnings.append(f"the orbital motion of {name} was left out: only the first companion can have any")
        warnings += [f"{name}: {text}" for text in reader.all_warnings()]
    return warnings
