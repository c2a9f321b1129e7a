"""Analyse every row of a catalogue, and write DIR/summary.csv and .ecsv. Run the same command again to resume."""

import argparse
from pathlib import Path

from mcsample.base.errors import InputError
from mcsample.cli.options import add_effort, add_galaxy, add_method, add_workers


def configure(parser: argparse.ArgumentParser) -> None:
    from mcsample.event.keys import FRAMES  # slow: pydantic

    table = parser.add_argument(
        "table", metavar="TABLE", help="delimited text, .xlsx, LaTeX, ECSV, FITS, CDS, IPAC or a VOTable"
    )
    table.required = False  # it may stand last among the entries of --column
    parser.add_argument("-o", "--output", required=True, metavar="DIR", help="the folder for the results")
    parser.add_argument(
        "--column",
        action="extend",
        nargs="+",
        default=[],
        metavar="KEY=COLUMN",
        help="say what a column holds, as in tE=timescale or 'source_distance=Ds [pc]'; KEY= leaves one out, "
        "and ignore=A,B passes over columns",
    )
    parser.add_argument(
        "--tool",
        metavar="NAME",
        help="the fitting code whose names and signs the table has: MulensModel, pyLIMA, RTModel, BAGLE or other",
    )
    parser.add_argument(
        "--frame",
        choices=FRAMES,
        type=str.lower,
        help="of every row; geocentric is at t0_par, or else at t0 (default: as the rows or the tool say)",
    )
    parser.add_argument(
        "--remnants",
        choices=["true", "false"],
        type=str.lower,
        help="for rows with no lens_remnants: false leaves remnants out, and true lets all host planets as stars do",
    )
    parser.add_argument(
        "--dust-map", metavar="MAP", help="surot2020 or a table, for rows with magnitudes and no dust_map of their own"
    )
    parser.add_argument(
        "--light",
        action="store_true",
        help="in the Exoplanet Archive's table, also use the source's light, the extinction and the blend",
    )
    parser.add_argument(
        "--crowding",
        choices=["learn", "uncertain", "exact"],
        default="learn",
        help="of blends with no blend_crowding of their own: learn it from the catalogue (the default), allow for an "
        "uncertain radius and sky in each row alone, or take the radius as exact with no sky",
    )
    add_galaxy(parser)
    add_method(parser, "importance")
    add_effort(parser, "effective sample size for each event (default 5000)")
    parser.set_defaults(ess=5000, seed=0)
    parser.add_argument(
        "--check", action="store_true", help="check every row by a second method, not only the rare or poorly sampled"
    )
    parser.add_argument("--keep-posteriors", action="store_true", help="also write each result file to DIR/posteriors")
    add_workers(parser)


def run(args: argparse.Namespace) -> int:
    from mcsample.batch.catalogue import infer_catalogue
    from mcsample.batch.run import SUMMARY
    from mcsample.workers.local import available_cores

    table, entries = _table_and_entries(args.table, args.column)
    options = {name: value for name, value in vars(args).items() if name not in ("command", "run", "table")}
    options |= {"column": _mapping(entries), "remnants": args.remnants and args.remnants == "true"}
    options["jobs"] = available_cores() if args.jobs is None else args.jobs
    statuses, summary = list(infer_catalogue(table, progress=True, **options)["status"]), Path(args.output, SUMMARY)
    print(f"{summary}: " + ", ".join(f"{statuses.count(name):,} {name}" for name in ("ok", "warning", "failed")))
    if set(statuses) == {"failed"}:
        raise InputError(f"every row failed; the column message in {summary} says why")
    return 0


def _table_and_entries(table: str | None, entries: list[str]) -> tuple[str, list[str]]:
    """--column takes every word up to the next option, and so takes a table that follows it."""
    if table is not None:
        return table, entries
    tables = [word for word in entries if Path(word).exists()] or [word for word in entries if "=" not in word]
    if not tables:
        raise InputError("no table was given; write mcsample batch TABLE -o DIR")
    return tables[-1], [word for word in entries if word != tables[-1]]


def _mapping(entries: list[str]) -> dict[str, str]:
    mapping = {}
    for entry in entries:
        key, equals, column = (part.strip() for part in entry.partition("="))
        if not equals or key in mapping:
            raise InputError(f"--column {entry}: write KEY=COLUMN, as in tE=timescale, and give each key once")
        mapping[key] = column
    return mapping
