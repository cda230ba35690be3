"""Markov chains about the proposal, for many parameters, where independent draws seldom land on the posterior.

A move is pCN (Cotter, Roberts, Stuart and White, 2013) in the normal variables of one of the proposal's components,
which leaves the proposal unchanged; so it is accepted on the ratio of weights. Some moves are independent draws,
which cross between modes and give the evidence.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from fastslow.core.arrays import Array
from fastslow.diagnostics.mixing import rough_ess
from fastslow.optimise.asking import Asking, drawn
from fastslow.optimise.objective import Objective
from fastslow.sampling.adapting import adapted
from fastslow.sampling.mixture import Mixture, Places
from fastslow.sampling.pool import room_for
from fastslow.sampling.samples import CHAINS, STORED_NUMBERS, Samples
from fastslow.sampling.weights import log_sum

BLOCK = 16  # moves of every chain in one step of the solve, of which the first is an independent draw
ACCEPTED = 0.3  # the rate at which pCN goes furthest
WARM_UP = 6  # rounds, each twice as long as the last, after each of which the proposal is fitted again


@dataclass(frozen=True, eq=False)
class Chains:
    """A row is as `asking.drawn` gives it."""

    proposal: Mixture
    current: Array  # a row for each chain
    beta: float = 0.3  # pCN's step
    rounds: int = 0
    blocks: int = 0  # in this round
    stride: int = 1  # blocks for each that is stored
    draws: list[Array] = field(default_factory=list)  # blocks of (moves, chains, row and log weight)
    predictions: list[Array] = field(default_factory=list)  # the noise levels and outputs, after each block
    offers: list[Array] = field(default_factory=list)  # the log weights of the independent draws


def advance(objective: Objective, chains: Chains, rng: np.random.Generator) -> Asking[tuple[Chains, Array]]:
    """Also gives Φ_R at all the points that were tried."""
    dim, proposal, rows, beta = objective.dim, chains.proposal, chains.current.copy(), chains.beta
    width, steps, tried = dim + 1 + len(objective.likelihood.levels), [], []
    weights, labels, normals = _seen(objective, proposal, rows, rng)
    for move in range(BLOCK):
        step = beta if move else 1.0
        parts = labels if move else rng.choice(len(proposal.shares), CHAINS, p=proposal.shares)
        nudged = np.sqrt(1 - step**2) * normals + step * rng.standard_normal(normals.shape)
        points = proposal.points(objective, parts, nudged)
        new, allowed = rows.copy(), objective.allows(points)
        new[allowed], new[~allowed, dim] = (yield from drawn(objective, points, rng)), np.inf
        seen = _seen(objective, proposal, new, rng)
        accepted = seen[0] - weights > -rng.exponential(size=CHAINS)
        for kept, offered in zip((rows, weights, labels, normals), (new, *seen), strict=True):
            kept[accepted] = offered[accepted]
        if not move:
            offers = np.where(np.isnan(seen[0]), -np.inf, seen[0])
        elif chains.rounds < WARM_UP:
            beta = min(beta * np.exp((accepted.mean() - ACCEPTED) / (2 + chains.blocks) ** 0.5), 0.99)
        steps.append(np.column_stack([rows[:, :width], weights]))
        tried.append(new[:, dim])
    chains = replace(
        chains, current=rows, beta=float(beta), blocks=chains.blocks + 1, offers=[*chains.offers, offers]
    )
    if chains.blocks % chains.stride == 0:
        chains = _stored(chains, np.array(steps)[3::4], rows[:, dim + 1 :])
    if chains.rounds < WARM_UP and chains.blocks >= 2 * 2**chains.rounds:
        chains = _refitted(objective, chains, rng)
    return chains, np.concatenate(tried)


def _seen(
    objective: Objective, proposal: Mixture, rows: Array, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """Each row's log weight, a component that it may have come from, and its normal variables there."""
    places, dim = Places.of(objective, rows[:, : objective.dim]), objective.dim
    normals, logs = [], []
    for share, component in zip(proposal.shares, proposal.components, strict=True):
        own, log_volumes = component.normals(places.seen_by(component))
        normals.append(own)
        log_volumes = log_volumes - (places.log_stretch if component.natural else 0)
        logs.append(np.log(share) - np.sum(own**2, axis=1) / 2 - log_volumes)
    terms = np.where(np.isfinite(logs), logs, -np.inf)
    labels = np.argmax(terms + rng.gumbel(size=terms.shape), axis=0)
    return -rows[:, dim] - log_sum(terms), labels, np.array(normals)[labels, np.arange(len(rows))]


def _stored(chains: Chains, block: Array, predictions: Array) -> Chains:
    draws, kept, stride = [*chains.draws, block], [*chains.predictions, predictions], chains.stride
    if len(draws) * block.size > STORED_NUMBERS:
        draws, stride = draws[1::2], 2 * stride
    if len(kept) * CHAINS > room_for(predictions.shape[1]):
        del kept[chains.blocks * 7919 % len(kept)]  # a prime, so that the gaps are spread
    return replace(chains, draws=draws, predictions=kept, stride=stride)


def _refitted(objective: Objective, chains: Chains, rng: np.random.Generator) -> Chains:
    """To as many of the round's draws as they are worth."""
    draws = np.concatenate(chains.draws)[..., : objective.dim]
    points = draws.reshape(-1, objective.dim)
    points = points[rng.permutation(len(points))[: int(np.median(rough_ess(draws)))]]
    proposal = adapted(objective, chains.proposal, Places.of(objective, points), np.zeros(len(points)), rng)
    return Chains(proposal, chains.current, chains.beta, chains.rounds + 1)


def samples_of(objective: Objective, chains: Chains) -> Samples:
    dim = objective.dim
    draws, predictions = np.concatenate(chains.draws), np.concatenate(chains.predictions)
    kept = np.delete(draws, [dim, -1], axis=2)
    log_mass, error = _bridge(np.concatenate(chains.offers), draws[..., -1])
    outputs = predictions if predictions.shape[1] > len(objective.likelihood.levels) else None
    made = "pCN chains about a fitted mixture"
    return Samples(kept, outputs, objective.log_evidence(log_mass), error, made=made)


def _bridge(offered: Array, held: Array) -> tuple[float, float]:
    """The log mass and its error, from log weights of the offers and of the chains (Meng and Wong, 1996)."""

    def size(values: Array) -> float:
        return float(np.clip(rough_ess(values[:, :, None])[0], 1, values.size))

    balance, log_mass = np.log(size(held) / len(offered)), float(np.median(held))
    for _ in range(50):
        from_offers = np.exp(-np.logaddexp(balance, log_mass - offered))
        from_chains = np.exp(-np.logaddexp(balance + held - log_mass, 0))
        log_mass += float(np.log(from_offers.mean() / from_chains.mean()))
    # The chains are made partly of the offers, so the two errors are added as if they always went together.
    error = from_offers.std() / from_offers.mean() / len(offered) ** 0.5
    return log_mass, float(error + from_chains.std() / from_chains.mean() / size(from_chains) ** 0.5)
