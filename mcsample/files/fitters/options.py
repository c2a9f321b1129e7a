"""The keys of an event's ``[fit]`` table."""

import os
from collections.abc import Mapping
from typing import Annotated, Any

from mcsample.base.errors import InputError
from mcsample.base.schema import About, Keys, Rule, Text, checked, must
from mcsample.files.fitters.tools import TOOLS, Tool, find_tool


def _path(given: object) -> str:
    file = os.fspath(given) if isinstance(given, os.PathLike) else checked(Text, given, "fit.file")
    if not file.strip() or "\0" in file:
        raise must(f"be the path of a file; got {file!r}")
    return file


def _columns(given: object) -> object:
    return checked(dict[Text, Text] if isinstance(given, Mapping) else list[Text], given, "fit.columns")


class FitOptions(Keys):
    """What may stand in the last three depends on the file, so they are checked as it is read."""

    file: Annotated[str, Rule(_path, type="string"), About("a path from the event file's folder")]
    tool: Annotated[
        Tool, Rule(find_tool, enum=[tool.name for tool in TOOLS]), About("the code that computed the light curves")
    ]
    columns: Annotated[
        list[str] | dict[str, str] | None,
        Rule(_columns, type=["array", "object"]),
        About("all the columns in order, or new names for some of the file's own"),
    ] = None
    ignore: Annotated[Any, About("columns to leave out")] = ()
    burn_in: Annotated[Any, About("the steps of each walker, or rows of a flat file, to drop")] = None
    prior: Annotated[Any, About("the fit's prior, in the columns that it sampled")] = None


def parse_options(given: object) -> FitOptions:
    if isinstance(given, Mapping):
        for name in ("t0_par", "frame", "t0"):
            if name in given:
                raise InputError(f"fit.{name} belongs to the event; move it above the first [table] of the event file")
        # Without a tool, find_tool says what one is.
        given = {"tool": None} | {name: value for name, value in given.items() if value is not None}
    return checked(FitOptions, given, "fit")
