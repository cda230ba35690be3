"""Exact samples in very many dimensions: pCN chains about a Gaussian that the data have narrowed in a few directions.

In every other direction that Gaussian is the prior, which the proposal leaves invariant, so the acceptance does not
fall as a grid is refined (Cotter, Roberts, Stuart and White, 2013).
"""

from dataclasses import dataclass, field, replace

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
    """If the Gaussian is `doubted`, chains that began in it could all keep to one part of the posterior, and agree.
    So they begin from the prior, and every other move is about that."""

    gaussian: LowRank  # in the prior's scores
    doubted: bool
    current: Array | None = None  # rows as `asking.drawn` gives them
    betas: list[float] = field(default_factory=lambda: [0.3, 0.1])  # about the Gaussian, and about the prior
    moves: int = 0
    stride: int = BLOCK
    accidents: int = 0  # since the warm-up

    @property
    def warm_up(self) -> int:
        return WARM_UP * (5 if self.doubted else 1)


def advance(
    objective: Objective, chains: Chains, samples: Samples | None, rng: np.random.Generator
) -> Asking[tuple[Chains, Samples | None]]:
    """A block of moves."""
    dim, prior = objective.dim, objective.prior
    assert prior is not None
    gaussians = [chains.gaussian, *[LowRank.standard(dim)] * chains.doubted]

    def at(gaussian: LowRank, normals: Array) -> Asking[Array]:
        return drawn(objective, prior.colour(gaussian.mean + gaussian.offsets(normals)), rng)

    if chains.current is None:
        return replace(
            chains, current=(yield from at(gaussians[-1], rng.standard_normal((CHAINS, dim))))
        ), samples
    rows, betas, accidents = chains.current.copy(), list(chains.betas), chains.accidents
    for move in range(chains.moves, chains.moves + BLOCK):
        gaussian, beta = gaussians[which := move % len(gaussians)], betas[which]
        normals = gaussian.whiten(prior.whiten(rows[:, :dim]))
        nudged = np.sqrt(1 - beta**2) * normals + beta * rng.standard_normal(normals.shape)
        new = yield from at(gaussian, nudged)
        gains = np.nan_to_num(rows[:, dim], nan=np.inf, posinf=np.inf) - new[:, dim]
        taken = gains + half_squares(nudged) - half_squares(normals) > -rng.exponential(size=CHAINS)
        rows[taken] = new[taken]
        if move < chains.warm_up:
            betas[which] = float(min(beta * np.exp(2 * (taken.mean() - ACCEPTED) / (4 + move) ** 0.5), 1))
        else:
            accidents += int(np.isnan(new[:, dim]).sum())
    if (stranded := ~np.isfinite(rows[:, dim])).any() and not stranded.all():  # where the model has no answer
        rows[stranded] = rows[rng.choice(np.flatnonzero(~stranded), stranded.sum())]
    chains = replace(chains, current=rows, betas=betas, moves=chains.moves + BLOCK, accidents=accidents)
    if chains.moves <= chains.warm_up or chains.moves % chains.stride or stranded.any():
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
    signs = {"accidents": chains.accidents / CHAINS / (chains.moves - chains.warm_up)}
    made = "pCN chains about the learnt Gaussian"
    return chains, Samples(draws, predictions.reshape(len(draws) * CHAINS, -1), made=made, signs=signs)
