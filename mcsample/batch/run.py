"""Running a batch: from a catalogue to the files in its folder."""

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from astropy.table import Table

from mcsample.base.atomic import replacing
from mcsample.base.constants import Json
from mcsample.base.errors import InputError
from mcsample.base.escaping import file_name
from mcsample.base.progress import progress_bar
from mcsample.batch import summary
from mcsample.batch.rows import Analysis, Answer, with_crowding
from mcsample.event.resolved import names_map
from mcsample.files.catalogues.reading import Catalogue, Row
from mcsample.files.dust_maps.reading import read_dust_map
from mcsample.priors.galaxy.model import Galaxy
from mcsample.workers.jobs import Workers
from mcsample.workers.journal import JOURNAL, Journal, open_journal

SUMMARY, WITH_UNITS = "summary.csv", "summary.ecsv"
COLUMNS, CROWDING, POSTERIORS = "columns.txt", "crowding.toml", "posteriors"


def run_batch(
    catalogue: Catalogue,
    folder: Path,
    job: Analysis,
    galaxy: Galaxy,
    workers: Workers,
    say: Callable[[str], None],
    progress: bool,
) -> Table:
    """Have ``workers`` answer the rows that ``folder`` lacks, and write the summary. ``say`` takes remarks."""
    try:
        _make_folder(folder)
        with open_journal(folder, _identity(catalogue, job), len(catalogue)) as journal:
            with replacing(folder / COLUMNS) as scratch:
                scratch.write_text(catalogue.describe() + "\n", encoding="utf-8")
            for record in journal.records():
                if job.check_all and record["status"] != "failed" and not record["check"]:
                    journal.forget(record["row"] - 1)
            if done := len(journal):
                say(f"Resuming: {done:,} of {len(catalogue.events):,} rows are finished.")
            learns = job.crowding == "learn" and any(key.startswith("blend_") for key in catalogue.columns)
            learnt = _crowding_by_row(catalogue, folder, job, journal, workers, say, progress) if learns else {}
            if done < len(catalogue.events):
                _answer_the_rest(catalogue, folder, job, journal, workers, learnt, progress)
            columns = summary.header(
                catalogue.columns, journal, galaxy.population_names, posteriors=job.keep_posteriors
            )
            table = summary.as_table(journal, columns, galaxy.name)
            summary.write_csv(folder / SUMMARY, table)
            summary.write_ecsv(folder / WITH_UNITS, table)
            return table
    except OSError as error:
        raise InputError(
            f"{folder}: the batch could not go on ({error.strerror or error}); any finished rows are kept"
        ) from None


def _identity(catalogue: Catalogue, job: Analysis) -> Json:
    """The journal's first line."""
    options = ("method", "uncertainty", "ess", "seed", "keep_posteriors", "crowding")
    table = {"table or choice of columns": catalogue.digest()}
    return job.model.identity() | {name: getattr(job, name) for name in options} | table


def _crowding_by_row(
    catalogue: Catalogue,
    folder: Path,
    job: Analysis,
    journal: Journal,
    workers: Workers,
    say: Callable[[str], None],
    progress: bool,
) -> dict[int, Json]:
    """What was learnt for each row that shares a crowding. The journal keeps it, so that all rows get the same."""
    from mcsample.analyses.crowding.learning import described, doubts  # slow: scipy
    from mcsample.batch import crowding

    def every_row() -> Iterator[Row]:
        with progress_bar(len(catalogue.events), "rows read", shown=progress) as bar:
            for index in catalogue.events:
                yield catalogue.event(index)
                bar.update()

    groups = crowding.groups_in(every_row())
    if groups and journal.shared is None:
        records = crowding.learn_groups(
            groups, lambda index: _with_mapped_dust(catalogue.event(index)), job, workers, progress
        )
        journal.share({record["name"]: record for record in records})
    if not (learnt := journal.shared):
        return {}
    crowding.write_crowding(folder / CROWDING, list(learnt.values()))
    for record in learnt.values():
        for line in (described(record), *(f"warning: {text}" for text in doubts(record))):
            say(line)
    doubted = {name: record | {"doubts": doubts(record)} for name, record in learnt.items()}
    return {index: doubted[group.name] for group in groups if group.name in learnt for index in group.members}


def _answer_the_rest(
    catalogue: Catalogue,
    folder: Path,
    job: Analysis,
    journal: Journal,
    workers: Workers,
    learnt: dict[int, Json],
    progress: bool,
) -> None:
    with progress_bar(len(catalogue.events), "events", shown=progress, initial=len(journal)) as bar:

        def record(answer: Answer) -> None:
            shared = {"crowding": learnt[answer.row.index]["name"]} if answer.row.index in learnt else {}
            journal.add(summary.cells_of(answer) | shared | _stored(answer, folder))
            bar.update()

        def usable_rows() -> Iterator[Row]:
            for row in (
                _with_mapped_dust(catalogue.event(index)) for index in catalogue.events if index not in journal
            ):
                if row.keys is None:
                    record(job.failure(row))
                elif found := learnt.get(row.index):
                    yield replace(with_crowding(row, found["crowding"]), messages=(*row.messages, *found["doubts"]))
                else:
                    yield row if job.crowding == "learn" else with_crowding(row, job.crowding)

        with closing(workers(usable_rows(), job)) as answers:
            for answer in answers:
                record(answer)


def _with_mapped_dust(row: Row) -> Row:
    """A map is read here, once, so that no worker needs it."""
    if row.keys is None or not names_map(row.keys):
        return row
    try:
        resolved = read_dust_map(row.keys, Path())
    except InputError as error:
        return replace(row, keys=None, messages=(str(error), *row.messages))
    return replace(row, keys=dict(resolved.spec), messages=(*row.messages, *resolved.warnings))


def _make_folder(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: this is a file; give a folder with -o")
    if not (folder / JOURNAL).exists():
        for name in (SUMMARY, WITH_UNITS, COLUMNS, CROWDING, POSTERIORS):
            if (folder / name).exists():
                raise InputError(f"{folder / name}: a new batch would overwrite this; move it, or give another folder")
    folder.mkdir(parents=True, exist_ok=True)


def _stored(answer: Answer, folder: Path) -> Json:
    """Store any posterior, and return the cell that names it."""
    if answer.posterior is None:
        return {}
    name = f"{POSTERIORS}/{answer.row.index + 1:06d}-{file_name(answer.row.name)}.h5"
    (folder / POSTERIORS).mkdir(exist_ok=True)
    with replacing(folder / name) as scratch:
        scratch.write_bytes(answer.posterior)
    return {"posterior": name}
