"""Write the manual's tables of keys from their declarations: ``python docs/key_tables.py``.

Each stands between the comments ``<!-- keys: CLASS -->`` and ``<!-- end of keys -->``.
"""

import json
import re
from itertools import groupby
from pathlib import Path

from mcsample.base.schema import Keys, about
from mcsample.event import keys, survey_keys
from mcsample.event.marks import WithBands

PAGES = [Path(__file__).parent / "reference" / f"{name}.md" for name in ("events", "light", "surveys")]
_MARKED = re.compile(r"(<!-- keys: (\w+)(?: beyond (\w+))? -->\n).*?(<!-- end of keys -->)", re.DOTALL)


def table_of_keys(table: type[Keys], beyond: type[Keys] = Keys) -> str:
    """Neighbours with one meaning share a row. The keys of ``beyond`` are left out."""
    rows = []
    if issubclass(table, WithBands):
        rows.append(("a band or colour" if table.light.colours else "a band", "mag", table.light.meaning))
    for name, key in about(table).items():
        default = table.model_fields[name].default
        usual = (
            f"; by default `{json.dumps(default)}`" if isinstance(default, str | float | int) and default != "" else ""
        )
        if name not in beyond.model_fields:
            rows.append((f"`{name}`", key.shown_unit, key.meaning + usual))
    joined = [(", ".join(row[0] for row in alike), *rest) for rest, alike in groupby(rows, lambda row: row[1:])]
    return "| Key | Unit | Meaning |\n|---|---|---|\n" + "".join(f"| {' | '.join(cells)} |\n" for cells in joined)


def current(page: str) -> str:
    """The text of a page, with its tables as the declarations give them."""
    classes = vars(keys) | vars(survey_keys)

    def written(marked: re.Match[str]) -> str:
        return f"{marked[1]}\n{table_of_keys(classes[marked[2]], classes.get(marked[3], Keys))}\n{marked[4]}"

    return _MARKED.sub(written, page)


if __name__ == "__main__":
    for path in PAGES:
        path.write_text(current(path.read_text(encoding="utf-8")), encoding="utf-8")
