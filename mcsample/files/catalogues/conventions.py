"""Whose names and signs a catalogue has, and in which frame. They are those of the fit reader, in fitters/tools.py."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

from mcsample.base.errors import InputError, unknown
from mcsample.base.schema import checked, one_of
from mcsample.event.keys import FRAMES
from mcsample.files.catalogues.keys import MEASURED, NUMBERS
from mcsample.files.fitters.naming import interpret
from mcsample.files.fitters.tools import TOOLS, Meaning, Tool, key
from mcsample.files.glossary.headings import Headings
from mcsample.files.glossary.terms import LOGARITHMS, TERMS, canonical

_OTHER = next(tool for tool in TOOLS if tool.name == "other")
_SHORT_DATES = 2_450_000
_MOVING = ("tE", "tstar", "mu_rel", "piE", "piEN", "piEE", "piE_parallel", "piE_perp", "direction")  # by frame


@dataclass(frozen=True)
class Named:
    """What a column's name says of it."""

    meaning: Meaning
    log: float | None = 0.0  # ln of the base, if the column is a logarithm; None if the base is not known


@dataclass(frozen=True)
class Conventions:
    tool: Tool = _OTHER
    frame: str | None = None  # of every row; None if each row says
    tool_stated: bool = False
    frame_stated: bool = False
    clue: str = ""  # the columns that gave the tool away

    @cached_property
    def _meanings(self) -> dict[str, Meaning]:
        return {key(name): Meaning(name) for name in MEASURED if not TERMS[name].signed} | self.tool.meanings()

    def named(self, name: str, headings: Headings) -> Named | None:
        """What a column of this name would hold, if it is anything that a catalogue can use."""
        meaning, prefix = interpret(canonical(name), self._meanings)
        if meaning is None or meaning.quantity not in NUMBERS or not meaning.holds(headings.names):
            return None
        if self.clue and meaning.shift == _SHORT_DATES:  # which only a stated tool can tell from other short dates
            meaning = replace(meaning, shift=0.0)
        return Named(meaning, (LOGARITHMS[prefix] or self.tool.log) if prefix else 0.0)

    def frame_of(self, meaning: Meaning) -> str | None:
        """The frame of a column, where the tool has names for more than one."""
        several = any(own.frame for own in self.tool.own_names.values())
        return (meaning.frame or self.tool.frame) if several and meaning.quantity in _MOVING else None

    def in_other_frame(self, name: str, headings: Headings) -> bool:
        """Whether a column is the tool's copy of a quantity, in the frame that is not read."""
        named = self.named(name, headings)
        return named is not None and self.frame_of(named.meaning) not in (None, self.frame)

    def doubts(self, name: str) -> str | None:
        """A warning for a column that is spelt exactly as by a tool with the opposite sign, if no tool was named."""
        for tool in TOOLS if self.tool is _OTHER and not self.tool_stated else ():
            if name in tool.own_names and tool.own_names[name].scale < 0 and tool.own_names[name].quantity in _MOVING:
                return (
                    f"the parallax was taken as lens minus source, but its columns are spelt as by {tool.name}, whose "
                    f"signs are the opposite; say which with --tool {tool.name} or --tool other"
                )
        return None

    def require_clear(self, ours: str, name: str, headings: Headings, *, chosen: bool, used: Collection[int]) -> None:
        """Refuse to read the column ``name`` as ``ours``, if a tool of which there is one sign would read it otherwise.

        ``chosen`` says that the user gave it that key.
        """
        for tool in (tool for tool in TOOLS if tool.name != self.tool.name):
            marks = [at for mark in _marks(tool) for at in headings.places(mark)]
            theirs = marks and Conventions(tool).named(ours if chosen else name, headings)
            if not theirs or ours not in _MOVING:
                continue
            mark, meaning = headings.names[marks[0]], theirs.meaning
            marked = tool.meanings().get(key(mark))
            if marked and meaning.quantity != ours and not chosen and marks[0] not in used:
                raise InputError(
                    f"beside {mark}, {name} may be {meaning.quantity} and not {ours}; say which with "
                    f"--column {marked.quantity}={mark} {meaning.quantity}={name}, or --column {ours}={name}"
                )
            if meaning.scale < 0 and not self.tool_stated:
                raise InputError(
                    f"{mark} is {tool.name}'s name, in whose tables {name} has the opposite sign; say whose this is "
                    f"with --tool {tool.name}, or --tool other"
                )

    def notes(self) -> list[str]:
        clue = f", since it has the columns {self.clue}" if self.clue else ""
        named = [] if self.tool is _OTHER else [f"Its names and signs are taken as {self.tool.name}'s{clue}."]
        return named + ([f"Every row is taken as {self.frame}."] if self.frame else [])


def find_conventions(headings: Headings, tool: str | None, frame: str | None, in_rows: Collection[str]) -> Conventions:
    """``tool`` and ``frame`` are what the user said, and ``in_rows`` the frames that the rows state."""
    found = Conventions(tool_stated=tool is not None, frame_stated=frame is not None)
    if frame is not None:
        checked(one_of(*FRAMES), frame, "--frame")
    shown = next(((known, clue) for known in TOOLS if (clue := _clues(known, headings))), None)
    if tool is not None:
        found = replace(found, tool=_tool_called(tool))
        if shown and found.tool.name not in (shown[0].name, _OTHER.name):
            raise InputError(
                f"{shown[1][0]} is {shown[0].name}'s name, and its parallax is not defined as {found.tool.name}'s is; "
                f"give --tool {shown[0].name} or, if the columns follow mcsample's conventions, --tool other"
            )
    elif shown:
        found = replace(found, tool=shown[0], clue=" and ".join(shown[1]))

    named = (found.named(name, headings) for name in headings.names)
    in_names = {found.frame_of(column.meaning) for column in named if column} - {None}
    if not in_names:
        return replace(found, frame=frame or (None if in_rows else found.tool.frame))
    # The frame chooses among this tool's columns, or turns their signs, so it is one for the whole table.
    if frame is None and len(in_rows) == 1 and set(in_rows) < set(FRAMES):
        found, frame = replace(found, frame_stated=True), next(iter(in_rows))
    frame = frame or (found.tool.frame if found.tool.frame in in_names else next(iter(in_names)))
    return replace(found, frame=frame, tool=found.tool if frame in in_names else found.tool.in_frame(frame))


def _tool_called(name: str) -> Tool:
    for tool in TOOLS:
        if key(tool.name) == key(name):
            return tool
    raise unknown("--tool", name, [tool.name for tool in TOOLS])


def _marks(tool: Tool) -> list[str]:
    """The names that no other tool has."""
    return [name for name in (tool.mark, *(name for name, own in tool.own_names.items() if own.frame)) if name]


def _clues(tool: Tool, headings: Headings) -> list[str]:
    """Two columns that are spelt exactly as the tool's, the first of them a mark; or none. Every tool has a t0."""
    names = [
        name for name in dict.fromkeys([*_marks(tool), *tool.own_names]) if name in headings.names and name != "t0"
    ]
    return names[:2] if len(names) > 1 and names[0] in _marks(tool) else []
