"""A model that has been fitted to a survey: the model at the fit's medians, with some of the fit's draws."""

from collections.abc import Mapping, Sequence

import numpy as np

from mcsample.base.constants import Array, Json, Spec
from mcsample.base.schema import checked
from mcsample.priors.fit_tables import FitRecordKeys
from mcsample.priors.parameters.declared import declared, with_values

KEPT = 512  # draws: their mean then lies within a few hundredths of a standard deviation of the fit's


def fitted_model(
    model: Spec, survey: str, draws: Mapping[str, Array], held: Mapping[str, float], problems: Sequence[str]
) -> Json:
    """The tables of the model that ``draws`` of its parameters stand for. ``model`` has the ``held`` ones set already.

    A held parameter of the hosts is no number of the model, so it is kept as draws that are all the same.
    """
    if not draws and not held:
        return dict(model)
    central = with_values(model, {name: float(np.median(values)) for name, values in draws.items()})
    central["name"] = f"{model['name']} fitted to {survey}"
    kept: dict[str, list[float]] = {}
    if draws:
        first = next(iter(draws.values())).ravel()
        picked = np.argsort(first, kind="stable")[((np.arange(KEPT) + 0.5) * len(first) / KEPT).astype(np.intp)]
        kept = {name: [float(f"{x:.6g}") for x in values.ravel()[picked]] for name, values in draws.items()}
    kept |= {name: [value] * (KEPT if draws else 1) for name, value in held.items() if declared(model, name).hosts}
    return central | ({"fit": {"survey": survey, "draws": kept, "problems": list(problems)}} if kept else {})


def fitted_draws(model: Spec) -> dict[str, Array]:
    """The draws in a model's ``[fit]``, by parameter; none if it has not been fitted."""
    return checked(FitRecordKeys, model["fit"], "fit").draws if "fit" in model else {}
