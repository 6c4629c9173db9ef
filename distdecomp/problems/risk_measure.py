"""Mean-CVaR as a change of probabilities, which is how it is nested in a multistage problem."""

from dataclasses import dataclass

import numpy as np

from distdecomp.arrays import Floats


@dataclass(frozen=True)
class MeanCvar:
    """``(1 - weight) * mean + weight * CVaR``, where CVaR is the mean of the dearest ``1 - level``.

    It is the largest mean under any probabilities q with

        q = (1 - weight) * p + weight * tail,   0 <= tail <= p / (1 - level),   sum(tail) = 1

    So the mean under any such q is a lower bound (Philpott, de Matos and Finardi, 2013).
    """

    weight: float
    level: float

    def probabilities(self, probability: Floats, costs: Floats) -> Floats:
        """Return the worst q for each row of `costs`. Its tail takes the dearest outcomes first."""
        probability = np.broadcast_to(probability, costs.shape)
        dearest_first = np.argsort(-costs, axis=-1, kind="stable")
        at_least_as_dear = np.take_along_axis(probability, dearest_first, axis=-1).cumsum(axis=-1)
        filled = np.minimum(at_least_as_dear / (1 - self.level), 1)
        tail = np.empty(costs.shape)
        np.put_along_axis(tail, dearest_first, np.diff(filled, prepend=0), axis=-1)
        return (1 - self.weight) * probability + self.weight * tail
