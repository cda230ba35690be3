"""The implicit step as a Metropolis proposal, exact for any σ and Δ.

The way back has its own Gaussian, from D at θ' along the same explorers. Explorers that span the whole space
are kept for several steps, since D at whichever point the chain is on is then known already. A failed model call
is a rejection.
"""

import math

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.compiling import each, inlined, kernel
from fastslow.methods.adjusted import CENTRE, HERE, JUMP, PROPOSAL, THERE, begin_at_centre, take_proposal
from fastslow.methods.contract import AGAIN, STUCK
from fastslow.methods.explorers import (
    State,
    finish_step,
    orthonormal_explorers,
    potential,
    restore_centre,
    surround,
    take_slopes,
)
from fastslow.methods.implicit import (
    CURVATURE,
    KICK,
    MOVE,
    SLOPE,
    aim,
    chance,
    duration,
    linearise,
    place,
    relaxed,
    set_move,
)
from fastslow.methods.metropolis import accepts

# Steps for which such explorers are kept. It is fixed in advance, or the chain would not be exact, and finite,
# or one that points into a wall would stop the chain for good.
LIFETIME = 8
LONGEST_FAILURE = 40  # sets of explorers in a row. A lone one beside a wall fails half the time
RELAXED = 5.0  # hλ beyond which a longer step is the same step, to within 1%
TIMID = 0.01  # hλ at which even the stiffest direction moves only 1% of its way
# Far from the data the way back is so unlikely that a long fall is refused. So for this many steps, one that is
# beyond chance is simply taken. A chain that has arrived does not make such falls.
WAY_IN = 1000


@kernel
def ask(state: State, noise: Array, points: Array) -> int:
    n, counters = len(state.axes), state.counters[0]
    if counters["stage"] == HERE:
        if counters["proposed"] % _lifetime(state) == 0:
            orthonormal_explorers(state, n)
        surround(state, state.particles[0], n, points, 0)
        return n
    if counters["stage"] == THERE:
        _propose(state, noise)
    centre = state.particles[0] if counters["stage"] == CENTRE else state.work[PROPOSAL]
    for i in range(len(centre)):
        points[0, i] = centre[i]
    if counters["stage"] == CENTRE:
        return 1
    surround(state, centre, n, points, 1)
    return n + 1


@kernel
def tell(state: State, noise: Array, rows: Array) -> int:
    n, counters = len(state.axes), state.counters[0]
    if counters["stage"] == CENTRE:
        return begin_at_centre(state, rows)
    here = counters["stage"] == HERE
    if here:
        restore_centre(state, rows, n)
    take_slopes(state, rows, n)
    failed = linearise(state, rows)
    if here:
        counters["unanswered"] = counters["unanswered"] + 1 if failed == n else 0
        if not failed:
            _hold(state)
            counters["stage"] = THERE
            return AGAIN
    elif not failed and accepts(_log_ratio(state, noise, rows), noise[-1]):
        take_proposal(state, rows)
        _hold(state)
    counters["proposed"] += 1
    if counters["proposed"] % _lifetime(state) == 0:
        counters["stage"] = HERE
    return (
        STUCK if counters["unanswered"] >= LONGEST_FAILURE * _lifetime(state) else finish_step(state, noise)
    )


@inlined
def _lifetime(state: State) -> int:
    return LIFETIME if len(state.axes) == len(state.previous) and state.sigma_excess == 0 else 1


@inlined
def _hold(state: State) -> None:
    """Keep the linear model at θ, while that at θ' is worked out."""
    n = len(state.axes)
    for j in each(n):
        state.held[j, n], state.held[j, n + 1] = state.spectrum[CURVATURE, j], state.spectrum[SLOPE, j]
        for k in range(n):
            state.held[j, k] = state.factor[j, n + k]


@inlined
def _jittered(state: State, noise: Array) -> float:
    """h at the point last linearised: mostly near the full step, and now and then smaller by many decades, so that
    the chain gets away from places where the full step is always refused.

    Far from the data a full step often overshoots, so there h is spread over all the time scales of M.
    """
    h, jitter, softest, stiffest, fall = duration(state), abs(noise[-2]), np.inf, 0.0, 0.0
    for j in range(len(state.axes)):
        curvature = state.spectrum[CURVATURE, j]
        softest, stiffest = min(softest, curvature), max(stiffest, curvature)
        fall += np.square(state.spectrum[SLOPE, j]) * relaxed(curvature, 2 * h) / 2
    full = RELAXED / softest if h * softest > RELAXED else h
    if fall > chance(state) and full * stiffest > TIMID:
        share = min(jitter / 2, 1.0)
        return math.exp((1 - share) * math.log(full) + share * math.log(TIMID / stiffest))
    return full * math.exp(-jitter * jitter * jitter)


@inlined
def _propose(state: State, noise: Array) -> None:
    n, counters = len(state.axes), state.counters[0]
    for j in each(n):
        state.spectrum[CURVATURE, j], state.spectrum[SLOPE, j] = state.held[j, n], state.held[j, n + 1]
        state.slopes[j] = 0.0  # no explorer failed at θ
        for k in range(n):
            state.factor[j, n + k] = state.held[j, k]
    aim(state, noise)
    set_move(state, _jittered(state, noise))
    place(state, state.work[PROPOSAL])
    counters["outward"] = counters["length"] = 0.0  # a proposal needs no guard against overshoot
    for j in range(n):
        variance = relaxed(state.spectrum[CURVATURE, j], 2 * counters["h"])
        counters["outward"] += np.square(state.spectrum[KICK, j]) + math.log(variance)
        state.work[JUMP, j] = 0.0
        for k in range(n):
            state.work[JUMP, j] += state.factor[k, n + j] * state.spectrum[MOVE, k]


@inlined
def _log_ratio(state: State, noise: Array, rows: Array) -> float:
    """Once the model has been linearised at θ'. Both densities have their determinants."""
    n, counters = len(state.axes), state.counters[0]
    gain = potential(state, state.centre) - potential(state, rows)
    if counters["proposed"] < WAY_IN and gain > chance(state):
        return 0.0
    h, back, log_determinant = _jittered(state, noise), 0.0, 0.0
    for j in range(n):
        curvature = state.spectrum[CURVATURE, j]
        gap = relaxed(curvature, h) * state.spectrum[SLOPE, j]
        for k in range(n):
            gap -= state.factor[j, n + k] * state.work[JUMP, k]
        variance = relaxed(curvature, 2 * h)
        back += gap * gap / variance
        log_determinant += math.log(variance)
    return (gain - back / 2) / np.square(state.nu) + (counters["outward"] - log_determinant) / 2
