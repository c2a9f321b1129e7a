"""Running a batch: from a catalogue to the files in its folder."""

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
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
from mcsample.files.catalogues.reading import Catalogue
from mcsample.files.catalogues.row import Row
from mcsample.files.dust_maps.reading import read_dust_map
from mcsample.priors.galaxy.model import Galaxy
from mcsample.workers.jobs import Workers
from mcsample.workers.journal import JOURNAL, Journal, open_journal

SUMMARY, WITH_UNITS = "summary.csv", "summary.ecsv"
COLUMNS, CROWDING, POSTERIORS = "columns.txt", "crowding.toml", "posteriors"


@dataclass(frozen=True)
class Batch:
    """A catalogue, and how its rows are answered. ``say`` takes remarks."""

    catalogue: Catalogue
    folder: Path
    job: Analysis
    workers: Workers
    say: Callable[[str], None]
    progress: bool

    def run(self, galaxy: Galaxy) -> Table:
        """Answer the rows that the folder lacks, and write the summary."""
        try:
            _make_folder(self.folder)
            with open_journal(self.folder, self._identity(), len(self.catalogue)) as journal:
                return self._complete(journal, galaxy)
        except OSError as error:
            raise InputError(
                f"{self.folder}: the batch could not go on ({error.strerror or error}); any finished rows are kept"
            ) from None

    def _identity(self) -> Json:
        """The journal's first line."""
        options = ("method", "uncertainty", "ess", "seed", "keep_posteriors", "crowding")
        table = {"table or choice of columns": self.catalogue.digest()}
        return self.job.model.identity() | {name: getattr(self.job, name) for name in options} | table

    def _complete(self, journal: Journal, galaxy: Galaxy) -> Table:
        catalogue, job = self.catalogue, self.job
        with replacing(self.folder / COLUMNS) as scratch:
            scratch.write_text(catalogue.describe() + "\n", encoding="utf-8")
        for record in journal.records():
            if job.check_all and record["status"] != "failed" and not record["check"]:
                journal.forget(record["row"] - 1)
        if done := len(journal):
            self.say(f"Resuming: {done:,} of {len(catalogue.events):,} rows are finished.")
        learns = job.crowding == "learn" and any(key.startswith("blend_") for key in catalogue.columns)
        learnt = self._crowding_by_row(journal) if learns else {}
        if done < len(catalogue.events):
            self._answer_the_rest(journal, learnt)
        columns = summary.header(catalogue.columns, journal, galaxy.population_names, posteriors=job.keep_posteriors)
        table = summary.as_table(journal, columns, galaxy.name)
        summary.write_csv(self.folder / SUMMARY, table)
        summary.write_ecsv(self.folder / WITH_UNITS, table)
        return table

    def _crowding_by_row(self, journal: Journal) -> dict[int, Json]:
        """What was learnt for each row that shares a crowding. The journal keeps it, so that all rows get the same."""
        from mcsample.analyses.crowding.learning import described, doubts  # slow: scipy
        from mcsample.batch import crowding

        groups = crowding.groups_in(self._every_row())
        if groups and journal.shared is None:
            records = crowding.learn_groups(groups, self._row, self.job, self.workers, self.progress)
            journal.share({record["name"]: record for record in records})
        if not (learnt := journal.shared):
            return {}
        crowding.write_crowding(self.folder / CROWDING, list(learnt.values()))
        for record in learnt.values():
            for line in (described(record), *(f"warning: {text}" for text in doubts(record))):
                self.say(line)
        doubted = {name: record | {"doubts": doubts(record)} for name, record in learnt.items()}
        return {index: doubted[group.name] for group in groups if group.name in learnt for index in group.members}

    def _every_row(self) -> Iterator[Row]:
        with progress_bar(len(self.catalogue.events), "rows read", shown=self.progress) as bar:
            for index in self.catalogue.events:
                yield self.catalogue.event(index)
                bar.update()

    def _answer_the_rest(self, journal: Journal, learnt: dict[int, Json]) -> None:
        events, job = self.catalogue.events, self.job

        def record(answer: Answer) -> None:
            shared = {"crowding": learnt[answer.row.index]["name"]} if answer.row.index in learnt else {}
            journal.add(summary.cells_of(answer) | shared | _stored(answer, self.folder))
            bar.update()

        def usable_rows() -> Iterator[Row]:
            for row in (self._row(index) for index in events if index not in journal):
                if row.keys is None:
                    record(job.failure(row))
                elif found := learnt.get(row.index):
                    yield replace(with_crowding(row, found["crowding"]), messages=(*row.messages, *found["doubts"]))
                else:
                    yield row if job.crowding == "learn" else with_crowding(row, job.crowding)

        with (
            progress_bar(len(events), "events", shown=self.progress, initial=len(journal)) as bar,
            closing(self.workers(usable_rows(), job)) as answers,
        ):
            for answer in answers:
                record(answer)

    def _row(self, index: int) -> Row:
        """With the dust of any map, which is read here, once, so that no worker needs it."""
        row = self.catalogue.event(index)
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
