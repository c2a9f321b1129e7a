"""An event's ``[fit]`` table, checked."""

import os
from collections.abc import Mapping
from dataclasses import dataclass

from mcsample.base.errors import InputError
from mcsample.base.schema import Text, checked
from mcsample.event.keys import FitOptionKeys
from mcsample.files.fitters.tools import Tool, find_tool


@dataclass(frozen=True)
class FitOptions:
    file: str
    tool: Tool
    columns: list[str] | dict[str, str] | None
    ignore: object
    burn_in: object
    prior: object


def parse_options(table: object) -> FitOptions:
    if isinstance(table, Mapping):
        for name in ("t0_par", "frame", "t0"):
            if name in table:
                raise InputError(f"fit.{name} belongs to the event; move it above the first [table] of the event file")
        table = {name: value for name, value in table.items() if value is not None}
    given: FitOptionKeys = checked(FitOptionKeys, table, "fit")
    file = os.fspath(given.file) if isinstance(given.file, os.PathLike) else checked(Text, given.file, "fit.file")
    if not file.strip() or "\0" in file:
        raise InputError(f"fit.file must be the path of a file; got {file!r}")
    names = dict[Text, Text] if isinstance(given.columns, Mapping) else list[Text] | None
    columns = checked(names, given.columns, "fit.columns")
    return FitOptions(file, find_tool(given.tool), columns, given.ignore, given.burn_in, given.prior)
