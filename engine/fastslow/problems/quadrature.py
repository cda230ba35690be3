"""Integrals against exp(−Φ_R/ν²) in two dimensions."""

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.errors import InputError
from fastslow.core.problem import Problem

NEGLIGIBLE = 20.0  # regions whose density is below e⁻²⁰ of the peak are dropped
ENOUGH_CELLS = 12_000
QUARTERS = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]]) / 4


def cells(problem: Problem, nu: float) -> tuple[Array, Array, Array]:
    """Equal cells that cover the posterior: their centres, Φ_R there, and their size.

    Cells are quartered and the empty ones dropped until many are left, so narrow and separate modes are
    resolved alike. The midpoint rule on them converges faster than any power of their size.
    """
    box = np.array(problem.known.box, dtype=float)
    extent = (box[:, 1] - box[:, 0]) * (1 if problem.known.period else max(nu, 1))
    size = extent / 64
    offsets = np.stack(np.meshgrid(*[np.arange(64) - 31.5] * 2), axis=-1).reshape(-1, 2)
    centres = box.mean(axis=1) + offsets * size
    for _ in range(40):
        quarters = centres[:, None] + QUARTERS * size
        values = problem.potential(quarters.reshape(-1, 2)).reshape(-1, 4)
        if not np.isfinite(values).any():
            raise InputError("The model has no finite value where the prior lies, so there is no posterior.")
        size = size / 2
        # A valley can pass between the points: allow for as much fall again as they differ, twice over.
        low, high = values.min(axis=1), values.max(axis=1)
        with np.errstate(invalid="ignore"):
            keep = low - 2 * (high - low) < values.min() + NEGLIGIBLE * nu**2
        centres, values = quarters[keep].reshape(-1, 2), values[keep].ravel()
        if (
            np.count_nonzero(values < values.min() + NEGLIGIBLE * nu**2) > ENOUGH_CELLS
            or len(centres) > 150_000
        ):
            break
    return centres, values, size
