"""A block of moves in every chain, and what is kept of it."""

from dataclasses import replace

import numpy as np

from fastslow.core.arrays import Array
from fastslow.optimise.asking import Asking
from fastslow.optimise.objective import Objective
from fastslow.solving.sampling import moves
from fastslow.solving.sampling.adapting import MAPPED
from fastslow.solving.sampling.chains import ACCEPTED, BLOCK, CALLS, CHAINS, JUMPED, PROPOSED, Chains
from fastslow.solving.sampling.moves import INDEPENDENT, MULTISCALE, PCN, Positions
from fastslow.solving.sampling.repeating import Queue, is_even
from fastslow.solving.sampling.tuning import end_round, take_stock

PCN_RATE, MULTISCALE_RATE = 0.35, 0.6  # the acceptance rates at which these moves go furthest
STORED_BYTES = 256 * 2**20
PREDICTIONS, PREDICTION_BYTES = 4096, 16 * 2**20  # kept, whichever is less
MOST_WEIGHED = 2**16  # moves whose offers are kept for the evidence
MOST_TRIED = 1500
REDRAWS = 8  # of an independent draw that falls outside a uniform prior


def advance(objective: Objective, chains: Chains, ess: int, rng: np.random.Generator) -> Asking[Chains]:
    """A block of moves in every chain, on the way to `ess` effective samples."""
    # Evenly spaced, so that every block holds about its share of each move.
    ranks = (rng.permutation(BLOCK) + rng.random()) / BLOCK
    schedule = np.searchsorted(np.cumsum(chains.odds)[:-1], ranks, side="right")
    block = _Block(objective, chains, rng)
    rows = yield from block.run(schedule)
    chains = _with_block(objective, block.chains_after(), rows)
    if chains.length < chains.due:
        return chains
    if chains.warm:
        return (yield from take_stock(objective, chains, ess, rng))
    return (yield from end_round(objective, chains, rng))


class _Block:
    """What changes from move to move. A row is a draw, and then the model's outputs there."""

    def __init__(self, objective: Objective, chains: Chains, rng: np.random.Generator) -> None:
        self.objective, self.chains, self.rng, self.dim = objective, chains, rng, chains.dim
        unknown = np.full((CHAINS, objective.kept_outputs), np.nan)
        self.rows = np.hstack([chains.current, unknown if chains.outputs is None else chains.outputs])
        self.seen = {row[: self.dim].tobytes(): row for row in self.rows}
        self.tried = [np.empty((0, self.dim + 1)) if chains.tried is None else chains.tried]
        self.log_weights: list[Array] = []
        self.tally, self.beta, self.dt, self.queue = chains.tally.copy(), chains.beta, chains.dt, chains.queue

    def run(self, schedule: Array) -> Asking[Array]:
        """The rows after each move."""
        # Independent draws do not wait for the chains, so many go out at once.
        count = 0 if self.queue else np.count_nonzero(schedule == INDEPENDENT)
        fresh = (yield from self._offered(CHAINS * int(count))) if count else self.rows[:0]
        offers, steps = iter(fresh.reshape(-1, *self.rows.shape)), []
        for move in schedule:
            before = self.rows
            if move != INDEPENDENT:
                yield from self._local(move)
            elif self.queue is None:
                self._settle(
                    moves.metropolis(self._at(before), self._at(next(offers)), self.chains.proposal, self.rng)
                )
            else:
                while self.queue.is_short:
                    more = yield from self._offered(CHAINS * BLOCK)
                    self.queue = self.queue.topped_up(more, self.chains.log_weights_of(more), self.rng)
                self.queue, self.rows = self.queue.stepped(before)
                self.seen.update((row[: self.dim].tobytes(), row) for row in self.rows)
            self._count(move, np.sum((self.rows - before)[:, : self.dim] ** 2, axis=1))
            steps.append(self.rows)
        if self.chains.warm and count and is_even(offered := self.chains.log_weights_of(fresh)):
            held = self.chains.log_weights_of(self.rows)
            self.queue = Queue.begun(offered, held, self.rows.shape[1], self.rng)
        return np.array(steps)

    def chains_after(self) -> Chains:
        chains = replace(self.chains, tally=self.tally, beta=self.beta, dt=self.dt, queue=self.queue)
        if chains.warm and chains.weighed < MOST_WEIGHED:
            weights = [*chains.log_weights, *self.log_weights]
            chains = replace(chains, log_weights=weights, weighed=chains.weighed + BLOCK)
        return replace(chains, tried=np.concatenate(self.tried)[-MOST_TRIED:] if self.dim in MAPPED else None)

    def _asked(self, move: int, points: Array) -> Asking[Array]:
        rows = yield from self.chains.coordinates.draws(self.objective, points, self.rng)
        self.seen.update((row[: self.dim].tobytes(), row) for row in rows)
        self.tried.append(rows[:, : self.dim + 1])
        self.tally[move, CALLS] += len(rows)
        return rows

    def _offered(self, count: int) -> Asking[Array]:
        points, lost = _inside(self.chains, count, self.rng)
        rows = yield from self._asked(INDEPENDENT, points)
        self.log_weights.append(np.append(self.chains.log_weights_of(rows), [-np.inf] * lost))
        return rows

    def _local(self, move: int) -> Asking[None]:
        def potentials(points: Array) -> Asking[Array]:
            return (yield from self._asked(move, points))[:, self.dim]

        chains, rng, here = self.chains, self.rng, self._at(self.rows)
        if move == PCN:
            nudged = chains.proposal.nudge(rng, here.points, self.beta)
            there = moves.metropolis(
                here, Positions(nudged, (yield from potentials(nudged))), chains.proposal, rng
            )
        else:
            root = chains.fit.roots[rng.choice(len(chains.fit.weights), p=chains.fit.weights)]
            there = yield from moves.multiscale(here, root, chains.sigma, self.dt, potentials, rng)
        self._settle(there)
        if self.queue is not None:
            moved = np.any(there.points != here.points, axis=1)
            self.queue = self.queue.after_moves(moved, chains.log_weights_of(self.rows), rng)

    def _at(self, rows: Array) -> Positions:
        return Positions(rows[:, : self.dim], rows[:, self.dim])

    def _settle(self, positions: Positions) -> None:
        self.rows = np.array([self.seen[point.tobytes()] for point in positions.points])

    def _count(self, move: int, jumps: Array) -> None:
        """In the warm-up, this also tunes the move's step."""
        moved = np.count_nonzero(jumps)
        self.tally[move, [PROPOSED, ACCEPTED, JUMPED]] += (
            CHAINS,
            moved,
            np.minimum(jumps, 10 * self.dim).sum(),
        )
        if self.chains.warm:
            return
        rate, gain = moved / CHAINS, (1 + self.tally[move, PROPOSED] / CHAINS) ** -0.5
        if move == PCN:
            self.beta = float(np.clip(self.beta * np.exp(gain * (rate - PCN_RATE)), 1e-6, 0.95))
        elif move == MULTISCALE:
            self.dt = float(np.clip(self.dt * np.exp(2 * gain * (rate - MULTISCALE_RATE)), 1e-12, 10))


def _with_block(objective: Objective, chains: Chains, block: Array) -> Chains:
    width, levels = chains.current.shape[1], len(objective.likelihood.levels)
    chains = _with_predictions(chains, block[:, :, width - levels :], objective.kept_outputs)
    block = block[:, :, :width]
    kept = block[(chains.length + np.arange(BLOCK)) % chains.stride == 0]
    chains = replace(
        chains, current=block[-1].copy(), draws=[*chains.draws, kept], length=chains.length + BLOCK
    )
    if chains.length // chains.stride * block[0].nbytes > STORED_BYTES:
        chains = replace(chains, draws=[chains.stacked()[::2].copy()], stride=2 * chains.stride)
    return chains


def _inside(chains: Chains, count: int, rng: np.random.Generator) -> tuple[Array, int]:
    """Independent draws, and how many were drawn again for lying outside the box, which scales the density evenly."""
    points, lost = chains.proposal.draw(rng, count), 0
    outside = np.arange(count * (chains.coordinates.boxed is not None))
    for _ in range(REDRAWS):
        if len(outside):
            outside = outside[chains.coordinates.unmapped(points[outside])[1] == -np.inf]
        if not len(outside):
            break
        points[outside], lost = chains.proposal.draw(rng, len(outside)), lost + len(outside)
    return points, lost


def _with_predictions(chains: Chains, block: Array, outputs: int) -> Chains:
    """Every other move of every so many blocks, evenly over the run."""
    if not outputs:
        return chains
    kept, stride = chains.predictions, chains.prediction_stride
    if chains.length // BLOCK % stride == 0:
        kept = [*kept, block[1::2].reshape(-1, block.shape[2])]
    if len(kept) > 1 and len(kept) * len(kept[0]) > min(PREDICTIONS, PREDICTION_BYTES // kept[0][0].nbytes):
        kept, stride = kept[::2], 2 * stride
    return replace(chains, outputs=block[-1, :, -outputs:].copy(), predictions=kept, prediction_stride=stride)
