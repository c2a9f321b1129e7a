"""A survey's integrals, on workers or in this process, with a journal from which a killed fit resumes."""

import hashlib
import json
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Generic, Protocol, TypeVar

from mcsample.base.constants import Json, Spec
from mcsample.base.errors import InputError
from mcsample.base.progress import progress_bar
from mcsample.priors.galaxy.model import Galaxy
from mcsample.workers.jobs import PortableModel, Workers
from mcsample.workers.journal import JOURNAL, Journal, open_journal


class _Numbered(Protocol):
    @property
    def index(self) -> int:
        """Its place among the items."""


class _Stored(_Numbered, Protocol):
    def as_json(self) -> Json:
        """For the journal."""


Item = TypeVar("Item", bound=_Numbered)
Reply = TypeVar("Reply", bound=_Stored)
_Item = TypeVar("_Item", contravariant=True)
_Reply = TypeVar("_Reply", covariant=True)


class Task(Protocol[_Item, _Reply]):
    """What is done to each item. It is pickled."""

    def __call__(self, item: _Item, galaxy: Galaxy, /) -> _Reply:
        """The work on one."""

    def identity(self, items: Sequence[_Item], /) -> bytes:
        """All that the replies depend on, but the survey and the model."""

    def restore(self, index: int, stored: Spec, /) -> _Reply:
        """A reply from the journal."""


@dataclass(frozen=True, eq=False)
class _Job(Generic[Item, Reply]):
    model: PortableModel
    task: Task[Item, Reply]

    def prepare(self) -> Galaxy:
        return self.model.build()

    def answer(self, item: Item) -> Reply:
        return self.task(item, self.prepare())

    def failure(self, item: Item, reason: str) -> Reply:
        raise InputError(f"an integral failed: {reason}. Try fewer --jobs; the same command resumes")


@dataclass(frozen=True, eq=False)
class Integrals:
    """With no ``workers`` they are done in this process, and with no ``folder`` there is no journal.

    Attributes:
        survey: a digest of all that the integrals' events come from.
    """

    survey: str
    plugins: Sequence[str] = ()
    workers: Workers | None = None
    folder: Path | None = None
    progress: bool = False
    _journals: list[Path] = field(default_factory=list)

    def __call__(self, galaxy: Galaxy, integrals: Sequence[Item], task: Task[Item, Reply]) -> list[Reply]:
        """The replies, in the same order."""
        job = _Job(PortableModel.of(galaxy, self.plugins), task)
        with ExitStack() as stack:
            journal = self._journal(stack, integrals, job) if self.folder else None
            done = {r["row"] - 1: task.restore(r["row"] - 1, r) for r in (journal.records() if journal else ())}
            if done:
                print(f"Resuming: {len(done):,} of {len(integrals):,} integrals are finished.", file=sys.stderr)
            bar = stack.enter_context(progress_bar(len(integrals), "integrals", shown=self.progress, initial=len(done)))
            if waiting := [each for each in integrals if each.index not in done]:
                replies = self.workers(iter(waiting), job) if self.workers else (task(each, galaxy) for each in waiting)
                for reply in stack.enter_context(closing(replies)):
                    done[reply.index] = reply
                    if journal is not None:
                        with self._writing():
                            journal.add({"row": reply.index + 1, **reply.as_json()})
                    bar.update()
        return [done[each.index] for each in integrals]

    def _journal(self, stack: ExitStack, integrals: Sequence[Item], job: _Job[Item, Reply]) -> Journal:
        """Each set of integrals has a journal that is named for it, so no other's can be mistaken for its own."""
        assert self.folder
        digest = hashlib.sha256(json.dumps([self.survey, job.model.identity()]).encode() + job.task.identity(integrals))
        folder = self.folder / digest.hexdigest()[:16]
        self._journals.append(folder)
        with self._writing():
            folder.mkdir(parents=True, exist_ok=True)
            return stack.enter_context(open_journal(folder, job.model.identity(), len(integrals)))

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            cause = error.strerror or error
            raise InputError(f"{self.folder}: the fit's journal could not be written ({cause})") from None

    def discard_journals(self) -> None:
        """Remove those that this fit used, and the folder if that empties it."""
        for folder in self._journals:
            (folder / JOURNAL).unlink(missing_ok=True)
        for folder in [*self._journals, *filter(None, [self.folder])]:
            with suppress(OSError):
                folder.rmdir()
