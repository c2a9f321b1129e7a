"""A publication to cite, and the ``[references]`` tables of a model file (docs/reference/models.md)."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from mcsample.base import validation
from mcsample.base.errors import InputError
from mcsample.base.markup import unpaired_braces

FIELDS = ("author", "title", "journal", "year", "volume", "pages", "doi", "eprint", "url", "note")


@dataclass(frozen=True)
class Reference:
    """The text may hold LaTeX's accents and plain mathematics, and authors are joined by "and".

    Attributes:
        part: what a model takes from it, like "the nuclear disk". Empty for the model's base.
        needs: a population or lens class without which that part is gone.
    """

    key: str
    author: str
    year: str
    title: str = ""
    journal: str = ""
    volume: str = ""
    pages: str = ""
    doi: str = ""
    eprint: str = ""  # on arXiv
    url: str = ""
    note: str = ""
    part: str = ""
    needs: str = ""


def parse_references(spec: object) -> tuple[Reference, ...]:
    if not isinstance(spec, Mapping):
        raise InputError("references must hold tables, each headed [references.KEY] with its BibTeX key")
    return tuple(_parse_one(key, entry) for key, entry in spec.items())


def _parse_one(key: str, entry: object) -> Reference:
    place = f"references.{key}"
    if not re.fullmatch(r"[\w:.+&-]+", key, re.ASCII):
        raise InputError(f"{place}: a BibTeX key has only letters, digits and _ : . + & -; rename it")
    given = validation.table(entry, place, [*FIELDS, "part", "needs"], ["author", "year"])
    return Reference(key, **{name: _text(value, f"{place}.{name}") for name, value in given.items()})


def _text(value: object, place: str) -> str:
    text = " ".join((str(value) if type(value) is int else validation.text(value, place)).split())
    if unpaired_braces(list(text)):
        raise InputError(f"{place}: its braces do not pair up, which BibTeX cannot read; mend them")
    return text
