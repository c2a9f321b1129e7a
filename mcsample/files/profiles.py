"""A table of Δχ² against one observable."""

from pathlib import Path

from mcsample.base.constants import Spec
from mcsample.base.errors import located
from mcsample.files.glossary.mapper import Mapper
from mcsample.files.glossary.terms import TERMS, Term, TermKind
from mcsample.files.tables.reading import read_table


def read_profile(path: Path, name: str) -> Spec:
    """The columns ``name`` and ``delta_chi2``, as an event's keys. They must be named: lg ρ is as common as ρ."""
    mapper = Mapper(read_table(path))
    term = TERMS.get(name) or Term(name, TermKind.TABULATED)  # the event says what is wrong with an unknown name
    with located(path):
        values, chi2 = mapper.values(term), mapper.values("delta_chi2")
    mapper.warn(f"a profile is read against {name} alone")
    return {"values": values.tolist(), "delta_chi2": chi2.tolist()}
