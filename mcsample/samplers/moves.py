"""emcee moves. A walker's state is the chart's coordinates, and then the two picks."""

from collections.abc import Iterator

import emcee
import numpy as np

from mcsample.base.constants import Array
from mcsample.samplers.proposal import Proposal
from mcsample.samplers.target import Target

_STOCK = 4096  # candidates at a time: enough that numpy's cost for each call is small, few enough to waste little


class Jump(emcee.moves.Move):
    """An independence move from the importance proposal, which carries walkers between modes that no local move links.

    It accepts with probability min(1, w'/w), where w is the target over the proposal. A candidate does not depend on
    the walker, so many steps' candidates are drawn and weighed at once.
    """

    def __init__(self, target: Target, proposal: Proposal, rng: np.random.Generator) -> None:
        self.target, self.proposal, self.rng = target, proposal, rng
        self._stock: Iterator[tuple[emcee.State, Array]] = iter(())
        self._seen = self._log_weights = np.empty(0)  # the walkers after the last jump, and their ln w

    def propose(self, model: emcee.model.Model, state: emcee.State) -> tuple[emcee.State, Array]:
        coords = state.coords
        if not np.array_equal(coords, self._seen):
            self._log_weights = state.log_prob - self.proposal.log_density(coords[:, :-2].T, coords[:, -2:].T)
        if (offer := next(self._stock, None)) is None:
            self._stock = self._candidates(len(coords))
            offer = next(self._stock)
        candidates, log_weights = offer
        accepted = np.log(model.random.rand(len(coords))) < log_weights - self._log_weights
        state = self.update(state, candidates, accepted)
        self._seen, self._log_weights = state.coords.copy(), np.where(accepted, log_weights, self._log_weights)
        return state, accepted

    def _candidates(self, walkers: int) -> Iterator[tuple[emcee.State, Array]]:
        """For each of some steps, a candidate for every walker, and its ln w."""
        steps = max(_STOCK // walkers, 1)
        sample = self.proposal.weigh(self.target, self.rng, steps * walkers)
        coords = np.vstack([sample.points, sample.picks]).T
        for dealt in self.rng.permutation(steps * walkers).reshape(steps, walkers):  # draws come grouped by component
            yield emcee.State(coords[dealt], log_prob=sample.at.log_density[dealt]), sample.log_weights[dealt]


class LocalMove(emcee.moves.DEMove):
    """Differential evolution in the chart's coordinates. The picks stay as they are."""

    def get_proposal(self, s: Array, c: list[Array], random: np.random.RandomState) -> tuple[Array, Array]:
        proposed, factors = super().get_proposal(s, c, random)
        proposed[:, -2:] = s[:, -2:]
        return proposed, factors
