"""A publication to cite, and the ``[references]`` tables of a model file (docs/reference/models.md)."""

import re
from collections.abc import Mapping
from dataclasses import MISSING, dataclass, fields
from typing import Annotated, Any

from pydantic import BeforeValidator, create_model

from mcsample.base.markup import unpaired_braces
from mcsample.base.schema import Keys, Rule, checked, must, within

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


def _tables(value: object) -> object:
    if not isinstance(value, Mapping):
        raise must("hold tables, each headed [references.KEY] with its BibTeX key")
    return value


def _key(key: object) -> str:
    if not isinstance(key, str) or not re.fullmatch(r"[\w:.+&-]+", key, re.ASCII):
        raise within("a BibTeX key has only letters, digits and _ : . + & -; rename it")
    return key


def _text(value: object) -> str:
    if not isinstance(value, str) and type(value) is not int:
        raise must(f"be text in quotes; got {value!r}")
    text = " ".join(str(value).split())
    if unpaired_braces(list(text)):
        raise within("its braces do not pair up, which BibTeX cannot read; mend them")
    return text


_Text = Annotated[str, Rule(_text, type=["string", "integer"])]
_KEYS: dict[str, Any] = {f.name: (_Text, ... if f.default is MISSING else f.default) for f in fields(Reference)[1:]}
Entry: Any = create_model("Entry", __base__=Keys, __module__=__name__, **_KEYS)  # a Reference, less its key
References = Annotated[dict[Annotated[str, Rule(_key, type="string")], Entry], BeforeValidator(_tables)]


def parse_references(spec: object) -> tuple[Reference, ...]:
    return tuple(Reference(key, **dict(entry)) for key, entry in checked(References, spec, "references").items())
