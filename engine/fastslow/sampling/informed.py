"""Exact samples in very many dimensions: pCN chains about a Gaussian that the data have narrowed in a few directions.

In every other direction that Gaussian is the prior, which the proposal leaves invariant, so the acceptance does not
fall as a grid is refined (Cotter, Roberts, Stuart and White, 2013).
"""

from dataclasses import dataclass, replace

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.likelihood import half_squares
from fastslow.core.low_rank import LowRank
from fastslow.optimise.asking import Asking, drawn
from fastslow.optimise.objective import Objective
from fastslow.sampling.samples import CHAINS, Samples

ACCEPTED = 0.2
WARM_UP = 80  # moves of each chain
BLOCK = 4  # moves between the draws that are kept, until there are too many
STORED = (32, 1024, 2**25)  # draws of each chain: the fewest and the most that are kept, and numbers in all


@dataclass(frozen=True, eq=False)
class Chains:
    gaussian: LowRank  # in the prior's scores
    current: Array | None = None  # rows as `asking.drawn` gives them
    beta: float = 0.3
    moves: int = 0
    stride: int = BLOCK
    accepted: int = 0  # since the warm-up, as the next is too
    accidents: int = 0

    @property
    def tried(self) -> int:
        return CHAINS * max(self.moves - WARM_UP, 0)


def advance(
    objective: Objective, chains: Chains, samples: Samples | None, rng: np.random.Generator
) -> Asking[tuple[Chains, Samples | None]]:
    """A block of moves."""
    dim, gaussian, prior = objective.dim, chains.gaussian, objective.prior
    assert prior is not None

    def at(normals: Array) -> Asking[tuple[Array, Array]]:
        rows = yield from drawn(objective, prior.colour(gaussian.mean + gaussian.offsets(normals)), rng)
        return rows, half_squares(normals) - rows[:, dim]

    if chains.current is None:
        rows, _ = yield from at(rng.standard_normal((CHAINS, dim)))
        return replace(chains, current=rows), samples
    rows, beta, accepted, accidents = chains.current.copy(), chains.beta, 0, 0
    normals = gaussian.whiten(prior.whiten(rows[:, :dim]))
    weights = np.nan_to_num(half_squares(normals) - rows[:, dim], nan=-np.inf, neginf=-np.inf)
    for move in range(chains.moves, chains.moves + BLOCK):
        nudged = np.sqrt(1 - beta**2) * normals + beta * rng.standard_normal(normals.shape)
        new, offered = yield from at(nudged)
        taken = offered - weights > -rng.exponential(size=CHAINS)
        rows[taken], normals[taken], weights[taken] = new[taken], nudged[taken], offered[taken]
        if move < WARM_UP:
            beta = min(beta * np.exp(2 * (taken.mean() - ACCEPTED) / (4 + move) ** 0.5), 1)
        else:
            accepted, accidents = accepted + int(taken.sum()), accidents + int(np.isnan(offered).sum())
    moves = chains.moves + BLOCK
    chains = replace(chains, current=rows, beta=float(beta), moves=moves, accepted=chains.accepted + accepted)
    chains = replace(chains, accidents=chains.accidents + accidents)
    if moves <= WARM_UP or moves % chains.stride or not np.isfinite(weights).all():
        return chains, samples
    return _kept(objective, chains, rows, samples)


def room_for(chains: Chains) -> int:
    """Draws."""
    assert chains.current is not None
    fewest, most, numbers = STORED
    return CHAINS * int(np.clip(numbers // chains.current.size, fewest, most))


def _kept(
    objective: Objective, chains: Chains, rows: Array, samples: Samples | None
) -> tuple[Chains, Samples]:
    dim, levels = objective.dim, len(objective.likelihood.levels)
    draws, predictions = np.delete(rows[:, : dim + 1 + levels], dim, axis=1)[None], rows[None, :, dim + 1 :]
    if samples is not None and samples.predictions is not None:
        draws = np.concatenate([samples.draws, draws])
        predictions = np.concatenate(
            [samples.predictions.reshape(len(samples.draws), CHAINS, -1), predictions]
        )
    if len(draws) * CHAINS > room_for(chains):
        draws, predictions, chains = draws[::2], predictions[::2], replace(chains, stride=2 * chains.stride)
    signs = {"accepted": chains.accepted / chains.tried, "accidents": chains.accidents / chains.tried}
    made = "pCN chains about the learnt Gaussian"
    return chains, Samples(draws, predictions.reshape(len(draws) * CHAINS, -1), made=made, signs=signs)
