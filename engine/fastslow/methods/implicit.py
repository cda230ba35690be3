"""The implicit multiscale step, which is ours and not the paper's: stable for any Δ, with no K.

The n = min(J, d) orthonormal explorers hold the curvature in their own span, so there the dynamics of the
linearised model are integrated exactly, at no further model call. With h = Δ d/n:

    D_j = (r(θ + σ e_j) − r(θ)) / σ        M = D Dᵀ        s = D r(θ)
    z   = −M⁻¹ (I − e^(−hM)) s + ν [M⁻¹ (I − e^(−2hM))]^½ ζ        θ⁺ = θ + Σ z_j e_j

The next step's first call shows what Φ_R really did. If the linear model was badly wrong, the step is taken again
with a smaller h. How wrong it is on average is what warns of bias.
"""

import math

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.compiling import each, inlined, kernel
from fastslow.methods.contract import AGAIN, AMENDED, MOVED, PATIENCE, STUCK
from fastslow.methods.eigen import diagonalise, dot, triangulate
from fastslow.methods.explorers import (
    State,
    check_centre,
    finish_step,
    keep_centre,
    orthonormal_explorers,
    potential,
    radius,
    restore_centre,
    surround,
    take_slopes,
)

# What the next batch holds. Only a step that is taken again has its centre and its explorers apart.
TOGETHER, CENTRE, EXPLORERS = 0, 1, 2
# Rows of state.spectrum: along each eigenvector of M, its eigenvalue and the components of s, ζ and z.
CURVATURE, SLOPE, KICK, MOVE = 0, 1, 2, 3
LARGEST_H = 1e300  # finite, so that halving it gets somewhere
LEAST_GAIN = 0.25  # of the fall in Φ_R that the linear model promised, as is usual for a trust region
ROUNDING = 1e-12  # of Φ_R


@kernel
def ask(state: State, noise: Array, points: Array) -> int:
    theta, n, stage = state.particles[0], len(state.axes), state.counters[0]["stage"]
    first = 0 if stage == EXPLORERS else 1
    for i in range(len(theta)):
        points[0, i] = theta[i]
    if stage == CENTRE:
        return 1
    orthonormal_explorers(state, n)
    surround(state, theta, n, points, first)
    return first + n


@kernel
def tell(state: State, noise: Array, rows: Array) -> int:
    counters, n = state.counters[0], len(state.axes)
    if counters["stage"] == EXPLORERS:
        restore_centre(state, rows, n)
    else:
        phi = potential(state, rows)
        _judge(state, phi)
        if _overshot(state, phi):
            _shorten(state)
            counters["stage"] = CENTRE
            return AMENDED
        verdict = check_centre(state, phi)
        if verdict != MOVED:
            return verdict
        if counters["stage"] == CENTRE and state.nu > 0:  # cut back to within σ, so Δ was not at fault
            counters["within"] += 0 < counters["length"] < radius(state)
        counters["length"] = 0.0
        if counters["stage"] == CENTRE:
            keep_centre(state, rows)
            counters["stage"] = EXPLORERS
            return AGAIN
    counters["stage"] = TOGETHER
    counters["unanswered"] = 0 if take_slopes(state, rows, n) else counters["unanswered"] + 1
    if counters["unanswered"] >= PATIENCE:
        return STUCK
    linearise(state, rows)
    aim(state, noise)
    set_move(state, duration(state))
    place(state, state.particles[0])
    return finish_step(state, noise)


@inlined
def duration(state: State) -> float:
    """h = Δ d/n"""
    return min(state.dt * len(state.previous) / len(state.axes), LARGEST_H)


@inlined
def relaxed(curvature: float, h: float) -> float:
    """(1 − e^(−hλ)) / λ, which is h in a flat direction."""
    return -np.expm1(-h * curvature) / curvature if h * curvature > 1e-100 else h


@inlined
def linearise(state: State, rows: Array) -> int:
    """M's eigenvalues and eigenvectors, and s along them. Returns how many explorers failed, and sit out."""
    n, width, factor, failed = len(state.axes), rows.shape[1], state.factor, 0
    per_sigma = 1 / radius(state)
    for j in range(n):
        for k in each(width):
            rows[j + 1, k] = (rows[j + 1, k] - rows[0, k]) * per_sigma
        if not math.isfinite(n * dot(rows[j + 1], rows[j + 1], width) + state.slopes[j]):
            failed += 1
            state.slopes[j] = np.nan
            for k in each(width):
                rows[j + 1, k] = 0.0
    triangulate(rows, factor)
    diagonalise(factor)
    projected = state.spectrum[MOVE]  # Q r, in a row that is free for now
    for j in range(n):
        projected[j] = dot(rows[j + 1], rows[0], width)
    for j in range(n):
        state.spectrum[CURVATURE, j] = dot(factor[j], factor[j], n)
        state.spectrum[SLOPE, j] = dot(factor[j], projected, n)
    return failed


@inlined
def aim(state: State, noise: Array) -> None:
    """The eigenvectors as directions of θ, and ζ along them."""
    n, d = state.axes.shape
    for j in range(n):
        state.spectrum[KICK, j] = 0.0
        for i in each(d):
            state.axes[j, i] = 0.0
        for k in range(n):
            if math.isfinite(state.slopes[k]):
                state.spectrum[KICK, j] += state.factor[j, n + k] * noise[state.xi.size + k]
                for i in each(d):
                    state.axes[j, i] += state.factor[j, n + k] * state.explorers[k, i]


@inlined
def set_move(state: State, h: float) -> None:
    """z along each eigenvector, its length, and the change in Φ_R that the linear model promises."""
    counters, spectrum = state.counters[0], state.spectrum
    squared = promised = 0.0
    for j in range(len(state.axes)):
        curvature, s = spectrum[CURVATURE, j], spectrum[SLOPE, j]
        z = -relaxed(curvature, h) * s
        if state.nu > 0:
            z += state.nu * math.sqrt(relaxed(curvature, 2 * h)) * spectrum[KICK, j]
        spectrum[MOVE, j] = z
        squared += z * z
        promised += z * (s + curvature * z / 2)
    counters["h"], counters["length"], counters["promised"] = h, math.sqrt(squared), promised


@inlined
def place(state: State, theta: Array) -> None:
    for i in range(len(theta)):
        move = 0.0
        for j in range(len(state.axes)):
            move += state.spectrum[MOVE, j] * state.axes[j, i]
        theta[i] = state.previous[i] + move


@inlined
def chance(state: State) -> float:
    """Noise alone moves Φ_R by ν² χ²_n / 2 at most, which passes this about once in a million steps."""
    return np.square(state.nu) * (10 + 2 * len(state.axes))


@inlined
def _overshot(state: State, phi: float) -> bool:
    """A step within σ always stands: the explorers have been that far, and on a rough model Φ_R is luck."""
    counters = state.counters[0]
    if not counters["length"] > radius(state):
        return False
    allowed = chance(state) + ROUNDING * counters["latest"]
    return not phi - counters["latest"] <= LEAST_GAIN * min(counters["promised"], 0.0) + allowed


@inlined
def _shorten(state: State) -> None:
    """To half its length or less. A smaller h cuts the soft directions first, as Levenberg-Marquardt does."""
    counters, theta = state.counters[0], state.particles[0]
    counters["shortened"] += counters["stage"] == TOGETHER
    half = counters["length"] / 2
    if counters["h"] == 0:  # the settings have changed since the step, and its eigenvectors are gone
        counters["length"], counters["promised"] = min(half, LARGEST_H), counters["promised"] / 2
        for i in range(len(theta)):
            theta[i] = (theta[i] + state.previous[i]) / 2
        return
    while True:
        set_move(state, counters["h"] / 2)
        if not counters["length"] > half:
            break
    place(state, theta)


@inlined
def _judge(state: State, phi: float) -> None:
    """Average how far Φ_R fell from its promise, in units of ν². Late steps weigh more, so the way in fades."""
    counters = state.counters[0]
    if counters["stage"] == TOGETHER and counters["h"] > 0 and state.nu > 0 and math.isfinite(phi):
        gap = abs(phi - counters["latest"] - counters["promised"]) / np.square(state.nu)
        counters["judged"] += 1
        weight = 2 / (counters["judged"] + 1)
        counters["nonlinearity"] += weight * ((gap if gap < 1 else 1.0) - counters["nonlinearity"])
        counters["within"] += counters["length"] < radius(state)
