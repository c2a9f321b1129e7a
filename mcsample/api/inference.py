"""One event's posterior, under one model or under several."""

from collections.abc import Iterable
from typing import Any

from mcsample.analyses import inference
from mcsample.analyses.settings import checked_settings
from mcsample.api.galactic_chains import without_galactic_prior
from mcsample.api.inputs import Event, Galaxy, GalaxyLike, model_of
from mcsample.api.posterior import Posterior
from mcsample.base.errors import InputError


def infer(
    event: Event,
    galaxy: GalaxyLike | None = None,
    *,
    method: str = "emcee",
    uncertainty: str = "likelihood",
    ess: int | None = None,
    seed: int | None = None,
    progress: bool = False,
) -> Posterior:
    """The posterior of an event's lens. It is not compared with another method until its ``check()`` is called.

    Args:
        event: an ``Event``.
        galaxy: a built-in model's name, a model file, a ``Galaxy`` or a ``PopulationFit``. The default is the event's
            own model, or else koshimoto2021-extended.
        method: "emcee", "importance" or "quadrature".
        uncertainty: "likelihood", or "mixture" to read errors as Dominik (2006) does.
        ess: the effective sample size to reach: by default 10,000 for emcee and 100,000 for importance sampling.
        seed: the same seed gives the same draws. Without one, the summary says which was used.
        progress: show a bar on long work.

    Returns:
        A :class:`Posterior`.
    """
    if not isinstance(event, Event):
        raise InputError(f"event must be an Event, such as Event.from_file('event.toml'); got {event!r}")
    settings = checked_settings(method, uncertainty, ess, seed)
    model = Galaxy.load(galaxy) if galaxy is not None else model_of(event)
    event = without_galactic_prior(event, model)
    return Posterior(inference.infer(event, model, settings, progress), event, model)


def compare(event: Event, galaxies: Iterable[GalaxyLike], **options: Any) -> dict[str, Posterior]:
    """A dict of one event's posteriors under two or more models, by their names. ``options`` go to ``infer``."""
    models = [Galaxy.load(galaxy) for galaxy in galaxies]
    if len({model.name for model in models}) < max(len(models), 2):
        raise InputError(
            f"compare needs two or more models with different names; got {[m.name for m in models]}. "
            "Name each of them, the event's own too"
        )
    event = without_galactic_prior(event, None)
    return {model.name: infer(event, model, **options) for model in models}
