"""The state of several chains in lock-step, and the signs in it that they are missing something."""

from dataclasses import dataclass, field, replace

import numpy as np

from fastslow.core.arrays import Array
from fastslow.optimise.objective import Objective
from fastslow.solving.sampling.adapting import MAPPED
from fastslow.solving.sampling.coordinates import Coordinates
from fastslow.solving.sampling.mixture import Mixture
from fastslow.solving.sampling.moves import INDEPENDENT
from fastslow.solving.sampling.repeating import Queue
from fastslow.solving.sampling.tiling import Tiling

CHAINS = 16
BLOCK = 8  # moves in one step of the solve
PILOT_ROUNDS, POOR_FIT = 3, 0.1  # after these, independent draws accepted so seldom call for a population
FAIR_FIT = 0.5  # and later, under a map, so seldom
RUNAWAY = 1e15  # deviations from the mode: further than any proper posterior reaches
NECK_DEPTH = 10  # of Φ_R, beyond four times the d/2 by which a Gaussian's draws lie above its mode
EXTREME = 0.02  # the share of the draws that counts as a neck or a tail
SHUNNED_NECK, SHUNNED_TAIL = (
    0.5,
    1.5,
)  # excess of their log weights, past which marginals have been seen to err
SHUNNED_POINT = 8  # likewise for a single draw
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
    bent: bool = False  # one of several modes is curved, and the others' good fit may hide its poor one
    tiling: Tiling | None = None  # which is then the proposal, and is mended in place of refitted
    queue: Queue | None = None  # of independent draws from this proposal, once the warm-up is over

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
        hidden = self.bent and self.tiling is None
        return at_end and (poor or hidden or (curved and accepted < FAIR_FIT * proposed))

    @property
    def shuns_neck(self) -> bool:
        """Whether the density goes on rising far above any draw's, on a side that the proposal seldom offers.

        Chains agree long before they have entered such a neck, so R-hat cannot show it.
        """
        rows = self.stacked().reshape(-1, self.current.shape[1])
        if self.neck_mapped or self.tiling is not None or len(rows) < CHAINS * BLOCK:
            return False
        if not self.lie_far_above(self.lowest):
            return False
        if self.bottomless:
            return True
        return _at_lowest(self._excess(rows), self.coordinates.heights(rows)[:, None]) > SHUNNED_NECK

    def lie_far_above(self, value: float) -> bool:
        """Whether the draws' Φ_R is further above it than any hill's would be, so that it is a funnel's tip."""
        heights = self.coordinates.heights(self.stacked().reshape(-1, self.current.shape[1]))
        return bool(np.median(heights) - value > 2 * self.dim + NECK_DEPTH)

    @property
    def shuns_tail(self) -> bool:
        """Whether a map or a tiling falls far short somewhere that the chains went, so there may be more beyond."""
        rows = self.stacked().reshape(-1, self.current.shape[1])
        scattered = self.anchors is not None and len(self.anchors.weights) > 2  # stray modes look the same
        plain = self.coordinates.transport is None and self.tiling is None and not self.bent
        if plain or self.neck_mapped or scattered or len(rows) < CHAINS * BLOCK:
            return False
        z = self.coordinates.unmapped(rows[:, : self.dim])[0] @ self.coordinates.frame.T
        excess = self._excess(rows)
        return _at_lowest(excess, np.hstack([z, -z])) > SHUNNED_TAIL or bool(excess.max() > SHUNNED_POINT)

    def _excess(self, rows: Array) -> Array:
        """The draws' log weights, less the usual one."""
        logs = self.log_weights_of(rows)
        return logs - np.median(logs)

    def log_weights_of(self, rows: Array) -> Array:
        return -rows[:, self.dim] - self.proposal.log_density(rows[:, : self.dim])

    def proposing(self, fit: Mixture, proposal: Mixture) -> "Chains":
        """Without what held only for the proposal before."""
        return replace(self, fit=fit, proposal=proposal, log_weights=[], weighed=0, queue=None)

    @property
    def runaway(self) -> Array:
        """The parameters in which a chain has gone further than any posterior reaches."""
        frame, z = self.coordinates.frame, self.coordinates.unmapped(self.current[:, : self.dim])[0]
        return np.abs(z @ frame.T).max(axis=0) > RUNAWAY * np.linalg.norm(frame, axis=1)

    def best_point(self, objective: Objective, draws: Array) -> tuple[Array, float]:
        """Of these, the draw with the lowest Φ_R, and that value or, beside a bound, a little more."""
        draws = draws.reshape(-1, self.current.shape[1])
        values = self.coordinates.heights(draws)
        return self.coordinates.located(objective, draws[values.argmin()])[: self.dim], values.min()

    def stacked(self) -> Array:
        return np.concatenate([self.earlier[:0], *self.draws])


def _at_lowest(values: Array, scores: Array) -> float:
    """The largest mean of `values` over the rows that are lowest in a column of `scores`."""
    return float(values[np.argsort(scores, axis=0)[: int(EXTREME * len(values))]].mean(axis=0).max())
