"""A table's column names: finding one however it is spelt, and telling which are another's errors."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import replace
from functools import cached_property
from itertools import combinations

from mcsample.base.bands import BANDS
from mcsample.base.errors import InputError
from mcsample.files.glossary.terms import TERMS, TermKind, canonical, keys_of
from mcsample.files.tables.grid import Table
from mcsample.files.tables.tex import plain_text
from mcsample.files.tables.units import name_and_unit

_ERROR = r"errors?|errs?|sigma|sig|stddev|stdev|std|sd|uncertainty|unc"
_UP, _DOWN = r"plus|pl|pos|p|upper|upp|up|u|high|hi|h|max|1", r"minus|mn|neg|m|n|lower|low|lo|l|down|dn|min|2"
# What stands before and after the value's name, with @ in its place.
_PARTS = {
    part: re.compile(pattern)
    for part, pattern in {
        "_err": rf"@(?:{_ERROR})|(?:{_ERROR}|e)@",
        **{
            part: rf"@{word}|@?(?:{_ERROR})(?:{side})@?|@?(?!\d)(?:{side})(?:{_ERROR})@?"
            rf"|(?:{_ERROR}|e)@(?!\d)(?:{side})"
            for part, word, side in [("_plus", "plus", _UP), ("_minus", "minus", _DOWN)]
        },
        "_min": "@min",
        "_max": "@max",
        "_lim": "@lim|l@",
    }.items()
}
# These may be errors, but may as well be bounds, percentiles or fractions, so they are named and never used.
_DOUBTFUL = (
    rf"{_ERROR}|delta|δ|var|variance|rms|plus|minus|pm|±|upper|lower|upp|up|down|high|low|hi|lo|pl|mn|dn|pos|neg|[lu]b"
    r"|ci|hdi|[pq]?(?:16|84|025|975|05|95|68)(?:th)?"
)
_QUALIFIER = r"stat|sys|tot|total|rel|frac|pct|percent|bound|limit|\d|[epmnulh]"
_LOOKS_LIKE_ERROR = re.compile(rf"(?:{_QUALIFIER}){{0,3}}(?:{_DOUBTFUL})(?:{_DOUBTFUL}|{_QUALIFIER}){{0,4}}")
_LETTER = re.compile(r"[ds]@|e?[pmul]?@e?[pmul]?\d?")  # dtE, s_tE, tE_e, ep_tE
_ANY_PART = re.compile("|".join(part.pattern for part in _PARTS.values()))
_LONGEST = 80  # characters of a name that is searched for another
_KEYS = frozenset(map(canonical, keys_of(TermKind.MEASURED)))
_OBSERVABLES = frozenset(
    canonical(name)
    for key in keys_of(TermKind.MEASURED)
    for name in (key, *TERMS[key].names)
    if TERMS[key].place[0] == "observed"
)


def is_observable(name: str) -> bool:
    return canonical(name) in _OBSERVABLES


def with_whole_names(table: Table) -> Table:
    if not table.names:
        return table
    names, units = zip(*map(_whole_name, table.names, table.units), strict=True)
    return replace(table, names=names, units=units)


def _whole_name(name: str, unit: str | None) -> tuple[str, str | None]:
    """The brackets of E(V-I) hold no unit, while TeX may hide one."""
    if unit and "-" in unit and unit.partition("-")[0].strip() in BANDS:
        return f"{name}({unit})", None
    if not unit and "\\" in name and (plain := name_and_unit(plain_text(name)))[1]:
        return plain
    return name, unit


class Headings:
    """The names of a table's columns, of which there are none if it has no header."""

    def __init__(self, names: tuple[str, ...] | None) -> None:
        self.names = names or ()
        self.spelt = [canonical(name) for name in self.names]
        self._places: dict[str, list[int]] = defaultdict(list)
        for at, spelt in enumerate(self.spelt):
            self._places[spelt].append(at)

    @cached_property
    def owners(self) -> dict[int, list[int]]:
        """For each column of errors or of limits, that of its values; several if the names cannot tell.

        The longest name wins, so that piEN_err is no lower error of piE, and then the one that is spelt exactly.
        """
        inside = {at: values for at in range(len(self.names)) if (values := self._values_inside(at))}
        owners = {}
        for at, values in inside.items():
            ranks = {
                value: (value not in inside, len(self.spelt[value]), *self._exactness(at, value)) for value in values
            }
            owners[at] = [value for value, rank in ranks.items() if rank == max(ranks.values())]
        return owners

    def places(self, name: str) -> list[int]:
        """The columns that have this name in any spelling."""
        return self._places.get(canonical(name), [])

    def has(self, name: str) -> bool:
        return bool(self.places(name))

    def find(self, name: str, but: Collection[int] = ()) -> int | None:
        """The position of a column that is not among ``but``. An exact spelling comes first."""
        alike = [at for at in self.places(name) if at not in but]
        found = [at for at in alike if self.names[at] == name] or alike
        if len(found) > 1:
            raise InputError(f"columns {found[0] + 1} and {found[1] + 1} are both {name!r}; rename one")
        return found[0] if found else None

    def parts_of(self, name: str, place: int | None, free: Iterable[int]) -> dict[str, int]:
        """By the ending of their key, the errors and limits of the value in column ``place``, if it is ``name``."""
        found: dict[str, list[int]] = defaultdict(list)
        for at, around in self._around(name, free):
            if self._rivals(at, name, place):
                continue
            for part in (part for part, pattern in _PARTS.items() if pattern.fullmatch(around)):
                found[part].append(at)
        by_name = {self.names[at]: at for at in found.get("_err", [])}
        if f"E_{name}" in by_name and f"e_{name}" in by_name:  # in a CDS table, E_x beside e_x is the upper error
            del found["_err"]
            found |= {"_plus": [by_name[f"E_{name}"]], "_minus": [by_name[f"e_{name}"]]}
        return {part: min(places, key=self._preference) for part, places in found.items()}

    def errors(self) -> dict[int, list[int]]:
        """``owners``, less the limits: beside x, x_max may well be another quantity."""
        return {
            at: values
            for at, values in self.owners.items()
            if self.spelt[at].removeprefix(self.spelt[values[0]]) not in ("min", "max")
        }

    def is_numbered(self, at: int) -> bool:
        """Whether an error's name gives a number in place of its side."""
        return bool(self.names) and re.search(rf"(?:{_ERROR})[12]", self.spelt[at]) is not None

    def like_errors(self, names: Iterable[str], place: int, used: set[int]) -> set[int]:
        """The unused columns that look like errors of the value in column ``place``, which goes by ``names``."""
        free = [at for at in range(len(self.names)) if at not in used and self.spelt[at] not in _KEYS]
        found = set()
        for name in names:
            for at, around in self._around(name, free):
                is_anothers = self._rivals(at, name, place) and place not in self.owners[at]
                if self._suggests_error(at, name, around) and not (is_anothers or self._belongs_to_longer(at, name)):
                    found.add(at)
        for at in range(place + 1, len(self.names)):  # tE, err, thetaE, err
            bare = re.sub(r"\d+$", "", self.spelt[at])
            if at in used or not (_LOOKS_LIKE_ERROR.fullmatch(bare) or bare in ("", "e")):
                break
            found.add(at)
        return found

    def _values_inside(self, at: int) -> list[int]:
        heading = self.spelt[at]
        return [
            value
            for start, end in combinations(range(len(heading) + 1 if len(heading) < _LONGEST else 0), 2)
            for value in self._places.get(heading[start:end], ())
            if _ANY_PART.fullmatch(f"{heading[:start]}@{heading[end:]}")
        ]

    def _exactness(self, at: int, value: int) -> list[bool]:
        """Whether an error has its value's name in it letter for letter, and whether it has but for the case."""
        error, name = self.names[at], self.names[value]
        return [
            any(
                _ANY_PART.fullmatch(canonical(f"{error[: hit.start()]}@{error[hit.end() :]}"))
                for hit in re.finditer(re.escape(name), error, flags)
            )
            for flags in (re.NOFLAG, re.IGNORECASE)
        ]

    def _rivals(self, at: int, name: str, place: int | None) -> bool:
        """Whether another column has as good a claim to an error as column ``place`` has under ``name``."""
        own = None if place is None else self.names[place]
        return any(
            self.names[owner] != own and len(self.spelt[owner]) >= len(canonical(name))
            for owner in self.owners.get(at, ())
        )

    def _around(self, name: str, places: Iterable[int]) -> list[tuple[int, str]]:
        """Each way in which a column's name contains ``name``, with @ in its place."""
        spelt = canonical(name)
        return [
            (at, f"{heading[:start]}@{heading[start + len(spelt) :]}")
            for at in places
            if spelt and spelt in (heading := self.spelt[at]) and heading != spelt and len(heading) < _LONGEST
            for start in range(len(heading))
            if heading.startswith(spelt, start)
        ]

    def _preference(self, at: int) -> tuple[bool, int]:
        return not self.spelt[at].endswith("err"), at

    def _suggests_error(self, at: int, name: str, around: str) -> bool:
        spelt, rest = canonical(name), around.replace("@", "")
        words = [canonical(word) for word in re.split(r"[\W_]+", self.names[at])]
        stands_alone = any("".join(words[start:end]) == spelt for end in range(len(words) + 1) for start in range(end))
        if len(spelt) == 1 and not stands_alone:  # Ds and pmrels are no errors of s
            return self.names[at] == f"d{name}" or re.fullmatch(_DOUBTFUL, rest) is not None
        if _LOOKS_LIKE_ERROR.fullmatch(rest) or (_LETTER.fullmatch(around) and not rest.isdecimal()):
            return True
        return stands_alone and any(re.fullmatch(rf"(?:{_ERROR})\d?", word) for word in words)

    def _belongs_to_longer(self, at: int, name: str) -> bool:
        """Whether a column is named after another value, as tE_helio_err is where there is a tE_helio."""
        heading, spelt = self.spelt[at], canonical(name)
        inside = {heading[start:end] for end in range(len(heading) + 1) for start in range(end)} - {heading, spelt}
        return any(
            spelt in other and other in self._places and not _LOOKS_LIKE_ERROR.fullmatch(other.replace(spelt, "", 1))
            for other in inside
        )
