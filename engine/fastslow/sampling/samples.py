"""What a sampler hands on, and how weighted draws become equally weighted ones."""

from dataclasses import dataclass, field

import numpy as np

from fastslow.core.arrays import Array
from fastslow.diagnostics.mixing import measure_worst, target
from fastslow.optimise.objective import Objective
from fastslow.sampling.pool import Pool
from fastslow.sampling.weights import effective, log_sum, resampled

CHAINS = 16
COPIES = 4  # samples for each effective draw, at which rounding the weights costs next to nothing
FITTED_AWAY = 0.04  # of the log mass: pooled weights that lose more have bent the samples, which is an error
STORED_NUMBERS = 2**25


@dataclass(frozen=True, eq=False)
class Samples:
    draws: Array  # (steps, chains, columns): the inner point, and then the noise levels
    predictions: Array | None = None  # rows of noise levels and outputs, at some of them
    log_evidence: float = np.nan
    log_evidence_error: float = np.nan
    exact: bool = True  # none is from a warm-up
    distinct: float = np.inf  # points among them, which no effective size can truly exceed
    made: str = ""  # by what means, in words
    signs: dict[str, float] = field(default_factory=dict)  # of trouble, by name, for a verdict to weigh

    def share_of(self, objective: Objective, ess: int) -> float:
        """About what part they are of the draws that so many effective samples need."""
        if not self.exact:
            return 0.0
        share = measure_worst(objective.straightened(self.draws)).share_of(target(ess))
        return min(share, self.distinct / ess)


def of_pool(objective: Objective, pool: Pool) -> Samples:
    """The same each time. The draws are independent, so the chains are only equal parts of them."""
    dim = objective.dim
    logs, rng = pool.log_weights, np.random.default_rng(len(pool.draws))
    count = int(min(COPIES * effective(logs), STORED_NUMBERS / pool.draws.shape[1])) // CHAINS + 1
    chosen = resampled(logs, CHAINS * count, rng)
    draws = np.delete(pool.draws[chosen], dim, axis=1).reshape(CHAINS, count, -1).transpose(1, 0, 2)
    predictions = None
    if pool.outputs.size:
        kept = pool.has_outputs
        logs = logs[kept] + np.maximum(pool.threshold - pool.log_own[kept], 0)
        rows = resampled(logs, len(logs), rng)
        predictions = np.hstack([pool.draws[kept, dim + 1 :], pool.outputs])[rows]
    log_mass, error = _log_mass(pool)
    log_evidence = objective.log_evidence(log_mass - dim / 2 * np.log(2 * np.pi))
    made = "draws from a fitted mixture, weighed together"
    return Samples(draws, predictions, log_evidence, error, distinct=len(np.unique(chosen)), made=made)


def _log_mass(pool: Pool) -> tuple[float, float]:
    """And its error, from as many of the latest rounds as make that least, each weighed by its own proposal.

    Later proposals were fitted to the earlier draws, so the pooled weights give a little too low a mass. If they give
    more all the same, the latest proposals have lost some part.
    """
    estimates = []
    for first in range(len(pool.rounds)):
        logs, count = pool.log_own[pool.origins >= first], sum(each.count for each in pool.rounds[first:])
        if (size := effective(logs)) > 0:
            estimates.append((np.sqrt(max(1 / size - 1 / count, 1 / size**2)), log_sum(logs) - np.log(count)))
    error, log_mass = min(estimates)
    surplus = float(log_sum(pool.log_weights) - log_mass)
    if surplus > 2 * error:
        return log_mass + surplus, surplus / 2
    return float(log_mass), float(max(error, -surplus - FITTED_AWAY))
