"""Every draw so far, weighed as if it came from the mixture of all the proposals so far.

    weight = exp(−Φ_R) / Σ_k n_k q_k

These are the deterministic-mixture weights of Veach and Guibas (1995), as in adaptive multiple importance sampling
(Cornuet, Marin, Mira and Robert, 2012). So the draws of a poor early proposal still count, and none weighs too much.
"""

from dataclasses import dataclass, field

import numpy as np

from fastslow.core.arrays import Array
from fastslow.optimise.objective import Objective
from fastslow.sampling.mixture import Mixture, Places
from fastslow.sampling.weights import log_sum

FAINT = 25.0  # a log weight this far below the greatest can never matter again
ALWAYS_KEPT = 4000  # of the heaviest draws, however faint, for a proposal that is still far off to learn from
KEPT_OUTPUTS = (400, 4096, 2**18)  # for predictions: the fewest draws, the most, and numbers in all
GOLDEN = (5**0.5 - 1) / 2


def room_for(width: int) -> int:
    """How many draws may keep so many outputs."""
    fewest, most, numbers = KEPT_OUTPUTS
    return int(np.clip(numbers // max(width, 1), fewest, most))


@dataclass(frozen=True, eq=False)
class Round:
    proposal: Mixture | None  # None for the prior
    count: int  # of draws, with those outside the prior's bounds, which cost no call
    calls: int

    def log_density(self, objective: Objective, places: Places) -> Array:
        if self.proposal is not None:
            return self.proposal.log_density(places)
        assert objective.prior is not None
        squares = np.sum(objective.scores(places.inner) ** 2, axis=1)
        return -squares / 2 - objective.prior.log_width - objective.dim / 2 * np.log(2 * np.pi)


@dataclass(frozen=True, eq=False)
class Pool:
    """All the arrays but `outputs` have an entry for each draw."""

    dim: int
    draws: Array  # rows of the inner point, Φ_R and the noise levels
    origins: Array  # the index of its round
    log_own: Array  # its weight under that round's proposal alone
    log_all: Array  # log Σ n_k q_k
    luck: Array  # by which it may keep its outputs though its weight is small (priority sampling)
    outputs: Array  # the model's, at the draws whose `log_own` and `luck` add up to more than the `threshold`
    threshold: float = -np.inf
    rounds: list[Round] = field(default_factory=list)

    @classmethod
    def empty(cls, objective: Objective) -> "Pool":
        none, draws = np.empty(0), np.empty((0, objective.dim + 1 + len(objective.likelihood.levels)))
        return cls(
            objective.dim, draws, np.empty(0, int), none, none, none, np.empty((0, objective.kept_outputs))
        )

    @property
    def log_weights(self) -> Array:
        return -self.draws[:, self.dim] - self.log_all

    @property
    def heaviest(self) -> Array:
        return self.draws[self.log_weights.argmax(), : self.dim].copy()

    @property
    def has_outputs(self) -> Array:
        return self.log_own + self.luck > self.threshold

    def with_round(self, objective: Objective, new: Round, rows: Array) -> "Pool":
        """`rows` are as `asking.drawn` gives them."""
        dim, old = objective.dim, len(self.draws)
        fresh, outputs = np.hsplit(rows[np.isfinite(rows[:, dim])], [self.draws.shape[1]])
        draws = np.vstack([self.draws, fresh])
        places = Places.of(objective, draws[:, :dim])
        log_new, news = new.log_density(objective, places), places.take(np.arange(old, len(draws)))
        earlier = [np.log(each.count) + each.log_density(objective, news) for each in self.rounds]
        log_all = np.append(self.log_all, log_sum(np.array([*earlier, np.full(len(fresh), -np.inf)])))
        log_all = np.logaddexp(log_all, np.log(new.count) + log_new)
        log_own = np.append(self.log_own, -fresh[:, dim] - log_new[old:])
        luck = np.append(self.luck, -np.log(((np.arange(len(fresh)) + len(self.rounds)) * GOLDEN + 0.5) % 1))
        origins = np.append(self.origins, np.full(len(fresh), len(self.rounds)))

        logs = np.where(np.isfinite(log_own + log_all), -draws[:, dim] - log_all, -np.inf)
        ranks = np.argsort(np.argsort(-logs, kind="stable"))
        kept = (logs > -np.inf) & ((logs > logs.max(initial=-np.inf) - FAINT) | (ranks < ALWAYS_KEPT))
        tickets = np.where(kept, log_own + luck, -np.inf)
        room = room_for(outputs.shape[1])
        threshold = max(self.threshold, np.sort(tickets)[-room - 1] if len(tickets) > room else -np.inf)
        had = np.append(self.has_outputs, np.ones(len(fresh), bool))
        outputs = np.vstack([self.outputs, outputs])[tickets[had] > threshold]
        draws, origins, log_own, log_all, luck = (a[kept] for a in (draws, origins, log_own, log_all, luck))
        return Pool(
            dim, draws, origins, log_own, log_all, luck, outputs, float(threshold), [*self.rounds, new]
        )
