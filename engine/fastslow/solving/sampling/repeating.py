"""Independent draws, each held for as many moves as its weight earns, give or take one.

A Metropolis chain holds a draw for a random time with that mean, which wastes up to half of its worth. This is the
self-regenerative chain of Sahu and Zhigljavsky (Bernoulli, 2003), with the least variable count. It is exact: the
pair of a draw and the moves still owed to it has a stationary law, in which the draw follows the posterior.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp

from fastslow.core.arrays import Array

LONGEST_STAY = 40.0  # its logarithm, which only keeps the count finite
FEWEST_EFFECTIVE = 32  # offers, from which their mean weight is known well enough to be the unit


def is_even(log_weights: Array) -> bool:
    """Under a poor proposal the unit would be a guess, and the chains might stay for ever at no call."""
    weights = np.exp(log_weights - log_weights.max())
    return bool(weights.sum() ** 2 > FEWEST_EFFECTIVE * (weights @ weights))


@dataclass(frozen=True, eq=False)
class Queue:
    log_unit: float  # the weight that earns one move
    owed: Array  # the further moves for which each chain stays where it is
    draws: Array  # that have earned at least one, and wait for a chain
    counts: Array

    @classmethod
    def begun(cls, offered: Array, held: Array, width: int, rng: np.random.Generator) -> "Queue":
        """From the log weights of some offers, whose average is to earn one move, and of the chains' draws."""
        log_unit = float(logsumexp(offered) - np.log(len(offered)))
        queue = cls(log_unit, np.zeros(len(held)), np.empty((0, width)), np.empty(0))
        return queue.after_moves(np.ones(len(held), bool), held, rng)

    @property
    def is_short(self) -> bool:
        return len(self.draws) < int(np.count_nonzero(self.owed == 0))

    def topped_up(self, draws: Array, log_weights: Array, rng: np.random.Generator) -> "Queue":
        counts = np.floor(self._earned(log_weights) + rng.random(len(draws)))
        return replace(
            self,
            draws=np.vstack([self.draws, draws[counts > 0]]),
            counts=np.append(self.counts, counts[counts > 0]),
        )

    def stepped(self, current: Array) -> tuple["Queue", Array]:
        """Each chain that is owed nothing takes the next draw in line."""
        free, owed, current = self.owed == 0, self.owed.copy(), current.copy()
        taken = np.count_nonzero(free)
        current[free], owed[free] = self.draws[:taken], self.counts[:taken]
        return replace(self, owed=owed - 1, draws=self.draws[taken:], counts=self.counts[taken:]), current

    def after_moves(self, moved: Array, log_weights: Array, rng: np.random.Generator) -> "Queue":
        """A chain that another move has taken elsewhere is a uniform way through its stay there."""
        owed = np.floor(rng.random(len(moved)) * self._earned(log_weights))
        return replace(self, owed=np.where(moved, owed, self.owed))

    def _earned(self, log_weights: Array) -> Array:
        return np.exp(np.minimum(log_weights - self.log_unit, LONGEST_STAY))
