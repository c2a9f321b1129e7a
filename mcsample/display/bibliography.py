"""What the package itself rests on, and references as BibTeX. A model's own are in its file."""

import re
import tomllib
from collections.abc import Iterable
from pathlib import Path
from urllib.parse import quote

from mcsample.base.markup import latex_markup
from mcsample.base.references import FIELDS, Reference

# As ADS's entries name them.
_JOURNALS = {
    **{r"\aj": "AJ", r"\apj": "ApJ", r"\apjl": "ApJL", r"\apjs": "ApJS", r"\mnras": "MNRAS", r"\aap": "A&A"},
    **{r"\aaps": "A&AS", r"\aapr": "A&A Rev.", r"\araa": "ARA&A", r"\actaa": "Acta Astron.", r"\nat": "Nature"},
    **{r"\pasp": "PASP", r"\pasj": "PASJ", r"\pasa": "PASA", r"\prd": "Phys. Rev. D", r"\prl": "Phys. Rev. Lett."},
}

_TABLES = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
WORKS = {key: Reference(key, **table) for key, table in _TABLES.items()}


def software(version: str) -> Reference:
    title = "mcsample: posteriors of microlens properties"
    return Reference("mcsample", "{The mcsample developers}", "2026", title, note=f"Version {version}")


def as_bibtex(references: Iterable[Reference]) -> str:
    return "\n".join(map(_entry, references))


def _entry(reference: Reference) -> str:
    fields = {name: _field(name, text) for name in FIELDS if (text := getattr(reference, name))}
    if reference.title:
        fields["title"] = f"{{{fields['title']}}}"  # which keeps its capitals
    if reference.eprint:
        fields["archivePrefix"] = "arXiv"
    lines = "".join(f"  {name} = {{{text}}},\n" for name, text in fields.items())
    return f"@{'article' if reference.journal else 'misc'}{{{reference.key},\n{lines}}}\n"


def _field(name: str, text: str) -> str:
    if name in ("doi", "eprint", "url"):  # styles set these verbatim, so they are escaped as an address is
        return quote(re.sub(r"\\(?=[_&%#])", "", text), safe="/:;,?=&%#@+*!'()[]<>")
    return latex_markup(_JOURNALS.get(text, text))
