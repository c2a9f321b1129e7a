"""How the rate slopes within each bin, which matters where the survey is more sensitive at one end of it.

Along each axis, a power law is fitted to the counts of a bin and its two neighbours. The bin's own slope is near that
one, and the places of its own planets refine it.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from mcsample.analyses.occurrence.law import Law
from mcsample.base.constants import Array

_TRIED = np.linspace(-4, 4, 201)  # d ln rate / d ln x
_PRIOR_WIDTH, _BEND = 1.0, 0.3  # of the slope across three bins, and of a bin's own about that
_NEAR = np.exp(-0.5 * (np.subtract.outer(_TRIED, _TRIED) / _BEND) ** 2)


@dataclass(frozen=True, eq=False)
class Slopes:
    """Each is (axes, bins, slopes tried).

    Attributes:
        chances: the posterior of the slope.
        exposures: the bin's, for a mean rate of 1, but for a constant factor.
    """

    chances: Array
    exposures: Array

    @property
    def means(self) -> Array:
        """(axes, bins)."""
        return self.chances @ _TRIED

    def errors(self, n: int, rng: np.random.Generator) -> Array:
        """(bins, n): factors on the rates that were fitted at the mean slopes, for slopes drawn from the posterior."""
        factors = np.ones((self.chances.shape[1], n))
        for axis, index in np.ndindex(self.means.shape):
            if (exposure := self.exposures[axis, index]).all():
                drawn = rng.choice(exposure, n, p=self.chances[axis, index])
                factors[index] *= np.interp(self.means[axis, index], _TRIED, exposure) / drawn
        return factors


def fitted_slopes(law: Law, counts: Array, exposure: Array) -> Slopes:
    """From the planets and the exposure in each cell. Along each axis, the law's slopes along the other are held."""
    cells, chances, exposures = law.cells, [], []
    member = [np.equal.outer(np.arange(own[-1] + 1), own).astype(float) for own in cells.bins]  # (bins, cells)
    for axis in (0, 1):
        ln_x = math.log(10) * (cells.middles[axis] - cells.middles[axis].mean())
        power, own, other = np.exp(np.outer(_TRIED, ln_x)), member[axis], member[1 - axis]
        reweighted = exposure * np.exp(law.within_bins(cells.middles[0][:, None], cells.middles[1][None], 1 - axis))
        found, seen = (np.moveaxis(each, axis, 0) @ other.T for each in (counts, reweighted))
        # These are (slopes, bins along this axis, bins along the other).
        n, expected = own @ found, (power[:, None] * own) @ seen
        ln_expected, window = np.log(expected + 1e-300), np.abs(np.subtract.outer(*[range(len(own))] * 2)) <= 1
        of_window = window @ (n * ln_expected) - window @ n * np.log(window @ expected + 1e-300)
        prior = np.tensordot(_NEAR, softmax(of_window - 0.5 * (_TRIED[:, None, None] / _PRIOR_WIDTH) ** 2, axis=0), 1)
        of_places = np.multiply.outer(_TRIED, (own * ln_x) @ found) - n * ln_expected
        chance = softmax(np.log(prior + 1e-300) + of_places * (expected[0] > 0), axis=0)
        per_rate = expected / (power @ (own * np.diff(cells.edges[axis])).T)[..., None]
        chances.append(np.moveaxis(chance, 1, 1 + axis).reshape(len(_TRIED), -1).T)
        exposures.append(np.moveaxis(per_rate, 1, 1 + axis).reshape(len(_TRIED), -1).T)
    return Slopes(np.array(chances), np.array(exposures))
