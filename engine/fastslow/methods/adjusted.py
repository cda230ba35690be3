"""The Metropolis-adjusted multiscale step, exact for any σ and Δ.

It moves in the span of n = min(J, d) orthonormal explorers, takes the slopes along the same explorers at the
proposal, and accepts or rejects. A failed model call is a rejection.
"""

import math

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.compiling import inlined, kernel
from fastslow.methods.contract import AGAIN, MOVED, STUCK
from fastslow.methods.explorers import (
    State,
    check_centre,
    finish_step,
    keep_centre,
    orthonormal_explorers,
    potential,
    restore_centre,
    surround,
    take_slopes,
)
from fastslow.methods.metropolis import accepts

# Stages of a step. r(θ) is kept from the step before, so only the first step after a change needs CENTRE.
CENTRE, HERE, THERE = 0, 1, 2
# A lone explorer beside a wall fails half the time, so this waits longer than the plain form does.
LONGEST_FAILURE = 100
PROPOSAL, JUMP = 0, 1  # rows of state.work: θ' and z


@kernel
def ask(state: State, noise: Array, points: Array) -> int:
    J, d = state.xi.shape
    n, stage = min(J, d), state.counters[0]["stage"]
    if stage == HERE:
        orthonormal_explorers(state, n)
        surround(state, state.particles[0], n, points, 0)
        return n
    centre = state.particles[0] if stage == CENTRE else state.work[PROPOSAL]
    for i in range(d):
        points[0, i] = centre[i]
    if stage == CENTRE:
        return 1
    surround(state, centre, n, points, 1)
    return n + 1


@kernel
def tell(state: State, noise: Array, rows: Array) -> int:
    J, d = state.xi.shape
    n, counters = min(J, d), state.counters[0]
    h = state.dt * d / n
    s, z, normals = state.slopes, state.work[JUMP], noise[J * d :]

    if counters["stage"] == CENTRE:
        return begin_at_centre(state, rows)

    if counters["stage"] == HERE:
        restore_centre(state, rows, n)
        answered = take_slopes(state, rows, n)
        if answered < n:
            return _conclude(state, noise, answered > 0)
        for j in range(n):
            z[j] = -h * s[j] + state.nu * math.sqrt(2 * h) * normals[j]
        for i in range(d):
            state.work[PROPOSAL, i] = state.particles[0, i]
            for j in range(n):
                state.work[PROPOSAL, i] += z[j] * state.explorers[j, i]
        counters["stage"] = THERE
        return AGAIN

    outward = 0.0
    for j in range(n):
        outward += np.square(z[j] + h * s[j])
    take_slopes(state, rows, n)
    back = 0.0
    for j in range(n):
        back += np.square(h * s[j] - z[j])
    gain = potential(state, state.centre) - potential(state, rows)
    log_ratio = (gain - (back - outward) / (4 * h)) / np.square(state.nu)
    if accepts(log_ratio, noise[-1]):
        take_proposal(state, rows)
    return _conclude(state, noise, True)


@inlined
def begin_at_centre(state: State, rows: Array) -> int:
    verdict = check_centre(state, potential(state, rows))
    if verdict != MOVED:
        return verdict
    keep_centre(state, rows)
    state.counters[0]["stage"] = HERE
    return AGAIN


@inlined
def take_proposal(state: State, rows: Array) -> None:
    for i in range(len(state.previous)):
        state.particles[0, i] = state.previous[i] = state.work[PROPOSAL, i]
    keep_centre(state, rows)
    state.counters[0]["accepted"] += 1


@inlined
def _conclude(state: State, noise: Array, answered: bool) -> int:
    counters = state.counters[0]
    counters["stage"] = HERE
    counters["proposed"] += 1
    counters["unanswered"] = 0 if answered else counters["unanswered"] + 1
    return STUCK if counters["unanswered"] >= LONGEST_FAILURE else finish_step(state, noise)
