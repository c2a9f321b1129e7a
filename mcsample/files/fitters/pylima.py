"""pyLIMA's saved distributions, and the losses under which its chains are no posterior."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mcsample.base.constants import Array
from mcsample.base.errors import InputError
from mcsample.files.fitters.contents import FitDraws, as_draws
from mcsample.files.fitters.naming import ChosenColumns

POPULATION = "this is an optimiser's population, not a posterior; give pyLIMA's …_MCMC_chains.npz"
_OTHER_LOSSES = ("chi2", "soft_l1")
_RERUN = 'run MCMCfit again with loss_function="likelihood"'


def read_distribution(array: Array, header: Array) -> FitDraws:
    """A chain's header is its parameters, the loss and "priors". With fluxes, those two come twice."""
    if header.ndim != 1 or (array.ndim == 3 and len(header) < array.shape[-1]):
        raise InputError("its header does not name all its columns; write it again with pyLIMA")
    names = header.astype(str).tolist()
    # A population's header names the fluxes too, though its array may lack them.
    if array.ndim != 3 or len(names) - array.shape[-1] != (2 if names.count("priors") == 2 else 0):
        raise InputError(POPULATION)
    _require_likelihood(names)
    return replace(as_draws(array, "a pyLIMA chain", names[: array.shape[-1]]), tool="pyLIMA")


def loss_doubts(draws: FitDraws, selection: ChosenColumns) -> list[str]:
    """Warnings on a chain that was saved by hand, whose last two columns are ln(probability) and ln(prior)."""
    if draws.tool:
        return []
    unused = [selection.names[at] for at in selection.unused()]
    if "priors" in unused or "soft_l1" in unused:
        _require_likelihood(unused)
    last = draws.width - len(draws.beside) - 1
    if {last - 1, last} <= set(selection.unused()) and "likelihood" not in unused:
        log_probability, log_prior = draws.numbers(last - 1), draws.numbers(last)
        if log_prior.size and log_probability.size and not log_prior.any() and np.all(log_probability < 0):
            return [
                'its last column is all zeros, as under pyLIMA\'s losses "chi2" and "soft_l1", whose chains are too '
                f'narrow. If so, {_RERUN}; if not, call the column before it "likelihood" in fit.columns'
            ]
    return []


def _require_likelihood(names: Sequence[str]) -> None:
    # Weights of exp(+χ²/2) would undo it, but their variance is infinite even for a Gaussian.
    for loss in _OTHER_LOSSES:
        if loss in names:
            raise InputError(
                f'pyLIMA ran this chain with the loss "{loss}", so it sampled exp(−{loss}) and not the likelihood '
                f"exp(−χ²/2), and its errors are too small (by √2 for chi2); {_RERUN}"
            )
