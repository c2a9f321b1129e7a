"""What a question starts from: an event, and a Galaxy model."""

import os
from functools import cache, cached_property, lru_cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from mcsample.base.constants import Spec
from mcsample.base.defaults import DEFAULT_MODEL
from mcsample.base.errors import InputError, located
from mcsample.event.keys import EventKeys
from mcsample.event.marks import signature_of
from mcsample.event.observation import Observation
from mcsample.files.events import read_event, read_fit, read_map
from mcsample.files.models.reading import built_in_names, read_model
from mcsample.priors.galaxy import model as plain

if TYPE_CHECKING:
    from mcsample.event.survey import Sample


class Event(Observation):
    """What is known of one microlensing event. The keywords are the keys of an event file.

    See :doc:`/docs/reference/events`.
    Numbers may be astropy quantities, dates may be astropy times, and ``coord`` takes a SkyCoord for the position.

    Attributes:
        name: the event's name.
        warnings: what looks doubtful in the input.
        notes: how any fit file or dust map was read.
    """

    __signature__ = signature_of(EventKeys, "coord")

    def __init__(self, *, coord: Any = None, **keys: Any) -> None:
        if coord is not None:
            if not hasattr(coord, "galactic") or not coord.isscalar or {"l", "b", "ra", "dec"} & set(keys):
                raise InputError("coord must be one SkyCoord, given in place of l, b, ra and dec")
            keys |= {"l": coord.galactic.l, "b": coord.galactic.b}
        super().__init__(keys, partial(read_fit, folder=Path()), read_map=partial(read_map, folder=Path()))

    @classmethod
    def from_file(cls, path: str | os.PathLike[str]) -> Self:
        """Read an event file. Paths within it start from its own folder."""
        event, folder = cls.__new__(cls), Path(path).parent
        fits, maps = partial(read_fit, folder=folder), partial(read_map, folder=folder)
        Observation.__init__(event, read_event(path), fits, str(path), maps)
        return event


def line_of_sight(keys: Spec, refusal: str) -> Event:
    """From keys that say where to look. ``refusal`` is the message for one that tells of a light curve, with a {}."""
    for key in ("observed", "fit", "chain", "solutions", "source2", "correlation", "covariance"):
        if key in keys:
            raise InputError(refusal.format(key))
    return Event(**keys)


def stored_event(keys: Spec) -> Event:
    """From the keys that a result holds. They stand alone, so no file that they name is read."""
    event = Event.__new__(Event)
    Observation.__init__(event, keys)
    return event


class Galaxy(plain.Galaxy):
    """A Galaxy model, made from a dict that holds the tables of a :doc:`model file </docs/reference/models>`.

    Attributes:
        name: the model's name.
        spec: the tables of its file, as a dict.
    """

    @classmethod
    def load(cls, model: "GalaxyLike") -> "Galaxy":
        """The model for a built-in name, a model file's path, or a population fit or its file."""
        if isinstance(model, Galaxy):
            return model
        if isinstance(model, Modelled):
            return model.model
        if isinstance(model, plain.Galaxy):
            return _public(model)
        return _built_in(model) if model in built_in_names() else _from_file(model)


class Modelled:
    """What can stand for a model: a population fit."""

    @cached_property
    def model(self) -> Galaxy:
        raise NotImplementedError


GalaxyLike = str | os.PathLike[str] | plain.Galaxy | Modelled


@lru_cache(maxsize=4)
def _public(model: plain.Galaxy) -> Galaxy:
    return Galaxy(model.spec)


def _from_file(model: str | os.PathLike[str]) -> Galaxy:
    spec = read_model(model)
    with located(model):
        return Galaxy(spec)


_built_in = cache(_from_file)


def model_of(subject: "Observation | Sample") -> Galaxy:
    """The model that an event or a survey names, or else the default."""
    with located(subject.origin), located("galaxy"):
        return Galaxy.load(DEFAULT_MODEL if subject.galaxy is None else subject.galaxy)
