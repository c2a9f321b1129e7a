"""What the workers need to know of the work: a job that answers one item at a time, and its Galaxy model."""

import hashlib
import json
import threading
from collections.abc import Generator, Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Protocol, TypeVar

from mcsample._version import __version__
from mcsample.base.errors import InputError
from mcsample.files.text import read_bytes

if TYPE_CHECKING:
    from mcsample.priors.galaxy.model import Galaxy

Item = TypeVar("Item")
Reply = TypeVar("Reply")
_Item = TypeVar("_Item", contravariant=True)
_Reply = TypeVar("_Reply", covariant=True)

_BUILDING = threading.Lock()  # a Dask worker may have several threads


class Job(Protocol[_Item, _Reply]):
    """A job, its items and its replies are pickled. Neither an item nor a reply is None."""

    def prepare(self) -> object:
        """Do what each process needs once. A Dask worker only ever calls ``answer``, so cache it and call it there."""

    def answer(self, item: _Item) -> _Reply:
        """The work on one item. An InputError that escapes from this stops the whole run."""

    def failure(self, item: _Item, reason: str) -> _Reply:
        """The reply for an item that kills its workers. It is made in the parent."""


class Workers(Protocol):
    def __call__(self, items: Iterator[Item], job: Job[Item, Reply]) -> Generator[Reply, None, None]:
        """The reply to each item, in the order in which they finish. Closing the generator ends the work."""


@dataclass(frozen=True)
class PortableModel:
    """A Galaxy model in a form that any process on any machine can build."""

    spec: str  # as JSON
    plugins: tuple[tuple[str, str], ...]  # the path and digest of each
    version: str = __version__

    @classmethod
    def of(cls, galaxy: "Galaxy", plugins: Iterable[str] = ()) -> "PortableModel":
        return cls(json.dumps(galaxy.spec), tuple((str(Path(path).resolve()), _digest(path)) for path in plugins))

    def identity(self) -> dict[str, object]:
        """The model's part of a journal's first line."""
        galaxy = hashlib.sha256(self.spec.encode()).hexdigest()
        return {"galaxy": galaxy, "plugins": [digest for _, digest in self.plugins], "version": self.version}

    def build(self) -> "Galaxy":
        """The model, which each process builds once. This also keeps the process's linear algebra to one thread."""
        with _BUILDING:
            return _build(self)


def _digest(path: str) -> str:
    return hashlib.sha256(read_bytes(path)).hexdigest()


@lru_cache(maxsize=1)
def _build(model: PortableModel) -> "Galaxy":
    from threadpoolctl import threadpool_limits

    from mcsample.files.models.plugins import load_plugins
    from mcsample.priors.galaxy.model import Galaxy

    if model.version != __version__:
        raise InputError(f"a worker has mcsample {__version__}, not {model.version}; install one version everywhere")
    for path, digest in model.plugins:
        if _digest(path) != digest:
            raise InputError(f"{path}: a worker sees another version of this plugin; restore it and run again")
    load_plugins([path for path, _ in model.plugins])
    galaxy = Galaxy(json.loads(model.spec))
    threadpool_limits(1)  # the rows already fill the cores, and a threaded sum depends on the number of threads
    return galaxy
