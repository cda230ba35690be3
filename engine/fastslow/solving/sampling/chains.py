"""Several chains on a mixture of moves: tuned in a warm-up of doubling rounds, then sampled."""

from dataclasses import dataclass, field, replace

import numpy as np

from fastslow.core.arrays import Array
from fastslow.optimise.asking import Asking
from fastslow.optimise.laplace import Mode
from fastslow.optimise.objective import Objective
from fastslow.solving.sampling import mixing, moves
from fastslow.solving.sampling.adapting import MAPPED, Potentials, adapt
from fastslow.solving.sampling.coordinates import Coordinates, choose
from fastslow.solving.sampling.mixture import Mixture
from fastslow.solving.sampling.moves import INDEPENDENT, MULTISCALE, PCN, Positions
from fastslow.solving.sampling.neck import down_the_neck
from fastslow.solving.sampling.population import Population
from fastslow.solving.search.modes import LEAST_LOG_SHARE, WEIGHTY, masses, sampled_shares

CHAINS = 16
BLOCK = 8  # moves in one step of the solve
GOOD_FIT = 0.6  # independent draws accepted so often that no other move could do better
PCN_RATE, MULTISCALE_RATE = 0.35, 0.6  # the acceptance rates at which these moves go furthest
WARM_ESS = 300  # effective draws that fix a proposal well enough to end the warm-up
LONGEST_ROUND = 1024
SHORT_ROUND, MOST_SHORT_ROUNDS = 128, 16
PILOT_ROUNDS, POOR_FIT = 3, 0.1  # after these, independent draws accepted so seldom call for a population
FAIR_FIT = 0.5  # and later, under a map, so seldom
LAST_REFIT = 8192  # moves, after which nothing adapts
ANCHOR_SHARE = 0.1  # of the proposals that come from the modes' own Gaussians, so that none is forgotten
RUNAWAY = 1e15  # deviations from the mode: further than any proper posterior reaches
STORED_BYTES = 256 * 2**20
PREDICTIONS, PREDICTION_BYTES = 4096, 16 * 2**20  # kept, whichever is less
MOST_WEIGHED = 2**16  # moves whose offers are kept for the evidence
MOST_TRIED = 1500
PERFECT_FIT = 0.8  # independent draws accepted so often that a map could add little
NECK_DEPTH = 10  # of Φ_R, beyond four times the d/2 by which a Gaussian's draws lie above its mode
EXTREME = 0.02  # the share of the draws that counts as a neck or a tail
SHUNNED_NECK, SHUNNED_TAIL = (
    0.5,
    1.5,
)  # excess of their log weights, past which marginals have been seen to err
SHUNNED_POINT = 8  # likewise for a single draw
MOST_NECK_TRIALS, MOST_TAIL_ROUNDS = 3, 3
CALLS, PROPOSED, ACCEPTED, JUMPED = range(4)  # columns of a tally


@dataclass(frozen=True, eq=False)
class Chains:
    """A draw is a row: z, its potential, and whatever else `Coordinates.tell` gives but the outputs."""

    coordinates: Coordinates
    current: Array  # a draw for each chain
    anchors: Mixture | None  # the Gaussians in z of modes that the fit might forget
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
    log_weights: list[Array] = field(default_factory=list)  # of the independent draws from this proposal
    tried: Array | None = None  # the latest proposals and their potentials, which teach a map
    weighed: int = 0  # moves over which the independent draws were weighed
    lowest: float = np.inf  # Φ_R, at the best point of the search
    neck_trials: int = 0
    tail_rounds: int = 0
    neck_mapped: bool = False  # the map has been seen to hold far down a funnel, and is kept
    bottomless: bool = False  # the search fell down a neck, so there is one whatever the draws show

    @property
    def dim(self) -> int:
        return len(self.coordinates.centre)

    @property
    def finished(self) -> bool:
        return self.share >= 1

    @property
    def is_struggling(self) -> bool:
        """Whether a population, which closes in from outside, would do better than chains that work their way out."""
        accepted, proposed = self.tally[INDEPENDENT, [ACCEPTED, PROPOSED]]
        at_end = self.length + BLOCK >= self.due and not self.warm and self.dim in MAPPED
        curved = self.rounds > PILOT_ROUNDS and self.coordinates.transport is not None
        poor = self.rounds == PILOT_ROUNDS and accepted < POOR_FIT * proposed
        return at_end and (poor or (curved and accepted < FAIR_FIT * proposed))

    @property
    def shuns_neck(self) -> bool:
        """Whether the density goes on rising far above any draw's, on a side that the proposal seldom offers.

        Chains agree long before they have entered such a neck, so R-hat cannot show it.
        """
        rows = self.stacked().reshape(-1, self.current.shape[1])
        heights = rows[:, self.dim] + self.coordinates.unmapped(rows[:, : self.dim])[1]
        deep = len(rows) >= CHAINS * BLOCK and np.median(heights) - self.lowest > 2 * self.dim + NECK_DEPTH
        if self.neck_mapped or not deep:
            return False
        return self.bottomless or _at_lowest(self._excess(rows), heights[:, None]) > SHUNNED_NECK

    @property
    def shuns_tail(self) -> bool:
        """Whether a map's proposal falls far short somewhere that the chains went, so there may be more beyond."""
        rows = self.stacked().reshape(-1, self.current.shape[1])
        scattered = self.anchors is not None and len(self.anchors.weights) > 2  # stray modes look the same
        if self.coordinates.transport is None or self.neck_mapped or scattered or len(rows) < CHAINS * BLOCK:
            return False
        z = self.coordinates.unmapped(rows[:, : self.dim])[0] @ self.coordinates.frame.T
        excess = self._excess(rows)
        return _at_lowest(excess, np.hstack([z, -z])) > SHUNNED_TAIL or bool(excess.max() > SHUNNED_POINT)

    def _excess(self, rows: Array) -> Array:
        """The draws' log weights, less the usual one."""
        logs = -rows[:, self.dim] - self.proposal.log_density(rows[:, : self.dim])
        return logs - np.median(logs)

    @property
    def runaway(self) -> Array:
        """The parameters in which a chain has gone further than any posterior reaches."""
        frame, z = self.coordinates.frame, self.coordinates.unmapped(self.current[:, : self.dim])[0]
        return np.abs(z @ frame.T).max(axis=0) > RUNAWAY * np.linalg.norm(frame, axis=1)

    def best_point(self, objective: Objective) -> tuple[Array, float]:
        """The draw with the lowest Φ_R, and that value or, beside a bound, a little more."""
        draws = self.stacked().reshape(-1, self.current.shape[1])
        values = draws[:, self.dim] + self.coordinates.unmapped(draws[:, : self.dim])[1]
        return self.coordinates.located(objective, draws[values.argmin()])[: self.dim], values.min()

    def stacked(self) -> Array:
        return np.concatenate([self.earlier[:0], *self.draws])


def _at_lowest(values: Array, scores: Array) -> float:
    """The largest mean of `values` over the rows that are lowest in a column of `scores`."""
    return float(values[np.argsort(scores, axis=0)[: int(EXTREME * len(values))]].mean(axis=0).max())


def launch(objective: Objective, modes: list[Mode], rng: np.random.Generator) -> Asking[Chains]:
    """Start the chains apart, and in every mode, so that their agreement will mean something."""
    dim = objective.dim
    coordinates, lost = yield from choose(objective, modes, rng)
    anchors = _anchors(coordinates, modes) if len(modes) > 1 else None
    fit = anchors or Mixture.standard(dim)
    home, waiting = np.arange(CHAINS) % len(modes), np.arange(CHAINS)
    width = dim + 1 + dim * coordinates.sheared + len(objective.likelihood.levels)
    current = np.empty((CHAINS, width + objective.kept_outputs))
    typical = np.array([mode.value for mode in modes])[home] + 3 * dim + 10
    for spread in (1 + 0.5 / dim**0.5, 1, 0.5, 0.1, 0):
        z = np.array([fit.means[k] + spread * fit.roots[k] @ rng.standard_normal(dim) for k in home[waiting]])
        current[waiting] = yield from coordinates.draws(objective, z, rng)
        waiting = waiting[current[waiting, dim] > typical[waiting]]
        if not len(waiting):
            break
    chains = _begun(coordinates, current[:, :width], anchors, fit, fit, modes[0])
    return replace(chains, lost_ridge=lost, outputs=current[:, width:])


def unvisited(objective: Objective, chains: Chains, modes: list[Mode]) -> bool:
    """Whether a mode of some weight has none of the draws."""
    draws = chains.coordinates.located(objective, chains.stacked())
    points = draws[..., : chains.dim].reshape(-1, chains.dim)
    smooth = np.array([mode.smooth for mode in modes])
    return bool(np.any(smooth & (masses(modes) > WEIGHTY) & (sampled_shares(modes, points) == 0)))


def launch_from(population: Population, modes: list[Mode]) -> Chains:
    """At some of its particles. A smooth mode that holds any weight is anchored, since they may have missed it."""
    weighty = [
        mode for mode in modes if mode.smooth and mode.log_mass > population.log_mass + LEAST_LOG_SHARE
    ]
    anchors = _anchors(population.coordinates, weighty) if weighty else None
    proposal = _with_anchors(population.coordinates, population.fit, anchors)
    return _begun(
        population.coordinates, population.draws[:CHAINS], anchors, population.fit, proposal, modes[0]
    )


def _begun(
    coordinates: Coordinates,
    current: Array,
    anchors: Mixture | None,
    fit: Mixture,
    proposal: Mixture,
    best: Mode,
) -> Chains:
    return Chains(
        coordinates,
        current,
        anchors,
        fit,
        proposal,
        odds=np.array([1.0, 0, 0]),
        tally=np.zeros((3, 4)),
        draws=[],
        earlier=np.empty((0, *current.shape)),
        sigma=float(np.clip(2 * best.potential_noise**0.5, 1e-3, 1)),
        dt=0.5 * min(moves.EXPLORERS / len(best.point), 1),
        lowest=best.value,
    )


def _anchors(coordinates: Coordinates, modes: list[Mode]) -> Mixture:
    sizes = np.linalg.norm(coordinates.frame, axis=1)[:, None]
    gaussians = np.array([np.column_stack([mode.point - coordinates.centre, mode.frame]) for mode in modes])
    mapped = np.linalg.solve(coordinates.frame / sizes, gaussians / sizes)
    weights = (1 - ANCHOR_SHARE) * masses(modes) + ANCHOR_SHARE / len(modes)
    return Mixture(weights / weights.sum(), mapped[:, :, 0], _triangular(mapped[:, :, 1:]))


def _with_anchors(coordinates: Coordinates, fit: Mixture, anchors: Mixture | None) -> Mixture:
    if anchors is None:
        return fit
    if coordinates.transport is not None:  # through its slopes at each mode
        means = coordinates.mapped(anchors.means)[0]
        ends = [
            coordinates.mapped(mean + 1e-3 * root.T)[0]
            for mean, root in zip(anchors.means, anchors.roots, strict=True)
        ]
        anchors = Mixture(anchors.weights, means, _triangular(1e3 * (np.array(ends) - means[:, None]).mT))
        if not (np.isfinite(anchors.roots).all() and np.all(np.linalg.cond(anchors.roots) < 1e12)):
            return fit
    return fit.joined(anchors, ANCHOR_SHARE)


def _triangular(roots: Array) -> Array:
    """Lower triangular roots of the same covariances."""
    upper = np.linalg.qr(roots.mT).R
    return upper.mT * np.sign(np.diagonal(upper, axis1=1, axis2=2))[:, None]


def advance(objective: Objective, chains: Chains, ess: int, rng: np.random.Generator) -> Asking[Chains]:
    """A block of moves in every chain, on the way to `ess` effective samples."""
    dim, proposal, tally, beta, dt = chains.dim, chains.proposal, chains.tally.copy(), chains.beta, chains.dt
    here = Positions(chains.current[:, :dim], chains.current[:, dim])
    outputs = np.full((CHAINS, objective.kept_outputs), np.nan) if chains.outputs is None else chains.outputs
    seen = {draw[:dim].tobytes(): draw for draw in np.hstack([chains.current, outputs])}

    tried = [np.empty((0, dim + 1)) if chains.tried is None else chains.tried]

    def potentials(z: Array) -> Asking[Array]:
        draws = yield from chains.coordinates.draws(objective, z, rng)
        seen.update((draw[:dim].tobytes(), draw) for draw in draws)
        tried.append(draws[:, : dim + 1])
        return draws[:, dim]

    # Evenly spaced, so that every block holds about its share of each move.
    ranks = (rng.permutation(BLOCK) + rng.random()) / BLOCK
    schedule = np.searchsorted(np.cumsum(chains.odds)[:-1], ranks, side="right")
    # Independent draws do not wait for the chains, so the whole block's go out at once.
    fresh = proposal.draw(rng, CHAINS * int(np.sum(schedule == INDEPENDENT)))
    answers = (yield from potentials(fresh)) if len(fresh) else np.empty(0)
    if chains.warm and chains.weighed < MOST_WEIGHED:
        log_weights = [-answers - proposal.log_density(fresh)] if len(fresh) else []
        chains = replace(
            chains, log_weights=[*chains.log_weights, *log_weights], weighed=chains.weighed + BLOCK
        )
    offers = map(Positions, fresh.reshape(-1, CHAINS, dim), answers.reshape(-1, CHAINS))

    width = chains.current.shape[1]
    block = np.empty((BLOCK, CHAINS, width + objective.kept_outputs))
    for step, move in enumerate(schedule):
        before, calls, proposed = here, CHAINS, CHAINS
        if move == INDEPENDENT:
            here = moves.metropolis(here, offer := next(offers), proposal, rng)
            # A draw outside the box is no fault of the map's, and is free.
            if chains.coordinates.boxed is not None:
                calls = proposed = max(int(np.count_nonzero(offer.values < np.inf)), 1)
        elif move == PCN:
            nudged = proposal.nudge(rng, here.points, beta)
            here = moves.metropolis(here, Positions(nudged, (yield from potentials(nudged))), proposal, rng)
        else:
            root = chains.fit.roots[rng.choice(len(chains.fit.weights), p=chains.fit.weights)]
            here, calls = yield from moves.multiscale(here, root, chains.sigma, dt, potentials, rng)
        jumps = np.sum((here.points - before.points) ** 2, axis=1)
        tally[move] += calls, proposed, np.count_nonzero(jumps), np.minimum(jumps, 10 * dim).sum()
        if not chains.warm:
            rate, gain = np.count_nonzero(jumps) / CHAINS, (1 + tally[move, PROPOSED] / CHAINS) ** -0.5
            if move == PCN:
                beta = float(np.clip(beta * np.exp(gain * (rate - PCN_RATE)), 1e-6, 0.95))
            elif move == MULTISCALE:
                dt = float(np.clip(dt * np.exp(2 * gain * (rate - MULTISCALE_RATE)), 1e-12, 10))
        block[step] = [seen[point.tobytes()] for point in here.points]

    chains = replace(chains, tried=np.concatenate(tried)[-MOST_TRIED:] if dim in MAPPED else None)
    chains = _with_predictions(
        chains, block[:, :, width - len(objective.likelihood.levels) :], objective.kept_outputs
    )
    block = block[:, :, :width]
    kept = block[(chains.length + np.arange(BLOCK)) % chains.stride == 0]
    chains = replace(chains, current=block[-1].copy(), tally=tally)
    chains = replace(chains, draws=[*chains.draws, kept], beta=beta, dt=dt, length=chains.length + BLOCK)
    if chains.length // chains.stride * block[0].nbytes > STORED_BYTES:
        chains = replace(chains, draws=[chains.stacked()[::2].copy()], stride=2 * chains.stride)
    if chains.length < chains.due:
        return chains
    return (
        yield from _take_stock(objective, chains, ess, rng)
        if chains.warm
        else _end_round(objective, chains, rng)
    )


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


def _retuned(
    objective: Objective, chains: Chains, draws: Array, rng: np.random.Generator
) -> Asking[tuple[Chains, bool]]:
    """Refit the proposal, and share the calls among the moves by their yield. Is that enough of a warm-up?"""
    tally, draws = chains.tally, draws[:, :, : chains.dim + 1]
    effective = float(np.quantile(mixing.rough_ess(draws), 0.1))
    accepted = tally[INDEPENDENT, ACCEPTED] / max(tally[INDEPENDENT, PROPOSED], 1)
    old, good = chains.coordinates, accepted >= GOOD_FIT
    tried = draws[0] if chains.tried is None else chains.tried
    trial = _potentials(objective, rng) if accepted < PERFECT_FIT and not chains.neck_mapped else None
    new, fit = yield from adapt(objective, old, chains.fit, draws, tried, effective, trial, rng)
    if remapped := new is not old:
        chains = _remapped(chains, new)
    piloted = tally[:, CALLS].all()
    if good:
        odds = np.array([0.9, 0.1, 0])
    elif piloted and not remapped:
        yields = (tally[:, JUMPED] / tally[:, CALLS]) ** 2 + 1e-300
        odds = (yields / yields.sum() + np.array([0.1, 0.1, 0.05])) * tally[:, PROPOSED] / tally[:, CALLS]
    else:
        odds = np.array([0.45, 0.425, 0.125])
    chains = replace(
        chains, fit=fit, proposal=_with_anchors(new, fit, chains.anchors), odds=odds / odds.sum()
    )
    ready = good or (piloted and effective > WARM_ESS and not remapped)
    return replace(chains, tally=np.zeros((3, 4)), log_weights=[], weighed=0), bool(ready)


def _end_round(objective: Objective, chains: Chains, rng: np.random.Generator) -> Asking[Chains]:
    draws = chains.stacked()
    before = chains.coordinates
    chains, ready = yield from _retuned(objective, chains, draws[len(draws) // 4 :], rng)
    draws = chains.stacked()
    settled = draws[len(draws) // 4 :]
    warm = (ready and chains.rounds > 0) or chains.length >= LONGEST_ROUND
    # A chain stranded where the density is negligible would hold up the rest.
    values = settled[:, :, chains.dim]
    stranded = values.min(axis=0) > np.median(values) + 15 + 3 * chains.dim**0.5
    source = np.where(stranded & (chains.anchors is None), values.min(axis=0).argmin(), range(CHAINS))
    # Each new map reaches a little further, so many short rounds then do more than a few long ones.
    learning = (
        chains.coordinates is not before
        and chains.length >= SHORT_ROUND
        and chains.rounds < MOST_SHORT_ROUNDS
    )
    due = max(16 * BLOCK, chains.length) if warm else chains.length * (1 if learning else 2)
    outputs = None if chains.outputs is None else chains.outputs[source]
    return _new_round(replace(chains, current=chains.current[source], outputs=outputs), draws, warm, due)


def _enter_neck(
    objective: Objective, chains: Chains, draws: Array, rng: np.random.Generator
) -> Asking[Chains]:
    """The warm-up begins again, under a funnel's map if one can be found."""
    old, chains = chains.coordinates, replace(chains, neck_trials=chains.neck_trials + 1)
    new = yield from down_the_neck(
        objective, old, draws[:, :, : chains.dim + 1], _potentials(objective, rng), rng
    )
    if new is None:
        return (yield from _end_round(objective, chains, rng))
    fit = Mixture.standard(chains.dim)
    chains = replace(_remapped(chains, new), fit=fit, proposal=_with_anchors(new, fit, chains.anchors))
    chains = replace(chains, odds=np.array([0.9, 0.1, 0]), tally=np.zeros((3, 4)), log_weights=[], weighed=0)
    return _new_round(replace(chains, neck_mapped=True), chains.stacked(), warm=False, due=SHORT_ROUND)


def _potentials(objective: Objective, rng: np.random.Generator) -> Potentials:
    def potentials(coordinates: Coordinates, u: Array) -> Asking[Array]:
        return (yield from coordinates.draws(objective, u, rng))[:, objective.dim]

    return potentials


def _remapped(chains: Chains, new: Coordinates) -> Chains:
    old = chains.coordinates
    current, earlier, *stored = (
        old.moved(new, each) for each in (chains.current, chains.earlier, *chains.draws)
    )
    tried = None if chains.tried is None else old.moved(new, chains.tried)
    return replace(chains, coordinates=new, current=current, earlier=earlier, draws=stored, tried=tried)


def _new_round(chains: Chains, draws: Array, warm: bool, due: int) -> Chains:
    chains = replace(chains, draws=[], earlier=draws, warm=warm, due=due, predictions=[], prediction_stride=1)
    return replace(chains, rounds=chains.rounds + 1, length=0, tuned=0, stride=1, share=0.0)


def _take_stock(objective: Objective, chains: Chains, ess: int, rng: np.random.Generator) -> Asking[Chains]:
    draws = chains.stacked()
    measured = mixing.measure_worst(chains.coordinates.located(objective, draws))
    share = measured.share_of(mixing.target(ess))
    if chains.neck_trials < MOST_NECK_TRIALS and chains.dim in MAPPED and chains.shuns_neck:
        return (yield from _enter_neck(objective, chains, draws, rng))
    if share >= 1 and chains.tail_rounds < MOST_TAIL_ROUNDS and chains.shuns_tail:
        return (yield from _end_round(objective, replace(chains, tail_rounds=chains.tail_rounds + 1), rng))
    if share < 0.5 and 2 * max(chains.tuned, len(chains.earlier)) <= chains.length <= LAST_REFIT:
        if measured.rhat.max() > mixing.ENOUGH.rhat and chains.length <= 2 * LONGEST_ROUND:
            # The warm-up ended too soon: these draws become its next round.
            return (yield from _end_round(objective, chains, rng))
        # Every stretch keeps the posterior invariant, and the refits are few and end, so the limit is exact.
        chains = replace((yield from _retuned(objective, chains, draws, rng))[0], tuned=chains.length)
    return replace(chains, share=share, due=int(chains.length * np.clip(1.02 / max(share, 0.1), 1.05, 1.5)))
