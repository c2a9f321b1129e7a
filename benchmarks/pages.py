"""Tables for the pages in docs/, each of which stands between <!-- NAME --> and <!-- end of NAME -->."""

from collections.abc import Mapping, Sequence
from pathlib import Path

ROOT = Path(__file__).parents[1]


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def write_tables(page: Path, tables: Mapping[str, str]) -> None:
    text = page.read_text(encoding="utf-8")
    for name, new in tables.items():
        start, end = f"<!-- {name} -->", f"<!-- end of {name} -->"
        text = f"{text[: text.index(start)]}{start}\n\n{new}\n\n{text[text.index(end) :]}"
    page.write_text(text, encoding="utf-8")


def write_row(page: Path, name: str, header: Sequence[str], row: Sequence[str]) -> None:
    """In place of the row with the same first cell, or else at the end. The others stand."""
    block = page.read_text(encoding="utf-8").partition(f"<!-- {name} -->")[2].partition(f"<!-- end of {name} -->")[0]
    old = [line[2:-2].split(" | ") for line in block.strip().splitlines()[2:]]
    write_tables(page, {name: table(header, list({cells[0]: cells for cells in [*old, row]}.values()))})
