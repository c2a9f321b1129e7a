"""The posteriors of a whole table of events."""

import os
import sys
import tempfile
from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from astropy.table import Table
from threadpoolctl import threadpool_limits

from mcsample.analyses.settings import checked_settings
from mcsample.api.inputs import Galaxy, GalaxyLike
from mcsample.base.defaults import DEFAULT_MODEL
from mcsample.base.errors import InputError
from mcsample.base.schema import checked, one_of
from mcsample.batch.rows import Analysis
from mcsample.batch.run import COLUMNS, Batch
from mcsample.files.catalogues.reading import Catalogue
from mcsample.files.dust_maps.reading import open_map
from mcsample.files.models.plugins import load_plugins
from mcsample.workers.choosing import choose_workers
from mcsample.workers.jobs import Item, Job, PortableModel, Reply


def infer_catalogue(
    table: Any,
    galaxy: GalaxyLike | None = None,
    *,
    output: str | os.PathLike[str] | None = None,
    column: Mapping[str, str] | None = None,
    tool: str | None = None,
    frame: str | None = None,
    remnants: bool | None = None,
    dust_map: str | os.PathLike[str] | None = None,
    light: bool = False,
    crowding: str = "learn",
    plugin: Sequence[str] = (),
    method: str = "importance",
    uncertainty: str = "likelihood",
    ess: int = 5000,
    seed: int = 0,
    check: bool = False,
    keep_posteriors: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Table:
    """Analyse every row of a :doc:`catalogue </docs/reference/catalogues>`. The options are those of ``batch``.

    Args:
        table: a file's path, an astropy ``Table`` or a pandas ``DataFrame``. An astropy column may have any unit.
        galaxy: as for ``infer``.
        output: a folder for the results, from which the same call resumes. By default nothing is kept.
        column: what the columns hold, as in ``{"tE": "timescale"}``.
        jobs: how many worker processes. With any, a script needs ``if __name__ == "__main__"``. By default the rows
            are analysed in this process.
        progress: say how the table was read, and show a bar.

    Returns:
        An astropy ``Table`` with the columns of ``summary.csv``, and their units. A row that failed is masked, and its
        ``status`` and ``message`` say so. ``meta["notes"]`` says how the table was read, and what was learnt from it.
    """
    settings = checked_settings(method, uncertainty, ess, seed)  # or every row would fail on it
    workers = _in_this_process if jobs is None and scheduler is None else choose_workers(jobs, scheduler)
    checked(one_of("learn", "uncertain", "exact"), crowding, "crowding")
    if keep_posteriors and output is None:
        raise InputError("keep_posteriors needs a folder to keep them in; give output")
    if not isinstance(column, Mapping | None):
        raise InputError(f'column must be a dict, such as {{"tE": "timescale"}}; got {column!r}')
    dust = None if dust_map is None else os.fspath(dust_map)
    if dust is not None:
        open_map(dust, Path())  # likewise
    catalogue = Catalogue(
        _readable(table), column, tool=tool, frame=frame, remnants=remnants, dust_map=dust, light=light
    )
    load_plugins(plugin)
    model = Galaxy.load(DEFAULT_MODEL if galaxy is None else galaxy)
    portable = PortableModel.of(model, plugin)
    job = Analysis(portable, method, uncertainty, settings.ess, settings.seed or 0, keep_posteriors, check, crowding)
    notes: list[str] = []

    def say(line: str) -> None:
        notes.append(line)
        if progress:
            print(line if len(line) < 600 else f"{line[:300]}… (in full in {COLUMNS})", file=sys.stderr)

    for line in catalogue.describe().split("\n"):
        say(line)
    with tempfile.TemporaryDirectory() if output is None else nullcontext(output) as folder:
        found = Batch(catalogue, Path(folder), job, workers, say, progress).run(model)
    found.meta["notes"] = notes
    return found


def _readable(table: Any) -> str | os.PathLike[str] | Table:
    if isinstance(table, str | os.PathLike | Table):
        return table
    if not hasattr(table, "iloc"):
        raise InputError(f"table must be a path, an astropy Table or a pandas DataFrame; got {type(table).__name__}")
    return Table.from_pandas(table.rename(columns=str), index=table.index.name is not None)  # a named index is a column


def _in_this_process(items: Iterator[Item], job: Job[Item, Reply]) -> Generator[Reply, None, None]:
    with threadpool_limits(1):  # as in a worker, so that a row's draws are the same
        yield from map(job.answer, items)
