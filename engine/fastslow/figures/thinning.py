"""Which of very many observations to draw."""

import numpy as np

from fastslow.core.arrays import Array

MOST_DOTS = 5000


def rows_to_draw(residuals: Array, most: int = MOST_DOTS) -> Array:
    """Rising indices: a fixed random choice, and the worst misfits, which must never be hidden."""
    if len(residuals) <= most:
        return np.arange(len(residuals))
    worst = np.argsort(-np.abs(residuals))[: most // 100]
    return np.union1d(
        worst, np.random.default_rng(0).choice(len(residuals), most - len(worst), replace=False)
    )
