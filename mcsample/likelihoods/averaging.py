"""The paper's reading of an uncertainty, in which exact-value posteriors are averaged over Ψ."""

import numpy as np

from mcsample.base.errors import InputError
from mcsample.likelihoods.chain import Chain
from mcsample.likelihoods.joint import ASTROMETRY, Likelihood
from mcsample.likelihoods.measurements import Gaussian

_NOT_AVERAGED = ("DS", "mu_hel", "mu_hel_N", "mu_hel_E", "direction", *ASTROMETRY)


def averaged_names(likelihood: Likelihood) -> list[str]:
    """The Gaussians that the average runs over: the light curve's observables and the source's size."""
    names = [name for name in likelihood.having(Gaussian) if name not in _NOT_AVERAGED]
    if (names or likelihood.chain) and likelihood.redundant:
        raise InputError(
            f"--uncertainty mixture needs observables that can all be exact at once, and "
            f"{' and '.join(likelihood.redundant)} can be worked out from the others; leave it out, or use likelihood"
        )
    if names and likelihood.chain and likelihood.motion:
        raise InputError(
            f"--uncertainty mixture cannot average over both a chain and the error of {names[0]} in an event with "
            f"orbital motion; leave out {' and '.join(likelihood.motion)}, or use likelihood"
        )
    if set(_NOT_AVERAGED) & set(likelihood.correlation.names) and set(names) & set(likelihood.correlation.names):
        raise InputError(
            "--uncertainty mixture cannot correlate a heliocentric motion, a direction or the source's astrometry "
            "with the light curve's values; use likelihood"
        )
    return names


def as_chain(likelihood: Likelihood, size: int, rng: np.random.Generator) -> Likelihood | None:
    """Ψ with its Gaussians as ``size`` (a power of 2) evenly spread values. None if it has no Gaussian to spread."""
    names = averaged_names(likelihood)
    if not names:
        return likelihood if likelihood.chain else None
    from scipy.stats import qmc

    uniforms = qmc.Sobol(len(names) + 1, seed=rng).random(size).T + 2.0**-31
    draws, weights = {}, np.ones(size)
    if likelihood.chain:
        picked = np.searchsorted(np.cumsum(likelihood.chain.weights)[:-1], uniforms[-1])
        draws = {name: column[picked] for name, column in likelihood.chain.draws.items()}
    for name, uniform in zip(names, uniforms, strict=False):
        gaussian = likelihood.conditional(name, draws)
        draws[name] = gaussian.quantile(uniform)
        weights *= gaussian.area()  # what the cut at zero leaves depends on the earlier values
    rest = {name: known for name, known in likelihood.measurements.items() if name not in names}
    return Likelihood(rest, likelihood.correlation, Chain.of(draws, weights))
