"""The state and the pieces of a step that the multiscale method shares with its adjusted form and its limit."""

import math
from typing import Any, NamedTuple

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.compiling import inlined
from fastslow.methods.contract import (
    AGAIN,
    AMENDED,
    BLOW_UP,
    DIVERGED,
    MOVED,
    PATIENCE,
    STUCK,
    TRIES_AT_START,
)
from fastslow.methods.roots import apply_root, is_low_rank, overlap

DEPENDENT = 1e-16  # what is left of a row's square, beyond the earlier rows, is rounding
LOST = 100  # steps after which a run that was thrown uphill is doubted

COUNTERS = np.dtype(
    [
        ("steps", "i8"),
        ("ceiling", "f8"),  # Φ_R beyond which the run has diverged
        ("lowest", "f8"),  # Φ_R at `best`
        ("latest", "f8"),  # Φ_R at `previous`
        ("uphill", "i8"),  # steps spent far above `lowest`, since one step leapt there
        ("retries", "i8"),  # failures in a row at the centre
        ("unanswered", "i8"),  # steps in a row in which every explorer failed
        ("diverged", "i8"),
        ("slopes", "i8"),  # slopes taken under these settings,
        ("flat", "i8"),  # and those of them for which the model's output did not change at all
        ("stage", "i8"),  # of a step that takes several batches
        ("proposed", "i8"),  # these two serve the adjusted forms,
        ("accepted", "i8"),
        ("h", "f8"),  # and the rest the implicit scheme: the latest step's duration,
        ("length", "f8"),  # its |z| until it is known to stand,
        ("promised", "f8"),  # the change in Φ_R that its linear model gave,
        ("outward", "f8"),  # and −2 log of its density as a proposal
        ("shortened", "i8"),  # steps that overshot
        ("judged", "i8"),  # steps compared with their promise,
        ("within", "i8"),  # those of them that ended up shorter than σ,
        ("nonlinearity", "f8"),  # and their mean gap from it
    ]
)


class State(NamedTuple):
    particles: Array  # (1, d): θ
    previous: Array  # θ a step ago
    best: Array  # the θ with the lowest Φ_R so far
    xi: Array  # (J, d): ξ_j
    explorers: Array  # (J, d): e_j = R ξ_j, as of the latest batch
    slopes: Array  # (J,): s_j
    root: Array  # R, in one of the forms of roots.py
    centre: Array  # r(θ), kept for explorers that are asked about apart from it
    work: Array  # (2, d) of scratch space
    factor: Array  # (n, 2n): [V L | V], as in eigen.py. These four are empty unless the scheme is implicit
    axes: Array  # (n, d): the directions of θ in which M is diagonal
    spectrum: Array  # (4, n): the step along them
    held: Array  # (n, n + 2): V, M's eigenvalues and s at θ, for the adjusted form
    weights: Array  # (J,) if the explorers are the nodes of a rule, or else empty
    counters: Array  # one record of COUNTERS
    sigma: float
    sigma_excess: float  # σ at step 0, less `sigma`
    sigma_halving: float
    dt: float
    nu: float
    memory: float  # a = exp(−Δ/δ²)
    observations: int
    additive: bool
    bernoulli: bool
    by_potential: bool
    scalar: bool


@inlined
def radius(state: State) -> float:
    """σ at this step."""
    if state.sigma_excess == 0.0:
        return state.sigma
    return state.sigma + state.sigma_excess * np.exp2(-(state.counters[0]["steps"] / state.sigma_halving))


@inlined
def half_square(vector: Array) -> float:
    total = 0.0
    for k in range(len(vector)):
        total += vector[k] * vector[k]
    return total / 2


@inlined
def potential(state: Any, rows: Array) -> float:
    """Φ_R from the first row."""
    return rows[0, 0] if state.scalar else half_square(rows[0])


@inlined
def take_slopes(state: State, rows: Array, count: int) -> int:
    """s_j from the centre in row 0 and the explorers after it. Returns how many are finite."""
    per_sigma = 1 / radius(state)
    answered = flat = 0
    for j in range(count):
        rise = 0.0
        if state.scalar:
            rise = rows[j + 1, 0] - rows[0, 0]
        elif state.by_potential:  # Φ_R(θ + σe) − Φ_R(θ), without subtracting two large sums
            for k in range(rows.shape[1]):
                rise += (rows[j + 1, k] - rows[0, k]) * (rows[j + 1, k] + rows[0, k]) / 2
        else:
            for k in range(rows.shape[1]):
                rise += (rows[j + 1, k] - rows[0, k]) * rows[0, k]
        state.slopes[j] = rise * per_sigma
        answered += math.isfinite(rise)
        unchanged = 0
        while unchanged < state.observations and rows[j + 1, unchanged] == rows[0, unchanged]:
            unchanged += 1
        flat += unchanged == state.observations
    state.counters[0]["slopes"] += count
    state.counters[0]["flat"] += flat
    return answered


@inlined
def orthonormalise(vectors: Array, count: int) -> None:
    """Gram-Schmidt on the first rows, in place. Bernoulli draws often repeat: such a row gives way to an axis."""
    size = vectors.shape[1]
    for j in range(count):
        squared = 0.0
        for axis in range(size + 1):
            for earlier in range(j):
                along = overlap(vectors[j], vectors[earlier])
                for i in range(size):
                    vectors[j, i] -= along * vectors[earlier, i]
            squared = overlap(vectors[j], vectors[j])
            if not squared < DEPENDENT:
                break
            for i in range(size):
                vectors[j, i] = 1.0 if i == axis else 0.0
        for i in range(size):
            vectors[j, i] /= math.sqrt(squared)


@inlined
def orthonormal_explorers(state: State, count: int) -> None:
    """e_j = R q_j, where the q_j are the first ξ_j made orthonormal."""
    for j in range(count):
        for i in range(state.xi.shape[1]):
            state.explorers[j, i] = state.xi[j, i]
    orthonormalise(state.explorers, count)
    apply_root(state.root, state.explorers, count)


@inlined
def keep_centre(state: State, rows: Array) -> None:
    for k in range(rows.shape[1]):
        state.centre[0, k] = rows[0, k]


@inlined
def restore_centre(state: State, rows: Array, count: int) -> None:
    """Put r(θ) back in front of its explorers."""
    for k in range(rows.shape[1]):
        for j in range(count, 0, -1):
            rows[j, k] = rows[j - 1, k]
        rows[0, k] = state.centre[0, k]


@inlined
def surround(state: State, centre: Array, count: int, points: Array, first: int) -> None:
    """Write centre + σ e_j from row `first` on."""
    sigma = radius(state)
    for i in range(len(centre)):
        for j in range(count):
            points[first + j, i] = centre[i] + sigma * state.explorers[j, i]


@inlined
def add_isotropic_noise(state: State, x: Array) -> None:
    """θ += ν √(2Δ) R x"""
    size = state.nu * math.sqrt(2 * state.dt)
    d = state.particles.shape[1]
    for i in range(d):
        if len(state.root) == d:
            for k in range(i + 1):
                state.particles[0, i] += size * state.root[i, k] * x[k]
        else:
            state.particles[0, i] += size * x[i]
    for k in range(len(state.root) if is_low_rank(state.root) else 0):
        along = size * overlap(state.root[k], x)
        for i in range(d):
            state.particles[0, i] -= along * state.root[k, i]


@inlined
def finish_step(state: State, noise: Array) -> int:
    """ξ_j ← a ξ_j + √(1 − a²) N(0, I), from the first J·d numbers of the step's noise, or from their signs."""
    J, d = state.xi.shape
    a = state.memory
    fresh = math.sqrt(1 - a * a)
    for i in range(d):
        for j in range(J):
            increment = noise[j * d + i]
            if state.bernoulli:
                increment = 1.0 if increment > 0 else -1.0
            state.xi[j, i] = a * state.xi[j, i] + fresh * increment
    state.counters[0]["steps"] += 1
    return MOVED


@inlined
def count_uphill_steps(state: State, phi: float) -> None:
    """An unstable step need not blow up: it can land on a plateau, where the run then looks calm."""
    counters = state.counters[0]
    far = 10 + np.square(state.nu) * (
        10 + 2 * len(state.previous)
    )  # sampling keeps Φ_R about ν²d/2 above its least
    if phi < counters["lowest"] + far:
        counters["uphill"] = 0
    elif counters["uphill"] or phi > counters["latest"] + far:
        counters["uphill"] += 1
    counters["latest"] = phi


@inlined
def check_centre(state: State, phi: float) -> int:
    """Judge the position that the last step led to, given Φ_R there. MOVED means that it stands."""
    counters, theta, d = state.counters[0], state.particles, len(state.previous)
    if math.isnan(phi) or (math.isinf(phi) and counters["steps"] == 0):
        counters["retries"] += 1
        if counters["retries"] < (PATIENCE if counters["steps"] else TRIES_AT_START):
            for i in range(d):  # halve the step until the model answers
                theta[0, i] = (theta[0, i] + state.previous[i]) / 2
            return AMENDED if counters["steps"] else AGAIN
        leap = 0.0
        for i in range(d):
            leap = max(leap, abs(theta[0, i] - state.previous[i]) / (1 + abs(state.previous[i])))
        # A step that is still long after so many halvings overflowed the model; a short one found it broken.
        verdict = STUCK if leap < 1 else DIVERGED
    elif phi > counters["ceiling"] + BLOW_UP * d * np.square(state.nu):
        verdict = DIVERGED
    else:
        if math.isinf(counters["ceiling"]):
            counters["ceiling"] = phi + BLOW_UP * (1 + abs(phi))
        count_uphill_steps(state, phi)
        if phi < counters["lowest"]:
            counters["lowest"] = phi
            for i in range(d):
                state.best[i] = theta[0, i]
        for i in range(d):
            state.previous[i] = theta[0, i]
        counters["retries"] = 0
        return MOVED
    for i in range(d):
        theta[0, i] = state.previous[i]
    counters["diverged"] = verdict == DIVERGED
    counters["retries"] = 0
    return verdict
