"""The multiscale method on a quadratic Φ_R with δ = 0, from the eigenvalues λ of KH."""

import math

import numpy as np

from fastslow.core.arrays import Array


def best_explorer_count(curvatures: Array) -> float:
    """The J that makes the stability limit per model call, limit / (J + 1), largest."""
    return math.sqrt(1 + curvatures.sum() / curvatures.max())


def inflation(curvatures: Array, dt: float, J: int) -> Array:
    """The factor by which the sampled variance is too large along each eigenvector; inf if it is unbounded.

    The stationary factors solve w_i (2 − Δ(1 + 1/J) λ_i) = 2 + (Δ/J) Σ λ_k w_k. With KH = I they are all
    1 / (1 − Δκ/2), where κ = 1 + (d + 1)/J.
    """
    room = 2 - dt * (1 + 1 / J) * curvatures
    feedback = dt / J * np.sum(curvatures / room) if room.min() > 0 else math.inf
    return 2 / room / (1 - feedback) if feedback < 1 else np.full(len(curvatures), math.inf)


def widening(curvatures: Array, axes: Array, dt: float, J: int) -> Array:
    """The share by which each parameter's sampled deviation is too large. `axes` are the eigenvectors."""
    variances = axes**2 / curvatures[:, None]
    with np.errstate(invalid="ignore"):
        return np.nan_to_num(
            np.sqrt(inflation(curvatures, dt, J) @ variances / variances.sum(axis=0)) - 1, nan=np.inf
        )


def step_for_bias(curvatures: Array, axes: Array, J: int, bias: float) -> float:
    """The Δ at which the root mean square of `widening` is `bias`."""
    low, high = 0.0, 2 / curvatures.max()
    for _ in range(30):
        middle = (low + high) / 2
        within = math.hypot(*widening(curvatures, axes, middle, J)) < bias * math.sqrt(len(axes))
        low, high = (middle, high) if within else (low, middle)
    return float(low)
