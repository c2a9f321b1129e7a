"""How a survey of either kind is made: from keywords, from a file, or from what a fit has stored."""

import inspect
import os
from pathlib import Path
from typing import Any, ClassVar, Self, TypeVar

from mcsample.base.constants import Spec
from mcsample.base.errors import located
from mcsample.event.marks import signature_of
from mcsample.event.survey import Sample, Tables
from mcsample.files.events import read_event


class Readable(Sample):
    """A subclass says how its tables are read."""

    __signature__: ClassVar[inspect.Signature]

    def __init_subclass__(cls) -> None:
        cls.__signature__ = signature_of(cls.schema)

    def __init__(self, **keys: Any) -> None:
        paths = {key: os.fspath(value) for key, value in keys.items() if isinstance(value, os.PathLike)}
        super().__init__(*self._with_dust(keys | paths, Path()))

    @classmethod
    def from_file(cls, path: str | os.PathLike[str]) -> Self:
        """Read a survey file and its tables. Paths within it start from its own folder."""
        keys = read_event(path)
        with located(path):
            return survey_of(cls, *cls._with_dust(keys, Path(path).parent), str(path))

    @classmethod
    def _with_dust(cls, keys: Spec, folder: Path) -> tuple[Spec, Tables]:
        from mcsample.files.surveys.fields import with_mapped_dust

        return with_mapped_dust(*cls._read(keys, folder), folder)

    @staticmethod
    def _read(keys: Spec, folder: Path) -> tuple[Spec, Tables]:
        raise NotImplementedError


_Survey = TypeVar("_Survey", bound=Readable)


def survey_of(kind: type[_Survey], spec: Spec, tables: Tables, origin: str | None = None) -> _Survey:
    """From tables that have been read already."""
    survey = kind.__new__(kind)
    super(Readable, survey).__init__(spec, tables, origin)
    return survey
