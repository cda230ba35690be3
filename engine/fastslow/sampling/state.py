"""Where a sampler stands between two steps, and what can be read from that."""

from dataclasses import dataclass, field, replace

import numpy as np

from fastslow.core.arrays import Array
from fastslow.diagnostics.mixing import ESS, pareto_k
from fastslow.optimise.laplace import Mode
from fastslow.optimise.objective import Objective
from fastslow.sampling import chains as markov
from fastslow.sampling.following import RUNAWAY
from fastslow.sampling.mixture import Mixture
from fastslow.sampling.pool import Pool, Round
from fastslow.sampling.samples import CHAINS, Samples, of_pool
from fastslow.sampling.weights import effective, normalised, resampled

ADRIFT = 1e6  # deviations from the mode, at which draws that never settled are said to drift


@dataclass(frozen=True, eq=False)
class Sampler:
    pool: Pool  # of the rounds that are over
    proposal: Mixture
    due: int  # the calls of this round, or the chains' blocks, at which to take stock
    rows: list[Array] = field(default_factory=list)  # of this round, as `asking.drawn` gives them
    count: int = 0  # of its draws, with those that cost no call
    chains: markov.Chains | None = None
    followed: int = 0  # the draws' calls when a path was last followed
    slices: int = 0  # the calls that paths have taken
    has_tubes: bool = False
    lost: bool = False  # each path went on past where it could be followed
    tried: float = 0.0  # draws from the fit itself, of which the older count for less
    accidents: float = 0.0  # among those
    retried: int = 0
    cured: int = 0  # of those, which answered the second time
    share: float = 0.0  # of the sampling that is done
    finished: bool = False

    def whole_pool(self, objective: Objective) -> Pool:
        """With the round under way."""
        if not self.count:
            return self.pool
        rows = np.concatenate(self.rows)
        return self.pool.with_round(objective, Round(self.proposal, self.count, len(rows)), rows)

    def with_accidents(self, values: Array) -> "Sampler":
        """From Φ_R at new draws. Old ones fade, since early proposals may have strayed far from the posterior."""
        kept, accidents = float(np.exp(-len(values) / ESS)), int(np.isnan(values).sum())
        return replace(
            self, tried=kept * self.tried + len(values), accidents=kept * self.accidents + accidents
        )

    def runaway(self, best: Mode, reach: float = RUNAWAY) -> Array:
        """The parameters in which the heaviest draw is further from the mode than any posterior reaches."""
        if best.neck or not len(self.pool.draws):
            return np.zeros(len(best.point), bool)
        return np.abs(self.pool.heaviest - best.point) > reach * np.linalg.norm(best.frame, axis=1)

    def lowest(self) -> tuple[Array, float]:
        """The draw with the least Φ_R, and that value."""
        rows, dim = self.pool.draws, self.pool.dim
        if self.chains is not None:
            rows = np.concatenate(self.chains.draws).reshape(-1, rows.shape[1] + 1)
        best = rows[rows[:, dim].argmin()]
        return best[:dim].copy(), float(best[dim])

    def samples(self, objective: Objective, best: Mode) -> Samples | None:
        """So far, with the signs by which to judge them."""
        pool, chains = self.whole_pool(objective), self.chains
        if not len(logs := pool.log_weights):
            return None
        typical = pool.draws[resampled(logs, 101, np.random.default_rng(0)), pool.dim]
        signs = {"median": np.median(typical), "tubes": self.has_tubes, "lost": self.lost}
        signs |= {"accidents": self.accidents / max(self.tried, 1), "cured": self.cured}
        reach = ADRIFT if effective(logs) < 2 * CHAINS else RUNAWAY
        signs |= {f"drift {i}": 1 for i in np.flatnonzero(self.runaway(best, reach))}
        if pool.rounds[0].proposal is None:
            signs["prior's ess"] = effective(pool.log_own[pool.origins == 0])
        if chains is not None and chains.rounds == markov.WARM_UP and len(chains.draws) > 4:
            samples = markov.samples_of(objective, chains)
        elif effective(logs) < 2 * CHAINS:  # too few to say more than the mode's Gaussian does
            samples = Samples(np.empty((0, 0, pool.draws.shape[1] - 1)), exact=False)
        else:
            samples = of_pool(objective, pool)
            signs |= {"largest share": normalised(logs).max(), "pareto k": pareto_k(normalised(logs))}
        return replace(samples, signs={name: float(value) for name, value in signs.items()})
