"""The warm-up's doubling rounds, and the later reviews that refit the proposal or end the sampling."""

from dataclasses import replace

import numpy as np

from fastslow.core.arrays import Array
from fastslow.optimise.asking import Asking
from fastslow.optimise.objective import Objective
from fastslow.solving.sampling import mixing, tiling
from fastslow.solving.sampling.adapting import MAPPED, adapt, potentials_of
from fastslow.solving.sampling.chains import ACCEPTED, BLOCK, CALLS, CHAINS, JUMPED, PROPOSED, Chains
from fastslow.solving.sampling.coordinates import Coordinates
from fastslow.solving.sampling.mixture import Mixture
from fastslow.solving.sampling.moves import INDEPENDENT
from fastslow.solving.sampling.neck import down_the_neck
from fastslow.solving.sampling.patches import patched
from fastslow.solving.sampling.starting import with_anchors
from fastslow.solving.sampling.tiles import Surface

GOOD_FIT = 0.6  # independent draws accepted so often that no other move could do better
GOOD_ODDS = np.array([0.9, 0.1, 0])  # of each move then: a few local ones free a chain that has stuck
WARM_ESS = 300  # effective draws that fix a proposal well enough to end the warm-up
LONGEST_ROUND = 1024
SHORT_ROUND, MOST_SHORT_ROUNDS = 128, 16
LAST_REFIT = 8192  # moves, after which nothing adapts
PERFECT_FIT = 0.8  # independent draws accepted so often that a map could add little
DEEP = 20.0  # change in the logarithm of a slice's volume, far more than along any mere ridge
MOST_NECK_TRIALS, MOST_TAIL_ROUNDS = 3, 3


def _retuned(
    objective: Objective, chains: Chains, draws: Array, rng: np.random.Generator
) -> Asking[tuple[Chains, bool]]:
    """Refit the proposal, and share the calls among the moves by their yield. Is that enough of a warm-up?"""
    tally, draws = chains.tally, draws[:, :, : chains.dim + 1]
    effective = float(np.quantile(mixing.rough_ess(draws), 0.1))
    accepted = tally[INDEPENDENT, ACCEPTED] / max(tally[INDEPENDENT, PROPOSED], 1)
    tried = draws[0] if chains.tried is None else chains.tried
    if chains.tiling is not None:
        chains = yield from _mended(objective, chains, np.vstack([*draws, tried]), rng)
        if chains.tiling is not None:
            return chains, True
    old, good = chains.coordinates, accepted >= GOOD_FIT
    trial = potentials_of(objective, rng) if accepted < PERFECT_FIT and not chains.neck_mapped else None
    new, fit = yield from adapt(objective, old, chains.fit, draws, tried, effective, trial, rng)
    if remapped := new is not old:
        chains = _remapped(chains, new)
    piloted = tally[:, CALLS].all()
    if good:
        odds = GOOD_ODDS
    elif piloted and not remapped:
        calls = np.maximum(tally[:, CALLS], tally[:, PROPOSED])  # a chain that is stuck in a queue makes none
        yields = (tally[:, JUMPED] / calls) ** 2 + 1e-300
        odds = (yields / yields.sum() + np.array([0.1, 0.1, 0.05])) * tally[:, PROPOSED] / calls
    else:
        odds = np.array([0.45, 0.425, 0.125])
    proposal = with_anchors(new, fit, chains.anchors)
    if (good or chains.warm) and chains.dim in MAPPED:
        proposal = patched(proposal, old.moved(new, draws).reshape(-1, chains.dim + 1))
    chains = chains.proposing(fit, proposal)
    ready = good or (piloted and effective > WARM_ESS and not remapped)
    return replace(chains, odds=odds / odds.sum(), tally=np.zeros((3, 4))), bool(ready)


def _mended(objective: Objective, chains: Chains, seen: Array, rng: np.random.Generator) -> Asking[Chains]:
    """With tiles in the gaps that these rows show. If there is no room for them, a fit takes over from the tiles."""
    assert chains.tiling is not None
    surface = Surface.of(objective, chains.coordinates, chains.tiling.nudge, rng)
    tiles = yield from tiling.mended(surface, chains.tiling, seen)
    if tiles is not None and tiles is not chains.tiling:
        chains = chains.proposing(tiles.mixture, tiles.mixture)
    return replace(chains, tiling=tiles, odds=GOOD_ODDS)


def end_round(objective: Objective, chains: Chains, rng: np.random.Generator) -> Asking[Chains]:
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


def enter_neck(
    objective: Objective, chains: Chains, suspected: bool, rng: np.random.Generator
) -> Asking[Chains]:
    """The warm-up begins again, under a funnel's map if one can be found. One that is only suspected must be deep."""
    draws = chains.stacked()[:, :, : chains.dim + 1]
    old, chains = chains.coordinates, replace(chains, neck_trials=chains.neck_trials + 1)
    new = yield from down_the_neck(
        objective, old, draws, potentials_of(objective, rng), DEEP * suspected, rng
    )
    if new is None:
        return (yield from end_round(objective, chains, rng))
    fit = Mixture.standard(chains.dim)
    chains = _remapped(chains, new).proposing(fit, with_anchors(new, fit, chains.anchors))
    chains = replace(chains, odds=GOOD_ODDS, tally=np.zeros((3, 4)))
    return _new_round(replace(chains, neck_mapped=True), chains.stacked(), warm=False, due=SHORT_ROUND)


def _remapped(chains: Chains, new: Coordinates) -> Chains:
    old = chains.coordinates
    current, earlier, *stored = (
        old.moved(new, each) for each in (chains.current, chains.earlier, *chains.draws)
    )
    tried = None if chains.tried is None else old.moved(new, chains.tried)
    return replace(chains, coordinates=new, current=current, earlier=earlier, draws=stored, tried=tried)


def _new_round(chains: Chains, draws: Array, warm: bool, due: int) -> Chains:
    chains = replace(chains, draws=[], earlier=draws, warm=warm, due=due, predictions=[], prediction_stride=1)
    return replace(chains, rounds=chains.rounds + 1, length=0, tuned=0, stride=1, share=0.0, queue=None)


def take_stock(objective: Objective, chains: Chains, ess: int, rng: np.random.Generator) -> Asking[Chains]:
    draws = chains.stacked()
    measured = mixing.measure_worst(chains.coordinates.located(objective, draws))
    share = measured.share_of(mixing.target(ess))
    if chains.neck_trials < MOST_NECK_TRIALS and chains.dim in MAPPED and chains.shuns_neck:
        return (yield from enter_neck(objective, chains, False, rng))
    if share >= 1 and chains.tail_rounds < MOST_TAIL_ROUNDS and chains.shuns_tail:
        return (yield from end_round(objective, replace(chains, tail_rounds=chains.tail_rounds + 1), rng))
    if share < 0.5 and 2 * max(chains.tuned, len(chains.earlier)) <= chains.length <= LAST_REFIT:
        if measured.rhat.max() > mixing.ENOUGH.rhat and chains.length <= 2 * LONGEST_ROUND:
            # The warm-up ended too soon: these draws become its next round.
            return (yield from end_round(objective, chains, rng))
        # Every stretch keeps the posterior invariant, and the refits are few and end, so the limit is exact.
        chains = replace((yield from _retuned(objective, chains, draws, rng))[0], tuned=chains.length)
    return replace(chains, share=share, due=int(chains.length * np.clip(1.02 / max(share, 0.1), 1.05, 1.5)))
