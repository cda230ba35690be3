"""From a regression's posterior on to exact samples."""

from dataclasses import replace

import numpy as np

from fastslow.core.low_rank import LowRank
from fastslow.emulation.limits import most_regressed
from fastslow.emulation.regression.accuracy import ALLOWED, accuracy
from fastslow.emulation.regression.mirrors import shows_another_mode
from fastslow.emulation.regression.sharpening import concluded
from fastslow.emulation.target import Target
from fastslow.optimise.asking import Asking
from fastslow.optimise.objective import Objective
from fastslow.results.chain_sizes import chain_sizes
from fastslow.results.record import DONE, SAMPLING, State
from fastslow.sampling import informed

LEARNING_RUNS = 1000  # past which more would do less for the chains than moves would
LOOK_EVERY = 8  # kept draws


def has_learnt_enough(objective: Objective, state: State) -> bool:
    emulation = state.emulation
    assert emulation is not None
    runs = len(emulation.runs) + len(emulation.useful_coarse or ())
    enough = runs >= min(LEARNING_RUNS, most_regressed(objective.dim) // 2)
    return objective.scalar or emulation.finished or (enough and (emulation.vetted or not emulation.given))


def begun(target: Target, state: State) -> State:
    """With no outputs to learn from, the chains move about the prior."""
    emulation = state.emulation
    assert emulation is not None
    learnt = concluded(target, emulation.runs, emulation.useful_coarse)
    trusted = learnt is not None and accuracy(learnt).is_within(ALLOWED) and not shows_another_mode(learnt)
    chains = informed.Chains(LowRank.standard(target.dim) if learnt is None else learnt.gaussian, not trusted)
    emulation = replace(emulation.told(emulation.runs[:0], np.empty(0, int)), coarse_planned=None)
    return replace(state, emulation=emulation, chains=chains, stage=SAMPLING)


def advance(target: Target, state: State, rng: np.random.Generator) -> Asking[State]:
    if state.chains is None:
        return begun(target, state)
    chains, samples = yield from informed.advance(target.objective, state.chains, state.saved_samples, rng)
    done = False
    if samples is not None and samples is not state.saved_samples and len(samples.draws) % LOOK_EVERY == 0:
        # However long they run, the draws that there is room for are worth no more than their number.
        wanted = min(state.settings.ess, informed.room_for(chains) // 4)
        done = chain_sizes(target.prior, samples.draws).least >= wanted
    return replace(state, chains=chains, saved_samples=samples, stage=DONE if done else SAMPLING)
