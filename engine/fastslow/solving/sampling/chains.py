"""Several chains on a mixture of moves: tuned in a warm-up of doubling rounds, then sampled."""

from dataclasses import dataclass, field, replace

import numpy as np

from fastslow.core.arrays import Array
from fastslow.optimise.asking import Asking
from fastslow.optimise.laplace import Mode
from fastslow.optimise.objective import Objective
from fastslow.solving.sampling import mixing, moves
from fastslow.solving.sampling.coordinates import Coordinates, choose
from fastslow.solving.sampling.mixture import Mixture, refit
from fastslow.solving.sampling.moves import INDEPENDENT, MULTISCALE, PCN, Positions

CHAINS = 16
BLOCK = 8  # moves in one step of the solve
GOOD_FIT = 0.6  # independent draws accepted so often that no other move could do better
PCN_RATE, MULTISCALE_RATE = 0.35, 0.6  # the acceptance rates at which these moves go furthest
WARM_ESS = 300  # effective draws that fix a proposal well enough to end the warm-up
LONGEST_ROUND = 1024
LAST_REFIT = 8192  # moves, after which nothing adapts
ANCHOR_SHARE = 0.1  # of the proposals that come from the modes' own Gaussians, so that none is forgotten
RUNAWAY = 1e15  # deviations from the mode: further than any proper posterior reaches
STORED_BYTES = 256 * 2**20
PREDICTIONS, PREDICTION_BYTES = 4096, 16 * 2**20  # kept, whichever is less
CALLS, PROPOSED, ACCEPTED, JUMPED = range(4)  # columns of a tally


@dataclass(frozen=True, eq=False)
class Chains:
    """A draw is a row: z, its potential, and whatever else `Coordinates.tell` gives but the outputs."""

    coordinates: Coordinates
    current: Array  # a draw for each chain
    best: Array  # the draw with the lowest potential so far
    anchors: Mixture  # the modes' Gaussians
    fit: Mixture
    proposal: Mixture
    odds: Array  # of each move
    tally: Array  # (moves, 4), since the odds were set
    draws: list[Array]  # blocks of (steps, chains, columns)
    earlier: Array  # the draws of the round before
    sigma: float
    beta: float = 0.5
    dt: float = 0.1
    warm: bool = False  # the warm-up is over
    rounds: int = 0
    length: int = 0  # moves in this round, or since the warm-up
    due: int = 2 * BLOCK  # the length at which to take stock
    tuned: int = 0  # the length at which the proposal was last refitted
    stride: int = 1  # moves for each stored draw
    share: float = 0.0  # of the sampling that is done
    lost_ridge: bool = False  # it is narrow, and goes on past where it could be followed
    outputs: Array | None = None  # the model's, at `current`
    predictions: list[Array] = field(default_factory=list)  # blocks of rows: noise levels, and outputs
    prediction_stride: int = 1  # blocks for each of those

    @property
    def dim(self) -> int:
        return len(self.coordinates.centre)

    @property
    def finished(self) -> bool:
        return self.share >= 1

    @property
    def runaway(self) -> Array:
        """The parameters in which a chain has gone further than any posterior reaches."""
        frame = self.coordinates.frame
        return np.abs(self.current[:, : self.dim] @ frame.T).max(axis=0) > RUNAWAY * np.linalg.norm(
            frame, axis=1
        )

    def best_point(self, objective: Objective) -> tuple[Array, float]:
        return self.coordinates.located(objective, self.best)[: self.dim], self.best[self.dim]

    def stacked(self) -> Array:
        return np.concatenate([self.earlier[:0], *self.draws])


def _evaluated(
    objective: Objective, coordinates: Coordinates, z: Array, rng: np.random.Generator
) -> Asking[Array]:
    """The draws at z. Each comes with noise levels drawn given its θ, which makes their joint law exact."""
    normals = rng.standard_normal((len(z), len(objective.likelihood.levels)))
    return np.hstack([z, (yield from coordinates.tell(objective, z, normals))])


def launch(objective: Objective, modes: list[Mode], rng: np.random.Generator) -> Asking[Chains]:
    """Start the chains apart, and in every mode, so that their agreement will mean something."""
    dim = objective.dim
    coordinates, lost = yield from choose(objective, modes, rng)
    sizes = np.linalg.norm(coordinates.frame, axis=1)[:, None]
    means, roots = np.zeros((len(modes), dim)), np.tile(np.eye(dim), (len(modes), 1, 1))
    for k, mode in enumerate(modes[1:], 1):
        gaussian = np.column_stack([mode.point - coordinates.centre, mode.frame])
        mapped = np.linalg.solve(coordinates.frame / sizes, gaussian / sizes)
        upper = np.linalg.qr(mapped[:, 1:].T).R
        means[k], roots[k] = mapped[:, 0], upper.T * np.sign(np.diag(upper))
    weights = (1 - ANCHOR_SHARE) * masses(modes) + ANCHOR_SHARE / len(modes)
    anchors = Mixture(weights / weights.sum(), means, roots)

    home, waiting = np.arange(CHAINS) % len(modes), np.arange(CHAINS)
    width = dim + 1 + dim * coordinates.sheared + len(objective.likelihood.levels)
    current = np.empty((CHAINS, width + objective.kept_outputs))
    typical = np.array([mode.value for mode in modes])[home] + 3 * dim + 10
    for spread in (1 + 0.5 / dim**0.5, 1, 0.5, 0.1, 0):
        z = np.array([means[k] + spread * roots[k] @ rng.standard_normal(dim) for k in home[waiting]])
        current[waiting] = yield from _evaluated(objective, coordinates, z, rng)
        waiting = waiting[current[waiting, dim] > typical[waiting]]
        if not len(waiting):
            break
    best = current[current[:, dim].argmin(), :width].copy()
    return Chains(
        coordinates,
        current[:, :width],
        best,
        anchors,
        fit=anchors,
        proposal=anchors,
        odds=np.array([1.0, 0, 0]),
        tally=np.zeros((3, 4)),
        draws=[],
        earlier=np.empty((0, CHAINS, width)),
        sigma=float(np.clip(2 * modes[0].potential_noise ** 0.5, 1e-3, 1)),
        dt=0.5 * min(moves.EXPLORERS / dim, 1),
        lost_ridge=lost,
        outputs=current[:, width:],
    )


def masses(modes: list[Mode]) -> Array:
    """The modes' shares of the posterior, as their Gaussians have it."""
    logs = np.array([mode.log_mass for mode in modes])
    shares = np.nan_to_num(np.exp(logs - logs.max()), nan=1)
    return shares / shares.sum()


def advance(objective: Objective, chains: Chains, rng: np.random.Generator) -> Asking[Chains]:
    """A block of moves in every chain."""
    dim, proposal, tally, beta, dt = chains.dim, chains.proposal, chains.tally.copy(), chains.beta, chains.dt
    here = Positions(chains.current[:, :dim], chains.current[:, dim])
    outputs = np.full((CHAINS, objective.kept_outputs), np.nan) if chains.outputs is None else chains.outputs
    seen = {draw[:dim].tobytes(): draw for draw in np.hstack([chains.current, outputs])}

    def potentials(z: Array) -> Asking[Array]:
        draws = yield from _evaluated(objective, chains.coordinates, z, rng)
        seen.update((draw[:dim].tobytes(), draw) for draw in draws)
        return draws[:, dim]

    # Evenly spaced, so that every block holds about its share of each move.
    ranks = (rng.permutation(BLOCK) + rng.random()) / BLOCK
    schedule = np.searchsorted(np.cumsum(chains.odds)[:-1], ranks, side="right")
    # Independent draws do not wait for the chains, so the whole block's go out at once.
    fresh = proposal.draw(rng, CHAINS * int(np.sum(schedule == INDEPENDENT)))
    answers = (yield from potentials(fresh)) if len(fresh) else np.empty(0)
    offers = map(Positions, fresh.reshape(-1, CHAINS, dim), answers.reshape(-1, CHAINS))

    width = chains.current.shape[1]
    block = np.empty((BLOCK, CHAINS, width + objective.kept_outputs))
    for step, move in enumerate(schedule):
        before, calls = here, CHAINS
        if move == INDEPENDENT:
            here = moves.metropolis(here, next(offers), proposal, rng)
        elif move == PCN:
            nudged = proposal.nudge(rng, here.points, beta)
            here = moves.metropolis(here, Positions(nudged, (yield from potentials(nudged))), proposal, rng)
        else:
            root = chains.fit.roots[rng.choice(len(chains.fit.weights), p=chains.fit.weights)]
            here, calls = yield from moves.multiscale(here, root, chains.sigma, dt, potentials, rng)
        jumps = np.sum((here.points - before.points) ** 2, axis=1)
        tally[move] += calls, CHAINS, np.count_nonzero(jumps), np.minimum(jumps, 10 * dim).sum()
        if not chains.warm:
            rate, gain = np.count_nonzero(jumps) / CHAINS, (1 + tally[move, PROPOSED] / CHAINS) ** -0.5
            if move == PCN:
                beta = float(np.clip(beta * np.exp(gain * (rate - PCN_RATE)), 1e-6, 0.95))
            elif move == MULTISCALE:
                dt = float(np.clip(dt * np.exp(2 * gain * (rate - MULTISCALE_RATE)), 1e-12, 10))
        block[step] = [seen[point.tobytes()] for point in here.points]

    chains = _with_predictions(
        chains, block[:, :, width - len(objective.likelihood.levels) :], objective.kept_outputs
    )
    block = block[:, :, :width]
    rows = np.vstack([chains.best, *block])
    kept = block[(chains.length + np.arange(BLOCK)) % chains.stride == 0]
    chains = replace(chains, current=block[-1].copy(), best=rows[rows[:, dim].argmin()].copy(), tally=tally)
    chains = replace(chains, draws=[*chains.draws, kept], beta=beta, dt=dt, length=chains.length + BLOCK)
    if chains.length // chains.stride * block[0].nbytes > STORED_BYTES:
        chains = replace(chains, draws=[chains.stacked()[::2].copy()], stride=2 * chains.stride)
    if chains.length < chains.due:
        return chains
    return _take_stock(objective, chains, rng) if chains.warm else _end_round(chains, rng)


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


def _retuned(chains: Chains, draws: Array, rng: np.random.Generator) -> tuple[Chains, bool]:
    """Refit the proposal, and share the calls among the moves by their yield. Is that enough of a warm-up?"""
    tally, draws = chains.tally, draws[:, :, : chains.dim + 1]
    effective = float(np.quantile(mixing.rough_ess(draws), 0.1))
    fit = refit(chains.fit, draws, effective, rng)
    good = tally[INDEPENDENT, ACCEPTED] >= GOOD_FIT * tally[INDEPENDENT, PROPOSED]
    piloted = tally[:, CALLS].all()
    if good:
        odds = np.array([0.9, 0.1, 0])
    elif piloted:
        yields = (tally[:, JUMPED] / tally[:, CALLS]) ** 2 + 1e-300
        odds = (yields / yields.sum() + np.array([0.1, 0.1, 0.05])) * tally[:, PROPOSED] / tally[:, CALLS]
    else:
        odds = np.array([0.45, 0.425, 0.125])
    proposal = fit.joined(chains.anchors, ANCHOR_SHARE) if len(chains.anchors.weights) > 1 else fit
    retuned = replace(chains, fit=fit, proposal=proposal, odds=odds / odds.sum(), tally=np.zeros((3, 4)))
    return retuned, bool(good or (piloted and effective > WARM_ESS))


def _end_round(chains: Chains, rng: np.random.Generator) -> Chains:
    draws = chains.stacked()
    settled = draws[len(draws) // 4 :]
    chains, ready = _retuned(chains, settled, rng)
    warm = (ready and chains.rounds > 0) or chains.length >= LONGEST_ROUND
    # A chain stranded where the density is negligible would hold up the rest.
    values = settled[:, :, chains.dim]
    stranded = values.min(axis=0) > np.median(values) + 15 + 3 * chains.dim**0.5
    source = np.where(
        stranded & (len(chains.anchors.weights) == 1), values.min(axis=0).argmin(), range(CHAINS)
    )
    due = max(16 * BLOCK, chains.length) if warm else 2 * chains.length
    chains = replace(chains, current=chains.current[source], draws=[], earlier=draws, warm=warm, due=due)
    outputs = None if chains.outputs is None else chains.outputs[source]
    chains = replace(chains, outputs=outputs, predictions=[], prediction_stride=1)
    return replace(chains, rounds=chains.rounds + 1, length=0, tuned=0, stride=1, share=0.0)


def _take_stock(objective: Objective, chains: Chains, rng: np.random.Generator) -> Chains:
    draws = chains.stacked()
    measured = mixing.measure_worst(chains.coordinates.located(objective, draws))
    share = measured.share_of(mixing.TARGET)
    if share < 0.5 and 2 * max(chains.tuned, len(chains.earlier)) <= chains.length <= LAST_REFIT:
        if measured.rhat.max() > mixing.ENOUGH.rhat and chains.length <= 2 * LONGEST_ROUND:
            return _end_round(chains, rng)  # the warm-up ended too soon: these draws become its next round
        # Every stretch keeps the posterior invariant, and the refits are few and end, so the limit is exact.
        chains = replace(_retuned(chains, draws, rng)[0], tuned=chains.length)
    return replace(chains, share=share, due=int(chains.length * np.clip(1.03 / max(share, 0.1), 1.1, 2)))
