"""Several chains on a mixture of moves: tuned in a warm-up of doubling rounds, then sampled."""

from dataclasses import dataclass, replace

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.problem import Problem
from fastslow.optimise.asking import Asking
from fastslow.optimise.laplace import Mode
from fastslow.solving import mixing, moves
from fastslow.solving.mixture import Mixture, refit
from fastslow.solving.moves import INDEPENDENT, MULTISCALE, PCN, Positions
from fastslow.solving.ridge import Ridge, straighten

CHAINS = 16
BLOCK = 8  # moves in one step of the solve
GOOD_FIT = 0.6  # independent draws accepted so often that no other move could do better
LONGEST_ROUND = 1024
LAST_REFIT = 8192  # moves, after which nothing adapts
STORED_BYTES = 256 * 2**20
CALLS, PROPOSED, ACCEPTED, JUMPED = range(4)  # columns of a tally


@dataclass(frozen=True, eq=False)
class Chains:
    """They move in z, where θ = centre + frame z and the best mode's Gaussian is standard."""

    centre: Array
    frame: Array
    points: Array  # (chains, d)
    values: Array
    best: Array  # the z with the lowest Φ_R so far, and that Φ_R
    anchors: Mixture  # the modes' Gaussians
    fit: Mixture
    proposal: Mixture
    odds: Array  # of each move
    tally: Array  # (moves, 4), since the odds were set
    draws: list[Array]  # blocks of (steps, chains, d + 1): z and Φ_R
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
    ridge: Ridge | None = None  # which z straightens
    lost_ridge: bool = False  # it is narrow, and goes on past where it could be followed

    @property
    def finished(self) -> bool:
        return self.share >= 1

    @property
    def runaway(self) -> Array:
        """The parameters in which a chain has gone further than any posterior reaches."""
        reach = np.abs(self.points @ self.frame.T).max(axis=0)
        return reach > 1e15 * np.linalg.norm(self.frame, axis=1)

    def inner(self, points: Array) -> Array:
        return self.centre + (points if self.ridge is None else self.ridge.bend(points)) @ self.frame.T

    def stacked(self) -> Array:
        return np.concatenate([self.earlier[:0], *self.draws])

    def potentials(self, points: Array) -> Asking[Array]:
        return (yield self.inner(points))[:, 0]


def launch(modes: list[Mode], rng: np.random.Generator) -> Asking[Chains]:
    """Start the chains apart, and in every mode, so that their agreement will mean something."""
    dim, centre = len(modes[0].point), modes[0].point
    frame, ridge, lost = yield from straighten(modes)
    sizes = np.linalg.norm(frame, axis=1)[:, None]
    means, roots = np.zeros((len(modes), dim)), np.tile(np.eye(dim), (len(modes), 1, 1))
    for k, mode in enumerate(modes[1:], 1):
        mapped = np.linalg.solve(
            frame / sizes, np.column_stack([mode.point - centre, mode.root * mode.widths]) / sizes
        )
        upper = np.linalg.qr(mapped[:, 1:].T).R
        means[k], roots[k] = mapped[:, 0], upper.T * np.sign(np.diag(upper))
    weights = 0.9 * masses(modes) + 0.1 / len(modes)
    anchors = Mixture(weights / weights.sum(), means, roots)

    home = np.arange(CHAINS) % len(modes)
    points, values = means[home], np.array([mode.value for mode in modes])[home]
    chains = Chains(
        centre,
        frame,
        points,
        values,
        np.append(np.zeros(dim), modes[0].value),
        anchors,
        anchors,
        anchors,
        odds=np.array([1.0, 0, 0]),
        tally=np.zeros((3, 4)),
        draws=[],
        earlier=np.empty((0, CHAINS, dim + 1)),
        sigma=float(np.clip(2 * modes[0].blur ** 0.5, 1e-3, 1)),
        dt=0.5 * min(moves.EXPLORERS / dim, 1),
        ridge=ridge,
        lost_ridge=lost,
    )
    waiting = np.arange(CHAINS)
    for spread in (1 + 0.5 / dim**0.5, 1, 0.5, 0.1):
        tried = np.array([means[k] + spread * roots[k] @ rng.standard_normal(dim) for k in home[waiting]])
        found = yield from chains.potentials(tried)
        fit = found < values[waiting] + 2 * dim + 10
        points[waiting[fit]], values[waiting[fit]] = tried[fit], found[fit]
        waiting = waiting[~fit]
        if not len(waiting):
            break
    return chains


def masses(modes: list[Mode]) -> Array:
    """The modes' shares of the posterior, as their Gaussians have it."""
    logs = np.array([mode.log_mass for mode in modes])
    shares = np.nan_to_num(np.exp(logs - logs.max()), nan=1)
    return shares / shares.sum()


def advance(problem: Problem, chains: Chains, rng: np.random.Generator) -> Asking[Chains]:
    """A block of moves in every chain."""
    here, proposal, tally = Positions(chains.points, chains.values), chains.proposal, chains.tally.copy()
    beta, dt = chains.beta, chains.dt
    # Evenly spaced, so that every block holds about its share of each move.
    ranks = (rng.permutation(BLOCK) + rng.random()) / BLOCK
    schedule = np.searchsorted(np.cumsum(chains.odds)[:-1], ranks, side="right")
    # Independent draws do not wait for the chains, so the whole block's go out at once.
    fresh = proposal.draw(rng, CHAINS * int(np.sum(schedule == INDEPENDENT)))
    answers = (yield from chains.potentials(fresh)) if len(fresh) else np.empty(0)
    offers = map(Positions, fresh.reshape(-1, CHAINS, problem.dim), answers.reshape(-1, CHAINS))

    block = np.empty((BLOCK, CHAINS, problem.dim + 1))
    for step, move in enumerate(schedule):
        before, calls = here, CHAINS
        if move == INDEPENDENT:
            here = moves.metropolis(here, next(offers), proposal, rng)
        elif move == PCN:
            nudged = proposal.nudge(rng, here.points, beta)
            here = moves.metropolis(
                here, Positions(nudged, (yield from chains.potentials(nudged))), proposal, rng
            )
        else:
            root = chains.fit.roots[rng.choice(len(chains.fit.weights), p=chains.fit.weights)]
            here, calls = yield from moves.multiscale(
                problem, here, np.ascontiguousarray(root), chains.sigma, dt, chains.potentials, rng
            )
        jumps = np.sum((here.points - before.points) ** 2, axis=1)
        tally[move] += calls, CHAINS, np.count_nonzero(jumps), np.minimum(jumps, 10 * problem.dim).sum()
        if not chains.warm:
            rate, gain = np.count_nonzero(jumps) / CHAINS, (1 + tally[move, PROPOSED] / CHAINS) ** -0.5
            beta = float(np.clip(beta * np.exp(gain * (rate - 0.35)), 1e-6, 0.95)) if move == PCN else beta
            dt = float(np.clip(dt * np.exp(2 * gain * (rate - 0.6)), 1e-12, 10)) if move == MULTISCALE else dt
        block[step] = np.column_stack(here)

    rows = np.vstack([chains.best, block.reshape(-1, problem.dim + 1)])
    kept = block[(chains.length + np.arange(BLOCK)) % chains.stride == 0]
    chains = replace(
        chains,
        points=here.points,
        values=here.values,
        best=rows[rows[:, -1].argmin()].copy(),
        tally=tally,
        draws=[*chains.draws, kept],
        beta=beta,
        dt=dt,
        length=chains.length + BLOCK,
    )
    if chains.length // chains.stride * block[0].nbytes > STORED_BYTES:
        chains = replace(chains, draws=[chains.stacked()[::2].copy()], stride=2 * chains.stride)
    if chains.length < chains.due:
        return chains
    return _take_stock(chains, rng) if chains.warm else _end_round(chains, rng)


def _retuned(chains: Chains, draws: Array, rng: np.random.Generator) -> tuple[Chains, bool]:
    """Refit the proposal, and share the calls among the moves by their yield. Is that enough of a warm-up?"""
    tally = chains.tally
    effective = float(np.quantile(mixing.rough_ess(draws), 0.1))
    fit = refit(chains.fit, draws, effective, rng)
    good, piloted = (
        tally[INDEPENDENT, ACCEPTED] >= GOOD_FIT * tally[INDEPENDENT, PROPOSED],
        tally[:, CALLS].all(),
    )
    if good:
        odds = np.array([0.9, 0.1, 0])
    elif piloted:
        yields = (tally[:, JUMPED] / tally[:, CALLS]) ** 2 + 1e-300
        odds = (yields / yields.sum() + np.array([0.1, 0.1, 0.05])) * tally[:, PROPOSED] / tally[:, CALLS]
    else:
        odds = np.array([0.45, 0.425, 0.125])
    proposal = fit.joined(chains.anchors, 0.1) if len(chains.anchors.weights) > 1 else fit
    retuned = replace(chains, fit=fit, proposal=proposal, odds=odds / odds.sum(), tally=np.zeros((3, 4)))
    return retuned, bool(good or (piloted and effective > 300))


def _end_round(chains: Chains, rng: np.random.Generator) -> Chains:
    draws = chains.stacked()
    settled = draws[len(draws) // 4 :]
    chains, ready = _retuned(chains, settled, rng)
    warm = (ready and chains.rounds > 0) or chains.length >= LONGEST_ROUND
    # A chain stranded where the density is negligible would hold up the rest.
    levels = settled[:, :, -1].min(axis=0)
    stranded = levels > np.median(settled[:, :, -1]) + 15 + 3 * len(chains.centre) ** 0.5
    source = np.where(stranded & (len(chains.anchors.weights) == 1), levels.argmin(), np.arange(CHAINS))
    return replace(
        chains,
        points=chains.points[source],
        values=chains.values[source],
        draws=[],
        earlier=draws,
        warm=warm,
        rounds=chains.rounds + 1,
        length=0,
        tuned=0,
        stride=1,
        share=0.0,
        due=max(16 * BLOCK, chains.length) if warm else 2 * chains.length,
    )


def _take_stock(chains: Chains, rng: np.random.Generator) -> Chains:
    draws = chains.stacked()
    measured = mixing.measure_worst(chains.inner(draws[:, :, :-1]))
    share = measured.share_of(mixing.TARGET)
    if share < 0.5 and 2 * max(chains.tuned, len(chains.earlier)) <= chains.length <= LAST_REFIT:
        if measured.rhat.max() > mixing.ENOUGH.rhat and chains.length <= 2 * LONGEST_ROUND:
            return _end_round(chains, rng)  # the warm-up ended too soon: these draws become its next round
        # Every stretch keeps the posterior invariant, and the refits are few and end, so the limit is exact.
        chains = replace(_retuned(chains, draws, rng)[0], tuned=chains.length)
    return replace(chains, share=share, due=int(chains.length * np.clip(1.03 / max(share, 0.1), 1.1, 2)))
