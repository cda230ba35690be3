"""The explicit step as J → ∞, where the sums over the explorers become expectations:

    θ⁺ = θ − Δ E[s e] + ν √(2Δ) R x

The explorers' scatter is gone, and with it δ. The smoothing by σ remains. The explorers stand still at the nodes of
a rule: all 2ᵈ corners for the Bernoulli law, which is exact, and Gauss-Hermite's for the normal one.
"""

import itertools
import math

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.compiling import kernel
from fastslow.core.errors import InputError
from fastslow.methods.contract import MOVED, PATIENCE, STUCK
from fastslow.methods.explorers import State, add_isotropic_noise, check_centre, potential, take_slopes

MOST_NODES = 2500
ALONG_AN_AXIS = range(3, 8)  # with three, the expectation is already right up to σ⁴


def rule(law: str, dim: int) -> tuple[Array, Array]:
    """Rows of nodes, and their weights."""
    counts = [count for count in ([2] if law == "bernoulli" else ALONG_AN_AXIS) if count**dim <= MOST_NODES]
    if not counts:
        raise InputError(
            f"J = ∞ takes an expectation over a grid of explorers, which in {dim} dimensions would need over "
            f"{MOST_NODES:,} model calls a step. Use a large J."
        )
    nodes, weights = np.polynomial.hermite_e.hermegauss(counts[-1])  # two of them are ±1
    grid = np.array(list(itertools.product(range(len(nodes)), repeat=dim)))
    return nodes[grid], (weights / weights.sum())[grid].prod(axis=1)


@kernel
def tell(state: State, noise: Array, rows: Array) -> int:
    verdict = check_centre(state, potential(state, rows))
    if verdict != MOVED:
        return verdict
    count, d = state.xi.shape
    counters = state.counters[0]
    counters["unanswered"] = 0 if take_slopes(state, rows, count) else counters["unanswered"] + 1
    if counters["unanswered"] >= PATIENCE:
        return STUCK
    for j in range(count):
        if math.isfinite(state.slopes[j]):
            for i in range(d):
                state.particles[0, i] -= state.dt * state.weights[j] * state.slopes[j] * state.explorers[j, i]
    add_isotropic_noise(state, noise[d:])  # where the exact gradient has x, if its J is 1
    counters["steps"] += 1
    return MOVED
