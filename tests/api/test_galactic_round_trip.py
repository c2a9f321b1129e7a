"""A light curve fitted by MulensModel and emcee gives the same lens under the Galactic prior as under a flat one."""

import emcee
import MulensModel as mm
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.utils import data, iers
from support import BAADE, DATE, sample

import mcsample

PLACE = {**BAADE, "t0_par": DATE, "source": {"distance": 8.5}}
TRUTH = {"t_E": 50.0, "pi_E_N": 0.12, "pi_E_E": 0.08}
NAMES = ("tE", "piEN", "piEE")
BATCHES = 6


def fit(curve, log_prior, starts):
    """Draws by stretch of the run, whose scatter gives the errors."""

    def log_posterior(theta):
        if (total := log_prior(**dict(zip(NAMES, theta, strict=True)))) == -np.inf:
            return total
        for name, value in zip(TRUTH, theta, strict=True):
            setattr(curve.model.parameters, name, value)
        return total - curve.get_chi2() / 2

    sampler = emcee.EnsembleSampler(*starts.shape, log_posterior, moves=emcee.moves.DEMove())
    sampler.run_mcmc(emcee.State(starts, random_state=np.random.RandomState(1).get_state()), 420)
    return sampler.get_chain(discard=60).reshape(BATCHES, -1, 3)


def lens(batches, prior):
    """The means of ln M and ln DL, and their errors."""
    draws = dict(zip(NAMES, batches.reshape(-1, 3).T, strict=True))
    found = sample(mcsample.Event(**PLACE, chain={"draws": draws, "prior": prior}), ess=10_000)
    logs, order = np.log([found["M"], found["DL"]]), np.argsort(draws["tE"])
    batch = order[np.searchsorted(draws["tE"][order], found["tE"] * (1 - 1e-10))] // batches.shape[1]
    mean = logs @ found.weights
    pulls = [np.bincount(batch, found.weights * offsets) for offsets in logs - mean[:, None]]
    return mean, np.linalg.norm(pulls, axis=1) * np.sqrt(BATCHES / (BATCHES - 1))


@pytest.mark.slow
def test_the_two_routes_agree_and_counting_twice_does_not():
    rng, prior = np.random.default_rng(1), mcsample.galactic_prior(**PLACE)
    with data.conf.set_temp("allow_internet", False), iers.conf.set_temp("auto_download", False):
        coord = SkyCoord(**BAADE, unit="deg", frame="galactic").icrs
        model = mm.Model({"t_0": DATE, "u_0": 0.2, "t_0_par": DATE, **TRUTH}, coords=coord)
        times, sigma = DATE + np.linspace(-120, 120, 100), np.full(100, 0.03)
        flux = rng.normal(model.get_magnification(times), sigma)
        curve = mm.Event(mm.MulensData([times, flux, sigma], phot_fmt="flux"), model)
        starts = rng.normal(list(TRUTH.values()), [0.5, 0.1, 0.02], (12, 3))
        galactic = fit(curve, prior.log_density, starts)
        flat = fit(curve, lambda tE, **_: 0.0 if tE > 0 else -np.inf, starts)
    (ours, our_error), (theirs, their_error) = lens(galactic, prior), lens(flat, "uniform")
    error = np.hypot(our_error, their_error)
    assert np.all(np.abs(ours - theirs) < 3 * error)
    assert np.any(np.abs(lens(galactic, "uniform")[0] - theirs) > 3 * error)
